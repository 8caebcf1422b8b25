"""A clock that is off, was reset or keeps summer time, as the weather at a second series shows it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from xmcp.checks import limits
from xmcp.checks.side_by_side import WEEK, Change, SideBySide
from xmcp.core.arrays import Array, divide
from xmcp.series.time.steps import DAY, HOUR, SECOND

_SUMMER_TIMES = ("Europe/Berlin", "America/New_York", "Australia/Sydney")
_FEWEST_WEEKS = 3  # on each side of a change, to have a spread
_MOST_RESETS = 4


def clock_offset(pair: SideBySide) -> int:
    """By how much the site's stamps are late, in microseconds; 0 unless a shift does clearly better."""
    late, _ = best_shift(pair)
    if not late or abs(late) + pair.step > limits.MOST_CLOCK_OFFSET:  # at the edge, the best may lie beyond
        return 0
    before, shortness = (
        max(pair.r, 0) ** 2,
        max(1, limits.CLOCK_OFFSET_TIME / (pair.paired.sum() * pair.step)),
    )
    needed = limits.CLOCK_OFFSET_GAIN * shortness**0.7 * (1 - before)
    # Weather takes an hour to reach even a close neighbour, so that needs twice the gain; or two hours do.
    for shift, times in [(late, 1)] if abs(late) > HOUR else [(late, 2), (2 * late, 1)]:
        if ((after := pair.shifted(shift).r ** 2) - before) * after >= times * needed:
            return shift
    return 0


def best_shift(pair: SideBySide) -> tuple[int, float]:
    """The lateness of the site, in microseconds, at which the speeds agree best; and about their r there."""
    reach, known = limits.MOST_CLOCK_OFFSET // pair.step, np.isfinite(pair.speed).astype(np.float32)
    if not pair.paired.any():
        return 0, -1.0
    centred = pair.speed - np.nanmean(pair.speed, 1, keepdims=True)
    centred[np.isnan(centred)] = 0
    products, counts = (np.correlate(np.pad(site, reach), other) for other, site in (centred, known))
    spread = np.sqrt(((centred**2).sum(1) / known.sum(1)).prod())
    r = np.nan_to_num(divide(products, spread * counts * (2 * counts >= counts.max())), nan=-1)
    return (int(r.argmax()) - reach) * pair.step * bool(r.max() > 0), float(r.max())


def clock_resets(pair: SideBySide) -> Change | None:
    """By how much the site's stamps are late in each stretch, beside the one that is nearest to on time."""
    if pair.step > 6 * HOUR:
        return None
    weeks = np.flatnonzero(np.isfinite(pair.timing[:, 0]))
    if len(weeks) < 2 * _FEWEST_WEEKS:
        return None
    curves, late = pair.timing[weeks], np.zeros(len(weeks), int)
    for _ in range(_MOST_RESETS):
        inside = _odd_weeks(curves)
        within, outside, score = _lags(curves, inside)
        change = abs(within - outside) * pair.step
        # The seasons move a distant reference's lag by up to four hours, and never by many more.
        needed = limits.RESET_SCORE * (1 if change < 4 * limits.LEAST_RESET else 0.7)
        if change < limits.LEAST_RESET or score < needed:
            break
        late[inside] += (rows := round(within - outside))
        curves[inside] = np.roll(curves[inside], -rows, 1)
    # A week that has some of each lag, or none, may have been left with a third.
    run = np.append(0, np.diff(late) != 0).cumsum()
    lasting = np.bincount(run)[run] >= _FEWEST_WEEKS
    weeks, late = weeks[lasting], late[lasting]
    if len(np.unique(late)) < 2:
        return None
    lags, changes = late + round(_peak(curves.sum(0))), np.flatnonzero(np.diff(late))

    def misfit(week: int) -> Array:
        other, site = pair.shifted(lags[week] * pair.step).speed
        return np.asarray((site - other * (np.nanmean(site) / np.nanmean(other))) ** 2)

    times = [pair.time_of_change(weeks[i], weeks[i + 1], misfit(i) - misfit(i + 1)) for i in changes.tolist()]
    levels = lags[[0, *changes + 1]] - lags[np.abs(lags).argmin()]
    return Change(np.sort(times), levels * pair.step)


