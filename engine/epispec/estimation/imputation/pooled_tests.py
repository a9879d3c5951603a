"""Pools tests over the imputed data sets: Wald's test of one quantity, D1 of several, and D2 of any other χ²."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.measures import MEASURES
from epispec.core.method.pooling import BY_D2, OF_THE_EFFECT
from epispec.core.method.question_answer import Fit, Hypothesis, Note, Test
from epispec.core.text.sentences import say
from epispec.estimation.heterogeneity import comparable_estimates, subgroup_record
from epispec.estimation.imputation.averages import mean_of
from epispec.estimation.imputation.pooled_fits import aligned, common_notes, failed_in
from epispec.methods.shared.fits import distance_from_null
from epispec.results.records import Estimate, TestResult
from epispec.spec.model import Analysis
from epispec.stats.imputation.pooling import JointTest, combine_chi_squares, joint_test
from epispec.stats.normal import chi_square_p, f_p_value
from epispec.stats.types import ChiSquare

_NO_RULE = Note("not_pooled", say("pooling.no_test"))
_SINGULAR = Note("undefined", say("notes.no_wald_test"))


def pool_tests(sets: Sequence[Sequence[Test]], m: int, fits: Sequence[Fit]) -> Iterator[Test]:
    """The tests of one call. One without a `Hypothesis` gives way to Wald's test of the pooled `fits`, if that tests
    the same. Otherwise its statistics are combined if they are χ², and else it has no P-value.
    """
    given: set[object] = set()
    for tests in aligned(sets, lambda test: (test.test, test.measure, test.about)).values():
        first, name = tests[0], tests[0].test.partition(":")[0]
        is_tested = any(test.p_value is not None for test in tests)
        if any(test.hypothesis for test in tests):
            yield _of_hypotheses(first, [test.hypothesis for test in tests], m, tests)
        elif name in OF_THE_EFFECT and is_tested and (effects := _sole_effects(fits)):
            for fit in (fit for fit in effects if first.measure in (None, fit.measure) and fit.measure not in given):
                given.add(fit.measure)
                yield _of_estimate(replace(first, measure=fit.measure, basis=fit.measure.basis, notes=()), fit)
        elif len(tests) == m and all(test == first for test in tests):
            yield first
        elif len(tests) == m and (combined := _of_chi_squares(tests)):
            yield combined
        elif (name, first.kind, first.measure) not in given:
            given.add((name, first.kind, first.measure))
            yield Test(first.test, first.kind, None, first.measure, first.basis, notes=(_NO_RULE,), about=first.about)


def _sole_effects(fits: Sequence[Fit]) -> list[Fit]:
    """The estimates of effect, if they are all of one comparison and hold for all of follow-up."""
    effects = [fit for fit in fits if not fit.term and fit.stratum is None and fit.measure.kind == "effect"]
    is_sole = len({fit.about for fit in effects}) == 1 and not (effects[0].about and effects[0].about.time is not None)
    return effects if is_sole else []


def _of_estimate(blank: Test, fit: Fit) -> Test:
    if fit.estimate is None or not fit.se:
        return _with_result(replace(blank, notes=fit.notes), 1, None)
    return _with_result(blank, 1, JointTest((distance_from_null(fit.measure, fit.estimate) / fit.se) ** 2, 1, fit.df))


def _of_chi_squares(tests: Sequence[Test]) -> Test | None:
    """The test by D2, if every data set has a χ² statistic on the same degrees of freedom."""
    first = tests[0]
    statistics = np.array([test.statistic for test in tests], dtype=np.float64)
    is_alike = all((test.distribution, test.df) == ("chi2", first.df) for test in tests)
    if not (is_alike and first.df and np.isfinite(statistics).all()):
        return None
    result, notes = combine_chi_squares(statistics, int(first.df)), common_notes(test.notes for test in tests)
    return replace(_with_result(replace(first, notes=(*notes, BY_D2)), result.df, result), kind=first.kind)


def _of_hypotheses(blank: Test, hypotheses: Sequence[Hypothesis | None], m: int, tests: Sequence[Test] = ()) -> Test:
    """Pools the test that some quantities are 0. Each data set must have estimated all of them."""
    names = max((hypothesis.names for hypothesis in hypotheses if hypothesis), key=len)
    usable = [hypothesis for hypothesis in hypotheses if hypothesis and hypothesis.names == names]
    if len(usable) < m:
        reasons = (test.notes for test in tests if not test.hypothesis)
        return _with_result(replace(blank, notes=failed_in(m - len(usable), m, reasons)), len(names), None)
    values, covariances = np.array([h.values for h in usable]), np.array([h.covariance for h in usable])
    result = joint_test(values, covariances, mean_of([hypothesis.df for hypothesis in usable]))
    notes = common_notes(test.notes for test in tests) if result else (_SINGULAR,)
    return _with_result(replace(blank, notes=notes), len(names), result)


def _with_result(test: Test, size: int, result: JointTest | None) -> Test:
    """Where the data sets agree exactly, the denominator can have infinite degrees of freedom, and kF is then χ²."""
    blank = Test(test.test, "d1" if size > 1 else "wald", None, test.measure, test.basis, "f", about=test.about)
    if not result:
        return replace(blank, notes=test.notes or (_SINGULAR,))
    statistic, df, df2 = result
    if df2 == math.inf:
        p_value = chi_square_p(ChiSquare(statistic * df, df))
        return replace(blank, distribution="chi2", statistic=statistic * df, df=df, p_value=p_value, notes=test.notes)
    return replace(blank, statistic=statistic, df=df, df2=df2, p_value=f_p_value(*result), notes=test.notes)


def pool_subgroup_tests(sets: Sequence[Sequence[Estimate]], analysis: Analysis) -> Iterator[TestResult]:
    """Tests whether an effect differs between subgroups. Cochran's Q is Wald's test of their differences, so it pools.

    It uses the subgroups that have an estimate in every data set.
    """
    by_set, name = [comparable_estimates(estimates, analysis) for estimates in sets], analysis.by[0].value
    for key in dict.fromkeys(key for comparisons in by_set for key in comparisons):
        labelled = [{e.group[name]: e for e in comparisons.get(key, ())} for comparisons in by_set]
        everyone = {label: estimate for of_set in labelled for label, estimate in of_set.items()}
        usable = tuple(label for label in everyone if all(label in each and each[label].se for each in labelled))
        if len(usable) > 1:
            hypotheses = [_differences(estimates, usable) for estimates in labelled]
            test = _of_hypotheses(Test("", "", None), hypotheses, len(sets))
            yield subgroup_record(test, list(everyone.values()), len(usable), analysis)


def _differences(estimates: Mapping[str, Estimate], labels: tuple[str, ...]) -> Hypothesis:
    """The differences of independent estimates from the first."""
    subgroups = [estimates[label] for label in labels]
    values = np.array([distance_from_null(MEASURES[e.measure], e.estimate or 0.0) for e in subgroups])
    variances = np.array([e.se for e in subgroups], dtype=np.float64) ** 2
    return Hypothesis(labels[1:], values[1:] - values[0], np.diag(variances[1:]) + variances[0])
