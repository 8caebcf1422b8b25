"""Finding the wind: names, units and impossible values."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import NoCompute, frame, grid_of, turn, weather

from xmcp import McpError, McpWarning
from xmcp.checks.finding import from_attrs
from xmcp.series.names import describe


def table(*columns, **attrs):
    """Column i holds i + 1, i + 2, i + 3."""
    made = pd.DataFrame(
        {name: np.arange(3.0) + i + 1 for i, name in enumerate(columns)}, frame([0] * 3).index
    )
    made.attrs = attrs
    return made


@pytest.mark.parametrize(
    ("name", "role", "height", "unit"),
    [
        ("Spd80mN", "speed", 80, None),
        ("SPD80MN", "speed", 80, None),
        ("spd80mnstd", "std", 80, None),
        ("Spd80mSStd", "std", 80, None),
        ("Spd80mNMax", "gust", 80, None),
        ("Spd80mNMin", "other", 80, None),
        ("Dir78mS", "direction", 78, None),
        ("Dir78mSStd", "other", 78, None),
        ("WS50m_m/s", "speed", 50, "m/s"),
        ("WD50m_deg", "direction", 50, "deg"),
        ("ws_80_kmh", "speed", 80, "kmh"),
        ("ws_knots", "speed", None, "knots"),
        ("speed_80_m_S", "speed", 80, None),
        ("speed 10min mean (mph)", "speed", None, "mph"),
        ("wind_speed_100m (km/h)", "speed", 100, "km/h"),
        ("Wind speed (80 m)", "speed", 80, None),
        ("windspeed_100ft", "speed", 30.48, None),
        ("100m Wind Speed (m/s)", "speed", 100, "m/s"),
        ("100m Wind Speed Dispersion (m/s)", "std", 100, "m/s"),
        ("100m Z-wind (m/s)", "other", 100, "m/s"),
        ("Horizontal Wind Speed (m/s) at 117m", "speed", 117, "m/s"),
        ("VerticalWindSpeed100m m/s", "other", 100, "m/s"),
        ("WindDir004m deg", "direction", 4, "deg"),
        ("Ch2_Anem_85.00m_S_Avg_m/s", "speed", 85, "m/s"),
        ("Ch2_Anem_85.00m_S_SD_m/s", "std", 85, "m/s"),
        ("WS_ms_Avg", "speed", None, "ms"),
        ("WS_kph_Avg", "speed", None, "kph"),
        ("WS1", "speed", None, None),
        ("WSPD", "speed", None, None),
        ("WDIR", "direction", None, None),
        ("u100", "u", 100, None),
        ("V50M", "v", 50, None),
        ("si10", "speed", 10, None),
        ("U850", "other", 850, None),
        ("u10n", "other", None, None),
        ("zust", "other", None, None),
        ("fdir", "other", None, None),
        ("Battery (V)", "other", None, None),
        ("windspeedmph", "speed", None, "mph"),
        ("WindSpeedKnots", "speed", None, "Knots"),
        ("wind speed m s-1", "speed", None, "m s-1"),
        ("Batt_V", "other", None, None),
        ("CurrentSpeed", "other", None, None),
        ("T2M_degC", "other", 2, None),
    ],
)
def test_names(name, role, height, unit):
    sensor = describe(name, {})
    assert (sensor.role, sensor.height, sensor.unit) == (role, pytest.approx(height), unit)


def test_the_highest_speed_and_nearest_direction_are_taken_and_recorded():
    wind = table("Spd40m", "Spd80m", "Spd80mStd", "Spd40mStd", "Dir38m", "Dir78m", "T2m").mcp.wind()
    assert wind.iloc[0].to_dict() == {"wind_speed": 2, "wind_direction": 6, "wind_speed_std": 3, "source": 0}
    assert wind.attrs["heights"]["wind_speed"] == 80
    assert "'Spd80m' at 80 m (m/s assumed)" in wind.attrs["history"]
    assert wind.attrs["units"]["wind_speed"] == "m s-1"


def test_height_picks_or_states():
    assert table("Spd40m", "Spd80m", "Dir38m", "Dir78m").mcp.wind(height=40).iloc[0].tolist() == [1, 3, 0]
    assert table("Spd60.19m", "Spd60.2m").mcp.wind(height=60.19).wind_speed.iloc[0] == 1
    assert table("Spd40m", "Spd60.2m").mcp.wind(height=60).attrs["heights"] == {"wind_speed": 60.2}
    assert table("speed").mcp.wind(height=55).attrs["heights"] == {"wind_speed": 55}


def test_a_height_dimension_broadcasts_or_is_selected():
    profile = xr.Dataset(
        {"ws": (("height", "time"), [[1.0, 2], [3, 4]])}, {"height": [50, 100], "time": frame([0, 0]).index}
    )
    assert profile.mcp.wind().wind_speed.dims == ("time", "height")
    assert profile.mcp.wind(height=100).wind_speed.values.tolist() == [3, 4]
    with pytest.raises(McpError, match="heights are 50, 100 m"):
        profile.mcp.wind(height=80)


def test_standard_names_overrule_names():
    given = table("a", "b").to_xarray()
    given.a.attrs["standard_name"], given.b.attrs["standard_name"] = "wind_speed", "wind_to_direction"
    wind = given.mcp.wind()
    assert (wind.wind_speed[0], wind.wind_direction[0]) == (1, 182)


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        (
            ["Spd80mN", "Spd80mS"],
            {"source": False},
            r"two wind speeds at 80 m: 'Spd80mN', 'Spd80mS'.*wind\(speed='Spd80mN'\)",
        ),
        (["Spd60.19m", "Spd60.2m"], {}, "two wind speeds at 60.2 m"),
        (["WS1", "WS2"], {}, "two wind speeds: 'WS1', 'WS2'"),
        (["Spd80m", "Dir78m", "Dir82m"], {}, r"wind\(speed='Spd80m', direction='Dir78m'\)"),
        (["u100", "v10"], {}, "no u and v pair of one height"),
        (["temperature"], {}, "no wind speed found: the variables are 'temperature'"),
        (["Spd80m"], {"speed": "Spd80"}, "Did you mean 'Spd80m'"),
        (["Spd80m"], {"height": 60}, "heights are 80 m"),
        (["a", "b"], {"u": "a"}, "u= and v= go together"),
        (["ws"], {"units": "gibberish"}, "unknown unit 'gibberish'"),
        (["ws"], {"units": "m//s*"}, "unknown unit"),
        (["ws (Bft)"], {}, "unknown unit 'Bft'"),
        (["ws"], {"units": "K"}, "not a unit of wind speed"),
        (["ws (kg)", "wd (%)"], {}, "(?s)not a unit of wind speed.*not a unit of wind direction"),
        (["ws"], {"units": {"wz": "m/s"}}, "unknown column in units="),
        (["ws"], {"time_label": "middle"}, "unknown time_label"),
        (["ws", "source"], {"keep": "source"}, "standard name"),
    ],
)
def test_refusals(columns, settings, message):
    with pytest.raises(McpError, match=message):
        table(*columns).mcp.wind(**settings)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        *(
            (unit, 1)
            for unit in ["m s-1", "ms-1", "M/S", "Metres/Second", "m s**-1", "m.s-1", "metres per second"]
        ),
        *((unit, 1852 / 3600) for unit in ["kt", "kts", "knots", "KN"]),
        *((unit, 1 / 3.6) for unit in ["km/h", "kph", "km h-1", "kilometer / hour"]),
        ("mph", 0.44704),
        ("ft/s", 0.3048),
        ("0.1 m/s", 0.1),
        ("mm s-1", 0.001),
    ],
)
def test_speed_units(unit, factor):
    assert table("ws").mcp.wind(units=unit).wind_speed.iloc[0] == pytest.approx(factor)


@pytest.mark.parametrize(
    ("unit", "value"), [("Deg", 2), ("degT", 2), ("Degree true", 2), ("rad", np.degrees(2))]
)
def test_direction_units(unit, value):
    assert table("ws", "wd", units={"wd": unit}).mcp.wind().wind_direction.iloc[0] == pytest.approx(value)


def test_the_order_of_trust_in_units():
    import pint_pandas  # noqa: F401
    import pint_xarray  # noqa: F401

    def first(given, **settings):
        return float(np.asarray(given.mcp.wind(**settings)["wind_speed"])[0])

    assert first(table("ws (km/h)")) == pytest.approx(1 / 3.6)
    labelled = table("ws (km/h)", units={"ws (km/h)": "mph"})
    assert first(labelled) == pytest.approx(0.44704)
    quantities = labelled.astype("pint[ft/s]")
    assert first(quantities) == pytest.approx(0.3048)
    assert first(quantities, units="m/s") == 1
    dataset = table("ws").to_xarray().pint.quantify(ws="knot")
    assert first(dataset) == first(dataset.pint.chunk({"time": 1})) == pytest.approx(1852 / 3600)


def test_a_standard_deviation_takes_the_unit_of_its_speed():
    assert table("ws", "ws_std", units={"ws": "km/h"}).mcp.wind().wind_speed_std.iloc[0] == pytest.approx(
        2 / 3.6
    )


def test_impossible_values_are_dropped_with_a_warning():
    with pytest.warns(McpWarning) as caught:
        wind = frame([5, 9999, -999, np.inf, 0], [360, -10, 990, 10, np.nan]).mcp.wind()
    speed, direction = from_attrs(wind.attrs)
    assert (speed.sensor, speed.cause, speed.samples, speed.share) == ("wind_speed", "out_of_range", 3, 0.6)
    assert (speed.start, speed.end) == tuple(wind.index.as_unit("us").asi8[[1, 3]])
    assert (direction.samples, direction.share) == (1, 0.25)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(wind.wind_speed, [5, np.nan, np.nan, np.nan, 0])
    np.testing.assert_array_equal(wind.wind_direction, [0, 350, np.nan, 10, np.nan])
    assert wind.source.tolist() == [0, -1, -1, -1, 0]


def test_text_and_nullable_columns():
    given = table("ws")
    assert given.astype(str).mcp.wind().wind_speed.tolist() == [1, 2, 3]
    assert given.assign(ws=pd.array([1, None, 3], "Int64")).mcp.wind().source.tolist() == [0, -1, 0]
    assert given.astype(str).to_xarray().mcp.wind().wind_speed.values.tolist() == [1, 2, 3]
    with pytest.raises(McpError, match="'ws' holds 'calm'"):
        given.assign(ws=["1", "calm", "3"]).mcp.wind()
    with pytest.raises(McpError, match="2 columns are called 'ws'"):
        pd.concat([given, given], axis=1).mcp.wind()


def test_wind_is_the_identity_on_its_own_output():
    once = table("Spd80m (kt)", "Dir78m", "T2m", "Battery").mcp.wind(
        keep="T2m", tz="Asia/Tokyo", time_label="end"
    )
    twice = once.mcp.wind()
    pd.testing.assert_frame_equal(twice, once)
    assert twice.attrs == once.attrs
    assert list(once) == ["wind_speed", "wind_direction", "source", "T2m"]
    dataset = grid_of(weather(48)).mcp.wind()
    xr.testing.assert_identical(dataset.mcp.wind(), dataset)


def test_a_users_own_source_column_is_no_flag():
    assert frame([1, 2]).assign(source=[260, 260], other=1).mcp.wind().to_dict("list") == {
        "wind_speed": [1, 2],
        "source": [0, 0],
    }


def test_source_follows_values_that_the_user_masks():
    wind = frame([1, 2, 3]).mcp.wind()
    assert wind.where(wind.wind_speed > 1).mcp.wind().source.tolist() == [-1, 0, 0]


def test_a_result_shares_no_memory_with_its_input():
    for given in (frame([1, 2], [3, 4]), frame([1, 2], [3, 4]).to_xarray()):
        result = given.mcp.wind()
        assert not np.shares_memory(result["wind_speed"].values, given["wind_speed"].values)


def test_lazy_input_stays_lazy():
    with dask.config.set(scheduler=NoCompute()):
        wind = grid_of(weather(48)).chunk(time=5).mcp.wind().mcp.wind()
    assert all(variable.chunks for variable in wind.values())


def test_a_long_table_becomes_a_dataset():
    grid = grid_of(weather(48))
    xr.testing.assert_allclose(
        grid.to_dataframe().mcp.wind().sortby("latitude"), grid.mcp.wind().sortby("latitude")
    )


@pytest.mark.parametrize(
    ("files", "place", "height", "mean", "first"),
    [
        ("era5_hornsrev/*.nc", (55.5, 7.75), None, 9.7404, (6.7273, 54.61)),
        ("era5_hornsrev/*.nc", (55.5, 7.75), 10, 7.9426, None),
        ("era5_packed_2017.nc", (52.6, 13.1), None, 6.0392, (7.6593, 234.58)),
        ("era5_valid_time.nc", (55.05, 5.9), None, 12.2983, None),
        ("merra_grid.nc4", (50, 6.25), None, 7.0938, (3.5690, 272.76)),
        ("merra_[uv].nc4", (50, 6.25), None, 7.0938, (3.5690, 272.76)),
    ],
)
def test_real_reanalysis_opened_with_plain_xarray(data, tmp_path, files, place, height, mean, first):
    paths = sorted((data / "reanalysis").glob(files))
    with xr.open_mfdataset(paths, data_vars="all", compat="no_conflicts") as opened:
        wind = opened.mcp.wind(height=height).load()
    assert wind.attrs["time_label"] == "center"
    point = wind.mcp.at(*place)
    assert point.wind_speed.mean() == pytest.approx(mean, abs=1e-4)
    if first:
        assert point.wind_speed[0] == pytest.approx(first[0], abs=1e-4)
        assert turn(point.wind_direction[0], first[1]) == pytest.approx(0, abs=0.01)
    wind.to_netcdf(tmp_path / "wind.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "wind.nc"), wind)


@pytest.mark.parametrize("held", [lambda x: x, lambda x: x.to_xarray().chunk()])
def test_a_calm_written_as_north_has_no_direction(held):
    wind = held(frame([0, 0, 4, 5], [0, 90, 0, 90])).mcp.wind()
    np.testing.assert_array_equal(wind.wind_direction, [np.nan, 90, 0, 90])


def test_names_that_mislead():
    assert table("wind_speed", "wind_to_direction").mcp.wind().wind_direction.iloc[0] == 182
    assert table("speed_2019", "speed_80m").mcp.wind().wind_speed.iloc[0] == 2


def test_a_dimension_of_pandas_strings():
    masts = xr.concat([frame([1, 2]).to_xarray()] * 2, pd.Index(["a", "b"], name="mast"))
    assert masts.mcp.wind().mast.values.tolist() == ["a", "b"]
