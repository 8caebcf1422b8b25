"""The terms of the regression of `Auto`, built on the merged wind.

Model files hold coefficients in the order of `names`, so terms can be added only at its end.
"""

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.methods.auto_merge import MergedWind, Windows, step_hours
from xmcp.methods.base import Params, Reference

_HOUR = np.timedelta64(3600, "s")
_YEAR_HOURS = 365.2425 * 24
# Standard deviations beyond which an extra predictor has no further effect.
_EXTRA_RANGE = 4


def names(reference: Reference) -> Array:
    """The group of each term. A group shares a penalty, and a name in ``Model.params``."""
    sizes = _sizes(reference)
    return np.array(list(sizes), object).repeat(list(sizes.values()))


def _sizes(reference: Reference) -> dict[str, int]:
    count, daily = reference.speeds.shape[1], step_hours(reference.step) <= 6
    several = count if count > 1 else 0
    return {
        "ratio": 1,
        "constant": 1,
        "calm": 1,
        "lag_slope": len(Windows.for_step(reference.step).lags),
        "annual": 4,
        "direction_slope": 8,
        "fine_direction_slope": 4,
        "direction_offset": 4,
        "meander": 1,
        "turning": 3,
        "diurnal": 4 * daily,
        "diurnal_by_season": 4 * daily,
        "contrast": several,
        "contrast_by_direction": 2 * several,
        "contrast_of_vectors": 2 * several,
        "contrast_across": several,
        "exposure": 4 * several or 12,
        "extra_slope": 2 * reference.extra.shape[1],
    }


def write(terms: Array, shared: Params, reference: Reference, wind: MergedWind) -> None:
    """Fill `terms`, of shape (terms, rows). Writing in place takes half the time of stacking."""
    groups, end = {}, 0
    for name, size in _sizes(reference).items():
        groups[name], end = terms[end : end + size], end + size
    speed, compass = wind.speed, _harmonics(wind.sine, wind.cosine, 6)
    groups["ratio"][:], groups["constant"][:], groups["meander"][:] = speed, 1, wind.meander
    np.exp(-3 * np.abs(speed), out=groups["calm"][0])
    groups["lag_slope"][:] = wind.lagged
    np.multiply(compass[:8], wind.smooth, out=groups["direction_slope"])
    np.multiply(compass[8:], wind.smooth, out=groups["fine_direction_slope"])
    groups["direction_offset"][:] = compass[:4]
    for term, values in zip(groups["turning"], (wind.along, wind.across, wind.turn), strict=True):
        term[:] = values
    _write_cycles(groups, reference.time, speed)
    if len(wind.speeds) > 1:
        _write_contrasts(groups, wind)
    else:
        # Lets a reference at the site itself use the direction of the moment in place of the smoothed one.
        np.multiply(_harmonics(wind.sines[0], wind.cosines[0], 6), speed, out=groups["exposure"])
        groups["exposure"][:8] -= groups["direction_slope"]
        groups["exposure"][8:] -= groups["fine_direction_slope"]
    if reference.extra.shape[1]:
        extra = divide(reference.extra - shared["extra_mean"], shared["extra_std"] + 1e-9).T
        extra = np.where(np.isnan(extra), 0, extra.clip(-_EXTRA_RANGE, _EXTRA_RANGE))
        groups["extra_slope"][:] = [*extra, *(extra * speed)]


def _write_cycles(groups: dict[str, Array], time: Array, speed: Array) -> None:
    """Waves of the year, and of the day in UTC."""
    hours, year = (time - np.datetime64("2000-01-01")) / _HOUR, groups["annual"][:2]
    year[0], year[1] = circle.unit_vectors(hours * (360 / _YEAR_HOURS))
    np.multiply(year, speed, out=groups["annual"][2:])
    if len(day := groups["diurnal"]):
        day[:] = _harmonics(*circle.unit_vectors((hours - 24 * np.floor(hours / 24)) * 15), 2)
        np.multiply(day[:2], year[0], out=groups["diurnal_by_season"][:2])
        np.multiply(day[:2], year[1], out=groups["diurnal_by_season"][2:])


def _write_contrasts(groups: dict[str, Array], wind: MergedWind) -> None:
    """How each reference departs from the merged wind, and its own exposure by direction."""
    count, excess = len(wind.speeds), np.subtract(wind.speeds, wind.speed, out=groups["contrast"])
    own = _harmonics(wind.sines, wind.cosines, 3)
    own *= wind.speeds
    for part, mine, merged in ((slice(count), own[0], wind.sine), (slice(count, None), own[1], wind.cosine)):
        np.multiply(excess, merged, out=groups["contrast_by_direction"][part])
        np.subtract(mine, wind.speed * merged, out=groups["contrast_of_vectors"][part])
    np.subtract(own[0] * wind.cosine, own[1] * wind.sine, out=groups["contrast_across"])
    groups["exposure"][:] = own[2:].reshape(4 * count, -1)


def _harmonics(sine: Array, cosine: Array, count: int) -> Array:
    """sin θ, cos θ, sin 2θ, cos 2θ and so on, for two or more multiples.

    Each pair is 2 cos θ times the last, less |z|² times the one before that, where z = (sine, cosine).
    That is the addition theorem, which also serves for a mean of directions, whose z is shorter than 1.
    """
    waves = np.empty((count, 2, *sine.shape))
    waves[0, 0], waves[0, 1] = sine, cosine
    twice, square = 2 * cosine, sine * sine + cosine * cosine
    np.multiply(waves[0], twice, out=waves[1])
    waves[1, 1] -= square
    for order in range(2, count):
        np.multiply(waves[order - 1], twice, out=waves[order])
        waves[order] -= square * waves[order - 2]
    return waves.reshape(2 * count, *sine.shape)
