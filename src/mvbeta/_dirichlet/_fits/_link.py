"""`BivariateBeta` in a regression.

The predictors are the log odds of both means, log M, and the log of the table's odds ratio
a11 a00 / (a10 a01). Unlike a correlation, any odds ratio is possible with any two means.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from mvbeta._dirichlet import _density
from mvbeta._dirichlet._fits._by_likelihood import CORRELATING
from mvbeta._numerics import Derivatives, Share
from mvbeta._regression._link import Link, Nodes, outer, slopes_of
from mvbeta._types import Array, Model


def _corner(u: Share, v: Share, odds_ratio: Array) -> Array:
    """The share of the cell in the row u and the column v of a table.

    It is the root (S - R) / (2 (theta - 1)) = 2 theta u v / (S + R) of Plackett's equation, with
    S = 1 - u - v + theta (u + v). Of the two forms of R^2, each cancels on one side of theta = 1.
    """
    theta, e, product = odds_ratio, odds_ratio - 1, u.value * v.value
    s = u.flipped.minus(v) + theta * (u.value + v.value)
    if_large = 1 + 2 * e * (u.value * v.rest + v.value * u.rest) + (e * u.minus(v)) ** 2
    root = np.sqrt(np.where(e > 0, if_large, s**2 - 4 * theta * e * product))
    return np.where(s > 0, 2 * theta * product / (s + root), (s - root) / (2 * e))


def _table(eta: Array) -> Array:
    """The shares of the cells 11, 10, 01 and 00. Each is a corner, and so has its own digits."""
    x, y, theta = Share.from_logit(eta[0]), Share.from_logit(eta[1]), np.exp(eta[3])
    with np.errstate(divide="ignore", invalid="ignore"):  # in the form that is not taken
        return np.array(
            [
                _corner(x, y, theta),
                _corner(x, y.flipped, 1 / theta),
                _corner(x.flipped, y, 1 / theta),
                _corner(x.flipped, y.flipped, theta),
            ]
        )


def _jacobian(eta: Array) -> Array:
    """The derivatives of the log weights, by predictor and then by cell.

    Let r be the reciprocals of the shares, and W their sum. At fixed means the log odds ratio moves
    the shares by (1, -1, -1, 1) / W. The mean of X must move them without changing the odds ratio,
    which takes (r10 + r00, r11 + r01, -(r10 + r00), -(r11 + r01)) / W; and likewise for Y.
    """
    r = 1 / _table(eta)
    r11, r10, r01, r00 = r / r.sum(axis=0)
    x, y = Share.from_logit(eta[0]), Share.from_logit(eta[1])
    in_x = x.value * x.rest * np.array([r10 + r00, r11 + r01, -(r10 + r00), -(r11 + r01)])
    in_y = y.value * y.rest * np.array([r01 + r00, -(r01 + r00), r11 + r10, -(r11 + r10)])
    in_odds_ratio = CORRELATING[:, None] / r.sum(axis=0)
    return np.array([r * in_x, r * in_y, np.ones_like(r), r * in_odds_ratio])


def _weights(eta: Array) -> Array:
    return np.asarray(np.exp(eta[2]) * _table(eta))


class TableLink(Link):
    """The derivatives in the log weights are those of docs/method.md, under "Likelihood"."""

    concentrations = 1
    dependence = "log odds ratio"
    per_correlation = 4.0
    closed = True

    def __init__(self, family: Callable[..., Model]) -> None:
        self._family = family

    def log_density(self, eta: Array, nodes: Nodes) -> Array:
        return _density.at_points(_weights(eta).T[nodes.owner], nodes.points)[:, 0]

    def derivatives(self, eta: Array, nodes: Nodes) -> Derivatives:
        alpha = _weights(eta)
        rows = _density.at_points(alpha.T[nodes.owner], nodes.points, moments=True).T
        # In the log weights. Small ones are scaled first, since their cells' logs are huge.
        own, total = alpha[:, nodes.owner], alpha.sum(axis=0)
        prior_mean = scipy.special.digamma(alpha) - scipy.special.digamma(total)
        at_nodes = Derivatives(
            rows[0],
            own * (rows[1:5] - prior_mean[:, nodes.owner]),
            outer(own) * rows[5:].reshape(4, 4, -1),
        )
        value, gradient, hessian = nodes.by_row(at_nodes, eta.shape[1])
        hessian += outer(alpha) * scipy.special.polygamma(1, total)
        hessian[range(4), range(4)] += gradient - alpha**2 * scipy.special.polygamma(1, alpha)

        j = _jacobian(eta)
        bent = np.einsum("kicn,cn->kin", slopes_of(_jacobian, eta), gradient)
        hessian = np.einsum("icn,ckn->ikn", j, np.einsum("cdn,kdn->ckn", hessian, j)) + bent
        return Derivatives(value, np.einsum("icn,cn->in", j, gradient), hessian)

    def distribution(self, eta: Array) -> Model:
        return self._family(_weights(eta[:, None])[:, 0])

    def predictors(self, dist: Any) -> Array:
        a11, a10, a01, a00 = alpha = dist.alpha
        with np.errstate(divide="ignore"):
            dependence = CORRELATING @ np.log(alpha)
        odds = (a11 + a10) / (a01 + a00), (a11 + a01) / (a10 + a00)
        return np.array([*np.log(odds), np.log(alpha.sum()), dependence])
