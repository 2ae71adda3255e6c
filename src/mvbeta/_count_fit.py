"""The fit of a prior to the counts of many studies."""

import math

import numpy as np

from mvbeta import _data, _likelihood, _optimise
from mvbeta._predictive import log_evidence
from mvbeta._types import Array


def fit_counts(hits: Array, trials: Array) -> tuple[_optimise.Optimum, int]:
    """The weights of greatest marginal likelihood, and the status of the integrals there."""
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
        return sum(values.sum() for values, _ in parts), max(status for _, status in parts)

    mean, cov = _data.sample_moments(((hits + 0.5) / (trials + 1))[(trials > 0).all(axis=1)])
    cov += np.diag(mean * (1 - mean)) / (trials.max() + 100)
    start = _likelihood.starting_weights(mean, cov)
    optimum = _optimise.maximise(lambda alpha: evaluate(alpha)[0], start, may_vanish=range(4))
    return optimum, evaluate(optimum.point)[1]
