"""Quantities other than wind: which column holds which, and conversion between any two units."""

import re
import unicodedata
from collections.abc import Hashable, Mapping
from functools import cache, lru_cache, partial
from typing import Any, Literal, TypeAlias

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError
from xmcp.series import units
from xmcp.series.grid.lazy import elementwise, is_lazy

Quantity: TypeAlias = Literal[
    "temperature", "dew_point", "pressure", "sea_level_pressure", "humidity", "specific_humidity", "density"
]
"""A property of the air. `humidity` is relative humidity."""

SI_UNITS: dict[Quantity, str] = {
    "temperature": "K",
    "dew_point": "K",
    "pressure": "Pa",
    "sea_level_pressure": "Pa",
    "humidity": "1",
    "specific_humidity": "1",
    "density": "kg m-3",
}

_STANDARD_NAMES: dict[str, Quantity] = {
    "air_temperature": "temperature",
    "dew_point_temperature": "dew_point",
    "air_pressure": "pressure",
    "surface_air_pressure": "pressure",
    "air_pressure_at_mean_sea_level": "sea_level_pressure",
    "air_pressure_at_sea_level": "sea_level_pressure",
    "relative_humidity": "humidity",
    "specific_humidity": "specific_humidity",
    "air_density": "density",
}
# The first quantity that fits a name wins. Its short words count only where they are the whole name.
_WORDS: dict[Quantity, tuple[str, str]] = {
    "dew_point": (r"dew ?(point|pt)?|taupunkt|dewp|dwp[fct]?", "d|td|tdew|t mdew|dpt"),
    "sea_level_pressure": (
        r"m?slp|pr?msl|qnh|qff|(sea ?level|msl).* pressure|pressure.* (sea|msl)",
        "msl|psl",
    ),
    "specific_humidity": (r"specific ?humidity|huss|spfh|mixing ratio", "q|qv|sh"),
    "density": (r"(air ?)?density|luftdichte|rhoa?", "dens"),
    "humidity": (
        r"(rel(ative)? ?)?hum(idity|id)?|rh|rhum|relh|hurs|\w*feuchte|h?umidade?|humedad|"
        "humidite|(相[对対])?湿度|습도",
        "rf",
    ),
    "pressure": (
        r"(air|baro)?press?(ure)?|baro(meter|metric)?|bp|psfc|\w*druck|pression|presion|大?(气压|気圧)|기압",
        "p|ps|sp|pre|qfe",
    ),
    "temperature": (
        r"(air)?temp(erature?|eratura)?|\w+temperatur|tmp[fc]?|dry ?bulb|tair|"
        "(空气|环境|大气)?温度|气温|気温|기온",
        "t|ta|tas|tt|atmp|at",
    ),
}
_PLAIN_WORDS = re.compile(r"\b(avg|ave|average|mean|air|ch|analog|m|ft|a|b|[nsew]{1,3}|\d+)\b")
_NOT_THE_AIR = re.compile(
    r"\b(std|sd|stdev|stddev|sigma|dev|deviation|min|minimum|max|maximum|flags?|qc|quality|status|count|"
    r"source|diff|difference|delta|gradient|tendency|error|logger|panel|internal|int|cpu|batt|battery|"
    r"cabinet|enclosure|pod|upper|lower|inside|indoor|housing|case|nacelle|laser|"
    r"gear|gearbox|generator|bearing|oil|water|sea surface|sst|soil|ground|skin|wet|"
    r"potential|virtual|apparent|vapou?r|power|energy|snow|absolute|ptemp|p temp|perturbation|"
    r"precipitation|anomaly|base state)\b"
)

# pint reads 'C' as coulomb, 'F' as farad and 'mb' as millibarn, and knows few of the others.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "degC": "c °c ºc ℃ oc degc degreec degreesc celsius celcius degcelsius degreecelsius degreescelsius",
        "degF": "f °f ºf ℉ degf degreef degreesf fahrenheit degreefahrenheit degreesfahrenheit",
        "K": "k °k degk degreek degreesk kelvin degreeskelvin",
        "hPa": "hpa mb mbar mbars millibar millibars hectopascal",
        "kPa": "kpa",
        "Pa": "pa pascal pascals",
        "inHg": "inhg",
        "mmHg": "mmhg torr",
        "percent": "% %rh rh% percent pct",
        "1": "1 fraction 0-1 kg/kg kgkg-1",
        "g/kg": "g/kg gkg-1",
        "kg/m**3": "kg/m3 kg/m³ kgm-3",
    }.items()
    for spelling in spellings.split()
}
_BY_UNIT: dict[str, Quantity] = {
    "degC": "temperature",
    "degF": "temperature",
    "hPa": "pressure",
    "kPa": "pressure",
    "inHg": "pressure",
    "kg/m**3": "density",
}
# pint is slow to start, and most masts and reanalyses need only these.
_COMMON = {("degC", "K"): (1.0, 273.15), ("hPa", "Pa"): (100.0, 0.0), ("percent", "1"): (0.01, 0.0)}
# Where no unit is stated: the least median that each unit gives for air near the ground.
_BY_SIZE: dict[str, tuple[tuple[float, str], ...]] = {
    "K": ((150, "K"), (42, "degF"), (-np.inf, "degC")),
    "Pa": (
        (20_000, "Pa"),
        (2000, "daPa"),
        (200, "hPa"),
        (40, "kPa"),
        (15.6, "inHg"),
        (5, "psi"),
        (-np.inf, "bar"),
    ),
    "humidity": ((1.5, "percent"), (-np.inf, "1")),
    "specific_humidity": ((0.1, "g/kg"), (-np.inf, "1")),
    "kg m-3": ((100, "g/m**3"), (-np.inf, "kg/m**3")),
}


