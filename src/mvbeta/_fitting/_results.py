"""What a fit returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Generic, NamedTuple, SupportsIndex, cast

import numpy as np
import scipy

from mvbeta._arguments import _samples, _values
from mvbeta._fitting import _resampling, _summaries
from mvbeta._storage import Stored
from mvbeta._types import Array, D, Interval, Seed, Traits


class GoodnessOfFit(NamedTuple):
    """A test statistic, its p-value, and the simulated statistics behind that.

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

    def __post_init__(self) -> None:
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, list | np.ndarray)}
        self._set(**{name: _values.frozen(array) for name, array in arrays.items()})

    def _parameters(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            k: v.tolist() if isinstance(v, np.ndarray | np.generic) else v
            for k, v in values.items()
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fit) or type(other) is not type(self):
            return NotImplemented
        return repr(self._parameters()) == repr(other._parameters())  # NaN equals NaN here

    __hash__ = Stored.__hash__

    @cached_property
    def _traits(self) -> Traits:
        return self.dist.__mvbeta_traits__()

    def _spelled(self, show: Callable[[Any], str]) -> str:
        return f"<{type(self).__name__}: {self.dist}, converged={self.converged}>"

    def _printed(self, method: str, *parts: str) -> str:
        doubt = "" if self.converged else " (NOT converged)"
        return "\n\n".join([f"{type(self.dist).__name__} fitted {method}{doubt}", *parts])


@dataclass(frozen=True, eq=False, repr=False)
class SampleFit(Fit[D]):
    """A fit to rows of proportions, or to their moments."""

    data: Array | None
    weights: Array | None
    resolution = cast("Array | None", None)  # a field only where it can be given

    def _sample(self, purpose: str) -> Array:
        if self.data is None:
            raise ValueError(f"{purpose} needs the rows of data; use fit(data) for this fit")
        return self.data

    def _refit(self, sample: Array, weights: Array | None) -> Any:
        return self.dist.fit(sample, "mm", weights=weights).dist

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
        count = _values.as_integer(n_mc_samples, "n_mc_samples", 1)
        generator = _values.as_generator(random_state, rng)
        sample = self._sample("goodness_of_fit")
        observed, null = _resampling.null_statistics(
            self.dist, self._refit, sample, self.weights, self.resolution, count, generator
        )
        return GoodnessOfFit(observed, (1 + int((null >= observed).sum())) / (1 + len(null)), null)

    def plot(self) -> Any:
        """Draw diagnostics: the fit over any data and, for rows of pairs, quantile plots.

        Returns
        -------
        The matplotlib figure.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> cov = [[0.0151, 0.0035], [0.0035, 0.0170]]
        >>> figure = BivariateBeta.fit_moments([0.5738, 0.4647], cov).plot()
        """
        from mvbeta._plotting import _figures

        return _figures.diagnostics(self.dist, self.data, self.weights)


