"""The resampling engine: change a campaign, fit it again, and see what follows.

`Replicate` does that for any method, and is what every estimator and study is built on. `line_sums` is the
short cut for the mean of a straight line, and is tested against it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.progress import track
from xmcp.fitting import fit_arrays, fit_checks
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.predict_arrays import predict
from xmcp.fitting.predict_series import extend
from xmcp.uncertainty import line_sums
from xmcp.uncertainty.statistic import Statistic

_SPEED = ("wind_speed",)


class Replicate:
    """A campaign in some cells, with the fit to it. The campaign as it was measured is one too.

    `repeats`, whole numbers that broadcast to (time, cells), says how often each concurrent row counts.
    """

    def __init__(self, arrays: LongTermArrays, options: Options, repeats: Array | None = None) -> None:
        self.arrays, self.options, self.repeats = arrays, options, repeats
        self.fit = fit_arrays.fit(arrays.concurrent, options, repeats)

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

    def fit_evidence(self) -> dict[str, Array]:
        """What `check_fits` needs, by cell."""
        return fit_checks.evidence(self.campaign, self.options, self.fitted)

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
        return predict(self.fit, self.campaign, names)

    def series(self, names: tuple[str, ...] = _SPEED) -> dict[str, Array]:
        """The long-term series as `long_term` makes it, as (time, cells) arrays by variable.

        With `repeats` the whole period is predicted: measured values, if kept, would be the same in every
        replicate and hide their share of the error.
        """
        if self.repeats is None:
            return extend(self.fit, self.arrays, names)
        return predict(self.fit, self.arrays.long, names)

    def value(self, statistic: Statistic) -> Array:
        """The statistic of the long term in each cell; NaN without a fit."""
        values = statistic(self.arrays.long.time, self.series(statistic.variables))
        return np.where(self.fitted, values, np.nan)

    def resampled(
        self, statistic: Statistic, block: Array, counts: Iterable[Array], progress: bool = False
    ) -> Array:
        """The statistic of one cell for each resampling of its measurements; NaN where there is no fit.

        `block` numbers the concurrent rows. Each item of `counts` is a (replicates, blocks) table of how
        often each block counts.
        """
        campaign = self.campaign.measured()
        if line_sums.applies(self.options, statistic):
            return line_sums.resampled_means(campaign, self.arrays.long, self.options, block, counts)
        return np.array(
            [
                self.with_campaign(campaign, row[block, None]).value(statistic)[0]
                for table in counts
                for row in track(list(table), progress, "fits")
            ]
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
