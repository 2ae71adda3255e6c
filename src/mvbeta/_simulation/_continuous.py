"""An input with any continuous distribution, drawn through a table of its quantiles."""

from functools import cached_property

import numpy as np

from mvbeta._numerics import Share
from mvbeta._simulation._curves import Curve, curve_of
from mvbeta._simulation._laws import Law
from mvbeta._simulation._marginals import Marginal
from mvbeta._simulation._pieces import Pieces
from mvbeta._simulation._tabulation import Tabulation
from mvbeta._types import Array

_LEAST_TIE = 1e-4  # a value with a smaller probability changes no rank correlation by 1e-7


class Continuous(Marginal):
    """`name` is what messages call it."""

    def __init__(self, name: str, law: Law) -> None:
        self._name, self._law = name, law
        self._tabulation = Tabulation(law.quantiles, name)
        self.density = lambda x: law.density((x - law.loc) / law.scale) / law.scale

    @cached_property
    def _pieces(self) -> Pieces:
        table = self._tabulation.central
        coefficients = np.where(table.is_accurate[:, None], table.pieces.coefficients, np.nan)
        pieces = Pieces(table.pieces.edges, coefficients, self._law.support)
        return pieces.moved(self._law.loc, self._law.scale)

    def prepare(self) -> None:
        self._pieces.replace(np.zeros(1))  # a first use makes the table and its guide

    def replace(self, column: Array) -> None:
        missed = self._pieces.replace(column)
        if len(missed):
            values, _ = self._law.quantiles(column[missed])
            column[missed] = self._law.loc + self._law.scale * values

    def mean(self) -> float:
        return self._law.moved_mean()

    def std(self) -> float:
        return self._law.moved_std()

    def _curve(self, spent: float) -> Curve | None:
        table, tail = self._tabulation.whole(spent)
        return curve_of(table.pieces, tail, self._law.var, table.error)

    @cached_property
    def ties(self) -> Array:
        """Those of a quantile function with level parts, as for a cost that is often exactly 0."""
        table = self._tabulation.central
        # Neighbours share a node, so a run of flat pieces has one value.
        changes = np.diff(table.is_flat, prepend=False, append=False)
        ties = table.pieces.edges[changes].reshape(-1, 2)
        left, right = (Share.from_score(scores) for scores in ties.T)
        return np.asarray(ties[right.minus(left) > _LEAST_TIE])
