"""The quick ways through a long series give what the plain ways do."""

import numpy as np
import pandas as pd
import pytest

from xmcp.core import circle
from xmcp.fitting import fit_arrays
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.fitting.predict_arrays import predict
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.stamps import ordered
from xmcp.series.time.steps import HOUR


@pytest.mark.parametrize("sectors", [2, 7, 12, 16, [0, 90, 180, 270], [10, 130, 250]])
def test_speed_and_direction_together_are_those_predicted_apart(sectors):
    rng, rows = np.random.default_rng(0), 70_000
    speed, direction = 8 * rng.weibull(2, (rows, 1)), rng.integers(0, 1440, (rows, 1)) / 4
    wave = np.sin(np.radians(direction))
    site = {"wind_speed": speed * (1 + wave / 3) - 1, "wind_direction": (direction + 20 * wave + 9) % 360}
    speed[::97], direction[::89] = np.nan, np.nan
    time, reference = np.arange(rows).astype("M8[h]"), {"wind_speed": speed, "wind_direction": direction}
    aligned = AlignedArrays(time, np.timedelta64(1, "h"), (reference,), site)
    fit = fit_arrays.fit(aligned, Options(method="linear", sectors=sectors))
    together = predict(fit, aligned, list(site))
    np.testing.assert_array_equal(together["wind_speed"], predict(fit, aligned)["wind_speed"])
    apart = predict(fit, aligned, ["wind_direction"])["wind_direction"]
    np.testing.assert_array_equal(np.isnan(together["wind_direction"]), np.isnan(direction))
    assert np.nanmax(np.abs(circle.difference(together["wind_direction"], apart))) < 1e-9
    assert 0 <= np.nanmin(together["wind_direction"]) < np.nanmax(together["wind_direction"]) < 360


@pytest.mark.parametrize("holes", [0, 1, 4, 300])
def test_hourly_means_of_a_logger_with_absent_rows_are_pandas_own(holes):
    rng = np.random.default_rng(holes)
    index = pd.date_range("2020-01-01 00:20", periods=90_000, freq="10min")
    kept = np.ones(len(index), bool)
    for start in rng.integers(1, len(index) - 50, holes):
        kept[start : start + rng.integers(1, 40)] = False
    speed = pd.Series(8 * rng.weibull(2, len(index)), index)[kept]
    hours = speed.resample("h")
    means = speed.mcp.trust().mcp.resample("1h", min_coverage=0.5)["wind_speed"]
    np.testing.assert_allclose(means, hours.mean()[hours.count() >= 3].reindex(means.index), rtol=1e-13)


def test_rows_before_ticks_are_those_of_a_search():
    hours = np.delete(np.arange(5, 3000), np.r_[1, 700:760, 2993])
    ticks = np.arange(-9, 3100, 3)
    for rows in (slice(None), slice(650, 900)):
        axis = TimeAxis.from_stamps(hours * HOUR, "start")[rows]
        np.testing.assert_array_equal(axis.rows_before(ticks), hours[rows].searchsorted(ticks))


def test_two_swapped_stamps_late_in_an_even_axis_are_sorted():
    hours = np.arange(100_000)
    hours[[99_000, 99_001]] = 99_001, 99_000
    axis, rows = ordered(hours * HOUR, "start", {})
    np.testing.assert_array_equal(hours[rows], axis.ticks)


def test_directions_wrap_in_place_whatever_their_layout():
    degrees = np.array([[-10.0, 5, 370], [360, np.nan, -1e-15]])
    circle.wrap(degrees.T, overwrite=True)
    np.testing.assert_array_equal(degrees, [[350, 5, 10], [0, np.nan, 0]])
