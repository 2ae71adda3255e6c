"""Maximum likelihood for the bivariate weights, from exact or from rounded data."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core, _data, _inputs, _optimise, _probability
from mvbeta._density import density
from mvbeta._optimise import Optimum, Slopes
from mvbeta._parallel import run_pieces
from mvbeta._types import Array

_PIECE = 4096
_COLUMNS = 21  # of the compiled rows: the log density, four means, sixteen covariances
REMEDY = (
    "If the data are rounded, say to whole percents, pass resolution=0.01 to fit the probability "
    "of each rounding box; or use method='mm'"
)


def as_resolution(resolution: ArrayLike) -> Array:
    """The width of the rounding boxes along each axis."""
    widths = _inputs.as_floats(resolution, "resolution")
    if widths.shape not in ((), (2,)) or not ((widths >= 1e-10) & (widths <= 0.5)).all():
        raise ValueError(
            "resolution must be one or two steps between 1e-10 and 0.5, like 0.01 for whole "
            f"percents; got {resolution!r}"
        )
    return np.broadcast_to(widths, 2).copy()


def starting_weights(mean: Array, cov: Array) -> Array:
    """The moment fit, moved off the boundary."""
    (x, y), (var_x, var_y) = mean, np.minimum(np.diag(cov), 0.99 * mean * (1 - mean))
    limit = 0.99 * math.sqrt(var_x * var_y)
    alpha = _core.fit_moments(x, y, var_x, var_y, min(max(cov[0, 1], -limit), limit))[0]
    return np.maximum(alpha, min(0.25, max(sum(alpha), 0.1) / 20))


def _exact_slopes(sample: Array, counts: Array, statuses: list[int]) -> Callable[[Array], Slopes]:
    x, y = np.ascontiguousarray(sample.T)

    def slopes(alpha: Array) -> Slopes:
        model, sums = _core.Model(*alpha), np.zeros(_COLUMNS)

        def task(first: int, last: int) -> int:
            rows = np.empty((last - first, _COLUMNS))
            status = model.log_cell_moments(x[first:last], y[first:last], rows)
            sums[:] += np.einsum("n,nj->j", counts[first:last], rows)
            return status

        statuses.append(run_pieces(task, len(x), _PIECE, 1))
        cov = sums[5:].reshape(4, 4)
        return sums[0], *_optimise.dirichlet_slopes(alpha, counts.sum(), sums[1:5], cov)

    return slopes


def fit_exact(sample: Array, counts: Array) -> tuple[Optimum, int]:
    """The optimum for rows with positive counts, and the status of the density there."""
    x, y = sample.T
    # A weight can be 0 only if no row lies on the far side of its diagonal.
    sides = (x + y < 1, x < y, x > y, x + y > 1)
    may_vanish = [i for i, side in enumerate(sides) if side.all()]
    statuses: list[int] = []

    def value(alpha: Array) -> float:
        if np.count_nonzero(alpha) < 3 or alpha.max() > 5 * _optimise.LARGEST:
            return -math.inf
        return float((counts * density(_core.Model(*alpha), x, y, True, 1)).sum())

    start = starting_weights(*_data.sample_moments(sample, counts))
    start *= min(1, _optimise.LARGEST / start.max())
    optimum = _optimise.maximise(value, start, _exact_slopes(sample, counts, statuses), may_vanish)
    return optimum, statuses[-1]


def fit_rounded(sample: Array, counts: Array, widths: Array) -> tuple[Optimum, int]:
    """The same for the probabilities of the boxes that are centred on the rows."""
    centres, group = np.unique(sample, axis=0, return_inverse=True)
    repeats = np.bincount(group.ravel(), counts)
    limits = (centres[:, :, None] + widths[:, None] * [-0.5, 0.5]).reshape(-1, 4)
    # Neighbouring boxes share their corners once rounding noise is gone.
    limits = np.clip(limits.round(7 - math.floor(math.log10(widths.min()))), 0, 1)

    def masses(alpha: Array) -> tuple[Array, int]:
        return _probability.boxes(_core.Model(*alpha), limits, bool(np.count_nonzero(alpha) > 2), 1)

    def value(alpha: Array) -> float:
        with np.errstate(divide="ignore"):
            return float(repeats @ np.log(masses(alpha)[0]))

    # Spreading each row over its box gives an exact fit that is quick, and close to the answer.
    copies = max(1, 20000 // len(limits))
    low, high = np.tile(limits[:, 0::2], (copies, 1)), np.tile(limits[:, 1::2], (copies, 1))
    spread = np.random.default_rng(0).uniform(low, high)
    rough = fit_exact(spread, np.tile(repeats, copies) / copies)[0].point
    start = np.clip(rough, 0.01 * min(1, rough.sum()), _optimise.LARGEST)
    optimum = _optimise.maximise(value, start, may_vanish=range(4))
    return optimum, masses(optimum.point)[1]
