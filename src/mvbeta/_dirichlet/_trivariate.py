"""The deterministic density of three variables. docs/method.md derives its integrals.

A contour integral serves large weights, and an integral over antipodes small ones. Where neither is
assured, a convolution serves, or with at most five cells a single integral. On the surface of the
cube the density is a limit.

A *table* is the eight weights, indexed by their cells' bits read as a binary number; a *cube* is
the same with shape (2, 2, 2). Each cell is a corner of the unit cube, so the four cells that agree
in one bit lie on one *face* of it. A *status* holds the flags of `_core`, and is 0 if all is well.
"""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from mvbeta import _core
from mvbeta._arguments import _cells
from mvbeta._numerics import beta_logpdf, run_pieces
from mvbeta._types import Array, Bits, Mask

ASSURED = "weights from 0.5 (0.6 if any is 0) to 1e9, away from where the density diverges"
_LARGEST_WEIGHT = 1e9  # of that range
_TOLERANCE = 7e-7  # of the contour integral's estimated error, which is over twice the true one
_MOST_ERROR = 0.01  # a larger estimate says only that the integral has no digits
_NODES = 2e5  # with so many, the contour integral is still faster than the convolution
_NODES_AT_LAST_RESORT = 3e6  # for a point at which the convolution has failed too
_UNDERFLOW = 745.0  # beyond this log density, the error that counts is relative to the log
# Below either of these, the contour integral takes longer at one point than the integral over
# antipodes does with the making of its tables.
_SLOW_DECAY = 6.5  # the sum of the six least weights: the power as which the integrand falls
_SMALL_TOTAL = 13.0  # the sum of all eight
_PIECE = 32  # points between looks at Ctrl-C

# Columns of the contour integral's rows. The moments are eight means and an 8 x 8 covariance.
_LOG_DENSITY, _ERROR = 0, 1
_COLUMNS, _COLUMNS_WITH_MOMENTS = 2, 2 + 8 + 8 * 8

CORNERS = _cells.codes_to_bits(np.arange(8), 3)  # the bits of a table's cells
_FACE_CORNERS = _cells.all_cells(2)  # the other two bits of a face's cells: 11, 10, 01, 00


def table_of(weights: Array, bits: Bits) -> Array:
    """The eight weights, indexed by their cells' bits."""
    return np.bincount(_cells.bits_to_codes(bits), weights, minlength=8).astype(float)


def by_contour(
    table: Array,
    points: Array,
    tolerance: float = _TOLERANCE,
    nodes: float = _NODES,
    moments: bool = False,
    workers: int = 1,
) -> Array:
    """A row for each point: the log density and its estimated error, from at most `nodes` nodes.

    With `moments`, a row goes on with the means and the covariances of minus the logs of the
    integrand's eight factors, from which the slopes in the weights follow.
    """
    points = np.ascontiguousarray(points)
    out = np.empty((len(points), _COLUMNS_WITH_MOMENTS if moments else _COLUMNS))

    def task(first: int, last: int) -> int:
        return _core.contour_logpdf(table, tolerance, nodes, points[first:last], out[first:last])

    _core.report(run_pieces(task, len(out), _PIECE, workers), "")
    return out


def _is_assured(found: Array) -> Mask:
    """Which rows of the contour integral are accurate enough."""
    allowed = _TOLERANCE * np.fmax(1, abs(found[..., _LOG_DENSITY]) / _UNDERFLOW)
    return np.asarray(found[..., _ERROR] <= np.minimum(allowed, _MOST_ERROR))


def _assured_by_contour(table: Array, points: Array, workers: int) -> Array:
    """The log densities that the contour integral assures, and NaN for the others."""
    found = by_contour(table, points, workers=workers)
    return np.where(_is_assured(found), found[:, _LOG_DENSITY], np.nan)


