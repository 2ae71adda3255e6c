"""The distribution of two proportions."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import (
    _core,
    _count_fit,
    _counts,
    _data,
    _density,
    _fitting,
    _halves,
    _inputs,
    _likelihood,
    _probability,
    _shape,
)
from mvbeta._conditional import BivariateConditional
from mvbeta._multivariate import MultivariateBeta
from mvbeta._parallel import as_workers
from mvbeta._posterior import Posterior
from mvbeta._predictive import Predictive
from mvbeta._results import CountFit, LikelihoodFit
from mvbeta._types import Array, Values


class BivariateBeta(MultivariateBeta):
    """The bivariate beta distribution of Olkin and Trikalinos.

    With U Dirichlet on the cells of a 2 x 2 table, X = U11 + U10 and Y = U11 + U01.

    Parameters
    ----------
    alpha : array_like or mapping
        The weights (a11, a10, a01, a00), or either other form that `MultivariateBeta` takes.

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> d = BivariateBeta([4.7, 3.5, 2.1, 3.7])
    >>> print(f"{d.pdf(0.6, 0.5):.6f} {d.corr()[0, 1]:.4f}")
    9.398360 0.2081
    """

    _fixed_dim = 2
    _plot_detail = 80

    @cached_property
    def _model(self) -> _core.Model:
        return _core.Model(*self._alpha.tolist())

    @cached_property
    def _density_model(self) -> _core.Model:
        if self._alpha.tolist().count(0) > 1:
            self._require_density()
        return self._model

    @cached_property
    def _exchanged(self) -> "BivariateBeta":
        return BivariateBeta(self._alpha[[0, 2, 1, 3]])

    def _named_parameters(self) -> dict[str, float]:
        return {f"a{cell}": a for cell, a in zip(self.cells, self._alpha.tolist(), strict=True)}

    def _parameter_ranges(self) -> list[tuple[float, float]]:
        return [(0, math.inf)] * 4

    def _ridge_ends(self) -> list[tuple[int, int]]:
        """The y at x = 0 and x = 1 of each diagonal on which the density is infinite."""
        return [(0, 1) if 1 in cells else (1, 0) for cells in _shape.infinite_ridges(self._alpha)]

    def _density(self, x: ArrayLike, y: ArrayLike | None, log: bool, workers: int) -> Values:
        if isinstance(x, float) and isinstance(y, float) and workers == 1:
            return self._density_model.density_at(x, y, log)
        x, y = _inputs.as_pair(x, y)
        return _density.density(self._density_model, x, y, log, as_workers(workers))[()]

    def pdf(self, x: ArrayLike, y: ArrayLike | None = None, *, workers: int = 1) -> Values:
        """The density.

        Parameters
        ----------
        x, y : array_like
            Either points of shape (..., 2), or two coordinates that broadcast.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Notes
        -----
        The density is 0 outside the unit square, its limit on an edge, and infinite on x = y if
        a10 + a01 <= 1 and on x + y = 1 if a11 + a00 <= 1.
        """
        return self._density(x, y, False, workers)

    def logpdf(self, x: ArrayLike, y: ArrayLike | None = None, *, workers: int = 1) -> Values:
        """The log density, accurate also where `pdf` underflows. Arguments as for `pdf`."""
        return self._density(x, y, True, workers)

    def cdf(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        lower_limit: ArrayLike | None = None,
        workers: int = 1,
    ) -> Values:
        """P(X <= x, Y <= y). Arguments as for `pdf`.

        With `lower_limit`, of shape (..., 2), it is the probability of the box from there to the
        point, which is 0 if the box is empty.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> d = BivariateBeta([1, 1, 1, 1])
        >>> print(f"{d.cdf(0.5, 0.5):.6f} {d.cdf([0.75, 0.75], lower_limit=[0.25, 0.25]):.6f}")
        0.250000 0.500000
        """
        (x, y), threads = _inputs.as_pair(x, y), as_workers(workers)
        if lower_limit is None:
            out, status = _probability.quadrant(self._model, x, y, _probability.BELOW, threads)
        else:
            limits = _inputs.as_boxes(x, y, lower_limit)
            out, status = _probability.boxes(
                self._model, limits.reshape(-1, 4), self._has_density, threads
            )
            out = out.reshape(limits.shape[:-1])
        _core.report(status, _core.CDF_RANGE)
        return out[()]

    def sf(self, x: ArrayLike, y: ArrayLike | None = None, *, workers: int = 1) -> Values:
        """P(X > x, Y > y), which is not 1 - cdf. Arguments as for `pdf`."""
        (x, y), threads = _inputs.as_pair(x, y), as_workers(workers)
        out, status = _probability.quadrant(self._model, x, y, _probability.ABOVE, threads)
        _core.report(status, _core.CDF_RANGE)
        return out[()]

    def conditional(self, index: int, value: ArrayLike) -> BivariateConditional:
        """The other proportion given ``X[index] = value``, where `value` may be an array.

        It has `pdf`, `logpdf`, `cdf`, `sf`, `ppf`, `rvs`, `mean`, `var` and `std`.
        """
        return BivariateConditional(self, index, value)

    def entropy(self) -> np.float64:
        """The differential entropy, in nats."""
        self._require_density()
        if not self._alpha.all():
            # Three cells are Dirichlet. Through gamma entropies, large weights cancel nothing.
            from scipy import special, stats

            total = self._alpha.sum()
            with np.errstate(under="ignore"):
                *cells, whole = stats.gamma.entropy([*self._alpha[self._alpha > 0], total])
            return np.float64(sum(cells) - whole - 2 * special.digamma(total))
        summary = _halves.summarise(_halves.Half(self._alpha, np.zeros(2), np.zeros(2)))
        _core.report(summary.status, _halves.ASSURED)
        return np.float64(-summary.mean_log_prior)

    def mode(self) -> Array:
        """The point of greatest density; a `ValueError` if it is unbounded or not unique."""
        self._require_density()
        return _shape.mode(self)

    def posterior(self, successes: ArrayLike, trials: ArrayLike) -> Posterior:
        """The posterior of the two rates after two separate binomials; each argument is a pair.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> post = BivariateBeta([1, 1, 1, 1]).posterior([1, 0], [1, 1])
        >>> print(f"{post.prob_greater():.6f}")
        0.750000
        """
        return Posterior(self, successes, trials)

    def predictive(self, trials: ArrayLike) -> Predictive:
        """The distribution of the successes in two arms of these sizes."""
        return Predictive(self, trials)

    @classmethod
    def _fit_likelihood(
        cls, sample: Array, weights: Array | None, resolution: ArrayLike | None, epsilon: float
    ) -> LikelihoodFit:
        rows, counts, scale = _fitting.used_rows(sample, weights)
        widths = None if resolution is None else _likelihood.as_resolution(resolution)
        if widths is None:
            _data.require_regular(
                sample, weights, epsilon, ("x = y", "x + y = 1"), _likelihood.REMEDY
            )
            optimum = _likelihood.fit_exact(rows, counts)
        else:
            optimum, status = _likelihood.fit_rounded(rows, counts, widths)
            _core.report(status, _core.CDF_RANGE, 3)
        found = _fitting.findings(optimum, scale)
        return LikelihoodFit(cls(optimum.point), *found, sample, weights, widths)

    @classmethod
    def fit_counts(cls, successes: ArrayLike, trials: ArrayLike) -> CountFit:
        """Fit the distribution of true rates across studies, by maximum marginal likelihood.

        Both arguments have shape (n, 2): a row for each study and a column for each arm. Studies
        at 0% or 100% need no correction.
        """
        hits, sizes = _counts.as_binomials(successes, trials, 2)
        optimum, status = _count_fit.fit_counts(hits, sizes)
        _core.report(status, _halves.ASSURED)
        return CountFit(cls(optimum.point), *_fitting.findings(optimum), hits, sizes)

    @staticmethod
    def correlation_range(mean: ArrayLike) -> tuple[float, float]:
        """The lowest and highest correlation possible with these two means."""
        return _core.correlation_range(*_data.as_means(mean, 2).tolist())


MultivariateBeta._bivariate = BivariateBeta
