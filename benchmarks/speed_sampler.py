"""The samplers beside NumPy's, and the manual's microsimulation."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from common import race, table
from peers import boost
from scipy import special, stats
from speed_density import extra_megabytes

from mvbeta import (
    MultivariateBeta,
    bivariate_alpha,
    bivariate_logpdf,
    bivariate_rvs,
    multivariate_rvs,
)

WEIGHTS = 2**21  # in one timed call with new weights in each row
SUBJECTS = 10**6
FOR_BOOST = 10**4  # of those subjects


def _by_numpy(rng: np.random.Generator, alpha: np.ndarray, bits: np.ndarray, n: int) -> np.ndarray:
    return rng.dirichlet(alpha, n) @ bits


def sampler() -> Iterator[str]:
    """Bulk and single draws."""
    rng, rows = np.random.default_rng(0), []
    for dim in (2, 3, 10):
        for low, high in ((0.01, 0.09), (0.2, 0.9), (1.5, 10)):
            d, n = MultivariateBeta(np.linspace(low, high, 2**dim)), 2 ** (22 - dim)
            bits = np.array([list(cell) for cell in d.cells], dtype=float)
            own, peer = race(
                partial(d.rvs, n, rng), partial(_by_numpy, rng, d.alpha, bits, n), rounds=5
            )
            single = race(
                partial(d.rvs, 1, rng), partial(stats.dirichlet(d.alpha).rvs, 1, rng), loops=200
            )
            rows.append(
                [
                    dim,
                    f"{low} to {high}",
                    f"{own / 2**22 * 1e9:.1f}",
                    f"{peer / own:.1f}",
                    f"{single[1] / single[0]:.1f}",
                ]
            )
    yield "## Sampler"
    yield (
        "The table times `MultivariateBeta.rvs` on one thread. A draw has 2^k cells, each with a "
        "weight. Many draws are compared with NumPy's `Generator.dirichlet` followed by a matrix "
        "product. One draw is compared with a frozen `scipy.stats.dirichlet`."
    )
    yield table(
        ["k", "weights", "ns a cell and draw", "times faster", "times faster, one draw"], rows
    )
    d, wide = MultivariateBeta(np.ones(4)), MultivariateBeta(np.ones(1024))
    small, large = race(partial(d.rvs, 10**6, rng), partial(d.rvs, 10**7, rng), rounds=3)
    yield (
        f"10^7 draws take {large / small:.1f} times as long as 10^6. Beyond the output they need "
        f"{extra_megabytes(partial(d.rvs, 10**7, rng)):.1f} MB, and 10^5 draws at k = 10 need "
        f"{extra_megabytes(partial(wide.rvs, 10**5, rng)):.1f} MB."
    )


def _pairs_by_gammas(rng: np.random.Generator, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    g11, g10, g01, g00 = rng.standard_gamma(alpha).T
    first = g11 + g10
    total = first + g01 + g00
    return first / total, (g11 + g01) / total


def _rows_by_gammas(rng: np.random.Generator, alpha: np.ndarray, bits: np.ndarray) -> np.ndarray:
    sums = rng.standard_gamma(alpha) @ np.column_stack([bits, np.ones(len(bits))])
    return sums[:, :-1] / sums[:, -1:]


def row_draws() -> Iterator[str]:
    """Draws with new weights in each row."""
    rng, rows = np.random.default_rng(0), []
    for dim in (2, 3, 6, 10):
        bits = np.array([list(cell) for cell in MultivariateBeta(np.ones(2**dim)).cells], float)
        for low, high in ((0.01, 0.09), (0.2, 0.9), (0.1, 10), (1.5, 100)):
            alpha = np.exp(rng.uniform(np.log(low), np.log(high), (WEIGHTS >> dim, 2**dim)))
            if dim == 2:
                own, peer = race(
                    partial(bivariate_rvs, *alpha.T, rng), partial(_pairs_by_gammas, rng, alpha)
                )
            else:
                own, peer = race(
                    partial(multivariate_rvs, alpha, rng=rng),
                    partial(_rows_by_gammas, rng, alpha, bits),
                )
            rows.append(
                [dim, f"{low} to {high}", f"{own / WEIGHTS * 1e9:.1f}", f"{peer / own:.1f}"]
            )
    yield "## Draws with new weights in each row"
    yield (
        "The table times `bivariate_rvs` for k = 2, and `multivariate_rvs` beyond. The logs of the "
        "weights are uniform. The peer is NumPy's `Generator.standard_gamma` on the same weights, "
        "followed by the sums."
    )
    yield table(["k", "weights", "ns a weight", "times faster"], rows)
    single = np.ones((1000, 4), np.float32)
    extra = extra_megabytes(partial(multivariate_rvs, single, (10**4, 1000), rng))
    yield (
        f"10^7 draws from broadcast weights in single precision need {extra:.1f} MB beyond the "
        "output."
    )


def _alpha_by_numpy(mean: np.ndarray, corr: float, concentration: float) -> np.ndarray:
    m, n = mean.T
    cov = corr * np.sqrt(m * (1 - m) * n * (1 - n))
    both = m * n + cov
    return concentration * np.column_stack([both, m - both, n - both, 1 - m - n + both])


def microsimulation() -> Iterator[str]:
    """The example that ends docs/rows.md, a call at a time."""
    rng = np.random.default_rng(0)
    age = rng.uniform(40, 90, SUBJECTS)
    mean = special.expit(np.column_stack([-4 + 0.04 * age, -3.5 + 0.025 * age]))
    alpha = bivariate_alpha(mean, 0.3, 20)
    x, y = bivariate_rvs(*alpha.T, rng)
    some = np.column_stack([x, y])[:FOR_BOOST], alpha[:FOR_BOOST]
    steps = {
        "weights": (
            partial(bivariate_alpha, mean, 0.3, 20),
            partial(_alpha_by_numpy, mean, 0.3, 20),
        ),
        "draws": (partial(bivariate_rvs, *alpha.T, rng), partial(_pairs_by_gammas, rng, alpha)),
        "log densities": (partial(bivariate_logpdf, x, y, *alpha.T), partial(boost, *some)),
    }
    seconds = {step: np.array(race(*calls, rounds=3)) for step, calls in steps.items()}
    seconds["log densities"][1] *= SUBJECTS / FOR_BOOST
    seconds["all three"] = np.sum(list(seconds.values()), axis=0)
    yield "## A microsimulation"
    yield (
        "This is [the manual's example](rows.md#a-microsimulation) of a million subjects, on one "
        "thread. The peer has the weights' formula in NumPy without any checks, NumPy's gamma "
        f"variates, and Boost's `tanh_sinh`. Boost is timed on the first {FOR_BOOST:,} subjects, "
        "and its time is scaled to the million."
    )
    yield table(
        ["step", "mvbeta, ms", "NumPy and Boost, ms", "times faster"],
        [
            [step, f"{own * 1e3:,.0f}", f"{peer * 1e3:,.0f}", f"{peer / own:.1f}"]
            for step, (own, peer) in seconds.items()
        ],
    )
