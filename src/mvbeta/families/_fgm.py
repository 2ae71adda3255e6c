"""The Farlie-Gumbel-Morgenstern family."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mvbeta._beta import Share
from mvbeta._types import Array
from mvbeta.families._coupled import Betas, Copula, uniform_at


class FGM(Copula):
    """Two beta marginals joined by the copula ``u v (1 + theta (1 - u) (1 - v))``.

    `marginals` is ``[(a, b), (c, d)]``, and `theta` lies in [-1, 1]. The correlation never
    passes 1/3 in size.

    Examples
    --------
    >>> from mvbeta.families import FGM
    >>> print(f"{FGM([(1, 1), (1, 1)], 1).corr()[0, 1]:.6f}")
    0.333333
    """

    _name = "theta"
    theta: float

    def __init__(self, marginals: Sequence[Any], theta: float) -> None:
        self._join(marginals, theta)

    @classmethod
    def _at_strength(cls, betas: Betas, strength: float) -> float:
        return strength

    @classmethod
    def _correlation_at(cls, betas: Betas, dependence: float) -> float:
        from scipy.special import poch

        # Each factor is the integral of F (1 - F), half of Gini's mean difference.
        return dependence * math.prod(
            float(poch(beta.a, 0.5) * poch(beta.b, 0.5) / poch(sum(beta), 0.5))
            / (sum(beta) * math.sqrt(math.pi * beta.var))
            for beta in betas
        )

    def _log_factor(self, x: Share, y: Share) -> Array:
        u, v = self._uniforms(x, y)
        agree, differ = u.value * v.value + u.rest * v.rest, u.value * v.rest + u.rest * v.value
        return np.log((1 + self.theta) * agree + (1 - self.theta) * differ)

    def _cdf(self, x: Share, y: Share) -> Array:
        u, v = self._uniforms(x, y)
        return u.value * v.value * (1 + self.theta * u.rest * v.rest)

    @classmethod
    def _partner(cls, dependence: float, z: Array, w: Array) -> Share:
        u, t = uniform_at(z), uniform_at(w)
        lean = dependence * (u.rest - u.value)
        root = np.sqrt((1 + lean) ** 2 * t.rest + (1 - lean) ** 2 * t.value)
        return Share(2 * t.value / (1 + lean + root), 2 * t.rest / (1 - lean + root))
