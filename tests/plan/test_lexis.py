"""Person-time from sums along routes, against each person's overlap with each cell in exact fractions."""

import random
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction
from itertools import pairwise, product

import duckdb
import pytest
from pytest import approx

import epispec
from epispec.data.backends import duckdb as backend
from epispec.plan import sql
from epispec.plan.person_time import splitting
from epispec.plan.person_time.ticks import DAY, YEAR, TickClock
from epispec.workflows.explain import explain
from plan.registries import inline, labels

DAYS = Fraction(1461, 4)
ZERO = date(2000, 1, 1)
SCALES = {
    "age": ("born", [38, 39, 40, 41, 42, 43, 44]),
    "period": (None, [1999, 2000, 2001, 2002, 2003, 2004, 2005]),
    "since": ("entered", [0.25, 0.5, 1, 3]),
    "odd": ("entered", [0.37, 1.11]),
}


def people(draw):
    """Many are born, enter or leave on or beside a New Year's Day, where routes part and cells meet."""

    def day():
        near = (date(draw.randint(1998, 2006), 1, 1) - ZERO).days + draw.randint(-1, 1)
        return near if draw.random() < 0.7 else draw.randrange(-700, 2200)

    for _ in range(150):
        entered, left = sorted([day(), day()])
        own = {"born": day() - 14610, "entered": entered, "left": left + (left == entered)}
        yield own | {"sex": draw.choice("fm"), "n": draw.choice([0, 1, 2, 10**9]), "ill": draw.choice([0, 1])}


def by_overlap(persons, names, dated, weighted):
    def limits(person, name):
        origin, breaks = SCALES[name]
        if origin:
            points = [person[origin] + Fraction(str(years)) * DAYS for years in breaks]
        else:
            points = [(date(year, 1, 1) - ZERO).days if dated else (year - 2000) * DAYS for year in breaks]
        return zip(labels(name, breaks), pairwise([-(10**6), *points, 10**6]), strict=True)

    events, time = Counter(), Counter()
    for person in persons:
        weight = person["n"] if weighted else 1
        for bands in product(*(list(limits(person, name)) for name in names)):
            start = max(person["entered"], *(low for _, (low, _) in bands))
            stop = min(person["left"], *(high for _, (_, high) in bands))
            if stop > start and weight:
                cell = (person["sex"], *(label for label, _ in bands))
                time[cell] += weight * (stop - start) / DAYS
                events[cell] += weight * person["ill"] * (stop == person["left"])
    return {cell: approx((events[cell], float(time[cell])), rel=1e-11) for cell in time}


@pytest.mark.parametrize(
    ("names", "dated", "weighted", "by_routes"),
    [
        (["age", "period"], True, False, True),
        (["period", "age"], True, True, True),
        (["age", "period"], False, True, True),
        (["since", "age"], True, False, True),
        (["period", "since"], True, False, True),
        (["odd"], False, False, True),
        (["period"], True, True, True),
        (["odd", "period"], True, False, False),
    ],
)
def test_cells_hold_each_persons_overlap_with_them(names, dated, weighted, by_routes):
    persons = list(people(random.Random(str(names))))

    def written(day):
        return ZERO + timedelta(day) if dated else 2000 + day / 365.25

    rows = [own | {time: written(own[time]) for time in ("born", "entered", "left")} for own in persons]
    scales = {
        name: {"breaks": breaks, "labels": labels(name, breaks)} | ({"origin": origin} if origin else {})
        for name, (origin, breaks) in SCALES.items()
    }
    spec = {"epispec": 1, "title": "Synthetic", "design": "cohort", "data": inline(rows, list(rows[0]))}
    spec |= {"follow_up": {"entry": "entered", "exit": "left", "timescales": scales}, "outcome": "ill"}
    spec |= {"exposure": {"variable": "sex", "reference": "f"}, "strata": names, "measures": "rate", "methods": "crude"}
    spec |= {"frequency": "n"} if weighted else {}
    counts = (own for own in epispec.run(spec).counts if own.events or own.person_time)
    found = {(own.level, *(own.group[name] for name in names)): (own.events, own.person_time) for own in counts}
    assert found == by_overlap(persons, names, dated, weighted)
    assert ("its route" in explain(epispec.load(spec))) == by_routes


def test_summing_the_two_ends_apart_changes_no_result(monkeypatch):
    """The oracle is the scan that groups by both ends at once, as the servers do."""
    rows = [
        person | {time: ZERO + timedelta(person[time]) for time in ("born", "entered", "left")} | {"id": place}
        for place, person in enumerate(people(random.Random(1)))
    ]
    rows[3]["left"] = rows[4]["sex"] = ""
    scales = {
        name: {"breaks": breaks} | ({"origin": origin} if origin else {}) for name, (origin, breaks) in SCALES.items()
    }
    spec = {"epispec": 1, "title": "Synthetic", "design": "cohort", "data": inline(rows, list(rows[0])) | {"id": "id"}}
    spec |= {"follow_up": {"entry": "entered", "exit": "left", "timescales": scales}, "outcome": "ill"}
    spec |= {"exposure": {"variable": "sex", "reference": "f"}, "measures": "rate_ratio", "report": {"describe": ["n"]}}
    spec["checks"] = [{"each": "n < 5", "severity": "warning"}, {"overall": "count(*) = 150 and max(n) > 2"}]
    spec["analyses"] = {
        "both": {"strata": ["age", "period"]},
        "since": {"strata": ["since", "period"]},
        "model": {"methods": {"method": "regression", "covariates": ["age"]}},
    }
    scans, apart = [], backend.with_ends_apart
    monkeypatch.setattr(backend, "with_ends_apart", lambda *given: scans.append(apart(*given)) or scans[-1])
    found = epispec.run(spec)._findings
    assert "GROUPING SETS" in scans[0].sql()
    monkeypatch.setattr(backend, "with_ends_apart", lambda collapse, splits: collapse)
    assert found == epispec.run(spec)._findings


@pytest.mark.parametrize(
    "breaks",
    [
        [TickClock("date").calendar(year) for year in range(1950, 2030)],
        [TickClock("date").calendar(year) for year in range(1880, 1925, 5)],
        [TickClock("date").calendar(year) for year in range(1600, 2300, 7)],
        [YEAR * years for years in range(-10, 95, 5)],
        [YEAR * years for years in (0, 1, 5, 15, 25, 35)],
        [DAY * days for days in (0, 1, 3, 4, 6, 7)],
    ],
)
def test_the_band_of_a_time_is_the_count_of_breaks_below_it(breaks):
    times = [own + shift for own in breaks for shift in (-DAY, -1, 0, 1, DAY)] + [-9000 * YEAR, 9000 * YEAR]
    bands = (splitting.band_of(sql.column("t"), breaks, operator).sql("duckdb") for operator in (">=", ">"))
    found = duckdb.connect().execute(f"select {', '.join(bands)} from unnest(?) as times(t)", [times]).fetchall()
    assert found == [(sum(time >= own for own in breaks), sum(time > own for own in breaks)) for time in times]
