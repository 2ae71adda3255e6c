"""What all fits share, and what a fit by moments returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Generic, NamedTuple, SupportsIndex, cast

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _resources, _samples, _tables, _values
from mvbeta._fitting import _intervals, _misfits, _resampling, _summaries
from mvbeta._storage import Stored
from mvbeta._types import (
    Array,
    Color,
    D,
    Figure,
    FitsMoments,
    Generator,
    Interval,
    Model,
    Names,
    Panels,
    Seed,
    Traits,
)

_RESAMPLES = 1999  # so that 2.5% of one more than this is a whole number
_NAMED = 8  # more columns are not listed in a heading


class GoodnessOfFit(NamedTuple):
    """A test statistic, its p-value, and the simulated statistics behind that.

    With n rows and k columns, the statistic is ``sum(A[i]) + n * sum(d[i, j]**2) / (k - 1)``.
    ``A[i]`` is the Anderson-Darling distance of marginal i from its column, and ``d[i, j]`` the
    error of a pair's correlation on Fisher's scale. The p-value is ``(1 + m) / (1 + N)`` if m of
    the N simulated statistics are at least as large.

    Attributes
    ----------
    statistic, pvalue : float
    null_distribution : ndarray

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
    >>> test = BivariateBeta.fit(data, "mm").goodness_of_fit(9, random_state=0)
    >>> test.null_distribution.shape
    (9,)
    """

    statistic: float
    pvalue: float
    null_distribution: Array

    def __repr__(self) -> str:
        return f"GoodnessOfFit(statistic={self.statistic:.6g}, pvalue={self.pvalue:.4g})"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Stored, Generic[D]):
    """What all fits share. Their fields are what is stored."""

    dist: D
    converged: bool
    columns: Names = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, list | np.ndarray)}
        self._set(**{name: _values.frozen(array) for name, array in arrays.items()})

    def _parameters(self) -> dict[str, Any]:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {
            k: v.tolist() if isinstance(v, np.ndarray | np.generic) else v
            for k, v in values.items()
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fit) or type(other) is not type(self):
            return NotImplemented
        return self._essence() == other._essence()

    def __hash__(self) -> int:
        return hash(self._essence())

    def _essence(self) -> str:
        """Without the labels and notes, and as text, in which NaN equals NaN."""
        values = self._parameters()
        return repr([values[item.name] for item in fields(self) if item.compare])

    def _frame(self, estimate: ArrayLike, stderr: ArrayLike, limits: Iterable[Any]) -> Any:
        pandas = _tables.pandas("to_frame")
        low, high = limits
        index = pandas.Index(list(self._traits.parameters), name="parameter")
        columns = {"estimate": estimate, "stderr": stderr, "low": low, "high": high}
        return pandas.DataFrame(columns, index)

    @cached_property
    def _traits(self) -> Traits:
        return self.dist._traits()

    def _spelled(self, show: Callable[[Any], str]) -> str:
        return f"<{type(self).__name__}: {self.dist}, converged={self.converged}>"

    @property
    def _family(self) -> str:
        """What a summary calls the model."""
        return type(self.dist).__name__

    def _printed(self, method: str, *parts: str) -> str:
        """A whole summary. The first line of `method` completes its heading."""
        doubt = "" if self.converged else " (NOT converged)"
        first, gap, rest = method.partition("\n")
        heading = f"{self._family} fitted {first}{doubt}{gap}{rest}"
        clash = _summaries.name_clash(self._traits.parameters, self.columns)
        return "\n\n".join([heading, *parts, *clash])


@dataclass(frozen=True, eq=False, repr=False)
class SampleFit(Fit[D]):
    """A fit to rows of proportions, or to their moments."""

    data: Array | None
    weights: Array | None
    omitted: int = field(default=0, kw_only=True, compare=False)
    resolution = cast("Array | None", None)  # a field only where it can be given
    assumptions = cast("tuple[str, ...]", ())  # likewise

    def _source(self, count: float, unit: str) -> str:
        """The end of a summary's heading, which says what was fitted."""
        text = f" to {count:g} {unit}"
        if self.columns and len(self.columns) <= _NAMED:
            text += f" of {', '.join(map(str, self.columns[:-1]))} and {self.columns[-1]}"
            if len(self.columns) > 2:
                text += f"\nIn that order, they are components 0 to {len(self.columns) - 1}"
        if self.omitted:
            text += f"\nRows left out for their gaps: {self.omitted}"
        return text

    def _sample(self, purpose: str) -> Array:
        if self.data is None:
            raise ValueError(f"{purpose} needs the rows of data; use fit(data) for this fit")
        return self.data

    def _refit(self, sample: Array, weights: Array | None) -> Model:
        """The same kind of fit to other rows."""
        assert isinstance(self.dist, FitsMoments)
        refit = self.dist.fit_moments(*_samples.sample_moments(sample, weights))
        return refit.dist._named(self.columns)

    def goodness_of_fit(
        self, n_mc_samples: SupportsIndex = 499, random_state: Seed = None, *, rng: Seed = None
    ) -> GoodnessOfFit:
        """Test the family against the data, by simulating and refitting.

        The statistic adds the Anderson-Darling distance of each marginal to the squared error of
        the correlations. A small `pvalue` says that the family does not describe the data.

        Parameters
        ----------
        n_mc_samples : int
            The number of samples to simulate and refit.
        random_state, rng : None, int, SeedSequence, Generator or RandomState

        Returns
        -------
        GoodnessOfFit
            `statistic`, `pvalue` and `null_distribution`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0) ** [1, 8]
        >>> fit = BivariateBeta.fit(data, "mm")
        >>> print(f"{fit.goodness_of_fit(9, random_state=0).pvalue:.2f}")  # the least with 9
        0.10
        """
        count = _resources.as_count(n_mc_samples, "n_mc_samples", 1, _resources.LISTED_NUMBER)
        generator = _values.as_generator(random_state, rng)
        sample = self._sample("goodness_of_fit")
        observed, null = _resampling.null_statistics(
            self.dist, self._refit, sample, self.weights, self.resolution, count, generator
        )
        as_large = int((null >= observed).sum())
        return GoodnessOfFit(observed, (1 + as_large) / (1 + len(null)), null)

    def plot(
        self, ax: Panels = None, *, color: Color | None = None, label: str | None = None
    ) -> Figure:
        """Draw diagnostics: the fit over any data and, for rows of pairs, quantile plots.

        Parameters
        ----------
        ax : matplotlib axes, optional
            Where to draw the contours alone, on top of any that are there.
        color : matplotlib color, optional
        label : str, optional

        Returns
        -------
        The matplotlib figure.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> cov = [[0.0151, 0.0035], [0.0035, 0.0170]]
        >>> figure = BivariateBeta.fit_moments([0.5738, 0.4647], cov).plot()
        """
        from mvbeta._plotting import _figures, _layers

        return _figures.diagnostics(
            self.dist,
            self.data,
            self.weights,
            self.columns,
            ax,
            _layers.Style(color=color, label=label),
        )


