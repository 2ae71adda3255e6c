"""Tabulated distributions, and the short cuts that small calls take."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mvbeta import AccuracyWarning, BivariateBeta, bivariate_logpdf, bivariate_pdf

ALPHA = (4.7, 3.5, 2.1, 3.7)
D = BivariateBeta(ALPHA)
EDGES = [[0, 0.5], [1, 1], [0.5, 0.5], [0.25, 0.75], [-1, 0.5], [np.nan, 0.5], [1e-310, 0.3]]


@pytest.mark.parametrize(
    "alpha", [ALPHA, (0.1, 10, 2, 0.3), (40, 25, 60, 99), (2, 0, 0.5, 3), (1e6, 3e5, 2e6, 1e6)]
)
def test_a_point_has_one_value_in_any_company(alpha, rng):
    plain = BivariateBeta(alpha)
    fast = plain.tabulated()
    points = np.vstack([EDGES, plain.rvs(70_000, rng), rng.random((300, 2))])
    few = np.r_[:300, -300:0]
    for method in (fast.pdf, fast.logpdf):
        whole = method(points)
        assert_array_equal([method(point) for point in points[few]], whole[few])
        assert_array_equal(method(points[:5000][::-1])[::-1], whole[:5000])
        assert_array_equal(method(points, workers=2), whole)
    limit = 1e-12 if max(alpha) <= 100 else 1e-10
    assert_allclose(whole[few], [plain.logpdf(p) for p in points[few]], rtol=limit, atol=limit)
    assert_array_equal(plain.tabulated().logpdf(points), whole)
    assert_array_equal(fast.rvs(5, 0), plain.rvs(5, 0))


@pytest.mark.parametrize("alpha", [[1e9] * 4, [2e8] * 4, [1e9, 1, 1, 1e9], [1e9, 1e-3, 2, 0.5]])
def test_tiles_keep_the_stated_accuracy_at_the_largest_weights(alpha):
    d = BivariateBeta(alpha)
    points = d.rvs(30_000, 1)
    alone = np.concatenate([d.logpdf(part) for part in np.split(points[:6000], 3)])
    for found in (d.logpdf(points), d.tabulated().logpdf(points)):
        assert_allclose(found[:6000], alone, rtol=1e-10)


def test_threads_may_share_one(rng):
    fast, batches = D.tabulated(), [rng.random((size, 2)) for size in (1, 20, 900, 9000) * 6]
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(fast.pdf, batches))
    assert_array_equal(np.concatenate(shared), D.tabulated().pdf(np.vstack(batches)))


def test_it_is_the_same_distribution(rng):
    points = rng.random((50, 2))
    before = D.pdf(points)
    fast = D.tabulated()
    assert type(fast) is BivariateBeta
    assert fast == D
    assert hash(fast) == hash(D)
    assert fast.tabulated() is fast
    assert_array_equal(D.pdf(points), before)
    assert not np.array_equal(fast.pdf(points), before)  # so the tables are in use
    assert_array_equal(fast.cdf(points), D.cdf(points))
    assert_array_equal(fast.conditional(0, 0.3).pdf(points), D.conditional(0, 0.3).pdf(points))
    assert len(pickle.dumps(fast)) < 300
    for again in (pickle.loads(pickle.dumps(fast)), copy.deepcopy(fast), eval(repr(fast))):
        assert_array_equal(again.pdf(points), fast.pdf(points))


def test_it_refuses_and_warns_as_the_plain_one_does():
    with pytest.raises(ValueError, match="no density"):
        BivariateBeta([1, 0, 0, 1]).tabulated().pdf(0.3, 0.4)
    fast = BivariateBeta([1e12, 1, 1, 1]).tabulated()
    with pytest.warns(AccuracyWarning):
        fast.pdf(0.3, 0.4)


@pytest.mark.parametrize("size", [0, 1, 2, 15, 16, 2199, 2200, 9000, 70_000])
def test_every_form_of_the_points_gives_the_same_bits(size, rng):
    points = rng.random((size, 2))
    x, y = points.T
    expected = D.pdf(points, workers=2)
    swapped = points.astype(points.dtype.newbyteorder())
    for arguments in ([points], [x, y], [np.asfortranarray(points)], [swapped], [x.tolist(), y]):
        assert_array_equal(D.pdf(*arguments), expected, strict=True)
    assert_array_equal(D.pdf(points[::-1][::-1, ::-1][:, ::-1]), expected)
    assert_array_equal(bivariate_pdf(x, y, *ALPHA), expected)


def test_one_row_in_any_form():
    rows = [0.3, 0.4], (0.3, 0.4), np.array([0.3, 9, 0.4])[::2], np.array([0.4, 0.3])[::-1]
    for row in rows:
        assert type(D.logpdf(row)) is np.float64
        assert D.logpdf(row) == D.logpdf(0.3, 0.4)
    assert D.pdf([0.3, 0.4], [0.3, 0.4]).shape == D.pdf([0.3, 0.4], 0.5).shape == (2,)
    assert D.pdf([[0.3, 0.4], [0.5, 0.6]]).shape == (2,)
    assert np.isnan(D.pdf(np.ma.array([0.3, 0.4], mask=[0, 1])))
    for bad in (0.3, [0.3, 0.4, 0.5], np.ones(3)):
        with pytest.raises(ValueError, match="last axis"):
            D.pdf(bad)


def test_the_ufunc_makes_tiles_once_for_casts_and_grids(rng):
    x, y = rng.random((2, 300)).astype(np.float32)
    for pair in ((x[:, None], y), (x[:, None].astype(float), y), np.tile([x, y], 100)):
        assert_array_equal(bivariate_logpdf(*pair, *ALPHA), D.logpdf(*pair), strict=True)
    # Weights that vary must not be given those tiles.
    both = bivariate_logpdf(x[:, None], y, np.array([4.7, 1])[:, None, None], *ALPHA[1:])
    other = BivariateBeta([1, *ALPHA[1:]]).logpdf(x[:, None], y)
    assert_allclose(both, [D.logpdf(x[:, None], y), other], rtol=1e-12, atol=1e-12)
    with pytest.raises(ValueError, match="broadcast"):
        bivariate_pdf(x, y[:-1], *ALPHA)
