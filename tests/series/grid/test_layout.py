"""Any layout to one. The turn to true north is held to pyproj."""

import dask
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from xmcp import McpError
from xmcp.series.grid.layout import tidy

TIMES = pd.date_range("2024-03-01", periods=4, freq="h")
HOUR = pd.Timedelta("1h")
SPEED = np.arange(4.0)


def tidied(ds):
    """`tidy`, checked for what it always promises."""
    before = ds.copy(deep=True)
    result = tidy(ds)
    xr.testing.assert_identical(ds, before)
    assert tidy(result) is result
    return result


def series(dim, **coords):
    return xr.Dataset({"ws": (dim, SPEED)}, coords, {"title": "kept"})


LAYOUTS = {
    "valid_time": series("valid_time", valid_time=TIMES, number=0, expver=("valid_time", ["0001"] * 4)),
    "analysis": series("time", time=TIMES, valid_time=("time", TIMES + HOUR), step=0.0, surface=0.0),
    "forecast": series("time", time=TIMES - HOUR, valid_time=("time", TIMES), step=HOUR),
    "one run": series("step", time=TIMES[0], step=TIMES - TIMES[0], valid_time=("step", TIMES)),
    "runs and steps": xr.Dataset(
        {"ws": (("time", "step"), SPEED.reshape(2, 2))},
        {
            "time": TIMES[::2],
            "step": TIMES[:2] - TIMES[0],
            "valid_time": (("time", "step"), TIMES.values.reshape(2, 2)),
        },
        {"title": "kept"},
    ),
    "strings": series("Time", Time=TIMES.astype(str)),
    "wrf": series("Time", XTIME=("Time", SPEED)).assign(
        Times=("Time", TIMES.strftime("%Y-%m-%d_%H:%M:%S").values.astype("S"))
    ),
    "xtime": series("Time", XTIME=("Time", TIMES)),
    "any name": series("when", when=TIMES),
    "not an index": series("row", logged=("row", TIMES)),
    "cftime": series("time", time=xr.date_range("2024-03-01", periods=4, freq="h", use_cftime=True)),
    "undecoded": series("time", time=("time", SPEED, {"units": "hours since 2024-03-01"})),
    "one member": series("time", time=TIMES).expand_dims(number=[0]),
}


@pytest.mark.parametrize("case", LAYOUTS)
def test_time_is_found(case):
    ds = tidied(LAYOUTS[case])
    assert (set(ds.variables), ds.attrs) == ({"time", "ws"}, {"title": "kept"})
    assert (list(ds.indexes["time"]), ds.ws.dims, ds.ws.values.tolist()) == (
        list(TIMES),
        ("time",),
        list(SPEED),
    )


def test_a_zone_stays():
    local = TIMES.tz_localize("Europe/Berlin").rename("Timestamp")
    assert tidied(pd.DataFrame({"ws": SPEED}, local).to_xarray()).indexes["time"].equals(local)
    assert list(tidied(series("time", time=local.astype(str).values)).indexes["time"]) == list(local)


def test_a_single_step():
    assert tidied(series("time", time=TIMES).isel(time=1)).indexes["time"].tolist() == [TIMES[1]]


def test_expver_is_merged_lazily():
    layers = [[np.nan, 9, 2, 3], [0, 1, np.nan, np.nan]]
    ds = xr.Dataset({"ws": (("expver", "time"), layers, {"units": "m/s"})}, {"expver": [5, 1], "time": TIMES})
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        merged = tidy(ds.chunk())
    assert (merged.ws.values.tolist(), merged.ws.attrs) == (list(SPEED), {"units": "m/s"})


@pytest.mark.parametrize(
    ("low", "high", "label"),
    [(0, 1, "start"), (-0.5, 0.5, "center"), (-1, 0, "end"), (0, 0, "center"), (2, 3, None)],
)
def test_bounds_give_the_label(low, high, label):
    edges = np.stack([TIMES + low * HOUR, TIMES + high * HOUR], axis=1)
    ds = series("t", t=("t", TIMES, {"bounds": "edges"})).assign(edges=(("t", "side"), edges))
    assert (tidied(ds).attrs.get("time_label"), set(tidy(ds).sizes)) == (label, {"time"})
    assert tidy(ds.assign_attrs(time_label="end")).attrs["time_label"] == (label or "end")


def test_instants_are_centred():
    ds = series("time", time=TIMES)
    ds.ws.attrs["cell_methods"] = "time: point"
    assert tidied(ds).attrs["time_label"] == "center"


