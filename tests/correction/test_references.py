"""A reference over the long term: steps, several of which one is bad, a model's reference, a climate run."""

import dask
import numpy as np
import pytest
import xarray as xr
from synthetic import counting, site_of, weather

from xmcp import McpError, McpWarning
from xmcp.checks.finding import from_attrs
from xmcp.checks.gate import Refusal
from xmcp.checks.reference_ratio import steps_between


@pytest.fixture(scope="module")
def sound():
    """Twelve years at three hours, windier in winter."""
    data = weather(8 * 4383, start="2009-01-01", freq="3h")
    season = np.cos(2 * np.pi * data.index.day_of_year.to_numpy() / 365.25)
    return data.assign(wind_speed=(4 + data.wind_speed / 2) * (1 + 0.2 * season))


@pytest.fixture(scope="module")
def mast(sound):
    return site_of(sound, period=slice("2020", "2020"))


def scaled(data, factor, first, last):
    return data.assign(
        wind_speed=data.wind_speed
        * np.where((data.index.year >= first) & (data.index.year <= last), factor, 1)
    )


def refusal(call, *args, **options):
    with pytest.raises(Refusal) as caught:
        call(*args, **options)
    return caught.value.findings


def mean(series):
    return float(series["wind_speed"].mean())


@pytest.mark.parametrize("call", ["long_term", "long_term_climate", "jackknife", "cross_validate"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_step_is_refused_with_its_date(mast, sound, call, lazy):
    stepped = scaled(sound, 1.15, 2009, 2014)
    (found,) = refusal(getattr(mast.mcp, call), stepped.to_xarray().chunk(time=9000) if lazy else stepped)
    assert (found.sensor, found.cause) == ("reference", "reference_step")
    assert abs(np.datetime64(found.start, "us") - np.datetime64("2015-01-01")) < np.timedelta64(100, "D")
    assert found.size == pytest.approx(1 / 1.15 - 1, abs=0.025)


def test_a_step_counts_between_the_period_and_the_campaign(mast, sound):
    stepped = scaled(sound, 1.15, 2009, 2014)
    after = mast.mcp.long_term(stepped, period=slice("2016", None), method="linear")
    assert after.equals(mast.mcp.long_term(sound, period=slice("2016", None), method="linear"))
    assert refusal(mast.mcp.long_term, stepped, period=slice("2009", "2013"))
    assert mast.mcp.correlate(stepped, method="linear").findings.sizes["finding"] == 0
    assert mean(mast.mcp.long_term(stepped.mcp.trust("reference_step"), method="linear")) > 1.05 * mean(after)


def test_a_stretch_after_which_the_level_returns_is_scaled_back(mast, sound):
    with pytest.warns(McpWarning):
        series = mast.mcp.long_term(scaled(sound, 0.7, 2012, 2013), method="linear")
    assert [(f.cause, f.action) for f in from_attrs(series.attrs)] == [("reference_step", "corrected")]
    assert mean(series) == pytest.approx(mean(mast.mcp.long_term(sound, method="linear")), rel=0.005)
    within = site_of(sound, period=slice("2013", "2013"))
    assert len(refusal(within.mcp.long_term, scaled(sound, 0.7, 2012, 2013))) == 2


@pytest.mark.parametrize("fault", ["reference_step", "no_relation"])
def test_a_bad_reference_is_left_out_where_another_can_carry_the_call(mast, sound, fault):
    close = site_of(sound, seed=4, period=slice(None))
    bad = (
        scaled(close, 1.2, 2009, 2014) if fault == "reference_step" else weather(len(sound), 5, "2009", "3h")
    )
    with pytest.warns(McpWarning):
        series = mast.mcp.long_term({"bad": bad, "good": sound})
    assert ("reference bad", fault, "left_out") in [
        (f.sensor, f.cause, f.action) for f in from_attrs(series.attrs)
    ]
    assert mean(series) == pytest.approx(mean(mast.mcp.long_term(sound)), rel=0.001)
    assert refusal(mast.mcp.long_term, [bad, sound["2016":]])[0].cause == fault  # five years are not twelve
    assert refusal(mast.mcp.long_term, [bad, sound], method="multiple")[0].cause == fault  # it needs both
    with pytest.warns(McpWarning):
        each = mast.mcp.long_term([bad, sound["2012":]], method="linear")
    assert each.wind_speed.isnull().all("time").values.tolist() == [True, False]


def test_a_neighbour_with_a_step_after_the_campaign_is_left_out(sound):
    short = site_of(sound, period=slice("2018-01", "2018-12"))
    neighbour = site_of(sound, noise=0.4, seed=4, period=slice("2018", "2020"))
    assert not from_attrs(short.mcp.long_term([neighbour, sound]).attrs)
    with pytest.warns(McpWarning):
        series = short.mcp.long_term([scaled(neighbour, 0.85, 2020, 2020), sound])
    assert [(f.sensor, f.action) for f in from_attrs(series.attrs)] == [("reference 0", "left_out")]
    assert mean(series) == pytest.approx(mean(short.mcp.long_term(sound)), rel=0.001)


def test_a_grid_with_a_step_is_refused_and_one_such_cell_is_nan(mast, sound):
    stepped = scaled(sound, 1.2, 2009, 2014).to_xarray()
    assert refusal(mast.mcp.long_term, stepped.expand_dims(y=3, x=6))
    grid = sound.to_xarray().expand_dims(y=2, x=2).copy(deep=True)
    grid["wind_speed"][0, 1] = stepped.wind_speed
    with pytest.warns(McpWarning):
        estimate = mast.mcp.jackknife(grid, method="linear").estimate
    assert estimate.isnull().values.tolist() == [[False, True], [False, False]]


def test_the_wind_that_predicts_another_quantity_is_checked_too(mast, sound):
    farm, columns = (
        (100 * mast[["wind_speed"]]).set_axis(["power [kW]"], axis=1),
        ("power [kW]", "wind_speed"),
    )
    assert refusal(farm.mcp.long_term, scaled(sound, 1.2, 2009, 2014), variable=columns)
    with pytest.warns(McpWarning):
        power = farm.mcp.long_term(scaled(sound, 0, 2011, 2011), variable=columns, method="linear")
    assert power.loc["2011"].iloc[:, 0].isna().all()


def test_a_lazy_point_is_read_once_and_gives_a_lazy_series(mast, sound):
    dead = scaled(sound, 0, 2011, 2011)
    point, read = counting(dead.to_xarray(), 3000)
    with pytest.warns(McpWarning):
        series, in_memory = (
            mast.to_xarray().mcp.long_term(given, method="linear") for given in (point, dead)
        )
    assert series.wind_speed.chunks
    assert "stuck" in [finding.cause for finding in from_attrs(series.attrs)]
    read.clear()
    xr.testing.assert_allclose(series.wind_speed, in_memory.wind_speed)
    assert not read


def test_a_models_reference_passes_the_gate(mast, sound):
    model = mast.mcp.correlate(sound, method="linear")
    for call in (model.predict, lambda given: mast.mcp.long_term(given, model=model)):
        assert refusal(call, scaled(sound, 1.15, 2009, 2014))[0].cause == "reference_step"
        assert refusal(call, sound * [1.04, 1])[0].size == pytest.approx(0.04)
        assert refusal(call, sound[:"2012"] / [1.94, 1])[0].cause == "other_level"
        assert mean(call(sound * [1.02, 1])) > mean(call(sound))
        assert mean(call(sound[:"2012"] * [1.3, 1])) > mean(call(sound[:"2012"]))
    (another_mast,) = refusal((mast * [0.8, 1]).mcp.long_term, sound, model=model)
    assert (another_mast.sensor, another_mast.cause) == ("wind_speed", "other_level")


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_a_fit_is_carried_to_a_climate_run_and_never_paired_with_it(mast, sound, calendar):
    real = sound.iloc[: 8 * 25].to_xarray()
    time = xr.date_range("2301-01-01", periods=8 * 25, freq="3h", calendar=calendar, use_cftime=True)
    run, model = (
        real.assign_coords(time=time),
        mast.to_xarray().mcp.correlate(sound, method="linear", seasons=2),
    )
    with dask.config.set(scheduler="synchronous"):
        series = model.predict(run.chunk(time=150))
    assert series.indexes["time"].equals(time)
    np.testing.assert_allclose(series.wind_speed, model.predict(real).wind_speed)
    assert model.predict(run, period=slice("2301-01-03", "2301-01-04")).sizes["time"] == 16
    for call in ("correlate", "long_term", "fill_gaps"):
        with pytest.raises(McpError, match=r"\.predict\(run\)"):
            getattr(mast.mcp, call)(run)


@pytest.mark.parametrize("method", ["sector_bin", "woods_watson"])
def test_a_climate_weighs_the_months_as_a_year_does(mast, sound, method):
    holed = sound[(sound.index.year > 2015) | (sound.index.month > 3)]
    whole, without_winters = (mast.mcp.long_term_climate(given, method) for given in (sound, holed))
    assert holed.wind_speed.mean() < 0.98 * sound.wind_speed.mean()
    assert without_winters.overall_mean_speed == pytest.approx(float(whole.overall_mean_speed), rel=0.004)


def test_a_scaled_weibull_climate_goes_to_a_tab_file(mast, sound, tmp_path):
    climate = mast.mcp.wind(height=80).mcp.long_term_climate(sound, "weibull_scaling")
    table = np.loadtxt(climate.mcp.to_tab(tmp_path / "site.tab", lat=53, lon=7), skiprows=4)
    shares = np.loadtxt(tmp_path / "site.tab", skiprows=3, max_rows=1) / 100
    centres = table[:, 0] - table[0, 0] / 2
    assert centres @ table[:, 1:] @ shares / 1000 == pytest.approx(
        float(climate.overall_mean_speed), rel=0.005
    )


@pytest.mark.parametrize(("cells", "is_read"), [(80, True), (120, False)])
def test_a_lazy_grid_is_read_for_steps_unless_it_is_a_map(mast, sound, cells, is_read):
    daily = scaled(sound, 1.2, 2009, 2014)[["wind_speed"]].resample("D").mean().to_xarray().chunk()
    grid = daily.expand_dims(latitude=50 + np.arange(cells // 10) / 4, longitude=np.arange(10) / 4)
    if is_read:
        assert refusal(mast.mcp.long_term, grid, method="linear")[0].cause == "reference_step"
    else:
        assert mast.mcp.long_term(grid, method="linear").wind_speed.chunks


@pytest.mark.parametrize(
    ("size", "noise", "is_found"),
    [(0.045, 0.005, False), (0.07, 0.005, True), (0.1, 0.11, False), (0.1, 0.06, True)],
)
def test_a_step_between_references_must_be_large_and_clear(size, noise, is_found):
    months = np.arange(120)
    ratio = size * (months >= 60) + noise * np.array([1, 1, -1, -1])[months % 4]
    assert bool(steps_between({0: ratio, 1: 0 * ratio}, range(108, 120))) == is_found
    assert not steps_between({0: ratio, 1: 0 * ratio}, range(54, 66))
