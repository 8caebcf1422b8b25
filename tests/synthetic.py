"""Small synthetic series for tests, with relations planted in them."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

SLOPES = np.array([1.1, 0.9, 0.8, 1.0, 1.2, 1.05, 0.95, 0.85, 1.15, 1.0, 0.9, 1.1])


def frame(speed, direction=None, start="2020-01-01", freq="h"):
    columns = {"wind_speed": np.asarray(speed, float)}
    if direction is not None:
        columns["wind_direction"] = np.asarray(direction, float)
    return pd.DataFrame(columns, pd.date_range(start, periods=len(speed), freq=freq, name="time"))


def weather(hours=24 * 730, seed=0, start="2019-01-01", freq="h"):
    """A persistent wind from every direction."""
    rng = np.random.default_rng(seed)
    u, v = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=(2, hours))) * 6 + [[1.5], [1.0]]
    return frame(np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360, start, freq)


def sector_of(direction, count=12):
    return ((np.asarray(direction) + 180 / count) // (360 / count) % count).astype(int)


def site_of(reference, noise=0.8, offset=0.5, veer=10.0, seed=1, period=slice("2020-01-01", "2020-10-31")):
    """A campaign whose speed is a line of the reference's in each sector."""
    rng, part = np.random.default_rng(seed), reference.loc[period]
    speed = (
        SLOPES[sector_of(part.wind_direction)] * part.wind_speed + offset + noise * rng.normal(size=len(part))
    )
    direction = (part.wind_direction + veer + 5 * noise * rng.normal(size=len(part))) % 360
    return pd.DataFrame({"wind_speed": speed.clip(lower=0), "wind_direction": direction})


def grid_of(reference, seed=2, shape=(2, 3)):
    """An ERA5-shaped grid whose cells are the reference with noise."""
    rng, angle = np.random.default_rng(seed), np.radians(reference.wind_direction.to_numpy())
    dims = ("time", "latitude", "longitude")
    variables = {
        name: (
            dims,
            (-reference.wind_speed.to_numpy() * part)[:, None, None]
            + rng.normal(size=(len(reference), *shape)),
            {"units": "m s**-1"},
        )
        for name, part in (("u100", np.sin(angle)), ("v100", np.cos(angle)))
    }
    coords = {"latitude": 55 - 0.25 * np.arange(shape[0]), "longitude": 7 + 0.25 * np.arange(shape[1])}
    return xr.Dataset(variables, {"time": reference.index, **coords})


def turn(a, b):
    """The signed angle from b to a."""
    return (np.asarray(a) - np.asarray(b) + 180) % 360 - 180


class NoCompute:
    """A dask scheduler that fails a test on any compute."""

    def __call__(self, *args, **kwargs):
        raise AssertionError("dask computed something")


def counting(dataset, chunk):
    """The Dataset in time chunks, and the set that collects the number of each chunk that is read."""
    read = set()

    def note(block, block_id=None):
        read.add(block_id[0])
        return block

    lazy = dataset.chunk(time=chunk)
    return lazy.map(lambda v: v.copy(data=v.data.map_blocks(note, meta=v.data._meta)), keep_attrs=True), read
