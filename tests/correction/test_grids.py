"""Broadcasting and chunks."""

import pickle
import threading

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from synthetic import NoCompute, counting, grid_of, site_of, weather

from xmcp import McpError
from xmcp.methods import Bins
from xmcp.model import predict_series
from xmcp.series.grid import sweep

CELL = {"latitude": 1, "longitude": 2}


@pytest.fixture
def grid(reference):
    return grid_of(reference)


def same(result, expected):
    for name in expected:
        np.testing.assert_allclose(result[name], expected[name], atol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "linear", "residuals": "gaussian", "seasons": 2},
        {"method": "linear", "residuals": "empirical", "averaging": "3h"},
    ],
)
def test_a_cell_equals_that_point_alone(site, grid, options):
    site, point = site.drop(site.index[99:300]), grid.isel(CELL)
    for call in ("long_term", "fill_gaps", "jackknife"):
        same(getattr(site.mcp, call)(grid, **options).isel(CELL), getattr(site.mcp, call)(point, **options))
    whole, alone = site.mcp.correlate(grid, **options), site.mcp.correlate(point, **options)
    same(whole.params.isel(CELL), alone.params)
    same(whole.scores.isel(CELL), alone.scores)


@pytest.mark.parametrize(
    ("chunks", "residuals"),
    [
        ({"time": 1488}, None),
        ({"time": 5001, "longitude": 2}, "empirical"),
        ({"time": -1, "latitude": 1}, None),
    ],
)
def test_any_chunking_gives_the_same(site, grid, chunks, residuals):
    site = site.drop(site.index[99:300])
    for call in (site.mcp.long_term, site.mcp.fill_gaps, site.mcp.jackknife):
        xr.testing.assert_allclose(
            *(call(given, method="linear", residuals=residuals) for given in (grid.chunk(chunks), grid)),
            rtol=1e-12,
        )


@pytest.mark.parametrize("options", [{}, {"seasons": 4, "sectors": 36}, {"sectors": 1}, {"lag": "30min"}])
def test_the_jackknife_of_a_lazy_grid_with_holes_equals_that_in_memory(site, grid, options):
    options = {"method": "linear", **options}
    grid["u100"][::301] = np.nan
    grid["u100"][7::401], grid["v100"][7::401] = 0, 0
    same(site.mcp.jackknife(grid.chunk(time=2000), **options), site.mcp.jackknife(grid, **options))


def test_threads_give_the_same_and_spare_a_users_method(site, grid, monkeypatch):
    seen, predict = set(), Bins.predict

    def watched(self, params, reference):
        seen.add(threading.get_ident())
        return predict(self, params, reference)

    class Own(Bins):
        name = "own"

    monkeypatch.setattr(sweep, "BLOCK", 30_000)
    monkeypatch.setattr(Bins, "predict", watched)
    with dask.config.set(scheduler="synchronous"):
        alone = site.mcp.long_term(grid, method="bins")
    with dask.config.set(scheduler="threads", num_workers=2):
        site.mcp.long_term(grid, method=Own())
        assert seen == {threading.get_ident()}
        xr.testing.assert_identical(site.mcp.long_term(grid, method="bins"), alone)
    assert len(seen) > 1


def test_small_blocks_and_batches_give_the_same(site, grid, monkeypatch):
    def results(given):
        return (
            site.mcp.long_term(given, method="linear").load(),
            site.mcp.jackknife(given, statistic="weibull_k", method="linear"),
            site.mcp.correlate(given, method="linear").params,
        )

    expected = results(grid)
    monkeypatch.setattr(sweep, "BLOCK", 20_000)
    monkeypatch.setattr(sweep, "_BATCH", 40_000)
    for given in (grid, grid.chunk(time=5000)):
        for result, right in zip(results(given), expected, strict=True):
            xr.testing.assert_allclose(result, right, rtol=1e-12)


def test_a_fit_reads_only_the_concurrent_chunks_and_series_stay_lazy(site, grid):
    lazy, read = counting(grid, 730)
    model = site.mcp.correlate(lazy, method="linear")
    series = site.mcp.long_term(lazy, method="linear")
    assert read == set(range(11, 23))
    with dask.config.set(scheduler=NoCompute()):
        assert model.predict(lazy).wind_speed.chunks
    read.clear()
    series.sel(time="2019-02-10").load()
    assert read == {1, 2}  # its last hour lies between two instants of the reference


