"""Checking samples of proportions and their weights, with messages that say what to mend."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _labels, _tables
from mvbeta._arguments._tables import Table
from mvbeta._types import Array, Indices, Mask, Names


@dataclass(frozen=True)
class Sample:
    """Checked rows of proportions, and what came with them."""

    values: Array
    weights: Array | None
    columns: Names
    epsilon: float  # the spacing at 1 of the coarsest numbers in which they came
    omitted: int  # rows with gaps
    places: Indices | None = None  # of its rows among those given, if some were omitted
    has_heaps: bool = False  # whether it has zeros or ones that get probabilities of their own

    @cached_property
    def used(self) -> Array:
        """The rows that have a positive weight."""
        return self.values if self.weights is None else self.values[self.weights > 0]

    @cached_property
    def used_weights(self) -> Array:
        """The weights of the `used` rows, which are ones if none were given."""
        return np.ones(len(self.values)) if self.weights is None else self.weights[self.weights > 0]

    @property
    def used_places(self) -> Indices:
        """Those of the `used` rows among all that were given."""
        places = np.arange(len(self.values)) if self.places is None else self.places
        return places if self.weights is None else places[self.weights > 0]

    def column(self, index: int) -> str:
        """A column as messages name it."""
        return f"column {index if self.columns is None else self.columns[index]!r}"


def check_shape(data: Array, dim: int | None) -> None:
    wanted = f"(n, {dim or 'k'}), one row an observation"
    if data.ndim != 2:
        raise ValueError(f"data must have shape {wanted}, but its shape is {data.shape}")
    rows, columns = data.shape
    if columns < 2 or (dim is not None and columns != dim):
        hint = "; it looks transposed, so pass data.T" if rows == dim else ""
        raise ValueError(f"data must have shape {wanted}, but its shape is {data.shape}{hint}")
    if rows <= columns:
        hint = "; if it is transposed, pass data.T" if 1 < rows < columns else ""
        raise ValueError(
            f"data has too few rows: {rows}, where {columns} columns need at least "
            f"{columns + 1}{hint}"
        )


def _check_range(table: Table) -> None:
    data = table.values
    outside = (data < 0) | (data > 1)
    if not outside.any():
        return
    row, column = np.argwhere(outside)[0]
    value = data[row, column]
    start = f"data must be proportions in [0, 1], but {table.rows([row])}"
    advice = _advice_on_percentages(table)
    if advice:
        raise ValueError(f"{start} has {value:g}; {advice}")
    shown = f"{value:.12g}"
    if shown == "1":  # it is above 1 only in its last digits
        shown = repr(float(value))
    rows = table.rows(np.flatnonzero(outside.any(axis=1)).tolist())
    raise ValueError(
        f"{start}, {table.column(column)} has {shown} ({value * 100:.12g}%); correct or drop {rows}"
    )


def _advice_on_percentages(table: Table) -> str:
    """What to do if most of some column lies in (1, 100], and otherwise nothing."""
    data = table.values
    in_percent = np.flatnonzero(np.mean((data > 1) & (data <= 100), axis=0) > 0.5)
    if not in_percent.size:
        return ""
    which = "" if len(in_percent) == data.shape[1] else f" in {table.column(in_percent[0])}"
    advice = f"the values{which} look like percentages, so divide them by 100"
    beyond = np.argwhere((data < 0) | (data > 100))
    if len(beyond):
        row, column = beyond[0]
        advice += f". Also, {table.rows([row])} has {data[row, column]:g}%"
    return advice


def _check_variation(table: Table, rows: Array) -> None:
    for i, column in enumerate(rows.T):
        if column.min() == column.max():
            raise ValueError(
                f"{table.column(i)} of data is constant at {column[0]:g}; a beta fit needs "
                "variation"
            )


def _row_weights(weights: ArrayLike, table: Table) -> Array:
    """One weight for each row, in the order of the table's rows."""
    given = _tables.read(weights, "weights")
    if given.values.shape != table.values.shape[:1]:
        raise ValueError(
            f"weights must have one entry for each of the {len(table.values)} rows of data, "
            f"but its shape is {given.values.shape}"
        )
    order = _labels.order(_labels.along(weights, 0), table.row_labels, "weights", "data")
    return np.asarray(given.values[order], dtype=np.float64)


