"""The matrix time series: the site's percentile for its reference speed, continued by a Markov chain."""

from bisect import bisect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from xmcp.core import random
from xmcp.core.arrays import Array
from xmcp.core.errors import check_count, check_number
from xmcp.core.moments import Moments
from xmcp.methods import binning, predictors
from xmcp.methods.base import Method, Pairs, Params, Reference
from xmcp.methods.lines import Linear
from xmcp.methods.windows import HOUR_SECONDS, in_seconds, running_mean

# The chain starts afresh after this many steps, counted from 1970. A stamp's percentile then depends on
# neither the period nor the chunk that it is predicted in.
_RUN = 1024
_SMOOTHING = (0, 1, 2, 3)


@dataclass(frozen=True, kw_only=True)
class MatrixTimeSeries(Method):
    """Lambert's matrix time series (Sargin 2022, section 2.3.3), which keeps distribution and persistence.

    Each measured speed becomes a percentile among the pairs of its sector and speed bin. A Markov chain
    learns how that percentile moves from step to step, and its own series of percentiles is turned back
    into m/s. The chain has no daily or yearly cycle. It restarts every 1,024 steps, so that no value depends
    on the period or the chunks. The model holds the concurrent residuals.

    Parameters
    ----------
    width : float
        Of a bin of reference speed, in m/s.
    min_pairs : int
        Neighbouring bins are merged until they hold this many pairs.
    states : int
        The classes of percentile in the chain, from 2 to 100.
    smoothing_hours : float or "auto"
        The reference's speed is first averaged this far to either side, or its own step-to-step noise
        would add to the chain's. "auto" takes whichever of 0 to 3 hours correlates best with the site.
    """

    name: ClassVar[str] = "matrix_time_series"
    stochastic: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "transition": ("state", "next_state"),
        "bin_edge": ("bin",),
        "bin_count": ("bin",),
        "pair_offset": ("pair",),
    }
    units: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("transition", "bin_count", "slope"), "1"),
        **dict.fromkeys(("bin_edge", "pair_offset"), "m s-1"),
        "chain_step": "s",
        "smoothing": "s",
    }
    width: float = 1.0
    min_pairs: int = 30
    states: int = 25
    smoothing_hours: float | str = "auto"

    def __post_init__(self) -> None:
        binning.check_bins(self.width, self.min_pairs)
        check_count("states", self.states, 2, 100)
        if not predictors.is_auto("smoothing_hours", self.smoothing_hours):
            check_number("smoothing_hours", self.smoothing_hours, 0, 24)

    def reach(self, step: np.timedelta64) -> int:
        return int(max(self._smoothings()) // in_seconds(step))

    def prepare(self, pairs: Pairs) -> Params:
        tried = {seconds: _smoothed(pairs.reference, seconds) for seconds in self._smoothings()}
        smoothing = max(
            tried, key=lambda seconds: float(np.nan_to_num(Moments.of(tried[seconds], pairs.y).r))
        )
        pairs = _with_reference_speed(pairs, tried[smoothing])
        state, limits = np.full(len(pairs), -1), _state_limits(self.states)
        sector = np.where(np.isfinite(pairs.y), pairs.sectors.index(pairs.reference.direction), -1)
        for number in np.unique(sector[sector >= 0]):
            rows = np.flatnonzero(sector == number)
            _, _, pool, order = self._ranked(pairs[rows])
            counts, pool = np.bincount(pool), pool[order]
            rank = np.arange(len(rows)) - (np.cumsum(counts) - counts)[pool]
            state[rows[order]] = limits.searchsorted((rank + 0.5) / counts[pool])
        now, then = state[:-1], state[1:]
        linked = (now >= 0) & (then >= 0)
        moves = np.zeros((self.states, self.states))
        np.add.at(moves, (now[linked], then[linked]), 1)
        moves[moves.sum(1) == 0] = np.diff(limits, prepend=0, append=1)
        return {
            "transition": moves / moves.sum(1, keepdims=True),
            "chain_step": in_seconds(pairs.reference.step),
            "smoothing": smoothing,
        }

    def features(self, shared: Params, reference: Reference) -> Array:
        """The smoothed speed, and the chain's percentile as a share."""
        step = round(float(shared["chain_step"]) * 1e6)
        run, place = np.divmod(reference.time.astype("datetime64[us]").astype(np.int64) // step, _RUN)
        runs, which = np.unique(run, return_inverse=True)
        share = _chain(shared["transition"], runs, reference.seed)[which, place]
        return np.column_stack([_smoothed(reference, float(shared["smoothing"])), share])

    def fit(self, pairs: Pairs) -> Params | None:
        pairs = _with_reference_speed(pairs, pairs.reference.features[:, 0])
        slope, edges, pool, order = self._ranked(pairs)
        offsets = (pairs.y - slope * pairs.x)[order]
        return {"slope": slope, "bin_edge": edges, "bin_count": np.bincount(pool), "pair_offset": offsets}

    def predict(self, params: Params, reference: Reference) -> Array:
        x, share = reference.features.T
        drawn = binning.pick(params["bin_count"], binning.pool_of(x, params["bin_edge"]), share)
        return np.asarray(params["slope"] * x + params["pair_offset"][drawn])

    def _smoothings(self) -> list[float]:
        """The candidates, in seconds."""
        hours = _SMOOTHING if isinstance(self.smoothing_hours, str) else [self.smoothing_hours]
        return [HOUR_SECONDS * float(each) for each in hours]

    def _ranked(self, pairs: Pairs) -> tuple[float, Array, Array, Array]:
        """The slope, the bins' edges, each pair's bin, and the order by bin and height above the slope."""
        slope = float(Linear().slope(pairs.sums)) if pairs.sums.x_varies else 0.0
        edges = binning.pooled_edges(pairs.x, self.width, self.min_pairs)
        pool = binning.pool_of(pairs.x, edges)
        return slope, edges, pool, np.lexsort((pairs.y - slope * pairs.x, pool))


def _smoothed(reference: Reference, seconds: float) -> Array:
    return running_mean(reference.speed, int(seconds // in_seconds(reference.step)))


def _with_reference_speed(pairs: Pairs, x: Array) -> Pairs:
    return replace(pairs, reference=replace(pairs.reference, speeds=x[:, None]))


def _state_limits(states: int) -> Array:
    """The percentiles between the states. They crowd in the tails, where a percentile spans most m/s."""
    from scipy.special import ndtr

    return np.asarray(ndtr(np.linspace(-2.75, 2.75, states + 1)[1:-1]))


def _chain(transition: Array, runs: Array, seed: int) -> Array:
    """Percentiles of shape (runs, steps), for the runs of these numbers."""
    stamps = (runs[:, None] * _RUN + np.arange(_RUN)).astype("datetime64[us]")
    limits, first = np.cumsum(transition, 1)[:, :-1].tolist(), _state_limits(len(transition))
    walked = np.empty(stamps.shape)
    for row, dice in zip(walked, random.uniform(stamps, seed, "chain"), strict=True):
        state = int(first.searchsorted(dice[0]))
        row[:] = [state] + [state := bisect(limits[state], die) for die in dice[1:].tolist()]
    # Ranking spreads each run evenly over the percentiles, so a chain that lingers cannot shift the mean.
    rank = (walked + random.uniform(stamps, seed, "chain class")).argsort(1).argsort(1)
    return np.asarray((rank + 0.5) / _RUN)
