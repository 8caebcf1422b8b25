"""Units of speed, direction and height: the spellings found in wind data, and pint for the rest."""

import re
from functools import cache, lru_cache
from typing import Any

from xmcp.core.errors import McpError

SPEED, ANGLE = "m s-1", "degree"

# The words of a speed, as patterns: a length over a time, or knots.
_LENGTHS = {
    "km": "km|kilomet(?:er|re)s?|kilomètres|(?:k|qu)il[oóô]metros|chilometri|км|公里|千米",
    "nautical mile": "nautical ?miles?|nmi?",
    "mile": "(?:statute ?)?miles?|mi|mp|millas|milhas|meilen",
    "m": "m|met(?:er|re)s?|mètres|metr(?:os|i)|м|米",
    "foot": "ft|feet|foot",
    "cm": "cm",
}
_TIMES = {
    "hour": "hour|hr?|hora|heure|ora|stunde|std|uur|u|t|ч(?:\u0430\u0441)?|小时",
    "second": "s|se[cgk]|se[ck](?:ond|und)[eo]?|segundo|\u0441(?:ек)?|秒",
}
_PER = "per|por|par|pro|an(?= ?hour)"
_RATIOS = {
    ("m", "second"): SPEED,
    ("km", "hour"): "km/hour",
    ("nautical mile", "hour"): "knot",
    ("mile", "hour"): "mile/hour",
    ("foot", "second"): "foot/second",
    ("cm", "second"): "cm/s",
}
_KNOTS = "knots?|kn?ts?|knoten|knopen|knop|knob|nudos|n(?:oe|œ)uds|nodi|nós|узл(?:ы|ов|\u0430\u0445)"
_SHORT_TIMES = {"hour": "hr?|hour", "second": "s|sec|second"}  # these need no word or stroke before them
_SPEEDS = [(_KNOTS, "knot")] + [
    (rf"(?:{_LENGTHS[length]})(?:(?:/|{_PER})(?:{_TIMES[time]})|(?:{_SHORT_TIMES[time]})(?:-1)?)", unit)
    for (length, time), unit in _RATIOS.items()
]
# Keys are folded by `_fold`. pint fails on these, or reads something else: 'ms-1' as per millisecond,
# 'kt' as kilotonne, 'M/S' as molar per siemens, the German 'Grad' as a four-hundredth of a turn.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        SPEED: "mps",
        "km/hour": "kph kmph stundenkilometer stundenkilometern",
        "knot": "kn",
        "foot/second": "fps",
        "foot/minute": "ft/min ftmin fpm",
        ANGLE: (
            "deg degs degree degrees ° º degt degn degtrue degreetrue degreestrue degreest °t °n "
            "degfromn degfromnorth degreesfromn degreesfromnorth degreesfromtruenorth degreesn "
            "ø grad grader graden gradi grados graus gr °gr degré degrés"
        ),
        "radian": "rad radian radians",
    }.items()
    for spelling in spellings.split()
}
# Whole numbers of a part or a multiple of a unit: '0.1 m/s', 'tenths of knots', 'm/s x 10', '10s deg'.
_MULTIPLES = (
    (0.1, r"(?:0[.,]1 ?|1/10 ?|tenths? (?:of )?(?:an? )?)(.+)|(.+?) ?[x*×] ?10"),
    (0.01, r"(?:0[.,]01 ?|1/100 ?|hundredths? (?:of )?(?:an? )?)(.+)|(.+?) ?[x*×] ?100"),
    (10.0, r"(?:10'?s|tens) (?:of )?(.+)"),
)
_METRES = {
    spelling: metres
    for metres, spellings in {
        1.0: "m meter meters magl masl 米 м",
        0.3048: "ft foot feet '",
        1000.0: "km kilometer kilometers",
        0.01: "cm centimeter centimeters",
    }.items()
    for spelling in spellings.split()
}
SPEED_IN_TEXT = (
    r"(?:(?:0[.,]0?1|1/100?|tenths of(?: an?)?) ?)?(?<![a-z/])(?:"
    rf"(?:{'|'.join(_LENGTHS.values())})"
    rf"(?:(?: ?/ ?| (?:{_PER}) )(?:{'|'.join(_TIMES.values())})|[ .·]?(?:s|hr?)(?:\^|\*\*)?(?:-1|⁻¹))"
    rf"|{_KNOTS}|m\.?p\.?h|k\.?m?p\.?h|kmh|(?-i:kn)|stundenkilometern?|bft|beaufort)(?![^\W\d_]|[/@])"
)
"""A pattern for a unit of speed in running text, in any letter case."""


