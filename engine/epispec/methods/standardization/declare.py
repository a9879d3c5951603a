"""Methods that weight the strata by a standard, rather than by their precision."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from epispec.core.errors import OptionError, did_you_mean
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.cells import Labels
from epispec.core.method.registry import (
    Cited,
    DefaultInterval,
    Dependence,
    Method,
    OptionMeaning,
    Options,
    Term,
    variable_names,
)
from epispec.core.text.sentences import say
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import cite, defined_option, number_option
from epispec.methods.standardization.standard_populations import STANDARDS

INTERNAL = ("exposed", "unexposed", "total")
_CHOICES = f"{', '.join(STANDARDS)}; exposed, unexposed, total or a level of the exposure; or {{label: weight, …}}"
_RATE_LIMITS = {
    "gamma": cite(say("intervals.gamma"), ref.FAY_FEUER),
    "tiwari": cite(say("intervals.tiwari"), ref.TIWARI),
    "dobson": cite(say("intervals.dobson"), ref.DOBSON),
    "wald": wording.WALD,
    "log_wald": wording.LOG_WALD,
}
TWO_SAMPLE = DefaultInterval("two_sample", cite(say("intervals.two_sample")))
_ONE_AGE = "List only the age groups under 'strata', and move the other variables to 'by'."


def _check_standard(options: Options, traits: AnalysisTraits) -> None:
    standard = options.get("standard")
    if standard is None:
        raise OptionError("standard", "'standardized' needs a 'standard'", f"Choose {_CHOICES}.", "missing_option")
    if isinstance(standard, Mapping):
        return
    if standard in STANDARDS and traits.strata > 1:
        raise OptionError(
            "standard",
            (
                f"the standard population '{standard}' has weights for age only, but the analysis has several "
                "stratifying variables"
            ),
            _ONE_AGE,
            "ages_alone",
        )
    if standard not in STANDARDS and not traits.exposure:
        message = (
            f"'{standard}' is not a built-in standard population, and the analysis has no exposure whose "
            "level it could name"
        )
        remedy = (
            f"Choose {_CHOICES}.\n"
            "To standardise groups to their combined population, make the grouping variable the exposure."
        )
        raise OptionError("standard", message + did_you_mean(standard, STANDARDS), remedy, "unknown_standard")


def standard_name(standard: str | Mapping[str, object]) -> str:
    """The name of the standard population that the option `standard` gives, without an article."""
    if isinstance(standard, Mapping):
        return say("standards.stated")
    if standard in STANDARDS or standard in INTERNAL:
        return say(f"standards.{standard}")
    return say("standards.level", level=standard)


def _standard_detail(options: Options, traits: AnalysisTraits) -> Cited:
    standard = options["standard"]
    if isinstance(standard, Mapping):
        return cite(say("methods.stated_weights"))
    if standard in STANDARDS:
        name = standard_name(standard)
        return cite(say("methods.published_weights", standard=name), STANDARDS[standard].reference)
    id = "methods.internal_weights_by_subgroup" if traits.by else "methods.internal_weights"
    return cite(say(id, standard=standard_name(standard)))


def _check_ages(options: Options, traits: AnalysisTraits) -> None:
    if traits.strata > 1:
        raise OptionError(
            "method",
            ("'cumulative' sums rates over age groups only, but the analysis has several stratifying variables"),
            _ONE_AGE,
            "ages_alone",
        )
    if (ages := options.get("ages")) and ages[0] > ages[1]:
        remedy = "Write the youngest age first, as in ages: [0, 74]."
        raise OptionError("ages", "the first of 'ages' is greater than the last", remedy, "not_rising")


def _ages_detail(options: Options, traits: AnalysisTraits) -> Cited | None:
    ages = options.get("ages")
    return cite(say("methods.cumulative_ages", first=ages[0], last=ages[1])) if ages else None


def _from_reference_level(options: Options, traits: AnalysisTraits) -> bool:
    return "rates" not in options and "standard" not in options and not traits.expected


def _reference_population(options: Options, traits: AnalysisTraits) -> str:
    if "rates" in options or traits.expected:
        return say("standards.external")
    return standard_name(options.get("standard", "unexposed"))


def _check_indirect(options: Options, traits: AnalysisTraits) -> None:
    if "rates" in options and traits.expected:
        remedy = "Remove 'rates' or 'expected'."
        raise OptionError(
            "rates",
            "'rates' cannot be used, because the outcome already gives the expected events",
            remedy,
            "conflicting_options",
        )
    if "standard" in options and ("rates" in options or traits.expected):
        other = "'rates'" if "rates" in options else "the outcome's 'expected'"
        remedy = "Remove one of them."
        raise OptionError(
            "standard",
            (f"'standard' cannot be used, because the expected events already come from {other}"),
            remedy,
            "conflicting_options",
        )
    if "standard" in options and (traits.shape == "total" or not (traits.by or traits.exposure)):
        remedy = "Give the analysis an outcome, and name the areas or groups under 'by' or as the exposure."
        raise OptionError(
            "standard",
            ("'standard: total' compares groups with the total population, but the analysis has no groups"),
            remedy,
            "no_groups",
        )
    if "observed" in options and traits.shape != "total":
        remedy = "Remove 'observed', or write outcome: null."
        raise OptionError("observed", "'observed' and 'outcome' cannot both be given", remedy, "conflicting_options")
    if traits.shape == "total" and "observed" not in options:
        remedy = "Give the total number of observed events, as in observed: 25."
        raise OptionError("method", "without an outcome, 'indirect' needs 'observed'", remedy, "missing_option")
    if _from_reference_level(options, traits) and not traits.exposure:
        remedy = (
            "To use the rates of all areas combined, write {method: indirect, standard: total}. Otherwise "
            "give 'rates', an outcome with 'expected', or an exposure whose reference level supplies the "
            "rates."
        )
        message = "'indirect' has no reference rates from which to calculate expected events"
        raise OptionError("method", message, remedy, "no_reference_rates")


def _expected_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    if traits.expected:
        yield cite(say("methods.expected_given"))
        return
    population, of_persons = _reference_population(options, traits), traits.expects_among_persons
    if "rates" in options and options["rates"].sum_over:
        variables = variable_names(name.value for name in options["rates"].sum_over)
        id = "methods.expected_among_persons_summed" if of_persons else "methods.expected_from_summed"
        yield cite(say(id, population=population, variables=variables))
    else:
        yield cite(
            say("methods.expected_among_persons" if of_persons else "methods.expected_from", population=population)
        )
    if options.get("interval") or not _from_reference_level(options, traits):
        yield cite(say("methods.reference_proportions_fixed" if of_persons else "methods.reference_rates_fixed"))


def _weighted(method: str) -> Dependence:
    quick = f"epispec.methods.standardization.other_events:{method}"
    return Dependence(levels="compared", events="weighted", for_other_events=quick)


def _direct_dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    """An internal standard takes its weights from the denominators of other levels."""
    standard = options.get("standard")
    is_internal = isinstance(standard, str) and standard not in STANDARDS
    return replace(_weighted("standardized"), all_denominators=is_internal)


def standard_level(options: Options) -> str | None:
    """The level of the exposure that `standard` names, if it names one."""
    standard = options.get("standard")
    return standard if isinstance(standard, str) and standard not in {*STANDARDS, *INTERNAL} else None


def _direct_meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    if not isinstance(standard := options["standard"], Mapping):
        is_built_in = standard in STANDARDS
        return OptionMeaning(standardises=True, weighs_ages=is_built_in, exposure_level=standard_level(options))
    return OptionMeaning(standardises=True, stratum_labels=stated_labels(standard, traits))


def stated_labels(standard: Options, traits: AnalysisTraits) -> tuple[Labels, ...]:
    """The labels that written-out weights give for each stratifying variable."""
    layer, labels = [standard], []
    for _ in range(traits.strata):
        labels.append(tuple(label for weights in layer for label in weights))
        layer = [inner for weights in layer for inner in weights.values() if isinstance(inner, Mapping)]
    return tuple(labels)


STANDARDIZED = Method(
    name="standardized",
    label=say("methods.standardized_label"),
    sentence=cite(say("methods.standardized"), ref.AHLBOM),
    implementation="epispec.methods.standardization.direct:estimate",
    depends_on=_direct_dependence,
    strata="pooled",
    intervals={
        "rate": _RATE_LIMITS,
        "risk": {
            "wilson": cite(say("intervals.effective_wilson"), ref.WILSON, ref.KISH),
            "wald": wording.WALD,
        },
        "rate_difference": {"wald": wording.WALD},
        "risk_difference": {
            "mover": cite(say("intervals.mover_wilson"), ref.ZOU_DONNER),
            "wald": wording.WALD,
        },
        **{measure: {"wald": wording.LOG_WALD} for measure in ("rate_ratio", "risk_ratio")},
    },
    first_interval_before={"0.2.0": {"risk": "wald", "risk_difference": "wald"}},
    options={
        "standard": {
            "description": f"The standard population: {_CHOICES}.",
            "anyOf": [{"$ref": "#/$defs/weights"}, {"$ref": "#/$defs/text"}],
        }
    },
    terms={
        "observed": Term(say("terms.in_stratum"), "measure", tabulated=True),
        "weight": Term(say("terms.standard_weight"), "share", tabulated=True),
        "contribution": Term(say("terms.contribution"), "measure", tabulated=True),
        "share": Term(say("terms.share"), "share", tabulated=True),
    },
    check=_check_standard,
    uses_reference=lambda options, traits: options["standard"] in ("exposed", "unexposed"),
    detail=_standard_detail,
    standard=lambda options, traits: standard_name(options["standard"]),
    unknown_strata="scaled",
    meaning=_direct_meaning,
)

CUMULATIVE = Method(
    name="cumulative",
    label=say("methods.cumulative_label"),
    sentence=cite(
        say("methods.cumulative"),
        ref.BRESLOW_DAY_2,
    ),
    implementation="epispec.methods.standardization.direct:estimate_cumulative",
    depends_on=lambda options, traits: _weighted("cumulative"),
    strata="pooled",
    intervals={"cumulative_rate": _RATE_LIMITS, "cumulative_risk": _RATE_LIMITS},
    options={
        "ages": {
            "description": (
                "The youngest and oldest ages to sum over, as in [0, 74]. By default, all age groups are used."
            ),
            "type": "array",
            "items": {"type": "integer", "minimum": 0},
            "minItems": 2,
            "maxItems": 2,
        }
    },
    check=_check_ages,
    detail=_ages_detail,
    unknown_strata="scaled",
    meaning=lambda options, traits: OptionMeaning(weighs_ages=True, age_range=options.get("ages")),
)

_SMR_LIMITS = {
    "exact": wording.EXACT_POISSON,
    "mid_p": wording.MID_P,
    "byar": wording.BYAR,
    "wald": wording.LOG_WALD,
    "score": wording.SCORE,
    "natural_wald": cite(say("intervals.natural_wald"), ref.AHLBOM),
}


def _indirect_dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    """Against rates that are given, or those of all areas, only the total of events is set against the expected."""
    has_rates = traits.expected or "rates" in options or options.get("standard") == "total"
    return Dependence(levels="compared", events="total" if has_rates else "by_stratum")


INDIRECT = Method(
    name="indirect",
    label=say("methods.indirect_label"),
    sentence=cite(
        say("methods.indirect"),
        ref.BRESLOW_DAY_2,
    ),
    implementation="epispec.methods.standardization.indirect:estimate",
    depends_on=_indirect_dependence,
    strata="pooled",
    strata_optional=True,
    shapes=("cells", "total"),
    default=("expected",),
    intervals={
        "smr": _SMR_LIMITS | {"binomial": cite(say("intervals.exact_binomial"), ref.AHLBOM)},
        "rate": _SMR_LIMITS,
    },
    tests={
        **wording.SCORE_TEST,
        **wording.EXACT_TESTS,
        ("association", "binomial"): cite(say("test_names.exact_binomial")),
        ("association", TWO_SAMPLE.name): cite(say("test_names.two_sample")),
    },
    options={
        "rates": defined_option(
            (
                "The reference rates: a source with a column for each stratifying variable, and either rate, or "
                "events and person_time. Without person-time, it has proportion, or events and persons. By default, "
                "the rates of the reference level of the exposure are used."
            ),
            "rates",
        ),
        "standard": {
            "description": ("With total, the reference rates are those of all subgroups and exposure levels combined."),
            "enum": ["total"],
        },
        "reference_rate": number_option(
            "The rate per person-year by which the SMR is multiplied to give an indirectly standardised "
            "rate. By default, it is the crude rate of the reference population."
        ),
        "observed": {
            "description": (
                "The total number of observed events. Use it in place of 'outcome' when the events are not known "
                "by stratum."
            ),
            "type": "integer",
            "minimum": 0,
            "maximum": 10**12,
        },
    },
    inputs={"rates": "rates", "observed": "total"},
    unknown_strata="observed",
    terms={"expected": Term(say("terms.expected"), "count")},
    check=_check_indirect,
    meaning=lambda options, traits: OptionMeaning(rates_of_all="standard" in options),
    uses_reference=_from_reference_level,
    detail=_expected_detail,
    standard=_reference_population,
    default_interval=lambda measure, options, traits: TWO_SAMPLE if _from_reference_level(options, traits) else None,
)
