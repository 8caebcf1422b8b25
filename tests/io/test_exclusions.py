"""Lists of periods to leave out, as people save them."""

import datetime as dt
import gzip

import pandas as pd
import pytest

import xmcp
from xmcp import McpError
from xmcp.io.exclusions import read_exclusions
from xmcp.series.standard import standardise

MAST = pd.DataFrame(
    {"Spd100m": 8.0, "Spd80m": 7.0, "Dir98m": 200.0}, pd.date_range("2023-03-12", periods=96, freq="h")
)
ROW = "Spd,2023-03-13 06:00,2023-03-14 00:00,Icing\n"


def periods(given, mast=MAST, tz=None, dayfirst=None):
    """Each period's sensor, and its start and stop in UTC."""
    found = read_exclusions(given, standardise(mast), tz, dayfirst, mast).periods
    return [
        (p.sensor, *(pd.Timestamp(t, unit="us") if abs(t) < 2**60 else None for t in (p.start, p.stop)))
        for p in found
    ]


RIGHT = [("Spd", pd.Timestamp("2023-03-13 06:00"), pd.Timestamp("2023-03-14"))]
FILES = {
    "plain": "Sensor,Start,Stop,Reason\n" + ROW,
    "a title and a closing remark": "Site log, 2023-04-01\n\nSensor,Start,Stop,Reason\n"
    + ROW
    + "\nEnd of the log\n",
    "UTF-16": ("Sensor,Start,Stop,Reason\n" + ROW).replace(",", "\t").encode("utf-16"),
    "compressed": gzip.compress(f"Sensor,Start,Stop,Reason\n{ROW}".encode()),
    "day first, and a whole day": "Channel;From;To\nSpd;13.03.23 06:00;13.03.23\n",
    "midnight as 24:00": "Data Column|Start Time|End Time\nSpd|3/13/2023 6:00 AM|3/13/2023 24:00\n",
    "dates beside times": "Sensor,Start Date,Start Time,End Date,End Time\n"
    "Spd,13 Mar 2023,06:00,14 Mar 2023,00:00\n",
    "a spreadsheet's days": "Sensor,Start,Stop\nSpd,44998.25,44999\n",
    "offsets": "Sensor,Start,Stop\nSpd,2023-03-13 07:00+01:00,2023-03-13 19:00 UTC-5\n",
    "a zone in the names": "Sensor,Start (UTC+1),Stop (UTC+1)\nSpd,2023-03-13 07:00,2023-03-14 01:00\n",
}


@pytest.mark.parametrize("case", FILES)
def test_files(case, write):
    assert periods(write(FILES[case])) == RIGHT


def test_a_frame_and_its_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    log = pd.DataFrame(
        {"Sensor": ["Spd", "Dir"], "Start": [dt.datetime(2023, 3, 13, 6), None], "Stop": RIGHT[0][2]}
    )
    log.to_excel(tmp_path / "log.xlsx", index=False, startrow=2, startcol=1)
    assert periods(log) == periods(tmp_path / "log.xlsx") == [*RIGHT, ("Dir", None, RIGHT[0][2])]


def test_an_empty_list(write):
    assert periods(write("Sensor,Start,Stop\n")) == []


def test_times_are_on_the_loggers_clock_unless_tz_is_given(write):
    mast = xmcp.read_mast(write(MAST.to_csv()), tz="+02:00")
    log = write(FILES["plain"], "log.csv")
    assert (periods(log, mast)[0][1].hour, periods(log, mast, tz="UTC")[0][1].hour) == (4, 6)


def test_day_and_month_are_never_guessed(write):
    log = write("Sensor,Start,Stop\nSpd,01/02/2023,01/03/2023\n")
    with pytest.raises(McpError, match="dayfirst="):
        periods(log)
    assert [periods(log, dayfirst=first)[0][1].month for first in (True, False)] == [2, 1]


@pytest.mark.parametrize("mast", [MAST, MAST.mcp.wind()], ids=["mast", "series"])
def test_a_misspelt_sensor_is_refused_and_another_of_the_mast_is_not(mast):
    log = pd.DataFrame({"Sensor": ["Dir", "Spd80m"], "Start": "2023-03-13", "Stop": None})
    assert len(periods(log, mast)) == 2
    with pytest.raises(McpError, match="Spd10Om"):
        periods(log.replace("Spd80m", "Spd10Om"), mast)


REFUSED = {
    "no times": "Sensor,Start,Stop\nSpd,,\n",
    "no sensor": "Sensor,Start,Stop\n,2023-03-13,\n",
    "a misspelt column": "Sensro,Start,Stop\nSpd,2023-03-13,\n",
    "no date": "Sensor,Start,Stop\nSpd,10:30,\n",
    "backwards": "Sensor,Start,Stop\nSpd,2023-03-13,2023-03-11\n",
    "a row with too many cells": "Sensor,Start,Stop,Reason\n" + ROW * 40 + ROW.replace("Icing", "ice, wind"),
    "one line of commas": "," * 2_000_000,
    "lines of commas": "Sensor,Start,Stop\n" + ",,\n" * 1_100_000,
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_are_short(case, write):
    with pytest.raises(McpError) as caught:
        periods(write(REFUSED[case]))
    assert len(str(caught.value)) < 400
