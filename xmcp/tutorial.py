"""Synthetic data to try xmcp on: a mast, an ERA5-shaped grid round it, and the mast's true long-term wind.

Nothing here was measured, and nothing is downloaded. One seed makes one world, which the functions
show parts of. Its weather has seasons, windy and calm years, and lasts for days. The site adds speed-ups
and veer by direction, a daily cycle, and wind of its own that the grid does not see.

>>> mast, era5 = xmcp.tutorial.mast(), xmcp.tutorial.reference()
>>> estimate = mast.mcp.long_term(era5).wind_speed.mean()
>>> true = xmcp.tutorial.truth().wind_speed.mean()
"""

from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import check_count
from xmcp.series.export import export, to_dataset
from xmcp.series.grid import places
from xmcp.series.standard import standardise

__all__ = ["LATITUDE", "LONGITUDE", "grid", "mast", "power_curve", "reference", "truth", "whole_mast"]

LATITUDE, LONGITUDE = 53.3, -6.2
"""Where the synthetic mast stands, in degrees north and east."""

_FIRST, _LAST, _CAMPAIGN = "2005-01-01", "2024-12-31 23:00", slice("2023-01-01", "2024-06-30")
_LATITUDES, _LONGITUDES = np.array([53.5, 53.25, 53.0]), np.array([-6.5, -6.25, -6.0])


def mast(seed: int = 0) -> pd.DataFrame:
    """A synthetic 100 m mast: 18 months of 10-minute means from January 2023, with holes and absent rows.

    The columns are `Spd100m`, `Spd100mStd`, `Spd80m` and `Spd80mStd` in m/s, and `Dir98m` in degrees.
    The two anemometers mostly fail at different times.
    """
    hourly, rng = _site(seed).loc[_CAMPAIGN], _generator(seed, "mast")
    index, speed, direction = _ten_minutes(hourly, rng)
    count = len(index)
    lower = speed * 0.8 ** (
        0.17 + 0.05 * np.cos(2 * np.pi * index.hour.to_numpy() / 24) + 0.04 * _noise(rng, count, 18)
    )
    std = (0.25 + 0.09 * speed) * np.exp(0.15 * _noise(rng, count, 3))
    columns = {
        "Spd100m": speed,
        "Spd100mStd": std,
        "Spd80m": lower,
        "Spd80mStd": std * (1.03 + 0.03 * _noise(rng, count, 1)),
    }
    frame = pd.DataFrame({**columns, "Dir98m": circle.wrap(direction.round(1))}, index).round(3)

    frame.loc["2023-02-06":"2023-02-26", ["Spd100m", "Spd100mStd"]] = np.nan
    frame.loc["2023-12-10":"2023-12-13"] = np.nan
    for sensor in (["Spd100m", "Spd100mStd"], ["Spd80m", "Spd80mStd"], ["Dir98m"]):
        for start in rng.integers(144, count - 288, 12):
            frame.loc[index[start : start + rng.integers(1, 72)], sensor] = np.nan
    frame = frame.drop(frame.loc["2023-08-14":"2023-08-22"].index)
    units = dict.fromkeys(columns, "m/s") | {"Dir98m": "degree"}
    frame.attrs = {"units": units, "time_label": "start", **_labels("mast", seed)}
    frame.attrs.update(latitude=LATITUDE, longitude=LONGITUDE)
    return frame


def whole_mast(seed: int = 0) -> pd.DataFrame:
    """A synthetic mast with paired booms and planted faults, at the same site and times as `mast`.

    Cups at 100, 80 and 60 m stand on booms A (towards 300°) and B (120°): `Spd100mA`, `Spd100mAStd` and so
    on, in m/s. The vanes are `Dir98m` and `Dir58m`, with `Dir98mStd` and `Dir58mStd`. `T2m` is in °C, `P2m`
    in hPa and `RH2m` in per cent. The faults, which `profile` finds:

    - The mast takes up to 18 % from each cup that is behind it.
    - Ice drags the cups and holds the vanes on 20 January 2023, and from 8 to 9 January 2024.
    - `Spd100mB` is dead from 6 to 26 February 2023.
    - `Spd80mB` reads 5 % low from March 2024.
    - `Dir98m` is dead from May 2024, but jitters.

    The logger was off from 14 to 22 August 2023.
    """
    return _whole_mast(_checked(seed)).copy()


