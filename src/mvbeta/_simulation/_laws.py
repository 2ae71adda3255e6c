"""SciPy's distributions of either kind behind one set of names, with quantiles that are checked."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from mvbeta._numerics import Share, tick
from mvbeta._types import Array, Mask

Function = Callable[[Any], Array]

_FAR = 1e-6  # a quantile with a smaller tail is checked; many are found from 1 less that tail
_AGREES = 1e-6  # relative, in the probability of a tail
_BESIDE = 1e-12  # relative; a quantile may be this far from where the tail has that probability
_LEAST_STEP = 1e-300  # or this far, near 0
_SPACING = 2.0**-53  # of the doubles below 1, and so of a tail that is found as 1 less the other
SUBTRACTED = 4 * _SPACING  # the error of such a tail
_USABLE = 1.01  # the quantile from a tail that is off by a larger factor is of no use for moments
_GROWTH = 1.25  # the power by which a bracket widens, so that 35 steps reach any double
_LARGEST_WHOLE = 10**9  # a larger shape is passed as a float
_FAILURES = ArithmeticError, RuntimeError, TypeError, ValueError  # of SciPy's root finders


class Law(NamedTuple):
    """The variable `loc` + `scale` Y, where the functions are those of Y."""

    cdf: Function
    sf: Function
    ppf: Function
    isf: Function
    density: Function  # or the probabilities, if it is discrete
    mean: Callable[[], float]
    var: Callable[[], float]
    support: tuple[float, float]
    is_discrete: bool
    loc: float = 0.0
    scale: float = 1.0

    @classmethod
    def of_old_kind(cls, family: Any, shapes: list[Any], loc: float, scale: float) -> "Law":
        """From an `rv_continuous` or an `rv_discrete`, and its parameters."""

        # SciPy squares a whole number in 64 bits, as for the variance of `randint`.
        shapes = [float(s) if np.ndim(s) == 0 and abs(s) > _LARGEST_WHOLE else s for s in shapes]

        def bound(method: Callable[..., Any]) -> Callable[..., Any]:
            return lambda *points: method(*points, *shapes)

        is_discrete = isinstance(family, scipy.stats.rv_discrete)
        density = family.pmf if is_discrete else family.pdf
        methods = family.cdf, family.sf, family.ppf, family.isf, density, family.mean, family.var
        cdf, sf, ppf, isf, density, mean, var = map(bound, methods)
        low, high = family.support(*shapes)
        support = float(low), float(high)
        return cls(cdf, sf, ppf, isf, density, mean, var, support, is_discrete, loc, scale)

    @classmethod
    def of_new_kind(cls, dist: Any) -> "Law":
        """From such as `scipy.stats.Normal()`."""
        is_discrete = any(base.__name__ == "DiscreteDistribution" for base in type(dist).__mro__)
        density = dist.pmf if is_discrete else dist.pdf
        low, high = dist.support()
        functions = dist.cdf, dist.ccdf, dist.icdf, dist.iccdf, density, dist.mean, dist.variance
        return cls(*functions, (float(low), float(high)), is_discrete)

    def moved_mean(self) -> float:
        """The mean of the variable itself."""
        with np.errstate(all="ignore"):
            return self.loc + self.scale * float(self.mean())

    def moved_std(self) -> float:
        """The standard deviation of the variable itself."""
        with np.errstate(all="ignore"):
            return self.scale * float(np.sqrt(self.var()))

    def scores(self, x: Array) -> Array:
        """The normal scores of the cdf."""
        with np.errstate(all="ignore"):
            return Share(self.cdf(x), self.sf(x)).score

    def _tails(self, x: Array, upper: Mask) -> Array:
        """The probability above each x where `upper`, and elsewhere that up to x."""
        return _by_side(self.cdf, self.sf, x, upper)

    def quantiles(self, scores: Array) -> tuple[Array, Mask]:
        """The quantiles of a continuous variable, and which of them can be trusted.

        They are SciPy's, unless that fails or its own cdf contradicts it in a far tail.
        """
        upper, tail = scores > 0, scipy.special.ndtr(-abs(scores))
        x = _by_side(self.ppf, self.isf, tail, upper)
        trusted = np.isfinite(x)
        far = trusted & (tail < _FAR)
        trusted[far] = self._confirms(x[far], tail[far], upper[far])

        # A quantile from 1 less its tail stands still beyond the spacing, as a bounded one may.
        is_open = np.isinf(np.where(upper, self.support[1], self.support[0]))
        tiny = trusted & is_open & (tail < _SPACING)
        trusted[tiny] = x[tiny] != _by_side(self.ppf, self.isf, tail[tiny] / 2, upper[tiny])

        wrong = ~trusted
        if wrong.any():
            found = self.search(scores[wrong], *self.brackets(scores[wrong]))
            least, greatest = self._tails_beside(found, upper[wrong])
            usable = (least <= tail[wrong] * _USABLE) & (greatest >= tail[wrong] / _USABLE)
            usable &= (least > 0) | ~is_open[wrong]
            # Where the cdf is no help either, the further of two finite values is the better guess.
            is_further = np.where(upper[wrong], x[wrong] > found, x[wrong] < found)
            is_kept = ~usable & np.isfinite(x[wrong]) & (is_further | np.isinf(found))
            x[wrong] = np.where(is_kept, x[wrong], found)
            trusted[wrong] = usable
        return np.clip(x, *self.support), trusted

    def _tails_beside(self, x: Array, upper: Mask) -> Array:
        """The smaller and the larger of the tails right beside each x."""
        with np.errstate(all="ignore"):
            step = _BESIDE * abs(x) + _LEAST_STEP
            found = self._tails(np.append(x - step, x + step), np.tile(upper, 2))
        return np.sort(found.reshape(2, -1), axis=0)

    def _confirms(self, x: Array, tail: Array, upper: Mask) -> Mask:
        """Whether the cdf has these tails at x, as far as it can tell.

        A tail that is a multiple of the spacing was found by subtraction, and has that error too.
        """
        least, greatest = self._tails_beside(x, upper)
        multiple = greatest / _SPACING
        is_rough = abs(multiple - np.round(multiple)) <= _BESIDE * multiple
        allowed = _AGREES * tail + np.where(is_rough, SUBTRACTED, 0)
        return np.asarray((least <= tail + allowed) & (greatest >= tail - allowed))

    def _has_reached(self, x: Array, scores: Array) -> Mask:
        """Whether the cdf at x is at least that of the scores."""
        upper, tail = scores > 0, scipy.special.ndtr(-abs(scores))
        found = self._tails(x, upper)
        return np.asarray(np.where(upper, found <= tail, (found >= tail) & (found > 0)))

    def brackets(self, scores: Array) -> tuple[Array, Array]:
        """A value below the quantile at each score, and one that is not."""
        least, greatest = self.support
        if self.is_discrete:
            least -= 1
        ends = []
        for limit, wanted in ((least, False), (greatest, True)):
            end = np.full(len(scores), np.clip(0, *self.support), dtype=float)
            going, step = np.arange(len(scores)), np.float64(1)
            while len(going):
                going = going[self._has_reached(end[going], scores[going]) != wanted]
                with np.errstate(over="ignore"):
                    moved = end[going] + (step if wanted else -step)
                    step = np.ceil(max(2 * step, step**_GROWTH))
                end[going] = np.clip(moved, least, greatest)
                going = going[end[going] != limit]
            ends.append(end)
        return ends[0], ends[1]

    def search(self, scores: Array, low: Array, high: Array) -> Array:
        """The least values at which the cdf reaches these scores, by bisection.

        `find_roots` would need a slope, and cannot find the edge of a step.
        """
        low, high = low.copy(), np.where(low == -math.inf, low, high)
        going = np.flatnonzero(np.isfinite(high))
        while len(going):
            tick()
            if self.is_discrete:
                middle = np.floor(low[going] / 2 + high[going] / 2)
            else:
                middle = _middle_double(low[going], high[going])
            inside = (middle > low[going]) & (middle < high[going])
            going, middle = going[inside], middle[inside]
            reached = self._has_reached(middle, scores[going])
            high[going[reached]] = middle[reached]
            low[going[~reached]] = middle[~reached]
        return high


def _middle_double(low: Array, high: Array) -> Array:
    """The double that has as many between it and each of two, so that 64 halvings always do."""
    below, above = (np.where(x < 0, -1, 1) * abs(x).view(np.int64) for x in (low, high))
    middle = below // 2 + above // 2 + (below % 2) * (above % 2)
    return np.asarray(np.sign(middle) * abs(middle).view(np.float64))


def _by_side(below: Function, above: Function, points: Array, upper: Mask) -> Array:
    """The values of `above` where `upper`, and of `below` elsewhere."""
    out = np.empty(len(points))
    for function, chosen in ((below, ~upper), (above, upper)):
        if chosen.any():
            out[chosen] = attempted(function, points[chosen])
    return out


def attempted(function: Function, points: Array) -> Array:
    """The function's values, with NaN at the points where it raises an error."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(points), dtype=float)
    except _FAILURES:
        if len(points) == 1:
            return np.array([math.nan])
    tick()
    return np.concatenate([attempted(function, half) for half in np.array_split(points, 2)])
