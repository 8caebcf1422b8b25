"""A sweep's blocks as dask tasks, whose names depend only on what they compute.

The kernel's own layer is the one graph that is written by hand. `map_blocks` and `map_overlap` need inputs on
one time axis, in chunks longer than the overlap. A sweep's inputs have axes of their own, and each block
needs another window of each; cutting those windows with dask's slicing costs several tasks for each one here.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.series.grid.blocks import Cuts, input_index, lengths, rows_by_cells
from xmcp.series.grid.lazy import is_lazy

Results = Mapping[str, Array]
Kernel = Callable[[dict[Any, Array], Any, Any], Results]


def kernel_results(
    kernel: Kernel,
    inputs: Mapping[Any, Lazy],
    cuts: Cuts,
    windows: Sequence[Mapping[Any, slice]],
    row_arguments: Sequence[Any],
    cell_arguments: Sequence[Any],
) -> Lazy:
    """A dask array of objects with one task and one element, its `BlockResults`, for each block.

    `windows` (the rows of each input) and `row_arguments` have an entry for each slice of time, and
    `cell_arguments` one for each block of cells, in C order.
    """
    from dask.array import Array as DaskArray
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    chunks = [lengths(slices) for slices in cuts]
    lazy = {
        key: array.rechunk({axis: chunks[axis] for axis in range(1, array.ndim) if array.shape[axis] > 1})
        for key, array in inputs.items()
        if is_lazy(array)
    }
    # A key of its own, so that a cluster sends it to each worker once and not with every task. If dask puts
    # it off, the chunks that wait for it fill the memory: so it is data, not a task, and None gets no key.
    cell_keys = [None if value is None else (f"cells-{tokenize(value)}", 0) for value in cell_arguments]
    graph: dict[Any, Any] = {k: _Opaque(v) for k, v in zip(cell_keys, cell_arguments, strict=True) if k}
    name = f"xmcp-{tokenize(kernel, list(inputs.items()), chunks, repr(windows), row_arguments, cell_keys)}"

    chunk_starts = {key: np.cumsum((0, *array.chunks[0])) for key, array in lazy.items()}
    for where, cell_key in zip(np.ndindex(*map(len, cuts[1:])), cell_keys, strict=True):
        place = [slices[i] for slices, i in zip(cuts[1:], where, strict=True)]
        for i, (window, row_argument) in enumerate(zip(windows, row_arguments, strict=True)):
            in_memory, from_chunks, chunk_keys = {}, [], []
            for key, array in inputs.items():
                index = input_index(array.shape, window[key], place)
                if key not in lazy:
                    in_memory[key] = array[index]
                    continue
                in_memory[key] = np.empty((0, *lengths(index[1:])), array.dtype)
                cell = [0 if size == 1 else j for j, size in zip(where, array.shape[1:], strict=True)]
                for chunk, rows in _chunks_holding(chunk_starts[key], index[0]):
                    from_chunks.append((key, rows))
                    chunk_keys.append((lazy[key].name, chunk, *cell))
            task = partial(_run_kernel, kernel, in_memory, from_chunks, lengths(place), row_argument)
            graph[(name, i, *where)] = (task, cell_key, *chunk_keys)
    layers = HighLevelGraph.from_collections(name, graph, list(lazy.values()))
    ones = tuple((1,) * len(slices) for slices in cuts)
    return DaskArray(layers, name, ones, meta=np.empty((0,) * len(cuts), object))


def joined(results: Lazy, cuts: Cuts, variable: str, dtype: Any) -> Lazy:
    """One variable of `kernel_results`, as a (time, *cells) dask array."""
    chunks = tuple(lengths(slices) for slices in cuts)
    meta = np.empty((0,) * len(cuts), dtype)
    return results.map_blocks(_pick, variable, chunks=chunks, meta=meta, token="series")


def added_over_time(results: Lazy) -> Lazy:
    """`kernel_results` added up over time: a dask array of objects, with one for each block of cells."""
    from dask.array import reduction

    meta = np.empty((0,) * results.ndim, object)
    settings: dict[str, Any] = {"axis": 0, "keepdims": True, "dtype": object, "meta": meta}
    # Pairs, so that few results wait in memory for the others of their group.
    return reduction(results, _total, _total, split_every=2, name="totals", **settings)


def add(first: Results, second: Results) -> Results:
    """The sum of two results of a kernel, variable by variable."""
    return {name: values + second[name] for name, values in first.items()}


@dataclass(frozen=True, eq=False)
class _Opaque:
    """A value that dask does not search for tasks and keys."""

    value: Any


@dataclass(frozen=True, eq=False)
class BlockResults:
    """A kernel's (rows, cells) or (cells, ...) arrays, and the shape of the block's cells."""

    arrays: Results
    cell_shape: tuple[int, ...]

    def boxed(self) -> Array:
        """As the one element of a chunk."""
        return np.full((1,) * (1 + len(self.cell_shape)), self, object)


def _chunks_holding(starts: Array, rows: slice) -> Iterator[tuple[int, slice]]:
    """The chunks that hold these rows, and the rows within each."""
    if rows.stop > rows.start:
        for chunk in range(starts.searchsorted(rows.start, "right") - 1, starts.searchsorted(rows.stop)):
            yield chunk, slice(max(rows.start - int(starts[chunk]), 0), rows.stop - int(starts[chunk]))


def _run_kernel(
    kernel: Kernel,
    in_memory: dict[Any, Array],
    from_chunks: list[tuple[Any, slice]],
    cell_shape: tuple[int, ...],
    row_argument: Any,
    cell_argument: _Opaque | None,
    *chunks: Array,
) -> Array:
    """One task: gather each input's window, and give the kernel's results in an array of one object."""
    parts = {key: [array] for key, array in in_memory.items()}
    for (key, rows), chunk in zip(from_chunks, chunks, strict=True):
        parts[key].append(chunk[rows])
    arrays = {key: rows_by_cells(runs, cell_shape) for key, runs in parts.items()}
    results = kernel(arrays, row_argument, cell_argument and cell_argument.value)
    return BlockResults(results, cell_shape).boxed()


def _pick(box: Array, variable: str) -> Array:
    results: BlockResults = box.item()
    return results.arrays[variable].reshape(-1, *results.cell_shape)


def _total(boxes: Array, **_: Any) -> Array:
    total = reduce(add, (block.arrays for block in boxes.flat))
    return BlockResults(total, boxes.flat[0].cell_shape).boxed()
