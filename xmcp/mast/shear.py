"""Fitting the wind shear to the speeds at several heights, for all times or varying with them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from xmcp.checks import gate, limits
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array, Lazy, divide
from xmcp.core.errors import McpError, check_choice, check_count, check_number
from xmcp.core.groups import Sectors, group_sums
from xmcp.mast.laws import LAWS, fit_gradient, roughness_length, speed_ratio
from xmcp.mast.profile import HEIGHT
from xmcp.mast.raw_mast import is_model_output
from xmcp.series.export import time_coordinate
from xmcp.series.grid import vertical
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import compute, elementwise
from xmcp.series.grid.sweep import Sweep
from xmcp.series.result_attrs import sector_coords
from xmcp.series.time.remap import remap
from xmcp.series.units import SPEED
from xmcp.series.wind import Wind

# The first four were chosen by how well real top levels are predicted: see benchmarks/shear.py.
_REACH = 2.0  # the ratio of heights within which levels are fitted; the shear near the ground is another
_OWN_SHARE = 0.75  # of a step's departure from the mean gradient, which persists above the top level
_MOST_DEPARTURE = 0.5  # of a step's gradient from the mean one
_STALLED = 1.0  # m/s; below it the ratio of two cups tells of their friction
_LEAST_SPAN = 1.3  # the ratio of the fitted heights at which 1 % in one cup moves the exponent by 0.04
_STEEPEST = 1.0  # the gradient of a step as it was measured
_THIN_LEVEL = 0.5  # of the samples of the second fullest level

EXPONENT = {"units": "1", "long_name": "exponent of the power law of wind shear"}
ROUGHNESS = {"units": "m", "long_name": "roughness length of the logarithmic law"}


@dataclass(frozen=True)
class ShearOptions:
    """The arguments that `shear` and `to_height` share. `named` is whether the user chose the levels."""

    by: str | None
    law: str
    sectors: Sectors
    min_speed: float
    min_samples: int
    named: bool

    @classmethod
    def from_arguments(
        cls,
        by: str | None,
        law: str,
        sectors: int | Iterable[float],
        min_speed: float,
        min_samples: int,
        named: bool,
    ) -> Self:
        """The options, once each has been checked."""
        check_choice("by", by, ("auto", None, "sector", "month_hour", "step"))
        check_choice("law", law, LAWS)
        check_number("min_speed", min_speed, 0)
        check_count("min_samples", min_samples, 1)
        return cls(by, law, Sectors.of(sectors), min_speed, min_samples, named)

    @property
    def groups(self) -> int:
        """How many sectors, or months times hours, there are. One more group holds the samples in none."""
        return {"sector": len(self.sectors), "month_hour": 12 * 24}.get(self.by or "", 0)

    def group_of(self, wind: Wind, zone: Any) -> Lazy:
        """The group of each sample of a series, in a shape that broadcasts to it."""
        if self.by == "month_hour":
            hours = wind.axis.months(zone) % 12 * 24 + wind.axis.hours(zone)
            return hours.reshape(-1, *(1 for _ in wind.cell_dims.dims))
        if "wind_direction" not in wind.data:
            raise McpError("by='sector' needs directions, in the series and in its profile. Leave by= out.")
        return elementwise(self.sectors.index, wind.data["wind_direction"], dtype=np.intp)


@dataclass(frozen=True)
class Shear:
    """The shear that was fitted to some levels.

    Attributes
    ----------
    levels
        The series by height, from the lowest up. All have the same times and cells.
    count, sums
        Of the times when every level has wind: their number by (cell, group), and the sums of their speeds
        by (cell, group, level).
    """

    options: ShearOptions
    levels: Mapping[float, Wind]
    count: Array
    sums: Array

    @classmethod
    def fit(cls, levels: Mapping[float, Wind], height: float, options: ShearOptions, progress: bool) -> Self:
        """Fit to the levels that matter for `height`. One that is mostly missing is left out."""
        if len(levels) < 2:
            there = f"is only {min(levels):g} m" if levels else "are none of known height"
            raise McpError(
                f"the shear cannot be fitted: it needs speeds at two heights or more, and there {there}. "
                "Give to_height an exponent=, or the table with all heights as profile=."
            )
        chosen = dict(levels) if options.named else _levels_near(levels, height)
        top = chosen[max(chosen)]
        inputs: dict[Any, Lazy] = dict(enumerate(_speeds(chosen.values(), top.cell_dims)))
        if options.groups:
            inputs["group"] = options.group_of(top, top.container.zone)
        totals = Sweep(partial(_sums, options), inputs, top.speed.shape).totals(progress)
        present = totals["present"].sum(0)
        # Beside a level with no values, the other of two is no measure: a further one has to be tried.
        enough = _THIN_LEVEL * np.sort(present)[-2 if len(chosen) > 2 else -1]
        if len(levels) > 2 and present.min() < max(enough, 1):
            thin = list(chosen)[present.argmin()]
            return cls.fit({h: wind for h, wind in levels.items() if h != thin}, height, options, progress)
        return cls(options, chosen, totals["count"], totals["speeds"])

    def checked(self) -> Self:
        """The same, unless no cell has a shear, or a level is far off the profile of its neighbours."""
        if not self.count.any():
            raise McpError(
                f"the shear cannot be fitted: no time has over {self.options.min_speed:g} m/s at all of "
                f"{self.listed} m. Choose others with speeds=, or give exponent=."
            )
        heights, speeds = np.log(self.heights), np.log(self.mean_speeds[:, -1])
        for i, wind in enumerate([*self.levels.values()][1:-1] if not is_model_output(self.top) else [], 1):
            part = (heights[i] - heights[i - 1]) / (heights[i + 1] - heights[i - 1])
            off = speeds[:, i] - (1 - part) * speeds[:, i - 1] - part * speeds[:, i + 1]
            # Over a wider span than is fitted by default, a profile bends by itself.
            limit = limits.LEVEL_KINK * max(1, (heights[i + 1] - heights[i - 1]) / np.log(_REACH))
            name, labels = f"the speed at {self.heights[i]:g} m", self.top.cell_dims.labels
            found = [
                Finding(name, "bent_profile", "refused", size=float(np.expm1(off[cell])), cell=labels(cell))
                for cell in np.flatnonzero(np.abs(off) > limit).tolist()
            ]
            gate.admit(found, Trust.from_attrs(wind.attrs))
        return self

    @property
    def heights(self) -> Array:
        return np.array(list(self.levels), float)

    @property
    def listed(self) -> str:
        """The heights, for a message."""
        return ", ".join(f"{height:g}" for height in self.levels)

    @property
    def top(self) -> Wind:
        return self.levels[max(self.levels)]

    @property
    def mean_speeds(self) -> Array:
        """By (cell, group, level). The last group is that of all samples, which thin groups take too."""
        count, least = self.count[..., None], self.options.min_samples
        overall = fallback = divide(self.sums.sum(1, keepdims=True), count.sum(1, keepdims=True))
        count, sums = count[:, :-1], self.sums[:, :-1]
        if self.options.by == "month_hour":
            # The daily cycle is the larger part, so the same hour of all months stands in first.
            hourly = [np.tile(v.reshape(len(v), 12, 24, -1).sum(1), (1, 12, 1)) for v in (sums, count)]
            fallback = np.where(hourly[1] >= least, divide(*hourly), overall)
        return np.concatenate([np.where(count >= least, divide(sums, count), fallback), overall], 1)

    def by_group(self, law: str, at: float, cell_dims: CellDims) -> Array:
        """A law's gradient at a height, by (cell of `cell_dims`, group)."""
        gradients = fit_gradient(law, self.mean_speeds, self.heights, at)
        return np.asarray(gradients[self.top.cell_dims.cells_in(cell_dims)])

    def by_sample(self, law: str, at: float, wind: Wind) -> Lazy:
        """A law's gradient at a height, in a shape that broadcasts to the samples of any series."""
        options, table = self.options, self.by_group(law, at, wind.cell_dims)
        overall = table[:, -1].reshape(1, *wind.cell_dims.shape)
        if options.groups:
            inputs = {"group": options.group_of(wind, self.top.container.zone), "speed": wind.speed}
            sweep = Sweep(_look_up, inputs, wind.speed.shape, for_cells=table.__getitem__)
            return sweep.series({"gradient": float})["gradient"]
        if options.by is None:
            return overall
        own = self.measured_steps(law, at, wind)
        if options.by == "auto":
            own = overall + _OWN_SHARE * (own - overall).clip(-_MOST_DEPARTURE, _MOST_DEPARTURE)
        return np.where(np.isnan(own), overall, own)

    def measured_steps(self, law: str, at: float, wind: Wind) -> Lazy:
        """The gradient in each step of a series; NaN where a level is calm or was not measured."""
        levels = [level.select("wind_speed", "source").measured() for level in self.levels.values()]
        if not np.array_equal(wind.axis.stamps, self.top.axis.stamps):
            levels = [remap(level, wind.axis, 0.5) for level in levels]
        calm = _STALLED if self.options.by == "auto" else self.options.min_speed
        return elementwise(
            partial(_step_gradients, law, self.heights, at, calm), *_speeds(levels, wind.cell_dims)
        )

    def __str__(self) -> str:
        return f"by={self.options.by!r}, fitted to {self.listed} m"


