"""Subgroups give the same on every engine."""

import json

import epispec
from backends.comparing import assert_same, figures_of, table_of
from estimation.test_subgroups import COX, MELANOMA
from support import SPECS, run, write_spec


def test_subgroups_with_missing_values(engine, tmp_path):
    path, body = SPECS / "data/melanoma.csv", MELANOMA + COX + "disclosure: {suppress_below: 5}"
    moved = body.replace(str(path), json.dumps(engine.load(table_of(path.read_text(encoding="utf-8")))))
    there, here = epispec.run(write_spec(tmp_path, moved)), run(body)
    assert_same(figures_of(there), figures_of(here))
    assert there._findings.subgroup_exclusions == here._findings.subgroup_exclusions
