"""The formats of modelled series and of typical years."""

import datetime as dt
import json
import re
from functools import partial

import pandas as pd

from xmcp.core.errors import McpError
from xmcp.io.formats.description import Column, Format
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import SEPARATORS, split
from xmcp.io.tables.numbers import number
from xmcp.io.tables.table import Table
from xmcp.series.time.zones import parse_zone

_EPW_FIELDS = (
    "year,month,day,hour,minute,sources and uncertainties,dry bulb temperature,dew point,relative humidity,"
    "station pressure,extraterrestrial horizontal radiation,extraterrestrial normal radiation,"
    "infrared radiation,global radiation,beam radiation,diffuse radiation,global illuminance,"
    "beam illuminance,diffuse illuminance,zenith luminance,wind direction,wind speed,total sky cover,"
    "opaque sky cover,visibility,ceiling height,weather observed,weather codes,precipitable water,"
    "aerosol optical depth,snow depth,days since snowfall,albedo,precipitation depth,precipitation hours"
)
_SRW_QUANTITY = re.compile("(?:temp(?:erature)?|pres(?:sure)?|speed|velocity|dir(?:ection)?)?", re.IGNORECASE)
_ACTUAL_YEAR = re.compile(r"(?<![a-z])AMY|actual|historical|time ?series", re.IGNORECASE)


def _open_meteo(table: Table, metadata: Metadata) -> None:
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
        metadata.set_position(entries[0].get("latitude"), entries[0].get("longitude"))


def _open_meteo_as_csv(lines: list[str]) -> list[str] | None:
    """Its JSON reply, in the layout of its CSV files."""
    if '"utc_offset_seconds":' not in "".join(line[:1000] for line in lines[:20]):
        return None
    try:
        reply = json.loads("".join(lines))
        step = next(step for step in ("minutely_15", "hourly", "daily") if step in reply)
        unit = reply.get(f"{step}_units", {}) | {"time": None}
        names = [f"{name} ({unit[name]})" if unit.get(name) else name for name in reply[step]]
        place = ["latitude", "longitude", "elevation", "utc_offset_seconds", "timezone"]
        rows = [
            place,
            [reply.get(key) for key in place],
            [],
            names,
            *zip(*reply[step].values(), strict=True),
            [],
        ]
    except (ValueError, TypeError, AttributeError, StopIteration, RecursionError) as error:
        raise McpError(
            f"Open-Meteo's JSON is damaged, or is not the series of one place: {error}. Download it again."
        ) from error
    return [",".join("" if cell is None else str(cell) for cell in row) for row in rows]


def _vortex(table: Table, metadata: Metadata) -> None:
    """The air is at the hub height too, and the elevation is that of the model's grid."""
    if hub := re.search(r"Hub-Height=(\d+(?:\.\d+)?)", table.text):
        metadata.heights |= dict.fromkeys(metadata.roles, float(hub[1]))
    if ground := re.search(r"ASL-Height[^=\n]*=(-?\d+)", table.text):
        metadata.elevation = float(ground[1])


def _nasa_power(table: Table, metadata: Metadata) -> None:
    """Its LST is local solar time: the whole hours of the 15° band that the point lies in."""
    if ground := re.search(r"Elevation from [^=\n]*= *(-?\d+(?:\.\d+)?) meters", table.text):
        metadata.elevation = float(ground[1])
    # Older files give their clock only at the end of their name.
    clock = re.search(r" in (LST|UTC)\b", table.text) or re.search(r"_(LST|UTC)(?![A-Z])", table.name)
    if clock and clock[1] == "LST" and metadata.position:
        metadata.zone = parse_zone(str(round(metadata.position[1] / 15)))
    elif not clock and "HR" in table.frame:
        metadata.unknown_zone = "UTC or local solar time"


def _renewables_ninja(table: Table, metadata: Metadata) -> None:
    """The speed is at the hub height among the request's parameters."""
    if height := re.search(r'\Wheight"+: "*(\d+(?:\.\d+)?)', table.text):
        metadata.heights["wind_speed"] = float(height[1])


def _nsrdb(table: Table, metadata: Metadata) -> None:
    """From version 3 on, its wind is MERRA-2's at 2 m."""
    if re.search(r"^Version: v?[3-9]", table.text, re.MULTILINE):
        metadata.heights |= {name: 2.0 for name in table.frame if name.lower().startswith("wind")}


