"""A site and its references, brought to the same intervals and the same cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from xmcp.checks import gate
from xmcp.checks import pair_limits as limits
from xmcp.checks.finding import Finding
from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError
from xmcp.core.moments import Moments
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.campaign import SITE, Campaign
from xmcp.fitting.filled_values import with_helpful_fills
from xmcp.fitting.options import Options
from xmcp.fitting.pair_checks import PairChecks
from xmcp.fitting.reading import Reader
from xmcp.fitting.reference_checks import (
    describe_span,
    judge_long_term,
    leave_out_or_refuse,
    refuse_short_references,
    trust_in,
)
from xmcp.methods import Method
from xmcp.series.containers import Container
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.sweep import Sweep
from xmcp.series.references import AnyReference, References
from xmcp.series.time import align
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.clocks import Clocks, describe_lags, on_clocks
from xmcp.series.time.remap import coverage, remap
from xmcp.series.time.sector_index import speed_and_sector
from xmcp.series.time.steps import HOUR, TimeGrid, duration
from xmcp.series.wind import FILLED, FITTED, FLAG_OF, MAIN, Wind

Inputs = dict[tuple[str, int, str], Lazy]
"""A sweep's inputs, keyed (side, position, variable). The sides are site, concurrent, long and long_site."""


@dataclass(frozen=True, eq=False)
class Pairing:
    """What every fit starts from. Only the checks read anything before it is asked for.

    Attributes
    ----------
    site
        With what the checks mended, such as a clock that was reset.
    references
        Mended too, and moved by `lags`, so that they and all results are on the site's own clock. One that
        the checks left out is all NaN.
    lags
        For each reference, the shift of the site's stamps for pairing, in microseconds.
    time_grid
        The working intervals, on which both sides are paired and predictions are made.
    period
        The long-term period, or None for all of the references.
    clocks
        For each reference, what each mast adds to its lag.
    given
        The references as they came.
    checked
        Whether cells that have no relation to their reference go unfitted.
    """

    site: Wind
    references: References
    options: Options
    lags: tuple[int, ...]
    time_grid: TimeGrid
    period: slice | None = None
    clocks: tuple[Clocks, ...] = ()
    given: tuple[Wind, ...] = ()
    checked: bool = False

    balanced = True  # REMOVE

    @classmethod
    def from_series(
        cls,
        site: Wind,
        references: References,
        options: Options,
        period: slice | None = None,
        lags: Sequence[int] | None = None,
        *,
        balanced: bool = False,  # REMOVE
        reads_long: bool = False,
        check: bool = True,
    ) -> Self:
        """Pair the series, and mend or refuse the faults that they show beside each other.

        Parameters
        ----------
        lags
            Those of a model, whose campaign has been judged already.
        reads_long
            Whether the call gives a long-term figure. The references are then checked over that period.
        check
            False for part of a campaign that has been checked. Only a lag that is 'auto' is then looked for.
        """
        site.refuse_if_flags_lost("site")
        is_new, searches = lags is None, options.lag == "auto"
        if lags is None:
            lags = [0 if searches or not options.lag else duration(options.lag, "lag")] * len(references)
        winds = (
            references.members[:1]
            if options.method.joint and not options.method.any_references
            else references.members
        )
        if not any("wind_direction" in reference.data for reference in winds):
            if not options.is_wind and len(options.grouping.sectors) > 1:
                raise McpError(
                    "sectors= needs the reference's wind direction, and it has none. Leave it out."
                )
            options = replace(options, sectors=1)
        moved, clocks = references.shifted([-lag for lag in lags]), (Clocks(),) * len(references)
        time_grid = align.working_time_grid(site, moved.members, options.averaging)
        checked = check and not trust_in(site, moved.members).covers("no_relation")
        pairing = cls(
            site, moved, options, tuple(lags), time_grid, period, clocks, references.members, checked
        )
        faults: dict[int, list[Finding]] = {}
        if reads_long:
            pairing, faults = pairing._read_for_the_long_term(check)
        if not check and not (searches and is_new):
            return pairing
        if not is_new and not align.overlap(site, moved.members):  # a model needs no concurrent period
            return replace(pairing, references=pairing._without(pairing.references, faults, reads_long))
        checks = PairChecks(pairing._campaign(), pairing.references, faults)
        if not check:
            with gate.aside():
                return pairing._mended(checks, pairing.references, *checks.find_lags())
        if searches:
            checks.mend_clocks()
        found = checks.find_lags() if searches and is_new else None
        if is_new:
            checks.judge_relations()
        if options.is_wind:
            checks.mend_vanes()
            checks.judge_steps()
        mended = replace(pairing.references, members=tuple(checks.campaign.winds[:SITE]))
        pairing = pairing._mended(checks, pairing._without(mended, faults, reads_long), *(found or ()))
        if is_new:
            checks.doubt(
                pairing._best_r if pairing.time_grid.length > checks.campaign.axis.time_grid.length else None
            )
        return pairing

    def _read_for_the_long_term(self, check: bool) -> tuple[Self, dict[int, list[Finding]]]:
        """With small lazy references in memory; and the steps of each within the period and the campaign."""
        refuse_short_references(self.site, self.references, self.time_grid.length)
        spans = (
            self.long_axis.span,
            *([self.site.covered()] if align.overlap(self.site, self.references.members) else []),
        )
        both = min(start for start, _ in spans), max(end for _, end in spans)
        needed = (
            self.long_axis
            if both == spans[0]
            else TimeAxis.spanning(self.time_grid, align.ticks_over(self.time_grid, both))
        )
        references = self.references
        if any(member.lazy for member in references.members):
            margin = self._reach + limits.MOST_CLOCK_OFFSET // self.time_grid.length + 1
            references = references.loaded(
                None if self._chains else needed.widened(margin), self.options.progress
            )
        references, faults = judge_long_term(references, needed, self.site) if check else (references, {})
        if len(faults) == len(references):
            references, faults = self._without(references, faults, True), {}
        return self if references.members == self.references.members else replace(
            self, references=references
        ), faults

    def _campaign(self) -> Campaign:
        """Hourly means where the data allow: finer ones add nothing, and longer ones hide faults."""
        site, members, coverage = self.site, self.references.members, self.options.min_coverage
        time_grid = align.working_time_grid(site, members)
        if time_grid.length < HOUR:
            time_grid = align.working_time_grid(site, members, "1h")
        if time_grid == self.time_grid:
            return Campaign(site, members, self.concurrent_axis, coverage, lambda: self._averaged)
        return Campaign(site, members, align.concurrent_axis(site, members, time_grid), coverage)

    def _without(
        self, references: References, faults: Mapping[int, list[Finding]], for_long_term: bool
    ) -> References:
        return leave_out_or_refuse(references, faults, self.site, self.options.method, for_long_term)

    def _mended(
        self,
        checks: PairChecks,
        references: References,
        lags: Sequence[int] = (),
        clocks: Sequence[Clocks] = (),
    ) -> Self:
        """With the checks' site, and these references moved by the lags that were found. Sound data keep this."""
        site, pairing = checks.campaign.site, self
        if any(lags) or any(own.dims for own in clocks):
            references = on_clocks(references, clocks, site.cell_dims).shifted([-lag for lag in lags])
            pairing = replace(self, lags=tuple(lags), clocks=tuple(clocks))
        if site is self.site and references.members == self.references.members:
            return self
        time_grid = align.working_time_grid(site, references.members, self.options.averaging)
        return replace(pairing, site=site, references=references, time_grid=time_grid)

    def _best_r(self) -> float:
        return float(np.fmax.reduce(self.map_concurrent(_correlation, fits=False)["r"]))

    @cached_property
    def correlations(self) -> list[float]:
        """For each reference, its r with the site's measurements in the worst cell; of hourly means or longer."""
        campaign = self._campaign()
        return [min(campaign.r(i, cell) for cell in campaign.cells) for i in range(len(self.references))]

    @cached_property
    def cell_dims(self) -> CellDims:
        """The cells that are fitted."""
        return self.site.cell_dims.join(reference_cell_dims(self.references, self.options.method))

    @cached_property
    def concurrent_axis(self) -> TimeAxis:
        """The concurrent period, with a margin for a method that looks at neighbouring steps."""
        return align.concurrent_axis(self.site, self.references.members, self.time_grid, self._reach)

    @cached_property
    def long_axis(self) -> TimeAxis:
        """The long-term period."""
        axis = whole_axis(self.references, self.time_grid, self.options.min_coverage)
        return axis if self.period is None else axis[axis.rows(self.period, self.site.container.zone)]

    @property
    def long_references(self) -> References:  # REMOVE
        return self.references

    @cached_property
    def _averaged(self) -> Wind:
        """The site's measurements over the concurrent period."""
        return remap(self.site.measured().select(*FITTED), self.concurrent_axis, self.options.min_coverage)

    @cached_property
    def measured(self) -> Inputs:
        """The site over the concurrent period: its measurements, and flagged, the filled values that help."""
        axis, data = self.concurrent_axis, dict(self._averaged.data)
        helped = (
            with_helpful_fills(self.site, lambda: max(self.correlations)) if self.options.use_filled else None
        )
        if helped is not None:
            # An interval with enough measurements is just what it would be had nothing been filled.
            for name, values in remap(helped, axis, self.options.min_coverage).data.items():
                data[FLAG_OF[name]] = np.isnan(data[name]).astype(np.int8) * np.int8(FILLED)
                data[name] = np.where(np.isnan(data[name]), values, data[name])
        if self.time_grid.months:
            data["weight"] = coverage(helped or self.site.measured(), axis)
        return {("site", 0, name): self.site.cell_dims.align(v, self.cell_dims) for name, v in data.items()}

    @cached_property
    def concurrent(self) -> Inputs:
        """Both sides over the concurrent period."""
        return self.measured | self._references_on(self.concurrent_axis, "concurrent")

    @cached_property
    def long(self) -> Inputs:
        """The references over the long-term period, with a margin where they go on beyond it."""
        return self._references_on(self.long_axis.widened(0 if self.period is None else self._reach), "long")

    @cached_property
    def whole(self) -> Inputs:
        """The references over all their time, for a method that carries the site from one to the next."""
        if not self._chains:
            return {}
        axis = whole_axis(self.references, self.time_grid, self.options.min_coverage)
        time = axis.centres.reshape(-1, *[1] * len(self.cell_dims.dims))
        return self._references_on(axis, "whole") | {("whole", -1, "time"): time}

    def _references_on(self, axis: TimeAxis, side: str) -> Inputs:
        return reference_inputs(self.references, self.options, axis, self.cell_dims, side)

    @property
    def _chains(self) -> bool:
        return self.options.method.any_references and len(self.references) > 1

    @property
    def _reach(self) -> int:
        return self.options.method.reach(np.timedelta64(self.time_grid.length, "us")) or 0

    @property
    def offset(self) -> int:
        """The row of the long-term period at which the concurrent one starts."""
        return int(
            self.time_grid.tick(self.concurrent_axis.span[0]) - self.time_grid.tick(self.long_axis.span[0])
        )

    def map_concurrent(
        self,
        work: Callable[[AlignedArrays], Mapping[str, Array]],
        beside: Mapping[str, Lazy] | None = None,
        fits: bool = True,
    ) -> dict[str, Array]:
        """Run `work`, which returns (cells, ...) arrays, on the concurrent period of each block of cells.

        `beside` holds further (time, *cells) arrays on that period, which arrive among the site's. Work
        that `fits` no method is spared the references' other years.
        """
        axis = self.concurrent_axis
        inputs = self.concurrent | {("site", 0, name): values for name, values in (beside or {}).items()}
        inputs |= self.whole if fits else {}
        kernel = partial(_on_concurrent, work, axis.centres, axis.step, self._skips_unrelated)
        return Sweep(kernel, inputs, (len(axis), *self.cell_dims.shape), whole=True).totals(
            self.options.progress
        )

    def map_long_term(
        self, work: Callable[[LongTermArrays], Mapping[str, Array]], beside: Mapping[str, Lazy] | None = None
    ) -> dict[str, Array]:
        """The same with the long-term period too, which `beside` is on. On a grid `work` must pickle."""
        axis = self.long_axis
        inputs = self.concurrent | self.long | self.whole
        inputs |= {("long_site", 0, name): values for name, values in (beside or {}).items()}
        kernel = partial(
            _on_both_periods,
            work,
            self.concurrent_axis.centres,
            axis.centres,
            axis.step,
            self.offset,
            self._skips_unrelated,
        )
        shape = (max(len(axis), len(self.concurrent_axis)), *self.cell_dims.shape)
        return Sweep(kernel, inputs, shape, whole=True).totals(self.options.progress)

    @property
    def _skips_unrelated(self) -> bool:
        return self.checked and self.cell_dims.cells > 1

    def history(self, call: str, **settings: Any) -> str:
        """The history of both sides, and this call with all its settings."""
        own = "".join(f"{name}={value!r}, " for name, value in settings.items())
        lags = f"; lag {describe_lags(self.lags, self.clocks)}" if self.options.lag == "auto" else ""
        line = f"{call}({own}{self.options}); working step {self.time_grid.step}{lags}"
        return self.site.with_history(*self.references.history(), line).history


