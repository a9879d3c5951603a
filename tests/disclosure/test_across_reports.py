"""Editions, and the reports of one --each call, are read together. The data are synthetic, and worked by hand."""

import csv
import os
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest

import epispec
from disclosure.intruder import Intruder, kinds_of, line_list, published, reports_in
from disclosure.test_audit import drawn
from epispec.pipeline.write_output import build_report
from epispec.report.formats.jinja import to_markdown
from support import SPECS, invoke, one, run, write_spec

CASES = int(os.environ.get("EPISPEC_AUDITED_TABLES", "1"))
RULE = "disclosure: {suppress_below: 10}\n"
COUNTS = "outcome: {each_row: true}\nmeasures: count\n" + RULE
MONDAYS = [str(date(2024, 1, 1) + timedelta(weeks=week)) for week in range(7)]
WEEKLY = "parameters: {as_of: {type: date}, area: a}\nperiod: {unit: iso_week, before: $as_of, date: onset}\n"
SINCE = "variables: {week: {from: onset, calendar: iso_week, start: 2024-W01}}\n"


def week_of(day):
    year, week, _ = date.fromisoformat(day).isocalendar()
    return f"{year}-W{week:02}"


WEEKS = {"week": lambda kind: week_of(kind["onset"])}


def by_week(counts):
    return line_list(kinds_of(onset=MONDAYS[: len(counts)]), counts)


def test_a_sum_over_periods_is_a_lower_bound_and_no_earlier_period_covers_it():
    body, data = WEEKLY + SINCE + COUNTS + "by: week\ntotals: true", by_week([21, 34, 27, 25, 30, 3])
    results = run(body, data, parameters={"as_of": MONDAYS[6]})
    assert [count.events for count in results.counts] == [21, 34, 27, 25, 30, None, None]
    assert [count.at_least for count in results.counts] == [None] * 6 + [137]
    assert {(step.remaining, step.at_least) for step in results.flow} == {(None, 137)}
    report = to_markdown(build_report(results._findings))
    assert "| at least 137" in report
    assert "the analysis was based on at least 137 cases" in report


def test_without_a_small_period_the_totals_are_exact():
    results = run(
        WEEKLY + SINCE + COUNTS + "by: week\ntotals: true", by_week([21, 34]), parameters={"as_of": MONDAYS[2]}
    )
    assert (one(results.counts).events, results.flow[0].remaining) == (55, 55)


def test_the_rows_read_do_not_rise_by_a_small_count():
    """The report shows one week alone, and its extract grows from 93 to 96."""
    results = run(WEEKLY + COUNTS, by_week([50, 43, 3]), parameters={"as_of": MONDAYS[3]})
    assert (results.flow[0].remaining, results.flow[0].at_least) == (None, 93)


def test_counts_that_come_with_the_labels_of_their_periods():
    body = "period: {unit: iso_week, containing: 2024-W03}\noutcome: {events: n}\nmeasures: count\nby: week\n"
    results = run(body + "totals: true\n" + RULE, "week,n\n2024-W01,20\n2024-W02,30\n2024-W03,4\n")
    assert [(count.events, count.at_least) for count in results.counts] == [
        (20, None),
        (30, None),
        (None, None),
        (None, 50),
    ]


def test_a_report_of_the_year_so_far_protects_each_week_that_it_shows():
    body = WEEKLY.replace("iso_week, before", "year, through") + COUNTS + "by: week\ntotals: true\n"
    body += "variables: {week: {from: onset, calendar: iso_week}}"
    results = run(body, by_week([20, 30, 4]), parameters={"as_of": "2024-01-21"})
    assert [count.events for count in results.counts] == [20, 30, None, None]


