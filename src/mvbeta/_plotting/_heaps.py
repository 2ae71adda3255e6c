"""Heaps at 0 and 1: bars on the square's edges, discs at its corners, and stems in marginals."""

import itertools

import numpy as np

from mvbeta._plotting._matplotlib import Artist, Line2D
from mvbeta._plotting._text import literal
from mvbeta._types import Array, Axes, Color

HEAP_COLOUR = "#c2410c"
_PLACES = 0.0, 0.5, 1.0  # of the rows and columns of a table of shares; a half stands for inside
_THINNEST, _THICKEST = 2.5, 16.0  # in points: for a share near 0, and for all the rows
_LABEL_GAP = 11  # in points, from a heap towards the inside
_STEM_GAP = 5  # in points, from its head to its label
_STEM = 0.55  # of the panel's height


def _percent(share: float) -> str:
    return literal(f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}")


def draw_heaps(shares: Array, ax: Axes, colour: Color, labelled: bool) -> list[Artist]:
    """Draw each edge and corner that has a share, and return the entries for the legend."""
    drawn = False
    for (i, x), (j, y) in itertools.product(enumerate(_PLACES), repeat=2):
        share = shares[i, j]
        if share == 0 or x == y == 0.5:
            continue
        drawn = True
        size = _THINNEST + (_THICKEST - _THINNEST) * np.sqrt(share)
        look = {"color": colour, "alpha": 0.6, "clip_on": False, "zorder": 2.5}
        if x == 0.5:
            ax.axhline(y, linewidth=size, solid_capstyle="butt", **look)
        elif y == 0.5:
            ax.axvline(x, linewidth=size, solid_capstyle="butt", **look)
        else:
            ax.plot(x, y, "o", markersize=2.5 * size, markeredgewidth=0, **look)
        if labelled:
            ax.annotate(
                _percent(share),
                (x, y),
                xycoords="axes fraction",  # an axis ends at its heap
                xytext=(_LABEL_GAP * (1 - 2 * x), _LABEL_GAP * (1 - 2 * y)),
                textcoords="offset points",
                ha=("left", "center", "right")[i],
                va=("bottom", "center", "top")[j],
                color=colour,
                fontsize="small",
                fontweight="bold",
                bbox={"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5},
                zorder=6,
            )
    return [Line2D([], [], color=colour, alpha=0.6, linewidth=5, label="heaps")] if drawn else []


def draw_stems(atoms: Array, top: float, ax: Axes, upright: bool) -> None:
    """Mark the probabilities of 0 and of 1 in a marginal's panel, whose densities reach `top`."""
    for end, share in enumerate(atoms):
        if share == 0:
            continue
        stem = np.array([[end, 0], [end, _STEM * top]])
        if not upright:
            stem = stem[:, ::-1]
        ax.plot(*stem.T, color=HEAP_COLOUR, marker="o", markevery=[1], clip_on=False)
        on_the_left = upright and end == 0  # a label stays clear of the density
        ax.annotate(
            _percent(share),
            tuple(stem[1]),
            xytext=(-_STEM_GAP if on_the_left else _STEM_GAP, 0),
            textcoords="offset points",
            ha="right" if on_the_left else "left",
            va="center",
            color=HEAP_COLOUR,
            fontsize="small",
        )
