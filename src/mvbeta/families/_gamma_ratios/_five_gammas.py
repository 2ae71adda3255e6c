"""The density and the cdf of Arnold and Ng's family, from csrc/families/arnold_ng.c.

The C code leaves out the constant of a Dirichlet density, and needs x and y clear of underflow.
Near 0, the cdf goes as x^(a1 + a3) and as y^(a2 + a4), and the density as one power less of each.
"""

import numpy as np
import scipy

from mvbeta import _core
from mvbeta._numerics import Points, run_pieces
from mvbeta._types import Array
from mvbeta.families._gamma_ratios._power_tails import raised

# The shapes at which the stated accuracy holds. With all five gamma variates the cdf is a triple
# integral, which cannot afford to resolve the steep steps that larger shapes put in its integrand.
LEAST_SHAPE = 0.05
GREATEST_SHAPE = 1e4
GREATEST_SHAPE_FOR_CDF = 100.0

_DENSITY, _CDF, _MOMENTS = 0, 1, 2  # what the C code is asked for
FINE, ROUGH, CRUDE = 0, 4, 8  # an accuracy is added to one of those: 1e-10, 1e-7 or 1e-3
# A row of moments has the log density, five means, and the lower triangle of the mean products.
_MEANS, _PRODUCTS, _ROW_OF_MOMENTS = slice(1, 6), slice(6, 21), 21
_PIECE = 8  # points between looks at Ctrl-C


def _integrate(shapes: Array, request: int, points: Points) -> tuple[Array, Array, int]:
    """The C code's rows at the raised points (x', y'); log(x / x') and log(y / y'); a status."""
    x, x_log_ratio = raised(points.x)
    y, y_log_ratio = raised(points.y)
    at = np.column_stack([x.value, x.rest, y.value, y.rest, points.excess])
    rows = np.empty((len(at), _ROW_OF_MOMENTS if request & _MOMENTS else 1))

    def fill(first: int, last: int) -> int:
        return _core.arnold_ng(shapes, request, at[first:last], rows[first:last])

    status = run_pieces(fill, len(rows), _PIECE, workers=1)
    return rows, np.array([x_log_ratio, y_log_ratio]), status


def _log_dirichlet_constant(shapes: Array) -> float:
    """log(Gamma(sum of a) / product of Gamma(a)), over the shapes that are not 0."""
    gammaln = scipy.special.gammaln
    return float(gammaln(shapes.sum()) - gammaln(shapes[shapes > 0]).sum())


def _completed_log_density(shapes: Array, integral: Array, log_ratios: Array) -> Array:
    a1, a2, a3, a4, _ = shapes
    x_log_ratio, y_log_ratio = log_ratios
    powers = (a1 + a3 - 1) * x_log_ratio + (a2 + a4 - 1) * y_log_ratio
    return np.asarray(integral + _log_dirichlet_constant(shapes) + powers)


def log_density(shapes: Array, points: Points, accuracy: int = FINE) -> tuple[Array, int]:
    """The log density, and the status of its integrals, which a fit's trial steps ignore."""
    request = _DENSITY | accuracy
    rows, log_ratios, status = _integrate(shapes, request, points)
    return _completed_log_density(shapes, rows[:, 0], log_ratios), status


def log_cdf(shapes: Array, points: Points) -> Array:
    """The log of the cdf, with a warning if an integral did not converge."""
    rows, (x_log_ratio, y_log_ratio), status = _integrate(shapes, _CDF, points)
    _core.report(status, "")
    a1, a2, a3, a4, a5 = shapes
    # The cdf is an integral over the shares of G3, G4 and G5 alone.
    constant = _log_dirichlet_constant(np.array([a3, a4, a5]))
    powers = (a1 + a3) * x_log_ratio + (a2 + a4) * y_log_ratio
    return np.asarray(rows[:, 0] + constant + powers)


def log_share_moments(shapes: Array, points: Points, accuracy: int) -> tuple[Array, Array, Array]:
    """The log density, with the means and covariances of log(Gi / sum of G) given each point."""
    request = _MOMENTS | accuracy
    rows, log_ratios, _ = _integrate(shapes, request, points)

    mean = rows[:, _MEANS]
    products = np.empty((len(rows), 5, 5))
    i, j = np.tril_indices(5)
    products[:, i, j] = products[:, j, i] = rows[:, _PRODUCTS]
    cov = products - mean[:, None] * mean[..., None]

    # Near 0, the shares of G1 and G3 shrink in proportion to x, and those of G2 and G4 to y.
    # That moves the means of their logs, and leaves the covariances as they are.
    x_log_ratio, y_log_ratio = log_ratios
    mean[:, [0, 2]] += x_log_ratio[:, None]
    mean[:, [1, 3]] += y_log_ratio[:, None]
    return _completed_log_density(shapes, rows[:, 0], log_ratios), mean, cov
