"""The same numbers on a cluster of worker processes, even if one of them is killed."""

import os
import signal

import dask
import pytest
import xarray as xr
from distributed import Client, LocalCluster, get_task_stream
from synthetic import grid_of, site_of, weather

LOOPBACK = "127.0.0.1"


@pytest.fixture(scope="module")
def client():
    settings = {"host": LOOPBACK, "dashboard_address": None, "worker_dashboard_address": f"{LOOPBACK}:0"}
    scheduler = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **settings) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """A site, and a grid in half-yearly files."""
    folder, reference = tmp_path_factory.mktemp("grid"), weather()
    for number, (_, part) in enumerate(grid_of(reference).resample(time="6MS")):
        part.to_netcdf(folder / f"{number:02}.nc")
    site = site_of(reference)
    with xr.open_mfdataset(sorted(folder.glob("*.nc")), data_vars="all") as grid:
        yield site.drop(site.index[100:300]).mcp.trust(), grid.mcp.trust()


def results(site, grid):
    return [
        site.mcp.correlate(grid).params,
        site.mcp.long_term(grid, residuals="gaussian").compute(),
        site.mcp.long_term([grid.mcp.at(54.9, 7.1).sel(time="2020"), grid]).compute(),
        site.mcp.fill_gaps(grid, method="bins").compute(),
        site.mcp.long_term(grid, method="variance_ratio").mcp.summary(),
        site.mcp.jackknife(grid, method="linear"),
        site.mcp.jackknife(grid, blocks=2, statistic="power_density"),
    ]


def test_a_cluster_gives_the_same_numbers(client, world):
    expected = results(*world)
    with dask.config.set(scheduler=client), get_task_stream(client) as stream:
        found = results(*world)
    assert len({task["worker"] for task in stream.data}) == 2
    for ours, theirs in zip(found, expected, strict=True):
        xr.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_a_worker_killed_midway_changes_nothing(client, world, tmp_path):
    site, grid = world
    expected = site.mcp.long_term(grid, residuals="gaussian").compute()
    marker, caller = tmp_path / "killed", os.getpid()

    def die_once(block, block_id=None):
        """The worker that first reads the second file kills itself."""
        if block_id[0] == 1 and os.getpid() != caller and not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    fatal = grid.assign(
        u100=grid.u100.copy(data=grid.u100.data.map_blocks(die_once, meta=grid.u100.data._meta))
    )
    with dask.config.set(scheduler=client):
        found = site.mcp.long_term(fatal, residuals="gaussian").compute()
    assert int(marker.read_text()) not in client.run(os.getpid).values()
    xr.testing.assert_identical(found, expected)
