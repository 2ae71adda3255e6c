"""Regressions against each row's own distribution, `fit`, and statsmodels."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import mvbeta
from mvbeta import AccuracyWarning, BivariateBeta
from mvbeta._numerics import central_differences
from mvbeta.families import GaussianCopula, Plackett

each_family = pytest.mark.parametrize("family", [BivariateBeta, GaussianCopula, Plackett])


def simulated(count, seed=0, corr=0.3):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(count, 2))
    mean = special.expit(z @ [[0.4, 0.2], [0, -0.3]] + [-0.5, 0.2])
    alpha = mvbeta.bivariate_alpha(mean, corr / 2, 12 * np.exp(0.2 * z[:, 0]))
    return np.column_stack(mvbeta.bivariate_rvs(*alpha.T, rng)), z


def log_likelihood(fit, coefficients):
    """From the public methods of each row's distribution, which share no code with the search."""
    parameters = fit._parameters() | {"coefficients": list(coefficients)}
    dists = type(fit)(**parameters).distributions()
    if fit.resolution is None:
        return sum(dist.logpdf(row) for dist, row in zip(dists, fit.data, strict=True))
    half = fit.resolution / 2
    pairs = zip(dists, fit.data, strict=True)
    return sum(np.log(dist.cdf(row + half, lower_limit=row - half)) for dist, row in pairs)


@each_family
@pytest.mark.parametrize("corr", [0.4, -0.4])
def test_the_peak_and_its_curvature(family, corr):
    data, z = simulated(40, corr=corr)
    fit = family.regress(data, z[:, 0], concentration=True, dependence=True)
    axes = np.linalg.cholesky(fit.cov_params)
    value, gradient, hessian = central_differences(
        lambda steps: np.array([log_likelihood(fit, fit.params + axes @ step) for step in steps]),
        np.zeros(len(axes)),
        1e-3 * np.eye(len(axes)),
    )
    assert fit.converged
    assert_allclose(fit.loglik, value, rtol=1e-11)
    assert_allclose(gradient, 0, atol=1e-5)
    assert_allclose(hessian, -np.eye(len(axes)), atol=1e-4)


@each_family
def test_rounded_rows_with_ends_and_ties(family):
    data, z = simulated(40)
    data = (data**2).round(1)
    fit = family.regress(data, z, resolution=0.1)
    assert (data == 0).any()
    assert_allclose(fit.loglik, log_likelihood(fit, fit.params), atol=1e-4)
    step = 0.02 * np.linalg.cholesky(fit.cov_params).sum(axis=1) / np.sqrt(len(fit.params))
    around = [log_likelihood(fit, fit.params + sign * step) for sign in (-1, 0, 1)]
    assert_allclose(np.diff(around) / 0.02**2, [0.5, -0.5], atol=0.02)


@each_family
@pytest.mark.parametrize("digits", [1, 2, 20])
def test_without_covariates_it_is_fit(family, digits, rng):
    data, weights = simulated(80)[0].round(digits), rng.integers(0, 4, 80)
    data[3, 0] = np.nan
    plain = family.fit(data, weights=weights, nan_policy="omit")
    for covariates in None, np.empty((80, 0)):
        fit = family.regress(data, covariates, weights, nan_policy="omit")
        assert_allclose([fit.loglik, fit.aic, fit.bic], [plain.loglik, plain.aic, plain.bic], 1e-7)
        assert_allclose(fit.dist.cov(), plain.dist.cov(), rtol=1e-4)
        assert fit.omitted == 1


def test_a_weight_of_zero_is_an_infinite_odds_ratio():
    data = BivariateBeta([3, 0, 2, 4]).rvs(60, 1)
    plain, fit = BivariateBeta.fit(data), BivariateBeta.regress(data, None)
    assert plain.at_boundary == ("a10",)
    assert fit.at_boundary == ("log odds ratio: intercept",)
    assert fit.converged
    assert_allclose(fit.loglik, plain.loglik, rtol=1e-10)
    low, high = fit.confidence_interval()
    a11, _, a01, a00 = plain.params
    expected = np.log(a11 * a00 / (a01 * plain.confidence_interval().high[1]))
    assert (low[-1], high[-1]) == (pytest.approx(expected, abs=0.01), np.inf)
    larger = BivariateBeta.regress(data, np.arange(60))
    assert larger.likelihood_ratio_test(plain).pvalue > 0.05
    assert "is infinite" in str(fit)


