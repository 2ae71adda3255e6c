"""Print every accuracy figure; with a path, also write them there. It takes a few minutes."""

from collections.abc import Iterator

import numpy as np
import regression
import simulation
from common import ROOT, errors, publish, table
from peers import PEERS

from mvbeta import BivariateBeta, bivariate_cdf, bivariate_logpdf

RANGES = {
    "moderate": "0.01 to 100",
    "wide": "1e-6 to 1e6",
    "small": "1e-6 to 0.6",
    "large": "1e3 to 1e9",
    "extreme": "1e-200 to 1e9",
}


def _describe(found: np.ndarray) -> str:
    passed = found[found <= 1e-10]
    failures = len(found) - len(passed)
    if not len(passed):
        return "all fail"
    if failures:
        return f"{passed.max():.0e}, {failures} fail"
    return f"{passed.max():.0e}"


def introduction() -> Iterator[str]:
    """What the page is for."""
    yield (
        "Use this page to judge how far a result can be trusted. It gives the errors as measured, "
        "and [Reference](reference.md#stated-ranges) gives those that are promised. The "
        "parameters `alpha` of [`BivariateBeta`](bivariate.md) are called weights. The diagonals "
        "are the lines x = y and x + y = 1, where its density is hardest to compute."
    )


def density() -> Iterator[str]:
    """The log density against the reference table."""
    path = ROOT / "tests/reference/logpdf.csv"
    groups = np.loadtxt(path, delimiter=",", skiprows=1, usecols=0, dtype=str)
    numbers, rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(2, 9)), []
    for name, label in RANGES.items():
        alpha, points, truth = np.split(numbers[groups == name], [4, 6], axis=1)
        copies = zip(
            map(BivariateBeta, alpha), np.repeat(points[:, None], 3000, axis=1), strict=True
        )
        found = [
            bivariate_logpdf(*points.T, *alpha.T),
            *np.transpose([[d.logpdf(batch[:n])[0] for n in (20, None)] for d, batch in copies]),
            *(peer(points, alpha) for peer in PEERS.values()),
        ]
        cells = [_describe(errors(values, truth[:, 0])) for values in found]
        rows.append([label, len(truth), *cells])
    yield "## Density"
    yield (
        "The table gives the largest error of the log density of `BivariateBeta`, measured as "
        "|logpdf - truth| / max(1, |truth|). The truth comes from `tests/reference/generate.py`, "
        "which uses 45-digit arithmetic and shares no code with the package. The points lie in "
        "the bulk, in the tails, on the diagonals, one double away from them, and down to 1e-320 "
        "from the edges. A point fails if it has no result, or an error above 1e-10. Failures are "
        "counted, and left out of the largest error."
    )
    yield (
        "The column mvbeta takes each point alone. In a batch of 20, those that the series "
        "leaves share [one set of "
        "nodes](method.md#the-lattice) if the weights allow it. In a batch of 3000 they may get "
        "[tiles](method.md#tiles), which are polynomials that stand in for the log density. The "
        "last three columns integrate the density's formula with Boost's and SciPy's routines."
    )
    yield table(["weights", "points", "mvbeta", "in a batch of 20", "of 3000", *PEERS], rows)


def probabilities() -> Iterator[str]:
    """The cdf against the reference table."""
    *alpha, x, y, truth = np.loadtxt(ROOT / "tests/reference/cdf.csv", delimiter=",", skiprows=1).T
    found, tail = bivariate_cdf(x, y, *alpha), truth < 1e-6
    yield "## Probabilities"
    yield (
        f"At {len(truth)} points with weights from 0.01 to 1e4, the largest absolute error of "
        f"`cdf` is {abs(found - truth).max():.0e}. At the {tail.sum()} of them with probabilities "
        f"from 1e-6 down to {truth.min():.0e}, the largest relative error is "
        f"{abs(found / truth - 1)[tail].max():.0e}. The reference, from the same script, is "
        "independent. It is a different integral, in double precision with SciPy's beta function, "
        "and is itself good to about 2e-11 relative."
    )


if __name__ == "__main__":
    sections = [introduction, density, probabilities, simulation.estimators, simulation.test_size]
    publish("Accuracy", [*sections, regression.coverage])
