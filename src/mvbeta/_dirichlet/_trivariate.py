"""The deterministic density of three variables."""

import itertools
import math

import numpy as np
import scipy
from numpy.typing import NDArray

from mvbeta import _core
from mvbeta._arguments import _cells
from mvbeta._numerics import beta_logpdf, run_pieces
from mvbeta._types import Array, Bits

ASSURED = "weights from 0.5 (0.6 if any is 0) to 1e9, away from where the density diverges"
_LARGEST = 1e9
_FIBRE_TOLERANCE = 1e-9
_TOLERANCE = 7e-7  # of the contour integral's estimated error, which is over twice the true one
_NODES, _LAST_RESORT = 2e5, 3e6  # with the first it is still faster than the convolution
_UNDERFLOW = 745.0  # beyond this, the error that counts is relative to the log density
_MOMENTS = 74
_PIECE = 32
_BITS = ((np.arange(8)[:, None] >> np.array([2, 1, 0])) & 1).astype(np.uint8)


def table_of(weights: Array, bits: Bits) -> Array:
    """The eight weights, indexed by their cells' bits."""
    return np.bincount(_cells.bits_to_codes(bits), weights, 8).astype(float)


def by_contour(
    table: Array,
    points: Array,
    tolerance: float = _TOLERANCE,
    nodes: float = _NODES,
    moments: bool = False,
    workers: int = 1,
) -> Array:
    """Rows of the log density, its estimated error and, with `moments`, its slopes."""
    points, out = np.ascontiguousarray(points), np.empty((len(points), _MOMENTS if moments else 2))

    def task(first: int, last: int) -> int:
        return _core.contour_logpdf(table, tolerance, nodes, points[first:last], out[first:last])

    _core.report(run_pieces(task, len(out), _PIECE, workers), "")
    return out


def _is_assured(found: Array) -> NDArray[np.bool_]:
    return np.asarray(found[..., 1] <= _TOLERANCE * np.fmax(1, abs(found[..., 0]) / _UNDERFLOW))


def _faces(table: Array, axis: int) -> list[Array]:
    """The bivariate weights on the cells with a 1 and with a 0 on this axis."""
    return [np.take(table, digit, axis=axis).ravel()[::-1] for digit in (1, 0)]


def _best_axis(table: Array) -> int | None:
    """The axis whose faces have the mildest singularities, if any has a density on both."""
    mildness = [min(np.sort(face)[:2].sum() for face in _faces(table, i)) for i in range(3)]
    return int(np.argmax(mildness)) if max(mildness) > 0 else None


def _log_dirichlet_at_mean(weights: Array) -> float:
    """As a product of betas, the lightest cell first, so that no log-gammas are subtracted."""
    ordered = np.sort(weights)
    left = np.cumsum(ordered[::-1])[::-1]
    return sum(
        float(beta_logpdf(np.array(a / whole), a, rest)) - math.log(whole / left[0])
        for a, whole, rest in zip(ordered, left, left[1:], strict=False)
    )


