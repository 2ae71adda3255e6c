import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from mvbeta import BivariateBeta, MultivariateBeta
from mvbeta._numerics import Beta, Share

LEVELS = np.linspace(0.001, 0.999, 400)


@pytest.mark.parametrize("shapes", [(1000, 9090), (9090, 1000)])
def test_quantiles_where_a_shape_is_exactly_1000(shapes):
    marginal = BivariateBeta(np.repeat(shapes, 2) / 2).marginal(0)
    assert_allclose(special.betainc(*shapes, marginal.ppf(LEVELS)), LEVELS, rtol=1e-10)
    assert_allclose(special.betaincc(*shapes, marginal.isf(LEVELS)), LEVELS, rtol=1e-10)


@pytest.mark.parametrize("wrong", [0.0, 0.3, 1.0, np.nan])
def test_a_wrong_quantile_from_scipy_is_mended(wrong, monkeypatch):
    for name in ("betaincinv", "betainccinv"):
        monkeypatch.setattr(special, name, lambda a, b, p: np.full_like(p, wrong))
    assert_allclose(Beta(3, 1).ppf(Share.of(LEVELS)), np.cbrt(LEVELS), rtol=1e-14)


def test_a_right_quantile_from_scipy_is_kept_to_the_bit():
    low = LEVELS[LEVELS < 0.5]
    assert_array_equal(Beta(2, 3).ppf(Share.of(low)), special.betaincinv(2, 3, low))
    assert_array_equal(Beta(2, 3).ppf(Share.of(np.array([0, np.nan, 1]))), [0, np.nan, 1])


@pytest.mark.parametrize(
    "d",
    [
        BivariateBeta([500, 500, 500, 8590]),
        MultivariateBeta({"111": 500, "100": 500, "011": 500, "000": 8590}),
    ],
)
def test_simultaneous_intervals_where_a_shape_is_exactly_1000(d):
    for level in (0.2, 0.5, 0.95):
        low, high = d.simultaneous_intervals(level, 0, n=20_000)
        draws = d.rvs(20_000, 1)
        assert ((low < draws) & (draws < high)).all(axis=1).mean() == pytest.approx(level, abs=0.02)


@pytest.mark.parametrize("weight", [5e-324, 1e-200, 1e-18, 1e10, 1e17, 1e300])
def test_prob_greater_at_any_weights(weight):
    assert BivariateBeta([weight] * 4).prob_greater() == pytest.approx(0.5, abs=1e-14)


def test_whole_shapes_that_are_lopsided():
    b, x = 9e8, np.linspace(1, 9, 20) * 1e-9
    truth = np.exp(b * np.log1p(-x)) * (1 + b * x)
    assert_allclose(Beta(2, b).cdf(Share.of(x)), [1 - truth, truth], rtol=1e-13)


def test_a_marginal_is_a_frozen_scipy_beta():
    marginal = BivariateBeta([1, 1, 1, 2]).marginal(0)
    marginal, plain = pickle.loads(pickle.dumps(marginal)), stats.beta(2, 3)
    assert isinstance(marginal.dist, type(stats.beta))
    x = np.array([[-1, 0, 0.3], [np.nan, 1, 0.9]])
    for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"):
        assert_allclose(getattr(marginal, name)(x), getattr(plain, name)(x), rtol=1e-13)
        assert np.ndim(getattr(marginal, name)(0.3)) == 0
    assert_array_equal(marginal.rvs(3, random_state=0), plain.rvs(3, random_state=0))
    assert marginal.expect() == pytest.approx(0.4)
    assert_allclose(marginal.dist.cdf(0.3, [1, 2, 1], 1), [0.3, 0.09, 0.3])
