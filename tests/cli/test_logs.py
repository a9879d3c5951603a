"""What a log may show: no value from the data, no small count, no secret, and no command of a spec's making."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import epispec
from support import invoke, write_spec

BORN, PERSON = "1958-03-17", "4857773456"
ROWS = "person,born,entry,died\n" + "".join(f"{n},1950-01-01,2020-01-01,{n % 2}\n" for n in range(40))
FAULTY = f"{PERSON},{BORN},1940-01-01,1\n"
BODY = """data: {file: data.csv, id: person}
variables: {born: {type: date}, entry: {type: date}}
checks: [{each: entry > born, label: Dates are in order}]
outcome: died
measures: risk
"""
RULE = "disclosure: {suppress_below: 10}\n"
READING = [
    ("run", "study.yaml"),
    ("run", "study.yaml", "--each=p=1,2"),
    ("check", "--data", "study.yaml"),
    ("lock", "study.yaml"),
    ("export", "study.yaml", "--out=rows.csv"),
]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spec(more="", rows=ROWS + FAULTY):
    return write_spec(Path(), f"{BODY}parameters: {{p: 1}}\n{more}", rows)


@pytest.mark.parametrize(
    ("command", "ci", "rule", "is_hidden"),
    [(READING[0], "", "", False), (READING[0], "true", "", True), *((each, "", RULE, True) for each in READING)],
)
def test_values_are_hidden_in_ci_and_under_disclosure_unless_asked_for(command, ci, rule, is_hidden, monkeypatch):
    monkeypatch.setenv("CI", ci)
    spec(rule)
    said = invoke(*command).output
    assert "Dates are in order" in said
    assert (BORN not in said) == ("--show-values" in said) == is_hidden
    assert BORN in invoke(*command, "--show-values").output


def test_the_python_interface_follows_the_same_rule(monkeypatch):
    monkeypatch.setenv("CI", "true")
    for shown in (False, True):
        with pytest.raises(epispec.DataError) as caught:
            epispec.run(spec(), show_values=shown)
        assert (BORN in str(caught.value)) == shown


def test_the_quoted_line_of_a_spec_shows_no_inline_rows(monkeypatch):
    monkeypatch.setenv("CI", "true")
    data = {"inline": f"born,died\n{BORN},1,1\n"}
    with pytest.raises(epispec.DataError, match="inline") as caught:
        epispec.run(
            {"epispec": 1, "title": "T", "design": "cohort", "data": data, "outcome": "died", "measures": "risk"}
        )
    assert BORN not in str(caught.value)


def test_a_run_in_ci_still_prints_its_estimates(monkeypatch):
    monkeypatch.setenv("CI", "true")
    assert "50.0" in invoke("run", spec(rows=ROWS), "--format=json").stdout


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_at_a_terminal_values_are_shown_under_disclosure():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "epispec", "check", "--data", spec(RULE)]
    assert subprocess.run(command, stdout=theirs, stderr=theirs, check=False).returncode == 1
    shown = os.read(ours, 10_000).decode()
    os.close(ours)
    os.close(theirs)
    assert BORN in shown


@pytest.mark.parametrize("faulty", [FAULTY, 2 * f"{PERSON},1950-01-01,2020-01-01,1\n"])
@pytest.mark.parametrize("options", [(), ("--show-values",)])
def test_an_annotation_never_holds_a_value(faulty, options):
    invoke("lock", spec(rows=ROWS))
    said = invoke("verify", spec(rows=ROWS + faulty), "--annotations", "--format=markdown", *options).output
    annotations = "\n".join(line for line in said.splitlines() if line.startswith("::error file=study.yaml"))
    assert annotations
    assert not re.search(f"{BORN}|{PERSON}", annotations)
    assert bool(re.search(f"{BORN}|{PERSON}", said)) == bool(options)


@pytest.mark.parametrize(
    "faulty", ["{},1958-03-17,1940-01-01,1", "{},1950-01-01,2020-01-01,maybe", "{},unknown,2020-01-01,1"]
)
def test_under_disclosure_a_message_is_the_same_for_every_small_count(faulty):
    def message(count):
        rows = "".join(faulty.format(100 + n) + "\n" for n in range(count))
        return invoke("check", "--data", spec(RULE, ROWS + rows)).output

    assert (small := message(1)) == message(9)
    assert "in fewer than 10 rows" in small
    assert "in 10 rows" in message(10)


def test_export_does_not_tell_a_small_number_of_rows():
    assert "Wrote fewer than 10 rows" in invoke("export", spec(RULE), "--rows=failed", "--out=rows.csv").stdout


def test_no_text_starts_a_log_command_or_carries_a_control_character_into_any_output():
    steering = "\x1b[2J\x07\x9b\x7f\u202e"
    Path("context.md").write_text(f"Some {steering} prose.", encoding="utf-8")
    body = r"""
        title: "::error::from the title \e[2J"
        report: {context: {file: context.md}, authors: ["A\a\x9bB"]}
        outcome: {events: e, persons: n}
        by: g
        measures: risk
        checks: [{overall: count(*) > 9, severity: warning, label: "x\n::error::from a label ##[error]"}]
        eligibility: {include: "g <> 'a\n::error::from a literal'"}
    """
    write_spec(Path(), body, f'g,e,n\n::add-mask::from the data,3,9\n"b\r::warning::{steering}",1,9\n')
    commands = [
        ("run", "study.yaml", *(f"--format={name}" for name in ("html", "md", "json", "csv", "docx"))),
        ("protocol", "study.yaml", "--register"),
        ("export", "study.yaml", "--out=out/rows.csv"),
        *((*command, "study.yaml") for command in (["check", "--data"], ["explain"], ["lock"], ["verify"])),
    ]
    results = [invoke(*command) for command in commands]
    assert [result.exit_code for result in results] == [0] * len(commands)
    said = "".join(result.output for result in [*results, invoke("check", "no\n::error::such\x1b.yaml")])
    assert "from the title" in said
    assert "from the data" in said
    assert not any(line.lstrip().startswith("::") or "##[" in line for line in said.splitlines())
    written = [path for path in Path().rglob("*.*") if path.suffix in (".html", ".json", ".svg") or "out" in path.parts]
    texts = [path.read_bytes().decode() for path in written if path.suffix not in (".png", ".docx")]
    with zipfile.ZipFile("out/study/report.docx") as document:
        texts.append(document.read("word/document.xml").decode())
    assert not any(character in text for text in (said, *texts) for character in "\x1b\x07\x9b\x7f\u202e")
    assert steering in epispec.Results.read("out/study/results.json").counts[1].group["g"]


@pytest.mark.parametrize("secret", ["Canary", "Canary/a//b", "token: x\nCanary", "Canary" * 99, "https://Canary/x"])
@pytest.mark.parametrize("key", ["database", "spark"])
def test_the_value_of_an_environment_variable_is_never_printed(key, secret, monkeypatch):
    monkeypatch.setenv("SECRET", secret)
    write_spec(Path(), f"data: {{{key}: {{env: SECRET}}, table: t}}\noutcome: died\nmeasures: risk")
    for command in (["check", "--data"], ["run"], ["explain"], ["export", "--out=rows.csv"]):
        result = invoke(*command, "study.yaml", "--show-values")
        assert result.exit_code == 2
        assert "SECRET" in result.output
        assert "Canary" not in result.output


@pytest.mark.parametrize(
    "address", ["{}/Canary.duckdb", "postgresql://Canary@/Canary?host={}/Canary", "host={}/Canary"]
)
def test_nor_does_a_driver_repeat_it(address, monkeypatch, tmp_path):
    pytest.importorskip("psycopg")
    Path("Canary.duckdb").write_bytes(b"\0" * 8 + b"DUCK" + b"\1" * 20_000)
    monkeypatch.setenv("SECRET", address.format(tmp_path))
    write_spec(Path(), "data: {database: {env: SECRET}, table: t}\noutcome: died\nmeasures: risk")
    result = invoke("run", "study.yaml", "--show-values")
    assert re.search("cannot be (read as a DuckDB database|reached)", result.output)
    assert "Canary" not in result.output


BY_SERVER = """title: "A report for ${db} (synthetic data)"
parameters: {db: {type: text}}
data: {database: "${db}", table: cohort}
outcome: died
measures: risk
"""


@pytest.mark.parametrize("dummy", [("--dummy=100",), ()])
@pytest.mark.parametrize("address", ["postgresql://ann:Canary@/a?host={}", "host={} password=Canary"])
def test_a_password_given_to_each_reaches_no_name_file_or_message(address, dummy, tmp_path):
    write_spec(Path(), BY_SERVER)
    result = invoke("run", "study.yaml", f"--each=db={address.format(tmp_path / 'none')}", "--format=json", *dummy)
    assert result.exit_code == (0 if dummy else 2)
    written = [f"{path} {path.read_bytes() if path.is_file() else ''}" for path in Path("out").rglob("*")]
    assert bool(written) == bool(dummy)
    assert "Canary" not in " ".join([result.output, *written])


@pytest.mark.parametrize("values", ["sc://a/;token=Canary1,sc://a/;token=Canary2", "postgresql://ann:x,Canary@/a"])
def test_values_that_would_publish_a_password_are_refused(values):
    result = invoke("run", write_spec(Path(), BY_SERVER), f"--each=db={values}", "--dummy=100")
    assert result.exit_code == 2
    assert "Canary" not in result.output
    assert not Path("out").exists()


@pytest.mark.parametrize("rule", ["suppress_below: 1000", "round: 50"])
def test_verify_does_not_print_a_lock_from_before_the_rule(rule):
    body, rows = "outcome: {events: cases}\nby: area\nmeasures: count\n", "area,cases\nA,737\nB,4000\nC,5000\n"
    invoke("lock", write_spec(Path(), body, rows, "surveillance"))
    write_spec(Path(), f"{body}disclosure: {{{rule}}}", rows, "surveillance")
    for form in ("text", "json"):
        result = invoke("verify", "study.yaml", "--annotations", f"--format={form}")
        assert result.exit_code == 1
        assert "737" not in result.output
    assert "737" in invoke("verify", "study.yaml", "--show-values").output
