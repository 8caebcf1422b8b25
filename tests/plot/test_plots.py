"""What the figures show is read back from their artists and held to the data."""

import io
import subprocess
import sys
from functools import cache

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import integrate, stats

import xmcp
from xmcp import McpError

NASTY = r"_$\nonsense{$ <b>"
LINE = {"method": "linear", "lag": 0}


@cache
def reference(seed=0):
    rng, time = (
        np.random.default_rng(seed),
        pd.date_range("2017", "2023", freq="3h", inclusive="left", name="time"),
    )
    u, v = (pd.Series(rng.normal(0, 17, len(time))).ewm(alpha=0.2).mean().to_numpy() for _ in "uv")
    speed = np.hypot(u, v)
    return pd.DataFrame({"wind_speed": speed, "wind_direction": rng.uniform(0, 360, len(time))}, time)


@cache
def truth():
    noise = np.random.default_rng(1).normal(0, 0.5, len(reference()))
    return reference().assign(wind_speed=np.abs(1.1 * reference().wind_speed + 1 + noise))


@cache
def mast():
    site = truth().loc["2022"].copy()
    site.loc["2022-03-05":"2022-03-14"] = np.nan
    site.attrs.update(latitude=50.2, longitude=-179.9)
    return site


@cache
def grid():
    cells = [
        [reference() * [1, 1] + [1, 0] * reference(1 + i + 3 * j) * i / 4 for i in range(3)] for j in range(2)
    ]
    stacked = xr.concat([xr.concat([c.to_xarray() for c in row], "longitude") for row in cells], "latitude")
    return stacked.assign_coords(latitude=[50.5, 50.0], longitude=[-180, -179.5, 179.5])


RESULTS = {
    "series": mast,
    "climate": lambda: mast().mcp.climate(),
    "lag": lambda: mast().mcp.find_lag({NASTY: reference(), "late": reference().shift(freq="3h")}),
    "record": lambda: (truth() * np.where(truth().index.year < 2020, 1, 0.8)[:, None]).mcp.consistency(),
    "gaps": lambda: mast().mcp.gap_study(reference(), gaps=["30D", "7D"], step="10D"),
    "methods": lambda: mast().mcp.cross_validate(reference(), {"ratio": "speed_ratio", NASTY: "linear"}),
    "backtest": lambda: truth().mcp.backtest(reference(), [3, 12], methods={NASTY: "linear"}, step=20),
    "budget": lambda: mast().mcp.uncertainty(reference()),
    "scores": lambda: mast().mcp.correlate(grid(), **LINE).scores,
}
PLOTS = {
    "series": "series",
    "availability": "series",
    "rose": "climate",
    "distribution": "climate",
    "lag": "lag",
    "consistency": "record",
    "gap_map": "gaps",
    "gap_curve": "gaps",
    "methods": "methods",
    "backtest": "backtest",
    "budget": "budget",
    "exceedance": "budget",
    "map": "scores",
}


@cache
def result(name):
    return RESULTS[name]()


@pytest.fixture(autouse=True)
def _closing():
    yield
    plt.close("all")


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("plot", PLOTS)
def test_each_draws_on_the_given_axes_and_changes_no_setting(plot, ax):
    before = dict(mpl.rcParams.copy())
    assert getattr(result(PLOTS[plot]).mcp.plot, plot)(ax=ax) is ax
    assert ax.has_data()
    assert plot == "rose" or ax.get_xlabel().endswith((")", "Year", "Time", "month", "gap"))
    ax.figure.savefig(io.BytesIO(), dpi=30)  # NASTY would fail here, were it read as mathematics
    assert dict(mpl.rcParams.copy()) == before
    assert not plt.get_fignums()


@pytest.mark.parametrize("plot", [*PLOTS, "uncertainty"])
def test_the_wrong_kind_of_object_is_refused_by_name(plot):
    wrong = result("gaps" if PLOTS.get(plot) != "gaps" else "series")
    with pytest.raises(McpError, match=rf"plot\.{plot}\(\) draws"):
        getattr(wrong.mcp.plot, plot)()
    assert not plt.get_fignums()


def test_calling_plot_picks_the_usual_figure():
    assert "(m/s)" in mast().mcp.plot().get_ylabel()
    assert grid().mcp.summary().mcp.plot().child_axes[0].get_ylabel() == "Mean wind speed (m/s)"
    assert result("scores").mcp.plot().get_ylabel() == "Latitude (°N)"
    budget, exceedance = result("budget").mcp.plot()
    *parts, total = (bar.get_width() for bar in budget.patches)
    assert np.linalg.norm(parts) == pytest.approx(total)
    speed, chance = exceedance.lines[0].get_data()
    np.testing.assert_allclose(chance, 100 * stats.norm.sf(speed, float(result("budget").estimate), total))


