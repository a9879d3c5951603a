"""What holds for survival and its restricted mean, whichever method estimates them."""

from dataclasses import replace

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import Measure
from epispec.core.method.question_answer import Fit, Question, Trace
from epispec.core.time.durations import SAME_TIME
from epispec.methods.regression.likelihoods import follow_up_times
from epispec.stats.survival.life_table import has_delayed_entry

_SURVIVAL_KINDS = {"risk": "survival", "actuarial_risk": "actuarial_survival"}


def _complement(risk: float | None) -> float | None:
    return None if risk is None else 1 - risk


def survival_fit(measure: Measure, risk: Fit) -> Fit:
    """Survival as 1 − risk. The limits change places, and the standard error stays."""
    estimate, lower, upper = map(_complement, (risk.estimate, risk.upper, risk.lower))
    return replace(risk, measure=measure, estimate=estimate, lower=lower, upper=upper, again=None)


def survival_trace(trace: Trace) -> Trace:
    """A curve of risk as one of survival. Any other curve, such as the numbers at risk, stays as it is."""
    if trace.kind not in _SURVIVAL_KINDS:
        return trace
    lower, upper = tuple(map(_complement, trace.upper)), tuple(map(_complement, trace.lower))
    return replace(trace, kind=_SURVIVAL_KINDS[trace.kind], y=tuple(1 - y for y in trace.y), lower=lower, upper=upper)


def require_follow_up_from_zero(question: Question) -> None:
    """Refuses a restricted mean unless everyone is followed from time 0, where the area under the curve starts."""
    name = next((measure.name for measure in question.intervals if measure.is_restricted_mean), None)
    if not name or (patterns := question.patterns) is None or patterns.entry is None:
        return
    groups = patterns.exposure_column.values if patterns.exposure and not patterns.dose else np.zeros(len(patterns))
    rows = (follow_up_times(patterns.where(groups == group)) for group in np.unique(groups))
    if any(has_delayed_entry(of_group, 0, SAME_TIME) for of_group in rows):
        remedy = (
            "Restricted mean survival time needs each group to be followed from time 0. Measure time from entry, "
            "with groups that do not change during follow-up, or use the measures survival and risk_difference."
        )
        raise OptionError("method", f"'{name}' cannot be estimated with delayed entry", remedy, "delayed_entry")
