"""Directions: degrees clockwise from north, where the wind comes from, in [0, 360)."""

import numpy as np

from xmcp.core.arrays import Array, tiled, tiles

_NORTH = 360 - 1e-11  # what is within rounding of north is given as 0
_STEPS = 4096
_WHOLE = 1.5 * 2.0**52  # adding it rounds a number, and leaves that integer in the sum's last bits
_STEP = 2 * np.pi / _STEPS
_SINES, _COSINES = (part(np.arange(_STEPS) * _STEP) for part in (np.sin, np.cos))
# Points evenly spaced round the square, as north + i east; each one's dot product with itself and with the
# step to the next, over their cross product.
_SQUARE = np.interp(np.arange(_STEPS + 1), np.arange(5) * (_STEPS // 4), [1, 1j, -1, -1j, 1])
_BEARINGS = np.angle(_SQUARE[:-1], deg=True) % 360
_ALONG, _AHEAD = ((_SQUARE[:-1].conj() * z).real * (_STEPS // 4) for z in (_SQUARE[:-1], np.diff(_SQUARE)))


def wrap(degrees: Array, overwrite: bool = False) -> Array:
    """The same directions in [0, 360). Those already there are not touched."""
    wrapped = degrees if overwrite else np.array(degrees, float)
    if len(outside := ((wrapped < 0) | (wrapped >= 360)).ravel().nonzero()[0]):
        flat = wrapped.reshape(-1) if wrapped.flags.c_contiguous else wrapped.flat
        strays = flat[outside]
        strays -= 360 * np.floor(strays * (1 / 360))
        strays[(strays >= _NORTH) | (strays < 0)] = 0
        flat[outside] = strays
    return wrapped


def difference(a: Array, b: Array) -> Array:
    """The shortest turn from `b` to `a`, in [-180, 180); clockwise is positive."""
    return wrap(np.asarray(a - b + 180.0), overwrite=True) - 180


def unit_vectors(degrees: Array) -> tuple[Array, Array]:
    """Sine and cosine of each direction."""
    given = np.atleast_1d(degrees)
    sine, cosine = np.empty(given.shape), np.empty(given.shape)
    for rows in tiles(given):
        _unit_vectors(given[rows], sine[rows], cosine[rows])
    return sine.reshape(np.shape(degrees)), cosine.reshape(np.shape(degrees))


def from_unit_vectors(sine: Array, cosine: Array) -> Array:
    """The direction of a sum or mean of unit vectors; NaN where they cancel."""
    return tiled(_bearing, np.asarray(sine), np.asarray(cosine))[0]


def from_components(u: Array, v: Array) -> Array:
    """The direction of eastward and northward components; a calm has none."""
    return tiled(lambda u, v: _bearing(np.negative(u, dtype=float), np.negative(v, dtype=float)), u, v)[0]


def components(speed: Array, degrees: Array) -> tuple[Array, Array]:
    """Eastward and northward components."""
    sine, cosine = unit_vectors(degrees)
    return -speed * sine, -speed * cosine


def mean(degrees: Array, axis: int | None = None) -> Array:
    """The circular mean, leaving out NaN."""
    sine, cosine = unit_vectors(degrees)
    return from_unit_vectors(np.nansum(sine, axis), np.nansum(cosine, axis))


def _unit_vectors(degrees: Array, sine: Array, cosine: Array) -> None:
    """Write the nearest entry of a table, turned by the small angle that is left, to `sine` and `cosine`.

    That is good to 1e-13, and several times as fast as the library's float64 sine and cosine.
    """
    rest = np.multiply(degrees, _STEPS / 360, dtype=float, order="C")
    nearest = rest + _WHOLE
    entry = nearest.view(np.int64) & (_STEPS - 1)  # NaN picks any entry, and comes back through `rest`
    _SINES.take(entry, out=sine, mode="clip")
    _COSINES.take(entry, out=cosine, mode="clip")
    nearest -= _WHOLE
    rest -= nearest
    along, across = np.multiply(rest, rest, out=nearest), entry.view(float)
    np.multiply(along, -(_STEP**3) / 6, out=across)
    across += _STEP
    across *= rest
    along *= -(_STEP**2) / 2
    along += 1
    np.multiply(cosine, across, out=rest)
    across *= sine
    sine *= along
    sine += rest
    cosine *= along
    cosine -= across


def _bearing(sine: Array, cosine: Array) -> tuple[Array]:
    """Where the vector crosses the square |x| + |y| = 1 gives a table's entry, and the small angle beyond it.

    That is good to 1e-12 degrees, and several times as fast as the library's arctan2.
    """
    size = np.abs(sine) + np.abs(cosine)
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = np.asarray(1 - np.copysign(1 - sine / size, cosine))  # sides of the square from north: -1 to 3
        rest *= _STEPS // 4
        start = np.floor(rest)
        rest -= start
        entry = start.astype(np.intp) & (_STEPS - 1)
    rest /= _ALONG.take(entry) + _AHEAD.take(entry) * rest  # the tangent of the small angle
    rest *= (180 - 60 * rest * rest) / np.pi
    rest += _BEARINGS.take(entry)
    rest[rest >= _NORTH] = 0
    rest[size < 1e-12] = np.nan
    return (rest,)
