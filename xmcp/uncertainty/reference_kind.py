"""Telling a model's wind from a measured one by the data, for the choice of calibration."""

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.moments import Moments
from xmcp.fitting.pairing import Pairing
from xmcp.series.grid.sweep import Sweep
from xmcp.series.time import align
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import HOUR, YEAR
from xmcp.series.wind import Wind

# Midway between the highest smoothness of a measured record, 0.13, and the lowest of a reanalysis, 0.59.
_SMOOTH = 0.36


def smoothness(pairing: Pairing, closest: Array) -> Array:
    """By cell, the correlation of the reference's successive hourly changes; NaN for coarser data.

    A model lacks the small eddies that make each hour's change unlike the last. For a method that takes
    several references, `closest` is the position of the one that counts in each cell.
    """
    references, cell_dims = pairing.references, pairing.cell_dims
    position = closest if pairing.options.method.joint else references.along.cells_in(cell_dims)
    result = np.full(cell_dims.cells, np.nan)
    for number in np.unique(position):
        member = references.members[number]
        own = _of_member(member, pairing)[member.cell_dims.cells_in(cell_dims)]
        np.copyto(result, own, where=position == number)
    return result


def kinds(smooth: Array) -> Array:
    """'measured' or 'model' for each smoothness. Where it is unknown, the kind with the wider interval."""
    return np.where(smooth < _SMOOTH, "measured", "model")


def _of_member(member: Wind, pairing: Pairing) -> Array:
    """Over a year from the start of the campaign, on the member's own hours: moving them would smooth it."""
    if member.axis.time_grid.length > HOUR:
        return np.full(member.cell_dims.cells, np.nan)
    start = max(min(pairing.concurrent_axis.span[0], member.axis.span[1] - int(YEAR)), member.axis.span[0])
    end = min(max(start + int(YEAR), pairing.concurrent_axis.span[1]), member.axis.span[1])
    time_grid = align.working_time_grid(member, [member], "1h")
    axis = TimeAxis.spanning(time_grid, align.ticks_over(time_grid, (start, end)))
    speed = remap(member.select("wind_speed"), axis, 0.5).speed
    sweep = Sweep(_correlation_of_changes, {"speed": speed}, (len(axis), *member.cell_dims.shape), whole=True)
    return sweep.totals(pairing.options.progress)["r"]


def _correlation_of_changes(arrays: dict[str, Array], *_: None) -> dict[str, Array]:
    change = np.diff(arrays["speed"], axis=0)
    return {"r": Moments.of(change[:-1], change[1:]).r}
