"""What `auto` adds to the contract of every method, against relations planted in synthetic data."""

import numpy as np
import pandas as pd
import pytest
from methods.frames import seen
from synthetic import SLOPES, frame, site_of, turn, weather

from xmcp import McpError
from xmcp.methods import Auto

RAW = Auto(restore_variance=False)
CAMPAIGN, ELSEWHERE = slice("2020-01", "2020-12"), slice("2019-01-10", "2019-12")


def rms(values):
    return np.sqrt(np.mean(np.square(np.asarray(values))))


def held_out(site, references, method=RAW, campaign=CAMPAIGN):
    return site.loc[campaign].mcp.long_term(references, method=method, lag=0).loc[ELSEWHERE]


def error(site, references, **settings):
    return rms(held_out(site, references, **settings).wind_speed - site.wind_speed[ELSEWHERE])


def seen_with_noise(wind, noise, seed):
    factor = np.exp(noise * np.random.default_rng(100 + seed).normal(size=len(wind)))
    return wind.assign(wind_speed=wind.wind_speed * factor)


def wave(index, days):
    return np.cos(2 * np.pi * ((index - index[0]) / pd.Timedelta(days=days)).to_numpy() + 1)


@pytest.mark.parametrize(
    "relation",
    [
        lambda wind: 2 + 0.8 * wind.wind_speed,
        lambda wind: 1.2 * wind.wind_speed.shift(2).bfill(),
        lambda wind: wind.wind_speed * (1 + 0.2 * wave(wind.index, 365.2425)),
    ],
    ids=["line", "lag", "season"],
)
def test_finds_an_exact_relation(reference, relation):
    assert error(reference.assign(wind_speed=relation(reference)), reference) < 0.02


def test_finds_a_daily_cycle(reference):
    site = reference.assign(wind_speed=reference.wind_speed + 1 + wave(reference.index, 1))
    assert error(site, reference) < 0.1 * error(site, reference, method="linear")


def test_finds_speed_up_and_veer_by_direction(reference):
    angle = np.radians(reference.wind_direction)
    site = reference.assign(
        wind_speed=reference.wind_speed * (1 + 0.25 * np.sin(2 * angle)),
        wind_direction=(reference.wind_direction + 40 + 15 * np.cos(angle)) % 360,
    )
    series = held_out(site, reference)
    assert error(site, reference) < 0.2 * rms((site - reference).wind_speed)
    assert np.median(np.abs(turn(series.wind_direction, site.wind_direction[ELSEWHERE]))) < 2


def test_half_a_year_shows_enough_of_a_seasonal_relation_to_beat_a_line(reference):
    season = np.cos(2 * np.pi * (reference.index.day_of_year - 90) / 365)
    site = seen_with_noise(reference.assign(wind_speed=reference.wind_speed * (1 + 0.1 * season)), 0.1, 0)
    misses = [
        held_out(site, reference, method, slice("2020-01", "2020-06")).wind_speed.mean()
        - site.wind_speed[ELSEWHERE].mean()
        for method in ("auto", "linear")
    ]
    assert abs(misses[0]) < 0.5 * abs(misses[1])


def test_averages_away_the_noise_of_several_references_and_ignores_a_useless_one(reference):
    noisy = [seen_with_noise(reference, 0.15, seed) for seed in range(4)]
    four = error(reference, noisy)
    assert four < rms((sum(noisy) / 4 - reference).wind_speed) < error(reference, noisy[0])
    assert error(reference, [weather(seed=9), *noisy]) < 1.05 * four


@pytest.mark.parametrize("gone", ["2019-03", "2020-03", "2020"], ids=["later", "campaign", "all of campaign"])
def test_others_stand_in_for_a_reference_with_a_hole(reference, gone):
    first, second = seen_with_noise(reference, 0.05, 0), seen_with_noise(reference, 0.05, 1)
    second["wind_speed"] *= 0.5
    first.loc[gone] = np.nan
    series = held_out(reference, [first, second])
    assert series.notna().all(axis=None)
    assert series.wind_speed["2019-03"].mean() == pytest.approx(
        reference.wind_speed["2019-03"].mean(), rel=0.01
    )
    assert error(reference, [first, second]) < 1.1 * error(reference, second)


def test_a_reference_that_missed_the_campaign_is_reached_through_another(reference):
    early, late = reference.loc["2019"], reference.loc["2019-07":]
    speed = reference.loc["2020"].mcp.long_term([early, late], method="auto").wind_speed
    np.testing.assert_allclose(speed, reference.wind_speed, atol=1e-4)


def test_where_direction_is_missing_the_mean_is_still_right(reference):
    site = site_of(reference, period=slice(None))
    blind = reference.copy()
    blind.loc["2019", "wind_direction"] = np.nan
    assert held_out(site, blind).wind_speed.mean() == pytest.approx(
        site.wind_speed[ELSEWHERE].mean(), rel=0.01
    )


