"""`Inputs` must meet its correlations, and draw SciPy's quantiles, for marginals of every kind."""

import numpy as np
from copula_truth import correlation, is_discrete
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special, stats
from search import examples, independent, log_uniform, uniform, within

from mvbeta import Inputs

DOUBLE_INTEGRAL = independent("a double integral of SciPy's quantiles")
SHAPES = log_uniform(0.05, 1000)


def case(dist, kinks=(), reach=8):
    """A marginal, the values at which it bends, and the score up to which it has variance."""
    return dist, kinks, reach


@st.composite
def histograms(draw):
    inner = draw(st.lists(st.integers(0, 5), max_size=4))
    counts = [1, *inner, 2]
    edges = np.cumsum([draw(log_uniform(0.1, 10)) for _ in range(len(counts) + 1)])
    return case(stats.rv_histogram((counts, edges), density=False), edges[1:-1])


CONTINUOUS = st.one_of(
    st.builds(lambda a, b: case(stats.beta(a, b, loc=2, scale=5)), SHAPES, log_uniform(0.3, 1000)),
    SHAPES.map(lambda a: case(stats.gamma(a, scale=900), reach=10)),
    log_uniform(0.05, 3).map(lambda sigma: case(stats.lognorm(sigma), reach=14)),
    log_uniform(0.3, 10).map(lambda c: case(stats.weibull_min(c), reach=11)),
    log_uniform(2.1, 10).map(lambda b: case(stats.pareto(b), reach=30 if b < 3 else 14)),
    log_uniform(3, 30).map(lambda df: case(stats.t(df), reach=14)),
    uniform(0.01, 0.99).map(lambda c: case(stats.triang(c), [c])),
    st.sampled_from([case(stats.uniform()), case(stats.laplace(), [0], 10), case(stats.norm())]),
    histograms(),
)
DISCRETE = st.one_of(
    log_uniform(1e-9, 0.5).map(stats.bernoulli),
    log_uniform(1e-6, 100).map(stats.poisson),
    st.builds(stats.binom, st.integers(1, 100), uniform(0.01, 0.99)),
    st.builds(stats.nbinom, log_uniform(0.3, 10), uniform(0.3, 0.9)),
).map(case)
RHO = uniform(-0.9, 0.9) | uniform(0.9, 0.99) | uniform(-0.99, -0.9)


def error_of_request(first, second, rho, kind):
    """Ask for a correlation that is known to be possible, and integrate for the one that comes."""
    (x, x_kinks, x_reach), (y, y_kinks, y_reach) = first, second
    reach = max(x_reach, y_reach) if kind == "pearson" else 8
    wanted = correlation(x, y, rho, kind, (x_kinks, y_kinks), reach)
    (found,) = [r for *_, r in Inputs([x, y], wanted, kind)._parameters()["rho"]] or [0]
    assume(abs(found) < 0.995)  # where the correlation hardly depends on rho, any may be found
    return abs(correlation(x, y, found, kind, (x_kinks, y_kinks), reach) - wanted)


@examples(12)
@given(CONTINUOUS, CONTINUOUS, RHO)
def test_continuous_pairs(first, second, rho):
    error = error_of_request(first, second, rho, "pearson")
    within("Inputs, two continuous marginals", DOUBLE_INTEGRAL, error, 1e-6)


@examples(15)
@given(DISCRETE, DISCRETE | CONTINUOUS, RHO, st.sampled_from(["pearson", "spearman", "kendall"]))
def test_pairs_with_ties(first, second, rho, kind):
    assert is_discrete(first[0])
    error = error_of_request(first, second, rho, kind)
    within("Inputs, with a discrete marginal", DOUBLE_INTEGRAL, error, 1e-3)


class Points(stats.qmc.QMCEngine):
    def __init__(self, points):
        super().__init__(d=1)
        self.points = points

    def _random(self, n=1, *, workers=1):
        return self.points[:, None]


@given(CONTINUOUS, uniform())
def test_draws(marginal, offset):
    dist, _, _ = marginal
    # Without a formula of its own, SciPy finds an upper quantile from 1 less its tail.
    is_rough = type(getattr(dist, "dist", dist))._isf is stats.rv_continuous._isf
    u = special.ndtr(np.arange(-8, 5 if is_rough else 8, 0.02) + offset / 50)
    found = Inputs([dist]).rvs(len(u), Points(u))[:, 0]

    def quantiles(z):
        return np.where(z < 0, dist.ppf(special.ndtr(z)), dist.isf(special.ndtr(-z)))

    # The error as a change in the score, beyond what rounding leaves in a value.
    z, step = special.ndtri(u), 1e-3
    truth = quantiles(z)
    slope = (quantiles(z + step) - quantiles(z - step)) / (2 * step)
    excess = np.maximum(abs(found - truth) - 1e-14 * abs(truth) - 1e-300, 0)
    error = excess / np.maximum(slope, 1e-300)
    within("Inputs, a draw's normal score", independent("SciPy's quantiles"), error, 1e-9)
