"""The terms of the regression of `Auto`, built on the merged wind.

Model files hold coefficients in the order of `names`, so terms can be added only at its end.
"""

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.methods.auto_merge import MergedWind, Windows, step_hours
from xmcp.methods.base import Params, Reference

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


def by_group(terms: Array, reference: Reference) -> dict[str, Array]:
    """Views of an array of shape (terms, rows), by group; `slopes` is both groups of slopes by direction."""
    groups, end = {}, 0
    for name, size in _sizes(reference).items():
        groups[name], end = terms[end : end + size], end + size
        if name == "fine_direction_slope":
            groups["slopes"] = terms[end - 12 : end]
    return groups


def write(groups: dict[str, Array], shared: Params, reference: Reference, wind: MergedWind) -> None:
    """Fill the terms that are given `by_group`. Writing in place takes half the time of stacking."""
    speed, slopes = wind.speed, groups["slopes"]
    groups["ratio"][:], groups["constant"][:], groups["meander"][:] = speed, 1, wind.meander
    np.exp(-3 * np.abs(speed), out=groups["calm"][0])
    groups["lag_slope"][:], groups["turning"][:] = wind.lagged, wind.turning
    _write_harmonics(slopes, wind.sine, wind.cosine, wind.smooth)
    _write_harmonics(groups["direction_offset"], wind.sine, wind.cosine)
    groups["annual"][:2] = wind.year
    np.multiply(wind.year, speed, out=groups["annual"][2:])
    if len(groups["diurnal"]):
        _write_harmonics(groups["diurnal"], wind.day[0], wind.day[1])
        np.multiply(wind.day, wind.year[0], out=groups["diurnal_by_season"][:2])
        np.multiply(wind.day, wind.year[1], out=groups["diurnal_by_season"][2:])
    if len(wind.speeds) > 1:
        _write_contrasts(groups, wind)
    else:
        # Lets a reference at the site itself use the direction of the moment in place of the smoothed one.
        _write_harmonics(groups["exposure"], wind.sines[0], wind.cosines[0], speed)
        groups["exposure"] -= slopes
    if reference.extra.shape[1]:
        extra = divide(reference.extra - shared["extra_mean"], shared["extra_std"] + 1e-9).T
        extra = np.where(np.isnan(extra), 0, extra.clip(-_EXTRA_RANGE, _EXTRA_RANGE))
        groups["extra_slope"][:] = [*extra, *(extra * speed)]


def _write_contrasts(groups: dict[str, Array], wind: MergedWind) -> None:
    """How each reference departs from the merged wind, and its own exposure by direction."""
    count = len(wind.speeds)
    merged_east, merged_north = wind.speed * wind.sine, wind.speed * wind.cosine
    # One reference at a time, so that what is read again is still in the processor's cache.
    for member, (speed, sine, cosine) in enumerate(zip(wind.speeds, wind.sines, wind.cosines, strict=True)):
        own = {name: terms[member::count] for name, terms in groups.items()}
        excess = np.subtract(speed, wind.speed, out=own["contrast"][0])
        np.multiply(excess, wind.sine, out=own["contrast_by_direction"][0])
        np.multiply(excess, wind.cosine, out=own["contrast_by_direction"][1])
        east, north = speed * sine, speed * cosine
        np.subtract(east, merged_east, out=own["contrast_of_vectors"][0])
        np.subtract(north, merged_north, out=own["contrast_of_vectors"][1])
        np.subtract(east * wind.cosine, north * wind.sine, out=own["contrast_across"][0])
        # Twice and thrice the direction, by the addition theorem: with stand-ins it is no unit vector.
        east_2, north_2, east_3, north_3 = own["exposure"]
        np.multiply(east, 2 * cosine, out=east_2)
        np.subtract(north * cosine, east * sine, out=north_2)
        np.add(east_2 * cosine, north_2 * sine, out=east_3)
        np.subtract(north_2 * cosine, east_2 * sine, out=north_3)


def _write_harmonics(waves: Array, sine: Array, cosine: Array, times: Array | float = 1) -> None:
    """Fill the rows with `times` sin θ, cos θ, sin 2θ, cos 2θ and so on; zeros where there is no direction.

    From 3θ on, each pair is 2 cos θ times the last pair, less the one before that.
    """
    twice = 2 * cosine
    np.multiply(sine, times, out=waves[0])
    np.multiply(cosine, times, out=waves[1])
    np.multiply(waves[0], twice, out=waves[2])
    np.subtract(waves[1] * cosine, waves[0] * sine, out=waves[3])
    for row in range(4, len(waves)):
        np.multiply(waves[row - 2], twice, out=waves[row])
        waves[row] -= waves[row - 4]
