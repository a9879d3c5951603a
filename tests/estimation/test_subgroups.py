"""The key `subgroups`: its estimates with every method, its test, and what it refuses."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import epispec
import test_pairs as pairs
from methods.test_net_survival import registry
from plan.registries import Registry
from support import SPECS, codes, figures, invoke, mistakes, one, refusal, run, write_spec

MELANOMA = f"""
data: {SPECS / "data/melanoma.csv"}
variables:
  status: {{label: death, levels: {{1: melanoma, 2: alive, 3: other}}}}
  ulcer: {{label: ulceration, levels: {{0: absent, 1: present}}}}
  sex: {{levels: {{0: women, 1: men}}}}
  age: {{type: number}}
  measured: {{expression: case when age >= 25 then thickness end}}
  depth: {{from: measured, breaks: [2], labels: [thin, thick]}}
outcome: {{variable: status, event: [melanoma, other]}}
person_time: {{variable: time, unit: days}}
exposure: ulcer
subgroups: [sex, depth]
"""
"""The depth is made missing for the 12 patients under 25."""
COX = "measures: hazard_ratio\nmethods: {method: regression, covariates: [age, sex]}\n"
RISKS = "measures: risk_difference\nmethods: {method: kaplan_meier, at: [3, 5]}\n"
CELLS = "outcome: {events: e, persons: n}\nexposure: x\nmeasures: risk_ratio\n"


@pytest.mark.evidence("subgroups", "r_survival", "Cox models within subgroups, and Cochran’s Q", rel=1e-6)
def test_cox_models_agree_with_r():
    """coxph(Surv(time, status != 2) ~ ulcer + age + sex) in each subgroup, and Cochran's Q by hand."""
    results = run(MELANOMA + COX)
    ratios = {(*e.group.values(),): e.estimate for e in results.estimates if not e.term and e.group}
    expected = {"women": 4.0426862127, "men": 2.4394234660, "thin": 1.8377632269, "thick": 2.8224744066}
    assert ratios == approx({(level,): ratio for level, ratio in expected.items()})
    for name, q in {"sex": (0.96459094169, 0.32603289743), "depth": (0.46783390297, 0.49398536583)}.items():
        test = one(results.tests, test=f"subgroups:{name}")
        assert (test.statistic, test.p_value, test.df) == approx((*q, 1))
    assert results.flow[-1].remaining == 205
    assert {r.variable: r.excluded for r in results._findings.subgroup_exclusions} == {"sex": 0, "depth": 12}


@pytest.mark.evidence("subgroups", "r_survival", "Kaplan-Meier risk differences within subgroups", rel=1e-6)
@pytest.mark.parametrize(
    ("time", "men", "q"),
    [(3, 0.38548791610, (3.9076838979, 0.048065796015)), (5, 0.33788863904, (0.034005488658, 0.853695142257))],
)
def test_risk_differences_are_compared_at_each_time(time, men, q):
    """survfit(Surv(time / 365.25, status != 2) ~ ulcer) in each sex, with Greenwood's variances."""
    results = run(MELANOMA + RISKS)
    assert one(results.estimates, group={"sex": "men"}, time=time).estimate == approx(men)
    test = one(results.tests, test="subgroups:sex", time=time)
    assert (test.statistic, test.p_value) == approx(q)


def test_a_model_with_profile_intervals_is_still_tested():
    wald, profile = (run(MELANOMA + COX.replace("}", f", interval: {kind}}}")) for kind in ("wald", "profile"))
    assert one(profile.tests, test="subgroups:sex") == one(wald.tests, test="subgroups:sex")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    pairs.write_data(made := tmp_path_factory.mktemp("subgroups"))
    return made


