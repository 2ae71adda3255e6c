"""Quadrature over the boxes that rounded rows stand for, by the GHK simulator.

In scores, a box is low < z < high, and z = L e with independent e and a lower triangular L. Given
e_1 to e_(j-1), side j confines e_j to an interval. So each e_j in turn is drawn from the normal
distribution cut to its interval, and the point's weight is the product of the intervals'
probabilities. The mean weight is the box's probability. The draws are quasi-random, and seeded.
"""

import math
from functools import cache

import numpy as np
import scipy

from mvbeta._fitting._rows import Rows
from mvbeta._numerics import Quantiles, Share, log_sum
from mvbeta._types import Array, Indices
from mvbeta.families._copulas._normal._likelihood import (
    VALUES_AT_A_TIME,
    Nodes,
    Parameters,
    scores_and_kernels,
)

_FEWEST_NODES, _MOST_NODES = 32, 4096  # in a box
_ALL_NODES = 2**15  # in a search. Few boxes hold many rows each, so they need more
_SEARCH_SEED = 0
_CHECK_SEEDS = 1, 2, 3, 4  # of independent rules, whose scatter gives a standard error
_BOX_ERROR = 1e-4  # in the log of a box's probability; a larger standard error asks for more nodes
_REFINEMENT = 4  # times as many
_NARROW = 1e-5  # a side that is shorter in scores is taken from the density, not from two cdfs
_OFF_THE_ENDS = 1e-16  # for uniforms, since 0 or 1 would give an infinite score in an open side


@cache
def _sobol(dim: int, count: int) -> Array:
    return np.asarray(scipy.stats.qmc.Sobol(dim, scramble=False).random(count))


def _uniforms(boxes: Indices, count: int, dim: int, seed: int) -> Array:
    """Sobol's points by box, node and side. Each box shifts them at random, modulo 1.

    They are then folded by the tent map, which makes the integrand periodic.
    """
    shifts = np.random.default_rng([seed, boxes[0]]).random((len(boxes), 1, dim))
    shifted = (_sobol(dim, count) + shifts) % 1
    return np.clip(abs(2 * shifted - 1), _OFF_THE_ENDS, 1 - _OFF_THE_ENDS)


def _truncated_normal(low: Array, high: Array, u: Array) -> tuple[Array, Array]:
    """The quantiles u of a standard normal cut to (low, high), and the log of that probability."""
    # The cdf has its digits below 0, so an interval that lies mostly above 0 is mirrored.
    mirrored = low > -high
    log_top = scipy.special.log_ndtr(np.where(mirrored, -low, high))
    log_bottom = scipy.special.log_ndtr(np.where(mirrored, -high, low))
    inside = -np.expm1(log_bottom - log_top)  # the interval's share of the mass below its top
    from_top = np.where(mirrored, u, 1 - u)
    quantile = scipy.special.ndtri_exp(log_top + np.log1p(-inside * from_top))
    return np.where(mirrored, -quantile, quantile), log_top + np.log(inside)


