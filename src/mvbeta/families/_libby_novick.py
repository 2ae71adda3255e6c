"""The five-parameter family of Libby and Novick."""

import math
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mvbeta import _inputs
from mvbeta._beta import Beta, Share
from mvbeta._optimise import Optimum
from mvbeta._sampling import log_gammas
from mvbeta._types import Array
from mvbeta.families import _gammas
from mvbeta.families._base import Family, maximise, starting_betas

_FAR = 690.0  # past these log odds a beta density is a pure power


def _log_kernel(beta: Beta, logit: Array) -> Array:
    near = np.clip(logit, -_FAR, _FAR)
    return beta.log_kernel(Share.from_logit(near)) + (logit - near) * np.where(
        logit < 0, beta.a, -beta.b
    )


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

    def _standard(self, index: int, x: Share) -> Share:
        """The beta variate that gives this value."""
        scaled = (self.lambda1, self.lambda2)[index] * x.value
        return Share(scaled / (scaled + x.rest), x.rest / (scaled + x.rest))

    def _marginal_cdf(self, index: int, x: Array) -> Array:
        return self._betas[index].cdf(self._standard(index, Share.of(x))).value

    def _logpdf(self, x: Share, y: Share) -> Array:
        # G1 / G0 and G2 / (G0 + G1) are the odds of independent betas.
        first = x.logit + math.log(self.lambda1)
        second = y.logit + math.log(self.lambda2) - np.logaddexp(0, first)
        kernels = _log_kernel(self._betas[0], first)
        kernels += _log_kernel(Beta(self.a2, self.a0 + self.a1), second)
        return np.asarray(kernels - np.log([*x, *y]).sum(axis=0))

    def _cdf(self, x: Share, y: Share) -> Array:
        shapes = np.array([self.a1, self.a2, 0, 0, self.a0])
        return np.exp(
            _gammas.checked(shapes, _gammas.CDF, self._standard(0, x), self._standard(1, y))
        )

    def _draw(self, count: int, generator: Any) -> tuple[Array, Array]:
        logs = log_gammas(self._shapes[:, None], (3, count), generator)
        x, y = Share.from_logit(logs[1:] - logs[0] - np.log([[self.lambda1], [self.lambda2]])).value
        return x, y

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        tops, bottoms = np.eye(3)[1:], np.array([[self.lambda1, 1, 0], [self.lambda2, 0, 1]])
        mean = np.array(
            [
                _gammas.product_moment(self._shapes, [t, b], [b, b])
                for t, b in zip(tops, bottoms, strict=True)
            ]
        )
        centred = tops - mean[:, None] * bottoms
        pairs = [0, 0], [1, 1], [0, 1]
        return mean, np.array(
            [_gammas.product_moment(self._shapes, centred[p], bottoms[p]) for p in pairs]
        )

    def mean(self) -> Array:
        """The means, of shape (2,)."""
        return super().mean() if self.lambda1 == self.lambda2 == 1 else self._moments[0].copy()

    def var(self) -> Array:
        """The variances, of shape (2,)."""
        return super().var() if self.lambda1 == self.lambda2 == 1 else self._moments[1][:2].copy()

    def _covariance(self) -> float:
        return float(self._moments[1][2])

    def marginal(self, index: int) -> Any:
        """One component, as a frozen scipy.stats distribution."""
        from mvbeta.families._generalized_beta import generalized_beta

        i = _inputs.as_component(index, 2)
        scale = (self.lambda1, self.lambda2)[i]
        return self._betas[i].frozen() if scale == 1 else generalized_beta(*self._betas[i], scale)

    @classmethod
    def _maximise(cls, x: Share, y: Share, counts: Array) -> tuple[Self, Optimum]:
        first, second, _ = starting_betas(x, y, counts)
        shared = math.sqrt(first.b * second.b)
        start = [shared, first.a, second.a, first.b / shared, second.b / shared]
        optimum = maximise(lambda point: cls(*point), x, y, counts, start[: len(cls._names)])
        return cls(*optimum.point), optimum
