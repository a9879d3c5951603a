"""Variables from related tables, against plain Python over the same rows or by hand."""

import json
import random

import pytest

from epispec.core.text.redact_values import redaction
from plan.registries import inline
from support import mistakes, refusal, run

PERSONS = "id,ill\n1,1\n2,0\n"


def spec(variables, rows, more="", key="id"):
    table = json.dumps({"inline": rows, "key": key})
    return f"variables: {variables}\ntables: {{t: {table}}}\noutcome: ill\nmeasures: risk\n{more}"


def taking(keys, rows="id,day,v\n1,1,5\n", more="exposure: k"):
    return spec(f"{{k: {{table: t, {keys}}}}}", rows, more)


def values(results, analysis="main"):
    """Each person's value, from an analysis of it by `id`."""
    return {c.group["id"]: c.level for c in results.counts if c.analysis == analysis and c.persons}


def value_of(keys, rows, persons="id,ill\n1,1\n2,1\n"):
    return values(run(taking(keys, rows, "exposure: k\nstrata: id\nmethods: crude"), persons))


@pytest.mark.parametrize(("seed", "key"), [(1, ["id"]), (2, ["home"]), (3, ["home", "floor"])])
def test_every_take_agrees_with_python(seed, key):
    draw = random.Random(seed)

    def keys(number):
        return {"id": f"p{number}", "home": draw.choice("abcd"), "floor": draw.choice("12")}

    persons = [keys(number) | {"ill": 0, "since": draw.choice([None, 0, 10, 10, 30])} for number in range(12)]
    rows = [keys(draw.randrange(14)) | {"day": day, "v": draw.choice([None, -1, 0.5, 2, 10])} for day in range(45)]
    rows = draw.sample(rows + rows[::4], len(rows) + len(rows[::4]))

    def known(own):
        return [row["v"] for row in own if row["v"] is not None]

    takes = {
        "count": ("count", len),
        "exists": ("exists", lambda own: "yes" if own else "no"),
        "lowest": ("min(v)", lambda own: min(known(own), default=None)),
        "highest": (
            "max(v + since)",
            lambda own: max((r["v"] + r["since"] for r in own if r["v"] is not None), default=None),
        ),
        "total": ("sum(v)", lambda own: sum(known(own)) if known(own) else None),
        "mean": ("mean(v)", lambda own: sum(known(own)) / len(known(own)) if known(own) else None),
        "first": ({"first": "v", "by": "day"}, lambda own: own[0]["v"] if own else None),
        "last": ({"last": "v", "by": "day"}, lambda own: own[-1]["v"] if own else None),
    }
    variables = {f"k_{name}": {"table": "t", "where": "day > since", "take": take} for name, (take, _) in takes.items()}
    analyses = {name: {"exposure": f"k_{name}", "strata": "id", "methods": "crude"} for name in takes}
    table = inline(rows, [*key, "day", "v"])["inline"]
    results = run(
        spec(json.dumps(variables), table, f"analyses: {json.dumps(analyses)}", key),
        inline(persons, list(persons[0]))["inline"],
    )
    for name, (_, summary) in takes.items():
        expected = {}
        for person in persons:
            own = [
                person | row
                for row in sorted(rows, key=lambda row: row["day"])
                if all(row[k] == person[k] for k in key)
            ]
            expected[person["id"]] = summary([r for r in own if r["since"] is not None and r["day"] > r["since"]])
        found = {who: level if name == "exists" else float(level) for who, level in values(results, name).items()}
        assert found == pytest.approx({who: value for who, value in expected.items() if value is not None}), name
        assert sum(count.persons for count in results.counts if count.analysis == name) == len(found)


def test_one_taken_variable_can_choose_the_rows_of_another():
    variables = """{
      onset: {table: t, where: "code = 'a'", take: min(day)},
      relapse: {table: t, where: "code = 'a' and day > add_days(onset, 30)", take: min(day)},
      k: {table: t, where: day between onset and relapse, take: count}}"""
    rows = (
        "id,code,day\n1,b,2000-01-01\n1,a,2000-02-01\n1,a,2000-03-02\n1,b,2000-03-02\n1,a,2000-03-03\n1,a,2001-01-01\n"
    )
    results = run(spec(variables, rows + "2,a,2000-01-01\n", "exposure: k\nstrata: id\nmethods: crude"), PERSONS)
    assert values(results) == {"1": "4", "2": "0"}


def test_a_name_is_the_tables_before_it_is_the_persons():
    assert value_of("take: max(ill)", "id,ill\n1,7\n") == {"1": "7"}


def test_text_keeps_its_zeros_and_rows_that_agree_may_tie():
    rows = "id,day,v\n1,2,010\n1,2,010\n1,2,\n1,1,9\n"
    assert value_of("take: {last: v, by: day}, type: text", rows) == {"1": "010"}


@pytest.mark.parametrize(("values", "total"), [((0.1, 0.2), 0.3), ((1e-20, 1e-20), 2e-20), ((1e25, 1e25), 2e25)])
def test_a_sum_keeps_its_digits_at_any_size(values, total):
    assert float(value_of("take: sum(v)", "id,v\n" + "".join(f"1,{v}\n" for v in values))["1"]) == total


