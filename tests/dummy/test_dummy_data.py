"""Dummy data fit their spec. The rows are judged here by plain Python, and by the engine's own reading of them."""

import csv
import io
import shutil
from collections import Counter
from datetime import date, datetime, timedelta

import pytest

import epispec
from epispec.core.progress import Progress
from epispec.dummy.run import run_dummy
from epispec.dummy.tables import generate_tables
from support import SPECS, write_spec


@pytest.fixture
def load(tmp_path):
    return lambda body, design="cohort": epispec.load(write_spec(tmp_path, body, design=design))


def tables(spec, size=300, seed=1):
    texts = generate_tables(spec, size, seed).texts
    return {source.name: list(csv.DictReader(io.StringIO(text))) for source, text in texts.items()}


def dummy(spec, size=300, seed=1):
    return run_dummy(spec, size, seed, Progress())


@pytest.fixture(scope="module")
def without_data(tmp_path_factory):
    return shutil.copytree(SPECS, tmp_path_factory.mktemp("bare") / "specs", ignore=shutil.ignore_patterns("data"))


@pytest.mark.parametrize("name", sorted(path.name for path in SPECS.glob("*.yaml")))
def test_every_example_runs_without_its_data(name, without_data):
    spec = epispec.load(without_data / name)
    findings = dummy(spec, 600)
    estimated = {record.analysis for record in findings.estimates if record.estimate}
    assert estimated == {analysis.id for analysis in spec.analyses if analysis.methods}


@pytest.mark.parametrize(
    "source",
    [
        '{inline: "ill,smoker\\nsecret,secret\\n"}',
        "{file: absent.xlsx, sheet: Main, skip: 3, date_format: DD/MM/YYYY}",
        "[absent-*.csv, absent.parquet]",
        "{database: {env: EPISPEC_UNSET_ADDRESS}, table: public.cohort}",
        "{spark: {env: EPISPEC_UNSET_ADDRESS}, table: registry.cohort}",
    ],
)
def test_no_kind_of_source_is_opened(source, load):
    findings = dummy(load(f"data: {source}\noutcome: ill\nexposure: smoker\nmeasures: risk_ratio"), 50)
    assert {count.level for count in findings.counts} == {"no", "yes"}
    assert sum(count.persons for count in findings.counts) == 50


REGISTRY = """
    data: {file: persons.csv, id: pid}
    tables:
      dx: {file: dx.csv, key: pid}
      labs: {file: labs.csv, key: pid, where: "unit = 'mmol/l'"}
    variables:
      bmi: {expression: weight / (height * height), range: [15, 45]}
      size: {from: bmi, breaks: [25, 30]}
      smoking: {levels: {1: never, 2: former, 3: current}, missing: [9]}
      score: {type: number, range: [0.5, 0.75]}
      mi: {table: dx, where: "code like 'I21%' and date > entered", take: min(date)}
      cancer: {table: dx, where: "substring(code, 1, 1) = 'C' and date <= entered", take: exists}
      ldl: {table: labs, take: {last: value, by: taken}, type: number}
    eligibility:
      - {include: "age(born, entered) between 40 and 79"}
      - {include: "entered >= date '2005-01-01' and region in ('N', 'S')"}
      - {exclude: cancer}
      - {exclude: "days_between(registered, entered) < 365"}
      - {exclude: egfr < 30 or dialysis = 1}
    checks:
      - {each: sbp > dbp}
      - {overall: count_distinct(pid) = count(*)}
      - {overall: min(sbp) >= 70 and max(sbp) <= 250}
    outcome: {date: mi, competing: died}
    follow_up:
      entry: entered
      censor: {Left: left_on, End: "date '2019-12-31'"}
      timescales: {age: {origin: born, breaks: [60]}}
    exposure: {variable: size, reference: "<25"}
    measures: rate_ratio
    methods: {method: regression, covariates: [smoking, ldl, score]}
"""


