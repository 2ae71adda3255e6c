"""The base of every distribution: shapes, support, NaN, boxes, derived moments, seeds and sizes.

A family gives the formulas, which are the methods that raise NotImplementedError. It may replace
any other private method with a faster path. Posteriors, predictives and conditionals take only the
first class or two.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import (
    Any,
    ClassVar,
    Generic,
    Literal,
    NamedTuple,
    Self,
    SupportsIndex,
    TypeVar,
)

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _resources, _samples, _steps, _values
from mvbeta._fitting._likelihood import Likelihood, findings
from mvbeta._fitting._maxima import LikelihoodFit
from mvbeta._numerics import (
    DIFFERENCE,
    Beta,
    Optimum,
    Points,
    Progress,
    Share,
    from_log,
    inside_unit,
    light_masses,
    map_points,
)
from mvbeta._storage import Stored
from mvbeta._types import MASSES, Array, Columns, Data, NanPolicy, Seed, Size, Traits, Values

_PIECE = 2**16
_LIGHT_BOX = 1e-4  # the corners' cdf, which is right in absolute terms, gives it few digits
_NEAR_EDGE = (1e-40, 1e-80)  # the density at these two distances shows where it is heading
_LEVEL = 1e-7  # a change in the log density between them that counts as none

Topic = Literal["density", "cdf", "moments"]
Draws = TypeVar("Draws")


class Range(NamedTuple):
    """Where some parameters must lie for the stated accuracy, and their values."""

    name: str
    low: float
    high: float
    values: Sequence[float]


def warn_outside(ranges: Sequence[Range]) -> None:
    """Warn if any value is outside its range."""
    if any(not low <= value <= high for _, low, high, values in ranges for value in values):
        assured = " and ".join(f"{name} from {low:g} to {high:g}" for name, low, high, _ in ranges)
        _core.report(_core.OUT_OF_RANGE, assured)


class Variate(Stored, Generic[Draws]):
    """Anything that has draws and moments."""

    def _draws(self, shape: tuple[int, ...], generator: Any, workers: int) -> Draws:
        raise NotImplementedError

    def rvs(
        self,
        size: Size = 1,
        random_state: Seed = None,
        *,
        rng: Seed = None,
        workers: SupportsIndex = 1,
    ) -> Draws:
        """Exact, independent random draws.

        Parameters
        ----------
        size : int, tuple or None
            The leading shape of the result; None gives one draw. A conditional broadcasts it with
            the shape of its `value`.
        random_state, rng : None, int, SeedSequence, Generator or RandomState
            The source of randomness, under either name. A generator is advanced.
        workers : int
            The most threads to use, or -1 for every core. The draws do not depend on it.

        Returns
        -------
        ndarray of shape (*size, k)
            Proportions are strictly inside (0, 1). The conditional of a pair has no last axis.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).rvs((5, 3), random_state=0).shape
        (5, 3, 2)
        """
        generator = _values.as_generator(random_state, rng)
        return self._draws(_values.as_shape(size), generator, _resources.as_workers(workers))

    def mean(self) -> Array:
        """The mean of each component.

        Returns
        -------
        ndarray of shape (k,)

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).mean()
        array([0.6, 0.5])
        """
        raise NotImplementedError

    def cov(self) -> Array:
        """The covariance matrix.

        Returns
        -------
        ndarray of shape (k, k)

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).cov().round(4)
        array([[0.0218, 0.0091],
               [0.0091, 0.0227]])
        """
        raise NotImplementedError

    def var(self) -> Array:
        """The variance of each component.

        Returns
        -------
        ndarray of shape (k,)

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).var().round(4)
        array([0.0218, 0.0227])
        """
        return np.diagonal(self.cov(), axis1=-2, axis2=-1).copy()

    def std(self) -> Array:
        """The standard deviation of each component.

        Returns
        -------
        ndarray of shape (k,)

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).std().round(4)
        array([0.1477, 0.1508])
        """
        return np.sqrt(self.var())


class Joint(Variate[Draws]):
    """Several variables, with a correlation."""

    @property
    def dim(self) -> int:
        """The number of variables, k."""
        return 2

    def corr(self) -> Array:
        """The Pearson correlation matrix.

        Returns
        -------
        ndarray of shape (k, k)

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).corr().round(4)
        array([[1.    , 0.4082],
               [0.4082, 1.    ]])
        """
        return np.where(np.eye(2, dtype=bool), 1.0, self.cov() / self.std().prod())


class Continuous(Joint[Array]):
    """Several proportions, with a density."""

    def _log_density(self, columns: Columns, workers: int) -> Array:
        raise NotImplementedError

    def _density(
        self, x: ArrayLike, y: ArrayLike | None, log: bool, workers: SupportsIndex
    ) -> Values:
        logs = self._log_density(
            _values.as_columns(x, y, self.dim), _resources.as_workers(workers)
        )[()]
        return logs if log else from_log(logs)

    def pdf(
        self, x: ArrayLike, y: ArrayLike | None = None, *, workers: SupportsIndex = 1
    ) -> Values:
        """The density. For more than three variables, use `pdf_estimate`.

        Parameters
        ----------
        x, y : array_like
            Either points of shape (..., k) or, for k = 2, two coordinates that broadcast.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of shape (...), or a NumPy scalar for one point
            It is 0 outside the unit cube, and the limit from inside on its surface.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([1, 1, 1, 1]).pdf([[0.5, 0.5], [0.1, 0.5]]).round(6)
        array([3. , 0.6])
        """
        return self._density(x, y, False, workers)

    def logpdf(
        self, x: ArrayLike, y: ArrayLike | None = None, *, workers: SupportsIndex = 1
    ) -> Values:
        """The log density, accurate also where `pdf` underflows.

        Parameters
        ----------
        x, y : array_like
            Either points of shape (..., k) or, for k = 2, two coordinates that broadcast.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of shape (...), or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([1, 1, 1, 1]).logpdf(1e-300, 0.5):.4f}")
        -688.9838
        """
        return self._density(x, y, True, workers)


class Distribution(Continuous):
    """A distribution of proportions: the base of `MultivariateBeta` and of all the families.

    Use it in annotations, for an argument that may be any of them.

    Examples
    --------
    >>> import mvbeta
    >>> isinstance(mvbeta.families.OlkinLiu(2, 2, 6), mvbeta.Distribution)
    True
    """

    _betas: Sequence[Beta]  # the marginals, or the betas that they are transformed from
    _has_density = True
    _plot_detail = 80
    _piece = _PIECE  # points that a thread takes at a time
    _singular_lines: ClassVar[tuple[int, ...]] = ()  # diagonals where the density is not smooth

    def _ranges(self, topic: Topic) -> list[Range]:
        """The stated range. Only public methods warn of it: a fit passes through any parameters."""
        raise NotImplementedError

    def _logpdf(self, x: Share, y: Share) -> Array:
        """The log density strictly inside the square."""
        raise NotImplementedError

    def _cdf(self, x: Share, y: Share) -> Array:
        """The cdf strictly inside the square."""
        raise NotImplementedError

    def _draw(self, count: int, generator: Any) -> tuple[Array, Array]:
        """The two coordinates of random points."""
        raise NotImplementedError

    def _correlation(self) -> float:
        """The Pearson correlation of X and Y."""
        raise NotImplementedError

    @classmethod
    def _maximise(cls, data: Likelihood) -> tuple[Self, Optimum]:
        """The fitted distribution, and the optimum in the order of its named parameters."""
        raise NotImplementedError

    @staticmethod
    def _density_of(build: Callable[[Array], Distribution]) -> Callable[[Array, Points], Array]:
        """What `Likelihood.maximise` takes, if `build` makes a member from positive numbers."""
        return lambda numbers, points: build(numbers)._logpdf_at(points)

    def _logpdf_at(self, points: Points) -> Array:
        """For a family that needs the distance from a diagonal to more digits than x and y give."""
        return self._logpdf(points.x, points.y)

    def _named_parameters(self) -> dict[str, float]:
        return self._parameters()

    def __mvbeta_traits__(self) -> Traits:
        named = self._named_parameters()
        limits, cdf = [(0.0, math.inf)] * len(named), self._marginal_cdf
        return Traits(named, limits, cdf, lambda *_: [], self._has_density, [], self._plot_detail)

    def _check(self, topic: Topic) -> None:
        warn_outside(self._ranges(topic))

    def _marginal_cdf(self, index: int, x: Array) -> Array:
        return self._betas[index].cdf(Share.of(x)).value

    def _map(self, formula: Callable[[Array, Array], Array], pair: Columns, workers: int) -> Array:
        def fill(x: Array, y: Array, out: Array) -> int:
            with np.errstate(all="ignore"):
                out[:] = np.where(np.isnan(x) | np.isnan(y), np.nan, formula(x, y))
            return 0

        return map_points(fill, pair, self._piece, workers)[0]

    def _log_density(self, columns: Columns, workers: int) -> Array:
        def anywhere(x: Array, y: Array) -> Array:
            out, low, high = np.full(len(x), -np.inf), np.minimum(x, y), np.maximum(x, y)
            inside = (low > 0) & (high < 1)
            out[inside] = self._logpdf(Share.of(x[inside]), Share.of(y[inside]))
            if (edge := (low >= 0) & (high <= 1) & ~inside).any():
                out[edge] = self._logpdf_on_edge(Share.of(x[edge]), Share.of(y[edge]))
            return out

        self._check("density")
        return self._map(anywhere, columns, workers)

    def _logpdf_on_edge(self, x: Share, y: Share) -> Array:
        """The limit from inside the square."""
        near, nearer = (
            self._logpdf(*(Share(*np.where(np.equal(share, 0), gap, share)) for share in (x, y)))
            for gap in _NEAR_EDGE
        )
        trend = np.where(nearer == near, 0, nearer - near)
        return np.where(abs(trend) < _LEVEL, nearer, np.sign(trend) * np.inf)

    def _below(self, pair: Columns, workers: int) -> Array:
        def anywhere(x: Array, y: Array) -> Array:
            x, y = np.clip(x, 0, 1), np.clip(y, 0, 1)
            u, v = self._marginal_cdf(0, x), self._marginal_cdf(1, y)
            out, inside = np.minimum(u, v), (np.minimum(x, y) > 0) & (np.maximum(x, y) < 1)
            found = self._cdf(Share.of(x[inside]), Share.of(y[inside]))
            out[inside] = np.clip(found, np.maximum(u + v - 1, 0)[inside], out[inside])
            return out

        return self._map(anywhere, pair, workers)

    def _above(self, pair: Columns, workers: int) -> Array:
        return self._boxes(_values.as_boxes(np.ones((2,)), np.stack(pair, axis=-1)), workers)

    def _boxes(self, limits: Array, workers: int) -> Array:
        corners = self._below(
            _values.as_columns(limits[..., :2, None], limits[..., None, 2:]), workers
        )
        mass = np.clip(np.diff(np.diff(corners)[..., 0])[..., 0], 0, 1)
        inside = np.clip(limits, 0, 1)
        real = (inside[..., ::2] < inside[..., 1::2]).all(axis=-1)
        mass = np.asarray(mass * real)
        if (light := (mass < _LIGHT_BOX) & real).any():
            found = light_masses(self._logpdf_at, inside[light], self._singular_lines, mass[light])
            mass[light] = np.where(np.isnan(found), mass[light], found)
        return mass

    def _draws(self, shape: tuple[int, ...], generator: Any, workers: int) -> Array:
        out = _resources.empty_draws(shape, 2)
        for first in range(0, len(out), _PIECE):
            rows = out[first : first + _PIECE]
            with np.errstate(all="ignore"):
                rows[:] = inside_unit(np.column_stack(self._draw(len(rows), generator)))
            if np.isnan(rows).any():
                raise ValueError(f"cannot draw from {self!r}: its shapes are too near 0")
        return out.reshape(*shape, 2)

    def cdf(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        lower_limit: ArrayLike | None = None,
        workers: SupportsIndex = 1,
    ) -> Values:
        """P(X <= x, Y <= y), or the probability of a box. Beyond k = 2, use `cdf_estimate`.

        Parameters
        ----------
        x, y : array_like
            Either points of shape (..., 2), or two coordinates that broadcast.
        lower_limit : array_like of shape (..., 2), optional
            The corner of a box that runs from there to the point. An empty box has probability 0.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of shape (...), or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> d = BivariateBeta([1, 1, 1, 1])
        >>> print(f"{d.cdf(0.5, 0.5):.6f} {d.cdf([0.75, 0.75], lower_limit=[0.25, 0.25]):.6f}")
        0.250000 0.500000
        """
        self._check("cdf")
        pair, threads = _values.as_columns(x, y), _resources.as_workers(workers)
        if lower_limit is None:
            return self._below(pair, threads)[()]
        return self._boxes(_values.as_boxes(np.stack(pair, axis=-1), lower_limit, x), threads)[()]

    def sf(self, x: ArrayLike, y: ArrayLike | None = None, *, workers: SupportsIndex = 1) -> Values:
        """P(X > x, Y > y), which is not 1 - cdf. It is for k = 2.

        Parameters
        ----------
        x, y : array_like
            Either points of shape (..., 2), or two coordinates that broadcast.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of shape (...), or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> print(f"{BivariateBeta([1, 1, 1, 1]).sf(0.5, 0.5):.6f}")
        0.250000
        """
        self._check("cdf")
        return self._above(_values.as_columns(x, y), _resources.as_workers(workers))[()]

    def mean(self) -> Array:
        return np.array([beta.mean for beta in self._betas])

    def var(self) -> Array:
        return np.array([beta.var for beta in self._betas])

    def std(self) -> Array:
        return np.array([beta.std for beta in self._betas])

    @cached_property
    def _known_correlation(self) -> float:
        with np.errstate(all="ignore"):
            corr = self._correlation()
        if not math.isfinite(corr):
            raise ValueError(f"cannot find the correlation of {self!r}: its shapes are too extreme")
        return min(max(corr, -1), 1)

    def cov(self) -> Array:
        return np.where(np.eye(2, dtype=bool), self.var(), self.corr() * self.std().prod())

    def corr(self) -> Array:
        self._check("moments")
        return np.where(np.eye(2, dtype=bool), 1.0, self._known_correlation)

    def marginal(self, index: SupportsIndex) -> Any:
        """The distribution of one component.

        Parameters
        ----------
        index : int

        Returns
        -------
        A frozen scipy.stats distribution.

        Examples
        --------
        >>> from mvbeta.families import OlkinLiu
        >>> OlkinLiu(2, 3, 6).marginal(0).args
        (3.0, 2.0)
        """
        from mvbeta._numerics._scipy_beta import checked_beta

        return checked_beta(*self._betas[_values.as_component(index, self.dim)])

    def plot(
        self,
        data: Data | None = None,
        ax: Any = None,
        *,
        masses: Sequence[float] = MASSES,
        color: Any = None,
        label: str | None = None,
    ) -> Any:
        """Draw contours of the density with the marginals, as a grid of pairs beyond k = 2.

        Parameters
        ----------
        data : array_like of shape (n, k), optional
            Rows to show on top. A data frame's columns name the axes.
        ax : matplotlib axes, optional
            Where to draw: one for k = 2, and otherwise a k x k array. Axes that hold such a plot
            get this one on top, as lines.
        masses : sequence of float
            The probability that each contour holds.
        color : matplotlib color, optional
        label : str, optional
            Its name in the legend.

        Returns
        -------
        The matplotlib axes.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).plot(masses=[0.5, 0.95]).get_xlabel()
        'x'
        """
        from mvbeta._plotting import _figures

        return _figures.distribution(self, data, ax, _figures.Style(masses, color, label))

    @classmethod
    def fit(
        cls,
        data: Data,
        method: str | ArrayLike = "mle",
        *,
        weights: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
        nan_policy: NanPolicy = "raise",
    ) -> LikelihoodFit[Self]:
        """Fit rows of paired proportions by maximum likelihood.

        Parameters
        ----------
        data : array_like of shape (n, 2), data frame, or dict or tuple of columns
        method : {"mle"}
            Or the second column, as in ``fit(frame.a, frame.b)``.
        weights : array_like of shape (n,), optional
            How many observations each row stands for.
        resolution : float or pair of floats, optional
            The step to which the data were rounded, such as 0.01. The likelihood is then that of
            the rounding boxes. It is inferred if rows at 0 or 1, or ties, rule out an exact one.
        nan_policy : {"raise", "omit"}
            What to do about rows with gaps.

        Returns
        -------
        LikelihoodFit
            It has `dist` and `converged`; print it for a summary.

        Examples
        --------
        >>> from mvbeta.families import OlkinLiu
        >>> OlkinLiu.fit(OlkinLiu(2, 3, 6).rvs(5000, random_state=0)).params.round()
        array([2., 3., 6.])
        """
        sample, chosen = _samples.for_fit(data, method, 2, weights, nan_policy)
        _values.as_method(chosen or "mle", ("mle",), cls.__name__)
        return cls.__mvbeta_fit__(
            sample, _steps.rounding(sample, resolution, cls.__mvbeta_refuses__(sample))
        )

    @classmethod
    def __mvbeta_fit__(
        cls, sample: _samples.Sample, rounding: _steps.Rounding
    ) -> LikelihoodFit[Self]:
        """The same for checked rows, which `compare` gives to every family."""
        with np.errstate(all="ignore"), Progress(f"fitting {cls.__name__}"):
            data = Likelihood(
                rounding.centres, sample.weights, rounding.widths, cls._singular_lines
            )
            dist, optimum = cls._maximise(data)
        found = *findings(optimum, data.scale), sample.values, sample.weights, rounding.widths
        return LikelihoodFit(
            dist, *found, columns=sample.columns, omitted=sample.omitted, evident=rounding.evident
        )

    @classmethod
    def __mvbeta_refuses__(cls, sample: _samples.Sample) -> bool:
        """Whether some row makes the exact likelihood zero or unbounded."""
        edge, *lines = _steps.on_lines(sample.used, sample.epsilon)
        return edge or any(lines[line - DIFFERENCE] for line in cls._singular_lines)
