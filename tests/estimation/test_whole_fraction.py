import json

import pytest
from pytest import approx

from support import codes, figures, invoke, one, run, write_spec

PAF = "population_attributable_fraction"
CSV = """
area,level,any,events,size
a,none,no,20,1000
a,low,yes,30,800
a,high,yes,45,500
b,none,no,25,500
b,low,yes,60,700
b,high,yes,130,900
"""
SPEC = f"""
outcome: {{events: events, persons: size}}
exposure: {{variable: level, reference: none}}
measures: {PAF}
"""


def whole(results, **fields):
    return one(results.estimates, measure=PAF, level=None, reference="none", **fields)


@pytest.mark.parametrize(
    ("denominator", "design"),
    [("}\nperson_time: size", "cohort"), (", non_events: size}", "case_control")],
)
def test_a_crude_fraction_is_that_of_the_levels_combined(denominator, design):
    # Not so for risks, where the levels combined are a mixture of binomials.
    spec = SPEC.replace(", persons: size}", denominator) + "methods: {method: crude, interval: wald}\n"
    results = run(spec + "analyses: {levels: {}, any: {exposure: any}}", CSV, design)
    assert figures(whole(results)) == approx(figures(one(results.estimates, analysis="any", measure=PAF)), rel=1e-9)


@pytest.mark.evidence("impact", "hand", "the adjusted fraction of a whole exposure", rel=1e-9)
def test_adjusted_fractions_add_up():
    methods = "[{method: standardized, standard: exposed}, mantel_haenszel, regression]"
    results = run(SPEC + f"strata: area\nmethods: {methods}", CSV)
    # At the reference risks of 0.02 and 0.05, the 2,300 and 2,100 persons would have had 151 of the 310 events.
    assert whole(results, name="standardized").estimate == approx(1 - 151 / 310, rel=1e-9)
    for name in ("mantel_haenszel", "regression"):
        levels = [one(results.estimates, measure=PAF, name=name, level=level).estimate for level in ("low", "high")]
        estimate, lower, upper = figures(whole(results, name=name))
        assert lower < estimate < upper
        assert estimate == approx(sum(levels), rel=1e-9)


def test_the_bootstrap_resamples_the_sum():
    spec = SPEC.replace("{events: events, persons: size}", "ill\nfrequency: n")
    csv = "level,ill,n\nnone,1,45\nnone,0,1455\nlow,1,90\nlow,0,1410\nhigh,1,175\nhigh,0,1225\n"
    resampled = whole(run(spec + "methods: {method: crude, interval: bootstrap, replicates: 199}", csv))
    usual = whole(run(spec, csv))
    assert resampled.interval == "bootstrap"
    assert figures(resampled) != figures(usual)
    assert figures(resampled) == approx(figures(usual), abs=0.04)


def test_sparse_subgroups():
    csv = CSV + "c,none,no,10,100\nc,low,yes,30,100\nd,none,no,10,100\nd,low,yes,0,100\nd,high,yes,50,100\n"
    results = run(SPEC.replace(PAF, f"[risk_ratio, {PAF}]") + "by: area", csv)
    assert whole(results, group={"area": "c"}).estimate == approx(0.5)
    assert figures(whole(results, group={"area": "d"})) == (approx(0.5), None, None)
    assert codes(whole(results, group={"area": "d"})) == ["no_interval"]


def test_disclosure_control():
    small = CSV.replace("a,low,yes,30", "a,low,yes,2")
    assert codes(whole(run(SPEC + "by: area\ndisclosure: {suppress_below: 5}", small), group={"area": "a"})) == [
        "withheld"
    ]
    rounded = run(SPEC + "disclosure: {round: 5}", CSV.replace(",45,", ",46,"))
    assert figures(whole(rounded)) == figures(whole(run(SPEC, CSV)))


def test_it_is_quoted_without_a_level_and_an_earlier_lock_still_verifies(tmp_path):
    spec = write_spec(tmp_path, SPEC + 'report: {implications: "It was {{ value() }} here."}', CSV)
    assert invoke("run", spec, "--out", tmp_path / "out", "--format", "md").exit_code == 0
    assert "It was 57.4% here." in (tmp_path / "out/report.md").read_text(encoding="utf-8")
    assert invoke("lock", spec).exit_code == 0
    path = tmp_path / "study.lock.json"
    lock = json.loads(path.read_text(encoding="utf-8"))
    estimates = lock["records"]["estimates"]
    level = estimates["identity"].index("level")
    *of_levels, of_whole = estimates["rows"]
    assert of_whole[level] is None
    for rows, agrees in ((of_levels, True), ([*of_levels, [*of_whole[:13], 0.3, *of_whole[14:]]], False)):
        path.write_text(json.dumps(lock | {"records": lock["records"] | {"estimates": estimates | {"rows": rows}}}))
        assert (invoke("verify", spec).exit_code == 0) == agrees


def test_it_is_pooled_over_imputed_data_sets():
    spec = SPEC.replace("{events: events, persons: size}", "ill") + "imputation: {m: 5}"
    levels = ("none", "low", "high", "high", "none", "low", "")
    rows = (f"{levels[i % 7]},{int(i % (11 if i % 7 in (0, 4) else 3) == 0)}\n" for i in range(400))
    results = run(spec, "level,ill\n" + "".join(rows))
    estimate, lower, upper = figures(whole(results))
    parts = [one(results.estimates, measure=PAF, level=level).estimate for level in ("low", "high")]
    # Each fraction is pooled on the scale ln(1 − F), on which they no longer add up exactly.
    assert lower < estimate < upper
    assert estimate == approx(sum(parts), abs=0.02)
