"""Weights on cells: the three forms of `alpha`, and the paper's order.

A cell is a pattern of k zeros and ones, one for each component. It is written as a string such as
"10", as a row of `Bits`, or as its code, the number with those binary digits. Users give weights as
a flat list in the paper's order, as a table of shape (2,) * k, or as a mapping from cells.
"""

import itertools
import math
import re
import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mvbeta._arguments import _labels
from mvbeta._arguments._resources import require_memory
from mvbeta._arguments._values import as_floats, as_numbers
from mvbeta._errors import warn
from mvbeta._types import Array, Bits, Indices, Weights

_BITS = {"0": "0", "0.0": "0", "False": "0", "1": "1", "1.0": "1", "True": "1"}  # by a label's text
_ASCII_ZERO = np.uint8(ord("0"))


def codes_to_bits(codes: NDArray[np.integer], dim: int) -> Bits:
    """Rows of binary digits, most significant first."""
    bits = np.empty((len(codes), dim), dtype=np.uint8)
    for i in range(dim):
        bits[:, i] = (codes >> (dim - 1 - i)) & 1
    return bits


def bits_to_codes(bits: Bits) -> NDArray[np.int64]:
    """Each cell's place in the flattened table."""
    codes = np.zeros(len(bits), dtype=np.int64)
    for column in bits.T:
        codes = 2 * codes + column
    return codes


@lru_cache(maxsize=8)
def all_cells(dim: int) -> Bits:
    """Every cell in the paper's order: most ones first, then descending binary."""
    descending = codes_to_bits(np.arange(2**dim)[::-1], dim)
    ones = descending.sum(axis=1, dtype=np.int16)
    bits = descending[np.argsort(-ones, kind="stable")]
    bits.flags.writeable = False
    return bits


def cell_names(bits: Bits) -> tuple[str, ...]:
    """The cells as strings."""
    dim = bits.shape[1]
    text = (bits + _ASCII_ZERO).tobytes().decode()
    return tuple(text[start : start + dim] for start in range(0, len(text), dim))


