"""The reference series of a call, whether given alone, as a list or dict, or along a dimension."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from typing import Self, TypeAlias

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError
from xmcp.series.containers import Container
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import compute, is_lazy
from xmcp.series.standard import standardise
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.stamps import refuse_typical_year
from xmcp.series.wind import FITTED, FLAGS, MAIN, Wind

AnyReference: TypeAlias = "Container | Sequence[Container] | Mapping[str, Container]"

Read: TypeAlias = "Callable[[Container | Wind, str], Wind]"
"""Makes the standard series of one reference, given what findings are to call it."""

FEW_CELLS = 16
"""More cells than this are a model's grid, and no list of masts or heights."""


@dataclass(frozen=True, eq=False)
class References:
    """Reference series, each on its own time axis.

    `along` is the dimension `reference` with its coordinates, or no dimension for one given alone.
    """

    members: tuple[Wind, ...]
    along: CellDims

    @classmethod
    def from_user(
        cls, given: "AnyReference | Wind | Self", read: Read = lambda given, _: standardise(given)
    ) -> Self:
        """The standard series of a container, of each in a list or dict, or of each along `reference`."""
        if isinstance(given, cls):
            return given
        if isinstance(given, list | tuple | dict):
            if not len(given):
                raise McpError("the list of references is empty.")
            items = given if isinstance(given, dict) else dict(enumerate(given))
            labels = np.array([str(key) for key in items] if isinstance(given, dict) else list(items))
            members = tuple(_read_listed(key, item, read, len(items)) for key, item in items.items())
            return cls(
                members,
                CellDims({"reference": len(members)}, {"reference": xr.Variable("reference", labels)}),
            )
        wind = _read(given, read, "reference")
        if "reference" in wind.cell_dims.sizes:
            return cls(tuple(wind.split("reference")), wind.cell_dims.only("reference"))
        return cls((wind,), CellDims())

    def __len__(self) -> int:
        return len(self.members)

    @property
    def labels(self) -> list[str]:
        """A dict's keys, else positions."""
        named = self.along.coords.get("reference")
        return [str(label) for label in (range(len(self)) if named is None else named.values)]

    @property
    def keys(self) -> list[str | None]:
        """A dict's keys, else None for each."""
        named = self.along.coords.get("reference")
        return [*self.labels] if named is not None and named.dtype.kind == "U" else [None] * len(self)

    @property
    def cell_dims(self) -> CellDims:
        """The dimensions of all members together, without `reference`."""
        return reduce(CellDims.join, (member.cell_dims for member in self.members), CellDims())

    def name(self, position: int) -> str:
        """What findings call a member."""
        return f"reference {self.labels[position]}" if len(self) > 1 else "reference"

    def loaded(self, progress: bool) -> Self:
        """In memory, but for lazy grids, so that checks, fit and prediction do not each compute them."""
        members = (
            member.with_data(compute(member.data, progress))
            if member.lazy and not is_grid(member.cell_dims.shape)
            else member
            for member in self.members
        )
        return replace(self, members=tuple(members))

    def take(self, order: Array) -> Self:
        """The same references in another order."""
        along = CellDims(
            self.along.sizes, {name: variable[order] for name, variable in self.along.coords.items()}
        )
        return type(self)(tuple(self.members[i] for i in order), along)

    def shifted(self, by: Sequence[int]) -> Self:
        """With each member's stamps moved by its own number of microseconds."""
        moved = (replace(m, axis=m.axis.shifted(shift)) for m, shift in zip(self.members, by, strict=True))
        return replace(self, members=tuple(moved))

    def stacked(self) -> Wind:
        """One series with the dimension `reference`. The members must be on one time axis."""
        if not self.along.dims:
            return self.members[0]
        cell_dims = self.cell_dims
        shape = (len(self.members[0].axis), *cell_dims.shape)
        absent = np.full((shape[0], *(1,) * len(cell_dims.dims)), np.nan)
        lazy = next((member.speed for member in self.members if is_lazy(member.speed)), None)

        def spread(member: Wind, name: str) -> Lazy:
            values = member.cell_dims.align(member.data[name], cell_dims) if name in member.data else absent
            if lazy is not None and not is_lazy(values):
                from dask.array import from_array

                # Before it is broadcast, or dask would copy it for every cell.
                values = from_array(values, {0: lazy.chunks[0], **dict.fromkeys(range(1, len(shape)), -1)})
            return np.broadcast_to(values, shape)

        names = [name for name in FITTED if any(name in member.data for member in self.members)]
        data = {name: np.stack([spread(member, name) for member in self.members], 1) for name in names}
        first = self.members[0]
        variable_attrs = {MAIN: first.variable_attrs[MAIN]} if first.quantity else {}
        return Wind(first.axis, data, self.along.join(cell_dims), variable_attrs)

    def history(self) -> list[str]:
        """The members' histories, each line marked as a reference's."""
        marks = [f"reference {label}" for label in self.labels] if self.along.dims else ["reference"]
        if len({member.history for member in self.members}) == 1:
            marks = ["reference"]
        pairs = zip(marks, self.members, strict=False)
        return [f"{mark}: {line}" for mark, member in pairs for line in member.history.splitlines()]


def is_grid(sizes: Sequence[int]) -> bool:
    """Whether dimensions of these sizes, beside time, are two of places or hold many cells."""
    return sum(size > 1 for size in sizes) > 1 or prod(sizes) > FEW_CELLS


def rows_within(wind: Wind, axis: TimeAxis) -> Wind:
    """With only the rows that averaging or interpolating to `axis` can draw on."""
    first, stop = wind.axis.stamps.searchsorted(axis.span).tolist()
    rows = slice(max(first - 2, 0), stop + 2)
    data = {name: values[rows] for name, values in wind.data.items()}
    u_v = wind.components and (wind.components[0][rows], wind.components[1][rows])
    return replace(wind, axis=wind.axis[rows], data=data, components=u_v)


def blanked(wind: Wind, cells: Sequence[int]) -> Wind:
    """With NaN for all values of these flat cells."""
    gone = np.isin(np.arange(wind.cell_dims.cells), cells).reshape(wind.cell_dims.shape)
    return wind.with_data(
        {
            name: values if name in FLAGS else np.where(gone, np.nan, values)
            for name, values in wind.data.items()
        }
    )


def _read(given: "Container | Wind", read: Read, name: str) -> Wind:
    wind = read(given, name)
    if not isinstance(given, Wind):
        refuse_typical_year(wind.axis.stamps, given.attrs)
    return wind


def _read_listed(key: object, item: Container, read: Read, count: int) -> Wind:
    try:
        wind = _read(item, read, f"reference {key}" if count > 1 else "reference")
    except McpError as error:
        if not str(error).startswith("reference"):
            error.args = (f"reference {key!r}: {error}",)  # it keeps its type, and a refusal its findings
        raise
    if "reference" in wind.cell_dims.sizes:
        raise McpError(
            f"reference {key!r} has a dimension 'reference' of its own. Give it alone, or list its elements: "
            "[cells.isel(reference=i) for i in ...]."
        )
    return wind
