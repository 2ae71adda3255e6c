"""Sparing a comparison the full fits of families that are plainly hopeless."""

import math
from collections.abc import Callable
from functools import partial

from mvbeta._errors import collecting_warnings, warn
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import Optimum
from mvbeta._types import Model

Maximiser = Callable[[Rows], tuple[Model, Optimum]]

# The warning that marks such a fit. It gets through whatever is built on the family's own fit.
ROUGH = "this fit is only rough"

# Of the log-likelihood. An AIC that is within 20 of the best needs at most 12, with two parameters
# fewer; the rest is room for the error of a rough fit.
_HOPELESS = 25.0
_FEW_ROWS = 500  # the exact likelihood of no more is so quick that every fit is finished


class Race:
    """Families that are fitted in turn to the same pairs. Each first tries to reach the leader."""

    def __init__(self) -> None:
        self._best: dict[bool, float] = {}  # the leader's value, by whether the rows are exact
        self._is_over = False

    def enter(self, maximise: Maximiser) -> Maximiser:
        """A family's search, but one that ends early and warns `ROUGH` if it is hopeless."""
        return partial(self._run, maximise)

    def end(self) -> None:
        """From now on, every search runs in full."""
        self._is_over = True

    def _run(self, maximise: Maximiser, rows: Rows) -> tuple[Model, Optimum]:
        is_exact = rows.widths is None
        count, dim = rows.centres.shape
        if self._is_over or dim > 2 or (is_exact and count <= _FEW_ROWS):
            return maximise(rows)

        best = self._best.get(is_exact, -math.inf)
        # A value is in units of the mean weight, and large weights make its error no smaller.
        rival = best - _HOPELESS / min(rows.scale, 1)
        if rival > -math.inf and (rough := _short_of(rival, maximise, rows)):
            warn(ROUGH)
            return rough
        dist, optimum = maximise(rows)
        if optimum.converged:
            self._best[is_exact] = max(best, optimum.value)
        return dist, optimum


def _short_of(rival: float, maximise: Maximiser, rows: Rows) -> tuple[Model, Optimum] | None:
    """A rough fit, if it clearly falls short of this value."""
    with collecting_warnings():
        try:
            dist, optimum = maximise(rows._replace(rival=rival))
        except ValueError:  # the full fit will say why, if it fails too
            return None
    return (dist, optimum) if -math.inf < optimum.value < rival else None
