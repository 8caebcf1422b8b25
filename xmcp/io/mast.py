"""`read_mast`: the files of a mast, lidar, buoy or weather station to one DataFrame."""

import datetime as dt
import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from xmcp.checks import gate
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, listing, unknown
from xmcp.io.find_tables import TimedTable, find_tables
from xmcp.io.formats.metadata import Metadata
from xmcp.io.join_files import join
from xmcp.io.measurements import Missing, given_codes, in_named_units, to_frame
from xmcp.io.sources import Paths, listed
from xmcp.io.times.time_columns import TimeReadings
from xmcp.io.times.to_utc import in_utc, settle_order
from xmcp.io.wra_model.logger import DescribedLogger
from xmcp.io.wra_model.station import Description
from xmcp.series.column_heading import heading_for
from xmcp.series.time.label_evidence import from_names
from xmcp.series.time.stamps import is_typical_year
from xmcp.series.time.steps import DAY, HOUR, LABELS, format_step
from xmcp.series.time.zones import given_zone

Codes: TypeAlias = float | str | Iterable[float | str]

_MOST_NOTES = 12


@gate.gated
def read_mast(
    paths: Paths | IO[Any],
    *,
    tz: str | float | dt.tzinfo | None = None,
    dayfirst: bool | None = None,
    time_label: Literal["start", "center", "end"] | None = None,
    missing: Codes | Mapping[str, Codes] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    metadata: "Description | None" = None,
    recalibrate: bool = True,
) -> pd.DataFrame:
    """Read the records of a mast, lidar, buoy or weather station.

    It reads general CSV, text and Excel tables, and knows the files of the common loggers, lidars, sodars,
    weather services and model services, which the manual lists.
    Encoding, separator, decimal mark, header and the spelling of dates are found from the content.

    Parameters
    ----------
    paths
        A file, a folder, a pattern such as ``"data/*.csv"``, a list of those, or an open file. Files may be
        compressed (gzip, bzip2, xz) or archived (zip, tar). They are joined by time and by column name.
    tz
        The zone of the logger's clock: a name such as ``"Europe/Berlin"``, whose clock changes are undone,
        or a fixed offset such as ``"+01:00"``. By default it is what the file says, or else UTC.
    dayfirst
        Whether 01/02/2024 is in February. By default the whole column and its step settle that.
    time_label
        Whether a stamp marks the ``"start"``, ``"center"`` or ``"end"`` of its interval. By default it is
        what the file or its format says, or else the start.
    missing
        Numbers or words that mean "no value", or a dict of them by column. They replace the usual numeric
        codes, which are -999, -9999, 9999 and their like in any column, -99 and 999 in one of wind, and 99 in
        a speed that otherwise stays under 60. Those that a known format defines always count.
    sheet
        The sheet of a workbook. By default the largest table is read, with any that continue it.
    encoding
        That of the text, such as ``"gb18030"``, if it is not UTF-8, Windows-1252, or UTF-16 with its mark.
    metadata
        An IEA Wind Task 43 WRA data model file (versions 1.0 to 1.3), or its content as a dict. Its heights,
        booms, units, position, clock and stamp label overrule what the data files say.
    recalibrate
        Apply the calibrations, north marks and magnetic declination of `metadata` where it shows that the
        logger did not. Give False for data that were corrected already.

    Returns
    -------
    pandas.DataFrame
        The file's own columns on a sorted UTC index named ``time``. A speed or direction is in the unit that
        its name gives, and else in m/s or degrees. ``attrs`` holds plain values, where they are known:

        - ``units``, ``heights`` (m) and ``roles`` by column, and ``file_units`` for converted columns;
        - ``latitude``, ``longitude``, ``elevation`` (m), and ``instrument`` ("lidar" or "sodar");
        - ``time_label``; ``clock_zone``; and ``clock_zone_stated``, which is 0 if UTC was only assumed;
        - ``other_units``, a unit such as knots that the file speaks of where its speeds have none;
        - ``typical_year``, 1 for months that were picked from different years;
        - as JSON, ``files``, each file's name and SHA-256, and ``read_with``, the call's arguments;
        - ``history``, what was found and assumed; ``findings``, what was left out, corrected or doubted.

    Raises
    ------
    McpError
        If a file is empty, binary, damaged or without times, if day and month cannot be told apart, or if
        a stamp is repeated with other values and no column tells the rows apart.

    Examples
    --------
    >>> import io, xmcp
    >>> text = "Date;Time;Speed 80m [m/s]\\n31.01.2024;23:50;7,5\\n31.01.2024;24:00;-999\\n"
    >>> mast = xmcp.read_mast(io.StringIO(text), tz="Europe/Berlin")
    >>> str(mast.index[-1]), mast["Speed 80m [m/s]"].tolist()
    ('2024-01-31 23:00:00+00:00', [7.5, nan])
    """
    zone = None if tz is None else given_zone(tz)
    check_choice("dayfirst", dayfirst, (None, False, True))
    check_choice("time_label", time_label, (None, *LABELS))
    check_choice("recalibrate", recalibrate, (False, True))
    codes = given_codes(missing)
    try:
        tables, files, left_out = find_tables(paths, encoding, sheet)
    except MemoryError:
        raise McpError("the files do not fit into memory. Read fewer at a time, or split them.") from None
    columns = dict.fromkeys(name for each in tables for name in each.table.frame)
    for name in codes.keys() - {None, *columns}:
        raise unknown("column in missing=", name, columns)
    orders = settle_order([t.stamps for t in tables], dayfirst, [t.metadata.order for t in tables])
    station = None if metadata is None else DescribedLogger(metadata, columns)
    for each, order in zip(tables, orders, strict=True):
        _to_measurements(each, order, zone, time_label, codes, station)
    gate.admit(_findings(tables, left_out), Trust())
    notes = [note for each in tables for note in each.table.notes]
    frame, stated = join(tables, notes, described=station is not None)
    if stated.time_label is None and stated.zone in (None, dt.UTC):
        named = from_names([name for name in frame if stated.role(name) in ("speed", "u")], frame.index)
        stated.time_label = None if named == "start" else named

    names = listing(dict.fromkeys(file.name for each in tables for file in each.table.files), 3)
    forms = " and ".join(dict.fromkeys(each.form.name for each in tables))
    label = f"mark the {stated.time_label}" if stated.time_label else "are assumed to mark the start"
    notes = [f"{len(frame)} rows from {names} as {forms}; stamps {label} of each interval", *notes]
    frame.attrs = _attrs(stated, tables, frame.index)
    frame = in_named_units(station.describe(frame, recalibrate, notes) if station else frame, notes)
    frame.columns.name = heading_for(frame)

    given: dict[str, Any] = {"tz": tz, "dayfirst": dayfirst, "time_label": time_label, "missing": missing}
    given |= {"sheet": sheet, "encoding": encoding, "metadata": metadata, "recalibrate": recalibrate and None}
    call = {"paths": [file.name for file in files]} | {k: v for k, v in given.items() if v is not None}
    if isinstance(metadata, str | os.PathLike):
        files.append(Path(metadata).expanduser())
        call["metadata"] = files[-1].name
    frame.attrs["files"] = json.dumps([listed(file) for file in files])
    with suppress(TypeError, ValueError):  # The call can be repeated only from plain values.
        frame.attrs |= {} if hasattr(paths, "read") else {"read_with": json.dumps(call)}
    if len(notes := list(dict.fromkeys(notes))) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES} more notes"]
    frame.attrs["history"] = "\n".join(f"read_mast: {note}" for note in notes)
    return frame


