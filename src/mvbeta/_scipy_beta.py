"""scipy.stats.beta with the package's own numbers. It imports scipy.stats, so it loads late."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from mvbeta._beta import Beta, Share
from mvbeta._density import from_log
from mvbeta._types import Array


def by_parameters(formula: Callable[..., Array], x: Any, *parameters: Any) -> Array:
    """Call ``formula(Share, *numbers)`` for each set among the arrays that SciPy passes."""
    x, *columns = np.broadcast_arrays(np.asarray(x, dtype=float), *parameters)
    out, left = np.full(x.shape, np.nan), ~np.isnan(columns).any(axis=0)
    while left.any():
        numbers = [float(column.flat[left.argmax()]) for column in columns]
        same = np.all([c == n for c, n in zip(columns, numbers, strict=True)], axis=0)
        with np.errstate(all="ignore"):
            out[same] = formula(Share.of(x[same]), *numbers)
        left &= ~same
    return out


class _CheckedBeta(type(stats.beta)):  # type: ignore[misc]
    """A beta variate."""

    def _logpdf(self, x: Any, a: Any, b: Any) -> Any:
        return by_parameters(lambda x, a, b: Beta(a, b).logpdf(x), x, a, b)

    def _pdf(self, x: Any, a: Any, b: Any) -> Any:
        return from_log(self._logpdf(x, a, b))

    def _cdf(self, x: Any, a: Any, b: Any) -> Any:
        return by_parameters(lambda x, a, b: Beta(a, b).cdf(x).value, x, a, b)

    def _sf(self, x: Any, a: Any, b: Any) -> Any:
        return by_parameters(lambda x, a, b: Beta(a, b).cdf(x).rest, x, a, b)

    def _ppf(self, q: Any, a: Any, b: Any) -> Any:
        return by_parameters(lambda u, a, b: Beta(a, b).ppf(u), q, a, b)

    def _isf(self, q: Any, a: Any, b: Any) -> Any:
        return by_parameters(lambda u, a, b: Beta(a, b).ppf(u.flipped), q, a, b)


checked_beta = _CheckedBeta(a=0.0, b=1.0, name="beta")
