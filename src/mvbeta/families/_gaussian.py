"""The Gaussian copula."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy

from mvbeta._distribution import Range, Topic
from mvbeta._numerics import Share
from mvbeta._types import Array
from mvbeta.families._coupled import Copula

_STRONGEST = 0.9999  # nearer to 1, the ridge of the density magnifies the marginals' rounding
_FURTHEST_SCORE = 40.0  # the normal tail beyond it underflows
_NEARLY_ZERO = 1e-150  # stands in for a score of 0, by which Owen's formula divides


def _residual(rho: float) -> float:
    return math.sqrt((1 - rho) * (1 + rho))


def _given(rho: float, h: Array, k: Array) -> Array:
    """The normal score of k given h, which is (k - rho h) / residual."""
    sign = round(rho)  # so that a rho near 1 or -1 does not cancel
    return np.asarray(((k - sign * h) + (sign - rho) * h) / _residual(rho))


class GaussianCopula(Copula):
    """Two beta marginals whose normal scores are bivariate normal with correlation `rho`.

    `rho` is not the Pearson correlation of the proportions; `from_correlation` finds the `rho` for
    that.

    Parameters
    ----------
    marginals : pair
        The shapes ``[(a, b), (c, d)]``, or two frozen `scipy.stats.beta`.
    rho : float
        Strictly between -1 and 1.

    Examples
    --------
    >>> from mvbeta.families import GaussianCopula
    >>> print(f"{GaussianCopula.from_correlation([(1, 1), (1, 1)], 0.5).rho:.6f}")
    0.517638
    """

    _name = "rho"
    _closed = False
    rho: float

    def __init__(self, marginals: Iterable[Any], rho: float) -> None:
        self._join(marginals, rho)

    def _ranges(self, topic: Topic) -> list[Range]:
        if topic != "density":
            return super()._ranges(topic)
        return [*super()._ranges(topic), Range("rho", -_STRONGEST, _STRONGEST, [self.rho])]

    def _log_factor(self, x: Share, y: Share) -> Array:
        if self.rho == 0:
            return np.zeros_like(x.value)
        h, k = self._betas[0].normal_score(x), self._betas[1].normal_score(y)
        return (k**2 - _given(self.rho, h, k) ** 2) / 2 - math.log(_residual(self.rho))

    def _logpdf_on_edge(self, x: Share, y: Share) -> Array:
        out, gaps = super()._logpdf_on_edge(x, y), np.array([*x, *y]) == 0
        if self.rho == 0:
            return out
        # Along a side, the density goes as a power of the gap, times factors that vary more slowly.
        power = np.ravel(self._betas) @ gaps - 1 + self.rho**2
        return np.where((gaps.sum(axis=0) == 1) & (power != 0), -np.sign(power) * np.inf, out)

    @classmethod
    def _copula(cls, dependence: float, u: Share, v: Share) -> Array:
        h, k = (np.clip(share.score, -_FURTHEST_SCORE, _FURTHEST_SCORE) for share in (u, v))
        h, k = np.where(h == 0, _NEARLY_ZERO, h), np.where(k == 0, _NEARLY_ZERO, k)
        wedges = sum(
            scipy.special.owens_t(a, _given(dependence, a, b) / a) for a, b in ((h, k), (k, h))
        )
        return np.asarray((u.value + v.value - ((h < 0) != (k < 0))) / 2 - wedges)

    @classmethod
    def _partner(cls, dependence: float, z: Array, w: Array) -> Share:
        return Share.from_score(dependence * z + _residual(dependence) * w)
