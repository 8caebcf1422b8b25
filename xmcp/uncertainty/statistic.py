"""The figure that an estimator takes from a series: a variable of `summary`, energy, or a function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core import circle, statistics
from xmcp.core.arrays import Array, Lazy, divide
from xmcp.core.errors import McpError, check_choice, listing
from xmcp.fitting.aligned import AlignedArrays, Arrays
from xmcp.pairing.pairing import Pairing
from xmcp.resource.air import with_long_term_air
from xmcp.resource.density_series import density_on, density_source
from xmcp.resource.energy import ENERGY, check_turbine
from xmcp.resource.power_curve import MWH_PER_KW, Losses, PowerCurve, named_losses, net_share
from xmcp.resource.year import year_weights
from xmcp.series.export import times
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import TimeGrid
from xmcp.series.wind import UserContainer, Wind

AnyStatistic: TypeAlias = str | Callable[[Any], Any]

_OF_ANY_QUANTITY = {
    "mean_speed": "mean {}",
    "mean_of_monthly_means": "mean of the twelve calendar months' mean {}, by their days",
    "std_speed": "standard deviation of {}",
}
# The changes of a series from which `responses` are taken: of its speed, of its width, and in radians.
_NUDGES = 0.01, 0.05, 0.1


@dataclass(frozen=True, eq=False)
class Statistic:
    """A variable of `summary`, with its unit and meaning. Months and hours weigh as they do in a year."""

    name: str
    unit: str | None
    meaning: str

    @property
    def is_mean(self) -> bool:
        """Whether it is the mean, which short cuts and climate methods give without a series."""
        return type(self) is Statistic and self.name == "mean_speed"

    @property
    def is_direction(self) -> bool:
        """Whether its values lie on a circle."""
        return type(self) is Statistic and self.name == "mean_direction"

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables of the series that it needs."""
        return ("wind_speed", "wind_direction") if self.is_direction else ("wind_speed",)

    def variable(self, cell_dims: CellDims, values: Array, *dims: str, **attrs: Any) -> xr.Variable:
        """A result of shape (cells, *dims), in the statistic's unit where that is known."""
        return cell_dims.variable(values, *dims, **({"units": self.unit} if self.unit else {}), **attrs)

    def settings(self) -> dict[str, Any]:
        """What the history records of it."""
        return {"statistic": self.name}

    def attrs(self, pairing: Pairing) -> dict[str, str]:
        """What a result says of it in its attributes."""
        return {}

    def inputs(self, pairing: Pairing, axis: TimeAxis) -> dict[str, Lazy]:
        """Further (time, *cells) arrays on `axis` that it needs, for `beside=` of the pairing's maps."""
        return _density(pairing, axis, None, statistics.AIR_DENSITY) if self.name == "power_density" else {}

    def weights(self, period: AlignedArrays, known: Array) -> Array:
        """What each `known` (time, cells) sample counts for."""
        return year_weights(period.time, period.step, known)

    def __call__(self, period: AlignedArrays, series: Arrays, weights: Array | None = None) -> Array:
        """Its value in each cell, from a series of (time, cells) arrays on the rows of `period`."""
        return values([self], period, series, weights)[:, 0]

    def responses(self, period: AlignedArrays, series: Arrays, weights: Array, is_wind: bool) -> list[float]:
        """Its change in one cell for 1 m/s of mean speed, for 100 % of width, and for a turn of 1 radian.

        A wind's mean is changed by scaling it, and that of another quantity by adding to it.
        """
        speed = series["wind_speed"]
        mean = np.nansum(speed * weights) / weights.sum()
        level, width, turn = _NUDGES
        rise = level * (mean if is_wind else np.nanstd(speed))
        changes = [("wind_speed", level * speed if is_wind else rise), ("wind_speed", width * (speed - mean))]
        changes += [("wind_direction", np.degrees(turn))] * ("wind_direction" in self.variables)
        results = [0.0] * 3
        for number, (name, change) in enumerate(changes):
            ends = [series[name] + change, series[name] - change]
            if name == "wind_direction" or is_wind:
                ends = [circle.wrap(end) if name == "wind_direction" else np.maximum(end, 0) for end in ends]
            up, down = (self(period, {**series, name: end}, weights) for end in ends)
            results[number] = divide(self.difference(up, down), 2 * (rise, width, turn)[number]).item()
        return results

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


