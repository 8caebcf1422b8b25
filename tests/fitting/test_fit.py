"""Fit options, fallback, direction, residuals, and what cannot be fitted."""

import numpy as np
import pandas as pd
import pytest
from synthetic import SLOPES, frame, sector_of, site_of, turn, weather

import xmcp
from xmcp import McpError


def test_a_planted_relation_is_recovered(reference):
    site = site_of(reference, noise=0)
    model = site.mcp.correlate(reference, method="linear")
    np.testing.assert_allclose(model.params.slope, SLOPES)
    np.testing.assert_allclose(model.params.offset, 0.5)
    np.testing.assert_allclose(model.params.veer, 10)
    whole, predicted = site_of(reference, noise=0, period=slice(None)), model.predict(reference)
    np.testing.assert_allclose(predicted.wind_speed, whole.wind_speed)
    np.testing.assert_allclose(turn(predicted.wind_direction, whole.wind_direction), 0, atol=1e-9)
    assert (model.scores.r2, model.scores.rmse) == pytest.approx((1, 0), abs=1e-7)


def test_thin_empty_and_constant_sectors_and_missing_directions_fall_back(reference):
    site = site_of(reference, period=slice("2020", None))
    sector = pd.Series(sector_of(reference.wind_direction), reference.index)
    site = site[(sector[site.index] != 3) & ((sector[site.index] != 4) | (site.index < "2020-01-10"))].copy()
    site.loc[sector[site.index] == 5, "wind_speed"] = 6.0
    site = site.mcp.trust()
    reference.iloc[::9, 1] = np.nan
    model = site.mcp.correlate(reference, method="linear")
    overall = np.polyfit(reference.wind_speed[site.index], site.wind_speed, 1)
    assert np.flatnonzero(model.params.fallback).tolist() == [3, 4, 5]
    assert model.params["count"][3] == 0
    np.testing.assert_allclose(model.params.slope[3:6], overall[0])
    predicted = model.predict(reference)
    np.testing.assert_allclose(predicted.wind_speed[::9], np.polyval(overall, reference.wind_speed[::9]))
    assert predicted.wind_direction[::9].isna().all()


def test_seasons_fall_back_on_their_own_all_direction_fit(reference):
    site = reference.loc["2020-01":"2020-09"].copy()
    site.loc["2020-06":"2020-08", "wind_speed"] *= 1.5
    site = site.mcp.trust("step")
    months = [[12, 1, 2, 3, 4, 5, 9], [6, 7, 8], [10, 11]]
    params = site.mcp.correlate(reference, seasons=months, min_samples=200, method="linear").params
    np.testing.assert_allclose(params.slope[:2], [[1] * 12, [1.5] * 12])
    np.testing.assert_allclose(
        params.slope[2], np.polyfit(reference.wind_speed[site.index], site.wind_speed, 1)[0]
    )
    assert params.fallback[1].any()
    assert params.season.values.tolist() == ["DJFMAMS", "JJA", "ON"]


@pytest.mark.parametrize("sectors", [4, [350, 40, 200], [10, 100, 190, 280]])
def test_veer_is_interpolated_between_sector_centres(reference, sectors):
    site = reference.loc["2020"].copy()
    site["wind_direction"] = (site.wind_direction + 20 * np.sin(np.radians(site.wind_direction))) % 360
    site.loc[site.wind_speed < 3, "wind_direction"] = 77.0
    site = site.mcp.trust()
    model = site.mcp.correlate(reference, sectors=sectors, method="linear")
    params, steady = model.params, reference.loc["2020"].query("wind_speed >= 3").wind_direction
    inside = (steady - params.sector_start[1].item()) % 360 < (params.sector_end - params.sector_start)[
        1
    ].item() % 360
    assert params.veer[1] == pytest.approx(20 * np.sin(np.radians(steady[inside])).mean(), abs=0.05)
    expected = reference.wind_direction + np.interp(
        reference.wind_direction, params.sector, params.veer, period=360
    )
    predicted = model.predict(reference).wind_direction
    np.testing.assert_allclose(turn(predicted, expected), 0, atol=1e-9)
    assert predicted.between(0, 360, inclusive="left").all()


