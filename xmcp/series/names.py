"""What a column or variable holds, from its name and attributes."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from xmcp.series import units

_WORDS = {
    word: meaning
    for meaning, words in {
        "speed": "speed spd ws wsp wspd wspeed velocity vel anem anemometer ff si sfcwind",
        "direction": "direction dir wd wdir dd vane",
        "u": "u ugrd uwnd uas ua eastward",
        "v": "v vgrd vwnd vas va northward",
        "std": "std sd stdev stddev stdv sigma dispersion deviation dev standard",
        "gust": "max maximum gust gusts gst",
        "neutral": "wind wnd mean avg ave average horizontal hor at of from component",
        "other": (
            "min minimum vertical vert z current wave swell sound rotor generator fan ship friction shear "
            "veer ti turbulence count samples flag flags qc quality status availability error uncertainty "
            "source spread variance var offset slope"
        ),
    }.items()
    for word in words.split()
}
# Words that names run together, as in 'windspeedstd'. Short ones would be found inside any word.
_WORD = "|".join(
    sorted((word for word in _WORDS if len(word) > 2 or word in ("ws", "wd", "sd")), key=len)[::-1]
)
_BOOM = re.compile(r"([nsew]{1,2})(std|sd|max|min|avg|gust)")
_HEIGHT = re.compile(
    r"(\d+(?:[.,]\d+)?)[ _-]?(met(?:er|re)s?|ft|m(?!in|ax|ean|ph|ps|/|[ _]?s-1))", re.IGNORECASE
)
_SIDE = re.compile("[nsew]{1,2}|north|south|east|west|[ab]")
_PERIOD = re.compile(r"(?<![a-z\d])\d+[ _-]?min(?:utes?)?(?![a-z])", re.IGNORECASE)
# Beaufort is no unit that converts, and finding it here makes that an error.
_GLUED_UNIT = re.compile("(?:mph|kmh|km/h|kph|knots?|kts|m/s|bft|beaufort)(?![a-z])", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_STANDARD_NAMES = {
    "wind_speed": "speed",
    "wind_speed_of_gust": "gust",
    "wind_from_direction": "direction",
    "wind_to_direction": "direction",
    "eastward_wind": "u",
    "northward_wind": "v",
}
_HIGHEST_COMPONENT = 200  # a larger bare number on u or v is a pressure level, as in MERRA-2's U250


@dataclass(frozen=True)
class Sensor:
    """One column or variable.

    `role` is speed, direction, u, v, std, gust or other. `family` is what is left of the name without
    role, statistic and unit: a speed shares it with its standard deviation, and u with v.
    """

    name: Hashable
    role: str = "other"
    height: float | None = None
    unit: Any = None
    family: tuple[str, ...] = ()
    towards: bool = False


def describe(name: Hashable, attrs: Mapping[Any, Any]) -> Sensor:
    """Read a name. The attributes `role`, `standard_name`, `height` and `units` overrule it."""
    sensor = replace(_parse(str(name)), name=name, towards=name == "wind_to_direction")
    if not attrs:
        return sensor
    standard = str(attrs.get("standard_name", ""))
    role = _STANDARD_NAMES.get(standard, "other" if "water" in standard else sensor.role)
    if role == "speed" and standard:
        methods = str(attrs.get("cell_methods", ""))
        marked = "std" if "deviation" in methods else "gust" if "maximum" in methods else None
        role = marked or ("other" if "minimum" in methods else sensor.role if sensor.role == "std" else role)
    heights = (_number(attrs.get("height")), sensor.height, _height(str(attrs.get("long_name", "")))[0])
    unit = attrs.get("units")
    return replace(
        sensor,
        role=attrs.get("role", role),
        height=next((height for height in heights if height is not None), None),
        unit=sensor.unit if unit is None or (isinstance(unit, str) and not unit.strip()) else unit,
        towards=standard == "wind_to_direction" if standard else sensor.towards,
    )


@lru_cache(maxsize=4096)
def _parse(name: str) -> Sensor:
    unit, text = _unit(_PERIOD.sub(" ", name).strip().lstrip("\ufeff"))
    height, text = _height(text)
    words = _words(text)
    meanings = {_WORDS.get(word) for word in words}
    family = [word for word in words if word not in _WORDS]
    role = _role(meanings)
    if height is None and len(family) == 1 and family[0].isdigit() and 10 <= int(family[0]) < 1000:
        height = float(family.pop())
        if role in ("u", "v") and height > _HIGHEST_COMPONENT:
            role = "other"
    if role in ("u", "v") and family and "wind" not in words:
        role = "other"  # one letter is weak evidence: 'Battery V', 'u10n'
    return Sensor(name, role, height, unit, tuple(family))


def _role(meanings: set[str | None]) -> str:
    if "other" in meanings:
        return "other"
    if "direction" in meanings:
        return "other" if meanings & {"std", "gust"} else "direction"
    for statistic in ("std", "gust"):
        if statistic in meanings:
            return statistic if "speed" in meanings or meanings <= {statistic, "neutral"} else "other"
    return next((role for role in ("u", "v", "speed") if role in meanings), "other")


def _unit(name: str) -> tuple[str | None, str]:
    """The unit in a name, and the name without it."""
    for bracket in reversed(list(_BRACKETS.finditer(name))):
        inside, words = bracket[1].strip(), _words(bracket[1])
        plain = all(word in _WORDS or word.isdigit() or _SIDE.fullmatch(word) for word in words)
        if inside and (units.is_spelling(inside) or not (_HEIGHT.search(inside) or (words and plain))):
            return inside, name[: bracket.start()] + name[bracket.end() :]
    # In 'speed_80_m_S' the m belongs to the height, and S is a boom.
    cuts = [cut.start() for cut in re.finditer(r"[ _,](?!(?<=\d.)m[ _]?s$)|$", name, re.IGNORECASE)]
    for i, start in enumerate(cuts):
        for stop in cuts[:i:-1]:
            if units.is_spelling(unit := name[start + 1 : stop]):
                return unit.strip(), name[:start] + name[stop:]
    if glued := _GLUED_UNIT.search(name):
        return glued[0], f"{name[: glued.start()]} {name[glued.end() :]}"
    return None, name


def _height(text: str) -> tuple[float | None, str]:
    """The height in a name, in metres, and the name without it."""
    match = _HEIGHT.search(text)
    if not match:
        return None, text
    metres = float(match[1].replace(",", ".")) * (0.3048 if match[2].lower() == "ft" else 1)
    return metres, f"{text[: match.start()]} {text[match.end() :]}"


def _words(text: str) -> list[str]:
    words = []
    for run in re.findall(r"[^\W\d_]+|\d+", text):
        whole = run.lower()
        if whole in _WORDS:
            words.append(whole)
        elif boom := _BOOM.fullmatch(whole):
            words += boom.groups()
        elif re.fullmatch(f"(?:{_WORD})+", whole):
            words += re.findall(f"(?:{_WORD})(?=(?:{_WORD})*$)", whole)
        else:
            words += re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", run).lower().split()
    return words


def _number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError):
        return _height(value)[0] if isinstance(value, str) else None
