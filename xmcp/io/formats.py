"""The formats of loggers, lidars and weather services: what each one's header leaves unsaid."""

import datetime as dt
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from xmcp.io.cells import SEPARATORS, plain, split
from xmcp.io.facts import Facts, heading, number, place
from xmcp.io.table import Table
from xmcp.io.zones import parse_zone
from xmcp.series.names import describe
from xmcp.series.units import is_angle, is_spelling


@dataclass(frozen=True)
class Column:
    """A kind of column. `pattern` matches the whole name, in any letter case."""

    pattern: str
    role: str | None = None
    unit: str | None = None
    scale: float = 1
    """What the file multiplied the values by."""
    missing: tuple[float, ...] | None = None
    """The column's codes for missing values, in place of the usual ones."""


@dataclass(frozen=True)
class Format:
    """A format. It is known by its `title`, or by having all of its `names`, in any letter case and order."""

    name: str
    title: str | None = None
    """A pattern that is found in the lines above the names."""
    names: tuple[str, ...] = ()
    """Patterns that each match the whole name of a column."""
    columns: tuple[Column, ...] = ()
    """The first that matches a name describes it."""
    time_label: str | None = None
    zone: dt.tzinfo | None = None
    order: str | None = None
    amend: Callable[[Table, Facts], None] | None = None
    """Reads whatever else the header holds."""

    def apply(self, table: Table, facts: Facts) -> None:
        """Add what the format knows to what the header said."""
        facts.time_label = facts.time_label or self.time_label
        facts.zone = facts.zone or self.zone
        facts.order = facts.order or self.order
        for name in table.frame:
            column = next((c for c in self.columns if _matches(c.pattern, name)), None)
            if column is None:
                continue
            if column.role is not None:
                facts.roles[name] = column.role
            if column.unit is not None:
                facts.units.setdefault(name, column.unit)
            if column.scale != 1:
                facts.scales[name] = column.scale
            if column.missing is not None:
                facts.codes[name] = column.missing
        if self.amend is not None:
            self.amend(table, facts)


def _matches(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, plain(name), re.IGNORECASE) is not None


def _campbell(table: Table, facts: Facts) -> None:
    """The fourth line names each column's statistic."""
    statistics = table.rows[-1] if len(table.rows) > 1 else {}
    for name, statistic in statistics.items():
        unit, statistic = facts.units.get(name, ""), statistic.lower()
        if is_angle(unit) and statistic in ("wvc", "std", "smm"):
            spread = statistic != "wvc" or re.search(r"std|sd[u\d_]|sd$|sig|_?dev", name, re.IGNORECASE)
            facts.roles[name] = "other" if spread else "direction"
        elif is_spelling(unit) and not is_angle(unit):
            by_name = describe(plain(name), {}).role
            if statistic in ("min", "tmx", "tmn", "smm") or re.search(
                r"_U_WVT|rslt|(?<![a-z])(u_?[xyz]|w|vert\w*|sos)(?![a-z])", name, re.IGNORECASE
            ):
                facts.roles[name] = "other"
            elif statistic in ("std", "max") and by_name not in ("u", "v"):
                facts.roles[name] = "std" if statistic == "std" else "gust"
            elif name.upper().endswith("_S_WVT"):
                facts.roles[name] = "speed"


def _nrg(table: Table, facts: Facts) -> None:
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
            facts.roles[name] = "other"
            continue
        entry, statistic = channels.get(match[1], {}), match[3].lower()
        unit = facts.units[name] = match[4] or entry.get("units", "")
        words = f"{match[2] or ''} {entry.get('type', '')} {entry.get('description', '')}".lower()
        feet = 0.3048 if re.search("ft|feet", entry.get("height", "")) else 1
        # Loggers that were set up in haste have a height of 0, and the real one in the description.
        heights = (
            describe(match[2] or "", {}).height,
            (number(entry.get("height", "").rstrip("mft ")) or 0) * feet,
            describe(re.sub(r"\b200M\b", "", entry.get("description", "")[:200]), {}).height,
        )
        if height := next(filter(None, heights), None):
            facts.heights[name] = height
        roles: Mapping[str, str] = {}
        if is_angle(unit) and ("vane" in words or "dir" in words or "vane mounting angle" in entry):
            roles = {"avg": "direction"}
        elif is_spelling(unit) and not is_angle(unit) and not re.search("vert|prop", words):
            roles = {"avg": "speed", "sd": "std", "gust": "gust"}
        facts.roles[name] = roles.get(statistic, "other")


