"""Settings that make no sense, and pairs that support no fit."""

import dataclasses

import numpy as np
import pytest
from methods.array_level import fit, pairs

from xmcp import McpError, methods

EVERY = {**methods.METHODS, **methods.CLIMATE_METHODS}
SETTINGS = [(name, field.name) for name, kind in EVERY.items() for field in dataclasses.fields(kind)]


@pytest.mark.parametrize("value", ["many", -1, np.nan, [[]]], ids=repr)
@pytest.mark.parametrize(("name", "setting"), SETTINGS)
def test_every_setting_is_checked(name, setting, value):
    with pytest.raises(McpError, match=setting):
        EVERY[name](**{setting: value})


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("polynomial", "degree", 7),
        ("quantile_regression", "quantile", 1),
        ("bins", "width", 0),
        ("knn", "k", 2.5),
        ("analogs", "search_hours", 13),
        ("ann", "layers", ()),
        ("woods_watson", "option", 3),
        ("wind_index", "power_curve", [(5, 1), (4, 2)]),
        ("wind_index", "power_curve", [(4, 0), (5, 0)]),
    ],
)
def test_settings_out_of_range_are_refused(name, setting, value):
    with pytest.raises(McpError, match=setting):
        EVERY[name](**{setting: value})


@pytest.mark.parametrize("name", EVERY)
def test_a_method_is_frozen_and_exported(name):
    method = EVERY[name]()
    assert type(method).__name__ in methods.__all__
    assert hash(method) == hash(EVERY[name]())
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.name = "other"


@pytest.mark.parametrize(
    "name", sorted(methods.METHODS.keys() - {"knn", "analogs", "matrix_time_series", "auto"})
)
def test_a_reference_that_never_moves_gives_no_fit(name):
    assert fit(methods.METHODS[name](), pairs(np.zeros(40), np.arange(40))) is None
