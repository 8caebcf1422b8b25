"""The shear of a profile: for all times, by sector, by month and hour, or step by step."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, Lazy, divide
from xmcp.core.errors import McpError, check_choice, check_count, check_number, warn
from xmcp.core.groups import Sectors, group_sums
from xmcp.mast.laws import LAWS, fit_gradient, roughness_length, speed_ratio
from xmcp.mast.levels import Levels
from xmcp.mast.profile import HEIGHT
from xmcp.series.export import time_coordinate
from xmcp.series.grid import vertical
from xmcp.series.grid.lazy import elementwise
from xmcp.series.grid.sweep import Sweep
from xmcp.series.result_attrs import sector_coords
from xmcp.series.time.axis import TimeAxis
from xmcp.series.units import SPEED
from xmcp.series.wind import Wind

_USUAL = (-0.1, 0.6)  # mean exponents beyond these point to a bad sensor or a wrong height
_STEEPEST = 1.0  # the limit on the gradient of a single step
_THIN_LEVEL = 0.5  # of the samples of the second fullest level
_CUP_ERROR = 0.01  # of each level's mean speed, apart from the others
_UNTESTED_ERROR = 0.04  # of the exponent, where there is no third height to try it on

EXPONENT = {"units": "1", "long_name": "exponent of the power law of wind shear"}
ROUGHNESS = {"units": "m", "long_name": "roughness length of the logarithmic law"}


@dataclass(frozen=True)
class ShearOptions:
    """The arguments that `shear` and `to_height` share."""

    by: str | None
    law: str
    sectors: Sectors
    min_speed: float
    min_samples: int

    @classmethod
    def from_arguments(
        cls, by: str | None, law: str, sectors: int | Iterable[float], min_speed: float, min_samples: int
    ) -> Self:
        """Check them."""
        check_choice("by", by, (None, "sector", "month_hour", "step"))
        check_choice("law", law, LAWS)
        check_number("min_speed", min_speed, 0)
        check_count("min_samples", min_samples, 1)
        return cls(by, law, Sectors.of(sectors), min_speed, min_samples)

    @property
    def groups(self) -> int:
        """How many groups there are. One more, the last, holds the samples that are in none."""
        return {"sector": len(self.sectors), "month_hour": 12 * 24}.get(self.by or "", 0)

    def month_hours(self, axis: TimeAxis, zone: Any) -> Array:
        """Each row's group by month and hour, of shape (time, 1); all 0 if those are not the groups."""
        if self.by != "month_hour":
            return np.broadcast_to(np.intp(0), (len(axis), 1))
        return np.asarray(axis.months(zone) % 12 * 24 + axis.hours(zone))[:, None]

    def group_of(self, arrays: Mapping[Any, Array], month_hours: Array) -> Array:
        """The group of each sample of a block. By sector, `arrays` holds its `direction`."""
        return self.sectors.index(arrays["direction"]) if self.by == "sector" else month_hours


