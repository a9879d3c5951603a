"""The spec's own checks, and `check --data`. Every count is by hand from the few rows here."""

import pytest

import epispec
from support import invoke, mistakes, refusal, run, write_spec

ROWS = """
    id,sex,age,entered,left,died
    1,F,50,2020-01-01,2020-06-01,1
    2,M,61,2020-03-01,2020-02-01,0
    3,M,,2020-05-01,,0
    4,F,39,2020-07-01,2020-01-01,1
"""
STUDY = "outcome: died\nmeasures: risk\n"


def test_a_failed_check_stops_the_run_with_status_1_and_shows_its_rows(tmp_path):
    spec = write_spec(tmp_path, STUDY + "checks: {each: left >= entered, label: In order}", ROWS)
    done = invoke("run", spec, "--out", tmp_path / "out")
    assert done.exit_code == 1
    assert "the check 'In order' fails, in 2 rows" in done.stderr
    assert "line 3: entered = '2020-03-01', left = '2020-02-01'" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_warning_goes_on_and_stands_in_the_results_and_the_report(tmp_path):
    checks = "checks: [{each: left >= entered, severity: warning}, {overall: count(*) = 4}]"
    done = invoke("run", write_spec(tmp_path, STUDY + checks, ROWS), "--out", tmp_path)
    assert (done.exit_code, "failed in 2 rows" in done.stderr) == (0, True)
    stored = epispec.Results.read(tmp_path / "results.json").checks
    assert [(check.passed, check.failed, check.unknown) for check in stored] == [(False, 2, 1), (True, None, None)]
    assert "Failed in 2 rows; could not be assessed in 1 row" in (tmp_path / "report.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "true",
    [
        "count(*) = 4 and COUNT(age) = 3",
        "count(distinct sex) = 2",
        "sum(age) = 150 and mean(age) = 50 and avg(died) = 0.5",
        "min(age) = 39 and max(entered) = date '2020-07-01'",
        "days_between(min(entered), max(left)) = 152",
        "sum(sex = 'F' and died = 1) / count(*) = 0.5",
        "count(case when sex = 'count(*)' then 1 end) = 0",
    ],
)
def test_summaries(true):
    checks = f'checks: [{{overall: "{true}"}}, {{overall: "not ({true})", severity: warning}}]'
    assert [check.passed for check in run(STUDY + checks, ROWS).checks] == [True, False]


def test_an_overall_check_that_is_unknown_fails_and_says_what_it_found():
    message = refusal(STUDY + 'checks: {overall: "count(*) > 0 and max(case when died = 2 then age end) < 99"}', ROWS)
    assert "count(*) = 4, max(case when died = 2 then age end) = missing" in message


def test_checks_see_ineligible_rows_and_run_once_unless_a_parameter_changes_them():
    body = """
        parameters: {oldest: 70}
        eligibility: {include: sex = 'F'}
        checks: [{each: age < $oldest, severity: warning}, {each: age > 0}]
        analyses: {a: {}, b: {}, c: {parameters: {oldest: 60}}}
        outcome: died
        measures: risk
    """
    assert [(c.condition, c.failed) for c in run(body, ROWS).checks] == [
        ("age < 70", 0),
        ("age > 0", 0),
        ("age < 60", 1),
    ]


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ("{label: x}", "either 'each' or 'overall'"),
        ("{overall: age > 3}", "needs a summary"),
        ("{overall: 1 < 2}", "needs a summary"),
        ("{overall: max(min(age)) > 1}", "cannot contain another"),
        ("{each: count(age) > 1}", "'count' is not supported"),
        ("{overall: \"read_csv('x') > count(*)\"}", "'read_csv' is not supported"),
    ],
)
def test_mistakes_in_a_check_need_no_data(check, words):
    (problem,) = mistakes(f"{STUDY}checks: {check}")
    assert words in problem.message


MESSY = """
    id,sex,stage,age,bmi,cases,persons
    p1,Mqle,I,50,22,1,10
    p2,mqle,IVz,777,sxcret,2,10
    p2,Female,IVz,888,25,31,10
    p4,Female,II,40,26,0,10
"""
MESSY_STUDY = """
    data: {file: data.csv, id: id}
    variables: {age: {range: [0, 110]}, stage: {levels: [I, II]}, bmi: {range: [10, 60]}}
    checks: {each: age < 45}
    outcome: {events: cases, persons: persons}
    strata: sex
    measures: risk
"""


