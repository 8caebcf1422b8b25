"""Synthetic files in the layouts of models and their servers, each with a wind planted in it."""

import gzip
import logging

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmcp
from xmcp import McpError

HOURS = pd.date_range("2019-01-01", periods=24, freq="h")
AXES = {"latitude": [55.25, 55.0], "longitude": [7.0, 7.25]}
UP = {"units": "m", "positive": "up"}


@pytest.fixture
def opened(tmp_path):
    def opened(*datasets, names=("a.nc", "b.nc", "c.nc")):
        for ds, name in zip(datasets, names, strict=False):
            ds.to_netcdf(tmp_path / name)
        return xmcp.open_reanalysis(tmp_path)

    return opened


def field(value, dims, **attrs):
    """A steady field on (time, *dims), whose values may differ along the first of `dims`."""
    shape = (24, *(len(value) if i == 0 and np.ndim(value) else 2 for i in range(len(dims))))
    values = np.reshape(value, (-1, *(1,) * (len(dims) - 1))) * np.ones(shape)
    return ("time", *dims), values, {"units": "m s-1", **attrs}


def first(wind):
    """Speed, direction and height of a steady wind."""
    speed, direction = (float(wind[name].mean()) for name in ("wind_speed", "wind_direction"))
    return pytest.approx((speed, direction, wind.wind_speed.attrs.get("height")), abs=0.02)


def profile(dim, levels, attrs):
    """West winds of 6, 8 and 10 m/s on three levels, beside a south wind of 4 m/s at 10 m."""
    variables = {
        "u": field([6, 8, 10], (dim, *AXES), standard_name="eastward_wind"),
        "v": field([0, 0, 0], (dim, *AXES), standard_name="northward_wind"),
        "u10": field(0, AXES),
        "v10": field(4, AXES),
    }
    return xr.Dataset(variables, {"time": HOURS, dim: (dim, levels, attrs), **AXES})


HEIGHTS = {
    "height": ([50, 100, 200], {}),
    "height2": ([50, 100, 200], UP),
    "lev": ([50, 100, 200], {"standard_name": "height", "units": "m"}),
    "altitude": ([50, 100, 200], {"long_name": "Height above ground", "units": "m"}),
    "k": ([0.05, 0.1, 0.2], {"axis": "Z", "units": "km"}),
    "agl": ([164.042, 328.084, 656.168], {"positive": "up", "units": "ft"}),
}


@pytest.mark.parametrize("dim", HEIGHTS)
def test_a_height_is_known_by_its_attributes_before_and_after_at(dim, opened):
    ds = opened(profile(dim, *HEIGHTS[dim]))
    place = ds.mcp.at(55.1, 7.1)
    assert place.wind_speed.mean("time").values == pytest.approx([6, 8, 10])
    assert first(place.mcp.wind(height=100)) == (8, 270, 100)
    assert first(ds.mcp.wind(height=100).mcp.at(55.1, 7.1)) == (8, 270, 100)
    assert first(ds.mcp.around(55.1, 7.1).mcp.wind(height=200)) == (10, 270, 200)
    assert first(ds.mcp.wind(height=10)) == (4, 180, 10)
    with pytest.raises(McpError, match="10, 50, 100, 200"):
        ds.mcp.wind(height=80)


@pytest.mark.parametrize(
    "attrs", [{"units": "hPa", "positive": "down"}, {"standard_name": "altitude", **UP}, {"axis": "Z"}]
)
def test_other_levels_are_not_heights(attrs, opened):
    ds = opened(profile("level", [50, 100, 200], attrs).drop_vars(["u10", "v10"]))
    with pytest.raises(McpError, match="'level'"):
        ds.mcp.wind(height=100)


def test_heights_in_a_variable_of_their_own_or_in_a_file_each(opened):
    whole = profile("level", [50, 100, 200], {}).drop_vars(["u10", "v10"])
    listed = whole.drop_vars("level").assign(height=("level", [50.0, 100, 200]))
    assert first(listed.mcp.wind(height=100)) == (8, 270, 100)
    ds = opened(*(listed.set_coords("height").isel(level=i) for i in range(3)))
    assert first(ds.mcp.at(55.1, 7.1).mcp.wind(height=100)) == (8, 270, 100)
    moving = listed.assign(height=listed.height.broadcast_like(whole.u).assign_attrs(standard_name="height"))
    with pytest.raises(McpError, match="height=100"):
        moving.mcp.wind(height=100)


