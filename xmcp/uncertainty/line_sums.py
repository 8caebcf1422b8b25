"""Resampling a straight line without refitting: many fits and their mean speeds, from sums alone."""

from typing import Self

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.groups import by_cell, group_sums
from xmcp.core.moments import Moments
from xmcp.fitting import lines
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.grouping import lookup
from xmcp.fitting.options import Options


def applies(options: Options) -> bool:
    """Whether the mean speed of this method follows from a line's sums."""
    return lines.fits_from_sums(options.method) and not (options.scatter or options.climate_method)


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
    arrays: LongTermArrays, options: Options, block: Array, counts: Array, weights: Array, keep_measured: bool
) -> Array:
    """One cell's long-term mean speed for each row of `counts`: see `Replicate.resampled`.

    The sums of all replicates are one matrix product. `weights` say what each long-term row counts for.
    """
    campaign, (inner, outer) = arrays.concurrent, arrays.overlap
    sums = counts.astype(float) @ by_block(campaign, options, block[:, None], counts.shape[1])
    slope, offset, _ = lines.solve(options.method, sums, options, campaign.step)
    totals = ReferenceSpeeds.from_arrays(arrays.long, options, weights[:, None]).totals(slope, offset)[0]
    if keep_measured:
        site = campaign[inner]
        for number, row in enumerate(counts):
            kept = weights[outer, None] * (np.isfinite(site.y) & (row[block[inner], None] > 0))
            line = slope[:, [number]], offset[:, [number]]
            replaced = ReferenceSpeeds.from_arrays(site, options, kept).totals(*line).item()
            totals[number] += np.nansum(kept * site.y) - replaced
    return divide(totals, weights.sum())
