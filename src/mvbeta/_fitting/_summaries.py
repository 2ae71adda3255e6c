"""The tables in printed summaries."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from mvbeta._types import Array, Model

_MOST_ROWS = 16


def table(header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int = 5) -> str:
    """Names on the left and numbers on the right; long tables are cut short."""
    cells = [list(header)] + [
        [
            item if isinstance(item, str) else "-" if np.isnan(item) else f"{item:.{digits}g}"
            for item in row
        ]
        for row in rows[:_MOST_ROWS]
    ]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = [
        name.ljust(first) + "".join(v.rjust(w + 3) for v, w in zip(values, widths, strict=True))
        for name, *values in cells
    ]
    return "\n".join(lines + [f"... and {len(rows) - _MOST_ROWS} more"] * (len(rows) > _MOST_ROWS))


def moments(
    dist: Model, mean: Array, cov: Array, sample: Array | None, weights: Array | None
) -> list[str]:
    """Observed against fitted moments, and what the family cannot match."""
    names = ["x", "y"] if dist.dim == 2 else [f"x{i}" for i in range(dist.dim)]
    deviation, fitted_corr = np.sqrt(np.diag(cov)), dist.corr()
    rows = [
        (f"{label} {name}", observed, fitted)
        for label, *pair in (("mean", mean, dist.mean()), ("variance", np.diag(cov), dist.var()))
        for name, observed, fitted in zip(names, *pair, strict=True)
    ]
    for i, j in itertools.combinations(range(dist.dim), 2):
        observed = cov[i, j] / (deviation[i] * deviation[j])
        rows.append((f"correlation {names[i]}, {names[j]}", observed, fitted_corr[i, j]))
    misfits = dist.__mvbeta_traits__().misfits(mean, cov, sample, weights)
    return [table(("moment", "observed", "fitted"), rows), *(textwrap.fill(m, 88) for m in misfits)]
