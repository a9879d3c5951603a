"""Refuses multiple imputation where rows are not persons, or where something could not be pooled."""

from collections.abc import Iterable, Iterator, Sequence

from epispec.core.errors import Position, Problems, spec_error
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Method
from epispec.core.method.resampling import BOOTSTRAP
from epispec.spec.dependencies import share_name, trace_inputs
from epispec.spec.expressions.parser import names_in
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.imputation_model import imputation_model
from epispec.spec.model import Analysis, DatedOutcome, PersonOutcome, Spec, SpecText, ValueOutcome

WALD_INTERVALS = ("wald", "log_wald")
_CODE = "not_for_imputation"
_OR_CLEAR = "For a complete-case analysis, write imputation: null in it."
_FROM_ESTIMATES = ("bias",)
"""The keys of features that can work from a pooled estimate. The others work from the counts."""


def pooled_interval(method: Method, measure: str, at: Position) -> str:
    """The interval on whose scale a method's estimates of a measure are pooled."""
    if interval := next((name for name in WALD_INTERVALS if name in method.intervals[measure]), None):
        return interval
    message = f"'{method.name}' has no Wald interval for '{measure}', so it cannot be pooled over imputed data sets"
    raise spec_error(message, at, f"Remove that measure, or use another method.\n{_OR_CLEAR}", _CODE)


def refuse_unpooled_intervals(named: Sequence[SpecText], traits: AnalysisTraits) -> None:
    """Refuses an interval that Rubin's rules cannot give."""
    for name in (name for name in named if traits.imputed and name.value not in WALD_INTERVALS):
        why = "Each resample would have to be imputed again." if name.value == BOOTSTRAP else ""
        remedy = f"{why or 'Pooling needs a standard error.'} Remove 'interval', or write interval: wald."
        raise spec_error(f"the interval '{name.value}' cannot be used with 'imputation'", name.at, remedy, _CODE)


def report_imputation_conflicts(
    analysis: Analysis, given: KeyLookup, feature_keys: Iterable[str], problems: Problems
) -> None:
    """Reports each key and outcome of an analysis that cannot go with its imputation."""
    for what, at, why in _conflicts(analysis, given, feature_keys) if analysis.imputation else ():
        problems.add(f"{what} cannot be used together with 'imputation'", at, f"{why}\n{_OR_CLEAR}", _CODE)


def _conflicts(
    analysis: Analysis, given: KeyLookup, feature_keys: Iterable[str]
) -> Iterator[tuple[str, Position, str]]:
    imputation = analysis.imputation
    assert imputation
    reasons = dict.fromkeys(feature_keys, "It is based on counts, which differ between the imputed data sets.")
    reasons["denominator"] = "A list of cases says nothing of the values of the rest of the population."
    for key, why in reasons.items():
        if key not in _FROM_ESTIMATES and (node := given(key)):
            yield f"'{key}'", node.at, why
    for outcome in analysis.outcomes:
        if not isinstance(outcome, PersonOutcome | DatedOutcome | ValueOutcome):
            why = "Imputation needs a row for each person, with a yes/no outcome, a date or {value: …}."
            yield "an outcome of counts, cases or published estimates", outcome.name.at, why
    if imputation.column:
        for step in (step for step in analysis.eligibility if step.deduplication):
            why = "A person's copies in the other data sets would count as repeats. Remove repeats before imputing."
            yield "'repeats'", step.condition.at, why
        return
    if analysis.source.stack:
        why = "A person's stacked rows would be imputed as if they were different persons. Impute the data beforehand."
        yield "'stack'", imputation.at, why
    if (matching := analysis.matching) and (matching.frequency or not imputation.auxiliary):
        why = (
            "The imputation model must hold what the sets were matched on. List those variables under 'auxiliary', "
            "and give each set its own rows."
        )
        yield "'matching' without the matching variables", matching.set.at, why
    model = imputation_model(analysis)
    outcomes = [outcome.name.value for outcome in analysis.outcomes]
    for name in (name for name in (*model.auxiliary, *model.separately_by) if share_name([name.value], outcomes)):
        why = "The outcome is always a predictor in the imputation model. Remove it from this list."
        yield f"the outcome '{name.value}' as a further variable", name.at, why


def report_imputed_studies(spec: Spec, problems: Problems) -> None:
    """Reports rounding of counts beside imputation, and an analysis that would count stacked data sets as persons."""
    imputations = [(analysis.source, analysis.imputation) for analysis in spec.analyses if analysis.imputation]
    if imputations and spec.disclosure and spec.disclosure.round:
        remedy = (
            "Pooled estimates cannot be computed from rounded counts, and could reveal the true ones. Remove 'round' "
            "from 'disclosure', and use 'suppress_below'."
        )
        problems.add("'round' cannot be used together with 'imputation'", imputations[0][1].at, remedy, _CODE)
    columns = {source: imputation.column for source, imputation in imputations if imputation.column}
    for numbering in columns.values() if spec.disclosure and spec.disclosure.suppress_below else ():
        remedy = (
            "The observed counts behind data sets that were imputed elsewhere cannot be protected. Give epispec the "
            "original data, and let it impute them."
        )
        problems.add(
            "'suppress_below' cannot be used together with 'column' under 'imputation'", numbering.at, remedy, _CODE
        )
    for analysis in spec.analyses:
        column, imputation = columns.get(analysis.source), analysis.imputation
        if not column or (imputation and imputation.column):
            continue
        selecting = [name for step in analysis.eligibility for name in names_in(step.condition.tree)]
        selecting += [] if analysis.totals else [name.value for name in analysis.by]
        if not share_name(trace_inputs(analysis, selecting), [column.value]):
            message = (
                f"the analysis '{analysis.id}' would count each person once for every data set in '{column.value}'"
            )
            remedy = f"To analyse the original data, give it eligibility: {{include: {column.value} = 0}}"
            problems.add(message, column.at, remedy, "stacked_data_sets")
