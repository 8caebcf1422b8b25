"""Through random chains of everyday pandas and xarray steps, a series gives the same answer or a message.

The answers are known without xmcp: they are the plain figures of the synthetic data that went in.
"""

import io
import pickle
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import grid_of, site_of, weather

from xmcp import McpError, McpWarning

KNOT = 1852 / 3600
WEATHER = weather(24 * 60, start="2020-01-01")
SITE = site_of(WEATHER).round(2)
SPEEDS = ("wind_speed", "ws", "wind_speed_a", "Spd80m", "u100")


def speed_of(data):
    return next(name for name in SPEEDS if name in data)


def renamed(names):
    return lambda data: data.rename(columns=names)


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(**options)), index_col=0, parse_dates=True)


def only(data, *names):
    return data[[name for name in data if name in (*SPEEDS, "v100", *names)]]


ANY = {
    "copy": lambda x: x.copy(),
    "pickle": lambda x: pickle.loads(pickle.dumps(x)),
    "times one": lambda x: x * 1,
    "where": lambda x: x.where(x.notnull()),
    "float32": lambda x: x.astype("float32"),
    "round": lambda x: x.round(2),
    "wind": lambda x: x.mcp.wind(),
    "to_dataset": lambda x: x.mcp.to_dataset(),
    "to_dataframe": lambda x: x.mcp.to_dataframe(),
    "mcp.resample": lambda x: x.mcp.resample("1D", min_coverage=0.5),
}
PANDAS = {
    "shuffle": lambda x: x.sample(frac=1, random_state=0),
    "cut and join": lambda x: pd.concat([x.iloc[len(x) // 2 :], x.iloc[: len(x) // 2 + 3]]),
    "dropna": lambda x: x.dropna(),
    "to a zone": lambda x: (x if x.index.tz else x.tz_localize("UTC")).tz_convert("Etc/GMT-3"),
    "to_xarray": lambda x: x.to_xarray(),
    "3-hour means": lambda x: x.resample("3h").mean(),
    "daily means": lambda x: x.resample("D").mean(),
    "convert_dtypes": lambda x: x.convert_dtypes(),
}
FRAME = {
    "select": lambda x: only(x, "wind_direction"),
    "select with source": lambda x: only(x, "source"),
    "one column": lambda x: x[speed_of(x)],
    "rename": renamed({"wind_speed": "ws", "wind_direction": "wd"}),
    "rename the flag": renamed({"source": "flag"}),
    "add_suffix": lambda x: x.add_suffix("_a") if "wind_speed" in x else x,
    "add a column": lambda x: x.assign(month=x.index.month),
    "join": lambda x: x.join(pd.Series(1.5, x.index.unique(), name=f"other{x.shape[1]}")),
    "reset_index": lambda x: x.reset_index().set_index("time"),
    "CSV": through_csv,
    "rounded CSV": lambda x: through_csv(x, float_format="%.3f"),
}
XARRAY = {
    "chunk": lambda x: x.chunk(time=500),
    "reverse": lambda x: x.isel(time=slice(None, None, -1)),
    "cut and concat": lambda x: xr.concat([x.isel(time=slice(9)), x.isel(time=slice(9, None))], "time"),
    "3-hour means": lambda x: x.sortby("time").coarsen(time=3, boundary="trim").mean(),
    "daily means": lambda x: x.sortby("time").compute().resample(time="1D").mean(),
}
DATASET = {
    "select": lambda x: only(x, "wind_direction"),
    "one variable": lambda x: x[speed_of(x)],
    "rename": lambda x: x.rename({"wind_speed": "ws"} if "wind_speed" in x else {}),
    "xarray's to_dataframe": lambda x: x.drop_dims("bounds", errors="ignore").to_dataframe(),
}
STEPS = {
    pd.DataFrame: ANY | PANDAS | FRAME,
    pd.Series: ANY | PANDAS | {"to_frame": pd.Series.to_frame},
    xr.Dataset: ANY | XARRAY | DATASET,
    xr.DataArray: ANY | XARRAY | {"xarray's to_dataset": xr.DataArray.to_dataset},
}
HARMLESS = {"copy", "pickle", "wind", "to_dataset", "to_dataframe", "mcp.resample", "shuffle", "cut and join"}
HARMLESS |= {
    "to a zone",
    "reset_index",
    "chunk",
    "reverse",
    "cut and concat",
    "times one",
    "float32",
    "where",
}
# Without attributes only names and values are left, and these steps can leave neither a trace.
DROP_ATTRS = {"to_xarray", "CSV", "rounded CSV", "xarray's to_dataframe", "join"}
OURS = {"wind", "to_dataset", "to_dataframe", "mcp.resample"}


@cache
def start(kind):
    """A series, its mean speed, and the share of it that is not measured."""
    if kind == "filled":
        series = SITE.drop(SITE.loc["2020-01-21":"2020-02-09"].index).mcp.fill_gaps(WEATHER, sectors=4)
        return series, series.wind_speed.mean(), 1 / 3
    if kind == "predicted":
        series = SITE.iloc[:480].mcp.long_term(WEATHER, sectors=4, keep_measured=False)
        return series, series.wind_speed.mean(), 1
    if kind == "measured":
        return SITE.mcp.wind(), SITE.wind_speed.mean(), 0
    if kind == "knots":
        table = (SITE[["wind_speed"]] / KNOT).round(1).set_axis(["Spd80m"], axis=1)
        table.attrs = {"units": {"Spd80m": "knots"}}
        return table, SITE.wind_speed.mean(), 0
    cell = grid_of(WEATHER).isel(latitude=0, longitude=0)
    return cell, float(np.hypot(cell.u100, cell.v100).mean()), 0


def walk(kind, seed, allowed):
    """The names of the steps, the mean speed and unmeasured share at their end, and what xmcp said."""
    rng, taken = np.random.default_rng(seed), []
    with warnings.catch_warnings(record=True) as caught, xr.set_options(keep_attrs=True):
        warnings.simplefilter("always")
        data = start(kind)[0]
        caught.clear()
        try:
            for _ in range(rng.integers(1, 6)):
                steps = STEPS[type(data)]
                taken.append(str(rng.choice([name for name in steps if allowed(name, taken)])))
                data = steps[taken[-1]](data)
            series = data.mcp.wind()
            speed = np.asarray(series.wind_speed)
            if "source" not in series:  # no fit will take it
                return taken, np.nanmean(speed), np.nan, ["source"]
            source = np.asarray(series.source)
        except McpError as error:
            return taken, None, None, [str(error)]
    said = [str(warning.message) for warning in caught if warning.category is McpWarning]
    return taken, np.nanmean(speed), np.mean(source[np.isfinite(speed)] > 0), said


def leaves_a_trace(kind):
    """Whether a step may come next. docs/your-data.md names what nothing could tell afterwards."""

    def allowed(name, taken):
        chain = [*taken, name]
        if "to_xarray" in taken and {"convert_dtypes", "to a zone"} & set(taken) and name not in OURS:
            return False  # xarray itself can do little with pandas' nullable or zoned arrays
        if name == "3-hour means" and {"daily means", "mcp.resample", name} & set(taken):
            return False
        if kind == "knots":
            return name not in DROP_ATTRS or bool({"wind", "mcp.resample"} & set(taken))
        flag_gone = {"select", "one column", "one variable", "rename the flag"} & set(chain)
        return kind in ("measured", "components") or not (flag_gone and DROP_ATTRS & set(chain))

    return allowed


SEEDS = range(45)
KINDS = ["filled", "predicted", "measured", "knots", "components"]


@pytest.mark.parametrize("kind", KINDS)
def test_any_chain_gives_the_same_answer_or_names_the_cause(kind):
    right = 0
    for seed in SEEDS:
        taken, mean, share, said = walk(kind, seed, leaves_a_trace(kind))
        told = " ".join(said)
        if mean is None:
            assert re.search("component|no wind speed", told), (seed, taken, said)
            continue
        _, true_mean, true_share = start(kind)
        same_mean, same_share = abs(mean / true_mean - 1) < 0.01, abs(share - true_share) < 0.04
        assert same_mean or re.search("unit|component", told), (seed, taken, mean, said)
        assert same_share or "source" in told, (seed, taken, share, said)
        right += same_mean and same_share
    assert right > len(SEEDS) / 2


@pytest.mark.parametrize("kind", KINDS)
def test_harmless_chains_give_the_same_answer_and_no_message(kind):
    for seed in SEEDS[::3]:
        taken, mean, share, said = walk(kind, seed, lambda name, _: name in HARMLESS)
        assert not said, (seed, taken)
        assert (mean, share) == pytest.approx(start(kind)[1:], rel=0.01, abs=0.04), (seed, taken)
