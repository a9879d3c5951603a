"""What must hold of any data, tried on generated tables that are rich in empty cells."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from methods.studies import RISKS, association, method, pick, rates, risks
from stats.strategies import fewer, groups, studies, swapped
from support import codes, figures, run

INTERVALS = "mid_p exact wald score test_based profile"
METHODS = [method("stratum_specific", INTERVALS), method("mantel_haenszel", "wald test_based")]
EFFECTS = [(risks, "risk_ratio risk_difference odds_ratio"), (rates, "rate_ratio rate_difference")]


def close(*values):
    return tuple(None if value is None else approx(value, rel=1e-9, abs=1e-300) for value in values)


def mirrored(measure, value):
    if value is None or "difference" in measure:
        return value and -value
    return 1 / value if value else math.inf


@pytest.mark.parametrize(("study", "measures"), EFFECTS)
@fewer(10)
@given(tables=studies(30))
def test_swapping_the_groups_inverts_ratios_negates_differences_and_keeps_p_values(study, measures, tables):
    forth, back = study(tables, measures, METHODS), study(swapped(tables), measures, METHODS)
    for first, second in zip(forth.estimates, back.estimates, strict=True):
        expected = [mirrored(first.measure, value) for value in (first.estimate, first.upper, first.lower)]
        assert figures(second) == close(*expected)
        assert codes(second) == codes(first)
    for first, second in zip(forth.tests, back.tests, strict=True):
        assert (second.p_value, second.p_lower) == close(first.p_value, first.p_upper)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999999])
@pytest.mark.parametrize(("study", "measures"), EFFECTS)
@fewer(10)
@given(tables=studies(20))
def test_limits_enclose_the_estimate_or_a_note_explains_their_absence(study, measures, confidence, tables):
    measures += "".join(f" {kind}_fraction population_{kind}_fraction" for kind in ("attributable", "prevented"))
    for found in study(tables, measures, METHODS, confidence=confidence).estimates:
        assert found.notes if None in figures(found) else found.lower <= found.estimate <= found.upper, found


@pytest.mark.parametrize(
    ("study", "measure", "kinds"),
    [
        (risks, "odds_ratio", "exact mid_p"),
        (rates, "rate_ratio", "exact mid_p score"),
        (risks, "risk_ratio", "score"),
        (risks, "risk_difference", "score"),
        (rates, "rate_difference", "score"),
    ],
)
def test_at_a_confidence_of_one_less_the_p_value_a_limit_is_the_null(study, measure, kinds):
    table, null = (9, 21, 5, 34), 0 if "difference" in measure else 1
    for kind in kinds.split():
        p = association(study([table], measure, method("crude", kind)), kind).p_value
        assert pick(study([table], measure, method("crude", kind), confidence=1 - p), measure).lower == approx(
            null, abs=1e-9
        )


@pytest.mark.parametrize(("study", "measure"), [(risks, "odds_ratio"), (rates, "rate_ratio")])
@fewer(10)
@given(tables=studies(40, groups((1, 4, 9, 30))))
def test_exact_limits_exclude_the_null_just_when_their_p_value_is_below_alpha(study, measure, tables):
    one_of_each_verdict = [(25, 30, 3, 30), (4, 9, 4, 9)]
    results = study(one_of_each_verdict + tables, measure, method("stratum_specific", "exact mid_p"), confidence=0.87)
    verdicts = {
        (association(results, e.interval, group=e.group).p_value < 0.13, not e.lower <= 1 <= e.upper)
        for e in results.estimates
        if e.estimate is not None
    }
    assert verdicts == {(True, True), (False, False)}


@fewer(15)
@given(studies(5, groups((1, 2, 9, 30))), st.randoms(use_true_random=True))
def test_the_form_and_order_of_the_rows_change_nothing(tables, random):
    def answers(outcome, header, rows):
        random.shuffle(rows)
        body = f"{outcome}\nexposure: exposed\nstrata: stratum\nmeasures: [risk, risk_difference, odds_ratio]"
        results = run(body, "\n".join([f"stratum,exposed,{header}", *(",".join(map(str, row)) for row in rows)]))
        return [(e.group, e.level, figures(e), codes(e)) for e in results.estimates], [t.p_value for t in results.tests]

    cells = [(s, level, *pair) for s, t in enumerate(tables) for level, pair in ((1, t[:2]), (0, t[2:]))]
    halves = [(s, x, *part) for s, x, a, n in cells for part in ((a // 2, n // 2), (a - a // 2, n - n // 2))]
    counted = [(s, x, ill, count) for s, x, a, n in cells for ill, count in ((1, a), (0, n - a))]
    persons = [(s, x, ill) for s, x, ill, count in counted for _ in range(count)]
    expected = answers(RISKS, "events,size", cells)
    assert answers(RISKS, "events,size", cells) == expected
    assert answers(RISKS, "events,size", halves) == expected
    assert answers("outcome: ill\nfrequency: n", "ill,n", counted) == expected
    assert answers("outcome: ill", "ill", persons) == expected


@fewer(10)
@given(studies(10))
def test_the_unit_of_person_time_scales_differences_and_nothing_else(tables):
    measures = "rate_ratio rate_difference"
    years, finer = (rates([(a, t1 * k, b, t0 * k) for a, t1, b, t0 in tables], measures, METHODS) for k in (1, 1000))
    for first, second in zip(years.estimates, finer.estimates, strict=True):
        scale = 1000 if first.measure == "rate_difference" else 1
        assert tuple(value and value * scale for value in figures(second)) == close(*figures(first))
