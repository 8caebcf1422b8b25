"""Averages that are too long to give an energy, a power density or a distribution of speeds."""

from xmcp.checks import gate
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.resource.year import sensor_of
from xmcp.series.time.steps import HOUR
from xmcp.series.wind import MAIN, Wind

_TOO_LONG = 12 * HOUR  # on the demo mast, such averages lose 1 % of the energy, and daily ones 3 %


def long_averages(wind: Wind) -> float:
    """The hours of the series' averages, if over a tenth of its time is in too long ones; else 0."""
    axis = wind.axis
    if wind.variable_attrs.get(MAIN, {}).get("instants_at") == axis.time_grid.step:
        return 0
    if axis.row_steps is None:
        return axis.time_grid.length / HOUR * (axis.time_grid.length >= _TOO_LONG)
    long = axis.row_steps[axis.row_steps >= _TOO_LONG]
    return float(long.min() / HOUR) if long.sum() > axis.row_steps.sum() / 10 else 0


def smoothed_figures(wind: Wind) -> tuple[str, ...]:
    """The figures that its `long_averages` would make wrong, unless the user trusts those."""
    if long_averages(wind) and not Trust.from_attrs(wind.attrs).covers("long_averages", sensor_of(wind)):
        return ("power_density", "weibull_A", "weibull_k")
    return ()


def refuse_long_averages(wind: Wind) -> None:
    """Send `long_averages` to the gate."""
    if hours := long_averages(wind):
        finding = Finding(sensor_of(wind), "long_averages", "refused", size=hours)
        gate.admit([finding], Trust.from_attrs(wind.attrs))
