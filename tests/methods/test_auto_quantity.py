"""With `variable=`, the default keeps a quantity's distribution and bounds."""

import numpy as np
import pandas as pd
import pytest
from methods.array_level import noise
from methods.frames import seen
from numpy.testing import assert_allclose
from synthetic import weather

import xmcp

WIND = weather()
AIR = 10 - 9 * np.cos(WIND.index.day_of_year.to_numpy() / 58.1) + WIND.wind_speed / 2


def test_a_farms_production_keeps_its_bounds_and_quantiles():
    power = (3000 * (seen(WIND, 1, 0).wind_speed ** 3 - 27) / (11**3 - 27)).clip(0, 3000)
    farm = power["2020"].to_frame("power")
    predicted = farm.mcp.long_term(WIND, variable=("power", "wind_speed")).power["2019"]
    assert (predicted.min(), predicted.max()) == (0, 3000)
    shares = np.linspace(0.05, 0.95, 10)
    assert_allclose(predicted.quantile(shares), power["2019"].quantile(shares), rtol=0.06, atol=20)
    assert predicted.mean() == pytest.approx(power["2019"].mean(), rel=0.02)


def test_a_farm_that_seldom_reaches_its_rating_does_not_pass_it_in_a_windier_year():
    running = np.random.default_rng(0).uniform(0.7, 1, len(WIND))
    farm = (3000 * running * ((WIND.wind_speed**3 - 27) / (14**3 - 27)).clip(0, 1))["2020"].to_frame("power")
    model = farm.mcp.correlate(WIND, variable=("power", "wind_speed"))
    assert (
        model.predict(WIND.assign(wind_speed=1.3 * WIND.wind_speed).mcp.trust()).power.max()
        == farm.power.max()
    )


@pytest.mark.parametrize("slope", [1.2, -0.8])
def test_a_summer_gives_the_winters_temperatures(slope, tmp_path):
    true = slope * AIR - 8 + 0.2 * noise(len(AIR))
    model = true["2020-06":"2020-08"].to_frame("T").mcp.correlate(AIR.to_frame("T"), variable="T")
    model.to_netcdf(tmp_path / "model.nc")
    predicted = xmcp.open_model(tmp_path / "model.nc").predict(AIR.to_frame("T"))["T"]
    assert_allclose(predicted["2019-01"], slope * AIR["2019-01"] - 8, atol=0.4)
    assert model.params.slope.item() == pytest.approx(slope, rel=0.01)


def test_several_references_are_merged_and_may_be_of_unequal_length():
    near, far = (pd.DataFrame({"T": AIR + size * noise(len(AIR), size)}) for size in (1, 2))
    series = AIR["2020"].to_frame("T").mcp.long_term([far, near.loc["2019-07":]], variable="T")
    errors = series["T"] - AIR
    assert errors["2019-07":"2019-12"].std() < 0.95 < 1.7 < errors[:"2019-06"].std() < 2.1
    assert series.predicted_by[["2019-03-01", "2019-09-01", "2020-03-01"]].tolist() == [0, 1, -1]
