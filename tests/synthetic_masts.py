"""Synthetic masts of any layout, whose true wind is known, and faults to plant in them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

# The boom of each cup by height, in degrees; None is a cup on top. Then the heights of the vanes.
LAYOUTS = {
    "opposite": ({40: (20, 200), 60: (20, 200), 80: (20, 200)}, (38, 78)),
    "right angle": ({30: (315, 45), 50: (315, 45), 60: (315, 45)}, (28, 47, 57)),
    "triangular": ({57: (75, 195), 99: (75, 195)}, (55, 97)),
    "top cup": ({40: (150,), 70: (150, 330), 100: (None,)}, (68, 96)),
    "three cups": ({50: (0, 120, 240), 90: (0, 120, 240)}, (88,)),
    "alternate": ({40: (70,), 60: (250,), 80: (70,), 100: (None,)}, (35, 95)),
}


def wander(rng, count, memory):
    """Noise of unit variance that forgets itself in `memory` steps."""
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=count), zi=[keep * rng.normal()])[0]


def turn(a, b):
    return (a - b + 180) % 360 - 180


@dataclass
class Mast:
    """`raw` is what the logger wrote. `speed` and `direction` are the truth by height."""

    raw: pd.DataFrame
    speed: dict
    direction: dict
    booms: dict

    def days(self, start, stop=np.inf):
        elapsed = (self.raw.index - self.raw.index[0]) / pd.Timedelta("1D")
        return np.asarray((elapsed >= start) & (elapsed < stop))

    def hold(self, vane, rows, jitter=0.0):
        noise = np.random.default_rng(1).normal(0, jitter, rows.sum())
        self.raw.loc[rows, vane] = ((self.raw[vane][rows].iloc[0] + noise) % 360).round(1)

    def frost(self, start, stop):
        rows = self.days(start - 0.2, stop + 0.05)
        self.raw.loc[rows, "T2m"] = -3.0 + 0.1 * (np.arange(rows.sum()) % 3)
        return self.days(start, stop)


def mast(layout="opposite", seed=0, days=120, step="10min", depth=0.2, width=10, noise=0.01, celsius=12):
    """A sound mast. Its cups differ in calibration, feel the flow round it, and lose `depth` behind it."""
    rng, (cups, vanes) = (
        np.random.default_rng(seed),
        LAYOUTS.get(layout) if isinstance(layout, str) else layout,
    )
    hour = pd.Timedelta("1h") / pd.Timedelta(step)
    index = pd.date_range("2021-09-01", periods=int(days * 24 * hour), freq=step, name="time")
    count = len(index)

    def slow(hours):
        return wander(rng, count, hours * hour)

    u, v = (mean + 5 * slow(30) + 0.6 * slow(0.5) for mean in rng.normal(0, 2, 2))
    speed, direction = np.hypot(u, v), np.degrees(np.arctan2(-u, -v))
    night, winter = (
        np.cos(2 * np.pi * index.hour.to_numpy() / 24),
        np.cos(2 * np.pi * index.day_of_year.to_numpy() / 365),
    )
    exponent = 0.18 + 0.07 * night + 0.03 * winter + 0.05 * np.sin(2 * np.radians(direction)) + 0.06 * slow(8)
    veer = 0.06 + 0.05 * night + 0.05 * slow(8)
    speeds = {h: speed * (h / 80) ** exponent * (1 + 0.015 * slow(0.2)) for h in cups}
    directions = {h: (direction + veer * (h - 80)) % 360 for h in (*cups, *vanes)}
    columns, booms = {}, {}
    for height, bearings in cups.items():
        for letter, boom in zip("ABC", bearings, strict=False):
            felt = 1 + rng.uniform(-0.007, 0.007) + noise * slow(0.1)
            if boom is not None:
                off = turn(directions[height], boom + 180)
                felt *= 1 - depth * (1 + 0.1 * slow(1)) * np.exp(-0.5 * (off / width) ** 2)
                felt *= 1 - 0.05 * depth * np.cos(2 * np.radians(off))
            name = f"WS{height}m{letter}"
            columns[name], booms[name] = (
                np.maximum(speeds[height] * felt + 0.03 * slow(0.1), 0.3).round(2),
                boom,
            )
    for height in vanes:
        columns[f"WD{height}m"] = ((directions[height] + rng.uniform(-2, 2) + slow(0.2)) % 360).round(1) % 360
    columns["T2m"] = (celsius - 4 * winter - 2 * night + 2 * slow(60)).round(1)
    return Mast(pd.DataFrame(columns, index), speeds, directions, booms)
