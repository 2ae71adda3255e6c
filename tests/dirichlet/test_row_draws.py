"""Draws with new weights in each row. Rows of different kinds take turns in every call."""

import itertools
import pickle
import signal
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import mvbeta
from mvbeta import BivariateBeta, bivariate_alpha, bivariate_rvs, multivariate_rvs

LEVEL = 1e-5  # for each statistical test; the seeds are fixed


def cells(dim):
    """Most ones first, then descending binary."""
    return np.array(sorted(itertools.product([1, 0], repeat=dim), key=lambda cell: -sum(cell)))


def beta_pvalue(draws, a, b):
    """Of a chi-square test on bins that reach far into both tails, where doubles can tell them."""
    tail = np.geomspace(30 / len(draws), 0.02, 6)
    edges = special.betaincinv(a, b, np.r_[tail, np.linspace(0.05, 0.95, 19), 1 - tail[::-1]])
    edges = np.r_[0, np.unique(np.clip(edges, 1e-300, 1 - 1e-12)), 1]
    expected = len(draws) * np.diff(special.betainc(a, b, edges))
    observed = np.histogram(draws, edges)[0]
    used = expected > 5
    return stats.chi2.sf(((observed - expected)[used] ** 2 / expected[used]).sum(), used.sum() - 1)


def check_law(draws, alpha):
    """Each marginal, and each product's mean, (A_i A_j + A_ij) / (M (M + 1))."""
    bits, total = cells(draws.shape[1]), alpha.sum()
    assert ((draws > 0) & (draws < 1)).all()
    for column, ones in zip(draws.T, bits.T, strict=True):
        assert beta_pvalue(column, alpha @ ones, alpha @ (1 - ones)) > LEVEL
    for i, j in itertools.combinations(range(draws.shape[1]), 2):
        p, q, both = alpha @ bits[:, i], alpha @ bits[:, j], alpha @ (bits[:, i] * bits[:, j])
        products = draws[:, i] * draws[:, j]
        assert abs(products.mean() - (p * q + both) / total / (total + 1)) < 5 * stats.sem(products)


@pytest.mark.parametrize(
    "kinds",
    [
        [[4.7, 3.5, 2.1, 3.7], [1, 1, 1, 1], [400, 30, 2e5, 1e3]],
        [[0.5, 0.7, 0.4, 0.9], [0.3, 0.1, 0.05, 0.5], [0.99, 2, 0.25, 0.6]],
        [[0.1, 10, 2, 3], [5, 9, 0, 8], [0.02, 0.01, 0.01, 0.9], [7, 1, 4, 2], [3, 0, 0, 2]],
        [[0.2, 0.24, 0.1, 0.249], [0.01, 0.02, 0.05, 0.004], [0.24, 0.24, 0.24, 0.24]],
        [[0.2, 0.1, 0.1, 3], [0.5, 0.02, 0.2, 0.1], [0, 0.1, 0.2, 0.05]],
    ],
    ids=["large", "small", "a few small", "tiny", "mostly tiny"],
)
def test_the_law_of_pairs(kinds, rng):
    alpha = np.tile(kinds, (150_000, 1))
    draws = np.column_stack(bivariate_rvs(*alpha.T, rng))
    for i, kind in enumerate(kinds):
        check_law(draws[i :: len(kinds)], np.array(kind))


@pytest.mark.parametrize(("dim", "count"), [(3, 40_000), (5, 10_000), (7, 4000), (10, 1500)])
def test_the_law_of_more_variables(dim, count, rng):
    lopsided = np.exp(cells(dim) @ np.linspace(-1, 1, dim)) * rng.exponential(size=2**dim)
    lopsided /= lopsided.sum()
    sparse = np.where(rng.random(2**dim) < 0.3, 0, lopsided)
    kinds = np.array([0.6 * lopsided, 5 * sparse, 2**dim * 3 * lopsided[::-1]])
    draws = multivariate_rvs(kinds, (count, 3), rng)
    for i, kind in enumerate(kinds):
        check_law(draws[:, i], kind)


def test_rows_that_are_longer_than_a_piece(rng):
    means = np.linspace(0.1, 0.9, 17)
    alpha = 1e7 * np.where(cells(17), means, 1 - means).prod(axis=1)
    assert_allclose(multivariate_rvs(alpha, 3, rng), [means] * 3, atol=1e-3)


@pytest.mark.parametrize("alpha", [[4.7, 0.5, 2.1, 3.7], [0.2, 0.1, 0.05, 0.15]])
def test_draws_taken_one_at_a_time(alpha, rng):
    check_law(np.array([bivariate_rvs(*alpha, rng) for _ in range(3000)]), np.array(alpha))


