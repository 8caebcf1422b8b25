"""K nearest neighbours against scikit-learn, and the analog ensemble against a plain loop."""

import numpy as np
import pytest
from methods.array_level import HOUR, fit, noise, pairs, persistent, predict, reference, speeds, wind
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.neighbors import KNeighborsRegressor

from xmcp.methods import Analogs, Knn

N, TRAIN = 1100, 960
X, DIRECTION = wind(N)
OTHER, OTHER_DIRECTION = wind(N, 4)
PRESSURE = 1000 + 10 * persistent(np.random.default_rng(2), N, 0.9)
Y = np.abs(X * (1 + 0.2 * np.sin(np.radians(DIRECTION))) + noise(N))
ONE = reference(X, DIRECTION)
TWO = reference(
    np.column_stack([X, OTHER]), np.column_stack([DIRECTION, OTHER_DIRECTION]), {"0:sp": PRESSURE}
)


def knn_features(given):
    columns = [values / values[:TRAIN].std() for values in (*given.speeds.T, *given.extra.T)]
    for angle in np.radians(given.directions.T):
        scale = np.sqrt((np.sin(angle[:TRAIN]).var() + np.cos(angle[:TRAIN]).var()) / 2)
        columns += [np.sin(angle) / scale, np.cos(angle) / scale]
    return np.column_stack(columns)


@pytest.mark.parametrize("given", [ONE, TWO], ids=["one", "two and pressure"])
@pytest.mark.parametrize("k", [1, 20])
def test_knn_equals_scikit_learn(given, k):
    veer, features = np.radians(30 + 20 * noise(N, 5)), knn_features(given)
    targets = np.column_stack([Y, np.sin(veer), np.cos(veer)])
    wanted = KNeighborsRegressor(k).fit(features[:TRAIN], targets[:TRAIN]).predict(features).T
    concurrent = pairs(given, Y, (DIRECTION + np.degrees(veer)) % 360)[:TRAIN]
    result = predict(Knn(k=k), fit(Knn(k=k), concurrent), given)
    assert_allclose(result.speed, wanted[0])
    assert_allclose(result.direction, (DIRECTION + np.degrees(np.arctan2(wanted[1], wanted[2]))) % 360)


def test_knn_compares_a_time_without_direction_by_speed_alone():
    wanted = KNeighborsRegressor(20).fit(X[:, None], Y).predict([[3.0], [9.0]])
    assert_allclose(speeds(Knn(k=20), pairs(ONE, Y), [3, 9]), wanted)


def test_knn_averages_all_the_pairs_that_tie():
    assert_allclose(speeds(Knn(k=5), pairs(X.round(), Y), [6]), Y[X.round() == 6].mean())


def test_knn_by_default_does_not_average_twelve_months_to_a_constant():
    x = np.arange(12.0) + 4
    assert_allclose(speeds(Knn(), pairs(x, x), [6, 13]), [6, 13])


def test_knn_is_tuned_on_contiguous_blocks():
    params = fit(Knn(k="auto"), pairs(X, Y))
    for k, rmse in zip(params["tried"].astype(int), params["tried_rmse"], strict=True):
        errors = [
            KNeighborsRegressor(k)
            .fit(np.delete(X, block)[:, None], np.delete(Y, block))
            .predict(X[block, None])
            - Y[block]
            for block in np.array_split(np.arange(N), 4)
        ]
        assert rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert params["neighbours"] == params["tried"][params["tried_rmse"].argmin()]


def test_knn_tuning_is_not_fooled_by_neighbouring_hours():
    # Each weather lasts ten hours and has an error of its own: shuffled samples would choose k = 1.
    x = np.repeat(X[::5], 10) + 1e-4 * noise(2200)
    y = 10 + x + 3 * np.repeat(noise(220, 8), 10)
    assert fit(Knn(k="auto"), pairs(x, y))["neighbours"] >= 50


def trend(values, row, half):
    """The values round a row, holding the last one before a hole or the end."""
    sides = []
    for sign in (-1, 1):
        at, side = row, []
        for _ in range(half):
            if 0 <= at + sign < len(values) and not np.isnan(values[at + sign]):
                at += sign
            side.append(values[at])
        sides.append(side)
    return np.array([*sides[0][::-1], values[row], *sides[1]])


