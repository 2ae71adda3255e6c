"""The posterior of X alone: its own conjugate beta, times the likelihood of Y's counts given X."""

from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._dirichlet._priors._integrals import Half
from mvbeta._numerics import Beta, Share, integrals
from mvbeta._types import Array

_FURTHEST_LOGIT = 690.0
_TOLERANCE = 1e-9
_OFFSETS = 2.0 ** np.arange(-1, 24)  # of the cuts from the mean, in standard deviations


class OneRate:
    """It is integrated in log odds. `mean` and `std` need only be roughly right."""

    def __init__(self, half: Half, mean: float, std: float) -> None:
        alpha, hits, misses = half.alpha, half.hits, half.trials - half.hits
        self._alpha, self._counts = np.array([alpha]), (hits[1], misses[1])
        self._own = Beta(alpha[:2].sum() + hits[0], alpha[2:].sum() + misses[0])
        centre, unit = scipy.special.logit(mean), min(std / (mean * (1 - mean)), 1)
        cuts = centre + unit * np.concatenate([-_OFFSETS, [0], _OFFSETS])
        self._cuts = np.unique(np.clip(cuts, -_FURTHEST_LOGIT, _FURTHEST_LOGIT))
        self._top = self._logs(self._cuts).max()

    def _logs(self, logit: Array) -> Array:
        x, out = Share.from_logit(logit.ravel()), np.empty((1, logit.size))
        rows = np.column_stack([*x, np.tile(self._counts, (logit.size, 1))])
        _core.report(_core.studies(_core.CELLS, _core.GIVEN_X, self._alpha, rows, out), "")
        return np.asarray((out[0] + self._own.log_kernel(x)).reshape(logit.shape))

    def _masses(self, ends: Array, floor: float) -> Array:
        def density(_: object, logit: Array) -> Array:
            with np.errstate(under="ignore"):
                return np.asarray(np.exp(self._logs(logit) - self._top))

        tolerance = max(_TOLERANCE, 1e-14 * abs(self._top))  # the rounding of so large a log
        return np.asarray(integrals(density, ends, tolerance, lambda sums: 0 * sums + floor)[0])

    @cached_property
    def _panels(self) -> Array:
        ends = np.column_stack([self._cuts[:-1], self._cuts[1:]])
        return self._masses(ends, 1e-16 * np.diff(ends).min())

    def limit(self, tail: float, upper: bool) -> float:
        """The rate that has this much of the mass below it, or above it."""
        cuts, masses = (part[:: -1 if upper else 1] for part in (self._cuts, self._panels))
        wanted = tail * masses.sum()
        n = int(np.searchsorted(np.cumsum(masses), wanted))

        def excess(logit: float) -> float:
            ends = np.sort([[cuts[n], logit]])
            inside = (
                masses[n] if logit == cuts[n + 1] else self._masses(ends, _TOLERANCE * wanted).sum()
            )
            return float(masses[:n].sum() + inside - wanted)

        return float(
            scipy.special.expit(scipy.optimize.brentq(excess, cuts[n], cuts[n + 1], xtol=1e-11))
        )

    def ppf(self, q: ArrayLike) -> Array:
        """The quantiles, for plots."""
        return np.array([self.limit(min(p, 1 - p), p > 0.5) for p in np.ravel(q)])

    def pdf(self, x: Array) -> Array:
        """The density, strictly inside (0, 1)."""
        with np.errstate(under="ignore"):
            return np.asarray(
                np.exp(self._logs(Share.of(x).logit) - self._top)
                / (self._panels.sum() * x * (1 - x))
            )
