"""Checking samples and summary figures, with messages that say what to mend."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments._values import as_floats, as_numbers
from mvbeta._errors import name_rows
from mvbeta._types import Array

_ASYMMETRY = 1e-9  # relative; more than rounding would leave


def _check_shape(data: Array, dim: int | None) -> None:
    wanted = f"(n, {dim or 'k'}), one row an observation"
    if data.ndim != 2:
        raise ValueError(f"data must have shape {wanted}, but its shape is {data.shape}")
    rows, columns = data.shape
    if columns < 2 or columns != (dim or columns):
        hint = "; it looks transposed, so pass data.T" if rows == dim else ""
        raise ValueError(f"data must have shape {wanted}, but its shape is {data.shape}{hint}")
    if rows <= columns:
        hint = "; if it is transposed, pass data.T" if 1 < rows < columns else ""
        raise ValueError(
            f"data has too few rows: {rows}, where {columns} columns need at least "
            f"{columns + 1}{hint}"
        )


def _check_range(data: Array) -> None:
    missing = np.flatnonzero(np.isnan(data).any(axis=1))
    if len(missing):
        raise ValueError(f"data has NaN in {name_rows(missing.tolist())}; drop or fill such rows")
    outside = (data < 0) | (data > 1)
    if not outside.any():
        return
    in_percent = np.flatnonzero(np.mean((data > 1) & (data <= 100), axis=0) > 0.5)
    row, column = np.argwhere(outside)[0]
    if len(in_percent):
        beyond = np.argwhere((data < 0) | (data > 100))
        also = "".join(f". Also, row {i} has {data[i, j]:g}%" for i, j in beyond[:1])
        which = "" if len(in_percent) == data.shape[1] else f" in column {in_percent[0]}"
        raise ValueError(
            f"data must be proportions in [0, 1], but row {row} has {data[row, column]:g}; the "
            f"values{which} look like percentages, so divide them by 100{also}"
        )
    value = data[row, column]
    rows = name_rows(np.flatnonzero(outside.any(axis=1)).tolist())
    raise ValueError(
        f"data must be proportions in [0, 1], but row {row}, column {column} has {value:.12g} "
        f"({value * 100:.12g}%); correct or drop {rows}"
    )


def as_sample(data: ArrayLike, dim: int | None) -> Array:
    """Rows of proportions that can be fitted. `dim` is the number of columns, if that is known."""
    sample = np.array(as_floats(data, "data"), order="C")  # sums round alike for any layout
    _check_shape(sample, dim)
    _check_range(sample)
    require_variation(sample)
    return sample


def precision(data: ArrayLike) -> float:
    """The spacing at 1 of the numbers in which the data came."""
    kind = as_numbers(data, "data").dtype
    return max(float(np.finfo(kind if kind.kind == "f" else float).eps), 2.0**-52)


def require_variation(sample: Array) -> None:
    """Refuse a column that no beta distribution describes."""
    for i, column in enumerate(sample.T):
        if column.min() == column.max():
            raise ValueError(
                f"column {i} of data is constant at {column[0]:g}; a beta fit needs variation"
            )


def require_regular(
    sample: Array, weights: Array | None, epsilon: float, lines: Sequence[str], remedy: str
) -> None:
    """Refuse rows on the edges or on these `lines`, where a likelihood is 0 or unbounded.

    `epsilon` is the input's precision: 0.3 + 0.7 is meant to be 1, though in doubles it is not.
    """
    low, high = np.sort(sample, axis=1).T
    excess = abs(high - 1 + low)
    faults = {
        "a value of exactly 0 or 1": (low == 0) | (high == 1),
        "x = y": high - low <= epsilon * np.minimum(low, 1 - low),
        "x + y = 1": excess <= np.where(low > 1e3 * epsilon, epsilon, 0),
    }
    used = True if weights is None else weights > 0
    found = [
        f"{fault} in {name_rows(rows)}"
        for fault in [next(iter(faults)), *lines]
        if (rows := np.flatnonzero(faults[fault] & used).tolist())
    ]
    if found:
        raise ValueError(
            f"the likelihood is zero or unbounded, because data has {'; '.join(found)}. {remedy}"
        )


def as_row_weights(weights: ArrayLike | None, sample: Array) -> Array | None:
    """How many times each row counts."""
    if weights is None:
        return None
    counts = as_floats(weights, "weights")
    if counts.shape != sample.shape[:1]:
        raise ValueError(
            f"weights must have one entry for each of the {len(sample)} rows of data, "
            f"but its shape is {counts.shape}"
        )
    bad = np.flatnonzero(~(np.isfinite(counts) & (counts >= 0)))
    if len(bad):
        raise ValueError(
            f"weights must be finite and not negative, but row {bad[0]} has {counts[bad[0]]}"
        )
    if np.count_nonzero(counts) <= sample.shape[1]:
        raise ValueError(f"too few rows have positive weights: {np.count_nonzero(counts)}")
    require_variation(sample[counts > 0])
    return counts


def as_resolution(resolution: ArrayLike) -> Array:
    """The width of the rounding boxes along each axis."""
    widths = as_floats(resolution, "resolution")
    if widths.shape not in ((), (2,)) or not ((widths >= 1e-10) & (widths <= 0.5)).all():
        raise ValueError(
            "resolution must be one or two steps between 1e-10 and 0.5, like 0.01 for whole "
            f"percents; got {resolution!r}"
        )
    return np.broadcast_to(widths, 2).copy()


def sample_moments(sample: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The mean and the covariance, which divides by N as in the paper."""
    shares = np.full(len(sample), 1 / len(sample)) if weights is None else weights / weights.sum()
    mean = shares @ sample
    centred = sample - mean
    cov = (centred.T * shares) @ centred
    return mean, (cov + cov.T) / 2


