"""Methods that weight the strata by a standard, rather than by their precision."""

from collections.abc import Mapping

from epispec.core.errors import OptionError, did_you_mean
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, DefaultInterval, Dependence, Method, OptionMeaning, Options, Term
from epispec.core.text.sentences import say
from epispec.core.text.wording import quote_names
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import cite, defined_option, number_option
from epispec.methods.standardization.standard_populations import STANDARDS

INTERNAL = ("exposed", "unexposed", "total")
_CHOICES = f"{', '.join(STANDARDS)}; exposed, unexposed, total or a level of the exposure; or {{label: weight, …}}"
_RATE_LIMITS = {
    "gamma": cite("gamma limits", ref.FAY_FEUER),
    "tiwari": cite("Tiwari’s modified gamma limits", ref.TIWARI),
    "dobson": cite("Dobson’s limits", ref.DOBSON),
    "wald": wording.WALD,
    "log_wald": wording.LOG_WALD,
}
_SCALED = "are allowed for: the result is multiplied by all cases over those with a known value"
TWO_SAMPLE = DefaultInterval("two_sample", cite("score limits that allow for the error in the reference rates"))
_ONE_AGE = "Keep only the age bands in 'strata', and put the other variables in 'by'."


def _check_standard(options: Options, traits: AnalysisTraits) -> None:
    standard = options.get("standard")
    if standard is None:
        raise OptionError("standard", "'standardized' needs a 'standard'", f"Choose {_CHOICES}.", "missing_option")
    if isinstance(standard, Mapping):
        return
    if standard in STANDARDS and traits.strata > 1:
        raise OptionError("standard", f"'{standard}' has weights for age alone", _ONE_AGE, "ages_alone")
    if standard not in STANDARDS and not traits.exposure:
        message = f"'{standard}' is no built-in standard, and there is no exposure to take weights from"
        remedy = f"Choose {_CHOICES}.\nTo weight groups by their own total, make their variable the exposure."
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
        return cite("The weights were those stated in the spec.")
    if standard in STANDARDS:
        name = standard_name(standard)
        return cite(f"The weights were those of the {name}, over the ages studied.", STANDARDS[standard].reference)
    within = " in each subgroup" if traits.by else ""
    return cite(f"The weights were the distribution of the {standard_name(standard)}{within}.")


def _check_ages(options: Options, traits: AnalysisTraits) -> None:
    if traits.strata > 1:
        raise OptionError("method", "'cumulative' sums over age bands alone", _ONE_AGE, "ages_alone")
    if (ages := options.get("ages")) and ages[0] > ages[1]:
        remedy = "Write the first and the last, as in [0, 74]."
        raise OptionError("ages", "the ages run backwards", remedy, "not_rising")


def _ages_detail(options: Options, traits: AnalysisTraits) -> Cited | None:
    ages = options.get("ages")
    return cite(f"It covers the ages {ages[0]} to {ages[1]}.") if ages else None


def _from_reference_level(options: Options, traits: AnalysisTraits) -> bool:
    return "rates" not in options and "standard" not in options and not traits.expected


def _reference_population(options: Options, traits: AnalysisTraits) -> str:
    if "rates" in options or traits.expected:
        return say("standards.external")
    return standard_name(options.get("standard", "unexposed"))


