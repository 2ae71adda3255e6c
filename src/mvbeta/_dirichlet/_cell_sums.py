"""The law of sums of Dirichlet cells: its weights, moments, density and draws.

The classes of this family build on one another:

- `CellSums` has what follows from the weights, for any k. Its density and cdf are those of three
  variables, and it has estimates for more.
- `MultivariateBeta` adds the constructors, the fits, and the methods that make new distributions.
- `BivariateBeta` adds what only pairs have, and has a density and a cdf of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _cells, _resources, _values
from mvbeta._base._distribution import Distribution
from mvbeta._dirichlet import _difference, _moments, _monte_carlo, _orthants, _trivariate
from mvbeta._dirichlet._conditional import NO_TRANSFORM, CellSumsGivenOne
from mvbeta._dirichlet._misfit import misfits
from mvbeta._dirichlet._monte_carlo import Estimate, Quantity
from mvbeta._dirichlet._probability import reported
from mvbeta._dirichlet._replicates import REPLICATES
from mvbeta._dirichlet._sampler import Sampler
from mvbeta._numerics import Beta
from mvbeta._types import (
    Array,
    Bits,
    Columns,
    Component,
    Data,
    Generator,
    Powers,
    Seed,
    Topic,
    Traits,
    TypeVar,
)

# By default, `cdf_estimate` takes so many gamma variates a point, but at least so many draws.
_CDF_VARIATES, _FEWEST_CDF_DRAWS = 2**21, 2**14


class CellSums(Distribution):
    """What `MultivariateBeta` is, apart from the ways to make one and what is made from it."""

    _alpha: Array  # the cells' weights
    _bits: Bits  # a row for each cell, and a column for each component
    _total: float  # the sum of the weights, M

    def _parameters(self) -> dict[str, Any]:
        weights = self._alpha.tolist()
        if len(weights) == 2**self.dim:
            return {"alpha": weights}
        return {"alpha": dict(zip(self.cells, weights, strict=True))}

    def _spelled(self, show: Callable[[Any], str]) -> str:
        return f"{type(self).__name__}({show(self._parameters()['alpha'])})"

    def _named_parameters(self) -> dict[str, float]:
        return {f"a{cell}": a for cell, a in zip(self.cells, self._alpha.tolist(), strict=True)}

    def _traits(self) -> Traits:
        return super()._traits()._replace(misfits=misfits)

    @cached_property
    def _used(self) -> tuple[Array, Bits]:
        """The weights and the bits of the cells whose weight is not 0."""
        used = self._alpha > 0
        if used.all():  # which saves a copy of what may be millions of cells
            return self._alpha, self._bits
        return self._alpha[used], self._bits[used]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CellSums):
            return NotImplemented
        weights, bits = self._used
        other_weights, other_bits = other._used
        return np.array_equal(weights, other_weights) and np.array_equal(bits, other_bits)

    def __hash__(self) -> int:
        return hash(tuple(array.tobytes() for array in self._used))

    @property
    def alpha(self) -> Array:
        """The weights: flat, read-only and aligned with `cells`."""
        return self._alpha.view()

    @cached_property
    def _cell_names(self) -> tuple[str, ...]:
        return _cells.cell_names(self._bits)

    @property
    def cells(self) -> tuple[str, ...]:
        """The cells, in the paper's order. For a mapping with k > 2, only those given."""
        return self._cell_names

    @property
    def dim(self) -> int:
        return int(self._bits.shape[1])

    @property
    def concentration(self) -> float:
        """The sum of the weights, which every marginal shares."""
        return self._total

    @cached_property
    def _betas(self) -> Sequence[Beta]:  # type: ignore[override]
        on_ones, on_zeros = _moments.margins(*self._used)
        return list(map(Beta, on_ones.tolist(), on_zeros.tolist()))

    def var(self) -> Array:
        mean, rest = np.transpose(self._betas) / self._total
        return np.asarray(mean * rest / (self._total + 1))

    def std(self) -> Array:
        return np.sqrt(self.var())

    def cov(self) -> Array:
        return _moments.table_covariance(*self._used) / (self._total + 1)

    def corr(self) -> Array:
        return _moments.table_correlation(*self._used)

    def moment(self, order: Powers, central: bool = False) -> np.float64:
        """A mixed moment of any order.

        Parameters
        ----------
        order : sequence of k integers
            The power of each component.
        central : bool
            Whether to take it about the mean. Central moments are summed in exact arithmetic.

        Returns
        -------
        float

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([1, 1, 1, 1]).moment([2, 1]):.4f}")
        0.1500
        """
        powers = _values.as_order(order, self.dim, self._names)
        present = [i for i, power in enumerate(powers) if power]
        if not present:
            return np.float64(1)
        weights, bits = self._used
        positive = [powers[i] for i in present]
        return np.float64(_moments.mixed_moment(weights, bits[:, present], positive, central))

    def prob_greater(self, i: Component = 0, j: Component = 1, *, margin: ArrayLike = 0.0) -> Any:
        """The probability that ``X[i] - X[j] > margin``.

        Parameters
        ----------
        i, j : int or str
            The two components.
        margin : float or array_like
            From -1 to 1. A negative one asks for non-inferiority: that ``X[i]`` falls short of
            ``X[j]`` by less than so much.

        Returns
        -------
        float, or an array in the shape of `margin`

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([4, 2, 1, 3]).prob_greater():.4f}")
        0.7500
        >>> print(f"{BivariateBeta([160.5, 12.5, 6.5, 22.5]).prob_greater(margin=0.01):.3f}")
        0.826
        """
        if isinstance(i, float):
            raise TypeError(f"i is a component; for a margin, write prob_greater(margin={i})")
        first = self._bits[:, _values.as_component(i, self.dim, self._names)]
        second = self._bits[:, _values.as_component(j, self.dim, self._names)]
        a10 = float(self._alpha[first > second].sum())
        a01 = float(self._alpha[first < second].sum())
        others = float(self._alpha[first == second].sum())
        return _values.at_each_margin(partial(_difference.exceeds, a10, a01, others), margin)

    @cached_property
    def _has_density(self) -> bool:
        """Whether the cells with weight, as corners of the cube, span all k dimensions."""
        _, bits = self._used
        if 2 * len(bits) > 2**self.dim:  # no hyperplane holds more than half of the corners
            return True
        return bool(np.linalg.matrix_rank(bits - bits[0].astype(float)) == self.dim)

    def _require_density(self) -> None:
        if not self._has_density:
            raise ValueError(
                f"this distribution has no density: its {len(self._used[0])} cells with weight "
                f"lie in fewer than {self.dim} dimensions, so the components are linearly tied; "
                f"use rvs or {'cdf' if self.dim <= 3 else 'cdf_estimate'}, or the marginal of "
                "fewer components"
            )

    def _check(self, topic: Topic) -> None:
        """Raise if there is no such result. The compiled functions report on their own ranges."""
        if topic == "density":
            self._require_density()
        if topic == "transform":
            raise ValueError(NO_TRANSFORM)
        if topic == "cdf" and self.dim > 3:
            raise self._only_estimated("cdf", "cdf_estimate")

    def _only_estimated(self, what: str, method: str) -> ValueError:
        return ValueError(
            f"there is no deterministic {what} for k = {self.dim}; {method} gives an unbiased "
            f"estimate with its standard error, and mvbeta.families.GaussianCopula has a "
            f"{what} at any k"
        )

    def _log_density(self, columns: Columns, workers: int) -> Array:
        self._check("density")
        if self.dim > 3:
            raise self._only_estimated("density", "pdf_estimate")
        points = np.stack(columns, axis=-1, dtype=float)
        out, status = _trivariate.logpdf(self._table, points.reshape(-1, 3), workers)
        _core.report(status, _trivariate.ASSURED)
        return out.reshape(points.shape[:-1])

    @cached_property
    def _table(self) -> Array:
        """The eight weights of three variables, indexed by their cells' bits."""
        return _trivariate.table_of(*self._used)

    def _below(self, columns: Columns, workers: int) -> Array:
        points = np.stack(columns, axis=-1)
        return reported(_orthants.orthants(self._table, points, _orthants.BELOW, workers))

    def _above(self, columns: Columns, workers: int) -> Array:
        points = np.stack(columns, axis=-1)
        return reported(_orthants.orthants(self._table, points, _orthants.ABOVE, workers))

    def _boxes(self, limits: Array, workers: int) -> Array:
        return reported(_orthants.boxes(self._table, limits, workers))

    def _estimate(
        self, points: Data, quantity: Quantity, n: SupportsIndex, generator: Generator
    ) -> Estimate:
        array = np.asarray(_values.as_points(points, self.dim, names=self._names), dtype=float)
        count = _resources.as_count(n, "n", REPLICATES, doubles_each=4)
        return _monte_carlo.estimate(*self._used, array, quantity, count, generator)

    def pdf_estimate(
        self,
        points: Data,
        random_state: Seed = None,
        *,
        n: SupportsIndex = 4096,
        rng: Seed = None,
    ) -> Estimate:
        """An unbiased Monte Carlo estimate of the density, for any k.

        Parameters
        ----------
        points : array_like of shape (..., k)
        random_state, rng : None, int, SeedSequence, Generator or RandomState
        n : int
            Draws for each point, rounded up to a power of two.

        Returns
        -------
        Estimate
            `value` and `stderr`, with a warning if too few draws carry them to be trusted.

        Examples
        --------
        >>> from mvbeta import MultivariateBeta
        >>> value, stderr = MultivariateBeta([1] * 8).pdf_estimate([0.31, 0.56, 0.43], 0)
        >>> print(abs(value - 5.921) < 4 * stderr)
        True
        """
        self._check("density")
        return self._estimate(points, "pdf", n, _values.as_generator(random_state, rng))

    def cdf_estimate(
        self,
        points: Data,
        random_state: Seed = None,
        *,
        n: SupportsIndex | None = None,
        rng: Seed = None,
    ) -> Estimate:
        """An unbiased Monte Carlo estimate of the cdf, for any k.

        Parameters
        ----------
        points : array_like of shape (..., k)
        random_state, rng : None, int, SeedSequence, Generator or RandomState
        n : int, optional
            Draws for each point, rounded up to a power of two. The default is 2**21 over the number
            of cells, and at least 16,384.

        Returns
        -------
        Estimate
            `value` and `stderr`, with a warning if too few draws carry them to be trusted.

        Examples
        --------
        >>> from mvbeta import MultivariateBeta
        >>> value, stderr = MultivariateBeta([1] * 8).cdf_estimate([0.5, 0.5, 0.5], 0)
        >>> print(abs(value - 1 / 8) < 4 * stderr)
        True
        """
        if n is None:
            weights, _ = self._used
            n = max(_CDF_VARIATES // len(weights), _FEWEST_CDF_DRAWS)
        return self._estimate(points, "cdf", n, _values.as_generator(random_state, rng))

    def _given(self, index: int) -> CellSumsGivenOne:
        return CellSumsGivenOne(*self._used, index)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(*self._used)

    def _draws(self, shape: tuple[int, ...], generator: Generator, workers: int) -> Array:
        return self._sampler.draw(shape, generator, workers)


Sums = TypeVar("Sums", bound=CellSums, covariant=True, default=Any)
