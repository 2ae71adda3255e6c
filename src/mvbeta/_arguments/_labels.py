"""Labels on arguments: dict keys, pandas indexes, the names of columns and xarray dimensions.

One rule holds everywhere. Two arguments with the same labels in another order are aligned. Where
their labels differ, position decides, with a warning unless one side has only default labels.
"""

import reprlib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvbeta._errors import warn
from mvbeta._types import Names

Labels = list[Any] | None
# The column in which pyarrow keeps a pandas index without a name.
_ARROW_INDEX = "__index_level_0__"
_AS_IT_IS = slice(None)


@dataclass(frozen=True)
class _Axis:
    """The labels of one axis, apart from the argument that has them."""

    labels: list[Any]


def is_a(value: object, package: str, *classes: str) -> bool:
    """Whether it is of a class of an optional package, which this does not import."""
    module = sys.modules.get(package)
    return any(isinstance(value, getattr(module, name, ())) for name in classes)


def is_arrow_table(value: object) -> bool:
    """Whether it is one of pyarrow's two kinds of table."""
    return is_a(value, "pyarrow", "Table", "RecordBatch")


def arrow_columns(table: Any) -> list[tuple[str, Any]]:
    """The names and contents of the columns that hold a pyarrow table's data."""
    named = zip(table.column_names, table.columns, strict=True)
    return [(name, column) for name, column in named if name != _ARROW_INDEX]


def along(value: Any, axis: int) -> Labels:
    """The labels on the first axis (0) or the last (-1), if it has any."""
    if isinstance(value, list | tuple):
        return None
    if isinstance(value, _Axis):
        return value.labels
    of_columns = axis != 0
    if isinstance(value, np.ndarray):
        return list(value.dtype.names) if of_columns and value.dtype.names else None
    if isinstance(value, Mapping):
        return list(value) if of_columns else _rows_of_mapping(value)
    if is_a(value, "pandas", "Series", "DataFrame"):
        return list(value.axes[axis])
    if is_a(value, "xarray", "DataArray") and value.ndim and value.dims[axis] in value.indexes:
        return list(value.indexes[value.dims[axis]])
    if is_arrow_table(value):
        if of_columns:
            return [name for name, _ in arrow_columns(value)]
        return value[_ARROW_INDEX].to_pylist() if _ARROW_INDEX in value.column_names else None
    # The frames of polars, Dask and others list the names of their columns as pandas does.
    is_frame = hasattr(type(value), "columns") and hasattr(value, "__array__")
    return list(value.columns) if of_columns and is_frame else None


def _rows_of_mapping(mapping: Mapping[Any, Any]) -> Labels:
    first = next(iter(mapping.values()), None)
    if isinstance(first, dict):  # {column: {row: number}}
        return list(first)
    if any(map(np.iterable, mapping.values())):  # {column: numbers}
        return None
    return list(mapping)  # {row: number}


def are_default(labels: Sequence[Any]) -> bool:
    """Whether they are only what a package numbers its rows, columns or dimensions with."""
    return all(str(label) in (str(i), f"column_{i}", f"dim_{i}") for i, label in enumerate(labels))


def names(labels: Labels) -> Names:
    """Labels worth keeping, as plain values."""
    if labels is None or are_default(labels):
        return None
    return tuple(map(_as_name, labels))


def _as_name(label: object) -> str | int:
    return int(label) if isinstance(label, int | np.integer) else str(label)


def picked(names: Names, chosen: Sequence[int]) -> Names:
    """The names of some components."""
    return None if names is None else tuple(names[i] for i in chosen)


def order(labels: Labels, wanted: Labels, name: str, other: str) -> list[int] | slice:
    """The index that puts an axis of the argument `name` in the order of `other`'s."""
    if labels is None or wanted is None or len(labels) != len(wanted) or labels is wanted:
        return _AS_IT_IS
    own = _with_equal_gaps(labels)
    theirs = _with_equal_gaps(wanted)
    if own == theirs:
        return _AS_IT_IS
    places = {label: i for i, label in enumerate(own)}
    all_different = len(places) == len(own)
    if all_different and places.keys() == set(theirs):
        return [places[label] for label in theirs]
    if not are_default(own) and not are_default(theirs):
        warn(
            f"{name} and {other} are matched by position, because their labels differ or repeat: "
            f"{reprlib.repr(labels)} and {reprlib.repr(wanted)}",
            UserWarning,
        )
    return _AS_IT_IS