TIMED = pairs.EXPOSED | {"person_time": "years"}
COMPETING = {"outcome": {"variable": "dose", "event": "1", "competing": "2"}}
WORKING = "crude mantel_haenszel inverse_variance maximum_likelihood random_effects conditional standardized cumulative"
WORKING += (
    " indirect trend interaction regression robust spline cox kaplan_meier means matching follow_up period describe"
)
FEATURES = {name: pairs.FEATURES[name] for name in WORKING.split()} | {
    "rmst": TIMED | {"measures": ["rmst_difference"]} | pairs.method("kaplan_meier", at=[1]),
    "standardised_cox": TIMED
    | {"measures": ["risk_difference"]}
    | pairs.method("regression", covariates=["z"], standard="total", at=[1]),
    "fine_gray": TIMED | COMPETING | {"measures": ["subdistribution_hazard_ratio"]} | pairs.method("regression"),
    "modifier": pairs.FEATURES["cox"] | pairs.method("regression", modifier="z"),
    "frequency": pairs.POOLED | {"frequency": "n"},
    "outcomes": pairs.RISKS | {"outcome": ["ill", "other"]},
    "continuous": {"exposure": {"variable": "age", "increment": 10}, "measures": ["odds_ratio"]},
}
PLACE = {
    "variables": {
        "place": {"expression": "case when area in ('A', 'B') then 'north' when area <> 'E' then 'south' end"}
    }
}
LISTS = ("estimates", "curves", "counts", "matched_sets")


@pytest.mark.parametrize("feature", FEATURES)
def test_each_method_gives_what_separate_analyses_would(folder, feature):
    spec = pairs.joined(FEATURES[feature], PLACE)
    divided = pairs.run(folder, spec | {"subgroups": ["sex", "place"]})
    alone = pairs.run(folder, spec)
    north = pairs.run(folder, pairs.joined(spec, {"eligibility": [{"include": "place = 'north'"}]}))
    assert pairs.figures(divided, LISTS, sex=None, place=None) == pairs.figures(alone, LISTS)
    assert pairs.figures(divided, LISTS, place="north") == pairs.figures(north, LISTS)
    assert (divided.flow, divided.descriptives) == (alone.flow, alone.descriptives)
    is_tested = feature not in ("cumulative", "indirect", "period")
    assert {t.test for t in divided.tests if t.test.startswith("subgroups")} == (
        {"subgroups:sex", "subgroups:place"} if is_tested else set()
    )
    (path,) = divided.write(folder / feature, "md")
    assert "in subgroups" in path.read_text(encoding="utf-8")


def test_net_survival_gives_what_by_does():
    within, by = (run(registry(f"{key}: sex\nstrata: group", "at: 5, standard: icss_1")) for key in ("subgroups", "by"))
    assert [e for e in within.estimates if e.group] == list(by.estimates)


def test_a_time_varying_exposure_gives_what_by_does():
    registry, exposure = Registry.random(7, size=120), {"variable": "use", "reference": "unexposed"}
    keys = {"exposure": exposure, "measures": ["rate_ratio", "hazard_ratio"], "methods": "regression"}
    within, by = (epispec.run(registry.spec(**keys, **{key: "sex"})) for key in ("subgroups", "by"))
    assert [e for e in within.estimates if e.group] == list(by.estimates) != []


def test_published_estimates():
    body = "outcome: {estimate: rr, se: se}\nstrata: study\nmeasures: risk_ratio\nmethods: inverse_variance\n"
    data = "study,kind,rr,se\na,new,2,0.1\nb,new,2,0.1\nc,old,1,0.1\nd,,4,0.1\n"
    results = run(body + "subgroups: kind", data, "meta_analysis")
    pooled = {e.group.get("kind"): e.estimate for e in results.estimates if not e.term}
    assert pooled == approx({None: 2, "new": 2, "old": 1})
    assert one(results.tests, test="subgroups:kind").df == 1


