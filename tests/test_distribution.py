"""What every distribution must do."""

import copy
import functools
import importlib
import pickle
import pkgutil
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import mvbeta
from mvbeta import BivariateBeta, MultivariateBeta
from mvbeta.families import (
    FGM,
    ArnoldNg,
    GaussianCopula,
    LibbyNovick,
    Mardia,
    MultivariateLibbyNovick,
    Nadarajah,
    NadarajahKotz,
    NestedProduct,
    OlkinLiu,
    Plackett,
    Sarmanov,
)

MARGINALS = [(2, 3), (5, 1.5)]
MEMBERS = [
    BivariateBeta([4.7, 1.5, 2.1, 3.7]),
    OlkinLiu(2, 3, 1.5),
    LibbyNovick(2, 3, 1.5, 0.5, 2),
    ArnoldNg([2, 2.5, 3, 1.5, 3]),
    Sarmanov(MARGINALS, -1.5),
    FGM(MARGINALS, -0.5),
    Plackett(MARGINALS, 6),
    Plackett(MARGINALS, 0.2),
    GaussianCopula(MARGINALS, -0.6),
    Nadarajah(2, 3, 1.5, 0.8),
    Nadarajah(1.5, 1.5, 2, -2),
    NadarajahKotz(2, 3, 5.5, 1.5),
    NestedProduct(2, 3, 1.5),
    MultivariateLibbyNovick(2, [3, 1.5], [0.5, 2]),
    Mardia(MARGINALS, 0.7),
]
# A family that is not listed takes part as its fit to a mildly correlated sample.
MEMBERS += [
    family.fit(GaussianCopula(MARGINALS, 0.15).rvs(2000, 0)).dist
    for family in (getattr(mvbeta.families, name) for name in mvbeta.families.__all__)
    if family not in map(type, MEMBERS)
]
# Mardia's family must refuse the rest, and tests/families checks that it does.
WITH_A_DENSITY = [d for d in MEMBERS if not isinstance(d, Mardia)]
OF_THREE = [
    MultivariateBeta([5, 3, 4, 6, 3, 7, 4, 9]),
    GaussianCopula([*MARGINALS, (4, 4)], [[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]]),
    MultivariateLibbyNovick(2.5, [3, 1.5, 6], [0.5, 2, 1]),
]


@pytest.mark.parametrize("d", MEMBERS + OF_THREE, ids=lambda d: f"{type(d).__name__}-{d.dim}")
class TestAnyDimension:
    def test_shapes_and_support(self, d):
        k, point = d.dim, np.array([0.3, 0.4, 0.6][: d.dim])

        def with_first(value):
            return [value, *point[1:]]

        densities = [] if isinstance(d, Mardia) else [d.pdf, d.logpdf]
        for method in (*densities, d.cdf, d.sf):
            assert type(method(point)) is np.float64
            assert method(np.full((1, 2, k), point)).shape == (1, 2)
            assert method(np.empty((0, k))).shape == (0,)
            assert np.isnan(method([with_first(np.nan), [2] * (k - 1) + [np.nan]])).all()
        for pdf in densities[:1]:
            assert_array_equal(pdf([with_first(x) for x in (-1, 0, 1, np.inf)]), 0)
        assert_array_equal(d.cdf([with_first(-1), [1] * k, [np.inf] + [2] * (k - 1)]), [0, 1, 1])
        assert [d.rvs(size).shape for size in (None, 0, (2, 4))] == [(k,), (0, k), (2, 4, k)]
        assert_array_equal(d.rvs(3, 5), d.rvs(3, rng=5))
        assert d.rvs(2, np.random.RandomState(0)).shape == (2, k)

    def test_draws_have_the_probabilities_and_moments(self, d, rng):
        draws, point = d.rvs(200_000, rng), d.mean() + np.array([0.05, -0.03, 0.02][: d.dim])
        shares = [(draws <= point).all(axis=1).mean(), (draws > point).all(axis=1).mean()]
        assert_allclose(shares, [d.cdf(point), d.sf(point)], atol=4e-3)
        assert (abs(draws.mean(axis=0) - d.mean()) < 4 * stats.sem(draws)).all()
        assert_allclose(draws.std(axis=0), d.std(), rtol=0.01)
        assert_allclose(np.corrcoef(draws.T), d.corr(), atol=0.01)
        assert_allclose(d.cov(), d.corr() * np.outer(d.std(), d.std()))

    def test_conditional_means_average_to_the_mean(self, d):
        nodes, weights = np.polynomial.hermite_e.hermegauss(5 if isinstance(d, ArnoldNg) else 11)
        means = d.conditional(0, d.marginal(0).ppf(stats.norm.cdf(nodes))).mean()
        assert_allclose(np.average(means, 0, weights), d.mean()[1:], atol=1e-4)

    def test_value_semantics(self, d):
        rebuilt = eval(repr(d), {type(d).__name__: type(d)})
        assert pickle.loads(pickle.dumps(d)) == rebuilt == d
        assert len({d, rebuilt, OlkinLiu(9, 9, 9)}) == 2
        with pytest.raises(AttributeError, match="immutable"):
            d.dim = 4

    def test_plot(self, d):
        axes = d.plot(d.rvs(20, 0))
        if d.dim > 2:
            assert axes.shape == (d.dim, d.dim)
        else:
            assert len(axes.get_legend().get_texts()) == (2 if isinstance(d, Mardia) else 5)


