"""Choosing the speed, direction, deviation and gust that make a series from a table's columns."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from xmcp.core.arrays import Lazy
from xmcp.core.errors import McpError, listing, unknown
from xmcp.series import units
from xmcp.series.names import Sensor, guess, in_context

Choice = dict[str, Sensor]
"""Sensors by role. It holds speed, or u and v, or all three where u and v give the direction."""

_ONE_LEVEL = 0.5  # metres
_FEW = 48  # samples
_USUAL_HEIGHT = 10  # metres: that of a weather station, whose main speed often goes without
_NO_WIND = ("v", "mv", "kv", "volt", "volts", "%")  # U is a voltage or a humidity as often as a component.
# Columns that give away a service whose speeds are not in m/s, or not always, though its files do not say.
_TELLTALES = {
    "wpgt": "Meteostat, which uses km/h",
    "coco": "Meteostat, which uses km/h",
    "wdsp": "Met Éireann or NOAA's daily summaries, which use knots",
    "tmpf": "the Iowa Environmental Mesonet, which uses knots and mph",
    "hourlywindspeed": "NOAA's Local Climatological Data, which use mph or m/s",
    "awnd": "NOAA's daily GHCN, which uses tenths of m/s, m/s or mph",
    "wind_speed_unit_id": "the Met Office's MIDAS, which mostly uses knots",
    "feelslike": "Visual Crossing, which uses km/h or mph",
    "apparenttemperature": "Dark Sky, which uses mph, km/h or m/s",
    **dict.fromkeys(
        [
            "wind_gusts_10m",
            "windgusts_10m",
            "relativehumidity_2m",
            "relative_humidity_2m",
            "apparent_temperature",
            "dew_point_2m",
            "dewpoint_2m",
        ],
        "Open-Meteo, which uses km/h unless told otherwise",
    ),
    "gust, x, r": "NOAA's CO-OPS, which uses knots or m/s",
    "usunits": "WeeWX, which uses mph where usUnits is 1, km/h where it is 16, and m/s where it is 17",
    "chill": "a Davis station, whose unit is its owner's choice",
    "wind run": "a Davis station, whose unit is its owner's choice",
}


def choose(sensors: Sequence[Sensor], named: Mapping[str, Any], height: float | None) -> Choice:
    """Take the sensors that are `named` by role, and find the rest. False leaves a role out."""
    sensors = understood(sensors)
    if named.get("speed") or named.get("u"):
        sensors = [replace(s, role="other") if s.guessed and s.role == "direction" else s for s in sensors]
    chosen = {
        role: find(sensors, name) for role, name in named.items() if name is not None and name is not False
    }
    if ("u" in chosen) != ("v" in chosen):
        raise McpError("u= and v= go together: name both components.")
    was_named = "speed" in chosen or "u" in chosen
    if not was_named:
        chosen |= _highest(sensors, height)
    lead = lead_of(chosen)
    if height is not None and (was_named or lead.height is None):
        lead = replace(lead, height=height)
        chosen["speed" if "speed" in chosen else "u"] = lead
    if not {"direction", "u"} & set(chosen) and named.get("direction") is not False:
        chosen |= _nearest_direction(sensors, lead)
    for role in ("std", "gust"):
        if named.get(role) is None and "speed" in chosen and (companion := _companion(sensors, lead, role)):
            chosen[role] = companion
    return chosen


def check_unit_known(chosen: Choice, sensors: Sequence[Sensor], attrs: Mapping[Any, Any]) -> None:
    """Refuse a speed that has no unit, where the table gives reason to think that it is not m/s.

    `chosen` has the user's `units=` applied already; `attrs` are those of the whole table.
    """
    speed = [chosen[role] for role in ("speed", "u", "v") if role in chosen]
    if not speed or any(sensor.unit is not None for sensor in speed):
        return
    reasons = [f"its file speaks of {attrs['other_units']}"] if attrs.get("other_units") else []
    for sensor in sensors:
        if sensor.role != "other" and units.is_speed(sensor.unit) and not units.same(sensor.unit, "m/s"):
            reasons.append(f"{sensor.name!r} is in {sensor.unit}")
    names = {str(sensor.name).lower() for sensor in sensors}
    services = [service for columns, service in _TELLTALES.items() if names >= set(columns.split(", "))]
    reasons = [f"the columns are named as by {service}" for service in services] + reasons
    if reasons:
        raise McpError(
            f"{speed[0].name!r} has no unit, and may not be in m/s: {reasons[0]}. Find out its unit, and "
            "give it with .mcp.wind(units=...), or put it in the names, as in 'Speed [km/h]'."
        )


def check_degrees(chosen: Choice, columns: Mapping[Hashable, Lazy]) -> None:
    """Refuse a direction that has no unit, and values that look like tens of degrees or radians."""
    vane = chosen.get("direction")
    if vane is None or vane.unit is not None or not isinstance(values := columns[vane.name], np.ndarray):
        return
    if ((values.flat[:_FEW] > 36) & (values.flat[:_FEW] != 99)).any():
        return
    known = values[np.isfinite(values) & (values != 99)]
    # A real wind may blow from north-north-east for hours, but not touch north and never cross it, and seldom
    # in whole degrees.
    if len(known) < _FEW or known.max() > 36 or known.min() < 0 or len(np.unique(known)) <= 3:
        return
    if known.min() <= 3 or not (known % 1).any():
        raise McpError(
            f"{vane.name!r} has no unit, and never passes {known.max():g}. Say what it is in with "
            f".mcp.wind(units={{{vane.name!r}: ...}}), as '10 degree', 'radian' or 'degree'."
        )


def find(sensors: Sequence[Sensor], name: Hashable) -> Sensor:
    """The sensor of this name, or an error that suggests the nearest."""
    for sensor in sensors:
        if sensor.name == name:
            return sensor
    raise unknown("column", name, [sensor.name for sensor in sensors])


def speeds(sensors: Sequence[Sensor]) -> list[Choice]:
    """Every way to a wind speed: an anemometer, or a pair of components where there is none."""
    sensors = in_context(sensors)
    direct = [{"speed": sensor} for sensor in sensors if sensor.role == "speed"]
    taken = {height_of(choice) for choice in direct}
    return direct + [pair for pair in _pairs(sensors) if height_of(pair) not in taken]


def lead_of(choice: Choice) -> Sensor:
    """The sensor that stands for a choice: its speed, else its u, else its vane."""
    return choice.get("speed") or choice.get("u") or choice["direction"]


def height_of(choice: Choice) -> float | None:
    """The height in metres of a choice: that of its speed, components or vane."""
    return lead_of(choice).height


def arguments(choice: Choice) -> dict[str, Hashable]:
    """The arguments of `wind` that make this choice."""
    return {role: sensor.name for role, sensor in choice.items()}


def understood(sensors: Sequence[Sensor]) -> list[Sensor]:
    """A table's sensors with their final roles. If no name says speed, one in m/s beside a vane is."""
    sensors = in_context(sensors)
    if speeds(sensors):
        return sensors
    has_vane = any(sensor.role == "direction" for sensor in sensors)
    guessed = [s if (new := guess(s)).role == "direction" and has_vane else new for s in sensors]
    roles = {sensor.role for sensor in guessed}
    return guessed if roles >= {"speed", "direction"} and not roles & {"u", "v"} else sensors


