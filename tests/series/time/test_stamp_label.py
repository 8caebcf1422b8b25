"""What a stamp marks, after the user's own averaging and from a file's bounds."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import grid_of, weather

import xmcp

ERA5 = grid_of(weather(24 * 12)).isel(latitude=0, longitude=0)
SPEED = np.hypot(ERA5.u100, ERA5.v100)
STANDARD = ERA5.mcp.wind(direction=False)
SERIES = {"its own names": SPEED, "standard": STANDARD, "one variable": STANDARD.wind_speed}
NOON = np.timedelta64(12, "h")


def label(series):
    return series.mcp.wind().attrs["time_label"]


def saved(series, path):
    series.to_netcdf(path / "saved.nc")
    return xr.load_dataset(path / "saved.nc")


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("step", ["3h", "12h"])
def test_xarrays_averages_of_instants_are_stamped_at_their_start(name, step):
    assert label(SERIES[name].resample(time=step).mean()) == "start"


def test_a_providers_file_of_every_sixth_hour_is_of_instants(tmp_path):
    thin = ERA5.isel(time=slice(None, None, 6)).rename(time="valid_time")
    thin.valid_time.encoding["units"] = "seconds since 1970-01-01"
    assert label(saved(thin, tmp_path)) == label(xmcp.open_reanalysis(tmp_path / "saved.nc")) == "center"


@pytest.mark.parametrize("name", SERIES)
def test_thinned_and_coarsened_series_stay_centred(name):
    series = SERIES[name]
    assert label(series.isel(time=slice(None, None, 6))) == "center"
    assert {label(series.coarsen(time=hours).mean()) for hours in (6, 24, 48, 72)} == {"center"}


def test_picked_rows_of_a_standard_series_keep_their_label():
    series = SERIES["standard"]
    assert label(series.sel(time=series.time.dt.hour % 6 == 0)) == "center"


@pytest.mark.parametrize("name", SERIES)
def test_daily_means_at_noon_are_the_same_days(name):
    days = SERIES[name].resample(time="1D").mean()
    at_noon = days.assign_coords(time=days.time + NOON)
    assert label(at_noon) == "center"
    expected = SPEED.resample(time="1D").mean()
    np.testing.assert_allclose(at_noon.mcp.resample("1D").wind_speed, expected)


def test_a_stated_instant_is_believed_until_its_time_axis_is_replaced(tmp_path):
    run = SPEED.rename("sfcWind").drop_attrs().assign_attrs(cell_methods="area: mean time: point")
    assert label(run.assign_coords(time=pd.date_range("2020", periods=len(run), freq="3h"))) == "center"
    assert label(saved(run, tmp_path).resample(time="3h").mean()) == "start"


@pytest.mark.parametrize(("first", "expected"), [("01:30", "center"), ("00:00", "start")])
def test_means_that_have_lost_their_bounds(first, expected):
    time = pd.date_range(f"2020-01-01 {first}", periods=9, freq="3h")
    run = xr.DataArray(np.arange(9.0), {"time": time}, name="sfcWind", attrs={"cell_methods": "time: mean"})
    assert label(run) == expected


def test_merra_moved_to_the_hour():
    merra = ERA5.rename(u100="U50M", v100="V50M").assign_coords(time=ERA5.time + np.timedelta64(30, "m"))
    wind = merra.mcp.wind()
    assert (wind.time_label, label(wind.resample(time="1h").mean())) == ("center", "start")


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("step", ["3h", "1D", "MS", "QS", "YS"])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_bounds_place_each_value_in_its_interval(calendar, step, share, tmp_path):
    edges = xr.date_range("2001", periods=9, freq=step, calendar=calendar, use_cftime=True).values
    time = ("time", edges[:-1] + np.diff(edges) * share, {"bounds": "limits"})
    variables = {"u100": ("time", np.arange(1.0, 9), {"standard_name": "wind_speed"})}
    variables["limits"] = (("time", "side"), np.stack([edges[:-1], edges[1:]], 1))
    run = xr.Dataset(variables, {"time": time}).rename(u100="si100")
    run.time.encoding.update(units="hours since 2000-01-01", dtype=float)
    means = saved(run, tmp_path).mcp.resample(step, min_coverage=1)
    assert [str(stamp) for stamp in means.indexes["time"]] == [str(edge) for edge in edges[:-1]]
    assert means.wind_speed.values.tolist() == list(range(1, 9))
