"""Fitted parameters, as arrays by cell and group."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from xmcp.core.arrays import Array
from xmcp.fitting.options import Options


@dataclass(frozen=True, eq=False)
class Fit:
    """Options, and tables whose first axis is the cell. Model files store the tables by these names.

    By cell and group:

    count, pool
        The pairs in the group, and the pool whose fit it uses.
    slope, offset
        For a `Line`. For `Auto` those of least squares, as a summary.
    veer
        Degrees to add to the reference's direction.
    std_slope, std_offset
        The line for the standard deviation of speed, where both sides have one.
    residual_std, direction_residual_std
        With Gaussian residuals.

    By cell:

    fitted, has_veer
        Whether there is a fit, and whether a vane took part in it.
    learnt
        For any other method, an object: see `per_cell`.
    residuals
        With empirical residuals, an object: see `residuals`.
    """

    options: Options
    tables: Mapping[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.tables[name]

    @property
    def is_line(self) -> bool:
        """Whether `slope` and `offset` make the prediction."""
        return "learnt" not in self.tables

    def take(self, cells: Array) -> Self:
        """The fit of these cells, given as flat indices, which may repeat."""
        return type(self)(self.options, {name: table[cells] for name, table in self.tables.items()})


def objects(items: list[object]) -> Array:
    """A table of one object for each cell."""
    return np.fromiter(items, object, len(items))
