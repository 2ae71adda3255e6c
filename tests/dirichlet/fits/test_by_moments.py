import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from mvbeta import BivariateBeta, MultivariateBeta


def loss(alpha, bits, mean, cov):
    shares = alpha / alpha.sum()
    fitted = shares @ bits
    table = ((bits - fitted).T * shares) @ (bits - fitted)
    return ((fitted - mean) ** 2).sum() + (np.triu(table / (alpha.sum() + 1) - cov) ** 2).sum()


def check_minimum(mean, cov, rng, starts=4):
    """SLSQP, from the fit and from random starts, must find nothing better."""
    fit = MultivariateBeta.fit_moments(mean, cov)
    bits = np.array([list(cell) for cell in fit.dist.cells], dtype=float)
    bound = (mean * (1 - mean) / np.diag(cov) - 1).max()
    assert fit.converged
    assert fit.dist.concentration <= bound * (1 + 1e-9)
    assert fit.loss == pytest.approx(loss(fit.dist.alpha, bits, mean, cov), rel=1e-6, abs=1e-25)
    for start in [fit.dist.alpha / bound, *rng.dirichlet(np.ones(len(bits)), starts)]:
        found = optimize.minimize(
            lambda x: loss(x * bound, bits, mean, cov) / (fit.loss + 1e-12),
            np.maximum(start, 1e-12),
            method="SLSQP",
            bounds=[(1e-13, 1)] * len(bits),
            constraints={"type": "ineq", "fun": lambda x: 1 - x.sum()},
            options={"ftol": 1e-12},
        ).x
        assert (
            fit.loss
            <= loss(found * bound / max(1, found.sum()), bits, mean, cov) * (1 + 1e-6) + 1e-20
        )
    return fit


def test_exact_moments_give_back_the_weights(log_uniform, rng):
    corners = rng.choice([0.01, 1e4], (60, 4))
    for alpha in [[4.7, 3.5, 2.1, 3.7], [5, 9, 0, 8], *corners, *log_uniform(0.01, 1e4, (2000, 4))]:
        d = BivariateBeta(alpha)
        assert_allclose(BivariateBeta.fit_moments(d.mean(), d.cov()).dist.alpha, alpha, rtol=1e-9)


def test_the_papers_second_example():
    fit = BivariateBeta.fit_moments([0.5738, 0.4647], [[0.0151, 0.0035], [0.0035, 0.0170]])
    assert_allclose(fit.dist.alpha, [4.60153, 3.63902, 2.07216, 4.04846], atol=5e-6)
    assert fit.loss == pytest.approx(1.32287e-6, rel=1e-5)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@pytest.mark.parametrize(("dim", "cases"), [(2, 80), (3, 12)])
def test_it_is_the_minimum_when_constraints_bind(dim, cases, log_uniform, rng):
    zeros = set()
    for case in range(cases):
        mean = rng.uniform(0.02, 0.98, dim) if case % 3 else rng.uniform(0.3, 0.302, dim)
        deviation = np.sqrt(mean * (1 - mean) * log_uniform(0.01, 0.3) * rng.uniform(0.5, 2, dim))
        loading = rng.choice([-1, 1], dim) * (1 - rng.random(dim) ** 6)
        corr = np.where(np.eye(dim), 1, np.outer(loading, loading))
        fit = check_minimum(mean, corr * np.outer(deviation, deviation), rng)
        zeros.add(int((fit.dist.alpha == 0).sum()))
    assert len(zeros) >= 2


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@pytest.mark.parametrize(("y", "sign"), [(0.3001, 1), (0.6999, -1)])
def test_two_weights_can_vanish_together(y, sign, rng):
    fit = check_minimum(np.array([0.3, y]), 0.1 * np.array([[1, sign], [sign, 1]]), rng)
    assert fit.dist.corr()[0, 1] == pytest.approx(sign, abs=1e-3)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
def test_midwest(midwest, rng):
    fit = BivariateBeta.fit(midwest[:, :2], "MM")
    assert_allclose(fit.dist.alpha, [0.0552, 37.581, 6.311, 6.936], atol=5e-4)
    three = check_minimum(midwest.mean(axis=0), np.cov(midwest.T, bias=True), rng)
    assert_allclose(MultivariateBeta.fit(midwest).dist.alpha, three.dist.alpha, atol=1e-6)
    assert "out of reach" in str(three)


