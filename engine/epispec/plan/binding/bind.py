"""Resolves analyses against a source's columns. An unknown column or level is reported here, at its line."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from epispec.core.errors import Problems, spec_error
from epispec.core.measures import AREA
from epispec.core.method.resampling import resampled_name
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.deduplication import is_repeat
from epispec.plan.binding.descriptives import Description, bind_descriptions
from epispec.plan.binding.factors import Factor, bind_factor, bind_quantity, declared_reference
from epispec.plan.binding.imputation import BoundImputation, bind_imputation
from epispec.plan.binding.index_tests import bind_numeric_test
from epispec.plan.binding.model_inputs import ModelInput, bind_model
from epispec.plan.binding.outcomes import AmountBinder, Amounts, bind_frequency
from epispec.plan.binding.related import BoundTable
from epispec.plan.binding.row_columns import RowColumns
from epispec.plan.binding.scope import Scope
from epispec.plan.binding.sources import apply_where, bind_identifier
from epispec.plan.binding.survey import BoundSurvey, bind_survey
from epispec.plan.catalog import Catalog
from epispec.plan.checks.after_entry import BoundLookAhead, bind_look_aheads
from epispec.plan.checks.coverage import Coverage, bind_coverage
from epispec.plan.checks.placeholders import placeholder_identifier
from epispec.plan.checks.user_checks import OverallCheck, PerRowCheck, bind_check
from epispec.plan.expressions.to_sql import translate
from epispec.plan.person_time.episodes import Timeline
from epispec.plan.person_time.follow_up import bind_follow_up
from epispec.plan.person_time.lexis import Lexis
from epispec.plan.person_time.splitting import BandedTimescale, Change
from epispec.plan.sql import Sql
from epispec.spec.model import Analysis, EligibilityStep, Exposure, Outcome, RelatedTable, SpecText, Variable
from epispec.spec.rules.unknown_values import kept_if_unknown


@frozen
class MatchedSets:
    """The column of the matched sets and, if they have one, that of their frequency."""

    column: exp.Column
    frequency: exp.Column | None


@frozen
class Comparison:
    """One outcome of an analysis with one of its exposures. All its methods see the same rows."""

    analysis: Analysis
    outcome: Outcome
    exposure: Exposure | None
    amounts: Amounts
    frequency: exp.Column
    steps: tuple[tuple[EligibilityStep, exp.Column], ...]
    missing: tuple[tuple[str, exp.Column], ...]
    """For each variable that it needs, whether a row lacks it."""
    exposure_factor: Factor | None
    strata: tuple[Factor, ...]
    by: tuple[Factor, ...]
    sets: MatchedSets | None
    covariates: tuple[Factor, ...]
    keys: tuple[Factor, ...]
    """The key of the denominators' table, by which each case must find a cell."""
    models: Mapping[str, ModelInput]
    """By the name of each method that is a model. In a survey, every method reads patterns as a model does.

    A method with a bootstrap also has its persons here, under `resampled_name`."""
    time_varying: Mapping[str, BandedTimescale | Timeline]
    needs: tuple[tuple[str, Sql], ...]
    """The values behind `missing`."""
    coverage: Coverage
    survey: BoundSurvey | None = None
    descriptions: tuple[Description, ...] = ()
    lexis: Lexis | None = None
    """Set by the plan, where split time can be had from sums over persons."""
    whole: "Comparison | None" = None
    """Set by `within`: the comparison of everyone."""
    imputation: BoundImputation | None = None
    imputed: tuple[tuple[str, exp.Column], ...] = ()
    """Like `missing`, for the variables that are imputed. A row that lacks one of them stays."""
    look_aheads: tuple[BoundLookAhead, ...] = ()
    test_value: exp.Column | None = None
    """The value of a numeric index test, where its ROC curve is wanted."""

    def with_imputation(self, imputation: BoundImputation) -> "Comparison":
        """The comparison that keeps the rows which lack only variables that are imputed."""
        names = set(imputation.names) - {name for name, _ in self.amounts.needs}
        missing, imputed = (tuple(p for p in self.missing if (p[0] in names) == kept) for kept in (False, True))
        whole = self.whole and self.whole.with_imputation(imputation)
        return replace(self, missing=missing, imputed=imputed, imputation=imputation, whole=whole)

    def of_complete_cases(self) -> "Comparison":
        """The comparison without any row that lacks a value."""
        whole = self.whole and self.whole.of_complete_cases()
        return replace(self, missing=self.missing + self.imputed, imputed=(), whole=whole)

    def changes_of(self, factors: Iterable[Factor]) -> list[Change]:
        """The column and the rule of each time-varying variable among some factors."""
        changing = {factor.name.value: factor.column for factor in factors if factor.time_varying}
        return [(column, self.time_varying[name]) for name, column in changing.items()]

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The variables that define its cells: the subgroups, the strata and then the exposure."""
        return (*self.by, *self.strata, *([self.exposure_factor] if self.exposure_factor else []))

    def within(self, factor: Factor, rows: RowColumns) -> "Comparison":
        """The same comparison within the levels of a variable in `subgroups`, among the rows that have its value."""
        name = factor.name.value
        lacking = rows.define(f"{name}_missing", sql.is_null(factor.column))
        return replace(
            self,
            analysis=self.analysis.within(factor.name),
            by=(factor,),
            strata=tuple(other for other in self.strata if other.name != factor.name),
            missing=tuple({**dict(self.missing), name: lacking}.items()),
            needs=tuple({**dict(self.needs), name: factor.column}.items()),
            descriptions=(),
            whole=self,
        )

    @property
    def person(self) -> exp.Column | None:
        """The column that identifies a person, where a person can have several events or intervals."""
        return self.amounts.spans.person if self.amounts.spans else None

    @property
    def has_intervals(self) -> bool:
        """Whether a person can have several rows."""
        return bool(self.analysis.follow_up and self.analysis.follow_up.has_intervals)

    @property
    def factor_names(self) -> list[str]:
        """The names of its `factors`."""
        return [factor.name.value for factor in self.factors]


@frozen
class BoundStudy:
    """The bound analyses of one source."""

    rows: RowColumns
    comparisons: tuple[Comparison, ...]
    variables: Mapping[str, tuple[Variable, ...]]
    """The declarations that each analysis uses."""
    related: tuple[BoundTable, ...]
    identifier: exp.Column | None
    checks: tuple[PerRowCheck | OverallCheck, ...]
    headers: tuple[str, ...] = ()
    variants: tuple[Comparison, ...] = ()
    """Scanned for disclosure control, but neither checked nor tabulated."""

    @property
    def columns(self) -> list[str]:
        """The source's columns that the spec names."""
        return self.rows.columns


