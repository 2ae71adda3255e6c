import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from mvbeta import AccuracyWarning, BivariateBeta, bivariate_logpdf, bivariate_pdf, scalar

CELLS = ("a11", "a10", "a01", "a00")
WORKLOADS = [(4.7, 3.5, 2.1, 3.7), (0.5, 0.7, 0.4, 0.9), (0.1, 10, 2, 0.3), (40, 25, 60, 120)]


def error(value, truth):
    with np.errstate(invalid="ignore"):
        return np.where(value == truth, 0, abs(value - truth) / np.maximum(1, abs(truth)))


@pytest.fixture(scope="module")
def reference(table):
    rows = table("tests/reference/logpdf.csv")
    alpha = np.column_stack([rows[cell] for cell in CELLS])
    limit = np.where((alpha.min(axis=1) >= 0.01) & (alpha.max(axis=1) <= 100), 1e-12, 1e-10)
    return alpha, rows["x"], rows["y"], rows["logpdf"], limit


def test_reference_through_the_ufunc(reference):
    alpha, x, y, truth, limit = reference
    assert (error(bivariate_logpdf(x, y, *alpha.T), truth) <= limit).all()
    with np.errstate(over="ignore"):
        assert_allclose(bivariate_pdf(x, y, *alpha.T), np.exp(truth), rtol=1e-9, atol=1e-320)


def test_reference_alone_and_in_a_batch_large_enough_for_tiles(reference, rng):
    for alpha, x, y, truth, limit in zip(*reference, strict=True):
        d = BivariateBeta(alpha)
        assert error(d.logpdf(x, y), truth) <= limit
        if alpha.min() >= 1e-6:
            batch = np.vstack([np.tile([x, y], (2400, 1)), rng.random((30, 2))])
            assert error(d.logpdf(batch)[0], truth) <= limit
            assert error(d.logpdf(batch[:20])[0], truth) <= limit
            assert error(bivariate_logpdf(*batch.T, *alpha)[0], truth) <= limit


@pytest.mark.parametrize("weights", [(0.01, 100, 1e-12), (1e-6, 1e6, 1e-10)])
def test_tiles_agree_with_the_quadrature(weights, log_uniform, rng):
    low, high, limit = weights
    for alpha in [*WORKLOADS, *log_uniform(low, high, (12, 4))]:
        d = BivariateBeta(alpha)
        points = np.vstack([d.rvs(15000, rng), rng.random((5000, 2))])
        alone = np.concatenate([d.logpdf(part) for part in np.split(points[::5], 400)])
        assert error(d.logpdf(points)[::5], alone).max() <= limit / 2


def appendix(alpha, x, y):
    """The paper's eight formulas, with their missing normaliser."""
    a, b, c, d, x, y = map(mp.mpf, (*alpha, x, y))
    if x + y == 1 and x != y:
        (b, c), w = ((b, c), x) if x < y else ((c, b), y)
        value = mp.beta(b, a + d - 1) * w ** (a + b + d - 2) * (1 - w) ** (c - 1)
        value *= mp.hyp2f1(1 - c, a + d - 1, a + b + d - 1, w / (1 - w))
    elif x == y:
        (a, d), w = ((a, d), x) if x < 0.5 else ((d, a), 1 - x)
        value = mp.beta(a, b + c - 1) * w ** (a + b + c - 2) * (1 - 2 * w) ** (d - 1)
        value *= mp.hyp2f1(1 - d, a, a + b + c - 1, w / (2 * w - 1))
    else:
        if x + y > 1:
            a, d, x, y = d, a, 1 - y, 1 - x
        if x > y:
            b, c, x, y = c, b, y, x
        value = mp.beta(a, b) * x ** (a + b - 1) * y ** (c - 1) * (1 - x - y) ** (d - 1)
        value *= mp.appellf1(a, 1 - c, 1 - d, a + b, x / y, x / (x + y - 1))
    return float(mp.log(value * mp.gamma(mp.fsum(alpha)) / mp.fprod(map(mp.gamma, alpha))))


@pytest.mark.parametrize("alpha", [(4.7, 3.5, 2.1, 3.7), (0.5, 0.7, 0.4, 0.9)])
@pytest.mark.parametrize(
    "point",
    [(1, 4), (4, 1), (12, 15), (15, 12), (3, 3), (13, 13), (5, 11), (11, 5)],
    ids=["ABP", "APD", "BCP", "CDP", "AP", "PC", "BP", "PD"],
)
def test_appendix(alpha, point):
    x, y = point[0] / 16, point[1] / 16
    with mp.workdps(30):
        assert error(BivariateBeta(alpha).logpdf(x, y), appendix(alpha, x, y)) <= 1e-13


