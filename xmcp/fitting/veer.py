"""Direction: the reference's, plus a mean turn for each sector (Jonietz Alvarez et al. 2024, 3.1.2)."""

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, tiles
from xmcp.core.groups import bin_of, by_cell, group_sums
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
    sectors, centres = grouping.sectors, grouping.sectors.centres
    # Between two centres the result is a straight line in the direction. Centres beyond each end
    # carry those lines across north.
    laps, order = np.divmod(np.arange(-1, len(sectors) + 2), len(sectors))
    order = centres.argsort()[order]
    knots = centres[order] + 360 * laps
    turns = veer.reshape(len(veer), *grouping.shape)[..., order]
    slope = circle.difference(turns[..., 1:], turns[..., :-1]) / (knots[1:] - knots[:-1])
    gains, offsets = (slope + 1).ravel(), (turns[..., :-1] - slope * knots[:-1]).ravel()
    turned = np.empty(direction.shape)
    for rows in tiles(direction):
        part, result = direction[rows], turned[rows]
        if sectors.are_equal:  # a sample without a direction takes any line, and stays NaN
            stretch = bin_of(part, knots[0], 360 / len(sectors))
        else:
            stretch = knots[1:-1].searchsorted(part, "right")
        if len(grouping.seasons) > 1:
            stretch += (grouping.seasons.index(time[rows]) * slope.shape[-1])[:, None]
        index = by_cell(stretch, slope[0].size)
        gains.take(index, out=result, mode="clip")
        result *= part
        result += offsets.take(index, mode="clip")
        circle.wrap(result, overwrite=True)
    return turned
