"""Polynomial pieces for a quantile function, as narrow as its kinks, gaps and steep parts need."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._numerics import Progress, tick
from mvbeta._simulation._curves import SPENT, Tail, tail_of
from mvbeta._simulation._laws import SUBTRACTED
from mvbeta._simulation._pieces import CELL, NODES, Pieces, cell_edges, fitted, nodes
from mvbeta._types import Array, Mask

# It gives the quantiles at some scores, and says which of them can be trusted.
Function = Callable[[Array], tuple[Array, Mask]]

_REACH = 7  # of a table for draws; one score in 4e11 lies beyond it
_FURTHER = 9, 11, 14, 22, 36  # the reaches that a heavy tail tries in turn, up to underflow
_ACCURATE = 1e-10  # the error of a piece, as a change in the score
_NOISY = 1e-7  # the same, where halving does not help because the function is no more exact
_RELATIVE = 5e-10  # the error over the value, which matters where quantiles plunge towards 0
_LEAST_GAIN = 8  # a halving that divides the errors of both halves by less has met noise
_STEEPEST = 1024  # a slope is measured over at least 1 over this, or a gap would excuse any error
_ROUNDING = 16 * float(np.finfo(np.float64).eps)  # relative; what rounding adds to an error
_UNDERFLOW = 1e-320  # and what underflow adds
_RARELY_DRAWN = 1e-6  # the probability of a piece whose draws may as well be found one by one
_IMMATERIAL = 1e-11  # the share of the variance that an inaccurate piece may get wrong
_HALVINGS = 40  # they leave a piece some hundreds of doubles
_MOST_PIECES = 2**17  # at a time; a histogram needs two for each bin


class Table(NamedTuple):
    """A polynomial for every piece; which are good enough for draws; and which are constant.

    `error` is the share of the variance that the others may get wrong.
    """

    pieces: Pieces
    is_accurate: Mask
    is_flat: Mask
    error: float


def _masses(left: Array, right: Array) -> Array:
    """The probabilities of pieces, none of which has 0 inside it."""
    return np.asarray(abs(scipy.special.ndtr(-abs(left)) - scipy.special.ndtr(-abs(right))))


class _Cells(NamedTuple):
    """Adjacent cells about the score 0, by their left edges and their values at the nodes."""

    left: Array
    values: Array

    @property
    def median(self) -> float:
        return float(self.values[np.searchsorted(self.left, 0), 0])

    @property
    def spread(self) -> float:
        """A rough standard deviation, which is above 0."""
        distances = abs(self.values[:, NODES // 2] - self.median)
        terms = distances * np.sqrt(_masses(self.left, self.left + CELL))
        return max(float(np.hypot.reduce(terms)), _UNDERFLOW)

    def tails(self, spent: float) -> tuple[Tail, Tail]:
        """How the variance ends below and above."""
        edges = np.append(self.left, self.left[-1] + CELL)
        distances = abs(np.append(self.values[:, 0], self.values[-1, -1]) - self.median)
        beyond = scipy.special.ndtr(-abs(edges))
        below, above = np.flatnonzero(edges <= 0)[::-1], np.flatnonzero(edges >= 0)
        return tail_of(distances, beyond, below, spent), tail_of(distances, beyond, above, spent)


class Tabulation:
    """The tables of one quantile function. `name` is what messages call its variable."""

    def __init__(self, function: Function, name: str) -> None:
        self._function = function
        self._name = name

    def _sampled(self, left: Array) -> Array:
        """The values in these cells, with NaN for any that cannot be trusted."""
        values, trusted = self._function(nodes(left, left + CELL).ravel())
        return np.where(trusted & np.isfinite(values), values, np.nan).reshape(-1, NODES)

    def _sound_part(self, left: Array, values: Array) -> _Cells:
        """The cells that lie between the score 0 and the first failure on either side."""
        failed = left[np.isnan(values).any(axis=1)]
        below = failed[failed < 0].max(initial=-np.inf)
        above = failed[failed >= 0].min(initial=np.inf)
        if below == -CELL or above == 0:
            raise ValueError(f"{self._name} has no finite quantiles beside its median")
        kept = (left > below) & (left < above)
        return _Cells(left[kept], values[kept])

    @cached_property
    def _central(self) -> _Cells:
        left = cell_edges(-_REACH, _REACH)[:-1]
        return self._sound_part(left, self._sampled(left))

    @cached_property
    def central(self) -> Table:
        """The table for draws."""
        return self._refined(self._central)

    def whole(self, spent: float) -> tuple[Table, Tail]:
        """A table that goes on until its tails are spent, if it can; and its heavier tail."""
        cells = self._central
        for reached, further in zip((_REACH, *_FURTHER), _FURTHER, strict=False):
            lower, upper = cells.tails(spent)
            if lower == upper == Tail.SPENT and cells is self._central:
                return self.central, Tail.SPENT
            added = []
            if lower != Tail.SPENT and cells.left[0] == -reached:
                added += list(cell_edges(-further, -reached)[:-1])
            if upper != Tail.SPENT and cells.left[-1] + CELL == reached:
                added += list(cell_edges(reached, further)[:-1])
            if not added:
                break
            left = np.append(cells.left, added)
            values = np.vstack([cells.values, self._sampled(np.array(added))])
            order = np.argsort(left)
            cells = self._sound_part(left[order], values[order])
        table = self.central if cells is self._central else self._refined(cells)
        return table, max(cells.tails(SPENT))

    def _refined(self, cells: _Cells) -> Table:
        """Halve each piece until it is accurate, or matters neither to speed nor to moments."""
        median, spread = cells.median, cells.spread
        left, values, width = cells.left, cells.values, CELL
        has_one_sign = values.min() >= 0 or values.max() <= 0
        parents_error = None
        finished = []
        with Progress("tabulating quantiles"), np.errstate(all="ignore"):
            for halvings in range(_HALVINGS + 1):
                coefficients, error = fitted(values)
                rise = np.ptp(values, axis=1)
                slope = rise / max(width, 1 / _STEEPEST)
                rounding = _ROUNDING * abs(values).max(axis=1) + _UNDERFLOW
                allowed = _ACCURATE * slope
                if has_one_sign:
                    allowed = np.minimum(allowed, _RELATIVE * abs(values).min(axis=1))
                accurate = error <= allowed + rounding
                stalled = np.zeros(len(left), bool)
                if parents_error is not None:
                    stalled = (error * _LEAST_GAIN > parents_error).reshape(-1, 2).all(axis=1)
                    stalled = stalled.repeat(2)
                accurate |= stalled & (error <= _NOISY * slope)

                # A quantile that was found from 1 less its tail is rough far out, but unbiased.
                mass = _masses(left, left + width)
                is_rough = stalled & (error * mass <= SUBTRACTED * rise)
                distance = abs(values - median).max(axis=1)
                harm = error / spread * mass * (1 + distance / spread)
                harm[accurate | is_rough] = 0
                halved = ~accurate & ((mass > _RARELY_DRAWN) | (harm > _IMMATERIAL))
                if halvings == _HALVINGS or 2 * halved.sum() > _MOST_PIECES:
                    halved[:] = False
                columns = left, coefficients, accurate, rise == 0, harm
                finished.append([column[~halved] for column in columns])
                if not halved.any():
                    break

                tick()
                width /= 2
                left = left[halved].repeat(2)
                left[1::2] += width
                parents_error = error[halved].repeat(2)
                values = self._function(nodes(left, left + width).ravel())[0].reshape(-1, NODES)

        left, coefficients, accurate, flat, harm = map(np.concatenate, zip(*finished, strict=True))
        order = np.argsort(left)
        pieces = Pieces(np.append(left[order], cells.left[-1] + CELL), coefficients[order])
        return Table(pieces, accurate[order], flat[order], float(harm.sum()))
