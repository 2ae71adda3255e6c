import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from mvbeta import BivariateBeta, MultivariateBeta

LEVEL = 1e-4  # for each statistical test; the seeds are fixed
D = BivariateBeta([4.7, 0.5, 2.1, 3.7])


def uniformity(u):
    """A chi-square p-value on bins that reach far into both tails."""
    tail = np.geomspace(20 / len(u), 0.02, 8)
    edges = np.concatenate([[0], tail, np.linspace(0.04, 0.96, 24), 1 - tail[::-1], [1]])
    return stats.chisquare(np.histogram(u, edges)[0], len(u) * np.diff(edges)).pvalue


@pytest.mark.parametrize(
    "alpha",
    [
        [4.7, 3.5, 2.1, 3.7],
        [0.5, 0.7, 0.4, 0.9],
        [0.1, 10, 2, 0.3],
        [1, 0, 0, 1],
        [0.02, 0.01, 0.01, 0.9],
        [1e-2, 1e-2, 1e-2, 1e12],
        [1e12, 3e11, 2e11, 1e12],
        [0.3] * 8,
        np.linspace(0.001, 1.2, 64),
    ],
)
def test_marginals_with_their_tails(alpha, rng):
    d = MultivariateBeta(alpha)
    draws = d.rvs(300_000, rng)
    for i in (0, d.dim - 1):
        a, b = d.marginal(i).args
        huge = min(a, b) > 1e9  # there the beta is normal to 1e-6, and betainc is slow
        u = (
            special.ndtr((draws[:, i] - d.mean()[i]) / d.std()[i])
            if huge
            else special.betainc(a, b, draws[:, i])
        )
        assert uniformity(u) > LEVEL


@pytest.mark.parametrize(
    "alpha", [[4.7, 0.5, 2.1, 3.7], [0.3, 0.1, 0.6, 0.2], np.full(1024, 0.004)]
)
def test_draws_taken_a_few_at_a_time(alpha, rng):
    d = MultivariateBeta(alpha)
    draws = np.vstack([d.rvs(5, rng) for _ in range(2000)])
    assert uniformity(d.marginal(1).cdf(draws[:, 1])) > LEVEL
    assert_allclose(np.corrcoef(draws.T), d.corr(), atol=0.05)


@pytest.mark.parametrize("alpha", [[4.7, 3.5, 2.1, 3.7], [0.5, 0.7, 0.4, 0.9], [0.1, 10, 2, 0.3]])
def test_joint_bins(alpha, rng):
    d, n = BivariateBeta(alpha), 400_000
    x, y = (d.marginal(i).ppf(np.linspace(0, 1, 11)) for i in (0, 1))
    expected = n * np.diff(np.diff(d.cdf(x[:, None], y), axis=0), axis=1)
    observed, used = np.histogram2d(*d.rvs(n, rng).T, (x, y))[0], expected > 10
    statistic = ((observed - expected)[used] ** 2 / expected[used]).sum()
    assert stats.chi2.sf(statistic, used.sum() - 1) > LEVEL


def test_lanes_and_blocks_are_independent(rng):
    n = 512 * 800
    u = D.marginal(0).cdf(D.rvs(n, rng)[:, 0])
    assert len(np.unique(u)) == n
    for values in (u - 0.5, (u - 0.5) ** 2 - 1 / 12):
        z = values / values.std()
        for lag in (1, 2, 4, 8, 16, 32, 256, 512, 1024, 65536):
            assert abs(z[lag:] @ z[:-lag]) < 4.5 * np.sqrt(n - lag)
    for lane in range(8):
        assert uniformity(u[lane::8]) > LEVEL


@pytest.mark.parametrize("weight", [1e-4, 1e-20, 5e-324])
@pytest.mark.parametrize("size", [4, 40_000])
def test_tiny_weights_land_in_the_corners(weight, size, rng):
    d = BivariateBeta(np.array([1, 2, 3, 4]) * weight)
    draws = np.vstack([d.rvs(size, rng) for _ in range(8000 // size + 1)])
    counts = np.bincount(3 - (draws > 0.5) @ [2, 1], minlength=4)
    assert stats.chisquare(counts, len(draws) * np.array([0.1, 0.2, 0.3, 0.4])).pvalue > LEVEL
    assert (abs(draws - 0.5) < 0.4).mean() < 0.005


@pytest.mark.parametrize(
    "alpha",
    [[0.01, 1e-49, 1e-40, 1e-40], [1000, 0.05, 0.05, 0.05], [1e308, 1, 5e-324, 1], [5, 9, 0, 8]],
)
def test_draws_are_strictly_inside(alpha, rng):
    draws = BivariateBeta(alpha).rvs(50_000, rng)
    assert np.isfinite(special.logit(draws)).all()
    assert alpha[2] or (draws[:, 0] >= draws[:, 1]).all()


def test_seeds_and_workers():
    expected = D.rvs(200_000, 7)
    for source in (np.random.SeedSequence(7), np.random.default_rng(7)):
        assert_array_equal(D.rvs(200_000, rng=source, workers=3), expected)
    for generator in (np.random.default_rng(7), np.random.RandomState(7)):
        assert (D.rvs(4, generator) != D.rvs(4, generator)).all()
    assert (D.rvs() != D.rvs()).all()


def test_the_stream_is_the_same_on_every_instruction_set():
    assert_allclose(
        D.rvs(1000, 2014).sum(axis=0), [477.823390995535, 618.3773530889782], rtol=1e-13
    )


def test_sizes():
    sizes = {None: (2,), 1: (1, 2), 0: (0, 2), (3, 4): (3, 4, 2), (): (2,), np.int64(5): (5, 2)}
    assert {size: D.rvs(size).shape for size in sizes} == sizes
    for kind, words, arguments in [
        (ValueError, "size", {"size": -1}),
        (TypeError, "size", {"size": 2.5}),
        (TypeError, "random_state", {"random_state": "x"}),
        (TypeError, "only one", {"random_state": 1, "rng": 2}),
        (ValueError, "memory", {"size": 10**12}),
    ]:
        with pytest.raises(kind, match=words):
            D.rvs(**arguments)
    with pytest.raises(MemoryError, match="mapping"):
        MultivariateBeta(np.broadcast_to(1.0, 2**40))
