"""The short cut to sectors gives what the exact directions give."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import grid_of, site_of, weather

from xmcp.core.groups import Sectors
from xmcp.series.standard import standardise
from xmcp.series.time import sector_index as module
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import remap
from xmcp.series.time.sector_index import sector_index, speed_and_sector
from xmcp.series.time.steps import TimeGrid


def components(dtype):
    """Random winds; winds on and beside every whole degree; calms, holes, absent rows and reversals."""
    rng = np.random.default_rng(0)
    degrees = rng.uniform(0, 360, (400, 120))
    degrees[:, :40] = rng.integers(0, 24, 40) * 15 + rng.choice([0, 1e-7, -1e-7, 1e-4, -1e-4], (400, 40))
    degrees[::2, 40] = degrees[1::2, 40] + 180 + rng.normal(0, 1e-3, 200)
    speed = rng.weibull(2, degrees.shape) * 8
    speed[rng.random(speed.shape) < 0.003] = 0
    speed[rng.random(speed.shape) < 0.003] = np.nan
    u, v = (-speed * f(np.radians(degrees)) for f in (np.sin, np.cos))
    time = pd.date_range("2020", periods=400, freq="h")
    variables = {"u100": (("time", "x"), u.astype(dtype)), "v100": (("time", "x"), v.astype(dtype))}
    return xr.Dataset(variables, {"time": time})


@pytest.mark.parametrize("sectors", [12, 360, [0, 0.001, 90, 181.5]], ids=str)
@pytest.mark.parametrize("step", [None, "1h", "10min", "3h", "1D"])
@pytest.mark.parametrize(("dtype", "lazy"), [("f4", True), ("f8", False)])
def test_the_sectors_are_those_of_the_exact_directions(sectors, step, dtype, lazy):
    grid, sectors = components(dtype), Sectors.of(sectors)
    grid = grid.drop_isel(time=[5, 6, 7, 200]) if step else grid
    wind = standardise(grid.chunk(time=150) if lazy else grid)
    target = wind.axis[3:-3]
    if step:
        time_grid = TimeGrid.from_step(step)
        target = TimeAxis.spanning(time_grid, range(*(time_grid.tick(t) + 1 for t in wind.axis.span)))
    exact = sectors.index(np.asarray(remap(wind, target, 0.6).data["wind_direction"]))
    assert step == "1D" or exact.max() == len(sectors)
    np.testing.assert_array_equal(sector_index(wind, target, 0.6, sectors), exact)


@pytest.mark.parametrize("min_coverage", [0.5, 0.8])
@pytest.mark.parametrize("step", ["1h", "10min", "3h"])
@pytest.mark.parametrize(("dtype", "own_speed"), [("f4", False), ("f8", False), ("f4", True)])
def test_speeds_and_sectors_from_one_pass_are_those_of_remap(
    dtype, own_speed, step, min_coverage, monkeypatch
):
    monkeypatch.setattr(module, "TILE", 2000)  # several to a chunk
    grid, sectors = components(dtype).drop_isel(time=[5, 6, 7]), Sectors.of(12)
    if own_speed:
        grid["ws100"] = np.hypot(grid.u100, grid.v100) + 1
    wind = standardise(grid.chunk(time=90))
    assert module._speed_is_of_components(wind) is not own_speed
    time_grid = TimeGrid.from_step(step)
    target = TimeAxis.spanning(time_grid, range(*(time_grid.tick(t) + 1 for t in wind.axis.span)))
    exact, found = remap(wind, target, min_coverage), speed_and_sector(wind, target, min_coverage, sectors)
    np.testing.assert_allclose(found["wind_speed"], exact.speed, rtol=1e-14)
    np.testing.assert_array_equal(found["sector"], sectors.index(np.asarray(exact.data["wind_direction"])))


@pytest.mark.parametrize("label", ["start", "center"])
def test_a_lazy_map_is_the_one_in_memory(label):
    reference = weather(24 * 366, start="2020-01-01")
    grid, site = grid_of(reference), site_of(reference).mcp.wind(time_label=label)
    maps = [site.mcp.long_term(cells, seasons=2).wind_speed for cells in (grid, grid.chunk(time=3000))]
    np.testing.assert_allclose(*maps, rtol=1e-12)
