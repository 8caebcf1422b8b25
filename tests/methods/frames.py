"""A small synthetic site and its references, as users hold them."""

import numpy as np
import pandas as pd
import xarray as xr
from methods.array_level import noise, persistent, wind

import xmcp  # noqa: F401 (registers the accessor)

TIME = pd.date_range("2021-01-10", periods=1200, freq="h", name="time")
CAMPAIGN = slice(300, 900)


def frame(speed, direction=None, time=TIME):
    """Trusted, so that no check takes a planted relation for a fault."""
    columns = {"wind_speed": speed, "wind_direction": direction}
    return pd.DataFrame(
        {name: values for name, values in columns.items() if values is not None}, time
    ).mcp.trust()


def seen(wind, scatter, seed):
    """The wind with an error in each component, as a reference at some distance has."""
    rng = np.random.default_rng(100 + seed)
    error = persistent(rng, len(wind), 0.7) + 1j * persistent(rng, len(wind), 0.7)
    vector = wind.wind_speed * np.exp(1j * np.radians(wind.wind_direction)) + scatter * error
    return frame(np.abs(vector), np.angle(vector, deg=True) % 360, wind.index)


def site_of(reference):
    """A site that is windier in the east, and veered by about 12°."""
    x, direction = reference.wind_speed.to_numpy(), reference.wind_direction.to_numpy()
    speed = np.abs(x * (1.1 + 0.1 * np.sin(np.radians(direction))) + 0.6 * noise(len(x)))
    return frame(speed, (direction + 12 + 4 * noise(len(x), 2)) % 360, reference.index)


REFERENCE = frame(wind(len(TIME))[0], (np.arange(len(TIME)) * 3.7 + 10 * noise(len(TIME), 3)) % 360)
TRUTH = site_of(REFERENCE)
SITE = TRUTH[CAMPAIGN]
SECOND = frame(np.abs(0.8 * REFERENCE.wind_speed + 0.5 * noise(len(TIME), 4)), REFERENCE.wind_direction)
GRID = xr.concat([REFERENCE.to_xarray(), SECOND.to_xarray()], pd.Index([10, 20], name="cell"))
