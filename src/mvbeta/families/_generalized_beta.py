"""The marginal of the Libby-Novick family. This module imports scipy.stats, so it loads late."""

from typing import Any

import numpy as np
from scipy import special, stats


class _GeneralizedBeta(stats.rv_continuous):  # type: ignore[misc]
    """X such that k X / (1 - X) is the odds of a Beta(a, b) variate."""

    def _logpdf(self, x: Any, a: Any, b: Any, k: Any) -> Any:
        total = k * x + (1 - x)
        return stats.beta.logpdf(k * x / total, a, b) + np.log(k / total**2)

    def _pdf(self, x: Any, a: Any, b: Any, k: Any) -> Any:
        return np.exp(self._logpdf(x, a, b, k))

    def _cdf(self, x: Any, a: Any, b: Any, k: Any) -> Any:
        return special.betainc(a, b, k * x / (k * x + (1 - x)))

    def _sf(self, x: Any, a: Any, b: Any, k: Any) -> Any:
        return special.betainc(b, a, (1 - x) / (k * x + (1 - x)))

    def _ppf(self, q: Any, a: Any, b: Any, k: Any) -> Any:
        t = special.betaincinv(a, b, q)
        return t / (t + k * (1 - t))


generalized_beta = _GeneralizedBeta(a=0, b=1, name="generalized_beta")
