"""Correlations under a Gaussian copula, from SciPy's quantiles and the bivariate normal density.

Both scores are cut into short panels, also at each step and kink, and the double integral is a sum
over Gauss's nodes. It shares neither a series nor a table with the package.
"""

import numpy as np
from scipy import special, stats

NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)


def is_discrete(dist):
    return isinstance(getattr(dist, "dist", dist), stats.rv_discrete)


def atoms(dist):
    """The values of a discrete distribution, as far as they count."""
    if hasattr(dist, "xk"):
        return dist.xk
    return np.arange(dist.ppf(1e-15), dist.isf(1e-15) + 1)


def score(dist, x):
    below, above = dist.cdf(x), dist.sf(x)
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


class Variable:
    """A distribution of the old kind on a rule. `kinks` are the values at which it bends."""

    def __init__(self, dist, rho, kinks=(), reach=8):
        width = min(0.25, 1.5 * np.sqrt(1 - rho**2))
        steps = atoms(dist) if is_discrete(dist) else np.array(kinks, float)
        bends = np.clip(score(dist, steps), -reach, reach)
        if not is_discrete(dist):  # beside a density of 0, the quantile has an infinite slope
            bends = np.add.outer(bends, np.outer([-0.1, 0, 0.1], 0.25 ** np.arange(6)))
        cuts = np.union1d(np.arange(-reach, reach, width), bends)
        half = np.diff(cuts)[:, None] / 2
        self.z = (cuts[:-1, None] + half * (1 + NODES)).ravel()
        self.widths = (half * WEIGHTS).ravel()
        self.masses = self.widths * stats.norm.pdf(self.z)
        if is_discrete(dist):
            place = np.minimum(np.searchsorted(score(dist, steps), self.z), len(steps) - 1)
            self.values = steps[place]
            chance = dist.pmf(steps)[place]
            self.ranks = dist.cdf(steps)[place] - chance / 2
            self.lowest = np.append(-np.inf, score(dist, steps))[place]
            self.highest = score(dist, steps)[place]
            self.untied = 1 - (dist.pmf(steps) ** 2).sum()
        else:
            tail = special.ndtr(-abs(self.z))
            if np.isfinite(dist.support()).all():  # further out, SciPy may fail to converge
                tail = np.maximum(tail, 1e-25)
            self.values = np.append(dist.ppf(tail[self.z <= 0]), dist.isf(tail[self.z > 0]))
            self.ranks = special.ndtr(self.z)
            self.lowest = self.highest = self.z
            self.untied = 1.0

    def standardised(self, values):
        centred = values - self.masses @ values
        return centred / np.sqrt(self.masses @ centred**2)


def joint_masses(x, y, rho):
    given = stats.norm.pdf(y.z, rho * x.z[:, None], np.sqrt(1 - rho**2))
    return x.masses[:, None] * given * y.widths


def kendall(x, y, masses):
    """Tau-b, from the signs of the differences between all pairs of nodes."""

    def signs(v):
        below = shares_below(v, v.lowest)
        return below - (1 - shares_below(v, v.highest))

    return ((signs(x) @ masses @ signs(y).T) * masses).sum() / np.sqrt(x.untied * y.untied)


def shares_below(v, limits):
    """How much of each node's weight lies below each limit, for a polynomial through its panel."""
    count = len(NODES)
    basis = np.linalg.inv(np.polynomial.legendre.legvander(NODES, count - 1))
    integrals = np.polynomial.legendre.legint(basis, lbnd=-1)
    partial = np.polynomial.legendre.legval(NODES, integrals).T / WEIGHTS
    shares = (v.z < limits[:, None]).astype(float)
    if limits is v.z:
        for first in range(0, len(v.z), count):
            shares[first : first + count, first : first + count] = partial
    return shares


def correlation(first, second, rho, kind="pearson", kinks=((), ()), reach=8):
    x, y = (Variable(d, rho, own, reach) for d, own in zip((first, second), kinks, strict=True))
    masses = joint_masses(x, y, rho)
    if kind == "kendall":
        return kendall(x, y, masses)
    f, g = (v.standardised(v.values if kind == "pearson" else v.ranks) for v in (x, y))
    return f @ masses @ g