@pytest.mark.parametrize("strata", [["sex"], ["sex", "band"], ["band", "sex"]])
def test_a_subgroup_may_be_a_stratum_and_no_record_is_repeated(folder, strata):
    methods = [
        "crude",
        "stratum_specific",
        "mantel_haenszel",
        {"method": "regression", "covariates": ["z"], "fitted": [{"z": "1"}]},
    ]
    spec = pairs.POOLED | {"strata": strata, "methods": methods}
    divided, alone = pairs.run(folder, spec | {"subgroups": ["sex", "area"]}), pairs.run(folder, spec)
    men = pairs.run(folder, spec | {"eligibility": {"include": "sex = 'M'"}})
    for name in ("mantel_haenszel", "regression"):
        wanted = {"name": name, "measure": "odds_ratio"}
        assert figures(one(divided.estimates, **wanted, group={"sex": "M"})) == approx(
            figures(one(men.estimates, **wanted))
        )
    for name in ("estimates", "tests", "counts", "totals", "by_stratum"):
        apart = ("analysis", "name", "level", "measure", "term", "interval", "test", "kind", "basis")
        keys = [
            (*(getattr(r, key, None) for key in apart), frozenset(r.group.items()))
            for r in getattr(divided._findings, name)
        ]
        assert len(set(keys)) == len(keys), name
    assert [count for count in divided.counts if "area" not in count.group] == list(alone.counts)
    assert "in subgroups" in divided.write(folder / "strata", "md")[0].read_text(encoding="utf-8")


def test_a_bias_analysis_is_for_everyone(folder):
    spec = pairs.FEATURES["bias"] | pairs.POOLED | {"measures": ["risk_ratio"]}
    assert pairs.run(folder, spec | {"subgroups": "sex"}).bias == pairs.run(folder, spec).bias != ()


def test_the_levels_and_their_scores_are_those_of_everyone():
    """Only those without a value of g have the middle dose, so its score must not pass to the highest."""
    data = "g,x,e,n\na,low,10,100\na,top,40,100\nb,low,10,100\nb,top,10,100\n,mid,20,100\n"
    body = CELLS + "variables: {x: {levels: [low, mid, top]}}\nsubgroups: g\nmethods: [crude, trend]"
    results = run(body.replace("exposure: x", "exposure: {variable: x, reference: low}"), data)
    assert one(results.estimates, name="trend", group={"g": "a"}).estimate == approx(2)
    assert one(results.estimates, name="crude", group={"g": "a"}, level="mid").estimate is None


def test_the_knots_are_those_of_everyone():
    placed = run(MELANOMA + COX.replace("[age, sex]", "[{variable: age, knots: 3}]"))
    (spline,) = placed._findings.study.analyses[0].splines
    listed = run(MELANOMA + COX.replace("[age, sex]", f"[{{variable: age, knots: {list(spline.knots)}}}]"))
    assert figures(one(placed.estimates, group={"depth": "thin"})) == approx(
        figures(one(listed.estimates, group={"depth": "thin"}))
    )


def test_degenerate_subgroups_get_notes():
    data = "g,h,x,e,n\na,k,yes,20,50\na,k,no,10,50\nb,k,yes,0,5\nb,k,no,0,5\nc,k,yes,9,20\nd,k,yes,9,20\nd,k,no,9,30\n"
    results = run(CELLS + "subgroups: [g, h]", data)
    assert [one(results.estimates, group={"g": level}).estimate for level in "bc"] == [None, None]
    (test,) = (test for test in results.tests if test.test.startswith("subgroups"))
    assert (test.test, test.df, codes(test)) == ("subgroups:g", 1, ["strata_left_out"])


@settings(max_examples=5)
@given(st.lists(st.integers(1, 40), min_size=12, max_size=12), st.integers())
def test_the_subgroups_and_the_missing_add_up_in_any_order_of_rows(sizes, seed):
    kinds = [f"{g},{x},{ill}" for g in ("a", "b", "") for x in ("yes", "no") for ill in (0, 1)]
    rows = [kind for kind, size in zip(kinds, sizes, strict=True) for _ in range(size)]
    body = "outcome: ill\nexposure: x\nmeasures: odds_ratio\nmethods: regression\nsubgroups: g"
    first, second = (run(body, "\n".join(["g,x,ill", *r])) for r in (rows, random.Random(seed).sample(rows, len(rows))))
    assert (first.estimates, first.tests) == (second.estimates, second.tests)
    assert first._findings.subgroup_exclusions[0].excluded == sum(sizes[8:])
    assert sum(count.persons for count in first.counts if count.group) == sum(sizes[:8])


