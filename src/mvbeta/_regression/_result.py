"""What `regress` returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from mvbeta._arguments import _covariates, _values
from mvbeta._arguments._covariates import Term
from mvbeta._fitting import _misfits, _summaries
from mvbeta._fitting._maxima import LikelihoodFit, MaximumFit
from mvbeta._numerics import Share, counted
from mvbeta._regression._design import INTERCEPT, Design, column_names
from mvbeta._regression._link import CONCENTRATIONS, DEPENDENCE, MEANS, Link, Nodes
from mvbeta._regression._marginal import normal_scores
from mvbeta._types import Array, D, Figure, Interval, Seed, Traits, component_names

_SPANNED = 1e-6  # a column is in a design's span if no more than this share of it is left over
_SEARCH_ERROR = 1e-3  # by which a larger fit's log-likelihood may fall short of a smaller one's


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, the number of coefficients added, and the p-value.

    Attributes
    ----------
    statistic : float
    df : int
    pvalue : float
        From the chi-squared distribution with `df` degrees of freedom.

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> data = BivariateBeta([4, 2, 1, 3]).rvs(50, random_state=0)
    >>> fit = BivariateBeta.regress(data, range(50))
    >>> fit.likelihood_ratio_test(BivariateBeta.fit(data)).df
    2
    """

    statistic: float
    df: int
    pvalue: float

    def __repr__(self) -> str:
        numbers = f"statistic={self.statistic:.6g}, df={self.df}, pvalue={self.pvalue:.4g}"
        return f"LikelihoodRatio({numbers})"


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(MaximumFit[D]):
    """A beta regression of two correlated proportions. Print it for a summary.

    Row i has a distribution of its own, in which these are linear in its covariates ``z[i]``::

        logit(mean) = z[i] @ b,    log(a + b) = z[i] @ c,    dependence = z[i] @ d

    Each proportion has its own b, and in a copula its own c. The dependence is ``atanh(rho)``,
    ``log(theta)``, or for `BivariateBeta` the log of ``a11 * a00 / (a10 * a01)``.

    Attributes
    ----------
    dist : distribution
        That of a row whose covariates are at their averages.
    converged : bool
    loglik : float
    cov_params : ndarray
        The covariance matrix of `params`, from the observed information.
    data, weights : ndarray or None
        The rows that were used, and their weights.
    design : ndarray
        Their covariates as numbers, after a column of ones.
    resolution, assumptions, columns, omitted
        As in `LikelihoodFit`.

    Examples
    --------
    >>> import numpy as np, mvbeta
    >>> dose = np.linspace(0, 1, 2000)
    >>> x, y = mvbeta.bivariate_rvs(4 * np.exp(dose), 2, 2, 4, random_state=0)
    >>> fit = mvbeta.BivariateBeta.regress((x, y), {"dose": dose})
    >>> fit.names[:2]
    ('logit mean x: intercept', 'logit mean x: dose')
    >>> fit.predict({"dose": [0, 1]}).round(1)
    array([[0.5, 0.5],
           [0.7, 0.7]])
    """

    coefficients: Array
    terms: Any  # the name and the levels of each covariate
    parts: Any  # for each predictor, the places of its columns in the design
    design: Array
    data: Array
    weights: Array | None
    resolution: Array | None
    sides: Array | None  # of the rows' boxes
    omitted: int = field(default=0, kw_only=True, compare=False)
    assumptions: tuple[str, ...] = field(default=(), kw_only=True, compare=False)

    def __post_init__(self) -> None:
        self._set(terms=tuple(self.terms), parts=tuple(map(tuple, self.parts)))
        super().__post_init__()

    @property
    def nobs(self) -> float:
        return len(self.data) if self.weights is None else float(self.weights.sum())

    @property
    def _link(self) -> Link:
        link: Link = self.dist._link()  # type: ignore[attr-defined]
        return link

    @property
    def _covariates(self) -> list[Term]:
        return [Term(*term) for term in self.terms]

    @property
    def _headings(self) -> list[str]:
        """The names of the predictors."""
        names = component_names(self.columns, 2)
        own = [f" {name}" for name in names] if self._link.concentrations == 2 else [""]
        means = [f"logit mean {name}" for name in names]
        return [*means, *(f"log concentration{name}" for name in own), self._link.dependence]

    @cached_property
    def _traits(self) -> Traits:
        """Those of the average row, but with the coefficients, and the marginals of all rows."""
        columns = column_names(self._covariates)
        named = zip(self._headings, self.parts, strict=True)
        names = [f"{heading}: {columns[j]}" for heading, part in named for j in part]
        if len(set(names)) < len(names):  # as when both proportions have one name
            names = [f"{name} ({i})" for i, name in enumerate(names)]

        def marginal_cdf(index: int, x: Array) -> Array:
            a, b = (shape[index, :, None] for shape in self._link.shapes(self._predictors()))
            return np.asarray(np.average(scipy.special.betainc(a, b, x), 0, self.weights))

        return self.dist._traits()._replace(
            parameters=dict(zip(names, self.coefficients.tolist(), strict=True)),
            limits=[(-math.inf, math.inf)] * len(names),
            marginal_cdf=marginal_cdf,
        )

    def _by_predictor(self, values: Array) -> list[Array]:
        """Something that is aligned with `params`, cut into a part for each predictor."""
        return np.split(values, np.cumsum([len(part) for part in self.parts])[:-1])

    def _predictors(self, covariates: Any = None) -> Array:
        design = self.design
        if covariates is not None:
            terms = self._covariates
            design = Design.of(terms, *_covariates.for_terms(covariates, terms)).values
        parts = zip(self.parts, self._by_predictor(self.coefficients), strict=True)
        return np.array([design[:, list(part)] @ own for part, own in parts])

    def _log_density_of_rows(self, rows: Array) -> Array:
        return self._link.log_density(self._predictors(), Nodes.at_rows(rows))

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """Wald intervals of the coefficients, adjusted as those of least squares are.

        With n rows and p coefficients in each mean, they take Student's t for n - p degrees of
        freedom, and a standard error that is larger by ``sqrt(n / (n - p))``. That of a
        concentration's intercept is lowered by its bias, which is about ``log(n / (n - p - 1))``.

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
        >>> fit = BivariateBeta.regress(BivariateBeta([4, 2, 1, 3]).rvs(50, 0), range(50))
        >>> fit.confidence_interval(0.9).low.shape
        (6,)
        """
        level = _values.as_level(confidence_level)
        centre = self.params
        count = max(self.nobs, len(self.data))
        freedom = count - len(self.parts[0])
        bias = math.log(count / (freedom - 1))
        parts = zip(self.parts, self._by_predictor(centre), strict=True)
        for part, own in list(parts)[CONCENTRATIONS]:
            if part[0] == 0:
                own[0] -= bias
        t = scipy.special.stdtrit(freedom, (1 + level) / 2)
        reach = t * math.sqrt(count / freedom) * self.stderr
        low, high = centre - reach, centre + reach
        if self.at_boundary:  # the log-likelihood falls along its slope in exp(-|dependence|)
            with np.errstate(divide="ignore"):
                nearest = np.log(abs(self.edge_slope[-1]) / -math.log1p(-level))
            low[-1], high[-1] = np.sort(np.sign(centre[-1]) * np.array([nearest, math.inf]))
        return Interval(low, high)

    def predict(self, covariates: Any = None) -> Array:
        """The means of both proportions.

        Parameters
        ----------
        covariates : array_like, data frame or dict, optional
            New rows, or by default those of the fit. Columns go by name if they have names. For a
            fit to a formula's design, give a design from the same formula.

        Returns
        -------
        ndarray of shape (n, 2)
            A row with a gap gives NaN.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.regress(BivariateBeta([4, 2, 1, 3]).rvs(900, 0), range(900))
        >>> fit.predict([450]).round(1)
        array([[0.6, 0.5]])
        """
        return np.asarray(scipy.special.expit(self._predictors(covariates)[MEANS].T))

    def distributions(self, covariates: Any = None) -> list[D]:
        """The whole distribution of each row, at the estimated coefficients.

        Parameters
        ----------
        covariates : array_like, data frame or dict, optional
            As in `predict`.

        Returns
        -------
        list of distributions of the fitted family

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.regress(BivariateBeta([4, 2, 1, 3]).rvs(900, 0), range(900))
        >>> (middle,) = fit.distributions([450])
        >>> print(f"{middle.marginal(0).std():.2f}")
        0.15
        """
        eta = self._predictors(covariates).T
        if gaps := np.flatnonzero(~np.isfinite(eta).all(axis=1)).tolist():
            raise ValueError(f"row {gaps[0]} of covariates has a gap, so it has no distribution")
        link, found = self._link, list[Any]()
        for row in counted(eta, len(eta), "rows"):
            found.append(link.distribution(row)._named(self.columns))
        return found

    def residuals(self, random_state: Seed = 0) -> Array:
        """Quantile residuals: each value's normal score in its own row's marginal.

        If the model is right, each column is standard normal. A rounded value gets a score at
        random from those of its box.

        Parameters
        ----------
        random_state : None, int, SeedSequence, Generator or RandomState
            For the rounded values.

        Returns
        -------
        ndarray in the shape of `data`

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.regress(BivariateBeta([4, 2, 1, 3]).rvs(900, 0), range(900))
        >>> fit.residuals().std(axis=0).round(1)
        array([1., 1.])
        """
        a, b = (shape.T for shape in self._link.shapes(self._predictors()))
        with np.errstate(all="ignore"):
            if self.sides is None:
                return normal_scores(a, b, Share.of(self.data))
            low, high = (normal_scores(a, b, Share.of(self.sides[..., i])) for i in (0, 1))
        between = _values.as_generator(random_state).random(low.shape)
        return np.asarray(scipy.stats.truncnorm.ppf(between, low, high))

    def plot(self) -> Figure:
        """Draw each proportion's quantile residuals against normal quantiles and fitted means.

        Returns
        -------
        The matplotlib figure.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> fit = BivariateBeta.regress(BivariateBeta([4, 2, 1, 3]).rvs(50, 0), range(50))
        >>> figure = fit.plot()
        """
        from mvbeta._plotting import _residuals

        names = component_names(self.columns, 2)
        return _residuals.figure(self.residuals(), self.predict(), self.weights, names)

    def _columns_of_predictors(self) -> list[Array]:
        return [self.design[:, list(part)] for part in self.parts]

    def _require_nested(self, smaller: RegressionFit[Any] | LikelihoodFit[Any]) -> None:
        if type(smaller.dist) is not type(self.dist):
            raise ValueError("both fits must be of one family; compare others by their AIC")
        rows, weights = smaller.data, smaller.weights
        if weights is not None:
            rows, weights = rows[weights > 0], weights[weights > 0]
        if not (np.array_equal(rows, self.data) and np.array_equal(weights, self.weights)):  # type: ignore[arg-type]
            raise ValueError(
                f"both fits must have the same rows and weights, but these {len(self.data)} and "
                f"{len(rows)} rows differ; drop the rows with gaps in any covariate from both"
            )
        if not np.array_equal(smaller.resolution, self.resolution):  # type: ignore[arg-type]
            raise ValueError(
                "both fits must take the rows as rounded alike, but their steps are "
                f"{self.resolution} and {smaller.resolution}; give both the same resolution"
            )
        theirs = [np.ones((len(rows), 1))] * len(self.parts)
        if isinstance(smaller, RegressionFit):
            theirs = smaller._columns_of_predictors()
        for heading, own, other in zip(
            self._headings, self._columns_of_predictors(), theirs, strict=True
        ):
            if not _spans(own, other):
                raise ValueError(
                    f"the other fit is no special case of this one: its {heading} has a column "
                    "that this one lacks. Call the test on the larger fit, or compare their AIC"
                )

    def likelihood_ratio_test(
        self, smaller: RegressionFit[Any] | LikelihoodFit[Any]
    ) -> LikelihoodRatio:
        """Test whether this fit's further coefficients are needed.

        Parameters
        ----------
        smaller : RegressionFit or LikelihoodFit
            A fit of the same family to the same rows, with fewer covariates or none.

        Returns
        -------
        LikelihoodRatio
            `statistic`, `df` and `pvalue`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(50, random_state=0)
        >>> fit = BivariateBeta.regress(data, range(50))
        >>> fit.likelihood_ratio_test(BivariateBeta.fit(data)).pvalue > 0.05
        True
        """
        if not isinstance(smaller, RegressionFit | LikelihoodFit):
            raise TypeError(f"smaller must be a result of regress or of fit, got {smaller!r}")
        self._require_nested(smaller)
        df, gain = len(self.names) - len(smaller.names), self.loglik - smaller.loglik
        if df == 0:
            raise ValueError("the two fits are the same model, so there is nothing to test")
        if not (self.converged and smaller.converged) or gain < -_SEARCH_ERROR:
            raise ValueError(
                "one of the fits has not found its maximum, so the test has no meaning"
            )
        statistic = 2 * max(gain, 0.0)
        return LikelihoodRatio(statistic, df, float(scipy.special.chdtrc(df, statistic)))

    def _spelled(self, show: Callable[[Any], str]) -> str:
        names = ", ".join(term.name for term in self._covariates) or "no covariates"
        family = type(self.dist).__name__
        return f"<RegressionFit: {family} on {names}, converged={self.converged}>"

    def __str__(self) -> str:
        first, second = component_names(self.columns, 2)
        doubt = "" if self.converged else " (NOT converged)"
        heading = f"{type(self.dist).__name__} regression on {self.nobs:g} observations of "
        heading += f"{first} and {second}{doubt}"
        if self.omitted:
            heading += f"\nRows left out for their gaps: {self.omitted}"

        numbers = np.column_stack([self.params, self.stderr, *self.confidence_interval()])
        columns, rows = column_names(self._covariates), list[Any]()
        for name, part, own in zip(
            self._headings, self.parts, self._by_predictor(numbers), strict=True
        ):
            rows += [[name, "", "", "", ""]] if part else []
            rows += [[f"  {columns[j]}", *row] for j, row in zip(part, own, strict=True)]
        header = "coefficient", "estimate", "std. error", "95% from", "to"
        notes = [
            f"The baseline of {term.name} is {term.levels[0]}."
            for term in self._covariates
            if term.levels
        ]
        if not self.parts[DEPENDENCE]:
            notes.append("The proportions are held uncorrelated.")
        if self.at_boundary:
            notes.append(
                f"The {INTERCEPT} of the {self._link.dependence} is infinite, which leaves one "
                "weight at 0. The table has a number that stands for that."
            )
        notes.append(_summaries.kind_of_likelihood(self.resolution))
        return "\n\n".join(
            [
                heading,
                _summaries.table(header, rows, most_rows=len(rows)),
                f"{self._criteria}\n{_summaries.paragraph(' '.join(notes))}",
                *_summaries.cautions([*self.assumptions, *_misfits.heaps(self)]),
            ]
        )


def _spans(own: Array, other: Array) -> bool:
    """Whether each of the other columns is a sum of multiples of one's own."""
    own, other = (x / abs(x).max(axis=0) for x in (own, other))
    basis, _ = np.linalg.qr(own)
    return bool((abs(other - basis @ (basis.T @ other)) < _SPANNED).all())
