"""The option `at` of a regression model: what it requires, and what the report says of it."""

from collections.abc import Iterator

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Options
from epispec.core.text.sentences import say
from epispec.core.time.durations import as_written, unit_of
from epispec.methods.shared.wording import cite, list_option

AT_TIMES = ("risk", "risk_ratio", "risk_difference", "rmst", "rmst_difference", "rmst_ratio")
AT = list_option(
    "The times, such as 5 years, at which to give risks, survival or restricted mean survival times, standardised "
    "from a Cox model. It needs 'standard'. A number without a unit is in years.",
    {"$ref": "#/$defs/time"},
    minItems=1,
)
_GAIL_BYAR = (
    "Gail MH, Byar DP. Variance calculations for direct adjusted survival curves, with applications to testing for no "
    "treatment effect. Biom J. 1986;28:587–599."
)
_BENICHOU_GAIL = (
    "Benichou J, Gail MH. Estimates of absolute cause-specific risk in cohort studies. Biometrics. 1990;46:813–826."
)


def is_at_times(measure: str, options: Options) -> bool:
    """Whether a Cox model gives this measure by standardisation, at the times under `at`."""
    return "at" in options and measure in AT_TIMES


def check_times(options: Options, traits: AnalysisTraits) -> None:
    """Refuses `at` where no Cox model can be standardised."""
    if "at" not in options:
        return
    if not traits.timed:
        remedy = "Give each person's 'person_time', or add 'follow_up'. For a risk without censoring, remove 'at'."
        raise OptionError("at", "'at' needs the follow-up time of each person", remedy, "time_needed")
    if "standard" not in options:
        remedy = "Add standard: total, which averages the Cox model's predictions over everyone analysed."
        raise OptionError("at", "'at' needs 'standard', the population whose risks to give", remedy, "missing_option")
    if traits.measures == ("hazard_ratio",):
        remedy = "Add risk, survival, risk_difference or rmst to 'measures', or remove 'at' and 'standard'."
        raise OptionError("at", "'at' does not apply to a hazard ratio", remedy, "unsuited_option")
    for key in ("family", "fitted"):
        if key in options:
            message = f"'{key}' does not apply to the Cox model that gives estimates at the times under 'at'"
            raise OptionError(key, message, f"Remove '{key}'.", "unsuited_option")


def written_times(options: Options) -> tuple[str, ...]:
    """The times that the spec wrote with a unit or as a date."""
    return tuple(dict.fromkeys(as_written(time) for time in options.get("at", ()) if unit_of(time)))


def times_detail(options: Options, traits: AnalysisTraits, *, robust: bool) -> Iterator[Cited]:
    """The sentences on how the risks follow from the Cox model."""
    if traits.competing:
        yield cite(say("standardised_survival.competing"), _BENICHOU_GAIL)
    if "hazard_ratio" in traits.measures:
        yield cite(say("standardised_survival.conditional"))
    if any(measure.startswith("rmst") for measure in traits.measures):
        yield cite(say("standardised_survival.restricted_mean"))
    yield cite(say("standardised_survival.sandwich" if robust else "standardised_survival.delta_method"), _GAIL_BYAR)
