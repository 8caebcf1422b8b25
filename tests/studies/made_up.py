"""Small synthetic records for the studies' tests."""

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.checks import finding


def pair(seed=0, step="3h", holes=True):
    """A year of site, and three of its reference. The site is calm in light winds, so that lines are clipped.

    Easterlies blow in one week of May only, so a gap there leaves their sector thin.
    """
    rng = np.random.default_rng(seed)
    time = pd.date_range("2019-01-01", "2021-12-31 23:59", freq=step, name="time")
    speed = 8 * rng.weibull(2, len(time))
    direction = (110 + 320 * rng.random(len(time))) % 360
    east = (time.month == 5) & (time.day <= 7)
    direction[east] = 80 + 20 * rng.random(east.sum())
    reference = pd.DataFrame({"wind_speed": speed, "wind_direction": direction}, time)
    gain = 1.2 + 0.2 * np.sin(np.radians(direction)) + 0.08 * np.cos(time.day_of_year.to_numpy() / 58)
    site = pd.DataFrame(
        {
            "wind_speed": np.maximum(gain * speed - 2.5 + rng.normal(size=len(time)), 0),
            "wind_direction": (direction + 8 + 10 * rng.normal(size=len(time))) % 360,
        },
        time,
    ).loc["2020"]
    if holes:
        site.loc["2020-02-10":"2020-02-19"] = np.nan
        site.loc["2020-09-01":"2020-09-02", "wind_speed"] = np.nan
        reference.loc["2020-07-03":"2020-07-06"] = np.nan
        reference.loc["2020-05-20":"2020-05-21", "wind_direction"] = np.nan
    return site, reference


def yearly_weights(speed):
    """What each value of a series counts for when every calendar month counts by its days."""
    days = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])[speed.index.month - 1]
    return (days / speed.groupby(speed.index.month).transform("count") / 365.25).where(speed.notna(), 0)


def yearly_mean(speed):
    return float((speed * yearly_weights(speed)).sum())


def causes(result):
    return [(each.cause, each.action) for each in finding.from_attrs(result.attrs)]


def stacked(frames, dim):
    """DataFrames as one Dataset with another dimension."""
    return xr.concat([frame.to_xarray() for frame in frames], pd.Index(range(len(frames)), name=dim))


def check_result(result, call, folder):
    """Units, history, and a file that reads back the same."""
    assert f"{call}(" in result.attrs["history"].splitlines()[-1]
    for name, variable in result.data_vars.items():
        assert variable.attrs["long_name"]
        assert "units" in variable.attrs or variable.dtype.kind in "mM", name
    result.to_netcdf(folder / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(folder / "result.nc"), result)
