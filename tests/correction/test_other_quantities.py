"""`variable=`: a planted relation of temperatures, with values under zero, comes back exactly."""

import numpy as np
import pandas as pd
import pytest
from synthetic import SLOPES, sector_of, weather

import xmcp
from xmcp import McpError, McpWarning

CAMPAIGN = slice("2020-01-01", "2020-12-31")


@pytest.fixture(scope="module")
def era5():
    """Two years in kelvin, with a wind."""
    data = weather(8 * 731, freq="3h")
    season = np.cos(2 * np.pi * np.arange(len(data)) / (8 * 365.25))
    data["t2m"] = 275 - 12 * season + np.random.default_rng(0).normal(0, 3, len(data))
    data.attrs = {"units": {"t2m": "K"}, "time_label": "start"}
    return data


def celsius(values):
    data = pd.DataFrame({"T": values})
    data.attrs["units"] = {"T": "degC"}
    return data


@pytest.fixture(scope="module")
def truth(era5):
    return (1.1 * (era5.t2m - 273.15) - 4).rename("T")


@pytest.mark.parametrize("method", ["linear", "orthogonal", "variance_ratio", "multiple", "polynomial"])
def test_the_long_term_comes_back_exactly(era5, truth, method):
    series = celsius(truth[CAMPAIGN]).mcp.long_term(era5, variable=("T", "t2m"), method=method)
    assert list(series) == ["T", "source"]
    assert series.attrs["units"]["T"] == "degC"
    assert truth.min() < -20
    np.testing.assert_allclose(series["T"], truth, atol=1e-6)


def test_a_quantity_may_fall_as_its_reference_rises(era5, truth):
    late = celsius(-truth[CAMPAIGN]).shift(freq="6h")
    with pytest.warns(McpWarning, match="clock"):
        model = late.mcp.correlate(era5, variable=("T", "t2m"), method="linear")
    assert model.params.slope.item() == pytest.approx(-1.1)


def test_gaps_are_filled_and_flagged(era5, truth):
    holed = truth[CAMPAIGN].drop(truth["2020-02"].index)
    filled = celsius(holed).mcp.fill_gaps([era5], variable=("T", "t2m"), method="linear")
    np.testing.assert_allclose(filled["T"], truth[CAMPAIGN], atol=1e-9)
    np.testing.assert_array_equal(filled.source, filled.index.month == 2)


def test_sectors_follow_the_references_wind(era5, truth):
    planted = truth * SLOPES[sector_of(era5.wind_direction)]
    series = celsius(planted[CAMPAIGN]).mcp.long_term(
        era5, variable=("T", "t2m"), sectors=12, method="linear"
    )
    assert list(series) == ["T", "source"]
    np.testing.assert_allclose(series["T"], planted, atol=1e-9)
    with pytest.raises(McpError, match="needs the reference's wind direction"):
        celsius(truth[CAMPAIGN]).mcp.correlate(
            era5[["t2m"]], variable=("T", "t2m"), sectors=12, method="linear"
        )


@pytest.mark.parametrize("residuals", ["gaussian", "empirical"])
def test_residuals_restore_the_spread_and_clip_nothing(era5, truth, residuals):
    noisy = truth + np.random.default_rng(1).normal(0, 4, len(truth))
    site = celsius(noisy[CAMPAIGN])
    series = site.mcp.long_term(era5, False, variable=("T", "t2m"), residuals=residuals, method="linear")["T"]
    assert (series - truth).std() == pytest.approx(4, rel=0.05)
    assert series.mean() == pytest.approx(truth.mean(), abs=0.3)


def test_the_model_speaks_of_its_quantity_and_saves(era5, truth, tmp_path):
    site = celsius(truth[CAMPAIGN])
    site.mcp.correlate(era5, variable=("T", "t2m"), method="linear").to_netcdf(tmp_path / "model.nc")
    model = xmcp.open_model(tmp_path / "model.nc")
    np.testing.assert_allclose([model.params.slope, model.params.offset], [[1.1], [-4]])
    assert model.params.offset.units == model.scores.rmse.units == "degC"
    assert not {"veer", "weibull_A_error", "nmbe"} & {*model.params, *model.scores}
    assert list(model.pairs) == ["T", "reference_T", "predicted_T"]
    assert "degC" in repr(model)
    assert site.mcp.correlate(era5, **model.options).params.equals(model.params)

    run = (era5.t2m * 1.8 - 459.67).rename("tas").to_xarray().assign_attrs(units="degF").to_dataset().chunk()
    np.testing.assert_allclose(model.predict(run, variable="tas")["T"], truth, atol=1e-6)
    np.testing.assert_allclose(site.mcp.long_term(era5, model=model)["T"], truth, atol=1e-9)
    with pytest.raises(McpError, match="does not convert"):
        model.predict(run.assign(tas=run.tas.assign_attrs(units="Pa")), variable="tas")


def test_a_model_without_units_refuses_a_reference_in_another(era5, truth):
    kelvin = pd.Series(era5.t2m.to_numpy(), era5.index, name="T")
    model = (kelvin[CAMPAIGN] + 1).mcp.correlate(kelvin, variable="T", method="linear")
    np.testing.assert_allclose(model.predict(kelvin + 10)["T"], kelvin + 11)  # a warmer climate
    with pytest.raises(McpError) as refusal:
        model.predict(kelvin - 273.15)
    assert [finding.cause for finding in refusal.value.findings] == ["other_level"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "speed_ratio"}, "only for wind"),
        ({"min_speed": 3}, "only for wind"),
        ({"variable": ("a", "b", "c")}, "must be a column's name"),
        ({"variable": "T"}, "site's, reference's"),
    ],
)
def test_what_makes_no_sense_is_refused(era5, truth, options, message):
    with pytest.raises(McpError, match=message):
        celsius(truth).mcp.correlate(era5, **{"variable": ("T", "t2m"), **options})
