"""A turbine's power by wind speed and air density, and the losses that follow it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_number
from xmcp.core.statistics import AIR_DENSITY

MWH_PER_KW = 8.766
"""The MWh that a mean power of 1 kW gives in a year of 8,766 hours."""

MOST_POWER = 40_000
"""More kW than any turbine makes."""

Losses: TypeAlias = "Mapping[str, float] | float | None"

_LEAST_POWER = 0.02  # kW
_LEAST_CUT_OUT, _MOST_CUT_OUT = 19.5, 40  # m/s
_CUT_OUT_OVER_RATED = 2.2  # a turbine for light winds nears its rated power sooner, and may stop sooner
_MOST_LOSS = 0.5  # a larger share is an efficiency


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """A turbine's power in kW: linear between the points of a table, and zero where it does not run.

    Attributes
    ----------
    tables
        Rising speeds in m/s and their powers, by the rising air density in kg/m³ that each table is for.
    cut_in, cut_out
        The speeds between which it runs, in any air.
    stall
        Whether stall limits its power, and not pitch.
    hub_heights
        Those that its source names, in metres.
    name
        For messages and the history.
    """

    tables: Mapping[float, tuple[Array, Array]]
    cut_in: float
    cut_out: float
    stall: bool = False
    hub_heights: tuple[float, ...] = ()
    name: str = "the power curve"

    @classmethod
    def from_points(cls, speeds: Array, powers: Array, name: str = "the power curve", **control: Any) -> Self:
        """From one table at standard density. `control` goes to `from_tables`."""
        return cls.from_tables({AIR_DENSITY: (speeds, powers)}, (), name, **control)

    @classmethod
    def from_tables(
        cls,
        tables: Mapping[float, tuple[Array, Array]],
        hub_heights: tuple[float, ...] = (),
        name: str = "the power curve",
        *,
        cut_in: float | None = None,
        cut_out: float | None = None,
        stall: bool = False,
    ) -> Self:
        """From speeds in m/s and kW, in any order, by air density. A curve that no turbine has is refused.

        Without `cut_in` and `cut_out` the turbine runs where the table nearest to standard air has power.
        Points with a missing value are left out.
        """
        if not tables:
            raise McpError(f"{name} has no table of speeds and powers.")
        for density in tables:
            check_number(f"the air density of {name}", density, 0.3, 2)
        points = {float(density): _sorted_points(*tables[density], name) for density in sorted(tables)}
        for speeds, powers in points.values():
            _check_shape(speeds, powers, cut_out is not None, name)
        speeds, powers = points[_nearest_to_standard(points)]
        running = np.flatnonzero(powers)  # a measured curve shows what it draws while it waits
        first = max(speeds[max(running[0] - 1, 0)], cut_in or 0)
        last = min(speeds[min(running[-1] + 1, len(speeds) - 1)], cut_out or np.inf)
        if not first < _nearly_rated(speeds, powers) < last:
            raise McpError(f"{name} runs from {first:g} to {last:g} m/s, and so never nears its rated power.")
        return cls(points, float(first), float(last), stall, hub_heights, name)

    def __repr__(self) -> str:
        return f"<{self.name}: {self.rated_power:g} kW at {self.density:g} kg/m³>"

    @property
    def density(self) -> float:
        """That of the table nearest to standard air, in kg/m³. It serves where the site's is not known."""
        return _nearest_to_standard(self.tables)

    @property
    def speeds(self) -> Array:
        """Those of the table for `density`."""
        return self.tables[self.density][0]

    @property
    def powers(self) -> Array:
        """Those of the table for `density`."""
        return self.tables[self.density][1]

    @property
    def rated_power(self) -> float:
        """The highest power, in kW."""
        return float(self.powers.max())

    def power(self, speed: Array, air_density: Array | float | None = None) -> Array:
        """kW at each speed, NaN where that is. `air_density` broadcasts; None is the curve's own.

        Between two of the maker's tables the power is interpolated. Beyond them the nearest is scaled as in
        IEC 61400-12-1: its speeds under pitch control, and its powers under stall.
        """
        density, known = self.density if air_density is None else air_density, np.array([*self.tables])
        power = np.zeros(np.broadcast_shapes(np.shape(speed), np.shape(density)))
        for own, corner in zip(self.tables, np.eye(len(known)), strict=True):
            if len(known) == 1:
                power = self._scaled(own, speed, density / own)
            elif np.any(share := np.interp(density, known, corner)):
                power += share * self._scaled(own, speed, density / np.clip(density, known[0], known[-1]))
        return np.asarray(power * ((speed >= self.cut_in) & (speed <= self.cut_out)))

    def _scaled(self, table: float, speed: Array, ratio: Array | float) -> Array:
        """One table's power in air that is `ratio` times as dense as its own."""
        speeds, powers = self.tables[table]
        if self.stall:
            return np.asarray(np.interp(speed, speeds, powers) * ratio)
        if np.ndim(ratio) == 0 and ratio == 1:
            return np.asarray(np.interp(speed, speeds, powers))
        # The wind's speed, not its force, makes a turbine turn down and stop in a storm.
        storm = speeds[powers == powers.max()][-1]
        equivalent = np.where(speed > storm, speed, np.minimum(speed * np.cbrt(ratio), storm))
        return np.asarray(np.interp(equivalent, speeds, powers))


