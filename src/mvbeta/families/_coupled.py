"""The base of the families that join any two beta marginals with one more parameter."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import scipy

from mvbeta._arguments import _values
from mvbeta._distribution import Distribution, Range, Topic, warn_outside
from mvbeta._fitting._likelihood import Likelihood
from mvbeta._numerics import UNDERFLOWING, Beta, Optimum, Share
from mvbeta._types import Array, Columns, Traits
from mvbeta.families import _hoeffding

Betas = tuple[Beta, Beta]

_SHAPES = 1e-3, 1e8  # the stated range
_SLACK = 1e-12  # rounding may put a request this far outside its range


def _as_betas(marginals: Iterable[Any]) -> Betas:
    def shapes(item: Any) -> Any:
        if getattr(getattr(item, "dist", None), "name", None) == "beta":
            named = dict(zip(("a", "b", "loc", "scale"), item.args, strict=False)) | item.kwds
            return (named["a"], named["b"]) if tuple(item.support()) == (0, 1) else ()
        return item

    pairs = [shapes(item) for item in marginals] if np.iterable(marginals) else []
    if [np.shape(pair) for pair in pairs] != [(2,), (2,)]:
        raise ValueError(
            "marginals must be two pairs of shapes, [(a, b), (c, d)], or two frozen "
            f"scipy.stats.beta on (0, 1); got {marginals!r}"
        )
    first, second = (
        Beta(*(_values.as_positive(shape, f"each shape of marginal {i}") for shape in pair))
        for i, pair in enumerate(pairs)
    )
    return first, second


def _shape_range(betas: Betas) -> list[Range]:
    return [Range("shapes", *_SHAPES, [*betas[0], *betas[1]])]


def log_bilinear(
    corners: Array, u: Share, v: Share, logs: Callable[[Any], Sequence[Sequence[Array]]]
) -> Array:
    """The log of the bilinear function with these values, none negative, at the corners (u, v).

    Where it underflows, ``logs(where)`` must give the logs of u and 1 - u, then of v and 1 - v.
    """
    (c00, c01), (c10, c11) = corners
    value = u.rest * (c00 * v.rest + c01 * v.value) + u.value * (c10 * v.rest + c11 * v.value)
    out = np.log(value)
    if (far := value < UNDERFLOWING).any():
        first, second = np.array(logs(far))[:, ::-1]
        terms = np.log(corners)[..., None] + first[:, None] + second
        out[far] = np.logaddexp.reduce(terms.reshape(4, -1))
    return np.asarray(out)


class Coupled(Distribution, ABC):
    """Two beta marginals and a dependence parameter.

    Each family maps a *strength* from -1 to 1 onto the range of its parameter, so that one root
    finder and one optimiser serve them all.
    """

    _name: ClassVar[str]  # of the parameter
    _closed: ClassVar[bool] = True  # whether the ends of its range are allowed
    _reflects: ClassVar[bool] = True  # whether `_quadrant` of the complements is the sf
    _betas: Betas
    _dependence: float

    def _join(self, marginals: Iterable[Any], dependence: float) -> None:
        betas, value = _as_betas(marginals), _values.as_number(dependence, self._name) + 0.0
        low, high = self._at_strength(betas, -1), self._at_strength(betas, 1)
        if not (low <= value <= high if self._closed else low < value < high):
            raise ValueError(
                f"{self._name} must lie {'' if self._closed else 'strictly '}between {low:.6g} and "
                f"{high:.6g}, got {value}"
            )
        self._set(_betas=betas, _dependence=value, **{self._name: value})

    @classmethod
    def _at_strength(cls, betas: Betas, strength: float) -> float:
        """The parameter."""
        return strength

    @classmethod
    @abstractmethod
    def _correlation_at(cls, betas: Betas, dependence: float) -> float:
        """The Pearson correlation, also at the ends of the parameter's range."""

    @abstractmethod
    def _quadrant(self, x: Share, y: Share, u: Share, v: Share) -> Array:
        """The cdf at (x, y) from the marginal cdfs, or the sf from their complements."""

    @abstractmethod
    def _log_factor(self, x: Share, y: Share) -> Array:
        """The log of the density over the product of the marginal densities."""

    @property
    def marginals(self) -> list[tuple[float, float]]:
        """The shapes of the two marginals."""
        return [(beta.a, beta.b) for beta in self._betas]

    def _parameters(self) -> dict[str, Any]:
        return {"marginals": self.marginals, self._name: self._dependence}

    def _named_parameters(self) -> dict[str, float]:
        values = *self._betas[0], *self._betas[1], self._dependence
        return dict(zip(("a_x", "b_x", "a_y", "b_y", self._name), values, strict=True))

    def __mvbeta_traits__(self) -> Traits:
        ends = self._at_strength(self._betas, -1), self._at_strength(self._betas, 1)
        return super().__mvbeta_traits__()._replace(limits=[*[(0, math.inf)] * 4, ends])

    def _ranges(self, topic: Topic) -> list[Range]:
        return _shape_range(self._betas)

    def _logpdf(self, x: Share, y: Share) -> Array:
        return self._betas[0].logpdf(x) + self._betas[1].logpdf(y) + self._log_factor(x, y)

    def _uniforms(self, x: Share, y: Share) -> tuple[Share, Share]:
        return self._betas[0].cdf(x), self._betas[1].cdf(y)

    def _logpdf_on_edge(self, x: Share, y: Share) -> Array:
        out = self._logpdf(x, y)
        if (open_ := np.isnan(out)).any():  # 0 times infinity
            out[open_] = super()._logpdf_on_edge(x.at(open_), y.at(open_))
        return out

    def _cdf(self, x: Share, y: Share) -> Array:
        return self._quadrant(x, y, *self._uniforms(x, y))

    def _sf_anywhere(self, x: Array, y: Array) -> Array:
        first, second = Share.of(np.clip(x, 0, 1)), Share.of(np.clip(y, 0, 1))
        u, v = self._uniforms(first, second)
        found = self._quadrant(first, second, u.flipped, v.flipped)
        most = np.minimum(u.rest, v.rest)
        return np.where(np.min([*u, *v], axis=0) > 0, np.clip(found, 0, most), most)

    def _above(self, pair: Columns, workers: int) -> Array:
        if not self._reflects:
            return super()._above(pair, workers)
        return self._map(self._sf_anywhere, pair, workers)

    def _correlation(self) -> float:
        return self._correlation_at(self._betas, self._dependence)

    @classmethod
    def _make(cls, betas: Betas, strength: float) -> Self:
        return cls(betas, cls._at_strength(betas, strength))  # type: ignore[call-arg]

    @classmethod
    def correlation_range(cls, marginals: Iterable[Any]) -> tuple[float, float]:
        """The lowest and highest Pearson correlation of this family with these marginals.

        Parameters
        ----------
        marginals : pair
            The shapes ``[(a, b), (c, d)]``, or two frozen `scipy.stats.beta`.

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
        betas = _as_betas(marginals)
        warn_outside(_shape_range(betas))
        low, high = (cls._correlation_at(betas, cls._at_strength(betas, end)) for end in (-1, 1))
        return low, high

    @classmethod
    def from_correlation(cls, marginals: Iterable[Any], corr: float) -> Self:
        """The member with these marginals and this Pearson correlation.

        Parameters
        ----------
        marginals : pair
            The shapes ``[(a, b), (c, d)]``, or two frozen `scipy.stats.beta`.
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
        betas, wanted = _as_betas(marginals), _values.as_number(corr, "corr")
        low, high = cls.correlation_range(betas)
        slack = _SLACK if cls._closed else -_SLACK
        if not low - slack <= wanted <= high + slack:
            wider = "; GaussianCopula and Plackett reach further" * cls._closed
            raise ValueError(
                f"{cls.__name__} cannot give the correlation {wanted:g} with these marginals: its "
                f"range is {low:.4g} to {high:.4g}{'' if cls._closed else ', ends excluded'}{wider}"
            )
        wanted = min(max(wanted, low), high)

        def excess(strength: float) -> float:
            return cls._correlation_at(betas, cls._at_strength(betas, strength)) - wanted

        strength = scipy.optimize.brentq(excess, -1, 1, xtol=1e-13)
        end = 1 if cls._closed else math.nextafter(1, 0)
        return cls._make(betas, min(max(strength, -end), end))

    @classmethod
    def _maximise(cls, data: Likelihood) -> tuple[Self, Optimum]:
        first, second, corr = data.starting_betas()

        def build(point: Array) -> Any:
            # The last number is 0 at the end of the range that has this sign.
            strength = sign * (1 - point[4]) / (1 + point[4])
            return cls._make((Beta(*point[:2]), Beta(*point[2:4])), strength)

        lean = min(abs(corr), 0.5 if cls._closed else 0.99)
        start, sign = np.array([*first, *second, (1 - lean) / (1 + lean)]), math.copysign(1, corr)
        density = cls._density_of(build)
        optimum = data.maximise(density, start, may_vanish=[4] if cls._closed else [])
        if cls._closed and not optimum.converged and optimum.point[4] > 1:  # the other end
            sign = -sign
            optimum = data.maximise(density, start, may_vanish=[4])

        dist, steps = build(optimum.point), 1e-7 * np.where(optimum.point > 0, optimum.point, 1)
        steps[4] *= 1 if cls._closed else 1e3  # near an open end, the parameter has few digits
        ends = np.maximum(optimum.point - np.diag(steps), 0), optimum.point + np.diag(steps)
        low, high = (np.array([build(point)._dependence for point in end]) for end in ends)
        row = (high - low) / np.diag(ends[1] - ends[0])  # the delta method, to the named parameter
        cov = optimum.cov.copy()
        cov[4] = row @ cov
        cov[:, 4] = cov @ row
        edge_slope = optimum.edge_slope / [1, 1, 1, 1, abs(row[4])]
        return dist, optimum._replace(cov=cov, edge_slope=edge_slope)


