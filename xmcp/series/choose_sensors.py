"""Which of a table's sensors are the wind."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

from xmcp.core.errors import McpError, listing, unknown
from xmcp.series.names import Sensor

Choice = dict[str, Sensor]
"""Sensors by role. It holds speed, or u and v, or all three where u and v give the direction."""

_ONE_LEVEL = 0.5  # metres


def choose(sensors: Sequence[Sensor], named: Mapping[str, Any], height: float | None) -> Choice:
    """Take the sensors that are `named` by role, and find the rest. False leaves a role out."""
    chosen = {
        role: find(sensors, name) for role, name in named.items() if name is not None and name is not False
    }
    if ("u" in chosen) != ("v" in chosen):
        raise McpError("u= and v= go together: name both components.")
    was_named = "speed" in chosen or "u" in chosen
    if not was_named:
        chosen |= _highest(sensors, height)
    lead = chosen.get("speed") or chosen["u"]
    if height is not None and (was_named or lead.height is None):
        lead = replace(lead, height=height)
        chosen["speed" if "speed" in chosen else "u"] = lead
    if not {"direction", "u"} & set(chosen) and named.get("direction") is not False:
        chosen |= _nearest_direction(sensors, lead)
    for role in ("std", "gust"):
        if named.get(role) is None and "speed" in chosen and (companion := _companion(sensors, lead, role)):
            chosen[role] = companion
    return chosen


def find(sensors: Sequence[Sensor], name: Hashable) -> Sensor:
    """The sensor of this name, or an error that suggests the nearest."""
    for sensor in sensors:
        if sensor.name == name:
            return sensor
    raise unknown("column", name, [sensor.name for sensor in sensors])


def speeds(sensors: Sequence[Sensor]) -> list[Choice]:
    """Every way to a wind speed: an anemometer, or a pair of components where there is none."""
    direct = [{"speed": sensor} for sensor in sensors if sensor.role == "speed"]
    taken = {height_of(choice) for choice in direct}
    return direct + [pair for pair in _pairs(sensors) if height_of(pair) not in taken]


def height_of(choice: Choice) -> float | None:
    """The height in metres of a choice: that of its speed, components or vane."""
    return (choice.get("speed") or choice.get("u") or choice["direction"]).height


def arguments(choice: Choice) -> dict[str, Hashable]:
    """The arguments of `wind` that make this choice."""
    return {role: sensor.name for role, sensor in choice.items()}


def _pairs(sensors: Sequence[Sensor]) -> list[Choice]:
    eastward, northward = ([sensor for sensor in sensors if sensor.role == role] for role in "uv")
    pairs = [{"u": u, "v": v} for u in eastward for v in northward if u.height == v.height]
    return [pair for pair in pairs if pair["u"].family == pair["v"].family] or pairs


def _highest(sensors: Sequence[Sensor], height: float | None) -> Choice:
    candidates = speeds(sensors)
    if not candidates:
        loose = [sensor.name for sensor in sensors if sensor.role in ("u", "v")]
        cause = f"the components {listing(loose)} make no u and v pair of one height; " if loose else ""
        raise McpError(
            f"no wind speed found: {cause}the variables are {listing(sensor.name for sensor in sensors)}. "
            "Name it with .mcp.wind(speed=...), or its components with .mcp.wind(u=..., v=...)."
        )
    heights = sorted({level for choice in candidates if (level := height_of(choice)) is not None})
    if height is None:
        for choice in candidates:
            if arguments(choice) == {"speed": "wind_speed"}:
                return choice
    if heights:
        level = heights[-1] if height is None else height
        # Booms of one level differ by centimetres, which is no reason to prefer either unasked.
        within = 1e-3 if height is not None and min(abs(h - height) for h in heights) < 1e-3 else _ONE_LEVEL
        candidates = [choice for choice in candidates if abs((height_of(choice) or inf) - level) < within]
        if not candidates:
            raise McpError(
                f"no wind speed at {level:g} m: the heights are {', '.join(f'{h:g}' for h in heights)} m. "
                "Choose one of those, or extrapolate with .mcp.to_height()."
            )
    return _only(candidates, "wind speeds" + (f" at {level:g} m" if heights else ""), {})


def _nearest_direction(sensors: Sequence[Sensor], speed: Sensor) -> Choice:
    vanes = [{"direction": sensor} for sensor in sensors if sensor.role == "direction"]
    for vane in vanes:
        if (speed.name, vane["direction"].name) == ("wind_speed", "wind_direction"):
            return vane

    def distance(choice: Choice) -> tuple[float, bool]:
        level = height_of(choice)
        known = level is not None and speed.height is not None
        apart = abs((level or 0) - (speed.height or 0)) if known or level == speed.height else float("inf")
        return round(apart, 3), "u" in choice

    candidates = vanes + _pairs(sensors)
    if not candidates:
        return {}
    least = min(map(distance, candidates))
    nearest = [choice for choice in candidates if distance(choice) == least]
    return _only(nearest, f"wind directions equally near {speed.name!r}", {"speed": speed.name})


def _only(candidates: list[Choice], what: str, settled: Mapping[str, Hashable]) -> Choice:
    if len(candidates) == 1:
        return candidates[0]
    names = listing("/".join(map(str, arguments(choice).values())) for choice in candidates)
    call = ", ".join(f"{role}={name!r}" for role, name in {**settled, **arguments(candidates[0])}.items())
    count = "two" if len(candidates) == 2 else len(candidates)
    raise McpError(f"{count} {what}: {names}. Choose one with .mcp.wind({call}).")


def _companion(sensors: Sequence[Sensor], speed: Sensor, role: str) -> Sensor | None:
    """The standard deviation or gust of this anemometer, where that is unambiguous."""
    level = [sensor for sensor in sensors if sensor.height == speed.height]
    matches = [sensor for sensor in level if sensor.role == role and sensor.family == speed.family]
    if not matches and sum(sensor.role == "speed" for sensor in level) <= 1:
        matches = [sensor for sensor in level if sensor.role == role]
    if len(matches) > 1 and role == "gust":
        matches = [sensor for sensor in matches if "gust" in str(sensor.name).lower()]
    return matches[0] if len(matches) == 1 else None
