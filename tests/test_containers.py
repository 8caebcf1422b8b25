"""One accessor on DataFrame, Series, Dataset and DataArray: every call gives the same on each."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from every_call import ON_A_SERIES
from synthetic import site_of, weather

REFERENCE = weather(8766 * 6, start="2015-01-01").resample("6h").first()
SITE = site_of(REFERENCE, period=slice("2018", "2020"))
HELD = {
    "DataFrame": lambda x: x[["wind_speed"]],
    "Series": lambda x: x.wind_speed,
    "Dataset": lambda x: x[["wind_speed"]].to_xarray(),
    "DataArray": lambda x: x.wind_speed.to_xarray(),
}


def result(call, site, reference):
    return ON_A_SERIES[call](HELD[site](SITE), HELD[reference](REFERENCE))


@cache
def on_frames(call):
    return result(call, "DataFrame", "DataFrame")


@pytest.mark.parametrize("call", ON_A_SERIES)
@pytest.mark.parametrize(
    ("site", "reference"), [("Series", "DataArray"), ("Dataset", "Series"), ("DataArray", "Dataset")]
)
def test_a_call_gives_the_same_on_any_container(call, site, reference):
    got, expected = result(call, site, reference), on_frames(call)
    as_pandas = isinstance(expected, pd.DataFrame) and (site == "Series" or call == "to_dataframe")
    assert type(got) is (pd.DataFrame if as_pandas else xr.Dataset)
    assert list(got) == list(expected)
    for name in expected:
        np.testing.assert_array_equal(got[name], expected[name])
    assert got.attrs["history"] == expected.attrs["history"]
