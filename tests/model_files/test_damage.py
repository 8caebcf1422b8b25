"""An edited or damaged model file gets an `McpError`: never a raw error, a hang or another prediction."""

import json
import zipfile
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from synthetic import site_of, weather

import xmcp
from xmcp import McpError

GONE = object()


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The files of format 1, which has no digest to give an edit away."""
    folder = tmp_path_factory.mktemp("format1")
    with zipfile.ZipFile(Path(__file__).with_name("format1.zip")) as archive:
        archive.extractall(folder)
    return folder / "models"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    reference, path = weather(24 * 400, start="2020-01-01"), tmp_path_factory.mktemp("new") / "model.nc"
    site_of(reference).mcp.correlate({"north": reference, "south": reference}, averaging="1D").to_netcdf(path)
    return path


def places(value, path=()):
    """The path of every value in a JSON document."""
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        yield (*path, key)
        yield from places(item, (*path, key))


def document_of(dataset):
    return json.loads(dataset.xmcp_json.values.tobytes())


def edited(dataset, path, value):
    document = document_of(dataset)
    parent = reduce(getitem, path[:-1], document)
    if value is GONE:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    text = np.frombuffer(json.dumps(document).encode(), np.uint8)
    return dataset.drop_vars("xmcp_json").assign(xmcp_json=("xmcp_byte", text))


def open_as(dataset, path, monkeypatch):
    """Open `path` as if it held `dataset`, which spares writing hundreds of files."""
    monkeypatch.setattr(xr, "load_dataset", lambda *_, **__: dataset)
    return xmcp.open_model(path)


def test_any_key_missing_or_of_another_type_is_refused(released, monkeypatch):
    path = released / "gaussian.grid.nc"
    dataset = xr.load_dataset(path)
    for place in places(document_of(dataset)):
        optional = isinstance(place[-1], int) or place[0] == "about" and len(place) > 1  # noqa: RUF021
        for value in [[{"odd": []}]] if optional else [[{"odd": []}], GONE]:
            with pytest.raises(McpError, match="damaged or was edited"):
                open_as(edited(dataset, place, value), path, monkeypatch)


@pytest.mark.parametrize("name", ["empirical.cells", "auto.point", "matrix.point"])
def test_random_edits_are_refused_or_leave_a_model_that_works(released, monkeypatch, name):
    path, rng, refused = released / f"{name}.nc", np.random.default_rng(0), 0
    dataset = xr.load_dataset(path)
    reference = xr.load_dataset(released.parent / f"references/{name.split('.')[1]}.nc")
    every, values = list(places(document_of(dataset))), [GONE, None, "text", -1, 10**30, 0.5, True, [], {}]
    for _ in range(30):
        changed = edited(dataset, every[rng.integers(len(every))], values[rng.integers(len(values))])
        try:
            model = open_as(changed, path, monkeypatch)
        except McpError:
            refused += 1
        else:
            assert np.isfinite(model.predict(reference).wind_speed).any()
    assert refused > 20


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (("options", "sectors"), 10**9),
        (("options", "sectors"), 8),
        (("options", "residuals"), "gaussian"),
        (("ticks", 1), 10**12),
        (("clock", "length"), 0),
        (("members",), []),
        (("form", "zone"), "dateutil//usr/share/zoneinfo/UTC"),
        (("form", "zone"), "dateutil/../zoneinfo/UTC"),
    ],
)
def test_values_that_cannot_be_are_refused(released, monkeypatch, place, value):
    path = released / "linear.point.nc"
    with pytest.raises(McpError, match="damaged or was edited"):
        open_as(edited(xr.load_dataset(path), place, value), path, monkeypatch)


def test_the_digest_gives_away_edits_that_look_sound(saved, tmp_path):
    dataset = xr.load_dataset(saved)
    dataset.assign_attrs(comment="for the bank").to_netcdf(tmp_path / "copy.nc")
    assert xmcp.open_model(tmp_path / "copy.nc").params.equals(xmcp.open_model(saved).params)
    for changed in (
        edited(dataset, ("members", 0, "lag"), 3_600_000_000),
        dataset.assign(fit_slope=1.1 * dataset.fit_slope),
        dataset.assign_coords(reference=["south", "north"]),
    ):
        changed.to_netcdf(tmp_path / "edited.nc")
        with pytest.raises(McpError, match="not those that were saved"):
            xmcp.open_model(tmp_path / "edited.nc")


def test_damaged_bytes_are_refused_or_change_nothing(saved, tmp_path):
    good, rng = saved.read_bytes(), np.random.default_rng(0)
    params, heap = xmcp.open_model(saved).params, good.index(b"GCOL")
    # Zeros over an object's header in the heap of strings are what the HDF5 library never returns from.
    spots = [heap + 16, *(heap + rng.integers(2000, size=8)), *rng.integers(len(good), size=16)]
    refused = []
    for spot in spots:
        path = tmp_path / f"{spot}.nc"
        path.write_bytes(good[:spot] + bytes(24) + good[spot + 24 :])
        try:
            assert xmcp.open_model(path).params.equals(params)
        except McpError:
            refused.append(spot)
    assert refused[0] == heap + 16