@dataclass(frozen=True)
class Shear:
    """A profile's sums by group, from which either law follows.

    Attributes
    ----------
    winds
        The measured series at each of `heights`.
    sums
        By cell and group: see `_sums`.
    """

    options: ShearOptions
    heights: Array
    winds: Sequence[Wind]
    sums: Mapping[str, Array]

    @classmethod
    def from_levels(cls, levels: Levels, options: ShearOptions, progress: bool) -> Self:
        """Fit to the times when every height has wind. A height that is mostly missing is left out."""
        if len(levels.heights) < 2:
            there = f"is only {levels.heights[0]:g} m" if levels.heights else "are none of known height"
            raise McpError(
                f"the shear cannot be fitted: it needs speeds at two heights or more, and there {there}. "
                "Give to_height an exponent=, or the table with all heights as profile=."
            )
        fitted = cls._from_positions(levels, range(len(levels.heights)), options, progress)
        present = fitted.sums["present"].sum(0)
        if len(full := np.flatnonzero(present >= _THIN_LEVEL * np.sort(present)[-2])) < len(present):
            fitted = cls._from_positions(levels, full.tolist(), options, progress)
        fitted._check()
        return fitted

    @classmethod
    def _from_positions(
        cls, levels: Levels, positions: Sequence[int], options: ShearOptions, progress: bool
    ) -> Self:
        by_sector = options.by == "sector"
        winds = [levels.wind(i, by_sector and i == positions[-1]).measured() for i in positions]
        top, heights = winds[-1], np.array([levels.heights[i] for i in positions])
        inputs = _speeds(winds)
        if by_sector:
            inputs["direction"] = direction_of(top, "profile")
        month_hours = options.month_hours(top.axis, top.container.zone)
        sweep = Sweep(partial(_sums, options, heights), inputs, top.speed.shape, month_hours.__getitem__)
        return cls(options, heights, winds, sweep.totals(progress))

    @property
    def top(self) -> Wind:
        """The highest series, whose times and cells all share."""
        return self.winds[-1]

    @property
    def mean_speeds(self) -> Array:
        """Of shape (cells, groups + 1, heights). The last is that of all samples, and of thin groups."""
        count, speeds = self.sums["count"][..., None], self.sums["speeds"]
        overall = divide(speeds.sum(1, keepdims=True), count.sum(1, keepdims=True))
        count, speeds, fallback = count[:, :-1], speeds[:, :-1], overall
        if self.options.by == "month_hour":
            # The daily cycle is the larger part, so the same hour of all months stands in first.
            hourly = [np.tile(v.reshape(len(v), 12, 24, -1).sum(1), (1, 12, 1)) for v in (speeds, count)]
            fallback = np.where(hourly[1] >= self.options.min_samples, divide(*hourly), overall)
        own = np.where(count >= self.options.min_samples, divide(speeds, count), fallback)
        return np.concatenate([own, overall], 1)

    def gradients(self, law: str, at: float) -> Array:
        """A law's gradient at a height, of shape (cells, groups + 1)."""
        return fit_gradient(law, self.mean_speeds, self.heights, at)

    def step_gradients(self, law: str, at: float) -> Lazy:
        """The same for each step, of shape (time, *cell dims); NaN in calms and holes."""
        function = partial(_step_gradients, law, self.heights, at, self.options.min_speed)
        return elementwise(function, *_speeds(self.winds).values())

    def top_errors(self) -> tuple[Array, Array, Array]:
        """By cell, in m/s: the bias and RMSE of the top speed as the lower heights give it, and its mean."""
        count, below, top, below2, product, top2, error, error2 = np.moveaxis(self.sums["top"], 1, 0)
        ratio = np.full(count.shape, np.nan)
        if len(self.heights) > 2:
            gradient = fit_gradient(
                self.options.law, self.mean_speeds[..., :-1], self.heights[:-1], self.heights[-2]
            )
            ratio = speed_ratio(self.options.law, gradient, *self.heights[-2:])
        bias = (ratio * below - top + error).sum(1)
        squares = (ratio**2 * below2 - 2 * ratio * product + top2 + error2).sum(1)
        total = count.sum(1)
        return (
            divide(bias, total),
            np.sqrt(divide(np.maximum(squares, 0), total)),
            divide(self.sums["top_total"], total),
        )

    def exponent_error(self) -> float:
        """The exponent's standard error above the mast: its miss at the top, and the cups' own errors."""
        bias, _, mean = self.top_errors()
        miss = np.log1p(divide(bias, mean)) / np.log(self.heights[-1] / self.heights[-2])
        logs = np.log(self.heights)
        cups = _CUP_ERROR**2 / np.square(logs - logs.mean()).sum()
        return float(np.sqrt(np.square(np.nan_to_num(miss, nan=_UNTESTED_ERROR)).mean() + cups))

    def __str__(self) -> str:
        return f"fitted to {self._listed} m where all exceed {self.options.min_speed:g} m/s"

    @property
    def _listed(self) -> str:
        return ", ".join(f"{height:g}" for height in self.heights)

    def _check(self) -> None:
        exponents = self.gradients("power", 1)[:, -1]
        failed, odd = np.isnan(exponents), (exponents < _USUAL[0]) | (exponents > _USUAL[1])
        cause = f"no time has over {self.options.min_speed:g} m/s at all of {self._listed} m"
        if failed.all():
            raise McpError(
                f"the shear cannot be fitted: {cause}. Choose others with speeds=, or give exponent=."
            )
        if failed.any():
            warn(f"{failed.sum()} of {len(exponents)} cells have no shear and are NaN: {cause}.")
        if odd.any():
            where = f" in {odd.sum()} of {len(exponents)} cells" if self.top.cell_dims.dims else ""
            warn(
                f"the fitted shear exponent is unusual{where}: {exponents[odd][0]:.2f}. Check the sensors "
                "and their heights, choose others with speeds=, or give exponent=."
            )
        count = self.sums["count"]
        grouped = count[:, :-1].sum(where=count[:, :-1] >= self.options.min_samples)
        if self.options.groups and grouped < count.sum() / 2:
            warn(
                f"by={self.options.by!r} does little: {1 - grouped / count.sum():.0%} of the windy samples "
                f"lie in no group of {self.options.min_samples}, and take a wider group's shear. Leave "
                "by= out, or lower min_samples=."
            )


def direction_of(wind: Wind, role: str) -> Lazy:
    """The direction that a shear by sector needs. `role` is what the error calls the series."""
    if "wind_direction" not in wind.data:
        raise McpError(
            f"by='sector' needs directions, and the {role} has none. Use by='month_hour' or 'step'."
        )
    return wind.data["wind_direction"]


