"""The other components, given one.

Given X[i] = z, the rest is z V1 + (1 - z) V0, where V1 and V0 are independent and belong to the
cells with a 1 and with a 0 at place i.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Generic, SupportsIndex, cast

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _labels, _resources, _values
from mvbeta._dirichlet import _density, _moments, _probability
from mvbeta._dirichlet._cell_sums import Sums
from mvbeta._dirichlet._sampler import Sampler
from mvbeta._distribution import Variate
from mvbeta._numerics import from_log, inside_unit, map_points
from mvbeta._types import Array, Bits, Columns, Values


class Conditional(Variate[Values], Generic[Sums]):
    """The other k - 1 components, in their order. Results have the shape of `value` in front.

    Make one with `MultivariateBeta.conditional`.

    Attributes
    ----------
    joint : the distribution of all the components
    index : int
        The component that is given.
    value : ndarray
        What it equals.

    Examples
    --------
    >>> from mvbeta import MultivariateBeta
    >>> MultivariateBeta([1, 2, 3, 4, 5, 6, 7, 8]).conditional(0, [0.2, 0.8]).mean().round(4)
    array([[0.3745, 0.4247],
           [0.2982, 0.3789]])
    """

    _made_by = "conditional"
    joint: Sums
    index: int
    value: Array
    _given: Any  # the same, with any labels

    def __init__(self, joint: Sums, index: SupportsIndex, value: ArrayLike) -> None:
        given = _values.frozen(_values.as_floats(value, "value"))
        outside = given[(given < 0) | (given > 1)]
        if outside.size:
            raise ValueError(f"value must be a proportion in [0, 1], got {outside[0]}")
        self._set(joint=joint, index=_values.as_component(index, joint.dim), value=given)
        labelled = hasattr(value, "to_numpy") and hasattr(value, "copy")
        self._set(_given=cast("Any", value).copy() if labelled else given)

    def _parameters(self) -> dict[str, Any]:
        return {"joint": self.joint, "index": self.index, "value": self.value.tolist()}

    @cached_property
    def _faces(self) -> list[tuple[Array, Bits]]:
        weights, bits = self.joint._used
        rest, given = np.delete(bits, self.index, axis=1), bits[:, self.index]
        return [(weights[given == digit], rest[given == digit]) for digit in (1, 0)]

    @cached_property
    def _samplers(self) -> list[Sampler]:
        return [Sampler(*face) for face in self._faces]

    def _shaped(self, values: Array) -> Values:
        return values

    def mean(self) -> Values:
        high, low = (_moments.margins(w, bits)[0] / w.sum() for w, bits in self._faces)
        z = self.value[..., None]
        return self._shaped(z * high + (1 - z) * low)

    def cov(self) -> Array:
        high, low = (_moments.table_covariance(w, bits) / (w.sum() + 1) for w, bits in self._faces)
        z = self.value[..., None, None]
        return np.asarray(z**2 * high + (1 - z) ** 2 * low)

    def var(self) -> Values:
        return self._shaped(super().var())

    def _draws(self, wanted: tuple[int, ...], generator: Any, workers: int) -> Values:
        try:
            shape = np.broadcast_shapes(wanted, self.value.shape)
        except ValueError:
            raise ValueError(
                f"size={wanted} does not broadcast with value's shape {self.value.shape}; "
                f"for n draws at each value, use size=(n, *value.shape)"
            ) from None
        high, low = (part.draw(shape, generator, workers) for part in self._samplers)
        z = self.value[..., None]
        return self._shaped(inside_unit(z * high + (1 - z) * low))


class BivariateConditional(Conditional[Sums]):
    """One of two proportions, given the other. It is univariate, so there is no component axis.

    Make one with `BivariateBeta.conditional`.

    Attributes
    ----------
    joint : the distribution of both components
    index : int
        The component that is given.
    value : ndarray
        What it equals.

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> given = BivariateBeta([3, 1, 1, 3]).conditional(0, 0.8)
    >>> print(f"{given.mean():.4f} {given.std():.4f}")
    0.6500 0.1597
    """

    def _shaped(self, values: Array) -> Values:
        return values[..., 0][()]

    @property
    def _alpha(self) -> Array:
        """The weights, with what is given as X."""
        return self.joint.alpha[[0, 2, 1, 3]] if self.index else self.joint.alpha

    @cached_property
    def _model(self) -> _core.Model:
        self.joint._check("density")
        return _core.Model(*self._alpha)

    def _with_value(self, y: ArrayLike, name: str = "y") -> list[Array]:
        arrays = _labels.aligned(
            [self.value, _values.as_floats(y, name)], [self._given, y], ["value", name]
        )
        return _values.broadcast(value=arrays[0], **{name: arrays[1]})

    def _fill_ends(self, method: str, z: Array, y: Array, out: Array) -> Values:
        """At a value of 0 or 1, the other proportion is the beta of one face."""
        for end, (a, b) in zip((1, 0), self._alpha.reshape(2, 2), strict=True):
            if (there := z == end).any():
                from mvbeta._numerics._scipy_beta import checked_beta

                if a == 0 or b == 0:
                    raise ValueError(f"given {end}, the other proportion is always {int(b == 0)}")
                out[there] = getattr(checked_beta, method)(y[there], a, b)
        return out[()]

    def logpdf(self, y: ArrayLike, *, workers: SupportsIndex = 1) -> Values:
        """The log of the conditional density.

        Parameters
        ----------
        y : array_like
            Values of the other proportion, which broadcast with `value`.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of the broadcast shape, or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([3, 1, 1, 3]).conditional(0, 0.8).logpdf(0.6):.4f}")
        0.5773
        """
        z, y = self._with_value(y)
        inside = np.where((z == 0) | (z == 1), 0.5, z)
        out = _density.density(
            self._model.given_x(), inside, y, True, _resources.as_workers(workers)
        )
        return self._fill_ends("logpdf", z, y, out)

    def pdf(self, y: ArrayLike, *, workers: SupportsIndex = 1) -> Values:
        """The conditional density.

        Parameters
        ----------
        y : array_like
            Values of the other proportion, which broadcast with `value`.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of the broadcast shape, or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([3, 1, 1, 3]).conditional(0, 0.8).pdf([0.3, 0.6]).round(3)
        array([0.375, 1.781])
        """
        return from_log(self.logpdf(y, workers=workers))

    def _apply(self, function: Callable[..., int], pair: Columns, workers: SupportsIndex) -> Array:
        threads = _resources.as_workers(workers)
        return _probability.reported(map_points(function, pair, _probability.PIECE, threads))

    def _probability(self, y: ArrayLike, upper: bool, workers: SupportsIndex) -> Values:
        z, y = self._with_value(y)
        out = self._apply(partial(self._model.conditional_cdf, upper), (z, y), workers)
        return self._fill_ends("sf" if upper else "cdf", z, y, out)

    def cdf(self, y: ArrayLike, *, workers: SupportsIndex = 1) -> Values:
        """The conditional probability of at most y.

        Parameters
        ----------
        y : array_like
            Values of the other proportion, which broadcast with `value`.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of the broadcast shape, or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([3, 1, 1, 3]).conditional(0, 0.8).cdf([0.3, 0.6]).round(4)
        array([0.0326, 0.3297])
        """
        return self._probability(y, False, workers)

    def sf(self, y: ArrayLike, *, workers: SupportsIndex = 1) -> Values:
        """The conditional probability of more than y, accurate also where it is small.

        Parameters
        ----------
        y : array_like
            Values of the other proportion, which broadcast with `value`.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of the broadcast shape, or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([3, 1, 1, 3]).conditional(0, 0.8).sf(0.999):.3e}")
        1.171e-10
        """
        return self._probability(y, True, workers)

    def ppf(self, q: ArrayLike, *, workers: SupportsIndex = 1) -> Values:
        """The conditional quantile; NaN for q outside [0, 1].

        Parameters
        ----------
        q : array_like
            Probabilities, which broadcast with `value`.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of the broadcast shape, or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([3, 1, 1, 3]).conditional(0, 0.8).ppf([0.05, 0.5, 0.95]).round(4)
        array([0.3398, 0.6826, 0.8536])
        """
        z, q = self._with_value(q, "q")
        a11, a10, a01, a00 = self._alpha
        low, high = z * (a10 == 0) + (1 - z) * (a00 == 0), z * (a11 > 0) + (1 - z) * (a01 > 0)
        out = self._apply(self._model.conditional_ppf, (z, q), workers)
        out = np.where(q == 0, low, np.where(q == 1, np.minimum(high, 1), out))
        return self._fill_ends("ppf", z, q, np.asarray(np.clip(out, low, high)))
