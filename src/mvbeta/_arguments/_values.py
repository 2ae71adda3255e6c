"""Turning arguments into checked arrays, shapes and generators."""

import math
import operator
import reprlib
import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, SupportsIndex, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mvbeta._arguments import _labels, _tables
from mvbeta._arguments._tables import REAL_KINDS
from mvbeta._types import (
    Array,
    Component,
    Data,
    Engine,
    Generator,
    Indices,
    Names,
    Powers,
    Seed,
    Size,
)

if TYPE_CHECKING:
    from typing_extensions import TypeIs

_LISTED_NAMES = 20  # in a message


def _is_text_or_none(item: object) -> bool:
    return item is None or isinstance(item, str | bytes)


def _may_be_table(value: object) -> bool:
    """Whether it is a mapping, a data frame or its column, or an array with named fields."""
    fields = getattr(getattr(value, "dtype", None), "names", None)
    return isinstance(value, Mapping) or hasattr(value, "to_numpy") or bool(fields)


def as_numbers(value: Data, name: str) -> NDArray[Any]:
    """An array of real numbers. One that already is such an array is not copied or converted."""
    if type(value) is np.ndarray and value.dtype.kind in REAL_KINDS:
        return value
    if _labels.is_arrow_table(value):  # NumPy would take a stored index for data
        return _tables.read(value, name).values
    try:
        array = _tables.as_array(value)
        if array.dtype.kind in REAL_KINDS:
            return array
        if array.dtype.kind == "O" and not any(map(_is_text_or_none, array.flat)):
            return array.astype(np.float64)
    except OverflowError:
        raise ValueError(f"{name} has a number that is too large for a double") from None
    except (TypeError, ValueError):
        pass  # it may yet be a table
    if _may_be_table(value):
        return _tables.read(value, name).values
    raise TypeError(
        f"{name} must be real numbers in rows of equal length, got {reprlib.repr(value)}"
    )


def as_floats(value: Data, name: str) -> Array:
    """An array of doubles, which may be the caller's own."""
    return np.asarray(as_numbers(value, name), dtype=np.float64)


def frozen(values: ArrayLike) -> Array:
    """A copy that cannot be made writeable."""
    array = np.asarray(values, dtype=np.float64)
    return np.ndarray(array.shape, buffer=array.tobytes())


