"""Bringing a series to another time axis: averaging to longer steps, interpolating to shorter ones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import TILE, Array, Lazy, divide
from xmcp.series.grid.lazy import is_lazy
from xmcp.series.grid.sweep import Kernel, Sweep
from xmcp.series.time.axis import TimeAxis
from xmcp.series.wind import FLAGS, MISSING, Wind


@dataclass(frozen=True, eq=False)
class Weights:
    """Target interval i draws on the `count[i]` source rows from `first[i]`, with the next `weight`s.

    A weight is the share of the target that the row accounts for. A result needs known rows whose
    weights reach `need`. Where the targets use each row once, in turn, and all alike, `share` is that weight.
    """

    first: Array
    count: Array
    weight: Array
    need: Array
    share: float | None = None

    @classmethod
    def between(cls, source: TimeAxis, target: TimeAxis, min_coverage: float) -> Self:
        """The weights that take the rows of `source` to the intervals of `target`."""
        if source.time_grid.length > target.time_grid.length:
            return cls._interpolating(source, target)
        lows, highs = target.bounds
        need = np.full(len(target), min_coverage)
        if _fits_evenly(source, target):
            edges = source.rows_before(source.time_grid.tick(np.append(lows, highs[-1])))
            share = source.time_grid.length / target.time_grid.length
            weight = np.broadcast_to(share, edges[-1] - edges[0])
            return cls(edges[:-1], edges[1:] - edges[:-1], weight, need, share)
        starts, ends = source.bounds
        first = ends.searchsorted(lows, "right")
        count = np.maximum(starts.searchsorted(highs) - first, 0)
        rows = _rows(first, count)
        overlap = np.minimum(ends[rows], highs.repeat(count)) - np.maximum(starts[rows], lows.repeat(count))
        return cls(first, count, overlap / (highs - lows).repeat(count), need)

    @classmethod
    def _interpolating(cls, source: TimeAxis, target: TimeAxis) -> Self:
        """Straight lines between the centres of neighbours; level beside a hole, and nothing inside it."""
        (starts, ends), (lows, highs) = source.bounds, target.bounds
        centres, wanted = source.midpoints, target.midpoints
        left = np.clip(centres.searchsorted(wanted, "right") - 1, 0, len(centres) - 1)
        right = np.minimum(left + 1, len(centres) - 1)
        share = np.nan_to_num(divide(wanted - centres[left], centres[right] - centres[left]))
        joined = (ends[left] == starts[right]) & (share > 0)
        home = np.where(wanted < ends[left], left, right)
        inside = (starts[home] <= lows) & (highs <= ends[home])
        count = np.where(joined, 2, inside)
        pair = np.where(joined[:, None], np.stack([1 - share, share], 1), 1.0)
        need = np.where(joined & inside, np.where(home == left, 1 - share, share), 1.0)
        return cls(np.where(joined, left, home), count, pair[np.arange(2) < count[:, None]], need)

    @cached_property
    def _pointers(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.count)])

    @cached_property
    def copies(self) -> bool:
        """Whether each target is one source row, or none."""
        return bool(self.count.max(initial=0) <= 1 and (self.weight == 1).all())

    def window(self, rows: slice) -> slice:
        """The source rows that these targets draw on."""
        if self.share is not None and len(first := self.first[rows]):
            start, stop = int(first[0]), int(first[-1] + self.count[rows][-1])
            return slice(start, stop) if stop > start else slice(0, 0)
        used = self.count[rows] > 0
        if not used.any():
            return slice(0, 0)
        first = self.first[rows][used]
        return slice(int(first[0]), int((first + self.count[rows][used]).max()))

    def part(self, rows: slice) -> Self:
        """The weights of these targets, counted from the start of their window. All variables share it."""
        if (key := (rows.start, rows.stop)) not in self._parts:
            window = self.window(rows)
            used = slice(*self._pointers[[*key]]) if self.share is None else slice(window.stop - window.start)
            weights, first = self.weight[used], self.first[rows] - window.start
            self._parts[key] = type(self)(first, self.count[rows], weights, self.need[rows], self.share)
        return self._parts[key]

    def total(self, values: Array) -> Array:
        """The weighted sum of the window's (rows, cells) values; in single precision where they are."""
        if self.share is None and self.are_pairs:
            total = values[:-1] + values[1:]
            total *= 0.5
            return np.asarray(total)
        if self.share is None or values.shape[1] > 1 or not len(values):
            return np.asarray(self._matrix.astype(values.dtype, copy=False) @ values)
        # For one cell, building the matrix would cost more than using it.
        totals, shares = np.zeros((len(self.first), 1)), values[:, 0] * self.share
        if self._runs is None:
            totals[self._used, 0] = np.add.reduceat(shares, self.first[self._used])
        for targets, first, count in self._runs or ():
            sums = totals[targets, 0]
            for row in range(first, first + count):
                sums += shares[row : first + count * len(sums) : count]
        return totals

    def one_by_one(self, targets: Array) -> tuple[Self, Array]:
        """Weights for these targets, which may repeat, on a row of just their sources; and those sources."""
        count = self.count[targets]
        weight = self.weight[_rows(self._pointers[targets], count)]
        few = type(self)(np.cumsum(count) - count, count, weight, self.need[targets])
        return few, _rows(self.first[targets], count)

    def coverage(self, known: Array) -> Array:
        """The share of each target that is known; of shape (targets, 1) where all cells agree."""
        return self.present if known.all() else self.total(known.astype(float))

    def means(self, *terms: Array) -> list[Array]:
        """The weighted means of terms that have the same holes; NaN where too little is known."""
        known = np.isfinite(terms[0])
        complete = known.all()
        coverage = self._enough_present if complete else self._enough(self.coverage(known))
        totals = [self.total(term if complete else np.where(known, term, 0)) for term in terms]
        if complete and (coverage == 1).all():
            return totals
        return [np.divide(total, coverage, out=total) for total in totals]

    def _enough(self, coverage: Array) -> Array:
        return np.where(coverage < np.maximum(self.need[:, None] - 1e-9, 1e-300), np.nan, coverage)

    @cached_property
    def _enough_present(self) -> Array:
        return self._enough(self.present)

    @cached_property
    def are_pairs(self) -> bool:
        """Whether each target lies midway between a row and the next, as an hour does between ERA5's."""
        in_turn = len(self.first) and np.array_equal(self.first, np.arange(len(self.first)))
        return bool(in_turn and (self.count == 2).all() and (self.weight == 0.5).all())

    @cached_property
    def _runs(self) -> list[tuple[slice, int, int]] | None:
        """Each run of targets with equally many rows, its first row, and that count.

        None where runs are too short, or counts too high, for adding slices to be the quicker way.
        """
        starts = np.append(0, np.flatnonzero(self.count[1:] != self.count[:-1]) + 1)
        counts = self.count[starts]
        if counts.max() > 12 or counts.sum() + len(counts) > len(self.count) / 200:
            return None
        targets = map(slice, starts.tolist(), [*starts[1:].tolist(), None])
        return list(zip(targets, self.first[starts].tolist(), counts.tolist(), strict=True))

    @cached_property
    def _used(self) -> Array:
        return np.flatnonzero(self.count)

    @cached_property
    def _parts(self) -> dict[tuple[int, int], Self]:
        return {}

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        shape = len(self.first), self.window(slice(None)).stop
        return csr_array((np.array(self.weight), _rows(self.first, self.count), self._pointers), shape)

    @cached_property
    def present(self) -> Array:
        """The share of each target for which there are rows, as (targets, 1)."""
        if self.share is not None:  # added up one by one, as `total` does
            by_count = np.append(0, np.full(self.count.max(initial=0), self.share).cumsum())
            return by_count.take(self.count)[:, None]
        return self.total(np.ones((self.window(slice(None)).stop, 1)))


