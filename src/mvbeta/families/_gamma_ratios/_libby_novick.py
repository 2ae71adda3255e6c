"""The five-parameter family of Libby and Novick.

Its formulas rest on two ratios, which are the odds of independent beta variates:

    G1 / G0        = lambda1 odds(X),                          of Beta(a1, a0),
    G2 / (G0 + G1) = lambda2 odds(Y) / (1 + lambda1 odds(X)),  of Beta(a2, a0 + a1).
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mvbeta._arguments import _values
from mvbeta._base._pair import Pair
from mvbeta._base._ranges import Range
from mvbeta._fitting._likelihood import Likelihood
from mvbeta._numerics import Beta, Optimum, Points, Share, log_gammas
from mvbeta._types import Array, Component, Generator, Topic
from mvbeta.families._gamma_ratios import _five_gammas, _ratio_moments
from mvbeta.families._gamma_ratios._generalized_beta import GeneralizedBeta
from mvbeta.families._gamma_ratios._power_tails import log_density_of_logit
from mvbeta.families._gamma_ratios._scaled_odds import ScaledOddsLaw

# The stated ranges. The cdf's continued fraction loses as many digits as the shapes have.
_SHAPES: dict[Topic, tuple[float, float]] = {
    "density": (1e-3, 1e8),
    "transform": (1e-3, 1e8),
    "cdf": (1e-3, 1e6),
    "moments": (_ratio_moments.LEAST_SHAPE, 1e8),
}
_LAMBDAS = 1e-8, 1e8


def range_of_shapes(topic: Topic, shapes: Sequence[float]) -> Range:
    """The stated range of the shapes, in any number of variables."""
    return Range("shapes", *_SHAPES[topic], shapes)


def range_of_lambdas(lambdas: Sequence[float]) -> Range:
    """The stated range of the lambdas, in any number of variables."""
    return Range("lambdas", *_LAMBDAS, lambdas)


class LibbyNovick(Pair):
    """Libby and Novick's two ratios of gamma variates, which share one variate, rescaled in each.

    For independent gamma variates G0, G1 and G2 with shapes a0, a1 and a2 and one scale [1]_::

        X = G1 / (G1 + lambda1 G0)
        Y = G2 / (G2 + lambda2 G0)

    With ``s = lambda1 x / (1 - x)``, ``t = lambda2 y / (1 - y)`` and
    ``B = Gamma(a0) Gamma(a1) Gamma(a2) / Gamma(a0 + a1 + a2)``, the density is [2]_::

        s^a1 t^a2 / (B (1 + s + t)^(a0 + a1 + a2) x (1 - x) y (1 - y))

    The correlation is positive. A marginal is a beta distribution only if its lambda is 1;
    otherwise its odds are those of a beta divided by lambda.

    Parameters
    ----------
    a0, a1, a2 : float
        The shapes of G0, G1 and G2, all positive.
    lambda1, lambda2 : float
        The positive factors of G0 in X and in Y.

    References
    ----------
    .. [1] Libby, D. L. and Novick, M. R. (1982). Multivariate generalized beta distributions with
       applications to utility assessment. Journal of Educational Statistics 7, 271-294.
    .. [2] Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
       Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013.

    Examples
    --------
    >>> from mvbeta.families import LibbyNovick
    >>> print(f"{LibbyNovick(1, 1, 1, 1, 1).cdf(0.5, 0.5):.6f}")
    0.333333
    """

    _parameter_names: ClassVar[tuple[str, ...]] = ("a0", "a1", "a2", "lambda1", "lambda2")
    _piece = 2048
    _shapes: Array
    _lambdas: tuple[float, float]
    a0: float
    a1: float
    a2: float
    lambda1: float
    lambda2: float

    def __init__(self, a0: float, a1: float, a2: float, lambda1: float, lambda2: float) -> None:
        given = {"a0": a0, "a1": a1, "a2": a2, "lambda1": lambda1, "lambda2": lambda2}
        self._set(**{name: _values.as_positive(value, name) for name, value in given.items()})
        self._set(
            _betas=(Beta(self.a1, self.a0), Beta(self.a2, self.a0)),
            _shapes=np.array([self.a0, self.a1, self.a2]),
            _lambdas=(self.lambda1, self.lambda2),
        )

    def _parameters(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in self._parameter_names}

    @property
    def _has_beta_marginals(self) -> bool:
        return self._lambdas == (1, 1)

    def _ranges(self, topic: Topic) -> list[Range]:
        shapes = range_of_shapes(topic, self._shapes.tolist())
        if self._has_beta_marginals:
            return [shapes]
        return [shapes, range_of_lambdas(self._lambdas)]

    def _marginal_law(self, index: int) -> GeneralizedBeta:
        return GeneralizedBeta(*self._betas[index], self._lambdas[index])

    def _marginal_tails(self, index: int, x: Share) -> Share:
        return self._marginal_law(index).cdf(x)

    def _marginal_logit(self, index: int, score: Array) -> Array:
        return super()._marginal_logit(index, score) - math.log(self._lambdas[index])

    def _given(self, index: int) -> ScaledOddsLaw:
        """The second ratio, solved for odds(Y). Given Y instead, 1 and 2 change places."""
        other = 1 - index
        log_lambdas = np.log(self._lambdas)

        def shift(logit: Array) -> Array:
            return np.asarray(np.logaddexp(0, logit + log_lambdas[index]) - log_lambdas[other])

        beta = Beta(self._betas[other].a, self.a0 + self._betas[index].a)
        return ScaledOddsLaw(self, index, beta, shift)

    def _from_uniforms(self, rows: Array, scale: int) -> None:
        self._given(0).from_uniforms(rows, scale)

    def _logpdf(self, x: Share, y: Share) -> Array:
        # The density of the logs of the two ratios, over x (1 - x) y (1 - y).
        first = x.logit + math.log(self.lambda1)
        second = y.logit + math.log(self.lambda2) - np.logaddexp(0, first)
        logs = log_density_of_logit(Beta(self.a1, self.a0), first)
        logs += log_density_of_logit(Beta(self.a2, self.a0 + self.a1), second)
        return np.asarray(logs - np.log([*x, *y]).sum(axis=0))

    def _cdf(self, x: Share, y: Share) -> Array:
        # The beta variates G1 / (G1 + G0) and G2 / (G2 + G0) are Arnold and Ng's pair, without
        # their G3 and G4. Near 0, the cdf goes as x^a1 and as y^a2.
        z1, x_log_ratio = self._marginal_law(0).beta_variate(x)
        z2, y_log_ratio = self._marginal_law(1).beta_variate(y)
        five_shapes = np.array([self.a1, self.a2, 0, 0, self.a0])
        logs = _five_gammas.log_cdf(five_shapes, Points.of(z1, z2))
        return np.asarray(np.exp(logs + self.a1 * x_log_ratio + self.a2 * y_log_ratio))

    def _draw(self, count: int, generator: Generator) -> tuple[Array, Array]:
        log_g0, log_g1, log_g2 = log_gammas(self._shapes[:, None], (3, count), generator)
        log_lambda1, log_lambda2 = np.log(self._lambdas)
        x = Share.from_logit(log_g1 - log_g0 - log_lambda1)
        y = Share.from_logit(log_g2 - log_g0 - log_lambda2)
        return x.value, y.value

    @cached_property
    def _moments(self) -> tuple[Array, Array, float]:
        return _ratio_moments.libby_novick_moments(self._shapes, self._lambdas)

    def mean(self) -> Array:
        if self._has_beta_marginals:
            return super().mean()
        self._check("moments")
        means, _, _ = self._moments
        return means.copy()

    def var(self) -> Array:
        if self._has_beta_marginals:
            return super().var()
        self._check("moments")
        _, variances, _ = self._moments
        return variances.copy()

    def std(self) -> Array:
        if self._has_beta_marginals:
            return super().std()
        return np.sqrt(self.var())

    def _correlation(self) -> float:
        _, variances, covariance = self._moments
        return float(covariance / np.sqrt(variances).prod())

    def marginal(self, index: Component) -> Any:
        from mvbeta.families._gamma_ratios._scipy_marginals import generalized_beta

        i = _values.as_component(index, 2, self._names)
        if self._lambdas[i] == 1:
            return super().marginal(i)
        self._check("density")
        return generalized_beta(*self._marginal_law(i))

    @classmethod
    def _maximise(cls, data: Likelihood) -> tuple[Self, Optimum]:
        # The odds of X are typically a1 / (lambda1 a0), and those of Beta(a, b) are a / b.
        x, y, _ = data.starting_betas()
        a0 = math.sqrt(x.b * y.b)
        guesses = {"a0": a0, "a1": x.a, "a2": y.a, "lambda1": x.b / a0, "lambda2": y.b / a0}
        start = np.array([guesses[name] for name in cls._parameter_names])
        optimum = data.maximise(cls._density_of(lambda point: cls(*point)), start)
        return cls(*optimum.point), optimum
