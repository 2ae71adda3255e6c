"""Inferring from a sample's values the box that each stands for, with a sentence for each guess."""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mvbeta._arguments import _steps
from mvbeta._arguments._samples import Sample, are_frequencies
from mvbeta._arguments._values import unique_rows
from mvbeta._fitting import _piles
from mvbeta._fitting._rounding import Rounding, Ties, amount, ties_in
from mvbeta._types import Array, Indices, Mask

# Rounding does not explain a 0, a 1 or a tie if the nearest other row is more steps away than this,
# and if it would put so many rows there with less than this chance.
_ISOLATED, _UNLIKELY = 10, 0.01
_GIVE_STEP = "If you know the step, pass it as resolution"
_CHECK_ROWS = "Check how that was recorded"


class _Column(NamedTuple):
    """A column's distinct values, and what they were rounded to."""

    tally: _steps.Tally
    place: Indices  # of each row's value in the tally
    grid: _steps.Grid
    centres: Array
    steps: Array
    piles: Mask  # the values that far too many rows have


class _Reader:
    """Fills in the boxes: first each column's steps, and then what ends and ties stand for."""

    def __init__(self, sample: Sample) -> None:
        self.sample, (count, dim) = sample, sample.used.shape
        weights = sample.used_weights
        self.repeats = weights if are_frequencies(weights) else np.ones(count)
        self.centres, self.widths = np.empty((count, dim)), np.empty((count, dim))
        self.steps, self.evident = np.empty(dim), np.empty(dim, bool)
        self.unrounded = np.empty(dim, bool)
        self.guesses: list[str] = []
        self.doubts: list[str] = []

    def _guess(self, columns: list[int], text: str, advice: str = _GIVE_STEP) -> None:
        self.evident[columns] = False
        self.guesses.append(f"{text}. {advice}")

    @cached_property
    def _share_of_copies(self) -> Array:
        """For each row, 1 over the number of its copies."""
        place = unique_rows(self.sample.used)[1]
        return np.asarray(1 / np.bincount(place)[place])

    def analysed(self, column: Array) -> _Column:
        values, place = np.unique(column, return_inverse=True)
        distinct_rows: Array = np.ones(len(values))
        if len(values) < len(place):
            distinct_rows = np.bincount(place, self._share_of_copies).round().astype(float)
        tally = _steps.Tally(values, np.bincount(place, self.repeats).astype(float), distinct_rows)
        grid = _steps.grid_of(tally, self.sample.epsilon)
        centres, steps = _steps.steps_of(tally, grid, self.sample.epsilon)
        # Weights are left out of this, since those of populations differ widely anyway.
        piles = _piles.piles(values, np.bincount(place).astype(float), steps)
        return _Column(tally, place, grid, centres, steps, piles)

    def read_column(self, i: int) -> None:
        values = self.sample.used[:, i].copy()
        column = self.analysed(values)
        limits = {end: column.tally.values[-end] for end in (0, 1) if self._clipped(column, end)}
        if limits:  # they would hide the grid of the other values
            for end, limit in limits.items():
                values[values == limit] = end
            column = self.analysed(values)
        self.centres[:, i], self.widths[:, i] = (
            column.centres[column.place],
            column.steps[column.place],
        )
        self.steps[i], self.evident[i] = column.grid.step, column.grid.evident
        self.unrounded[i] = column.grid.parts is None
        self._describe(i, column)
        for end in (0, 1):
            self._read_end(i, end, limits.get(end))

    @staticmethod
    def _clipped(column: _Column, end: int) -> bool:
        """Whether the value nearest to an end stands for all that were beyond it."""
        if len(column.tally.values) < 3:  # nothing would be left between the ends
            return False
        return bool(column.piles[-end]) or _piles.is_stand_in(column.tally, end)

    def _describe(self, i: int, column: _Column) -> None:
        tally, grid, steps, name = column.tally, column.grid, column.steps, self.sample.column(i)
        if steps.min() < steps.max():
            kinds = ", ".join(
                f"{tally.rows[steps == step].sum():.12g} to {step:.6g}"
                for step in np.unique(steps)[::-1]
            )
            self._guess(
                [i], f"{name} mixes precisions, so its values were taken as rounded: {kinds}"
            )
        elif grid.parts is not None and not grid.evident:
            self._guess([i], f"{name} was taken as rounded to {grid.step:.6g}, from few rows")

        total = f"{tally.rows.sum():.12g}"
        if _steps.has_unexplained_repeats(tally, steps):
            self.evident[i] = False
            self.doubts.append(
                f"{name} has only {len(tally.values)} distinct values in {total} rows, but they "
                f"lie on no grid coarser than {grid.step:.6g}, so the fit takes them to be that "
                "precise. If they stand for classes, pass the usual width of those as resolution"
            )
        elif column.piles.any():
            largest = int(np.where(column.piles, tally.rows, 0).argmax())
            self.doubts.append(
                f"{name} has a heap at {tally.values[largest]:.6g}: {tally.rows[largest]:.12g} of "
                f"{total} values are exactly that, and the fit takes them as measured. If they "
                "fill gaps, make them NaN and pass nan_policy='omit'"
            )

    def _read_end(self, i: int, end: int, limit: float | None) -> None:
        """A stray or clipped value says only that it is beyond the column's nearest other one."""
        gaps = abs(self.centres[:, i] - end)
        there = gaps == 0
        if not there.any() or (self.sample.has_heaps and limit is None):
            return
        count, step = self.repeats[there].sum(), self.widths[there, i][0]
        neighbour = np.where(there, np.inf, gaps).argmin()
        found = f"{self.sample.column(i)} has {amount(count, 'value')} of exactly "
        if limit is not None:
            found += f"{float(limit)!r}, which looks like a limit at which it was clipped"
        elif gaps[neighbour] > _ISOLATED * step and (
            _piles.chance_so_near(gaps, self.repeats, step / 2, count) < _UNLIKELY
        ):
            found += f"{end}, which rounding does not explain"
        else:
            if self.unrounded[i] and step == self.steps[i]:
                self._guess(
                    [i], f"{found}{end} and shows no step, so it was given one of {step:.6g}"
                )
            return
        reach = max(gaps[neighbour] - self.widths[neighbour, i] / 2, step / 2)
        self.widths[there, i] = 2 * reach
        beyond = f"below {reach:.6g}" if end == 0 else f"above 1 - {reach:.6g}"
        text = f"{found}; the fit takes that to mean {beyond}, where the nearest other value is"
        self._guess([i], text, _CHECK_ROWS)

    def read_ties(self, ties: Ties) -> None:
        """Stray ties say only that the two are closer than in any row where they differ."""
        columns = [ties.first, ties.second]
        pair = self.centres[:, columns]
        chosen = np.flatnonzero(ties.rows & ((pair > 0) & (pair < 1)).all(axis=1))
        if not len(chosen) or ties.rows.all():
            return
        cells, count = (chosen[:, None], columns), self.repeats[chosen].sum()
        nearest, step = ties.distances[~ties.rows].min(), self.widths[cells].max(axis=1).min()
        found = ties.described(self.sample, count)
        # Of the rows within `nearest` of the line, on either side, each is on it with a chance of:
        share = step / (2 * nearest)
        if nearest > _ISOLATED * step and share**count < _UNLIKELY:
            self.widths[cells] = np.maximum(self.widths[cells], nearest)
            text = (
                f"{found}, which rounding does not explain; the fit takes that to mean within "
                f"{nearest:.3g}, as close as any other row comes"
            )
            self._guess(columns, text, _CHECK_ROWS)
        elif self.unrounded[columns].all() and step == self.steps[ties.first]:
            self._guess(columns, f"{found} and show no step, so they were given one of {step:.6g}")


def steps_at_ends(sample: Sample) -> Array:
    """The step of each column's 0 and 1, which lie on the coarsest of its grids."""
    reader = _Reader(sample)
    return np.array([reader.analysed(column).steps.max() for column in sample.used.T])


def inferred(sample: Sample, lines: Collection[int]) -> Rounding:
    """From the values themselves, for densities that may be singular on `lines`."""
    reader = _Reader(sample)
    for i, column in enumerate(sample.used.T):
        if ((column == 0) | (column == 1)).all():
            raise ValueError(
                f"{sample.column(i)} of data holds only 0 and 1, so it looks like outcomes and not "
                "proportions; for those, see cell_counts and fit_counts"
            )
        reader.read_column(i)
    for ties in ties_in(reader.centres, lines, sample.epsilon):
        reader.read_ties(ties)
    return Rounding(
        reader.centres,
        reader.widths,
        reader.steps,
        tuple(reader.evident.tolist()),
        tuple(reader.guesses),
        tuple(reader.doubts),
    )
