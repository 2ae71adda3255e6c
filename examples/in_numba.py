"""The density and draws inside a compiled loop. Needs numba."""

import numba
import numpy as np

from mvbeta import BivariateBeta, bivariate_logpdf, bivariate_rvs


@numba.njit
def log_likelihood(data: np.ndarray, a11: float, a10: float, a01: float, a00: float) -> float:
    """Pass the weights as numbers, if they change from call to call."""
    total = 0.0
    for x, y in data:
        total += bivariate_logpdf(x, y, a11, a10, a01, a00)
    return total


@numba.njit
def with_fixed_weights(data: np.ndarray, dist: BivariateBeta) -> float:
    """Pass a distribution, so that the loop can use its tables."""
    total = 0.0
    for x, y in data:
        total += dist.logpdf(x, y)
    return total


@numba.njit
def walk(steps: int, rng: np.random.Generator) -> tuple[float, float]:
    """Each draw sets the weights of the next, so these could not be drawn as an array."""
    x, y = 0.5, 0.5
    for _ in range(steps):
        x, y = bivariate_rvs(1 + 9 * x, 1, 1, 1 + 9 * (1 - y), rng)
    return x, y


d = BivariateBeta([4.7, 3.5, 2.1, 3.7])
data = d.rvs(100, random_state=0)

# Three ways to the same log-likelihood.
compiled = log_likelihood(data, *d.alpha)
plain = d.logpdf(data).sum()
from_tables = with_fixed_weights(data, d.tabulated())
print(compiled, plain, from_tables)
print(walk(1000, np.random.default_rng(0)))
