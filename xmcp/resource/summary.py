"""A series in a few numbers."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core import statistics, weibull
from xmcp.core.arrays import Array, divide
from xmcp.core.statistics import FIGURES, MONTH_DAYS
from xmcp.resource.density_series import AnyDensity, density_source
from xmcp.resource.long_averages import smoothed_figures
from xmcp.resource.move_density import SOURCE
from xmcp.resource.scan import Samples, loaded_if_small, scan
from xmcp.resource.year import by_month, doubt_seasons, slot_sums
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY
from xmcp.series.wind import MADE_BY, PREDICTED, Wind


def summary(
    wind: Wind, weibull_fit: str = "likelihood", air_density: AnyDensity = None, progress: bool = True
) -> xr.Dataset:
    """The result of `.mcp.summary`: each of `FIGURES`, for each cell."""
    wind = loaded_if_small(wind, progress)
    yearly = _is_long_term(wind)
    sums = scan(wind, _totals, progress, air_density, yearly=yearly)
    figures, days = statistics.from_totals(sums), by_month(sums["days"])
    figures["power_density"] = divide(sums["density_cubes"], 2 * sums["count"])
    figures["mean_of_monthly_means"] = divide(sums["month_speed"], days) @ MONTH_DAYS / MONTH_DAYS.sum()
    figures["availability"] = _availability(wind.axis, sums)
    if weibull_fit == "wasp":
        mean = figures["mean_speed"]
        above = scan(wind, partial(_above, mean), progress, yearly=yearly)["above"]
        shares = divide(sums["cubes"], sums["count"]), divide(above, sums["count"])
        figures["weibull_A"], figures["weibull_k"] = weibull.fit_energy(mean, *shares)
        figures["calm_share"] = 0 * mean  # this fit is of all speeds
    for name in smoothed_figures(wind):
        figures[name] = figures[name] * np.nan
    if yearly:
        doubt_seasons(days, wind)
    variables = {
        name: wind.cell_dims.variable(figures[name], units=unit, long_name=meaning)
        for name, (unit, meaning) in FIGURES.items()
    }
    source = density_source(air_density, wind)
    step = f"summary(weibull={weibull_fit!r}){', weighted as a year' * yearly}; air density: {source}"
    return wind.cell_dims.dataset(variables, wind.with_history(step).history).assign_attrs({SOURCE: source})


def _is_long_term(wind: Wind) -> bool:
    """Whether it holds predictions, as the results of `long_term` and `predict` do."""
    source = wind.data.get("source")
    if isinstance(source, np.ndarray):
        return bool((source == PREDICTED).any())
    return wind.attrs.get(MADE_BY) in ("long_term", "predict")


def _availability(axis: TimeAxis, sums: Mapping[str, Array]) -> Array:
    """The share of the period with a valid speed."""
    length = axis.span[1] - axis.span[0]
    if axis.row_steps is not None:
        return np.asarray(sums["days"].sum(1) * DAY / length)
    return np.asarray(sums["valid"] / len(axis) * (axis.durations.sum() / length))


def _totals(samples: Samples) -> dict[str, Array]:
    names, speed = set(FIGURES) - {"mean_of_monthly_means"}, np.nan_to_num(samples.speed)
    sums = statistics.totals(np.empty(0), samples.speed, samples.direction, names, samples.weight)
    sums["month_speed"] = by_month(slot_sums(samples.slot, speed * samples.days[:, None]))
    if isinstance(samples.density, np.ndarray):
        weighted = samples.density if samples.weight is None else samples.density * samples.weight
        return sums | {"density_cubes": (weighted * speed * speed * speed).sum(0, where=speed > 0)}
    return sums | {"density_cubes": sums["cubes"] * samples.density}


def _above(mean: Array, samples: Samples) -> dict[str, Array]:
    above = samples.speed > mean[samples.cells]
    return {"above": (above if samples.weight is None else above * samples.weight).sum(0)}
