"""`read_mast` on general tables: layouts, headers, missing values, and several files."""

import datetime as dt
import doctest
import io
import json

import numpy as np
import pandas as pd
import pytest
from mast_tables import CLEAN, SPEEDS, TIMES, table, times

import xmcp
from xmcp import McpError, McpWarning

LAYOUTS = {
    "excel's hint": "sep=,\n" + CLEAN,
    "a footer": CLEAN + "\nMean,8.25\nEnd of file\n",
    "comments": CLEAN.replace("\n2024-03-02 00:00", "\n# visit\n2024-03-02 00:00"),
    "a repeated header": CLEAN.replace("\n2024-03-02 00:00", "\ntime,ws\n2024-03-02 00:00"),
    "a commented header": "# " + CLEAN,
    "zeros after a power cut": CLEAN + "\0" * 9000,
    "no last line end": CLEAN.rstrip(),
    "a separator after each row": CLEAN.replace("\n", ",\n").replace("ws,", "ws"),
    "a separator after one row": CLEAN.replace("8.25", "8.25,"),
    "exact repeats": CLEAN + "2024-03-02 00:00,8.25\n",
    "a long header": "Key: value 1\n" * 3000 + CLEAN,
    "a dated title": "Period:,2024-03-01,2024-03-02\nRows:,3\n\n" + CLEAN,
    "units in the cells": CLEAN.replace("5\n", "5 m/s\n").replace("9\n", "9 m/s\n"),
    "blanks and offsets": table("time", [f"{t}+00:00" for t in TIMES], "  "),
}


@pytest.mark.parametrize("case", LAYOUTS)
def test_layouts(case, read):
    frame = read(LAYOUTS[case])
    assert (times(frame), list(frame), frame["ws"].tolist()) == (TIMES, ["ws"], SPEEDS)


def test_names_with_blanks_between_blanks(read):
    rows = "2024-03-01 23:50  36.0  10\n2024-03-02 00:00  72.0  20\n"
    for header in (
        "Time  Wind speed (km/h)  Wind dir",
        "Time Speed (km/h) Dir",
        'Time "Wind speed [km/h]" Dir',
    ):
        assert read(f"{header}\n{rows}").mcp.wind()["wind_speed"].tolist() == pytest.approx([10, 20])
    with pytest.raises(McpError, match="km/h"):  # The unit may be that of either column.
        read(f"time ws n\nkm/h\n{rows}").mcp.wind()


@pytest.mark.parametrize(
    "text",
    [
        "month,ws\n2024-01,1\n2024-02,2\n",
        "year,month,ws\n2024,1,1\n2024,2,2\n",
        "date,time of gust,H,ws\n2024-01-01,13:10,10,1\n2024-02-01,04:20,10,2\n",
    ],
)
def test_records_without_a_time_of_day(text, read):
    assert times(read(text)) == ["2024-01-01 00:00", "2024-02-01 00:00"]


@pytest.mark.parametrize("unit", ["Bft", "dm/min"])
def test_an_unusual_unit_is_not_taken_for_metres_a_second(unit, read):
    assert read(CLEAN.replace("ws\n", f"ws\n,{unit}\n")).attrs["units"] == {"ws": unit}
    assert read(CLEAN.replace("ws\n", "ws\n,Avg\n")).attrs["units"] == {}


def test_a_file_without_names(read):
    assert read(CLEAN.partition("\n")[2])["column 2"].tolist() == SPEEDS


def test_repeated_names_take_the_rows_below(read):
    frame = read(
        "time,Speed,Speed,T,T\nHeight (m),80,60,2,2\n,km/h,km/h,C,C\n2024-03-01 00:00,36,18,1,2\n"
        "2024-03-01 01:00,72,36,1,2\n"
    )
    assert list(frame) == ["Speed 80", "Speed 60", "T 2", "T 2 (2)"]
    assert frame.attrs["heights"]["Speed 60"] == 60
    assert frame.mcp.wind()["wind_speed"].tolist() == pytest.approx([10, 20])


def test_text_columns_stay_text(read):
    frame = read(
        'time,note,ws\n2024-03-01 23:50,"icy, ""bad""\nnight",7.5\n2024-03-02 00:00,"=1+1,8.25\n'
        "2024-03-02 00:10,,9\n"
    )
    assert frame["note"].tolist()[:2] == ['icy, "bad" night', "=1+1"]
    assert frame["ws"].tolist() == SPEEDS


def test_compass_points_become_degrees(read):
    frame = read("time,ws,Wind dir\n2024-03-01 00:00,1,NNE\n2024-03-01 01:00,0,Calm\n2024-03-01 02:00,3,W\n")
    np.testing.assert_array_equal(frame["Wind dir"], [22.5, np.nan, 270])


