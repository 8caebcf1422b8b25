"""The door on what everyday pandas and xarray leave behind: single variables, stale attributes, heights."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import frame, grid_of, weather

from xmcp import McpError
from xmcp.series.standard import standardise

KNOT = 1852 / 3600
WEATHER = weather(24 * 90)
CELL = grid_of(WEATHER).isel(latitude=0, longitude=0)
CELL.u100.attrs |= {"standard_name": "eastward_wind", "long_name": "100 metre U wind component"}
SPEED = np.hypot(CELL.u100.values, CELL.v100.values)


def like_u(values):
    """What xarray's arithmetic gives when it keeps the name and attributes of its first operand."""
    return CELL.u100.copy(data=values)


@pytest.mark.parametrize(
    "held",
    [
        np.hypot(CELL.u100, CELL.v100),
        like_u(SPEED),
        like_u(SPEED).chunk(time=500),
        like_u(SPEED).to_series(),
        like_u(SPEED).to_dataset(),
        CELL.assign(ws=like_u(SPEED)),
        like_u(SPEED).rename("wind_speed"),
    ],
)
def test_a_speed_with_the_labels_of_a_component_is_a_speed(held):
    np.testing.assert_allclose(held.mcp.wind().wind_speed, SPEED)


@pytest.mark.parametrize(
    "held",
    [CELL.u100, CELL.v100.to_series(), CELL[["u100"]], CELL.u100.drop_attrs().chunk().mcp.to_dataset()],
)
def test_a_true_component_is_refused(held):
    with pytest.raises(McpError, match="negative values"):
        held.mcp.summary()


@pytest.mark.parametrize(
    "averaged",
    [
        lambda: CELL.resample(time="MS").mean(),
        lambda: CELL.coarsen(time=6).mean(),
        lambda: CELL.to_dataframe().resample("D").mean(),
        lambda: CELL.mcp.to_dataset().resample(time="1D").mean().mcp.wind(time_label="start"),
        lambda: CELL.rename(u100="U50M", v100="V50M").to_dataframe().resample("6h").mean(),
    ],
)
def test_components_that_were_averaged_are_refused(averaged):
    with pytest.raises(McpError, match="components"):
        averaged().mcp.wind()


@pytest.mark.parametrize("every", [3, 6, 24])
def test_components_that_were_thinned_are_not(every):
    np.testing.assert_allclose(CELL.isel(time=slice(None, None, every)).mcp.wind().wind_speed, SPEED[::every])


def knots():
    table = WEATHER[["wind_speed"]].round(1).set_axis(["Spd80m"], axis=1)
    table.attrs = {"units": {"Spd80m": "knots"}}
    return table


@pytest.mark.parametrize(
    "step",
    [
        lambda x: x.rename(columns={"Spd80m": "speed"}),
        lambda x: x.Spd80m.rename(None),
        lambda x: x.mcp.to_dataset().rename(Spd80m="speed (m/s)"),
    ],
)
def test_a_unit_in_doubt_is_refused_until_it_is_given(step):
    with pytest.raises(McpError, match="units="):
        step(knots()).mcp.wind()
    np.testing.assert_allclose(step(knots()).mcp.wind(units="kt").wind_speed, knots().Spd80m * KNOT)


def levels(name, values, **attrs):
    speed = xr.DataArray(np.full((3, 2), [6.0, 8.0]), {"time": WEATHER.index[:3], name: values}, name="ws")
    speed[name].attrs = attrs
    return speed.to_dataset()


@pytest.mark.parametrize(
    "dataset",
    [
        levels("height", [50, 100]),
        levels("lev", [50, 100], standard_name="height", units="m"),
        levels("k", [0.05, 0.1], positive="up", units="km"),
        levels("z", [164.042, 328.084], units="ft"),
    ],
)
def test_a_height_dimension_is_found_and_beats_10_m(dataset):
    dataset = dataset.assign(si10=("time", [4.0, 4, 4]))
    assert dataset.mcp.wind().wind_speed.values[0].tolist() == [6, 8]
    for height, speed in ((10, 4), (50, 6), (100, 8)):
        series = dataset.mcp.wind(height=height).wind_speed
        assert (series.values.tolist(), series.attrs["height"]) == ([speed] * 3, height)
    with pytest.raises(McpError, match="no wind at 70 m"):
        dataset.mcp.wind(height=70)


def test_the_coordinate_beats_a_stale_height():
    moved = frame([5, 6]).mcp.wind(height=10).mcp.to_dataset().assign_coords(height=100)
    assert moved.mcp.wind().wind_speed.attrs["height"] == 100
    assert moved.mcp.to_dataframe().attrs["heights"]["wind_speed"] == 100


