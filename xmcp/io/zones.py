"""Time zones as files and people spell them, and clock readings to UTC."""

import datetime as dt
import re
import zoneinfo

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError

_OFFSET = re.compile(
    r"(?:\(?(?:UTC|GMT) ?)?([-+−]?) ?(\d\d?)(?::?(\d\d)(?::00)?|[.,](00?|25|50?|75)(?![\d.]))?(?!\d)",
    re.IGNORECASE,
)
# CST, IST and BST are left out: each names several zones.
_HOURS = {
    name: hours
    for hours, names in {
        0: "Z UT UTC GMT WET ZULU",
        1: "CET MEZ WEST",
        2: "CEST MESZ EET SAST",
        3: "EEST",
        9: "JST KST",
        10: "AEST",
        12: "NZST",
        -4: "EDT",
        -5: "EST",
        -6: "MDT",
        -7: "MST PDT",
        -8: "PST",
    }.items()
    for name in names.split()
}


def parse_zone(text: str) -> dt.tzinfo | None:
    """The zone that a file names: UTC-5:00, +1, CET or Europe/Berlin. An abbreviation is a fixed offset."""
    text = text.strip()
    if match := _OFFSET.match(text):
        sign, hours, minutes, fraction = match.groups()
        total = int(hours) + int(minutes or 0) / 60 + float(f"0.{fraction or 0}")
        return _fixed(-total if sign in ("-", "−") else total)
    word = re.match(r"\(?([\w/+-]*)", text)[1]  # type: ignore[index]
    if word.upper() in _HOURS:
        return _fixed(_HOURS[word.upper()])
    return _named(word) if "/" in word else None


def given_zone(tz: object) -> dt.tzinfo:
    """The zone that a caller names. Names mean what they mean to pandas."""
    zone = None
    if isinstance(tz, dt.tzinfo):
        zone = tz
    elif isinstance(tz, int | float) and not isinstance(tz, bool):
        zone = _fixed(tz)
    elif isinstance(tz, str):
        zone = _named(tz) or (parse_zone(tz) if _OFFSET.fullmatch(tz) or tz.upper() in _HOURS else None)
    if zone is None:
        raise McpError(f"unknown time zone {tz!r}. Give one such as 'Europe/Berlin' or '+01:00'.")
    return zone


def _fixed(hours: float) -> dt.tzinfo | None:
    return dt.timezone(dt.timedelta(minutes=round(hours * 60))) if abs(hours) <= 14 else None


def _named(name: str) -> dt.tzinfo | None:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def own_offsets(source: str, zones: Array) -> Array:
    """The offsets that stamps spell out, NaT for those that have none."""
    codes, spellings = pd.factorize(zones)
    offsets = []
    for spelling in spellings:
        zone = parse_zone(spelling) if spelling else None
        if spelling and zone is None:
            raise McpError(
                f"{source}: the stamps end in {spelling!r}, which is no time zone, or names several. "
                "Give the zone with tz=, such as tz='+01:00'."
            )
        offsets.append(zone.utcoffset(None) if zone else None)
    return np.take(np.array(offsets, dtype="m8[us]"), np.asarray(codes))


def to_utc(source: str, clock: Array, zone: dt.tzinfo, doubts: list[str]) -> Array:
    """Clock readings, in the order that they were logged, as UTC."""
    if isinstance(zone, dt.timezone):
        return clock - np.timedelta64(zone.utcoffset(None), "us")
    if clock.size > 1 and (np.diff(clock) < np.timedelta64(0)).mean() > 0.5:
        return to_utc(source, clock[::-1], zone, doubts)[::-1]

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
            doubts.append(
                f"{source}: the hour that {zone} repeats on {day} is there only once. It is read as summer "
                "time. If the clock keeps standard time all year, give a fixed offset such as tz='+01:00'."
            )

    if (skipped := np.isnat(utc)).any():
        # An interval that ends at the change may still bear the old time.
        utc[skipped] = placed(True, "shift_forward")[skipped]
        if pd.Index(utc).duplicated(keep=False)[skipped].any():
            raise McpError(
                f"{source}: the stamp {pd.Timestamp(clock[skipped][0])} does not exist in {zone}, whose "
                "clocks "
                "went forward then. Loggers usually keep standard time all year; if so, give a fixed offset "
                "such as tz='+01:00'."
            )
    return utc
