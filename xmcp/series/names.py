"""Recognising wind speeds, directions, heights and units in the names and attributes of columns."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from xmcp.series import units

# Words are in lower case and without accents.
_WORDS = {
    word: meaning
    for meaning, words in {
        "speed": (
            "speed spd ws wsp wspd wspeed velocity vel anem anemometer ff si sfcwind wdsp sknt speeds "
            "velocidade velocidad velocita vitesse vit geschwindigkeit geschw snelheid hastighet hastighed "
            "predkosc rychlost viteza nopeus hizi h\u0131z\u0131 скорость tws wspm rapidez middelvind "
            "anemo anemometro anemometre vindstyrke"
        ),
        "direction": (
            "direction direc dir wd wdir dd vane drct direcao direccion direzione richtung richting riktning "
            "retning kierunek smer suunta yonu направление twd veleta girouette fahne"
        ),
        "u": "u ugrd uwnd uas ua eastward zonal",
        "v": "v vgrd vwnd vas va northward meridional",
        "std": (
            "std sd stdev stddev stdv sigma dispersion deviation dev standard desvio desviacion desv ecart "
            "abweichung stdabw sdev sig"
        ),
        "gust": (
            "max maximum gust gusts gst peak highest maxima maximo maximale massima rajada racha rafaga "
            "rafale raffica boe boen spitze stoot wpgt gus raj poryw porywy puuska kast порыв mx"
        ),
        "neutral": (
            "wind wnd mean avg ave average horizontal hor at of from component "
            "vento viento vent vind mittel mittlere tuulen wiatru ruzgar ветра media medio promedio prom "
            "moy moyenne mittelwert padrao estandar tipica value valor wert"
        ),
        "other": (
            "min minimum vertical vert z current wave swell sound rotor generator fan ship friction shear "
            "veer ti turbulence count samples flag flags qc quality status availability error uncertainty "
            "source spread variance var offset slope uncert unc qual qa qf q indicator attributes unit units "
            "type avail confidence minima minimo minimale lowest kvalitet qualitat qualite qualidade calidad "
            "indicateur rpm gearbox shaft relative setpoint temperature humidity voltage frequency num pts "
            "apparent wpd water freq gain mn median rms skewness kurtosis err rmse precision accuracy "
            "validity recovery completeness coverage snr cnr method ratio diff difference qcflag "
            "smd soil gute unsicherheit fehler incertidumbre incerteza incertitude"
        ),
    }.items()
    for word in words.split()
}
_WIND = {"wind", "wnd", "vento", "viento", "vent", "vind"}
# East Asian names have no blanks between their words.
_IDEOGRAPHS = {
    "风速|風速|풍속": " wind speed ",
    "风向|風向|풍향": " wind direction ",
    "最大|极大|최대": " max ",
    "最小|品質|均質|垂直|플래그": " min ",
    "标准偏?差|標準偏差|偏差": " std ",
    "平均|평균|值": " mean ",
}
# What a letter or two may stand for, beside a height, in a table where no name says speed.
_HINTS = dict.fromkeys(("v", "vv", "wg", "cup"), "speed") | dict.fromkeys(("d", "dv", "wr"), "direction")
_ALSO_WORDS = ("gr", "grad")  # units only in brackets: elsewhere they may be a gradient
_UNIT_OF_NAME = {"sknt": "knots", "sped": "mph"}
# Words that names run together, as in 'windspeedstd'. Short ones would be found inside any word.
_WORD = "|".join(
    sorted((word for word in _WORDS if len(word) > 2 or word in ("ws", "wd", "sd")), key=len)[::-1]
)
_BOOM = re.compile(r"([nsew]{1,2}|[ab])(std|sd|max|min|avg|gust)")
_HEIGHT = re.compile(
    # Where a name can have no point, 80.5 m is 80p5m or 80_5m.
    r"((?<!ch)(?<!\d)[1-9]\d\d?[p_]\d(?=m)|\d+(?:[.,]\d+)?)(?: {0,5}|[_-])"
    r"(met(?:er|re)s?(?![ _]per[ _]|s?/|s[ _]per[ _])|(?:ft|feet|foot|米|м(?![\u0430-я]))(?!/)|'(?!\w)"
    r"|km(?![a-z/]|[ _]?h)|m(?!in|ax|ean|ph|p/h|ps|/|[ _]?s-1))",
    re.IGNORECASE,
)
_SIDE = "[nsew]{1,3}|north|south|east|west|[ab]"
# The words that are left of a name with a bare height: 'WS80', 'WS80A', 'ws_80_north', 'WS1_80', 'ws_h80'.
_BARE_HEIGHT = re.compile(rf"(?:[h\d] )?0*([1-9]\d\d?)(?: (?:{_SIDE}|[c\d]))?")
_OF_MOUNTING = re.compile(
    rf"{_SIDE}|\d+|boom|top|upper|lower|main|primary|secondary|backup|redundant|(?:un)?heated|cup|sonic"
    "|ultrasonic|thies|nrg|vaisala|riso|windsensor|vector|scalar"
)
_PERIOD = re.compile(r"(?<![a-z\d])(?:0?[1235]|1[05]|[236]0)[ _-]?min(?:utes?)?(?![a-z])", re.IGNORECASE)
# Beaufort is no unit that converts, and finding it here makes that an error.
_GLUED_UNIT = re.compile(
    r"(?:0[.,]0?1 ?)?(?:mph|mp/h|kmh|km[/.]h|kph|kmph|knots?|kts|m/s|bft|beaufort|(?-i:Kt)"
    r"|(?:(?<=[\d.:|/])|(?<=speed))k[tn]|(?-i:(?<=[a-z])Deg(?:rees?)?$))(?![a-z])",
    re.IGNORECASE,
)
_TEMPERATURE_SCALE = re.compile(
    r"(.*temp.*)[ _](deg(?:rees?)?[ _](?:[CF]|celsius|fahrenheit))", re.IGNORECASE
)
# The tail of écart-type, and of the outputs of Campbell's WindVector, where SD1 keeps its SD.
_SAYS_NOTHING = re.compile(r"(?<=ecart)[ _-]?type|(?:_S|_D[1U]|(?<=_SD)[1U])_WVT$", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_STANDARD_NAMES = {
    "wind_speed": "speed",
    "wind_speed_of_gust": "gust",
    "wind_from_direction": "direction",
    "wind_to_direction": "direction",
    "eastward_wind": "u",
    "northward_wind": "v",
}
_NOT_THE_WIND = re.compile(
    r"(?<![a-z])(?:lat|lon|temp|azi|pitch|roll|yaw|nacelle|heading|zenith|sun|water|flow|[wt](?![a-z]))"
    r"|ust|\*",
    re.IGNORECASE,
)
_SHARE_OF_SOUND_SAMPLES = {"availability", "avail", "quality", "recovery", "validity", "confidence"}
_OF_ANOTHER_KIND = re.compile(
    r"turb|vert|flag|code|qc|status|s/?nr?\b|std|(?<![a-z])(?:ti|w|z)(?![a-z])", re.I
)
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
    """Whether a direction is the one that the wind blows to."""
    maybe_speed: bool = False
    """Whether a u or v also says speed, as 'wspd_u' does: without a partner it is an upper boom."""
    role_is_stated: bool = False
    """Whether an attribute gave the role, and not the name."""
    guessed: bool = False
    """Whether only its unit or a letter gave the role."""


def describe(name: Hashable, attrs: Mapping[Any, Any]) -> Sensor:
    """A column's role, height and unit, from its `attrs` where they give them, and else from its name."""
    sensor = _parse(str(name))
    if type(name) is not str or name == "wind_to_direction":
        sensor = replace(sensor, name=name, towards=name == "wind_to_direction")
    if not attrs:
        return sensor
    standard = str(attrs.get("standard_name", ""))
    role = _STANDARD_NAMES.get(standard, "other" if "water" in standard else sensor.role)
    if role == "speed" and standard:
        methods = str(attrs.get("cell_methods", ""))
        marked = "std" if "deviation" in methods else "gust" if "maximum" in methods else None
        role = marked or ("other" if "minimum" in methods else sensor.role if sensor.role == "std" else role)
    stated = height_in_metres(attrs.get("height"), attrs.get("height_units", attrs.get("height_unit")))
    heights = (stated, sensor.height, _height(str(attrs.get("long_name", "")))[0])
    unit = attrs.get("units")
    if not standard and role == "other":
        role = _role_by_unit(str(name), unit) or role
    return replace(
        sensor,
        role=attrs.get("role", role),
        height=next((height for height in heights if height is not None), None),
        unit=sensor.unit if unit is None or (isinstance(unit, str) and not unit.strip()) else unit,
        towards=standard == "wind_to_direction" if standard else sensor.towards,
        maybe_speed=sensor.maybe_speed and not standard and "role" not in attrs,
        role_is_stated=bool(standard) or "role" in attrs,
    )


