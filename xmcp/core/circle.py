"""Directions: degrees clockwise from north, where the wind comes from, in [0, 360)."""

import numpy as np

from xmcp.core.arrays import Array

_RADIAN = np.pi / 180


def wrap(degrees: Array) -> Array:
    """The same directions in [0, 360). Those already there are not touched."""
    turns = np.floor(degrees * (1 / 360))
    turns *= -360
    turns += degrees
    # Rounding can leave a value a hair outside the circle, on either side of north.
    return np.where((turns >= 360) | (turns < 0), 0.0, turns)


def difference(a: Array, b: Array) -> Array:
    """The shortest turn from `b` to `a`, in [-180, 180); clockwise is positive."""
    return wrap(a - b + 180.0) - 180


def unit_vectors(degrees: Array) -> tuple[Array, Array]:
    """Sine and cosine of each direction."""
    # The half-angle identities need one call to the slow library functions instead of two.
    tangent = np.tan(np.asarray(degrees, float) * (_RADIAN / 2))
    scale = 2 / (1 + tangent * tangent)
    return tangent * scale, scale - 1


def from_unit_vectors(sine: Array, cosine: Array) -> Array:
    """The direction of a sum or mean of unit vectors; NaN where they cancel."""
    degrees = 180 - np.arctan2(sine, -cosine) * (1 / _RADIAN)
    degrees = np.where(degrees >= 360, 0.0, degrees)
    degrees[sine * sine + cosine * cosine < 1e-24] = np.nan
    return degrees


def from_components(u: Array, v: Array) -> Array:
    """The direction of eastward and northward components; a calm has none."""
    return from_unit_vectors(-np.asarray(u, float), -np.asarray(v, float))


def components(speed: Array, degrees: Array) -> tuple[Array, Array]:
    """Eastward and northward components."""
    sine, cosine = unit_vectors(degrees)
    return -speed * sine, -speed * cosine


def mean(degrees: Array, axis: int | None = None) -> Array:
    """The circular mean, leaving out NaN."""
    sine, cosine = unit_vectors(degrees)
    return from_unit_vectors(np.nansum(sine, axis), np.nansum(cosine, axis))
