"""`read_mast`: the files of a mast, lidar, buoy or weather station to one DataFrame."""

import datetime as dt
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import PurePath
from typing import IO, Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, as_history, check_choice, listing, unknown, warn
from xmcp.io import sources
from xmcp.io.formats.any_header import from_header
from xmcp.io.formats.description import Format
from xmcp.io.formats.known import as_table, recognise, unwritten_names
from xmcp.io.formats.legends import from_legends
from xmcp.io.formats.metadata import Metadata
from xmcp.io.formats.stations import dwd_station
from xmcp.io.frame_attrs import frame_attrs
from xmcp.io.join_files import FileFrame, join
from xmcp.io.measurements import given_codes, to_frame
from xmcp.io.sources import NoDataError, Paths, Source
from xmcp.io.tables.decode import text_lines
from xmcp.io.tables.parse import read_tables
from xmcp.io.tables.table import Table
from xmcp.io.times import utc_offsets
from xmcp.io.times.date_order import settle_order
from xmcp.io.times.time_columns import TimeReadings, read_stamps
from xmcp.io.wra_model.logger import DescribedLogger
from xmcp.io.wra_model.station import Description
from xmcp.series.time.label_evidence import from_names
from xmcp.series.time.steps import DAY, HOUR, LABELS
from xmcp.series.time.zones import given_zone

Codes: TypeAlias = float | str | Iterable[float | str]


MAX_BYTES = 4 * 10**9
_MOST_WARNINGS = 5
_DOCUMENT = re.compile(
    r"read.?me|licen[cs]e|meta|\.(pdf|html?|md|docx?|png|jpe?g|xml|json|log|ini)$", re.IGNORECASE
)


class _ParsedTable(NamedTuple):
    """A table, and what was made of its times and its header."""

    table: Table
    stamps: TimeReadings
    form: Format
    metadata: Metadata