def as_means(mean: ArrayLike, dim: int | None) -> Array:
    """Means of proportions."""
    means = as_floats(mean, "mean")
    if means.ndim != 1 or len(means) < 2 or len(means) != (dim or len(means)):
        raise ValueError(
            f"mean must hold {dim or 'two or more'} numbers, one a component, "
            f"but its shape is {means.shape}"
        )
    for i, value in enumerate(means.tolist()):
        if not 0 < value < 1:
            hint = "; divide percentages by 100" if 1 < value < 100 else ""
            raise ValueError(f"mean[{i}] must lie strictly between 0 and 1, got {value}{hint}")
    return means


def _as_symmetric(matrix: ArrayLike, dim: int, name: str) -> Array:
    array = as_floats(matrix, name)
    if array.shape != (dim, dim):
        raise ValueError(
            f"{name} must be a {dim} x {dim} matrix to go with mean, but its shape is {array.shape}"
        )
    rows = array.tolist()  # for a small matrix, plain floats are far quicker than NumPy
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            if value - value != 0:
                raise ValueError(f"{name} must be finite, but {name}[{i}, {j}] is {value}")
            if j < i and abs(value - rows[j][i]) > _ASYMMETRY * abs(row[i] * rows[j][j]) ** 0.5:
                raise ValueError(
                    f"{name} must be symmetric, but {name}[{i}, {j}] is {value} "
                    f"and {name}[{j}, {i}] is {rows[j][i]}"
                )
    return array


def as_correlations(corr: ArrayLike, dim: int) -> Array:
    """A correlation matrix; one number stands for every pair."""
    array = as_floats(corr, "corr")
    if array.ndim == 0:
        array = np.where(np.eye(dim, dtype=bool), 1.0, array)
    array = _as_symmetric(array, dim, "corr")
    i = int(np.argmax(abs(np.diag(array) - 1)))
    if abs(array[i, i] - 1) > _ASYMMETRY:
        raise ValueError(
            f"corr must have ones on its diagonal, but corr[{i}, {i}] is {array[i, i]}; "
            "for a covariance matrix use fit_moments"
        )
    return np.where(np.eye(dim, dtype=bool), 1.0, (array + array.T) / 2)


def as_covariances(cov: ArrayLike, means: Array) -> Array:
    """A covariance matrix that proportions with these means could have, pair by pair."""
    array = _as_symmetric(cov, len(means), "cov")
    rows = array.tolist()
    for i, mean in enumerate(means.tolist()):
        if not 1e-300 < rows[i][i] < mean * (1 - mean) * (1 - 1e-12):
            raise ValueError(
                f"the variance of component {i} is {rows[i][i]:g}, but a beta distribution with "
                f"mean {mean:g} has a variance above 0 and below {mean * (1 - mean):g}"
            )
        for j in range(i):
            if abs(rows[i][j]) > (1 + _ASYMMETRY) * rows[i][i] ** 0.5 * rows[j][j] ** 0.5:
                raise ValueError(
                    f"cov[{j}, {i}] is {rows[i][j]:g}, which is a correlation beyond 1 in size; "
                    "cov must be a covariance matrix"
                )
    return array
