"""The PyMC distribution, on each of PyTensor's back ends."""

import doctest
import importlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import mvbeta

ALPHA = np.array([4.7, 3.5, 2.1, 0.7])
D = mvbeta.BivariateBeta(ALPHA)
DATA = D.rvs(70, 0)

# PyTensor warns without a BLAS, and of checks under JAX.
# Its warning of a fall back to Python stays an error.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*BLAS", "ignore:Skipping `?Check", "ignore::FutureWarning:arviz"
)


@pytest.fixture
def pm():
    pm = pytest.importorskip("pymc")
    importlib.import_module("mvbeta.pymc")
    return pm


def pair(alpha=ALPHA, **kwargs):
    return mvbeta.pymc.BivariateBeta.dist(alpha, **kwargs)


@pytest.mark.parametrize("mode", ["C", "NUMBA", "JAX", "FAST_COMPILE"])
def test_values_and_slopes(pm, mode, monkeypatch):
    import pytensor

    if mode == "JAX":
        pytest.importorskip("jax")
    if mode != "FAST_COMPILE":
        monkeypatch.delattr(mvbeta._interop._pytensor.LogDensity, "perform")
    mode = pytensor.compile.mode.Mode("cvm", "fast_run") if mode == "C" else mode
    rows, alpha = pytensor.tensor.matrices("rows", "alpha")
    logp = pm.logp(pair(alpha), rows)
    function = pytensor.function(
        [rows, alpha], [logp, *pytensor.grad(logp.sum(), [rows, alpha])], mode
    )
    weights = np.outer(np.linspace(0.1, 9, 70), ALPHA)
    found = np.column_stack(function(np.asfortranarray(DATA), weights))
    assert_allclose(found.T, mvbeta.bivariate_logpdf_grad(*DATA.T, *weights.T), 1e-11, 1e-11)
    outside = np.column_stack(function([[1.5, 0.5]], [ALPHA]))
    assert outside.tolist() == [[-np.inf, 0, 0, 0, 0, 0, 0]]


def test_pytensors_own_checker(pm, rng):
    from pytensor.gradient import verify_grad

    rows = np.array([[0.2, 0.35], [0.7, 0.55], [0.3, 0.9]])
    verify_grad(
        lambda rows, alpha: pm.logp(pair(alpha), rows),
        [rows, ALPHA],
        rng=rng,
        rel_tol=1e-5,
        abs_tol=1e-5,
    )
    assert not doctest.testmod(mvbeta.pymc).failed


def test_draws(pm):
    sets = np.array([ALPHA, [1e-3, 0, 1e-3, 2e-3]])
    assert pm.draw(pair(sets)).shape == (2, 2)
    draws = pm.draw(pair(sets, shape=(20_000, 2, 2)), random_seed=0)
    assert ((draws > 0) & (draws < 1)).all()
    for row, alpha in enumerate(sets):
        assert_allclose(np.cov(draws[:, row].T), mvbeta.BivariateBeta(alpha).cov(), 0.08, 3e-4)
    assert stats.kstest(draws[:, 0, 1], D.marginal(1).cdf).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore:The RandomType SharedVariables")  # of any draws under JAX
@pytest.mark.parametrize("mode", [None, "NUMBA", "JAX"])
def test_draws_on_each_back_end(pm, mode):
    if mode == "JAX":
        pytest.importorskip("jax")
    sets = np.array([ALPHA, [1e-300, 0, 0, 3e-300], [2, 3, 0, 0]])
    first, second = pm.draw(pair(sets, shape=(5000, 3, 2)), 2, random_seed=0, mode=mode)
    assert len(np.unique([first[:, 0], second[:, 0]])) == 20_000
    assert stats.kstest(first[:, 0, 0], D.marginal(0).cdf).pvalue > 1e-3
    assert first[:, 1].mean() == pytest.approx(0.25, abs=0.03)
    assert (first[:, 2, 0] == 1 - 2**-53).all()
    assert stats.kstest(first[:, 2, 1], stats.beta(2, 3).cdf).pvalue > 1e-3
    assert pm.draw(pair(), mode=mode).shape == (2,)


def test_predictive_draws_follow_each_rows_weights(pm):
    means = np.linspace(0.2, 0.8, 140).reshape(70, 2)
    with pm.Model():
        total = pm.Uniform("total", 1e8, 2e8)
        alpha = total * mvbeta.bivariate_alpha(means, 0.3, 1)
        mvbeta.pymc.BivariateBeta("p", alpha=alpha, observed=DATA)
        draws = pm.sample_prior_predictive(3, random_seed=0).prior_predictive["p"]
    assert_allclose(draws[0], [means] * 3, atol=1e-3)


def test_an_unobserved_pair(pm):
    with pm.Model(coords={"site": range(3), "rate": ["x", "y"]}) as model:
        mvbeta.pymc.BivariateBeta("p", alpha=[0.4] * 4, dims=("site", "rate"))
    start = model.initial_point()
    rates = special.expit(start["p_logodds__"])
    assert rates.shape == (3, 2)
    expected = (
        mvbeta.bivariate_logpdf(*rates.T, *[0.4] * 4).sum() + np.log(rates * (1 - rates)).sum()
    )
    assert np.isfinite(expected)
    assert model.compile_logp()(start) == pytest.approx(expected)


def test_bad_input(pm):
    import pytensor

    with pytest.raises(ValueError, match="last axis of alpha"):
        pair([1, 2, 3])
    with pytest.raises(ValueError, match="must hold x and y"):
        pm.logp(pair(), np.full((5, 3), 0.5))
    with pytest.raises(pm.logprob.utils.ParameterValueError, match="alpha >= 0"):
        pm.logp(pair([1, -1, 1, 1]), [0.3, 0.5]).eval()
    alpha = pytensor.tensor.vector()
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        pytensor.grad(pytensor.grad(pm.logp(pair(alpha), DATA).sum(), alpha)[0], alpha)


def test_gaps_are_imputed_inside_the_square(pm):
    gappy = DATA.copy()
    gappy[:3, 1] = np.nan
    with pm.Model() as model, pytest.warns(pm.exceptions.ImputationWarning):
        mvbeta.pymc.BivariateBeta("p", alpha=ALPHA, observed=gappy)
    found = model.compile_logp()({"p_unobserved_logodds__": special.logit(DATA[:3, 1])})
    jacobian = np.log(DATA[:3, 1] * (1 - DATA[:3, 1])).sum()
    assert found == pytest.approx(D.logpdf(DATA).sum() + jacobian)


def test_jaxs_samplers_can_differentiate_a_model(pm):
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_logp

    with pm.Model() as model:
        mvbeta.pymc.BivariateBeta("p", alpha=pm.Flat("alpha", shape=4), observed=DATA)
    (found,) = jax.grad(get_jaxified_logp(model))([ALPHA])
    assert_allclose(found, np.sum(mvbeta.bivariate_logpdf_grad(*DATA.T, *ALPHA)[3:], axis=1))


def test_labels_of_alpha_name_its_cells(pm):
    pd = pytest.importorskip("pandas")
    alpha = pd.DataFrame([[4e8, 3e8, 2e8, 1e8]], columns=["a00", "a01", "a10", "a11"])
    draw = pm.draw(mvbeta.pymc.BivariateBeta.dist(alpha=alpha), random_seed=0)
    np.testing.assert_allclose(draw, [[0.3, 0.4]], atol=1e-3)
    with pytest.warns(UserWarning, match="by position, because its label 'A11' names no cell"):
        mvbeta.multivariate_rvs(alpha.rename(columns={"a11": "A11"}))
