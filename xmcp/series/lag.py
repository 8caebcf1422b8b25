"""How the correlation of a site with a reference depends on a shift of the site's stamps."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_number, warn
from xmcp.core.moments import Moments
from xmcp.series.align import ticks_over, working_clock
from xmcp.series.axis import TimeAxis
from xmcp.series.clock import DAY, HOUR, date, duration, spell
from xmcp.series.references import References
from xmcp.series.remap import remap
from xmcp.series.space import Space
from xmcp.series.sweep import Sweep
from xmcp.series.wind import Wind

MAX_LAG = 36 * HOUR
_FINEST = 24  # shifts per working step
_CHANCE = 0.3  # seasons and the daily cycle alone give unrelated series an r of up to about this


def correlations(
    site: Wind, reference: Wind, max_lag: int, min_coverage: float, progress: bool = True
) -> tuple[Array, Array, Space]:
    """Shifts in microseconds, r of shape (cells, shifts), and the space of the cells.

    Shifts go in the finer of the two steps. One that leaves under half of the most pairs has no r.
    """
    site, reference = site.measured().select("wind_speed"), reference.select("wind_speed")
    clock = working_clock(site, [reference])
    if clock.length > DAY:
        raise McpError(f"a lag cannot be found from averages of {clock.step}: it needs daily or finer data.")
    finer = min(site.axis.clock.length, reference.axis.clock.length)
    parts = max(n for n in range(1, _FINEST + 1) if n == 1 or clock.length % (n * finer) == 0)
    space, reach = site.space.join(reference.space), max_lag // clock.length + 1
    ours, theirs = site.covered(), reference.axis.span
    span = max(ours[0], theirs[0] - max_lag), min(ours[1], theirs[1] + max_lag)
    if span[0] >= span[1]:
        raise McpError(
            f"the site ({date(ours[0])} to {date(ours[1])}) and the reference ({date(theirs[0])} to "
            f"{date(theirs[1])}) do not overlap at any shift up to {spell(max_lag)}."
        )
    inputs, phases = {}, np.arange(parts) * (clock.length // parts)
    ticks = ticks_over(clock, span)
    for phase in phases.tolist():
        moved = replace(reference, axis=reference.axis.shifted(-phase))
        own = clock.shifted(-phase) if site.axis.clock.length < clock.length else clock
        for key, wind, margin in (("site", site, 1), ("reference", moved, 1 + reach)):
            axis = TimeAxis.spanning(own, range(ticks.start - margin, ticks.stop + margin))
            inputs[key, phase] = wind.space.align(remap(wind, axis, min_coverage).speed, space)
    shape = (len(ticks) * parts, *space.shape)
    found = Sweep(partial(_slide, phases=phases.tolist()), inputs, shape, whole=True).totals(progress)
    shifts = (np.arange(-reach, reach + 1)[:, None] * clock.length + phases).ravel()
    wanted = np.abs(shifts) <= max_lag
    r, count = found["r"][:, wanted], found["count"][:, wanted]
    return (
        shifts[wanted],
        np.where((count > 2) & (2 * count >= count.max(1, keepdims=True)), r, np.nan),
        space,
    )


def best_lag(site: Wind, reference: Wind, min_coverage: float) -> int:
    """The shift with the highest r. All cells share one clock, so grids are averaged first."""
    shifts, r, _ = correlations(_averaged(site), _averaged(reference), MAX_LAG, min_coverage)
    if np.isnan(r).all():
        raise McpError("lag='auto' found no correlation at any shift: a series is constant or all missing.")
    return int(shifts[np.nanargmax(r[0])])


def find_lag(
    site: Wind, references: References, max_lag: Any, min_coverage: float, progress: bool
) -> xr.Dataset:
    check_number("min_coverage", min_coverage, 0, 1)
    if (reach := duration(max_lag, "max_lag")) <= 0:
        raise McpError(f"max_lag must be longer than zero, not {max_lag!r}. Shifts of both signs are tried.")
    scans = [correlations(site, member, reach, min_coverage, progress) for member in references.members]
    shifts = np.unique(np.concatenate([scan[0] for scan in scans]))
    space = site.space.join(references.along.join(references.space))
    r, position = np.full((space.cells, len(shifts)), np.nan), references.along.cells_in(space)
    at_edge = np.zeros(space.cells, bool)
    for i, (own_shifts, own_r, own_space) in enumerate(scans):
        cells = np.flatnonzero(position == i)
        own_r = own_r[own_space.cells_in(space)[cells]]
        r[cells[:, None], shifts.searchsorted(own_shifts)] = own_r
        at_edge[cells] = np.isin(highest(own_shifts, own_r)[0], own_shifts[[0, -1]])
    best, best_r = highest(shifts, r)
    if np.isnan(best).all():
        raise McpError("there is no correlation at any shift: a series is constant or all missing.")
    if np.isnan(best).any():
        warn(f"{np.isnan(best).sum()} of {space.cells} cells have no correlation at any shift, and no lag.")
    if at_edge.any():
        warn(f"r is highest at the last shift tried, so the lag may lie beyond. Raise max_lag={max_lag!r}.")
    if np.nanmax(best_r) < _CHANCE:
        warn(f"r is at most {np.nanmax(best_r):.2f} at any shift, so the lag may be chance. Check the dates.")
    variables = {
        "lag": as_variable(space, best),
        "r_at_lag": space.variable(best_r, units="1", long_name="correlation at the lag"),
        "r": space.variable(r, "shift", units="1", long_name="Pearson correlation"),
    }
    line = f"find_lag(max_lag={spell(reach)!r}, min_coverage={min_coverage})"
    shift = xr.Variable("shift", as_timedelta(shifts), {"long_name": "shift of the site's stamps"})
    return space.dataset(variables, site.noting(*references.history(), line).history, {"shift": shift})


def highest(shifts: Array, r: Array) -> tuple[Array, Array]:
    """Each cell's shift with the highest r, and that r; NaN where there is none."""
    best = np.fmax.reduce(r, 1)
    return np.where(np.isnan(best), np.nan, shifts[(r == best[:, None]).argmax(1)]), best


def as_variable(space: Space, lags: Array) -> xr.Variable:
    return space.variable(as_timedelta(lags), long_name="shift of the site's stamps with the highest r")


def as_timedelta(microseconds: Array) -> Array:
    """NaN becomes NaT."""
    return microseconds.astype("timedelta64[us]").astype("timedelta64[ns]")


def _averaged(wind: Wind) -> Wind:
    speed, cells = wind.measured().speed, tuple(range(1, 1 + len(wind.space.dims)))
    known = np.isfinite(speed)
    count = known.sum(cells)
    return Wind(
        wind.axis, {"wind_speed": np.where(known, speed, 0).sum(cells) / np.where(count, count, np.nan)}
    )


def _slide(arrays: dict[tuple[str, int], Array], *_: None, phases: list[int]) -> dict[str, Array]:
    each = [_slid(arrays["reference", phase], arrays["site", phase]) for phase in phases]
    sums = Moments(np.stack(each, -1).reshape(7, each[0].shape[1], -1))
    return {"r": sums.r, "count": sums.count}


def _slid(x: Array, y: Array) -> Array:
    """`Moments.sums` of y against each window of the longer x, as (7, cells, windows)."""
    sums = []
    for cell in zip(x.T, y.T, strict=True):
        xs, ys = ([np.isfinite(v).astype(float), np.nan_to_num(v), np.nan_to_num(v * v)] for v in cell)
        terms = [np.correlate(xs[i], ys[j]) for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))]
        sums.append([terms[0], *terms])
    return np.array(sums).swapaxes(0, 1)