def shear(levels: Mapping[float, Wind], options: ShearOptions, progress: bool) -> xr.Dataset:
    """The result of `.mcp.shear`, from the series by height."""
    fitted = Shear.fit(levels, np.inf, options, progress).checked()
    wind, at = fitted.top, max(fitted.levels)
    heights = vertical.height_coords(wind.cell_dims.coords)
    cell_dims = replace(
        wind.cell_dims, coords={k: v for k, v in wind.cell_dims.coords.items() if k not in heights}
    )
    coords: dict[str, Any] = {"height": ("height", fitted.heights, HEIGHT)}
    steps, variables = ("time", *cell_dims.dims), {}
    tables = {law: fitted.by_group(law, at, wind.cell_dims) for law in LAWS}
    if options.by in ("auto", "step"):
        coords["time"] = time_coordinate(wind.axis, wind.container)
    if options.by == "step":
        dims, gradients = steps, {law: fitted.by_sample(law, at, wind) for law in LAWS}
        fallback = np.isnan(fitted.measured_steps("power", at, wind))
        count = ~fallback
    else:
        grouping: dict[str, Any] = {}
        if options.by == "sector":
            grouping, coords = {"sector": options.groups}, coords | sector_coords(options.sectors)
        elif options.by == "month_hour":
            grouping, coords = {"month": 12, "hour": 24}, coords | {"month": range(1, 13), "hour": range(24)}
        dims, shape = (*cell_dims.dims, *grouping), (*cell_dims.shape, *grouping.values())
        gradients = {law: tables[law][:, : options.groups or 1].reshape(shape) for law in LAWS}
        count = fitted.count[:, : options.groups or 1].reshape(shape)
        fallback = count < options.min_samples
    variables = {
        "exponent": xr.Variable(dims, gradients["power"], EXPONENT),
        "roughness_length": xr.Variable(
            dims, elementwise(partial(roughness_length, at=at), gradients["log"]), ROUGHNESS
        ),
        "count": xr.Variable(dims, count.astype(np.int32), {"units": "1", "long_name": "samples in the fit"}),
    }
    if options.by == "auto":
        variables["step_exponent"] = xr.Variable(steps, fitted.by_sample("power", at, wind), EXPONENT)
    elif options.by:
        variables["fallback"] = xr.Variable(dims, fallback, {"units": "1", "long_name": "has a wider shear"})
        variables["overall_exponent"] = cell_dims.variable(tables["power"][:, -1], **EXPONENT)
    bias, rmse = _top_errors({h: level for h, level in levels.items() if h <= at}, options, progress)
    in_speed = partial(cell_dims.variable, units=SPEED)
    variables |= {
        "mean_speed": in_speed(fitted.mean_speeds[:, -1], "height", long_name="mean speed in the fit"),
        "top_bias": in_speed(bias, long_name="mean error of the top speed, predicted from the lower heights"),
        "top_rmse": in_speed(rmse, long_name="RMSE of the top speed, predicted from the lower heights"),
    }
    return cell_dims.dataset(variables, wind.with_history(f"shear: {fitted}").history, coords)


