"""The slopes of the log density, against high precision and against each other."""

import runpy
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special
from search import examples, independent, log_error, own, points, weights, within

import mvbeta
from mvbeta import BivariateBeta

EVERYDAY, WIDE = "gradient, weights 0.01 to 1e4", "gradient, weights 1e-6 to 1e7"
SHARE_OF_TERMS = 0.01  # of the terms that cancel in a slope; docs/gradients.md states it

with mp.workdps(15):  # the script sets a precision of its own
    exact_logpdf = runpy.run_path(str(Path(__file__).parents[1] / "reference/generate.py"))[
        "logpdf"
    ]


def slope_errors(found, truth, x, y, alpha):
    """Of the six slopes, as the manual measures them."""
    nearest_edge = np.min([x, y, 1 - x, 1 - y], axis=0)
    terms = np.broadcast_arrays(*[sum(alpha) / nearest_edge] * 2, *1 / np.asarray(alpha))
    scale = np.maximum(np.maximum(1, abs(truth)), SHARE_OF_TERMS * np.array(terms))
    return abs(found - truth) / scale


def exact(x, y, alpha):
    """The value and its slopes, as integrals over U11 that are differentiated under the sign.

    The ends are held by U11 = low + width t, and each tail is cut where it is a pure power.
    """
    with mp.workdps(340):
        x, y = mp.mpf(x), mp.mpf(y)
        low, high = max(x + y - 1, 0), min(x, y)
        at_low, at_high = ([u, x - u, y - u, 1 - x - y + u] for u in (low, high))
    with mp.workdps(32):
        a, logs = list(map(mp.mpf, alpha)), []
        moves_low, moves_high = [int(low > 0)] * 2, [int(x < y), int(x >= y)]
        # How each cell moves with x and with y, at the two ends.
        ends = [
            [[m[j], (j == 0) - m[j], (j == 1) - m[j], m[j] - 1] for j in (0, 1)]
            for m in (moves_low, moves_high)
        ]
        step = min(1 / 4, 0.6 / float(mp.sqrt(sum(a))))
        nodes = np.arange(-110 / step, 110 / step + 1).round()
        rough = nodes * step
        cells = np.logaddexp(
            *(
                np.array([float(mp.log(c)) for c in end])[:, None] + sign * rough / 2
                for end, sign in ((at_low, -1), (at_high, 1))
            )
        )
        height = (np.array(alpha) - 1) @ cells - (sum(alpha) - 2) * np.logaddexp(
            rough / 2, -rough / 2
        )
        kept = height > height.max() - 90
        total, sums = 0, [0] * 6
        for n in np.flatnonzero(kept):
            z = nodes[n] * mp.mpf(step)
            t, u = 1 / (1 + mp.exp(-z)), 1 / (1 + mp.exp(z))
            cell = [p * u + q * t for p, q in zip(at_low, at_high, strict=True)]
            logs = list(map(mp.log, cell))
            term = mp.exp(mp.fdot(a, logs) - mp.fsum(logs)) * t * u
            if n in (0, len(nodes) - 1):  # the rest of a geometric series
                gone = [i for i, c in enumerate(at_high if n else at_low) if c == 0]
                ratio = mp.exp(-a[gone[0]] * step)
                term, logs[gone[0]] = term / (1 - ratio), logs[gone[0]] - step * ratio / (1 - ratio)
            pulls = [
                mp.fsum(
                    (a[i] - 1) * (ends[0][j][i] * u + ends[1][j][i] * t) / cell[i] for i in range(4)
                )
                for j in (0, 1)
            ]
            total, sums = (
                total + term,
                [s + term * f for s, f in zip(sums, pulls + logs, strict=True)],
            )
        width = at_low[1] if x < y else at_low[2]
        value = mp.log(total * step * width) + mp.loggamma(sum(a)) - mp.fsum(map(mp.loggamma, a))
        slopes = [sums[j] / total + (moves_high[j] - moves_low[j]) / width for j in (0, 1)]
        slopes += [sums[2 + i] / total - mp.digamma(a[i]) + mp.digamma(sum(a)) for i in range(4)]
        return np.array([value, *slopes], float)


def difference(x, y, alpha, index):
    """A central difference in one of the six arguments, with a step far inside the nearest kink."""
    with mp.workprec(2300):  # enough to add any two doubles exactly
        up = [mp.mpf(number) for number in (x, y, *alpha)]
        down, (x, y) = up.copy(), up[:2]
        if index < 2:
            step = 1e-14 * min(x, y, 1 - x, 1 - y, abs(x - y), abs(x + y - 1))
        else:
            step = 1e-14 * min(up[index], 1)
        up[index] += step
        down[index] -= step
    return float((exact_logpdf(up[2:], *up[:2]) - exact_logpdf(down[2:], *down[:2])) / (2 * step))


def both_routes(x, y, alpha):
    """Alone, and among enough points with the same weights for the lattice."""
    together = mvbeta.bivariate_logpdf_grad(np.full(64, x), y, *alpha)
    return np.array(mvbeta.bivariate_logpdf_grad(x, y, *alpha)), np.array(together)[:, 0]


def check_against_high_precision(x, y, alpha):
    truth = exact(x, y, alpha)
    for found in both_routes(x, y, alpha):
        errors = [log_error(found[0], truth[0]), *slope_errors(found[1:], truth[1:], x, y, alpha)]
        within(EVERYDAY, independent("high precision"), errors, 1e-9)


def check_without_allowance(x, y, alpha):
    """These cases keep their digits although their terms cancel."""
    assert log_error(both_routes(x, y, alpha), exact(x, y, alpha)).max() < 1e-9


