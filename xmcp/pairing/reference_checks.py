"""Checking references over the long-term period: their length, and steps in their level."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from xmcp.checks import gate, limits
from xmcp.checks.finding import Finding
from xmcp.checks.level_steps import YEAR_OF_MONTHS, level_steps, monthly_anomalies
from xmcp.checks.reference_ratio import steps_between
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.methods import Method
from xmcp.pairing.campaign import cells_in_memory, spread
from xmcp.resource.yearly_means import MonthlyMeans
from xmcp.series.references import FEW_CELLS, References, blanked, rows_within
from xmcp.series.time import calendars
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import YEAR, date
from xmcp.series.wind import MAIN, Wind


def trust_in(wind: Wind, together: Sequence[Wind]) -> Trust:
    """What is trusted of one series of a pair: all that it is marked with, and any cause that is named."""
    named = (pair for pair in Trust.from_attrs(*(each.attrs for each in together)).pairs if pair[0])
    return Trust((*Trust.from_attrs(wind.attrs).pairs, *named))


def judge_long_term(
    references: References, axis: TimeAxis, campaign: tuple[int, int], site: Wind | None = None
) -> tuple[References, dict[int, list[Finding]]]:
    """Look for steps within `axis`. Gives the mended references, and the steps of those with no sound cell.

    A stretch after which the level returns is scaled back, unless the `campaign` reaches into it. Any other
    cell with a step is blanked. A large grid is judged as a whole, by a few cells. A lazy map is not read.
    A smaller step of one reference is scaled back too, where several others agree on it.
    """
    members, faults, steady = list(references.members), {}, {}
    for position, member in enumerate(references.members):
        trust = trust_in(member, [*members, *([site] if site else [])])
        is_speed = not member.quantity or member.variable_attrs[MAIN].get("standard_name") == "wind_speed"
        is_lazy_map = member.lazy and member.cell_dims.cells > limits.LAZY_CELLS
        if not is_speed or is_lazy_map or trust.covers("reference_step"):
            continue
        months, few = _anomalies(rows_within(member, axis), axis), member.cell_dims.cells <= FEW_CELLS
        name, labels = references.name(position), member.cell_dims.labels
        steps = {cell: _steps(own, axis, name, labels(cell)) for cell, own in months.items()}
        if member.cell_dims.cells == 1 and steps and not steps[0]:
            steady[position] = months[0]
        for cell in steps if few else ():
            if stretch := _odd_stretch(steps[cell], campaign):
                member = _scaled_back(member, stretch, cell) if gate.admit([stretch], trust) else member
                steps[cell] = []
        stepped = [cell for cell in steps if steps[cell]]
        found = [finding for cell in stepped for finding in steps[cell]]
        if stepped and len(stepped) == len(steps):
            faults[position] = found
        elif few and gate.admit([replace(finding, action="left_out", share=1.0) for finding in found], trust):
            member = blanked(member, stepped)
        members[position] = member
    against = steps_between(steady, _months_of(campaign, axis))
    for position, own in against.items():
        member, name = (
            members[position],
            references.name(position) + " against the others" * (len(against) > 1),
        )
        found = [
            Finding(name, "reference_step", "refused", _start(row, axis), size=size) for row, size in own
        ]
        if len(against) > 1 or len(found) > 1:
            faults[position] = found
        elif gate.admit(
            [side := _far_side(found[0], member, campaign)],
            trust_in(member, [*members, *([site] if site else [])]),
        ):
            members[position] = _scaled_back(member, side, 0)
    return replace(references, members=tuple(members)), faults


def leave_out_or_refuse(
    references: References,
    faults: Mapping[int, list[Finding]],
    site: Wind | None,
    method: Method,
    for_long_term: bool,
) -> References:
    """The references with those that have `faults` made all NaN, if the others can do their work."""
    members = list(references.members)
    sound = [member for position, member in enumerate(members) if position not in faults]
    longest = max(sound, key=_length, default=None) if faults else None
    can_do_without = method.any_references or not method.joint
    for position, found in faults.items():
        trust = trust_in(members[position], [*members, *([site] if site else [])])
        needed = limits.ENOUGH_OF_THE_PERIOD * _length(members[position]) * for_long_term
        if longest is None or not can_do_without or _length(longest) < needed:
            gate.admit(found, trust)
        elif gate.admit([replace(finding, action="left_out", share=1.0) for finding in found], trust):
            # On a sound one's axis, so that it sets neither the period nor the working step.
            nothing = np.broadcast_to(np.nan, (len(longest.axis), *members[position].cell_dims.shape))
            names = [
                name for name in members[position].data if members[position].data[name].dtype.kind == "f"
            ]
            members[position] = members[position].with_data(dict.fromkeys(names, nothing), axis=longest.axis)
    return replace(references, members=tuple(members))


def outlast(references: References, site: Wind) -> bool:
    """Whether the references together span the site's length, give or take one of their steps."""
    slack = max(wind.axis.time_grid.length for wind in (site, *references.members))
    return bool(np.ptp(_covered(references)) >= _length(site) - slack)