def _top_errors(levels: Mapping[float, Wind], options: ShearOptions, progress: bool) -> tuple[Array, Array]:
    """By cell, in m/s: the bias and RMSE of the top level's speeds when the others predict them."""
    *lower, height = levels
    top = levels[height].measured()
    if len(lower) < 2:
        return np.full(top.cell_dims.cells, np.nan), np.full(top.cell_dims.cells, np.nan)
    fitted = Shear.fit({h: levels[h] for h in lower}, height, options, progress)
    start, (below,) = max(fitted.levels), _speeds([fitted.top.measured()], top.cell_dims)
    ratio = partial(speed_ratio, options.law, start=start, height=height)
    error = below * elementwise(ratio, fitted.by_sample(options.law, start, top)) - top.speed
    terms = {
        "count": np.isfinite(error).sum(0),
        "sum": np.nansum(error, 0),
        "squares": np.nansum(error**2, 0),
    }
    count, total, squares = (np.ravel(values) for values in compute(terms, progress).values())
    return divide(total, count), np.sqrt(divide(squares, count))


def _levels_near(levels: Mapping[float, Wind], height: float) -> dict[float, Wind]:
    """The levels within reach of the one nearest to `height`, and the next ones until they span enough."""
    start, chosen = nearest(levels, height), list[float]()
    for level in sorted(levels, key=lambda h: abs(np.log(h / start))):
        if start / _REACH <= level <= start * _REACH or max(chosen) < _LEAST_SPAN * min(chosen):
            chosen.append(level)
    return {level: levels[level] for level in sorted(chosen)}


