"""Where a gap study cuts the record: one sliding gap, several at random, or a pattern of holes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xmcp.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Cuts:
    """For each case, the rows from `low` up to `high`, both (cases, parts). Parts never overlap."""

    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.low)

    def mask(self, rows: Array) -> Array:
        """Which of these rising rows each case cuts, as (cases, rows)."""
        width = len(rows) + 1
        first = np.arange(len(self))[:, None] * width
        opened, closed = (
            np.bincount((first + rows.searchsorted(edge)).ravel(), minlength=len(self) * width)
            for edge in (self.low, self.high)
        )
        return np.asarray((opened - closed).cumsum().reshape(len(self), width)[:, :-1] > 0)

    def joined(self, low: Array, high: Array) -> Self:
        """With one more stretch of rows for each case, which may overlap the others."""
        low, high = low[:, None], high[:, None]
        return type(self)(
            np.hstack([np.minimum(self.low, low), low, np.maximum(self.low, high)]),
            np.hstack([np.minimum(self.high, low), high, np.maximum(self.high, high)]),
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """Cases by gap and start, on a campaign of `steps` steps.

    Attributes
    ----------
    starts : (starts,)
        The step at which each case begins.
    offsets, lengths
        Each hole's distance from there and its length, in steps. They broadcast to (gaps, starts, holes).
    wrap
        Whether what passes the end goes on at the beginning. If not, such a case cuts nothing.
    """

    steps: int
    starts: Array
    offsets: Array
    lengths: Array
    wrap: bool = True

    @classmethod
    def sliding(cls, steps: int, lengths: Array, stride: int, wrap: bool) -> Self:
        """One gap of each length, starting every `stride` steps."""
        starts = np.arange(0, steps if wrap else steps - lengths.min() + 1, stride)
        return cls(steps, starts, np.zeros((1, 1, 1), np.intp), lengths[:, None, None], wrap)

    @classmethod
    def random(cls, steps: int, lengths: Array, count: int, draws: int, seed: int) -> Self:
        """`count` gaps of each length (Jonietz Alvarez et al. 2024, 3.3.2). More draws only add cases."""
        starts = np.random.default_rng([seed, 0]).permutation(steps)[:draws]
        others = np.random.default_rng([seed, 1]).integers(steps, size=(len(starts), count - 1))
        drawn = np.sort(np.pad(others, [(0, 0), (1, 0)]), 1)
        # A gap that overlaps another is moved to its edge, which merges them and keeps their summed length.
        length = lengths[:, None, None]
        before = np.arange(count) * length
        slack = np.minimum(np.maximum.accumulate(drawn - before, 2), steps - count * length)
        return cls(steps, starts, before + slack, length)

    @classmethod
    def pattern(cls, steps: int, holes: Array, stride: int) -> Self:
        """The runs of True in `holes`, moved together round the campaign."""
        return cls.sliding(steps, np.ones(1, np.intp), stride, True).with_holes(holes)

    def with_holes(self, holes: Array) -> Self:
        """The same starts, with the runs of True in `holes` as the pattern."""
        edges = (
            np.flatnonzero(np.diff(holes, prepend=False, append=False)) if holes.any() else np.zeros(2, int)
        )
        return replace(self, offsets=edges[None, None, ::2], lengths=np.diff(edges)[None, None, ::2])

    def draws(self, chosen: slice) -> Self:
        """Some of the starts of a random layout."""
        return replace(self, starts=self.starts[chosen], offsets=self.offsets[:, chosen])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of gaps and of starts."""
        return len(self.lengths), len(self.starts)

    @property
    def holes(self) -> int:
        """The number of holes in each case."""
        return int(self.offsets.shape[2])

    def cuts(self, cases: Array, first: int) -> Cuts:
        """The rows that these cases cut; cases are numbered flat. The campaign begins at row `first`."""
        gap, start = np.divmod(cases, len(self.starts))
        offsets, lengths = (
            np.broadcast_to(part, (*self.shape, self.holes))[gap, start]
            for part in (self.offsets, self.lengths)
        )
        low = (self.starts[start, None] + offsets) % self.steps
        high = low + lengths
        beyond = np.maximum(high.max(1, keepdims=True) - self.steps, 0)
        low, high = np.pad(np.sort(low, 1), [(0, 0), (1, 0)]), np.hstack([beyond, np.sort(high, 1)])
        high = np.minimum(high, self.steps) if self.wrap else np.where(beyond > 0, low, high)
        return Cuts(first + low, first + high)


def inner_holes(speed: Array) -> Array:
    """Where a record has no speed, between its first and its last."""
    known = np.isfinite(speed)
    return np.asarray(~known & (known.cumsum() > 0) & (known[::-1].cumsum()[::-1] > 0))
