"""A site and its references, brought to the same intervals and the same cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, check_choice, listing, warn
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.reference_checks import describe_span, refuse_short_reference
from xmcp.methods import Method
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import elementwise
from xmcp.series.grid.sweep import Sweep
from xmcp.series.references import References
from xmcp.series.time import align
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.clocks import Clocks, best_lag, describe_lags, on_clocks
from xmcp.series.time.remap import coverage, remap
from xmcp.series.time.sector_index import speed_and_sector
from xmcp.series.time.steps import TimeGrid, duration
from xmcp.series.wind import FITTED, FLAG_OF, MEASURED, Wind

Inputs = dict[tuple[str, int, str], Lazy]
"""A sweep's inputs, keyed (side, position, variable). The sides are site, concurrent, long and long_site."""


@dataclass(frozen=True, eq=False)
class Pairing:
    """What every fit starts from. Nothing is averaged or read until it is asked for.

    Attributes
    ----------
    references
        Moved by `lags`, so that they and all results are on the site's own clock.
    lags
        For each reference, the shift of the site's stamps for pairing, in microseconds.
    time_grid
        The working intervals, on which both sides are paired and predictions are made.
    period
        The long-term period, or None for all of the references.
    balanced
        Whether the caller weights the long term by month and time of day, which mends uneven cover.
    reads_long
        Whether the caller reads lazy references over the whole long term, so that their values can be judged.
    clocks, unmoved
        For each reference: the masts' own offsets that `lag="auto"` found, and the series as it was before
        it was moved for each mast.
    """

    site: Wind
    references: References
    options: Options
    lags: tuple[int, ...]
    time_grid: TimeGrid
    period: slice | None = None
    balanced: bool = False
    reads_long: bool = False
    clocks: tuple[Clocks, ...] = ()
    unmoved: tuple[Wind, ...] = ()

    @classmethod
    def from_series(
        cls,
        site: Wind,
        references: References,
        options: Options,
        period: slice | None = None,
        lags: Sequence[int] | None = None,
        *,
        balanced: bool = False,
        reads_long: bool = False,
    ) -> Self:
        """Settle the lags, unless a model gives them, and the working intervals."""
        check_choice("balanced", balanced, (False, True))
        if lags is None and options.method.joint:
            _warn_of_unnamed_predictors(references, options.method)
        given, clocks = references.members, (Clocks(),) * len(references)
        if lags is None and options.lag == "auto":
            found = [best_lag(site, reference, options.min_coverage) for reference in given]
            lags, clocks = [lag for lag, _ in found], tuple(own for _, own in found)
            references = on_clocks(references, clocks, site.cell_dims)
        elif lags is None:
            lags = [duration(options.lag, "lag") if options.lag else 0] * len(references)
        references = references.shifted([-lag for lag in lags])
        winds = references.members[:1] if options.method.joint else references.members
        if not any("wind_direction" in reference.data for reference in winds):
            if not options.is_wind and len(options.grouping.sectors) > 1:
                warn("sectors= needs the reference's wind direction, and it has none. One sector is fitted.")
            options = replace(options, sectors=1)
        time_grid = align.working_time_grid(site, references.members, options.averaging)
        return cls(
            site,
            references,
            options,
            tuple(lags),
            time_grid,
            period,
            bool(balanced),
            reads_long,
            clocks,
            given,
        )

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
        return self._period_axis

    @cached_property
    def long_references(self) -> References:
        """The references, of which only the long-term period may be left: see `References.loaded`."""
        if not self.reads_long or not any(member.lazy for member in self.references.members):
            return self.references
        axis = self._period_axis.widened(self._reach)
        return self.references.loaded(axis, self.options.method.joint, self.options.progress)

    @cached_property
    def _period_axis(self) -> TimeAxis:
        refuse_short_reference(self.site, self.references, self.options.method.joint, self.time_grid.length)
        axis = whole_axis(self.references, self.time_grid, self.options.min_coverage)
        return axis if self.period is None else axis[axis.rows(self.period, self.site.container.zone)]

    @cached_property
    def measured(self) -> Inputs:
        """The site over the concurrent period."""
        axis, site = self.concurrent_axis, self.site.select(*FITTED, *FLAG_OF.values())
        data = dict(remap(site.select(*FITTED), axis, self.options.min_coverage).data)
        if _holds_fills(site):
            # An interval with enough measurements is just what it would be had nothing been filled.
            measured = remap(site.measured(), axis, self.options.min_coverage).data
            worst = remap(site.select("source"), axis, 0).data["source"]
            for name, flag in FLAG_OF.items():
                if name in data:
                    data[flag] = elementwise(_source, measured[name], worst, dtype=np.int8)
            data |= {
                name: np.where(np.isnan(values), data[name], values) for name, values in measured.items()
            }
        if self.time_grid.months:
            data["weight"] = coverage(site if self.options.use_filled else site.measured(), axis)
        return {
            ("site", 0, name): site.cell_dims.align(values, self.cell_dims) for name, values in data.items()
        }

    @cached_property
    def concurrent(self) -> Inputs:
        """Both sides over the concurrent period."""
        axis, references = self.concurrent_axis, self.references
        if self.long_references is not references:
            start, end = self._period_axis.widened(self._reach).span
            references = self.long_references if start <= axis.span[0] and axis.span[1] <= end else references
        return self.measured | reference_inputs(references, self.options, axis, self.cell_dims, "concurrent")

    @cached_property
    def long(self) -> Inputs:
        """The references over the long-term period, with a margin where they go on beyond it."""
        axis = self.long_axis.widened(0 if self.period is None else self._reach)
        return reference_inputs(self.long_references, self.options, axis, self.cell_dims, "long")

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
        self, work: Callable[[AlignedArrays], Mapping[str, Array]], beside: Mapping[str, Lazy] | None = None
    ) -> dict[str, Array]:
        """Run `work`, which returns (cells, ...) arrays, on the concurrent period of each block of cells.

        `beside` holds further (time, *cells) arrays on that period, which arrive among the site's.
        """
        axis = self.concurrent_axis
        inputs = self.concurrent | {("site", 0, name): values for name, values in (beside or {}).items()}
        kernel = partial(_on_concurrent, work, axis.centres, axis.step)
        return Sweep(kernel, inputs, (len(axis), *self.cell_dims.shape), whole=True).totals(
            self.options.progress
        )

    def map_long_term(
        self, work: Callable[[LongTermArrays], Mapping[str, Array]], beside: Mapping[str, Lazy] | None = None
    ) -> dict[str, Array]:
        """The same with the long-term period too, which `beside` is on. On a grid `work` must pickle."""
        axis = self.long_axis
        inputs = self.concurrent | self.long
        inputs |= {("long_site", 0, name): values for name, values in (beside or {}).items()}
        kernel = partial(
            _on_both_periods, work, self.concurrent_axis.centres, axis.centres, axis.step, self.offset
        )
        shape = (max(len(axis), len(self.concurrent_axis)), *self.cell_dims.shape)
        return Sweep(kernel, inputs, shape, whole=True).totals(self.options.progress)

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


