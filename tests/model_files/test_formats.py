"""A file of each released format version still opens whole, and predicts what it did."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xmcp
from xmcp.model.model_file import FORMAT


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_every_format_version_opens(version, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name(f"format{version}.zip")) as archive:
        archive.extractall(tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    assert len(expected) >= 10
    for name, parts in expected.items():
        model = xmcp.open_model(tmp_path / f"models/{name}.nc")
        reference = xr.load_dataset(tmp_path / f"references/{name.split('.')[1]}.nc")
        opened = {"predicted": model.predict(reference), "params": model.params, "scores": model.scores}
        for part, variables in parts.items():
            for key, values in variables.items():
                np.testing.assert_allclose(
                    opened[part][key].values.ravel()[:24],
                    values,
                    rtol=1e-7,
                    atol=1e-9,
                    err_msg=f"{name}: {key}",
                )
        if version < 3 and "clocks" not in name:  # fitted when no lag was the default
            assert model.options["lag"] == ("1h" if name == "gaussian.grid" else None)
        assert next(iter(model.pairs.values())).count() > 100
