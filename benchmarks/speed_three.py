"""Three and more variables."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from common import ROOT, race, table
from scipy import stats

from mvbeta import MultivariateBeta, _core

RNG = np.random.default_rng(0)
RANGES = (2, 30), (2, 5), (2, 2), (1, 5), (1.5, 1.5), (1, 1), (0.5, 1.5), (0.5, 0.5)  # of weights
POINTS, FEW = 100, 8  # in one call, and for the convolution


def _convolved(d: MultivariateBeta, points: np.ndarray) -> None:
    for point in points:
        _core.convolved_logpdf(d._table, point)


def three() -> Iterator[str]:
    """The density, the cdf and the fit."""
    rows, many = [], RNG.random(10**6)
    for low, high in RANGES:
        seconds = np.zeros(4)
        for _ in range(5):
            d = MultivariateBeta(np.exp(RNG.uniform(np.log(low), np.log(high), 8)))
            points = d.rvs(POINTS, RNG)
            calls = (
                partial(d.pdf, points),
                partial(_convolved, d, points[:FEW]),
                partial(d.cdf, points if low >= 1 else points[:0]),
            )
            times = race(*calls, partial(stats.beta.pdf, many, 8, 6), rounds=2)
            seconds += np.divide(times, [POINTS, FEW, POINTS, len(many)]) / 5
        pdf, convolved, cdf, beta = seconds
        cells = (
            f"{pdf * 1e3:.2f}",
            f"{convolved / pdf:.1f}",
            f"{pdf / beta:,.0f}",
        )
        others = ["", ""]
        if low >= 1:
            (fit,) = race(partial(d.fit, d.rvs(300, RNG), "mle"), rounds=1)
            others = [f"{cdf * 1e3:.2f}", f"{fit:.1f}"]
        rows.append([f"{low} to {high}" if low < high else f"all {low}", *cells, *others])
    counties = np.loadtxt(
        ROOT / "examples/data/midwest.csv", delimiter=",", skiprows=1, usecols=(2, 3, 4)
    )
    (fit,) = race(partial(MultivariateBeta.fit, counties / 100, "mle"), rounds=1)
    yield "## Three and more variables"
    yield (
        "The table is for `MultivariateBeta` with k = 3, and gives the time of one point drawn "
        f"from the distribution, in a call of {POINTS}. "
        "[The convolution](method.md#the-convolution) is the slowest method for the density. The "
        "stated range of `cdf` starts at weights of 1. "
        "The likelihood fit to three columns of the 437 counties "
        f"takes {fit:.1f} s."
    )
    header = (
        "weights",
        "`pdf`, ms",
        "times faster than the convolution",
        "times a point of `beta.pdf`",
    )
    yield table([*header, "`cdf`, ms", "fit to 300 rows, s"], rows)


def _count(d: MultivariateBeta, point: np.ndarray, n: int) -> float:
    return (d.rvs(n, RNG) <= point).all(axis=1).mean()


def estimates() -> Iterator[str]:
    """Beside counting."""
    rows, levels = [], (0.9, 0.5, 0.2, 1e-3)
    for dim in (3, 6, 10):
        d = MultivariateBeta.from_correlation(np.linspace(0.3, 0.6, dim), 0.3, 20)
        gains = []
        for level in levels:
            point = np.array([d.marginal(i).ppf(level) for i in range(dim)])
            own, peer = race(
                partial(d.cdf_estimate, point), partial(_count, d, point, 2**14), rounds=3
            )
            value, stderr = d.cdf_estimate(point, 0)
            gains.append(
                f"{float(f'{np.sqrt(value * (1 - value) / 2**14 * peer / own) / stderr:.2g}'):,g}"
            )
        with warnings.catch_warnings(action="ignore"):
            (density,) = race(partial(d.pdf_estimate, d.mean()), rounds=2)
        rows.append([dim, *gains, f"{own * 1e3:.0f}", f"{density * 1e3:.0f}"])
    yield (
        "The next table compares `cdf_estimate` with counting plain draws for the same time. Each "
        "of the four middle columns puts every component at the quantile in its heading, and says "
        "how many times smaller the standard error of `cdf_estimate` is. The last two columns "
        "give the time of one point."
    )
    yield table(["k", *levels, "`cdf_estimate`, ms", "`pdf_estimate`, ms"], rows)
