"""The marginals of `Inputs`: reading them, their draws and designs, pickles, text and plots."""

import pickle
import pickletools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from mvbeta import BivariateBeta, Inputs
from mvbeta.families import GaussianCopula

NORMAL = stats.Normal(mu=1, sigma=2)
GAMMA = stats.make_distribution(stats.gamma)
TABLE = {"cure": (41, 9), "cost": stats.gamma(3), "rate": 0.035, "loss": stats.lognorm(1)}
INPUTS = Inputs(TABLE, {("cure", "cost"): 0.6, ("cost", "loss"): 0.5})


class OnlyCdf(stats.rv_continuous):
    def _cdf(self, x, b):
        return -np.expm1(-(x**b))


class NoIsf(stats.rv_continuous):
    """SciPy finds its upper quantiles from 1 less the tail."""

    def _cdf(self, x):
        return 1 - x**-3.0

    def _sf(self, x):
        return x**-3.0

    def _ppf(self, q):
        return (1 - q) ** (-1 / 3)


class OnlyPmf(stats.rv_discrete):
    def _pmf(self, k, mean):
        return stats.poisson.pmf(k, mean)


def at_scores(dist, scores):
    inputs, rows = Inputs([dist]), np.array(scores, float)[:, None]
    assert inputs._to_values(inputs._quantiles, rows) == 0
    return rows[:, 0]


@pytest.mark.parametrize(
    ("dist", "same"),
    [
        *((d, d) for d in (stats.gamma(0.05), stats.lognorm(3, 0, 7), stats.cauchy(), stats.t(3))),
        (stats.beta(b=3, a=2, scale=4), stats.beta(2, 3, 0, 4)),
        (BivariateBeta([1, 2, 3, 4]).marginal(0), stats.beta(3, 7)),
        (900 * GAMMA(a=3) + 1, stats.gamma(3, 1, 900)),
        (-GAMMA(a=1), stats.weibull_max(1)),
        (stats.exp(NORMAL), stats.lognorm(2, scale=np.e)),
        (stats.laplace(), stats.laplace()),
        (NoIsf(a=1), stats.pareto(3)),
    ],
)
def test_quantiles_in_the_table_and_far_beyond(dist, same):
    z = np.append(np.linspace(-7.5, 7.5, 1000), [-12, -9, 9, 12])
    tail = special.ndtr(-abs(z))
    expected = np.where(z < 0, same.ppf(tail), same.isf(tail))
    # Where SciPy's own quantile is rough, it is kept until its tail is off by 1e-6.
    rtol = 1e-6 if isinstance(dist, NoIsf) else 1e-9
    assert_allclose(
        at_scores(dist, z), expected, rtol=rtol, atol=1e-15 * (expected.min() < 0) + 1e-300
    )
    inputs = Inputs([dist])
    assert_allclose([inputs.mean()[0], inputs.std()[0]], [same.mean(), same.std()], rtol=1e-6)


@pytest.mark.parametrize(
    ("dist", "same"),
    [
        (OnlyCdf(a=0)(2, scale=3), stats.weibull_min(2, scale=3)),
        (stats.truncate(NORMAL, 0, 5), stats.truncnorm(-0.5, 2, 1, 2)),
        (stats.triang(0.3), stats.triang(0.3)),
        (
            stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=3)], weights=[0.2, 0.8]),
            stats.rv_histogram(([1, 0, 4], [0, 1, 2, 3]), density=False),
        ),
    ],
)
def test_kinks_gaps_and_solved_quantiles(dist, same):
    u = np.append(np.linspace(1e-4, 1 - 1e-4, 997), np.add.outer([0.2, 0.3], [-1e-8, 1e-8]))
    assert_allclose(at_scores(dist, special.ndtri(u)), same.ppf(u), rtol=1e-9)


@pytest.mark.parametrize(
    "dist",
    [
        *(stats.poisson(mean) for mean in (1e-9, 4, 1e5)),
        *(stats.bernoulli(0.3), stats.nbinom(0.3, 1e-6), stats.skellam(3, 9), stats.yulesimon(2.5)),
        *(stats.betabinom(40, 2, 3, loc=-7), stats.randint(0, 10**12)),
    ],
)
def test_a_count_is_the_least_that_reaches_its_probability(dist):
    z = np.linspace(-6.9, 6.9, 500)
    x = at_scores(dist, z)
    assert_array_equal(x, np.round(x))
    u = special.ndtr(z)
    assert (dist.cdf(x - 1) < u + 1e-13).all()
    assert (dist.cdf(x) > u - 1e-13).all()


