"""Rank correlations of variables with ties, as `scipy.stats.spearmanr` and `kendalltau` see them.

A variable's *ties* are the intervals of scores that give one value, as rows (left, right) in order.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import scipy

from mvbeta._numerics import Share, counted, tick
from mvbeta._simulation._curves import Curve, curve_of
from mvbeta._simulation._pieces import Pieces, cell_edges, fitted, nodes
from mvbeta._types import Array, Indices, Mask
from mvbeta.families._copulas._normal import _orthants
from mvbeta.families._copulas._normal._matching import Ranks
from mvbeta.families._copulas._normal._matrices import ROUNDING

_REACH = 7  # of the scores; the ranks beyond it differ by 1e-12
_NARROWEST = 1 / 128  # narrower ties take less than 1e-5 of the variance of the ranks
_GRID_REACH = 4.5  # two scores beyond it are too rare to need telling apart
_GRID_STEP = 1 / 24  # times the root of a score's conditional std; the error is then 1e-4
_LEAST_STD = 1e-4  # a smaller conditional std needs no finer grid
_BAND = 8.5  # conditional stds, beyond which a score has 1e-17 of its mass
_FURTHEST = 40.0  # stands in for an infinite score
_SOLVED = 1e-6  # the error in asin(rho) at which a search ends
_ROUGH_POINTS = 25  # of the interpolant that the search for the nearest request uses


def _wider_than(ties: Array, width: float) -> Array:
    return np.asarray(ties[ties[:, 1] - ties[:, 0] > width])


def _inside(ties: Array, scores: Array) -> tuple[Mask, Indices]:
    """Which scores lie in a tie, and the numbers of the ties that hold those."""
    passed = np.searchsorted(ties.ravel(), scores, side="right")
    is_tied = passed % 2 == 1
    return is_tied, passed[is_tied] // 2


def _masses(left: Array, right: Array) -> Array:
    return Share.from_score(right).minus(Share.from_score(left))


def rank_curve(ties: Array) -> Curve | None:
    """The curve whose Pearson correlations are Spearman's: the cdf, with its mean in each tie."""
    ties = _wider_than(ties, _NARROWEST)
    edges = np.union1d(cell_edges(-_REACH, _REACH), ties)
    ranks = scipy.special.ndtr(nodes(edges[:-1], edges[1:]))
    is_tied, tie = _inside(ties, edges[:-1])
    ranks[is_tied] = scipy.special.ndtr(ties[tie]).mean(axis=1, keepdims=True)
    coefficients, _ = fitted(ranks)
    return curve_of(Pieces(edges, coefficients))


def _grid(ties: Array, step: float) -> Array:
    """Cuts that keep each wide tie whole, and divide the other scores into steps."""
    ties = _wider_than(ties, step)
    half = round(_GRID_REACH / step)
    levels = step * np.arange(-half, half + 1, dtype=np.float64)
    is_tied, _ = _inside(ties, levels)
    return np.unique(np.concatenate([levels[~is_tied], ties.ravel(), [-_FURTHEST, _FURTHEST]]))


def _concordance(first: Array, second: Array, rho: float) -> float:
    """E sign(X - X') sign(Y - Y') for two independent draws, given the ties of X and of Y.

    On a grid of boxes, each of which counts as one value, it is

        sum over boxes of their probability times (the sum of the cdf at their corners - 1).

    A step d that joins different values errs by about 0.05 d^2 / sqrt(1 - rho^2).
    """
    tick()
    std = _orthants.conditional_std(rho)
    step = _GRID_STEP * math.sqrt(max(std, _LEAST_STD))
    h, k = _grid(first, step), _grid(second, step)

    # Each row of boxes needs only the cuts of Y in a band about the line of regression.
    line = np.sort([rho * h[:-1], rho * h[1:]], axis=0)
    start = np.maximum(np.searchsorted(k, line[0] - _BAND * std, side="right") - 1, 0)
    stop = np.minimum(np.searchsorted(k, line[1] + _BAND * std) + 1, len(k))
    counts = stop - start
    row = np.arange(len(counts)).repeat(counts)
    column = np.arange(len(row)) + (stop - np.cumsum(counts)).repeat(counts)

    u, v = Share.from_score(h), Share.from_score(k).at(column)
    lower, upper = _orthants.copula(rho, u.at(row), v), _orthants.copula(rho, u.at(row + 1), v)
    masses = np.diff(upper - lower)
    corners = (upper + lower)[:-1] + (upper + lower)[1:]
    return float((masses * (corners - 1))[np.diff(row) == 0].sum())