TIMES = (
    "outcome: ill\nmeasures: rate\nfollow_up: {entry: a, exit: b, timescales: {age: {origin: born, breaks: [50]}}}\n"
)
RATES = "outcome: ill\nperson_time: years\nstrata: age\n"


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (CELLS + "subgroups: g\nby: h", "key_conflict"),
        (CELLS + "subgroups: x", "two_roles"),
        (CELLS + "subgroups: g\nmethods: {method: regression, modifier: g}", "two_roles"),
        (CELLS + "subgroups: g\nthresholds: {above: 2}", "key_conflict"),
        (CELLS + "subgroups: g\nvariables: {g: {from: day, calendar: year}}", "key_conflict"),
        (TIMES + "subgroups: age", "time_varying"),
        (
            RATES + "subgroups: age\nmeasures: rate\nmethods: {method: standardized, standard: {a: 1, b: 2}}",
            "two_roles",
        ),
        (RATES + "subgroups: age\nmeasures: cumulative_rate\nmethods: cumulative", "two_roles"),
        (RATES + "subgroups: g\nmeasures: smr\nmethods: {method: indirect, standard: total}", "key_conflict"),
        ("tabulate: h\nsubgroups: g", "unused_key"),
        (
            "outcome: {each_row: true}\nmeasures: rate\ntables: {census: census.csv}\nsubgroups: g\n"
            "denominator: {table: census, person_time: n}",
            "key_conflict",
        ),
    ],
)
def test_what_cannot_work_is_refused_without_data(body, code):
    assert [(problem.code, "'subgroups'" in problem.message) for problem in mistakes(body)] == [(code, True)]


def test_what_the_data_rule_out_is_refused():
    assert refusal(MELANOMA.replace("[sex, depth]", "age") + COX).codes == ["too_many_levels"]
    assert refusal(CELLS + "subgroups: g", "g,x,e,n\n,yes,2,5\n,no,1,5\n").codes == ["no_rows_left"]


def test_the_commands_know_of_subgroups(tmp_path):
    spec = write_spec(tmp_path, MELANOMA + COX)
    explained = invoke("explain", spec).output
    assert (explained.count("One scan"), explained.count("within the subgroups")) == (1, 2)
    assert invoke("lock", spec).exit_code == invoke("verify", spec).exit_code == 0
    assert invoke("export", spec, "--out", tmp_path / "rows.csv").exit_code == 0
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 1 + 205
    assert invoke("run", spec, "--dummy", 300, "--out", tmp_path / "dummy").exit_code == 0
    assert epispec.run(spec)._findings.plans["main"]["subgroups"] == "depth, sex"


AGES = MELANOMA.replace("[sex, depth]", "band").replace("outcome:", "  band: {from: age, breaks: [45, 60]}\noutcome:")


@pytest.mark.evidence("subgroups", "r_survival", "age groups in a Cox model with a spline in age", rel=1e-6)
def test_an_age_group_need_not_span_the_knots_of_a_spline_in_age():
    """coxph(Surv(time, status != 2) ~ ulcer + ns(age)) with everyone's knots. R drops a column in two of the groups."""
    model = "measures: hazard_ratio\nmethods: {method: regression, covariates: [{variable: age, knots: 4}]}"
    assert [figures(e) for e in run(AGES + model).estimates if e.group and not e.term] == [
        approx((2.888620840, 1.041994835, 8.007842342)),
        approx((6.522639984, 2.322333615, 18.319862438)),
        approx((2.417688759, 1.154851010, 5.061448520)),
    ]


def test_an_exposure_that_a_covariate_determines_in_one_subgroup_has_no_estimate_there():
    z = "case when thickness < 2 then age when ulcer = 'present' then 1 else 0 end"
    spec = MELANOMA.replace("outcome:", f"  z: {{expression: {z}}}\noutcome:")
    results = run(spec + "measures: hazard_ratio\nmethods: {method: regression, covariates: z}")
    thin, thick = (one(results.estimates, group={"depth": depth}) for depth in ("thin", "thick"))
    assert thin.estimate is not None
    assert (figures(thick), codes(thick)[0]) == ((None, None, None), "undefined")
