"""The array mathematics, against SciPy and plain loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from xmcp import McpError
from xmcp.core import circle, random, weibull
from xmcp.core.groups import Seasons, Sectors
from xmcp.core.moments import Moments


@given(st.floats(-1e4, 1e4))
def test_wrap_stays_on_the_circle(degrees):
    wrapped = circle.wrap(np.array([degrees]))[0]
    assert 0 <= wrapped < 360
    assert abs((wrapped - degrees + 180) % 360 - 180) < 1e-9


def test_wrap_at_north():
    edge = np.array([-1e-15, 360, -360, np.nextafter(360, 0), 720, np.nan])
    wrapped = circle.wrap(edge)
    assert (np.minimum(wrapped[:-1], 360 - wrapped[:-1]) < 1e-9).all()
    assert (wrapped[:-1] < 360).all()
    assert np.isnan(wrapped[-1])


def test_unit_vectors_there_and_back():
    degrees = np.r_[np.arange(0, 360, 0.37), 90, 180, 270]
    sine, cosine = circle.unit_vectors(degrees)
    np.testing.assert_allclose(sine, np.sin(np.radians(degrees)), atol=1e-13)
    np.testing.assert_allclose(cosine, np.cos(np.radians(degrees)), atol=1e-13)
    np.testing.assert_allclose(
        circle.difference(circle.from_unit_vectors(sine, cosine), degrees), 0, atol=1e-11
    )


def test_bearings_equal_arctan2():
    sine, cosine = np.random.default_rng(0).normal(size=(2, 100_000)) * [[1], [0.3]]
    error = circle.from_unit_vectors(sine, cosine) - np.degrees(np.arctan2(sine, cosine)) % 360
    assert np.abs(error).max() < 2e-12


def test_components_name_where_the_wind_comes_from():
    u, v = np.array([0.0, -1, 0, 1, 0, -0.0, 0.0]), np.array([-1.0, 0, 1, 0, 0, -2, 3])
    np.testing.assert_allclose(circle.from_components(u, v), [0, 90, 180, 270, np.nan, 0, 180])


def test_circular_mean():
    degrees = np.random.default_rng(0).normal(355, 30, 500) % 360
    assert circle.mean(np.r_[degrees, np.nan]) == pytest.approx(stats.circmean(degrees, 360))
    assert np.isnan(circle.mean(np.array([90.0, 270.0])))


@pytest.mark.parametrize(
    ("sectors", "directions", "expected"),
    [
        (12, [0, 14.999, 15, 344.999, 345, 359.999, np.nan], [0, 0, 1, 11, 0, 0, 12]),
        (16, [11.25, 11.24, 348.75], [1, 0, 0]),
        (1, [0, 180, 359.9], [0, 0, 0]),
        ([0, 90, 180, 270, 360], [0, 89.9, 90, 359.9], [0, 0, 1, 3]),
        ([300, 20, 100], [300, 0, 20, 99, 100, 299, np.nan], [0, 0, 1, 1, 2, 2, 3]),
    ],
)
def test_a_lower_edge_belongs_to_its_sector(sectors, directions, expected):
    assert Sectors.of(sectors).index(np.array(directions, float)).tolist() == expected


@pytest.mark.parametrize(
    "sectors", [0, 2.5, "12", [], [0, 180, 90, 270], [0, 0, 90], [0, np.nan], ["a"], True]
)
def test_bad_sectors(sectors):
    with pytest.raises(McpError, match="sectors must be"):
        Sectors.of(sectors)


def test_seasons():
    time = np.array(["2020-12-15", "2020-02-29", "2020-03-01", "1969-07-01"], "datetime64[us]")
    assert Seasons.from_option(4).index(time).tolist() == [0, 0, 1, 2]
    assert Seasons.from_option(4).labels == ["DJF", "MAM", "JJA", "SON"]
    assert Seasons.from_option(12).labels[:2] == ["1", "2"]
    for bad in (5, [[1, 2]], [[1, *range(1, 13)]], "winter", 2.0):
        with pytest.raises(McpError, match="seasons must be"):
            Seasons.from_option(bad)


def test_moments():
    x, y = np.random.default_rng(0).normal(8, 3, (2, 200))
    sums = Moments.of(np.r_[x, np.nan], np.r_[y, 1])
    assert sums.r == pytest.approx(stats.pearsonr(x, y).statistic)
    assert (sums.count, sums.var_x) == pytest.approx((200, x.var()))
    assert np.isnan(Moments.of(np.full(99, 7.3), y[:99]).r)


@pytest.mark.parametrize("shape", [0.8, 2.0, 3.5, 9.0])
@pytest.mark.parametrize("rounded", [False, True])
def test_weibull_fit_solves_the_likelihood_equations(shape, rounded):
    speed = 8 * np.random.default_rng(0).weibull(shape, 3000)
    speed = speed.round() if rounded else speed
    scale, k = weibull.fit(np.r_[speed, 0, np.nan])
    x = speed[speed > 0]
    assert np.average(np.log(x), weights=x**k) - 1 / k == pytest.approx(np.log(x).mean(), abs=2e-5)
    assert scale == pytest.approx(np.mean(x**k) ** (1 / k), rel=1e-5)
    assert (k, 0, scale) == pytest.approx(stats.weibull_min.fit(x, floc=0), rel=1e-3)


def test_weibull_fit_without_spread_is_nan():
    assert np.isnan(weibull.fit(np.array([[5.0, np.nan, 0]] * 10))).all()


def test_the_energy_fit_recovers_an_exact_weibull():
    true = stats.weibull_min(2.3, scale=9)
    found = weibull.fit_energy(
        *map(np.array, (true.mean(), 9**3 * special.gamma(1 + 3 / 2.3), true.sf(true.mean())))
    )
    assert found == pytest.approx((9, 2.3))
    np.testing.assert_allclose(weibull.density(np.arange(1.0, 20), 9, 2.3), true.pdf(np.arange(1.0, 20)))


def test_random_numbers_are_uniform_independent_and_fixed_by_the_stamp():
    time = np.datetime64("2000-01-01T00") + np.arange(20_000).astype("timedelta64[h]")
    draws = random.uniform(time, 0, "a")
    assert stats.kstest(draws, "uniform").pvalue > 0.01
    assert stats.kstest(random.normal(time, 0, "a"), "norm").pvalue > 0.01
    for other in (np.roll(draws, 1), random.uniform(time, 1, "a"), random.uniform(time, 0, "b")):
        assert abs(np.corrcoef(draws, other)[0, 1]) < 0.03
    np.testing.assert_array_equal(random.uniform(time[500:900], 0, "a"), draws[500:900])
