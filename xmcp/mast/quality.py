"""Which samples are suspect and why, and the series without them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, check_choice, check_number, warn
from xmcp.mast import ice
from xmcp.mast.exclusions import Exclusions
from xmcp.mast.layout import Witnesses
from xmcp.mast.stuck import StuckLimits, jittering_direction, stuck_direction, stuck_speed
from xmcp.series.export import time_coordinate
from xmcp.series.grid.lazy import elementwise
from xmcp.series.grid.sweep import Sweep
from xmcp.series.time.steps import HOUR, duration, format_step
from xmcp.series.wind import VARIABLES, Wind

CHECKS = ("range", "stuck", "spike", "gust", "ice")
MAST_CHECKS = (*CHECKS, "compare", "shadow")

REASONS = {
    "out_of_range": ("speed", "out of range"),
    "stuck_speed": ("speed", "stuck"),
    "spike": ("speed", "spike"),
    "implausible_gust": ("speed", "implausible gust"),
    "excluded_speed": ("speed", "excluded"),
    "stuck_direction": ("direction", "stuck"),
    "excluded_direction": ("direction", "excluded"),
    "iced_speed": ("speed", "iced"),
    "iced_direction": ("direction", "iced"),
}
"""Each flag, with what it takes away and its cause in words. Those of ice need a thermometer."""

_DETECTED = [name for name in REASONS if not name.startswith(("excluded", "iced"))]
_WITNESSED = ("stuck_direction", "iced_speed", "iced_direction")
_GUST_FACTOR, _GUST_MARGIN, _ROUNDING = 2.5, 15.0, 0.5

TOO_MUCH = 0.25
"""The share of a sensor's samples that the checks may take without a warning."""


@dataclass(frozen=True)
class Checks:
    """The checks to make, and their limits in m/s and microseconds."""

    names: tuple[str, ...] = CHECKS
    max_speed: float = 50
    spike: float = 8
    stuck: int | None = None

    @classmethod
    def from_options(
        cls,
        names: str | Iterable[str],
        max_speed: float,
        spike: float,
        stuck: Any,
        known: tuple[str, ...] = CHECKS,
    ) -> Self:
        """Check the arguments of `flags`, `clean` and `profile`."""
        names = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
        for name in names:
            check_choice("check", name, known)
        check_number("max_speed", max_speed, 1)
        check_number("spike", spike, 0.5)
        length = None if stuck is None else duration(stuck, "stuck")
        if length is not None and length <= 0:
            raise McpError(f"stuck must be longer than zero, not {stuck!r}.")
        return cls(names, max_speed, spike, length)

    def __str__(self) -> str:
        stuck = None if self.stuck is None else format_step(self.stuck)
        return f"checks={self.names}, max_speed={self.max_speed:g}, spike={self.spike:g}, stuck={stuck!r}"


def flags(
    wind: Wind, checks: Checks, exclusions: Exclusions, witnesses: Witnesses | None = None
) -> pd.DataFrame | xr.Dataset:
    """A boolean for each sample and each of `REASONS`, in the user's container."""
    flagged = _all_flags(wind, checks, exclusions, witnesses or Witnesses())
    noted = wind.with_history(*_history_lines("flags", wind, flagged, checks, exclusions))
    time = time_coordinate(wind.axis, wind.container)
    if wind.container.frame and not wind.cell_dims.dims:
        index = pd.DatetimeIndex(time.values, name="time")
        zone = wind.container.zone
        frame = pd.DataFrame(flagged, index if zone is None else index.tz_localize("UTC").tz_convert(zone))
        frame.attrs["history"] = noted.history
        return frame
    meanings = {name: f"wind {what}: {why}" for name, (what, why) in REASONS.items()}
    meanings |= {f"bad_{what}": f"wind {what} is flagged for any reason" for what in ("speed", "direction")}
    variables = {
        name: (("time", *wind.cell_dims.dims), values, {"long_name": meanings[name], "units": "1"})
        for name, values in flagged.items()
    }
    return wind.cell_dims.dataset(variables, noted.history, {"time": time})


