"""Draws at any weights, against the marginal betas."""

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special
from search import examples, independent, own, weights, within

from mvbeta import MultivariateBeta, multivariate_rvs

DRAWS = 4000
# Of sqrt(n) times the largest gap between two cdfs. Exact draws pass it once in 1e10 tries.
KOLMOGOROV = 3.45


def distance(draws, a, b):
    """At the draws' own quantiles, which may be atoms where they round to 0 or 1."""
    if min(a, b) < 1e-20:  # the limit of SciPy's function: the mass is at the two ends
        return np.sqrt(DRAWS) * abs(draws.mean() - a / (a + b))
    ticks = np.quantile(draws, np.linspace(0.02, 0.98, 49))
    ticks = np.clip(np.append(ticks, 0.5), 1e-300, 1 - 1e-12)
    return np.sqrt(DRAWS) * abs(
        (draws[:, None] <= ticks).mean(axis=0) - special.betainc(a, b, ticks)
    )


@examples(100)
@given(
    st.data(), st.sampled_from([2, 2, 3, 5]), st.sampled_from([1e-300, 1e-3]), st.integers(0, 2**32)
)
def test_marginals_and_covariances(data, dim, least, seed):
    zeros = range(2**dim - 1) if data.draw(st.booleans()) else [0]
    greatest = data.draw(st.sampled_from([1, 1e12]))
    table = data.draw(weights(least, greatest, zeros, 2**dim)).reshape([2] * dim)
    faces = [np.moveaxis(table, i, 0).reshape(2, -1).sum(axis=1) for i in range(dim)]
    assume(np.all(faces))
    draws = MultivariateBeta(table).rvs(DRAWS, seed)
    assert ((draws > 0) & (draws < 1)).all()
    for column, (b, a) in zip(draws.T, faces, strict=True):
        within(
            "rvs, Kolmogorov distance of a marginal times sqrt(n)",
            independent("SciPy's beta"),
            distance(column, a, b),
            KOLMOGOROV,
        )
    cov = np.cov(draws.T, bias=True) - MultivariateBeta(table).cov()
    spread = MultivariateBeta(table).std()
    if min(map(min, faces)) > 0.5:  # lighter faces make products too skewed for a normal bound
        error = abs(cov) / np.outer(spread, spread) * np.sqrt(DRAWS / 14)  # kurtosis is below 15
        within("rvs, covariances in standard errors", own("cov"), error, 7)


@examples(100)
@given(st.data(), st.sampled_from([2, 2, 3, 4]), st.integers(1, 3), st.integers(0, 2**32))
def test_rows_of_different_weights_in_turn(data, dim, kinds, seed):
    ranges = st.sampled_from([(1e-300, 1e-3), (1e-3, 0.25), (1e-3, 1), (1e-300, 1e12), (1, 1e12)])
    zeros = range(2**dim - 1) if data.draw(st.booleans()) else [0]
    alpha = np.array([data.draw(weights(*data.draw(ranges), zeros, 2**dim)) for _ in range(kinds)])
    bits = np.array([list(cell) for cell in MultivariateBeta(np.ones(2**dim)).cells], float)
    a, b = alpha @ bits, alpha @ (1 - bits)
    assume(a.all() and b.all())
    draws = multivariate_rvs(alpha, (DRAWS, kinds), seed)
    assert ((draws > 0) & (draws < 1)).all()
    for kind, i in np.ndindex(kinds, dim):
        within(
            "multivariate_rvs, Kolmogorov distance of a marginal times sqrt(n)",
            independent("SciPy's beta"),
            distance(draws[:, kind, i], a[kind, i], b[kind, i]),
            KOLMOGOROV,
        )
