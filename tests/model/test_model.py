"""The model and its file."""

import datetime
import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import grid_of, weather

import xmcp
from xmcp import McpError, McpWarning
from xmcp.checks.finding import from_attrs
from xmcp.checks.gate import Refusal


@dataclass(frozen=True)
class Doubling(xmcp.methods.Method):
    name = "doubling"
    extra: object = 0.0

    def fit(self, pairs):
        return {"mean": pairs.y.mean(), "sample": pairs.y[: len(pairs) // 100]}

    def predict(self, params, reference):
        return 2 * reference.speed + params["mean"] + params["sample"].sum()


def test_a_model_is_immutable_and_exists_only_fitted(site, reference):
    model = site.mcp.correlate(reference)
    before = model.predict(reference)
    model.params["slope"][:] = 0
    model.scores["r"][...] = 0
    site.iloc[:] = 1
    pd.testing.assert_frame_equal(model.predict(reference), before)
    assert model.scores.r > 0.9
    assert model.pairs.wind_speed.std() > 1
    with pytest.raises(AttributeError, match="cannot be changed"):
        model.params = None
    with pytest.raises(AttributeError, match="cannot be changed"):
        del model.params
    with pytest.raises(McpError, match="only fitted"):
        xmcp.Model()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).predict(reference), before)


def test_reprs(site, reference):
    model = site.mcp.correlate(reference, method=Doubling("<b>"), lag="1h")
    assert "7,320 pairs of 1h" in repr(model)
    assert "&lt;b&gt;" in model._repr_html_()
    assert "<b>" not in model._repr_html_()
    assert "latitude 2 × longitude 3" in repr(site.mcp.correlate(grid_of(reference)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "method": xmcp.methods.Orthogonal(error_ratio=2),
            "sectors": [0, 100, 200],
            "seasons": 4,
            "lag": "-1h",
        },
        {"residuals": "gaussian", "seed": np.int64(3), "averaging": pd.Timedelta("2h")},
        {"residuals": "empirical"},
    ],
)
@pytest.mark.parametrize("kind", ["point", "grid", "dict"])
def test_a_saved_model_reopens_whole(site, reference, tmp_path, options, kind):
    options = {"method": "linear", **options} if options else {}
    given = {"point": reference, "grid": grid_of(reference), "dict": {"é a": reference, "b": reference}}[kind]
    model = site.mcp.correlate(given, **options)
    model.to_netcdf(tmp_path / "model.nc")
    opened = xmcp.open_model(tmp_path / "model.nc")
    assert opened.predict(given).equals(model.predict(given))
    assert (repr(opened), opened.options) == (repr(model), model.options)
    for part in ("params", "scores", "pairs"):
        xr.testing.assert_identical(getattr(opened, part), getattr(model, part))
    xr.testing.assert_equal(site.mcp.correlate(given, **opened.options).params, model.params)


@pytest.mark.parametrize(
    "zone", ["UTC", "Europe/Oslo", "dateutil/Europe/Oslo", datetime.timezone(-datetime.timedelta(hours=3.5))]
)
def test_a_saved_model_keeps_its_zone(site, reference, tmp_path, zone):
    model = site.tz_localize("UTC").tz_convert(zone).mcp.correlate(reference, method="linear")
    model.to_netcdf(tmp_path / "model.nc")
    stamps = [
        m.predict(reference).index.tz_localize(None) for m in (model, xmcp.open_model(tmp_path / "model.nc"))
    ]
    assert stamps[0].equals(stamps[1])


def test_a_users_method_needs_its_class_to_reopen(site, reference, tmp_path):
    model = site.mcp.correlate(reference, method=Doubling((1, (2, 3))))
    model.to_netcdf(tmp_path / "model.nc")
    with pytest.raises(McpError, match="Give its class"):
        xmcp.open_model(tmp_path / "model.nc")
    opened = xmcp.open_model(tmp_path / "model.nc", method=Doubling)
    assert opened.method == model.method
    assert opened.predict(reference).equals(model.predict(reference))


