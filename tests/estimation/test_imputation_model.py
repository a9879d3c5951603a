"""The imputation model follows from the analysis. Expected values are those of the same data before any were lost."""

import pickle

import numpy as np
import pytest
from scipy.special import expit

import epispec
from epispec.core.text.redact_values import redaction
from epispec.estimation.imputation.model import build_imputer
from epispec.estimation.imputation.sample import ImputationSample, OutcomeValues, Values
from epispec.spec.imputation_model import imputation_model

SIZE = 8000
SPLINE = {"variable": "x", "knots": 4, "reference": 0, "at": [1]}
BANDS = {"variables": {"band": {"from": "x", "breaks": [-1, 1], "labels": ["low", "middle", "high"]}}}


def analysis_of(covariates=("w",), options=None, **keys):
    spec = {"epispec": 1, "title": "A synthetic study", "design": "cohort", "data": "data.csv"}
    spec |= {"outcome": {"value": "y"}, "exposure": {"variable": "x", "increment": 1}, "measures": "mean_difference"}
    spec["methods"] = {"method": "regression", "covariates": list(covariates), **(options or {})}
    return epispec.load(spec | {"imputation": {"iterations": 4}} | keys).analyses[0]


def lose(values, outcome, random):
    """The values, missing more often where the outcome is high."""
    return np.where(
        random.random(len(values)) < expit(-0.8 + (outcome - outcome.mean()) / outcome.std()), np.nan, values
    )


def completed(imputer, number):
    data = {name: variable.values.copy() for name, variable in imputer.sample.variables.items()}
    for name, imputed in imputer.impute(number).items():
        data[name][np.isnan(data[name])] = imputed.values
    return data


def share_kept(analysis, variables, y, full, terms):
    """The coefficient of the first term after imputation, over its value in the full data."""

    def slope(data):
        return np.linalg.lstsq(np.array([*terms(data), np.ones(len(y))], dtype=float).T, y, rcond=None)[0][0]

    imputer = build_imputer(analysis, ImputationSample(variables, [OutcomeValues("y", y)]))
    return np.mean([slope(completed(imputer, number)) for number in range(2)]) / slope(full)


def test_the_model_is_known_without_data():
    covariates = ["w", "w^2", {"variable": "age", "knots": 3}, "sex", "w:sex"]
    settings = {"auxiliary": ["w", "earlier"], "separately_by": "centre"}
    options = {"modifier": {"variable": "z", "at": [0, 1]}, "cluster": "school"}
    model = imputation_model(analysis_of(covariates, options, subgroups=["stage"], imputation=settings))
    assert {name.value for name in model.variables} == {"x", "w", "age", "sex", "z", "stage"}
    assert [name.value for name in (*model.auxiliary, *model.separately_by)] == ["earlier", "centre"]
    assert set(model.interactions) == {("x", "stage"), ("x", "z"), ("w", "sex")}
    assert set(model.nonlinear) == {"w", "age"}


@pytest.mark.parametrize(
    ("keys", "is_number", "is_complete", "is_kept"),
    [
        ({"options": {"modifier": "z"}}, False, True, True),
        ({"by": "z"}, False, True, True),
        ({"subgroups": ["z"]}, False, False, True),
        ({"options": {"modifier": {"variable": "z", "at": [0, 1]}}}, True, True, True),
        ({"options": {"modifier": {"variable": "z", "at": [0, 1]}}}, True, False, True),
        ({"covariates": ["w", "z"], "imputation": {"iterations": 1, "separately_by": "z"}}, False, True, True),
        ({"covariates": ["w", "z"]}, False, True, False),
    ],
)
def test_an_interaction_is_kept_if_the_analysis_has_it(keys, is_number, is_complete, is_kept):
    random = np.random.default_rng(1)
    w, z = random.normal(size=(2, SIZE))
    z = z if is_number else 1.0 * (z > 0)
    x = random.normal(0.5 * w + 0.3 * z)
    y = random.normal(0.3 * x + (0.4 if is_number else 0.8) * x * z + 0.3 * z + 0.5 * w)
    modifier = Values(z if is_complete else lose(z, y, random), () if is_number else ("a", "b"))
    variables, full = {"x": Values(lose(x, y, random)), "w": Values(w), "z": modifier}, {"x": x, "z": z}
    share = share_kept(analysis_of(**keys), variables, y, full, lambda d: (d["x"] * d["z"], d["x"], d["z"], w))
    assert (abs(share - 1) < 0.08) == is_kept


@pytest.mark.parametrize(
    ("keys", "is_kept"),
    [
        ({"exposure": SPLINE}, True),
        ({"exposure": {"variable": "w", "increment": 1}, "covariates": ["x", "x^2"]}, True),
        ({"exposure": {"variable": "band", "reference": "middle"}, **BANDS}, True),
        ({}, False),
    ],
)
def test_a_u_shape_is_kept_if_the_analysis_allows_for_it(keys, is_kept):
    random = np.random.default_rng(2)
    w = random.normal(size=SIZE)
    x = random.normal(0.5 * w)
    y = random.normal(0.4 * x**2 + 0.5 * w, 1.5)
    seen = lose(x, y, random)
    band = Values(np.where(np.isnan(seen), np.nan, np.digitize(x, [-1, 1])), ("low", "middle", "high"))
    variables = {"x": Values(seen), "w": Values(w), "band": band}
    is_banded = "variables" in keys

    def terms(data):
        return (abs(data["x"]) > 1 if is_banded else data["x"] ** 2), data["x"], w

    share = share_kept(analysis_of(**keys), variables, y, {"x": x}, terms)
    assert (abs(share - 1) < 0.1) == is_kept