EDITIONS = {
    "weeks by sex": SINCE + "by: [week, sex]\ntotals: true",
    "a moving window": SINCE.replace("start: 2024-W01", "last: 2") + "by: [week, area]\ntotals: true",
    "characteristics": SINCE + "by: week\nreport: {describe: [sex]}\neligibility: {include: area = 'a'}",
    "this week and all": SINCE + "analyses: {now: {by: [area, sex], totals: true}, all: {by: [week, sex]}}",
    "one area": SINCE + "by: week\ntotals: true\nanalyses: {own: {eligibility: {include: area = $area}}, all: {}}",
}


@pytest.mark.parametrize("layout", EDITIONS)
def test_a_run_of_editions_gives_no_small_count(layout):
    kinds, random = kinds_of(onset=MONDAYS[:3], area="ab", sex="fm"), np.random.default_rng(len(layout))
    meanings = WEEKS | {"area = 'a'": lambda kind: kind["area"] == "a"}
    for _ in range(CASES):
        persons, intruder = drawn(random, len(kinds)), None
        for as_of, area in ((day, area) for day in MONDAYS[1:4] for area in "ab"[: 1 + ("$area" in EDITIONS[layout])]):
            extract = np.array([kind["onset"] < as_of for kind in kinds])
            body = WEEKLY.replace("date}, area: a", f"date, default: {as_of}}}, area: {area}") + COUNTS
            results = published(body + EDITIONS[layout], line_list(kinds, persons * extract))
            intruder = intruder or Intruder(results, kinds, meanings, extract=extract)
            intruder.read(results, extract)
        # What the editions differ by, in the columns of the table of characteristics too.
        added = [who & intruder.having({"onset": day}) for who in intruder.withheld for day in MONDAYS[:3]]
        assert intruder.narrowed(persons, also=added) == [], persons.tolist()


def test_the_intruder_subtracts_editions_that_are_each_protected_alone():
    kinds, persons = kinds_of(onset=MONDAYS[:3]), np.array([21, 34, 3])
    body = COUNTS + "variables: {week: {from: onset, calendar: iso_week}}\nby: week\ntotals: true"
    intruder = Intruder(published(body, by_week(persons)), kinds, WEEKS)
    assert intruder.narrowed(persons) == []
    intruder.read(published(body, by_week(persons[:2])), [True, True, False])
    assert intruder.narrowed(persons) == [[kinds[2]]]


def each(folder, body, data, call="area"):
    result = invoke("run", write_spec(folder, body, data), "--each", call, "--format", "json", "--out", folder / "site")
    assert (result.exit_code, "Warning" in result.stderr) == (0, False)
    return reports_in(folder / "site")


AREAS = "parameters: {area: {type: choice, choices: [a, b, c, d], default: a}}\n"
BESIDE = "analyses: {own: {eligibility: {include: area = $area}}, region: {}}\n"


@pytest.mark.parametrize("parameter", [AREAS, "parameters: {area: a}\n"])
def test_the_total_less_the_other_reports_gives_no_small_count(parameter, tmp_path):
    body, data = parameter + COUNTS + BESIDE, line_list(kinds_of(area="abcd"), [31, 52, 44, 3])
    reports = each(tmp_path, body, data)
    assert [[count["events"] for count in report["counts"]] for report in reports[:3]] == [
        [31, None],
        [52, None],
        [44, None],
    ]
    alone = run(body, data, parameters={"area": "b"})
    assert [count.events for count in alone.counts] == [52, None]


def test_reports_that_share_no_total_lose_only_their_own_small_counts(tmp_path):
    body = AREAS + COUNTS + "eligibility: {include: area = $area}"
    reports = each(tmp_path, body, line_list(kinds_of(area="abcd"), [31, 52, 44, 3]))
    assert [report["counts"][0]["events"] for report in reports] == [31, 52, 44, None]


CALLS = {
    "beside the region": "by: sex\ntotals: true\n" + BESIDE,
    "a table of all": "analyses: {own: {eligibility: {include: area = $area}, by: sex}, "
    "all: {by: [area, sex], totals: true}}",
    "the rest": "by: sex\nanalyses: {own: {eligibility: {include: area = $area}}, "
    "rest: {eligibility: {include: area <> $area}}}",
    "through a variable": "variables: {here: {expression: area = $area}}\nby: sex\n"
    "analyses: {own: {eligibility: {include: here}}, region: {role: primary}}",
    "characteristics": "report: {describe: [sex]}\n" + BESIDE,
}