class Copula(Coupled):
    """A coupled family that is drawn through its conditional quantiles.

    Its copula must be unchanged when both coordinates are reflected.
    """

    @classmethod
    @abstractmethod
    def _copula(cls, dependence: float, u: Share, v: Share) -> Array:
        """The joint cdf of the two uniforms."""

    @classmethod
    @abstractmethod
    def _partner(cls, dependence: float, z: Array, w: Array) -> Share:
        """V at the normal score z of U and the normal score w of V given U."""

    def _quadrant(self, x: Share, y: Share, u: Share, v: Share) -> Array:
        return self._copula(self._dependence, u, v)

    def _draw(self, count: int, generator: Any) -> tuple[Array, Array]:
        z, w = generator.standard_normal((2, count))
        partner = self._partner(self._dependence, z, w)
        return self._betas[0].ppf(Share.from_score(z)), self._betas[1].ppf(partner)

    @classmethod
    def _correlation_at(cls, betas: Betas, dependence: float) -> float:
        lowest, independent, highest = (cls._at_strength(betas, s) for s in (-1, 0, 1))
        if dependence == independent:
            return 0.0
        ends = {lowest: _hoeffding.lowest_copula, highest: _hoeffding.highest_copula}
        own = partial(cls._copula, dependence)
        copula = own if cls._closed else ends.get(dependence, own)
        return _hoeffding.correlation(*betas, copula, dependence > independent)
