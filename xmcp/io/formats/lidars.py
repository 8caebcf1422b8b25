"""The formats of lidars and sodars, on land and on buoys."""

import re

from xmcp.io.formats.description import Column, Format
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.numbers import number
from xmcp.io.tables.table import Table

_ZEPHIR = tuple(map(float, range(9990, 10_000)))  # the reasons for no value
_WINDOW = re.compile(r"window height[^:=\d\n]{0,30}[:=] *(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_IEA_ROLES = {
    ("wind_speed", "avg"): "speed",
    ("wind_speed", "sd"): "std",
    ("wind_speed", "max"): "gust",
    ("wind_speed", "gust"): "gust",
    ("wind_direction", "avg"): "direction",
}


def _zephir(table: Table, metadata: Metadata) -> None:
    """The heights in the names count from the window, and the position is in a column of GPS fixes."""
    if (window := _WINDOW.search(table.text)) and (above_ground := number(window[1])):
        table.notes.append(f"heights are those of the names and the window's {above_ground:g} m")
        for name in table.frame:
            if level := re.search(r"at (\d+(?:[.,]\d+)?) ?m$", name, re.IGNORECASE):
                metadata.heights[name] = (number(level[1]) or 0) + above_ground
    for name in [name for name in table.frame if name.lower() == "gps"]:
        fixes = table.frame[name].dropna().astype(str).mode()
        if len(fixes) and len(degrees := fixes[0].split()) == 2:
            metadata.set_position(*map(number, degrees))


def _windcube_v1(table: Table, metadata: Metadata) -> None:
    """A name ends in the number of its level among the header's altitudes."""
    listed = re.search(r"^\W*Altitudes ?\(m\)\W(.*)", table.text, re.IGNORECASE | re.MULTILINE)
    heights = dict(enumerate(re.findall(r"\d+(?:\.\d+)?", listed[1]) if listed else (), start=1))
    for name in table.frame:
        if (level := re.fullmatch(r"[a-z.]+(\d\d?)", name, re.IGNORECASE)) and int(level[1]) in heights:
            metadata.heights[name] = float(heights[int(level[1])])


def _aq500_names(header: list[str]) -> list[str]:
    """The header says what each numbered field holds. One that is listed several times has every level."""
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


def _iea_lidar(table: Table, metadata: Metadata) -> None:
    """A name is quantity__statistic__height__sensor__serial number__unit, and perhaps __notes."""
    for name in table.frame:
        if len(parts := name.split("__")) >= 6:
            is_flag = re.search("flag|status|quality", "".join(parts[6:]), re.IGNORECASE)
            role = _IEA_ROLES.get((parts[0].lower(), parts[1].lower()))
            metadata.roles[name] = role if role and not is_flag else "other"
            if parts[5] not in ("null", "-"):
                metadata.units[name] = parts[5]
            if (height := number(parts[2])) is not None:
                metadata.heights[name] = height
    at_end = set(re.findall(r"timestamp_is_end_of_period\W+(true|false)", table.text.lower()))
    if len(at_end) == 1:
        metadata.time_label = "end" if "true" in at_end else "start"
    elif at_end:
        table.warnings.append(
            f"{table.name}: its loggers differ in whether a stamp marks the start or the end of its "
            "interval. Say which holds for the wind with time_label=."
        )


FORMATS = (
    Format(
        "WindCube v1",
        names=("Vhm1", "Azim1"),
        columns=(
            Column(r"Vhm\d+", "speed", "m/s"),
            Column(r"dVh\d+", "std", "m/s"),
            Column(r"VhMax\d+", "gust", "m/s"),
            Column(r"Azim\d+", "direction", "degree"),
            Column(".*", "other"),
        ),
        instrument="lidar",
        time_label="end",
        order="dmy",
        amend=_windcube_v1,
    ),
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
        instrument="lidar",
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
            Column("(Upper|Lower) Temp.*|Pod Humidity.*", "equipment", missing=_ZEPHIR),
            Column("Reference", "other", missing=()),
            Column(".*", "other", missing=_ZEPHIR),
        ),
        instrument="lidar",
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
        instrument="lidar",
    ),
    Format(
        "AQ500",
        title=r"^\W*Data field 1:",
        columns=(
            Column("Speed m/s.*", "speed"),
            Column("Std-Speed.*", "std"),
            Column("Dir .*", "direction"),
            Column(r"Temperature sensor.*\* ?10\)", "temperature", "degC", scale=10),
            Column(".*", "other"),
        ),
        instrument="sodar",
        name_columns=_aq500_names,
    ),
    Format("Triton", title=r"^\W*Triton Wind", names=(r"Quality \(Station Height.*",), instrument="sodar"),
    Format(
        "IEA Task 43 lidar", names=(r"wind_speed__avg__[^_]+__.+__.+",), instrument="lidar", amend=_iea_lidar
    ),
)
