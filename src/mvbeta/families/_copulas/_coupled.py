"""The base of the families that join any two beta marginals with one more parameter."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import scipy

from mvbeta._arguments import _labels, _marginals, _values
from mvbeta._base._pair import Pair
from mvbeta._base._ranges import Range, warn_outside
from mvbeta._conditionals._from_density import LawFromDensity
from mvbeta._fitting._likelihood import Likelihood
from mvbeta._numerics import Beta, Optimum, Share, first_differences
from mvbeta._pooling._studies import Studies
from mvbeta._types import Array, Names, Topic, Traits
from mvbeta.families._copulas._coupled_studies import CoupledStudies

Betas = tuple[Beta, ...]

_SHAPES = 1e-3, 1e9  # the stated range
_SLACK = 1e-12  # rounding may put a requested correlation this far outside its range
_STRENGTH_TOLERANCE = 1e-13  # of the root, for a requested correlation

# A fit searches over five positive numbers: the four shapes, and q = (1 - s) / (1 + s), where s is
# the strength times a sign. So q is 0 at the end of the range that has that sign.
_Q = 4
# The first s is the size of the sample correlation, but no more than this.
_FIRST_STRENGTH_IF_CLOSED, _FIRST_STRENGTH_IF_OPEN = 0.5, 0.99
_STEP = 1e-7  # relative, of the differences for the delta method
_STEP_IF_OPEN = 1e-4  # in q: near an open end, the parameter has few digits


def as_betas(marginals: Iterable[Any]) -> tuple[Betas, Names]:
    """Two marginals as a user gives them, checked, and their names."""
    pairs, labels = _marginals.read(marginals, dim=2)
    return tuple(Beta(*pair) for pair in pairs), _labels.names(labels)


def shape_range(betas: Sequence[Beta]) -> list[Range]:
    """The stated range of the marginals."""
    return [Range("shapes", *_SHAPES, [shape for beta in betas for shape in beta])]


class Coupled(Pair, ABC):
    """Two beta marginals with the densities f and g, and the joint density f(x) g(y) c(x, y).

    The factor c has one parameter, the *dependence*. Each family maps a *strength* from -1 to 1
    onto that parameter's range, so that one root finder and one optimiser serve them all.
    """

    _name: ClassVar[str]  # of the dependence, as users know it
    _closed: ClassVar[bool] = True  # whether there is a density at the ends of its range
    _reflects: ClassVar[bool] = True  # whether `_quadrant` can give the sf
    _compiled: ClassVar[int | None] = None  # its kind among the C core's studies, if it is there
    _betas: Betas
    _dependence: float

    # What a family writes, with a way to draw, and an `__init__` that calls `_join`.

    @classmethod
    def _at_strength(cls, betas: Betas, strength: float) -> float:
        """The dependence that a strength stands for."""
        return strength

    @classmethod
    @abstractmethod
    def _correlation_at(cls, betas: Betas, dependence: float) -> float:
        """The Pearson correlation, also at the ends of the dependence's range."""

    @abstractmethod
    def _quadrant(self, x: Share, y: Share, u: Share, v: Share, *, upper: bool) -> Array:
        """The cdf at (x, y), or with `upper` the sf, where the marginal cdfs are u and v."""

    @abstractmethod
    def _log_factor(self, x: Share, y: Share) -> Array:
        """log c(x, y), the log of the density over the product of the marginal densities."""

    # The parameters.

    def _join(self, marginals: Iterable[Any], dependence: float) -> None:
        """Check the arguments of `__init__`, and keep them."""
        betas, names = as_betas(marginals)
        value = _values.as_number(dependence, self._name) + 0.0  # which turns -0.0 into 0.0
        low, high = self._dependence_range(betas)
        allowed = low <= value <= high if self._closed else low < value < high
        if not allowed:
            between = "between" if self._closed else "strictly between"
            raise ValueError(
                f"{self._name} must lie {between} {low:.6g} and {high:.6g}, got {value}"
            )
        self._set(_betas=betas, _dependence=value, **{self._name: value})
        self._named(names)

    @classmethod
    def _dependence_range(cls, betas: Betas) -> tuple[float, float]:
        return cls._at_strength(betas, -1), cls._at_strength(betas, 1)

    @classmethod
    def _with_strength(cls, betas: Betas, strength: float) -> Self:
        return cls(betas, cls._at_strength(betas, strength))  # type: ignore[call-arg]

    @property
    def marginals(self) -> list[tuple[float, float]]:
        """The shapes of the marginals."""
        return [(beta.a, beta.b) for beta in self._betas]

    def _parameters(self) -> dict[str, Any]:
        return {"marginals": self.marginals, self._name: self._dependence}

    def _named_parameters(self) -> dict[str, float]:
        x, y = self._betas
        return {"a_x": x.a, "b_x": x.b, "a_y": y.a, "b_y": y.b, self._name: self._dependence}

    def _traits(self) -> Traits:
        limits = [(0.0, math.inf)] * 4 + [self._dependence_range(self._betas)]
        return super()._traits()._replace(limits=limits)

    def _ranges(self, topic: Topic) -> list[Range]:
        return shape_range(self._betas)

    # What `Pair` asks for.

    def _logpdf(self, x: Share, y: Share) -> Array:
        return self._betas[0].logpdf(x) + self._betas[1].logpdf(y) + self._log_factor(x, y)

    def _logpdf_on_edge(self, x: Share, y: Share) -> Array:
        out = self._logpdf(x, y)
        undecided = np.isnan(out)  # 0 times infinity
        if undecided.any():
            out[undecided] = super()._logpdf_on_edge(x.at(undecided), y.at(undecided))
        return out

    def _cdf(self, x: Share, y: Share) -> Array:
        u, v = self._betas[0].cdf(x), self._betas[1].cdf(y)
        return self._quadrant(x, y, u, v, upper=False)

    def _sf(self, x: Share, y: Share, u: Share, v: Share) -> Array:
        if self._reflects:
            return self._quadrant(x, y, u, v, upper=True)
        return super()._sf(x, y, u, v)

    def _given(self, index: int) -> "CoupledLaw":
        return CoupledLaw(self, index)

    def _correlation(self) -> float:
        return self._correlation_at(self._betas, self._dependence)

    # From a correlation.

    @classmethod
    def correlation_range(cls, marginals: Iterable[Any]) -> tuple[float, float]:
        """The lowest and highest Pearson correlation of this family with these marginals.

        Parameters
        ----------
        marginals : pair
            The shapes ``[(a, b), (c, d)]``, or two of SciPy's betas.

        Returns
        -------
        tuple of two floats

        Examples
        --------
        >>> from mvbeta.families import FGM
        >>> low, high = FGM.correlation_range([(1, 1), (1, 1)])
        >>> print(f"{low:.4f} {high:.4f}")
        -0.3333 0.3333
        """
        betas, _ = as_betas(marginals)
        warn_outside(shape_range(betas))
        lowest, highest = cls._dependence_range(betas)
        return cls._correlation_at(betas, lowest), cls._correlation_at(betas, highest)

    @classmethod
    def from_correlation(cls, marginals: Iterable[Any], corr: float) -> Self:
        """The distribution with these marginals and this Pearson correlation.

        Parameters
        ----------
        marginals : pair
            The shapes ``[(a, b), (c, d)]``, or two of SciPy's betas.
        corr : float

        Returns
        -------
        A distribution of this family.

        Raises
        ------
        ValueError
            If the correlation is out of reach. The message gives the range.

        Examples
        --------
        >>> from mvbeta.families import FGM
        >>> print(f"{FGM.from_correlation([(1, 1), (1, 1)], 0.25).theta:.4f}")
        0.7500
        """
        betas, names = as_betas(marginals)
        wanted = cls._reachable(betas, _values.as_number(corr, "corr"))

        def excess(strength: float) -> float:
            return cls._correlation_at(betas, cls._at_strength(betas, strength)) - wanted

        # Mardia's correlation can be 0 at a second strength, so independence is tried first.
        if excess(0) == 0:
            return cls._with_strength(betas, 0)._named(names)
        strength = scipy.optimize.brentq(excess, -1, 1, xtol=_STRENGTH_TOLERANCE)
        strongest = 1 if cls._closed else math.nextafter(1, 0)
        return cls._with_strength(betas, min(max(strength, -strongest), strongest))._named(names)

    @classmethod
    def _reachable(cls, betas: Betas, wanted: float) -> float:
        """A requested correlation, moved into the family's range if it misses that by rounding."""
        low, high = cls.correlation_range(betas)
        slack = _SLACK if cls._closed else -_SLACK
        if not low - slack <= wanted <= high + slack:
            if cls._closed:
                remark = "; GaussianCopula and Plackett reach further"
            else:
                remark = ", ends excluded"
            raise ValueError(
                f"{cls.__name__} cannot give the correlation {wanted:g} with these marginals: its "
                f"range is {low:.4g} to {high:.4g}{remark}"
            )
        return min(max(wanted, low), high)

    # Fits.

    @classmethod
    def _studies_of(cls, hits: Array, trials: Array) -> Studies:
        if cls._compiled is None:
            return super()._studies_of(hits, trials)
        return CoupledStudies(hits, trials, cls._compiled, cls._with_strength)

    @classmethod
    def _at_search_point(cls, point: Array, sign: float) -> Self:
        """The distribution that the five numbers of a search stand for: see `_Q`."""
        a_x, b_x, a_y, b_y, q = point
        dist = cls._with_strength((Beta(a_x, b_x), Beta(a_y, b_y)), sign * (1 - q) / (1 + q))
        if not dist._has_density:
            raise ValueError("perfect dependence has no density")
        return dist

    @classmethod
    def _maximise(cls, data: Likelihood) -> tuple[Self, Optimum]:
        first, second, corr = data.starting_betas()
        s = min(abs(corr), _FIRST_STRENGTH_IF_CLOSED if cls._closed else _FIRST_STRENGTH_IF_OPEN)
        start = np.array([*first, *second, (1 - s) / (1 + s)])

        def search(sign: float) -> Optimum:
            density = cls._density_of(lambda point: cls._at_search_point(point, sign))
            return data.maximise(density, start, may_vanish=[_Q] if cls._closed else [])

        sign = math.copysign(1, corr)
        optimum = search(sign)
        if cls._closed and not optimum.converged and optimum.point[_Q] > 1:
            sign = -sign  # the search was heading for the other end, where q is infinite
            optimum = search(sign)
        return cls._at_search_point(optimum.point, sign), cls._in_dependence(optimum, sign)

    @classmethod
    def _in_dependence(cls, optimum: Optimum, sign: float) -> Optimum:
        """The optimum, with the covariances and the edge slope of q made those of the dependence.

        This is the delta method: cov becomes J cov J', where J is the identity with the gradient
        of the dependence as its last row. A Sarmanov's dependence moves with the shapes too.
        """

        def dependence_at(points: Array) -> Array:
            return np.array([cls._at_search_point(point, sign)._dependence for point in points])

        point = optimum.point
        relative = np.full(len(point), _STEP)
        if not cls._closed:
            relative[_Q] = _STEP_IF_OPEN
        steps = relative * np.where(point > 0, point, 1)
        gradient = first_differences(dependence_at, point, steps, lowest=0)

        cov = optimum.cov.copy()
        cov[_Q] = gradient @ cov
        cov[:, _Q] = cov @ gradient
        edge_slope = optimum.edge_slope.copy()
        edge_slope[_Q] /= abs(gradient[_Q])
        return optimum._replace(cov=cov, edge_slope=edge_slope)


class CoupledLaw(LawFromDensity):
    """One of two coupled proportions, given the other: f(y | x) = g(y) c(x, y)."""

    joint: Coupled

    def log_density(self, given: Share, y: Share) -> Array:
        pair = (given, y) if self.index == 0 else (y, given)
        return self.betas[1].logpdf(y) + self.joint._log_factor(*pair)
