"""The default intervals of models, which allow for overdispersed counts and for few clusters."""

from dataclasses import replace

from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import DefaultInterval, Options
from epispec.core.text.sentences import say
from epispec.methods.regression.declare_times import is_at_times
from epispec.methods.regression.model_choice import choose_model
from epispec.methods.shared import references as ref
from epispec.methods.shared.wording import WALD, cite

LEAST_RESIDUAL_DF = 10
"""With fewer degrees of freedom than this, rows of counts say too little about their dispersion."""
MANY_CLUSTERS = 50
"""From this number of clusters on, the plain sandwich variance is used."""
MANY_PERSONS = 30
"""The same, where the clusters are persons with recurrent events."""
FEW_EFFECTIVE_EVENTS = 10
"""With fewer events behind a standardised risk or rate, Wald limits cover too seldom and can be below zero."""

_SCORE = cite(say("intervals.effective_score"))
_MOVER = cite(say("intervals.mover_score"), ref.ZOU_DONNER)
QUASI_POISSON_OR_WALD = DefaultInterval(
    "quasi_poisson_or_wald",
    cite(
        say("intervals.quasi_poisson_or_wald", df=LEAST_RESIDUAL_DF),
        ref.MCCULLAGH_NELDER,
    ),
    {
        "wald": cite(say("intervals.poisson_wald")),
        "quasi_poisson": cite(say("intervals.quasi_poisson"), ref.MCCULLAGH_NELDER),
        "score": _SCORE,
        "mover": _MOVER,
    },
)
CR2_OR_WALD = DefaultInterval(
    "cr2_or_wald",
    cite(
        say("intervals.cr2_or_wald", clusters=MANY_CLUSTERS),
        ref.BELL_MCCAFFREY,
    ),
    {
        "wald": cite(say("intervals.cluster_robust")),
        "cr2": cite(say("intervals.cr2"), ref.BELL_MCCAFFREY),
        "wilson": cite(say("intervals.clustered_wilson"), ref.WILSON),
        "score": _SCORE,
        "mover": _MOVER,
    },
)
BY_PERSON = replace(
    CR2_OR_WALD,
    name="cr2_or_wald_by_person",
    words=cite(say("recurrent.cr2_or_wald", persons=MANY_PERSONS), ref.BELL_MCCAFFREY),
)
WILSON_OR_WALD = DefaultInterval(
    "wilson_or_wald",
    cite(say("intervals.wilson_or_wald"), ref.WILSON),
    {"wald": WALD, "wilson": cite(say("intervals.effective_wilson"), ref.WILSON)},
)
SCORE_OR_WALD = DefaultInterval(
    "score_or_wald",
    cite(say("intervals.score_or_wald")),
    {"wald": WALD, "score": _SCORE},
)
MOVER_OR_WALD = DefaultInterval(
    "mover_or_wald",
    cite(say("intervals.mover_or_wald"), ref.ZOU_DONNER),
    {"wald": WALD, "mover": _MOVER},
)
_POOLED_CR2_OR_WALD = replace(CR2_OR_WALD, can_be_pooled=True)
MODEL_DEFAULTS = tuple(
    default.name
    for default in (QUASI_POISSON_OR_WALD, CR2_OR_WALD, BY_PERSON, WILSON_OR_WALD, SCORE_OR_WALD, MOVER_OR_WALD)
)
DIFFERENCES = ("risk_difference", "rate_difference")


def _with_rule_for_few_events(default: DefaultInterval, measure: str) -> DefaultInterval:
    """Adds to its description the limits that this measure gets where events are few."""
    kind = "mover" if measure in DIFFERENCES else {"risk": "wilson", "rate": "score"}.get(measure)
    if not kind:
        return default
    text = say("intervals.or_with_few_events", usual=default.words.text, kind=say(f"intervals.kind_{kind}"))
    return replace(default, words=cite(text, *default.words.references))


def model_interval(measure: str, options: Options, traits: AnalysisTraits) -> DefaultInterval | None:
    """The default interval of a model's measure. A variance or family that the spec names keeps its textbook limits."""
    if "variance" in options or is_at_times(measure, options):
        return None
    if traits.imputed:
        return _POOLED_CR2_OR_WALD if "cluster" in options else None
    if "cluster" in options:
        return _with_rule_for_few_events(CR2_OR_WALD, measure)
    if traits.recurrent:
        return _with_rule_for_few_events(BY_PERSON, measure)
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