@pytest.mark.parametrize("seed", [1, 2])
def test_rows_keep_to_declarations_checks_and_the_order_of_time(seed, load):
    made = tables(load(REGISTRY), seed=seed)
    persons = made["persons.csv"]
    assert len({row["pid"] for row in persons}) == len(persons) == 300
    assert {row["smoking"] for row in persons} == {"1", "2", "3", ""}
    assert {row["pid"] for row in made["dx.csv"]} < {row["pid"] for row in persons}
    assert {row["unit"] for row in made["labs.csv"]} == {"mmol/l"}
    for row in persons:
        assert float(row["dbp"]) < float(row["sbp"])
        assert 70 <= float(row["sbp"]) <= 250
        assert 15 <= float(row["weight"]) / float(row["height"]) ** 2 <= 45
        assert 0.5 <= float(row["score"]) <= 0.75
        assert date.fromisoformat(row["born"]) < date.fromisoformat(row["entered"]) < date(2019, 12, 31)
        assert all(row[end] > row["entered"] for end in ("died", "left_on") if row[end])


def test_every_step_excludes_a_few_and_most_rows_stay(load):
    findings = dummy(load(REGISTRY), 600)
    steps = [step for step in findings.flow if step.kind in ("include", "exclude")]
    assert all(step.excluded for step in steps)
    assert steps[-1].remaining > 0.8 * 600
    assert [check.passed for check in findings.checks] == [True] * 3
    assert {count.level for count in findings.counts if count.events} == {"<25", "25-29", "30+"}


def test_analyses_that_want_opposite_rows_share_them(load):
    spec = load("""
        outcome: ill
        measures: risk
        analyses:
          men: {eligibility: {include: sex = 'M'}}
          women: {eligibility: {include: sex = 'F'}}
    """)
    sexes = Counter(row["sex"] for row in tables(spec)["data.csv"])
    assert min(sexes["M"], sexes["F"]) > 100


def test_checks_that_cannot_be_met_are_shown_and_the_rest_hold(load):
    checks = "checks: [{overall: count(*) = 7}, {each: x > x + 1}, {each: x > 90}]"
    findings = dummy(load(f"{checks}\noutcome: ill\nmeasures: risk"))
    assert [(check.passed, check.severity) for check in findings.checks] == [(False, "error")] * 2 + [(True, "error")]


def test_a_matched_set_has_one_case_and_lies_in_one_subgroup(load):
    body = "outcome: {variable: status, event: case}\nexposure: drug\nmatching: trio\nby: centre\nmeasures: odds_ratio"
    rows = tables(load(body, "case_control"))["data.csv"]
    assert Counter(row["trio"] for row in rows if row["status"] == "case") == {str(n): 1 for n in range(1, 101)}
    assert len({(row["trio"], row["centre"]) for row in rows}) == 100


def test_a_table_of_counts_has_each_cell_once_and_about_n_persons(load):
    spec = load("""
        variables: {dose: {levels: [low, mid, high]}, site: {levels: [a, b]}}
        outcome: {events: cases, persons: n}
        exposure: {variable: dose, reference: low}
        strata: site
        measures: risk_ratio
    """)
    rows = tables(spec, 6000)["data.csv"]
    assert len({(row["dose"], row["site"]) for row in rows}) == len(rows) == 6
    assert 4800 <= sum(int(row["n"]) for row in rows) <= 7200
    assert all(0 < int(row["cases"]) < int(row["n"]) for row in rows)


