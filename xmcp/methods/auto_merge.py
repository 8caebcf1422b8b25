"""The first step of `Auto`: its references merged into one wind.

Speeds here are relative: each reference is scaled to the site, and the site's concurrent mean is 1.
"""

from typing import NamedTuple

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.methods.base import Pairs, Params, Reference

# Keeps the weights finite for a reference that equals the site or another reference.
_LEAST_SQUARE = 1e-12
_LEAST_SHARE_OF_PAIRS = 0.8
_ONE_YEAR = np.timedelta64(365 * 86_400, "s")


def well_paired(counts: Array, step: np.timedelta64) -> Array:
    """Which references, with so many pairs each, may be merged with the one that has most.

    One that missed some of the campaign's seasons is scaled to the site with their bias, which costs more
    than even a close reference gains. Most of a year is always enough.
    """
    return np.asarray(counts >= _LEAST_SHARE_OF_PAIRS * min(counts.max(), _ONE_YEAR / step))


def scales(pairs: Pairs) -> Params:
    """How each reference relates to the site and to the others, and the range of the extra predictors."""
    rows = np.isfinite(pairs.y)
    y, x, extra = pairs.y[rows], pairs.reference.speeds.T.compress(rows, 1), pairs.reference.extra[rows].T
    known = np.isfinite(x)
    level = float(y.mean()) if y.any() else 1.0
    count = known.sum(1)
    scale = divide(known @ y if y.any() else count, np.nansum(x, 1))
    scale[~well_paired(count, pairs.reference.step)] = np.nan
    x = x * (scale[:, None] / level)
    weight = _closeness(x, y / level)
    # References that never ran together can still stand in for each other, as a last resort.
    stand_in = np.array([np.maximum(_closeness(x, one), 1e-3) for one in x]) * (1 - np.eye(len(x)))
    shared = {
        "site_mean": level,
        "reference_scale": scale,
        "reference_weight": divide(weight, weight.sum()),
        "stand_in_weight": np.nan_to_num(divide(stand_in, stand_in.sum(1, keepdims=True))),
    }
    if len(extra):
        mean = _mean(extra)
        shared |= {"extra_mean": mean, "extra_std": np.sqrt(_mean((extra - mean[:, None]) ** 2))}
    return shared


class Winds(NamedTuple):
    """The speed and the sine and cosine of the direction of each reference, as (references, rows)."""

    speeds: Array
    sines: Array
    cosines: Array

    @classmethod
    def from_reference(cls, shared: Params, reference: Reference) -> "Winds":
        """Scaled to the site, with each one's holes filled by those that resemble it."""
        speeds = reference.speeds.T * (shared["reference_scale"] / shared["site_mean"])[:, None]
        parts = [circle.unit_vectors(direction) for direction in reference.directions.T]
        if len(speeds) == 1:
            return cls(speeds, parts[0][0][None], parts[0][1][None])
        sines, cosines = np.stack(parts, 1)
        absent = np.isnan(speeds)
        sines[absent], cosines[absent] = np.nan, np.nan
        return cls(*(_filled(values, shared["stand_in_weight"]) for values in (speeds, sines, cosines)))

    def merge(self, weight: Array, out: Array) -> None:
        """Write the weighted mean speed, and the wind from the east and from the north, to three rows."""
        if len(weight) > 1:
            out[:] = [weight @ (self.speeds * part) for part in (1, self.sines, self.cosines)]
            return
        out[0] = self.speeds[0]
        np.multiply(out[0], self.sines[0], out=out[1])
        np.multiply(out[0], self.cosines[0], out=out[2])


def _mean(values: Array) -> Array:
    return divide(np.nansum(values, 1), np.isfinite(values).sum(1))


def _closeness(series: Array, other: Array) -> Array:
    return np.asarray(np.nan_to_num((_mean((series - other) ** 2) + _LEAST_SQUARE) ** -2))


def _filled(values: Array, stand_in: Array) -> Array:
    """Fill the holes of each reference, in place, with a weighted mean of those that are there."""
    rows = np.flatnonzero(np.isnan(values).any(0))
    part = values[:, rows]
    holes = np.isnan(part)
    values[:, rows] = np.where(holes, divide(stand_in @ np.where(holes, 0, part), stand_in @ ~holes), part)
    return values
