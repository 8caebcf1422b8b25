"""Bringing a series to other intervals: averaged if it is as fine as they are, else interpolated."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, Lazy, divide
from xmcp.series.axis import TimeAxis
from xmcp.series.sweep import Kernel, Sweep, is_lazy
from xmcp.series.units import is_angle
from xmcp.series.wind import FLAGS, MISSING, Wind


@dataclass(frozen=True, eq=False)
class Weights:
    """Target interval i draws on the `count[i]` source rows from `first[i]`, with the next `weight`s.

    A weight is the share of the target that the row accounts for. A result needs known rows whose
    weights reach `need`.
    """

    first: Array
    count: Array
    weight: Array
    need: Array

    @classmethod
    def between(cls, source: TimeAxis, target: TimeAxis, min_coverage: float) -> Self:
        if source.clock.length > target.clock.length:
            return cls._interpolating(source, target)
        (starts, ends), (lows, highs) = source.bounds, target.bounds
        first = ends.searchsorted(lows, "right")
        count = np.maximum(starts.searchsorted(highs) - first, 0)
        rows = _rows(first, count)
        overlap = np.minimum(ends[rows], highs.repeat(count)) - np.maximum(starts[rows], lows.repeat(count))
        return cls(first, count, overlap / (highs - lows).repeat(count), np.full(len(first), min_coverage))

    @classmethod
    def _interpolating(cls, source: TimeAxis, target: TimeAxis) -> Self:
        """Straight lines between the centres of neighbours; level beside a hole, and nothing inside it."""
        (starts, ends), (lows, highs) = source.bounds, target.bounds
        centres, wanted = source.centres.view(np.int64), target.centres.view(np.int64)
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
        used = np.flatnonzero(self.count[rows]) + rows.start
        if not len(used):
            return slice(0, 0)
        return slice(int(self.first[used[0]]), int((self.first[used] + self.count[used]).max()))

    def part(self, rows: slice) -> Self:
        """The weights of these targets, counted from the start of their window."""
        weights = self.weight[self._pointers[rows.start] : self._pointers[rows.stop]]
        return type(self)(
            self.first[rows] - self.window(rows).start, self.count[rows], weights, self.need[rows]
        )

    def total(self, values: Array) -> Array:
        """The weighted sum of the window's (rows, cells) values."""
        from scipy.sparse import csr_array

        entries = (self.weight, _rows(self.first, self.count), self._pointers)
        return np.asarray(csr_array(entries, (len(self.first), len(values))) @ values)

    def coverage(self, known: Array) -> Array:
        """The share of each target that is known; of shape (targets, 1) where all cells agree."""
        return self.total(np.ones((len(known), 1)) if known.all() else known.astype(float))

    def means(self, *terms: Array) -> list[Array]:
        """The weighted means of terms that have the same holes; NaN where too little is known."""
        known = np.isfinite(terms[0])
        coverage = self.coverage(known)
        coverage[(coverage < self.need[:, None] - 1e-9) | (coverage == 0)] = np.nan
        whole = known.all()
        return [self.total(term if whole else np.where(known, term, 0)) / coverage for term in terms]


def remap(wind: Wind, target: TimeAxis, min_coverage: float) -> Wind:
    """The series on the intervals of `target`.

    Values that need no averaging are copied exactly. An average is as little measured as the worst of
    its parts, and has no gust or record of which reference filled it.
    """
    if (rows := _same_intervals(wind.axis, target)) is not None:
        return wind.holding({name: values[rows] for name, values in wind.data.items()}, axis=target)
    weights = Weights.between(wind.axis, target, min_coverage)
    data = {}
    for name, values in wind.data.items():
        dtype = np.int8 if name in FLAGS else float
        if weights.copies:
            data[name] = _apply(
                partial(_copy, fill=MISSING if name in FLAGS else np.nan), weights, [values], dtype
            )
        elif name == "wind_direction" and wind.components:
            data[name] = _apply(_mean_of_components, weights, list(wind.components), dtype)
        elif name == "wind_direction" or is_angle(wind.about.get(name, {}).get("units")):
            data[name] = _apply(_mean_direction, weights, [values], dtype)
        elif name not in ("wind_speed_of_gust", "filled_by"):
            data[name] = _apply(_worst if name in FLAGS else _mean, weights, [values], dtype)
    return wind.holding(data, axis=target)


def coverage(wind: Wind, target: TimeAxis, name: str = "wind_speed") -> Lazy:
    """The share of each of the intervals of `target` in which a variable is known."""
    return _apply(_coverage, Weights.between(wind.axis, target, 0), [wind.data[name]], float)


def _same_intervals(source: TimeAxis, target: TimeAxis) -> slice | None:
    """The rows of `source` that are the intervals of `target`, if both run unbroken."""
    if isinstance(source.ticks, range) and isinstance(target.ticks, range):
        start = int(source.clock.tick(target.span[0])) - source.ticks.start
        rows = slice(start, start + len(target))
        if source.clock.length == target.clock.length and 0 <= start <= len(source) - len(target):
            return rows if source[rows].span == target.span else None
    return None


def _apply(kernel: Kernel, weights: Weights, arrays: list[Lazy], dtype: Any) -> Lazy:
    edges = weights.first.searchsorted(np.cumsum(arrays[0].chunks[0])) if is_lazy(arrays[0]) else None
    shape = (len(weights.first), *arrays[0].shape[1:])
    sweep = Sweep(
        kernel,
        dict(enumerate(arrays)),
        shape,
        weights.part,
        window=lambda _, rows: weights.window(rows),
        edges=edges,
    )
    return sweep.series({"result": dtype})["result"]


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


def _mean_direction(arrays: dict[int, Array], weights: Weights, _: None) -> dict[str, Array]:
    return {"result": circle.from_unit_vectors(*weights.means(*circle.unit_vectors(arrays[0])))}


def _mean_of_components(arrays: dict[int, Array], weights: Weights, _: None) -> dict[str, Array]:
    u, v = np.asarray(arrays[0], float), np.asarray(arrays[1], float)
    scale = divide(-1, np.sqrt(u * u + v * v))
    return {"result": circle.from_unit_vectors(*weights.means(u * scale, v * scale))}


def _worst(arrays: dict[int, Array], weights: Weights, _: None) -> dict[str, Array]:
    levels = [weights.total((arrays[0] >= level).astype(float)) > 0 for level in (1, 2)]
    return {"result": np.add(levels[0], levels[1], dtype=np.int8)}


def _coverage(arrays: dict[int, Array], weights: Weights, _: None) -> dict[str, Array]:
    share = np.round(weights.coverage(np.isfinite(arrays[0])), 12)
    return {"result": share + np.zeros(arrays[0].shape[1])}
