"""Whether the references stand for the long term: the errors and warnings of every long-term figure."""

import json
import re
from contextlib import suppress

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, holding_warnings, warn
from xmcp.methods import Method
from xmcp.resource.balance import MONTH_NAMES, MONTH_SHARES
from xmcp.resource.calendar_sums import RowCalendar
from xmcp.resource.record_checks import check_reference, check_site
from xmcp.series.grid.lazy import is_lazy
from xmcp.series.references import References
from xmcp.series.time import align
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY, YEAR, date
from xmcp.series.wind import FILLED, MEASURED, Wind

Span = tuple[int, int]

_LEAST_COVERAGE = 0.7  # of the long-term period, by the reference
_WHOLE = 0.98
_MOST_PREDICTED = 0.1  # of a reference: a usual fit's error of some per cent then nears half a per cent
_TWIN_R = 0.99


def check_long_term(
    references: References,
    method: Method,
    axis: TimeAxis,
    campaign: Span | None,
    balanced: bool = False,
    read: bool = False,
    paired: bool = True,
) -> None:
    """Warn of whatever sets a figure over `axis` apart from the long term's.

    Of lazy references only the stamps are judged, unless `read`. They were `paired` with the site over the
    `campaign`, unless a model brings the fit.
    """
    length = axis.span[1] - axis.span[0]
    shares = [_time_with_data(member, axis.span) / length for member in references.members]
    if not any(shares):
        raise McpError(f"the reference has no valid speeds in the long-term period, {describe_span(axis)}.")
    # A method with its own idea of what is usable, such as `auto`, makes do with any one reference.
    copes = method.joint and type(method).usable is not Method.usable
    together = _share_together(references, axis.span) if copes and max(shares) < _WHOLE else max(shares)
    if (share := max(together, *shares) if copes else min(shares)) < _LEAST_COVERAGE:
        which = (
            "the set of references"
            if copes and len(shares) > 1
            else references.subject(int(np.argmin(shares)))
        )
        warn(
            f"{which} has data for only {share:.0%} of the long-term "
            f"period, {axis.date(axis.span[0])} to {axis.date(axis.span[1])}. The rest is not predicted, so "
            "means are those of the times that are left."
        )
    if copes and campaign and paired:
        _warn_if_longest_barely_paired(references, shares, campaign)
    found: dict[str, list[tuple[str, str]]] = {}
    for position, member in enumerate(references.members):
        mended = together >= _WHOLE > max(shares)  # the others stand in for all of the fullest one's holes
        subject, cover = (
            references.subject(position),
            not copes or (position == np.argmax(shares) and not mended),
        )
        with holding_warnings(release=False) as messages:
            if member.quantity is None:
                unread = is_lazy(member.speed) and campaign and not _touch(campaign, axis.span)
                check_reference(
                    member, axis.span, None if unread else campaign, subject, balanced, read, cover
                )
            elif cover and not balanced:
                _warn_if_seasons_uneven(member, axis.span, subject)
            _warn_if_predicted(member, axis.span, subject)
        for message in messages:  # neighbouring cells have the same faults, but for their sizes
            found.setdefault(re.sub(r"[\d.,]+", "", message.removeprefix(subject)), []).append(
                (subject, message)
            )
    for (_, message), *others in found.values():
        warn(
            message
            + (f" The like holds for {', and '.join(subject for subject, _ in others)}." if others else "")
        )


def check_predicted_from(
    references: References, method: Method, axis: TimeAxis, campaign: Span, read: bool
) -> None:
    """The checks of a saved fit's prediction, which is taken for the long term from three years on."""
    if np.ptp(axis.span) > 2.95 * YEAR:
        within = axis.calendar is None and _touch(campaign, align.extent(references.members))
        check_long_term(references, method, axis, campaign if within else None, read=read, paired=False)
        return
    for position, member in enumerate(references.within(axis).members):
        if member.quantity is None:
            check_site(member, references.subject(position))


def describe_span(span: Span | TimeAxis) -> str:
    """Its dates and its length in years, for a message."""
    (start, end), calendar = (span.span, span.calendar) if isinstance(span, TimeAxis) else (span, None)
    return f"{date(start, calendar)} to {date(end, calendar)}, {(end - start) / YEAR:.1f} years"


def refuse_short_reference(site: Wind, references: References, joint: bool, step: int) -> None:
    """Each reference must outlast the site; or all of them together, for a method that takes them so."""
    ours, spans = site.covered(), [reference.covered() for reference in references.members]
    if joint:
        spans = [(min(start for start, _ in spans), max(end for _, end in spans))]
    for label, theirs in zip(references.labels, spans, strict=False):
        if theirs[1] - theirs[0] < ours[1] - ours[0] - step:
            which = f"the reference {label}" if len(spans) > 1 else "the reference"
            raise McpError(
                f"{which} ({describe_span(theirs)}) covers less time than the site "
                f"({describe_span(ours)}), so it cannot give the long term. The object is the site and the "
                "argument the reference; to swap them, write reference.mcp.long_term(target=site)."
            )


