"""A logger's clock readings to UTC, through its clock changes."""

import datetime as dt

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.series.time.zones import parse_zone


def own_offsets(source: str, zones: Array, clock: Array, held_warnings: list[str]) -> Array:
    """The offsets that stamps spell out, NaT for those that have none."""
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
        own[rows] = clock[rows] - to_utc(source, clock[rows], zone, held_warnings)
    return own


def to_utc(source: str, clock: Array, zone: dt.tzinfo, held_warnings: list[str]) -> Array:
    """Clock readings, in the order that they were logged, as UTC."""
    if isinstance(zone, dt.timezone):
        return clock - np.timedelta64(zone.utcoffset(None), "us")
    if clock.size > 1 and (np.diff(clock) < np.timedelta64(0)).mean() > 0.5:
        return to_utc(source, clock[::-1], zone, held_warnings)[::-1]

    def placed(summer: bool, nonexistent: str) -> Array:
        local = pd.DatetimeIndex(clock).tz_localize(
            zone, ambiguous=np.full(clock.size, summer), nonexistent=nonexistent
        )
        return np.array(local.tz_convert(None), dtype="M8[us]")

    one, other = placed(True, "NaT"), placed(False, "NaT")
    utc, later = np.minimum(one, other), np.maximum(one, other)
    twice = np.flatnonzero(later > utc)
    days = clock[twice].astype("M8[D]")
    for day in np.unique(days):
        rows = twice[days == day]
        again = pd.Index(clock[rows]).duplicated() | (clock[rows] < np.maximum.accumulate(clock[rows]))
        utc[rows[again]] = later[rows[again]]
        if not again.any():
            held_warnings.append(
                f"{source}: the hour that {zone} repeats on {day} is there only once. It is read as summer "
                "time. If the clock keeps standard time all year, give a fixed offset such as tz='+01:00'."
            )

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
