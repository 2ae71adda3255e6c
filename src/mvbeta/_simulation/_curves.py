"""A *curve* is a variable less its mean and over its std, as a function of its normal score."""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._simulation._pieces import CELL, Pieces, cell_edges
from mvbeta._types import Array, Indices
from mvbeta.families._copulas._normal._series import hermite_rule

_REACHES = 10, 20, 40  # of the integrals over a score; there are few, since each has a matrix
_MARGIN = 3  # of scores, that the integrals go beyond a curve's last bend
_NODES = 12  # in a cell; a polynomial through them is within 1e-8 of the last Hermite function
# A tail is spent once p d^2, as in `tail_of`, is this share of its largest. Its correlation with
# a heavy tail can still depend on the root of that share, and so needs the smaller one.
SPENT, WHOLLY_SPENT = 1e-7, 1e-14
_HEAVY_SCORE, _HEAVY_SHARE = 7, 1e-5  # a heavy tail has more of the variance beyond that score
_LAST_POINTS = 5  # that show where a tail is heading, although the very last may be rough
_LEVEL = 0.9999  # a root that keeps more of its size over those is taken to stay level


class Tail(IntEnum):
    """What lies beyond the part of a tail that was reached."""

    SPENT = 0  # nothing that matters to the variance
    LASTING = 1  # some of the variance
    ENDLESS = 2  # an infinite variance, by all appearances


def tail_of(
    distances: Array, beyond: Array, outward: Indices | slice, spent: float = SPENT
) -> Tail:
    """Judge a tail by some distances d from the median, and the probabilities p beyond them.

    The second moment of what lies beyond d is at least p d^2, so that must fall to 0. `outward`
    picks the points of this tail in order, and the others only give a scale.
    """
    roots = distances * np.sqrt(beyond)
    own = roots[outward]
    if own[-1] <= math.sqrt(spent) * roots.max() and roots.max() > 0:
        return Tail.SPENT
    is_level = own[-1] > _LEVEL * own[-_LAST_POINTS:][0]
    return Tail.ENDLESS if is_level else Tail.LASTING


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_rule(cuts: Array, count: int = _NODES) -> tuple[Array, Array]:
    """Nodes and weights, with a new last axis for those between two neighbouring cuts."""
    nodes, weights = _gauss(count)
    widths = np.diff(cuts)[..., None]
    return cuts[..., :-1, None] + widths * nodes, widths * weights


def root_of_density(z: Array) -> Array:
    """The root of the normal density. A heavy tail times this can be squared without overflow."""
    return np.asarray(np.exp(-(z**2) / 4) / math.tau**0.25)


@cache
def _hermite(reach: int) -> Array:
    """The weights that give c_1, c_2, ... from a smooth function's values in each cell."""
    z, weights = gauss_rule(cell_edges(-reach, reach))
    return hermite_rule(z.ravel(), weights.ravel())[1:]


def _smoothed(z: Array, terms: Array, cells: Array) -> Array:
    """A function's projection on the polynomials of each cell, at the cell's Gauss nodes.

    `terms` are its values times the weights of a finer rule, which has the nodes z. The projection
    has the same integrals against anything smooth, whatever kinks and steps the function has:

        sum over l of (2 l + 1) P_l(s) times the cell's mean of P_l times the function,

    where P_l is Legendre's polynomial, and s goes from -1 to 1 across the cell.
    """
    legendre = np.polynomial.legendre.legvander
    cell = np.searchsorted(cells, z[:, 0], side="right") - 1
    cell = np.minimum(cell, len(cells) - 2)
    s = 2 * (z - cells[cell, None]) / CELL - 1
    means = np.zeros((len(cells) - 1, _NODES))
    np.add.at(means, cell, np.einsum("pn,pnl->pl", terms / CELL, legendre(s, _NODES - 1)))
    nodes, _ = _gauss(_NODES)
    at_nodes = legendre(2 * nodes - 1, _NODES - 1) * (2 * np.arange(_NODES) + 1)
    return np.asarray(means @ at_nodes.T)


class Curve(NamedTuple):
    """A standardised variable, as far as its table reaches."""

    pieces: Pieces
    cuts: Array  # the edges of its pieces and of the cells, as far as integrals need to go
    coefficients: Array  # in the Hermite polynomials
    variance: float  # of the pieces; below 1 if some lies beyond their reach
    error: float  # of a correlation, from pieces that are inaccurate

    @property
    def reached(self) -> float:
        """The size of the last score on the side that has more of the variance beyond it."""
        ends = self.pieces.edges[[1, -2]]
        outermost = abs(self.pieces(self.pieces.edges[[0, -1]])) * root_of_density(ends)
        return float(abs(ends[outermost.argmax()]))

    @property
    def is_heavy(self) -> bool:
        """Whether a far tail holds enough variance to bring out the far tails of other curves."""
        goes_far = abs(self.pieces.edges).max() > _HEAVY_SCORE
        return bool(goes_far and self.variance_beyond(_HEAVY_SCORE) > _HEAVY_SHARE)

    def variance_beyond(self, score: float) -> float:
        """The share of the variance at scores further from 0 than this."""
        z, weights = gauss_rule(self.cuts)
        with np.errstate(under="ignore"):
            terms = weights * (self.pieces(z) * root_of_density(z)) ** 2
        return float(terms[abs(z) > score].sum()) + 1 - self.variance


def curve_of(
    pieces: Pieces,
    tail: Tail = Tail.SPENT,
    true_variance: Callable[[], float] | None = None,
    error: float = 0.0,
) -> Curve | None:
    """The curve of a function, or None if it has no variance.

    `true_variance` is asked only if the pieces do not hold all of it.
    """
    if tail == Tail.ENDLESS:
        return None
    last_bend = abs(pieces.edges[1:-1]).max(initial=0)
    reach = next((reach for reach in _REACHES if reach >= last_bend + _MARGIN), _REACHES[-1])
    cells = cell_edges(-reach, reach)
    cuts = np.union1d(cells, np.clip(pieces.edges, -reach, reach))
    z, weights = gauss_rule(cuts)

    with np.errstate(under="ignore"):
        # Taking out the median first keeps the digits of a variable that hardly varies.
        pieces = pieces.moved(-pieces(np.zeros(1))[0], 1)
        values = pieces(z)
        roots = np.sqrt(weights) * root_of_density(z)
        mean = float((values * roots * roots).sum())
        std = own_std = float(scipy.linalg.norm(((values - mean) * roots).ravel()))
        if tail == Tail.LASTING and true_variance is not None:
            std = math.sqrt(max(true_variance(), own_std**2))  # NaN, being first, is kept
        if not 0 < std < math.inf:
            return None

        values = (values - mean) / std
        if len(cuts) > len(cells):
            values = _smoothed(z, values * weights, cells)
        coefficients = _hermite(reach) @ values.ravel()
        pieces = pieces.moved(-mean / std, 1 / std)
    return Curve(pieces, cuts, coefficients, (own_std / std) ** 2, error)