def read_mast(
    paths: Paths | IO[Any],
    *,
    tz: str | float | dt.tzinfo | None = None,
    dayfirst: bool | None = None,
    time_label: Literal["start", "center", "end"] | None = None,
    missing: Codes | Mapping[str, Codes] | None = None,
    sheet: str | None = None,
    metadata: "Description | None" = None,
    recalibrate: bool = False,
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
        codes, such as -999 and 9999. Those that a known format defines always count.
    sheet
        The sheet of a workbook. By default the largest table is read, with any that continue it.
    metadata
        An IEA Wind Task 43 WRA data model file (versions 1.0 to 1.3), or its content as a dict. Its heights,
        booms, units, position, clock and stamp label overrule what the data files say.
    recalibrate
        Correct the values whose slope or offset in the logger was not that of `metadata`'s calibration.

    Returns
    -------
    pandas.DataFrame
        The file's own columns on a sorted UTC index named ``time``. ``attrs`` holds ``units``, ``heights``
        (m) and ``roles`` by column, ``latitude`` and ``longitude`` where known, ``time_label`` and
        ``history``: all that ``.mcp.wind()`` needs.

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
    if dayfirst is not None and not isinstance(dayfirst, bool | np.bool_):
        raise McpError(f"dayfirst must be True, False or None, not {dayfirst!r}.")
    if time_label is not None:
        check_choice("time_label", time_label, LABELS)
    if sheet is not None and not isinstance(sheet, str):
        raise McpError(f"sheet must be the name of a sheet, not {sheet!r}.")
    check_choice("recalibrate", recalibrate, (False, True))
    if recalibrate and metadata is None:
        raise McpError("recalibrate=True needs the calibrations: give the mast's description as metadata=.")
    codes = given_codes(missing)

    notes: list[str] = []
    held_warnings: list[str] = []
    try:
        parsed = list(_find_tables(paths, sheet, held_warnings))
    except MemoryError:
        raise McpError("the files do not fit into memory. Read fewer at a time, or split them.") from None
    columns = dict.fromkeys(name for each in parsed for name in each.table.frame)
    for name in codes.keys() - {None, *columns}:
        raise unknown("column in missing=", name, columns)
    orders = settle_order(
        [each.stamps for each in parsed], dayfirst, [each.metadata.order for each in parsed]
    )

    station = None if metadata is None else DescribedLogger(metadata, columns)

    records = []
    for (table, stamps, _, stated), order in zip(parsed, orders, strict=True):
        if order:
            table.notes.append(f"dates are read as {'/'.join(order)}")
        stated.time_label = _label_for_step(stated.time_label, stamps, stamps.readings[order])
        in_utc = partial(_in_utc, table, stamps, tz=zone, metadata=stated)
        if station:
            zoned = zone is not None or stamps.zones is not None
            utc = station.stamps(stamps.readings[order], in_utc, stated, zoned, time_label is not None)
        else:
            utc = in_utc(stamps.readings[order])
        frame = to_frame(table, stamps.columns, stated, codes)
        frame.index = pd.DatetimeIndex(utc, name="time").tz_localize("UTC")
        stated.time_label = time_label or stated.time_label
        records.append(FileFrame(table.name, frame[~np.isnat(utc)] if frame.index.hasnans else frame, stated))
        notes += table.notes
        held_warnings += table.held_warnings
    frame, stated = join(records, notes, held_warnings)

    times = frame.index.unique().as_unit("us").asi8
    if stated.time_label is None and all(record.metadata.zone in (None, dt.UTC) for record in records):
        named = from_names([name for name in frame if stated.role(name) in ("speed", "u")], frame.index)
        stated.time_label = None if named == "start" else named

    names = listing(dict.fromkeys(record.name for record in records), 3)
    forms = " and ".join(dict.fromkeys(each.form.name for each in parsed))
    label = f"mark the {stated.time_label}" if stated.time_label else "are assumed to mark the start"
    notes = [f"{len(frame)} rows from {names} as {forms}; stamps {label} of each interval", *notes]
    notes = list(dict.fromkeys(notes))
    frame.attrs = {"units": stated.units, "heights": stated.heights, "roles": stated.roles}
    if station:
        frame = station.describe(frame, recalibrate, notes, held_warnings)
        stated.position = station.position or stated.position
    history = [f"read_mast: {line}" for line in _shortened(notes, 12)] + as_history(
        _shortened(held_warnings, 12)
    )
    frame.attrs = frame_attrs(frame.attrs, stated, times, history)
    for message in _shortened(held_warnings, _MOST_WARNINGS):
        warn(message)
    return frame


def _label_for_step(label: str | None, stamps: TimeReadings, local: Array) -> str | None:
    """A file's stamp label, in view of its times: a day is no instant, and hour 24 ends its day."""
    if label is None:
        return "end" if stamps.has_midnight_as_24 else None
    times = np.unique(local[:200][~np.isnat(local[:200])]).astype("M8[us]").astype(np.int64)
    is_daily = np.diff(times).min(initial=DAY) >= DAY - HOUR
    from_midnight = not (times % DAY).any() or (stamps.zones is not None and len(times) > 1)
    at_noon = (abs(times % DAY - DAY // 2) <= HOUR // 2).all()
    return "start" if label == "center" and is_daily and from_midnight and not at_noon else label


def _shortened(lines: list[str], most: int) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], f"{lines[most - 1]} ({len(lines) - most} more follow.)"]


def _files(paths: Any) -> Iterator[tuple[Iterator[Source], bool]]:
    """What each file holds, and whether the file was merely in a folder or matched by a pattern."""
    if hasattr(paths, "read"):
        content = paths.read()
        stream = io.BytesIO(content.encode(errors="replace") if isinstance(content, str) else content)
        yield (
            sources.unpack_stream(PurePath(str(getattr(paths, "name", "the file"))).name, stream, MAX_BYTES),
            False,
        )
    else:
        yield from ((sources.unpack(path, MAX_BYTES), loose) for path, loose in sources.find(paths))


def _find_tables(paths: Any, sheet: str | None, held_warnings: list[str]) -> Iterator[_ParsedTable]:
    refusals, count = [], 0
    for contents, loose in _files(paths):
        parsed: list[_ParsedTable] = []
        about: dict[str, list[str]] = {}
        for source in contents:
            try:
                if source.member and "/Metadaten_" in source.name:
                    about |= dict(text_lines(source, None)) if source.name.endswith(".txt") else {}
                else:
                    parsed += _main_tables(source, sheet)
            except NoDataError as error:
                if not (loose or source.member):
                    raise
                refusals.append(str(error))
                if not _DOCUMENT.search(PurePath(source.name).name):
                    held_warnings.append(f"left out a file: {error}")
        for table, _, _, metadata in parsed:
            for name, lines in about.items():
                dwd_station(name, lines, table, metadata)
        count += len(parsed)
        yield from parsed
    if not count:
        raise NoDataError(
            f"no file holds a table with times. {' '.join(refusals[:3]) or 'The archive is empty.'}"
        )


def _main_tables(source: Source, sheet: str | None) -> list[_ParsedTable]:
    """A file's largest table, and those that continue it with some of the same columns."""
    parsed: list[_ParsedTable] = []
    refusals = []
    for name, lines in text_lines(source, sheet):
        try:
            for table in read_tables(name, as_table(lines), name != source.name, unwritten_names):
                form = recognise(table)
                if form.unpack is not None:
                    form.unpack(table)
                stamps = read_stamps(table)
                metadata = from_header(table, stamps.columns)
                form.apply(table, metadata)
                from_legends(table, metadata, stamps.columns)
                parsed.append(_ParsedTable(table, stamps, form, metadata))
        except NoDataError as error:
            if parsed and parsed[-1].table.name == name:
                parsed[-1].table.held_warnings.append(f"left out the rest of a file: {error}")
            refusals.append(error)
    if not parsed:
        raise refusals[0]
    columns = [{n.lower() for n in table.frame if n not in stamps.columns} for table, stamps, *_ in parsed]
    main = columns[int(np.argmax([each.table.frame.size for each in parsed]))]
    if not main:
        raise NoDataError(f"{source.name} has times but no other column. Check its separator.")
    kept = [entry for entry, own in zip(parsed, columns, strict=True) if own & main]
    for (table, *_), own in zip(parsed, columns, strict=True):
        if not own & main:
            way = " Choose a sheet with sheet=." if table.in_sheet else ""
            kept[0].table.held_warnings.append(
                f"left out a smaller table with other columns, at line {table.frame.index[0]} of "
                f"{table.name}.{way}"
            )
    return kept


def _in_utc(
    table: Table, stamps: TimeReadings, local: Array, tz: dt.tzinfo | None, metadata: Metadata
) -> Array:
    """The caller's zone counts first, then the stamps' own, then the header's. NaT marks rows to drop."""
    known = ~np.isnat(local)
    if not known.all():
        line = table.frame.index[np.argmin(known)]
        spelt = " ".join(str(cell) for cell in table.frame.loc[line, stamps.columns])[:60]
        if (~known).sum() > max(1, 0.05 * known.size) or not known.any():
            raise McpError(
                f"{table.name}: {(~known).sum()} of {known.size} stamps cannot be read, such as {spelt!r} in "
                f"line {line}. Write them as 2024-03-01 00:10."
            )
        table.held_warnings.append(
            f"{table.name}: dropped {(~known).sum()} of {known.size} rows, whose stamp cannot be read, from "
            f"line {line}: {spelt!r}."
        )
    own = np.full(local.shape, np.timedelta64("NaT", "us"))
    if stamps.zones is not None:
        try:
            own = utc_offsets.own_offsets(table.name, stamps.zones, local, table.held_warnings)
        except McpError:
            if tz is None:
                raise
    utc, spelt_out = local - own, known & ~np.isnat(own)
    rest = known if tz is not None else known & ~spelt_out
    if not rest.any():
        return utc
    zone = tz or metadata.zone
    if zone is None and own[spelt_out].any():
        raise McpError(f"{table.name}: only some stamps give their offset from UTC. Give the zone with tz=.")
    if zone is None and metadata.unknown_zone:
        table.held_warnings.append(
            f"{table.name} gives its time zone as {metadata.unknown_zone!r}, which fixes no offset. "
            "The stamps are read as UTC; give the zone with tz=."
        )
    table.notes.append(f"the clock is in {zone}" if zone else "the clock is assumed to be in UTC")
    stated = utc.copy()
    utc[rest] = utc_offsets.to_utc(table.name, local[rest], zone or dt.UTC, table.held_warnings)
    if (utc != stated)[spelt_out].any():
        table.held_warnings.append(
            f"{table.name}: tz={tz} overrides the different offset that the stamps give themselves."
        )
    if tz is None and metadata.earlier is not None:
        until, offset = metadata.earlier
        utc = np.where(local < until, local - offset, utc)
    return utc
