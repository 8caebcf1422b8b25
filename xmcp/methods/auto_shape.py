"""The last step of `Auto`: giving a regression's output the site's own distribution and rose.

A regression gives the likeliest speed and direction, which vary less than the wind. Here its direction gets
the scatter of like hours, its speed the mean of each sector, and then the quantiles of the campaign.
Speeds are relative: the site's concurrent mean is 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.methods.base import Params

DIMS = {
    "turn": ("turn_pair",),
    "turn_speed": ("turn_speed_edge",),
    "turn_first": ("turn_class",),
    "turn_count": ("turn_class",),
    "by_reference_sector": ("shape_sector",),
    "by_site_sector": ("shape_sector",),
    "quantile_from": ("quantile",),
    "quantile_to": ("quantile",),
}
"""The axes of what `fit` returns."""

LEAST_PAIRS = 100
"""Fewer pairs show no shape: the regression's variance is then restored, and no more."""

# Like hours share a class of speed, cut at these ranks, and one of 72 classes of direction.
_SPEED_RANKS = (0.15, 0.3, 0.5, 0.7, 0.85)
_DIRECTION_CLASSES = 72
_LEAST_DONORS = 30
_SECTORS = 12
# A sector with this many hours gets half of the correction that it asks for.
_SECTOR_HOURS = 20
_ROUNDS = 4
_CALM = 0.05
_QUANTILES, _LEAST_IN_QUANTILE = 100, 5
_STEPS = 512
# Keeps a value that lies on an edge in one class, however it was rounded.
_NUDGE = 1e-7


class Bearings(NamedTuple):
    """Directions as the sector centre before each, and its share of the way to the next."""

    before: Array
    share: Array

    @classmethod
    def from_degrees(cls, direction: Array) -> "Bearings":
        """A missing direction gets a place of its own, after the sectors."""
        position = np.fmin(direction * (_SECTORS / 360), _SECTORS + 1)
        before = np.floor(position)
        position -= before
        return cls(before.astype(np.intp), position)

    def look_up(self, table: Array) -> Array:
        """Values by sector, joined by lines round the circle; zero where there is no direction."""
        steps = np.concatenate([table[1:] - table[:-1], table[:1] - table[-1:], (0, 0)])
        values = steps.take(self.before)
        values *= self.share
        values += np.concatenate([table, (table[0], 0)]).take(self.before)
        return np.asarray(values)

    def sectors(self) -> Array:
        """The sector of each; one more than the last where there is no direction."""
        nearest = self.before + (self.share >= 0.5 - _NUDGE)
        return np.where(self.before > _SECTORS, _SECTORS, nearest - _SECTORS * (nearest >= _SECTORS))


class Likeliest(NamedTuple):
    """The regression's speed and direction by row, the closest reference's sector, and a number in (0, 1)."""

    speed: Array
    direction: Array
    reference_sector: Bearings
    draw: Array


def fit(likeliest: Likeliest, y: Array, y_direction: Array, weight: Array, hours: float) -> Params:
    """What `apply` needs to turn these rows of the campaign, of so many `hours` each, into the site's."""
    params = _donors(likeliest, y, y_direction)
    site_sector = Bearings.from_degrees(_scattered(params, likeliest))
    measured = Bearings.from_degrees(y_direction).sectors()
    # Where the site's calms have no direction they are in no sector's mean, and nor are the predicted ones.
    calm = _CALM if (y[measured == _SECTORS] == 0).any() else -np.inf
    predicted = np.where((measured < _SECTORS) | (y == 0), site_sector.sectors(), _SECTORS)
    at_reference = likeliest.reference_sector.sectors()
    lever = _lever(likeliest.speed)
    prior = _SECTOR_HOURS / min(hours, 1) * lever.mean() + _NUDGE
    params |= {"quantile_to": quantiles(y)}
    by_reference, by_site = np.zeros(_SECTORS), np.zeros(_SECTORS)
    reference_tally, site_tally = _tally(at_reference, y), _tally(measured, y)
    for remaining in range(_ROUNDS, -1, -1):
        params |= {"by_reference_sector": by_reference, "by_site_sector": by_site}
        speed = _by_sector(params, likeliest, site_sector)
        params["quantile_from"] = quantiles(speed)
        speed = _to_quantiles(params, speed)
        if not remaining:
            break
        step = _sector_step(by_reference, at_reference, speed, lever, reference_tally, prior)
        by_reference = by_reference + step
        speed += lever * likeliest.reference_sector.look_up(step)
        blowing = np.where(speed > calm, predicted, _SECTORS)
        by_site = by_site + _sector_step(by_site, blowing, speed, lever, site_tally, prior)
    total = weight @ speed
    return params | {"clipping_factor": weight @ y / total if total > 0 else 1.0}


def apply(params: Params, likeliest: Likeliest) -> tuple[Array, Array]:
    """The site's speed, before `clipping_factor`, and its direction."""
    direction = _scattered(params, likeliest)
    return _to_quantiles(params, _by_sector(params, likeliest, Bearings.from_degrees(direction))), direction