def test_series_tells_sources_apart(ax):
    series = mast().mcp.long_term(reference(), **LINE)
    series.loc["2022-03-05":"2022-03-14", "source"] = 1
    series.mcp.plot.series("1D", period=slice("2021-12", "2022-03"), ax=ax)
    assert legend(ax) == ["Measured", "Filled", "Predicted"]
    for line, days in zip(ax.lines[1:], (slice("2022-03-05", "2022-03-14"), "2021-12"), strict=True):
        drawn = line.get_ydata()[1::3]
        np.testing.assert_allclose(
            drawn[np.isfinite(drawn)], series.wind_speed.loc[days].resample("1D").mean()
        )
    assert ax.get_ylabel() == "Daily mean speed (m/s)"


@pytest.mark.parametrize(
    ("series", "shape", "empty"),
    [(mast, (12, 31), 10), (truth, (6, 366), 0), (lambda: mast().mcp.resample("MS"), (1, 12), 1)],
)
def test_the_calendar(series, shape, empty, ax):
    cells = series().mcp.plot.availability("direction", ax=ax).collections[0].get_array()
    assert (cells.shape, (cells == 0).sum()) == (shape, empty)
    if shape == (12, 31):
        assert (cells[2, 4:14] == 0).all()


def test_an_east_wind_points_east_on_either_kind_of_axes(ax):
    east = mast().assign(wind_direction=90.0).mcp.trust("stuck")
    corners = np.concatenate([patch.get_xy() for patch in east.mcp.plot.rose(mast(), ax=ax).patches])
    assert corners[:, 0].max() == pytest.approx(100, abs=0.1)
    assert corners[:, 0].min() >= 0
    assert legend(ax)[-1] == "2022-01 to 2022-12"
    left, right = east.mcp.plot.rose(truth(), labels=[NASTY, "long"])
    angle, radius = np.concatenate([patch.get_xy() for patch in left.patches]).T
    assert np.degrees(angle[radius > 0]).mean() == pytest.approx(90, abs=1)
    assert (left.get_theta_direction(), left.get_theta_offset()) == (-1, pytest.approx(np.pi / 2))
    assert left.get_ylim() == right.get_ylim()
    left.figure.savefig(io.BytesIO(), dpi=30)


@pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
def test_a_whole_mast_is_drawn_at_its_top_without_its_dead_cup():
    speed = truth().wind_speed.loc["2022"]
    whole = pd.DataFrame({"Spd80mN": speed, "Spd80mS": speed, "Spd40mN": 0.9 * speed})
    whole.loc["2022-06", "Spd80mS"] = 0.0
    drawn = whole.mcp.plot.series("MS", ax=Figure().subplots()).lines[0].get_ydata()[1::3]
    np.testing.assert_allclose(drawn, speed.resample("MS").mean(), rtol=0.01)
    alone = whole[["Spd80mS"]].mcp.plot.distribution(ax=Figure().subplots())
    assert alone.containers[0][0].get_height() < 3


def test_a_rose_of_frequencies_alone(ax):
    assert len(mast().mcp.long_term_climate(reference()).mcp.plot.rose(ax=ax).patches) == 12


def test_the_distribution_and_its_weibull_curve(ax):
    speed = truth().wind_speed.loc["2022"]
    speed.mcp.plot.distribution(truth(), bin_width=2, ax=ax)
    heights = [bar.get_height() for bar in ax.containers[0]]
    np.testing.assert_allclose(
        heights, 100 * np.histogram(speed, 2 * np.arange(len(heights) + 1), density=True)[0], atol=0.01
    )
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(
        y, 100 * stats.weibull_min.pdf(x, *stats.weibull_min.fit(speed, floc=0)), atol=0.01
    )


def test_each_sector_has_its_own_pairs_and_line():
    axes = mast().mcp.plot.scatter(reference(), sectors=4, **LINE)
    pairs = mast().join(reference().add_suffix("_x")).dropna().query("45 <= wind_direction_x < 135")
    assert axes[1].get_title() == "45° to 135°"
    np.testing.assert_allclose(axes[1].collections[0].get_offsets(), pairs[["wind_speed_x", "wind_speed"]])
    drawn = np.polyfit(*axes[1].lines[0].get_data(), 1)
    np.testing.assert_allclose(drawn, np.polyfit(pairs.wind_speed_x, pairs.wind_speed, 1))


