"""A series in a few numbers."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core import statistics, weibull
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import check_choice, warn
from xmcp.core.statistics import AIR_DENSITY, FIGURES
from xmcp.resource.density_series import AnyDensity, density_on, describe_density
from xmcp.resource.record_checks import is_long_term
from xmcp.resource.scan import Samples, loaded_if_small, scan, warn_if_smoothed
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY
from xmcp.series.wind import Wind


def summary(
    wind: Wind, weibull_fit: str, air_density: AnyDensity, progress: bool, balanced: bool = False
) -> xr.Dataset:
    """The accessor's `summary`: each of `FIGURES`, for each cell."""
    check_choice("balanced", balanced, (False, True))
    wind = loaded_if_small(wind, progress)
    density = density_on(AIR_DENSITY if air_density is None else air_density, wind)
    record = scan(wind, _totals, progress, density, balanced)
    sums = record.sums
    figures = statistics.from_totals(sums)
    figures["power_density"] = divide(sums["density_cubes"], 2 * sums["count"])
    figures["mean_of_monthly_means"] = record.mean_of_months
    figures["availability"] = _availability(wind.axis, sums)
    if weibull_fit == "wasp":
        mean = figures["mean_speed"]
        above = scan(wind, partial(_above, mean), progress, balanced=balanced, quiet=True).sums["above"]
        shares = divide(sums["cubes"], sums["count"]), divide(above, sums["count"])
        figures["weibull_A"], figures["weibull_k"] = weibull.fit_energy(mean, *shares)
        figures["calm_share"] = 0 * mean  # this fit is of all speeds
    warn_if_smoothed(wind, sums)
    record.warn(is_long_term(wind), balanced)
    for message in () if balanced else record.thin_month():
        warn(message)
    variables = {
        name: wind.cell_dims.variable(figures[name], units=unit, long_name=meaning)
        for name, (unit, meaning) in FIGURES.items()
    }
    step = f"summary(weibull={weibull_fit!r}, air_density={describe_density(density)}, balanced={balanced})"
    return wind.cell_dims.dataset(variables, wind.with_history(step).history)


def _availability(axis: TimeAxis, sums: Mapping[str, Array]) -> Array:
    """The share of the period with a valid speed."""
    length = axis.span[1] - axis.span[0]
    if axis.row_steps is not None:
        return np.asarray(sums["month_days"].sum(1) * DAY / length)
    return np.asarray(sums["valid"] / len(axis) * (axis.durations.sum() / length))


def _totals(samples: Samples) -> dict[str, Array]:
    speed, names = samples.speed, set(FIGURES) - {"mean_of_monthly_means"}
    sums = statistics.totals(np.empty(0), speed, samples.direction, names, samples.weight)
    if isinstance(samples.density, np.ndarray):
        weighted = samples.density if samples.weight is None else samples.density * samples.weight
        return sums | {"density_cubes": (weighted * np.nan_to_num(speed * speed * speed)).sum(0)}
    return sums | {"density_cubes": sums["cubes"] * samples.density}


def _above(mean: Array, samples: Samples) -> dict[str, Array]:
    above = samples.speed > mean[samples.cells]
    return {"above": (above if samples.weight is None else above * samples.weight).sum(0)}
