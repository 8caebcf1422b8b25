"""Time zones as files and people spell them."""

import datetime as dt
import re
import zoneinfo

from xmcp.core.errors import McpError

_OFFSET = re.compile(
    r"(?:\(?(?:UTC|GMT) ?)?([-+−–]?) ?(\d\d?)(?::?([0-5]\d)(?::00)?|[.,](00?|25|50?|75)(?![\d.]))?(?!\d)",
    re.IGNORECASE,
)
_NAME = re.compile(r"[A-Za-z][\w+-]{0,30}(?:/[A-Za-z][\w+-]{0,30}){0,2}", re.ASCII)
_AMBIGUOUS = {"CST": (-6.0, 8.0), "IST": (5.5,)}
_HOURS: dict[str, float] = {
    name: hours
    for hours, names in {
        0: "Z UT UTC GMT WET ZULU",
        1: "CET MEZ WEST WAT",
        2: "CEST MESZ EET SAST CAT",
        3: "EEST EAT MSK",
        5: "PKT",
        8: "AWST HKT SGT",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
        -3: "BRT",
        -4: "EDT",
        -5: "EST CDT",
        -6: "MDT",
        -7: "MST PDT",
        -8: "PST AKDT",
        -9: "AKST",
        -10: "HST",
    }.items()
    for name in names.split()
}
_IN_WORDS = {
    "(?:coordinated )?universal (?:coordinated )?time|greenwich mean time|temps universel": "UTC",
    "central europe(?:an)? (?:standard )?time|mitteleurop\\w+ zeit|norsk normaltid": "CET",
    "eastern europe(?:an)? (?:standard )?time": "EET",
    "(?:australian?|aus) eastern standard time": "AEST",
    "australian? central standard time": "ACST",
    "australian? western standard time": "AWST",
    "new zealand standard time": "NZST",
    "south africa(?:n)? standard time": "SAST",
    "japan standard time": "JST",
    "china standard time|beijing time|北京时间?": "+8",
    "indian? standard time": "+5:30",
    "eastern standard time": "EST",
    "central standard time": "-6",
    "mountain standard time": "MST",
    "pacific standard time": "PST",
    "alaskan? standard time": "AKST",
}
ZONE_IN_WORDS = "|".join(_IN_WORDS)
"""A pattern for the names of zones that `parse_zone` knows spelt out, in any letter case."""
# One zone for each set of clock changes that much wind is measured under.
_WITH_SUMMER_TIME = (
    "Europe/Berlin Europe/London Europe/Athens America/New_York America/Chicago America/Denver "
    "America/Los_Angeles America/Anchorage America/Halifax America/St_Johns America/Mexico_City "
    "America/Sao_Paulo America/Santiago America/Asuncion America/Montevideo Australia/Sydney "
    "Australia/Adelaide Pacific/Auckland Africa/Cairo Africa/Casablanca Asia/Jerusalem Asia/Amman Asia/Tehran"
)


def parse_zone(text: str, longitude: float | None = None) -> dt.tzinfo | None:
    """The zone that a file names: UTC-5:00, +1, CET or Europe/Berlin. An abbreviation is a fixed offset.

    The site's `longitude` settles one that stands for several zones.
    """
    text = text.strip()
    if match := _OFFSET.match(text):
        sign, hours, minutes, fraction = match.groups()
        total = int(hours) + int(minutes or 0) / 60 + float(f"0.{fraction or 0}")
        return _fixed(-total if sign in ("-", "−", "–") else total)
    for words, short in _IN_WORDS.items():
        if re.match(words, text, re.IGNORECASE):
            return parse_zone(short)
    word = re.match(r"\(?([\w/+-]*)", text)[1]  # type: ignore[index]
    if word.upper() in _HOURS:
        return _fixed(_HOURS[word.upper()])
    if longitude is not None and word.upper() in _AMBIGUOUS:
        near = (
            hours for hours in _AMBIGUOUS[word.upper()] if abs((longitude / 15 - hours + 12) % 24 - 12) < 2
        )
        return next(map(_fixed, near), None)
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


def zone_name(zone: dt.tzinfo) -> str:
    """A zone as text for `stored_zone` and for pandas: its name in the IANA database, else its offset."""
    in_database = getattr(zone, "_filename", "").partition("zoneinfo/")[2]  # dateutil's has no name
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or in_database
    return str(name or dt.timezone(zone.utcoffset(dt.datetime(2000, 1, 1)) or dt.timedelta()))


def stored_zone(name: object) -> dt.tzinfo:
    """The zone that one of our files records: a name, an offset, or `dateutil/` and a name.

    pandas would open whatever follows `dateutil/` as a path, so such text is never handed to it.
    """
    if not isinstance(name, str):
        raise McpError(f"a time zone is a name or an offset, not {name!r}.")
    return dt.UTC if name == "UTC" else given_zone(name.removeprefix("dateutil/"))


def zones_that_repeat(times: list[dt.datetime]) -> list[str]:
    """The names of zones whose clocks showed all of these naive times twice, at either end of the hour."""

    def twice(time: dt.datetime, zone: dt.tzinfo) -> bool:
        moments = (time, time - dt.timedelta(seconds=1))
        offsets = [
            [zone.utcoffset(t.replace(fold=fold)) or dt.timedelta() for fold in (0, 1)] for t in moments
        ]
        return any(before > after for before, after in offsets)

    zones = {name: _named(name) for name in _WITH_SUMMER_TIME.split()}
    return [name for name, zone in zones.items() if zone and all(twice(time, zone) for time in times)]


def _fixed(hours: float) -> dt.tzinfo | None:
    return dt.timezone(dt.timedelta(minutes=round(hours * 60))) if abs(hours) <= 14 else None


def _named(name: str) -> dt.tzinfo | None:
    if not _NAME.fullmatch(name):
        return None
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError, ImportError):
        return None
