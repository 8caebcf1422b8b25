"""The calibration, on errors of known size, and its script on a synthetic and a real truth file."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm, t
from synthetic import weather

from xmcp.calibrate import main
from xmcp.studies import truth
from xmcp.studies.backtest import Campaigns
from xmcp.studies.coverage import coverage
from xmcp.uncertainty.calibration import Calibration
from xmcp.uncertainty.calibration_file import Calibrations

pytestmark = pytest.mark.filterwarnings("ignore:only .* concurrent months")

PAIRS = [["a", ["b", "c"]], ["b", ["c"]], ["c", ["a"]]]


@pytest.fixture(scope="module")
def stations():
    """Three stations for five years, each with its own noise and its own drift from year to year."""
    rng, wind = np.random.default_rng(0), weather(24 * 1827, start="2015-01-01")
    drift = 1 + 0.02 * rng.normal(size=(3, 6))[:, wind.index.year - 2015]
    variables = {
        "wind_speed": (
            ("station", "time"),
            wind.wind_speed.values * drift * rng.gamma(50, 0.02, drift.shape),
        ),
        "wind_direction": (("station", "time"), np.tile(wind.wind_direction, (3, 1))),
    }
    return xr.Dataset(variables, {"station": list("abc"), "time": wind.index}, {"pairs": json.dumps(PAIRS)})


@pytest.fixture(scope="module")
def path(stations, tmp_path_factory):
    file = tmp_path_factory.mktemp("truth") / "truth.nc"
    stations.to_netcdf(file)
    return str(file)


def test_the_fit_recovers_planted_coefficients():
    rng, count = np.random.default_rng(0), 40_000
    evidence = {
        name: rng.random(count) ** 2 for name in ("season_exposure", "drift_exposure", "scatter", "diurnal")
    }
    evidence |= {name: np.ones(count) for name in ("estimate", "measured_estimate", "weight")}
    evidence |= {
        "sampling": np.full(count, 0.002),
        "bias": np.zeros(count),
        "interannual": np.full(count, 0.05),
    }
    evidence["daily_scatter"] = evidence["scatter"] / 24**0.25
    planted = Calibration(0.02, 0.05, 0.04, 0.015, 0.03, 0.25, 1, 0.05, 0.5)
    evidence["truth"] = 1 + planted.standard_error(evidence) * rng.normal(size=count)
    miss = 1 / evidence["truth"] - 1
    evidence |= {
        "sensitivity": np.full(count, 2),
        "shape_bias": np.zeros(count),
        "true_energy": np.ones(count),
    }
    evidence["energy"] = 1 + 2 * miss + 0.5 * rng.permutation(miss)
    got = Calibration.fit(evidence, sites=10_000)
    assert vars(got) == pytest.approx(vars(planted), rel=0.1)
    widening = t.ppf(0.95, 4) / norm.ppf(0.95)
    wider = Calibration.fit(evidence, sites=5).standard_error(evidence) / got.standard_error(evidence)
    assert np.median(wider) == pytest.approx(widening, rel=0.01)
    alone = Calibration.fit(evidence, 10_000, {"season": 0.02, "drift": 0.015, "drift_scatter": 0.03})
    assert (alone.season, alone.season_diurnal) == (0.02, pytest.approx(0.05, rel=0.1))


def test_the_script_scores_what_the_accessor_gives(stations, path):
    held = coverage(truth.Truth.open(path), Campaigns((12,), 60), Calibrations(), "first", "linear")
    rows = []
    for number, (site, (first, *_)) in enumerate(PAIRS):
        record, reference = (stations.sel(station=name, drop=True).to_pandas() for name in (site, first))
        month = 12 * (record.index.year - 2015) + record.index.month - 1 - 5 * number
        got = record[(month >= 0) & (month < 12)].mcp.uncertainty(reference) / record.wind_speed.mean()
        rows.append([got.estimate - 1, got.upper - got.estimate])
    miss, half = np.transpose(rows)
    rms = np.sqrt(np.mean(miss**2))
    expected = [3, 100 * np.mean(abs(miss) <= half), 100 * rms, half.mean() / rms]
    np.testing.assert_allclose(held.loc[12, ["campaigns", "held by 90%", "RMS error", "width"]], expected)


def test_fitted_coefficients_reach_uncertainty(path, site, reference, tmp_path, capsys):
    output = tmp_path / "own.json"
    main(["fit", path, str(output), "--months", "3", "12", "--step", "17"])
    assert "Each site left out" in capsys.readouterr().out
    drift = json.loads(output.read_text())["coefficients"]["drift"]
    assert 0.01 < drift < 0.08
    own, unit = (site.mcp.uncertainty(reference, calibration=given) for given in (output, {"drift": 1}))
    assert (own.components / unit.components).sel(component="drift") == pytest.approx(drift)
    main(["coverage", path, "--calibration", str(output), "--months", "6", "--step", "30"])
    assert "held by 90%" in capsys.readouterr().out


def test_a_few_sites_against_a_model_borrow_from_the_stations(stations, path, tmp_path, capsys):
    model = stations.sel(station="a").rolling(time=5, center=True, min_periods=1).mean()
    model["wind_direction"] = stations.wind_direction.sel(station="a")
    seasons = xr.DataArray([0.15, -0.15, 0.15], {"station": list("xyz")}) * np.cos(
        model.time.dt.dayofyear / 58.1
    )
    sites = model.drop_vars("station").assign(
        wind_speed=model.wind_speed.drop_vars("station") * (1 + seasons)
    )
    both = xr.concat([sites, model.assign_coords(station="era5").expand_dims("station")], "station", "all")
    both.assign_attrs(pairs=json.dumps([[name, ["era5"]] for name in "xyz"])).to_netcdf(tmp_path / "sea.nc")
    main(
        [
            "fit",
            path,
            str(tmp_path / "sea.nc"),
            str(tmp_path / "own.json"),
            "--months",
            "3",
            "12",
            "--step",
            "19",
        ]
    )
    assert "Against a model reference" in capsys.readouterr().out
    fitted = json.loads((tmp_path / "own.json").read_text())["calibrations"]
    measured, modelled = (fitted[kind]["linear"] for kind in ("measured", "model"))
    assert measured["season"] < 0.04 < 0.1 < modelled["season"] < 0.25
    assert modelled["drift_scatter"] == measured["drift_scatter"]
    assert modelled["drift"] >= 0.02


def test_accuracy_equals_a_backtest(stations, tmp_path, capsys):
    stations.assign_attrs(pairs=json.dumps(PAIRS[:1])).to_netcdf(tmp_path / "one.nc")
    main(["accuracy", str(tmp_path / "one.nc"), "--months", "6", "--step", "30"])
    row = next(line for line in capsys.readouterr().out.splitlines() if "all references" in line)
    site, *others = (stations.sel(station=name, drop=True) for name in "abc")
    expected = site.mcp.backtest(others, 6, step=30, method="auto").rmse.sel(statistic="mean_speed").item()
    assert float(row.split()[-1]) == pytest.approx(100 * expected, abs=0.005)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda ds: ds.drop_attrs(), ["accuracy"], "attribute 'pairs'"),
        (lambda ds: ds.assign_attrs(pairs='[["a", []]]'), ["accuracy"], "attribute 'pairs'"),
        (lambda ds: ds.assign_attrs(pairs='[["a", ["d"]]]'), ["accuracy"], "unknown station 'd'"),
        (lambda ds: ds.rename(wind_speed="ws"), ["accuracy"], "no wind_speed"),
        (lambda ds: ds, ["coverage", "--months", "90"], "no campaign of"),
        (lambda ds: ds, ["coverage", "--all-references"], "takes one reference"),
        (lambda ds: ds.assign_attrs(pairs=json.dumps(PAIRS[:2])), ["fit", "out.json"], "at least 3 sites"),
        (lambda ds: ds, ["fit", "truth.nc"], "would be lost"),
        (lambda ds: ds, ["fit", "out.json", "--months", "12", "--step", "40"], "hourly or finer"),
    ],
)
def test_refusals(stations, change, arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    change(stations.isel(time=slice(None, None, 24))).to_netcdf("truth.nc")
    with pytest.raises(SystemExit, match="2"):
        main([arguments[0], "truth.nc", *arguments[1:]])
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out.json").exists()


@pytest.mark.parametrize(("file", "most", "widest"), [("north", 97, 2), ("reanalysis", 100, 2.3)])
def test_the_shipped_coefficients_hold_on_real_sites(data, file, most, widest):
    records = truth.Truth.open(data / f"truth/{file}.nc")
    held = coverage(
        records, Campaigns((3, 12), 61 if file == "north" else 17), Calibrations(), "first", "linear"
    )
    assert held["held by 90%"].between(83, most).all()
    assert (held["width"] < widest).all()
