"""Whole figures of distributions and fits, laid out from the panels of `_panels`."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from mvbeta._arguments import _labels, _tables, _values
from mvbeta._errors import warn
from mvbeta._plotting._layers import DATA_COLOUR, Drawn, Style, distinct, new_axes
from mvbeta._plotting._matplotlib import Artist, plt
from mvbeta._plotting._panels import draw_legend, draw_marginal, draw_pair, draw_quantiles
from mvbeta._plotting._text import add_legend, literal
from mvbeta._types import (
    Array,
    Axes,
    AxesGrid,
    Data,
    Drawable,
    Figure,
    Names,
    Panels,
    component_names,
)

_MOST_COMPONENTS = 8
_QUANTILE_DRAWS = 200_000  # that stand for the fit in a quantile plot
# The marginals' panels as (left, bottom, width, height), in shares of the main axes.
_ABOVE = (0, 1.02, 1, 0.16)
_TO_THE_RIGHT = (1.02, 0, 0.16, 1)


def _axis_names(columns: Names, dim: int) -> list[str]:
    return [literal(name) for name in component_names(columns, dim)]


def _as_data(data: Data | None, dim: int, columns: Names) -> tuple[Array | None, Names]:
    """The rows without gaps, in the order of any `columns`, and the names of their columns."""
    if data is None:
        return None, columns
    table = _tables.read(data, "data")
    is_one_point = table.values.ndim == 1
    labels = _labels.along(data, -1) if is_one_point else table.columns
    rows = np.asarray(_values.as_points(table.values, dim, "data"), dtype=float).reshape(-1, dim)
    rows = rows[:, _labels.component_order(labels, columns, "data")]
    outside = rows[(rows < 0) | (rows > 1)]
    if outside.size:
        raise ValueError(f"data must be proportions in [0, 1], but it has {outside[0]:g}")
    complete = ~np.isnan(rows).any(axis=1)
    return rows[complete], columns or _labels.names(table.columns)


def _figure_of(panels: Panels) -> Figure:
    return np.ravel(panels)[0].figure


def _name_axes(ax: Axes, drawn: Drawn, columns: Names) -> None:
    """Label the axes. A later layer's names replace only the default ones."""
    labels = _axis_names(columns, dim=2)
    shown = [ax.get_xlabel(), ax.get_ylabel()]
    shows_defaults = shown == _axis_names(None, dim=2) and not drawn.named
    if drawn.layers == 1 or shows_defaults:
        ax.set(xlabel=labels[0], ylabel=labels[1])
        drawn.named = columns is not None
    elif columns is not None and labels != shown:
        _warn_of_other_names(labels, shown)


def _warn_of_other_names(labels: list[str], shown: list[str]) -> None:
    warn(f"{labels} are drawn by position on axes that show {shown}", UserWarning)


def _bivariate(
    dist: Drawable, rows: Array | None, columns: Names, ax: Axes | None, style: Style
) -> Axes:
    """Draw contours with both marginals beside them, and return the main axes."""
    if ax is None:
        ax = new_axes()
    drawn = draw_pair(dist, rows, ax, style)
    if not drawn.sides:
        drawn.sides = [ax.inset_axes(_ABOVE, sharex=ax), ax.inset_axes(_TO_THE_RIGHT, sharey=ax)]
    above, right = drawn.sides
    draw_marginal(dist, 0, rows, above, style, "vertical")
    draw_marginal(dist, 1, rows, right, style, "horizontal")
    for side in drawn.sides:
        side.set_axis_off()
    _name_axes(ax, drawn, columns)
    draw_legend(dist, ax)
    return ax


def _grid_names(axes: AxesGrid, columns: Names) -> list[str]:
    """The labels of a grid of pairs. A later layer's names replace only the default ones."""
    dim = len(axes)
    labels = _axis_names(columns, dim)
    shown = [ax.get_xlabel() for ax in axes[-1]]
    if not Drawn.on(axes[-1][0]).layers or shown == _axis_names(None, dim):
        return labels
    if columns is not None and labels != shown:
        _warn_of_other_names(labels, shown)
    return shown


def _pair_grid(
    dist: Drawable, rows: Array | None, columns: Names, axes: AxesGrid | None, style: Style
) -> AxesGrid:
    """Draw marginals on the diagonal and pairs below it, and return the k x k axes."""
    dim = dist.dim
    if dim > _MOST_COMPONENTS:
        raise ValueError(
            f"a pair grid of {dim} components would be unreadable; plot at most "
            f"{_MOST_COMPONENTS}, as in d.marginal([0, 1, 2]).plot()"
        )
    if axes is None:
        inches = 1.2 + 2 * dim
        _, axes = plt.subplots(dim, dim, figsize=(inches, inches), layout="constrained")
    elif np.shape(axes) != (dim, dim):
        raise ValueError(f"ax must be a {dim} x {dim} array of axes for {dim} components")
    labels = _grid_names(axes, columns)
    entries: list[Artist] = []
    for row, column in itertools.product(range(dim), repeat=2):
        ax = axes[row][column]
        if column > row:
            ax.set_axis_off()
        elif column == row:
            draw_marginal(dist, row, rows, ax, style)
            ax.set_yticks([])
        else:
            pair = None if rows is None else rows[:, [column, row]]
            drawn = draw_pair(dist.marginal([column, row]), pair, ax, style)
            entries += drawn.entries
        ax.locator_params(axis="x", nbins=3)
        # Only the outer panels are labelled, and the top left one has a density on its y axis.
        ax.set_xlabel(labels[column] if row == dim - 1 else "")
        ax.set_ylabel(labels[row] if column == 0 and row > 0 else "")
    top_right = axes[0][-1]
    add_legend(top_right, distinct(entries), loc="center", frameon=False)
    return axes