def in_context(sensors: Sequence[Sensor]) -> list[Sensor]:
    """Correct the roles of a table's sensors where the other columns' names decide them.

    A u or v that says speed and has no partner is a speed. 'WS_10_Min' beside 'WS_10_Max' and a mean is a
    minimum, and no mean over ten minutes.
    """
    components = {(s.role, s.height, s.family) for s in sensors if s.role in ("u", "v")}
    names = {str(s.name).lower() for s in sensors}
    minima = {
        s.name
        for s in sensors
        if "min" in (name := str(s.name).lower()) and names & {name.replace("min", w) for w in ("max", "avg")}
    }
    have_means = {s.role for s in sensors if s.name not in minima}

    def settled(s: Sensor) -> Sensor:
        if s.name in minima and s.role in have_means and not s.role_is_stated:
            return replace(s, role="other")
        if s.maybe_speed and ("v" if s.role == "u" else "u", s.height, s.family) not in components:
            return replace(s, role="speed", family=(*s.family, s.role), maybe_speed=False)
        return s

    return [settled(sensor) for sensor in sensors]


def guess(sensor: Sensor) -> Sensor:
    """Give a column the role that its unit, or a letter as in 'V1_80m', suggests if its name gives none."""
    if sensor.role not in ("other", "v") or sensor.role_is_stated:
        return sensor
    text = _unit(_PERIOD.sub(" ", str(sensor.name)[:300]))[1]
    words = _words(_height(text)[1])
    role = "speed" if units.is_speed(sensor.unit) else "direction" if units.is_angle(sensor.unit) else None
    if sensor.unit is None and sensor.height is not None:
        role = next((_HINTS[word] for word in words if word in _HINTS), None)
    meanings = {_WORDS.get(word) for word in words if word != "v"}
    if role is None or _NOT_THE_WIND.search(text) or meanings & {"u", "v"}:
        return sensor
    return replace(sensor, role=_role(meanings | {role}), guessed=True)


