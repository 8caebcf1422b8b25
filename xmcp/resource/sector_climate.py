"""Frequencies by sector and speed, with Weibull fits."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core import weibull
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_choice, check_number, warn
from xmcp.core.groups import Sectors, group_sums, month_of
from xmcp.core.statistics import MONTH_DAYS, STATISTICS
from xmcp.resource.summary import WEIBULL_FITS, smoothed_cube_sums, smoothed_sources, warn_if_variance_lost
from xmcp.series.grid.sweep import Sweep
from xmcp.series.result_attrs import sector_coords
from xmcp.series.units import SPEED
from xmcp.series.wind import Wind

_FASTEST = 100  # m/s: above any speed that `standardise` lets through
_ROWS = 4000  # a block's sums take as much memory as thousands of rows, however few it has
_BY_SECTOR = ("mean_speed", "weibull_A", "weibull_k", "power_density")
_MONTHS = "January February March April May June July August September October November December"


def climate(
    wind: Wind,
    sectors: int | Iterable[float],
    bin_width: float,
    balanced: bool,
    weibull_fit: str,
    air_density: float,
    progress: bool,
    quiet: bool = False,
) -> xr.Dataset:
    """The accessor's `climate`. With `quiet` it gives no warnings, for a caller that has had them."""
    check_number("bin_width", bin_width, 0.1, 10)
    check_choice("balanced", balanced, (False, True))
    check_choice("Weibull fit", weibull_fit, WEIBULL_FITS)
    check_number("air_density", air_density, 0.3, 2)
    asked = Sectors.of(sectors)
    groups = asked if "wind_direction" in wind.data else Sectors.of(1)
    smoothed = smoothed_sources(wind)
    names = ["wind_speed", "wind_direction", *(["source"] if smoothed else [])]
    inputs, months = wind.select(*names).data, month_of(wind.axis.centres)
    weights = _month_weights(wind, months, progress, quiet) if balanced else None
    sums = Sweep(
        partial(_sums, groups, bin_width, weibull_fit == "likelihood", smoothed),
        inputs,
        wind.speed.shape,
        lambda rows: months[rows],
        lambda cells: None if weights is None else weights[cells],
        whole=not wind.lazy,
        rows=_ROWS,
    ).totals(progress)
    if not sums["count"].any():
        raise McpError("the series has no valid wind speed, so it has no climate.")
    figures = _from_sums(sums, bin_width, air_density)
    if not quiet:
        warn_if_variance_lost(wind, sums)
        if len(groups) > 1 and (most := np.fmax.reduce(figures["without_direction"])) > 0.5:
            warn(
                f"{most:.0%} of the speeds have no direction, so the sectors rest on the others. Fill the "
                "directions with .mcp.fill_gaps(reference), or choose another vane."
            )
    given = len(groups) if np.ndim(sectors) == 0 else groups.edges  # type: ignore[arg-type]
    step = (
        f"climate(sectors={given}, bin_width={bin_width:g}, balanced={balanced}, weibull={weibull_fit!r}, "
        f"air_density={air_density})"
    )
    return _dataset(wind.with_history(step), groups, bin_width, figures)


def _month_weights(wind: Wind, months: Array, progress: bool, quiet: bool) -> Array:
    """(cells, 12) weights of a sample, such that each calendar month counts by its days."""
    sweep = Sweep(_month_counts, {"speed": wind.speed}, wind.speed.shape, lambda rows: months[rows])
    counts = sweep.totals(progress)["counts"]
    lacking = (counts == 0).any(1)
    if lacking.all():
        absent = ", ".join(np.array(_MONTHS.split())[counts[counts.sum(1).argmax()] == 0])
        raise McpError(
            f"balanced=True needs data in every calendar month, and there are none in {absent}. Extend the "
            "series first, with .mcp.long_term(reference)."
        )
    if lacking.any() and not quiet:
        warn(
            f"{lacking.sum()} of {len(counts)} cells lack a calendar month, cannot be balanced, and are NaN."
        )
    return np.where(
        lacking[:, None], 0, divide(MONTH_DAYS / MONTH_DAYS.sum() * counts.sum(1, keepdims=True), counts)
    )


