"""The default intervals of models, which allow for overdispersed counts and for few clusters."""

from dataclasses import replace

from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import DefaultInterval, Options
from epispec.methods.regression.model_choice import choose_model
from epispec.methods.shared import references as ref
from epispec.methods.shared.wording import WALD, cite

LEAST_RESIDUAL_DF = 10
"""With fewer degrees of freedom than this, rows of counts say too little about their dispersion."""
MANY_CLUSTERS = 50
"""From this number of clusters on, the plain sandwich variance is used."""
FEW_EFFECTIVE_EVENTS = 10
"""With fewer events behind a standardised risk or rate, Wald limits cover too seldom and can be below zero."""

_SCORE = cite("score limits on the effective number of events")
_MOVER = cite("MOVER limits from the score limits of each level", ref.ZOU_DONNER)
QUASI_POISSON_OR_WALD = DefaultInterval(
    "quasi_poisson_or_wald",
    cite(
        f"Wald limits, or quasi-Poisson limits if those are wider and have {LEAST_RESIDUAL_DF} or more degrees of "
        "freedom",
        ref.MCCULLAGH_NELDER,
    ),
    {
        "wald": cite("Wald limits from the Poisson variance"),
        "quasi_poisson": cite(
            "quasi-Poisson limits with Student’s t (wider here than the Poisson limits)", ref.MCCULLAGH_NELDER
        ),
        "score": _SCORE,
        "mover": _MOVER,
    },
)
CR2_OR_WALD = DefaultInterval(
    "cr2_or_wald",
    cite(
        f"cluster-robust Wald limits, with the CR2 variance and Student’s t below {MANY_CLUSTERS} clusters",
        ref.BELL_MCCAFFREY,
    ),
    {
        "wald": cite("cluster-robust Wald limits"),
        "cr2": cite("small-sample cluster-robust (CR2) limits with Student’s t", ref.BELL_MCCAFFREY),
        "wilson": cite("Wilson limits on the effective sample size that the clusters leave", ref.WILSON),
        "score": _SCORE,
        "mover": _MOVER,
    },
)
WILSON_OR_WALD = DefaultInterval(
    "wilson_or_wald",
    cite("Wald limits, or with few events Wilson limits on the effective sample size", ref.WILSON),
    {"wald": WALD, "wilson": cite("Wilson limits on the effective sample size", ref.WILSON)},
)
SCORE_OR_WALD = DefaultInterval(
    "score_or_wald",
    cite("Wald limits, or with few events score limits on the effective number of events"),
    {"wald": WALD, "score": _SCORE},
)
MOVER_OR_WALD = DefaultInterval(
    "mover_or_wald",
    cite("Wald limits, or with few events MOVER limits", ref.ZOU_DONNER),
    {"wald": WALD, "mover": _MOVER},
)
MODEL_DEFAULTS = tuple(
    default.name for default in (QUASI_POISSON_OR_WALD, CR2_OR_WALD, WILSON_OR_WALD, SCORE_OR_WALD, MOVER_OR_WALD)
)
DIFFERENCES = ("risk_difference", "rate_difference")


def _with_rule_for_few_events(default: DefaultInterval, measure: str) -> DefaultInterval:
    """Adds to its description the limits that this measure gets where events are few."""
    kind = "MOVER" if measure in DIFFERENCES else {"risk": "Wilson", "rate": "score"}.get(measure)
    text = f"{default.words.text} (or {kind} limits where events are few)"
    return replace(default, words=cite(text, *default.words.references)) if kind else default


def model_interval(measure: str, options: Options, traits: AnalysisTraits) -> DefaultInterval | None:
    """The default interval of a model's measure. A variance or family that the spec names keeps its textbook limits."""
    if "variance" in options:
        return None
    if "cluster" in options:
        return _with_rule_for_few_events(CR2_OR_WALD, measure)
    if measure == "risk":
        return WILSON_OR_WALD
    if "family" in options:
        return None
    choice = choose_model(measure, options, traits)
    if traits.counts and choice.is_poisson and choice.basis == "person_time":
        return _with_rule_for_few_events(QUASI_POISSON_OR_WALD, measure)
    if measure in DIFFERENCES:
        return MOVER_OR_WALD
    return SCORE_OR_WALD if measure == "rate" else None
