"""Integration over a few parameters, by adaptive importance sampling at fixed Sobol points.

Round j draws n_j points from a *proposal* q_j, a mixture of Student's t laws that was fitted to all
rounds before it. For the density f, every point is weighted against all the proposals together:

    w(x) is in proportion to f(x) / sum_j n_j q_j(x).

So a point that a poor early proposal seldom draws gets no huge weight once later ones cover it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._arguments._values import even_picks
from mvbeta._numerics._running._progress import tick
from mvbeta._numerics._underflow import log_sum
from mvbeta._types import Array

_FREEDOM = 8.0  # the t laws' degrees of freedom, nu; their tails should outlast the density's
_ROUNDS = (256, 256, 512, 512, 512, 512, 1024, 1024, 2048, 2048, 4096)  # the points in each
_MOST_COMPONENTS = 5  # of a mixture
_POINTS_A_COMPONENT = 40.0  # the effective points that it takes to fit one
_PASSES = 8  # of the EM algorithm; a proposal need not be the best
_FLATTENING = 0.7  # the power to which weights are raised, while too few points carry them
_PRIOR_POINTS = 12.0  # in a component's covariance, that of all points counts as so many more
_HALF_A_CELL = 2.0**-31  # Sobol points are multiples of 2^-30, and this keeps them off 0


class Weighted(NamedTuple):
    """Points, and weights that sum to 1."""

    points: Array
    weights: Array

    @classmethod
    def from_logs(cls, points: Array, log_weights: Array) -> "Weighted":
        """From the logs of weights that have any sum."""
        return cls(points, np.exp(log_weights - log_sum(log_weights)))

    @property
    def size(self) -> float:
        """The effective number of points, 1 / sum w^2."""
        return float(1 / (self.weights @ self.weights))


class _Mixture(NamedTuple):
    """Student's t laws. Each component has a share, a centre m, and a lower triangular scale L."""

    shares: Array
    centres: Array
    scales: Array

    def log_terms(self, points: Array) -> Array:
        """The log of each component's term in the density, less a constant; by component and point.

        In d dimensions it is share (1 + |z|^2 / nu)^(-(nu + d) / 2) / det L, for z = L^-1 (x - m).
        """
        z = (points - self.centres[:, None]) @ np.linalg.inv(self.scales).transpose(0, 2, 1)
        log_determinants = np.log(self.scales.diagonal(axis1=1, axis2=2)).sum(axis=1)
        log_heights = np.log(self.shares) - log_determinants
        power = (_FREEDOM + points.shape[1]) / 2
        return np.asarray(log_heights[:, None] - power * np.log1p((z**2).sum(axis=2) / _FREEDOM))

    def draw(self, count: int, seed: int) -> Array:
        """Points m + L N sqrt(nu / C), for normal N and chi-squared C, from a Sobol sequence."""
        dim = self.centres.shape[1]
        u = scipy.stats.qmc.Sobol(dim + 2, rng=seed).random(count) + _HALF_A_CELL
        for_component, for_normals, for_radius = u[:, 0], u[:, 1:-1], u[:, -1:]
        component = np.searchsorted(np.cumsum(self.shares)[:-1], for_component)
        chi_squared = 2 * scipy.special.gammaincinv(_FREEDOM / 2, for_radius)
        z = np.sqrt(_FREEDOM / chi_squared) * scipy.special.ndtri(for_normals)
        return np.asarray(self.centres[component] + (self.scales[component] @ z[..., None])[..., 0])


def _flattened(points: Array, log_weights: Array) -> Weighted:
    """The points, with weights that were made even enough for a proposal to be fitted to them."""
    needed = min(_POINTS_A_COMPONENT, np.isfinite(log_weights).sum() / 2)
    sample = Weighted.from_logs(points, log_weights)
    while sample.size < needed:
        log_weights = _FLATTENING * log_weights
        sample = Weighted.from_logs(points, log_weights)
    return sample


def _first_mixture(sample: Weighted, overall_cov: Array) -> _Mixture:
    """Equal components, halfway from the mean to points that are picked evenly by weight."""
    count = int(np.clip(sample.size // _POINTS_A_COMPONENT, 1, _MOST_COMPONENTS))
    picks = even_picks(sample.weights, count)
    centres = (sample.points[picks] + sample.weights @ sample.points) / 2
    scales = np.tile(np.linalg.cholesky(overall_cov), (count, 1, 1))
    return _Mixture(np.full(count, 1 / count), centres, scales)


def _improved(mixture: _Mixture, sample: Weighted, overall_cov: Array) -> _Mixture:
    """One pass: share each point's weight among the components, and give each its points' moments.

    A component with n effective points and their covariance S takes (n S + n0 S0) / (n + n0), where
    S0 is the overall covariance and n0 is _PRIOR_POINTS. So it cannot shrink onto a few points.
    """
    log_terms = mixture.log_terms(sample.points)
    weights = np.exp(log_terms - log_sum(log_terms, axis=0)) * sample.weights
    shares = weights.sum(axis=1)
    centres = weights @ sample.points / shares[:, None]
    gaps = sample.points - centres[:, None]
    scatter = sample.size * (gaps.transpose(0, 2, 1) * weights[:, None]) @ gaps  # n S
    counts = sample.size * shares + _PRIOR_POINTS
    cov = (scatter + _PRIOR_POINTS * overall_cov) / counts[:, None, None]
    return _Mixture(shares, centres, np.linalg.cholesky(cov))


def _fitted(points: Array, log_weights: Array) -> _Mixture:
    """A proposal that resembles these weighted points."""
    sample = _flattened(points, log_weights)
    overall_cov = np.cov(points.T, aweights=sample.weights)
    mixture = _first_mixture(sample, overall_cov)
    for _ in range(_PASSES):
        mixture = _improved(mixture, sample, overall_cov)
    return mixture


def _log_proposed(proposals: list[_Mixture], points: Array) -> Array:
    """log sum_j n_j q_j(x) over the rounds so far, less a constant."""
    by_round = [
        log_sum(proposal.log_terms(points), axis=0) + math.log(count)
        for proposal, count in zip(proposals, _ROUNDS, strict=False)
    ]
    return log_sum(np.array(by_round), axis=0)


def explore(
    log_density: Callable[[Array], Array], centre: Array, scales: Array, enough: float
) -> Weighted:
    """Weighted points from a density that takes rows, starting from a rough centre and scales.

    It ends when `enough` of them are effective, or with fewer after the last round.
    """
    proposals = [_Mixture(np.ones(1), centre[None], np.diag(scales)[None])]
    points = np.empty((0, len(centre)))
    log_densities = np.empty(0)
    with np.errstate(under="ignore"):
        for number, count in enumerate(_ROUNDS):
            tick()
            fresh = proposals[-1].draw(count, seed=number)
            points = np.vstack([points, fresh])
            log_densities = np.append(log_densities, log_density(fresh))
            log_weights = log_densities - _log_proposed(proposals, points)
            sample = Weighted.from_logs(points, log_weights)
            if sample.size >= enough:
                break
            proposals.append(_fitted(points, log_weights))
    return sample


def quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """The quantiles of weighted values, by interpolation. Each stands at its weight's middle."""
    order = np.argsort(values)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(levels, middles, values[order])
