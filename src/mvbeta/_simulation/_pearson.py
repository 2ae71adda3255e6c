"""Pearson correlations of any curves, by Mehler's series or else by a double integral."""

import math
from collections.abc import Sequence

import numpy as np

from mvbeta._numerics import integrals, tick
from mvbeta._simulation._curves import Curve, gauss_rule, root_of_density
from mvbeta._types import Array, Indices
from mvbeta.families._copulas._normal._series import Series

_STATED = 1e-6  # the error of a correlation of two continuous variables
_STATED_IF_DISCRETE = 1e-3  # and of any other
_SHARE = 0.01  # of the stated error, that one approximation may take
_NODES = 5  # between two cuts of the inner integral
_NODES_AT_A_TIME = 2**18
_LEAST_REACH = 7.0  # of the outer integral; a heavy tail moves its weight further out
_OUTER_PANELS = 6  # to start with


def _mean_square_gap(f: Curve, g: Curve, rho: float, error: float) -> float:
    """E (f(Z) - s g(W))^2 for scores with the correlation rho, whose sign is s.

    With independent normal U and V, a = sqrt((1 + |rho|) / 2) and b = sqrt((1 - |rho|) / 2),

        Z = a U + b V,   s W = a U - b V.

    Given V, the integral over U is cut at the edges of both curves' pieces. It is continuous in V,
    with a kink wherever two steps meet.
    """
    sign = math.copysign(1, rho)
    a, b = math.sqrt((1 + abs(rho)) / 2), math.sqrt((1 - abs(rho)) / 2)

    def given(v: Array) -> Array:
        tick()
        shift = b * v[:, None]
        cuts = np.sort(np.hstack([f.cuts - shift, sign * g.cuts + shift])) / a
        u, weights = gauss_rule(cuts, _NODES)
        gap = f.pieces(a * u + shift[:, None]) - sign * g.pieces(sign * (a * u - shift[:, None]))
        return np.asarray((weights * (gap * root_of_density(u)) ** 2).sum(axis=(1, 2)))

    def integrand(_: Indices, v: Array) -> Array:
        count = math.ceil(v.size * (len(f.cuts) + len(g.cuts)) * _NODES / _NODES_AT_A_TIME)
        parts = np.array_split(v.ravel(), min(count, v.size))
        inner = np.concatenate([given(part) for part in parts])
        return inner.reshape(v.shape) * root_of_density(v) ** 2

    with np.errstate(under="ignore"):
        if b == 0:
            return float(given(np.zeros(1))[0])
        reach = _LEAST_REACH + b * max(f.cuts[-1], g.cuts[-1])
        cuts = np.linspace(-reach, reach, _OUTER_PANELS + 1)[None]
        return float(integrals(integrand, cuts, 0, lambda so_far: so_far * 0 + error)[0, 0])


class CurvePearson(Series):
    """The correlations of some curves. Those that are of discrete variables need fewer digits."""

    def __init__(self, curves: Sequence[Curve], is_discrete: Sequence[bool]) -> None:
        self._curves = curves
        self._stated = np.where(is_discrete, _STATED_IF_DISCRETE, _STATED)
        self._integrals: dict[tuple[float, int, int], float] = {}
        coefficients = np.column_stack([curve.coefficients for curve in curves])
        self._variances = np.array([curve.variance for curve in curves])
        super().__init__(coefficients, self._variances)

    def _truncation(self, i: Indices | int, j: Indices | int) -> Array:
        return np.asarray(_SHARE * np.maximum(self._stated[i], self._stated[j]))

    def _integral(self, rho: float, i: int, j: int) -> float:
        """From E (f - s g)^2 = var f + var g - 2 s r, which has no negative terms to integrate."""
        if (rho, i, j) not in self._integrals:
            f, g = self._curves[i], self._curves[j]
            gap = _mean_square_gap(f, g, rho, float(self._truncation(i, j)))
            size = (f.variance + g.variance - gap) / 2
            if rho == 1:  # what lies beyond both tables then moves together too
                size += math.sqrt((1 - f.variance) * (1 - g.variance))
            self._integrals[rho, i, j] = math.copysign(1, rho) * size
        return self._integrals[rho, i, j]

    def ranges(self, i: Indices, j: Indices) -> tuple[Array, Array]:
        ends = []
        for rho in (-1.0, 1.0):
            found = self.correlations(i, j, np.full(len(i), rho))
            # Where the range may end at exactly 1, the series must not refuse a request for that.
            short_by = 2 * self._truncation(i, j) + 2 - self._variances[i] - self._variances[j]
            for n in np.flatnonzero(abs(found) > 1 - short_by):
                found[n] = self._integral(rho, i[n], j[n])
            ends.append(found)
        return np.clip(ends[0], -1, 0), np.clip(ends[1], 0, 1)

    def worst_doubt(self, i: Indices, j: Indices) -> tuple[float, int, int]:
        """The largest `_doubt` of these pairs, and the pair that has it."""
        is_exact = np.array([c.variance == 1 and c.error < _SHARE * _STATED for c in self._curves])
        pairs = np.column_stack([i, j])[~(is_exact[i] & is_exact[j])].tolist()
        return max(((self._doubt(m, n), m, n) for m, n in pairs), default=(0.0, 0, 0))

    def _doubt(self, i: int, j: int) -> float:
        """A bound on what the tables leave out of a correlation, or 0 if that is within the stated.

        By Cauchy and Schwarz, the part of f beyond its table adds at most its own std, times the
        std that g can have on an event which is as rare.
        """
        bound = 0.0
        for f, g in ((self._curves[i], self._curves[j]), (self._curves[j], self._curves[i])):
            bound += f.error
            if f.variance < 1:
                bound += math.sqrt((1 - f.variance) * g.variance_beyond(f.reached))
        return bound if bound > max(self._stated[i], self._stated[j]) else 0.0
