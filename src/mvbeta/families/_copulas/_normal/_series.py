"""Pearson correlations of functions of normal scores, from those of the scores and back.

If two standardised functions have the coefficients c_n and d_n in the orthonormal Hermite
polynomials, then by Mehler's formula their correlation is

    r(rho) = sum over n >= 1 of c_n d_n rho^n,

so k expansions give all k^2 equations. Where that series is slow, a pair is integrated.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from mvbeta._numerics import RootTolerance, counted, find_roots
from mvbeta._types import Array, Indices

_TERMS = 256  # of the series, at most
_TRUNCATION = 1e-11  # the most that the terms left out may add to a correlation
_SERIES_HOLDS = 0.9  # up to this rho, that is so for any pair: 0.9^256 is 2e-12
_SPENT_VARIANCE = _TRUNCATION / 100  # once every variable has less left, no more terms are kept
_AT_A_TIME = 2**18  # terms of all pairs together
_SOLVED = 1e-14  # the error in a correlation, or in its rho, at which a search ends
_SPENT_POWER = _SOLVED / 100  # smaller powers of rho are left out
_NEGLIGIBLE_RHO = 1e-30  # only its first power counts, and the others would underflow
_LEAST_SLOPE = 1e-30  # keeps Newton's step finite where r is flat


def hermite_rule(z: Array, widths: Array | float) -> Array:
    """Rows H_0, H_1, ... at the nodes z of a rule, times its weights and the normal density."""
    h = np.zeros((_TERMS + 1, len(z)))
    h[0] = widths * np.exp(-(z**2) / 2) / math.sqrt(math.tau)
    for n in range(_TERMS):  # sqrt(n + 1) H_(n+1) = z H_n - sqrt(n) H_(n-1)
        h[n + 1] = (z * h[n] - math.sqrt(n) * h[n - 1]) / math.sqrt(n + 1)
    return h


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


class Series:
    """The correlations of some variables, as functions of the correlations rho of their scores.

    `coefficients` has the column c_1, c_2, ... for each variable, and `variances` what the squares
    of all its terms add up to. In the methods, pair n is of the variables ``i[n]`` and ``j[n]``. A
    subclass writes `ranges` and `_integral`.
    """

    def __init__(self, coefficients: Array, variances: Array) -> None:
        with np.errstate(under="ignore"):
            variance_left = variances - np.cumsum(coefficients**2, axis=0)
        count = min(int((variance_left.max(axis=1) > _SPENT_VARIANCE).sum()) + 1, _TERMS)
        self._coefficients = coefficients[:count]
        self._std_left = np.sqrt(abs(variance_left[count - 1]))

    def ranges(self, i: Indices, j: Indices) -> tuple[Array, Array]:
        """The lowest and the highest correlations of these pairs, at rho = -1 and 1."""
        raise NotImplementedError

    def _integral(self, rho: float, i: int, j: int) -> float:
        """The correlation of one pair, at a rho too near to -1 or 1 for the series."""
        raise NotImplementedError

    def _of_pair(self, rho: float, i: int, j: int) -> float:
        """The correlation of one pair, by whichever method is accurate for it."""
        if abs(rho) > _SERIES_HOLDS:
            return self._integral(rho, i, j)
        products = self._coefficients[:, [i]] * self._coefficients[:, [j]]
        value, _ = _series(products, np.array([rho]))
        return float(value[0])

    def _parts(self, pairs: int) -> Iterator[slice]:
        """Slices of so many pairs, whose terms are few enough to hold at once."""
        size = _AT_A_TIME // len(self._coefficients)
        return (slice(first, first + size) for first in range(0, pairs, size))

    def _products(self, i: Indices, j: Indices, terms: int = _TERMS) -> Array:
        """The first products c_n d_n, with a column for each pair."""
        used = self._coefficients[:terms]
        return used.take(i, axis=1) * used.take(j, axis=1)

    def _truncation(self, i: Indices, j: Indices) -> Array | float:
        """The most that the terms left out may add to the correlations of these pairs."""
        return _TRUNCATION

    def _beyond_series(self, i: Indices, j: Indices, rho: Array) -> Indices:
        """The pairs for which the series will not do.

        By Cauchy and Schwarz, the terms after the first N add at most |rho|^N times the two stds
        that those N leave out.
        """
        with np.errstate(under="ignore"):
            bound = self._std_left[i] * self._std_left[j] * abs(rho) ** len(self._coefficients)
        return np.flatnonzero(bound > self._truncation(i, j))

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
        lowest, highest = self.ranges(i, j)
        out = np.zeros(len(wanted))
        out[wanted <= lowest + _SOLVED] = -1
        out[wanted >= highest - _SOLVED] = 1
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
