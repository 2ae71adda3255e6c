"""The likelihood of the values along one edge of the square, and the beta that maximises it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from mvbeta._arguments._samples import sample_moments
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import Beta, Optimum, Share, maximise
from mvbeta._types import Array

# An interval with less than this share of its tail would lose digits as a difference of tails. The
# density then changes so little across it that a short Gauss rule is right to the last digits.
_THIN, _NODES = 1e-3, 4


def log_likelihood(
    logpdf: Callable[[Share], Array], tails: Callable[[Share], Share], rows: Rows
) -> float:
    """The sum of count * log(p) over one column, where p is a density or an interval's mass."""
    centres = rows.centres[:, 0]
    if rows.widths is None:
        return float(rows.counts @ logpdf(Share.of(centres)))
    below, above = (reach[:, 0] for reach in rows.reach)
    low = Share(centres - below, (1 - centres) + below)
    high = Share(centres + above, (1 - centres) - above)
    at_low, at_high = tails(low), tails(high)
    from_below = at_high.value <= at_low.rest
    tail = np.where(from_below, at_high.value, at_low.rest)
    mass = tail - np.where(from_below, at_low.value, at_high.rest)
    logs = np.log(mass)

    thin = ~(mass > _THIN * tail)
    if thin.any():
        nodes, weights = scipy.special.roots_sh_legendre(_NODES)
        width = (below + above)[thin, None]
        values = low.value[thin, None] + width * nodes
        rests = high.rest[thin, None] + width * (1 - nodes)
        at_nodes = logpdf(Share(values.ravel(), rests.ravel())).reshape(values.shape)
        logs[thin] = scipy.special.logsumexp(at_nodes, b=width * weights, axis=1)
    return float(rows.counts @ logs)


def _of_shapes(rows: Rows, shapes: Array) -> float:
    beta = Beta(*shapes.tolist())
    return log_likelihood(beta.logpdf, beta.cdf, rows)


def best_beta(rows: Rows) -> Optimum:
    """The shapes of greatest likelihood."""
    mean, cov = sample_moments(rows.sides.mean(axis=-1), rows.counts)
    start = np.array(Beta.from_moments(mean.item(), cov.item()))
    return maximise(partial(_of_shapes, rows), start)
