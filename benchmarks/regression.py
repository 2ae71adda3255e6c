"""The time of `regress`, and how often its intervals hold the truth."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from common import race, table

from mvbeta import BivariateBeta, RegressionFit
from mvbeta.families import GaussianCopula, Plackett

FAMILIES = BivariateBeta, GaussianCopula, Plackett
COVARIATES = 5


def _truth(family: type, count: int, rng: np.random.Generator) -> RegressionFit:
    """A fit whose coefficients serve as the true ones."""
    z = rng.normal(size=(count, COVARIATES))
    noise = GaussianCopula([(6, 9), (9, 6)], 0.5).rvs(count, rng)
    odds = noise / (1 - noise) * np.exp(z @ rng.normal(scale=0.3, size=(COVARIATES, 2)))
    return family.regress(odds / (1 + odds), z)


def regressions() -> Iterator[str]:
    """For the speed page."""
    rng, rows = np.random.default_rng(0), []
    for family in FAMILIES:
        seconds = []
        for count in 1000, 10_000:
            truth = _truth(family, count, rng)
            z = truth.design[:, 1:]
            calls = (partial(family.regress, data, z) for data in (truth.data, truth.data.round(2)))
            seconds += race(*calls, rounds=2)
        rows.append([family.__name__, *(f"{value:.2f}" for value in seconds)])
    yield "## Regression"
    yield f"The table gives the seconds for `regress` with {COVARIATES} covariates."
    header = ["1,000 rows", "in whole percents", "10,000 rows", "in whole percents"]
    yield table(["family", *header], rows)


def coverage(samples: int = 1000, count: int = 200) -> Iterator[str]:
    """For the accuracy page."""
    rng, rows = np.random.default_rng(0), []
    for family in FAMILIES:
        truth = _truth(family, count, rng)
        draws = np.stack([dist.rvs(samples, rng) for dist in truth.distributions()], axis=1)
        fits = (family.regress(data, truth.design[:, 1:]) for data in draws)
        low, high = np.transpose([fit.confidence_interval() for fit in fits], (1, 0, 2))
        held = ((low < truth.params) & (truth.params < high)).mean(axis=0)
        means, concentrations, dependence = np.split(held, [2 * (1 + COVARIATES), -1])
        shares = means.mean(), concentrations.mean(), dependence[0], held.min()
        rows.append([family.__name__, *(f"{share:.3f}" for share in shares)])
    yield "## Regression"
    yield (
        f"The table gives the share of 95% intervals from [`regress`](regression.md) that hold the "
        f"true coefficient, in {samples:,} samples of {count} rows with {COVARIATES} covariates. "
        "The samples are the package's own draws. One coefficient's share has a standard error of "
        f"{np.sqrt(0.05 * 0.95 / samples):.3f}."
    )
    yield table(["family", "means", "concentrations", "dependence", "the worst coefficient"], rows)
