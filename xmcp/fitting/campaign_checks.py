"""What the concurrent data of each cell show to be wrong, as messages for `fit_checks` to tell."""

from collections.abc import Iterator

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.groups import month_of
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.clock_faults import clock_faults
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import objects
from xmcp.fitting.sensor_faults import level_change, stuck_sensor, vane_faults
from xmcp.fitting.weeks import Weeks
from xmcp.resource.balance import MONTH_NAMES
from xmcp.resource.calendar_sums import RowCalendar, calendar_sums
from xmcp.resource.record_checks import Record
from xmcp.series.time.steps import DAY, HOUR
from xmcp.series.wind_values import highest_mean

Doubts = dict[str, str]
"""Messages by the kind of fault. The kind `OF_REFERENCE` is one that checks of the long term find too."""

OF_REFERENCE, OF_SITE = "record of the reference", "record of the site"

_FEW = 8  # cells, which may be references of their own and not one grid
_FAST = 12.5  # m/s: few places have such a mean
_RELATED = 0.5  # the least r from which one side can show a fault of the other


def doubts(campaign: AlignedArrays, options: Options, r: Array) -> Array:
    """The `Doubts` of each cell, from its measured values. `r` is by reference and cell.

    A site beside a grid is judged once, against the cell that it follows best.
    """
    r = np.fmax(r, -1)
    one_site = campaign.cells > _FEW and not campaign.y.strides[1]
    found: list[object] = [{} for _ in range(campaign.cells)]
    for cell in [int(r.max(0).argmax())] if one_site else range(campaign.cells):
        best = int(r[:, cell].argmax())
        found[cell] = dict(_of_cell(campaign, cell, best, float(r[best, cell]), options))
    return objects(found)


def _of_cell(
    campaign: AlignedArrays, cell: int, best: int, r: float, options: Options
) -> Iterator[tuple[str, str]]:
    sides, step = (campaign.references[best], campaign.site), int(campaign.step // np.timedelta64(1, "us"))
    x, y = (side["wind_speed"][:, cell] for side in sides)
    x_direction, y_direction = (
        side["wind_direction"][:, cell] if "wind_direction" in side else np.broadcast_to(np.nan, x.shape)
        for side in sides
    )
    weeks = Weeks.from_series(campaign.time, step, (x, y), (x_direction, y_direction))
    yield from (("clock", message) for message in clock_faults(weeks))
    yield from (("cover", message) for message in _unseen_times(weeks))
    if not options.is_wind:
        yield from (("stuck", message) for message in stuck_sensor(weeks))
        return
    worth_a_look = len(campaign.references) > 1 or _may_be_faulty(weeks)
    records = dict(_record_faults(campaign, cell, weeks)) if worth_a_look else {}
    yield from records.items()
    if r >= _RELATED or records:
        yield from ((f"vane {i}", message) for i, message in enumerate(vane_faults(weeks)))
    if r >= _RELATED and not records and len(options.grouping.seasons) == 1:
        yield from (("level", message) for message in level_change(weeks))


def _unseen_times(weeks: Weeks) -> Iterator[str]:
    """Hours of the day that the site lacks, or seasons that it lacks though it is long enough for all."""
    counts = weeks.totals[0]
    if weeks.step > 31 * DAY or counts.sum() > 0.85 * weeks.speed[0].size:
        return
    if counts.sum() * weeks.step >= 270 * DAY:
        months = month_of(weeks.time(np.arange(len(weeks)) + 0.5).astype("datetime64[us]"))
        if (unseen := np.bincount(months, counts, 12) * weeks.step < 7 * DAY).sum() > 3:
            yield (
                f"the site and the reference share next to no data in {', '.join(MONTH_NAMES[unseen])}. "
                "The fit has not seen every season, and the long-term result may be biased."
            )
    if weeks.step <= 6 * HOUR and not DAY % weeks.step:
        by_hour = np.isfinite(weeks.speed[1]).reshape(-1, DAY // weeks.step).sum(0)
        # Readings every third hour lack two in three, yet follow the daily cycle.
        if by_hour.max() >= 10 and abs(np.fft.rfft(by_hour)[1]) > 0.2 * by_hour.sum():
            yield (
                "the site lacks much of the same hours of each day, so the fit has seen only part of the "
                "daily cycle, and what it predicts for the rest may be some per cent off. Fill them from a "
                "nearby sensor, or treat the result as that of the measured hours."
            )


def _may_be_faulty(weeks: Weeks) -> bool:
    """Whether either side is flat for half a day, nearly still for a week, or fast: a quick first look."""
    sample = weeks.speed.reshape(2, -1)[:, :: max(4 * HOUR // weeks.step, 1)]
    same = sample[:, 1:] == sample[:, :-1]
    counts, totals = weeks.totals
    mean = totals.sum(1, keepdims=True) / max(counts.sum(), 1)
    still = totals < np.maximum(mean / 4, 0.3) * counts
    return bool((same[:, 2:] & same[:, 1:-1] & same[:, :-2]).any() or still.any() or mean.max() > _FAST)


def _record_faults(campaign: AlignedArrays, cell: int, weeks: Weeks) -> Iterator[tuple[str, str]]:
    """A dead stretch on either side, and a mean that is no wind's."""
    several = len(campaign.references) > 1
    series = {"the site": campaign.y[:, cell, None]} | {
        f"reference {position}" if several else "the reference": reference["wind_speed"][:, cell, None]
        for position, reference in enumerate(campaign.references)
    }
    calendar = RowCalendar.from_times(campaign.time, campaign.step, by_hour=False)
    sums = calendar_sums(np.concatenate([values.T for values in series.values()]).T, calendar)
    for column, subject in enumerate(series):
        record = Record({name: values[column, None] for name, values in sums.items()}, calendar, subject)
        for message in (*record.dead_stretch(), *record.implausible_mean()):
            yield OF_REFERENCE if column else OF_SITE, message
            break
        else:
            yield from () if column else _too_fast(weeks, sums["month_speed"][0], sums["month_days"][0])


def _too_fast(weeks: Weeks, speed: Array, days: Array) -> Iterator[tuple[str, str]]:
    """Knots, or km/h at a calm site, give a mean that a summit could have; but not beside this reference."""
    if not days.any() or (mean := speed.sum() / days.sum()) < highest_mean(days.sum(), _FAST):
        return
    reference, site = weeks.totals[1].sum(1)
    if site > 1.75 * reference > 0 and weeks.step <= 31 * DAY:
        yield (
            OF_SITE,
            f"the site has a mean speed of {mean:.3g} m/s, {site / reference:.1f} times the reference's, "
            "which hardly any place has. Check its unit, and state it as in .mcp.wind(units='knots').",
        )