def nearest(heights: Iterable[float], height: float) -> float:
    """The one of `heights` that is nearest to `height` by ratio; of two, the higher."""
    falling = sorted(heights, reverse=True)
    return min(falling, key=lambda h: abs(np.log(h / min(height, falling[0]))))


def _speeds(winds: Iterable[Wind], cell_dims: CellDims) -> list[Lazy]:
    return [wind.cell_dims.align(wind.speed, cell_dims) for wind in winds]


def _step_gradients(law: str, heights: Array, at: float, calm: float, *levels: Array) -> Array:
    speeds = np.stack(np.broadcast_arrays(*levels))
    speeds[speeds <= calm] = np.nan
    return fit_gradient(law, np.moveaxis(speeds, 0, -1), heights, at).clip(-_STEEPEST, _STEEPEST)


def _look_up(arrays: dict[str, Array], _: None, table: Array) -> dict[str, Array]:
    return {"gradient": table[np.arange(len(table)), arrays["group"]]}


def _sums(options: ShearOptions, arrays: dict[Any, Array], *_: None) -> dict[str, Array]:
    """One block's `Shear.count` and `Shear.sums`, and the number of values that each level has."""
    levels, groups = [values for key, values in arrays.items() if key != "group"], options.groups + 1
    windy = np.minimum.reduce(levels) > options.min_speed
    if options.groups:
        sums = group_sums(np.where(windy, arrays["group"], groups), groups, None, *levels)
    else:
        sums = np.array([windy.sum(0), *(level.sum(0, where=windy) for level in levels)])[..., None]
    present = np.stack([np.isfinite(level).sum(0) for level in levels], -1)
    return {"count": sums[0], "speeds": np.moveaxis(sums[1:], 0, -1), "present": present}
