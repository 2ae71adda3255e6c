"""The Gaussian copula."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mvbeta._beta import Share
from mvbeta._types import Array
from mvbeta.families._coupled import Betas, Copula, uniform_at


class GaussianCopula(Copula):
    """Two beta marginals whose normal scores are bivariate normal with correlation `rho`.

    `marginals` is ``[(a, b), (c, d)]``. `rho` is not the Pearson correlation of the proportions;
    `from_correlation` finds the `rho` for that.

    Examples
    --------
    >>> from mvbeta.families import GaussianCopula
    >>> print(f"{GaussianCopula.from_correlation([(1, 1), (1, 1)], 0.5).rho:.6f}")
    0.517638
    """

    _name = "rho"
    _closed = False
    rho: float

    def __init__(self, marginals: Sequence[Any], rho: float) -> None:
        self._join(marginals, rho)

    @classmethod
    def _at_strength(cls, betas: Betas, strength: float) -> float:
        return strength

    def _scores(self, x: Share, y: Share) -> tuple[Array, Array, float]:
        residual = math.sqrt((1 - self.rho) * (1 + self.rho))
        return self._betas[0].normal_score(x), self._betas[1].normal_score(y), residual

    def _log_factor(self, x: Share, y: Share) -> Array:
        h, k, residual = self._scores(x, y)
        return (k**2 - ((k - self.rho * h) / residual) ** 2) / 2 - math.log(residual)

    def _cdf(self, x: Share, y: Share) -> Array:
        from scipy.special import ndtr, owens_t

        h, k, residual = self._scores(x, y)
        h, k = np.where(h == 0, 1e-150, h), np.where(k == 0, 1e-150, k)  # Owen's formula divides
        wedges = sum(owens_t(a, (b / a - self.rho) / residual) for a, b in ((h, k), (k, h)))
        return np.asarray((ndtr(h) + ndtr(k) - ((h < 0) != (k < 0))) / 2 - wedges)

    @classmethod
    def _partner(cls, dependence: float, z: Array, w: Array) -> Share:
        return uniform_at(dependence * z + math.sqrt((1 - dependence) * (1 + dependence)) * w)