def quality_columns(sensors: Sequence[Sensor]) -> list[Sensor]:
    """The columns in which a lidar or sodar rates the wind of each level, with their `height`.

    The `unit` of each is "%" for an availability or a quality, which may also be written as a share, and
    "count" for the number of samples in an average.
    """
    rated = []
    for sensor in sensors:
        if sensor.role == "other" and sensor.height and not _OF_ANOTHER_KIND.search(name := str(sensor.name)):
            words = set(_words(name[:300]))
            if words & _SHARE_OF_SOUND_SAMPLES:
                rated.append(replace(sensor, unit="%"))
            elif words & {"packets", "packet"}:
                rated.append(replace(sensor, unit="count"))
    return rated


def height_in_metres(height: Any, unit: Any = None) -> float | None:
    """A height in metres, from a number in `unit` (metres if none), a pint quantity, or text: '262 ft'."""
    if hasattr(height, "magnitude"):
        height, unit = height.magnitude, height.units
    try:
        number = float(height)
    except (TypeError, ValueError):
        return _height(height, kilometres=True)[0] if isinstance(height, str) else None
    scale = 1.0 if unit is None else units.metres_per(unit)
    return None if scale is None else number * scale


@lru_cache(maxsize=16384)
def _parse(name: str) -> Sensor:
    if name in ("speed_sensor", "direction_sensor"):  # a profile's record of where each sample came from
        return Sensor(name)
    unit, text = _unit(_PERIOD.sub(" ", name[:300]).strip().lstrip("\ufeff"))
    height, text = _height(text)
    words = _words(text)
    meanings = {_WORDS.get(word) for word in words}
    family = [word for word in words if word not in _WORDS]
    role = _role(meanings)
    bare = _BARE_HEIGHT.fullmatch(" ".join(family))
    if height is None and bare is None and "~" in name:  # WindFarmer's mast~sensor~statistic
        height = _parse(name.split("~")[1]).height
    elif height is None and bare and (len(family) == 1 or role not in ("u", "v")):
        height = float(bare[1])
        family = [word for word in family if word.lstrip("0") not in (bare[1], "h")]
        if role in ("u", "v") and height > _HIGHEST_COMPONENT:
            role = "other"
    one_letter = role in words and "component" not in words
    maybe_speed = role in ("u", "v") and one_letter and "speed" in meanings
    if role in ("u", "v") and family and not _WIND & set(words) and not maybe_speed:
        role = "other"  # one letter is weak evidence: 'Battery V', 'u10n'
    if role == "other":
        role = _role_by_unit(text, unit) or role
    unit = unit or next((_UNIT_OF_NAME[word] for word in words if word in _UNIT_OF_NAME), None)
    return Sensor(name, role, height, unit, tuple(family), maybe_speed=maybe_speed)


