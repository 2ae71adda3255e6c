"""P(X - Y > margin), of a distribution and of a posterior."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from search import examples, independent, own, uniform, weights, within

from mvbeta import BivariateBeta, MultivariateBeta

NAME, LIMIT, LEAST = "prob_greater with a margin, relative", 1e-9, 1e-30


@st.composite
def margins(draw, dist):
    """Anywhere, tiny, or within a dozen standard deviations of the mean difference."""
    mean, std = dist.mean() @ [1, -1], np.sqrt(abs([1, -1] @ dist.cov() @ [1, -1]))
    near = uniform(-12, 12).map(lambda z: float(np.clip(mean + z * std, -0.999, 0.999)))
    return draw(st.one_of(near, near, uniform(-1, 1), st.sampled_from([1e-9, -1e-100, 0.05])))


def exact(a10, a01, others, margin):
    """For a whole a10 and others, P(B > b) is a polynomial; this is its mean over U01."""
    m = mp.mpf(margin)
    first, last, n = max(-m, 0), (1 - m) / 2, a10 + others - 1

    def integrand(u):
        terms = (mp.binomial(n, k) * (u + m) ** k * (1 - m - 2 * u) ** (n - k) for k in range(a10))
        return u ** (a01 - 1) * mp.fsum(terms)

    # The substitution u = v^(1 / a01) removes the singularity at 0.
    def smooth(v):
        u = v ** (1 / a01)
        return integrand(u) * u / v / a01

    a01 = mp.mpf(a01)
    cuts = [(first + (last - first) * step) ** a01 for step in mp.linspace(0, 1, 9)]
    between = mp.quad(smooth, cuts) / mp.beta(a01, a10 + others)
    return float(mp.betainc(a01, a10 + others, 0, first, regularized=True) + between)


@examples(8)
@given(st.integers(1, 8), uniform(0.05, 1), st.integers(2, 30), uniform(-0.95, 0.95))
def test_against_high_precision(a10, a01, others, margin):
    found = BivariateBeta([1, a10, a01, others - 1]).prob_greater(margin=margin)
    with mp.workdps(50):
        truth = exact(a10, a01, others, margin)
    within(NAME, independent("high precision"), abs(found - truth) / max(truth, LEAST), LIMIT)


@examples(60)
@given(weights(1e-3, 4e7), st.data())
def test_the_two_orders_add_up_to_one(alpha, data):
    """They integrate over different cells."""
    dist = BivariateBeta(alpha)
    margin = data.draw(margins(dist))
    total = dist.prob_greater(margin=margin) + dist.prob_greater(1, 0, margin=-margin)
    within(NAME, own("the complement"), abs(total - 1), LIMIT)


@examples(40)
@given(weights(1e-3, 4e7, [0]), st.data())
def test_raising_the_weights_in_turn_keeps_a_small_probability(alpha, data):
    margin = data.draw(margins(BivariateBeta(alpha)))
    raised = [BivariateBeta(row).prob_greater(margin=margin) for row in alpha + np.eye(4)]
    found = BivariateBeta(alpha).prob_greater(margin=margin)
    error = abs(alpha @ raised / alpha.sum() - found) / max(found, LEAST)
    within(NAME, own("raised weights"), error, LIMIT)


@examples(6)
@given(weights(0.05, 1e3, [0]), st.data())
def test_a_posterior_is_a_mixture_of_priors(alpha, data):
    """Successes in X alone multiply the prior by (U11 + U10)^n, which expands into Dirichlets."""
    n = data.draw(st.integers(0, 6))
    post = BivariateBeta(alpha).posterior([n, 0], [n, 0])
    margin, k = data.draw(margins(post)), np.arange(n + 1)
    parts = [BivariateBeta(np.add(alpha, [i, n - i, 0, 0])).prob_greater(margin=margin) for i in k]
    truth = stats.betabinom.pmf(k, n, alpha[0], alpha[1]) @ parts
    error = abs(post.prob_greater(margin=margin) - truth)
    within("posterior prob_greater with a margin", own("a mixture of priors"), error, 1e-8)


def test_zero_weights_leave_one_beta():
    found = [
        BivariateBeta(alpha).prob_greater(margin=[-0.2, 0.2])
        for alpha in ([2, 3, 0, 4], [2, 0, 3, 4], [0, 2, 3, 0], [2, 0, 0, 4])
    ]
    truth = [
        [1, special.betaincc(3, 6, 0.2)],
        [special.betainc(3, 6, 0.2), 0],
        special.betaincc(2, 3, [0.4, 0.6]),
        [1, 0],
    ]
    np.testing.assert_allclose(found, truth, rtol=1e-13)


def test_two_of_three_components_against_draws():
    dist = MultivariateBeta(np.arange(1.0, 9))
    draws = dist.rvs(10**6, 0)
    assert dist.prob_greater(2, 0, margin=0.1) == pytest.approx(
        np.mean(draws[:, 2] - draws[:, 0] > 0.1), abs=2e-3
    )


@pytest.mark.parametrize("margin", [5, np.nan, [0.1, -1.5]])
def test_a_margin_is_a_difference_of_proportions(margin):
    dist = BivariateBeta([1, 2, 3, 4])
    for law in (dist, dist.posterior([1, 2], [3, 4])):
        assert law.prob_greater(margin=[-1, 1]).tolist() == [1, 0]
        with pytest.raises(ValueError, match="between -1 and 1"):
            law.prob_greater(margin=margin)
