"""What is done about the faults that a site and its references show beside each other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from xmcp.checks import gate
from xmcp.checks import pair_limits as limits
from xmcp.checks.clock_errors import best_shift, clock_offset, clock_resets, summer_time
from xmcp.checks.finding import Action, Finding
from xmcp.checks.pair_steps import speed_steps, vane_turns
from xmcp.checks.side_by_side import Change, SideBySide
from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.fitting.campaign import SITE, Campaign
from xmcp.fitting.reference_checks import trust_in
from xmcp.series.grid.lazy import elementwise
from xmcp.series.references import References, blanked
from xmcp.series.time.clocks import Clocks, restamped
from xmcp.series.time.steps import HOUR
from xmcp.series.wind import MAIN, Wind

Detector = Callable[[SideBySide], Change | None]


class PairChecks:
    """The checks of one campaign, whose series they mend as they go.

    Attributes
    ----------
    faults
        By position, why a reference cannot be used.
    """

    def __init__(self, campaign: Campaign, references: References, faults: dict[int, list[Finding]]) -> None:
        self.campaign, self.references, self.faults = campaign, references, faults

    def mend_clocks(self) -> None:
        """Move the values of a series whose clock was reset or keeps summer time."""
        campaign = self.campaign
        for cause, detect in (("clock_reset", clock_resets), ("summer_time", summer_time)):
            for mast in campaign.masts:
                for position, change in self._changes(cause, detect, self._best(mast)):
                    everywhere = position != SITE or campaign.is_grid
                    cells = (
                        np.arange(campaign.winds[position].cell_dims.cells) if everywhere else np.array(mast)
                    )
                    label = {} if everywhere else self._mast_label(mast)
                    found = self._stretches(position, MAIN, cause, change, HOUR)
                    if self._admit(position, [replace(finding, cell=label) for finding in found]):
                        campaign.replace(position, restamped(campaign.winds[position], change.at, cells))

    def find_lags(self) -> tuple[list[int], list[Clocks]]:
        """For each reference, the shift of the site's stamps; and each mast's own, where they differ."""
        campaign, usable = self.campaign, self._usable
        for mast in campaign.masts if not self._trusts("clock_offset") else ():
            cell = self._best(mast)
            late = {reference: clock_offset(campaign.pair(reference, cell)) for reference in usable}
            off = [reference for reference in usable if late[reference]]
            related = [each for each in usable if each in off or campaign.r(each, cell) >= limits.NO_RELATION]
            ours = 2 * len(off) > len(related)  # else the site agrees with enough of them
            for reference in off:
                position, hours = (SITE, 1 / HOUR) if ours else (reference, -1 / HOUR)
                found = Finding(
                    self._name(position), "clock_offset", "corrected", size=late[reference] * hours
                )
                if self._admit(position, [replace(found, cell=self._mast_label(mast))]):
                    campaign.shift(reference, mast, late[reference])
        by_mast = -campaign.late[:, [mast[0] for mast in campaign.masts]]
        dims = (str(campaign.mast_dim),)
        clocks = [
            Clocks(dims, tuple((own - own[0]).tolist())) if np.ptp(own) else Clocks() for own in by_mast
        ]
        return by_mast[:, 0].tolist(), clocks

    def judge_relations(self) -> None:
        """Note the references that follow no cell of the site."""
        campaign = self.campaign
        for reference in self._usable if not self._trusts("no_relation") else ():
            r = max(campaign.r(reference, cell) for cell in campaign.cells)
            # With no pairs at all the fit says why, and a further reference may still serve through others.
            if -1 < r < limits.NO_RELATION and not campaign.is_sample(reference):
                self.faults[reference] = [Finding(self._name(reference), "no_relation", "refused", size=r)]

    def mend_vanes(self) -> None:
        """Turn back the directions of a vane that was turned."""
        campaign = self.campaign
        for cell in campaign.cells if not campaign.is_grid else ():
            for position, change in self._changes("turned", vane_turns, cell):
                wind = campaign.winds[position]
                own = cell if position == SITE else campaign.best_cell(position, cell)
                found = self._stretches(position, "wind_direction", "turned", change)
                if self._admit(position, [replace(f, cell=wind.cell_dims.labels(own)) for f in found]):
                    campaign.replace(position, _turned_back(wind, change, own))

    def judge_steps(self) -> None:
        """Refuse a site whose level has a step, or blank its cell if others are sound; note a reference's."""
        campaign, site = self.campaign, self.campaign.site
        stepped: dict[int, list[Finding]] = {}
        for cell in campaign.cells if not campaign.is_grid else ():
            for position, change in self._changes("step", speed_steps, cell):
                cause, label = (
                    ("step", site.cell_dims.labels(cell)) if position == SITE else ("reference_step", {})
                )
                found = [
                    Finding(self._name(position), cause, "refused", int(time), size=float(size), cell=label)
                    for time, size in zip(change.times, np.expm1(np.diff(change.levels)), strict=True)
                ]
                if position == SITE:
                    stepped[cell] = found
                else:
                    self.faults[position] = found
        action: Action = "left_out" if len(stepped) < len(campaign.cells) else "refused"
        found = [replace(f, action=action, share=1.0) for each in stepped.values() for f in each]
        if self._admit(SITE, found) and action == "left_out":
            campaign.replace(SITE, blanked(site, list(stepped)))

    def doubt(self, working_r: Callable[[], float] | None) -> None:
        """Note a weak relation and a short campaign. `working_r` gives r at a step longer than the checks'."""
        campaign, usable = self.campaign, self._usable
        wanted = not (self._trusts("weak_relation") and self._trusts("short_campaign"))
        for cell in campaign.cells if wanted and usable else ():
            r = {reference: campaign.r(reference, cell) for reference in usable}
            best, found = max(usable, key=r.__getitem__), []
            if -1 < r[best] < limits.WEAK_RELATION and not campaign.is_sample(best):
                size = max(r[best], working_r() if working_r else -1)
                weak = Finding(self._name(best), "weak_relation", "doubted", size=size)
                found += [weak] * (size < limits.WEAK_RELATION)
            # The long term rests on the longest reference, however many pairs the others have.
            longest = max(usable, key=lambda each: (r[each] > -1, np.ptp(campaign.winds[each].axis.span)))
            if 0 < (months := campaign.pair(longest, cell).months) < limits.SHORT_CAMPAIGN:
                found.append(Finding(self._name(SITE), "short_campaign", "doubted", size=months))
            label = {} if campaign.is_grid else campaign.site.cell_dims.labels(cell)
            self._admit(SITE, [replace(finding, cell=label) for finding in found])

    @property
    def _usable(self) -> list[int]:
        return [position for position in range(len(self.references)) if position not in self.faults]

    def _changes(self, cause: str, detect: Detector, cell: int) -> Iterator[tuple[int, Change]]:
        """Each change that a cell of the site shows beside a reference, and the series that has it.

        It is the reference's if a second reference shows it there, and not at the site. Otherwise it is the
        site's, if the best reference or two of them show it.
        """
        campaign = self.campaign
        if self._trusts(cause):
            return
        ranked = self._usable
        if len(ranked) > 1:
            ranked.sort(key=lambda reference: -best_shift(campaign.pair(reference, cell))[1])
        for reference in ranked:
            pair = campaign.pair(reference, cell)
            if (change := detect(pair)) is None or best_shift(pair)[1] < limits.NO_RELATION:
                continue
            others = [other for other in ranked if other != reference and other not in self.faults]
            witness = next((o for o in others if _spans(campaign.pair(o, cell), pair)), None)
            seen = witness is not None and detect(campaign.pair(witness, cell)) is not None
            if (
                witness is not None
                and not seen
                and (own := detect(campaign.between(reference, witness, cell)))
            ):
                yield reference, own
            elif cause == "summer_time" and change.levels.min() < 0:  # no clock is put back for the summer
                yield reference, Change(change.times, -change.levels)
            elif seen or reference == ranked[0]:
                yield SITE, change
                return

    def _best(self, cells: list[int]) -> int:
        """The one of these cells of the site that follows a reference best."""
        if len(cells) == 1 or not self._usable:
            return cells[0]
        return max(
            cells, key=lambda cell: max(best_shift(self.campaign.pair(r, cell))[1] for r in self._usable)
        )

    def _mast_label(self, mast: list[int]) -> dict[str, object]:
        labels = self.campaign.site.cell_dims.labels(mast[0])
        return {dim: label for dim, label in labels.items() if dim == str(self.campaign.mast_dim)}

    def _name(self, position: int, variable: str = MAIN) -> str:
        if position != SITE:
            return self.references.name(position)
        site = self.campaign.site
        return str(site.variable_attrs.get(variable, {}).get("sensor") or site.quantity or variable)

    def _stretches(
        self, position: int, variable: str, cause: str, change: Change, unit: int = 1
    ) -> list[Finding]:
        """A finding for each amount by which a series was off, from the first such stretch to the last."""
        stamps = self.campaign.winds[position].axis.stamps
        levels, found = change.at(stamps), []
        for level in np.unique(levels[levels != 0]):
            rows, periods = np.flatnonzero(levels == level), int((change.levels == level).sum())
            name, (start, end) = self._name(position, variable), stamps[rows[[0, -1]]].tolist()
            extent = (start, end, len(rows), len(rows) / len(stamps), periods)
            found.append(Finding(name, cause, "corrected", *extent, size=float(level / unit)))
        return found

    def _trusts(self, cause: str) -> bool:
        return trust_in(self.campaign.site, self.campaign.winds).covers(cause)

    def _admit(self, position: int, findings: Sequence[Finding]) -> bool:
        """Whether these findings of a series are to be acted on."""
        winds = self.campaign.winds
        return bool(findings and gate.admit(findings, trust_in(winds[position], winds)))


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
