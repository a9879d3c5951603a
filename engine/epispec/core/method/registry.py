"""Method declarations: light data from which the schema, the checks and the report's prose all come."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import field
from importlib import import_module, metadata
from typing import Annotated, Any, Literal

from epispec.core.errors import SpecError, spec_error
from epispec.core.method.analysis_traits import AnalysisTraits, Shape, Situation
from epispec.core.method.cells import Labels
from epispec.core.method.question_answer import Answer, Question
from epispec.core.method.resampling import OwnSample
from epispec.core.stored_keys import Key, WordsKey
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.frozen import frozen

ENTRY_POINT_GROUP = "epispec.methods"
VARIABLE = "methods.variable"
"""The id of the sentence that holds a variable's name."""
STRATA_BY_PREFERENCE = ("pooled", "ignored", "each")
"""Where one of several methods must stand for an analysis, one that adjusts comes first."""


@frozen
class Cited:
    """Words for the report's methods section, with the publications behind them."""

    text: Annotated[str, WordsKey("text")]
    """The words."""
    references: Annotated[tuple[str, ...], Key("references")] = ()
    """The publications to cite."""


def variable_names(names: Iterable[str], last: str = "and") -> str:
    """Lists variables in stored text, in such a way that a report can put their labels in their place."""
    return join_words((say(VARIABLE, name=name) for name in names), last)


@frozen
class Term:
    """How the report shows a by-product of a fit."""

    label: str
    unit: Literal["measure", "interval", "share", "count", "number", "statistic", "whole", "occurrence"]
    """On the measure's scale, with or without its centre; a percentage; expected events; a plain number; one with two
    decimals, or none; or on the scale of the rate, risk or mean that the measure compares."""
    tabulated: bool = False
    """Whether its values in the strata get a table. Otherwise a share is shown as a weight in the forest plot."""
    place: Literal[
        "terms", "beside", "appendix", "fit", "patterns", "reference", "median", "life_table", "levels", "follow_up",
        "causes", "design", "balance", "pooling", "ranks", "smrs",
    ] = "terms"  # fmt: skip
    """In the table of by-products, beside the estimate, in the appendix, with the models' fit or by pattern; marking
    the common reference of joint effects; or in the table of medians, of a trend, of follow-up or of causes, or
    the life table; or in the table and figure of an index of inequality; or beside the ratios of SMRs."""


@frozen
class Modelling:
    """What a model, as one use of a method sets it up, needs of the data and means for the report."""

    kind: Annotated[str, WordsKey("kind")] = ""
    """Its name in words."""
    label: Annotated[str | None, WordsKey("label")] = None
    """Takes the place of the method's label."""
    each_row: Annotated[bool, Key("each_row")] = False
    """Whether only rows that agree in their outcome and time may be summed."""
    adjusted_for: Annotated[tuple[str, ...], Key("adjusted_for")] = ()
    """The variables that it controls for, besides the strata."""
    within: Annotated[str | None, Key("within")] = None
    """The variable at whose levels it gives estimates."""
    joint: Annotated[bool, Key("joint")] = False
    """Whether those estimates share one reference."""
    per: Annotated[str | None, WordsKey("per")] = None
    """What an estimate without a level is for, where the exposure has levels."""
    standard: Annotated[str | None, WordsKey("standard")] = None
    """The population over which its estimates are averaged, in words."""
    over_time: Annotated[bool, Key("over_time")] = False
    """Whether it needs to know who was at risk when."""
    timescale: Annotated[str | None, Key("timescale")] = None
    """The scale of that time. None for the time since entry."""
    times: Annotated[tuple[str, ...], Key("times")] = ()
    """The times that the spec wrote with a unit or as a date, such as 30 days, for the report to repeat."""
    within_at: Annotated[tuple[float, ...], Key("within_at")] = ()
    """Where `within` is continuous, the values at which it gives estimates."""
    weighted_to: Annotated[str | None, WordsKey("weighted_to")] = None
    """The population to which a propensity score weights its estimates, in words."""
    matches: Annotated[bool, Key("matches")] = False
    """Whether that is done by matching on the score."""
    max_smd: Annotated[float | None, Key("max_smd")] = None
    """The largest standardised difference at which its estimates may be shown, if the plan sets one."""
    strata_select_rates: Annotated[bool, Key("strata_select_rates")] = False
    """Whether the strata only select the reference rates, and so are not controlled for as its terms are."""

    def controlled(self, strata: Iterable[str]) -> tuple[str, ...]:
        """The variables that it controls for in an analysis with these strata."""
        return tuple(dict.fromkeys((*(() if self.strata_select_rates else strata), *self.adjusted_for)))

    @property
    def divided_by(self) -> str | None:
        """The variable `within`, if it has levels by which the persons are counted."""
        return None if self.within_at else self.within


