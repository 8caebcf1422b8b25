"""`read_mast(metadata=)`, on a synthetic logger whose description has each kind of change planted."""

import copy
import io
import json

import numpy as np
import pandas as pd
import pytest

import xmcp
from xmcp import McpError, McpWarning
from xmcp.checks.finding import from_attrs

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
            point("wind_speed", 60, config({"CH2": "avg"}, measurement_units_id="m/s"), boom=210),
            point("wind_direction", 88, config({"CH3": "avg"}, offset=0)),
        ],
    }


def read(station, table=TABLE, above="", **settings):
    description = {"version": "1.3.0-2024.03", "measurement_location": [station]}
    return xmcp.read_mast(io.StringIO(above + table.to_csv()), metadata=description, **settings)


def corrected(station, table=TABLE):
    """The table, and the size of what was corrected in it, by sensor and cause."""
    with pytest.warns(McpWarning):
        mast = read(station, table)
    assert {finding.action for finding in from_attrs(mast.attrs)} == {"corrected"}
    return mast, {(finding.sensor, finding.cause): finding.size for finding in from_attrs(mast.attrs)}


def test_channels_become_sensors(station):
    mast = read(station)
    assert mast.attrs["heights"] == {"CH1": 90, "CH1SD": 90, "CH2": 60, "CH3": 88}
    assert (mast.attrs["booms"]["CH1"], mast.attrs["booms"]["CH2"]) == (30, 210)
    assert (mast.attrs["latitude"], mast.attrs["longitude"]) == (-33.5, 151.25)
    np.testing.assert_array_equal(mast, TABLE)
    wind = mast.mcp.wind()[["wind_speed", "wind_speed_std", "wind_direction"]]
    np.testing.assert_array_equal(wind, TABLE[["CH1", "CH1SD", "CH3"]])
    assert not from_attrs(mast.attrs)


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


def test_the_description_overrules_the_headers_clock_but_not_its_unit(station):
    station["logger_main_config"][0] |= {"offset_from_utc_hrs": -4.75, "timestamp_is_end_of_period": True}
    mast = read(station, above="Time zone: UTC-05:00\n")
    assert (mast.index[0], mast.attrs["time_label"]) == (pd.Timestamp("2024-01-01 04:45Z"), "end")
    station["measurement_point"][1]["logger_measurement_config"][0]["measurement_units_id"] = "knots"
    np.testing.assert_allclose(read(station)[["CH2"]].mcp.wind().wind_speed, TABLE.CH2 * 1852 / 3600)
    with pytest.raises(McpError, match=r"'CH2'.*knots"):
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
    mast = read(station)
    np.testing.assert_array_equal(mast["CH2"], TABLE.CH2.mask(LATER))
    np.testing.assert_array_equal(mast.mcp.wind(height=40).wind_speed, TABLE.CH2.where(LATER))
    assert [mast.attrs["booms"][name] for name in ("CH1", "CH1 since 2024-01-03")] == [30, 120]
    turned = mast.mcp.wind(speed="CH1 since 2024-01-03")
    np.testing.assert_array_equal(turned.wind_speed_std, TABLE.CH1SD.where(LATER))
    assert list(read(station, TABLE[LATER])) == list(TABLE)


def test_swapped_channels_and_a_changed_unit_give_each_sensor_its_own_values(station):
    top, low, _ = (each["logger_measurement_config"] for each in station["measurement_point"])
    top.append(config({"CH2": "avg"}, date_from=CHANGE))
    low.append(config({"CH1": "avg"}, date_from=CHANGE, measurement_units_id="knots"))
    logged = TABLE.assign(
        CH1=TABLE.CH1.mask(LATER, TABLE.CH2 * 3600 / 1852), CH2=TABLE.CH2.mask(LATER, TABLE.CH1)
    )
    np.testing.assert_allclose(read(station, logged), TABLE)


