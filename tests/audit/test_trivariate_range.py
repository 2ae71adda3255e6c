"""The density, probabilities and fit of three variables, over their stated ranges."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from search import (
    examples,
    independent,
    log_uniform,
    own,
    proportions,
    reflectable,
    weights,
    within,
)
from spline_truth import spline_logpdf

from mvbeta import MultivariateBeta, _core
from mvbeta._dirichlet import _trivariate
from mvbeta._dirichlet._fits import _of_three
from mvbeta._numerics import climb

RELATIVE = 1e-6

pytestmark = pytest.mark.filterwarnings("error")  # inside the range, a warning is a failure


def draw(data):
    zeros = data.draw(st.sampled_from([0, 0, 0, 1, 2, 3, 4]))
    table = data.draw(weights(0.6 if zeros else 0.5, 9e8, [zeros], 8)).reshape(2, 2, 2)
    assume(all(table.sum(axis=axes).all() for axes in ((0, 1), (0, 2), (1, 2))))
    dist = MultivariateBeta(table)
    assume(np.linalg.eigvalsh(MultivariateBeta(np.sign(table)).cov())[0] > 1e-9)
    if data.draw(st.booleans()):
        return table, dist.rvs(None, data.draw(st.integers(0, 2**32)))
    return table, np.array([data.draw(proportions()) for _ in range(3)])


def log_densities(tables, points):
    return np.array([MultivariateBeta(t).logpdf(p) for t, p in zip(tables, points, strict=True)])


def relative(found, truth):
    """Of the density, while that is a double; further out, of its logarithm."""
    with np.errstate(invalid="ignore"):
        return np.where(found == truth, 0, abs(found - truth) / max(1, abs(truth) / 745))


@examples(40)
@given(st.data())
def test_whole_weights_against_exact_arithmetic(data):
    zeros = data.draw(st.permutations(range(8)))[: data.draw(st.sampled_from([0, 1, 1, 2, 2, 3]))]
    table = np.array([data.draw(st.sampled_from([1, 1, 2, 3])) for _ in range(8)], dtype=float)
    table[zeros] = 0
    point = np.array([data.draw(proportions()) for _ in range(3)])
    if data.draw(st.booleans()):  # then the support that a zero leaves is a sliver
        point[1] = point[2]
    truth = spline_logpdf(table, point)
    assume(truth is not None)
    found = MultivariateBeta(table.reshape(2, 2, 2)).logpdf(point)
    within(
        "trivariate pdf, relative",
        independent("a spline in exact arithmetic"),
        relative(found, truth),
        RELATIVE,
    )


@examples(60)
@given(st.data())
def test_the_symmetries_of_the_cube(data):
    table, point = draw(data)
    point, order = reflectable(point), data.draw(st.permutations(range(3)))
    flips = np.array([data.draw(st.booleans()) for _ in range(3)])
    turned = np.flip(table, np.flatnonzero(flips).tolist()).transpose(order)
    found = log_densities([table, turned], [point, np.where(flips, 1 - point, point)[order]])
    within("trivariate pdf, relative", own("symmetries"), relative(*found), RELATIVE)


@pytest.mark.parametrize(
    ("weights", "point"),
    [
        ([1323, 0, 1.3e7, 1e6, 14859, 1e6, 0, 14859], [1 - 2.0**-33, 0.9355, 0.9355]),
        ([3346, 260, 0, 0, 2.4e7, 281376, 44, 44], [0.5 + 1e-13, 0.5 - 6e-11, 0.62]),
    ],
)
def test_far_tails_where_the_contour_has_no_digits(weights, point):
    table, orders = np.reshape(weights, (2, 2, 2)), [[0, 1, 2], [0, 2, 1], [2, 1, 0]]
    points = [np.take(point, order) for order in orders]
    found = log_densities([table.transpose(order) for order in orders], points)
    assert relative(found, found[0]).max() < RELATIVE / 100


@examples(8)
@given(st.data())
def test_raising_the_weights_of_a_face_multiplies_by_its_coordinate(data):
    table, point = draw(data)
    cells = [cell for cell in np.argwhere(table).tolist() if cell[0]]
    raised = [table + (np.arange(8) == np.dot(c, [4, 2, 1])).reshape(2, 2, 2) for c in cells]
    base, *parts = log_densities([table, *raised], [point] * (1 + len(cells)))
    shares = np.log([table[*cell] / table.sum() for cell in cells])
    found = np.logaddexp.reduce(parts + shares) - np.log(point[0])
    within("trivariate pdf, relative", own("raised weights"), relative(found, base), RELATIVE)


@examples(12)
@given(st.data())
def test_the_contour_against_the_convolution(data):
    table, point = draw(data)
    assume(np.sort(table.ravel())[1] > 0)
    ((found, error),) = _trivariate.by_contour(table.ravel(), point[None])
    truth, status = _trivariate._convolved(table, _trivariate._usable_axes(table), point)
    assert not status
    assume(error < 7e-7)
    within(
        "trivariate pdf by a contour integral, relative",
        own("a convolution"),
        relative(found, truth),
        RELATIVE,
    )


@examples(25)
@given(weights(0.01, 1e3, [0, 0, 2], 8), st.integers(0, 2**32))
def test_the_contour_with_small_weights_beside_large(table, seed):
    """Weights raised in turn give the same density, by other contours."""
    table = table + np.isin(np.arange(8), [0, 3, 5, 6]) * 4
    point = MultivariateBeta(table.reshape(2, 2, 2)).rvs(1, seed)
    cells = np.flatnonzero(table)
    (base, *parts), errors = np.vstack(
        [_trivariate.by_contour(row, point) for row in [table, *(table + np.eye(8)[cells])]]
    ).T
    assume(errors.max() < 7e-7)
    found = np.logaddexp.reduce(parts + np.log(table[cells] / table.sum()))
    within(
        "trivariate pdf by a contour integral, relative",
        own("raised weights"),
        relative(found, base),
        RELATIVE,
    )


def small_weights(data, zeros):
    """Weights for the integral over antipodes, of which one may take its total to the limit."""
    highest = data.draw(st.sampled_from([0.7, 1.5, 4]))
    table = data.draw(weights(0.6 if zeros else 0.5, highest, [zeros], 8))
    if data.draw(st.integers(0, 3)) == 0:
        table[table.argmax()] += max(19.99 - table.sum(), 0)
    assume(_core.suits_antipodes(table))
    return table


def beside_the_planes(data):
    """A point that may be on or beside some planes through three corners of the cube."""
    point = np.array([data.draw(proportions()) for _ in range(3)])
    for _ in range(data.draw(st.integers(0, 2))):
        moved, *others = data.draw(st.permutations(range(3)))
        y, z = point[others]
        plane = data.draw(st.sampled_from([y, 1 - y, y + z, y - z, 1 - y - z, y + z - 1]))
        x = plane + data.draw(st.sampled_from([-1, 0, 1])) * data.draw(log_uniform(1e-16, 1e-2))
        if 0 < x < 1:
            point[moved] = x
    return point


def by_antipodes(table, point):
    """It declines only where the density is infinite, which takes a weight of 0."""
    (found,) = _trivariate._assured_by_antipodes(table, point[None], workers=1)
    assume(table.all() or not np.isnan(found))
    return found


def within_antipodes(reference, found, truth, limit=RELATIVE / 100):
    within("trivariate pdf over antipodes, relative", reference, relative(found, truth), limit)


@examples(30)
@given(st.data())
def test_antipodes_against_exact_arithmetic(data):
    table = np.round(small_weights(data, data.draw(st.integers(0, 3))) + 0.01)
    point = beside_the_planes(data)
    assume(_core.suits_antipodes(table))
    truth = spline_logpdf(table, point)
    assume(truth is not None)
    found = by_antipodes(table, point)
    within_antipodes(independent("a spline in exact arithmetic"), found, truth)


@examples(15)
@given(st.data())
def test_antipodes_against_an_integral_over_five_cells(data):
    """With the cells 000, 100, 010, 001 and 111, the share t of the last fixes the others."""
    alpha = data.draw(weights(0.6, 4, [0], 5))
    point = beside_the_planes(data)
    with mp.workdps(400):  # the ends of the integral are exact
        x = [mp.mpf(value) for value in point]
        low, high = max(0, (sum(x) - 1) / 2), min(x)
        ends = [[1 - sum(x) + 2 * t, x[0] - t, x[1] - t, x[2] - t, t] for t in (low, high)]
        width = high - low
    assume(width > 0)

    def from_an_end(near, far):
        def dirichlet(log_share):
            share = mp.exp(log_share)
            cells = [
                (1 - share) * one + share * other for one, other in zip(near, far, strict=True)
            ]
            powers = (cell ** (a - 1) for cell, a in zip(cells, alpha, strict=True))
            return share * mp.fprod(powers) / middle

        return mp.quad(dirichlet, [-200, -100, -60, -40, -30, -20, -12, -6, -3, -mp.log(2)])

    middle = mp.fprod(((u + v) / 2) ** (a - 1) for u, v, a in zip(*ends, alpha, strict=True))
    integral = width * middle * (from_an_end(*ends) + from_an_end(*ends[::-1]))
    truth = mp.log(integral * mp.gamma(alpha.sum()) / mp.fprod(map(mp.gamma, alpha)))
    table = np.bincount([0, 4, 2, 1, 7], alpha)
    found = by_antipodes(table, point)
    within_antipodes(independent("one integral by mpmath"), found, float(truth))


@examples(30)
@given(st.data())
def test_antipodes_by_raised_weights(data):
    table, point = (
        small_weights(data, data.draw(st.sampled_from([0, 0, 1, 2]))),
        beside_the_planes(data),
    )
    cells = np.flatnonzero(table)
    assume(table.sum() < 19)
    parts = [by_antipodes(raised, point) for raised in table + np.eye(8)[cells]]
    found = np.logaddexp.reduce(parts + np.log(table[cells] / table.sum()))
    within_antipodes(own("raised weights"), found, by_antipodes(table, point))


@examples(20)
@given(st.data())
def test_antipodes_against_the_convolution(data):
    table, point = (
        small_weights(data, data.draw(st.sampled_from([0, 0, 1, 2]))),
        beside_the_planes(data),
    )
    found, cube = by_antipodes(table, point), table.reshape(2, 2, 2)
    truth, status = _trivariate._convolved(cube, _trivariate._usable_axes(cube), point)
    assume(not status)
    within_antipodes(own("a convolution"), found, truth, RELATIVE)


def for_probabilities(data):
    table = data.draw(weights(1, 2.4e4, [0, 0, 0, 1, 2, 3], 8)).reshape(2, 2, 2)
    point = [data.draw(proportions()) for _ in range(3)]
    drawn = MultivariateBeta(table).rvs(None, data.draw(st.integers(0, 2**32)))
    return table, np.where([data.draw(st.integers(0, 3)) for _ in range(3)], drawn, point)


@examples(25)
@given(st.data())
def test_the_cdf_by_raised_weights(data):
    table, point = for_probabilities(data)
    steps = np.eye(8)[table.ravel() > 0].reshape(-1, 2, 2, 2)
    for method in ("cdf", "sf"):
        base, *parts = (
            getattr(MultivariateBeta(t), method)(point) for t in [table, *table + steps]
        )
        found = table[table > 0] / table.sum() @ parts
        within("trivariate cdf and sf", own("raised weights"), abs(found - base), 1e-6)


@examples(25)
@given(st.data())
def test_boxes_add_up(data):
    table, point = for_probabilities(data)
    d, other = MultivariateBeta(table), MultivariateBeta(table).rvs(None, 0)
    low, high = np.sort([point, other], axis=0)
    cuts = [0, low[2], high[2], 1]
    slabs = d.cdf(
        [[*high[:2], z] for z in cuts[1:]], lower_limit=[[*low[:2], z] for z in cuts[:-1]]
    )
    whole = d.marginal([0, 1]).cdf(high[:2], lower_limit=low[:2])
    within("trivariate boxes", own("the box of a pair"), abs(slabs.sum() - whole), 1e-6)


@examples(3)
@given(weights(1.5, 300, [0], 8), st.integers(0, 2**32))
def test_no_start_finds_a_better_fit(alpha, seed):
    rows = MultivariateBeta(alpha).rvs(60, seed)
    fit = MultivariateBeta.fit(rows, "mle")
    problem = _of_three._InWeights(_of_three._Nodes.one_each(rows), np.ones(60))
    assert fit.converged
    with np.errstate(all="ignore"):
        starts = MultivariateBeta(alpha)._table, np.full(8, alpha.mean())
        best = max(climb(problem, start).value for start in starts)
    within(
        "trivariate fit, maximum log-likelihood",
        own("searches from other starts"),
        max(best - fit.loglik, 0),
        1e-3,
    )
