"""The examples in specs/, against published and independently computed figures."""

import math
import re

import pytest
from pytest import approx
from statsmodels.stats.contingency_tables import StratifiedTable

import epispec
from support import SPECS, example_results, figures, one


@pytest.mark.parametrize("spec", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_is_credited_and_writes_its_report(spec, tmp_path):
    assert f"`{spec.stem}`" in (SPECS / "README.md").read_text(encoding="utf-8")
    assert not epispec.load(spec).warnings
    written = example_results(spec.stem).write(tmp_path)
    supplement = ["supplement.html", "supplement.md"] * ("layout: manuscript" in spec.read_text(encoding="utf-8"))
    assert [path.name for path in written] == ["report.html", "report.md", *supplement, "results.json", "estimates.csv"]
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    drawn = re.search(r"!\[(Forest plot|Funnel plot|Epidemic curve|Line chart|Curves)", report)
    # Those make a single comparison, which has no forest plot.
    assert bool(drawn) == (spec.stem not in ("endometrial-cancer", "biliary-cholangitis"))


def test_british_doctors():
    results = example_results("british-doctors")
    # Läärä and Carstensen, example 10: rates per 10,000 and their ratios by age.
    assert one(results.estimates, method="crude", measure="rate", level="smokers").estimate == approx(44e-4, abs=5e-5)
    ratios = [e.estimate for e in results.estimates if (e.method, e.measure) == ("stratum_specific", "rate_ratio")]
    assert ratios == approx([5.7, 2.1, 1.5, 1.4, 0.9], abs=0.05)
    # By hand from Ahlbom's formulas in section 7.2.2.
    pooled = one(results.estimates, method="mantel_haenszel", measure="rate_ratio")
    assert figures(pooled) == approx((1.424682, 1.154703, 1.757784), abs=1e-6)


def test_oesophageal_cancer():
    results = example_results("oesophageal-cancer")
    # Breslow and Day's six tables: heavy drinkers among cases and controls, then the rest.
    tables = [(1, 9, 0, 106), (4, 26, 5, 164), (25, 29, 21, 138), (42, 27, 34, 139), (19, 18, 36, 88), (5, 0, 8, 31)]
    oracle = StratifiedTable([[table[:2], table[2:]] for table in tables])
    pooled = one(results.estimates, analysis="heavy", method="mantel_haenszel", measure="odds_ratio")
    assert figures(pooled) == approx((oracle.oddsratio_pooled, *oracle.oddsratio_pooled_confint()), rel=1e-9)
    crude = one(results.estimates, analysis="heavy", method="crude", measure="odds_ratio")
    assert crude.estimate == approx(96 * 666 / (109 * 104))  # Ahlbom's exercise 30 is this table


def test_oswego():
    results = example_results("oswego-outbreak")
    vanilla = one(results.estimates, analysis="suspect", measure="risk_ratio", group={"food": "vanilla ice cream"})
    assert vanilla.estimate == approx((43 / 54) / (3 / 21))  # by hand
    menu = [e for e in results.estimates if (e.analysis, e.measure) == ("menu", "risk_ratio")]
    assert [e.group["food"] for e in menu if e.lower > 1] == ["vanilla ice cream"]
    assert len(menu) == 14


@pytest.mark.evidence("conditional", "r_survival", "63 sets of a case and four controls", rel=1e-7)
def test_endometrial_cancer():
    results = example_results("endometrial-cancer")
    # R: survival::clogit(d ~ est + strata(set), Epi::bdendo)
    assert one(results.estimates, method="conditional").estimate == approx(7.9546809, rel=1e-7)
    assert (sum(pattern.sets for pattern in results.matched_sets), results.flow[-1].remaining) == (63, 315)


@pytest.mark.evidence("cumulative standardized", "hand", "lung cancer in a Danish city", rel=1e-6)
def test_danish_lung_cancer():
    results = example_results("danish-lung-cancer")
    # By hand, from Fredericia's cases and inhabitants and the European standard's weights at those ages.
    rates = [
        cases / (4 * people)
        for cases, people in zip((11, 11, 11, 10, 11, 10), (3059, 800, 710, 581, 509, 605), strict=True)
    ]
    standardised = sum(rate * weight for rate, weight in zip(rates, (21, 6, 5, 4, 3, 4), strict=True)) / 43
    assert one(results.estimates, method="standardized", measure="rate", level="Fredericia").estimate == approx(
        standardised
    )
    cumulative = 15 * rates[0] + 5 * sum(rates[1:5])
    assert one(results.estimates, method="cumulative", level="Fredericia").estimate == approx(1 - math.exp(-cumulative))


@pytest.mark.evidence("indirect", "r_stats", "exact limits and test", rel=1e-7)
def test_nickel_refiners():
    results = example_results("nickel-refiners")
    # R: poisson.test(137, 27.536)
    assert figures(one(results.estimates, analysis="latency")) == approx((137 / 27.536, 4.1770967, 5.8816242), rel=1e-7)
    # R: glm(deaths ~ high_risk_work + years_since_hire + offset(log(expected)), poisson), with confint.default()
    ratio = one(results.estimates, analysis="ratio")
    assert figures(ratio) == approx((2.56738772222, 1.783936263053, 3.69490763358), rel=1e-7)


@pytest.mark.evidence("random_effects", "r_metafor", "thirteen trials of BCG vaccine", abs=1e-6)
def test_bcg_trials():
    results = example_results("bcg-trials")
    # R: predict(metafor::rma(measure = "RR", ai = tpos, bi = tneg, ci = cpos, di = cneg, data = dat.bcg,
    # test = "knha"), transf = exp)
    pooled = {"analysis": "pooled", "method": "random_effects"}
    assert figures(one(results.estimates, **pooled)) == approx((0.489421, 0.330072, 0.725698), abs=1e-6)
