"""Declares the Pohar Perme estimator of net survival."""

from collections.abc import Iterator, Mapping

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Dependence, Method, Modelling, OptionMeaning, Options, variable_names
from epispec.core.text.sentences import say
from epispec.core.time.durations import as_written, unit_of
from epispec.methods.shared import wording
from epispec.methods.shared.wording import cite, defined_option, list_option
from epispec.methods.standardization.declare import stated_labels
from epispec.methods.standardization.standard_populations import CANCER_STANDARDS

_POHAR_PERME = "Pohar Perme M, Stare J, Estève J. On estimation in relative survival. Biometrics. 2012;68:113–120."


def _check(options: Options, traits: AnalysisTraits) -> None:
    if "rates" not in options:
        remedy = "Name its file, as in rates: life-table.csv."
        message = "'pohar_perme' needs 'rates', the life table of the general population"
        raise OptionError("method", message, remedy, "missing_option")
    if not options.get("at"):
        message = "'pohar_perme' needs 'at', the times at which to report net survival"
        raise OptionError("method", message, "List the times, as in at: [1, 5].", "missing_option")
    if min(options["at"]) <= 0:
        message = "net survival is estimated only at times after entry"
        raise OptionError("at", message, "List times above 0, as in at: [1, 5].", "out_of_range")
    if traits.continuous:
        remedy = "Cut it into groups with 'breaks', or remove the exposure."
        raise OptionError("method", "net survival cannot have a continuous exposure", remedy, "continuous_exposure")
    if traits.competing:
        remedy = "Make death from any cause the event, and remove 'competing'. The life table allows for other causes."
        raise OptionError("method", "net survival cannot have a competing event", remedy, "competing_event")
    if (standard := options.get("standard")) and not traits.strata:
        remedy = "Cut the age at diagnosis with breaks: [15, 45, 55, 65, 75], and name that variable in 'strata'."
        raise OptionError("standard", "'standard' needs the age groups in 'strata'", remedy, "needs_strata")
    if isinstance(standard, str) and traits.strata > 1:
        remedy = "Keep only the age groups in 'strata', and put the other variables in 'by'."
        raise OptionError("standard", f"'{standard}' has weights for age alone", remedy, "ages_alone")


def _standard(options: Options, traits: AnalysisTraits) -> str | None:
    if not (standard := options.get("standard")):
        return None
    return say("standards.stated") if isinstance(standard, Mapping) else say(f"standards.{standard}")


def _detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    table = options["rates"]
    matched = variable_names((*table.timescales, *table.variables))
    yield cite(say("net_survival.matched_on", variables=matched) if matched else say("net_survival.life_table"))
    if name := _standard(options, traits):
        standard = options["standard"]
        references = () if isinstance(standard, Mapping) else (CANCER_STANDARDS[standard].reference,)
        yield cite(say("net_survival.standardised", standard=name), *references)
    elif traits.strata:
        yield cite(say("net_survival.unstandardised"))


def _modelling(options: Options, traits: AnalysisTraits) -> Modelling:
    times = tuple(dict.fromkeys(as_written(time) for time in options["at"] if unit_of(time)))
    return Modelling(say("net_survival.label"), over_time=True, times=times)


def _meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    standard = options.get("standard")
    labels = stated_labels(standard, traits) if isinstance(standard, Mapping) else ()
    if isinstance(standard, str):
        labels = (tuple(map(str, CANCER_STANDARDS[standard].weights)),)
    return OptionMeaning(
        standardises=bool(standard), ignores_strata=not standard, stratum_labels=labels, reported_times=options["at"]
    )


def _dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    return Dependence(times=tuple(sorted(set(options["at"]))))


POHAR_PERME = Method(
    name="pohar_perme",
    label=say("net_survival.label"),
    sentence=cite(say("net_survival.method"), _POHAR_PERME),
    implementation="epispec.methods.net_survival.pohar_perme:estimate",
    depends_on=_dependence,
    strata="pooled",
    strata_optional=True,
    intervals={"net_survival": {"log_wald": wording.LOG_WALD}},
    options={
        "rates": defined_option(
            "The life table of the general population. It has a column for each timescale, such as age and year, and "
            "for any other variable, such as sex. It holds either rate, or events and person_time.",
            "rates",
        ),
        "at": list_option(
            "The times since entry at which to report net survival. A number without a unit is in years.",
            {"$ref": "#/$defs/time"},
            minItems=1,
        ),
        "standard": {
            "description": "Standardises over the age groups in 'strata': by the International Cancer Survival "
            "Standard icss_1, icss_2 or icss_3, or by weights written as {label: weight, …}.",
            "anyOf": [{"$ref": "#/$defs/weights"}, {"title": "standard", "enum": list(CANCER_STANDARDS)}],
        },
    },
    inputs={"rates": "rates"},
    check=_check,
    meaning=_meaning,
    detail=_detail,
    standard=_standard,
    allows_for_censoring=True,
    model=_modelling,
)
