"""brightwind's demo mast against values from plain pandas and its publisher's list, and real lidars."""

import numpy as np
import pandas as pd
import pytest

import xmcp

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

BOTH_TOP_CUPS = slice(None, "2017-09-03")
MEANS = [6.76, 7.08, 7.39]


@pytest.fixture(scope="module")
def raw(data):
    return xmcp.read_mast(data / "mast/demo_mast.csv.gz")


@pytest.fixture(scope="module")
def profile(raw):
    with pytest.warns(xmcp.McpWarning):
        return raw.mcp.profile()


def test_shadows_and_joined_means(raw, profile):
    shadow = raw.mcp.shadow()
    for height in (40, 60):
        behind = shadow.shadowed.sel(height=height, direction=[90, 175, 270, 350]).values.tolist()
        assert behind == ["", f"Spd{height}mN", "", f"Spd{height}mS"]
    assert (shadow.shadowed.sel(height=80) == "").all()
    np.testing.assert_allclose(profile.wind_speed.sel(time=BOTH_TOP_CUPS).mean("time"), MEANS, atol=0.03)


def test_its_description_hardly_changes_the_means(data, profile):
    described = xmcp.read_mast(data / "mast/demo_mast.csv.gz", metadata=data / "mast/demo_mast_iea43.json")
    means = [each.wind_speed.mean("time") for each in (described.mcp.profile(), profile)]
    np.testing.assert_allclose(*means, rtol=0.001)


def test_one_boom_alone_is_corrected_to_what_both_give(raw):
    north = raw.drop(columns=raw.filter(regex=r"Spd\d+mS").columns).loc[BOTH_TOP_CUPS]
    np.testing.assert_allclose(north.mcp.profile().wind_speed.mean("time"), MEANS, atol=0.04)


def test_the_publisher_s_list(data, profile):
    log, time = (
        pd.read_csv(data / "mast/demo_mast_exclusions.csv"),
        profile.indexes["time"],
    )
    for sensor in [name.removesuffix("_flag") for name in profile if name.endswith("_flag")]:
        listed = {reason: np.zeros(len(time), bool) for reason in log.Reason}
        for row in log[[sensor.startswith(prefix) or prefix == "All" for prefix in log.Sensor]].itertuples():
            listed[row.Reason] |= (time >= row.Start) & (time <= row.Stop)
        flag = profile[f"{sensor}_flag"].values
        faulty = (flag > 0) & (flag < 10)
        # The list takes all cups wherever one may be iced; most of those samples show no loss.
        assert faulty[listed["Icing"]].mean() > 0.15
        assert faulty[listed["Invalid"]].all()
        assert faulty[~np.any(list(listed.values()), 0)].mean() < 0.01
    # What is kept of the listed ice hardly moves a mean.
    unlisted = profile.wind_speed[~listed["Icing"]].mean("time")
    np.testing.assert_allclose(profile.wind_speed.mean("time"), unlisted, rtol=0.003)


@pytest.mark.parametrize(
    ("by", "rmse"), [(None, 0.353), ("sector", 0.302), ("month_hour", 0.336), ("step", 0.246)]
)
def test_the_top_from_the_two_lower_levels(profile, by, rmse):
    profile = profile.sel(time=BOTH_TOP_CUPS)
    error = profile.sel(height=[40, 60]).mcp.to_height(80, by=by).wind_speed - profile.wind_speed[:, 2].values
    assert float(np.sqrt((error**2).mean())) == pytest.approx(rmse, abs=0.006)
    assert float(profile.mcp.shear(by).top_rmse) == pytest.approx(rmse, abs=0.006)


def test_to_height_fits_to_the_joined_levels(raw):
    raw = raw.loc[BOTH_TOP_CUPS]
    for hub in (raw.mcp.to_height(120), raw.mcp.wind(speed="Spd80mN").mcp.to_height(120, profile=raw)):
        assert hub.attrs["shear_exponent"] == pytest.approx(0.119, abs=0.002)


def test_thirty_hours_show_no_shadow(data):
    assert "shadowed" not in xmcp.read_mast(data / "formats/toa5.csv").mcp.findings().cause


@pytest.mark.parametrize(
    ("name", "height", "mean"),
    [("windcube.sta", 100, 11.0284), ("zephir.csv", 120, 4.0953), ("fugro_seawatch.csv", 100, 14.6939)],
)
def test_lidars_keep_their_speeds(data, name, height, mean):
    profile = xmcp.read_mast(data / "formats" / name).mcp.trust("low_quality").mcp.profile()
    assert float(profile.wind_speed.where(profile.source == 0).sel(height=height).mean()) == pytest.approx(
        mean, abs=1e-4
    )


def test_a_windcube_s_poor_samples_go(data):
    raw = xmcp.read_mast(data / "formats/windcube.sta")
    availability = raw.filter(regex=r"^100m Data Availability").iloc[:, 0]
    np.testing.assert_array_equal(raw.mcp.profile().source.sel(height=100) == 0, availability >= 50)
