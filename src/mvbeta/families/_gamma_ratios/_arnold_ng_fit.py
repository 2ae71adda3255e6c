"""The likelihood fit of Arnold and Ng's family."""

import numpy as np
import scipy

from mvbeta._fitting._likelihood import Likelihood
from mvbeta._numerics import Optimum, Points
from mvbeta._types import Array
from mvbeta.families._gamma_ratios import _five_gammas

OPTIONAL_SHAPES = [2, 3]  # the places of a3 and a4, which may be 0
_REQUIRED_SHAPES = [0, 1, 4]
# Besides the fit's own points, the density is wanted in two places. `Likelihood`'s first, rough
# search has fewer points than this, and needs the moments. `Boxes.refine` has more, and does not.
_FEW_POINTS = 1000
_VANISHED = 1e-6  # a shape at which the likelihood is its limit at 0, to the printed digits


class _DensityWithMoments:
    """The density for a search, which keeps the moments that the search will ask for next.

    They add a quarter to the cost of the density, if the two are found together.
    """

    def __init__(self, data: Likelihood) -> None:
        self._data = data
        self._accuracy = _five_gammas.ROUGH if data.given.rival is None else _five_gammas.CRUDE
        self._shapes = b""
        self._points: Points | None = None
        self._found: tuple[Array, Array, Array]

    def moments(self, shapes: Array, points: Points) -> tuple[Array, Array, Array]:
        """The log density, and the conditional means and covariances of the log shares."""
        if points is not self._points or shapes.tobytes() != self._shapes:
            self._found = _five_gammas.log_share_moments(shapes, points, self._accuracy)
            self._shapes = shapes.tobytes()
            self._points = points
        return self._found

    def log_density(self, shapes: Array, points: Points) -> Array:
        """The log density alone."""
        if points is self._data.points or len(points.excess) < _FEW_POINTS:
            logs, _, _ = self.moments(shapes, points)
        else:
            logs, _ = _five_gammas.log_density(shapes, points, self._accuracy)
        return logs


def _start(data: Likelihood) -> Array:
    """Shapes that roughly give the sample's marginals and correlation, by least squares."""
    x, y, corr = data.starting_betas()
    # The marginals fix four sums of shapes. The fifth equation is a rule of thumb: the more of
    # 1 - X and 1 - Y that is G5, the higher the correlation.
    a5 = min(x.b, y.b) * np.clip(0.7 + corr, 0.1, 0.9)
    equations = [
        ([1, 0, 1, 0, 0], x.a),
        ([0, 0, 0, 1, 1], x.b),
        ([0, 1, 0, 1, 0], y.a),
        ([0, 0, 1, 0, 1], y.b),
        ([0, 0, 0, 0, 1], a5),
    ]
    relative = np.array([np.divide(terms, total) for terms, total in equations])
    least = max(0.1 * min(*x, *y), 2 * _five_gammas.LEAST_SHAPE)  # the search is in logs
    return np.asarray(scipy.optimize.lsq_linear(relative, np.ones(5), bounds=(least, np.inf)).x)


def _without_an_optional_shape(found: Optimum) -> list[Array]:
    """Further starts, with a3 or a4 at 0, where the likelihood may have another peak."""
    starts = []
    for place in OPTIONAL_SHAPES:
        if found.point[place] > 0:
            start = found.point.copy()
            start[place] = 0
            starts.append(start)
    return starts


def fit(data: Likelihood) -> tuple[Array, Optimum]:
    """The shapes of greatest likelihood, and the optimum of the search for them."""
    # A shape that may not be 0 can still head there, ever more slowly. So the search is over the
    # shapes' excess over a floor. A fit to boxes, whose steps are dear, keeps to the stated range.
    is_exact = data.widths is None
    floor = np.zeros(5)
    floor[_REQUIRED_SHAPES] = _VANISHED if is_exact else _five_gammas.LEAST_SHAPE
    density = _DensityWithMoments(data)
    optimum = data.maximise(
        density.log_density,
        _start(data) - floor,
        moments=density.moments,
        may_vanish=range(5),
        restarts=_without_an_optional_shape,
        floor=floor,
        costly=True,
    )
    if is_exact and not optimum.point[_REQUIRED_SHAPES].all():  # the peak is outside the family
        edge_slope = optimum.edge_slope.copy()
        edge_slope[_REQUIRED_SHAPES] = np.nan
        optimum = optimum._replace(edge_slope=edge_slope, converged=False)
    return optimum.point + floor, optimum
