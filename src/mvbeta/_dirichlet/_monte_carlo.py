"""Unbiased Monte Carlo estimates of the density and the cdf, for any k.

Cells are gamma variates, rescaled by the saddlepoint of the target so that tails are sampled well.
For the density, a drawn vector U is then tilted, U_c exp(t . cell_c), until its sums hit the point.
Every U has exactly one such t, so the change of variables gives a weight that is bounded away from
the planes where the density diverges. docs/method.md has the formula.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from mvbeta._dirichlet import _moments
from mvbeta._errors import warn
from mvbeta._numerics import counted, log_gammas, log_sum
from mvbeta._types import Array, Bits, Values

REPLICATES = 32  # independent means, from which the standard error comes
_SOBOL_CELLS = 16  # with more, scrambled points gain too little to repay inverting the gamma cdf
_WORK = 2**19  # numbers in the largest temporary array
_FEWEST_EFFECTIVE = 30  # below this the spread of the weights is itself unreliable
_NEWTON_STEPS = 200
_HIT = 1e-10  # how near a tilt must come to its target, in standard deviations


class Estimate(NamedTuple):
    """An unbiased estimate, and its standard error.

    Attributes
    ----------
    value, stderr : ndarray, or a NumPy scalar for one point

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> estimate = BivariateBeta([1, 1, 1, 1]).cdf_estimate([0.5, 0.5], 0, n=1024)
    >>> print(abs(estimate.value - 1 / 4) < 4 * estimate.stderr)
    True
    """

    value: Values
    stderr: Values


def _replicate(weights: Array, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """One replicate, in blocks of rows. In logs, because small weights underflow."""
    if len(weights) <= _SOBOL_CELLS:
        uniform = scipy.stats.qmc.Sobol(len(weights), bits=52, rng=rng).random(count) + 2.0**-53
        for block in np.array_split(uniform, -(-count // 4096)):
            near_zero = (np.log(block) + scipy.special.gammaln(weights + 1)) / weights
            exact = np.log(np.maximum(scipy.special.gammaincinv(weights, block), 1e-300))
            yield np.where(near_zero < -40, near_zero, exact)
        return
    rows = max(1, _WORK // 4 // len(weights))
    for first in range(0, count, rows):
        shape = (min(rows, count - first), len(weights))
        yield log_gammas(weights, shape, rng)


def _regroup(blocks: Iterator[Array], rows: int) -> Iterator[Array]:
    """The same rows, this many at a time."""
    held = next(blocks)
    for block in blocks:
        held = np.vstack([held, block])
        while len(held) > rows:
            yield held[:rows]
            held = held[rows:]
    yield held


def _normalised(logs: Array) -> Array:
    return logs - log_sum(logs)[..., None]


def _saddlepoint(weights: Array, offsets: Array, one_sided: bool) -> Array:
    """Rates 1 + l . offset that move the mean to the point. Any positive rates are unbiased."""
    pull, rates = np.zeros(offsets.shape[1]), np.ones(len(weights))
    # Tiny weights would let a rate fall to almost 0, and that cell would then swamp the rest.
    weights = weights / weights.sum() + 0.02 / len(weights) / max(1, weights.sum())
    for _ in range(60):
        scaled = offsets / rates[:, None]
        gradient, step = weights @ scaled, np.zeros_like(pull)
        free = (pull > 0) | (gradient > 0) | (not one_sided)
        hessian = (scaled[:, free].T * weights) @ scaled[:, free]
        step[free] = np.linalg.lstsq(hessian, gradient[free], rcond=None)[0]
        if step @ gradient < 1e-14:
            break
        for length in 0.5 ** np.arange(40):
            moved = np.maximum(pull + length * step, 0 if one_sided else -np.inf)
            trial = 1 + offsets @ moved
            if trial.min() > 0 and weights @ np.log(trial / rates) > 0:
                pull, rates = moved, trial
                break
        else:
            break
    return rates


def _tilt(logs: Array, offsets: Array) -> tuple[Array, Array, Array]:
    """For rows of log shares: the t that zeroes the mean offset, and the logs and covariance then.

    The log of the tilted total is convex in t, and this is its minimum, by Levenberg's damped
    Newton steps. A row that does not get there has a covariance of NaN.
    """
    logs, dim = logs.copy(), offsets.shape[1]
    tilt, cov = np.zeros((len(logs), dim)), np.full((len(logs), dim, dim), np.nan)
    rows, damping = np.arange(len(logs)), np.full(len(logs), 0.1)
    for _ in range(_NEWTON_STEPS):
        shares = np.exp(logs[rows])
        mean = shares @ offsets
        second = (offsets.T * shares[:, None, :]) @ offsets
        size = np.sqrt(np.einsum("nii->ni", second))
        done = (abs(mean) <= _HIT * size).all(axis=1)
        cov[rows[done]] = second[done]
        rows, mean, second, size = rows[~done], mean[~done], second[~done], size[~done]
        if not len(rows):
            break
        ridge = damping[rows, None] * abs(mean).max(axis=1, keepdims=True) + 1e-14 * size**2
        system = second - mean[:, :, None] * mean[:, None, :] + ridge[:, :, None] * np.eye(dim)
        step = -np.linalg.solve(system, mean[..., None])[..., 0]
        trial = logs[rows] + step @ offsets.T
        change = log_sum(trial)[:, None]
        good = change[:, 0] <= 0.25 * (step * mean).sum(axis=1) + 1e-15
        damping[rows] = np.clip(damping[rows] * np.where(good, 1 / 3, 5), 1e-12, 1e6)
        tilt[rows[good]] += step[good]
        logs[rows[good]] = (trial - change)[good]
    return tilt, logs, cov


def _density_weights(weights: Array, bits: Bits, point: Array) -> Callable[[Array], Array]:
    offsets, total, dim = bits - point, weights.sum(), len(point)
    rates = _saddlepoint(weights, offsets, False)
    target = bits - weights @ bits / total
    # The guide is a normal density over the tilts. It must be narrower than the proposal, whose
    # curvature at its peak is this but which falls off a cliff on one side when that is small.
    curvature, axes = np.linalg.eigh(total * _moments.table_covariance(weights, bits))
    curvature = abs(curvature) * total / (total + 1)
    precision = curvature + np.minimum(2 * np.minimum(curvature, 1) ** 0.4, total**2 / 6)
    constant = (np.log(precision).sum() - dim * math.log(math.tau)) / 2

    def log_weights(logs: Array) -> Array:
        drawn = _normalised(logs - np.log(rates))
        tilt, hit, cov = _tilt(drawn, offsets)
        gap = tilt + _tilt(_normalised(hit + np.log(rates)), target)[0]  # from the proposal's peak
        guide = constant - (gap @ axes) ** 2 @ precision / 2
        proposal = weights @ np.log(rates) - total * np.log(np.exp(drawn) @ rates)
        gain = tilt @ (weights @ offsets) - total * log_sum(drawn + tilt @ offsets.T)
        return np.asarray(gain - proposal + guide - np.linalg.slogdet(cov)[1])

    return log_weights


def _cdf_weights(weights: Array, bits: Bits, point: Array) -> Callable[[Array], Array]:
    offsets = (bits - point)[:, point < 1]
    rates = _saddlepoint(weights, offsets, True)

    def log_weights(logs: Array) -> Array:
        shares = np.exp(_normalised(logs - np.log(rates)))
        ratio = weights.sum() * np.log(shares @ rates) - weights @ np.log(rates)
        return np.where((shares @ offsets <= 0).all(axis=1), ratio, -np.inf)

    return log_weights


def _average(
    log_weights: Callable[[Array], Array], weights: Array, dim: int, n: int, rng: Any
) -> tuple[float, float, bool]:
    """The mean weight, its standard error, and whether that can be trusted."""
    count = 2 ** max(0, math.ceil(math.log2(n / REPLICATES)))
    blocks = (block for _ in range(REPLICATES) for block in _replicate(weights, count, rng))
    regrouped = _regroup(blocks, max(1, _WORK // (len(weights) * dim)))
    logs = np.concatenate([log_weights(block) for block in regrouped]).reshape(REPLICATES, count)
    failed = ~(logs < np.inf)
    logs[failed] = -np.inf
    if (top := logs.max()) == -np.inf:
        return 0.0, math.nan, False
    scaled = np.exp(logs - top)
    means = scaled.mean(axis=1)
    stderr = means.std(ddof=1) / math.sqrt(REPLICATES)
    # One draw more or less is the finest that the sample can resolve.
    stderr = math.hypot(stderr, 1 / scaled.size)
    effective = scaled.sum() ** 2 / (scaled**2).sum()
    trusted = effective >= _FEWEST_EFFECTIVE and failed.mean() < 1e-3
    return float(means.mean() * np.exp(top)), float(stderr * np.exp(top)), bool(trusted)


def _outside_support(bits: Bits, point: Array, cdf: bool) -> bool:
    """Whether the cells in use cannot reach the point or, for the cdf, anything below it."""
    if len(bits) == 2 ** len(point):
        return False
    sums, one = bits.T.astype(float), np.ones((1, len(bits)))
    if cdf:
        return bool(scipy.optimize.linprog(0 * one[0], sums, point, one, [1]).status == 2)
    system = np.vstack([sums, one])
    return bool(
        scipy.optimize.linprog(0 * one[0], A_eq=system, b_eq=np.append(point, 1)).status == 2
    )


def estimate(
    weights: Array, bits: Bits, points: Array, cdf: bool, n: int, generator: Any
) -> Estimate:
    """Estimates at points of shape (..., k), each from draws of its own."""
    rng = np.random.default_rng(np.frombuffer(generator.bytes(16), dtype=np.uint32))
    value, stderr = np.zeros(points.shape[:-1]), np.zeros(points.shape[:-1])
    doubtful = 0
    for index in counted(np.ndindex(value.shape), value.size, "estimating"):
        point = np.clip(points[index], -1, 1) if cdf else points[index]
        if np.isnan(point).any():
            value[index] = stderr[index] = np.nan
        elif cdf and point.min() == 1:
            value[index] = 1
        elif not cdf and point.min() >= 0 and point.max() <= 1 and (point % 1 == 0).any():
            raise ValueError(f"pdf_estimate needs points off the faces of the cube, got {point}")
        elif 0 < point.min() <= point.max() <= 1 and not _outside_support(bits, point, cdf):
            with np.errstate(all="ignore"):
                function = (_cdf_weights if cdf else _density_weights)(weights, bits, point)
                found = _average(function, weights, len(point), n, rng)
            value[index], stderr[index], trusted = found
            doubtful += not trusted
    if doubtful:
        warn(
            f"at {doubtful} of the points a few draws carry the whole estimate, so its standard "
            "error is not reliable; raise n"
        )
    return Estimate(value[()], stderr[()])
