"""The five-parameter family of Libby and Novick."""

import math
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from mvbeta import _inputs
from mvbeta._beta import Beta, Share
from mvbeta._optimise import Optimum
from mvbeta._sampling import log_gammas
from mvbeta._types import Array
from mvbeta.families import _gammas
from mvbeta.families._base import Family, Range, Topic, maximise, starting_betas, warn_outside

_FAR = 690.0  # past these log odds a beta density is a pure power
# The stated ranges. The cdf's continued fraction loses as many digits as the shapes have.
_SHAPES = {"density": (1e-3, 1e8), "cdf": (1e-3, 1e6), "moments": (_gammas.LEAST_SHAPE, 1e8)}
_LAMBDAS = 1e-8, 1e8


def log_kernel(beta: Beta, logit: Array) -> Array:
    """The log density of the log odds."""
    near = np.clip(logit, -_FAR, _FAR)
    return beta.log_kernel(Share.from_logit(near)) + (logit - near) * np.where(
        logit < 0, beta.a, -beta.b
    )


def standard(beta: Beta, scale: float, x: Share) -> tuple[Share, Array]:
    """The beta variate that gives x, lifted clear of underflow, and the log of how far."""
    least = _gammas.PURE_POWER / max(scale, 1) / max(beta.b, 1)
    x, drop = _gammas.lifted(x, max(least, math.ulp(0)))
    scaled = scale * x.value
    return Share(scaled / (scaled + x.rest), x.rest / (scaled + x.rest)), drop


def marginal_tails(beta: Beta, scale: float, x: Share) -> Share:
    """The cdf and the survival function of one component."""
    variate, drop = standard(beta, scale, x)
    below, above = beta.cdf(variate)
    return Share(below * np.exp(beta.a * drop), above - below * np.expm1(beta.a * drop))


class LibbyNovick(Family):
    """``X = G1 / (G1 + lambda1 G0)`` and ``Y = G2 / (G2 + lambda2 G0)``, for gammas of shapes a.

    The correlation is positive. A marginal is a beta distribution only if its lambda is 1;
    otherwise its odds are those of a beta divided by lambda.

    Examples
    --------
    >>> from mvbeta.families import LibbyNovick
    >>> print(f"{LibbyNovick(1, 1, 1, 1, 1).cdf(0.5, 0.5):.6f}")
    0.333333
    """

    _names: ClassVar[tuple[str, ...]] = ("a0", "a1", "a2", "lambda1", "lambda2")
    _piece = 2048
    a0: float
    a1: float
    a2: float
    lambda1: float
    lambda2: float

    def __init__(self, a0: float, a1: float, a2: float, lambda1: float, lambda2: float) -> None:
        given = {"a0": a0, "a1": a1, "a2": a2, "lambda1": lambda1, "lambda2": lambda2}
        self._set(**{name: _inputs.as_positive(value, name) for name, value in given.items()})

    def _parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._names}

    @property
    def _betas(self) -> tuple[Beta, Beta]:
        return Beta(self.a1, self.a0), Beta(self.a2, self.a0)

    @property
    def _shapes(self) -> Array:
        return np.array([self.a0, self.a1, self.a2])

    @property
    def _lambdas(self) -> tuple[float, float]:
        return self.lambda1, self.lambda2

    def _ranges(self, topic: Topic) -> list[Range]:
        shapes = Range("shapes", *_SHAPES[topic], self._shapes.tolist())
        if self._lambdas == (1, 1):
            return [shapes]
        return [shapes, Range("lambdas", *_LAMBDAS, self._lambdas)]

    def _marginal_cdf(self, index: int, x: Array) -> Array:
        return marginal_tails(self._betas[index], self._lambdas[index], Share.of(x)).value

    def _logpdf(self, x: Share, y: Share) -> Array:
        # G1 / G0 and G2 / (G0 + G1) are the odds of independent betas.
        first = x.logit + math.log(self.lambda1)
        second = y.logit + math.log(self.lambda2) - np.logaddexp(0, first)
        kernels = log_kernel(self._betas[0], first)
        kernels += log_kernel(Beta(self.a2, self.a0 + self.a1), second)
        return np.asarray(kernels - np.log([*x, *y]).sum(axis=0))

    def _cdf(self, x: Share, y: Share) -> Array:
        shapes = np.array([self.a1, self.a2, 0, 0, self.a0])
        (x, x_drop), (y, y_drop) = map(standard, self._betas, self._lambdas, (x, y))
        logs = _gammas.checked(shapes, _gammas.CDF, x, y)
        return np.asarray(np.exp(logs + self.a1 * x_drop + self.a2 * y_drop))

    def _draw(self, count: int, generator: Any) -> tuple[Array, Array]:
        logs = log_gammas(self._shapes[:, None], (3, count), generator)
        x, y = Share.from_logit(logs[1:] - logs[0] - np.log([[self.lambda1], [self.lambda2]])).value
        return x, y

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The means; and the two variances and the covariance."""
        tops, others = np.eye(3)[1:], np.outer(self._lambdas, [1, 0, 0])
        bottoms, moment = tops + others, partial(_gammas.product_moment, self._shapes)
        with np.errstate(all="ignore"):
            mean, rest = (
                np.array([moment([t, b], [b, b]) for t, b in zip(part, bottoms, strict=True)])
                for part in (tops, others)
            )
            mean, rest = mean / (mean + rest), rest / (mean + rest)
            centred = _gammas.centred(tops, others, mean, rest)
            pairs = [0, 0], [1, 1], [0, 1]
            second = np.array([moment(centred[p], bottoms[p]) for p in pairs])
        if not np.isfinite([*mean, *second]).all():
            raise ValueError("cannot find the moments: the parameters are too extreme")
        return mean, second

    def mean(self) -> Array:
        """The means, of shape (2,)."""
        if self._lambdas == (1, 1):
            return super().mean()
        warn_outside(self._ranges("moments"))
        return self._moments[0].copy()

    def var(self) -> Array:
        """The variances, of shape (2,)."""
        if self._lambdas == (1, 1):
            return super().var()
        warn_outside(self._ranges("moments"))
        return self._moments[1][:2].copy()

    def std(self) -> Array:
        """The standard deviations, of shape (2,)."""
        return super().std() if self._lambdas == (1, 1) else np.sqrt(self.var())

    def _correlation(self) -> float:
        second = self._moments[1]
        return float(second[2] / np.sqrt(second[:2]).prod())

    def marginal(self, index: int) -> Any:
        """One component, as a frozen scipy.stats distribution."""
        from mvbeta.families._generalized_beta import generalized_beta

        i = _inputs.as_component(index, 2)
        if self._lambdas[i] == 1:
            return self._betas[i].frozen()
        warn_outside(self._ranges("density"))
        return generalized_beta(*self._betas[i], self._lambdas[i])

    @classmethod
    def _maximise(cls, x: Share, y: Share, counts: Array) -> tuple[Self, Optimum]:
        first, second, _ = starting_betas(x, y, counts)
        shared = math.sqrt(first.b * second.b)
        start = [shared, first.a, second.a, first.b / shared, second.b / shared]
        optimum = maximise(lambda point: cls(*point), x, y, counts, start[: len(cls._names)])
        return cls(*optimum.point), optimum
