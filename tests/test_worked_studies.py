"""The manual's vaccine and case-cohort studies, each run as its page gives it and compared with R."""

import re
from functools import cache

import pandas as pd
import pytest
import yaml
from pytest import approx

import epispec
from epispec.report.blocks import Paragraph
from report.reading import blocks
from support import ROOT, SPECS, one


def spec_on(page, place=0):
    text = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), re.DOTALL)[
        place
    ]
    return yaml.safe_load(text.replace(" data/", f" {SPECS.as_posix()}/data/"))


@cache
def results_on(page, place=0):
    return epispec.run(spec_on(page, place))


@pytest.mark.evidence("regression impact", "r_survival", "vaccine effectiveness from dose dates", rel=1e-6)
@pytest.mark.parametrize(
    ("place", "level", "ratio", "se"),
    [
        (0, "first 14 days", 0.877436053, 0.156516034),
        (0, "one dose", 0.450837459, 0.144413878),
        (0, "two doses", 0.208288476, 0.227004527),
        (1, "days 1 to 14", 0.869015195, 0.156717857),
        (1, "days 15 to 42", 0.462814706, 0.175474373),
        (1, "after day 42", 0.456592132, 0.261222707),
    ],
)
def test_a_cohort_with_dose_dates(place, level, ratio, se):
    """coxph(Surv(tstart, tstop, event) ~ factor(a + b + c) + I(age >= 65)), after tmerge with a = tdc(dose1),
    b = tdc(dose1 + 14) and c = tdc(dose2 + 14), or else c = tdc(dose1 + 42) with censoring at dose2.
    """
    estimates = results_on("vaccine-effectiveness", place).estimates
    found = one(estimates, measure="hazard_ratio", level=level)
    assert (found.estimate, found.se) == approx((ratio, se), rel=1e-6)
    assert one(estimates, measure="vaccine_effectiveness", level=level).estimate == approx(1 - ratio, rel=1e-6)


@pytest.mark.evidence("regression", "r_stats", "a test-negative study", rel=1e-6)
def test_a_test_negative_study():
    """glm(positive ~ vaccinated + I(age >= 65) + month, binomial), in the 828 eligible patients."""
    found = one(results_on("vaccine-effectiveness", 2).estimates, measure="odds_ratio", method="regression")
    assert (found.estimate, found.se) == approx((0.340313234, 0.192051499), rel=1e-6)


def test_the_summary_states_the_effectiveness_beside_its_ratio():
    summary = " ".join(block.text for block in blocks(results_on("vaccine-effectiveness", 2), Paragraph, "summary"))
    assert "0.34" in summary
    assert "66.0%" in summary


@pytest.mark.evidence("survey", "r_survey", "a case-cohort study", rel=1e-6)
def test_a_case_cohort_study():
    """svycoxph(Surv(days, relapse) ~ histology + factor(stage) + age, svydesign(~1, strata = ~relapse, weights = ~w)).

    survival's cch(method = "LinYing") gives the same estimate.
    """
    found = one(results_on("case-cohort").estimates)
    assert (found.estimate, found.se) == approx((4.2986141056, 0.1453451131), rel=1e-6)


def test_those_who_were_not_sampled_may_stay_in_the_file_with_no_weight():
    spec, sampled = spec_on("case-cohort"), pd.read_csv(SPECS / "data" / "wilms-case-cohort.csv")
    others = pd.DataFrame({"id": range(5000, 5000 + 3457 - 583), "subcohort": 0, "relapse": 0, "days": 1000})
    spec["variables"]["weight"] = {"expression": "case when relapse = 1 then 1 else subcohort * 3457 / 583 end"}
    spec |= {"checks": None, "eligibility": {"include": "weight > 0"}}
    found, expected = (
        one(epispec.run(spec, pd.concat([sampled, others])).estimates),
        one(results_on("case-cohort").estimates),
    )
    assert found.estimate == approx(expected.estimate)
    assert found.se == approx(expected.se, rel=0.01)
