"""The intervals on which a site and its references meet."""

from collections.abc import Sequence
from typing import Any

from xmcp.core.errors import McpError
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import TimeGrid, date
from xmcp.series.wind import Wind


def working_time_grid(site: Wind, references: Sequence[Wind], averaging: Any = None) -> TimeGrid:
    """The intervals at which to pair: those of `averaging`, else the longest that any of the series has.

    In a tie they are the site's, so that measurements are never smoothed needlessly.
    """
    natural = max(
        (wind.axis.time_grid for wind in (site, *references)), key=lambda time_grid: time_grid.length
    )
    if averaging is None:
        return natural
    asked = TimeGrid.from_step(averaging, "averaging")
    if asked.length < site.axis.time_grid.length:
        raise McpError(
            f"averaging={averaging!r} is shorter than the site's step of {site.axis.time_grid.step}. "
            "Give a longer one, or leave it out."
        )
    return next(
        time_grid for time_grid in (natural, site.axis.time_grid, asked) if time_grid.length == asked.length
    )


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


def concurrent_axis(site: Wind, references: Sequence[Wind], time_grid: TimeGrid, margin: int = 0) -> TimeAxis:
    """The intervals that both sides reach into, and `margin` more at each end."""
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
