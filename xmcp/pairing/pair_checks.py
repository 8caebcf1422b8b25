"""Checking a site against its references, and mending or refusing clocks, vanes and steps in level."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from xmcp.checks import gate, limits
from xmcp.checks.clock_errors import best_shift, clock_offset, clock_resets, summer_time
from xmcp.checks.conventions import mirrored, too_fast
from xmcp.checks.finding import Finding
from xmcp.checks.pair_steps import speed_steps, vane_turns
from xmcp.checks.side_by_side import Change, SideBySide
from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.fitting.options import Options
from xmcp.pairing.campaign import SITE, Campaign
from xmcp.pairing.reference_checks import (
    judge_long_term,
    leave_out_or_refuse,
    refuse_short_references,
    trust_in,
)
from xmcp.series.grid.lazy import elementwise
from xmcp.series.references import References, blanked
from xmcp.series.time import align
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.clocks import Clocks, restamped
from xmcp.series.time.steps import HOUR
from xmcp.series.wind import MAIN, Wind

Detector = Callable[[SideBySide], Change | None]


class PairChecks:
    """The checks of one site and its references, which they mend as they go.

    Attributes
    ----------
    site, references
        As they stand.
    faults
        By position, why a reference cannot be used.
    """

    def __init__(self, site: Wind, references: References, options: Options) -> None:
        self.site, self.references, self.options = site, references, options
        self.faults: dict[int, list[Finding]] = {}
        self._campaign: Campaign | None = None

    @property
    def campaign(self) -> Campaign:
        """The concurrent period, which trusted data never need."""
        if self._campaign is None:
            self._campaign = Campaign(self.site, self.references.members, self.options)
        return self._campaign

    @property
    def averaged(self) -> Wind | None:
        """The site's hourly means, if a check has needed them."""
        return self._campaign.averaged if self._campaign else None

    def read_long_term(self, period: TimeAxis, check: bool) -> None:
        """Bring small lazy references into memory, and look for steps from the period to the campaign."""
        refuse_short_references(self.site, self.references)
        ours, grid, axis = self.site.covered(), period.time_grid, period
        both = min(ours[0], period.span[0]), max(ours[1], period.span[1])
        if both != period.span and align.overlap(self.site, self.references.members):
            axis = TimeAxis.spanning(grid, align.ticks_over(grid, both))
        self.references = self.references.loaded(self.options.progress)
        if check:
            self.references, self.faults = judge_long_term(self.references, axis, ours, self.site)
            self.judge_neighbours()
        if not self._usable:  # before a step within the campaign is taken for the site's
            self.drop_faulty(for_long_term=True)
            self.faults = {}

    def judge_neighbours(self) -> None:
        """Note a short reference with a step beside the longest, as the site may have seen neither side."""
        members = self.references.members
        lengths = {position: np.ptp(members[position].axis.span) for position in self._usable}
        for position, length in lengths.items() if self.options.is_wind else ():
            neighbour, longest = members[position], members[max(lengths, key=lengths.__getitem__)]
            is_short = length < limits.ENOUGH_OF_THE_PERIOD * max(lengths.values())
            if not is_short or neighbour.cell_dims.cells > 1 or not align.overlap(neighbour, [longest]):
                continue
            # Its own predictions and fills are judged too, since the fit uses them.
            as_site = Wind(neighbour.axis, neighbour.select(MAIN).data)
            pair = Campaign(as_site, [longest], self.options).pair(0, 0)
            if pair.r >= limits.NO_RELATION and (change := speed_steps(pair)):
                self.faults[position] = _steps(self._name(position), "reference_step", change)

    def run(self, is_new: bool, for_long_term: bool) -> None:
        """All checks of the campaign. Unless the fit `is_new`, its model has the lags and the doubts."""
        if is_new or align.overlap(self.site, self.references.members):
            if self.options.lag == "auto":
                self.mend_clocks()
            if is_new:
                self.find_lags()
                self.judge_relations()
            if self.options.is_wind:
                self.judge_conventions()
                self.mend_vanes()
                self.judge_steps()
        self.drop_faulty(for_long_term)
        if is_new:
            self.doubt()

    def mend_clocks(self) -> None:
        """Move the values of a series whose clock was reset or keeps summer time."""
        for cause, detect in (("clock_reset", clock_resets), ("summer_time", summer_time)):
            for mast in () if self.trusts(cause) else self.campaign.masts:
                for position, change in self._changes(detect, self._best(mast)):
                    wind, label = (
                        self.campaign.winds[position],
                        self._mast_label(mast) if position == SITE else {},
                    )
                    cells = mast if label else range(wind.cell_dims.cells)
                    if self._admit(position, self._stretches(position, MAIN, cause, change, HOUR), label):
                        self._replace(position, restamped(wind, change.at, cells))

    def find_lags(self) -> None:
        """Pair each mast with each reference at the shift that the data decide, if they decide any."""
        for mast in () if self.options.lag != "auto" or self.trusts("clock_offset") else self.campaign.masts:
            campaign, cell = self.campaign, self._best(mast)
            late = {reference: clock_offset(campaign.pair(reference, cell)) for reference in self._usable}
            if self.site.quantity:  # a temperature's daily cycle may be hours ahead of a model's
                late = {reference: shift * (abs(shift) > 2 * HOUR) for reference, shift in late.items()}
            off = [reference for reference in late if late[reference]]
            related = [each for each in late if each in off or campaign.r(each, cell) >= limits.NO_RELATION]
            ours = 2 * len(off) > len(related)  # the site's clock is off beside most, so beside the rest too
            for reference in related if ours else off:
                shift, position = late[reference] or late[off[0]], SITE if ours else reference
                hours = shift / HOUR if ours else -shift / HOUR
                found = Finding(self._name(position), "clock_offset", "corrected", size=hours)
                if self._admit(position, [found], self._mast_label(mast)):
                    campaign.shift(reference, mast, shift)

    def lags(self) -> tuple[list[int], list[Clocks]]:
        """For each reference, the shift of the site's stamps, and what each mast adds to it."""
        if self._campaign is None:
            return [0] * len(self.references), [Clocks()] * len(self.references)
        by_mast, dims = (
            -self.campaign.late[:, [mast[0] for mast in self.campaign.masts]],
            (str(self.campaign.mast_dim),),
        )
        clocks = [
            Clocks(dims, tuple((own - own[0]).tolist())) if np.ptp(own) else Clocks() for own in by_mast
        ]
        return by_mast[:, 0].tolist(), clocks

    def judge_relations(self) -> None:
        """Note the references that no cell of the site follows, and the cells that follow no reference."""
        if self.trusts("no_relation") or not self._usable:
            return
        campaign = self.campaign
        # With no pairs at all the fit says why, and a further reference may still serve through others.
        r = np.array([[campaign.r(reference, cell) for cell in campaign.cells] for reference in self._usable])
        for reference, best in zip(self._usable, r.max(1).tolist(), strict=True):
            if -1 < best < limits.NO_RELATION and not campaign.is_sample(reference):
                self.faults[reference] = [Finding(self._name(reference), "no_relation", "refused", size=best)]
        for cell, best in zip(campaign.cells, r.max(0).tolist(), strict=True):
            if -1 < best < limits.NO_RELATION <= r.max() and not campaign.is_grid:  # its fit is NaN
                found = Finding("reference", "no_relation", "left_out", share=1.0, size=best)
                self._admit(SITE, [found], self.site.cell_dims.labels(cell))

    def judge_conventions(self) -> None:
        """Refuse a site that all references show to be in another unit, or to turn the wrong way."""
        for cell in [] if self.trusts("wrong_unit") and self.trusts("mirrored") else self.campaign.cells:
            pairs = [self.campaign.pair(each, cell) for each in self._usable]
            pairs, found = [pair for pair in pairs if pair.r >= limits.NO_RELATION], []
            if (means := [*map(too_fast, pairs)]) and all(means):
                found.append(Finding(self._name(SITE), "wrong_unit", "refused", size=means[0]))
            if pairs and all(map(mirrored, pairs)):
                found.append(Finding(self._name(SITE, "wind_direction"), "mirrored", "refused"))
            self._admit(SITE, found, self.site.cell_dims.labels(cell))

    def mend_vanes(self) -> None:
        """Turn back the directions of a vane that was turned."""
        for cell in self._mast_cells("turned"):
            for position, change in self._changes(vane_turns, cell):
                wind = self.campaign.winds[position]
                own = cell if position == SITE else self.campaign.best_cell(position, cell)
                found = self._stretches(position, "wind_direction", "turned", change)
                if self._admit(position, found, wind.cell_dims.labels(own)):
                    self._replace(position, _turned_back(wind, change, own))

    def judge_steps(self) -> None:
        """Refuse a site whose level has a step, or blank that cell among sound ones; note a reference's."""
        stepped: dict[int, list[Finding]] = {}
        for cell in self._mast_cells("step"):
            for position, change in self._changes(speed_steps, cell):
                if position == SITE:
                    stepped[cell] = _steps(self._name(SITE), "step", change)
                else:
                    self.faults[position] = _steps(self._name(position), "reference_step", change)
        alone = len(stepped) < self.site.cell_dims.cells
        for cell, found in stepped.items():
            found = [replace(finding, action="left_out", share=1.0) for finding in found] if alone else found
            if self._admit(SITE, found, self.site.cell_dims.labels(cell)) and alone:
                self._replace(SITE, blanked(self.site, [cell]))

    def drop_faulty(self, for_long_term: bool) -> None:
        """Leave out the references that have `faults`, or refuse if the others cannot do their work."""
        method = self.options.method
        self.references = leave_out_or_refuse(self.references, self.faults, self.site, method, for_long_term)

    def doubt(self) -> None:
        """Note a weak relation and a short campaign."""
        usable = self._usable
        if not usable or (self.trusts("weak_relation") and self.trusts("short_campaign")):
            return
        campaign = self.campaign
        step = align.working_time_grid(self.site, self.references.members, self.options.averaging).length
        for cell in [self._best(campaign.cells)] if campaign.is_grid else campaign.cells:
            r = {reference: campaign.r(reference, cell) for reference in usable}
            best, found = max(usable, key=r.__getitem__), []
            if r[best] < limits.WEAK_RELATION and not campaign.is_sample(best):
                size = float(np.fmax(r[best], campaign.pair(best, cell).r_of_means(step)))
                if limits.NO_RELATION <= size < limits.WEAK_RELATION:
                    found.append(Finding(self._name(best), "weak_relation", "doubted", size=size))
            # The long term rests on the longest reference, however many pairs the others have.
            longest = max(usable, key=lambda each: (r[each] > -1, np.ptp(campaign.winds[each].axis.span)))
            if 0 < (months := campaign.pair(longest, cell).months) < limits.SHORT_CAMPAIGN:
                found.append(Finding(self._name(SITE), "short_campaign", "doubted", size=months))
            self._admit(SITE, found, {} if campaign.is_grid else self.site.cell_dims.labels(cell))

    def trusts(self, cause: str) -> bool:
        """Whether the user has vouched for this cause, so that its check need not run."""
        return trust_in(self.site, self.references.members).covers(cause)

    @property
    def _usable(self) -> list[int]:
        return [position for position in range(len(self.references)) if position not in self.faults]

    def _mast_cells(self, cause: str) -> list[int]:
        """The site's cells in which to look for a fault of a sensor, which a model's grid does not have."""
        return [] if self.trusts(cause) or self.campaign.is_grid else self.campaign.cells

    def _changes(self, detect: Detector, cell: int) -> Iterator[tuple[int, Change]]:
        """Each change that a cell of the site shows beside a reference, and the series that has it.

        It is the reference's if a second reference shows it there, and not at the site. Otherwise it is the
        site's, if the best reference or two of them show it.
        """
        campaign, ranked = self.campaign, self._usable
        if len(ranked) > 1:
            ranked.sort(key=lambda reference: -best_shift(campaign.pair(reference, cell))[1])
        for reference in ranked:
            pair = campaign.pair(reference, cell)
            if (change := detect(pair)) is None or best_shift(pair)[1] < limits.NO_RELATION:
                continue
            others = (other for other in ranked if other != reference and other not in self.faults)
            witness = next((other for other in others if _spans(campaign.pair(other, cell), pair)), None)
            seen = witness is not None and detect(campaign.pair(witness, cell)) is not None
            if (
                witness is not None
                and not seen
                and (own := detect(campaign.between(reference, witness, cell)))
            ):
                yield reference, own
            elif detect is summer_time and change.levels.min() < 0:  # no clock is put back for the summer
                yield reference, Change(change.times, -change.levels)
            elif seen or reference == ranked[0]:
                yield SITE, change
                return

    def _best(self, cells: list[int]) -> int:
        """The one of these cells of the site that follows a reference best."""
        if len(cells) == 1 or not self._usable:
            return cells[0]
        pair = self.campaign.pair
        return max(cells, key=lambda cell: max(best_shift(pair(each, cell))[1] for each in self._usable))

    def _mast_label(self, mast: list[int]) -> dict[str, object]:
        labels = self.site.cell_dims.labels(mast[0])
        return {dim: label for dim, label in labels.items() if dim == str(self.campaign.mast_dim)}

    def _name(self, position: int, variable: str = MAIN) -> str:
        if position != SITE:
            return self.references.name(position)
        return str(self.site.variable_attrs.get(variable, {}).get("sensor") or self.site.quantity or variable)

    def _stretches(
        self, position: int, variable: str, cause: str, change: Change, unit: int = 1
    ) -> list[Finding]:
        """A finding for each amount by which a series was off, from the first such stretch to the last."""
        name, stamps = self._name(position, variable), self.campaign.winds[position].axis.stamps
        levels, found = change.at(stamps), []
        for level in np.unique(levels[levels != 0]):
            rows, periods = np.flatnonzero(levels == level), int((change.levels == level).sum())
            start, end = stamps[rows[[0, -1]]].tolist()
            extent = (start, end, len(rows), len(rows) / len(stamps), periods)
            found.append(Finding(name, cause, "corrected", *extent, size=float(level / unit)))
        return found

    def _admit(self, position: int, findings: Sequence[Finding], cell: Mapping[str, object]) -> bool:
        """Whether these findings of a series, in the `cell` with these labels, are to be acted on."""
        winds = self.campaign.winds
        located = [replace(finding, cell=cell) for finding in findings]
        return bool(located and gate.admit(located, trust_in(winds[position], winds)))

    def _replace(self, position: int, wind: Wind) -> None:
        self.campaign.replace(position, wind)
        *members, self.site = self.campaign.winds
        self.references = replace(self.references, members=tuple(members))


def _steps(sensor: str, cause: str, change: Change) -> list[Finding]:
    steps = zip(change.times.tolist(), np.expm1(np.diff(change.levels)).tolist(), strict=True)
    return [Finding(sensor, cause, "refused", time, size=size) for time, size in steps]


def _spans(witness: SideBySide, pair: SideBySide) -> bool:
    """Whether a second pair is related, and has most of the weeks of the first."""
    shared = (witness.full & pair.full).sum()
    return bool(4 * shared >= 3 * pair.full.sum() and best_shift(witness)[1] >= limits.NO_RELATION)


def _turned_back(wind: Wind, change: Change, cell: int) -> Wind:
    chosen: Array = (np.arange(wind.cell_dims.cells) == cell).reshape(wind.cell_dims.shape)
    turn = np.multiply.outer(change.at(wind.axis.stamps), chosen)
    return wind.with_data(
        {**wind.data, "wind_direction": elementwise(circle.wrap, wind.data["wind_direction"] - turn)}
    )