def analogs_by_the_paper(given, y, row, members=25, half=2, search=2, weight=1.0):
    pool = np.flatnonzero(np.isfinite(y))
    others = [t for t in pool if abs(t - row) > 12 and min((t - row) % 24, (row - t) % 24) <= search]
    m = np.zeros(len(others))
    for values in (*given.speeds.T, *given.extra.T):
        gaps = [trend(values, row, half) - trend(values[: len(y)], t, half) for t in others]
        m += np.linalg.norm(gaps, axis=1) / values[pool].std()
    for values in given.directions.T:
        if np.isfinite(values[row]):
            centre = np.angle(np.exp(1j * np.radians(values[pool])).mean(), deg=True)
            sigma = np.sqrt(np.mean(((values[pool] - centre + 180) % 360 - 180) ** 2))
            gaps = [trend(values, row, half) - trend(values[: len(y)], t, half) for t in others]
            m += weight * np.linalg.norm((np.array(gaps) + 180) % 360 - 180, axis=1) / sigma
    best = np.argsort(m, kind="stable")[:members]
    gamma, observed = 1 / m[best] / (1 / m[best]).sum(), y[others][best]
    return gamma @ observed, np.sqrt(gamma @ (observed - gamma @ observed) ** 2)


def with_holes():
    x, direction = X.copy(), DIRECTION.copy()
    x[5::17] = direction[5::17] = direction[1000:1010] = np.nan
    return reference(x, direction)


@pytest.mark.parametrize(
    ("given", "members", "half", "search", "weight"),
    [
        pytest.param(ONE, 25, 2, 2, 1.0, id="as in the paper"),
        pytest.param(ONE, 3, 0, 12, 0.3, id="no trend, any hour"),
        pytest.param(ONE, 5, 3, 0, 0.0, id="no direction"),
        pytest.param(TWO, 10, 1, 1, 2.0, id="two references and pressure"),
        pytest.param(with_holes(), 25, 2, 2, 1.0, id="holes"),
    ],
)
def test_analogs_equal_a_plain_loop(given, members, half, search, weight):
    method = Analogs(members=members, trend_hours=half, search_hours=search, direction_weight=weight)
    y = np.where(np.isnan(given.speed), np.nan, Y)[:TRAIN]
    result = predict(method, fit(method, pairs(given[:TRAIN], y)), given)
    usable = np.flatnonzero(np.isfinite(given.speed))
    for at in [0, 300, *range(len(usable) - 130, len(usable), 7), -1]:
        wanted = analogs_by_the_paper(given, y, usable[at], members, half, search, weight)
        assert_allclose([result.speed[at], result.spread[at]], wanted)


def test_the_shortlist_never_loses_an_analog(monkeypatch):
    given = reference(X.round(), DIRECTION // 30 * 30)
    params = fit(Analogs(members=5), pairs(given, Y))
    quick = predict(Analogs(), params, given).speed
    monkeypatch.setattr(
        "xmcp.methods.analogs._Candidates._lower_bounds",
        lambda candidates, asked: np.zeros((len(asked), len(candidates.seconds)), np.float32),
    )
    assert_array_equal(quick, predict(Analogs(), params, given).speed)


def test_analog_windows_do_not_reach_across_a_hole():
    params = fit(Analogs(), pairs(ONE, Y))
    calm, storm = (predict(Analogs(), params, reference([v, np.nan, 7, 7, 7], 200)).speed for v in (1, 25))
    assert_array_equal(calm[1:], storm[1:])


@pytest.mark.parametrize(("days", "members"), [(20, 10), (125, 25), (400, 25)])
def test_a_short_campaign_gets_a_smaller_ensemble(days, members):
    x = wind(24 * days)[0]
    assert fit(Analogs(), pairs(x, x))["members"] == members


def test_analogs_look_at_other_hours_where_their_own_were_never_measured():
    y = np.where(np.arange(N) % 24 < 6, X, np.nan)
    assert np.corrcoef(speeds(Analogs(members=5), pairs(X, y), X)[14::24], X[14::24])[0, 1] > 0.95


def test_analog_trends_keep_their_length_in_hours_at_another_step():
    params = fit(Analogs(), pairs(ONE, Y))
    finer = reference(np.repeat(X, 3), np.repeat(DIRECTION, 3), start="2020-01-01T00:10", step=HOUR // 3)
    assert_allclose(predict(Analogs(), params, finer).speed[1::3], predict(Analogs(), params, ONE).speed)


def test_direction_gets_the_weight_that_it_deserves():
    method, jumpy = Analogs(direction_weight="auto"), reference(X, noise(N, 9) * 1000 % 360)
    assert fit(method, pairs(jumpy, X))["direction_weight"] <= 0.1
    assert fit(method, pairs(ONE, 8 + 4 * np.sin(np.radians(DIRECTION))))["direction_weight"] == 1