def test_a_long_table_gives_the_rows_of_a_height():
    long = levels("height", [50, 100]).to_dataframe().reset_index("height")
    assert long.mcp.wind(height=100).wind_speed.tolist() == [8] * 3
    with pytest.raises(McpError, match="the heights in 'height' are 50, 100 m"):
        long.mcp.wind(height=70)
    with pytest.raises(McpError, match=r"'height' tells apart.*data\[data\['height'\] == 50\]"):
        long.mcp.wind()


def test_heights_that_a_lidar_scans_in_turn_are_no_one_series():
    level = WEATHER.mcp.wind()[["wind_speed"]]
    level.attrs = {}
    scans = pd.concat(
        (level * height / 100).assign(height=height).shift(2 * turn, "s")
        for turn, height in enumerate([50, 100, 150])
    )
    assert scans.mcp.wind(height=150).wind_speed.mean() == pytest.approx(1.5 * level.wind_speed.mean())
    with pytest.raises(McpError, match="'height' tells apart"):
        scans.mcp.wind()


@pytest.mark.parametrize("values", [2, 5, 40])
def test_a_buoy_whose_height_jitters_is_one_series(values):
    heave = np.random.default_rng(0).integers(values, size=len(WEATHER)) / 100
    assert len(WEATHER.assign(height=4 + heave).mcp.wind()) == len(WEATHER)


def test_repeated_stamps_name_the_column_that_tells_them_apart():
    farm = pd.concat([WEATHER.assign(turbine="A"), (WEATHER / 2).assign(turbine="B")])
    with pytest.raises(McpError, match=r"data\[data\['turbine'\] == 'A'\]"):
        farm.mcp.wind()


@pytest.mark.parametrize("as_dataset", [False, True])
def test_marks_of_no_value_in_an_optional_column_are_holes(as_dataset):
    table = frame([5, 6, 7]).assign(wind_direction=["10", "VRB", "M"], gust=["M", "9.5", " M"])
    series = (table.to_xarray() if as_dataset else table).mcp.wind()
    np.testing.assert_array_equal(series.wind_speed_of_gust, [np.nan, 9.5, np.nan])
    np.testing.assert_array_equal(series.wind_direction, [10, np.nan, np.nan])


def test_words_leave_out_a_gust_but_stop_a_direction():
    table = frame([5, 6]).assign(gust=["strong", "9"])
    assert "wind_speed_of_gust" not in table.mcp.wind()
    for refused in (lambda: table.mcp.wind(gust="gust"), frame([5, 6]).assign(wd=["N", "NE"]).mcp.wind):
        with pytest.raises(McpError, match="which is not a number"):
            refused()


def test_a_lone_temperature_does_not_pass_for_wind():
    with pytest.raises(McpError, match="variable='Temp2m'"):
        WEATHER.wind_speed.rename("Temp2m").mcp.summary()


@pytest.mark.parametrize(
    "names", [("wind_speed", "wind_speed_std"), ("Spd", "SpdStd"), ("ws10m", "ws10m_sd")]
)
def test_a_stated_height_keeps_the_standard_deviation(names):
    table = frame([5, 6], [1, 2]).set_axis(names, axis=1)
    series = table.mcp.wind(speed=names[0], height=80)
    assert series.attrs["heights"] == {"wind_speed": 80, "wind_speed_std": 80}
    moved = series.mcp.to_dataset().to_dataframe().xs(0, level="bounds").mcp.wind()
    assert moved.wind_speed_std.tolist() == [1, 2]


def test_pandas_own_arrays_in_a_dataset_are_read():
    table = frame([5.5, np.nan], [10, 20]).convert_dtypes().assign(kind=pd.Categorical(["a", "b"]))
    np.testing.assert_array_equal(table.to_xarray().mcp.wind().wind_speed, [5.5, np.nan])
    assert table.to_xarray().mcp.to_dataframe().kind.tolist() == ["a", "b"]


def test_a_speed_beside_its_averaged_components_is_refused_only_if_it_is_their_length():
    daily = CELL.coarsen(time=24).mean()
    with pytest.raises(McpError, match="components"):
        daily.assign(wind_speed=np.hypot(daily.u100, daily.v100)).mcp.wind()
    right = daily.assign(wind_speed=like_u(SPEED).coarsen(time=24).mean())
    assert right.mcp.wind().wind_speed.mean() == pytest.approx(SPEED.mean())


@pytest.mark.parametrize(
    ("name", "unit", "level", "change"), [("t2m", "K", 280, -273.15), ("sp", "Pa", 1e5, -99e3)]
)
def test_air_that_was_converted_under_its_old_unit_is_refused(name, unit, level, change):
    air = (WEATHER.wind_speed + level).rename_axis("time").to_xarray().rename(name).assign_attrs(units=unit)
    np.testing.assert_array_equal(standardise(air, variable=name).main, air)
    with pytest.raises(McpError, match="units"):
        standardise(air.copy(data=air.values + change), variable=name)
