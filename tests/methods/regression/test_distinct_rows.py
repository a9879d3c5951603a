"""A synthetic cohort whose rows nearly all differ, so that the scan leaves them ungrouped, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import epispec
from epispec.data.backends import duckdb
from epispec.data.fetch import patterns


@pytest.fixture
def people():
    draw, size = np.random.default_rng(3), 1200
    found = pd.DataFrame({"smokes": draw.integers(0, 2, size), "dose": draw.normal(size=size).round(9)})
    found["entered"] = draw.integers(0, 12, size) / 4
    found["left"] = found.entered + draw.integers(1, 30, size) / 4
    found["ill"] = 1 * (draw.random(size) < 0.3 + 0.2 * found.smokes)
    return pd.concat([found, found[:100]], ignore_index=True)


def test_odds_and_hazard_ratios_adjusted_and_not(people, tmp_path, monkeypatch):
    people.to_csv(tmp_path / "people.csv", index=False)
    scans, without_grouping = [], duckdb.without_grouping
    monkeypatch.setattr(duckdb, "without_grouping", lambda scan: scans.append(scan) or without_grouping(scan))
    spec = {"epispec": 1, "title": "Synthetic", "design": "cohort", "data": str(tmp_path / "people.csv")}
    spec |= {"variables": {"dose": {"type": "number"}}, "outcome": "ill", "exposure": "smokes"}
    spec |= {"methods": {"method": "regression", "covariates": "dose"}}
    over_time = {
        "measures": "hazard_ratio",
        "follow_up": {"entry": "entered", "exit": "left", "timescales": {"year": {}}},
    }
    over_time["methods"] = spec["methods"] | {"timescale": "year"}
    results = epispec.run(spec | {"analyses": {"odds": {"measures": "odds_ratio"}, "hazards": over_time}})
    found = {(e.analysis, e.term): (np.log(e.estimate), e.se) for e in results.estimates if e.level and e.estimate}
    assert len(scans) == 1
    for term, columns in ((None, ["smokes", "dose"]), ("unadjusted", ["smokes"])):
        odds = sm.Logit(people.ill, sm.add_constant(people[columns])).fit(disp=False)
        # statsmodels counts someone as at risk at the very time of entry.
        hazards = sm.PHReg(people.left, people[columns], people.ill, people.entered + 0.01, ties="efron").fit()
        assert found["odds", term] == approx((odds.params["smokes"], odds.bse["smokes"]), rel=1e-7)
        assert found["hazards", term] == approx((hazards.params[0], hazards.bse[0]), rel=1e-7)
    assert sum(count.persons for count in results.counts if count.analysis == "odds") == len(people)


@pytest.mark.parametrize("measure", ["odds_ratio", "hazard_ratio", "rate_ratio"])
def test_patterns_merged_after_they_are_fetched_give_what_those_merged_in_sql_do(people, measure, monkeypatch):
    people = people.assign(town=people.index % 7, sex=people.index % 2, copies=people.index % 3)
    people.loc[1200:, ["town", "sex"]] = people.loc[:99, ["town", "sex"]].to_numpy()
    people.loc[::50, "dose"] = np.nan
    spec = {"epispec": 1, "title": "Synthetic", "design": "cohort", "data": "people.csv", "frequency": "copies"}
    spec |= {"variables": {"dose": {"type": "number"}, "town": {"type": "category"}, "sex": {"type": "category"}}}
    spec |= {"outcome": "ill", "exposure": "smokes", "measures": measure}
    spec |= {"methods": {"method": "regression", "covariates": ["dose", "town", "sex"]}}
    spec |= {} if measure == "odds_ratio" else {"person_time": "left"}
    in_sql, merges, query = epispec.run(spec, data=people), [], patterns.queries.patterns_query
    monkeypatch.setattr(patterns, "_SAMPLED_ROWS", 100)
    monkeypatch.setattr(
        patterns.queries, "patterns_query", lambda *a, merged: merges.append(merged) or query(*a, merged=merged)
    )
    fetched = epispec.run(spec, data=people)
    # Person-time is a sum of decimals, which stays in SQL.
    assert merges == [measure == "rate_ratio"]
    assert (fetched.estimates, fetched.tests) == (in_sql.estimates, in_sql.tests)