def shear(levels: Levels, options: ShearOptions, progress: bool) -> xr.Dataset:
    """The accessor's `shear`."""
    if levels.profile:
        levels.profile.warn(range(len(levels.heights)))
    fitted = Shear.from_levels(levels, options, progress)
    wind, at = fitted.top, float(fitted.heights[-1])
    heights = vertical.height_coords(wind.cell_dims.coords)
    cell_dims = replace(
        wind.cell_dims, coords={k: v for k, v in wind.cell_dims.coords.items() if k not in heights}
    )
    count, overall = fitted.sums["count"], {law: fitted.gradients(law, at)[:, -1] for law in LAWS}
    coords: dict[str, Any] = {"height": ("height", fitted.heights, HEIGHT)}
    dims: tuple[str, ...] = ()
    if options.by == "step":
        own = {law: fitted.step_gradients(law, at) for law in LAWS}
        gradients = {
            law: np.where(np.isnan(own[law]), overall[law].reshape(cell_dims.shape), own[law]) for law in LAWS
        }
        fallback = np.isnan(own["power"])
        count, coords["time"] = ~fallback, time_coordinate(wind.axis, wind.container)

        def grouped(values: Lazy, attrs: Mapping[str, str]) -> xr.Variable:
            return xr.Variable(("time", *cell_dims.dims), values, dict(attrs))
    else:
        if options.by == "sector":
            dims, coords = ("sector",), coords | sector_coords(options.sectors)
        elif options.by:
            dims, coords = ("month", "hour"), coords | {"month": np.arange(1, 13), "hour": np.arange(24)}
        groups = slice(0, options.groups or 1)
        gradients, count = {law: fitted.gradients(law, at)[:, groups] for law in LAWS}, count[:, groups]
        fallback = count < options.min_samples

        def grouped(values: Lazy, attrs: Mapping[str, str]) -> xr.Variable:
            return cell_dims.variable(values.reshape(-1, *(len(coords[dim]) for dim in dims)), *dims, **attrs)

    variables = {
        "exponent": grouped(gradients["power"], EXPONENT),
        "roughness_length": grouped(
            elementwise(partial(roughness_length, at=at), gradients["log"]), ROUGHNESS
        ),
        "count": grouped(count.astype(np.int32), {"units": "1", "long_name": "samples in the fit"}),
    }
    if options.by:
        variables["fallback"] = grouped(fallback, {"units": "1", "long_name": "has a wider group's shear"})
        variables["overall_exponent"] = cell_dims.variable(overall["power"], **EXPONENT)
    bias, rmse, _ = fitted.top_errors()
    in_speed = partial(cell_dims.variable, units=SPEED)
    variables |= {
        "mean_speed": in_speed(fitted.mean_speeds[:, -1], "height", long_name="mean speed in the fit"),
        "top_bias": in_speed(bias, long_name="mean error of the top speed, predicted from the lower heights"),
        "top_rmse": in_speed(rmse, long_name="RMSE of the top speed, predicted from the lower heights"),
    }
    line = f"shear(by={options.by!r}, law={options.law!r}): {fitted}"
    return cell_dims.dataset(variables, wind.with_history(line).history, coords)


def _speeds(winds: Sequence[Wind]) -> dict[Any, Lazy]:
    return {i: wind.cell_dims.align(wind.speed, winds[-1].cell_dims) for i, wind in enumerate(winds)}


def _step_gradients(law: str, heights: Array, at: float, min_speed: float, *levels: Array) -> Array:
    """From the heights that have a speed, if those are two or more and none is calm."""
    speeds = np.stack(np.broadcast_arrays(*levels), -1)
    speeds[(speeds <= min_speed).any(-1)] = np.nan
    return np.clip(fit_gradient(law, speeds, heights, at), -_STEEPEST, _STEEPEST)


def _sums(
    options: ShearOptions, heights: Array, arrays: dict[Any, Array], month_hours: Array, _: None
) -> dict[str, Array]:
    """One block's sums by cell.

    `count` (groups + 1) and `speeds` (groups + 1, heights) are of the times when all heights have wind.
    `present` counts each height's values. `top` (8, groups + 1) holds what `Shear.top_errors` needs, from the
    times when all heights have a value, and `top_total` the sum of the top speed then.
    """
    levels, groups = [arrays[i] for i in range(len(heights))], options.groups + 1
    group, slowest = options.group_of(arrays, month_hours), np.minimum.reduce(levels)

    def by_group(rows: Array, *terms: Array | None) -> Array:
        if groups == 1:
            return np.array([rows.sum(0) if t is None else t.sum(0, where=rows) for t in terms], float)[
                ..., None
            ]
        return group_sums(np.where(rows, group, groups), groups, *terms)

    windy = by_group(slowest > options.min_speed, None, *levels)
    complete, (below, top) = np.isfinite(slowest), levels[-2:]
    trial = np.zeros((8, *windy.shape[1:]))
    if len(heights) > 2:
        error = np.full(top.shape, np.nan)
        if options.by == "step":
            gradient = _step_gradients(
                options.law, heights[:-1], heights[-2], options.min_speed, *levels[:-1]
            )
            error = below * speed_ratio(options.law, gradient, *heights[-2:]) - top
            trial[6:] = by_group(complete & np.isfinite(error), error, error**2)
        trial[:1] = by_group(complete, None)
        trial[1:6] = by_group(complete & np.isnan(error), below, top, below**2, below * top, top**2)
    return {
        "count": windy[0],
        "speeds": np.moveaxis(windy[1:], 0, -1),
        "present": np.stack([np.isfinite(level).sum(0) for level in levels], -1),
        "top": np.moveaxis(trial, 0, 1),
        "top_total": top.sum(0, where=complete),
    }
