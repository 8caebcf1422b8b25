"""The figure that an estimator takes from a long-term series."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xmcp.core import circle, statistics
from xmcp.core.arrays import Array
from xmcp.core.errors import check_choice
from xmcp.fitting.aligned import Arrays


@dataclass(frozen=True, eq=False)
class Statistic:
    """A variable of `summary`, with its unit and meaning."""

    name: str
    unit: str
    meaning: str

    @classmethod
    def from_name(cls, name: str) -> Self:
        """The statistic that a user asked for."""
        check_choice("statistic", name, statistics.STATISTICS)
        return cls(name, *statistics.STATISTICS[name])

    @property
    def is_mean(self) -> bool:
        """Whether it is the mean speed, which short cuts can give without a series."""
        return self.name == "mean_speed"

    @property
    def is_direction(self) -> bool:
        """Whether its values lie on a circle."""
        return self.name == "mean_direction"

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables of the series that it needs."""
        return ("wind_speed", "wind_direction") if self.is_direction else ("wind_speed",)

    def __call__(self, time: Array, series: Arrays) -> Array:
        """Its value in each cell, from (time, cells) arrays by variable."""
        return statistics.statistic(self.name, time, series["wind_speed"], series.get("wind_direction"))

    def difference(self, values: Array, base: Array) -> Array:
        """`values` less `base`; by the shorter way round for a direction."""
        return circle.difference(values, base) if self.is_direction else np.asarray(values - base)

    def deviations(self, replicates: Array) -> Array:
        """(cells, replicates) values less their mean."""
        mean = circle.mean(replicates, 1) if self.is_direction else replicates.mean(1)
        return self.difference(replicates, mean[:, None])

    def wrapped(self, values: Array) -> Array:
        """The values, with a direction brought back to between 0 and 360."""
        return circle.wrap(values) if self.is_direction else values


MEAN_SPEED = Statistic.from_name("mean_speed")
