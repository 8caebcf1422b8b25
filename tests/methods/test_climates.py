"""The methods that give a climate, against the papers' equations as plain loops."""

import numpy as np
import pytest
from methods.array_level import noise, pairs, reference, wind
from numpy.testing import assert_allclose
from scipy import stats

from xmcp import McpError
from xmcp.methods import CLIMATE_METHODS, SectorBin, TallhaugNygaard, WeibullScaling, WindIndex, WoodsWatson

N = 6000
X, DIRECTION = wind(N)
SITE_DIRECTION = (DIRECTION + 25 + 20 * noise(N, 2)) % 360
Y = np.abs(X * (1 + 0.3 * np.sin(np.radians(SITE_DIRECTION))) + noise(N))
PAIRS = pairs(reference(X, DIRECTION), Y, SITE_DIRECTION, sectors=6)
LONG_X = 1.2 * wind(3 * N, 6)[0] ** 0.95
LONG_DIRECTION = np.degrees(np.random.default_rng(0).vonmises(4, 0.7, 3 * N)) % 360
LONG = reference(LONG_X, LONG_DIRECTION)
SITE, REFERENCE, WHOLE = (
    [(direction + 30) % 360 // 60 == sector for sector in range(6)]
    for direction in (SITE_DIRECTION, DIRECTION, LONG_DIRECTION)
)


def estimate(method, concurrent, long_term):
    return method.estimate(concurrent, long_term, np.ones(len(long_term)), 30)


@pytest.mark.parametrize("name", CLIMATE_METHODS)
def test_a_weight_of_two_is_a_row_taken_twice(name):
    method, weight = CLIMATE_METHODS[name](), 1.0 + (LONG_X > 8)
    weighted = method.estimate(PAIRS, LONG, weight, 30)
    repeated = estimate(method, PAIRS, LONG[np.arange(len(LONG)).repeat(weight.astype(int))])
    assert_allclose(weighted.contribution, repeated.contribution)


def check(method, frequency, mean_speed, rtol=1e-9):
    climate = estimate(method, PAIRS, LONG)
    assert_allclose(climate.frequency, [*frequency, 0, 0], rtol)
    assert_allclose(climate.mean_speed[:6], mean_speed, rtol)
    return climate


@pytest.mark.parametrize("option", [1, 2])
def test_woods_watson_follows_the_equations(option):
    counts = np.array([[np.sum(site & given) for given in REFERENCE] for site in SITE])
    kept = np.array([[cell if cell >= 0.05 * row.sum() else 0 for cell in row] for row in counts])
    assert 0 < kept.sum() < counts.sum()
    lines = [stats.linregress(X[rows], Y[rows]) for rows in (REFERENCE if option == 1 else SITE)]
    frequency, mean = np.zeros((2, 6))
    for i, j in np.ndindex(6, 6):
        line = lines[j if option == 1 else i]
        frequency[i] += kept[i, j] / kept[:, j].sum() * WHOLE[j].mean()
        mean[i] += kept[i, j] / kept[i].sum() * (line.slope * LONG_X[WHOLE[j]].mean() + line.intercept)
    assert_allclose(check(WoodsWatson(option=option), frequency, mean).details["counts"], counts)


def test_woods_watson_keeps_a_reference_sector_whose_cells_are_all_small():
    concurrent = pairs(reference(X[:100], np.repeat([0, 180], [98, 2])), X[:100], 0, sectors=2)
    climate = estimate(WoodsWatson(), concurrent, reference(X, 180))
    assert_allclose(climate.frequency, [1, 0, 0, 0])
    assert climate.mean_speed[0] == pytest.approx(X.mean())


def test_tallhaug_nygaard_follows_the_equations():
    frequency, total = np.zeros((2, 6))
    for given, whole in zip(REFERENCE, WHOLE, strict=True):
        x, y = X[given], Y[given]
        mean = y.mean() + np.corrcoef(x, y)[0, 1] * y.std() / x.std() * (LONG_X[whole].mean() - x.mean())
        for j, site in enumerate(SITE):
            frequency[j] += whole.mean() * site[given].mean()
            total[j] += mean * whole.mean() * site[given].mean()
    check(TallhaugNygaard(), frequency, total / frequency)


def test_sector_bin_follows_the_equation():
    frequency, total = np.zeros((2, 6))
    for given, whole in zip(REFERENCE, WHOLE, strict=True):
        for j, site in enumerate(SITE):
            if (site & given).any():
                share = whole.mean() * site[given].mean()
                frequency[j] += share
                total[j] += share * Y[site & given].mean() * LONG_X[whole].mean() / X[given].mean()
    check(SectorBin(), frequency, total / frequency)


def test_sector_bin_follows_the_calms_of_the_reference():
    # Half of the reference's calms are calm at the site; in the rest it has 2 m/s from the south.
    x, direction = np.repeat([0, 0, 4, 6], 50), np.repeat([np.nan, np.nan, 0, 0], 50)
    site = pairs(
        reference(x, direction), np.repeat([0, 2, 8, 12], 50), np.repeat([0, 180, 0, 0], 50), sectors=2
    )
    climate = estimate(SectorBin(), site, reference([0] * 200 + [7] * 800, 0))
    assert_allclose(climate.frequency, [0.8, 0.1, 0, 0.1])
    assert_allclose(climate.contribution, [0.8 * 14, 0.1 * 2, 0, 0])


@pytest.mark.parametrize("method", [SectorBin(), TallhaugNygaard(), WindIndex()], ids=lambda m: m.name)
@pytest.mark.parametrize("count", [100, N])
def test_the_concurrent_period_gets_its_measured_mean_with_calms_dead_vanes_and_thin_sectors(method, count):
    x, y = np.maximum(X - 3, 0), np.maximum(Y - 2.5, 0)
    given = reference(x, np.where(np.arange(N) % 9, DIRECTION, np.nan))
    concurrent = pairs(given, y, np.where(np.arange(N) % 4, SITE_DIRECTION, np.nan), sectors=12)[
        :: N // count
    ]
    climate = estimate(method, concurrent, concurrent.reference)
    assert climate.frequency.sum() == pytest.approx(1)
    assert climate.contribution.sum() == pytest.approx(concurrent.y.mean(), rel=1e-12)


@pytest.mark.parametrize("method", [WoodsWatson(), WoodsWatson(option=2), SectorBin(), TallhaugNygaard()])
def test_a_sector_that_was_never_measured_takes_the_overall_relation_and_veer(method):
    concurrent = pairs(reference(X, 0), 1.5 * X, 90, sectors=4)
    climate = estimate(method, concurrent, reference(LONG_X, 180))
    assert_allclose(climate.frequency[:4], [0, 0, 0, 1])
    assert climate.mean_speed[3] == pytest.approx(1.5 * LONG_X.mean())


@pytest.mark.parametrize("method", [SectorBin(), TallhaugNygaard()])
def test_one_odd_pair_does_not_decide_a_sector(method):
    concurrent = pairs(reference([*X, 2], [0] * N + [180]), [*X, 20], sectors=2)
    climate = estimate(method, concurrent, reference(LONG_X, 180))
    assert climate.mean_speed[1] == pytest.approx(LONG_X.mean(), rel=0.002)


@pytest.mark.parametrize("name", CLIMATE_METHODS)
def test_times_without_a_direction_still_count_in_the_mean(name):
    long_term = reference(LONG_X, np.where(LONG_X < 4, np.nan, LONG_DIRECTION))
    concurrent = pairs(reference(X, np.where(X < 4, np.nan, DIRECTION)), 2 * X, sectors=6)
    climate = estimate(CLIMATE_METHODS[name](), concurrent, long_term)
    assert climate.contribution.sum() == pytest.approx(2 * LONG_X.mean(), rel=0.003)


def test_weibull_scaling_scales_the_fits_of_scipy():
    def fits(speed, sectors):
        return np.array([(*stats.weibull_min.fit(speed[rows], floc=0)[::2], rows.mean()) for rows in sectors])

    k, scale, frequency = (fits(Y, SITE) * fits(LONG_X, WHOLE) / fits(X, REFERENCE)).T
    climate = check(WeibullScaling(), frequency / frequency.sum(), stats.weibull_min.mean(k, 0, scale), 1e-4)
    assert_allclose([climate.details["weibull_A"], climate.details["weibull_k"]], [scale, k], 1e-4)


def test_wind_index_divides_the_measured_climate_by_the_index():
    index = X.mean() / LONG_X.mean()
    climate = check(WindIndex(), np.mean(SITE, 1), [Y[rows].mean() / index for rows in SITE])
    assert climate.details == {"speed_index": pytest.approx(index)}


def test_wind_index_can_regress_the_monthly_means():
    month = PAIRS.reference.time.astype("datetime64[M]")
    x, y, count = np.transpose(
        [(X[m].mean(), Y[m].mean(), m.sum()) for m in month == np.unique(month)[:, None]]
    )
    wanted = np.polyval(np.polyfit(x, y, 1, w=np.sqrt(count)), LONG_X.mean())
    assert estimate(WindIndex(regression=True), PAIRS, LONG).contribution.sum() == pytest.approx(wanted)
    with pytest.raises(McpError, match="needs three months, and the pairs fall in 2"):
        estimate(WindIndex(regression=True), PAIRS[:1000], LONG)


def test_wind_index_of_power_finds_the_true_yield_of_a_scaled_reference():
    method = WindIndex(power_curve=[[3, 0], [13, 2000], [25, 2000]])
    truth = np.mean(np.clip(1.3 * LONG_X - 3, 0, 10) * 200 * (1.3 * LONG_X <= 25))
    assert estimate(method, pairs(X, 1.3 * X), LONG).details["mean_power"] == pytest.approx(truth)


def test_woods_watson_reproduces_the_matrices_of_angenent(expected):
    published = expected["woods_watson"]
    site, given = (30 * np.repeat(axis, np.ravel(published["counts"])) for axis in np.indices((12, 12)))
    x = wind(len(site))[0]
    details = estimate(WoodsWatson(), pairs(reference(x, given), x, site, sectors=12), LONG).details
    assert_allclose([details["W"], details["Z"]], [published["W_percent"], published["Z_percent"]], atol=1e-3)
