"""The time that site and references share, as hourly means of a few cells, for the checks to compare."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xmcp.checks import limits
from xmcp.checks.clock_errors import best_shift
from xmcp.checks.side_by_side import SideBySide
from xmcp.core import circle
from xmcp.core.arrays import Array, Lazy
from xmcp.fitting.options import Options
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import compute
from xmcp.series.grid.vertical import height_dim
from xmcp.series.references import FEW_CELLS, rows_within
from xmcp.series.time import align
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import HOUR
from xmcp.series.wind import FITTED, MAIN, Wind

SITE = -1
"""The site's position among the series. The references have theirs from 0."""

_MOST_MAST_CELLS = 400  # a dimension with more elements is a list of a model's points


class Campaign:
    """A site and its references on one time axis, of which a few cells are read when they are first needed.

    Attributes
    ----------
    winds
        The references, then the site. `replace` puts a mended one in.
    axis
        Hours, where the data allow: finer means add nothing, and longer ones hide faults.
    averaged
        The site's measurements on `axis`, once they have been read.
    mast_dim
        The site's dimension of masts, if it has one beside that of heights.
    cells
        The flat cells of the site that are looked at: all, unless it is a grid.
    late
        By reference and cell of the site, by how much the site's stamps are late, in microseconds.
    """

    def __init__(self, site: Wind, references: Sequence[Wind], options: Options) -> None:
        time_grid = align.working_time_grid(site, references)
        if time_grid.length < HOUR:
            time_grid = align.working_time_grid(site, references, "1h")
        # With the method's margin, so that a fit can share the site's means.
        margin = options.method.reach(np.timedelta64(time_grid.length, "us")) or 0
        self.axis = align.concurrent_axis(site, references, time_grid, margin)
        self.winds, self.min_coverage = [*references, site], options.min_coverage
        dims = site.cell_dims
        places = [dim for dim in dims.dims if dim != height_dim(dims.coords) and dims.sizes[dim] > 1]
        self.is_grid = len(places) > 1 or dims.cells > _MOST_MAST_CELLS
        self.mast_dim = places[0] if places and not self.is_grid else None
        self.cells = (spread(np.arange(dims.cells)) if self.is_grid else np.arange(dims.cells)).tolist()
        self.late = np.zeros((len(references), dims.cells), np.int64)
        self._candidates = [self._cells_beside(member) for member in references]
        self.averaged: Wind | None = None
        self._values: dict[int, dict[int, tuple[Array, Array]]] = {}
        self._best: dict[tuple[int, int], int] = {}
        self._pairs: dict[tuple[int, int], SideBySide] = {}

    @property
    def site(self) -> Wind:
        return self.winds[SITE]

    @property
    def masts(self) -> list[list[int]]:
        """The `cells` of each mast. Its heights share a clock, and so do all cells of a grid."""
        if self.mast_dim is None:
            return [self.cells]
        masts = self.site.cell_dims.only(self.mast_dim)
        own = masts.cells_in(self.site.cell_dims)
        return [np.flatnonzero(own == mast).tolist() for mast in range(masts.cells)]

    def is_sample(self, reference: int) -> bool:
        """Whether some cells of this reference, or of the site, are not looked at."""
        joined = self.site.cell_dims.join(self.winds[reference].cell_dims)
        return joined.cells > sum(map(len, self._candidates[reference].values()))

    def replace(self, position: int, wind: Wind) -> None:
        """Put in a series that has the same cells."""
        self.winds[position] = wind
        self._values.pop(position, None)
        self._pairs.clear()
        self.averaged = None if position == SITE else self.averaged

    def shift(self, reference: int, cells: list[int], late: int) -> None:
        """Pair these cells of the site as if their stamps were not so late."""
        self.late[reference, cells] = late
        self._pairs = {key: pair for key, pair in self._pairs.items() if key[0] != reference}

    def best_cell(self, reference: int, cell: int) -> int:
        """The cell of a reference that this cell of the site follows best, whatever their clocks."""
        if (reference, cell) not in self._best:
            candidates = self._candidates[reference][cell]
            if len(candidates) > 1:
                r = [best_shift(self._side_by_side((reference, one), (SITE, cell)))[1] for one in candidates]
                candidates = [candidates[int(np.argmax(r))]]
            self._best[reference, cell] = candidates[0]
        return self._best[reference, cell]

    def pair(self, reference: int, cell: int) -> SideBySide:
        """A cell of the site beside its best cell of a reference, on the reference's clock."""
        if (reference, cell) not in self._pairs:
            pair = self._side_by_side((reference, self.best_cell(reference, cell)), (SITE, cell))
            self._pairs[reference, cell] = pair.shifted(int(self.late[reference, cell]))
        return self._pairs[reference, cell]

    def between(self, reference: int, other: int, cell: int) -> SideBySide:
        """One reference in the site's place, beside the `other`, at their best cells for that of the site."""
        pair = self._side_by_side(*((each, self.best_cell(each, cell)) for each in (other, reference)))
        return pair.shifted(int(self.late[other, cell] - self.late[reference, cell]))

    def r(self, reference: int, cell: int) -> float:
        """The correlation of a `pair`; -1 where it has none."""
        return float(np.fmax(self.pair(reference, cell).r, -1))

    def correlations(self) -> list[float]:
        """For each reference, its `r` in the site's worst cell."""
        return [min(self.r(reference, cell) for cell in self.cells) for reference in range(len(self.late))]

    def _cells_beside(self, reference: Wind) -> dict[int, list[int]]:
        joined = self.site.cell_dims.join(reference.cell_dims)
        ours, theirs = (wind.cell_dims.cells_in(joined) for wind in (self.site, reference))
        return {cell: spread(theirs[ours == cell]).tolist() for cell in self.cells}

    def _side_by_side(self, *series: tuple[int, int]) -> SideBySide:
        for position, _ in series:
            if position not in self._values:
                self._values[position] = self._read(position)
        speeds, directions = zip(*(self._values[position][cell] for position, cell in series), strict=True)
        step = self.axis.time_grid.length
        pair = SideBySide.in_whole_weeks(self.axis.span[0], step, [*speeds], [*directions])
        if self.site.quantity and pair.r < -limits.NO_RELATION:  # such as a density against a temperature
            return replace(pair, speed=pair.speed * np.array([[1], [-1]], np.float32))
        return pair

    def _read(self, position: int) -> dict[int, tuple[Array, Array]]:
        """The speed and direction on `axis` of each cell that is looked at."""
        wind, cells = self.winds[position], self.cells
        if position != SITE:
            cells = sorted({cell for each in self._candidates[position].values() for cell in each})
        wind = rows_within(wind, self.axis)
        if position == SITE and self.is_grid:
            wind = wind.measured()
        elif position == SITE:
            wind = self.averaged = remap(wind.measured().select(*FITTED), self.axis, self.min_coverage)
        wind = cells_in_memory(wind.select(MAIN, "wind_direction"), cells)
        data = remap(wind, self.axis, self.min_coverage).data
        direction = data.get("wind_direction", np.broadcast_to(np.nan, data[MAIN].shape))
        return {cell: (data[MAIN][:, i], direction[:, i]) for i, cell in enumerate(cells)}


