"""Maximum likelihood for the bivariate weights, from exact or from rounded data.

`Likelihood` does the search. This gives it the density, and the points from which to start, since
the likelihood can have several peaks. Weights are in the order (a11, a10, a01, a00).
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mvbeta import _core
from mvbeta._dirichlet import _density
from mvbeta._fitting._likelihood import Likelihood
from mvbeta._numerics import LARGEST, Optimum, Points
from mvbeta._types import Array

_AGREEING = [0, 3]  # the places of a11 and a00, whose cells vanish on x + y = 1
_DIFFERING = [1, 2]  # those of a10 and a01, whose cells vanish on x = y
CORRELATING = np.array([1.0, -1.0, -1.0, 1.0])  # raises the correlation and keeps the marginals

_NEARLY = 0.99  # of the largest possible variance or covariance, so that the first start is proper
_LEAST_PART = 20  # no weight starts below the total divided by this...
_FLOOR_RANGE = 0.005, 0.25  # ...but that floor is kept in this range
_LEAST_RATIO = 1e-6  # of a weight to the largest, in the optimum from which a search starts again
_RESTART_TOTAL = 100.0  # after a search that ran towards infinity, where the likelihood is flat
_OUTWEIGHED = 20  # rows, for each e-fold by which another is unusually close to a diagonal
_RIDGE_WEIGHT, _RIDGE_TOTAL = 0.15, 4.0  # a steep ridge, with room beside it
_INSIDE = 1 - 1e-4  # a box that only touches a diagonal, but for rounding, does not reach past it
_LARGEST_TRIED = 5 * LARGEST  # a weight beyond this gets a likelihood of 0


def _moment_start(mean: Array, cov: Array) -> Array:
    """The moment fit, moved off the boundary."""
    var_x, var_y = np.minimum(np.diag(cov), _NEARLY * mean * (1 - mean))
    largest_cov = _NEARLY * math.sqrt(var_x * var_y)
    cov_xy = min(max(cov[0, 1], -largest_cov), largest_cov)
    alpha, _, _ = _core.fit_moments(mean[0], mean[1], var_x, var_y, cov_xy)
    least = np.clip(sum(alpha) / _LEAST_PART, *_FLOOR_RANGE)
    start = np.maximum(alpha, least)
    return np.asarray(start * min(1, LARGEST / start.max()))


def _correlation_starts(optimum: Optimum, may_vanish: Sequence[int]) -> Iterator[Array]:
    """An optimum's marginals at the ends of their correlation's range, or in its middle.

    Each end has a weight of 0, and the likelihood can peak there as well as inside. The starts are
    those of the three places where the optimum is not, and that the data allow.
    """
    alpha = np.maximum(optimum.point, _LEAST_RATIO * optimum.point.max())
    if not optimum.converged:
        alpha *= min(1, _RESTART_TOTAL / alpha.sum())
    lowest = alpha - alpha[_AGREEING].min() * CORRELATING
    highest = alpha + alpha[_DIFFERING].min() * CORRELATING
    for end in lowest, highest:
        is_allowed = all(i in may_vanish for i in np.flatnonzero(end == 0))
        is_new = not np.array_equal(end > 0, optimum.point > 0)
        if is_allowed and is_new:
            yield end
    if not optimum.point.all():
        yield (lowest + highest) / 2


def _ridge_starts(data: Likelihood, alpha: Array) -> Iterator[Array]:
    """Weights with an infinite ridge on a diagonal, if the rows close to it may outweigh the rest.

    Of n evenly spread distances, the least is about their mean over n. A row that is e^c times
    closer than that gains up to c in log density from a ridge.
    """
    x, y = data.rows.T
    blur = data.width.max(axis=1) / 4  # the mean distance from the middle of a rounding interval
    for cells, distances in (_AGREEING, abs(x + y - 1)), (_DIFFERING, abs(x - y)):
        gaps = np.maximum(distances, blur)
        with np.errstate(divide="ignore"):
            closeness = np.maximum(np.log(gaps.mean() / (len(gaps) * gaps)), 0).sum()
        if len(gaps) < _OUTWEIGHED * (1 + closeness):
            start = alpha * min(1, _RIDGE_TOTAL / alpha.sum()) + _RIDGE_WEIGHT
            start[cells] = _RIDGE_WEIGHT
            yield start


def _possible_zeros(data: Likelihood) -> list[int]:
    """The weights that can be 0. That leaves one side of a diagonal, which every row must reach."""
    x0, y0 = (data.low + data.width * (1 - _INSIDE)).T
    x1, y1 = (data.low + data.width * _INSIDE).T
    reaches = (
        x0 + y0 < 1,  # a11 = 0 leaves X + Y <= 1
        x0 < y1,  # a10 = 0 leaves X <= Y
        x1 > y0,  # a01 = 0 leaves X >= Y
        x1 + y1 > 1,  # a00 = 0 leaves X + Y >= 1
    )
    return [i for i, rows in enumerate(reaches) if rows.all()]


def _at_points(alpha: Array, points: Points, *, moments: bool) -> Array:
    """The rows of `_density.at_points`, or -inf for weights that the search must not take."""
    has_density = np.count_nonzero(alpha) >= 3
    if not has_density or alpha.max() > _LARGEST_TRIED:
        return np.full((len(points.excess), _density.MOMENTS), -np.inf)
    return _density.at_points(_core.Model(*alpha), points, moments)


def _log_cell_moments(alpha: Array, points: Points) -> tuple[Array, Array, Array]:
    """At each point: the log density, and the means and covariances of the log cells given it."""
    rows = _at_points(alpha, points, moments=True)
    return rows[:, 0], rows[:, 1:5], rows[:, 5:].reshape(-1, 4, 4)


def fit(data: Likelihood) -> Optimum:
    """The weights of greatest likelihood."""
    may_vanish = _possible_zeros(data)

    def log_density(alpha: Array, points: Points) -> Array:
        if data.widths is None and alpha.all() and alpha.max() <= LARGEST:  # tiles may pay
            x, y = points.x.value, points.y.value
            return _density.density(_core.Model(*alpha), x, y, log=True, workers=1)
        return _at_points(alpha, points, moments=False)[:, 0]

    def restarts(first: Optimum) -> list[Array]:
        return [*_correlation_starts(first, may_vanish), *_ridge_starts(data, first.point)]

    start = _moment_start(data.mean, data.cov)
    return data.maximise(log_density, start, _log_cell_moments, may_vanish, restarts)