def stays(step: EligibilityStep, condition: Sql) -> Sql:
    """Whether a row stays after a step. If its condition is unknown, `include` drops it and `exclude` keeps it."""
    met = sql.call("coalesce", condition, False)
    return met if step.includes else sql.negated(met)


def passes_all(steps: Iterable[tuple[EligibilityStep, Sql]]) -> Sql:
    """Whether a row stays through every eligibility step."""
    return sql.all_of(*(stays(*step) for step in steps))


Variants = Callable[[Sequence[Analysis]], Iterable[Analysis]]
"""Gives the analyses as other reports of the same spec would run them."""


def bind(
    analyses: Sequence[Analysis], catalog: Catalog, problems: Problems, variants: Variants | None = None
) -> BoundStudy:
    """Binds the analyses of one source, and records their mistakes in `problems`."""
    rows, comparisons, variables = RowColumns(), [], {}
    related: dict[RelatedTable, BoundTable] = {}
    checks: dict[tuple[object, ...], PerRowCheck | OverallCheck] = {}
    source, identifier = analyses[0].source, None
    with problems.collecting():
        if source.where:
            apply_where(source.where, Scope(replace(analyses[0], variables={}), catalog, rows, related))
        if source.id:
            scope = Scope(analyses[0], catalog, rows, related)
            kind = "number" if scope.declared_type(source.id) == "number" else "text"
            identifier = bind_identifier(source.id, kind, scope)
    for analysis in analyses:
        scope = Scope(analysis, catalog, rows, related)
        comparisons += _comparisons(analysis, scope, problems)
        for check in analysis.checks:
            with problems.collecting():
                bound = bind_check(check, scope)
                # The same check in another analysis is run again only if a parameter changes it.
                checks.setdefault((check, *(key.alias_or_name for key in (*bound.keys, *bound.extremes))), bound)
        variables[analysis.id] = tuple(scope.used.values())
        for variable in analysis.variables.values():
            if variable and not variable.inherited:
                with problems.collecting():
                    scope.check_declaration(variable)
    # A faulty row that only another report analyses must not stop this one.
    required, varied = dict(rows.checks), list[Comparison]()
    for variant in variants(analyses) if variants else ():
        varied += _comparisons(variant, Scope(variant, catalog, rows, related), Problems())
    rows.checks = required
    tables, headers, bound_checks = tuple(related.values()), catalog.columns or (), tuple(checks.values())
    return BoundStudy(rows, tuple(comparisons), variables, tables, identifier, bound_checks, headers, tuple(varied))


