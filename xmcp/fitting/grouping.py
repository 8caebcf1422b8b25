"""The sectors and seasons that are fitted apart, and the wider fit for one that has too few pairs."""

from dataclasses import dataclass

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.groups import Seasons, Sectors, by_cell


@dataclass(frozen=True)
class Grouping:
    """Each season has a group for each sector, and then one for samples without a direction.

    A fit is made for each *pool*. Pools are numbered as groups are, but a season's last pool holds all of
    its directions, and one more pool at the very end holds everything.
    """

    sectors: Sectors
    seasons: Seasons

    def __len__(self) -> int:
        return len(self.seasons) * (len(self.sectors) + 1)

    @property
    def shape(self) -> tuple[int, int]:
        """(seasons, groups in a season)."""
        return len(self.seasons), len(self.sectors) + 1

    def index(self, time: Array, direction: Array, sector: Array | None = None) -> Array:
        """The group of each sample, from datetime64 times and (time, cells) directions.

        A single sector holds every sample, whether it has a direction or not. `sector` holds the
        sectors of the directions, where they are known already.
        """
        if sector is None:
            several = len(self.sectors) > 1
            sector = self.sectors.index(direction) if several else np.zeros(direction.shape, np.intp)
        if len(self.seasons) > 1:
            return np.asarray(sector + (self.seasons.index(time) * self.shape[1])[:, None])
        return sector

    def pooled(self, sums: Array) -> Array:
        """Sums by group (the last axis) to sums by pool."""
        table = sums.reshape(*sums.shape[:-1], *self.shape).copy()
        table[..., -1] = table.sum(-1)
        everything = table[..., -1].sum(-1, keepdims=True)
        return np.concatenate([table.reshape(sums.shape), everything], -1)

    def members(self, pool: int, group: Array) -> Array:
        """Which samples, given by their group, are in a pool."""
        if pool == len(self):
            return np.ones(group.shape, bool)
        season, sector = divmod(pool, self.shape[1])
        return np.asarray(group // self.shape[1] == season if sector == len(self.sectors) else group == pool)

    def choose(self, good: Array) -> Array:
        """The pool that each group uses: its own if that is `good`, else its season's, else the last."""
        own = np.arange(len(self))
        season = own // self.shape[1] * self.shape[1] + len(self.sectors)
        return np.where(good[..., own], own, np.where(good[..., season], season, len(self)))

    def settle(self, values: Array, good: Array) -> Array:
        """Values by pool (the last axis) to values by group, each from the pool that `choose` gives."""
        return np.take_along_axis(values, self.choose(good), -1)

    def by_sector(self, table: Array) -> Array:
        """A (cells, groups, ...) table as (cells, [season], sector, ...), for a result."""
        parts = table.reshape(len(table), *self.shape, *table.shape[2:])[:, :, :-1]
        return parts if len(self.seasons) > 1 else parts[:, 0]


def lookup(table: Array, group: Array) -> Array:
    """Each sample's entry in a (cells, groups) table."""
    return table.ravel().take(by_cell(group, table.shape[1]))
