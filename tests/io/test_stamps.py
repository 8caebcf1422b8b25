"""The spellings of time, the order of day and month, and time zones."""

import datetime as dt

import pandas as pd
import pytest
from mast_tables import CLEAN, SPEEDS, TIMES, table, times

import xmcp
from xmcp import McpError

STAMPS = {
    "iso with Z": ("time", "2024-03-01T23:50:00Z|2024-03-02T00:00:00Z|2024-03-02T00:10:00Z"),
    "offsets that change": ("time", "2024-03-02 00:50+01:00|2024-03-02 02:00+0200|2024-03-01 19:10 -05"),
    "abbreviation": ("time", "2024-03-02 00:50 CET|2024-03-02 01:00 CET|2024-03-02 02:10 CEST"),
    "zone in the name": ("Time (UTC+1)", "2024-03-02 00:50|2024-03-02 01:00|2024-03-02 01:10"),
    "named zone in the name": ("Time [Asia/Tokyo]", "2024-03-02 08:50|2024-03-02 09:00|2024-03-02 09:10"),
    "midnight without a time": ("time", "3/1/2024 23:50|3/2/2024|3/2/2024 0:10"),
    "mixed spellings": ("time", "2024-03-01 23:50|2 März 2024 0h00|Sat 2nd March 24 12:10am"),
    "short year first": ("time", "24-03-01 23:50|24-03-02 00:00|24-03-02 00:10"),
    "wrf": ("Times", "2024-03-01_23:50:00|2024-03-02_00:00:00|2024-03-02_00:10:00"),
    "basic iso": ("time", "20240301T2350|20240302T0000|20240302T0010"),
    "digits": ("when", "202403012350|202403012400|202403020010"),
    "epoch seconds": ("timestamp", "1709337000|1709337600|1709338200"),
    "epoch milliseconds": ("time", "1709337000000|1709337600000|1709338200000"),
    "spreadsheet days": ("Date", "45352.99306|45353|45353.00694"),
    "parts": ("Year,Month,Day,Hour,Minute", "2024,3,1,23,50|2024,3,2,0,0|2024,3,2,0,10"),
    "parts in any order": ("hh,mm,DD,MM,YY", "23,50,1,3,24|24,0,1,3,24|0,10,2,3,24"),
    "month names": ("Year,Month,Day,Time", "2024,Mar,1,23:50|2024,Mar,2,0:00|2024,Mar,2,0:10"),
    "day of the year": ("Year,DOY,HHMM", "2024,61,2350|2024,61,2400|2024,62,10"),
    "date and digits": ("Date,Time", "20240301,235000|20240302,0|20240302,1000"),
    "date and a share of the day": ("Date,Time", "2024-03-01,0.993056|2024-03-02,0|2024-03-02,0.006944"),
    "a point in the time": ("Date,Time", "2024-03-01,23.50|2024-03-02,00.00|2024-03-02,00.10"),
    "two points in the time": ("Date,Time", "2024-03-01,23.50.00|2024-03-02,00.00.00|2024-03-02,00.10.00"),
    "decimal hours": ("Date,Hour", "2024-03-01,23.83333|2024-03-02,0|2024-03-02,0.16667"),
    "spanish noon": ("fecha", "1/3/2024 11:50 p. m.|2/3/2024 12:00 a. m.|2/3/2024 12:10 a. m."),
    "a date beside the stamp": ("local,time", "|".join(f"{time[:10]},{time}" for time in TIMES)),
    "zone on the time of day": ("Date,Time", "2024-03-02,00:50+01|2024-03-02,01:00+01|2024-03-02,01:10+01"),
    "time before date": ("Time,Date", "23:50,2024-03-01|00:00,2024-03-02|00:10,2024-03-02"),
    "one name for two cells": ("Timestamp", "2024-03-01,23:50|2024-03-02,00:00|2024-03-02,00:10"),
    "row numbers": (",time", "0,2024-03-01 23:50|1,2024-03-02 00:00|2,2024-03-02 00:10"),
    "utc beside local": (
        "local,time UTC",
        "2024-03-02 00:50,2024-03-01 23:50|2024-03-02 01:00,2024-03-02 00:00|"
        "2024-03-02 01:10,2024-03-02 00:10",
    ),
}


