"""Assigns the single years of a comparison's cells to the rolling periods that contain them."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product

from epispec.core.errors import spec_error
from epispec.core.method.cells import Labels
from epispec.core.time.year_groups import windows_by_year
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.frozen import frozen
from epispec.spec.rules.grouped_years import rolling_variable


@frozen
class RollingPeriods:
    """The rolling periods of one variable in `by`. Only those that lie wholly within the years analysed are shown."""

    name: str
    by_year: Mapping[str, Sequence[str]]

    @classmethod
    def of(cls, data: ComparisonData) -> "RollingPeriods | None":
        """Those of a comparison, if it has any."""
        if not (rolling := rolling_variable(data.comparison.analysis)):
            return None
        name, width = rolling
        frame = next(frame for frame in data.frames if name in frame.names)
        years = list(dict.fromkeys(labels[frame.names.index(name)] for labels in frame.pieces))
        if len(years) < width:
            message = f"the years analysed are fewer than the {width} of one rolling period of '{name}'"
            remedy = "Give the variable a 'start' and an 'end', or shorter periods."
            at = next(other.at for other in data.comparison.analysis.by if other.value == name)
            raise spec_error(message, at, remedy, "too_few_periods")
        return cls(name, windows_by_year(years, width))

    @property
    def labels(self) -> Labels:
        """The labels of the periods, in order of time."""
        return tuple(dict.fromkeys(label for labels in self.by_year.values() for label in labels))

    def containing(self, names: Sequence[str], labels: Labels) -> Iterable[Labels]:
        """The subgroups to which a cell with these labels belongs."""
        pairs = zip(names, labels, strict=True)
        return product(*(self.by_year[label] if name == self.name else [label] for name, label in pairs))