def _donors(likeliest: Likeliest, y: Array, y_direction: Array) -> dict[str, Array]:
    """The errors of direction, sorted by class, and the run of them that each class draws from.

    An hour gives to the class of its *measured* speed: the vane wanders when the site is calm, whatever the
    reference had. An hour takes from the class of its predicted speed, which has the same rank.
    """
    turn = circle.difference(y_direction, likeliest.direction)
    known = np.flatnonzero(np.isfinite(turn))
    if len(known) < _LEAST_DONORS:
        known = known[:0]
    speed = likeliest.speed[known]
    ranks = (np.array(_SPEED_RANKS if len(known) >= 10 * _LEAST_DONORS else ()) * len(known)).astype(np.intp)
    measured = y[known] + 1e-4 * speed  # parts the ties of a record in whole m/s
    own = _classes(np.sort(measured)[ranks] + _NUDGE, measured, likeliest.direction[known])
    count = np.bincount(own, minlength=(len(ranks) + 1) * _DIRECTION_CLASSES).reshape(len(ranks) + 1, -1)
    end = count.cumsum().reshape(count.shape)
    size = np.minimum(np.maximum(count, _LEAST_DONORS), len(known))
    # A thin class borrows from the directions beside it, within its own class of speed if it can.
    first = np.maximum(np.minimum(end - (count + size) // 2, end[:, -1:] - size), (end - count)[:, :1])
    return {
        "turn": np.append(turn[known][own.astype(np.int16).argsort(kind="stable")], 0),
        "turn_speed": np.append(np.sort(speed)[ranks] + _NUDGE, np.inf),
        "turn_first": np.minimum(first, len(known) - size).ravel(),
        "turn_count": size.ravel(),
    }


def _classes(edges: Array, speed: Array, direction: Array) -> Array:
    classes = np.fmin(direction * (_DIRECTION_CLASSES / 360) + _NUDGE, _DIRECTION_CLASSES - 1).astype(np.intp)
    faster = (speed > edges[:, None]).view(np.int8).sum(0, dtype=np.int8)
    classes += _DIRECTION_CLASSES * faster.astype(np.int16)
    return np.asarray(classes)


def _scattered(params: Params, likeliest: Likeliest) -> Array:
    own = _classes(params["turn_speed"][:-1], likeliest.speed, likeliest.direction)
    donor = params["turn_first"].take(own) + likeliest.draw * params["turn_count"].take(own)
    return circle.wrap(likeliest.direction + params["turn"].take(donor.astype(np.intp)), overwrite=True)


def _lever(speed: Array) -> Array:
    """How much of a sector's correction a speed gets: a calm none, and a gale no more than a breeze."""
    return np.asarray(speed.clip(0, 0.5))


def _by_sector(params: Params, likeliest: Likeliest, site_sector: Bearings) -> Array:
    gain = likeliest.reference_sector.look_up(params["by_reference_sector"])
    gain += site_sector.look_up(params["by_site_sector"])
    gain *= _lever(likeliest.speed)
    gain += likeliest.speed
    return gain


def _tally(sector: Array, *values: Array) -> list[Array]:
    """The rows in each sector, and each of these values' mean there."""
    count = np.bincount(sector, minlength=_SECTORS + 1)[:_SECTORS]
    return [
        count,
        *(np.bincount(sector, each, _SECTORS + 1)[:_SECTORS] / np.maximum(count, 1) for each in values),
    ]


def _sector_step(
    gain: Array, sector: Array, speed: Array, lever: Array, measured: list[Array], prior: float
) -> Array:
    """The change of `gain` that brings each sector's mean speed towards the `measured` `_tally`."""
    count, mean_speed, mean_lever = _tally(sector, speed, lever)
    evidence = np.minimum(count, measured[0])
    return np.asarray(
        (evidence * (measured[1] - mean_speed) - prior * gain) / (evidence * mean_lever + prior)
    )


def quantiles(values: Array) -> Array:
    """The means of groups of the sorted values. The groups are smaller in the tails."""
    edges = _quantile_edges(len(values))
    return np.asarray(np.add.reduceat(np.sort(values), edges[:-1]) / np.diff(edges))


@lru_cache
def _quantile_edges(count: int) -> Array:
    edges = np.unique(np.rint(count * np.sin(np.linspace(0, np.pi / 2, _QUANTILES + 1)) ** 2).astype(np.intp))
    inner = edges[(edges >= _LEAST_IN_QUANTILE) & (edges <= count - _LEAST_IN_QUANTILE)]
    return np.concatenate([[0], inner, [count]])


def _to_quantiles(params: Params, speed: Array) -> Array:
    """Above the campaign's range a speed is moved as far as the top quantile is. Below it the move fades out.

    The lowest quantile may be no calm, as with ``min_speed=``, and then tells nothing of lighter winds.
    """
    source = params["quantile_from"]
    move = params["quantile_to"] - source
    lowest = source[0] - 2 * abs(move[0]) - _NUDGE
    # On even steps a speed's place is found without a search, which is five times as quick.
    step = (source[-1] - lowest) / _STEPS
    moves = np.interp(lowest + step * np.arange(_STEPS + 2), np.append(lowest, source), np.append(0, move))
    place = speed - lowest
    place *= 1 / step
    np.fmin(np.maximum(place, 0, out=place), _STEPS, out=place)
    whole = np.floor(place)
    below = whole.astype(np.intp)
    place -= whole
    place *= (moves[1:] - moves[:-1]).take(below)
    place += moves.take(below)
    place += speed
    return np.asarray(np.maximum(place, 0, out=place))
