"""Draws from the compiled sampler."""

from functools import partial
from typing import Any

import numpy as np

from mvbeta import _core
from mvbeta._inputs import empty_draws
from mvbeta._parallel import run_pieces
from mvbeta._types import Array, Bits

_PIECE = 2**18  # gamma variates between looks at Ctrl-C


def inside_unit(values: Array) -> Array:
    """Move values that rounded to 0 or 1 just inside, as the compiled sampler does."""
    limits = np.finfo(np.float64)
    return np.clip(values, limits.tiny, 1 - limits.epsneg)


def log_gammas(shapes: Array, size: tuple[int, ...], generator: Any) -> Array:
    """Logs of gamma variates, with `shapes` broadcast to `size`. Small shapes would underflow."""
    boosted = np.log(generator.gamma(shapes + 1, size=size))
    return np.asarray(boosted - generator.exponential(size=size) / shapes)


class Sampler:
    """Sums of Dirichlet cells by component. A component may be constant."""

    def __init__(self, weights: Array, bits: Bits) -> None:
        used = weights > 0
        self._compiled = _core.Sampler(weights[used], np.ascontiguousarray(bits[used]))
        self._dim = bits.shape[1]
        block = self._compiled.block
        self._piece = block * max(1, _PIECE // (block * int(used.sum())))

    def draw(self, shape: tuple[int, ...], generator: Any, workers: int = 1) -> Array:
        """Draws of shape ``(*shape, dim)``. The generator advances by four doubles."""
        out = empty_draws(shape, self._dim)
        fill = partial(self._compiled.fill, generator.random(4), out)
        _core.report(run_pieces(fill, len(out), self._piece, workers), "")
        return out.reshape(*shape, self._dim)
