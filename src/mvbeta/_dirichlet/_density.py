"""The bivariate density over arrays."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvbeta import _core
from mvbeta._dirichlet._sampler import Sampler
from mvbeta._numerics import Points, flat_reader, map_points, run_pieces
from mvbeta._types import Array

# Points, or tiles, between looks at Ctrl-C. A piece on tiles ends with part-filled vectors, so it
# should be long.
_PLAIN_PIECE = 4096
_TILED_PIECE = 65536
_TILES_PIECE = 64
_DRAWS, _EVEN = 8192, 2048  # the points from which a distribution's own tiles are planned
MOMENTS = 21  # numbers in a compiled row: the log density, four means, sixteen covariances
_ANY_HIT = 2**30  # a step so long that one point earns a tile


def _built(model: _core.Model, workers: int) -> _core.Model:
    run_pieces(model.build, model.tile_count, _TILES_PIECE, workers)
    return model


def tabulated(model: _core.Model, sampler: Sampler) -> _core.Model:
    """Tiles wherever a fixed set of draws falls, and over the whole square if they are cheap."""
    if not model.sample_step(_DRAWS):
        return model
    generator = np.random.RandomState(0)  # whose stream NumPy never changes
    points = sampler.draw((_DRAWS,), generator)
    if model.suits_lattice:
        points = np.vstack([points, generator.random((_EVEN, 2))])
    made = _built(model.tiled(points[:, 0], points[:, 1], _ANY_HIT), 1)
    _core.report(0, "")
    return made


def density(model: _core.Model, x: NDArray[Any], y: NDArray[Any], log: bool, workers: int) -> Array:
    """Values at arrays of one shape. Tiles are planned once, so `workers` changes no bit."""
    if step := model.sample_step(x.size):
        sample = slice(None, None, step)
        model = _built(model.tiled(flat_reader(x)(sample), flat_reader(y)(sample), step), workers)
    piece = _TILED_PIECE if model.tile_count else _PLAIN_PIECE
    values, status = map_points(partial(model.density, log), (x, y), piece, workers)
    _core.report(status, _core.DENSITY_RANGE)
    return values


def at_points(model: _core.Model, points: Points, moments: bool = False) -> Array:
    """Rows of the log density inside the square, with the moments of the log cells if asked."""
    triangle = (points.excess >= 0) + 2.0 * (points.difference >= 0)
    gaps = np.min([*points.x, *points.y], axis=0), abs(points.excess), abs(points.difference)
    folded, out = (
        np.column_stack([*gaps, triangle]),
        np.empty((len(triangle), MOMENTS if moments else 1)),
    )
    run_pieces(lambda i, j: model.at_folded(folded[i:j], out[i:j]), len(out), _PLAIN_PIECE, 1)
    return out
