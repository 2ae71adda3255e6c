"""Boxes from a density, against closed forms and other integrals."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mvbeta import BivariateBeta, _core
from mvbeta._dirichlet._density import at_points
from mvbeta._numerics import DIFFERENCE, EXCESS, Boxes
from mvbeta.families import FGM, ArnoldNg, GaussianCopula, OlkinLiu


def masses(density, low, high, lines):
    with np.errstate(all="ignore"):
        logs, doubtful, _ = Boxes(low, high - low, lines).refine(density, 1e-7)
    assert not doubtful.any()
    return np.exp(logs)


def grid(x_edges, y_edges):
    corners = np.stack(np.meshgrid(x_edges, y_edges, indexing="ij"), axis=-1)
    return corners[:-1, :-1].reshape(-1, 2), corners[1:, 1:].reshape(-1, 2)


@pytest.mark.parametrize(
    "alpha", [(4.7, 3.5, 2.1, 3.7), (0.2, 0.1, 0.15, 0.3), (0, 2, 0.5, 1), (30, 0.2, 0.3, 20)]
)
@pytest.mark.parametrize("y_edges", [[0, 0.1, 0.3, 0.7, 0.9, 1], [0, 0.23, 0.5, 0.81, 1]])
def test_against_a_nested_integral(alpha, y_edges):
    low, high = grid([0, 0.1, 0.3, 0.7, 0.9, 1], y_edges)
    model, nested = _core.Model(*alpha), np.empty(len(low))
    found = masses(lambda at: at_points(model, at)[:, 0], low, high, [DIFFERENCE, EXCESS])
    model.boxes(np.stack([low, high], axis=-1).reshape(-1, 4), nested)
    known = ~np.isnan(nested)
    assert known.sum() > 15
    assert_allclose(found[known], nested[known], rtol=1e-7, atol=1e-30)
    assert_allclose(found, BivariateBeta(alpha).cdf(high, lower_limit=low), rtol=1e-6, atol=1e-16)


def test_arnold_ng_against_its_marginal():
    d, (low, high) = ArnoldNg([0.7, 0.5, 2, 1.5, 0.6]), grid([0.3, 0.4], [0, 0.6, 0.7, 1])
    found = masses(d._logpdf_at, low, high, [EXCESS]).sum()
    assert found == pytest.approx(np.diff(d.marginal(0).cdf([0.3, 0.4]))[0], rel=1e-7)


def test_light_boxes_keep_their_digits():
    def between(a, b, low, high):
        return float(mp.betainc(a, b, low, high, regularized=True))

    low, high = [0.15, 0.99], [0.16, 1]
    with mp.workdps(60):
        truth = between(2, 200, 0.15, 0.16) * between(2, 5, 0.99, 1)
    for family in (FGM, GaussianCopula):
        found = family([(2, 200), (2, 5)], 0).cdf(high, lower_limit=low)
        assert found == pytest.approx(truth, rel=1e-7, abs=0)
    # With three shapes of 1, the sf is (1 - x) (1 - y) / (1 - x y).
    with mp.workdps(60):
        x, y = mp.mpf(1e-12), mp.mpf(0.5)
        truth = x + y - 1 + (1 - x) * (1 - y) / (1 - x * y)
    assert OlkinLiu(1, 1, 1).cdf([1e-12, 0.5], lower_limit=[0, 0]) == pytest.approx(
        float(truth), rel=1e-7, abs=0
    )


def test_a_steep_edge_deepens_its_rule_without_shortening_its_step():
    power, low, width = 0.1, np.array([[0, 0.4]]), np.array([[0.01, 0.1]])
    boxes = Boxes(low, width, [])
    with np.errstate(all="ignore"):
        logs, doubtful, _ = boxes.refine(lambda at: (power - 1) * np.log(at.x.value), 1e-6)
    assert not doubtful.any()
    assert_allclose(np.exp(logs), 0.1 * 0.01**power / power, rtol=1e-7)
    assert len(boxes.nodes.owner) < 70


def test_a_corner_where_the_density_depends_on_the_direction():
    """Over a square of side h at the origin, (x + y)^-1.5 integrates to 4 (2 - sqrt 2) sqrt h."""
    boxes = Boxes(np.zeros((1, 2)), np.full((1, 2), 0.01), [])
    with np.errstate(all="ignore"):
        logs, doubtful, _ = boxes.refine(lambda at: -1.5 * np.log(at.x.value + at.y.value), 1e-6)
    assert not doubtful.any()
    assert_allclose(np.exp(logs), 0.4 * (2 - np.sqrt(2)), rtol=1e-7)
    assert len(boxes.nodes.owner) < 500