def test_many_pairs_are_all_in_the_shading(ax):
    truth().mcp.correlate(reference(), method="bins").plot(ax=ax)
    assert ax.collections[0].get_array().sum() == len(truth())
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y[2:15], 1.1 * x[2:15] + 1, atol=0.1)


def test_seasons_fallback_and_references(ax):
    model = mast().mcp.correlate(reference(), seasons=2, min_samples=500, **LINE).plot(sector=360, ax=ax)
    assert (model.get_title(), legend(ax)) == ("345° to 15°", ["JFMAMJ", "JASOND", "1:1"])
    assert "all-direction fit" in ax.texts[0].get_text()
    model = mast().mcp.correlate({"a": reference(), "b": reference() / [2, 1]}, **LINE)
    assert [panel.get_title() for panel in model.plot()] == ["a", "b"]
    assert model.plot(reference="b", sector="all").lines[0].get_xdata().max() < 15
    for settings, message in (
        ({"ax": ax}, "reference='a'"),
        ({"reference": "c"}, "'a', 'b'"),
        ({"x": 1}, "argument"),
    ):
        with pytest.raises(McpError, match=message):
            model.plot(**settings)


def test_a_grid_gives_the_map_of_r_across_the_date_line(ax):
    model = mast().mcp.correlate(grid(), **LINE)
    mesh = model.plot(ax=ax).collections[0]
    assert np.ptp(ax.get_xlim()) == pytest.approx(1.5)
    np.testing.assert_allclose(mesh.get_array(), model.scores.r.sel(longitude=[179.5, -180, -179.5]))
    assert (ax.lines[0].get_xdata()[0] % 360, ax.lines[0].get_ydata()[0]) == (pytest.approx(180.1), 50.2)
    assert model.plot(latitude=50, longitude=179.5, sector=0).get_title() == "345° to 15°"
    row = model.scores.isel(latitude=0).mcp.plot.map("rmse", lat=50, lon=180)
    np.testing.assert_allclose(row.collections[0].get_array(), model.scores.rmse[0])


def test_studies_show_their_own_figures():
    def draw(name, plot, *args):
        return getattr(result(name).mcp.plot, plot)(*args, ax=Figure().subplots())

    assert legend(draw("lag", "lag"))[1].endswith("at +3 h")
    record = draw("record", "consistency")
    trend = np.polyfit(*record.lines[0].get_data(), 1)
    np.testing.assert_allclose(np.polyfit(*record.lines[1].get_data(), 1), trend)
    assert record.lines[3].get_xdata()[0] == pytest.approx(2019.5, abs=0.1)
    gaps = result("gaps").sortby("gap")
    change = (gaps.long_term_mean - gaps.gap_free_long_term_mean).values
    np.testing.assert_allclose(draw("gaps", "gap_map").collections[0].get_array().filled(np.nan), change)
    curve = draw("gaps", "gap_curve").lines[0].get_data()
    np.testing.assert_allclose(curve, [[7, 30], np.sqrt(np.nanmean(change**2, 1))])
    methods = draw("methods", "methods")
    assert methods.get_yticklabels()[1].get_text() == "ratio"
    np.testing.assert_allclose(methods.lines[0].get_xdata(), np.sort(result("methods").rmse))
    errors = 100 * result("backtest").rmse.sel(statistic="weibull_k").squeeze()
    np.testing.assert_allclose(draw("backtest", "backtest", "weibull_k").lines[0].get_ydata(), errors)


