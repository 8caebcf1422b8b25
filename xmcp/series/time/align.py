"""Choosing the time step and the span over which a site is paired with its references."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from xmcp.core.errors import McpError, listing
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.calendars import is_real
from xmcp.series.time.steps import TimeGrid, date
from xmcp.series.wind import Wind


def working_time_grid(site: Wind, references: Sequence[Wind], averaging: Any = None) -> TimeGrid:
    """The intervals at which to pair: those of `averaging`, else the longest that any of the series has.

    In a tie they are the site's, so that measurements are never smoothed needlessly.
    """
    check_real_dates(site, *references)
    spans = site.axis.span, extent(references or [site])
    overlap = max(start for start, _ in spans), min(end for _, end in spans)
    grids = [replace(wind.axis.grid_within(*overlap), calendar=None) for wind in (site, *references)]
    natural = max(grids, key=lambda time_grid: time_grid.length)
    if averaging is None:
        return natural
    asked = TimeGrid.from_step(averaging, "averaging")
    if asked.length < min(site.axis.time_grid.length, grids[0].length):
        raise McpError(
            f"averaging={averaging!r} is shorter than the site's step of {grids[0].step}. "
            "Give a longer one, or leave it out."
        )
    return next(time_grid for time_grid in (natural, grids[0], asked) if time_grid.length == asked.length)


def check_real_dates(*series: Wind) -> None:
    """Refuse to pair a series that is on a model's calendar."""
    for wind in series:
        if not is_real(wind.axis.calendar):
            raise McpError(
                f"a series on the {wind.axis.calendar!r} calendar cannot be paired with measurements: its "
                "days are not theirs. Fit to a reanalysis, and carry the fit to the run with "
                "site.mcp.correlate(reanalysis).predict(run). If they are meant as real dates, use "
                ".convert_calendar('standard', use_cftime=False)."
            )


def on_calendar_of(time_grid: TimeGrid, series: Sequence[Wind]) -> TimeGrid:
    """The same steps on the calendar that all of these series share."""
    names = {wind.axis.calendar for wind in series}
    if len(names) > 1 and not all(map(is_real, names)):
        raise McpError(
            f"the references are on different calendars: {listing(sorted(n or 'standard' for n in names))}. "
            "Bring them to one with .convert_calendar()."
        )
    return replace(time_grid, calendar=names.pop() if len(names) == 1 else None)


def extent(series: Sequence[Wind]) -> tuple[int, int]:
    """The start of the earliest series and the end of the latest, in microseconds."""
    starts, ends = zip(*(wind.axis.span for wind in series), strict=True)
    return min(starts), max(ends)


def ticks_over(time_grid: TimeGrid, span: tuple[int, int], min_coverage: float = 0) -> range:
    """The ticks of the intervals that a span reaches into, less any at its ends under `min_coverage`."""

    def barely_covered(tick: int) -> bool:
        start, end = time_grid.start(tick), time_grid.start(tick + 1)
        return bool(min(end, span[1]) - max(start, span[0]) < (min_coverage - 1e-9) * (end - start))

    first, last = int(time_grid.tick(span[0])), int(time_grid.tick(span[1] - 1))
    return range(first + barely_covered(first), last + 1 - barely_covered(last))


def overlap(site: Wind, references: Sequence[Wind]) -> bool:
    """Whether the site has any time in common with the references."""
    ours, theirs = site.covered(), extent(references)
    return max(ours[0], theirs[0]) < min(ours[1], theirs[1])


def concurrent_axis(site: Wind, references: Sequence[Wind], time_grid: TimeGrid, margin: int = 0) -> TimeAxis:
    """The intervals that both sides reach into, and `margin` more at each end."""
    check_real_dates(site, *references)
    site_span, reference_span = site.covered(), extent(references)
    start, end = max(site_span[0], reference_span[0]), min(site_span[1], reference_span[1])
    if start >= end:
        raise McpError(
            f"the site and the reference do not overlap: the site covers {date(site_span[0])} to "
            f"{date(site_span[1])}, the reference {date(reference_span[0])} to {date(reference_span[1])} "
            "(UTC). A fit needs a concurrent period."
        )
    ticks = ticks_over(time_grid, (start, end))
    return TimeAxis.spanning(time_grid, range(ticks.start - margin, ticks.stop + margin))
