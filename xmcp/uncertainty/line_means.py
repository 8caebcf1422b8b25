"""The long-term mean speed of many straight-line fits at once, without predicting a series for each."""

from functools import partial

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.groups import group_sums
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.grouping import Grouping, lookup
from xmcp.fitting.lines import fits_from_sums
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Inputs, Pairing
from xmcp.series.grid.sweep import BLOCK, Sweep


def applies(options: Options, statistic: str) -> bool:
    """Whether the statistic follows from sums."""
    return statistic == "mean_speed" and fits_from_sums(options.method) and not options.scatter


def totals(x: Array, group: Array, slope: Array, offset: Array) -> Array:
    """Σ max(slope x + offset, 0) over time, as (cells, fits), for lines of shape (cells, fits, groups).

    `x` and `group` are (time, cells). Samples whose group is `groups` are left out.
    """
    cells, fits, groups = slope.shape
    count, total = group_sums(group, groups, None, x)
    result = np.einsum("cfg,cg->cf", slope, total) + np.einsum("cfg,cg->cf", offset, count)
    # Clipping matters only where some line is under zero: in light winds, or anywhere if a line falls.
    limit = np.where(slope > 0, divide(-offset, slope), np.where((slope < 0) | (offset < 0), np.inf, 0)).max(
        1
    )
    at_risk = np.flatnonzero(x < lookup(np.pad(limit, [(0, 0), (0, 1)]), group))
    for start in range(0, len(at_risk), max(BLOCK // fits, 1)):
        row, cell = np.divmod(at_risk[start : start + max(BLOCK // fits, 1)], cells)
        own = group[row, cell]
        under = np.minimum(slope[cell, :, own] * x[row, cell, None] + offset[cell, :, own], 0)
        result -= np.bincount(
            (cell[:, None] * fits + np.arange(fits)).ravel(), under.ravel(), result.size
        ).reshape(result.shape)
    return np.asarray(result)


def long_totals(pairing: Pairing, slope: Array, offset: Array) -> tuple[Array, Array]:
    """`totals` over the long-term period and the (cells,) count of its steps, in one pass."""
    axis = pairing.long_axis
    centres = axis.centres
    sweep = Sweep(
        partial(_chunk, grouping=pairing.options.grouping, step=axis.step),
        {key: values for key, values in pairing.long.items() if key[2] != "wind_speed_std"},
        (len(axis), *pairing.cell_dims.shape),
        lambda rows: centres[rows],
        lambda cells: (slope[cells], offset[cells]),
    )
    found = sweep.totals(pairing.options.progress)
    return found["total"], found["count"]


def _chunk(
    arrays: Inputs, time: Array, lines: tuple[Array, Array], grouping: Grouping, step: np.timedelta64
) -> dict[str, Array]:
    block = AlignedArrays.gather(time, step, arrays, "long")
    known, group = np.isfinite(block.x), grouping.index(time, block.x_direction)
    group[~known] = len(grouping)
    return {"total": totals(block.x, group, *lines), "count": known.sum(0)}
