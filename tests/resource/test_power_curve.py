"""Power in other air, against IEC 61400-12-1's two rules, and curves that no turbine has."""

import numpy as np
import pytest

from xmcp import McpError
from xmcp.resource.power_curve import PowerCurve

SPEEDS = np.array([3.0, 4, 8, 12, 20, 25])
POWERS = np.array([0.0, 70, 700, 2000, 2000, 1000])  # with storm control


def test_pitch_control_scales_the_speed_but_not_the_limits_or_the_storm_control():
    curve, speeds = (
        PowerCurve.from_points(SPEEDS, POWERS, cut_in=4),
        np.array([3.99, 8, 19.9, 24, 25.1, np.nan]),
    )
    for density in (1.0, 1.3):
        at_8 = np.interp(8 * (density / 1.225) ** (1 / 3), SPEEDS, POWERS)
        np.testing.assert_allclose(curve.power(speeds, density), [0, at_8, 2000, 1200, 0, np.nan])


def test_a_waiting_turbine_draws_power():
    curve = PowerCurve.from_points(np.r_[0, 2, SPEEDS], np.r_[-5, -5, POWERS])
    assert curve.power(np.array(1.0)) == -5


def test_stall_control_scales_the_power():
    curve = PowerCurve.from_points(SPEEDS, POWERS, stall=True, cut_out=22)
    np.testing.assert_allclose(curve.power(np.array([8, 15, 23]), 0.98), [560, 1600, 0])


def test_the_makers_tables_are_interpolated_and_only_scaled_beyond():
    thin = np.array([0.0, 50, 500, 1800, 2000, 1000])
    curve = PowerCurve.from_tables({1.2: (SPEEDS, POWERS), 1.0: (SPEEDS, thin)})
    beyond = np.interp(8 * 0.9 ** (1 / 3), SPEEDS, thin)
    densities = np.array([1.2, 1.15, 1.0, 0.9])
    np.testing.assert_allclose(curve.power(np.full(4, 8.0), densities), [700, 650, 500, beyond])
    assert curve.density == 1.2
    assert curve.power(np.array(8.0)) == 700


@pytest.mark.parametrize(
    ("speeds", "powers"),
    [
        (SPEEDS * 3.6, POWERS),
        (SPEEDS, POWERS * 1000),
        (np.arange(23), np.minimum(np.arange(1, 24) * 200, 2000)),  # row numbers
        (SPEEDS[:4], POWERS[:4]),  # no cut-out
        ([3, 12, 60], [0, 2000, 2000]),
        ([3, 8, 11, 12, 13, 25], [0, 700, 1900, 2, 2000, 2000]),  # "2,000" read as 2
        ([3, 8, 8, 12, 25], [0, 700, 600, 2000, 2000]),
        ([3, 25], [0, 0]),
    ],
)
def test_a_curve_that_no_turbine_has(speeds, powers):
    with pytest.raises(McpError, match="the power curve"):
        PowerCurve.from_points(np.array(speeds), np.array(powers))
