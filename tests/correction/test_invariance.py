"""The same wind, however it is written, gives the same answer; and properties that hold for any wind."""

import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import site_of, turn, weather

LINES = st.sampled_from(["linear", "orthogonal", "variance_ratio", "speed_ratio"])
SEEDS = st.integers(0, 1000)


def in_unit(unit, factor):
    return lambda wind: (wind * [factor, 1]).set_axis([f"speed ({unit})", "direction"], axis=1)


def as_components(wind):
    angle = np.radians(wind.wind_direction)
    return pd.DataFrame({"u": -wind.wind_speed * np.sin(angle), "v": -wind.wind_speed * np.cos(angle)})


DISGUISES = {
    "knots": in_unit("knots", 3600 / 1852),
    "km/h": in_unit("km/h", 3.6),
    "mph": in_unit("mph", 1 / 0.44704),
    "zoned": lambda wind: wind.tz_localize("UTC").tz_convert("America/Denver"),
    "naive local": lambda wind: wind.shift(freq="330min").mcp.wind(tz="Asia/Kolkata"),
    "end-stamped": lambda wind: wind.shift(freq=wind.index.freq).mcp.wind(time_label="end"),
    "shuffled": lambda wind: wind.sample(frac=1, random_state=0),
    "u and v": as_components,
    "Dataset": lambda wind: wind.to_xarray(),
}


@pytest.mark.parametrize("disguise", DISGUISES.values(), ids=DISGUISES)
@pytest.mark.parametrize("side", ["site", "reference"])
@pytest.mark.parametrize("step", ["1h", "10min"])
def test_disguises(reference, disguise, side, step):
    site = site_of(reference, offset=4).resample(step).ffill()
    site += np.random.default_rng(0).uniform(0, 0.1, site.shape)
    site["wind_direction"] %= 360
    expected = site.mcp.long_term(reference, method="linear")
    result = (
        disguise(site).mcp.long_term(reference, method="linear")
        if side == "site"
        else site.mcp.long_term(disguise(reference), method="linear")
    )
    np.testing.assert_allclose(result["wind_speed"], expected.wind_speed, atol=1e-9)
    np.testing.assert_allclose(turn(result["wind_direction"], expected.wind_direction), 0, atol=1e-7)


def test_a_zoned_site_gets_its_zone_back(site, reference):
    zoned = site.tz_localize("UTC").tz_convert("Europe/Dublin")
    for series in (
        zoned.mcp.long_term(reference),
        zoned.mcp.fill_gaps(reference),
        zoned.mcp.correlate(reference).predict(reference),
    ):
        assert series.index.tz == zoned.index.tz


@given(SEEDS, LINES, st.sampled_from([None, "gaussian", "empirical"]))
def test_measurements_and_inputs_are_never_altered(seed, method, residuals):
    reference = weather(seed=seed)
    site = site_of(reference, seed=seed).mask(np.random.default_rng(seed).random((7320, 2)) < 0.05).mcp.wind()
    site = site.mcp.trust()
    before = copy.deepcopy((site, reference, site.attrs))
    for call in (site.mcp.long_term, site.mcp.fill_gaps):
        series = call(reference, method=method, residuals=residuals)
        for name in ("wind_speed", "wind_direction"):
            known = site[name].dropna()
            np.testing.assert_array_equal(series[name][known.index], known)
        assert series.index[series.source == 0].equals(site.wind_speed.dropna().index)
    assert (site.equals(before[0]), reference.equals(before[1]), site.attrs) == (True, True, before[2])


@given(SEEDS, LINES, st.integers(1, 11))
def test_turning_both_by_whole_sectors_turns_the_result(seed, method, sectors):
    reference = weather(seed=seed).round({"wind_direction": 0}) % 360  # whole degrees fall on the edges
    site = site_of(reference, seed=seed)
    plain = site.mcp.long_term(reference, method=method)
    site, reference = (
        wind.assign(wind_direction=(wind.wind_direction + 30 * sectors) % 360) for wind in (site, reference)
    )
    turned = site.mcp.long_term(reference, method=method)
    np.testing.assert_allclose(turned.wind_speed, plain.wind_speed, atol=1e-9)
    np.testing.assert_allclose(turn(turned.wind_direction, plain.wind_direction + 30 * sectors), 0, atol=1e-8)


@given(SEEDS, st.sampled_from(["linear", "variance_ratio", "speed_ratio"]), st.floats(0.2, 1.5))
def test_scaling_the_site_scales_the_result(seed, method, factor):
    reference = weather(seed=seed)
    site = site_of(reference, seed=seed)
    plain, scaled = (
        (site * [by, 1]).mcp.long_term(reference, method=method, residuals="gaussian") for by in (1, factor)
    )
    np.testing.assert_allclose(scaled.wind_speed, factor * plain.wind_speed, atol=1e-8)
