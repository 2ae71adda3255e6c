"""The other components, given some: shapes, labels and checks around a family's formulas."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Generic, Protocol, SupportsIndex, cast

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _labels, _resources, _values
from mvbeta._conditionals._laws import ConditionalLaw, warn_of_limit
from mvbeta._conditionals._univariate import UnivariateLaw
from mvbeta._numerics import from_log
from mvbeta._types import (
    Array,
    Component,
    Data,
    Engine,
    Generator,
    Interval,
    Names,
    TypeVar,
    Values,
)
from mvbeta._variate import Variate


class Conditioned(Protocol):
    """A distribution, as its conditionals see it."""

    _names: Names

    @property
    def dim(self) -> int: ...
    def marginal(self, index: Any) -> Any: ...
    def _as_given(self, index: Any) -> int | list[int]: ...
    def _given(self, index: Any) -> ConditionalLaw: ...


Whole = TypeVar("Whole", bound=Conditioned, covariant=True, default=Any)


class Conditional(Variate[Values], Generic[Whole]):
    """The other components, in their order. Results have the shape of `value` in front.

    Their density is ``f(rest | value) = f(rest, value) / f(value)``. Make one with the method
    `conditional` of any distribution.

    Attributes
    ----------
    joint : the distribution of all the components
    index : int, or list of int
        What is given.
    value : ndarray
        What it equals.
    names : tuple or None
        The names of what is left.

    References
    ----------
    Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
    Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013

    Examples
    --------
    >>> from mvbeta import MultivariateBeta
    >>> MultivariateBeta([1, 2, 3, 4, 5, 6, 7, 8]).conditional(0, [0.2, 0.8]).mean().round(4)
    array([[0.3745, 0.4247],
           [0.2982, 0.3789]])
    """

    _made_by = "conditional"
    joint: Whole
    index: int | list[int]
    value: Array
    _labelled: Any  # has the labels of the leading axes of `value`, if there are any

    def __init__(self, joint: Whole, index: Any, value: Data) -> None:
        chosen = joint._as_given(index)
        given = _values.frozen(_values.as_floats(value, "value"))
        _values.require_unit(given, "value", "a proportion")
        labelled: Any = value if hasattr(value, "to_numpy") and hasattr(value, "copy") else given
        if isinstance(chosen, list):
            given = _values.as_points(given, len(chosen), "value")
            names = _labels.picked(joint._names, chosen)
            order = _labels.given_order(_labels.along(value, -1), chosen, names)
            given = _values.frozen(given[..., order])
            frame = _labels.is_a(value, "pandas", "DataFrame")
            labelled = labelled.iloc[:, 0] if frame else given[..., 0]
        self._set(joint=joint, index=chosen, value=given, _labelled=labelled.copy())
        self._named(_labels.picked(joint._names, self._left))

    @property
    def _given(self) -> list[int]:
        """The components of `joint` that are given."""
        return self.index if isinstance(self.index, list) else [self.index]

    @property
    def _left(self) -> list[int]:
        """The others."""
        given = set(self._given)
        return [i for i in range(self.joint.dim) if i not in given]

    def _parameters(self) -> dict[str, Any]:
        return {"joint": self.joint, "index": self.index, "value": self.value.tolist()}

    @cached_property
    def _law(self) -> ConditionalLaw:
        return self.joint._given(self.index)

    @cached_property
    def _prepared(self) -> tuple[Array, bool]:
        """The law's state, and whether any value makes it a limit."""
        with np.errstate(all="ignore"):
            return self._law.state(self.value), bool(self._law.is_limit(self.value).any())

    @property
    def _state(self) -> Array:
        """Each method reads it once, so that each result at an end has its warning."""
        state, is_limit = self._prepared
        if is_limit:
            warn_of_limit()
        return state

    def _shaped(self, values: Array) -> Values:
        """A result whose last axis is the component, as the user gets it."""
        return values

    def mean(self) -> Values:
        return self._shaped(self._law.mean(self._state))

    def cov(self) -> Array:
        return self._law.cov(self._state)

    def var(self) -> Values:
        return self._shaped(self._law.var(self._state))

    def marginal(self, index: Component | Sequence[Component]) -> Any:
        """Some of the components that are left, in the order given, under the same condition.

        Parameters
        ----------
        index : int or str, or a sequence of them
            Names, or positions among the components that are left, as in the result of `mean`.

        Returns
        -------
        BivariateConditional for one component, and otherwise Conditional

        Examples
        --------
        >>> from mvbeta import MultivariateBeta
        >>> given = MultivariateBeta([1, 2, 3, 4, 5, 6, 7, 8]).conditional(0, 0.2)
        >>> print(f"{given.marginal(1).mean():.4f}")
        0.4247
        """
        left = self._left
        chosen = [left[i] for i in _values.as_components(index, len(left), self._names)]
        if chosen == left:
            return self
        # Leaving components out and conditioning on others can be done in either order.
        smaller = self.joint.marginal(self._given + chosen)
        first = list(range(len(self.index))) if isinstance(self.index, list) else 0
        part = smaller.conditional(first, self.value)
        part._set(_labelled=self._labelled)
        return part

    def _row_labels(self, count: int) -> Any:
        """Those of `value`, if there is one draw for each."""
        is_series = _labels.is_a(self._labelled, "pandas", "Series")
        return self._labelled.index if is_series and len(self._labelled) == count else None

    def _broadcast(self, wanted: tuple[int, ...]) -> tuple[int, ...]:
        own = self.value.shape[:-1] if isinstance(self.index, list) else self.value.shape
        try:
            return np.broadcast_shapes(wanted, own)
        except ValueError:
            raise ValueError(
                f"size={wanted} does not broadcast with value's shape {own}; "
                f"for n draws at each value, use size=(n, *{own})"
            ) from None

    def _draws(self, shape: tuple[int, ...], generator: Generator, workers: int) -> Values:
        return self._shaped(
            self._law.draws(self._state, self._broadcast(shape), generator, workers)
        )

    def _designed(self, shape: tuple[int, ...], engine: Engine, workers: int) -> Values:
        shape, dim = self._broadcast(shape), self._law.dim
        u = _resources.design(engine, shape, dim).reshape(*shape, dim)
        return self._shaped(self._law.at_design(self._state, u, workers))


