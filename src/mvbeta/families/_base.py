"""What the families share: shapes, support and NaN, fitting and plots. Their formulas stay bare."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core, _data, _fitting, _inputs, _optimise
from mvbeta._beta import Beta, Share
from mvbeta._density import from_log
from mvbeta._parallel import as_workers, map_points
from mvbeta._results import LikelihoodFit
from mvbeta._sampling import inside_unit
from mvbeta._storage import Stored
from mvbeta._types import MASSES, Array, Seed, Size, Values

_PIECE = 2**16
_NEAR_EDGE = (1e-40, 1e-80)  # the density at these two distances shows where it is heading
_LEVEL = 1e-7  # a change in the log density between them that counts as none
_REMEDY = "Drop such rows or, if the data are rounded, use BivariateBeta.fit with resolution=0.01"


Topic: TypeAlias = Literal["density", "cdf", "moments"]


class Range(NamedTuple):
    """Where some parameters must lie for the stated accuracy, and their values."""

    name: str
    low: float
    high: float
    values: Sequence[float]


def warn_outside(ranges: Sequence[Range], stacklevel: int = 3) -> None:
    """Warn if any value is outside its range."""
    if any(not low <= value <= high for _, low, high, values in ranges for value in values):
        assured = " and ".join(f"{name} from {low:g} to {high:g}" for name, low, high, _ in ranges)
        _core.report(_core.OUT_OF_RANGE, assured, stacklevel)


class Family(Stored, ABC):
    """A bivariate distribution on the unit square."""

    dim = 2
    _has_density = True
    _plot_detail = 80
    _piece = _PIECE  # points that a thread takes at a time
    _singular_lines: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def _betas(self) -> tuple[Beta, Beta]:
        """The marginals, or the betas that they are transformed from."""

    @abstractmethod
    def _ranges(self, topic: Topic) -> list[Range]:
        """The stated range. Only public methods warn of it: a fit passes through any parameters."""

    @abstractmethod
    def _logpdf(self, x: Share, y: Share) -> Array:
        """The log density strictly inside the square."""

    @abstractmethod
    def _cdf(self, x: Share, y: Share) -> Array:
        """The cdf strictly inside the square."""

    @abstractmethod
    def _draw(self, count: int, generator: Any) -> tuple[Array, Array]:
        """The two coordinates of random points."""

    @abstractmethod
    def _correlation(self) -> float:
        """The Pearson correlation of X and Y."""

    @classmethod
    @abstractmethod
    def _maximise(cls, x: Share, y: Share, counts: Array) -> tuple[Self, _optimise.Optimum]:
        """The fitted distribution, and the optimum in the order of its named parameters."""

    def _named_parameters(self) -> dict[str, float]:
        return self._parameters()

    def _parameter_ranges(self) -> list[tuple[float, float]]:
        return [(0, math.inf)] * len(self._named_parameters())

    def _ridge_ends(self) -> list[tuple[int, int]]:
        return []

    def _marginal_cdf(self, index: int, x: Array) -> Array:
        return self._betas[index].cdf(Share.of(x)).value

    def _map(
        self, formula: Callable[[Array, Array], Array], pair: Sequence[Any], workers: int
    ) -> Array:
        def fill(x: Array, y: Array, out: Array) -> int:
            with np.errstate(all="ignore"):
                out[:] = np.where(np.isnan(x) | np.isnan(y), np.nan, formula(x, y))
            return 0

        return map_points(fill, pair, self._piece, as_workers(workers))[0]

    def _logpdf_anywhere(self, x: Array, y: Array) -> Array:
        out, low, high = np.full(len(x), -np.inf), np.minimum(x, y), np.maximum(x, y)
        inside = (low > 0) & (high < 1)
        out[inside] = self._logpdf(Share.of(x[inside]), Share.of(y[inside]))
        if (edge := (low >= 0) & (high <= 1) & ~inside).any():
            out[edge] = self._logpdf_on_edge(Share.of(x[edge]), Share.of(y[edge]))
        return out

    def _logpdf_on_edge(self, x: Share, y: Share) -> Array:
        """The limit from inside the square."""
        near, nearer = (
            self._logpdf(*(Share(*np.where(np.equal(share, 0), gap, share)) for share in (x, y)))
            for gap in _NEAR_EDGE
        )
        trend = np.where(nearer == near, 0, nearer - near)
        return np.where(abs(trend) < _LEVEL, nearer, np.sign(trend) * np.inf)

    def _cdf_anywhere(self, x: Array, y: Array) -> Array:
        x, y = np.clip(x, 0, 1), np.clip(y, 0, 1)
        u, v = self._marginal_cdf(0, x), self._marginal_cdf(1, y)
        out, inside = np.minimum(u, v), (np.minimum(x, y) > 0) & (np.maximum(x, y) < 1)
        found = self._cdf(Share.of(x[inside]), Share.of(y[inside]))
        out[inside] = np.clip(found, np.maximum(u + v - 1, 0)[inside], out[inside])
        return out

    def logpdf(self, x: ArrayLike, y: ArrayLike | None = None, *, workers: int = 1) -> Values:
        """The log density, at points of shape (..., 2) or at two coordinates that broadcast."""
        warn_outside(self._ranges("density"))
        return self._map(self._logpdf_anywhere, _inputs.as_pair(x, y), workers)[()]

    def pdf(self, x: ArrayLike, y: ArrayLike | None = None, *, workers: int = 1) -> Values:
        """The density. Arguments as for `logpdf`."""
        return from_log(self.logpdf(x, y, workers=workers))

    def cdf(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        lower_limit: ArrayLike | None = None,
        workers: int = 1,
    ) -> Values:
        """P(X <= x, Y <= y), or the probability of the box from `lower_limit` to the point."""
        x, y = _inputs.as_pair(x, y)
        if lower_limit is None:
            warn_outside(self._ranges("cdf"))
            return self._map(self._cdf_anywhere, (x, y), workers)[()]
        limits = _inputs.as_boxes(x, y, lower_limit)
        corners = self.cdf(limits[..., :2, None], limits[..., None, 2:], workers=workers)
        mass = np.clip(np.diff(np.diff(corners)[..., 0])[..., 0], 0, 1)
        return (mass * (limits[..., ::2] < limits[..., 1::2]).all(axis=-1))[()]

    def sf(self, x: ArrayLike, y: ArrayLike | None = None, *, workers: int = 1) -> Values:
        """P(X > x, Y > y), to the absolute accuracy of `cdf`."""
        lower = np.stack(_inputs.as_pair(x, y), axis=-1)
        return self.cdf([1, 1], lower_limit=lower, workers=workers)

    def rvs(
        self, size: Size = 1, random_state: Seed = None, *, rng: Seed = None, workers: int = 1
    ) -> Array:
        """Random draws of shape ``(*size, 2)``. They are made on one thread."""
        as_workers(workers)
        shape, generator = _inputs.as_shape(size), _inputs.as_generator(random_state, rng)
        out = _inputs.empty_draws(shape, 2)
        for first in range(0, len(out), _PIECE):
            rows = out[first : first + _PIECE]
            with np.errstate(all="ignore"):
                rows[:] = inside_unit(np.column_stack(self._draw(len(rows), generator)))
            if np.isnan(rows).any():
                raise ValueError(f"cannot draw from {self!r}: its shapes are too near 0")
        return out.reshape(*shape, 2)

    def mean(self) -> Array:
        """The means, of shape (2,)."""
        return np.array([beta.mean for beta in self._betas])

    def var(self) -> Array:
        """The variances, of shape (2,)."""
        return np.array([beta.var for beta in self._betas])

    def std(self) -> Array:
        """The standard deviations, of shape (2,)."""
        return np.array([beta.std for beta in self._betas])

    @cached_property
    def _known_correlation(self) -> float:
        with np.errstate(all="ignore"):
            corr = self._correlation()
        if not math.isfinite(corr):
            raise ValueError(f"cannot find the correlation of {self!r}: its shapes are too extreme")
        return min(max(corr, -1), 1)

    def cov(self) -> Array:
        """The covariance matrix."""
        return np.where(np.eye(2, dtype=bool), self.var(), self.corr() * self.std().prod())

    def corr(self) -> Array:
        """The Pearson correlation matrix."""
        warn_outside(self._ranges("moments"))
        return np.where(np.eye(2, dtype=bool), 1.0, self._known_correlation)

    def marginal(self, index: int) -> Any:
        """One component, as a frozen scipy.stats distribution."""
        return self._betas[_inputs.as_component(index, 2)].frozen()

    def plot(
        self, data: ArrayLike | None = None, ax: Any = None, *, masses: Sequence[float] = MASSES
    ) -> Any:
        """Draw contours that hold these `masses`, with both marginals; returns the axes."""
        from mvbeta import _plot

        return _plot.bivariate(self, data, ax, masses)

    @classmethod
    def fit(
        cls, data: ArrayLike, method: str = "mle", *, weights: ArrayLike | None = None
    ) -> LikelihoodFit:
        """Fit rows of paired proportions by maximum likelihood; `weights` counts each row."""
        _fitting.as_method(method, ("mle",), cls.__name__)
        sample = _data.as_sample(data, 2)
        given = _data.as_row_weights(weights, sample)
        _data.require_regular(sample, given, _data.precision(data), cls._singular_lines, _REMEDY)
        rows, counts, scale = _fitting.used_rows(sample, given)
        with np.errstate(all="ignore"):
            dist, optimum = cls._maximise(Share.of(rows[:, 0]), Share.of(rows[:, 1]), counts)
        return LikelihoodFit(dist, *_fitting.findings(optimum, scale), sample, given, None)


def starting_betas(x: Share, y: Share, counts: Array) -> tuple[Beta, Beta, float]:
    """Moment estimates of the marginals, and the sample correlation."""
    mean, cov = _data.sample_moments(np.column_stack([x.value, y.value]), counts)
    first, second = map(Beta.from_moments, mean, np.diag(cov))
    return first, second, float(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]))


def maximise(
    build: Callable[[Array], Family],
    x: Share,
    y: Share,
    counts: Array,
    start: Sequence[float],
    may_vanish: Sequence[int] = (),
) -> _optimise.Optimum:
    """Maximise the likelihood over the positive numbers from which `build` makes a family."""

    def value(point: Array) -> float:
        try:
            return float(counts @ build(point)._logpdf(x, y))
        except ValueError:
            return -math.inf

    return _optimise.maximise(value, np.array(start), may_vanish=may_vanish)
