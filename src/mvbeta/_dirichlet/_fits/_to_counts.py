"""The fit of a prior to the counts of many studies."""

import math

import numpy as np
import scipy

from mvbeta import _core
from mvbeta._arguments import _samples
from mvbeta._dirichlet._fits import _by_likelihood
from mvbeta._dirichlet._priors._integrals import ASSURED
from mvbeta._dirichlet._priors._predictive import log_evidence
from mvbeta._numerics import Optimum, maximise
from mvbeta._types import Array

_AGREEING = 10.0  # a concentration this many times a study's size adds little to its variance


def fit_counts(hits: Array, trials: Array) -> Optimum:
    """The weights of greatest marginal likelihood."""
    informative = (trials > 0).all(axis=1).sum()
    if informative < 2:
        raise ValueError(
            f"too few studies have trials in both arms: {informative}, where 2 are needed"
        )
    for arm in range(2):
        if hits[:, arm].sum() in (0, trials[:, arm].sum()):
            raise ValueError(
                f"every trial in column {arm} has the same outcome, so the likelihood only grows "
                "as that rate goes to 0 or 1"
            )
    designs, group = np.unique(trials, axis=0, return_inverse=True)

    def evaluate(alpha: Array) -> tuple[float, int]:
        if min(alpha[:2].sum(), alpha[2:].sum(), alpha[::2].sum(), alpha[1::2].sum()) == 0:
            return -math.inf, 0
        parts = [log_evidence(alpha, hits[group.ravel() == i], n) for i, n in enumerate(designs)]
        values, statuses = zip(*parts, strict=True)
        return float(np.concatenate(values).sum()), int(np.bitwise_or.reduce(statuses))

    def restarts(first: Optimum) -> list[Array]:
        """Studies that agree are best described by one pair of rates, which is a limit."""
        x, y = rates = hits.sum(axis=0) / trials.sum(axis=0)
        starts = _by_likelihood.other_starts(first)
        if scipy.stats.binom.logpmf(hits, trials, rates).sum() > first.value:
            starts.append(_AGREEING * trials.max() * np.outer([x, 1 - x], [y, 1 - y]).ravel())
        return starts

    mean, cov = _samples.sample_moments(((hits + 0.5) / (trials + 1))[(trials > 0).all(axis=1)])
    cov += np.diag(mean * (1 - mean)) / (trials.max() + 100)
    start = _by_likelihood.starting_weights(mean, cov)
    optimum = maximise(lambda alpha: evaluate(alpha)[0], start, None, range(4), restarts)
    _core.report(evaluate(optimum.point)[1], ASSURED)
    return optimum