class BivariateConditional(Conditional[Whole]):
    """One proportion, given the rest. It is univariate, so there is no component axis.

    Its density is ``f(y | value) = f(y, value) / f(value)``. Make one with the method `conditional`
    of any distribution.

    Attributes
    ----------
    joint : the distribution of all the components
    index : int, or list of int
        What is given.
    value : ndarray
        What it equals.
    names : tuple or None
        The names of what is left.

    References
    ----------
    Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
    Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013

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
    def _univariate(self) -> UnivariateLaw[Any]:
        return cast("UnivariateLaw[Any]", self._law)

    def _with_value(self, y: ArrayLike, name: str = "y") -> tuple[Array, Array]:
        """The state and a method's argument, aligned by any labels and then broadcast."""
        given, other = _labels.aligned(
            [self._state, _values.as_floats(y, name)], [self._labelled, y], ["value", name]
        )
        given, other = _values.broadcast(value=given, **{name: other})
        return given, other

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
        return self._univariate.logpdf(*self._with_value(y), _resources.as_workers(workers))[()]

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

    def _probability(self, y: ArrayLike, upper: bool, workers: SupportsIndex) -> Values:
        return self._univariate.probability(
            *self._with_value(y), upper, _resources.as_workers(workers)
        )[()]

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
        return self._quantile(*self._with_value(q, "q"), upper=False, workers=workers)

    def _quantile(self, given: Array, q: Array, upper: bool, workers: SupportsIndex) -> Values:
        return self._univariate.at_tail(given, q, upper, _resources.as_workers(workers))[()]

    def isf(self, q: ArrayLike, *, workers: SupportsIndex = 1) -> Values:
        """The value that is exceeded with probability q, accurate also where q is tiny.

        Parameters
        ----------
        q : array_like
            Probabilities, which broadcast with `value`. One outside [0, 1] gives NaN.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of the broadcast shape, or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([3, 1, 1, 3]).conditional(0, 0.8).isf(1.171e-10):.6f}")
        0.999000
        """
        return self._quantile(*self._with_value(q, "q"), upper=True, workers=workers)

    def median(self, *, workers: SupportsIndex = 1) -> Values:
        """The conditional median.

        Parameters
        ----------
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray with an entry for each value, or a NumPy scalar for one

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([3, 1, 1, 3]).conditional(0, [0.2, 0.8]).median().round(4)
        array([0.3174, 0.6826])
        """
        return self.ppf(0.5, workers=workers)

    def interval(self, confidence: ArrayLike = 0.95, *, workers: SupportsIndex = 1) -> Interval:
        """The interval that leaves equal conditional probabilities on either side.

        Parameters
        ----------
        confidence : array_like
            The probability inside, from 0 to 1, which broadcasts with `value`.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        Interval
            `low` and `high`, each of the broadcast shape.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> low, high = BivariateBeta([3, 1, 1, 3]).conditional(0, 0.8).interval(0.9)
        >>> print(f"{low:.4f} {high:.4f}")
        0.3398 0.8536
        """
        given, level = self._with_value(confidence, "confidence")
        _values.require_unit(level, "confidence", "a probability")
        tail = np.asarray((1 - level) / 2)
        return Interval(
            self._quantile(given, tail, upper=False, workers=workers),
            self._quantile(given, tail, upper=True, workers=workers),
        )
