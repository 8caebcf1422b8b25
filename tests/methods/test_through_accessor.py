"""What methods gain from the shared machinery: several references, extras, spread, users' own methods."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from methods.array_level import noise, wind
from methods.frames import CAMPAIGN, REFERENCE, SITE, TIME, frame
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import xmcp
from xmcp import methods


@pytest.mark.parametrize(
    "method",
    [
        "multiple",
        "knn",
        "analogs",
        "ann",
        "svr",
        methods.Tree(min_pairs=5),
        "boosting",
        methods.Regressor(Ridge()),
    ],
    ids=lambda method: getattr(method, "name", method),
)
def test_a_second_reference_and_an_extra_predictor_each_improve_the_fit(method):
    rng = np.random.default_rng(0)
    first, second, warmth = rng.uniform(1, 6, (3, len(TIME)))
    truth = frame(first + second + warmth)
    given = [frame(first), frame(second), frame(first).assign(t2m=warmth).mcp.wind(keep=["t2m"])]
    method = methods.Analogs(trend_hours=0, search_hours=12) if method == "analogs" else method
    errors = [
        np.std(truth[:900].mcp.long_term(references, method=method).wind_speed[900:] - truth.wind_speed[900:])
        for references in (given[0], given[:2], [given[2], given[1]])
    ]
    assert errors[1] < 0.85 * errors[0]
    assert errors[2] < 0.6 * errors[1]


def test_analogs_give_the_spread_of_a_planted_scatter_where_they_predict():
    x = wind(9000)[0]
    time = pd.date_range("2020", periods=9000, freq="h")
    site = frame(4 + x + np.where(x > 7, 2, 1) * noise(9000), time=time)[:8000]
    spread = site.mcp.long_term(frame(x, time=time), method="analogs").wind_speed_spread
    assert spread[:8000].isna().all()
    assert_allclose([spread[(x > 3) & (x < 5)].mean(), spread[(x > 9) & (x < 12)].mean()], [1, 2], rtol=0.15)


@pytest.mark.parametrize(
    "method",
    [
        methods.Knn(k="auto"),
        methods.Analogs(direction_weight="auto", members=5),
        methods.QuantileMapping(equal_sectors=True),
        methods.Scatter(equal_sectors=True),
        methods.Vector(complex=True),
    ],
    ids=repr,
)
def test_settings_and_what_was_tuned_are_saved(method, tmp_path):
    model = SITE.mcp.correlate(REFERENCE, method=method, sectors=4, min_speed=2)
    model.to_netcdf(tmp_path / "model.nc")
    reopened = xmcp.open_model(tmp_path / "model.nc")
    assert reopened.method == method
    assert reopened.params.identical(model.params)
    pd.testing.assert_frame_equal(reopened.predict(REFERENCE), model.predict(REFERENCE))


def test_equal_sectors_are_the_ones_that_are_fitted():
    reference = REFERENCE.assign(wind_direction=REFERENCE.wind_direction**2 / 360)
    truth = frame(reference.wind_speed * np.where(reference.wind_direction < 90, 1, 2))
    method = methods.QuantileMapping(equal_sectors=True)
    params = truth.mcp.correlate(reference, method=method, sectors=[0, 180]).params
    assert_array_equal(params["count"], [600, 600])
    assert_allclose(params.sector_edges, [0, np.median(reference.wind_direction)])
    assert_allclose(params.outer_slope, [1, 2], atol=0.1)


@dataclass(frozen=True, kw_only=True)
class Delayed(methods.Method):
    """The reference's speed some steps before, times a ratio."""

    name = "delayed"
    steps: int = 1

    def reach(self, step):
        return self.steps

    def features(self, shared, reference):
        earlier = np.append(np.full(self.steps, np.nan), reference.speed[: -self.steps])
        return np.where(np.isnan(earlier), reference.speed, earlier)

    def fit(self, pairs):
        return {"ratio": pairs.y.sum() / pairs.reference.features.sum()}

    def predict(self, params, reference):
        return params["ratio"] * reference.features


def test_a_users_method_gets_sectors_chunks_and_saving(tmp_path):
    truth = REFERENCE.wind_speed.shift(2) * np.where(REFERENCE.wind_direction < 180, 1.5, 1.1)
    model = frame(truth)[CAMPAIGN].mcp.correlate(REFERENCE, method=Delayed(steps=2), sectors=[0, 180], lag=0)
    assert_allclose(model.params.ratio, [1.5, 1.1])
    model.to_netcdf(tmp_path / "model.nc")
    reopened = xmcp.open_model(tmp_path / "model.nc", method=Delayed)
    assert_allclose(reopened.predict(REFERENCE.to_xarray().chunk(time=100)).wind_speed[2:], truth[2:])


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"fit": lambda self, pairs: 1.5}, "fit of the method 'delayed' returned a float"),
        ({"prepare": lambda self, pairs: None}, "prepare of the method 'delayed' returned a NoneType"),
        ({"predict": lambda self, params, reference: params["ratio"]}, r"predicted shape \(\) for"),
        ({"fit": lambda self, pairs: None}, "'delayed' finds no fit"),
    ],
)
def test_a_method_that_breaks_the_protocol_is_told_how(members, message):
    with pytest.raises(xmcp.McpError, match=message):
        SITE.mcp.correlate(REFERENCE, method=type("Broken", (Delayed,), members)())


def test_only_the_regressors_import_scikit_learn():
    script = """
import sys
import numpy as np, pandas as pd, xmcp
wind = pd.DataFrame({"wind_speed": np.arange(1, 400) % 17.0}, pd.date_range("2020", periods=399))
for name in xmcp.methods.METHODS.keys() - {"ann", "svr", "tree", "boosting"}:
    wind.mcp.trust().mcp.correlate(wind, method=name)
assert "sklearn" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
