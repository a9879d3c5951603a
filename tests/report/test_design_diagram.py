"""The study design diagram, and the RECORD checklist that points to it."""

import pytest

import epispec
from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Figure, Table
from epispec.workflows.protocol import build_protocol, outline_of
from report.reading import plots, rows_of
from support import example_results, mistakes, run

PERSONS = "id,entered,left,ill\n" + "".join(f"{n},2020-01-01,2020-12-31,{n % 3 == 0}\n" for n in range(12))
RECORDS = "id,date\n" + "".join(f"{n},2019-06-01\n" for n in range(6))


def windowed(start, end, **keys):
    return {"table": "records", "date": "date", "take": "exists", "window": [start, end], **keys}


def spec_with(variables, **keys):
    return {
        "epispec": 1,
        "title": "A synthetic study",
        "design": "cohort",
        "data": {"inline": PERSONS},
        "tables": {"records": {"inline": RECORDS, "key": "id"}},
        "variables": {"x": windowed(-365, 0), **variables},
        "outcome": "ill",
        "follow_up": {"entry": "entered", "exit": "left"},
        "exposure": "x",
        "measures": "rate_ratio",
        **keys,
    }


def times_of(spec):
    return outline_of(epispec.load(spec)).findings.study.analyses[0].times


def exhibits(report, kind):
    return [block for block in report.exhibits if isinstance(block, kind) and block.id == "design"]


def test_each_role_is_traced_to_its_windows():
    variables = {
        "washout": windowed(None, -1),
        "early": windowed(-30, 0),
        "late": windowed(-30, 30),
        "either": {"expression": "early or late"},
        "ever": {"table": "records", "take": "exists", "where": "date <= entered"},
        "unused": windowed(-7, 0),
    }
    times = times_of(spec_with(variables, eligibility={"exclude": "washout"}, strata=["either", "ever"]))
    assert {(p.role, p.variable, p.kind, p.start, p.end, p.passes_entry) for p in times.periods} == {
        ("eligibility", "washout", "window", None, -1, False),
        ("covariate", "early", "window", -30, 0, False),
        ("covariate", "late", "window", -30, 30, True),
        ("covariate", "ever", "condition", None, None, False),
        ("exposure", "x", "window", -365, 0, False),
    }


def test_the_figure_gives_the_lag_the_limits_and_every_end_of_follow_up():
    follow_up = {
        "entry": "entered",
        "censor": {"Emigrated": "left", "Closed": "date '2020-12-31'"},
        "timescales": {"age": {"origin": "born", "within": [40, 90]}},
        "episodes": {"use": {"table": "records", "start": "date", "days": "30", "lag": "2 weeks"}},
    }
    keys = {
        "follow_up": follow_up,
        "outcome": {"date": "stroke", "competing": "died"},
        "exposure": {"variable": "use", "reference": "unexposed"},
    }
    (figure,) = exhibits(build_protocol(epispec.load(spec_with({}, **keys))), Figure)
    facts = ("2 weeks", "40 years", "Stroke", "Died", "Emigrated", "2020-12-31")
    assert [fact for fact in facts if fact not in figure.alternative] == []


def test_sixty_variables_stay_within_pages_and_are_all_named():
    variables = {f"c{n}": windowed(-90 if n < 20 else -10 * n, 0, label=f"condition {n:02}") for n in range(60)}
    methods = {"method": "regression", "covariates": list(variables)}
    report = build_protocol(epispec.load(spec_with(variables, methods=methods)))
    figures, (table,) = exhibits(report, Figure), exhibits(report, Table)
    assert len(figures) == 2
    assert all(figure.picture.height < 650 and figure.picture.width < 530 for figure in figures)
    listed = " ".join(row.cells[2].text for row in table.rows).lower()
    assert all(variable["label"] in listed for variable in variables.values())


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [(None, -1)]),
        ({"window": [-365, None]}, [(-365, -1)]),
        ({"window": [1, None]}, []),
        ({"where": "date > entered"}, []),
    ],
)
def test_an_outcome_before_entry_is_shown_as_an_exclusion_only_if_it_can_occur(keys, expected):
    first = {"table": "records", "date": "date", "take": "min(date)", **keys}
    times = times_of(spec_with({"first": first}, outcome={"date": "first"}))
    assert [(period.start, period.end) for period in times.periods if period.role == "eligibility"] == expected


def test_a_study_without_windows_or_episodes_has_no_diagram():
    assert times_of(spec_with({"x": {"column": "x"}})) is None


def test_a_manuscript_has_it_in_the_supplement_and_stored_results_draw_it_again(tmp_path):
    results = epispec.run(spec_with({}, report={"layout": "manuscript", "record": True}, disclosure={"round": 5}))
    stored = epispec.Results.read(results.write(tmp_path, "json")[0])
    report, again = build_report(results._findings), build_report(stored._findings)
    assert not exhibits(report, Figure)
    assert len(exhibits(report.supplement, Figure)) == 1
    assert again.supplement == report.supplement
    assert "RECORD" in report.supplement.references[0]


def test_record_points_to_the_diagram_and_the_code_lists():
    results = example_results("synthetic-drug-study")
    items = {row[0].split()[0]: row[1] for row in rows_of(results, "record")}
    assert list(items) == [
        "1.1",
        "1.2",
        "1.3",
        "6.1",
        "6.2",
        "6.3",
        "7.1",
        "12.1",
        "12.2",
        "12.3",
        "13.1",
        "19.1",
        "22.1",
    ]
    labels = {block.id: block.label for block in reversed(build_report(results._findings).exhibits)}
    assert plots(results, "design")[0].label in items["6.1"]
    assert labels["code_list"] in items["7.1"]
    assert items["12.3"] != items["6.2"]


def test_record_claims_no_linkage_where_there_is_one_table():
    results = run("outcome: ill\nmeasures: risk\nreport: {record: true}", "ill\nyes\nno\n")
    items = {row[0].split()[0]: row[1] for row in rows_of(results, "record")}
    assert items["12.3"] == items["6.2"]
    assert not [table for table in build_report(results._findings).exhibits if table.id == "strobe"]


@pytest.mark.parametrize("key", ["strobe", "record"])
def test_a_trial_has_neither_checklist(key):
    problems = mistakes(f"outcome: ill\nmeasures: risk\nreport: {{{key}: true}}", "trial")
    assert [problem.code for problem in problems] == ["wrong_design"]


def test_the_drug_study_says_that_an_earlier_outcome_excludes():
    report = build_report(example_results("synthetic-drug-study")._findings)
    (figure,) = (exhibit for exhibit in report.exhibits if exhibit.id == "design")
    assert "No earlier gastric bleeding" in figure.picture.svg
