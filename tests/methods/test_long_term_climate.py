"""``long_term_climate``: every climate method through the accessor."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from methods.array_level import wind
from methods.frames import GRID, REFERENCE, SITE, TRUTH, frame
from numpy.testing import assert_allclose

import xmcp
from xmcp.methods import CLIMATE_METHODS, Linear, WindIndex, WoodsWatson

every_method = pytest.mark.parametrize("name", CLIMATE_METHODS)


def assert_adds_up(climate):
    assert float(climate.frequency.sum()) == pytest.approx(1)
    assert float((climate.frequency * climate.mean_speed).sum()) == pytest.approx(
        float(climate.overall_mean_speed)
    )


@every_method
def test_finds_the_true_climate(name, tmp_path):
    climate = SITE.mcp.long_term_climate(REFERENCE, name, sectors=4)
    true = TRUTH.groupby((TRUTH.wind_direction + 45) % 360 // 90).wind_speed
    assert_adds_up(climate)
    assert_allclose(climate.sector, [0, 90, 180, 270])
    assert_allclose(climate.frequency, true.size() / len(TRUTH), atol=0.025)
    assert_allclose(climate.overall_mean_speed, TRUTH.wind_speed.mean(), rtol=0.01)
    if name != "wind_index":  # which scales all sectors alike
        assert_allclose(climate.mean_speed, true.mean(), rtol=0.05)
    (line,) = (line for line in climate.history.splitlines() if line.startswith("long_term_climate("))
    assert "period=None, " in line
    assert f"method={CLIMATE_METHODS[name]()!r}" in line
    climate.to_netcdf(tmp_path / "climate.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "climate.nc"), climate)


@every_method
def test_a_grid_cell_equals_its_point_and_a_dead_cell_is_nan(name):
    grid = GRID.where(GRID.cell == 10).chunk(time=317).mcp.long_term_climate(target=SITE, method=name)
    xr.testing.assert_allclose(grid.sel(cell=10, drop=True), SITE.mcp.long_term_climate(REFERENCE, name))
    assert grid.sel(cell=20).to_dataarray().isnull().all()


@every_method
@pytest.mark.parametrize(
    "options",
    [
        {"sectors": 72},
        {"sectors": [10, 100, 300], "seasons": 12, "lag": "auto", "residuals": "gaussian", "seed": 3},
        {"averaging": "6h", "min_coverage": 0.5, "min_samples": 5},
        {"min_speed": 3, "sectors": 4},
    ],
    ids=str,
)
def test_takes_the_fit_options(name, options):
    climate = SITE.mcp.long_term_climate(REFERENCE, name, **options)
    assert_adds_up(climate)
    assert_allclose(climate.overall_mean_speed, TRUTH.wind_speed.mean(), rtol=0.04)


@every_method
def test_works_without_directions_or_a_vane(name):
    one = SITE[["wind_speed"]].mcp.long_term_climate(REFERENCE[["wind_speed"]], name)
    blind = SITE[["wind_speed"]].mcp.long_term_climate(REFERENCE, name, sectors=4)
    assert one.sizes["sector"] == 1
    assert "the site has no concurrent directions" in blind.history
    for climate in (one, blind):
        assert_adds_up(climate)
        assert_allclose(climate.overall_mean_speed, TRUTH.wind_speed.mean(), rtol=0.02)


@pytest.mark.parametrize("name", ["sector_bin", "tallhaug_nygaard"])
def test_the_concurrent_period_gets_its_measured_mean(name):
    site = SITE.assign(wind_speed=(SITE.wind_speed - 2).clip(0))
    climate = site.mcp.long_term_climate(REFERENCE, name, period=slice(*SITE.index[[0, -1]]), sectors=24)
    assert_adds_up(climate)
    assert_allclose(climate.overall_mean_speed, site.wind_speed.mean())
    if name == "sector_bin":
        assert_allclose(climate.calm_frequency, (site.wind_speed == 0).mean())


def test_seasons_count_by_their_share_of_the_long_term():
    truth = frame(REFERENCE.wind_speed * np.where(REFERENCE.index.month == 1, 1, 1.3))
    climate = truth[450:1100].mcp.long_term_climate(REFERENCE, "sector_bin", sectors=1, seasons=12)
    assert_allclose(climate.overall_mean_speed, truth.wind_speed.mean())
    assert_allclose(climate.season_frequency[:3], [22 / 50, 28 / 50, 0])


def test_filled_values_can_be_left_out():
    site = SITE.drop(SITE.index[100:300])
    filled = site.mcp.fill_gaps(TRUTH, method="speed_ratio", sectors=1)
    without, within = (filled.mcp.long_term_climate(REFERENCE, use_filled=used) for used in (False, True))
    xr.testing.assert_allclose(without, site.mcp.long_term_climate(REFERENCE))
    assert (without.counts.sum(), within.counts.sum()) == (400, 600)


def test_a_power_curve_adds_the_mean_power():
    climate = TRUTH.mcp.long_term_climate(REFERENCE, WindIndex(power_curve=[(0, 0), (50, 500)]))
    assert_allclose(climate.mean_power, 10 * TRUTH.wind_speed.mean())


def test_woods_watson_reproduces_the_matrices_of_angenent(expected):
    published = expected["woods_watson"]
    directions = [30.0 * np.repeat(axis, np.ravel(published["counts"])) for axis in np.indices((12, 12))]
    directions = np.random.default_rng(0).permutation(directions, axis=1)  # or a vane would seem stuck
    time = pd.date_range("2020", periods=len(directions[0]), freq="h")
    site, reference = (frame(wind(len(time))[0], direction, time) for direction in directions)
    climate = site.mcp.long_term_climate(reference)
    assert climate.W.dims == ("sector", "reference_sector")
    assert_allclose([climate.W, climate.Z], [published["W_percent"], published["Z_percent"]], atol=1e-3)


@pytest.mark.parametrize(
    ("site", "arguments", "message"),
    [
        (SITE, {"method": "woods_wotson"}, "Did you mean 'woods_watson'"),
        (SITE, {"method": "linear"}, "gives a series"),
        (SITE, {"method": Linear()}, "gives a series"),
        (SITE, {"method": WoodsWatson}, r"write WoodsWatson\(\)"),
        (SITE, {"sector": 4}, "Did you mean 'sectors'"),
        (SITE[:10], {}, "too few pairs"),
        (SITE.assign(wind_speed=5.0), {}, "constant"),
        (SITE, {"period": slice("2021-01-12", "2021-01-13")}, "no valid speeds in the long-term period"),
    ],
)
def test_what_cannot_work_is_refused(site, arguments, message):
    reference = REFERENCE.copy()
    reference.loc["2021-01-11":"2021-01-14"] = np.nan
    with pytest.raises(xmcp.McpError, match=message):
        site.mcp.long_term_climate(reference, **arguments)
