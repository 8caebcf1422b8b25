"""What only one maker's or weather service's header says: the `amend` of each format that has one."""

import re
from collections.abc import Mapping

import numpy as np

from xmcp.io.formats.any_header import Metadata, number, set_position, title_block
from xmcp.io.tables.cell_kinds import SEPARATORS, matchable, split
from xmcp.io.tables.parse import Table
from xmcp.series.names import describe
from xmcp.series.time.zones import parse_zone
from xmcp.series.units import is_angle, is_spelling


def campbell(table: Table, metadata: Metadata) -> None:
    """The fourth line names each column's statistic."""
    statistics = table.rows[-1] if len(table.rows) > 1 else {}
    for name, statistic in statistics.items():
        unit, statistic = metadata.units.get(name, ""), statistic.lower()
        if is_angle(unit) and statistic in ("wvc", "std", "smm"):
            spread = statistic != "wvc" or re.search(r"std|sd[u\d_]|sd$|sig|_?dev", name, re.IGNORECASE)
            metadata.roles[name] = "other" if spread else "direction"
        elif is_spelling(unit) and not is_angle(unit):
            by_name = describe(matchable(name), {}).role
            if statistic in ("min", "tmx", "tmn", "smm") or re.search(
                r"_U_WVT|rslt|(?<![a-z])(u_?[xyz]|w|vert\w*|sos)(?![a-z])", name, re.IGNORECASE
            ):
                metadata.roles[name] = "other"
            elif statistic in ("std", "max") and by_name not in ("u", "v"):
                metadata.roles[name] = "std" if statistic == "std" else "gust"
            elif name.upper().endswith("_S_WVT"):
                metadata.roles[name] = "speed"


def nrg(table: Table, metadata: Metadata) -> None:
    """The header describes each channel, again after each change; the names start with the channel."""
    channels: dict[str, dict[str, str]] = {}
    entry: dict[str, str] = {}
    for line in table.preamble:
        key, _, value = (text.strip('\t ,;"') for text in line.partition(":"))
        if key.lower() == "channel":
            entry = channels.setdefault(value, {})
        entry[key.lower()] = value
    for name in table.frame:
        if not (
            match := re.match(
                r"ch(\d+)_(?:(.*)_)?(avg|sd|min|max|gust)_(?!dir)(.*)", name[:200], re.IGNORECASE
            )
        ):
            metadata.roles[name] = "other"
            continue
        entry, statistic = channels.get(match[1], {}), match[3].lower()
        unit = metadata.units[name] = match[4] or entry.get("units", "")
        words = f"{match[2] or ''} {entry.get('type', '')} {entry.get('description', '')}".lower()
        feet = 0.3048 if re.search("ft|feet", entry.get("height", "")) else 1
        # Loggers that were set up in haste have a height of 0, and the real one in the description.
        heights = (
            describe(match[2] or "", {}).height,
            (number(entry.get("height", "").rstrip("mft ")) or 0) * feet,
            describe(re.sub(r"\b200M\b", "", entry.get("description", "")[:200]), {}).height,
        )
        if height := next(filter(None, heights), None):
            metadata.heights[name] = height
        roles: Mapping[str, str] = {}
        if is_angle(unit) and ("vane" in words or "dir" in words or "vane mounting angle" in entry):
            roles = {"avg": "direction"}
        elif is_spelling(unit) and not is_angle(unit) and not re.search("vert|prop", words):
            roles = {"avg": "speed", "sd": "std", "gust": "gust"}
        metadata.roles[name] = roles.get(statistic, "other")


def zephir(table: Table, metadata: Metadata) -> None:
    """The position is in a column of GPS fixes."""
    for name in [name for name in table.frame if name.lower() == "gps"]:
        fixes = table.frame[name].dropna().astype(str).mode()
        if len(fixes) and len(degrees := fixes[0].split()) == 2:
            set_position(metadata, *map(number, degrees))


def knmi(table: Table, metadata: Metadata) -> None:
    """Downloads list their stations as number, longitude, latitude."""
    stations = re.findall(r"^\W*\d{3}:?\s+(-?\d+\.\d+)\s+(\d+\.\d+)", title_block(table), re.MULTILINE)
    if len(stations) == 1:
        set_position(metadata, float(stations[0][1]), float(stations[0][0]))
    names = {name.upper(): name for name in table.frame}
    if "FH" not in names and "FF" in names:
        metadata.roles[names["FF"]] = "speed"
    if "FG" in names:
        metadata.time_label = "start"


def open_meteo(table: Table, metadata: Metadata) -> None:
    """The block above the table gives the place, and one offset that holds in summer and winter alike."""
    lines = [line for line in table.preamble if line.strip(' \t,;"')]
    top = next(i for i, line in enumerate(lines) if "utc_offset_seconds" in line.lower())
    separator = next(s for s in SEPARATORS if s in lines[top] or s == SEPARATORS[-1])
    keys, *places = (split(line.lower(), separator) for line in lines[top:])
    entries = [
        dict(zip(keys, map(number, cells), strict=False))
        for cells in places
        if cells[4:] and number(cells[0]) is not None
    ]
    offsets = {entry.get("utc_offset_seconds") for entry in entries}
    offset = offsets.pop() if len(offsets) == 1 else None
    metadata.zone = None if offset is None else parse_zone(str(offset / 3600))
    metadata.unknown_zone = "a zone for each place" if offset is None else None
    if len(entries) == 1:
        set_position(metadata, entries[0].get("latitude"), entries[0].get("longitude"))


def dwd(table: Table, metadata: Metadata) -> None:
    """Daily means mark their start, and 10-minute files are in CET before 2000."""
    if any(name.upper() == "FM" for name in table.frame):
        metadata.time_label = "start"  # Daily means.
    if any(name.upper().endswith("_10") for name in table.frame):
        metadata.earlier = (np.datetime64("2000-01-01"), np.timedelta64(1, "h"))


def dwd_station(name: str, lines: list[str], table: Table, metadata: Metadata) -> None:
    """Add what a description in the archive of a DWD station says. Its last row is the present."""
    rows = [split(line.lower(), ";") for line in lines]
    periods = [dict(zip(rows[0], row, strict=False)) for row in rows[1:] if row[0].isdigit()]
    if not periods:
        return
    if "Geographie" in name:
        set_position(
            metadata, *(number(periods[-1].get(key, "")) for key in ("geogr.breite", "geogr.laenge"))
        )
    for sensor, roles in (("Windgeschwindigkeit", ("speed", "gust")), ("Windrichtung", ("direction",))):
        if sensor in name and (height := number(periods[-1].get("geberhoehe ueber grund [m]", ""))):
            metadata.heights |= {column: height for column, role in metadata.roles.items() if role in roles}
    local = [p for p in periods if p.get("parameter") == "f" and "mez" in p.get("zusatz-info", "")]
    if local and (last := max(p.get("bis_datum", "") for p in local)) >= str(table.frame.iloc[0, 1])[:8]:
        table.held_warnings.append(
            f"{name} says that the hourly winds up to {last} are in MEZ (UTC+1). They are read as UTC; "
            "check with .mcp.find_lag(), or read them with tz='+01:00'."
        )
