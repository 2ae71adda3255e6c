"""What a fit returns."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _bootstrap, _inputs, _summary
from mvbeta._storage import Stored
from mvbeta._types import Array, Seed


class Interval(NamedTuple):
    """Lower and upper limits."""

    low: Any
    high: Any


class GoodnessOfFit(NamedTuple):
    """A test statistic, its p-value, and the simulated statistics behind that."""

    statistic: float
    pvalue: float
    null_distribution: Array


class Fit(Stored):
    """What all fits share. `_fields` names the arguments of the constructor, which are stored."""

    _fields: tuple[str, ...]
    dist: Any
    converged: bool

    def _keep(self, **arrays: ArrayLike | None) -> None:
        self._set(**{k: None if v is None else _inputs.frozen(v) for k, v in arrays.items()})

    def _parameters(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self._fields}
        return {
            k: v.tolist() if isinstance(v, np.ndarray | np.generic) else v
            for k, v in values.items()
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fit) or type(other) is not type(self):
            return NotImplemented
        return repr(self._parameters()) == repr(other._parameters())  # NaN equals NaN here

    __hash__ = Stored.__hash__

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.dist!r}, converged={self.converged}>"


class SampleFit(Fit):
    """A fit to rows of proportions, or to their moments."""

    data: Array | None
    weights: Array | None
    resolution: Array | None = None

    def _sample(self, purpose: str) -> Array:
        if self.data is None:
            raise ValueError(f"{purpose} needs the rows of data; use fit(data) for this fit")
        return self.data

    def _refit(self, sample: Array, weights: Array | None) -> Any:
        return type(self.dist).fit(sample, "mm", weights=weights).dist

    def goodness_of_fit(
        self, n_mc_samples: int = 499, random_state: Seed = None, *, rng: Seed = None
    ) -> GoodnessOfFit:
        """Test the family against the data, by simulating and refitting.

        The statistic adds the Anderson-Darling distance of each marginal to the squared error of
        the correlations. A small `pvalue` says that the family does not describe the data.
        """
        count = _inputs.as_integer(n_mc_samples, "n_mc_samples", 1)
        generator = _inputs.as_generator(random_state, rng)
        sample = self._sample("goodness_of_fit")
        observed, null = _bootstrap.null_statistics(
            self.dist, self._refit, sample, self.weights, self.resolution, count, generator
        )
        return GoodnessOfFit(observed, (1 + int((null >= observed).sum())) / (1 + len(null)), null)

    def plot(self) -> Any:
        """Draw diagnostics, and return the matplotlib figure."""
        from mvbeta import _plot

        return _plot.diagnostics(self.dist, self.data, self.weights)


class MomentFit(SampleFit):
    """A least-squares fit to moments. Print it for a summary.

    Attributes
    ----------
    dist : the fitted distribution
    converged : bool
    loss : float
        The paper's L, the sum of the squared errors of the moments.
    observed_mean, observed_cov : ndarray
    data, weights : ndarray or None
    """

    _fields = ("dist", "converged", "loss", "observed_mean", "observed_cov", "data", "weights")
    loss: float
    observed_mean: Array
    observed_cov: Array

    def __init__(
        self,
        dist: Any,
        converged: bool,
        loss: float,
        observed_mean: ArrayLike,
        observed_cov: ArrayLike,
        data: ArrayLike | None,
        weights: ArrayLike | None,
    ) -> None:
        self._set(dist=dist, converged=converged, loss=loss)
        self._keep(observed_mean=observed_mean, observed_cov=observed_cov)
        self._keep(data=data, weights=weights)

    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        n_resamples: int = 1999,
        random_state: Seed = None,
        rng: Seed = None,
    ) -> Interval:
        """Bias-corrected bootstrap intervals for `dist.alpha`, from resampled rows."""
        level = _inputs.as_level(confidence_level)
        count = _inputs.as_integer(n_resamples, "n_resamples", 2)
        generator = _inputs.as_generator(random_state, rng)
        sample = self._sample("a bootstrap interval")
        if len(self.dist.alpha) < 2**self.dist.dim:
            raise ValueError("a sparse fit has no intervals: each resample would use other cells")
        draws = _bootstrap.resampled_weights(self._refit, sample, self.weights, count, generator)
        return Interval(*_bootstrap.corrected_percentiles(self.dist.alpha, draws, level))

    def __str__(self) -> str:
        return _summary.moment_fit(self)


class MaximumFit(Fit):
    """A fit that maximises a likelihood."""

    loglik: float
    nobs: float
    cov_params: Array
    edge_slope: Array

    def _keep_optimum(
        self, dist: Any, converged: bool, loglik: float, cov: ArrayLike, edge_slope: ArrayLike
    ) -> None:
        self._set(dist=dist, converged=converged, loglik=loglik)
        self._keep(cov_params=cov, edge_slope=edge_slope)

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return tuple(self.dist._named_parameters())

    @property
    def params(self) -> Array:
        """The estimates. For a `BivariateBeta` these are `dist.alpha`."""
        return np.array(list(self.dist._named_parameters().values()))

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
        """
        from scipy.special import ndtri

        level, estimate = _inputs.as_level(confidence_level), self.params
        least, most = np.array(self.dist._parameter_ranges(), dtype=float).T
        signs = np.array([[-1], [1]])
        with np.errstate(all="ignore"):
            above, crowding = estimate - least, (estimate - least) / (most - estimate)
            z = ndtri((1 + level) / 2)
            factor = np.exp(signs * z * self.stderr * (1 + crowding) / above)
            limits = least + above * (1 + crowding) / (1 / factor + crowding)
            # With a standard error above the estimate, the log scale would explode.
            limits[1] = np.minimum(limits[1], estimate + z * (1 + z) * self.stderr)
            reach = signs * -math.log1p(-level) / abs(self.edge_slope)
        on_edge = np.clip(estimate + reach, least, most)
        return Interval(*np.where(np.isnan(self.edge_slope), limits, on_edge))


