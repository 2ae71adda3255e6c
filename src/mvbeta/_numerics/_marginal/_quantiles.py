"""From rows of normal scores to the quantiles of several betas, and such rows at random."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mvbeta import _core
from mvbeta._numerics._marginal._beta import Beta
from mvbeta._numerics._points import Share
from mvbeta._numerics._running._threads import run_pieces
from mvbeta._numerics._underflow import inside_unit
from mvbeta._types import Array, Generator

_VALUES = 2**16  # in a piece of rows, which then stays in the cache from one step to the next
_WORTH_TABLES = 128  # rows; making a beta's table takes as long as a hundred quantiles
_NO_SHAPES = 0.0, 0.0  # out of the core's range, so that it passes over the column


def rows_a_piece(dim: int) -> int:
    """How many rows a thread takes at a time: a whole number of the normal sampler's blocks."""
    blocks = max(1, _VALUES // (_core.NORMAL_BLOCK * dim))
    return blocks * _core.NORMAL_BLOCK


class Quantiles:
    """The quantile functions of some betas. They keep the tables that large batches make.

    A column that has None in place of a beta keeps its scores.
    """

    def __init__(self, betas: Sequence[Beta | None]) -> None:
        shapes = [shape for beta in betas for shape in beta or _NO_SHAPES]
        self._shapes = np.array(shapes, float).reshape(-1, 2)
        self._direct = _core.Marginals(self._shapes, tabulated=False)
        # The core leaves the scores of these columns as they are.
        self._extreme = [(j, beta) for j, beta in enumerate(betas) if beta and not beta.is_compiled]

    @cached_property
    def _tabulated(self) -> _core.Marginals:
        return _core.Marginals(self._shapes, tabulated=True)

    def replace(self, rows: Array, scale: int) -> int:
        """Turn contiguous rows of scores into quantiles, and return the core's status.

        `scale` is `_core.PROPORTIONS`, `_core.INSIDE` to keep those off 0 and 1, as draws need, or
        `_core.LOG_ODDS`.
        """
        compiled = self._direct if len(rows) < _WORTH_TABLES else self._tabulated
        status = compiled.at_scores(scale, rows)
        for j, beta in self._extreme:
            u = Share.from_score(rows[:, j])
            with np.errstate(all="ignore"):
                x = beta.ppf(u)
                if scale == _core.LOG_ODDS:
                    x = Share(x, beta.flipped.ppf(u.flipped)).logit
            rows[:, j] = inside_unit(x) if scale == _core.INSIDE else x
        return status

    def log_odds(self, scores: Array) -> Array:
        """The quantiles' log odds. The last axis is the beta; a single beta needs no such axis."""
        out = np.array(scores, dtype=float, order="C")
        rows = out.reshape(-1, len(self._shapes))
        _core.report(self.replace(rows, _core.LOG_ODDS), "")
        return out


def fill_normal(
    out: Array, factor: Array, generator: Generator, workers: int, finish: Callable[[Array], int]
) -> None:
    """Fill rows with normal variates times a lower triangular factor, and pass each piece on.

    `finish` may change its rows in place, and returns a status. The generator advances by four
    doubles.
    """
    key = generator.random(4)

    def task(first: int, last: int) -> int:
        rows = out[first:last]
        status = _core.normal_rows(factor, key, first, rows)
        if status:
            return status
        return finish(rows)

    _core.report(run_pieces(task, len(out), rows_a_piece(len(factor)), workers), "")