def summer_time(pair: SideBySide) -> Change | None:
    """An hour by which the site is late in summer; or early, which shows the reference's clock to do so."""
    if pair.step != HOUR:
        return None
    weeks = np.flatnonzero(np.isfinite(pair.timing[:, 0]))
    candidates = []
    for zone in _SUMMER_TIMES:
        summer, winter, score = _lags(pair.timing[weeks], _is_summer(pair.start + (weeks + 0.5) * WEEK, zone))
        error = abs(abs(summer - winter) - 1) * HOUR
        # Sound lags change with the seasons too: those of speeds alone, and to early in the northern summer.
        unnatural = pair.has_vanes and summer > winter and not zone.startswith("Australia")
        if (
            score >= limits.SUMMER_TIME_SCORE * (1 if unnatural else 1.6)
            and error <= limits.SUMMER_TIME_TOLERANCE
        ):
            # Late in one hemisphere's summer is early in the other's, so take the one whose winter is right.
            candidates.append((abs(round(winter)), -score, zone, round(summer - winter)))
    if not candidates:
        return None
    *_, zone, hours = min(candidates)
    days = np.arange(pair.start // DAY, pair.time(len(pair.paired)) // DAY + 1) * DAY
    in_summer = _is_summer(days + 12 * HOUR, zone)
    changes = np.flatnonzero(np.diff(in_summer)) + 1
    return Change(days[changes] + 2 * HOUR, in_summer[[0, *changes]] * (hours * HOUR))


def _is_summer(times: Array, zone: str) -> Array:
    rules = ZoneInfo(zone)
    return np.array([bool(datetime.fromtimestamp(t, rules).dst()) for t in (times / SECOND).tolist()], bool)


def _odd_weeks(curves: Array) -> Array:
    """The run of weeks that gains most by a lag other than the usual one."""
    inside = np.zeros(len(curves), bool)
    for _ in range(2):  # the usual lag of all weeks may lie between the two
        gains = curves - curves[:, curves[~inside].sum(0).argmax(), None]
        running = np.vstack([np.zeros(gains.shape[1]), gains.cumsum(0)])
        stop, lag = np.unravel_index((running - np.minimum.accumulate(running)).argmax(), running.shape)
        inside[:] = False
        inside[running[: stop + 1, lag].argmin() : stop] = True
    return inside


def _lags(curves: Array, inside: Array) -> tuple[float, float, float]:
    """The lags in rows of the weeks `inside` and of the rest, and how surely both prefer their own."""
    parts, rows = (curves[inside], curves[~inside]), curves.shape[1]
    if min(map(len, parts)) < _FEWEST_WEEKS:
        return 0, 0, 0
    within, outside = (_peak(part.sum(0)) for part in parts)
    apart = (np.arange(rows) - np.array([[within], [outside]]) + rows / 2) % rows - rows / 2
    contrast = np.subtract(*np.maximum(1 - np.abs(apart), 0))
    gains = parts[0] @ contrast, parts[1] @ -contrast
    # The spread of a few weeks may be small by chance.
    usual = max(np.concatenate([gain - gain.mean() for gain in gains]).std(), 1e-6)
    return within, outside, min(g.mean() * np.sqrt(len(g)) / max(g.std(ddof=1), usual) for g in gains)


def _peak(curve: Array) -> float:
    """Where a curve that wraps round is highest, in rows either side of 0, by a parabola through its top."""
    top, rows = int(curve.argmax()), len(curve)
    before, at, after = curve.take([top - 1, top, top + 1], mode="wrap").tolist()
    return float(
        (top + (before - after) / min(2 * (before - 2 * at + after), -1e-9) + rows / 2) % rows - rows / 2
    )