def _comparisons(analysis: Analysis, scope: Scope, problems: Problems) -> list[Comparison]:
    rows, steps, matching = scope.rows, list[tuple[EligibilityStep, exp.Column]](), analysis.matching
    outcomes: list[tuple[Outcome, Amounts]] = []
    frequency = _frequency(analysis.frequency, scope, problems)
    survey = problems.attempt(bind_survey, analysis.survey, scope) if analysis.survey else None
    for step in analysis.eligibility:
        with problems.collecting():
            if step.deduplication:
                steps.append((step, is_repeat(step.deduplication, passes_all(steps), scope)))
            else:
                condition = translate(step.condition, scope, "boolean").sql
                # In brackets it shares no column with a variable, and so stays as it is when that is imputed.
                condition = exp.paren(condition) if analysis.imputation else condition
                steps.append((step, rows.define(step.label, condition)))
    eligible = rows.define("eligible", passes_all(steps)) if steps else exp.true()
    binder, timing = AmountBinder(scope, eligible, frequency), None
    with problems.collecting():
        timing = bind_follow_up(analysis.follow_up, scope, eligible) if analysis.follow_up else None
    for outcome in analysis.outcomes:
        with problems.collecting():
            if amounts := binder.bind(outcome, timing):
                outcomes.append((outcome, amounts))
    set_frequency = _frequency(matching.frequency if matching else None, scope, problems)
    matched_on, key = [matching.set] if matching else [], analysis.denominator.key if analysis.denominator else ()
    parts = (analysis.strata, analysis.by, matched_on, analysis.covariates, key)
    factors = _factors([name for names in (*parts, analysis.subgroups) for name in names], scope, problems)
    doses, models, ranges = {}, {}, dict[Exposure | None, Factor | None]()
    has_area = any(request.measure.name == AREA for request in analysis.measures)
    for exposure in analysis.exposures:
        with problems.collecting():
            doses[exposure] = bind_quantity(exposure.variable, scope) if exposure.dose else None
            if test := exposure.numeric_test:
                doses[exposure], ranges[exposure] = bind_numeric_test(exposure.variable, test, scope)
    for use in (use for use in analysis.methods if use.modelling or use.traits.survey):
        with problems.collecting():
            models[use.name] = bind_model(use, scope, timing)
    for use in (use for use in analysis.methods if use.bootstrap and not use.method.own_sample):
        if model := models.get(use.name) if use.modelling else bind_model(use, scope, timing):
            models[resampled_name(use.name)] = replace(model, is_resampled=True)
    if factors is None:
        problems.attempt(bind_descriptions, analysis, scope)
        return []
    strata, by, matched, covariates, keys = (tuple(factors[name] for name in names) for names in parts)
    counted = frequency or rows.define("rows", sql.cast(1, "bigint"))
    repeats = None
    if set_frequency:
        # A set's frequency is kept apart, under a name of its own, since its sum over the set's rows is of no use.
        repeats = rows.define("set_frequency", sql.cast(set_frequency, "double"))
        counted = rows.define("rows", sql.apply(sql.cast(counted, "decimal(19, 0)"), "*", set_frequency))
    sets = MatchedSets(matched[0].column, repeats) if matched else None

    def comparison(outcome: Outcome, amounts: Amounts, exposure: Exposure | None) -> Comparison:
        levels = factors[exposure.variable] if exposure and exposure.has_levels else ranges.get(exposure)
        dose = doses.get(exposure) if exposure else None
        inputs = {name: model.for_comparison(amounts, dose, rows) for name, model in models.items()}
        # A position in a life table is never missing where there is an entry, since a missing origin is refused.
        modelled = (factor for model in models.values() for factor in model.named_factors)
        classifying = (*filter(None, (levels, dose)), *strata, *matched, *by, *covariates, *modelled)
        required = (f for f in classifying if not f.time_varying and f.name.value not in kept_if_unknown(analysis))
        needs = dict([*amounts.needs, *((factor.name.value, factor.column) for factor in required)])
        missing = tuple((name, rows.define(f"{name}_missing", sql.is_null(value))) for name, value in needs.items())
        return Comparison(
            analysis, outcome, exposure, amounts, counted, tuple(steps), missing,
            levels, strata, by, sets, covariates, keys, inputs, timing.changes if timing else {},
            tuple(needs.items()), bind_coverage(scope, amounts.spans), survey,
            test_value=dose.column if dose and has_area else None,
        )  # fmt: skip

    comparisons = [comparison(*outcome, exposure) for outcome in outcomes for exposure in analysis.exposures or [None]]
    for item in comparisons:
        problems.attempt(_require_fixed_variables, item)
    with problems.collecting():
        descriptions = bind_descriptions(analysis, scope)
        comparisons[:1] = [replace(first, descriptions=descriptions) for first in comparisons[:1]]
    if matching and (subject := scope.placeholders.identifier_subject(matching.set)):
        harm = "unmatched persons would form one set"
        scope.placeholders.add(matching.set, placeholder_identifier(subject, harm, exp.true()))
    imputation = problems.attempt(bind_imputation, scope) if analysis.imputation else None
    followed_far = sql.any_of(*(amounts.spans.reach_a_far_date() for _, amounts in outcomes if amounts.spans))
    scope.placeholders.require_pending([(step, stays(step, condition)) for step, condition in steps], followed_far)
    with problems.collecting():
        if spans := next((amounts.spans for _, amounts in outcomes if amounts.spans), None):
            look_aheads = tuple(bind_look_aheads(scope, spans, steps))
            comparisons = [replace(item, look_aheads=look_aheads) for item in comparisons]
    # One that changes during follow-up has been refused, and has no column.
    subgroups = [factors[name] for name in analysis.subgroups if not factors[name].time_varying]
    comparisons += [whole.within(factor, rows) for whole in comparisons for factor in subgroups]
    return [item.with_imputation(imputation) for item in comparisons] if imputation else comparisons