def test_newa(opened):
    def both(suffix, speed, direction, *dims):
        return {
            f"WS{suffix}": field(speed, (*dims, "south_north", "west_east"), standard_name="wind_speed"),
            f"WD{suffix}": field(direction, (*dims, "south_north", "west_east"), units="degree"),
        }

    lon, lat = np.meshgrid([7.0, 7.25], [55.0, 55.25])
    coords = {"XLAT": (("south_north", "west_east"), lat), "XLON": (("south_north", "west_east"), lon)}
    coords |= {"time": pd.date_range("2018", periods=24, freq="30min"), "height": [50.0, 100.0]}
    variables = both("10", 4, 180) | both("", [6, 8], [260, 270], "height")
    ds = opened(xr.Dataset(variables, coords, {"title": "New European Wind Atlas"}))
    wind = ds.mcp.at(55.1, 7.1).mcp.wind(height=100)
    assert (first(wind), wind.time_label) == ((8, 270, 100), "center")


def test_nora3_has_a_dimension_for_each_set_of_heights(opened):
    lon, lat = np.meshgrid([3.0, 3.05], [60.0, 60.03])
    variables = {"projection_lambert": ((), 0, {"grid_mapping_name": "lambert_conformal_conic"})}
    variables["projection_lambert"][2].update(standard_parallel=66.3, longitude_of_central_meridian=-42.0)
    for suffix, dim, speeds in (("10m", "height4", [4]), ("z", "height2", [6, 8])):
        for axis, values in (("x", np.multiply(speeds, 0)), ("y", speeds)):
            attrs = {"standard_name": f"{axis}_wind", "grid_mapping": "projection_lambert"}
            variables[f"{axis}_wind_{suffix}"] = field(values, (dim, "y", "x"), **attrs)
    variables["wind_speed"] = field([4], ("height4", "y", "x"), standard_name="wind_speed")
    coords = {"latitude": (("y", "x"), lat), "longitude": (("y", "x"), lon), "time": HOURS}
    coords |= {"height2": ("height2", [50.0, 100.0], UP), "height4": ("height4", [10.0], UP)}
    ds = opened(xr.Dataset(variables, coords).assign(forecast_reference_time=HOURS[0]))
    direction = 180 + 45 * np.sin(np.radians(66.3))
    assert first(ds.mcp.at(60, 3).mcp.wind(height=100)) == (8, direction, 100)
    assert first(ds.mcp.wind(height=10).mcp.at(60, 3)) == (4, direction, 10)


@pytest.mark.parametrize("name", ["ua", "U100"])
@pytest.mark.parametrize("kept", ["attrs", "projection", "positions"])
def test_wrfs_winds_on_levels_are_turned(name, kept, opened):
    """A grid whose y axis points to the pole at 96 W, and is so turned by 20° at 76 W."""
    turn, steps = np.radians(20), np.array([0, 1e-4])
    x, y = np.meshgrid(0.3 * np.sin(turn) + steps, -0.3 * np.cos(turn) + steps)
    lat = 90 - 2 * np.degrees(np.arctan(np.hypot(x, y)))
    dims = ("south_north", "west_east")
    coords = {"XLAT": (dims, lat), "XLONG": (dims, np.degrees(np.arctan2(x, -y)) - 96)}
    own = {"projection": "PolarStereographic(stand_lon=-96.0, truelat1=60.0)"} if kept == "projection" else {}
    other = name.replace("u", "v").replace("U", "V")
    variables = {name: field(0, dims, **own), other: field(10, dims, **own)}
    attrs = {"MAP_PROJ": 2, "STAND_LON": -96.0, "TRUELAT1": 60.0} if kept == "attrs" else {}
    wind = opened(xr.Dataset(variables, {"time": HOURS, **coords}, attrs)).mcp.wind(u=name, v=other)
    assert float(wind.wind_direction[0, 0, 0]) == pytest.approx(200, abs=0.05)


def test_components_that_may_follow_a_rotated_grid_are_refused(opened):
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    variables = {name: field(5, ("rlat", "rlon"), grid_mapping="pole") for name in ("U_10M", "V_10M")}
    variables["pole"] = ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole})
    lon, lat = np.meshgrid([-6.0, -5.9], [53.0, 53.1])
    coords = {"lat": (("rlat", "rlon"), lat), "lon": (("rlat", "rlon"), lon), "time": HOURS}
    with pytest.raises(McpError, match=r"'U_10M'.*18°"):
        opened(xr.Dataset(variables, coords)).mcp.at(53.05, -5.95)


REQUEST = (
    "hyrax https://example.org/MERRA2_400.tavg1_2d_slv_Nx.{}.nc4.nc4?U50M%5B0:1:23%5D[290:291][300:1:301]"
)


def merra_subset(**attrs):
    return xr.Dataset({"U50M": field([6, 8], ("lat", "lon")), "V50M": field(0, ("lat", "lon"))}, attrs=attrs)


