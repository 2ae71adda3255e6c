"""The beta distribution in mpmath, whose own betainc fails at large shapes, and draws of points."""

import math

import mpmath as mp
import numpy as np
from hypothesis import strategies as st
from scipy.special import expit
from search import proportions, uniform

SLOW_FRACTION = 1e5  # with both shapes above this, quadrature is quicker near the mean


def digits(*numbers):
    """A precision at which sums and complements of these numbers lose nothing that matters."""
    return mp.workdps(40 + int(sum(abs(math.log10(n)) for n in (min(numbers), max(numbers)))))


def log_beta(*shapes):
    return sum(map(mp.loggamma, shapes)) - mp.loggamma(mp.fsum(shapes))


def log_kernel(a, b, x):
    return a * mp.log(x) + b * mp.log1p(-x) - log_beta(a, b)


def fraction(a, b, x):
    """The cdf over the kernel: the continued fraction of DLMF 8.17.22, by Lentz's method."""
    c, d, m = mp.mpf(1), 1 / (1 - (a + b) * x / (a + 1)), 0
    value, close = d / a, mp.mpf(10) ** -25 * min(a, 1)
    while True:
        m, before = m + 1, value
        for top in (m * (b - m) / (a + 2 * m - 1), -(a + m) * (a + b + m) / (a + 2 * m + 1)):
            term = top * x / (a + 2 * m)
            c, d = 1 + term / c, 1 / (1 + term * d)
            value *= c * d
        if abs(value / before - 1) < close:
            return value


def quadrature(a, b, x):
    """The same, by Gauss's rule in the log odds, for large shapes."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    span = 12 * mp.sqrt(1 / a + 1 / b)
    drops = [span * (1 + mp.mpf(node)) / 2 for node in nodes]
    values = [mp.exp(-a * t - (a + b) * mp.log1p(x * mp.expm1(-t))) for t in drops]
    return mp.fdot(values, weights) * span / 2


def tails(a, b, x):
    """The cdf and the survival function."""
    if not 0 < x < 1:
        return mp.mpf(int(x >= 1)), mp.mpf(int(x <= 0))
    with digits(a, b, 1):
        a, b, x = map(mp.mpf, (a, b, x))
        kernel, low = mp.exp(log_kernel(a, b, x)), x < (a + 1) / (a + b + 2)
        central = abs(x * (a + b) - a) < 3 * mp.sqrt(a * b / (a + b))
        ratio = quadrature if central and min(a, b) > SLOW_FRACTION else fraction
        if low:
            tail = kernel * ratio(a, b, x)
            return tail, 1 - tail
        tail = kernel * ratio(b, a, 1 - x)
        return 1 - tail, tail


def coordinates(a, b, scale=1.0):
    """Inside (0, 1): anywhere, subnormal, or in the bulk or tails of the beta with scaled odds."""
    centre, width = math.log(a) - math.log(b) - math.log(scale), math.sqrt(1 / a + 1 / b)
    scores = st.one_of(uniform(-4, 4), uniform(-40, 40), st.just(0.0))
    near = scores.map(lambda z: float(np.clip(expit(centre + z * width), 5e-324, 1 - 2.0**-53)))
    return st.one_of(near, proportions(), near.map(float), st.sampled_from([5e-324, 1e-310, 0.5]))
