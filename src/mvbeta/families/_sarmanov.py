"""The Sarmanov family."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mvbeta._beta import Share
from mvbeta._types import Array
from mvbeta.families._coupled import Betas, Coupled


class Sarmanov(Coupled):
    """The density ``f(x) g(y) (1 + omega (x - E X) (y - E Y))``, with beta f and g.

    `marginals` is ``[(a, b), (c, d)]``, and `omega` must keep the last factor from going negative.
    The correlation is `omega` times the two standard deviations, so its range is narrow.

    Examples
    --------
    >>> from mvbeta.families import Sarmanov
    >>> print(f"{Sarmanov.from_correlation([(1, 1), (1, 1)], 0.25).omega:.6f}")
    3.000000
    """

    _name = "omega"
    omega: float

    def __init__(self, marginals: Sequence[Any], omega: float) -> None:
        self._join(marginals, omega)

    @staticmethod
    def _corner_products(betas: Betas) -> Array:
        """(x - E X) (y - E Y) at the corners, indexed by (x, y)."""
        x, y = (np.array([-a, b]) / (a + b) for a, b in betas)
        return np.asarray(np.outer(x, y))

    @classmethod
    def _at_strength(cls, betas: Betas, strength: float) -> float:
        products = cls._corner_products(betas)
        return float((strength - 1) / 2 / products.max() - (1 + strength) / 2 / products.min())

    @classmethod
    def _correlation_at(cls, betas: Betas, dependence: float) -> float:
        return dependence * math.sqrt(betas[0].var * betas[1].var)

    @property
    def _corners(self) -> Array:
        """The last factor is bilinear, so its values at the corners describe it."""
        return np.maximum(1 + self.omega * self._corner_products(self._betas), 0)

    def _log_factor(self, x: Share, y: Share) -> Array:
        return np.asarray(np.log(np.einsum("in,ij,jn->n", x.flipped, self._corners, y.flipped)))

    def _cdf(self, x: Share, y: Share) -> Array:
        (first, second), (u, v) = self._betas, self._uniforms(x, y)
        kernels = np.exp(first.log_kernel(x) + second.log_kernel(y)) / (sum(first) * sum(second))
        return np.asarray(u.value * v.value + self.omega * kernels)

    def _draw(self, count: int, generator: Any) -> tuple[Array, Array]:
        # Each corner's term is a product of two betas, with one shape raised by 1.
        (a, b), (c, d) = self._betas
        shares = (self._corners * np.outer([b, a], [d, c])).ravel()
        i, j = np.divmod(generator.choice(4, count, p=shares / shares.sum()), 2)
        return generator.beta(a + i, b + (1 - i)), generator.beta(c + j, d + (1 - j))
