"""What a reference is worth as a filler of gaps: where it is dead, and how well it follows the site."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import warn
from xmcp.correction.long_term import FittedPairing
from xmcp.fitting.reference_checks import unmeasured, was_corrected
from xmcp.mast.stuck import StuckLimits, dead_speeds
from xmcp.series.grid.lazy import is_lazy
from xmcp.series.grid.sweep import Sweep
from xmcp.series.time.align import ticks_over
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY, HOUR
from xmcp.series.wind import MAIN, Wind

_MOST_SECOND_HAND = 0.1  # of the gaps


def without_dead(fitted_pairing: FittedPairing, site: Wind, subject: str) -> FittedPairing:
    """With references that predict nothing where they are dead. It warns if that concerns a gap of `site`."""
    pairing = fitted_pairing.pairing
    is_grid = len(pairing.references.cell_dims.dims) > 1  # a model's, which has no anemometer
    if is_grid or not pairing.options.is_wind:
        return fitted_pairing
    reach = pairing.options.method.reach(np.timedelta64(pairing.time_grid.length, "us")) or 0
    wide = TimeAxis.spanning(pairing.time_grid, ticks_over(pairing.time_grid, site.axis.span))
    references, members = pairing.references.within(wide.widened(reach + 2)), []
    for member in references.members:
        step = member.axis.time_grid.length
        speed = with_margin(
            partial(_alive, step=step), member.speed, StuckLimits.for_step(step, None).reach, float
        )
        members.append(replace(member, data={**member.data, MAIN: speed}))
        if is_lazy(speed):
            continue
        lost = np.flatnonzero(_in_gaps(np.isnan(speed) & np.isfinite(member.speed), member.axis, site))
        if len(lost):
            first, last = map(member.axis.date, member.axis.stamps[lost[[0, -1]]])
            time = len(lost) * step
            length = f"{time / DAY:.0f} days" if time >= 2 * DAY else f"{time / HOUR:.2g} h"
            warn(
                f"{subject} is dead or stuck in {length} of the gaps, between {first} and {last}, and fills "
                "nothing there. Clean it with .mcp.clean(), and list another reference after it."
            )
    pairing = replace(pairing, references=replace(references, members=tuple(members)))
    return replace(fitted_pairing, pairing=pairing)


def correlation(fitted_pairing: FittedPairing, site: Wind, subject: str) -> float | None:
    """The lowest r of any cell, for `filled_r`; None where that would flatter what fills the gaps of `site`.

    So it would from averages of over an hour, and from a reference whose own values there are not measured.
    """
    pairing, r = fitted_pairing.pairing, np.fmin.reduce(fitted_pairing.r)
    if any(_second_hand(member, site) for member in pairing.references.members):
        warn(
            f"{subject} holds filled or predicted values of its own, so what it fills is less sure than its "
            "correlation suggests. Fill from its measurements first, and then from the series that filled it."
        )
        return None
    averaged = pairing.time_grid.length > max(HOUR, pairing.site.axis.time_grid.length)
    return None if averaged or np.isnan(r) else round(float(r), 6)


def _second_hand(reference: Wind, site: Wind) -> bool:
    made = unmeasured(reference)
    if made is None or reference.flags_lost:
        return was_corrected(reference)
    if not made.any():
        return False
    filling = _in_gaps(reference.data["source"] >= 0, reference.axis, site)
    return bool(_in_gaps(made, reference.axis, site).sum() > _MOST_SECOND_HAND * filling.sum())


def _in_gaps(marked: Array, axis: TimeAxis, site: Wind) -> Array:
    """The rows of `axis` that are `marked` in any cell and overlap a hole of the site, or a lazy site."""
    rows = np.flatnonzero(marked.reshape(len(axis), -1).any(1))
    holes = np.ones(len(site.axis), bool)
    if not is_lazy(site.speed):
        holes = np.isnan(site.speed).reshape(len(holes), -1).any(1)
    found = np.zeros(len(axis), bool)
    if len(rows):
        (starts, ends), (lows, highs), running = axis.bounds, site.axis.bounds, np.r_[0, holes.cumsum()]
        found[rows] = (
            running[lows.searchsorted(ends[rows])] > running[highs.searchsorted(starts[rows], "right")]
        )
    return found


def _alive(speed: Array, step: int) -> Array:
    return np.where(dead_speeds(speed, step), np.nan, speed)


def with_margin(function: Callable[[Array], Array], values: Lazy, margin: int, dtype: type) -> Lazy:
    """Apply a function of (time, cells) arrays that looks `margin` rows each way; the same for any chunks."""

    def window(_: str, rows: slice) -> slice:
        return slice(max(rows.start - margin, 0), rows.stop + margin)

    def inner(rows: slice) -> slice:
        start = min(rows.start, margin)
        return slice(start, start + rows.stop - rows.start)

    sweep = Sweep(partial(_inner_rows, function), {"values": values}, values.shape, inner, window=window)
    return sweep.series({"result": dtype})["result"]


def _inner_rows(
    function: Callable[[Array], Array], arrays: dict[str, Array], rows: slice, _: None
) -> dict[str, Array]:
    return {"result": function(arrays["values"])[rows]}
