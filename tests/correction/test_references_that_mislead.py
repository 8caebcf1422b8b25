"""A reference that does not stand for the long term is told by every call that gives a long-term figure."""

import json

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import NoCompute, counting, site_of, weather

import xmcp
from xmcp import McpError, McpWarning
from xmcp.core.errors import warnings_in

LAST_YEAR = slice("2020-01-01", "2020-12-31")


@pytest.fixture(scope="module")
def sound():
    """Eight years at three hours, windier in winter and by day."""
    data = weather(8 * 2922, start="2013-01-01", freq="3h")
    season, day = (
        np.cos(2 * np.pi * turn) for turn in (data.index.day_of_year / 365.25, data.index.hour / 24)
    )
    calm = 4 + data.wind_speed / 2
    return data.assign(wind_speed=calm * np.asarray(1 + 0.2 * season - 0.1 * day))


@pytest.fixture(scope="module")
def mast(sound):
    return site_of(sound, period=LAST_YEAR)


def before_campaign(data):
    return data.index.year < 2020


def without_winters(data):
    return data[~(before_campaign(data) & data.index.month.isin([12, 1, 2]))]


def scaled(data, rows, factor):
    return data.assign(wind_speed=data.wind_speed * np.where(rows, factor, 1))


SPOILT = {
    "winters": (without_winters, "seasons unevenly.*balanced=True"),
    "nights": (lambda d: d[~(before_campaign(d) & (d.index.hour < 6))], "hours of the day unevenly"),
    "step": (lambda d: scaled(d, d.index.year < 2017, 1.25), "changes level"),
    "dead": (lambda d: scaled(d, (d.index.year == 2015) & (d.index.month < 4), 0), "dead or stuck"),
    "predicted": (
        lambda d: d.loc["2019":].mcp.long_term(d),
        r"is 75% filled or predicted",
    ),
}
CALLS = {
    "long_term": lambda site, reference: site.mcp.long_term(reference),
    "auto": lambda site, reference: site.mcp.long_term([reference], method="auto"),
    "lazy": lambda site, reference: site.mcp.long_term(reference.mcp.to_dataset().chunk(time=5000)),
    "long_term_climate": lambda site, reference: site.mcp.long_term_climate(reference),
    "jackknife": lambda site, reference: site.mcp.jackknife(reference),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("fault", SPOILT)
def test_it_is_told_once(mast, sound, fault, call):
    spoil, words = SPOILT[fault]
    reference = spoil(sound)
    with pytest.warns(McpWarning, match=words) as caught:
        CALLS[call](mast, reference)
    assert len(caught) == 1


def test_a_saved_fit_tells_too_unless_the_period_is_short(mast, sound):
    model, holed = mast.mcp.correlate(sound), without_winters(sound)
    for call in (model.predict, lambda reference: mast.mcp.long_term(reference, model=model)):
        with pytest.warns(McpWarning, match="seasons unevenly"):
            call(holed)
    assert len(model.predict(holed, period=slice("2015-03", "2015-04"))) == 8 * 61


def test_a_model_knows_a_reference_of_another_level(mast, sound):
    model = mast.mcp.correlate(sound)
    for call in (model.predict, lambda reference: mast.mcp.fill_gaps(reference, model=model)):
        with pytest.warns(McpWarning, match=r"0\.90 times that which .* over the same hours"):
            call(sound * [0.9, 1])
    with pytest.warns(McpWarning, match=r"(1\.9|2\.0)\d times that which .* on average"):
        model.predict(sound.loc["2014"] * [1.944, 1])
    model.predict(sound.loc["2014"])


def test_the_warning_stays_in_the_history_for_the_report(mast, sound):
    with pytest.warns(McpWarning, match="seasons unevenly") as caught:
        series = mast.mcp.long_term(without_winters(sound))
    assert warnings_in(series.attrs["history"]) == [str(caught[0].message)]


def test_neighbouring_cells_share_one_warning(mast, sound):
    holed = without_winters(sound)
    with pytest.warns(McpWarning, match="^reference a .* holds for reference b") as caught:
        mast.mcp.long_term({"a": holed, "b": holed * [0.9, 1]})
    assert len(caught) == 1


@pytest.mark.parametrize("method", xmcp.methods.CLIMATE_METHODS)
def test_balanced_mends_a_climate(mast, sound, method):
    holed = without_winters(sound).reindex(sound.index)
    the_one_winter = holed.groupby(holed.index.strftime("%m%d%H")).transform("last")
    right = mast.mcp.long_term_climate(holed.fillna(the_one_winter), method).overall_mean_speed
    with pytest.warns(McpWarning, match="seasons unevenly"):
        assert mast.mcp.long_term_climate(without_winters(sound), method).overall_mean_speed < 0.97 * right
    mended = mast.mcp.long_term_climate(without_winters(sound), method, balanced=True)
    assert mended.overall_mean_speed == pytest.approx(float(right), rel=0.004)


def test_what_cannot_be_balanced_is_refused(mast, sound):
    with pytest.raises(McpError, match="needs data in every calendar month"):
        mast.mcp.long_term_climate(sound, period=slice("2015-01", "2015-10"), balanced=True)
    with pytest.raises(McpError, match="Pass it to summary"):
        mast.mcp.long_term(sound, balanced=True)


def test_a_long_reference_that_barely_meets_the_site_is_told(mast, sound):
    with pytest.warns(McpWarning, match="reference 0 shares only 20 days") as caught:
        mast.mcp.long_term([sound[:"2020-01-20"], sound.loc[LAST_YEAR]], method="auto")
    assert len(caught) <= 2


def test_a_short_close_reference_beside_a_long_one_is_sound(mast, sound):
    close = site_of(sound, seed=5, period=slice("2019-09", None))
    assert mast.mcp.long_term([close, sound], method="auto").wind_speed.notna().all()


def test_references_that_cover_the_long_term_between_them_are_sound(mast, sound):
    early = pd.concat([sound[:"2016-05"], sound.loc[LAST_YEAR]])
    assert mast.mcp.long_term([early, sound["2016-06":]], method="auto").wind_speed.notna().all()


def test_a_lazy_result_reads_only_the_campaign_and_judges_the_stamps(mast, sound):
    lazy, read = counting(without_winters(sound).to_xarray(), 2000)
    with pytest.warns(McpWarning, match="seasons unevenly"):
        series = mast.to_xarray().mcp.long_term(lazy)
    assert series.wind_speed.chunks
    assert min(read) == np.count_nonzero(lazy.time.dt.year < 2020) // 2000


def test_a_frame_reads_nothing_between_its_period_and_the_campaign(mast, sound):
    lazy, read = counting(sound.to_xarray(), 2922)
    series = mast.mcp.long_term(lazy, period=slice("2013", "2013"))
    assert read <= {0, 6, 7}
    pd.testing.assert_frame_equal(series, mast.mcp.long_term(sound, period=slice("2013", "2013")))


def test_a_column_that_was_added_is_a_predictor_and_says_so(mast, sound):
    added = sound.mcp.wind().assign(hour=sound.index.hour)
    with pytest.warns(McpWarning, match=r"predictors: 'hour'.*keep=\['hour'\]"):
        silent = mast.mcp.long_term(added, method="multiple")
    named = mast.mcp.long_term(added.mcp.wind(keep="hour"), method="multiple")
    np.testing.assert_array_equal(silent.wind_speed, named.wind_speed)
    mast.mcp.long_term(added)


def test_uneven_seasons_of_a_temperature_are_told_in_its_unit(sound):
    air = pd.DataFrame({"T": 2 - 10 * np.cos(2 * np.pi * sound.index.day_of_year / 365.25)}, sound.index)
    air.attrs["units"] = {"T": "degC"}
    site, holed = air.loc[LAST_YEAR], without_winters(air)
    assert site.mcp.long_term(air, variable="T")["T"].mean() == pytest.approx(2, abs=0.01)
    with pytest.warns(
        McpWarning, match=r"least January, February, December, which moves its mean by 2\.4 degC"
    ):
        site.mcp.long_term(holed, variable="T")
    with pytest.warns(McpWarning, match="least January, February, December. Choose"):
        site.to_xarray().mcp.long_term(holed.to_xarray().chunk(), variable="T")


class TestFillers:
    @pytest.fixture
    def twin(self, site):
        return (
            site * [0.98, 1] + np.c_[np.random.default_rng(3).uniform(0, 0.2, len(site)), np.zeros(len(site))]
        )

    @pytest.fixture
    def holed(self, site):
        return site.drop(site.loc["2020-05-10":"2020-05-12"].index)

    @pytest.mark.parametrize("lazy", [False, True])
    def test_a_dead_twin_leaves_the_gap_to_the_next(self, site, holed, twin, reference, lazy):
        twin.loc["2020-05-11", "wind_speed"] = 2.4
        if lazy:
            filled = holed.mcp.fill_gaps([twin.to_xarray().chunk(time=500), reference])
        else:
            with pytest.warns(McpWarning, match="reference 0 is dead or stuck in 24 h of the gaps"):
                filled = holed.mcp.fill_gaps([twin, reference])
        assert filled.filled_by["2020-05-10":"2020-05-12"].tolist() == [0] * 24 + [1] * 24 + [0] * 24
        assert (filled.wind_speed - site.wind_speed).abs().max() < 3

    def test_each_fillers_r_is_recorded(self, holed, twin, reference):
        filled = holed.mcp.fill_gaps([twin, reference])
        right = [holed.wind_speed.corr(other.wind_speed) for other in (twin, reference)]
        np.testing.assert_allclose(json.loads(filled.attrs["filled_r"]), right, atol=1e-6)
        assert holed.mcp.fill_gaps(twin, averaging="1D").attrs["filled_r"] == "[null]"

    def test_a_twin_that_was_filled_itself_is_no_twin_there(self, holed, twin, reference):
        with pytest.warns(McpWarning, match="holds filled or predicted values of its own"):
            filled = holed.mcp.fill_gaps(twin.loc[holed.index].mcp.fill_gaps(reference))
        assert filled.attrs["filled_r"] == "[null]"
        elsewhere = twin.drop(twin.loc["2020-08"].index).mcp.fill_gaps(reference)
        assert json.loads(holed.mcp.fill_gaps(elsewhere).attrs["filled_r"])[0] > 0.99


class TestModelCalendars:
    @pytest.mark.parametrize("calendar", ["noleap", "all_leap", "360_day"])
    @pytest.mark.parametrize("method", ["linear", "auto"])
    def test_a_fit_is_carried_to_a_run_and_never_paired_with_it(self, mast, sound, calendar, method):
        real = sound.iloc[: 8 * 50].to_xarray()
        run = real.assign_coords(
            time=xr.date_range("2301-01-01", periods=8 * 50, freq="3h", calendar=calendar, use_cftime=True)
        )
        model = mast.to_xarray().mcp.correlate(sound, method=method, seasons=2)
        with dask.config.set(scheduler=NoCompute()):
            series = model.predict(run.chunk(time=150))
        assert series.indexes["time"].equals(run.indexes["time"])
        if method == "linear":
            np.testing.assert_allclose(series.wind_speed, model.predict(real).wind_speed)
        assert series.wind_speed.mean() == pytest.approx(
            float(model.predict(real).wind_speed.mean()), rel=0.01
        )
        assert model.predict(run, period=slice("2301-01-03", "2301-01-04")).sizes["time"] == 16
        for call in ("correlate", "long_term", "fill_gaps"):
            with pytest.raises(McpError, match=r"\.predict\(run\)"):
                getattr(mast.mcp, call)(run)

    def test_a_run_on_real_dates_is_pointed_there_too(self, site):
        with pytest.warns(McpWarning, match="does not follow the real weather.*Model.predict"):
            site.mcp.correlate(weather(seed=9))


def test_a_scaled_weibull_climate_goes_to_a_tab_file(mast, sound, tmp_path):
    climate = mast.mcp.long_term_climate(sound, "weibull_scaling")
    table = np.loadtxt(climate.mcp.to_tab(tmp_path / "site.tab"), skiprows=4)
    shares = np.loadtxt(tmp_path / "site.tab", skiprows=3, max_rows=1) / 100
    centres = table[:, 0] - table[0, 0] / 2
    assert centres @ table[:, 1:] @ shares / 1000 == pytest.approx(
        float(climate.overall_mean_speed), rel=0.005
    )