def test_counts_far_in_a_tail():
    x, tail = at_scores(stats.poisson(4), [30]), special.ndtr(-30)
    assert stats.poisson.sf(x, 4) <= tail < stats.poisson.sf(x - 1, 4)
    (x,) = at_scores(stats.zipf(1.5), [5])  # the tail is 2 / sqrt(x) / zeta(1.5)
    assert x == pytest.approx((2 / special.zeta(1.5) / special.ndtr(-5)) ** 2, rel=1e-9)


def test_other_discrete_forms():
    z = np.linspace(-5, 5, 301)
    u = special.ndtr(z)
    assert_array_equal(at_scores(OnlyPmf()(4, loc=0.5), z), stats.poisson.ppf(u, 4) + 0.5)
    listed = stats.rv_discrete(values=([7, 0.5, 2, 3], [0.45, 0.2, 0.35, 0]))
    assert_array_equal(at_scores(listed, z), listed.ppf(u))
    assert Inputs([listed(loc=1)]).mean() == pytest.approx(4.95)
    assert Inputs([stats.randint(0, 10**12)]).std() == pytest.approx(1e12 / 12**0.5)
    with pytest.raises(ValueError, match=r"add up to .* needs a _cdf"):
        Inputs([type("Half", (stats.rv_discrete,), {"_pmf": lambda _, k: k * 0 + 0.1})(a=0, b=4)])
    if hasattr(stats, "Binomial"):
        assert_array_equal(at_scores(stats.Binomial(n=9, p=0.3), z), stats.binom.ppf(u, 9, 0.3))
        poisson = stats.make_distribution(stats.poisson)(mu=4)
        assert_array_equal(at_scores(poisson, z), stats.poisson.ppf(u, 4))


@pytest.mark.parametrize(
    ("item", "error", "words"),
    [
        (stats.gamma, TypeError, r"call it with its parameters, as in gamma\(a\)"),
        (stats.norm, TypeError, "call it with its parameters"),
        (stats.Normal, TypeError, "is a class"),
        (stats.gamma([1, 2]), ValueError, r"shape \(2,\), so it is an array"),
        (stats.norm(loc=[1, 2]), ValueError, "an array of distributions"),
        (stats.Normal(mu=[1, 2]), ValueError, "an array of distributions"),
        (stats.gamma(-1), ValueError, "SciPy does not allow"),
        (stats.norm(1, 0), ValueError, "give a number"),
        (stats.Normal(sigma=-1), ValueError, "SciPy does not allow"),
        (stats.multivariate_normal([0, 0]), TypeError, "univariate"),
        ((1, 2, 3), ValueError, "another interval"),
        ((0, 2), ValueError, "above 0"),
        (np.nan, ValueError, "must be finite"),
        ("gamma", TypeError, "a pair of shapes"),
        (None, TypeError, "a pair of shapes"),
    ],
)
def test_a_bad_marginal_is_named(item, error, words):
    with pytest.raises(error, match=f"input 'cost'.*{words}"):
        Inputs({"cure": (41, 9), "cost": item})


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (stats.gamma(3), "another distribution"),
        (stats.beta(2, 3, scale=5), "a beta on another interval"),
        (5 * stats.make_distribution(stats.beta)(a=2, b=3), "a beta on another interval"),
        (0.035, "0.035"),
    ],
)
def test_the_copula_points_here(item, words):
    with pytest.raises(ValueError, match=f"'cost' is {words}; mvbeta.Inputs"):
        GaussianCopula.from_correlation({"cure": (41, 9), "cost": item}, 0.3)


def test_draws():
    x = INPUTS.rvs(100_000, 0)
    assert INPUTS.names == tuple(TABLE)
    assert (x[:, 2] == 0.035).all()
    for column, dist in zip(
        x.T[[0, 1, 3]], (stats.beta(41, 9), TABLE["cost"], TABLE["loss"]), strict=True
    ):
        assert stats.kstest(column, dist.cdf).pvalue > 1e-3
    assert_allclose(np.cov(x.T), INPUTS.cov(), rtol=0.06, atol=2e-3)
    assert_array_equal(x, INPUTS.rvs(100_000, 0, workers=2))
    assert [INPUTS.rvs(size, 0).shape for size in (None, 0, (2, 3))] == [(4,), (0, 4), (2, 3, 4)]
    freed = Inputs(TABLE | {"rate": stats.uniform()}, INPUTS._target)
    assert_array_equal(freed.rvs(100_000, 0)[:, [0, 1, 3]], x[:, [0, 1, 3]])


