"""Sets another table's labels against those of the data."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from epispec.core.method.cells import Cell, Labels, total
from epispec.core.text.band_labels import match_labels
from epispec.core.text.literals import natural_order
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.wording import joined
from epispec.data.fetch.comparison_data import Tally


@dataclass(frozen=True)
class Joined:
    """A table's sums under the data's spelling of each label that both have."""

    names: tuple[str, ...]
    cells: Mapping[Labels, Cell]
    ours: Mapping[str, Collection[str]]
    theirs: Mapping[str, Labels]

    @classmethod
    def of(cls, table: Tally, ours: Mapping[str, Collection[str]]) -> "Joined":
        names = tuple(table.labels)
        spellings = [_spellings(table.labels[name], ours.get(name, ())) for name in names]
        parts = defaultdict(list)
        for (labels, _, _), cell in table.cells.items():
            parts[tuple(found[label] for found, label in zip(spellings, labels, strict=True))].append(cell)
        return cls(names, {labels: total(cells) for labels, cells in parts.items()}, ours, table.labels)

    def summed_by(self, names: Sequence[str]) -> dict[Labels, Cell]:
        places, parts = [self.names.index(name) for name in names], defaultdict(list)
        for labels, cell in self.cells.items():
            parts[tuple(labels[place] for place in places)].append(cell)
        return {labels: total(cells) for labels, cells in parts.items()}

    def both_sides(self, names: Sequence[str], labels: Labels) -> str:
        """For a cell that the table lacks, the data's labels and the table's, of the variables at fault."""
        unknown = [name for name, label in zip(names, labels, strict=True) if (label,) not in self.summed_by([name])]
        return "\n".join(
            f"For '{name}', the data have {values_from_data(sorted(self.ours[name], key=natural_order), 40)}\n"
            f"  and the table has {values_from_data(self.theirs[name], 40)}."
            for name in unknown or names
        )


def cell_in_words(names: Sequence[str], labels: Labels) -> str:
    """Names a cell in a message."""
    pairs = (f"{name} = {values_from_data([label])}" for name, label in zip(names, labels, strict=True))
    return joined(pairs) or "the whole population"


def _spellings(theirs: Labels, ours: Collection[str]) -> dict[str, str]:
    """A table may spell one label in two ways, so those left over are matched again."""
    found = match_labels(theirs, ours)
    found |= match_labels([label for label in theirs if label not in found], ours)
    return {label: found.get(label, label) for label in theirs}
