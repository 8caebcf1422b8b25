"""`read_mast(metadata=)`, on a synthetic logger whose description has each kind of change planted."""

import copy
import io
import json

import numpy as np
import pandas as pd
import pytest

import xmcp
from xmcp import McpError, McpWarning
from xmcp.mast.layout import read_instruments

TIME = pd.date_range("2024-01-01", periods=576, freq="10min", name="time")
CHANGE = "2024-01-03T00:00:00"
LATER = TIME >= CHANGE
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "CH1": RNG.uniform(3, 12, len(TIME)),
        "CH1SD": RNG.uniform(0.3, 1, len(TIME)),
        "CH2": RNG.uniform(3, 12, len(TIME)),
        "CH3": RNG.uniform(0, 359, len(TIME)),
        "spare": 1.5,
    },
    TIME,
).round(3)


def config(columns, **settings):
    names = [{"column_name": name, "statistic_type_id": statistic} for name, statistic in columns.items()]
    return {"date_from": "2024-01-01T00:00:00", "date_to": None, "column_name": names, **settings}


def point(kind, height, *configs, boom=30, **more):
    mounting = {"boom_orientation_deg": boom, "date_from": "2024-01-01T00:00:00"}
    return {
        "measurement_type_id": kind,
        "height_m": height,
        "logger_measurement_config": list(configs),
        "mounting_arrangement": [mounting],
        **more,
    }


@pytest.fixture
def station():
    return {
        "name": "Synthetic",
        "latitude_ddeg": -33.5,
        "longitude_ddeg": 151.25,
        "logger_main_config": [{"date_from": "2024-01-01T00:00:00", "averaging_period_minutes": 10}],
        "measurement_point": [
            point(
                "wind_speed", 90, config({"CH1": "avg", "CH1SD": "sd"}, height_m=60, slope=0.05, offset=0.2)
            ),
            point("wind_speed", 60, config({"CH2": "avg"}, measurement_units_id="knots"), boom=210),
            point("wind_direction", 88, config({"CH3": "avg"}, offset=0)),
        ],
    }


def read(station, table=TABLE, above="", **settings):
    description = {"version": "1.3.0-2024.03", "measurement_location": [station]}
    return xmcp.read_mast(io.StringIO(above + table.to_csv()), metadata=description, **settings)


def test_channels_become_sensors(station):
    mast = read(station)
    assert mast.attrs["heights"] == {"CH1": 90, "CH1SD": 90, "CH2": 60, "CH3": 88}
    assert (mast.attrs["booms"]["CH1"], mast.attrs["booms"]["CH2"]) == (30, 210)
    assert (mast.attrs["latitude"], mast.attrs["longitude"]) == (-33.5, 151.25)
    np.testing.assert_array_equal(mast, TABLE)
    with pytest.warns(McpWarning, match="'CH1' has no unit and is taken as m/s, but 'CH2' is in knots"):
        wind = mast.mcp.wind()
    np.testing.assert_array_equal(
        wind[["wind_speed", "wind_speed_std", "wind_direction"]], TABLE[["CH1", "CH1SD", "CH3"]]
    )
    np.testing.assert_allclose(mast.mcp.wind(height=60).wind_speed, TABLE.CH2 * 1852 / 3600)
    assert "at 90 m, where the logger has 60 m" in mast.attrs["history"]


def test_a_table_that_is_named_by_measurement_point(station):
    station["measurement_point"][0]["name"] = "Top"
    mast = read(station, TABLE[["CH1", "CH1SD"]].set_axis(["Top", "Top_sd"], axis=1))
    assert mast.attrs["roles"] == {"Top": "speed", "Top_sd": "std"}


def test_a_clock_and_a_label_that_change(station):
    """From CHANGE on the logger is an hour further ahead, and stamps the end of each interval."""
    (first,) = station["logger_main_config"]
    first |= {"offset_from_utc_hrs": 9.5, "timestamp_is_end_of_period": False}
    second = first | {"date_from": CHANGE, "offset_from_utc_hrs": 10.5, "timestamp_is_end_of_period": True}
    station["logger_main_config"].insert(0, second)
    logged = TABLE.set_axis(TIME + LATER * np.timedelta64(70, "m")).rename_axis("time")
    mast = read(station, logged)
    assert (mast.index == TIME.tz_localize("+09:30")).all()
    assert mast.attrs["time_label"] == "start"
    assert read(station, tz="+02:00", time_label="end").index[-1] == TIME[-1].tz_localize("+02:00")


