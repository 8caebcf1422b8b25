"""A clock that is wrong, that was reset midway, or that follows summer time, as the reference shows it.

Each week's changes of wind are correlated at every shift. Changes time a front far more sharply than speeds
do. Vectors are used where both sides have a direction, and the daily cycle is left out, because the hour at
which speed peaks differs between a model and a mast, and by season.
"""

from collections.abc import Iterator
from functools import cache
from itertools import chain
from math import isnan
from typing import NamedTuple

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.moments import Moments
from xmcp.fitting.weeks import WEEK, Weeks, odd_stretch
from xmcp.series.time.steps import DAY, HOUR

_REACH = 36  # hours, each way
_SMOOTHING = 4.0  # hours: quicker changes are turbulence, which two places do not share
_CLEAR = 0.15  # the least correlation of changes that shows a lag
# Fronts reach a distant reference early or late by the way that they travel, which has seasons. So a
# change of a few hours counts only where a usual week's lag strays less than this: (speeds, vectors).
_STEADY = (1.1, 1.35)
_LEAST_CHANGE, _PLAIN_CHANGE = 0.65, 4.5  # hours: where the lag is steady, and anywhere
_WORTH = 0.05  # of r: a steady lag that costs less is left to find_lag
# Summer time starts and ends on the first Sunday from a (month, day), and skips one of these hours.
_SUMMER_TIMES = {
    "Europe": ((3, 25), (10, 25), (1, 2, 3)),
    "North America": ((3, 8), (11, 1), (2,)),
    "Australia": ((10, 1), (4, 1), (2,)),
}


def clock_faults(weeks: Weeks) -> Iterator[str]:
    """At most one message. It needs steps of six hours or less."""
    if weeks.step > 6 * HOUR or WEEK % weeks.step or weeks.full.sum() < 4:
        return
    chosen, curves, by_vectors = _correlations(weeks)
    message = (
        _summer_time(weeks, chosen, curves, by_vectors)
        or _reset(weeks, chosen, curves, by_vectors)
        or _steady_lag(weeks, _peak(curves.sum(0))[0])
    )
    if message:
        yield message


def _correlations(weeks: Weeks) -> tuple[Array, Array, bool]:
    """The weeks that count, their (weeks, hours late) correlations, and whether those are of vectors."""
    by_vectors = 2 * weeks.turns[0].sum() > weeks.totals[0].sum()
    wind = (weeks.wind if by_vectors else weeks.speed).reshape(2, -1)
    changes = np.empty(wind.shape, wind.dtype)
    changes[:, 0] = 0
    np.subtract(wind[:, 1:], wind[:, :-1], out=changes[:, 1:])
    changes[np.isnan(changes.real)] = 0
    weights, waves = _filter(weeks.speed.shape[2])
    spectra = np.fft.fft(changes.reshape(weeks.speed.shape))
    power = np.square(spectra.view(spectra.real.dtype)) @ weights.repeat(2)
    chosen = np.flatnonzero(weeks.full & (power > 0).all(0))
    spectra[1] *= np.conjugate(spectra[0], out=spectra[0])
    cross = spectra[1, chosen] @ waves
    # The size of a complex correlation does not depend on how either vane is turned.
    curves = (np.abs(cross) if by_vectors else cross.real) / np.sqrt(power[:, chosen].prod(0))[:, None]
    return chosen, curves, bool(by_vectors)


@cache
def _filter(rows: int) -> tuple[Array, Array]:
    """The weight of each frequency of a week, and the matrix that turns a spectrum into hourly shifts."""
    cycles = np.rint(np.fft.fftfreq(rows) * rows)
    frequency = cycles * (HOUR / WEEK)
    weights = np.exp(-((frequency * _SMOOTHING) ** 2)) * ~np.isin(np.abs(cycles), (7, 14, 21))
    waves = weights[:, None] * np.exp(2j * np.pi * frequency[:, None] * np.arange(-_REACH, _REACH + 1))
    return weights.astype(np.float32), waves.astype(np.complex64)


def _peak(curve: Array) -> tuple[float, float]:
    """The hours by which the site is late, from a mean of weeks' correlations; and its height there."""
    top = int(curve[1:-1].argmax()) + 1
    before, at, after = curve[top - 1 : top + 2].tolist()
    within = (before - after) / min(2 * (before - 2 * at + after), -1e-9)
    return top - _REACH + max(min(within, 0.5), -0.5), at


class _Change(NamedTuple):
    """How the lag of some weeks differs from that of the others.

    Attributes
    ----------
    hours
        By which the site is later in them.
    sure
        The weeks of each part must prefer its own lag to the other's. This is the lesser of their t values.
    stray
        The hours by which a week's own lag is off its part's, on average.
    """

    hours: float = 0.0
    sure: float = 0.0
    stray: float = np.inf

    @property
    def words(self) -> str:
        return f"{abs(self.hours):.0f} h {'later' if self.hours > 0 else 'earlier'}"


