"""The mode of the bivariate density."""

import itertools

import numpy as np
import scipy

from mvbeta._dirichlet._cell_sums import CellSums
from mvbeta._types import Array

_NAMES = ("a11", "a10", "a01", "a00")
# Where a set of cells vanishes together.
_LINES = {
    (0, 3): "the line x + y = 1",
    (1, 2): "the line x = y",
    (0, 1): "the edge x = 0",
    (2, 3): "the edge x = 1",
    (0, 2): "the edge y = 0",
    (1, 3): "the edge y = 1",
}
_CORNERS = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0], [0.0, 0.0]])
_TIE = 1e-11  # in the log density
_APART = 1e-2  # standard deviations between two modes that count as different


def infinite_ridges(alpha: Array) -> list[tuple[int, ...]]:
    """The pairs of opposite cells along whose diagonal the density is infinite."""
    pairs = [[0, 3], [1, 2]]
    if (alpha == 0).any():
        return [tuple(pair) for pair in pairs if alpha[pair].min() == 0 and alpha[pair].sum() < 1]
    return [tuple(pair) for pair in pairs if alpha[pair].sum() <= 1 and alpha[pair].max() < 1]


def _unbounded(alpha: Array) -> str | None:
    edges = [cells for cells in list(_LINES)[2:] if alpha[list(cells)].sum() < 1]
    for i, j in [*infinite_ridges(alpha), *edges]:
        return f"{_LINES[i, j]}, because {_NAMES[i]} + {_NAMES[j]} is {alpha[i] + alpha[j]:g}"
    for cell, (x, y) in enumerate(_CORNERS):
        if alpha[cell] > 0 and (rest := np.delete(alpha, cell).sum()) < 2:
            return f"the corner ({x:g}, {y:g}), because the other weights sum to {rest:g}, below 2"
    return None


def _candidates(dist: CellSums) -> list[Array]:
    """Local maxima, those on the lines first: the density may have a kink there."""

    def loss(point: Array) -> float:
        return min(-float(dist.logpdf(*point.tolist())), 1e300)

    found = [np.full(2, 0.5), *_CORNERS]
    ticks = np.unique([*np.linspace(0, 1, 65), *dist.mean(), *(1 - dist.mean())])
    for start, end in itertools.combinations(_CORNERS, 2):
        values = dist.logpdf(start + ticks[:, None] * (end - start))
        for i in np.argsort(-values)[:3]:
            if values[i] > -np.inf:
                best = scipy.optimize.minimize_scalar(
                    lambda s, start=start, end=end: loss(start + s * (end - start)),
                    bounds=(ticks[max(i - 1, 0)], ticks[min(i + 1, len(ticks) - 1)]),
                    options={"xatol": 1e-13},
                )
                found.append(start + best.x * (end - start))
    for start in [dist.mean(), *dist.rvs(6, random_state=0)]:
        simplex = start + np.vstack([[0, 0], np.diag(np.copysign(dist.std() / 4, 0.5 - start))])
        options = {"initial_simplex": simplex, "xatol": 1e-9 * dist.std().min(), "fatol": 1e-13}
        found.append(scipy.optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)
    return found


def mode(dist: CellSums) -> Array:
    """The one point of greatest density, or a ValueError that says why there is none."""
    alpha = dist.alpha
    if where := _unbounded(alpha):
        raise ValueError(f"there is no mode: the density is unbounded at {where}")
    if (alpha == 0).any():  # a Dirichlet density on a triangle
        excess = np.maximum(alpha - 1, 0)
        if not excess.any():
            raise ValueError("the mode is not unique: the density is flat on a triangle")
        return np.asarray(excess @ _CORNERS / excess.sum())
    points = np.array(_candidates(dist))
    values = dist.logpdf(points)
    tied = points[values >= values.max() - _TIE]
    distance = abs((tied - tied[0]) / dist.std()).max(axis=1)
    if distance.max() > _APART:
        raise ValueError(
            f"the mode is not unique: the density is greatest both at {tied[0].round(6).tolist()} "
            f"and at {tied[distance.argmax()].round(6).tolist()}"
        )
    return np.asarray(points[np.argmax(values >= values.max() - 2e-14)])
