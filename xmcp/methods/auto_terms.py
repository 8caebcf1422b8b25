"""The terms of the regression of `Auto`, built on the merged wind of its references.

Model files hold coefficients in the order of `names`, so terms can be added only at its end. Terms are
written in place into one array, which takes half the time of stacking them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xmcp.core import circle, random
from xmcp.core.arrays import Array, divide
from xmcp.methods.auto_merge import Winds
from xmcp.methods.base import Params, Reference
from xmcp.methods.windows import in_hours, mean_of_known

_YEAR_HOURS = 365.2425 * 24
_LAG_HOURS = (1, 2, 3, 5)
_EXTRA_RANGE = 4  # standard deviations, beyond which an extra predictor has no further effect


class Features(NamedTuple):
    """What `Auto` takes from each row of its references.

    terms
        (terms, rows), in the order of `names`. The first is the merged speed.
    sine, cosine
        Of the merged direction over three hours; both zero where there is none.
    swing
        The departure of the three-hour mean speed from the two-week mean, less so in a gale.
    draw
        A number in (0, 1) that depends on the time stamp alone.
    """

    terms: Array
    sine: Array
    cosine: Array
    swing: Array
    draw: Array

    @classmethod
    def from_columns(cls, columns: Array) -> "Features":
        """Views of what `build` returned."""
        return cls(columns.T[:-4], *columns.T[-4:])

    @property
    def directed(self) -> Array:
        """Where the merged wind has a direction."""
        return np.asarray((self.sine != 0) | (self.cosine != 0))


def names(reference: Reference) -> list[str]:
    """The group of each term. A group shares a penalty, and a name in ``Model.params``."""
    return [name for name, size in _sizes(reference).items() for _ in range(size)]


def reach(hours: float) -> int:
    """How many steps of so many hours `build` looks back and ahead."""
    return _week(hours) + int(1 / hours)


def build(shared: Params, reference: Reference) -> Array:
    """The `Features` of an unbroken run of the references, as (rows, columns)."""
    sizes, hours = _sizes(reference), in_hours(reference.step)
    columns = np.empty((sum(sizes.values()) + 4, len(reference)))
    ends = dict(zip(sizes, np.cumsum([*sizes.values()]).tolist(), strict=True))
    terms = {name: columns[end - sizes[name] : end] for name, end in ends.items()}
    slopes = columns[ends["annual"] : ends["fine_direction_slope"]]
    _, sine, cosine, swing, draw = Features.from_columns(columns.T)

    winds, merged = Winds.from_reference(shared, reference), np.empty((3, len(reference)))
    winds.merge(shared["reference_weight"], merged)
    speed, smooth = merged[0], mean_of_known(merged[:1], int(1 / hours))[0]
    smooth[np.isnan(speed)] = np.nan
    terms["ratio"][:], terms["constant"][:] = speed, 1
    np.exp(-3 * np.abs(speed), out=terms["calm"][0])
    # A least-squares fit lacks variance in light and moderate winds more than in gales. Amplifying speed
    # itself would overstate the upper tail, and the power density with it.
    np.tanh(smooth, out=swing)
    swing -= mean_of_known(swing[None], _week(hours))[0]

    _write_changes(terms, merged, hours, sine, cosine)
    _write_harmonics(slopes, sine, cosine, smooth)
    _write_harmonics(terms["direction_offset"], sine, cosine)
    winds = Winds(winds.speeds, _zero_for_nan(winds.sines), _zero_for_nan(winds.cosines))
    if len(winds.speeds) > 1:
        _write_contrasts(terms, winds, speed, sine, cosine)
    else:
        # Lets a reference at the site itself use the direction of the moment in place of the smoothed one.
        _write_harmonics(terms["exposure"], winds.sines[0], winds.cosines[0], speed)
        terms["exposure"] -= slopes

    waves = _waves_of_time(reference.time.astype("datetime64[us]", copy=False).tobytes())
    draw[:], terms["annual"][:2] = waves[0], waves[1:3]
    np.multiply(waves[1:3], speed, out=terms["annual"][2:])
    if sizes["diurnal"]:
        _write_harmonics(terms["diurnal"], waves[3], waves[4])
        np.multiply(waves[1:3, None], waves[3:], out=terms["diurnal_by_season"].reshape(2, 2, -1))
    if sizes["extra_slope"]:
        extra = divide(reference.extra - shared["extra_mean"], shared["extra_std"] + 1e-9).T
        extra = _zero_for_nan(extra.clip(-_EXTRA_RANGE, _EXTRA_RANGE))
        terms["extra_slope"][:] = [*extra, *(extra * speed)]
    return columns.T


def _sizes(reference: Reference) -> dict[str, int]:
    count, hours = reference.speeds.shape[1], in_hours(reference.step)
    several, daily = count if count > 1 else 0, hours <= 6
    return {
        "ratio": 1,
        "constant": 1,
        "calm": 1,
        "lag_slope": len(_lags(hours)),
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


def _lags(hours: float) -> list[int]:
    ahead = {max(1, round(lag / hours)) for lag in _LAG_HOURS} if hours <= 24 else set()
    return sorted(ahead | {-lag for lag in ahead})


def _week(hours: float) -> int:
    return max(6, round(168 / hours))


def _write_changes(terms: dict[str, Array], merged: Array, hours: float, sine: Array, cosine: Array) -> None:
    """The direction over three hours, and the terms that compare a step with those around it.

    lag_slope
        The change of speed from now to each lag.
    turning
        The wind of the moment along that direction, less the speed; across it; and how it turns.
    meander
        What the day's vector mean lacks of its scalar mean: large in light, thermally driven winds.
    """
    (speed, east, north), lags = merged, _lags(hours)
    margin, holes = max(lags, default=0), np.isnan(speed)

    def near(series: Array, half: int) -> Array:
        """Running means, with holes kept, and a margin of NaN at each end."""
        means = np.empty((len(series), len(speed) + 2 * margin))
        means[:, :margin], means[:, len(speed) + margin :] = np.nan, np.nan
        later(means, 0)[:] = mean_of_known(series, half)
        means[:, margin + np.flatnonzero(holes)] = np.nan
        return means

    def later(means: Array, steps: int) -> Array:
        return means[..., margin + steps : margin + steps + len(speed)]

    hourly, vector = near(merged[:1], int(0.5 / hours))[0], near(merged[1:], int(1 / hours))
    for change, lag in zip(terms["lag_slope"], lags, strict=True):
        _zero_for_nan(np.subtract(later(hourly, lag), speed, out=change))
    near_east, near_north = later(vector, 0)
    size = np.sqrt(near_east**2 + near_north**2)
    size[size <= 1e-9] = np.nan
    _zero_for_nan(np.divide(near_east, size, out=sine))
    _zero_for_nan(np.divide(near_north, size, out=cosine))

    along, across, turn = terms["turning"]
    eastward, northward = later(vector, margin // 2) - later(vector, -(margin // 2))
    _zero_for_nan(np.subtract(east * sine + north * cosine, speed, out=along))
    _zero_for_nan(np.subtract(east * cosine, north * sine, out=across))
    _zero_for_nan(np.subtract(eastward * cosine, northward * sine, out=turn))
    day_speed, day_east, day_north = mean_of_known(merged, int(12 / hours))
    _zero_for_nan(np.subtract(day_speed, np.sqrt(day_east**2 + day_north**2), out=terms["meander"][0]))


def _write_contrasts(terms: dict[str, Array], winds: Winds, speed: Array, sine: Array, cosine: Array) -> None:
    """How each reference departs from the merged wind, and its own exposure by direction."""
    merged_east, merged_north = speed * sine, speed * cosine
    # One reference at a time, so that what is read again is still in the processor's cache.
    for member, (own_speed, own_sine, own_cosine) in enumerate(zip(*winds, strict=True)):
        own = {name: group[member :: len(winds.speeds)] for name, group in terms.items()}
        excess = np.subtract(own_speed, speed, out=own["contrast"][0])
        np.multiply(excess, sine, out=own["contrast_by_direction"][0])
        np.multiply(excess, cosine, out=own["contrast_by_direction"][1])
        east, north = own_speed * own_sine, own_speed * own_cosine
        np.subtract(east, merged_east, out=own["contrast_of_vectors"][0])
        np.subtract(north, merged_north, out=own["contrast_of_vectors"][1])
        np.subtract(east * cosine, north * sine, out=own["contrast_across"][0])
        # Twice and thrice the direction, by the addition theorem: with stand-ins it is no unit vector.
        east_2, north_2, east_3, north_3 = own["exposure"]
        np.multiply(east, 2 * own_cosine, out=east_2)
        np.subtract(north * own_cosine, east * own_sine, out=north_2)
        np.add(east_2 * own_cosine, north_2 * own_sine, out=east_3)
        np.subtract(north_2 * own_cosine, east_2 * own_sine, out=north_3)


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


@lru_cache(32)
def _waves_of_time(stamps: bytes) -> Array:
    """The draw, and the sine and cosine of the time of year and of day in UTC. A grid's cells share them."""
    time = np.frombuffer(stamps, "datetime64[us]")
    hours = (time - np.datetime64("2000-01-01", "us")) / np.timedelta64(1, "h")
    year = circle.unit_vectors(hours * (360 / _YEAR_HOURS))
    day = circle.unit_vectors((hours - 24 * np.floor(hours / 24)) * 15)
    waves = np.array([random.uniform(time, 0, "auto"), *year, *day])
    waves.flags.writeable = False
    return waves


def _zero_for_nan(values: Array) -> Array:
    values[np.isnan(values)] = 0
    return values
