"""What xmcp writes, judged by the IOOS compliance checker and read by cf-xarray."""

import os
from functools import cache, partial

import cf_xarray  # noqa: F401 (registers its accessor)
import numpy as np
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite
from every_call import ON_A_MAST, ON_A_SERIES
from synthetic import grid_of, site_of, weather

import xmcp
from xmcp.series import cf

WEATHER = weather(8766 * 6, start="2015-01-01").resample("3h").first()
GRID = grid_of(weather())
CELL = WEATHER.mcp.to_dataset().assign_coords(latitude=54.9, longitude=7.2)
SITE = site_of(WEATHER, period=slice("2018", "2020")).mcp.wind(height=80)
MAST = SITE.drop(SITE.index[50:90]).mcp.to_dataset()
NOLEAP = xr.date_range("2050", periods=48, freq="h", calendar="noleap", use_cftime=True)
SERIES = {
    "to_dataset": lambda: MAST,
    "noleap": lambda: xr.DataArray(np.ones(48), {"time": NOLEAP}, name="sfcWind").mcp.to_dataset(),
    "temperature": lambda: WEATHER.wind_speed.rename("T2m_degC").mcp.to_dataset(),
    "grid": lambda: GRID.mcp.wind(),
    "at": lambda: GRID.mcp.at(54.9, 7.2),
    **{
        name: partial(ON_A_SERIES[name], MAST, CELL)
        for name in ("resample", "long_term", "fill_gaps", "to_height", "clean")
    },
}
OTHERS = {
    "around": lambda: GRID.mcp.around(54.9, 7.2),
    "named references": lambda: SITE.mcp.long_term({"north": CELL, "south": CELL}, method="linear"),
    "energy's uncertainty": lambda: MAST.mcp.uncertainty(
        CELL, statistic="energy", power_curve=xmcp.tutorial.power_curve()
    ),
    **{
        name: partial(call, MAST, CELL)
        for name, call in ON_A_SERIES.items()
        if name not in (*SERIES, "to_dataframe")
    },
    **{name: partial(lambda call: call(whole_mast()), call) for name, call in ON_A_MAST.items()},
}
ALWAYS = ("to_dataset", "grid", "long_term", "named references", "climate", "profile")


def skip_outside_ci(name):
    if name not in ALWAYS and not os.environ.get("CI"):
        pytest.skip("the checker takes half a minute for all results; set CI=1")


@cache
def whole_mast():
    return xmcp.tutorial.whole_mast().iloc[:9000]


def complaints(dataset, folder, least):
    """The checker's messages of at least this weight. One of its checks that crashes counts too."""
    dataset.to_netcdf(folder / "result.nc")
    suite, name = CheckSuite(), f"cf:{cf.CONVENTIONS.removeprefix('CF-')}"
    suite.checkers[name] = CF1_11Check
    with suite.load_dataset(str(folder / "result.nc")) as file:
        results, crashes = suite.run_all(file, [name])[name]
    assert len(results) > 10
    failed = [result for result in results if result.weight >= least and result.value[0] < result.value[1]]
    return [message for result in failed for message in result.msgs] + list(crashes)


@pytest.mark.parametrize("name", SERIES)
def test_a_series_gets_no_error_and_no_warning(name, tmp_path):
    skip_outside_ci(name)
    assert complaints(SERIES[name](), tmp_path, BaseCheck.MEDIUM) == []


@pytest.mark.filterwarnings("ignore:Spd.*left out:xmcp.McpWarning")  # the faults planted in `whole_mast`
@pytest.mark.parametrize("name", OTHERS)
def test_any_other_result_gets_no_error(name, tmp_path):
    skip_outside_ci(name)
    result = OTHERS[name]()
    assert complaints(result, tmp_path, BaseCheck.HIGH) == []
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), result)
    assert result.attrs["Conventions"] == cf.CONVENTIONS


def test_the_checker_does_complain(tmp_path):
    assert "_FillValue" in " ".join(complaints(GRID, tmp_path, BaseCheck.HIGH))


def test_cf_xarray_finds_variables_axes_bounds_and_flags(tmp_path):
    SITE.drop(SITE.index[50:90]).mcp.fill_gaps(CELL).mcp.to_dataset().to_netcdf(tmp_path / "filled.nc")
    dataset = xr.load_dataset(tmp_path / "filled.nc")
    assert dataset.cf["wind_from_direction"].name == "wind_direction"
    assert dataset.cf.axes == {"T": ["time"], "Z": ["height"]}
    assert dataset.cf["vertical"] == 80
    assert dataset.cf.get_bounds("time").shape == (len(SITE), 2)
    assert (dataset.source.cf == "filled").sum() == 40
    assert {"latitude", "longitude"} <= set(GRID.mcp.wind().cf.coordinates)
    assert GRID.mcp.wind().cf.axes["X"] == ["longitude"]


@pytest.mark.parametrize(
    ("unit", "si", "factor"),
    [
        ("mph", "m/s", 0.44704),
        ("kt", "m/s", 1852 / 3600),
        ("KPH", "m/s", 1 / 3.6),
        ("tenths of m/s", "m/s", 0.1),
        ("10s deg", "degree", 10),
        ("ft/s", "m/s", 0.3048),
        ("Grad", "degree", 1),
        ("C", "K", 274.15),
        ("mb", "Pa", 100),
        ("%RH", "1", 0.01),
    ],
)
def test_udunits_reads_a_unit_as_it_was_meant(unit, si, factor):
    from cf_units import Unit

    np.testing.assert_allclose(Unit(cf.spelling(unit)).convert(1.0, si), factor)
