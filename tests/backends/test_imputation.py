"""Multiple imputation gives the same on every engine."""

import json

import pytest

import epispec
from backends.comparing import table_of
from estimation.test_completed_data import DATA, MODEL
from estimation.test_pooling import CRUDE, STACK
from support import run, write_spec

FOLLOWED = MODEL.replace("odds_ratio", "rate_ratio") + "follow_up: {entry: age, exit: age + years}\n"


@pytest.mark.parametrize(("body", "csv"), [(FOLLOWED, DATA), (CRUDE, STACK)], ids=["imputed", "supplied"])
def test_pooled_estimates(engine, tmp_path, body, csv):
    there = epispec.run(write_spec(tmp_path, f"{body}data: {json.dumps(engine.load(table_of(csv)))}"))
    here = run(body, csv)
    assert (there.estimates, there.counts) == (here.estimates, here.counts)