def remap(wind: Wind, target: TimeAxis, min_coverage: float) -> Wind:
    """The series on the intervals of `target`.

    Values that need no averaging are copied exactly. An average is as little measured as the worst of
    its parts, and has no gust or record of which reference filled it.
    """
    if (rows := same_intervals(wind.axis, target)) is not None:
        return wind.with_data({name: values[rows] for name, values in wind.data.items()}, axis=target)
    weights = Weights.between(wind.axis, target, min_coverage)
    data = {}
    for name, values in wind.data.items():
        kernel: Kernel
        arrays = [values]
        if weights.copies:
            kernel = partial(_copy, fill=MISSING if name in FLAGS else np.nan)
        elif name == "wind_direction" and wind.components:
            kernel, arrays = partial(mean_direction, vectors=upwind_vectors), [*wind.components]
        elif wind.holds_angles(name):
            kernel = partial(mean_direction, vectors=circle.unit_vectors)
        elif name in ("wind_speed_of_gust", "filled_by", "predicted_by"):
            continue
        else:
            kernel = _least_measured if name in FLAGS else _bounded_mean if wind.quantity else _mean
        data[name] = apply(kernel, weights, arrays, np.int8 if name in FLAGS else float)
    return wind.with_data(data, axis=target)


def coverage(wind: Wind, target: TimeAxis, name: str = "wind_speed") -> Lazy:
    """The share of each of the intervals of `target` in which a variable is known."""
    return apply(_coverage, Weights.between(wind.axis, target, 0), [wind.data[name]], float)


