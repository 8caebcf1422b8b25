"""A quantity other than wind on its way in and out."""

import dask
import numpy as np
import pytest
from synthetic import NoCompute, frame

from xmcp import McpError
from xmcp.pairing.reader import Reader
from xmcp.series.export import export
from xmcp.series.standard import standardise
from xmcp.series.time.averages import resample

COLD = [-20.0, -5, 0, 150]


@pytest.fixture
def weather():
    given = frame([1, 2, 3, 4], [10, 20, 30, 40]).assign(T2m=COLD)
    given.attrs["units"] = {"T2m": "degC"}
    return given


def test_it_keeps_its_name_unit_and_values_beyond_the_limits_of_wind(weather):
    series = export(resample(standardise(weather, variable="T2m"), "2h", 1))
    assert series.to_dict("list") == {"T2m": [-12.5, 75], "source": [0, 0]}
    assert series.attrs["units"]["T2m"] == "degC"


def test_a_reference_comes_in_the_sites_unit_and_with_its_direction_if_asked(weather):
    (member,) = Reader(("T2m", "T2m"), True, None, "K").references([weather]).members
    np.testing.assert_allclose(member.main, np.add(COLD, 273.15))
    assert (member.quantity, member.unit) == ("T2m", "K")
    assert member.data["wind_direction"].tolist() == [10, 20, 30, 40]
    assert standardise(weather, variable="T2m", to_unit="m").unit == "degC"


def test_an_air_temperature_without_a_unit_is_known_by_its_size():
    kelvin = frame([1, 2]).assign(temperature=[273.15, 283.15])
    np.testing.assert_allclose(standardise(kelvin, variable="temperature", to_unit="degC").main, [0, 10])


def test_one_variable_needs_no_name_and_stays_lazy(weather):
    array = weather.T2m.rename(None).to_xarray().assign_attrs(units="degC").chunk()
    with dask.config.set(scheduler=NoCompute()):
        series = export(standardise(array, variable="air", to_unit="degF"))
    np.testing.assert_allclose(series.air, [-4, 23, 32, 302])
    assert series.air.attrs["units"] == "degF"
    assert "standard_name" not in series.air.attrs


def test_what_cannot_be_taken_is_named(weather):
    with pytest.raises(McpError, match="'wind_direction' is a direction"):
        standardise(weather, variable="wind_direction")
    with pytest.raises(McpError, match=r"Did you mean 'T2m'.*variable=\(site's"):
        standardise(weather, variable="t2m")


def test_a_loggers_code_for_a_hole_is_no_value(weather):
    series = standardise(weather.replace(-20, -9999), variable="T2m")
    np.testing.assert_array_equal(series.main, [np.nan, *COLD[1:]])
    assert series.dropped[0].samples == 1
