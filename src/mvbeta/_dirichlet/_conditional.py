"""The other components of sums of Dirichlet cells, given one.

X[i] = z splits the cells into those with a 1 at place i, which share z, and those with a 0, which
share 1 - z. The shares inside each group are Dirichlet, and independent of z and of the other
group. So if V1 and V0 are the sums of cells that each group would have alone,

    the other components = z V1 + (1 - z) V0.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np

from mvbeta import _core
from mvbeta._conditionals._collapsed import Limit, collapsed_logpdf, collapsed_probability
from mvbeta._conditionals._laws import ConditionalLaw
from mvbeta._conditionals._univariate import ProportionLaw
from mvbeta._dirichlet import _density, _moments, _probability
from mvbeta._dirichlet._sampler import Sampler
from mvbeta._numerics import Share, inside_unit, map_points
from mvbeta._types import Array, Bits, Generator, Mask

NO_TRANSFORM = (
    "beyond k = 2, a MultivariateBeta has no Rosenblatt transform and takes no QMC engine: a draw "
    "needs a variate for every cell, and one component given several has no usable cdf. "
    "mvbeta.families.GaussianCopula has both at any k"
)


class _Group(NamedTuple):
    """The cells behind V1 or V0, without the bit that is given."""

    weights: Array
    bits: Bits

    def mean(self) -> Array:
        on_ones, _ = _moments.margins(self.weights, self.bits)
        return np.asarray(on_ones / self.weights.sum())

    def cov(self) -> Array:
        return np.asarray(_moments.table_covariance(*self) / (self.weights.sum() + 1))

    def has_constant_component(self) -> bool:
        return bool((self.bits == self.bits[0]).all(axis=0).any())


class CellSumsGivenOne(ConditionalLaw):
    """The moments and draws of z V1 + (1 - z) V0, for any number of components."""

    def __init__(self, weights: Array, bits: Bits, index: int) -> None:
        others = np.delete(bits, index, axis=1)
        is_one = bits[:, index] == 1
        self._ones = _Group(weights[is_one], others[is_one])
        self._zeros = _Group(weights[~is_one], others[~is_one])
        self.dim = others.shape[1]

    @cached_property
    def _samplers(self) -> tuple[Sampler, Sampler]:
        return Sampler(*self._ones), Sampler(*self._zeros)

    def is_limit(self, value: Array) -> Mask:
        """The formula holds at the ends too, so they count only if they fix another component."""
        out = np.zeros(value.shape, bool)
        if self._ones.has_constant_component():
            out |= value == 1
        if self._zeros.has_constant_component():
            out |= value == 0
        return out

    def mean(self, given: Array) -> Array:
        z = given[..., None]
        return np.asarray(z * self._ones.mean() + (1 - z) * self._zeros.mean())

    def cov(self, given: Array) -> Array:
        z = given[..., None, None]
        return np.asarray(z**2 * self._ones.cov() + (1 - z) ** 2 * self._zeros.cov())

    def draws(
        self, given: Array, shape: tuple[int, ...], generator: Generator, workers: int
    ) -> Array:
        v1, v0 = (sampler.draw(shape, generator, workers) for sampler in self._samplers)
        z = given[..., None]
        return inside_unit(z * v1 + (1 - z) * v0)

    def at_design(self, given: Array, u: Array, workers: int) -> Array:
        raise ValueError(NO_TRANSFORM)


def _only_quantile(point: Array, q: Array) -> Array:
    """The quantiles of a law that has all its mass at one point."""
    return np.where((q >= 0) & (q <= 1), point, np.nan)


class PairGivenOne(CellSumsGivenOne, ProportionLaw):
    """One proportion of a pair given the other, which also has a density, a cdf and quantiles.

    The one that is given is called X here, so V1 is Beta(a11, a10) and V0 is Beta(a01, a00).
    `require_density` raises if the pair has no density.
    """

    at_design = ProportionLaw.at_design  # by quantiles, which the first base lacks

    def __init__(
        self, alpha: Array, bits: Bits, index: int, require_density: Callable[[], None]
    ) -> None:
        super().__init__(alpha[alpha > 0], bits[alpha > 0], index)
        a11, a10, a01, a00 = alpha
        self._alpha = alpha if index == 0 else np.array([a11, a01, a10, a00])
        self._require_density = require_density

    @cached_property
    def _model(self) -> _core.Model:
        self._require_density()
        return _core.Model(*self._alpha)

    def _fill_ends(
        self,
        method: Literal["logpdf", "cdf", "sf", "ppf", "isf"],
        if_constant: Limit,
        given: Array,
        argument: Array,
        out: Array,
    ) -> Array:
        """Put the results where 1 or 0 is given into `out`. Y is then V1 or V0 alone.

        That is a beta variate, which has the `method`, or with a shape of 0 it is a constant.
        """
        a11, a10, a01, a00 = self._alpha
        for end, a, b in (1, a11, a10), (0, a01, a00):
            at_end = given == end
            if not at_end.any():
                continue
            if a == 0 or b == 0:
                constant = np.array(1.0 if b == 0 else 0.0)
                out[at_end] = if_constant(constant, argument[at_end])
            else:
                from mvbeta._numerics._marginal._scipy_beta import checked_beta

                out[at_end] = getattr(checked_beta, method)(argument[at_end], a, b)
        return out

    def _apply(self, compiled: Callable[..., int], *pair: Array, workers: int) -> Array:
        """A compiled probability or quantile at each point, after any warning."""
        return _probability.reported(map_points(compiled, pair, _probability.PIECE, workers))

    def logpdf(self, given: Array, y: Array, workers: int) -> Array:
        inside = np.where((given == 0) | (given == 1), 0.5, given)  # ends are filled in below
        out = _density.density(self._model.given_x(), inside, y, log=True, workers=workers)
        return self._fill_ends("logpdf", collapsed_logpdf, given, y, out)

    def probability(self, given: Array, y: Array, upper: bool, workers: int) -> Array:
        out = self._apply(partial(self._model.conditional_cdf, upper), given, y, workers=workers)
        if_constant = partial(collapsed_probability, upper=upper)
        return self._fill_ends("sf" if upper else "cdf", if_constant, given, y, out)

    def _support(self, z: Array) -> tuple[Array, Array]:
        """The least and the greatest Y. V1 and V0 run from 0 to 1, unless a weight is 0."""
        a11, a10, a01, a00 = self._alpha
        least_v1, least_v0 = float(a10 == 0), float(a00 == 0)
        greatest_v1, greatest_v0 = float(a11 > 0), float(a01 > 0)
        return z * least_v1 + (1 - z) * least_v0, z * greatest_v1 + (1 - z) * greatest_v0

    def at_tail(self, given: Array, q: Array, upper: bool, workers: int) -> Array:
        low, high = self._support(given)
        compiled = self._model.conditional_isf if upper else self._model.conditional_ppf
        out = self._apply(compiled, given, q, workers=workers)
        q_at_low = 1 if upper else 0
        out = np.where(q == q_at_low, low, out)
        out = np.where(q == 1 - q_at_low, np.minimum(high, 1), out)
        out = np.asarray(np.clip(out, low, high))
        return self._fill_ends("isf" if upper else "ppf", _only_quantile, given, q, out)

    def quantile(self, given: Share, q: Array) -> Array:
        is_end = np.minimum(given.value, given.rest) == 0  # and not only rounded to one
        x = np.where(is_end, given.value, inside_unit(given.value))
        if np.count_nonzero(self._alpha) <= 2:  # Y is X or 1 - X
            return self.mean(x)[:, 0]
        return self.at_tail(x, q, upper=False, workers=1)