def refuse_short_references(site: Wind, references: References) -> None:
    """Together the references must outlast the site. A short one beside a long one is no fault."""
    if not outlast(references, site):
        ours, theirs = site.covered(), _covered(references)
        raise McpError(
            f"the reference ({describe_span(theirs)}) covers less time than the site "
            f"({describe_span(ours)}), so it cannot give the long term. The object is the site and the "
            "argument the reference; to swap them, write reference.mcp.long_term(target=site)."
        )


def describe_span(span: tuple[int, int]) -> str:
    """Its dates and its length in years, for a message."""
    return f"{date(span[0])} to {date(span[1])}, {(span[1] - span[0]) / YEAR:.1f} years"


def _anomalies(reference: Wind, period: TimeAxis) -> dict[int, Array]:
    """The `monthly_anomalies` of each cell that is looked at and has data, in the rows of `_months_of`."""
    axis = reference.axis
    if np.ptp(axis.span) < 3 * YEAR or not MonthlyMeans.holds(axis.time_grid):
        return {}
    cells = spread(np.arange(reference.cell_dims.cells)).tolist()
    speeds = cells_in_memory(reference.select(MAIN), cells).data
    monthly = MonthlyMeans.from_series(axis, speeds, (len(cells),), 0.5, False)[MAIN]
    own = monthly_anomalies(monthly.means.reshape(-1, len(cells)).T)
    rows = 12 * (monthly.years[0] - 1970) - _first_month(period) + np.arange(own.shape[1])
    placed = np.full((len(cells), _months_of(period.span, period).stop), np.nan)
    inside = (rows >= 0) & (rows < placed.shape[1])
    placed[:, rows[inside]] = own[:, inside]
    return {cell: values for cell, values in zip(cells, placed, strict=True) if np.isfinite(values).any()}


def _first_month(period: TimeAxis) -> int:
    return int(calendars.month_at(np.array(period.span[:1]), period.calendar)[0])


def _months_of(span: tuple[int, int], period: TimeAxis) -> range:
    """The months that a span touches, from 0 for the first of the period."""
    first, last = calendars.month_at(np.array(span), period.calendar) - _first_month(period)
    return range(first, last + 1)


def _start(row: int, period: TimeAxis) -> int:
    return int(calendars.month_start(np.array([row + _first_month(period)]), None)[0])


def _steps(anomalies: Array, period: TimeAxis, name: str, cell: Mapping[str, object]) -> list[Finding]:
    """The steps that one record shows by itself."""
    steps = level_steps(anomalies, YEAR_OF_MONTHS, limits.REFERENCE_STEP_SCORE)
    years = np.diff([0, *np.isfinite(anomalies).cumsum()[steps.rows], np.isfinite(anomalies).sum()]) / 12
    least = np.maximum(limits.REFERENCE_STEP, limits.ODD_YEAR / np.sqrt(np.minimum(years[1:], years[:-1])))
    large = np.abs(steps.sizes) >= least
    return [
        Finding(name, "reference_step", "refused", _start(row, period), size=size, cell=cell)
        for row, size in zip(steps.rows[large].tolist(), np.expm1(steps.sizes[large]).tolist(), strict=True)
    ]


def _odd_stretch(steps: list[Finding], campaign: tuple[int, int]) -> Finding | None:
    """Two steps that cancel, as one finding. The years on both sides of them tell the right level.

    That is known to a few per cent, which is good enough for some of the years, but not for the campaign's.
    """
    if len(steps) != 2:
        return None
    (start, down), (end, back) = ((step.start or 0, np.log1p(step.size or 0)) for step in steps)
    if abs(down + back) >= limits.REFERENCE_STEP or max(start, campaign[0]) < min(end, campaign[1]):
        return None
    return replace(steps[0], action="corrected", end=end, size=float(np.expm1((down - back) / 2)))


def _far_side(step: Finding, reference: Wind, campaign: tuple[int, int]) -> Finding:
    """The side of a step that the campaign is not on, as a stretch to scale back."""
    start, end = reference.axis.span
    if (step.start or 0) > campaign[0]:
        return replace(step, action="corrected", end=end)
    return replace(step, action="corrected", start=start, end=step.start, size=1 / (1 + (step.size or 0)) - 1)


def _scaled_back(reference: Wind, stretch: Finding, cell: int) -> Wind:
    factor, stamps = np.ones((len(reference.axis), reference.cell_dims.cells)), reference.axis.stamps
    factor[(stretch.start <= stamps) & (stamps < stretch.end), cell] += stretch.size or 0
    return reference.with_data(
        {**reference.data, MAIN: reference.speed / factor.reshape(reference.speed.shape)}
    )


def _length(wind: Wind) -> int:
    start, end = wind.covered()
    return end - start


def _covered(references: References) -> tuple[int, int]:
    starts, ends = zip(*(member.covered() for member in references.members), strict=True)
    return min(starts), max(ends)