@dataclass(frozen=True)
class Turbine:
    """A power curve, with `air_density=` and `losses=` as the user gave them."""

    curve: PowerCurve
    air_density: Any = None
    losses: Losses = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Energy(Statistic):
    """One turbine's energy after its losses, in MWh a year."""

    turbine: Turbine

    @classmethod
    def from_turbine(cls, turbine: Turbine) -> Self:
        """Net energy if the turbine has losses, and else gross."""
        meaning = "net energy" if named_losses(turbine.losses) else "gross energy"
        return cls("energy", ENERGY, meaning, turbine=turbine)

    @property
    def is_net(self) -> bool:
        """Whether losses are taken off."""
        return bool(named_losses(self.turbine.losses))

    def settings(self) -> dict[str, Any]:
        density = self.turbine.air_density
        return super().settings() | {
            "power_curve": self.turbine.curve,
            "air_density": density if np.ndim(density) == 0 and not hasattr(density, "dims") else "a series",
            "losses": named_losses(self.turbine.losses),
        }

    def __getstate__(self) -> dict[str, Any]:
        """Tasks get the density in pieces, through `inputs`, and must not each carry all of it."""
        return vars(self) | {"turbine": replace(self.turbine, air_density=None)}

    def attrs(self, pairing: Pairing) -> dict[str, str]:
        wind = _long_term_air(pairing, pairing.long_axis)
        return {"air_density_source": density_source(self.turbine.air_density, wind, "the power curve's")}

    def inputs(self, pairing: Pairing, axis: TimeAxis) -> dict[str, Lazy]:
        return _density(pairing, axis, self.turbine.air_density, self.turbine.curve.density)

    def __call__(self, period: AlignedArrays, series: Arrays, weights: Array | None = None) -> Array:
        speed = series["wind_speed"]
        weights = self.weights(period, np.isfinite(speed)) if weights is None else weights
        power = self.turbine.curve.power(speed, period.site.get("air_density"))
        mean = divide(np.nansum(power * weights, 0), weights.sum(0))
        return MWH_PER_KW * net_share(self.turbine.losses) * mean


@dataclass(frozen=True, eq=False, kw_only=True)
class Function(Statistic):
    """A user's function of one cell's series, which gives a number.

    It gets the speeds as a pandas Series without holes. If it cannot do with that, as when it asks for a
    column, it gets a DataFrame with the directions too. `columns` names those for the user.
    """

    function: Callable[[Any], Any]
    time_grid: TimeGrid
    container: UserContainer
    columns: tuple[str, ...]

    @property
    def variables(self) -> tuple[str, ...]:
        return ("wind_speed", "wind_direction")[: len(self.columns)]

    def __call__(self, period: AlignedArrays, series: Arrays, weights: Array | None = None) -> Array:
        first = int(self.time_grid.tick(period.time[0].astype("datetime64[us]").astype(np.int64)))
        axis = TimeAxis.spanning(self.time_grid, range(first, first + len(period)))
        index = pd.DatetimeIndex(times(axis, self.container), name="time")
        if self.container.zone is not None:
            index = index.tz_localize("UTC").tz_convert(self.container.zone)
        results = np.full(period.cells, np.nan)
        for cell, known in enumerate(np.isfinite(series["wind_speed"]).T):
            if known.any():
                columns = zip(self.columns, self.variables, strict=True)
                frame = pd.DataFrame({own: series[name][known, cell] for own, name in columns}, index[known])
                results[cell] = self._number(frame)
        return results

    def _number(self, frame: pd.DataFrame) -> float:
        try:
            result = self.function(frame.iloc[:, 0])
        except (AttributeError, LookupError, TypeError, McpError):
            result = self.function(frame)
        if np.size(result) != 1 or np.asarray(result).dtype.kind not in "fiub":
            raise McpError(
                f"the statistic {self.name!r} must return one number, not {type(result).__name__} of size "
                f"{np.size(result)}. Write it as in statistic=lambda speed: speed.quantile(0.9)."
            )
        return float(np.asarray(result).item())