NAMES = ("cure", "harm", "cost")


@functools.cache
def with_names(d):
    """A member of the family of `d` that got its names in a way that users have."""
    names = NAMES[: d.dim]
    if isinstance(d, Mardia):  # which has no fit
        return Mardia(dict(zip(names, d.marginals, strict=True)), d.theta)
    data = d.rvs(40 if isinstance(d, ArnoldNg) else 300, 1)
    return type(d).fit(dict(zip(names, data.T, strict=True))).dist


def rotated(points):
    """The columns under their names, in another order. For three, it is not its own inverse."""
    columns = list(zip(NAMES, np.transpose(points), strict=False))
    return dict(columns[1:] + columns[:1])


@pytest.mark.parametrize("d", MEMBERS + OF_THREE, ids=lambda d: f"{type(d).__name__}-{d.dim}")
class TestNames:
    def test_they_stay_and_are_no_part_of_the_value(self, d):
        named, names = with_names(d), NAMES[: d.dim]
        plain = eval(repr(named), {type(named).__name__: type(named)})
        assert d.names is plain.names is plain.conditional(0, 0.3).names is None
        assert named == plain and hash(named) == hash(plain)
        for item, wanted in (named, names), (named.conditional("cure", 0.3), names[1:]):
            copies = item, copy.copy(item), copy.deepcopy(item), pickle.loads(pickle.dumps(item))
            assert [one.names for one in copies] == [wanted] * 4

    def test_labelled_points_are_aligned(self, d):
        named = with_names(d)
        points = named.rvs(2, 0)
        methods = [named.cdf, named.sf]
        if not isinstance(d, Mardia):
            methods += [named.pdf, named.logpdf]
        if type(d) not in (Mardia, MultivariateBeta):
            methods += [named.rosenblatt, named.inverse_rosenblatt]
        for method in methods:
            assert_array_equal(method(rotated(points)), method(points))
            assert_array_equal(method(rotated(points[0])), method(points[0]))
            with pytest.warns(UserWarning, match="matched by position"):
                found = method(dict(zip("uvw", points[0], strict=False)))
            assert_array_equal(found, method(points[0]))

    def test_labelled_limits_are_aligned(self, d):
        named = with_names(d)
        high = named.mean()
        low = high * [0.5, 0.7, 0.8][: d.dim]
        box = named.cdf(high, lower_limit=low)
        assert named.cdf(rotated(high), lower_limit=rotated(low)) == box
        assert named.cdf(high, lower_limit=rotated(low)) == box
        assert named.cdf(rotated(high), lower_limit=dict(zip(NAMES, low, strict=False))) == box
        assert named.cdf(rotated(high), lower_limit=list(rotated(low).values())) == box

    def test_a_name_serves_as_an_index(self, d):
        named = with_names(d)
        assert named.marginal("harm").cdf(0.4) == named.marginal(1).cdf(0.4)
        assert named.conditional("harm", 0.4) == named.conditional(1, 0.4)
        for call in named.marginal, lambda name: named.conditional(name, 0.4):
            with pytest.raises(ValueError, match="no component 'hram': the names are 'cure', 'h"):
                call("hram")
        with pytest.raises(TypeError, match="have no names"):
            d.marginal("harm")
        if d.dim > 2:
            part = named.marginal(["cost", 0])
            assert part == named.marginal([2, 0])
            assert part.names == ("cost", "cure")

    def test_frames_of_draws(self, d):
        pytest.importorskip("pandas")
        named, names = with_names(d), list(NAMES[: d.dim])
        for item, columns in (named, names), (named.conditional(0, 0.3), names[1:]):
            frame = item.rvs(3, 5, as_frame=True)
            assert list(frame) == columns
            assert_array_equal(frame, item.rvs(3, 5).reshape(3, -1))
        assert list(d.rvs(None, as_frame=True)) == list(range(d.dim))
        with pytest.raises(ValueError, match="one row a draw"):
            named.rvs((2, 3), as_frame=True)

    def test_plots_have_the_names_and_align_their_data(self, d):
        named = with_names(d)
        points = named.rvs(5, 0)
        axes = named.plot(rotated(points))
        ax = axes if d.dim == 2 else axes[-1, 0]
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("cure", NAMES[d.dim - 1])
        assert_array_equal(ax.mvbeta_drawn.data, [points[:, [0, -1]]])


