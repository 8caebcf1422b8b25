"""Running a function of plain arrays over every block of a series, in memory or on dask.

`blocks` does the cutting, and `tasks` makes the dask graph.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.progress import track
from xmcp.series.grid import tasks
from xmcp.series.grid.blocks import (
    Cuts,
    cut_axis,
    cut_cell_axes,
    flat_cells,
    input_index,
    lengths,
    rows_by_cells,
)
from xmcp.series.grid.lazy import compute, is_lazy, run_each
from xmcp.series.grid.tasks import Kernel as Kernel
from xmcp.series.grid.tasks import Results

BLOCK = 1_000_000
"""Values in a block that we cut ourselves: 8 MB, so that a kernel's temporaries stay small."""

_BATCH = 20 * BLOCK  # values of whole series that one machine gathers in one pass over the files


@dataclass(frozen=True)
class Sweep:
    """A kernel, and the (time, *cells) inputs that it runs over, block by block.

    The kernel is called as ``kernel(arrays, for_rows(rows), for_cells(cells))``, must pickle, and returns
    arrays by name. `arrays` holds a (rows, cells) piece of each input; `rows` is a slice, and `cells` are
    flat indices. Its results must depend on its arguments alone, as dask computes equal tasks once.

    Attributes
    ----------
    shape
        (time, *cells) of the whole job. Inputs have as many axes, of length one where they broadcast.
    window
        The rows of an input that a block's rows need; by default the same ones, or all if `whole`.
    edges
        Where to cut time; by default where the first lazy input is cut.
    whole
        Never cut time. Cells are cut instead.
    rows
        The rows that a block should have at least, for a kernel that costs much for each cell of a block.
    threaded
        Whether the blocks of a series in memory may be worked on side by side.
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
    threaded: bool = False

    def series(self, dtypes: Mapping[str, Any], lazy: bool = False) -> dict[str, Lazy]:
        """Join a kernel's (rows, cells) results into arrays of `shape`; lazy if asked, or if any input is.

        Time is cut evenly, as Zarr needs, into chunks of the inputs' usual length.
        """
        cuts = self._cuts()
        usual = sorted(lengths(cuts[0]))[len(cuts[0]) // 2]
        cuts[0] = cut_axis((0, self.shape[0]), usual)
        if lazy or is_lazy(*self.inputs.values()):
            lazy_results = self._on_dask(cuts, as_series=True)
            return {name: tasks.joined(lazy_results, cuts, name, dtype) for name, dtype in dtypes.items()}
        blocks = list(itertools.product(*cuts))
        if len(blocks) == 1:
            results = self._in_memory(*blocks[0])
            return {name: results[name].reshape(self.shape) for name in dtypes}
        joined = {name: np.empty(self.shape, dtype) for name, dtype in dtypes.items()}

        def write(block: tuple[slice, ...]) -> None:
            results = self._in_memory(*block)
            for name, values in joined.items():
                values[block] = results[name].reshape(lengths(block))

        run_each(write, blocks, self.threaded)
        return joined

    def totals(self, progress: bool = True) -> dict[str, Array]:
        """Compute a kernel's (cells, ...) results, added up over time, for all cells in flat order."""
        cuts = self._cuts()
        places = list(itertools.product(*cuts[1:]))
        if is_lazy(*self.inputs.values()):
            parts = list(self._totals_on_dask(cuts, progress))
        else:
            parts = [
                reduce(tasks.add, (self._in_memory(rows, *place) for rows in cuts[0]))
                for place in track(places, progress, "blocks")
            ]
        if len(parts) == 1:
            return dict(parts[0])
        totals = {}
        for name, first in parts[0].items():
            dtype = np.result_type(*{part[name].dtype for part in parts})
            totals[name] = np.empty((prod(self.shape[1:]), *first.shape[1:]), dtype)
            for place, part in zip(places, parts, strict=True):
                totals[name][flat_cells(place, self.shape[1:])] = part[name]
        return totals

    @property
    def _longest(self) -> int:
        """The most rows that any input has."""
        return max(1, self.shape[0], *(len(array) for array in self.inputs.values()))

    def _cuts(self) -> Cuts:
        """The slices of each axis: the inputs' own chunks, cut further where a block would be too large."""
        lazy = [array for array in self.inputs.values() if is_lazy(array)]
        cell_edges = [
            {0, size}.union(*(np.cumsum(a.chunks[axis]).tolist() for a in lazy if a.shape[axis] == size))
            for axis, size in enumerate(self.shape[1:], 1)
        ]
        length = self.shape[0]
        if self.whole:
            return [[slice(0, length)], *cut_cell_axes(cell_edges, BLOCK // self._longest)]
        cell_cuts = cut_cell_axes(cell_edges, prod(self.shape[1:]))
        edges = self.edges if self.edges is not None else np.cumsum(lazy[0].chunks[0]) if lazy else ()
        most_rows = max(BLOCK // prod(max(lengths(slices)) for slices in cell_cuts), 1)
        times = cut_axis((0, length, *(int(edge) for edge in edges if 0 < edge < length)), most_rows)
        if (rows := min(self.rows, length)) > max(lengths(times), default=0):
            return [cut_axis((0, length), rows), *cut_cell_axes(cell_edges, BLOCK // rows)]
        return [times, *cell_cuts]

    def _windows(self, rows: slice) -> dict[Any, slice]:
        """The rows of each input that a block of these rows needs."""
        if self.window:
            return {key: self.window(key, rows) for key in self.inputs}
        return dict.fromkeys(self.inputs, slice(None) if self.whole else rows)

    def _in_memory(self, rows: slice, *place: slice) -> Results:
        """The kernel's results for one block."""
        windows, cell_shape = self._windows(rows), lengths(place)
        arrays = {
            key: rows_by_cells([array[input_index(array.shape, windows[key], place)]], cell_shape)
            for key, array in self.inputs.items()
        }
        return self.kernel(arrays, self.for_rows(rows), self.for_cells(flat_cells(place, self.shape[1:])))

    def _on_dask(self, cuts: Cuts, as_series: bool) -> Lazy:
        """The kernel's results for all blocks, as `tasks.kernel_results` gives them."""
        cells = (flat_cells(place, self.shape[1:]) for place in itertools.product(*cuts[1:]))
        return tasks.kernel_results(
            self.kernel,
            self.inputs,
            cuts,
            windows=[self._windows(rows) for rows in cuts[0]],
            row_arguments=[self.for_rows(rows) for rows in cuts[0]],
            cell_arguments=[self.for_cells(indices) for indices in cells],
            as_series=as_series,
        )

    def _totals_on_dask(self, cuts: Cuts, progress: bool) -> Iterator[Results]:
        """The totals of each block of cells, in C order."""
        from dask.base import get_scheduler

        totals = tasks.added_over_time(self._on_dask(cuts, as_series=False))
        places = list(np.ndindex(*totals.shape))
        # Whole series need every file for every cell. A cluster can spill them to disk; one machine
        # keeps its memory bounded by reading the files again for each batch of cells.
        cluster = hasattr(get_scheduler(), "__self__")
        values = self._longest * prod(self.shape[1:])
        size = max(_BATCH * len(places) // values, 1) if self.whole and not cluster else len(places)
        if size >= len(places):
            yield from compute({"": totals}, progress)[""].flat
            return
        for start in track(range(0, len(places), size), progress, "batches"):
            batch = compute({where: totals.blocks[where] for where in places[start : start + size]}, False)
            yield from (box.item() for box in batch.values())