def test_a_cups_calibration_is_applied_while_the_logger_lacked_it(station):
    cup = station["measurement_point"][0]
    calibrations = [
        {"slope": 0.046, "offset": 0.25, "date_of_calibration": "2023-11-01"},
        {"slope": 0.06, "offset": 0.3, "date_of_calibration": "2025-02-01"},
    ]
    cup["sensor"] = [{"calibration": calibrations, "oem": "Synthetic", "model": "C1", "serial_number": 7}]
    cup["logger_measurement_config"][0]["date_to"] = CHANGE
    cup["logger_measurement_config"].append(
        config({"CH1": "avg", "CH1SD": "sd"}, date_from=CHANGE, slope=0.046, offset=0.25)
    )
    np.testing.assert_array_equal(read(station, recalibrate=False), TABLE)
    (mast, sizes), hertz = corrected(station), (TABLE.CH1 - 0.2) / 0.05
    np.testing.assert_allclose(mast.CH1, TABLE.CH1.where(LATER, 0.046 * hertz + 0.25))
    np.testing.assert_allclose(mast.CH1SD, TABLE.CH1SD.where(LATER, TABLE.CH1SD * 0.92))
    assert sizes == {("CH1", "calibration"): pytest.approx((0.046 * 6.8 / 0.05 + 0.25) / 7 - 1)}
    (finding,) = from_attrs(mast.attrs)
    assert (finding.start, finding.end) == tuple(TIME[~LATER][[0, -1]].as_unit("us").asi8)
    assert (finding.share, finding.effect) == pytest.approx((0.5, mast.CH1.mean() / TABLE.CH1.mean() - 1))
    same = {"sensor": "CH1", "measures": "wind_speed", "height": 90, "boom": 30, "model": "Synthetic C1"}
    same |= {"serial_number": "7", "slope": 0.046, "offset": 0.25, "calibration_date": "2023-11-01"}
    assert json.loads(mast.attrs["sensor_history"])[:2] == [
        same | {"start": "2024-01-01T00:00", "end": CHANGE[:-3], "logger_slope": 0.05, "logger_offset": 0.2},
        same | {"start": CHANGE[:-3], "end": None, "logger_slope": 0.046, "logger_offset": 0.25},
    ]


@pytest.mark.parametrize(("gain", "applied"), [(1.0007, False), (1.0015, True), (1.7, True), (2.5, None)])
def test_rounding_is_left_and_a_slope_in_another_unit_is_refused(station, gain, applied):
    station["measurement_point"][0]["sensor"] = [{"calibration": [{"slope": 0.05 * gain, "offset": 0.2}]}]
    if applied is None:
        with pytest.raises(McpError, match="recalibrate=False"):
            read(station)
    elif applied:
        np.testing.assert_allclose(corrected(station)[0].CH1, (TABLE.CH1 - 0.2) * gain + 0.2)
    else:
        np.testing.assert_array_equal(read(station), TABLE)


def test_a_logger_in_knots_with_a_certificate_in_metres_a_second_is_sound(station):
    cup = station["measurement_point"][1]
    cup["logger_measurement_config"][0] |= {"slope": 1.487, "offset": 0.68, "measurement_units_id": "knots"}
    cup["sensor"] = [{"calibration": [{"slope": 0.765, "offset": 0.35}]}]
    assert not from_attrs(read(station).attrs)


@pytest.mark.parametrize(
    ("measures", "unit", "logged", "certificate", "true"),
    [
        ("air_pressure", "hPa", 1000, {"slope": 0.5, "offset": 580}, 980),
        ("air_pressure", "mbar", 1000, {"slope": 50, "offset": 58_000}, 980),
        ("air_temperature", "deg_C", -5, {"slope": 0.5, "offset": 599}, -6),
        ("air_temperature", "deg_C", -5, {"slope": 0.005, "offset": 0.1}, -5),
        ("air_temperature", "deg_C", -5, {"slope": 0.5, "offset": 0, "measurement_type_id": "other"}, -5),
    ],
)
@pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
def test_the_airs_sensors_are_calibrated_too(station, measures, unit, logged, certificate, true):
    setting = config({"spare": "avg"}, slope=0.5, offset=600, measurement_units_id=unit)
    station["measurement_point"].append(point(measures, 2, setting, sensor=[{"calibration": [certificate]}]))
    mast = read(station, TABLE.assign(spare=logged))
    assert (mast.spare.iloc[0], len(from_attrs(mast.attrs))) == (pytest.approx(true), true != logged)


