"""A user's script, which `make lint` checks under strict mypy. An unused ignore is an error."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import mvbeta
from mvbeta import BivariateBeta, LikelihoodFit, MomentFit, MultivariateBeta
from mvbeta.families import Plackett

Array = NDArray[np.float64]


def spread(dist: mvbeta.Distribution) -> float:
    return float(dist.std().max())


def penalty(fit: LikelihoodFit) -> float:
    return fit.aic


d = BivariateBeta([4, 2, 1, 3])
x = assert_type(d.rvs(np.int64(5), np.int64(1)), Array)
assert_type(d.tabulated(), BivariateBeta)
height: float = d.pdf([0.3, 0.4], workers=np.int64(2))
masses: Array = d.cdf(x, lower_limit=[0, 0])
assert_type(d.logpdf(0.3, 0.4), np.float64)
assert_type(d.cdf([0.3, 0.4]), np.float64)
assert_type(d.sf([[0.3, 0.4]]), Array)
assert_type(d.pdf(x[:, 0], 0.5), Array)
assert_type(Plackett(np.ones((2, 2)), 3).corr(), Array)
assert_type(d.marginal([1, 0]), MultivariateBeta)

fit = assert_type(BivariateBeta.fit(x, resolution=0.01), LikelihoodFit[BivariateBeta])
assert_type(BivariateBeta.fit(x[:, 0], x[:, 1], nan_policy="omit"), LikelihoodFit[BivariateBeta])
assert_type(fit.dist, BivariateBeta)
assert_type(BivariateBeta.fit(x, "mm"), MomentFit[BivariateBeta])
assert_type(MultivariateBeta.fit(x).dist, MultivariateBeta)
assert_type(Plackett.fit(x).dist.theta, float)
assert_type(Plackett.fit(x, heaps=True), mvbeta.HeapedFit)
assert_type(BivariateBeta.fit(x, heaps=True).dist, mvbeta.Heaped)
assert_type(BivariateBeta.fit_counts(x, x).dist, BivariateBeta)
assert_type(fit.confidence_interval(), mvbeta.Interval)
print(penalty(fit), spread(fit.dist), spread(mvbeta.compare(x).fits["FGM"].dist))

assert_type(d.posterior([1, 2], [5, 5]).prior, BivariateBeta)
assert_type(d.predictive([5, 5]).rvs(), NDArray[np.int64])
assert_type(d.conditional(np.int64(0), 0.5), mvbeta.BivariateConditional[BivariateBeta])

print(fit.logliks)  # type: ignore[attr-defined]
print(fit.dist.alphas)  # type: ignore[attr-defined]
print(BivariateBeta.fit(x, "mm").stderr)  # type: ignore[attr-defined]
d.rvs(2.5)  # type: ignore[call-overload]
