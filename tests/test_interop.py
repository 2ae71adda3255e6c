"""Use inside other packages' loops, through the examples that show it."""

import gc
import importlib
import runpy
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mvbeta
from mvbeta import BivariateBeta, scalar

EXAMPLES = Path(__file__).parents[1] / "examples"
D = BivariateBeta([4.7, 3.5, 2.1, 3.7])


def test_cython(tmp_path, monkeypatch):
    pytest.importorskip("Cython")
    shutil.copy(EXAMPLES / "in_cython.pyx", tmp_path)
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", "in_cython.pyx"]
    subprocess.run(command, cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    client, data = importlib.import_module("in_cython"), D.rvs(50, 0)
    assert client.log_likelihood(data, *D.alpha) == pytest.approx(D.logpdf(data).sum(), rel=1e-13)
    assert client.uniform_at(0.5, 0.5) == pytest.approx((3, 0.25))
    assert (
        client.slope_in_x(0.3, 0.5, *D.alpha) == mvbeta.bivariate_logpdf_grad(0.3, 0.5, *D.alpha)[1]
    )
    fast = D.tabulated()
    assert_array_equal(client.densities(fast, data), fast.pdf(data))
    with pytest.raises(TypeError, match="takes a BivariateBeta"):
        client.densities(D.conditional(0, 0.5), data)
    alpha, rng = np.array([D.alpha, [1e-300, 0, 0.1, 0.2], [1, -1, 1, 1]]), np.random.default_rng(0)
    expected = [mvbeta.bivariate_rvs(*row, rng) for row in alpha[:2]] + [(np.nan, np.nan)]
    assert_array_equal(client.draws(alpha, np.random.default_rng(0)), expected)


def test_scalar_functions_never_hide_a_doubt():
    with pytest.warns(mvbeta.AccuracyWarning):
        assert scalar.bivariate_pdf(0.3, 0.4, 1e12, 1, 1, 1) == 0
    assert np.isnan(scalar.bivariate_pdf(0.3, 0.4, 1e12, 1, 1, 1))  # here warnings are errors


def test_numba():
    numba = pytest.importorskip("numba")
    results = runpy.run_path(str(EXAMPLES / "in_numba.py"))
    assert results["compiled"] == pytest.approx(results["plain"], rel=1e-13)
    assert results["from_tables"] == pytest.approx(results["plain"], rel=1e-12)
    both = numba.njit(nogil=True)(
        lambda x: (scalar.bivariate_pdf(x, x, 1, 1, 1, 1), mvbeta.bivariate_cdf(x, x, 1, 1, 1, 1))
    )
    assert both(0.5) == pytest.approx((3, 0.25))
    slopes = numba.njit(lambda x: mvbeta.bivariate_logpdf_grad(x, 0.5, 2, 0.7, 1, 3))
    assert slopes(0.3) == mvbeta.bivariate_logpdf_grad(0.3, 0.5, 2, 0.7, 1, 3)
    ridged = numba.vectorize(["f8(f8)"])(lambda x: scalar.bivariate_pdf(x, 0.5, 0.2, 0.7, 1, 0.3))
    x = np.linspace(0, 1, 9)
    with np.errstate(all="raise"):
        assert_allclose(ridged(x), mvbeta.bivariate_pdf(x, 0.5, 0.2, 0.7, 1, 0.3))


def test_draws_inside_numba():
    numba = pytest.importorskip("numba")

    def three(a11, rng):
        return (
            mvbeta.bivariate_rvs(a11, 2, 0.3, 4, rng),
            mvbeta.bivariate_rvs(a11, 0, 0, 1e-300, random_state=rng),
            mvbeta.bivariate_rvs(a11, 0.1, 0.1, 0.1, rng=rng),
        )

    compiled = numba.njit(nogil=True)(three)
    for a11, kind in ((1.5, np.random.PCG64), (0.01, np.random.MT19937)):
        assert compiled(a11, np.random.Generator(kind(0))) == three(
            a11, np.random.Generator(kind(0))
        )
    with pytest.raises(ValueError, match="finite and not negative"):
        compiled(-1.0, np.random.default_rng(0))
    with pytest.raises(numba.TypingError, match="takes four numbers and a"):
        numba.njit(lambda: mvbeta.bivariate_rvs(1, 1, 1, 1))()


def test_a_distribution_inside_numba():
    numba = pytest.importorskip("numba")
    fast = D.tabulated()
    expected = fast.pdf(0.3, 0.5), fast.logpdf(0.3, 0.5), fast.cdf(0.3, 0.5)
    passed = numba.njit(nogil=True)(lambda d, x: (d.pdf(x, 0.5), d.logpdf(x, 0.5), d.cdf(x, 0.5)))
    assert passed(fast, 0.3) == expected
    assert passed(D, 0.3) == pytest.approx(expected, rel=1e-12)
    assert np.isnan(passed(BivariateBeta([1, 0, 0, 1]), 0.3)[0])

    with pytest.raises(numba.TypingError, match="takes two numbers"):
        numba.njit(lambda d, row: d.pdf(row))(D, np.ones(2))

    # Compiled code keeps a distribution alive while it needs it, and no longer.
    held, watched = numba.typed.List([fast]), weakref.ref(fast)
    del fast
    gc.collect()
    assert numba.njit(lambda ds: ds[0].pdf(0.3, 0.5))(held) == expected[0]
    assert held[0] is watched()
    del held
    gc.collect()
    assert watched() is None

    constant = D.tabulated()
    assert numba.njit(lambda x: constant.pdf(x, 0.5))(0.3) == expected[0]


def test_dask_and_xarray(rng):
    dask, xarray = pytest.importorskip("dask.array"), pytest.importorskip("xarray")
    x, y = rng.random(30), rng.random(20)
    lazy = xarray.DataArray(dask.from_array(x, chunks=7), dims="x"), xarray.DataArray(y, dims="y")
    for name in ("pdf", "logpdf", "cdf"):
        found = getattr(mvbeta, f"bivariate_{name}")(*lazy, *D.alpha)
        assert found.dims == ("x", "y")
        assert isinstance(found.data, dask.Array)
        assert_allclose(found.compute(), getattr(D, name)(x[:, None], y), rtol=1e-13)


def test_a_cluster_gives_the_serial_answer():
    pytest.importorskip("distributed")
    command = [sys.executable, EXAMPLES / "in_dask.py"]
    assert "same as serial: True" in subprocess.run(command, capture_output=True, text=True).stdout


def test_optimisers_and_emcee():
    pytest.importorskip("emcee")
    results = runpy.run_path(str(EXAMPLES / "in_emcee.py"))
    assert_allclose(results["peak"], D.mode(), atol=1e-3)
    assert_allclose(results["chain"].mean(axis=0), D.mean(), atol=0.02)


def test_data_frames(midwest):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(midwest[:, :2], columns=["diploma", "poverty"])
    assert BivariateBeta.fit(frame) == BivariateBeta.fit(midwest[:, :2])
    assert_allclose(D.pdf(frame["diploma"], frame["poverty"]), D.pdf(frame))
    assert D.plot(frame).get_ylabel() == "poverty"
    nullable = frame.astype("Float64")
    nullable.iloc[3, 1] = pandas.NA
    with pytest.raises(ValueError, match="NaN in row 3"):
        BivariateBeta.fit(nullable)


@pytest.mark.parametrize("extra", ["jax", "pymc"])
def test_an_extra_is_neither_imported_nor_missed_in_silence(extra):
    script = (
        f"import sys, mvbeta; assert not sys.modules.setdefault({extra!r}); import mvbeta.{extra}"
    )
    message = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert f"ModuleNotFoundError: mvbeta.{extra} needs {extra}" in message
