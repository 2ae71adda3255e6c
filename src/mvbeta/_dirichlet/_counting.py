"""The cdf in any dimension, from the compiled sampler's draws, in the better of two ways.

In the body, draws are counted, less the part of their error that known probabilities of one and two
components explain. In a tail, the cells are rescaled so that many draws fall below the point. Each
then has a weight that depends on the draw alone.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from mvbeta import _core
from mvbeta._dirichlet._sampler import Sampler
from mvbeta._numerics import tick
from mvbeta._types import Array, Bits

Found = tuple[float, float, float]  # a value, its standard error, and the effective draws

_WORK = 2**16  # numbers in a block of draws
_PILOT = 32  # the share of the draws that goes to choosing the way
_TAIL = 0.02  # below this, the rescaled draws always do better
_FEW = 5
_A_PAIR = 3000  # gamma variates, of which a pair's cdf costs about a fifth
_PAIR_WEIGHTS = 1e-3, 1e5  # the stated range of that cdf


def _blocks(sampler: Sampler, dim: int, count: int, rng: Any) -> Iterator[Array]:
    rows = max(_WORK // dim // 512, 1) * 512
    for first in range(0, count, rows):
        tick()
        yield sampler.draw((min(rows, count - first),), rng)


def _exceeding(draws: Array, point: Array) -> Any:
    """In each row, the number of components above the point."""
    return (draws > point).astype(np.float32) @ np.ones(len(point), np.float32)


def _known_moments(weights: Array, bits: Bits, point: Array, count: int) -> Array:
    """The means of 1, of that number T and, if it pays, of T (T - 1) / 2."""
    ones, zeros = bits.astype(float), 1.0 - bits
    above = scipy.special.betaincc(weights @ ones, weights @ zeros, point)
    if len(point) > 2 and len(point) ** 2 * _A_PAIR <= count * len(weights):
        i, j = np.triu_indices(len(point), 1)
        pairs = np.array(
            [((a.T * weights) @ b)[i, j] for a in (ones, zeros) for b in (ones, zeros)]
        )
        if np.array_equal(np.clip(pairs, *_PAIR_WEIGHTS) * (pairs > 0), pairs):
            both = _core.bivariate_cdf(point[i], point[j], *pairs) + above[i] + above[j] - 1
            return np.array([1, above.sum(), both.sum()])
    return np.array([1, above.sum()])


def _counted(sampler: Sampler, point: Array, known: Array, count: int, rng: Any) -> Found:
    """Each half of the draws is corrected by the other's regression, which leaves no bias."""
    numbers = np.arange(len(point) + 1.0)
    controls = np.array([numbers**0, numbers, numbers * (numbers - 1) / 2])[: len(known)].T
    halves = np.zeros((2, len(numbers)))
    for tally in halves:
        for draws in _blocks(sampler, len(point), count // 2, rng):
            tally += np.bincount(_exceeding(draws, point).astype(np.intp), minlength=len(numbers))
    value = variance = 0.0
    for tally, other in (halves, halves[::-1]):
        root = np.sqrt(other)
        # With too few draws beyond its reach, a parabola would fit all, and show no error.
        used = controls[:, : 3 if other[3:].sum() >= _FEW else 2]
        slopes = np.linalg.lstsq(used * root[:, None], (numbers == 0) * root, rcond=None)[0]
        left = (numbers == 0) - used @ slopes
        mean = tally @ left / tally.sum()
        value += (mean + slopes @ known[: len(slopes)]) / 2
        variance += tally @ (left - mean) ** 2 / count**2
    # One draw more or less is the finest that the sample can resolve.
    return min(max(value, 0), 1), math.sqrt(variance + count**-2), halves[:, 0].sum()


def _rescaled(weights: Array, bits: Bits, point: Array, pull: Array, count: int, rng: Any) -> Found:
    shifts = (bits - point) @ pull
    sampler = Sampler(weights, bits, (1 + shifts.min()) / (1 + shifts))
    total = squares = 0.0
    for draws in _blocks(sampler, len(point), count, rng):
        below = draws[_exceeding(draws, point) == 0]
        ratios = np.exp(weights.sum() * np.log1p(np.maximum((below - point) @ pull, -1)))
        total, squares = total + ratios.sum(), squares + ratios @ ratios
    if not squares:
        return 0.0, math.nan, 0
    scale, effective = (
        float(np.exp(-weights @ np.log1p(shifts))) * total / count,
        total**2 / squares,
    )
    return scale, scale * math.sqrt(max(1 / effective - 1 / count, 0) + effective**-2), effective


def cdf(weights: Array, bits: Bits, point: Array, pull: Array, count: int, rng: Any) -> Found:
    """For a point strictly inside the cube. `pull` is the slope of the cells' rates."""
    pilot = max(count // _PILOT, 2)
    tilted = _rescaled(weights, bits, point, pull, pilot, rng)
    if tilted[0] >= _TAIL:
        sampler, known = Sampler(weights, bits), _known_moments(weights, bits, point, count)
        if not _counted(sampler, point, known, pilot, rng)[1] > tilted[1]:
            return _counted(sampler, point, known, count, rng)
    return _rescaled(weights, bits, point, pull, count, rng)
