"""The paper's least-squares fit to moments, for any number of variables.

With s = 1 / (M + 1), the covariance matrix is s times that of the bits under alpha / M.
"""

import numpy as np

from mvbeta import _core
from mvbeta._arguments import _cells
from mvbeta._dirichlet import _moments
from mvbeta._dirichlet._correlations import _matching, _sparse
from mvbeta._errors import warn
from mvbeta._numerics import Progress
from mvbeta._types import Array, Bits

_MAX_ROUNDS = 200
_SETTLED = 1e-11  # relative change in the means and s
_NEAR_ONE = 0.999  # beyond this, rounding is more than 1e-13 of a mean's distance from 1


def _marginal_fit(mean: Array, var: Array, least: float) -> tuple[Array, float]:
    """The means and s that are best if every covariance can be matched."""
    fitted = mean
    for _ in range(_MAX_ROUNDS):
        spread = fitted * (1 - fitted)
        scaled = np.ldexp(spread, -np.frexp(spread.max())[1])  # tiny squares would underflow
        s = max(least, float(scaled @ var / (scaled @ spread)))
        slope = s * (1 - 2 * fitted)
        step = (fitted - mean + slope * (s * spread - var)) / (1 + slope**2)
        fitted = fitted - step
        if (abs(step) <= 4 * np.finfo(float).eps * fitted).all():
            break
    return fitted, s


def _constrained_fit(
    mean: Array, cov: Array, least: float, fitted: Array, s: float
) -> tuple[Array, Bits, float, bool]:
    """Gauss-Newton steps. In s * alpha / M the covariances are linear, to first order."""
    start = None
    for _ in range(_MAX_ROUNDS):
        deviation = np.sqrt(fitted * (1 - fitted))
        units = np.outer(deviation, deviation)
        # The unknowns are scaled by the present s, so that they sum to about 1.
        rows = (fitted, cov / units / s, units * s, deviation, (mean - fitted) / deviation)
        shares, bits, certain = _sparse.solve(_sparse.Problem(*rows, total_scale=0.0), start)
        if shares.sum() * s < least:
            bound = _sparse.Problem(*rows, total=least / s, total_scale=1e4 * s)
            shares, bits, certain = _sparse.solve(bound, (shares, bits))
        before, old_s, growth = fitted, s, shares.sum()
        s, start = max(least, s * growth), (shares / growth, bits)
        fitted = np.clip(start[0] @ bits, before / 2, (1 + before) / 2)
        if max(abs((fitted - before) / deviation).max(), abs(s / old_s - 1)) < _SETTLED:
            return *start, s, certain
    return shares / growth, bits, s, False


def _solve_many(mean: Array, cov: Array) -> tuple[Array, Bits, float, bool]:
    least = float((np.diag(cov) / (mean * (1 - mean))).min())
    fitted, s = _marginal_fit(mean, np.diag(cov), least)
    deviation = np.sqrt(s * fitted * (1 - fitted))
    corr = np.where(np.eye(len(mean), dtype=bool), 1, cov / np.outer(deviation, deviation))
    found, converged = _matching.exact(fitted, corr), True
    if isinstance(found, str):
        shares, bits, s, converged = _constrained_fit(mean, cov, least, fitted, s)
        found = _matching.tidy(shares, bits)
    shares, bits = found
    errors = np.triu(s * _moments.table_covariance(shares, bits) - cov)
    loss = ((_moments.margins(shares, bits)[0] - mean) ** 2).sum() + (errors**2).sum()
    return shares * (1 - s) / s, bits, float(loss), converged


def _solve_reflected(mean: Array, cov: Array) -> tuple[Array, Bits, float, bool]:
    """Fit 1 - X for the means near 1. Their variances hold the digits that rounding took."""
    flipped = mean > _NEAR_ONE
    small, sign, var = np.where(flipped, 1 - mean, mean), np.where(flipped, -1, 1), np.diag(cov)
    spread = small * (1 - small)
    surest = np.argmax(spread / mean)
    implied = var / (var[surest] / spread[surest]) / (1 - small)
    agrees = flipped & (abs(implied - small) <= _matching.MEAN_ROUNDING)
    small = np.where(agrees, implied, small)
    alpha, bits, loss, converged = _solve(small, cov * np.outer(sign, sign))
    return *_cells.merge(alpha, bits ^ flipped.astype(np.uint8)), loss, converged


def _solve(mean: Array, cov: Array) -> tuple[Array, Bits, float, bool]:
    if len(mean) > 2:
        with Progress("fitting moments"):
            return _solve_many(mean, cov)
    (var_x, joint), (_, var_y) = cov.tolist()
    x, y = mean.tolist()
    weights, loss, converged = _core.fit_moments(x, y, var_x, var_y, joint)
    return np.array(weights), _cells.all_cells(2), loss, converged


def solve(mean: Array, cov: Array) -> tuple[Array, Bits, float, bool]:
    """The weights, their cells, the loss, and whether that is known to be the minimum."""
    method = _solve_reflected if max(mean.tolist()) > _NEAR_ONE else _solve
    alpha, bits, loss, converged = method(mean, cov)
    if not max(alpha.tolist()) > 0:
        raise ValueError(
            "the covariances are too large for proportions with these means: "
            "the fit only improves as the concentration falls to 0"
        )
    if not converged:
        message = "the moment fit is the best that was found, but it may not be the minimum"
        warn(message)
    return alpha, bits, loss, converged
