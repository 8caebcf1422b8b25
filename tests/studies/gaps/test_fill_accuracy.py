"""The accuracy of a filled series, against the series itself and the truth that was hidden from it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from studies.made_up import causes, check_result, pair, stacked
from synthetic import site_of, weather

import xmcp
from xmcp import McpError, McpWarning


def actual(true, final):
    """R² about the 1:1 line, and the slope through the origin."""
    true, final = pd.concat([true, final], axis=1, sort=True).dropna().to_numpy().T
    return 1 - np.mean((true - final) ** 2) / true.var(), true @ final / (final @ final)


def hidden(site, share):
    return site.where(pd.Series(np.random.default_rng(0).random(len(site)) >= share, site.index), axis=0)


def test_predictions_match_the_hidden_truth_at_the_sites_own_step(tmp_path):
    true, reference = xmcp.tutorial.mast().mcp.wind(), xmcp.tutorial.reference().sel(time=slice("2022", None))
    site = true.copy()
    site.loc[site.index.day % 4 == 0, ["wind_speed", "wind_direction"]] = np.nan
    got, filled = site.mcp.fill_accuracy(reference), site.mcp.fill_gaps(reference)
    check_result(got, "fill_accuracy", tmp_path)
    known = true.wind_speed.count() / len(filled)  # the truth has holes too, which the check cannot see
    r2, slope = actual(true.wind_speed, filled.wind_speed)
    assert 1 - got.r2 == pytest.approx((1 - r2) * known + (1 - known) * (1 - float(got.mcp_r2)), rel=0.08)
    assert got.slope == pytest.approx(slope, abs=0.005)
    model = site.mcp.correlate(reference)
    assert got.mcp_r2 < model.scores.r2 - 0.005
    assert got.mean_speed == pytest.approx(filled.wind_speed.mean())
    assert got.speed_variance == pytest.approx(filled.wind_speed.var(ddof=0))
    np.testing.assert_allclose(got.monthly_availability, (filled.source == 0).resample("MS").mean())
    assert "std_r2" not in got
    xr.testing.assert_allclose(site.mcp.fill_accuracy(reference, model=model), got)


def test_the_formulas_and_the_standard_deviation():
    mast = xmcp.tutorial.mast()
    site, lower = mast.mcp.wind(), mast.mcp.wind(speed="Spd80m")
    options = {"method": "speed_ratio", "sectors": 1}
    got = site.mcp.fill_accuracy(lower, through_origin=False, **options)
    filled, predicted = (
        site.mcp.fill_gaps(lower, **options),
        site.mcp.correlate(lower, **options).predict(lower),
    )
    for prefix, name in (("", "wind_speed"), ("std_", "wind_speed_std")):
        pairs = pd.concat([predicted[name], site[name]], axis=1, sort=True).dropna().to_numpy().T
        line, lost = stats.linregress(*pairs), 1 - site[name].count() / filled[name].count()
        assert 1 - got[f"{prefix}slope"] == pytest.approx(lost * (1 - line.slope))
        assert got[f"{prefix}offset"] == pytest.approx(lost * line.intercept)
    assert got.mean_std == pytest.approx(filled.wind_speed_std.mean())
    assert got.std_variance == pytest.approx(filled.wind_speed_std.var(ddof=0))
    assert got.filled_availability == pytest.approx(filled.wind_speed.notna().mean())


def test_direction_does_not_break_at_north():
    site, reference = pair(holes=False)
    got = hidden(site, 0.2).mcp.fill_accuracy(reference, method="linear")
    assert (abs(site.wind_direction - reference.wind_direction) > 180).sum() > 50
    assert 1 - got.direction_mcp_r2 == pytest.approx(10**2 / site.wind_direction.var(), rel=0.15)
    assert got.direction_slope == pytest.approx(1, abs=0.002)
    assert got.direction_offset == pytest.approx(0, abs=0.3)
    assert got.direction_grade == 2


@pytest.mark.parametrize(("share", "grade"), [(0.09, 2), (0.17, 1), (0.24, 0)])
def test_accuracy_grades(share, grade):
    site, reference = pair(holes=False)
    noisy = reference.assign(wind_speed=abs(reference.wind_speed + np.resize([1.2, -1.2], len(reference))))
    got = hidden(site, share).mcp.trust().mcp.fill_accuracy(noisy, method="linear")
    assert got.grade == grade == int(got.r2 > 0.97) + int(got.r2 > 0.98)


def test_a_slope_alone_can_fail_it():
    site = pair(holes=False)[0]
    model = site.assign(wind_speed=0.9 * site.wind_speed).mcp.correlate(site)
    got = hidden(site, 0.35).mcp.trust("other_level").mcp.fill_accuracy(site, model=model)
    assert (got.r2 > 0.98, got.slope > 1.03, got.grade) == (True, True, 0)


@pytest.mark.parametrize(
    ("months", "days", "monthly", "overall"),
    [([4], 4, 2, 2), ([4], 6, 1, 2), ([4], 7, 0, 2), (range(2, 12), 4, 2, 1), (range(2, 12), 6, 0, 0)],
)
def test_availability_grades(months, days, monthly, overall):
    site, reference = pair(holes=False)
    got = site[~(site.index.month.isin(months) & (site.index.day <= days))].mcp.fill_accuracy(reference)
    assert (got.monthly_grade, got.overall_grade) == (monthly, overall)
    assert (got.filled_monthly_grade, got.filled_overall_grade) == (2, 2)


def test_cells_and_chunks_broadcast_and_filled_values_are_not_measurements():
    site, reference = pair()
    got = stacked([reference, reference * np.nan], "cell").chunk(time=700).mcp.fill_accuracy(target=site)
    alone = site.mcp.fill_accuracy(reference)
    xr.testing.assert_allclose(got.isel(cell=0, drop=True), alone)
    assert got.grade[1] == -1
    assert got.mean_speed[1].isnull()
    xr.testing.assert_allclose(
        site.mcp.fill_gaps(reference).mcp.fill_accuracy(reference, use_filled=False), alone
    )
    with pytest.raises(McpError, match="through_origin"):
        site.mcp.fill_accuracy(reference, through_origin="no")


def test_it_is_doubted_below_sixty_per_cent():
    reference = weather()
    site = site_of(reference)
    assert causes(hidden(site, 0.38).mcp.fill_accuracy(reference)) == []
    with pytest.warns(McpWarning):
        assert causes(hidden(site, 0.43).mcp.fill_accuracy(reference)) == [("mostly_filled", "doubted")]


def test_enoki_and_ishiharas_experiment_on_the_demo_mast(data):
    mast = xmcp.read_mast(data / "mast/demo_mast.csv.gz").loc["2016-07":"2017-06"].tz_localize(None)
    true = mast[["Spd80mN", "Dir78mS"]].mcp.wind()[["wind_speed", "wind_direction"]]
    lower = mast[["Spd40mN", "Dir38mS"]].mcp.wind()
    tenth = pd.Series(np.arange(len(true)) * 10 // len(true), true.index)
    sites = stacked(
        [
            true.where((tenth - first) % 10 < tenths, axis=0)
            for tenths in range(6, 10)
            for first in range(tenths % 2, 10, 2)
        ],
        "case",
    )
    sites, paper = sites.mcp.trust(), {"method": "linear", "sectors": 16}
    got, filled = sites.mcp.fill_accuracy(lower, **paper), sites.mcp.fill_gaps(lower, **paper)
    expected = np.array(
        [actual(true.wind_speed, final) for _, final in filled.wind_speed.to_pandas().items()]
    )
    np.testing.assert_allclose(np.c_[got.r2, got.slope], expected, atol=0.01)


def test_a_few_hours_of_another_month_do_not_fail_the_monthly_grade():
    site, reference = pair(holes=False)
    site = site.tz_localize("Etc/GMT-9")
    site.iloc[:3] = np.nan
    got = site.mcp.fill_accuracy(reference.shift(freq="-9h"))
    assert got.monthly_availability[0] == 0
    assert got.monthly_grade == 2