def _role_by_unit(name: str, unit: object) -> str | None:
    """The role of a name that says no more than 'wind', such as 'Wind 80m': its unit tells."""
    if not units.is_speed(unit) and not units.is_angle(unit):
        return None
    words = _words(_height(name[:300])[1])
    if (
        _WIND & set(words)
        and all(_WORDS.get(word) == "neutral" for word in words)
        and "component" not in words
    ):
        return "speed" if units.is_speed(unit) else "direction"
    return None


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
    """The unit in a name, and the name without it. Unknown text in brackets is a unit, if no other is."""
    for bracket in reversed(list(_BRACKETS.finditer(name))):
        inside = bracket[1].strip()
        rest = name[: bracket.start()] + name[bracket.end() :]
        if units.is_spelling(inside):
            return inside, rest
        unit, beside = _unit(f" {inside}")
        if unit and _says_no_unit(beside.strip(" ,")) and not re.search(r"\d", beside):
            return unit, f"{name[: bracket.start()]} {beside} {name[bracket.end() :]}"
        if inside and not (_HEIGHT.search(inside) or _says_no_unit(inside)):
            # 'Speed, mph (serial 12)' is in mph, but what 'Speed mph (x10)' is in takes a reader.
            unit, bare = _unit(rest) if re.search(r"[^\W\d]{3}.*[:#]|S/N", inside) else (None, rest)
            return (unit, bare) if unit and units.is_spelling(unit) else (inside, rest)
    if scale := _TEMPERATURE_SCALE.fullmatch(name):
        return scale[2], scale[1]
    # In 'speed_80_m_S' the m belongs to the height, and S is a boom.
    cuts = [cut.start() for cut in re.finditer(r"[ _,:|](?!(?<=\d.)m[ _]?s$)|$", name, re.IGNORECASE)]
    for i, start in enumerate(cuts):
        for stop in cuts[i + 6 : i : -1]:
            if units.is_spelling(unit := name[start + 1 : stop]) and unit.lower() not in _ALSO_WORDS:
                return unit.strip().removeprefix("in "), name[:start] + name[stop:]
    if glued := _GLUED_UNIT.search(name):
        return glued[0], f"{name[: glued.start()]} {name[glued.end() :]}"
    return None, name


def _says_no_unit(text: str) -> bool:
    """Whether text has words, and all of them name a statistic or tell sensors apart."""
    words = _words(text)
    return bool(words) and all(word in _WORDS or _OF_MOUNTING.fullmatch(word) for word in words)


def _height(text: str, *, kilometres: bool = False) -> tuple[float | None, str]:
    """The height in a name, in metres, and the name without it.

    In a name, 3 km is a model's resolution, so kilometres count only below one, or if asked for.
    """
    for match in _HEIGHT.finditer(text):
        metres = float(re.sub(r"\D", ".", match[1])) * (units.metres_per(match[2]) or 1)
        if kilometres or match[2].lower() != "km" or metres < 1000:
            return metres, f"{text[: match.start()]} {text[match.end() :]}"
    return None, text


def _words(text: str) -> list[str]:
    """A name's words in lower case, also where it runs them together."""
    if not text.isascii():
        for pattern, word in _IDEOGRAPHS.items():
            text = re.sub(pattern, word, text)
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    words = []
    for run in re.findall(r"[^\W\d_]+|\d+", _SAYS_NOTHING.sub("", text)):
        whole = run.lower()
        if whole in _WORDS:
            words.append(whole)
        elif boom := _BOOM.fullmatch(whole):
            words += boom.groups()
        elif len(whole) < 50 and re.fullmatch(f"(?:{_WORD})+", whole):
            words += re.findall(f"(?:{_WORD})(?=(?:{_WORD})*$)", whole)
        else:
            words += re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", run).lower().split()
    return words