@pytest.mark.parametrize("d", MEMBERS, ids=lambda d: type(d).__name__)
class TestPairs:
    @pytest.mark.parametrize("index", [0, 1])
    def test_conditional_medians_and_intervals(self, d, index):
        given = d.conditional(index, [0.3, 0.6])
        low, high = given.interval([[0.5], [0.98]])
        assert low.shape == high.shape == (2, 2)
        tails = np.array([[0.25, 0.25], [0.01, 0.01]])
        for y, below in (low, tails), (high, 1 - tails), (given.median(), 0.5):
            # Mardia's law has atoms, so the cdf need only pass each probability there.
            assert (given.cdf(y - 1e-8) < below).all() and (given.cdf(y + 1e-8) > below).all()
        one = d.conditional(index, 0.3)
        assert type(one.median()) is type(one.isf(0.1)) is type(one.interval().low) is np.float64
        assert_array_equal(one.isf([-1, 0, 1, 2, np.nan]), [np.nan, 1, 0, np.nan, np.nan])
        assert one.interval(1) == (0, 1)
        with pytest.raises(ValueError, match="confidence must be a probability"):
            one.interval(95)

    def test_the_cdf_has_the_marginals(self, d):
        assert d.cdf(1 - 1e-12, 0.6) == pytest.approx(d.marginal(1).cdf(0.6), abs=1e-9)
        assert d.cdf(0.3, 1 - 1e-12) == pytest.approx(d.marginal(0).cdf(0.3), abs=1e-9)

    def test_quadrants_and_boxes_agree(self, d):
        below, above = (method([[0.25], [0.35]], [0.4, 0.6]) for method in (d.cdf, d.sf))
        box = d.cdf([0.35, 0.6], lower_limit=[0.25, 0.4])
        for corners in (below, above):
            assert np.diff(np.diff(corners, axis=0)).item() == pytest.approx(box, abs=1e-9)
        either = d.marginal(0).cdf(0.25) + d.marginal(1).cdf(0.4) - below[0, 0]
        assert above[0, 0] == pytest.approx(1 - either, abs=1e-9)

    @pytest.mark.parametrize("index", [0, 1])
    def test_conditionals_are_slopes_of_the_cdf(self, d, index, rng):
        given, y = d.conditional(index, 0.3), np.array([0.1, 0.55, 0.9])
        sides = np.array([[0.2999], [0.3001]])
        strip = np.diff(d.cdf(y, sides) if index else d.cdf(sides, y), axis=0)[0]
        below = strip / np.diff(d.marginal(index).cdf(sides[:, 0]))
        assert_allclose([given.cdf(y), 1 - given.sf(y)], [below] * 2, atol=1e-6)
        count = 150 if isinstance(d, ArnoldNg) else 4000  # its conditional is slow to invert
        draws, chance = given.rvs(count, rng), 4 / np.sqrt(count)  # four standard errors of 1
        assert_allclose((draws[:, None] <= y).mean(axis=0), below, atol=chance / 2)
        assert abs(draws.mean() - given.mean()) < 4 * stats.sem(draws)
        assert given.std() == pytest.approx(draws.std(), rel=chance)
        assert_array_equal(given.cdf([-1, 0, 1, 2, np.nan]), [0, 0, 1, 1, np.nan])
        assert_array_equal(given.ppf([-1, 0, 1, 2]), [np.nan, 0, 1, np.nan])
        assert pickle.loads(pickle.dumps(given)) == given
        several = d.conditional(index, [[0.3], [np.nan]])
        assert_allclose(several.sf(y), [given.sf(y), y * np.nan], rtol=1e-12)
        assert_allclose(several.std(), [[given.std()], [np.nan]], rtol=1e-12)
        assert several.rvs((3, 2, 1), rng).shape == (3, 2, 1)

    def test_draws(self, d, rng):
        x, y = (d.marginal(i).ppf(np.linspace(0, 1, 6)) for i in (0, 1))
        expected = 200_000 * np.diff(np.diff(d.cdf(x[:, None], y), axis=0), axis=1)
        draws = d.rvs(200_000, rng)
        observed = np.histogram2d(*draws.T, (x, y))[0]
        reached = expected > 1e-6
        assert not observed[~reached].any()
        assert stats.chisquare(observed[reached], expected[reached]).pvalue > 1e-4

    def test_designs(self, d):
        draws = d.rvs(1024 if isinstance(d, Mardia) else 256, stats.qmc.Sobol(2, rng=1))
        assert_allclose(draws.mean(axis=0), d.mean(), atol=1.5e-3)  # a tenth of the usual error
        square = d.rvs((4, 5), rng=stats.qmc.LatinHypercube(2, rng=1))
        assert sorted(np.floor(20 * d.marginal(0).cdf(square[..., 0])).flat) == list(range(20))
        assert d.rvs(2, stats.qmc.Sobol(2, scramble=False)).min() > 0
        with pytest.raises(ValueError, match="must have d=2"):
            d.rvs(4, stats.qmc.Sobol(3))


