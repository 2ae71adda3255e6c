import itertools

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, spatial, special, stats

from mvbeta import AccuracyWarning, BivariateBeta, MultivariateBeta, _core
from mvbeta._dirichlet import _trivariate

MIXED = MultivariateBeta([0.5, 0.7, 2, 0.6, 1, 0.9, 3, 0.5])


def by_bits(weights):
    """From the weights of 000, 001 and so on."""
    return MultivariateBeta(np.reshape(weights, (2, 2, 2)))


def polytope_density(point):
    """With all weights 1, the density is 7! times the volume of the cells that give the point."""
    bits = np.array(list(itertools.product((0, 1), repeat=3)), dtype=float)
    system, sums = np.vstack([np.ones(8), bits.T]), np.append(1, point)
    null, base = linalg.null_space(system), np.linalg.pinv(system) @ sums
    deepest = optimize.linprog([0] * 4 + [-1], np.c_[-null, np.ones(8)], base, bounds=(None, None))
    corners = spatial.HalfspaceIntersection(np.c_[-null, -base], deepest.x[:4]).intersections
    return 5040 * spatial.ConvexHull(corners).volume / np.sqrt(np.linalg.det(system @ system.T))


def test_polytope_volumes(rng):
    points = np.vstack([[0.31, 0.56, 0.43], rng.uniform(0.02, 0.98, (8, 3))])
    found = MultivariateBeta(np.ones(8)).pdf(points)
    assert found[0] == pytest.approx(5.92100, abs=1e-5)
    assert_allclose(found, [polytope_density(point) for point in points], rtol=1e-7)


@pytest.mark.parametrize(
    "alpha", [[2, 3, 2, 4, 2, 3, 5, 2], [2, 0, 3, 2, 2, 0, 3, 2], [0, 2, 3, 2, 0, 3, 0, 2]]
)
def test_integrating_out_one_variable(alpha):
    d, x, y = MultivariateBeta(alpha), 0.3, 0.55
    kinks = np.unique(np.round([0, 1, x, y, 1 - x, 1 - y, y - x, 1 - y + x, x + y, 1 - x - y], 12))
    nodes, weights = np.polynomial.legendre.leggauss(10)  # exact: the pieces are polynomials
    z = kinks[:-1, None] + np.diff(kinks)[:, None] * (nodes + 1) / 2
    values = d.pdf(np.stack(np.broadcast_arrays(x, y, z), axis=-1), workers=2)
    assert np.diff(kinks) / 2 @ values @ weights == pytest.approx(
        d.marginal([0, 1]).pdf(x, y), rel=1e-6
    )


def test_every_axis_gives_the_convolution_one_value(log_uniform, rng):
    for case in range(10):
        table = log_uniform(0.5, 100 if case % 2 else 2, (2, 2, 2))
        point = rng.random(3) if case % 3 else MultivariateBeta(table).rvs(None, rng)
        orders = ([0, 1, 2], [2, 0, 1], [1, 2, 0])
        found = [_core.convolved_logpdf(table.transpose(o).ravel(), point[o]) for o in orders]
        values, statuses = zip(*found, strict=True)
        assert np.ptp([*values, MultivariateBeta(table).logpdf(point)]) < 1e-6
        assert np.ptp(values) < 1e-7
        assert not any(statuses)


def test_drawn_points_need_no_convolution(monkeypatch, log_uniform, rng):
    monkeypatch.delattr(_core, "convolved_logpdf")
    for high in (2.1, 30, 1e9):
        d = MultivariateBeta(log_uniform(2, high, 8))
        points = d.rvs(70, rng)
        assert np.isfinite(found := d.logpdf(points)).all()
        assert found.tolist() == d.logpdf(points, workers=2).tolist()


