"""The density and its gradient with new weights in every row."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
from common import closed_form_beta, race, table
from scipy import stats

from mvbeta import bivariate_logpdf_grad, bivariate_pdf, bivariate_rvs

ROWS = 10**5
RANGES = [(0.1, 10), (0.1, 100), (10, 100), (100, 10_000)]


@numba.njit
def _one_at_a_time(x: np.ndarray, y: np.ndarray, alpha: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        total += bivariate_pdf(x[i], y[i], alpha[0, i], alpha[1, i], alpha[2, i], alpha[3, i])
    return total


def new_weights() -> Iterator[str]:
    """Beside the beta density with new shapes in every row."""
    rng, rows = np.random.default_rng(0), []
    for low, high in RANGES:
        alpha = np.exp(rng.uniform(np.log(low), np.log(high), (4, ROWS)))
        x, y = bivariate_rvs(*alpha, random_state=rng)
        shapes = alpha[0] + alpha[1], alpha[2] + alpha[3]
        density, gradient, compiled, beta, written = race(
            partial(bivariate_pdf, x, y, *alpha),
            partial(bivariate_logpdf_grad, x, y, *alpha),
            partial(_one_at_a_time, x, y, alpha),
            partial(stats.beta.pdf, x, *shapes),
            partial(closed_form_beta, x, *shapes),
        )
        ratios = density / beta, gradient / beta, compiled / beta, density / written
        cells = [f"{ratio:.1f}" for ratio in ratios]
        rows.append([f"{low:g} to {high:,g}", f"{density / ROWS * 1e9:.0f} ns", *cells])
    yield "## Density with new weights in every row"
    yield (
        "Each of 10^5 rows has four weights of its own, whose logs are uniform over a range, and a "
        "point drawn with those. The three middle columns are multiples of the time of a point in "
        "one call of `scipy.stats.beta.pdf`, which has new shapes in each row too. The last is a "
        "multiple of the time of the formula in NumPy. [The series](method.md#the-series) serves "
        "most rows of the first two ranges. It fails where all four weights are large, and "
        "quadrature takes over."
    )
    header = ["`bivariate_pdf`", "`bivariate_logpdf_grad`", "one point in `@njit`"]
    yield table(["weights", "`bivariate_pdf` a row", *header, "`bivariate_pdf` / formula"], rows)
