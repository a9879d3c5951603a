"""The list of features: what it declares is there, and a feature is imported only where a spec uses it."""

import json
import subprocess
import sys
from dataclasses import fields

import pytest

from epispec.features.registry import FEATURES
from epispec.report.feature_slots import FeatureReport
from epispec.results.study import Findings
from support import ROOT, SPECS


def test_every_folder_is_listed():
    folders = {path.parent.name for path in (ROOT / "engine/epispec/features").glob("*/spec.py")}
    assert {feature.name for feature in FEATURES} == folders


@pytest.mark.parametrize("feature", FEATURES, ids=lambda feature: feature.name)
def test_a_feature_has_its_keys_records_and_modules(feature):
    schema = json.loads((ROOT / "schemas/spec.schema.json").read_text(encoding="utf-8"))
    assert set(feature.analysis_keys or [feature.study_key]) <= schema["properties"].keys()
    assert set(feature.records) <= {field.name for field in fields(Findings)}
    assert callable(feature.module("spec").read_keys)
    assert callable(feature.module("compute").add_records)
    assert isinstance(feature.module("report").REPORT, FeatureReport)


@pytest.mark.parametrize(
    ("example", "used", "libraries"),
    [
        ("oesophageal-cancer", {"bias"}, set()),
        ("oswego-epidemic-curve", {"surveillance"}, set()),
        # Its code lists are read like any other table.
        ("synthetic-drug-study", {"bias", "study_size"}, {"duckdb"}),
    ],
)
def test_loading_a_spec_imports_only_the_readers_that_it_uses(example, used, libraries):
    code = "import sys, epispec; epispec.load(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, SPECS / f"{example}.yaml"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    modules = {name.removeprefix("epispec.features.") for name in loaded if name.startswith("epispec.features.")}
    expected = {"registry", *(name + ending for name in used for ending in ("", ".spec", ".model"))}
    of_series = {"series", "series.keys", "surveillance.threshold_labels"}
    assert modules == expected | (of_series if "surveillance" in used else set())
    assert loaded & {"numpy", "scipy", "duckdb", "matplotlib"} == libraries
