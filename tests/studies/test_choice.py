"""Cross-validation and the ranking of references, against plain public calls."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies.made_up import check_result, pair, stacked

import xmcp
from xmcp import McpError, methods

SITE, REFERENCE = pair()


def noisy(size, seed=1):
    noise = size * np.random.default_rng(seed).normal(size=len(REFERENCE))
    return REFERENCE.assign(wind_speed=abs(REFERENCE.wind_speed + noise))


def by_hand(method, blocks):
    """The errors of each block of pairs, predicted without it."""
    paired = (SITE.wind_speed + REFERENCE.wind_speed).dropna().index
    for block in np.array_split(paired.to_numpy(), blocks):
        predicted = SITE.drop(block).mcp.trust().mcp.correlate(REFERENCE, method=method).predict(REFERENCE)
        yield (predicted.wind_speed - SITE.wind_speed).loc[block]


def test_cross_validation_equals_a_loop(tmp_path):
    names = ["speed_ratio", "linear", "speedsort"]
    got = SITE.mcp.cross_validate(REFERENCE, names, blocks=3)
    check_result(got, "cross_validate", tmp_path)
    assert "method='linear'" not in got.attrs["history"]
    for name in names:
        errors, row = list(by_hand(name, 3)), got.sel({"method": name})
        assert row.rmse == pytest.approx(np.sqrt((pd.concat(errors) ** 2).mean()))
        np.testing.assert_allclose(row.mbe_by_block, [part.mean() for part in errors])
        assert row.block_bias == pytest.approx(np.sqrt(np.mean([part.mean() ** 2 for part in errors])))
        assert row.long_term_mean == pytest.approx(
            float(SITE.mcp.long_term(REFERENCE, method=name).mcp.summary().mean_speed)
        )
    assert got.ranking.values.tolist() == got.rmse.to_series().rank().tolist()
    assert got.long_term_spread == pytest.approx(got.long_term_mean.to_series().std())


@pytest.mark.parametrize(
    ("score", "best"), [("rmse", "linear"), ("r2", "linear"), ("variance_kept", "variance_ratio")]
)
def test_the_ranking_follows_the_score(score, best):
    got = SITE.mcp.cross_validate(noisy(2), ["variance_ratio", "linear"], rank_by=score)
    assert got.ranking.idxmin() == best


def test_learning_by_heart_earns_nothing_and_filled_values_leak_nothing():
    got = SITE.mcp.cross_validate(REFERENCE, [methods.Knn(k=1), "linear"])
    assert got.ranking.values.tolist() == [2, 1]
    filled = SITE.mcp.fill_gaps(REFERENCE, method="speed_ratio")
    again = filled.mcp.cross_validate(REFERENCE, "linear")
    assert again.rmse == got.rmse.sel({"method": "linear"})
    assert again.long_term_mean == got.long_term_mean.sel({"method": "linear"})


def test_labels():
    got = SITE.mcp.cross_validate(REFERENCE, ["linear", methods.Linear(through_origin=True)])
    assert got.method.values.tolist() == ["Linear(through_origin=False)", "Linear(through_origin=True)"]
    assert SITE.mcp.cross_validate(REFERENCE, {"mine": "linear"}).method.values.tolist() == ["mine"]


def test_joint_methods_and_cells_broadcast():
    both, sites = [noisy(1), noisy(1, seed=2)], stacked([SITE, SITE * [0.9, 1]], "mast").chunk(time=900)
    got = sites.mcp.cross_validate(both, ["multiple", "linear"])
    assert got.rmse.dims == ("mast", "reference", "method")
    assert got.rmse[0, 1, 1] == pytest.approx(
        both[1].mcp.cross_validate(target=SITE, methods="linear").rmse.item()
    )
    assert got.rmse[0, :, 0].values == pytest.approx(SITE.mcp.cross_validate(both, "multiple").rmse.item())
    assert (got.ranking.sel({"method": "multiple"}) == 1).all()


class Choosy(methods.Linear):
    name = "choosy"

    def fit(self, pairs):
        return super().fit(pairs) if len(pairs) > 2500 else None


def test_a_method_without_a_fit_is_not_ranked():
    got = SITE.mcp.cross_validate(REFERENCE, [Choosy(), "linear"])
    np.testing.assert_array_equal(got.ranking, [np.nan, 1])


def test_a_short_reference_gives_scores_but_no_long_term():
    got = SITE.mcp.cross_validate(REFERENCE.loc["2020-01":"2020-11"], ["linear"])
    assert got.long_term_mean.isnull()
    assert got.rmse.notnull()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": []}, "is empty"),
        ({"method": "linear"}, r"Write methods=\["),
        ({"blocks": 1}, "blocks must be"),
        ({"rank_by": "count"}, "unknown rank_by"),
        ({"methods": "linear", "min_samples": 2500}, "too short to fit"),
    ],
)
def test_cross_validation_refuses(settings, message):
    with pytest.raises(McpError, match=message):
        SITE.mcp.cross_validate(REFERENCE, **settings)


def test_candidates_side_by_side(tmp_path):
    late = noisy(0.5).shift(freq="6h")
    rising = REFERENCE.assign(wind_speed=REFERENCE.wind_speed * (1 + 0.1 * (REFERENCE.index.year - 2020)))
    rising.attrs = {"latitude": 51.0, "longitude": 3.0}
    candidates = {"noisy": noisy(2), "rising": rising, "late": late}
    got = SITE.mcp.rank_references(candidates, lag=0, lat=50, lon=3, method="linear")
    check_result(got, "rank_references", tmp_path)
    assert got.ranking.values.tolist() == [2, 1, 3]
    assert (got.lag / np.timedelta64(1, "h")).values.tolist() == [0, 0, 6]
    np.testing.assert_allclose(got.distance, [np.nan, 111.2, np.nan], rtol=1e-3)
    assert got.trend[1] == pytest.approx(0.1, abs=0.02)
    assert got.length.values == pytest.approx(3, abs=0.01)
    assert got.r_hourly.isnull().all()
    row, speeds = (
        got.sel(reference="noisy"),
        pd.concat([SITE.wind_speed, noisy(2).wind_speed], axis=1, sort=True),
    )
    assert row.overlap == pytest.approx(len(speeds.dropna()) / 8 / 365.25)
    for name, step in (("r_daily", "D"), ("r_monthly", "MS")):
        means = speeds.resample(step).mean().where(speeds.notna().resample(step).mean() >= 0.9)
        assert row[name] == pytest.approx(means.corr().iloc[0, 1])
    assert row.rmse == SITE.mcp.cross_validate(noisy(2), "linear").rmse
    assert SITE.mcp.rank_references(candidates, lag="auto", method="linear").ranking.values.tolist() == [
        3,
        1,
        2,
    ]
    assert SITE.mcp.rank_references(
        candidates, rank_by="r_at_lag", method="linear"
    ).ranking.values.tolist() == [3, 1, 2]


def test_the_cells_of_a_grid():
    mast, grid = xmcp.tutorial.mast(), xmcp.tutorial.grid().sel(valid_time=slice("2023", None))
    got = grid.chunk(valid_time=6000).mcp.rank_references(target=mast, method="linear")
    assert got.ranking.sel(latitude=53.25, longitude=-6.25) == 1
    assert sorted(got.ranking.values.ravel()) == list(range(1, 10))
    xr.testing.assert_allclose(got.r_hourly, mast.mcp.correlate(grid, method="linear").scores.r)
    cells = grid.mcp.around(53.3, -6.2, n=2)
    assert got.distance.min() == pytest.approx(float(cells.distance[0]))
    mast.attrs = {}
    np.testing.assert_allclose(mast.mcp.rank_references(cells, method="linear").distance, cells.distance)


def test_one_working_step_serves_all_and_joint_methods_judge_each_alone():
    daily = REFERENCE.mcp.resample("1D")
    got = SITE.mcp.rank_references([REFERENCE, daily], method="multiple", sectors=1)
    assert got.rmse[0] == pytest.approx(float(got.rmse[1]))
    yearly = REFERENCE.mcp.resample("QS")
    coarse = SITE.mcp.rank_references(yearly, sectors=1, min_coverage=0.5, method="linear")
    assert coarse.trend.isnull()
    assert coarse.lag.isnull()


def test_a_candidate_without_overlap_is_not_ranked():
    early = REFERENCE.loc["2019-01":"2019-06"]
    got = SITE.mcp.rank_references({"early": early, "good": REFERENCE}, method="linear")
    np.testing.assert_array_equal(got.ranking, [np.nan, 1])
    assert "reference early is not ranked" in got.history
    for useless in (early, [early, early]):
        with pytest.raises(McpError, match="do not overlap"):
            SITE.mcp.rank_references(useless, method="linear")


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"rank_by": "distance"}, "no candidate has a distance"), ({"lat": 50}, "lon must be a number")],
)
def test_ranking_refuses(settings, message):
    with pytest.raises(McpError, match=message):
        SITE.mcp.rank_references(REFERENCE, **settings)