def _change(curves: Array, inside: Array) -> _Change:
    """Between the weeks `inside` and the rest; none if it is slight, or if either has no clear lag."""
    count = int(np.count_nonzero(inside))
    if (fewest := min(count, len(inside) - count)) < 3:
        return _Change()
    sums = np.array([inside, ~inside], curves.dtype) @ curves
    (one, high), (other, also_high) = _peak(sums[0] / count), _peak(sums[1] / (len(inside) - count))
    if abs(one - other) < (_LEAST_CHANGE if fewest >= 8 else 1.5) or min(high, also_high) < _CLEAR:
        return _Change()
    shifts = np.arange(-_REACH, _REACH + 1)
    contrast = np.maximum(1 - np.abs(shifts - one), 0) - np.maximum(1 - np.abs(shifts - other), 0)
    gains = curves[inside] @ contrast, curves[~inside] @ -contrast
    # The spread of a few weeks may be small by chance.
    usual = np.concatenate([gain - gain.mean() for gain in gains]).std()
    sure = min(gain.mean() * np.sqrt(len(gain)) / max(gain.std(ddof=1), usual, 1e-6) for gain in gains)
    strays = np.abs(shifts[curves.argmax(1)] - np.where(inside, one, other))
    return _Change(one - other, float(sure), float(np.minimum(strays, 5).mean()))


def _summer_time(weeks: Weeks, chosen: Array, curves: Array, by_vectors: bool) -> str | None:
    middles, span = weeks.time(chosen + 0.5), weeks.time(np.array([0, len(weeks)]))
    first, last = span.astype("datetime64[us]").astype("datetime64[Y]").astype(int).tolist()
    signs = []
    for region, (start, end, hours) in _SUMMER_TIMES.items():
        starts, ends, northern = _sundays(first, last, *start), _sundays(first, last, *end), start < end
        change = _change(curves, starts.searchsorted(middles) - ends.searchsorted(middles) == northern)
        steady = change.stray < _STEADY[by_vectors]
        # Of themselves, the northern sites that were tried are early in their summer, and never late.
        if northern and change.hours > 0:
            by_wind = change.sure >= 2 and (steady or by_vectors)
        else:
            by_wind = change.sure >= 4 and steady and (northern or change.hours > 0)
        if by_wind and abs(change.hours) < 1.5:
            side = "site" if change.hours > 0 else "reference"
            sign = f"in summer the site is {change.words} beside the reference than in winter"
            signs.append((change.sure, side, sign))
        elif _skips_an_hour(weeks, starts, hours):
            signs.append((0, "site", f"it lacks just the hour that clocks skip in spring in {region}"))
    if not signs:
        return None
    _, side, sign = max(signs)
    return (
        f"the {side}'s clock seems to follow summer time: {sign}, and no one lag mends that. Give its zone, "
        "as in .mcp.wind(tz='Europe/Berlin')."
    )


@cache
def _sundays(first_year: int, last_year: int, month: int, day: int) -> Array:
    """The start of each year's first Sunday from this date on, in microseconds. Years count from 1970."""
    months = (12 * np.arange(first_year, last_year + 1) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    return np.asarray((days + (3 - days) % 7) * DAY)


def _skips_an_hour(weeks: Weeks, sundays: Array, hours: tuple[int, ...]) -> bool:
    """Whether the site lacks just one of these hours on each of the Sundays, though lone holes are rare."""
    if weeks.step != HOUR:
        return False
    site = weeks.speed[1].ravel()
    firsts = (hours[0] - 1 - (weeks.start - sunday) // HOUR for sunday in sundays.tolist())
    width = hours[-1] - hours[0] + 3
    nights = [site[first : first + width].tolist() for first in firsts if 0 <= first <= len(site) - width]
    if not any(map(isnan, chain(*nights))):
        return False
    absent = np.isnan(nights)
    absent = absent[~absent.all(1)]
    if not len(absent) or (absent.sum(1) != 1).any() or absent[:, [0, -1]].any():
        return False
    holes = np.isnan(site)
    others = np.count_nonzero(holes[1:-1] & ~holes[2:] & ~holes[:-2]) - len(absent)
    return bool((len(hours) * others / np.count_nonzero(~holes)) ** len(absent) < 0.003)


def _reset(weeks: Weeks, chosen: Array, curves: Array, by_vectors: bool) -> str | None:
    if len(chosen) < 6:
        return None
    usual = int(curves.sum(0)[1:-1].argmax()) + 1
    # A small change tilts the peak. A large one makes another, where some run of weeks gains most.
    running = (curves - curves[:, usual, None]).cumsum(0)
    rival = int((running - np.minimum(np.minimum.accumulate(running), 0)).max(0).argmax())
    for one, other in [(rival, usual)] * (abs(rival - usual) > 1) + [(usual + 1, usual - 1)]:
        inside = odd_stretch(curves[:, one] - curves[:, other])
        change = _change(curves, inside)
        plain, steady = abs(change.hours) >= _PLAIN_CHANGE, change.stray < _STEADY[by_vectors]
        between = abs(change.hours) >= 2.2 and change.stray < 1.8 and not by_vectors
        if (plain and change.sure >= 2.5) or ((steady or between) and change.sure >= 3.2):
            return (
                f"a clock seems to change: {weeks.dates(chosen[inside])} the site's stamps are "
                f"{change.words} beside the reference's than at other times, and no one lag mends that. "
                "Check each part with .mcp.find_lag(), and shift the stamps of the one that is wrong."
            )
    return None


def _steady_lag(weeks: Weeks, lag: float) -> str | None:
    if abs(lag) < 2.5:
        return None
    reference, site = weeks.speed.reshape(2, -1).astype(float)
    rows = round(lag * HOUR / weeks.step)
    now, then = (float(Moments.of(reference, np.roll(site, -shift)).r) for shift in (0, rows))
    if not then - now >= _WORTH:
        return None
    return (
        f"the clocks of site and reference seem to differ: r rises from {now:.2f} to {then:.2f} with the "
        f"site's stamps moved by {-rows * weeks.step / HOUR:+g} h. Check their zones, or pass lag='auto'."
    )