def distribution(
    dist: Drawable, data: Data | None, ax: Panels, style: Style, columns: Names = None
) -> Panels:
    """Draw contours for two components, or a grid of pairs for more, and return the axes."""
    style.check()
    rows, columns = _as_data(data, dist.dim, columns)
    if dist.dim == 2:
        return _bivariate(dist, rows, columns, ax, style)
    return _pair_grid(dist, rows, columns, ax, style)


def posterior(
    dist: Drawable, rates: Array | None, ax: Axes | None, style: Style, columns: Names
) -> Axes:
    """Draw contours with the observed rates and the line of no difference, and return the axes."""
    if ax is not None and Drawn.on(ax).layers and style.label is None:
        style = style._replace(label="posterior")
    style.check()
    ax = _bivariate(dist, rows=None, columns=columns, ax=ax, style=style)
    keep_limits = {"scalex": False, "scaley": False}
    lines = ax.plot([0, 1], [0, 1], color="0.6", linewidth=0.8, label="x = y", **keep_limits)
    if rates is not None:
        lines += ax.plot(*rates, "x", color=DATA_COLOUR, label="observed", **keep_limits)
    Drawn.on(ax).add_entries(lines)
    draw_legend(dist, ax)
    return ax


def panel_grid(count: int, *, most_columns: int, inches: float) -> tuple[Figure, AxesGrid]:
    """A figure, and rows of square axes of which the first `count` are in use."""
    columns = min(count, most_columns)
    rows = math.ceil(count / columns)
    size = (0.6 + inches * columns, 0.8 + inches * rows)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for ax in axes.flat[count:]:
        ax.remove()
    return figure, axes


def side_by_side(panels: Mapping[str, Drawable], data: Array, columns: Names) -> Figure:
    """Draw several distributions over the same data, each under its title."""
    if data.shape[1] > 2:
        return _on_one_grid(panels, data, columns)
    figure, axes = panel_grid(len(panels), most_columns=4, inches=3)
    x_name, y_name = _axis_names(columns, dim=2)
    first = axes[0, 0]
    for ax, (title, dist) in zip(axes.flat, panels.items(), strict=False):
        draw_pair(dist, data, ax, Style())
        ax.set(title=literal(title), xlim=first.get_xlim(), ylim=first.get_ylim(), xlabel=x_name)
    for ax in axes[:, 0]:
        ax.set(ylabel=y_name)
    add_legend(
        figure,
        Drawn.on(first).entries,
        loc="outside lower center",
        ncols=axes.shape[1] + 2,
        frameon=False,
        fontsize="small",
    )
    return figure


def _on_one_grid(panels: Mapping[str, Drawable], data: Array, columns: Names) -> Figure:
    """Draw distributions of more than two components as layers of one grid of pairs."""
    grid = None
    for title, dist in panels.items():
        grid = distribution(dist, data, grid, Style(masses=(0.5, 0.95), label=title), columns)
    figure = _figure_of(grid)
    for ax in figure.axes:
        legend = ax.get_legend()
        if legend is not None:
            legend.set_title(literal("contours hold 50% and 95%"))
            legend.set_in_layout(False)  # it is wider than a panel
            legend.set_loc("upper right")
            legend.set_bbox_to_anchor((1, 1), figure.transFigure)
    return figure


def diagnostics(
    dist: Drawable,
    data: Array | None,
    weights: Array | None,
    columns: Names,
    ax: Panels,
    style: Style,
) -> Figure:
    """Draw the fit over the data, beside quantile plots of x, y, their sum and their difference."""
    style = style._replace(weights=weights)
    if data is None or dist.dim > 2 or ax is not None:
        return _figure_of(distribution(dist, data, ax, style, columns))
    figure = plt.figure(figsize=(11, 5.2), layout="constrained")
    left, right = figure.subfigures(1, 2)
    distribution(dist, data, left.subplots(), style, columns)

    x_name, y_name = _axis_names(columns, dim=2)
    combinations = [
        (x_name, (1, 0)),
        (y_name, (0, 1)),
        ("their sum" if columns else "x + y", (1, 1)),
        ("their difference" if columns else "x - y", (1, -1)),
    ]
    draws = dist.rvs(_QUANTILE_DRAWS, random_state=0)
    counts = np.ones(len(data)) if weights is None else weights
    colour = Drawn().colour(style)
    for panel, (title, factors) in zip(right.subplots(2, 2).flat, combinations, strict=True):
        draw_quantiles(data @ factors, counts, draws @ factors, panel, colour)
        panel.set_title(title)
    return figure