def projected(mapping, centre=(3e5, -4e5), step=2000.0):
    """A wind of 10 m/s along the grid's y axis, and the true bearing in which that blows."""
    crs = pyproj.CRS.from_cf({"earth_radius": 6.37e6, **mapping})
    inverse = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform
    x, y = (start + step * np.arange(n) for start, n in zip(centre, (4, 3), strict=True))
    lon, lat = inverse(*np.meshgrid(x, y))
    bearing = pyproj.Geod(a=6.37e6, f=0).inv(lon, lat, *inverse(*np.meshgrid(x, y + step / 1000)))[0]
    variables = {
        name: (("time", "y", "x"), np.full((4, 3, 4), speed), {"standard_name": name, "grid_mapping": "crs"})
        for name, speed in (("x_wind", 0.0), ("y_wind", 10.0))
    }
    coords = {"time": TIMES, "x": x, "y": y, "lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
    return xr.Dataset({**variables, "crs": ((), 0, mapping)}, coords), xr.DataArray(bearing, dims=("y", "x"))


def assert_blows(ds, bearing, u="x_wind", v="y_wind"):
    np.testing.assert_allclose(np.hypot(ds[u], ds[v]), 10, rtol=1e-6)
    assert abs((np.degrees(np.arctan2(ds[u], ds[v])) - bearing + 180) % 360 - 180).max() < 0.01
    assert (ds[u].standard_name, ds[v].standard_name) == ("eastward_wind", "northward_wind")


def mapping(name, **parameters):
    long = {"lat": "latitude_of_projection_origin", "lon": "longitude_of_projection_origin"}
    long |= {"meridian": "longitude_of_central_meridian", "parallel": "standard_parallel"}
    return {"grid_mapping_name": name, **{long.get(key, key): value for key, value in parameters.items()}}


MAPPINGS = {
    "lambert": mapping("lambert_conformal_conic", parallel=[30, 60], meridian=-96, lat=40),
    "tangent lambert": mapping("lambert_conformal_conic", parallel=66.3, meridian=318, lat=66.3),
    "southern lambert": mapping("lambert_conformal_conic", parallel=[-30, -60], meridian=179, lat=-40),
    "north pole": mapping(
        "polar_stereographic", straight_vertical_longitude_from_pole=10, lat=90, parallel=60
    ),
    "south pole": mapping(
        "polar_stereographic", straight_vertical_longitude_from_pole=10, lat=-90, parallel=-60
    ),
    "oblique": mapping("stereographic", lat=52, lon=5),
    "transverse": mapping("transverse_mercator", meridian=9, lat=50),
    "mercator": mapping("mercator", lon=0, parallel=20),
    "rotated": mapping(
        "rotated_latitude_longitude", grid_north_pole_latitude=39.25, grid_north_pole_longitude=-162
    ),
}


@pytest.mark.parametrize("case", MAPPINGS)
def test_cf_grids_are_turned(case):
    ds, bearing = projected(MAPPINGS[case], *([(12.0, 8.0), 0.02] if case == "rotated" else []))
    assert case == "mercator" or abs(bearing).min() > 2
    assert_blows(tidied(ds), bearing)
    assert_blows(tidied(ds.isel(x=1, y=2)), bearing[2, 1])
    # Without its mapping, a grid shows its own turn, in whichever order it is stored.
    bare = ds.drop_vars("crs")
    assert_blows(tidied(bare.transpose("x", "time", "y")), bearing)
    for flipped in (bare.isel(y=slice(None, None, -1)), bare.isel(y=slice(None, None, -1)).drop_vars("y")):
        assert_blows(tidied(flipped), bearing[::-1])
    with pytest.raises(McpError, match="do not say how the grid is turned"):
        tidy(bare.isel(x=1, y=2))


EQUAL_AREA = mapping("lambert_azimuthal_equal_area", lat=52, lon=10, false_easting=4e5, false_northing=0.0)


@pytest.mark.parametrize("case", ["lambert", "south pole", "rotated", "equal area", "in km"])
def test_a_grid_of_x_and_y_alone_is_placed_by_its_mapping(case):
    ds, bearing = projected(
        MAPPINGS.get(case, EQUAL_AREA), *([(12.0, 8.0), 0.02] if case == "rotated" else [])
    )
    bare = ds.drop_vars(["lat", "lon"]).assign(crs=ds.crs.assign_attrs(earth_radius=6.37e6).variable)
    if case == "in km":
        bare = bare.assign_coords({dim: (dim, bare[dim].values / 1000, {"units": "km"}) for dim in "xy"})
        bare["crs"] = bare.crs.assign_attrs(false_easting=400.0)
    assert_blows(tidied(bare), bearing)
    speeds = bare.drop_vars(["x_wind", "y_wind"]).assign(
        ws=(("time", "y", "x"), ds.y_wind.values.cumsum(2) / 4)
    )
    assert speeds.mcp.at(ds.lat[1, 2].item(), ds.lon[1, 2].item()).wind_speed[0] == pytest.approx(7.5)


def renamed(ds, u, v, **attrs):
    ds = ds.drop_vars(["crs", "x", "y"]).rename(x_wind=u, y_wind=v)
    return ds.assign({name: (ds[name].dims, ds[name].values, attrs) for name in (u, v)})


@pytest.mark.parametrize(
    ("case", "attrs"),
    [
        ("lambert", {"MAP_PROJ": 1, "TRUELAT1": 30, "TRUELAT2": 60, "STAND_LON": -96}),
        ("southern lambert", {"MAP_PROJ": 1, "TRUELAT1": -30, "TRUELAT2": -60, "STAND_LON": 179}),
        ("south pole", {"MAP_PROJ": 2, "TRUELAT1": -60, "STAND_LON": 10}),
        ("mercator", {"MAP_PROJ": 3}),
    ],
)
def test_wrf_is_turned(case, attrs):
    ds, bearing = projected(MAPPINGS[case])
    ds = (
        renamed(ds, "U10", "V10")
        .assign_attrs(attrs)
        .assign(U=(("time", "y", "west_east_stag"), np.ones((4, 3, 5))))
    )
    ds = ds.assign(XLAT=ds.lat.broadcast_like(ds.U10), XLONG=ds.lon.broadcast_like(ds.U10)).drop_vars(
        ["lat", "lon"]
    )
    whole = tidied(ds)
    assert_blows(whole, bearing, "U10", "V10")
    assert (whole.XLAT.dims, list(whole.data_vars), whole.time_label) == (
        ("y", "x"),
        ["U10", "V10"],
        "center",
    )
    assert_blows(tidied(ds.set_coords(["XLAT", "XLONG"]).isel(x=1, y=2)), bearing[2, 1], "U10", "V10")
    assert_blows(tidied(ds.isel(x=1, y=2)), bearing[2, 1], "U10", "V10")
    with pytest.raises(McpError, match="the grid moves"):
        tidy(ds.assign(XLAT=ds.XLAT + xr.DataArray(SPEED, dims="time")))


def test_wrf_with_a_rotated_pole_uses_its_own_angles():
    ds, bearing = projected(MAPPINGS["rotated"], (12.0, 8.0), 0.02)
    alpha = -np.radians(bearing)
    ds = renamed(ds, "U10", "V10").assign(SINALPHA=np.sin(alpha), COSALPHA=np.cos(alpha))
    assert_blows(
        tidied(ds.assign_attrs(MAP_PROJ=6, POLE_LAT=39.25).isel(x=0, y=0)), bearing[0, 0], "U10", "V10"
    )


def test_grib_says_whether_its_winds_follow_the_grid():
    ds, bearing = projected(MAPPINGS["lambert"])
    keys = {"gridType": "lambert", "LoVInDegrees": 264, "Latin1InDegrees": 30, "Latin2InDegrees": 60}
    keys = {f"GRIB_{key}": value for key, value in keys.items()}
    along = renamed(ds, "u10", "v10", GRIB_uvRelativeToGrid=1, standard_name="eastward_wind", **keys)
    assert_blows(tidied(along.isel(x=0, y=0)), bearing[0, 0], "u10", "v10")
    assert not tidied(renamed(ds, "u10", "v10", GRIB_uvRelativeToGrid=0, **keys)).u10.any()


def test_only_directions_that_follow_the_grid_are_turned():
    ds, bearing = projected(MAPPINGS["lambert"])
    south = (ds.y_wind * 18).drop_attrs()
    ds = tidied(ds.assign(true=south, wd=south.assign_attrs(long_name="wind direction relative to the grid")))
    assert (ds.true == 180).all()
    assert abs(ds.wd - 180 - bearing).max() < 0.01


def test_a_grid_of_latitude_and_longitude_needs_no_turn():
    ds = projected(MAPPINGS["lambert"])[0].drop_vars(["crs", "lat", "lon"]).rename(x="lon", y="lat")
    assert_blows(tidied(ds), 0)


def test_turning_is_lazy():
    ds, bearing = projected(MAPPINGS["lambert"])
    ds = ds.assign(x_wind=ds.x_wind.variable.chunk(), y_wind=ds.y_wind.variable.chunk())
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        turned = tidy(ds)
    assert_blows(turned, bearing)


LAMBERT = projected(MAPPINGS["lambert"])[0]
REFUSALS = {
    "no time": (series("x"), "no time axis: the dimensions are 'x'"),
    "numbers": (series("time", time=SPEED), "'time' holds no dates"),
    "day or month": (series("time", time=["01/02/2024"] * 4), "'time' holds no dates"),
    "no such date": (series("time", time=["2024-13-01"] * 4), "'time' holds no dates"),
    "two times": (series("a", a=TIMES, b=TIMES), "several variables could be the time: 'a', 'b'"),
    "staggered": (LAMBERT.assign(y_wind=LAMBERT.y_wind.isel(x=0, drop=True).variable), "different grids"),
    "unpaired": (LAMBERT.assign(a=LAMBERT.y_wind).rename(y_wind="b"), "which y component"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals(case):
    ds, message = REFUSALS[case]
    with pytest.raises(McpError, match=message):
        tidy(ds)
