"""One mast against 17.5 hourly years: xmcp beside windkit and brightwind, and the cost of importing it."""

import subprocess
import sys
import warnings

import brightwind
import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, Targets, seconds
from windkit.ltc import LinRegMCP
from windkit.spatial import create_point

import xmcp  # noqa: F401 (registers the accessor)

SPEED, DIRECTION = "WS50m_m/s", "WD50m_deg"
MAST = pd.read_csv(DATA / "mast/demo_mast.csv.gz", index_col=0, parse_dates=True)[["Spd80mN", "Dir78mS"]]
MERRA = pd.read_csv(DATA / "reanalysis/merra2_demo_NW.csv.gz", index_col=0, parse_dates=True)
POINT = create_point([-6.2], [53.3], [80.0], 4326)
TRUSTED = MAST.mcp.trust(), MERRA[[SPEED, DIRECTION]].mcp.trust()


def by_default() -> pd.Series:
    """The checks, the search for a lag, alignment, `auto`'s speed and direction, and the air."""
    return MAST.mcp.long_term(MERRA)["wind_speed"]


def as_a_line(keep_measured: bool = True) -> pd.Series:
    """Alignment, and the peers' regression of speed, with direction."""
    return TRUSTED[0].mcp.long_term(TRUSTED[1], keep_measured=keep_measured, method="linear", lag=0)[
        "wind_speed"
    ]


def as_windkit(speed: pd.Series, direction: pd.Series) -> xr.Dataset:
    columns = {"wind_speed": speed, "wind_direction": direction}
    variables = {
        name: (("time", "point"), values.to_numpy(float)[:, None]) for name, values in columns.items()
    }
    return xr.Dataset(variables, {"time": speed.index.to_numpy(), **POINT.coords})


LONG = as_windkit(MERRA[SPEED], MERRA[DIRECTION])


def with_windkit() -> xr.DataArray:
    """Alignment in pandas, and speed alone."""
    hours = MAST["Spd80mN"].resample("h")
    site = hours.mean()[hours.count() >= 5.4].loc[: MERRA.index[-1]]
    pairs = MERRA.loc[site.index]
    fit = LinRegMCP(n_sectors=12)
    fit.fit(as_windkit(pairs[SPEED], pairs[DIRECTION]), as_windkit(site, pairs[DIRECTION]))
    return fit.predict(LONG)["wind_speed"]


def with_brightwind() -> pd.Series:
    """Its own alignment, and speed alone."""
    fit = brightwind.Correl.OrdinaryLeastSquares(
        MERRA[SPEED], MAST["Spd80mN"], "1h", ref_dir=MERRA[DIRECTION]
    )
    fit.run(show_params=False)
    return fit.synthesize().iloc[:, 0]


def import_cost() -> tuple[float, float]:
    """Seconds to import xarray and pandas in a new process, and then xmcp."""
    script = (
        "from time import perf_counter as now; a = now(); import pandas, xarray; b = now(); import xmcp; "
        "print(b - a, now() - b)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", script], text=True).split() for _ in range(9)]
    return tuple(np.array(runs, float).min(0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.testing.assert_allclose(with_windkit().squeeze().clip(0), as_a_line(keep_measured=False), atol=1e-6)
    ours = as_a_line()
    np.testing.assert_allclose(with_brightwind().loc[ours.index].clip(0).mean(), ours.mean(), rtol=1e-4)

    targets = Targets()
    default, line, windkit = seconds(by_default, as_a_line, with_windkit, repeats=40)
    for name, own, target in (
        ("the default call's", default, 1),
        ("that of a line on trusted data", line, 3),
    ):
        detail = f"{windkit * 1e3:.1f} ms, {own * 1e3:.1f} ms"
        targets.at_least(f"windkit's time over {name}", windkit / own, target, detail)
    (slow,) = seconds(with_brightwind, repeats=2)
    targets.at_least("brightwind's time over the line's", slow / line, 200, f"{slow * 1e3:.0f} ms")
    base, added = import_cost()
    targets.at_most(
        "import xmcp over importing xarray and pandas", added / base, 0.25, f"{added:.3f} s, {base:.3f} s"
    )
    targets.finish()