def clean(wind: Wind, checks: Checks, exclusions: Exclusions, witnesses: Witnesses | None = None) -> Wind:
    """The series with NaN in place of every flagged sample."""
    flagged, data = _all_flags(wind, checks, exclusions, witnesses or Witnesses()), dict(wind.data)
    for name, measured in wind.measured().data.items():
        if name in ("wind_speed", "wind_direction"):
            bad = flagged[name.replace("wind", "bad")]
        else:
            # An anemometer's standard deviation and gust go with its speed, and may be listed themselves.
            bad = _excluded(wind, name, measured, exclusions)
            bad = bad | flagged["bad_speed"] if name in VARIABLES else bad
        data[name] = np.where(bad, np.nan, data[name])
    lines = _history_lines("clean", wind, flagged, checks, exclusions)
    if not wind.lazy:
        _warn_if_much_removed(wind, flagged)
    return wind.with_data(data).with_history(*lines)


def _all_flags(wind: Wind, checks: Checks, exclusions: Exclusions, witnesses: Witnesses) -> dict[str, Lazy]:
    """Every flag, and `bad_speed` and `bad_direction`. Only measured values are ever flagged."""
    measured = wind.measured()
    heights = {
        wind.variable_attrs.get(name, {}).get("height") for name in ("wind_speed", "wind_speed_of_gust")
    }
    gust = ["wind_speed_of_gust"] if len(heights - {None}) < 2 else []
    step, length = wind.axis.time_grid.length, len(wind.axis)
    limits = StuckLimits.for_step(step, checks.stuck)
    inputs = measured.select("wind_speed", "wind_direction", *gust).data
    follows = np.diff(wind.axis.stamps, prepend=wind.axis.stamps[0]) < 1.5 * step

    def widened(_: Any, rows: slice) -> slice:
        return slice(max(rows.start - limits.reach, 0), min(rows.stop + limits.reach, length))

    def for_rows(rows: slice) -> tuple[slice, Array]:
        wide = widened(None, rows)
        return slice(rows.start - wide.start, rows.stop - wide.start), follows[wide]

    kernel = partial(_check_block, checks, limits, step, wind.components is None)
    sweep = Sweep(
        kernel,
        inputs,
        wind.speed.shape,
        for_rows,
        window=widened,
        whole=not wind.lazy,
        rows=8 * limits.reach,
    )
    flagged = sweep.series(dict.fromkeys(_DETECTED, bool))
    if witnesses.arrays:
        stuck = {name: flagged[name] for name in ("stuck_speed", "stuck_direction")}
        kernel = partial(_check_with_witnesses, checks, witnesses.unit, wind.axis.stamps, step)
        whole = Sweep(kernel, {**inputs, **stuck, **witnesses.arrays}, wind.speed.shape, whole=True)
        flagged |= whole.series(
            dict.fromkeys(_WITNESSED[: 3 if "temperature" in witnesses.arrays else 1], bool)
        )
    bad = {}
    for what in ("speed", "direction"):
        values = measured.data.get(f"wind_{what}")
        flagged[f"excluded_{what}"] = (
            np.zeros_like(flagged["spike"])
            if values is None
            else _excluded(wind, f"wind_{what}", values, exclusions)
        )
        bad[f"bad_{what}"] = reduce(np.logical_or, (flagged[n] for n in flagged if REASONS[n][0] == what))
    return {name: flagged[name] for name in REASONS if name in flagged} | bad


def _excluded(wind: Wind, name: str, values: Lazy, exclusions: Exclusions) -> Lazy:
    rows = exclusions.rows(wind, name).reshape(-1, *(1,) * len(wind.cell_dims.dims))
    return elementwise(np.isfinite, values, dtype=bool) & rows


