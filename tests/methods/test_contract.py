"""What every method in the table promises, through the accessor."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from methods.array_level import wind
from methods.frames import CAMPAIGN, GRID, REFERENCE, SITE, TIME, TRUTH, frame, site_of
from numpy.testing import assert_allclose, assert_array_equal

import xmcp
from xmcp.methods import METHODS

pytestmark = pytest.mark.parametrize("name", METHODS)

NEED_PICKLE = {"ann", "svr", "tree", "boosting"}
# The RMSE in m/s on a site equal to its reference, for the methods that average pairs and so flatten the
# strongest winds. The rest must be exact.
SMOOTHING = {"knn": 1.2, "analogs": 1.2, "ann": 0.2, "svr": 0.9, "tree": 0.6, "boosting": 0.25}


@cache
def model(name):
    return SITE.mcp.correlate(REFERENCE, method=name, sectors=4)


@cache
def series(name):
    return model(name).predict(REFERENCE)


def rmse(a, b):
    return np.sqrt(np.mean(np.square(np.asarray(a) - np.asarray(b))))


def turn(a, b):
    return (np.asarray(a) - np.asarray(b) + 180) % 360 - 180


def assert_is_wind(result):
    assert np.isfinite(result.wind_speed).all()
    assert (result.wind_speed >= 0).all()
    if "wind_direction" in result:
        assert ((result.wind_direction >= 0) & (result.wind_direction < 360)).all()


def assert_follows(result, truth):
    assert_is_wind(result)
    assert result.wind_speed.mean() == pytest.approx(truth.wind_speed.mean(), rel=0.05)
    assert rmse(result.wind_speed, truth.wind_speed) < 0.6 * truth.wind_speed.std()


def test_follows_the_site_outside_the_campaign(name):
    assert_follows(series(name), TRUTH)
    assert np.abs(turn(series(name).wind_direction, TRUTH.wind_direction)).mean() < 7


def test_gives_wind_far_outside_the_fitted_range(name):
    speed = np.resize([0, 1e-9, 0.3, 25, 40, 70, 0], len(TIME))
    storms, fitted = frame(speed, np.resize([1e-9, 359.9999999, 180, 45, 90], len(TIME))), model(name)
    result = fitted.predict(storms.mcp.trust())
    assert len(result) == len(TIME)
    assert_is_wind(result)
    assert result.wind_speed.max() < 200


def test_repeats_for_a_seed_and_draws_anew_for_another(name):
    again, other = (
        SITE.mcp.long_term(REFERENCE, keep_measured=False, method=name, sectors=4, seed=seed)
        for seed in (0, 1)
    )
    pd.testing.assert_frame_equal(again, series(name), check_exact=True)
    if METHODS[name].stochastic:
        assert (other.wind_speed != again.wind_speed).mean() > 0.5
    elif name not in NEED_PICKLE:
        pd.testing.assert_frame_equal(other, again, check_exact=True)


def test_a_grid_cell_equals_its_point_and_chunks_change_nothing(name):
    fitted = SITE.mcp.correlate(GRID.isel(cell=[1, 0]).chunk(time=500), method=name, sectors=4)
    eager, lazy = (fitted.predict(grid.isel(cell=[1, 0])) for grid in (GRID, GRID.chunk(time=317, cell=1)))
    assert lazy.wind_speed.chunks
    xr.testing.assert_allclose(lazy.compute(scheduler="synchronous"), eager, rtol=1e-10)
    for variable, values in series(name).items():
        assert_allclose(eager[variable].sel(cell=10), values, rtol=1e-10)
    assert not np.allclose(*eager.wind_speed.transpose("cell", ...))


def test_saves_and_reopens_or_says_why_not(name, tmp_path):
    path = tmp_path / "model.nc"
    model(name).params.to_netcdf(tmp_path / "params.nc")
    assert name in repr(model(name))
    if name in NEED_PICKLE:
        with pytest.raises(xmcp.McpError, match=f"'{name}' cannot be saved.*pickle"):
            model(name).to_netcdf(path)
        assert not path.exists()
        return
    model(name).to_netcdf(path)
    reopened = xmcp.open_model(path)
    assert reopened.method == METHODS[name]()
    xr.testing.assert_identical(reopened.params, model(name).params)
    pd.testing.assert_frame_equal(reopened.predict(REFERENCE), series(name), check_exact=True)


def test_thin_and_empty_sectors_take_the_all_direction_fit(name):
    sector = (REFERENCE.wind_direction[CAMPAIGN] + 22.5) % 360 // 45
    site = SITE[(sector != 0) & ((sector != 4) | ((sector == 4).cumsum() <= 3))]
    fitted = site.mcp.correlate(REFERENCE, method=name, sectors=8)
    result = fitted.predict(REFERENCE)
    assert_follows(result, TRUTH)
    if METHODS[name].by_sector:
        assert_array_equal(fitted.params.sector[fitted.params.fallback], [0, 180])
    if METHODS[name].by_sector and name != "matrix_time_series":  # whose one chain is learnt by sector
        thin = ((REFERENCE.wind_direction + 22.5) % 180 < 45).to_numpy()
        whole = site.mcp.correlate(REFERENCE, method=name, sectors=1).predict(REFERENCE)
        assert_allclose(result.wind_speed[thin], whole.wind_speed[thin])


def test_holes_in_the_reference_stay_holes_and_spread_no_further(name):
    holed = REFERENCE.copy()
    holed.iloc[[0, 5, 7, 400, 402, *range(500, 530), 1199]] = np.nan
    holed.iloc[[20, 21, *range(600, 640)], 1] = np.nan
    result = SITE.mcp.long_term(holed.drop(TIME[510:520]), keep_measured=False, method=name, sectors=4)
    result = result.reindex(TIME)
    assert_array_equal(result.wind_speed.isna(), holed.wind_speed.isna())
    assert result.wind_direction[holed.wind_direction.notna()].notna().all()
    assert result.wind_direction[holed.wind_speed.isna()].isna().all()
    assert result.wind_direction[610:630].isna().all()
    known = holed.wind_speed.notna()
    assert_follows(result[known][["wind_speed"]], TRUTH[known])


def test_a_site_equal_to_its_reference_is_reproduced(name):
    result = REFERENCE[:1000].mcp.long_term(REFERENCE, keep_measured=False, method=name, sectors=4)
    judged = (REFERENCE.wind_speed < REFERENCE.wind_speed.quantile(0.97)) | (name not in SMOOTHING)
    assert rmse(result.wind_speed[judged], REFERENCE.wind_speed[judged]) < SMOOTHING.get(name, 1e-6)
    assert rmse(turn(result.wind_direction, REFERENCE.wind_direction), 0) < 1e-4


def test_works_without_directions(name):
    result = SITE[["wind_speed"]].mcp.long_term(REFERENCE[["wind_speed"]], keep_measured=False, method=name)
    assert "wind_direction" not in result
    assert_follows(result, TRUTH)


def test_a_site_without_a_vane_gets_the_direction_of_the_reference(name):
    result = SITE[["wind_speed"]].mcp.long_term(REFERENCE, keep_measured=False, method=name, sectors=4)
    assert_follows(result, TRUTH)
    assert_allclose(turn(result.wind_direction, REFERENCE.wind_direction), 0, atol=1e-9)


def test_takes_the_other_fit_options_together(name):
    options = {
        "sectors": [20, 200],
        "seasons": 12,
        "lag": "auto",
        "residuals": "empirical",
        "min_samples": 20,
    }
    site = TRUTH[:1000]  # three weeks in each of two seasons
    assert_follows(site.mcp.long_term(REFERENCE, keep_measured=False, method=name, **options), TRUTH)


def test_light_winds_are_right_when_min_speed_leaves_them_out_of_the_fit(name):
    result = SITE.mcp.long_term(REFERENCE, keep_measured=False, method=name, sectors=2, min_speed=5)
    light = REFERENCE.wind_speed < 5
    assert_follows(result, TRUTH)
    assert result.wind_speed[light].mean() == pytest.approx(TRUTH.wind_speed[light].mean(), abs=0.4)


@pytest.mark.parametrize("months", [3, 14])
def test_fits_monthly_means(name, months):
    days = pd.date_range("2015-01-01", "2018-12-31")
    reference = frame(7 + 2 * np.cos(np.arange(len(days)) / 58) + 0.1 * wind(len(days))[0], 250.0, days)
    truth = frame(1.2 * reference.wind_speed, 260.0, days)
    site = truth.loc["2016-02" : str(pd.Period("2016-01") + months)]
    result = site.mcp.long_term(reference, keep_measured=False, method=name, averaging="MS")
    assert len(result) == 48
    assert_is_wind(result)
    if months > 12:
        assert_follows(result, truth.resample("MS").mean())


def test_fills_a_finer_site_at_its_own_step(name):
    whole = site_of(REFERENCE[CAMPAIGN].resample("10min").ffill())
    site = whole.drop(whole.index[1000:1400])
    filled = site.mcp.fill_gaps(REFERENCE, method=name, sectors=4)
    assert_array_equal(filled.wind_speed[site.index], site.wind_speed)
    assert_is_wind(filled)
    assert rmse(filled.wind_speed[1000:1400], whole.wind_speed[1000:1400]) < 2


def test_has_a_jackknife(name):
    jackknife = SITE.mcp.jackknife(REFERENCE, blocks=2, method=name, sectors=4)
    kept = series(name).wind_speed.copy()
    kept[CAMPAIGN] = SITE.wind_speed
    assert float(jackknife.estimate) == pytest.approx(kept.mean())
    assert 0 < jackknife.standard_error < 0.5


@cache
def from_frames(name, columns):
    site = SITE.drop(SITE.index[200:260])[list(columns)]
    return site, calls(site, REFERENCE[list(columns)], name)


def calls(site, reference, name):
    options = {"method": name, "sectors": 4}
    model = site.mcp.correlate(reference, **options)
    return [
        model.predict(reference),
        site.mcp.long_term(reference, model=model),
        site.mcp.fill_gaps(reference, model=model),
    ]


@pytest.mark.parametrize(
    ("container", "columns", "result_type"),
    [
        pytest.param(pd.DataFrame.copy, ("wind_speed",), pd.DataFrame, id="DataFrame"),
        pytest.param(lambda frame: frame.wind_speed, ("wind_speed",), pd.DataFrame, id="Series"),
        pytest.param(pd.DataFrame.to_xarray, ("wind_speed", "wind_direction"), xr.Dataset, id="Dataset"),
        pytest.param(lambda frame: frame.wind_speed.to_xarray(), ("wind_speed",), xr.Dataset, id="DataArray"),
    ],
)
def test_every_container_gives_what_a_frame_does(name, container, columns, result_type):
    site, expected = from_frames(name, columns)
    results = calls(container(site), container(REFERENCE[list(columns)]), name)
    for result, wanted in zip(results, expected, strict=True):
        assert isinstance(result, result_type)
        for variable, values in wanted.items():
            assert_array_equal(result[variable], values)
    assert_follows(expected[0], TRUTH)


@pytest.mark.parametrize(("variable", "zero", "unit"), [("temperature", -9, 1), ("pressure", 98_000, 300)])
def test_corrects_another_quantity_or_says_that_it_is_for_wind(name, variable, zero, unit):
    reference, truth = ((zero + unit * one.wind_speed).to_frame(variable) for one in (REFERENCE, TRUTH))
    if METHODS[name].wind_only:
        with pytest.raises(xmcp.McpError, match=f"'{name}' makes sense only for wind"):
            truth[CAMPAIGN].mcp.long_term(reference, method=name, variable=variable)
        return
    result = truth[CAMPAIGN].mcp.long_term(reference, keep_measured=False, method=name, variable=variable)
    assert_follows(frame(((result[variable] - zero) / unit).clip(0)), TRUTH)