CASES = "outcome: {each_row: true}\ndenominator: {table: census, person_time: people}\n"
STUDIES = "strata: study\nmethods: {method: random_effects, moderators: blinded}\n"
SPECS_BY_FEATURE = {
    "built-in standard": CASES + "tables: {census: {file: c.csv, key: [age, area]}}\nstrata: age\nby: area\n"
    "measures: rate\nmethods: {method: standardized, standard: us_2000}",
    "stacked census": CASES + "by: sex\nmeasures: rate\n"
    "tables: {census: {file: c.csv, key: sex, stack: {sex: {F: {people: women}, M: {people: men}}}}}",
    "part of a census": CASES + "by: sex\nmeasures: rate\nvariables: {sex: {levels: [F, M]}}\n"
    "tables: {census: {file: c.csv, key: sex, where: \"sex <> 'T' and year = 2020\"}}",
    "reference rates": "outcome: died\nperson_time: years\nstrata: [sex, band]\nmeasures: smr\n"
    "variables: {band: {from: age, breaks: [50, 70]}}\nmethods: {method: indirect, rates: {file: r.csv, per: 1000}}",
    "written weights": "outcome: ill\nstrata: [sex, age]\nmeasures: risk\n"
    "methods: {method: standardized, standard: {M: {young: 1, old: 2}, F: {young: 2, old: 1}}}",
    "published limits": STUDIES + "outcome: {estimate: rr, lower: lo, upper: hi}\nmeasures: risk_ratio",
    "published P-values": STUDIES + "outcome: {estimate: rd, p_value: p}\nmeasures: risk_difference",
    "months": "variables: {years: {expression: months / 12}}\noutcome: died\nperson_time: years\nmeasures: risk\n"
    "methods: {method: kaplan_meier, at: [10, 20]}",
    "times in years": "variables: {a: {expression: dob + agein}, b: {expression: dob + ageout}}\noutcome: died\n"
    "follow_up: {entry: a, exit: b, timescales: {age: {origin: dob, breaks: [50]}}}\nby: age\nmeasures: rate",
    "small whole numbers": "variables: {band: {from: ecog, breaks: [1, 2]}}\noutcome: ill\n"
    "exposure: {variable: band, reference: '<1'}\nmeasures: risk_ratio",
    "quantiles": "variables: {q: {from: x, breaks: {quantiles: 4}}}\noutcome: ill\nby: q\nmeasures: risk\n"
    "eligibility: [{include: x > 2}, {exclude: q = 'Q2'}]",
    "a name in both tables": "tables: {t: {file: t.csv, key: id}}\nvariables: {k: {table: t, take: max(ill)}}\n"
    "outcome: ill\nexposure: {variable: k, increment: 1}\nmeasures: odds_ratio\nmethods: regression",
    "a census by year": "tables: {census: {file: c.csv, key: sex}}\noutcome: {each_row: true}\n"
    "denominator: {table: census, population: people, carry_forward: true}\nby: [month, sex]\nmeasures: rate\n"
    "variables: {month: {from: onset, calendar: month, start: 2022-11-01, end: 2023-02-28},"
    " year: {from: onset, calendar: year}}",
    "periods side by side": "period: {unit: iso_week, containing: 2024-03-05}\noutcome: {events: n}\nmeasures: count\n"
    "variables: {when: {from: onset, periods: [year_earlier, previous, current]}}\nby: when",
    "hours since a moment": "outcome: {value: wait}\nmeasures: mean\n"
    "variables: {wait: {expression: \"hours_between('2024-03-04 19:30', day, clock)\"}}",
    "code lists": "variables: {site: {from: icd, groups: {Lung: [C33, 'C34*']}, otherwise: Other}}\noutcome: died\n"
    "exposure: {variable: site, reference: Other}\nmeasures: risk_ratio",
}


@pytest.mark.parametrize("feature", SPECS_BY_FEATURE)
def test_every_estimate_has_a_value(feature, load):
    design = "meta_analysis" if feature.startswith("published") else "cohort"
    estimates = [record for record in dummy(load(SPECS_BY_FEATURE[feature], design)).estimates if record.interval]
    assert estimates
    assert all(record.estimate and record.lower < record.upper < float("inf") for record in estimates)