def _to_measurements(
    timed: TimedTable,
    order: str,
    zone: dt.tzinfo | None,
    time_label: str | None,
    codes: Missing,
    station: DescribedLogger | None,
) -> None:
    """Turn a table's frame into numbers on a UTC index. `order` is that of day, month and year."""
    table, stamps, _, stated = timed
    local = stamps.readings[order]
    if order:
        table.notes.append(f"dates are read as {'/'.join(order)}")
    stated.time_label = _label_for_step(stated.time_label, stamps, local)
    convert = partial(in_utc, table, stamps, tz=zone, stated=stated)
    zoned = zone is not None or stamps.zones is not None
    utc = station.stamps(local, convert, stated, zoned, time_label is not None) if station else convert(local)
    stated.time_label = time_label or stated.time_label
    if stated.time_label == "mixed":
        raise McpError(f"the loggers of {table.name} differ in what a stamp marks. Give time_label=.")
    frame = to_frame(table, stamps.columns, stated, codes)
    frame.index = pd.DatetimeIndex(utc, name="time").tz_localize("UTC")
    table.frame = frame[~np.isnat(utc)] if frame.index.hasnans else frame


def _findings(tables: list[TimedTable], left_out: list[str]) -> Iterator[Finding]:
    """The rows, cells and files that were left out, and a clock whose offset is not known."""
    lost = sum((each.table.lost for each in tables), Counter[str]())
    rows = lost[""] + sum(len(each.table.frame) for each in tables)
    for column, count in lost.items():
        yield Finding(column[:60] or "the rows", "unreadable", "left_out", samples=count, share=count / rows)
    yield from (Finding(name, "unused_table", "left_out", share=1) for name in dict.fromkeys(left_out))
    for name in [t.table.name for t in tables if t.metadata.is_local and t.metadata.zone is None][:1]:
        yield Finding(name, "unknown_zone", "doubted")


def _attrs(stated: Metadata, tables: list[TimedTable], index: pd.DatetimeIndex) -> dict[Any, Any]:
    """The frame's attributes, as far as they are known."""
    stamps, label = index.unique().as_unit("us").asi8, stated.time_label or "start"
    latitude, longitude = stated.position or (None, None)
    instruments = {each.form.instrument for each in tables}
    has_step = label != "start" and len(stamps) > 1  # It tells wind() when averaging has outdated the label.
    attrs = {
        "units": stated.units,
        "heights": stated.heights,
        "roles": stated.roles,
        "latitude": latitude,
        "longitude": longitude,
        "elevation": stated.elevation,
        "instrument": instruments.pop() if len(instruments) == 1 else None,
        "time_label": label,
        "time_step": format_step(int(np.median(np.diff(stamps)))) if has_step else None,
        "clock_zone": stated.zone and str(stated.zone),
        "clock_zone_stated": int(all(each.metadata.zone is not None for each in tables)),
        "other_units": stated.other_units,
        "typical_year": 1 if stated.typical_year or is_typical_year(stamps) else None,
    }
    return {key: value for key, value in attrs.items() if value is not None}


def _label_for_step(label: str | None, stamps: TimeReadings, local: Array) -> str | None:
    """A file's stamp label, in view of its times: a day is no instant, and hour 24 ends its day."""
    if label is None:
        return "end" if stamps.has_midnight_as_24 else None
    times = np.unique(local[:200][~np.isnat(local[:200])]).astype("M8[us]").astype(np.int64)
    is_daily = np.diff(times).min(initial=DAY) >= DAY - HOUR
    from_midnight = not (times % DAY).any() or (stamps.zones is not None and len(times) > 1)
    at_noon = (abs(times % DAY - DAY // 2) <= HOUR // 2).all()
    return "start" if label == "center" and is_daily and from_midnight and not at_noon else label
