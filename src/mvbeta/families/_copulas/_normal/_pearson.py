"""Pearson correlations of the proportions, from those of their normal scores and back.

Each standardised proportion is a function of its score. If two have the coefficients c_n and d_n in
the orthonormal Hermite polynomials, then by Mehler's formula their correlation is

    r(rho) = sum over n >= 1 of c_n d_n rho^n,

so k expansions give all k^2 equations. Where that series is slow, as for U-shaped marginals with
rho near 1, a pair is integrated by Fourier transform. Extreme shapes take Hoeffding's integral.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._numerics import Beta, Quantiles, RootTolerance, counted, find_roots
from mvbeta._types import Array, Indices
from mvbeta.families._copulas import _hoeffding
from mvbeta.families._copulas._normal import _orthants

_REACH = 10.0  # of the scores; further out, no beta has 1e-14 of its variance
_COARSEST = 1 / 16  # the step between them
_STEPS_TO_POLE = 5  # the trapezium rule then errs by about exp(-2 pi 5) = 2e-14
_LEAST_SHAPE, _GREATEST_SHAPE = 1e-3, 1e14  # beyond these, only Hoeffding's integral will do
_TERMS = 256  # of the series, at most
_TRUNCATION = 1e-11  # the most that the terms left out may add to a correlation
_SERIES_HOLDS = 0.9  # up to this rho, that is so for any pair: 0.9^256 is 2e-12
_SPENT_VARIANCE = _TRUNCATION / 100  # once every beta has less left, no more terms are kept
_AT_A_TIME = 2**18  # terms of all pairs together
_SOLVED = 1e-14  # the error in a correlation, or in its rho, at which a search ends
_SPENT_POWER = _SOLVED / 100  # smaller powers of rho are left out
_NEGLIGIBLE_RHO = 1e-30  # only its first power counts, and the others would underflow
_LEAST_SLOPE = 1e-30  # keeps Newton's step finite where r is flat


def _step(beta: Beta) -> float:
    """The step between scores that a beta needs, as a power of 2.

    Two small shapes make the quantile leap from 0 to 1, at the score z where the cdf is
    b / (a + b). There the log odds have the slope (1 / a + 1 / b) phi(z). The proportion has a pole
    where they reach i pi, and the distance of that from the real scores limits the step.
    """
    a, b = (max(shape, _LEAST_SHAPE) for shape in beta)
    if min(a, b) > 1:
        return _COARSEST
    z = scipy.special.ndtri(min(a, b) / (a + b))  # but for its sign
    growth = math.exp(min(z**2 / 2, 100))  # capped, so that it cannot overflow
    to_pole = math.pi / (1 / a + 1 / b) * math.sqrt(math.tau) * growth
    return min(_COARSEST, 2.0 ** math.floor(math.log2(to_pole / _STEPS_TO_POLE)))


class _Grid(NamedTuple):
    """The trapezium rule for the mean of a function of a standard normal variate."""

    step: float
    scores: Array
    weights: Array
    hermite: Array  # the polynomials H_1, H_2, ... at the scores, times the weights


@lru_cache(maxsize=1)
def _grid(step: float) -> _Grid:
    half = round(_REACH / step)
    z = step * np.arange(-half, half + 1, dtype=np.float64)
    h = np.zeros((_TERMS + 1, len(z)))
    h[0] = step * np.exp(-(z**2) / 2) / math.sqrt(math.tau)
    for n in range(_TERMS):  # sqrt(n + 1) H_(n+1) = z H_n - sqrt(n) H_(n-1)
        h[n + 1] = (z * h[n] - math.sqrt(n) * h[n - 1]) / math.sqrt(n + 1)
    return _Grid(step, z, weights=h[0], hermite=h[1:])


def _terms_needed(rho: Array) -> int:
    """The number of terms after which the powers of every rho no longer count."""
    largest = min(max(abs(rho).max(), 1e-3), 0.99)  # so that its log is neither infinite nor 0
    return math.ceil(math.log(_SPENT_POWER) / math.log(largest))


def _series(products: Array, rho: Array) -> tuple[Array, Array]:
    """r(rho) and its slope, from the products c_n d_n with a column for each pair."""
    products = products[: _terms_needed(rho)]
    terms = np.empty(products.shape)
    terms[0] = 1
    terms[1:] = np.where(abs(rho) < _NEGLIGIBLE_RHO, 0, rho)
    with np.errstate(under="ignore"):
        np.cumprod(terms, axis=0, out=terms)
        terms *= products  # they are now c_n d_n rho^(n - 1)
        n = np.arange(1.0, len(terms) + 1)
        return rho * terms.sum(axis=0), n @ terms


def _inverse_of_series(products: Array, wanted: Array) -> Array:
    """The rho at which each series has its wanted value, which is not 0."""

    def miss_and_step(pairs: Indices, rho: Array) -> tuple[Array, Array]:
        used = products[: _terms_needed(rho)]
        if len(pairs) < len(wanted):
            used = used.take(pairs, axis=1)
        value, slope = _series(used, rho)
        miss = value - wanted[pairs]
        return miss / abs(wanted[pairs]), -miss / np.maximum(slope, _LEAST_SLOPE)

    low = np.where(wanted < 0, -1.0, 0)
    high = np.where(wanted > 0, 1.0, 0)
    with np.errstate(over="ignore", under="ignore"):  # the miss is relative to a tiny request too
        return find_roots(miss_and_step, wanted, low, high, RootTolerance(miss=_SOLVED, unit=0)).x


def _by_fourier(f: Array, g: Array, rho: float, grid: _Grid) -> float:
    """E f(Z) g(W) for scores with the correlation rho > 0, from the functions' values on a grid.

    The normal density is p(z) p(w) q(z - w) / (2 pi sqrt(1 - rho^2)), where

        p(z) = exp(-z^2 / (2 (1 + rho))),   q(t) = exp(-rho t^2 / (2 (1 - rho^2))).

    That is a convolution. With the transforms F of f p and G of g p, Parseval's identity gives

        integral of F conj(G) exp(-omega^2 (1 - rho^2) / (2 rho)) d omega / (2 pi sqrt(2 pi rho)),

    which stays smooth however narrow q is.
    """
    length = scipy.fft.next_fast_len(len(grid.scores), real=True)
    with np.errstate(under="ignore"):
        p = np.exp(-(grid.scores**2) / (2 + 2 * rho))
        first, second = scipy.fft.rfft([f * p, g * p], length)
        omega = math.tau * scipy.fft.rfftfreq(length, grid.step)
        damping = np.exp(-(omega**2) * (1 - rho) * (1 + rho) / (2 * rho))
        terms = (first * second.conj()).real * damping
    # Each term stands for -omega too, but for that at 0, and the last one of an even length.
    total = 2 * terms.sum() - terms[0]
    if length % 2 == 0:
        total -= terms[-1]
    return float(total * grid.step / length / math.sqrt(math.tau * rho))


def _standardised(logits: Array, weights: Array) -> Array:
    """Proportions less their means and over their stds, from columns of log odds on a grid.

    A column without any spread becomes 0.
    """
    # Where the median is above 1/2, x - 1 has the digits, and the shift changes nothing.
    high = logits[len(logits) // 2] > 0
    values = np.where(high, -1, 1) * scipy.special.expit(np.where(high, -logits, logits))
    values -= weights @ values
    std = np.sqrt(weights @ values**2)
    return np.asarray(values / np.where(std > 0, std, np.inf))


class Pearson:
    """The correlations of some betas, as functions of the correlations rho of their scores.

    The scores are standard, unless `given` holds their means and their stds, as it does for a
    conditional law. In the methods, pair n is of the betas ``i[n]`` and ``j[n]``.
    """

    def __init__(self, betas: Sequence[Beta], given: tuple[Array, Array] | None = None) -> None:
        self._betas = betas
        self._grid = _grid(min(map(_step, set(betas))))
        z = self._grid.scores[:, None]
        if given is None:
            scores = np.broadcast_to(z, (len(z), len(betas)))
            extreme = [min(beta) < _LEAST_SHAPE or max(beta) > _GREATEST_SHAPE for beta in betas]
        else:
            mean, std = given
            scores = mean + std * z
            extreme = [False] * len(betas)  # Hoeffding's integral is for the betas themselves
        self._extreme = np.array(extreme)

        logits = Quantiles(betas).log_odds(scores)
        with np.errstate(under="ignore"):
            self._values = _standardised(logits, self._grid.weights)
            coefficients = self._grid.hermite @ self._values
            variances = self._values.any(axis=0)  # 1, or 0 without a spread
            variance_left = variances - np.cumsum(coefficients**2, axis=0)
        count = min(int((variance_left.max(axis=1) > _SPENT_VARIANCE).sum()) + 1, _TERMS)
        self._coefficients = coefficients[:count]
        self._std_left = np.sqrt(abs(variance_left[count - 1]))

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """The matrices of the lowest and the highest correlations, at rho = -1 and 1."""
        with np.errstate(under="ignore"):
            weighted = self._values.T * self._grid.weights
            low = weighted @ self._values[::-1]
            high = weighted @ self._values
        for i, j in np.argwhere(np.triu(self._extreme | self._extreme[:, None], 1)):
            low[i, j] = self._of_pair(-1, i, j)
            high[i, j] = self._of_pair(1, i, j)
        return np.clip(low, -1, 0), np.clip(high, 0, 1)

    def _of_pair(self, rho: float, i: int, j: int) -> float:
        """The correlation of one pair, by whichever method is accurate for it."""
        if rho != 0 and (self._extreme[i] or self._extreme[j]):
            betas = self._betas[i], self._betas[j]
            return _hoeffding.correlation(betas, partial(_orthants.copula, rho), positive=rho > 0)
        if abs(rho) <= _SERIES_HOLDS:
            products = self._coefficients[:, [i]] * self._coefficients[:, [j]]
            value, _ = _series(products, np.array([rho]))
            return float(value[0])
        f, g = self._values[:, i], self._values[:, j]
        if rho < 0:
            g = g[::-1]  # as a function of the negative of its score
        return _by_fourier(f, g, abs(rho), self._grid)

    def _parts(self, pairs: int) -> Iterator[slice]:
        """Slices of so many pairs, whose terms are few enough to hold at once."""
        size = _AT_A_TIME // len(self._coefficients)
        return (slice(first, first + size) for first in range(0, pairs, size))

    def _products(self, i: Indices, j: Indices, terms: int = _TERMS) -> Array:
        """The first products c_n d_n, with a column for each pair."""
        used = self._coefficients[:terms]
        return used.take(i, axis=1) * used.take(j, axis=1)

    def _beyond_series(self, i: Indices, j: Indices, rho: Array) -> Indices:
        """The pairs for which the series will not do.

        By Cauchy and Schwarz, the terms after the first N add at most |rho|^N times the two stds
        that those N leave out.
        """
        with np.errstate(under="ignore"):
            bound = self._std_left[i] * self._std_left[j] * abs(rho) ** len(self._coefficients)
        return np.flatnonzero((bound > _TRUNCATION) | self._extreme[i] | self._extreme[j])

    def with_slopes(self, i: Indices, j: Indices, rho: Array) -> tuple[Array, Array]:
        """The correlations by the series alone, which may be rough, and their slopes in rho."""
        values, slopes = np.empty((2, len(rho)))
        for part in self._parts(len(rho)):
            products = self._products(i[part], j[part], _terms_needed(rho[part]))
            values[part], slopes[part] = _series(products, rho[part])
        return values, slopes

    def correlations(self, i: Indices, j: Indices, rho: Array) -> Array:
        """The Pearson correlations of these pairs."""
        out, _ = self.with_slopes(i, j, rho)
        slow = self._beyond_series(i, j, rho)
        for n in counted(slow, len(slow), "correlations"):
            out[n] = self._of_pair(rho[n], i[n], j[n])
        return np.clip(out, -1, 1)

    def rho_for(self, i: Indices, j: Indices, wanted: Array) -> Array:
        """The rho that give these correlations. One beyond its pair's range gives -1 or 1."""
        lowest, highest = self.ranges
        out = np.zeros(len(wanted))
        out[wanted <= lowest[i, j] + _SOLVED] = -1
        out[wanted >= highest[i, j] - _SOLVED] = 1
        out[wanted == 0] = 0
        inside = (out == 0) & (wanted != 0)
        out[inside] = self._rho_inside_range(i[inside], j[inside], wanted[inside])
        return out

    def _rho_inside_range(self, i: Indices, j: Indices, wanted: Array) -> Array:
        rho = np.empty(len(wanted))
        for part in self._parts(len(wanted)):
            rho[part] = _inverse_of_series(self._products(i[part], j[part]), wanted[part])
        slow = self._beyond_series(i, j, rho)
        for n in counted(slow, len(slow), "correlations"):
            rho[n] = self._rho_of_pair(wanted[n], i[n], j[n])
        return rho

    def _rho_of_pair(self, wanted: float, i: int, j: int) -> float:
        """The inverse of `_of_pair`, which has no slope to offer Newton's method."""

        def miss(rho: float) -> float:
            return self._of_pair(rho, i, j) - wanted

        end = math.copysign(1, wanted)
        if miss(end) * end <= 0:  # the request is at the end of the range, but for rounding
            return end
        return float(scipy.optimize.brentq(miss, 0, end, xtol=_SOLVED))
