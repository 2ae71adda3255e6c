"""A function of a normal score that is a polynomial on each of many intervals, its *pieces*."""

import math
from functools import cache, cached_property

import numpy as np

from mvbeta import _core
from mvbeta._types import Array, Indices

CELL = 0.25  # the width of a piece, unless its function needs narrower ones
NODES = 13  # in a piece; the terms beyond those that the core keeps measure its error


@cache
def _interpolation() -> tuple[Array, Array, Array]:
    """Chebyshev's points on (0, 1) with both ends, and two matrices.

    The first takes a row of values there to the terms of a Chebyshev series. The second takes the
    terms that are kept to the coefficients of a polynomial on (-1/2, 1/2).
    """
    chebyshev = np.polynomial.chebyshev
    points = chebyshev.chebpts2(NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(points, NODES - 1)).T.astype(float)
    to_powers = np.zeros((_core.PIECE_TERMS, _core.PIECE_TERMS))
    for n, term in enumerate(np.eye(_core.PIECE_TERMS)):
        to_powers[n, : n + 1] = chebyshev.cheb2poly(term) * 2.0 ** np.arange(n + 1)
    return (points + 1) / 2, to_series, to_powers


def cell_edges(low: float, high: float) -> Array:
    """The edges of the cells between two whole scores."""
    return np.arange(low, high + CELL / 2, CELL)


def nodes(left: Array, right: Array) -> Array:
    """For each piece, a row of the scores at which `fitted` needs the function."""
    points, _, _ = _interpolation()
    return left[:, None] + (right - left)[:, None] * points


def fitted(values: Array) -> tuple[Array, Array]:
    """The coefficients of each piece's polynomial, and an estimate of its largest error."""
    _, to_series, to_powers = _interpolation()
    middle = values[:, [NODES // 2]]  # taken out first, so that a constant stays exact
    series = (values - middle) @ to_series
    coefficients = series[:, : _core.PIECE_TERMS] @ to_powers
    coefficients[:, :1] += middle
    return coefficients, abs(series[:, _core.PIECE_TERMS :]).sum(axis=1)


class Pieces:
    """Piece n lies between ``edges[n]`` and the next, and has row n of `coefficients`.

    A row is one constant, or comes from `fitted`. It is NaN if the piece has no polynomial. The
    values are kept within `bounds`.
    """

    def __init__(
        self, edges: Array, coefficients: Array, bounds: tuple[float, float] = (-math.inf, math.inf)
    ) -> None:
        self.edges = np.ascontiguousarray(edges)
        self.coefficients = np.ascontiguousarray(coefficients)
        self._bounds = bounds

    @cached_property
    def _guide(self) -> tuple[Indices, int]:
        """The piece in which each of the core's cells starts, and the number of the first cell."""
        first, last = (math.floor(edge * _core.GUIDE_CELLS) for edge in self.edges[[0, -1]])
        starts = np.arange(first, last + 2) / _core.GUIDE_CELLS
        return np.searchsorted(self.edges[1:-1], starts, side="right"), first

    def replace(self, scores: Array) -> Indices:
        """Turn a column of scores into values, and return the places of those that have none."""
        missed = np.empty(len(scores), np.intp)
        if len(scores) == 0:
            return missed
        count = _core.replace_by_pieces(
            self.edges, self.coefficients, *self._guide, *self._bounds, scores, missed
        )
        return missed[:count]

    def __call__(self, scores: Array) -> Array:
        """The values, if every piece has them. Beyond the edges they stay as they are there."""
        values = np.clip(scores, self.edges[0], self.edges[-1], order="C")
        self.replace(values.reshape(-1))
        return values

    def moved(self, shift: float, scale: float) -> "Pieces":
        """The function times a positive `scale`, plus `shift`."""
        coefficients = self.coefficients * scale
        coefficients[:, 0] += shift
        low, high = self._bounds
        return Pieces(self.edges, coefficients, (low * scale + shift, high * scale + shift))