def _check_indirect(options: Options, traits: AnalysisTraits) -> None:
    if "rates" in options and traits.expected:
        remedy = "Remove 'rates' or 'expected'."
        raise OptionError("rates", "the outcome already gives the expected events", remedy, "conflicting_options")
    if "standard" in options and ("rates" in options or traits.expected):
        other = "'rates'" if "rates" in options else "the outcome's 'expected'"
        remedy = "Remove one of the two."
        raise OptionError("standard", f"the expected events already come from {other}", remedy, "conflicting_options")
    if "standard" in options and (traits.shape == "total" or not (traits.by or traits.exposure)):
        remedy = "It needs an outcome, and the areas or groups in 'by' or as the exposure."
        raise OptionError("standard", "there are no groups to set against the rates of all", remedy, "no_groups")
    if "observed" in options and traits.shape != "total":
        remedy = "Remove one, or write outcome: null."
        raise OptionError("observed", "'observed' takes the place of 'outcome'", remedy, "conflicting_options")
    if traits.shape == "total" and "observed" not in options:
        remedy = "Give the total of events."
        raise OptionError("method", "without an outcome, 'indirect' needs 'observed'", remedy, "missing_option")
    if _from_reference_level(options, traits) and not traits.exposure:
        remedy = (
            "For the rates of all areas together, write {method: indirect, standard: total}. Or give it 'rates', an "
            "outcome with 'expected', or an exposure whose reference level has the rates."
        )
        message = "'indirect' has nothing to compute expected events from"
        raise OptionError("method", message, remedy, "no_reference_rates")


def _expected_detail(options: Options, traits: AnalysisTraits) -> Cited:
    if traits.expected:
        return cite("The expected events were given in the data.")
    origin = f"in {options['rates'].source.name}" if "rates" in options else "of the reference level"
    if "rates" in options and options["rates"].sum_over:
        origin += f", summed over {quote_names(name.value for name in options['rates'].sum_over)}"
    origin = "of all the analysed groups together" if "standard" in options else origin
    sentence = f"They came from the stratum-specific rates {origin}"
    if _from_reference_level(options, traits) and not options.get("interval"):
        return cite(f"{sentence}, whose sampling error the confidence intervals and the test allow for.")
    return cite(f"{sentence}, which were taken as known without error.")


def _direct_dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    """An internal standard takes its weights from the denominators of other levels."""
    standard = options.get("standard")
    return Dependence(levels="compared", all_denominators=isinstance(standard, str) and standard not in STANDARDS)


def standard_level(options: Options) -> str | None:
    """The level of the exposure that `standard` names, if it names one."""
    standard = options.get("standard")
    return standard if isinstance(standard, str) and standard not in {*STANDARDS, *INTERNAL} else None


def _direct_meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    if not isinstance(standard := options["standard"], Mapping):
        is_built_in = standard in STANDARDS
        return OptionMeaning(standardises=True, weighs_ages=is_built_in, exposure_level=standard_level(options))
    layer, labels = [standard], []
    for _ in range(traits.strata):
        labels.append(tuple(label for weights in layer for label in weights))
        layer = [inner for weights in layer for inner in weights.values() if isinstance(inner, Mapping)]
    return OptionMeaning(standardises=True, stratum_labels=tuple(labels))


STANDARDIZED = Method(
    name="standardized",
    label="standardised",
    sentence=cite("Direct standardisation averaged the strata’s rates or risks with one set of weights.", ref.AHLBOM),
    implementation="epispec.methods.standardization.direct:estimate",
    depends_on=_direct_dependence,
    strata="pooled",
    intervals={
        "rate": _RATE_LIMITS,
        "risk": {
            "wilson": cite("Wilson limits on the effective sample size", ref.WILSON, ref.KISH),
            "wald": wording.WALD,
        },
        "rate_difference": {"wald": wording.WALD},
        "risk_difference": {
            "mover": cite("MOVER limits from the risks’ Wilson limits", ref.ZOU_DONNER),
            "wald": wording.WALD,
        },
        **{measure: {"wald": wording.LOG_WALD} for measure in ("rate_ratio", "risk_ratio")},
    },
    first_interval_before={"0.2.0": {"risk": "wald", "risk_difference": "wald"}},
    options={
        "standard": {
            "description": f"The weights: {_CHOICES}.",
            "anyOf": [{"$ref": "#/$defs/weights"}, {"$ref": "#/$defs/text"}],
        }
    },
    terms={
        "observed": Term("In the stratum", "measure", tabulated=True),
        "weight": Term("Standard weight", "share", tabulated=True),
        "contribution": Term("Contribution", "measure", tabulated=True),
        "share": Term("Share of the total", "share", tabulated=True),
    },
    check=_check_standard,
    uses_reference=lambda options, traits: options["standard"] in ("exposed", "unexposed"),
    detail=_standard_detail,
    standard=lambda options, traits: standard_name(options["standard"]),
    unknown_strata=_SCALED,
    meaning=_direct_meaning,
)

