"""Each default of a spec is written once, in the code that reads its key. The schema and the manual only describe it.

These tests take the default from their words, and check that a spec which states it is read like one that does not.
"""

import json
import re
from dataclasses import dataclass

import pytest

import epispec
from support import ROOT, write_spec

SCHEMA = json.loads((ROOT / "schemas" / "spec.schema.json").read_text(encoding="utf-8"))
_VALUE = r"([0-9.]*[0-9]|\[[0-9., ]+\])"
STATED = re.compile(rf"[Dd]efault `?{_VALUE}`?(?:\.$| \|)|{_VALUE} (?:by default|\(the default\))|if not {_VALUE}")

RISK = "outcome: ill\nmeasures: risk\n"
COHORT = "outcome: ill\nexposure: x\nmeasures: risk_ratio\n"
PLAN = (
    COHORT + "planning:\n  main:\n    measure: risk_ratio\n    effect: 2\n    reference_risk: 0.1\n    power: 0.8\n    "
)
FUNNEL = RISK + "by: area\nfunnel:\n  areas: area\n  "
WEEKS = "outcome: {each_row: true}\nmeasures: count\nvariables: {week: {from: day, calendar: iso_week}}\nby: week\n"
SMR = "outcome: ill\nperson_time: t\nstrata: age\nmeasures: smr\n"
RATES = SMR + "methods:\n  method: indirect\n  rates:\n    file: r.csv\n    "
PUBLISHED = "strata: study\nmeasures: odds_ratio\noutcome:\n  estimate: rr\n  lower: lo\n  upper: hi\n  "
BASELINE = WEEKS + "thresholds:\n  above: expected\n  baseline: {years: 4}\n  "


@dataclass(frozen=True)
class Default:
    key: str
    body: str
    """A spec that ends where the key may be added."""
    other_value: str
    description: str
    """How the key's description in the schema starts."""
    page: str | None = None
    row: str = ""
    """How the key's row on that page of the manual starts."""


DEFAULTS = [
    Default("confidence", RISK, "0.9", "The confidence level as a", "spec.md", "`confidence` |"),
    Default("confidence", PUBLISHED, "0.9", "The confidence level of the", "meta-analysis.md", "`lower`, `upper`"),
    Default("confidence", BASELINE, "0.9", "The probability that a count", "surveillance.md", "`confidence` |"),
    Default("m", COHORT + "imputation:\n  auxiliary: z\n  ", "5", "The number of imputed data sets"),
    Default("iterations", COHORT + "imputation:\n  auxiliary: z\n  ", "5", "The number of cycles through"),
    Default("seed", COHORT + "imputation:\n  auxiliary: z\n  ", "5", "The seed of the random numbers for the imp"),
    Default("per", RATES, "1000", "The column 'rate' is per"),
    Default("limits", FUNNEL, "[0.9]", "The coverage of each pair", "surveillance.md", "`limits` |"),
    Default("winsorize", FUNNEL, "0.2", "The proportion of areas in", "surveillance.md", "`winsorize` |"),
    Default("ratio", PLAN, "2", "The size of the reference group", "planning.md", "`ratio` |"),
    Default("design_effect", PLAN, "2", "The factor by which", "planning.md", "`design_effect` |"),
]


def descriptions(part):
    if isinstance(part, dict) and isinstance(part.get("description"), str):
        yield part["description"]
    for inner in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from descriptions(inner)


def stated_value(text):
    return "".join(STATED.search(text).groups(""))


def read(folder, body):
    spec = epispec.load(write_spec(folder, "epispec: 1\ntitle: T\ndesign: cohort\ndata: data.csv\n" + body))
    return spec.analyses, spec.features


@pytest.mark.parametrize("default", DEFAULTS, ids=lambda default: default.description)
def test_the_schema_and_the_manual_state_the_default_that_applies(default, tmp_path):
    texts = [text for text in descriptions(SCHEMA) if text.startswith(default.description)]
    if default.page:
        lines = (ROOT / "docs" / default.page).read_text(encoding="utf-8").splitlines()
        (row,) = (line for line in lines if line.startswith(f"| {default.row}"))
        texts.append(row)
    (value,) = set(map(stated_value, texts))
    unstated = read(tmp_path, default.body)
    assert read(tmp_path, f"{default.body}{default.key}: {value}") == unstated
    assert read(tmp_path, f"{default.body}{default.key}: {default.other_value}") != unstated


def test_every_number_that_the_schema_calls_a_default_is_checked():
    starts = tuple(default.description for default in DEFAULTS)
    assert [text for text in descriptions(SCHEMA) if STATED.search(text) and not text.startswith(starts)] == []
