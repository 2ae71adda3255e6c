"""Draws from a table of betas, gammas and lognormals, beside the usual recipe and two libraries."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import openturns
from common import race, table
from probabilit.correlation import ImanConover
from scipy import special, stats

from mvbeta import Inputs

RNG = np.random.default_rng(0)
CORRELATION = 0.4  # of neighbours in the table


def _request(dim: int) -> tuple[list, list, np.ndarray]:
    """The same marginals for SciPy and for OpenTURNS, and a matrix."""
    rng = np.random.default_rng(dim)
    ours, theirs = [], []
    for _ in range(dim // 3):
        a, b, shape = np.exp(rng.uniform(0, np.log(50), 3))
        sigma = rng.uniform(0.2, 1)
        ours += [stats.beta(a, b), stats.gamma(shape, scale=100), stats.lognorm(sigma)]
        theirs += [
            openturns.Beta(a, b, 0, 1),
            openturns.Gamma(shape, 0.01),
            openturns.LogNormal(0, sigma),
        ]
    return ours, theirs, CORRELATION ** abs(np.arange(dim) - np.c_[:dim])


def _own(marginals: list, corr: np.ndarray, n: int) -> np.ndarray:
    return Inputs(marginals, corr).rvs(n, RNG)


def _by_recipe(marginals: list, corr: np.ndarray, n: int) -> np.ndarray:
    uniforms = special.ndtr(np.linalg.cholesky(corr) @ RNG.standard_normal((len(corr), n)))
    return np.transpose([dist.ppf(u) for dist, u in zip(marginals, uniforms, strict=True)])


def _by_openturns(marginals: list, corr: np.ndarray, n: int) -> np.ndarray:
    openturns.TBB.SetThreadsNumber(1)
    copula = openturns.NormalCopula(openturns.CorrelationMatrix(len(corr), corr.ravel()))
    return np.asarray(openturns.JointDistribution(marginals, copula).getSample(n))


def _by_probabilit(marginals: list, corr: np.ndarray, n: int) -> np.ndarray:
    independent = np.column_stack([dist.rvs(n, random_state=RNG) for dist in marginals])
    return ImanConover().set_target(corr)(independent)


def draws() -> Iterator[str]:
    """A million values, with the set-up and without it."""
    rows = []
    for dim in (3, 12, 30):
        ours, theirs, corr = _request(dim)
        n = 10**6 // dim
        calls = [
            partial(_own, ours, corr, n),
            partial(Inputs(ours, corr).rvs, n, RNG),
            partial(_by_recipe, ours, corr, n),
            partial(_by_openturns, theirs, corr, n),
            partial(_by_probabilit, ours, corr, n),
        ]
        seconds = race(*calls, rounds=5)
        ratios = [f"{seconds[2] / own:.0f}" for own in seconds[:2]]
        rows.append([dim, *(f"{t * 1e3:,.0f}" for t in seconds), " and ".join(ratios)])
    yield "## A simulation's inputs"
    yield (
        "The table gives nanoseconds a value for 10^6 values from `Inputs`, on one thread. A third "
        "of the k inputs are betas and a third are gammas, with shapes from 1 to 50. The others "
        "are lognormals with a sigma from 0.2 to 1. Inputs i and j are asked for a Pearson "
        f"correlation of {CORRELATION}^|i - j|."
    )
    yield (
        "The recipe puts normal variates through each distribution's `ppf`. It and the two other "
        "libraries are given the requested matrix without any adjustment."
    )
    yield table(
        [
            "k",
            "mvbeta, with the set-up",
            "once it is made",
            "recipe",
            "OpenTURNS",
            "probabilit's Iman-Conover",
            "times faster than the recipe",
        ],
        rows,
    )


if __name__ == "__main__":
    print(*draws(), sep="\n\n")
