"""The bivariate density over arrays."""

from functools import partial
from typing import Any

from numpy.typing import NDArray

from mvbeta import _core
from mvbeta._numerics import flat_reader, map_points, run_pieces
from mvbeta._types import Array

# Points, or tiles, between looks at Ctrl-C. A piece on tiles ends with part-filled vectors, so it
# should be long.
_PLAIN_PIECE = 2048
_TILED_PIECE = 65536
_TILES_PIECE = 4


def density(model: _core.Model, x: NDArray[Any], y: NDArray[Any], log: bool, workers: int) -> Array:
    """Values at arrays of one shape. Tiles are planned once, so `workers` changes no bit."""
    function, piece = model.density, _PLAIN_PIECE
    if step := model.sample_step(x.size):
        sample = slice(None, None, step)
        tiles = _core.Tiles(model, flat_reader(x)(sample), flat_reader(y)(sample), step)
        run_pieces(tiles.build, tiles.count, _TILES_PIECE, workers)
        if tiles.count:
            function, piece = tiles.density, _TILED_PIECE
    values, status = map_points(partial(function, log), (x, y), piece, workers)
    _core.report(status, _core.DENSITY_RANGE)
    return values
