"""The bivariate density over arrays.

A `_core.Model` holds the weights, and finds each density by a series or by quadrature. For many
points it can also hold *tiles*: polynomials that stand for the log density on parts of the square
(docs/method.md).
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvbeta import _core
from mvbeta._dirichlet._sampler import Sampler
from mvbeta._numerics import Points, flat_reader, map_points, run_pieces
from mvbeta._types import Array

# Points, or tiles, between looks at Ctrl-C.
_PLAIN_PIECE = 4096
_TILED_PIECE = 65536  # such a piece ends with part-filled vectors, so it should be long
_TILES_PIECE = 64
# A distribution's own tiles are planned from so many of its draws, and so many uniform points.
_DRAWS, _UNIFORM_POINTS = 8192, 2048
_EVERY_POINT_EARNS_A_TILE = 2**30  # as a plan's step: the points that each one stands for
MOMENTS = 1 + 4 + 4 * 4  # numbers in a row of `at_points`: the log density, means and covariances


def _built(model: _core.Model, workers: int) -> _core.Model:
    """The model, once the tiles that it has planned are filled in."""
    run_pieces(model.build, model.tile_count, _TILES_PIECE, workers)
    return model


def tabulated(model: _core.Model, sampler: Sampler) -> _core.Model:
    """A model with tiles wherever a fixed set of draws falls, and all over if they are cheap."""
    if not model.sample_step(_DRAWS):  # it can use no tiles
        return model
    generator = np.random.RandomState(0)  # whose stream NumPy never changes
    points = sampler.draw((_DRAWS,), generator)  # type: ignore[arg-type]
    if model.suits_lattice:
        points = np.vstack([points, generator.random((_UNIFORM_POINTS, 2))])
    planned = model.tiled(points[:, 0], points[:, 1], _EVERY_POINT_EARNS_A_TILE)
    made = _built(planned, workers=1)
    _core.report(0, "")  # it clears the floating-point flags that the kernels have raised
    return made


def density(model: _core.Model, x: NDArray[Any], y: NDArray[Any], log: bool, workers: int) -> Array:
    """The density or its log, at coordinates of one shape and of any real type.

    Tiles are planned once, from a sample of all the points, so `workers` changes no bit.
    """
    step = model.sample_step(x.size)  # 0 if new tiles would not pay
    if step:
        sample = slice(None, None, step)
        planned = model.tiled(flat_reader(x)(sample), flat_reader(y)(sample), step)
        model = _built(planned, workers)
    piece = _TILED_PIECE if model.tile_count else _PLAIN_PIECE
    values, status = map_points(partial(model.density, log), (x, y), piece, workers)
    _core.report(status, _core.DENSITY_RANGE)
    return values


def at_points(model: _core.Model | Array, points: Points, moments: bool = False) -> Array:
    """A row for each point inside the square, which holds its log density.

    In place of a model, it takes a row of weights for each point.

    With `moments`, a row goes on with the means and the covariances of the logs of the four cells,
    given the point. The compiled code takes a point as its distance w from the nearest edge,
    p = |x + y - 1|, q = |x - y|, and the number of its triangle between the diagonals.
    """
    w = np.min([*points.x, *points.y], axis=0)
    p = abs(points.excess)
    q = abs(points.difference)
    triangle = (points.excess >= 0) + 2.0 * (points.difference >= 0)
    folded = np.column_stack([w, p, q, triangle])
    out = np.empty((len(folded), MOMENTS if moments else 1))

    def task(first: int, last: int) -> int:
        if isinstance(model, np.ndarray):
            return _core.at_folded_varying(model[first:last], folded[first:last], out[first:last])
        return model.at_folded(folded[first:last], out[first:last])

    run_pieces(task, len(out), _PLAIN_PIECE, workers=1)
    return out