def component_order(labels: Labels, names: Names, name: str) -> list[int] | slice:
    """The index that puts an axis of the argument `name` in the order of components' `names`."""
    if labels is None or names is None:
        return _AS_IT_IS
    return order([*map(_as_name, labels)], list(names), name, "the components")


def point_order(x: object, y: object, names: Names, name: str = "points") -> list[int] | slice:
    """The same for the last axis of the points x, or for the two coordinates x and y."""
    if names is None:
        return _AS_IT_IS
    if y is None:
        return component_order(along(x, -1), names, name)
    labels = [_own_name(x), _own_name(y)]
    if labels[0] == labels[1]:  # as for a column and a function of it, which says nothing
        return _AS_IT_IS
    if None not in labels:
        return component_order(labels, names, "(x, y)")
    if labels[0] == names[1] or labels[1] == names[0]:
        warn(
            f"x and y are taken as {names[0]!r} and {names[1]!r}, although one of them has the "
            "other's name; give them in that order, or name both",
            UserWarning,
        )
    return _AS_IT_IS


def _own_name(column: object) -> str | int | None:
    """The name of a Series or a DataArray, if it has one."""
    label = getattr(column, "name", None)
    return None if is_gap(label) or label == "" else _as_name(label)


def given_order(labels: Labels, components: list[int], names: Names) -> list[int] | slice:
    """The index that puts a conditional's `value` in the order of the components that are given.

    `names` are theirs. Labels that only number those components move nothing.
    """
    if labels is None:
        return _AS_IT_IS
    are_numbers = set(labels) == set(components) and set(labels) != set(names or ())
    if not are_numbers:
        return component_order(labels, names, "value")
    if labels != components and not are_default(labels):
        warn(
            f"value is matched to the components {components} by position, although its labels "
            f"are {labels}; if those number the components, put them in the same order",
            UserWarning,
        )
    return _AS_IT_IS


def is_gap(label: object) -> bool:
    """Whether it is None, pandas' NA or NaT, or NaN, which differs from itself."""
    return label is None or type(label).__name__ in ("NAType", "NaTType") or label != label


def _with_equal_gaps(labels: list[Any]) -> list[Any]:
    """The labels with None for every missing one, so that those compare as equal."""
    return [None if is_gap(label) else label for label in labels]


def _by_dimension(array: NDArray[Any], value: Any, dims: Sequence[Any]) -> NDArray[Any]:
    """The numbers of the DataArray `value` on the axes `dims`, with length 1 where it lacks one."""
    moved = array.transpose([value.dims.index(dim) for dim in dims if dim in value.dims])
    return moved.reshape([value.sizes.get(dim, 1) for dim in dims])


def _from_last_axis(first: Sequence[Any], second: Sequence[Any]) -> list[tuple[Any, Any]]:
    """The lengths or names of two arrays' axes, paired as broadcasting pairs them."""
    return list(zip(reversed(first), reversed(second), strict=False))


def _align_coordinates(
    arrays: list[NDArray[Any]], values: Sequence[Any], called: Sequence[str]
) -> list[NDArray[Any]]:
    """Put each axis of some DataArrays' numbers in the order of the first that labels it."""
    arrays = list(arrays)
    leaders: dict[Any, int] = {}
    for i, value in enumerate(values):
        for axis, dim in enumerate(value.dims):
            if dim not in value.indexes:
                continue
            leader = leaders.setdefault(dim, i)
            own, theirs = value.indexes[dim], values[leader].indexes[dim]
            if not own.equals(theirs):  # far quicker than listing the labels
                index = order(list(own), list(theirs), called[i], called[leader])
                earlier_axes = (_AS_IT_IS,) * axis
                arrays[i] = arrays[i][(*earlier_axes, index)]
    return arrays


