"""The finite mixture behind `predictive` and posterior draws, at weights of any size."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mvbeta import BivariateBeta


def exact_log_probability(alpha, hits, trials):
    """Share Y's outcomes among the cells; X's count is then beta-binomial."""
    (s1, s2), (n1, n2) = hits, trials
    with mp.workdps(40 + max(int(math.log10(max(alpha))), 0)):
        a, total = [mp.mpf(weight) for weight in alpha], 0
        for i, j in np.ndindex(s2 + 1, n2 - s2 + 1):
            cells = mp.fprod(map(mp.rf, a, (i, j, s2 - i, n2 - s2 - j)))
            x = mp.rf(a[0] + a[1] + i + j, s1) * mp.rf(a[2] + a[3] + (n2 - i - j), n1 - s1)
            total += math.comb(s2, i) * math.comb(n2 - s2, j) * cells * x
        ways = mp.binomial(n1, s1) * math.comb(n2, s2)
        return float(mp.log(total * ways / mp.rf(mp.fsum(a), n1 + n2)))


@pytest.mark.parametrize(
    "alpha",
    [
        *(
            np.array([0.3, 0.1, 0.2, 0.4]) * 10.0**power
            for power in (-300, -8, 0, 3, 6, 9, 15, 300)
        ),
        [1e15, 1e-8, 1, 0],
        [1e-8, 1e15, 1e-8, 1e15],
        [1, 1, 1, 1e15],
        [0, 3e14, 1e15, 0],
        [2, 0, 0, 1e-8],
    ],
)
def test_small_counts_at_any_weights(alpha):
    for hits in [0, 0], [4, 2], [9, 5], [9, 0]:
        found = BivariateBeta(alpha).predictive([9, 5]).logpmf(hits)
        assert found == pytest.approx(exact_log_probability(alpha, hits, [9, 5]), abs=1e-12)


@pytest.mark.parametrize(
    ("alpha", "hits", "trials"),
    [
        ([2.5e12] * 4, [500, 0], [1000, 0]),
        ([0.935, 0.796, 0.223, 1.15], [24063, 0], [24063, 0]),
        ([2, 0.05, 1, 3], [31_415_926, 2], [10**8, 3]),
        ([3e8, 1e8, 2e8, 4e8], [40_001_000, 1], [10**8, 4]),
    ],
)
def test_a_large_arm_beside_a_small_one(alpha, hits, trials):
    found = BivariateBeta(alpha).predictive(trials).logpmf(hits)
    assert found == pytest.approx(exact_log_probability(alpha, hits, trials), abs=1e-12)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e7, 1e15])
def test_probabilities_sum_to_one(scale):
    dist = BivariateBeta(scale * np.array([0.3, 0.1, 0.2, 0.4])).predictive([70, 120])
    assert dist.pmf(np.arange(71)[:, None], np.arange(121)).sum() == pytest.approx(1, abs=1e-12)


def test_draws_when_a_weight_is_huge(rng):
    """With a00 far the largest, a00 X and a00 Y are sums of gammas that share one term."""
    draws = 1e16 * BivariateBeta([1, 2, 0.5, 1e16]).posterior([3, 4], [9, 9]).rvs(40_000, rng)
    means, total = np.zeros(2), 0
    for i, j in itertools.product(range(4), range(5)):
        shapes = np.array([1 + i + j, 2 + 3 - i, 0.5 + 4 - j])
        weight = math.comb(3, i) * math.comb(4, j) * math.prod(map(math.gamma, shapes))
        means, total = means + weight * (shapes[0] + shapes[1:]), total + weight
    assert_allclose(draws.mean(axis=0), means / total, atol=4 * stats.sem(draws).max())