CUMULATIVE = Method(
    name="cumulative",
    label="cumulative",
    sentence=cite(
        "The cumulative rate is the sum of the age-specific rates, each multiplied by the width of its band. The "
        "cumulative risk, 1 − exp(−cumulative rate), is the risk in the absence of competing events.",
        ref.BRESLOW_DAY_2,
    ),
    implementation="epispec.methods.standardization.direct:estimate_cumulative",
    depends_on=wording.on_compared_levels,
    strata="pooled",
    intervals={"cumulative_rate": _RATE_LIMITS, "cumulative_risk": _RATE_LIMITS},
    options={
        "ages": {
            "description": "The first and the last age to sum over, as in [0, 74]. By default, all bands.",
            "type": "array",
            "items": {"type": "integer", "minimum": 0},
            "minItems": 2,
            "maxItems": 2,
        }
    },
    check=_check_ages,
    detail=_ages_detail,
    unknown_strata=_SCALED,
    meaning=lambda options, traits: OptionMeaning(weighs_ages=True, age_range=options.get("ages")),
)

_SMR_LIMITS = {
    "exact": wording.EXACT_POISSON,
    "mid_p": wording.MID_P,
    "byar": wording.BYAR,
    "wald": wording.LOG_WALD,
    "score": wording.SCORE,
    "natural_wald": cite("Wald limits on the natural scale", ref.AHLBOM),
}


def _indirect_dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    """Against rates that are given, or those of all areas, only the total of events is set against the expected."""
    has_rates = traits.expected or "rates" in options or options.get("standard") == "total"
    return Dependence(levels="compared", events="total" if has_rates else "by_stratum")


INDIRECT = Method(
    name="indirect",
    label="indirectly standardised",
    sentence=cite(
        "The standardised mortality or morbidity ratio (SMR) divides the observed events by those expected.",
        ref.BRESLOW_DAY_2,
    ),
    implementation="epispec.methods.standardization.indirect:estimate",
    depends_on=_indirect_dependence,
    strata="pooled",
    strata_optional=True,
    shapes=("cells", "total"),
    default=("expected",),
    intervals={"smr": _SMR_LIMITS | {"binomial": cite("exact binomial limits", ref.AHLBOM)}, "rate": _SMR_LIMITS},
    tests={
        **wording.SCORE_TEST,
        **wording.EXACT_TESTS,
        ("association", "binomial"): cite("the exact binomial test"),
        ("association", TWO_SAMPLE.name): cite("the two-sample score test"),
    },
    options={
        "rates": defined_option(
            "Reference rates: a source with a column for each stratifying variable, and either rate, or "
            "events and person_time. Without it, the rates of the exposure's reference level.",
            "rates",
        ),
        "standard": {
            "description": "total: the reference rates are those of all subgroups and levels together.",
            "enum": ["total"],
        },
        "reference_rate": number_option(
            "Per person-year: what the SMR is multiplied by to give a rate. By default, the reference's crude rate."
        ),
        "observed": {
            "description": "The total of events, in place of 'outcome', where they are not known by stratum.",
            "type": "integer",
            "minimum": 0,
            "maximum": 10**12,
        },
    },
    inputs={"rates": "rates", "observed": "total"},
    unknown_strata="count among the observed events",
    terms={"expected": Term("Expected events", "count")},
    check=_check_indirect,
    meaning=lambda options, traits: OptionMeaning(rates_of_all="standard" in options),
    uses_reference=_from_reference_level,
    detail=_expected_detail,
    standard=_reference_population,
    default_interval=lambda measure, options, traits: TWO_SAMPLE if _from_reference_level(options, traits) else None,
)