@pytest.mark.parametrize(("offset", "turn"), [(None, 30), (0, 30), (350, 40), (30.7, -0.7), (30.3, 0)])
def test_a_vane_gets_what_the_logger_lacked_of_its_north_mark(station, offset, turn):
    vane = station["measurement_point"][2]
    vane["mounting_arrangement"][0]["vane_dead_band_orientation_deg"] = 30
    vane["logger_measurement_config"] = [config({"CH3": "avg", "spare": "sd"}, offset=offset)]
    mast, sizes = corrected(station) if turn else (read(station), {})
    np.testing.assert_allclose(mast[["CH3", "spare"]], TABLE[["CH3", "spare"]].add([turn, 0]) % 360)
    assert sizes == pytest.approx({("CH3", "north_mark"): turn} if turn else {})


def test_magnetic_north_is_turned_unless_the_logger_did(station):
    """By the World Magnetic Model, another than ours, a compass there pointed 12.7° east in 2024."""
    for each in station["measurement_point"]:
        each["mounting_arrangement"][0]["orientation_reference_id"] = "magnetic_north"
    vane = station["measurement_point"][2]
    vane["mounting_arrangement"][0]["vane_dead_band_orientation_deg"] = 0
    mast, sizes = corrected(station)
    assert sizes == {("CH3", "magnetic_north"): pytest.approx(12.7, abs=0.15)}
    np.testing.assert_allclose(mast.CH3, (TABLE.CH3 + sizes["CH3", "magnetic_north"]) % 360)
    assert mast.attrs["booms"]["CH1"] == pytest.approx(42.7, abs=0.15)
    vane["logger_measurement_config"][0]["offset"] = 12.5
    np.testing.assert_array_equal(read(station), TABLE)
    with pytest.raises(McpError, match="latitude_ddeg"):
        read(station | {"latitude_ddeg": None})


def test_a_lidars_datum_and_north_mark_are_not_its_buoys_other_sensors(station):
    lidar = {"device_datum_plane_height_m": 12, "device_orientation_deg": 40}
    currents = {"device_datum_plane_height_m": 1, "device_vertical_orientation": "downward"}
    station |= {"measurement_station_type_id": "floating_lidar"}
    station["vertical_profiler_properties"] = [lidar, currents]
    station["measurement_point"] = [
        point("wind_speed", None, config({"CH1": "avg"}, height_m=88)),
        point("wind_speed", 61, config({"CH2": "avg"}, height_m=48)),
        point("wind_direction", None, config({"CH3": "avg"}, height_m=88)),
        point(
            "wind_direction",
            None,
            config({"spare": "avg"}, height_m=3),
            sensor=[{"sensor_type_id": "wind_vane"}],
        ),
    ]
    mast, sizes = corrected(station)
    assert [mast.attrs["heights"][name] for name in ("CH1", "CH2", "CH3", "spare")] == [100, 61, 100, 3]
    assert sizes == {("CH1", "datum"): 12, ("CH3", "datum"): 12, ("CH3", "north_mark"): 40}
    np.testing.assert_allclose(mast, TABLE.assign(CH3=(TABLE.CH3 + 40) % 360))
    assert mast.attrs["instrument"] == "lidar"


def test_a_cabinets_thermometer_is_not_the_airs(station):
    station["measurement_point"] += [
        point("temperature", 2, config({"Temp": "avg"}, measurement_units_id="deg_C")),
        point("air_temperature", 2, config({"spare": "avg"}, measurement_units_id="deg_C")),
        point("air_pressure", 2, config({"CH9": "avg"}, measurement_units_id="hPa")),
    ]
    table = TABLE.assign(Temp=30.0, CH9=1000.0)
    density = read(station, table).mcp.air_density(height=2).air_density
    np.testing.assert_allclose(density, 1e5 / 287.05 / 274.65, rtol=3e-3)
    with pytest.raises(McpError, match="temperature"):
        read(station, table.drop(columns="spare")).mcp.air_density()


