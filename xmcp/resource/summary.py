"""A series in a few numbers."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xmcp.core import statistics, weibull
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import check_choice, check_number, warn
from xmcp.core.statistics import FIGURES
from xmcp.series.grid.sweep import Sweep
from xmcp.series.time.steps import DAY
from xmcp.series.wind import FILLED, PREDICTED, Wind

WEIBULL_FITS = ("likelihood", "wasp")
_VARIANCE_KEPT = {"variance_filled": FILLED, "variance_predicted": PREDICTED}


def summary(wind: Wind, weibull_fit: str, air_density: float, progress: bool) -> xr.Dataset:
    """The accessor's `summary`: each of `FIGURES`, for each cell."""
    check_choice("Weibull fit", weibull_fit, WEIBULL_FITS)
    check_number("air_density", air_density, 0.3, 2)
    inputs = wind.select("wind_speed", "wind_direction", *(["source"] if smoothed_sources(wind) else [])).data
    centres, smoothed = wind.axis.centres, smoothed_sources(wind)
    sums = Sweep(_totals, inputs, wind.speed.shape, lambda rows: (centres[rows], smoothed)).totals(progress)
    figures = statistics.from_totals(sums, air_density)
    if weibull_fit == "wasp":
        mean = figures["mean_speed"]
        above = Sweep(_count_above, {"speed": wind.speed}, wind.speed.shape, for_cells=mean.take).totals(
            progress
        )
        shares = divide(sums["cubes"], sums["count"]), divide(above["count"], sums["count"])
        figures["weibull_A"], figures["weibull_k"] = weibull.fit_energy(mean, *shares)
    figures["availability"] = figures["availability"] * _share_with_rows(wind)
    warn_if_variance_lost(wind, sums)
    variables = {
        name: wind.cell_dims.variable(figures[name], units=unit, long_name=meaning)
        for name, (unit, meaning) in FIGURES.items()
    }
    step = f"summary(weibull={weibull_fit!r}, air_density={air_density})"
    return wind.cell_dims.dataset(variables, wind.with_history(step).history)


def smoothed_sources(wind: Wind) -> list[int]:
    """The values of `source` whose predictions kept under 90 % of the site's variance."""
    return [
        flag for key, flag in _VARIANCE_KEPT.items() if "source" in wind.data and wind.attrs.get(key, 1) < 0.9
    ]


def smoothed_cube_sums(arrays: Mapping[str, Array], flags: list[int]) -> dict[str, Array]:
    """For a block, the sums that `warn_if_variance_lost` needs: all cubes of speed, and those of `flags`."""
    cubes = np.nan_to_num(arrays["wind_speed"] ** 2 * arrays["wind_speed"])
    smoothed = np.isin(arrays["source"], flags) if flags else False
    return {"cubes": cubes.sum(0), "smoothed_cubes": cubes.sum(0, where=smoothed)}


def warn_if_variance_lost(wind: Wind, sums: Mapping[str, Array]) -> None:
    """Warn where a series' power density and Weibull shape are not those of the wind."""
    if wind.axis.time_grid.length >= DAY:
        warn(
            f"the series holds averages of {wind.axis.time_grid.step}, which smooth the wind: its mean "
            "holds, but its power density is too low and its Weibull k too high. Use hourly or finer data "
            "for those."
        )
    elif "smoothed_cubes" in sums and (sums["smoothed_cubes"] > sums["cubes"] / 2).any():
        kept = min(wind.attrs.get(key, 1) for key in _VARIANCE_KEPT)
        warn(
            f"the power density rests mostly on predictions that kept only {kept:.0%} of the site's "
            "variance: the mean holds, but power density is too low and Weibull k too high. Predict with "
            "method='auto' or method='variance_ratio', or add residuals='empirical' or 'gaussian'."
        )


def _share_with_rows(wind: Wind) -> float:
    """The share of the period that has rows."""
    if isinstance(wind.axis.ticks, range):
        return 1.0
    starts, ends = wind.axis.bounds
    return float((ends - starts).sum() / (ends[-1] - starts[0]))


def _totals(arrays: dict[str, Array], rows: tuple[Array, list[int]], _: None) -> dict[str, Array]:
    time, smoothed = rows
    sums = statistics.totals(time, arrays["wind_speed"], arrays.get("wind_direction"), FIGURES)
    return sums | smoothed_cube_sums(arrays, smoothed) if smoothed else sums


def _count_above(arrays: dict[str, Array], _: None, mean: Array) -> dict[str, Array]:
    return {"count": (arrays["speed"] > mean).sum(0)}
