"""The .tab file, read back by a parser that shares nothing with the writer."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import grid_of, site_of

from xmcp import McpError, McpWarning


def parse(path):
    title, *lines = path.read_text(encoding="utf-8").splitlines()
    place, layout, sectors, *rows = ([float(cell) for cell in line.split()] for line in lines)
    rows, shares = np.array(rows), np.array(sectors) / 100
    assert layout == [len(shares), 1, 0]
    assert shares.sum() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(rows[:, 1:].sum(0)[shares > 0], 1000, atol=0.1)
    centres = (rows[:, 0] + np.r_[0, rows[:-1, 0]]) / 2
    mean, cube = (centres**power @ rows[:, 1:] @ shares / 1000 for power in (1, 3))
    return SimpleNamespace(title=title, place=place, shares=shares, mean=mean, cube=cube, width=rows[0, 0])


def record(seed=0, rows=8760):
    rng, time = np.random.default_rng(seed), pd.date_range("2023", periods=rows, freq="h", name="time")
    speed = (8 + 2 * np.cos(2 * np.pi * time.day_of_year / 365)) * rng.weibull(2, len(time))
    return pd.DataFrame({"Spd80m": speed, "Dir78m": rng.uniform(100, 359, len(time))}, time).mcp.trust(
        "spike", "dropout"
    )


def shares(direction, count=12):
    return np.bincount(((direction + 180 / count) % 360 // (360 / count)).astype(int)) / len(direction)


def test_the_parser_reads_a_file_of_wasps(data):
    result = parse(data / "formats/wasp.tab")
    assert (result.place, result.width, len(result.shares)) == ([55, 14, 100], 1, 12)


def test_mean_sectors_and_header(tmp_path):
    series = record()
    series.attrs.update(latitude=53.3, longitude=353.8)
    result = parse(series.mcp.to_tab(tmp_path / "site.tab", sectors=16))
    assert result.mean == pytest.approx(series.Spd80m.mean(), rel=1e-3)
    np.testing.assert_allclose(result.shares, shares(series.Dir78m, 16), atol=5e-5)
    assert result.place == [53.3, -6.2, 80]
    assert result.title == "Spd80m, Dir78m | 2023-01-01 00:00 to 2024-01-01 00:00 UTC"
    assert parse(series.mcp.to_tab(tmp_path / "site.tab", lat=1, lon=2, height=3)).place == [1, 2, 3]


def test_eighteen_months_weigh_as_a_year_and_three_are_doubted(tmp_path):
    series = record(rows=13000)
    mean = series.Spd80m.groupby(series.index.month).mean().mean()
    assert parse(series.mcp.to_tab(tmp_path / "a.tab")).mean == pytest.approx(mean, rel=2e-3)
    with pytest.warns(McpWarning):
        record(rows=2200).mcp.to_tab(tmp_path / "a.tab")


def test_calms_get_finer_bins_and_any_bins_keep_the_mean(tmp_path):
    series = (record() / [2.5, 1]).round().mcp.trust()
    series.iloc[::40, 0] = 0
    result = parse(series.mcp.to_tab(tmp_path / "a.tab"))
    assert result.width < 1
    assert result.mean == pytest.approx(series.Spd80m.mean(), rel=0.005)
    coarse = parse(series.mcp.to_tab(tmp_path / "a.tab", bin_width=1))
    assert (coarse.width, coarse.mean) == (1, pytest.approx(series.Spd80m.mean(), rel=1e-3))


def test_only_our_own_tab_file_is_replaced(tmp_path):
    theirs = "A mast\r\n 55.00 14.00 100.00\r\n 1 1.00 0.00\r\n 100.00\r\n 1.0 1000.00\r\n"
    for name, text in (("wasp.tab", theirs), ("mast.csv", "time,speed\n")):
        (path := tmp_path / name).write_bytes(text.encode())
        with pytest.raises(McpError, match="overwrite"):
            record().mcp.to_tab(path)
        assert path.read_bytes() == text.encode()
        record().mcp.to_tab(path, overwrite=True)
        assert parse(record().mcp.to_tab(path, height=7)).place[2] == 7


def test_names_stay_on_the_first_line(tmp_path):
    name = "Höhe\r\n1 2 3\u2028\x00"
    series = record().set_axis([name, "direction"], axis=1).mcp.wind(speed=name, height=80)
    result = parse(series.mcp.to_tab(tmp_path / "a.tab"))
    assert result.title.startswith("Höhe 1 2 3")
    assert result.title.endswith("position unknown")
    assert parse(series.mcp.to_tab(tmp_path / "a.tab", title="a\nb")).title == "a b"


def test_a_grid_gets_a_file_for_each_cell(tmp_path):
    frames = [record(0), record(1), record(2) * np.nan]
    grid = xr.concat([frame.to_xarray() for frame in frames], "mast").chunk(time=5000)
    grid = grid.assign_coords(mast=["a", "../b", "c"], lat=("mast", [50, 51, 52]), lon=("mast", [1, 2, 3]))
    with pytest.raises(McpError, match=r"site_\{mast\}\.tab"):
        grid.mcp.to_tab(tmp_path / "one.tab")
    (tmp_path / "__b.tab").write_text("kept")
    with pytest.raises(McpError, match="overwrite"):
        grid.mcp.to_tab(tmp_path / "{mast}.tab")
    assert [path.name for path in tmp_path.iterdir()] == ["__b.tab"]
    paths = grid.mcp.to_tab(tmp_path / "{mast}.tab", overwrite=True)
    assert sorted(paths) == sorted(tmp_path.iterdir())
    assert parse(paths[1]).place == [51, 2, 80]
    assert parse(paths[1]).mean == pytest.approx(frames[1].Spd80m.mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("series", "settings", "message"),
    [
        (record(), {"sectors": [0, 90]}, "equal sectors"),
        (record(), {"lat": 100}, "lat must be"),
        (record().set_axis(["speed", "direction"], axis=1), {}, "height="),
        (record().mcp.resample("1D"), {}, "long_averages"),
    ],
)
def test_a_refusal_leaves_the_file(tmp_path, series, settings, message):
    (tmp_path / "a.tab").write_text("kept")
    with pytest.raises(McpError, match=message):
        series.mcp.to_tab(tmp_path / "a.tab", overwrite=True, **settings)
    assert (tmp_path / "a.tab").read_text() == "kept"


def test_a_vane_without_values(tmp_path):
    with pytest.raises(McpError, match="sectors=1"):
        record().assign(Dir78m=np.nan).mcp.to_tab(tmp_path / "a.tab")


def test_stations_in_whole_metres_a_second_keep_their_mean(data, tmp_path):
    stations = xr.load_dataset(data / "truth/north.nc").sel(time="2018").mcp.trust()
    means = [parse(path).mean for path in stations.mcp.to_tab(tmp_path / "{station}.tab", height=10)]
    whole = stations.wind_speed.notnull().mean("time").values > 0.98
    assert whole.sum() > 15
    np.testing.assert_allclose(np.array(means)[whole], stations.wind_speed.mean("time")[whole], rtol=0.005)


def test_wasps_limits(tmp_path):
    stormy = (record() / [2.5, 1]).round().mcp.trust()
    stormy.iloc[::20, 0], stormy.iloc[7, 0] = 0, 55
    path = stormy.mcp.to_tab(tmp_path / "a.tab")
    assert len(path.read_text().splitlines()) == 4 + 50
    assert parse(path).mean == pytest.approx(stormy.Spd80m.mean(), rel=0.005)
    assert len(parse(record().mcp.to_tab(path, sectors=72)).shares) == 72


def test_a_climate_writes_what_its_series_does(tmp_path):
    direct = record().mcp.to_tab(tmp_path / "a.tab", sectors=16, title="same")
    climate = record().mcp.climate(16)
    assert climate.mcp.to_tab(tmp_path / "b.tab", title="same").read_text() == direct.read_text()
    assert (
        climate.drop_vars("calm_share").mcp.to_tab(tmp_path / "c.tab", title="same").read_text()
        == direct.read_text()
    )
    assert parse(climate.mcp.to_tab(tmp_path / "b.tab")).title == "wind climate | position unknown"
    for given, settings, message in (
        (climate, {"sectors": 12}, "another sectors="),
        (climate.isel(sector=slice(3)), {}, "part of a climate"),
        (climate.isel(speed=slice(3, None)), {}, "part of a climate"),
        (record().mcp.climate([0, 90, 180, 270]), {}, "centred on north"),
    ):
        with pytest.raises(McpError, match=message):
            given.mcp.to_tab(tmp_path / "b.tab", **settings)


@pytest.mark.parametrize("seasons", [{}, {"seasons": 4}])
def test_a_long_term_climate_with_calms(reference, seasons, tmp_path):
    whole = site_of(reference, period=slice(None))
    whole.loc[whole.wind_speed < whole.wind_speed.quantile(1 / 15), "wind_speed"] = 0
    climate = whole["2020":].mcp.long_term_climate(reference, method="weibull_scaling", **seasons)
    climate.to_netcdf(tmp_path / "climate.nc")
    result = parse(xr.load_dataset(tmp_path / "climate.nc").mcp.to_tab(tmp_path / "a.tab", height=80))
    np.testing.assert_allclose(result.shares, climate.frequency, atol=1e-6)
    assert result.mean == pytest.approx(climate.overall_mean_speed.item(), rel=0.005)
    assert result.cube == pytest.approx((whole.wind_speed**3).mean(), rel=0.05)


def test_long_term_climates_of_a_grid_and_of_a_method_without_a_distribution(reference, tmp_path):
    site = site_of(reference, period=slice("2020", None))
    climates = site.mcp.long_term_climate(grid_of(reference, shape=(2, 1)), method="weibull_scaling")
    south = parse(climates.mcp.to_tab(tmp_path / "{latitude}.tab", height=80)[1])
    assert south.place[:2] == [54.75, 7]
    assert south.mean == pytest.approx(climates.overall_mean_speed[1].item(), rel=1e-3)
    with pytest.raises(McpError, match=r"'woods_watson' gives mean speeds.*weibull_scaling"):
        site.mcp.long_term_climate(reference, method="woods_watson").mcp.to_tab(tmp_path / "a.tab", height=80)
