"""Whether a record can be wind, and stands for the long term. A fault counts by its effect on the mean."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import warn
from xmcp.resource import edits, level_steps
from xmcp.resource.balance import MONTH_NAMES, MONTH_SHARES, slot_shares
from xmcp.resource.calendar_sums import DAY_PARTS, RowCalendar, calendar_sums
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.sweep import Sweep
from xmcp.series.time.calendars import year_length
from xmcp.series.time.steps import DAY
from xmcp.series.wind import PREDICTED, Wind
from xmcp.series.wind_values import highest_mean

TOLERANCE = 0.005
"""The relative effect on the mean speed from which a fault is told."""

# Where the speeds cannot show what is missing, these amplitudes of the yearly and daily cycle stand in.
_USUAL_SEASONS, _USUAL_DAY = 0.15, 0.1
_STEP_BY_CHANCE = 0.03  # laxer than `consistency`, for a step that is missed costs several per cent
_BALANCE = "Pass balanced=True to summary, climate, to_tab, energy or uncertainty"


@dataclass(frozen=True, eq=False)
class Record:
    """The `calendar_sums` of a series, and what is wrong with it.

    Each check gives its message, or nothing. `subject` names the series in them, as 'the reference' does.
    `figure` is the name and the sums by slot of another figure than the mean, to judge uneven cover by.
    `wind` is the series itself, for the checks that need more than its sums.
    """

    sums: Mapping[str, Array]
    calendar: RowCalendar
    subject: str = "the series"
    cell_dims: CellDims = field(default_factory=CellDims)
    figure: tuple[str, Array] | None = None
    wind: Wind | None = None

    @classmethod
    def from_wind(cls, wind: Wind, subject: str = "the series", progress: bool = False) -> "Record":
        """In a pass of its own over the speeds, which reads them if they are lazy."""
        speed, (start, end) = wind.speed, wind.axis.span
        if wind.lazy or speed.ndim > 1:
            calendar = RowCalendar.from_axis(wind.axis)
            sweep = Sweep(
                _sums, {"speed": speed}, speed.shape, calendar.__getitem__, rows=calendar.least_block
            )
            return cls(sweep.totals(progress), calendar, subject, wind.cell_dims)
        # Sorting by time of day is most of the cost, and so few holes cannot move the mean by their hours.
        calendar = RowCalendar.from_axis(wind.axis, by_hour=False)
        sums = calendar_sums(speed[:, None], calendar)
        if sums["month_days"].sum() * DAY < 0.985 * (end - start):
            calendar = RowCalendar.from_axis(wind.axis)
            sums = calendar_sums(speed[:, None], calendar)
        return cls(sums, calendar, subject)

    def with_figure(self, name: str, slot_sums: Array) -> "Record":
        """The record, judged by a figure that changes about twice as fast as the speed, as energy does."""
        return replace(self, figure=(name, slot_sums))

    def warn(self, long_term: bool, balanced: bool = False, yearly: bool = False) -> None:
        """Warn of a record that is no wind.

        A `yearly` figure must cover seasons and hours evenly too, and a `long_term` one also keep its level.
        """
        messages = [*self.dead_stretch(), *self.implausible_mean()]
        if self.wind is not None:
            messages += edits.edited_speeds(self.wind, self.subject)
        if self.calendar.sorts_into_months:
            messages += self.uneven_cover(balanced) if long_term or yearly or balanced else ()
            messages += self.step() if long_term else ()
        for message in messages:
            warn(message)

    def dead_stretch(self) -> Iterator[str]:
        if not (faulty := self._has_dead_stretch).any():
            return
        days, effect = self._dead[0], self._dead_effect
        cell = _worst(faulty, days.sum(1))
        first, last = (self.calendar.month_name(month) for month in np.flatnonzero(days[cell])[[0, -1]])
        moves = f", which makes the mean {_too(effect[cell])}" if abs(effect[cell]) >= TOLERANCE else ""
        yield (
            f"{self._named(faulty, cell)} is dead or stuck for {days[cell].sum():,.0f} of its "
            f"{self._days[cell]:,.0f} days, in {first if first == last else f'{first} to {last}'}{moves}. "
            "Remove them with .mcp.clean(), or leave out those dates."
        )

    def implausible_mean(self) -> Iterator[str]:
        fast = self._mean > highest_mean(self._days)
        slow = (self._mean < 0.3) & (self._days > 30) & ~self._has_dead_stretch
        for faulty, how, unit in ((fast, "more", "km/h"), (slow, "less", "m/s")):
            if faulty.any():
                cell = _worst(faulty, self._mean)
                yield (
                    f"{self._named(faulty, cell)} has a mean speed of {self._mean[cell]:.3g} m/s, which is "
                    f"{how} than the wind does. Check its unit, and state it as in .mcp.wind(units={unit!r})."
                )

    def uneven_cover(self, balanced: bool = False) -> Iterator[str]:
        """Seasons and times of day. With `balanced`, only what weights cannot mend."""
        sound = (self._days > 0) & ~self._has_dead_stretch
        days, speed = self._by_slot
        name, values = self.figure or ("mean", speed)
        tolerance = TOLERANCE if self.figure is None else 2 * TOLERANCE
        month_days = days.sum(2)
        lacking = sound & (month_days == 0).any(1)
        if lacking.any() and not balanced:
            cell = _worst(lacking, self._days)
            yield (
                f"{self._named(lacking, cell)} has no data in {', '.join(MONTH_NAMES[month_days[cell] == 0])}"
                f", so its {name} is not that of a year: seasons differ by tens of per cent. Use a record, "
                "or a period=, that covers every calendar month."
            )
        sound &= ~lacking
        of_months = divide(values.sum(2), month_days) @ MONTH_SHARES
        effect = divide(divide(values.sum((1, 2)), self._days), of_months) - 1
        if balanced:
            yield from self.thin_month()
        elif (faulty := sound & (np.abs(effect) >= tolerance)).any():
            cell = _worst(faulty, effect)
            cover = month_days[cell] / MONTH_SHARES
            few = cover < (cover.min() + cover.max()) / 2
            yield (
                f"{self._named(faulty, cell)} covers the seasons unevenly: {', '.join(MONTH_NAMES[few])} "
                f"count{'s' * int(few.sum() == 1)} {cover[few].mean() / cover[~few].mean():.0%} as much as "
                f"the other months, which makes the {name} {_too(effect[cell])}. {_BALANCE}, or choose whole "
                "years with period=."
            )
        if self.calendar.day_part is None:
            return
        part_days = days.sum(1)
        unseen = sound & (_USUAL_DAY * _lopsidedness(part_days > 0) >= TOLERANCE)
        if unseen.any():
            cell = _worst(unseen, self._days)
            yield (
                f"{self._named(unseen, cell)} has no data in the hours {_hours(part_days[cell] == 0)} UTC, "
                "so its mean misses part of the daily cycle. Use a record that covers the whole day."
            )
        even = np.nansum(slot_shares(days) * divide(values, days), (1, 2))
        effect = divide(of_months, even) - 1
        if not balanced and (faulty := sound & ~unseen & (np.abs(effect) >= tolerance)).any():
            cell = _worst(faulty, effect)
            few = part_days[cell] < part_days[cell].mean()
            yield (
                f"{self._named(faulty, cell)} covers the hours of the day unevenly, least {_hours(few)} UTC, "
                f"which makes the {name} {_too(effect[cell])}. {_BALANCE}."
            )

    def thin_month(self) -> Iterator[str]:
        """A calendar month with so few data that weighting it by its days is a guess."""
        days = self._by_slot[0].sum(2)
        fewest = days.min(1)
        # A day's mean varies by about 45 %, so this is a standard error of 1.25 % of the year's mean.
        faulty = divide(1, fewest) - divide(1, np.median(days, 1)) > 1 / 9
        if faulty.any():
            cell = _worst(faulty, divide(1, fewest))
            length = f"{fewest[cell]:.1f} days" if fewest[cell] >= 1 else f"{24 * fewest[cell]:.2g} h"
            yield (
                f"{self._named(faulty, cell)} has only {length} of data in "
                f"{MONTH_NAMES[days[cell].argmin()]}, to stand for that whole month in the mean of monthly "
                "means and in balanced figures. Fill it first, with .mcp.fill_gaps(reference)."
            )

    def step(self, period: Array | None = None, campaign: Array | None = None) -> Iterator[str]:
        """A change of level that sets the months of the `period` apart from those of the `campaign`.

        Both are masks of the months; by default all, and the last.
        """
        days, speed = self.sums["month_days"], self.sums["month_speed"]
        if days.shape[1] < 36:
            return
        counted = (days > days.max(1, keepdims=True) / 2) & (self._dead[0] < days / 10) & (speed > 0)
        anomalies = level_steps.anomalies(np.where(counted, divide(speed, days), np.nan))
        significance = _STEP_BY_CHANCE / min(len(days), 100)  # or some cell of a grid would always have one
        effect, steps = np.zeros(len(days)), {}
        for cell, values in enumerate(anomalies):
            months = np.flatnonzero(np.isfinite(values))
            if len(months) < 36 or not len(starts := level_steps.find(values[months], significance)[0]):
                continue
            levels = np.exp([part.mean() for part in np.split(values[months], starts)])
            level = levels[months[starts].searchsorted(np.arange(len(values)), "right")]
            weights = days[cell] if period is None else days[cell] * period
            anchor = level[-1] if campaign is None or not campaign.any() else level[campaign].mean()
            effect[cell] = divide(level @ weights, weights.sum()) / anchor - 1
            steps[cell] = months[starts], levels[1:] / levels[:-1] - 1
        if (faulty := np.abs(effect) >= TOLERANCE).any():
            cell = _worst(faulty, effect)
            dates = [self.calendar.month_name(month) for month in steps[cell][0]]
            listed = ", ".join(f"{size:+.0%} in {at}" for at, size in zip(dates, steps[cell][1], strict=True))
            yield (
                f"{self._named(faulty, cell)} changes level, by a step of {listed}, which makes the mean "
                f"{_too(effect[cell])} for {'the latest' if campaign is None else 'the concurrent'} level. "
                f"Look at .mcp.consistency(significance={_STEP_BY_CHANCE}), and keep to one level with "
                "period= or by selecting dates."
            )

    @cached_property
    def _days(self) -> Array:
        return np.asarray(self.sums["month_days"].sum(1))

    @cached_property
    def _mean(self) -> Array:
        return divide(self.sums["month_speed"].sum(1), self._days)

    @cached_property
    def _by_slot(self) -> tuple[Array, Array]:
        """Days and speed × days, as (cells, 12, parts of the day); one part where hours were not kept."""
        if "slot_days" in self.sums:
            return self.sums["slot_days"], self.sums["slot_speed"]
        days, speed = (self.sums[name] for name in ("month_days", "month_speed"))
        return days.reshape(len(days), -1, 12, 1).sum(1), speed.reshape(len(days), -1, 12, 1).sum(1)

    @cached_property
    def mean_of_months(self) -> Array:
        """By cell, the calendar months' means weighted by their days; NaN if one is missing."""
        days, speed = self._by_slot
        return np.asarray(divide(speed.sum(2), days.sum(2)) @ MONTH_SHARES)

    @cached_property
    def _dead(self) -> tuple[Array, Array]:
        """The dead days and their speed × days, as (cells, months).

        A dead sensor that was predicted from repeats no value, and need not be near 0. It shows as a month
        with under a quarter of the mean speed.
        """
        days, speed = self.sums["month_days"], self.sums["month_speed"]
        still = (days > 7) & (4 * speed < self._mean[:, None] * days) & (self.sums["dead_days"] < days / 2)
        return np.where(still, days, self.sums["dead_days"]), np.where(still, speed, self.sums["dead_speed"])

    @cached_property
    def _dead_effect(self) -> Array:
        days, speed = (part.sum(1) for part in self._dead)
        alive = np.where(days < 0.999 * self._days, self._days - days, 0)
        return divide(self._mean, divide(self._mean * self._days - speed, alive)) - 1

    @cached_property
    def _has_dead_stretch(self) -> Array:
        """By cell. A sensor that sticks near the mean leaves that alone, yet spoils the distribution."""
        days = self._dead[0].sum(1)
        if not days.any():
            return np.zeros(len(days), bool)
        return np.asarray((np.abs(self._dead_effect) >= TOLERANCE) | (days > 4 * TOLERANCE * self._days))

    def _named(self, faulty: Array, cell: int) -> str:
        """The subject, and on a grid which cell the message describes."""
        if len(faulty) == 1 or self.cell_dims.cells != len(faulty):
            return self.subject
        coords, where = self.cell_dims.coords, np.unravel_index(cell, self.cell_dims.shape)
        others = f" (the worst of {faulty.sum()} such cells in {len(faulty)})" if faulty.sum() > 1 else ""
        place = ", ".join(
            f"{dim}={coords[dim].values[i] if dim in coords else i}"
            for dim, i in zip(self.cell_dims.dims, where, strict=True)
        )
        return f"{self.subject} at {place}{others}"