@frozen
class DefaultInterval:
    """The interval that a method gives where the spec names none, if that depends on its options or the data."""

    name: str
    words: Cited
    choices: Mapping[str, Cited] = field(default_factory=dict)
    """The intervals between which the data decide. Each estimate names the one that it has."""
    can_be_pooled: bool = False
    """Whether it always has a standard error, and so stays the default under multiple imputation."""


Counts = Literal["none", "same", "unadjusted", "covariates", "patterns", "single_pattern"]
"""What a model's by-product or test depends on: no count; the same counts as its estimates; the table of the exposure
alone; the table of each covariate; the whole cross-table of its variables; or one cell of that cross-table."""


@frozen(kw_only=True)
class Dependence:
    """The counts that a method's results depend on. Disclosure control goes by this alone.

    The defaults are the cautious ones: every result depends on every count of the table that the method is given.
    """

    levels: Literal["all", "compared"] = "all"
    """With `compared`, a result depends only on its own level and reference, and a stratum's own estimate only on
    that stratum."""
    events: Literal["by_stratum", "weighted", "total"] = "by_stratum"
    """With `total`, it needs each stratum's denominator, but only the level's total of events. With `weighted`, it
    needs only weighted sums of the strata's rates, as a standardised rate does: `standardized_min_events` applies."""
    all_denominators: bool = False
    """Whether it also needs the denominators of the other levels, as weights."""
    covariates: tuple[tuple[str, ...], ...] = ()
    """For a model, the variables of each further term. Its coefficients give back the counts in their tables."""
    rows: bool = True
    """For a model, whether it needs more than the sums in a table of its variables: times, clusters or dispersion."""
    times: tuple[float, ...] = ()
    """The times, in years, at which it gives risks. They depend on the events in each interval between them."""
    shares_baseline: bool = False
    """Whether its estimates at those times come from one model of all levels, and so depend on the events of each."""
    withdrawals: bool = False
    """Whether it also depends on the number of persons censored in each interval, as a life table does."""
    by_products: Mapping[str, Counts] = field(default_factory=dict)
    """For a model, by the name of a term or test before any colon. A term that is not listed depends on `covariates`,
    and a test on the same counts as the estimates."""
    for_other_events: str | None = None
    """With `weighted`, a `module:function` that repeats the estimates for many tables at once. It only saves time."""


@frozen
class ColumnNeed:
    """An option that names a column which a model reads, but which is not one of its terms.

    The method finds the values in `Patterns.roles[role]`. Rows that differ in them are never summed.
    """

    option: str
    role: str
    kind: Literal["category", "number"] = "category"
    """A category arrives as integer codes."""
    identifies_units: bool = False
    """Whether its levels take the place of persons as the independent units, as clusters do."""