def test_ignored_and_uncorrected_columns_are_no_wind(station):
    station["measurement_point"][0]["logger_measurement_config"][0]["column_name"][0]["is_ignored"] = True
    station["measurement_point"].append(point("motion_corrected_wind_speed", 60, config({"spare": "avg"})))
    assert (read(station).mcp.wind().wind_speed == 1.5).all()


def test_values_beyond_the_descriptions_dates_are_kept(station):
    station["measurement_point"][1]["logger_measurement_config"][0]["date_from"] = CHANGE
    np.testing.assert_array_equal(read(station), TABLE)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda s: s.pop("measurement_point"), "'measurement_point' is missing"),
        (lambda s: s.update(measurement_point=[3]), "wrong type"),
        (lambda s: s.update(measurement_point=[]), "none of the table's columns"),
        (lambda s: s["measurement_point"][0].update(height_reference_id="sea_floor"), "sea_floor"),
        (lambda s: s.update(latitude_ddeg=151), "latitude_ddeg must be a number"),
        (lambda s: s["measurement_point"][0].update(height_m="90 m"), "height_m must be a number"),
        (lambda s: s["logger_main_config"][0].update(date_from="01/02/2024"), "no date"),
        (
            lambda s: s["logger_main_config"][0].update(timestamp_is_end_of_period="no"),
            "timestamp_is_end_of_period",
        ),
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
        "[]": "WRA data model",
        json.dumps({"measurement_location": [station, other]}, ensure_ascii=False): "'Synthetic', 'Côte'",
    }
    for text, message in cases.items():
        path.write_text(text, "cp1252")
        with pytest.raises(McpError, match=message):
            xmcp.read_mast(data, metadata=path)
    del other["measurement_point"][0]
    path.write_text(json.dumps({"measurement_location": [other, station]}), "utf-16")
    assert xmcp.read_mast(data, metadata=str(path)).attrs["heights"]["CH1"] == 90
    with pytest.raises(McpError, match="no file"):
        xmcp.read_mast(data, metadata=tmp_path / "x")


def test_the_demo_mast_has_its_true_heights_and_true_north(data):
    with pytest.warns(McpWarning):
        mast = xmcp.read_mast(data / "formats/toa5.csv", metadata=data / "mast/demo_mast_iea43.json")
    cups = [f"Spd{height}m{boom}" for height in (80, 60, 40) for boom in "NS"]
    assert [mast.attrs["heights"][name] for name in cups] == [80, 80, 60, 60, 40, 40]
    assert [mast.attrs["booms"][name] for name in cups] == pytest.approx([356.7, 176.7] * 3, abs=0.3)
    assert [finding.cause for finding in from_attrs(mast.attrs)] == ["magnetic_north"] * 3
    assert mast.Spd80mN.mean() == pytest.approx(9.5648, abs=1e-4)


def test_a_clock_that_is_set_back_shows_an_hour_twice(station):
    first = {**station["logger_main_config"][0], "offset_from_utc_hrs": 1}
    station["logger_main_config"] = [first, {**first, "offset_from_utc_hrs": 0, "date_from": CHANGE}]
    frame = read(station, TABLE.set_axis(TIME.where(LATER, TIME + pd.Timedelta("1h"))))
    assert list(frame.index) == list(TIME.tz_localize("UTC"))


def test_loggers_side_by_side_on_different_clocks_are_refused(station):
    first = station["logger_main_config"][0]
    station["logger_main_config"] = [{**first, "offset_from_utc_hrs": hours} for hours in (0, 1)]
    with pytest.raises(McpError, match="tz="):
        read(station)
    assert read(station, tz="UTC").index[0] == TIME[0].tz_localize("UTC")


def test_letter_case_and_heating(station):
    station["measurement_point"][0]["sensor"] = [{"is_heated": True}]
    attrs = read(station, TABLE.rename(columns=str.lower)).attrs
    assert (attrs["heights"]["ch2"], attrs["variables"]["ch1"]) == (60, {"heated": 1})
    assert "ch2" not in attrs["variables"]