@pytest.mark.parametrize("layout", CALLS)
def test_the_reports_of_one_call_give_no_small_count(layout, tmp_path):
    kinds, random = kinds_of(area="abcd", sex="fm"), np.random.default_rng(len(layout))
    for _ in range(CASES):
        persons = drawn(random, len(kinds)) + np.resize([0, 1], len(kinds))
        reports = each(tmp_path, AREAS + COUNTS + CALLS[layout], line_list(kinds, persons))
        for report, area in zip(reports, "abcd", strict=True):
            for step in (step for step in report["flow"] if step["condition"] == "here"):
                step["condition"] = f"area = {area}"
        intruder = Intruder(reports[0], kinds)
        for report in reports[1:]:
            intruder.read(report)
        assert intruder.narrowed(persons) == [], persons.tolist()
        shared = [[count for count in each["counts"] if count["analysis"] in ("region", "all")] for each in reports]
        assert shared == shared[:1] * 4


def test_values_that_are_limits_differ_by_no_small_count(tmp_path):
    body = "parameters: {least: 18}\neligibility: {include: age >= $least}\n" + COUNTS
    reports = each(tmp_path, body, line_list(kinds_of(age=["18", "19", "70"]), [2, 40, 50]), "least=18,19,65")
    assert [report["counts"][0]["events"] for report in reports] == [92, None, 50]


@pytest.mark.parametrize(
    "body",
    [
        "variables: {here: {from: area, groups: {here: ['${area}']}, otherwise: there}}\nby: here",
        "analyses: {own: {eligibility: {include: \"area like '${area}%'\"}}, region: {role: primary}}",
        "analyses: {own: {eligibility: {include: lower(area) = $area}}, region: {role: primary}}",
    ],
)
def test_a_second_area_covers_the_small_one_however_the_parameter_picks_it(body, tmp_path):
    reports = each(tmp_path, AREAS + COUNTS + body, line_list(kinds_of(area="abcd"), [31, 52, 44, 3]))
    *large, small = (report["counts"][0]["events"] for report in reports)
    assert (large.count(None), small) == (1, None)


def test_a_value_that_stands_for_all_areas_is_protected_with_them(tmp_path):
    body = "parameters: {area: All}\neligibility: {include: $area = 'All' or area = $area}\n" + COUNTS
    reports = each(tmp_path, body, line_list(kinds_of(area="abcd"), [31, 52, 44, 3]), "area=All,a,b,c,d")
    assert [report["counts"][0]["events"] for report in reports] == [130, None, 52, 44, None]


@pytest.mark.parametrize(("probable", "suppressed"), [(2, {None}), (20, set())])
def test_two_case_definitions_that_a_parameter_switches_differ_by_no_small_count(probable, suppressed, tmp_path):
    body = "parameters: {cases: narrow}\neligibility: {include: $cases = 'broad' or status = 'confirmed'}\n" + COUNTS
    data = line_list(kinds_of(status=["confirmed", "probable"]), [30, probable])
    events = {report["counts"][0]["events"] for report in each(tmp_path, body, data, "cases=broad,narrow")}
    assert (len(events), events - {30, 30 + probable}) == (2, suppressed)


def test_a_faulty_row_in_another_area_does_not_stop_a_report():
    body = AREAS + "outcome: {events: d}\nperson_time: years\nmeasures: rate\n" + RULE
    body += "analyses: {own: {eligibility: {include: area = $area}}, big: {eligibility: {include: years > 0}}}"
    results = run(body, "area,d,years\na,20,100\nb,30,100\nc,30,-1\n")
    assert [count.events for count in results.counts] == [20, 50]


