"""A kernel run in blocks gives what it gives on whole arrays, and equal calls share their dask tasks."""

import dask
import dask.array as da
import numpy as np
import pytest
from synthetic import grid_of

from xmcp.series.grid.sweep import Sweep

VALUES = np.random.default_rng(0).random((50, 3, 4))
RUNS = []


def scaled(arrays, offset, factor):
    RUNS.append(1)
    return {"scaled": arrays["x"] * factor + offset}


def summed(arrays, *_):
    return {"sum": arrays["x"].sum(0)}


def sweep(values=VALUES, offset=0, factors=tuple(range(12))):
    inputs = {"x": da.from_array(values, (20, 2, 4))}
    return Sweep(scaled, inputs, VALUES.shape, lambda rows: offset, np.array(factors).take)


def lazy_series(**changes):
    return sweep(**changes).series({"scaled": float})["scaled"]


@pytest.mark.parametrize("chunks", [None, (7, 2, 3), (50, 1, 1)])
def test_totals_are_those_of_the_whole_array(chunks):
    values = VALUES if chunks is None else da.from_array(VALUES, chunks)
    totals = Sweep(summed, {"x": values}, VALUES.shape).totals()
    np.testing.assert_allclose(totals["sum"], VALUES.sum(0).ravel())


def test_the_same_sweep_twice_runs_once():
    RUNS.clear()
    first, second = dask.compute(lazy_series(), lazy_series() + 1, scheduler="synchronous")
    assert len(RUNS) == 6
    np.testing.assert_allclose(first, VALUES * np.arange(12).reshape(3, 4))
    np.testing.assert_allclose(second, first + 1)


@pytest.mark.parametrize("change", [{"values": VALUES + 1}, {"offset": 1}, {"factors": range(1, 13)}])
def test_another_input_or_argument_is_another_task(change):
    assert lazy_series(**change).name != lazy_series().name


@pytest.mark.filterwarnings("ignore:.*(long.term|whole year):xmcp.McpWarning")
@pytest.mark.parametrize("method", ["linear", "bins"])
def test_the_same_correction_twice_has_the_same_tasks(site, reference, method):
    def name(site, **options):
        grid = grid_of(reference).chunk(time=5000)
        return site.mcp.long_term(grid, method=method, **options).wind_speed.data.name

    assert name(site) == name(site.copy())
    assert len({name(site), name(site * 1.01 % 360), name(site, sectors=4)}) == 3
