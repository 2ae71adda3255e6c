"""The correlations of `Inputs`, against closed forms; and how they are asked for and refused."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from mvbeta import AccuracyWarning, Inputs
from mvbeta.families import GaussianCopula

TABLE = {"cure": (41, 9), "cost": stats.gamma(3), "rate": 0.035, "stay": stats.poisson(4)}
PAIRS = {("cure", "cost"): 0.3, ("stay", "cost"): -0.2}


def rho_of(first, second, corr, kind="pearson"):
    return Inputs([first, second], corr, kind)._rho[0, 1]


@pytest.mark.parametrize("rho", [-0.6, 0.5, 0.97])
@pytest.mark.parametrize(("s", "t"), [(0.3, 1), (2, 2), (3, 2), (0.1, 3.5)])
def test_lognormals(s, t, rho):
    def pearson(rho):
        return math.expm1(rho * s * t) / math.sqrt(math.expm1(s**2) * math.expm1(t**2))

    found = rho_of(stats.lognorm(s), stats.exp(stats.Normal(mu=1, sigma=t)), pearson(rho))
    assert pearson(found) == pytest.approx(pearson(rho), abs=1e-7)


@pytest.mark.parametrize(
    ("dist", "kinks"),
    [
        (stats.triang(0.3), [0.3]),
        (stats.laplace(), [0]),
        (stats.pareto(2.2), [2]),
        (stats.t(2.5), [0]),
        (stats.beta(0.5, 3, loc=4, scale=9), [5]),
        (stats.rv_histogram(([1, 0, 2], [0, 1, 2, 3]), density=False), [1, 2]),
    ],
)
def test_beside_a_normal(dist, kinks):
    """The correlation is rho cov(X, Z) / std X, and cov(X, Z) is the integral of phi(z(x))."""

    def height(x):
        return stats.norm.pdf(special.ndtri(min(dist.cdf(x), dist.sf(x))))

    low, high = dist.support()
    parts = itertools.pairwise([low, *kinks, high])
    highest = sum(integrate.quad(height, *part, epsabs=1e-10)[0] for part in parts) / dist.std()
    for share in (-0.5, 0.99):
        assert rho_of(dist, stats.Normal(), share * highest) == pytest.approx(share, abs=1e-7)


@pytest.mark.parametrize("corr", [-0.4, 0.9, 0.999])
def test_two_gaps_that_meet(corr):
    """Uniform on (0, 1) and (2, 3) is 2 U + B, where B says whether U is above 1/2."""
    gapped = stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=3)])
    rho = rho_of(stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3]), density=False), gapped, corr)
    terms = 4 * math.asin(rho / 2) + 4 * math.asin(rho / math.sqrt(2)) + math.asin(rho)
    assert terms / math.tau / (13 / 12) == pytest.approx(corr, abs=1e-7)


@pytest.mark.parametrize("kind", ["pearson", "spearman", "kendall"])
@pytest.mark.parametrize("corr", [-0.3, 0.6, 0.98, 1])
def test_two_coins(kind, corr):
    """For two values, all three kinds are the same."""
    rho = rho_of(stats.bernoulli(0.5), stats.binom(1, 0.5, loc=3), corr, kind)
    assert 2 / math.pi * math.asin(rho) == pytest.approx(corr, abs=1e-5)


def test_a_coin_and_a_continuous_input():
    coin, cauchy = stats.bernoulli(0.5), stats.cauchy()
    angle = math.asin(rho_of(coin, cauchy, 0.6, "spearman") / math.sqrt(2))
    assert 2 * math.sqrt(3) / math.pi * angle == pytest.approx(0.6, abs=1e-5)
    angle = math.asin(rho_of(coin, cauchy, 0.6, "kendall") / math.sqrt(2))
    assert 2 * math.sqrt(2) / math.pi * angle == pytest.approx(0.6, abs=2e-4)


@pytest.mark.parametrize("count", [stats.poisson(1e9), stats.randint(0, 10**12), stats.geom(1e-7)])
def test_a_huge_count_is_all_but_continuous(count):
    assert rho_of(count, count, 0.5, "spearman") == pytest.approx(2 * math.sin(math.pi / 12), 1e-4)
    assert rho_of(count, count, 0.5, "kendall") == pytest.approx(math.sin(math.pi / 4), 1e-3)
    assert rho_of(count, count, 1, "kendall") == rho_of(count, count, 1) == 1


class OftenZero(stats.rv_continuous):
    def _cdf(self, x):
        return 1 - 0.6 * np.exp(-x)

    def _ppf(self, q):
        return np.maximum(-np.log((1 - q) / 0.6), 0)


@pytest.mark.parametrize("first", [stats.poisson(0.7), stats.zipf(1.7), OftenZero(a=0)])
@pytest.mark.parametrize(
    ("kind", "estimate"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)]
)
def test_ties_are_counted_as_scipy_counts_them(first, kind, estimate):
    inputs = Inputs([first, stats.binom(3, 0.4)], -0.5, kind)
    draws = inputs.rvs(2**16, stats.qmc.Sobol(2, rng=0))
    assert estimate(*draws.T).statistic == pytest.approx(-0.5, abs=1e-3)
    assert inputs.corr(kind)[0, 1] == pytest.approx(-0.5, abs=1e-5)


def test_betas_alone_are_the_copula():
    shapes, corr = [(2, 8), (0.1, 0.1), (1e6, 0.5)], [[1, 0.5, 0.1], [0.5, 1, -0.3], [0.1, -0.3, 1]]
    inputs, copula = Inputs(shapes, corr), GaussianCopula.from_correlation(shapes, corr)
    assert_allclose(inputs._rho, copula.rho, atol=1e-7)
    assert_allclose(inputs.cov(), copula.cov(), rtol=1e-7)
    ranked = GaussianCopula.from_correlation(shapes, corr, "kendall")
    assert_array_equal(Inputs(shapes, corr, "kendall").rvs(500, 0), ranked.rvs(500, 0))


def test_variance_out_of_reach_is_warned_of():
    with pytest.warns(AccuracyWarning, match="'a' and 'b' may be wrong by up to"):
        Inputs({"a": stats.pareto(2.01), "b": stats.pareto(2.01)}, 0.3)


NAN = math.nan
FULL = np.array([[1, 0.3, 0, 0], [0.3, 1, 0, -0.2], [0, 0, 1, 0], [0, -0.2, 0, 1]])


@pytest.mark.parametrize(
    "corr",
    [
        FULL,
        np.triu(FULL),
        np.tril(FULL, -1),
        np.where(np.tri(4), FULL, NAN),
        [[1, 0.3, 0], [0.3, 1, -0.2], [0, -0.2, 1]],
        [[1], [0.3, 1], [0, -0.2, 1]],
        [[1, 0.3, 0], [1, -0.2], [1]],
        [[1, "", ""], ["0.3", 1, None], ["", -0.2, 1]],
        [[1, 0.3, NAN, 0], [0.3, 1, NAN, -0.2], [NAN] * 4, [0, -0.2, NAN, 1]],
        {"cost": {"cure": 0.3, "stay": -0.2}},
        PAIRS | {("cost", "cure"): 0.3, ("rate", "cure"): 0},
    ],
)
def test_ways_to_ask(corr):
    before = repr(corr)
    assert Inputs(TABLE, corr) == Inputs(TABLE, PAIRS)
    assert repr(corr) == before


def test_labelled_matrices():
    pd = pytest.importorskip("pandas")
    names = ["stay", "cure", "cost"]
    lower = pd.DataFrame([[1, 0, 0], [0, 1, 0], [-0.2, 0.3, 1]], names, names)
    unindexed = lower.reset_index(drop=True)
    trimmed = lower.iloc[1:, :2].where(np.tri(2, dtype=bool))
    for corr in (lower, lower.T, lower[names[::-1]], unindexed, trimmed, pd.Series(PAIRS)):
        assert Inputs(pd.Series(TABLE), corr) == Inputs(TABLE, PAIRS)
    with pytest.raises(ValueError, match="'days', which is no input"):
        Inputs(TABLE, lower.rename(index={"stay": "days"}, columns={"stay": "days"}))
    with pytest.warns(UserWarning, match="matched by position"):
        assert Inputs(TABLE, pd.DataFrame(FULL, list("abcd"), list("abcd"))) == Inputs(TABLE, FULL)


def test_one_number_leaves_out_the_constants():
    expected = np.where(np.eye(4), 1, 0.2 * np.outer([1, 1, 0, 1], [1, 1, 0, 1]))
    assert_allclose(Inputs(TABLE, 0.2).corr(), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("corr", "words"),
    [
        ({("cure", "rate"): 0.1}, "'rate' is a constant .* 0.1 with 'cure'"),
        ({("cure", "sure"): 0.1}, "'sure' is a constant"),
        ({("cure", "wild"): 0.1}, "'wild' has no finite variance.*spearman"),
        ({("cure", "edge"): 0.1}, "'edge' has no finite variance"),
        ({("cure", "kost"): 0.1}, "'kost', which is no input"),
        ({"cure": 0.1}, "pair of names"),
        ({("cure", "cost"): NAN}, "is NaN"),
        ({("cure", "cost"): 30}, "percentages"),
        ({("cure", "cure"): 0.5}, "with itself is 1"),
        ({("cure", "cost"): 0.1, ("cost", "cure"): 0.2}, "0.1 for 'cure' and 'cost', and 0.2"),
        ({("stay", "cost"): -0.99}, r"inputs 'cost' and 'stay': .* range is -0\.9\d+ to 0\.9"),
        (np.eye(3), "7 x 7 matrix"),
        (np.eye(7) + 0.1 * np.eye(7, k=1) + 0.1 * np.eye(7, k=-2), "symmetric or have one"),
    ],
)
def test_refusals(corr, words):
    more = {"sure": stats.bernoulli(1), "wild": stats.cauchy(), "edge": stats.t(2)}
    with pytest.raises(ValueError, match=words):
        Inputs(TABLE | more, corr)


def test_an_input_without_a_variance_may_be_independent_or_ranked():
    table = TABLE | {"wild": stats.cauchy()}
    assert Inputs(table, PAIRS).corr()[4].tolist() == [0, 0, 0, 0, 1]
    ranked = Inputs(table, {("wild", "cost"): 0.5, ("cure", "cost"): 0.1}, "spearman")
    assert np.isnan(ranked.corr()[1, 4])
    assert 0.09 < ranked.corr()[0, 1] < 0.11


def test_a_smallest_clash_is_named(rng):
    for _ in range(20):
        upper = np.triu(rng.uniform(-0.62, 0.62, (8, 8)), 1)
        corr = np.eye(8) + upper + upper.T
        sets = (s for size in range(3, 9) for s in itertools.combinations(range(8), size))
        clashes = [s for s in sets if np.linalg.eigvalsh(corr[np.ix_(s, s)])[0] < 0]
        if not clashes:
            continue
        with pytest.raises(ValueError, match="clash, and no fewer do") as caught:
            Inputs([stats.Normal()] * 8, corr)
        named = tuple(int(c) for c in str(caught.value).partition("clash")[0] if c.isdigit())
        assert named in clashes
        assert len(named) == len(clashes[0])


def test_a_clash_among_too_many_to_search():
    """n scores with the correlation rho clash once 1 + (n - 1) rho < 0, which here is at 22."""
    with pytest.raises(ValueError, match="and 11 more clash, and each is needed"):
        Inputs([(1, 1)] * 60, -0.031, "kendall")


@pytest.mark.parametrize("kind", ["pearson", "spearman", "kendall"])
def test_the_nearest(kind):
    table = [stats.poisson(2), stats.poisson(2), stats.poisson(2), stats.cauchy()]
    corr = dict.fromkeys(itertools.combinations(range(3), 2), -0.7)
    with pytest.warns(AccuracyWarning, match="differs by up to"):
        inputs = Inputs(table, corr, kind, nearest=True)
    # By symmetry, the scores are as far apart as three can be.
    assert_allclose(inputs._rho[:3, :3], 1.5 * np.eye(3) - 0.5, atol=1e-3)
    assert f"{inputs.corr(kind)[0, 1]:.4g}" in str(inputs)
