import json
import math
import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import epispec
from epispec.core.text.sentences import say
from epispec.plugin import Note
from epispec.results.formats.decoding import decode
from epispec.results.migration import former_texts
from support import ROOT, SPECS, Refusal, example_results, one, run

SCHEMA = json.loads((ROOT / "schemas" / "results.schema.json").read_text(encoding="utf-8"))
STORED = Path(__file__).parent / "stored"
EMPTY_CELLS = (
    "outcome: {events: ill, persons: n}\nexposure: ate\nstrata: site\n"
    "measures: [risk, odds_ratio, attributable_fraction]",
    "site,ate,ill,n\nA,yes,3,9\nA,no,0,9\nB,yes,0,4\nB,no,0,5\nC,yes,0,6\nC,no,2,6\n",
)


def stored(results, folder):
    def not_json(constant):
        raise AssertionError(f"{constant} is not JSON")

    (path,) = results.write(folder, "json")
    return json.loads(path.read_text(encoding="utf-8"), parse_constant=not_json)


def test_records_are_written_as_the_standard_encoder_writes_each(tmp_path, monkeypatch):
    """The labels hold the marks at which columns are cut or joined, and the file is too large to be held."""
    monkeypatch.setattr("epispec.pipeline.write_output._MOST_BYTES_HELD", 100)
    body, csv = EMPTY_CELLS
    csv = csv.replace("site", "%site").replace("A,", '"%s, ""A"": é",').replace("B,", "\\n,")
    results = run(body.replace("site", "'%site'"), csv)
    (path,) = results.write(tmp_path, "json")
    lines = [line.strip(" ,") for line in path.read_text("utf-8").splitlines() if line.startswith('  {"')]
    assert lines == [json.dumps(json.loads(line), ensure_ascii=False) for line in lines]
    assert epispec.Results.read(path).counts == results.counts
    assert {count.group["%site"] for count in results.counts} == {'%s, "A": é', "\\n", "C"}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_explained_though_only_the_temporary_copy_meets_it(tmp_path, monkeypatch):
    results = run(*EMPTY_CELLS)
    monkeypatch.setattr("epispec.pipeline.write_output._MOST_BYTES_HELD", 100)
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: Path("/dev/full").open("r+b"))  # noqa: SIM115
    with pytest.raises(epispec.SpecError) as caught:
        results.write(tmp_path, "json")
    assert Refusal.of(caught.value).codes == ["cannot_write"]


def closed(schema):
    """The schema with no room for fields that it does not describe."""
    if isinstance(schema, dict):
        return {key: closed(value) for key, value in schema.items()} | (
            {"additionalProperties": False} if "required" in schema else {}
        )
    return schema


@pytest.mark.parametrize("spec", [None, *sorted(SPECS.glob("*.yaml"))], ids=lambda spec: getattr(spec, "stem", "empty"))
def test_the_schema_describes_every_field_and_records_are_unique(spec, tmp_path):
    document = stored(example_results(spec.stem) if spec else run(*EMPTY_CELLS), tmp_path)
    Draft202012Validator(closed(SCHEMA)).validate(document)
    for table, first_value in (("estimates", "confidence"), ("tests", "basis"), ("counts", "events")):
        keys = [json.dumps(list(record.values())[: list(record).index(first_value)]) for record in document[table]]
        assert len(set(keys)) == len(keys)


def test_the_schema_is_valid():
    Draft202012Validator.check_schema(SCHEMA)


def test_infinity_is_text_and_every_null_has_a_note(tmp_path):
    estimates = stored(run(*EMPTY_CELLS), tmp_path)["estimates"]
    found = {(e["group"].get("site"), e["measure"]): e["estimate"] for e in estimates}
    assert (found["A", "odds_ratio"], found["B", "odds_ratio"], found["C", "odds_ratio"]) == ("Inf", None, 0)
    assert found["C", "attributable_fraction"] == "-Inf"
    assert all(e["notes"] for e in estimates if None in (e["estimate"], e["lower"], e["upper"]))


