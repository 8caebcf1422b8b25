"""The formats of a mast's loggers, and of the programs that export their records."""

import re
from collections.abc import Mapping

import pandas as pd

from xmcp.io.formats.description import Column, Format
from xmcp.io.formats.legends import channel_blocks, describe_channel
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import matchable
from xmcp.io.tables.numbers import number
from xmcp.io.tables.table import Table
from xmcp.series.names import describe
from xmcp.series.time.zones import parse_zone
from xmcp.series.units import is_angle, is_speed, is_spelling

_NINES = (-999.0, -9999.0, 9999.0)
_HEIGHT = r"(?P<height>\d+(?:\.\d+)?)"


def _campbell(table: Table, metadata: Metadata) -> None:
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


def _windographer(table: Table, metadata: Metadata) -> None:
    """The calm threshold is in the unit of the speeds, which older exports give nowhere else."""
    threshold = re.search(r"Calm threshold = [\d.,]+ ?([a-z/]+)", table.text, re.IGNORECASE)
    if threshold and is_speed(threshold[1]):
        for name in table.frame:
            if metadata.role(name) == "speed" and describe(matchable(name), {}).unit is None:
                metadata.units.setdefault(name, threshold[1])


def _nrg(table: Table, metadata: Metadata) -> None:
    """The header describes each channel, again after each change; the names start with the channel."""
    channels = channel_blocks(table.text)
    for name in table.frame:
        if not (
            match := re.match(
                r"ch(\d+)_(?:(.*)_)?(avg|sd|min|max|gust)_(?!dir)(.*)", name[:200], re.IGNORECASE
            )
        ):
            metadata.roles[name] = "other"
            continue
        entry, statistic = channels.get(match[1].lstrip("0"), {}), match[3].lower()
        unit = metadata.units[name] = match[4] or entry.get("unit", "")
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


def _wind_explorer(table: Table, metadata: Metadata) -> None:
    """The columns name no channel: the speeds are the first one's, and the direction is the second's."""
    channels = channel_blocks(table.text)
    for name in table.frame:
        channel = "2" if "dir" in name.lower() else "1" if re.search("(?i)speed|deviation", name) else None
        if channel in channels:
            describe_channel(table, metadata, name, channels[channel])
    # Sites in America are entered with a longitude that has neither sign nor letter.
    if re.search(r"^\W*Longitude[\s,;]+[\d.]+[\s,;]*$", table.text, re.MULTILINE):
        metadata.position = None
        table.notes.append("the position is left out, as its longitude may be east or west")


def _windpro(table: Table, metadata: Metadata) -> None:
    """Its 'UTC offset' is what to add to a stamp to get UTC: the opposite of everyone else's."""
    if minutes := re.search(r"UTC offset \[minutes\]\W+?(-?\d{1,4})\b", table.text, re.IGNORECASE):
        metadata.zone = parse_zone(str(-int(minutes[1]) / 60))
    if named := re.search(r"All time stamps\W+(UTC[^)\n]*)", table.text, re.IGNORECASE):
        metadata.zone = parse_zone(named[1]) or metadata.zone
    # The export of a single height has that alone on its third line.
    if alone := re.search(r"time series export.*\n.*\n\W?(\d{1,3}(?:[.,]\d+)?)\W*\n", table.text):
        metadata.heights |= dict.fromkeys(metadata.roles, float(alone[1].replace(",", ".")))


def _drop_disabled(table: Table) -> None:
    """Leave out the values that windPRO does not use itself: those whose status is not 0."""
    dropped = 0
    of_rows = [name for name in table.frame if "Disabled" in (name, *(row.get(name) for row in table.rows))]
    for name in table.frame:
        if signal := re.match(r"[a-z]+UID([^|]*)|Mean wind speed|Wind direction", name, re.IGNORECASE):
            for flags in {f"DataStatus_{signal[0]}", f"SampleStatus{signal[1]}", *of_rows} & set(table.frame):
                disabled = pd.to_numeric(table.frame[flags], errors="coerce") > 0
                if count := (disabled & table.frame[name].notna()).sum():
                    table.frame[name] = table.frame[name].mask(disabled)
                    dropped += count
    if dropped:
        table.notes.append(f"{dropped} values whose status is not OK count as missing")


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
    Format("Windographer", title=r"by Windographer|^\W*Calm threshold =", amend=_windographer),
    Format("NRG", names=(r"Ch\d+_(.*_)?Avg_.*",), time_label="start", amend=_nrg),
    Format("NRG Symphonie", names=(r"Date & Time Stamp", r"CH\d+Avg"), time_label="start"),
    Format("NRG Wind Explorer", title="DataPlug", amend=_wind_explorer),
    Format("Ammonit Meteo-40", names=(".*;wind_speed;Avg.*",)),
    Format(
        "ESMAP mast",
        names=(r"a\d[\d.]*[a-z]?_wind_speed_mean",),
        columns=(
            Column(rf"a{_HEIGHT}[a-z]?_wind_speed_mean", "speed"),
            Column(rf"a{_HEIGHT}[a-z]?_wind_speed_stddev", "std"),
            Column(rf"a{_HEIGHT}[a-z]?_wind_speed_max", "gust"),
            Column(rf"d{_HEIGHT}[a-z]?_wind_direction_mean", "direction"),
        ),
    ),
    Format(
        "Davis WeatherLink",
        # The first row of its header, which is not taken for the names, has 'Wind' and 'Hi' over them.
        names=("Speed", "Run", r"Speed \(2\)", "Chill"),
        columns=(Column(r"Speed \(2\)", "gust"), Column(r"Dir \(2\)", "other")),
        time_label="end",
    ),
    Format(
        "Greenbyte SCADA",
        title="exported by Greenbyte",
        columns=(Column("Wind speed Sensor.*|Density adjusted.*|Vane position.*", "other"),),
    ),
    Format(
        "windPRO",
        title=r"^\W*WindPRO .*export version",
        names=("MeanWindSpeedUID.*",),
        columns=(
            Column("MeanWindSpeedUID.*|Mean wind speed", "speed"),
            Column("DirectionUID.*|Wind direction", "direction"),
            Column("(Data|Sample|TimeStamp)Status.*|Comment.*", "other"),
        ),
        unpack=_drop_disabled,
        amend=_windpro,
    ),
)
