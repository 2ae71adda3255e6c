import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from mvbeta import AccuracyWarning, BivariateBeta, MultivariateBeta, cell_counts
from mvbeta._dirichlet._correlations import _sparse


def ar1(dim, rho):
    return rho ** abs(np.subtract.outer(range(dim), range(dim)))


def features(d):
    bits = np.array([list(cell) for cell in d.cells], dtype=float)
    i, j = np.triu_indices(d.dim)
    return np.column_stack([np.ones(len(bits)), bits[:, i] * bits[:, j]])


def factor_rows(rng, rows, dim, loading, factors=1):
    shared = rng.normal(size=(rows, factors)) @ rng.choice([-1, 1], (factors, dim))
    latent = loading * shared + np.sqrt(1 - loading**2) * rng.normal(size=(rows, dim))
    bits = (latent > rng.uniform(-1, 1, dim)).astype(int)
    bits[-1] ^= (bits == bits[0]).all(axis=0)
    return bits


def round_trip(d):
    found = MultivariateBeta.from_correlation(d.mean(), d.corr(), 7)
    assert_allclose(found.mean(), d.mean(), rtol=1e-9)
    assert_allclose(found.corr(), d.corr(), rtol=0, atol=1e-9)
    return found


@pytest.fixture
def second_search(monkeypatch):
    """Skips the plain search, which takes seconds to fail."""
    monkeypatch.setattr(_sparse, "_ROUNDS", -(10**6))


def test_two_variables():
    d = BivariateBeta.from_correlation([0.1, 0.2], 0.5, 3)
    assert_allclose(d.alpha, [0.24, 0.06, 0.36, 2.34], rtol=1e-14)
    with pytest.raises(ValueError, match=r"-0\.669 to 0\.173?4?.*mvbeta\.families"):
        BivariateBeta.from_correlation([0.896, 0.206], 0.5, 3)
    ends = BivariateBeta.correlation_range([0.896, 0.206])
    assert_allclose(ends, [-0.669, 0.174], atol=5e-4)
    for end in ends:
        assert BivariateBeta.from_correlation([0.896, 0.206], end, 3).alpha.min() == 0
    with pytest.warns(AccuracyWarning, match="0.326"):
        nearest = BivariateBeta.from_correlation([0.896, 0.206], 0.5, 3, nearest=True)
    assert nearest.corr()[0, 1] == pytest.approx(ends[1])


@pytest.mark.parametrize(
    ("mean", "corr"),
    [
        (np.linspace(0.3, 0.7, 16), ar1(16, 0.4)),
        ([0.5] * 3, -1 / 3),
        ([0.5] * 5, -0.2),
        ([0.3] * 4, 1.0),
        ([1e-6] * 5, 0.3),
        ([1 - 1e-5, 1e-4, 0.5], 0.0),
        (np.linspace(0.3, 0.7, 24), ar1(24, 0.5)),
        ([0.02] * 20, 0.3),
    ],
)
def test_means_and_correlations_are_matched(mean, corr):
    d = MultivariateBeta.from_correlation(mean, corr, 7)
    assert_allclose(d.mean(), mean, rtol=1e-9)
    assert_allclose(d.corr(), np.where(np.eye(d.dim), 1, corr), atol=1e-9)
    assert d.concentration == pytest.approx(7)
    assert len(d.cells) == 2**d.dim if d.dim <= 16 else len(d.cells) <= 1 + d.dim * (d.dim + 1) / 2


def test_a_strong_factor_that_defeats_the_plain_search():
    round_trip(MultivariateBeta(cell_counts(factor_rows(np.random.default_rng(0), 300, 25, 0.95))))


