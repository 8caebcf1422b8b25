"""Time zones as files and people spell them."""

import datetime as dt
import re
import zoneinfo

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
