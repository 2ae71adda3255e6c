"""Beta marginals as users give them: pairs of shapes, a table of those, or SciPy's objects."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from mvbeta._arguments import _labels, _tables, _values
from mvbeta._arguments._labels import Labels
from mvbeta._errors import warn

Shapes: TypeAlias = list[tuple[float, float]]

_GREEK_AND_R_NAMES = (["alpha", "beta"], ["shape1", "shape2"])
_SHAPE_NAMES = (["a", "b"], *_GREEK_AND_R_NAMES)
_NOT_SHAPES = {"mean", "sd", "se", "std", "var", "n", "trials", "total"}
_NOT_A_BETA = "another distribution"  # stands in for the shapes of any other distribution
_SCALED_BETA = "a beta on another interval"  # and for those of this one
_PROBES = [0.1, 0.5, 0.9]  # where a cdf is compared with the beta's
_SAME_CDF = 1e-6  # relative; it admits single precision
_LARGEST_PLAIN = 1e300  # an integer below this is sure to fit in a double


def _has_beta_cdf(dist: Any, a: Any, b: Any) -> bool:
    probes = np.reshape(_PROBES, (-1,) + (1,) * np.ndim(a))  # on an axis before the shapes' own
    expected = scipy.special.betainc(a, b, probes)
    low, high = dist.support()
    if not np.isfinite([low, high]).all():
        return False
    return np.allclose(dist.cdf(low + (high - low) * probes), expected, rtol=_SAME_CDF, atol=0)


def _of_scipy(dist: Any) -> NDArray[Any] | str:
    """The shapes of a SciPy beta on (0, 1), with the pair on the last axis."""
    if hasattr(dist, "dist"):  # a frozen `rv_continuous`
        if getattr(dist.dist, "name", None) != "beta":
            return _NOT_A_BETA
        named = dict(zip(("a", "b", "loc", "scale"), dist.args, strict=False)) | dist.kwds
        a, b = named["a"], named["b"]
    else:  # the newer kind has no name to go by, so its cdf decides
        a = getattr(dist, "a", math.nan)
        b = getattr(dist, "b", math.nan)
        if not _has_beta_cdf(dist, a, b):
            return _NOT_A_BETA
    low, high = dist.support()
    if np.all(low == 0) and np.all(high == 1):
        return np.stack(np.broadcast_arrays(a, b), axis=-1)
    return _SCALED_BETA


def _of_table(table: Any) -> NDArray[Any]:
    """The numbers of something labelled. Shapes with their usual names come as a, then b."""
    if _labels.is_arrow_table(table) or isinstance(table, np.ndarray):  # the array has fields
        values = _values.as_numbers(table, "marginals")
    else:
        values = _tables.as_array(table)
    columns = _labels.along(table, -1) or []
    names = [str(name).lower() for name in columns]

    others = [name for name in names if name in _NOT_SHAPES]
    if values.shape[-1:] == (2,) and others:
        raise ValueError(
            f"marginals takes a row of shapes (a, b) for each variable, but this has {others}; "
            "for means and variances, use GaussianCopula.from_moments"
        )
    # In a square table with names on its columns alone, the columns may be meant as variables.
    rows_unnamed = _labels.names(_labels.along(table, 0)) is None
    columns_unusual = _labels.names(columns) and sorted(names) not in _SHAPE_NAMES
    if values.shape == (2, 2) and rows_unnamed and columns_unusual:
        warn(
            f"each row of marginals is read as one variable, whose shapes are {columns}",
            UserWarning,
        )
    b_comes_first = names[::-1] in _SHAPE_NAMES
    return values[..., ::-1] if b_comes_first else values


def unwrapped(item: Any) -> Any:
    """The numbers in a SciPy distribution or in something labelled. Anything else stays."""
    if hasattr(item, "support"):
        return _of_scipy(item)
    labelled = not isinstance(item, Mapping) and _labels.along(item, -1) is not None
    if labelled or hasattr(item, "to_numpy"):
        return _of_table(item)
    return item


def _plain(marginals: Any) -> Shapes | None:
    """The usual case, quickly: a list or an array of pairs of ordinary numbers."""
    rows = marginals.tolist() if type(marginals) is np.ndarray else marginals
    if type(rows) not in (list, tuple):
        return None
    pairs = []
    for row in rows:
        match row:
            case [float() | int() as a, float() | int() as b]:
                if not (0 < a < _LARGEST_PLAIN and 0 < b < _LARGEST_PLAIN):
                    return None
                pairs.append((float(a), float(b)))
            case _:
                return None
    return pairs


def given(marginals: Any) -> tuple[list[Any], Labels]:
    """What was given for each variable, unwrapped but unchecked, and the variables' labels."""
    items: Any = marginals
    labels = None
    if isinstance(marginals, Mapping):
        items = marginals.values()
        labels = list(marginals)
    elif not isinstance(marginals, list | tuple):
        items = unwrapped(marginals)
        labels = _labels.along(marginals, 0)
    # Variables may well be called "a" and "b", but hardly "alpha" and "beta".
    if labels and sorted(str(label).lower() for label in labels) in _GREEK_AND_R_NAMES:
        raise ValueError(
            f"marginals needs a pair for each variable, not a list of each shape: got {labels}"
        )
    if items is _NOT_A_BETA or items is _SCALED_BETA or not np.iterable(items):
        return [], labels
    return [unwrapped(item) for item in items], labels


def _is_pair(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return len(item) == 2 and not any(map(np.iterable, item))
    return bool(np.shape(item) == (2,))


def _described(item: Any) -> str:
    """What was given in place of a beta, and where it can be used."""
    elsewhere = "mvbeta.Inputs draws from any of SciPy's distributions, scaled betas and constants"
    if item is _NOT_A_BETA or item is _SCALED_BETA:
        return f"{item}; {elsewhere}"
    if isinstance(item, float | int):
        return f"{reprlib.repr(item)}; {elsewhere}"
    return reprlib.repr(item)


def _is_right_count(count: int, dim: int | None) -> bool:
    return count >= 2 if dim is None else count == dim


def read(marginals: Any, dim: int | None) -> tuple[Shapes, Labels]:
    """The shapes of `dim` marginals, or of any number from two up; and their labels."""
    plain = _plain(marginals)
    if plain and _is_right_count(len(plain), dim):
        return plain, None

    pairs, labels = given(marginals)
    names = labels or range(len(pairs))
    how_many = "two or more" if dim is None else "two"
    wanted = (
        f"marginals must be {how_many} pairs of shapes, [(a, b), (c, d)], or SciPy betas on (0, 1)"
    )
    for n, pair in enumerate(pairs):
        if not _is_pair(pair):
            raise ValueError(f"{wanted}, but marginal {names[n]!r} is {_described(pair)}")
    if not _is_right_count(len(pairs), dim):
        wider = "; only the constructors of GaussianCopula take more" if len(pairs) > 2 else ""
        raise ValueError(f"{wanted}; got {len(pairs) or reprlib.repr(marginals)}{wider}")

    shapes = []
    for n, (a, b) in enumerate(pairs):
        called = f"each shape of marginal {names[n]!r}"
        shapes.append((_values.as_positive(a, called), _values.as_positive(b, called)))
    return shapes, labels
