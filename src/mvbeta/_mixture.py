"""The posterior after two binomials, as a finite mixture.

Say i of Y's successes and j of its failures came from the cells in which X is 1. Given (i, j), the
variables X, U11 / X and U01 / (1 - X) are independent betas. The weight of (i, j) is a function of
i times a function of j times a function of i + j.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mvbeta._sampling import inside_unit
from mvbeta._types import Array

_ACCEPTANCE = 0.3  # the envelope is refined until at least this share of proposals must pass
_MOST_BOXES = 400_000
_PIECE = 2**16


class _Factor(NamedTuple):
    """log Gamma(top + n) - log Gamma(bottom + n), summed at n and total - n; low <= n <= high."""

    tops: tuple[Any, Any]
    bottoms: tuple[float, float]
    total: float
    low: float
    high: float

    def part(self, side: int, n: Array) -> Array:
        from scipy.special import gammaln

        n = self.total - n if side else n
        return np.asarray(gammaln(self.tops[side] + n) - gammaln(self.bottoms[side] + n))

    def __call__(self, n: Array) -> Array:
        return self.part(0, n) + self.part(1, n)

    def bounds(self, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
        """The value at `low`, the chord's slope, and how far above and below it the factor goes.

        Each part is concave or convex, so it strays at most twice as far as in the middle.
        """
        start, slope, above, below = np.zeros((4, len(low)))
        for side in (0, 1):
            left, right = self.part(side, low), self.part(side, high)
            bulge = (2 * self.part(side, (low + high) / 2) - left - right) * (high - low > 1)
            start += left
            slope += (right - left) / np.maximum(high - low, 1)
            above += np.maximum(bulge, 0)
            below += np.maximum(-bulge, 0)
        return start, slope, above, below


def _split(inside: float, outside: float, total: float) -> _Factor:
    """The ways to share `total` outcomes between two cells. A weight of 0 gets none."""
    limits = (0 if outside else total), (total if inside else 0)
    return _Factor((inside or 1, outside or 1), (1, 1), total, *limits)


def _factors(alpha: Array, hits: Any, trials: Array) -> tuple[_Factor, _Factor, _Factor]:
    ones, zeros = alpha[0] + alpha[1], alpha[2] + alpha[3]
    tops = ones + hits[0], zeros + (trials[0] - hits[0])
    return (
        _split(alpha[0], alpha[2], hits[1]),
        _split(alpha[1], alpha[3], trials[1] - hits[1]),
        _Factor(tops, (ones, zeros), trials[1], 0, trials[1]),
    )


def _log_sum(logs: Array, axis: int) -> Array:
    top = logs.max(axis=axis, keepdims=True)
    with np.errstate(under="ignore"):
        return np.asarray(np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis))


def log_evidence(alpha: Array, x_hits: Array, y_hits: float, trials: Array) -> Array:
    """The log probability of each of `x_hits` together with `y_hits`, by summing the mixture."""
    from scipy.special import gammaln

    first, second, joint = _factors(alpha, (x_hits[:, None], y_hits), trials)
    short, long = sorted((f(np.arange(f.low, f.high + 1)) for f in (first, second)), key=len)
    # Rows one place longer than they are read back as shift by one each, lining up equal i + j.
    width = len(short) + len(long) - 1
    skewed = np.full((len(short), width + 1), -np.inf)
    skewed[:, : len(long)] = short[:, None] + long
    by_sum = _log_sum(skewed.ravel()[: len(short) * width].reshape(-1, width), 0)
    sums = _log_sum(
        by_sum + joint(np.arange(width, dtype=np.float64) + (first.low + second.low)), 1
    )
    ways = gammaln(trials + 1).sum() - gammaln(x_hits + 1) - gammaln(trials[0] - x_hits + 1)
    total = alpha.sum()
    prior = gammaln(total) - gammaln(total + trials.sum()) - gammaln(alpha[alpha > 0]).sum()
    return np.asarray(sums + ways + prior)


def _beta(generator: Any, a: Array, b: Array) -> Array:
    """Beta draws, where a weight of 0 makes the draw 0 or 1."""
    proper = (a > 0) & (b > 0)
    draws = generator.beta(np.where(proper, a, 1), np.where(proper, b, 1))
    return np.asarray(np.where(proper, draws, b == 0))


class PosteriorSampler:
    """Exact, independent draws: (i, j) by rejection from a step envelope, then three betas."""

    def __init__(self, alpha: Array, hits: Array, trials: Array) -> None:
        self._alpha, self._hits, self._trials = alpha, hits, trials
        self._factors = _factors(alpha, hits, trials)

    def _measure(self, boxes: Array) -> Array:
        """For rows (i0, i1, j0, j1): bounds on the log weight, and which side to halve."""
        spans = boxes[:, 1::2] - boxes[:, 0::2]
        *own, joint = (
            factor.bounds(*ends.T)
            for factor, ends in zip(
                self._factors,
                (boxes[:, :2], boxes[:, 2:], boxes[:, :2] + boxes[:, 2:]),
                strict=True,
            )
        )
        start, _, above, below = np.sum([*own, joint], axis=0)
        rise = (np.array([own[0][1], own[1][1]]) + joint[1]).T * spans
        bend = np.array([part[2] + part[3] for part in own]).T
        shared = (joint[2] + joint[3])[:, None] * spans / np.maximum(spans.sum(axis=1), 1)[:, None]
        side = np.where(spans > 0, abs(rise) + bend + shared, -1).argmax(axis=1)
        upper = start + above + np.maximum(rise, 0).sum(axis=1)
        lower = start - below + np.minimum(rise, 0).sum(axis=1)
        return np.column_stack([boxes, upper, lower, np.log1p(spans).sum(axis=1), side])

    @cached_property
    def _envelope(self) -> tuple[Array, Array, Array]:
        """Boxes, their ceilings, and their cumulative shares of the envelope."""
        first, second, _ = self._factors
        rows = self._measure(np.array([[first.low, first.high, second.low, second.high]], float))
        while True:
            upper, lower, log_size, side = rows[:, 4:].T
            with np.errstate(under="ignore"):
                most, least = np.exp(np.array([upper, lower]) + log_size - (upper + log_size).max())
            if least.sum() >= _ACCEPTANCE * most.sum() or len(rows) > _MOST_BOXES:
                return rows[:, :4], upper, np.cumsum(most) / most.sum()
            loose = most - least >= (most - least).mean() / 2
            left, right = rows[loose, :4], rows[loose, :4]
            index, column = np.arange(len(left)), 2 * side[loose].astype(int)
            left[index, column + 1] = (left[index, column] + left[index, column + 1]) // 2
            right[index, column] = left[index, column + 1] + 1
            rows = np.vstack([rows[~loose], self._measure(np.vstack([left, right]))])

    def _components(self, count: int, generator: Any) -> tuple[Array, Array]:
        """Those of `count` proposals that are accepted."""
        boxes, ceilings, shares = self._envelope
        pick, along_i, along_j, test = generator.random((4, count))
        chosen = np.minimum(np.searchsorted(shares, pick, side="right"), len(shares) - 1)
        i0, i1, j0, j1 = boxes[chosen].T
        i, j = i0 + np.floor(along_i * (i1 - i0 + 1)), j0 + np.floor(along_j * (j1 - j0 + 1))
        first, second, joint = self._factors
        kept = np.log1p(-test) <= first(i) + second(j) + joint(i + j) - ceilings[chosen]
        return i[kept], j[kept]

    def fill(self, out: Array, generator: Any) -> None:
        """Fill the rows of `out`."""
        (a11, a10, a01, a00), hits, misses = self._alpha, self._hits, self._trials - self._hits
        done = 0
        while done < len(out):
            wanted = len(out) - done
            i, j = (n[:wanted] for n in self._components(min(2 * wanted + 8, _PIECE), generator))
            k, m = hits[1] - i, misses[1] - j
            x = _beta(generator, a11 + a10 + (hits[0] + i + j), a01 + a00 + (misses[0] + k + m))
            high, low = _beta(generator, a11 + i, a10 + j), _beta(generator, a01 + k, a00 + m)
            out[done : done + len(x)] = inside_unit(np.column_stack([x, x * high + (1 - x) * low]))
            done += len(x)