@examples(6)
@given(weights(0.01, 1e4, [0]), st.data())
def test_against_high_precision(alpha, data):
    x, y = data.draw(points(BivariateBeta(alpha), 1e-250))
    assume(x != y and mp.fadd(x, y, exact=True) != 1)
    check_against_high_precision(x, y, alpha)


@examples(4)
@given(weights(1e-6, 1e7, [0]), st.integers(0, 5), st.data())
def test_wide_weights_against_differences_in_high_precision(alpha, index, data):
    """`exact` would need a million nodes here, so the reference table's density is differenced."""
    x, y = data.draw(points(BivariateBeta(alpha), 1e-250))
    assume(x != y and mp.fadd(x, y, exact=True) != 1)
    with mp.workdps(45):
        truth = difference(x, y, alpha, index)
    found = mvbeta.bivariate_logpdf_grad(x, y, *alpha)[1 + index]
    error = slope_errors(found, truth, x, y, alpha)[index]
    within(WIDE, independent("high precision"), error, 1e-5)


@pytest.mark.parametrize(
    ("x", "alpha"),
    [
        (1e-12, [2, 1, 1000, 2]),
        (1e-8, [0.5, 1 + 1e-9, 1e4, 0.01]),
        (1e-9, [30, 1 - 1e-6, 5000, 3]),
        (1e-9, [2, 0.997, 5000, 3]),
        (1e-9, [2, 0.995, 5000, 3]),
    ],
)
def test_a_corner_where_the_terms_cancel(x, alpha):
    check_without_allowance(x, 2 * x, alpha)
    check_without_allowance(x, 1 - 2 * x, np.array(alpha)[[1, 0, 3, 2]])


@pytest.mark.parametrize(
    "case",
    [
        (0.303933658707469, 0.857060913796025, [0.288322806, 0.0670099367, 8270.42677, 1.36816809]),
        (0.6769397925649899, 0.018141678351249, [1.07979001, 6593.32046, 0.924419469, 0.256288911]),
        (0.6697611075228384, 0.05326758101797735, [0.94927578, 0.20247877, 54.535064, 397.553432]),
    ],
)
def test_a_small_slope_beside_a_large_weight(case):
    check_without_allowance(*case)


def test_a_weight_just_below_one_beside_a_diagonal():
    check_without_allowance(0.373669002, 0.37366901, [34.0157, 0.9974677, 1.37556, 1.16365])
    check_without_allowance(3.4114e-170, 3.4189e-170, [46.0746, 0.99672, 3.32108, 0.06831])


@pytest.mark.parametrize(
    "alpha",
    [
        [0.16125116019286834, 0.24947705415396307, 51.606682068622256, 21.79018784871649],
        [0.8427018463910657, 0.320571772299945, 2.4087658212300234, 0.11914375047062542],
        [0.5827919661351434, 2.865284417209734, 1.3123142734372937, 0.2841161992392974],
    ],
)
def test_weights_at_which_a_tails_eigenvalues_come_in_another_order(alpha):
    check_without_allowance(0.2356, 0.2264, alpha)


@examples(40)
@given(weights(1e-6, 9.9e6, [0]), st.integers(0, 2**32))
def test_raising_the_weights_in_turn_gives_the_same_density(alpha, seed):
    x, y = BivariateBeta(np.maximum(alpha, 0.5)).rvs(50, seed).T
    value, *slopes = mvbeta.bivariate_logpdf_grad(x, y, *alpha)
    raised = np.array([mvbeta.bivariate_logpdf_grad(x, y, *row) for row in alpha + np.eye(4)])
    shares = special.softmax(np.log(alpha)[:, None] + raised[:, 0] - value, axis=0)
    mixed = (shares[:, None] * raised[:, 1:]).sum(axis=0)
    mixed[2:] += shares / alpha[:, None] - 1 / alpha.sum()
    within(WIDE, own("raised weights"), slope_errors(slopes, mixed, x, y, alpha), 1e-6)


@examples(30)
@given(weights(0.1, 195, [0]), st.integers(0, 2**32))
def test_the_lattice_against_the_series_and_the_general_rule(centre, seed):
    """Each set of weights has a lattice of its own, so many sets are tried, with few points."""
    rng = np.random.default_rng(seed)
    sets = np.clip(centre * np.exp(rng.normal(size=(100, 4))), 0.1, 195)
    x, y = np.vstack([BivariateBeta(centre).rvs(32, rng), rng.random((32, 2))]).T
    x, y = np.clip([x, y], 1e-250, 1 - 1e-9)
    y[::4] = x[::4] * (1 - 10 ** rng.uniform(-15, -1, 16))
    # Consecutive rows with the same weights share a lattice. With the sets taking turns, none do.
    in_runs = mvbeta.bivariate_logpdf_grad(np.tile(x, 100), np.tile(y, 100), *sets.repeat(64, 0).T)
    in_turn = mvbeta.bivariate_logpdf_grad(x.repeat(100), y.repeat(100), *np.tile(sets, (64, 1)).T)
    in_runs = np.reshape(in_runs, (7, 100, 64)).transpose(1, 0, 2)
    in_turn = np.reshape(in_turn, (7, 64, 100)).transpose(2, 0, 1)
    assert (in_runs != in_turn).any(), "both calls took the same rule"
    errors = [
        slope_errors(shared[1:], alone[1:], x, y, alpha)
        for shared, alone, alpha in zip(in_runs, in_turn, sets, strict=True)
    ]
    within("gradient of a batch, weights 0.1 to 200", own("each point alone"), errors, 1e-9)
