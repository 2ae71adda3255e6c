"""Checking counts, and making them from paired outcomes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _cells, _labels, _tables
from mvbeta._types import Array, Bits, Data, Weights

_ROUNDING = 1e-12  # relative: 1 / 49 * 49 is 1
_ROUNDING_SPACINGS = 4  # the relative slack for coarser numbers, such as float32, in their epsilons
_WIDEST_SLACK = 0.01  # absolute, so that a real fraction of a large count is still refused
_MOST_TRIALS = 1e12  # beyond it a likelihood is all rounding error, and its search does not end


def _snapped(values: Array, epsilon: float = 0.0) -> Array:
    """The values, with those that miss a whole number only by rounding put on it."""
    relative = max(_ROUNDING, _ROUNDING_SPACINGS * epsilon)
    with np.errstate(invalid="ignore"):
        slack = np.minimum(relative * np.maximum(abs(values), 1), _WIDEST_SLACK)
        nearest = values.round() + 0.0  # adding 0 turns -0.0 into 0.0
        return np.where(abs(values - nearest) <= slack, nearest, values)


def _read_rows(value: Data, name: str) -> _tables.Table:
    """A table, where a tuple holds rows. Among data, it might hold columns."""
    return _tables.read(list(value) if isinstance(value, tuple) else value, name)


def as_counts(value: Data, name: str) -> Array:
    """Whole numbers from 0 up, as doubles."""
    table = _read_rows(value, name)
    counts = _snapped(table.values.astype(np.float64), table.epsilon)
    valid = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
    if not valid.all():
        index = np.argwhere(~valid)[0].tolist()
        raise ValueError(
            f"{name} must be whole numbers and not negative, but {_entry(name, value, index)} is "
            f"{counts[tuple(index)]:.15g}"
        )
    return counts


def _entry(name: str, value: Data, index: list[int]) -> str:
    """An entry as messages name it, by its labels where it has them: ``trials['Oslo', 1]``."""
    if not index:
        return name
    axes = [_labels.along(value, 0), _labels.along(value, -1)]
    shown = [labels[i] if labels else i for labels, i in zip(axes, index, strict=False)]
    return f"{name}{shown}"


def as_trials(trials: Data) -> Array:
    """The sizes of two arms."""
    counts = as_counts(trials, "trials")
    if counts.shape != (2,):
        raise ValueError(
            f"trials must be a pair, one for each arm, but its shape is {counts.shape}"
        )
    return counts


def as_binomials(successes: Data, trials: Data, ndim: int) -> tuple[Array, Array]:
    """Successes and trials in two arms: a pair of each if `ndim` is 1, or rows of pairs if 2."""
    hits = as_counts(successes, "successes")
    sizes = as_counts(trials, "trials")
    # Columns of one table, such as "cases" and "subjects", have different names by nature.
    hits, sizes = _labels.aligned(
        [hits, sizes], [successes, trials], ["successes", "trials"], own_columns=(ndim == 2)
    )
    if hits.shape != sizes.shape or hits.ndim != ndim or hits.shape[-1] != 2:
        wanted = "a pair, of shape (2,)" if ndim == 1 else "of shape (n, 2), one row a study"
        raise ValueError(
            f"successes and trials must each be {wanted}, but successes has shape {hits.shape} "
            f"and trials has shape {sizes.shape}"
        )
    if (hits > sizes).any():
        index = np.argwhere(hits > sizes)[0].tolist()
        raise ValueError(
            f"there are more successes than trials: {_entry('successes', successes, index)} is "
            f"{hits[tuple(index)]:.0f} and {_entry('trials', successes, index)} is "
            f"{sizes[tuple(index)]:.0f}"
        )
    return hits, sizes


def as_studies(successes: Data, trials: Data) -> tuple[Array, Array]:
    """Successes and trials with a row for each study, of which there are enough to fit."""
    hits, sizes = as_binomials(successes, trials, ndim=2)
    informative = (sizes > 0).all(axis=1).sum()
    if informative < 2:
        raise ValueError(
            f"too few studies have trials in both arms: {informative}, where 2 are needed"
        )
    if sizes.max() > _MOST_TRIALS:
        raise ValueError(
            f"an arm may have at most {_MOST_TRIALS:g} trials, but one has {sizes.max():g}; rates "
            "from so many are as good as exact, so give successes / trials to fit"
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
    values = _snapped(values)
    fractional = np.flatnonzero(values % 1)
    if fractional.size:
        i = fractional[0]
        cell = _cells.cell_names(bits[[i]])[0]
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
    table = _read_rows(outcomes, "outcomes")
    rows = table.values
    if rows.ndim != 2 or rows.shape[1] < 2:
        raise ValueError(
            f"outcomes must have shape (n, k) with k >= 2, one row a subject; got {rows.shape}"
        )
    invalid = (rows != 0) & (rows != 1)
    if invalid.any():
        i, j = np.argwhere(invalid)[0]
        raise ValueError(
            f"outcomes must be 0 or 1, but {table.rows([i])}, {table.column(j)} has {rows[i, j]}"
        )
    totals, bits = _cells.merge(np.ones(len(rows)), rows.astype(np.uint8))
    return dict(zip(_cells.cell_names(bits), map(int, totals), strict=True))