def test_every_row_has_its_own_weights_and_its_own_variates(rng, log_uniform):
    a11, a10, a01, a00 = log_uniform(0.3, 100, (4, 200_000))
    x, y = bivariate_rvs(a11, a10, a01, a00, rng)
    u = special.betainc(a11 + a10, a01 + a00, x)
    assert beta_pvalue(u, 1, 1) > LEVEL
    assert beta_pvalue(special.betainc(a11 + a01, a10 + a00, y), 1, 1) > LEVEL
    x, _ = bivariate_rvs(np.full(200_000, 2), 2, 2, 2, rng)
    assert len(np.unique(x)) == len(x)
    z = stats.zscore(x)
    for lag in (1, 8, 64, 128, 256, 16384):
        assert abs(z[lag:] @ z[:-lag]) < 4.5 * np.sqrt(len(z) - lag)


@pytest.mark.parametrize("dim", [2, 3, 7])
@pytest.mark.parametrize("weight", [1e-6, 1e-300, 5e-324])
def test_tiny_weights_land_in_the_corners(weight, dim, rng):
    shares = np.arange(2.0**dim) % 5
    alpha = np.array([shares * weight, np.ones(2**dim), shares[::-1] * weight])
    draws = multivariate_rvs(alpha, (8000, 3), rng)
    for own, kind in ((shares, 0), (shares[::-1], 2)):
        counts = ((draws[:, kind, None] > 0.5) == cells(dim)).all(axis=-1).sum(axis=0)
        assert not counts[own == 0].any()
        assert stats.chisquare(counts[own > 0], 8000 * own[own > 0] / own.sum()).pvalue > LEVEL


def test_extreme_weights(rng):
    alpha = [[1e308, 1, 5e-324, 1], [4e307, 2e307, 1e307, 3e307], [5, 9, 0, 8], [2, 0, 0, 1e-9]]
    with np.errstate(all="raise"):
        x, y = np.moveaxis(multivariate_rvs(alpha, (5000, 4), rng), -1, 0)
    assert np.isfinite(special.logit([x, y])).all()
    assert_allclose([x[:, 1], y[:, 1]], [[0.6] * 5000, [0.5] * 5000], rtol=1e-15)
    assert (x[:, 2] >= y[:, 2]).all()
    assert_array_equal(x[:, 3], y[:, 3])


def test_the_draws_depend_on_the_numbers_and_not_on_their_layout(rng):
    alpha = np.broadcast_to(rng.integers(1, 9, (7, 1, 1100, 4)), (7, 5, 1100, 4))
    expected = multivariate_rvs(alpha.astype(float, order="C"), random_state=3)
    unaligned = np.zeros(alpha.shape, "u1, f8")["f1"]
    unaligned[...] = alpha
    backwards = alpha[::-1, :, ::-1].astype(float)[::-1, :, ::-1]
    for given in (alpha, alpha.astype("f4", order="F"), alpha.astype(">f8"), unaligned, backwards):
        assert_array_equal(multivariate_rvs(given, rng=3), expected)
        assert_array_equal(np.stack(bivariate_rvs(*np.moveaxis(given, -1, 0), 3), -1), expected)
    assert_array_equal(multivariate_rvs(alpha[:, :1], (7, 5, 1100), 3), expected)


def test_shapes_and_seeds():
    assert [type(value) for value in bivariate_rvs(1, 2, 3, 4)] == [np.float64] * 2
    assert bivariate_rvs(np.ones((3, 1)), np.ones(5), 1, 1)[1].shape == (3, 5)
    assert bivariate_rvs(np.ones((3, 0)), 1, 1, 1)[0].shape == (3, 0)
    assert multivariate_rvs(np.ones(8)).shape == (3,)
    assert multivariate_rvs(np.ones(8), 1).shape == (1, 3)
    assert multivariate_rvs(np.ones((0, 16))).shape == (0, 4)
    used, fresh = np.random.default_rng(7), np.random.default_rng(7)
    assert bivariate_rvs(1, 2, 3, 4, used) == bivariate_rvs(1, 2, 3, 4, rng=7)
    assert used.random() == fresh.random(5)[4]
    assert bivariate_rvs(1, 2, 3, 4) != bivariate_rvs(1, 2, 3, 4, np.random.RandomState(0))


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ([1, -1e-300, 1, 1], "finite and not negative, but cell 10 has -1e-300"),
        ([1, 1, np.nan, 1], "cell 01 has nan"),
        ([1, 1, 1, np.inf], "cell 00 has inf"),
        ([1e308, 1e308, 1, 1], "overflows"),
        ([1, 0, 1, 0], "component 1 always 1"),
        ([0, 0, 0, 0], "component 0 always 0"),
    ],
)
def test_the_first_bad_row_is_refused(bad, words):
    alpha = np.ones((3, 20_000, 4))
    alpha[1, 17_001] = alpha[1, 17_002] = alpha[2, 0] = bad
    with pytest.raises(ValueError, match=rf"in row \(1, 17001\), .*{words}"):
        multivariate_rvs(alpha)
    with pytest.raises(ValueError, match=f"in row 37001, .*{words}"):
        bivariate_rvs(*alpha.reshape(-1, 4).T)


