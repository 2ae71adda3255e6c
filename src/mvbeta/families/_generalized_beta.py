"""The marginal of the Libby-Novick family. This module imports scipy.stats, so it loads late."""

from typing import Any

import numpy as np
from scipy import stats

from mvbeta._beta import Beta, Share
from mvbeta._density import from_log
from mvbeta._scipy_beta import by_parameters
from mvbeta._types import Array
from mvbeta.families._libby_novick import LibbyNovick, log_kernel, marginal_tails


def _logpdf(x: Share, a: float, b: float, k: float) -> Array:
    inside = log_kernel(Beta(a, b), x.logit + np.log(k)) - np.log(x).sum(axis=0)
    on_edge = Beta(a, b).logpdf(x) + np.where(x.value == 0, a, -b) * np.log(k)
    return np.asarray(np.where(np.minimum(*x) > 0, inside, on_edge))


def _quantile(u: Share, a: float, b: float, k: float) -> Array:
    value, rest = Beta(a, b).ppf(u), Beta(b, a).ppf(u.flipped)
    return np.asarray(value / (value + k * rest))


class _GeneralizedBeta(stats.rv_continuous):  # type: ignore[misc]
    """X such that k X / (1 - X) is the odds of a Beta(a, b) variate."""

    def _logpdf(self, x: Any, a: Any, b: Any, k: Any) -> Any:
        return by_parameters(_logpdf, x, a, b, k)

    def _pdf(self, x: Any, a: Any, b: Any, k: Any) -> Any:
        return from_log(self._logpdf(x, a, b, k))

    def _cdf(self, x: Any, a: Any, b: Any, k: Any) -> Any:
        return by_parameters(lambda x, a, b, k: marginal_tails(Beta(a, b), k, x).value, x, a, b, k)

    def _sf(self, x: Any, a: Any, b: Any, k: Any) -> Any:
        return by_parameters(lambda x, a, b, k: marginal_tails(Beta(a, b), k, x).rest, x, a, b, k)

    def _ppf(self, q: Any, a: Any, b: Any, k: Any) -> Any:
        return by_parameters(_quantile, q, a, b, k)

    def _isf(self, q: Any, a: Any, b: Any, k: Any) -> Any:
        return by_parameters(lambda u, *numbers: _quantile(u.flipped, *numbers), q, a, b, k)

    def _stats(self, a: Any, b: Any, k: Any) -> Any:
        # SciPy's own quadrature would miss a narrow peak.
        def moments(a: float, b: float, k: float) -> tuple[float, float]:
            joint = LibbyNovick(b, a, a, k, k)
            return joint.mean()[0], joint.var()[0]

        return *np.vectorize(moments, [float, float])(a, b, k), None, None


generalized_beta = _GeneralizedBeta(a=0, b=1, name="generalized_beta")
