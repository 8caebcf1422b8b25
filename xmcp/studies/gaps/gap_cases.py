"""Running the cases of a gap study on every cell, from sums where they serve and else by refitting."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.progress import track
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.pairing.pairing import Inputs, Pairing, gather_campaign, reference_inputs
from xmcp.series.grid.sweep import BLOCK, Sweep
from xmcp.series.references import References
from xmcp.series.time import align
from xmcp.series.time.axis import TimeAxis
from xmcp.studies.gaps import gap_sums
from xmcp.studies.gaps.cuts import Cuts, Layout, inner_holes
from xmcp.studies.gaps.gap_refit import Refits
from xmcp.studies.gaps.plan import LONG, Cell, Plan
from xmcp.uncertainty.resampling import Replicate, joined

Results = dict[str, dict[str, Array]]
"""`cases` of shape (cells, gaps, starts, ...), and `gap_free` and `evidence` of shape (cells,)."""


def campaign_axis(pairing: Pairing) -> TimeAxis:
    """The concurrent period, without a method's margin."""
    return align.concurrent_axis(pairing.site, pairing.references.members, pairing.time_grid)


def run(pairing: Pairing, plan: Plan, layout: Layout, own: bool = False) -> Results:
    """Every case of the layout in every cell. With `own`, each cell's holes replace the layout's."""
    campaign, references = campaign_axis(pairing), pairing.references
    axes = {"concurrent": pairing.concurrent_axis}
    inputs, offset = pairing.concurrent | pairing.whole, 0
    if LONG & plan.scores:
        axes["long"], offset = pairing.long_axis, pairing.offset
        inputs |= pairing.long
    if plan.fill:
        if plan.options.method.joint and not plan.fill.method.joint:
            references = References.from_user(references.members[0])
        axes["fill"] = campaign.widened(plan.fill.method.reach(campaign.step) or 0)
        inputs |= reference_inputs(references, plan.fill, axes["fill"], pairing.cell_dims, "fill")
    longest = max(map(len, axes.values()))
    progress = plan.options.progress and pairing.cell_dims.cells <= max(BLOCK // longest, 1)
    times = {side: axis.centres for side, axis in axes.items()}
    kernel = _Kernel(plan, layout, own, times, campaign.step, offset, pairing.skips_unrelated, progress)
    sweep = Sweep(kernel, inputs, (longest, *pairing.cell_dims.shape), whole=True)
    results: Results = {"cases": {}, "gap_free": {}, "evidence": {}}
    for key, values in sweep.totals(plan.options.progress).items():
        part, name = key.split("/")
        results[part][name] = values
    return results


@dataclass(frozen=True, eq=False)
class _Kernel:
    """Runs the cases on some cells. `times` holds the centres of the steps on each side of the inputs."""

    plan: Plan
    layout: Layout
    own: bool
    times: dict[str, Array]
    step: np.timedelta64
    offset: int
    skips_unrelated: bool
    progress: bool

    def __call__(self, inputs: Inputs, *_: None) -> dict[str, Array]:
        concurrent = gather_campaign(self.times["concurrent"], self.step, inputs, self.skips_unrelated)
        long, fill = (
            AlignedArrays.gather(self.times[side], self.step, inputs, side)
            if side in self.times
            else concurrent
            for side in ("long", "fill")
        )
        arrays, results = LongTermArrays(concurrent, long, self.offset), []
        for number in track(range(concurrent.cells), self.progress, "cells"):
            whole = Replicate(arrays.cell(number), self.plan.options)
            results.append(
                self._cell(Cell(whole, self._rows(concurrent), fill.cell(number), self._rows(fill)))
            )
        return joined(results)

    def _rows(self, arrays: AlignedArrays) -> slice:
        margin = (len(arrays) - self.layout.steps) // 2
        return slice(margin, len(arrays) - margin)

    def _cell(self, cell: Cell) -> dict[str, Array]:
        whole, refits, speed = cell.whole, Refits(cell, self.plan), cell.whole.campaign.y[:, 0]
        layout = self.layout.with_holes(inner_holes(speed[cell.rows])) if self.own else self.layout
        runner: Callable[[Cuts], dict[str, Array]] = refits
        at_once = 1
        if gap_sums.applies(self.plan, whole):
            runner = sums = gap_sums.LineSums(whole, self.plan)
            at_once = sums.batch(layout.holes)
        every, before = np.arange(np.prod(layout.shape)), np.r_[0, np.isfinite(speed).cumsum()]
        cuts = (layout.cuts(part, cell.rows.start) for part in _parts(every, BLOCK // layout.holes))
        removed = np.concatenate([(before[part.high] - before[part.low]).sum(1) for part in cuts])
        useful = every[(removed > 0) & whole.fitted]
        cases = {"removed": np.where(removed > 0, removed, np.nan), "fitted": np.zeros(len(every), bool)}
        # One case is run even where none is of use, since every cell must give the same variables.
        for part in track(_parts(useful if len(useful) else every[:1], at_once), self.progress, "gaps"):
            results = runner(layout.cuts(part, cell.rows.start))
            cases["fitted"][part] = good = results.pop("fitted") & bool(len(useful))
            for name, values in results.items():
                if name not in cases:
                    cases[name] = np.full((len(every), *values.shape[1:]), np.nan)
                cases[name][part[good]] = values[good]
        parts = {
            "cases": {name: v.reshape(1, *layout.shape, *v.shape[1:]) for name, v in cases.items()},
            "gap_free": {name: np.where(whole.fitted, v, np.nan) for name, v in refits.gap_free().items()},
            "evidence": whole.evidence(),
        }
        return {f"{part}/{name}": values for part, arrays in parts.items() for name, values in arrays.items()}


def _parts(cases: Array, size: int) -> list[Array]:
    return [cases[start : start + size] for start in range(0, len(cases), size)]
