"""A distribution of two proportions with heaps: a mixture over the nine patterns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _resources, _values
from mvbeta._heaps._marginal import HeapedMarginal
from mvbeta._heaps._patterns import BOTH_INSIDE, EDGES, END_AT, INSIDE, PATTERNS, Pattern, Span
from mvbeta._numerics import inside_unit
from mvbeta._types import (
    MASSES,
    Array,
    Axes,
    Color,
    Component,
    Data,
    Generator,
    Heaps,
    Seed,
    Traits,
    Values,
)
from mvbeta._variate import Joint


class _Inside(NamedTuple):
    """The rows that are in no heap, as a plot of contours sees them."""

    family: Any
    span: Span

    def rvs(self, size: int, random_state: Seed) -> Array:
        return self.span.from_unit(self.family.rvs(size, random_state))

    def logpdf(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        z = self.span.to_unit(np.stack(_values.as_columns(x, y), axis=-1))
        return np.asarray(self.family.logpdf(z) - np.log(self.span.length).sum())

    def _traits(self) -> Traits:
        traits: Traits = self.family._traits()
        return traits._replace(ridges=[])  # they would run on through the heaps


class Heaped(Joint[Array]):
    """Two proportions that may be exactly 0 or 1. It is the `dist` of ``fit(data, heaps=True)``.

    Each of X and Y is at 0, inside or at 1, which makes nine *patterns* with probabilities of their
    own. If both are inside, they follow a family. If one is, it follows a beta. A heap has no
    density, so `pdf`, `conditional` and the Rosenblatt transform belong to `inside` only.

    Attributes
    ----------
    inside : Distribution
        That of the rows in no heap.
    shares : ndarray of shape (3, 3)
        The patterns' probabilities. X is at 0, inside and at 1 down the rows, and Y along them.
    edges : dict
        The shapes of the other proportion's beta, under "x0" for X = 0, and likewise "x1", "y0" and
        "y1". Along an edge that is not listed, it follows the marginal of `inside`.
    span : ndarray of shape (2, 2)
        For each proportion, the limits onto which `inside` and the betas are scaled. They are 0 and
        1, but for rounded data a heap takes the half step that rounds to its end.
    names : tuple or None

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
    >>> data[:50, 1] = 0
    >>> BivariateBeta.fit(data, heaps=True).dist.shares[1]
    array([0.25, 0.75, 0.  ])
    """

    inside: Any
    shares: Array
    _edges: dict[str, tuple[float, float]]
    span: Array

    def __init__(
        self, inside: Any, shares: ArrayLike, edges: Mapping[str, Sequence[float]], span: ArrayLike
    ) -> None:
        table = _values.frozen(shares)
        if table.shape != (3, 3) or not (table.min() >= 0 and math.isclose(table.sum(), 1)):
            raise ValueError(f"shares must be 3 x 3 probabilities that sum to 1, got {shares!r}")
        shapes = {name: (float(a), float(b)) for name, (a, b) in edges.items()}
        self._set(inside=inside, shares=table, _edges=shapes, span=_values.frozen(span))

    @property
    def edges(self) -> dict[str, tuple[float, float]]:
        """The shapes of each edge that has a beta of its own."""
        return dict(self._edges)

    def _parameters(self) -> dict[str, Any]:
        return {
            "inside": self.inside,
            "shares": self.shares.tolist(),
            "edges": {name: list(shapes) for name, shapes in self.edges.items()},
            "span": self.span.tolist(),
        }

    if not TYPE_CHECKING:  # a type checker would take every name to exist

        def __getattr__(self, name: str) -> NoReturn:
            if name.startswith("_") or not hasattr(self.inside, name):
                raise AttributeError(f"'Heaped' object has no attribute {name!r}")
            raise AttributeError(
                f"{name} does not apply to a distribution with heaps, which has no density; "
                f"inside.{name} is that of the rows in no heap"
            )

    @property
    def dim(self) -> int:
        return 2

    @cached_property
    def _span(self) -> Span:
        return Span(*self.span.T)

    @cached_property
    def _patterns(self) -> list[Pattern]:
        """Those that occur."""
        return [pattern for pattern in PATTERNS if self.shares[pattern] > 0]

    @cached_property
    def _along(self) -> dict[Pattern, Any]:
        """For each edge that occurs, the frozen SciPy distribution of z along it."""
        from mvbeta._numerics._marginal._scipy_beta import checked_beta

        laws = {}
        for edge in set(EDGES) & set(self._patterns):
            shapes = self.edges.get(edge.name)
            laws[edge] = checked_beta(*shapes) if shapes else self.inside.marginal(edge.free)
        return laws

    @cached_property
    def _inner_marginals(self) -> list[Any]:
        return [self.inside.marginal(i) for i in range(2)]

    def _laws(self, index: int) -> list[tuple[float, Any]]:
        """The share and the distribution of z, for each pattern that has this column inside."""
        edges = [edge for edge in EDGES if edge in self._along and edge.free == index]
        laws = [(self.shares[edge], self._along[edge]) for edge in edges]
        return [(self.shares[BOTH_INSIDE], self._inner_marginals[index]), *laws]

    def _traits(self) -> Traits:
        inner: Traits = self.inside._traits()
        parameters, limits = dict(inner.parameters), list(inner.limits)
        for name, (a, b) in self.edges.items():
            parameters |= {f"a_{name}": a, f"b_{name}": b}
            limits += [(0.0, math.inf)] * 2
        for pattern in self._patterns:
            if pattern != BOTH_INSIDE:  # which has the rest
                parameters[f"p_{pattern.name}"] = float(self.shares[pattern])
                limits.append((0.0, 1.0))
        return inner._replace(
            parameters=parameters,
            limits=limits,
            marginal_cdf=lambda i, x: self.marginal(i).cdf(x),
            misfits=lambda *_: [],
            heaps=Heaps(
                self.shares,
                _Inside(self.inside, self._span),
                lambda i, x: self.marginal(i)._density(x),
            ),
        )

    def _draws(self, shape: tuple[int, ...], generator: Generator, workers: int) -> Array:
        out = _resources.empty_draws(shape, 2)
        chosen = generator.choice(len(PATTERNS), len(out), p=self.shares.ravel())
        for pattern in self._patterns:
            rows = chosen == PATTERNS.index(pattern)
            z = np.zeros((np.count_nonzero(rows), 2))
            if pattern == BOTH_INSIDE:
                z = self.inside.rvs(len(z), generator, workers=workers)
            elif pattern in EDGES:
                z[:, pattern.free] = self._along[pattern].rvs(len(z), random_state=generator)
            out[rows] = self._on(pattern, inside_unit(self._span.from_unit(z)))
        return out.reshape(*shape, 2)

    @staticmethod
    def _on(pattern: Pattern, values: Array) -> Array:
        """The values where the pattern is inside, and its ends elsewhere."""
        ends = [END_AT.get(place, np.nan) for place in pattern]
        return np.where(np.equal(pattern, INSIDE), values, ends)

    @cached_property
    def _means(self) -> dict[Pattern, Array]:
        """The mean of each pattern's rows."""
        means = {}
        for pattern in self._patterns:
            z = self._along[pattern].mean() if pattern in EDGES else self.inside.mean()
            means[pattern] = self._on(pattern, self._span.from_unit(z))
        return means

    def mean(self) -> Array:
        return np.asarray(sum(self.shares[p] * mean for p, mean in self._means.items()))

    def cov(self) -> Array:
        # By the law of total covariance it is sum(p (C + (m - mean) (m - mean)')), where a pattern
        # has the share p, the mean m and the covariance C.
        of_z = self.shares[BOTH_INSIDE] * self.inside.cov()
        for edge in EDGES:
            if edge in self._along:
                of_z[edge.free, edge.free] += self.shares[edge] * self._along[edge].var()
        cov, mean = of_z * np.outer(self._span.length, self._span.length), self.mean()
        for pattern, own_mean in self._means.items():
            cov += self.shares[pattern] * np.outer(own_mean - mean, own_mean - mean)
        return np.asarray(cov)

    def _mass(self, lower: Array, upper: Array, of_inside: Array) -> Values:
        """P(lower < (X, Y) <= upper), given that probability for a row in no heap."""
        z_lower, z_upper = self._span.to_unit(lower), self._span.to_unit(upper)
        total = self.shares[BOTH_INSIDE] * of_inside
        for pattern in self._patterns:
            if pattern == BOTH_INSIDE:
                continue
            mass = self.shares[pattern]
            for i, place in enumerate(pattern):
                if place == INSIDE:
                    mass = mass * _between(self._along[pattern], z_lower[..., i], z_upper[..., i])
                else:
                    holds_end = (lower[..., i] < END_AT[place]) & (END_AT[place] <= upper[..., i])
                    mass = np.where(holds_end, mass, 0.0)
            total = total + mass
        return np.minimum(total, 1)[()]

    def _points(self, x: Data, y: ArrayLike | None) -> Array:
        return np.stack(_values.as_columns(x, y, 2, self._names), axis=-1).astype(np.float64)

    def cdf(
        self,
        x: Data,
        y: ArrayLike | None = None,
        *,
        lower_limit: Data | None = None,
        workers: SupportsIndex = 1,
    ) -> Values:
        """P(X <= x, Y <= y), or the probability of a box. It includes any heap at x or y.

        Parameters
        ----------
        x, y : array_like
            Either points of shape (..., 2), or two coordinates that broadcast.
        lower_limit : array_like of shape (..., 2), optional
            The corner of a box that runs from there to the point. As in a difference of cdfs, the
            box leaves out its lower sides, so it holds a heap at 0 only if it starts below 0.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Returns
        -------
        ndarray of shape (...), or a NumPy scalar for one point

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
        >>> data[:50, 1] = 0
        >>> print(BivariateBeta.fit(data, heaps=True).dist.cdf(1, 0))
        0.25
        """
        if lower_limit is None:
            upper = self._points(x, y)
            of_inside = self.inside.cdf(self._span.to_unit(upper), workers=workers)
            return self._mass(np.full(2, -np.inf), upper, of_inside)
        limits = _values.read_boxes(x, y, lower_limit, 2, self._names)
        lower, upper = limits[..., ::2], limits[..., 1::2]
        z_lower, z_upper = self._span.to_unit(lower), self._span.to_unit(upper)
        of_inside = self.inside.cdf(z_upper, lower_limit=z_lower, workers=workers)
        return self._mass(lower, upper, of_inside)

    def sf(self, x: Data, y: ArrayLike | None = None, *, workers: SupportsIndex = 1) -> Values:
        """P(X > x, Y > y), which is not 1 - cdf. It leaves out any heap at x or y.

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
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
        >>> data[:50, 1] = 0
        >>> print(BivariateBeta.fit(data, heaps=True).dist.sf(0, 0))
        0.75
        """
        lower = self._points(x, y)
        of_inside = self.inside.sf(self._span.to_unit(lower), workers=workers)
        return self._mass(lower, np.full(2, np.inf), of_inside)

    def marginal(self, index: Component) -> HeapedMarginal:
        """The distribution of one proportion, with its heaps.

        Parameters
        ----------
        index : int or str

        Returns
        -------
        A distribution with `cdf`, `sf`, `ppf`, `isf`, `median`, `interval`, `mean`, `var`, `std`
        and `rvs`. Its `pmf` gives the probability of exactly 0 or 1.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
        >>> data[:50, 1] = 0
        >>> BivariateBeta.fit(data, heaps=True).dist.marginal(1).pmf([0, 1])
        array([0.25, 0.  ])
        """
        return HeapedMarginal(self, _values.as_component(index, 2, self._names))

    def plot(
        self,
        data: Data | None = None,
        ax: Axes | None = None,
        *,
        masses: Sequence[float] = MASSES,
        color: Color | None = None,
        label: str | None = None,
    ) -> Axes:
        """Draw contours for the rows in no heap, and each edge and corner with its share.

        Parameters
        ----------
        data : array_like of shape (n, 2), optional
            Rows to show on top.
        ax : matplotlib axes, optional
            Where to draw. Axes that hold such a plot get this one on top, as lines.
        masses : sequence of float
            The share of the rows in no heap that each contour holds.
        color : matplotlib color, optional
        label : str, optional
            Its name in the legend.

        Returns
        -------
        The matplotlib axes.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> data = BivariateBeta([4, 2, 1, 3]).rvs(200, random_state=0)
        >>> data[:50, 1] = 0
        >>> BivariateBeta.fit(data, heaps=True).dist.plot(data).get_xlabel()
        'x'
        """
        from mvbeta._plotting import _figures, _layers

        drawable: Any = self  # plots ask it for no density, since its traits have heaps
        style = _layers.Style(masses, color, label)
        axes: Axes = _figures.distribution(drawable, data, ax, style, self._names)
        return axes


def _between(law: Any, low: Array, high: Array) -> Array:
    """The probability of an interval, from the tails that are the smaller."""
    below, above = law.cdf(high), law.sf(low)
    mass = np.where(below <= above, below - law.cdf(low), above - law.sf(high))
    return np.asarray(np.maximum(mass, 0))
