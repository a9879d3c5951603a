"""Immortal time and adjustment for the future. The persons affected are counted by hand."""

import re
import shutil

import pytest

import epispec
from epispec.core.text.redact_values import redaction
from support import SPECS, invoke, write_spec

PERSONS = "id,entered,left_on,died,sex\n" + "".join(
    f"{n},2015-06-10,2018-01-0{n},{n % 2},{'FM'[n > 3]}\n" for n in range(1, 8)
)
# 1 has a record before entry, 2 on its day, 3 on both sides, 4 and 5 only later, and 6 and 7 none.
ROWS = "id,day,drug\n1,2015-01-01,a\n2,2015-06-10,b\n3,2015-01-01,a\n3,2016-01-01,b\n4,2015-06-11,a\n5,2017-01-01,b\n"
TWO_DATES = re.sub("(?m)(?<=,[ab])$", ",2030-01-01", ROWS).replace("drug", "drug,expires")
EVER, FIRST = "k: {table: t, take: exists}", "first: {table: t, take: min(day)}"


def study(folder, variables, more="exposure: k", rows=ROWS, entry="entry: entered"):
    (folder / "t.csv").write_text(rows, encoding="utf-8")
    body = f"tables: {{t: {{file: t.csv, key: id}}}}\nvariables: {{{variables}}}\noutcome: died\nmeasures: rate\n"
    return write_spec(folder, f"{body}follow_up: {{{entry}, exit: left_on}}\n{more}", PERSONS)


def warned(path):
    return [warning.code for warning in epispec.load(path).warnings]


def affected(results):
    return [(use.role, use.persons) for use in results._findings.study.analyses[0].after_entry]


def where(condition):
    return f'k: {{table: t, take: exists, where: "{condition}"}}'


@pytest.mark.parametrize(
    ("variables", "more"),
    [
        (EVER, "exposure: k"),
        (EVER, "strata: k"),
        (EVER, "exposure: sex\nsubgroups: k"),
        (EVER, "eligibility: {include: k}"),
        (f"{EVER}, j: {{expression: not k}}", "exposure: j"),
        ("k: {table: t, take: exists, date: day, window: [-30, 1]}", "exposure: k"),
        ("k: {table: t, take: exists, date: day, window: [-30, null]}", "exposure: k"),
        (where("day <= entered or drug = 'a'"), "exposure: k"),
        (where("day >= entered"), "exposure: k"),
        (where("day <= add_days(entered, 30)"), "exposure: k"),
        (where("day <= left_on"), "exposure: k"),
        (where("days_between(day, entered) <= 365"), "exposure: k"),
        (FIRST, "eligibility: {include: first > entered}"),
        (f"{FIRST}, k: {{expression: first is not null}}", "exposure: k"),
    ],
)
def test_check_warns_of_what_can_use_a_later_date(tmp_path, variables, more):
    assert warned(study(tmp_path, variables, more)) == ["after_entry"]


@pytest.mark.parametrize(
    ("variables", "more", "entry"),
    [
        ("k: {table: t, take: exists, date: day, window: [null, 0]}", "exposure: k", "entry: entered"),
        *(
            (where(condition), "exposure: k", "entry: entered")
            for condition in (
                *("drug = 'a' and day <= entered", "entered > day", "day between entered - 365 and entered"),
                *("days_between(day, entered) between 0 and 365", "not (day > entered)", "day - entered < 1"),
            )
        ),
        (where("day <= entered + 90"), "exposure: k", "entry: 'add_days(entered, 90)'"),
        (where("day <= entered"), "exposure: k", "entry: \"greatest(entered, date '2016-01-01')\""),
        (where("day < date '2016-01-01'"), "exposure: k", "entry: \"date '2016-01-01'\""),
        (where("day <= entered + 365"), "exposure: k",
         "entry: entered, timescales: {s: {origin: entered, within: [1, 9]}}"),
        (FIRST, "eligibility: {exclude: first <= entered}", "entry: entered"),
        (FIRST, "eligibility: {include: first is null or first > entered}", "entry: entered"),
        (f"{FIRST}, k: {{expression: 'coalesce(first <= entered, false)'}}", "exposure: k", "entry: entered"),
        (f"{FIRST}, k: {{table: t, take: {{first: drug, by: day}}}}", "exposure: k", "entry: first"),
        (f"{FIRST}, k: {{expression: year(first)}}", "strata: k", "entry: first"),
        (FIRST, "exposure: s",
         "entry: entered, timescales: {s: {origin: first, breaks: [0], labels: [a, b], never: a}}"),
        (EVER, "by: k", "entry: entered"),
        ("k: {table: t, take: min(drug), type: text}", "strata: k", "entry: entered"),
    ],
)  # fmt: skip
def test_ordinary_work_gives_no_warning(tmp_path, variables, more, entry):
    assert warned(study(tmp_path, variables, more, entry=entry)) == []


@pytest.mark.parametrize(
    ("variables", "rows"),
    [
        (EVER, ROWS),
        (f"{FIRST}, k: {{expression: first is not null}}", ROWS),
        ("k: {table: t, take: exists, date: day}", TWO_DATES),
    ],
)  # fmt: skip
def test_an_exposure_with_immortal_time_is_refused(tmp_path, variables, rows):
    with pytest.raises(epispec.DataError) as caught:
        epispec.run(study(tmp_path, variables, rows=rows))
    (problem,) = caught.value.problems
    assert problem.code == "immortal_time"
    assert "2 persons" in problem.message
    assert all(word in problem.remedy for word in ("window", "timescale", "episodes", "after_entry: allowed"))


