"""Cutting a (time, *cells) job into blocks, and taking a block's values from an input."""

import itertools
from collections.abc import Iterable, Sequence
from math import prod

import numpy as np

from xmcp.core.arrays import Array

Cuts = list[list[slice]]
"""For each axis, time first, the slices that it is cut into. One slice of each axis makes a block."""


def cut_axis(edges: Iterable[int], longest: int) -> list[slice]:
    """The stretches between edges, each cut into parts of `longest` and a rest."""
    return [
        slice(cut, min(cut + longest, stop))
        for start, stop in itertools.pairwise(sorted(set(edges)))
        for cut in range(start, stop, longest)
    ]


def cut_cell_axes(edges: Sequence[set[int]], most_cells: int) -> Cuts:
    """The slices of each axis but time, cut at `edges` and so that no block has over `most_cells` cells."""
    cuts: Cuts = []
    room = max(most_cells, 1)
    for axis_edges in reversed(edges):
        cuts.insert(0, cut_axis(axis_edges, room))
        room = max(room // max(lengths(cuts[0])), 1)
    return cuts


def lengths(slices: Sequence[slice]) -> tuple[int, ...]:
    """The length of each slice: the shape of a block, or the chunks of an axis."""
    return tuple(part.stop - part.start for part in slices)


def flat_cells(place: Sequence[slice], shape: Sequence[int]) -> Array:
    """The flat indices of the cells that `place`, a slice for each axis, takes from cells of this shape."""
    flat = np.zeros(1, np.intp)
    for part, size in zip(place, shape, strict=True):
        flat = (flat[:, None] * size + np.arange(part.start, part.stop)).ravel()
    return flat


def input_index(shape: Sequence[int], rows: slice, place: Sequence[slice]) -> tuple[slice, ...]:
    """The index of these rows and cells in an input of this shape, whose axes of length one broadcast."""
    start, stop, _ = rows.indices(shape[0])
    cells = (slice(0, 1) if size == 1 else part for part, size in zip(place, shape[1:], strict=True))
    return slice(start, max(start, stop)), *cells


def rows_by_cells(parts: Sequence[Array], cell_shape: tuple[int, ...]) -> Array:
    """Runs of rows, joined and broadcast to `cell_shape`, as (rows, cells). A single run is not copied."""
    filled = [part for part in parts if len(part)]
    array = filled[0] if len(filled) == 1 else np.concatenate(filled or parts)
    array = np.asarray(array)
    whole = (
        array.view() if array.shape[1:] == cell_shape else np.broadcast_to(array, (len(array), *cell_shape))
    )
    whole.flags.writeable = False
    return whole.reshape(len(array), prod(cell_shape))