@pytest.mark.parametrize("family", [GaussianCopula, Plackett])
def test_uncorrelated_copulas_are_two_beta_regressions(family):
    betareg = pytest.importorskip("statsmodels.othermod.betareg")
    data, z = simulated(300)
    design = np.column_stack([np.ones(300), z])
    fit = family.regress(data, z, concentration=True, correlated=False)
    models = [betareg.BetaModel(column, design, exog_precision=design) for column in data.T]
    peers = [model.fit(method="newton", disp=False) for model in models]
    order = np.arange(12).reshape(2, 2, 3).transpose(1, 0, 2).ravel()
    assert_allclose(fit.params[order], np.ravel([peer.params for peer in peers]), atol=1e-7)
    assert_allclose(fit.stderr[order], np.ravel([peer.bse for peer in peers]), rtol=1e-6)
    assert_allclose(fit.loglik, sum(peer.llf for peer in peers), rtol=1e-11)


@each_family
def test_the_scale_of_covariates_does_not_matter(family):
    data, z = simulated(100)
    fit, moved = family.regress(data, z), family.regress(data, z * [1e-120, 1e3] + [0, 1.7e9])
    assert_allclose(moved.loglik, fit.loglik, rtol=1e-8)
    assert_allclose(moved.predict(), fit.predict(), rtol=1e-7)
    assert_allclose(moved.stderr[1:3], fit.stderr[1:3] / [1e-120, 1e3], rtol=1e-6)


def test_weights_count_rows(rng):
    data, z = simulated(50)
    counts = rng.integers(0, 4, 50)
    weighted = Plackett.regress(data, z, counts)
    repeated = Plackett.regress(data.repeat(counts, 0), z.repeat(counts, 0), resolution=0)
    assert_allclose(weighted.params, repeated.params, atol=1e-7)
    assert_allclose(weighted.confidence_interval(), repeated.confidence_interval(), atol=1e-6)


def test_the_likelihood_ratio_test():
    data, z = simulated(200)
    full, small = (GaussianCopula.regress(data, z[:, :count]) for count in (2, 1))
    test = full.likelihood_ratio_test(small)
    assert test.df == 2
    assert_allclose(test.pvalue, stats.chi2.sf(2 * (full.loglik - small.loglik), 2))
    assert full.likelihood_ratio_test(GaussianCopula.fit(data)).df == 4
    assert full.likelihood_ratio_test(GaussianCopula.regress(data, z, correlated=False)).df == 1
    for other, words in [
        (GaussianCopula.regress(data, z[:, 0] ** 2), "no special case"),
        (GaussianCopula.regress(data, z, concentration=[0]), "no special case"),
        (GaussianCopula.fit(data[1:]), "the same rows"),
        (GaussianCopula.fit(data, resolution=0.001), "the same resolution"),
        (Plackett.fit(data), "of one family"),
        (full, "nothing to test"),
    ]:
        with pytest.raises(ValueError, match=words):
            full.likelihood_ratio_test(other)


@pytest.mark.parametrize("digits", [1, 20])
def test_residuals_are_normal_if_the_model_is_right(digits):
    data, z = simulated(600)
    fit = GaussianCopula.regress(data.round(digits), z, concentration=True)
    assert min(stats.kstest(column, "norm").pvalue for column in fit.residuals().T) > 0.1
    assert len(fit.plot().axes) == 4


def test_a_residual_is_the_score_in_its_own_marginal():
    data, z = simulated(50)
    fit = BivariateBeta.regress(data, z)
    expected = [fit.distributions(z[7])[0].marginal(i).cdf(data[7, i]) for i in (0, 1)]
    assert_allclose(special.ndtr(fit.residuals()[7]), expected)


@each_family
def test_it_pickles_whole(family):
    data, z = simulated(50)
    fit = family.regress({"p": data[:, 0], "q": data[:, 1]}, {"g": ["a", "b"] * 25, "z": z[:, 0]})
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy, str(copy), copy.dist.names) == (fit, str(fit), ("p", "q"))
    assert_allclose(copy.predict({"g": "b", "z": [0, 1]}), fit.predict([["b", 0], ["b", 1]]))


def test_a_group_that_is_all_zeros_warns():
    data, _ = simulated(60)
    data[:5, 0] = 0
    with pytest.warns(AccuracyWarning, match="If all the rows of a group are there"):
        Plackett.regress(data.round(2), {"g": ["b"] * 5 + ["a"] * 55}, resolution=0.01)


def test_a_group_with_a_weight_of_zero_warns():
    data = np.vstack([BivariateBeta([3, a10, 2, 4]).rvs(60, 1) for a10 in (2, 0)])
    with pytest.warns(AccuracyWarning, match=r"do not determine 'log odds ratio: g\[b\]'"):
        BivariateBeta.regress(data, {"g": ["a"] * 60 + ["b"] * 60}, dependence=True)


def test_perfect_dependence_warns():
    data, z = simulated(40)
    with pytest.warns(AccuracyWarning, match="did not converge"):
        assert not GaussianCopula.regress(data[:, [0, 0]], z).converged
