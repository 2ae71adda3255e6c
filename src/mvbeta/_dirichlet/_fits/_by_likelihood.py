"""Maximum likelihood for the bivariate weights, from exact or from rounded data."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mvbeta import _core
from mvbeta._dirichlet import _density
from mvbeta._fitting._likelihood import Likelihood
from mvbeta._numerics import LARGEST, Optimum, Points
from mvbeta._types import Array

_INSIDE = 1 - 1e-4  # a box that only touches a diagonal, but for rounding, does not reach past it
_TWIST = np.array([1.0, -1.0, -1.0, 1.0])  # changes the correlation and keeps the marginals
_RESTART_TOTAL = 100.0  # after a climb towards infinity, where the likelihood is flat
_OUTWEIGHED = 20  # rows, for each e-fold by which another is unusually close to a diagonal
_RIDGE_WEIGHT, _RIDGE_TOTAL = 0.15, 4.0  # a steep ridge, with room beside it


def starting_weights(mean: Array, cov: Array) -> Array:
    """The moment fit, moved off the boundary."""
    (x, y), (var_x, var_y) = mean, np.minimum(np.diag(cov), 0.99 * mean * (1 - mean))
    limit = 0.99 * math.sqrt(var_x * var_y)
    alpha = _core.fit_moments(x, y, var_x, var_y, min(max(cov[0, 1], -limit), limit))[0]
    return np.maximum(alpha, min(0.25, max(sum(alpha), 0.1) / 20))


def other_starts(optimum: Optimum, may_vanish: Sequence[int] = range(4)) -> list[Array]:
    """The same marginals at both ends of their correlation's range, and in its middle.

    Each end has a weight of 0, and the likelihood can peak there as well as inside.
    """
    alpha = np.maximum(optimum.point, 1e-6 * optimum.point.max())
    alpha *= min(1, _RESTART_TOTAL / alpha.sum()) if not optimum.converged else 1
    lowest, highest = alpha - alpha[[0, 3]].min() * _TWIST, alpha + alpha[1:3].min() * _TWIST
    starts = [lowest, highest] + [(lowest + highest) / 2] * (not optimum.point.all())
    return [
        start
        for start in starts
        if all(i in may_vanish for i in np.flatnonzero(start == 0))
        and (start.all() or not np.array_equal(start > 0, optimum.point > 0))
    ]


def _ridge_starts(data: Likelihood, alpha: Array) -> Iterator[Array]:
    """A few rows close to a diagonal can outweigh the rest, if the density is infinite there."""
    (x, y), blur = data.rows.T, data.width.max(axis=1) / 4
    for cells, distances in (([0, 3], abs(x + y - 1)), ([1, 2], abs(x - y))):
        gaps = np.maximum(distances, blur)
        with np.errstate(divide="ignore"):
            closeness = np.maximum(np.log(gaps.mean() / (len(gaps) * gaps)), 0).sum()
        if len(gaps) < _OUTWEIGHED * (1 + closeness):
            start = alpha * min(1, _RIDGE_TOTAL / alpha.sum()) + _RIDGE_WEIGHT
            start[cells] = _RIDGE_WEIGHT
            yield start


def _possible_zeros(data: Likelihood) -> list[int]:
    """A weight can be 0 only if every row or box reaches its side of a diagonal."""
    (x0, y0), (x1, y1) = ((data.low + data.width * share).T for share in (1 - _INSIDE, _INSIDE))
    sides = (x0 + y0 < 1, x0 < y1, x1 > y0, x1 + y1 > 1)
    return [i for i, side in enumerate(sides) if side.all()]


def _at(alpha: Array, points: Points, moments: bool) -> Array:
    if np.count_nonzero(alpha) < 3 or alpha.max() > 5 * LARGEST:
        return np.full((len(points.excess), _density.MOMENTS), -np.inf)
    return _density.at_points(_core.Model(*alpha), points, moments)


def _moments(alpha: Array, points: Points) -> tuple[Array, Array, Array]:
    rows = _at(alpha, points, True)
    return rows[:, 0], rows[:, 1:5], rows[:, 5:].reshape(-1, 4, 4)


def fit(data: Likelihood) -> Optimum:
    """The weights of greatest likelihood."""
    may_vanish = _possible_zeros(data)

    def log_density(alpha: Array, points: Points) -> Array:
        if data.widths is None and alpha.all() and alpha.max() <= LARGEST:  # tiles may pay
            return _density.density(_core.Model(*alpha), points.x.value, points.y.value, True, 1)
        return _at(alpha, points, False)[:, 0]

    def restarts(first: Optimum) -> list[Array]:
        return [*other_starts(first, may_vanish), *_ridge_starts(data, first.point)]

    start = starting_weights(data.mean, data.cov)
    start *= min(1, LARGEST / start.max())
    return data.maximise(log_density, start, _moments, may_vanish, restarts)
