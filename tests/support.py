"""Short ways for a test to write a spec, run it and pick out a record."""

import json
import tempfile
from functools import cache
from pathlib import Path
from textwrap import dedent

import pytest
from click.testing import CliRunner

import epispec
from epispec.cli.commands import commands

ROOT = Path(__file__).resolve().parent.parent
SPECS = ROOT / "specs"


def write_spec(folder, body, csv=None, design="cohort", name="study.yaml"):
    """Writes `body`, then the required keys that it lacks, so that line numbers count from the body's first line.

    `csv`, as text or bytes, becomes data.csv. Common indentation and a first empty line are dropped from text.
    """
    text = dedent(body).lstrip("\n").rstrip() + "\n"
    for key, value in {"epispec": 1, "title": "A synthetic study", "design": design, "data": "data.csv"}.items():
        if f"\n{key}:" not in f"\n{text}":
            text += f"{key}: {json.dumps(value)}\n"
    if csv is not None:
        content = csv if isinstance(csv, bytes) else dedent(csv).lstrip("\n").encode()
        Path(folder, "data.csv").write_bytes(content)
    Path(folder, name).write_text(text, encoding="utf-8")
    return Path(folder, name)


def run(body, csv=None, design="cohort", **arguments):
    with tempfile.TemporaryDirectory() as folder:
        return epispec.run(write_spec(folder, body, csv, design), **arguments)


@cache
def example_results(name):
    """The results of an example in specs/, which is run once for all the tests that only read them."""
    return epispec.run(SPECS / f"{name}.yaml")


class Refusal(str):
    """The text of an error, with the code of each of its problems."""

    @classmethod
    def of(cls, error):
        text = cls(error)
        text.codes = [problem.code for problem in error.problems]
        return text


def refusal(body, csv=None, design="cohort", error=(epispec.SpecError, epispec.DataError), **arguments):
    """The message with which the run is refused."""
    with pytest.raises(error) as caught:
        run(body, csv, design, **arguments)
    return Refusal.of(caught.value)


def mistakes(body, design="cohort"):
    """The problems found without any data."""
    with tempfile.TemporaryDirectory() as folder, pytest.raises(epispec.SpecError) as caught:
        epispec.load(write_spec(folder, body, design=design))
    return caught.value.problems


def one(records, **fields):
    """The only record with these fields. Unless given, `group` must be empty and `term` null."""
    wanted = {"group": {}, "term": None} | fields
    found = [
        r
        for r in records
        if all(getattr(r, key) == value for key, value in wanted.items() if hasattr(r, key) or key in fields)
    ]
    assert len(found) == 1, f"{len(found)} records match {fields}"
    return found[0]


def figures(estimate):
    return estimate.estimate, estimate.lower, estimate.upper


def codes(record):
    return [note.code for note in record.notes]


def invoke(*arguments):
    return CliRunner().invoke(commands, [str(argument) for argument in arguments], catch_exceptions=False)
