"""The density at the sizes that loops use, and distributions that are used many times."""

import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numba
import numpy as np
from common import WORKLOADS, closed_form_beta, race, table
from peers import boost
from scipy import stats
from speed_density import extra_megabytes
from speed_methods import cython_client

from mvbeta import BivariateBeta, bivariate_pdf

SIZES = [1, 3, 10, 30, 100, 300, 1000, 3000, *(10**power for power in range(4, 8))]
BOOST_POINTS = 1000  # its time a point does not change beyond
PICTURE = "images/batch-sizes.png"
NAMES = (
    "mvbeta, with construction",
    "mvbeta, tabulated",
    "scipy.stats.beta.pdf",
    "the beta formula in NumPy",
    "Boost",
)


def _workloads(size: int) -> Iterator[tuple[tuple[float, ...], np.ndarray]]:
    rng = np.random.default_rng(size)
    for alpha in WORKLOADS:
        yield alpha, BivariateBeta(alpha).rvs(size, rng)
        yield alpha, rng.random((size, 2))


@cache
def _tabulated(alpha: tuple[float, ...]) -> BivariateBeta:
    return BivariateBeta(alpha).tabulated()


def _yardstick(
    alpha: tuple[float, ...], points: np.ndarray, density: Callable[..., object] = stats.beta.pdf
) -> Callable[[], object]:
    return partial(density, points[:, 0].copy(), *BivariateBeta(alpha).marginal(0).args)


def _seconds_a_point(size: int) -> np.ndarray:
    """A row for each workload, and a column for each of NAMES."""
    rows, few = [], min(size, BOOST_POINTS)
    for alpha, points in _workloads(size):
        seconds = race(
            lambda a=alpha, p=points: BivariateBeta(a).pdf(p),
            partial(_tabulated(alpha).pdf, points),
            _yardstick(alpha, points),
            _yardstick(alpha, points, closed_form_beta),
            rounds=int(np.clip(10**6 // size, 2, 40)),
            loops=max(1, 2000 // (size + 200)),
        )
        slow = race(partial(boost, points[:few], np.array(alpha)), rounds=2)[0]
        rows.append([*np.divide(seconds, size), slow / few])
    return np.array(rows)


def _draw(seconds: np.ndarray, path: Path) -> None:
    figure, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for name, line, style in zip(NAMES, seconds.T, ("o-", "s-", "--", "-.", ":"), strict=True):
        ax.loglog(SIZES, 1e9 * line, style, label=name, markersize=4)
    ax.set(xlabel="points in a call", ylabel="nanoseconds a point")
    ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(path, dpi=100)


def batch_sizes() -> Iterator[str]:
    """Time a point against the size of the call."""
    found, rows = np.array([_seconds_a_point(size) for size in SIZES]), []
    for size, seconds in zip(SIZES, found, strict=True):
        ratios = (seconds[:, :2] / seconds[:, 2:3]).T
        if size == 1 or (size >= 100 and str(size)[0] == "1"):
            cells = [f"**{stats.gmean(r):.2f}** ({r.min():.2f} to {r.max():.2f})" for r in ratios]
            beta = f"{stats.gmean(seconds[:, 2]) * 1e9:,.0f} ns"
            over_formula = f"{stats.gmean(seconds[:, 0] / seconds[:, 3]):.1f}"
            rows.append([f"{size:,}", *cells, beta, over_formula])
    for page in sys.argv[1:2]:
        _draw(stats.gmean(found, axis=1), Path(page).parent / PICTURE)
    yield "## Density by the size of the call"
    yield (
        "The table gives the time of `BivariateBeta.pdf` on one thread, as a multiple of the time "
        "of `scipy.stats.beta.pdf` on as many points. That yardstick has one dimension and a "
        "closed form. Each entry is the geometric mean over the eight rows of "
        "[a later table](#density-beside-its-peers), "
        "with their range. The second column includes making the distribution, and the third uses "
        "one that was [tabulated](bivariate.md#many-calls-with-the-same-weights) beforehand."
    )
    yield (
        "`beta.pdf` is slower than it need be. The last column sets the call with construction "
        "against a harder yardstick, the beta density's formula written out in NumPy."
    )
    header = ["with construction", "tabulated", "`beta.pdf` a point", "over the formula"]
    yield table(["points", *header], rows)
    yield f"![Time a point against the size of the call]({PICTURE})"


@numba.njit
def _one_at_a_time(dist: BivariateBeta, points: np.ndarray) -> float:
    total = 0.0
    for i in range(len(points)):
        total += dist.pdf(points[i, 0], points[i, 1])
    return total


def _made_and_used(alpha: tuple[float, ...], kept: list[BivariateBeta]) -> np.ndarray:
    kept.append(BivariateBeta(alpha).tabulated())
    return np.asarray(kept[-1].pdf(0.3, 0.4))


def repeated_use() -> Iterator[str]:
    """Making tables, single points, and the ufuncs' casts."""
    client, ratios = cython_client(), []
    for alpha, points in _workloads(10**5):
        fast = _tabulated(alpha)
        making, direct, in_numba, in_cython, beta = race(
            lambda a=alpha: BivariateBeta(a).tabulated(),
            lambda a=alpha, p=points: BivariateBeta(a).pdf(p),
            partial(_one_at_a_time, fast, points),
            partial(client.densities, fast, points),
            _yardstick(alpha, points),
        )
        ratios.append([making / direct, in_numba / beta, in_cython / beta])
    making, in_numba, in_cython = stats.gmean(ratios)
    memory = max(extra_megabytes(partial(_made_and_used, alpha, [])) for alpha in WORKLOADS)
    rows = [
        ["`d.tabulated()`", f"{making:.2f} times a plain `pdf` of 10^5 points; {memory:.1f} MB"],
        ["its `pdf`, one point in `@njit`", f"{in_numba:.2f} times a point of `beta.pdf`"],
        ["the same from `nogil` Cython", f"{in_cython:.2f} times a point of `beta.pdf`"],
    ]
    d, row = BivariateBeta(WORKLOADS[0]), np.array([0.3, 0.4])
    calls = lambda: d.pdf(0.3, 0.4), lambda: d.pdf(row), lambda: d.pdf([0.3, 0.4])
    pair, array, listed = race(*calls, rounds=30, loops=200)
    gain = f"{array / pair:.2f} and {listed / pair:.2f} times `d.pdf(x, y)`"
    rows.append(["`d.pdf(row)`, for an array and a list", gain])
    x, y = d.rvs(10**6, 0).T.astype(np.float32)
    ticks = np.linspace(0.0005, 0.9995, 1000)
    for name, pair in (("10^6 float32", (x, y)), ("a 1000 x 1000 grid", (ticks[:, None], ticks))):
        ufunc, method = race(partial(bivariate_pdf, *pair, *d.alpha), partial(d.pdf, *pair))
        rows.append([f"`bivariate_pdf` on {name}", f"{ufunc / method:.2f} times `d.pdf`"])
    yield "These are the costs of making the tables, and of other ways to call the density."
    yield table(["use", "cost"], rows)
