"""The quantile residuals of a regression."""

from collections.abc import Sequence

import numpy as np
import scipy

from mvbeta._plotting._layers import DATA_COLOUR
from mvbeta._plotting._matplotlib import plt
from mvbeta._plotting._text import literal
from mvbeta._types import Array, Figure

_LINE = {"color": "C0", "linewidth": 1}
_POINTS = {"s": 8, "color": DATA_COLOUR, "linewidths": 0}


def figure(residuals: Array, means: Array, weights: Array | None, names: Sequence[str]) -> Figure:
    """A row for each proportion: its residuals against normal quantiles, and against its means."""
    made, axes = plt.subplots(2, 2, figsize=(8, 6.5), layout="constrained", sharey="row")
    shares = np.ones(len(residuals)) if weights is None else weights
    shares = shares / shares.sum()
    for (left, right), own, mean, name in zip(axes, residuals.T, means.T, names, strict=True):
        order = np.argsort(own)
        normal = scipy.special.ndtri(np.cumsum(shares[order]) - shares[order] / 2)
        left.axline((0, 0), slope=1, **_LINE)
        left.scatter(normal, own[order], **_POINTS)
        left.set(xlabel="normal quantile", ylabel=literal(f"quantile residual of {name}"))
        right.axhline(0, **_LINE)
        right.scatter(mean, own, **_POINTS)
        right.set(xlabel=literal(f"fitted mean of {name}"))
    return made
