"""Each group of the terms of `auto` finds a relation planted for it, which the others cannot."""

import numpy as np
import pandas as pd
import pytest
from methods.array_level import noise, pairs, reference, speeds
from synthetic import weather

from xmcp.methods import Auto, auto_ridge

RAW, FITTED = Auto(restore_variance=False), 8760
PENALTIES = auto_ridge._PLAIN, auto_ridge._DAILY, auto_ridge._DIRECTED
WIND = weather(FITTED + 3000)
HOURS = np.arange(len(WIND))
X, ANGLE = WIND.wind_speed.to_numpy(), np.radians(WIND.wind_direction.to_numpy())
OTHER_X, OTHER_ANGLE = X * np.exp(0.2 * noise(len(X))), ANGLE + 0.4 * noise(len(X), 2)
LAPSE = noise(len(X), 3).clip(-3, 3)
DAY, YEAR = np.cos(2 * np.pi * HOURS / 24 + 1), np.cos(2 * np.pi * HOURS / 8765.82 + 1)


def running(values, hours):
    return pd.Series(values).rolling(hours, center=True, min_periods=1).mean().to_numpy()


def vector_mean(hours):
    return running(X * np.cos(ANGLE), hours) + 1j * running(X * np.sin(ANGLE), hours)


SMOOTH, STEADY = running(X, 3), np.angle(vector_mean(3))
GIVEN = {
    "one": reference(X, np.degrees(ANGLE)),
    "two": reference(np.c_[X, OTHER_X], np.degrees(np.c_[ANGLE, OTHER_ANGLE]) % 360),
    "extra": reference(X, np.degrees(ANGLE), {"lapse": LAPSE}),
}
PLANTED = [
    ("constant", "one", 2 + 0.8 * X),
    ("calm", "one", X + 3 * np.exp(-3 * X / X[:FITTED].mean())),
    ("lag_slope", "one", np.roll(X, 2)),
    ("annual", "one", X * (1 + 0.2 * YEAR)),
    ("diurnal", "one", X + 1 + DAY),
    ("diurnal_by_season", "one", X + 1 + DAY * YEAR),
    ("direction_slope", "one", X + 0.2 * SMOOTH * np.sin(3 * STEADY)),
    ("fine_direction_slope", "one", X + 0.2 * SMOOTH * np.cos(6 * STEADY)),
    ("direction_offset", "one", X + 1 + np.sin(2 * STEADY)),
    ("meander", "one", X + running(X, 25) - np.abs(vector_mean(25))),
    ("turning", "one", X * (1 + 0.5 * np.sin(ANGLE - STEADY))),
    ("exposure", "one", X * (1 + 0.2 * np.sin(4 * ANGLE))),
    ("extra_slope", "extra", X * (1 + 0.1 * LAPSE)),
    ("contrast", "two", 3 + 1.5 * X - 0.5 * OTHER_X),
    ("contrast_by_direction", "two", X + (X - OTHER_X) * np.sin(STEADY)),
    ("contrast_of_vectors", "two", X + 0.3 * (X * np.sin(ANGLE) - OTHER_X * np.sin(OTHER_ANGLE))),
    ("contrast_across", "two", X + 0.3 * OTHER_X * np.sin(OTHER_ANGLE - STEADY)),
    ("exposure", "two", X + 0.2 * OTHER_X * np.cos(3 * OTHER_ANGLE)),
]


def held_out_error(given, y):
    predicted = speeds(RAW, pairs(given[:FITTED], y[:FITTED]), given)
    return np.sqrt(np.mean((predicted - y)[FITTED:] ** 2))


@pytest.mark.parametrize(("group", "given", "y"), PLANTED, ids=[f"{a}, {b}" for a, b, _ in PLANTED])
def test_a_group_finds_its_relation(group, given, y, monkeypatch):
    with_it = held_out_error(GIVEN[given], y)
    monkeypatch.delitem(next(table for table in PENALTIES if group in table), group)
    assert with_it < 0.5 * held_out_error(GIVEN[given], y)
    assert with_it < 0.03 * y.mean()


def test_every_group_has_a_planted_relation():
    assert {group for group, _, _ in PLANTED} == set().union(*PENALTIES)


@pytest.mark.parametrize("method", [RAW, Auto()], ids=repr)
def test_clipping_at_zero_does_not_raise_the_mean(method):
    sheltered = np.maximum(X - 8 + noise(len(X), 4), 0)
    predicted = speeds(method, pairs(GIVEN["one"], sheltered), GIVEN["one"])
    assert (predicted == 0).mean() > 0.1
    assert predicted.mean() == pytest.approx(sheltered.mean(), rel=1e-9)
