"""Filled and predicted values never pass as measured, nor a user's own `source` as the flag."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import site_of, weather

from xmcp import McpError

WIND = ["wind_speed", "wind_direction"]
REFERENCE = weather(24 * 366, start="2020-01-01")
SITE = site_of(REFERENCE, period=slice(None)).round(2)
IN_GAP = SITE.index.month.isin([3, 4, 9])


@pytest.fixture(scope="module")
def filled():
    site, reference = (x.assign(wind_speed_std=x.wind_speed / 10 + 0.1) for x in (SITE, REFERENCE))
    return site[~IN_GAP].mcp.fill_gaps(reference)


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(**options)), index_col=0, parse_dates=True)


KEEP_THE_FLAG = {
    "renamed": lambda x: x.rename(columns={"wind_speed": "ws", "wind_direction": "wd"}),
    "suffixed": lambda x: x.add_suffix("_a"),
    "in capitals": lambda x: x.rename(columns=str.upper),
    "lazy": lambda x: x.to_xarray().chunk(),
    "floats": lambda x: x.astype(float).to_xarray().chunk(),
    "CSV": through_csv,
    "rounded CSV": lambda x: through_csv(x, float_format="%.2f"),
    "CSV of speed and flag": lambda x: through_csv(x[["wind_speed", "source"]]),
    "flag as a coordinate": lambda x: x.mcp.to_dataset().set_coords("source").wind_speed,
    "scaled copy": lambda x: x.assign(hub=x.wind_speed * 1.1).mcp.wind(speed="hub"),
}
LOSE_THE_FLAG = {
    "selected": lambda x: x[WIND],
    "Series": lambda x: x.wind_speed * 1.02,
    "DataArray": lambda x: x.mcp.to_dataset().wind_speed,
    "averaged": lambda x: x[["wind_speed"]].resample("2h").mean(),
}


@pytest.mark.parametrize("step", KEEP_THE_FLAG)
def test_the_flag_is_found_again(filled, step):
    np.testing.assert_array_equal(KEEP_THE_FLAG[step](filled).mcp.wind().source, IN_GAP)


@pytest.mark.parametrize("step", LOSE_THE_FLAG)
def test_a_fit_is_refused_where_the_flag_is_lost_until_the_user_answers(filled, step):
    lost = LOSE_THE_FLAG[step](filled)
    assert float(lost.mcp.summary().mean_speed) == pytest.approx(float(SITE.wind_speed.mean()), rel=0.03)
    for series in (lost, lost.mcp.wind()):
        with pytest.raises(McpError, match="`source`"):
            series.mcp.correlate(REFERENCE)
    assert not lost.mcp.wind(source=False).mcp.wind().source.any()


def test_a_series_with_neither_flags_nor_attributes_is_plain_measurements(filled):
    assert not through_csv(filled[WIND]).mcp.wind().source.any()


def test_a_renamed_flag_is_named(filled):
    renamed = filled.rename(columns={"source": "origin"})
    np.testing.assert_array_equal(renamed.mcp.wind(source="origin").source, IN_GAP)
    with pytest.raises(McpError, match="must hold 0"):
        renamed.mcp.wind(source="wind_direction")


def test_an_average_with_any_filled_part_is_filled(filled):
    means = filled[["wind_speed", "source"]].resample("5D").mean()
    np.testing.assert_array_equal(means.mcp.wind().source, means.source > 0)


def test_a_hole_that_the_user_filled_is_filled():
    series = SITE.mask(pd.Series(IN_GAP, SITE.index), axis=0).mcp.wind()
    np.testing.assert_array_equal(series.ffill().mcp.wind().source, IN_GAP)


def test_a_filled_standard_deviation_has_its_flag(filled):
    np.testing.assert_array_equal(through_csv(filled).mcp.wind().std_source, IN_GAP)


@pytest.mark.parametrize(
    "own",
    [
        1,
        7,
        np.int8(1),
        "mast",
        np.where(IN_GAP, 1, 2),
        np.where(IN_GAP, 3, 1),
        pd.Categorical(np.where(IN_GAP, "a", "b")),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_users_own_source_leaves_every_value_measured(own, lazy):
    table = SITE.assign(source=own, battery=12.0)
    if lazy:
        table = table.set_axis(["Spd80m", "Dir78m", "source", "battery"], axis=1).astype({"source": object})
        table = table.infer_objects().to_xarray().chunk({"time": 5000})
    series = table.mcp.wind()
    assert not series.source.any()
    assert "battery" not in series


@pytest.mark.parametrize(
    "step",
    [
        lambda x: x.mcp.wind(),
        lambda x: x.mcp.resample("1D"),
        lambda x: x.mcp.to_dataset().mcp.to_dataframe(),
        lambda x: x.mcp.to_dataset().set_coords(["source", "filled_by"]).wind_speed.mcp.wind(),
        lambda x: xr.Dataset(x.mcp.to_dataset().data_vars).mcp.wind(),
    ],
)
def test_what_is_known_of_the_values_travels(filled, step):
    given = filled.copy()
    given.attrs |= {"extrapolated_from": 80.0, "shear_error": 0.012}
    attrs = step(given).attrs
    assert (attrs["extrapolated_from"], attrs["shear_error"]) == (80, 0.012)
    assert attrs["made_by"] == "fill_gaps"


def test_a_height_in_a_new_name_outranks_the_old_attribute():
    at_80 = SITE.mcp.wind(height=80).mcp.to_dataset().drop_vars("height").wind_speed
    assert (at_80 * 1.05).rename("ws_120m").mcp.wind().wind_speed.attrs["height"] == 120
