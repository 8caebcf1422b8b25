"""`read_mast` where a plausible wrong number is near: joined frames, repeated stamps, codes and bulk."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import xmcp
from xmcp import McpError

KNOT = 1852 / 3600


def hours(day, cells):
    return "".join(f"{day} {hour:02}:00,{cells}\n" for hour in range(24))


@pytest.fixture
def day(read):
    """A day of a logger whose speed is always 10."""

    def day(number, unit="knots", name="Speed", latitude=50):
        head = f"Latitude: {latitude}\nLongitude: 8\nTime (end),{name},Dir\n,{unit},deg\n"
        return read(head + hours(f"2024-03-{number}", "10,200"))

    return day


def test_frames_in_different_units_can_be_joined(day):
    wind = pd.concat([day(13), day(14, "km/h"), day(15, "m/s")]).mcp.wind()
    np.testing.assert_allclose(wind["wind_speed"], np.repeat([10 * KNOT, 10 / 3.6, 10], 24))


def test_joined_frames_keep_what_their_stamps_mark(day):
    joined = pd.concat([day(13), day(14)])
    assert (joined.attrs, joined.mcp.wind().attrs["time_label"]) == ({}, "end")
    assert joined.mcp.wind().attrs["time_step"] == "1h"


def test_joined_frames_whose_names_mislead_are_refused(read):
    head = "Window height: 3\ntime,Met Wind Speed (m/s),Horizontal Wind Speed (m/s) at 97m\n"
    parts = [read(head + hours(f"2024-03-{number}", "3,8")) for number in (13, 14)]
    with pytest.raises(McpError, match="attrs"):
        (joined := pd.concat(parts)).mcp.wind()
    joined.attrs = parts[0].attrs
    assert joined.mcp.wind().attrs["heights"]["wind_speed"] == 100


def test_the_spread_of_a_temperature_is_not_converted_as_one(read):
    frame = read("time,ws,Temp,Temp_Std\n,m/s,°F,°F\n" + hours("2024-03-13", "5,50,0.9"))
    assert (frame.iloc[0].tolist(), frame.attrs["units"]["Temp_Std"]) == (pytest.approx([5, 10, 0.9]), "°F")


def test_a_bare_height_beside_mph_is_not_taken_for_metres(read):
    frame = read("Channel,1\nUnits,mph\nHeight,164\n\ntime,CH1Avg\n" + hours("2024-03-13", 10))
    assert (frame.attrs["roles"], frame.attrs["heights"]) == ({"CH1Avg": "speed"}, {})


def test_loggers_that_differ_in_their_stamp_label_are_asked_about(read):
    head = '"timestamp_is_end_of_period": true\n"timestamp_is_end_of_period": false\n'
    text = f"{head}timestamp,wind_speed__avg__150__lidar__9__m/s\n" + hours("2024-03-13", 5)
    with pytest.raises(McpError, match="time_label="):
        read(text)
    assert read(text, time_label="end").attrs["time_label"] == "end"


def test_a_column_is_in_the_unit_of_its_name_with_or_without_attrs(read):
    frame = read("time,Speed (km/h),Dir,Temp\n,,rad,°F\n" + hours("2024-03-13", "36,3.14159,14"))
    assert frame.iloc[0].tolist() == pytest.approx([36, 180, -10], abs=1e-3)
    assert frame.attrs["file_units"] == {"Dir": "rad", "Temp": "°F"}
    frame.attrs = {}
    assert frame.mcp.wind()["wind_speed"].mean() == pytest.approx(10)


def test_attrs_are_plain_values(day):
    attrs = day(13).attrs
    assert {type(value) for value in attrs.values()} <= {str, int, float, dict}
    assert json.loads(json.dumps(attrs)) == attrs


@pytest.mark.parametrize(
    ("header", "suffix", "tz", "zone"),
    [
        ("", "", None, None),
        ("", "", "Europe/Berlin", "Europe/Berlin"),
        ("", "-03:00", None, "UTC-03:00"),
        ("Time zone: UTC+1\n", "", None, "UTC+01:00"),
    ],
)
def test_attrs_say_whether_the_clocks_zone_was_stated(header, suffix, tz, zone, read):
    attrs = read(f"{header}time,ws\n2024-03-13 00:00{suffix},5\n", tz=tz).attrs
    assert (attrs.get("clock_zone"), attrs["clock_zone_stated"]) == (zone, zone is not None)


def test_the_column_that_tells_repeats_apart_is_named(read):
    text = "time,VIS,REPORT_TYPE,ws\n" + hours("2024-03-13", "a,SYNOP,5") + hours("2024-03-13", "b,METAR,6")
    selection = r"'REPORT_TYPE' tells apart.*data\[data\['REPORT_TYPE'\] == '(SYNOP|METAR)'\]"
    frame = read(text)
    with pytest.raises(McpError, match=selection):
        frame.mcp.wind()
    assert frame[frame["REPORT_TYPE"] == "METAR"].mcp.wind()["wind_speed"].tolist() == [6] * 24


@pytest.mark.parametrize(
    ("stamp", "advice"),
    [
        ("2023-10-29 02:00", "Europe/Berlin"),
        ("2018-02-17 23:00", "tz='America/Sao_Paulo'"),
        ("2023-06-14 02:00", "Find out which"),
    ],
)
def test_a_zone_is_advised_only_for_its_own_clock_change(stamp, advice, read):
    with pytest.raises(McpError, match=advice) as caught:
        read(f"time,ws\n{hours(stamp[:10], 5)}{stamp},6\n")
    assert ("Berlin" in str(caught.value)) == ("Berlin" in advice)


def test_months_from_different_years_are_no_reference():
    years = (1988, 1996, 1990, 1981, 1986, 1989, 1983, 2001, 2003, 1980, 1994, 1997)
    months = [pd.date_range(f"{year}-{m}", periods=28 * 24, freq="h") for m, year in enumerate(years, 1)]
    typical = pd.DataFrame({"ws": 5.0}, months[0].append(months[1:]))
    with pytest.raises(McpError, match="typical year"):
        typical.loc[months[0]].mcp.long_term(typical)


def test_merra_is_stamped_at_the_middle_in_a_table_too(read):
    rows = hours("2024-03-13", "3,4").replace(":00", ":30")
    assert read("time,U50M,V50M\n" + rows).attrs["time_label"] == "center"
    assert read("time,Speed,Dir\n" + rows).attrs["time_label"] == "start"


@pytest.mark.parametrize(
    ("points", "degrees"),
    [
        (["NO", "SW"], [45, 225]),
        (["NO", "SE"], [315, 135]),
        (["ZZO", "W"], [157.5, 270]),
        (["Noroeste", "Sureste"], [315, 135]),
        (["North-East", "Calm"], [45, np.nan]),
    ],
)
def test_compass_points_in_other_languages(points, degrees, read):
    frame = read(f"time,ws,dir\n2024-03-13 00:00,5,{points[0]}\n2024-03-13 01:00,5,{points[1]}\n")
    np.testing.assert_array_equal(frame["dir"], degrees)


def test_an_o_that_may_be_east_or_west_stays_text_as_flags_do(read):
    frame = read("time,ws,dir,dir flag,source\n2024-03-13 00:00,5,NO,E,4\n2024-03-13 01:00,5,S,E,O\n")
    assert frame.iloc[:, 1:].to_numpy().tolist() == [["NO", "E", "4"], ["S", "E", "O"]]


def test_fill_values_and_full_width_digits(read):
    frame = read("time,ws\n2024-03-13 00:00,-9.99999993381581E+36\n2024-03-13 01:00,\uff17.\uff15\n")
    np.testing.assert_array_equal(frame["ws"], [np.nan, 7.5])


def test_windpro_leaves_out_what_is_disabled(read):
    frame = read(
        "TimeStamp\tMeanWindSpeedUID_75.0m|Mean wind speed\tDataStatus_MeanWindSpeedUID_75.0m\n"
        "2024-03-13 00:00\t5.5\t0\n2024-03-13 01:00\t0.3\t1\n"
    )
    np.testing.assert_array_equal(frame.mcp.wind()["wind_speed"], [5.5, np.nan])


def test_a_description_beside_the_data_is_passed_over_quietly(write, tmp_path):
    write("time,ws\n" + hours("2024-03-13", 5))
    write('{"measurement_location": [], "date": "2024-03-01"}', "mast.json")
    assert len(xmcp.read_mast(str(tmp_path / "mast.*"))) == 24


GOOD = "time,ws\n" + hours("2024-03-13", 5)
WIDE = "time," + ",".join(f"c{i}" for i in range(9000)) + "\n"
BULK = {
    "junk": lambda: "x\n" * 3_000_000,
    "junk with a year": lambda: GOOD + "2024 junk\n" * 1_200_000,
    "short rows": lambda: WIDE + "2024-03-13 00:00,1\n" * 60_000,
    "empty cells": lambda: WIDE + f"2024-03-13 00:00,1{',' * 8999}\n" * 2500,
}


@pytest.mark.parametrize("case", BULK)
def test_a_small_archive_of_much_junk_is_refused(case, read):
    with pytest.raises(McpError) as caught:
        read(gzip.compress(BULK[case]().encode(), 1))
    assert len(str(caught.value)) < 200
