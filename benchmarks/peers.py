"""Other ways to get the bivariate log density. Each takes rows of points and of weights."""

import ctypes
import functools
import subprocess
import warnings
from pathlib import Path

import numpy as np
from scipy import integrate, special

HERE = Path(__file__).parent


@functools.cache
def _boost_library() -> ctypes.CDLL:
    library = HERE.parent / "build/boost_peer.so"
    library.parent.mkdir(exist_ok=True)
    command = ["c++", "-O3", "-shared", "-fPIC", HERE / "boost_peer.cpp", "-o", library]
    if subprocess.run(command).returncode:
        raise SystemExit("the benchmarks need Boost.Math; on Debian, install libboost-math-dev")
    return ctypes.CDLL(str(library))


def boost(points: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Boost.Math's tanh_sinh."""
    points, alpha = (np.ascontiguousarray(array, dtype=float) for array in (points, alpha))
    out, step = np.empty(len(points)), ctypes.c_long(4 * (alpha.ndim == 2))
    _boost_library().boost_logpdf(
        ctypes.c_long(len(out)), points.ctypes, alpha.ctypes, step, out.ctypes
    )
    return out


def _fold(points: np.ndarray, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows (w, p, q, a, b, c, e), and the log of the factor outside the integral."""
    alpha, (low, high) = np.broadcast_to(alpha, (len(points), 4)), np.sort(points, axis=1).T
    excess = np.where(low < 0.25, (high - 1) + low, (high - 0.5) + (low - 0.5))
    w = np.minimum(low, 1 - high)
    a, c = np.where(excess < 0, alpha.T[[0, 3]], alpha.T[[3, 0]])
    b, e = np.where(points[:, 0] < points[:, 1], alpha.T[[1, 2]], alpha.T[[2, 1]])
    log_beta = special.gammaln(alpha).sum(axis=1) - special.gammaln(alpha.sum(axis=1))
    return np.c_[w, abs(excess), high - low, a, b, c, e], (a + b - 1) * np.log(w) - log_beta


def quad(points: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """QUADPACK with algebraic weights at the ends."""

    def one(w: float, p: float, q: float, a: float, b: float, c: float, e: float) -> float:
        def smooth(t: float) -> float:
            return (p + w * t) ** (c - 1) * (q + w * (1 - t)) ** (e - 1)

        try:
            options = {"weight": "alg", "wvar": (a - 1, b - 1), "epsabs": 0, "epsrel": 1e-12}
            return integrate.quad(smooth, 0, 1, **options)[0]
        except (ArithmeticError, ValueError):
            return np.nan

    rows, outside = _fold(points, alpha)
    with warnings.catch_warnings(action="ignore"):
        return np.log([one(*row) for row in rows.tolist()]) + outside


def tanhsinh(points: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """SciPy's vectorised tanh-sinh, in logs, on each half from its own end."""

    def half(t: np.ndarray, *parameters: np.ndarray) -> np.ndarray:
        w, p, q, a, b, c, e = parameters
        ends = (a - 1) * np.log(t) + (b - 1) * np.log1p(-t)
        return ends + (c - 1) * np.log(p + w * t) + (e - 1) * np.log(q + w * (1 - t))

    rows, outside = _fold(points, alpha)
    with warnings.catch_warnings(action="ignore"):
        left, right = (
            integrate.tanhsinh(half, 0, 0.5, args=tuple(columns), log=True).integral.real
            for columns in (rows.T, rows.T[[0, 2, 1, 4, 3, 6, 5]])
        )
        return np.logaddexp(left, right) + outside


PEERS = {"Boost": boost, "quad": quad, "tanhsinh": tanhsinh}
