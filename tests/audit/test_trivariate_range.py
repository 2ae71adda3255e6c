"""The trivariate density over its stated range."""

import warnings

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from search import examples, proportions, reflectable, weights, within

from mvbeta import AccuracyWarning, MultivariateBeta

RELATIVE = 1e-6


def draw(data):
    zeros = data.draw(st.sampled_from([0, 0, 0, 1, 2, 3, 4]))
    table = data.draw(weights(0.6 if zeros else 0.5, 9e8, [zeros], 8)).reshape(2, 2, 2)
    assume(all(table.sum(axis=axes).all() for axes in ((0, 1), (0, 2), (1, 2))))
    dist = MultivariateBeta(table)
    assume(np.linalg.eigvalsh(MultivariateBeta(np.sign(table)).cov())[0] > 1e-9)
    if data.draw(st.booleans()):
        return table, dist.rvs(None, data.draw(st.integers(0, 2**32)))
    return table, np.array([data.draw(proportions()) for _ in range(3)])


def assured(tables, points):
    """The log densities. Where one diverges it may warn, and then there is nothing to compare."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        found = [MultivariateBeta(t).logpdf(p) for t, p in zip(tables, points, strict=True)]
    assume(not caught)
    return np.array(found)


def relative(found, truth):
    """Of the density, while that is a double; further out, of its logarithm."""
    with np.errstate(invalid="ignore"):
        return np.where(found == truth, 0, abs(found - truth) / max(1, abs(truth) / 745))


@examples(20)
@given(st.data())
def test_the_symmetries_of_the_cube(data):
    table, point = draw(data)
    point, order = reflectable(point), data.draw(st.permutations(range(3)))
    flips = np.array([data.draw(st.booleans()) for _ in range(3)])
    turned = np.flip(table, np.flatnonzero(flips).tolist()).transpose(order)
    found = assured([table, turned], [point, np.where(flips, 1 - point, point)[order]])
    within("trivariate pdf: symmetries", relative(*found), RELATIVE)


@examples(8)
@given(st.data())
def test_raising_the_weights_of_a_face_multiplies_by_its_coordinate(data):
    table, point = draw(data)
    cells = [cell for cell in np.argwhere(table).tolist() if cell[0]]
    raised = [table + (np.arange(8) == np.dot(c, [4, 2, 1])).reshape(2, 2, 2) for c in cells]
    base, *parts = assured([table, *raised], [point] * (1 + len(cells)))
    shares = np.log([table[*cell] / table.sum() for cell in cells])
    found = np.logaddexp.reduce(parts + shares) - np.log(point[0])
    within("trivariate pdf: raised weights", relative(found, base), RELATIVE)
