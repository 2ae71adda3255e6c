"""The posterior after two binomials, as a finite mixture.

Say i of Y's successes and j of its failures came from the cells in which X is 1. Given (i, j), the
variables X, U11 / X and U01 / (1 - X) are independent betas. The weight of (i, j) is a function of
i times a function of j times a function of i + j.
"""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from mvbeta._numerics import inside_unit, log_sum
from mvbeta._types import Array

_ACCEPTANCE = 0.3  # the envelope is refined until at least this share of proposals must pass
_MOST_BOXES = 400_000
_PIECE = 2**16
_LARGE = 1e4  # from here one term of Stirling's series leaves less than 3e-15
_STIRLING_FROM = 50.0  # from here three terms leave less than 1e-15; below, 5e-14 cancels
_NEGLIGIBLE = 1e-280  # a weight this small adds nothing to a deviance, and any count divides by it
_LOG_2PI = math.log(2 * math.pi)
_SHORT = 16  # so few steps lose less than 1e-12 in a plain running sum
_ROUNDER = 2.0**34  # adding it rounds a log so coarsely that millions of them sum exactly


def _log_gamma_from(a: float, n: Array) -> Array:
    """log Gamma(a + n) less a constant, which is log Gamma(a) if that would swamp the rest."""
    if a < _LARGE:
        return np.asarray(scipy.special.gammaln(a + n))
    return np.asarray((a + n - 0.5) * np.log1p(n / a) + n * (math.log(a) - 1) + 1 / 12 / (a + n))


class _Factor(NamedTuple):
    """log Gamma(top + n) - log Gamma(bottom + n), summed at n and total - n; low <= n <= high."""

    tops: tuple[float, float]
    bottoms: tuple[float, float]
    total: float
    low: float
    high: float

    def part(self, side: int, n: Array) -> Array:
        n = self.total - n if side else n
        return _log_gamma_from(self.tops[side], n) - _log_gamma_from(self.bottoms[side], n)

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


def _factors(alpha: Array, hits: Array, trials: Array) -> tuple[_Factor, _Factor, _Factor]:
    ones, zeros = alpha[0] + alpha[1], alpha[2] + alpha[3]
    tops = ones + hits[0], zeros + (trials[0] - hits[0])
    return (
        _split(alpha[0], alpha[2], hits[1]),
        _split(alpha[1], alpha[3], trials[1] - hits[1]),
        _Factor(tops, (ones, zeros), trials[1], 0, trials[1]),
    )


def _stirling_rest(x: float) -> float:
    """log(x!) - x log(x) + x, which is about log(2 pi x) / 2, for x > 0."""
    if x < _STIRLING_FROM:
        return math.lgamma(x + 1) - x * (math.log(x) - 1)
    square = 1 / x / x
    return (1 / 12 - square * (1 / 360 - square / 1260)) / x + (math.log(x) + _LOG_2PI) / 2


@lru_cache(4096)  # a table of counts asks for the same ones again and again
def _log_rising(a: float, n: float, p: float, q: float) -> float:
    """log(p^n q^a a (a + 1) ... (a + n - 1) / n!), a negative binomial probability; p + q = 1.

    Stirling's formula leaves the logs of n and a over their expected shares of a + n, so nothing
    much larger than the result is ever subtracted.
    """
    both, gap = a + n, a * p - n * q
    if n == 0:
        return -a * math.log1p(p / (q + _NEGLIGIBLE))
    if gap > 0:
        deviance = n * math.log1p(gap / n) - a * math.log1p(gap / (both * q + _NEGLIGIBLE))
    else:
        deviance = a * math.log1p(-gap / (a + _NEGLIGIBLE)) - n * math.log1p(-gap / (both * p))
    rest = _stirling_rest(both) - _stirling_rest(a) - _stirling_rest(n)
    return deviance + rest + (math.log(a) - math.log(both))


def _log_beta_binomial(ones: float, zeros: float, hits: float, misses: float) -> float:
    """Any p and q cancel from this. With these, every term of a likely count is small."""
    weight, count = ones + zeros, hits + misses
    p, q = count / (weight + count), weight / (weight + count)
    parts = _log_rising(ones, hits, p, q) + _log_rising(zeros, misses, p, q)
    return parts - _log_rising(weight, count, p, q)


def _from_steps(steps: Array) -> Array:
    """Running sums along the last axis, from before the first step, less a constant.

    A long sum is split into an exact part and a small one, and is 0 where it peaks.
    """
    sums = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1))
    if steps.shape[-1] <= _SHORT:
        np.add.accumulate(steps, -1, out=sums[..., 1:])
        return sums
    coarse = steps + _ROUNDER - _ROUNDER
    np.add.accumulate(coarse, -1, out=sums[..., 1:])
    sums -= sums.max(axis=-1, keepdims=True)
    sums[..., 1:] += np.add.accumulate(steps - coarse, -1)
    return sums


def _log_shares(inside: float, outside: float, total: float) -> tuple[float, Array]:
    """The least of `total` outcomes that one of two cells can get, and log weights from there."""
    if not (inside and outside and total):
        return total if inside else 0, np.zeros(1)
    n = np.arange(total)
    after = n + 1
    return 0, _from_steps(np.log((inside + n) / after) - np.log((outside + n) / after)[::-1])


def _log_growth(weights: Array, counts: Array) -> Array:
    """log(1 + counts / weights), for a column of counts and a row of weights that rise by 1."""
    out = np.log1p(counts / np.maximum(weights, _NEGLIGIBLE))
    if len(weights) and weights[0] < _NEGLIGIBLE:
        out[:, :1] = np.log(counts + weights[0]) - math.log(weights[0])
    return np.asarray(out)


def log_evidence(alpha: Array, x_hits: Array, y_hits: float, trials: Array) -> Array:
    """The log probability of each of `x_hits` together with `y_hits`, by summing the mixture.

    Each rising factorial is built from the ratios of its neighbours. That leaves two scales to
    find: the probability of Y's count, and that of X's count at the i + j that suits it best.
    """
    (a11, a10, a01, a00), (x_trials, y_trials) = alpha.tolist(), trials.tolist()
    i, first = _log_shares(a11, a01, y_hits)
    j, second = _log_shares(a10, a00, y_trials - y_hits)
    short, long = sorted((first, second), key=len)
    by_sum, width = long, len(short) + len(long) - 1
    if len(short) > 1:
        # Rows one place longer than they are read back as shift by one each, lining up equal i + j.
        skewed = np.full((len(short), width + 1), -np.inf)
        skewed[:, : len(long)] = short[:, None] + long
        by_sum = log_sum(skewed.ravel()[: len(short) * width].reshape(-1, width), 0)

    sums, x_misses = np.arange(i + j, i + j + width, dtype=float), x_trials - x_hits
    ones, zeros = a11 + a10 + sums, a01 + a00 + (y_trials - sums)
    given = _from_steps(
        _log_growth(ones[:-1], x_hits[:, None])
        - _log_growth(zeros[:0:-1], x_misses[:, None])[:, ::-1]
    )
    best = given.argmax(axis=1)
    peaks = (part.tolist() for part in (ones[best], zeros[best], x_hits, x_misses))
    x_scales = np.array(list(map(_log_beta_binomial, *peaks))) - given.max(axis=1)
    y_scale = _log_beta_binomial(a11 + a01, a10 + a00, y_hits, y_trials - y_hits)
    totals = log_sum(np.concatenate([by_sum[None], by_sum + given]), 1)
    return np.asarray(totals[1:] + (y_scale - totals[0]) + x_scales)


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
