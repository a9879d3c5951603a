"""A password never appears in a message. Every password here is made up, and no address is contacted."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epispec
from epispec.core.text.redact_secrets import redact, redact_driver_error
from support import invoke, run, write_spec

RISK = "outcome: died\nmeasures: risk\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("postgresql://ann:Xq7@localhost:5432/db", "postgresql://ann:***@localhost:5432/db"),
        ("postgresql://ann:X@q/7 #z@localhost/db", "postgresql://ann:***@localhost/db"),
        ("postgresql://ann@corp:Xq7@localhost/db", "postgresql://ann@corp:***@localhost/db"),
        ("postgresql://ann:Xq7", "postgresql://ann:***"),
        ("postgresql:/ann:Xq7@localhost", "postgresql:/ann:***@localhost"),
        ("ann:Xq7@localhost", "ann:***@localhost"),
        ("postgresql://localhost/db?password=X&q7&sslmode=require", "postgresql://localhost/db?password=***&sslmode=require"),
        ("host=localhost password = Xq7 user=ann", "host=localhost password = *** user=ann"),
        ("sc://localhost:15002/;token=Xq7;use_ssl=true", "sc://localhost:15002/;token=***;use_ssl=true"),
        ("{user: ann, password: X q7, table: t}", "{user: ann, password: ***, table: t}"),
        ("a://b:X@c and d://e:Y@f", "a://b:***@c and d://e:***@f"),
    ],
)  # fmt: skip
def test_each_way_of_writing_a_password_is_masked(text, expected):
    assert redact(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://ann@localhost:5432/db",
        "{database: postgresql://localhost:5432, table: t}",
        "password authentication failed",
        "author: ann@example.org",
        "exclude: pwd = 1 or token = 2",
        "C:\\data\\a@b.csv",
    ],
)
def test_other_text_is_left_alone(text):
    assert redact(text) == text


def test_a_drivers_complaint_loses_each_piece_of_the_password():
    address = "postgresql://ann:Xq7@Zw9%zz@localhost/db"
    assert redact_driver_error('cannot resolve "Zw9%zz@localhost"', address) == 'cannot resolve "***@localhost"'


LINES = [
    "data: {{database: postgresql://ann:{}@localhost/db, table: cohort}}",
    'data:\n  database: "postgresql://ann:{}@localhost/db"\n  table: cohort',
    "data:\n  database: host=localhost password='{}' user=ann\n  table: cohort",
    "data:\n  database: postgresql://localhost/db\n  password: {}\n  table: cohort",
    "data: postgresql://ann:{}@localhost/db",
    "parameters: {{url: 'postgresql://ann:{}@localhost/db'}}\ndata: {{database: '${{url}}', table: cohort}}",
    "eligibility: postgresql://ann:{}@localhost/db",
]
PASSWORDS = ["Xq7Zw9Kv3", *(f"Xq7{sign}Zw9{sign}Kv3" for sign in [*",@/:#[]{}*!&% ", ", ", ": ", " #", ",*", ",!"])]


def said_of(path):
    try:
        spec = epispec.load(path)
    except epispec.SpecError as error:
        return f"{error} {error!r} {error.problems}"
    return f"{spec} {spec.analyses} {spec.parameters} {spec.document}"


def assert_no_password_is_shown(folder, text):
    said = said_of(write_spec(folder, f"{RISK}{text}\n"))
    assert not any(piece in said for piece in ("Xq7", "Zw9", "Kv3")), said


@pytest.mark.parametrize("line", LINES)
def test_no_sign_in_a_password_shows_it(line, tmp_path):
    for password in PASSWORDS:
        assert_no_password_is_shown(tmp_path, line.format(password))


@pytest.mark.parametrize("line", LINES)
@settings(max_examples=len(PASSWORDS))
@given(password=st.sampled_from(PASSWORDS), slip=st.sampled_from(["", *"{[:,\t\"'*"]), data=st.data())
def test_no_slip_of_the_hand_near_a_password_shows_it(line, tmp_path, password, slip, data):
    text = line.format(password)
    # A slip in what marks the password as one is left out: nothing could then tell it from other text.
    marked = range(text.index("password" if "password" in text else "://ann"), text.index("Kv3") + 4)
    place = data.draw(st.sampled_from([place for place in range(len(text)) if place not in marked]))
    assert_no_password_is_shown(tmp_path, text[:place] + slip + text[place + 1 :])


def test_the_caret_still_points_at_the_mistake(tmp_path):
    said = said_of(write_spec(tmp_path, RISK + "data: {database: postgresql://ann:Xq7Zw9Kv3@localhost, tabel: t}"))
    _, line, caret, *_ = said.split("\n")
    assert line[caret.index("^") :] == "tabel: t}"


def test_the_results_record_a_parameter_without_its_password(tmp_path):
    values = {"url": "postgresql://ann:Xq7@localhost/db", "db_password": "Zw9"}
    run(RISK + "parameters: {url: a, db_password: b}", "died\n1\n0\n", parameters=values).write(tmp_path)
    stored = "".join(path.read_text() for path in tmp_path.glob("*.*"))
    assert "postgresql://ann:***@localhost/db" in stored
    assert "Xq7" not in stored
    assert "Zw9" not in stored


def test_a_password_on_its_own_cannot_be_a_parameter(tmp_path):
    path = write_spec(
        tmp_path, RISK + "parameters: {p: a}\ndata: {database: 'postgresql://ann:${p}@localhost', table: t}"
    )
    result = invoke("check", path, "--set", "p=Xq7")
    assert "a password cannot be a parameter" in result.output
    assert "Xq7" not in result.output


@pytest.mark.parametrize("command", [["run", "study.yaml"], ["run"], ["check"], ["init"]])
def test_an_address_in_the_wrong_place_of_a_command_is_masked(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = invoke(*command, "postgresql://ann:Xq7@localhost/db")
    assert result.exit_code == 2
    assert "ann:***@localhost" in result.output
    assert "Xq7" not in result.output