def test_without_a_vane_on_either_side(site, reference):
    series = site[["wind_speed"]].mcp.long_term(reference, method="linear")
    np.testing.assert_allclose(series.wind_direction, reference.wind_direction)
    assert "the predicted direction is the reference's" in series.attrs["history"]
    model = site.mcp.correlate(reference.wind_speed.rename("anything"), method="linear")
    assert model.params.sizes["sector"] == 1
    assert "wind_direction" not in model.predict(reference.wind_speed.to_xarray())
    by_sector = site.mcp.correlate(reference, method="linear")
    line = site.mcp.correlate(reference, method="linear", sectors=1).predict(reference)
    np.testing.assert_allclose(by_sector.predict(reference.wind_speed).wind_speed, line.wind_speed)


def test_the_standard_deviation_has_its_own_line(site, reference):
    reference["wind_speed_std"] = np.random.default_rng(0).uniform(0.2, 2, len(reference))
    site["wind_speed_std"] = 1.3 * reference.wind_speed_std + 0.1
    series = site.mcp.long_term(reference, method="linear")
    np.testing.assert_allclose(series.wind_speed_std, 1.3 * reference.wind_speed_std + 0.1)


def test_calms_count_and_speeds_are_never_negative(reference):
    site = site_of(reference, offset=-3)
    assert (site.wind_speed == 0).sum() > 300
    model = site.mcp.correlate(reference, method="linear")
    assert model.scores["count"] == len(site)
    assert model.predict(reference).wind_speed.min() == 0


def test_min_speed(site, reference):
    x = reference.wind_speed[site.index]
    params = site.mcp.correlate(reference, sectors=1, min_speed=5, method="linear").params
    assert params.slope.item() == pytest.approx(np.polyfit(x[x >= 5], site.wind_speed[x >= 5], 1)[0])


def test_monthly_averages_are_weighted_by_coverage(reference):
    site = site_of(reference, period=slice("2019-06", "2020-09"))
    site = site[(site.index.day > 12) | (site.index.month % 2 == 0)]
    months = site.wind_speed.resample("MS")
    x, share = (
        reference.wind_speed.resample("MS").mean()[months.mean().index],
        months.count() / months.mean().index.days_in_month,
    )
    params = site.mcp.correlate(reference, averaging="MS", min_coverage=0.5, method="linear").params
    np.testing.assert_allclose(params.slope, np.polyfit(x, months.mean(), 1, w=np.sqrt(share))[0])


def test_a_lag_pairs_but_leaves_measurements_at_their_stamps(site, reference):
    late = site.set_axis(site.index + pd.Timedelta("2h"))
    for lag in ("-2h", pd.Timedelta("-2h")):
        series = late.mcp.long_term(reference, lag=lag, method="linear")
        np.testing.assert_array_equal(
            series.wind_speed, site.mcp.long_term(reference, method="linear").wind_speed
        )
        np.testing.assert_array_equal(series.wind_speed[late.index], late.wind_speed)


@pytest.mark.parametrize("residuals", ["gaussian", "empirical"])
def test_residuals_restore_the_variance_without_raising_the_mean(residuals):
    reference = weather(24 * 3000)
    site = site_of(reference, noise=2.5, offset=-1, period=slice("2019", "2024"))
    plain = site.mcp.long_term(reference, keep_measured=False, method="linear")
    noisy, again, other = (
        site.mcp.long_term(reference, keep_measured=False, residuals=residuals, seed=seed, method="linear")
        for seed in (0, 0, 1)
    )
    assert noisy.wind_speed.min() == 0
    assert noisy.wind_speed.mean() == pytest.approx(plain.wind_speed.mean(), abs=0.025)
    assert plain.wind_speed.std() < 0.9 * site.wind_speed.std()
    assert noisy.wind_speed.std() == pytest.approx(site.wind_speed.std(), rel=0.02)
    assert turn(noisy.wind_direction, plain.wind_direction).std() == pytest.approx(12.5, rel=0.03)
    assert noisy.equals(again)
    assert not noisy.equals(other)