def _few_cells(weights: Array, bits: Bits, point: Array) -> tuple[float, int]:
    """Four cells are fixed by the point, and five move along a segment."""
    system = np.vstack([np.ones(len(bits)), bits.T])
    basis = max(
        map(list, itertools.combinations(range(len(bits)), 4)),
        key=lambda cells: abs(np.linalg.det(system[:, cells])),
    )
    inverse, start = np.round(2 * np.linalg.inv(system[:, basis])) / 2, np.zeros(len(bits))
    start[basis] = [math.fsum(row * np.append(1, point)) for row in inverse]
    constant = _log_dirichlet_at_mean(weights) + np.linalg.slogdet(inverse)[1]
    direction = np.ones(len(bits))
    direction[basis] = -inverse @ np.delete(system, basis, axis=1).sum(axis=1)
    moving = direction != 0
    if (start[~moving] < 0).any():
        return -math.inf, 0

    def log_ratio(cells: Array, which: NDArray[np.bool_]) -> Array:
        """Over all cells the second terms sum to 0. They make each term flat at the mean."""
        ratio = cells * (weights.sum() / weights[which])
        terms = scipy.special.xlogy(weights[which] - 1, ratio) - weights[which] * (ratio - 1)
        return np.asarray(terms.sum(axis=-1))

    constant += log_ratio(start[~moving], ~moving)
    status = _core.OUT_OF_RANGE * bool(weights.max() > _LARGEST)
    if not moving.any():
        return float(constant), status

    powers, direction = weights[moving] - 1, direction[moving]
    vanishes = -start[moving] / direction
    low, high = vanishes[direction > 0].max(), vanishes[direction < 0].min()
    if low >= high:
        return -math.inf, 0
    parts = []
    for end, sign in ((low, 1), (high, -1)):  # each half is measured from its own end
        cells = direction * (end - vanishes)
        if powers[cells == 0].sum() <= -1:
            return math.inf, 0
        half = scipy.integrate.tanhsinh(
            lambda s, cells=cells, sign=sign: log_ratio(
                cells + sign * s[..., None] * direction, moving
            ),
            *(0, (high - low) / 2),
            log=True,
            rtol=math.log(_FIBRE_TOLERANCE),
            minlevel=6,
        )
        parts.append(half.integral.real)
        # Below a power of 0.05, nodes would have to come nearer the end than doubles can.
        status |= _core.NOT_CONVERGED * (not half.success or powers[cells == 0].sum() < -0.95)
    return float(constant + scipy.special.logsumexp(parts)), status


def _on_surface(table: Array, point: Array) -> tuple[float, int]:
    """The limit on a face of the cube: the marginal's, times the density of the face's cells."""
    axis = int(np.argmax((point == 0) | (point == 1)))
    ones, zeros = _faces(table, axis)
    face, rest = ones if point[axis] else zeros, np.delete(point, axis)
    marginal = float(beta_logpdf(point[[axis]], ones.sum(), zeros.sum())[0])
    if np.count_nonzero(face) < 3:
        return -math.inf, _core.OUT_OF_RANGE
    value = marginal + float(_core.bivariate_logpdf(*rest, *face))
    # Where 0 meets infinity, the limit depends on the direction of approach.
    return (marginal, _core.OUT_OF_RANGE) if math.isnan(value) else (value, 0)


def logpdf(table: Array, points: Array, workers: int) -> tuple[Array, int]:
    """The log density at rows of points, for weights that have one, and a status."""
    out = np.where(np.isnan(points).any(axis=1), np.nan, -np.inf)
    within = np.flatnonzero(((points >= 0) & (points <= 1)).all(axis=1))
    if np.count_nonzero(table) > 4:  # four cells have a closed form
        found = by_contour(table, points[within], workers=workers)
        out[within], within = found[:, 0], within[~_is_assured(found)]
    if not len(within):
        return out, 0
    cube = table.reshape(2, 2, 2)
    axis = _best_axis(cube)
    order = [i for i in range(3) if i != axis] + [axis] * (axis is not None)
    turned = cube.transpose(order).ravel()  # type: ignore[arg-type]

    def task(index: int, _: int) -> int:
        row, point = within[index], points[within[index]]
        with np.errstate(all="ignore"):
            if ((point == 0) | (point == 1)).any():
                out[row], status = _on_surface(cube, point)
            elif axis is None:
                out[row], status = _few_cells(table[table > 0], _BITS[table > 0], point)
            else:
                out[row], status = _core.convolved_logpdf(turned, point[order])
        status |= _core.NOT_CONVERGED * math.isnan(out[row])
        if status and _is_assured(last := by_contour(table, point[None], nodes=_LAST_RESORT)[0]):
            out[row], status = last[0], 0
        return status

    return out, run_pieces(task, len(within), 1, workers)
