"""A mast's cups and vanes, and the levels that they make."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

_ONE_LEVEL = (2.5, 0.05)  # cups at most so many metres apart, and this share of their height, are one level


@dataclass(frozen=True)
class Instrument:
    """A cup or a vane, or one height of a lidar or sodar, which is `remote`.

    `name`, `std`, `gust` and `quality` are keys of the mast's arrays. `label` is the user's name for it.
    """

    name: str
    label: str
    height: float
    boom: float = np.nan
    std: str | None = None
    gust: str | None = None
    quality: str | None = None
    quality_is_count: bool = False
    heated: bool = False
    remote: bool = False


@dataclass(frozen=True)
class Level:
    """The cups that are joined into one speed, at the height of the highest."""

    height: float
    cups: tuple[Instrument, ...]

    @property
    def remote(self) -> bool:
        """Whether a lidar or sodar alone measures it."""
        return all(cup.remote for cup in self.cups)

    def rise(self, other: "Level") -> float:
        """The logarithm of its height over another's."""
        return float(np.log(self.height / other.height))


@dataclass(frozen=True)
class Mast:
    """Levels from the lowest up, vanes, and thermometers with their units. One cup makes a mast too."""

    levels: tuple[Level, ...]
    vanes: tuple[Instrument, ...]
    thermometers: tuple[tuple[str, str | None], ...] = ()

    @property
    def cups(self) -> list[Instrument]:
        """All cups, from the lowest up."""
        return [cup for level in self.levels for cup in level.cups]

    @property
    def sensors(self) -> list[Instrument]:
        """The cups from the highest down, and then the vanes."""
        return [*(cup for level in self.levels[::-1] for cup in level.cups), *self.vanes]

    def levels_of(self, names: Collection[str]) -> tuple[Level, ...]:
        """The levels that these cups alone make."""
        return group_levels([cup for cup in self.cups if cup.name in names])

    def vanes_near(self, height: float) -> list[Instrument]:
        """The vanes from the nearest to the furthest."""
        return sorted(self.vanes, key=lambda vane: np.nan_to_num(abs(vane.height - height), nan=np.inf))


def levels_near(level: Level, levels: Sequence[Level], most: float) -> list[Level]:
    """Those of `levels` whose heights are within a factor of `most` of this one's, from the nearest on."""
    near = [other for other in levels if 0 < abs(level.rise(other)) <= np.log(most)]
    return sorted(near, key=lambda other: abs(level.rise(other)))


def group_levels(cups: Sequence[Instrument]) -> tuple[Level, ...]:
    """Cups that are about as high make one level. A remote sensor joins only those of its very height."""
    levels: list[Level] = []
    for cup in sorted(cups, key=lambda cup: -cup.height):
        top = levels[0].height if levels else np.nan
        reach = 0 if cup.remote or (levels and levels[0].remote) else min(_ONE_LEVEL[0], _ONE_LEVEL[1] * top)
        if top - cup.height <= reach:
            levels[0] = Level(top, (*levels[0].cups, cup))
        else:
            levels.insert(0, Level(cup.height, (cup,)))
    return tuple(levels)
