"""The declarations of the life table and of the indices of inequality."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Dependence, Method, OptionMeaning, Options, Term
from epispec.core.text.sentences import say
from epispec.methods.shared import wording
from epispec.methods.shared.wording import cite, list_option
from epispec.methods.standardization.declare import STANDARDIZED

_CHIANG = "Chiang CL. The Life Table and Its Applications. Malabar: Krieger; 1984."
_SILCOCKS = (
    "Silcocks PBS, Jenner DA, Reza R. Life expectancy as a summary of mortality in a population: statistical "
    "considerations and suitability for use by health authorities. J Epidemiol Community Health. 2001;55:38–43."
)
_MACKENBACH_KUNST = (
    "Mackenbach JP, Kunst AE. Measuring the magnitude of socio-economic inequalities in health: an overview of "
    "available measures illustrated with two examples from Europe. Soc Sci Med. 1997;44:757–771."
)


def _require_levels(method: str, traits: AnalysisTraits) -> None:
    if traits.continuous:
        remedy = "Group the exposure into levels with 'breaks'."
        raise OptionError("method", f"'{method}' cannot analyse a continuous exposure", remedy, "continuous_exposure")


def _check_life_table(options: Options, traits: AnalysisTraits) -> None:
    _require_levels("life_table", traits)
    if traits.strata > 1:
        message = "'life_table' takes age groups only, but the analysis has several stratifying variables"
        remedy = "List only the age groups under 'strata', and move the other variables to 'by'."
        raise OptionError("method", message, remedy, "ages_alone")
    if traits.competing:
        message = "life expectancy cannot be estimated for an outcome with a competing event"
        remedy = "A life table needs the deaths from all causes. Make them one outcome without 'competing'."
        raise OptionError("method", message, remedy, "competing_event")


def reported_ages(options: Options) -> tuple[float, ...]:
    """The ages that `at` lists, in rising order."""
    return tuple(sorted(set(map(float, options.get("at", ())))))


LIFE_TABLE = Method(
    name="life_table",
    label=say("life_expectancy.label"),
    sentence=cite(say("life_expectancy.method"), _CHIANG, _SILCOCKS),
    implementation="epispec.methods.population_health.life_table:estimate",
    strata="pooled",
    intervals={"life_expectancy": {"wald": wording.WALD}, "life_expectancy_difference": {"wald": wording.WALD}},
    options={
        "at": list_option(
            "The ages at which life expectancy is reported, as in [0, 65]. Each must be the first age of an age "
            "group. By default, it is reported at the start of the youngest group.",
            {"type": "number", "minimum": 0, "maximum": 150},
            minItems=1,
        )
    },
    check=_check_life_table,
    meaning=lambda options, traits: OptionMeaning(weighs_ages=True, reported_ages=reported_ages(options)),
    depends_on=lambda options, traits: Dependence(
        levels="compared",
        events="weighted",
        for_other_events="epispec.methods.population_health.life_table:for_other_events",
    ),
    unknown_strata="spread",
)


def _check_inequality(options: Options, traits: AnalysisTraits) -> None:
    _require_levels("inequality", traits)
    if "standard" not in options:
        return
    if not traits.strata:
        remedy = "Name the variables to standardise for, as in strata: age, or remove 'standard'."
        raise OptionError("standard", "'standard' needs strata", remedy, "needs_strata")
    if options["standard"] in ("exposed", "unexposed"):
        message = f"an index of inequality has no reference level, so 'standard: {options['standard']}' has no meaning"
        remedy = "Use total, a published standard such as europe_2013, or a level of the exposure."
        raise OptionError("standard", message, remedy, "ambiguous_standard")
    STANDARDIZED.check(options, traits)


def _inequality_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    if "standard" in options:
        yield cite(say("inequality.standardised"))
        yield from STANDARDIZED.details(options, traits)


def _inequality_meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    meaning = STANDARDIZED.meaning(options, traits) if "standard" in options else OptionMeaning(ignores_strata=True)
    return replace(meaning, ranks_levels=True)


def _inequality_dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    quick = "epispec.methods.population_health.other_events:inequality"
    return Dependence(events="weighted", for_other_events=quick) if "standard" in options else Dependence()


INEQUALITY = Method(
    name="inequality",
    label=say("inequality.label"),
    sentence=cite(say("inequality.method"), _MACKENBACH_KUNST),
    implementation="epispec.methods.population_health.inequality:estimate",
    strata="pooled",
    strata_optional=True,
    intervals={"slope_index": {"wald": wording.WALD}, "relative_index": {"wald": wording.LOG_WALD}},
    options={
        "standard": {
            **STANDARDIZED.options["standard"],
            "description": (
                "The standard population to which each level is directly standardised over the strata: a published "
                "one such as europe_2013, total, a level of the exposure, or {label: weight, …}. Without it, the line "
                "is fitted to the crude values."
            ),
        }
    },
    terms={
        "level_value": Term(say("inequality.value"), "measure", place="ranks"),
        "level_share": Term(say("inequality.share"), "share", place="ranks"),
        "level_rank": Term(say("inequality.rank"), "share", place="ranks"),
        "line_end": Term(say("inequality.fitted"), "measure", place="ranks"),
    },
    check=_check_inequality,
    detail=_inequality_detail,
    standard=lambda options, traits: STANDARDIZED.standard(options, traits) if "standard" in options else None,
    meaning=_inequality_meaning,
    depends_on=_inequality_dependence,
    unknown_strata="spread",
)
