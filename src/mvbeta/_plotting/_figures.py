"""Contours with marginals, grids of pairs, and the diagnostics of a fit."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _values
from mvbeta._types import MASSES, Array, Model

try:
    import matplotlib.pyplot as plt
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
except ImportError as error:
    raise ImportError(
        "plotting needs matplotlib; install it, or mvbeta with its 'plot' extra"
    ) from error

_MOST_COMPONENTS = 8
_LINE, _DATA, _RIDGE = "#1f5c99", "#222222", "#c0392b"
_NEAREST = 12.0  # the mesh comes within exp(-this) of the diagonals and the edges


def _as_data(data: ArrayLike | None, dim: int) -> Array | None:
    if data is None:
        return None
    rows = np.asarray(_values.as_points(data, dim, "data"), dtype=float).reshape(-1, dim)
    if (outside := rows[(rows < 0) | (rows > 1)]).size:
        raise ValueError(f"data must be proportions in [0, 1], but it has {outside[0]:g}")
    return np.asarray(rows[~np.isnan(rows).any(axis=1)])


def _labels(data: Any, dim: int) -> list[str]:
    default = ["x", "y"] if dim == 2 else [f"x{i}" for i in range(dim)]
    return [str(name) for name in getattr(data, "columns", default)]


def _span(dist: Model, i: int, data: Array | None) -> tuple[float, float]:
    values = np.append(dist.marginal(i).ppf([0.0005, 0.9995]), [] if data is None else data[:, i])
    room = 0.06 * np.ptp(values) + 1e-12
    low, high = max(values.min() - room, 0), min(values.max() + room, 1)
    return (0, 1) if high - low > 0.8 else (low, high)


def _meshes(draws: Array, detail: int) -> list[tuple[Array, Array]]:
    """A mesh for each triangle, whose lines follow the diagonals, so that ridges stay sharp."""
    x, y = draws.T
    edge = np.minimum(draws, 1 - draws).min(axis=1)
    ratios = np.log(abs(np.array([x + y - 1, x - y])) + 1e-300) - np.log(edge)
    # Mass along one edge is a thin strip across such lines, and has no ridge to follow.
    if np.std(ratios[0] - ratios[1]) < 0.5 * np.std(ratios[0]):
        low, high = np.quantile(draws, [0, 1], axis=0)
        even = np.linspace(
            np.maximum(1.3 * low - 0.3 * high, 1e-9 * low), 1.3 * high - 0.3 * low, detail
        )
        ticks = np.vstack([even, np.quantile(draws, np.linspace(0, 1, detail), axis=0)])
        x, y = np.meshgrid(*map(np.unique, np.minimum(ticks, 1 - 1e-12).T))
        return [(x, y)]
    axes = []
    for logs in np.clip(ratios, -_NEAREST, _NEAREST):
        room = 0.3 * np.ptp(logs)
        fine = np.linspace(logs.min() - room, logs.max() + room, detail // 2)
        where = np.quantile(logs, np.linspace(0, 1, detail))
        ticks = np.concatenate([np.linspace(-_NEAREST, _NEAREST, detail // 2), fine, where])
        axes.append(np.exp(np.unique(np.clip(ticks, -_NEAREST, _NEAREST).round(9))))
    p, q = np.meshgrid(*axes)
    w = 1 / (2 + p + q)
    along = w * (1 + q)
    return [(w, along), (along, w), (1 - w, 1 - along), (1 - along, 1 - w)]


def _contours(dist: Model, ax: Any, masses: Sequence[float]) -> list[Any]:
    """Shade the smallest regions that hold these masses; returns the legend's entries."""
    traits = dist.__mvbeta_traits__()
    draws = dist.rvs(4 * traits.plot_detail**2, random_state=0)
    if not traits.has_density:
        ax.plot(*draws[np.argsort(draws[:, 0])[[0, -1]]].T, color=_LINE, linewidth=2)
        return [Line2D([], [], color=_LINE, label="all the mass")]
    ordered = sorted(masses, reverse=True)
    heights = np.clip(dist.logpdf(draws), -1e3, 1e3)
    # A flat density has equal thresholds, and rounding must not decide between them.
    levels = np.quantile(heights, 1 - np.array(ordered)) + 1e-9 * np.arange(-len(ordered), 0)
    colours = plt.get_cmap("Blues")(np.linspace(0.2, 0.8, len(ordered)))
    for x, y in _meshes(draws, traits.plot_detail):
        values = np.clip(dist.logpdf(x, y), levels[0] - 30, 1e3)
        ax.contourf(x, y, values, levels=[*levels, 2e3], colors=colours)
    entries: list[Any] = [
        Patch(color=colour, label=f"{100 * mass:g}% of the mass")
        for mass, colour in zip(ordered, colours, strict=True)
    ][::-1]
    along = np.geomspace(1e-9, 1)  # many points, so that the line survives a change to log axes
    for start, end in traits.ridges:
        ax.plot(
            along, start + (end - start) * along, color=_RIDGE, linestyle=(0, (4, 4)), linewidth=0.8
        )
    if traits.ridges:
        entries.append(Line2D([], [], color=_RIDGE, linestyle="--", label="infinite density"))
    return entries


def _joint(dist: Model, data: Array | None, ax: Any, masses: Sequence[float]) -> list[Any]:
    entries = _contours(dist, ax, masses)
    if data is not None:
        size = float(np.clip(2000 / max(len(data), 1), 1, 18))
        style = {"color": _DATA, "alpha": 0.7, "linewidths": 0, "clip_on": False}
        entries.append(ax.scatter(*data.T, s=size, label="data", **style))
    ax.set(xlim=_span(dist, 0, data), ylim=_span(dist, 1, data))
    return entries


