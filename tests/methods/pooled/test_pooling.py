"""What holds of every method that gives one effect for all strata."""

import math
import random

import pytest
from hypothesis import given
from pytest import approx

from methods.designs import by_age
from methods.studies import method, pick, rates, risks
from stats.strategies import fewer, groups, studies
from support import figures, one

METHODS = [
    method("mantel_haenszel"),
    method("inverse_variance", correction=0.5),
    method("maximum_likelihood", "wald profile"),
    method("conditional", "mid_p exact wald"),
    method("standardized", standard="total"),
    method("random_effects", "wald hartung_knapp", correction=0.5),
]
EFFECTS = [(risks, "risk_ratio risk_difference odds_ratio"), (rates, "rate_ratio rate_difference")]


def tables(seed, levels=2):
    draw = random.Random(seed)

    def group():
        size = draw.choice([2, 5, 30, 1000])
        return draw.choice([0, 1, size, draw.randint(0, size), draw.randint(0, size)]), size

    return [sum((group() for _ in range(levels)), ()) for _ in range(draw.randint(2, 4))]


def effects(results, level="yes"):
    found = {(e.method, e.measure, e.interval, e.term): figures(e) for e in results.estimates if e.level == level}
    assert found
    return found


def close(found):
    return {key: tuple(x if x is None else approx(x, rel=1e-7, abs=1e-12) for x in xs) for key, xs in found.items()}


def mirrored(measure, value):
    if value is None or "difference" in measure:
        return value and -value
    return 1 / value if value else math.inf


@pytest.mark.parametrize(("study", "measures"), EFFECTS)
@fewer(7)
@given(drawn=studies(4, groups((2, 5, 30, 1000))))
def test_swapping_the_groups_and_reversing_the_strata_only_mirrors_the_effect(study, measures, drawn):
    forth = effects(study(drawn, measures, METHODS))
    back = effects(study([table[2:] + table[:2] for table in reversed(drawn)], measures, METHODS))
    for key, (estimate, lower, upper) in back.items():
        if key[-1] not in ("tau2", "i2"):
            back[key] = tuple(mirrored(key[1], value) for value in (estimate, upper, lower))
    assert forth == close(back)


@pytest.mark.parametrize(("study", "measures"), EFFECTS)
def test_a_third_level_is_compared_as_if_it_were_the_only_one(study, measures):
    drawn, methods = tables(7, levels=3), [*METHODS[:4], method("standardized", standard="exposed"), METHODS[5]]
    alone = study([table[4:] + table[2:4] for table in drawn], measures, methods)
    assert effects(study(drawn, measures, methods), "other") == close(effects(alone))


def test_the_total_of_the_subgroups_is_the_analysis_without_them():
    draw = random.Random(1)
    rows = [(s, age, x, draw.randint(0, 20), draw.randint(50, 90)) for s in "fm" for age in "abc" for x in (0, 1)]
    header = "sex age exposed events time"
    whole = by_age(rows, "rate_ratio", METHODS, header, exposure="exposed")
    parted = by_age(
        draw.sample(rows, len(rows)), "rate_ratio", METHODS, header, exposure="exposed", by="sex", totals=True
    )
    assert len(parted.estimates) == 3 * len(whole.estimates)
    for found in whole.estimates:
        total = one(parted.estimates, method=found.method, interval=found.interval, term=found.term)
        assert figures(total) == approx(figures(found))


@pytest.mark.parametrize("name", ["inverse_variance", "maximum_likelihood", "conditional", "random_effects"])
def test_fractions_transform_the_pooled_ratio(name):
    # By hand: the ratio is 4 in both strata, 80 of the 100 cases are exposed, and the log's variance is 1/80 + 1/20.
    measures = "attributable_fraction population_attributable_fraction"
    results = rates([(20, 100, 5, 100), (60, 50, 15, 50)], measures, method(name, "wald"))
    exposed = tuple(1 - 1 / (4 * math.exp(side * 1.959964 / 4)) for side in (0, -1, 1))
    assert figures(pick(results, "attributable_fraction")) == approx(exposed)
    # Half of each stratum's person-time is exposed, so Levin's formula is (R − 1) / (R + 1).
    levin = tuple((ratio - 1) / (ratio + 1) for ratio in (1 / (1 - x) for x in exposed))
    assert figures(pick(results, "population_attributable_fraction")) == approx(levin)


@pytest.mark.parametrize(
    "use", [each for each in METHODS if each["method"] != "conditional"], ids=lambda m: m["method"]
)
def test_the_number_needed_to_treat_inverts_the_pooled_difference(use):
    results = risks([(30, 100, 10, 100), (120, 200, 80, 200)], "number_needed_to_treat", use)
    assert next(found.estimate for found in results.estimates if not found.term) == approx(1 / 0.2)


@pytest.mark.parametrize("use", METHODS, ids=lambda use: use["method"])
def test_no_events_at_all_give_no_ratio_and_say_why(use):
    results = rates([(0, 10, 0, 10), (0, 5, 0, 20)], "rate_ratio attributable_fraction", use)
    assert {(figures(found), found.notes[0].code) for found in results.estimates} == {((None, None, None), "undefined")}
