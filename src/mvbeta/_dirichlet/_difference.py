"""The probability that one proportion exceeds another by a margin.

In the pair's own cells, X - Y = U10 - U01. Write u for U01, and r for a11 + a00. Then
U10 = (1 - u) B, where B ~ Beta(a10, r) is independent of u ~ Beta(a01, a10 + r). So

    P(X - Y > m) = E P(B > (u + m) / (1 - u)),

in which the inner probability is 1 for u < -m, and 0 for u > (1 - m) / 2.
"""

import math

import numpy as np
import scipy

from mvbeta import _core
from mvbeta._numerics import Beta, Latent, Share
from mvbeta._types import Array, Indices

_LEAST_WEIGHT, _GREATEST_WEIGHT = 1e-3, 1e8
_ASSURED = "a pair's weights that are 0 or from 1e-3 to 1e8, unless the margin is 0"
# A small weight spreads the log odds of u over thousands, but u + m changes only within these
# distances of the log odds of |m|.
_AROUND_MARGIN = np.array([-30, -15, -7, -3, 0, 3, 7, 15, 30])


def _below(beta: Beta, x: float, rest: float) -> float:
    """The cdf at any real x, whose complement is `rest`."""
    if x <= 0 or rest <= 0:
        return float(x > 0)
    return float(beta.cdf(Share(np.array(x), np.array(rest))).value)


def _log_odds(beta: Beta) -> Latent:
    """As `Latent.of_beta`, but with a density that keeps its digits at large weights."""
    return Latent(lambda t: beta.at_logit(np.asarray(t))[1], mode=math.log(beta.a / beta.b))


def _by_integral(a10: float, a01: float, others: float, margin: float) -> float:
    of_u, of_b = Beta(a01, a10 + others), Beta(a10, others)

    def chance(_: Indices, t: Array) -> Array:
        u = Share.from_logit(t)
        limit = np.array([u.value + margin, (1 - margin) - 2 * u.value]) / u.rest
        return of_b.cdf(Share(*limit.clip(0, 1))).rest

    first = max(-margin, 0)
    low, high = scipy.special.logit(first), math.log1p(-margin) - math.log1p(margin)
    # Where B's limit passes its landmarks b, the odds of u are (b - m) / (1 + m).
    b = scipy.special.expit(_log_odds(of_b).landmarks)
    with np.errstate(all="ignore"):
        marks = [*np.log((b - margin) / (1 + margin)), *(math.log(abs(margin)) + _AROUND_MARGIN)]
        between = _log_odds(of_u).mean(chance, low, high, marks)
    return min(_below(of_u, first, 1 - first) + float(between[0]), 1.0)


def exceeds(a10: float, a01: float, others: float, margin: float) -> float:
    """P(X - Y > margin), where `others` is a11 + a00."""
    if abs(margin) >= 1:
        return float(margin < 0)
    if a10 == 0 and a01 == 0:  # X = Y
        return float(margin < 0)
    if a01 == 0:  # X - Y = U10
        return _below(Beta(others, a10), 1 - margin, margin)
    if a10 == 0:  # X - Y = -U01
        return _below(Beta(a01, others), -margin, 1 + margin)
    if margin == 0 or others == 0:  # only U01 / (U01 + U10) counts
        return _below(Beta(a01, a10), (1 - margin) / 2, (1 + margin) / 2)
    if min(a10, a01, others) < _LEAST_WEIGHT or max(a10, a01, others) > _GREATEST_WEIGHT:
        _core.report(_core.OUT_OF_RANGE, _ASSURED)
    return _by_integral(a10, a01, others, margin)
