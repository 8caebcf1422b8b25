"""The four straight lines, against NumPy's solvers."""

import numpy as np
import pytest
from scipy import optimize

from xmcp import McpError, methods


def line(site, reference, method):
    params = site.mcp.correlate(reference, method=method, sectors=1).params
    return params.slope.item(), params.offset.item()


@pytest.fixture
def xy(site, reference):
    return reference.wind_speed[site.index].to_numpy(), site.wind_speed.to_numpy()


def test_least_squares(site, reference, xy):
    x, y = xy
    assert line(site, reference, "linear") == pytest.approx(np.polyfit(x, y, 1))
    through_origin = np.linalg.lstsq(x[:, None], y, rcond=None)[0][0], 0
    assert line(site, reference, methods.Linear(through_origin=True)) == pytest.approx(through_origin)


@pytest.mark.parametrize("ratio", [0.2, 1, 5])
@pytest.mark.parametrize("through_origin", [False, True])
def test_orthogonal_minimises_the_weighted_distance(site, reference, xy, ratio, through_origin):
    x, y = xy if through_origin else (values - values.mean() for values in xy)
    best = optimize.minimize_scalar(
        lambda a: np.mean((y - a * x) ** 2) / (ratio + a**2), (0.5, 1.5), tol=1e-12
    )
    method = methods.Orthogonal(error_ratio=ratio, through_origin=through_origin)
    assert line(site, reference, method)[0] == pytest.approx(best.x, rel=1e-6)


def test_the_ratios(site, reference, xy):
    x, y = xy
    slope, offset = line(site, reference, "variance_ratio")
    assert ((slope * x + offset).mean(), (slope * x).std()) == pytest.approx((y.mean(), y.std()))
    assert line(site, reference, "speed_ratio") == pytest.approx((y.mean() / x.mean(), 0))


def test_settings_are_checked():
    with pytest.raises(McpError, match="error_ratio"):
        methods.Orthogonal(error_ratio=-1)
