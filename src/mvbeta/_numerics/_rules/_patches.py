"""Cutting boxes in the unit square into patches, inside which a density is smooth.

A density may be singular on the square's edges and on its diagonals. A *patch* has four sides, of
which one may have no length, and any singular line that it meets is at its border.

A point is held as the values of eight *forms*, which are linear functions of its place: its six
distances from those lines, and its offsets from the box's lower corner in widths of the box. Each
form keeps its own digits near its own line. Inside a patch no form of a singular line changes sign,
so that weighted means of the vertices, which is what nodes are, do not cancel.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mvbeta._numerics._points import Points, Share
from mvbeta._types import Array, Indices, Mask

# The places of the forms in a point.
EDGES = 0, 1, 2, 3  # x, 1 - x, y and 1 - y
DIFFERENCE = 4  # x - y
EXCESS = 5  # x + y - 1
DISTANCES, OFFSETS = slice(0, 6), slice(6, 8)

Polygon = list[Array]  # the vertices of a convex one, in order

_UNIT_BOX = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=float)  # anticlockwise
_BOX_AS_PATCH = [[0, 3], [1, 2]]  # those vertices, by the side in x and then the side in y
_ROUNDING = 2.0**-50  # of a sum of a few numbers, relative to their size
_MOST_MOVED = 1e-3  # of a box's width, when a vertex is moved onto a line


def _vertices(low: Array, width: Array) -> Array:
    """The forms by box, vertex and form. A distance that is only rounding becomes 0."""
    x, y = low.T[..., None]
    dx, dy = (_UNIT_BOX * width[:, None]).transpose(2, 0, 1)
    corner = Points.of(Share.of(x), Share.of(y))
    # Each distance, and the size of the numbers that cancel in it.
    distances_and_sizes = [
        (x + dx, 0),
        ((1 - x) - dx, dx > 0),
        (y + dy, 0),
        ((1 - y) - dy, dy > 0),
        (corner.difference + (dx - dy), (x + dx) + (y + dy)),
        (corner.excess + (dx + dy), 1),
    ]
    most_moved = _MOST_MOVED * width.min(axis=1)[:, None]
    distances = [
        np.where(abs(distance) <= np.minimum(_ROUNDING * size, most_moved), 0, distance)
        for distance, size in distances_and_sizes
    ]
    offsets = np.broadcast_to(_UNIT_BOX, (len(low), 4, 2))
    return np.concatenate([np.stack(distances, axis=-1), offsets], axis=-1)


def _sides(polygon: Polygon) -> Iterator[tuple[Array, Array]]:
    """The two ends of each side."""
    return pairwise([*polygon, polygon[0]])


def _between(a: Array, b: Array, form: int, level: float) -> Array:
    """The point between a and b at which one form has this level."""
    point = (a * (b[form] - level) + b * (level - a[form])) / (b[form] - a[form])
    # Another form that changes sign on the way, and is 0 there but for rounding, is made 0.
    noise = _ROUNDING * (abs(a) + abs(b)) * (a * b < 0)
    point[abs(point) <= noise] = 0
    point[form] = level
    return np.asarray(point)


def _clipped(polygon: Polygon, form: int, sign: int) -> Polygon:
    """The part of a polygon in which a form has this sign. It is empty if that has no area."""
    kept = []
    for a, b in _sides(polygon):
        if sign * a[form] >= 0:
            kept.append(a)
        if np.sign(a[form]) * np.sign(b[form]) < 0:
            kept.append(_between(a, b, form, level=0))
    has_area = any(sign * vertex[form] > 0 for vertex in kept)
    return kept if has_area else []


def _strips(polygon: Polygon, form: int) -> Iterator[list[list[Array]]]:
    """A polygon as patches, cut through each vertex in parallel with a form's line.

    A patch's vertices are indexed by the form's lower or upper level, and then by the two sides of
    the polygon that run from one level to the other.
    """
    for lower, upper in pairwise(sorted({vertex[form] for vertex in polygon})):
        if upper - lower <= _ROUNDING * max(abs(lower), abs(upper)):
            continue
        spanning = [
            (a, b)
            for a, b in _sides(polygon)
            if min(a[form], b[form]) <= lower and max(a[form], b[form]) >= upper
        ]
        yield [[_between(a, b, form, level) for a, b in spanning[:2]] for level in (lower, upper)]


def _at_corner(vertices: Array) -> Mask:
    """Which vertices are corners of the square."""
    return np.asarray((vertices[..., list(EDGES)] == 0).sum(axis=-1) == 2)


def _fan(polygon: Polygon, place: int) -> list[list[list[Array]]]:
    """A polygon as triangles that share one vertex, in which each has its side of no length.

    Near a corner of the square, a density is a power of the distance times a function of the
    direction. In these patches, each of the two has a coordinate of its own.
    """
    apex, *others = polygon[place:] + polygon[:place]
    return [[[apex, apex], [a, b]] for a, b in pairwise(others)]


def _patches_of_box(vertices: Array, lines: Indices) -> list[list[list[Array]]]:
    """The patches of a box that meets a diagonal, or a corner of the square."""
    polygons = [list(vertices)]
    for line in lines:
        halves = [_clipped(polygon, line, sign) for polygon in polygons for sign in (-1, 1)]
        polygons = [half for half in halves if half]
    patches: list[list[list[Array]]] = []
    for polygon in polygons:
        corners = np.flatnonzero(_at_corner(np.array(polygon)))
        patches += _fan(polygon, corners[0]) if len(corners) == 1 else _strips(polygon, lines[0])
    return patches


def cut_into_patches(low: Array, width: Array, lines: Sequence[int]) -> tuple[Array, Indices]:
    """The patches of boxes, with shape (n, 2, 2, 8), and the box of each, in ascending order.

    `lines` holds DIFFERENCE or EXCESS for each diagonal that is singular.
    """
    vertices = _vertices(low, width)
    from_lines = vertices[..., list(lines)]
    meets = (from_lines.min(axis=1) <= 0) & (from_lines.max(axis=1) >= 0)  # by box and line
    is_cut = meets.any(axis=1) | (_at_corner(vertices).sum(axis=1) == 1)

    patches = list(vertices[~is_cut][:, _BOX_AS_PATCH])
    boxes = np.flatnonzero(~is_cut).tolist()
    for box in np.flatnonzero(is_cut).tolist():
        found = _patches_of_box(vertices[box], np.compress(meets[box], lines))
        patches += found
        boxes += [box] * len(found)
    order = np.argsort(boxes, kind="stable")
    return np.array(patches)[order], np.array(boxes)[order]