def power_curve() -> pd.Series:
    """The power in kW of a synthetic 4.2 MW turbine, at every 0.5 m/s up to its cut-out at 25 m/s.

    It is that of a 136 m rotor with a power coefficient of 0.45, in air of 1.225 kg/m³, from a cut-in at
    3 m/s, and rounded off towards the rated power.
    """
    speed = np.arange(0, 25.5, 0.5)
    unlimited = 0.45 * 1.225 / 2 * np.pi * 68**2 * np.maximum(speed**3 - 2.5**3, 0) / 1000
    power = unlimited / (1 + (unlimited / 4200) ** 8) ** (1 / 8)
    curve = pd.Series(power.round(), pd.Index(speed, name="wind_speed"), name="power")
    curve.attrs = {"units": "kW", "title": "Synthetic power curve of xmcp.tutorial"}
    return curve


def grid(seed: int = 0) -> xr.Dataset:
    """A synthetic grid laid out as an ERA5 download: 3 × 3 cells of 0.25°, hourly from 2005 to 2024.

    It holds `u100`, `v100`, `u10` and `v10` in m/s, and the temperature `t2m` in K.
    """
    return _grid(_checked(seed)).copy(deep=True)


def reference(seed: int = 0) -> xr.Dataset:
    """The synthetic grid's 100 m wind at the mast, as ``grid().mcp.at(LATITUDE, LONGITUDE)`` gives it."""
    return _reference(_checked(seed)).copy(deep=True)


def truth(seed: int = 0) -> pd.DataFrame:
    """The synthetic site's true hourly wind at 100 m over the grid's twenty years, in m/s and degrees."""
    frame = _site(_checked(seed)).copy()
    frame.attrs = {"units": {"wind_speed": "m/s"}, "heights": {"wind_speed": 100.0}, **_labels("truth", seed)}
    return export(standardise(frame))


def _checked(seed: int) -> int:
    check_count("seed", seed, 0)
    return seed


def _labels(name: str, seed: int) -> dict[str, str]:
    return {
        "title": f"Synthetic {name} of xmcp.tutorial",
        "history": f"synthetic data: xmcp.tutorial.{name}(seed={seed})",
    }


def _generator(seed: int, part: str) -> np.random.Generator:
    return np.random.default_rng([_checked(seed), *part.encode()])


def _noise(rng: np.random.Generator, count: int, memory: float) -> Array:
    """Autoregressive noise of unit variance, whose correlation falls to 1/e in `memory` steps."""
    from scipy.signal import lfilter

    keep = np.exp(-1 / memory)
    return np.asarray(
        lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=count), zi=[keep * rng.normal()])[0]
    )


def _gusts(rng: np.random.Generator, count: int, memory: float) -> Array:
    """A horizontal wind of such noise, as u + iv."""
    return _noise(rng, count, memory) + 1j * _noise(rng, count, memory)


@lru_cache(maxsize=1)
def _weather(seed: int) -> tuple[pd.DatetimeIndex, Array, Array]:
    """The hours, the large-scale wind on each as u + iv, and the season: 1 in mid-January, -1 in July."""
    time, rng = pd.date_range(_FIRST, _LAST, freq="h"), _generator(seed, "weather")
    winter = np.cos(2 * np.pi * (time.day_of_year.to_numpy() - 15) / 365.25)
    strength = 1 + 0.17 * winter + 0.04 * _noise(rng, len(time), 24 * 365)
    return time, strength * (3.2 + 1.9j + 5.3 * _gusts(rng, len(time), 40)), winter


