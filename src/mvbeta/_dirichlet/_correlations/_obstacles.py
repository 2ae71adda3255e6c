"""Reasons, found without a search, that no weights give some means and correlations.

In a reason, {i} stands for the name of component i.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from mvbeta import _core
from mvbeta._dirichlet._correlations._target import Target, reflected
from mvbeta._types import Array

SLACK = 1e-12  # rounding may put a correlation this far outside its range
_TRIANGLE_SLACK = 10 * SLACK  # for an inequality in three correlations and three means
_NARROW_MISS = 1e-3  # three digits of a range would not show a smaller miss
_NEARLY_ONE = 0.9999  # six digits of a larger mean would hide its distance from 1


def find(mean: Array, corr: Array) -> str | None:
    """The first reason that holds. None does not show that weights exist."""
    return _impossible_pair(mean, corr) or _indefinite(corr) or _impossible_triple(mean, corr)


def within_range(x: float, y: float, corr: float) -> bool:
    """Whether two bits with the means x and y can have this correlation."""
    low, high = _core.correlation_range(x, y)
    return bool(low - SLACK <= corr <= high + SLACK)


def jointly(components: Sequence[int]) -> str:
    """The reason to give when these components are impossible only together."""
    fields = ", ".join(f"{{{i}}}" for i in components)
    return (
        f"the means and correlations of components [{fields}] are jointly infeasible: each "
        "pair is possible and corr is positive semidefinite, but no weights give them all at once"
    )


def _possible_within_rounding(target: Target, i: int, j: int) -> bool:
    """Whether some means within rounding allow the pair's correlation.

    With means of at most 1/2 and odds o_i <= o_j, it runs from -sqrt(o_i o_j) to sqrt(o_i / o_j).
    So a negative one is best served by high means, and a positive one by means that are close.
    """
    low, high = target.low, target.high
    corr = target.corr[i, j]
    if corr < 0:
        return within_range(high[i], high[j], corr)
    between = max(low[i], low[j])
    return within_range(min(between, high[i]), min(between, high[j]), corr)


def _impossible_pair(mean: Array, corr: Array) -> str | None:
    target = reflected(mean, corr)
    excesses = {}
    for i, j in itertools.combinations(range(len(mean)), 2):
        if within_range(mean[i], mean[j], corr[i, j]) or _possible_within_rounding(target, i, j):
            continue
        low, high = _core.correlation_range(mean[i], mean[j])
        excesses[i, j] = max(low - corr[i, j], corr[i, j] - high)
    if not excesses:
        return None

    i, j = max(excesses, key=lambda pair: excesses[pair])
    low, high = _core.correlation_range(mean[i], mean[j])
    digits = ".12g" if excesses[i, j] < _NARROW_MISS else ".3g"
    among = f", the worst of {len(excesses)} such pairs" if len(excesses) > 1 else ""
    return (
        f"the correlation {corr[i, j]:.12g} of components {{{i}}} and {{{j}}} is impossible "
        f"with means {_show(mean[i])} and {_show(mean[j])}: the possible range is "
        f"{low:{digits}} to {high:{digits}}{among}"
    )


def _show(mean: float) -> str:
    return f"{mean:g}" if mean < _NEARLY_ONE else str(float(mean))


def _indefinite(corr: Array) -> str | None:
    lowest = np.linalg.eigvalsh(corr)[0]
    if lowest < -SLACK * len(corr):  # the most that the slack in each entry can move it
        return (
            f"corr is indefinite (not positive semidefinite): its least eigenvalue is "
            f"{lowest:.3g}, so no variables have these correlations"
        )
    return None


def _impossible_triple(mean: Array, corr: Array) -> str | None:
    """Check the triangle inequalities on d_ij, the probability that bits i and j differ.

    Of the three pairs among three bits, either none or two differ. So

        d_jl <= d_ij + d_il    and    d_jl + d_ij + d_il <= 2.
    """
    deviation = np.sqrt(mean * (1 - mean))
    both = corr * np.outer(deviation, deviation) + np.outer(mean, mean)
    d = mean[:, None] + mean - 2 * both
    for i in range(len(mean)):
        through_i = d[i, :, None] + d[i]
        excess = np.maximum(d - through_i, d + through_i - 2)
        if excess.max() > _TRIANGLE_SLACK:
            others = np.unravel_index(excess.argmax(), excess.shape)
            return jointly(sorted([i, *map(int, others)]))
    return None