def test_merra_subsets_without_coordinates(opened):
    ds = opened(*(merra_subset(history=REQUEST.format(day)) for day in (20140102, 20140101)))
    wind = ds.mcp.at(55.25, 7.6)
    assert (ds.lat.values.tolist(), ds.lon.values.tolist()) == ([55, 55.5], [7.5, 8.125])
    assert wind.indexes["time"].equals(pd.date_range("2014-01-01 00:30", periods=48, freq="h"))
    assert (first(wind), wind.time_label) == ((7, 270, 50), "center")


def test_a_merra_subset_that_has_only_its_date(opened):
    subset = merra_subset(**{"HDF5_GLOBAL.RangeBeginningDate": "2014-03-01", "ShortName": "M2T1NXSLV"})
    assert opened(subset).indexes["time"][0] == pd.Timestamp("2014-03-01 00:30")


def test_part_of_a_merra_day_without_stamps_is_refused(opened):
    with pytest.raises(McpError, match="'time'"):
        opened(merra_subset().isel(time=slice(5)), names=["MERRA2_400.tavg1_2d_slv_Nx.20140101.nc4"])


@pytest.mark.parametrize("dates", [[20150101, 20150201, 20150301], [201501, 201502, 201503]])
def test_era5_monthly_means_on_a_date_axis(dates, opened):
    coords = {"date": dates, "expver": ("date", ["0001"] * 3), "number": 0, **AXES}
    ds = xr.Dataset({"si10": (("date", *AXES), np.full((3, 2, 2), 9.0), {"units": "m s**-1"})}, coords)
    wind = opened(ds).mcp.at(55.1, 7.1)
    assert wind.indexes["time"].equals(pd.date_range("2015", periods=3, freq="MS"))
    assert (wind.time_step, wind.time_label, wind.wind_speed.height) == ("1MS", "start", 10)


def test_arco(opened):
    """Its pressure levels are no heights, and its time axis starts before its data."""
    variables = {"u_component_of_wind": field([20, 30], ("level", *AXES))}
    variables["v_component_of_wind"] = variables["u_component_of_wind"]
    for height, speed in ((10, 4), (100, 8)):
        variables[f"{height}m_u_component_of_wind"] = field(speed, AXES)
        variables[f"{height}m_v_component_of_wind"] = field(0, AXES)
    attrs = {"valid_time_start": "2019-01-01T06:00", "valid_time_stop": "2019-01-01"}
    wind = opened(xr.Dataset(variables, {"time": HOURS, "level": [500, 850], **AXES}, attrs)).mcp.at(55.1, 7)
    assert (first(wind), wind.time_label, wind.sizes["time"]) == ((8, 270, 100), "center", 18)


def test_forecasts_along_a_start_and_a_lead_time(opened):
    dims = ("initial_time0_hours", "forecast_time0")
    coords = {dims[0]: HOURS[::6], dims[1]: (dims[1], np.arange(1, 7), {"units": "hours"})}
    wind = opened(xr.Dataset({"wind_speed": (dims, np.arange(1.0, 25).reshape(4, 6))}, coords)).mcp.wind()
    assert (list(wind.indexes["time"][:-1]), wind.wind_speed.values.tolist()) == (
        list(HOURS[1:]),
        list(range(1, 25)),
    )


def grib(path, *winds):
    """West winds of a tenth of their height, at two hours. A wind is a level and its components' names."""
    eccodes = pytest.importorskip("eccodes")
    with gzip.open(path, "wb") as stream:
        for hour in (0, 100):
            for height, *names in winds:
                for name, speed in zip(names, (height / 10, 0.0), strict=False):
                    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
                    kind = "isobaricInhPa" if height > 400 else "heightAboveGround"
                    keys = {"typeOfLevel": kind, "level": height, "dataTime": hour}
                    eccodes.codes_set_key_vals(message, {"shortName": name, **keys})
                    eccodes.codes_set_values(
                        message, np.full(eccodes.codes_get_size(message, "values"), speed)
                    )
                    stream.write(eccodes.codes_get_message(message))
                    eccodes.codes_release(message)


@pytest.mark.parametrize(
    ("heights", "files"),
    [((10, 80), 1), ((10, 50, 100, 150), 1), ((10, 100, 200), 2), ((50, 150), 2)],
    ids=str,
)
def test_every_height_of_a_grib_is_kept(heights, files, tmp_path, caplog):
    winds = [(850, "u", "v"), (80, "t"), (850, "t"), *((height, "u", "v") for height in heights)]
    for number in range(files):
        grib(tmp_path / f"{number}.grib2.gz", *winds[number::files])
    with caplog.at_level(logging.INFO):
        ds = xmcp.open_reanalysis(tmp_path)
    assert not caplog.records
    for height in heights:
        assert first(ds.mcp.wind(height=height).mcp.at(50, 10)) == (height / 10, 270, height)
    assert first(ds.mcp.at(50, 10).mcp.wind(height=heights[-1])) == (heights[-1] / 10, 270, heights[-1])
