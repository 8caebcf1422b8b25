"""Synthetic inputs for the timings. Running this file writes them, once, to `harness.SCRATCH` (1.7 GB)."""

import numpy as np
import pandas as pd
import xarray as xr
from harness import SCRATCH
from scipy.signal import lfilter

import xmcp

REFERENCES = ("reference", "reference_2", "reference_3", "reference_4")


def noise(rng: np.random.Generator, count: int, memory: float) -> np.ndarray:
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=count))


def tables(scale: int) -> dict[str, pd.DataFrame]:
    """A whole `mast` and its top `cup` for `scale` years, and four references for twenty times as long.

    `record` is that cup by the hour for twice as long. All are unlike the tutorial's data: a local time zone,
    rounded values, scattered holes, and references of float32 components on the half hour.
    """
    rng = np.random.default_rng(scale)
    hours = pd.date_range(end="2025-06-30 23:30", periods=scale * 20 * 8766, freq="h", name="time")

    def gusts(count: int, memory: float) -> np.ndarray:
        return noise(rng, count, memory) + 1j * noise(rng, count, memory)

    weather = 2.5 - 1j + 5 * gusts(len(hours), 30)
    made = {}
    for name, scatter in zip(REFERENCES, (0.8, 1.3, 1.1, 1.5), strict=True):
        wind = weather + scatter * gusts(len(hours), 5)
        made[name] = pd.DataFrame({"u50": wind.real, "v50": wind.imag}, hours, dtype="float32")

    recent = weather[-2 * scale * 8766 :]
    count = 6 * len(recent)
    wind = np.interp(np.arange(count), 6 * np.arange(len(recent)) + 2.5, recent) + 0.9 * gusts(count, 12)
    index = pd.date_range(end="2025-06-30 23:50", periods=count, freq="10min", tz="UTC", name="time")
    columns = {}
    for height in (90, 70, 45):
        free = np.abs(wind) * (height / 50) ** (0.16 + 0.03 * noise(rng, count, 20))
        for boom in "NS":
            columns[f"Spd{height}m{boom}"] = free * rng.normal(1, 0.008, count)
            columns[f"Spd{height}m{boom}Std"] = (0.2 + 0.1 * free) * rng.lognormal(0, 0.15, count)
    for height in (88, 43):
        columns[f"Dir{height}m"] = (270 - np.angle(wind, deg=True) + rng.normal(0, 2, count)).round() % 360
    columns |= {"T2m": 9 + 6 * noise(rng, count, 400), "P2m": 995 + 9 * noise(rng, count, 600)}
    mast = pd.DataFrame(columns, index.tz_convert("Europe/Madrid")).round(2)
    mast = mast.mask(rng.random(mast.shape) < 0.01)[noise(rng, count, 500) < 1.9]
    cup, campaign = mast[["Spd90mN", "Spd90mNStd", "Dir88m"]], slice(index[count // 2], None)
    return made | {"mast": mast[campaign], "cup": cup[campaign], "record": cup.mcp.resample("1h")}


def saved_tables(scale: int) -> dict[str, pd.DataFrame]:
    """The `tables` from their file, which takes less memory than making them."""
    return pd.read_pickle(SCRATCH / f"tables{scale}.pickle")


def saved_grid(side: int, years: int = 20) -> xr.Dataset:
    """The last so many years of a square grid, lazily from its monthly files."""
    files = sorted((SCRATCH / f"grid{side}").glob("*.nc"))[-12 * years :]
    return xr.open_mfdataset(files, data_vars="all", compat="no_conflicts")


def write_grid(side: int) -> None:
    """Twenty hourly years laid out as ERA5 is: the tutorial's wind in every cell, with noise of its own."""
    folder, rng = SCRATCH / f"grid{side}", np.random.default_rng(0)
    if len(list(folder.glob("*.nc"))) == 240:
        return
    folder.mkdir(parents=True, exist_ok=True)
    point = xmcp.tutorial.grid()[["u100", "v100"]].isel(latitude=1, longitude=1, drop=True)
    cells = {"latitude": 55 - 0.25 * np.arange(side), "longitude": -8 + 0.25 * np.arange(side)}
    for month, part in point.resample(valid_time="MS"):
        spread = part.expand_dims(cells).transpose("valid_time", ...)
        for variable in spread.values():
            variable.values = variable.values + rng.standard_normal(variable.shape, np.float32)
        spread.to_netcdf(folder / f"{pd.Timestamp(month):%Y-%m}.nc")


if __name__ == "__main__":
    for side in (8, 32):
        write_grid(side)
    for scale in (1, 10):
        pd.to_pickle(tables(scale), SCRATCH / f"tables{scale}.pickle")
