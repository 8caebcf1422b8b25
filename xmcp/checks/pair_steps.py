"""A step in the site's speed, and a vane that was turned, as the reference shows them."""

import numpy as np

from xmcp.checks import limits
from xmcp.checks.level_steps import level_steps
from xmcp.checks.side_by_side import Change, SideBySide
from xmcp.core.arrays import Array, divide
from xmcp.series.time.steps import YEAR

_MOST_BLOCKS = 200  # the search grows with their square, so a campaign of many years has longer ones


def speed_steps(pair: SideBySide) -> Change | None:
    """The logarithm of the site's level in each stretch, from 0 for the first.

    The reference's direction, its speed and the season move the ratio of the two, and are allowed for.
    """
    reference, site = np.where(pair.paired, pair.speed, 0)
    sector = np.fmin((pair.direction[0] + 15) / 30, 13).astype(np.intp)  # 13 where there is none
    ratios = np.nan_to_num(divide(np.bincount(sector, site), np.bincount(sector, reference)))
    expected = reference * ratios[sector]
    weeks, (count, *sums) = _blocks(pair, pair.paired, reference, expected, site)
    if not len(weeks):
        return None
    wind, ratio = np.log(np.fmax([divide(sums[0], count), divide(sums[2], sums[1])], 1e-3))
    wind -= wind.mean()
    angle = 2 * np.pi * weeks * (pair.week_rows * pair.step / YEAR)
    waves = [wave(n * angle) * limits.SEASONAL_RATIO / n for n in (1, 2) for wave in (np.cos, np.sin)]
    usual, weights = np.column_stack([wind, *waves]), np.exp(0.7 * wind)  # calm weeks have the noisier ratios
    for least, score in (limits.CAMPAIGN_STEP, 1), (limits.GROSS_STEP, 0.75):
        steps = level_steps(
            ratio, limits.SHORTEST_LEVEL_WEEKS, score * limits.CAMPAIGN_STEP_SCORE, usual, weights
        )
        if (large := np.abs(steps.sizes) >= least).any():
            break
    times = []
    for row, size in zip(steps.rows[large], steps.sizes[large], strict=True):
        between = ratio[row - limits.SHORTEST_LEVEL_WEEKS : row + limits.SHORTEST_LEVEL_WEEKS].mean()
        gain = size * (site - expected * np.exp(between))
        times.append(pair.time_of_change(weeks[row - 1], weeks[row], gain))
    return Change(np.sort(times), np.append(0, steps.sizes[large].cumsum())) if times else None


def vane_turns(pair: SideBySide) -> Change | None:
    """The degrees by which the site's vane is turned in each stretch, beside the one with the least veer."""
    turn = pair.wind[1] * pair.wind[0].conj()
    turn[np.isnan(turn.real)] = 0
    weeks, (sums, sizes) = _blocks(pair, turn, np.abs(turn))
    alike = np.abs(sums) > sizes.real / 2  # in the other weeks the two vanes do not follow each other
    if not alike.any():
        return None
    weeks, veer = weeks[alike], np.angle(sums[alike], deg=True)
    # Cut the circle where no week lies.
    around = np.sort(veer)
    veer[veer <= around[np.diff(around, append=around[0] + 360).argmax()]] += 360
    edges = level_steps(veer, limits.SHORTEST_LEVEL_WEEKS, limits.VANE_TURN_SCORE).rows
    while True:
        levels = np.angle([part.sum() for part in np.split(sums[alike], edges)])
        changes = np.abs(np.angle(np.exp(1j * np.diff(levels)), deg=True))
        if not len(edges):
            return None
        if changes.min() >= limits.VANE_TURN:
            break
        edges = np.delete(edges, changes.argmin())
    times = [
        pair.time_of_change(weeks[row - 1], weeks[row], (turn * change.conjugate()).real)
        for row, change in zip(edges, np.diff(np.exp(1j * levels)), strict=True)
    ]
    turns = np.angle(np.exp(1j * (levels - levels[np.abs(levels).argmin()])), deg=True)
    return Change(np.sort(times), turns)


def _blocks(pair: SideBySide, *values: Array) -> tuple[Array, list[Array]]:
    """The first week of each block of full weeks, and the sums of these values over each block."""
    weeks = np.flatnonzero(pair.full)
    firsts = np.arange(0, len(weeks), len(weeks) // _MOST_BLOCKS + 1)
    return weeks[firsts], [np.add.reduceat(pair.weeks(each).sum(1)[weeks], firsts) for each in values]
