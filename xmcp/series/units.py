"""Units: the field's spellings first, then pint, through a registry of our own."""

import re
from functools import cache
from typing import Any

from xmcp.core.errors import McpError

SPEED, ANGLE = "m s-1", "degree"

# Keys are folded by `_fold`. pint fails on these, or reads something else: 'ms-1' as per millisecond,
# 'kt' as kilotonne, 'M/S' as molar per siemens.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        SPEED: "m/s ms-1 ms mps m/sec msec-1 meter/second meters/second meters/sec metersecond-1 meter/sec",
        "km/hour": "km/h kmh kmh-1 kph kmph km/hr kmhr-1 km/hour kilometers/hour",
        "knot": "kt kts kn knot knots nm/h nmi/h",
        "mile/hour": "mph mi/h mi/hr miles/hour mih-1",
        "foot/second": "ft/s fts-1 fps feet/second",
        "cm/s": "cm/s cms-1",
        ANGLE: "deg degs degree degrees ° º degt degn degtrue degreetrue degreestrue degreest °t °n",
        "radian": "rad radian radians",
    }.items()
    for spelling in spellings.split()
}


def _fold(unit: str) -> str:
    text = unit.lower().replace("metre", "meter").replace("⁻¹", "-1").replace("−", "-")
    return re.sub(r"[\s_*^.·{}()\[\]]", "", re.sub(r"[\s_]per[\s_]", "/", text))


def is_spelling(text: str) -> bool:
    """Whether this is one of the field's ways to write a speed or an angle."""
    return _fold(text) in _SPELLINGS


def is_angle(unit: object) -> bool:
    """Whether this is one of the ways to write degrees."""
    return isinstance(unit, str) and _SPELLINGS.get(_fold(unit)) == ANGLE


def factor(unit: object, to: str, column: str) -> float:
    """What to multiply `column` by, to take it from `unit` to `SPEED` or `ANGLE`."""
    text = format(unit, "D") if hasattr(unit, "dimensionality") else str(unit)
    spelt = _SPELLINGS.get(_fold(text), re.sub(r"(?<=[a-z])-(\d)", r"**-\1", text))
    if spelt == to:
        return 1.0
    kind, example = ("speed", "m/s") if to == SPEED else ("direction", "degree")
    remedy = f"Give its unit with .mcp.wind(units={{{column!r}: {example!r}}})."
    registry = _registry()
    try:
        quantity = registry.Quantity(1.0 * registry.parse_expression(spelt.replace(SPEED, "m/s")))
    except Exception as error:  # pint's parser lets tokenizer and assertion errors through
        raise McpError(f"unknown unit {text!r} for {column!r}. {remedy}") from error
    target = registry.Quantity(1.0, to.replace(SPEED, "m/s"))
    # To pint an angle has no dimension, and per cent would pass as one. Root units keep the radian.
    if quantity.to_root_units().units != target.to_root_units().units:
        raise McpError(f"{column!r} is in {text!r}, which is not a unit of wind {kind}. {remedy}")
    return float(quantity.to(target.units).magnitude)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
