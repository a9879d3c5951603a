"""How methods are declared in an analysis with `survey`: their intervals, tests and options under its design."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Dependence, Method, Modelling, OptionMeaning, Options, Term
from epispec.core.text.sentences import say
from epispec.methods.regression import declare as models
from epispec.methods.regression.model_choice import SUBDISTRIBUTION
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import cite
from epispec.methods.single_table import declare as single_table
from epispec.methods.standardization import declare as standardization
from epispec.methods.survival import declare as survival

_KORN_GRAUBARD = (
    "Korn EL, Graubard BI. Confidence intervals for proportions with small expected number of positive counts "
    "estimated from survey data. Surv Methodol. 1998;24:193–201."
)
_RAO_SCOTT = (
    "Rao JNK, Scott AJ. On chi-squared tests for multiway contingency tables with cell proportions estimated from "
    "survey data. Ann Stat. 1984;12:46–60."
)
_ADJUSTED_WALD = (
    "Korn EL, Graubard BI. Simultaneous testing of regression coefficients with complex survey data: use of Bonferroni "
    "t statistics. Am Stat. 1990;44:270–276."
)
_BINDER = (
    "Binder DA. On the variances of asymptotically normal estimators from complex surveys. "
    "Int Stat Rev. 1983;51:279–292."
)
_MARGINS = "Graubard BI, Korn EL. Predictive margins with survey data. Biometrics. 1999;55:652–659."

_WALD, _LOG_WALD = {"wald": wording.WALD}, {"wald": wording.LOG_WALD}
_LOGIT = {"logit": cite(say("survey.logit"))}
_CONTRASTS = {
    **{f"{name}_ratio": _LOG_WALD for name in ("rate", "risk", "mean")},
    **{f"{name}_difference": _WALD for name in ("rate", "risk", "mean")},
}
_RATE_AND_MEAN = {"rate": {"log_wald": wording.LOG_WALD, **_WALD}, "mean": _WALD}
_WALD_TEST = cite(say("survey.adjusted_wald"), _ADJUSTED_WALD)
_DF = {"df": Term(say("survey.df"), "number", place="design")}
_BY_DESIGN = "The design under 'survey' determines the variance."


def _with_variant(method: Method, module: str, refused: Mapping[str, str], **changes: Any) -> Method:
    """The method with its declaration for a survey, which lacks the `refused` options."""
    variant = replace(
        method,
        implementation=f"epispec.methods.survey.{module}:estimate",
        options={key: schema for key, schema in method.options.items() if key not in refused},
        refused_options=refused,
        from_counts=False,
        first_interval_before={},
        default_interval=lambda *_: None,
        **changes,
    )
    return replace(method, in_survey=variant)


def _table_method(method: Method, sentence: Cited) -> Method:
    refused = dict.fromkeys(single_table.STATED, "Compare the value with the confidence interval instead.")
    refused["tests"] = "These tests assume simple random sampling, and the Rao-Scott test takes their place."
    return _with_variant(
        method,
        "crude",
        refused,
        sentence=sentence,
        intervals={
            "count": _WALD,
            "risk": _LOGIT | {"korn_graubard": cite(say("survey.korn_graubard"), _KORN_GRAUBARD)} | _WALD,
            **_RATE_AND_MEAN,
            **_CONTRASTS,
            "odds_ratio": _LOG_WALD,
        },
        tests={
            ("association", "rao_scott"): cite(say("survey.rao_scott"), _RAO_SCOTT),
            ("association", "wald"): _WALD_TEST,
        },
        terms={"design_effect": Term(say("survey.design_effect"), "statistic", place="design"), **_DF},
        meaning=_table_meaning,
    )


def _table_meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    measures = [MEASURES[name] for name in traits.measures]
    main = max(measures, key=lambda measure: (measure.compares, measure.basis == "persons"), default=MEASURES["risk"])
    return OptionMeaning(kind_of_test="rao_scott" if main.basis == "persons" else "wald")


CRUDE = _table_method(single_table.CRUDE, cite(say("survey.crude")))
STRATUM_SPECIFIC = _table_method(single_table.STRATUM_SPECIFIC, single_table.STRATUM_SPECIFIC.sentence)


def _standard_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    yield from standardization.STANDARDIZED.details(options, traits)
    if standardization.STANDARDIZED.depends_on(options, traits).all_denominators:
        yield cite(say("survey.internal_standard"))


STANDARDIZED = _with_variant(
    standardization.STANDARDIZED,
    "standardized",
    {},
    intervals={"risk": _LOGIT | _WALD, **_RATE_AND_MEAN, **_CONTRASTS},
    terms={**standardization.STANDARDIZED.terms, **_DF},
    detail=_standard_detail,
)


def _check_model(options: Options, traits: AnalysisTraits) -> None:
    if options.get("family") in ("quasi_poisson", "negative_binomial"):
        message = f"the family {options['family']} cannot be used together with 'survey'"
        remedy = "The design-based variance already allows for overdispersion. Use family: poisson."
        raise OptionError("family", message, remedy, "not_for_surveys")
    models.REGRESSION.check(options, traits)


def _model_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    yield from models.REGRESSION.details(options, traits)
    if "standard" in options:
        yield cite(say("survey.margins"), _MARGINS)


def _with_df(dependence: Dependence) -> Dependence:
    return replace(dependence, rows=True, by_products={**dependence.by_products, "df": "same"})


REGRESSION = _with_variant(
    models.REGRESSION,
    "regression",
    {
        "variance": _BY_DESIGN,
        "cluster": f"{_BY_DESIGN} Name the clusters there, under 'psu'.",
        "penalty": "A penalised likelihood has no design-based variance.",
        "at": "Standardisation from a Cox model has no design-based variance here. Use kaplan_meier for risks.",
        "fitted": "Use 'standard' for adjusted risks, rates or means.",
        "rates": "Ratios of SMRs have no design-based variance here. Use rate_ratio, with age as a covariate.",
        "schoenfeld_plot": "The residuals and their smoother would not be weighted.",
    },
    intervals={
        name: {"wald": kinds["wald"]}
        for name, kinds in models.REGRESSION.intervals.items()
        if name not in (SUBDISTRIBUTION, "smr_ratio") and not MEASURES[name].is_restricted_mean
    },
    tests={key: _WALD_TEST for key in models.REGRESSION.tests if key[1] == "wald"},
    terms={**models.REGRESSION.terms, **_DF},
    sentence=cite(say("survey.pseudo_likelihood"), _BINDER),
    check=_check_model,
    detail=_model_detail,
    depends_on=lambda options, traits: _with_df(models.REGRESSION.depends_on(options, traits)),
)


def _survival_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    if traits.competing:
        yield cite(say("methods.aalen_johansen"), ref.AALEN_JOHANSEN)
    else:
        yield cite(say("methods.kaplan_meier"), ref.KAPLAN_MEIER)
    if any(MEASURES[name].is_restricted_mean for name in traits.measures):
        yield cite(say("survival.restricted_mean"))
    yield wording.timescale_detail(options)
    yield cite(say("survey.weighted_curves"))


def _survival_modelling(options: Options, traits: AnalysisTraits) -> Modelling:
    assert survival.KAPLAN_MEIER.model
    usual = survival.KAPLAN_MEIER.model(options, traits)
    return replace(usual, kind=say("survey.model", model=usual.kind))


KAPLAN_MEIER = _with_variant(
    survival.KAPLAN_MEIER,
    "kaplan_meier",
    {"actuarial": "A life table would show unweighted counts. List the times under 'at'."},
    tests={},
    terms=_DF,
    detail=_survival_detail,
    model=_survival_modelling,
    meaning=lambda options, traits: OptionMeaning(reported_times=options["at"]),
    depends_on=lambda options, traits: _with_df(survival.KAPLAN_MEIER.depends_on(options, traits)),
)
