"""A damaged model file gets an `McpError` and never another prediction, and saving destroys nothing."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from synthetic import site_of, weather

import xmcp
from xmcp import McpError


@pytest.fixture(scope="module")
def model():
    reference = weather(24 * 400, start="2020-01-01")
    references = {"north": reference, "south": reference}
    return site_of(reference).mcp.correlate(references, method="linear", lag=0, averaging="1D")


@pytest.fixture
def saved(model, tmp_path):
    model.to_netcdf(tmp_path / "model.nc")
    return tmp_path / "model.nc"


def released(version, folder):
    with zipfile.ZipFile(Path(__file__).with_name(f"format{version}.zip")) as archive:
        return Path(archive.extract("models/linear.point.nc", folder))


def with_lag(dataset, lag):
    document = json.loads(dataset.xmcp_json.values.tobytes())
    document["members"][0]["lag"] = lag
    text = np.frombuffer(json.dumps(document).encode(), np.uint8)
    return dataset.drop_vars("xmcp_json").assign(xmcp_json=("xmcp_byte", text))


def test_any_changed_or_missing_bytes_are_refused(saved, tmp_path):
    good = saved.read_bytes()
    # HDF5 never returns from a file with damage at the start of its heap of strings.
    spots = [good.index(b"GCOL") + 16, len(good) - 24, *np.random.default_rng(0).integers(len(good), size=30)]
    changed = [good[:at] + bytes(byte ^ 1 for byte in good[at : at + 24]) + good[at + 24 :] for at in spots]
    for content in [*changed, b"", good[:100], good[: len(good) // 2], good[:-1], good[:-200]]:
        (tmp_path / "bad.nc").write_bytes(content)
        with pytest.raises(McpError, match="damaged"):
            xmcp.open_model(tmp_path / "bad.nc")


def test_a_copy_that_xarray_wrote_opens_unless_its_contents_were_edited(model, saved, tmp_path):
    dataset = xr.load_dataset(saved)
    dataset.assign_attrs(comment="for the bank").to_netcdf(tmp_path / "copy.nc")
    assert xmcp.open_model(tmp_path / "copy.nc").params.equals(model.params)
    for changed in (
        with_lag(dataset, 3_600_000_000),
        with_lag(dataset, 3_600_000_000).assign_attrs(xmcp_model_format=1),
        dataset.assign(fit_slope=1.1 * dataset.fit_slope),
        dataset.assign_coords(reference=["south", "north"]),
    ):
        changed.to_netcdf(tmp_path / "edited.nc")
        with pytest.raises(McpError, match="edited"):
            xmcp.open_model(tmp_path / "edited.nc")


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_format_that_lacks_a_part_is_refused(version, tmp_path):
    xr.load_dataset(released(version, tmp_path)).drop_vars("fit_slope").to_netcdf(tmp_path / "edited.nc")
    with pytest.raises(McpError, match="damaged"):
        xmcp.open_model(tmp_path / "edited.nc")


def test_saving_replaces_only_a_model(model, saved, tmp_path):
    for path in (saved, released(1, tmp_path), released(2, tmp_path)):
        model.to_netcdf(path)
        assert xmcp.open_model(path).params.equals(model.params)
    weather(48).to_xarray().to_netcdf(tmp_path / "era5.nc")
    weather(48).to_csv(tmp_path / "mast.csv")
    for path in (tmp_path / "era5.nc", tmp_path / "mast.csv"):
        before = path.read_bytes()
        with pytest.raises(McpError, match="overwrite=True"):
            model.to_netcdf(path)
        assert path.read_bytes() == before
        model.to_netcdf(path, overwrite=True)
        assert xmcp.open_model(path).params.equals(model.params)
