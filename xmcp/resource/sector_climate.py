"""Frequencies by sector and speed, with Weibull fits."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core import weibull
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_number
from xmcp.core.groups import Sectors, group_sums
from xmcp.core.statistics import FIGURES
from xmcp.resource.density_series import AnyDensity, density_source
from xmcp.resource.long_averages import smoothed_figures
from xmcp.resource.move_density import SOURCE
from xmcp.resource.scan import Samples, loaded_if_small, scan
from xmcp.resource.year import by_month, check_hours, doubt_seasons
from xmcp.series.result_attrs import sector_coords
from xmcp.series.units import SPEED
from xmcp.series.wind import Wind

_FASTEST = 100  # m/s: above any speed that `standardise` lets through
_BY_SECTOR = ("mean_speed", "weibull_A", "weibull_k", "calm_share", "power_density")
_LEAST_ROWS = 720  # in a block: its sums are large, and take as long to make and add however few its rows


def climate(
    wind: Wind,
    sectors: int | Iterable[float] = 12,
    bin_width: float = 1,
    weibull_fit: str | None = "likelihood",
    air_density: AnyDensity = None,
    progress: bool = True,
    for_a_year: bool = False,
) -> xr.Dataset:
    """The result of `.mcp.climate`.

    A `weibull_fit` of None is for a caller that wants only the bins and the calms. With `for_a_year`, even a
    record of a few months is doubted for the seasons that it lacks.
    """
    check_number("bin_width", bin_width, 0.1, 10)
    asked = Sectors.of(sectors)
    groups = asked if "wind_direction" in wind.data else Sectors.of(1)
    wind = loaded_if_small(wind, progress)
    kernel = partial(_sums, groups, bin_width, weibull_fit == "likelihood")
    sums = scan(wind, kernel, progress, air_density, yearly=True, rows=_LEAST_ROWS)
    if not sums["count"].any():
        raise McpError("the series has no valid wind speed, so it has no climate.")
    doubt_seasons(by_month(sums["days"]), wind, for_a_year)
    check_hours(sums["days"], wind, "doubted")
    figures = _from_sums(sums, bin_width)
    if weibull_fit == "wasp":
        figures["calm_share"] = 0 * figures["mean_speed"]  # this fit is of all speeds
    for name in smoothed_figures(wind):
        figures[name] = figures[name] * np.nan
    given = len(groups) if np.ndim(sectors) == 0 else groups.edges  # type: ignore[arg-type]
    source = density_source(air_density, wind)
    step = (
        f"climate(sectors={given}, bin_width={bin_width:g}, weibull={weibull_fit!r}); air density: {source}"
    )
    return _dataset(wind.with_history(step), groups, bin_width, figures).assign_attrs({SOURCE: source})


def _sums(sectors: Sectors, width: float, likelihood: bool, samples: Samples) -> dict[str, Array]:
    """A block's sums. One more sector holds the speeds that have no direction.

    `binned` is the time in each (cells, sector, bin). Four terms (speed, its cube, density × cube, and calms)
    are summed into `directed`, (cells, 4, sector), and for that last sector into `loose`, (cells, 4, bin).
    """
    speed, count, bins = samples.speed, len(sectors) + 1, int(_FASTEST / width) + 1
    sector, known = sectors.index(samples.direction), np.isfinite(speed)
    values = np.where(known, np.minimum(speed, _FASTEST), 0)
    weight = known * (1.0 if samples.weight is None else samples.weight)
    # A speed on an edge counts half in each bin: else a record of whole m/s would gain half a m/s.
    sides = [np.clip(values / width + nudge, 0, bins - 1).astype(np.intp) for nudge in (-1e-6, 1e-6)]
    binned = sum(group_sums(sector * bins + side, count * bins, weight)[0] for side in sides) / 2
    cubes = weight * values * values * values
    terms = weight * values, cubes, np.where(known, cubes * samples.density, 0), weight * (values == 0)
    loose = np.zeros((len(terms), speed.shape[1], bins))
    if (undirected := known & (sector == len(sectors))).any():
        for side in sides:
            loose += group_sums(np.where(undirected, side, bins), bins, *terms) / 2
    sums = {
        "binned": np.reshape(binned, (-1, count, bins)),
        "directed": np.moveaxis(group_sums(sector, len(sectors), *terms), 0, 1),
        "loose": np.moveaxis(loose, 0, 1),
        "count": known.sum(0),
    }
    if likelihood:
        logs = weibull.LogSums.from_speeds(speed, samples.weight, (sector, count))
        sums["powers"] = np.moveaxis(logs.powers.reshape(len(logs.powers), speed.shape[1], count, -1), 0, 2)
        sums["logs"] = logs.logs.reshape(-1, count)
    return sums


def _from_sums(sums: Mapping[str, Array], width: float) -> dict[str, Array]:
    """The results, those of `_BY_SECTOR` with all directions as a last sector."""
    used = np.flatnonzero(sums["binned"].any((0, 1)))[-1] + 1
    binned, loose = sums["binned"][..., :used], sums["loose"][..., :used]
    directed = binned[:, :-1]
    # Speeds without a direction go where others of their size went, so that the mean stays the series'.
    like = np.where(directed.any(1, keepdims=True), directed, directed.sum(2, keepdims=True))
    share = divide(like, like.sum(1, keepdims=True)) if like.shape[1] > 1 else np.ones(like.shape)
    weight = np.concatenate([directed + share * binned[:, -1:], binned.sum(1, keepdims=True)], 1)
    by_sector = sums["directed"] + np.einsum("csb,ctb->cts", share, loose)
    overall = sums["directed"].sum(2, keepdims=True) + loose.sum(2, keepdims=True)
    total = weight.sum(-1)
    means = divide(np.concatenate([by_sector, overall], 2), total[:, None])
    mean, mean_cube, density_cube, calm_share = np.moveaxis(means, 1, 0)
    if "powers" in sums:
        fits = [_likelihood(sums, slice(i, i + 64)) for i in range(0, len(total), 64)]
        scale, shape = np.concatenate(fits, 1)
    else:
        above = np.clip(np.arange(1, used + 1) - mean[..., None] / width, 0, 1)
        scale, shape = weibull.fit_energy(mean, mean_cube, divide((weight * above).sum(-1), total))
    return {
        "joint_frequency": divide(weight[:, :-1], total[:, -1:, None]),
        "mean_speed": mean,
        "weibull_A": scale,
        "weibull_k": shape,
        "calm_share": calm_share,
        "power_density": density_cube / 2,
        "without_direction": divide(binned[:, -1].sum(1), total[:, -1]),
        "count": sums["count"],
    }


def _likelihood(sums: Mapping[str, Array], cells: slice) -> Array:
    """A and k, as (2, cells, sectors + 1)."""
    powers, logs = sums["powers"][cells].copy(), sums["logs"][cells].copy()
    for values in (powers, logs):
        values[:, -1] = values.sum(1)
        if values.shape[1] == 2:  # a lone sector holds every speed, with a direction or not
            values[:, 0] = values[:, 1]
    flat = np.moveaxis(powers.reshape(logs.size, *powers.shape[2:]), 1, 0)
    return np.reshape(weibull.LogSums(flat, logs.ravel()).fit(), (2, *logs.shape))


def _dataset(wind: Wind, sectors: Sectors, width: float, figures: Mapping[str, Array]) -> xr.Dataset:
    joint, variable = figures["joint_frequency"], wind.cell_dims.variable
    variables = {
        "frequency": variable(joint.sum(-1), "sector", units="1", long_name="share of time in the sector"),
        "joint_frequency": variable(
            joint, "sector", "speed", units="1", long_name="share of time in the sector and bin of speed"
        ),
    }
    for name in _BY_SECTOR:
        unit, meaning = FIGURES[name]
        variables[name] = variable(figures[name][:, :-1], "sector", units=unit, long_name=meaning)
        variables[f"overall_{name}"] = variable(
            figures[name][:, -1], units=unit, long_name=f"{meaning} over all directions"
        )
    for name, meaning in (
        ("count", "number of speeds"),
        ("without_direction", "share that has no direction"),
    ):
        variables[name] = variable(figures[name], units="1", long_name=meaning)
    coords = sector_coords(sectors)
    for name, shift, meaning in (
        ("speed", 0.5, "centre"),
        ("speed_start", 0, "lower edge"),
        ("speed_end", 1, "upper edge"),
    ):
        edges = np.round((np.arange(joint.shape[-1]) + shift) * float(width), 9)
        coords[name] = xr.Variable(
            "speed", edges, {"units": SPEED, "long_name": f"{meaning} of the speed bin"}
        )
    attrs = wind.position | ({} if wind.height is None else {"height": wind.height})
    return wind.cell_dims.dataset(variables, wind.history, coords).assign_attrs(attrs)
