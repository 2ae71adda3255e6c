"""What a fit by maximum likelihood returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _samples, _values
from mvbeta._fitting import _intervals, _misfits, _summaries
from mvbeta._fitting._results import Fit, SampleFit
from mvbeta._types import Array, D, FitsMoments, Interval, Model


@dataclass(frozen=True, eq=False, repr=False)
class MaximumFit(Fit[D]):
    """A fit that maximises a likelihood."""

    loglik: float
    cov_params: Array
    edge_slope: Array

    @property
    def nobs(self) -> float:
        """The number of observations or studies, which is the sum of any `weights`."""
        raise NotImplementedError

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return tuple(self._traits.parameters)

    @property
    def params(self) -> Array:
        """The estimates. For a `BivariateBeta` these are `dist.alpha`."""
        return np.array(list(self._traits.parameters.values()))

    @property
    def stderr(self) -> Array:
        """Standard errors from the observed information; NaN for an estimate on the boundary."""
        return np.sqrt(np.diag(self.cov_params))

    @property
    def at_boundary(self) -> tuple[str, ...]:
        """The names of the parameters whose optimum is at an end of their range, such as 0."""
        return tuple(np.array(self.names)[~np.isnan(self.edge_slope)].tolist())

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * len(self.names) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return len(self.names) * math.log(self.nobs) - 2 * self.loglik

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """Wald intervals on the log scale, or on the logit scale for a bounded parameter.

        From an estimate on the boundary, the interval runs to where the likelihood, continued
        along its slope there, has fallen to ``1 - confidence_level`` of its maximum.

        Parameters
        ----------
        confidence_level : float

        Returns
        -------
        Interval
            `low` and `high`, each aligned with `params`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> data = [[0.2, 0.3], [0.4, 0.5], [0.5, 0.35], [0.7, 0.8], [0.3, 0.15], [0.6, 0.5]]
        >>> BivariateBeta.fit(data).confidence_interval(0.9).low.round(1)
        array([1.1, 0.4, 0.4, 1.5])
        """
        level = _values.as_level(confidence_level)
        least, most = np.array(self._traits.limits, dtype=float).T
        with np.errstate(all="ignore"):
            inner = _intervals.wald(self.params, self.stderr, least, most, level)
            outer = _intervals.from_boundary(self.params, self.edge_slope, least, most, level)
        return Interval(*np.where(np.isnan(self.edge_slope), inner, outer))

    def to_frame(self, confidence_level: float = 0.95) -> Any:
        """The estimates, with their standard errors and intervals.

        Parameters
        ----------
        confidence_level : float

        Returns
        -------
        pandas.DataFrame
            It has a row for each parameter, and the columns `estimate`, `stderr`, `low` and `high`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.fit(BivariateBeta([4, 2, 1, 3]).rvs(50, 0))
        >>> fit.to_frame().shape  # doctest: +SKIP
        (4, 4)
        """
        return self._frame(self.params, self.stderr, self.confidence_interval(confidence_level))

    def _limits_reached(self) -> list[str]:
        """For a comparison: the boundaries that it has reached, in brief."""
        edges = self.at_boundary
        if len(edges) > 1:
            return [f"{', '.join(edges[:-1])} and {edges[-1]} at the ends of their ranges"]
        return [f"{edge} at the end of its range" for edge in edges]

    @property
    def _criteria(self) -> str:
        return f"log-likelihood {self.loglik:.5f}   AIC {self.aic:.2f}   BIC {self.bic:.2f}"

    def _estimates(self, kind: str, most_rows: int = _summaries.MOST_ROWS) -> list[str]:
        """The parts of a summary that give the estimates. `kind` describes the likelihood."""
        low, high = self.confidence_interval(0.95)
        header = "parameter", "estimate", "std. error", "95% from", "to"
        rows = list(zip(self.names, self.params, self.stderr, low, high, strict=True))
        table = _summaries.table(header, rows, most_rows=most_rows)
        parts = [table, f"{self._criteria}\n{_summaries.paragraph(kind)}"]
        for name in self.at_boundary:
            value = self._traits.parameters[name] or "zero"
            parts.append(
                f"Note: the optimum is on the boundary, at {name} = {value}, so it has no standard "
                "error."
            )
        return parts


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodFit(SampleFit[D], MaximumFit[D]):
    """A maximum-likelihood fit to rows of proportions. Print it for a summary.

    It maximises ``sum(w[i] * log(p[i]))``, where ``w[i]`` is the weight of row i. For exact data
    ``p[i]`` is the density at the row, and for rounded data the probability of the box around it.

    Attributes
    ----------
    dist : the fitted distribution
    converged : bool
    loglik : float
        With `resolution`, the sum of the logs of the boxes' probabilities.
    cov_params : ndarray
        The covariance matrix of the estimates.
    edge_slope : ndarray
        The likelihood's slope inwards for a parameter on the boundary, and NaN for the others.
    data, weights : ndarray or None
    resolution : ndarray or None
        The steps of the boxes, given or inferred; None for an exact likelihood.
    evident : tuple of bool, or None
        For inferred steps, whether each column's was evident, so that nothing had to be guessed.
    assumptions : tuple of str
        Each guess about the data that the fit rests on, as its warning put it.
    columns : tuple or None
        The names of the data's columns.
    omitted : int
        The number of rows that were left out for their gaps.

    References
    ----------
    Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
    Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
    >>> fit = BivariateBeta.fit(data)
    >>> fit.converged, fit.nobs, fit.names
    (True, 200, ('a11', 'a10', 'a01', 'a00'))
    """

    data: Array
    resolution: Array | None = None
    evident: tuple[bool, ...] | None = field(default=None, kw_only=True, compare=False)
    assumptions: tuple[str, ...] = field(default=(), kw_only=True, compare=False)

    @property
    def nobs(self) -> float:
        return len(self.data) if self.weights is None else float(self.weights.sum())

    def _log_density_of_rows(self, rows: Array) -> Array:
        return self.dist.logpdf(rows)

    def _refit(self, sample: Array, weights: Array | None) -> Model:
        if self.resolution is not None and isinstance(self.dist, FitsMoments):
            return super()._refit(sample, weights)  # which is far quicker than a fit to boxes
        resolution: ArrayLike | None = self.resolution
        if self.resolution is None:
            resolution = 0
        elif self.assumptions:  # one step a column cannot repeat a guess about single rows
            resolution = None
        refit = self.dist.fit(sample, "mle", weights=weights, resolution=resolution)
        return refit.dist._named(self.columns)

    def _likelihood(self) -> str:
        """Its kind, and where the steps came from."""
        kind = _summaries.kind_of_likelihood(self.resolution)
        if self.evident is None:
            return kind
        how = "inferred from the data" if all(self.evident) else "not evident, and is a guess"
        return f"{kind} The resolution was {how}."

    def _cautions(self) -> list[str]:
        return _summaries.cautions([*self.assumptions, *_misfits.heaps(self)])

    def _ranking_remarks(self) -> list[str]:
        """What a comparison repeats of its best fit."""
        rows = f"Each is fitted{self._source(self.nobs, 'observations')}".replace("\n", ". ")
        return [_summaries.paragraph(f"{rows}. {self._likelihood()}"), *self._cautions()]

    def __str__(self) -> str:
        mean, cov = _samples.sample_moments(self.data, self.weights)
        source = self._source(self.nobs, "observations")
        return self._printed(
            f"by maximum likelihood{source}",
            *self._estimates(self._likelihood()),
            *_summaries.moments(self.dist, mean, cov, self.data, self.weights, self.columns),
            *self._cautions(),
        )
