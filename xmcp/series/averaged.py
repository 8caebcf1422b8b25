"""Whether a model's columns hold values of the moment, or averages in which opposite winds have cancelled."""

import numpy as np

from xmcp.core.errors import McpError
from xmcp.series.choose_sensors import Choice, lead_of
from xmcp.series.containers import SensorTable
from xmcp.series.names import Sensor
from xmcp.series.time import label_evidence
from xmcp.series.time.steps import DAY, HOUR, TimeGrid

_SHORTEST_CANCELLING = 3 * HOUR  # within less, the wind turns too little to shorten the mean vector


def refuse_mean_components(table: SensorTable, chosen: Choice, time_grid: TimeGrid) -> None:
    """Refuse a speed that is the length of averaged components, which is less than the mean speed."""
    lead = lead_of(chosen)
    if "speed" in chosen:
        cancelled = time_grid.length >= DAY and _is_length_of_components(table, lead)
    else:
        cancelled = time_grid.length >= _SHORTEST_CANCELLING
    if cancelled and (_was_coarsened(table, time_grid) or _are_means(table, lead, time_grid)):
        raise McpError(
            f"the speed would come from components ({lead.name!r}) that are averages over {time_grid.step}. "
            "Winds from opposite sides cancel in those, so it would be too low. Average with .mcp.resample() "
            "on the original data, or use the product's own mean speed. If they are values of the moment, "
            "give the speed np.hypot(u, v) in their place."
        )


def are_instants(table: SensorTable, sensor: Sensor, time_grid: TimeGrid) -> bool:
    """Whether a column holds a model's values of the moment, and nobody has averaged them."""
    if time_grid.label != "center" or time_grid.length > 6 * HOUR or _was_coarsened(table, time_grid):
        return False
    return label_evidence.are_instants(sensor.name, table.attrs_of(sensor.name))


def _is_length_of_components(table: SensorTable, speed: Sensor) -> bool:
    names = [next((s.name for s in table.sensors if s.role == role), None) for role in ("u", "v")]
    if None in names:
        return False
    u, v, length = (table.values(name) for name in (*names, speed.name))
    if u is None or v is None or length is None or {u.dtype.kind, v.dtype.kind, length.dtype.kind} != {"f"}:
        return False
    return u.shape == v.shape == length.shape and np.allclose(np.hypot(u, v), length, 1e-5, equal_nan=True)


def _are_means(table: SensorTable, sensor: Sensor, time_grid: TimeGrid) -> bool:
    """Whether u and v at a step of some hours are averages. At half a day or more they nearly always are."""
    attrs = table.attrs_of(sensor.name)
    methods, resampled = str(attrs.get("cell_methods")), getattr(table.index, "freqstr", None) is not None
    if label_evidence.was_thinned(table.index) and not methods.endswith("time: mean"):
        return False
    if time_grid.length >= 12 * HOUR:
        return resampled or "time: point" not in methods
    if label_evidence.are_instants(sensor.name, attrs):
        # A model's own instants are centred, and fall on multiples of their step.
        return time_grid.label == "start" or label_evidence.at_midpoints(table.index, time_grid.length, HOUR)
    return "time: mean" in methods or (resampled and label_evidence.is_merra(sensor.name, attrs))


def _was_coarsened(table: SensorTable, time_grid: TimeGrid) -> bool:
    """Whether the step is longer than the attributes say, and not just by taking every nth row."""
    try:
        recorded = TimeGrid.from_step(table.source.attrs.get("time_step")).length
    except McpError:
        return False
    return time_grid.length > 1.5 * recorded and not label_evidence.was_thinned(table.index)
