"""The distribution in any number of dimensions."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import (
    _cells,
    _core,
    _correlation,
    _counts,
    _data,
    _estimates,
    _fitting,
    _inputs,
    _moment_fit,
    _moments,
    _simultaneous,
    _trivariate,
)
from mvbeta._beta import Beta, Share
from mvbeta._conditional import Conditional
from mvbeta._density import from_log
from mvbeta._estimates import Estimate
from mvbeta._parallel import as_workers
from mvbeta._results import Interval, MomentFit
from mvbeta._sampling import Sampler
from mvbeta._storage import Stored
from mvbeta._types import MASSES, Array, Bits, Seed, Size, Values, Weights


class MultivariateBeta(Stored):
    """The k-variate beta distribution of Olkin and Trikalinos.

    A Dirichlet vector has one entry for each *cell*, a string of k bits. ``X[i]`` is the sum of
    the entries whose cell has a 1 at place i. Weights for k = 2 give a `BivariateBeta`.

    Parameters
    ----------
    alpha : array_like or mapping
        Finite weights, none negative, in one of three forms. Flat: 2**k weights with most ones
        first, then descending binary (111, 110, 101, 011, 100, 010, 001, 000). A table of shape
        ``(2,) * k``. Or a mapping such as ``{"110": 2.0, "001": 1.5}``, where cells left out
        weigh 0 and take no memory.

    Examples
    --------
    >>> from mvbeta import MultivariateBeta
    >>> d = MultivariateBeta({"110": 2.0, "011": 1.0, "000": 1.0})
    >>> d.mean()
    array([0.5 , 0.75, 0.25])
    >>> d.rvs(5, random_state=1).shape
    (5, 3)
    """

    _fixed_dim: ClassVar[int | None] = None
    _bivariate: ClassVar[type["MultivariateBeta"]]
    _alpha: Array
    _bits: Bits
    _total: float

    def __new__(cls, alpha: Weights) -> Self:
        return cls._from_cells(*_cells.read_cells(alpha, "alpha"))

    @classmethod
    def _from_cells(cls, weights: Array, bits: Bits) -> Self:
        """From finite, non-negative weights on distinct cells in the paper's order."""
        dim = bits.shape[1]
        if dim != (cls._fixed_dim or dim):
            raise ValueError(
                f"{cls.__name__} takes the four weights (a11, a10, a01, a00), but alpha "
                f"describes {dim} variables; use MultivariateBeta"
            )
        total = _cells.require_proper(weights, bits)
        if dim == 2 and len(bits) < 4:
            weights, bits = _cells.fill_in(weights, bits)
        self = object.__new__(cls._bivariate if dim == 2 and cls is MultivariateBeta else cls)
        self._set(_alpha=_inputs.frozen(weights), _bits=bits, _total=total)
        return self  # type: ignore[return-value]

    def _parameters(self) -> dict[str, Any]:
        weights = self._alpha.tolist()
        dense = len(weights) == 2**self.dim
        return {"alpha": weights if dense else dict(zip(self.cells, weights, strict=True))}

    @cached_property
    def _used(self) -> tuple[Array, Bits]:
        used = self._alpha > 0
        return (self._alpha, self._bits) if used.all() else (self._alpha[used], self._bits[used])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MultivariateBeta):
            return NotImplemented
        return all(np.array_equal(self._used[i], other._used[i]) for i in (0, 1))

    def __hash__(self) -> int:
        return hash(tuple(array.tobytes() for array in self._used))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._parameters()['alpha']!r})"

    @property
    def alpha(self) -> Array:
        """The weights: flat, read-only and aligned with `cells`."""
        return self._alpha.view()

    @cached_property
    def cells(self) -> tuple[str, ...]:
        """The cells, in the paper's order. For a mapping with k > 2, only those given."""
        return _cells.cell_names(self._bits)

    @property
    def dim(self) -> int:
        """The number of variables, k."""
        return int(self._bits.shape[1])

    @property
    def concentration(self) -> float:
        """The sum of the weights, which every marginal shares."""
        return self._total

    @cached_property
    def _margins(self) -> tuple[Array, Array]:
        return _moments.margins(*self._used)

    def mean(self) -> Array:
        """The means, of shape (k,)."""
        ones, zeros = self._margins
        return ones / (ones + zeros)

    def var(self) -> Array:
        """The variances, of shape (k,)."""
        ones, zeros = self._margins
        return ones / self._total * (zeros / self._total) / (self._total + 1)

    def std(self) -> Array:
        """The standard deviations, of shape (k,)."""
        return np.sqrt(self.var())

    def cov(self) -> Array:
        """The covariance matrix, of shape (k, k)."""
        return _moments.table_covariance(*self._used) / (self._total + 1)

    def corr(self) -> Array:
        """The correlation matrix, of shape (k, k). It does not depend on the concentration."""
        return _moments.table_correlation(*self._used)

    def moment(self, order: Sequence[int], central: bool = False) -> np.float64:
        """A mixed moment of any order.

        Parameters
        ----------
        order : sequence of k integers
            The power of each component.
        central : bool
            Whether to take it about the mean. Central moments are summed in exact arithmetic.
        """
        powers = _inputs.as_order(order, self.dim)
        present = [i for i, power in enumerate(powers) if power]
        if not present:
            return np.float64(1)
        weights, bits = self._used
        return np.float64(
            _moments.mixed_moment(weights, bits[:, present], [powers[i] for i in present], central)
        )

    @overload
    def marginal(self, index: int) -> Any: ...
    @overload
    def marginal(self, index: Sequence[int]) -> "MultivariateBeta": ...
    def marginal(self, index: int | Sequence[int]) -> Any:
        """The distribution of some components, in the order given.

        One index gives a frozen `scipy.stats.beta`, two a `BivariateBeta`, and more a
        `MultivariateBeta`.
        """
        given = list(index) if np.iterable(index) else [index]
        chosen = [_inputs.as_component(i, self.dim) for i in given]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"index must name one or more different components, got {index!r}")
        if len(chosen) > 1:
            return MultivariateBeta._from_cells(*_cells.merge(self._alpha, self._bits[:, chosen]))
        return Beta(*(float(side[chosen[0]]) for side in self._margins)).frozen()

    def _marginal_cdf(self, index: int, x: Array) -> Array:
        return Beta(*(float(side[index]) for side in self._margins)).cdf(Share.of(x)).value

    def conditional(self, index: int, value: ArrayLike) -> Conditional:
        """The other components given ``X[index] = value``, with `mean`, `cov` and `rvs`."""
        return Conditional(self, index, value)

    def prob_greater(self, i: int = 0, j: int = 1) -> np.float64:
        """The probability that ``X[i] > X[j]``."""
        first, second = (self._bits[:, _inputs.as_component(n, self.dim)] for n in (i, j))
        wins, losses = self._alpha[first > second].sum(), self._alpha[first < second].sum()
        if not (wins and losses):
            return np.float64(wins > 0)
        return np.float64(Beta(float(losses), float(wins)).cdf(Share.of(np.array(0.5))).value)

    @cached_property
    def _has_density(self) -> bool:
        bits = self._used[1]
        if 2 * len(bits) > 2**self.dim:  # no hyperplane holds more than half of the corners
            return True
        return bool(np.linalg.matrix_rank(bits - bits[0].astype(float)) == self.dim)

    def _require_density(self) -> None:
        if not self._has_density:
            raise ValueError(
                f"this distribution has no density: its {len(self._used[0])} cells with weight "
                f"lie in fewer than {self.dim} dimensions, so the components are linearly tied; "
                "use rvs or cdf_estimate, or the marginal of fewer components"
            )

    def logpdf(self, points: ArrayLike, /, *, workers: int = 1) -> Values:
        """The log density at points of shape (..., k), for k = 3. See `pdf`."""
        self._require_density()
        if self.dim > 3:
            raise ValueError(
                f"there is no deterministic density for k = {self.dim}; pdf_estimate gives an "
                "unbiased estimate with its standard error"
            )
        array = np.asarray(_inputs.as_points(points, 3), dtype=float)
        out, status = _trivariate.logpdf(*self._used, array.reshape(-1, 3), as_workers(workers))
        _core.report(status, _trivariate.ASSURED)
        return out.reshape(array.shape[:-1])[()]

    def pdf(self, points: ArrayLike, /, *, workers: int = 1) -> Values:
        """The density at points of shape (..., k), for k = 3, to a relative error of 1e-6.

        It warns where that cannot be assured. For k > 3 use `pdf_estimate`.
        """
        return from_log(self.logpdf(points, workers=workers))

    def cdf(self, points: ArrayLike, /, *args: Any, **options: Any) -> Values:
        """Deterministic only for k = 2; otherwise use `cdf_estimate`."""
        raise ValueError(
            f"there is no deterministic cdf for k = {self.dim}; cdf_estimate gives an unbiased "
            "estimate with its standard error"
        )

    sf = cdf

    def _estimate(self, points: ArrayLike, cdf: bool, n: int, generator: Any) -> Estimate:
        array = np.asarray(_inputs.as_points(points, self.dim), dtype=float)
        count = _inputs.as_integer(n, "n", _estimates.REPLICATES)
        _inputs.require_memory(4 * count, f"n={count}", "average several smaller estimates")
        return _estimates.estimate(*self._used, array, cdf, count, generator)

    def pdf_estimate(
        self, points: ArrayLike, random_state: Seed = None, *, n: int = 4096, rng: Seed = None
    ) -> Estimate:
        """An unbiased Monte Carlo estimate of the density, for any k.

        Returns `value` and `stderr`, from `n` draws a point, rounded up to a power of two. It
        warns if so few draws carry the estimate that `stderr` cannot be trusted.
        """
        self._require_density()
        return self._estimate(points, False, n, _inputs.as_generator(random_state, rng))

    def cdf_estimate(
        self, points: ArrayLike, random_state: Seed = None, *, n: int = 16384, rng: Seed = None
    ) -> Estimate:
        """An unbiased Monte Carlo estimate of the cdf, for any k. See `pdf_estimate`."""
        return self._estimate(points, True, n, _inputs.as_generator(random_state, rng))

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(*self._used)

    def rvs(
        self, size: Size = 1, random_state: Seed = None, *, rng: Seed = None, workers: int = 1
    ) -> Array:
        """Exact random draws, strictly inside the unit cube.

        Parameters
        ----------
        size : int, tuple or None
            The result has shape ``(*size, k)``; None gives one draw of shape (k,).
        random_state, rng : None, int, SeedSequence, Generator or RandomState
            The source of randomness, under either name. A generator is advanced.
        workers : int
            Threads to use, or -1 for every core. The draws do not depend on it.
        """
        generator = _inputs.as_generator(random_state, rng)
        return self._sampler.draw(_inputs.as_shape(size), generator, as_workers(workers))

    def update(self, counts: Weights) -> Self:
        """The posterior after paired outcomes, which adds each cell's count to its weight.

        `counts` takes any of the forms of `alpha`; `mvbeta.cell_counts` makes it from 0/1 rows.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([1, 1, 1, 1]).update({"11": 40, "10": 7, "01": 2})
        BivariateBeta([41.0, 8.0, 3.0, 1.0])
        """
        values, bits = _counts.read_cell_counts(counts, self.dim)
        together = np.append(self._alpha, values), np.vstack([self._bits, bits])
        return self._from_cells(*_cells.merge(*together))

    def simultaneous_intervals(
        self,
        confidence: float = 0.95,
        random_state: Seed = None,
        *,
        n: int = 200_000,
        rng: Seed = None,
    ) -> Interval:
        """Credible intervals, `low` and `high`, that hold all components with this probability.

        All have the same probability in each tail. For k = 2 it is found exactly; beyond, from
        `n` draws.
        """
        level, draws = _inputs.as_level(confidence), _inputs.as_integer(n, "n", 100)
        return _simultaneous.intervals(self, level, draws, _inputs.as_generator(random_state, rng))

    def plot(
        self, data: ArrayLike | None = None, ax: Any = None, *, masses: Sequence[float] = MASSES
    ) -> Any:
        """Draw contours that hold these `masses`, with the marginals and any `data`.

        Returns the matplotlib axes: one for k = 2, and otherwise a k x k pair grid, which is also
        what `ax` must then be.
        """
        from mvbeta import _plot

        return (_plot.bivariate if self.dim == 2 else _plot.pair_grid)(self, data, ax, masses)

    @classmethod
    def from_correlation(
        cls, mean: ArrayLike, corr: ArrayLike, concentration: float, *, nearest: bool = False
    ) -> Self:
        """The distribution with these means and correlations.

        Parameters
        ----------
        mean : array_like of shape (k,)
        corr : array_like of shape (k, k), or one number for every pair
        concentration : float
            The sum of the weights. Each variance is ``mean * (1 - mean) / (concentration + 1)``.
        nearest : bool
            If the request cannot be met, keep the means, take the closest correlations in least
            squares and warn, instead of raising `ValueError`.

        Notes
        -----
        Up to k = 16 the weights have maximum entropy. Beyond, at most 1 + k (k + 1) / 2 cells
        have weight, which makes dependence beyond pairs arbitrary.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta.from_correlation([0.1, 0.2], 0.5, 3).alpha
        array([0.24, 0.06, 0.36, 2.34])
        """
        means = _data.as_means(mean, cls._fixed_dim)
        wanted = _data.as_correlations(corr, len(means))
        total = _inputs.as_positive(concentration, "concentration")
        shares, bits = _correlation.match(means, wanted, nearest)
        return cls._from_cells(shares * total, bits)

    @classmethod
    def fit_moments(cls, mean: ArrayLike, cov: ArrayLike) -> MomentFit:
        """The paper's least-squares fit to means and a covariance matrix.

        The loss sums the squared errors of the means, the variances and each covariance. The
        concentration is at most the largest that any one variance implies.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> cov = [[0.0151, 0.0035], [0.0035, 0.0170]]
        >>> BivariateBeta.fit_moments([0.5738, 0.4647], cov).dist.alpha.round(3)
        array([4.602, 3.639, 2.072, 4.048])
        """
        means = _data.as_means(mean, cls._fixed_dim)
        return cls._fit_moments(means, _data.as_covariances(cov, means), None, None)

    @classmethod
    def _fit_moments(
        cls, mean: Array, cov: Array, sample: Array | None, weights: Array | None
    ) -> MomentFit:
        alpha, bits, loss, converged = _moment_fit.solve(mean, cov)
        return MomentFit(cls._from_cells(alpha, bits), converged, loss, mean, cov, sample, weights)

    @classmethod
    def fit(
        cls,
        data: ArrayLike,
        method: str | None = None,
        *,
        weights: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
    ) -> Any:
        """Fit rows of proportions.

        Parameters
        ----------
        data : array_like of shape (n, k)
        method : {"mle", "mm"}, optional
            Maximum likelihood, which is for k = 2 and the default there, or the moment fit.
        weights : array_like of shape (n,), optional
            How many observations each row stands for.
        resolution : float or pair of floats, optional
            The step to which the data were rounded, such as 0.01. The likelihood is then that of
            the rounding boxes, which allows 0, 1 and ties.

        Returns
        -------
        A fit with `dist` and `converged`; print it for a summary.
        """
        sample = _data.as_sample(data, cls._fixed_dim)
        counts, dim = _data.as_row_weights(weights, sample), sample.shape[1]
        allowed = ("mle", "mm") if dim == 2 else ("mm",)
        if (
            _fitting.as_method(allowed[0] if method is None else method, allowed, f"k = {dim}")
            == "mle"
        ):
            owner: Any = cls._bivariate if cls is MultivariateBeta else cls
            return owner._fit_likelihood(sample, counts, resolution, _data.precision(data))
        if resolution is not None:
            raise ValueError("resolution belongs to method='mle'; the moment fit needs none")
        mean, cov = _data.sample_moments(sample, counts)
        return cls._fit_moments(mean, _data.as_covariances(cov, mean), sample, counts)
