"""What a fit with heaps returns."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import Any, SupportsIndex

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mvbeta._arguments import _samples, _values
from mvbeta._fitting import _summaries
from mvbeta._fitting._maxima import LikelihoodFit
from mvbeta._fitting._results import GoodnessOfFit
from mvbeta._heaps._distribution import Heaped
from mvbeta._heaps._patterns import BOTH_INSIDE, EDGES, PLACE_OF_END
from mvbeta._types import Array, Interval, Seed, component_names


def _binomial_limits(share: ArrayLike, total: float, level: float) -> Array:
    """Clopper and Pearson's limits: the p at which a binomial tail of the count is (1 - level) / 2.

    For k of n, P(K >= k) = I_p(k, n - k + 1) and P(K <= k) = 1 - I_p(k + 1, n - k).
    """
    k, tail = np.multiply(share, total), (1 - level) / 2
    low = scipy.special.betaincinv(k, total - k + 1, tail)
    high = scipy.special.betaincinv(k + 1, total - k, 1 - tail)
    return np.array([low, high])


@dataclass(frozen=True, eq=False, repr=False)
class HeapedFit(LikelihoodFit[Any]):
    """A fit in which exact zeros and ones have probabilities of their own. Print it for a summary.

    It has all that a `LikelihoodFit` has. The family's parameters come first. Then ``a_y0`` and
    ``b_y0`` are the shapes of x in the rows with y = 0, ``p_y0`` is the probability of y = 0 with x
    inside, ``p_x1_y0`` that of the corner (1, 0), and so on. A pattern without rows has none.

    Attributes
    ----------
    dist : Heaped
    inside : LikelihoodFit
        The family's fit to the rows in no heap, which are scaled from `dist.span` to (0, 1).

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
    >>> data[:50, 1] = 0
    >>> BivariateBeta.fit(data, heaps=True).names
    ('a11', 'a10', 'a01', 'a00', 'a_y0', 'b_y0', 'p_y0')
    """

    dist: Heaped
    inside: LikelihoodFit[Any] = field(kw_only=True)

    def shares(
        self, confidence_level: float = 0.95
    ) -> dict[tuple[str | int, int], tuple[float, float, float]]:
        """The share of the rows in each heap, with its exact binomial interval.

        Parameters
        ----------
        confidence_level : float

        Returns
        -------
        dict
            It maps (column, end) to (share, low, high). A column goes by its name, or else by its
            position. An end at which it has no value is left out.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
        >>> data[:50, 1] = 0
        >>> BivariateBeta.fit(data, heaps=True).shares()
        {(1, 0): (0.25, 0.19..., 0.31...)}
        """
        level, found = _values.as_level(confidence_level), {}
        for (i, column), end in itertools.product(enumerate(self.columns or (0, 1)), (0, 1)):
            share = float(self.dist.shares.take(PLACE_OF_END[end], axis=i).sum())
            if share > 0:
                low, high = _binomial_limits(share, self.nobs, level).tolist()
                found[column, end] = share, low, high
        return found

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """Exact binomial intervals for the patterns' probabilities, and Wald's for the others.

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
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
        >>> data[:50, 1] = 0
        >>> print(BivariateBeta.fit(data, heaps=True).confidence_interval().low[-1].round(2))
        0.19
        """
        limits = np.array(super().confidence_interval(confidence_level))
        first = len(self.inside.names) + 2 * len(self.dist.edges)
        limits[:, first:] = _binomial_limits(self.params[first:], self.nobs, confidence_level)
        return Interval(*limits)

    def goodness_of_fit(
        self, n_mc_samples: SupportsIndex = 499, random_state: Seed = None, *, rng: Seed = None
    ) -> GoodnessOfFit:
        """Test the family against the rows in no heap. The betas along the edges are not tested.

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
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
        >>> data[:50, 1] = 0
        >>> BivariateBeta.fit(data, heaps=True).goodness_of_fit(9, 0).null_distribution.shape
        (9,)
        """
        return self.inside.goodness_of_fit(n_mc_samples, random_state, rng=rng)

    @property
    def _family(self) -> str:
        return f"{self.inside._family} with heaps"

    def _log_density_of_rows(self, rows: Array) -> Array:
        """This is asked only of a sample that has no heap."""
        return self.inside._log_density_of_rows(rows)

    def _likelihood(self) -> str:
        kind = super()._likelihood()
        if self.dist.shares[BOTH_INSIDE] == 1:
            return f"{kind} No value is 0 or 1, so it is that of the fit without heaps."
        if self.resolution is None:
            return (
                f"{kind} The heaps have probabilities in their place, so its AIC cannot be set "
                "against that of a fit without heaps."
            )
        return (
            f"{kind} To set it against the AIC of a fit without heaps, pass that resolution to "
            "both fits."
        )

    def _heaps(self) -> list[str]:
        """The parts of a summary that describe them."""
        shares = self.shares()
        if not shares:
            return []
        x, y = component_names(self.columns, 2)
        shown = dict(zip(self.columns or (0, 1), (x, y), strict=True))
        rows = [(f"{shown[column]} = {end}", *share) for (column, end), share in shares.items()]
        notes = [
            "A parameter such as p_y0 is the probability of y = 0 with x inside, and a_y0 and b_y0 "
            "are the shapes of x there."
        ]
        if self.columns:
            notes.append(f"In those names, x is {x} and y is {y}.")
        borrowing = [e.name for e in EDGES if self.dist.shares[e] and e.name not in self.dist.edges]
        if borrowing:
            notes.append(f"The few rows at {' and '.join(borrowing)} follow the family's marginal.")
        if self.resolution is not None:
            notes.append("A heap includes the values that were rounded to its end.")
        table = _summaries.table(("heap", "share", "95% from", "to"), rows)
        return [table, _summaries.paragraph(" ".join(notes))]

    def _misfits_inside(self) -> list[str]:
        """What the family cannot match in the rows that it was fitted to."""
        rows, weights = self.inside.data, self.inside.weights
        mean, cov = _samples.sample_moments(rows, weights)
        found = self.inside._traits.misfits(mean, cov, rows, weights, self.columns)
        return [_summaries.paragraph(message) for message in found]

    def __str__(self) -> str:
        mean, cov = _samples.sample_moments(self.data, self.weights)
        dist: Any = self.dist
        return self._printed(
            f"by maximum likelihood{self._source(self.nobs, 'observations')}",
            *self._heaps(),
            *self._estimates(self._likelihood(), most_rows=len(self.names)),
            *_summaries.moments(dist, mean, cov, self.data, self.weights, self.columns),
            *self._misfits_inside(),
            *self._cautions(),
        )
