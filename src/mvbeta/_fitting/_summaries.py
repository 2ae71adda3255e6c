"""The tables in printed summaries."""

import itertools
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from mvbeta._types import Array, Model, Names, component_names

WIDTH, _GAP = 88, 3  # in characters: of a summary, and between the columns of a table
MOST_ROWS = 16  # the weights of four variables; `to_frame` has the rest
_LAST_PLACES, _MOST_DIGITS = 30, 10  # an interval is printed about so many last places wide


def paragraph(text: str) -> str:
    """Wrapped to the width of a summary."""
    return textwrap.fill(text, WIDTH)


def _cell(item: str | float, digits: int) -> str:
    if isinstance(item, str):
        return item
    return "-" if np.isnan(item) else f"{item:.{digits}g}"


def table(
    header: Sequence[str],
    rows: Sequence[Sequence[str | float]],
    digits: int = 5,
    most_rows: int = MOST_ROWS,
) -> str:
    """Names on the left and numbers on the right; long tables are cut short."""
    cells = [list(header)] + [[_cell(item, digits) for item in row] for row in rows[:most_rows]]
    name_width, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = []
    for name, *values in cells:
        padded = [value.rjust(width + _GAP) for value, width in zip(values, widths, strict=True)]
        lines.append((name.ljust(name_width) + "".join(padded)).rstrip())
    if len(rows) > most_rows:
        lines.append(f"... and {len(rows) - most_rows} more")
    return "\n".join(lines)


def resolved(values: Sequence[float]) -> list[str]:
    """An estimate and its limits, to three digits, or more if the interval is narrow."""
    size, width = max(map(abs, values)), max(values) - min(values)
    digits = 3
    while digits < _MOST_DIGITS and 0 < width < _LAST_PLACES * size * 10.0**-digits:
        digits += 1
    return [f"{value:.{digits}g}" for value in values]


def moments(
    dist: Model,
    mean: Array,
    cov: Array,
    sample: Array | None,
    weights: Array | None,
    columns: Names,
) -> list[str]:
    """Observed against fitted moments, and what the family cannot match."""
    names = component_names(columns, dist.dim)
    deviation, fitted_corr = np.sqrt(np.diag(cov)), dist.corr()
    rows = list(zip([f"mean {name}" for name in names], mean, dist.mean(), strict=True))
    rows += zip([f"variance {name}" for name in names], np.diag(cov), dist.var(), strict=True)
    for i, j in itertools.combinations(range(dist.dim), 2):
        observed = cov[i, j] / (deviation[i] * deviation[j])
        rows.append((f"correlation {names[i]}, {names[j]}", observed, fitted_corr[i, j]))
    misfits = dist._traits().misfits(mean, cov, sample, weights, columns)
    return [table(("moment", "observed", "fitted"), rows), *(paragraph(m) for m in misfits)]


def cautions(messages: Sequence[str]) -> list[str]:
    """A paragraph for each warning that a fit gave."""
    return [paragraph(f"Warning: {message}.") for message in messages]


def kind_of_likelihood(widths: Array | None) -> str:
    """A sentence on it, so that exact and rounded likelihoods are not set against each other."""
    if widths is None:
        return "The likelihood is exact, from densities."
    steps = " and ".join(dict.fromkeys(f"{step:.6g}" for step in widths))
    return (
        f"The likelihood is that of boxes, for data rounded to {steps}. Its AIC compares only with "
        "others from the same boxes."
    )


def name_clash(parameters: Iterable[str], columns: Names) -> list[str]:
    """A note, if the "y" in a parameter such as `a_y` is not the column that the user calls "y"."""
    if columns is None:
        return []
    own, theirs = component_names(None, len(columns)), component_names(columns, len(columns))
    used = {part for parameter in parameters for part in parameter.split("_")[1:]}
    if not any(name != column and column in used for name, column in zip(own, theirs, strict=True)):
        return []
    return [
        paragraph(
            f"Note: the names of parameters go by position. In them, {own[0]} is the column "
            f"{columns[0]!r}, {own[1]} is {columns[1]!r}{', and so on' if len(own) > 2 else ''}."
        )
    ]
