"""Methods for the time to an event."""

from collections.abc import Iterator
from itertools import pairwise

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Counts, Dependence, Method, Modelling, OptionMeaning, Options, Term
from epispec.core.text.sentences import say
from epispec.core.time.durations import as_written, unit_of
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import cite, list_option

_TIME = {"$ref": "#/$defs/time"}
_GRAY = (
    "Gray RJ. A class of K-sample tests for comparing the cumulative incidence of a competing risk. "
    "Ann Stat. 1988;16:1141–1154."
)
_ROYSTON_PARMAR = (
    "Royston P, Parmar MKB. Restricted mean survival time: an alternative to the hazard ratio for the design and "
    "analysis of randomized trials with a time-to-event outcome. BMC Med Res Methodol. 2013;13:152."
)
_SCHEMPER_SMITH = (
    "Schemper M, Smith TL. A note on quantifying follow-up in studies of failure time. "
    "Control Clin Trials. 1996;17:343–346."
)


def _check(options: Options, traits: AnalysisTraits) -> None:
    if not traits.timed:
        remedy = (
            "Give each person's 'person_time', or add 'follow_up'. Aggregated counts do not hold the times of events."
        )
        message = "'kaplan_meier' needs the follow-up time of each person"
        raise OptionError("method", message, remedy, "time_needed")
    ends = options.get("actuarial", ())
    if not ends and not options.get("at"):
        remedy = "List the times, as in at: [30 days, 1 year]."
        raise OptionError(
            "method", "'kaplan_meier' needs 'at', the times at which to report risks", remedy, "missing_option"
        )
    if any(before >= after for before, after in pairwise([0, *ends])):
        remedy = "List each time once, in increasing order. Do not list 0, at which the first interval starts."
        raise OptionError("actuarial", "the times under 'actuarial' must be in increasing order", remedy, "not_rising")
    if ends and "timescale" in options:
        remedy = "Remove 'timescale' or 'actuarial'."
        raise OptionError(
            "timescale",
            ("a life table measures time from entry, so it cannot be used with 'timescale'"),
            remedy,
            "conflicting_options",
        )
    if ends and (mean := next((name for name in traits.measures if MEASURES[name].is_restricted_mean), None)):
        remedy = "Remove 'actuarial', or give this method its own 'measures'."
        raise OptionError("actuarial", f"a life table cannot give '{mean}'", remedy, "conflicting_options")
    if ends and not set(options.get("at", ())) <= set(ends):
        message = "a life table gives risks only at the ends of its intervals"
        raise OptionError(
            "at", message, "Under 'at', list only times that are also under 'actuarial'.", "time_not_in_life_table"
        )


def _detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    if traits.competing:
        yield cite(say("methods.aalen_johansen"), ref.AALEN_JOHANSEN)
    if "actuarial" in options:
        yield cite(say("methods.life_table"), ref.CUTLER_EDERER)
    elif not traits.competing:
        yield cite(say("methods.kaplan_meier"), ref.KAPLAN_MEIER)
    if any(MEASURES[name].is_restricted_mean for name in traits.measures):
        yield cite(say("survival.restricted_mean"), _ROYSTON_PARMAR)
    if "actuarial" not in options:
        yield cite(say("survival.reverse_kaplan_meier"), _SCHEMPER_SMITH)
    yield wording.timescale_detail(options)
    if traits.imputed:
        yield cite(say("pooling.curves"))
    if traits.competing and traits.exposure:
        yield cite(say("survival.gray_stratified" if traits.strata else "survival.gray"), _GRAY)
        yield cite(say("methods.log_rank_cause_specific"))
    if traits.strata and traits.exposure:
        yield cite(say("methods.log_rank_stratified"))


def _modelling(options: Options, traits: AnalysisTraits) -> Modelling:
    estimator = "life_table" if "actuarial" in options else "aalen_johansen" if traits.competing else "kaplan_meier"
    kind = say(f"methods.{estimator}_label")
    times = (*options.get("at", ()), *options.get("actuarial", ()))
    labels = tuple(dict.fromkeys(as_written(time) for time in times if unit_of(time)))
    return Modelling(kind, kind, over_time=True, timescale=options.get("timescale"), times=labels)


def _dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    times = sorted({*options.get("at", ()), *options.get("actuarial", ())})
    # No table protects the number of competing events, nor therefore the number censored.
    by_products: dict[str, Counts] = dict.fromkeys(("cause_events", "cause_risk"), "single_pattern")
    by_products |= {"median": "same", "median_follow_up": "single_pattern" if traits.competing else "same"}
    return Dependence(times=tuple(times), withdrawals="actuarial" in options, by_products=by_products)


def _meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    return OptionMeaning(reported_times=options.get("at") or options["actuarial"], tells_causes_apart=True)


KAPLAN_MEIER = Method(
    name="kaplan_meier",
    label=say("methods.kaplan_meier_label"),
    sentence=cite(say("methods.survival")),
    implementation="epispec.methods.survival.kaplan_meier:estimate",
    depends_on=_dependence,
    strata="ignored",
    intervals={
        "risk": {"log_log": cite(say("intervals.log_log")), "wald": wording.WALD},
        "risk_ratio": {"wald": wording.LOG_WALD},
        "risk_difference": {"wald": wording.WALD},
        "rmst": {"wald": wording.WALD},
        "rmst_difference": {"wald": wording.WALD},
        "rmst_ratio": {"wald": wording.LOG_WALD},
    },
    tests={
        ("association", "log_rank"): cite(say("test_names.log_rank"), ref.MANTEL_LOG_RANK),
        ("association", "gray"): cite(say("survival.gray_name"), _GRAY),
    },
    options={
        "at": list_option(
            "The times at which to report risk or survival, or up to which to restrict the mean, such as 30 days. A "
            "number without a unit is in years.",
            _TIME,
            minItems=1,
        ),
        "timescale": wording.TIMESCALE,
        "actuarial": list_option(
            (
                "Uses the actuarial (life-table) method, with intervals that end at these times, such as 4 weeks "
                "or 1 year."
            ),
            _TIME,
            minItems=1,
            maxItems=1000,
        ),
    },
    inputs={"timescale": "timescale"},
    terms={
        "median": Term(say("terms.median"), "statistic", place="median"),
        "median_follow_up": Term(say("survival.median_follow_up"), "statistic", place="follow_up"),
        "cause_events": Term(say("survival.cause_events"), "whole", place="causes"),
        "cause_risk": Term(say("survival.cause_risk"), "occurrence", place="causes"),
        "entering": Term(say("terms.entering"), "whole", place="life_table"),
        "events": Term(say("terms.events"), "whole", place="life_table"),
        "competing": Term(say("terms.competing"), "whole", place="life_table"),
        "withdrawn": Term(say("terms.withdrawn"), "whole", place="life_table"),
    },
    check=_check,
    meaning=_meaning,
    detail=_detail,
    allows_for_censoring=True,
    model=_modelling,
)
