"""Decides whether the area under an ROC curve would reveal counts that no table shows."""

from collections import Counter

from epispec.core.disclosure_rule import Disclosure
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.results.records import Origin

_FEWEST_HIDDEN = 3
"""With so many more distinct results than rows in the table, an area and its limits cannot be solved for the counts."""


def reveals_results(record: Origin, data: ComparisonData, rule: Disclosure) -> bool:
    """Whether a numeric test has so few distinct results that its area gives back small or unrounded counts."""
    by = [factor.name.value for factor in data.comparison.by]
    counts, bands = Counter[tuple[float, bool]](), set[str | None]()
    for (subgroup, _, band), cell in data.cells.items():
        if record.group.items() <= dict(zip(by, subgroup, strict=True)).items():
            for value, events, persons in cell.results:
                counts.update({(value, True): events, (value, False): persons - events})
                bands.add(band)
    if not counts or len({value for value, _ in counts}) - len(bands) >= _FEWEST_HIDDEN:
        return False
    return bool(rule.round) or any(map(rule.is_small, counts.values()))
