"""Decides for which classifying variables a case with a missing value stays in the analysis."""

from epispec.spec.dependencies import names_a_period, share_name, trace_inputs
from epispec.spec.model import Analysis
from epispec.spec.rules.period_filters import calendar_of, only_counts


def kept_if_unknown(analysis: Analysis) -> frozenset[str]:
    """The variables whose missing values form a level of their own, so that totals hold every case.

    Where rows bring their own denominators, a row that leaves takes its denominator along, and none is kept. A count or
    a rate against a census would simply be too low. A case without a date is not known to lie in the time analysed.
    """
    if not analysis.measures or analysis.matching or analysis.survey:
        return frozenset()
    if not (analysis.denominator or only_counts(analysis)):
        return frozenset()
    names = [*analysis.by, *analysis.strata]
    names += [] if analysis.denominator else [exposure.variable for exposure in analysis.exposures]
    return frozenset(name.value for name in names if not _is_time_variable(analysis, name.value))


def _is_time_variable(analysis: Analysis, name: str) -> bool:
    periods = [needs.period.value for needs in analysis.feature_needs if needs.period]
    is_dated = any(calendar_of(analysis, source) for source in trace_inputs(analysis, [name]))
    return is_dated or names_a_period(name) or share_name([name], periods)
