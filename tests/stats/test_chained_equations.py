"""The draws of the chained equations, on arrays. Expected values are derived by hand, or are those of a true model."""

import numpy as np
import pytest
from scipy.special import expit

from epispec.stats.imputation.categories import draw_levels
from epispec.stats.imputation.chained import Chain, ChainColumn, ImputationError
from epispec.stats.imputation.matching import draw_linear, match
from epispec.stats.imputation.terms import ColumnTerm, Product, nelson_aalen


def chain_of(columns, **settings):
    """A chain in which each column predicts every other."""
    predictors = [Product(((ColumnTerm(name, column.levels),),)) for name, column in columns.items()]
    return Chain(columns, predictors, **{"iterations": 2} | settings)


def with_intercept(*rows):
    return np.array([np.ones(len(rows[0])), *rows], dtype=float)


def test_a_donor_is_one_of_the_five_nearest_with_equal_chances():
    donors = np.array([9.0, 0.0, 4.0, 1.0, 20.0, 5.0, 3.0, 7.0])
    for recipient, nearest in {4.4: {4, 5, 3, 7, 1}, -8.0: {0, 1, 3, 4, 5}, 50.0: {20, 9, 7, 5, 4}}.items():
        chosen = donors[match(donors, np.full(5000, recipient), np.random.default_rng(1))]
        values, counts = np.unique(chosen, return_counts=True)
        assert set(values) == nearest
        assert counts / 5000 == pytest.approx(0.2, abs=0.02)


def test_all_tied_donors_are_used_and_rounding_error_breaks_no_tie():
    random = np.random.default_rng(2)
    donors = np.repeat([0.0, 1.0], 40) + random.normal(size=80) * 1e-15
    chosen = np.concatenate([match(donors, np.full(100, 0.9), random) for _ in range(30)])
    assert set(chosen) == set(range(40, 80))


def test_tied_donors_carry_the_uncertainty_of_their_own_mean():
    """With very many recipients, their mean varies as that of the n donors does: by the SD over √(n + 1)."""
    random, values = np.random.default_rng(3), np.arange(20.0)
    means = [values[match(np.zeros(20), np.zeros(1000), random)].mean() for _ in range(300)]
    assert np.std(means) == pytest.approx(values.std() / np.sqrt(21), rel=0.12)


def test_linear_coefficients_are_drawn_from_their_posterior():
    """That is a t distribution about the least-squares fit, with the variance s² (X′X)⁻¹ ν/(ν − 2)."""
    random, x = np.random.default_rng(4), np.arange(12.0)
    design, values = with_intercept(x), x + random.normal(size=12)
    slope, intercept = np.polyfit(x, values, 1)
    variance = np.sum((values - intercept - slope * x) ** 2) / 10 / np.sum((x - x.mean()) ** 2) * 10 / 8
    fits = [draw_linear(design, values, random) for _ in range(2000)]
    drawn = np.array([fit.drawn[1] for fit in fits]) * values.std()
    assert fits[0].fitted[1] * values.std() == pytest.approx(slope)
    assert (drawn.mean(), drawn.var()) == (pytest.approx(slope, rel=0.01), pytest.approx(variance, rel=0.1))


def test_constant_and_collinear_predictors_change_no_prediction():
    random = np.random.default_rng(5)
    x, z, values = random.normal(size=(3, 30))
    plain, redundant = with_intercept(x, z), with_intercept(x, np.full(30, 7.0), 2 * x + 1, z, x - z, 0 * x)
    first, second = (draw_linear(design, values, np.random.default_rng(1)) for design in (plain, redundant))
    assert second.drawn @ redundant == pytest.approx(first.drawn @ plain)


def test_the_share_of_a_level_varies_as_its_estimate_does():
    """With only an intercept, the share p of n observed values has the standard error √(p (1 − p)/n)."""
    random, levels = np.random.default_rng(6), np.repeat([0, 1, 2], [100, 60, 40])
    draws = [draw_levels(np.ones((1, 200)), levels, np.ones((1, 10_000)), None, random)[0] for _ in range(150)]
    shares, expected = np.array([np.bincount(drawn) / 10_000 for drawn in draws]), np.array([0.5, 0.3, 0.2])
    assert shares.mean(axis=0) == pytest.approx(expected, abs=0.01)
    assert shares.std(axis=0) == pytest.approx(np.sqrt(expected * (1 - expected) / 200), rel=0.2)


def test_perfect_prediction_is_kept():
    """No man is pregnant. A draw about an infinite coefficient would make them all so in half of the imputations."""
    woman = np.repeat([0.0, 1.0], 400)
    pregnant = np.where(np.arange(800) % 4 == 0, np.nan, woman * (np.arange(800) % 3 == 0))
    chain = chain_of({"woman": ChainColumn(woman, 2), "pregnant": ChainColumn(pregnant, 2)}, iterations=1)
    imputed = np.array([chain.impute(number)["pregnant"].values for number in range(40)])
    assert imputed[:, :100].mean() < 0.01
    assert imputed[:, 100:].mean() == pytest.approx(1 / 3, abs=0.04)


def test_a_rare_level_stays_rare_and_an_unobserved_one_is_never_imputed():
    random = np.random.default_rng(7)
    columns = {f"x{place}": ChainColumn(random.normal(size=1000)) for place in range(12)}
    levels = np.concatenate([np.repeat([0.0, 3.0, 2.0], [297, 200, 3]), np.full(500, np.nan)])
    chain = chain_of(columns | {"kind": ChainColumn(levels, 4)}, iterations=1)
    shares = np.mean([chain.impute(number)["kind"].means[:, 0] for number in range(30)], axis=0)
    assert shares[1] == 0
    assert 0.003 < shares[2] < 0.018