@pytest.mark.parametrize(
    "alpha", [[0.5] * 8, [1] * 8, [1.5] * 8, [0.6, 1.4, 0, 0.7, 1.2, 0.9, 1.1, 0.8]]
)
def test_small_weights_need_no_slow_method(monkeypatch, rng, alpha):
    monkeypatch.delattr(_core, "convolved_logpdf")
    monkeypatch.delattr(_core, "contour_logpdf")
    d = MultivariateBeta(alpha)
    points = d.rvs(70, rng)
    assert np.isfinite(found := d.logpdf(points)).all()
    assert found.tolist() == d.logpdf(points, workers=2).tolist()
    assert found[0] == d.logpdf(points[0])


@pytest.mark.parametrize("alpha", [[0.5] * 8, [0.6, 1.4, 0.5, 0.7, 1.2, 0.9, 1.1, 0.8]])
def test_integrating_out_one_variable_at_small_weights(alpha):
    d, x, y = MultivariateBeta(alpha), 0.3, 0.55
    kinks = np.unique(np.round([0, 1, x, y, 1 - x, 1 - y, y - x, 1 - y + x, x + y, 1 - x - y], 12))
    steps = np.arange(-12, 13) / 4  # the tanh-sinh rule, since the kinks are singular
    shares = special.expit(np.pi * np.sinh(steps))
    weights = np.pi * np.cosh(steps) * shares * (1 - shares) / 4
    z = kinks[:-1, None] + np.diff(kinks)[:, None] * shares
    values = d.pdf(np.stack(np.broadcast_arrays(x, y, z), axis=-1))
    assert np.diff(kinks) @ values @ weights == pytest.approx(
        d.marginal([0, 1]).pdf(x, y), rel=1e-8
    )


@pytest.mark.parametrize(
    ("table", "point"),
    [
        ([0.51, 0.56, 0.56, 0.52, 0.55, 0.53, 0.54, 0.55], [0.03695364, 8.56e-8, 0.12619899]),
        ([0.92, 1.2, 0.95, 1.33, 1.18, 0.59, 3.08, 3.75], [0.04301373, 7.88e-8, 0.94385124]),
        ([0.66, 0.52, 0.68, 0.69, 0.58, 0.61, 0.69, 0.64], [2.9e-8, 0.70686469, 0.47809195]),
    ],
)
def test_the_convolution_beside_a_face(table, point):
    found, status = _core.convolved_logpdf(np.array(table), np.array(point))
    assert not status
    assert found == pytest.approx(by_bits(table).logpdf(point), abs=1e-7)


def test_antipodes_decline_what_they_cannot_assure():
    for table in ([0.4] + [1] * 7, [0, 0.5] + [1] * 6, [0] + [1] * 6 + [0], [2.6] * 8):
        with pytest.raises(ValueError, match="do not suit"):
            _core.Antipodes(np.array(table, dtype=float))
    # On the line x = y = z, three cells without antipodes vanish together, and this diverges.
    table, out = np.array([1, 0.6, 0.6, 0, 0.6, 0, 0, 1]), np.zeros(3)
    points = np.array([[0.3, 0.3, 0.3], [0, 0.2, 0.3], [1e-310, 0.2, 0.3]])
    assert not _core.Antipodes(table).logpdf(points, out)
    assert np.isnan(out).all()


def test_probabilities_against_the_density():
    d, low, high = (
        MultivariateBeta([5, 3, 4, 6, 3, 7, 4, 5]),
        np.array([0.3, 0.5, 0.4]),
        np.array([0.4, 0.6, 0.55]),
    )
    nodes, weights = np.polynomial.legendre.leggauss(7)
    grid = np.stack(np.meshgrid(*(low + (high - low) * (nodes[:, None] + 1) / 2).T), axis=-1)
    mass = d.pdf(grid) @ weights @ weights @ weights * np.prod(high - low) / 8
    assert d.cdf(high, lower_limit=low) == pytest.approx(mass, abs=2e-7)
    assert d.cdf(low + 1e-6, lower_limit=low) / 1e-18 == pytest.approx(d.pdf(low), rel=1e-4)
    assert d.cdf(high, lower_limit=[0.3, 0.7, 0]) == 0