@lru_cache(maxsize=1)
def _grid(seed: int) -> xr.Dataset:
    (time, wind, winter), rng = _weather(seed), _generator(seed, "grid")
    north, east = np.meshgrid((_LATITUDES - LATITUDE) / 0.25, (_LONGITUDES - LONGITUDE) / 0.25, indexing="ij")
    # The weather differs more the further a cell is from the mast, and the east is windier.
    slopes = [
        (_gusts(rng, len(time), 8)[:, None, None] * offset).astype(np.complex64) for offset in (north, east)
    ]
    field = ((wind + 0.5 * _gusts(rng, len(time), 6))[:, None, None] + 0.9 * sum(slopes)) * (1 + 0.05 * east)
    day = -np.cos(2 * np.pi * (time.hour.to_numpy() - 2) / 24)
    low = field * (np.exp(0.1j) * (0.7 + 0.04 * day))[:, None, None]
    warmth = 283 - 5.5 * winter + 2 * day + 2.5 * _noise(rng, len(time), 60)
    variables = {"t2m": (warmth[:, None, None] - 0.2 * north, "K", "2 metre temperature")}
    for height, level in ((100, field), (10, low)):
        for name, part in (("u", level.real), ("v", level.imag)):
            variables[f"{name}{height}"] = part, "m s**-1", f"{height} metre {name.upper()} wind component"
    dims = ("valid_time", "latitude", "longitude")
    return xr.Dataset(
        {
            name: (dims, v.astype(np.float32), {"units": unit, "long_name": text})
            for name, (v, unit, text) in variables.items()
        },
        {
            "valid_time": time,
            "latitude": ("latitude", _LATITUDES, {"units": "degrees_north"}),
            "longitude": ("longitude", _LONGITUDES, {"units": "degrees_east"}),
        },
        _labels("grid", seed),
    )


@lru_cache(maxsize=1)
def _reference(seed: int) -> xr.Dataset:
    return to_dataset(places.at(_grid(seed), LATITUDE, LONGITUDE, "linear", standardise))


@lru_cache(maxsize=1)
def _site(seed: int) -> pd.DataFrame:
    """The true mean wind of each hour, stamped at its start."""
    (time, wind, _), rng = _weather(_checked(seed)), _generator(seed, "site")
    time, wind = time[:-1], (wind[:-1] + wind[1:]) / 2
    local = wind + 1.2 * _gusts(rng, len(time), 4)
    direction = circle.from_components(local.real, local.imag)
    angle = np.radians(direction)
    speed_up = 0.94 + 0.1 * np.cos(2 * (angle - np.radians(250))) + 0.05 * np.sin(angle)
    daily = 1 + 0.05 * np.cos(2 * np.pi * (time.hour.to_numpy() - 14) / 24)
    speed = np.abs(local) * speed_up * daily * (1 + 0.02 * _noise(rng, len(time), 24 * 30))
    veered = circle.wrap(direction + 6 + 7 * np.sin(2 * angle))
    return pd.DataFrame({"wind_speed": speed, "wind_direction": veered}, time.rename("time"))


def _ten_minutes(hourly: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DatetimeIndex, Array, Array]:
    """Stamps, speeds and directions every ten minutes, from the true hourly wind."""
    count = 6 * len(hourly)
    index = pd.date_range(hourly.index[0], periods=count, freq="10min", name="time")

    def within_the_hour(values: Array) -> Array:
        return np.asarray(values.reshape(-1, 6) - values.reshape(-1, 6).mean(1, keepdims=True)).ravel()

    # Each hour's six values average to the true hourly speed.
    mean = hourly["wind_speed"].to_numpy()
    trend = np.interp(np.arange(count), 6 * np.arange(len(mean)) + 2.5, np.log(mean + 0.5))
    speed = mean.repeat(6) * (1 + within_the_hour(np.tanh(trend - np.log(mean + 0.5).repeat(6)) / 2))
    speed *= 1 + within_the_hour(0.06 * _noise(rng, count, 2)).clip(-0.9)
    speed *= (mean / speed.reshape(-1, 6).mean(1)).repeat(6)
    direction = hourly["wind_direction"].to_numpy().repeat(6) + within_the_hour(4 * _noise(rng, count, 2))
    return index, speed, direction


