"""A figure of a simulation's inputs: a panel for each, and for the most correlated pairs."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mvbeta._plotting._layers import FIRST_COLOUR
from mvbeta._plotting._matplotlib import plt
from mvbeta._plotting._text import literal
from mvbeta._types import Array, Axes, AxesGrid

_MOST_INPUTS = 48
_MOST_PAIRS = 8
_FEW_PANELS = 24  # up to so many, a row has 4 of them, and otherwise 6
_INCHES = 2.6, 2.0  # of a panel
_UNSEEN_TAIL = 0.001  # the probability that an axis may leave out at each end
_LONGEST_TAIL = 3  # times the range of the central 80%; an axis cuts off a longer one
_MARGIN = 0.04  # at each end of an axis, as a share of what it shows
_CURVE_POINTS = 400
_TICKS = 4  # intervals on an axis, at most
_MOST_BARS = 50
_POINTS_WIDE = 80  # what the bars of a panel may fill, in typographic points
_BAR_POINTS = 1.5, 6  # the least and the greatest width of one
_DOTS = 1000  # in the panel of a pair
_JITTER = 0.2  # of the gap between a discrete input's values, to either side


class Input(NamedTuple):
    """An input with many draws, and its density if it has one."""

    name: str
    draws: Array
    density: Callable[[Array], Array] | None


def _span(draws: Array) -> tuple[float, float]:
    """The values between which an input is shown."""
    levels = [_UNSEEN_TAIL, 0.1, 0.9, 1 - _UNSEEN_TAIL]
    low, inner_low, inner_high, high = np.quantile(draws, levels, method="nearest")
    longest = _LONGEST_TAIL * (inner_high - inner_low)
    if longest == 0:  # nearly all the draws are equal, and the others are what there is to see
        return draws.min(), draws.max()
    return max(low, inner_low - longest), min(high, inner_high + longest)


def _draw_density(density: Callable[[Array], Array], span: tuple[float, float], ax: Axes) -> None:
    grid = np.linspace(*span, _CURVE_POINTS + 2)[1:-1]
    with np.errstate(all="ignore"):
        heights = np.nan_to_num(density(grid), posinf=0)
    ax.plot(grid, heights, color=FIRST_COLOUR)
    ax.fill_between(grid, heights, color=FIRST_COLOUR, alpha=0.2, linewidth=0)
    # A density that is infinite at an end would otherwise flatten everything else.
    top = min(heights.max(), 3 * np.quantile(heights, 0.97)) or heights.max()
    ax.set_ylim(0, 1.1 * top or 1)


def _draw_bars(draws: Array, ax: Axes) -> None:
    values, counts = np.unique(draws, return_counts=True)
    gap = np.diff(values).min(initial=math.inf)
    gaps = np.ptp(values) / gap
    if len(values) <= _MOST_BARS:
        width = np.clip(_POINTS_WIDE / (gaps + 1), *_BAR_POINTS)
        ax.vlines(values, 0, counts, color=FIRST_COLOUR, linewidth=width)
        if gaps < _TICKS:
            ax.set_xticks(values)
            ax.margins(x=0.3)
    else:  # bins of whole numbers of gaps hold equally many values
        width = gap * math.ceil(gaps / _MOST_BARS)
        bins = np.arange(values[0] - gap / 2, values[-1] + width, width)
        ax.hist(draws, bins, color=FIRST_COLOUR, alpha=0.6)
    ax.set_ylim(bottom=0)


def _draw_input(shown: Input, ax: Axes) -> None:
    low, high = _span(shown.draws)
    ax.locator_params(axis="x", nbins=_TICKS)
    if shown.density is None or low == high:
        _draw_bars(shown.draws[(shown.draws >= low) & (shown.draws <= high)], ax)
    else:
        _draw_density(shown.density, (low, high), ax)
    ax.set_title(literal(shown.name))
    ax.set_yticks([])
    ax.spines[["left", "right", "top"]].set_visible(False)


def _scattered(shown: Input, generator: np.random.Generator) -> tuple[Array, tuple[float, float]]:
    """Some draws, and the limits of their axis. Discrete ones are moved apart, to be seen."""
    draws = shown.draws[:_DOTS]
    low, high = _span(shown.draws)
    room = _MARGIN * (high - low) or 1
    gaps = np.diff(np.unique(draws))
    if shown.density is None and len(gaps):
        jitter = _JITTER * gaps.min()
        draws = draws + generator.uniform(-jitter, jitter, len(draws))
        room += jitter
    return draws, (low - room, high + room)


def _draw_pair(first: Input, second: Input, title: str, ax: Axes) -> None:
    generator = np.random.default_rng(0)
    (x, xlim), (y, ylim) = _scattered(first, generator), _scattered(second, generator)
    ax.scatter(x, y, s=4, color=FIRST_COLOUR, alpha=0.45, linewidths=0)
    ax.set(xlabel=literal(first.name), ylabel=literal(second.name), xlim=xlim, ylim=ylim)
    ax.set_title(title, fontsize="medium")
    ax.locator_params(nbins=_TICKS)
    ax.spines[["right", "top"]].set_visible(False)


def figure(inputs: Sequence[Input], corr: Array, kind: str) -> AxesGrid:
    """Draw the inputs and their strongest correlations of this kind, and return the axes."""
    if len(inputs) > _MOST_INPUTS:
        raise ValueError(
            f"a figure of {len(inputs)} inputs would be unreadable; choose at most {_MOST_INPUTS}, "
            "as in inputs.plot(inputs.names[:12])"
        )
    pairs = np.argwhere(np.triu(corr, 1)).tolist()
    pairs = sorted(pairs, key=lambda pair: -round(abs(corr[*pair]), 3))[:_MOST_PAIRS]
    count = len(inputs) + len(pairs)
    columns = min(count, 4 if count <= _FEW_PANELS else 6)
    rows = math.ceil(count / columns)
    size = _INCHES[0] * columns, _INCHES[1] * rows + 0.3
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)

    for shown, ax in zip(inputs, axes.flat, strict=False):
        _draw_input(shown, ax)
    for (i, j), ax in zip(pairs, axes.flat[len(inputs) :], strict=False):
        _draw_pair(inputs[i], inputs[j], f"{kind.title()} {corr[i, j]:.2g}", ax)
    for ax in axes.flat[count:]:
        ax.set_axis_off()
    return np.asarray(axes)
