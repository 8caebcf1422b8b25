"""Running a function of plain arrays over every block of a series, in memory or as dask tasks.

dask's own `map_blocks` and `map_overlap` need inputs on one time axis, in chunks longer than the overlap.
Here each input has its own window of rows for a block, so any chunking works, with one task a block.
"""

import itertools
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from math import prod
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.progress import track
from xmcp.series.grid.lazy import compute, is_lazy

BLOCK = 1_000_000
"""Values in a block that we cut ourselves: 8 MB, so that a kernel's temporaries stay small."""

_BATCH = 20 * BLOCK  # values of whole series that one machine gathers in one pass over the files
_RUN = 16

Kernel = Callable[[dict[Any, Array], Any, Any], Mapping[str, Array]]


@dataclass(frozen=True)
class Sweep:
    """A kernel, and the inputs that it runs over.

    The kernel is called as ``kernel(arrays, for_rows(rows), for_cells(cells))`` and must pickle. `arrays`
    holds a (rows, cells) piece of each input; `rows` is a slice, and `cells` are flat indices.

    Attributes
    ----------
    shape
        (time, *space) of the whole job. Inputs have as many axes, of length one where they broadcast.
    window
        The rows of an input that a block's rows need; by default the same ones, or all if `whole`.
    edges
        Where to cut time; by default where the first lazy input is cut.
    whole
        Never cut time. Cells are cut instead.
    rows
        The rows that a block should have at least, for a kernel that costs much for each cell of a block.
    cells_name
        Names the results of `for_cells` in a graph, so that copies of this sweep share them.
    """

    kernel: Kernel
    inputs: Mapping[Any, Lazy]
    shape: tuple[int, ...]
    for_rows: Callable[[slice], Any] = lambda rows: None
    for_cells: Callable[[Array], Any] = lambda cells: None
    window: Callable[[Any, slice], slice] | None = None
    edges: Sequence[int] | Array | None = None
    whole: bool = False
    rows: int = 0
    cells_name: str = field(default_factory=lambda: _name("cells"))

    def series(self, dtypes: Mapping[str, Any], lazy: bool = False) -> dict[str, Lazy]:
        """Join a kernel's (rows, cells) results into arrays of `shape`; lazy if asked, or if any input is.

        Time is cut evenly, as Zarr needs, into chunks of the inputs' usual length.
        """
        cuts = self._cuts()
        lengths = sorted(_sizes(cuts[0]))
        cuts[0] = _slices({0, self.shape[0]}, lengths[len(lengths) // 2])
        if lazy or is_lazy(*self.inputs.values()):
            return self._lazy_series(cuts, dtypes)
        blocks = list(itertools.product(*cuts))
        if len(blocks) == 1:
            result = self._run(blocks[0])
            return {name: result[name].reshape(self.shape) for name in dtypes}
        joined = {name: np.empty(self.shape, dtype) for name, dtype in dtypes.items()}
        for block in blocks:
            result = self._run(block)
            for name, values in joined.items():
                values[block] = result[name].reshape(_sizes(block))
        return joined

    def totals(self, progress: bool = True) -> dict[str, Array]:
        """Compute a kernel's (cells, ...) results, added up over time, for all cells in flat order."""
        cuts = self._cuts()
        places = list(itertools.product(*cuts[1:]))
        if is_lazy(*self.inputs.values()):
            parts = list(self._lazy_totals(cuts, progress))
        else:
            parts = [
                reduce(_add, (self._run((rows, *place)) for rows in cuts[0]))
                for place in track(places, progress, "blocks")
            ]
        if len(parts) == 1:
            return dict(parts[0])
        order = np.argsort(np.concatenate([self._cells(place) for place in places]))
        return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}

    def _cuts(self) -> list[list[slice]]:
        """The slices of each axis: the inputs' own chunks, cut further where a block would be too large."""
        lazy = [array for array in self.inputs.values() if is_lazy(array)]
        edges = [
            {0, size}.union(*(np.cumsum(a.chunks[axis]).tolist() for a in lazy if a.shape[axis] == size))
            for axis, size in enumerate(self.shape)
        ]
        length = self.shape[0]
        if self.whole:
            return [[slice(0, length)], *_narrow(edges[1:], length)]
        cuts = [_slices(axis_edges, size) for axis_edges, size in zip(edges[1:], self.shape[1:], strict=True)]
        own = self.edges if self.edges is not None else np.cumsum(lazy[0].chunks[0]) if lazy else ()
        room = max(BLOCK // prod(max(_sizes(slices)) for slices in cuts), 1)
        times = _slices({0, length, *(int(edge) for edge in own if 0 < edge < length)}, room)
        if (rows := min(self.rows, length)) > max(_sizes(times), default=0):
            return [_slices({0, length}, rows), *_narrow(edges[1:], rows)]
        return [times, *cuts]

    def _cells(self, place: Sequence[slice]) -> Array:
        flat = np.zeros(1, np.intp)
        for part, size in zip(place, self.shape[1:], strict=True):
            flat = (flat[:, None] * size + np.arange(part.start, part.stop)).ravel()
        return flat

    def _index(self, key: Hashable, block: Sequence[slice]) -> tuple[slice, ...]:
        shape = self.inputs[key].shape
        rows = self.window(key, block[0]) if self.window else slice(None) if self.whole else block[0]
        start, stop, _ = rows.indices(shape[0])
        place = (slice(0, 1) if size == 1 else part for part, size in zip(block[1:], shape[1:], strict=True))
        return slice(start, max(start, stop)), *place

    def _run(self, block: Sequence[slice]) -> Mapping[str, Array]:
        shape = _sizes(block[1:])
        arrays = {key: _flat([array[self._index(key, block)]], shape) for key, array in self.inputs.items()}
        return self.kernel(arrays, self.for_rows(block[0]), self.for_cells(self._cells(block[1:])))

    def _tasks(self, cuts: list[list[slice]]) -> tuple[str, dict[Any, Any], list[Lazy]]:
        """The name of the kernel's tasks, a graph that holds them, and the arrays that they depend on."""
        name = _name("xmcp")
        graph: dict[Any, Any] = {}
        chunks = [_sizes(slices) for slices in cuts]
        lazy = {
            key: array.rechunk({axis: chunks[axis] for axis in range(1, array.ndim) if array.shape[axis] > 1})
            for key, array in self.inputs.items()
            if is_lazy(array)
        }
        starts = {key: np.cumsum((0, *array.chunks[0])) for key, array in lazy.items()}
        for_rows = [self.for_rows(rows) for rows in cuts[0]]
        for where in np.ndindex(*map(len, cuts[1:])):
            place = [slices[i] for slices, i in zip(cuts[1:], where, strict=True)]
            # A key of its own, so that a cluster sends it to each worker once and not with every task. If
            # dask puts it off, the chunks that wait for it fill the memory: so it is data, not a task, and
            # is shared or left out where it can be.
            for_cells: Any = _Data(self.for_cells(self._cells(place)))
            if for_cells.value is not None:
                shared = (self.cells_name, *(edge for part in place for edge in (part.start, part.stop)))
                graph[shared], for_cells = for_cells, shared
            for i, rows in enumerate(cuts[0]):
                present, wanted, keys = {}, [], []
                for key, array in self.inputs.items():
                    index = self._index(key, (rows, *place))
                    if key not in lazy:
                        present[key] = [array[index]]
                        continue
                    present[key] = [np.empty((0, *_sizes(index[1:])), array.dtype)]
                    cell = [0 if size == 1 else j for j, size in zip(where, array.shape[1:], strict=True)]
                    for chunk, part in _overlaps(starts[key], index[0]):
                        wanted.append((key, part))
                        keys.append((lazy[key].name, chunk, *cell))
                task = partial(_task, self.kernel, present, wanted, _sizes(place), for_rows[i])
                graph[(name, i, *where)] = (task, for_cells, *keys)
        return name, graph, list(lazy.values())

    def _lazy_series(self, cuts: list[list[slice]], dtypes: Mapping[str, Any]) -> dict[str, Lazy]:
        source, graph, dependencies = self._tasks(cuts)
        chunks = [_sizes(slices) for slices in cuts]
        results = _array(source, graph, dependencies, chunks, object)
        arrays = {}
        for variable, dtype in dtypes.items():
            name = _name(variable)
            picks = {
                (name, *where): (partial(_pick, variable, shape), (source, *where))
                for where, shape in zip(np.ndindex(*map(len, cuts)), itertools.product(*chunks), strict=True)
            }
            arrays[variable] = _array(name, picks, [results], chunks, dtype)
        return arrays

    def _lazy_totals(self, cuts: list[list[slice]], progress: bool) -> Iterator[Mapping[str, Array]]:
        from dask.base import get_scheduler

        source, graph, dependencies = self._tasks(cuts)
        name = _name("sums")
        for where in np.ndindex(*map(len, cuts[1:])):
            parts = [(source, i, *where) for i in range(len(cuts[0]))]
            graph[(name, 0, *where)] = (partial(_boxed, len(cuts)), _added(graph, parts))
        totals = _array(name, graph, dependencies, [(1,), *((1,) * len(part) for part in cuts[1:])], object)
        places = list(np.ndindex(*totals.shape))
        # Whole series need every file for every cell. A cluster can spill them to disk; one machine
        # keeps its memory bounded by reading the files again for each batch of cells.
        cluster = hasattr(get_scheduler(), "__self__")
        size = max(_BATCH * len(places) // prod(self.shape), 1) if self.whole and not cluster else len(places)
        if size >= len(places):
            yield from compute({"": totals}, progress)[""].ravel()
            return
        for start in track(range(0, len(places), size), progress, "batches"):
            batch = compute({where: totals.blocks[where] for where in places[start : start + size]}, False)
            yield from (box.item() for box in batch.values())


@dataclass(frozen=True, eq=False)
class _Data:
    """A value that dask does not search for tasks and keys."""

    value: Any


def _add(first: Mapping[str, Array], second: Mapping[str, Array]) -> Mapping[str, Array]:
    return {name: values + second[name] for name, values in first.items()}


def _added(graph: dict[Any, Any], keys: list[Any]) -> Any:
    """Add the tasks that total these results, and return the key of the total.

    A running total holds far fewer results in memory than a tree does. It starts afresh every `_RUN`
    results, and the runs are totalled in turn, so that a cluster works on many at once.
    """
    if len(keys) == 1:
        return keys[0]
    name, totals = _name("running"), list[Any]()
    for i, key in enumerate(keys):
        if i % _RUN:
            graph[name, i] = (_add, totals.pop(), key)
        totals.append((name, i) if i % _RUN else key)
    return _added(graph, totals)


def _name(prefix: str) -> str:
    return f"{prefix}-{uuid.uuid4().hex}"


def _sizes(slices: Sequence[slice]) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in slices)


def _slices(edges: set[int], most: int) -> list[slice]:
    """The stretches between edges, each cut into parts of `most` and a rest."""
    return [
        slice(cut, min(cut + most, stop))
        for start, stop in itertools.pairwise(sorted(edges))
        for cut in range(start, stop, most)
    ]


def _narrow(edges: Sequence[set[int]], rows: int) -> list[list[slice]]:
    """The slices of each axis of space, so that this many rows make at most a block."""
    cuts: list[list[slice]] = []
    room = max(BLOCK // max(rows, 1), 1)
    for axis_edges in reversed(edges):
        cuts.insert(0, _slices(axis_edges, room))
        room = max(room // max(_sizes(cuts[0])), 1)
    return cuts


def _overlaps(starts: Array, rows: slice) -> Iterator[tuple[int, slice]]:
    """The chunks that hold these rows, and the rows within each."""
    if rows.stop > rows.start:
        for chunk in range(starts.searchsorted(rows.start, "right") - 1, starts.searchsorted(rows.stop)):
            yield chunk, slice(max(rows.start - int(starts[chunk]), 0), rows.stop - int(starts[chunk]))


def _flat(parts: Sequence[Array], shape: tuple[int, ...]) -> Array:
    filled = [part for part in parts if len(part)]
    array = filled[0] if len(filled) == 1 else np.concatenate(parts)
    return np.broadcast_to(array, (len(array), *shape)).reshape(len(array), prod(shape))


def _task(
    kernel: Kernel,
    present: dict[Any, list[Array]],
    wanted: list[tuple[Any, slice]],
    shape: tuple[int, ...],
    for_rows: Any,
    for_cells: _Data,
    *chunks: Array,
) -> Mapping[str, Array]:
    parts = {key: list(arrays) for key, arrays in present.items()}
    for (key, rows), chunk in zip(wanted, chunks, strict=True):
        parts[key].append(chunk[rows])
    return kernel({key: _flat(arrays, shape) for key, arrays in parts.items()}, for_rows, for_cells.value)


def _pick(name: str, shape: tuple[int, ...], result: Mapping[str, Array]) -> Array:
    return result[name].reshape(shape)


def _boxed(ndim: int, result: Mapping[str, Array]) -> Array:
    return np.full((1,) * ndim, result, object)


def _array(name: str, graph: dict[Any, Any], dependencies: list[Lazy], chunks: Any, dtype: Any) -> Lazy:
    from dask.array import Array as DaskArray
    from dask.highlevelgraph import HighLevelGraph

    layers = HighLevelGraph.from_collections(name, graph, dependencies)
    return DaskArray(layers, name, tuple(chunks), meta=np.empty((0,) * len(chunks), dtype))