@pytest.mark.parametrize("d", WITH_A_DENSITY, ids=lambda d: type(d).__name__)
class TestDensity:
    def test_mass_and_moments(self, d, square_rule):
        points, weights = square_rule
        mass = weights * d.pdf(points, workers=2)
        assert mass.sum() == pytest.approx(1, abs=1e-9)
        assert_allclose(mass @ points, d.mean(), atol=1e-9)
        assert_allclose(np.cov(points.T, aweights=mass, bias=True), d.cov(), atol=1e-10)
        assert_allclose(d.corr() * np.outer(d.std(), d.std()), d.cov())

    def test_marginals(self, d):
        across = integrate.quad(lambda y: d.pdf(0.3, y), 0, 1, points=[0.3, 0.7], epsabs=1e-9)[0]
        assert across == pytest.approx(d.marginal(0).pdf(0.3), abs=1e-7)

    def test_cdf_against_density(self, d):
        low, high = np.array([0.25, 0.4]), np.array([0.35, 0.6])
        nodes, weights = np.polynomial.legendre.leggauss(24)
        x, y = (low + (high - low) * (nodes[:, None] + 1) / 2).T
        mass = weights @ d.pdf(x[:, None], y) @ weights * np.prod(high - low) / 4
        corners = d.cdf([[0.25], [0.35]], [0.4, 0.6])
        assert np.diff(np.diff(corners, axis=0)).item() == pytest.approx(mass, abs=1e-9)
        assert d.cdf(high, lower_limit=low) == pytest.approx(mass, abs=1e-9)

    @pytest.mark.parametrize("index", [0, 1])
    def test_conditionals_against_the_density(self, d, index, rng):
        given, y = d.conditional(index, 0.3), np.array([0.1, 0.55, 0.9])

        def density(y):
            return d.pdf(*(0.3, y)[:: 1 - 2 * index]) / d.marginal(index).pdf(0.3)

        def integral(power, high):
            cuts = np.minimum([0, 0.3, 0.7, 1], high)
            parts = integrate.tanhsinh(lambda y: y**power * density(y), cuts[:-1], cuts[1:])
            return parts.integral.sum()

        below = [integral(0, end) for end in y]
        assert_allclose(given.pdf(y), density(y), rtol=1e-11)
        assert_allclose([given.cdf(y), 1 - given.sf(y)], [below] * 2, atol=1e-9)
        assert_allclose(given.ppf(below)[density(y) > 0], y[density(y) > 0], atol=1e-8)
        assert given.mean() == pytest.approx(integral(1, 1), abs=1e-9)
        assert given.var() == pytest.approx(integral(2, 1) - given.mean() ** 2, abs=1e-9)
        assert stats.kstest(given.rvs(150, rng), given.cdf).pvalue > 1e-4

    def test_rosenblatt(self, d, rng):
        u = np.vstack([rng.random((20, 2)), [[1e-25, 0.5], [0.5, 1e-25]]])
        u = u[:-1] if isinstance(d, NestedProduct) else u  # whose Y would round to X
        points = d.inverse_rosenblatt(u)
        assert_allclose(d.marginal(0).cdf(points[:, 0]), u[:, 0], rtol=1e-9)
        assert_allclose(d.conditional(0, points[:, 0]).cdf(points[:, 1]), u[:, 1], rtol=1e-8)
        assert_allclose(d.rosenblatt(points, workers=2), u, rtol=1e-8)
        assert_array_equal(d.inverse_rosenblatt([[0, 0], [1, 1]]), [[0, 0], [1, 1]])
        for method in (d.rosenblatt, d.inverse_rosenblatt):
            assert np.isnan(method([[np.nan, 0.5], [0.5, np.nan]])).all()
            assert method(np.empty((0, 3, 2))).shape == (0, 3, 2)
            with pytest.raises(ValueError, match=r"in \[0, 1\], got 30"):
                method([0.5, 30])

    def test_fit_recovers_the_parameters(self, d, rng):
        data = d.rvs(400 if isinstance(d, ArnoldNg) else 6000, rng)
        fit, truth = type(d).fit(data), list(d._traits().parameters.values())
        assert fit.converged
        assert fit.loglik == pytest.approx(fit.dist.logpdf(data).sum())
        assert 0 <= fit.loglik - d.logpdf(data).sum() < 12
        assert (abs(fit.params - truth) < 4 * fit.stderr).all()
        low, high = fit.confidence_interval(0.1)
        assert_allclose(high - low, 2 * stats.norm.ppf(0.55) * fit.stderr, rtol=0.01)
        assert type(d).__name__ in str(fit)
        assert pickle.loads(pickle.dumps(fit)) == fit

    def test_a_fit_to_boxes(self, d, rng):
        data = d.rvs(60 if isinstance(d, ArnoldNg) else 500, rng).round(1)
        data[0] = 0, 1
        fit = type(d).fit(data)
        assert fit.resolution.tolist() == [0.1, 0.1]
        rows, counts = np.unique(data, axis=0, return_counts=True)
        at_the_fit, at_the_truth = (
            counts @ np.log(member.cdf(rows + 0.05, lower_limit=rows - 0.05))
            for member in (fit.dist, d)
        )
        assert fit.loglik == pytest.approx(at_the_fit, abs=1e-5)
        assert fit.loglik > at_the_truth
        assert fit.converged


