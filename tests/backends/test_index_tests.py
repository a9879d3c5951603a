"""Cut-offs and ROC curves give the same on every engine."""

import json

import epispec
from backends.comparing import assert_same, figures_of, table_of
from methods.test_accuracy import HAEMORRHAGE, MARKERS
from support import run, write_spec


def test_cutoffs_and_roc_curves(engine, tmp_path):
    table = engine.load(table_of(HAEMORRHAGE.read_text(encoding="utf-8")))
    there = epispec.run(write_spec(tmp_path, MARKERS.replace(str(HAEMORRHAGE), json.dumps(table)), design="diagnostic"))
    assert_same(figures_of(there), figures_of(run(MARKERS, design="diagnostic")))