def quantity_of(name: Hashable, attrs: Mapping[Any, Any]) -> Quantity | None:
    """What a column measures of the air, by its `role`, CF `standard_name`, name, `long_name` or unit.

    None for anything else: the `role` 'equipment', the wind, a standard deviation or extreme, the
    logger's own temperature.
    """
    if attrs.get("role") in SI_UNITS:
        return attrs["role"]  # type: ignore[no-any-return]
    if attrs.get("role") == "equipment":
        return None
    if (standard := str(attrs.get("standard_name"))) in _STANDARD_NAMES:
        extreme = re.search("minimum|maximum|deviation", str(attrs.get("cell_methods", "")))
        return None if extreme else _STANDARD_NAMES[standard]
    described = _words(str(attrs.get("long_name", attrs.get("description", ""))))
    if not _may_be_air(str(name), described):
        return None
    texts = _words(_split_unit(str(name))[0]), described
    unit = unit_of(name, attrs)
    if _NOT_THE_AIR.search(texts[0]):
        return None
    for words in texts:
        bare = " ".join(_PLAIN_WORDS.sub(" ", words).split())
        for quantity, (anywhere, alone) in _WORDS.items():
            if re.search(rf"\b({anywhere})\b", words):
                return None if words is texts[1] and _NOT_THE_AIR.search(words) else quantity
            if re.fullmatch(alone, bare):
                fits = unit is None or convertible(unit, SI_UNITS[quantity])
                return quantity if fits and not _NOT_THE_AIR.search(texts[1]) else None
    # A logger's channel, such as 'Ch4_Avg_hPa', has only its unit to tell.
    if unit is None or _PLAIN_WORDS.sub("", " ".join(texts)).strip():
        return None
    return "humidity" if "rh" in _fold(unit) else _BY_UNIT.get(_SPELLINGS.get(_fold(unit), ""))


def unit_of(name: Hashable, attrs: Mapping[Any, Any]) -> str | None:
    """A column's unit, from its attribute `units` or its name ('T2M_degC', 'Hs [m]'); None if unstated."""
    unit = attrs.get("units")
    text = "" if unit is None else _text(unit).strip()
    return text or _split_unit(str(name))[1]


def conversion(unit: object, to: object, name: Hashable) -> tuple[float, float]:
    """The scale and offset that take the column `name` from `unit` to `to`: scale × value + offset."""
    if (factors := _conversion(_text(unit), _text(to))) is None:
        raise McpError(
            f"{name!r} is in {_text(unit)!r}, which cannot be converted to {_text(to)!r}. State its unit: "
            f"data.attrs['units'] = {{{name!r}: ...}} in pandas, data[{name!r}].attrs['units'] in xarray."
        )
    return factors


def convertible(unit: object, to: object) -> bool:
    """Whether both units are known, and measure the same kind of thing."""
    return _conversion(_text(unit), _text(to)) is not None


def convert(values: Lazy, unit: object, to: object, name: Hashable) -> Lazy:
    """The values of the column `name` in another unit, as floats; lazy if they are."""
    scale, offset = conversion(unit, to, name)
    return elementwise(partial(_scaled, scale=scale, offset=offset), values)


def to_si(values: Lazy, quantity: Quantity, unit: object, name: Hashable) -> Lazy:
    """The values in the quantity's `SI_UNITS`. If `unit` is None, their size tells it."""
    if unit is None:
        # The °F of a cold season pass for °C, so one place's series is judged whole. Grids are in K or °C.
        if is_lazy(values) and values.size == len(values) and values.npartitions > 1:
            return to_si(values.rechunk(-1), quantity, None, name).rechunk(values.chunks)
        return elementwise(partial(_to_si_by_size, quantity=quantity), values)
    return convert(values, unit, SI_UNITS[quantity], name)


