"""Böhning, Baksh and Gallagher, lectures with Stata, 9: the trials of BCG vaccine that Colditz and others gathered."""

import pytest
from pytest import approx

from books.bcg_trials import TRIALS
from methods.designs import parts
from methods.studies import homogeneity, method, pick, printed, risks
from support import figures


@pytest.mark.evidence("mantel_haenszel", "bohning 9", "thirteen trials, with their weights", printed=True, rel=1e-6)
def test_each_trial_has_its_own_ratio_and_weight():
    results = risks(TRIALS, "risk_ratio", "mantel_haenszel", "meta_analysis")
    weights = [14.57143, 5.164122, 191.5949, 32.99024, 5.634146, 1.548667, 91.56356]
    weights += [127.4251, 21.90337, 14.10754, 8.018273, 22.83805, 249.5]
    assert list(parts(results, "weight").values()) == approx([weight / sum(weights) for weight in weights], rel=1e-6)
    first = next(record for record in results.by_stratum if record.term is None)
    assert figures(first) == printed(".2048682 .0862974 .4863523")


@pytest.mark.evidence("inverse_variance random_effects", "r_metafor", "thirteen trials of BCG vaccine", printed=True)
def test_random_effects_give_the_large_null_trial_less_say():
    # The lecture stops at the test of homogeneity. R, metafor: rma(measure = "RR", method = "EE"), then "REML".
    results = risks(TRIALS, "risk_ratio", ["inverse_variance", method("random_effects", "wald")], "meta_analysis")
    assert figures(pick(results, "risk_ratio", method="inverse_variance")) == printed("0.650324 0.600699 0.704048")
    assert homogeneity(results, method="inverse_variance").statistic == printed("152.2330")
    assert figures(pick(results, "risk_ratio", method="random_effects")) == printed("0.489421 0.344074 0.696166")
    assert pick(results, "risk_ratio", term="tau2").estimate == printed("0.313243")