def _marginal(dist: Model, i: int, data: Array | None, ax: Any, upright: bool = True) -> None:
    span = _span(dist, i, data)
    grid = np.linspace(*span, 402)[1:-1]
    density = dist.marginal(i).pdf(grid)
    # A density that is infinite at an end would otherwise flatten everything else.
    top = 1.15 * min(density.max(), 2 * np.quantile(density, 0.97))
    if data is not None and len(data):
        bins = int(np.clip(1.5 * np.sqrt(len(data)), 8, 40))
        way = "vertical" if upright else "horizontal"
        bars = ax.hist(data[:, i], bins, range=span, density=True, color="0.82", orientation=way)[0]
        top = max(top, 1.05 * bars.max())
    ax.plot(*((grid, density) if upright else (density, grid)), color=_LINE)
    ax.set(**dict(zip(("xlim", "ylim"), (span, (0, top))[:: 1 if upright else -1], strict=True)))


def _bivariate(dist: Model, data: ArrayLike | None, ax: Any, masses: Sequence[float]) -> Any:
    """Contours with both marginals beside them; returns the main axes."""
    rows, labels = _as_data(data, 2), _labels(data, 2)
    if not len(masses) or not all(0 < mass < 1 for mass in masses):
        raise ValueError(f"masses must be probabilities between 0 and 1, got {masses!r}")
    if ax is None:
        ax = plt.subplots(figsize=(6, 5.6), layout="constrained")[1]
    entries = _joint(dist, rows, ax, masses)
    for i, place in enumerate(((0, 1.02, 1, 0.16), (1.02, 0, 0.16, 1))):
        side = ax.inset_axes(place, **{("sharex", "sharey")[i]: ax})
        _marginal(dist, i, rows, side, upright=i == 0)
        side.set_axis_off()
    ax.set(xlabel=labels[0], ylabel=labels[1])
    # The legend goes to the corner that is furthest from the mass.
    centre = ax.transLimits.transform(dist.mean())
    upper = centre[1] < 0.5
    corr = dist.corr()[0, 1]
    right = centre[0] < 0.5 if abs(corr) < 0.3 else upper != (corr > 0)
    corner = f"{'upper' if upper else 'lower'} {'right' if right else 'left'}"
    ax.legend(handles=entries, loc=corner, fontsize="small", framealpha=0.85)
    return ax


def _pair_grid(dist: Model, data: ArrayLike | None, axes: Any, masses: Sequence[float]) -> Any:
    """Marginals on the diagonal and pairs below it; returns the k x k axes."""
    dim = dist.dim
    if dim > _MOST_COMPONENTS:
        raise ValueError(
            f"a pair grid of {dim} components would be unreadable; plot at most "
            f"{_MOST_COMPONENTS}, as in d.marginal([0, 1, 2]).plot()"
        )
    rows, labels = _as_data(data, dim), _labels(data, dim)
    if axes is None:
        size = 1.2 + 2 * dim
        axes = plt.subplots(dim, dim, figsize=(size, size), layout="constrained")[1]
    elif np.shape(axes) != (dim, dim):
        raise ValueError(f"ax must be a {dim} x {dim} array of axes for {dim} components")
    entries: dict[str, Any] = {}
    for i, j in itertools.product(range(dim), repeat=2):
        ax = axes[i][j]
        if j > i:
            ax.set_axis_off()
        elif j == i:
            _marginal(dist, i, rows, ax)
            ax.set_yticks([])
        else:
            pair = None if rows is None else rows[:, [j, i]]
            entries |= {e.get_label(): e for e in _joint(dist.marginal([j, i]), pair, ax, masses)}
        ax.set(xlabel=labels[j] * (i == dim - 1), ylabel=labels[i] * (j == 0 < i))
    axes[0][-1].legend(handles=list(entries.values()), loc="center", frameon=False)
    return axes


def distribution(
    dist: Model, data: ArrayLike | None, ax: Any = None, masses: Sequence[float] = MASSES
) -> Any:
    """Contours for two components, or a grid of pairs for more; returns the axes."""
    return (_bivariate if dist.dim == 2 else _pair_grid)(dist, data, ax, masses)


def diagnostics(dist: Model, data: Array | None, weights: Array | None) -> Any:
    """The fit over the data, and quantile plots along and across the axes; returns the figure."""
    if data is None or dist.dim > 2:
        return np.ravel(distribution(dist, data))[0].figure
    figure = plt.figure(figsize=(11, 5.2), layout="constrained")
    left, right = figure.subfigures(1, 2)
    _bivariate(dist, data, left.subplots(), MASSES)
    draws = dist.rvs(200_000, random_state=0)
    views = {"x": (1, 0), "y": (0, 1), "x + y": (1, 1), "x - y": (1, -1)}
    counts = np.ones(len(data)) if weights is None else weights
    for ax, (name, direction) in zip(right.subplots(2, 2).flat, views.items(), strict=True):
        observed = data[counts > 0] @ direction
        order = np.argsort(observed)
        shares = counts[counts > 0][order] / counts.sum()
        fitted = np.quantile(draws @ direction, np.cumsum(shares) - shares / 2)
        ax.axline((fitted[0],) * 2, slope=1, color=_LINE, linewidth=1)
        ax.scatter(fitted, observed[order], s=6, color=_DATA, linewidths=0)
        ax.set(xlabel=f"fitted quantile of {name}", ylabel="observed")
    return figure
