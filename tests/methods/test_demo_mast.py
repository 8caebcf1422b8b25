"""The default settings on a real mast. benchmarks/methods.py prints the whole table."""

import pytest

from xmcp.methods import CLIMATE_METHODS, METHODS

# A fit in logarithms and a mean of vectors are both low by nature.
LOW = ("power_law", "vector")
SLOW = ("svr", "analogs")


@pytest.fixture(scope="module")
def demo(demo_mast, merra):
    return demo_mast.mcp.trust().mcp.resample("1h"), merra.iloc[:, :2].mcp.trust().mcp.wind()


@pytest.mark.parametrize("name", [*METHODS, *CLIMATE_METHODS])
def test_the_long_term_mean_is_near_that_of_least_squares(demo, expected, name):
    mast, reference = demo
    wanted = expected["demo_mast"]["linear"]["long_term_mean"]
    if name in CLIMATE_METHODS:
        mean = float(mast.mcp.long_term_climate(reference, name).overall_mean_speed)
    elif name in SLOW:
        options = {"period": slice("2014", "2015"), "averaging": "3h" if name == "svr" else None}
        mean, wanted = (
            mast.mcp.long_term(reference, method=m, **options).wind_speed.mean() for m in (name, "linear")
        )
    else:
        mean = mast.mcp.long_term(reference, method=name).wind_speed.mean()
    assert mean / wanted == pytest.approx(0.935 if name in LOW else 1, abs=0.02)


@pytest.mark.parametrize(
    "name",
    [
        "weibull",
        "speedsort",
        "quantile_mapping",
        "scatter",
        "mortimer",
        "matrix",
        "matrix_time_series",
        "auto",
    ],
)
def test_the_distribution_is_kept(demo, name):
    pairs = demo[0].mcp.correlate(demo[1], method=name).pairs.to_dataframe()
    measured, predicted = pairs.wind_speed, pairs.predicted_speed.where(pairs.wind_speed.notna())
    assert (predicted**3).mean() == pytest.approx((measured**3).mean(), rel=0.03)
    if name == "matrix_time_series":
        assert predicted.autocorr() == pytest.approx(measured.autocorr(), abs=0.05)
