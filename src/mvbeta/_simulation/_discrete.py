"""An input with a discrete distribution: a staircase in its normal score."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._errors import warn
from mvbeta._numerics import Share, tick
from mvbeta._simulation._curves import Curve, Tail, curve_of, tail_of
from mvbeta._simulation._laws import Law, attempted
from mvbeta._simulation._marginals import Marginal
from mvbeta._simulation._pieces import Pieces
from mvbeta._types import Array, Mask

_FURTHEST = 40.0  # stands in for an infinite score
_NEVER_DRAWN = 1e-18  # a table goes on until its tails are smaller, and hold no variance
_DOUBLINGS = 500  # of the distance from the median, at most; its square is then still finite
_DOUBLINGS_AT_A_TIME = 4
_MOST_LISTED = 2**18  # integers; a wider table has steps that stand for several
_HEAVIEST_LUMP = 2e-4  # the probability of such a step, so that its ties hardly count
_WIDEST_LUMP = 1e-4  # and the root of its probability times its width, in stds
_MOST_SUMMED = 2**22  # integers on either side of 0, for a distribution without a cdf
_WHOLE = 1e-6  # its probabilities must add up to 1, but for this
_SPENT = 1e-12  # the share of its second moment in the last half of the integers summed
_MOST_STEPS = 2**13  # of a curve; more are joined in groups
_GROUP_SCORES = 1 / 256  # the width of such a group, at most
_GROUP_STDS = 1 / 64  # and its height; it then hides at most 6e-5 of the variance


class _Steps(NamedTuple):
    """Step n has ``values[n]``, between two `edges`. A *lump* stands for several integers."""

    edges: Array
    values: Array
    is_lump: Mask

    @classmethod
    def between(cls, cuts: Array, values: Array, is_lump: Mask) -> "_Steps":
        """The steps that these scores divide, without any that cannot occur."""
        cuts = np.maximum.accumulate(np.clip(cuts, -_FURTHEST, _FURTHEST))
        edges = np.concatenate([[-_FURTHEST], cuts, [_FURTHEST]])
        kept = np.diff(edges) > 0
        return cls(np.append(edges[:-1][kept], _FURTHEST), values[kept], is_lump[kept])

    @property
    def masses(self) -> Array:
        return Share.from_score(self.edges[1:]).minus(Share.from_score(self.edges[:-1]))

    def std(self) -> float:
        masses = self.masses
        with np.errstate(under="ignore"):
            return float(scipy.linalg.norm(np.sqrt(masses) * (self.values - masses @ self.values)))

    def grouped(self) -> Pieces:
        """The staircase, with small steps joined at their mean if there are many."""
        if len(self.values) <= _MOST_STEPS:
            return Pieces(self.edges, self.values[:, None])
        # A step that crosses a level of the scores stays alone. Further out, a score has less
        # probability, and a group may be higher.
        crosses = np.diff(np.floor(self.edges / _GROUP_SCORES)) > 0
        heights = np.arcsinh((self.values - self.masses @ self.values) / self.std())
        rises = np.diff(np.floor(heights / _GROUP_STDS)) > 0
        starts = np.flatnonzero(np.append(True, crosses[:-1] | crosses[1:] | rises))
        masses = np.maximum(self.masses, np.finfo(float).tiny)
        means = np.add.reduceat(masses * self.values, starts) / np.add.reduceat(masses, starts)
        return Pieces(np.append(self.edges[starts], _FURTHEST), means[:, None])


class _Discrete(Marginal):
    """`loc` plus a staircase."""

    is_discrete = True
    _steps: _Steps
    _loc: float

    @property
    def is_constant(self) -> bool:
        return len(self._steps.values) == 1

    @cached_property
    def _pieces(self) -> Pieces:
        edges, values, is_lump = self._steps
        return Pieces(edges, np.where(is_lump, np.nan, values + self._loc)[:, None])

    def prepare(self) -> None:
        self._pieces.replace(np.zeros(1))  # a first use makes the table and its guide

    def _values_at(self, scores: Array) -> Array:
        """The values, less `loc`, at scores in a lump or beyond the edges."""
        raise NotImplementedError

    def replace(self, column: Array) -> None:
        missed = self._pieces.replace(column)
        if len(missed):
            column[missed] = self._loc + self._values_at(column[missed])

    @cached_property
    def ties(self) -> Array:
        edges, _, is_lump = self._steps
        return np.column_stack([edges[:-1], edges[1:]])[~is_lump]


class Listed(_Discrete):
    """Rising values, with their probabilities."""

    def __init__(self, values: Array, probabilities: Array, loc: float) -> None:
        self._loc = loc
        self._values, self._probabilities = values, probabilities / probabilities.sum()
        below = np.cumsum(self._probabilities)[:-1]
        above = np.cumsum(self._probabilities[::-1])[::-1][1:]
        self._steps = _Steps.between(Share(below, above).score, values, np.zeros(len(values), bool))

    @classmethod
    def summing(cls, name: str, law: Law) -> "Listed":
        """For integers that have no cdf but the sum of their probabilities, which is slow."""
        low, high = law.support
        centre = np.clip(0, low, high)
        for reach in 2 ** np.arange(6, _MOST_SUMMED.bit_length()):
            tick()
            values = np.arange(max(low, centre - reach), min(high, centre + reach) + 1)
            with np.errstate(all="ignore"):
                probabilities = np.nan_to_num(law.density(values))
                moments = probabilities * (values - centre) ** 2
            is_whole = abs(probabilities.sum() - 1) < _WHOLE
            outer = moments[abs(values - centre) > reach / 2].sum()
            if len(values) > high - low or (is_whole and outer <= _SPENT * moments.sum()):
                break
        else:
            if is_whole:
                warn(f"{name} has no cdf of its own, so it is cut off at {values[-1]:.0f}")
        if not is_whole:
            raise ValueError(
                f"the probabilities of {name} add up to {probabilities.sum():.7g} from "
                f"{values[0]:.0f} to {values[-1]:.0f}; if the rest lie further out, its class "
                "needs a _cdf of its own"
            )
        return cls(values, probabilities, law.loc)

    def _values_at(self, scores: Array) -> Array:
        return np.asarray(np.where(scores < 0, self._steps.values[0], self._steps.values[-1]))

    def mean(self) -> float:
        return self._loc + float(self._probabilities @ self._values)

    def std(self) -> float:
        return self._steps.std()

    def _curve(self, spent: float) -> Curve | None:
        return curve_of(self._steps.grouped())


class Integers(_Discrete):
    """Integers with a cdf, of which there may be too many to list."""

    def __init__(self, name: str, law: Law) -> None:
        self._law, self._loc = law, law.loc
        median = self._median()
        (below, lower), (above, upper) = self._ladder(median, -1), self._ladder(median, 1)
        self._tail = max(lower, upper)
        tops = np.unique(np.concatenate([below, [median], above]))
        if tops[-1] - tops[0] <= _MOST_LISTED:
            tops = np.unique(np.arange(tops[0], tops[-1] + 1))
        cuts = law.scores(tops)
        while len(added := self._splits(tops, cuts)):
            tick()
            places = np.searchsorted(tops, added)
            tops, cuts = np.insert(tops, places, added), np.insert(cuts, places, law.scores(added))
        if np.isnan(cuts).any():
            raise ValueError(f"the cdf of {name} is NaN at {tops[np.isnan(cuts)][0]:.0f}")
        self._tops, self._cuts = tops, np.maximum.accumulate(cuts)
        self._steps = self._staircase(tops, cuts)

    def _median(self) -> float:
        middle = np.zeros(1)
        found = attempted(self._law.ppf, np.array([0.5]))
        if not np.isfinite(found[0]):
            found = self._law.search(middle, *self._law.brackets(middle))
        return float(found[0])

    def _ladder(self, median: float, side: int) -> tuple[Array, Tail]:
        """Integers at doubling distances on one side, as far as the tail counts; and that tail."""
        beyond = self._law.sf if side > 0 else self._law.cdf
        low, high = self._law.support
        points, tails = np.empty(0), np.empty(0)
        for first in range(0, _DOUBLINGS, _DOUBLINGS_AT_A_TIME):
            distances = 2.0 ** np.arange(first, first + _DOUBLINGS_AT_A_TIME)
            added = np.clip(median + side * distances, low - 1, high)
            points, tails = np.append(points, added), np.append(tails, attempted(beyond, added))
            for count in range(first + 1, len(points) + 1):
                tail = tail_of(abs(points[:count] - median), tails[:count], slice(None))
                last = tails[count - 1]
                if not last > 0 or (last < _NEVER_DRAWN and tail == Tail.SPENT):
                    return points[:count], Tail.SPENT
        return points, tail

    @staticmethod
    def _staircase(tops: Array, cuts: Array) -> _Steps:
        """The steps that end at these integers, whose cdfs have the scores `cuts`, and one more."""
        middles = (tops[:-1] + 1) / 2 + tops[1:] / 2
        values = np.concatenate([tops[:1], middles, tops[-1:] + 1])
        return _Steps.between(cuts, values, np.concatenate([[True], np.diff(tops) > 1, [True]]))

    def _splits(self, tops: Array, cuts: Array) -> Array:
        """The middles of the lumps that are too coarse for a correlation."""
        middles = np.floor(tops[:-1] / 2 + tops[1:] / 2)
        can_split = (middles > tops[:-1]) & (middles < tops[1:])
        if not can_split.any() or np.isnan(cuts).any():
            return middles[:0]
        masses = abs(Share.from_score(cuts[1:]).minus(Share.from_score(cuts[:-1])))
        is_wide = np.sqrt(masses) * np.diff(tops) > _WIDEST_LUMP * self._staircase(tops, cuts).std()
        return np.asarray(middles[can_split & (is_wide | (masses > _HEAVIEST_LUMP))])

    def _values_at(self, scores: Array) -> Array:
        place = np.searchsorted(self._cuts, scores)
        inside = (place > 0) & (place < len(self._cuts))
        low, high = np.empty((2, len(scores)))
        low[inside], high[inside] = self._tops[place[inside] - 1], self._tops[place[inside]]
        low[~inside], high[~inside] = self._law.brackets(scores[~inside])
        return self._law.search(scores, low, high)

    def mean(self) -> float:
        return self._law.moved_mean()

    def std(self) -> float:
        return self._law.moved_std()

    def _curve(self, spent: float) -> Curve | None:
        # A tail that underflows looks spent, so SciPy says whether the variance is finite.
        if not math.isfinite(self.std()):
            return None
        return curve_of(self._steps.grouped(), self._tail, self._law.var)
