"""Turning a user's time index into sorted UTC stamps without repeats, and refusing what cannot be."""

import datetime as dt
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array, Lazy, tiles
from xmcp.core.errors import McpError, listing
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.calendars import from_cftime
from xmcp.series.time.steps import DAY, PER_SECOND, SECOND, YEAR, date
from xmcp.series.time.zones import given_zone, zones_that_repeat

_NAMES_A_PLACE = re.compile(
    r"stn|(?:stations?|site|location|(?:wind.?)?turb(?:ine)?|wtg)(?:.?(?:id|name|number|no|nr|code))?"
    r"|height.{0,5}|level|lat(?:itude)?|lon(?:gitude)?",
    re.IGNORECASE,
)
_COORDINATE = re.compile("height|level|lat|lon", re.IGNORECASE)  # These drift on a ship or a buoy.
_MAY_NAME_A_SERIES = re.compile(
    r"(?:id|name|type|code|number)$|^(?:asset|device|unit|sensor|member|mast|usaf|wban|wmo|source|range"
    r"|alt(?:itude)?|z$|expver|esta[cç]|poste|num_poste)",
    re.IGNORECASE,
)


def in_utc(index: pd.DatetimeIndex | xr.CFTimeIndex, tz: Any) -> tuple[Array, Any]:
    """Microseconds since 1970 UTC, and the zone to give results back in (None for naive UTC)."""
    if not len(index):
        raise McpError("the series has no rows.")
    if isinstance(index, xr.CFTimeIndex):
        if tz is not None:
            raise McpError(f"tz={tz!r} is for real dates, and a model's calendar has no zones. Leave it out.")
        return from_cftime(index.values), None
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


def ordered(
    stamps: Array, label: str, columns: Mapping[str, Lazy], calendar: str | None = None, source: object = None
) -> tuple[TimeAxis, Array | slice]:
    """The axis of sorted, distinct stamps, and the rows that make it. Repeats must agree in `columns`.

    `source` is the user's container. If it is a DataFrame, its other columns may show that the rows are
    those of several turbines or stations.
    """
    frame = source if isinstance(source, pd.DataFrame) and len(source) == len(stamps) else None
    rows: Array | slice = slice(None)
    gaps = _gaps(stamps)
    if len(gaps) and gaps.min() <= 0:
        order = np.argsort(stamps, kind="stable")
        repeats = np.flatnonzero(np.diff(stamps[order]) == 0) + 1
        if len(repeats):
            _check_agreement(stamps, order[repeats - 1], order[repeats], columns, calendar, frame)
        rows = np.delete(order, repeats)
        stamps = stamps[rows]
        gaps = np.diff(stamps)
    if len(gaps):
        _refuse_strays(stamps, gaps, calendar)
    if frame is not None:
        _refuse_if_places_alternate(frame, rows)
    return TimeAxis.from_stamps(stamps, label, gaps, calendar), rows


def _gaps(stamps: Array) -> Array:
    """The differences of the stamps; only the first, where all are the same."""
    first = stamps[1:2] - stamps[:-1][:1]
    if len(first) and int(stamps[-1] - stamps[0]) == int(first[0]) * (len(stamps) - 1):
        later, earlier = stamps[1:], stamps[:-1]
        if all((later[rows] - earlier[rows] == first).all() for rows in tiles(later)):
            return first
    return stamps[1:] - stamps[:-1]