def test_check_with_data_lists_every_problem_even_where_one_row_has_several(tmp_path):
    spec = write_spec(tmp_path, MESSY_STUDY, MESSY)
    assert invoke("check", spec).exit_code == 0
    done = invoke("check", "--data", spec)
    assert done.exit_code == 2
    for words in (
        "'bmi' is not a number, in 1 row",
        "'age' is outside its range, 0 to 110, in 2 rows",
        "not among its levels ('I', 'II'), in 2 rows",
        "more events than persons, in 1 row",
        "'id' is duplicated",
        "the check 'age < 45' fails, in 3 rows",
        "both 'Mqle' and 'mqle'",
        "first occur at line 2 and line 3",
        "7 mistakes",
    ):
        assert words in done.stderr


@pytest.mark.parametrize("command", [("check", "--data"), ("run",), ("export", "--out", "rows.csv")])
def test_quiet_values_keeps_places_and_counts_but_no_cell(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = invoke(*command, write_spec(tmp_path, MESSY_STUDY, MESSY), "--quiet-values").stderr.replace(
        str(tmp_path), ""
    )
    assert "outside its range, 0 to 110, in 2 rows" in said
    assert "line 4" in said
    assert not [cell for cell in ("qle", "IVz", "777", "888", "sxcret", "p2", "31") if cell in said]


@pytest.mark.parametrize(
    "body",
    [
        "outcome: {variable: status, event: dead}\nmeasures: risk",
        "outcome: died\nexposure: place\nmeasures: risk_ratio",
        "outcome: died\nexposure: {variable: place, reference: Xqaa}\nmeasures: risk_ratio",
        "outcome: died\nexposure: place\nmeasures: odds_ratio\nmethods: trend",
        "outcome: died\nstrata: place\nmeasures: risk\nmethods: {method: standardized, standard: who_2000}",
        'tables: {c: {inline: "place,n\\nother,5"}}\noutcome: {each_row: true}\nby: place\nmeasures: rate\n'
        "denominator: {table: c, person_time: n}",
    ],
)
def test_quiet_values_hides_the_levels_in_every_kind_of_message(body, tmp_path):
    spec = write_spec(tmp_path, body, "place,status,died\nXqa1,dead,1\nXqa2,Xqa3,0\nXqa2,Xqa4,0\n")
    loud, quiet = (invoke("run", spec, "--out", tmp_path, *flag) for flag in ((), ["--quiet-values"]))
    leaks = [f"Xqa{number}" for number in range(1, 5)]
    assert (loud.exit_code, quiet.exit_code) == (2, 2)
    assert any(leak in loud.stderr for leak in leaks)
    assert not any(leak in quiet.stderr for leak in leaks)


def test_a_quiet_run_prints_no_estimates(tmp_path):
    done = invoke("run", write_spec(tmp_path, STUDY, ROWS), "--out", tmp_path, "--format", "json", "--quiet-values")
    assert done.stdout.startswith("Wrote results.json")


def test_check_with_data_shows_the_rows_of_a_warning_and_passes(tmp_path):
    done = invoke("check", "--data", write_spec(tmp_path, STUDY + "checks: {each: age < 60, severity: warning}", ROWS))
    assert (done.exit_code, "1 warning" in done.stdout, "line 3: age = '61'" in done.stderr) == (0, True, True)


@pytest.mark.parametrize("role", ["strata: id", "by: id", "exposure: id"])
def test_an_identifier_classifies_nobody(role):
    rows = "id,died\n" + "".join(f"{person},{person % 2}\n" for person in range(200))
    assert "'id' has 200 levels for 200 rows" in refusal(STUDY + role, rows)


def test_the_least_and_greatest_are_found_where_no_two_rows_are_grouped():
    rows = "id,age,died\n" + "".join(f"{n},{20 + n % 50},{n % 2}\n" for n in range(1500))
    body = STUDY + "data: {file: data.csv, id: id}\nchecks: {overall: min(age) = 20 and max(age) < 69}"
    assert "= 69" in refusal(body, rows)
    assert run(body.replace("< 69", "= 69"), rows).checks[0].passed
