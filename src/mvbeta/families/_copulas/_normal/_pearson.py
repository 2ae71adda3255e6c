"""Pearson correlations of betas, by Mehler's series with coefficients from the trapezium rule.

Where that series is slow, as for U-shaped marginals with rho near 1, a pair is integrated by
Fourier transform. Extreme shapes take Hoeffding's integral.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._numerics import Beta, Quantiles
from mvbeta._types import Array, Indices
from mvbeta.families._copulas import _hoeffding
from mvbeta.families._copulas._normal import _orthants
from mvbeta.families._copulas._normal._series import Series, hermite_rule

_REACH = 10.0  # of the scores; further out, no beta has 1e-14 of its variance
_COARSEST = 1 / 16  # the step between them
_STEPS_TO_POLE = 5  # the trapezium rule then errs by about exp(-2 pi 5) = 2e-14
_LEAST_SHAPE, _GREATEST_SHAPE = 1e-3, 1e14  # beyond these, only Hoeffding's integral will do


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
    h = hermite_rule(z, step)
    return _Grid(step, z, weights=h[0], hermite=h[1:])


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


class Pearson(Series):
    """The correlations of some betas, as functions of the correlations rho of their scores.

    The scores are standard, unless `given` holds their means and their stds, as it does for a
    conditional law.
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
        variances = np.asarray(self._values.any(axis=0), float)  # 1, or 0 without a spread
        super().__init__(coefficients, variances)

    def ranges(self, i: Indices, j: Indices) -> tuple[Array, Array]:
        lowest, highest = self._ends
        return lowest[i, j], highest[i, j]

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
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
        if rho != 0 and (self._extreme[i] or self._extreme[j]):
            betas = self._betas[i], self._betas[j]
            return _hoeffding.correlation(betas, partial(_orthants.copula, rho), positive=rho > 0)
        return super()._of_pair(rho, i, j)

    def _beyond_series(self, i: Indices, j: Indices, rho: Array) -> Indices:
        slow = self._extreme[i] | self._extreme[j]
        slow[super()._beyond_series(i, j, rho)] = True
        return np.flatnonzero(slow)

    def _integral(self, rho: float, i: int, j: int) -> float:
        f, g = self._values[:, i], self._values[:, j]
        if rho < 0:
            g = g[::-1]  # as a function of the negative of its score
        return _by_fourier(f, g, abs(rho), self._grid)