def spread(cells: Array) -> Array:
    """At most `FEW_CELLS` of these, by steps of the golden ratio, which follow no row of a grid."""
    if len(cells) <= FEW_CELLS:
        return cells
    return np.unique(cells[((0.5 + np.arange(FEW_CELLS) * 0.618034) % 1 * len(cells)).astype(int)])


def cells_in_memory(wind: Wind, cells: list[int]) -> Wind:
    """These flat cells as (time, cells) arrays. Of a grid's components, only they become directions."""

    def taken(values: Lazy) -> Lazy:
        if len(cells) == wind.cell_dims.cells:
            return values.reshape(len(values), -1)
        places = np.transpose(np.unravel_index(cells, wind.cell_dims.shape)).tolist()
        return np.stack([values[(slice(None), *place)] for place in places], 1)

    arrays: dict[str, Lazy] = dict(wind.data)
    if wind.components and arrays.pop("wind_direction", None) is not None:
        arrays["u"], arrays["v"] = wind.components
    data = compute({name: taken(values) for name, values in arrays.items()}, progress=False)
    components = (data.pop("u"), data.pop("v")) if "u" in data else None
    if components:
        data["wind_direction"] = circle.from_components(*components)
    return replace(wind, data=data, cell_dims=CellDims({"cell": len(cells)}), components=components)
