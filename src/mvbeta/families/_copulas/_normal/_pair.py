"""The density, the probabilities and the fit of a Gaussian copula of two variables."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mvbeta._base._ranges import Range
from mvbeta._numerics import Share
from mvbeta._types import Array, Topic
from mvbeta.families._copulas._coupled import Betas, Coupled, as_betas
from mvbeta.families._copulas._normal import _matrices, _orthants
from mvbeta.families._copulas._normal._edges import log_density_at_ends
from mvbeta.families._copulas._normal._pearson import Pearson
from mvbeta.families._copulas._normal._scores import JointScores, require_density

_STRONGEST = 0.9999  # nearer to 1, the ridge of the density magnifies the marginals' rounding


class GaussianPair(Coupled):
    """What `GaussianCopula` hands on when it has two variables. It draws for itself."""

    _name = "rho"
    _closed = False
    rho: float

    def __init__(self, marginals: Iterable[Any], rho: float) -> None:
        # Not `_join`, which would refuse rho = -1 and 1. They have probabilities.
        betas, _ = as_betas(marginals)
        self._set(_betas=betas, _dependence=float(rho), rho=float(rho))

    @property
    def _has_density(self) -> bool:
        return abs(self.rho) < 1

    def _ranges(self, topic: Topic) -> list[Range]:
        ranges = super()._ranges(topic)
        if topic == "density":
            require_density(self, "density")
            ranges.append(Range("rho", -_STRONGEST, _STRONGEST, [self.rho]))
        return ranges

    def _log_factor(self, x: Share, y: Share) -> Array:
        """The log of the normal density of the score k given h, over that of k alone."""
        if self.rho == 0:  # also at infinite scores
            return np.zeros_like(x.value)
        h, k = self._betas[0].normal_score(x), self._betas[1].normal_score(y)
        k_given_h = _orthants.conditional_score(self.rho, h, k)
        return (k**2 - k_given_h**2) / 2 - math.log(_orthants.conditional_std(self.rho))

    @cached_property
    def _scores(self) -> JointScores:
        matrix = np.array([[1, self.rho], [self.rho, 1]])
        return JointScores(matrix, _matrices.factor_of_pair(self.rho))

    def _logpdf_on_edge(self, x: Share, y: Share) -> Array:
        by_trend = super()._logpdf_on_edge(x, y)
        return log_density_at_ends(self._betas, self._scores, [x, y], by_trend)

    def _quadrant(self, x: Share, y: Share, u: Share, v: Share, *, upper: bool) -> Array:
        if upper:
            return _orthants.quadrant(self.rho, u.flipped, v.flipped)
        return _orthants.quadrant(self.rho, u, v)

    def _boxes(self, limits: Array, workers: int) -> Array:
        if self._has_density:
            return super()._boxes(limits, workers)

        # The score of Y is that of X, or its negative, so both sides bound the score of X.
        inside = np.clip(limits, 0, 1).reshape(-1, 2, 2)  # by box, component and limit
        x, y = inside[:, 0], inside[:, 1]
        with np.errstate(all="ignore"):
            by_x = self._betas[0].normal_score(Share.of(x))
            by_y = np.sort(self.rho * self._betas[1].normal_score(Share.of(y)), axis=1)
        low = np.maximum(by_x[:, 0], by_y[:, 0])
        high = np.minimum(by_x[:, 1], by_y[:, 1])
        start, end = Share.from_score(low), Share.from_score(high)
        mass = np.where(low > 0, start.rest - end.rest, end.value - start.value)
        mass[(high <= low) | (x[:, 1] <= x[:, 0]) | (y[:, 1] <= y[:, 0])] = 0
        mass[np.isnan(inside).any(axis=(1, 2))] = np.nan
        return mass.reshape(limits.shape[:-1])

    @classmethod
    def _correlation_at(cls, betas: Betas, dependence: float) -> float:
        i, j = np.triu_indices(2, 1)
        return float(Pearson(betas).correlations(i, j, np.array([dependence]))[0])