def _align_dimensions(
    arrays: list[NDArray[Any]], values: Sequence[Any], called: Sequence[str]
) -> list[NDArray[Any]]:
    """Align the numbers of some DataArrays by their dimensions' names."""
    # Each follows the first that has the same dimensions.
    dims = [next(v.dims for v in values if set(v.dims) == set(value.dims)) for value in values]
    turned = list(map(_by_dimension, arrays, values, dims))
    pairs = [(i, j) for j in range(len(values)) for i in range(j) if dims[i] != dims[j]]
    lengths = [both for i, j in pairs for both in _from_last_axis(turned[i].shape, turned[j].shape)]
    can_broadcast = all(m == n or 1 in (m, n) for m, n in lengths)
    if not can_broadcast:  # position can decide nothing, so the names make a grid
        grid = list(dict.fromkeys(dim for own in dims for dim in own))
        return [_by_dimension(a, value, grid) for a, value in zip(arrays, values, strict=True)]

    for i, j in pairs:
        names_clash = any(p != q for p, q in _from_last_axis(dims[i], dims[j]))
        if names_clash and not are_default(dims[i]) and not are_default(dims[j]):
            warn(
                f"{called[i]} and {called[j]} are matched by position, because their dimensions "
                f"differ: {dims[i]} and {dims[j]}; for a grid, use xarray.broadcast",
                UserWarning,
            )
            break
    return turned


def _order_along(
    axis: int, values: Sequence[Any], called: Sequence[str], own_labels: bool = False
) -> list[list[int] | slice]:
    """For each argument, the index that gives this axis the order of the first that labels it.

    With `own_labels`, an axis that has no label in common with that one stays as it is.
    """
    indexes: list[list[int] | slice] = [_AS_IT_IS] * len(values)
    if all(is_a(value, "pandas", "Series", "DataFrame") for value in values):
        axes = [value.axes[axis] for value in values]
        if all(own.equals(axes[0]) for own in axes):  # far quicker than listing the labels
            return indexes
    labels = [along(value, axis) for value in values]
    leader = next((i for i, own in enumerate(labels) if own is not None), 0)
    for i, own in enumerate(labels):
        if values[i] is values[leader]:
            continue
        if not (own_labels and set(own or ()).isdisjoint(labels[leader] or ())):
            indexes[i] = order(own, labels[leader], called[i], called[leader])
    return indexes


def _is_plain(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return not value.dtype.names
    return value is None or isinstance(value, list | tuple)


def aligned(
    arrays: list[NDArray[Any]],
    values: Sequence[Any],
    called: Sequence[str],
    own_columns: bool = False,
) -> list[NDArray[Any]]:
    """The arrays of arguments that will broadcast, in the order of the first that has labels.

    `values` are the arguments as they were given, and `called` their names. With `own_columns`,
    last axes that have no label in common are matched without a warning.
    """
    labelled = [i for i, value in enumerate(values) if arrays[i].ndim and not _is_plain(value)]
    if len(labelled) < 2:
        return arrays
    own = [arrays[i] for i in labelled]
    values = [values[i] for i in labelled]
    called = [called[i] for i in labelled]
    if all(is_a(value, "xarray", "DataArray") for value in values):
        own = _align_dimensions(_align_coordinates(own, values, called), values, called)
    else:
        tables = [i for i, array in enumerate(own) if array.ndim == 2]
        if len(tables) > 1:
            rows = _order_along(0, [values[i] for i in tables], [called[i] for i in tables])
            for i, index in zip(tables, rows, strict=True):
                own[i] = own[i][index]
        columns = _order_along(-1, values, called, own_columns)
        own = [array[..., index] for array, index in zip(own, columns, strict=True)]
    moved = dict(zip(labelled, own, strict=True))
    return [moved.get(i, array) for i, array in enumerate(arrays)]


def of_rows(value: Any, ndim: int) -> Any:
    """Something with the labels of all axes of an argument but its last, to give to `aligned`."""
    if is_a(value, "xarray", "DataArray"):
        return value[..., 0]
    if is_a(value, "pandas", "DataFrame"):
        return value.iloc[:, 0]
    labels = along(value, 0) if ndim == 2 else None
    return None if labels is None else _Axis(labels)


def either(first: Labels, second: Labels) -> Labels:
    """The labels of two arguments that belong together: the first's, unless they say nothing."""
    if not first:
        return second
    if are_default(first) and names(second) and set(first) != set(second or ()):
        return second
    return first


def of_matrix(matrix: object) -> Labels:
    """The labels of a square matrix: its rows', unless only its columns have real ones."""
    return either(along(matrix, 0), along(matrix, -1))
