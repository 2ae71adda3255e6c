"""Bivariate weights for rows of means, correlations and concentrations."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _cells, _labels, _moments, _resources, _values
from mvbeta._dirichlet._correlations import _matching, _obstacles
from mvbeta._numerics import flat_reader, run_pieces
from mvbeta._types import Array

_ROWS_A_PIECE = 2**14  # between looks at Ctrl-C; converted to doubles they take half a megabyte


def _one_row(x: float, y: float, corr: float, concentration: float) -> Array:
    """The weights by the steps of `from_correlation`, which forgive rounding or name a fault."""
    means = _moments.as_means([x, y], 2)
    if not math.isfinite(corr):
        low, high = _core.correlation_range(x, y)
        raise ValueError(f"corr must be finite, got {corr}: the possible range is {low} to {high}")
    total = _values.as_positive(concentration, "concentration")
    found = _matching.exact(means, _moments.as_correlations(corr, 2))
    if isinstance(found, str):
        raise ValueError(found.format(0, 1))
    shares, bits = found
    weights = shares * total
    _cells.require_proper(weights, bits)
    return weights


def bivariate_alpha(mean: ArrayLike, corr: ArrayLike, concentration: ArrayLike) -> Array:
    """The weights that `BivariateBeta.from_correlation` gives, for many rows at once.

    With the means m and n, the correlation r and the concentration M::

        c = r sqrt(m (1 - m) n (1 - n)),
        a11 = M (m n + c),          a10 = M (m (1 - n) - c),
        a01 = M ((1 - m) n - c),    a00 = M ((1 - m) (1 - n) + c).

    Parameters
    ----------
    mean : array_like of shape (..., 2)
        The means of X and Y, strictly between 0 and 1.
    corr : array_like
        Their correlation, which broadcasts with the rows of `mean`. The means bound it.
    concentration : array_like
        The sum of the weights, which broadcasts too. Each variance is
        ``mean * (1 - mean) / (concentration + 1)``.

    Returns
    -------
    ndarray of shape (..., 4)
        The weights a11, a10, a01 and a00.

    Raises
    ------
    ValueError
        With the index of the first row that no weights give, and the range that is possible.

    See Also
    --------
    bivariate_rvs, bivariate_logpdf

    Examples
    --------
    >>> import mvbeta
    >>> mvbeta.bivariate_alpha([[0.1, 0.2], [0.5, 0.5]], corr=0.5, concentration=[3, 8])
    array([[0.24, 0.06, 0.36, 2.34],
           [3.  , 1.  , 1.  , 3.  ]])
    """
    means = _values.as_points(mean, 2, "mean")
    rows = _labels.of_rows(mean, means.ndim)
    arrays = [means[..., 0], means[..., 1]]
    arrays += [_values.as_numbers(corr, "corr"), _values.as_numbers(concentration, "concentration")]
    names = ["mean[..., 0]", "mean[..., 1]", "corr", "concentration"]
    arrays = _labels.aligned(arrays, [rows, rows, corr, concentration], names)
    columns = _values.broadcast(**dict(zip(names, arrays, strict=True)))

    shape = columns[0].shape
    count = math.prod(shape)
    _resources.require_memory(4 * count, f"the weights of {count} rows", "take them in batches")
    out = np.empty((count, 4))
    readers = [flat_reader(column) for column in columns]

    def task(first: int, last: int) -> int:
        x, y, r, total = (read(slice(first, last)) for read in readers)
        for i in _core.weights_from_correlations(x, y, r, total, _obstacles.SLACK, out[first:last]):
            try:
                out[first + i] = _one_row(x[i], y[i], r[i], total[i])
            except ValueError as error:
                raise _values.in_row(first + i, shape, str(error)) from None
        return 0

    run_pieces(task, count, _ROWS_A_PIECE, workers=1)
    return out.reshape(*shape, 4)
