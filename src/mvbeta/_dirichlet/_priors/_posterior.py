"""The posterior of two rates, each observed in a binomial of its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Generic

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _counts, _labels, _resources, _values
from mvbeta._dirichlet._cell_sums import Sums
from mvbeta._dirichlet._priors import _contrasts, _evidence, _integrals
from mvbeta._dirichlet._priors._draws import PosteriorSampler
from mvbeta._dirichlet._priors._one_rate import OneRate
from mvbeta._numerics import beta_logpdf
from mvbeta._types import (
    MASSES,
    Array,
    Axes,
    Color,
    Columns,
    Data,
    Generator,
    Interval,
    Seed,
    Traits,
)
from mvbeta._variate import Continuous

_RATES = ("x", "y")
# The tails of a ratio can be so heavy that a limit nears the ends of the doubles.
_ASSURED_LIMITS = "limits of a ratio between 1e-100 and 1e100: ask for a lower confidence"
# Masses are logs of the size of the log evidence, whose last digit can then reach a result.
_ERROR = 1e-8  # the stated accuracy
_NOISE_IN_MOMENTS = 0.25  # the share of that digit that is left in a mean over many nodes
_CONFLICT = -1e6  # above this log evidence, that digit is at most about 1e-10
_ASSURED_EVIDENCE = "a log_evidence above -1e6: this prior all but rules out these counts"


class Posterior(Continuous, Generic[Sums]):
    """The distribution of (X, Y) given successes out of trials in each arm.

    If the prior [1]_ has the density f, and the arms have r successes in m trials and s in n, the
    posterior density is::

        f(x, y | r, s) = binom(r; m, x) binom(s; n, y) f(x, y) / P(r, s),

    where ``binom(r; m, x) = C(m, r) x^r (1 - x)^(m - r)``. The evidence P(r, s) is the integral of
    the numerator. Make one with `BivariateBeta.posterior`. All but `rvs` is deterministic.

    Attributes
    ----------
    prior : BivariateBeta
    successes, trials : ndarray of shape (2,)
    names : tuple or None
        The prior's, or else the labels of the counts.

    References
    ----------
    .. [1] Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
       Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013.
       Section 2 defines the prior.

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> post = BivariateBeta([1, 1, 1, 1]).posterior([14, 8], [20, 20])
    >>> post.mean().round(4)
    array([0.6603, 0.4165])
    """

    _made_by = "posterior"
    prior: Sums
    successes: Array
    trials: Array

    def __init__(self, prior: Sums, successes: Data, trials: Data) -> None:
        hits, sizes = _counts.as_binomials(successes, trials, 1)
        prior._check("density")
        labels = _labels.either(_labels.along(successes, -1), _labels.along(trials, -1))
        arms = _labels.component_order(labels, prior._names, "the counts")
        self._set(
            prior=prior, successes=_values.frozen(hits[arms]), trials=_values.frozen(sizes[arms])
        )
        self._named(prior._names or _labels.names(labels))

    @property
    def dim(self) -> int:
        return 2

    def _parameters(self) -> dict[str, Any]:
        return {
            "prior": self.prior,
            "successes": [int(n) for n in self.successes],
            "trials": [int(n) for n in self.trials],
        }

    @property
    def _arms(self) -> _integrals.TwoArms:
        return _integrals.TwoArms(self.prior.alpha, self.successes, self.trials)

    @cached_property
    def _integrated(self) -> _integrals.Summary:
        return _integrals.summarise(self._arms)

    @property
    def _summary(self) -> _integrals.Summary:
        """The integrals, with a warning at every use if they are in doubt."""
        _core.report(self._integrated.status, _integrals.ASSURED)
        return self._integrated

    def _report_rounding(self, sensitivity: float) -> None:
        """Warn if a result that moves by this much with the log of a mass may miss `_ERROR`."""
        log_evidence = self._integrated.log_sides.max()
        if log_evidence < _CONFLICT and 2 * math.ulp(log_evidence) * sensitivity > _ERROR:
            _core.report(_core.OUT_OF_RANGE, _ASSURED_EVIDENCE)

    @cached_property
    def _summed_evidence(self) -> float | None:
        return _evidence.summed(self._arms)

    @property
    def log_evidence(self) -> float:
        """The log of the prior probability of the counts, binomial coefficients included."""
        if self._summed_evidence is not None:
            return self._summed_evidence
        return min(float(np.logaddexp(*self._summary.log_sides)), 0.0)

    def mean(self) -> Array:
        return self._summary.mean.copy()

    def cov(self) -> Array:
        return self._summary.cov.copy()

    def corr(self) -> Array:
        self._report_rounding(_NOISE_IN_MOMENTS)
        return super().corr()

    def prob_greater(self, *, margin: ArrayLike = 0.0) -> Any:
        """The posterior probability that X - Y > margin.

        Parameters
        ----------
        margin : float or array_like
            From -1 to 1. A negative one asks for non-inferiority: that X falls short of Y by less
            than so much.

        Returns
        -------
        float, or an array in the shape of `margin`

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> post = BivariateBeta([1, 1, 1, 1]).posterior([14, 8], [20, 20])
        >>> print(f"{post.prob_greater():.4f}")
        0.9580
        """
        return _values.at_each_margin(self._exceeds, margin)

    def _exceeds(self, margin: float) -> float:
        if abs(margin) == 1:
            return float(margin < 0)
        greater, less = self._summary.log_sides
        log_mass, cut = greater, (abs(margin), 1 - abs(margin))
        if margin > 0:
            beyond = self._arms.integral(low=cut)
            _core.report(beyond.status, _integrals.ASSURED)
            log_mass = beyond.log_mass
        elif margin < 0:  # all of the side X > Y, and a strip of the other
            strip = self._arms.exchanged.integral(high=cut, log_floor=greater)
            _core.report(strip.status, _integrals.ASSURED)
            log_mass = np.logaddexp(greater, strip.log_mass)
        # The larger side is taken out first, since both logs can be in the millions.
        top = max(greater, less)
        chance = min(math.exp(log_mass - top) / (1 + math.exp(-abs(greater - less))), 1.0)
        self._report_rounding(chance if margin else chance * (1 - chance))
        return chance

    def _log_density(self, columns: Columns, workers: int) -> Array:
        x, y = (np.asarray(column, dtype=float) for column in columns)
        out = np.array(self.prior.logpdf(x, y, workers=workers))
        with np.errstate(invalid="ignore"):
            for rate, r, n in zip((x, y), self.successes, self.trials, strict=True):
                # binom(r; n, x) is the density of Beta(r + 1, n - r + 1) at x, over n + 1.
                likelihood = beta_logpdf(rate, r + 1, n - r + 1) - math.log1p(n)
                # On an edge, one count outweighs any power that the prior can have.
                ruled_out = (likelihood == -np.inf) & ~np.isnan(out)
                out = np.where(ruled_out, -np.inf, out + likelihood)
        return np.asarray(out - self.log_evidence)

    @cached_property
    def _sampler(self) -> PosteriorSampler:
        return PosteriorSampler(*self._arms)

    def _draws(self, shape: tuple[int, ...], generator: Generator, workers: int) -> Array:
        out = _resources.empty_draws(shape, 2)
        self._sampler.fill(out, generator)
        return out.reshape(*shape, 2)

    def _rate(self, arm: int) -> OneRate:
        """The posterior of X for arm 0, or of Y for arm 1."""
        arms = self._arms if arm == 0 else self._arms.exchanged
        return OneRate(arms, self.mean()[arm], self.std()[arm])

    def expected_loss(self) -> tuple[float, float]:
        """What is lost on average by choosing X, and by choosing Y, if the higher rate is better.

        Returns
        -------
        tuple of two floats
            E max(Y - X, 0) and E max(X - Y, 0).

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> post = BivariateBeta([1, 1, 1, 1]).posterior([14, 8], [20, 20])
        >>> print("{:.4f} {:.4f}".format(*post.expected_loss()))
        0.0023 0.2461
        """
        greater, less = self._summary.log_sides
        chances = scipy.special.expit([greater - less, less - greater])
        x_ahead, y_ahead = (chances * self._summary.gaps * [1, -1]).tolist()
        return _at_least_zero(y_ahead), _at_least_zero(x_ahead)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        masses: Sequence[float] = MASSES,
        color: Color | None = None,
        label: str | None = None,
    ) -> Axes:
        """Draw contours of the posterior with its marginals, the observed rates and x = y.

        Parameters
        ----------
        ax : matplotlib axes, optional
            Where to draw. Axes that hold such a plot, as of the prior, get this one on top.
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
        >>> ax = BivariateBeta([1, 1, 1, 1]).posterior([14, 8], [20, 20]).plot()
        """
        from mvbeta._plotting import _figures, _layers

        rates = self.successes / self.trials if self.trials.all() else None
        style = _layers.Style(masses, color, label)
        return _figures.posterior(_Plotted(self), rates, ax, style, self._names)

    def _lower_limit(self, contrast: int, tail: float, *, of_y_with_x: bool) -> float:
        """The lower limit of the contrast of X with Y, or else of Y with X, with its warnings."""
        arms, summary = self._arms, self._summary
        if of_y_with_x:
            arms, summary = arms.exchanged, summary.exchanged
        limit = _contrasts.lower_limit(arms, summary, contrast, tail)
        self._report_rounding(limit.sensitivity)
        _core.report(limit.status, _ASSURED_LIMITS if arms.in_range() else _integrals.ASSURED)
        return limit.value

    def interval(self, contrast: str, confidence: float = 0.95) -> Interval:
        """An equal-tailed credible interval.

        Parameters
        ----------
        contrast : {"x", "y", "difference", "ratio", "odds_ratio"} or a rate's name
            Either rate, X - Y, X / Y, or the odds of X over the odds of Y. A name comes before
            "x" and "y", but after the three contrasts.
        confidence : float
            The posterior probability inside the interval.

        Returns
        -------
        Interval
            `low` and `high`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> post = BivariateBeta([1, 1, 1, 1]).posterior([14, 8], [20, 20])
        >>> low, high = post.interval("difference")
        >>> print(f"{low:.4f} {high:.4f}")
        -0.0311 0.5083
        """
        names = [name for name in self._names or () if isinstance(name, str)]
        known = tuple(dict.fromkeys([*names, *_RATES, *_integrals.CONTRASTS]))
        if contrast not in known:
            raise ValueError(f"contrast must be one of {known}, got {contrast!r}")
        tail = (1 - _values.as_level(confidence)) / 2
        if contrast not in _integrals.CONTRASTS:
            called = self._names if contrast in names else _RATES
            rate = self._rate(_values.as_component(contrast, 2, called))
            return Interval(rate.limit(tail, upper=False), rate.limit(tail, upper=True))
        kind = _integrals.CONTRASTS.index(contrast)
        low = self._lower_limit(kind, tail, of_y_with_x=False)
        mirrored = self._lower_limit(kind, tail, of_y_with_x=True)
        return Interval(low, -mirrored if kind == _integrals.DIFFERENCE else 1 / mirrored)


def _at_least_zero(loss: float) -> float:
    """Rounding can leave a loss just below 0, or at -0.0. NaN passes through."""
    return 0.0 if loss <= 0 else loss


class _Plotted:
    """A posterior as a `Drawable`: it adds the marginals and traits, which are not public."""

    dim = 2

    def __init__(self, posterior: Posterior[Sums]) -> None:
        self._posterior = posterior
        self._rates = posterior._rate(0), posterior._rate(1)

    def logpdf(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        return self._posterior.logpdf(x, y)

    def rvs(self, size: int, random_state: Seed) -> Array:
        return self._posterior.rvs(size, random_state)

    def mean(self) -> Array:
        return self._posterior.mean()

    def corr(self) -> Array:
        return self._posterior.corr()

    def marginal(self, index: int) -> OneRate:
        return self._rates[index]

    def _traits(self) -> Traits:
        """The prior's, since the likelihood is smooth and so leaves the ridges where they are."""
        return self._posterior.prior._traits()
