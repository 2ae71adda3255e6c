"""The copulas in a regression.

With the marginal log densities g and normal scores z, a row's log density is

    g_x + g_y + L(z_x, z_y, t),

where t is the dependence. The predictors are the log odds of both means, the logs of both
concentrations, and t. Each moves one argument of L.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from mvbeta._numerics import Derivatives, Share
from mvbeta._regression import _marginal
from mvbeta._regression._link import DEPENDENCE, Link, Nodes, outer, slopes_of
from mvbeta._types import Array, Model

_OF_MARGINAL = [0, 2], [1, 3]  # the predictors of x, and of y
_ARGUMENT = [0, 1, 0, 1, 2]  # that of L, for each predictor


class _CopulaLink(Link):
    concentrations = 2

    def __init__(self, family: Callable[..., Model]) -> None:
        self._family = family

    @abstractmethod
    def _log_copula(self, arguments: Array) -> Array:
        """L, for the rows z_x, z_y and t."""

    @abstractmethod
    def _gradient(self, arguments: Array) -> Array:
        """That of L."""

    @abstractmethod
    def _parameter(self, t: float) -> float:
        """The family's own parameter of dependence."""

    @abstractmethod
    def _dependence_of(self, dist: Any) -> float:
        """The t of a distribution."""

    def log_density(self, eta: Array, nodes: Nodes) -> Array:
        logs, scores = np.zeros(len(nodes.owner)), []
        for own, at in zip(_OF_MARGINAL, nodes.coordinates, strict=True):
            logs += _marginal.log_density(eta[own], at)[at.where]
            scores.append(_marginal.scores(eta[own], at)[at.where])
        return logs + self._log_copula(np.array([*scores, eta[DEPENDENCE, nodes.owner]]))

    def derivatives(self, eta: Array, nodes: Nodes) -> Derivatives:
        """By the chain rule, with J for the slope of each predictor's argument of L."""
        places = list(zip(_OF_MARGINAL, nodes.coordinates, strict=True))
        z = [_marginal.score_derivatives(eta[own], at) for own, at in places]
        scores = [one.value[at.where] for one, (_, at) in zip(z, places, strict=True)]
        arguments = np.array([*scores, eta[DEPENDENCE, nodes.owner]])
        first, second = self._gradient(arguments), slopes_of(self._gradient, arguments)
        j = np.ones((len(eta), len(nodes.owner)))
        for one, (own, at) in zip(z, places, strict=True):
            j[own] = one.gradient[:, at.where]

        value = self._log_copula(arguments)
        gradient = first[_ARGUMENT] * j
        hessian = second[np.ix_(_ARGUMENT, _ARGUMENT)] * outer(j)
        for i, (own, at) in enumerate(places):
            g = _marginal.log_density_derivatives(eta[own], at)
            value += g.value[at.where]
            gradient[own] += g.gradient[:, at.where]
            bends = g.hessian[..., at.where] + first[i] * z[i].hessian[..., at.where]
            hessian[np.ix_(own, own)] += bends
        return nodes.by_row(Derivatives(value, gradient, hessian), eta.shape[1])

    def distribution(self, eta: Array) -> Model:
        return self._family(np.transpose(self.shapes(eta)), self._parameter(eta[DEPENDENCE]))

    def predictors(self, dist: Any) -> Array:
        a, b = np.transpose(dist.marginals)
        return np.array([*np.log(a / b), *np.log(a + b), self._dependence_of(dist)])


class GaussianLink(_CopulaLink):
    """With rho = tanh t, the score k given h is w = k cosh t - h sinh t, and

    L = (k^2 - w^2) / 2 + log cosh t.
    """

    dependence = "atanh rho"
    per_correlation = 1.0

    def _log_copula(self, arguments: Array) -> Array:
        h, k, t = arguments
        w = k * np.cosh(t) - h * np.sinh(t)
        return np.asarray((k**2 - w**2) / 2 + np.log(np.cosh(t)))

    def _gradient(self, arguments: Array) -> Array:
        h, k, t = arguments
        cosh, sinh = np.cosh(t), np.sinh(t)
        w = k * cosh - h * sinh
        return np.array([w * sinh, k - w * cosh, sinh / cosh - w * (k * sinh - h * cosh)])

    def _parameter(self, t: float) -> float:
        return math.tanh(t)

    def _dependence_of(self, dist: Any) -> float:
        return math.atanh(dist.rho)


class PlackettLink(_CopulaLink):
    """With theta = exp t, e = theta - 1 and d = u (1 - v) + v (1 - u),

        L = t + log N - 1.5 log Q,    N = 1 + e d,    Q = 1 + 2 e d + e^2 (u - v)^2.

    Nothing cancels for t > 0. A negative t is brought to that case by changing the signs of t and
    of one score.
    """

    dependence = "log theta"
    per_correlation = 3.3

    @staticmethod
    def _parts(arguments: Array) -> tuple[Share, Share, Array, Array, Array]:
        """u, v, e, d and u - v."""
        h, k, t = arguments
        u, v = Share.from_score(h), Share.from_score(np.where(t < 0, -k, k))
        return u, v, np.expm1(abs(t)), u.value * v.rest + v.value * u.rest, u.minus(v)

    def _log_copula(self, arguments: Array) -> Array:
        _, _, e, d, gap = self._parts(arguments)
        logs = np.log1p(e * d) - 1.5 * np.log1p(2 * e * d + (e * gap) ** 2)
        return np.asarray(abs(arguments[2]) + logs)

    def _gradient(self, arguments: Array) -> Array:
        u, v, e, d, gap = self._parts(arguments)
        n, q = 1 + e * d, 1 + 2 * e * d + (e * gap) ** 2
        in_d, in_gap = e * (1 / n - 3 / q), -3 * e**2 * gap / q
        in_u, in_v = in_d * (v.rest - v.value) + in_gap, in_d * (u.rest - u.value) - in_gap
        in_t = 1 + (1 + e) * (d / n - 3 * (d + e * gap**2) / q)
        at_h, at_k = np.exp(-(arguments[:2] ** 2) / 2) / math.sqrt(math.tau)  # normal densities
        sign = np.where(arguments[2] < 0, -1, 1)
        return np.array([at_h * in_u, sign * at_k * in_v, sign * in_t])

    def _parameter(self, t: float) -> float:
        return math.exp(t)

    def _dependence_of(self, dist: Any) -> float:
        return math.log(dist.theta)