def test_an_empty_table_gives_nobody_any_rows():
    assert value_of("take: count", "id,v\n") == {"1": "0", "2": "0"}


def test_an_empty_table_of_dates_asks_for_the_type_and_then_gives_no_events():
    def text(keys):
        more = "follow_up: {entry: a, exit: b}"
        return taking(keys, "id,day\n", more).replace(
            "outcome: ill\nmeasures: risk", "outcome: {date: k}\nmeasures: rate"
        )

    persons = "id,a,b\n1,2000-01-01,2004-01-01\n"
    assert refusal(text("take: min(day)"), persons).codes == ["mixed_time_types"]
    (count,) = run(text("take: min(day), type: date"), persons).counts
    assert (count.events, count.person_time) == (0, 4)


def test_rows_that_match_nobody_are_counted(tmp_path):
    run(taking("take: count", "id\n1\n3\n3\n4\n"), PERSONS).write(tmp_path, "json")
    sources = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["study"]["sources"]
    assert [(own["rows"], own["unmatched"]) for own in sources if own["role"] == "related"] == [(4, 3)]


@pytest.mark.parametrize(("theirs", "ours"), [("007", "7"), ("7", "007"), ("7.0", "7"), ("A7", "a7")])
def test_a_key_spelt_in_two_ways_is_refused(theirs, ours):
    message = refusal(taking("take: count", f"id\n1\n{theirs}\n"), f"{PERSONS}{ours},0\n")
    assert message.codes == ["key_written_differently"]
    assert f"the key '{theirs}'" in message


def test_a_key_declared_a_number_matches_however_it_is_spelt():
    text = spec("{id: {type: number}, k: {table: t, take: count}}", "id\n01\n1.0\n", "exposure: k\nstrata: id")
    assert values(run(text, PERSONS)) == {"1": "2", "2": "0"}


def test_a_misspelt_part_of_a_key_is_found_beside_a_number():
    text = spec("{id: {type: number}, k: {table: t, take: count}}", "id,ward\n1,a\n2,B\n", "by: k", ["id", "ward"])
    assert "the key '2', 'B' is written differently" in refusal(text, "id,ward,ill\n1,a,0\n2,b,1\n")


def test_a_number_too_long_to_tell_from_its_neighbour_is_no_key():
    text = spec("{id: {type: number}, k: {table: t, take: count}}", "id\n12345678901234567891\n", "by: k")
    assert refusal(text, PERSONS + "12345678901234567890,0\n").codes == ["key_too_long"]


def test_a_duplicated_id_shows_its_rows():
    message = refusal(taking("take: count", more="data: {file: data.csv, id: id}"), PERSONS + "1,1\n")
    assert message.codes == ["duplicate_id"]
    assert "1 person" in message
    assert "'1' is at line 2 and line 4" in message


@pytest.mark.parametrize("extra", ["secret,0\nsecret,1\n", "SECRET,0\n"])
def test_identifiers_stay_out_of_quiet_messages(extra):
    text = "data: {file: data.csv, id: id}\n" + taking("take: count", "id\n1\nsecret\n")
    with redaction(hide=True):
        message = refusal(text, PERSONS + extra)
    assert "(hidden)" in message
    assert "'secret'" not in message


@pytest.mark.parametrize(
    ("keys", "rows", "persons", "code", "words"),
    [
        ("take: count", "id\n8\n9\n", "", "no_key_matches", "'id'"),
        ("take: count", "id\n1\n", ",1\n", "missing_identifier", "in 1 row"),
        ("take: count", "who\n1\n", "", "unknown_column", "'id'"),
        ("take: min(dey)", "id,day\n1,1\n", "", "unknown_column", "'dey'"),
        ("take: {first: v, by: day}", "id,day,v\n1,1,5\n1,1,6\n", "", "tied_rows", "'k'"),
        ("take: {first: v, by: day}", "id,day,v\n1,1,5\n1,,6\n", "", "missing_order", "'t'"),
        ("take: sum(v)", "id,v\n1,x\n", "", "unreadable_values", "'v'"),
    ],
)
def test_unsound_rows_are_refused(keys, rows, persons, code, words):
    message = refusal(taking(keys, rows), PERSONS + persons)
    assert set(message.codes) == {code}
    assert words in message


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (taking("take: median(v)"), "invalid_take", "'median(v)'"),
        (taking("where: v > 1"), "missing_key", "'take'"),
        (taking("take: {first: v}"), "invalid_take", "'by'"),
        (taking("take: {first: v, last: v, by: day}"), "invalid_take", "'by'"),
        (taking("take: count").replace("table: t", "table: u"), "unknown_table", "'u'"),
        (taking("take: count").replace(', "key": "id"', ""), "missing_key", "'key'"),
    ],
    ids=lambda value: value[:40] if "\n" not in value else "",
)
def test_a_mistake_shows_without_data(text, code, words):
    assert any(problem.code == code and words in problem.message for problem in mistakes(text))
