"""The log density's slopes where the search in tests/audit does not go."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from mvbeta import AccuracyWarning, bivariate_logpdf, scalar
from mvbeta import bivariate_logpdf_grad as grad


def differences(*numbers):
    steps = 1e-5 * np.eye(6)
    with np.errstate(invalid="ignore"):
        up, down = (bivariate_logpdf(*(numbers + sign * steps).T) for sign in (1, -1))
        return (up - down) / 2e-5


@pytest.mark.parametrize("point", [(0.25, 0.25), (0.75, 0.75), (0.25, 0.75), (0.5, 0.5)])
@pytest.mark.parametrize("copies", [1, 50])
def test_on_a_diagonal(point, copies):
    def at(*alpha):
        return np.array(grad(np.full(copies, point[0]), point[1], *alpha))[1:, 0]

    smooth, kinked = (4.7, 3.5, 0.6, 3.7), (1.2, 0.9, 0.8, 0.5)
    assert_allclose(at(*smooth), differences(*point, *smooth), 1e-6, 1e-6)
    assert np.isnan(at(*kinked)[:2]).all()
    assert_allclose(at(*kinked)[2:], differences(*point, *kinked)[2:], 1e-7, 1e-7)
    assert np.isnan(at(0.4, 0.4, 0.4, 0.4)).all()


def test_a_zero_weight_is_a_dirichlet():
    a, cells = np.array([2.5, 0.3, 4]), np.array([0.2, 0.5, 0.3])
    _, dx, dy, a11, a10, *rest = grad(0.2, 0.7, a[0], 0, a[1], a[2])
    assert_allclose([dx, dy], -np.diff((a - 1) / cells))
    assert_allclose([a11, *rest], np.log(cells) - special.digamma(a) + special.digamma(a.sum()))
    assert np.isnan(a10)


def test_no_slopes_without_a_finite_value():
    x, a11 = [0, 1.5, np.nan, 0.3, 0.3], [1, 1, 1, -1, np.inf]
    value, *slopes = grad(x, 0.4, a11, 1, 1, 1)
    assert_array_equal(value, bivariate_logpdf(x, 0.4, a11, 1, 1, 1))
    assert np.isnan(slopes).all()
    with pytest.warns(AccuracyWarning):
        grad(0.3, 0.4, 1e-9, 1, 1, 1)
    assert np.isnan(scalar.bivariate_logpdf_grad(0.3, 0.4, 1e12, 1, 1, 1)).all()


def test_runs_of_weights_and_outputs_in_place(rng, log_uniform):
    lengths = [3, 200, 1, 47, 48, 130]
    numbers = np.vstack(
        [rng.random((2, sum(lengths))), log_uniform(0.02, 90, (4, 6)).repeat(lengths, 1)]
    )
    expected = np.transpose([scalar.bivariate_logpdf_grad(*row) for row in numbers.T])
    value = np.empty(sum(lengths))
    grad(*numbers, out=(value, *numbers))
    assert_allclose([value, *numbers], expected, 1e-10, 1e-10)
