"""Direction sectors and seasons, and sums over such groups."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import Any, Self

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, tiles
from xmcp.core.errors import McpError, check_count

# An average of 10° and 20° may come out a rounding error under 15°, and must still count as on the edge.
_EDGE = 1e-9
_MOST_SECTORS = 720  # of half a degree, finer than any vane


@dataclass(frozen=True)
class Sectors:
    """Sectors that cover the circle. Each holds its lower edge and reaches clockwise to the next."""

    edges: tuple[float, ...]

    @classmethod
    def of(cls, given: int | Iterable[float]) -> Self:
        """A count of equal sectors, the first centred on north, or their lower edges in degrees."""
        if not isinstance(given, Iterable) or isinstance(given, str):
            check_count("sectors", given, 1, _MOST_SECTORS)
            return cls(_equal_edges(int(given)))
        try:
            edges = circle.wrap(np.array(list(given), float))
        except (TypeError, ValueError):
            edges = np.array([])
        if edges.ndim == 1 and len(edges) > 1 and edges[0] == edges[-1]:
            edges = edges[:-1]
        check_count("the number of sectors", max(edges.size, 1), 1, _MOST_SECTORS)
        in_order = edges.ndim == 1 and edges.size and (np.diff(circle.wrap(edges - edges[0])) > 0).all()
        if not in_order or np.isnan(edges).any():
            raise McpError(
                f"sectors must be a count, or edges in degrees that go once clockwise round the circle, "
                f"such as [0, 90, 180, 270]; not {repr(given)[:60]}."
            )
        return cls(tuple(edges.tolist()))

    def __len__(self) -> int:
        return len(self.edges)

    @property
    def widths(self) -> Array:
        """Each sector's width in degrees."""
        return np.array(_layout(self.edges)[0])

    @property
    def centres(self) -> Array:
        """Each sector's middle in degrees."""
        return np.array(_layout(self.edges)[1])

    @property
    def are_equal(self) -> bool:
        """Whether all have the same width."""
        widths = _layout(self.edges)[0]
        return max(widths) - min(widths) < _EDGE

    def half(self, degrees: Array) -> Array:
        """For equal sectors, each direction's half sector as an entry of `halves`. Use ``mode="clip"``."""
        return bin_of(degrees, self._before_halves - _EDGE, 180 / len(self))

    @property
    def halves(self) -> Array:
        """The middle of each half sector from before 0° to beyond 360°, with NaN at each end for none."""
        middles = self._before_halves + np.arange(0.5, 2 * len(self) + 5) * (180 / len(self))
        middles[0] = middles[-1] = np.nan
        return middles

    @property
    def _before_halves(self) -> float:
        return self.edges[0] % (180 / len(self)) - 360 / len(self)

    def index(self, degrees: Array) -> Array:
        """The sector of each direction in [0, 360), and `len(self)` where there is none."""
        count = len(self)
        if self.are_equal:
            # Count from over a turn before the first edge, and let the table take the whole turns off.
            table, given = np.array([count, *range(count), *range(count), 0, count]), np.atleast_1d(degrees)
            index = np.empty(given.shape, np.intp)
            for rows in tiles(given):
                entry = bin_of(given[rows], self.edges[0] - 360 - _EDGE - 360 / count, 360 / count)
                table.take(entry, out=index[rows], mode="clip")
            return index.reshape(np.shape(degrees))
        turned = circle.wrap(np.asarray(degrees, float) - self.edges[0] + _EDGE)
        inner_edges = np.cumsum(self.widths)[:-1]
        return np.where(np.isnan(turned), count, inner_edges.searchsorted(turned, "right"))


@lru_cache
def _equal_edges(count: int) -> tuple[float, ...]:
    return tuple(circle.wrap((np.arange(count) - 0.5) * 360 / count).tolist())


@lru_cache
def _layout(edges: tuple[float, ...]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The widths and the centres of sectors."""
    widths = np.diff(circle.wrap(np.array(edges) - edges[0]), append=360)
    return tuple(widths.tolist()), tuple(circle.wrap(np.round(edges + widths / 2, 9)).tolist())


def bin_of(values: Array, start: float, width: float) -> Array:
    """The number of each value's bin, from `start` on; NaN lands off either end of a table, or on 0."""
    position = np.multiply(values, 1 / width, dtype=float)
    position -= start / width
    with np.errstate(invalid="ignore"):
        return position.astype(np.intp)


@dataclass(frozen=True)
class Seasons:
    """Groups of calendar months that cover the year."""

    months: tuple[tuple[int, ...], ...]

    @classmethod
    def from_option(cls, given: int | Iterable[Sequence[int]] | None) -> Self:
        """A count of equal groups, or lists of months.

        Four seasons are the meteorological ones, from December; other counts start in January.
        """
        count: Any = 1 if given is None else given
        if isinstance(count, Integral) and not isinstance(count, bool) and count in (1, 2, 3, 4, 6, 12):
            year, length = (12, *range(1, 12)) if count == 4 else tuple(range(1, 13)), 12 // int(count)
            return cls(tuple(year[first : first + length] for first in range(0, 12, length)))
        try:
            months = tuple(tuple(group) for group in count)
            if all(months) and sorted(month for group in months for month in group) == list(range(1, 13)):
                return cls(tuple(tuple(map(int, group)) for group in months))
        except TypeError:
            pass
        raise McpError(
            "seasons must be 1, 2, 3, 4, 6 or 12, or lists that hold each month from 1 to 12 once, such as "
            f"[[10, 11, 12, 1, 2, 3], [4, 5, 6, 7, 8, 9]]; not {given!r}."
        )

    def __len__(self) -> int:
        return len(self.months)

    @property
    def labels(self) -> list[str]:
        """Initials such as 'DJF' where they tell the seasons apart, else month numbers."""
        initials = ["".join("JFMAMJJASOND"[month - 1] for month in group) for group in self.months]
        if len(set(initials)) == len(initials):
            return initials
        return [",".join(map(str, group)) for group in self.months]

    def index(self, time: Array) -> Array:
        """The season of each datetime64."""
        if len(self) == 1:
            return np.zeros(time.shape, np.intp)
        table = np.zeros(12, np.intp)
        for season, group in enumerate(self.months):
            table[np.array(group) - 1] = season
        return table[month_of(time)]


def month_of(time: Array) -> Array:
    """The calendar month of each datetime64, from 0 for January."""
    return time.astype("datetime64[M]").astype(np.intp) % 12


def by_cell(group: Array, count: int) -> Array:
    """Indices into a flattened (cells, count) table, for groups of shape (time, cells)."""
    cells = group.shape[1]
    return group if cells == 1 else group + np.arange(cells) * count


def on_lines(slope: Array, offset: Array, index: Array, x: Array, out: Array) -> None:
    """Write slope × x + offset to `out`, by each sample's flat `index` in both tables, clipped to them."""
    slope.take(index, out=out, mode="clip")
    out *= x
    out += offset.take(index, mode="clip")


def group_sums(group: Array, count: int, *terms: Array | None) -> Array:
    """Sum (time, cells) terms by group, into shape (terms, cells, count). None counts the samples.

    Samples of group `count` are left out, whatever they hold.
    """
    cells = group.shape[1]
    flat = by_cell(group, count + 1).ravel()
    size = cells * (count + 1)
    counts = np.bincount(flat, minlength=size) if any(term is None for term in terms) else None
    sums = [counts if term is None else np.bincount(flat, term.ravel(), size) for term in terms]
    return np.array(sums, float).reshape(len(terms), cells, count + 1)[..., :count]