def test_symmetries_of_the_square(log_uniform, rng):
    a, b, c, d = log_uniform(0.01, 100, (4, 3000))
    x, y = rng.integers(1, 2**12, (2, 3000)) / 2**12
    base = bivariate_logpdf(x, y, a, b, c, d)
    for x1, y1, *alpha in [
        (x, y, a, b, c, d),
        (1 - x, y, c, d, a, b),
        (x, 1 - y, b, a, d, c),
        (1 - x, 1 - y, d, c, b, a),
    ]:
        exchanged = alpha[0], alpha[2], alpha[1], alpha[3]
        assert error(bivariate_logpdf(x1, y1, *alpha), base).max() <= 2e-13
        assert error(bivariate_logpdf(y1, x1, *exchanged), base).max() <= 2e-13


@pytest.mark.parametrize("alpha", [(4.7, 3.5, 2.1, 3.7), (1.5, 0.7, 1.4, 0.9), (2, 0, 3, 1.5)])
def test_mass_and_marginals(alpha, square_rule):
    d, (points, weights) = BivariateBeta(alpha), square_rule
    assert weights @ d.pdf(points) == pytest.approx(1, abs=1e-10)
    for x in (0.125, 0.75):
        across = integrate.quad(lambda y, x=x: d.pdf(x, y), 0, 1, points=[x, 1 - x], epsrel=1e-11)
        assert across[0] == pytest.approx(d.marginal(0).pdf(x), rel=1e-8)


@pytest.mark.parametrize("zero", range(4))
def test_one_zero_weight_is_a_dirichlet(zero, rng):
    weights = [2.5, 0.6, 4.0]
    cells = rng.dirichlet(np.ones(3), 50)
    full, d = np.insert(cells, zero, 0, axis=1), BivariateBeta(np.insert(weights, zero, 0))
    x, y = full[:, 0] + full[:, 1], full[:, 0] + full[:, 2]
    assert_allclose(d.logpdf(x, y), stats.dirichlet.logpdf(cells.T, weights), atol=1e-11)
    assert (d.pdf(*((y, x) if zero in (1, 2) else (1 - x, 1 - y))) == 0).all()


def test_two_zero_weights_have_no_density():
    with pytest.raises(ValueError, match="no density"):
        BivariateBeta([1, 0, 0, 2]).pdf(0.3, 0.3)


def test_edges_ridges_and_outside():
    assert_array_equal(BivariateBeta([2] * 4).pdf([0, 1, -1, 2, np.inf, 0], [0.3] * 5 + [0]), 0)
    assert_array_equal(
        BivariateBeta([0.3] * 4).pdf([0, 0.25, 0.25, 0], [0.3, 0.25, 0.75, 0]), np.inf
    )
    assert np.isnan(BivariateBeta([2] * 4).logpdf([np.nan, 2, 0.3], [0.3, np.nan, np.nan])).all()
    level = BivariateBeta([0.25, 0.75, 2, 3])
    assert level.pdf(0.0, 0.3) == pytest.approx(5 * stats.beta.pdf(0.3, 2, 3), rel=1e-13)
    corner = BivariateBeta([0.5, 0.75, 0.75, 3])
    assert corner.pdf(0.0, 0.0) == pytest.approx(corner.pdf(1e-200, 1e-200), rel=1e-12)


def test_the_distance_to_a_diagonal_is_exact_below_the_centre():
    d, point = BivariateBeta([0.2, 0.7, 1.5, 0.3]), [0.4999999999999, 0.4999999999997]
    assert_allclose([d.logpdf(point), d.logpdf([point] * 5000)[0]], 13.645514073371102, rtol=1e-12)


def test_a_tiny_weight_beside_a_weight_of_one_makes_no_ridge():
    # The density of U00 alone is 6e-20 / U00, and U00 = U11 on this diagonal.
    assert BivariateBeta([1, 1, 1, 1e-20]).pdf(0.25, 0.75) == pytest.approx(2, rel=1e-12)
    assert BivariateBeta([0.1, 1, 1, 0.9]).pdf(0.25, 0.75) == np.inf


@pytest.mark.parametrize("shift", [1, 33, 5000, -1])
@pytest.mark.parametrize("argument", [0, 1, 2])
def test_the_output_may_overlap_an_input(shift, argument, rng):
    n, alpha = 100_000, (0.5, 0.7, 0.4, 0.9)
    args = [*BivariateBeta(alpha).rvs(n, rng).T, *alpha]
    expected, memory = bivariate_pdf(*args), np.zeros(n + 10_000)
    memory[5000 + shift :][:n] = args[argument]
    args[argument] = memory[5000 + shift :][:n]
    assert_array_equal(bivariate_pdf(*args, out=memory[5000:][:n]), expected)


def test_a_ufunc_warns_once_a_call():
    x = np.linspace(0.1, 0.9, 20000, dtype=np.float32)
    with pytest.warns(AccuracyWarning) as caught:
        for where in (np.arange(len(x)) % 2 == 0, True):
            bivariate_pdf(x, 0.4, 1e12, 0, 1, 1, where=where, out=np.empty(len(x)))
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_a_ufunc_keeps_the_flags_that_numpy_raised():
    x = np.full(30000, 0.3)
    x[0] = 1e-300  # a density that overflows a float32, in the first of several buffers
    with pytest.warns(RuntimeWarning, match="overflow"):
        bivariate_pdf(x, 0.4, 0.1, 0.1, 1, 1, out=np.empty(len(x), dtype=np.float32))


