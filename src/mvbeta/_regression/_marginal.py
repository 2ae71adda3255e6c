"""Betas whose shapes change from row to row: their densities and scores, with derivatives.

The two predictors of a beta are the log odds of its mean m, and the log of t = a + b.
"""

import numpy as np
import scipy

from mvbeta._numerics import UNDERFLOWING, Derivatives, Share, central_differences
from mvbeta._regression._link import Coordinates, beta_shapes
from mvbeta._types import Array

_STEP = 1e-3  # of the differences, in units that change a score by about 1


def log_density(eta: Array, at: Coordinates) -> Array:
    """The log of x^(a - 1) (1 - x)^(b - 1) / B(a, b)."""
    a, b = beta_shapes(*eta)
    powers = (a - 1)[at.owner] * np.log(at.x.value) + (b - 1)[at.owner] * np.log(at.x.rest)
    return np.asarray(powers - scipy.special.betaln(a, b)[at.owner])


def log_density_derivatives(eta: Array, at: Coordinates) -> Derivatives:
    """With A = log x - psi(a) + psi(t), B = log(1 - x) - psi(b) + psi(t) and v = a b / t, they are

        gradient:  v (A - B),    a A + b B,
        Hessian:   v (1 - 2 m) (A - B) - v^2 (psi'(a) + psi'(b)),
                   v (A - B) - v (a psi'(a) - b psi'(b)),
                   a A + b B - a^2 psi'(a) - b^2 psi'(b) + t^2 psi'(t).

    The three lines of the Hessian are for the mean twice, for both predictors, and for t twice.
    """
    shapes = np.array(beta_shapes(*eta))
    sizes = np.vstack([shapes, shapes.sum(axis=0)])
    a, b, t = sizes[:, at.owner]
    psi_a, psi_b, psi_t = scipy.special.digamma(sizes)[:, at.owner]
    bend_a, bend_b, bend_t = scipy.special.polygamma(1, sizes)[:, at.owner]
    in_a, in_b = np.log(at.x.value) - psi_a + psi_t, np.log(at.x.rest) - psi_b + psi_t
    v = a * b / t
    in_mean, in_total = v * (in_a - in_b), a * in_a + b * in_b
    mean_twice = (b - a) / t * in_mean - v**2 * (bend_a + bend_b)
    both = in_mean - v * (a * bend_a - b * bend_b)
    total_twice = in_total - a**2 * bend_a - b**2 * bend_b + t**2 * bend_t
    hessian = np.array([[mean_twice, both], [both, total_twice]])
    return Derivatives(log_density(eta, at), np.array([in_mean, in_total]), hessian)


def normal_scores(a: Array, b: Array, x: Share) -> Array:
    """The standard normal quantile of each beta's cdf, from the tail that has the digits.

    Where a tail underflows, it is x^a (1 - x)^b F(a + b, 1; a + 1; x) / (a B(a, b)), with Gauss's
    hypergeometric function F (DLMF 8.17.8).
    """
    lower = x.value * b < x.rest * a  # below the mean
    a, b = np.where(lower, a, b), np.where(lower, b, a)
    near, far = np.where(lower, x.value, x.rest), np.where(lower, x.rest, x.value)
    tail = scipy.special.betainc(a, b, near)
    scores = scipy.special.ndtri(tail)
    if (deep := tail < UNDERFLOWING).any():
        a, b, near, far = a[deep], b[deep], near[deep], far[deep]
        log_front = a * np.log(near) + b * np.log(far) - np.log(a) - scipy.special.betaln(a, b)
        series = scipy.special.hyp2f1(a + b, 1, a + 1, near)
        scores[deep] = scipy.special.ndtri_exp(log_front + np.log(series))
    return np.asarray(np.where(lower, scores, -scores))


def scores(eta: Array, at: Coordinates) -> Array:
    """The normal scores of the coordinates."""
    a, b = beta_shapes(*eta)
    return normal_scores(a[at.owner], b[at.owner], at.x)


def score_derivatives(eta: Array, at: Coordinates) -> Derivatives:
    """By differences, since the incomplete beta function has no formula for those in its shapes."""
    a, b = beta_shapes(*eta)
    spread = 1 / np.sqrt(1 + a * b / (a + b))  # about that of the log odds, but at most 1
    unit = np.array([spread, np.ones_like(spread)])

    def at_offsets(offsets: Array) -> Array:
        return np.array([scores(eta + offset[:, None] * unit, at) for offset in offsets])

    value, gradient, hessian = central_differences(at_offsets, np.zeros(2), _STEP * np.eye(2))
    unit = unit[:, at.owner]
    return Derivatives(value, gradient / unit, hessian / (unit[:, None] * unit))