def test_a_model_predicts_from_a_reference_without_any_direction(reference):
    site = site_of(reference, period=slice(None))
    predicted = site.loc[CAMPAIGN].mcp.correlate(reference).predict(reference[["wind_speed"]]).wind_speed
    assert predicted.mean() == pytest.approx(site.wind_speed.mean(), rel=0.01)
    assert (predicted**3).mean() == pytest.approx((site.wind_speed**3).mean(), rel=0.06)


def test_min_speed_leaves_the_mean_right_against_a_noisy_reference(reference):
    noisy = seen(reference, 2, 0)
    series = reference.loc[CAMPAIGN].mcp.long_term(noisy, min_speed=4, keep_measured=False)
    assert series.wind_speed[CAMPAIGN].mean() == pytest.approx(
        reference.wind_speed[CAMPAIGN].mean(), rel=0.02
    )


def test_restores_the_variance_and_carries_it_to_a_windier_period(reference):
    reference.loc["2019", "wind_speed"] *= 1.3
    noisy = seen_with_noise(reference, 0.4, 0)
    raw, restored = (
        reference.loc[CAMPAIGN].mcp.long_term(noisy, method=method, keep_measured=False).wind_speed
        for method in (RAW, "auto")
    )
    true = reference.wind_speed[CAMPAIGN]
    assert raw[CAMPAIGN].std() < 0.92 * true.std()
    assert restored[CAMPAIGN].std() == pytest.approx(true.std(), rel=0.01)
    assert (restored[CAMPAIGN] ** 3).mean() == pytest.approx((true**3).mean(), rel=0.04)
    windier = reference.wind_speed["2019"].mean()
    assert abs(restored["2019"].mean() - windier) < abs(raw["2019"].mean() - windier)


def test_uses_an_extra_predictor_and_copes_with_its_holes(reference):
    lapse = np.random.default_rng(5).normal(size=len(reference))
    site = reference.assign(wind_speed=reference.wind_speed * (1 + 0.1 * lapse))
    lapse[::100] = np.nan
    extra = reference.assign(lapse=lapse).mcp.wind(keep="lapse")
    miss = (held_out(site, extra) - site.loc[ELSEWHERE]).wind_speed
    hole = extra.lapse[ELSEWHERE].isna()
    assert rms(miss[~hole]) < 0.1 * error(site, reference)
    assert rms(miss[hole]) < 1.3 * error(site, reference)


@pytest.mark.parametrize(("step", "rows"), [("10min", 20_000), ("3h", 4000), ("1D", 1500), ("MS", 120)])
def test_reproduces_a_multiple_of_the_reference_at_any_step(step, rows):
    reference = weather(rows, freq=step)
    reference["wind_speed"] = reference.wind_speed / 2 + 4  # a range that even monthly means can have
    site = reference.assign(wind_speed=1.2 * reference.wind_speed)
    series = site[: rows // 3].mcp.long_term(reference, method="auto")
    np.testing.assert_allclose(series.wind_speed, site.wind_speed, atol=1e-5)
    np.testing.assert_allclose(turn(series.wind_direction, site.wind_direction), 0, atol=0.01)


def test_does_not_overfit_a_week_of_noisy_data(reference):
    site, week = seen_with_noise(reference, 0.2, 0), slice("2020-03-01", "2020-03-07")
    noise = rms((site - reference).wind_speed[ELSEWHERE])
    assert error(site, reference, campaign=week) < 1.05 * noise


def test_parameters_show_what_was_fitted(reference):
    site = reference.assign(wind_speed=1.25 * reference.wind_speed.shift(2)).loc[CAMPAIGN]
    params = site.mcp.correlate(reference, lag=0).params
    assert params.reference_scale.item() == pytest.approx(1.25, rel=0.001)
    np.testing.assert_allclose(params.lag_slope, np.array([-5, -3, -2, -1, 1, 2, 3, 5]) == -2, atol=0.01)


def test_parameters_lead_with_a_line_for_each_sector(reference, site):
    params = site.mcp.correlate({"near": reference, "far": seen_with_noise(reference, 0.3, 0)}).params
    assert [*params][:4] == ["slope", "offset", "veer", "count"]
    np.testing.assert_allclose(params.slope, SLOPES, atol=0.03)
    np.testing.assert_allclose(params.veer, 10, atol=1)
    assert params.reference_weight.sel(member="near") > 0.8


def test_refusals(reference):
    with pytest.raises(McpError, match="restore_variance"):
        Auto(restore_variance="no")
    with pytest.raises(McpError, match="cannot fit"):
        reference.mcp.correlate(frame(np.full(len(reference), 5.0), start="2019-01-01"), method="auto")


def test_beats_a_line_hour_by_hour_on_the_demo_mast(data, demo_mast, merra):
    others = [
        pd.read_csv(data / f"reanalysis/merra2_demo_{cell}.csv.gz", index_col=0, parse_dates=True)
        for cell in ("NE", "SW", "SE")
    ]
    line = demo_mast.mcp.cross_validate(merra.loc["2015":], methods=["linear"], lag=0)
    auto = demo_mast.mcp.cross_validate(
        [cell.loc["2015":] for cell in (merra, *others)], methods=[RAW], lag=0
    )
    assert auto.rmse.item() < 0.85 * line.rmse.item()
