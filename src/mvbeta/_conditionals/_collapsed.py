"""The limit of a law whose mass all runs to one end, 0 or 1, which is called `point`."""

from collections.abc import Callable

import numpy as np

from mvbeta._types import Array

Limit = Callable[[Array, Array], Array]  # a function of the point, and of a method's argument


def collapsed_logpdf(point: Array, y: Array) -> Array:
    """The limit of a log density whose mass runs to an end: none stays at any y."""
    return np.where(np.isnan(y), np.nan, -np.inf)


def collapsed_probability(point: Array, y: Array, upper: bool) -> Array:
    """The limit of its cdf or survival function. The mass is inside (0, 1) all the way."""
    below = np.where((y > 0) & (y < 1), 1 - point, np.clip(y, 0, 1))
    return 1 - below if upper else below


def with_ends(inner: Array, q: Array, upper: bool) -> Array:
    """Quantiles: `inner`, but the ends of the range where the tail's probability q is 0 or 1.

    With the point as `inner`, this is the limit of the quantiles.
    """
    return np.where((q == 0) | (q == 1), 1 - q if upper else q, inner)
