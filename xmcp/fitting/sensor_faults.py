"""Faults of a vane or an anemometer that show only beside the reference. Each check gives its messages."""

from cmath import phase
from collections.abc import Iterator
from math import degrees

import numpy as np

from xmcp.core.arrays import Array
from xmcp.fitting.weeks import Weeks, odd_stretch, standard_errors_apart

# Between the sound stations and reanalyses of the truth files, the mean veer is at most 20°. Over six weeks
# it departs from the rest of a year by up to 22°, and the ratio of the speeds by up to a factor of 1.4.
_MOST_VEER, _MOST_TURN, _MOST_FACTOR = 50.0, 20.0, 1.55
_CERTAIN = 6.0  # standard errors
_ALIKE = 0.5  # the length of the mean unit vector from which two vanes follow each other


def vane_faults(weeks: Weeks) -> Iterator[str]:
    """A vane that is stuck, counts the wrong way round, was turned midway, or points far from north."""
    counts, weights, sums = weeks.turns
    if counts.sum() < 30:
        return
    usable = (3 * counts >= counts.max()) & (weights > 0)
    sample = weeks.direction[..., :: max(weeks.direction.shape[2] // 20, 1)].transpose(2, 0, 1).copy()
    swing = np.fmax.reduce(sample) - np.fmin.reduce(sample)
    for side, own, other in (("reference", swing[0], swing[1]), ("site", swing[1], swing[0])):
        stuck = usable & (own < 1) & (other > 45)
        if counts[stuck].sum() > 0.03 * counts.sum():
            yield (
                f"the {side}'s vane is stuck for {counts[stuck].sum() / counts.sum():.0%} of the concurrent "
                f"period, {weeks.dates(np.flatnonzero(stuck))}, which spoils the sectors and the predicted "
                "directions. Remove it with .mcp.clean(), or choose another vane."
            )
        usable &= ~stuck
    chosen = np.flatnonzero(usable)
    if not len(chosen):
        return
    turns = sums[chosen] / weights[chosen]
    usual = complex(turns.sum()) / len(turns)
    if np.abs(turns).sum() < (_ALIKE + 0.2) * len(turns):
        mirrored = np.nansum(weeks.wind[1] * weeks.wind[0]) / weights.sum()
        if np.abs(mirrored) > max(_ALIKE, 2 * abs(usual)):
            yield (
                "the site's direction turns clockwise where the reference's turns anticlockwise. One of them "
                "is a mathematical angle, or has u and v swapped: give degrees clockwise from north."
            )
            return
    if message := _turned_midway(weeks, chosen, turns):
        yield message
    elif abs(usual) > _ALIKE and abs(veer := degrees(phase(usual))) > _MOST_VEER:
        yield (
            f"the site's direction is {veer:+.0f}° from the reference's on average, more veer than the wind "
            "has outside a valley. Check the vane's north, and that both give where the wind comes from; "
            "until then the predicted directions are turned alike."
        )


def _turned_midway(weeks: Weeks, chosen: Array, turns: Array) -> str | None:
    """`turns` are the mean unit vectors of the veer in the `chosen` weeks."""
    inside = odd_stretch(turns)
    if inside.all() or not inside.any():
        return None
    during, otherwise = (complex(part.sum()) / len(part) for part in (turns[inside], turns[~inside]))
    change = degrees(phase(during * otherwise.conjugate()))
    if abs(change) < _MOST_TURN or min(abs(during), abs(otherwise)) < _ALIKE:
        return None
    if standard_errors_apart(turns, inside) < _CERTAIN:
        return None
    return (
        f"a vane seems to have been turned: {weeks.dates(chosen[inside])} the site's direction is "
        f"{change:+.0f}° further from the reference's than at other times, and the fit mixes both veers. "
        "Correct the direction over those dates, or leave them out."
    )


def stuck_sensor(weeks: Weeks) -> Iterator[str]:
    """Whole weeks at one value, of a quantity other than wind that seldom repeats one, as rain would."""
    flat = weeks.full & (np.fmax.reduce(weeks.speed, 2) == np.fmin.reduce(weeks.speed, 2))
    for side, values, stuck in zip(("reference", "site"), weeks.speed, flat & ~flat[::-1], strict=True):
        rest = values[weeks.full & ~stuck]
        if stuck.any() and rest[:, 1:].size and np.mean(rest[:, 1:] == rest[:, :-1]) < 0.3:
            yield (
                f"the {side} is stuck at one value for {stuck.sum()} whole week(s), "
                f"{weeks.dates(np.flatnonzero(stuck))}, which spoils the fit. Leave those dates out."
            )


def level_change(weeks: Weeks) -> Iterator[str]:
    """A stretch in which the ratio of the speeds is so different that a unit or a sensor changed."""
    totals = weeks.totals[1]
    chosen = np.flatnonzero(weeks.full & (totals > 0).all(0))
    if len(chosen) < 6:
        return
    ratios = np.log(totals[1, chosen] / totals[0, chosen])
    if ratios.max() - ratios.min() < np.log(_MOST_FACTOR):
        return
    inside = odd_stretch(ratios)
    change = ratios[inside].mean() - ratios[~inside].mean() if inside.any() and not inside.all() else 0
    if abs(change) >= np.log(_MOST_FACTOR) and standard_errors_apart(ratios, inside) >= 2 * _CERTAIN:
        yield (
            f"the site's speed makes a step beside the reference's: {weeks.dates(chosen[inside])} their "
            f"ratio is {np.exp(change):.2f} times that of other times. Check whether a unit, a calibration "
            "or a sensor changed, and correct those dates or leave them out."
        )
