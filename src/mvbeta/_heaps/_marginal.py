"""One proportion of a distribution with heaps."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _values
from mvbeta._storage import Stored
from mvbeta._types import Array, Interval, Mask, Seed, Size, Values

_ONE_AS_BITS = int(np.float64(1).view(np.int64))


class HeapedMarginal(Stored):
    """A proportion that may be exactly 0 or 1. Its methods are named as in scipy.stats."""

    _made_by = "marginal"
    _joint: Any  # a `Heaped`
    _index: int

    def __init__(self, joint: Any, index: int) -> None:
        self._set(_joint=joint, _index=index)

    def _parameters(self) -> dict[str, Any]:
        return {"joint": self._joint, "index": self._index}

    @cached_property
    def _atoms(self) -> Array:
        """The probabilities of 0 and of 1."""
        at_zero, _, at_one = self._joint.shares.sum(axis=1 - self._index)
        return np.array([at_zero, at_one])

    def _between_ends(self, method: str, x: Array) -> Array:
        """The sum of share * method(z) over the patterns in which this proportion is inside."""
        span = self._joint._span
        z = (x - span.low[self._index]) / span.length[self._index]
        parts = [share * getattr(law, method)(z) for share, law in self._joint._laws(self._index)]
        return np.asarray(sum(parts))

    def _density(self, x: Array) -> Array:
        """Between the ends. Its integral is what the heaps leave of 1."""
        return np.asarray(self._between_ends("pdf", x) / self._joint._span.length[self._index])

    def cdf(self, x: ArrayLike) -> Values:
        """P(X <= x), which includes a heap at x."""
        x = _values.as_floats(x, "x")
        below = np.minimum(self._atoms[0] + self._between_ends("cdf", x), 1)
        return np.select([x < 0, x >= 1], [0.0, 1.0], below)[()]

    def sf(self, x: ArrayLike) -> Values:
        """P(X > x), which leaves out a heap at x."""
        x = _values.as_floats(x, "x")
        above = np.minimum(self._atoms[1] + self._between_ends("sf", x), 1)
        return np.select([x < 0, x >= 1], [1.0, 0.0], above)[()]

    def pmf(self, x: ArrayLike) -> Values:
        """P(X = x), which is 0 except at a heap."""
        x = _values.as_floats(x, "x")
        return np.select([x == 0, x == 1, np.isnan(x)], [*self._atoms, np.nan], 0.0)[()]

    @staticmethod
    def _least(is_reached: Callable[[Array], Mask], q: Array) -> Values:
        """The least double in [0, 1] at which a condition holds, for each probability q.

        Positive doubles are in the order of their bits, so it halves a range of those. Unlike a
        search for a root, that is exact at a jump and along a flat stretch.
        """
        low, high = np.zeros(q.shape, np.int64), np.full(q.shape, _ONE_AS_BITS)
        while (low < high).any():
            middle = np.asarray((low + high) // 2)
            reached = is_reached(middle.view(np.float64))
            low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
        return np.where((q >= 0) & (q <= 1), high.view(np.float64), np.nan)[()]

    def ppf(self, q: ArrayLike) -> Values:
        """The least x with cdf(x) >= q."""
        level = _values.as_floats(q, "q")
        return self._least(lambda x: (self.cdf(x) >= level) & (level < 1), level)

    def isf(self, q: ArrayLike) -> Values:
        """The least x with sf(x) <= q."""
        level = _values.as_floats(q, "q")
        return self._least(lambda x: (self.sf(x) <= level) & (level > 0), level)

    def median(self) -> Values:
        """The quantile at one half."""
        return self.ppf(0.5)

    def interval(self, confidence: float) -> Interval:
        """Limits with equal tails. With a heap at one of them, they hold more than `confidence`."""
        tail = (1 - _values.as_level(confidence)) / 2
        return Interval(self.ppf(tail), self.isf(tail))

    def mean(self) -> float:
        """The mean."""
        return float(self._joint.mean()[self._index])

    def var(self) -> float:
        """The variance."""
        return float(self._joint.var()[self._index])

    def std(self) -> float:
        """The standard deviation."""
        return float(self._joint.std()[self._index])

    def rvs(self, size: Size = None, random_state: Seed = None) -> Values:
        """Random draws, with exact zeros and ones."""
        return self._joint.rvs(size, random_state)[..., self._index][()]

    def pdf(self, x: ArrayLike) -> Values:
        """Refused, since a heap has no density."""
        raise ValueError("a proportion with heaps has no density; use cdf, or pmf for the heaps")

    logpdf = pdf
