"""How the correlation of a site with a reference depends on a shift of the site's stamps."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_number
from xmcp.core.moments import Moments
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.sweep import Sweep
from xmcp.series.references import References
from xmcp.series.time.align import ticks_over, working_time_grid
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import DAY, HOUR, date, duration, format_step
from xmcp.series.wind import Wind

MAX_LAG = 36 * HOUR
_LONGEST, _MOST_STEPS = 400 * DAY, 200_000  # a wrong year; and 36 hours of 1-second data
_FINEST = 24  # shifts per working step


def correlations(
    site: Wind, reference: Wind, max_lag: int, min_coverage: float, progress: bool = True
) -> tuple[Array, Array, CellDims]:
    """Shifts in microseconds, r of shape (cells, shifts), and the cells' dimensions.

    Shifts go in the finer of the two steps. One that leaves under half of the most pairs has no r.
    """
    site, reference = site.measured().select("wind_speed"), reference.select("wind_speed")
    time_grid = working_time_grid(site, [reference])
    if time_grid.length > DAY:
        raise McpError(
            f"a lag cannot be found from averages of {time_grid.step}: it needs daily or finer data."
        )
    finer = min(site.axis.time_grid.length, reference.axis.time_grid.length)
    parts = max(n for n in range(1, _FINEST + 1) if n == 1 or time_grid.length % (n * finer) == 0)
    if max_lag // time_grid.length > _MOST_STEPS:
        raise McpError(
            f"max_lag is over {_MOST_STEPS:,} steps of {time_grid.step}. Shorten it, or average first."
        )
    cell_dims, reach = site.cell_dims.join(reference.cell_dims), max_lag // time_grid.length + 1
    ours, theirs = site.covered(), reference.axis.span
    span = max(ours[0], theirs[0] - max_lag), min(ours[1], theirs[1] + max_lag)
    if span[0] >= span[1]:
        raise McpError(
            f"the site ({date(ours[0])} to {date(ours[1])}) and the reference ({date(theirs[0])} to "
            f"{date(theirs[1])}) do not overlap at any shift up to {format_step(max_lag)}."
        )
    inputs, phases = {}, np.arange(parts) * (time_grid.length // parts)
    ticks = ticks_over(time_grid, span)
    for phase in phases.tolist():
        moved = replace(reference, axis=reference.axis.shifted(-phase))
        own = time_grid.shifted(-phase) if site.axis.time_grid.length < time_grid.length else time_grid
        for key, wind, margin in (("site", site, 1), ("reference", moved, 1 + reach)):
            axis = TimeAxis.spanning(own, range(ticks.start - margin, ticks.stop + margin))
            inputs[key, phase] = wind.cell_dims.align(remap(wind, axis, min_coverage).speed, cell_dims)
    shape = (len(ticks) * parts, *cell_dims.shape)
    sweep = Sweep(partial(_correlate_phases, phases=phases.tolist()), inputs, shape, whole=True)
    sums = sweep.totals(progress)
    shifts = (np.arange(-reach, reach + 1)[:, None] * time_grid.length + phases).ravel()
    wanted = np.abs(shifts) <= max_lag
    r, count = sums["r"][:, wanted], sums["count"][:, wanted]
    enough = (count > 2) & (2 * count >= count.max(1, keepdims=True))
    return shifts[wanted], np.where(enough, r, np.nan), cell_dims


def find_lag(
    site: Wind, references: References, max_lag: Any, min_coverage: float, progress: bool
) -> xr.Dataset:
    """The Dataset of `.mcp.find_lag`: r by shift, and each cell's best shift."""
    check_number("min_coverage", min_coverage, 0, 1)
    if (reach := duration(max_lag, "max_lag")) <= 0:
        raise McpError(f"max_lag must be longer than zero, not {max_lag!r}. Shifts of both signs are tried.")
    if reach > _LONGEST:
        raise McpError(
            f"max_lag={max_lag!r} is more than any clock is off. The limit is {format_step(_LONGEST)!r}."
        )
    scans = [correlations(site, reference, reach, min_coverage, progress) for reference in references.members]
    shifts = np.unique(np.concatenate([scan[0] for scan in scans]))
    cell_dims = site.cell_dims.join(references.along.join(references.cell_dims))
    r, position = np.full((cell_dims.cells, len(shifts)), np.nan), references.along.cells_in(cell_dims)
    for i, (own_shifts, own_r, own_cells) in enumerate(scans):
        cells = np.flatnonzero(position == i)
        own_r = own_r[own_cells.cells_in(cell_dims)[cells]]
        r[cells[:, None], shifts.searchsorted(own_shifts)] = own_r
    best, best_r = highest(shifts, r)
    if np.isnan(best).all():
        raise McpError("there is no correlation at any shift: a series is constant or all missing.")
    if np.isin(best[np.nanargmax(best_r)], shifts[[0, -1]]) and len(shifts) > 1:
        raise McpError(
            f"r is highest at the last shift tried, so the lag may lie beyond. Raise max_lag={max_lag!r}."
        )
    variables = {
        "lag": as_variable(cell_dims, best),
        "r_at_lag": cell_dims.variable(best_r, units="1", long_name="correlation at the lag"),
        "r": cell_dims.variable(r, "shift", units="1", long_name="Pearson correlation"),
    }
    line = f"find_lag(max_lag={format_step(reach)!r}, min_coverage={min_coverage})"
    shift = xr.Variable("shift", as_timedelta(shifts), {"long_name": "shift of the site's stamps"})
    return cell_dims.dataset(
        variables, site.with_history(*references.history(), line).history, {"shift": shift}
    )


def highest(shifts: Array, r: Array) -> tuple[Array, Array]:
    """Each cell's shift with the highest r, and that r; NaN where there is none."""
    best = np.fmax.reduce(r, 1)
    return np.where(np.isnan(best), np.nan, shifts[(r == best[:, None]).argmax(1)]), best


def as_variable(cell_dims: CellDims, lags: Array) -> xr.Variable:
    """(cells,) lags in microseconds as a variable of timedeltas."""
    return cell_dims.variable(as_timedelta(lags), long_name="shift of the site's stamps with the highest r")


def as_timedelta(microseconds: Array) -> Array:
    """Microseconds as timedelta64; NaN becomes NaT."""
    return microseconds.astype("timedelta64[us]").astype("timedelta64[ns]")


def _correlate_phases(arrays: dict[tuple[str, int], Array], *_: None, phases: list[int]) -> dict[str, Array]:
    each = [_sums_by_shift(arrays["reference", phase], arrays["site", phase]) for phase in phases]
    sums = Moments(np.stack(each, -1).reshape(7, each[0].shape[1], -1))
    return {"r": sums.r, "count": sums.count}


def _sums_by_shift(x: Array, y: Array) -> Array:
    """`Moments.sums` of y against each window of the longer x, as (7, cells, windows)."""
    windows: Any = np.correlate
    if len(x) - len(y) > 1000:  # so many shifts are quicker by Fourier transform
        from scipy.signal import correlate

        windows = partial(correlate, mode="valid", method="fft")
    sums = []
    for cell in zip(x.T, y.T, strict=True):
        xs, ys = ([np.isfinite(v).astype(float), np.nan_to_num(v), np.nan_to_num(v * v)] for v in cell)
        count, *terms = (windows(xs[i], ys[j]) for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)))
        sums.append([count.round(), count.round(), *terms])
    return np.array(sums).swapaxes(0, 1)