@lru_cache(maxsize=1)
def _whole_mast(seed: int) -> pd.DataFrame:
    rng = _generator(seed, "whole mast")
    index, speed, direction = _ten_minutes(_site(seed).loc[_CAMPAIGN], rng)
    count = len(index)

    def during(start: str, stop: str = _LAST) -> Array:
        return np.asarray((index >= start) & (index < stop))

    iced = during("2023-01-20 03:00", "2023-01-20 20:00") | during("2024-01-08 18:00", "2024-01-09 14:00")
    night = np.cos(2 * np.pi * index.hour.to_numpy() / 24)
    exponent = 0.17 + 0.05 * night + 0.04 * np.sin(np.radians(direction)) + 0.04 * _noise(rng, count, 18)
    std = (0.25 + 0.09 * speed) * np.exp(0.15 * _noise(rng, count, 3))
    columns = {}
    for height in (100, 80, 60):
        free = speed * (height / 100) ** exponent * (1 + 0.01 * (height < 100) * _noise(rng, count, 1))
        for boom, bearing, drag in (("A", 300, 0.55), ("B", 120, 0.75)):
            wake = np.exp(-0.5 * (circle.difference(direction, np.array(bearing + 180)) / 11) ** 2)
            cup = free * (1 - 0.18 * wake) * np.where(iced, drag, 1) * (1 + 0.005 * _noise(rng, count, 1))
            columns[f"Spd{height}m{boom}"] = cup
            columns[f"Spd{height}m{boom}Std"] = std * (1 + 0.5 * wake) * (1 + 0.02 * _noise(rng, count, 1))
    columns["Spd80mB"] *= np.where(during("2024-03-01"), 0.95, 1)
    for name in ("Spd100mB", "Spd100mBStd"):
        columns[name][during("2023-02-06", "2023-02-27")] = 0
    for height, veer in ((98, 0), (58, -3)):
        held = iced | (during("2024-05-01") & (height == 98))
        vane = direction + veer + (height < 98) * _noise(rng, count, 3)
        last_free = np.maximum.accumulate(np.where(held, 0, np.arange(count)))
        jitter = np.where(iced, 0.1, 1) * rng.uniform(-1, 1, count)
        columns[f"Dir{height}m"] = circle.wrap((vane[last_free] + held * jitter).round(1))
        columns[f"Dir{height}mStd"] = np.where(held, np.abs(jitter) / 2, np.degrees(0.8 * std / (speed + 1)))

    hourly = _grid(seed)["t2m"][:, 1, 1].to_series().loc[_CAMPAIGN].to_numpy(float) - 273.15
    mild = np.interp(np.arange(count), 6 * np.arange(len(hourly)), hourly) + 0.4 * _noise(rng, count, 12)
    frost = np.minimum(3 * np.convolve(iced, np.full(145, 1 / 145), "same"), 1)
    columns["T2m"] = mild * (1 - frost) + frost * (-2 + 0.3 * _noise(rng, count, 12))
    columns["P2m"] = 1003 - 0.5 * speed + 9 * _noise(rng, count, 6 * 24 * 5)
    columns["RH2m"] = np.minimum(80 + 8 * night + 20 * frost + 7 * _noise(rng, count, 72), 100)

    frame = pd.DataFrame(columns, index).round(3)[~during("2023-08-14", "2023-08-23")]
    units = {name: "degree" if name.startswith("Dir") else "m/s" for name in columns}
    units |= {"T2m": "degC", "P2m": "hPa", "RH2m": "%"}
    frame.attrs = {"units": units, "time_label": "start", **_labels("whole_mast", seed)}
    frame.attrs.update(latitude=LATITUDE, longitude=LONGITUDE)
    return frame
