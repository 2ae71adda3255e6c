"""Whether rows of proportions were rounded, and to what step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mvbeta._arguments import _labels
from mvbeta._arguments._samples import Sample
from mvbeta._arguments._values import as_floats
from mvbeta._errors import warn
from mvbeta._types import Array

FINEST, COARSEST = 1e-10, 0.5
_SINGLE = 2.0**-23  # numbers that are doubles now may once have been float32
_MOST_PARTS = 1000  # in a step of 1 / n that is not a power of ten
_BY_CHANCE = 1e-3  # a grid is not believed if as many values would lie on it so often
_HEAPED = 0.3  # of the values on a grid ten times as coarse; a tenth is usual


class Step(NamedTuple):
    """A column's step, and whether its values are spread over that grid as rounding would."""

    size: float
    evident: bool


class Rounding(NamedTuple):
    """The rows without their noise; the steps, if any; and, if those were inferred, how surely."""

    centres: Array
    widths: Array | None
    evident: tuple[bool, ...] | None


def rounding(sample: Sample, resolution: ArrayLike | None, needed: bool) -> Rounding:
    """The steps that were given or, if `needed`, those that the rows show."""
    dim = sample.values.shape[1]
    if resolution is None and not needed:
        piled = ((sample.used == 1 - 2.0**-53) | (sample.used == 2.0**-1022)).sum(axis=0)
        if piled.max() > 1:
            warn(
                f"column {(sample.columns or range(dim))[int(piled.argmax())]!r} has "
                f"{piled.max()} values as near to 0 or 1 as a double can be, which biases an "
                f"exact likelihood; pass resolution={FINEST:g}"
            )
        return Rounding(sample.values, None, None)
    if resolution is None:
        for i in np.flatnonzero((sample.used % 1 == 0).all(axis=0)).tolist():
            raise ValueError(
                f"column {(sample.columns or range(dim))[i]!r} of data holds only 0 and 1, "
                "so it looks like outcomes and not proportions; for those, see cell_counts "
                "and fit_counts"
            )
        sizes, evident = zip(
            *(step_of(column, sample.epsilon) for column in sample.used.T), strict=True
        )
        widths = np.array(sizes)
    else:
        widths, evident = (
            _as_resolution(
                resolution, dim, None if sample.columns is None else list(sample.columns)
            ),
            None,
        )
    centres = sample.values.copy()
    for column, parts in zip(centres.T, 1 / widths, strict=True):
        if abs(parts - round(parts)) < 1e-7 * parts:
            near = _on_grid(column, round(parts), sample.epsilon)
            column[near] = (column[near] * round(parts)).round() / round(parts)
    return Rounding(centres, widths, evident)


def _as_resolution(resolution: ArrayLike, dim: int, columns: _labels.Labels) -> Array:
    """The width of the rounding boxes along each axis."""
    widths = as_floats(resolution, "resolution")
    if widths.shape not in ((), (dim,)) or not ((widths >= FINEST) & (widths <= COARSEST)).all():
        raise ValueError(
            "resolution must be one step, or one for each column, between 1e-10 and 0.5, like 0.01 "
            f"for whole percents; got {resolution!r}"
        )
    order = _labels.order(_labels.along(resolution, 0), columns, "resolution", "data")
    return np.broadcast_to(widths, dim)[order].copy()


def on_lines(sample: Array, epsilon: float) -> list[bool]:
    """Whether any row is on an edge and, for pairs, on x = y and on x + y = 1."""
    low, high = sample.min(axis=1), sample.max(axis=1)
    return [
        bool(((low == 0) | (high == 1)).any()),
        bool((high - low <= epsilon * np.minimum(low, 1 - low)).any()),
        bool((abs(high - 1 + low) <= np.where(low > 1e3 * epsilon, epsilon, 0)).any()),
    ]


def _on_grid(values: Array, parts: ArrayLike, epsilon: float) -> NDArray[np.bool_]:
    scaled = np.multiply.outer(parts, values)
    noise = np.multiply.outer(parts, 2 * max(epsilon, _SINGLE) * values + 2 * epsilon)
    return np.asarray(
        abs(scaled - scaled.round()) <= np.minimum(noise, 0.2 if epsilon >= _SINGLE else 1e-3)
    )


def step_of(column: Array, epsilon: float) -> Step:
    """The coarsest grid that holds the values. `epsilon` is the precision that they came in."""
    inside = column[(column > 0) & (column < 1)]
    values = np.unique(inside)
    if not len(values):
        return Step(COARSEST, False)
    finest = max(FINEST, 10.0 ** np.ceil(np.log10(epsilon)))
    tens = [10**k for k in range(1, round(-np.log10(finest)) + 1)]
    decimal = next((parts for parts in tens if _on_grid(values, parts, epsilon).all()), None)
    few = np.arange(2, _MOST_PARTS + 1)
    for parts in few[_on_grid(values[:20], few, epsilon).all(axis=1)].tolist():
        chance = min(parts / (decimal or np.inf) + 4 * parts * max(epsilon, _SINGLE), 1) ** len(
            values
        )
        if chance < _BY_CHANCE and _on_grid(values, parts, epsilon).all():
            return Step(1 / parts, parts not in tens or not _is_mixed(inside, parts, epsilon))
    if decimal is None:
        return Step(float(finest), False)
    return Step(1 / decimal, decimal < tens[-1] and not _is_mixed(inside, decimal, epsilon))


def _is_mixed(values: Array, parts: int, epsilon: float) -> bool:
    """Whether far too many values have a last digit of 0."""
    share = _on_grid(values, parts // 10, epsilon).mean()
    return bool(share > max(_HEAPED, 0.1 + 1.2 / np.sqrt(len(values))))  # four standard errors
