"""The cell probabilities of greatest entropy with given means and pair probabilities.

They have the form exp(sum_i t_i b_i + sum_ij t_ij b_i b_j) / Z. Newton's method finds t. Its
Hessian needs moments up to order four, and one pass of partial sums over the cube gives them all.
"""

import numpy as np

from mvbeta._types import Array

TOLERANCE = 1e-10  # on the scale of correlations
_POLISHED = 1e-14
_MAX_STEPS = 120  # on a face of the polytope a step gains only a factor e
_LARGEST_MOVE = 8.0  # in any cell's log probability


def sum_over_subsets(values: Array, upward: bool = False) -> Array:
    """For each cell, the sum over the cells that it contains or, `upward`, that contain it."""
    sums = values.copy()
    for axis in range(len(sums).bit_length() - 1):
        halves = sums.reshape(2**axis, 2, -1)
        halves[:, int(not upward)] += halves[:, int(upward)]
    return sums


def _normalise(logs: Array) -> tuple[Array, float]:
    top = logs.max()
    shares = np.exp(logs - top)
    total = shares.sum()
    return shares / total, float(top + np.log(total))


def solve(mean: Array, corr: Array) -> Array | None:
    """The flattened table, or None if it was not found. Means are at most 1/2."""
    dim = len(mean)
    rows, columns = np.triu_indices(dim)
    single = 1 << np.arange(dim)[::-1]
    features = single[rows] | single[columns]
    deviation = np.sqrt(mean * (1 - mean))
    unit = deviation[rows] * deviation[columns]
    target = np.where(
        rows == columns, mean[rows], mean[rows] * mean[columns] + corr[rows, columns] * unit
    )

    def spread(coefficients: Array) -> Array:
        values = np.zeros(2**dim)
        values[features] = coefficients
        return sum_over_subsets(values)

    logs = spread(np.where(rows == columns, np.log(mean / (1 - mean))[rows], 0))
    # A pair at the end of its range empties a quarter of the table exactly.
    codes = np.arange(2**dim)
    for i, j, both, scale in zip(rows, columns, target, unit, strict=True):
        quarters = {single[i]: mean[i] - both, single[j]: mean[j] - both}
        quarters |= {single[i] | single[j]: both, 0: 1 - mean[i] - mean[j] + both}
        for pattern, share in quarters.items():
            if i != j and share <= _POLISHED * scale:
                logs[codes & (single[i] | single[j]) == pattern] = -np.inf
    if logs.max() == -np.inf:
        return None

    best, least = None, TOLERANCE
    with np.errstate(under="ignore"):
        for _ in range(_MAX_STEPS):
            shares, log_total = _normalise(logs)
            logs -= log_total
            moments = sum_over_subsets(shares, upward=True)
            fitted = moments[features]
            miss = abs((target - fitted) / unit).max()
            if miss < least:
                best, least = shares, miss
            elif best is not None:
                break
            if miss < _POLISHED:
                break
            hessian = moments[features[:, None] | features] - np.outer(fitted, fitted)
            scale = 1 / np.sqrt(np.maximum(np.maximum(fitted, target), _POLISHED * unit))
            curvature, axes = np.linalg.eigh(hessian * np.outer(scale, scale))
            pull = axes.T @ (scale * (target - fitted))
            step = scale * (axes @ (pull / np.maximum(curvature, _POLISHED)))
            move, gain = spread(step), step @ (target - fitted)
            length = min(1.0, _LARGEST_MOVE / max((move + logs).max() - step @ fitted, 1e-300))
            # Below this gain rounding hides the descent, and the full step is safe.
            while length * gain > 1e-13 and (
                _normalise(logs + length * move)[1] - length * (step @ target) > -length * gain / 10
            ):
                length /= 2
            logs += length * move
    return best
