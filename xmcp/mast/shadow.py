"""The directions in which a cup stands behind the mast, and how much it loses there."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Self

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.mast.episodes import Episodes
from xmcp.mast.layout import Instrument, Level
from xmcp.mast.ratios import BINS, Ratio
from xmcp.mast.record import Cause, Record

# Losses are logarithms, and so about shares. The flow round a mast alone makes twins differ by 2 or 3 %.
_DEPTH, _EDGE = 0.04, 0.015
_DEPTH_ACROSS_LEVELS = 0.05
LEAST_DAYS = 3
"""On fewer days, a dip in one direction cannot be told from a passing fault."""
_TERRAIN = 0.08  # how far a shear exponent rises in a narrow sector without any shadow
_SHOULDERS = range(5, 8)  # bins from the middle of a shadow to where the cup is free
_WIDEST = 9  # bins on either side of the deepest
_ASSUMED_HALF_WIDTH = 20.0  # degrees
_ASKEW = 30.0  # degrees: a boom along a lattice's face points up to half of this past the mast's centre
_NEIGHBOURING = 2.1  # the largest ratio of heights at which one level shows the shadow of another

Ratios = Mapping[tuple[str, str], Ratio]
"""The ratio of each two cups of a level, by their names, both ways round."""


@dataclass(frozen=True)
class Shadow:
    """What a cup loses in each of `BINS`: 0 where it is free, and NaN where the loss is not known."""

    loss: Array

    @classmethod
    def from_dips(cls, ratio: Ratio, dips: Array, depth: float, most: int) -> Self:
        """The `most` deepest dips, of a ratio by direction, that are `depth` deep and beyond its scatter."""
        loss, known = np.zeros(len(BINS)), np.isfinite(dips)
        if not known.any():
            return cls(loss)
        # Successive samples are alike: three count as one, and so do all of a day.
        error = 1.25 * ratio.scatter / np.sqrt(np.maximum(np.minimum(ratio.count / 3, ratio.days_seen), 1))
        deep = known & (dips > np.maximum(depth, 4 * error)) & (ratio.days_seen >= LEAST_DAYS)
        filled = np.interp(BINS.centres, BINS.centres[known], dips[known], period=360)
        for _ in range(most):
            if not (left := deep & (loss == 0)).any():
                break
            centre = int(np.where(left, dips, 0).argmax())
            for way in (1, -1):
                side = (centre + way * np.arange(_WIDEST + 1)) % len(BINS)
                inside = side[np.logical_and.accumulate(filled[side] > _EDGE)]
                loss[inside] = filled[inside]
        return cls(loss)

    @property
    def centre(self) -> float:
        """The direction of the main shadow, weighted by the loss; NaN without one."""
        if not self.loss.any():
            return np.nan
        weights = np.nan_to_num(self.loss, nan=1)
        offsets = circle.difference(BINS.centres, BINS.centres[weights.argmax()])
        weights = np.where(np.abs(offsets) <= 5 * _WIDEST, weights**2, 0)
        return float((BINS.centres[weights.argmax()] + np.average(offsets, weights=weights)) % 360)

    def covers(self, bins: Array) -> Array:
        """Which samples lie in it, by their bins of direction."""
        return np.asarray(np.append(self.loss != 0, False)[bins])

    def corrected(self, speed: Array, direction: Array) -> Array:
        """What the cup would have read if it were free."""
        return np.asarray(speed * np.exp(np.interp(direction, BINS.centres, self.loss, period=360)))

    def __str__(self) -> str:
        turn = int((self.loss == 0).argmax())
        runs = Episodes.from_mask(np.roll(self.loss != 0, -turn), np.arange(len(BINS)), 1)
        centres = np.roll(BINS.centres, -turn)
        sectors = " and ".join(
            f"{centres[first]:.0f}° to {centres[last]:.0f}°"
            for first, last in zip(runs.first, runs.last, strict=True)
        )
        if np.isnan(self.loss).any():
            return f"{sectors}, behind its stated boom"
        return f"{sectors}, up to {100 * -np.expm1(-self.loss.max()):.0f} % low"


@dataclass(frozen=True)
class Shadows:
    """Each cup's shadow by its name, and the ratios of the twins."""

    by_cup: Mapping[str, Shadow]
    ratios: Ratios


def twin_ratios(record: Record, level: Level, bins: Array) -> Ratios:
    """The ratios of a level's cups, from the samples that are good so far."""
    ratios: dict[tuple[str, str], Ratio] = {}
    for one, other in permutations([cup.name for cup in level.cups], 2):
        if (other, one) in ratios:
            ratios[one, other] = ratios[other, one].inverse()
        else:
            ratios[one, other] = Ratio.from_speeds(record, record.good[one], record.good[other], bins)
    return ratios


