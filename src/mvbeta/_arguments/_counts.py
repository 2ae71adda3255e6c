"""Checking counts, and making them from paired outcomes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _cells, _values
from mvbeta._types import Array, Bits, Weights


def as_counts(value: ArrayLike, name: str) -> Array:
    """Whole numbers from 0 up, as doubles."""
    counts = _values.as_floats(value, name)
    bad = ~(np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts)))
    if bad.any():
        index = np.argwhere(bad)[0].tolist()
        raise ValueError(
            f"{name} must be whole numbers and not negative, but {name}{index or ''} is "
            f"{counts[tuple(index)]:g}"
        )
    return counts


def as_trials(trials: ArrayLike) -> Array:
    """The sizes of two arms."""
    counts = as_counts(trials, "trials")
    if counts.shape != (2,):
        raise ValueError(
            f"trials must be a pair, one for each arm, but its shape is {counts.shape}"
        )
    return counts


def as_binomials(successes: ArrayLike, trials: ArrayLike, ndim: int) -> tuple[Array, Array]:
    """A pair of each if `ndim` is 1, or rows of pairs if it is 2."""
    hits, sizes = as_counts(successes, "successes"), as_counts(trials, "trials")
    if hits.shape != sizes.shape or hits.ndim != ndim or hits.shape[-1] != 2:
        wanted = "a pair, of shape (2,)" if ndim == 1 else "of shape (n, 2), one row a study"
        raise ValueError(
            f"successes and trials must each be {wanted}, but successes has shape {hits.shape} "
            f"and trials has shape {sizes.shape}"
        )
    for index in np.argwhere(hits > sizes).tolist():
        raise ValueError(
            f"there are more successes than trials: successes{index} is {hits[tuple(index)]:.0f} "
            f"and trials{index} is {sizes[tuple(index)]:.0f}"
        )
    return hits, sizes


def read_cell_counts(counts: Weights, dim: int) -> tuple[Array, Bits]:
    """Whole numbers on cells, from any of the forms of `alpha`."""
    if isinstance(counts, dict) and not counts:
        return np.zeros(0), np.zeros((0, dim), dtype=np.uint8)
    values, bits = _cells.read_cells(counts, "counts")
    if bits.shape[1] != dim:
        raise ValueError(
            f"counts has cells of {bits.shape[1]} outcomes, but the prior has {dim} components"
        )
    for i in np.flatnonzero(values % 1):
        cell = _cells.cell_names(bits[i : i + 1])[0]
        raise ValueError(f"counts must be whole numbers, but cell {cell} has {values[i]}")
    return values, bits


def cell_counts(outcomes: ArrayLike) -> dict[str, int]:
    """Count the patterns in paired 0/1 outcomes, for `MultivariateBeta.update`.

    Parameters
    ----------
    outcomes : array_like of shape (n, k)
        A row for each subject and a column for each test; 0 and 1, or False and True.

    Returns
    -------
    dict
        The cells that occur, in the paper's order, so its size does not grow as 2**k.

    Examples
    --------
    >>> from mvbeta import cell_counts
    >>> cell_counts([[1, 1], [0, 1], [1, 1]])
    {'11': 2, '01': 1}
    """
    rows = _values.as_numbers(outcomes, "outcomes")
    if rows.ndim != 2 or rows.shape[1] < 2:
        raise ValueError(
            f"outcomes must have shape (n, k) with k >= 2, one row a subject; got {rows.shape}"
        )
    for i, j in np.argwhere((rows != 0) & (rows != 1)):
        raise ValueError(f"outcomes must be 0 or 1, but row {i}, column {j} has {rows[i, j]}")
    totals, bits = _cells.merge(np.ones(len(rows)), rows.astype(np.uint8))
    return dict(zip(_cells.cell_names(bits), map(int, totals), strict=True))
