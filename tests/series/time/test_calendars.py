"""Model calendars and far years, through the calls that need no pairing. xarray is the oracle."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import SLOPES, sector_of, site_of, weather

import xmcp
from xmcp import McpError

CURVE = pd.Series([0, 0, 3000, 3000.0], [0, 3, 11, 25])
RUNS = [("noleap", 1), ("all_leap", 2050), ("360_day", 2299), ("standard", 2299), ("julian", 2099)]


@pytest.fixture(scope="module", params=RUNS, ids=str)
def run(request):
    """Two years of a synthetic run, every three hours."""
    calendar, year = request.param
    years = f"{year:04}", f"{year + 2:04}"
    time = xr.date_range(*years, freq="3h", calendar=calendar, use_cftime=True, inclusive="left")
    wind = weather(len(time), seed=3)
    return xr.Dataset({name: ("time", values.to_numpy()) for name, values in wind.items()}, {"time": time})


@pytest.fixture(scope="module")
def model():
    reference = weather(8 * 730, freq="3h")
    return site_of(reference, noise=0).to_xarray().mcp.correlate(reference, method="linear")


def test_a_fit_is_carried_to_a_run(run, model):
    predicted = model.predict(run.chunk(time=2000))
    assert predicted.indexes["time"].equals(run.indexes["time"])
    np.testing.assert_allclose(
        predicted.wind_speed, SLOPES[sector_of(run.wind_direction)] * run.wind_speed + 0.5
    )
    year = run.indexes["time"][-1].year
    assert (
        model.predict(run, period=slice(year, year))
        .indexes["time"]
        .equals(run.sel(time=f"{year:04}").indexes["time"])
    )


@pytest.mark.parametrize("step", ["1D", "MS", "YS"])
def test_averages(run, step):
    means, expected = run.mcp.resample(step), run.wind_speed.resample(time=step).mean()
    assert means.indexes["time"].equals(expected.indexes["time"])
    np.testing.assert_allclose(means.wind_speed, expected)


def test_statistics(run):
    speed = run.wind_speed
    assert (run.mcp.availability().availability == 1).all()
    assert run.mcp.summary().mean_speed == pytest.approx(speed.mean())
    days = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    yearly = np.average(speed.groupby("time.month").mean(), weights=days)
    assert run.mcp.climate().overall_mean_speed == pytest.approx(yearly)
    counts = run.mcp.cycles()["count"].sum("hour")
    np.testing.assert_array_equal(counts, speed.groupby("time.month").count())
    power = speed.copy(data=np.interp(speed, CURVE.index, CURVE, right=0)).groupby("time.month").mean()
    assert run.mcp.energy(CURVE).energy == pytest.approx(np.average(power, weights=days) * 8.766)


def test_places_containers_and_files(run, tmp_path):
    grid = run.isel(time=slice(600)).expand_dims(lat=[53.0, 54.0], lon=[353.0, 354.0])
    grid.to_netcdf(tmp_path / "run.nc")
    place = xmcp.open_reanalysis(tmp_path / "run.nc").mcp.at(53.3, -6.2)
    np.testing.assert_allclose(place.wind_speed, run.wind_speed[:600])
    place.mcp.to_dataframe().mcp.to_dataset().to_netcdf(tmp_path / "place.nc")
    for series in (grid.mcp.around(53.3, -6.2), xmcp.open_reanalysis(tmp_path / "place.nc").mcp.wind()):
        assert series.indexes["time"].equals(grid.indexes["time"])


@pytest.mark.parametrize("call", ["correlate", "long_term", "fill_gaps", "compare", "find_lag"])
def test_a_run_is_not_paired_with_measurements(call):
    site = weather(500)
    run = site.to_xarray().convert_calendar("noleap")
    with pytest.raises(McpError, match=r"'noleap' calendar cannot be paired.*\.predict\(run\)"):
        getattr(site.mcp, call)(run)