@pytest.mark.parametrize(
    ("speed", "pressure"),
    [
        ("7.5", "1,013"),
        ("7,5", "1.013"),
        ("7,500", "1.013,0"),
        ("7.500", "1,013.0"),
        ("7,5", "1\xa0013"),
        ("7.5", "1013,0"),
    ],
)
def test_thousands_and_decimals(speed, pressure, read):
    frame = read(f"time;ws;p\n2024-03-01 00:00;{speed};{pressure}\n2024-03-01 00:10;{speed};998\n")
    assert frame.iloc[0].tolist() == [7.5, 1013]


def test_decimal_commas_that_begin_late(read):
    stamps = pd.date_range("2024-03-01", periods=300, freq="10min")
    text = "time;ws\n" + "".join(f"{t};{'8,125' if i == 201 else 0}\n" for i, t in enumerate(stamps))
    assert read(text)["ws"].max() == 8.125


def test_a_code_counts_only_where_it_cannot_be_real(read):
    frame = read(
        "time,n,ws,ws km/h,wd,p,T\n2024-03-01 00:00,9998,99.9,99,99,999,-999\n"
        "2024-03-01 00:10,9999,5,80,999,1001,9999\n2024-03-01 00:20,10000,-99,9999,200,-9999.0,inf\n"
    )
    nan = np.nan
    expected = [
        [9998, nan, 99, 99, 999, nan],
        [9999, 5, 80, nan, 1001, nan],
        [10000, nan, nan, 200, nan, nan],
    ]
    np.testing.assert_array_equal(frame, expected)
    assert "-999, " in frame.attrs["history"]


def test_missing_replaces_the_usual_codes(read):
    text = "time,ws,count\n2024-03-01 00:00,-1,9999\n2024-03-01 00:10,ERR,-1\n2024-03-01 00:20,5,3\n"
    np.testing.assert_array_equal(read(text, missing=[-1, "err"]), [[np.nan, 9999], [np.nan, np.nan], [5, 3]])
    np.testing.assert_array_equal(read(text, missing={"ws": ["-1", "ERR"]})["count"], [np.nan, -1, 3])
    with pytest.warns(McpWarning):
        assert read(text, missing=-1)["ws"].count() == 1


HEADERS = {
    "Time zone: (UTC-03:30) Newfoundland": {"first": "2024-03-02 03:20"},
    "Timezone,Europe/Berlin": {"first": "2024-03-01 22:50"},
    "UTC offset (min) = 120": {"first": "2024-03-01 21:50"},
    "All times are in UTC+2": {"first": "2024-03-01 21:50"},
    "Site Timezone,-6,Data Timezone,0,44.1": {},
    "Time stamps mark the end of the interval": {"time_label": "end"},
    "Timestamp: middle of the period": {"time_label": "center"},
    "Latitude = S 33.5\nLongitude = W 70,25": {"latitude": -33.5, "longitude": -70.25},
    "Lat: 55°30'36\"N  Long: 7°45'E": {"latitude": 55.51, "longitude": 7.75},
    "Latitude (deg),-5.5\nLongitude (deg),120": {"latitude": -5.5, "longitude": 120},
    "Station Height: 71 M": {"elevation": 71},
    "Latitude = N 0.0\nLongitude = E 0.0": {"latitude": None},
}


@pytest.mark.parametrize("header", HEADERS)
def test_what_a_header_says(header, read):
    frame = read(f"{header}\n{CLEAN}")
    found = {"first": times(frame)[0], **json.loads(json.dumps(frame.attrs))}
    expected = {"first": TIMES[0], "time_label": "start", **HEADERS[header]}
    assert {key: found.get(key) for key in expected} == expected
    assert read(f"{header}\n{CLEAN}", time_label="start").attrs["time_label"] == "start"


