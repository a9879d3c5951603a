"""Binds an index test that is a number, and finds the negative and the positive result of one that is not."""

import re
from collections.abc import Sequence

from epispec.core.errors import SpecError, spec_error
from epispec.core.method.index_test import NumericTest
from epispec.core.text.literals import number_of, truth_of
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.spelling import MOST_LISTED
from epispec.plan import sql
from epispec.plan.binding.factors import Factor, bind_quantity, other_levels, reference_of
from epispec.plan.binding.scope import Scope
from epispec.spec.model import SpecText, plain_levels

_POSITIVE = re.compile(r"(?i)\+|pos|present|detected|reactive|abnormal")
_NEGATIVE = re.compile(r"(?i)-|neg(ative)?|not detected|non-?reactive|normal")


def bind_numeric_test(name: SpecText, test: NumericTest, scope: Scope) -> tuple[Factor, Factor | None]:
    """The test's value and, if it has cut-offs, the range between them in which that lies."""
    if (read := scope.value(name, "number")).type == "boolean" and not test.cutoffs:
        column = scope.rows.define(name.value, sql.cast(sql.cast(read.sql, "int"), "double"))
        return Factor(name, column, "number", (), first_is_reference=False, typed=True), None
    value, bands = bind_quantity(name, scope), test.bands
    if not bands:
        return value, None
    limits = sorted((number_of(cutoff) or 0.0 for cutoff in test.cutoffs), reverse=test.is_low)
    negative = (sql.apply(value.column, ">" if test.is_low else "<", limit) for limit in limits)
    band = sql.case([*zip(negative, bands, strict=False), (sql.present(value.column), bands[-1])])
    column = scope.rows.define(name.value, band)
    return value, Factor(name, column, "category", plain_levels(bands), first_is_reference=True, typed=True)


def negative_and_positive(
    factor: Factor, written: SpecText | None, known: Sequence[str], analysed: Sequence[str]
) -> tuple[str, str]:
    """The two results of a test, from its labels in the source and those among the persons analysed."""
    name = factor.name
    if len(analysed) > 2:
        raise _too_many_results(name, analysed)
    labels = [level.label for level in factor.levels] or list(known)
    try:
        negative = reference_of(factor, written, list(known), "index_test")
    except SpecError as error:
        if written:
            raise
        negative = next((label for label in labels if _NEGATIVE.fullmatch(label)), "")
        if not negative:
            raise _needs_negative(name, labels) from error
    if not written and _contradicts_order(factor, negative):
        raise _needs_negative(name, labels)
    for candidates in (analysed, known, other_levels(factor, negative)):
        if len(others := [label for label in candidates if label != negative]) > 1:
            raise _too_many_results(name, [negative, *others])
        if others:
            return negative, others[0]
    message = f"the index test '{name.value}' has no positive result"
    raise spec_error(message, name.at, "Check the column, or declare its two 'levels'.", "one_level")


def _contradicts_order(factor: Factor, negative: str) -> bool:
    """Whether a code or a label suggests that taking the first declared level as negative would invert the test."""
    for level in factor.levels:
        words = (level.code, level.label)
        if level.label == negative:
            if any(map(_POSITIVE.match, words)):
                return True
        elif any(_NEGATIVE.fullmatch(word) or truth_of(word) is False for word in words):
            return True
    return False


def _needs_negative(name: SpecText, labels: Sequence[str]) -> SpecError:
    results = values_from_data(labels, MOST_LISTED)
    message = f"the index test '{name.value}' needs a 'reference' that names its negative result; it has {results}"
    remedy = f"Write index_test: {{variable: {name.value}, reference: …}}"
    return spec_error(message, name.at, remedy, "missing_reference")


def _too_many_results(name: SpecText, labels: Sequence[str]) -> SpecError:
    remedy = (
        f"If some are indeterminate, list them under 'variables', as in {name.value}: {{missing: [equivocal]}}. The "
        "flow then counts them.\n"
        "To count several results as positive or as negative, combine them with 'groups'.\n"
        "If it is a number, declare it with type: number, and give the index test its 'cutoffs'."
    )
    message = f"the index test '{name.value}' has more than two results: {values_from_data(labels, MOST_LISTED)}"
    return spec_error(message, name.at, remedy, "too_many_results")
