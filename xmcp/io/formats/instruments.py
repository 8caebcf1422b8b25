"""What formats.toml cannot say of the files of loggers, lidars and sodars."""

import re

import pandas as pd

from xmcp.io.formats.legends import channel_blocks, describe_channel
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import matchable
from xmcp.io.tables.numbers import number
from xmcp.io.tables.table import Table
from xmcp.io.wra_model.station import ROLES
from xmcp.series.names import describe
from xmcp.series.time.zones import parse_zone
from xmcp.series.units import is_angle, is_spelling

_WINDOW = re.compile(r"window height[^:=\d\n]{0,30}[:=] *(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_NOT_THE_SPEED = r"(?i)_U_WVT|rslt|(?<![a-z])(u_?[xyz]|w|vert\w*|sos)(?![a-z])"  # resultants and components


def campbell(table: Table, metadata: Metadata) -> None:
    """Take roles from the fourth line of a TOA5 file, which names each column's statistic."""
    statistics = table.rows[-1] if len(table.rows) > 1 else {}
    for name, statistic in statistics.items():
        unit, statistic = metadata.units.get(name, ""), statistic.lower()
        if is_angle(unit) and statistic in ("wvc", "std", "smm"):
            spread = statistic != "wvc" or re.search(r"std|sd[u\d_]|sd$|sig|_?dev", name, re.IGNORECASE)
            metadata.roles[name] = "other" if spread else "direction"
        elif is_spelling(unit) and not is_angle(unit):
            if statistic in ("min", "tmx", "tmn", "smm") or re.search(_NOT_THE_SPEED, name):
                metadata.roles[name] = "other"
            elif statistic in ("std", "max") and describe(matchable(name), {}).role not in ("u", "v"):
                metadata.roles[name] = "std" if statistic == "std" else "gust"
            elif name.upper().endswith("_S_WVT"):
                metadata.roles[name] = "speed"


def nrg(table: Table, metadata: Metadata) -> None:
    """NRG names a column after its channel, whose settings are in the header: Ch2_Anem_85.00m_S_Avg_m/s."""
    channels = channel_blocks(table.text)
    for name in table.frame:
        metadata.roles[name] = "other"
        if match := re.match(r"(?i)ch0*(\d+)_(?:(.*)_)?(avg|sd|min|max|gust)_(?!dir)(.*)", name[:200]):
            channel, label, statistic, unit = match.groups("")
            settings = channels.get(channel, {})
            unit = metadata.units[name] = unit or settings.get("unit", "")
            if height := describe(label, {}).height:
                metadata.heights[name] = height
            label += " vane" * ("vane mounting angle" in settings and is_angle(unit))
            statistic = statistic.lower().replace("max", "min")  # The gust has a column of its own.
            own = {"label": label, "unit": unit, "statistic": statistic}
            describe_channel(table, metadata, name, settings | own)


def wind_explorer(table: Table, metadata: Metadata) -> None:
    """Describe a Wind Explorer's speeds by its first channel, and its direction by the second."""
    channels = channel_blocks(table.text)
    for name in table.frame:
        channel = "2" if "dir" in name.lower() else "1" if re.search("(?i)speed|deviation", name) else None
        if channel in channels:
            describe_channel(table, metadata, name, channels[channel])
    # Sites in America are entered with a longitude that has neither sign nor letter.
    if re.search(r"^\W*Longitude[\s,;]+[\d.]+[\s,;]*$", table.text, re.MULTILINE):
        metadata.position = None
        table.notes.append("the position is left out, as its longitude may be east or west")


def windpro(table: Table, metadata: Metadata) -> None:
    """Set the zone. windPRO's 'UTC offset' is what to add to a stamp to get UTC, unlike anyone else's."""
    if minutes := re.search(r"UTC offset \[minutes\]\W+?(-?\d{1,4})\b", table.text, re.IGNORECASE):
        metadata.zone = parse_zone(str(-int(minutes[1]) / 60))
    if named := re.search(r"All time stamps\W+(UTC[^)\n]*)", table.text, re.IGNORECASE):
        metadata.zone = parse_zone(named[1]) or metadata.zone


def drop_disabled(table: Table) -> None:
    """Leave out the values that windPRO does not use itself: those whose status is not 0."""
    of_rows = [name for name in table.frame if "Disabled" in (name, *(row.get(name) for row in table.rows))]
    for name in table.frame:
        if signal := re.match(r"[a-z]+UID([^|]*)|Mean wind speed|Wind direction", name, re.IGNORECASE):
            for flags in {f"DataStatus_{signal[0]}", f"SampleStatus{signal[1]}", *of_rows} & set(table.frame):
                disabled = pd.to_numeric(table.frame[flags], errors="coerce") > 0
                table.frame[name] = table.frame[name].mask(disabled)
                table.notes += ["values whose status is not OK count as missing"] * bool(disabled.any())


def zephir(table: Table, metadata: Metadata) -> None:
    """Add the window's height to those in the names, and take the position from the column of GPS fixes."""
    if (window := _WINDOW.search(table.text)) and (above_ground := number(window[1])):
        table.notes.append(f"heights are those of the names and the window's {above_ground:g} m")
        for name in table.frame:
            if level := re.search(r"at (\d+(?:[.,]\d+)?) ?m$", name, re.IGNORECASE):
                metadata.heights[name] = (number(level[1]) or 0) + above_ground
    for name in [name for name in table.frame if name.lower() == "gps"]:
        fixes = table.frame[name].dropna().astype(str).mode()
        if len(fixes) and len(degrees := fixes[0].split()) == 2:
            metadata.set_position(*map(number, degrees))


def windcube_v1(table: Table, metadata: Metadata) -> None:
    """Give each column its height: Vhm2 is at the second of the header's altitudes."""
    listed = re.search(r"^\W*Altitudes ?\(m\)\W(.*)", table.text, re.IGNORECASE | re.MULTILINE)
    heights = dict(enumerate(re.findall(r"\d+(?:\.\d+)?", listed[1]) if listed else (), start=1))
    for name in table.frame:
        if (level := re.fullmatch(r"[a-z.]+(\d\d?)", name, re.IGNORECASE)) and int(level[1]) in heights:
            metadata.heights[name] = float(heights[int(level[1])])


def aq500_names(header: list[str]) -> list[str]:
    """The names from the header's list of numbered fields. A field with several numbers has each level."""
    text = "\n".join(header).replace('"', "")
    settings = (re.search(rf"{key}\(.*?\)=(.*)", text) for key in ("Lowest level", "Interval"))
    lowest, interval = (number(match[1].strip(",;\t")) if match else None for match in settings)
    names = {}
    for listed, meaning in re.findall(r"Data field ([\d,;\t ]+):([^=\n]+)", text):
        for level, field in enumerate(re.findall(r"\d{1,4}", listed)):
            name = meaning.replace("(LL to HL)", "").strip(' ,;\t"')
            if "LL to HL" in meaning and lowest and interval:
                name += f" at {lowest + level * interval:g} m"
            names[int(field)] = name
    return [names.get(field, "") for field in range(1, max(names, default=0) + 1)]


def iea_lidar(table: Table, metadata: Metadata) -> None:
    """Describe columns by their names: quantity__statistic__height__sensor__serial number__unit."""
    for name in table.frame:
        if len(parts := name.split("__")) >= 6:
            is_flag = re.search("flag|status|quality", "".join(parts[6:]), re.IGNORECASE)
            role = ROLES.get((parts[0].lower(), parts[1].lower()))
            metadata.roles[name] = role if role and not is_flag else "other"
            if parts[5] not in ("null", "-"):
                metadata.units[name] = parts[5]
            if (height := number(parts[2])) is not None:
                metadata.heights[name] = height
    at_end = set(re.findall(r"timestamp_is_end_of_period\W+(true|false)", table.text.lower()))
    if at_end:
        metadata.time_label = "mixed" if len(at_end) > 1 else "end" if "true" in at_end else "start"