def test_gaussian_residuals_keep_the_mean_of_light_winds(reference):
    model = site_of(reference, noise=2.5, offset=0).mcp.correlate(
        reference, sectors=1, residuals="gaussian", method="linear"
    )
    light = model.predict(frame(np.full(100_000, 0.5), np.zeros(100_000)).mcp.trust()).wind_speed
    assert light.mean() == pytest.approx(
        0.5 * model.params.slope.item() + model.params.offset.item(), abs=0.015
    )


def test_empirical_residuals_follow_the_speed(reference):
    site = (
        reference.loc["2020"] * np.c_[np.random.default_rng(0).uniform(0.8, 1.2, 24 * 365), np.ones(24 * 365)]
    )
    series = site.mcp.long_term(reference, keep_measured=False, residuals="empirical", method="linear")
    error = series.wind_speed - reference.wind_speed
    assert error[reference.wind_speed > 12].std() > 4 * error[reference.wind_speed < 3].std()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lineal"}, "unknown method 'lineal'. Did you mean 'linear'"),
        ({"method": xmcp.methods.Linear}, r"write Linear\(\)"),
        ({"method": 3}, "method must be a name"),
        ({"sector": 12}, "unknown option 'sector'. Did you mean 'sectors'"),
        ({"residuals": "gauss"}, "Did you mean 'gaussian'"),
        ({"min_coverage": 90}, "min_coverage must be a number from 0 to 1"),
        ({"min_samples": 0}, "min_samples"),
        ({"seed": 1.5}, "seed"),
        ({"lag": 2}, "lag"),
        ({"lag": "1MS"}, "lag"),
        ({"averaging": "10min"}, "shorter than the site's step"),
        ({"min_speed": 40}, "too few pairs"),
        ({"target": frame([1])}, "either a reference"),
    ],
)
@pytest.mark.parametrize("call", ["correlate", "fill_gaps", "long_term", "jackknife"])
def test_bad_options(site, reference, call, options, message):
    with pytest.raises(McpError, match=message):
        getattr(site.mcp, call)(reference, **options)


@pytest.mark.parametrize("call", ["correlate", "fill_gaps", "long_term"])
def test_a_climate_method_gives_no_series(site, reference, call):
    with pytest.raises(McpError, match=r"gives no series: use it with \.mcp\.long_term_climate"):
        getattr(site.mcp, call)(reference, method="woods_watson")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda s, r: (s, r[:"2019-12-31"].set_axis(r[:"2019-12-31"].index - pd.Timedelta("9D"))),
            "do not overlap: the site covers 2020-01-01",
        ),
        (lambda s, r: (s.assign(wind_speed=7.3).mcp.trust(), r), "the site's speeds are constant"),
        (lambda s, r: (s, r.assign(wind_speed=7.3).mcp.trust()), "the reference's speeds are constant"),
        (lambda s, r: (s * np.nan, r), "the site has no valid speeds"),
        (lambda s, r: (s, r * np.nan), "the reference has no valid speeds"),
        (lambda s, r: (s[s.index.day < 9], r[r.index.day > 9]), "do not overlap"),
        (lambda s, r: (s[:10], r), "too few pairs: a fit needs 30"),
        (lambda s, r: (s, r.to_numpy()), "not ndarray"),
        (lambda s, r: (s, []), "list of references is empty"),
    ],
)
@pytest.mark.parametrize("call", ["correlate", "fill_gaps", "long_term", "jackknife"])
def test_data_that_cannot_be_fitted(site, reference, call, spoil, message):
    site, reference = spoil(site, reference)
    with pytest.raises(McpError, match=message):
        getattr(site.mcp, call)(reference)