@pytest.mark.parametrize("call", ["long_term", "fill_gaps"])
def test_writing_a_series_holds_a_few_chunks_at_a_time(site, grid, tmp_path, call):
    series, held = getattr(site.mcp, call)(grid.chunk(time=200), method="linear"), []

    def count(key, result, graph, state, worker):
        held.append(sum(isinstance(value, np.ndarray) for value in state["cache"].values()))

    with dask.config.set(scheduler="sync"), Callback(posttask=count):
        series.to_netcdf(tmp_path / "series.nc")
    assert max(held) < 20 < series.wind_speed.data.npartitions


def test_the_variables_of_a_series_share_one_copy_of_the_fits(site, grid):
    """A cluster would put off a second copy, and hold every chunk that waits for it."""
    graph = dict(site.mcp.long_term(grid.chunk(time=2000), averaging="3h", method="linear").__dask_graph__())
    assert len([key for key in graph if key[0].startswith("cells")]) == 1


def test_sums_over_many_chunks_hold_few_at_a_time(grid):
    held = []

    def count(key, result, graph, state, worker):
        held.append(sum(isinstance(value, dict) for value in state["cache"].values()))

    with dask.config.set(scheduler="sync"), Callback(posttask=count):
        result = grid.chunk(time=60).mcp.summary()
    assert 0 < max(held) <= 5
    same(result, grid.mcp.summary())


@pytest.mark.parametrize("method", ["bins", "auto", "scatter"])
def test_a_method_that_goes_cell_by_cell_gets_long_narrow_blocks(site, reference, method, monkeypatch):
    wide = grid_of(reference, shape=(3, 6))
    alone = site.mcp.long_term(wide.isel(CELL), method=method)
    monkeypatch.setattr(sweep, "BLOCK", 65_000)
    monkeypatch.setattr(predict_series, "_LONG", 10_000)
    series = site.mcp.long_term(wide.chunk(time=744), method=method)
    assert series.wind_speed.data.chunksize == (10_000, 1, 6)
    same(series.isel(CELL).compute(), alone)
    same(site.mcp.long_term(wide, method=method).isel(CELL), alone)


