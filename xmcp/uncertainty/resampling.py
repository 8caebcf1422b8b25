"""What the jackknife and bootstrap share: drop or repeat blocks of a campaign, and fit it again.

`Replicate` does that for any method, and is what every estimator and study is built on. The mean speed of a
line follows exactly from sums (`line_sums`), and that of `auto` closely enough for a bootstrap (`auto_sums`).
Both are tested against the refit.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.groups import group_sums, month_of
from xmcp.core.progress import track
from xmcp.fitting import auto_sums, fit_arrays
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.climate_arrays import climates
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit
from xmcp.fitting.predict_arrays import extend, predict
from xmcp.model.fitted_pairing import check_fits, fit_evidence
from xmcp.pairing.pairing import Pairing
from xmcp.resource.year import check_seasons, year_weights
from xmcp.uncertainty import line_sums
from xmcp.uncertainty.statistic import MEAN_SPEED, Energy, Statistic

_SPEED = ("wind_speed",)


class Replicate:
    """A campaign in some cells, with the fit to it. The campaign as it was measured is one too.

    `repeats`, whole numbers that broadcast to (time, cells), says how often each concurrent row counts. A
    `fit` that was made before takes the place of a new one. For a climate method, the fit and the series are
    those of a line: use only `value` and `predicted_mean`.
    """

    def __init__(
        self, arrays: LongTermArrays, options: Options, repeats: Array | None = None, fit: Fit | None = None
    ) -> None:
        self.arrays, self.options, self.repeats = arrays, options, repeats
        self.fit = fit_arrays.fit(arrays.concurrent, options, repeats) if fit is None else fit
        self._series: dict[tuple[str, ...], dict[str, Array]] = {}
        self._predicted: dict[tuple[str, ...], dict[str, Array]] = {}
        self._values: dict[Statistic, Array] = {}
        self._measured: Self | None = None

    @classmethod
    def from_campaign(cls, campaign: AlignedArrays, options: Options) -> Self:
        """One whose long term is the campaign's own period."""
        return cls(LongTermArrays(campaign, campaign, 0), options)

    @property
    def campaign(self) -> AlignedArrays:
        """The site and its references over the concurrent period."""
        return self.arrays.concurrent

    @property
    def fitted(self) -> Array:
        """Whether each cell has a fit."""
        return self.fit["fitted"]

    @cached_property
    def weights(self) -> Array:
        """What each (time, cells) sample of the long-term series counts for in a year."""
        long = self.arrays.long
        speed = long.x if self.options.climate_method else self.series()["wind_speed"]
        return year_weights(long.time, long.step, np.isfinite(speed))

    def evidence(self, statistic: Statistic = MEAN_SPEED) -> dict[str, Array]:
        """What `check_estimates` needs, by cell."""
        evidence = fit_evidence(self.campaign, self.options, self.fitted)
        if isinstance(statistic, Energy):
            long = self.arrays.long
            month = np.where(self.weights > 0, month_of(long.time)[:, None], 12)
            evidence["month_days"] = group_sums(month, 12, None)[0] * (long.step / np.timedelta64(1, "D"))
        return evidence

    def cell(self, cell: int) -> Self:
        """One cell alone."""
        if self.campaign.cells == 1:
            return self
        return type(self)(self.arrays.cell(cell), self.options, fit=self.fit.take(np.array([cell])))

    def with_campaign(self, campaign: AlignedArrays, repeats: Array | None = None) -> Self:
        """Fitted to other values of the site, on the same rows."""
        return type(self)(replace(self.arrays, concurrent=campaign), self.options, repeats)

    def measured(self) -> Self:
        """Fitted without the site's filled values; itself if there are none."""
        if self._measured is None:
            campaign = self.campaign.measured()
            same = campaign is self.campaign or np.array_equal(campaign.y, self.campaign.y, equal_nan=True)
            if same and np.array_equal(campaign.y_direction, self.campaign.y_direction, equal_nan=True):
                return self
            self._measured = self.with_campaign(campaign)
        return self._measured

    def without(self, gone: Array) -> Self:
        """Fitted without the site's values where `gone`, of shape (time, cells) or (time, 1).

        Filled values go too, as they would carry what was removed back in.
        """
        return self.with_campaign(self.campaign.measured().without(gone))

    def without_each(self, block: Array, blocks: int) -> Iterator[Self]:
        """Fitted without each block in turn. `block` numbers the (time, cells) samples."""
        return (self.without(block == number) for number in range(blocks))

    def predicted(self, names: tuple[str, ...] = _SPEED) -> dict[str, Array]:
        """What the fit predicts for the concurrent period, as (time, cells) arrays by variable."""
        if names not in self._predicted:
            self._predicted[names] = predict(self.fit, self.campaign, names)
        return self._predicted[names]

    def series(self, names: tuple[str, ...] = _SPEED) -> dict[str, Array]:
        """The long-term series as `long_term` makes it, as (time, cells) arrays by variable.

        With `repeats` the whole period is predicted: measured values, if kept, would be the same in every
        replicate and hide their share of the error.
        """
        names = next((known for known in self._series if {*names} <= {*known}), names)
        if names not in self._series:
            self._series[names] = (
                extend(self.fit, self.arrays, names)
                if self.repeats is None
                else predict(self.fit, self.arrays.long, names)
            )
        return self._series[names]

    def value(self, statistic: Statistic) -> Array:
        """The statistic of the long term in each cell; NaN without a fit."""
        if statistic not in self._values:
            if self.options.climate_method:
                value = self.climate_mean(self.arrays.long, self.weights)
            else:
                series = self.series(statistic.variables)
                value = np.where(self.fitted, statistic(self.arrays.long, series, self.weights), np.nan)
            self._values[statistic] = value
        return self._values[statistic]

    def predicted_mean(self, chosen: Array) -> Array:
        """Each cell's predicted mean speed over the `chosen` (time, cells) samples of the campaign."""
        if self.options.climate_method:
            return self.climate_mean(self.campaign, chosen)
        return divide(np.where(chosen, self.predicted()["wind_speed"], 0).sum(0), chosen.sum(0))

    def climate_mean(self, period: AlignedArrays, weights: Array | None) -> Array:
        """A climate method's mean speed in each cell, over the references of `period` so weighted."""
        arrays = replace(self.arrays, long=period)
        return climates(arrays, self.options, self.repeats, weights)["overall_mean_speed"]

    def resampled(
        self, statistic: Statistic, block: Array, counts: Iterable[Array], keep_measured: bool = False
    ) -> Array:
        """The statistic of one cell for each resampling of its campaign; NaN where there is no fit.

        `block` numbers the concurrent rows, and each item of `counts` is a (replicates, blocks) table of how
        often each block counts. With `keep_measured`, the measurements of the blocks that count stay in the
        long term, as in a jackknife. A replicate is `value` plus the change from counting each block once.
        """
        parts, options = [], self.options
        for table in counts:
            rows = np.vstack([np.ones_like(table[:1]), table])
            if not self.fitted[0]:
                values = np.full(len(rows), np.nan)
            elif statistic.is_mean and line_sums.applies(options):
                weights = (self.weights if keep_measured else self._predicted_weights)[:, 0]
                values = line_sums.resampled_means(self.arrays, options, block, rows, weights, keep_measured)
            elif statistic.is_mean and auto_sums.applies(options) and not keep_measured:
                weights = self._predicted_weights[:, 0]
                values = auto_sums.resampled_means(self.arrays, options, block, rows, weights)
            else:
                refits = (
                    self._refitted(row[block, None], keep_measured)
                    for row in track(list(rows), options.progress, "fits")
                )
                values = np.array([refit.value(statistic)[0] for refit in refits])
            parts.append(self.value(statistic) + (values[1:] - values[0]))
        return statistic.wrapped(np.concatenate(parts))

    @cached_property
    def _predicted_weights(self) -> Array:
        """The `weights` of a series without the measurements, which may have bridged a reference's holes."""
        long = self.arrays.long
        return year_weights(long.time, long.step, long.usable(self.options.method))

    def _refitted(self, repeats: Array, keep_measured: bool) -> Self:
        if not keep_measured:
            return self.with_campaign(self.campaign, repeats)
        return self if repeats.all() else self.without(repeats == 0)


