"""Maximum likelihood for the bivariate weights, from exact or from rounded data."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from mvbeta import _core
from mvbeta._arguments import _samples
from mvbeta._dirichlet import _probability
from mvbeta._dirichlet._density import density
from mvbeta._numerics import LARGEST, Optimum, Slopes, dirichlet_slopes, maximise, run_pieces
from mvbeta._types import Array

_PIECE = 4096
_COLUMNS = 21  # of the compiled rows: the log density, four means, sixteen covariances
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


def _ridge_starts(x: Array, y: Array, alpha: Array) -> Iterator[Array]:
    """A few rows close to a diagonal can outweigh the rest, if the density is infinite there."""
    for cells, gaps in (([0, 3], abs(x + y - 1)), ([1, 2], abs(x - y))):
        with np.errstate(divide="ignore"):
            closeness = np.maximum(np.log(gaps.mean() / (len(gaps) * gaps)), 0).sum()
        if len(gaps) < _OUTWEIGHED * (1 + closeness):
            start = alpha * min(1, _RIDGE_TOTAL / alpha.sum()) + _RIDGE_WEIGHT
            start[cells] = _RIDGE_WEIGHT
            yield start


def _possible_zeros(limits: Array) -> list[int]:
    """A weight can be 0 only if every box (x0, x1, y0, y1) reaches its side of a diagonal."""
    x0, x1, y0, y1 = limits.T
    sides = (x0 + y0 < 1, x0 < y1, x1 > y0, x1 + y1 > 1)
    return [i for i, side in enumerate(sides) if side.all()]


def _exact_slopes(sample: Array, counts: Array) -> Callable[[Array], Slopes]:
    x, y = np.ascontiguousarray(sample.T)

    def slopes(alpha: Array) -> Slopes:
        model, sums = _core.Model(*alpha), np.zeros(_COLUMNS)

        def task(first: int, last: int) -> int:
            rows = np.empty((last - first, _COLUMNS))
            status = model.log_cell_moments(x[first:last], y[first:last], rows)
            sums[:] += np.einsum("n,nj->j", counts[first:last], rows)
            return status

        run_pieces(task, len(x), _PIECE, 1)
        cov = sums[5:].reshape(4, 4)
        return sums[0], *dirichlet_slopes(alpha, counts.sum(), sums[1:5], cov)

    return slopes


def fit_exact(sample: Array, counts: Array) -> Optimum:
    """The optimum for rows with positive counts."""
    x, y = sample.T
    may_vanish = _possible_zeros(sample.repeat(2, axis=1))

    def value(alpha: Array) -> float:
        if np.count_nonzero(alpha) < 3 or alpha.max() > 5 * LARGEST:
            return -math.inf
        return float((counts * density(_core.Model(*alpha), x, y, True, 1)).sum())

    start = starting_weights(*_samples.sample_moments(sample, counts))
    start *= min(1, LARGEST / start.max())

    def restarts(first: Optimum) -> list[Array]:
        return [*other_starts(first, may_vanish), *_ridge_starts(x, y, first.point)]

    return maximise(value, start, _exact_slopes(sample, counts), may_vanish, restarts)


def fit_rounded(limits: Array, repeats: Array) -> Optimum:
    """The same for the probabilities of boxes (x0, x1, y0, y1)."""

    def masses(alpha: Array) -> tuple[Array, int]:
        return _probability.boxes(_core.Model(*alpha), limits, bool(np.count_nonzero(alpha) > 2), 1)

    def value(alpha: Array) -> float:
        with np.errstate(divide="ignore"):
            return float(repeats @ np.log(masses(alpha)[0]))

    # Spreading each row over its box gives an exact fit that is quick, and close to the answer.
    copies = max(1, 20000 // len(limits))
    low, high = np.tile(limits[:, 0::2], (copies, 1)), np.tile(limits[:, 1::2], (copies, 1))
    spread = np.random.default_rng(0).uniform(low, high)
    rough = fit_exact(spread, np.tile(repeats, copies) / copies).point
    start = np.clip(rough, 0.01 * min(1, rough.sum()), LARGEST)
    may_vanish = _possible_zeros(limits)
    restarts = partial(other_starts, may_vanish=may_vanish)
    optimum = maximise(value, start, None, may_vanish, restarts)
    _core.report(masses(optimum.point)[1], _core.CDF_RANGE)
    return optimum
