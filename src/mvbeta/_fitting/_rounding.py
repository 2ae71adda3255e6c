"""The boxes that rounded rows stand for, and the ends and ties that only boxes can hold."""

import itertools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _labels, _steps
from mvbeta._arguments._samples import Sample
from mvbeta._arguments._steps import COARSEST, FINEST
from mvbeta._arguments._values import as_floats
from mvbeta._numerics import DIFFERENCE, EXCESS
from mvbeta._types import Array, Mask

_FAR_FROM_ZERO = 1e3  # in epsilons; a smaller value is lost in x + y, which is then no tie
_EQUATIONS = {DIFFERENCE: "are equal", EXCESS: "sum to 1"}


class Rounding(NamedTuple):
    """A value stands for ``centre +- width / 2``, cut off at 0 and 1, if there are widths."""

    centres: Array
    widths: Array | None = None  # of each value
    steps: Array | None = None  # of each column: the finest, where its values differ in that
    evident: tuple[bool, ...] | None = None  # for inferred steps: whether no guess was needed
    guesses: tuple[str, ...] = ()  # what the widths rest on
    doubts: tuple[str, ...] = ()  # what holds with or without them

    @property
    def assumptions(self) -> tuple[str, ...]:
        """All that a fit to these rows rests on."""
        return self.guesses + self.doubts

    def is_coarser_than(self, step: float) -> bool:
        """Whether any box is wider than this."""
        return self.widths is not None and bool(self.widths.max() > step)


def as_steps(resolution: ArrayLike, sample: Sample) -> Array:
    """The step that the user gives for each column, which is 0 for an exact one."""
    steps, dim = as_floats(resolution, "resolution"), sample.values.shape[1]
    allowed = (steps == 0) | ((steps >= FINEST) & (steps <= COARSEST))
    if steps.shape not in ((), (dim,)) or not allowed.all():
        raise ValueError(
            "resolution must be one step, or one for each column, between 1e-10 and 0.5, like 0.01 "
            f"for whole percents, or 0 for the exact likelihood; got {resolution!r}"
        )
    columns = None if sample.columns is None else list(sample.columns)
    order = _labels.order(_labels.along(resolution, 0), columns, "resolution", "data")
    return np.broadcast_to(steps, dim)[order].copy()


def given(sample: Sample, steps: Array) -> Rounding:
    """For steps that the user knows. Beside a rounded column, an exact one has the finest step."""
    steps, centres = np.maximum(steps, FINEST), sample.used.copy()
    for column, parts in zip(centres.T, 1 / steps, strict=True):
        if math.isclose(parts, round(parts), rel_tol=1e-7):  # the step may be a float32
            values, place = np.unique(column, return_inverse=True)
            column[:] = _steps.without_noise(values, round(parts), sample.epsilon)[place]
    return Rounding(centres, np.broadcast_to(steps, centres.shape), steps)


def rounded_like(draws: Array, sample: Array, steps: Array) -> Array:
    """Draws on the grid that runs through a sample's first row."""
    return np.asarray(np.clip(sample[0] + np.round((draws - sample[0]) / steps) * steps, 0, 1))


def amount(count: float, noun: str) -> str:
    """Such as "1 row" or "3 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:.12g} {noun}s"


class Ties(NamedTuple):
    """The rows in which two columns are on a diagonal, but for noise."""

    first: int
    second: int
    line: int
    rows: Mask
    distances: Array  # of all rows: |x - y| or |x + y - 1|

    def described(self, sample: Sample, count: float) -> str:
        """In words."""
        columns = f"{sample.column(self.first)} and {sample.column(self.second)}"
        return f"{columns} {_EQUATIONS[self.line]} in {amount(count, 'row')}"


def ties_in(rows: Array, lines: Collection[int], epsilon: float) -> Iterator[Ties]:
    """For each pair of columns and each of `lines` that has any."""
    for (i, j), line in itertools.product(itertools.combinations(range(rows.shape[1]), 2), lines):
        low, high = np.minimum(rows[:, i], rows[:, j]), np.maximum(rows[:, i], rows[:, j])
        if line == DIFFERENCE:
            distances, noise = high - low, epsilon * np.minimum(low, 1 - low)
        else:
            distances = abs(high - 1 + low)
            noise = np.where(low > _FAR_FROM_ZERO * epsilon, epsilon, 0)
        if (tied := distances <= noise).any():
            yield Ties(i, j, line, tied, distances)


def obstacle(sample: Sample, lines: Collection[int]) -> str | None:
    """What makes an exact likelihood zero or unbounded, if the density is singular on `lines`."""
    rows = sample.used
    if sample.has_heaps:
        rows = rows[((rows > 0) & (rows < 1)).all(axis=1)]
    at_ends = ((rows == 0) | (rows == 1)).sum(axis=0)
    if at_ends.any():
        i = int(at_ends.argmax())
        return f"{sample.column(i)} has {amount(at_ends[i], 'value')} of exactly 0 or 1"
    ties = next(ties_in(rows, lines, sample.epsilon), None)
    return None if ties is None else ties.described(sample, ties.rows.sum())
