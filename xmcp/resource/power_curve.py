"""A turbine's power by wind speed, and the losses that follow it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_number, warn
from xmcp.core.statistics import AIR_DENSITY

MWH_PER_KW = 8.766
"""The MWh that a mean power of 1 kW gives in a year of 8,766 hours."""

MOST_POWER = 40_000
"""More kW than any turbine makes."""

Losses: TypeAlias = "Mapping[str, float] | float | None"

_LEAST_CUT_OUT, _MOST_CUT_OUT = 20, 40  # m/s
_CUT_OUT_OVER_RATED = 2.2  # a turbine for light winds nears its rated power sooner, and may stop sooner
_LEAST_END = 14  # m/s: a table that stops sooner has barely reached rated power


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """Power in kW at rising speeds in m/s: linear between the points, and zero outside them.

    Attributes
    ----------
    density
        Of the air that the curve is for, in kg/m³.
    hub_heights
        Those that its source names, in metres.
    name
        For messages and the history.
    """

    speeds: Array
    powers: Array
    density: float = AIR_DENSITY
    hub_heights: tuple[float, ...] = ()
    name: str = "the power curve"

    @classmethod
    def from_points(
        cls,
        speeds: Array,
        powers: Array,
        density: float = AIR_DENSITY,
        hub_heights: tuple[float, ...] = (),
        name: str = "the power curve",
    ) -> Self:
        """From points in m/s and kW in any order, checked. Those with a missing value are left out."""
        check_number(f"the air density of {name}", density, 0.3, 2)
        points = np.column_stack([speeds, powers]).astype(float)
        speeds, powers = np.unique(points[np.isfinite(points).all(1)], axis=0).T
        if len(speeds) < 2 or powers.max() <= 0 or speeds[0] < 0:
            raise McpError(f"{name} needs at least two points, with speeds from 0 m/s up and some power.")
        # A cut-in or cut-out may be written as one speed twice, once with no power.
        twice = np.isin(speeds, speeds[1:][np.diff(speeds) == 0]) & (powers == 0)
        speeds = speeds + twice * np.where(speeds > speeds[powers.argmax()], 1e-9, -1e-9)
        order = np.argsort(speeds)
        curve = cls(speeds[order], powers[order], float(density), hub_heights, name)
        curve._check()
        return curve

    def __repr__(self) -> str:
        return f"<{self.name}: {self.rated_power:g} kW at {self.density:g} kg/m³>"

    @property
    def rated_power(self) -> float:
        """The highest power, in kW."""
        return float(self.powers.max())

    def power(self, speed: Array, air_density: Array | float | None = None) -> Array:
        """kW at each speed, NaN where that is. `air_density` broadcasts; None is the curve's own."""
        return np.asarray(
            np.interp(self.equivalent_speed(speed, air_density), self.speeds, self.powers, 0, 0)
        )

    def equivalent_speed(self, speed: Array, air_density: Array | float | None) -> Array:
        """The speed that gives the same power in the curve's air (IEC 61400-12-1, for pitch control)."""
        return speed if air_density is None else speed * np.cbrt(air_density / self.density)

    def warn_if_height_differs(self, heights: Sequence[float]) -> None:
        """Warn if the curve names hub heights, and a wind at these heights in metres is at none of them."""
        # With a usual shear, 3 % of height is half a per cent of speed.
        apart = [abs(hub - height) > 0.03 * height for hub in self.hub_heights for height in heights]
        if apart and all(apart):
            at, hubs = (" or ".join(f"{z:g}" for z in levels) for levels in (heights, self.hub_heights))
            warn(
                f"the wind is at {at} m, and {self.name} is for a hub height of {hubs} m. Unless the "
                "hub is where the wind is, bring the wind there first with .mcp.to_height()."
            )

    def _check(self) -> None:
        speeds, powers, name = self.speeds, self.powers, self.name
        if len(repeated := speeds[1:][np.diff(speeds) == 0]):
            raise McpError(f"{name} has several powers at {repeated[0]:g} m/s. Select one turbine and mode.")
        nearly_rated = speeds[np.argmax(powers >= 0.8 * self.rated_power)]
        if not 3 < nearly_rated < 20:
            raise McpError(
                f"{name} nears its rated power at {nearly_rated:g} m/s, as no turbine does. Check which "
                "column is the speed, and state its unit in its name, as in 'speed [km/h]'."
            )
        if not 0.02 < self.rated_power <= MOST_POWER:
            warn(
                f"{name} peaks at {self.rated_power:,g} kW, as no turbine does. Check the unit in its name "
                "or attributes: arithmetic keeps the old one."
            )
        least = min(_LEAST_CUT_OUT - 0.5, _CUT_OUT_OVER_RATED * nearly_rated)
        if powers[-1] <= 0 or least <= speeds[-1] <= _MOST_CUT_OUT:
            return
        ends = f"{name} has no cut-out: it ends at {speeds[-1]:g} m/s with {powers[-1]:g} kW"
        remedy = (
            "Continue it to the cut-out speed; or, if the turbine stops there, add a point with no power."
        )
        if speeds[-1] < _LEAST_END:
            raise McpError(f"{ends}. {remedy}")
        if speeds[-1] < _LEAST_CUT_OUT:
            warn(f"{ends}, and stronger winds count as giving nothing. {remedy}")
        else:
            warn(f"{ends}, so it runs through any storm. End it at the cut-out speed, often 25 m/s.")


def named_losses(losses: Losses) -> dict[str, float]:
    """`losses=` as checked shares by name. A lone number is the total."""
    if losses is None:
        return {}
    given = dict(losses.items()) if hasattr(losses, "items") else {"total": losses}
    for name, share in given.items():
        check_number(f"the loss {name!r} (a share: 0.05 for 5 %)", share, -0.5, 0.999)
    return {str(name): float(share) for name, share in given.items()}


def net_share(losses: Losses) -> float:
    """Net over gross energy: each loss takes its share of what the others leave."""
    return math.prod(1 - share for share in named_losses(losses).values())