def test_editions_of_the_weekly_example_give_no_small_count(tmp_path):
    """A row is a repeat if the same person had one that counted in the 90 days before it."""
    counted, cells = {}, Counter()
    with (SPECS / "data" / "synthetic-notifications.csv").open(encoding="utf-8") as file:
        for row in sorted(csv.DictReader(file), key=lambda row: row["notified"]):
            day = date.fromisoformat(row["notified"])
            is_repeat = (day - counted.get(row["person"], date.min)).days <= 90
            counted[row["person"]] = counted[row["person"]] if is_repeat else day
            cells[str(day - timedelta(day.weekday())), row["serotype"], is_repeat] += 1
    kinds = [{"notified": monday, "serotype": serotype, "repeat": repeat} for monday, serotype, repeat in cells]
    week = max(monday for (monday, _, repeat), count in cells.items() if count < 3 and not repeat)
    intruder = None
    for later in range(3):
        as_of = date.fromisoformat(week) + timedelta(weeks=later)
        results = epispec.run(SPECS / "synthetic-weekly-surveillance.yaml", parameters={"as_of": as_of})
        results.write(tmp_path / str(later), "json")
    for results in reports_in(tmp_path):
        repeats = {results["flow"][1]["condition"]: lambda kind: kind["repeat"]}
        intruder = intruder or Intruder(results, kinds, repeats | {"week": lambda kind: week_of(kind["notified"])})
        intruder.read(results)
    assert any(count["at_least"] for count in results["counts"])
    assert intruder.narrowed(list(cells.values())) == []


def test_the_bulletins_of_the_mortality_example_give_no_small_count(tmp_path):
    """The quick run has the four smallest districts, whose counts are those at stake."""
    spec, call = (
        SPECS / "synthetic-mortality-bulletin.yaml",
        "district" if CASES > 1 else "district=Juniper,Fir,Birch,Pine",
    )
    assert invoke("run", spec, "--each", call, "--format", "json", "--out", tmp_path).exit_code == 0
    with (SPECS / "data" / "synthetic-mortality.csv").open(encoding="utf-8") as file:
        kinds = list(csv.DictReader(file))
    first, *others = reports_in(tmp_path)
    european = {"0-44": 54_000, "45-64": 26_500, "65-74": 10_500, "75+": 9_000}
    intruder = Intruder(first, kinds, standard=lambda group: european[group["age"]], flow_counts_persons=False)
    for report in others:
        intruder.read(report, flow_counts_persons=False)
    assert len(others) >= 3
    assert intruder.withheld
    assert intruder.formulas
    assert intruder.narrowed([int(kind["deaths"]) for kind in kinds]) == []


BY_BAND = "variables: {born: {expression: 0 * years}}\nmeasures: rate\nby: age\n"
BY_BAND += "follow_up: {entry: born, exit: years, timescales: {age: {origin: born, breaks: [1]}}}\n"
AT_TIMES = "person_time: years\nmeasures: risk\nmethods: {method: kaplan_meier, at: 1}\n"


@pytest.mark.parametrize("body", [BY_BAND, AT_TIMES])
@pytest.mark.parametrize("early", [3, 30])
def test_the_events_of_a_region_over_time_give_no_small_count_of_an_area(body, early):
    """Area b has `early` events in the first year. Area a, whose report this is, has 20 in each year."""
    kinds = [{"area": area, "ill": ill, "years": years} for area in "ab" for ill, years in ("10", "12", "09")]
    kinds = [kind | {"years": "0.5"} if kind["years"] == "0" else kind for kind in kinds]
    results = run(f"{AREAS}outcome: ill\n{body}{BESIDE}{RULE}", line_list(kinds, [20, 20, 60, early, 25, 70]))
    area, region = (next(e for e in results.estimates if e.analysis == name) for name in ("own", "region"))
    assert area.estimate is not None
    assert (region.estimate is None) == (early == 3)