def _check_block(
    checks: Checks,
    limits: StuckLimits,
    step: int,
    has_vane: bool,
    arrays: dict[str, Array],
    rows: tuple[slice, Array],
    _: None,
) -> dict[str, Array]:
    own, follows = rows
    speed = arrays["wind_speed"]
    flagged = {name: np.zeros(speed.shape, bool) for name in _DETECTED}
    flagged |= check_speed(speed, arrays.get("wind_speed_of_gust"), follows, checks, limits, step)
    if "stuck" in checks.names and "wind_direction" in arrays:
        turning = np.where(flagged["stuck_speed"], np.nan, speed)
        for cell, direction in enumerate(np.ascontiguousarray(arrays["wind_direction"].T)):
            stuck = stuck_direction(direction, turning[:, cell], limits)
            if has_vane:
                stuck |= jittering_direction(
                    np.where(stuck, np.nan, direction), turning[:, cell], limits.jitter
                )
            flagged["stuck_direction"][:, cell] = stuck
    return {name: values[own] for name, values in flagged.items()}


def _check_with_witnesses(
    checks: Checks, unit: str | None, stamps: Array, step: int, arrays: dict[str, Array], *_: None
) -> dict[str, Array]:
    """What the vane's standard deviation and the thermometer add, on whole series."""
    flagged = {name: np.zeros(arrays["wind_speed"].shape, bool) for name in _WITNESSED}
    for cell in range(arrays["wind_speed"].shape[1]):
        own = {name: values[:, cell] for name, values in arrays.items()}
        speed = np.where(own["stuck_speed"], np.nan, own["wind_speed"])
        direction, stuck = own.get("wind_direction", np.nan * speed), own["stuck_direction"]
        if "vane_std" in own and "stuck" in checks.names:
            stuck = stuck | (
                ice.still_by_deviation(own["vane_std"], speed, stamps, step) & np.isfinite(direction)
            )
        flagged["stuck_direction"][:, cell] = stuck
        if "temperature" in own and "ice" in checks.names:
            celsius = ice.in_celsius(own["temperature"], unit, "the temperature")
            cup = [own["stuck_speed"], ice.at_rest(speed, stamps, step)]
            vane = [stuck, ice.still_between_steps(np.where(stuck, np.nan, direction), speed, stamps, step)]
            frozen = ice.frozen(cup, celsius, stamps, step) | ice.frozen(vane, celsius, stamps, step)
            iced = ice.icing(frozen, celsius, stamps, step)
            flagged["iced_speed"][:, cell] = iced & np.isfinite(own["wind_speed"])
            flagged["iced_direction"][:, cell] = iced & np.isfinite(direction)
    return flagged


def check_speed(
    speed: Array, gust: Array | None, follows: Array, checks: Checks, limits: StuckLimits, step: int
) -> dict[str, Array]:
    """The flags of speeds of shape (time, cells). `follows` marks the rows that directly follow another."""
    names = ("out_of_range", "stuck_speed", "spike", "implausible_gust")
    flagged = {name: np.zeros(speed.shape, bool) for name in names}
    if "range" in checks.names:
        flagged["out_of_range"] = speed > checks.max_speed
    if "stuck" in checks.names:
        for cell, series in enumerate(np.ascontiguousarray(speed.T)):
            flagged["stuck_speed"][:, cell] = stuck_speed(series, limits)
    # Over longer steps the weather itself jumps, and gusts have little to do with the mean.
    if "spike" in checks.names and step <= HOUR:
        sound = np.where(flagged["out_of_range"] | flagged["stuck_speed"], np.nan, speed)
        flagged["spike"] = _spikes(sound, follows, checks.spike)
    if "gust" in checks.names and gust is not None:
        too_high = (gust > _GUST_FACTOR * speed + _GUST_MARGIN) & (step <= HOUR)
        flagged["implausible_gust"] = too_high | (gust < speed - _ROUNDING)
    return flagged