def _assured_by_antipodes(table: Array, points: Array, workers: int) -> Array:
    """The log densities that the integral over antipodes assures, and NaN for the others."""
    out = np.full(len(points), np.nan)
    any_inside = ((points > 0) & (points < 1)).all(axis=1).any()
    if not (any_inside and _core.suits_antipodes(table)):
        return out
    points, antipodes = np.ascontiguousarray(points), _core.Antipodes(table)

    def task(first: int, last: int) -> int:
        return antipodes.logpdf(points[first:last], out[first:last])

    _core.report(run_pieces(task, len(out), _PIECE, workers), "")
    return out


def _quick_methods(table: Array) -> list[Callable[[Array, Array, int], Array]]:
    """The methods that take many points at once, from the fastest."""
    if np.count_nonzero(table) <= 4:  # these have a closed form
        return []
    if np.sort(table)[:6].sum() < _SLOW_DECAY or table.sum() < _SMALL_TOTAL:
        return [_assured_by_antipodes, _assured_by_contour]
    return [_assured_by_contour, _assured_by_antipodes]


def _face(cube: Array, axis: int, bit: int) -> Array:
    """The weights (a11, a10, a01, a00) of the cells that have this bit on this axis."""
    return np.asarray(np.take(cube, bit, axis=axis)).ravel()[::-1]


def _usable_axes(cube: Array) -> list[int]:
    """The axes whose two faces both have a density, from the one with the mildest singularities.

    A face has one if its two least weights have a positive sum, and a larger sum makes it smoother.
    """

    def mildness(axis: int) -> float:
        return float(min(np.sort(_face(cube, axis, bit))[:2].sum() for bit in (1, 0)))

    usable = [axis for axis in range(3) if mildness(axis) > 0]
    return sorted(usable, key=mildness, reverse=True)


def _convolved(cube: Array, axes: list[int], point: Array) -> tuple[float, int]:
    """The log density as a convolution of two opposite faces, and a status.

    Each axis gives an integral with other nodes, so they are tried until one converges.
    """
    for axis in axes:
        order = [i for i in range(3) if i != axis] + [axis]
        value, status = _core.convolved_logpdf(cube.transpose(order).ravel(), point[order])
        if status != _core.NOT_CONVERGED:
            break
    return value, status


def _fractions(values: Array) -> NDArray[np.object_]:
    """The same numbers, for exact arithmetic."""
    return np.array([Fraction(value) for value in values.flat]).reshape(values.shape)


def _few_cells(weights: Array, bits: Bits, point: Array) -> tuple[float, int]:
    """The log density of four or five cells, and a status.

    The shares u meet four equations, A u = (1, x, y, z). Take four cells whose columns B of A are
    independent, and call the share of any fifth cell s. Then u = start + s direction, and

        f(x, y, z) = integral of Dirichlet(u) ds / |det B|, over the s for which u >= 0.

    With four cells there is no s, and no integral. The ends are worked out in fractions, since the
    segment between them can be far shorter than their rounding.
    """
    count = len(bits)
    system = np.vstack([np.ones(count), bits.T])
    choices = map(list, itertools.combinations(range(count), 4))
    basis = max(choices, key=lambda cells: abs(np.linalg.det(system[:, cells])))
    # |det B| is 1 or 2, so the inverse holds multiples of a half, and rounding makes it exact.
    inverse = np.round(2 * np.linalg.inv(system[:, basis])) / 2
    log_scale = np.linalg.slogdet(inverse)[1]
    fifth_column = np.delete(system, basis, axis=1).sum(axis=1)  # 0 if there is none

    start = _fractions(np.zeros(count))
    start[basis] = _fractions(inverse) @ _fractions(np.append(1, point))
    direction = _fractions(np.ones(count))
    direction[basis] = _fractions(-inverse @ fifth_column)
    if (start[direction == 0] < 0).any():
        return -math.inf, 0

    ends = [start, start]
    if count == 5:
        rising, falling = direction > 0, direction < 0
        low = max(-start[rising] / direction[rising])
        high = min(-start[falling] / direction[falling])
        if low >= high:
            return -math.inf, 0
        ends = [start + low * direction, start + high * direction]
        log_scale += math.log(high - low)
    log_mean, status = _core.along_segment(weights, *np.array(ends, dtype=float))
    if weights.max() > _LARGEST_WEIGHT:
        status |= _core.OUT_OF_RANGE
    return float(log_mean + log_scale), status


