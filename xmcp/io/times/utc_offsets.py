"""A logger's clock readings to UTC, through its clock changes."""

import datetime as dt

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.table import Table
from xmcp.io.times.time_columns import TimeReadings
from xmcp.series.time.zones import parse_zone


def in_utc(
    table: Table, stamps: TimeReadings, local: Array, tz: dt.tzinfo | None, metadata: Metadata
) -> Array:
    """A table's `local` times in UTC, and NaT for rows to drop. It leaves the clock's zone in `metadata`.

    The caller's `tz` counts first, then the stamps' own zone, then the header's.
    """
    known = ~np.isnat(local)
    if lost := int((~known).sum()):
        row = int(np.argmin(known))
        if lost > max(1, 0.05 * known.size) or not known.any():
            spelt = " ".join(str(cell) for cell in table.frame.iloc[row][stamps.columns])[:60]
            raise McpError(
                f"{lost} of {known.size} stamps cannot be read, such as {spelt!r} in {table.place(row)}. "
                "Write them as 2024-03-01 00:10."
            )
        table.note_dropped(lost, known.size, "rows whose stamp cannot be read", table.frame.index[row])
    files = np.searchsorted([above for above, _ in table.file.appended], table.frame.index)
    utc = np.full(local.shape, np.datetime64("NaT", "us"))
    if tz is None and stamps.zones is not None:
        utc = local - own_offsets(table.name, stamps.zones, local, files)
    offsets = np.unique((local - utc)[~np.isnat(utc)])
    if not (rest := known & np.isnat(utc)).any():
        metadata.zone = dt.timezone(offsets.min().item())  # of standard and summer time, the standard
        return utc
    zone = metadata.zone = tz or metadata.zone
    if zone is None and offsets.any():
        raise McpError(f"{table.name}: only some stamps give their offset from UTC. Give the zone with tz=.")
    if zone is None and metadata.unknown_zone:
        table.warnings.append(
            f"{table.name} gives its time zone as {metadata.unknown_zone!r}, which fixes no offset. "
            "The stamps are read as UTC; give the zone with tz=."
        )
    table.notes.append(f"the clock is in {zone}" if zone else "the clock is assumed to be in UTC")
    utc[rest] = _to_utc(table.name, local[rest], zone or dt.UTC, files[rest])
    if tz is None and metadata.earlier is not None:
        until, offset = metadata.earlier
        utc = np.where(local < until, local - offset, utc)
    return utc


def own_offsets(source: str, zones: Array, clock: Array, files: Array) -> Array:
    """The offsets that stamps spell out, NaT for those that have none. `files` numbers each row's file."""
    codes, spellings = pd.factorize(zones)
    offsets, named = [], {}
    for code, spelling in enumerate(spellings):
        zone = parse_zone(spelling) if spelling else None
        if spelling and zone is None:
            raise McpError(
                f"{source}: the stamps end in {spelling!r}, which is no time zone, or names several. "
                "Give the zone with tz=, such as tz='+01:00'."
            )
        offsets.append(zone.utcoffset(None) if zone else None)
        if zone and offsets[-1] is None:
            named[code] = zone
    own = np.take(np.array(offsets, dtype="m8[us]"), np.asarray(codes))
    for code, zone in named.items():
        rows = (codes == code) & ~np.isnat(clock)
        own[rows] = clock[rows] - _to_utc(source, clock[rows], zone, files[rows])
    return own


def _to_utc(source: str, clock: Array, zone: dt.tzinfo, files: Array) -> Array:
    """Clock readings, in the order that they were logged, as UTC."""
    if isinstance(zone, dt.timezone):
        return clock - np.timedelta64(zone.utcoffset(None), "us")
    if clock.size > 1 and (np.diff(clock) < np.timedelta64(0)).mean() > 0.5:
        return _to_utc(source, clock[::-1], zone, files[::-1])[::-1]

    def placed(summer: bool, nonexistent: str) -> Array:
        local = pd.DatetimeIndex(clock).tz_localize(
            zone, ambiguous=np.full(clock.size, summer), nonexistent=nonexistent
        )
        return np.array(local.tz_convert(None), dtype="M8[us]")

    one, other = placed(True, "NaT"), placed(False, "NaT")
    utc, later = np.minimum(one, other), np.maximum(one, other)
    twice = np.flatnonzero(later > utc)
    # In the hour that autumn repeats, a row is of the second pass once its file's clock has gone back.
    for rows in pd.Series(twice).groupby([files[twice], clock[twice].astype("M8[D]")]).agg(list):
        again = pd.Index(clock[rows]).duplicated() | (clock[rows] < np.maximum.accumulate(clock[rows]))
        utc[rows] = np.where(again, later[rows], utc[rows])

    if (skipped := np.isnat(utc)).any():
        # An interval that ends at the change may still bear the old time.
        utc[skipped] = placed(True, "shift_forward")[skipped]
        if pd.Index(utc).duplicated(keep=False)[skipped].any():
            raise McpError(
                f"{source}: the stamp {pd.Timestamp(clock[skipped][0])} does not exist in {zone}, whose "
                "clocks went forward then. Loggers usually keep standard time all year; if so, give a fixed "
                "offset such as tz='+01:00'."
            )
    return utc
