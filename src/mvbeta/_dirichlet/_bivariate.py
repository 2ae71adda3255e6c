"""The distribution of two proportions.

`BivariateBeta` has its weights, moments and draws from `MultivariateBeta`, and from `Pair` the
Rosenblatt transform and the draws from designs. Its density, probabilities and conditionals are
compiled, so it needs none of the formulas from which `Pair` would build them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from operator import methodcaller
from typing import TYPE_CHECKING, Any, Literal, Self, SupportsIndex, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _cells, _moments, _resources, _values
from mvbeta._base._distribution import FitOptions
from mvbeta._base._pair import Pair
from mvbeta._base._regressing import Regressing
from mvbeta._conditionals._public import BivariateConditional
from mvbeta._dirichlet import _density, _mode
from mvbeta._dirichlet._conditional import PairGivenOne
from mvbeta._dirichlet._fits import _by_likelihood
from mvbeta._dirichlet._fits._link import TableLink
from mvbeta._dirichlet._multivariate import AnyFit, MultivariateBeta
from mvbeta._dirichlet._priors import _integrals
from mvbeta._dirichlet._priors._posterior import Posterior
from mvbeta._dirichlet._priors._predictive import Predictive
from mvbeta._dirichlet._probability import ABOVE, BELOW, boxes, quadrant, reported
from mvbeta._fitting._likelihood import Likelihood
from mvbeta._fitting._maxima import LikelihoodFit
from mvbeta._fitting._results import MomentFit
from mvbeta._fitting._rows import Rows
from mvbeta._heaps._result import HeapedFit
from mvbeta._numerics import Optimum
from mvbeta._types import (
    Array,
    Bits,
    Column,
    Columns,
    Component,
    Data,
    Topic,
    Traits,
    Values,
    Weights,
)


class BivariateBeta(MultivariateBeta, Pair, Regressing):
    """The bivariate beta distribution of Olkin and Trikalinos.

    X and Y are the margins of a 2 x 2 table whose cells are Dirichlet [1]_::

        (U11, U10, U01, U00) ~ Dirichlet(a11, a10, a01, a00),
        X = U11 + U10,    Y = U11 + U01.

    So X is Beta(a11 + a10, a01 + a00), and Y is Beta(a11 + a01, a10 + a00). With B the Dirichlet's
    constant, the density is an integral over the values u that U11 can take::

        f(x, y) = integral of u^(a11-1) (x-u)^(a10-1) (y-u)^(a01-1) (1-x-y+u)^(a00-1) du / B,
        from u = max(0, x + y - 1) to min(x, y).

    It is infinite on x = y if a10 + a01 <= 1, and on x + y = 1 if a11 + a00 <= 1.

    Parameters
    ----------
    alpha : array_like or mapping
        The weights (a11, a10, a01, a00), or either other form that `MultivariateBeta` takes.

    References
    ----------
    .. [1] Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
       Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013. Section 2.

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> d = BivariateBeta([4.7, 3.5, 2.1, 3.7])
    >>> print(f"{d.pdf(0.6, 0.5):.6f} {d.corr()[0, 1]:.4f}")
    9.398360 0.2081
    """

    _fixed_dim = 2
    _tabulated = False  # whether `tabulated` made it
    _piece = 1024  # rows of a transform between looks at Ctrl-C, since each takes integrals

    def __new__(cls, alpha: Weights) -> Self:
        # A sampler makes one at every step, so four positive numbers skip the general reader.
        plain = _cells.four_plain_weights(alpha)
        if plain is None:
            return super().__new__(cls, alpha)
        weights, total = plain
        self = object.__new__(cls)
        self._set(_alpha=weights, _bits=_cells.all_cells(2), _total=total)
        return self

    @staticmethod
    def _cells_to_store(weights: Array, bits: Bits) -> tuple[Array, Bits]:
        """All four, so that `alpha` is always (a11, a10, a01, a00)."""
        return (weights, bits) if len(bits) == 4 else _cells.fill_in(weights, bits)

    def _check(self, topic: Topic) -> None:
        """Every pair has a cdf and a transform, so only a density can be lacking."""
        if topic == "density":
            self._require_density()

    @cached_property
    def _model(self) -> _core.Model:
        """The weights as the compiled functions take them."""
        return _core.Model(*self._alpha.tolist())

    @cached_property
    def _density_model(self) -> _core.Model:
        """The model, after one check that it has a density. Any three cells give it one."""
        if self._alpha.tolist().count(0) > 1:
            self._require_density()
        return self._model

    @classmethod
    def _link(cls) -> TableLink:
        return TableLink(cls)

    def _traits(self) -> Traits:
        ends = {_mode.RISING_DIAGONAL: (0, 1), _mode.FALLING_DIAGONAL: (1, 0)}  # y at x = 0 and 1
        ridges = [ends[diagonal] for diagonal in _mode.infinite_ridges(self._alpha)]
        return super()._traits()._replace(ridges=ridges)

    def _density(self, x: Data, y: ArrayLike | None, log: bool, workers: SupportsIndex) -> Values:
        if workers == 1:  # plain floats and small arrays need no conversion; others give None
            found = self._density_model.few(x, y, log)
            if found is not None:
                return found
        x, y = _values.as_columns(x, y, names=self._names)
        return _density.density(self._density_model, x, y, log, _resources.as_workers(workers))[()]

    def _below(self, columns: Columns, workers: int) -> Array:
        return reported(quadrant(self._model, columns, BELOW, workers))

    def _above(self, columns: Columns, workers: int) -> Array:
        return reported(quadrant(self._model, columns, ABOVE, workers))

    def _boxes(self, limits: Array, workers: int) -> Array:
        found = boxes(self._model, limits.reshape(-1, 4), self._has_density, workers)
        return reported(found).reshape(limits.shape[:-1])

    def tabulated(self) -> Self:
        """An equal distribution that keeps tables of its density, for many calls.

        Making it takes about as long as 10^5 points, and at most 5 MB. The tables depend on the
        weights alone, so a point always gets the same value, as accurate as a plain one. It works
        inside Numba's `njit`, and in Cython through `mvbeta.scalar.Evaluator`.

        Returns
        -------
        BivariateBeta

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fast = BivariateBeta([4.7, 3.5, 2.1, 3.7]).tabulated()
        >>> print(f"{fast.pdf(0.6, 0.5):.6f}", fast == BivariateBeta([4.7, 3.5, 2.1, 3.7]))
        9.398360 True
        """
        if self._tabulated:
            return self
        fast = object.__new__(type(self))
        fast._set(**vars(self))
        fast._set(_tabulated=True, _model=_density.tabulated(self._model, self._sampler))
        vars(fast).pop("_density_model", None)  # which may have cached the plain model
        return fast

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        if not self._tabulated:
            return super().__reduce__()
        plain = self._from_cells(self._alpha, self._bits)._named(self._names)
        return methodcaller("tabulated"), (plain,)  # the tables are made again on loading

    def _spelled(self, show: Callable[[Any], str]) -> str:
        return super()._spelled(show) + (".tabulated()" if self._tabulated else "")

    def _given(self, index: int) -> PairGivenOne:
        return PairGivenOne(self._alpha, self._bits, index, self._require_density)

    def conditional(self, index: Component, value: Data) -> BivariateConditional[Self]:  # type: ignore[override]
        return BivariateConditional(self, index, value)

    def entropy(self) -> np.float64:
        """The differential entropy.

        Returns
        -------
        float
            In nats.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([1, 1, 1, 0]).entropy():.6f}")  # flat on half of the square
        -0.693147
        """
        self._require_density()
        return _integrals.entropy(self._alpha)

    def mode(self) -> Array:
        """The point of greatest density.

        Returns
        -------
        ndarray of shape (2,)

        Raises
        ------
        ValueError
            If the density is unbounded, or the mode is not unique.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([3, 3, 3, 3]).mode().round(6)
        array([0.5, 0.5])
        """
        self._require_density()
        return _mode.mode(self)

    def posterior(self, successes: Data, trials: Data) -> Posterior[Self]:
        """The posterior of the two rates after two separate binomials.

        Parameters
        ----------
        successes, trials : pair of int
            One for each arm.

        Returns
        -------
        Posterior

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> post = BivariateBeta([1, 1, 1, 1]).posterior([1, 0], [1, 1])
        >>> print(f"{post.prob_greater():.6f}")
        0.750000
        """
        return Posterior(self, successes, trials)

    def predictive(self, trials: Data) -> Predictive[Self]:
        """The distribution of the successes in two arms.

        Parameters
        ----------
        trials : pair of int
            The size of each arm.

        Returns
        -------
        Predictive

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).predictive([60, 60]).mean()
        array([36., 30.])
        """
        return Predictive(self, trials)

    if TYPE_CHECKING:  # for k = 2 the default is the likelihood

        @overload  # type: ignore[override, no-overload-impl]
        @classmethod
        def fit(
            cls,
            data: Data,
            method: Literal["mle"] | Column | list[float] | None = None,
            *,
            heaps: Literal[True],
            **_: Unpack[FitOptions],
        ) -> HeapedFit: ...
        @overload
        @classmethod
        def fit(
            cls,
            data: Data,
            method: Literal["mle"] | None = None,
            *,
            heaps: bool = False,
            **_: Unpack[FitOptions],
        ) -> LikelihoodFit[Self]: ...
        @overload
        @classmethod
        def fit(
            cls, data: Data, method: Literal["mm"], **_: Unpack[FitOptions]
        ) -> MomentFit[Self]: ...
        @overload
        @classmethod
        def fit(cls, data: Data, method: str, **_: Unpack[FitOptions]) -> AnyFit[Self]: ...
        @overload
        @classmethod
        def fit(
            cls, data: Data, method: Column | list[float], **_: Unpack[FitOptions]
        ) -> LikelihoodFit[Self]: ...

    @classmethod
    def _can_fit(cls, dim: int) -> bool:
        return dim == 2

    @staticmethod
    def _fit_methods(dim: int) -> tuple[str, ...]:
        return "mle", "mm"

    @classmethod
    def _fit_rows(cls, rows: Rows) -> tuple[Self, Optimum]:
        optimum = _by_likelihood.fit(Likelihood(rows, cls._singular_lines))
        return cls(optimum.point), optimum

    @staticmethod
    def correlation_range(mean: ArrayLike) -> tuple[float, float]:
        """The correlations that are possible with two means.

        Parameters
        ----------
        mean : pair of floats

        Returns
        -------
        tuple of two floats
            The lowest and the highest.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> [round(end, 4) for end in BivariateBeta.correlation_range([0.1, 0.2])]
        [-0.1667, 0.6667]
        """
        return _core.correlation_range(*_moments.as_means(mean, 2).tolist())