def _spikes(speed: Array, follows: Array, jump: float) -> Array:
    """Samples that stand far above or below both neighbours. Dips beside a peak are the peak's doing."""
    peaks = _standing_out(speed, follows, jump, 1)
    return np.asarray(peaks | _standing_out(np.where(peaks, np.nan, speed), follows, jump, -1))


def _standing_out(speed: Array, follows: Array, jump: float, sign: int) -> Array:
    outliers = np.zeros(speed.shape, bool)
    for width, limit in ((1, jump), (2, 1.5 * jump)):
        count = max(len(speed) - width - 1, 0)
        before, *inside, after = (sign * speed[i : i + count] for i in range(width + 2))
        unbroken = reduce(np.logical_and, (follows[i : i + count] for i in range(1, width + 2)))
        rise = reduce(np.minimum, inside) - np.maximum(before, after)
        # In a storm the jump must also be half the wind.
        far = (rise > np.maximum(limit, np.abs(before + after) / 4)) & unbroken[:, None]
        for i in range(1, width + 1):
            outliers[i : i + count] |= far
    return outliers


def _history_lines(
    call: str, wind: Wind, flagged: Mapping[str, Lazy], checks: Checks, exclusions: Exclusions
) -> list[str]:
    """Lines for the history: the settings, and how much went and why."""
    lines = [f"{call}({checks}{exclusions})"]
    if wind.lazy:
        return [*lines, f"{call}: the data are lazy, so nothing is counted; flags().sum() gives the counts"]
    measured, verb = wind.measured().data, "removed" if call == "clean" else "flagged"
    for what in ("speed", "direction"):
        if (name := f"wind_{what}") not in measured:
            continue
        total, bad = int(np.isfinite(measured[name]).sum()), int(flagged[f"bad_{what}"].sum())
        counts, left = {}, flagged[f"bad_{what}"]
        for why, samples in _causes(wind, flagged, what, exclusions):
            counts[why], left = int((left & samples).sum()), left & ~samples
        causes = ", ".join(f"{count:,} {why}" for why, count in counts.items() if count)
        share = f"{bad:,} of {total:,} {what}s ({100 * bad / max(total, 1):.2f} %)"
        lines.append(f"{call}: {verb} {share}" + (f": {causes}" if causes else ""))
    return lines


def _causes(
    wind: Wind, flagged: Mapping[str, Array], what: str, exclusions: Exclusions
) -> Iterator[tuple[str, Array]]:
    """Each cause and its samples. A sample is counted under the first that holds."""
    for reason in exclusions.reasons:
        rows = exclusions.rows(wind, f"wind_{what}", reason).reshape(-1, *(1,) * len(wind.cell_dims.dims))
        yield f"excluded ({reason})" if reason else "excluded", rows
    yield from ((REASONS[flag][1], flagged[flag]) for flag in _detected(flagged) if REASONS[flag][0] == what)


def _detected(flagged: Mapping[str, Array]) -> list[str]:
    """The flags that the checks set. Ice comes first, as it explains a sensor that is stuck."""
    return [flag for flag in ("iced_speed", "iced_direction", *_DETECTED) if flag in flagged]


def _warn_if_much_removed(wind: Wind, flagged: Mapping[str, Array]) -> None:
    for flag in _detected(flagged):
        what, why = REASONS[flag]
        unlisted = (flagged[flag] & ~flagged[f"excluded_{what}"]).sum()
        if unlisted and (share := unlisted / np.isfinite(wind.data[f"wind_{what}"]).sum()) > TOO_MUCH:
            sensor = wind.variable_attrs.get(f"wind_{what}", {}).get("sensor", f"wind_{what}")
            warn(
                f"clean removed {share:.0%} of {sensor!r} ({why}). Look at .mcp.flags(); then choose another "
                "sensor with .mcp.wind(), or leave that check out of checks=."
            )
