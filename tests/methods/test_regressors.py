"""Scikit-learn's regressors as methods."""

import sys

import numpy as np
import pytest
from methods.array_level import fit, noise, pairs, predict, reference, speeds, wind
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline

from xmcp import McpError
from xmcp.methods import Ann, Boosting, Regressor, Svr, Tree, predictors

N = 2400
X, DIRECTION = wind(N)
STABILITY = noise(N, 3)
GIVEN = reference(X, DIRECTION, {"dT": STABILITY})
TRUTH = X * (1 + 0.4 * np.cos(np.radians(2 * DIRECTION))) + 2 * np.abs(STABILITY)
Y = TRUTH + 0.3 * noise(N)


def test_a_linear_estimator_is_least_squares_on_speed_extras_and_direction():
    angle = np.radians(DIRECTION)
    design = np.column_stack([np.ones(N), X, STABILITY, np.sin(angle), np.cos(angle)])
    wanted = design @ np.linalg.lstsq(design, Y, rcond=None)[0]
    assert_allclose(speeds(Regressor(LinearRegression()), pairs(GIVEN, Y), GIVEN), wanted)


@pytest.mark.parametrize(
    ("method", "share"), [(Ann(), 0.2), (Svr(), 0.4), (Tree(min_pairs=10), 0.7), (Boosting(), 0.4)]
)
def test_presets_learn_a_planted_relation_that_a_line_cannot(method, share):
    params = fit(method, pairs(GIVEN, Y)[:1800])
    predicted = predict(method, params, GIVEN).speed
    line = np.polyval(np.polyfit(X, Y, 1), X)
    assert np.std((predicted - TRUTH)[1800:]) < share * np.std(line - TRUTH)
    assert predicted[:1800].mean() == pytest.approx(Y[:1800].mean())


def test_svr_sums_its_kernel_as_scikit_learn_does():
    params = fit(Svr(), pairs(GIVEN, Y)[:300])
    wanted = params["estimator"].predict(predictors.scaled(params, GIVEN))
    assert_allclose(
        predict(Svr(), params, GIVEN).speed, params["target_offset"] + params["target_scale"] * wanted
    )


def test_a_time_without_direction_is_predicted_by_least_squares():
    line = stats.linregress(X, Y)
    assert_allclose(speeds(Tree(), pairs(reference(X, DIRECTION), Y), [6]), 6 * line.slope + line.intercept)


def test_the_estimator_is_cloned_and_seeded_unless_it_has_a_seed():
    def run(estimator, seed):
        return speeds(Regressor(estimator), pairs(reference(X[:100], seed=seed), Y[:100]), X[100:200])

    unseeded, seeded = make_pipeline(ExtraTreesRegressor(3)), ExtraTreesRegressor(3, random_state=5)
    assert_array_equal(run(unseeded, 1), run(unseeded, 1))
    assert (run(unseeded, 1) != run(unseeded, 2**40)).any()
    assert_array_equal(run(seeded, 1), run(seeded, 2))
    assert unseeded[0].random_state is None
    assert not hasattr(unseeded[0], "estimators_")


@pytest.mark.parametrize("estimator", ["ridge", LinearRegression, LogisticRegression()])
def test_anything_but_a_regressor_is_refused(estimator):
    with pytest.raises(McpError, match="must be a scikit-learn regressor"):
        Regressor(estimator)


def test_a_missing_scikit_learn_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.tree", None)
    with pytest.raises(McpError, match=r"'tree' needs .*xmcp\[ml\]"):
        fit(Tree(), pairs(X, Y))