def is_long_term(wind: Wind) -> bool:
    """Whether a series claims to stand for the long term: three years or more, or a year with predictions."""
    start, end = wind.axis.span
    years = (end - start) / year_length(wind.axis.calendar)
    if not 0.99 <= years < 2.99:
        return years > 1
    source = wind.data.get("source")
    if isinstance(source, np.ndarray):
        return bool(source.max() == PREDICTED)
    return "variance_predicted" in wind.attrs


def check_reference(
    reference: Wind,
    period: tuple[int, int],
    campaign: tuple[int, int] | None = None,
    subject: str = "the reference",
    balanced: bool = False,
    read: bool = False,
    cover: bool = True,
) -> None:
    """Warn if a reference does not stand for the long term over `period`, a span in microseconds.

    Steps and dead stretches between it and the `campaign` count too, as the fit is made there. Lazy speeds
    are judged by their stamps alone, unless `read`. Without `cover`, seasons and hours are not judged.
    """
    within = _cut(reference, period)
    if within is None:
        return
    if not (read or isinstance(reference.speed, np.ndarray)):
        messages = [*_uneven_stamps(RowCalendar.from_axis(within.axis), subject, balanced)] if cover else []
    else:
        whole = record = Record.from_wind(within, subject)
        campaign = campaign or (period[1] - 1, period[1])
        span = min(period[0], campaign[0]), max(period[1], campaign[1])
        both = within if span == period else _cut(reference, span)
        if both is not None and len(both.axis) > len(within.axis):
            whole = Record.from_wind(both, subject)
        messages = [*whole.dead_stretch(), *record.implausible_mean()]
        messages += [*edits.edited_speeds(within, subject), *edits.stuck_direction(within, subject)]
        if record.calendar.sorts_into_months:
            stamps, edges = (both or within).axis.stamps, whole.calendar.edges
            spans = (stamps.searchsorted(span) for span in (period, campaign))
            months = [(edges[1:] > start) & (edges[:-1] < stop) for start, stop in spans]
            messages += [*(record.uneven_cover(balanced) if cover else ()), *whole.step(*months)]
    for message in messages:
        warn(message)