@dataclass(frozen=True, eq=False, repr=False)
class MomentFit(SampleFit[D]):
    """A least-squares fit to moments. Print it for a summary.

    Attributes
    ----------
    dist : the fitted distribution
    converged : bool
    loss : float
        The paper's L, the sum of the squared errors of the moments.
    observed_mean, observed_cov : ndarray
    data, weights : ndarray or None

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
        n_resamples: SupportsIndex = 1999,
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
        count = _values.as_integer(n_resamples, "n_resamples", 2)
        generator = _values.as_generator(random_state, rng)
        sample = self._sample("a bootstrap interval")
        estimate = np.array(list(self._traits.parameters.values()))
        if len(estimate) < 2**self.dist.dim:
            raise ValueError("a sparse fit has no intervals: each resample would use other cells")
        draws = _resampling.resampled_weights(self._refit, sample, self.weights, count, generator)
        return Interval(*_resampling.corrected_percentiles(estimate, draws, level))

    def __str__(self) -> str:
        observed = self.observed_mean, self.observed_cov, self.data, self.weights
        return self._printed(
            "by moments" + ("" if self.data is None else f" to {len(self.data)} rows"),
            _summaries.table(("weight", "estimate"), list(self._traits.parameters.items())),
            f"loss {self.loss:.6g}",
            *_summaries.moments(self.dist, *observed),
        )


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
        level, estimate = _values.as_level(confidence_level), self.params
        least, most = np.array(self._traits.limits, dtype=float).T
        signs = np.array([[-1], [1]])
        with np.errstate(all="ignore"):
            above, crowding = estimate - least, (estimate - least) / (most - estimate)
            z = scipy.special.ndtri((1 + level) / 2)
            factor = np.exp(signs * z * self.stderr * (1 + crowding) / above)
            limits = least + above * (1 + crowding) / (1 / factor + crowding)
            # With a standard error above the estimate, the log scale would explode.
            limits[1] = np.minimum(limits[1], estimate + z * (1 + z) * self.stderr)
            limits = np.where(least > -math.inf, limits, estimate + signs * z * self.stderr)
            reach = signs * -math.log1p(-level) / abs(self.edge_slope)
        on_edge = np.clip(estimate + reach, least, most)
        return Interval(*np.where(np.isnan(self.edge_slope), limits, on_edge))

    def _estimates(self) -> list[str]:
        columns = self.names, self.params, self.stderr, *self.confidence_interval(0.95)
        header = "parameter", "estimate", "std. error", "95% from", "to"
        values = self._traits.parameters
        return [
            _summaries.table(header, list(zip(*columns, strict=True))),
            f"log-likelihood {self.loglik:.5f}   AIC {self.aic:.2f}   BIC {self.bic:.2f}",
            *(
                f"Note: the optimum is on the boundary, at {name} = {values[name] or 'zero'}, "
                "so it has no standard error."
                for name in self.at_boundary
            ),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodFit(SampleFit[D], MaximumFit[D]):
    """A maximum-likelihood fit to paired proportions. Print it for a summary.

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
    data, weights, resolution : ndarray or None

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

    @property
    def nobs(self) -> float:
        return len(self.data) if self.weights is None else float(self.weights.sum())

    def _refit(self, sample: Array, weights: Array | None) -> Any:
        if self.resolution is not None:  # hundreds of fits to boxes would take too long
            return super()._refit(sample, weights)
        return self.dist.fit(sample, "mle", weights=weights).dist

    def __str__(self) -> str:
        source = f"by maximum likelihood to {self.nobs:g} observations"
        if self.resolution is not None:
            steps = dict.fromkeys(f"{step:g}" for step in self.resolution)
            source += f" rounded to {' and '.join(steps)}"
        mean, cov = _samples.sample_moments(self.data, self.weights)
        moments = _summaries.moments(self.dist, mean, cov, self.data, self.weights)
        return self._printed(source, *self._estimates(), *moments)


@dataclass(frozen=True, eq=False, repr=False)
class CountFit(MaximumFit[D]):
    """A maximum marginal likelihood fit to the counts of several studies. Print it for a summary.

    It has the attributes of a likelihood fit, with `successes` and `trials` for its data.

    Attributes
    ----------
    dist : the fitted distribution
    converged : bool
    loglik : float
    cov_params : ndarray
        The covariance matrix of the estimates.
    edge_slope : ndarray
        The likelihood's slope inwards for a parameter on the boundary, and NaN for the others.
    successes, trials : ndarray of shape (n, 2)

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> successes = [[3, 2], [2, 5], [3, 2], [3, 6], [2, 6], [5, 6], [4, 3]]
    >>> fit = BivariateBeta.fit_counts(successes, [[6, 6]] * 7)
    >>> print(f"{fit.nobs} {fit.loglik:.2f}")
    7 -23.93
    """

    successes: Array
    trials: Array

    @property
    def nobs(self) -> float:
        return len(self.trials)

    def plot(self) -> Any:
        """Draw the fitted distribution with each study's rates.

        Returns
        -------
        The matplotlib figure.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> successes = [[3, 2], [2, 5], [3, 2], [3, 6], [2, 6], [5, 6], [4, 3]]
        >>> figure = BivariateBeta.fit_counts(successes, [[6, 6]] * 7).plot()
        """
        from mvbeta._plotting import _figures

        rates = self.successes / np.where(self.trials > 0, self.trials, np.nan)
        return _figures.distribution(self.dist, rates).figure

    def __str__(self) -> str:
        rates = list(zip("xy", self.dist.mean(), self.dist.std(), strict=True))
        return self._printed(
            f"by maximum marginal likelihood to {self.nobs:g} studies",
            *self._estimates(),
            _summaries.table(("true rate", "mean", "std. deviation"), rates),
            f"correlation between studies {self.dist.corr()[0, 1]:.4f}",
        )
