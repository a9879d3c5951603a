"""How the method `crude` is declared in a diagnostic accuracy study."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.measures import AREA, DIAGNOSTIC, LIKELIHOOD_RATIOS, PREDICTIVE_VALUES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, DefaultInterval, Dependence, Method, Options, Term
from epispec.core.text.sentences import say
from epispec.methods.shared.wording import cite, number_option

_STARD = (
    "Bossuyt PM, Reitsma JB, Bruns DE, et al. STARD 2015: an updated list of essential items for reporting diagnostic "
    "accuracy studies. BMJ. 2015;351:h5527."
)
_MERCALDO = (
    "Mercaldo ND, Lau KF, Zhou XH. Confidence intervals for predictive values with an emphasis to case-control "
    "studies. Stat Med. 2007;26:2170–2183."
)
_DELONG = (
    "DeLong ER, DeLong DM, Clarke-Pearson DL. Comparing the areas under two or more correlated receiver operating "
    "characteristic curves: a nonparametric approach. Biometrics. 1988;44:837–845."
)
_NEWCOMBE = (
    "Newcombe RG. Confidence intervals for an effect size measure based on the Mann-Whitney statistic. Part 2: "
    "asymptotic methods and evaluation. Stat Med. 2006;25:559–573."
)
PREVALENCE = number_option(
    "In a diagnostic study, the prevalence of the target condition at which the predictive values are given, as a "
    "proportion. Without it, they hold at the prevalence in the sample.",
    exclusiveMaximum=1,
)
_MERCALDO_LOGIT = cite(say("accuracy.mercaldo"), _MERCALDO)
LOGIT_OR_SCORE = DefaultInterval(
    "logit_or_score",
    cite(say("accuracy.logit_or_score"), _MERCALDO),
    {"logit": _MERCALDO_LOGIT, "score": cite(say("accuracy.score_of_ratio"))},
)
_Intervals = Mapping[str, Mapping[str, Cited]]


def with_accuracy(intervals: _Intervals) -> _Intervals:
    """Adds the measures of accuracy, which take the intervals of a risk and of a risk ratio."""
    return {
        **intervals,
        **dict.fromkeys(("sensitivity", "specificity"), intervals["risk"]),
        **{name: {**intervals["risk"], "logit": cite(say("accuracy.logit"))} for name in PREDICTIVE_VALUES},
        **dict.fromkeys(LIKELIHOOD_RATIOS, intervals["risk_ratio"]),
        AREA: {"logit": cite(say("accuracy.delong_logit"), _DELONG), "wald": cite(say("accuracy.delong"), _DELONG)},
    }


def refuse_unused_prevalence(options: Options, traits: AnalysisTraits) -> None:
    """Refuses `prevalence` where no predictive value is estimated."""
    if "prevalence" in options and traits.measures and set(traits.measures).isdisjoint(PREDICTIVE_VALUES):
        remedy = f"Remove it. In a diagnostic study, you can instead add {PREDICTIVE_VALUES[0]} to 'measures'."
        message = "'prevalence' is given, but this method estimates no predictive value"
        raise OptionError("prevalence", message, remedy, "unused_option")


def _check(options: Options, traits: AnalysisTraits) -> None:
    for option in (option for option in options if option != "prevalence"):
        message = f"'{option}' does not apply to the accuracy of a test"
        raise OptionError(option, message, "Remove it.", "unused_option")
    refuse_unused_prevalence(options, traits)


def _details(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    if "prevalence" in options:
        yield cite(say("accuracy.method_assumed", prevalence=f"{100 * options['prevalence']:.10g}"))
    elif not set(traits.measures).isdisjoint(PREDICTIVE_VALUES):
        yield cite(say("accuracy.method_sample"))
    if AREA in traits.measures:
        yield cite(say("accuracy.method_area"))
        yield cite(say("accuracy.method_no_variance"), _NEWCOMBE)


def for_accuracy(method: Method, options: Options, traits: AnalysisTraits) -> Method:
    """The declaration that takes the place of `crude` in a diagnostic study."""
    if traits.design != DIAGNOSTIC:
        return method
    is_assumed = "prevalence" in options
    by_bayes = PREDICTIVE_VALUES if is_assumed else ()
    return replace(
        method,
        label=say("accuracy.method_label"),
        sentence=cite(say("accuracy.method"), _STARD),
        implementation="epispec.methods.accuracy.estimate:estimate",
        intervals={**method.intervals, **{name: {"logit": _MERCALDO_LOGIT} for name in by_bayes}},
        default_interval=lambda measure, options, traits: LOGIT_OR_SCORE if measure in by_bayes else None,
        tests={},
        terms={"assumed_prevalence" if is_assumed else "prevalence": Term(say("measures.prevalence"), "share")},
        check=_check,
        detail=_details,
        depends_on=lambda options, traits: Dependence(),
        no_bootstrap="The measures of accuracy have intervals of their own, which also hold for an empty cell.",
    )