def _check_agreement(
    stamps: Array,
    first: Array,
    again: Array,
    columns: Mapping[str, Lazy],
    calendar: str | None,
    frame: pd.DataFrame | None,
) -> None:
    conflicts, in_conflict = [], np.zeros(len(first), dtype=bool)
    for name, values in columns.items():
        a, b = (np.asarray(values[rows]).reshape(len(rows), -1) for rows in (first, again))
        differ = np.argwhere((a != b) & ~(np.isnan(a) & np.isnan(b)))
        if len(differ):
            at = tuple(differ[0])
            conflicts.append((stamps[first[at[0]]], name, a[at], b[at]))
            in_conflict[differ[:, 0]] = True
    if not conflicts:
        return
    if frame is not None and (keys := series_keys(frame, stamps)):
        raise McpError(several_series(frame, keys))
    stamp, name, one, other = min(conflicts)
    raise McpError(
        f"the stamp {date(stamp, calendar)} (UTC) is repeated with conflicting values: {name!r} is "
        f"{one:g} and {other:g}. {advice_on_repeats(stamps[first[in_conflict]])}"
    )


def series_keys(frame: pd.DataFrame, stamps: Array, *, places_only: bool = False) -> list[Hashable]:
    """The columns that tell apart rows with the same stamp, such as a turbine's name; none if none do.

    `stamps` has one integer for each row. A key is named as a place is, or else holds a few labels over and
    over, which neither a measurement nor a row counter does.
    """
    repeated = pd.Index(stamps).duplicated(keep=False)
    groups = pd.factorize(stamps[repeated])[0]
    ambiguous = before = len(groups) - (groups.max(initial=-1) + 1)
    candidates = {}
    for name, column in frame.items():
        is_place = _NAMES_A_PLACE.fullmatch(str(name)) is not None
        is_text, may_name = column.dtype.kind in "OSU", _MAY_NAME_A_SERIES.search(str(name))
        if is_place or (not places_only and (is_text or may_name)):
            labels = column[repeated]
            codes, distinct = pd.factorize(labels.astype(str) if is_text else labels, use_na_sentinel=False)
            is_time = is_text and labels.iloc[:5].astype(str).str.match(r"\s*\d+:\d\d").any()
            if is_place or (2 * len(distinct) <= len(groups) and not is_time):
                # Many of a report's fields differ with its kind, so the name that says so comes first.
                rank = (not is_place, "type" not in str(name).lower(), not may_name, not is_text)
                candidates[name] = (rank, codes)
    keys: list[Hashable] = []
    while ambiguous > before / 20 and candidates and len(keys) < 3:
        split = {name: pd.factorize(groups * len(groups) + c[1])[0] for name, c in candidates.items()}
        left = {name: len(groups) - (split[name].max() + 1) for name in split}
        best = min(left, key=lambda name: (max(left[name], before // 5 * (not keys)), candidates[name][0]))
        if left[best] == ambiguous:
            break
        keys.append(best)
        groups, ambiguous = split[best], left[best]
    # A few reports come twice even within one kind, so the keys need not settle every repeat.
    return keys if ambiguous <= before / 5 else []


def several_series(frame: pd.DataFrame, keys: list[Hashable]) -> str:
    """A message that names the `keys` of a table of several series, and shows how to select the longest."""
    counts = frame[keys].value_counts(sort=False)
    tests = [
        f"data[{key!r}] == {value.item() if isinstance(value, np.generic) else value!r}"
        for key, value in zip(keys, counts.idxmax() if len(counts) else [np.nan] * len(keys), strict=True)
    ]
    selection = tests[0] if len(tests) == 1 else " & ".join(f"({test})" for test in tests)
    values = f" ({listing(frame[keys[0]].dropna().unique(), 5)})" if len(keys) == 1 else ""
    return (
        f"the table holds several series, which {listing(keys)} {'tell' if keys[1:] else 'tells'} apart"
        f"{values}. Select one before going on, as in data[{selection}]."
    )


def advice_on_repeats(local: Array) -> str:
    """What to do about stamps that repeat with other values. `local` has them as written, in microseconds."""
    distinct = np.unique(local)
    sample = distinct[np.linspace(0, len(distinct) - 1, 20).astype(int)].astype("M8[us]").tolist()
    zones = zones_that_repeat(sample) if all(isinstance(time, dt.datetime) for time in sample) else []
    if zones:
        remedy = "Give the site's zone with tz=."
        if len(zones) == 1:
            remedy = f"If the site shares that zone's time, give tz={zones[0]!r}."
        return f"The repeats are the hour in which clocks went back in {listing(zones)}. {remedy}"
    if len(distinct) > 1 and not (distinct % DAY).any():
        return "No stamp has a time of day: if another column holds it, join that to the date."
    return "Find out which of the rows are right, and remove the others."


def _refuse_if_places_alternate(frame: pd.DataFrame, rows: Array | slice) -> None:
    """Places or heights that report one after the other share no stamp, and would pass as one series."""
    for name in frame.columns if frame.columns.is_unique else ():
        is_place = isinstance(name, str) and _NAMES_A_PLACE.fullmatch(name)
        if is_place and take_turns(frame[name].to_numpy()[rows], in_order=bool(_COORDINATE.match(name))):
            raise McpError(several_series(frame, [name]))


def take_turns(labels: Array, in_order: bool) -> bool:
    """Whether a few labels, in the order of time, come round again and again.

    With `in_order` each must mostly be followed by the same other one, as the heights of a scanning lidar
    are. A coordinate that drifts or jitters is not.
    """
    codes, distinct = pd.factorize(labels)
    codes, count = codes[codes >= 0], len(distinct)
    if count > 50 or np.count_nonzero(np.diff(codes)) <= 5 * count:
        return False
    if not in_order:
        return True
    follows = np.bincount(codes[:-1] * count + codes[1:], minlength=count**2).reshape(count, count)
    np.fill_diagonal(follows, 0)
    return bool(follows.max(1).sum() > 0.7 * len(codes))


def is_typical_year(stamps: Array) -> bool:
    """Whether sorted stamps, in microseconds, hold each calendar month once, from years here and there."""
    if len(stamps) < 300 or stamps[-1] - stamps[0] < 2 * YEAR:
        return False
    spaced = stamps[:: len(stamps) // 50]
    if (spaced[1:] - spaced[:-1]).min() > 31 * DAY:  # no month holds a twentieth of the rows
        return False
    # The months that hold the middle of each 200th of the rows; hours that spill over a month's end do not.
    sample = stamps[np.linspace(0, len(stamps) - 1, 401).astype(int)[1::2]]
    months, counts = np.unique(sample.astype("M8[us]").astype("M8[M]").astype(int), return_counts=True)
    whole = months[counts > 10]
    return len(set(whole % 12)) == len(whole) == 12 and int(np.count_nonzero(np.diff(whole) > 1)) >= 3


def refuse_typical_year(stamps: Array, attrs: Mapping[Any, Any]) -> None:
    """Refuse a reference that its `attrs` or its sorted stamps show to be a typical year."""
    if (by_stamps := is_typical_year(stamps)) or attrs.get("typical_year"):
        way = "" if by_stamps else " If the file holds an actual year, delete attrs['typical_year']."
        raise McpError(
            "the reference is a typical year: its months were picked from different years, so it neither "
            "runs beside the site's record nor shows how the years vary. Use a continuous record, such as "
            f"the station's own or a reanalysis.{way}"
        )


def _refuse_strays(stamps: Array, gaps: Array, calendar: str | None) -> None:
    """A lifetime between two stamps, or ten years between a few days and the rest, is a wrong date."""
    row = int(gaps.argmax())
    before, after = stamps[row] - stamps[0], stamps[-1] - stamps[row + 1]
    if gaps[row] > 80 * YEAR or (gaps[row] > 10 * YEAR and min(before, after) < 7 * DAY):
        stray, nearest = (row, row + 1) if 2 * row + 2 <= len(stamps) else (row + 1, row)
        raise McpError(
            f"the stamp {date(stamps[stray], calendar)} lies {gaps[row] / YEAR:.0f} years from the rest of "
            f"the series (the nearest is {date(stamps[nearest], calendar)}). Correct it, or drop its row."
        )
