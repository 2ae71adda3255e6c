"""The base of every distribution, of any dimension: the public methods, around a family's formulas.

The formulas are the private methods that raise NotImplementedError. `Pair` builds most of them from
a bivariate density and cdf. A family may replace any other private method with a faster path.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, Self, SupportsIndex, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _resources, _samples, _values
from mvbeta._base._ranges import Range, warn_outside
from mvbeta._conditionals._laws import ConditionalLaw, warn_of_limit
from mvbeta._conditionals._public import BivariateConditional, Conditional
from mvbeta._fitting import _procedure
from mvbeta._fitting._maxima import LikelihoodFit
from mvbeta._fitting._rows import Rows
from mvbeta._heaps._procedure import with_heaps
from mvbeta._heaps._result import HeapedFit
from mvbeta._numerics import Beta, Optimum, Quantiles, Share, rows_a_piece, run_pieces
from mvbeta._pooling import _count_fit
from mvbeta._pooling._count_fit import CountFit
from mvbeta._pooling._studies import Studies
from mvbeta._types import (
    MASSES,
    Array,
    Color,
    Columns,
    Component,
    Data,
    Engine,
    NanPolicy,
    Panels,
    Topic,
    Traits,
    Values,
)
from mvbeta._variate import Continuous


class FitOptions(TypedDict, total=False):
    """The keywords of `fit`, for its overloads."""

    weights: ArrayLike | None
    resolution: ArrayLike | None
    nan_policy: NanPolicy


class Distribution(Continuous):
    """A distribution of proportions: the base of `MultivariateBeta` and of all the families.

    It describes k variables ``X[0], ..., X[k - 1]``, each between 0 and 1, with the cdf
    ``P(X[0] <= x[0], ..., X[k - 1] <= x[k - 1])``. Use it in annotations, for an argument that may
    be any of them.

    Attributes
    ----------
    names : tuple or None
        The components' names, from the labels of what it was fitted to or built from. Labelled
        points are put in this order, and a name serves wherever an index does.

    References
    ----------
    Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
    Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013

    Examples
    --------
    >>> import mvbeta
    >>> isinstance(mvbeta.families.OlkinLiu(2, 2, 6), mvbeta.Distribution)
    True
    """

    _betas: Sequence[Beta]  # the marginals, or the betas that they are transformed from
    _fixed_dim: ClassVar[int | None] = None  # if all members of the family have the same
    _singular_lines: ClassVar[
        tuple[int, ...]
    ] = ()  # diagonals where a pair's density is not smooth
    _plot_detail: ClassVar[int] = 80  # mesh lines in a plot; a dear density takes fewer
    _piece: ClassVar[int] = (
        2**16
    )  # points that a thread takes at a time; Ctrl-C waits for one piece

    # What a family writes, with `_parameters`, `_log_density` and `_draws`.

    def _ranges(self, topic: Topic) -> list[Range]:
        """The stated range. Only public methods warn of it: a fit passes through any parameters."""
        raise NotImplementedError

    def _boxes(self, limits: Array, workers: int) -> Array:
        """The probabilities of boxes. The last axis holds each component's two limits in turn."""
        raise NotImplementedError

    def _correlation_matrix(self) -> Array:
        """The Pearson correlations."""
        raise NotImplementedError

    def _given(self, index: Any) -> ConditionalLaw:
        """The law of the other components, given those that `_as_given` has named."""
        raise NotImplementedError

    def _to_uniforms(self, rows: Array) -> None:
        """The Rosenblatt transform of rows in the closed cube, in place."""
        raise NotImplementedError

    def _from_uniforms(self, rows: Array, scale: int) -> None:
        """Its inverse. With the scale `_core.INSIDE`, no result is rounded to 0 or 1."""
        raise NotImplementedError

    @classmethod
    def _fit_rows(cls, rows: Rows) -> tuple[Self, Optimum]:
        """The member of greatest likelihood, and its optimum in the order of its parameters."""
        raise NotImplementedError

    # What fits, plots and `compare` ask of a family: see `Model`.

    def _named_parameters(self) -> dict[str, float]:
        """The parameters as single numbers, under the names that a fit prints."""
        return self._parameters()

    def _traits(self) -> Traits:
        named = self._named_parameters()
        return Traits(
            parameters=named,
            limits=[(0.0, math.inf)] * len(named),
            marginal_cdf=self._marginal_cdf,
            misfits=lambda *_: [],
            has_density=self._has_density,
            ridges=[],
            plot_detail=self._plot_detail,
        )

    @classmethod
    def _can_fit(cls, dim: int) -> bool:
        """Whether it has a likelihood for so many columns."""
        return cls._fixed_dim in (None, dim)

    @classmethod
    def _fitter(cls) -> _procedure.Fitter:
        return _procedure.Fitter(cls.__name__, cls._singular_lines, cls._fit_rows)

    @classmethod
    def _studies_of(cls, hits: Array, trials: Array) -> Studies:
        raise ValueError(
            f"{cls.__name__} has no likelihood for counts; BivariateBeta, GaussianCopula, "
            "Plackett, FGM and Sarmanov do"
        )

    # What follows from those.

    @property
    def dim(self) -> int:
        return len(self._betas)

    @cached_property
    def _has_density(self) -> bool:
        return True

    def _check(self, topic: Topic) -> None:
        """Warn outside the stated range, and raise if the member has no such result."""
        warn_outside(self._ranges(topic))

    def _marginal_tails(self, index: int, x: Share) -> Share:
        """A marginal's cdf and survival function."""
        return self._betas[index].cdf(x)

    def _marginal_cdf(self, index: int, x: Array) -> Array:
        with np.errstate(divide="ignore"):  # x may be 0 or 1
            return self._marginal_tails(index, Share.of(x)).value

    @cached_property
    def _each_quantile(self) -> list[Quantiles]:
        return [Quantiles([beta]) for beta in self._betas]

    def _marginal_logit(self, index: int, score: Array) -> Array:
        """The log odds of a marginal's quantile."""
        return self._each_quantile[index].log_odds(score)

    def _as_given(self, index: Any) -> int | list[int]:
        """The component that `conditional` is given, checked. A family may allow several."""
        return _values.as_component(index, self.dim, self._names)

    def _below(self, columns: Columns, workers: int) -> Array:
        """The cdf anywhere."""
        points = np.stack(columns, axis=-1)
        return self._boxes(_values.as_boxes(points, np.zeros(self.dim)), workers)

    def _above(self, columns: Columns, workers: int) -> Array:
        """The survival function anywhere."""
        points = np.stack(columns, axis=-1)
        return self._boxes(_values.as_boxes(np.ones(self.dim), points), workers)

    @cached_property
    def _correlations(self) -> Array:
        return self._correlation_matrix()

    def _transformed(self, rows: Array, formula: Callable[[Array], None], workers: int) -> Array:
        """Apply a formula in place. It never sees a row with NaN, which becomes all NaN."""

        def task(first: int, last: int) -> int:
            part = rows[first:last]
            has_gaps = np.isnan(part.sum())  # far quicker than a look at each row
            gaps = np.isnan(part).any(axis=1) if has_gaps else slice(0)
            part[gaps] = 0.5
            with np.errstate(all="ignore"):
                formula(part)
            part[gaps] = np.nan
            return 0

        run_pieces(task, len(rows), min(self._piece, rows_a_piece(self.dim)), workers)
        return rows

    def _designed(self, shape: tuple[int, ...], engine: Engine, workers: int) -> Array:
        self._check("transform")
        rows = _resources.design(engine, shape, self.dim)
        formula = partial(self._from_uniforms, scale=_core.INSIDE)
        return self._transformed(rows, formula, workers).reshape(*shape, self.dim)

    def _in_cube(
        self, points: Data, name: str, formula: Callable[[Array], None], workers: SupportsIndex
    ) -> Array:
        self._check("transform")
        out = np.array(
            _values.as_points(points, self.dim, name, self._names), dtype=float, order="C"
        )
        _values.require_unit(out, name, "numbers")
        rows = out.reshape(-1, self.dim)
        is_limit = self._rests_on_an_end(rows)
        self._transformed(rows, formula, _resources.as_workers(workers))
        if is_limit:
            warn_of_limit()
        return out

    def _rests_on_an_end(self, rows: Array) -> bool:
        """Whether a transform conditions on an end. One that only ends follow has no effect."""
        if rows.min(initial=0.5) > 0 and rows.max(initial=0.5) < 1:
            return False
        before_inner = (rows[:, 1:] > 0) & (rows[:, 1:] < 1)
        return bool(self._given(0).is_limit(rows[:, :-1][before_inner]).any())

    def rosenblatt(self, points: Data, *, workers: SupportsIndex = 1) -> Array:
        """Turn draws into independent uniforms: each component's cdf, given those before it.

        Parameters
        ----------
        points : array_like of shape (..., k)
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of the same shape

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([1, 1, 1, 1]).rosenblatt([0.5, 0.25]).round(6)
        array([0.5  , 0.125])
        """
        return self._in_cube(points, "points", self._to_uniforms, workers)

    def inverse_rosenblatt(self, u: Data, *, workers: SupportsIndex = 1) -> Array:
        """Turn independent uniforms into draws, component 0 first. It keeps a design's evenness.

        Parameters
        ----------
        u : array_like of shape (..., k)
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of the same shape

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([1, 1, 1, 1]).inverse_rosenblatt([0.5, 0.125]).round(6)
        array([0.5 , 0.25])
        """
        return self._in_cube(u, "u", partial(self._from_uniforms, scale=_core.PROPORTIONS), workers)

    def conditional(self, index: Component | Sequence[Component], value: Data) -> Any:
        """The other components, given ``X[index] = value``.

        Parameters
        ----------
        index : int or str
            A position or a name. A `GaussianCopula` also takes a list; `value` then has those on
            its last axis.
        value : float or array_like
            Its shape comes first in every result. At exactly 0 or 1, a result is the limit from
            inside, as a rule with an `AccuracyWarning`. Ends that leave no limit raise ValueError.

        Returns
        -------
        Conditional or BivariateConditional
            It has `mean`, `var`, `std`, `cov`, `rvs` and `marginal`. If one component is left it is
            univariate, with `pdf`, `logpdf`, `cdf`, `sf`, `ppf`, `isf`, `median` and `interval`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([3, 1, 1, 3]).conditional(0, [0.2, 0.8]).mean()
        array([0.35, 0.65])
        """
        alone = np.size(self._as_given(index)) == self.dim - 1
        return (BivariateConditional if alone else Conditional)(self, index, value)

    @overload
    def cdf(
        self,
        x: float,
        y: float,
        *,
        lower_limit: Data | None = None,
        workers: SupportsIndex = 1,
    ) -> np.float64: ...
    @overload
    def cdf(  # type: ignore[overload-overlap]
        self,
        x: Sequence[float],
        y: None = None,
        *,
        lower_limit: Data | None = None,
        workers: SupportsIndex = 1,
    ) -> np.float64: ...
    @overload
    def cdf(
        self,
        x: Data,
        y: ArrayLike | None = None,
        *,
        lower_limit: Data | None = None,
        workers: SupportsIndex = 1,
    ) -> Array: ...
    def cdf(
        self,
        x: Data,
        y: ArrayLike | None = None,
        *,
        lower_limit: Data | None = None,
        workers: SupportsIndex = 1,
    ) -> Values:
        """P(X <= x, Y <= y), or the probability of a box.

        Beyond k = 2, a `GaussianCopula` gives it to about 1e-5. A `MultivariateBeta` gives it to
        1e-6 for k = 3, and has `cdf_estimate` for more.

        Parameters
        ----------
        x, y : array_like
            Either points of shape (..., k) or, for k = 2, two coordinates that broadcast.
        lower_limit : array_like of shape (..., k), optional
            The corner of a box that runs from there to the point. An empty box has probability 0.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of shape (...), or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> d = BivariateBeta([1, 1, 1, 1])
        >>> print(f"{d.cdf(0.5, 0.5):.6f} {d.cdf([0.75, 0.75], lower_limit=[0.25, 0.25]):.6f}")
        0.250000 0.500000
        """
        self._check("cdf")
        threads = _resources.as_workers(workers)
        if lower_limit is None:
            return self._below(_values.as_columns(x, y, self.dim, self._names), threads)[()]
        limits = _values.read_boxes(x, y, lower_limit, self.dim, self._names)
        return self._boxes(limits, threads)[()]

    @overload
    def sf(self, x: float, y: float, *, workers: SupportsIndex = 1) -> np.float64: ...
    @overload
    def sf(  # type: ignore[overload-overlap]
        self, x: Sequence[float], y: None = None, *, workers: SupportsIndex = 1
    ) -> np.float64: ...
    @overload
    def sf(self, x: Data, y: ArrayLike | None = None, *, workers: SupportsIndex = 1) -> Array: ...
    def sf(self, x: Data, y: ArrayLike | None = None, *, workers: SupportsIndex = 1) -> Values:
        """P(X > x, Y > y), which is not 1 - cdf. Beyond k = 2 it is as `cdf`.

        Parameters
        ----------
        x, y : array_like
            Either points of shape (..., k) or, for k = 2, two coordinates that broadcast.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of shape (...), or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([1, 1, 1, 1]).sf(0.5, 0.5):.6f}")
        0.250000
        """
        self._check("cdf")
        columns = _values.as_columns(x, y, self.dim, self._names)
        return self._above(columns, _resources.as_workers(workers))[()]

    def mean(self) -> Array:
        return np.array([beta.mean for beta in self._betas])

    def var(self) -> Array:
        return np.array([beta.var for beta in self._betas])

    def std(self) -> Array:
        return np.array([beta.std for beta in self._betas])

    def cov(self) -> Array:
        corr, std = self.corr(), self.std()
        return np.where(np.eye(self.dim, dtype=bool), self.var(), corr * np.outer(std, std))

    def corr(self) -> Array:
        _resources.require_matrices(self.dim, copies=2)
        self._check("moments")
        return self._correlations.copy()

    def marginal(self, index: Component) -> Any:
        """The distribution of one component.

        Parameters
        ----------
        index : int or str

        Returns
        -------
        A frozen scipy.stats distribution.

        Examples
        --------
        >>> from mvbeta.families import OlkinLiu
        >>> OlkinLiu(2, 3, 6).marginal(0).args
        (3.0, 2.0)
        """
        from mvbeta._numerics._marginal._scipy_beta import checked_beta

        return checked_beta(*self._betas[_values.as_component(index, self.dim, self._names)])

    def plot(
        self,
        data: Data | None = None,
        ax: Panels = None,
        *,
        masses: Sequence[float] = MASSES,
        color: Color | None = None,
        label: str | None = None,
    ) -> Panels:
        """Draw contours of the density with the marginals, as a grid of pairs beyond k = 2.

        Parameters
        ----------
        data : array_like of shape (n, k), optional
            Rows to show on top. Their labels name the axes, if the distribution has no names.
        ax : matplotlib axes, optional
            Where to draw: one for k = 2, and otherwise a k x k array. Axes that hold such a plot
            get this one on top, as lines.
        masses : sequence of float
            The probability that each contour holds.
        color : matplotlib color, optional
        label : str, optional
            Its name in the legend.

        Returns
        -------
        The matplotlib axes.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).plot(masses=[0.5, 0.95]).get_xlabel()
        'x'
        """
        from mvbeta._plotting import _figures, _layers

        return _figures.distribution(
            self, data, ax, _layers.Style(masses, color, label), self._names
        )

    @overload
    @classmethod
    def fit(
        cls,
        data: Data,
        method: str | ArrayLike = "mle",
        *,
        heaps: Literal[False] = False,
        **_: Unpack[FitOptions],
    ) -> LikelihoodFit[Self]: ...
    @overload
    @classmethod
    def fit(
        cls,
        data: Data,
        method: str | ArrayLike = "mle",
        *,
        heaps: Literal[True],
        **_: Unpack[FitOptions],
    ) -> HeapedFit: ...
    @overload
    @classmethod
    def fit(
        cls, data: Data, method: str | ArrayLike = "mle", *, heaps: bool, **_: Unpack[FitOptions]
    ) -> LikelihoodFit[Any]: ...
    @classmethod
    def fit(
        cls,
        data: Data,
        method: str | ArrayLike = "mle",
        *,
        weights: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
        nan_policy: NanPolicy = "raise",
        heaps: bool = False,
    ) -> LikelihoodFit[Any]:
        """Fit rows of proportions by maximum likelihood.

        Parameters
        ----------
        data : array_like of shape (n, 2), data frame, or dict or tuple of columns
            `GaussianCopula` and `MultivariateLibbyNovick` take any number of columns.
        method : {"mle"}
            Or the second column, as in ``fit(frame.a, frame.b)``.
        weights : array_like of shape (n,), optional
            How many observations each row stands for.
        resolution : float, or one for each column, optional
            The step to which the data were rounded, such as 0.01. The likelihood is then that of
            the rounding boxes. By default it is inferred from the values, with a warning if that
            takes a guess. 0 asks for the exact likelihood.
        nan_policy : {"raise", "omit"}
            What to do about rows with gaps.
        heaps : bool
            Whether exact zeros and ones get probabilities of their own, for two columns.

        Returns
        -------
        LikelihoodFit or HeapedFit
            It has `dist` and `converged`; print it for a summary.

        Examples
        --------
        >>> from mvbeta.families import OlkinLiu
        >>> OlkinLiu.fit(OlkinLiu(2, 3, 6).rvs(5000, random_state=0)).params.round()
        array([2., 3., 6.])
        """
        sample, chosen = _samples.for_fit(data, method, cls._fixed_dim, weights, nan_policy)
        _values.as_method(chosen or "mle", ("mle",), cls.__name__)
        return cls._fit_sample(sample, resolution, heaps)

    @classmethod
    def _fit_sample(
        cls, sample: _samples.Sample, resolution: ArrayLike | None, heaps: bool
    ) -> LikelihoodFit[Any]:
        (fitter,), sample = with_heaps(heaps, [cls._fitter()], sample)
        fit: LikelihoodFit[Any] = _procedure.fit(fitter, sample, resolution)
        return fit

    @classmethod
    def fit_counts(cls, successes: ArrayLike, trials: ArrayLike) -> CountFit[Self]:
        """Pool studies that each have counts in two arms, whose true rates follow this family.

        It is for `BivariateBeta`, `GaussianCopula`, `Plackett`, `FGM` and `Sarmanov`.

        Parameters
        ----------
        successes, trials : array_like of shape (n, 2), or data frames
            A row for each study and a column for each arm. Studies at 0% or 100% need no
            correction. The labels of `successes` name the studies and the rates.

        Returns
        -------
        CountFit
            Print it for a summary. It has `pooled`, `prediction_interval`, `studies` and plots.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> successes = [[2, 1], [9, 6], [5, 7], [1, 4], [8, 2], [10, 9], [3, 0]]
        >>> BivariateBeta.fit_counts(successes, [[12, 12]] * 7).dist.mean().round(1)
        array([0.4, 0.3])
        """
        return _count_fit.fit(cls, successes, trials)
