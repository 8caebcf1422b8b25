"""The methods that draw scatter, against planted distributions."""

import numpy as np
import pytest
from methods.array_level import HOUR, fit, noise, pairs, persistent, predict, reference, speeds, wind
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from xmcp.methods import Matrix, MatrixTimeSeries, Mortimer, Scatter

N = 20000
X, DIRECTION = wind(N)


def lag_one(values):
    return np.corrcoef(values[1:], values[:-1])[0, 1]


@pytest.mark.parametrize("asked", [0.0, 6.3, 45.0])
def test_scatter_draws_evenly_from_the_ten_nearest_pairs(asked):
    x, y = X[:300], X[:300] + noise(300) ** 2
    nearest = np.argsort(np.abs(x - asked))[:10]
    wanted = np.sort(y[nearest] + (asked - x[nearest]) * stats.linregress(x, y).slope)
    values, counts = np.unique(speeds(Scatter(), pairs(x, y), np.full(5000, asked)), return_counts=True)
    assert_allclose(values, wanted)
    assert stats.chisquare(counts).pvalue > 0.001


def test_scatter_draws_from_all_the_pairs_that_tie():
    x = np.repeat([4.0, 5, 6], 100)
    y = x + np.tile(np.linspace(-1, 1, 100), 3)
    assert_allclose(np.unique(speeds(Scatter(), pairs(x, y), np.full(5000, 5.0))), y[100:200])


def test_mortimer_draws_a_triangle_with_the_bins_ratio_and_spread():
    y = X * (np.where(X < 7, 1.3, 0.9) + np.where(X < 7, 0.2, 0.05) * np.resize([-1, 1], N))
    params = fit(Mortimer(), pairs(X, y))
    for asked, ratio, spread in [(4.5, 1.3, 0.2), (9.5, 0.9, 0.05)]:
        half = spread * np.sqrt(6)
        drawn = predict(Mortimer(), params, np.full(N, asked)).speed / asked
        assert stats.kstest(drawn, stats.triang(0.5, ratio - half, 2 * half).cdf).statistic < 0.02


def test_mortimer_keeps_the_mean_where_the_reference_is_nearly_calm():
    x = np.maximum(X - 2, 0)
    y = np.abs(x + 2 * noise(N))
    drawn = speeds(Mortimer(), pairs(x, y), x)
    assert drawn.min() >= 0
    assert drawn.mean() == pytest.approx(y.mean(), rel=0.01)


def test_matrix_draws_speed_up_and_veer_from_one_pair_of_the_bin():
    regime = np.resize([0, 1], N)
    speed_up = np.where(X < 8, 1, 2) + 2 * regime
    concurrent = pairs(reference(X, DIRECTION), X + speed_up, (DIRECTION + 40 * regime - 10) % 360)
    result = predict(Matrix(), fit(Matrix(), concurrent), reference(np.resize([7.5, 8.5], 400), 5))
    drawn = set(zip(result.speed.round(6), result.direction.round(6), strict=True))
    assert drawn == {(8.5, 355), (10.5, 35), (10.5, 355), (12.5, 35)}


def test_matrix_fills_empty_bins_from_a_joint_gaussian():
    x = np.linspace(5, 15, N)
    first, second = noise(N, 1), noise(N, 2)
    veer = 175 + 10 * (0.6 * first + 0.8 * second)
    concurrent = pairs(reference(x, 100), 1.2 * x + 1 + 0.1 * x * first, 100 + veer)
    result = predict(Matrix(), fit(Matrix(), concurrent), reference(np.full(N, 25.0), 100))
    assert_allclose([result.speed.mean(), result.speed.std()], [31, 1.5], rtol=0.03)
    assert_allclose([result.direction.mean(), result.direction.std()], [275, 10], atol=0.3)
    assert np.corrcoef(result.speed, result.direction)[0, 1] == pytest.approx(0.6, abs=0.03)


def test_matrix_surface_stays_above_zero_without_raising_the_mean():
    x = np.linspace(8, 16, N)
    params = fit(Matrix(), pairs(x, x + 2 * np.resize([-1, 1], N)))
    drawn = predict(Matrix(), params, np.full(N, 1.0)).speed
    assert drawn.min() >= 0
    assert drawn.mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("memory", [0, 0.6, 0.9])
def test_matrix_time_series_keeps_a_planted_persistence_and_skew(memory):
    residual = stats.expon.ppf(stats.norm.cdf(persistent(np.random.default_rng(3), N, memory)))
    drawn = speeds(MatrixTimeSeries(), pairs(X, X + residual), X) - X
    assert lag_one(drawn) == pytest.approx(lag_one(residual), abs=0.05)
    assert stats.ks_2samp(drawn, residual).statistic < 0.03


def test_matrix_time_series_keeps_persistence_from_a_noisy_reference():
    x, y = np.abs(X + 1.2 * noise(N, 5)), np.abs(X + persistent(np.random.default_rng(3), N, 0.8))
    smoothed, raw = (speeds(MatrixTimeSeries(smoothing_hours=hours), pairs(x, y), x) for hours in ("auto", 0))
    assert lag_one(smoothed) == pytest.approx(lag_one(y), abs=0.03)
    assert lag_one(raw) < lag_one(y) - 0.07
    assert np.mean(smoothed**3) == pytest.approx(np.mean(y**3), rel=0.02)


def test_smoothing_stops_at_a_hole():
    method = MatrixTimeSeries(smoothing_hours=1)
    smoothed = method.features(fit(method, pairs(X, X)), reference([3, 6, 12, np.nan, 30]))[:, 0]
    assert_allclose(smoothed, [4, 7, 10, np.nan, 30])


def test_the_chain_learns_nothing_from_steps_across_a_hole():
    y = X + 5 + persistent(np.random.default_rng(3), N, 0.99)
    y[1::2] = np.nan
    transition = fit(MatrixTimeSeries(), pairs(X, y))["transition"]
    assert_allclose(transition, np.tile(transition[0], (25, 1)))


def test_the_chain_ranks_speeds_within_their_sector():
    y = X + np.where(DIRECTION < 180, 3, 9) + 0.5 * noise(N)
    transition = fit(MatrixTimeSeries(states=2), pairs(reference(X, DIRECTION), y, sectors=[0, 180]))
    assert_allclose(transition["transition"], 0.5, atol=0.02)


def test_the_chain_depends_on_the_stamp_and_not_on_the_period_or_step():
    method = MatrixTimeSeries()
    params = fit(method, pairs(X, X + noise(N) ** 2))
    whole = reference(np.full(3000, 7.0), start="1969-12-01T00:30")
    hourly = predict(method, params, whole).speed
    assert_array_equal(predict(method, params, whole[1500:]).speed, hourly[1500:])
    finer = reference(np.full(60, 7.0), start="1969-12-01T00:05", step=HOUR // 6)
    assert_array_equal(predict(method, params, finer).speed, np.repeat(hourly[:10], 6))