@frozen(kw_only=True)
class OptionMeaning:
    """What the options of one use of a method mean to the rest of the engine, which reads no option by its name."""

    standardises: bool = False
    """Whether the estimates are averaged over a standard population."""
    ignores_strata: bool = False
    """Whether a method that can pool the strata sums them instead."""
    weighs_ages: bool = False
    """Whether age bands are weighted by their limits, so that the ages which the data cover must be known."""
    age_range: tuple[int, int] | None = None
    """The first and the last age to sum over."""
    rates_of_all: bool = False
    """Whether the reference rates are those of all subgroups and levels together."""
    robust_variance: bool = False
    """Whether the variance is a sandwich, which treats the pieces of one person's time as one unit."""
    stratum_labels: tuple[Labels, ...] = ()
    """For each stratifying variable, all its labels, where the options list them."""
    exposure_level: str | None = None
    """A level of the exposure that the options name."""
    scored_levels: Labels = ()
    """All levels of the exposure, where the options give each a score."""
    reported_times: tuple[float, ...] = ()
    """The times at which risks are reported, in years."""
    reported_ages: tuple[float, ...] = ()
    """The ages at which life expectancy is reported, if the options list them."""
    ranks_levels: bool = False
    """Whether the levels of the exposure must have an order."""
    further_tests: tuple[str, ...] = ()
    """The kinds of test of association that are given besides the default."""
    gives_fitted_values: bool = False
    kind_of_test: str | None = None
    """The kind of its tests, where a protocol must not name the first that the method declares."""
    tells_causes_apart: bool = False
    """Whether it must know which of several competing events ended a person's follow-up."""
    takes_pieces: bool = False
    """Whether its patterns, where events recur, may be the unsummed pieces of each person's time, with no `persons`.
    Nearly every piece is a pattern of its own, so summing them only costs memory."""
    balances_to: Literal["exposed", "other"] | None = None
    """The population whose covariates every level is given, where a model of the exposure balances them."""


Input = Literal["rates", "covariates", "total", "predictors", "category", "modifier", "exposure", "method", "timescale"]
Options = Mapping[str, Any]


