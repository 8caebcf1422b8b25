"""Which calibration is used: by the kind of reference, by the method, and from a user's file."""

import json

import numpy as np
import pytest
import xarray as xr
from synthetic import site_of

from xmcp import McpWarning

pytestmark = pytest.mark.filterwarnings("ignore:only .* concurrent months")

# What `python -m xmcp.calibrate fit` of release 507c25f writes.
RELEASED = {
    "coefficients": {
        "season": 0.05,
        "season_diurnal": 0,
        "season_scatter": 0,
        "drift": 0.03,
        "drift_scatter": 0,
        "step_exponent": 0.178,
        "diurnal_share": 0.406,
        "interannual": 0.0365,
    },
    "fitted_on": {"source": "", "sites": 3, "months": [3, 12], "step": 11},
}


@pytest.fixture
def model(reference):
    """The reference without its small eddies."""
    return reference.assign(wind_speed=reference.wind_speed.rolling(3, center=True, min_periods=1).mean())


@pytest.fixture
def spring(reference):
    return site_of(reference, period=slice("2020-03", "2020-05"))


def season(result):
    return result.components.sel(component="season") / result.estimate


def test_a_smooth_reference_is_a_model_with_stronger_seasons(spring, reference, model):
    rough, smooth = spring.mcp.uncertainty(reference), spring.mcp.uncertainty(model)
    assert rough.calibration == "linear against a measured reference"
    assert smooth.calibration == "linear against a model reference"
    assert smooth.calibration in smooth.history
    assert smooth.smoothness == pytest.approx(model.wind_speed.diff().autocorr(), abs=0.02)
    assert season(smooth) > 1.5 * season(rough)


def test_each_cell_has_its_own_kind(spring, reference, model):
    both = spring.mcp.uncertainty({"station": reference, "model": model})
    for name, own in (("station", reference), ("model", model)):
        np.testing.assert_allclose(
            both.components.sel(reference=name), spring.mcp.uncertainty(own).components
        )
    assert both.calibration.count("against") == 2


def test_of_several_references_the_closest_decides(spring, reference, model):
    far = model.assign(wind_speed=model.wind_speed.shift(3))
    assert spring.mcp.uncertainty([far, reference], method="multiple").calibration.endswith(
        "measured reference"
    )


def test_moving_a_station_to_the_sites_hours_does_not_make_it_a_model(spring, reference):
    assert "measured" in spring.mcp.uncertainty(reference.shift(freq="30min")).calibration
    assert "measured" in spring.mcp.uncertainty(reference, averaging="1D").calibration


def test_coarse_data_get_the_wider_interval_unless_the_kind_is_named(spring, reference):
    daily = reference.mcp.resample("1D")
    unknown, named = (spring.mcp.uncertainty(daily, calibration=kind) for kind in (None, "measured"))
    assert np.isnan(unknown.smoothness)
    assert "model" in unknown.calibration
    assert named.standard_error < unknown.standard_error


@pytest.mark.parametrize(("method", "label"), [("variance_ratio",) * 2, ("orthogonal", "linear")])
def test_a_method_has_its_own_or_the_lines(spring, reference, method, label):
    assert spring.mcp.uncertainty(reference, method=method).calibration.startswith(f"{label} against")


def test_a_file_of_the_release_serves_any_reference(spring, reference, model, tmp_path):
    (path := tmp_path / "released.json").write_text(json.dumps(RELEASED))
    for own in (reference, model):
        got = spring.mcp.uncertainty(own, calibration=path)
        unit = spring.mcp.uncertainty(own, calibration=RELEASED["coefficients"] | {"season": 1, "drift": 1})
        shares = (got.components / unit.components).sel(component=["season", "drift"])
        np.testing.assert_allclose(shares, [0.05, 0.03])
        assert got.calibration.startswith("own")


def test_a_file_for_another_kind_of_reference_is_told(spring, model, tmp_path):
    own = RELEASED | {"calibrations": {"measured": {"linear": RELEASED["coefficients"]}}}
    (path := tmp_path / "own.json").write_text(json.dumps(own))
    with pytest.warns(McpWarning, match="fitted against measured references"):
        spring.mcp.uncertainty(model, calibration=path)


def test_real_records_are_told_apart(data):
    stations = xr.load_dataset(data / "truth/reanalysis.nc")
    site, cell = (
        stations.sel(station=f"la_haute_borne{end}", drop=True).sel(time="2014") for end in ("", "_era5")
    )
    assert site.mcp.uncertainty(cell).smoothness > 0.5
    assert cell.mcp.uncertainty(site).smoothness < 0.2


def test_the_drift_of_several_stations_averages_out(reference):
    noise = np.random.default_rng(0).gamma(400, 1 / 400, (4, len(reference)))
    stations = [reference.assign(wind_speed=reference.wind_speed * factor) for factor in noise]
    spring, settings = reference.loc["2020-03":"2020-05"], {"drift": 1, "reference_share": 0.5}
    one, four = (
        spring.mcp.uncertainty(r, method="multiple", calibration=settings) for r in (stations[0], stations)
    )
    ratio = (four.components / one.components).sel(component="drift")
    assert ratio == pytest.approx(np.sqrt((1 + 1 / 4) / 2), rel=0.01)


def test_auto_is_charged_less_for_the_half_year_that_it_has_not_seen(reference, tmp_path):
    half, unit = site_of(reference, period=slice("2020-01", "2020-06")), {"season": 1, "season_diurnal": 0}
    line, auto = (half.mcp.uncertainty(reference, method=m, calibration=unit) for m in ("linear", "auto"))
    assert season(auto) == pytest.approx(season(line).item() ** 2, rel=0.01)
    (path := tmp_path / "released.json").write_text(json.dumps({"coefficients": unit}))
    as_released = half.mcp.uncertainty(reference, method="auto", calibration=path)
    assert season(as_released) == pytest.approx(season(line).item(), rel=0.01)