def test_orthants_in_closed_form():
    assert MultivariateBeta(np.ones(8)).cdf([0.5] * 3) == pytest.approx(1 / 8, abs=1e-7)
    # Three cells of a Dirichlet vector with weights of 1.
    d, x = (
        MultivariateBeta(dict.fromkeys(["100", "010", "001", "000"], 1)),
        np.array([0.1, 0.25, 0.3]),
    )
    assert d.sf(x) == pytest.approx((1 - x.sum()) ** 3, abs=1e-6)
    assert d.cdf(x) == pytest.approx(6 * x.prod(), abs=1e-6)
    assert d.sf([0.4, 0.4, 0.3]) == 0
    found = MIXED.cdf([[0.3, 0.6, 1], [2, 2, 2], [0, 0.5, 0.5], [np.nan, 0, 1], [1e-310, 0.5, 0.5]])
    assert_allclose(found, [MIXED.marginal([0, 1]).cdf(0.3, 0.6), 1, 0, np.nan, 0], atol=1e-12)


def test_limits_that_all_but_touch_a_face():
    d = by_bits([0, 1.8, 8.7, 0, 22, 0, 33, 3])
    assert d.sf([1e-183, 0.6, 1e-294]) == pytest.approx(stats.beta.sf(0.6, 44.7, 23.8), abs=1e-10)


def test_a_tail_keeps_its_digits():
    d, point = MultivariateBeta([5, 3, 4, 6, 3, 7, 4, 5]), [0.02, 0.05, 0.1]
    estimate = d.cdf_estimate(point, 0)
    assert estimate.value < 1e-20 and abs(d.cdf(point) - estimate.value) < 4 * estimate.stderr


def test_four_cells_are_a_dirichlet():
    d = MultivariateBeta({"110": 2, "101": 0.7, "011": 1, "000": 1.5})
    cells = np.array([0.2, 0.15, 0.3, 0.35])
    assert d.pdf([0.35, 0.5, 0.45]) == pytest.approx(stats.dirichlet.pdf(cells, d.alpha) / 2)
    assert d.pdf([0.9, 0.1, 0.1]) == 0


def test_four_heavy_cells_keep_their_digits():
    d = MultivariateBeta(dict.fromkeys(["110", "101", "011", "000"], 1e9))
    with mp.workdps(40):
        truth = mp.loggamma(4e9) - 4 * mp.loggamma(1e9) - 4 * (1e9 - 1) * mp.log(4) - mp.log(2)
    assert d.logpdf([0.5] * 3) == pytest.approx(float(truth), abs=1e-11)


def test_surface_outside_and_shapes():
    d = MultivariateBeta([0.25, 0.25, 0.25, 2, 0.25, 3, 1, 2])
    assert d.pdf([0, 0.3, 0.4]) == pytest.approx(8 * BivariateBeta([2, 3, 1, 2]).pdf(0.3, 0.4))
    assert_allclose(MIXED.pdf([[1, 0.3, 0.4], [0.2, 2, 0.1], [np.nan, 0.1, 0.1]]), [0, 0, np.nan])
    assert MIXED.logpdf(np.empty((0, 4, 3))).shape == (0, 4)


def test_what_it_cannot_do_is_said():
    with pytest.warns(AccuracyWarning, match="not assured"):
        rough = MultivariateBeta(np.full(8, 0.2)).pdf([0.31, 0.56, 0.43])
    estimate = MultivariateBeta(np.full(8, 0.2)).pdf_estimate([0.31, 0.56, 0.43], 0)
    assert abs(rough - estimate.value) < 4 * estimate.stderr
    with pytest.raises(ValueError, match="pdf_estimate"):
        MultivariateBeta(np.ones(16)).pdf([0.5] * 4)
    with pytest.raises(ValueError, match="cdf_estimate"):
        MultivariateBeta(np.ones(16)).cdf([0.5] * 4)
    with pytest.warns(AccuracyWarning, match="not assured"):
        assert abs(MultivariateBeta(np.full(8, 0.1)).cdf([0.5] * 3) - 1 / 8) < 1e-3
    flat = MultivariateBeta({"111": 1, "110": 1, "001": 1, "000": 1})
    for method in (flat.pdf, flat.pdf_estimate):
        with pytest.raises(ValueError, match="no density"):
            method([0.4, 0.4, 0.5])