def test_guessed_columns_are_named_with_the_declaration_to_add(load):
    body = "outcome: {value: sbp}\nby: [clinic, arm]\nmeasures: mean\nvariables: {arm: {levels: [a, b]}}"
    levels, limits = dummy(load(body)).study.synthetic.notes
    assert "of ‘clinic’," in levels
    assert "clinic: {levels:" in levels
    assert "of ‘sbp’," in limits
    assert "sbp: {type: number, range:" in limits


def test_a_failure_says_that_the_data_were_dummy_and_what_to_declare(load):
    with pytest.raises(epispec.SpecError, match=r"(?s)no row is left.*on dummy data.*'levels' or 'range'") as caught:
        dummy(load("eligibility: {include: x > x + 1}\noutcome: ill\nmeasures: risk"))
    assert len(caught.value.problems) == 1


def test_a_mistake_in_the_spec_alone_is_not_put_down_to_the_data(load):
    with pytest.raises(epispec.SpecError, match="mian") as caught:
        dummy(load("outcome: ill\nmeasures: risk\nreport: {results: \"{{ analysed(analysis='mian') }}\"}"))
    assert "dummy" not in caught.value.problems[0].remedy


def test_cases_fill_their_span_and_some_are_repeats(load):
    spec = load(
        """
        variables: {week: {from: onset, calendar: iso_week, start: 2024-01-01, end: 2024-03-24}}
        eligibility: {repeats: {same: person, date: onset, days: 90}}
        outcome: {each_row: true}
        by: week
        measures: count
    """,
        "surveillance",
    )
    findings = dummy(spec)
    assert [record.group["week"] for record in findings.estimates if record.estimate] == [
        f"2024-W{week:02}" for week in range(1, 13)
    ]
    assert all(0 < step.excluded < 45 for step in findings.flow[1:3])


def test_times_of_day_follow_one_another(load):
    spec = load(
        """
        variables: {hour: {from: day, time: clock, calendar: hour}}
        checks: {each: "hours_between(ate, ate_at, day, clock) between 2 and 12"}
        outcome: {each_row: true}
        by: hour
        measures: count
    """,
        "surveillance",
    )
    for row in tables(spec)["data.csv"]:
        waited = datetime.fromisoformat(f"{row['day']} {row['clock']}") - datetime.fromisoformat(
            f"{row['ate']} {row['ate_at']}"
        )
        assert timedelta(hours=2) <= waited <= timedelta(hours=12)


@pytest.mark.parametrize("period", ["{from: onset, calendar: month}", "{column: month}", "{column: year}"])
@pytest.mark.parametrize("baseline", ["{years: 5}", "{periods: 6}, last: 12"])
def test_a_threshold_has_its_whole_baseline(period, baseline, load):
    spec = load(
        f"""
        variables: {{time: {period}}}
        outcome: {{events: n}}
        by: time
        measures: count
        thresholds: {{label: High, period: time, above: expected, baseline: {baseline}}}
    """,
        "surveillance",
    )
    assert {result.crossed is None for result in dummy(spec, 2000).thresholds} == {False}


@pytest.mark.parametrize(
    "rest",
    [
        "outcome: {date: died}\nmeasures: rate\n"
        "follow_up: {entry: seen, exit: left, timescales: {attained: {origin: dobth, breaks: [60]}}}",
        "outcome: ill\nmeasures: risk",
        "outcome: ill\nmeasures: rate\nperson_time: years",
    ],
)
def test_a_difference_in_days_turned_into_years_is_one_of_dates(load, rest):
    variables = "{age: {expression: (seen - dobth) / 365.25}, years: {expression: (left - seen) / 365}}"
    spec = load(f"variables: {variables}\neligibility: {{include: age >= 18}}\n{rest}")
    (rows,) = tables(spec).values()
    ages = [(date.fromisoformat(row["seen"]) - date.fromisoformat(row["dobth"])).days / 365.25 for row in rows]
    assert 0.8 < sum(age >= 18 for age in ages) / len(ages) < 1
    assert dummy(spec).estimates[0].estimate > 0
