"""Units: the field's spellings first, then pint, through a registry of our own."""

import re
from functools import cache, lru_cache
from typing import Any

from xmcp.core.errors import McpError

SPEED, ANGLE = "m s-1", "degree"

# Keys are folded by `_fold`. pint fails on these, or reads something else: 'ms-1' as per millisecond,
# 'kt' as kilotonne, 'M/S' as molar per siemens, the German 'Grad' as a four-hundredth of a turn.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        SPEED: (
            "m/s ms-1 ms mps m/sec msec-1 meter/second meters/second meters/sec metersecond-1 meter/sec "
            "m/seg m/sek м/\u0441 meter/sekund meter/sekunde meters/s"
        ),
        "km/hour": (
            "km/h kmh kmh-1 kph kmph km/hr kmhr kmhr-1 km/hour kilometers/hour kilometer/hour km/std km/u"
        ),
        "knot": "kt kts kn knot knots nm/h nmi/h knt knts knoten knopen nudos noeuds nœuds nodi nós knop",
        "mile/hour": "mph mp/h mi/h mi/hr miles/hour mile/hour miles/hr miles/h mih-1",
        "foot/second": "ft/s fts-1 fps feet/second ft/sec",
        "cm/s": "cm/s cms cms-1 cm/sec",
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
        1.0: "m meter meters magl masl",
        0.3048: "ft foot feet '",
        1000.0: "km kilometer kilometers",
        0.01: "cm centimeter centimeters",
    }.items()
    for spelling in spellings.split()
}
SPEED_IN_TEXT = (
    r"(?:(?:0[.,]0?1|1/100?|tenths of(?: an?)?) ?)?(?<![a-z/])(?:"
    r"(?:k?m|cm|ft|mi|mp|(?:kilo)?met(?:er|re)s?|miles?|feet)(?: ?/ ?| per )(?:s|sec|second|h|hr|hour)"
    r"|k?m ?[sh]\^?-1|mph|km?ph|kmh|knots?|kts?|(?-i:kn)|knoten|knopen|nudos|nós|n(?:oe|œ)uds|bft"
    r"|beaufort)(?![^\W\d_]|/)"
)
"""A pattern for a unit of speed in running text, in any letter case."""


def _fold(unit: str) -> str:
    text = unit.lower().replace("metre", "meter").replace("⁻¹", "-1").replace("−", "-")
    return re.sub(r"[\s_*^.·{}()\[\]]", "", re.sub(r"[\s_]per[\s_]", "/", text))


@lru_cache
def _spelt(text: str) -> tuple[float, str] | None:
    """A spelling of the field as a multiple of a unit that pint knows."""
    if len(text) > 60:
        return None
    if unit := _SPELLINGS.get(_fold(text)):
        return 1.0, unit
    bare = text.strip("()[] ").lower().removeprefix("in ")
    for multiple, pattern in ((1.0, "(.+)"), *_MULTIPLES):
        if (match := re.fullmatch(pattern, bare)) and (unit := _SPELLINGS.get(_fold(match[1] or match[2]))):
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
