"""The budget in energy, and the user's own terms, against arithmetic by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm
from synthetic import site_of, weather

from xmcp import McpError, McpWarning

CURVE = pd.Series([0, 0, 1000, 2000, 2000], [0, 3, 8, 12, 25.0])
ENERGY = {"statistic": "energy", "power_curve": CURVE, "method": "variance_ratio"}


def energy(speed):
    return 8.766 * np.interp(speed, CURVE.index, CURVE, 0, 0).mean()


@pytest.fixture(scope="module")
def long():
    """Six years at steps of three hours."""
    return weather(8 * 2191, start="2015-01-01", freq="3h")


@pytest.fixture(scope="module")
def site(long):
    return site_of(long, noise=1.5, period=slice("2020", "2020"))


def test_energy_follows_from_speed_and_the_sensitivity(site, long, tmp_path):
    terms = {"terms": {"anemometer": 0.02}, "horizon": 20}
    speed = site.mcp.uncertainty(long, method="variance_ratio", **terms)
    result = site.mcp.uncertainty(long, **ENERGY, **terms, losses={"wake": 0.1}, energy_terms={"curve": 0.03})
    series = site.mcp.long_term(long, method="variance_ratio").wind_speed
    net, sensitivity = (
        0.9 * energy(series),
        (energy(1.01 * series) - energy(0.99 * series)) / 0.02 / energy(series),
    )
    np.testing.assert_allclose(
        [result.estimate, result.sensitivity, result.mean_speed], [net, sensitivity, series.mean()]
    )
    shares = result.components / net
    np.testing.assert_allclose(
        shares.sel(component=speed.component), sensitivity * speed.components / speed.estimate
    )
    np.testing.assert_allclose(shares.sel(component=["anemometer", "curve"]), [0.02 * sensitivity, 0.03])
    np.testing.assert_allclose(
        [result.lower, result.upper], norm.interval(0.9, net, np.linalg.norm(result.components))
    )
    assert set(speed.data_vars) < set(result.data_vars)
    assert "the size of the losses" in result.not_included
    assert "power curve" not in speed.not_included
    result.to_netcdf(tmp_path / "energy.nc")


def test_it_is_the_energy_of_the_long_term_series(site, long):
    settings = {"air_density": 1.1, "losses": {"wake": 0.05, "grid": 0.02}, "balanced": True}
    expected = site.mcp.long_term(long, method="variance_ratio").mcp.energy(CURVE, **settings)
    result = site.mcp.uncertainty(long, **ENERGY, **settings)
    np.testing.assert_allclose(
        [result.estimate, result.sensitivity], [expected.net_energy, expected.sensitivity]
    )


def test_the_table_by_years_is_what_each_horizon_gives(site, long):
    table = site.mcp.uncertainty(long, **ENERGY)
    for years in (1, 10, 20):
        alone = site.mcp.uncertainty(long, horizon=years, **ENERGY)
        xr.testing.assert_allclose(table.exceedance_by_years.sel(years=years, drop=True), alone.exceedance)
        assert table.standard_error_by_years.sel(years=years) == pytest.approx(alone.standard_error.item())
    assert table.exceedance.dims == ("probability",)
    assert "the energy is gross" in table.not_included


def test_a_wrong_shape_is_charged_at_its_true_size_and_told(long):
    record = site_of(long, noise=3, offset=2, period=slice(None))
    low = CURVE.set_axis(1.6 * CURVE.index)
    settings = {"statistic": "energy", "power_curve": low, "calibration": {"shape": 0}}
    with pytest.warns(McpWarning, match="kept only 6.% of the site's variance"):
        result = record.loc["2019":].mcp.uncertainty(long, **settings)
    true = energy(record.wind_speed / 1.6)
    assert result.estimate < 0.98 * true
    assert result.components.sel(component="shape") == pytest.approx(true - result.estimate.item(), rel=0.25)


def test_the_shape_coefficient_multiplies_the_relative_error_of_the_mean(site, long):
    speed = site.mcp.uncertainty(long, method="variance_ratio")
    none, two = (site.mcp.uncertainty(long, **ENERGY, calibration={"shape": size}) for size in (0, 2))
    added = np.sqrt(two.standard_error**2 - none.standard_error**2) / two.estimate
    assert added == pytest.approx(2 * (speed.standard_error / speed.estimate).item(), rel=1e-3)


def test_an_extrapolated_series_brings_its_shear_error(site, long):
    low = site.mcp.wind()
    low.attrs |= {"extrapolated_from": 60.0, "shear_error": 0.015}
    result, own = (low.mcp.uncertainty(long, terms=terms) for terms in (None, {"shear": 0.03}))
    assert result.components.sel(component="shear") == pytest.approx(0.015 * result.estimate.item())
    assert own.components.sel(component="shear") == pytest.approx(0.03 * result.estimate.item())
    assert "shear" not in result.not_included
    assert "shear" in site.mcp.uncertainty(long).not_included


def test_a_given_shear_is_not_taken_for_exact(site, long):
    result = site.mcp.wind(height=60).mcp.to_height(120, exponent=0.2).mcp.uncertainty(long)
    assert result.components.sel(component="shear") == pytest.approx(
        0.05 * np.log(2) * result.estimate.item()
    )


def test_daily_means_are_told(site, long):
    with pytest.warns(McpWarning, match="averages of 1D"):
        site.mcp.uncertainty(long, averaging="1D", **ENERGY)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"statistic": "weibull_k"}, "use .mcp.jackknife"),
        ({"terms": 0.02}, "shares by name"),
        ({"terms": {"cup": 2}}, "0.02 for 2 %"),
        ({"terms": {"drift": 0.02}}, "has a component 'drift' already"),
        ({"energy_terms": {"curve": 0.02}}, "needs statistic='energy'"),
        (ENERGY | {"terms": {"a": 0.01}, "energy_terms": {"a": 0.02}}, "has a component 'a' already"),
    ],
)
def test_refusals(site, long, settings, message):
    with pytest.raises(McpError, match=message):
        site.mcp.uncertainty(long, **settings)


def test_a_shear_error_that_was_lost_is_told_unless_the_user_gives_one(site, long):
    bare = site.mcp.wind(height=60).mcp.to_height(120, exponent=0.2)
    del bare.attrs["extrapolated_from"]
    with pytest.warns(McpWarning, match="shear"):
        bare.mcp.uncertainty(long)
    assert "shear" not in bare.mcp.uncertainty(long, terms={"shear": 0.02}).not_included