@pytest.mark.parametrize("gap", [1e-9, 1e-40, 1e-300])
@pytest.mark.parametrize("weights", [(0.6, 0.6, 0.6), (0.7, 2.5, 1.3), (46, 0.8, 19)])
def test_a_sliver_of_support(weights, gap):
    """On Y = Z, the cells 000, 011 and 010 of one face leave V0 on the boundary of its support.

    As x goes to 0, the density there tends to a closed form: that of X, times the Dirichlet density
    of V0, in which the cell 010 is x (V1[1] - V1[0]) if that is positive.
    """
    a000, a011, a010 = weights
    a100, a101, a110, a111 = 1.5, 2.5, 0.9, 3.0
    d = by_bits([a000, 0, a010, a011, a100, a101, a110, a111])
    with mp.workdps(30):
        x, y, g = mp.mpf(gap), mp.mpf(0.7), mp.gamma
        low, high = mp.mpf(a000) + a011 + a010, mp.mpf(a100) + a101 + a110 + a111
        marginal = x ** (high - 1) / mp.beta(high, low)
        face = g(low) / (g(a000) * g(a011) * g(a010)) * (1 - y) ** (a000 - 1) * y ** (a011 - 1)
        # The difference of the cells 101 and 110 is their sum times 2 T - 1, for a beta variate T.
        pair, power = mp.mpf(a101) + a110, mp.mpf(a010) - 1
        of_sum = mp.beta(pair + power, high - pair) / mp.beta(pair, high - pair)
        of_share = mp.quad(
            lambda s: s**power * ((1 + s) / 2) ** (a101 - 1) * ((1 - s) / 2) ** (a110 - 1), [0, 1]
        ) / (2 * mp.beta(a101, a110))
        truth = float(mp.log(marginal * face * x**power * of_sum * of_share))
    assert d.logpdf([gap, 0.7, 0.7]) == pytest.approx(truth, abs=1e-6)


def test_five_cells_on_a_short_segment():
    """The cells 100 and 110 share x, so with weights of 1 elsewhere their betas integrate out."""
    d = MultivariateBeta({"100": 0.6, "110": 0.7, "000": 1, "010": 1, "001": 1})
    for x in (1e-3, 1e-20, 1e-300):
        truth = special.gammaln(4.3) - special.gammaln(1.3) + 0.3 * np.log(x)
        assert d.logpdf([x, 0.3, 0.4]) == pytest.approx(truth, abs=1e-9)


def test_outside_the_support_is_zero_without_a_warning():
    d = by_bits([2, 0, 3, 2, 2, 0.6, 3, 2])  # z is at most x + y
    assert d.pdf([[1e-200, 0.5, 0.5 + 2**-53], [0, 0.2, 0.7]]).tolist() == [0, 0]
    assert by_bits([2, 0, 0, 2, 2, 0.6, 3, 2]).pdf([0, 0.2, 0.7]) == 0
    assert by_bits([2, 0, 0, 2, 2, 0.6, 3, 2]).pdf([0, 0.7, 0.7]) == 0
    assert by_bits([2, 0, 3, 2, 0.6, 0, 0, 0]).pdf([0, 0.2, 0.7]) == 0


def test_the_contour_does_not_trust_a_sliver():
    table, point = np.array([5.9, 0, 0, 5.1, 13.9, 8.4, 3.3, 10.9]), np.array([[1e-12, 0.43, 0.43]])
    assert _trivariate.by_contour(table, point)[0, 1] > 1e-4
