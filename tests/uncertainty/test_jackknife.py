"""The jackknife, against repeating `long_term` by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import site_of, turn, weather

from xmcp import McpError, McpWarning
from xmcp.core.statistics import STATISTICS

pytestmark = pytest.mark.filterwarnings("ignore:only .* concurrent months")


def by_hand(site, reference, blocks, statistic="mean_speed", **options):
    pairs = site.index[site.wind_speed.notna() & reference.wind_speed[site.index].notna()]
    sites = [site, *(site.drop(pairs[block]) for block in np.array_split(np.arange(len(pairs)), blocks))]
    series = [rest.mcp.long_term(reference, **options) for rest in sites]
    # Not by summary, which drops the speeds of over 100 m/s that a wild line through three pairs can give.
    return [
        float(s.wind_speed.mean() if statistic == "mean_speed" else s.mcp.summary()[statistic])
        for s in series
    ]


@pytest.mark.filterwarnings("ignore:the reference (has no data in|covers the seasons unevenly)")
@pytest.mark.filterwarnings("ignore:the method .* misses the mean")
@given(
    seed=st.integers(0, 1000),
    blocks=st.integers(2, 7),
    offset=st.sampled_from([0.5, -4]),
    options=st.fixed_dictionaries(
        {
            "method": st.sampled_from(["linear", "orthogonal", "variance_ratio", "speed_ratio"]),
            "seasons": st.sampled_from([None, 12]),
            "min_samples": st.sampled_from([3, 60]),
            "min_speed": st.sampled_from([0, 4]),
            "period": st.sampled_from([None, slice("2019", "2019-02-10")]),
        }
    ),
)
def test_sums_equal_refitting(seed, blocks, offset, options):
    rng, reference = np.random.default_rng(seed), weather(3000, seed)
    site = site_of(reference, noise=3, offset=offset, seed=seed, period=slice("2019-01-20", "2019-03-05"))
    site, reference = (wind.mask(rng.random(wind.shape) < 0.05) for wind in (site, reference))
    got, expected = (
        site.mcp.jackknife(reference, blocks, **options),
        by_hand(site, reference, blocks, **options),
    )
    np.testing.assert_allclose([got.estimate, *got.replicates], expected, rtol=1e-10)
    assert got.standard_error == pytest.approx(np.sqrt(blocks - 1) * np.std(expected[1:]))


@pytest.mark.parametrize("statistic", STATISTICS)
def test_any_statistic(site, reference, statistic):
    options = {"statistic": statistic, "residuals": "gaussian"}
    got = site.mcp.jackknife(reference, 3, **options)
    np.testing.assert_allclose([got.estimate, *got.replicates], by_hand(site, reference, 3, **options))


@pytest.mark.filterwarnings("ignore:the site's direction is")
def test_a_mean_direction_at_north_has_a_small_error(site, reference):
    mean = float(site.mcp.jackknife(reference, statistic="mean_direction").estimate)
    got = site.assign(wind_direction=(site.wind_direction - mean) % 360).mcp.jackknife(
        reference, statistic="mean_direction"
    )
    assert np.ptp(got.replicates.values) > 350
    assert got.standard_error == pytest.approx(np.sqrt(3) * turn(got.replicates, 0).std(), rel=1e-6)


@pytest.mark.parametrize("residuals", [None, "gaussian"])
def test_filled_values_do_not_narrow_it(site, reference, residuals):
    holed = site.drop(site.index[1000:4000])
    filled = holed.mcp.fill_gaps(reference, method="speed_ratio")
    got = filled.mcp.jackknife(reference, residuals=residuals)
    np.testing.assert_allclose(got.replicates, holed.mcp.jackknife(reference, residuals=residuals).replicates)
    assert got.estimate == pytest.approx(
        filled.mcp.long_term(reference, residuals=residuals).wind_speed.mean()
    )


def test_refusals(site, reference):
    for settings, message in (
        ({"blocks": 1}, "at least 2"),
        ({"statistic": "mean"}, "unknown statistic"),
        ({"blocks": 50}, "more than the 35"),
    ):
        with pytest.raises(McpError, match=message):
            site[:35].mcp.jackknife(reference, **settings)
    with pytest.warns(McpWarning, match="too short to fit"):
        assert np.isnan(site[:35].mcp.jackknife(reference).standard_error)


@pytest.mark.filterwarnings("ignore:the reference (has no data in|covers the seasons unevenly)")
def test_a_method_with_windows_sees_past_the_ends_of_a_period(site, reference):
    options = {"method": "auto", "period": slice("2019-03", "2019-04")}
    expected = site.mcp.long_term(reference, **options).wind_speed.mean()
    assert site.mcp.jackknife(reference, 2, **options).estimate == pytest.approx(expected, rel=1e-12)
