"""Newton's method for likelihoods, in the logs of positive parameters, some of which may be 0."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvbeta._types import Array

# The value, and its gradient and Hessian in the logs of the parameters.
Slopes = tuple[float, Array, Array]

_MAX_STEPS = 100
_LONGEST_STEP = 2.0
_SETTLED = 1e-8  # the gain that a step promises; the last step is still taken
_NOISE = 1e-5  # a smaller gain may not be seen in a likelihood that comes from quadrature
_DRIFT = -0.6  # a log that is heading for minus infinity falls by about 1 a step
_PROBE = 1e-4  # how far off the boundary to look, relative to the other parameters
_DIFFERENCE = 1e-3
_CLEARLY_CURVED = 0.1  # far above what rounding puts into second differences
LARGEST = 1e8  # beyond this the likelihood is taken to grow for ever


class Optimum(NamedTuple):
    """`cov` is NaN, and `edge_slope` not, for the parameters that are 0."""

    point: Array
    value: float
    cov: Array
    edge_slope: Array
    converged: bool


def _remembering(value: Callable[[Array], float]) -> Callable[[Array], float]:
    cached = cache(lambda *numbers: value(np.array(numbers)))
    return lambda point: cached(*point.tolist())


def by_differences(value: Callable[[Array], float]) -> Callable[[Array], Slopes]:
    """Slopes by central differences, from n**2 + n + 1 values."""

    def slopes(point: Array) -> Slopes:
        n, centre, free = len(point), value(point), np.flatnonzero(point)
        gradient, hessian, steps = np.zeros(n), np.zeros((n, n)), _DIFFERENCE * np.eye(n)
        if not np.isfinite(centre):
            return centre, gradient, hessian
        up = {i: value(point * np.exp(steps[i])) for i in free}
        down = {i: value(point * np.exp(-steps[i])) for i in free}
        for i in free:
            gradient[i] = (up[i] - down[i]) / (2 * _DIFFERENCE)
            hessian[i, i] = up[i] - 2 * centre + down[i]
            for j in free[free < i]:
                # Both ways, since one way alone is too coarse when parameters are correlated.
                both = sum(value(point * np.exp(sign * (steps[i] + steps[j]))) for sign in (1, -1))
                hessian[i, j] = hessian[j, i] = (
                    both - 2 * centre - hessian[i, i] - hessian[j, j]
                ) / 2
        return centre, gradient, hessian / _DIFFERENCE**2

    return slopes


def dirichlet_slopes(alpha: Array, n: float, mean: Array, cov: Array) -> tuple[Array, Array]:
    """The gradient and Hessian for n observations of functions of Dirichlet vectors.

    `mean` and `cov` are the conditional moments of the log cells, summed over the observations.
    """
    from scipy.special import digamma, polygamma

    total, positive = alpha.sum(), np.where(alpha > 0, alpha, 1)
    gradient = alpha * (mean - n * (digamma(positive) - digamma(total)))
    prior = polygamma(1, total) - np.diag(polygamma(1, positive))
    return gradient, (cov + n * prior) * np.outer(alpha, alpha) + np.diag(gradient)


def _newton_step(gradient: Array, hessian: Array, free: NDArray[np.intp]) -> Array:
    block = hessian[np.ix_(free, free)]
    scale = 1 / np.sqrt(np.maximum(abs(np.diag(block)), 1e-300))
    curvature, axes = np.linalg.eigh(-block * np.outer(scale, scale))
    step = np.zeros_like(gradient)
    pull = axes.T @ (scale * gradient[free])
    step[free] = scale * (axes @ (pull / np.maximum(abs(curvature), 1e-10)))
    return step


def _climb(
    value: Callable[[Array], float],
    slopes: Callable[[Array], Slopes],
    point: Array,
    may_vanish: Sequence[int],
) -> tuple[Array, Array, bool]:
    """The best point found, the Hessian there, and whether the gradient vanished."""
    for _ in range(_MAX_STEPS):
        height, gradient, hessian = slopes(point)
        if not (np.isfinite(height) and np.isfinite(hessian).all()) or point.max() > LARGEST:
            return point, hessian, False
        step = _newton_step(gradient, hessian, np.flatnonzero(point))
        gain, drifting = step @ gradient, [i for i in may_vanish if step[i] < _DRIFT]
        step *= min(1, _LONGEST_STEP / max(abs(step).max(), 1e-300))
        if gain < _SETTLED and not drifting:
            return point * np.exp(step), hessian, True
        for length in 0.5 ** np.arange(12):
            trial = point * np.exp(length * step)
            if (reached := value(trial)) > height:
                break
        else:
            trial, reached = point, height
        for i in drifting:
            on_edge = np.where(np.arange(len(point)) == i, 0, trial)
            if (there := value(on_edge)) >= reached:
                trial, reached = on_edge, there
        if trial is point:
            return point, hessian, bool(gain < _NOISE)
        point = trial
    return point, hessian, False


def _is_peak(
    value: Callable[[Array], float], point: Array, hessian: Array, may_vanish: Sequence[int]
) -> bool:
    """A likelihood that levels off towards infinity has no gradient there either.

    One that levels off towards 0 is harmless where 0 is allowed.
    """
    tested = [
        i for i, size in enumerate(point) if i not in may_vanish or size >= min(1, point.max())
    ]
    flattest = np.zeros(len(point))
    curvature, axes = np.linalg.eigh(-hessian[np.ix_(tested, tested)])
    flattest[tested] = axes[:, 0]
    if curvature[0] > _CLEARLY_CURVED:
        return True
    return all(value(point * np.exp(sign * flattest)) < value(point) - _NOISE for sign in (1, -1))


def maximise(
    value: Callable[[Array], float],
    start: Array,
    slopes: Callable[[Array], Slopes] | None = None,
    may_vanish: Sequence[int] = (),
) -> Optimum:
    """Maximise `value`, which gives minus infinity or NaN where it has no meaning."""
    value = _remembering(value)
    slopes, allowed, point = slopes or by_differences(value), list(may_vanish), start
    while True:
        point, hessian, converged = _climb(value, slopes, point, allowed)
        height, edge_slope = value(point), np.full(len(point), np.nan)
        probe = _PROBE * min(1, point[point > 0].min())
        for i in np.flatnonzero(point == 0):
            edge_slope[i] = (value(point + probe * np.eye(len(point))[i]) - height) / probe
        rising = np.flatnonzero(edge_slope > 0)
        if not len(rising):
            break
        point = point + 100 * probe * np.eye(len(point))[rising[0]]
        allowed.remove(rising[0])

    free = np.ix_(*[np.flatnonzero(point)] * 2)
    cov = np.full_like(hessian, np.nan)
    if np.isfinite(hessian).all() and np.linalg.eigvalsh(-hessian[free])[0] > 0:
        cov[free] = np.linalg.inv(-hessian[free]) * np.outer(point, point)[free]
    converged = converged and _is_peak(value, point, hessian, may_vanish)
    return Optimum(point, height, cov, edge_slope, converged)