MEAN_SPEED = Statistic("mean_speed", *statistics.STATISTICS["mean_speed"])


def chosen(
    pairing: Pairing, statistic: AnyStatistic = "mean_speed", turbine: Turbine | None = None
) -> Statistic:
    """The statistic that a user asked for, checked against the method and the quantity."""
    site, climate = pairing.site, pairing.options.climate_method
    if not callable(statistic):
        check_choice("statistic", statistic, [*statistics.STATISTICS, "energy"])
    if climate is not None and statistic != "mean_speed":
        raise McpError(
            f"the method {climate.name!r} gives a mean speed and no series, so 'mean_speed' is its only "
            "statistic. For others use a method such as 'variance_ratio'."
        )
    if callable(statistic):
        return _function(pairing, statistic)
    if site.quantity and statistic != "availability":
        if statistic not in _OF_ANY_QUANTITY:
            raise McpError(
                f"the statistic {statistic!r} is only for wind. For {site.quantity!r} give a function, or "
                f"{listing(_OF_ANY_QUANTITY)}, which stand for its own mean and standard deviation."
            )
        return Statistic(statistic, site.unit, _OF_ANY_QUANTITY[statistic].format(site.quantity))
    if statistic != "energy":
        return Statistic(statistic, *statistics.STATISTICS[statistic])
    if turbine is None:
        raise McpError("statistic='energy' needs power_curve=: a Series of kW by m/s, a table or a file.")
    check_turbine(turbine.curve, replace(site, axis=pairing.long_axis, data={}))
    return Energy.from_turbine(turbine)


def values(
    wanted: Sequence[Statistic], period: AlignedArrays, series: Arrays, weights: Array | None = None
) -> Array:
    """Several statistics of one series, as (cells, statistics). `weights` are by default those of a year."""
    speed, figures = series["wind_speed"], {}
    weights = MEAN_SPEED.weights(period, np.isfinite(speed)) if weights is None else weights
    if names := [statistic.name for statistic in wanted if type(statistic) is Statistic]:
        sums = statistics.totals(period.time, speed, series.get("wind_direction"), names, weights)
        if "power_density" in names and "air_density" in period.site:
            relative = period.site["air_density"] / statistics.AIR_DENSITY
            sums["cubes"] = np.nansum(relative * weights * speed * speed * speed, 0)
        figures = statistics.from_totals(sums)
    return np.stack(
        [figures[s.name] if type(s) is Statistic else s(period, series, weights) for s in wanted], 1
    )


def _long_term_air(pairing: Pairing, axis: TimeAxis) -> Wind:
    """The site on `axis`, with no wind, but with the air density that `long_term` would give it."""
    empty = replace(pairing.site, axis=axis, cell_dims=pairing.cell_dims, data={})
    return with_long_term_air(empty, pairing.site, pairing.references.members)


def _density(pairing: Pairing, axis: TimeAxis, given: Any, default: float) -> dict[str, Lazy]:
    density = density_on(given, _long_term_air(pairing, axis), default)
    shape = (len(axis), *(1,) * len(pairing.cell_dims.dims))
    return {"air_density": np.broadcast_to(density, shape) if np.ndim(density) == 0 else density}


def _function(pairing: Pairing, function: Callable[[Any], Any]) -> Function:
    name = str(getattr(function, "__name__", "function")).strip("<>")
    quantity = pairing.site.quantity
    return Function(
        name,
        None,
        name,
        function=function,
        time_grid=pairing.time_grid,
        container=pairing.site.container,
        columns=(quantity,) if quantity else ("wind_speed", "wind_direction"),
    )
