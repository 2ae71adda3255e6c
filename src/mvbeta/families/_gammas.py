"""Ratios of sums of independent gamma variates: their moments and compiled integrals."""

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._beta import Share
from mvbeta._parallel import run_pieces
from mvbeta._types import Array

DENSITY, CDF, MOMENTS = range(3)  # in the order of the C core
LEAST_SHAPE, GREATEST_SHAPE = 0.05, 1e4
ASSURED = f"shapes from {LEAST_SHAPE:g} to {GREATEST_SHAPE:g}"
_PIECE = 4  # points between looks at Ctrl-C
_STEP = 0.3  # in the log of a Laplace variable: the error is about exp(-pi^2 / step)
_DECAY = 36.0
_LONGEST_TAIL = 340.0  # two such factors do not overflow
_VANISHED = 745.0  # exp(-this) is 0
PURE_POWER = 1e-60  # nearer to 0, the density and the cdf are powers of a coordinate


def product_moment(shapes: Array, tops: ArrayLike, bottoms: ArrayLike) -> float:
    """E[(t0 . G / b0 . G) (t1 . G / b1 . G)] for the two rows t of `tops` and b of `bottoms`.

    Writing 1 / S as the integral of exp(-s S) leaves a smooth integral over two Laplace variables.
    """
    top, bottom = np.asarray(tops, dtype=float), np.asarray(bottoms, dtype=float)
    grids = []
    for row in bottom:
        tail = _DECAY / min(shapes[row > 0].sum(), 1)
        first = -_DECAY - np.log(shapes @ row)
        last = min(tail - np.log(row[row > 0].min()), _LONGEST_TAIL)
        if not -np.inf < first < last:
            raise ValueError("cannot find the moments: the parameters are too extreme")
        grid = np.exp(first + _STEP * np.arange((last - first) / _STEP))
        grids.append(grid[np.log1p(grid[:, None] * row) @ shapes < _VANISHED])
    total, t = 0.0, grids[1]
    with np.errstate(all="ignore"):
        for s in np.array_split(grids[0][:, None], 1 + len(grids[0]) // 32):
            pull = s[..., None] * bottom[0] + t[:, None] * bottom[1]
            rates = 1 / (1 + pull)
            value = (rates @ (shapes * top[0])) * (rates @ (shapes * top[1]))
            value += rates**2 @ (shapes * top[0] * top[1])
            total += (value * s * t * np.exp(-np.log1p(pull) @ shapes)).sum()
    return float(total * _STEP**2)


def centred(tops: Array, others: Array, mean: ArrayLike, rest: ArrayLike) -> Array:
    """The numerators of top / (top + other) less its mean, where `rest` is 1 - mean."""
    return np.asarray(np.c_[rest] * tops - np.c_[mean] * others)


def integrals(shapes: Array, what: int, x: Share, y: Share) -> tuple[Array, int]:
    """Rows from the compiled Arnold-Ng integral, the first entry normalised, and a status."""
    from scipy.special import gammaln

    out = np.empty((len(x.value), 21 if what == MOMENTS else 1))
    points = np.column_stack([*x, *y])
    status = run_pieces(
        lambda i, j: _core.arnold_ng(shapes, what, points[i:j], out[i:j]), len(out), _PIECE, 1
    )
    used = shapes[2:] if what == CDF else shapes
    out[:, 0] += gammaln(used.sum()) - gammaln(used[used > 0]).sum()
    # Without the third and fourth gamma, no tail is cut short.
    least = LEAST_SHAPE if shapes[2:4].any() else 0
    outside = shapes[shapes > 0].min() < least or shapes.max() > GREATEST_SHAPE
    return out, status | _core.OUT_OF_RANGE * bool(outside and len(out))


def lifted(x: Share, least: float = PURE_POWER) -> tuple[Share, Array]:
    """x raised to at least `least`, so that its products do not underflow, and log(x / that)."""
    value = np.maximum(x.value, least)
    return Share(value, x.rest), np.log(x.value / value)


def checked(shapes: Array, what: int, x: Share, y: Share) -> Array:
    """The log density or the log cdf, with a warning if its integral did not converge."""
    (x, x_drop), (y, y_drop) = lifted(x), lifted(y)
    out, status = integrals(shapes, what, x, y)
    _core.report(status & ~_core.OUT_OF_RANGE, "")
    powers = shapes[:2] + shapes[2:4] - (1 if what == DENSITY else 0)
    return np.asarray(out[:, 0] + powers[0] * x_drop + powers[1] * y_drop)