def test_exact_moments_of_many(rng):
    d = MultivariateBeta(rng.uniform(0.1, 2, 64))
    fit = MultivariateBeta.fit_moments(d.mean(), d.cov())
    assert_allclose(fit.dist.cov(), d.cov(), atol=1e-13)
    assert fit.loss < 1e-24


@pytest.mark.parametrize("dim", [2, 3, 5])
@pytest.mark.parametrize(("corner", "gap"), [("1", 1e-6), ("1", 1e-14), ("0", 1e-200)])
def test_exact_moments_with_extreme_means(dim, corner, gap, rng):
    for _ in range(3):
        alpha = {"1" * n + "0" * (dim - n): gap * rng.uniform(1, 3) for n in range(dim + 1)}
        d = MultivariateBeta(alpha | {corner * dim: 5})
        fit = MultivariateBeta.fit_moments(d.mean(), d.cov())
        assert fit.converged
        assert_allclose(fit.dist.mean(), d.mean(), rtol=1e-9)
        assert_allclose(fit.dist.cov(), d.cov(), rtol=1e-9)


def test_weights_count_rows(midwest, rng):
    counts = rng.integers(0, 4, len(midwest))
    weighted = BivariateBeta.fit(midwest[:, :2], "mm", weights=counts)
    repeated = BivariateBeta.fit(np.repeat(midwest[:, :2], counts, axis=0), "mm")
    assert_allclose(weighted.dist.alpha, repeated.dist.alpha, rtol=1e-9, atol=1e-10)


def test_bootstrap_intervals(rng):
    d = BivariateBeta([4.7, 3.5, 2.1, 3.7])
    fit = BivariateBeta.fit(d.rvs(400, rng), "mm")
    low, high = fit.confidence_interval(0.95, n_resamples=500, random_state=1)
    estimates = [BivariateBeta.fit(d.rvs(400, rng), "mm").dist.alpha for _ in range(500)]
    assert_allclose(high - low, 3.92 * np.std(estimates, axis=0), rtol=0.25)
    assert ((low < fit.dist.alpha) & (fit.dist.alpha < high)).all()
    with pytest.raises(ValueError, match="rows of data"):
        BivariateBeta.fit_moments(d.mean(), d.cov()).confidence_interval()


def spoil(data, index, value):
    data = data.copy()
    data[index] = value
    return data


@pytest.mark.parametrize("method", ["mm", "mle"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data * 100, "percentages, so divide them by 100"),
        (lambda data: data * [1, 100], "in column 1 look like percentages"),
        (lambda data: spoil(data, (17, 1), np.nan), "NaN in row 17"),
        (lambda data: spoil(data, (5, 0), -0.1), "row 5, column 0 has -0.1"),
        (lambda data: data.T, "transposed"),
        (lambda data: spoil(data, (..., 1), 0.2), "column 1 of data is constant"),
        (lambda data: data[:2], "too few rows"),
        (lambda data: data[:, 0], "shape"),
    ],
)
def test_bad_data(change, words, method, midwest):
    with pytest.raises(ValueError, match=words):
        BivariateBeta.fit(change(midwest[:, :2]), method)


@pytest.mark.parametrize(
    ("mean", "cov", "words"),
    [
        ([57, 46], [[0.01, 0], [0, 0.01]], "percentages"),
        ([0.5, 0.5], [[0.25, 0], [0, 0.01]], "variance of component 0"),
        ([0.5, 0.5], [[0.01, 0.02], [0.02, 0.01]], "beyond 1"),
        ([0.5, 0.5], [[0.01, 0.001], [0.002, 0.01]], "symmetric"),
        ([0.5, 0.5], [[0.01, np.nan], [np.nan, 0.01]], "finite"),
        ([0.5, 0.5], [0.01, 0.01], "2 x 2"),
    ],
)
def test_bad_moments(mean, cov, words):
    with pytest.raises(ValueError, match=words):
        BivariateBeta.fit_moments(mean, cov)
