"""Running the cases of a gap study on every cell, by sums where they serve and else by refitting."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.progress import track
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.pairing import Inputs, Pairing, reference_inputs
from xmcp.series.grid.sweep import BLOCK, Sweep
from xmcp.series.references import References
from xmcp.series.time import align
from xmcp.series.time.axis import TimeAxis
from xmcp.studies.gaps import gap_sums
from xmcp.studies.gaps.cuts import Cuts, Layout, inner_holes
from xmcp.studies.gaps.gap_refit import Refits, removed
from xmcp.studies.gaps.plan import LONG, Plan, Record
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
    inputs, offset = dict(pairing.concurrent), 0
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
    kernel = _Kernel(plan, layout, own, times, campaign.step, offset, progress)
    flat = Sweep(kernel, inputs, (longest, *pairing.cell_dims.shape), whole=True).totals(
        plan.options.progress
    )
    results: Results = {"cases": {}, "gap_free": {}, "evidence": {}}
    for key, values in flat.items():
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
    progress: bool

    def __call__(self, inputs: Inputs, *_: None) -> dict[str, Array]:
        sides = {
            side: AlignedArrays.gather(time, self.step, inputs, side) for side, time in self.times.items()
        }
        concurrent = sides["concurrent"]
        arrays = LongTermArrays(concurrent, sides.get("long", concurrent), self.offset)
        fill = sides.get("fill", concurrent)
        cells = [
            self._cell(
                Record(
                    arrays.cell(cell),
                    self._campaign_rows(concurrent),
                    fill.cell(cell),
                    self._campaign_rows(fill),
                )
            )
            for cell in track(range(concurrent.cells), self.progress, "cells")
        ]
        return joined(cells)

    def _campaign_rows(self, concurrent: AlignedArrays) -> slice:
        margin = (len(concurrent) - self.layout.steps) // 2
        return slice(margin, len(concurrent) - margin)

    def _cell(self, record: Record) -> dict[str, Array]:
        plan, concurrent = self.plan, record.arrays.concurrent
        layout = (
            self.layout.with_holes(inner_holes(concurrent.y[record.rows, 0])) if self.own else self.layout
        )
        whole = Replicate(record.arrays, plan.options)
        quick = gap_sums.covered(plan, record)
        runners: list[tuple[Callable[[Cuts], dict[str, Array]], int]] = []
        if quick:
            sums = gap_sums.Sums(record, replace(plan, scores=quick))
            runners.append((sums, sums.batch(layout.holes)))
        if plan.scores - quick:
            runners.append((Refits(record, replace(plan, scores=plan.scores - quick), whole), 1))
        every = np.arange(np.prod(layout.shape))
        lost = np.concatenate(
            [
                removed(concurrent, layout.cuts(part, record.rows.start))
                for part in _parts(every, BLOCK // layout.holes)
            ]
        )
        useful = every[lost > 0] if whole.fitted[0] else every[:0]
        cases: dict[str, Any] = {"removed": np.where(lost > 0, lost, np.nan)}
        for runner, size in runners:
            # One case is run even where none is of use, since every cell must give the same variables.
            for part in track(
                list(_parts(useful if len(useful) else every[:1], size)), self.progress, "gaps"
            ):
                results = runner(layout.cuts(part, record.rows.start))
                good = results.pop("fitted") & bool(len(useful))
                cases.setdefault("fitted", np.zeros(len(every), bool))[part] = good
                for name, values in results.items():
                    if name not in cases:
                        cases[name] = np.full((len(every), *values.shape[1:]), np.nan)
                    cases[name][part[good]] = values[good]
        gap_free = Refits(record, plan, whole).gap_free()
        parts = {
            "cases": {name: v.reshape(1, *layout.shape, *v.shape[1:]) for name, v in cases.items()},
            "gap_free": {name: np.where(whole.fitted, v, np.nan) for name, v in gap_free.items()},
            "evidence": whole.evidence(plan.mean),
        }
        return {f"{part}/{name}": values for part, arrays in parts.items() for name, values in arrays.items()}


def _parts(cases: Array, size: int) -> Iterator[Array]:
    return (cases[start : start + size] for start in range(0, len(cases), size))
