"""`auto` gives the site's own distribution and rose."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from methods.array_level import noise
from methods.frames import seen
from numpy.testing import assert_allclose
from synthetic import frame, sector_of, turn, weather

from xmcp.methods import Auto

WIND = weather(24 * 1096)
CAMPAIGN, ELSEWHERE = slice("2020", "2020"), slice("2019", "2019")


def summit():
    """A site whose speeds are skewed, and whose ridge turns the wind and speeds it up."""
    angle = np.radians(WIND.wind_direction)
    speed = 0.4 * WIND.wind_speed**1.4 * (1 + 0.3 * np.cos(2 * angle)) * np.exp(0.1 * noise(len(WIND)))
    return frame(speed, (WIND.wind_direction - 15 * np.sin(2 * angle)) % 360, WIND.index[0])


SITE, FAR = summit(), seen(WIND, 2.5, 0)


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