def unmeasured(reference: Wind, rows: slice = slice(None)) -> Array | None:
    """Where these rows were predicted, or filled by anything but a twin; None if no flag in memory says."""
    source, filler = reference.data.get("source"), reference.data.get("filled_by")
    if not isinstance(source, np.ndarray):
        return None
    made = source[rows] > MEASURED
    if isinstance(filler, np.ndarray) and made.any():
        with suppress(TypeError, ValueError):
            twins = np.flatnonzero(
                np.array(json.loads(reference.attrs.get("filled_r", "[]")), float) > _TWIN_R
            )
            made &= ~((source[rows] == FILLED) & np.isin(filler[rows], twins))
    return np.asarray(made)


def was_corrected(reference: Wind) -> bool:
    """Whether its attributes say that some values were filled or predicted."""
    return any(key in reference.attrs for key in ("variance_filled", "variance_predicted", "source_lost"))


def _touch(one: Span, other: Span) -> bool:
    return max(one[0], other[0]) <= min(one[1], other[1])


def _rows(wind: Wind, span: Span) -> slice:
    return slice(*wind.axis.stamps.searchsorted([span[0], span[1] + 1]))


def _time_with_data(wind: Wind, span: Span) -> float:
    """In microseconds. Of lazy data only the absent rows are known."""
    rows = _rows(wind, span)
    if is_lazy(wind.speed):
        known: Array = np.ones(rows.stop - rows.start, bool)
    else:
        known = np.isfinite(wind.speed[rows])
        known = known.any(tuple(range(1, known.ndim))) if known.ndim > 1 else known
    weights = wind.axis.weights
    return (
        float(np.count_nonzero(known) if weights is None else known @ weights[rows])
        * wind.axis.time_grid.length
    )


def _share_together(references: References, span: Span) -> float:
    """The share of a span in which any reference has data, from a sample of moments at all times of day."""
    moments = np.linspace(*span, 10_009)[1:-1].astype(np.int64)
    known = np.zeros(len(moments), bool)
    for member in references.members:
        starts, ends = member.axis.bounds
        rows = np.maximum(starts.searchsorted(moments, "right") - 1, 0)
        held = (starts[rows] <= moments) & (moments < ends[rows])
        if not is_lazy(member.speed):
            held &= np.isfinite(member.speed[rows]).reshape(len(rows), -1).any(1)
        known |= held
    return float(np.mean(known))


def _warn_if_longest_barely_paired(references: References, shares: list[float], campaign: Span) -> None:
    """The years that only one reference covers are as sure as its own pairs make them."""
    paired = np.array([_time_with_data(member, campaign) for member in references.members])
    ample = paired >= min(paired.max() / 2, 270 * DAY)
    longest, covered = int(np.argmax(shares)), np.max(shares, where=ample, initial=0)
    if shares[longest] - covered > 1 - _LEAST_COVERAGE:
        warn(
            f"{references.subject(longest)} shares only {paired[longest] / DAY:.0f} days with the site, and "
            f"the others cover only {covered:.0%} of the long-term period. The rest depends on those few "
            "days, or is left out if they are too few to fit. Use a long reference that covers the campaign."
        )


def _warn_if_predicted(reference: Wind, span: Span, subject: str) -> None:
    rows = _rows(reference, span)
    made, how_much = unmeasured(reference, rows), "holds"
    if made is not None and not reference.flags_lost:
        share = float(made.sum()) / max(int((reference.data["source"][rows] >= MEASURED).sum()), 1)
        if share < _MOST_PREDICTED:
            return
        how_much = f"is {share:.0%}"
    elif not was_corrected(reference):
        return
    warn(
        f"{subject} {how_much} filled or predicted values: the error of the fit that made them comes "
        "on top, and r and the spread between refits do not show it. Correct against the series that they "
        "were predicted from."
    )


def _warn_if_seasons_uneven(reference: Wind, span: Span, subject: str) -> None:
    """For another quantity, whose zero may be arbitrary: the effect is judged beside its spread."""
    rows = _rows(reference, span)
    if rows.stop <= rows.start or reference.axis.time_grid.length > 31 * DAY:
        return
    calendar, lazy = RowCalendar.from_axis(reference.axis[rows], by_hour=False), is_lazy(reference.main)
    if lazy:  # a usual yearly cycle stands in, at its worst phase
        angle = 2 * np.pi * (reference.axis[rows].months() + 0.5) / 12
        values = np.stack([np.cos(angle), np.sin(angle)], 1)
    else:
        values = reference.main[rows].reshape(rows.stop - rows.start, -1)
    known = np.isfinite(values)
    days, totals = (
        calendar.by_month(part).reshape(values.shape[1], -1, 12).sum(1)
        for part in (known, np.where(known, values, 0))
    )
    means = divide(totals, days)
    effect = np.abs(divide(totals.sum(1), days.sum(1)) - means @ MONTH_SHARES)
    # Half a per cent of a wind's mean is a fiftieth of the range of its monthly means.
    faulty = days.any(1) & ~(effect <= 0.02 * np.ptp(means, axis=1) + 1e-9)
    if faulty.any():
        cover = days[faulty.argmax()] / MONTH_SHARES
        few = ", ".join(MONTH_NAMES[cover < (cover.min() + cover.max()) / 2])
        worst = np.fmax.reduce(effect[faulty])
        moves = (
            "" if lazy or np.isnan(worst) else f", which moves its mean by {worst:.2g} {reference.unit or ''}"
        )
        warn(
            f"{subject} covers the seasons unevenly, least {few}{moves.rstrip()}. Choose whole years with "
            "period=, or weight the result's monthly means by their days."
        )
