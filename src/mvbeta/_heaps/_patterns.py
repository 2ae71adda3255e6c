"""The nine patterns of a row, in which each of its two values is at 0, inside or at 1.

The pattern with both inside is the *inside* of the square. Four are its *edges*, and four its
*corners*.
"""

import itertools
from typing import NamedTuple

import numpy as np

from mvbeta._types import Array, Indices, Mask

AT_ZERO, INSIDE, AT_ONE = range(3)  # the places of one value
PLACE_OF_END = {0: AT_ZERO, 1: AT_ONE}
END_AT = {AT_ZERO: 0, AT_ONE: 1}


class Pattern(NamedTuple):
    """The places of x and y, which also index a 3 x 3 table."""

    x: int
    y: int

    @property
    def name(self) -> str:
        """Such as "y0" for an edge or "x1_y0" for a corner."""
        ends = zip("xy", self, strict=True)
        return "_".join(f"{axis}{END_AT[place]}" for axis, place in ends if place != INSIDE)

    @property
    def free(self) -> int:
        """The column that varies along an edge."""
        return self.index(INSIDE)

    def among(self, places: Indices) -> Mask:
        """Which rows have this pattern."""
        return np.asarray((places == self).all(axis=1))


PATTERNS = [Pattern(*places) for places in itertools.product(range(3), repeat=2)]
BOTH_INSIDE = Pattern(INSIDE, INSIDE)
EDGES = [pattern for pattern in PATTERNS if pattern.count(INSIDE) == 1]


def places_of(rows: Array) -> Indices:
    """The place of each value."""
    return np.select([rows == 0, rows == 1], [AT_ZERO, AT_ONE], INSIDE).astype(np.intp)


class Span(NamedTuple):
    """What the heaps leave of each column. A value in it is low + length * z, with z in (0, 1)."""

    low: Array
    high: Array

    @property
    def length(self) -> Array:
        """Of each column's span."""
        return self.high - self.low

    def to_unit(self, rows: Array) -> Array:
        """From values to z."""
        return (rows - self.low) / self.length

    def from_unit(self, z: Array) -> Array:
        """From z to values."""
        return self.low + self.length * z
