"""Faults that are planted in a campaign are told by every call that fits, and sound data are not."""

import re

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import NoCompute, grid_of, site_of, weather

import xmcp
from xmcp import McpWarning

YEAR = slice("2020-01-01", "2020-12-29")


@pytest.fixture
def year(reference):
    return site_of(reference, period=YEAR)


def during(site, start, end, **changes):
    """With these columns changed by a function, from `start` to `end`."""
    site = site.copy()
    for name, change in changes.items():
        site.loc[start:end, name] = change(site.loc[start:end, name])
    return site


def clock_moved(site, start, end, hours):
    return during(site, start, end, **{name: lambda _, name=name: site[name].shift(hours) for name in site})


def on_local_time(site, zone):
    local = site.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    standard = min(local.index - site.index)
    return local[~local.index.duplicated()], standard


def turned(by):
    return lambda direction: (direction + by) % 360


FAULTS = {
    "dead": (
        lambda s: during(s, "2020-06-01", "2020-06-20", wind_speed=lambda v: 0.0),
        "site is dead or stuck",
    ),
    "km/h": (lambda s: (s * [3.6, 1]).query("wind_speed < 98"), "Check its unit"),
    "knots": (lambda s: s * [1.944, 1], "Check its unit"),
    "knots for a season": (
        lambda s: during(s, "2020-10", None, wind_speed=lambda v: v * 1.944),
        r"step beside the reference's: from about 2020-(09-30|10-0\d) .* 1\.9\d times",
    ),
    "back to front": (lambda s: during(s, None, None, wind_direction=turned(160)), r"\+170°.*veer"),
    "mirrored": (lambda s: s.assign(wind_direction=(270 - s.wind_direction) % 360), "anticlockwise"),
    "turned midway": (
        lambda s: during(s, "2020-07", None, wind_direction=turned(30)),
        r"vane seems to have been turned: from about 2020-07-01 .* \+30°",
    ),
    "turned and mended": (
        lambda s: during(s, "2020-04", "2020-05", wind_direction=turned(180)),
        r"turned: from about 2020-04-01 to 2020-0(5-27|6-03)",
    ),
    "stuck vane": (
        lambda s: during(s, "2020-09", None, wind_direction=lambda v: 212.0),
        "vane is stuck for 3.%",
    ),
    "an hour": (lambda s: clock_moved(s, "2020-08", None, 1), "clock seems to change.* 1 h later"),
    "half a day": (
        lambda s: clock_moved(s, "2020-05", "2020-06", -12),
        "clock seems to change.* 12 h earlier",
    ),
    "steady lag": (lambda s: s.shift(freq="3h"), r"clocks .* differ.* -3 h"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_told(year, reference, fault):
    spoil, words = FAULTS[fault]
    with pytest.warns(McpWarning) as caught:
        spoil(year).mcp.correlate(reference)
    told = [str(warning.message) for warning in caught if "is weak" not in str(warning.message)]
    assert len(told) == 1
    assert re.search(words, told[0]), told


@pytest.mark.parametrize("call", ["long_term", "fill_gaps", "long_term_climate", "jackknife", "uncertainty"])
@pytest.mark.parametrize("lazy", [False, True])
def test_every_call_tells_of_it_on_a_grid(year, reference, call, lazy):
    site, grid = FAULTS["turned midway"][0](year), grid_of(reference, shape=(3, 3))
    if lazy:
        site, grid = site.to_xarray().chunk(time=3000), grid.chunk(time=5000)
    with pytest.warns(McpWarning, match="^a vane seems to have been turned") as caught:
        getattr(site.mcp, call)(grid)
    assert len(caught) == 1


@pytest.mark.parametrize("fault", ["dead", "back to front", "an hour"])
def test_averaging_hides_no_fault(year, reference, fault):
    spoil, words = FAULTS[fault]
    with pytest.warns(McpWarning) as caught:
        spoil(year).mcp.correlate(reference, averaging="MS", sectors=1)
    assert any(re.search(words, str(warning.message)) for warning in caught)


def test_a_campaign_that_lacks_the_nights_or_the_winters():
    reference = weather(24 * 1000)
    site = site_of(reference, period=slice("2019", "2021"))
    with pytest.warns(McpWarning, match="only part of the daily cycle"):
        site.between_time("06:00", "20:00").mcp.correlate(reference)
    with pytest.warns(McpWarning, match="next to no data in January, February, November, December"):
        site[(site.index.month > 2) & (site.index.month < 11)].mcp.correlate(reference)
    site.where(pd.Series(site.index.hour % 3 == 0, site.index), axis=0).mcp.correlate(reference)


def test_the_mast_at_fault_is_named(year, reference):
    masts = pd.concat({"east": year, "west": FAULTS["dead"][0](year)}, names=["mast"]).to_xarray()
    with pytest.warns(McpWarning, match="^at mast=west, the site is dead or stuck for 20 of its"):
        masts.mcp.correlate(reference)


@pytest.mark.parametrize("zone", ["Europe/London", "America/Denver", "Australia/Sydney"])
def test_summer_time_is_told_and_its_zone_mends_it(year, reference, zone):
    local, standard = on_local_time(year, zone)
    complete = local.asfreq("h").interpolate()  # so that only the wind can show it
    with pytest.warns(
        McpWarning, match="site's clock seems to follow summer time: in summer the site is 1 h later"
    ):
        complete.mcp.correlate(reference, lag=-standard)
    zoned = year.tz_localize("UTC").tz_convert(zone)
    assert zoned.mcp.correlate(reference).scores.r == year.mcp.correlate(reference).scores.r


def test_the_hour_skipped_in_spring_shows_summer_time_where_the_wind_cannot(year, reference):
    spring = year.drop(pd.Timestamp("2020-03-29 02:00"))
    with pytest.warns(McpWarning, match="summer time: it lacks just the hour .* in Europe"):
        spring.mcp.correlate(reference)
    year.drop(pd.Timestamp("2020-03-28 02:00")).mcp.correlate(reference)
    spring.drop(spring.index[5::40]).mcp.correlate(reference)


@pytest.mark.parametrize("seed", range(4))
def test_sound_campaigns_are_quiet(seed):
    reference = weather(seed=seed)
    site = site_of(reference, noise=2, seed=seed, veer=-25, period=YEAR)
    site = site[np.random.default_rng(seed).random(len(site)) > 0.05]
    assert site.mcp.correlate(reference).scores.r > 0.85


@pytest.mark.parametrize("call", ["correlate", "long_term", "fill_gaps"])
def test_a_method_that_misses_its_own_mean_says_by_how_much(year, reference, call):
    class Low(xmcp.methods.Method):
        name = "low"

        def fit(self, pairs):
            return {"ratio": 0.97 * pairs.y.mean() / pairs.x.mean()}

        def predict(self, params, reference):
            return params["ratio"] * reference.speed

    with pytest.warns(McpWarning, match=r"'low' misses the mean of its own campaign: it is 3\.0% too low"):
        getattr(year.mcp, call)(reference, method=Low())


@pytest.mark.parametrize("method", ["power_law", "vector"])
def test_the_methods_that_are_low_on_the_demo_mast(demo_mast, merra, method):
    with pytest.warns(McpWarning, match=r"misses the mean of its own campaign: it is [3-9]\.\d% too low"):
        demo_mast.mcp.long_term(merra, method=method)


class TestMastsOnDifferentClocks:
    @pytest.fixture
    def masts(self, year):
        return {
            "a": year.shift(freq="-2h"),
            "b": (year * [1.1, 1]).shift(freq="7h"),
            "c": year.shift(freq="-2h"),
        }

    @pytest.fixture
    def together(self, masts):
        return pd.concat(masts, names=["mast"]).to_xarray()

    @pytest.mark.parametrize("method", ["linear", "multiple"])
    def test_each_gets_what_it_would_alone(self, masts, together, reference, method):
        series = together.mcp.long_term(reference, lag="auto", method=method)
        assert "2h / -7h / 2h by mast" in series.history
        for name, mast in masts.items():
            alone = mast.mcp.long_term(reference, lag="auto", method=method)["2019-01-02":"2020-12-29"]
            np.testing.assert_allclose(series.wind_speed.sel(mast=name, time=alone.index), alone.wind_speed)

    def test_the_model_keeps_them(self, together, reference, tmp_path):
        together.mcp.correlate(reference, lag="auto").to_netcdf(tmp_path / "model.nc")
        model = xmcp.open_model(tmp_path / "model.nc")
        assert "2h / -7h / 2h by mast" in repr(model)
        right = together.mcp.long_term(reference, keep_measured=False, lag="auto").wind_speed
        with dask.config.set(scheduler=NoCompute()):
            lazy = model.predict(reference.to_xarray().chunk(time=4000))
        np.testing.assert_allclose(lazy.wind_speed, right)
        days = slice("2019-02", "2020-11")
        one = together.sel(mast="b").mcp.long_term(reference, keep_measured=False, model=model)
        np.testing.assert_allclose(one.wind_speed.sel(time=days), right.sel(mast="b", time=days))

    def test_each_has_its_own_cell_of_the_reference_in_any_order(self, together, reference):
        cells = xr.concat([reference.to_xarray()] * 3, pd.Index(["b", "c", "a"], name="mast"))
        scores = together.mcp.correlate(cells, lag="auto").scores
        np.testing.assert_allclose(scores.r, scores.r[0].item())
        assert scores.r[0] > 0.95
        assert (together.mcp.uncertainty(cells, lag="auto").estimate > 7).all()
