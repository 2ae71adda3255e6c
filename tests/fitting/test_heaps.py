"""Fits in which exact zeros and ones have probabilities of their own."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mvbeta
from mvbeta import AccuracyWarning, BivariateBeta, MultivariateBeta, families
from mvbeta.families import GaussianCopula, Plackett

DATA = Path(__file__).parents[2] / "examples" / "data"
SHARES = np.array([[0.04, 0.1, 0.03], [0.12, 0.45, 0.08], [0.05, 0.07, 0.06]])
EDGES = {(0, 1): (2, 6), (1, 0): (5, 2), (1, 2): (0.7, 1.5), (2, 1): (3, 3)}


def nine_patterns(count, seed):
    rng = np.random.default_rng(seed)
    rows = Plackett([(3, 4), (2, 2)], 5).rvs(count, rng)
    places = np.column_stack(divmod(rng.choice(9, count, p=SHARES.ravel()), 3))
    for edge, shapes in EDGES.items():
        chosen = (places == edge).all(axis=1)
        rows[chosen, edge.index(1)] = rng.beta(*shapes, chosen.sum())
    return np.where(places == 1, rows, places / 2)


def eighths(rows):
    return np.round(rows * 8) / 8


@pytest.fixture(scope="module", params=["exact", "eighths"])
def fit(request):
    rows = nine_patterns(1500, 0)
    x, y = (rows if request.param == "exact" else eighths(rows)).T
    return Plackett.fit({"u": x, "v": y}, heaps=True)


def test_the_exact_likelihood_is_the_sum_of_its_parts():
    rows = nine_patterns(600, 1)
    fit = Plackett.fit(rows, heaps=True)
    places = (rows > 0).astype(int) + (rows == 1)
    counts = np.bincount(places @ [3, 1])
    inside = Plackett.fit(rows[(places == 1).all(axis=1)])
    expected = inside.loglik + counts @ np.log(counts / 600)
    for edge, name in zip(EDGES, ("x0", "y0", "y1", "x1"), strict=True):
        values = rows[(places == edge).all(axis=1), edge.index(1)]
        shapes = stats.beta.fit(values, floc=0, fscale=1)[:2]
        assert_allclose(fit.dist.edges[name], shapes, rtol=1e-5)
        expected += stats.beta.logpdf(values, *shapes).sum()
    assert fit.loglik == pytest.approx(expected, abs=1e-7)
    assert fit.aic == pytest.approx(2 * (5 + 8 + 8) - 2 * expected)
    p = np.delete(counts, 4) / 600
    assert_allclose(fit.params[-8:], p)
    assert_allclose(fit.stderr[-8:], np.sqrt(p * (1 - p) / 600))
    assert fit == Plackett.fit(rows, heaps=True, resolution=0)
    assert "cannot be set against" in " ".join(str(fit).split())


@pytest.mark.parametrize("count", [60, 800])  # with edges that borrow, and with betas of their own
@pytest.mark.parametrize("family", [Plackett, BivariateBeta, families.LibbyNovick])
def test_the_rounded_likelihood_is_that_of_the_cells(family, count):
    rows = eighths(nine_patterns(count, 3))
    fit = family.fit(rows, heaps=True, resolution=1 / 8)
    cells = fit.dist.cdf(rows + 1 / 16, lower_limit=rows - 1 / 16)
    assert fit.loglik == pytest.approx(np.log(cells).sum(), abs=1e-3)
    assert fit.dist.cdf(1 / 16, 1) == pytest.approx(np.mean(rows[:, 0] == 0))


def test_fine_boxes_are_densities_times_their_widths():
    rows = nine_patterns(300, 2)
    exact, boxed = (Plackett.fit(rows, heaps=True, resolution=step) for step in (0, 1e-9))
    inner_values = np.count_nonzero((rows > 0) & (rows < 1))
    assert boxed.loglik == pytest.approx(exact.loglik + inner_values * np.log(1e-9), abs=1e-3)


def test_draws_agree_with_moments_and_probabilities(fit):
    dist, draws = fit.dist, fit.dist.rvs(400_000, 0)
    assert_allclose(draws.mean(axis=0), dist.mean(), atol=2e-3)
    assert_allclose(np.cov(draws.T), dist.cov(), atol=8e-4)
    assert_allclose(dist.mean(), fit.data.mean(axis=0), atol=5e-3)
    assert_allclose(dist.std(), fit.data.std(axis=0), rtol=0.02)
    levels = -0.5, 0, 0.3, 0.97, 1, 2
    for point in itertools.product(levels, repeat=2):
        assert dist.cdf(point) == pytest.approx((draws <= point).all(axis=1).mean(), abs=3e-3)
        assert dist.sf(*point) == pytest.approx((draws > point).all(axis=1).mean(), abs=3e-3)
        for lower in ([0, -1], [0.2, 0]):
            in_box = ((draws > lower) & (draws <= point)).all(axis=1)
            assert dist.cdf(point, lower_limit=lower) == pytest.approx(in_box.mean(), abs=3e-3)
    assert np.isnan([dist.cdf(np.nan, 0), dist.sf(1, np.nan)]).all()
    assert dist.cdf({"v": 0.2, "u": 0.7}) == dist.cdf(0.7, 0.2)
    assert [dist.rvs(size, 0).shape for size in (None, 0, (3, 4))] == [(2,), (0, 2), (3, 4, 2)]


def test_marginals(fit):
    v, column = fit.dist.marginal("v"), fit.data[:, 1]
    zeros, ones = np.mean(column == 0), np.mean(column == 1)
    assert_allclose(v.pmf([0, 0.5, 1]), [zeros, 0, ones])
    x = np.array([-1, 0, 0.2, 0.9, 1])
    assert_allclose(v.cdf(x), fit.dist.cdf(1, x))
    assert_allclose(v.sf(x), fit.dist.sf(-1, x))
    assert v.ppf([0, zeros / 2, 1 - ones / 2, 1]).tolist() == [0, 0, 1, 1]
    assert_allclose(v.ppf(v.cdf([0.2, 0.9])), [0.2, 0.9])
    assert v.isf(v.sf(0.4)) == pytest.approx(0.4)
    assert np.isnan(v.ppf([-0.1, 1.1, np.nan])).all()
    assert pickle.loads(pickle.dumps(v)).mean() == fit.dist.mean()[1]


def test_shares_have_exact_binomial_intervals(fit):
    for (name, end), (share, *limits) in fit.shares(0.9).items():
        count = np.count_nonzero(fit.data[:, "uv".index(name)] == end)
        assert share == pytest.approx(count / 1500)
        assert_allclose(limits, stats.binomtest(count, 1500).proportion_ci(0.9))
    assert len(fit.shares()) == 4
    assert all(text in str(fit) for text in ("u = 0", "v = 1", "p_x1_y1"))


def test_pickles_and_frames(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy, copy.dist.names, str(copy)) == (fit, ("u", "v"), str(fit))
    pytest.importorskip("pandas")
    assert fit.dist.rvs(3, 0, as_frame=True).columns.tolist() == ["u", "v"]
    assert fit.to_frame().notna().all(axis=None)


def test_the_plot_shows_each_share(fit):
    plt = pytest.importorskip("matplotlib.pyplot")
    ax = fit.dist.plot(fit.data)
    shown = [float(text.get_text().rstrip("%")) for text in ax.texts]
    assert_allclose(shown, 100 * np.delete(fit.dist.shares, 4), atol=0.5)
    fit.plot(ax)
    plt.close("all")


def test_goodness_of_fit_tests_the_inside(fit):
    assert fit.goodness_of_fit(9, 0).pvalue > 0.1


def test_goodness_of_fit_rejects_two_clusters():
    rows = nine_patterns(400, 4)
    inner = ((rows > 0) & (rows < 1)).all(axis=1)
    rows[inner] = 0.1 + rows[inner] / 4 + (np.arange(inner.sum()) % 2 / 2)[:, None]
    assert GaussianCopula.fit(rows, heaps=True).goodness_of_fit(19, 0).pvalue == 0.05


@pytest.mark.parametrize("digits", [None, 1])
def test_without_a_heap_it_is_the_plain_fit(digits):
    rows = BivariateBeta([14, 6, 6, 14]).rvs(200, 0)
    rows = rows if digits is None else rows.round(digits)
    plain, heaped = BivariateBeta.fit(rows), BivariateBeta.fit(rows, heaps=True)
    assert (heaped.dist.inside, heaped.aic, heaped.shares()) == (plain.dist, plain.aic, {})
    assert_allclose(heaped.confidence_interval(), plain.confidence_interval())
    assert "without heaps" in " ".join(str(heaped).split())


def test_the_aic_tells_heaps_from_rounding():
    rows = eighths(Plackett([(6, 4), (2, 1.2)], 4).rvs(1000, 0))
    plain, heaped = (Plackett.fit(rows, resolution=1 / 8, heaps=h) for h in (False, True))
    assert plain.aic < heaped.aic
    rows[:150, 0] = 0
    with pytest.warns(AccuracyWarning, match="heap at 0.*heaps=True"):
        plain = Plackett.fit(rows, resolution=1 / 8)
    assert Plackett.fit(rows, resolution=1 / 8, heaps=True).aic < plain.aic - 20


def test_weights_are_repeated_rows_and_gaps_are_left_out():
    rows = nine_patterns(150, 5).round(2)
    weights = np.arange(150) % 4
    repeated = Plackett.fit(np.repeat(rows, weights, axis=0), heaps=True)
    weighted = Plackett.fit(
        [*rows, (np.nan, 0)], weights=[*weights, 9], nan_policy="omit", heaps=True
    )
    assert weighted.loglik == pytest.approx(repeated.loglik)
    assert_allclose(weighted.params, repeated.params, rtol=1e-4)
    assert_allclose(weighted.stderr, repeated.stderr, rtol=1e-3)


@pytest.mark.parametrize(
    "family", [GaussianCopula, MultivariateBeta, families.MultivariateLibbyNovick]
)
def test_families_of_any_dimension_take_two_columns(family):
    rows = nine_patterns(100, 6)
    dist = family.fit(rows, heaps=True).dist
    assert dist.marginal(0).pmf(0) == pytest.approx(np.mean(rows[:, 0] == 0))
    assert_allclose(dist.rvs(50_000, 0).mean(axis=0), dist.mean(), atol=0.01)
    with pytest.raises(ValueError, match="two columns, but data has 3"):
        family.fit(np.column_stack([rows, rows[::-1, 0]]), heaps=True)


def test_refusals(fit):
    with pytest.raises(ValueError, match="moment fit has no heaps"):
        BivariateBeta.fit(fit.data, "mm", heaps=True)
    with pytest.raises(TypeError, match="True or False"):
        Plackett.fit(fit.data, heaps="no")
    with pytest.raises(ValueError, match="at least 3 of them, but data has 2"):
        mvbeta.compare([[0, 0.2], [0.3, 1], [0.4, 0.5], [0.1, 0.7]], heaps=True)
    with pytest.raises(ValueError, match=r"column 0 is constant at 0\.5"):
        Plackett.fit([[0, 0.2], [0.5, 0.1], [0.5, 0.6], [0.5, 0.7]], heaps=True)
    with pytest.raises(AttributeError, match=r"no density; inside\.logpdf"):
        fit.dist.logpdf(0.5, 0.5)
    with pytest.raises(ValueError, match="no density"):
        fit.dist.marginal(0).pdf(0.5)


def test_an_edge_of_one_value_warns():
    rows = BivariateBeta([4, 2, 1, 3]).rvs(100, 0).round(1).clip(0.1, 0.9)
    rows[:6] = 0, 0.5
    with pytest.warns(AccuracyWarning, match="6 rows where only column 0 is 0.*just 1 value"):
        assert not Plackett.fit(rows, heaps=True).dist.edges


@pytest.mark.parametrize(
    ("name", "unit"), [("budgets", 1), ("attendance", 100), ("districts", 100)]
)
def test_real_data(name, unit):
    rows = np.genfromtxt(DATA / f"{name}.csv", delimiter=",", skip_header=1)[:, :2] / unit
    rows = rows[~np.isnan(rows).any(axis=1)]
    chosen = GaussianCopula, Plackett
    ranking = mvbeta.compare(rows, families=chosen, heaps=True)
    for family in chosen:
        fit = ranking.fits[family.__name__]
        assert fit.loglik == pytest.approx(family.fit(rows, heaps=True).loglik)
        assert fit.dist.cdf(1, 0) == pytest.approx(np.mean(rows[:, 1] == 0))
        stderr = rows.std(axis=0) / np.sqrt(len(rows))
        assert (abs(fit.dist.mean() - rows.mean(axis=0)) < 2 * stderr).all()
        assert_allclose(fit.dist.std(), rows.std(axis=0), rtol=0.1)