def reference_cell_dims(references: References, method: Method) -> CellDims:
    """The references' cells. A method that takes several references uses up that dimension."""
    return references.cell_dims if method.joint else references.along.join(references.cell_dims)


def whole_axis(references: References, time_grid: TimeGrid, min_coverage: float) -> TimeAxis:
    """The intervals of `time_grid` from the earliest reference's start to the latest one's end."""
    time_grid, span = align.on_calendar_of(time_grid, references.members), align.extent(references.members)
    ticks = align.ticks_over(time_grid, span, min_coverage)
    if not ticks:
        raise McpError(
            f"the reference ({describe_span(span)}) does not cover one whole step of {time_grid.step}."
        )
    return TimeAxis.spanning(time_grid, ticks)


def reference_inputs(
    references: References, options: Options, axis: TimeAxis, cell_dims: CellDims, side: str
) -> Inputs:
    """What the method uses of the references, on `axis` and with the axes of `cell_dims`."""
    joint = options.method.joint
    winds = tuple(
        remap(reference.select(*FITTED, *(reference.predictors if joint else ())), axis, options.min_coverage)
        for reference in references.members
    )
    winds = winds if joint else (replace(references, members=winds).stacked(),)
    return {
        (side, position, name): reference.cell_dims.align(values, cell_dims)
        for position, reference in enumerate(winds)
        for name, values in reference.data.items()
    }