def _fits_evenly(source: TimeAxis, target: TimeAxis) -> bool:
    """Whether each of an unbroken row of targets is a whole number of the source's intervals."""
    short, long = source.time_grid, target.time_grid
    if short.months or long.months or source.ticks is None or not isinstance(target.ticks, range):
        return False
    return long.length % short.length == 0 and (long.offset - short.offset) % short.length == 0


def same_intervals(source: TimeAxis, target: TimeAxis) -> slice | None:
    """The rows of `source` that are the intervals of `target`, if both run unbroken."""
    if isinstance(source.ticks, range) and isinstance(target.ticks, range):
        start = int(source.time_grid.tick(target.span[0])) - source.ticks.start
        rows = slice(start, start + len(target))
        if source.time_grid.length == target.time_grid.length and 0 <= start <= len(source) - len(target):
            return rows if source[rows].span == target.span else None
    return None


def apply(kernel: Kernel, weights: Weights, arrays: list[Lazy], dtype: Any) -> Lazy:
    """Run a kernel, which gives a `result` for each target, over (time, *cells) arrays, block by block."""
    return sweep(kernel, weights, arrays).series({"result": dtype})["result"]


def sweep(kernel: Kernel, weights: Weights, arrays: list[Lazy]) -> Sweep:
    """A kernel's sweep over the targets, each block with its part of the weights and its window of rows."""
    edges = weights.first.searchsorted(np.cumsum(arrays[0].chunks[0])) if is_lazy(arrays[0]) else None
    shape = (len(weights.first), *arrays[0].shape[1:])
    return Sweep(
        kernel,
        dict(enumerate(arrays)),
        shape,
        weights.part,
        window=lambda _, rows: weights.window(rows),
        edges=edges,
    )


def _rows(first: Array, count: Array) -> Array:
    """first[0], first[0] + 1, ... for count[0] entries, then the same for each other target."""
    return np.asarray((first - np.cumsum(count) + count).repeat(count) + np.arange(count.sum()))


def _copy(arrays: dict[int, Array], weights: Weights, _: None, fill: float) -> dict[str, Array]:
    result = np.full((len(weights.first), arrays[0].shape[1]), fill, arrays[0].dtype)
    present = weights.count > 0
    result[present] = arrays[0][weights.first[present]]
    return {"result": result}


def _mean(arrays: dict[int, Array], weights: Weights, _: None) -> dict[str, Array]:
    return {"result": weights.means(arrays[0])[0]}


def _bounded_mean(arrays: dict[int, Array], weights: Weights, _: None) -> dict[str, Array]:
    """A mean that rounding cannot take beyond its values, as above the rating of a farm."""
    values = arrays[0]
    low, high = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
    return {"result": weights.means(values)[0].clip(low, high)}


def mean_direction(
    arrays: dict[int, Array], weights: Weights, _: None, vectors: Callable[..., tuple[Array, Array]]
) -> dict[str, Array]:
    """The mean of unit vectors, a few cells at a time, so that the vectors stay in the processor's cache."""
    rows, cells = arrays[0].shape
    result, width = np.empty((len(weights.first), cells)), max(TILE // max(rows, 1), 16)
    for start in range(0, cells, width):
        sine, cosine = vectors(*(values[:, start : start + width] for values in arrays.values()))
        result[:, start : start + width] = circle.from_unit_vectors(*weights.means(sine, cosine))
    return {"result": result}


def upwind_vectors(u: Array, v: Array) -> tuple[Array, Array]:
    """The unit vector of where the wind comes from; NaN in a calm."""
    u, v = u.astype(float), v.astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = -1 / np.sqrt(u * u + v * v)
        return u * scale, v * scale


def _least_measured(arrays: dict[int, Array], weights: Weights, _: None) -> dict[str, Array]:
    levels = [weights.total((arrays[0] >= level).astype(float)) > 0 for level in (1, 2)]
    return {"result": np.add(levels[0], levels[1], dtype=np.int8)}


def _coverage(arrays: dict[int, Array], weights: Weights, _: None) -> dict[str, Array]:
    share = np.round(weights.coverage(np.isfinite(arrays[0])), 12)
    return {"result": share + np.zeros(arrays[0].shape[1])}
