"""Probabilities of three variables: orthants, boxes, and product rules for small boxes."""

from typing import Any

import numpy as np
import scipy

from mvbeta import _core
from mvbeta._dirichlet import _monte_carlo
from mvbeta._dirichlet._trivariate import by_contour
from mvbeta._numerics import counted, log_sum, run_pieces
from mvbeta._types import Array

BELOW, ABOVE = 0, 7
_BITS = np.array([4, 2, 1])
_CORNERS = (np.arange(8)[:, None] & _BITS) > 0
_PIECE = 8
_DRAWS = 2**20
_CANCELLED = 1e-3  # of its largest corner: such a box would keep only two digits
_ORDERS, _AGREED = (2, 3, 5), 1e-4
_STEEPEST = 30.0  # power at a face of the cube for which a rule is made


def _estimated(table: Array, point: Array, above: Any) -> float:
    bits, point = (_CORNERS ^ above).astype(np.uint8)[table > 0], np.where(above, 1 - point, point)
    generator = np.random.RandomState(0)  # whose stream NumPy never changes
    return float(
        _monte_carlo.estimate(table[table > 0], bits, point, True, _DRAWS, generator).value
    )


def orthants(table: Array, points: Array, flips: Array | int, workers: int) -> tuple[Array, int]:
    """At points of shape (..., 3), with a status. `flips` has a bit for each sign that is >."""
    rows = np.ascontiguousarray(points, dtype=float).reshape(-1, 3)
    signs = np.broadcast_to(flips, points.shape[:-1]).astype(np.intc).ravel()
    out = np.empty(len(rows))

    def task(first: int, last: int) -> int:
        return _core.orthants(table, rows[first:last], signs[first:last], out[first:last])

    status = run_pieces(task, len(rows), _PIECE, workers)
    if len(lost := np.flatnonzero(np.isnan(out) & ~np.isnan(rows).any(axis=1))):
        for i in counted(lost, len(lost), "estimating"):  # the status will warn of these
            out[i] = _estimated(table, rows[i], _CORNERS[signs[i]])
    return out.reshape(points.shape[:-1]), status


def _shapes(table: Array) -> Array:
    """Of each marginal: the powers, plus 1, with which the density meets 0 and 1."""
    return np.column_stack([table @ _CORNERS, table @ ~_CORNERS])


def box_rule(table: Array, sides: Array, order: int) -> tuple[Array, Array]:
    """Gauss's nodes and log weights for boxes of shape (n, 3, 2), by box and node.

    A side that ends on a face of the cube gets the rule for the density's power there.
    """
    widths = sides[..., 1] - sides[..., 0]
    plain, masses = scipy.special.roots_sh_legendre(order)
    nodes = sides[..., [0]] + widths[..., None] * plain
    logs = np.log(widths[..., None] * masses)
    for (axis, end), shape in np.ndenumerate(np.clip(_shapes(table), 0.01, _STEEPEST)):
        if (touch := (sides[:, axis, end] == end) & (widths[:, axis] < 1)).any():
            gaps, masses = scipy.special.roots_sh_jacobi(order, shape, shape)
            width = widths[touch, axis, None]
            nodes[touch, axis] = abs(end - width * gaps)
            logs[touch, axis] = np.log(width * masses) - (shape - 1) * np.log(gaps)
    picks = (slice(None), np.arange(3), np.indices((order,) * 3).reshape(3, -1).T)
    return nodes[picks], logs[picks].sum(axis=-1)


def _by_density(table: Array, sides: Array) -> float:
    """NaN if the rules do not agree."""
    before = np.nan
    for order in _ORDERS:
        nodes, logs = box_rule(table, sides[None], order)
        values, errors = by_contour(table, nodes[0], _AGREED / 10).T
        if not errors.max() < _AGREED:
            break
        if abs((found := float(log_sum(values + logs[0]))) - before) < _AGREED:
            return float(np.exp(found))
        before = found
    return np.nan


def boxes(table: Array, limits: Array, workers: int) -> tuple[Array, int]:
    """For rows (x0, x1, y0, y1, z0, z1). Corners are taken from the nearer tail of each axis."""
    sides, shapes = np.clip(limits, 0, 1).reshape(-1, 3, 2), _shapes(table)
    out = np.where(np.isnan(sides).any(axis=(1, 2)), np.nan, 0)
    real = np.flatnonzero((sides[..., 0] < sides[..., 1]).all(axis=1))
    sides = sides[real]
    upper = sides.mean(axis=2) > shapes[:, 0] / table.sum()
    corners = np.where(_CORNERS ^ upper[:, None], sides[:, None, :, 0], sides[:, None, :, 1])
    parts, status = orthants(table, corners, (upper @ _BITS)[:, None], workers)
    mass = np.clip(parts @ (-1.0) ** _CORNERS.sum(axis=1), 0, 1)
    light = np.flatnonzero(mass < _CANCELLED * parts[:, 0])
    with np.errstate(all="ignore"):
        for i in counted(light, len(light), "small boxes"):
            found = _by_density(table, sides[i])
            mass[i] = found if abs(found - mass[i]) < _CANCELLED * parts[i, 0] / 10 else mass[i]
    out[real] = mass
    return out.reshape(limits.shape[:-1]), status
