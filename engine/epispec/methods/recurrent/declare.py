"""The declarations that methods have where a person can have several events."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, DefaultInterval, Method, Options
from epispec.core.text.sentences import say
from epispec.methods.regression.declare import REGRESSION
from epispec.methods.shared.wording import cite

_KORN_GRAUBARD = (
    "Korn EL, Graubard BI. Confidence intervals for proportions with small expected number of positive counts "
    "estimated from survey data. Surv Methodol. 1998;24:193–201."
)
_WORDS = cite(say("recurrent.interval"), _KORN_GRAUBARD)
CLUSTERED = DefaultInterval("clustered", _WORDS, {"clustered": _WORDS})


def with_clustered_tables(method: Method) -> Method:
    """Gives a table method the declaration under which its default intervals allow for clustering.

    Its function has the method's name in `tables`.
    """

    def check(options: Options, traits: AnalysisTraits) -> None:
        method.check(options, traits)
        if "tests" in options:
            message = "the tests under 'tests' assume that events are independent, but these can cluster in persons"
            remedy = "Remove 'tests'. The score test that is given by default allows for clustering."
            raise OptionError("tests", message, remedy, "not_for_recurrent_events")
        if "rates" in method.inputs and ("rates" not in options or method.meaning(options, traits).rates_of_all):
            message = "with recurrent events, indirect standardisation needs external reference rates"
            remedy = "Name their table under 'rates', or compare the groups with mantel_haenszel or regression."
            raise OptionError("method", message, remedy, "not_for_recurrent_events")

    def detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
        yield from method.details(options, traits)
        if not options.get("interval"):
            yield cite(say("recurrent.design_effect"), _KORN_GRAUBARD)

    clustered = replace(
        method,
        implementation=f"epispec.methods.recurrent.tables:{method.name}",
        default_interval=lambda measure, options, traits: CLUSTERED,
        check=check,
        detail=detail,
    )
    return replace(method, if_recurrent=clustered)


def with_clustered_model(method: Method) -> Method:
    """Declares that a model allows for clustering by itself, through its robust variance."""
    return replace(method, if_recurrent=method)


def with_clustered_trend(trend: Method) -> Method:
    """Gives the trend the declaration under which its intervals and tests use the robust variance by person."""

    def check(options: Options, traits: AnalysisTraits) -> None:
        trend.check(options, traits)
        if options.get("fit", "likelihood") != "likelihood":
            message = f"'fit: {options['fit']}' is not available for recurrent events"
            remedy = "Remove 'fit'. The default, a log-linear trend, allows for events that cluster in persons."
            raise OptionError("fit", message, remedy, "not_for_recurrent_events")

    kinds = {kind: REGRESSION.tests["coefficient", kind] for kind in ("wald", "cr2")}
    clustered = replace(
        trend,
        tests={(test, kind): words for test in ("trend", "linearity") for kind, words in kinds.items()},
        meaning=lambda options, traits: replace(trend.meaning(options, traits), kind_of_test="wald"),
        detail=lambda options, traits: (*trend.details(options, traits), cite(say("recurrent.by_person"))),
        check=check,
    )
    return replace(trend, if_recurrent=clustered)