def _warn_of_unnamed_predictors(references: References, method: Method) -> None:
    if names := [*dict.fromkeys(name for member in references.members for name in member.unnamed_predictors)]:
        warn(
            f"{method.name!r} takes the reference's further columns as predictors: {listing(names)}. If that "
            f"is meant, say so with reference.mcp.wind(keep={names!r}); if not, drop them."
        )


def _holds_fills(site: Wind) -> bool:
    flags = [site.data[name] for name in FLAG_OF.values() if name in site.data]
    return "source" in site.data and (site.lazy or any(values.max() > MEASURED for values in flags))


def _source(measured: Array, worst: Array) -> Array:
    return np.where(np.isnan(measured), np.maximum(worst, 1), MEASURED).astype(np.int8)


def _on_concurrent(
    work: Callable[[AlignedArrays], Mapping[str, Array]],
    time: Array,
    step: np.timedelta64,
    arrays: Inputs,
    *_: None,
) -> Mapping[str, Array]:
    return work(AlignedArrays.gather(time, step, arrays, "concurrent"))


def _on_both_periods(
    work: Callable[[LongTermArrays], Mapping[str, Array]],
    time: Array,
    long_time: Array,
    step: np.timedelta64,
    offset: int,
    arrays: Inputs,
    *_: None,
) -> Mapping[str, Array]:
    periods = (
        AlignedArrays.gather(time, step, arrays, "concurrent"),
        AlignedArrays.gather(long_time, step, arrays, "long"),
    )
    return work(LongTermArrays(*periods, offset))
