"""The page "In a climate script" gives the numbers that its synthetic data hold, and no stray warning."""

import re
from pathlib import Path

import pytest

import xmcp

PAGE = Path(__file__).parents[3] / "docs" / "guides" / "climate-script.md"


def test_the_examples_give_the_planted_truth(tmp_path, monkeypatch):
    pytest.importorskip("zarr")
    monkeypatch.chdir(tmp_path)
    page = {}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.S | re.M)), page)
    truth = xmcp.tutorial.truth().wind_speed
    assert page["means"].sel(mast=["hill", "bog"]).values / truth.mean() == pytest.approx([1, 0.9], rel=0.02)
    assert page["yearly"].indexes["time"].calendar == "noleap"
    assert page["yearly"].values == pytest.approx(truth["2015":].resample("YS").mean().to_numpy(), rel=0.04)
