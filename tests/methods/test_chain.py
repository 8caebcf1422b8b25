"""References of unequal length: a short campaign goes through its neighbours to the long term."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from methods.array_level import noise
from methods.frames import seen
from numpy.testing import assert_allclose
from synthetic import turn, weather

import xmcp

WIND = weather(24 * 1461)  # 2019 to 2022
# The site and its neighbours share a season that the far reference lacks: 12 % more wind in winter.
LOCAL = WIND.assign(wind_speed=WIND.wind_speed * (1 + 0.12 * np.cos(WIND.index.day_of_year / 58.1)))
SITE, NEAR, FAR = seen(LOCAL, 0.5, 0), seen(LOCAL, 0.5, 1), seen(WIND, 1.5, 2)
LIDAR, MAST = SITE.loc["2020-06":"2020-08"], NEAR.loc["2020":"2021"]
BEFORE = slice(None, "2019-12-20")


def miss(references, site=LIDAR):
    return abs(site.mcp.long_term(references).wind_speed.mean() / SITE.wind_speed.mean() - 1)


def test_a_neighbour_shows_the_seasons_that_the_campaign_missed():
    assert miss(FAR) > 0.07
    assert miss([MAST, FAR]) < 0.35 * miss(FAR)


def test_the_chain_is_what_one_would_do_by_hand():
    extended = LIDAR.mcp.long_term([MAST, FAR.loc["2020":"2021"]])[["wind_speed", "wind_direction"]]
    by_hand = pd.DataFrame(extended.to_dict("series")).mcp.trust().mcp.long_term(FAR).wind_speed[BEFORE]
    chained = LIDAR.mcp.long_term([MAST, FAR]).wind_speed[BEFORE]
    assert chained.mean() == pytest.approx(by_hand.mean(), rel=0.001)
    assert (chained - by_hand).std() < 0.05


def test_neighbours_of_any_lengths_in_any_order_and_container():
    brief = seen(LOCAL, 0.2, 3).loc["2020-05":"2020-10"]
    series = LIDAR.mcp.long_term([brief, MAST, FAR])
    assert abs(series.wind_speed.mean() / SITE.wind_speed.mean() - 1) < miss([MAST, FAR])
    leaders = series.predicted_by
    spans = ["2019-06", "2020-03", "2020-07", "2020-10", "2021-06", "2022-06"]
    assert [leaders[span].unique().tolist() for span in spans] == [[2], [1], [-1], [0], [1], [2]]

    named = {"far": FAR, "brief": brief, "mast": MAST}
    stacked = xr.concat(
        [one.to_xarray() for one in named.values()], pd.Index([*named], name="reference"), join="outer"
    )
    for given in (named, stacked, stacked.chunk(time=9000)):
        other = LIDAR.to_xarray().mcp.long_term(given)
        assert_allclose(other.wind_speed, series.wind_speed, atol=1e-6)
        assert (other.predicted_by == np.array([1, 2, 0, -1])[leaders]).all()


def test_a_poor_neighbour_does_no_harm():
    own_season = 1 + 0.2 * np.sin(WIND.index.day_of_year / 58.1)
    poor = seen(WIND.assign(wind_speed=WIND.wind_speed * own_season), 4, 4).loc["2020":"2021"]
    site = seen(WIND, 0.5, 0).loc["2020-06":"2020-08"]
    both, alone = (site.mcp.long_term(given).wind_speed.mean() for given in ([poor, FAR], FAR))
    assert both == pytest.approx(alone, rel=0.01)


def test_a_period_or_a_saved_model_keeps_the_chain(tmp_path):
    whole = LIDAR.mcp.long_term([MAST, FAR]).wind_speed["2019-02":"2019-11"]
    period = LIDAR.mcp.long_term([MAST, FAR], period=slice("2019-02", "2019-11"))
    assert_allclose(period.wind_speed, whole)
    LIDAR.mcp.correlate([MAST, FAR]).to_netcdf(tmp_path / "model.nc")
    assert_allclose(
        xmcp.open_model(tmp_path / "model.nc").predict([MAST, FAR]).wind_speed[whole.index], whole
    )


def test_a_site_without_a_vane_has_a_direction_beyond_the_first_reference():
    assert LIDAR[["wind_speed"]].mcp.long_term([MAST, FAR]).wind_direction.notna().all()


def test_an_empty_reference_is_as_if_it_had_not_been_given():
    both, alone = (LIDAR.mcp.correlate(given).params for given in ([FAR * np.nan, FAR], FAR))
    for name in ("slope", "offset", "veer", "count"):
        assert_allclose(both[name], alone[name])
    both, alone = (LIDAR.mcp.long_term(given) for given in ([FAR * np.nan, FAR], FAR))
    assert_allclose(both[alone.columns], alone)


def test_the_lines_of_the_summary_are_on_the_first_reference_alone():
    holed = MAST.drop(MAST.index[::7])
    both, alone = (LIDAR.mcp.correlate(given) for given in ([holed, 2 * FAR[["wind_speed"]]], holed))
    assert_allclose(both.params.slope, alone.params.slope)
    assert "2020-06-01 00:00 to 2020-09-01 00:00" in repr(both)


def test_a_reference_that_missed_seasons_of_the_campaign_serves_only_where_no_other_does():
    far, late, site = FAR.drop(FAR.loc["2021-06-01"].index), NEAR.loc["2020-07":], SITE.loc["2020"]
    both, alone = (site.mcp.long_term(given).wind_speed for given in ([late, far], far))
    assert_allclose(both[far.index], alone[far.index])
    assert both["2021-06-01"].notna().all()


def test_an_absent_reference_takes_its_extra_predictor_along():
    far, near = (one.assign(t2m=noise(len(one), n)).mcp.wind(keep="t2m") for n, one in enumerate([FAR, MAST]))
    site = SITE.assign(wind_speed=SITE.wind_speed * np.exp(0.1 * far.t2m))
    errors = [
        (site.loc["2020"].mcp.long_term(given).wind_speed - site.wind_speed)[BEFORE].std()
        for given in ([near, far], far, FAR)
    ]
    assert errors[0] == pytest.approx(errors[1], rel=0.02)
    assert errors[0] < 0.95 * errors[2]


def test_a_model_copes_with_an_absence_that_it_never_saw_in_any_chunks():
    model, holed = SITE.loc["2020"].mcp.correlate([FAR, NEAR]), NEAR.copy()
    holed.loc["2019-03":"2019-08"] = holed.loc["2021-05-01":"2021-05-09"] = holed.iloc[::50] = np.nan
    eager, spring = model.predict([FAR, holed]), slice("2019-04", "2019-07")
    assert_allclose(eager.wind_speed[spring], SITE.loc["2020"].mcp.long_term(FAR).wind_speed[spring])
    lazy = model.predict([one.to_xarray().chunk(time=7923).mcp.trust() for one in (FAR, holed)])
    assert_allclose(lazy.wind_speed, eager.wind_speed, atol=1e-9)
    assert_allclose(turn(lazy.wind_direction, eager.wind_direction), 0, atol=1e-6)
