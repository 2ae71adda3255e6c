"""Weights on cells: the three forms of `alpha`, and the paper's order."""

import itertools
import math
import re
import struct
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvbeta._arguments import _labels
from mvbeta._arguments._resources import require_memory
from mvbeta._arguments._values import as_floats, as_numbers
from mvbeta._errors import warn
from mvbeta._types import Array, Bits, Weights

_BITS = {"0": "0", "0.0": "0", "False": "0", "1": "1", "1.0": "1", "True": "1"}


def codes_to_bits(codes: NDArray[np.integer], dim: int) -> Bits:
    """Rows of binary digits, most significant first."""
    bits = np.empty((len(codes), dim), dtype=np.uint8)
    for i in range(dim):
        bits[:, i] = codes >> (dim - 1 - i) & 1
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
    bits = codes_to_bits(np.arange(2**dim)[::-1], dim)
    bits = bits[np.argsort(-bits.sum(axis=1, dtype=np.int16), kind="stable")]
    bits.flags.writeable = False
    return bits


def cell_names(bits: Bits) -> tuple[str, ...]:
    """The cells as strings."""
    text, dim = (bits + np.uint8(ord("0"))).tobytes().decode(), bits.shape[1]
    return tuple(text[start : start + dim] for start in range(0, len(text), dim))


def merge(weights: Array, bits: Bits) -> tuple[Array, Bits]:
    """Add up the weights of equal cells, and put the cells in the paper's order."""
    packed = np.ascontiguousarray(np.packbits(1 - bits, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(-bits[first].sum(axis=1, dtype=np.int64), kind="stable")
    totals = np.bincount(group, weights, len(first)).astype(np.float64)
    return totals[order], np.ascontiguousarray(bits[first[order]])


def fill_in(weights: Array, bits: Bits) -> tuple[Array, Bits]:
    """The same weights on all cells, in the paper's order."""
    every = all_cells(bits.shape[1])
    table = np.bincount(bits_to_codes(bits), weights, len(every)).astype(np.float64)
    return table[bits_to_codes(every)], every


def _few_and_positive(values: Array) -> bool:
    """A quick pass for the commonest case, which MCMC meets at every step."""
    return len(values) == 4 and min(few := values.tolist()) > 0 and sum(few) < math.inf


def four_plain_weights(given: object) -> tuple[Array, float] | None:
    """A frozen array and its sum, if these are four positive Python numbers, as a loop passes."""
    if type(given) is np.ndarray and given.shape == (4,):
        given = given.tolist()
    if isinstance(given, list | tuple) and len(given) == 4 and {*map(type, given)} <= {float, int}:
        with suppress(OverflowError):
            values = [*map(float, given)]
            if min(values) > 0 and (total := sum(values)) < math.inf:
                return np.frombuffer(struct.pack("4d", *values)), total
    return None


def _cell(label: Any) -> Any:
    """As a string of bits, if it is a tuple of 0s and 1s or a fit's name for a weight."""
    if isinstance(label, tuple) and all(str(bit) in _BITS for bit in label):
        return "".join(_BITS[str(bit)] for bit in label)
    return label[1:] if isinstance(label, str) and re.fullmatch("a[01]{2,}", label) else label


def _by_label(given: Any, name: str) -> Mapping[str, float] | None:
    """The entries of a Series or a table whose labels name cells."""
    if _labels.is_a(given, "xarray", "DataArray") and set(given.dims) <= set(given.indexes):
        axes = [list(given.indexes[dim]) for dim in given.dims]
    elif _labels.is_a(given, "pandas", "Series", "DataFrame"):
        axes = [list(axis) for axis in given.axes]
    else:
        return None
    parts = [[label if isinstance(label, tuple) else (label,) for label in axis] for axis in axes]
    labels = [sum(label, ()) for label in itertools.product(*parts)]
    cells = [_cell(label if len(label) > 1 else label[0]) for label in labels]
    if set(cells) == {0, 1, 10, 11}:  # as a CSV reader leaves them
        cells = [f"{int(cell):02}" for cell in cells]
    if cells and all(isinstance(cell, str) and re.fullmatch("[01]{2,}", cell) for cell in cells):
        if len(set(cells)) < len(cells):
            raise ValueError(f"{name} has a cell more than once; add up its entries first")
        return dict(zip(cells, as_floats(given, name).ravel().tolist(), strict=True))
    if not all(map(_labels.are_default, axes)) and labels and len(labels[0]) > 1:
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
    return merge(weights, (digits - np.uint8(ord("0"))).reshape(len(keys), -1))


def _read_array(given: Weights, name: str) -> tuple[Array, Bits]:
    array = as_numbers(given, name)  # type: ignore[arg-type]
    dim = array.size.bit_length() - 1
    if dim < 2 or array.shape not in ((2**dim,), (2,) * dim):
        raise ValueError(
            f"{name} has shape {array.shape}; give 2**k entries for k >= 2 variables (4, 8, 16, "
            "...), a table of shape (2,) * k, or a mapping from cells to values"
        )
    require_memory(array.size * (4 + dim // 4), f"all 2**{dim} cells", "give a mapping of cells")
    bits = all_cells(dim)
    flat = array if array.ndim == 1 else array.reshape(-1)[bits_to_codes(bits)]
    return np.asarray(flat, dtype=np.float64), bits


def read_cells(given: Weights, name: str) -> tuple[Array, Bits]:
    """Finite, non-negative values and their cells, from any of the three forms."""
    if not isinstance(given, list | tuple | np.ndarray):
        given = _by_label(given, name) or given
    values, bits = (
        _read_mapping(given, name) if isinstance(given, Mapping) else _read_array(given, name)
    )
    if not _few_and_positive(values) and not (values.min() >= 0 and values.max() < math.inf):
        bad = int(np.argmin((values >= 0) & (values < math.inf)))
        raise ValueError(
            f"{name} must be finite and not negative, but cell "
            f"{cell_names(bits[bad : bad + 1])[0]} has {values[bad]}"
        )
    return values + 0.0, bits  # adding 0 turns -0.0 into 0.0


def require_proper(weights: Array, bits: Bits) -> float:
    """The total weight, having checked that every marginal is a beta distribution."""
    if len(bits) == 2 ** bits.shape[1] and _few_and_positive(weights):
        return float(sum(weights.tolist()))
    with np.errstate(over="ignore"):
        total = float(weights.sum())
    if total == math.inf:
        raise ValueError("the sum of alpha overflows; scale the weights down")
    used = bits[weights > 0]
    for digit, present in ((1, used.any(axis=0)), (0, ~used.all(axis=0))):
        if not present.all():
            i = int(np.argmin(present))
            raise ValueError(
                f"alpha makes component {i} always {1 - digit}, which is not a proper beta "
                f"marginal; give weight to a cell whose character {i} is {digit}"
            )
    return total