def with_sectors(
    inputs: Inputs, references: References, options: Options, axis: TimeAxis, cell_dims: CellDims
) -> Inputs:
    """For a line's speed: the reference's `sector` in place of its direction, where that is quicker."""
    reference, sectors = references.members[0], options.grouping.sectors
    if references.along.dims or reference.components is None or not reference.lazy:
        return inputs
    inputs = {key: values for key, values in inputs.items() if key[2] != "wind_direction"}
    if len(sectors) > 1:
        for name, values in speed_and_sector(reference, axis, options.min_coverage, sectors).items():
            inputs["long", 0, name] = reference.cell_dims.align(values, cell_dims)
    return inputs


def check_pair(site: Container, reference: AnyReference) -> None:
    """Give the gate all that a default fit of the two would find, without making that fit."""
    wind, references = Reader().both(site, reference)
    outlasts = np.ptp(align.extent(references.members)) >= np.ptp(wind.axis.span)
    Pairing.from_series(wind, references, Options(), reads_long=bool(outlasts))


def _correlation(campaign: AlignedArrays) -> dict[str, Array]:
    """Each cell's r with its best reference."""
    return {"r": np.fmax.reduce([abs(Moments.of(each[MAIN], campaign.y).r) for each in campaign.references])}


def _concurrent(time: Array, step: np.timedelta64, arrays: Inputs, skips_unrelated: bool) -> AlignedArrays:
    campaign = AlignedArrays.gather(time, step, arrays, "concurrent")
    if skips_unrelated and (unrelated := _correlation(campaign)["r"] < limits.NO_RELATION).any():
        return campaign.without(unrelated)
    return campaign


def _on_concurrent(
    work: Callable[[AlignedArrays], Mapping[str, Array]],
    time: Array,
    step: np.timedelta64,
    skips_unrelated: bool,
    arrays: Inputs,
    *_: None,
) -> Mapping[str, Array]:
    return work(_concurrent(time, step, arrays, skips_unrelated))


def _on_both_periods(
    work: Callable[[LongTermArrays], Mapping[str, Array]],
    time: Array,
    long_time: Array,
    step: np.timedelta64,
    offset: int,
    skips_unrelated: bool,
    arrays: Inputs,
    *_: None,
) -> Mapping[str, Array]:
    periods = (
        _concurrent(time, step, arrays, skips_unrelated),
        AlignedArrays.gather(long_time, step, arrays, "long"),
    )
    return work(LongTermArrays(*periods, offset))
