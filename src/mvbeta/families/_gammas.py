"""Ratios of sums of independent gamma variates: their moments and compiled integrals."""

import math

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


def product_moment(shapes: Array, tops: ArrayLike, bottoms: ArrayLike) -> float:
    """E[(t0 . G / b0 . G) (t1 . G / b1 . G)] for the two rows t of `tops` and b of `bottoms`.

    Writing 1 / S as the integral of exp(-s S) leaves a smooth integral over two Laplace variables.
    """
    top, bottom = np.asarray(tops, dtype=float), np.asarray(bottoms, dtype=float)
    grids = []
    for row in bottom:
        tail = _DECAY / min(shapes[row > 0].sum(), 1)
        _core.report(_core.OUT_OF_RANGE * (tail > 1.5 * _LONGEST_TAIL), "shapes from 0.05")
        ends = (
            -_DECAY - math.log(shapes @ row),
            min(tail - math.log(row[row > 0].min()), _LONGEST_TAIL),
        )
        grids.append(np.exp(ends[0] + _STEP * np.arange((ends[1] - ends[0]) / _STEP)))
    total, t = 0.0, grids[1]
    with np.errstate(under="ignore"):
        for s in np.array_split(grids[0][:, None], len(grids[0]) // 32):
            pull = s[..., None] * bottom[0] + t[:, None] * bottom[1]
            rates = 1 / (1 + pull)
            value = (rates @ (shapes * top[0])) * (rates @ (shapes * top[1]))
            value += rates**2 @ (shapes * top[0] * top[1])
            total += (value * s * t * np.exp(-np.log1p(pull) @ shapes)).sum()
    return float(total * _STEP**2)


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


def checked(shapes: Array, what: int, x: Share, y: Share) -> Array:
    """The log density or the log cdf, with a warning if it is not assured."""
    out, status = integrals(shapes, what, x, y)
    _core.report(status, ASSURED)
    return out[:, 0]
