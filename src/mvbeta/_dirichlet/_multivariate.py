"""The distribution in any number of dimensions: the ways to make one, and what is made from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self, SupportsIndex, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _cells, _counts, _labels, _moments, _samples, _values
from mvbeta._base._distribution import FitOptions
from mvbeta._conditionals._public import Conditional
from mvbeta._dirichlet import _simultaneous
from mvbeta._dirichlet._cell_sums import CellSums
from mvbeta._dirichlet._correlations import _matching
from mvbeta._dirichlet._fits import _by_moments, _of_three, _to_counts
from mvbeta._errors import warn
from mvbeta._fitting import _misfits
from mvbeta._fitting._maxima import LikelihoodFit
from mvbeta._fitting._results import MomentFit
from mvbeta._fitting._rows import Rows
from mvbeta._heaps._result import HeapedFit
from mvbeta._numerics import DIFFERENCE, EXCESS, Optimum
from mvbeta._types import Array, Bits, Component, D, Data, Interval, NanPolicy, Seed, Weights

AnyFit = LikelihoodFit[D] | MomentFit[D]

_FEWEST_DRAWS = 100  # from which `simultaneous_intervals` will find a tail


class MultivariateBeta(CellSums):
    """The k-variate beta distribution of Olkin and Trikalinos.

    A Dirichlet vector U has one entry for each *cell*, a string of k bits [1]_. Each component is
    the sum of the entries whose cell has a 1 at its place::

        U ~ Dirichlet(alpha),    X[i] = sum of U[c] over the cells c with c[i] = 1.

    Let M be the sum of all the weights, A[i] that of the cells with a 1 at place i, and A[i, j]
    that of the cells with a 1 at both places. Then::

        X[i] ~ Beta(A[i], M - A[i]),
        cov(X[i], X[j]) = (M A[i, j] - A[i] A[j]) / (M^2 (M + 1)).

    Weights for k = 2 give a `BivariateBeta`.

    Parameters
    ----------
    alpha : array_like or mapping
        Finite weights, none negative, in one of three forms. Flat: 2**k weights with most ones
        first, then descending binary (111, 110, 101, 011, 100, 010, 001, 000). A table of shape
        ``(2,) * k``. Or a mapping such as ``{"110": 2.0, "001": 1.5}``, where cells left out
        weigh 0 and take no memory.

    References
    ----------
    .. [1] Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
       Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013. Section 3.

    Examples
    --------
    >>> from mvbeta import MultivariateBeta
    >>> d = MultivariateBeta({"110": 2.0, "011": 1.0, "000": 1.0})
    >>> d.mean()
    array([0.5 , 0.75, 0.25])
    >>> d.rvs(5, random_state=1).shape
    (5, 3)
    """

    _singular_lines = (DIFFERENCE, EXCESS)  # for every pair of components
    # The first subclass for each fixed k, which is `BivariateBeta` for 2. This module cannot import
    # it, so it enters itself.
    _class_of_dim: ClassVar[dict[int | None, Any]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._class_of_dim.setdefault(cls._fixed_dim, cls)

    @classmethod
    def _class_for(cls, dim: int) -> type[Self]:
        """The class that a constructor returns for so many variables. A subclass gives itself."""
        return cls._class_of_dim.get(dim, cls) if cls is MultivariateBeta else cls

    def __new__(cls, alpha: Weights) -> Self:
        weights, bits = _cells.read_cells(alpha, "alpha")
        labels = _cells.outcome_labels(alpha, bits.shape[1])
        return cls._from_cells(weights, bits)._named(_labels.names(labels))

    @classmethod
    def _from_cells(cls, weights: Array, bits: Bits) -> Self:
        """From finite, non-negative weights on distinct cells in the paper's order."""
        dim = bits.shape[1]
        if cls._fixed_dim not in (None, dim):
            raise ValueError(
                f"{cls.__name__} takes the four weights (a11, a10, a01, a00), but alpha "
                f"describes {dim} variables; use MultivariateBeta"
            )
        total = _cells.require_proper(weights, bits)
        weights, bits = cls._class_of_dim.get(dim, cls)._cells_to_store(weights, bits)
        self = object.__new__(cls._class_for(dim))
        self._set(_alpha=_values.frozen(weights), _bits=bits, _total=total)
        return self

    @staticmethod
    def _cells_to_store(weights: Array, bits: Bits) -> tuple[Array, Bits]:
        """Only those that were given, since all 2**k may not fit in memory."""
        return weights, bits

    @overload
    def marginal(self, index: Component) -> Any: ...
    @overload
    def marginal(self, index: Sequence[Component]) -> MultivariateBeta: ...
    def marginal(self, index: Component | Sequence[Component]) -> Any:
        """The distribution of some components, in the order given.

        Parameters
        ----------
        index : int or str, or a sequence of them

        Returns
        -------
        distribution
            A frozen `scipy.stats.beta` for one, a `BivariateBeta` for two, or a `MultivariateBeta`.

        Examples
        --------
        >>> from mvbeta import MultivariateBeta
        >>> MultivariateBeta([1, 2, 3, 4, 5, 6, 7, 8]).marginal([0, 2])
        BivariateBeta([4.0, 7.0, 11.0, 14.0])
        """
        chosen = _values.as_components(index, self.dim, self._names)
        if len(chosen) > 1:
            part = MultivariateBeta._from_cells(*_cells.merge(self._alpha, self._bits[:, chosen]))
            return part._named(_labels.picked(self._names, chosen))
        return super().marginal(chosen[0])

    def conditional(self, index: Component, value: Data) -> Conditional[Self]:  # type: ignore[override]
        return Conditional(self, index, value)

    def update(self, counts: Weights) -> Self:
        """The posterior after paired outcomes, which adds each cell's count to its weight.

        The prior is worth the sum of its weights in subjects. For a weak one, share a small total
        among the cells: ``[2 / 2**k] * 2**k`` makes each rate uniform, for any k.

        Parameters
        ----------
        counts : array_like or mapping
            In any of the forms of `alpha`; `mvbeta.cell_counts` makes it from rows of 0 and 1.

        Returns
        -------
        MultivariateBeta
            A distribution of the same class.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([2 / 4] * 4).update({"11": 40, "10": 7, "01": 2})
        BivariateBeta([40.5, 7.5, 2.5, 0.5])
        """
        values, bits = _counts.read_cell_counts(counts, self.dim)
        labels = _cells.outcome_labels(counts, self.dim)
        bits = bits[:, _labels.component_order(labels, self._names, "counts")]
        all_weights = np.append(self._alpha, values)
        all_bits = np.vstack([self._bits, bits])
        updated = self._from_cells(*_cells.merge(all_weights, all_bits))
        return updated._named(self._names or _labels.names(labels))

    def simultaneous_intervals(
        self,
        confidence: float = 0.95,
        random_state: Seed = None,
        *,
        n: SupportsIndex = 200_000,
        rng: Seed = None,
    ) -> Interval:
        """Credible intervals that hold all components at once, with equal tails.

        Parameters
        ----------
        confidence : float
            The probability that every component is inside its interval.
        random_state, rng : None, int, SeedSequence, Generator or RandomState
        n : int
            The draws from which the tail is found beyond k = 2. For k = 2 it is exact.

        Returns
        -------
        Interval
            `low` and `high`, each of shape (k,).

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([40, 20, 10, 30]).simultaneous_intervals(0.95).low.round(2)
        array([0.49, 0.39])
        """
        level = _values.as_level(confidence)
        draws = _values.as_integer(n, "n", _FEWEST_DRAWS)
        return _simultaneous.intervals(self, level, draws, _values.as_generator(random_state, rng))

    @classmethod
    def from_correlation(
        cls, mean: ArrayLike, corr: ArrayLike, concentration: float, *, nearest: bool = False
    ) -> Self:
        """The distribution with these means and correlations.

        Parameters
        ----------
        mean : array_like of shape (k,)
        corr : array_like of shape (k, k), or one number for every pair
        concentration : float
            The sum of the weights. Each variance is ``mean * (1 - mean) / (concentration + 1)``.
        nearest : bool
            If the request cannot be met, keep the means, take the closest correlations in least
            squares and warn, instead of raising `ValueError`.

        Returns
        -------
        MultivariateBeta
            Up to k = 16 its weights have maximum entropy. Beyond, at most 1 + k (k + 1) / 2 cells
            have weight, which makes dependence beyond pairs arbitrary.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta.from_correlation([0.1, 0.2], 0.5, 3).alpha
        array([0.24, 0.06, 0.36, 2.34])
        """
        means = _moments.as_means(mean, cls._fixed_dim)
        labels = _labels.either(_labels.along(mean, 0), _labels.of_matrix(corr))
        wanted = _moments.as_correlations(corr, len(means), labels)
        total = _values.as_positive(concentration, "concentration")
        names = _labels.names(labels)
        shares, bits = _matching.match(means, wanted, nearest, names)
        return cls._from_cells(shares * total, bits)._named(names)

    @classmethod
    def _studies_of(cls, hits: Array, trials: Array) -> _to_counts.CellStudies:
        return _to_counts.CellStudies(hits, trials, cls._class_for(2))

    @classmethod
    def _can_fit(cls, dim: int) -> bool:
        return dim == 3

    @staticmethod
    def _fit_methods(dim: int) -> tuple[str, ...]:
        """The methods of `fit` for so many columns, with the default first."""
        return ("mm", "mle") if dim == 3 else ("mm",)

    @classmethod
    def _fit_rows(cls, rows: Rows) -> tuple[Self, Optimum]:
        best = _of_three.fit(rows)
        bits = _cells.all_cells(3)
        order = _cells.bits_to_codes(bits)  # from the binary order of that fit to the paper's
        best = best._replace(cov=best.cov[np.ix_(order, order)], edge_slope=best.edge_slope[order])
        return cls._from_cells(best.point[order], bits), best

    @classmethod
    def fit_moments(cls, mean: ArrayLike, cov: ArrayLike) -> MomentFit[Self]:
        """The paper's least-squares fit to means and a covariance matrix.

        The loss sums the squared errors of the means, the variances and each covariance. The
        concentration is at most the largest that any one variance implies.

        Parameters
        ----------
        mean : array_like of shape (k,)
        cov : array_like of shape (k, k)

        Returns
        -------
        MomentFit

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> cov = [[0.0151, 0.0035], [0.0035, 0.0170]]
        >>> BivariateBeta.fit_moments([0.5738, 0.4647], cov).dist.alpha.round(3)
        array([4.602, 3.639, 2.072, 4.048])
        """
        labels = _labels.either(_labels.along(mean, 0), _labels.of_matrix(cov))
        means = _moments.as_means(mean, cls._fixed_dim)
        return cls._fit_moments(means, cov, labels, sample=None)

    @classmethod
    def _fit_moments(
        cls, mean: Array, cov: ArrayLike, labels: _labels.Labels, sample: _samples.Sample | None
    ) -> MomentFit[Self]:
        """The moment fit, which keeps the sample that the moments came from, if there is one."""
        cov = _moments.as_covariances(cov, mean, labels)
        alpha, bits, loss, converged = _by_moments.solve(mean, cov)
        names = _labels.names(labels)
        return MomentFit(
            cls._from_cells(alpha, bits)._named(names),
            converged,
            sample.values if sample else None,
            sample.weights if sample else None,
            loss,
            mean,
            cov,
            columns=names,
            omitted=sample.omitted if sample else 0,
        )

    @overload  # type: ignore[override]
    @classmethod
    def fit(
        cls,
        data: Data,
        method: str | ArrayLike | None = None,
        *,
        heaps: Literal[True],
        **_: Unpack[FitOptions],
    ) -> HeapedFit: ...
    @overload
    @classmethod
    def fit(cls, data: Data, method: Literal["mm"], **_: Unpack[FitOptions]) -> MomentFit[Self]: ...
    @overload
    @classmethod
    def fit(
        cls,
        data: Data,
        method: str | ArrayLike | None = None,
        *,
        heaps: bool = False,
        **_: Unpack[FitOptions],
    ) -> AnyFit[Self]: ...
    @classmethod
    def fit(
        cls,
        data: Data,
        method: str | ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
        nan_policy: NanPolicy = "raise",
        heaps: bool = False,
    ) -> LikelihoodFit[Any] | MomentFit[Self]:
        """Fit rows of proportions.

        Parameters
        ----------
        data : array_like of shape (n, k), data frame, or dict or tuple of columns
        method : {"mle", "mm"}, optional
            Maximum likelihood, which is for k = 2 and 3, or the moment fit, which is the default
            beyond k = 2. Or the second column, as in ``fit(frame.a, frame.b)``.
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
        LikelihoodFit, HeapedFit or MomentFit
            Each has `dist` and `converged`; print it for a summary.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta.fit(BivariateBeta([4, 2, 1, 3]).rvs(5000, 0)).dist.alpha.round()
        array([4., 2., 1., 3.])
        """
        sample, method = _samples.for_fit(data, method, cls._fixed_dim, weights, nan_policy)
        dim = sample.values.shape[1]
        family = cls._class_for(dim)
        allowed = family._fit_methods(dim)
        chosen = _values.as_method(allowed[0] if method is None else method, allowed, f"k = {dim}")
        if heaps and chosen == "mm" and dim == 2:
            raise ValueError("heaps=True belongs to method='mle'; the moment fit has no heaps")
        if heaps or chosen == "mle":
            return family._fit_sample(sample, resolution, heaps)
        if resolution is not None:
            raise ValueError("resolution belongs to method='mle'; the moment fit needs none")
        mean, cov = _samples.sample_moments(sample.values, sample.weights)
        labels = None if sample.columns is None else list(sample.columns)
        fit = cls._fit_moments(mean, cov, labels, sample)
        for message in _misfits.heaps(fit):
            warn(message)
        return fit
