"""What is known about a table beside its values, and what any header may say of it."""

import datetime as dt
import re
from dataclasses import dataclass, field

import numpy as np

from xmcp.io.tables.parse import Table
from xmcp.series.time.zones import parse_zone


@dataclass
class Metadata:
    """Units, heights and roles by column; position; and the conventions of the stamps."""

    units: dict[str, str] = field(default_factory=dict)
    heights: dict[str, float] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)
    """What to divide a column by, to have it in its unit."""
    codes: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """The codes for missing values that the format defines."""
    position: tuple[float, float] | None = None
    zone: dt.tzinfo | None = None
    earlier: tuple[np.datetime64, np.timedelta64] | None = None
    """Until when the clock kept another offset from UTC, and that offset."""
    unknown_zone: str | None = None
    time_label: str | None = None
    order: str | None = None
    """Either "dmy" or "mdy", where the header or the format says."""


_LABELS = {"start": "beginning|begin|start", "center": "middle|cent(?:er|re)|mid-?point", "end": "end"}
_SENTENCE = r"time ?stamps?\b[^.;\n]{{0,40}}?\b(?:{})\b"
_ZONE = re.compile(
    r"(data )?(?:time[ _]?zone|time sync|zeitzone|utc[ _]offset|offset from utc)( ?\(\w+\))?"
    r"[ \"]*+[:=,;\t][\t ,;\"]*+(?=([^\t;\"\n]+))",
    re.IGNORECASE,
)
_ZONE_IN_NAME = re.compile(
    r"(?<![a-z])((?:UTC|GMT) ?[-+] ?\d[\d:.]*|(?-i:[A-Z]{2,4}T|ME?S?Z)|UTC|GMT|[a-z]+/[a-z_]+)(?![a-z])",
    re.IGNORECASE,
)
_ZONE_IN_SENTENCE = re.compile(
    r"\b(?:time|date)[^\n]{0,80}? in ((?:UTC|GMT)(?: ?[-+] ?\d[\d:]*)?|LST|local\b[ a-z]{0,20}time)",
    re.IGNORECASE,
)
_LOCAL = re.compile(r"local|\b(?:LS?T|[BCI]ST)\b", re.IGNORECASE)
_ANGLE = (
    r"[ \"]*+(?:[(\[][^)\]\n]{0,20}[)\]])?[ \"]*+[:=,;\t]?[\t ,;\"]*+([NSEW]?) ?([-+]?\d+(?:[.,]\d+)?)"
    r"(?:(?:° ?| )(\d\d?(?:[.,]\d+)?)['\u2032] ?(?:(\d\d?(?:[.,]\d+)?)(?:''|[\"″])*)?)?"
    r" ?°? ?([NSEW]?)(?![a-z\d])"
)


def title_block(table: Table) -> str:
    """The text above the names."""
    return "\n".join(line[:2000] for line in table.preamble)


def from_header(table: Table, time_columns: list[str]) -> Metadata:
    """What the title block, the row of units and the names of the time columns say."""
    text, metadata = title_block(table), Metadata(units=table.units())
    about_time = " ".join(
        [*time_columns, *(row.get(name, "") for row in table.rows for name in time_columns)]
    )[:500]
    for label, words in _LABELS.items():
        in_name = re.search(
            rf"(?<![a-z])(?:{words})(?![a-z])", re.sub("(?<=[a-z])(?=[A-Z])", " ", about_time).lower()
        )
        if in_name or (
            metadata.time_label is None and re.search(_SENTENCE.format(words), text, re.IGNORECASE)
        ):
            metadata.time_label = label
    if match := re.search(
        r"(dd\W?mm|mm\W?dd)\W?yy", re.sub(r"yy\W?mm\W?dd", "", f"{about_time}\n{text}".lower())
    ):
        metadata.order = "dmy" if match[1].startswith("d") else "mdy"

    metadata.zone = next(filter(None, map(parse_zone, _ZONE_IN_NAME.findall(about_time))), None)
    if metadata.zone is None:
        _stated_zone(metadata, text, about_time)

    set_position(metadata, _angle("lat(?:itude)?", text), _angle("lon(?:g|gitude)?", text))
    for row in table.rows:
        label = next((row[name] for name in time_columns if row.get(name)), "")
        if re.match(r"height|h[öo]e?he", label, re.IGNORECASE):
            feet = 0.3048 if "ft" in label else 1
            metadata.heights = {
                n: h * feet for n, cell in row.items() if (h := number(cell.rstrip("m "))) is not None
            }
    return metadata


def _stated_zone(metadata: Metadata, text: str, about_time: str) -> None:
    """A header may give the site's zone as well as that of the data."""
    entries = _ZONE.findall(text)
    spellings = [
        str(int(spelt) / 60) if "min" in unit.lower() and re.fullmatch(r"[-+]?\d{1,4}", spelt) else spelt
        for _, unit, spelt in [entry for entry in entries if entry[0]] or entries
    ]
    spellings = spellings or _ZONE_IN_SENTENCE.findall(text) or _LOCAL.findall(about_time)
    zones = {parse_zone(spelt) for spelt in spellings} - {None}
    if len(zones) == 1:
        metadata.zone = zones.pop()
    elif spellings:
        metadata.unknown_zone = " and ".join(dict.fromkeys(spelt.strip(", ")[:30] for spelt in spellings[:2]))


def number(text: str) -> float | None:
    """A number in a header, with either decimal mark."""
    text = text.strip(' "').replace(",", ".")
    return float(text) if re.fullmatch(r"[-+]?\d{1,12}(\.\d*)?", text) else None


def set_position(metadata: Metadata, lat: float | None, lon: float | None) -> None:
    """Record a position, unless it is impossible, or the 0, 0 that stands for none."""
    if lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 360 and (lat or lon):
        metadata.position = (float(np.round(lat, 7)), float(np.round(lon, 7)))


def _angle(name: str, text: str) -> float | None:
    match = re.search(rf"(?<![a-z]){name}{_ANGLE}", text, re.IGNORECASE)
    if match is None:
        return None
    before, degrees, minutes, seconds, after = match.groups("")
    size = sum(abs(number(part) or 0) / 60**k for k, part in enumerate((degrees, minutes, seconds)))
    return -size if degrees.startswith("-") or (before or after).upper() in ("S", "W") else size
