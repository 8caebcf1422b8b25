"""The yearly energy of one turbine in a series' wind."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_choice, warn
from xmcp.core.groups import Sectors, group_sums
from xmcp.resource.balance import check_can_balance, slot_weights
from xmcp.resource.calendar_sums import DAY_PARTS, SLOTS
from xmcp.resource.density_series import AnyDensity, density_on, describe_density
from xmcp.resource.power_curve import MWH_PER_KW, Losses, PowerCurve, named_losses, net_share
from xmcp.resource.record_checks import is_long_term
from xmcp.resource.scan import Samples, loaded_if_small, scan, warn_if_smoothed
from xmcp.series.result_attrs import sector_coords
from xmcp.series.time.steps import DAY
from xmcp.series.wind import Wind

ENERGY = "MW h year-1"

_NUDGE = 0.01  # of the speed, up and down, for the sensitivity


def energy(
    wind: Wind,
    curve: PowerCurve,
    air_density: AnyDensity = None,
    losses: Losses = None,
    balanced: bool = False,
    sectors: int | Iterable[float] = 12,
    progress: bool = True,
) -> xr.Dataset:
    """The accessor's `energy`. Its sums are by slot, so that balancing them needs no second pass."""
    check_choice("balanced", balanced, (False, True))
    lost, groups = named_losses(losses), Sectors.of(sectors)
    groups = groups if "wind_direction" in wind.data else Sectors.of(1)
    wind = loaded_if_small(wind, progress)
    density = density_on(curve.density if air_density is None else air_density, wind)
    record = scan(wind, partial(_sums, curve, groups), progress, density)
    sums, days = record.sums, record.sums["slot_days"]
    if not days.any():
        raise McpError("the series has no valid wind speed, so it gives no energy.")
    if balanced:
        check_can_balance(days.sum(2))
    weights = slot_weights(days).reshape(days.shape) if balanced else np.ones(days.shape)
    weights = divide(weights, (weights * days).sum((1, 2), keepdims=True))
    by_sector = MWH_PER_KW * np.einsum("cmh,cmhs->cs", weights, sums["power"])
    by_month = MWH_PER_KW * (weights * sums["power"].sum(3)).sum(2)
    gross, directed = by_month.sum(1), by_sector[:, :-1].sum(1, keepdims=True)
    # Energy without a direction goes where the rest came from.
    shares = divide(by_sector[:, :-1], directed) if len(groups) > 1 else np.ones(directed.shape)
    rise = MWH_PER_KW * (weights * sums["rise"]).sum((1, 2))

    warn_of_turbine(curve, lost, wind)
    warn_if_smoothed(wind, sums, "energy")
    if np.fmin.reduce(divide(directed[:, 0], gross)) < 0.5 and len(groups) > 1:
        warn(
            "most of the energy has no direction, so `energy_by_sector` rests on the rest. Fill the "
            "directions with .mcp.fill_gaps(reference), or choose another vane."
        )
    record.with_figure("energy", sums["power"].sum(3)).warn(is_long_term(wind), balanced, yearly=True)

    variable, net = wind.cell_dims.variable, gross * net_share(lost)
    yearly, ratio = partial(variable, units=ENERGY), partial(variable, units="1")
    full = MWH_PER_KW * curve.rated_power
    variables = {
        "energy": yearly(gross, long_name="gross energy in a year of 8,766 hours"),
        "net_energy": yearly(net, long_name="energy after the losses"),
        "capacity_factor": ratio(gross / full, long_name="gross energy over that at rated power"),
        "net_capacity_factor": ratio(net / full, long_name="net energy over that at rated power"),
        "energy_by_sector": yearly(
            np.where(gross[:, None] == 0, 0, gross[:, None] * shares),
            "sector",
            long_name="the sector's part of the gross energy",
        ),
        "energy_by_month": yearly(by_month, "month", long_name="the month's part of the gross energy"),
        "sensitivity": ratio(divide(rise, gross), long_name="per cent of energy for one of speed"),
        "mean_speed": variable(
            (weights * sums["slot_speed"]).sum((1, 2)), units="m s-1", long_name="mean wind speed"
        ),
        "air_density": variable(
            (weights * sums["density"]).sum((1, 2)), units="kg m-3", long_name="mean air density"
        ),
    }
    step = (
        f"energy({curve!r}, air_density={describe_density(density)}, losses={lost or None}, "
        f"balanced={balanced})"
    )
    coords = sector_coords(groups) | {"month": month_coordinate()}
    attrs = {"rated_power": curve.rated_power} | ({} if wind.height is None else {"height": wind.height})
    return wind.cell_dims.dataset(variables, wind.with_history(step).history, coords).assign_attrs(attrs)


def warn_of_turbine(curve: PowerCurve, losses: Losses, wind: Wind) -> None:
    """Refuse efficiencies that were given as losses."""
    named_losses(losses)


def sensitivity(
    curve: PowerCurve, speed: Array, density: Array | float | None = None, weights: Array | None = None
) -> Array:
    """Per cent of energy for one of speed, for each cell of (rows, cells) speeds."""
    power, rise = _power_and_rise(curve, speed, density)
    return divide(*(np.nansum(term if weights is None else term * weights, 0) for term in (rise, power)))


def month_coordinate() -> xr.Variable:
    """The dimension `month`, from 1 to 12."""
    return xr.Variable(
        "month", np.arange(1, 13, dtype=np.int32), {"long_name": "calendar month", "units": "1"}
    )


def _power_and_rise(curve: PowerCurve, speed: Array, density: Array | float | None) -> tuple[Array, Array]:
    """kW, and its change for a relative change of speed. A difference sees the cut-out, as no slope does."""
    rise = curve.power(speed * (1 + _NUDGE), density) - curve.power(speed * (1 - _NUDGE), density)
    return curve.power(speed, density), rise / (2 * _NUDGE)


def _sums(curve: PowerCurve, sectors: Sectors, samples: Samples) -> dict[str, Array]:
    """Sums × days, as (cells, 12, parts of the day); `power` by sector too, and then without direction."""
    calendar, known = samples.calendar, np.isfinite(samples.speed)
    power, rise = _power_and_rise(curve, samples.speed, samples.density)
    count, days = len(sectors) + 1, calendar.step / DAY * (1 if samples.weight is None else samples.weight)
    group = np.where(known, calendar.slot[:, None] * count + sectors.index(samples.direction), SLOTS * count)
    return {
        "power": group_sums(group, SLOTS * count, power * days)[0].reshape(-1, 12, DAY_PARTS, count),
        "rise": calendar.by_slot(np.where(known, rise, 0)),
        "density": calendar.by_slot(known * samples.density),
    }