@pytest.mark.parametrize(
    ("rows", "dim", "loading", "factors", "copies"),
    [(300, 30, 0.99, 1, 0), (100, 22, 0.97, 3, 0), (300, 24, 0.95, 1, 10), (12, 30, 0.3, 1, 3)],
)
def test_targets_on_the_boundary(rows, dim, loading, factors, copies, rng, second_search):
    bits = factor_rows(rng, rows, dim, loading, factors)
    bits[:, :copies] = bits[:, -1:] ^ rng.integers(0, 2, copies)
    found = round_trip(MultivariateBeta(cell_counts(bits)))
    assert len(found.cells) <= 1 + dim * (dim + 1) / 2


@pytest.mark.parametrize("gap", [1e-5, 1e-8, 1e-12, 1e-15])
@pytest.mark.parametrize("dim", [2, 3, 6])
def test_means_near_one_are_forgiven_their_rounding(dim, gap, rng):
    """Nested events put every pair at the end of its range."""
    for _ in range(3):
        alpha = {"1" * n + "0" * (dim - n): gap * rng.uniform(0.3, 1) for n in range(dim)}
        round_trip(MultivariateBeta(alpha | {"1" * dim: 1}))
        round_trip(MultivariateBeta(alpha | {"1" * dim: 1, "1" * (dim - 1) + "0": 0.7}))


@pytest.mark.parametrize(
    "rare",
    [
        {"01101000": 3.6e-16, "00000111": 1.6e-16},
        {"1110": 1e-4, "0011": 7.7e-20, "0100": 4.7e-17, "0001": 1.1e-16, "0000": 3.5e-16},
    ],
)
def test_means_within_a_few_doubles_of_one(rare):
    round_trip(MultivariateBeta(rare | {"1" * len(min(rare)): 1}))


@pytest.mark.parametrize(("usual", "rare"), [("0", 1e-12), ("0", 1e-250), ("1", 1e-9)])
def test_many_extreme_means(usual, rare, rng, second_search):
    bits = factor_rows(rng, 12, 18, 0.8)
    alpha = {"".join(map(str, row)): rare * rng.uniform(0.1, 1) for row in bits}
    round_trip(MultivariateBeta(alpha | {usual * 18: 1, "101" + usual * 15: 0.5}))


def test_no_more_than_rounding_is_forgiven():
    mean = [1 - 1e-12, 1 - 4e-12]
    high = BivariateBeta.correlation_range(mean)[1]
    d = BivariateBeta.from_correlation(mean, high * 1.0001, 3)
    assert_allclose(d.mean(), mean, rtol=0, atol=2e-15)
    assert d.corr()[0, 1] == pytest.approx(high * 1.0001, abs=1e-9)
    with pytest.raises(ValueError, match=r"impossible with means 0\.999999999999 and"):
        BivariateBeta.from_correlation(mean, high * 1.01, 3)


def test_dense_weights_have_maximum_entropy():
    d = MultivariateBeta.from_correlation(
        [0.3, 0.5, 0.6, 0.4, 0.7], ar1(5, 0.3) - 0.1 + 0.1 * np.eye(5), 1
    )
    logs, design = np.log(d.alpha), features(d)
    assert_allclose(design @ np.linalg.lstsq(design, logs, rcond=None)[0], logs, atol=1e-10)


@pytest.mark.parametrize(
    ("mean", "corr", "words"),
    [
        ([0.5, 0.1, 0.9], 0.3, r"components 1 and 2 .* -1 to 0\.111"),
        ([0.5] * 3, -0.6, "indefinite"),
        ([0.5] * 3, -0.4, "jointly infeasible"),
        ([0.5] * 5, -0.2001, "jointly infeasible"),
        ([1e-20] * 3, [[1, 0.7, 0.7], [0.7, 1, 0.1], [0.7, 0.1, 1]], "jointly infeasible"),
        ([1 - 1e-12] * 3, [[1, 0.7, 0.7], [0.7, 1, 0.1], [0.7, 0.1, 1]], "jointly infeasible"),
        ([0.5] * 17, -0.061, "^the search for cells gave up(?!.*infeasible)"),
        ([0.5] * 3, np.full((3, 3), 0.5), "ones on its diagonal"),
        ([0.5] * 3, np.eye(2), "3 x 3"),
        ([0.5] * 1200, 0.1, "memory"),
        ([0.5, 1.0], 0.1, r"mean\[1\]"),
    ],
)
def test_refusals_give_the_reason(mean, corr, words):
    with pytest.raises(ValueError, match=words):
        MultivariateBeta.from_correlation(mean, corr, 5)


