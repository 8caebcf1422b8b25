"""Direction: the reference's, plus a mean turn for each sector (Jonietz Alvarez et al. 2024, 3.1.2)."""

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, tiled
from xmcp.core.groups import by_cell, group_sums
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.grouping import Grouping
from xmcp.fitting.options import Options

_STEADY = 3.0  # m/s; in less wind a direction means little


def fit(aligned: AlignedArrays, options: Options, group: Array, repeats: Array | None) -> dict[str, Array]:
    """The tables `veer` and `has_veer`. Samples that are not fitted have the group `len(grouping)`."""
    grouping = options.grouping
    turn = aligned.y_direction - aligned.x_direction
    steady = np.where((aligned.x >= _STEADY) & np.isfinite(turn), group, len(grouping))
    terms = [part if repeats is None else part * repeats for part in circle.unit_vectors(turn)]
    count, sine, cosine = grouping.pooled(group_sums(steady, len(grouping), repeats, *terms))
    veer = np.degrees(np.arctan2(sine, cosine))
    return {"veer": grouping.settle(veer, count >= options.min_samples), "has_veer": count[:, -1] > 0}


def apply(veer: Array, grouping: Grouping, time: Array, direction: Array) -> Array:
    """Turn (time, cells) directions by a (cells, groups) veer, interpolated between sector centres."""
    sectors, order = grouping.sectors, np.argsort(grouping.sectors.centres)
    # Between two centres the result is a straight line in the direction. One more centre beyond each
    # end carries those lines across north, and a last stretch takes the samples without a direction.
    order = np.r_[order[-1], order, order[0], order[0]]
    knots = sectors.centres[order] + 360 * np.r_[-1, np.zeros(len(sectors)), 1, 2]
    turns = veer.reshape(len(veer), *grouping.shape)[..., order]
    slope = circle.difference(turns[..., 1:], turns[..., :-1]) / np.diff(knots)
    offset = turns[..., :-1] - slope * knots[:-1]
    even = np.ptp(np.diff(knots[:-1])) < 1e-9
    gains, offsets = (slope + 1).ravel(), offset.ravel()

    def turn(part: Array, when: Array) -> tuple[Array]:
        if even:
            position = part - knots[0]
            position *= len(sectors) / 360
            stretch = np.fmin(position, len(sectors) + 1, out=position).astype(np.intp)
        else:
            stretch = knots[1:-1].searchsorted(part, "right")
        if len(grouping.seasons) > 1:
            stretch += (grouping.seasons.index(when) * slope.shape[-1])[:, None]
        index = by_cell(stretch, slope[0].size)
        turned = gains.take(index)
        turned *= part
        turned += offsets.take(index)
        return (circle.wrap(turned, overwrite=True),)

    return tiled(turn, direction, time)[0]
