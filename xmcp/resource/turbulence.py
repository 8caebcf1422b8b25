"""Turbulence intensity by speed and sector, against the categories of IEC 61400-1."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError
from xmcp.core.groups import Sectors, group_sums
from xmcp.series.grid.sweep import Sweep
from xmcp.series.result_attrs import sector_coords
from xmcp.series.time.steps import SECOND
from xmcp.series.units import SPEED
from xmcp.series.wind import Wind

CATEGORIES = {"C": 0.12, "B": 0.14, "A": 0.16, "A+": 0.18}
"""The reference intensity of each category. A site above them all is 'S', for a special design."""

_STEP = 600 * SECOND
_BINS = 100
_JUDGED = slice(10, 21)  # m/s: 0.2 to 0.4 of the reference speed of class I
_ENOUGH = 30  # samples, for a bin's 90th percentile to count
_MEANINGS = {
    "mean_intensity": "mean turbulence intensity",
    "representative_intensity": "mean turbulence intensity plus 1.28 standard deviations",
    "count": "number of 10-minute values",
}


def turbulence(wind: Wind, sectors: int | Iterable[float] | None = None, progress: bool = True) -> xr.Dataset:
    """The result of `.mcp.turbulence`."""
    _check(wind, sectors is not None)
    groups = Sectors.of(1 if sectors is None else sectors)
    inputs = wind.measured().select("wind_speed", "wind_speed_std", "wind_direction").data
    steps = wind.axis.row_steps
    ten_minutes = np.broadcast_to(True if steps is None else steps == _STEP, len(wind.axis))
    sums = Sweep(partial(_sums, groups), inputs, wind.speed.shape, ten_minutes.__getitem__).totals(progress)
    used = np.flatnonzero(sums["binned"][:, 0].any((0, 1)))
    if not len(used):
        raise McpError("no measured speed of 0.5 m/s or more has a measured standard deviation above 0.")
    overall, speeds = _figures(sums["binned"].sum(2)), np.arange(_BINS, dtype=float)
    limits = np.outer(list(CATEGORIES.values()), 0.75 + divide(5.6, speeds))
    bins, variable = slice(1, used[-1] + 1), partial(wind.cell_dims.variable, units="1")
    prefix = "" if sectors is None else "overall_"
    variables = {
        prefix + name: variable(overall[name][:, bins], "speed", long_name=meaning)
        for name, meaning in _MEANINGS.items()
    }
    coords = {
        "speed": xr.Variable("speed", speeds[bins], {"units": SPEED, "long_name": "centre of the speed bin"}),
        "iec_category": xr.Variable("iec_category", list(CATEGORIES), {"long_name": "IEC 61400-1 category"}),
    }
    if sectors is not None:
        by_sector = _figures(sums["binned"][:, :, :-1])
        coords |= sector_coords(groups)
        for name, meaning in _MEANINGS.items():
            variables[name] = variable(by_sector[name][..., bins], "sector", "speed", long_name=meaning)
    # The categories are set for cups. A remote sensor averages over a volume, and sees another spread.
    instrument, category = wind.attrs.get("instrument"), _category(overall, limits)
    if instrument:
        category = np.array([name and f"{name} ({instrument})" for name in category])
    variables["category"] = wind.cell_dims.variable(
        category, long_name="lowest IEC 61400-1 turbulence category that covers the site"
    )
    variables["category_intensity"] = xr.Variable(
        ("iec_category", "speed"), limits[:, bins], {"units": "1", "long_name": "the category's upper limit"}
    )
    history = wind.with_history(f"turbulence(sectors={sectors})").history
    attrs: dict[str, object] = {} if wind.height is None else {"height": wind.height}
    attrs |= {"instrument": instrument} if instrument else {}
    return wind.cell_dims.dataset(variables, history, coords).assign_attrs(attrs)


def _check(wind: Wind, by_sector: bool) -> None:
    if "extrapolated_from" in wind.attrs:
        raise McpError(
            "turbulence needs measured values, and this series was extrapolated from "
            f"{wind.attrs['extrapolated_from']} m. Use the measured level nearest to the hub."
        )
    if "wind_speed_std" not in wind.data:
        raise McpError(
            "turbulence needs the standard deviation of the speed, and none was found. Name it with "
            ".mcp.wind(speed=..., std=...)."
        )
    steps = wind.axis.row_steps
    if not (wind.axis.time_grid.length == _STEP if steps is None else _STEP in steps):
        raise McpError(
            f"turbulence is defined over 10 minutes, and the series' step is {wind.axis.time_grid.step}. "
            "Use the mast's own 10-minute values, before any averaging or long-term correction."
        )
    if by_sector and "wind_direction" not in wind.data:
        raise McpError("sectors= needs directions, and the series has none. Leave it out, or name a vane.")


def _sums(sectors: Sectors, arrays: dict[str, Array], ten_minutes: Array, _: None) -> dict[str, Array]:
    """`binned` is (cells, 3, sectors + 1, bins): the count, and the sums of the intensity and its square."""
    speed, std, count = arrays["wind_speed"], arrays["wind_speed_std"], len(sectors) + 1
    counted = (speed >= 0.5) & (std > 0) & ten_minutes[:, None]  # a cup with no spread is frozen
    intensity = np.where(counted, divide(std, speed), 0)
    sector = sectors.index(arrays["wind_direction"]) if "wind_direction" in arrays else 0
    bins = np.fmin(speed + 0.5, _BINS - 1).astype(np.intp)
    group = np.where(counted, sector * _BINS + bins, count * _BINS)
    binned = group_sums(group, count * _BINS, None, intensity, intensity**2).reshape(3, -1, count, _BINS)
    return {"binned": np.moveaxis(binned, 0, 1)}


def _figures(binned: Array) -> dict[str, Array]:
    count, total, squares = np.moveaxis(binned, 1, 0)
    mean = divide(total, count)
    spread = np.sqrt(divide(np.maximum(squares - total * mean, 0), count - 1))
    return {
        "mean_intensity": mean,
        "representative_intensity": mean + 1.28 * spread,
        "count": count.astype(np.int32),
    }


def _category(overall: dict[str, Array], limits: Array) -> Array:
    """By cell, the first category that no well-filled bin exceeds; '' where no bin is."""
    filled = overall["count"][:, _JUDGED] >= _ENOUGH
    over = overall["representative_intensity"][:, None, _JUDGED] > limits[:, _JUDGED]
    names = np.array([*CATEGORIES, "S"])[(over & filled[:, None]).any(2).sum(1)]
    return np.where(filled.any(1), names, "")