MANY = table("time", pd.date_range("2024-03-01", periods=30, freq="h"))
# The text, the rows that remain, and the line that the history quotes.
DAMAGE = {
    "cut in the stamp": (MANY + "2024-03-0", 30, 32),
    "cut after the stamp": (MANY + "2024-03-02 06:00:00\n", 30, 32),
    "cut before the value": (MANY + "2024-03-02 06:00:00,", 30, 32),
    "cut at the point": (MANY + "2024-03-02 06:00:00,1.", 30, 32),
    "cut in the decimals": (MANY.replace("8.25", "8.2") + "2024-03-02 06:00:00,1", 30, 32),
    "two lines run together": (MANY.replace("\n2024-03-01 05", "2024-03-01 05"), 28, 6),
    "the first two run together": (MANY.replace("\n2024-03-01 01", "2024-03-01 01"), 28, 2),
    "text among the rows": (MANY.replace("\n2024-03-01 05", "\nreboot\n2024-03-01 05"), 30, 7),
    "no such day": (MANY.replace("03-01 05", "02-31 05"), 29, 7),
    "no such year": (MANY.replace("2024-03-01 05", "0001-03-01 05"), 29, 7),
}
DOUBTS = {
    "two zones": ("Time zone: +1\nLogger time zone: +2\n" + MANY, "unknown_zone"),
    "solar time": ("Dates: March 2024 in LST\n" + MANY, "unknown_zone"),
    "an unknown zone": ("Time zone: local\n" + MANY, "unknown_zone"),
    "a local time": (MANY.replace("time", "Local time"), "unknown_zone"),
    "another table": (MANY + "\ndate,gust\n2024-03-01,7\n2024-03-02,7\n", "unused_table"),
    "another table, with no dates": (MANY + "\ntime,ws,wd\n1,7,200\n2,7,200\n", "unused_table"),
}


@pytest.mark.parametrize("case", DAMAGE)
def test_damage_is_a_finding(case, read, causes):
    text, rows, line = DAMAGE[case]
    with pytest.warns(McpWarning):
        frame = read(text)
    assert (len(frame), causes(frame)) == (rows, ["unreadable"])
    assert f"line {line}:" in frame.attrs["history"]


@pytest.mark.parametrize("case", DOUBTS)
def test_doubts_are_findings(case, read, causes):
    text, cause = DOUBTS[case]
    with pytest.warns(McpWarning) as caught:
        frame = read(text)
    assert (len(frame), causes(frame), len(caught)) == (30, [cause], 1)


def test_a_few_bad_lines_in_a_long_file_are_only_noted(read):
    text = table("time", pd.date_range("2024-03-01", periods=200, freq="h"))
    frame = read(text.replace("\n2024-03-01 05", "\nreboot\n2024-03-01 05") + "2024-03-1")
    assert len(frame) == 200
    assert "line 7" in frame.attrs["history"]


SPRING = table("time", pd.date_range("2024-03-31", periods=5, freq="h"))
# The text, the options, and the value or the option that the error must name.
REFUSALS = {
    "no time": ("ws,wd\n5,200\n6,210\n", {}, "'ws', 'wd'"),
    "no time but in the title": ("Made 2024-03-01 10:00 v 2\nws,wd\n" + "5,200\n" * 40, {}, "'5,200'"),
    "a time that counts": ("time,ws\n1,5\n2,6\n", {}, "'1,5'"),
    "no rows": ("time,ws\n", {}, "'time,ws'"),
    "nothing but times": (",time\n0,2024-03-01\n1,2024-03-02\n", {}, "separator"),
    "bad stamps": (MANY.replace(" 0", " 3"), {}, "16 .*30:00"),
    "rows without their date": ("date,time,ws\n2024-03-01,0:00,1\n,0:10,2\n,0:20,3\n", {}, "line 3"),
    "decimal commas between commas": (MANY.replace(".", ","), {}, "separator"),
    "some decimal commas": (MANY.replace("7.5", "7,5"), {}, "line 2"),
    "both orders": (table("time", ["13/01/2024", "01/14/2024"]), {}, "13/01/2024"),
    "the wrong order": (table("time", ["13/01/2024", "14/01/2024"]), {"dayfirst": False}, "dayfirst="),
    "a conflict": (CLEAN + "2024-03-02 00:00,1\n", {}, "2024-03-02 00:00.*8.25 and 1"),
    "a conflict with no header": ("2024-03-02 00:10,1.5\n2024-03-02 00:10,7.5\n", {}, "1.5 and 7.5"),
    "a clock on standard time": (SPRING, {"tz": "Europe/Berlin"}, "02:00.*tz="),
    "a zone of several": (MANY.replace(":00,", ":00 IST,"), {}, "'IST'"),
    "some offsets": (CLEAN.replace("23:50", "23:50+01:00"), {}, "tz="),
    "tz": (CLEAN, {"tz": "Mars/Olympus"}, "Mars/Olympus"),
    "dayfirst": (CLEAN, {"dayfirst": "yes"}, "dayfirst"),
    "time_label": (CLEAN, {"time_label": "centre"}, "'center'"),
    "missing": (CLEAN, {"missing": [None]}, "missing"),
    "missing by column": (CLEAN, {"missing": {"WS": 1}}, "'ws'"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals_name_their_cause(case, read):
    text, options, message = REFUSALS[case]
    with pytest.raises(McpError, match=message):
        read(text, **options)


def test_files_are_joined_by_time_and_name(write):
    paths = [
        write("TIME;WD;WS\n02.03.2024 00:10;200;9\n13.03.2024 00:20;210;\n", "b.csv"),
        write(CLEAN, "a.csv"),
        write("time,T\n2024-03-02 00:00,4\n", "c.csv"),
    ]
    frame = xmcp.read_mast(paths)
    nan = np.nan
    np.testing.assert_array_equal(
        frame[["ws", "WD", "T"]].T, [[*SPEEDS, nan], [nan, nan, 200, 210], [nan, 4, nan, nan]]
    )


def test_columns_may_change_within_a_file(read):
    frame = read(CLEAN + "time,wd,ws\n2024-03-02 00:20,200,10\n")
    assert (frame["ws"].tolist(), frame["wd"].count()) == ([*SPEEDS, 10], 1)


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        ("time,ws\n", "time,ws\n,km/h\n", "a.csv"),
        ("time,ws\n,m/s\n", "time,ws\n,deg\n", "'deg'"),
        ("time (start),ws\n", "time (end),ws\n", "time_label="),
        ("Lat: 50\nLon: 8\ntime,ws\n", "Lat: 51\nLon: 8\ntime,ws\n", "111 km"),
    ],
)
def test_files_that_disagree(one, other, message, write):
    paths = [write(one + "2024-03-01 00:00,5\n", "a.csv"), write(other + "2024-03-01 00:10,6\n", "b.csv")]
    with pytest.raises(McpError, match=message):
        xmcp.read_mast(paths)