def merge(weights: Array, bits: Bits) -> tuple[Array, Bits]:
    """Add up the weights of equal cells, and put the cells in the paper's order."""
    # Each cell becomes one string of bytes. With its bits flipped, these sort in descending binary.
    packed = np.ascontiguousarray(np.packbits(1 - bits, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    ones = bits[first].sum(axis=1, dtype=np.int64)
    order = np.argsort(-ones, kind="stable")
    totals = np.bincount(group, weights, len(first)).astype(np.float64)
    return totals[order], np.ascontiguousarray(bits[first[order]])


def fill_in(weights: Array, bits: Bits) -> tuple[Array, Bits]:
    """The weights of all 2**k cells in the paper's order, with 0 for those that were left out."""
    every = all_cells(bits.shape[1])
    table = np.bincount(bits_to_codes(bits), weights, len(every)).astype(np.float64)
    return table[bits_to_codes(every)], every


def _are_four_and_positive(values: Array) -> bool:
    """A quick pass for the commonest case, which MCMC meets at every step."""
    if len(values) != 4:
        return False
    numbers = values.tolist()
    return bool(min(numbers) > 0 and sum(numbers) < math.inf)  # the sum also catches NaN


def four_plain_weights(given: object) -> tuple[Array, float] | None:
    """A frozen array and its sum, if these are four positive Python numbers, as a loop passes."""
    if type(given) is np.ndarray and given.shape == (4,):
        given = given.tolist()
    if not isinstance(given, list | tuple) or len(given) != 4:
        return None
    if not {*map(type, given)} <= {float, int}:
        return None
    try:
        values = [*map(float, given)]
    except OverflowError:
        return None
    total = sum(values)
    if min(values) > 0 and total < math.inf:
        return np.frombuffer(struct.pack("4d", *values)), total  # bytes cannot be written to
    return None


def _cell(label: Any) -> Any:
    """The cell "10" for the tuple (1, 0) or a fit's name "a10". Other labels stay as they are."""
    if isinstance(label, tuple) and all(str(bit) in _BITS for bit in label):
        return "".join(_BITS[str(bit)] for bit in label)
    if isinstance(label, str) and re.fullmatch("a[01]{2,}", label):
        return label.removeprefix("a")
    return label


def _is_cell(label: object) -> bool:
    return isinstance(label, str) and re.fullmatch("[01]{2,}", label) is not None


def _axis_labels(given: Any) -> list[list[Any]] | None:
    """The labels on each axis of a pandas or xarray object, if every axis has them."""
    if _labels.is_a(given, "xarray", "DataArray") and set(given.dims) <= set(given.indexes):
        return [list(given.indexes[dim]) for dim in given.dims]
    if _labels.is_a(given, "pandas", "Series", "DataFrame"):
        return [list(axis) for axis in given.axes]
    return None


def outcome_labels(given: Any, dim: int) -> _labels.Labels:
    """What a table of cells calls its `dim` outcomes: the names of its levels or dimensions."""
    if _labels.is_a(given, "xarray", "DataArray"):
        labels = list(given.dims)
    elif _labels.is_a(given, "pandas", "Series", "DataFrame"):
        labels = [name for axis in given.axes for name in axis.names]
    else:
        return None
    # `crosstab` makes up such names as row_0 and col_0 for outcomes that have none.
    made_up = any(label is None or re.fullmatch(r"(row|col)_\d+", str(label)) for label in labels)
    return None if made_up or len(labels) != dim else labels


def _entry_labels(axes: list[list[Any]]) -> list[tuple[Any, ...]]:
    """For each entry of a table, one flat tuple of its labels on all axes and all their levels."""
    levels = [[label if isinstance(label, tuple) else (label,) for label in axis] for axis in axes]
    return [sum(parts, start=()) for parts in itertools.product(*levels)]


def _named_cells(labels: list[Any], name: str) -> list[str] | None:
    """The cells that the labels name, if they all name one."""
    cells = [_cell(label) for label in labels]
    if set(cells) == {0, 1, 10, 11}:  # as a CSV reader leaves them
        cells = [f"{int(cell):02}" for cell in cells]
    others = [label for label, cell in zip(labels, cells, strict=True) if not _is_cell(cell)]
    if others:
        if 2 * len(others) <= len(labels):  # that looks like a slip
            warn(
                f"{name} is read by position, because its label {others[0]!r} names no cell",
                UserWarning,
            )
        return None
    if len(set(cells)) < len(cells):
        raise ValueError(f"{name} has a cell more than once; add up its entries first")
    return cells


def _by_label(given: Any, name: str) -> Mapping[str, float] | None:
    """The entries of a Series or a table whose labels name cells."""
    axes = _axis_labels(given)
    if axes is None:
        return None
    labels = _entry_labels(axes)
    if not labels:
        return None
    if cells := _named_cells([label if len(label) > 1 else label[0] for label in labels], name):
        return dict(zip(cells, as_floats(given, name).ravel().tolist(), strict=True))
    is_cross_table = len(labels[0]) > 1
    if is_cross_table and not all(map(_labels.are_default, axes)):
        odd = next((bit for label in labels for bit in label if str(bit) not in _BITS), None)
        warn(
            f"{name} is read by position, because it has the label {odd!r}, which is not 0 or 1",
            UserWarning,
        )
    return None


def _read_mapping(given: Mapping[Any, float], name: str) -> tuple[Array, Bits]:
    keys = [_cell(key) for key in given]
    if not keys:
        raise ValueError(f"{name} is an empty mapping; give cells such as {{'10': 2.0, '01': 1.5}}")
    for key in keys:
        if not isinstance(key, str) or key.strip("01") or len(key) < 2:
            kind = ValueError if isinstance(key, str) else TypeError
            raise kind(f"{name} has the key {key!r}; a cell is a string of two or more 0s and 1s")
        if len(key) != len(keys[0]):
            raise ValueError(f"{name} has cells of different lengths, {keys[0]!r} and {key!r}")
    weights = as_floats(list(given.values()), f"the values of {name}")
    if weights.ndim != 1:
        raise ValueError(f"the values of {name} must be single numbers")
    digits = np.frombuffer("".join(keys).encode(), dtype=np.uint8)
    bits = (digits - _ASCII_ZERO).reshape(len(keys), -1)
    return merge(weights, bits)


def _read_array(given: Weights, name: str) -> tuple[Array, Bits]:
    array = as_numbers(given, name)
    dim = array.size.bit_length() - 1  # the k of 2**k entries
    if dim < 2 or array.shape not in ((2**dim,), (2,) * dim):
        raise ValueError(
            f"{name} has shape {array.shape}; give 2**k entries for k >= 2 variables (4, 8, 16, "
            "...), a table of shape (2,) * k, or a mapping from cells to values"
        )
    doubles_a_cell = 4 + dim // 4  # a few numbers, and two copies of its bits at a byte each
    require_memory(array.size * doubles_a_cell, f"all 2**{dim} cells", "give a mapping of cells")
    bits = all_cells(dim)
    flat = array if array.ndim == 1 else array.reshape(-1)[bits_to_codes(bits)]
    return np.asarray(flat, dtype=np.float64), bits


def read_cells(given: Weights, name: str) -> tuple[Array, Bits]:
    """Finite, non-negative values and their cells, from any of the three forms."""
    if not isinstance(given, list | tuple | np.ndarray):
        given = _by_label(given, name) or given
    if isinstance(given, Mapping):
        values, bits = _read_mapping(given, name)
    else:
        values, bits = _read_array(given, name)
    valid = _are_four_and_positive(values) or (values.min() >= 0 and values.max() < math.inf)
    if not valid:
        bad = np.flatnonzero(~np.isfinite(values) | (values < 0))[0]
        raise ValueError(
            f"{name} must be finite and not negative, but cell "
            f"{cell_names(bits[[bad]])[0]} has {values[bad]}"
        )
    return values + 0.0, bits  # adding 0 turns -0.0 into 0.0


@lru_cache(maxsize=8)
def _places_in_the_papers_order(dim: int) -> Indices:
    places = np.argsort(bits_to_codes(all_cells(dim)))
    places.flags.writeable = False
    return places


def read_rows(given: ArrayLike, name: str) -> tuple[NDArray[Any], Indices]:
    """Rows of weights, not yet checked, and for each cell's code its column, or -1 if it has none.

    The columns are in the paper's order, unless their labels name cells.
    """
    of_one_row = isinstance(given, Mapping) and not any(map(np.iterable, given.values()))
    array = as_numbers(list(given.values()) if of_one_row else given, name)  # type: ignore[union-attr]
    cells = _named_cells(_labels.along(given, -1) or [], name)
    if cells:
        dim = len(cells[0])
        if other := next((cell for cell in cells if len(cell) != dim), None):
            raise ValueError(f"{name} has cells of different lengths, {cells[0]!r} and {other!r}")
    else:
        dim = array.shape[-1].bit_length() - 1 if array.ndim else 0
        if dim < 2 or array.shape[-1] != 2**dim:
            raise ValueError(
                f"{name} has shape {array.shape}; its last axis must hold the 2**k weights of "
                "k >= 2 variables (4, 8, 16, ...)"
            )
    doubles_a_cell = 8 + dim // 4  # places and work space, and two copies of its bits
    require_memory(2**dim * doubles_a_cell, f"all 2**{dim} cells", "use MultivariateBeta's rvs")
    if not cells:
        return array, _places_in_the_papers_order(dim)
    places = np.full(2**dim, -1, np.intp)
    places[[int(cell, 2) for cell in cells]] = range(len(cells))
    return array, places


def require_proper(weights: Array, bits: Bits) -> float:
    """The total weight, having checked that every marginal is a beta distribution."""
    if len(bits) == 2 ** bits.shape[1] and _are_four_and_positive(weights):
        return float(sum(weights.tolist()))
    with np.errstate(over="ignore"):
        total = float(weights.sum())
    if total == math.inf:
        raise ValueError("the sum of alpha overflows; scale the weights down")
    used = bits[weights > 0]
    for digit, present in ((1, used.any(axis=0)), (0, ~used.all(axis=0))):
        if not present.all():
            i = np.flatnonzero(~present)[0]
            raise ValueError(
                f"alpha makes component {i} always {1 - digit}, which is not a proper beta "
                f"marginal; give weight to a cell whose character {i} is {digit}"
            )
    return total
