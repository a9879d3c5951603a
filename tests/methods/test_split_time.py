"""Methods of rates on split time. The oracles are given the pieces that a walk through the days finds."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

import epispec
from plan.registries import YEAR, Registry, inline
from support import figures, one, refusal, run

USE = {"variable": "use", "reference": "unexposed"}


@cache
def registry():
    return replace(Registry.random(7, size=120), frequency=True, dated=True, within={"age": [39.75, 44]})


@pytest.mark.parametrize(
    "analysis",
    [
        {
            "measures": ["rate", "rate_ratio", "rate_difference", "population_attributable_fraction"],
            "methods": [
                *(
                    "crude",
                    "stratum_specific",
                    "mantel_haenszel",
                    "inverse_variance",
                    "maximum_likelihood",
                    "conditional",
                ),
                {"method": "standardized", "standard": "total"},
            ],
        },
        {"measures": "smr", "methods": "indirect"},
        {
            "measures": "rate_ratio",
            "methods": [
                {"method": "trend", "scores": {"unexposed": 0, "former": 1, "current": 2}, "interval": "wald"},
                {"method": "regression", "modifier": "period", "interval": "wald"},
                {"method": "interaction", "with": {"variable": "since", "reference": "since0"}, "interval": "wald"},
            ],
        },
    ],
    ids=["tables", "indirect", "models"],
)
def test_a_method_gives_on_split_time_what_it_gives_on_cells_counted_by_the_walk(analysis):
    names, analysis = ["use", "age", "period", "since", "sex"], analysis | {"exposure": USE, "strata": "age"}
    analysis |= {"by": "sex", "totals": True}
    columns = [*names, "ill", "years"]
    rows = [dict(zip(columns, (*key, *cell), strict=True)) for key, cell in registry().cells(names).items()]
    cells = {"epispec": 1, "title": "Cells", "design": "cohort", "data": inline(rows, columns), "person_time": "years"}
    cells |= {"outcome": {"events": "ill"}, "variables": {"use": {"levels": ["unexposed", "current", "former"]}}}

    def effects(spec):
        own = (e for e in epispec.run(spec).estimates if e.level and e.estimate is not None)
        return {(e.name, e.measure, e.term, e.level, *sorted(e.group.items())): figures(e) for e in own}

    found, expected = effects(registry().spec(**analysis)), effects(cells | analysis)
    assert len(found) >= 12
    assert found == {key: tuple(x and approx(x, rel=1e-6) for x in value) for key, value in expected.items()}


@cache
def pieces():
    """A row for each piece of each copy of each person."""
    rows = [
        (
            use == "current",
            use == "former",
            period == "period1",
            person["sex"] == "m",
            start,
            stop,
            event,
            person["born"] * 16,
            person["entered"] * 16,
            10 * int(person["id"][1:]) + copy,
        )
        for person, (use, period), start, stop, event in registry().pieces(["use", "period"])
        for copy in range(person["n"])
    ]
    return np.array(rows, dtype=float)


@pytest.mark.evidence("regression", "statsmodels", "Poisson and Cox models on split time", rel=1e-7)
@pytest.mark.parametrize("options", [{}, {"variance": "robust"}, {"cluster": "id"}], ids=str)
def test_poisson_regression_agrees_with_statsmodels_with_the_person_as_the_unit(options):
    table, method = pieces(), {"method": "regression", "covariates": "sex", **options}
    model = sm.GLM(
        table[:, 6],
        sm.add_constant(table[:, [0, 1, 3]]),
        sm.families.Poisson(),
        exposure=(table[:, 5] - table[:, 4]) / YEAR,
    )
    # The copies of a row are persons of their own, unless its `id` is named as the cluster.
    groups = {"groups": table[:, 9].astype(int) // (10 if "cluster" in options else 1), "use_correction": False}
    expected = model.fit(tol=1e-13, **({"cov_type": "cluster", "cov_kwds": groups} if options else {}))
    results = epispec.run(registry().spec(exposure=USE, measures="rate_ratio", methods=method))
    found = one(results.estimates, level="current")
    assert (np.log(found.estimate), found.se) == approx((expected.params[1], expected.bse[1]), rel=1e-7)


@pytest.mark.evidence("regression", "statsmodels", "Poisson and Cox models on split time", rel=1e-7)
@pytest.mark.parametrize(("timescale", "ties"), [(None, "efron"), ("age", "breslow"), ("period", "efron")])
def test_cox_regression_with_episodes_agrees_with_statsmodels(timescale, ties):
    table = pieces()
    origin = {None: table[:, 8], "age": table[:, 7], "period": -1e4}[timescale]
    # PHReg takes a row to be at risk at its entry, so that is put a little later.
    entry, leaving = table[:, 4] - origin + 0.25, table[:, 5] - origin
    expected = sm.PHReg(leaving, table[:, :2], table[:, 6], entry, table[:, 3], ties=ties).fit(tol=1e-12)
    method = {"method": "regression", "ties": ties} | ({"timescale": timescale} if timescale else {})
    results = epispec.run(registry().spec(exposure=USE, strata="sex", measures="hazard_ratio", methods=method))
    found = one(results.estimates, level="current")
    assert (np.log(found.estimate), found.se) == approx((expected.params[0], expected.bse[0]), rel=1e-7)
    assert one(results.estimates, term="log_likelihood").estimate == approx(expected.llf, rel=1e-10)


def smr_spec(rates, age="breaks: [50]", period="breaks: [2000]"):
    return f"""
        outcome: dead
        follow_up: {{entry: entered, exit: exited, timescales: {{age: {{origin: born, {age}}}, period: {{{period}}}}}}}
        strata: [age, period]
        measures: smr
        methods: {{method: indirect, rates: {{inline: "{rates}"}}}}
        """


# Aged 47 to 55: two years under 50 before 2000, one under 50 after it, and five over 50.
WORKER = "born,entered,exited,dead\n1951,1998,2006,1\n"
RATES = r"age,period,rate\n<50,<2000,0.01\n<50,2000+,0.02\n50+,<2000,0.5\n50+,2000+,0.04"
NARROW = r"age,period,events,person_time\n40-49,<2000,1,100\n40-49,2000+,2,100\n"
NARROW += r"50-51,2000+,1,50\n52-53,2000+,3,50\n54+,2000+,8,200"
STARTS = r"age,period,rate\n0,1990,0.01\n0,2000,0.02\n50,2000,0.04"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (smr_spec(RATES), 2 * 0.01 + 0.02 + 5 * 0.04),
        (smr_spec(STARTS, "breaks: [50], labels: [0, 50]", "breaks: [2000], labels: [1990, 2000]"), 0.24),
        (smr_spec(NARROW, "breaks: [40, 50]"), 2 * 0.01 + 0.02 + 5 * 12 / 300),
        (smr_spec(NARROW.replace("8,200", "90,200"), "breaks: [50], within: [40, 54]"), 0.04 + 4 * 4 / 100),
    ],
    ids=["labels", "starts", "narrower", "within"],
)
def test_expected_events_from_rates_by_age_and_period(text, expected):
    assert one(run(text, WORKER).estimates, term="expected").estimate == approx(expected)


def test_time_in_a_band_without_a_rate_is_refused():
    assert "50+" in refusal(smr_spec(RATES.rpartition(r"\n")[0]), WORKER)


def test_a_matched_cohort_pools_the_person_time_of_its_sets():
    text = "outcome: dead\nfollow_up: {entry: a, exit: b}\nexposure: x\nmatching: pair\nmeasures: rate_ratio"
    rows = "pair,x,a,b,dead\n1,1,0,1,1\n1,0,0,3,1\n2,1,5,7,1\n2,0,5,7,0\n3,1,1,5,0\n3,0,1,2,1\n"
    found = one(run(text + "\nmethods: mantel_haenszel", rows).estimates)
    assert found.estimate == approx((3 / 4 + 2 / 4) / (1 / 4 + 4 / 5))  # by hand
