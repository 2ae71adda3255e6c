"""The betas that have a given mean, mode, standard deviation or quantiles.

A mean, a mode or a quantile leaves a curve of betas, with one for each *size*. That is a + b, or
for a mode a + b - 2. A second condition is then an equation in the log of the size.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._numerics._marginal._beta import Beta
from mvbeta._numerics._marginal._quantiles import Quantiles
from mvbeta._numerics._points import Share
from mvbeta._types import Array

MEAN, MODE, STD = "mean", "mode", "std"

_LOG_SIZES = np.linspace(math.log(1e-6), math.log(1e24), 70)  # an e-fold apart
_FURTHEST_ODDS = 700.0  # the log of a / b, short of overflow
_TO_THE_LAST_DIGIT = {"xtol": 1e-15, "rtol": 1e-15}
_NO_SIGN = 1e-13  # a smaller imbalance may be rounding
_LOG_SHAPES = math.log(1e-6), math.log(1e24)  # the range of the least squares


class Condition(NamedTuple):
    """That a feature has a value between 0 and 1, whose complement is `rest`."""

    kind: str | float  # MEAN, MODE, STD, or the probability of a quantile
    value: float
    rest: float


def _mode(beta: Beta) -> float:
    """Where the density is greatest, which is at an end unless both shapes are above 1."""
    if min(beta) > 1:
        return (beta.a - 1) / (beta.a + beta.b - 2)
    return float(beta.a > beta.b)


def miss(beta: Beta, condition: Condition) -> float:
    """The beta's own value of a feature, less that of the condition."""
    if isinstance(condition.kind, str):
        return {MEAN: beta.mean, MODE: _mode(beta), STD: beta.std}[condition.kind] - condition.value
    return float(beta.ppf(Share.of(np.array(condition.kind)))) - condition.value


def in_deviations(beta: Beta, condition: Condition) -> float:
    """The size of that miss. A quantile's is in normal scores, which allow for a skewed beta."""
    if isinstance(condition.kind, str):
        return abs(miss(beta, condition)) / beta.std
    score = beta.normal_score(Share(np.array([condition.value]), np.array([condition.rest])))
    return float(abs(score[0] - scipy.special.ndtri(condition.kind)))


def _imbalance(beta: Beta, condition: Condition) -> float:
    """0 if a quantile or a std is met. It is relative, and needs no search for the quantile."""
    if isinstance(condition.kind, str):
        return math.log(beta.std / condition.value)
    below, above = beta.cdf(Share(np.array(condition.value), np.array(condition.rest)))
    if condition.kind <= 0.5:
        return float(below) / condition.kind - 1
    return 1 - float(above) / (1 - condition.kind)


def _on_curve(condition: Condition, log_size: float) -> Beta:
    """The beta of this size that has a mean, a mode or a quantile."""
    size = math.exp(log_size)
    if condition.kind == MEAN:
        return Beta(size * condition.value, size * condition.rest)
    if condition.kind == MODE:
        return Beta(1 + size * condition.value, 1 + size * condition.rest)

    def at(log_odds: float) -> Beta:
        return Beta(*(size * scipy.special.expit([log_odds, -log_odds])).tolist())

    # At a fixed size, the cdf at any point falls from 1 to 0 as the odds of the mean rise.
    return at(_root(lambda z: _imbalance(at(z), condition), -_FURTHEST_ODDS, _FURTHEST_ODDS))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(scipy.optimize.brentq(function, low, high, maxiter=500, **_TO_THE_LAST_DIGIT))


def _all_roots(function: Callable[[float], float], grid: Array) -> list[float]:
    """Those between grid points of unlike sign, and pairs of them in a dip between such points."""
    points = [(x, y) for x in grid.tolist() if abs(y := function(x)) > _NO_SIGN]
    for (low, left), (_, middle), (high, right) in zip(
        points.copy(), points[1:], points[2:], strict=False
    ):
        sign = math.copysign(1, middle)
        if sign * middle < min(sign * left, sign * right) - _NO_SIGN:
            dip = scipy.optimize.minimize_scalar(
                lambda x, sign=sign: sign * function(x), bounds=(low, high)
            )
            points.append((dip.x, sign * dip.fun))
    neighbours = itertools.pairwise(sorted(points))
    return [_root(function, low, high) for (low, y), (high, z) in neighbours if y * z < 0]


def through(first: Condition, second: Condition) -> list[Beta]:
    """All the betas that meet both conditions, the narrowest first."""
    # The easiest condition gives the curve.
    order = {MEAN: 0, MODE: 1, STD: 3}
    first, second = sorted([first, second], key=lambda one: order.get(str(one.kind), 2))
    if (first.kind, second.kind) == (MEAN, STD):  # from var = mean (1 - mean) / (a + b + 1)
        size = (first.value / second.value) * (first.rest / second.value) - 1
        return [Beta(size * first.value, size * first.rest)]
    if (first.kind, second.kind) == (MEAN, MODE):  # from mode = (size mean - 1) / (size - 2)
        gap = first.value - second.value
        size = (second.rest - second.value) / gap if gap else 0
        return [Beta(size * first.value, size * first.rest)] if size > 2 else []
    if isinstance(first.kind, str) or isinstance(second.kind, str):
        roots = _all_roots(lambda z: _imbalance(_on_curve(first, z), second), _LOG_SIZES)
        return [_on_curve(first, root) for root in reversed(roots)]

    # Between two points, the mass grows with the size, so two quantiles have one solution.
    def imbalance(log_size: float) -> float:
        return _imbalance(_on_curve(first, log_size), second)

    low, high = _LOG_SIZES[0], _LOG_SIZES[-1]
    if imbalance(low) * imbalance(high) > 0:
        return []
    return [_on_curve(first, _root(imbalance, low, high))]


def closest(conditions: Sequence[Condition]) -> Beta:
    """The beta with the least squared misses, each on the scale of the log odds.

    On that scale 1e-6 counts beside 0.002, as a reader of the two would expect. The miss of a std
    is the log of a ratio. The search starts from the best beta that meets two of the conditions.
    """

    def misses(log_shapes: Array) -> Array:
        beta = Beta(*np.exp(log_shapes).tolist())
        return np.array([_scaled_miss(beta, condition) for condition in conditions])

    quantiles = [one for one in conditions if not isinstance(one.kind, str)]
    others = [one for one in conditions if isinstance(one.kind, str)]
    pairs = [(quantiles[0], quantiles[-1])] if len(quantiles) > 1 else []
    pairs += itertools.combinations(others, 2)
    starts = [Beta(2, 2), *(beta for pair in pairs for beta in through(*pair))]
    start = min(np.log(starts).clip(*_LOG_SHAPES), key=lambda point: (misses(point) ** 2).sum())
    best = scipy.optimize.least_squares(
        misses, start, "3-point", bounds=_LOG_SHAPES, xtol=1e-14, ftol=1e-14, gtol=None
    )
    return Beta(*np.exp(best.x).tolist())


def _scaled_miss(beta: Beta, condition: Condition) -> float:
    if condition.kind == STD:
        return _imbalance(beta, condition)
    if condition.kind == MODE:  # it may be at an end, so it takes the slope of the odds at the mean
        return miss(beta, condition) / (beta.mean * beta.flipped.mean)
    if condition.kind == MEAN:
        own = math.log(beta.a / beta.b)
    else:
        own = float(Quantiles([beta]).log_odds(scipy.special.ndtri([condition.kind]))[0])
    return own - math.log(condition.value / condition.rest)