@pytest.mark.parametrize("d", OF_THREE, ids=lambda d: type(d).__name__)
class TestThreeVariables:
    def test_a_box_holds_the_integral_of_the_density(self, d):
        low, high = d.mean() - 0.04, d.mean() + 0.05
        nodes, weights = np.polynomial.legendre.leggauss(6)
        grid = np.stack(np.meshgrid(*(low + (high - low) * (nodes[:, None] + 1) / 2).T), axis=-1)
        mass = d.pdf(grid) @ weights @ weights @ weights * np.prod(high - low) / 8
        assert d.cdf(high, lower_limit=low) == pytest.approx(mass, rel=1e-3)

    def test_marginals_of_a_conditional(self, d, rng):
        given = d.conditional(1, [0.4, 0.7])
        draws = given.rvs((20_000, 2), rng)
        for j in 0, 1:
            one = given.marginal(j)
            assert_allclose(one.mean(), given.mean()[:, j], rtol=1e-8)
            assert_allclose(one.var(), given.var()[:, j], rtol=1e-7)
            assert_allclose((draws[..., j] > one.isf(0.2)).mean(axis=0), 0.2, atol=0.012)
        assert_allclose(given.marginal([1, 0]).cov(), given.cov()[:, ::-1, ::-1], rtol=1e-7)
        named = with_names(d).conditional("harm", 0.4)
        assert named.marginal("cost") == named.marginal(-1)
        assert named.marginal(["cost", "cure"]).names == ("cost", "cure")
        with pytest.raises(ValueError, match="no component 'harm'"):
            named.marginal("harm")

    def test_pairs_are_marginals(self, d):
        point = d.mean() + np.array([0.05, -0.03, 0.02])
        for pair, other in (([0, 1], 2), ([2, 0], 1)):
            whole = np.where(np.arange(3) == other, 1, point)
            assert d.marginal(pair).cdf(point[pair]) == pytest.approx(d.cdf(whole), abs=2e-6)

    def test_fit_recovers_the_parameters(self, d, rng):
        data = d.rvs(300, rng)
        fit, truth = type(d).fit(data, "mle"), list(d._traits().parameters.values())
        assert fit.converged
        assert fit.loglik == pytest.approx(fit.dist.logpdf(data).sum())
        assert 0 <= fit.loglik - d.logpdf(data).sum() < 15
        assert not (abs(fit.params - truth) > 4 * fit.stderr).any()


