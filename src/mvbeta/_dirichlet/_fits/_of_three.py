"""Maximum likelihood for the eight weights of three variables.

The contour integral gives exact slopes, also at a weight of 0, but values whose last digits jump as
its grid changes. So the search is in the weights themselves, bounded by 0, and allows for that
noise. A `table` holds the weights, indexed by their cells' bits.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._arguments import _moments, _samples
from mvbeta._dirichlet import _orthants, _trivariate
from mvbeta._dirichlet._fits import _by_moments
from mvbeta._errors import warn
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import (
    LARGEST,
    Optimum,
    Problem,
    Slopes,
    Step,
    Tolerance,
    climb,
    log_sums,
    newton_step,
)
from mvbeta._types import Array, Indices

_TOLERANCE = 1e-4  # for each density; it moves no estimate by 1e-3 standard errors
_MOST_NODES = 4e4  # of the contour integral for one density
# Estimated errors of densities, which are about ten times the true ones.
_ROUGH = 0.03  # a fit with a larger root mean square gets a warning
_USELESS = 0.5  # a density with a larger one is left out
# The columns of `by_contour`.
_LOG_DENSITY, _ERROR, _MEANS, _COVARIANCES = 0, 1, slice(2, 10), slice(10, None)

_MOST_GROWTH = 2.0  # of a weight in one step, as a multiple of itself plus the mean weight
_MOST_CHANGE = 0.5  # of the concentration in one step, as a share of it
_CANCELLED = 1e-12  # a weight that a step leaves with a smaller share of itself was meant to be 0
_SETTLED = 5e-7  # a step that promises less is the last: it is 1e-3 standard errors long
_NOISY_STEP = 3.0  # so is a step of fewer standard errors than this many times the noise
_ROUNDING = 1e-9  # of the log-likelihood

_ORDERS = (2, 3, 4, 6)  # of the rules for a box, which takes the first that agrees with the next
_AGREED = 2e-3  # between the logs of a box's probability by two rules


class _Nodes(NamedTuple):
    """Each row's likelihood is a weighted sum of the densities at the points that it owns."""

    points: Array
    log_weights: Array
    owners: Indices

    @classmethod
    def one_each(cls, points: Array) -> "_Nodes":
        """The nodes of rows that are exact."""
        return cls(points, np.zeros(len(points)), np.arange(len(points)))


class _Evaluation(NamedTuple):
    """The log-likelihood at one table, with its slopes in the weights."""

    value: float
    noise: float  # the root mean square of the rows' estimated errors
    gradient: Array
    hessian: Array


def _evaluate(table: Array, nodes: _Nodes, counts: Array) -> _Evaluation:
    """The log-likelihood of rows that occur `counts` times each.

    A density is (M - 1)(M - 2)(M - 3) times an integral of a product of factors to the powers
    -alpha, where M = sum(alpha) (docs/method.md, "Three and more variables"). The log of that
    integral has the gradient m and the Hessian C, which are the mean and the covariance of minus
    the factors' logs. If node k has the share r_k of a row's likelihood, the row's log has

        g = sum_k r_k m_k + sum_j 1 / (M - j),
        H = sum_k r_k (C_k + d_k d_k') - sum_j 1 / (M - j)^2,

    where d_k = m_k - sum_l r_l m_l, and j = 1, 2, 3.
    """
    found = _trivariate.by_contour(table, nodes.points, _TOLERANCE, _MOST_NODES, moments=True)
    used = found[:, _ERROR] < _USELESS
    found, owners = found[used], nodes.owners[used]
    if len(np.unique(owners)) < len(counts):  # a row has no density left
        return _Evaluation(-math.inf, noise=0, gradient=np.zeros(8), hessian=np.zeros((8, 8)))

    log_terms = found[:, _LOG_DENSITY] + nodes.log_weights[used]
    log_rows = log_sums(log_terms, owners, len(counts))
    r = np.exp(log_terms - log_rows[owners])
    m = found[:, _MEANS]
    row_means = np.transpose([np.bincount(owners, r * column) for column in m.T])
    d = m - row_means[owners]

    weights, n = r * counts[owners], counts.sum()
    inverses = 1 / (table.sum() - np.arange(1, 4))
    covariances = (weights @ found[:, _COVARIANCES]).reshape(8, 8)
    return _Evaluation(
        value=float(counts @ log_rows),
        noise=math.sqrt(weights @ found[:, _ERROR] ** 2 / n),
        gradient=weights @ m + n * inverses.sum(),
        hessian=covariances + (d.T * weights) @ d - n * (inverses**2).sum(),
    )


