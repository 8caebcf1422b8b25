"""The default method's long-term mean for many resampled campaigns, from sums and without any series.

A replicate's regression needs only the weighted sum of its blocks' sums, and the mean of its prediction is
the dot product of its coefficients with the long-term means of the terms. The merge of the references is that
of the whole campaign, and the matching of quantiles, which keeps the campaign's mean, is left out. So use
the difference of each replicate from one that counts every block once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.fitting import chain, pools
from xmcp.fitting.aligned import LongTermArrays, moved
from xmcp.fitting.lines import fit_rows
from xmcp.fitting.options import Options
from xmcp.methods import Auto, Pairs, Reference, auto_ridge, auto_terms
from xmcp.methods.auto_ridge import Sums
from xmcp.methods.auto_terms import Features
from xmcp.methods.windows import in_hours

_AT_ONCE = 256  # replicates, and blocks, whose sums are in memory together


def applies(options: Options) -> bool:
    """Whether `resampled_means` can stand in for a refit of each replicate."""
    return type(options.method) is Auto and len(options.grouping.seasons) == 1 and not options.scatter


def resampled_means(
    arrays: LongTermArrays, options: Options, block: Array, counts: Array, weights: Array | None = None
) -> Array:
    """One cell's long-term mean for each row of the (replicates, blocks) `counts`; NaN without a fit.

    `block` numbers the concurrent rows, and `weights` weighs the long-term ones. Only measured values are
    fitted.
    """
    concurrent, long = arrays.concurrent.measured(), arrays.long.wider or arrays.long
    fitted, reference = fit_rows(concurrent, options)[:, 0], long.reference(0)
    campaign = concurrent.pairs(0, fitted, options)
    weight = np.ones(len(arrays.long)) if weights is None else weights.ravel()
    weight = moved(weight, arrays.long.time, long.time, 0.0) * options.method.usable(reference)

    whole = concurrent.whole.reference(0) if concurrent.whole else reference
    links: list[_LinkSums] = []
    for link in chain.build(campaign, fitted.astype(np.intp), whole, options):
        if link.repeats.sum() >= options.least_pairs(whole.step):
            links.append(_LinkSums.from_link(link, moved(block, concurrent.time, link.time, 0), links, whole))
    if not links:
        return np.full(len(counts), np.nan)
    term_totals, total = [link.term_totals(whole, reference, weight) for link in links], np.zeros(len(counts))
    for start in range(0, len(counts), _AT_ONCE):
        batch = np.vstack([np.ones(counts.shape[1]), counts[start : start + _AT_ONCE]])
        coefficients: list[Array] = []
        for sums, totals in zip(links, term_totals, strict=True):
            coefficients.append(sums.solve(batch, coefficients))
            total[start : start + _AT_ONCE] += coefficients[-1][1:] @ totals
    return divide(total, weight.sum())


class _LinkSums(NamedTuple):
    """A link of the chain, ready to be solved for any replicates.

    Its coefficients are those for rows with a direction and then those for rows without, in m/s.

    blocks
        For each block that has pairs, its weighted terms and, as one more row, its weighted speeds.
    extensions
        For each earlier link, sums of products over the rows that it extended: of this link's terms, the
        extended speed, and that link's terms.
    """

    link: chain.Link
    pairs: Pairs
    blocks: dict[int, Array]
    pair_counts: Array
    extensions: list[Array]

    @classmethod
    def from_link(
        cls, link: chain.Link, block: Array, earlier: list["_LinkSums"], whole: Reference
    ) -> "_LinkSums":
        pairs = pools.prepared(link.campaign, link.options.method)
        terms, level = Features.from_columns(pairs.reference.features).terms, pairs.shared["site_mean"]
        columns = np.vstack([terms, pairs.y / level])
        columns *= np.sqrt(pairs.weight)
        rows = np.flatnonzero((link.repeats > 0) & ~link.extended & np.isfinite(terms[0]))
        rows = rows[block[rows].argsort(kind="stable")]
        numbers, first, pair_counts = np.unique(block[rows], return_index=True, return_counts=True)
        blocks = dict(zip(numbers, np.split(columns.take(rows, 1), first[1:], 1), strict=False))
        extended, extensions = moved(link.extended, link.time, whole.time, False), []
        for other in earlier:
            extensions.append(np.zeros((len(columns) + 2 * len(other.names),) * 2))
            for rows, theirs in other.features(whole, other.link.carries & extended):
                own = columns.take(link.time.searchsorted(whole.time[rows]), 1)
                split = [theirs.terms * (side / level) for side in (theirs.directed, ~theirs.directed)]
                both = np.vstack([own, *split])
                extensions[-1] += both @ both.T
        return cls(link, pairs, blocks, pair_counts, extensions)

    @property
    def names(self) -> list[str]:
        return auto_terms.names(self.pairs.reference)

    def features(self, reference: Reference, chosen: Array) -> Iterator[tuple[Array, Features]]:
        """The numbers and the features of the `chosen` rows, a piece at a time."""
        own = chain.only(reference, self.link.members)
        for rows, piece in pools.featured(self.link.options.method, self.pairs.shared, own, chosen):
            yield rows, Features.from_columns(piece.features)

    def term_totals(self, whole: Reference, long: Reference, weight: Array) -> Array:
        """For each coefficient, its term's weighted sum over the rows of `long` that this link carries."""
        totals = np.zeros((2, len(self.names)))
        for rows, own in self.features(
            long, (weight > 0) & moved(self.link.carries, whole.time, long.time, False)
        ):
            totals += (weight[rows] * [own.directed, ~own.directed]) @ own.terms.T
        return totals.ravel()

    def solve(self, counts: Array, earlier: list[Array]) -> Array:
        """The coefficients for each row of `counts`, from those of the earlier links. Row 0 is all ones."""
        terms, blocks, counts = len(self.names), [*self.blocks.values()], counts[:, [*self.blocks]]
        sums = np.zeros((len(counts), terms + 1, terms + 1))
        for start in range(0, len(blocks), _AT_ONCE):
            each = np.array([columns @ columns.T for columns in blocks[start : start + _AT_ONCE]])
            sums += np.tensordot(counts[:, start : start + _AT_ONCE], each, 1)
        gram, products, squares = sums[:, :terms, :terms], sums[:, terms, :terms], sums[:, terms, terms]
        for extension, theirs in zip(self.extensions, earlier, strict=True):
            # An extended speed moves by as much as the regression behind it does.
            mix = np.column_stack([np.ones(len(counts)), theirs - theirs[0]])
            gram += extension[:terms, :terms]
            products += mix @ extension[terms:, :terms]
            squares += (mix @ extension[terms:, terms:] * mix).sum(1)
        step, pairs = self.pairs.reference.step, counts @ self.pair_counts + self.link.extended.sum()
        good = (pairs >= self.link.options.least_pairs(step)) & (gram[:, 1, 0] > 0) & np.isfinite(squares)
        coefficients, solvable = (
            np.full((len(counts), 2 * terms), np.nan),
            Sums(gram[good], products[good], squares[good]),
        )
        coefficients[good] = np.hstack(
            [auto_ridge.for_speed(solvable, self.names, in_hours(step), side) for side in (True, False)]
        )
        return np.asarray(coefficients * self.pairs.shared["site_mean"])