def test_the_graph_grows_with_chunks_and_not_with_cells_or_steps():
    def tasks(hours, shape, chunks):
        reference = weather(hours)
        grid = grid_of(reference, shape=shape).chunk(time=hours // chunks)
        return len(site_of(reference).mcp.long_term(grid, method="linear").wind_speed.data.dask)

    base = tasks(17_520, (2, 2), 10)
    assert tasks(17_520, (5, 6), 10) == base
    assert tasks(52_560, (2, 2), 10) <= base
    assert tasks(17_520, (2, 2), 40) <= 4 * base


def test_cells_that_cannot_be_fitted_are_nan(site, grid):
    grid["u100"][:, 0, 0] = np.nan
    grid["u100"][:, 1, 0] = grid["v100"][:, 1, 0] = 3.0
    for name in ("u100", "v100"):
        grid[name][:, 0, 1] = grid[name][::-1, 0, 1].values  # other weather
    empty = [[True, True, False], [True, False, False]]
    assert (site.mcp.long_term(grid, method="linear").source == -1).all("time").values.tolist() == empty
    assert site.mcp.jackknife(grid, method="linear").estimate.isnull().values.tolist() == empty
    assert site.mcp.correlate(grid.chunk(time=5000)).scores.r2.isnull().values.tolist() == empty


def test_a_list_or_dict_becomes_a_dimension(site, reference, grid):
    shorter = reference["2019-06":] * [0.8, 1]
    series = site.mcp.long_term(
        {"all": reference, "short": shorter, "speed": reference.wind_speed}, method="linear"
    )
    assert series.reference.values.tolist() == ["all", "short", "speed"]
    same(
        series.sel(reference="short", time=slice("2019-06", None)),
        site.mcp.long_term(shorter, method="linear"),
    )
    same(
        series.sel(reference="speed"),
        site.mcp.long_term(reference.wind_speed, method="linear")[["wind_speed"]],
    )
    assert site.mcp.correlate([reference, grid.chunk(time=999)], method="linear").scores.r.dims == (
        "reference",
        "latitude",
        "longitude",
    )
    cells = grid.mcp.around(54.9, 7.1, n=2)
    xr.testing.assert_equal(site.mcp.correlate(cells, method="linear").scores.distance, cells.distance)
    with pytest.raises(McpError, match="of its own"):
        site.mcp.correlate([cells], method="linear")
    with pytest.raises(McpError, match="reference 'b': no wind speed"):
        site.mcp.correlate({"a": reference, "b": reference[["wind_direction"]]}, method="linear")


def test_a_point_beside_a_lazy_grid_is_not_copied_for_each_cell(site, reference, grid):
    point = reference[["wind_speed"]].to_xarray()
    series, baseline = (
        site.mcp.long_term([grid.chunk(time=2000), p], method="linear")
        for p in (point, point.chunk(time=2000))
    )
    ours, least = (
        len(pickle.dumps(dict(dask.optimize(s.wind_speed.data)[0].dask))) for s in (series, baseline)
    )
    assert ours < least + 2 * point.wind_speed.nbytes
    same(series.compute(), site.mcp.long_term([grid, point], method="linear"))


def test_dimensions_of_the_site_broadcast_too(site, grid):
    masts = xr.concat([site.to_xarray(), (site * [0.5, 1]).to_xarray()], "mast")
    masts = masts.assign_coords(mast=["a", "b"], latitude=("mast", [54.9, 54.8]))
    series = masts.mcp.long_term(grid, method="linear")
    assert series.wind_speed.dims == ("time", "mast", "latitude", "longitude")
    assert series.site_latitude.values.tolist() == [54.9, 54.8]
    np.testing.assert_allclose(
        series.wind_speed.sel(mast="b"), site.mcp.long_term(grid, method="linear").wind_speed / 2, atol=1e-9
    )


def test_a_gridded_site_against_a_point_and_a_coarser_grid(reference, grid):
    fine = grid_of(reference["2020":], seed=7).assign_coords(latitude=[54.9, 54.8], longitude=[7.1, 7.2, 7.3])
    with pytest.raises(McpError, match=r"dimension 'l.*different elements.*mcp\.at"):
        fine.mcp.long_term(grid)
    for given, alone in (
        (reference, reference),
        (grid.mcp.at(fine.latitude, fine.longitude), grid.mcp.at(54.8, 7.3)),
    ):
        series = fine.chunk(time=1000).mcp.long_term(given)
        assert series.wind_speed.chunks
        same(series.isel(CELL), fine.isel(CELL).mcp.long_term(alone))


def test_every_dataset_writes_and_none_is_packed(site, grid, tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32767}
    grid.to_netcdf(tmp_path / "packed.nc", encoding={"u100": packing, "v100": packing})
    grid = xr.load_dataset(tmp_path / "packed.nc")
    zoned = site.tz_localize("UTC").tz_convert("Asia/Tokyo").to_xarray()
    model = site.mcp.correlate(grid, seasons=4, method="linear")
    results = [
        grid.mcp.wind(),
        grid.mcp.around(54.9, 7.1),
        grid.mcp.summary(),
        grid.stack(cell=["latitude", "longitude"]).mcp.availability(),
        zoned.mcp.long_term({"a": grid}, method="linear"),
        zoned.mcp.fill_gaps(grid, method="linear"),
        site.mcp.jackknife(grid, method="linear"),
        site.mcp.compare(grid),
        model.params,
        model.scores,
        model.pairs,
    ]
    for number, result in enumerate(results):
        result.to_netcdf(tmp_path / f"{number}.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{number}.nc"), result)
        assert all("units" in variable.attrs for variable in result.values())
        assert result.attrs["history"]


def test_a_series_from_monthly_chunks_writes_to_zarr(site, grid, tmp_path):
    months = tuple(grid.time.resample(time="MS").count().values.tolist())
    for label in ("center", "start"):
        series = site.mcp.long_term(grid.assign_attrs(time_label=label).chunk(time=months), method="linear")
        series.to_zarr(tmp_path / label, consolidated=False)
        xr.testing.assert_equal(xr.open_zarr(tmp_path / label, consolidated=False), series)


def test_a_series_that_broadcasting_makes_huge_is_lazy(reference, grid, monkeypatch):
    model = grid.mcp.correlate(reference, method="linear")
    eager = model.predict(reference)
    monkeypatch.setattr(predict_series, "_HUGE", 1000)
    assert model.predict(reference).wind_speed.chunks
    xr.testing.assert_equal(model.predict(reference), eager)
