"""Polynomial, power law, quantile regression, bins and slices, against NumPy, SciPy and plain loops."""

from itertools import pairwise

import numpy as np
import pytest
from methods.array_level import fit, noise, pairs, speeds, wind
from numpy.testing import assert_allclose
from scipy import optimize, stats

from xmcp.methods import Bins, Polynomial, PowerLaw, QuantileRegression, VerticalSlice

X = wind(3000)[0]
Y = np.abs(1 + 0.6 * X + 0.03 * X**2 + noise(3000))


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_polynomial_is_the_weighted_fit_of_numpy(degree):
    weight = np.linspace(0.2, 1, len(X))
    fitted = fit(Polynomial(degree=degree), pairs(X, Y, weight=weight))["coefficients"]
    assert_allclose(fitted, np.polyfit(X, Y, degree, w=np.sqrt(weight))[::-1], rtol=1e-7)


def test_polynomial_follows_its_tangent_beyond_the_fitted_range():
    x = np.linspace(2, 10, 50)
    assert_allclose(speeds(Polynomial(), pairs(x, x**2), [1, 5, 20, 100]), [0, 25, 300, 1900], atol=1e-9)


def test_polynomial_that_has_turned_over_stays_level():
    x = np.linspace(0, 12, 50)
    assert_allclose(speeds(Polynomial(), pairs(x, 20 * x - x**2), [12, 40]), 96)


def test_polynomial_of_three_pairs_is_a_line():
    line = stats.linregress([4, 5, 9], [3, 6, 7])
    fitted = fit(Polynomial(), pairs([4, 5, 9], [3, 6, 7]))["coefficients"]
    assert_allclose(fitted, [line.intercept, line.slope, 0])


@pytest.mark.parametrize(("x", "terms"), [(X[:8], 2), (X[:12], 4), (np.tile([3.0, 5, 9], 20), 3)])
def test_polynomial_takes_no_more_terms_than_its_pairs_support(x, terms):
    assert np.count_nonzero(fit(Polynomial(degree=6), pairs(x, Y[: len(x)]))["coefficients"]) == terms


def test_power_law_is_a_line_in_logarithms_without_the_calms():
    x, y = np.append(X, [0, 3]), np.append(Y, [2, 0])
    line = stats.linregress(np.log(X), np.log(Y))
    assert_allclose(speeds(PowerLaw(), pairs(x, y), [0, 7]), [0, np.exp(line.intercept) * 7**line.slope])


def test_power_law_of_opposed_series_is_their_geometric_mean():
    assert_allclose(speeds(PowerLaw(), pairs(X, 10 / X), [0, 7]), stats.gmean(10 / X))


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_quantile_regression_solves_the_linear_programme(quantile):
    x, y, weight = X[:151], Y[:151], np.linspace(0.5, 1, 151)
    solved = optimize.linprog(
        np.concatenate([[0, 0], quantile * weight, (1 - quantile) * weight]),
        A_eq=np.column_stack([x, np.ones(151), np.eye(151), -np.eye(151)]),
        b_eq=y,
        bounds=[(None, None)] * 2 + [(0, None)] * 302,
    )
    fitted = fit(QuantileRegression(quantile=quantile), pairs(x, y, weight=weight))
    assert_allclose([fitted["slope"], fitted["offset"]], solved.x[:2], atol=1e-5)


def test_median_line_ignores_outliers():
    y = np.where(np.arange(len(X)) % 10, 1.2 * X + 1, 49)
    assert_allclose(speeds(QuantileRegression(), pairs(X, y), [0, 10]), [1, 13], atol=1e-5)


def test_bins_follow_beltrans_equation():
    inside = [(low <= X) & (low + 0.5 > X) for low in np.arange(0, 40, 0.5)]
    means = [(X[rows].mean(), Y[rows].mean()) for rows in inside if rows.sum() > 10]
    assert len(means) < sum(rows.any() for rows in inside)
    asked, wanted = [], []
    for (x0, y0), (x1, y1) in pairwise(means):
        asked.append(0.7 * x0 + 0.3 * x1)
        wanted.append(y0 + (asked[-1] - x0) * (y1 - y0) / (x1 - x0))
    asked.append(means[-1][0] + 10)
    wanted.append(means[-1][1] + 10 * stats.linregress(X, Y).slope)
    assert_allclose(speeds(Bins(), pairs(X, Y), asked), wanted)


@pytest.mark.parametrize(("count", "knots"), [(10, [5.2]), (11, [2.2, 5.2])])
def test_a_bin_needs_more_than_ten_pairs(count, knots):
    x = np.repeat([2.2, 5.2], [count, 20])
    assert_allclose(fit(Bins(), pairs(x, x))["knot_x"], knots)


def test_bins_that_are_all_thin_give_the_least_squares_line():
    line = stats.linregress(X[::300], Y[::300])
    assert_allclose(speeds(Bins(), pairs(X[::300], Y[::300]), [3]), line.intercept + 3 * line.slope)


def test_vertical_slices_start_at_the_origin():
    x = np.repeat([4.2, 4.8, 8.5], 5)
    y = np.repeat([5, 7, 8], 5)
    assert_allclose(speeds(VerticalSlice(), pairs(x, y), [0, 2.25, 4.5, 6.5]), [0, 3, 6, 7])


def test_slices_across_the_orthogonal_fit_see_through_noise_in_the_reference():
    truth = 10 + 3 * noise(40000, 2).clip(-2, 3)
    concurrent = pairs(np.abs(truth + 1.5 * noise(40000, 3)), np.abs(truth + 1.5 * noise(40000, 4)))
    assert_allclose(speeds(VerticalSlice(orthogonal=True), concurrent, [6, 15]), [6, 15], atol=0.15)
    assert speeds(VerticalSlice(), concurrent, [15]) < 14.2


def test_slanted_slices_never_fold_back():
    fitted = fit(VerticalSlice(orthogonal=True, width=0.1, min_pairs=1), pairs(X, Y))
    assert (np.diff(fitted["knot_x"]) > 0).all()
