"""Any double at all, threads, forks, Ctrl-C and instruction sets."""

import multiprocessing
import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mvbeta
from mvbeta import AccuracyWarning, BivariateBeta

SPECIAL = [0, -0.0, 1, 0.5, 2, -1, 5e-324, 1e-300, 1 - 2**-53, 1e308, np.inf, -np.inf, np.nan]
D = BivariateBeta([0.5, 0.7, 2.4, 0.9])


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def any_doubles(rng, size):
    choices = [
        rng.choice(SPECIAL, size),
        np.frombuffer(rng.bytes(8 * size)),
        rng.random(size),
        rng.random(size),
        np.exp(rng.uniform(-15, 15, size)),
    ]
    return np.choose(rng.integers(5, size=size), choices)


@pytest.mark.parametrize("name", ["pdf", "logpdf", "cdf"])
def test_any_double_gives_no_silent_nan(name, rng):
    ufunc, checked = getattr(mvbeta, f"bivariate_{name}"), 0
    for x, y, *alpha in any_doubles(rng, 6 * 2500).reshape(-1, 6).tolist():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            value = ufunc(x, y, *alpha)
        try:
            valid = BivariateBeta(alpha)._has_density or name == "cdf"
        except ValueError:
            valid = False
        if not valid or x != x or y != y:
            assert np.isnan(value)
        elif not caught:
            assert not np.isnan(value)
            assert name == "logpdf" or 0 <= value <= (1 if name == "cdf" else np.inf)
            checked += 1
    assert checked > 200


def test_any_weights_give_draws_and_moments(rng):
    for alpha in abs(any_doubles(rng, 4 * 600).reshape(-1, 4)):
        try:
            d = BivariateBeta(alpha)
        except ValueError:
            continue
        draws = d.rvs(9, rng)
        assert ((draws > 0) & (draws < 1)).all()
        summaries = d.mean(), d.var(), d.cov(), d.corr(), d.prob_greater(), d.moment((2, 1))
        assert all(np.isfinite(summary).all() for summary in summaries)


def everything(seed):
    points = D.rvs(20_000, seed, workers=2)
    return np.concatenate([points[:, 0], D.logpdf(points, workers=2), D.cdf(points[:50])])


def test_threads_give_the_serial_answers():
    with ThreadPoolExecutor(8) as pool:
        assert_array_equal(list(pool.map(everything, range(16))), list(map(everything, range(16))))


@pytest.mark.skipif(sys.platform != "linux", reason="fork is only safe on Linux")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forks_give_the_serial_answers():
    expected = list(map(everything, range(2)))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_array_equal(pool.map(everything, range(2)), expected)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize(
    "call",
    [
        lambda: D.cdf(np.broadcast_to(0.3, 10**7), 0.4, workers=2),
        lambda: mvbeta.bivariate_cdf(np.broadcast_to(0.3, 10**7), 0.4, 1, 2, 3, 4),
        lambda: mvbeta.MultivariateBeta(np.ones(2**16)).rvs(10**6),
        lambda: mvbeta.MultivariateBeta(np.ones(8)).pdf(np.full((10**5, 3), 0.3)),
        lambda: mvbeta.MultivariateBeta.from_correlation([0.4] * 80, 0.2, 5),
    ],
)
def test_long_calls_answer_ctrl_c(call):
    """Each would take many minutes."""
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("ufunc", [mvbeta.bivariate_logpdf, mvbeta.bivariate_logpdf_grad])
def test_ctrl_c_ends_a_ufunc_whose_points_are_scattered(ufunc):
    size = 2 * 10**6
    where, out = np.arange(size) % 2 == 0, np.zeros((ufunc.nout, size))

    def interrupt_once_begun(number, frame):
        if out[0, 0]:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, interrupt_once_begun)
    signal.setitimer(signal.ITIMER_REAL, 0.002, 0.002)
    try:
        with pytest.raises(KeyboardInterrupt):
            ufunc(np.broadcast_to(0.3, size), 0.4, 1.5, 2, 3, 4, where=where, out=tuple(out))
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert not out[0, -1000:].any()


@pytest.mark.parametrize("simd", set(mvbeta.simd_info().available) - {mvbeta.simd_info().active})
def test_the_other_instruction_sets(simd):
    names = ("density", "sampler", "probability")
    files = [str(Path(__file__).parent / f"dirichlet/test_{name}.py") for name in names]
    check = f"import mvbeta; assert mvbeta.simd_info().active == {simd!r}"
    result = python(
        f"{check}; import pytest; exit(pytest.main(['-qx', *{files}]))", MVBETA_SIMD=simd
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_an_instruction_set_that_cannot_run_is_refused():
    assert "MVBETA_SIMD='mmx' cannot run" in python("import mvbeta", MVBETA_SIMD="mmx").stderr


def test_import_is_light():
    code = (
        "import sys, mvbeta; print([m for m in ('scipy.stats', 'matplotlib') if m in sys.modules])"
    )
    assert python(code).stdout.strip() == "[]"


@pytest.mark.parametrize("method", ["pdf", "logpdf", "cdf", "sf", "rvs", "mean", "var"])
@pytest.mark.parametrize("family", [mvbeta.BivariateBeta, mvbeta.families.Plackett])
def test_a_call_on_the_class_says_what_to_write(family, method):
    with pytest.raises(TypeError, match=r"make the distribution first, as in BivariateBeta\(alpha"):
        getattr(family, method)(0.3, 0.4, [1, 2, 3, 4])