@dataclass(frozen=True, eq=False, repr=False)
class MomentFit(SampleFit[D]):
    """A least-squares fit to moments. Print it for a summary.

    It minimises the sum of ``(fitted - observed)**2`` over the means, the variances and the
    covariance of each pair.

    Attributes
    ----------
    dist : the fitted distribution
    converged : bool
    loss : float
        The paper's L, the sum of the squared errors of the moments.
    observed_mean, observed_cov : ndarray
    data, weights : ndarray or None

    References
    ----------
    Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
    Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> cov = [[0.0151, 0.0035], [0.0035, 0.0170]]
    >>> fit = BivariateBeta.fit_moments([0.5738, 0.4647], cov)
    >>> print(fit.converged, fit.dist.alpha.round(2))
    True [4.6  3.64 2.07 4.05]
    """

    loss: float
    observed_mean: Array
    observed_cov: Array

    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        n_resamples: SupportsIndex = _RESAMPLES,
        random_state: Seed = None,
        rng: Seed = None,
    ) -> Interval:
        """Bias-corrected bootstrap intervals for `dist.alpha`, from resampled rows.

        Parameters
        ----------
        confidence_level : float
        n_resamples : int
            The number of resamples to refit.
        random_state, rng : None, int, SeedSequence, Generator or RandomState

        Returns
        -------
        Interval
            `low` and `high`, each aligned with `dist.alpha`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
        >>> fit = BivariateBeta.fit(data, "mm")
        >>> fit.confidence_interval(0.8, n_resamples=19, random_state=0).low.shape
        (4,)
        """
        level = _values.as_level(confidence_level)
        generator = _values.as_generator(random_state, rng)
        return Interval(
            *_intervals.corrected_percentiles(*self._bootstrap(n_resamples, generator), level)
        )

    def _bootstrap(self, n_resamples: SupportsIndex, generator: Generator) -> tuple[Array, Array]:
        each = _resources.LISTED_ARRAY + 2 * len(self._traits.parameters)
        count = _resources.as_count(n_resamples, "n_resamples", 2, each)
        sample = self._sample("a bootstrap interval")
        estimate = np.array(list(self._traits.parameters.values()))
        if len(estimate) < 2**self.dist.dim:
            raise ValueError("a sparse fit has no intervals: each resample would use other cells")
        return estimate, _resampling.resampled_weights(
            self._refit, sample, self.weights, count, generator
        )

    def to_frame(self, confidence_level: float = 0.95) -> Any:
        """The weights, with standard errors and intervals from a seeded bootstrap.

        Parameters
        ----------
        confidence_level : float

        Returns
        -------
        pandas.DataFrame
            It has the columns `estimate`, `stderr`, `low` and `high`. The last three are NaN
            without rows to resample, and for a sparse fit.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.fit_moments([0.5738, 0.4647], [[0.0151, 0.0035], [0.0035, 0.0170]])
        >>> fit.to_frame().shape  # doctest: +SKIP
        (4, 4)
        """
        level = _values.as_level(confidence_level)
        weights = list(self._traits.parameters.values())
        if self.data is None or len(weights) < 2**self.dist.dim:
            return self._frame(weights, np.nan, (np.nan, np.nan))
        estimate, draws = self._bootstrap(_RESAMPLES, np.random.default_rng(0))
        return self._frame(
            estimate,
            draws.std(axis=0, ddof=1),
            _intervals.corrected_percentiles(estimate, draws, level),
        )

    def __str__(self) -> str:
        observed = self.observed_mean, self.observed_cov, self.data, self.weights, self.columns
        return self._printed(
            "by moments" + ("" if self.data is None else self._source(len(self.data), "rows")),
            _summaries.table(("weight", "estimate"), list(self._traits.parameters.items())),
            f"loss {self.loss:.6g}",
            *_summaries.moments(self.dist, *observed),
            *_summaries.cautions(_misfits.heaps(self)),
        )
