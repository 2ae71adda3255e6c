"""The derivatives of the Gaussian copula's log-likelihood, against differences of its value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mvbeta._fitting._rows import Rows
from mvbeta._numerics import central_differences
from mvbeta.families import GaussianCopula
from mvbeta.families._copulas._normal import _fit


@pytest.mark.parametrize("step", [None, 0.2])
def test_the_gradient_and_the_hessian_away_from_the_maximum(step, rng):
    rho = [[1, 0.6, -0.3, 0.1], [0.6, 1, 0.2, 0], [-0.3, 0.2, 1, -0.5], [0.1, 0, -0.5, 1]]
    data = GaussianCopula([(2, 5), (3, 3), (6, 2), (0.8, 1.5)], rho).rvs(300, rng)
    widths = None if step is None else np.full(data.shape, step)
    rows = Rows.weighted(data, widths, rng.uniform(0.5, 2, len(data)))
    point = _fit._first_guess(rows) * np.exp(rng.uniform(-0.1, 0.1, 14))
    with np.errstate(all="ignore"):  # as in a fit, where a box may reach 0 or 1
        objective = _fit._Objective(rows, point)
    objective._nodes = [next(objective._nodes[0].pieces(values_a_node=100))]  # a few rows will do

    def values(logs):
        return np.array([objective.value(np.exp(row)) for row in logs])

    truth = central_differences(values, np.log(point), 2e-4 * np.eye(14))
    for found, expected in zip(objective.slopes(point), truth, strict=True):
        assert_allclose(found, expected, atol=1e-5 * abs(expected).max())