def check_estimates(pairing: Pairing, statistic: Statistic, evidence: Mapping[str, Array]) -> Array:
    """Refuse a figure that no cell can have, from `Replicate.evidence`. Gives the cells that lack seasons."""
    check_fits(pairing, evidence)
    if isinstance(statistic, Energy):
        return check_seasons(evidence["month_days"], pairing.site)
    return np.zeros(len(evidence["fitted"]), bool)


def each_cell(
    work: Callable[[LongTermArrays], Mapping[str, Array]], arrays: LongTermArrays
) -> dict[str, Array]:
    """Join the (1, ...) results of `work` on each cell, so that no cell depends on its neighbours' holes."""
    return joined([work(arrays.cell(cell)) for cell in range(arrays.concurrent.cells)])


def joined(parts: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    """Results with the same names, joined along their first axis."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def contiguous_blocks(paired: Array, blocks: int) -> Array:
    """The block of each (time, cells) pair, as `numpy.array_split` cuts them; `blocks` for other samples."""
    rank = np.cumsum(paired, 0) - 1
    size, longer = np.divmod(rank[-1] + 1, blocks)
    block = np.where(rank < longer * (size + 1), rank // (size + 1), (rank - longer) // np.maximum(size, 1))
    return np.where(paired, block, blocks)
