"""Draws from the compiled sampler."""

from functools import partial

import numpy as np

from mvbeta import _core
from mvbeta._arguments._resources import empty_draws
from mvbeta._numerics import run_pieces
from mvbeta._types import Array, Bits, Generator

_VARIATES_A_PIECE = 2**18  # gamma variates between looks at Ctrl-C
KEY_LENGTH = 4  # doubles from the caller's generator, which seed the compiled streams


class Sampler:
    """Draws sums of Dirichlet cells, a sum for each component. A component may be constant."""

    def __init__(self, weights: Array, bits: Bits, scales: Array | None = None) -> None:
        """`scales` multiply the cells' gamma variates."""
        used = weights > 0
        if scales is not None:
            scales = scales[used]
        self._compiled = _core.Sampler(weights[used], np.ascontiguousarray(bits[used]), scales)
        self._dim = bits.shape[1]
        # The compiled sampler fills whole blocks of rows, so a piece is a number of those.
        rows_a_block = self._compiled.block
        variates_a_block = rows_a_block * int(used.sum())
        self._rows_a_piece = rows_a_block * max(1, _VARIATES_A_PIECE // variates_a_block)

    def draw(self, shape: tuple[int, ...], generator: Generator, workers: int = 1) -> Array:
        """Draws of shape ``(*shape, dim)``. The generator advances by four doubles."""
        out = empty_draws(shape, self._dim)
        fill = partial(self._compiled.fill, generator.random(KEY_LENGTH), out)
        _core.report(run_pieces(fill, len(out), self._rows_a_piece, workers), "")
        return out.reshape(*shape, self._dim)
