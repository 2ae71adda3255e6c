import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mvbeta import BivariateBeta, MultivariateBeta

CELLS = ("111", "110", "101", "011", "100", "010", "001", "000")
WEIGHTS = [1.5, 0.25, 3.0, 2.0, 0.5, 4.0, 1.0, 2.5]


def test_the_three_forms_agree():
    flat, table = MultivariateBeta(WEIGHTS), np.empty((2, 2, 2))
    for cell, weight in zip(CELLS, WEIGHTS, strict=True):
        table[tuple(map(int, cell))] = weight
    mapping = MultivariateBeta(dict(sorted(zip(CELLS, WEIGHTS, strict=True))))
    assert flat == MultivariateBeta(table) == mapping
    assert flat.cells == mapping.cells == CELLS
    assert (flat.dim, flat.concentration) == (3, sum(WEIGHTS))
    assert MultivariateBeta([[4, 3], [2, 1]]) == BivariateBeta([1, 2, 3, 4])
    assert type(MultivariateBeta({"11": 1, "00": 2})) is BivariateBeta


def test_values_are_immutable_and_rebuilt_by_repr():
    given = np.array([1.0, 2, 3, 4])
    d = BivariateBeta(given)
    given[0] = 9
    assert d.alpha[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        d.alpha[0] = 9
    with pytest.raises(AttributeError, match="immutable"):
        d.alpha = given
    sparse = MultivariateBeta({"1" * 70: 1.0, "0" * 70: 2.0, "01" * 35: 0.1})
    for dist in (d, sparse):
        assert eval(repr(dist)) == dist
    assert sparse.rvs(3, 0).shape == (3, 70)
    same = MultivariateBeta([1, 0, 0, 0, 0, 0, 0, 2]), MultivariateBeta({"111": 1, "000": 2})
    assert len({*same, d}) == 2


@pytest.mark.parametrize(
    ("alpha", "words"),
    [
        ([1, 2, 3], "shape"),
        ([1, -2, 3, 4], "cell 10 has -2"),
        ([1, 2, np.nan, 4], "cell 01 has nan"),
        ([1, 2, 3, np.inf], "cell 00 has inf"),
        ([1e308] * 4, "overflows"),
        ([0, 0, 1, 1], "component 0 always 0"),
        ({"11": 1, "01": 1}, "component 1 always 1"),
        ({"11": 1, "010": 1}, "different lengths"),
        ({"12": 1}, "key '12'"),
        ({}, "empty"),
        (WEIGHTS, "use MultivariateBeta"),
    ],
)
def test_bad_weights(alpha, words):
    with pytest.raises(ValueError, match=words):
        BivariateBeta(alpha)


def test_table_1(table):
    rows = table("examples/data/table1.csv")
    firsts = np.column_stack([rows.pop(cell) for cell in ("a11", "a10", "a01")])
    found = [[BivariateBeta([*row, float(a)]).corr()[0, 1] for row in firsts] for a in rows]
    assert np.size(found) == 168
    assert_allclose(found, list(rows.values()), atol=5.0001e-4)


def exact_moment(d, order, central):
    """Expands the product over cells, and sums Dirichlet moments as fractions."""
    alpha = [Fraction(a) for a in d.alpha]
    total, terms = sum(alpha), {(0,) * len(alpha): Fraction(1)}
    for i, power in enumerate(order):
        bits = [int(cell[i]) for cell in d.cells]
        shift = central * sum(a * b for a, b in zip(alpha, bits, strict=True)) / total
        for _ in range(power):
            grown = {}
            for (key, value), (c, bit) in itertools.product(terms.items(), enumerate(bits)):
                raised = (*key[:c], key[c] + 1, *key[c + 1 :])
                grown[raised] = grown.get(raised, 0) + value * (bit - shift)
            terms = grown

    def rising(a, n):
        return math.prod(a + j for j in range(n))

    moments = (value * math.prod(map(rising, alpha, key)) for key, value in terms.items())
    return float(sum(moments) / rising(total, sum(order)))


@pytest.mark.parametrize("central", [False, True])
@pytest.mark.parametrize(
    ("alpha", "order"),
    [
        ([4.7, 3.5, 2.1, 3.7], (5, 4)),
        ([1e9, 2e9, 3e9, 1e-3], (3, 4)),
        ([2, 2, 2, 2], (3, 2)),
        ([1, 0, 2, 3], (1, 0)),
        (WEIGHTS, (2, 1, 2)),
        (WEIGHTS, (2, 0, 3)),
    ],
)
def test_mixed_moments(alpha, order, central):
    d = MultivariateBeta(alpha)
    assert_allclose(d.moment(order, central), exact_moment(d, order, central), rtol=1e-14)


def test_moments_of_high_order_and_bad_orders():
    d = BivariateBeta([3, 0, 0, 2])
    assert_allclose(d.moment((150, 90)), 24 / (243 * 244) / 2, rtol=1e-12)
    assert d.moment((0, 0)) == 1
    with pytest.raises(ValueError, match="2 powers"):
        d.moment((1, 2, 3))
    with pytest.raises(ValueError, match="at least 0"):
        d.moment((1, -1))


def test_summaries_and_marginals():
    d, unit = MultivariateBeta(WEIGHTS), np.eye(3, dtype=int)
    assert_allclose(d.mean(), [exact_moment(d, row, False) for row in unit], rtol=1e-15)
    assert_allclose(
        d.cov(), [[exact_moment(d, a + b, True) for a in unit] for b in unit], rtol=1e-13
    )
    assert_allclose(d.corr() * np.outer(d.std(), d.std()), d.cov(), rtol=1e-13)
    assert d.marginal(-1).args == (7.5, 7.25)
    assert d.marginal([2, 0]) == BivariateBeta([4.5, 3.0, 0.75, 6.5])
    assert_array_equal(d.marginal([2, 0, 1]).mean(), d.mean()[[2, 0, 1]])
    for index in (3, [0, 0], []):
        with pytest.raises(ValueError, match="component"):
            d.marginal(index)


def test_prob_greater(rng):
    d = MultivariateBeta(WEIGHTS)
    draws = d.rvs(200_000, rng)
    assert d.prob_greater(2, 1) == pytest.approx((draws[:, 2] > draws[:, 1]).mean(), abs=0.005)
    assert BivariateBeta([5, 2, 1, 7]).prob_greater() == pytest.approx(0.75)
    assert BivariateBeta([5, 3e-300, 1e-300, 7]).prob_greater() == pytest.approx(0.75)
    assert [BivariateBeta([5, *pair, 8]).prob_greater() for pair in ((9, 0), (0, 9), (0, 0))] == [
        1,
        0,
        0,
    ]


def test_conditional_of_several(rng):
    d = MultivariateBeta(WEIGHTS)
    given, draws = d.conditional(1, 0.4), d.rvs(1_500_000, rng)
    near = draws[abs(draws[:, 1] - 0.4) < 0.005][:, [0, 2]]
    for sample in (near, given.rvs(30_000, rng)):
        assert_allclose(sample.mean(axis=0), given.mean(), atol=0.003)
        assert_allclose(np.cov(sample.T), given.cov(), atol=6e-4)
    assert d.conditional(0, [0.1, 0.2, 0.3]).cov().shape == (3, 2, 2)
    with pytest.raises(ValueError, match="proportion"):
        d.conditional(0, 40)