class LikelihoodFit(MaximumFit, SampleFit):
    """A maximum-likelihood fit to paired proportions. Print it for a summary.

    Attributes
    ----------
    dist : the fitted distribution
    converged : bool
    loglik : float
        With `resolution`, the sum of the logs of the boxes' probabilities.
    cov_params : ndarray
        The covariance matrix of the estimates.
    data, weights, resolution : ndarray or None
    """

    _fields = (
        *("dist", "converged", "loglik", "cov_params", "edge_slope"),
        *("data", "weights", "resolution"),
    )
    data: Array

    def __init__(
        self,
        dist: Any,
        converged: bool,
        loglik: float,
        cov_params: ArrayLike,
        edge_slope: ArrayLike,
        data: ArrayLike,
        weights: ArrayLike | None,
        resolution: Sequence[float] | Array | None,
    ) -> None:
        self._keep_optimum(dist, converged, loglik, cov_params, edge_slope)
        self._keep(data=data, weights=weights, resolution=resolution)
        self._set(nobs=len(self.data) if self.weights is None else float(self.weights.sum()))

    def _refit(self, sample: Array, weights: Array | None) -> Any:
        if self.resolution is not None:  # hundreds of fits to boxes would take too long
            return super()._refit(sample, weights)
        return type(self.dist).fit(sample, weights=weights).dist

    def __str__(self) -> str:
        return _summary.likelihood_fit(self)


class CountFit(MaximumFit):
    """A maximum marginal likelihood fit to the counts of several studies. Print it for a summary.

    It has the attributes of a likelihood fit, with `successes` and `trials` for its data.
    """

    _fields = ("dist", "converged", "loglik", "cov_params", "edge_slope", "successes", "trials")
    successes: Array
    trials: Array

    def __init__(
        self,
        dist: Any,
        converged: bool,
        loglik: float,
        cov_params: ArrayLike,
        edge_slope: ArrayLike,
        successes: ArrayLike,
        trials: ArrayLike,
    ) -> None:
        self._keep_optimum(dist, converged, loglik, cov_params, edge_slope)
        self._keep(successes=successes, trials=trials)
        self._set(nobs=len(self.trials))

    def plot(self) -> Any:
        """Draw the fitted distribution with each study's rates, and return the figure."""
        rates = self.successes / np.where(self.trials > 0, self.trials, np.nan)
        return self.dist.plot(rates).figure

    def __str__(self) -> str:
        return _summary.count_fit(self)