def test_a_failed_save_leaves_the_good_file(site, reference, tmp_path, monkeypatch):
    path, model = tmp_path / "model.nc", site.mcp.correlate(reference, method="linear")
    model.to_netcdf(path)
    good = path.read_bytes()
    with pytest.raises(McpError, match="only pickle could store"):
        site.mcp.correlate(reference, method=Doubling(print)).to_netcdf(path)

    def fail_halfway(dataset, target, encoding):
        Path(target).write_bytes(good[:100])
        raise OSError("No space left on device")

    monkeypatch.setattr(xmcp.core.netcdf, "write", fail_halfway)
    with pytest.raises(OSError, match="No space"):
        model.to_netcdf(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (good, [path])
    for bad, message in ((tmp_path, "is a folder"), (tmp_path / "no" / "model.nc", "does not exist")):
        with pytest.raises(McpError, match=message):
            model.to_netcdf(bad)


def test_files_that_are_no_good(site, reference, tmp_path):
    path, bad = tmp_path / "model.nc", tmp_path / "bad.nc"
    site.mcp.correlate(reference, method="linear").to_netcdf(path)
    good = path.read_bytes()
    middle = len(good) // 2
    for content in (
        b"",
        good[:100],
        good[:middle],
        good[:-10],
        good[:middle] + bytes(64) + good[middle + 64 :],
    ):
        bad.write_bytes(content)
        with pytest.raises(McpError, match="truncated, damaged"):
            xmcp.open_model(bad)
    saved = xr.load_dataset(path)
    for number, (dataset, message) in enumerate(
        [
            (saved.drop_vars("fit_slope"), "damaged"),
            (saved.assign_attrs(xmcp_model_format=99), "format version 99.*Upgrade"),
            (reference.to_xarray(), "not an xmcp model"),
        ]
    ):
        dataset.to_netcdf(tmp_path / f"{number}.nc")
        with pytest.raises(McpError, match=message):
            xmcp.open_model(tmp_path / f"{number}.nc")
    with pytest.raises(McpError, match="there is no model file"):
        xmcp.open_model(tmp_path / "absent.nc")


@pytest.mark.parametrize("method", ["linear", "multiple"])
def test_a_dicts_references_are_matched_by_key(site, reference, method):
    given = {"a": reference.drop(site.index[55:70]), "b": weather(seed=4) * [0.2, 0] + reference * [0.6, 1]}
    swapped, holed = dict(reversed(given.items())), site.drop(site.index[50:53])
    model = holed.mcp.correlate(given, method=method)
    assert model.predict(swapped).equals(model.predict(given))
    alone = model if method == "multiple" else holed.mcp.correlate(given["b"], method="linear")
    expected = holed.mcp.fill_gaps(given if method == "multiple" else given["b"], model=alone)
    np.testing.assert_allclose(holed.mcp.fill_gaps(swapped, model=model).wind_speed, expected.wind_speed)
    np.testing.assert_array_equal(
        model.predict([*given.values()]).wind_speed, model.predict(given).wind_speed
    )
    with pytest.raises(McpError, match="references 'a', 'b', not on 'a', 'c'"):
        model.predict({"a": reference, "c": reference})


def test_a_selected_cell_gets_its_own_fit(site, reference):
    grid = grid_of(reference)
    model, cell = site.mcp.correlate(grid, method="linear"), grid.isel(latitude=1, longitude=2)
    np.testing.assert_allclose(
        model.predict(cell).wind_speed, site.mcp.correlate(cell, method="linear").predict(cell).wind_speed
    )
    with pytest.raises(McpError, match="no fit at latitude"):
        model.predict(grid.mcp.at(54.9, 7.1))
    assert model.predict(reference).wind_speed.shape[1:] == (2, 3)


def test_other_heights_and_a_coarser_step_are_refused(site, reference):
    cell, site = grid_of(reference).mcp.at(55, 7), site.mcp.wind(height=80)
    model = site.mcp.correlate(cell, method="linear")
    with pytest.raises(McpError, match="reference at 100 m, and this one is at 10 m"):
        model.predict(cell.mcp.to_height(10, exponent=0.1))
    with pytest.raises(McpError, match="site at 80 m"):
        site.mcp.to_height(40, exponent=0.1).mcp.long_term(cell, model=model)
    daily = cell.mcp.resample("1D")
    with pytest.raises(Refusal) as refusal:
        model.predict(daily)
    assert [(found.cause, found.size) for found in refusal.value.findings] == [("coarser_reference", 24)]
    means = [model.predict(each).wind_speed.mean() for each in (daily.mcp.trust("coarser_reference"), cell)]
    assert float(means[0]) == pytest.approx(float(means[1]), rel=0.02)


def test_a_model_carries_the_findings_of_its_fit(site, reference, tmp_path):
    with pytest.warns(McpWarning):
        site.shift(freq="5h").mcp.correlate(reference, method="linear").to_netcdf(tmp_path / "model.nc")
    model = xmcp.open_model(tmp_path / "model.nc")
    assert model.findings.cause.values.tolist() == ["clock_offset"]
    for series in (model.predict(reference), site.shift(freq="5h").mcp.long_term(reference, model=model)):
        assert [(f.cause, f.size) for f in from_attrs(series.attrs)] == [("clock_offset", 5)]


def test_a_save_replaces_only_a_model_unless_told_to(site, reference, tmp_path):
    model, path = site.mcp.correlate(reference, method="linear"), tmp_path / "era5.nc"
    reference.to_xarray().to_netcdf(path)
    with pytest.raises(McpError, match="overwrite"):
        model.to_netcdf(path)
    model.to_netcdf(path, overwrite=True)
    assert xmcp.open_model(path).options == model.options
