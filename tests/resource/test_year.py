import numpy as np
import pandas as pd
import pytest

from xmcp.resource.year import covered_months, year_weights

DAYS = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


def hours(start, end):
    return pd.date_range(start, end, freq="h", inclusive="left") + pd.Timedelta("30min")


def weights_of(time, known=None):
    known = np.ones(len(time), bool) if known is None else known
    return year_weights(time.values, np.timedelta64(1, "h"), known[:, None])[:, 0]


def test_eighteen_months_weigh_as_the_mean_of_monthly_means():
    time = hours("2020-01-01", "2021-07-01")
    values = pd.Series(np.random.default_rng(0).gamma(4, 2, len(time)) + time.month, time)
    known = np.random.default_rng(1).random(len(time)) > 0.1
    weights = weights_of(time, known)
    expected = np.average(values[known].groupby(time.month[known]).mean(), weights=DAYS)
    assert np.average(values, weights=weights) == pytest.approx(expected, rel=1e-12)
    assert weights.sum() == pytest.approx(known.sum())
    assert not weights[~known].any()


def test_a_record_that_lacks_months_keeps_equal_weights():
    np.testing.assert_allclose(weights_of(hours("2020-01-31 22:00", "2020-07-03")), 1)


def test_missing_nights_are_made_up_for():
    time = hours("2020-01-01", "2022-01-01")
    night = time.hour < 6
    weights = weights_of(time, ~night | (time.day % 3 == 0))
    assert weights[night].sum() / weights.sum() == pytest.approx(0.25)


def test_one_stray_night_reading_does_not_stand_for_all_nights():
    time = hours("2020-01-01", "2021-01-01")
    known = time.hour >= 6
    known[2] = True
    assert weights_of(time, known)[2] < 20


def test_each_cell_has_weights_of_its_own():
    time = hours("2020-01-01", "2022-01-01")
    known = np.stack([time.year > 0, (time.year == 2020) | (time.month > 3), time.year < 0], 1)
    together = year_weights(time.values, np.timedelta64(1, "h"), known)
    for cell in range(3):
        np.testing.assert_allclose(together[:, cell], weights_of(time, known[:, cell]))


@pytest.mark.parametrize(("days", "others", "covered"), [(4, 30, False), (6, 30, True), (2, 3, True)])
def test_a_month_needs_five_days_unless_all_are_sparse(days, others, covered):
    assert covered_months(np.array([[days] + [others] * 11])).all() == covered


@pytest.mark.parametrize("step", ["10min", "1h", "90min", "2h", "3h", "6h"])
def test_the_samples_of_a_complete_year_weigh_alike_at_any_step(step):
    time = pd.date_range("2021", "2022", freq=step, inclusive="left").to_numpy()
    weights = year_weights(time, pd.Timedelta(step).to_timedelta64(), np.ones((len(time), 1), bool))
    np.testing.assert_allclose(weights, 1, atol=0.01)
