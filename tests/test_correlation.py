import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from mvbeta import AccuracyWarning, BivariateBeta, MultivariateBeta


def ar1(dim, rho):
    return rho ** abs(np.subtract.outer(range(dim), range(dim)))


def features(d):
    bits = np.array([list(cell) for cell in d.cells], dtype=float)
    i, j = np.triu_indices(d.dim)
    return np.column_stack([np.ones(len(bits)), bits[:, i] * bits[:, j]])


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
