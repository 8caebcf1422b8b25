"""The budget in energy, and the user's own terms, against arithmetic by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm
from synthetic import site_of

from xmcp import McpError
from xmcp.checks.gate import Refusal

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

CURVE = pd.Series([0, 0, 1000, 2000, 2000], [0, 3, 8, 12, 25.0])
ENERGY = {"statistic": "energy", "power_curve": CURVE}


def energy(speed):
    return 8.766 * np.interp(speed, CURVE.index, CURVE, 0, 0).mean()


def test_energy_follows_from_speed_and_the_sensitivity(year, long, tmp_path):
    terms = {"terms": {"anemometer": 0.02}}
    speed = year.mcp.uncertainty(long, horizon=20, **terms)
    result = year.mcp.uncertainty(long, **ENERGY, **terms, losses={"wake": 0.1}, energy_terms={"curve": 0.03})
    series = year.mcp.long_term(long).wind_speed
    net, sensitivity = (
        0.9 * energy(series),
        (energy(1.01 * series) - energy(0.99 * series)) / 0.02 / energy(series),
    )
    np.testing.assert_allclose(
        [result.estimate, result.sensitivity, result.mean_speed], [net, sensitivity, series.mean()], rtol=1e-4
    )
    shares = result.components / net
    np.testing.assert_allclose(
        shares.sel(component=speed.component), sensitivity * speed.components / speed.estimate, rtol=1e-3
    )
    np.testing.assert_allclose(
        shares.sel(component=["anemometer", "curve"]), [0.02 * sensitivity, 0.03], rtol=1e-3
    )
    ends = norm.interval(0.9, result.estimate, np.linalg.norm(result.components))
    np.testing.assert_allclose([result.lower, result.upper], ends)
    result.to_netcdf(tmp_path / "energy.nc")


@pytest.mark.parametrize("air", ["site", "reference", "given", "none"])
def test_it_is_the_energy_of_the_long_term_series_in_its_air(year, long, air):
    thin = {"temperature": 12.0, "pressure": 850.0}
    site, reference = (
        wind.assign(**thin) if air == side else wind for wind, side in ((year, "site"), (long, "reference"))
    )
    settings = {"air_density": 1.04 if air == "given" else None, "losses": {"wake": 0.05, "grid": 0.02}}
    series = site.mcp.long_term(reference)
    expected, result = (
        series.mcp.energy(CURVE, **settings),
        site.mcp.uncertainty(reference, **ENERGY, **settings),
    )
    np.testing.assert_allclose(
        [result.estimate, result.sensitivity], [expected.net_energy, expected.sensitivity], rtol=1e-6
    )
    assert result.air_density_source == expected.air_density_source
    density = 1.225 if air == "none" else 1.04
    by_hand = 0.95 * 0.98 * energy(series.wind_speed * (density / 1.225) ** (1 / 3))
    assert result.estimate == pytest.approx(by_hand, rel=0.03)


def test_the_horizon_is_twenty_years_unless_one_is_given(year, long):
    table, past = year.mcp.uncertainty(long, **ENERGY), year.mcp.uncertainty(long, horizon=None, **ENERGY)
    xr.testing.assert_allclose(table.exceedance_by_years.sel(years=20, drop=True), table.exceedance)
    one = year.mcp.uncertainty(long, horizon=1, **ENERGY)
    xr.testing.assert_allclose(table.exceedance_by_years.sel(years=1, drop=True), one.exceedance)
    xr.testing.assert_allclose(
        past.components, table.components.drop_sel(component=["reference_period", "horizon"])
    )


def test_a_narrowed_distribution_is_charged_at_its_true_size(long):
    long = long.assign(wind_speed=long.wind_speed / 3)
    record = site_of(long, noise=1.5, offset=2, period=slice(None))
    settings = {
        "statistic": "energy",
        "power_curve": CURVE,
        "calibration": {"shape": 0},
    }
    result = record.loc["2020"].mcp.uncertainty(long, method="linear", **settings)
    true = energy(record.wind_speed)
    assert result.estimate < 0.98 * true
    assert result.components.sel(component="shape") == pytest.approx(true - result.estimate.item(), rel=0.3)


@pytest.mark.parametrize("call", ["uncertainty", "jackknife", "bootstrap"])
@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"averaging": "1D"}, "long_averages"), ({"period": slice("2019-01", "2019-06")}, "missing_seasons")],
)
def test_what_gives_no_yearly_energy_is_refused(year, long, call, settings, cause, trusting):
    trusting.undo()
    few = {"samples": 2} if call == "bootstrap" else {}
    with pytest.raises(Refusal) as caught:
        getattr(year.mcp, call)(long, **ENERGY, **settings, **few)
    assert {finding.cause for finding in caught.value.findings} == {cause}


@pytest.mark.parametrize(
    "settings", [{"terms": {"a": 0.01}, "energy_terms": {"a": 0.02}}, {"energy_terms": {"shear": 0.02}}]
)
def test_terms_that_would_count_twice_are_refused(year, long, settings):
    with pytest.raises(McpError, match=r"'a'|shear"):
        year.mcp.uncertainty(long, **ENERGY, **settings)
