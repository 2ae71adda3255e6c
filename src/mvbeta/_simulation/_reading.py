"""A table of inputs as users give it, checked and turned into marginals."""

import math
import reprlib
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from mvbeta._arguments import _labels, _marginals, _values
from mvbeta._arguments._labels import Labels
from mvbeta._numerics import Beta
from mvbeta._simulation import _recipes
from mvbeta._simulation._continuous import Continuous
from mvbeta._simulation._discrete import Integers, Listed
from mvbeta._simulation._laws import Law
from mvbeta._simulation._marginals import Constant, Marginal, ScaledBeta
from mvbeta._simulation._recipes import Frozen

_KINDS = "a pair of shapes (a, b), one of SciPy's univariate distributions, or a number"


def entries(table: Any) -> tuple[list[Any], Labels]:
    """What was given for each input, unchecked, and the inputs' labels."""
    if isinstance(table, Mapping) or _labels.is_a(table, "pandas", "Series"):
        labels: Labels = list(table.keys())
        items = [item for _, item in table.items()]
    elif isinstance(table, list | tuple):
        items, labels = list(table), None
    elif isinstance(table, np.ndarray) or _labels.along(table, -1) is not None:
        items, labels = _marginals.given(table)
    else:
        raise TypeError(
            f"marginals must be a dict with, for each name, {_KINDS}; got {reprlib.repr(table)}"
        )
    if not items:
        raise ValueError("marginals must hold at least one input")
    for name, count in Counter(_labels.names(labels)).items():
        if count > 1:
            raise ValueError(f"each input needs a name of its own, but {name!r} is repeated")
    return items, labels


def _is_distribution(item: Any) -> bool:
    """Whether it is a univariate one of SciPy's, of either kind and frozen or not."""
    if not hasattr(item, "support"):  # so that shapes and numbers need no import of scipy.stats
        return False
    is_old = _recipes.is_family(item) or _recipes.is_family(getattr(item, "dist", None))
    return is_old or (hasattr(item, "icdf") and hasattr(item, "iccdf"))


def _numbers(item: Any, name: str) -> float | tuple[float, float]:
    """A constant, or the shapes of a beta."""
    try:
        array = _values.as_floats(_marginals.unwrapped(item), name)
    except (TypeError, ValueError):
        array = None
    if array is None or isinstance(item, Mapping | str | bytes):
        raise TypeError(f"{name} must be {_KINDS}; got {reprlib.repr(item)}")
    if array.ndim == 0:
        if not math.isfinite(array):
            raise ValueError(f"{name} is a constant, which must be finite; got {array}")
        return float(array)
    if array.shape != (2,):
        raise ValueError(
            f"{name} must be {_KINDS}; got {reprlib.repr(item)}. A beta on another interval is "
            "scipy.stats.beta(a, b, loc=low, scale=high - low)"
        )
    return _shapes(array, name)


def _shapes(pair: Any, name: str) -> tuple[float, float]:
    a, b = (_values.as_positive(shape, f"each shape of {name}") for shape in pair)
    return a, b


def checked(item: Any, name: str) -> Any:
    """A float, a tuple of two shapes, or one valid distribution. Messages call it `name`."""
    if isinstance(item, type) and hasattr(item, "support"):
        raise TypeError(f"{name} is a class; call it with its parameters")
    if not _is_distribution(item):
        return _numbers(item, name)
    if _recipes.is_family(item) and (item.shapes or _recipes.is_scipys(item)):
        raise TypeError(
            f"{name} is a family of distributions; call it with its parameters, as in "
            f"{item.name}({item.shapes or '...'})"
        )
    with np.errstate(all="ignore"):
        low, high = item.support()
    if np.ndim(low) or np.ndim(high):
        raise ValueError(
            f"{name} has parameters of the shape {np.broadcast(low, high).shape}, so it is an "
            "array of distributions; give each one a name of its own"
        )
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ValueError(
            f"{name} has parameters that SciPy does not allow; if it has no spread, give a number"
        )
    return item


def _of_old_kind(frozen: Frozen, name: str) -> Marginal:
    family, shapes, loc, scale = frozen
    if not math.isfinite(loc + scale) or any(np.isnan(shape).any() for shape in shapes):
        raise ValueError(f"{name} has a parameter that is not finite")
    if _recipes.is_beta(family):
        return ScaledBeta(name, Beta(*_shapes(shapes, name)), loc, scale)
    if _recipes.is_listed(family):
        return Listed(np.asarray(family.xk, float), np.asarray(family.pk, float), loc)
    law = Law.of_old_kind(family, shapes, loc, scale)
    if not law.is_discrete:
        return Continuous(name, law)
    if family.name == "zipf" and _recipes.is_scipys(family):
        return Integers(name, _with_zipf_tails(law, *shapes))
    if type(family)._cdf is scipy.stats.rv_discrete._cdf:
        return Listed.summing(name, law)
    return Integers(name, law)


def _with_zipf_tails(law: Law, a: float) -> Law:
    """P(X > k) = zeta(a, k + 1) / zeta(a). SciPy sums the terms, which may be beyond any memory."""

    def sf(k: Any) -> Any:
        return scipy.special.zeta(a, np.maximum(k, 0) + 1) / scipy.special.zeta(a, 1)

    return law._replace(sf=sf, cdf=lambda k: 1 - sf(k), ppf=lambda p: np.full(len(p), np.nan))


def marginal_of(item: Any, name: str) -> Marginal:
    """The marginal of something that `checked` has returned."""
    if isinstance(item, float):
        return Constant(item)
    if isinstance(item, tuple):
        return ScaledBeta(name, Beta(*item))
    if _recipes.is_family(item):
        return _of_old_kind(Frozen(item, []), name)
    if _recipes.is_family(getattr(item, "dist", None)):
        return _of_old_kind(Frozen.of(item), name)
    if frozen := _recipes.as_old_kind(item):  # whose far tails are more often right
        return _of_old_kind(frozen, name)
    law = Law.of_new_kind(item)
    return Integers(name, law) if law.is_discrete else Continuous(name, law)
