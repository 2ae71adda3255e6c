"""A beta marginal, on proportions that carry their complements."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mvbeta import _core
from mvbeta._density import beta_logpdf
from mvbeta._parallel import map_points
from mvbeta._types import Array

_UNDERFLOWING = 1e-280


class Share(NamedTuple):
    """Proportions and their complements, so that values near 1 keep their digits."""

    value: Array
    rest: Array

    @classmethod
    def of(cls, x: Array) -> "Share":
        """From the proportions alone."""
        return cls(x, 1 - x)

    @classmethod
    def from_logit(cls, z: Array) -> "Share":
        """From log odds."""
        from scipy.special import expit

        return cls(expit(z), expit(-z))

    @property
    def flipped(self) -> "Share":
        """The complements."""
        return Share(self.rest, self.value)

    @property
    def logit(self) -> Array:
        """The log odds."""
        return np.log(self.value) - np.log(self.rest)


class Beta(NamedTuple):
    """The distribution with these two shapes."""

    a: float
    b: float

    @classmethod
    def from_moments(cls, mean: float, var: float) -> "Beta":
        """The method of moments."""
        total = max(mean * (1 - mean) / var - 1, 0.01)
        return cls(mean * total, (1 - mean) * total)

    @property
    def mean(self) -> float:
        """The mean."""
        return self.a / (self.a + self.b)

    @property
    def var(self) -> float:
        """The variance."""
        return self.mean * self.b / (self.a + self.b) / (self.a + self.b + 1)

    def frozen(self) -> Any:
        """The same distribution from scipy.stats."""
        from scipy.stats import beta

        return beta(self.a, self.b)

    def logpdf(self, x: Share) -> Array:
        """The log density."""
        low, out = x.value <= x.rest, np.empty_like(x.value)
        out[low] = beta_logpdf(x.value[low], self.a, self.b)
        out[~low] = beta_logpdf(x.rest[~low], self.b, self.a)
        return out

    def log_kernel(self, x: Share) -> Array:
        """The log density of the log odds."""
        return self.logpdf(x) + np.log(x.value) + np.log(x.rest)

    def cdf(self, x: Share) -> Share:
        """The cdf and the survival function."""
        from scipy.special import betainc

        low = x.value <= self.mean  # take the side whose argument and result both have digits
        a, b = np.where(low, self.a, self.b), np.where(low, self.b, self.a)
        tail = betainc(a, b, np.where(low, x.value, x.rest))
        return Share(np.where(low, tail, 1 - tail), np.where(low, 1 - tail, tail))

    def normal_score(self, x: Share) -> Array:
        """The standard normal quantile of the cdf, also where that underflows."""
        from scipy.special import ndtri, ndtri_exp

        u = self.cdf(x)
        out = np.where(u.value < 0.5, ndtri(u.value), -ndtri(u.rest))
        for sign, shapes, tail, at in zip((1, -1), (self, self[::-1]), u, x, strict=True):
            far = tail < _UNDERFLOWING
            logs, status = map_points(partial(_core.beta_logcdf, *shapes), (at[far],), 2**16, 1)
            _core.report(status, "")
            out[far] = sign * ndtri_exp(logs)
        return np.asarray(out)

    def ppf(self, u: Share) -> Array:
        """The quantiles."""
        from scipy.special import betainccinv, betaincinv

        low, out = u.value < 0.5, np.empty_like(u.value)
        out[low] = betaincinv(self.a, self.b, u.value[low])
        out[~low] = betainccinv(self.a, self.b, u.rest[~low])
        return out
