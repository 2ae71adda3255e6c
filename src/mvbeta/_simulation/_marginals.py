"""What `Inputs` asks of each of its marginals, and the two simplest: constants and betas."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from mvbeta._numerics import Beta, Quantiles, beta_logpdf
from mvbeta._simulation._curves import SPENT, WHOLLY_SPENT, Curve, curve_of
from mvbeta._simulation._tabulation import Tabulation
from mvbeta._types import Array, Mask


class Marginal:
    """One input, as a function of its normal score."""

    beta: Beta | None = None  # if it has one, `replace` is given that beta's quantiles
    is_discrete = False
    density: Callable[[Array], Array] | None = None

    @property
    def is_constant(self) -> bool:
        """Whether it has only one value."""
        return False

    def prepare(self) -> None:
        """Make what `replace` needs, before any threads share it."""

    def replace(self, column: Array) -> None:
        """Turn a column of scores into values."""
        raise NotImplementedError

    def mean(self) -> float:
        """The mean, which may be infinite or NaN."""
        raise NotImplementedError

    def std(self) -> float:
        """The standard deviation, which may be infinite or NaN."""
        raise NotImplementedError

    def _curve(self, spent: float) -> Curve | None:
        """The curve, as far as its tails are spent in the sense of `tail_of`, or further."""
        raise NotImplementedError

    @cached_property
    def curve(self) -> Curve | None:
        """The standardised variable, or None if it has no variance."""
        return self._curve(SPENT)

    @cached_property
    def long_curve(self) -> Curve | None:
        """The same with more of its tails, for use beside a heavy one."""
        return self._curve(WHOLLY_SPENT)

    @cached_property
    def ties(self) -> Array:
        """The intervals of scores that give one value, as rows (left, right) in order."""
        return np.empty((0, 2))


class Constant(Marginal):
    """A number."""

    def __init__(self, value: float) -> None:
        self._value = value

    @property
    def is_constant(self) -> bool:
        return True

    def replace(self, column: Array) -> None:
        column[:] = self._value

    def mean(self) -> float:
        return self._value

    def std(self) -> float:
        return 0.0


class ScaledBeta(Marginal):
    """`loc` + `scale` times a beta variate. Its draws come from the copula's own tables."""

    beta: Beta

    def __init__(self, name: str, beta: Beta, loc: float = 0.0, scale: float = 1.0) -> None:
        self._name, self.beta, self._loc, self._scale = name, beta, loc, scale
        self.density = self._density

    def _density(self, x: Array) -> Array:
        return np.exp(beta_logpdf((x - self._loc) / self._scale, *self.beta)) / self._scale

    def replace(self, column: Array) -> None:
        if (self._loc, self._scale) != (0, 1):
            column[:] = column * self._scale + self._loc

    def mean(self) -> float:
        return self._loc + self._scale * self.beta.mean

    def std(self) -> float:
        return self._scale * self.beta.std

    def _curve(self, spent: float) -> Curve | None:
        quantiles = Quantiles([self.beta])
        side = 1 if self.beta.mean <= 0.5 else -1  # near 1, x - 1 has the digits

        def shifted(scores: Array) -> tuple[Array, Mask]:
            values = side * scipy.special.expit(side * quantiles.log_odds(scores))
            return values, np.ones(len(scores), bool)

        table, tail = Tabulation(shifted, self._name).whole(spent)
        return curve_of(table.pieces, tail, lambda: self.beta.var, table.error)