@pytest.mark.parametrize("alpha", [(4.7, 3.5, 2.1, 3.7), (0.1, 0.2, 0.3, 0.1), (1e4, 0, 0.01, 3)])
def test_no_call_leaves_floating_point_flags(alpha):
    d, ticks = BivariateBeta(alpha), [0.0, 1e-300, 0.25, 0.5, 0.75, 1.0]
    x, y = np.array(ticks)[:, None], np.array(ticks)
    with np.errstate(all="raise"):  # np.vectorize looks at the flags after its loop
        for method in ("pdf", "logpdf", "cdf"):
            expected, function = getattr(d, method)(x, y), getattr(scalar, f"bivariate_{method}")
            assert_allclose(np.vectorize(getattr(d, method))(x, y), expected, rtol=1e-12)
            assert_allclose(np.vectorize(function)(x, y, *alpha), expected, rtol=1e-12)


def test_ufunc_conventions():
    assert isinstance(bivariate_pdf, np.ufunc)
    bad = [(-1, 1, 1, 1), (np.nan, 1, 1, 1), (np.inf, 1, 1, 1), (0, 0, 1, 1), (1, 0, 0, 1)]
    assert np.isnan(bivariate_pdf(0.3, 0.4, *np.transpose(bad))).all()
    x = np.linspace(0.01, 0.99, 9000)
    expected, out, alias = 6 * np.minimum(np.minimum(x, 1 - x), 0.4), np.zeros(18000), x.copy()
    bivariate_pdf(x, 0.4, 1, 1, 1, 1, out=out[::-2])
    bivariate_pdf(alias, 0.4, 1, 1, 1, 1, out=alias)
    assert_allclose([out[::-2], alias], [expected] * 2, rtol=1e-12)


@pytest.mark.parametrize("weight", [1e-250, 1e12, 1e308])
def test_outside_the_range_it_warns(weight):
    with pytest.warns(AccuracyWarning, match="not assured"):
        BivariateBeta([weight, 1, 1, 1]).logpdf(0.3, 0.4)
    with pytest.warns(AccuracyWarning, match="not assured"):
        BivariateBeta([weight, 1, 1, 1]).logpdf([[0.3, 0.4]])
    with pytest.raises(AccuracyWarning):  # the tests make warnings errors
        bivariate_pdf([0.3] * 50, 0.4, weight, 1, 1, 1)


def test_shapes_and_kinds_of_input(rng):
    d = BivariateBeta([1, 1, 1, 1])
    assert type(d.pdf([0.3, 0.4])) is type(d.pdf(0.3, 0.4)) is np.float64
    assert d.pdf(np.empty((0, 2))).shape == d.pdf([]).shape == (0,)
    assert d.pdf([[[0.3, 0.4]]]).shape == (1, 1)
    assert d.pdf(0, 1) == 0
    base = rng.random((300, 40, 2))
    base.flags.writeable = False
    unaligned = np.frombuffer(b"." + base.tobytes(), offset=1).reshape(base.shape)
    for points in (
        base[::-2, ::3],
        base.astype("f4"),
        base.astype(">f8"),
        base.T.copy().T,
        unaligned,
    ):
        exact = points.astype(float)
        assert_allclose(d.pdf(points), 6 * np.minimum(exact, 1 - exact).min(axis=-1), rtol=1e-12)
    x, y = base[:, :1, 0], base[0, :, 1]
    assert_allclose(
        d.pdf(x, y), 6 * np.minimum(np.minimum(x, 1 - x), np.minimum(y, 1 - y)), rtol=1e-12
    )


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda d: d.pdf(np.zeros((2, 5))), ValueError, "transpose"),
        (lambda d: d.pdf(0.3), ValueError, "last axis"),
        (lambda d: d.pdf([0.1, 0.2], [0.1, 0.2, 0.3]), ValueError, "broadcast"),
        (lambda d: d.pdf("a", 0.3), TypeError, "real numbers"),
        (lambda d: d.pdf(1j, 0.3), TypeError, "real numbers"),
        (lambda d: d.pdf(0.3, 0.4, workers=0), ValueError, "workers"),
        (lambda d: d.pdf([0.3, 0.4], workers=1.5), TypeError, "workers"),
    ],
)
def test_bad_input(call, kind, words):
    with pytest.raises(kind, match=words):
        call(BivariateBeta([1, 2, 3, 4]))


def test_workers_change_no_bit(rng):
    d, points = BivariateBeta(WORKLOADS[1]), rng.random((150_000, 2))
    for workers in (2, 5, -1):
        assert_array_equal(d.logpdf(points, workers=workers), d.logpdf(points))
    assert math.isfinite(d.logpdf(points).sum())
