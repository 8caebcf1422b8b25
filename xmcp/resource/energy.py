"""The yearly energy of one turbine in a series' wind."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import xarray as xr

from xmcp.checks import gate
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError
from xmcp.core.groups import Sectors, group_sums
from xmcp.resource.density_series import AnyDensity, density_source
from xmcp.resource.long_averages import refuse_long_averages
from xmcp.resource.move_density import SOURCE, heights_of
from xmcp.resource.power_curve import MWH_PER_KW, Losses, PowerCurve, named_losses, net_share
from xmcp.resource.scan import Samples, loaded_if_small, scan
from xmcp.resource.year import (
    SLOTS,
    by_month,
    check_hours,
    check_seasons,
    month_coordinate,
    sensor_of,
    slot_sums,
    slot_weights,
)
from xmcp.series.result_attrs import sector_coords
from xmcp.series.wind import Wind

ENERGY = "MW h year-1"

_NUDGE = 0.01  # of the speed, up and down, for the sensitivity
_OFF_THE_HUB = 0.1  # of the height: with a usual shear, 1.5 % of speed


def energy(
    wind: Wind,
    curve: PowerCurve,
    air_density: AnyDensity = None,
    losses: Losses = None,
    sectors: int | Iterable[float] = 12,
    progress: bool = True,
) -> xr.Dataset:
    """The result of `.mcp.energy`. Its sums are by slot of the year, and are weighted afterwards."""
    lost, groups = named_losses(losses), Sectors.of(sectors)
    groups = groups if "wind_direction" in wind.data else Sectors.of(1)
    check_turbine(curve, wind)
    wind = loaded_if_small(wind, progress)
    sums = scan(wind, partial(_sums, curve, groups), progress, air_density, curve.density)
    if not (days := sums["days"]).any():
        raise McpError("the series has no valid wind speed, so it gives no energy.")
    weights = divide(slot_weights(days), days.sum(1, keepdims=True))
    weights[check_seasons(by_month(days), wind)] = np.nan
    check_hours(days, wind, "refused")
    by_sector = MWH_PER_KW * np.einsum("ch,chs->cs", weights, sums["power"])
    monthly = MWH_PER_KW * by_month(weights * sums["power"].sum(2))
    gross, directed = monthly.sum(1), by_sector[:, :-1].sum(1, keepdims=True)
    # Energy without a direction goes where the rest came from, unless it is most of the energy.
    shares = divide(by_sector[:, :-1], np.where(2 * directed >= gross[:, None], directed, 0))
    shares = np.where((gross[:, None] == 0) | (len(groups) == 1), 1, shares)
    rise, speed, density = ((weights * sums[name]).sum(1) for name in ("rise", "speed", "density"))

    variable, net = wind.cell_dims.variable, gross * net_share(lost)
    yearly, ratio = partial(variable, units=ENERGY), partial(variable, units="1")
    full, source = MWH_PER_KW * curve.rated_power, density_source(air_density, wind, "the power curve's")
    variables = {
        "energy": yearly(gross, long_name="gross energy in a year of 8,766 hours"),
        "net_energy": yearly(net, long_name="energy after the losses"),
        "capacity_factor": ratio(gross / full, long_name="gross energy over that at rated power"),
        "net_capacity_factor": ratio(net / full, long_name="net energy over that at rated power"),
        "energy_by_sector": yearly(
            gross[:, None] * shares, "sector", long_name="the sector's part of the gross energy"
        ),
        "energy_by_month": yearly(monthly, "month", long_name="the month's part of the gross energy"),
        "sensitivity": ratio(
            divide(MWH_PER_KW * rise, gross), long_name="per cent of energy for one of speed"
        ),
        "mean_speed": variable(speed, units="m s-1", long_name="mean wind speed"),
        "air_density": variable(density, units="kg m-3", long_name="mean air density"),
    }
    history = wind.with_history(f"energy({curve!r}, losses={lost or None}); air density: {source}").history
    coords = sector_coords(groups) | {"month": month_coordinate()}
    attrs = {"rated_power": curve.rated_power, SOURCE: source}
    attrs |= {} if wind.height is None else {"height": wind.height}
    return wind.cell_dims.dataset(variables, history, coords).assign_attrs(attrs)


def check_turbine(curve: PowerCurve, wind: Wind) -> None:
    """Refuse averages that are too long for a power curve, and doubt a wind that is far from its hub."""
    refuse_long_averages(wind)
    if curve.hub_heights and (heights := heights_of(wind)) is not None:
        low, high = min(curve.hub_heights) * (1 - _OFF_THE_HUB), max(curve.hub_heights) * (1 + _OFF_THE_HUB)
        if not ((heights >= low) & (heights <= high)).any():
            nearest = min(curve.hub_heights, key=lambda hub: abs(hub - heights.max()))
            finding = Finding(sensor_of(wind), "other_height", "doubted", size=float(nearest))
            gate.admit([finding], Trust.from_attrs(wind.attrs))


def _power_and_rise(curve: PowerCurve, speed: Array, density: Array | float | None) -> tuple[Array, Array]:
    """kW, and its change for a relative change of speed. A difference sees the cut-out, as no slope does."""
    low, power, high = curve.power(np.multiply.outer([1 - _NUDGE, 1, 1 + _NUDGE], speed), density)
    return power, (high - low) / (2 * _NUDGE)


def _sums(curve: PowerCurve, sectors: Sectors, samples: Samples) -> dict[str, Array]:
    """Sums of values × days, as (cells, `SLOTS`); `power` by sector too, and then without a direction."""
    known, count = np.isfinite(samples.speed), len(sectors) + 1
    speed, days = np.where(known, samples.speed, 0), known * samples.days[:, None]
    density = np.where(known, samples.density, curve.density) if np.ndim(samples.density) else samples.density
    power, rise = _power_and_rise(curve, speed, density)
    group = samples.slot[:, None].astype(np.intp) * count + sectors.index(samples.direction)
    terms = {"rise": rise, "speed": speed, "density": density}
    return {name: slot_sums(samples.slot, term * days) for name, term in terms.items()} | {
        "power": group_sums(group, SLOTS * count, power * days)[0].reshape(-1, SLOTS, count)
    }