def check_site(site: Wind, subject: str = "the site") -> None:
    """Warn if measurements in memory hold a dead stretch, or have a mean that is no wind's."""
    if isinstance(site.speed, np.ndarray):
        calendar = RowCalendar.from_axis(site.axis, by_hour=False)
        sums = calendar_sums(site.speed.reshape(len(site.axis), -1), calendar)
        Record(sums, calendar, subject, site.cell_dims, wind=site).warn(long_term=False)


def _uneven_stamps(calendar: RowCalendar, subject: str, balanced: bool) -> Iterator[str]:
    """What the rows alone show, by the effect that they would have in a usual climate."""
    if not calendar.sorts_into_months:
        return
    days = calendar.by_slot(np.ones((calendar.edges[-1], 1)))[0]
    cover, hours = days.sum(1) / MONTH_SHARES, days.sum(0)
    if _USUAL_SEASONS * _lopsidedness(cover) >= TOLERANCE and not (balanced and cover.all()):
        few = ", ".join(MONTH_NAMES[cover < (cover.min() + cover.max()) / 2])
        yield (
            f"{subject} covers the seasons unevenly, least {few}, which in a usual climate moves the mean by "
            f"{_USUAL_SEASONS * _lopsidedness(cover):.1%}. {_BALANCE}, or choose whole years with period=."
        )
    effect = _USUAL_DAY * _lopsidedness(hours > 0 if balanced else hours)
    if calendar.day_part is not None and effect >= TOLERANCE:
        yield (
            f"{subject} covers the hours of the day unevenly, least {_hours(hours < hours.mean())} UTC, "
            f"which in a usual climate moves the mean by {effect:.1%}. "
            + (f"{_BALANCE}." if hours.all() else "Use a record that covers the whole day.")
        )


