"""The time and memory of `uncertainty`, `jackknife` and `bootstrap` by default, beside `long_term`."""

import warnings

import numpy as np
import xarray as xr
from harness import Targets, peak_gb, seconds

import xmcp


def grid_of(reference: xr.Dataset, side: int) -> xr.Dataset:
    """A synthetic square grid, whose cells are the reference with noise."""
    wind = reference[["wind_speed", "wind_direction"]].reset_coords(drop=True)
    noise = np.random.default_rng(0).gamma(400, 1 / 400, (wind.sizes["time"], side, side))
    cells = wind.expand_dims(y=side, x=side).transpose("time", ...)
    return cells.assign(wind_speed=cells.wind_speed.copy(data=cells.wind_speed.values * noise))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmcp.McpWarning)
    mast, era5, targets = xmcp.tutorial.mast().mcp.wind().mcp, xmcp.tutorial.reference(), Targets()

    def compare(case: str, reference: object, limits: dict[str, float], repeats: int) -> None:
        calls = [getattr(mast, name) for name in ("long_term", *limits)]
        series, *others = seconds(*(lambda call=call: call(reference) for call in calls), repeats=repeats)
        for (name, limit), time in zip(limits.items(), others, strict=True):
            targets.at_most(
                f"{name} / long_term, {case}", time / series, limit, f"{time:.2f} / {series:.2f} s"
            )

    compare("one reference", era5, {"uncertainty": 1.5, "jackknife": 5, "bootstrap": 6}, 3)
    four = xmcp.tutorial.grid().mcp.around(lat=53.3, lon=-6.2, n=4)
    compare("four references", four, {"uncertainty": 1.5}, 3)
    (time,) = seconds(lambda: mast.bootstrap(era5, samples=10_000), repeats=1)
    targets.at_most("peak GB, up to a bootstrap of 10,000 samples", peak_gb(), 1, f"{time:.1f} s")
    compare("8 x 8 cells", grid_of(era5, 8), {"uncertainty": 2, "jackknife": 7}, 1)
    targets.finish()
