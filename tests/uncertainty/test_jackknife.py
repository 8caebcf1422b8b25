"""The jackknife, against repeating `long_term` by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import grid_of, site_of, turn, weather

from xmcp import McpError
from xmcp.core.statistics import STATISTICS

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

LINE = {"method": "linear", "lag": 0}


def by_hand(site, reference, blocks, statistic="mean_speed", **options):
    pairs = site.index[site.wind_speed.notna()]
    if not isinstance(reference, list):
        pairs = pairs[reference.wind_speed[pairs].notna()]
    sites = [site, *(site.drop(pairs[block]) for block in np.array_split(np.arange(len(pairs)), blocks))]
    return [rest.mcp.long_term(reference, **options).mcp.summary()[statistic].item() for rest in sites]


@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    blocks=st.integers(2, 5),
    offset=st.sampled_from([0.5, -4]),
    options=st.fixed_dictionaries(
        {
            "method": st.sampled_from(["linear", "orthogonal", "variance_ratio", "speed_ratio"]),
            "seasons": st.sampled_from([None, 12]),
            "min_samples": st.sampled_from([20, 60]),
            "min_speed": st.sampled_from([0, 4]),
            "period": st.sampled_from([None, slice("2019", "2019-02-10")]),
        }
    ),
)
def test_the_sums_of_a_line_equal_refitting(seed, blocks, offset, options):
    rng, reference = np.random.default_rng(seed), weather(3000, seed)
    site = site_of(reference, noise=3, offset=offset, seed=seed, period=slice("2019-01-20", "2019-03-05"))
    site, reference = (wind.mask(rng.random(wind.shape) < 0.05) for wind in (site, reference))
    got = site.mcp.jackknife(reference, blocks, lag=0, **options)
    expected = by_hand(site, reference, blocks, lag=0, **options)
    np.testing.assert_allclose([got.estimate, *got.replicates], expected, rtol=1e-10)
    assert got.standard_error == pytest.approx(np.sqrt(blocks - 1) * np.std(expected[1:]))


@pytest.mark.parametrize("chain", [False, True])
def test_auto_equals_long_term_without_each_block(reference, chain):
    record = site_of(reference, noise=1.5, period=slice(None))
    site = record.loc["2020-01":"2020-04"]
    site = site.assign(wind_speed=site.wind_speed * np.linspace(0.95, 1.05, len(site)))
    given = [site_of(record, seed=4, period=slice("2019-10", "2020-09")), reference] if chain else reference
    got, expected = site.mcp.jackknife(given, 3), by_hand(site, given, 3)
    np.testing.assert_allclose([got.estimate, *got.replicates], expected, rtol=1e-9)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_any_statistic(site, reference, statistic):
    options = {"statistic": statistic, "residuals": "gaussian", **LINE}
    got = site.mcp.jackknife(reference, 2, **options)
    np.testing.assert_allclose([got.estimate, *got.replicates], by_hand(site, reference, 2, **options))
    assert got.upper - got.estimate >= 1.64 * got.standard_error


@pytest.mark.parametrize("call", ["jackknife", "bootstrap"])
def test_the_interval_is_that_of_uncertainty(year, long, call):
    got, budget = getattr(year.mcp, call)(long, confidence=0.8), year.mcp.uncertainty(long, 0.8)
    np.testing.assert_allclose([got.lower, got.upper], [budget.lower, budget.upper])


def test_the_interval_of_another_statistic_follows_from_that_of_the_mean(year, long):
    spring = year.loc["2020-03":"2020-05"]
    mean, cube, double = (
        spring.mcp.jackknife(long, 2, name)
        for name in ("mean_speed", "power_density", lambda v: 2 * v.mean())
    )
    widths = [(result.upper / result.estimate - 1).item() for result in (mean, cube, double)]
    assert 3 < widths[1] / widths[0] < 4
    assert widths[2] == pytest.approx(widths[0], rel=0.01)


def test_a_mean_direction_at_north_has_a_small_error(site, reference):
    mean = float(site.mcp.jackknife(reference, statistic="mean_direction", **LINE).estimate)
    site["wind_direction"] = (site.wind_direction - mean) % 360
    got = site.mcp.jackknife(reference, statistic="mean_direction", **LINE)
    assert np.ptp(got.replicates.values) > 350
    assert got.standard_error == pytest.approx(np.sqrt(3) * turn(got.replicates, 0).std(), rel=1e-6)
    assert got.lower > 350
    assert got.upper < 10


@pytest.mark.parametrize("residuals", [None, "gaussian"])
def test_filled_values_do_not_narrow_it(site, reference, residuals):
    holed = site.drop(site.index[1000:4000])
    filled = holed.mcp.fill_gaps(site_of(site, noise=0.1, seed=5))
    got, expected = (one.mcp.jackknife(reference, residuals=residuals, **LINE) for one in (filled, holed))
    np.testing.assert_allclose(got.replicates, expected.replicates)
    assert got.upper - got.lower >= 0.999 * (expected.upper - expected.lower)


def test_a_map_reads_each_chunk_of_the_grid_once(site, reference):
    reads = []

    def note(block, block_id=None):
        reads.append(block_id)
        return block

    grid = grid_of(reference).chunk(time=5000)
    grid["u100"].data = grid.u100.data.map_blocks(note, meta=grid.u100.data._meta)
    site.mcp.jackknife(grid, lag=0)
    assert reads.count((0, 0, 0)) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blocks": 1}, "blocks"),
        ({"blocks": 10**6}, "1,000"),
        ({"statistic": "mean"}, "statistic"),
        ({"blocks": 50}, "35"),
        ({"blocks": 2}, "too short"),
    ],
)
def test_refusals(site, reference, settings, message):
    with pytest.raises(McpError, match=message):
        site[:35].mcp.jackknife(reference, **settings, **LINE)


def test_a_method_with_windows_sees_past_the_ends_of_a_period(site, reference):
    period = slice("2019-02", "2020-03")
    expected = site.mcp.long_term(reference, period=period).mcp.summary().mean_speed.item()
    assert site.mcp.jackknife(reference, 2, period=period).estimate == pytest.approx(expected, rel=1e-9)
