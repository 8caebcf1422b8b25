"""Replicates of `auto` from sums are what a refit of each gives."""

from dataclasses import replace

import numpy as np
import pytest
from methods.frames import seen
from numpy.testing import assert_allclose
from synthetic import weather

from xmcp.fitting import auto_sums, chain, fit_arrays
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.predict_arrays import predict
from xmcp.methods import Auto
from xmcp.series.wind import MEASURED, PREDICTED

# A steady breeze is added so that nothing is clipped at zero, which sums cannot know of.
WIND = weather(9000).assign(wind_speed=lambda wind: wind.wind_speed + 4)
SITE, FAR, NEAR, NEAREST = (seen(WIND, scatter, seed) for seed, scatter in enumerate([0.7, 1.2, 0.6, 0.3]))
SITE.iloc[::37], FAR.iloc[100:400, 1], FAR.iloc[3500:3510] = np.nan, np.nan, np.nan
CAMPAIGN, BLOCK = slice(2831, 4369), (np.arange(-169, 1369) // 200).clip(0, 5)
REFERENCES = {"one": [FAR], "equal": [FAR, NEAR], "chain": [NEAREST[2000:5000], FAR, NEAR[1000:7000]]}
RAW = Options(method=Auto(restore_variance=False))


def arrays_of(references):
    def columns(series):
        return {name: values.to_numpy()[:, None] for name, values in series.reindex(WIND.index).items()}

    time = WIND.index.to_numpy()
    long = AlignedArrays(time, np.timedelta64(1, "h"), tuple(map(columns, references)))
    campaign = replace(long, site=columns(SITE[3000:4200]))[CAMPAIGN]
    return LongTermArrays(replace(campaign, whole=long), long, CAMPAIGN.start)


def assert_same_departures(quick, slow, share):
    """The sums hold the merge of the references still, so they are near the refits and not equal."""
    quick, slow = (np.array(means[1:]) - means[0] for means in (quick, slow))
    assert_allclose(quick, slow, atol=share * np.abs(slow).max())


@pytest.mark.parametrize(("name", "share"), [("one", 0.02), ("equal", 0.1), ("chain", 0.2)])
def test_a_bootstrap_with_weights(name, share):
    arrays, weights = arrays_of(REFERENCES[name]), np.linspace(0, 2, len(WIND))
    counts = np.vstack([np.ones(6, int), np.random.default_rng(0).integers(1, 4, (4, 6))])
    slow = []
    for row in counts:
        speed = predict(fit_arrays.fit(arrays.concurrent, RAW, row[BLOCK, None]), arrays.long)["wind_speed"]
        slow.append(np.ma.average(np.ma.masked_invalid(speed[:, 0]), weights=weights))
    quick = auto_sums.resampled_means(arrays, RAW, BLOCK, counts, weights)
    assert quick[0] == pytest.approx(slow[0], rel=1e-9)
    assert_same_departures(quick, slow, share)


def test_the_default_is_near_its_refits():
    """The sums leave out the matching of sectors and quantiles, which moves each mean a little."""
    arrays, counts = arrays_of([FAR]), 1 - np.eye(6, dtype=int)
    refits = (fit_arrays.fit(arrays.concurrent, Options(), row[BLOCK, None]) for row in counts)
    slow = [np.nanmean(predict(fit, arrays.long)["wind_speed"]) for fit in refits]
    assert_allclose(auto_sums.resampled_means(arrays, Options(), BLOCK, counts), slow, rtol=0.005)


def test_many_blocks_and_replicates_and_one_without_pairs():
    arrays, block = arrays_of([FAR]), np.arange(len(BLOCK)) // 4
    counts = np.ones((300, block.max() + 1))
    counts[270] = 0
    means = auto_sums.resampled_means(arrays, RAW, block, counts)
    assert np.flatnonzero(np.isnan(means)).tolist() == [270]
    assert_allclose(np.delete(means, 270), auto_sums.resampled_means(arrays, RAW, BLOCK, np.ones((1, 6)))[0])


def test_links_tell_measured_hours_from_extended_ones():
    arrays = arrays_of(REFERENCES["chain"])
    links = chain.links(fit_arrays.fit(arrays.concurrent, RAW), arrays)
    assert [link.members.tolist() for link in links] == [[1, 1, 1], [0, 1, 1], [0, 1, 0]]
    assert [link.carries.sum() for link in links] == [3000, 3000, 3000]
    sources = [link.campaign.site["source"][np.isfinite(link.campaign.y)] for link in links]
    measured = SITE.wind_speed[3000:4200].count()
    assert_allclose([(source == MEASURED).sum() for source in sources], measured, atol=10)
    assert_allclose([(source == PREDICTED).sum() + measured for source in sources[1:]], [3000, 6000], atol=10)
