"""Tables of pairs by the site's and the reference's sector, which the climate methods share.

A *class* is a sector, or one of the two entries after the sectors: speeds without a direction, and calms.
"""

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.core.moments import Moments
from xmcp.methods.base import Pairs, Reference
from xmcp.methods.lines import Line


def transfer(
    line: Line, pairs: Pairs, long_term: Reference, weight: Array, min_samples: int, *, calms: bool
) -> tuple[Array, Array, Array, Array]:
    """Carry each of the reference's classes over to the site.

    Gives the class's long-term share, the site's mean speed in it, and how its time and the sum of its
    speeds divide among the site's classes, as (site, reference) tables.
    """

    def class_of(direction: Array, speed: Array) -> Array:
        return np.where(calms & (speed == 0), size - 1, pairs.sectors.index(direction))

    size = len(pairs.sectors) + 2
    reference, site = class_of(pairs.reference.direction, pairs.x), class_of(site_direction(pairs), pairs.y)
    share, speed = by_class(class_of(long_term.direction, long_term.speed), long_term.speed, size, weight)
    slope, offset, thin = lines_by_class(line, pairs, reference, size, min_samples)
    held, own_x = by_class(reference, pairs.x, size)
    own_y = by_class(reference, pairs.y, size)[1]
    # The pairs of a thin class are still its measured part, so only the rest takes the all-direction line.
    measured = np.where(thin, np.minimum(divide(held * len(pairs), share * len(long_term)), 1), 1)
    measured[-1] = 1
    mean = slope * speed + offset + np.nan_to_num(measured * (own_y - slope * own_x - offset))
    # Pairs that lack the site's direction are taken to divide as the other moving pairs of their class do.
    turned = np.eye(size)
    turned[:-2, :-2] = turned_centres(pairs)
    turned[-2:, -1] = 1, 0
    time, speeds = (cross_table(site, reference, size, term) for term in (None, pairs.y))
    vaned = [np.vstack([table[:-2], np.zeros((2, size))]) for table in (time, speeds)]
    moving = first_filled(0, vaned[0], turned)
    calm = np.nan_to_num(divide(time[-1], time.sum(0)))
    shares = moving * (1 - calm)
    shares[-1] = calm
    return share, np.maximum(np.nan_to_num(mean), 0), shares, first_filled(0, vaned[1], moving)


def lines_by_class(
    line: Line, pairs: Pairs, group: Array, count: int, min_samples: int
) -> tuple[Array, Array, Array]:
    """Slope and offset of each group, and which are too thin and have the all-direction line."""
    x, y, group, weight = (values[:, None] for values in (pairs.x, pairs.y, group, pairs.weight))
    sums = Moments(Moments.by_group(x, y, group, count, weight).sums[:, 0])
    thin = (sums.count < min_samples) | ~sums.x_varies
    sums = Moments(np.where(thin, pairs.sums.sums[:, None], sums.sums))
    slope = line.slope(sums)
    return slope, line.offset(sums, slope), thin


def site_direction(pairs: Pairs) -> Array:
    """The site's direction, or the reference's for a site with no vane."""
    return pairs.y_direction if np.isfinite(pairs.y_direction).any() else pairs.reference.direction


def turned_centres(pairs: Pairs) -> Array:
    """(site, reference) counts for sectors without pairs: their centres, turned by the veers of all pairs."""
    veer = pairs.veer[np.isfinite(pairs.veer)]
    veer = veer if len(veer) else np.zeros(1)
    landed = (pairs.sectors.index(circle.wrap(centre + veer)) for centre in pairs.sectors.centres)
    return np.column_stack([np.bincount(sector, minlength=len(pairs.sectors)) for sector in landed])


def by_class(group: Array, speed: Array, count: int, weight: Array | None = None) -> tuple[Array, Array]:
    """The share and the mean speed of each class."""
    held = np.bincount(group, weight, count)
    return held / held.sum(), divide(
        np.bincount(group, speed if weight is None else weight * speed, count), held
    )


def cross_table(rows: Array, columns: Array, size: int, term: Array | None = None) -> Array:
    """The (size, size) sums of `term` by each pair's two classes; their counts where it is None."""
    return np.bincount(rows * size + columns, term, size * size).reshape(size, size).astype(float)


def first_filled(axis: int, *tables: Array) -> Array:
    """Shares that sum to 1 along `axis`, each line from the first table that holds anything there."""
    shares = np.full(tables[0].shape, np.nan)
    for table in tables:
        shares = np.where(np.isnan(shares), divide(table, table.sum(axis, keepdims=True)), shares)
    return shares