def test_a_variable_with_one_observed_value_keeps_it():
    values = np.where(np.arange(20) < 5, np.nan, 1.0)
    columns = {"flag": ChainColumn(values, 2), "number": ChainColumn(3 * values), "x": ChainColumn(np.arange(20.0))}
    imputed = chain_of(columns).impute(0)
    assert (set(imputed["flag"].values), set(imputed["number"].values)) == ({1}, {3})


@pytest.mark.parametrize("extra", [0, 0.1])
def test_two_forms_of_one_measurement_do_not_hold_each_other_at_their_start(extra):
    """The true correlation with z is 0.71. The random starting values have none."""
    random = np.random.default_rng(10)
    z, (chance, other) = random.normal(size=1000), random.random((2, 1000))
    kilograms, unrelated = random.normal(z), np.where(other < 0.35, np.nan, random.normal(size=1000))
    columns = {"z": ChainColumn(z), "unrelated": ChainColumn(unrelated)}
    columns["kilograms"] = ChainColumn(np.where(chance < 0.3, np.nan, kilograms))
    columns["pounds"] = ChainColumn(np.where(chance < 0.3 + extra, np.nan, 2.2 * kilograms))
    imputed = chain_of(columns).impute(0)
    assert np.corrcoef(imputed["kilograms"].values, z[chance < 0.3])[0, 1] == pytest.approx(0.71, abs=0.1)
    assert np.corrcoef(imputed["pounds"].values, z[chance < 0.3 + extra])[0, 1] == pytest.approx(0.71, abs=0.1)


@pytest.fixture(scope="module")
def mixed():
    random = np.random.default_rng(8)
    z = random.normal(size=300)
    values = z + random.normal(size=300), random.random(300) < expit(z), np.digitize(random.normal(z), [-1, 1])
    x, flag, kind = (np.where(random.random(300) < 0.2, np.nan, column) for column in values)
    return {"z": ChainColumn(z), "x": ChainColumn(x), "flag": ChainColumn(flag, 2), "kind": ChainColumn(kind, 3)}


def test_an_imputation_depends_only_on_the_seed_and_its_number(mixed):
    def drawn(chain, number):
        return [part.tobytes() for imputed in chain.impute(number).values() for part in imputed]

    chain = chain_of(mixed)
    assert drawn(chain, 0) != drawn(chain, 1) == drawn(chain_of(mixed), 1) != drawn(chain_of(mixed, seed=2), 1)


def test_the_order_of_the_rows_changes_no_bit(mixed):
    order, groups = np.random.default_rng(9).permutation(300), np.arange(300) % 2
    shuffled = {name: column._replace(values=column.values[order]) for name, column in mixed.items()}
    first, second = chain_of(mixed, groups=groups).impute(0), chain_of(shuffled, groups=groups[order]).impute(0)
    for name, imputed in first.items():
        completed = mixed[name].values.copy()
        completed[np.isnan(completed)] = imputed.values
        assert np.array_equal(completed[order][np.isnan(shuffled[name].values)], second[name].values)
        assert np.array_equal(imputed.means, second[name].means)
        assert np.array_equal(imputed.sds, second[name].sds)


def test_the_trace_ends_at_the_imputed_values(mixed):
    imputed = chain_of(mixed, iterations=3).impute(0)
    x, kind = imputed["x"], imputed["kind"]
    assert set(x.values) <= set(mixed["x"].values)
    assert (x.means[2], x.sds[2]) == pytest.approx((x.values.mean(), x.values.std(ddof=1)))
    assert kind.means[:, 2] == pytest.approx(np.bincount(kind.values.astype(int)) / len(kind.values))


def test_groups_share_no_donor():
    groups = np.arange(40) // 20
    values = np.where(np.arange(40) % 4 == 0, np.nan, np.arange(40.0))
    imputed = chain_of({"x": ChainColumn(values)}, groups=groups).impute(0)["x"].values
    assert list(imputed // 20) == [0] * 5 + [1] * 5


@pytest.mark.parametrize(
    ("observed", "other", "reason"), [(0, 1.0, "none_observed"), (4, 1.0, "too_few"), (10, np.inf, "failed")]
)
def test_a_failure_names_its_column_and_group(observed, other, reason):
    values = np.where(np.arange(40) < 20 + observed, np.arange(40.0), np.nan)
    columns = {"x": ChainColumn(values), "z": ChainColumn(np.append(np.arange(39.0), other))}
    with pytest.raises(ImputationError) as caught:
        chain_of(columns, groups=np.arange(40) // 20).impute(0)
    assert (caught.value.reason, caught.value.column, caught.value.group) == (reason, "x", 1)


def test_the_cumulative_hazard_allows_for_delayed_entry():
    """At time 2, one of three fails, since the fourth enters then. At time 5, one of two does."""
    entry, leaving = np.array([0.0, 0, 1, 2, 3, 0]), np.array([2.0, 4, 5, 6, 3, 7])
    hazards = nelson_aalen(entry, leaving, np.array([1, 0, 1, 0, 0, np.nan]))
    assert hazards == pytest.approx([1 / 3, 1 / 3, 1 / 3 + 1 / 2, 1 / 2, 0, np.nan], nan_ok=True)
    assert not nelson_aalen(entry, leaving, np.zeros(6)).any()