def unit_by_size(values: Array, quantity: Quantity) -> str:
    """The unit in which these values are those of air. Cold °F pass for °C, and mmHg for hPa."""
    sample = np.ravel(values)[:: max(values.size // 5000, 1)]
    sample = sample[np.isfinite(sample) & (np.abs(sample) != 9999) & (sample > -99)]
    sample = sample[sample != 0]  # a dead sensor's, and the same size in any unit
    # Temperatures in °F show in the warm season; for the rest the median is safer from a logger's codes.
    size = np.quantile(sample, 0.5) if len(sample) else 0
    if SI_UNITS[quantity] == "K" and len(sample) and 50 < np.quantile(sample, 0.9) < 125:
        return "degF"
    return next(
        unit for least, unit in _BY_SIZE.get(quantity) or _BY_SIZE[SI_UNITS[quantity]] if size >= least
    )


@lru_cache(4096)
def _may_be_air(name: str, described: str) -> bool:
    """A first look that spares most columns the parsing of their units, for which pint must start."""
    outside = _words(_split_unit(re.sub(r"[(\[][^()\[\]]*[)\]]", " ", name))[0])
    bare = [" ".join(_PLAIN_WORDS.sub(" ", words).split()) for words in (outside, described)]
    return not bare[0] or any(
        re.search(rf"\b({anywhere})\b", f"{_words(name)} | {described}")
        or any(re.fullmatch(alone, words) for words in bare)
        for anywhere, alone in _WORDS.values()
    )


def _to_si_by_size(values: Array, quantity: Quantity) -> Array:
    return _scaled(values, *conversion(unit_by_size(values, quantity), SI_UNITS[quantity], quantity))


def _scaled(values: Array, scale: float, offset: float) -> Array:
    values = np.asarray(values, float)
    return values if (scale, offset) == (1, 0) else values * scale + offset


def _text(unit: object) -> str:
    return format(unit, "D") if hasattr(unit, "dimensionality") else str(unit)


def _fold(unit: str) -> str:
    return re.sub(r"[\s_*^.·{}()\[\]]", "", unit.lower())


def _words(text: str) -> str:
    """'AirTemp2m_Avg' as 'air temp 2 m avg', without accents."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text)))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def _split_unit(name: str) -> tuple[str, str | None]:
    """A name without its unit, and the unit: in brackets, after a separator, or glued on as in 'AirTC'."""
    for bracket in reversed(list(re.finditer(r"[(\[]([^()\[\]]+)[)\]]", name))):
        inside = bracket[1].strip()
        if not inside[:1].isdigit() and (_fold(inside) in _SPELLINGS or _parse(inside) is not None):
            return name[: bracket.start()] + name[bracket.end() :], inside
    cuts = [cut.start() for cut in re.finditer(r"[ _,]|$", name)]
    for i, start in enumerate(cuts):
        for stop in cuts[:i:-1]:
            if _SPELLINGS.get(_fold(unit := name[start + 1 : stop]), "1") != "1":
                return name[:start] + name[stop:], unit.strip()
    if glued := re.search(r"(?:(?<=AirT)|(?<=Temp)|(?<=tmp)|(?<=dwp))[CFKcf](?![a-z])", name):
        return name[: glued.start()] + name[glued.end() :], glued[0]
    return name, None


@cache
def _conversion(unit: str, to: str) -> tuple[float, float] | None:
    spelt, target = _SPELLINGS.get(_fold(unit), unit), _SPELLINGS.get(_fold(to), to)
    if spelt == target:
        return 1.0, 0.0
    if (spelt, target) in _COMMON:
        return _COMMON[spelt, target]
    source, goal = _parse(spelt), _parse(target)
    # To pint an angle has no dimension, and would convert to per cent. Root units keep the radian.
    if source is None or goal is None or source.to_root_units().units != goal.to_root_units().units:
        return None
    zero, many = (
        type(source)(value * source.magnitude, source.units).to(goal.units).magnitude for value in (0.0, 1e6)
    )
    return float((many - zero) / 1e6 / goal.magnitude), float(zero / goal.magnitude)


def _parse(unit: str) -> Any:
    """One of a unit as a pint quantity, or None. It takes CF's 'W m-2', and a factor as in '0.1 degC'."""
    number = re.match(r"\s*\d*\.?\d+(?:e-?\d+)?\s+(?=\S)", unit)
    factor, text = (float(number[0]), unit[number.end() :]) if number else (1.0, unit.strip())
    if units.is_spelling(text):
        base = units.SPEED if units.is_speed(text) else units.ANGLE
        scale = units.factor(text, base, text)
        return units._registry().Quantity(factor * scale, base.replace(" s-1", "/s"))
    text = re.sub(r"(?<=[A-Za-z])(-?\d)(?![A-Za-z\d])", r"**\1", _SPELLINGS.get(_fold(text), text))
    if len(text) > 60 or re.search(r"(\*\*|\^)[\s(]*-?[\d.]+[\s)]*(\*\*|\^|\d\d)", text):
        return None  # a tower of powers would keep pint busy for ever
    try:
        return units._registry().Quantity(factor, "" if text == "1" else text)
    except Exception:  # pint's parser lets tokenizer and assertion errors through
        return None
