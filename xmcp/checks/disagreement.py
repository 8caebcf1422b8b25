"""Cups and vanes that leave the others for minutes or hours.

Ice, dirt and worn bearings all slow a cup, so of two that disagree the slower is at fault, unless a third
witness says otherwise.
"""

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import Episodes, lasting, median, rows_in
from xmcp.checks.ratio import Ratio
from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.series.time.steps import HOUR


def slowness(speed: Array, witness: Array, ratio: Ratio, bins: Array, share: float) -> Array:
    """How far a speed is under its usual `ratio` to a witness in that direction: 1 is the limit of the sound.

    That limit is `share`, or more if the two scatter much.
    """
    dips = np.minimum(np.nan_to_num(ratio.by_direction, nan=-limits.DEEPEST_SHADOW), 0)
    # A shadow's flanks are steep, and its depth varies from one sample to the next.
    dips = np.minimum.reduce([np.roll(dips, shift) for shift in range(-2, 3)])
    dips = np.maximum(1.5 * dips, np.minimum(dips, -limits.DEEPEST_SHADOW))
    usual = np.exp(ratio.level + np.append(dips, dips.min()))[bins] * witness
    return np.asarray(
        (usual - speed) / (-np.expm1(-max(share, 4 * ratio.scatter)) * usual + limits.SLOW_MARGIN)
    )


def dragging(slowness: Array, stamps: Array, step: int, rows: int) -> Array:
    """Where a `slowness` is over its limit in so many `rows`, and on both sides while it is over half."""
    spells = Episodes.from_mask(slowness > 0.5, stamps, 2.5 * step)
    return spells.where(spells.share(lasting(slowness > 1, stamps, step, rows)) > 0).mask(len(stamps))


def racing(speed: Array, twin: Array, expected: Array) -> Array:
    """Of two twins that disagree, where it is the faster, `speed`, that has left the `expected` speed."""
    excess = speed - expected
    is_far = excess > 1.5 * limits.TWIN_SLOW * expected + limits.SLOW_MARGIN
    return np.asarray(is_far & (np.abs(twin - expected) < excess))


def stalled(speed: Array, witness: Array, usual: float) -> Array:
    """Where a cup has far less than its `usual` ratio to a witness that has wind."""
    least = limits.STALLED * usual * witness - limits.SLOW_MARGIN
    return np.asarray((witness > limits.WINDY) & (speed < least))


def beyond_shear(log_ratio: float, height: float, other: float) -> bool:
    """Whether no shear puts the usual speed at `height` at this ratio to that at the `other`."""
    rise = np.log(height / other)
    gain, most = log_ratio * np.sign(rise), limits.STEEPEST_SHEAR * abs(rise)
    return bool(gain > most + limits.LEVEL_SLOW or gain < -most / 3 - limits.LEVEL_SLOW)


def usual_turn(turns: Array) -> float:
    """The median of differences in direction, also where they lie round 180°; 0 if there are none."""
    return median(turns % 360) if median(np.abs(turns), 0) > 90 else median(turns, 0)


def astray(turns: Array, metres: float, stamps: Array, step: int) -> list[slice]:
    """The hours in which two vanes, so many `metres` apart, are far from their usual angle."""
    off = np.abs(circle.difference(turns, np.array(usual_turn(turns))))
    far = off > limits.VANE_ASTRAY + 3 * limits.VEER_PER_METRE * metres
    episodes = Episodes.from_mask(far, stamps, max(HOUR, 4.5 * step))
    return episodes.where(episodes.count >= rows_in(1, step, 3)).slices()


def moves_oddly(direction: Array, other: Array) -> bool:
    """Whether, of two vanes that disagree, the first stands still or leaps about while the other does not."""
    own, theirs = (median(np.abs(circle.difference(v[1:], v[:-1])), 0) + 0.2 for v in (direction, other))
    is_odd = own > max(4 * theirs, limits.VANE_ASTRAY) or 4 * own < theirs <= limits.VANE_ASTRAY
    return is_odd and len(direction) > 6