def unique_rows(rows: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """The different rows in sorted order, and the place of each row among them.

    `np.unique` with an axis gives the same, but in one slow step that Ctrl-C cannot break.
    """
    places = np.zeros(len(rows), np.intp)  # the rank of each row, by the columns read so far
    count = 0
    for column in rows.T:
        values, ranks = np.unique(column, return_inverse=True)
        keys = places * len(values) + ranks  # these sort by the earlier columns, then by this one
        distinct_keys, places = np.unique(keys, return_inverse=True)
        count = len(distinct_keys)
        if count == len(rows):  # later columns have no ties to break
            break
    distinct = np.empty((count, rows.shape[1]), rows.dtype)
    distinct[places] = rows
    return distinct, places


def even_picks(weights: Array, count: int) -> Indices:
    """Indices of `count` entries, in order and with repeats, that are spread as the weights are."""
    places = (np.arange(count) + 0.5) * weights.sum() / count
    return np.asarray(np.searchsorted(np.cumsum(weights), places))


def as_number(value: ArrayLike, name: str) -> float:
    """One real number."""
    array = as_numbers(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be one number, got an array of shape {array.shape}")
    return float(array)


def as_positive(value: ArrayLike, name: str) -> float:
    """One finite number above 0."""
    number = as_number(value, name)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be finite and above 0, got {number}")
    return number


def as_level(value: float) -> float:
    """The probability that an interval should hold."""
    level = as_number(value, "the confidence level")
    if not 0 < level < 1:
        raise ValueError(f"the confidence level must lie between 0 and 1, like 0.95; got {value}")
    return level


def at_each_margin(probability: Callable[[float], float], margin: ArrayLike) -> Any:
    """The probability at one margin, as a NumPy scalar, or at each of an array of them."""
    margins = as_floats(margin, "margin")
    if not (abs(margins) <= 1).all():
        raise ValueError(
            "margin is a difference of two proportions, so it must lie between -1 and 1, like "
            f"0.05 for five points; got {reprlib.repr(margin)}"
        )
    return np.reshape([probability(one) for one in margins.ravel().tolist()], margins.shape)[()]


def as_integer(value: SupportsIndex, name: str, least: int = 0) -> int:
    """One whole number, at least `least`."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, got {number}")
    return number


def _place_of_name(name: str, names: Names) -> int:
    if names is None:
        raise TypeError(
            f"a component's index must be an integer, got {name!r}; the components have no names"
        )
    if name not in names:
        shown = ", ".join(map(repr, names[:_LISTED_NAMES]))
        more = f" and {len(names) - _LISTED_NAMES} more" if len(names) > _LISTED_NAMES else ""
        raise ValueError(f"there is no component {name!r}: the names are {shown}{more}")
    if names.count(name) > 1:
        raise ValueError(f"several components are named {name!r}; give the position of one")
    return names.index(name)


def as_component(index: Component, dim: int, names: Names = None) -> int:
    """The position of a component. An integer is one, even among integer `names`; -1 is last."""
    if isinstance(index, str):
        return _place_of_name(str(index), names)
    number = as_integer(index, "a component's index", least=-dim)
    if number >= dim:
        raise ValueError(f"there is no component {number}: the components are 0 to {dim - 1}")
    return number % dim


def as_components(index: Any, dim: int, names: Names = None) -> list[int]:
    """The indexes of one or more different components."""
    several = np.iterable(index) and not isinstance(index, str)
    chosen = [as_component(i, dim, names) for i in (index if several else [index])]
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError(f"index must name one or more different components, got {index!r}")
    return chosen


def as_order(order: Powers, dim: int, names: Names) -> list[int]:
    """The power of each component in a mixed moment."""
    powers = list(order.values()) if isinstance(order, Mapping) else order
    if np.array(powers).shape != (dim,):
        raise ValueError(f"order must hold {dim} powers, one a component; got {order!r}")
    checked = [as_integer(power, "each power in order") for power in powers]
    places = _labels.point_order(order, None, names, "order")
    return checked if isinstance(places, slice) else [checked[i] for i in places]


def as_points(points: Data, dim: int, name: str = "points", names: Names = None) -> NDArray[Any]:
    """An array whose last axis is the component, in the order of any `names`."""
    array = as_numbers(points, name)
    if array.shape == (0,):
        return array.reshape(0, dim)
    if array.ndim == 0 or array.shape[-1] != dim:
        hint = "; transpose it" if array.ndim == 2 and array.shape[0] == dim else ""
        raise ValueError(
            f"{name} must have a last axis of length {dim}, one entry a component, "
            f"but its shape is {array.shape}{hint}"
        )
    return array if names is None else array[..., _labels.point_order(points, None, names, name)]


def require_unit(array: NDArray[Any], name: str, what: str) -> None:
    """Refuse numbers outside [0, 1]. NaN passes."""
    if array.size == 0 or (array.min() >= 0 and array.max() <= 1):
        return
    outside = array[(array < 0) | (array > 1)]
    if outside.size:
        raise ValueError(f"{name} must be {what} in [0, 1], got {outside[0]}")


def broadcast(**named: NDArray[Any]) -> list[NDArray[Any]]:
    """Views of the arrays with one shape."""
    arrays = list(named.values())
    if all(array.shape == arrays[0].shape for array in arrays):
        return arrays
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(f"{name} of shape {array.shape}" for name, array in named.items())
        raise ValueError(f"{shapes} cannot be broadcast together") from None
    return [np.broadcast_to(array, shape) for array in arrays]


def as_aligned(**named: Data) -> list[NDArray[Any]]:
    """Arguments as arrays of one shape, aligned by any labels."""
    arrays = [as_numbers(value, name) for name, value in named.items()]
    arrays = _labels.aligned(arrays, list(named.values()), list(named))
    return broadcast(**dict(zip(named, arrays, strict=True)))


def in_row(row: int, shape: tuple[int, ...], reason: str) -> ValueError:
    """The error for one row, given by its place in the flattened array of rows of this shape."""
    if not shape:
        return ValueError(reason)
    index = tuple(int(i) for i in np.unravel_index(row, shape))
    return ValueError(f"in row {index if len(index) > 1 else row}, {reason}")


def as_columns(
    x: Data, y: ArrayLike | None, dim: int = 2, names: Names = None
) -> list[NDArray[Any]]:
    """Coordinates of one shape, from either ``(points, None)`` or, for a pair, ``(x, y)``."""
    if y is None:
        points = as_points(x, dim, names=names)
        return [points[..., i] for i in range(dim)]
    if dim != 2:
        raise TypeError(f"for {dim} components, give one array of points of shape (..., {dim})")
    pair = as_aligned(x=x, y=y)
    are_exchanged = names is not None and _labels.point_order(x, y, names) == [1, 0]
    return pair[::-1] if are_exchanged else pair


def read_boxes(x: Data, y: ArrayLike | None, lower_limit: Data, dim: int, names: Names) -> Array:
    """The boxes that the arguments of `cdf` describe, with the components in the order of `names`.

    The lower limits are matched to the points, and move with them. Only if the points have no
    labels for their components are the limits' own labels matched to the names.
    """
    upper = np.stack(as_columns(x, y, dim), axis=-1)
    lower = as_points(lower_limit, dim, "lower_limit")
    if y is None:
        upper, lower = _labels.aligned([upper, lower], [x, lower_limit], ["points", "lower_limit"])
    elif lower.ndim == upper.ndim == 2:  # x can label only the rows
        own_rows = _labels.along(lower_limit, 0)
        lower = lower[_labels.order(own_rows, _labels.along(x, 0), "lower_limit", "x")]

    places = _labels.point_order(x, y, names)
    points_have_labels = y is None and (
        isinstance(places, list) or _labels.names(_labels.along(x, -1)) is not None
    )
    if points_have_labels or _labels.names(_labels.along(lower_limit, -1)) is None:
        lower_places = places
    else:
        lower_places = _labels.point_order(lower_limit, None, names, "lower_limit")
    return as_boxes(upper[..., places], lower[..., lower_places])


def as_boxes(upper: NDArray[Any], lower: NDArray[Any]) -> Array:
    """The boxes between two corners, with a last axis (x0, x1, y0, y1, ...)."""
    upper, lower = broadcast(points=upper, lower_limit=lower)
    limits = np.stack([lower, upper], axis=-1).astype(np.float64)
    return limits.reshape(*upper.shape[:-1], 2 * upper.shape[-1])


def as_shape(size: Size) -> tuple[int, ...]:
    """The leading shape of an array of draws."""
    if size is None:
        return ()
    if isinstance(size, int) or not np.iterable(size):
        return (as_integer(size, "size"),)
    return tuple(as_integer(length, "size") for length in size)


def is_engine(source: object) -> "TypeIs[Engine]":
    """Whether it is from `scipy.stats.qmc`, which this does not import."""
    qmc = sys.modules.get("scipy.stats.qmc")  # `_labels.is_a` would slow a single draw by a tenth
    return qmc is not None and isinstance(source, getattr(qmc, "QMCEngine", ()))


def as_source(random_state: "Seed | Engine", rng: "Seed | Engine" = None) -> "Generator | Engine":
    """A generator or a QMC engine. None is the global state, as in scipy.stats.

    A `RandomState`, and the module `np.random` for the global state, pass as a `Generator`. So
    call only the methods that all three have, such as `random` and `gamma`, but not `integers`.
    """
    given: Any = random_state
    if rng is not None:
        if random_state is not None:
            raise TypeError("rng is another name for random_state; give only one of them")
        given = rng
    if given is None or given is np.random:
        return cast("Generator", np.random)
    if isinstance(given, (np.random.Generator, np.random.RandomState)):
        return cast("Generator", given)
    if is_engine(given):
        return given
    try:
        return np.random.default_rng(given)
    except (TypeError, ValueError) as error:
        raise type(error)(
            "random_state must be None, a non-negative integer, a SeedSequence, a Generator, "
            f"a RandomState or, for rvs, a QMC engine; got {given!r}"
        ) from None


def as_generator(random_state: Seed, rng: Seed = None) -> Generator:
    """A generator as `as_source` gives it, for the methods that cannot use a QMC engine."""
    source = as_source(random_state, rng)
    if is_engine(source):
        raise TypeError("only rvs takes a QMC engine as random_state; give a seed or a Generator")
    return source


def as_method(method: object, allowed: tuple[str, ...], owner: str, name: str = "method") -> str:
    """One of a few names, in lower case."""
    if not isinstance(method, str) or method.lower() not in allowed:
        choices = " or ".join(map(repr, allowed))
        raise ValueError(f"{name} must be {choices} for {owner}, got {method!r}")
    return method.lower()
