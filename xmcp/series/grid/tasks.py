"""A sweep's blocks as dask tasks, whose names depend only on what they compute.

The kernel's layer is written by hand. `map_blocks` and `map_overlap` need inputs on one time axis, in chunks
longer than the overlap. A sweep's inputs have axes of their own, and each block needs another window of each;
cutting those windows with dask's slicing costs several tasks for each one here.
"""

import operator
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.series.grid.blocks import Cuts, input_index, lengths, rows_by_cells
from xmcp.series.grid.lazy import is_lazy

Results = Mapping[str, Array]
Kernel = Callable[[dict[Any, Array], Any, Any], Results]

_RUN = 16


def kernel_results(
    kernel: Kernel,
    inputs: Mapping[Any, Lazy],
    cuts: Cuts,
    windows: Sequence[Mapping[Any, slice]],
    row_arguments: Sequence[Any],
    cell_arguments: Sequence[Any],
    as_series: bool,
) -> Lazy:
    """A dask array with one task for each block, whose chunks are the kernel's dicts of results.

    `windows` (the rows of each input) and `row_arguments` have an entry for each slice of time, and
    `cell_arguments` one for each block of cells, in C order. With `as_series`, results of shape (rows, cells)
    come as (rows, *cells).
    """
    from dask.base import tokenize

    chunks = [lengths(slices) for slices in cuts]
    lazy = {key: _cut_in_cells(array, chunks) for key, array in inputs.items() if is_lazy(array)}
    # A key of its own, so that a cluster sends it to each worker once and not with every task. If dask puts
    # it off, the chunks that wait for it fill the memory: so it is data, not a task, and None gets no key.
    cell_keys = [None if value is None else (f"cells-{tokenize(value)}", 0) for value in cell_arguments]
    graph: dict[Any, Any] = {k: _Opaque(v) for k, v in zip(cell_keys, cell_arguments, strict=True) if k}
    token = tokenize(kernel, list(inputs.items()), chunks, repr(windows), row_arguments, cell_keys, as_series)
    name = f"xmcp-{token}"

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
            task = partial(
                _run_kernel, kernel, in_memory, from_chunks, lengths(place), as_series, row_argument
            )
            graph[(name, i, *where)] = (task, cell_key, *chunk_keys)
    return _array(name, graph, list(lazy.values()), [len(slices) for slices in cuts])


def joined(results: Lazy, cuts: Cuts, variable: str, dtype: Any) -> Lazy:
    """One variable of `kernel_results` made `as_series`, as a (time, *cells) dask array."""
    chunks = tuple(lengths(slices) for slices in cuts)
    meta = np.empty((0,) * len(cuts), dtype)
    return results.map_blocks(operator.getitem, variable, chunks=chunks, meta=meta)


def added_over_time(results: Lazy) -> Lazy:
    """`kernel_results` added up over time: a dask array of objects, with a dict for each block of cells.

    A running total holds a few results in memory, where the tree of `dask.array.reduction` holds one for each
    of its levels, and a wind climate's results are large.
    """
    name, graph = f"totals-{results.name}", dict[Any, Any]()
    for where in np.ndindex(*results.numblocks[1:]):
        parts = [(results.name, i, *where) for i in range(results.numblocks[0])]
        graph[(name, 0, *where)] = (
            partial(np.full, (1,) * results.ndim, dtype=object),
            _running_total(graph, parts),
        )
    return _array(name, graph, [results], (1, *results.numblocks[1:]))


def add(first: Results, second: Results) -> Results:
    """The sum of two results of a kernel, variable by variable."""
    return {name: values + second[name] for name, values in first.items()}


@dataclass(frozen=True, eq=False)
class _Opaque:
    """A value that dask does not search for tasks and keys."""

    value: Any


def _cut_in_cells(array: Lazy, chunks: Sequence[tuple[int, ...]]) -> Lazy:
    """A dask array in these chunks along each axis but time, except where it broadcasts."""
    cells = {axis: chunks[axis] for axis in range(1, array.ndim) if array.shape[axis] > 1}
    # Left to choose, dask imports distributed to look for a cluster, which takes a third of a second.
    return array.rechunk(cells, method=None if "distributed" in sys.modules else "tasks")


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
    as_series: bool,
    row_argument: Any,
    cell_argument: _Opaque | None,
    *chunks: Array,
) -> Results:
    """One task: gather each input's window, and run the kernel on them."""
    parts = {key: [array] for key, array in in_memory.items()}
    for (key, rows), chunk in zip(from_chunks, chunks, strict=True):
        parts[key].append(chunk[rows])
    arrays = {key: rows_by_cells(runs, cell_shape) for key, runs in parts.items()}
    results = kernel(arrays, row_argument, cell_argument and cell_argument.value)
    if as_series:
        return {name: values.reshape(-1, *cell_shape) for name, values in results.items()}
    return results


def _running_total(graph: dict[Any, Any], keys: list[Any]) -> Any:
    """Add the tasks that total these results to a graph, and return the key of the total.

    It starts afresh every `_RUN` results, and the runs are totalled in turn, so that a cluster works on many
    at once.
    """
    if len(keys) == 1:
        return keys[0]
    totals: list[Any] = []
    for i, key in enumerate(keys):
        if i % _RUN:
            total = (f"total-{key[0]}", *key[1:])  # of all in the run up to this one
            graph[total] = (add, totals.pop(), key)
        totals.append(total if i % _RUN else key)
    return _running_total(graph, totals)


def _array(name: str, graph: dict[Any, Any], dependencies: list[Lazy], blocks: Sequence[int]) -> Lazy:
    """A dask array of objects, one in each chunk, with so many along each axis."""
    from dask.array import Array as DaskArray
    from dask.highlevelgraph import HighLevelGraph

    layers = HighLevelGraph.from_collections(name, graph, dependencies)
    chunks = tuple((1,) * count for count in blocks)
    return DaskArray(layers, name, chunks, meta=np.empty((0,) * len(chunks), object))