def _is_between(first: Array, last: Array, place: Array) -> bool:
    """Whether a place in the square is exactly on the segment between two of its corners.

    It then has their value where they agree, and has come one share of the way where they differ.
    """
    differ = first != last
    pairs = zip(place[differ], first[differ], strict=True)
    shares_of_the_way = {abs(Fraction(x) - int(start)) for x, start in pairs}
    return len(shares_of_the_way) == 1 and bool((place == first)[~differ].all())


def _vanishes_at(face: Array, place: Array, opposite_weight: float) -> bool:
    """Whether the density tends to 0 at a place on a face that has only one or two cells.

    It does away from those corners and the segment between them. To come within e of a corner or
    of the segment, all other cells must be of size e, which has the probability e^(their weight).
    That spreads over 3 or 2 directions, so the density goes as e^(their weight - 3 or 2).
    """
    weights = face[face > 0]
    corners = _FACE_CORNERS[face > 0].astype(float)
    at_corner = (corners == place).all(axis=1)
    if at_corner.any():
        return bool(opposite_weight + weights[~at_corner].sum() > 3)
    if _is_between(corners[0], corners[-1], place):
        return opposite_weight > 2
    return True


def _on_surface(cube: Array, point: Array) -> tuple[float, int]:
    """The limit of the log density on a face of the cube, and a status.

    It is the marginal density of the coordinate that is 0 or 1, times the bivariate density of the
    face's cells at the other two.
    """
    axis = int(np.argmax((point == 0) | (point == 1)))
    ones, zeros = _face(cube, axis, bit=1), _face(cube, axis, bit=0)
    face, opposite = (ones, zeros) if point[axis] == 1 else (zeros, ones)
    place = np.delete(point, axis)
    if np.count_nonzero(face) < 3:  # too few for a bivariate density
        status = 0 if _vanishes_at(face, place, opposite.sum()) else _core.OUT_OF_RANGE
        return -math.inf, status

    marginal = float(beta_logpdf(point[[axis]], ones.sum(), zeros.sum())[0])
    on_face = float(_core.bivariate_logpdf(*place, *face))
    if not math.isnan(marginal + on_face):
        return marginal + on_face, 0
    if marginal > 0 and _core.bivariate_logpdf(*place, *np.sign(face)) == -math.inf:
        return -math.inf, 0  # outside the support, where even a flat density is 0
    # Where 0 meets infinity, the limit depends on the direction of approach.
    return marginal, _core.OUT_OF_RANGE


def _at_hard_point(table: Array, axes: list[int], point: Array) -> tuple[float, int]:
    """The log density and a status, at a point that the quick methods cannot serve."""
    cube = table.reshape(2, 2, 2)
    with np.errstate(all="ignore"):
        if ((point == 0) | (point == 1)).any():
            value, status = _on_surface(cube, point)
        elif axes:
            value, status = _convolved(cube, axes, point)
        else:  # six cells would leave three on each face of some axis
            value, status = _few_cells(table[table > 0], CORNERS[table > 0], point)
    if math.isnan(value):
        status |= _core.NOT_CONVERGED
    if status:
        found = by_contour(table, point[None], nodes=_NODES_AT_LAST_RESORT)[0]
        if _is_assured(found):
            return found[_LOG_DENSITY], 0
    return value, status


def logpdf(table: Array, points: Array, workers: int) -> tuple[Array, int]:
    """The log density at rows of points, for weights that have one, and a status."""
    out = np.where(np.isnan(points).any(axis=1), np.nan, -np.inf)
    pending = np.flatnonzero(((points >= 0) & (points <= 1)).all(axis=1))
    for method in _quick_methods(table):
        out[pending] = method(table, points[pending], workers)
        pending = pending[np.isnan(out[pending])]
        if not len(pending):
            return out, 0
    axes = _usable_axes(table.reshape(2, 2, 2))

    def task(index: int, _: int) -> int:
        row = pending[index]
        out[row], status = _at_hard_point(table, axes, points[row])
        return status

    return out, run_pieces(task, len(pending), piece=1, workers=workers)
