"""Makes one result of a call from its results in every imputed data set, before any of it is rounded."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.measures import MEASURES
from epispec.core.method.question_answer import Answer, Balancing, Fit, Note
from epispec.core.text.sentences import say
from epispec.estimation.imputation.averages import mean_balance
from epispec.estimation.imputation.pooled_curves import pool_traces
from epispec.estimation.imputation.pooled_fits import (
    PooledFit,
    aligned,
    common_notes,
    identity_of,
    pool_fits,
    pool_fractions,
    pooling_terms,
)
from epispec.estimation.imputation.pooled_tests import pool_tests
from epispec.estimation.method_call import CallResult, MethodCall, NamedFits
from epispec.stats.imputation.pooling import Pooled, mean_and_deviations

_NO_COMPLETE_CASES = Note("no_complete_cases", say("pooling.no_complete_cases"))


def pooled_result(results: Sequence[CallResult], m: int, complete_cases: NamedFits | None) -> CallResult:
    """Pools the results of one call. They are fewer than m if some data sets lack its subgroup.

    `complete_cases` are its fits without imputation, or None if the original data are not known.
    """
    call, answers = results[0].call, [result.answer for result in results]
    confidence = call.question.confidence
    kept = [[fit for fit in answer.fits if _is_pooled(call, fit)] for answer in answers]
    pooled = {key: pool_fits(fits, m, confidence) for key, fits in aligned(kept, identity_of).items()}
    fits = tuple(each.fit for each in pooled.values())
    curves = aligned([answer.traces for answer in answers], lambda trace: (trace.kind, trace.measure, trace.about))
    answer = Answer(
        fits,
        tuple(pool_tests([answer.tests for answer in answers], m, fits)),
        answers[0].against,
        tuple(filter(None, (pool_traces(traces, m, confidence) for traces in curves.values()))),
        _balancing([answer.balancing for answer in answers], m),
    )
    named = list(_named_fits(results, answer, pooled, m, complete_cases))
    return CallResult(call, answer, named, call.by_p_value(answer) if call.use.draws_p_value_function else {})


def _is_pooled(call: MethodCall, fit: Fit) -> bool:
    """Statistics of a model's fit have no pooled value, and a design's degrees of freedom give way to Rubin's."""
    term = call.use.method.terms.get((fit.term or "").partition(":")[0])
    return fit.term != "df" and not (term and term.place == "fit")


def _balancing(sets: Sequence[Balancing | None], m: int) -> Balancing | None:
    if len(scored := list(filter(None, sets))) < m:
        return None
    balance = mean_balance([each.diagnose() for each in scored])
    return Balancing(scored[0].persons, lambda: balance, common_notes(each.notes for each in scored))


def _name(pair: tuple[str, Fit]) -> Hashable:
    return pair[0], pair[1].term, pair[1].about, pair[1].stratum


def _named_fits(
    results: Sequence[CallResult],
    answer: Answer,
    pooled: dict[tuple[Hashable, int], PooledFit],
    m: int,
    complete_cases: NamedFits | None,
) -> Iterator[tuple[str, Fit]]:
    """The fits of the spec's measures, each with its terms. A measure of impact follows from the pooled estimate,
    except for a population fraction, in which the share of the cases who are exposed varies too.
    """
    call = results[0].call
    derived = aligned([call.named_fits(answer, call.question)], _name)
    unimputed = aligned([complete_cases or ()], _name)
    computed = {wanted.measure.name: wanted.computed for wanted in call.wanted}
    for key, pairs in aligned([result.fits for result in results], _name).items():
        name, fits = pairs[0][0], [fit for _, fit in pairs]
        is_main = not fits[0].term and fits[0].stratum is None
        if is_main and MEASURES[name].kind == "impact" and name.startswith("population"):
            fit, figures = pool_fractions(fits, m, call.question.confidence)
        elif key in derived:
            fit = derived[key][0][1]
            figures = pooled[(computed[name], None, fit.about, None), key[1]].pooled if is_main else None
        else:
            continue
        yield name, fit
        if is_main and not key[1]:
            terms = list(pooling_terms(fit, figures, _monte_carlo_error(name, fits, figures))) if figures else []
            if complete_cases is not None:
                lacking = Fit(fit.measure, fit.interval, None, notes=(_NO_COMPLETE_CASES,), about=fit.about)
                terms.append(replace(unimputed[key][0][1] if key in unimputed else lacking, term="complete_case"))
            yield from ((name, term) for term in terms)


def _monte_carlo_error(name: str, fits: Sequence[Fit], figures: Pooled) -> float | None:
    """It is on the logarithmic scale for a ratio, and otherwise on that of the measure. A reciprocal has none."""
    measure = MEASURES[name]
    if measure.scale == "ratio" or measure.scale == "count":
        return figures.monte_carlo_error if measure.scale == "ratio" else None
    _, deviations = mean_and_deviations(np.array([fit.estimate for fit in fits], dtype=np.float64))
    return math.sqrt(float(deviations @ deviations) / (len(fits) - 1) / len(fits))
