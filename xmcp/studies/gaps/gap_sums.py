"""A gap study of straight lines without refitting: what a gap takes is a difference of running totals."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.moments import Moments
from xmcp.fitting import lines
from xmcp.fitting.aligned import moved
from xmcp.fitting.options import Options
from xmcp.series.grid.sweep import BLOCK
from xmcp.studies.gaps.cuts import Cuts
from xmcp.studies.gaps.plan import DEFAULT, GROUPS, Plan
from xmcp.uncertainty import jackknife, line_sums
from xmcp.uncertainty.resampling import Replicate

_N, _X, _Y = 0, 2, 3  # rows of `Moments.sums`


def applies(plan: Plan, whole: Replicate) -> bool:
    """Whether `LineSums` can give all of the plan's scores for this campaign."""
    plain = all(line_sums.applies(options) for options in (plan.options, plan.filler))
    plain = plain and plan.filler.grouping == plan.options.grouping and "weight" not in whole.campaign.site
    return plain and plan.scores <= {*DEFAULT, "sectors", "jackknife"}


class _Lines(NamedTuple):
    """Slope and offset by case and group."""

    slope: Array
    offset: Array


class _SampleSums:
    """The samples of a cell that have a weight, summed by group inside and outside any cuts."""

    def __init__(self, x: Array, y: Array, group: Array, groups: int, weight: Array) -> None:
        self.rows, self.groups = np.flatnonzero(weight), groups
        self.x, self.y, self.group, self.weight = (values[self.rows] for values in (x, y, group, weight))
        self.total = self._by(self.group, groups)

    def split(self, cuts: Cuts) -> Array:
        """`Moments.sums` inside and outside the cuts, as (2, 7, cases, groups)."""
        if 7 * self.groups * cuts.low.shape[1] > len(self.rows):  # with many holes it is quicker to add up
            summed = self._terms @ cuts.mask(self.rows).T.astype(float)
            inside = summed.reshape(7, self.groups, len(cuts)).swapaxes(1, 2)
        else:
            edges, index = np.unique(np.ravel([cuts.low, cuts.high]), return_inverse=True)
            stretch = edges.searchsorted(self.rows, "right")
            sums = self._by(stretch * self.groups + self.group, (len(edges) + 1) * self.groups)
            # Extra digits, because a short gap is a small difference between two large totals.
            running = sums.reshape(7, -1, self.groups).cumsum(1, np.longdouble)
            low, high = index.reshape(2, *cuts.low.shape)
            inside = (running[:, high] - running[:, low]).sum(2).astype(float)
        return np.stack([inside, self.total - inside])

    def predicted(self, cuts: Cuts, sums: Array, fit: _Lines) -> tuple[Array, Array]:
        """`split` with the clipped prediction p in place of x, and Σpx, from `sums`, which is `split`."""
        (n, w, x, y, xx, xy, yy), (a, b) = sums.swapaxes(0, 1), fit
        terms = np.array(
            [a * x + b * w, a * xy + b * y, a * xx + b * x, a * (a * xx + 2 * b * x) + b * b * w]
        )
        for group, samples in self._at_risk(fit):
            under = np.minimum(a[:, group, None] * self.x[samples] + b[:, group, None], 0)
            inside = under * cuts.mask(self.rows[samples])
            factors = self.weight[samples] * np.array(
                [np.ones(len(samples)), self.y[samples], self.x[samples]]
            )
            for side, part in enumerate((inside, under - inside)):
                terms[:3, side, :, group] -= factors @ part.T
                terms[3, side, :, group] -= part**2 @ factors[0]
        p, py, px, pp = terms
        return np.stack([n, w, p, y, pp, py, yy], 1), px

    def _at_risk(self, fit: _Lines) -> Iterator[tuple[int, Array]]:
        """The samples of each group for which some case's line is under zero, a few at a time."""
        level = np.where((fit.slope == 0) & (fit.offset < 0), np.inf, -np.inf)
        root = divide(-fit.offset, fit.slope)
        low = np.where(fit.slope > 0, root, level).max(0)
        high = np.where(fit.slope < 0, root, np.inf).min(0)
        risky = np.flatnonzero((self.x < low[self.group]) | (self.x > high[self.group]))
        size = max(BLOCK // len(fit.slope), 1)
        for group in np.unique(self.group[risky]):
            samples = risky[self.group[risky] == group]
            yield from ((group, samples[i : i + size]) for i in range(0, len(samples), size))

    def _by(self, index: Array, count: int) -> Array:
        x, y, weight = self.x[:, None], self.y[:, None], self.weight[:, None]
        return Moments.by_group(x, y, index[:, None], count, weight).sums

    @cached_property
    def _terms(self) -> Any:
        """What each sample adds to each sum of each group: sparse, (7 groups, samples)."""
        from scipy.sparse import csc_array

        each = Moments.of(self.x[None], self.y[None], self.weight[None]).sums.T
        where = np.arange(7) * self.groups + self.group[:, None]
        entries = each.ravel(), where.ravel(), 7 * np.arange(len(each) + 1)
        return csc_array(entries, (7 * self.groups, len(each)))


class LineSums:
    """The cases of one cell, whose campaign without a gap is `whole`. It gives what refitting does."""

    def __init__(self, whole: Replicate, plan: Plan) -> None:
        self.plan, self.whole = plan, whole
        campaign, grouping = whole.campaign, plan.options.grouping
        x, y = campaign.x[:, 0], campaign.y[:, 0]
        group = grouping.index(campaign.time, campaign.x_direction)[:, 0]
        paired, lone = np.isfinite(x + y), np.isfinite(y) & np.isnan(x)
        self.pairs = _SampleSums(x, y, group, len(grouping), paired)
        self.fitted, self.filling = (
            _SampleSums(x, y, group, len(grouping), paired & (x >= least)) if least else self.pairs
            for least in (plan.options.min_speed, plan.filler.min_speed)
        )
        # Steps that the reference lacks: they count in a mean, but nothing can fill them.
        self.lone = _SampleSums(y, y, 0 * group, 1, lone)
        # The measurements as they count in the long term.
        weight = moved(whole.weights[:, 0], whole.arrays.long.time, campaign.time, 0.0)
        self.kept = _SampleSums(x, y, group, len(grouping), paired * weight)
        self.lone_total = weight[lone] @ y[lone]
        self.long = line_sums.ReferenceSpeeds.from_arrays(whole.arrays.long, plan.options, whole.weights)

    def batch(self, holes: int) -> int:
        """How many cases to take at a time."""
        return max(BLOCK // min(7 * self.pairs.groups * (holes + 1), len(self.pairs.rows) + 1), 1)

    def __call__(self, cuts: Cuts) -> dict[str, Array]:
        """Results of shape (cases, ...), with `fitted`."""
        plan, wanted = self.plan, self.plan.scores
        splits = {each: each.split(cuts) for each in {self.pairs, self.kept, self.fitted, self.filling}}
        fit = self._solve(plan.options, splits[self.fitted][1])
        filler = self._solve(plan.fill, splits[self.filling][1]) if plan.fill else fit
        results = {"fitted": np.isfinite(fit.slope[:, -1] + filler.slope[:, -1])}
        (gap, training), _ = self.pairs.predicted(cuts, splits[self.pairs], filler)
        for group, sums in zip(GROUPS, (splits[self.pairs][1], training, gap), strict=True):
            if group in wanted:
                results |= {f"{group}_{name}": values for name, values in basic_scores(sums.sum(-1)).items()}
            if group in wanted and "sectors" in wanted:
                sectors = sums.reshape(7, len(cuts), *plan.options.grouping.shape).sum(2)[..., :-1]
                results |= {
                    f"{group}_{name}_by_sector": values for name, values in basic_scores(sectors).items()
                }
        if "campaign" in wanted:
            left, cut = training.sum(-1) + self.lone.split(cuts)[1, ..., 0], gap.sum(-1)
            results["campaign_mean"] = divide(left[_Y], left[_N])
            results["filled_campaign_mean"] = divide(left[_Y] + cut[_X], left[_N] + cut[_N])
        if "long_term" in wanted:
            results["long_term_mean"] = self._long_term(cuts, splits[self.kept], fit)
        if "long_term" in wanted and plan.fill:
            if plan.options.use_filled:
                fit = self._with_fills(cuts, splits[self.fitted], filler)
            results["filled_long_term_mean"] = self._long_term(cuts, splits[self.kept], fit, filler)
        if "jackknife" in wanted:
            results["jackknife_error"] = self._jackknife(cuts)
        return results

    def _solve(self, options: Options, sums: Array) -> _Lines:
        return _Lines(*lines.solve(options.method, sums, options, self.whole.campaign.step)[:2])

    def _with_fills(self, cuts: Cuts, sums: Array, filler: _Lines) -> _Lines:
        """The fit to the measurements outside the cuts and the predictions inside."""
        (predicted, _), (px, _) = self.fitted.predicted(cuts, sums, filler)
        (n, _, x, _, xx, _, _), (_, _, p, _, pp, _, _) = sums[0], predicted
        return self._solve(self.plan.options, sums[1] + np.array([n, n, x, p, xx, px, pp]))

    def _long_term(self, cuts: Cuts, sums: Array, fit: _Lines, filler: _Lines | None = None) -> Array:
        """The mean of the prediction for every step, with the site's values put in where it has any."""
        inside, outside = self.kept.predicted(cuts, sums, fit)[0].sum(-1)
        total = self.long.totals(fit.slope[None], fit.offset[None])[0]
        total += outside[_Y] - outside[_X] + self.lone_total
        if filler:
            total += self.kept.predicted(cuts, sums, filler)[0][0, _X].sum(-1) - inside[_X]
        return divide(total, self.whole.weights.sum())

    def _jackknife(self, cuts: Cuts) -> Array:
        """A replicate is one more cut, over a block of the pairs that the gap has left."""
        rows, options, number = self.pairs.rows, self.plan.options, np.arange(self.plan.blocks + 1)
        low, high = rows.searchsorted(cuts.low), rows.searchsorted(cuts.high)
        lost = high - low
        size, longer = np.divmod(len(rows) - lost.sum(1, keepdims=True), self.plan.blocks)
        # Each block's edge as a rank among the pairs that are left, and then past the holes before it.
        left = number * size + np.minimum(number, longer)
        passed = (high - lost.cumsum(1))[:, None] <= left[..., None]
        edges = np.append(rows, len(self.whole.campaign))[left + (passed * lost[:, None]).sum(2)]
        replicates = []
        for block in range(self.plan.blocks):
            wider = cuts.joined(edges[:, block], edges[:, block + 1])
            splits = {samples: samples.split(wider) for samples in {self.kept, self.fitted}}
            fit = self._solve(options, splits[self.fitted][1])
            replicates.append(self._long_term(wider, splits[self.kept], fit))
        return jackknife.standard_error(np.stack(replicates, 1))


def basic_scores(sums: Array) -> dict[str, Array]:
    """The scores that follow from `Moments.sums` of predicted and measured speed."""
    pairs = Moments(sums)
    square = np.maximum(pairs.mean_xx - 2 * pairs.mean_xy + pairs.mean_yy, 0)
    varies = pairs.y_varies & (pairs.count > 1)
    return {
        "count": pairs.count,
        "mbe": pairs.mean_x - pairs.mean_y,
        "rmse": np.sqrt(square),
        "r": np.where(varies, pairs.r, np.nan),
        "r2": 1 - square / np.where(varies, pairs.var_y, np.nan),
    }
