"""The calibration, on errors of known size, and its script on a synthetic and a real truth file."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm, t
from synthetic import weather

from xmcp.calibrate import main
from xmcp.studies import coverage
from xmcp.studies.backtest import Campaigns
from xmcp.studies.truth import Truth
from xmcp.uncertainty.calibration import FITTED, SHIPPED, Calibration

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

PAIRS = [["a", ["d", "e"]], ["b", ["d"]], ["c", ["d"]]]


@pytest.fixture(scope="module")
def stations():
    """Five three-hourly stations for five years, each with its own noise and its own yearly drift."""
    rng, wind = np.random.default_rng(0), weather(8 * 1827, start="2015-01-01", freq="3h")
    drift = 1 + 0.02 * rng.normal(size=(5, 6))[:, wind.index.year - 2015]
    variables = {
        "wind_speed": (
            ("station", "time"),
            wind.wind_speed.values * drift * rng.gamma(50, 0.02, drift.shape),
        ),
        "wind_direction": (("station", "time"), np.tile(wind.wind_direction, (5, 1))),
    }
    return xr.Dataset(variables, {"station": list("abcde"), "time": wind.index}, {"pairs": json.dumps(PAIRS)})


@pytest.fixture(scope="module")
def path(stations, tmp_path_factory):
    file = tmp_path_factory.mktemp("truth") / "truth.nc"
    stations.to_netcdf(file)
    return str(file)


def test_the_fit_recovers_planted_coefficients():
    rng, count = np.random.default_rng(0), 40_000
    table = pd.DataFrame(rng.random((count, 3)) ** 2, columns=list(FITTED))
    table = table.assign(site=range(count), level=1, sampling=0.002, bias=0, width_bias=0.1, interannual=0.05)
    planted = Calibration(0.04, 1.75, 0.02, 0.025, 1.5, 3, 0.05)
    error = np.linalg.norm(list(planted.link_errors(table).values()), axis=0) * rng.normal(size=(3, count))
    table = table.assign(
        mean_speed_error=error[0], width_error=0.1 + 1.5 * error[1], direction_error=3 * error[2]
    )
    got = coverage.fit(table, SHIPPED["auto"])
    assert vars(got) == pytest.approx(vars(planted), rel=0.07)
    few = coverage.fit(table.assign(site=table.site % 5), SHIPPED["auto"])
    assert few.season_scatter / got.season_scatter == pytest.approx(t.ppf(0.95, 9) / norm.ppf(0.95), rel=0.02)


@pytest.mark.parametrize("statistic", ["mean_speed", "energy"])
def test_the_script_scores_what_the_accessor_gives(stations, path, statistic):
    table = Truth.open(path).table(Campaigns((12,), 60), "auto", "first", SHIPPED["auto"].season_power)
    held = coverage.coverage(table, coverage.standard_errors(table, SHIPPED["auto"]), statistic)
    rows, speeds = [], np.arange(0, 25.5, 0.5)
    for number, (site, (first, *_)) in enumerate(PAIRS):
        record, reference = (stations.sel(station=name, drop=True).to_pandas() for name in (site, first))
        month, true = (
            12 * (record.index.year - 2015) + record.index.month - 1 - 5 * number,
            record.wind_speed.mean(),
        )
        settings = {"statistic": statistic, "horizon": None, "lag": 0}
        if statistic == "energy":
            curve = pd.Series(1000 * np.clip((speeds**3 - 27) / (11**3 - 27), 0, 1), speeds * true / 7.5)
            true, settings["power_curve"] = (
                8.766 * np.interp(record.wind_speed, curve.index, curve, 0, 0).mean(),
                curve,
            )
        got = record[(month >= 0) & (month < 12)].mcp.uncertainty(reference, **settings) / true
        rows.append([got.estimate - 1, got.upper - got.estimate])
    miss, half = np.transpose(rows)
    rms = np.sqrt(np.mean(miss**2))
    expected = [3, 100 * rms, half.mean() / rms]
    np.testing.assert_allclose(held.loc[12, ["campaigns", "RMS error", "width"]], expected, rtol=0.02)


def test_coverage_counts_the_errors_within_each_interval():
    table = pd.DataFrame({"months": 3, "energy_error": [0.005, -0.015, 0.02, -0.03]})
    held = coverage.coverage(table, pd.DataFrame({"energy": [0.01] * 4}), "energy")
    assert held.filter(like="held").loc[3].tolist() == [25, 50, 75]


def test_a_chain_is_scored_as_the_accessor_gives_it(stations, path):
    row = Truth.open(path).table(Campaigns((3,), 60), "auto", "chain", SHIPPED["auto"].season_power).iloc[:1]
    record, base, neighbour = (
        stations.sel(station=name, drop=True).to_pandas() for name in ("a", *row.references[0])
    )
    got = record.loc[:"2015-03"].mcp.uncertainty([base, neighbour.loc[:"2016"]], lag=0)
    assert row.mean_speed[0] == pytest.approx(got.estimate.item(), rel=1e-3)
    error = coverage.standard_errors(row, SHIPPED["auto"]).mean_speed[0]
    assert error == pytest.approx((got.standard_error / got.estimate).item(), rel=0.01)


def test_fitted_coefficients_reach_uncertainty(path, site, reference, tmp_path, capsys):
    output = tmp_path / "own.json"
    main(["fit", path, str(output), "--months", "3", "12", "--step", "17"])
    fitted = json.loads(output.read_text())["coefficients"]
    assert 0.015 < np.hypot(fitted["drift"], 0.25 * fitted["drift_scatter"]) < 0.08
    xr.testing.assert_allclose(*(site.mcp.uncertainty(reference, calibration=c) for c in (output, fitted)))
    capsys.readouterr()
    main(["coverage", path, "--calibration", str(output), "--months", "12", "--step", "17"])
    assert float(capsys.readouterr().out.splitlines()[2].split()[3]) >= 100 * 8 / 9 - 0.01


def test_accuracy_equals_a_backtest(stations, tmp_path, capsys):
    stations.assign_attrs(pairs=json.dumps(PAIRS[:1])).to_netcdf(tmp_path / "one.nc")
    main(["accuracy", str(tmp_path / "one.nc"), "--months", "6", "--step", "30"])
    row = next(
        line for line in capsys.readouterr().out.splitlines() if "all references" in line
    )  # of the mean
    site, *others = (stations.sel(station=name, drop=True) for name in "ade")
    expected = site.mcp.backtest(others, 6, step=30, lag=0).rmse.sel(statistic="mean_speed").item()
    assert float(row.split()[-1]) == pytest.approx(100 * expected, abs=0.01)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda ds: ds.drop_attrs(), ["accuracy"], "attribute 'pairs'"),
        (lambda ds: ds.assign_attrs(pairs='[["a", []]]'), ["accuracy"], "attribute 'pairs'"),
        (lambda ds: ds.assign_attrs(pairs='[["a", ["f"]]]'), ["accuracy"], "unknown station 'f'"),
        (lambda ds: ds.rename(wind_speed="ws"), ["accuracy"], "no wind_speed"),
        (lambda ds: ds, ["coverage", "--months", "90"], "no campaign of"),
        (lambda ds: ds, ["coverage", "--all-references", "--method", "linear"], "takes one reference"),
        (
            lambda ds: ds.assign_attrs(pairs=json.dumps(PAIRS[:2])),
            ["fit", "out.json", "--step", "40"],
            "at least 3 sites",
        ),
        (lambda ds: ds, ["fit", "truth.nc"], "exists"),
    ],
)
def test_refusals(stations, change, arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    change(stations.isel(time=slice(None, None, 8))).to_netcdf("truth.nc")
    with pytest.raises(SystemExit, match="2"):
        main([arguments[0], "truth.nc", *arguments[1:]])
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out.json").exists()


@pytest.mark.parametrize(("file", "method", "step"), [("north", "linear", 113), ("era5", "auto", 17)])
def test_the_shipped_coefficients_hold_on_real_sites(data, file, method, step):
    shipped, records = SHIPPED[method], Truth.open(data / f"truth/{file}.nc")
    table = records.table(
        Campaigns((3, 12), step), method, "all" if method == "auto" else "first", shipped.season_power
    )
    held = coverage.coverage(table, coverage.standard_errors(table, shipped), "mean_speed")
    assert held["held by 90%"].mean() >= 83  # two standard errors of so few campaigns under 90
    assert (held["width"] < 2.1).all()