def _require_fixed_variables(comparison: Comparison) -> None:
    """Refuses a time-varying variable in a model that keeps persons at risk after their follow-up has ended."""
    for model in comparison.models.values():
        changing = [factor.name for factor in (*comparison.factors, *model.factors) if factor.time_varying]
        if changing and "subdistribution_hazard_ratio" in model.use.traits.measures:
            message = f"'{changing[0].value}' changes during follow-up, so it cannot be used in a Fine-Gray model"
            remedy = (
                "The model keeps persons at risk after a competing event, when the variable has no value. Use its "
                "value at entry, or use hazard_ratio for the cause-specific hazard ratio."
            )
            raise spec_error(message, changing[0].at, remedy, "time_varying")


def _frequency(name: SpecText | None, scope: Scope, problems: Problems) -> exp.Column | None:
    with problems.collecting():
        return bind_frequency(name, scope) if name else None
    return None


def _factors(others: list[SpecText], scope: Scope, problems: Problems) -> dict[SpecText, Factor] | None:
    """The exposures and the other classifying variables, or None if any has a mistake."""
    analysis, factors = scope.analysis, {}
    names = [*(exposure.variable for exposure in analysis.exposures if exposure.has_levels), *others]
    for name in names:
        with problems.collecting():
            factors[name] = bind_factor(name, scope)
    for exposure in analysis.exposures:
        factor = factors.get(exposure.variable)
        if factor and factor.levels and exposure.has_levels and (exposure.reference or analysis.needs_reference):
            with problems.collecting():
                declared_reference(factor, exposure.reference)
    return factors if all(name in factors for name in names) else None
