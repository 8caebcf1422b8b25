"""A planted wind, written in the layouts of the field, comes back as it was or with a fair question.

Each case in layouts/*.toml has a `header`, a `row` to fill in, and perhaps a `footer` and an `encoding`. Its
rows are in the `unit` (m/s by default), `step` apart, on a clock `offset` hours ahead of UTC. The wind must
have the `height` and the stamp `label` ("start"), and the direction unless `direction` is false. It comes
with no finding but the `finding`, or is refused with the `error`. A `given_encoding` is passed to the reader.
"""

import contextlib
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from xmcp import McpError, McpWarning

CASES = {
    f"{path.stem}: {name}": case
    for path in sorted(Path(__file__).with_name("layouts").glob("*.toml"))
    for name, case in tomllib.loads(path.read_text("utf-8")).items()
}
METRES_A_SECOND = {"m/s": 1, "knots": 1852 / 3600, "mph": 0.44704, "km/h": 1 / 3.6, "cm/s": 0.01}
HOUR = pd.Timedelta("1h")


def planted(step):
    """Stamps that pass the 12th of the month, which settles the order of day and month, and their wind."""
    rows = 200 if step == "10min" else 60
    times = pd.date_range("2021-03-12" if step == "1D" else "2021-03-12 01:00", periods=rows, freq=step)
    return times, (7 + 3 * np.sin(np.arange(rows) / 3)).round(1), 200 + 10 * (np.arange(rows) % 7)


def fields(number, time, speed, direction, unit):
    """What a row may be filled with."""
    written, gust = (f"{value / METRES_A_SECOND[unit]:.2f}" for value in (speed, 1.4 * speed))
    return {
        "number": number,
        "time": time,
        "hour_before": time - HOUR,
        "hour_after": time + HOUR,
        "five_hours_before": time - 5 * HOUR,
        "hour_ending": (time - HOUR).hour + 1,
        "hhmm": 100 * time.hour + time.minute,
        "minute_of_day": 60 * time.hour + time.minute,
        "epoch": int(time.timestamp()),
        "speed": written,
        "speed_comma": written.replace(".", ","),
        "speed_tenths": round(10 * speed),
        "speed_kmh": f"{3.6 * speed:.2f}",
        "gust": gust,
        "gust_comma": gust.replace(".", ","),
        "direction": direction,
        "direction_tens": direction // 10,
        "u": round(-speed * np.sin(np.radians(direction)), 4),
        "v": round(-speed * np.cos(np.radians(direction)), 4),
    }


def content(case):
    rows = zip(*planted(case.get("step", "1h")), strict=True)
    lines = [case["row"].format(**fields(i, *row, case.get("unit", "m/s"))) for i, row in enumerate(rows, 1)]
    parts = filter(None, [case.get("header"), *lines, case.get("footer")])
    return "\n".join([*parts, ""]).encode(case.get("encoding") or case.get("given_encoding", "utf-8"))


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "error" not in case])
def test_the_wind_comes_back(name, read, causes):
    case = CASES[name]
    times, speeds, directions = planted(case.get("step", "1h"))
    with pytest.warns(McpWarning) if "finding" in case else contextlib.nullcontext():
        frame = read(content(case), encoding=case.get("given_encoding"))
    assert causes(frame) == ([case["finding"]] if "finding" in case else [])
    wind = frame.mcp.wind()
    assert list(wind.index) == list((times - case.get("offset", 0) * HOUR).tz_localize("UTC"))
    np.testing.assert_allclose(wind["wind_speed"], speeds, atol=0.005)
    if case.get("direction", True):
        np.testing.assert_allclose(wind["wind_direction"], directions, atol=0.01)
    assert wind.attrs["heights"].get("wind_speed", 0) == pytest.approx(case.get("height", 0), abs=0.02)
    assert wind.attrs["time_label"] == case.get("label", "start")


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "error" in case])
def test_a_tie_is_a_question(name, read):
    frame = read(content(CASES[name]))
    with pytest.raises(McpError, match=CASES[name]["error"]):
        frame.mcp.wind()


@pytest.mark.parametrize(
    ("name", "metres"),
    [("TMY3", 35), ("EPW", 6), ("Open-Meteo, daily", 3), ("Windographer without units", 4450 * 0.3048)],
)
def test_elevation(name, metres, read):
    assert read(content(CASES[f"formats: {name}"])).attrs["elevation"] == pytest.approx(metres)


def test_isd_has_its_air_in_tenths_too(read):
    frame = read(content(CASES["formats: ISD"]))
    assert (set(frame["TMP"]), frame.attrs["roles"]["TMP"]) == ({-5.1}, "temperature")


@pytest.mark.parametrize("name", ["TMY3", "EPW"])
def test_a_typical_year_is_no_reference(name, read):
    site = read(content(CASES["units: nothing said"]))
    with pytest.raises(McpError, match="typical year"):
        site.mcp.correlate(read(content(CASES[f"formats: {name}"])))
