"""Nadarajah's family, which runs from independence to that of Olkin and Liu.

Given X = x, the substitution odds(z) = (1 - delta x) odds(y) turns the density into that of a
Beta(a2, a0 + a1) variate Z, and leaves the factor (1 - delta x)^-a2. So X is a `TiltedBeta`, and

    logit(Y) = logit(Z) + shift(X),   where shift(x) = -log(1 - delta x),

with Z independent of X. The same holds with X and Y, and a1 and a2, exchanged.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from mvbeta._arguments import _values
from mvbeta._base._pair import Pair
from mvbeta._base._ranges import Range
from mvbeta._fitting._likelihood import Likelihood
from mvbeta._numerics import Beta, Latent, Optimum, Share, log_gammas
from mvbeta._types import Array, Component, Generator, Indices, Topic, Traits
from mvbeta.families._gamma_ratios._scaled_odds import ScaledOddsLaw
from mvbeta.families._gamma_ratios._tilted_beta import TiltedBeta

# The stated range.
_LEAST_SHAPE, _GREATEST_SHAPE = 0.01, 1e5
_LEAST_DELTA = -1e6
# Relative. The covariance has a tenth of the stated error, and its integrand a tenth of that.
_COVARIANCE_TOLERANCE, _SLOPE_TOLERANCE = 1e-9, 1e-10
_CLEARLY_POSITIVE = 0.2  # from this sample correlation, a fit starts near delta = 1 and not at 0
_NEAR_ONE = 0.05  # 1 - delta at that start; a search in logs cannot start from 0


class Nadarajah(Pair):
    """The density of `OlkinLiu`, with ``1 - delta x y`` in place of ``1 - x y``.

    It is a constant times [1]_ [2]_::

        x^(a1 - 1) (1 - x)^(a0 + a2 - 1) y^(a2 - 1) (1 - y)^(a0 + a1 - 1)
        / (1 - delta x y)^(a0 + a1 + a2)

    At delta = 0 the components are independent, Beta(a1, a0 + a2) and Beta(a2, a0 + a1). The
    correlation has the sign of delta. The marginals are betas only at 0 and 1.

    Parameters
    ----------
    a0, a1, a2 : float
        Positive shapes.
    delta : float
        At most 1.

    References
    ----------
    .. [1] Nadarajah, S. (2007). A new bivariate beta distribution with application to drought
       data. Metron 65, 153-174.
    .. [2] Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
       Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013.

    Examples
    --------
    >>> from mvbeta.families import Nadarajah
    >>> Nadarajah(2, 2, 6, 1).mean().round(6)
    array([0.5 , 0.75])
    """

    _piece = 512
    a0: float
    a1: float
    a2: float
    delta: float

    def __init__(self, a0: float, a1: float, a2: float, delta: float) -> None:
        given = {"a0": a0, "a1": a1, "a2": a2}
        self._set(**{name: _values.as_positive(value, name) for name, value in given.items()})
        self._set(delta=_values.as_number(delta, "delta") + 0.0)  # -0.0 becomes 0.0
        if not -math.inf < self.delta <= 1:
            raise ValueError(f"delta must be finite and at most 1, got {self.delta}")

    def _parameters(self) -> dict[str, float]:
        return {"a0": self.a0, "a1": self.a1, "a2": self.a2, "delta": self.delta}

    def _traits(self) -> Traits:
        positive = (0, math.inf)
        return super()._traits()._replace(limits=[positive, positive, positive, (-math.inf, 1)])

    def _ranges(self, topic: Topic) -> list[Range]:
        return [
            Range("shapes", _LEAST_SHAPE, _GREATEST_SHAPE, [self.a0, self.a1, self.a2]),
            Range("delta", _LEAST_DELTA, 1, [self.delta]),
        ]

    @cached_property
    def _marginal_laws(self) -> tuple[TiltedBeta, TiltedBeta]:
        return (
            TiltedBeta(self.a1, self.a0, self.a2, self.delta),
            TiltedBeta(self.a2, self.a0, self.a1, self.delta),
        )

    @cached_property
    def _z_logit(self) -> Latent:
        """The law of logit(Z)."""
        return Latent.of_beta(self.a2, self.a0 + self.a1)

    def _marginal_tails(self, index: int, x: Share) -> Share:
        return self._marginal_laws[index].cdf(x)

    def _marginal_logit(self, index: int, score: Array) -> Array:
        return self._marginal_laws[index].latent.quantile(score.ravel()).reshape(score.shape)

    def _given(self, index: int) -> ScaledOddsLaw:
        given = self._marginal_laws[index]
        other = self._marginal_laws[1 - index]
        return ScaledOddsLaw(self, index, Beta(other.a, self.a0 + given.a), given.shift)

    def _from_uniforms(self, rows: Array, scale: int) -> None:
        self._given(0).from_uniforms(rows, scale)

    def _logpdf(self, x: Share, y: Share) -> Array:
        return self._marginal_laws[0].logpdf(x) + self._given(0).log_density(x, y)

    def _quadrant(self, x: Share, y: Share, *, upper: bool) -> Array:
        """The cdf or the survival function: Y's conditional tail, integrated over t = logit(X)."""
        x_law = self._marginal_laws[0]
        y_given_x = self._given(0)
        y_logit = y.logit

        def tail(point: Indices, t: Array) -> Array:
            below, above = y_given_x.tails_at_logits(t, y_logit[point, None])
            return above if upper else below

        # That tail changes fastest where logit(y) - shift(X) passes through the mass of logit(Z).
        cuts = [x_law.logit_with_shift(y_logit - place) for place in self._z_logit.landmarks]
        if upper:
            return x_law.latent.mean(tail, x.logit, np.inf, cuts)
        return x_law.latent.mean(tail, -np.inf, x.logit, cuts)

    def _cdf(self, x: Share, y: Share) -> Array:
        return self._quadrant(x, y, upper=False)

    def _sf(self, x: Share, y: Share, u: Share, v: Share) -> Array:
        return self._quadrant(x, y, upper=True)

    def _draw(self, count: int, generator: Generator) -> tuple[Array, Array]:
        x_law = self._marginal_laws[0]
        x_logit = x_law.latent.draw(count, generator)
        z_shapes = np.array([[self.a2], [self.a0 + self.a1]])
        log_top, log_bottom = log_gammas(z_shapes, (2, count), generator)
        y_logit = log_top - log_bottom + x_law.shift(x_logit)
        return Share.from_logit(x_logit).value, Share.from_logit(y_logit).value

    def mean(self) -> Array:
        self._check("moments")
        return np.array([law.mean.value for law in self._marginal_laws])

    def var(self) -> Array:
        self._check("moments")
        return np.array([law.var for law in self._marginal_laws])

    def std(self) -> Array:
        return np.sqrt(self.var())

    def _regression_slope(self, x_logit: Array, m_logit: float) -> Array:
        """The positive K(x) in E[Y | x] - E[Y | m] = delta (x - m) K(x), for a flat array.

        Let l <= h be the shifts at x and m, and S = logit(Z). The two values of Y differ by

            expit(S + h) - expit(S + l) = (1 - e^(l - h)) expit(S + h) expit(-S - l),

        and 1 - e^(l - h) = e^l |delta (x - m)|. So K = e^l E[expit(S + h) expit(-S - l)].
        """
        x_law = self._marginal_laws[0]
        at_x = x_law.shift(x_logit)
        at_m = x_law.shift(np.array(m_logit))
        low = np.minimum(at_x, at_m)
        high = np.maximum(at_x, at_m)

        def product(point: Indices, s: Array) -> Array:
            expit = scipy.special.expit
            return np.asarray(expit(s + high[point, None]) * expit(-s - low[point, None]))

        mean = self._z_logit.mean(product, -np.inf, np.inf, [-low, -high], _SLOPE_TOLERANCE)
        return np.asarray(mean * np.exp(low))

    def _correlation(self) -> float:
        """With m the mean of X, the covariance is delta E[(X - m)^2 K(X)]. No term cancels."""
        x_law, y_law = self._marginal_laws
        m_logit = float(x_law.mean.logit)

        def integrand(_: Indices, t: Array) -> Array:
            slope = self._regression_slope(t.ravel(), m_logit).reshape(t.shape)
            return Share.gap(t, m_logit) ** 2 * slope

        cuts = [m_logit, *x_law.bends]
        (mean,) = x_law.latent.mean(integrand, -np.inf, np.inf, cuts, _COVARIANCE_TOLERANCE)
        return float(self.delta * mean / math.sqrt(x_law.var * y_law.var))

    def marginal(self, index: Component) -> Any:
        from mvbeta.families._gamma_ratios._scipy_marginals import tilted_beta

        law = self._marginal_laws[_values.as_component(index, 2, self._names)]
        self._check("density")
        return tilted_beta(law.a, law.b, law.c, self.delta)

    @classmethod
    def _maximise(cls, data: Likelihood) -> tuple[Self, Optimum]:
        """Search over a0, a1, a2 and 1 - delta, of which none is negative."""

        def build(point: Array) -> Nadarajah:
            a0, a1, a2, one_less_delta = point
            return cls(a0, a1, a2, 1 - one_less_delta)

        x, y, corr = data.starting_betas()
        second_shape = math.sqrt(x.b * y.b)  # at delta = 1 it is a0, and at 0 a0 is a part of it
        if corr > _CLEARLY_POSITIVE:
            start = np.array([second_shape, x.a, y.a, _NEAR_ONE])
        else:
            start = np.array([second_shape / 2, x.a, y.a, 1])

        # The search may end with a0 at the end of its stated range, or with delta at 1.
        floor = np.array([_LEAST_SHAPE, 0, 0, 0])
        optimum = data.maximise(cls._density_of(build), start, may_vanish=[0, 3], floor=floor)
        signs = np.array([1, 1, 1, -1])  # the slopes of the parameters in the search's numbers
        cov = optimum.cov * np.outer(signs, signs)
        a0, a1, a2, one_less_delta = optimum.point + floor
        return cls(a0, a1, a2, 1 - one_less_delta), optimum._replace(cov=cov)
