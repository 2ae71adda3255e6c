"""The Plackett family.

Its definition is a quadratic equation in the copula C, whose root is

    C = (S - R) / (2 (theta - 1)) = 2 theta u v / (S + R),
    S = 1 + (theta - 1) (u + v),    R^2 = S^2 - 4 theta (theta - 1) u v.

For theta >= 1 the code works with e = 1 / theta and r = R / theta, which cannot overflow. A smaller
theta is mostly brought to that case, since U and 1 - V have the odds ratio 1 / theta.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from mvbeta import _core
from mvbeta._base._ranges import Range
from mvbeta._base._regressing import Regressing
from mvbeta._numerics import Share
from mvbeta._types import Array, Topic
from mvbeta.families._copulas._copula import Copula
from mvbeta.families._copulas._coupled import Betas
from mvbeta.families._copulas._links import PlackettLink

_STRONGEST = 1e4  # beyond it, the ridge of the density magnifies the marginals' rounding


def _difference(u: Share, v: Share) -> Array:
    """u - v, from the complements where those have the digits."""
    return np.where(u.value < 0.5, u.value - v.value, v.rest - u.rest)


def _d_and_r(e: float, u: Share, v: Share) -> tuple[Array, Array]:
    """d = u (1 - v) + v (1 - u), and r from r^2 = e (e + 2 (1 - e) d) + (1 - e)^2 (u - v)^2."""
    d = u.value * v.rest + u.rest * v.value
    first_root = math.sqrt(e) * np.sqrt(e + 2 * (1 - e) * d)
    return d, np.hypot(first_root, (1 - e) * _difference(u, v))


def _log_density(e: float, u: Share, v: Share) -> Array:
    """The log of the copula's density, which is e (e + (1 - e) d) / r^3."""
    d, r = _d_and_r(e, u, v)
    return np.asarray(math.log(e) + np.log(e + (1 - e) * d) - 3 * np.log(r))


def _tails(e: float, u: Share, v: Share) -> Share:
    """Both tails of V given U. The lower is dC/du = (r - m) / (2 r).

    Here m = (1 - e) (u - v) + e (1 - 2 v). Since r^2 - m^2 = 4 e v (1 - v), the smaller tail is
    2 e v (1 - v) / (r (r + |m|)), in which nothing cancels.
    """
    _, r = _d_and_r(e, u, v)
    m = (1 - e) * _difference(u, v) + e * (v.rest - v.value)
    smaller = 2 * (e / r) * (v.value * v.rest) / (r + abs(m))
    larger = 1 - smaller
    return Share(np.where(m > 0, smaller, larger), np.where(m > 0, larger, smaller))


def _quantile(theta: float, u: Share, t: Share) -> Array:
    """The v at which the cdf of V given U is t.

    The product of the two tails is s = t (1 - t) = theta v (1 - v) / R^2. So A v^2 - B v + D = 0:

        A = theta + s (theta - 1)^2,
        B = 2 s (u theta^2 + 1 - u) + theta (1 - 2 s),
        D = s (1 - u + theta u)^2,
        G = (2 t - 1) sqrt(theta (theta + 4 s u (1 - u) (theta - 1)^2)).

    As G^2 = B^2 - 4 A D, the root is (B + G) / (2 A), or 2 D / (B - G) where that would cancel.
    """
    # theta = p / q, where q is a power of 2 that keeps p from overflowing when it is squared.
    # All four terms are taken times q^2.
    _, exponent = math.frexp(theta)
    q = math.ldexp(1, -max(exponent, 0))
    p = theta * q
    pq, square = p * q, (p - q) ** 2

    s = t.value * t.rest
    a = pq + s * square
    b = 2 * s * (u.value * p**2 + u.rest * q**2) + pq * (1 - 2 * s)
    twice_d = 2 * s * (q * u.rest + p * u.value) ** 2
    g = (t.value - t.rest) * np.sqrt(pq * (pq + 4 * s * u.value * u.rest * square))
    return np.where(g < 0, twice_d / (b + abs(g)), (b + g) / (2 * a))


class Plackett(Copula, Regressing):
    """Two beta marginals joined so that every cut into four quadrants has odds ratio `theta`.

    Where the marginal cdfs are u and v, the joint cdf C solves::

        theta = C (1 - u - v + C) / ((u - C) (v - C))

    It comes as near as is wanted to any correlation that the marginals allow.

    Parameters
    ----------
    marginals : pair
        The shapes ``[(a, b), (c, d)]``, or two of SciPy's betas.
    theta : float
        Positive; 1 is independence.

    References
    ----------
    .. [1] Plackett, R. L. (1965). A class of bivariate distributions. Journal of the American
       Statistical Association 60, 516-522.
    .. [2] Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
       Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013

    Examples
    --------
    >>> from mvbeta.families import Plackett
    >>> d = Plackett.from_correlation([(5, 1), (6, 1)], -0.5)
    >>> print(f"{d.corr()[0, 1]:.8f}")
    -0.50000000
    """

    _name = "theta"
    _compiled = _core.PLACKETT
    _closed = False
    theta: float

    def __init__(self, marginals: Iterable[Any], theta: float) -> None:
        self._join(marginals, theta)

    @classmethod
    def _at_strength(cls, betas: Betas, strength: float) -> float:
        # The strength is (sqrt(theta) - 1) / (sqrt(theta) + 1).
        return ((1 + strength) / (1 - strength)) ** 2 if strength < 1 else math.inf

    @classmethod
    def _link(cls) -> PlackettLink:
        return PlackettLink(cls)

    def _ranges(self, topic: Topic) -> list[Range]:
        ranges = super()._ranges(topic)
        if topic == "density":
            ranges.append(Range("theta", 1 / _STRONGEST, _STRONGEST, [self.theta]))
        return ranges

    def _log_factor(self, x: Share, y: Share) -> Array:
        u, v = self._uniforms(x, y)
        if self.theta >= 1:
            return _log_density(1 / self.theta, u, v)
        return _log_density(self.theta, u, v.flipped)

    @classmethod
    def _copula(cls, dependence: float, u: Share, v: Share) -> Array:
        theta = dependence
        total = u.value + v.value
        if theta >= 1:  # C = 2 u v / (S / theta + r)
            e = 1 / theta
            _, r = _d_and_r(e, u, v)
            return np.asarray(2 * u.value * (v.value / (e + (1 - e) * total + r)))

        # A reflection would cancel here. S = 1 - u - v + theta (u + v) has either sign, which
        # decides the form of C that does not.
        s = _difference(u.flipped, v) + theta * total
        product = theta * u.value * v.value
        root = np.hypot(s, 2 * np.sqrt((1 - theta) * product))
        out = np.where(s > 0, 2 * product / (s + root), (root - s) / (2 - 2 * theta))
        return np.asarray(out)

    @classmethod
    def _conditional_tails(cls, dependence: float, u: Share, v: Share) -> Share:
        if dependence >= 1:
            return _tails(1 / dependence, u, v)
        return _tails(dependence, u, v.flipped).flipped

    @classmethod
    def _conditional_quantile(cls, dependence: float, z: Array, w: Array) -> Share:
        # 1 - U and 1 - V have the same copula, which gives 1 - v its own digits.
        u, t = Share.from_score(z), Share.from_score(w)
        return Share(_quantile(dependence, u, t), _quantile(dependence, u.flipped, t.flipped))
