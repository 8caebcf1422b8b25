"""The resampling engine: change a campaign, fit it again, and see what follows.

`Replicate` does that for any method, and is what every estimator and study is built on. `line_sums` is the
short cut for the mean of a straight line, and `per_cell.resampled_speeds` that for `auto`. Both are tested
against it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import warn
from xmcp.core.groups import group_sums, month_of
from xmcp.core.moments import Moments
from xmcp.core.progress import track
from xmcp.fitting import fit_arrays, fit_checks, per_cell
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.climate_arrays import climates
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.fitting.predict_arrays import predict
from xmcp.fitting.predict_series import extend
from xmcp.resource.balance import check_can_balance
from xmcp.series.time.steps import HOUR
from xmcp.uncertainty import line_sums, local_gusts
from xmcp.uncertainty.statistic import MEAN_SPEED, Energy, Statistic

_SPEED = ("wind_speed",)
_LEAST_VARIANCE = 0.9
_BATCH = 64  # replicates whose counts are spelt out row by row at one time


class Replicate:
    """A campaign in some cells, with the fit to it. The campaign as it was measured is one too.

    `repeats`, whole numbers that broadcast to (time, cells), says how often each concurrent row counts.
    For a climate method, `fit` and the series are those of a line: use only `value` and `predicted_mean`.
    """

    def __init__(self, arrays: LongTermArrays, options: Options, repeats: Array | None = None) -> None:
        self.arrays, self.options, self.repeats = arrays, options, repeats
        self.fit = fit_arrays.fit(arrays.concurrent, options, repeats)
        self._series: dict[tuple[str, ...], dict[str, Array]] = {}
        self._predicted: dict[tuple[str, ...], dict[str, Array]] = {}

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

    def evidence(self, statistic: Statistic = MEAN_SPEED) -> dict[str, Array]:
        """What `check_estimates` needs, by cell."""
        campaign, long = self.campaign, self.arrays.long
        if self.options.climate_method:
            paired = (campaign if self.options.use_filled else campaign.measured()).paired(
                self.options.method
            )
            predicted = np.where(paired, self.predicted_mean(paired), np.nan)
        else:
            predicted = self.predicted()["wind_speed"]
        evidence = fit_checks.evidence(campaign, self.options, self.fitted, predicted)
        evidence |= local_gusts.evidence(campaign, self.options, predicted)
        if statistic.balanced:
            month = np.where(long.usable(self.options.method), month_of(long.time)[:, None], 12)
            evidence["month_counts"] = group_sums(month, 12, None)[0]
        if isinstance(statistic, Energy):
            sums = Moments.of(predicted, campaign.measured().y)
            mostly_predicted = 2 * sums.count < len(long)
            evidence["variance_kept"] = np.where(mostly_predicted, divide(sums.var_x, sums.var_y), np.nan)
        return evidence

    def with_campaign(self, campaign: AlignedArrays, repeats: Array | None = None) -> Self:
        """Fitted to other values of the site, on the same rows."""
        return type(self)(replace(self.arrays, concurrent=campaign), self.options, repeats)

    def measured(self) -> Self:
        """Fitted without the site's filled values; itself if there are none."""
        campaign = self.campaign.measured()
        return self if campaign is self.campaign else self.with_campaign(campaign)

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
        if names not in self._series:
            self._series[names] = (
                extend(self.fit, self.arrays, names)
                if self.repeats is None
                else predict(self.fit, self.arrays.long, names)
            )
        return self._series[names]

    def value(self, statistic: Statistic) -> Array:
        """The statistic of the long term in each cell; NaN without a fit."""
        long = self.arrays.long
        if self.options.climate_method:
            return self.climate_mean(long, statistic.weights(long, np.isfinite(long.x)))
        series = self.series(statistic.variables)
        return np.where(self.fitted, statistic(long, series), np.nan)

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
        self, statistic: Statistic, block: Array, counts: Iterable[Array], progress: bool = False
    ) -> Array:
        """The statistic of one cell for each resampling of its measurements; NaN where there is no fit.

        `block` numbers the concurrent rows. Each item of `counts` is a (replicates, blocks) table of how
        often each block counts.
        """
        campaign, long, options = self.campaign.measured(), self.arrays.long, self.options
        if line_sums.applies(options, statistic):
            weights = statistic.weights(long, np.isfinite(long.x))
            return line_sums.resampled_means(campaign, long, options, block, counts, weights)
        rows = np.concatenate(list(counts))
        if not (per_cell.resamples_at_once(options) and statistic.variables == _SPEED):
            refits = (
                self.with_campaign(campaign, row[block, None]) for row in track(list(rows), progress, "fits")
            )
            return np.array([refit.value(statistic)[0] for refit in refits])
        batches = [rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH)]
        return np.array(
            [
                statistic(long, {"wind_speed": speed[:, None]})[0]
                for batch in track(batches, progress, "batches of fits")
                for speed in per_cell.resampled_speeds(campaign, long, options, batch[:, block])
            ]
        )


def check_estimates(pairing: Pairing, statistic: Statistic, evidence: Mapping[str, Array]) -> None:
    """The errors and warnings of a long-term figure, from `Replicate.evidence` of all cells."""
    fit_checks.check_fits(pairing, evidence)
    local_gusts.warn_if_too_quiet(pairing.site, evidence)
    if "month_counts" in evidence:
        check_can_balance(evidence["month_counts"][evidence["fitted"]])
    if not isinstance(statistic, Energy):
        return
    if pairing.time_grid.length > 3 * HOUR:
        warn(
            f"the energy is taken from averages of {pairing.time_grid.step}, which smooth the wind and "
            "misstate it. Use hourly or finer data for that."
        )
    elif (kept := np.fmin.reduce(evidence["variance_kept"])) < _LEAST_VARIANCE:
        warn(
            f"the energy rests mostly on predictions that kept only {kept:.0%} of the site's variance, which "
            "biases it. Predict with method='auto' or method='variance_ratio', or add residuals='empirical' "
            "or 'gaussian'."
        )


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
