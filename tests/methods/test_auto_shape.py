"""`auto` gives the site's own distribution and rose, and copes with references of unequal length."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from methods.array_level import noise, persistent
from numpy.testing import assert_allclose
from synthetic import frame, sector_of, turn, weather

import xmcp
from xmcp.fitting import fit_arrays, per_cell
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.fitting.predict_arrays import predict
from xmcp.methods import Auto

WIND = weather(24 * 1096)
CAMPAIGN, ELSEWHERE = slice("2020", "2020"), slice("2019", "2019")


def seen(scatter, seed, wind=WIND):
    """The wind with an error in each component, as a reference at some distance has."""
    rng = np.random.default_rng(100 + seed)
    error = persistent(rng, len(wind), 0.7) + 1j * persistent(rng, len(wind), 0.7)
    vector = wind.wind_speed * np.exp(1j * np.radians(wind.wind_direction)) + scatter * error
    return frame(np.abs(vector), np.angle(vector, deg=True) % 360, wind.index[0])


def summit():
    """A site whose speeds are skewed, and whose ridge turns the wind and speeds it up."""
    angle = np.radians(WIND.wind_direction)
    speed = 0.4 * WIND.wind_speed**1.4 * (1 + 0.3 * np.cos(2 * angle)) * np.exp(0.1 * noise(len(WIND)))
    return frame(speed, (WIND.wind_direction - 15 * np.sin(2 * angle)) % 360, WIND.index[0])


SITE, FAR, NEAR = summit(), seen(2.5, 0), seen(0.5, 1)


def auto(references, site=SITE, **options):
    return site.loc[CAMPAIGN].mcp.long_term(references, keep_measured=False, **{"method": "auto"} | options)


def energy(series):
    return np.mean(np.clip(series.wind_speed**3 - 27, 0, 11**3 - 27) * (series.wind_speed <= 25))


def sector_means(series, direction):
    return series.wind_speed.groupby(sector_of(direction)).mean()


def assert_gives_back(predicted, measured, reference):
    assert energy(predicted) == pytest.approx(energy(measured), rel=0.01)
    for ours, theirs in [(predicted, measured), (reference, reference)]:
        filled = np.bincount(sector_of(theirs.wind_direction)) >= 300
        ratio = sector_means(predicted, ours.wind_direction) / sector_means(measured, theirs.wind_direction)
        assert_allclose(ratio[filled], 1, atol=0.03)


def test_gives_back_its_campaigns_energy_and_sector_means():
    assert_gives_back(auto(FAR).loc[CAMPAIGN], SITE.loc[CAMPAIGN], FAR.loc[CAMPAIGN])


@pytest.mark.parametrize("site", ["la_haute_borne", "feldberg", "helgoland", "demo_mast"])
def test_gives_back_a_real_campaign(data, site):
    truth = xr.open_dataset(data / "truth/reanalysis.nc")
    first = next(name for name in truth.station.values if name.startswith(f"{site}_"))
    both = pd.concat(
        [truth.sel(station=n, drop=True).to_pandas() for n in (site, first)], axis=1, keys=[*"ab"]
    )
    both = both.dropna()[:8760]
    pairs = both.a.mcp.correlate(both.b, method="auto").predict(both.b).loc[both.index]
    assert_gives_back(pairs, both.a, both.b)


def test_another_year_gets_its_distribution_and_rose():
    true = SITE.loc[ELSEWHERE]
    shaped, likeliest = (auto(FAR, method=m).loc[ELSEWHERE] for m in ("auto", Auto(restore_variance=False)))
    shares = [0.05, 0.25, 0.5, 0.75, 0.95, 0.99]
    assert_allclose(shaped.wind_speed.quantile(shares), true.wind_speed.quantile(shares), rtol=0.07, atol=0.1)
    assert energy(shaped) == pytest.approx(energy(true), rel=0.03)
    assert true.mcp.compare(shaped).rose_error < 0.5 * true.mcp.compare(FAR).rose_error
    errors = [np.abs(turn(one.wind_direction, true.wind_direction)).mean() for one in (likeliest, shaped)]
    assert errors[0] < errors[1] < 1.5 * errors[0]


def test_direction_scatters_in_light_wind_and_not_in_strong():
    wander = np.where(WIND.wind_speed < 4, 40, 2) * noise(len(WIND))
    site = WIND.assign(wind_direction=(WIND.wind_direction + wander) % 360)
    scatter = pd.Series(turn(auto(WIND, site).wind_direction, WIND.wind_direction), WIND.index)[ELSEWHERE]
    assert scatter[WIND.wind_speed < 3].std() == pytest.approx(40, rel=0.3)
    assert scatter[WIND.wind_speed > 8].std() == pytest.approx(2, rel=0.3)


@pytest.mark.parametrize("long", [[FAR], [FAR, seen(2, 2)]], ids=["one", "two"])
def test_years_without_a_reference_are_what_the_others_give_alone(long):
    both, alone = auto([NEAR.loc["2020":], *long]), auto(long)
    pd.testing.assert_frame_equal(both.loc[:"2019-12-20"], alone.loc[:"2019-12-20"], rtol=1e-8)
    errors = [(one - SITE).wind_speed["2021"].std() for one in (both, alone)]
    assert errors[0] < 0.7 * errors[1]


def test_a_reference_that_missed_seasons_of_the_campaign_serves_only_where_no_other_does():
    far, late = FAR.drop(FAR.loc["2021-06-01"].index), NEAR.loc["2020-07":]
    both, alone = auto([late, far]), auto(far)
    assert_allclose(both.loc[far.index], alone.loc[far.index])
    assert both.loc["2021-06-01"].notna().all(axis=None)


def test_an_absent_reference_takes_its_extra_predictor_along():
    far, near = (one.assign(t2m=noise(len(one), n)).mcp.wind(keep="t2m") for n, one in enumerate([FAR, NEAR]))
    site = SITE.assign(wind_speed=SITE.wind_speed * np.exp(0.1 * far.t2m))
    assert_allclose(*(auto(given, site).loc[:"2019-12-20"] for given in ([near.loc["2020":], far], far)))


def test_a_saved_model_copes_with_an_absence_that_it_never_saw_in_any_chunks(tmp_path):
    SITE.loc[CAMPAIGN].mcp.correlate([FAR, NEAR], method="auto").to_netcdf(tmp_path / "model.nc")
    model, holed = xmcp.open_model(tmp_path / "model.nc"), NEAR.copy()
    holed.loc["2019-03":"2019-08"] = holed.loc["2021-05-01":"2021-05-09"] = holed.iloc[::50] = np.nan
    eager = model.predict([FAR, holed])
    assert_allclose(eager.loc["2019-04":"2019-07"], auto(FAR).loc["2019-04":"2019-07"])
    lazy = model.predict([one.to_xarray().chunk(time=2923) for one in (FAR, holed)])
    assert_allclose(lazy.wind_speed, eager.wind_speed, atol=1e-9)
    assert_allclose(turn(lazy.wind_direction, eager.wind_direction), 0, atol=1e-6)


def test_a_long_reference_that_shares_few_hours_is_used_and_said_to():
    with pytest.warns(xmcp.McpWarning, match="shares only 20 days"):
        series = SITE.loc["2021-03":].mcp.long_term(
            [FAR.loc[:"2021-03-20"], NEAR.loc["2021-03":]], method="auto"
        )
    assert series.wind_speed.notna().all()
    assert series.wind_speed[ELSEWHERE].mean() == pytest.approx(SITE.wind_speed[ELSEWHERE].mean(), rel=0.1)


@pytest.mark.parametrize("blocks", [6, 1500])
@pytest.mark.parametrize("references", [[FAR], [FAR, NEAR[600:]]], ids=["one", "unequal"])
def test_resampling_at_once_equals_refitting(references, blocks):
    def arrays(series):
        return {
            name: values.to_numpy()[:, None] for name, values in series.reindex(WIND.index[:3000]).items()
        }

    site, options = arrays(SITE), Options.from_keywords({"method": "auto", "min_speed": 1})
    site["wind_speed"] = np.where(np.arange(3000)[:, None] % 37, site["wind_speed"], np.nan)
    site["wind_direction"] = np.where(np.arange(3000)[:, None] % 11, site["wind_direction"], np.nan)
    whole = AlignedArrays(
        WIND.index[:3000].to_numpy(), np.timedelta64(1, "h"), (*map(arrays, references),), site
    )
    campaign = whole[1500:]
    repeats = np.random.default_rng(0).integers(0, 3, (3, blocks)).repeat(1500 // blocks, 1) * [[1], [0], [1]]
    assert per_cell.resamples_at_once(options)
    quick = np.array(list(per_cell.resampled_speeds(campaign, whole, options, repeats)))
    slow = [
        predict(fit_arrays.fit(campaign, options, row[:, None]), whole)["wind_speed"][:, 0] for row in repeats
    ]
    assert np.isfinite(quick).all(1).tolist() == [True, False, True]
    assert_allclose(quick, slow, atol=1e-7)