class _InWeights(Problem):
    """The problem in the weights themselves, which stop at 0.

    Logs would bend the one direction in which no mean or covariance changes.
    """

    lengths = tuple(0.5**halvings for halvings in range(8))

    def __init__(self, nodes: _Nodes, counts: Array) -> None:
        self._nodes = nodes
        self._counts = counts
        self._known: dict[bytes, _Evaluation] = {}

    def at(self, table: Array) -> _Evaluation:
        """The value and the slopes, which come from one integral and are found only once."""
        key = table.tobytes()
        if key not in self._known:
            self._known[key] = _evaluate(table, self._nodes, self._counts)
        return self._known[key]

    def value(self, point: Array) -> float:
        return self.at(point).value

    def slopes(self, point: Array) -> Slopes:
        found = self.at(point)
        return found.value, found.gradient, found.hessian

    def step(self, point: Array, gradient: Array, hessian: Array) -> Step:
        """A step that ends where it would take a weight below 0, with the gain of the whole one."""
        # A weight of 0 is held there, unless both its slope and Newton's step would raise it.
        free = (point > 0) | (gradient > 0)
        while True:
            move = newton_step(gradient, hessian, np.flatnonzero(free))
            held = (point == 0) & (move < 0)
            if not held.any():
                break
            free &= ~held
        room = np.where(move < 0, point, _MOST_GROWTH * (point + point.mean()))
        length = min(1, np.nanmin(room / abs(move)), _MOST_CHANGE * point.sum() / abs(move.sum()))
        return Step(length * move, gain=float(move @ gradient) / 2)

    def tolerance(self, point: Array) -> Tolerance:
        """A step of z standard errors gains z^2 / 2, and the rows' errors add up in squares."""
        noise = self.at(point).noise
        settled = max(_SETTLED, (_NOISY_STEP * noise) ** 2 / 2)
        fall = noise * math.sqrt(self._counts @ self._counts) + _ROUNDING
        return Tolerance(settled, stalled=settled, fall=fall, last_fall=fall)

    def moved(self, point: Array, move: Array) -> Array:
        end = point + move
        end[end < _CANCELLED * point] = 0
        return end


class _BoxRules(NamedTuple):
    """A rule for each box, chosen at one table."""

    nodes: _Nodes
    logs: Array  # of each box's probability, by the next finer rule
    agreed: bool  # whether the two rules agreed for every box


def _box_rules(table: Array, sides: Array) -> _BoxRules:
    """Raise the order of each box's rule, until the next order gives the same probability."""

    def by_rule(boxes: Indices, order: int) -> tuple[Array, Array, Array]:
        """The points and the log weights, by box and node, and the logs of their sums."""
        points, log_weights = _orthants.box_rule(table, sides[boxes], order)
        found = _trivariate.by_contour(table, points.reshape(-1, 3), _TOLERANCE, _MOST_NODES)
        log_densities = np.nan_to_num(found[:, _LOG_DENSITY], nan=-np.inf)
        log_terms = log_densities.reshape(log_weights.shape) + log_weights
        return points, log_weights, scipy.special.logsumexp(log_terms, axis=1)

    left = np.arange(len(sides))
    points, log_weights, logs = by_rule(left, _ORDERS[0])
    chosen = []
    for order in _ORDERS[1:]:
        finer_points, finer_log_weights, finer_logs = by_rule(left, order)
        agreed = abs(finer_logs - logs[left]) < _AGREED
        logs[left] = finer_logs
        done = agreed | (order == _ORDERS[-1])
        owners = left[done].repeat(log_weights.shape[1])
        chosen.append(_Nodes(points[done].reshape(-1, 3), log_weights[done].ravel(), owners))
        left = left[~agreed]
        points, log_weights = finer_points[~agreed], finer_log_weights[~agreed]
    nodes = _Nodes(*map(np.concatenate, zip(*chosen, strict=True)))
    return _BoxRules(nodes, logs, agreed=not len(left))


