"""The bivariate density over arrays."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvbeta import _core
from mvbeta._parallel import flat_reader, map_points, run_pieces
from mvbeta._types import Array, Values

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
    _core.report(status, _core.DENSITY_RANGE, 4)
    return values


def beta_logpdf(x: NDArray[Any], a: float, b: float) -> Array:
    """The beta log density. SciPy's subtracts log-gammas, which loses digits at large weights."""
    return map_points(partial(_core.beta_logpdf, a, b), (x,), _TILED_PIECE, 1)[0]


def from_log(logs: Values) -> Values:
    """A density or a probability from its log. Reaching 0 or infinity is no cause for a warning."""
    with np.errstate(over="ignore", under="ignore"):
        return np.exp(logs)