@pytest.mark.parametrize("case", STAMPS)
def test_spellings_of_time(case, read):
    header, stamps = STAMPS[case]
    frame = read(table(header, stamps.split("|")))
    assert (times(frame), frame["ws"].tolist()) == (TIMES, SPEEDS)
    assert (str(frame.index.tz), frame.index.name) == ("UTC", "time")
    assert list(frame) == (["local", "ws"] if "local" in header else ["ws"])


ORDERS = {
    "a day past twelve": (["13/01/2024 00:00", "13/01/2024 00:10"], "2024-01-13"),
    "a day past twelve, second": (["01/13/2024 00:00", "01/13/2024 00:10"], "2024-01-13"),
    "midnight, day first": (["02/03/2024 23:40", "02/03/2024 23:50", "03/03/2024 00:00"], "2024-03-02"),
    "midnight, month first": (["02/03/2024 23:40", "02/03/2024 23:50", "02/04/2024 00:00"], "2024-02-03"),
    "months": ([f"01/{m:02}/{y}" for y in (2023, 2024) for m in range(1, 13)][1:], "2023-02-01"),
    "two rows": (["02/03/2024 23:50", "03/03/2024 00:00"], "2024-03-02"),
    "the same either way": (["04/04/2024 00:00", "04/04/2024 00:10"], "2024-04-04"),
}


@pytest.mark.parametrize("case", ORDERS)
def test_day_and_month_are_settled(case, read):
    stamps, first = ORDERS[case]
    assert times(read(table("time", stamps)))[0][:10] == first


@pytest.mark.parametrize(
    "stamps", [["02/03/2024 00:00", "02/03/2024 00:10"], [f"{d}/1/2024" for d in range(2, 13)]]
)
def test_day_and_month_that_cannot_be_settled(stamps, read):
    with pytest.raises(McpError, match="dayfirst="):
        read(table("time", stamps))
    assert read(table("time", stamps), dayfirst=True).index[0].day == 2
    assert read(table("time", stamps), dayfirst=False).index[0].month == 2
    assert read(table("Date (mm/dd/yyyy)", stamps)).index[0].month == 2


def test_a_short_year_may_be_in_the_fifties(read):
    assert read(table("time", ["13.03.55 00:00", "13.03.55 01:00"])).index[0].year == 1955


def test_day_and_month_are_settled_across_files(write):
    days = [write(table("time", [f"{d}/03/2024 {h}:00" for h in range(24)]), f"{d}.csv") for d in (4, 5, 20)]
    for paths in (days[:2], days[::2]):
        assert set(xmcp.read_mast(paths).index.month) == {3}


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/Dublin", "Australia/Lord_Howe"])
def test_clock_changes_are_undone(zone, step, order, read):
    utc = pd.date_range("2023-09-30", periods=48, freq=step, tz="UTC")
    for start in ("2023-10-28 22:00", "2024-03-30 22:00", "2024-04-06 12:00"):
        utc = utc.union(pd.date_range(start, periods=48, freq=step, tz="UTC"))
    if (zone, step) == ("Australia/Lord_Howe", "1h"):
        utc = utc[utc.year == 2023]  # Its half-hour change repeats no hourly stamp.
    rows = [f"{stamp:%Y-%m-%d %H:%M},{i / 10}\n" for i, stamp in enumerate(utc.tz_convert(zone))]
    frame = read("time,ws\n" + "".join(rows[order]), tz=zone)
    assert list(frame.index) == list(utc)
    assert frame["ws"].is_monotonic_increasing


def test_an_interval_may_end_as_the_clock_goes_forward(read):
    frame = read(table("time", [f"2024-03-31 {t}" for t in ("01:50", "02:00", "03:10")]), tz="Europe/Berlin")
    assert times(frame) == [f"2024-03-31 {t}" for t in ("00:50", "01:00", "01:10")]


@pytest.mark.parametrize(
    "tz", ["+05:30", "UTC+5:30", 5.5, "Asia/Kolkata", dt.timezone(dt.timedelta(hours=5.5))]
)
def test_tz_overrides_the_header(tz, read):
    assert times(read("Time zone: UTC-3\n" + CLEAN, tz=tz))[0] == "2024-03-01 18:20"
