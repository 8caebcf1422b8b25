"""The wind at each height of a container, for its shear: a mast's checked and joined, a model's as it is."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np

from xmcp.core.errors import McpError, listing
from xmcp.mast.layout import by_height, height_levels, read_instruments
from xmcp.mast.profile import Profile, RawMast
from xmcp.mast.quality import MAST_CHECKS, Checks
from xmcp.series import choose_sensors
from xmcp.series.choose_sensors import Choice
from xmcp.series.containers import Container, SensorTable, table
from xmcp.series.standard import standardise
from xmcp.series.wind import Wind


@dataclass(frozen=True)
class Levels:
    """Heights in metres from the lowest up, and how to get the wind at each.

    A raw mast has a `profile`. Anything else has, for each height, the `arguments` of `standardise`.
    """

    source: Container
    heights: tuple[float, ...]
    arguments: Sequence[dict[str, Any]] = ()
    profile: Profile | None = None

    @classmethod
    def from_container(
        cls, given: Container, speeds: Sequence[Hashable] | None, sensor: Hashable | None = None
    ) -> Self:
        """All heights, or those of the columns `speeds`. `sensor` is the cup of the series to be scaled."""
        columns = table(given := by_height(given))
        names = [speeds] if isinstance(speeds, str) else list(() if speeds is None else speeds)
        named = [{"speed": choose_sensors.find(columns.sensors, name)} for name in names]
        dim, heights = height_levels(columns)
        found = choose_sensors.speeds(choose_sensors.understood(columns.sensors))
        booms = [c for c in found if dim and "speed" in c and dim in columns.source[c["speed"].name].dims]
        if not named and _is_raw_mast(columns, booms):
            profile = Profile.from_raw(RawMast(*read_instruments(given), Checks(MAST_CHECKS)))
            return cls(given, tuple(level.height for level in profile.levels), profile=profile)
        if dim:
            heights, own = sorted(heights), choose_sensors.arguments(named[0]) if named else {}
            return cls(given, tuple(heights), [{"height": height, **own} for height in heights])
        if unplaced := [choice["speed"].name for choice in named if not choose_sensors.height_of(choice)]:
            raise McpError(
                f"the height of {listing(unplaced)} is not known. State it in the data's attributes: "
                f"data.attrs['heights'] = {{{unplaced[0]!r}: 80}}, or a Dataset variable's attrs['height']."
            )
        choices = named or [choice for choice in found if choose_sensors.height_of(choice)]
        if not _is_raw_mast(columns, choices):
            at = _one_at_each_height(columns, choices, sensor)
            return cls(given, tuple(at), [choose_sensors.arguments(choice) for choice in at.values()])
        raw = RawMast(*read_instruments(given, names), Checks(MAST_CHECKS))
        profile = Profile.from_raw(raw, [str(name) for name in names] or None)
        # Where twins differ and neither is to blame, the series' own boom at least agrees with the series.
        twins = {(a.name, b.name) for level in raw.mast.levels for a, b in combinations(level.cups, 2)}
        if not names and any(doubt.sensors in twins for doubt in profile.doubts):
            own_boom = _on_boom_of(columns, choices, sensor)
            if len({choose_sensors.height_of(choice) for choice in own_boom}) > 1:
                profile = Profile.from_raw(raw, [str(choice["speed"].name) for choice in own_boom])
        return cls(given, tuple(level.height for level in profile.levels), profile=profile)

    def nearest(self, height: float) -> int:
        """The position of the level that is nearest by ratio; of two, the higher."""
        return min(range(len(self.heights)), key=lambda i: (abs(np.log(self.heights[i] / height)), -i))

    def wind(self, position: int, direction: bool = True) -> Wind:
        """The standard series of a level. Without `direction` only its speed is needed."""
        if self.profile is None:
            alone: dict[str, Any] = {} if direction else {"direction": False, "std": False, "gust": False}
            return standardise(self.source, **alone, **self.arguments[position])
        wind, mast = self.profile.level(position), self.profile.raw.mast
        if mast.vanes and not wind.lazy and np.isnan(wind.data["wind_direction"]).all():
            # With no vane to take its place, the direction is left for the call that uses it to judge.
            logged = self.profile.raw.wind.data[mast.vanes_near(self.heights[position])[0].name]
            return wind.with_data({**wind.data, "wind_direction": logged})
        return wind


def checked_levels(given: Container, speeds: Sequence[Hashable] | None = None) -> dict[float, Wind]:
    """The standard series at each known height, from the lowest up."""
    levels = Levels.from_container(given, speeds)
    return {height: levels.wind(i) for i, height in enumerate(levels.heights)}


def _is_raw_mast(columns: SensorTable, choices: Sequence[Choice]) -> bool:
    """Whether these are several anemometers at one place or a list of places, and not a model's grid."""
    cups = [choice["speed"].name for choice in choices if "speed" in choice]
    return len(cups) > 1 and all(columns.source[name].ndim <= 2 for name in cups)


def _on_boom_of(columns: SensorTable, choices: Sequence[Choice], sensor: Hashable | None) -> list[Choice]:
    boom = next((own.family for own in columns.sensors if own.name == sensor), None)
    return [choice for choice in choices if next(iter(choice.values())).family == boom]


def _one_at_each_height(
    columns: SensorTable, choices: Sequence[Choice], sensor: Hashable | None
) -> dict[float, Choice]:
    """Of two speeds at a height, the one on the boom of `sensor` is taken."""
    at: dict[float, list[Choice]] = {}
    for choice in choices:
        at.setdefault(choose_sensors.height_of(choice) or 0, []).append(choice)
    levels = {}
    for height, options in sorted(at.items()):
        same = _on_boom_of(columns, options, sensor)
        if len(options) > 1 and len(same) != 1:
            names = [next(iter(choice.values())).name for choice in options]
            example = [next(iter(each[0].values())).name for each in at.values()]
            raise McpError(
                f"several wind speeds at {height:g} m: {listing(names)}. Choose one for each height with "
                f"speeds={example!r}."
            )
        levels[height] = (same or options)[0]
    return levels
