"""The density beside its peers."""

import ctypes
import runpy
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from common import ROOT, WORKLOADS, errors, race, table
from peers import PEERS, boost
from scipy import stats

from mvbeta import BivariateBeta, bivariate_pdf

N = 10**6
SUBSETS = {"Boost": 10_000, "quad": 500, "tanhsinh": 2000}
CHECKED = 6


def _fresh_pdf(alpha: tuple[float, ...], points: np.ndarray) -> np.ndarray:
    return BivariateBeta(alpha).pdf(points)


def workloads() -> Iterator[str]:
    """The eight workloads."""
    exact = runpy.run_path(str(ROOT / "tests/reference/generate.py"))["logpdf"]
    rng, rows, ratios = np.random.default_rng(0), [], []
    for alpha in WORKLOADS:
        d = BivariateBeta(alpha)
        for kind, points in (("drawn", d.rvs(N, rng)), ("uniform", rng.random((N, 2)))):
            yardstick = partial(stats.beta.pdf, points[:, 0].copy(), *d.marginal(0).args)
            peers = [partial(peer, points[: SUBSETS[name]], alpha) for name, peer in PEERS.items()]
            seconds = race(partial(_fresh_pdf, alpha, points), yardstick, *peers)
            own, beta, *others = np.array(seconds) / [N, N, *SUBSETS.values()] * 1e9
            truth = np.array([float(exact(alpha, x, y)) for x, y in points[:CHECKED].tolist()])
            found = [d.logpdf(points), *(peer() for peer in peers)]
            cells = [
                f"{ns:,.0f} ({errors(values[:CHECKED], truth).max():.0e})"
                for ns, values in zip([own, *others], found, strict=True)
            ]
            rows.append([alpha, kind, *cells, f"{beta:.0f}", f"{own / beta:.2f}"])
            ratios.append(np.array(others) / own)
    faster = stats.gmean(ratios)
    yield "## Density beside its peers"
    yield (
        "The table gives nanoseconds a point for `pdf` at 10^6 points on one thread, including "
        "the making of the distribution. The points are drawn from the distribution, or are "
        f"uniform on the square. In brackets is the largest error of the log density at {CHECKED} "
        "of the points, against 45-digit arithmetic."
    )
    yield (
        "The three peers integrate the density's formula with Boost's `tanh_sinh`, and with "
        "SciPy's `quad` and `tanhsinh`. They are timed on the first 500 to 10,000 points."
    )
    yield table(["alpha", "points", "mvbeta", *PEERS, "`beta.pdf`", "mvbeta / `beta.pdf`"], rows)
    yield (
        "In the geometric mean, mvbeta is "
        + ", ".join(
            f"{x:,.0f} times faster than {name}" for name, x in zip(PEERS, faster, strict=True)
        )
        + "."
    )


def _resident(name: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(name))


def extra_megabytes(call: partial[np.ndarray]) -> float:
    """Peak memory beyond the result: resident on Linux, which includes the C core's."""
    if not Path("/proc/self/clear_refs").exists():
        return np.nan
    ctypes.CDLL(None).malloc_trim(0)  # or memory freed earlier would be reused unseen
    Path("/proc/self/clear_refs").write_text("5")
    before = _resident("VmRSS")
    result = call()
    return max(_resident("VmHWM") - before - result.nbytes / 1e6, 0)


def other_uses() -> Iterator[str]:
    """Varying weights, single points, threads and size."""
    rng, alpha = np.random.default_rng(1), WORKLOADS[0]
    d, beta = BivariateBeta(alpha), stats.beta(8.2, 5.8)
    weights, points = (
        np.exp(rng.uniform(np.log(0.1), np.log(100), (20_000, 4))),
        rng.random((20_000, 2)),
    )
    own, peer = race(lambda: bivariate_pdf(*points.T, *weights.T), lambda: boost(points, weights))
    rows = [
        [
            "ufunc, uniform points with new weights from 0.1 to 100",
            f"{own / 20_000 * 1e9:.0f} ns",
            f"{peer / own:.1f} times faster than Boost",
        ]
    ]
    own, peer = race(lambda: d.pdf(0.3, 0.4), lambda: beta.pdf(0.3), rounds=30, loops=200)
    rows.append(
        [
            "`d.pdf(0.3, 0.4)`",
            f"{own * 1e6:.2f} µs",
            f"{peer / own:.0f} times faster than a frozen `beta.pdf(0.3)`",
        ]
    )
    many = d.rvs(10 * N, rng)
    best = []
    for power, rounds in ((6, 60), (7, 10)):
        calls = [partial(d.pdf, many[: 10**power], workers=workers) for workers in (1, 2)]
        one, two = np.transpose([race(*calls, rounds=1) for _ in range(rounds)])
        # Two threads need two quiet cores at once, so the best times understate the gain.
        gain = f"{np.median(one / two):.2f} times faster than one thread in the median round"
        gain += f", {one.min() / two.min():.2f} by the best times"
        rows.append([f"10^{power} points, `workers=2`", f"{two.min() * 1e3:.0f} ms", gain])
        best.append(one.min())
    growth = f"{best[1] / best[0]:.1f} times the time of 10^6"
    rows.append(["10^7 points", f"{best[1] * 1e3:.0f} ms", growth])
    extra = [extra_megabytes(partial(d.pdf, part)) for part in (many[:N], many, many.astype("f4"))]
    rows.append(
        [
            "memory beyond the output",
            "{:.1f}, {:.1f} and {:.1f} MB".format(*extra),
            "at 10^6 points, 10^7, and 10^7 in float32",
        ]
    )
    yield table(["use", "cost", "ratio"], rows)