def _cut(wind: Wind, span: tuple[int, int]) -> Wind | None:
    """The rows whose intervals have their middles in a span; None if there are none."""
    if span[0] <= wind.axis.span[0] and wind.axis.span[1] <= span[1] and not wind.lazy:
        return wind
    first = wind.axis[:1]
    rows = slice(*wind.axis.stamps.searchsorted(np.add(span, first.stamps[0] - sum(first.span) // 2)))
    if rows.stop <= rows.start:
        return None
    kept = {name: values for name, values in wind.data.items() if isinstance(values, np.ndarray)}
    return wind.with_data(
        {name: values[rows] for name, values in (kept | {"wind_speed": wind.speed}).items()},
        axis=wind.axis[rows],
    )


def _sums(arrays: dict[str, Array], calendar: RowCalendar, _: None) -> dict[str, Array]:
    return calendar_sums(arrays["speed"], calendar)


def _lopsidedness(cover: Array) -> Array:
    """The most that weights round a cycle, on the last axis, can move the mean of a cosine of amplitude 1."""
    turns = np.exp(2j * np.pi * np.arange(cover.shape[-1]) / cover.shape[-1])
    return divide(np.abs(cover @ turns), cover.sum(-1))


def _worst(faulty: Array, size: Array) -> int:
    return int(np.where(faulty, np.abs(np.nan_to_num(size)), -1).argmax())


def _too(effect: float) -> str:
    return f"{abs(effect):.1%} too {'high' if effect > 0 else 'low'}"


def _hours(parts: Array) -> str:
    """A mask of the parts of the day, as '0-6, 21-24'."""
    edges = np.flatnonzero(np.diff(np.r_[False, parts, False])) * 24 // DAY_PARTS
    return ", ".join(f"{start}-{end}" for start, end in edges.reshape(-1, 2))