def named_losses(losses: Losses) -> dict[str, float]:
    """`losses=` as checked shares by name. A lone number is the total."""
    if losses is None:
        return {}
    given = dict(losses.items()) if hasattr(losses, "items") else {"total": losses}
    for name, share in given.items():
        check_number(f"the loss {name!r} (a share: 0.05 for 5 %)", share, -0.5, 1)
        if share > _MOST_LOSS:
            raise McpError(
                f"the loss {name!r} takes {share:.0%} of the energy, and so looks like an efficiency. Give "
                f"the share that is lost: {1 - share:.3g}."
            )
    return {str(name): float(share) for name, share in given.items()}


def net_share(losses: Losses) -> float:
    """Net over gross energy: each loss takes its share of what the others leave."""
    return math.prod(1 - share for share in named_losses(losses).values())


def _nearest_to_standard(tables: Mapping[float, object]) -> float:
    return min(tables, key=lambda density: abs(density - AIR_DENSITY))


def _nearly_rated(speeds: Array, powers: Array) -> float:
    return float(speeds[np.argmax(powers >= 0.8 * powers.max())])


def _sorted_points(speeds: Array, powers: Array, name: str) -> tuple[Array, Array]:
    points = np.column_stack([speeds, powers]).astype(float)
    speeds, powers = np.unique(points[np.isfinite(points).all(1)], axis=0).T
    if len(speeds) < 2 or powers.max() <= 0 or speeds[0] < 0:
        raise McpError(f"{name} needs at least two points, with speeds from 0 m/s up and some power.")
    # A cut-in or cut-out may be written as one speed twice, once with no power.
    twice = np.isin(speeds, speeds[1:][np.diff(speeds) == 0]) & (powers == 0)
    speeds = speeds + twice * np.where(speeds > speeds[powers.argmax()], 1e-9, -1e-9)
    order = np.argsort(speeds)
    return speeds[order], powers[order]


def _check_shape(speeds: Array, powers: Array, has_cut_out: bool, name: str) -> None:
    """Refuse a table that no turbine has."""
    rated, nearly_rated = powers.max(), _nearly_rated(speeds, powers)
    if len(repeated := speeds[1:][np.diff(speeds) == 0]):
        raise McpError(f"{name} has several powers at {repeated[0]:g} m/s. Select one turbine and mode.")
    if not 3 < nearly_rated < 20:
        raise McpError(
            f"{name} nears its rated power at {nearly_rated:g} m/s, as no turbine does. Check which "
            "column is the speed, and state its unit in its name, as in 'speed [km/h]'."
        )
    if not _LEAST_POWER < rated <= MOST_POWER:
        raise McpError(
            f"{name} peaks at {rated:,g} kW, as no turbine does. Check the unit in its name or attributes: "
            "arithmetic keeps the old one."
        )
    if (powers[speeds <= 1] > rated / 100).any():
        raise McpError(f"{name} gives power at 1 m/s, as no turbine does. Index it by the speed in m/s.")
    # Measured curves waver, and stall or storm control lowers the power for good. None falls and recovers.
    dips = np.minimum(np.maximum.accumulate(powers), np.maximum.accumulate(powers[::-1])[::-1]) - powers
    if dips.max() > rated / 3:
        raise McpError(
            f"{name} falls to {powers[dips.argmax()]:g} kW at {speeds[dips.argmax()]:g} m/s and rises again, "
            "as no turbine's does. Check its numbers, and that it is of one turbine."
        )
    least = min(_LEAST_CUT_OUT, _CUT_OUT_OVER_RATED * nearly_rated)
    if not (has_cut_out or powers[-1] <= 0 or least <= speeds[-1] <= _MOST_CUT_OUT):
        raise McpError(
            f"{name} has no cut-out: it ends at {speeds[-1]:g} m/s with {powers[-1]:g} kW. End it at the "
            "cut-out speed, often 25 m/s; or, if the turbine stops there, add a point with no power."
        )
