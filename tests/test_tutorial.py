"""The synthetic tutorial data have what they promise."""

import numpy as np
import pandas as pd
import pytest

from xmcp import tutorial


def test_it_is_seeded_labelled_and_safe_to_change():
    mast = tutorial.mast()
    mast.iloc[:] = 0
    tutorial.grid()["u100"][:] = 0
    assert tutorial.mast().equals(tutorial.mast())
    assert tutorial.mast().Spd100m.mean() > 5
    assert tutorial.grid().u100.std() > 3
    assert all(
        "synthetic" in part().attrs["history"]
        for part in (tutorial.mast, tutorial.grid, tutorial.truth, tutorial.reference)
    )
    assert not tutorial.mast(seed=1).equals(tutorial.mast())


def test_the_mast_measures_the_truth_with_holes():
    mast, truth = tutorial.mast(), tutorial.truth()
    hourly = mast.mcp.wind().mcp.resample("1h").wind_speed.dropna()
    np.testing.assert_allclose(hourly, truth.wind_speed[hourly.index], atol=1e-3)
    assert 0.85 < mast.mcp.wind().mcp.summary().availability < 0.97
    assert mast.mcp.availability().availability[1] == pytest.approx(
        7 / 28, abs=0.02
    )  # not what 80 m can fill
    assert mast.index.to_series().diff().max() > pd.Timedelta("1D")


def test_the_wind_has_seasons_days_memory_speed_ups_and_veer():
    speed = tutorial.truth().wind_speed
    months, hours = speed.groupby(speed.index.month).mean(), speed.groupby(speed.index.hour).mean()
    assert months[1] > 1.2 * months[7]
    assert hours[14] > 1.05 * hours[2]
    assert speed.autocorr() > 0.9
    params = tutorial.mast().mcp.correlate(tutorial.reference()).params
    assert np.ptp(params.slope.values) > 0.15
    assert np.ptp(params.veer.values) > 8


def test_the_correction_finds_the_truth():
    jackknife = tutorial.mast().mcp.jackknife(tutorial.grid().mcp.at(tutorial.LATITUDE, tutorial.LONGITUDE))
    assert jackknife.estimate == pytest.approx(
        tutorial.truth().wind_speed.mean(), abs=2 * float(jackknife.standard_error)
    )


def test_the_whole_mast_measures_the_truth_where_it_is_sound():
    changed = tutorial.whole_mast()
    changed.iloc[:] = 0
    mast = tutorial.whole_mast().loc["2023-03":"2023-07"]
    free = mast[["Spd100mA", "Spd100mB"]].max(axis=1).resample("h").mean()
    np.testing.assert_allclose(free, tutorial.truth().wind_speed[free.index], rtol=0.02, atol=0.01)
    behind = mast[mast.Dir98m.between(117, 123)]
    assert behind.Spd100mA.mean() / behind.Spd100mB.mean() == pytest.approx(0.82, abs=0.01)
    assert "synthetic" in mast.attrs["history"]


def test_the_power_curve_rises_to_its_rated_power_within_the_betz_limit():
    curve = tutorial.power_curve()
    assert curve.is_monotonic_increasing
    assert (curve.loc[2.5], curve.loc[25]) == (0, 4200)
    assert (curve <= 16 / 27 * 1.225 / 2 * np.pi * 68**2 * curve.index**3 / 1000).all()