def _srw_with_times(lines: list[str]) -> list[str] | None:
    """A year of rows with no times, under rows for the place, the source, quantities, units and heights."""
    head = [split(line[:5000], ",") for line in lines[:5]]
    if len(head) < 5 or len(head[0]) < 8 or not all(map(_SRW_QUANTITY.fullmatch, head[2])):
        return None
    place, _, quantities, units, heights = head
    if not quantities[0] or any(number(height) is None for height in heights if height):
        return None
    year, latitude, longitude, elevation, hours, count = map(number, [*place, "", ""][4:10])
    rows = [line for line in lines[5:] if line.strip(" ,")]
    is_actual = year is not None and 1900 < year < 2100
    per_hour = max(1, round(max(len(rows), min(count or 0, 60 * 8784)) / 8760))
    times = pd.date_range(
        f"{year if is_actual else 2001:.0f}",
        periods=len(rows) + 24 * per_hour,
        freq=f"{3600 // per_hour or 1}s",
    )
    if len(rows) != 8784 * per_hour:
        times = times[(times.month != 2) | (times.day != 29)]
    names = (q and f"{q} {h}m ({u})" for q, u, h in zip(quantities, units, heights, strict=False))
    return [
        f"SAM wind resource file of {'an actual' if is_actual else 'a typical'} year",
        f"Latitude: {latitude} Longitude: {longitude}",
        f"Elevation: {elevation} m",
        # The ninth cell is a step of 1 hour in some files, and the zone in others.
        f"Time zone: {'not stated' if hours in (None, 1) else hours}",
        ",".join(["time", *names]),
        *(f"{time},{row}" for time, row in zip(times.astype(str), rows, strict=False)),
    ]


def _srw(table: Table, metadata: Metadata) -> None:
    metadata.typical_year = not _ACTUAL_YEAR.search(table.text)


def _set_station(table: Table, metadata: Metadata, zone: int, latitude: int, elevation: int) -> None:
    """Take the zone and the place from these cells of the station's line; the longitude follows."""
    line = next((line for line in table.preamble if re.match(r"\W*(LOCATION|\d+)\W", line)), "")
    cells = dict(enumerate(split(line, max(",;\t", key=line.count))))
    hours = number(cells.get(zone, ""))
    metadata.zone = None if hours is None else parse_zone(str(hours))
    metadata.set_position(number(cells.get(latitude, "")), number(cells.get(latitude + 1, "")))
    metadata.elevation = number(cells.get(elevation, ""))
    metadata.typical_year = not _ACTUAL_YEAR.search(table.text)


def _count_epw_hours_from_zero(table: Table) -> None:
    """Hour 1 runs up to 01:00, and its last minute is written as 60 or as 0."""
    hour, minute = (pd.to_numeric(table.frame[name], errors="coerce") for name in ("hour", "minute"))
    table.frame["hour"], table.frame["minute"] = hour - 1, minute.replace(0, 60)


FORMATS = (
    Format(
        "Open-Meteo",
        title="utc_offset_seconds",
        columns=(Column(r"wind_?direction_\d+m ?(\(.*)?", "direction", "degree"),),
        time_label="center",
        as_table=_open_meteo_as_csv,
        amend=_open_meteo,
    ),
    Format("ERA5", names=("valid_time", "[uv]100?"), time_label="center", zone=dt.UTC),
    Format("NORA3", title=r"^\W*NORA3\w*\W+LONGITUDE", time_label="center", zone=dt.UTC),
    Format("NASA POWER", title="^\\W*NASA/POWER", amend=_nasa_power),
    Format("Renewables.ninja", title=r"^\W*Renewables\.ninja Wind", amend=_renewables_ninja),
    Format("WIND Toolkit", title=r"^\W*SiteID\W.*Data Timezone", time_label="center"),
    Format("NSRDB", title=r"^\W*NSRDB\W+\d", time_label="center", amend=_nsrdb),
    Format("SAM .srw", title="^SAM wind resource file", as_table=_srw_with_times, amend=_srw),
    Format(
        "Vortex",
        names=(r"M ?\(m/s\)", r"D ?\(deg\)"),
        columns=(
            Column(r"M ?\(m/s\)", "speed"),
            Column(r"D ?\(deg\)", "direction"),
            Column(r"T ?\(C\)", "temperature", "degC"),
            Column(r"PRE ?\(hPa\)", "pressure", "hPa"),
            Column(r"RH ?\(%\)", "humidity", "%"),
            Column(r"De ?\(kg?/m3\)", "density", "kg/m3"),
        ),
        amend=_vortex,
    ),
    Format(
        "TMY3",
        names=(r"Date \(MM/DD/YYYY\)", r"Wspd \(m/s\)", "Wspd source"),
        columns=(Column(".*", missing=(-9900,)),),
        time_label="center",
        unknown_zone="local standard time",
        calms_point_north=True,
        amend=partial(_set_station, zone=3, latitude=4, elevation=6),
    ),
    Format(
        "EnergyPlus EPW",
        title=r"^\W*DATA PERIODS\W",
        columns=(
            Column("wind speed", "speed", "m/s", missing=(999,)),
            Column("wind direction", "direction", "degree", missing=(999,)),
            Column("dry bulb temperature", "temperature", "degC", missing=(99.9,)),
            Column("dew point", "dew_point", "degC", missing=(99.9,)),
            Column("relative humidity", "humidity", "%", missing=(999,)),
            Column("station pressure", "pressure", "Pa", missing=(999999,)),
            Column(".*", "other"),
        ),
        time_label="center",
        unknown_zone="local standard time",
        calms_point_north=True,
        name_columns=lambda header: _EPW_FIELDS.split(","),
        unpack=_count_epw_hours_from_zero,
        amend=partial(_set_station, zone=8, latitude=6, elevation=9),
    ),
)
