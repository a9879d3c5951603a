import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from epispec.stats.stratified.inequality import RankLine
from epispec.stats.types import Effect
from support import codes, invoke, mistakes, one, refusal, run, write_spec

SPEC = """
outcome: {events: cases, persons: size}
exposure: group
measures: [slope_index, relative_index]
methods: inequality
"""
OF_RATES = SPEC.replace(", persons: size}", "}\nperson_time: size")
# R 4.2.2: lm(y ~ rank, weights = share), with the delta method by numerical derivatives of that fit.
SLOPE, RATIO = 0.0616533333333, 3.7879131791744


def table(groups=(1, 2, 3, 4), cases=(30, 70, 160, 190), sizes=(1000, 2000, 3000, 2500)):
    return "group,cases,size\n" + "".join(f"{g},{a},{n}\n" for g, a, n in zip(groups, cases, sizes, strict=True))


def indices(results, **fields):
    return [one(results.estimates, measure=name, level=None, **fields) for name in ("slope_index", "relative_index")]


@pytest.mark.evidence("inequality", "r_stats", "both indices of risks and of rates, with standard errors", rel=1e-7)
@pytest.mark.parametrize(
    ("spec", "errors"), [(SPEC, (0.00877304326856, 0.23883477373138)), (OF_RATES, (0.00905986411489, 0.24523285180777))]
)
def test_against_weighted_least_squares(spec, errors):
    slope, ratio = indices(run(spec, table()))
    assert (slope.estimate, ratio.estimate, slope.se, ratio.se) == approx((SLOPE, RATIO, *errors), rel=1e-7)
    assert (slope.reference, ratio.reference) == (None, None)


@given(st.lists(st.tuples(st.integers(1, 50), st.floats(1, 1.3)), min_size=2, max_size=10))
def test_reversing_the_order_negates_the_slope_and_inverts_the_ratio(groups):
    sizes, values = np.array(groups).T
    up, down = (RankLine(sizes[::k] / sizes.sum(), Effect(values[::k], values[::k])) for k in (1, -1))
    assert up.slope() == approx((-down.slope().value, down.slope().variance))
    assert up.ratio() == approx((1 / down.ratio().value, down.ratio().variance))


def test_the_declared_order_decides_and_the_reference_does_not():
    spec = SPEC.replace("exposure: group", "exposure: {variable: group, reference: 2}")
    slope, ratio = indices(run(spec + "variables: {group: {levels: [4, 3, 2, 1]}}", table()))
    assert (slope.estimate, ratio.estimate) == approx((-SLOPE, 1 / RATIO))


@pytest.mark.evidence("inequality", "hand", "standardised and crude indices of two levels", rel=1e-9)
def test_standardised_values_with_crude_shares():
    csv = "group,age,cases,size\n1,young,10,500\n1,old,30,500\n2,young,100,2500\n2,old,40,500\n"
    methods = "[inequality, {method: inequality, name: direct, standard: {young: 1, old: 1}}]\nstrata: age"
    results = run(SPEC.replace("methods: inequality", f"methods: {methods}"), csv)
    # The ranks are 1/8 and 5/8. The standardised risks are 0.04 and 0.06, so the line runs from 0.035 to 0.075.
    assert [e.estimate for e in indices(results, name="direct")] == approx([0.04, 0.075 / 0.035], rel=1e-9)
    assert indices(results, name="inequality")[0].estimate == approx(2 * (140 / 3000 - 0.04), rel=1e-9)


def test_degenerate_lines():
    rows = {"steep": table(cases=(0, 0, 10, 190)), "none": table(cases=(0,) * 4), "one": table([2], [5], [50])}
    rows["gap"] = table((1, 2, 4), (30, 70, 190), (1000, 2000, 2500))
    csv = "area,group,cases,size\n" + "".join(f"{k},{line}\n" for k, v in rows.items() for line in v.split()[1:])
    results = run(SPEC + "by: area", csv)
    found = {area: indices(results, group={"area": area}) for area in rows}
    assert found["steep"][0].estimate > 0
    assert "impossible_fit" in codes(found["steep"][0])
    assert [(found[a][1].estimate, codes(found[a][1])) for a in ("steep", "none")] == [(None, ["nonpositive_fit"])] * 2
    assert (found["none"][0].estimate, found["none"][0].lower) == (0, None)
    assert [(e.estimate, codes(e)) for e in found["one"]] == [(None, ["undefined"])] * 2
    assert codes(found["gap"][0]) == ["empty_levels"]
    assert found["gap"][0].estimate == approx(indices(run(SPEC, rows["gap"]))[0].estimate)
    assert one(results.tests, test="subgroups", measure="slope_index").df == 1


@pytest.mark.parametrize(
    ("groups", "declared", "code"),
    [
        (("least", "low", "high", "most"), False, "unordered_levels"),
        (("least", "mid", "most", "Unknown"), True, "unranked_level"),
        ((1, 2, 3, "not stated"), False, "unranked_level"),
        ((1, 2, 3, 9), False, "unranked_level"),
    ],
)
def test_levels_without_an_order_are_refused(groups, declared, code):
    variables = f"variables: {{group: {{levels: {list(groups)}}}}}" * declared
    assert refusal(SPEC + variables, table(groups)).codes == [code]


def test_a_missing_level_is_excluded_from_the_shares():
    csv = table() + "unknown,50,700\n"
    assert indices(run(SPEC + "variables: {group: {missing: [unknown]}}", csv))[0].estimate == approx(SLOPE)


@pytest.mark.parametrize(
    ("spec", "code"),
    [
        (SPEC + "variables: {group: {levels: [1, 2], missing_level: none}}", "unranked_level"),
        (SPEC.replace("exposure: group", ""), "needs_exposure"),
        (SPEC.replace("s: inequality", "s: {method: inequality, standard: total}"), "needs_strata"),
        (SPEC.replace("s: inequality", "s: {method: inequality, standard: exposed}\nstrata: a"), "ambiguous_standard"),
        (SPEC + "thresholds: [{measure: slope_index, above: 5}]", "unsupported_measure"),
    ],
)
def test_refused_without_data(spec, code):
    assert {problem.code for problem in mistakes(spec)} == {code}


@pytest.mark.parametrize(("spec", "slope"), [(SPEC, "6.2 percentage points"), (OF_RATES + "per: 1000", "62 per 1,000")])
def test_the_report_names_the_ends_and_the_unit(tmp_path, spec, slope):
    assert (
        invoke("run", write_spec(tmp_path, spec, table()), "--out", tmp_path / "out", "--format", "html").exit_code == 0
    )
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert f"(the ‘4’ end versus the ‘1’ end) was {slope}" in page
    assert page.count("<img") == 1


def test_the_levels_are_pooled_over_imputed_data_sets():
    rows = "".join(f"{(1, 2, 3, 3, 2, 1, '')[i % 7]},{int(i % 5 == 0)}\n" for i in range(200))
    spec = SPEC.replace("{events: cases, persons: size}", "ill") + "imputation: {m: 2}"
    values = [e for e in run(spec, "group,ill\n" + rows).estimates if e.term == "level_value"]
    assert [e.lower < e.estimate < e.upper for e in values] == [True] * 3


def test_a_suppressed_level_suppresses_the_line_and_all_its_parts():
    results = run(SPEC + "disclosure: {suppress_below: 5}", table(cases=(3, 70, 160, 190)))
    assert [(e.term, e.estimate, codes(e)) for e in results.estimates] == [(None, None, ["withheld"])] * 2
