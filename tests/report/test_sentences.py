"""The sentences in templates/, and a house style that replaces them."""

import ast
import json
import pickle
import re
import tomllib

import pytest

import epispec
from epispec.core.text import sentences
from epispec.core.text.house_sentences import house_wording
from epispec.core.text.sentences import joined, say, say_again, worded_as
from epispec.results.formats.json import from_json, to_json
from support import ROOT, invoke, refusal, run, write_spec

STUDY = "outcome: {events: cases, persons: persons}\nexposure: smoker\nmeasures: risk_ratio\nmethods: crude\n"
CELLS = "smoker,cases,persons\nyes,30,100\nno,0,100\n"
IDS = [f"{topic}.{key}" for topic in sentences.topics() for key in sentences.topic_sentences(topic)]


def write_style(folder, text):
    (folder / "style").mkdir()
    (folder / "style" / "sentences.toml").write_text(text, encoding="utf-8")
    return folder / "style"


@pytest.fixture(scope="module")
def modules():
    return {path: ast.parse(path.read_text("utf-8")) for path in (ROOT / "engine").rglob("*.py")}


def is_say(node):
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == "say"


def test_every_sentence_has_a_report_form_and_well_formed_slots():
    for id in IDS:
        forms = sentences.built_in_forms(id)
        assert "report" in forms, id
        assert all(form.removesuffix("_one") in forms for form in forms), id
        assert not any(re.search(r"[{}]", re.sub(r"\{\w+\}", "", text)) for text in forms.values()), id


def test_every_call_names_a_sentence_and_fills_its_slots(modules):
    calls = [node for tree in modules.values() for node in ast.walk(tree) if is_say(node)]
    literal = [call for call in calls if isinstance(call.args[0], ast.Constant)]
    assert len(literal) > 300
    for call in literal:
        id, given = call.args[0].value, {keyword.arg for keyword in call.keywords}
        assert sentences.is_built_in(id), id
        assert None in given or sentences.slot_names(id) <= given, id


def test_every_sentence_is_used(modules):
    patterns = set(re.findall(r'say\("([\w.]+)"', " ".join(p.read_text("utf-8") for p in ROOT.glob("templates/*.j2"))))
    for node in (node for tree in modules.values() for node in ast.walk(tree)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and re.fullmatch(r"\w+\.\w+", node.value):
            patterns.add(node.value)
        elif isinstance(node, ast.JoinedStr) and re.match(r"\w+\.", str(getattr(node.values[0], "value", ""))):
            patterns.add("".join(re.escape(p.value) if isinstance(p, ast.Constant) else r"\w*" for p in node.values))
    computed = re.compile("|".join(pattern for pattern in patterns if "\\" in pattern))
    assert [id for id in IDS if id not in patterns and not computed.fullmatch(id)] == []


def test_the_report_says_nothing_while_it_is_imported(modules):
    """Such a sentence would keep the words of the first house style that a process met."""
    for path, tree in modules.items():
        if {"report", "display"} & {*path.relative_to(ROOT).parts, path.stem}:
            assignments = (node for node in tree.body if isinstance(node, ast.Assign | ast.AnnAssign))
            assert not any(is_say(inner) for node in assignments for inner in ast.walk(node)), path


def test_a_sentence_is_said_again_with_its_parts_and_survives_pickling():
    text = joined([say("counted.person", count=1), "Smith {x}", say("counted.person", count=1200)], "; ")
    assert text == "1 person; Smith {x}; 1,200 persons"
    style = '[counted]\nperson.report = "{count} personnes"\nperson.report_one = "une personne"'
    with worded_as(house_wording({"sentences.toml": style})):
        assert say_again(pickle.loads(pickle.dumps(text))) == "une personne; Smith {x}; 1,200 personnes"


def test_a_slot_that_the_text_does_not_show_is_not_kept():
    """The slots are stored, and a count that only chose the grammar might be one that is suppressed."""
    assert say("counted.plural_person", count=3).slots == {}


def test_a_house_style_replaces_a_stored_note_also_when_results_are_rendered_later(tmp_path):
    results = run(STUDY, CELLS)
    note = results.estimates[0].notes[0].message
    (path,) = results.write(tmp_path, "json")
    topic, key = note.id.split(".")
    style = write_style(tmp_path, f'[{topic}]\n{key} = "Aucun <b>cas</b>."\n[document]\ntable = "Tableau {{number}}"')
    assert invoke("render", path, "--template", style).exit_code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("Aucun &lt;b&gt;cas" in page, "Tableau 1" in page, note in page) == (True, True, False)
    assert note in path.read_text("utf-8")


def test_stored_sentences_are_read_back_as_they_were_written():
    text = to_json(run(STUDY, CELLS)._findings)
    assert json.loads(text)["sentences"]
    assert to_json(from_json(text.encode(), "results.json")) == text


def test_a_stored_sentence_that_this_version_lacks_keeps_its_text(tmp_path):
    results = run(STUDY, CELLS)
    (path,) = results.write(tmp_path, "json")
    stored = json.loads(path.read_bytes())
    stored["sentences"] = [entry | {"id": "gone.away"} for entry in stored["sentences"]]
    stored["study"]["house_style"] = {"sentences.toml": '[gone]\naway = "Parti"'}
    path.write_text(json.dumps(stored), encoding="utf-8")
    (report,) = epispec.Results.read(path).write(tmp_path / "later", "html")
    assert results.estimates[0].notes[0].message in report.read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('[document]\ntabel = "Tableau {number}"', "document.table"),
        ('[document]\ntable = "Tableau {numero}"', "{number}"),
        ("[document]\ntable = 3", "document.table"),
        ('[counted]\nperson.report_one = "une"', "counted.person"),
        ("[document]\ntable = Tableau", "line 2"),
    ],
)
def test_a_mistake_in_the_sentences_is_named(tmp_path, text, named):
    message = refusal(f"{STUDY}report: {{template: '{write_style(tmp_path, text)}'}}", CELLS)
    assert (message.codes, named in message) == (["invalid_sentence"], True)


def test_the_printed_sentences_are_a_valid_house_style_that_changes_nothing(tmp_path):
    printed = invoke("sentences").output
    assert sum(map(len, tomllib.loads(printed).values())) == len(IDS)
    write_style(tmp_path, printed)
    plain = run(STUDY, CELLS).write(tmp_path / "plain", "md")[0].read_text("utf-8")
    styled = epispec.run(write_spec(tmp_path, f"{STUDY}report: {{template: style}}", CELLS)).write(
        tmp_path / "own", "md"
    )
    assert styled[0].read_text("utf-8").partition("SHA-256")[0] == plain.partition("SHA-256")[0]
