"""The dimensions other than time (cells, heights, masts), and how two sets of them broadcast."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, listing
from xmcp.series import cf

_KEPT_ATTRS = ("standard_name", "long_name", "units", "axis", "positive")


@dataclass(frozen=True, eq=False)
class CellDims:
    """Sizes by dimension, in order, and the coordinates on them. A point has none."""

    sizes: Mapping[Hashable, int] = field(default_factory=dict)
    coords: Mapping[Hashable, xr.Variable] = field(default_factory=dict)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, dims: list[Hashable]) -> Self:
        """These dimensions of a Dataset, with coordinates that are in memory and will write to netCDF."""
        stacked = [dim for dim in dims if isinstance(dataset.indexes.get(dim), pd.MultiIndex)]
        coords = {
            name: xr.Variable(
                variable.dims,
                _writable_values(variable),
                {key: value for key, value in variable.attrs.items() if key in _KEPT_ATTRS},
            )
            for name, variable in dataset.coords.variables.items()
            if set(variable.dims) <= set(dims) and name not in stacked
        }
        return cls({dim: dataset.sizes[dim] for dim in dims}, coords)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def cells(self) -> int:
        return prod(self.shape)

    def labels(self, cell: int) -> dict[str, Any]:
        """The plain label on each dimension of the cell with this flat index, or else its position."""
        labels: dict[str, Any] = {}
        for dim, position in zip(self.dims, np.unravel_index(cell, self.shape), strict=True):
            label = self.coords[dim].values[position] if dim in self.coords else position
            labels[str(dim)] = label.item() if isinstance(label, np.number) else str(label)
        return labels

    def join(self, other: Self) -> Self:
        """Both sets of dimensions. A shared one keeps its elements here, which `other` has in any order.

        The scalar coordinates of `other` are left behind: a result is not at its reference's place.
        """
        theirs = {name: variable for name, variable in other.coords.items() if variable.dims}
        for dim in set(self.sizes) & set(other.sizes):
            if (order := other._order(dim, self)) is not None:
                theirs = {name: v.isel({dim: order}, missing_dims="ignore") for name, v in theirs.items()}
        ours = {}
        for name, variable in self.coords.items():
            clash = name not in self.sizes and (name in other.sizes or not _same(variable, theirs.get(name)))
            ours[f"site_{name}" if clash else name] = variable
        return type(self)({**self.sizes, **other.sizes, **self.sizes}, {**theirs, **ours})

    def align(self, array: Lazy, to: Self) -> Lazy:
        """A (time, *dims) array with its axes in the order of `to`, of length one where it has none.

        Elements are matched to those of `to` by their labels.
        """
        for axis, dim in enumerate(self.dims, 1):
            if dim in to.sizes and array.shape[axis] > 1 and (order := self._order(dim, to)) is not None:
                array = array[(*(slice(None),) * axis, order)]
        if self.dims == to.dims:
            return array
        axes = [0, *(1 + self.dims.index(dim) for dim in to.dims if dim in self.sizes)]
        return array.transpose(axes)[
            (slice(None), *(slice(None) if d in self.sizes else None for d in to.dims))
        ]

    def _order(self, dim: Hashable, to: Self) -> Array | None:
        """Where each of the elements of `to` is along a shared dimension; None if they are in step."""
        own, wanted = self.coords.get(dim), to.coords.get(dim)
        if own is wanted is not None or (self.sizes[dim] == to.sizes[dim] and _same(own, wanted)):
            return None
        cause = ""
        if own is not None and wanted is not None and len(np.unique(own.values)) == own.size:
            order = _positions(own.values, wanted.values)
            if (order >= 0).all():
                return order
            cause = f": one side lacks {listing(wanted.values[order < 0], 5)}"
        raise McpError(
            f"both sides have a dimension {dim!r}, with different elements{cause}. Select the same ones, "
            "bring a grid to the site's cells with grid.mcp.at(lat=site.latitude, "
            f"lon=site.longitude), or rename one side's {dim!r} to pair each with each."
        )

    def cells_in(self, to: Self) -> Array:
        """For each cell of `to`, flattened, the cell of these dimensions that broadcasts to it."""
        numbers = self.align(np.arange(self.cells).reshape(1, *self.shape), to)
        return np.broadcast_to(numbers[0], to.shape).ravel()

    def without(self, *dims: Hashable) -> Self:
        """The other dimensions, and the coordinates that lie on those alone."""
        sizes = {dim: size for dim, size in self.sizes.items() if dim not in dims}
        return type(self)(sizes, {name: v for name, v in self.coords.items() if set(v.dims) <= set(sizes)})

    def element(self, dim: Hashable, position: int) -> Self:
        """Without a dimension, whose coordinates become scalars."""
        rest, scalars = self.without(dim), {name: v[position] for name, v in self.only(dim).coords.items()}
        return type(self)(rest.sizes, {**rest.coords, **scalars})

    def only(self, dim: Hashable) -> Self:
        """One dimension, and the coordinates that lie on it alone."""
        coords = {name: variable for name, variable in self.coords.items() if variable.dims == (dim,)}
        return type(self)({dim: self.sizes[dim]}, coords)

    def variable(self, values: Array, *dims: str, **attrs: Any) -> xr.Variable:
        """A result of shape (cells, *dims), on these dimensions and then `dims`."""
        if taken := set(dims) & set(self.sizes):
            raise McpError(
                f"the result needs a dimension {taken.pop()!r}, which the input has. Rename it there."
            )
        return xr.Variable((*self.dims, *dims), values.reshape((*self.shape, *values.shape[1:])), attrs)

    def dataset(
        self, variables: Mapping[str, Any], history: str, coords: Mapping[str, Any] | None = None
    ) -> xr.Dataset:
        """A Dataset of `variables`, with the coordinates of these dimensions and `coords`."""
        own = {name: variable.copy() for name, variable in self.coords.items() if name not in variables}
        return cf.describe(xr.Dataset(variables, {**own, **(coords or {})}, {"history": history}))


def _writable_values(variable: xr.Variable) -> Array:
    values = np.asarray(getattr(variable.data, "magnitude", variable.data))
    return values.astype(object).astype(str) if values.dtype.kind in "OT" else values


def _positions(labels: Array, wanted: Array) -> Array:
    """Where each of `wanted` is among distinct labels, else -1. A float32 copy of a number is that number."""
    if labels.dtype.kind not in "fiu" or wanted.dtype.kind not in "fiu":
        return np.asarray(pd.Index(labels).get_indexer(pd.Index(wanted)))
    order = np.argsort(labels)
    nearest = order[pd.Index(labels[order].astype(float)).get_indexer(wanted.astype(float), "nearest")]
    exact = "f" not in (labels.dtype.kind, wanted.dtype.kind)
    return np.where(np.isclose(labels[nearest], wanted, rtol=0 if exact else 2e-7, atol=1e-9), nearest, -1)


def _same(a: xr.Variable | None, b: xr.Variable | None) -> bool:
    if a is None or b is None:
        return True
    if a.dims != b.dims or a.shape != b.shape:
        return False
    if a.dtype.kind == b.dtype.kind == "f":
        return bool(np.allclose(a.values, b.values, rtol=2e-7, atol=1e-9, equal_nan=True))  # float32 copies
    return bool(np.array_equal(a.values, b.values))
