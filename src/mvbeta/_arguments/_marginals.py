"""Beta marginals as users give them: pairs of shapes, a table of those, or SciPy's objects."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from mvbeta._arguments import _labels, _values

_SHAPE_NAMES = (["a", "b"], ["alpha", "beta"], ["shape1", "shape2"])


def _of_scipy(item: Any) -> Any:
    """The shapes of a SciPy beta on (0, 1), with the pair last; and otherwise nothing."""
    if hasattr(item, "dist"):
        named = dict(zip(("a", "b", "loc", "scale"), item.args, strict=False)) | item.kwds
        if getattr(item.dist, "name", None) != "beta":
            return ()
    else:  # the newer kind has no name to go by, so its cdf decides
        named = {name: getattr(item, name, math.nan) for name in "ab"}
        probes = np.reshape([0.1, 0.5, 0.9], (3,) + (1,) * np.ndim(named["a"]))
        if not np.allclose(
            item.cdf(probes), scipy.special.betainc(*named.values(), probes), 1e-6, 0
        ):
            return ()
    low, high = item.support()
    whole = np.all(low == 0) and np.all(high == 1)
    return np.stack(np.broadcast_arrays(named["a"], named["b"]), axis=-1) if whole else ()


def _in_order(table: Any) -> Any:
    """The numbers of something labelled, with shapes that have their usual names as a, then b."""
    values, columns = np.asarray(table), _labels.along(table, -1) or []
    names = [str(name).lower() for name in columns]
    if "mean" in names:
        raise ValueError(
            "marginals takes shapes, but this has means; use GaussianCopula.from_moments"
        )
    return values[..., ::-1] if names[::-1] in _SHAPE_NAMES else values


def _pair(item: Any) -> Any:
    if hasattr(item, "support"):
        return _of_scipy(item)
    return _in_order(item) if hasattr(item, "to_numpy") else item


def _plain(marginals: Any) -> list[tuple[float, float]] | None:
    """The usual case, quickly: a list or an array of pairs of ordinary numbers."""
    rows = marginals.tolist() if type(marginals) is np.ndarray else marginals
    if type(rows) not in (list, tuple):
        return None
    pairs = []
    for row in rows:
        match row:
            case [float() | int() as a, float() | int() as b] if 0 < a < 1e300 and 0 < b < 1e300:
                pairs.append((float(a), float(b)))
            case _:
                return None
    return pairs


def read(marginals: Any, dim: int | None) -> tuple[list[tuple[float, float]], _labels.Labels]:
    """The shapes of `dim` marginals, or of any number from two up; and their labels."""
    if (plain := _plain(marginals)) and len(plain) == (dim or max(len(plain), 2)):
        return plain, None
    items, labels = marginals, None
    if isinstance(marginals, Mapping):
        items, labels = marginals.values(), list(marginals)
    elif not isinstance(marginals, list | tuple):
        items, labels = _pair(marginals), _labels.along(marginals, 0)
    for keys in (labels or [], reversed(labels or [])):
        if [str(key).lower() for key in keys] in _SHAPE_NAMES[1:]:
            raise ValueError(
                f"marginals needs a pair for each variable, not a list of each shape: got {labels}"
            )
    pairs = [_pair(item) for item in items] if np.iterable(items) else []
    if len(pairs) < 2 or len(pairs) != (dim or len(pairs)) or not all(map(_is_pair, pairs)):
        wider = "; GaussianCopula takes any number" if dim and len(pairs) > dim else ""
        raise ValueError(
            f"marginals must be two {'' if dim else 'or more '}pairs of shapes, [(a, b), (c, d)], "
            f"or SciPy betas on (0, 1); got {reprlib.repr(marginals)}{wider}"
        )
    for n, (a, b) in enumerate(pairs):
        called = f"each shape of marginal {labels[n] if labels else n!r}"
        pairs[n] = _values.as_positive(a, called), _values.as_positive(b, called)
    return pairs, labels


def _is_pair(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return len(item) == 2 and not any(map(np.iterable, item))
    return bool(np.shape(item) == (2,))
