"""The series where it is weakest, which is at the last points that it does not leave to quadrature.

It ends beside a diagonal for want of terms, and among large weights because its terms cancel.
"""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from search import examples, independent, log_error, log_uniform, own, weights, within
from test_gradient_range import check_against_high_precision, exact_logpdf

from mvbeta import BivariateBeta, bivariate_logpdf

each_range = pytest.mark.parametrize(
    ("low", "high", "limit"), [(0.01, 100, 1e-12), (1e-200, 1e9, 1e-10)]
)


def by_quadrature(alpha, x, y):
    """For x < y < 1 - x. Folded points never go to the series."""
    folded = np.column_stack([x, (1 - y) - x, y - x, 0 * x])
    out = np.empty((len(x), 1))
    BivariateBeta(alpha)._model.at_folded(folded, out)
    return out[:, 0]


def on_a_line(ratio, log_distances):
    """Points whose distances from the two diagonals, over w, are these and `ratio` times these."""
    p = np.exp(log_distances)
    x = 1 / (2 + p + ratio * p)
    y = x * (1 + ratio * p)
    return np.round(x * 2**52) / 2**52, np.round(y * 2**52) / 2**52  # so that folding is exact


def takes_the_series(alpha, ratio, log_distance):
    """Two methods do not agree in every bit at a dozen points."""
    x, y = on_a_line(ratio, log_distance + 1e-9 * np.arange(12))
    return (bivariate_logpdf(x, y, *alpha) != by_quadrature(alpha, x, y)).any()


def end_of_the_series(alpha, ratio):
    """The log distance at which it hands over, going from an edge towards the centre."""
    outside, inside = -12.0, 22.0
    assume(takes_the_series(alpha, ratio, inside) and not takes_the_series(alpha, ratio, outside))
    while inside - outside > 1e-3:
        middle = (inside + outside) / 2
        if takes_the_series(alpha, ratio, middle):
            inside = middle
        else:
            outside = middle
    return inside


@each_range
@examples(60)
@given(data=st.data())
def test_both_sides_of_the_boundary_against_quadrature(low, high, limit, data):
    alpha, ratio = data.draw(weights(low, high, [0])), data.draw(log_uniform(1e-3, 1e3))
    x, y = on_a_line(ratio, end_of_the_series(alpha, ratio) + np.linspace(-0.5, 3, 500))
    truth = by_quadrature(alpha, x, y)
    # Weights in a column get their coefficients lane by lane, and shared ones from a table.
    in_columns = np.column_stack([np.tile(alpha, (len(x), 1)).T, np.ones(4) + alpha / 2])
    found = bivariate_logpdf(np.append(x, 0.2), np.append(y, 0.3), *in_columns)[:-1]
    errors = log_error([found, BivariateBeta(alpha).logpdf(x, y)], truth)
    name = f"logpdf where the series ends, weights {low:g} to {high:g}"
    within(name, own("quadrature"), errors, limit)


@each_range
@examples(2)
@given(data=st.data())
def test_the_last_point_against_high_precision(low, high, limit, data):
    alpha, ratio = data.draw(weights(low, high, [0])), data.draw(log_uniform(1e-3, 1e3))
    x, y = map(float, on_a_line(ratio, end_of_the_series(alpha, ratio)))
    with mp.workdps(45):
        truth = float(exact_logpdf(alpha, x, y))
    name = f"logpdf where the series ends, weights {low:g} to {high:g}"
    error = log_error(bivariate_logpdf(x, y, *alpha), truth)
    within(name, independent("high precision"), error, limit)


@examples(4)
@given(weights(0.01, 1e4, [0]), log_uniform(1e-3, 1e3))
def test_the_gradient_at_the_last_point(alpha, ratio):
    x, y = map(float, on_a_line(ratio, end_of_the_series(alpha, ratio)))
    check_against_high_precision(x, y, alpha)


@pytest.mark.parametrize(
    ("alpha", "x", "y"),
    [
        ([1.4106765e-34, 1.96716334e-31, 6.69942874e-35, 1.5874943e6], 0.0474873, 0.000108456),
        ([8468.92777, 2.43468812e-86, 9.29302262e-89, 5.53792047e-85], 0.261866, 0.983386),
    ],
)
def test_tiny_weights_end_the_sums_before_the_recurrence_has_converged(alpha, x, y):
    with mp.workdps(45):
        truth = float(exact_logpdf(alpha, x, y))
    assert log_error(bivariate_logpdf(x, y, *alpha), truth) < 1e-12


@pytest.mark.parametrize("alpha", [[2, 3, 1, 2], [1, 10, 2, 1], [0.5, 0.5, 3, 4]])
@pytest.mark.parametrize("point", [(0.3, 0.31), (0.45, 0.5), (1e-25, 0.4)])
def test_whole_weights_end_the_series_but_not_its_derivative(alpha, point):
    check_against_high_precision(*point, alpha)
