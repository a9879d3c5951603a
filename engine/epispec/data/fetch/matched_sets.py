"""Counts matched sets by pattern, and excludes the uninformative ones as steps of the flow."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from epispec.core.errors import DataError, data_error, spec_error
from epispec.core.method.cells import Cell, Labels, total
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.wording import join_words
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.comparison_data import ComparisonData, FlowStage, Key, cell_of
from epispec.plan.binding.factors import RawValue, label_of
from epispec.plan.queries.matched_sets import set_patterns_query
from epispec.plan.queries.scan import MOST_CELLS
from epispec.spec.model import Analysis

_UNUSABLE_IN_CASE_CONTROL: dict[str, Callable[[list[Cell]], bool]] = {
    "In a set without a case": lambda cells: not total(cells).events,
    "In a set without a control": lambda cells: total(cells).events == total(cells).persons,
}


def set_exclusions(analysis: Analysis) -> dict[str, Callable[[list[Cell]], bool]]:
    """The reasons for excluding a matched set, each with its test. In a cohort every set is informative."""
    return _UNUSABLE_IN_CASE_CONTROL if analysis.design == "case_control" else {}


def with_matched_sets(data: ComparisonData, labels: list[dict[RawValue, str]], backend: Backend) -> ComparisonData:
    """Adds a stratum for each pattern of matched sets, with the number of sets that have it.

    `labels` are those of the `by` variables, and last of the exposure, unless that is continuous.
    """
    comparison, by = data.comparison, labels[: len(data.comparison.by)]
    assert comparison.sets
    levels: dict[str | None, list[RawValue]] = {} if comparison.exposure_factor else {None: []}
    for value, label in labels[-1].items() if comparison.exposure_factor else ():
        levels.setdefault(label, []).append(value)
    rows = backend.fetch(set_patterns_query(comparison, comparison.sets, list(levels.values())))
    if len(rows) > MOST_CELLS:
        message = f"the matched sets have more than {MOST_CELLS:,} different patterns"
        remedy = (
            "Sets with the same person-time share a pattern, so round the person-time more coarsely, or use fewer "
            "subgroups."
        )
        raise spec_error(message, comparison.outcome.name.at, remedy, "too_many_patterns")
    if mixed := [label_of(example) for example, _, _, uniform, *_ in rows if not uniform]:
        raise _mixed_set(comparison.analysis, min(mixed))
    reasons = set_exclusions(comparison.analysis)
    lost: Counter[str] = Counter()
    cells: dict[Key, Cell] = {}
    repeats: dict[Labels, int] = {}
    # Sorted, so that sums over the patterns come out the same on every run.
    for _, count, size, _, *values in sorted((row for row in rows if row[1]), key=lambda row: row[4:]):
        subgroup = tuple(labelled[value] for labelled, value in zip(by, values, strict=False))
        pattern = [cell_of(comparison, *values[start : start + 3]) for start in range(len(by), len(values), 3)]
        if reason := next((reason for reason, applies in reasons.items() if applies(pattern)), None):
            lost[reason] += int(size)
            continue
        stratum = (str(len(repeats)),)
        repeats[stratum] = int(count)
        for level, cell in zip(levels, pattern, strict=True):
            if cell.persons or cell.person_time:
                cells[subgroup, stratum, level] = cell
    flow = list(data.flow)
    for reason in reasons:
        flow.append(FlowStage(reason, "sets", flow[-1].remaining - lost[reason]))
    return replace(data, flow=tuple(flow), cells=cells, repeats=repeats)


def _mixed_set(analysis: Analysis, example: str) -> DataError:
    assert analysis.matching
    names = join_words((f"'{name.value}'" for name in (analysis.matching.frequency, *analysis.by) if name), "or")
    message = f"{analysis.source.name}: the rows of the matched set {values_from_data([example])} differ in {names}"
    remedy = (
        "All rows of a matched set must have the same frequency and belong to the same subgroup. To analyse only some "
        "members of each set, use 'eligibility'."
    )
    return data_error(message, analysis.matching.set.at, remedy, "mixed_matched_set")