def test_files_are_brought_to_one_unit_and_a_moved_sensor_is_another_column(write):
    heads = ["time,ws\n,knots\nHeight,80\n", "time,ws\n,km/h\nHeight,80\n", "time,ws\n,km/h\nHeight,60\n"]
    frame = xmcp.read_mast(
        [write(f"{head}2024-03-01 0{i}:00,36\n", f"{i}.csv") for i, head in enumerate(heads)]
    )
    np.testing.assert_allclose(frame, [[18.52, np.nan], [10, np.nan], [np.nan, 10]])
    assert list(frame.attrs["heights"].values()) == [80, 60]


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_workbook(read):
    day = dt.datetime(2024, 3, 1)
    head = [["Mast 7"], [], [None, "Date", "Time", "Wind\nspeed", "note"], [None, None, None, "km/h"]]
    content = workbook(
        About=[["Made by", "us"]],
        March=[
            *head,
            [None, day, dt.time(23, 49, 59, 995000), 27, 'a "b"'],
            [None, day, dt.timedelta(days=1), "29,7"],
        ],
        More=[["time", "Wind speed"], [None, "km/h"], [dt.datetime(2024, 3, 2, 0, 9, 59, 900000), 32.4]],
    )
    frame = read(content)
    assert list(frame.index.tz_localize(None)) == list(pd.to_datetime(TIMES))
    assert frame.mcp.wind()["wind_speed"].tolist() == pytest.approx(SPEEDS)
    assert len(read(content, sheet="More")) == 1
    assert read(workbook(Pasted=[[line] for line in CLEAN.split("\n")]))["ws"].tolist() == SPEEDS
    with pytest.raises(McpError, match="'March'"):
        read(content, sheet="Marhc")
    with pytest.raises(McpError, match="workbook"):
        read(
            content.replace(b"xl/worksheets/sheet2.xml", b"xl/worksheets/sheet9.xml").replace(
                b"[Content", b"[Kontent"
            )
        )


def test_a_workbooks_numbers_are_not_read_as_text(read):
    rows = [[dt.datetime(2024, 3, 1, hour), 1.013 + hour, 998 if hour else "7,5"] for hour in range(3)]
    assert read(workbook(Data=[["time", "ws", "p"], *rows])).iloc[0].tolist() == [1.013, 7.5]


def test_a_sheet_with_one_cell_far_away_is_refused(read):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active["A1"], book.active["XFD1000000"] = "time", 1
    book.save(content := io.BytesIO())
    with pytest.raises(McpError, match="limit"):
        read(content.getvalue())


def test_the_result_can_be_changed(read):
    frame = read(CLEAN)
    frame.iloc[0, 0] = 1.0
    assert frame["ws"].tolist() == [1, *SPEEDS[1:]]


def test_names_stay_text(read):
    frame = read(CLEAN.replace("ws", "<script>ws</script>"))
    assert list(frame) == ["<script>ws</script>"]
    assert "<script>" not in frame._repr_html_()


def test_the_example_in_the_docstring():
    assert doctest.testmod(xmcp.io.mast).failed == 0