def _check_weights(weights: Array, table: Table) -> None:
    invalid = np.flatnonzero(~np.isfinite(weights) | (weights < 0))
    if invalid.size:
        row = int(invalid[0])
        raise ValueError(
            f"weights must be finite and not negative, but {table.rows([row])} has {weights[row]}"
        )
    if np.count_nonzero(weights) <= table.values.shape[1]:
        raise ValueError(f"too few rows have positive weights: {np.count_nonzero(weights)}")


def _complete_rows(table: Table, weights: Array | None, other_gaps: Mask | bool) -> Indices:
    """The rows that have no NaN, in themselves or in their weight, and no other gap."""
    gaps = np.isnan(table.values).any(axis=1) | other_gaps
    if weights is not None:
        gaps |= np.isnan(weights)
    kept = np.flatnonzero(~gaps)
    if len(kept) <= table.values.shape[1]:
        raise ValueError(f"data has too few rows without gaps: {len(kept)} of {len(gaps)}")
    return kept


def _only(table: Table, kept: Indices) -> Table:
    """Some rows, which keep their labels."""
    labels = kept.tolist()
    if table.row_labels is not None:
        labels = [table.row_labels[i] for i in labels]
    return table._replace(values=table.values[kept], row_labels=labels)


def _refuse_gaps(table: Table) -> None:
    gaps = np.isnan(table.values).any(axis=1)
    if gaps.any():
        rows = table.rows(np.flatnonzero(gaps).tolist())
        raise ValueError(
            f"data has NaN in {rows}; drop or fill such rows, or pass nan_policy='omit'"
        )


def as_sample(
    data: Any, dim: int | None, weights: ArrayLike | None = None, nan_policy: str = "raise"
) -> Sample:
    """Rows of proportions that can be fitted. `dim` is the number of columns, if that is known."""
    return of_table(_tables.read(data, "data"), dim, weights, nan_policy)


def of_table(
    table: Table,
    dim: int | None,
    weights: ArrayLike | None,
    nan_policy: str,
    other_gaps: Mask | bool = False,
) -> Sample:
    """`as_sample` for data that have been read. Rows with `other_gaps` are omitted too."""
    if not isinstance(nan_policy, str) or nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be 'raise' or 'omit', got {nan_policy!r}")
    # In one layout, sums round alike whatever form the data came in.
    table = table._replace(values=np.array(table.values, np.float64, order="C"))
    check_shape(table.values, dim)
    rows_given = len(table.values)
    row_weights = None if weights is None else _row_weights(weights, table)
    kept = None
    if nan_policy == "omit":
        kept = _complete_rows(table, row_weights, other_gaps)
        table = _only(table, kept)
        row_weights = None if row_weights is None else row_weights[kept]
    else:
        _refuse_gaps(table)
    _check_range(table)
    if row_weights is not None:
        _check_weights(row_weights, table)
    sample = Sample(
        table.values,
        row_weights,
        columns=_labels.names(table.columns),
        epsilon=table.epsilon,
        omitted=rows_given - len(table.values),
        places=kept,
    )
    _check_variation(table, sample.used)
    return sample


def for_fit(
    data: Any, second: Any, dim: int | None, weights: ArrayLike | None, nan_policy: str
) -> tuple[Sample, Any]:
    """The sample and the method, from the arguments of `fit`.

    The `second` argument is the method, unless the call is ``fit(x, y)`` or ``fit(rows, weights)``.
    Then the method is None.
    """
    if isinstance(second, str) or not np.iterable(second):
        return as_sample(data, dim, weights, nan_policy), second
    if _tables.read(data, "data").values.ndim == 1:
        # A tuple of two columns that are this short would be read as two rows.
        data = {0: data, 1: second} if np.size(data) <= 2 else (data, second)
    elif weights is None:
        weights = cast("ArrayLike", second)
    else:
        raise TypeError("weights was given twice, by position and by name")
    return as_sample(data, dim, weights, nan_policy), None


def are_frequencies(weights: Array) -> bool:
    """Whether weights count rows. Others say nothing of how many observations there are."""
    return bool((weights % 1 == 0).all())


def sample_moments(sample: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """The mean and the covariance, which divides by N as in the paper."""
    shares = np.full(len(sample), 1 / len(sample)) if weights is None else weights / weights.sum()
    mean = shares @ sample
    centred = sample - mean
    cov = (centred.T * shares) @ centred
    return mean, (cov + cov.T) / 2