def test_the_description_overrules_the_header_and_says_so(station):
    station["logger_main_config"][0] |= {"offset_from_utc_hrs": -4.75, "timestamp_is_end_of_period": True}
    with pytest.warns(McpWarning, match="UTC-05:00 by the data file and in UTC-04:45"):
        mast = read(station, above="Time zone: UTC-05:00\n")
    assert (mast.index[0], mast.attrs["time_label"]) == (pd.Timestamp("2024-01-01 04:45Z"), "end")
    with pytest.warns(McpWarning, match="unit of 'CH2' is m/s in the data file and knots"):
        read(station, TABLE.reset_index().pipe(with_unit_row).set_index("time"))


def with_unit_row(table):
    return pd.concat([pd.DataFrame([["", "m/s", "m/s", "m/s", "deg", "V"]], columns=table.columns), table])


def test_a_moved_sensor_has_a_column_for_each_mounting(station):
    station["logger_main_config"][0]["offset_from_utc_hrs"] = 8
    station["measurement_point"][1]["logger_measurement_config"][0]["date_to"] = CHANGE
    station["measurement_point"].append(point("wind_speed", 40, config({"CH2": "avg"}, date_from=CHANGE)))
    station["measurement_point"][0]["mounting_arrangement"].append(
        {"boom_orientation_deg": 120, "date_from": CHANGE}
    )
    with pytest.warns(McpWarning, match="moved.*'CH2' in 'CH2 since 2024-01-03'"):
        mast = read(station)
    np.testing.assert_array_equal(mast["CH2"], TABLE.CH2.mask(LATER))
    np.testing.assert_array_equal(mast.mcp.wind(height=40, units="m/s").wind_speed, TABLE.CH2.where(LATER))
    assert [mast.attrs["booms"][name] for name in ("CH1", "CH1 since 2024-01-03")] == [30, 120]
    turned = mast.mcp.wind(speed="CH1 since 2024-01-03", units="m/s")
    np.testing.assert_array_equal(turned.wind_speed_std, TABLE.CH1SD.where(LATER))
    assert list(read(station, TABLE[LATER])) == list(TABLE)


def test_swapped_channels_and_a_changed_unit_give_each_sensor_its_own_values(station):
    top, low, _ = (each["logger_measurement_config"] for each in station["measurement_point"])
    top.append(config({"CH2": "avg"}, date_from=CHANGE))
    low.append(config({"CH1": "avg"}, date_from=CHANGE, measurement_units_id="m/s"))
    logged = TABLE.assign(
        CH1=TABLE.CH1.mask(LATER, TABLE.CH2 * 1852 / 3600), CH2=TABLE.CH2.mask(LATER, TABLE.CH1)
    )
    with pytest.warns(McpWarning, match="channels changed"):
        np.testing.assert_allclose(read(station, logged), TABLE)


def test_a_wrong_slope_and_vane_offset_are_told_and_corrected_on_request(station):
    cup, _, vane = station["measurement_point"]
    calibrations = [
        {"slope": 0.046, "offset": 0.25, "date_of_calibration": "2023-11-01"},
        {"slope": 0.06, "offset": 0.3, "date_of_calibration": "2025-02-01"},
    ]
    cup["sensor"] = [{"calibration": calibrations, "date_from": "2024-01-01T00:00:00"}]
    cup["logger_measurement_config"].append(
        config({"CH1": "avg", "CH1SD": "sd"}, date_from=CHANGE, slope=0.046, offset=0.25)
    )
    vane["mounting_arrangement"][0]["vane_dead_band_orientation_deg"] = 30
    with pytest.warns(McpWarning, match="recalibrate=True") as caught:
        np.testing.assert_array_equal(read(station), TABLE)
    (message,) = (str(each.message) for each in caught)
    assert f"{7 / (0.046 * 6.8 / 0.05 + 0.25) - 1:+.2%} at 7 m/s" in message
    assert "'CH3' with the offset 0°, and its north mark points to 30°" in message
    mast, hertz = read(station, recalibrate=True), (TABLE.CH1 - 0.2) / 0.05
    np.testing.assert_allclose(mast.CH1, TABLE.CH1.where(LATER, 0.046 * hertz + 0.25))
    np.testing.assert_allclose(mast.CH1SD, TABLE.CH1SD.where(LATER, TABLE.CH1SD * 0.92))
    np.testing.assert_allclose(mast.CH3, (TABLE.CH3 + 30) % 360)


def test_a_logger_in_knots_with_a_certificate_in_metres_a_second_is_sound(station):
    cup = station["measurement_point"][1]
    cup["logger_measurement_config"][0] |= {"slope": 1.487, "offset": 0.68}
    cup["sensor"] = [{"calibration": [{"slope": 0.765, "offset": 0.35}]}]
    np.testing.assert_allclose(read(station, recalibrate=True).CH2, TABLE.CH2, rtol=1e-3)
    np.testing.assert_array_equal(read(station).CH2, TABLE.CH2)


