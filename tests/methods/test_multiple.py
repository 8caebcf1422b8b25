"""Vector and multiple regression, against planted relations and the paper's equations."""

import numpy as np
import pytest
from methods.array_level import fit, noise, pairs, predict, reference, speeds, wind
from numpy.testing import assert_allclose
from scipy import stats

from xmcp.methods import Multiple, Vector

N = 500
X, DIRECTION = wind(N)
GIVEN = reference(X, DIRECTION)
U, V = -X * np.sin(np.radians(DIRECTION)), -X * np.cos(np.radians(DIRECTION))


def polar(u, v):
    return np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360


def test_vector_recovers_a_planted_matrix_from_the_pairs_with_a_vane():
    y, direction = polar(1.2 * U - 0.3 * V + 0.5, 0.1 * U + 0.8 * V - 1)
    params = fit(Vector(), pairs(GIVEN, y, np.where(np.arange(N) % 4, direction, np.nan)))
    assert_allclose(params["matrix"], [[1.2, -0.3], [0.1, 0.8]])
    assert_allclose(params["shift"], [0.5, -1])
    result = predict(Vector(), params, GIVEN)
    assert_allclose([result.speed, result.direction], [y, direction])


def test_complex_vector_follows_achbergers_covariances():
    u, v = U - 0.5 * V + noise(N, 1), 0.2 * U + 0.7 * V + noise(N, 2)
    cov = np.cov([U, V, u, v])
    beta = (cov[0, 2] + cov[1, 3] + 1j * (cov[0, 3] - cov[1, 2])) / (cov[0, 0] + cov[1, 1])
    wanted = np.mean(u + 1j * v) + beta * (U - U.mean() + 1j * (V - V.mean()))
    method = Vector(complex=True)
    result = predict(method, fit(method, pairs(GIVEN, *polar(u, v))), GIVEN)
    assert_allclose([result.speed, result.direction], polar(wanted.real, wanted.imag))


def test_vector_without_a_vane_scales_the_reference_and_gives_no_direction():
    result = predict(Vector(), fit(Vector(), pairs(GIVEN, 1.3 * X)), GIVEN)
    assert_allclose(result.speed, 1.3 * X)
    assert result.direction is None


def test_vector_without_a_reference_direction_is_the_line_of_speed():
    y = X + noise(N) ** 2
    line = stats.linregress(X, y)
    for concurrent in (pairs(GIVEN, y, DIRECTION), pairs(X, y, DIRECTION)):
        assert_allclose(speeds(Vector(), concurrent, [5]), 5 * line.slope + line.intercept)


def test_multiple_recovers_two_references_pressure_and_a_stability_term():
    other, pressure, gradient = wind(N, 7)[0], 1e5 + 900 * noise(N, 1), noise(N, 2)
    given = reference(np.column_stack([X, other]), extra={"0:sp": pressure, "1:dT": gradient})
    y = 0.6 * X + 0.3 * other + 1e-4 * pressure + 0.05 * other * gradient - 4
    params = fit(Multiple(), pairs(given, y))
    assert_allclose(params["slope"], [0.6, 0.3])
    assert_allclose(params["extra_slope"], [1e-4, 0], atol=1e-11)
    assert_allclose(params["product_slope"], [0, 0.05], atol=1e-11)
    assert_allclose(predict(Multiple(), params, given).speed, y)


@pytest.mark.parametrize("extras", ["added", "times_speed"])
def test_multiple_is_weighted_least_squares_on_the_chosen_terms(extras):
    gradient, weight = noise(N, 2), np.linspace(0.1, 1, N)
    given, y = reference(X, extra={"dT": gradient}), 5 + X + noise(N)
    design = np.column_stack([np.ones(N), X, gradient if extras == "added" else X * gradient])
    wanted = design @ np.linalg.solve(design.T * weight @ design, design.T * weight @ y)
    assert_allclose(speeds(Multiple(extras=extras), pairs(given, y, weight=weight), given), wanted)


def test_multiple_shares_a_slope_between_copies_and_ignores_a_constant():
    given = reference(np.column_stack([X, X]), extra={"0:flat": np.full(N, 0.1)})
    params = fit(Multiple(extras="added"), pairs(given, 2 * X))
    assert_allclose([*params["slope"], *params["extra_slope"]], [1, 1, 0])


def test_multiple_takes_no_more_terms_than_its_pairs_support():
    given = reference(np.abs(noise(24).reshape(6, 4)))
    assert np.count_nonzero(fit(Multiple(), pairs(given, X[:6]))["slope"]) == 2