LIFE_TABLE = AT_TIMES.replace("at: 1", "actuarial: [1, 2]")
OVER_TIME = {
    "bands": BY_BAND + "totals: true\n",
    "risks": AT_TIMES.replace("at: 1", "at: [1, 2]"),
    "life table": LIFE_TABLE,
}
ENDINGS = [("yes", "0.5"), ("yes", "1.5"), ("yes", "2.5"), ("no", "9")]
AT_EXIT = {"age": lambda kind: "<1" if float(kind["years"]) <= 1 else "1+"}


def followed(layout, **columns):
    """Only a life table has anyone who is censored early."""
    endings = ENDINGS + [("no", "0.7"), ("no", "1")] * (layout == "life table")
    return [kind | {"ill": ill, "years": years} for kind in kinds_of(**columns) for ill, years in endings]


def with_one_small_count(kinds, layout):
    """The first case has a small count in the last group's first interval, and the others anywhere."""
    random = np.random.default_rng(len(layout))
    for case in range(CASES + 1):
        persons = random.integers(15, 60, len(kinds))
        early = max(place for place, kind in enumerate(kinds) if kind["years"] == "0.5")
        persons[random.integers(len(kinds), size=2) if case else early] = random.integers(1, 10)
        yield persons


@pytest.mark.parametrize("layout", OVER_TIME)
def test_the_events_over_time_of_two_editions_differ_by_no_small_count(layout):
    kinds = followed(layout, onset=MONDAYS[:2])
    for persons in with_one_small_count(kinds, layout):
        intruder = None
        for as_of in MONDAYS[1:3]:
            extract = np.array([kind["onset"] < as_of for kind in kinds])
            body = f"parameters: {{as_of: {as_of}}}\nperiod: {{unit: iso_week, before: $as_of}}\n{OVER_TIME[layout]}"
            body += "outcome: ill\neligibility: {include: onset < $as_of}\n" + RULE
            results = published(body, line_list(kinds, persons * extract))
            for step in (step for step in results["flow"] if step["condition"]):
                step["condition"] = f"onset between 2024-01-01 and {max(day for day in MONDAYS if day < as_of)}"
            intruder = intruder or Intruder(results, kinds, AT_EXIT, extract=extract)
            intruder.read(results, extract)
        assert intruder.narrowed(persons, also=np.eye(len(kinds), dtype=bool)) == [], persons.tolist()


@pytest.mark.parametrize("layout", OVER_TIME)
@pytest.mark.parametrize(
    ("body", "call", "columns"),
    [
        ("parameters: {least: 18}\neligibility: {include: old >= $least}\n", "least=18,65", {"old": ["70", "18"]}),
        ("parameters: {area: a}\n" + BESIDE, "area", {"area": "abc"}),
    ],
)
def test_the_events_over_time_of_one_call_give_no_small_count(layout, body, call, columns, tmp_path):
    kinds = followed(layout, **columns)
    for persons in with_one_small_count(kinds, layout):
        first, *others = each(
            tmp_path, f"{body}outcome: ill\n{OVER_TIME[layout]}{RULE}", line_list(kinds, persons), call
        )
        intruder = Intruder(first, kinds, AT_EXIT)
        for report in others:
            intruder.read(report)
        assert intruder.narrowed(persons, also=np.eye(len(kinds), dtype=bool)) == [], persons.tolist()


@pytest.mark.parametrize("layout", OVER_TIME)
def test_without_a_small_difference_nothing_over_time_is_suppressed(layout, tmp_path):
    kinds = followed(layout, old=["18", "70"])
    body = (
        f"parameters: {{least: 18}}\neligibility: {{include: old >= $least}}\noutcome: ill\n{OVER_TIME[layout]}{RULE}"
    )
    reports = each(tmp_path, body, line_list(kinds, [20] * len(kinds)), "least=18,65")
    assert not [e for report in reports for e in report["estimates"] if e["estimate"] is None and e["term"] != "median"]