def test_of_two_date_columns_the_one_that_the_variable_names_is_used(tmp_path):
    variables = f"{FIRST}, k: {{expression: first is not null}}"
    assert affected(epispec.run(study(tmp_path, variables, "strata: k", TWO_DATES))) == [("stratum", 2)]
    assert affected(epispec.run(study(tmp_path, EVER, "strata: k", TWO_DATES))) == [("stratum", 5)]


def test_later_records_that_change_nobody_are_harmless(tmp_path):
    assert affected(epispec.run(study(tmp_path, EVER, rows=ROWS.partition("4,2015")[0]))) == [("exposure", 0)]
    assert affected(epispec.run(study(tmp_path, EVER, rows="id,drug\n1,a\n2,b\n"))) == []


def test_a_column_of_dates_that_the_spec_does_not_name_refuses_nothing(tmp_path):
    faulty = ROWS + "1,2015-02-02,a\n" * 30 + "6,unknown,a\n7,1900-01-01,a\n"
    assert affected(epispec.run(study(tmp_path, EVER, "strata: k", faulty))) == [("stratum", 2)]
    path = study(tmp_path, EVER, "strata: k")
    path.write_text(path.read_text("utf-8").replace("entered, exit: left_on", "0, exit: id"), "utf-8")
    assert affected(epispec.run(path)) == []


def test_with_entry_at_the_first_of_two_drugs_a_later_switch_must_not_define_the_exposure(tmp_path):
    firsts = ", ".join(f"{drug}: {{table: t, take: min(day), where: drug = '{drug}'}}" for drug in "ab")

    def run(expression):
        path = study(tmp_path, f"{firsts}, k: {{expression: '{expression}'}}", entry="entry: 'least(a, b)'")
        assert warned(path) == []
        return epispec.run(path)

    assert affected(run("coalesce(b = least(a, b), false)")) == [("exposure", 0)]
    # Only person 3 has both drugs, and takes b second.
    with pytest.raises(epispec.DataError, match="after entry for 1 person"):
        run("b is not null")


def test_a_self_controlled_study_may_keep_the_cases_who_were_ever_exposed(tmp_path):
    body = f"tables: {{t: {{file: t.csv, key: id}}, e: {{file: e.csv, key: id}}}}\nvariables: {{{EVER}}}\n"
    body += "outcome: {table: e, date: day, recurrent: true}\neligibility: {include: k}\nmeasures: rate_ratio\n"
    body += "follow_up: {entry: entered, exit: left_on, episodes: {use: {table: t, start: day, days: 30}}}\n"
    body += "exposure: {variable: use, reference: unexposed}"
    assert warned(write_spec(tmp_path, body, PERSONS, "self_controlled")) == []


def test_covariates_and_steps_are_counted(tmp_path):
    variables = f"{EVER}, n: {{table: t, take: count}}, last: {{table: t, take: max(day)}}"
    more = "exposure: sex\nstrata: n\neligibility: [{exclude: id = 5}, {exclude: \"last > date '2015-12-31'\"}]"
    # Person 5 does not reach the second step, and person 3 leaves by it. Of those analysed, only 4 has a later record.
    assert affected(epispec.run(study(tmp_path, variables, more))) == [("stratum", 1), ("eligibility", 1)]


def test_an_allowed_exposure_runs_and_the_report_says_so(tmp_path):
    path = study(tmp_path, "k: {table: t, take: exists, after_entry: allowed}")
    assert warned(path) == []
    assert invoke("run", path, "--out", tmp_path / "out", "--format", "md").exit_code == 0
    report = (tmp_path / "out" / "report.md").read_text("utf-8")
    assert "after entry for 2 persons" in report
    assert "immortal time" in report


def test_disclosure_control_keeps_the_count_out_of_results_and_messages(tmp_path):
    rule = "exposure: k\ndisclosure: {suppress_below: 3}"
    allowed = "k: {table: t, take: exists, after_entry: allowed}"
    assert affected(epispec.run(study(tmp_path, allowed, rule))) == [("exposure", None)]
    epispec.run(study(tmp_path, EVER, rule.replace("exposure", "strata"))).write(tmp_path / "out", "md")
    assert "may have depended" in (tmp_path / "out" / "report.md").read_text("utf-8")
    with redaction(hide=True), pytest.raises(epispec.DataError, match="fewer than 3 persons"):
        epispec.run(study(tmp_path, EVER, rule))


def test_the_drug_study_is_refused_with_ever_prescribed_as_its_exposure(tmp_path):
    for folder in ("data", "codelists"):
        shutil.copytree(SPECS / folder, tmp_path / folder)
    text = (SPECS / "synthetic-drug-study.yaml").read_text("utf-8")
    assert warned(SPECS / "synthetic-drug-study.yaml") == []
    ever = "\nvariables:\n  ever: {table: prescriptions, where: \"drug = 'painkiller'\", take: exists}\n"
    text = text.replace("\nvariables:\n", ever).partition("\nanalyses:")[0]
    text = re.sub(r"(?m)^causal_diagram:\n(?: .*\n)*", "", text)
    text = text.replace("{variable: use, reference: unexposed}", "ever") + "\nmeasures: rate_ratio\n"
    (tmp_path / "ever.yaml").write_text(text, "utf-8")
    assert warned(tmp_path / "ever.yaml") == ["after_entry"]
    with pytest.raises(epispec.DataError) as caught:
        epispec.run(tmp_path / "ever.yaml")
    assert [problem.code for problem in caught.value.problems] == ["immortal_time"]
