"""Whether references can stand for the long term, and what is done with one that cannot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from xmcp.checks import gate
from xmcp.checks import pair_limits as limits
from xmcp.checks.finding import Finding
from xmcp.checks.level_steps import YEAR_OF_MONTHS, level_steps, monthly_anomalies
from xmcp.checks.trust import Trust
from xmcp.core.errors import McpError
from xmcp.fitting.campaign import FEW_CELLS
from xmcp.methods import Method
from xmcp.resource.yearly_means import MonthlyMeans
from xmcp.series.references import References, blanked, rows_within
from xmcp.series.time import calendars
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import YEAR, date
from xmcp.series.wind import MAIN, Wind


def trust_in(wind: Wind, together: Sequence[Wind]) -> Trust:
    """What is trusted of one series of a pair: all that it is marked with, and any cause that is named."""
    named = (pair for pair in Trust.from_attrs(*(each.attrs for each in together)).pairs if pair[0])
    return Trust((*Trust.from_attrs(wind.attrs).pairs, *named))


def judge_long_term(
    references: References, axis: TimeAxis, site: Wind | None = None
) -> tuple[References, dict[int, list[Finding]]]:
    """Blank each cell that has a step within `axis`; or list the steps, where a reference has no sound cell.

    A grid of many cells is a model's, and is not read for this.
    """
    members, faults = list(references.members), {}
    for position, member in enumerate(references.members):
        trust = trust_in(member, [*members, *([site] if site else [])])
        if member.quantity or member.cell_dims.cells > FEW_CELLS or trust.covers("reference_step"):
            continue
        stepped = _steps(rows_within(member, axis), references.name(position))
        found = [finding for each in stepped.values() for finding in each]
        if len(stepped) == member.cell_dims.cells:
            faults[position] = found
        elif gate.admit([replace(finding, action="left_out", share=1.0) for finding in found], trust):
            members[position] = blanked(member, list(stepped))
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


def refuse_short_references(site: Wind, references: References, step: int) -> None:
    """Together the references must outlast the site. A short one beside a long one is no fault."""
    starts, ends = zip(*(member.covered() for member in references.members), strict=True)
    ours, theirs = site.covered(), (min(starts), max(ends))
    if theirs[1] - theirs[0] < ours[1] - ours[0] - step:
        raise McpError(
            f"the reference ({describe_span(theirs)}) covers less time than the site "
            f"({describe_span(ours)}), so it cannot give the long term. The object is the site and the "
            "argument the reference; to swap them, write reference.mcp.long_term(target=site)."
        )


def describe_span(span: tuple[int, int]) -> str:
    """Its dates and its length in years, for a message."""
    return f"{date(span[0])} to {date(span[1])}, {(span[1] - span[0]) / YEAR:.1f} years"


def _steps(reference: Wind, name: str) -> dict[int, list[Finding]]:
    axis, dims = reference.axis, reference.cell_dims
    if np.ptp(axis.span) < 3 * YEAR or not MonthlyMeans.holds(axis.time_grid):
        return {}
    monthly = MonthlyMeans.from_series(axis, {MAIN: reference.speed}, dims.shape, 0.5, False)[MAIN]
    found: dict[int, list[Finding]] = {}
    for cell, anomalies in enumerate(monthly_anomalies(monthly.means.reshape(-1, dims.cells).T)):
        steps = level_steps(anomalies, YEAR_OF_MONTHS, limits.REFERENCE_STEP_SCORE)
        years = np.diff([0, *np.isfinite(anomalies).cumsum()[steps.rows], np.isfinite(anomalies).sum()]) / 12
        least = np.maximum(
            limits.REFERENCE_STEP, limits.ODD_YEAR / np.sqrt(np.minimum(years[1:], years[:-1]))
        )
        large = np.abs(steps.sizes) >= least
        starts = calendars.month_start(steps.rows[large] + 12 * (monthly.years[0] - 1970), None)
        for start, size in zip(starts.tolist(), np.expm1(steps.sizes[large]).tolist(), strict=True):
            finding = Finding(name, "reference_step", "refused", start, size=size, cell=dims.labels(cell))
            found.setdefault(cell, []).append(finding)
    return found


def _length(wind: Wind) -> int:
    start, end = wind.covered()
    return end - start
