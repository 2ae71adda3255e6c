"""The correlations asked of a table of inputs: named pairs, a matrix, or one number."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mvbeta._arguments import _labels, _resources, _tables, _values
from mvbeta._types import Array, Mask

_SLACK = 1e-6  # in a correlation; more than rounding would leave, even in float32
_MATRICES = 4  # held at once while a request is read


def _place(label: Any, labels: Sequence[Any]) -> int:
    if label not in labels:
        raise ValueError(
            f"corr names {label!r}, which is no input; the inputs are {_listing(labels)}"
        )
    return labels.index(label)


def _listing(labels: Sequence[Any]) -> str:
    lister = reprlib.Repr()
    lister.maxlist = 30
    return lister.repr(list(labels))


def _pairs(corr: Any) -> list[tuple[Any, Any]] | None:
    """The keys and the entries, if the correlations come by pairs or as a dict of dicts."""
    if not isinstance(corr, Mapping) and not _labels.is_a(corr, "pandas", "Series"):
        return None
    items = list(corr.items())
    if all(isinstance(row, Mapping) for _, row in items):
        return [((one, other), value) for one, row in items for other, value in row.items()]
    return None if all(np.ndim(value) == 1 for _, value in items) else items


def _of_pairs(pairs: list[tuple[Any, Any]], labels: Sequence[Any]) -> Array:
    """The entries in their places, with NaN in the others."""
    given = np.full((len(labels), len(labels)), np.nan)
    for key, value in pairs:
        if not isinstance(key, tuple | frozenset) or len(key) != 2:
            raise ValueError(f"each key of corr must be a pair of names, got {key!r}")
        i, j = (_place(label, labels) for label in key)
        given[i, j] = _values.as_number(value, f"corr[{key!r}]")
        if math.isnan(given[i, j]):
            raise ValueError(f"corr[{key!r}] is NaN; leave out a pair that has no correlation")
    return given


def _table(corr: Any) -> _tables.Table:
    """The numbers of a matrix, with NaN for blanks. A list may hold the rows of one triangle."""
    if not isinstance(corr, list | tuple) or not all(isinstance(r, list | tuple) for r in corr):
        return _tables.read(corr, "corr")
    rows = [list(row) for row in corr]
    lengths, rising = list(map(len, rows)), list(range(1, len(rows) + 1))
    if lengths == rising:
        rows = [row + [None] * (len(rows) - len(row)) for row in rows]
    elif lengths == rising[::-1]:
        rows = [[None] * (len(rows) - len(row)) + row for row in rows]
    return _tables.read(rows, "corr")


def _axes(table: _tables.Table, labels: Sequence[Any], varies: Mask) -> tuple[list[int], list[int]]:
    """The inputs that a matrix's rows and its columns stand for."""
    shape = table.values.shape
    rows, columns = (
        own if _labels.names(own) else None for own in (table.row_labels, table.columns)
    )
    is_square = len(shape) == 2 and shape[0] == shape[1]
    if is_square and (rows or columns):  # the labels of one axis serve for both
        rows, columns = rows or columns, columns or rows
    if len(shape) == 2 and rows and columns:
        is_foreign = shape == (len(labels),) * 2 and not any(label in labels for label in rows)
        if not is_foreign:
            for own in (rows, columns):
                if len(set(own)) < len(own):
                    raise ValueError(f"the labels of corr repeat: {_listing(own)}")
            return [_place(own, labels) for own in rows], [_place(own, labels) for own in columns]
        _labels.order(rows, list(labels), "corr", "marginals")  # it warns that position decides

    if shape == (len(labels),) * 2:
        places = list(range(len(labels)))
    elif shape == (varies.sum(),) * 2:
        places = np.flatnonzero(varies).tolist()
    else:
        raise ValueError(
            f"corr must be a {len(labels)} x {len(labels)} matrix to go with the inputs, but its "
            f"shape is {shape}; for only some inputs, give named pairs or a labelled matrix"
        )
    return places, places


def _of_matrix(corr: Any, labels: Sequence[Any], varies: Mask) -> Array:
    """The entries in their places, with NaN for blanks and for a triangle that has only zeros."""
    table = _table(corr)
    rows, columns = _axes(table, labels, varies)
    given = np.full((len(labels), len(labels)), np.nan)
    given[np.ix_(rows, columns)] = table.values

    # Which triangle an entry is in depends on the matrix's own order.
    rank = np.full(len(labels), len(rows))
    rank[rows] = np.arange(len(rows))
    for triangle in (rank[:, None] < rank, rank[:, None] > rank):
        if not np.nan_to_num(given[triangle]).any():
            given[triangle] = np.nan
            if not np.nan_to_num(given.diagonal()).any():  # the diagonal went with it
                np.fill_diagonal(given, np.nan)
    return given


def _symmetric(given: Array, labels: Sequence[Any], varies: Mask) -> Array:
    """The whole matrix, from entries that may be on either side of the diagonal or on both."""

    def entry(i: int, j: int) -> str:
        return f"{given[i, j]:g} for {labels[i]!r} and {labels[j]!r}"

    for i, j in np.argwhere(np.isinf(given)):
        raise ValueError(f"corr must be finite, but it has {entry(i, j)}")
    diagonal = given.diagonal()
    for i in np.flatnonzero((abs(diagonal - 1) > _SLACK) & (varies | (diagonal != 0))).tolist():
        raise ValueError(
            f"an input's correlation with itself is 1, but corr has {entry(i, i)}; divide "
            "covariances by both standard deviations, and percentages by 100"
        )
    for i, j in np.argwhere(abs(given - given.T) > _SLACK):
        raise ValueError(
            f"corr must be symmetric or have one triangle blank, but it has {entry(i, j)}, and "
            f"{entry(j, i)}"
        )
    either = np.nan_to_num(np.where(np.isnan(given), given.T, given))
    target = (either + either.T) / 2
    np.fill_diagonal(target, 1)
    # Take back what rounding alone has put beyond 1.
    return np.asarray(np.where(abs(target) < 1 + _SLACK, np.clip(target, -1, 1), target))


def target_of(corr: Any, labels: Sequence[Any], varies: Mask) -> Array:
    """The matrix of a request, whose entries may yet be out of range.

    `varies` marks the inputs that are not constants. One number is for every pair of those.
    """
    _resources.require_matrices(len(labels), _MATRICES)
    if corr is None:
        return np.eye(len(labels))
    pairs = _pairs(corr)
    if pairs is not None:
        given = _of_pairs(pairs, labels)
    elif np.isscalar(corr) or getattr(corr, "ndim", None) == 0:
        number = _values.as_number(corr, "corr")
        if math.isnan(number):
            raise ValueError("corr must be finite, got nan")
        given = np.where(np.outer(varies, varies), number, np.nan)
        np.fill_diagonal(given, 1)
    else:
        given = _of_matrix(corr, labels, varies)
    return _symmetric(given, labels, varies)
