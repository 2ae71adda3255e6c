"""What goes on one axes: a pair with its data, a marginal with its histogram, or quantiles."""

from typing import Literal

import numpy as np

from mvbeta._plotting._contours import draw_mass
from mvbeta._plotting._heaps import HEAP_COLOUR, draw_heaps, draw_stems
from mvbeta._plotting._layers import DATA_COLOUR, Drawn, Style
from mvbeta._plotting._matplotlib import Artist
from mvbeta._plotting._text import add_legend
from mvbeta._types import Array, Axes, Color, Drawable

_UNSEEN_TAIL = 0.0005  # the probability that an axis may leave out at each end
_MARGIN = 0.06  # at each end of an axis, as a share of what it shows
_NEARLY_WHOLE = 0.8  # an axis that would be longer shows all of (0, 1)
_CURVE_POINTS = 400
_WEAK_CORRELATION = 0.3  # below it, the mass leaves no diagonal's corners free


def _atoms(dist: Drawable, i: int) -> Array:
    """The probabilities that component `i` is exactly 0 and exactly 1."""
    return np.zeros(2) if dist._traits().heaps is None else dist.marginal(i).pmf([0, 1])


def _span(dist: Drawable, i: int, data: Array | None) -> tuple[float, float]:
    """The limits of an axis that shows component `i`: nearly all its mass, and all its data."""
    values = dist.marginal(i).ppf([_UNSEEN_TAIL, 1 - _UNSEEN_TAIL])
    if data is not None:
        values = np.append(values, data[:, i])
    values = np.append(values, np.flatnonzero(_atoms(dist, i)))
    room = _MARGIN * np.ptp(values) + 1e-12  # the limits must differ
    low = max(values.min() - room, 0)
    high = min(values.max() + room, 1)
    return (0, 1) if high - low > _NEARLY_WHOLE else (low, high)


def draw_pair(dist: Drawable, data: Array | None, ax: Axes, style: Style) -> Drawn:
    """Add a layer of contours and data, and return the record of all that the axes holds."""
    drawn = Drawn.on(ax)
    old_xlim, old_ylim = ax.get_xlim(), ax.get_ylim()
    heaps = dist._traits().heaps
    if heaps is None:
        entries = draw_mass(dist, ax, drawn, style)
    elif drawn.layers:
        named = style._replace(label=style.label or "with heaps")
        entries = draw_mass(heaps.inside, ax, drawn, named)
        draw_heaps(heaps.shares, ax, drawn.colour(style), labelled=False)
    else:
        entries = draw_mass(heaps.inside, ax, drawn, style)
        for entry in entries:
            entry.set_label(entry.get_label().replace("of the mass", "of the inside"))
        entries += draw_heaps(heaps.shares, ax, HEAP_COLOUR, labelled=True)
    if data is not None and drawn.is_new(data):
        if drawn.data:
            points = _draw_rows(data, ax, drawn.colour(style), f"{style.label or 'more'} data")
        else:
            points = _draw_rows(data, ax, DATA_COLOUR, "data")
        entries.append(points)
        drawn.data.append(data)
    ax.set_xlim(drawn.widened(_span(dist, 0, data), old_xlim))
    ax.set_ylim(drawn.widened(_span(dist, 1, data), old_ylim))
    drawn.layers += 1
    drawn.add_entries(entries)
    return drawn


def _draw_rows(data: Array, ax: Axes, colour: Color, label: str) -> Artist:
    area = float(np.clip(2500 / max(len(data), 1), 2, 22))  # smaller, the more there are
    return ax.scatter(
        *data.T,
        s=area,
        color=colour,
        label=label,
        alpha=0.85,
        edgecolors="white",  # a rim keeps the points apart from the darkest band
        linewidths=0.12 * area**0.5,
        zorder=3,
        clip_on=False,
    )


def draw_marginal(
    dist: Drawable,
    i: int,
    data: Array | None,
    ax: Axes,
    style: Style,
    orientation: Literal["vertical", "horizontal"] = "vertical",
) -> None:
    """Add the density of component `i`, over a histogram of the first data that the axes gets."""
    drawn = Drawn.on(ax)
    upright = orientation == "vertical"
    if upright:
        old_span, old_heights = ax.get_xlim(), ax.get_ylim()
    else:
        old_span, old_heights = ax.get_ylim(), ax.get_xlim()
    span = drawn.widened(_span(dist, i, data), old_span)
    grid = np.linspace(*span, _CURVE_POINTS + 2)[1:-1]
    heaps, atoms = dist._traits().heaps, _atoms(dist, i)
    density = dist.marginal(i).pdf(grid) if heaps is None else heaps.marginal_density(i, grid)
    # A density that is infinite at an end would otherwise flatten everything else.
    top = 1.15 * min(density.max(), 2 * np.quantile(density, 0.97))
    if data is not None and len(data) and not drawn.data:
        bins = int(np.clip(1.5 * np.sqrt(len(data)), 8, 40))
        weights = np.ones(len(data)) if style.weights is None else style.weights
        areas = weights / weights.sum()
        areas[np.isin(data[:, i], np.flatnonzero(atoms))] = 0  # a heap has a stem instead
        bars, _, _ = ax.hist(
            data[:, i],
            bins=bins,
            range=span,
            weights=areas * bins / (span[1] - span[0]),
            color="0.82",
            orientation=orientation,
        )
        top = max(top, 1.05 * np.max(bars))
        drawn.data.append(data)
    heights = drawn.widened((0, top), old_heights)
    if not drawn.layers:
        draw_stems(atoms, top, ax, upright)
    if upright:
        ax.plot(grid, density, color=drawn.colour(style))
        ax.set(xlim=span, ylim=heights)
    else:
        ax.plot(density, grid, color=drawn.colour(style))
        ax.set(xlim=heights, ylim=span)
    drawn.layers += 1


def draw_quantiles(observed: Array, weights: Array, draws: Array, ax: Axes, colour: Color) -> None:
    """Plot each weighted observation against the draws' quantile at the middle of its share."""
    used = weights > 0
    order = np.argsort(observed[used])
    shares = weights[used][order] / weights.sum()
    fitted = np.quantile(draws, np.cumsum(shares) - shares / 2)
    ax.axline((fitted[0], fitted[0]), slope=1, color=colour, linewidth=1)
    ax.scatter(fitted, observed[used][order], s=6, color=DATA_COLOUR, linewidths=0)
    ax.set(xlabel="fitted quantile", ylabel="observed")


def draw_legend(dist: Drawable, ax: Axes) -> None:
    """Put the legend of all layers in the corner that is furthest from this pair's mass."""
    mean_x, mean_y = ax.transLimits.transform(dist.mean())  # as shares of the axes
    corr = dist.corr()[0, 1]
    upper = mean_y < 0.5
    if abs(corr) < _WEAK_CORRELATION:
        right = mean_x < 0.5
    elif corr > 0:  # the upper left and the lower right are free
        right = not upper
    else:
        right = upper
    corner = f"{'upper' if upper else 'lower'} {'right' if right else 'left'}"
    add_legend(ax, Drawn.on(ax).entries, loc=corner, fontsize="small", framealpha=0.85)
