"""The rows of a likelihood: points, or the boxes that rounded points stand for."""

import itertools
from typing import NamedTuple

import numpy as np

from mvbeta._arguments._values import unique_rows
from mvbeta._types import Array

_TIED = 1e-7  # sums of single-precision numbers come no closer


class Rows(NamedTuple):
    """A value stands for ``centre +- width / 2``, cut off at 0 and 1, if there are widths."""

    centres: Array
    widths: Array | None
    counts: Array  # a fit's tolerances assume that these are about 1, so they are the weights...
    scale: float  # ...divided by this
    rival: float | None = None  # asks only for a rough fit, which stops if it reaches this value

    @classmethod
    def weighted(cls, centres: Array, widths: Array | None, weights: Array) -> "Rows":
        """Those that have weight."""
        used = weights > 0
        scale = float(weights[used].mean())
        kept = None if widths is None else widths[used]
        return cls(centres[used], kept, weights[used] / scale, scale)

    def distinct(self) -> "Rows":
        """Each point or box once, in order, with the sum of its counts."""
        dim = self.centres.shape[1]
        keys = self.centres if self.widths is None else np.hstack([self.centres, self.widths])
        keys, group = unique_rows(keys)
        widths = None if self.widths is None else keys[:, dim:]
        counts = np.bincount(group, self.counts).astype(np.float64)
        return self._replace(centres=keys[:, :dim], widths=widths, counts=counts)

    @property
    def reach(self) -> tuple[Array, Array]:
        """How far each box reaches below and above its centre, to more digits than `sides`."""
        half = np.zeros_like(self.centres) if self.widths is None else self.widths / 2
        return np.minimum(self.centres, half), np.minimum(1 - self.centres, half)

    @property
    def sides(self) -> Array:
        """Each box's lower and upper limits, with shape (n, k, 2)."""
        below, above = self.reach
        return np.stack([self.centres - below, self.centres + above], axis=-1)

    def require_untied(self) -> None:
        """Refuse a few columns if every row or box is on one plane through corners of the cube."""
        widths = np.zeros_like(self.centres) if self.widths is None else self.widths
        for signs in itertools.product((1, -1, 0), repeat=self.centres.shape[1]):
            sums, slack = self.centres @ signs, widths @ np.abs(signs) / 2 + _TIED
            if np.count_nonzero(signs) > 1 and (abs(sums - sums.mean().round()) <= slack).all():
                raise ValueError(
                    f"columns {np.flatnonzero(signs).tolist()} are linearly tied, as copies are, "
                    "or shares that sum to 1, so the likelihood has no peak; drop one of them"
                )