@pytest.mark.parametrize("exposed", [3, 30])
def test_the_events_during_episodes_differ_by_no_small_count(exposed, tmp_path):
    """Everyone has an event after a year. Of those aged 18, `exposed` have it during an episode."""
    persons = [(70, 2)] * 20 + [(70, 0.5)] * 25 + [(18, 2)] * exposed + [(18, 0.5)] * 40
    episodes = "".join(f"{n},0,{end}\n" for n, (_, end) in enumerate(persons))
    (tmp_path / "episodes.csv").write_text("id,opens,closes\n" + episodes, encoding="utf-8")
    body = """
        parameters: {least: 18}
        eligibility: {include: old >= $least}
        tables: {episodes: {file: episodes.csv, key: id}}
        follow_up: {entry: 0, exit: years, episodes: {use: {table: episodes, start: opens, end: closes}}}
        outcome: ill
        measures: rate
        by: use
        disclosure: cms
    """
    data = "id,old,ill,years\n" + "".join(f"{n},{old},1,1\n" for n, (old, _) in enumerate(persons))
    reports = each(tmp_path, body, data, "least=18,65")
    during = [count["events"] for report in reports for count in report["counts"] if count["group"]["use"] == "current"]
    assert during == ([23, None] if exposed == 3 else [50, 20])


@pytest.mark.parametrize("moved", [3, 30])
def test_two_definitions_of_episodes_differ_by_no_small_count(moved, tmp_path):
    """Everyone has an event after a year. A grace period makes `moved` of the past users current ones."""
    ends = [2] * 20 + [0.9] * moved + [0.2] * 40
    episodes = "id,opens,closes\n" + "".join(f"{n},0,{end}\n" for n, end in enumerate(ends))
    (tmp_path / "episodes.csv").write_text(episodes, encoding="utf-8")
    body = (
        "tables: {episodes: {file: episodes.csv, key: id}}\noutcome: ill\nmeasures: rate\nby: use\n"
        + RULE
        + "analyses:"
    )
    for name, grace in (("main", 0), ("longer", 90)):
        use = f"{{table: episodes, start: opens, end: closes, grace: {grace} days}}"
        body += f"\n  {name}: {{follow_up: {{entry: 0, exit: years, episodes: {{use: {use}}}}}}}"
    results = epispec.run(
        write_spec(tmp_path, body, "id,ill,years\n" + "".join(f"{n},1,1\n" for n in range(len(ends))))
    )
    during = [count.events for count in results.counts if count.group["use"] == "current"]
    assert during == ([20, None] if moved == 3 else [20, 50])


@pytest.mark.parametrize("discordant", [2, 12])
@pytest.mark.parametrize(
    "body",
    [
        "parameters: {least: {type: choice, choices: [b], default: b}}\n"
        "analyses: {all: {}, old: {role: sensitivity, eligibility: {include: age >= $least}}}",
        "parameters: {least: {type: choice, choices: [a, b], default: b}}\neligibility: {include: age >= $least}",
    ],
)
def test_the_patterns_of_matched_sets_differ_by_no_small_count(body, discordant):
    """All the totals of the younger pairs are large, but only `discordant` of them have just the case exposed."""
    exposures = [(1, 1), (1, 0), (0, 1), (0, 0)]
    numbers = {"a": [20, discordant, 15, 20], "b": [20, 32, 13, 47]}
    pairs = [(age, *pair) for age in "ab" for pair, n in zip(exposures, numbers[age], strict=True) for _ in range(n)]
    data = "set,age,case,x\n" + "".join(f"{n},{age},1,{a}\n{n},{age},0,{b}\n" for n, (age, a, b) in enumerate(pairs))
    body += "\noutcome: case\nexposure: x\nmatching: {set: set}\nmeasures: odds_ratio\n" + RULE
    values = "b" if "analyses" in body else "ab"
    reports = [run(body, data, "case_control", parameters={"least": value}) for value in values]
    sets = [pattern.sets for report in reports for pattern in report.matched_sets]
    assert sets[:4] == [40, 32 + discordant, 28, 67]
    assert sets[4:] == ([None] * 4 if discordant == 2 else [20, 32, 13, 47])
