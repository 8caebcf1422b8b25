"""The chosen columns as wind: in m/s and degrees, without impossible values."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, Lazy, tiled
from xmcp.core.errors import McpError, unknown, warn
from xmcp.series import choose_sensors
from xmcp.series.containers import SensorTable
from xmcp.series.grid.lazy import elementwise
from xmcp.series.names import Sensor
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY
from xmcp.series.units import ANGLE, SPEED, factor
from xmcp.series.wind import Wind

VARIABLE_OF_ROLE = {
    "speed": "wind_speed",
    "direction": "wind_direction",
    "std": "wind_speed_std",
    "gust": "wind_speed_of_gust",
}

# No mean wind has reached 99 m/s, and loggers write 99, 99.9 or 9999 for a hole. Vanes and models do use
# -180 to 180 and 0 to 540 degrees.
_FASTEST = 98.999
_DIRECTIONS = (-180.0, 540.0)


def with_units(chosen: choose_sensors.Choice, units: Any, table: SensorTable) -> choose_sensors.Choice:
    """Apply `units`: one unit for all speeds, or units by column or by role."""
    given = dict(units) if isinstance(units, Mapping) else {} if units is None else {"speed": units}
    if not given:
        return chosen
    known = [*table.variable_attrs, *VARIABLE_OF_ROLE, *VARIABLE_OF_ROLE.values(), "u", "v"]
    if strange := [key for key in given if key not in known]:
        raise unknown("column in units=", strange[0], known)
    settled = {}
    for role, sensor in chosen.items():
        keys = [
            sensor.name,
            role,
            VARIABLE_OF_ROLE.get(role),
            *(() if role == "direction" else ("speed", "wind_speed")),
        ]
        settled[role] = replace(sensor, unit=next((given[key] for key in keys if key in given), sensor.unit))
    return settled


def convert(
    chosen: choose_sensors.Choice, columns: Mapping[Hashable, Lazy], axis: TimeAxis, with_direction: bool
) -> tuple[dict[str, Lazy], tuple[Lazy, Lazy] | None, list[str]]:
    """The standard variables, the components if they give the direction, and notes of what was dropped."""
    # A speed's standard deviation, gust or other component is in its unit, unless it has one of its own.
    lead = next(
        (chosen[r].unit for r in ("speed", "u", "v") if r in chosen and chosen[r].unit is not None), SPEED
    )
    arrays, errors, dropped = {}, [], []
    for role, sensor in chosen.items():
        target, default = (ANGLE, ANGLE) if role == "direction" else (SPEED, lead)
        try:
            scale = factor(default if sensor.unit is None else sensor.unit, target, str(sensor.name))
        except McpError as error:
            errors += [str(error)] if sensor.unit is not None else []
            continue
        low, high = _DIRECTIONS if role == "direction" else (-_FASTEST if role in ("u", "v") else 0, _FASTEST)
        values = columns[sensor.name]
        arrays[role] = elementwise(partial(_within_limits, scale=scale, low=low, high=high), values)
        if isinstance(values, np.ndarray) and not np.may_share_memory(values, arrays[role]):
            dropped += _warn_of_dropped(sensor, values, arrays[role], axis)
    if errors:
        raise McpError("\n".join(errors))
    data = {
        VARIABLE_OF_ROLE[r]: elementwise(floats, arrays[r]) for r in ("speed", "std", "gust") if r in arrays
    }
    if "speed" not in chosen and "u" in chosen:
        data["wind_speed"] = elementwise(speed_of, arrays["u"], arrays["v"])
    if "direction" in chosen:
        turn = partial(_direction, turn=180 * chosen["direction"].towards)
        data["wind_direction"] = elementwise(turn, arrays["direction"])
    if "u" not in chosen or "direction" in chosen or not with_direction:
        return data, None, dropped
    data["wind_direction"] = elementwise(circle.from_components, arrays["u"], arrays["v"])
    return data, (arrays["u"], arrays["v"]), dropped


def _within_limits(values: Array, scale: float, low: float, high: float) -> Array:
    if scale != 1:
        values = floats(values) * scale
    if values.size and (np.fmin.reduce(values, None) < low or np.fmax.reduce(values, None) > high):
        return np.where((values < low) | (values > high), np.nan, values)
    return values


def _warn_of_dropped(sensor: Sensor, before: Array, after: Array, axis: TimeAxis) -> list[str]:
    lost = np.argwhere(np.isnan(after) & ~np.isnan(before))
    if not len(lost):
        return []
    note = (
        f"dropped {len(lost):,} impossible value{'s' * (len(lost) > 1)} of {sensor.name!r}, the first "
        f"{before[tuple(lost[0])]:g} at {axis.date(axis.stamps[lost[0, 0]])} UTC"
    )
    warn(f"{note}. Check the unit, and the code that the logger writes for a hole.")
    return [f"wind: {note}"]


def warn_if_calms_are_north(data: Mapping[str, Lazy]) -> None:
    """Many stations write a calm as direction 0, which would swell the north sector."""
    speed, direction = data["wind_speed"], data.get("wind_direction")
    if isinstance(speed, np.ndarray) and isinstance(direction, np.ndarray):
        count = np.count_nonzero(calm := speed == 0)
        if count > max(speed.size / 100, 10) and not direction[calm].any():
            warn(
                f"{count / speed.size:.0%} of the samples are calms with direction 0, and count as "
                "north wind. If that is a code, set the direction to NaN where the speed is 0."
            )


def highest_mean(days: Any, lasting: float = 16) -> Any:
    """The highest mean speed, in m/s, that the wind has over so many days, if over years it is `lasting`.

    The windiest places on earth average under 20 m/s, and hardly any site over 13. A storm may.
    """
    return lasting + 20 / np.sqrt(np.maximum(days, 1e-9))


def warn_if_too_fast(wind: Wind) -> None:
    """Warn of a series in memory whose mean, over all its cells, is more than the wind's."""
    if wind.lazy:
        return
    sample = wind.speed[:: max(len(wind.axis) // 2000, 1)]
    known = sample[np.isfinite(sample)]
    days = len(wind.axis) * wind.axis.time_grid.length / DAY * known.size / max(sample.size, 1)
    if known.size and known.mean() > highest_mean(days):
        warn(
            f"the series has a mean speed of {np.nanmean(wind.speed):.3g} m/s, which is more than the wind "
            "does. Check its unit, and state it as in .mcp.wind(units='km/h')."
        )


def floats(values: Array) -> Array:
    """As float64, without a copy where they are that already."""
    return np.asarray(values, float)


def speed_of(u: Array, v: Array) -> Array:
    return tiled(lambda u, v: (np.sqrt(np.square(u, dtype=float) + np.square(v, dtype=float)),), u, v)[0]


def _direction(degrees: Array, turn: float) -> Array:
    if turn or degrees.dtype != float:
        return circle.wrap(np.add(degrees, turn, dtype=float) if turn else floats(degrees), overwrite=True)
    if (outside := (degrees < 0) | (degrees >= 360)).any():
        degrees = degrees.copy()
        degrees[outside] = circle.wrap(degrees[outside], overwrite=True)
    return degrees


def unless_component(values: Lazy, name: Hashable) -> Lazy:
    """The values of a speed that has a component's name. Negative ones, once read, show that it is one."""
    return elementwise(partial(_not_negative, name=name), values, dtype=values.dtype)


def _not_negative(values: Array, name: Hashable) -> Array:
    if ((values < 0) & (values > -_FASTEST)).any():
        raise McpError(
            f"no wind speed found: {name!r} has negative values, so it is one component of the wind. Give "
            "both components in one DataFrame or Dataset, or the speed np.hypot(u, v)."
        )
    return values