def test_the_rows_that_are_refused_are_those_that_a_distribution_refuses():
    for alpha in itertools.product([0, 1.5], repeat=8):
        used = cells(3)[np.array(alpha) > 0]
        if used.any(axis=0).all() and not used.all(axis=0).any():
            assert multivariate_rvs(alpha).shape == (3,)
        else:
            with pytest.raises(ValueError, match="not a proper beta"):
                multivariate_rvs(alpha)


def test_other_bad_input():
    for alpha in (1, np.ones(6), np.ones((2, 2)), np.ones((4, 0))):
        with pytest.raises(ValueError, match="last axis"):
            multivariate_rvs(alpha)
    with pytest.raises(ValueError, match="must broadcast to it"):
        multivariate_rvs(np.ones((3, 4)), size=5)
    with pytest.raises(ValueError, match="cannot be broadcast"):
        bivariate_rvs([1, 2], [1, 2, 3], 1, 1)
    with pytest.raises(TypeError, match="a01 must be real numbers"):
        bivariate_rvs(1, 1, "1", 1)
    with pytest.raises(ValueError, match=r"in row 1, .*nan"):
        bivariate_rvs(np.ma.array([1, 2], mask=[0, 1]), 1, 1, 1)
    with pytest.raises(MemoryError):
        bivariate_rvs(np.broadcast_to(1.0, 10**13), 1, 1, 1)


def test_memory_beyond_the_output():
    column, row = np.ones((1000, 1), "f4"), np.ones(1000, int)
    for call, doubles in [
        (lambda: bivariate_rvs(column, row, 1, 2), 2),
        (lambda: multivariate_rvs(np.ones((1000, 8), "f4"), (1000, 1000)), 3),
        (lambda: bivariate_alpha([0.3, 0.4], column / 9, row), 4),
    ]:
        tracemalloc.start()
        call()
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert peak < 8e6 * doubles + 2e6


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_signals_are_heard_throughout_a_call():
    heard = []

    def interrupt(*_):
        heard.append(True)
        if len(heard) == 8:  # those that come during one compiled call count as one
            raise TimeoutError

    before = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.002, 0.002)
        with pytest.raises(TimeoutError):
            multivariate_rvs(np.ones(1024), 10**6)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_pandas_labels(rng):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(rng.uniform(1, 9, (3, 4)), list("pqr"), ["a11", "a10", "a01", "a00"])
    expected = multivariate_rvs(frame.to_numpy(), rng=0)
    assert_array_equal(multivariate_rvs(frame.iloc[:, ::-1], rng=0), expected)
    assert_array_equal(multivariate_rvs(dict(frame.iloc[:, ::-1]), rng=0), expected)
    found = bivariate_rvs(frame.a11.to_numpy(), frame.a10, frame.a01[::-1], frame.a00[::-1], 0)
    assert_array_equal(found, expected.T)
    with pytest.warns(UserWarning, match="a00 and a10 are matched by position"):
        bivariate_rvs(1, frame.a10, 1, frame.a00.set_axis(list("xyz")))
    expected = multivariate_rvs([1, 0, 2, 3], rng=0)
    for sparse in (pd.Series({"00": 3, "11": 1, "01": 2}), {"00": 3, "11": 1, "01": 2}):
        assert_array_equal(multivariate_rvs(sparse, rng=0), expected)


def test_xarray_labels(rng):
    xr = pytest.importorskip("xarray")
    table = xr.DataArray(rng.uniform(1, 9, (3, 3)), {"site": list("pqr"), "year": [1, 2, 3]})
    plain = table.to_numpy()
    found = bivariate_rvs(2, table, table.T[::-1], table[0, ::-1], 0)
    assert_array_equal(found, bivariate_rvs(2, plain, plain, plain[0], 0))
    found = bivariate_rvs(table[:, 0], 2, table[0, :2], table[::-1, 1], 0)
    assert_array_equal(found, bivariate_rvs(plain[:, :1], 2, plain[0, :2], plain[:, 1:2], 0))


@pytest.mark.parametrize("name", ["bivariate_rvs", "multivariate_rvs", "bivariate_alpha"])
def test_they_pickle_by_their_public_paths(name):
    assert pickle.dumps(getattr(mvbeta, name), 0).startswith(f"cmvbeta\n{name}\n".encode())


def test_drawn_and_scored_rows_give_the_entropy(rng):
    alpha = bivariate_alpha([[0.3, 0.4], [0.8, 0.5]], [0.5, -0.2], np.full((20_000, 1), 12))
    weights = np.moveaxis(alpha, -1, 0)
    logs = mvbeta.bivariate_logpdf(*bivariate_rvs(*weights, rng), *weights)
    entropies = [BivariateBeta(row).entropy() for row in alpha[0]]
    assert (abs(logs.mean(axis=0) + entropies) < 4.5 * stats.sem(logs)).all()
