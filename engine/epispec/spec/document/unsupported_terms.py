"""Well-known terms that the spec language does not have, each with what to do instead.

The table is consulted only for a word that the schema rejects. Delete a term here when it becomes supported.
"""

import re

from epispec.frozen import frozen

_EXPORT = "`epispec export` writes the analysed rows for another program."
_REGRESSION = "Write methods: {method: regression, covariates: [age, sex]}"


@frozen
class Hint:
    """Words that users may try, and the remedy for them."""

    kinds: str
    """Where they may be tried, separated by spaces: key, function, or the title of a choice in the schema."""
    words: str
    remedy: str
    in_place_of: str = ""
    """The key that the user probably lacks. Where that key is valid, its absence is not reported as well."""


# fmt: off
TERMS = (
    Hint("method", "cox coxph cox_regression proportional_hazards",
         f"{_REGRESSION} with measures: hazard_ratio, which fits a Cox model."),
    Hint("method family", "logistic logit logistic_regression",
         f"{_REGRESSION} with measures: odds_ratio, which fits a logistic model."),
    Hint("method", "poisson poisson_regression negative_binomial",
         f"{_REGRESSION} with measures: rate_ratio. For overdispersed counts, add family: negative_binomial."),
    Hint("method family", "log_binomial modified_poisson",
         f"{_REGRESSION} with measures: risk_ratio, and family: binomial or family: poisson."),
    Hint("method family", "linear linear_regression ols gaussian anova t_test",
         f"{_REGRESSION} with outcome: {{value: weight}} and measures: mean_difference."),
    Hint("method", "glm adjusted multivariable multivariate", f"{_REGRESSION}. The measure determines the model."),
    Hint("method", "conditional_logistic clogit mcnemar",
         "Name the matched sets, as in matching: set_id, and use the method conditional or regression."),
    Hint("method", "mh cmh cochran_mantel_haenszel", "Use the method mantel_haenszel, with 'strata'."),
    Hint("method", "km log_rank survival aalen_johansen gray",
         "Use the method kaplan_meier, with measures: survival, or with measures: risk if there is a competing event."),
    Hint("method", "chi_square chi_squared fisher fisher_exact",
         "Write methods: {method: crude, tests: pearson} for the chi-squared test, or interval: exact for Fisher's."),
    Hint("method", "direct direct_standardisation direct_standardization age_standardised age_standardized",
         "Write methods: {method: standardized, standard: who_2000}, with the age groups in 'strata'."),
    Hint("method", "fixed_effect fixed_effects common_effect", "Use the method inverse_variance or mantel_haenszel."),
    Hint("method key", "gee mixed mixed_effects mixed_model multilevel glmm frailty random_intercept",
         f"For a cluster-robust variance, write methods: {{method: regression, cluster: clinic}}.\n{_EXPORT}"),
    Hint("method key penalty", "lasso ridge elastic_net stepwise",
         "Choose the covariates in advance. For sparse data, write methods: {method: regression, penalty: firth}."),
    Hint("method key", "psm psmatch psmatch2 matchit nearest_neighbour nearest_neighbor",
         "Write methods: {method: propensity_matching, covariates: [age, sex]}."),
    Hint("method key", "propensity propensity_score iptw ipw aipw doubly_robust overlap_weights",
         "Write methods: {method: propensity_weighting, covariates: [age, sex]}. Add 'outcome_model' for a doubly "
         "robust estimate."),
    Hint("method key", "weight weights psu svy svyset svydesign svyglm sampling_weights survey_weights pweight",
         "For sampling weights, write survey: {weights: wt}, with any 'strata' and 'psu' of the design.\n"
         "If a column holds the number of persons in each row, name it under 'frequency'."),
    Hint("method key", "impute imputation multiple_imputation mice",
         "Write imputation: {m: 20} beside 'methods'. The estimates of every method are then pooled by Rubin's rules."),
    Hint("method measure", "fine_gray finegray crr stcrreg competing_risks shr",
         "List the competing events under 'competing' in the outcome. The method regression then gives the measures "
         "subdistribution_hazard_ratio (the Fine-Gray model) and hazard_ratio (cause-specific), and kaplan_meier "
         "gives the cumulative incidence."),
    Hint("method", "rmst", "Write methods: {method: kaplan_meier, at: 5} with measures: [rmst, rmst_difference]."),
    Hint("method measure", "restricted_mean restricted_mean_survival_time",
         "Write measures: [rmst, rmst_difference] with methods: {method: kaplan_meier, at: 5}."),
    Hint("method measure", "relative_survival ederer ederer_2 ederer_ii hakulinen",
         "Write measures: net_survival with methods: {method: pohar_perme, rates: life-table.csv, at: 5}."),
    Hint("method", "net_survival",
         "Write measures: net_survival with methods: {method: pohar_perme, rates: life-table.csv, at: 5}."),
    Hint("method family", "weibull ordinal multinomial bayesian mediation", _EXPORT),
    Hint("method family key measure", "joinpoint joinpoints aapc average_annual_change",
         "Write annual_change: {period: year, joinpoints: {max: 3}}, or state them, as in joinpoints: [2005]."),
    Hint("method key measure", "excess_deaths excess_mortality excess_count p_score interrupted_time_series",
         "Write excess: {period: month, baseline: {from: 2015-01, to: 2019-12}, from: 2020-03}."),
    Hint("measure", "relative_risk rr attack_rate_ratio",
         "Write risk_ratio for a ratio of risks or attack rates, or rate_ratio for a ratio of rates per person-time."),
    Hint("measure", "incidence mortality", "Write risk for events per person, or rate for events per person-time."),
    Hint("measure", "attack_rate cumulative_incidence incidence_proportion case_fatality", "Write risk."),
    Hint("measure", "incidence_rate incidence_density mortality_rate", "Write rate."),
    Hint("measure", "incidence_rate_ratio irr", "Write rate_ratio."),
    Hint("measure", "or", "Write odds_ratio."),
    Hint("measure", "hr", "Write hazard_ratio."),
    Hint("measure", "nnt", "Write number_needed_to_treat."),
    Hint("method", "life_expectancy chiang",
         "Write measures: life_expectancy with strata: age_group and methods: {method: life_table, at: [0, 65]}."),
    Hint("measure", "life_table le e0", "Write life_expectancy, with the method life_table."),
    Hint("method measure", "sii rii slope_index_of_inequality relative_index_of_inequality",
         "Write measures: [slope_index, relative_index] with methods: inequality."),
    Hint("measure", "paf", "Write population_attributable_fraction."),
    Hint("measure", "sir", "Write smr, which is the ratio of observed to expected events for incident cases too."),
    Hint("measure", "relative_smr rsmr sir_ratio", "Write smr_ratio, with the method regression or trend."),
    Hint("measure", "median_survival median_follow_up",
         "Write survival, with the method kaplan_meier, which always reports median survival and median follow-up."),
    Hint("measure", "overall_survival survival_probability", "Write survival, with the method kaplan_meier."),
    Hint("interval", "wilson", "For a proportion, the Wilson interval is called score."),
    Hint("interval", "clopper_pearson", "For a proportion, the Clopper-Pearson interval is called exact."),
    Hint("interval key", "robust sandwich", "Write methods: {method: regression, variance: robust}."),
    Hint("key method", "bootstrap", "Write it as an interval, as in methods: {method: crude, interval: bootstrap}."),
    Hint("interval", "percentile bca boot", "Write bootstrap, which gives a percentile interval."),
    Hint("key", "adjust adjust_for adjusted_for confounders covariates control_for stratify stratify_by stratum",
         "To adjust by stratification, write strata: [age, sex].\n"
         "To adjust in a model, write methods: {method: regression, covariates: [age, sex]}.", "strata"),
    Hint("key", "subgroup subgroup_analysis subgroup_analyses",
         "Write subgroups: [sex, stage] to repeat the analysis within the levels of each variable.", "subgroups"),
    Hint("key", "group_by", "Write by: sex to repeat the analysis for each level.", "by"),
    Hint("key", "include exclude inclusion exclusion exclusions filter subset",
         "List the criteria under 'eligibility', as in [{include: age >= 18}, {exclude: prior_cancer}]."),
    Hint("key", "model", f"{_REGRESSION}.", "methods"),
    Hint("key", "formula", "Derive a variable with 'expression', and list a model's terms under 'covariates'.",
         "expression"),
    Hint("key", "ref", "Name the reference level under 'reference' in the exposure.", "reference"),
    Hint("key", "dag dagitty diagram causal_graph",
         "Write causal_diagram: {arrows: [...]}, with arrows such as age -> died or with dagitty's text."),
    Hint("key", "latent unobserved", "List such nodes under 'unmeasured' in 'causal_diagram'.", "unmeasured"),
    Hint("key", "offset", "Name the column of time at risk under 'person_time'.", "person_time"),
    Hint("key", "alpha ci conf_level", "Give the confidence level, as in confidence: 0.95.", "confidence"),
    Hint("key", "suppress suppression", "Write disclosure: {suppress_below: 10}.", "disclosure"),
    Hint("type", "numeric integer int float continuous", "Write number."),
    Hint("type", "categorical factor", "Write category."),
    Hint("type", "binary logical bool", "Write boolean."),
    Hint("unit period", "week", "Write iso_week (Monday to Sunday) or mmwr_week (Sunday to Saturday)."),
    Hint("design", "rct randomised_trial randomized_trial", "Write trial."),
    Hint("design", "nested_case_control", "Write case_control, and name the matched sets under 'matching'."),
    Hint("design", "diagnostic_accuracy diagnostic_test screening", "Write diagnostic."),
    Hint("key", "gold_standard", "Write reference_standard, with design: diagnostic.", "reference_standard"),
    Hint("measure", "ppv npv", "Write positive_predictive_value or negative_predictive_value."),
    Hint("measure", "roc auroc c_statistic", "Write auc, with design: diagnostic."),
    Hint("design", "sccs self_controlled_case_series case_series scri", "Write self_controlled."),
    Hint("measure", "relative_incidence", "Write rate_ratio, with design: self_controlled."),
    Hint("design", "outbreak", "Write cohort or case_control, according to how the participants were selected."),
    Hint("function", "log", "Write ln(x) for the natural logarithm, or ln(x) / ln(10) for base 10."),
    Hint("function", "if ifelse", "Write case when age >= 65 then 'older' else 'younger' end."),
    Hint("function", "min max", "Write least(a, b) or greatest(a, b)."),
    Hint("function", "count sum mean avg",
         "A summary of rows can be used only in an 'overall' check, or under 'take' for the rows of another table."),
    Hint("function", "mdy ymd datefromparts date_from_parts", "Write make_date(year, month, day)."),
    Hint("function", "datediff", "Write days_between(start, end) or years_between(start, end)."),
)
# fmt: on


def unsupported_term(kind: str, word: str) -> Hint | None:
    """The table's entry for a word that was tried as this kind of thing, whatever its case and separators."""
    spelling = re.sub("[ -]", "_", word.lower())
    return next((term for term in TERMS if kind in term.kinds.split() and spelling in term.words.split()), None)