def _zephir(table: Table, facts: Facts) -> None:
    for name in [name for name in table.frame if name.lower() == "gps"]:
        fixes = table.frame[name].dropna().astype(str).mode()
        if len(fixes) and len(degrees := fixes[0].split()) == 2:
            place(facts, *map(number, degrees))


def _knmi(table: Table, facts: Facts) -> None:
    """Downloads list their stations as number, longitude, latitude."""
    stations = re.findall(r"^\W*\d{3}:?\s+(-?\d+\.\d+)\s+(\d+\.\d+)", heading(table), re.MULTILINE)
    if len(stations) == 1:
        place(facts, float(stations[0][1]), float(stations[0][0]))
    names = {name.upper(): name for name in table.frame}
    if "FH" not in names and "FF" in names:
        facts.roles[names["FF"]] = "speed"
    if "FG" in names:
        facts.time_label = "start"


def _open_meteo(table: Table, facts: Facts) -> None:
    """The block above the table gives the place, and one offset that holds in summer and winter alike."""
    lines = [line for line in table.preamble if line.strip(' \t,;"')]
    top = next(i for i, line in enumerate(lines) if "utc_offset_seconds" in line.lower())
    separator = next(s for s in SEPARATORS if s in lines[top] or s == SEPARATORS[-1])
    keys, *places = (split(line.lower(), separator) for line in lines[top:])
    found = [
        dict(zip(keys, map(number, cells), strict=False))
        for cells in places
        if cells[4:] and number(cells[0]) is not None
    ]
    offsets = {entry.get("utc_offset_seconds") for entry in found}
    offset = offsets.pop() if len(offsets) == 1 else None
    facts.zone = None if offset is None else parse_zone(str(offset / 3600))
    facts.unknown_zone = "a zone for each place" if offset is None else None
    if len(found) == 1:
        place(facts, found[0].get("latitude"), found[0].get("longitude"))


def _dwd(table: Table, facts: Facts) -> None:
    if any(name.upper() == "FM" for name in table.frame):
        facts.time_label = "start"  # Daily means.
    if any(name.upper().endswith("_10") for name in table.frame):
        facts.earlier = (np.datetime64("2000-01-01"), np.timedelta64(1, "h"))


def station_facts(name: str, lines: list[str], table: Table, facts: Facts) -> None:
    """Add what a description in the archive of a DWD station says. Its last row is the present."""
    rows = [split(line.lower(), ";") for line in lines]
    periods = [dict(zip(rows[0], row, strict=False)) for row in rows[1:] if row[0].isdigit()]
    if not periods:
        return
    if "Geographie" in name:
        place(facts, *(number(periods[-1].get(key, "")) for key in ("geogr.breite", "geogr.laenge")))
    for sensor, roles in (("Windgeschwindigkeit", ("speed", "gust")), ("Windrichtung", ("direction",))):
        if sensor in name and (height := number(periods[-1].get("geberhoehe ueber grund [m]", ""))):
            facts.heights |= {column: height for column, role in facts.roles.items() if role in roles}
    local = [p for p in periods if p.get("parameter") == "f" and "mez" in p.get("zusatz-info", "")]
    if local and (last := max(p.get("bis_datum", "") for p in local)) >= str(table.frame.iloc[0, 1])[:8]:
        table.doubts.append(
            f"{name} says that the hourly winds up to {last} are in MEZ (UTC+1). They are read as UTC; "
            "check with .mcp.find_lag(), or read them with tz='+01:00'."
        )


_NINES = (-999.0, -9999.0, 9999.0)
_ZEPHIR = (9998.0, 9999.0)