def test_ignored_and_uncorrected_columns_are_no_wind(station):
    station["measurement_point"][0]["logger_measurement_config"][0]["column_name"][0]["is_ignored"] = True
    station["measurement_point"].append(point("motion_corrected_wind_speed", 60, config({"spare": "avg"})))
    assert (read(station).mcp.wind().wind_speed == 1.5).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"height_reference_id": "sea_floor"}, "above 'sea_floor'"),
        ({"date_from": CHANGE}, "does not describe"),
    ],
)
def test_what_the_description_puts_in_doubt(station, change, message):
    cup = station["measurement_point"][1]
    cup |= change
    cup["logger_measurement_config"][0] |= change
    with pytest.warns(McpWarning, match=message):
        np.testing.assert_array_equal(read(station), TABLE)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda s: s.pop("measurement_point"), "'measurement_point' is missing"),
        (lambda s: s.update(measurement_point=[3]), "wrong type"),
        (lambda s: s.update(measurement_point=[]), "none of the table's columns"),
        (lambda s: s.update(latitude_ddeg=151), "latitude_ddeg must be a number"),
        (lambda s: s["measurement_point"][0].update(height_m="90 m"), "height_m must be a number"),
        (lambda s: s["logger_main_config"][0].update(date_from="01/02/2024"), "no date"),
        (lambda s: s["logger_main_config"][0].update(timestamp_is_end_of_period="no"), "true, false or null"),
    ],
)
def test_a_bad_description_is_refused_by_its_cause(station, edit, message):
    edit(station)
    with pytest.raises(McpError, match=message):
        read(station)


def test_files(station, tmp_path):
    data, path = tmp_path / "logger.csv", tmp_path / "mast.json"
    TABLE.to_csv(data)
    other = copy.deepcopy(station) | {"name": "Côte"}
    cases = {
        "{": "not valid JSON",
        "[]": "no 'measurement_location'",
        json.dumps({"measurement_location": [station, other]}, ensure_ascii=False): "'Synthetic', 'Côte'",
    }
    for text, message in cases.items():
        path.write_text(text, "cp1252")
        with pytest.raises(McpError, match=message):
            xmcp.read_mast(data, metadata=path)
    del other["measurement_point"][0]
    path.write_text(json.dumps({"measurement_location": [other, station]}), "utf-8-sig")
    assert xmcp.read_mast(data, metadata=str(path)).attrs["heights"]["CH1"] == 90
    for settings, message in [
        ({"metadata": tmp_path / "x"}, "no metadata"),
        ({"recalibrate": True}, "needs"),
    ]:
        with pytest.raises(McpError, match=message):
            xmcp.read_mast(data, **settings)


def test_the_demo_mast_has_its_true_heights(data):
    mast = xmcp.read_mast(data / "formats/toa5.csv", metadata=data / "mast/demo_mast_iea43.json")
    cups = [f"Spd{height}m{boom}" for height in (80, 60, 40) for boom in "NS"]
    assert [mast.attrs["heights"][name] for name in cups] == [80, 80, 60, 60, 40, 40]
    assert [mast.attrs["booms"][name] for name in cups] == [360, 180] * 3
    assert "'Spd40mS' with slope 0.0459 and offset 0.2554" in mast.attrs["history"]
    assert mast.Spd80mN.mean() == pytest.approx(9.5648, abs=1e-4)


def test_a_clock_that_is_set_back_shows_an_hour_twice(station):
    first = {**station["logger_main_config"][0], "offset_from_utc_hrs": 1}
    station["logger_main_config"] = [first, {**first, "offset_from_utc_hrs": 0, "date_from": CHANGE}]
    frame = read(station, TABLE.set_axis(TIME.where(LATER, TIME + pd.Timedelta("1h"))))
    assert list(frame.index) == list(TIME.tz_localize("UTC"))


def test_loggers_side_by_side_on_different_clocks_are_told(station):
    first = station["logger_main_config"][0]
    station["logger_main_config"] = [{**first, "offset_from_utc_hrs": hours} for hours in (0, 1)]
    with pytest.warns(McpWarning, match="start together but differ in their offset"):
        read(station)
    assert read(station, tz="UTC").index[0] == TIME[0].tz_localize("UTC")


def test_letter_case_heating_and_the_kind_of_station(station):
    station["measurement_point"][0]["sensor"] = [{"is_heated": True}]
    for each in station["measurement_point"]:
        each["mounting_arrangement"] = None
    del station["measurement_point"][1]["logger_measurement_config"][0]["measurement_units_id"]
    frame = read(station | {"measurement_station_type_id": "lidar"}, TABLE.rename(columns=str.lower))
    mast = read_instruments(frame)[0]
    assert [(cup.name, cup.height, cup.heated) for cup in mast.cups] == [
        ("ch2", 60, False),
        ("ch1", 90, True),
    ]
    assert mast.remote