def _fold(unit: str) -> str:
    text = unit.lower().replace("metre", "meter").replace("⁻¹", "-1").replace("−", "-")
    return re.sub(r"[\s_*^.·{}()\[\]]", "", text)


def _plain_unit(text: str) -> str | None:
    folded = _fold(text)
    return _SPELLINGS.get(folded) or next((unit for p, unit in _SPEEDS if re.fullmatch(p, folded)), None)


@lru_cache(maxsize=16384)
def _spelt(text: str) -> tuple[float, str] | None:
    """A spelling of the field as a multiple of a unit that pint knows."""
    if len(text) > 60:
        return None
    if unit := _plain_unit(text):
        return 1.0, unit
    bare = text.strip("()[] ").lower().removeprefix("in ")
    for multiple, pattern in ((1.0, "(.+)"), *_MULTIPLES):
        if (match := re.fullmatch(pattern, bare)) and (unit := _plain_unit(match[1] or match[2])):
            return multiple, unit
    return None


def is_spelling(text: str) -> bool:
    """Whether this is one of the field's ways to write a speed or an angle."""
    return _spelt(text) is not None


def is_angle(unit: object) -> bool:
    """Whether this is one of the ways to write plain degrees."""
    return isinstance(unit, str) and _spelt(unit) == (1.0, ANGLE)


def is_speed(unit: object) -> bool:
    """Whether this is one of the field's ways to write a speed."""
    spelt = _spelt(unit) if isinstance(unit, str) else None
    return spelt is not None and spelt[1] not in (ANGLE, "radian")


def same(one: str, other: str) -> bool:
    """Whether two spellings mean one unit, as 'kt' and 'knots' do."""
    return (_spelt(one) or one) == (_spelt(other) or other)


def metres_per(unit: object) -> float | None:
    """The metres in one unit of height, such as 'ft' or 'km'; None if it is no such unit."""
    return _METRES.get(_fold(str(unit)))


def factor(unit: object, to: str, column: str) -> float:
    """What to multiply `column` by, to take it from `unit` to `SPEED` or `ANGLE`."""
    text = format(unit, "D") if hasattr(unit, "dimensionality") else str(unit)
    multiple, spelt = _spelt(text) or (1.0, re.sub(r"(?<=[a-z])-(\d)", r"**-\1", text))
    if spelt == to:
        return multiple
    kind, known = (
        ("speed", "'m/s', '0.1 m/s', 'km/h', 'knots' and 'mph'")
        if to == SPEED
        else ("direction", "'degree', '10 degree' and 'radian'")
    )
    # No unit is filled in: a call that can be pasted would be, whatever the values are in.
    remedy = (
        f"Find out what its values are in, and say so with .mcp.wind(units={{{column!r}: ...}}); "
        f"{known} are among the units known."
    )
    registry = _registry()
    try:
        # pint evaluates its text, and 9**9**9 would never end.
        if len(spelt) > 60 or re.search(r"(?:\*\*|\^)(?! ?\(?-?\d\)?(?! ?[\d.e^]| ?\*\*))", spelt):
            raise ValueError(spelt)
        quantity = registry.Quantity(multiple * registry.parse_expression(spelt.replace(SPEED, "m/s")))
    except Exception as error:  # pint's parser lets tokenizer and assertion errors through
        raise McpError(f"unknown unit {text[:60]!r} for {column!r}. {remedy}") from error
    target = registry.Quantity(1.0, to.replace(SPEED, "m/s"))
    # To pint an angle has no dimension, and per cent would pass as one. Root units keep the radian.
    if quantity.to_root_units().units != target.to_root_units().units:
        raise McpError(f"{column!r} is in {text!r}, which is not a unit of wind {kind}. {remedy}")
    return float(quantity.to(target.units).magnitude)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
