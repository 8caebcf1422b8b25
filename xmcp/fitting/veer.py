"""Direction: the reference's, plus a mean turn for each sector (Jonietz Alvarez et al. 2024, 3.1.2)."""

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, tiles
from xmcp.core.groups import bin_of, by_cell, group_sums, on_lines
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


def lines(veer: Array, grouping: Grouping) -> tuple[Array, Array, Array]:
    """A (cells, groups) veer as lines from the reference's direction to the site's, between sector centres.

    Gives the rising knots, and the (cells, seasons, lines) gains and offsets from each knot to the next.
    """
    sectors, centres = grouping.sectors, grouping.sectors.centres
    # Centres beyond each end carry the lines across north.
    laps, order = np.divmod(np.arange(-1, len(sectors) + 2), len(sectors))
    order = centres.argsort()[order]
    knots = centres[order] + 360 * laps
    turns = veer.reshape(len(veer), *grouping.shape)[..., order]
    slope = circle.difference(turns[..., 1:], turns[..., :-1]) / (knots[1:] - knots[:-1])
    return knots, slope + 1, turns[..., :-1] - slope * knots[:-1]


def apply(veer: Array, grouping: Grouping, time: Array, direction: Array) -> Array:
    """Turn (time, cells) directions by a (cells, groups) veer, interpolated between sector centres."""
    sectors, (knots, gains, offsets) = grouping.sectors, lines(veer, grouping)
    turned = np.empty(direction.shape)
    for rows in tiles(direction):
        part, result = direction[rows], turned[rows]
        if sectors.are_equal:  # a sample without a direction takes any line, and stays NaN
            stretch = bin_of(part, knots[0], 360 / len(sectors))
        else:
            stretch = knots[1:-1].searchsorted(part, "right")
        if len(grouping.seasons) > 1:
            stretch += (grouping.seasons.index(time[rows]) * gains.shape[-1])[:, None]
        on_lines(gains, offsets, by_cell(stretch, gains[0].size), part, result)
        circle.wrap(result, overwrite=True)
    return turned
