"""The gap study: sums against refitting, and both against plain public calls."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from studies.made_up import check_result, pair, stacked, yearly_mean, yearly_weights
from synthetic import site_of, weather

import xmcp
from xmcp import McpError, methods
from xmcp.studies.gaps import gap_sums
from xmcp.studies.gaps.cuts import Layout

SITE, REFERENCE = pair()
QUICK = ["reference", "training", "gap", "campaign", "long_term", "sectors", "jackknife"]
DAY = pd.Timedelta("1D")


def inside(start, length, index=SITE.index):
    """A gap that goes on at the beginning where it passes the end."""
    return (index - pd.Timestamp(start)) % (366 * DAY) < pd.Timedelta(length)


def cut(gone, site=SITE):
    return site.where(pd.Series(~gone, site.index), axis=0)


def long_term(site, reference=REFERENCE, **options):
    return site.mcp.trust().mcp.long_term(reference, **{"method": "linear", **options})


def long_mean(site, reference=REFERENCE, **options):
    return yearly_mean(long_term(site, reference, **options).wind_speed)


def mean_direction(series):
    turns = np.exp(1j * np.radians(series.wind_direction)) * yearly_weights(series.wind_speed)
    return np.angle(turns.sum(), deg=True) % 360


def filled(site, reference, method):
    """Filled, and then passed off as measured, as the papers do."""
    table = site.mcp.fill_gaps(reference, method=method)
    return pd.DataFrame({name: table[name].to_numpy() for name in site}, table.index)


def refitted(monkeypatch, study):
    with monkeypatch.context() as patch:
        patch.setattr(gap_sums, "applies", lambda *_: False)
        return study()


def assert_same(got, expected):
    assert set(got.data_vars) == set(expected.data_vars)
    for name in expected.data_vars:
        # The ISPE line divides by the tiny spread of the training RMSE.
        tolerance = 1e-6 if name.startswith("ispe") else 1e-8
        np.testing.assert_allclose(got[name], expected[name], rtol=tolerance, atol=tolerance, err_msg=name)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "variance_ratio", "fill": "linear", "wrap": True},
        {"method": "orthogonal", "fill": {"method": "variance_ratio", "min_speed": 4}, "min_speed": 2},
        {"fill": "speed_ratio", "use_filled": False, "seasons": 2, "sectors": [0, 70, 110, 250]},
        {"fill": "variance_ratio", "period": slice("2020-04-20", "2021"), "sectors": 1},
        {"gaps": "20D", "count": 4, "samples": 5, "fill": "orthogonal", "blocks": 3},
        {"gaps": "own", "step": "83D", "fill": "variance_ratio"},
        {"gaps": "5D", "step": "183D", "fill": "variance_ratio"},  # where the reference has a hole
        {"averaging": "1D", "min_samples": 5, "sectors": 4, "gaps": "45D"},
    ],
    ids=str,
)
def test_sums_equal_refitting(settings, monkeypatch):
    def study():
        return SITE.mcp.gap_study(
            REFERENCE, **{"gaps": ["5D", "70D"], "step": "121D", **settings}, scores=QUICK
        )

    assert_same(study(), refitted(monkeypatch, study))


def test_a_case_of_auto_goes_through_the_chain_as_long_term_does():
    reference = weather(3 * 8760, start="2018-01-01")
    record = site_of(reference, period=slice(None))
    neighbour = site_of(record, period=slice("2019", None))
    site, references, years = record.loc["2020"], [neighbour, reference], slice("2018", "2018")
    study = site.mcp.trust().mcp.gap_study(references, "90D", "200D", method="auto", period=years)
    rest = cut(inside("2020-07-19", "90D", site.index), site)
    expected = long_mean(rest, references, method="auto", period=years)
    assert study.long_term_mean.sel(start="2020-07-19").item() == pytest.approx(expected, abs=1e-9)


def test_those_cases_hold_clipped_predictions_and_a_thin_sector():
    whole = SITE.mcp.correlate(REFERENCE, method="linear")
    thinned = cut(inside("2020-05-01", "5D")).mcp.correlate(REFERENCE, method="linear")
    assert pd.Timestamp("2020-01-01") + 121 * DAY == pd.Timestamp("2020-05-01")
    assert not whole.params.fallback.sel(sector=90)
    assert thinned.params.fallback.sel(sector=90)
    assert (thinned.predict(REFERENCE).wind_speed == 0).mean() > 0.03


def test_sums_equal_refitting_for_falling_lines_and_many_holes(monkeypatch):
    site = cut(np.random.default_rng(1).random(len(SITE)) < 0.1)
    north = REFERENCE.wind_direction.loc[site.index] > 335
    site.loc[north, "wind_speed"] = (9 - REFERENCE.wind_speed).clip(lower=0) + 0 * site.wind_speed

    def study():
        return site.mcp.gap_study(REFERENCE, "own", "100D", fill="variance_ratio", scores=QUICK, sectors=24)

    assert (site.mcp.correlate(REFERENCE, method="linear", sectors=24).params.slope < 0).any()
    assert_same(study(), refitted(monkeypatch, study))


def test_sums_equal_refitting_on_the_demo_mast(data, monkeypatch):
    mast = xmcp.read_mast(data / "mast/demo_mast.csv.gz")[["Spd80mN", "Dir78mS"]].mcp.trust()
    merra = xmcp.read_mast(data / "reanalysis/merra2_demo_NW.csv.gz")

    def study():
        return mast.mcp.gap_study(
            merra, [1, 60], "300D", fill="linear", method="variance_ratio", min_samples=280, scores=QUICK
        )

    assert_same(study(), refitted(monkeypatch, study))


@pytest.mark.parametrize(
    "options",
    [{"method": "linear"}, {"method": "auto"}, {"method": "linear", "residuals": "gaussian", "seed": 3}],
    ids=str,
)
def test_a_case_equals_public_calls(options):
    study = SITE.mcp.gap_study(REFERENCE, "40D", "340D", scores="all", wrap=True, **options)
    case, gone = study.sel(gap="40D", start="2020-12-06"), inside("2020-12-06", "40D")
    rest, hidden = cut(gone), cut(~gone)
    predicted = rest.mcp.correlate(REFERENCE, **options).predict(REFERENCE)
    for group, scores in {
        "reference": rest.mcp.compare(REFERENCE),
        "training": rest.mcp.compare(predicted),
        "gap": hidden.mcp.compare(predicted),
    }.items():
        for name in ("count", "mbe", "mae", "rmse", "r", "r2", "ks", "direction_rmse", "weibull_k_error"):
            assert case[f"{group}_{name}"] == pytest.approx(float(scores[name]), abs=1e-8), (group, name)
    np.testing.assert_allclose(case.reference_rmse_by_sector, rest.mcp.compare(REFERENCE).rmse_by_sector)
    assert case.removed == hidden.wind_speed.count()
    assert case.campaign_mean == pytest.approx(rest.wind_speed.mean())
    filled = rest.wind_speed.fillna(predicted.wind_speed).where(SITE.wind_speed.notna())
    assert case.filled_campaign_mean == pytest.approx(filled.mean())
    assert case.jackknife_error == pytest.approx(
        float(rest.mcp.jackknife(REFERENCE, **options).standard_error)
    )

    series, free = (long_term(site, **options) for site in (rest, SITE))
    assert case.long_term_mean == pytest.approx(yearly_mean(series.wind_speed), abs=1e-9)
    assert case.gap_free_long_term_mean == pytest.approx(yearly_mean(free.wind_speed), abs=1e-9)
    assert case.long_term_direction == pytest.approx(mean_direction(series))
    summary = series.mcp.summary()
    assert case.long_term_weibull_A == pytest.approx(float(summary.weibull_A))
    assert case.long_term_weibull_k == pytest.approx(float(summary.weibull_k))
    ours, theirs = (
        yearly_weights(s.wind_speed).groupby(np.floor(s.wind_speed)).sum() for s in (series, free)
    )
    expected = ((ours.reindex(theirs.index, fill_value=0) - theirs) ** 2 / theirs).sum()
    assert case.long_term_distribution_error == pytest.approx(expected)


@pytest.mark.parametrize(
    ("method", "fill"),
    [
        ("linear", "variance_ratio"),
        ("linear", methods.Knn(k=5)),
        ("linear", "analogs"),
        ("analogs", "linear"),
    ],
    ids=str,
)
def test_filling_equals_public_calls(method, fill):
    site, reference = pair(holes=False, step="2h" if "analogs" in (method, fill) else "3h")
    reference = reference.loc["2019-12-20":"2021-01-10"].assign(warmth=lambda frame: frame.index.month * 1.0)
    reference = reference.mcp.wind(keep=["warmth"])
    study = site.mcp.gap_study(
        reference, "30D", "200D", fill=fill, method=method, scores=["long_term", "direction"]
    )
    rest = cut(inside("2020-07-19", "30D", site.index), site)
    series = long_term(filled(rest, reference, fill), reference, method=method)
    case = study.isel(gap=0).sel(start="2020-07-19")
    summary = series.mcp.summary()
    assert case.filled_long_term_mean == pytest.approx(float(summary.mean_speed), abs=1e-8)
    assert case.filled_long_term_direction == pytest.approx(float(summary.mean_direction))


def test_filling_with_the_extrapolating_line_changes_nothing_unless_it_is_clipped():
    site = SITE.assign(wind_speed=SITE.wind_speed + 4)
    study = site.mcp.gap_study(REFERENCE, "30D", fill="linear", sectors=1)
    np.testing.assert_allclose(study.filled_long_term_mean, study.long_term_mean, atol=1e-10)
    assert study.long_term_mean_rmse > 0.005


def test_summaries_and_layout(tmp_path):
    study = SITE.mcp.gap_study(REFERENCE, [2, pd.Timedelta("30D"), "30D"], scores=QUICK)
    check_result(study, "gap_study", tmp_path)
    assert list(study.gap.to_index()) == [2 * DAY, 30 * DAY]
    # Two-day gaps that lie wholly in the site's own holes do not count: nine in February, one in September.
    assert study.cases.values.tolist() == [365 - 10, 337]
    month = study.sel(gap="30D").dropna("start", subset=["long_term_mean"])
    deviation = (month.long_term_mean - long_mean(SITE)).values
    assert month.long_term_mean_rmse == pytest.approx(np.sqrt(np.mean(deviation**2)))
    assert month.long_term_mean_p95 == pytest.approx(np.percentile(abs(deviation), 95))
    line = stats.linregress(month.training_rmse, month.gap_rmse)
    assert [month.ispe_slope, month.ispe_offset, month.ispe_r] == pytest.approx(line[:3])
    assert set(SITE.mcp.gap_study(REFERENCE, study.gap[0], scores="jackknife").data_vars) == {
        "jackknife_error",
        "removed",
        "cases",
    }


def test_a_gap_takes_the_directions_that_have_no_speed():
    study = SITE.mcp.gap_study(REFERENCE, "10D", "240D", scores="direction").isel(gap=0, start=1)
    gone = inside(study.start.item(), "10D")
    assert SITE[gone].wind_direction.count() > SITE[gone].wind_speed.count()
    assert study.long_term_direction == pytest.approx(mean_direction(long_term(cut(gone))), abs=1e-9)


def test_a_gap_leaves_in_the_long_term_what_the_reference_lacks():
    study = SITE.mcp.gap_study(REFERENCE, "10D", "180D").isel(gap=0, start=1)
    gone, lacking = inside(study.start.item(), "10D"), REFERENCE.wind_speed[SITE.index].isna().to_numpy()
    assert (gone & lacking).any()
    assert study.long_term_mean == pytest.approx(long_mean(cut(gone & ~lacking)), abs=1e-9)
    assert study.campaign_mean == pytest.approx(cut(gone).wind_speed.mean())


def test_direction_deviations_do_not_break_at_north():
    def study(turn):
        site = SITE.assign(wind_direction=(SITE.wind_direction + turn) % 360)
        return site.mcp.gap_study(REFERENCE, "60D", "50D", scores="direction", period=slice("2020", "2020"))

    plain = study(0)
    turned = study(-float(plain.gap_free_long_term_direction))
    assert np.ptp(turned.long_term_direction.values) > 300
    assert turned.long_term_direction_rmse.values == pytest.approx(
        plain.long_term_direction_rmse.values, rel=0.2
    )


def test_random_gaps_keep_their_total_and_cover_the_campaign_evenly():
    layout = Layout.random(1000, np.array([7, 150]), 6, 1000, seed=1)
    masks = layout.cuts(np.arange(2000), 0).mask(np.arange(1000)).reshape(2, 1000, 1000)
    assert (masks.sum(2) == [[42], [900]]).all()
    assert masks[0].mean(0) == pytest.approx(0.042, abs=0.025)


def test_random_gaps_are_those_that_the_result_lists(tmp_path):
    study = SITE.mcp.gap_study(REFERENCE, "12D", count=3, samples=6)
    check_result(study, "gap_study", tmp_path)
    assert study.total == 36 * DAY
    for case in (study.isel(gap=0, start=i) for i in (0, 5)):
        gone = np.any([inside(start, "12D") for start in case.hole_start.values], 0)
        assert gone.sum() == 36 * 8
        assert case.long_term_mean == pytest.approx(long_mean(cut(gone)), abs=1e-9)
    other = SITE.mcp.gap_study(REFERENCE, "12D", count=3, samples=6, seed=1)
    assert not other.start.equals(study.start)


def test_random_draws_go_on_until_the_rmse_settles(monkeypatch):
    study = SITE.mcp.gap_study(REFERENCE, "10D", count=3, scores="gap")
    assert study.sizes["start"] > 200
    fixed = SITE.mcp.gap_study(REFERENCE, "10D", count=3, scores="long_term", samples=study.sizes["start"])
    xr.testing.assert_allclose(study.long_term_mean, fixed.long_term_mean)
    every = SITE.mcp.gap_study(REFERENCE, "10D", count=3, scores="long_term", samples=len(SITE))
    assert study.long_term_mean_rmse.values == pytest.approx(every.long_term_mean_rmse.values, rel=0.05)
    monkeypatch.setattr("xmcp.studies.gaps.study._MOST_DRAWS", 250)
    assert SITE.mcp.gap_study(REFERENCE, "50D", count=3).sizes["start"] == 250


def test_patterns_of_holes_move_round_the_campaign():
    holes = SITE.wind_speed.isna().to_numpy()
    own = SITE.mcp.gap_study(REFERENCE, "own", "100D")
    assert own.gap == 12 * DAY
    assert own.long_term_mean[0, 0].isnull()
    assert own.long_term_mean[0, 3] == pytest.approx(long_mean(cut(np.roll(holes, 300 * 8))), abs=1e-9)
    complete = pair(holes=False)[0]
    lent = complete.mcp.gap_study(REFERENCE, SITE.wind_speed, "100D")
    assert lent.long_term_mean[0, 0] == pytest.approx(long_mean(cut(holes, complete)), abs=1e-9)


def test_filled_values_take_no_part():
    filled = SITE.mcp.fill_gaps(REFERENCE, method="variance_ratio")
    xr.testing.assert_allclose(
        filled.mcp.gap_study(REFERENCE, "own", "50D"), SITE.mcp.gap_study(REFERENCE, "own", "50D")
    )


def test_cells_references_and_chunks_broadcast():
    other, second = cut(inside("2020-10-01", "6D")), REFERENCE.assign(wind_speed=REFERENCE.wind_speed**0.9)
    sites = stacked([SITE, other, SITE * np.nan], "mast")
    study = sites.chunk(time=500, mast=2).mcp.gap_study({"a": REFERENCE, "b": second}, "own", "90D")
    alone = second.mcp.gap_study(target=other, gaps="own", step="90D")
    assert_same(study.sel(mast=1, reference="b"), alone)
    assert study.long_term_mean.sel(mast=2).isnull().all()


def test_a_joint_method_takes_all_references_and_a_plain_one_the_first():
    site, first = pair(holes=False)
    both = [first, first.assign(wind_speed=np.sqrt(first.wind_speed))]
    rest = cut(inside("2020-07-19", "30D"), site)
    for method, fill, fillers in (("multiple", "variance_ratio", first), ("linear", "multiple", [both])):
        study = site.mcp.gap_study(both, "30D", "200D", fill=fill, method=method).isel(gap=0, start=1)
        series = long_term(filled(rest, fillers, fill), both, method=method)
        np.testing.assert_allclose(study.filled_long_term_mean, series.mcp.summary().mean_speed)


def test_monthly_averages_lose_whole_months():
    site, reference = pair(holes=False)
    site = site.assign(wind_speed=reference.wind_speed * 1.1 + 0.01 * site.wind_speed)
    study = site.mcp.gap_study(reference, "60D", averaging="MS", sectors=1)
    expected = long_mean(cut(site.index.month.isin([3, 4]), site), reference, averaging="MS", sectors=1)
    assert study.long_term_mean.sel(start="2020-03-01") == pytest.approx(expected)


def test_a_short_reference_serves_where_no_long_term_is_wanted():
    short = REFERENCE.loc["2020-01":"2020-11"]
    assert SITE.mcp.gap_study(short, "7D", scores="sectors").gap_rmse_by_sector.notnull().any()
    with pytest.raises(McpError, match="covers less time"):
        SITE.mcp.gap_study(short, "7D")


def test_a_length_that_sometimes_leaves_no_fit_has_no_summary():
    late = cut(SITE.index.month < 7)
    study = (
        stacked([SITE, late], "mast").mcp.trust().mcp.gap_study(REFERENCE, [10, 90], "20D", min_samples=1000)
    )
    assert 0 < study.cases[1, 1] < study.removed[1, 1].count()
    assert study.long_term_mean_rmse.isnull().values.tolist() == [[False, False], [False, True]]
    with pytest.raises(McpError, match="a gap of 90D leaves too little"):
        late.mcp.trust().mcp.gap_study(REFERENCE, [10, 90], "20D", min_samples=1000)


def test_a_cell_without_a_relation_is_not_fitted():
    noise = REFERENCE.assign(wind_speed=REFERENCE.wind_speed.to_numpy()[::-1])
    study = SITE.mcp.gap_study(stacked([REFERENCE, noise], "cell"), "30D", "100D")
    assert study.cases.values.ravel().tolist() == [4, 0]


def test_the_default_is_the_papers_line():
    default, line = (
        SITE.mcp.gap_study(REFERENCE, "30D", "100D", **named) for named in ({}, {"method": "linear"})
    )
    xr.testing.assert_identical(default, line)


@dataclass(frozen=True)
class Never(methods.Method):
    name = "never"

    def fit(self, pairs):
        return None

    def predict(self, params, reference):
        raise AssertionError


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gaps": []}, "lengths above zero"),
        ({"gaps": "-1D"}, "lengths above zero"),
        ({"gaps": "1M"}, "fixed length of time"),
        ({"gaps": "4h"}, "whole number of working steps of 3h"),
        ({"gaps": "100D", "count": 4}, "leaves nothing of the 366 concurrent days"),
        ({"gaps": "own", "count": 2}, "count= can have no effect"),
        ({"gaps": pair(holes=False)[0]}, "one series with holes"),
        ({"gaps": REFERENCE.drop(REFERENCE.index[[5, -5]])}, "more than the campaign's"),
        ({"step": "0h"}, "step must be longer"),
        ({"count": 0}, "count must be"),
        ({"samples": 10}, "Give count= too"),
        ({"count": 2, "samples": 10**6}, "samples must be"),
        ({"count": 10**9}, "count must be"),
        ({"blocks": 10**6}, "blocks must be"),
        ({"gaps": range(1, 10**9)}, "number of lengths"),
        ({"gaps": [f"{3 * i}h" for i in range(1, 900)], "step": "3h"}, "number of cases"),
        ({"scores": "longterm"}, "Did you mean 'long_term'"),
        ({"scores": []}, "scores= is empty"),
        ({"fill": {"averaging": "1D"}}, "unknown option of fill"),
        ({"fill": "kn"}, "Did you mean 'knn'"),
        ({"fill": Never(), "step": "200D"}, "leaves too little"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(McpError, match=message):
        SITE.mcp.gap_study(REFERENCE, **settings)


def test_own_holes_need_holes():
    with pytest.raises(McpError, match="finds no holes"):
        pair(holes=False)[0].mcp.gap_study(REFERENCE, "own")


def test_a_reference_without_directions_gives_no_long_term_direction():
    study = SITE.mcp.gap_study(REFERENCE[["wind_speed"]], "30D", "200D", scores=["direction", "long_term"])
    assert study.gap_free_long_term_direction.isnull()
    assert study.long_term_direction.isnull().all()
    assert study.long_term_mean.notnull().all()
