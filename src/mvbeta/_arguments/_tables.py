"""Rows of numbers from the forms in which data arrive, with their labels."""

import importlib
import math
import os
import reprlib
import threading
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvbeta._arguments import _labels
from mvbeta._arguments._labels import Labels, is_a
from mvbeta._errors import warn

_GAPS = {"", "na", "n/a", "<na>", "nan", "nat", "none", "null", "--"}  # as text, in lower case
_LISTED = 8  # rows that a message names
REAL_KINDS = "fiub"  # NumPy's codes for floats, signed and unsigned integers, and booleans
TEXT_KINDS = "OUST"  # its codes for objects, and for its three types of string
_DOUBLE_EPSILON = 2.0**-52

# pandas converts inside `warnings.catch_warnings`, where for nullable columns it ignores every
# RuntimeWarning. Two threads that overlapped in that would silence `AccuracyWarning` for good.
_IN_PANDAS = threading.Lock()
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock while it is held
    os.register_at_fork(
        before=_IN_PANDAS.acquire,
        after_in_parent=_IN_PANDAS.release,
        after_in_child=_IN_PANDAS.release,
    )


class Table(NamedTuple):
    """Numbers in their own type, and the labels of their first and last axes."""

    values: NDArray[Any]
    row_labels: Labels = None
    columns: Labels = None
    epsilon: float = _DOUBLE_EPSILON  # the spacing at 1 of the coarsest numbers in which they came

    def rows(self, places: Sequence[int]) -> str:
        """Name some rows as `drop` takes them; a long list is cut short."""
        text = ", ".join(_shown(self.row_labels, place) for place in places[:_LISTED])
        more = f" and {len(places) - _LISTED} more" if len(places) > _LISTED else ""
        return f"{'rows' if len(places) > 1 else 'row'} {text}{more}"

    def column(self, place: int) -> str:
        """Name a column."""
        return f"column {_shown(self.columns, place)}"

    def entry(self, place: Sequence[int]) -> str:
        """Name an entry, by its row and its column as far as it has them."""
        if len(place) == 0:
            return "it"
        row = self.rows([place[0]])
        return row if len(place) == 1 else f"{row}, {self.column(place[1])}"


def pandas(purpose: str) -> ModuleType:
    """The module, which is optional."""
    try:
        return importlib.import_module("pandas")
    except ImportError as error:
        raise ImportError(f"{purpose} needs pandas; install it") from error


def _shown(labels: Labels, place: int) -> str:
    label = place if labels is None else labels[place]
    return repr(str(label)) if isinstance(label, str) else str(label)


def unmasked(value: Any) -> Any:
    """The value with NaN for what is masked, also in lists of masked arrays."""
    if isinstance(value, np.ma.MaskedArray) and value.dtype.names is None:
        floats = value if value.dtype.kind == "f" else value.astype(np.float64)
        return np.ma.filled(floats, np.nan)
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {float, int}:
        return [unmasked(item) for item in value]
    return value


def as_array(value: Any) -> NDArray[Any]:
    """`np.asarray`, with NaN for what is masked, and for pandas one thread at a time."""
    if is_a(value, "pandas", "DataFrame", "Series", "Index"):
        with _IN_PANDAS:
            return np.asarray(value)
    return np.asarray(unmasked(value))


def _number(item: Any) -> float:
    """One entry as a number: NaN for a gap, and 0.25 for "25%"."""
    if str(item).strip().lower() in _GAPS:
        return math.nan
    text = item.decode() if isinstance(item, bytes) else item
    if isinstance(text, str) and text.strip().endswith("%"):
        return float(text.strip()[:-1]) / 100
    if isinstance(item, complex | np.complexfloating | np.ndarray):
        raise TypeError
    return float(text)


def _numbers(table: Table, name: str) -> NDArray[Any]:
    """The table's values, with text turned into numbers and gaps of any kind into NaN."""
    if table.values.dtype.kind in REAL_KINDS:
        return table.values
    if table.values.dtype.kind not in TEXT_KINDS:
        raise TypeError(f"{name} must be real numbers, but its type is {table.values.dtype}")
    out = np.empty(table.values.shape)
    for place, item in np.ndenumerate(table.values):
        try:
            out[place] = _number(item)
        except OverflowError:
            raise ValueError(f"{name} has a number that is too large for a double") from None
        except (TypeError, ValueError):
            shown = reprlib.repr(str(item) if isinstance(item, str) else item)
            raise TypeError(
                f"{name} must be real numbers, but {table.entry(place)} has {shown}"
            ) from None
    return out


def _is_arrow_column(value: object) -> bool:
    return is_a(value, "pyarrow", "Array", "ChunkedArray")


def is_series(value: object) -> bool:
    """Whether it is of a class that holds a column, and not a row."""
    return (
        is_a(value, "pandas", "Series")
        or is_a(value, "polars", "Series")
        or is_a(value, "xarray", "DataArray")
        or _is_arrow_column(value)
    )


