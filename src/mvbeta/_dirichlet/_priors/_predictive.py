"""The bivariate beta-binomial distribution."""

from __future__ import annotations

import math
from typing import Any, Generic

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from mvbeta import _core
from mvbeta._arguments import _counts, _labels, _resources, _values
from mvbeta._dirichlet._cell_sums import Sums
from mvbeta._dirichlet._priors import _evidence, _integrals
from mvbeta._numerics import from_log
from mvbeta._types import Array, Data, Generator, Powers, Values
from mvbeta._variate import Joint


class Predictive(Joint[NDArray[np.int64]], Generic[Sums]):
    """The successes in two arms whose rates come from a `BivariateBeta`.

    This is the bivariate beta-binomial distribution. If the prior [1]_ has the density f, and the
    arms have m and n trials, the probability of r and s successes is::

        P(r, s) = integral of binom(r; m, x) binom(s; n, y) f(x, y) dx dy,

    where ``binom(r; m, x) = C(m, r) x^r (1 - x)^(m - r)``. Make one with
    `BivariateBeta.predictive`.

    Attributes
    ----------
    prior : BivariateBeta
    trials : ndarray of shape (2,)
    names : tuple or None
        The prior's, or else the labels of `trials`.

    References
    ----------
    .. [1] Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
       Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013.
       Section 2 defines the prior.

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> BivariateBeta([4, 2, 1, 3]).predictive([60, 60]).std().round(4)
    array([9.5727, 9.7701])
    """

    _made_by = "predictive"
    prior: Sums
    trials: Array

    def __init__(self, prior: Sums, trials: Data) -> None:
        sizes = _counts.as_trials(trials)
        labels = _labels.along(trials, -1)
        arms = _labels.component_order(labels, prior._names, "trials")
        self._set(prior=prior, trials=_values.frozen(sizes[arms]))
        self._named(prior._names or _labels.names(labels))

    @property
    def dim(self) -> int:
        return 2

    def _parameters(self) -> dict[str, Any]:
        return {"prior": self.prior, "trials": [int(n) for n in self.trials]}

    def logpmf(self, x: Data, y: ArrayLike | None = None) -> Values:
        """The log probability of the counts.

        As in scipy.stats, counts that cannot occur have probability 0.

        Parameters
        ----------
        x, y : array_like
            Either counts of shape (..., 2), or two counts that broadcast.

        Returns
        -------
        ndarray of shape (...), or a NumPy scalar for one pair

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([4, 2, 1, 3]).predictive([10, 10]).logpmf(6, 5):.4f}")
        -3.4687
        """
        hits = np.stack(_values.as_columns(x, y, names=self._names), axis=-1).astype(float)
        out = np.where(np.isnan(hits).any(axis=-1), np.nan, -np.inf)
        possible = ((hits >= 0) & (hits <= self.trials) & (hits == np.floor(hits))).all(axis=-1)
        out[possible], status = _evidence.log_evidence(
            self.prior.alpha, hits[possible], self.trials
        )
        _core.report(status, _integrals.ASSURED)
        return out[()]

    def pmf(self, x: Data, y: ArrayLike | None = None) -> Values:
        """The probability of the counts.

        As in scipy.stats, counts that cannot occur have probability 0.

        Parameters
        ----------
        x, y : array_like
            Either counts of shape (..., 2), or two counts that broadcast.

        Returns
        -------
        ndarray of shape (...), or a NumPy scalar for one pair

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).predictive([1, 1]).pmf([[1, 1], [1, 0], [2, 0]]).round(4)
        array([0.3091, 0.2909, 0.    ])
        """
        return from_log(self.logpmf(x, y))

    def _draws(
        self, shape: tuple[int, ...], generator: Generator, workers: int
    ) -> NDArray[np.int64]:
        rates = self.prior.rvs(shape, generator, workers=workers)
        return np.asarray(generator.binomial(self.trials.astype(np.int64), rates), dtype=np.int64)

    def mean(self) -> Array:
        return self.trials * self.prior.mean()

    def cov(self) -> Array:
        # By the law of total variance, a count has the variance n^2 Var X + n E X (1 - X).
        # For a beta whose shapes sum to M, E X (1 - X) = M Var X.
        binomial = self.trials * self.prior.var() * self.prior.concentration
        return np.outer(self.trials, self.trials) * self.prior.cov() + np.diag(binomial)

    def corr(self) -> Array:
        if not self.trials.all():
            raise ValueError("an arm with no trials is constant, so it has no correlation")
        return super().corr()

    def moment(self, order: Powers) -> np.float64:
        """The raw mixed moment of the counts, through their factorial moments.

        Parameters
        ----------
        order : pair of int
            The power of each count.

        Returns
        -------
        float

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([4, 2, 1, 3]).predictive([10, 10]).moment([1, 1]):.4f}")
        30.9091
        """
        powers = _values.as_order(order, 2, self._names)
        steps = max(powers) ** 3 // 6  # of the recurrences for Stirling's numbers
        _resources.require_time(steps, f"the moment of order {tuple(powers)}", "lower the order")
        of_x = _binomial_moment(powers[0], int(self.trials[0]))
        of_y = _binomial_moment(powers[1], int(self.trials[1]))
        # Given the rates, the counts are independent.
        terms = (
            float(of_x[i] * of_y[j]) * self.prior.moment((i, j))
            for i, j in np.ndindex(len(of_x), len(of_y))
        )
        return np.float64(sum(terms))


def _binomial_moment(power: int, trials: int) -> list[int]:
    """The coefficients of E R^power as a polynomial in x, for R ~ Binomial(n, x).

    R^power is the sum over i of S(power, i) R (R - 1) ... (R - i + 1), with Stirling's numbers of
    the second kind. That product has the mean n (n - 1) ... (n - i + 1) x^i.
    """
    return [
        scipy.special.stirling2(power, i, exact=True) * math.perm(trials, i)
        for i in range(power + 1)
    ]
