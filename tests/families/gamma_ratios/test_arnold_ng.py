"""Arnold and Ng's family of five gammas."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import mvbeta
from mvbeta.families import (
    ArnoldNg,
    OlkinLiu,
)


def test_arnold_ng_reduces_to_olkin_liu(rng):
    points, truth = rng.random((10, 2)), OlkinLiu(3, 2, 1.5)
    assert_allclose(ArnoldNg([2, 1.5, 0, 0, 3]).pdf(points), truth.pdf(points), rtol=1e-12)
    with pytest.warns(mvbeta.AccuracyWarning):
        assert_allclose(ArnoldNg([2, 1.5, 1e-9, 1e-9, 3]).pdf(points), truth.pdf(points), rtol=1e-6)


def arnold_ng_by_quadrature(alpha, x, y):
    """QUADPACK with algebraic weights, over the shares of G3 and G4 in G3 + G4 + G5."""
    a1, a2, a3, a4, a5 = alpha
    options = {"weight": "alg", "epsabs": 0, "epsrel": 1e-11, "limit": 200}

    def inner(v3):
        def smooth(v4):
            total = 1 + (x - v3) / (1 - x) + (y - v4) / (1 - y)
            return (1 - v3 - v4) ** (a5 - 1) * (1 - v3) * (1 - v4) / total ** sum(alpha)

        return integrate.quad(smooth, 0, y, wvar=(a4 - 1, a2 - 1), **options)[0]

    constant = float(mp.gamma(sum(alpha)) / mp.fprod(map(mp.gamma, alpha)))
    value = integrate.quad(inner, 0, x, wvar=(a3 - 1, a1 - 1), **options)[0]
    return constant * value / (1 - x) ** (a1 + 1) / (1 - y) ** (a2 + 1)


@pytest.mark.parametrize("alpha", [[0.5] * 5, [0.5, 3, 7, 0.6, 1.2], [9, 0.5, 0.5, 12, 4]])
def test_arnold_ng_density(alpha):
    for x, y in ((0.2, 0.5), (0.01, 0.9), (0.6, 0.39)):
        assert ArnoldNg(alpha).pdf(x, y) == pytest.approx(
            arnold_ng_by_quadrature(alpha, x, y), rel=1e-8, abs=0
        )


def test_arnold_ng_is_symmetric_in_its_two_integrals(log_uniform, rng):
    for case in range(60):
        alpha = np.where(rng.random(5) < 0.3, rng.choice([0.5, 50], 5), log_uniform(0.5, 50, 5))
        x, y = rng.random(2) if case % 2 else ArnoldNg(alpha).rvs(None, rng)
        y = 1 - x + 1e-9 if case % 6 == 1 else y
        exchanged = ArnoldNg(alpha[[1, 0, 3, 2, 4]]).logpdf(y, x)
        assert ArnoldNg(alpha).logpdf(x, y) == pytest.approx(exchanged, abs=1e-9)


def test_a_cliff_in_the_density_integral():
    alpha, x, y = np.array([2017.8, 762.99, 0.78317, 2.1722, 2.8029]), 0.99350732, 0.988892997
    exchanged = ArnoldNg(alpha[[1, 0, 3, 2, 4]]).logpdf(y, x)
    assert ArnoldNg(alpha).logpdf(x, y) == pytest.approx(exchanged, abs=1e-9)


def test_the_ridge_of_arnold_ng_is_drawn_where_it_is_infinite():
    for shape in (0.3, 0.5):
        d = ArnoldNg([shape, shape, 2, 2, shape])
        assert bool(d._traits().ridges) == np.isinf(d.pdf(0.25, 0.75)) == (shape < 1 / 3)


@pytest.mark.filterwarnings("ignore:accuracy is not assured here:mvbeta.AccuracyWarning")
@pytest.mark.parametrize("alpha", [[0.002, 0.5, 3, 2, 4], [2, 0.003, 1, 2, 4], [1, 2, 2, 1, 0.004]])
def test_the_density_where_a_share_underflows(alpha):
    for x, y in ((0.2, 0.5), (0.6, 0.39)):
        expected = arnold_ng_by_quadrature(alpha, x, y)
        assert ArnoldNg(alpha).pdf(x, y) == pytest.approx(expected, rel=1e-8, abs=0)
    exchanged = ArnoldNg(np.array(alpha)[[1, 0, 3, 2, 4]]).logpdf(0.6, 0.7)
    assert ArnoldNg(alpha).logpdf(0.7, 0.6) == pytest.approx(exchanged, abs=1e-9)


def test_a_fit_whose_shapes_vanish_reaches_its_limit():
    """Without G1 and G2, the pair is (G3, G4) / (G3 + G4 + G5), which is a Dirichlet's."""
    data = mvbeta.BivariateBeta([0, 2, 3, 4]).rvs(60, 3)
    limit = mvbeta.BivariateBeta.fit(data)
    assert limit.at_boundary == ("a11",)
    with pytest.warns(mvbeta.AccuracyWarning):
        fit = ArnoldNg.fit(data)
    assert not fit.converged
    assert fit.loglik == pytest.approx(limit.loglik, abs=1e-3)
