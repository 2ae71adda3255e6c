"""The Gaussian copula, in any number of variables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _labels, _marginals, _moments, _resources, _values
from mvbeta._base._distribution import Distribution
from mvbeta._base._ranges import Range, warn_outside
from mvbeta._base._regressing import Regressing
from mvbeta._conditionals._laws import ConditionalLaw
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import Beta, Optimum, Quantiles, Share, fill_normal, scores_of
from mvbeta._pooling._studies import Studies
from mvbeta._types import Array, Columns, Component, Generator, Names, Topic, Traits
from mvbeta.families._copulas._coupled import Betas, shape_range
from mvbeta.families._copulas._coupled_studies import CoupledStudies
from mvbeta.families._copulas._links import GaussianLink
from mvbeta.families._copulas._normal import _fit, _matching, _matrices
from mvbeta.families._copulas._normal._conditionals import OthersGivenSome
from mvbeta.families._copulas._normal._pair import GaussianPair
from mvbeta.families._copulas._normal._pearson import Pearson
from mvbeta.families._copulas._normal._scores import JointScores, normal_scores, require_density
from mvbeta.families._copulas._normal._vector import GaussianVector


class GaussianCopula(Regressing):
    """Any k beta marginals, whose normal scores are jointly normal with correlations `rho`.

    With the marginal cdfs F_j and densities f_j, the standard normal cdf Phi and the matrix R of
    `rho`, the normal scores and the density are::

        z_j = Phi^-1(F_j(x_j))
        f(x) = f_1(x_1) ... f_k(x_k) exp(-z' (R^-1 - I) z / 2) / sqrt(det R)

    `rho` is not the Pearson correlation of the proportions; `from_correlation` and `from_moments`
    find the `rho` for that.

    Parameters
    ----------
    marginals : sequence or array of shape (k, 2)
        The shapes ``[(a, b), (c, d), ...]``, or SciPy's betas of either kind. A dict or a data
        frame names them, and a labelled `rho` is put in that order.
    rho : float or array_like of shape (k, k)
        One number stands for every pair. A singular matrix leaves no density, but can be drawn
        from. The attribute is a number for k = 2, and a matrix beyond.

    References
    ----------
    .. [1] Song, P. X.-K. (2000). Multivariate dispersion models generated from Gaussian copula.
       Scandinavian Journal of Statistics 27, 305-320. doi:10.1111/1467-9469.00191

    Examples
    --------
    >>> from mvbeta.families import GaussianCopula
    >>> print(f"{GaussianCopula.from_correlation([(1, 1), (1, 1)], 0.5).rho:.6f}")
    0.517638
    >>> GaussianCopula([(2, 8), (30, 4), (0.5, 0.5)], 0.4).rvs(1000, random_state=0).shape
    (1000, 3)
    """

    _betas: Betas
    _scores: JointScores
    rho: Any  # a float or a matrix

    def __init__(self, marginals: Iterable[Any], rho: ArrayLike) -> None:
        pairs, labels = _marginals.read(marginals, dim=None)
        labels = _labels.either(labels, _labels.of_matrix(rho))
        matrix = _moments.as_correlations(rho, len(pairs), labels, "rho", "marginals")
        largest = abs(matrix).max()
        if largest > 1:
            raise ValueError(f"rho must lie between -1 and 1, but it has one of size {largest}")
        factor = _matrices.factor(matrix)
        if factor is None:
            raise ValueError(
                "rho must be a correlation matrix, but it is indefinite, with an eigenvalue of "
                f"{_matrices.least_eigenvalue(matrix):.3g}; from_correlation(..., nearest=True) "
                "repairs one"
            )
        matrix = _values.frozen(matrix)
        self._set(
            _betas=tuple(Beta(*pair) for pair in pairs),
            _scores=JointScores(matrix, factor),
            rho=float(matrix[0, 1]) + 0.0 if len(pairs) == 2 else matrix,  # never -0.0
        )
        self._named(_labels.names(labels))

    @property
    def marginals(self) -> list[tuple[float, float]]:
        """The shapes of the marginals."""
        return [(beta.a, beta.b) for beta in self._betas]

    def _parameters(self) -> dict[str, Any]:
        return {"marginals": self.marginals, "rho": np.asarray(self.rho).tolist()}

    @classmethod
    def _link(cls) -> GaussianLink:
        return GaussianLink(cls)

    def _traits(self) -> Traits:
        limits = [(0.0, math.inf)] * (2 * self.dim) + [(-1.0, 1.0)] * math.comb(self.dim, 2)
        return super()._traits()._replace(limits=limits)

    # Densities and probabilities, for which two variables have more accurate formulas than more do.

    @cached_property
    def _formulas(self) -> Distribution:
        """The private distribution that this section hands on to. Users never receive it."""
        if self.dim == 2:
            return GaussianPair(self._betas, self.rho)
        return GaussianVector(self._betas, self._scores)

    def _named_parameters(self) -> dict[str, float]:
        return self._formulas._named_parameters()

    @property
    def _has_density(self) -> bool:
        return self._formulas._has_density

    def _ranges(self, topic: Topic) -> list[Range]:
        return self._formulas._ranges(topic)

    def _log_density(self, columns: Columns, workers: int) -> Array:
        return self._formulas._log_density(columns, workers)

    def _below(self, columns: Columns, workers: int) -> Array:
        return self._formulas._below(columns, workers)

    def _above(self, columns: Columns, workers: int) -> Array:
        return self._formulas._above(columns, workers)

    def _boxes(self, limits: Array, workers: int) -> Array:
        return self._formulas._boxes(limits, workers)

    # Draws and transforms. The scores are z = L e, where R = L L' and the e are independent.

    @cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self._betas)

    def _draws(self, shape: tuple[int, ...], generator: Generator, workers: int) -> Array:
        def to_proportions(scores: Array) -> int:
            return self._quantiles.replace(scores, _core.INSIDE)

        out = _resources.empty_draws(shape, self.dim)
        fill_normal(out, self._scores.factor, generator, workers, to_proportions)
        return out.reshape(*shape, self.dim)

    def _from_uniforms(self, rows: Array, scale: int) -> None:
        rows[:] = self._scores.mixing(scores_of(rows))
        _core.report(self._quantiles.replace(rows, scale), "")

    def _to_uniforms(self, rows: Array) -> None:
        require_density(self, "Rosenblatt transform")
        independent = self._scores.whitening(normal_scores(self._betas, rows))
        rows[:] = Share.from_score(independent).value

    # Conditionals, marginals and correlations.

    def _as_given(self, index: Any) -> int | list[int]:
        if isinstance(index, str) or not np.iterable(index):
            return super()._as_given(index)
        chosen = _values.as_components(index, self.dim, self._names)
        if len(chosen) == self.dim:
            raise ValueError(f"index must leave out at least one component, got {index!r}")
        return chosen

    def _given(self, index: int | list[int]) -> ConditionalLaw:
        check = partial(self._check, "transform")
        law = OthersGivenSome(self._betas, self._scores.rho, index, check)
        return law.univariate() if law.dim == 1 else law

    @overload
    def marginal(self, index: Component) -> Any: ...
    @overload
    def marginal(self, index: Sequence[Component]) -> GaussianCopula: ...
    def marginal(self, index: Component | Sequence[Component]) -> Any:
        """The distribution of some components, in the order given.

        Parameters
        ----------
        index : int or str, or a sequence of them

        Returns
        -------
        A frozen `scipy.stats.beta` for one, and otherwise a `GaussianCopula`.

        Examples
        --------
        >>> from mvbeta.families import GaussianCopula
        >>> GaussianCopula([(2, 8), (30, 4), (1, 1)], 0.4).marginal([2, 0])
        GaussianCopula(marginals=[(1.0, 1.0), (2.0, 8.0)], rho=0.4)
        """
        chosen = _values.as_components(index, self.dim, self._names)
        if len(chosen) == 1:
            return super().marginal(chosen[0])
        part = GaussianCopula(
            [self._betas[j] for j in chosen], self._scores.rho[np.ix_(chosen, chosen)]
        )
        return part._named(_labels.picked(self._names, chosen))

    def _correlation_matrix(self) -> Array:
        i, j = np.triu_indices(self.dim, 1)
        found = Pearson(self._betas).correlations(i, j, self._scores.rho[i, j])
        return _matrices.from_pairs(found, self.dim)

    @classmethod
    def correlation_range(cls, marginals: Iterable[Any]) -> tuple[float, float]:
        """The lowest and highest Pearson correlation of two proportions with these marginals.

        They are those of `rho` = -1 and 1, and no distribution with these marginals passes them.

        Parameters
        ----------
        marginals : pair
            The shapes ``[(a, b), (c, d)]``, or two of SciPy's betas.

        Returns
        -------
        tuple of two floats

        Examples
        --------
        >>> from mvbeta.families import GaussianCopula
        >>> low, high = GaussianCopula.correlation_range([(1, 1), (2, 1)])
        >>> print(f"{low:.4f} {high:.4f}")
        -0.9798 0.9798
        """
        return GaussianPair.correlation_range(marginals)

    # From correlations, and fits.

    @classmethod
    def from_correlation(
        cls,
        marginals: Iterable[Any],
        corr: ArrayLike,
        kind: Literal["pearson", "spearman", "kendall"] = "pearson",
        nearest: bool = False,
    ) -> Self:
        """The distribution with these marginals, and these correlations of the proportions.

        Parameters
        ----------
        marginals : sequence or array of shape (k, 2)
            The shapes ``[(a, b), (c, d), ...]``, or SciPy's betas.
        corr : array_like of shape (k, k), or one number for every pair
        kind : {"pearson", "spearman", "kendall"}
        nearest : bool
            If the request cannot be met, keep the marginals, take the closest correlations in least
            squares and warn by how much they differ. The result is singular as a rule.

        Returns
        -------
        GaussianCopula

        Raises
        ------
        ValueError
            With the reason: a pair is out of its range, the matrix is indefinite, or the one that
            the normal scores would need is.

        Examples
        --------
        >>> from mvbeta.families import GaussianCopula
        >>> corr = [[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]]
        >>> GaussianCopula.from_correlation([(2, 8), (30, 4), (1, 1)], corr).corr()[0].round(8)
        array([ 1. ,  0.5, -0.3])
        """
        pairs, labels = _marginals.read(marginals, dim=None)
        labels = _labels.either(labels, _labels.of_matrix(corr))
        target = _moments.as_correlations(corr, len(pairs), labels, "corr", "marginals")
        chosen = _values.as_method(kind, _matching.KINDS, "from_correlation", "kind")
        return cls._matching(pairs, target, chosen, nearest, _labels.names(labels))

    @classmethod
    def from_moments(cls, mean: ArrayLike, cov: ArrayLike, nearest: bool = False) -> Self:
        """The distribution with these means and covariances.

        Parameters
        ----------
        mean : array_like of shape (k,)
        cov : array_like of shape (k, k)
            From standard deviations and correlations, it is ``corr * np.outer(std, std)``.
        nearest : bool
            As in `from_correlation`. The means and the variances are always met.

        Returns
        -------
        GaussianCopula

        Examples
        --------
        >>> from mvbeta.families import GaussianCopula
        >>> GaussianCopula.from_moments([0.2, 0.9], [[0.01, 0.002], [0.002, 0.001]]).cov().round(9)
        array([[0.01 , 0.002],
               [0.002, 0.001]])
        """
        means = _moments.as_means(mean, None)
        labels = _labels.either(_labels.along(mean, 0), _labels.of_matrix(cov))
        matrix = _moments.as_covariances(cov, means, labels, any_size=True)

        # A beta with the mean m has the variance m (1 - m) / (a + b + 1).
        totals = means * (1 - means) / matrix.diagonal() - 1
        a, b = means * totals, (1 - means) * totals
        pairs = list(zip(a.tolist(), b.tolist(), strict=True))

        std = np.sqrt(matrix.diagonal())
        target = _moments.as_correlations(matrix / std / std[:, None], len(means))
        return cls._matching(pairs, target, "pearson", nearest, _labels.names(labels))

    @classmethod
    def _matching(
        cls, pairs: list[tuple[float, float]], target: Array, kind: str, nearest: bool, names: Names
    ) -> Self:
        """The distribution with these shapes, whose correlations of this kind are `target`."""
        betas = [Beta(*pair) for pair in pairs]
        if kind == "pearson":
            warn_outside(shape_range(betas))
        measure = partial(Pearson, betas) if kind == "pearson" else partial(_matching.Ranks, kind)
        wording = _matching.Wording("GaussianCopula", "components", names)
        return cls(pairs, _matching.match(measure, target, kind, nearest, wording))._named(names)

    @classmethod
    def _fit_rows(cls, rows: Rows) -> tuple[Self, Optimum]:
        if rows.centres.shape[1] == 2:
            pair, optimum = GaussianPair._fit_rows(rows)
            return cls(pair.marginals, pair.rho), optimum
        best, optimum = _fit.fit(rows)
        return cls(best.betas, best.rho), optimum

    @classmethod
    def _studies_of(cls, hits: Array, trials: Array) -> Studies:
        return CoupledStudies(hits, trials, _core.GAUSSIAN, cls)  # whose strength is rho itself
