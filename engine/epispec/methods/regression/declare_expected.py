"""What regression and trend declare for ratios of SMRs: the option `rates`, its checks and its sentences."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Method, Options, Term, variable_names
from epispec.core.text.sentences import say
from epispec.methods.shared import references as ref
from epispec.methods.shared.wording import cite, defined_option

SMR_RATIO = "smr_ratio"
RATES = defined_option(
    "The reference rates for smr_ratio, as for the method indirect. The variables in 'strata' then select the rates, "
    "and are not terms of the model.",
    "rates",
)
SMR_TERMS = {
    "expected_events": Term(say("terms.expected"), "number", place="smrs"),
    "smr": Term(say("measures.smr"), "measure", place="smrs"),
}


def gives_level_smrs(options: Options, traits: AnalysisTraits) -> bool:
    """Whether each level's SMR can stand beside the ratios. Its exact interval needs independent, complete data."""
    return not (traits.imputed or traits.recurrent or "cluster" in options or "modifier" in options)


def with_level_smrs(method: Method, options: Options, traits: AnalysisTraits) -> Method:
    """The declaration without the terms for the levels' SMRs where it gives none, so that no protocol promises them."""
    if gives_level_smrs(options, traits):
        return method
    return replace(method, terms={name: term for name, term in method.terms.items() if name not in SMR_TERMS})


def check_expected(options: Options, traits: AnalysisTraits) -> None:
    """Refuses a ratio of SMRs without one source of expected events, or with an option that has no meaning for it."""
    if SMR_RATIO not in traits.measures:
        return
    if "rates" in options and traits.expected:
        message = "'rates' cannot be used, because the outcome already gives the expected events"
        raise OptionError("rates", message, "Remove 'rates' or 'expected'.", "conflicting_options")
    if "rates" not in options and not traits.expected:
        remedy = (
            "Add rates: national.csv to this method, with the variables of that table under 'strata'. For counts, name "
            "the column in the outcome, as in {events: deaths, expected: expected}.\n"
            "If this method is meant for other measures, list those under its own 'measures'."
        )
        raise OptionError("method", "'smr_ratio' needs expected events", remedy, "no_reference_rates")
    if traits.shape == "matched_sets":
        remedy = "Remove 'matching', and name the sets under 'cluster' in the method regression."
        raise OptionError("method", "'smr_ratio' is not available for matched sets", remedy, "unsuited_method")
    for key in (key for key in ("standard", "at", "fitted") if key in options):
        remedy = f"Remove '{key}', or use it in a second model that has its own 'name' and 'measures'."
        raise OptionError(key, f"'{key}' does not apply to a model of SMRs", remedy, "unsuited_option")


def expected_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    """The sentences on the expected events of a model of SMRs, and on what the model assumes."""
    if SMR_RATIO not in traits.measures:
        return
    yield cite(say("smr_ratios.offset"), ref.BRESLOW_DAY_2)
    if rates := options.get("rates"):
        population, summed = say("standards.external"), variable_names(name.value for name in rates.sum_over)
        id = "methods.expected_from_summed" if summed else "methods.expected_from"
        yield cite(say(id, population=population, variables=summed))
        yield from [cite(say("smr_ratios.strata_select_rates"))] * bool(traits.strata)
        yield cite(say("methods.reference_rates_fixed"))
    else:
        yield cite(say("methods.expected_given"))
    yield cite(say("smr_ratios.proportionality"))