FORMATS = (
    Format(
        "Campbell TOA5",
        title=r"^\W*TOA5\b",
        columns=(
            Column("record", "other", missing=()),
            Column(".*", missing=(*_NINES, -7999, 7999, -6999, 6999)),
        ),
        time_label="end",
        amend=_campbell,
    ),
    Format("Windographer", title=r"by Windographer"),
    Format("NRG", names=(r"Ch\d+_(.*_)?Avg_.*",), time_label="start", amend=_nrg),
    Format(
        "WindCube",
        title=r"^\W*HeaderSize\W",
        names=(r"\d+m Wind Speed Dispersion.*",),
        columns=(
            Column(r"\d+ ?m Wind Speed ?(\(.*)?", "speed"),
            Column(r"\d+ ?m Wind Speed Dispersion.*", "std"),
            Column(r"\d+ ?m Wind Speed max.*", "gust"),
            Column(r"\d+ ?m Wind Direction ?(\(.*)?", "direction", "degree"),
            Column(r"\d+ ?m .*", "other"),
        ),
        time_label="end",
    ),
    Format(
        "ZephIR",
        names=(r"Horizontal Wind Speed ?\(m/s\) ?at \d.*",),
        columns=(
            Column(r"Horizontal Wind Speed ?\(.*\) ?at .*", "speed", missing=_ZEPHIR),
            Column(r"Horizontal Wind Speed Std.*at .*", "std", missing=_ZEPHIR),
            Column(r"Horizontal Wind Speed Max.*at .*", "gust", missing=_ZEPHIR),
            Column(r"Wind Direction ?\(.*\) ?at .*", "direction", missing=_ZEPHIR),
            Column("Reference", "other", missing=()),
            Column(".*", "other", missing=_ZEPHIR),
        ),
        order="dmy",
        amend=_zephir,
    ),
    Format(
        "Fugro SEAWATCH",
        names=(r"TIMESTAMP ?\(ISO-8601\).*",),
        columns=(
            Column(r"WindSpeed\d+mh? .*", "speed"),
            Column(r"WindDir\d+m .*", "direction"),
            Column(r"StandardDeviation\d+m .*", "std"),
            Column(r"(WindGust|windMax_hor)\d+m .*", "gust"),
            Column(r"(VerticalWindSpeed|windMin_hor|turbulence).*|.*_ref.*", "other"),
        ),
    ),
    Format(
        "KNMI",
        names=("STN", "YYYYMMDD"),
        columns=(
            Column("FH|FG", "speed", "m/s", 10, missing=()),
            Column("FX|FXX", "gust", "m/s", 10, missing=()),
            Column("FF|FHVEC|FHX|FHN", "other", "m/s", 10, missing=()),
            Column("DD|DDVEC", "direction", "degree", missing=(0, 990)),  # calm and variable
            Column("T|T10N|TD|TG|TN|TX", "other", "degC", 10, missing=()),
            Column("P|PG|PX|PN", "other", "hPa", 10, missing=()),
            Column("U|UG|UX|UN", "other", "%", missing=()),
            Column(".*", "other", missing=()),
        ),
        time_label="end",
        zone=dt.UTC,
        amend=_knmi,
    ),
    Format(
        "DWD",
        names=("MESS.DATUM",),
        columns=(
            Column("F|FF|FF_10|FM", "speed", "m/s", missing=(-999,)),
            Column("FX|FX_10|FX_911", "gust", "m/s", missing=(-999,)),
            Column("FNX_10|FMX_10", "other", "m/s", missing=(-999,)),
            Column("D|DD|DD_10", "direction", "degree", missing=(-999, 0, 990)),  # north is 360
            Column(".*", "other", missing=(-999,)),
        ),
        time_label="end",
        zone=dt.UTC,
        amend=_dwd,
    ),
    Format(
        "NDBC",
        names=("YY|YYYY", "hh", "WSPD|SPD", "GST|GSP"),
        columns=(
            Column("WSPD|SPD", "speed", "m/s", missing=(99,)),
            Column("GST|GSP", "gust", "m/s", missing=(99,)),
            Column("WDIR|WD|DIR", "direction", "degree", missing=(999,)),
            Column("WVHT|DPD|APD|VIS|PTDY|TIDE", "other", missing=(99,)),
            Column("MWD|GDR|ATMP|WTMP|DEWP", "other", missing=(999,)),
            Column("GMN", "other", missing=(99,)),
            Column(".*", "other", missing=(9999,)),
        ),
        time_label="end",
        zone=dt.UTC,
    ),
    Format(
        "Open-Meteo",
        title="utc_offset_seconds",
        columns=(Column(r"wind_?direction_\d+m ?(\(.*)?", "direction", "degree"),),
        time_label="center",
        amend=_open_meteo,
    ),
    Format("ERA5", names=("valid_time", "[uv]100?"), time_label="center", zone=dt.UTC),
)
GENERAL = Format("a general table")


def recognise(table: Table) -> Format:
    """The first format that fits."""
    text, names = heading(table), list(table.frame)
    for form in FORMATS:
        if form.title and re.search(form.title, text, re.IGNORECASE | re.MULTILINE):
            return form
        if form.names and all(any(_matches(pattern, name) for name in names) for pattern in form.names):
            return form
    return GENERAL
