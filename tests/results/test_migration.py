"""Results of earlier releases are brought up to date on loading."""

import json
from pathlib import Path

import pytest

from epispec.core.text.sentences import Sentence, slot_names
from epispec.results.formats.decoding import decode
from epispec.results.formats.json import from_json, read_findings, to_json
from epispec.results.migration import former_texts
from epispec.results.study import Findings
from epispec.results.wording import map_words

STORED = Path(__file__).parent / "stored"
EVERY = pytest.mark.parametrize("path", sorted(STORED.glob("format-1-*.json")), ids=lambda path: path.stem)


def document(name):
    return json.loads((STORED / f"format-1-{name}.json").read_text(encoding="utf-8"))


def loaded(stored):
    return from_json(json.dumps(stored).encode(), "results.json")


def test_every_former_text_has_a_sentence_with_its_slots():
    assert all(slot_names(entry["id"]) == entry.keys() - {"id"} for entry in former_texts().values())


@EVERY
def test_nothing_but_words_changes_in_any_record(path):
    sides = decode(json.loads(path.read_bytes()), Findings), read_findings(path)
    before, after = (map_words(findings, lambda text: "words").record_lists() for findings in sides)
    assert before == after


@EVERY
def test_the_words_of_the_methods_become_sentences_and_stay_so(path):
    findings = from_json(to_json(read_findings(path)).encode(), "results.json")
    assert findings == read_findings(path)
    for method in findings.methods:
        texts = [method.sentence.text, *(term.label for term in method.terms)]
        texts += (used.description.text for used in (*method.intervals, *method.tests))
        assert all(isinstance(text, Sentence) for text in texts)


def test_the_standard_population_is_inferred():
    standards = {m.method: m.standard and m.standard.id for m in loaded(document("danish-lung-cancer")).methods}
    expected = {"standardized": "standards.europe_1976", "indirect": "standards.unexposed"}
    assert standards == {"crude": None, "cumulative": None, **expected}


@pytest.mark.parametrize(
    ("detail", "standard"),
    [
        ("The weights were those stated in the spec.", "stated"),
        ("The weights were the distribution of all levels together in each subgroup.", "total"),
        ("The weights were the distribution of the level ‘the exposed’.", "level"),
        ("The expected events were given in the data.", "external"),
        ("They came from the stratum-specific rates in r.csv, which were taken as known without error.", "external"),
    ],
)
def test_each_kind_of_standard(detail, standard):
    stored, name = document("danish-lung-cancer"), "indirect" if standard == "external" else "standardized"
    place = [method["method"] for method in stored["methods"]].index(name)
    stored["methods"][place]["detail"]["text"] = detail
    assert loaded(stored).methods[place].standard.id == f"standards.{standard}"


def test_a_competing_event_is_inferred():
    assert all(info.competing for info in loaded(document("synthetic-drug-study")).study.analyses)
    assert not any(info.competing for info in loaded(document("british-doctors")).study.analyses)


@pytest.mark.parametrize(("source", "is_fixed"), [({}, True), ({"derived_from": "rate_ratio"}, False)])
def test_only_the_first_release_fixed_the_share_of_cases_exposed(source, is_fixed):
    stored = document("british-doctors")
    stored["methods"][0]["intervals"][0] |= {"measure": "population_attributable_fraction", **source}
    assert loaded(stored).methods[0].intervals[0].fixes_exposed_share == is_fixed