def test_random_gaps_are_drawn_by_case(ax):
    study = mast().mcp.gap_study(reference(), gaps="7D", count=2, samples=5)
    assert study.mcp.plot.gap_map("gap_rmse", ax=ax).get_xlabel() == "Case"


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: grid().mcp.plot.rose(), r"isel\(latitude=0, longitude=0\)"),
        (lambda: result("budget").expand_dims(mast=2).mcp.plot.budget(), "several along 'mast'"),
        (lambda: (result("budget") * np.nan).mcp.plot.budget(), "nothing to draw"),
        (lambda: result("budget").mcp.plot.uncertainty(ax=Figure().subplots()), "two Axes"),
        (lambda: result("scores").expand_dims(height=2).mcp.plot.map(), "also varies along 'height'"),
        (lambda: result("gaps").mcp.plot.gap_map("long_term"), "Did you mean 'long_term_mean'"),
        (lambda: result("gaps").mcp.plot.gap_curve("r"), "'campaign_mean'"),
        (lambda: mast().mcp.summary().mcp.plot(), "figure of its own"),
        (lambda: mast().mcp.summary().mcp.plot.rose(), "draws a wind series"),
        (lambda: mast()[["wind_speed"]].mcp.plot.rose(), "needs directions"),
        (lambda: mast().assign(wind_direction=np.nan).mcp.plot.rose(), "nothing to draw"),
        (lambda: mast().mcp.plot.series(period=slice("2022-03-06", "2022-03-07")), "nothing to draw"),
        (lambda: mast().mcp.plot.rose(labels="ab"), "labels= takes"),
        (lambda: mast().mcp.plot.series(ax=Figure()), "not 1 Figure"),
        (lambda: mast().mcp.plot.scatter(reference(), sector="north"), "sector"),
        (lambda: mast().mcp.correlate([reference()] * 17, **LINE).plot(), "keeps no pairs"),
    ],
)
def test_refusals(draw, message):
    with pytest.raises(McpError, match=message):
        draw()


def test_matplotlib_is_needed_only_to_draw(monkeypatch):
    code = f"import sys, {xmcp.__name__}; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(McpError, match=r"xmcp\[plot\]"):
        mast().mcp.plot.series()


def test_the_weibull_curve_leaves_room_for_calms():
    site = mast().dropna()
    site = site.assign(wind_speed=site.wind_speed.mask(np.arange(len(site)) % 5 == 0, 0))
    ax = site.mcp.plot.distribution(ax=Figure().subplots())
    assert integrate.trapezoid(*ax.lines[0].get_data()[::-1]) == pytest.approx(80, abs=0.5)


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_a_run_on_a_model_calendar(calendar):
    time = xr.date_range("2300", "2302", freq="6h", inclusive="left", calendar=calendar, use_cftime=True)
    speed = time.month + np.random.default_rng(0).uniform(-0.1, 0.1, len(time))
    run = xr.Dataset({"sfcWind": ("time", speed, {"units": "m s-1"})}, {"time": time}).mcp.trust("stuck")
    line = run.mcp.plot.series("MS", ax=Figure().subplots()).lines[0]
    assert line.get_xdata()[0] == np.datetime64("2300-01-01")
    np.testing.assert_allclose(line.get_ydata()[1::3], 2 * list(range(1, 13)), atol=0.03)
    ax = run.mcp.plot.availability(ax=Figure().subplots())
    assert ax.get_yticklabels()[1].get_text() == "Feb 2300"
    assert ax.collections[0].get_array()[1].count() == (30 if calendar == "360_day" else 28)


@pytest.mark.parametrize("method", ["linear", "bins"])
def test_a_fit_of_another_quantity_keeps_its_unit_and_its_negative_values(method):
    kelvin = (263.15 + reference().wind_speed).rename("air").to_xarray().assign_attrs(units="K")
    celsius = (kelvin.sel(time="2022") - 275.15).assign_attrs(units="degC")
    model = celsius.to_dataset().mcp.correlate(kelvin.to_dataset(), variable="air", method=method)
    ax = model.plot(ax=Figure().subplots())
    x, y = ax.lines[0].get_data()
    assert (ax.get_ylabel(), ax.get_ylim()[0] < -12) == ("Site air (°C)", True)
    np.testing.assert_allclose(y[x < 5], x[x < 5] - 2, atol=0.3)
    assert y.min() < -10


def test_energy_and_cycles_are_drawn_as_they_are():
    energy = truth().mcp.energy(xmcp.tutorial.power_curve(), sectors=4)
    for ax, name in zip(energy.mcp.plot(ax=Figure().subplots(1, 2)), ("sector", "month"), strict=True):
        np.testing.assert_allclose([bar.get_height() for bar in ax.patches], energy[f"energy_by_{name}"])
    with pytest.raises(McpError, match="two Axes"):
        energy.mcp.plot.energy(ax=Figure().subplots())
    speed = truth().wind_speed.resample("1h").ffill()
    mesh = speed.mcp.trust().mcp.cycles().mcp.plot(ax=Figure().subplots()).collections[0]
    means = speed.groupby([speed.index.month, speed.index.hour]).mean()
    np.testing.assert_allclose(mesh.get_array().ravel(), means)