def _untied(*variables: Array) -> float:
    """The chance that two draws of one score differ in each of some variables, given their ties."""
    edges = np.unique(np.concatenate([ties.ravel() for ties in variables]))
    tied_in_all = np.all([_inside(ties, edges[:-1])[0] for ties in variables], axis=0)
    chance = 1 - sum((_masses(*ties.T) ** 2).sum() for ties in variables)
    if len(variables) == 2:  # a tie in both was counted twice
        chance += (_masses(edges[:-1], edges[1:])[tied_in_all] ** 2).sum()
    return float(chance)


class Kendall(Ranks):
    """Kendall's tau-b: the concordance, over the root of both chances that two draws differ."""

    def __init__(self, ties: Sequence[Array]) -> None:
        super().__init__("kendall")
        self._ties = ties
        self._has_ties = np.array([len(own) > 0 for own in ties])
        self._chances = [_untied(own) for own in ties]
        self._rough = cache(self._interpolant)

    def _tied(self, i: Indices, j: Indices) -> Indices:
        return np.flatnonzero(self._has_ties[i] | self._has_ties[j])

    def _of_pair(self, i: int, j: int, rho: float) -> float:
        first, second = self._ties[i], self._ties[j]
        if rho == 0:
            return 0.0
        if rho == 1:
            concordance = _untied(first, second)
        elif rho == -1:
            concordance = -_untied(first, -second[::-1, ::-1])
        else:
            concordance = _concordance(first, second, rho)
        return concordance / math.sqrt(self._chances[i] * self._chances[j])

    def correlations(self, i: Indices, j: Indices, rho: Array) -> Array:
        out = super().correlations(i, j, rho)
        tied = self._tied(i, j)
        for n in counted(tied, len(tied), "correlations"):
            out[n] = self._of_pair(i[n], j[n], rho[n])
        return np.clip(out, -1, 1)

    def ranges(self, i: Indices, j: Indices) -> tuple[Array, Array]:
        ones = np.ones(len(i))
        return self.correlations(i, j, -ones), self.correlations(i, j, ones)

    def _interpolant(self, i: int, j: int) -> Any:
        """A pair's tau, roughly, as a function of asin(rho)."""
        angles = np.linspace(-math.pi / 2, math.pi / 2, _ROUGH_POINTS)
        taus = [self._of_pair(i, j, rho) for rho in np.sin(angles)]
        return scipy.interpolate.PchipInterpolator(angles, taus)

    def with_slopes(self, i: Indices, j: Indices, rho: Array) -> tuple[Array, Array]:
        values, slopes = Ranks("kendall").with_slopes(i, j, rho)
        for n in self._tied(i, j):
            tau, angle = self._rough(i[n], j[n]), math.asin(rho[n])
            values[n] = tau(angle)
            slopes[n] = tau(angle, nu=1) / math.sqrt(max(1 - rho[n] ** 2, ROUNDING))
        return values, slopes

    def rho_for(self, i: Indices, j: Indices, wanted: Array) -> Array:
        out = super().rho_for(i, j, wanted)
        tied = self._tied(i, j)
        for n in counted(tied, len(tied), "correlations"):
            out[n] = self._rho_of_pair(i[n], j[n], wanted[n])
        return out

    def _rho_of_pair(self, i: int, j: int, wanted: float) -> float:
        def miss(angle: float) -> float:
            return self._of_pair(i, j, math.sin(angle)) - wanted

        end = math.copysign(math.pi / 2, wanted)
        if miss(end) * end <= ROUNDING:  # the request is at the end of the range, or beyond it
            return math.sin(end)
        return math.sin(scipy.optimize.brentq(miss, 0, end, xtol=_SOLVED))
