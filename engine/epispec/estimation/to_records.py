"""Rounds the result of one call of a method, and makes it into records."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from epispec.core.measures import MEASURES, Measure
from epispec.core.method.question_answer import About, Fit, Note, Notes, Test, Trace
from epispec.core.text.sentences import say
from epispec.estimation.balance_records import BalanceRecords
from epispec.estimation.caveats import OF_COUNTS
from epispec.estimation.method_call import CallResult, MethodCall, NamedFits
from epispec.estimation.survival_measures import survival_trace
from epispec.frozen import changed, frozen
from epispec.results.records import Curve, Estimate, TestResult, round_significant

_BOTH_BASES = {
    "person_time": Note("basis", say("notes.tests_rates")),
    "persons": Note("basis", say("notes.tests_proportions")),
}
_Sides = dict[tuple[str, str | None, About | None], list[tuple[float | None, float]]]


@frozen
class MethodRecords:
    """The records that come from one call of a method."""

    estimates: tuple[Estimate, ...] = ()
    by_stratum: tuple[Estimate, ...] = ()
    tests: tuple[TestResult, ...] = ()
    curves: tuple[Curve, ...] = ()
    diagnostics: tuple[BalanceRecords, ...] = ()


def to_records(result: CallResult) -> MethodRecords:
    """Round the estimates, tests and curves of a call, and say in each whom it is about."""
    answer, shows_strata = result.answer, result.call.question.shows_strata
    # Outside a meta-analysis, the estimate within a stratum is left to stratum_specific.
    details = [(name, fit) for name, fit in result.fits if fit.stratum is not None and (fit.term or shows_strata)]
    return MethodRecords(
        tuple(_estimate(result, name, fit) for name, fit in result.fits if fit.stratum is None),
        tuple(_in_strata(result, details)),
        tuple(record for test in answer.tests for record in _tests(result, test)),
        (*(curve for trace in answer.traces for curve in _curves(result, trace)), *_p_value_functions(result)),
        tuple(_diagnostics(result)),
    )


def _diagnostics(result: CallResult) -> Iterator[BalanceRecords]:
    """The diagnostics of any propensity score, which go with the first measure."""
    if balancing := result.answer.balancing:
        call, measure = result.call, result.call.wanted[0].based_on
        blank = replace(_estimate(result, measure.name, Fit(measure, None, None, about=About())), notes=())
        max_smd = call.use.modelling.max_smd if call.use.modelling else None
        yield BalanceRecords(blank, balancing.diagnose(), balancing.notes, max_smd)


def _origin(result: CallResult, about: About | None, *, is_coefficient: bool = False) -> dict[str, Any]:
    """The fields of `Origin` for a record."""
    call, question = result.call, result.call.question
    # A coefficient has no level, unless that is all that tells two comparisons apart.
    if about is None and is_coefficient and len(question.table.by_level) <= 2:
        about = About()
    about = about or About(question.level, question.reference or result.answer.against)
    names = {**call.subject, "method": call.use.method.name, "name": call.use.name}
    return {**names, "level": about.level, "reference": about.reference, "group": call.group | dict(about.group)}


def _reported_as(call: MethodCall, computed: Measure | None) -> list[str]:
    """The names of the measures under which the tests and curves of a computed measure are reported."""
    names: dict[Measure, str] = {}
    for wanted in call.wanted:
        if wanted.computed == computed:
            names.setdefault(wanted.owner, wanted.based_on.name)
    return list(names.values())


def _caveats(call: MethodCall, measure: str | None) -> Notes:
    return tuple(note for note in call.caveats if measure != "count" or note.code in OF_COUNTS)


def _estimate(result: CallResult, measure: str, fit: Fit) -> Estimate:
    call = result.call
    return Estimate(
        **_origin(result, fit.about, is_coefficient=(fit.term or "").startswith("coefficient:")),
        time=fit.about.time if fit.about else None,
        measure=measure,
        term=fit.term,
        interval=fit.interval,
        confidence=call.question.confidence,
        estimate=round_significant(fit.estimate),
        lower=round_significant(fit.lower),
        upper=round_significant(fit.upper),
        se=round_significant(fit.se),
        notes=fit.notes + _caveats(call, measure),
    )


def _in_strata(result: CallResult, fits: NamedFits) -> Iterator[Estimate]:
    """The records of single strata. There may be very many, so each is copied from the first of its kind."""
    call, first = result.call, dict[Hashable, Estimate]()
    for measure, fit in fits:
        if (kind := (measure, fit.term, fit.interval, fit.about)) not in first:
            first[kind] = _estimate(result, measure, fit)
        yield changed(
            first[kind],
            group=call.group | dict(zip(call.question.stratification.variables, fit.stratum or (), strict=True)),
            estimate=round_significant(fit.estimate),
            lower=round_significant(fit.lower),
            upper=round_significant(fit.upper),
            se=round_significant(fit.se),
            notes=fit.notes,
        )


def _tests(result: CallResult, test: Test) -> Iterator[TestResult]:
    call = result.call
    both_bases = {measure.basis for measure in call.question.intervals} >= _BOTH_BASES.keys()
    basis = (_BOTH_BASES[test.basis],) if both_bases and test.basis and not test.measure else ()
    for name in _reported_as(call, test.measure) or (None,):
        origin = _origin(result, test.about, is_coefficient=test.test == "moderation")
        yield record_of_test(replace(test, notes=(*test.notes, *basis, *_caveats(call, name))), origin, name)


def record_of_test(test: Test, origin: Mapping[str, Any], measure: str | None) -> TestResult:
    """Round a test, and give it the fields of its `Origin` and the measure under which it is reported."""
    return TestResult(
        **origin,
        measure=measure,
        test=test.test,
        kind=test.kind,
        basis=test.basis,
        distribution=test.distribution,
        statistic=round_significant(test.statistic),
        df=round_significant(test.df) if isinstance(test.df, float) else test.df,
        df2=test.df2 if isinstance(test.df2, int) else round_significant(test.df2),
        p_value=round_significant(test.p_value),
        p_lower=round_significant(test.p_lower),
        p_upper=round_significant(test.p_upper),
        notes=test.notes,
    )


def _curves(result: CallResult, trace: Trace) -> Iterator[Curve]:
    for name in _reported_as(result.call, trace.measure):
        shown = survival_trace(trace) if MEASURES[name].is_complement else trace
        x, y = (tuple(round_significant(value) or 0.0 for value in values) for values in (shown.x, shown.y))
        lower, upper = (tuple(map(round_significant, limits)) for limits in (shown.lower, shown.upper))
        curve = Curve(**_origin(result, trace.about), measure=name, interval=trace.interval, kind=shown.kind, x=x, y=y)
        yield replace(curve, lower=lower, upper=upper, labels=trace.labels)


def _p_value_functions(result: CallResult) -> Iterator[Curve]:
    """Each limit at the confidence 1 − P is a value with the two-sided P-value P, so any interval gives a curve."""
    rising: _Sides = defaultdict(list)
    falling: _Sides = defaultdict(list)
    # The interval of a number needed to treat can pass through infinity.
    drawn = {wanted.measure.name for wanted in result.call.wanted if wanted.measure.scale != "count"}
    for p_value, fits in result.fits_by_p_value.items():
        for name, fit in fits:
            if name in drawn and fit.term is None and fit.stratum is None:
                rising[name, fit.interval, fit.about].append((round_significant(fit.lower), p_value))
                falling[name, fit.interval, fit.about].insert(0, (round_significant(fit.upper), p_value))
    for (name, interval, about), lower in rising.items():
        least, most = MEASURES[name].bounds
        # A limit that does not move with the confidence is an end of the measure's range.
        sides = [side for side in (lower, falling[name, interval, about]) if len({x for x, _ in side}) > 1]
        if points := [(x, p) for x, p in chain(*sides) if x is not None and least < x < most]:
            x, y = zip(*points, strict=True)
            origin, time = _origin(result, about), about.time if about else None
            yield Curve(**origin, time=time, measure=name, interval=interval, kind="p_value_function", x=x, y=y)
