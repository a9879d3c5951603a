"""A variable that changes during follow-up is part of the imputation model."""

import numpy as np
import pytest

import epispec
from epispec.estimation.imputation import data_sets
from support import one, write_spec

SPEC = """
variables: {w: {type: number}}
tables: {uses: {file: uses.csv, key: id}}
outcome: event
follow_up:
  entry: entered
  exit: left
  timescales: {age: {origin: born, breaks: [60]}}
  episodes: {use: {table: uses, start: began, end: ended}}
exposure: {variable: use, reference: unexposed}
measures: rate_ratio
methods: {method: regression, covariates: [w, age]}
imputation: {m: 3, iterations: 1}
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A drug without effect, which those with a high w take, and w doubles the rate. Half the values of w are lost."""
    random, folder, size = np.random.default_rng(1), tmp_path_factory.mktemp("histories"), 3000
    w = random.normal(size=size)
    takes, times = random.normal(2 * w) > 0, random.exponential(6 * np.exp(-0.7 * w)).round(2) + 0.01
    shown = np.where(random.random(size) < 0.5, "", w.round(2).astype(str))
    rows = [f"{n},1950,2005,{2005 + min(t, 8):.2f},{int(t < 8)},{shown[n]}" for n, t in enumerate(times)]
    rows[0], takes[0] = "0,1950,2005,2013,0,", True
    uses = [
        "id,began,ended",
        *(f"{n},{2007 if n == 0 else 2004},{2011 if n == 0 else 2020}" for n in np.flatnonzero(takes)),
    ]
    (folder / "uses.csv").write_text("\n".join(uses))
    path, samples = write_spec(folder, SPEC, "\n".join(["id,born,entered,left,event,w", *rows])), []
    build = data_sets.build_imputer
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(data_sets, "build_imputer", lambda *given: samples.append(given[1]) or build(*given))
        return epispec.run(path), samples[0]


def test_a_history_has_the_share_of_time_at_each_level_and_the_last_level(study):
    """By hand: the one former user has two years unexposed, four of use and two after it, and is 60 after five."""
    use, age = (study[1].histories[name] for name in ("use", "age"))
    (person,) = np.flatnonzero(use.last == 2)
    assert use.shares[use.persons == person] == pytest.approx([2 / 8, 4 / 8, 2 / 8])
    assert (list(age.shares[age.persons == person]), age.last[person]) == (pytest.approx([5 / 8, 3 / 8]), 1)


def test_an_imputed_confounder_still_adjusts_a_time_varying_exposure(study):
    """The true rate ratio is 1. Imputed without regard to use, w would leave one of about 1.5."""
    estimate = one(study[0].estimates, level="current", method="regression")
    assert estimate.lower < 1 < estimate.upper < 1.3
    assert {"use", "age"} <= set(study[0]._findings.study.analyses[0].imputation.variables)
