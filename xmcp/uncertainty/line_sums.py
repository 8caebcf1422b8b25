"""The engine's short cut for straight lines: many fits and their mean speeds from sums, with no series."""

from collections.abc import Iterable
from functools import partial
from typing import Self

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.groups import by_cell, group_sums
from xmcp.core.moments import Moments
from xmcp.fitting import lines
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.grouping import lookup
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Inputs, Pairing, with_sectors
from xmcp.series.grid.sweep import Sweep
from xmcp.uncertainty.statistic import MEAN_SPEED, Statistic


def applies(options: Options, statistic: Statistic = MEAN_SPEED) -> bool:
    """Whether the statistic of this method follows from sums."""
    plain = lines.fits_from_sums(options.method) and not (options.scatter or options.climate_method)
    return plain and statistic.is_mean


def by_block(campaign: AlignedArrays, options: Options, block: Array, blocks: int) -> Array:
    """`Moments.sums` of the fitted pairs as (7, cells, blocks, groups). `block` numbers the samples."""
    groups = len(options.grouping)
    index = block * groups + options.grouping.index(campaign.time, campaign.x_direction)
    index[~lines.fit_rows(campaign, options)] = blocks * groups
    moments = Moments.by_group(campaign.x, campaign.y, index, blocks * groups, campaign.site.get("weight"))
    return moments.sums.reshape(7, campaign.cells, blocks, groups)


class ReferenceSpeeds:
    """A reference's speeds by cell and group, ready to be summed under any lines.

    `x`, `group` and `weights` are (time, cells). Samples whose group is `groups` are left out. With `clip`,
    as for wind, a prediction is never under zero.
    """

    def __init__(
        self, x: Array, group: Array, groups: int, clip: bool = True, weights: Array | None = None
    ) -> None:
        self.x, self.group, self.clip, self.weights = x, group, clip, weights
        self.count, self.total = group_sums(group, groups, weights, x if weights is None else weights * x)

    @classmethod
    def from_arrays(cls, arrays: AlignedArrays, options: Options, weights: Array | None = None) -> Self:
        """The known speeds of the first reference."""
        group = options.grouping.index(arrays.time, arrays.x_direction, arrays.references[0].get("sector"))
        group = np.where(np.isnan(arrays.x), len(options.grouping), group.astype(np.intp, copy=False))
        return cls(arrays.x, group, len(options.grouping), options.is_wind, weights)

    def totals(self, slope: Array, offset: Array) -> Array:
        """The sum of the predictions as (cells, fits), for lines of shape (cells, fits, groups)."""
        unclipped = slope * self.total[:, None] + offset * self.count[:, None]
        return np.asarray((unclipped - self._under_zero(slope, offset) if self.clip else unclipped).sum(2))

    def _under_zero(self, slope: Array, offset: Array) -> Array:
        """Each line's total where it is negative: in light winds, or in strong ones if it falls."""
        cells, _, groups = slope.shape
        root = np.where(slope == 0, np.where(offset < 0, np.inf, -np.inf), divide(-offset, slope))
        limit = np.fmax.reduce(np.where(slope < 0, np.inf, root), 1)
        at_risk = self.x < lookup(np.pad(limit, [(0, 0), (0, 1)], constant_values=-np.inf), self.group)
        # Complex numbers sort by their real part first, so this orders the speeds within each cell's groups.
        keys = by_cell(self.group, groups)[at_risk] + 1j * self.x[at_risk]
        order = keys.argsort()
        ordered, weights = (
            keys[order],
            np.ones(len(keys)) if self.weights is None else self.weights[at_risk][order],
        )
        count, total = (np.r_[0, (weights * term).cumsum(dtype=np.longdouble)] for term in (1, ordered.imag))
        number = np.arange(cells * groups).reshape(cells, 1, groups)
        first, last = (ordered.real.searchsorted(number, side) for side in ("left", "right"))
        crossing = ordered.searchsorted(number + 1j * np.nan_to_num(root))
        low, high = np.where(slope < 0, crossing, first), np.where(slope < 0, last, crossing)
        return np.asarray(slope * (total[high] - total[low]) + offset * (count[high] - count[low]), float)


def resampled_means(
    campaign: AlignedArrays,
    long: AlignedArrays,
    options: Options,
    block: Array,
    counts: Iterable[Array],
    weights: Array | None,
) -> Array:
    """`Replicate.resampled` for the mean speed: the sums of all replicates are one matrix product."""
    each = by_block(campaign, options, block[:, None], int(block.max()) + 1)
    sums = np.concatenate([table.astype(float) @ each for table in counts], 2)
    slope, offset, _ = lines.solve(options.method, sums, options, campaign.step)
    speeds = ReferenceSpeeds.from_arrays(long, options, weights)
    return divide(speeds.totals(slope, offset)[0], speeds.count.sum())


def long_totals(pairing: Pairing, slope: Array, offset: Array) -> tuple[Array, Array]:
    """`ReferenceSpeeds.totals` over the long-term period and the (cells,) count of its steps, in one pass."""
    axis = pairing.long_axis
    centres = axis.centres
    inputs = with_sectors(pairing.long, pairing.long_references, pairing.options, axis, pairing.cell_dims)
    sweep = Sweep(
        partial(_chunk_totals, options=pairing.options, step=axis.step),
        {key: values for key, values in inputs.items() if key[2] != "wind_speed_std"},
        (len(axis), *pairing.cell_dims.shape),
        lambda rows: centres[rows],
        lambda cells: (slope[cells], offset[cells]),
    )
    sums = sweep.totals(pairing.options.progress)
    return sums["total"], sums["count"]


def _chunk_totals(
    inputs: Inputs, time: Array, fits: tuple[Array, Array], options: Options, step: np.timedelta64
) -> dict[str, Array]:
    speeds = ReferenceSpeeds.from_arrays(AlignedArrays.gather(time, step, inputs, "long"), options)
    return {"total": speeds.totals(*fits), "count": speeds.count.sum(1)}
