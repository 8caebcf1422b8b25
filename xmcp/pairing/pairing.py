"""A site and its references, brought to the same intervals and the same cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from xmcp.checks import gate, limits
from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError
from xmcp.core.moments import Moments
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.methods import Method
from xmcp.pairing.campaign import Campaign
from xmcp.pairing.filled_values import with_helpful_fills
from xmcp.pairing.pair_checks import PairChecks
from xmcp.pairing.reader import Reader
from xmcp.pairing.reference_checks import describe_span, outlast
from xmcp.series.containers import Container
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.sweep import Sweep
from xmcp.series.references import AnyReference, References
from xmcp.series.time import align
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.clocks import Clocks, describe_lags, on_clocks
from xmcp.series.time.remap import coverage, remap
from xmcp.series.time.steps import TimeGrid, duration
from xmcp.series.wind import FILLED, FITTED, FLAG_OF, MADE_BY, MAIN, Wind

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

    @classmethod
    def from_series(
        cls,
        site: Wind,
        references: References,
        options: Options,
        period: slice | None = None,
        lags: Sequence[int] | None = None,
        *,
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
        options, is_new = _with_usable_sectors(options, references), lags is None
        if lags is None:
            lags = [0 if options.lag in (None, "auto") else duration(options.lag, "lag")] * len(references)
        checks = PairChecks(site, references.shifted([-lag for lag in lags]), options)
        if reads_long:
            checks.read_long_term(_period_axis(site, checks.references, options, period), check)
        if check:
            checks.run(is_new, reads_long)
        elif is_new:
            with gate.aside():
                checks.find_lags()
        found, clocks = checks.lags()
        moved = on_clocks(checks.references, clocks, site.cell_dims).shifted([-lag for lag in found])
        pairing = cls(
            checks.site,
            moved,
            options,
            tuple(np.add(lags, found).tolist()),
            align.working_time_grid(checks.site, moved.members, options.averaging),
            period,
            tuple(clocks),
            references.members,
            check and not checks.trusts("no_relation"),
        )
        if averaged := checks.averaged:  # what the checks have worked out need not be again
            if (averaged.axis.time_grid, averaged.axis.span) == (
                pairing.time_grid,
                pairing.concurrent_axis.span,
            ):
                vars(pairing)["_averaged"] = averaged
            if not checks.faults:
                vars(pairing)["correlations"] = checks.campaign.correlations()
        return pairing

    def with_method(self, method: Method) -> Self:
        """The same checked series, for another method."""
        return replace(
            self, options=_with_usable_sectors(replace(self.options, method=method), self.references)
        )

    @cached_property
    def correlations(self) -> list[float]:
        """For each reference, the r of hourly means with the site's measurements, in the worst cell."""
        return Campaign(self.site, self.references.members, self.options).correlations()

    def filler_correlation(self) -> float | None:
        """The references' least r, for `filled_r`; None if one holds predictions, whose origin is unknown."""
        members = self.references.members
        if any(MADE_BY in member.attrs for member in members) or not align.overlap(self.site, members):
            return None
        return round(r, 6) if (r := min(self.correlations)) > 0 else None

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
        return _period_axis(self.site, self.references, self.options, self.period, self.time_grid)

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
        if not self.options.method.any_references or len(self.references) == 1:
            return {}
        axis = whole_axis(self.references, self.time_grid, self.options.min_coverage)
        time = axis.centres.reshape(-1, *[1] * len(self.cell_dims.dims))
        return self._references_on(axis, "whole") | {("whole", -1, "time"): time}

    def _references_on(self, axis: TimeAxis, side: str) -> Inputs:
        return reference_inputs(self.references, self.options, axis, self.cell_dims, side)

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
        kernel = partial(_on_concurrent, work, axis.centres, axis.step, self.skips_unrelated)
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
            self.skips_unrelated,
        )
        shape = (max(len(axis), len(self.concurrent_axis)), *self.cell_dims.shape)
        return Sweep(kernel, inputs, shape, whole=True).totals(self.options.progress)

    @property
    def skips_unrelated(self) -> bool:
        """Whether a cell that has no relation to its reference is left without a fit."""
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


def check_pair(site: Container, reference: AnyReference) -> None:
    """Give the gate all that a default fit of the two would find, without making that fit."""
    wind, references = Reader().both(site, reference)
    Pairing.from_series(wind, references, Options(), reads_long=outlast(references, wind))


def _period_axis(
    site: Wind,
    references: References,
    options: Options,
    period: slice | None,
    time_grid: TimeGrid | None = None,
) -> TimeAxis:
    time_grid = time_grid or align.working_time_grid(site, references.members, options.averaging)
    axis = whole_axis(references, time_grid, options.min_coverage)
    return axis if period is None else axis[axis.rows(period, site.container.zone)]


def _with_usable_sectors(options: Options, references: References) -> Options:
    """With one sector where the references have no direction to sort by."""
    by_first = options.method.joint and not options.method.any_references
    if any("wind_direction" in member.data for member in references.members[: 1 if by_first else None]):
        return options
    if not options.is_wind and len(options.grouping.sectors) > 1:
        raise McpError("sectors= needs the reference's wind direction, and it has none. Leave it out.")
    return replace(options, sectors=1)


def gather_campaign(
    time: Array, step: np.timedelta64, arrays: Inputs, skips_unrelated: bool
) -> AlignedArrays:
    """A block's concurrent period, without the site in unrelated cells if it `skips_unrelated`."""
    campaign = AlignedArrays.gather(time, step, arrays, "concurrent")
    if not skips_unrelated:
        return campaign
    r = np.fmax.reduce([abs(Moments.of(each[MAIN], campaign.y).r) for each in campaign.references])
    return campaign.without(r < limits.NO_RELATION) if (r < limits.NO_RELATION).any() else campaign


def _on_concurrent(
    work: Callable[[AlignedArrays], Mapping[str, Array]],
    time: Array,
    step: np.timedelta64,
    skips_unrelated: bool,
    arrays: Inputs,
    *_: None,
) -> Mapping[str, Array]:
    return work(gather_campaign(time, step, arrays, skips_unrelated))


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
        gather_campaign(time, step, arrays, skips_unrelated),
        AlignedArrays.gather(long_time, step, arrays, "long"),
    )
    return work(LongTermArrays(*periods, offset))