def test_a_number_that_the_analysis_takes_as_a_category_keeps_its_shape():
    random = np.random.default_rng(3)
    w, x = random.normal(size=SIZE), random.integers(1, 4, SIZE) * 1.0
    y = random.normal((x == 2) + 0.5 * w)
    analysis, variables = analysis_of(exposure={"variable": "x", "reference": 1}), {"x": Values(lose(x, y, random))}
    share = share_kept(analysis, variables | {"w": Values(w)}, y, {"x": x}, lambda d: (d["x"] == 2, d["x"] == 3, w))
    assert share == pytest.approx(1, abs=0.05)


def test_the_inputs_of_a_derived_variable_are_imputed_in_its_place():
    random = np.random.default_rng(4)
    y, w, height, weight = random.normal([[0], [0], [1.7], [70]], [[1], [1], [0.1], [9]], (4, 300))
    weight, height = lose(weight, y, random), lose(height, y, random)
    variables = {"x": weight / height**2, "weight": weight, "height": height, "w": w}
    sample = ImputationSample({name: Values(values) for name, values in variables.items()}, [OutcomeValues("y", y)])
    imputer = build_imputer(
        analysis_of(exposure=SPLINE, variables={"x": {"expression": "weight / height / height"}}), sample
    )
    assert imputer.methods == {"height": "pmm", "weight": "pmm"}
    assert np.array_equal(
        pickle.loads(pickle.dumps(imputer)).impute(3)["weight"].values, imputer.impute(3)["weight"].values
    )


def test_the_order_of_the_covariates_changes_no_imputation():
    random = np.random.default_rng(5)
    y, *others = random.normal(size=(5, 200))
    variables = {name: Values(lose(values, y, random)) for name, values in zip("xwuv", others, strict=True)}
    samples = (ImputationSample(dict(order(variables.items())), [OutcomeValues("y", y)]) for order in (list, reversed))
    first, second = (
        completed(build_imputer(analysis_of(n), s), 0) for n, s in zip(("wuv", "vuw"), samples, strict=True)
    )
    assert all(np.array_equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize("part", ["competing", "exit", "person_time", "weights", "strata"])
def test_each_part_of_the_outcome_and_of_a_survey_is_a_predictor(part):
    random = np.random.default_rng(6)
    side, events = 1.0 * (random.random((2, 600)) < 0.5)
    x, amounts = random.normal(4 * side), 1 + side + random.random(600) / 10
    of_outcome = {"competing": [side], "exit": amounts, "person_time": amounts}
    of_survey = {"weights": amounts, "strata": side.astype(int)}
    outcome = OutcomeValues("y", events, **{key: value for key, value in of_outcome.items() if key == part})
    variables = {"x": Values(np.where(np.arange(600) < 200, np.nan, x)), "w": Values(random.normal(size=600))}
    sample = ImputationSample(variables, [outcome], **{key: value for key, value in of_survey.items() if key == part})
    # Without that part among the predictors, the correlation would be near 0.
    assert np.corrcoef(completed(build_imputer(analysis_of(), sample), 0)["x"][:200], side[:200])[0, 1] > 0.6


ROWS = np.arange(60)


@pytest.mark.parametrize(
    ("lost", "keys", "code", "names"),
    [
        ({"x": ROWS >= 0}, {}, "nothing_observed", ["'x'"]),
        ({"x": ROWS < 30}, {"imputation": {"separately_by": "z"}}, "nothing_observed", ["'x'", "'z' is 'north'"]),
        ({"x": ROWS > 32}, {"imputation": {"separately_by": "z"}}, "too_few_observed", ["'x'", "'z' is 'south'"]),
        ({"w": ROWS >= 30}, {"by": "z"}, "nothing_observed", ["'w'", "'z' is 'south'"]),
        ({"x": ROWS % 2 == 1}, {}, "nothing_observed", ["'x'", "with the outcome 'y'"]),
        ({"x": ROWS > 3}, {}, "too_few_observed", ["'x'"]),
        ({"x": ROWS < 30, "w": ROWS >= 30}, {}, "never_observed_together", ["'w' and 'x'"]),
        ({"code": ROWS < 2}, {"covariates": ["code"]}, "too_many_levels", ["'code'"]),
    ],
)
def test_too_little_to_impute_from_is_refused_by_name(lost, keys, code, names):
    x, w = np.random.default_rng(7).normal(size=(2, 60))
    variables = {"x": Values(x), "w": Values(w), "z": Values(1.0 * (ROWS >= 30), ("north", "south"))}
    variables["code"] = Values(1.0 * ROWS, tuple(map(str, ROWS)))
    variables |= {
        n: variables[n]._replace(values=np.where(gap, np.nan, variables[n].values)) for n, gap in lost.items()
    }
    analysis, sample = analysis_of(**keys), ImputationSample(variables, [OutcomeValues("y", ROWS % 2 * 1.0)])
    with redaction(show=True), pytest.raises(epispec.DataError) as shown:
        build_imputer(analysis, sample).impute(0)
    with redaction(hide=True), pytest.raises(epispec.DataError) as hidden:
        build_imputer(analysis, sample).impute(0)
    assert [problem.code for problem in shown.value.problems] == [code]
    assert all(name in shown.value.problems[0].message for name in names)
    assert "north" not in str(hidden.value)
    assert "south" not in str(hidden.value)