def test_an_infeasible_part_of_a_large_request_is_found():
    corr = np.eye(18)
    corr[:5, :5] = np.where(np.eye(5), 1, -0.23)
    with pytest.raises(ValueError, match="jointly infeasible"):
        MultivariateBeta.from_correlation([0.5] * 18, corr, 5)


def test_feasibility_agrees_with_linear_programming(rng):
    design, outcomes = features(MultivariateBeta(np.ones(32))), []
    for _ in range(40):
        mean = rng.uniform(0.4, 0.6, 5)
        upper = np.triu(rng.uniform(-0.26, -0.13, (5, 5)), 1)
        corr, sd = upper + upper.T + np.eye(5), np.sqrt(mean * (1 - mean))
        target = np.append(1, (corr * np.outer(sd, sd) + np.outer(mean, mean))[np.triu_indices(5)])
        feasible = optimize.linprog(np.zeros(32), A_eq=design.T, b_eq=target).success
        try:
            outcomes.append(MultivariateBeta.from_correlation(mean, corr, 1).dim == 5)
        except ValueError as error:
            outcomes.append("gave up" in str(error) and None)
        assert outcomes[-1] is feasible
    assert set(outcomes) == {True, False}


def test_nearest():
    with pytest.warns(AccuracyWarning, match=r"differs by up to 0\.0667"):
        d = MultivariateBeta.from_correlation([0.5] * 3, -0.4, 6, nearest=True)
    assert_allclose(d.alpha, [0, 1, 1, 1, 1, 1, 1, 0], atol=1e-9)
    mean = np.linspace(0.1, 0.9, 7)
    with pytest.warns(AccuracyWarning, match="closest"):
        d = MultivariateBeta.from_correlation(mean, 0.95, 6, nearest=True)
    assert_allclose(d.mean(), mean, atol=1e-10)
    # Nested events reach every pair's upper limit at once.
    assert d.corr()[0, 6] == pytest.approx(BivariateBeta.correlation_range(mean[[0, 6]])[1])


@pytest.mark.parametrize("small", [1e-6, 1e-12, 1e-200])
def test_nearest_keeps_extreme_means(small):
    mean = np.array([small, 4 * small, 0.3, 1 - max(small, 1e-12)])
    with pytest.warns(AccuracyWarning, match="closest"):
        d = MultivariateBeta.from_correlation(mean, 0.9, 6, nearest=True)
    assert_allclose(d.mean(), mean, rtol=1e-9)
    assert 1 - d.mean()[3] == pytest.approx(1 - mean[3], rel=1e-3, abs=0)
    assert d.corr()[0, 1] == pytest.approx(BivariateBeta.correlation_range(mean[:2])[1])


def test_nearest_refuses_means_that_it_cannot_keep():
    with pytest.raises(ValueError, match="means of at least 1e-300"):
        MultivariateBeta.from_correlation([1e-305, 0.3, 0.5], 0.9, 6, nearest=True)


def test_many_variables_take_the_quick_route(monkeypatch):
    monkeypatch.delattr("mvbeta._dirichlet._correlations._sparse.solve")
    mean, corr = np.linspace(0.2, 0.6, 60), 0.5 ** abs(np.arange(60) - np.c_[:60])
    d = MultivariateBeta.from_correlation(mean, corr, 10)
    assert len(d.cells) <= 1 + 60 * 61 // 2
    assert abs(d.corr() - corr).max() < 1e-9 and abs(d.mean() - mean).max() < 1e-10
