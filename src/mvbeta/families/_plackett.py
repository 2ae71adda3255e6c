"""The Plackett family."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mvbeta._beta import Share
from mvbeta._types import Array
from mvbeta.families._coupled import Betas, Copula, uniform_at


def _discriminant(theta: float, u: Share, v: Share) -> tuple[Array, Array]:
    """For theta >= 1: u (1 - v) + v (1 - u), and the copula's radicand as a positive sum."""
    differ = u.value * v.rest + u.rest * v.value
    gap = np.where(u.value < 0.5, u.value - v.value, v.rest - u.rest)
    return differ, 1 + 2 * (theta - 1) * differ + ((theta - 1) * gap) ** 2


def _conditional_quantile(theta: float, u: Share, t: Share) -> Array:
    """The root of a quadratic, by whichever formula does not cancel."""
    spread, eta = t.value * t.rest, theta - 1
    middle = 2 * spread * (u.value * theta**2 + u.rest) + theta * (1 - 2 * spread)
    root = (t.value - t.rest) * np.sqrt(theta * (theta + 4 * spread * u.value * u.rest * eta**2))
    small = 2 * spread * (u.rest + theta * u.value) ** 2 / (middle + abs(root))
    return np.where(root < 0, small, (middle + root) / (2 * (theta + spread * eta**2)))


class Plackett(Copula):
    """Two beta marginals joined so that every cut into four quadrants has odds ratio `theta`.

    `marginals` is ``[(a, b), (c, d)]``, and `theta` is positive; 1 is independence. It comes as
    near as is wanted to any correlation that the marginals allow.

    Examples
    --------
    >>> from mvbeta.families import Plackett
    >>> d = Plackett.from_correlation([(5, 1), (6, 1)], -0.5)
    >>> print(f"{d.corr()[0, 1]:.8f}")
    -0.50000000
    """

    _name = "theta"
    _closed = False
    theta: float

    def __init__(self, marginals: Sequence[Any], theta: float) -> None:
        self._join(marginals, theta)

    @classmethod
    def _at_strength(cls, betas: Betas, strength: float) -> float:
        return ((1 + strength) / (1 - strength)) ** 2 if strength < 1 else math.inf

    def _log_factor(self, x: Share, y: Share) -> Array:
        u, v = self._uniforms(x, y)
        theta, v = (self.theta, v) if self.theta >= 1 else (1 / self.theta, v.flipped)
        differ, radicand = _discriminant(theta, u, v)
        return np.asarray(math.log(theta) + np.log1p((theta - 1) * differ) - 1.5 * np.log(radicand))

    def _cdf(self, x: Share, y: Share) -> Array:
        theta, (u, v) = self.theta, self._uniforms(x, y)
        middle, product = 1 + (theta - 1) * (u.value + v.value), theta * u.value * v.value
        if theta >= 1:
            return np.asarray(2 * product / (middle + np.sqrt(_discriminant(theta, u, v)[1])))
        root = np.sqrt(middle**2 + 4 * (1 - theta) * product)
        return np.where(
            middle > 0, 2 * product / (middle + root), (root - middle) / (2 - 2 * theta)
        )

    @classmethod
    def _partner(cls, dependence: float, z: Array, w: Array) -> Share:
        u, t = uniform_at(z), uniform_at(w)
        return Share(
            _conditional_quantile(dependence, u, t),
            _conditional_quantile(dependence, u.flipped, t.flipped),
        )