def _month_counts(arrays: dict[str, Array], months: Array, _: None) -> dict[str, Array]:
    return {"counts": group_sums(np.where(np.isfinite(arrays["speed"]), months[:, None], 12), 12, None)[0]}


def _sums(
    sectors: Sectors,
    width: float,
    likelihood: bool,
    smoothed: list[int],
    arrays: dict[str, Array],
    months: Array,
    weights: Array | None,
) -> dict[str, Array]:
    """Sums by cell and sector. One more sector holds the speeds that have no direction."""
    speed = arrays["wind_speed"]
    sector = sectors.index(arrays.get("wind_direction", np.full(speed.shape, np.nan)))
    count, bins, cells = len(sectors) + 1, int(_FASTEST / width) + 1, speed.shape[1]
    known = np.isfinite(speed)
    values = np.where(known, np.minimum(speed, _FASTEST), 0)
    half = known * (0.5 if weights is None else weights[:, months].T / 2)
    # A speed on an edge counts half in each bin: else a record of whole m/s would gain half a m/s.
    lower, upper = (np.clip(values / width + nudge, 0, bins - 1).astype(np.intp) for nudge in (-1e-6, 1e-6))
    terms = half, half * values, half * values**2 * values
    binned = sum(group_sums(sector * bins + side, count * bins, *terms) for side in (lower, upper))
    sums = {
        "binned": np.moveaxis(np.reshape(binned, (3, cells, count, bins)), 0, 1),
        "count": known.sum(0),
        **smoothed_cube_sums(arrays, smoothed),
    }
    if likelihood:
        parts = (
            [(np.ones(len(speed), bool), np.ones(cells))]
            if weights is None
            else [(months == month, weights[:, month]) for month in np.unique(months)]
        )
        sums["powers"], sums["logs"] = np.zeros(()), np.zeros(())
        for rows, weight in parts:
            logs = weibull.LogSums.from_speeds(_by_sector(speed[rows], sector[rows], count))
            powers = np.moveaxis(logs.powers.reshape(-1, cells, count, logs.powers.shape[-1]), 0, 2)
            sums["powers"] = sums["powers"] + powers * weight[:, None, None, None]
            sums["logs"] = sums["logs"] + logs.logs.reshape(cells, count) * weight[:, None]
    return sums


def _by_sector(speed: Array, sector: Array, count: int) -> Array:
    """(time, cells) speeds as a column for each cell and sector, padded with NaN."""
    sizes = group_sums(sector, count, None)[0].astype(np.intp)
    order = np.argsort(sector.astype(np.int16), 0, kind="stable")
    column = np.take_along_axis(sector, order, 0) + np.arange(len(sizes)) * count
    row = np.arange(len(speed))[:, None] - (sizes.cumsum(1) - sizes).ravel()[column]
    columns = np.full((sizes.max(), sizes.size), np.nan)
    columns[row, column] = np.take_along_axis(speed, order, 0)
    return columns


def _from_sums(sums: Mapping[str, Array], width: float, air_density: float) -> dict[str, Array]:
    """The results, those of `_BY_SECTOR` with all directions as a last sector."""
    used = np.flatnonzero(sums["binned"][:, 0].any((0, 1)))[-1] + 1
    binned = sums["binned"][..., :used]
    directed, loose, everything = binned[:, :, :-1], binned[:, :, -1:], binned.sum(2, keepdims=True)
    # Speeds without a direction go where others of their size went, so that the mean stays the series'.
    counts = directed[:, :1]
    like = np.where(counts.any(2, keepdims=True), counts, counts.sum(3, keepdims=True))
    share = divide(like, like.sum(2, keepdims=True)) if counts.shape[2] > 1 else 1.0
    weight, speeds, cubes = np.moveaxis(np.concatenate([directed + share * loose, everything], 2), 1, 0)
    total = weight.sum(-1)
    mean, mean_cube = divide(speeds.sum(-1), total), divide(cubes.sum(-1), total)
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
        "power_density": air_density / 2 * mean_cube,
        "without_direction": divide(loose[:, 0].sum((1, 2)), total[:, -1]),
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
        unit, meaning = STATISTICS[name]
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