@frozen
class Method:
    """The declaration of a method: its measures, intervals, options and wording, and where its function is."""

    name: str
    label: str
    """Its name in the report, as it stands inside a sentence."""
    sentence: Cited
    implementation: str
    """`module:function`, imported on first use, so that checking a spec loads no numerics."""
    strata: Literal["ignored", "each", "pooled"]
    """Whether it is given the strata summed, one at a time, or all together."""
    intervals: Mapping[str, Mapping[str, Cited]]
    """For each measure that it gives, its intervals, the default first."""
    tests: Mapping[tuple[str, str], Cited] = field(default_factory=dict)
    """Keyed by test and kind."""
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The JSON Schema of each option."""
    inputs: Mapping[str, Input] = field(default_factory=dict)
    """Options that refer to something else: a table that becomes ReferenceRates, variables that become Covariates, or
    a number that stands in for the outcome; for a model, variables of its Patterns, or another method's options."""
    columns: tuple[ColumnNeed, ...] = ()
    """For a model, the options that name a column for it to read."""
    meaning: Callable[[Options, AnalysisTraits], OptionMeaning] = lambda options, traits: OptionMeaning()
    terms: Mapping[str, Term] = field(default_factory=dict)
    """Keyed by the part of a term before any colon."""
    shapes: tuple[Shape, ...] = ("cells",)
    published_only: tuple[str, ...] = ()
    """The measures that it gives only from published estimates."""
    strata_optional: bool = False
    default: tuple[Situation, ...] = ()
    """Where it runs in an analysis that lists no methods."""
    check: Callable[[Options, AnalysisTraits], None] = lambda options, traits: None
    """Raises OptionError for options that the analysis cannot serve."""
    uses_reference: Callable[[Options, AnalysisTraits], bool] = lambda options, traits: False
    """Whether it needs the reference level even for measures that compare nothing."""
    detail: Callable[[Options, AnalysisTraits], Cited | Iterable[Cited] | None] = lambda options, traits: None
    """What the report must add to the sentence, for these options. Each of several sentences is printed only once,
    however many analyses share it."""
    standard: Callable[[Options, AnalysisTraits], str | None] = lambda options, traits: None
    """The name of the population to which it standardises, without an article."""
    model: Callable[[Options, AnalysisTraits], Modelling] | None = None
    """Makes it a model: it gets Patterns, and one question for all levels."""
    gives: Callable[[Options, AnalysisTraits], Collection[str]] | None = None
    """Those of its measures that these options and data allow."""
    one_effect: Callable[[Options], bool] = lambda options: True
    """Whether it has one estimate for each level, from which measures of impact follow."""
    unknown_strata: Literal["excluded", "scaled", "spread", "observed"] = "excluded"
    """What it does with cases of an unknown stratum, which have no denominator: it excludes them, scales its result up
    for them, spreads them over the strata, or counts them as observed events."""
    continuous: bool = False
    """Whether it can compare values of a continuous exposure."""
    allows_for_censoring: bool = False
    """Whether its risks allow for censored follow-up."""
    from_counts: bool = False
    """Whether it gives the sample or the Mantel-Haenszel estimate, which corrected counts can give again."""
    implied: Callable[[Options, AnalysisTraits], Collection[str]] = lambda options, traits: ()
    """The options that only say what would hold without them, and so are no change to a registered plan."""
    default_interval: Callable[[str, Options, AnalysisTraits], DefaultInterval | None] = lambda *_: None
    """Takes the place of a measure's first interval as its default."""
    first_interval_before: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each release that reordered a measure's intervals, the one that was first until then. Plans that were
    registered earlier hold it."""
    measures_added: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each release, the measures that it has given since then. Plans that were registered earlier lack them."""
    depends_on: Callable[[Options, AnalysisTraits], Dependence] = lambda options, traits: Dependence()
    in_survey: "Method | None" = None
    """The declaration that takes its place in an analysis with `survey`, which otherwise refuses the method. That one
    is asked once about all levels, and gets Patterns with their weights and their design."""
    refused_options: Mapping[str, str] = field(default_factory=dict)
    """For such a declaration, why it lacks some options of the usual one."""
    if_recurrent: "Method | None" = None
    """The declaration that takes its place where events can recur in a person, which otherwise refuses the method."""
    in_case_series: "Method | None" = None
    """The same for a self-controlled case series. That one must compare only periods of the same person."""
    variant: "Callable[[Method, Options, AnalysisTraits], Method]" = lambda method, options, traits: method
    """Gives the declaration that takes its place for these options and this analysis."""
    own_sample: OwnSample | None = None
    """Set where the bootstrap must resample the matched sets that the method forms, and not the persons."""
    no_bootstrap: str = ""
    """A sentence that says why resampling persons would give a wrong interval, if it would."""

    def details(self, options: Options, traits: AnalysisTraits) -> tuple[Cited, ...]:
        """The sentences that `detail` gives."""
        given = self.detail(options, traits) or ()
        return (given,) if isinstance(given, Cited) else tuple(given)

    def function(self) -> Callable[[Question], Answer]:
        """Import the function that answers the method's questions."""
        function: Callable[[Question], Answer] = imported(self.implementation)
        return function


def imported(path: str) -> Any:
    """Imports what a declaration names as `module:function`."""
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


Registry = Mapping[str, Method]


def load_registry(built_in: Iterable[Method]) -> Registry:
    """The registry of the built-in methods and those that installed packages add."""
    methods = {method.name: method for method in built_in}
    for entry in sorted(metadata.entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.value):
        try:
            method = entry.load()
        except Exception as error:
            raise _plug_in_error(entry, f"cannot be loaded: {error}", "broken_plug_in") from error
        if not isinstance(method, Method):
            raise _plug_in_error(entry, "is not an epispec.plugin.Method", "broken_plug_in")
        if method.name in methods:
            raise _plug_in_error(entry, f"takes the name of the method '{method.name}'", "plug_in_name_taken")
        if method.default:
            raise _plug_in_error(
                entry,
                "declares itself a default method, which would change the results of existing specs",
                "plug_in_as_default",
            )
        methods[method.name] = method
    return methods


def _plug_in_error(entry: metadata.EntryPoint, fault: str, code: str) -> SpecError:
    remedy = "Update or uninstall the package that provides it."
    return spec_error(f"the plug-in {entry.value} {fault}", None, remedy, code)
