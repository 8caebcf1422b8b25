"""The methods that match distributions."""

import numpy as np
import pytest
from methods.array_level import fit, pairs, reference, speeds, wind
from numpy.testing import assert_allclose
from scipy import stats

from xmcp.methods import QuantileMapping, Sectors, SpeedSort, Weibull

X, DIRECTION = wind(4000)
UNRELATED = 1.5 * wind(4000, seed=5)[0] ** 0.8


def test_weibull_maps_between_the_fits_of_scipy():
    site, given = (stats.weibull_min(*stats.weibull_min.fit(v, floc=0)) for v in (UNRELATED, X))
    asked = np.array([1.0, 8, 20])
    assert_allclose(speeds(Weibull(), pairs(X, UNRELATED), asked), site.ppf(given.cdf(asked)), rtol=1e-4)


@pytest.mark.parametrize("scale", [0.5, 2])
def test_speedsort_is_a_line_through_sorted_speeds_with_a_leg_to_the_origin(scale):
    x, y = np.sort(scale * X), np.sort(UNRELATED)
    cutoff = min(4, x.mean() / 2)
    assert (cutoff == 4) == (scale == 2)
    line = stats.linregress(x[x >= cutoff], y[x >= cutoff])
    wanted = [0, line.slope + line.intercept / cutoff, 9 * line.slope + line.intercept]
    assert_allclose(speeds(SpeedSort(), pairs(scale * X, UNRELATED), [0, 1, 9]), wanted)


def test_quantile_mapping_finds_a_planted_curve_in_shuffled_pairs():
    y = np.random.default_rng(0).permutation(3 * np.sqrt(X))
    asked = np.linspace(2, 14, 20)
    assert_allclose(speeds(QuantileMapping(), pairs(X, y), asked), 3 * np.sqrt(asked), rtol=2e-3)


def test_quantile_mapping_reproduces_the_distribution():
    mapped = speeds(QuantileMapping(), pairs(X, UNRELATED), X)
    assert stats.ks_2samp(mapped, UNRELATED).statistic < 0.01


def test_quantile_mapping_keeps_the_mean_with_a_reference_in_whole_metres():
    mapped = speeds(QuantileMapping(), pairs(X.round(), UNRELATED), X.round())
    assert mapped.mean() == pytest.approx(UNRELATED.mean(), rel=5e-4)


def moved(direction, count):
    method = QuantileMapping(equal_sectors=True)
    shared = fit(method, pairs(reference(X, direction), X, sectors=count))
    return method.sectors(shared, Sectors.of(count))


def test_equal_sectors_hold_equal_counts():
    direction = np.degrees(np.random.default_rng(0).vonmises(4, 2, len(X))) % 360
    sectors = moved(direction, 8)
    assert sectors.edges[0] == 337.5
    assert_allclose(np.bincount(sectors.index(direction)), 500, atol=1)


def test_equal_sectors_stay_distinct_when_one_direction_dominates():
    direction = np.where(np.arange(len(X)) % 5, 240, DIRECTION // 10 * 10)
    assert np.bincount(moved(direction, 12).index(direction), minlength=12).min() > 0


@pytest.mark.parametrize("direction", [np.nan, 90.0])
def test_equal_sectors_stay_put_without_enough_directions(direction):
    assert moved(direction, 12) == Sectors.of(12)
