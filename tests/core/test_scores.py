"""The scores of direction and of power density, against values worked by hand."""

import numpy as np
import pytest
from synthetic import frame


def test_power_density_errors_are_taken_step_by_step():
    scores = frame([2, 4, 1, np.nan]).mcp.compare(frame([4, 2, 1, 9]))
    assert scores.power_density_error == 0
    assert scores.power_density_mae == pytest.approx(0.6125 * 56 * 2 / 3)
    assert scores.power_density_rmse == pytest.approx(0.6125 * 56 * np.sqrt(2 / 3))


@pytest.mark.parametrize("north", [0, 90, 180])
def test_direction_r2_goes_the_shorter_way_round(north):
    measured, predicted = (np.array([[330, 30, 350, 10, 0], [340, 20, 350, 10, np.nan]]) + north) % 360
    scores = frame([5, 6, 7, 8, 9], measured).mcp.compare(frame([5, 6, 7, 8, 9], predicted))
    assert scores.direction_r2 == pytest.approx(1 - 200 / 2000)


def test_rose_error_is_the_share_in_another_sector_whatever_the_order():
    measured = frame([5, 6, 7, 8], [355, 90, 90, 180])
    assert measured.mcp.compare(frame([5, 6, 7, 8], [180, 80, 100, 10])).rose_error == 0
    assert measured.mcp.compare(frame([5, 6, 7, 8], [15, 90, 90, 180])).rose_error == 0.25
    assert measured.mcp.compare(frame([5, 6, 7, 8], [270] * 4)).rose_error == 1


@pytest.mark.parametrize("direction", [None, [90] * 4])
def test_direction_r2_needs_a_direction_that_varies(direction):
    scores = frame([5, 6, 7, 8], direction).mcp.compare(frame([5, 6, 7, 8], [80, 90, 100, 90]))
    assert np.isnan(scores.direction_r2)
    assert np.isnan(scores.rose_error) == (direction is None)
