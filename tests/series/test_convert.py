"""`to_dataset` and `to_dataframe`: the same data in the other container."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import NoCompute, frame, grid_of, weather

from xmcp import McpError

KNOT = 1852 / 3600


@pytest.fixture
def filled(site, reference):
    holed = site.drop(site.loc["2020-03"].index).mcp.wind(height=80, time_label="end")
    return holed.mcp.fill_gaps({"météo 1": reference}, lag=0)


@pytest.fixture
def logger():
    table = weather(300, freq="10min").set_axis(["Spd80m (knots)", "Dir78m"], axis=1)
    table = table.assign(**{"WS40m_m/s": 5.0, "T2m": -3.0, "note": ["ice", None, "<b>"] * 100})
    table.attrs = {"units": {"T2m": "Deg C"}, "latitude": 53.3, "longitude": -6.2, "client": {"id": None}}
    return table


def through_netcdf(dataset, tmp_path):
    dataset.to_netcdf(tmp_path / "series.nc")
    return xr.load_dataset(tmp_path / "series.nc")


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin", "-03:30", "dateutil/Europe/Lisbon"])
def test_a_series_comes_back_from_a_file_as_it_was(filled, zone, tmp_path):
    given = filled if zone is None else filled.tz_localize("UTC").tz_convert(zone)
    back = through_netcdf(given.mcp.to_dataset(), tmp_path).mcp.to_dataframe()
    pd.testing.assert_frame_equal(back.reset_index(drop=True), given.reset_index(drop=True))
    assert list(map(str, back.index[::500])) == list(map(str, given.index[::500]))
    assert back.attrs == given.attrs
    assert json.loads(back.attrs["filled_by"]) == ["météo 1"]


@pytest.mark.parametrize(("label", "lead"), [("start", 0), ("center", 30), ("end", 60)])
def test_the_bounds_say_what_a_stamp_marks(label, lead):
    dataset = frame([1, 2, 3, 4]).iloc[[0, 1, 3]].mcp.wind(time_label=label).mcp.to_dataset()
    minutes = (dataset.time_bounds - dataset.time) / np.timedelta64(1, "m")
    assert minutes.values.tolist() == [[-lead, 60 - lead]] * 3
    bare = dataset.drop_attrs().assign_coords(time=("time", dataset.time.values, {"bounds": "time_bounds"}))
    assert bare.mcp.wind().attrs["time_label"] == label


def test_a_series_keeps_bounds_that_its_site_had(site, reference):
    series = site.mcp.to_dataset().mcp.long_term(reference)
    np.testing.assert_array_equal(series.time_bounds[:, 1], reference.index + pd.Timedelta("1h"))
    assert dict(site.to_xarray().mcp.long_term(reference).sizes) == {"time": len(reference)}


def test_the_bounds_of_months_are_theirs():
    bounds = weather(24 * 91, start="2020-01-01").mcp.resample("MS").mcp.to_dataset().time_bounds
    assert (bounds.diff("bounds") / np.timedelta64(1, "D")).values.ravel().tolist() == [31, 29, 31]


def test_a_models_instants_are_points_until_they_are_averaged(reference):
    era5 = grid_of(reference).isel(latitude=0, longitude=0).mcp.wind()
    assert era5.wind_speed.cell_methods == era5.mcp.to_dataframe().mcp.to_dataset().wind_speed.cell_methods
    assert era5.wind_speed.cell_methods == "time: point"
    assert era5.mcp.resample("1D").wind_speed.cell_methods == "time: mean"


def test_a_loggers_table_keeps_every_column_and_what_it_means(logger, tmp_path):
    dataset = through_netcdf(logger.iloc[::-1].mcp.to_dataset(), tmp_path)
    assert list(dataset.data_vars) == ["Spd80m (knots)", "Dir78m", "WS40m_m_s", "T2m", "note"]
    assert dataset.note.values[:3].tolist() == ["ice", "", "<b>"]
    assert (dataset.T2m.units, dataset.T2m.standard_name) == ("degC", "air_temperature")
    assert (dataset.latitude, dataset.longitude) == (53.3, -6.2)
    for held in (dataset, dataset.mcp.to_dataframe()):
        np.testing.assert_allclose(held.mcp.wind().wind_speed, logger["Spd80m (knots)"] * KNOT)
        assert (held.mcp.wind(height=40).wind_speed == 5).all()


def test_names_that_would_clash_are_refused():
    with pytest.raises(McpError, match="cannot hold the names 'a/b'"):
        frame([1, 2]).assign(**{"a/b": 1.0, "a_b": 2.0}).mcp.to_dataset()


def test_a_unit_that_is_in_doubt_is_not_written_in_silence():
    table = frame([1, 2]).set_axis(["speed"], axis=1)
    table.attrs["other_units"] = "mph"
    with pytest.raises(McpError, match="mph"):
        table.mcp.to_dataset()


def test_a_users_own_source_stays_theirs():
    dataset = frame([1, 2]).assign(source=["mast", "lidar"]).mcp.to_dataset()
    assert dataset.source.values.tolist() == ["mast", "lidar"]


def test_other_dimensions_become_levels_and_come_back(reference):
    cells = grid_of(reference.iloc[:50]).mcp.around(54.9, 7.2, n=3)
    profile = cells.expand_dims(height=[60, 90])
    table = profile.mcp.to_dataframe()
    assert table.index.names == ["time", "height", "reference"]
    assert table.wind_speed[cells.time.values[7], 90, 2] == cells.wind_speed[7, 2]
    back = table.mcp.to_dataset()
    xr.testing.assert_equal(back.drop_vars("time_bounds"), profile.transpose("time", ...))
    assert (back.distance.units, back.attrs["time_label"]) == ("km", "center")


def test_lazy_data_stay_lazy(reference):
    import dask

    lazy = grid_of(reference).chunk(time=5000)
    with dask.config.set(scheduler=NoCompute()):
        assert lazy.mcp.to_dataset().u100.chunks
        assert lazy.mcp.wind().mcp.to_dataset().source.chunks


def test_a_model_calendar_keeps_its_dates(tmp_path):
    time = xr.date_range("2090-02-28", periods=4, freq="D", calendar="360_day", use_cftime=True)
    speed = xr.DataArray([1.0, 2, 3, 4], {"time": time}, name="sfcWind")
    table = through_netcdf(speed.mcp.to_dataset(), tmp_path).mcp.to_dataframe()
    assert table.index.equals(time)
    assert str(table.mcp.to_dataset().time_bounds.values[2, 1]) == "2090-03-01 00:00:00"


def test_the_result_shares_nothing_with_its_input(logger):
    before = logger.copy()
    dataset = logger.mcp.to_dataset()
    table = dataset.mcp.to_dataframe()
    table.iloc[0, 3] = 1.0
    assert dataset.T2m[0] == -3
    dataset.T2m[:] = 0
    pd.testing.assert_frame_equal(logger, before)


def test_xarrays_own_to_dataframe_keeps_one_row_a_stamp_and_the_height(filled, tmp_path):
    dataset = filled.to_xarray().assign_coords(height=80).mcp.wind()
    dataset.to_dataframe().to_csv(tmp_path / "series.csv")
    back = pd.read_csv(tmp_path / "series.csv", index_col=0, parse_dates=True).mcp.wind()
    assert list(back) == list(filled)
    assert (len(back), back.attrs["heights"]["wind_speed"]) == (len(filled), 80)


def test_scalar_coordinates_come_back_and_are_no_predictors(reference):
    cell = grid_of(reference.iloc[:50]).mcp.around(54.9, 7.2, n=2).isel(reference=1)
    table = cell.mcp.to_dataframe()
    assert list(table.mcp.wind()) == ["wind_speed", "wind_direction", "source"]
    assert table.attrs["latitude"] == cell.latitude
    back = table.mcp.to_dataset()
    assert (back.distance, back.distance.units) == (cell.distance, "km")


def test_text_of_digits_stays_text():
    assert frame([1, 2]).assign(station="007").mcp.to_dataset().station.values.tolist() == ["007"] * 2


def test_a_long_table_in_a_zone_keeps_its_moments():
    local = frame([1, 2]).tz_localize("Europe/Berlin")
    masts = pd.concat({"a": local, "b": 2 * local}, names=["mast", "time"])
    assert masts.mcp.to_dataset().time[0] == np.datetime64("2019-12-31T23:00")
    assert masts.mcp.to_dataframe().wind_speed[local.index[1], "b"] == 4
