"""How the correlation of a site with a reference depends on a shift of the site's stamps."""

from dataclasses import replace
from functools import partial

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.core.moments import Moments
from xmcp.series.align import ticks_over, working_clock
from xmcp.series.axis import TimeAxis
from xmcp.series.clock import DAY, HOUR, date, spell
from xmcp.series.remap import remap
from xmcp.series.space import Space
from xmcp.series.sweep import Sweep
from xmcp.series.wind import Wind

MAX_LAG = 36 * HOUR
_FINEST = 24  # shifts per working step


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


def _averaged(wind: Wind) -> Wind:
    speed, cells = wind.measured().speed, tuple(range(1, 1 + len(wind.space.dims)))
    known = np.isfinite(speed)
    count = known.sum(cells)
    return Wind(
        wind.axis, {"wind_speed": np.where(known, speed, 0).sum(cells) / np.where(count, count, np.nan)}
    )


def _slide(arrays: dict[tuple[str, int], Array], *_: None, phases: list[int]) -> dict[str, Array]:
    length = len(arrays["site", 0])
    sums = [
        Moments.of(arrays["reference", phase][step : step + length], arrays["site", phase])
        for step in range(len(arrays["reference", 0]) - length + 1)
        for phase in phases
    ]
    return {"r": np.stack([s.r for s in sums], 1), "count": np.stack([s.count for s in sums], 1)}