FAMILIES = [getattr(mvbeta.families, name) for name in mvbeta.families.__all__]


@pytest.mark.parametrize("family", [f for f in FAMILIES if hasattr(f, "from_correlation")])
def test_strong_correlations_are_those_of_the_draws(family):
    for end in family.correlation_range(MARGINALS):
        draws = family.from_correlation(MARGINALS, 0.9 * end).rvs(40_000, 0)
        assert np.corrcoef(draws.T)[0, 1] == pytest.approx(0.9 * end, abs=0.02)


def test_every_family_is_exported():
    modules = pkgutil.walk_packages(mvbeta.families.__path__, "mvbeta.families.")
    found = [
        item for _, name, _ in modules for item in vars(importlib.import_module(name)).values()
    ]
    classes = {c for c in found if isinstance(c, type) and issubclass(c, mvbeta.Distribution)}
    built = {c.__name__ for c in classes if "__init__" in vars(c)}
    parts_of_the_gaussian_copula = {"GaussianPair", "GaussianVector"}
    assert built - parts_of_the_gaussian_copula == set(mvbeta.families.__all__)


@pytest.mark.parametrize(
    "call",
    [
        lambda: BivariateBeta([1e12, 1, 1, 1]).pdf(0.3, 0.4),
        lambda: BivariateBeta([1e6, 1, 1, 1]).conditional(0, 0.5).ppf(0.5),
        lambda: Plackett(MARGINALS, 1e9).pdf(0.3, 0.4),
        lambda: BivariateBeta.from_correlation([0.1, 0.2], 0.9, 3, nearest=True),
    ],
)
def test_a_warning_points_at_the_caller(call):
    with pytest.warns(mvbeta.AccuracyWarning) as caught:
        call()
    assert {warning.filename for warning in caught} == {__file__}


def test_large_things_print_in_brief():
    d = MultivariateBeta(np.arange(1, 4097))
    assert str(d) == "MultivariateBeta([1.0, 2.0, 3.0, 4.0, ... 4092 more])"
    sparse = MultivariateBeta({f"{n:012b}": 1 for n in range(0, 4096, 7)})
    given, fit = d.conditional(0, np.full((100, 100), 0.5)), d.fit(d.marginal(range(6)).rvs(50, 0))
    for item in (d, sparse, given, fit):
        shown = []
        item._repr_pretty_(SimpleNamespace(text=shown.append), False)
        assert len(shown[0]) < 300
        # IPython prefers a __repr__ that it meets first.
        assert next(c.__name__ for c in type(item).__mro__ if "__repr__" in vars(c)) == "Stored"
    for item in (d, sparse, given):
        assert len(str(item)) < 300
        assert eval(repr(item)) == item
    assert all(str(small) == repr(small) for small in MEMBERS)