def test_the_smallest_tables():
    assert Inputs({"only": stats.poisson(3)}, 0.5).corr().tolist() == [[1]]
    constants = Inputs({"a": 1, "b": np.float32(2)})
    for source in (0, stats.qmc.Sobol(2), stats.qmc.LatinHypercube(2)):
        assert constants.rvs(2, source).tolist() == [[1, 2]] * 2
    assert constants.cov().tolist() == [[0, 0]] * 2
    with pytest.raises(ValueError, match="at least one"):
        Inputs({})


def test_frames():
    pd = pytest.importorskip("pandas")
    frame = INPUTS.rvs(8, 0, as_frame=True)
    assert tuple(frame.columns) == INPUTS.names
    assert_array_equal(frame, INPUTS.rvs(8, 0))
    shapes = pd.DataFrame({"b": [9, 3], "a": [41, 2]}, ["cure", "harm"])
    assert repr(Inputs(shapes)) == repr(Inputs({"cure": (41, 9), "harm": (2, 3)}))


@pytest.mark.parametrize("dim", [3, 4])
def test_designs(dim):
    sobol = INPUTS.rvs(2**14, stats.qmc.Sobol(dim, rng=0))
    assert_allclose(sobol.mean(axis=0), INPUTS.mean(), rtol=2e-3)
    assert np.corrcoef(sobol.T[:2])[0, 1] == pytest.approx(0.6, abs=1e-3)
    assert np.isfinite(INPUTS.rvs(2, stats.qmc.Sobol(dim, scramble=False))).all()
    for n in (1, 7, 20_000):
        x = INPUTS.rvs(n, stats.qmc.LatinHypercube(dim, rng=0))
        for u in (
            stats.beta.cdf(x[:, 0], 41, 9),
            TABLE["cost"].cdf(x[:, 1]),
            TABLE["loss"].cdf(x[:, 3]),
        ):
            assert_array_equal(np.sort(np.floor(n * u)), np.arange(n))
    assert np.corrcoef(x.T[:2])[0, 1] == pytest.approx(0.6, abs=0.01)
    with pytest.raises(ValueError, match="d=4, or d=3 without the constants"):
        INPUTS.rvs(4, stats.qmc.Sobol(2))


def test_pickles_and_repr_hold_parameters():
    table = TABLE | {
        "made": stats.truncate(2 * GAMMA(a=3), ub=9),
        "mixed": stats.Mixture([stats.exp(NORMAL), NORMAL], weights=[0.3, 0.7]),
        "listed": stats.rv_discrete(values=([1, 2.5], [0.3, 0.7]))(loc=1),
        "bins": stats.rv_histogram(([1, 2], [0, 1, 3]), density=False),
    }
    inputs = Inputs(table, {("made", "listed"): 0.4}, "kendall")
    stored = pickle.dumps(inputs)
    assert not [arg for _, arg, _ in pickletools.genops(stored) if "scipy" in str(arg)]
    for copy in (pickle.loads(stored), eval(repr(inputs), {"Inputs": Inputs, "stats": stats})):
        assert (copy, hash(copy), copy.names) == (inputs, hash(inputs), inputs.names)
        assert_array_equal(copy.rvs(200, 0), inputs.rvs(200, 0))
    assert inputs != Inputs(table | {"cost": stats.gamma(4)}, {("made", "listed"): 0.4}, "kendall")


def test_a_class_of_ones_own_is_pickled():
    inputs = Inputs({"frozen": OnlyPmf()(4), "also": NoIsf(a=1)(scale=2)})
    assert pickle.loads(pickle.dumps(inputs)) == inputs
    unfrozen = Inputs([NoIsf(a=1)])
    assert_array_equal(pickle.loads(pickle.dumps(unfrozen)).rvs(5, 0), unfrozen.rvs(5, 0))


def test_plots():
    pytest.importorskip("matplotlib")
    axes = INPUTS.plot()
    titles = [ax.get_title() for ax in axes.flat if ax.axison]
    assert titles == [*TABLE, "Pearson 0.6", "Pearson 0.5"]
    x, height = axes[0, 1].lines[0].get_data()
    assert_allclose(height, TABLE["cost"].pdf(x))
    *_, pair = INPUTS.plot(["loss", 1]).flat
    assert (pair.get_xlabel(), pair.get_ylabel()) == ("loss", "cost")
    with pytest.raises(ValueError, match="unreadable"):
        Inputs([1.0] * 49).plot()
