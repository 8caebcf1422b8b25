"""Faults planted in a site or a reference: each is corrected in the series that has it, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import counting, grid_of, site_of, turn, weather

import xmcp
from xmcp.checks import gate
from xmcp.checks.finding import from_attrs
from xmcp.checks.gate import Refusal
from xmcp.pairing.pairing import check_pair

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
LINE = {"method": "linear"}
CHANGE = pd.Timestamp("2020-05-20 14:00")


@pytest.fixture
def year(reference):
    return site_of(reference, offset=2, period=slice("2019-12", "2020-11"))


@pytest.fixture
def neighbour(reference):
    return site_of(reference, noise=0.4, offset=2, veer=0, seed=8, period=slice(None))


def findings(result):
    return [(f.sensor, f.cause, f.action) for f in from_attrs(result.attrs) if f.cause in PAIR_CAUSES]


def reset(series, hours):
    late = series.set_axis(series.index + pd.to_timedelta(hours * (series.index >= CHANGE), "h"))
    return late[~late.index.duplicated()].sort_index()


def on_summer_time(series, zone="Europe/Berlin"):
    local = series.index.tz_localize("UTC").tz_convert(zone)
    late = series.set_axis(series.index + pd.TimedeltaIndex([stamp.dst() for stamp in local]))
    return late[~late.index.duplicated()]


def turned(series, by):
    return series.assign(wind_direction=(series.wind_direction + by * (series.index >= CHANGE)) % 360)


def stepped(series, by):
    return series.assign(wind_speed=series.wind_speed * np.where(series.index >= CHANGE, 1 + by, 1))


PAIR_CAUSES = {"clock_offset", "clock_reset", "summer_time", "turned", "step", "reference_step"}
PAIR_CAUSES |= {"no_relation", "weak_relation", "short_campaign"}


@pytest.mark.parametrize("seed", range(3))
def test_sound_pairs_are_quiet_and_unmoved(seed):
    reference = weather(seed=seed)
    site = site_of(reference, noise=2, offset=3, seed=seed)
    series = site.mcp.long_term(reference, **LINE)
    assert findings(series) == []
    assert series.equals(site.mcp.long_term(reference, lag=0, **LINE))


@pytest.mark.parametrize("hours", [-30, -3, 8])
def test_a_clock_that_is_off_gives_the_same_fit_and_keeps_its_stamps(year, reference, hours):
    late = year.shift(freq=f"{hours}h")
    series = late.mcp.long_term(reference, **LINE)
    assert [(f.cause, f.size) for f in from_attrs(series.attrs)] == [("clock_offset", hours)]
    pd.testing.assert_frame_equal(
        series, year.mcp.long_term(reference, **LINE).shift(freq=f"{hours}h"), check_freq=False
    )


def test_a_lag_that_is_asked_for_is_done_as_asked(year, reference):
    late = reset(year, 3)
    r = late.mcp.correlate(reference, lag=0, **LINE).scores.r
    assert r == pytest.approx(late.wind_speed.corr(reference.wind_speed))


@pytest.mark.parametrize("hours", [2, -6, 24])
@pytest.mark.parametrize("step", ["1h", "10min"])
def test_a_reset_clock_is_put_back(year, reference, hours, step):
    true = year.resample(step).interpolate().mcp.trust("interpolated", "stuck")
    filled = reset(true, hours).mcp.fill_gaps(reference, **LINE)
    assert findings(filled) == [("wind_speed", "clock_reset", "corrected")]
    measured = filled.wind_speed[filled.source == 0]
    assert len(measured) > 0.995 * len(true)
    assert (measured == true.wind_speed.reindex(measured.index)).mean() > 0.999


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
def test_summer_time_is_taken_out(year, reference, zone):
    series = on_summer_time(year, zone).mcp.long_term(reference, **LINE)
    assert findings(series) == [("wind_speed", "summer_time", "corrected")]
    assert (series.wind_speed[year.index] == year.wind_speed).mean() > 0.997


def test_summer_time_in_the_reference_leaves_the_site_as_it_is(year, reference):
    series = year.mcp.long_term(on_summer_time(reference), **LINE)
    assert findings(series) == [("reference", "summer_time", "corrected")]
    np.testing.assert_array_equal(series.wind_speed[year.index], year.wind_speed)


@pytest.mark.parametrize("by", [20, -60, 170])
def test_a_vane_is_turned_back(year, reference, by):
    series = turned(year, by).mcp.long_term(reference, lag=0, **LINE)
    assert findings(series) == [("wind_direction", "turned", "corrected")]
    error = turn(series.wind_direction[year.index], year.wind_direction)
    assert np.mean(np.abs(error) < 0.5) > 0.999


@pytest.mark.parametrize("call", ["correlate", "long_term", "fill_gaps", "jackknife"])
@pytest.mark.parametrize("options", [{}, {"averaging": "1D"}])
def test_a_step_is_refused_with_its_date(year, reference, call, options):
    with pytest.raises(Refusal) as refusal:
        getattr(stepped(year, -0.12).mcp, call)(reference, **options)
    (found,) = refusal.value.findings
    assert (found.sensor, found.cause, found.size) == ("wind_speed", "step", pytest.approx(-0.12, abs=0.015))
    assert abs(pd.Timestamp(found.start, unit="us") - CHANGE) < pd.Timedelta("1D")


def test_what_is_trusted_is_taken_as_it_is(year, reference):
    faulty = turned(stepped(year, -0.2), 60)
    series = faulty.mcp.trust("step", "turned").mcp.long_term(reference, **LINE)
    pd.testing.assert_frame_equal(series.loc[year.index, list(year)], faulty, check_freq=False)
    with pytest.raises(Refusal):  # a word for all of the reference says nothing of the site
        faulty.mcp.long_term(reference.mcp.trust(), **LINE)


@pytest.mark.parametrize(
    ("plant", "cause", "action"),
    [
        (lambda series: series.shift(freq="5h"), "clock_offset", "corrected"),
        (lambda series: reset(series, 5), "clock_reset", "corrected"),
        (lambda series: turned(series, 50), "turned", "corrected"),
        (lambda series: stepped(series, 0.2), "reference_step", "left_out"),
    ],
)
def test_a_second_reference_shows_which_series_has_the_fault(
    year, reference, neighbour, plant, cause, action
):
    series = year.mcp.long_term({"mast": plant(neighbour), "model": reference}, **LINE)
    assert findings(series) == [("reference mast", cause, action)]
    np.testing.assert_array_equal(
        series.wind_direction.sel(reference="model", time=year.index), year.wind_direction
    )
    if action == "corrected":
        right = year.mcp.long_term(neighbour, **LINE).wind_speed
        assert (abs(series.wind_speed.sel(reference="mast").to_pandas() - right) < 0.1).mean() > 0.99
        assert findings(plant(year).mcp.long_term([neighbour, reference], **LINE))[0][0].startswith("wind_")


def test_no_relation_is_refused_and_a_weak_one_doubted(year, reference):
    with pytest.raises(Refusal) as refusal:
        site_of(reference, noise=16, offset=30).mcp.trust(
            "wrong_unit", "out_of_range", "spike"
        ).mcp.correlate(reference)
    assert [(f.cause, 0.2 < f.size < 0.3) for f in refusal.value.findings] == [("no_relation", True)]
    weak = site_of(reference, noise=7, offset=5).mcp.trust("dropout", "spike", "stuck")
    assert findings(weak.mcp.long_term(reference, **LINE)) == [("reference", "weak_relation", "doubted")]
    assert findings(weak.mcp.long_term(reference, averaging="1D", **LINE)) == []


def test_another_unit_or_kind_of_angle_is_refused(year, reference):
    def causes(site, given=reference):
        with gate.aside(refusing=False) as found:
            check_pair(site, given)
        return [finding.cause for finding in found if finding.action == "refused"]

    knots = year * [14.5 / year.wind_speed.mean(), 1]
    assert causes(knots) == ["wrong_unit"]
    assert causes(knots, reference * [1.3, 1]) == []  # a windy coast
    assert causes(year, reference * [0.4, 1]) == []  # a summit above a sheltered station
    assert causes(year.assign(wind_direction=(270 - year.wind_direction) % 360)) == ["mirrored"]


def test_a_short_campaign_is_doubted_unless_it_fills_its_own_gaps(year, reference):
    two_summers = site_of(reference, offset=2, period=slice(None))[
        lambda site: site.index.month.isin(range(4, 10))
    ]
    for short in (year[:"2020-06"], two_summers):
        assert findings(short.mcp.long_term(reference, **LINE)) == [
            ("wind_speed", "short_campaign", "doubted")
        ]
    assert findings(year[:"2020-08"].mcp.long_term(reference, **LINE)) == []
    assert findings(year[:"2020-02"].mcp.fill_gaps(reference, **LINE)) == []


def test_a_large_grid_has_one_lag_for_any_chunks_and_only_the_campaign_is_read(year, reference):
    grid, late = grid_of(reference, shape=(4, 5)), year.shift(freq="4h")
    lazy, read = counting(grid, 730)
    series, in_memory = (late.mcp.long_term(given, **LINE) for given in (lazy, grid))
    assert min(read) >= 10
    assert findings(series) == findings(in_memory) == [("wind_speed", "clock_offset", "corrected")]
    xr.testing.assert_allclose(series.wind_speed, in_memory.wind_speed)


class TestSeveralMasts:
    @pytest.fixture
    def masts(self, year):
        return {"a": year.shift(freq="-3h"), "b": (year * [1.1, 1]).shift(freq="7h"), "c": reset(year, 4)}

    @pytest.fixture
    def together(self, masts):
        return pd.concat(masts, names=["mast", "time"]).to_xarray().sortby("time")

    @pytest.mark.parametrize("lazy", [False, True])
    def test_each_gets_what_it_would_alone(self, masts, together, reference, lazy):
        series = (together.chunk(time=3000) if lazy else together).mcp.long_term(reference, **LINE)
        assert [f.cell for f in from_attrs(series.attrs)] == [{"mast": name} for name in "cab"]
        for name, mast in masts.items():
            alone = mast.mcp.long_term(reference, **LINE)["2019-01-02":"2020-12-29"]
            np.testing.assert_allclose(series.wind_speed.sel(mast=name, time=alone.index), alone.wind_speed)

    def test_the_model_keeps_their_clocks(self, together, reference, tmp_path):
        together.mcp.correlate(reference, **LINE).to_netcdf(tmp_path / "model.nc")
        model = xmcp.open_model(tmp_path / "model.nc")
        right = together.mcp.long_term(reference, keep_measured=False, **LINE).wind_speed
        np.testing.assert_allclose(model.predict(reference).wind_speed, right)
        days = slice("2019-02", "2020-11")
        one = together.sel(mast="b").mcp.long_term(reference, keep_measured=False, model=model)
        np.testing.assert_allclose(one.wind_speed.sel(time=days), right.sel(mast="b", time=days))

    def test_each_has_its_own_cell_of_the_reference_in_any_order(self, together, reference):
        cells = xr.concat([reference.to_xarray()] * 3, pd.Index(["b", "c", "a"], name="mast"))
        assert (together.mcp.correlate(cells, **LINE).scores.r > 0.95).all()

    def test_a_bad_one_is_nan_and_named(self, year, reference):
        other_year = site_of(weather(seed=3), offset=2, period=slice("2019-12", "2020-11"))
        masts = {"sound": year, "stepped": stepped(year, 0.2), "elsewhere": other_year}
        series = pd.concat(masts, names=["mast", "time"]).to_xarray().mcp.long_term(reference, **LINE)
        assert {f.cell["mast"]: f.cause for f in from_attrs(series.attrs)} == {
            "stepped": "step",
            "elsewhere": "no_relation",
        }
        assert series.mast[series.wind_speed.sel(time="2019-03").notnull().any("time")].values.tolist() == [
            "sound"
        ]


@pytest.mark.parametrize("cell", ["NE", "NW", "SE", "SW"])
def test_the_demo_masts_clock_is_found_late(data, demo_series, cell):
    merra = pd.read_csv(data / f"reanalysis/merra2_demo_{cell}.csv.gz", index_col=0, parse_dates=True)
    for site in demo_series:
        found = site.mcp.correlate(merra.iloc[:, :2], **LINE).findings.to_dataframe()
        assert found[found.cause.isin(PAIR_CAUSES)][["cause", "size"]].values.tolist() in (
            [["clock_offset", 1]],  # it is 1.5 hours
            [["clock_offset", 2]],
        )


@pytest.fixture(scope="module")
def demo_series(data):
    """One cup, the top level, and a hub."""
    mast = xmcp.read_mast(data / "mast/demo_mast.csv.gz")
    with gate.aside():
        return mast[["Spd80mN"]], mast.mcp.profile().sel(height=80), mast.mcp.to_height(100)


def test_helgolands_drop_is_refused(data):
    site = pd.read_csv(data / "mast/helgoland.csv.gz", index_col=0, parse_dates=True)["2018":"2021"]
    with xr.open_dataset(data / "truth/north.nc") as truth, pytest.raises(Refusal) as refusal:
        site.mcp.long_term(truth.sel(station="era5", drop=True).to_pandas())
    assert [(f.cause, round(f.size, 1)) for f in refusal.value.findings] == [("step", -0.2)]