def as_columns(data: Any) -> tuple[list[Any], Labels] | None:
    """The columns and their names, if the data are held by columns."""
    if is_a(data, "pandas", "DataFrame"):
        return [data.iloc[:, j] for j in range(data.shape[1])], list(data.columns)
    if is_a(data, "polars", "DataFrame"):
        return data.get_columns(), data.columns
    if _labels.is_arrow_table(data):
        return [column for _, column in _labels.arrow_columns(data)], _labels.along(data, -1)
    if isinstance(data, Mapping):  # as an xarray Dataset is
        return list(data.values()), list(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [data[field] for field in data.dtype.names], list(data.dtype.names)
    if isinstance(data, list | tuple) and _holds_columns(data):
        names = [getattr(column, "name", None) for column in data]
        all_named = None not in names and "" not in names
        return list(data), names if all_named else None
    return None


def _holds_columns(items: list[Any] | tuple[Any, ...]) -> bool:
    """Whether the items are columns, as in ``(x, y)``, and not rows.

    They are if they come in a tuple or are all series, and are longer than they are many.
    """
    if len(items) < 2:
        return False
    first = items[0]
    is_flat = hasattr(first, "__len__") and getattr(first, "ndim", 1) == 1
    if not is_flat or isinstance(first, str):
        return False
    if not isinstance(items, tuple) and not all(map(is_series, items)):
        return False
    return len(first) > len(items)


def _nested_rows(items: list[Any]) -> list[Any]:
    """Rows from a column of lists or records, in which a whole row may be missing."""
    rows = [list(row.values()) if isinstance(row, dict) else row for row in items]
    width = max((len(row) for row in rows if row is not None), default=0)
    return [[None] * width if row is None else row for row in rows]


def plain(data: Any, name: str) -> NDArray[Any]:
    """One column, or data held by rows, as an array that may still have text in it."""
    if isinstance(data, Mapping):  # a column, by the labels of its rows
        data = list(data.values())
    if is_a(data, "polars", "Series") and data.dtype.is_nested():
        data = _nested_rows(data.to_list())
    if _is_arrow_column(data) and data.type.num_fields:
        data = _nested_rows(data.to_pylist())
    elif _is_arrow_column(data) and is_a(data.type, "pyarrow", "DictionaryType"):
        data = data.cast(data.type.value_type)  # or NumPy may be given a value in place of a gap
    try:
        array = as_array(data)
        if array.dtype.kind == "O" and array.ndim == 1 and len(array) and np.ndim(array[0]) == 1:
            return np.asarray(unmasked(list(array)))  # a Series of pairs
    except ValueError:
        raise TypeError(
            f"{name} must be real numbers in rows of equal length, got {reprlib.repr(data)}"
        ) from None
    return array


def _joined(columns: list[Any], names: Labels, name: str, *, one_index: bool) -> Table:
    """A table of these columns, aligned by their rows' labels unless they share `one_index`."""
    arrays = [plain(column, name) for column in columns]
    if len({array.shape for array in arrays}) != 1 or arrays[0].ndim > 1:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ValueError(
            f"the columns of {name} must be flat and equally long, but have shapes {shapes}"
        )

    labelled = columns[:1] if one_index else columns
    indexes = [_labels.along(column, 0) for column in labelled]
    row_labels = next((index for index in indexes if index is not None), None)
    for j, index in enumerate(indexes):
        if index is not row_labels:
            called = f"column {_shown(names, j)}"
            arrays[j] = arrays[j][_labels.order(index, row_labels, called, f"the rest of {name}")]
    _warn_of_mixed_dimensions(columns, name)

    epsilon = _epsilon(list(map(_given_type, columns, arrays)))
    if any(array.dtype.kind not in REAL_KINDS for array in arrays):
        arrays = [_as_objects(array) for array in arrays]
    return Table(np.stack(arrays, axis=-1), row_labels, names, epsilon)


def _warn_of_mixed_dimensions(columns: list[Any], name: str) -> None:
    dims = {column.dims for column in columns if is_a(column, "xarray", "DataArray")}
    named = [own for own in dims if not _labels.are_default(own)]
    if len(named) > 1:
        warn(
            f"the columns of {name} are matched by position, because their dimensions differ",
            UserWarning,
        )


def _given_type(column: object, array: NDArray[Any]) -> np.dtype[Any]:
    """The type of a column's numbers. A nullable pandas column may lose it in becoming an array."""
    own_type = getattr(column, "dtype", None)
    return getattr(own_type, "numpy_dtype", array.dtype)


def _as_objects(array: NDArray[Any]) -> NDArray[Any]:
    """An array that stacks with text. Dates become text, since as objects they may be integers."""
    return array.astype(str if array.dtype.kind == "M" else object)


def _epsilon(types: Sequence[np.dtype[Any]]) -> float:
    """The spacing at 1 of the coarsest of these types, and at least that of doubles."""
    spacings = [float(np.finfo(dtype).eps) for dtype in types if dtype.kind == "f"]
    return max([_DOUBLE_EPSILON, *spacings])


def read(data: Any, name: str) -> Table:
    """Numbers from an array, a data frame, or columns in a mapping, a tuple or named fields."""
    by_columns = as_columns(data)
    if by_columns is not None:
        table = _joined(*by_columns, name, one_index=is_a(data, "pandas", "DataFrame"))
        if _labels.is_arrow_table(data):
            table = table._replace(row_labels=_labels.along(data, 0))
    else:
        values = plain(data, name)
        columns = _labels.along(data, -1) if getattr(data, "ndim", 0) == 2 else None
        table = Table(values, _labels.along(data, 0), columns, _epsilon([values.dtype]))
    return table._replace(values=_numbers(table, name))
