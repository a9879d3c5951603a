"""Refuses to count the rows of a weighted SPSS file once each, unless the spec says so."""

from collections.abc import Sequence

from epispec.core.errors import SpecError, spec_error
from epispec.core.text.wording import yaml_key
from epispec.plan.catalog import Catalog
from epispec.spec.dependencies import share_name, unused_headers
from epispec.spec.model import Analysis, CellOutcome, Source


def require_weight_used(
    source: Source, catalog: Catalog, analyses: Sequence[Analysis], *, is_the_data: bool = True
) -> None:
    """Refuses a file's active weight, unless an analysis counts by it or the source ignores it."""
    if not (weight := catalog.weight) or source.ignore_weight:
        return
    stacked = [old.value for _, pairs in source.stack.columns for _, old in pairs] if source.stack else []
    is_used = (not unused_headers([weight], analysis, _count_variables(analysis)) for analysis in analyses)
    if not any(is_used) and not share_name([weight], stacked):
        remedy = "If it is the number of persons that a row stands for, "
        if not is_the_data:
            raise _unused_weight(source, weight, f"{remedy}name it as the table's count.\n")
        sampling = f"If it is a sampling weight, add: survey: {{weights: {yaml_key(weight)}}}\n"
        raise _unused_weight(source, weight, f"{sampling}{remedy}add: frequency: {yaml_key(weight)}\n")


def require_weight_read(source: Source, catalog: Catalog, columns: Sequence[str]) -> None:
    """Refuses a related table's active weight, unless it is among the `columns` that the spec reads."""
    if (weight := catalog.weight) and not source.ignore_weight and not share_name([weight], columns):
        raise _unused_weight(source, weight, f"To count with this weight, write take: sum({yaml_key(weight)})\n")


def _unused_weight(source: Source, weight: str, remedy: str) -> SpecError:
    message = f"{source.name} was saved with its cases weighted by '{weight}', and the spec does not use that weight"
    remedy += "To count each row once, add this beside 'file': ignore_weight: true"
    return spec_error(message, source.at, remedy, "unused_weight")


def _count_variables(analysis: Analysis) -> list[str]:
    """The variables that say how much a row counts."""
    matching, time = analysis.matching, analysis.person_time
    names = [analysis.frequency, matching.frequency if matching else None, time.variable if time else None]
    names.append(analysis.survey.weights if analysis.survey else None)
    for outcome in analysis.outcomes:
        if isinstance(outcome, CellOutcome):
            names += (outcome.events, outcome.persons, outcome.non_events)
    return [name.value for name in names if name]