def _covariance(table: Array, gradient: Array, hessian: Array) -> Array:
    """The covariance of the positive weights, with the doubt that those at 0 add.

    A high concentration leaves one direction almost flat, so the maximum is often at an end of it.
    Holding that end fixed would make the other weights look far surer than they are.

    If a weight i rose from 0 to t, the best of the positive weights f would move by t d, and the
    log-likelihood would fall by |g_i| t + c t^2 / 2, where

        d = (-H_ff)^-1 H_fi,    c = -H_ii - H_if d.

    So t is plausible up to about the least of 1 / |g_i|, 1 / sqrt(c), and the t that takes another
    weight to 0. The inverses of these three add up to 1 / t, and t^2 d d' joins the covariance.
    """
    free = table > 0
    inverse = np.linalg.inv(-hessian[np.ix_(free, free)])
    cov = inverse.copy()
    for i in np.flatnonzero(~free):
        d = inverse @ hessian[free, i]
        c = max(-hessian[i, i] - hessian[i, free] @ d, 0)
        fastest_fall = max((-d / table[free]).max(), 0)
        t = 1 / (abs(gradient[i]) + math.sqrt(c) + fastest_fall)
        cov += np.outer(d, d) * t**2
    return np.asarray(cov, dtype=float)


def _start(rows: Array, counts: Array) -> Array:
    """The moment fit, moved well inside the range of the search."""
    mean, cov = _samples.sample_moments(rows, counts)
    bits, weights = _by_moments.solve(mean, _moments.as_covariances(cov, mean, None))[:2]
    table = _trivariate.table_of(bits, weights)
    least = min(0.25, table.sum() / 40)  # at most a fifth of the mean weight
    shrinkage = min(1, LARGEST / 10 / table.max())
    return np.maximum(table * shrinkage, least)


def fit(given: Rows) -> Optimum:
    """The weights of greatest likelihood. Rounded rows are fitted at their boxes' centres first."""
    given.require_untied()
    distinct = given.distinct()
    rows, widths, counts, *_ = distinct
    sides = distinct.sides
    problem = _InWeights(_Nodes.one_each(sides.mean(axis=2)), counts)
    peak = climb(problem, _start(given.centres, given.counts))
    if widths is not None and math.isfinite(peak.value):
        problem = _InWeights(_box_rules(peak.point, sides).nodes, counts)
        peak = climb(problem, peak.point)
    table = peak.point
    value, noise, gradient, hessian = problem.at(table)
    if not math.isfinite(value):
        raise ValueError(
            f"the likelihood of three columns cannot be found at a concentration as low as "
            f"{table.sum():.3g}, or so near a face of the cube; use method='mm', or "
            "mvbeta.families.GaussianCopula"
        )

    if widths is None:
        logs, status = _trivariate.logpdf(table, rows, workers=1)
        assured = not status
    else:
        _, logs, assured = _box_rules(table, sides)
    if not assured or noise > _ROUGH:
        warn("accuracy is not assured: with such small weights, the likelihood has few digits")

    positive = np.ix_(table > 0, table > 0)
    converged = peak.converged and bool(np.linalg.eigvalsh(-hessian[positive])[0] > 0)
    cov = np.full((8, 8), np.nan)
    if converged:
        cov[positive] = _covariance(table, gradient, hessian)
    edge_slope = np.where(table > 0, np.nan, np.minimum(gradient, -0.0))
    return Optimum(table, float(counts @ logs), cov, edge_slope, converged)
