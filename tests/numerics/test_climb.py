"""The one Newton's method, on problems whose maxima are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mvbeta._numerics import Precision, Unbounded, chase, climb, maximise


def unbounded(values, size):
    return Unbounded(values, 0.1 * np.eye(size), Precision(span=0.01, least_gain=1e-10))


@pytest.mark.parametrize(("best", "reached"), [(0.5, 0.5), (-2, -1)])
def test_a_fold_is_left_if_it_is_a_saddle_and_found_if_it_is_the_maximum(best, reached):
    def values(points):
        return -((np.cos(points[:, 0]) - best) ** 2) - (points[:, 1] - 3) ** 2

    peak = climb(unbounded(values, 2), np.zeros(2))
    assert peak.converged
    assert_allclose([np.cos(peak.point[0]), peak.point[1]], [reached, 3], atol=1e-4)


def test_a_rise_to_the_end_of_the_domain_is_no_convergence():
    problem = unbounded(lambda points: np.where(points[:, 0] < 2, points[:, 0], -np.inf), 1)
    peak = climb(problem, np.zeros(1))
    assert not peak.converged
    assert peak.value < 2 <= peak.value + min(problem.lengths)  # the shortest move leaves it


def test_a_hopeless_climb_is_given_up_at_once():
    problem = unbounded(lambda points: -(points[:, 0] ** 2), 1)
    peak = climb(problem, np.ones(1), rival=100)
    assert not peak.converged
    assert peak.point == 1


def test_poisson_rates_of_which_one_is_zero():
    found = maximise(lambda p: 9 * np.log(p[0]) - 3 * p[0] - 2 * p[1], np.ones(2), may_vanish=[1])
    assert found.converged
    assert_allclose(found.point, [3, 0], rtol=1e-5)
    assert_allclose(found.cov, [[1, np.nan], [np.nan, np.nan]], rtol=1e-4)
    assert_allclose(found.edge_slope, [np.nan, -2])


def test_a_chase_leaves_a_boundary_from_which_the_value_rises():
    def value(point):
        return -10 * ((point - [2, 3]) ** 2).sum()

    start = np.array([0.0, 3.0])
    assert chase(value, start, None, [0], rival=-1).value > -1
    assert chase(value, start, None, [0], rival=5).value == pytest.approx(0, abs=0.2)
