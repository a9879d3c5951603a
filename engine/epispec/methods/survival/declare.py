"""Methods for the time to an event."""

from itertools import pairwise

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Dependence, Method, Modelling, OptionMeaning, Options, Term
from epispec.core.text.wording import capitalise
from epispec.core.time.durations import as_written, unit_of
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import cite, list_option

_TIME = {"$ref": "#/$defs/time"}


def _check(options: Options, traits: AnalysisTraits) -> None:
    if not traits.timed:
        remedy = "Give each person's 'person_time', or a 'follow_up'. Counts for groups have no times of events."
        message = "'kaplan_meier' needs the time that each person was followed"
        raise OptionError("method", message, remedy, "time_needed")
    ends = options.get("actuarial", ())
    if not ends and not options.get("at"):
        remedy = "List the times, as in at: [30 days, 1 year]."
        raise OptionError("method", "'kaplan_meier' needs 'at'", remedy, "missing_option")
    if any(before >= after for before, after in pairwise([0, *ends])):
        remedy = "List each once, from the lowest. The first interval starts at 0, which is not listed."
        raise OptionError("actuarial", "the ends of the intervals must rise", remedy, "not_rising")
    if ends and "timescale" in options:
        remedy = "Remove 'timescale' or 'actuarial'."
        raise OptionError("timescale", "a life table counts time from entry", remedy, "conflicting_options")
    if ends and not set(options.get("at", ())) <= set(ends):
        message = "a life table gives risks only at the ends of its intervals"
        raise OptionError("at", message, "Choose among those.", "time_not_in_life_table")


def _detail(options: Options, traits: AnalysisTraits) -> Cited:
    clauses, references = [wording.time_in_words(options)], []
    if "actuarial" in options:
        clauses.append(
            "it was grouped into the intervals of a life table, with those withdrawn at risk for half of one"
        )
        references.append(ref.CUTLER_EDERER)
    if traits.competing:
        clauses.append("competing events were allowed for by the Aalen-Johansen estimator, and censored in any test")
        references.append(ref.AALEN_JOHANSEN)
    if traits.strata and traits.exposure:
        clauses.append("the log-rank test is stratified, but the risks and their contrasts are unadjusted")
    return Cited(capitalise("; ".join(clauses)) + ".", tuple(references))


def _modelling(options: Options, traits: AnalysisTraits) -> Modelling:
    kind = "life-table" if "actuarial" in options else "Aalen-Johansen" if traits.competing else "Kaplan-Meier"
    times = (*options.get("at", ()), *options.get("actuarial", ()))
    labels = tuple(dict.fromkeys(as_written(time) for time in times if unit_of(time)))
    return Modelling(kind, kind, over_time=True, timescale=options.get("timescale"), times=labels)


def _dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    times = sorted({*options.get("at", ()), *options.get("actuarial", ())})
    return Dependence(times=tuple(times), withdrawals="actuarial" in options, by_products={"median": "same"})


KAPLAN_MEIER = Method(
    name="kaplan_meier",
    label="Kaplan-Meier",
    sentence=cite(
        "Risks over time were estimated from those still at risk at each time, on the assumption of "
        "non-informative censoring.",
        ref.KAPLAN_MEIER,
    ),
    implementation="epispec.methods.survival.kaplan_meier:estimate",
    depends_on=_dependence,
    strata="ignored",
    intervals={
        "risk": {"log_log": cite("limits on the log-log scale"), "wald": wording.WALD},
        "risk_ratio": {"wald": wording.LOG_WALD},
        "risk_difference": {"wald": wording.WALD},
    },
    tests={("association", "log_rank"): cite("the log-rank test", ref.MANTEL_LOG_RANK)},
    options={
        "at": list_option(
            "The times at which to give risks, such as 30 days. A bare number is in years.", _TIME, minItems=1
        ),
        "timescale": wording.TIMESCALE,
        "actuarial": list_option(
            "Uses a life table, whose intervals end at these times, such as 4 weeks or 1 year.",
            _TIME,
            minItems=1,
            maxItems=1000,
        ),
    },
    inputs={"timescale": "timescale"},
    terms={
        "median": Term("Median time to the event, years", "statistic", place="median"),
        "entering": Term("At risk at its start", "whole", place="life_table"),
        "events": Term("Events", "whole", place="life_table"),
        "competing": Term("Competing events", "whole", place="life_table"),
        "withdrawn": Term("Withdrawn", "whole", place="life_table"),
    },
    check=_check,
    meaning=lambda options, traits: OptionMeaning(reported_times=options.get("at") or options["actuarial"]),
    detail=_detail,
    allows_for_censoring=True,
    model=_modelling,
)