def test_values_have_twelve_significant_digits():
    assert (
        one(run("outcome: {events: e, persons: n}\nmeasures: risk", "e,n\n2,3\n").estimates).estimate == 0.666666666667
    )


def test_every_file_can_be_drawn_again_from_results_json_alone(tmp_path):
    results = run(*EMPTY_CELLS)
    first = results.write(tmp_path / "first")
    reread = epispec.Results.read(tmp_path / "first" / "results.json")
    assert reread.estimates == results.estimates
    assert one(reread.estimates, measure="odds_ratio", group={"site": "A"}).upper == math.inf
    assert [path.read_bytes() for path in reread.write(tmp_path / "second")] == [path.read_bytes() for path in first]


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_results_stored_by_a_release_open_whole(path, tmp_path):
    # Loading puts a method's detail into today's words, as test_migration.py checks.
    reworded = {"detail"}

    def is_kept(new, old):
        return new == old or (old in former_texts() and new == say(former_texts()[old]["id"], **former_texts()[old]))

    def holds(new, old):
        if isinstance(old, dict):
            return all(holds(new[key], value) for key, value in old.items() if key not in reworded)
        return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else is_kept(new, old)

    results = epispec.Results.read(path)
    assert holds(stored(results, tmp_path), json.loads(path.read_text(encoding="utf-8")))
    assert results.write(tmp_path, "html")[0].stat().st_size


def test_unknown_fields_are_ignored_and_a_later_format_is_refused(tmp_path):
    results = run(*EMPTY_CELLS)
    document, path = stored(results, tmp_path), tmp_path / "results.json"
    document["estimates"][0]["novelty"] = 1
    path.write_text(json.dumps(document | {"more": []}))
    assert epispec.Results.read(path).estimates == results.estimates
    for content, code in ((json.dumps(document | {"format": 2}), "later_format"), ("[1]", "damaged_file")):
        path.write_text(content)
        with pytest.raises(epispec.DataError) as raised:
            epispec.Results.read(path)
        assert Refusal.of(raised.value).codes == [code]


def test_an_optional_list_is_built_of_records():
    stored_notes = [{"code": "sparse", "message": "Few events."}]
    assert decode(stored_notes, tuple[Note, ...] | None) == (Note("sparse", "Few events."),)


@pytest.mark.parametrize(
    ("edit", "place"),
    [
        ({"estimate": "1.5"}, ".estimate"),
        ({"estimate": "nan"}, ".estimate"),
        ({"estimate": True}, ".estimate"),
        ({"estimate": float("nan")}, ".estimate"),
        ({"confidence": None}, ".confidence"),
        ({"decimals": 1.5}, ".decimals"),
        ({"level": 1}, ".level"),
        ({"group": {"sex": 1}}, ".group"),
        ({"notes": "sparse"}, ".notes"),
        ({"notes": [{"code": "sparse"}]}, ".notes[0]"),
    ],
)
def test_a_value_of_the_wrong_type_is_refused_with_its_place(edit, place, tmp_path):
    document, path = json.loads(next(STORED.glob("*.json")).read_bytes()), tmp_path / "results.json"
    document["estimates"][0] |= edit
    path.write_text(json.dumps(document))
    with pytest.raises(epispec.DataError, match=re.escape(f"estimates[0]{place}")) as raised:
        epispec.Results.read(path)
    assert Refusal.of(raised.value).codes == ["damaged_file"]


def test_numbers_take_the_type_of_their_field_and_text_stays_text(tmp_path):
    document, path = json.loads(next(STORED.glob("*.json")).read_bytes()), tmp_path / "results.json"
    document["estimates"][0] |= {"decimals": 2.0, "estimate": 3, "upper": "Inf", "level": "Inf"}
    path.write_text(json.dumps(document))
    first = epispec.Results.read(path).estimates[0]
    assert repr((first.decimals, first.estimate, first.upper, first.level)) == "(2, 3.0, inf, 'Inf')"