def _pairs(sensors: Sequence[Sensor]) -> list[Choice]:
    eastward, northward = ([sensor for sensor in sensors if sensor.role == role] for role in "uv")
    pairs = [
        {"u": u, "v": v}
        for u in eastward
        for v in northward
        if u.height == v.height and not any(str(s.unit).lower() in _NO_WIND for s in (u, v))
    ]
    return [pair for pair in pairs if pair["u"].family == pair["v"].family] or pairs


def _highest(sensors: Sequence[Sensor], height: float | None) -> Choice:
    candidates = speeds(sensors)
    if not candidates:
        loose = [sensor.name for sensor in sensors if sensor.role in ("u", "v")]
        cause = f"the components {listing(loose)} make no u and v pair of one height; " if loose else ""
        garbled = any(re.search("[\u0080-\u00ff\u2010-\u203a]{3}", str(sensor.name)) for sensor in sensors)
        raise McpError(
            f"no wind speed found: {cause}the variables are {listing(sensor.name for sensor in sensors)}. "
            "Name it with .mcp.wind(speed=...), or its components with .mcp.wind(u=..., v=...)."
            + (" If the names are garbled, give read_mast the file's encoding=." if garbled else "")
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
        unplaced = [c["speed"].name for c in candidates if "speed" in c and height_of(c) is None]
        if height is None and level < _USUAL_HEIGHT and unplaced:
            raise McpError(
                f"there is a speed at {level:g} m, and {listing(unplaced)} has no height and may be higher. "
                "Choose one with .mcp.wind(speed=...)."
            )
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
        if level is None or speed.height is None:
            apart = 0 if level == speed.height else inf
        else:
            apart = abs(level - speed.height)
        return round(apart, 3), "u" in choice

    # A bare U and V beside an anemometer may be anything, so they do not displace a vane.
    candidates = vanes + [pair for pair in _pairs(sensors) if not vanes or height_of(pair) is not None]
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
    raise McpError(
        f"{count} {what}: {names}. Choose one with .mcp.wind({call}), beside any other arguments you gave."
    )


def _companion(sensors: Sequence[Sensor], speed: Sensor, role: str) -> Sensor | None:
    """The standard deviation or gust of this anemometer, where that is unambiguous."""
    level = [sensor for sensor in sensors if sensor.height == speed.height]
    matches = [sensor for sensor in level if sensor.role == role and sensor.family == speed.family]
    if not matches and sum(sensor.role == "speed" for sensor in level) <= 1:
        matches = [sensor for sensor in level if sensor.role == role]
    if len(matches) > 1 and role == "gust":
        matches = [sensor for sensor in matches if "gust" in str(sensor.name).lower()]
    return matches[0] if len(matches) == 1 else None
