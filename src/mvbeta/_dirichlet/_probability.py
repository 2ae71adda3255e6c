"""Bivariate probabilities over arrays: quadrants and boxes. Each comes with a status."""

from functools import partial

import numpy as np

from mvbeta import _core
from mvbeta._dirichlet import _density
from mvbeta._numerics import DIFFERENCE, EXCESS, from_log, light_masses, map_points, run_pieces
from mvbeta._types import Array, Columns

BELOW, ABOVE = 0, 3  # the quadrants of the cdf and the survival function
PIECE = 32  # points between looks at Ctrl-C
_BOXES = 4096  # at a time, to bound the memory
# A box this much lighter than the cdf at its corner has lost digits, and with the second so many
# that a slow, nested integral is worth its time.
_LIGHT, _CANCELLATION = 1e-3, 1e-6
_GAUSS_RULES = [np.polynomial.legendre.leggauss(nodes) for nodes in (5, 7)]
_GAUSS_AGREEMENT = 1e-8  # the finer rule is then better than 1e-11


def quadrant(model: _core.Model, pair: Columns, which: int, workers: int) -> tuple[Array, int]:
    """The probability below or above each point."""
    return map_points(partial(model.cdf, which), pair, PIECE, workers)


def _by_gauss(model: _core.Model, limits: Array, workers: int) -> Array:
    """Boxes on which the density is smooth, by a product rule; NaN for the others."""
    centre, half = (limits[:, 1::2] + limits[:, ::2]) / 2, np.diff(limits)[:, ::2] / 2
    x, y = centre.T
    clear = (np.minimum(abs(x - y), abs(x + y - 1)) > 2 * half.sum(axis=1)) & (
        np.minimum(centre, 1 - centre) > 2 * half
    ).all(axis=1)
    clear &= (half >= np.finfo(float).tiny).all(axis=1)
    out, masses, log_area = np.full(len(limits), np.nan), [], np.log(half[clear]).sum(axis=1)
    for nodes, weights in _GAUSS_RULES:
        grid = centre[clear, :, None] + half[clear, :, None] * nodes
        at = np.broadcast_arrays(grid[:, 0, :, None], grid[:, 1, None, :])
        # In logs, since near a corner the density can overflow while the area underflows.
        logs = _density.density(model, at[0], at[1], True, workers) + log_area[:, None, None]
        masses.append((from_log(logs) * np.outer(weights, weights)).sum((1, 2)))
    coarse, fine = masses
    out[clear] = np.where(abs(coarse - fine) < _GAUSS_AGREEMENT * fine, fine, np.nan)
    return out


def _by_corners(model: _core.Model, limits: Array, direct: bool, workers: int) -> tuple[Array, int]:
    corners = limits[:, :2, None] + 1j * limits[:, None, 2:]
    distinct, where = np.unique(corners, return_inverse=True)  # boxes of a grid share corners
    values, status = quadrant(model, (distinct.real, distinct.imag), BELOW, workers)
    cdf = values[where.reshape(corners.shape)]
    mass = (cdf[:, 1, 1] - cdf[:, 0, 1]) - (cdf[:, 1, 0] - cdf[:, 0, 0])
    light = np.flatnonzero((mass < _LIGHT * cdf[:, 1, 1]) & direct)
    found = light_masses(
        lambda at: _density.at_points(model, at)[:, 0],
        limits[light],
        (DIFFERENCE, EXCESS),
        mass[light],
    )
    mass[light] = np.where(np.isnan(found), mass[light], found)
    lost = light[np.isnan(found) & (mass[light] < _CANCELLATION * cdf[light, 1, 1])]
    hard, exact = limits[lost], np.empty(len(lost))
    status |= run_pieces(lambda i, j: model.boxes(hard[i:j], exact[i:j]), len(lost), 1, workers)
    mass[lost] = np.where(np.isnan(exact), mass[lost], exact)  # which is right in absolute terms
    return np.clip(mass, 0, 1), status


def boxes(model: _core.Model, limits: Array, has_density: bool, workers: int) -> tuple[Array, int]:
    """The probability of each row (x0, x1, y0, y1). An empty box has none."""
    limits = np.clip(limits, 0, 1)
    mass, status = np.where(np.isnan(limits).any(axis=1), np.nan, 0.0), 0
    real = np.flatnonzero((limits[:, 0] < limits[:, 1]) & (limits[:, 2] < limits[:, 3]))
    for first in range(0, len(real), _BOXES):
        rows = real[first : first + _BOXES]
        if has_density:
            mass[rows] = _by_gauss(model, limits[rows], workers)
            rows = rows[np.isnan(mass[rows])]
        mass[rows], part = _by_corners(model, limits[rows], has_density, workers)
        status |= part
    return mass, status


def reported(found: tuple[Array, int]) -> Array:
    """The probabilities alone, after any warning."""
    _core.report(found[1], _core.CDF_RANGE)
    return found[0]
