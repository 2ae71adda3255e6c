"""Draws from the compiled sampler."""

from functools import partial
from typing import Any

import numpy as np

from mvbeta import _core
from mvbeta._arguments._resources import empty_draws
from mvbeta._numerics import run_pieces
from mvbeta._types import Array, Bits

_PIECE = 2**18  # gamma variates between looks at Ctrl-C


class Sampler:
    """Sums of Dirichlet cells by component. A component may be constant."""

    def __init__(self, weights: Array, bits: Bits, scales: Array | None = None) -> None:
        """`scales` multiply the cells' gamma variates."""
        used = weights > 0
        by = None if scales is None else scales[used]
        self._compiled = _core.Sampler(weights[used], np.ascontiguousarray(bits[used]), by)
        self._dim = bits.shape[1]
        block = self._compiled.block
        self._piece = block * max(1, _PIECE // (block * int(used.sum())))

    def draw(self, shape: tuple[int, ...], generator: Any, workers: int = 1) -> Array:
        """Draws of shape ``(*shape, dim)``. The generator advances by four doubles."""
        out = empty_draws(shape, self._dim)
        fill = partial(self._compiled.fill, generator.random(4), out)
        _core.report(run_pieces(fill, len(out), self._piece, workers), "")
        return out.reshape(*shape, self._dim)
