"""Time stamps as they come, to rising UTC stamps without repeats."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY, PER_SECOND, SECOND, YEAR, date
from xmcp.series.time.zones import given_zone


def in_utc(index: pd.DatetimeIndex, tz: Any) -> tuple[Array, Any]:
    """Microseconds since 1970 UTC, and the zone to give results back in (None for naive UTC)."""
    if not len(index):
        raise McpError("the series has no rows.")
    if index.hasnans:
        row = int(index.isna().argmax())
        raise McpError(f"row {row} has no time stamp (NaT). Drop such rows: data[data.index.notna()].")
    if tz is not None:
        index = _localized(index, tz)
    # pandas' own conversion is several times slower, for checks that dates of any century pass.
    stamps = np.asarray(index.asi8)
    if index.unit != "us":
        stamps = stamps // 1000 if index.unit == "ns" else stamps * (SECOND // PER_SECOND[index.unit])
    return stamps, index.tz


def _localized(index: pd.DatetimeIndex, tz: Any) -> pd.DatetimeIndex:
    zone = given_zone(tz)
    if index.tz is not None:
        if not index.tz_convert(zone).tz_localize(None).equals(index.tz_localize(None)):
            raise McpError(
                f"tz={tz!r} is for naive stamps, and these are already in {index.tz}. If that is wrong, "
                "give tz= to read_mast, or take the zone off first with .tz_localize(None)."
            )
        return index.tz_convert(zone)
    backwards = len(index) > 1 and index[0] > index[-1]
    try:
        placed = (index[::-1] if backwards else index).tz_localize(zone, ambiguous="infer")
    except Exception as error:  # pandas 2 raises pytz's own classes here
        raise McpError(
            f"the stamps do not fit the clock changes of {tz!r}: {error}. Loggers usually keep standard "
            "time all year; if so, give a fixed offset such as tz='+01:00'."
        ) from error
    return placed[::-1] if backwards else placed


def ordered(stamps: Array, label: str, columns: Mapping[str, Lazy]) -> tuple[TimeAxis, Array | slice]:
    """The axis of sorted, distinct stamps, and the rows that make it. Repeats must agree in `columns`."""
    rows: Array | slice = slice(None)
    gaps = np.diff(stamps)
    if len(gaps) and gaps.min() <= 0:
        order = np.argsort(stamps, kind="stable")
        repeats = np.flatnonzero(np.diff(stamps[order]) == 0) + 1
        if len(repeats):
            _check_agreement(stamps, order[repeats - 1], order[repeats], columns)
        rows = np.delete(order, repeats)
        stamps = stamps[rows]
        gaps = np.diff(stamps)
    if len(gaps):
        _refuse_strays(stamps, gaps)
    return TimeAxis.from_stamps(stamps, label, gaps), rows


def _check_agreement(stamps: Array, first: Array, again: Array, columns: Mapping[str, Lazy]) -> None:
    conflicts = []
    for name, values in columns.items():
        a, b = (np.asarray(values[rows]).reshape(len(rows), -1) for rows in (first, again))
        differ = np.argwhere((a != b) & ~(np.isnan(a) & np.isnan(b)))
        if len(differ):
            at = tuple(differ[0])
            conflicts.append((stamps[first[at[0]]], name, a[at], b[at]))
    if conflicts:
        stamp, name, one, other = min(conflicts)
        raise McpError(
            f"the stamp {date(stamp)} (UTC) is repeated with conflicting values: {name!r} is {one:g} and "
            f"{other:g}. If the clock changed for winter, give tz=; otherwise drop the wrong rows, for "
            "example with data[~data.index.duplicated()]."
        )


def _refuse_strays(stamps: Array, gaps: Array) -> None:
    """A lifetime between two stamps, or ten years between a few days and the rest, is a wrong date."""
    row = int(gaps.argmax())
    before, after = stamps[row] - stamps[0], stamps[-1] - stamps[row + 1]
    if gaps[row] > 80 * YEAR or (gaps[row] > 10 * YEAR and min(before, after) < 7 * DAY):
        stray, nearest = (row, row + 1) if 2 * row + 2 <= len(stamps) else (row + 1, row)
        raise McpError(
            f"the stamp {date(stamps[stray])} lies {gaps[row] / YEAR:.0f} years from the rest of the series "
            f"(the nearest is {date(stamps[nearest])}). Correct it, or drop its row."
        )