def find_shadow(record: Record, level: Level, cup: Instrument, ratios: Ratios, bins: Array) -> Shadow:
    """A cup's shadow from its twins; where they tell too little, from the next level or its stated boom."""
    loss, seen = np.zeros(len(BINS)), np.zeros(len(BINS), bool)
    for twin in level.cups:
        if twin is not cup and not _same_side(cup, twin):
            ratio = ratios[cup.name, twin.name]
            loss = np.maximum(loss, Shadow.from_dips(ratio, -ratio.by_direction, _DEPTH, len(BINS)).loss)
            seen |= np.isfinite(ratio.by_direction)
    used = np.bincount(bins[np.isfinite(record.good[cup.name])], minlength=len(BINS) + 1)[:-1]
    if loss.any() or used[seen].sum() >= 0.95 * used.sum():
        return Shadow(loss)

    behind = np.abs(circle.difference(BINS.centres, np.array(cup.boom + 180))) <= _ASSUMED_HALF_WIDTH
    for other in record.mast.levels_near(level, _NEIGHBOURING):
        if all(_same_side(cup, each) for each in other.cups):
            continue
        ratio = Ratio.from_speeds(record, record.good[cup.name], record.fastest(other), bins)
        terrain = 0 if cup.boom_stated else _TERRAIN * abs(np.log(other.height / level.height))
        shadow = _across_levels(ratio, behind if cup.boom_stated else True, _DEPTH_ACROSS_LEVELS + terrain)
        if shadow.loss.any():
            return shadow
        seen |= np.isfinite(ratio.by_direction)
    unseen = cup.boom_stated and used[behind & ~seen].sum() > used[behind & seen].sum()
    return Shadow(np.where(behind & unseen, np.nan, 0))


def _across_levels(ratio: Ratio, possible: Array | bool, depth: float) -> Shadow:
    """The sharpest dip in one of the `possible` bins, measured from the line between its two shoulders.

    The shear changes with the direction too, by as much as a shadow does, but over wider sectors.
    """
    dips, known = np.zeros(len(BINS)), np.isfinite(ratio.by_direction)
    if not (known & possible).any():
        return Shadow(dips)
    values = np.interp(BINS.centres, BINS.centres[known], ratio.by_direction[known], period=360)
    sides = np.roll(values, _SHOULDERS[0]), np.roll(values, -_SHOULDERS[0])
    # A step, as at a coast or a forest's edge, has a high shoulder on one side only.
    sharp = known & possible & (np.minimum(*sides) - values > (np.maximum(*sides) - values) / 2)
    sharpness = np.where(sharp, (sides[0] + sides[1]) / 2 - values, 0)
    centre, edges = int(sharpness.argmax()), []
    for way in (-1, 1):
        rises = np.diff(values.take(centre + way * np.array(_SHOULDERS), mode="wrap"))
        edges.append(centre + way * (_SHOULDERS[0] + np.cumprod(rises > sharpness[centre] / 8).sum()))
    if sharpness[centre] > depth:
        inside = np.arange(edges[0], edges[1] + 1)
        free = np.interp(inside, edges, values.take(edges, mode="wrap"))
        dips[inside % len(BINS)] = free - values.take(inside, mode="wrap")
    return Shadow.from_dips(ratio, np.where(known, dips, np.nan), depth, 1)


def doubt_stated_booms(record: Record, shadows: Mapping[str, Shadow]) -> None:
    """Where no shadow lies behind its stated boom, either the vane or the description is wrong."""
    offsets = {
        cup: (shadows[cup.name].centre - cup.boom) % 360 - 180
        for cup in record.mast.cups
        if cup.boom_stated and np.nan_to_num(shadows[cup.name].loss).max() > 2 * _DEPTH
    }
    if offsets and min(map(abs, offsets.values())) > _ASKEW:
        cup = list(offsets)[-1]
        vane = record.mast.vanes_near(cup.height)[0]
        record.doubt(
            cup,
            vane,
            f"by the vane {vane.name!r}, the shadow of {cup.name!r} lies {abs(offsets[cup]):.0f}° from "
            f"where its boom at {cup.boom:g}° puts it, and no other fits either. Check the vane's offset "
            "against a reference; if that is right, the booms are stated wrongly, which does no harm.",
        )


def remove_shadows(
    record: Record, level: Level, shadows: Mapping[str, Shadow], ratios: Ratios, bins: Array
) -> None:
    """Take out each cup's samples in its shadow. Without a direction, a cup well under its twin is in it."""
    before = {cup.name: record.good[cup.name].copy() for cup in level.cups}
    undirected = bins == len(BINS)
    for cup in level.cups:
        shadow = shadows[cup.name]
        if shadow.loss.any():
            record.remove(cup, shadow.covers(bins), Cause.SHADOWED, str(shadow))
        for twin in level.cups if undirected.any() else ():
            ratio = ratios.get((cup.name, twin.name))
            if ratio and (shadow.loss.any() or not ratio.has_directions):
                least = np.exp(ratio.level - max(_DEPTH, 3 * ratio.scatter)) * before[twin.name] - 0.05
                low = undirected & (before[cup.name] < least) & np.isfinite(record.good[twin.name])
                record.remove(cup, low, Cause.SHADOWED, f"no direction: where it is well under {twin.name}")


def _same_side(one: Instrument, other: Instrument) -> bool:
    """Whether two booms are stated to point one way, so that each hides the other's shadow."""
    stated = one.boom_stated and other.boom_stated
    return stated and abs((one.boom - other.boom + 180) % 360 - 180) <= _ASSUMED_HALF_WIDTH
