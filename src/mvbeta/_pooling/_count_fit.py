"""What a fit to the counts of many studies returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _counts, _labels, _values
from mvbeta._errors import collecting_warnings, warn
from mvbeta._fitting import _summaries
from mvbeta._fitting._maxima import MaximumFit
from mvbeta._numerics import Progress, quantiles
from mvbeta._pooling._estimate import estimate
from mvbeta._pooling._studies import MEANS, SPREADS, Studies
from mvbeta._pooling._uncertainty import (
    CONTRASTS,
    QUANTITIES,
    RATES,
    WIDEST_EXPECTED,
    Uncertainty,
    quantity_of,
)
from mvbeta._types import Array, Axes, Color, D, Figure, Interval, Names, Values, component_names

if TYPE_CHECKING:
    from mvbeta._plotting._review import Review

_FOR_CORRELATION = 400  # members of the posterior, each of which may take an integral
_DIGITS = 3  # in the tables of a summary
_UNEXPECTED_SPREAD = 1.25 * WIDEST_EXPECTED  # where the prior's taper has fallen to a tenth


class Pooled(NamedTuple):
    """A posterior median, and an equal-tailed interval.

    With the posterior quantile function Q of a quantity, and the confidence c::

        value = Q(1/2),    low = Q((1 - c) / 2),    high = Q((1 + c) / 2).

    Attributes
    ----------
    value, low, high : float or ndarray
        Floats from `CountFit.pooled`, and an entry for each study from `CountFit.studies`.

    References
    ----------
    .. [1] Higgins, J. P. T., Thompson, S. G. and Spiegelhalter, D. J. (2009). A re-evaluation of
           random-effects meta-analysis. Journal of the Royal Statistical Society, Series A 172,
           137-159. doi:10.1111/j.1467-985X.2008.00552.x
    """

    value: Values
    low: Values
    high: Values


def _levels(confidence: float) -> Array:
    """The probabilities below a median and the two ends of its interval."""
    level = _values.as_level(confidence)
    return np.array([0.5, (1 - level) / 2, (1 + level) / 2])


def _row(name: str, values: Sequence[float]) -> list[str]:
    return [name, *_summaries.resolved(values)]


def fit(family: Any, successes: ArrayLike, trials: ArrayLike) -> CountFit:
    """Fit a family, which is a class that has `_studies_of`, to the counts of some studies."""
    hits, sizes = _counts.as_studies(successes, trials)
    studies: Studies = family._studies_of(hits, sizes)
    with np.errstate(all="ignore"), Progress(f"fitting {family.__name__}"):
        best = estimate(studies)
        member = studies.finite(best.point)
    if not best.converged:
        cause = "it found no clear peak, so the data may not determine every parameter"
        if member[SPREADS].max() > studies.widest / 2:
            cause = "the likelihood keeps rising as the true rates move to 0 and 1"
        warn(f"the fit did not converge: {cause}")
    columns = _labels.names(_labels.along(successes, -1))
    return CountFit(
        dist=studies.distribution(member)._named(columns),
        converged=best.converged,
        loglik=best.value,
        cov_params=best.cov,
        edge_slope=best.edge_slope,
        successes=hits,
        trials=sizes,
        columns=columns,
        labels=_labels.names(_labels.along(successes, 0)),
    )


@dataclass(frozen=True, eq=False, repr=False)
class CountFit(MaximumFit[D]):
    """A fit to the counts of several studies. Print it for a summary.

    Study i has two true rates (x_i, y_i), drawn from a distribution with the density f. Given
    these, its successes s_i of m_i trials and t_i of n_i trials are independent binomial counts.
    The marginal likelihood is::

        L = product over i of the integral of Bin(s_i; m_i, x) Bin(t_i; n_i, y) f(x, y) dx dy.

    Kuss, Hoyer and Solms [1]_ give this model for beta marginals that are joined by a copula.

    `dist` and the attributes of a likelihood fit are those of the maximum of L.
    `pooled`, `prediction_interval` and `studies` integrate over the parameters, under a weak prior.

    Attributes
    ----------
    dist : distribution
        The fitted distribution of the true rates.
    converged : bool
        Whether the search ended at a peak, which may be on a boundary.
    loglik : float
        The log of L at `dist`.
    cov_params : ndarray
        The covariance matrix of the estimates.
    edge_slope : ndarray
        The likelihood's slope inwards for a parameter on the boundary, and NaN for the others. For
        one at infinity, it is the slope in its inverse.
    successes, trials : ndarray of shape (n, 2)
        The counts, with a row for each study.
    columns, labels : tuple or None
        The names of the two rates, and of the studies.

    References
    ----------
    .. [1] Kuss, O., Hoyer, A. and Solms, A. (2014). Meta-analysis for diagnostic accuracy studies:
           a new statistical model using beta-binomial distributions and bivariate copulas.
           Statistics in Medicine 33, 17-30. doi:10.1002/sim.5909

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
    labels: Names = field(default=None, kw_only=True, compare=False)

    @property
    def nobs(self) -> float:
        """The number of studies."""
        return len(self.trials)

    @cached_property
    def _studies(self) -> Studies:
        studies: Studies = self.dist._studies_of(self.successes, self.trials)
        return studies

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self.dist._studies_of, self.successes, self.trials)

    def _quantity(self, name: str | int) -> str:
        """The one of QUANTITIES that a user means. A column's name comes before "x" and "y"."""
        columns = self.columns or ()
        if not isinstance(name, str | int | np.integer) or name not in (*columns, *QUANTITIES):
            choices = tuple(dict.fromkeys([*columns, *QUANTITIES]))
            raise ValueError(f"quantity must be one of {choices}, got {name!r}")
        if name not in columns:
            return str(name)
        if columns.count(name) > 1:
            raise ValueError(f"both columns are named {name!r}; give them different names")
        rate = RATES[columns.index(name)]
        if name in CONTRASTS:
            other = "" if rate in columns else f"ask for the column as {rate!r}, or "
            raise ValueError(f"{name!r} names both a column and a contrast; {other}rename it")
        return rate

    def _pooled(self, quantity: str, confidence: float = 0.95) -> Pooled:
        levels = _levels(confidence)
        members, weights = self._uncertainty.members
        values = quantity_of(quantity, members[:, MEANS])
        return Pooled(*quantiles(values, weights, levels).tolist())

    def _predicted(self, quantity: str, confidence: float = 0.95) -> Interval:
        levels = _levels(confidence)[1:]
        values = quantity_of(quantity, self._uncertainty.new_study)
        return Interval(*np.quantile(values, levels).tolist())

    def _shrunken(self, quantity: str, confidence: float) -> Pooled:
        levels = _levels(confidence)
        values = quantity_of(quantity, self._uncertainty.each_study)
        return Pooled(*np.quantile(values, levels, axis=1))

    def pooled(self, quantity: str | int, confidence: float = 0.95) -> Pooled:
        """A quantity of the two mean rates, across the population of studies.

        Parameters
        ----------
        quantity : {"x", "y", "difference", "ratio", "odds_ratio"} or a column's name
            A mean rate, or a contrast of the first mean with the second. Where a column is named
            "x" or "y", that name means the column.
        confidence : float

        Returns
        -------
        Pooled
            `value`, which is the posterior median, `low` and `high`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.fit_counts([[3, 12], [9, 15], [4, 9], [12, 24]], [[50, 50]] * 4)
        >>> print(f"{fit.pooled('ratio').value:.1f}")
        0.5
        """
        return self._pooled(self._quantity(quantity), confidence)

    def prediction_interval(self, quantity: str | int, confidence: float = 0.95) -> Interval:
        """Where a quantity of a new study's true rates will lie.

        Parameters
        ----------
        quantity : {"x", "y", "difference", "ratio", "odds_ratio"} or a column's name
        confidence : float

        Returns
        -------
        Interval
            `low` and `high`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.fit_counts([[3, 12], [9, 15], [4, 9], [12, 24]], [[50, 50]] * 4)
        >>> fit.prediction_interval("ratio").high > fit.pooled("ratio").high
        True
        """
        return self._predicted(self._quantity(quantity), confidence)

    def studies(self, quantity: str | int, confidence: float = 0.95) -> Pooled:
        """A quantity of each study's own true rates, shrunk towards those of the others.

        Parameters
        ----------
        quantity : {"x", "y", "difference", "ratio", "odds_ratio"} or a column's name
        confidence : float

        Returns
        -------
        Pooled
            `value`, `low` and `high`, each of shape (n,).

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.fit_counts([[3, 12], [9, 15], [4, 9], [12, 24]], [[50, 50]] * 4)
        >>> fit.studies("y").value[1:].round(1)
        array([0.3, 0.2, 0.4])
        """
        return self._shrunken(self._quantity(quantity), confidence)

    def _called(self, quantity: str) -> str:
        """What tables and plots call a quantity."""
        if quantity in RATES:
            return component_names(self.columns, 2)[RATES.index(quantity)]
        return quantity.replace("_", " ")

    def forest(
        self, quantity: str | int, confidence: float = 0.95, ax: Axes | None = None
    ) -> Figure:
        """Draw each study's observed and shrunken estimate, the pooled one and the prediction.

        Parameters
        ----------
        quantity : {"x", "y", "difference", "ratio", "odds_ratio"} or a column's name
        confidence : float
        ax : matplotlib axes, optional

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.fit_counts([[3, 12], [9, 15], [4, 9], [12, 24]], [[50, 50]] * 4)
        >>> figure = fit.forest("odds_ratio")
        """
        from mvbeta._plotting import _forest

        quantity = self._quantity(quantity)
        shrunken = self._shrunken(quantity, confidence)
        pooled = self._pooled(quantity, confidence)
        predicted = self._predicted(quantity, confidence)
        estimates = [shrunken, pooled, predicted]
        title = self._called(quantity)
        if quantity in CONTRASTS:
            title += ", {} against {}".format(*component_names(self.columns, 2))
        rows = map(_summaries.resolved, [*np.transpose(shrunken), pooled])
        texts = ["{} ({} to {})".format(*row) for row in rows]
        texts.append("({} to {})".format(*_summaries.resolved(predicted)))
        level = float(confidence)
        return _forest.forest(self._review(), quantity, title, level, estimates, texts, ax)

    def _review(self) -> Review:
        from mvbeta._plotting import _review

        return _review.Review(self.successes, self.trials, self.columns, self.labels)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        roc: bool = False,
        confidence: float = 0.95,
        color: Color | None = None,
        label: str | None = None,
    ) -> Figure:
        """Draw the studies, sized by precision, and the pooled point with its two regions.

        Parameters
        ----------
        ax : matplotlib axes, optional
            Where to draw, on top of any fit that is there.
        roc : bool
            Whether to take x as a sensitivity and y as a specificity, and draw x against 1 - y.
        confidence : float
            The probability in the region of the mean rates, and in that of a new study's.
        color : matplotlib color, optional
        label : str, optional

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.fit_counts([[3, 12], [9, 15], [4, 9], [12, 24]], [[50, 50]] * 4)
        >>> figure = fit.plot()
        """
        from mvbeta._plotting import _layers, _plane

        style = _layers.Style([_values.as_level(confidence)], color, label)
        members, weights = self._uncertainty.members
        centre = [self._pooled(rate).value for rate in RATES]
        means = members[:, MEANS], weights
        return _plane.plane(
            self._review(), centre, means, self._uncertainty.new_study, roc, style, ax
        )

    def _limits_reached(self) -> list[str]:
        names = component_names(self.columns, 2)
        return [brief for brief, _ in self._studies.limits(self.dist, self.at_boundary, names)]

    def _ranking_remarks(self) -> list[str]:
        """What a comparison repeats of its best fit."""
        return [f"Each is fitted to the counts of {self.nobs} studies."]

    def _between_studies(self) -> str:
        """The table of how the true rates vary, by the posterior and by maximum likelihood."""
        studies, levels = self._studies, _levels(0.95)
        members, weights = self._uncertainty.members
        deviations = studies.deviations(members)
        steady = studies.steady(self.at_boundary) | studies.certain
        fitted_deviations = np.where(steady, 0, self.dist.std())
        rows = []
        for arm, name in enumerate(component_names(self.columns, 2)):
            posterior = quantiles(deviations[:, arm], weights, levels)
            rows.append((f"std. deviation of {name}", *posterior, fitted_deviations[arm]))

        with collecting_warnings():  # which would be of the posterior's hugest shapes
            correlations = studies.pearson(self._uncertainty.picked(_FOR_CORRELATION))
            fitted = np.nan if steady.any() else self.dist.corr()[0, 1]
        rows.append(("correlation between studies", *np.quantile(correlations, levels), fitted))
        header = ("true rates", "estimate", "95% from", "to", "max. likelihood")
        return _summaries.table(header, rows, _DIGITS)

    def _has_unexpected_spread(self) -> bool:
        """Whether the likelihood is highest at a spread that the prior holds unlikely."""
        a, b = np.transpose([self.dist.marginal(arm).args for arm in (0, 1)])
        precisions = a * b / (a + b)  # 1 / spread^2
        if self._studies.one_spread:
            precisions[:] = precisions.mean()
        return bool((precisions[~self._studies.certain] < _UNEXPECTED_SPREAD**-2).any())

    def _paragraphs(self) -> list[str]:
        """The warnings and notes of a summary, and last what its figures are."""
        names = component_names(self.columns, 2)
        remarks = self._studies.misfits(names, self.loglik)
        remarks += [text for _, text in self._studies.limits(self.dist, self.at_boundary, names)]
        if self._has_unexpected_spread():
            remarks.append(
                "Warning: the likelihood is highest where most true rates are very near 0 or 1. "
                "The prior holds that unlikely, so the intervals may be too narrow."
            )
        arms = zip(names, self.successes.sum(axis=0), self.trials.sum(axis=0), strict=True)
        totals = " and ".join(f"{name} is {hits:,.0f} of {size:,.0f}" for name, hits, size in arms)
        method = (
            "Estimates are posterior medians, and intervals have equal tails, under a weak prior. "
            f"The pooled contrasts compare the mean of {names[0]} with the mean of {names[1]}. "
            f"In all, {totals}."
        )
        return [*remarks, method]

    def __str__(self) -> str:
        pooled = [_row(self._called(q), self._pooled(q)) for q in QUANTITIES]
        new = [_row(self._called(q), self._predicted(q)) for q in QUANTITIES]
        estimates = ", ".join(f"{n}={v:.5g}" for n, v in self._traits.parameters.items())
        return self._printed(
            f"to {self.nobs:g} studies",
            _summaries.table(("pooled", "estimate", "95% from", "to"), pooled, _DIGITS),
            self._between_studies(),
            _summaries.table(("a new study", "95% from", "to"), new, _DIGITS),
            *map(_summaries.paragraph, self._paragraphs()),
            f"By maximum likelihood, dist has\n{_summaries.paragraph(estimates)}\n"
            f"log-likelihood {self.loglik:.5f}   AIC {self.aic:.2f}   BIC {self.bic:.2f}",
        )