class _ScoreBoxes:
    """The boxes of some rows, in the scores that some parameters give them.

    Each box takes its sides from the narrowest to the widest. The early e then hardly vary, and so
    neither do the later intervals, nor the weights.
    """

    def __init__(self, parameters: Parameters, rows: Rows) -> None:
        x = rows.centres.T  # by component and box, as are all arrays here until they are sorted
        below, above = (reach.T for reach in rows.reach)
        betas = parameters.betas
        low, _ = scores_and_kernels(betas, Share(x - below, (1 - x) + below).logit)
        high, _ = scores_and_kernels(betas, Share(x + above, (1 - x) - above).logit)

        # Where high - low cancels, dz = exp(g) dt / phi(z), with dt = dx / (x (1 - x)).
        z, g = scores_and_kernels(betas, Share.of(x).logit)
        dt = (below + above) / (x * (1 - x))
        dz = dt * math.sqrt(math.tau) * np.exp(g + z**2 / 2)
        width = np.where(high - low < _NARROW, dz, high - low)

        self._rho = parameters.rho
        self._order = np.argsort(width.T, axis=1, kind="stable")
        self._low = np.take_along_axis(low.T, self._order, axis=1)
        self._high = np.take_along_axis(high.T, self._order, axis=1)
        self._width = np.take_along_axis(width.T, self._order, axis=1)
        # Such a box takes the midpoint rule on every side, so that one node is enough.
        self.is_point = (self._width < _NARROW).all(axis=1)

    def pieces(self, boxes: Indices, count: int) -> list[Indices]:
        """Groups of these boxes that are small enough to sample with so many nodes each."""
        dim = len(self._rho)
        values_a_box = max(count, dim) * dim  # its nodes, or its own factor L
        needed = 1 + len(boxes) * values_a_box // VALUES_AT_A_TIME
        return np.array_split(boxes, min(len(boxes), needed)) if len(boxes) else []

    def sample(self, boxes: Indices, count: int, seed: int) -> tuple[Array, Array]:
        """Scores by box, node and component; and log weights, which sum to a box's probability."""
        dim = len(self._rho)
        order = self._order[boxes]
        lower = np.linalg.cholesky(self._rho[order[:, :, None], order[:, None, :]])
        u = _uniforms(boxes, count, dim, seed)
        e = np.zeros(u.shape)
        log_weight = np.full((len(boxes), count), -math.log(count))
        for j in range(dim):
            # z_j = mean + std e_j, where the mean comes from the e that are drawn already.
            mean = (e @ lower[:, j, :, None])[..., 0]
            std = lower[:, j, j, None]
            low = (self._low[boxes, j, None] - mean) / std
            high = (self._high[boxes, j, None] - mean) / std
            drawn, log_mass = _truncated_normal(low, high, u[..., j])

            # A narrow side takes the midpoint rule instead.
            width = self._width[boxes, j, None]
            middle = (low + high) / 2
            log_narrow_mass = np.log(width / std / math.sqrt(math.tau)) - middle**2 / 2
            e[..., j] = np.where(width < _NARROW, middle, drawn)
            log_weight += np.where(width < _NARROW, log_narrow_mass, log_mass)

        sorted_scores = e @ lower.transpose(0, 2, 1)
        return np.take_along_axis(sorted_scores, np.argsort(order)[:, None], axis=2), log_weight


def nodes_in_boxes(parameters: Parameters, rows: Rows) -> list[Nodes]:
    """Groups of nodes that give the likelihood of rounded rows, at parameters near these.

    This is importance sampling: a node's c is its GHK weight, over its density at these parameters.
    """
    size = len(rows.counts)
    power_of_two = 2 ** round(math.log2(_ALL_NODES / size))  # as Sobol's points need
    count = int(np.clip(power_of_two, _FEWEST_NODES, _MOST_NODES))
    boxes = _ScoreBoxes(parameters, rows)
    quantiles = Quantiles(parameters.betas)
    groups = []
    for chosen, per_box in (boxes.is_point, 1), (~boxes.is_point, count):
        for part in boxes.pieces(np.flatnonzero(chosen), per_box):
            scores, log_weight = boxes.sample(part, per_box, _SEARCH_SEED)
            logits = np.ascontiguousarray(quantiles.log_odds(scores).transpose(2, 0, 1))
            log_weight -= parameters.log_density(logits)
            groups.append(Nodes(logits, log_weight, rows.counts[part]))
    return groups


def log_likelihood_of_boxes(parameters: Parameters, rows: Rows) -> tuple[float, float]:
    """The log-likelihood and its standard error, from ever more nodes where the rules differ."""
    boxes = _ScoreBoxes(parameters, rows)
    rules = len(_CHECK_SEEDS)
    log_masses = np.empty((rules, len(rows.counts)))
    for part in boxes.pieces(np.flatnonzero(boxes.is_point), 1):
        _, log_weight = boxes.sample(part, 1, _SEARCH_SEED)
        log_masses[:, part] = log_weight[:, 0]
    errors = np.zeros(len(rows.counts))
    unsettled = np.flatnonzero(~boxes.is_point)
    count = _FEWEST_NODES
    while len(unsettled) and count <= _MOST_NODES:
        for part in boxes.pieces(unsettled, count):
            for rule, seed in enumerate(_CHECK_SEEDS):
                _, log_weight = boxes.sample(part, count, seed)
                log_masses[rule, part] = log_sum(log_weight)
        errors = log_masses.std(axis=0, ddof=1) / math.sqrt(rules)
        unsettled = np.flatnonzero(errors > _BOX_ERROR)
        count *= _REFINEMENT
    log_means = log_sum(log_masses, axis=0) - math.log(rules)
    return float(rows.counts @ log_means), float(np.linalg.norm(rows.counts * errors))
