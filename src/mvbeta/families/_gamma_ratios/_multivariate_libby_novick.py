"""The family of Libby and Novick in any number of variables."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mvbeta import _core
from mvbeta._arguments import _labels, _resources, _values
from mvbeta._base._distribution import Distribution
from mvbeta._base._ranges import Range
from mvbeta._conditionals._laws import ConditionalLaw
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import (
    FURTHEST_SCORE,
    Optimum,
    Share,
    counted,
    inside_unit,
    limit_from_inside,
    log_density_in_cube,
    rows_a_piece,
    run_pieces,
)
from mvbeta._types import Array, Columns, Component, Generator, Topic
from mvbeta.families._gamma_ratios import _shared_gamma_fit
from mvbeta.families._gamma_ratios._libby_novick import (
    LibbyNovick,
    range_of_lambdas,
    range_of_shapes,
)
from mvbeta.families._gamma_ratios._shared_gamma import SharedGammaRatios

_PIECE = 32  # boxes between looks at Ctrl-C


def _as_positives(values: ArrayLike, name: str) -> Array:
    """Two or more positive numbers, checked and read-only."""
    array = _values.as_floats(values, name)
    if array.ndim != 1 or len(array) < 2:
        raise ValueError(f"{name} must hold two or more numbers, but its shape is {array.shape}")
    return _values.frozen([_values.as_positive(v, f"{name}[{i}]") for i, v in enumerate(array)])


class MultivariateLibbyNovick(Distribution):
    """Libby and Novick's k ratios of gamma variates, which all share one variate.

    For independent gamma variates G0 and ``G[i]`` of one scale [1]_::

        X[i] = G[i] / (G[i] + lambdas[i] G0)

    With ``a = shapes``, ``r = lambdas x / (1 - x)`` and ``A = a0 + sum(a)``, the density is::

        Gamma(A) / (Gamma(a0) (1 + sum(r))^A) * prod(r^a / (Gamma(a) x (1 - x)))

    Every pair is a `LibbyNovick`, so all correlations are positive. A probability is one integral,
    at any k.

    Parameters
    ----------
    a0 : float
        The shape of G0.
    shapes, lambdas : array_like of shape (k,)
        The shapes of the other gamma variates, and the factors of G0. All are positive.

    References
    ----------
    .. [1] Libby, D. L. and Novick, M. R. (1982). Multivariate generalized beta distributions with
       applications to utility assessment. Journal of Educational Statistics 7, 271-294.

    Examples
    --------
    >>> from mvbeta.families import MultivariateLibbyNovick
    >>> print(f"{MultivariateLibbyNovick(1, [1, 1, 1], [1, 1, 1]).cdf([0.5] * 3):.6f}")
    0.250000
    """

    a0: float
    shapes: Array
    lambdas: Array
    _formulas: SharedGammaRatios

    def __init__(self, a0: float, shapes: ArrayLike, lambdas: ArrayLike) -> None:
        own = _as_positives(shapes, "shapes")
        factors = _as_positives(lambdas, "lambdas")
        if len(own) != len(factors):
            raise ValueError(f"there are {len(own)} shapes, but {len(factors)} lambdas")
        # If both have labels, the lambdas are put in the order of the shapes.
        of_shapes, of_lambdas = _labels.along(shapes, 0), _labels.along(lambdas, 0)
        order = _labels.order(of_lambdas, of_shapes, "lambdas", "shapes")
        self._set(
            a0=_values.as_positive(a0, "a0"),
            shapes=own,
            lambdas=_values.frozen(factors[order]),
        )
        self._set(_formulas=SharedGammaRatios(self.a0, self.shapes, np.log(self.lambdas)))
        self._named(_labels.names(_labels.either(of_shapes, of_lambdas)))

    @property
    def dim(self) -> int:
        return len(self.shapes)

    def _parameters(self) -> dict[str, float | list[float]]:
        return {"a0": self.a0, "shapes": self.shapes.tolist(), "lambdas": self.lambdas.tolist()}

    def _named_parameters(self) -> dict[str, float]:
        shapes = {f"a{i}": value for i, value in enumerate(self.shapes.tolist(), start=1)}
        lambdas = {f"lambda{i}": value for i, value in enumerate(self.lambdas.tolist(), start=1)}
        return {"a0": self.a0, **shapes, **lambdas}

    def _pair(self, i: int, j: int) -> LibbyNovick:
        """The law of two components. With j = i, both marginals are that of component i."""
        return LibbyNovick(
            self.a0, self.shapes[i], self.shapes[j], self.lambdas[i], self.lambdas[j]
        )

    def _ranges(self, topic: Topic) -> list[Range]:
        return [
            range_of_shapes(topic, [self.a0, *self.shapes]),
            range_of_lambdas(self.lambdas.tolist()),
        ]

    def _marginal_tails(self, index: int, x: Share) -> Share:
        return self._pair(index, index)._marginal_tails(0, x)

    def _log_density(self, columns: Columns, workers: int) -> Array:
        self._check("density")
        inside = self._formulas.logpdf
        on_boundary = partial(limit_from_inside, inside)
        return log_density_in_cube(inside, on_boundary, columns, self._piece, workers)

    def _boxes(self, limits: Array, workers: int) -> Array:
        boxes = np.clip(limits, 0, 1).reshape(-1, self.dim, 2)
        low, high = boxes[..., 0], boxes[..., 1]
        out = np.where(np.isnan(boxes).any(axis=(1, 2)), np.nan, 0)
        with_volume = np.flatnonzero((low < high).all(axis=1))

        def fill(first: int, last: int) -> int:
            chosen = with_volume[first:last]
            with np.errstate(all="ignore"):
                out[chosen] = self._formulas.box_probabilities(boxes[chosen])
            return 0

        run_pieces(fill, len(with_volume), _PIECE, workers)
        is_whole_cube = ((low == 0) & (high == 1)).all(axis=1)
        out[is_whole_cube] = 1
        return np.minimum(out, 1).reshape(limits.shape[:-1])

    def _draws(self, shape: tuple[int, ...], generator: Generator, workers: int) -> Array:
        out = _resources.empty_draws(shape, self.dim)
        piece = rows_a_piece(self.dim)
        for first in range(0, len(out), piece):
            rows = out[first : first + piece]
            rows[:] = self._formulas.draw((len(rows),), generator)
        return out.reshape(*shape, self.dim)

    def _to_uniforms(self, rows: Array) -> None:
        rows[:] = self._formulas.to_uniforms(rows)

    def _from_uniforms(self, rows: Array, scale: int) -> None:
        found = self._formulas.from_uniforms(rows)
        rows[:] = inside_unit(found) if scale == _core.INSIDE else found

    def _given(self, index: int) -> ConditionalLaw:
        if self.dim == 2:
            return self._pair(0, 1)._given(index)
        return RemainingRatiosLaw(self, index)

    @cached_property
    def _means_and_variances(self) -> tuple[list[float], list[float]]:
        pairs = [self._pair(i, i) for i in range(self.dim)]
        return [pair.mean()[0] for pair in pairs], [pair.var()[0] for pair in pairs]

    def mean(self) -> Array:
        means, _ = self._means_and_variances
        return np.array(means)

    def var(self) -> Array:
        _, variances = self._means_and_variances
        return np.array(variances)

    def std(self) -> Array:
        return np.sqrt(self.var())

    def _correlation_matrix(self) -> Array:
        out = np.eye(self.dim)
        known: dict[LibbyNovick, float] = {}  # pairs with equal parameters share their integrals
        places = list(itertools.combinations(range(self.dim), 2))
        for i, j in counted(places, len(places), "correlations"):
            pair = self._pair(i, j)
            corr = known.get(pair)
            if corr is None:
                corr = known[pair] = pair._correlations[0, 1]
            out[i, j] = out[j, i] = corr
        return out

    def marginal(self, index: Component | Sequence[Component]) -> Any:
        """The distribution of some components, in the order given.

        Parameters
        ----------
        index : int or str, or a sequence of them
            The components to keep.

        Returns
        -------
        frozen scipy.stats distribution or MultivariateLibbyNovick
            The first for one component, and the second for several.

        Examples
        --------
        >>> from mvbeta.families import MultivariateLibbyNovick
        >>> MultivariateLibbyNovick(1, [2, 3, 4], [1, 1, 5]).marginal([2, 0]).shapes
        array([4., 2.])
        """
        chosen = _values.as_components(index, self.dim, self._names)
        if len(chosen) > 1:
            part = type(self)(self.a0, self.shapes[chosen], self.lambdas[chosen])
            return part._named(_labels.picked(self._names, chosen))
        (only,) = chosen
        return self._pair(only, only).marginal(0)

    @classmethod
    def _fit_rows(cls, rows: Rows) -> tuple[Self, Optimum]:
        if rows.centres.shape[1] == 2:
            pair, best = LibbyNovick._fit_rows(rows)
            return cls(pair.a0, [pair.a1, pair.a2], [pair.lambda1, pair.lambda2]), best
        best = _shared_gamma_fit.fit(rows)
        return cls(*_shared_gamma_fit.parameters_at(best.point)), best


class RemainingRatiosLaw(ConditionalLaw):
    """The law of two or more components, given X_i = x.

    Then G_i = lambda_i odds(x) G0, which leaves G0 a gamma variate of shape a0 + a_i and rate
    1 + lambda_i odds(x). So the others are of the same family, with lambdas divided by that rate.
    """

    def __init__(self, joint: MultivariateLibbyNovick, index: int) -> None:
        self.dim = joint.dim - 1
        self._log_lambda = math.log(joint.lambdas[index])
        self._formulas = SharedGammaRatios(
            a0=joint.a0 + joint.shapes[index],
            shapes=np.delete(joint.shapes, index),
            log_lambdas=np.log(np.delete(joint.lambdas, index)),
        )

    def state(self, value: Array) -> Array:
        """The log of the rate. At x = 1 it is FURTHEST_SCORE, which takes the others to 1."""
        log_rate = np.logaddexp(0, Share.of(value).logit + self._log_lambda)
        return np.asarray(np.minimum(log_rate, FURTHEST_SCORE))

    def _moment(
        self, method: Callable[[MultivariateLibbyNovick], Array], log_rates: Array, at_one: Array
    ) -> Array:
        """A moment, found once for each distinct rate. `at_one` is its limit at x = 1."""
        formulas = self._formulas
        out = np.full(log_rates.shape + at_one.shape, np.nan)
        out[log_rates == FURTHEST_SCORE] = at_one
        for log_rate in np.unique(log_rates[log_rates < FURTHEST_SCORE]):
            lambdas = np.exp(formulas.log_lambdas - log_rate)
            others = MultivariateLibbyNovick(formulas.a0, formulas.shapes, lambdas)
            out[log_rates == log_rate] = method(others)
        return out

    def mean(self, given: Array) -> Array:
        return self._moment(MultivariateLibbyNovick.mean, given, at_one=np.ones(self.dim))

    def cov(self, given: Array) -> Array:
        no_spread = np.zeros((self.dim, self.dim))
        return self._moment(MultivariateLibbyNovick.cov, given, at_one=no_spread)

    def draws(
        self, given: Array, shape: tuple[int, ...], generator: Generator, workers: int
    ) -> Array:
        return self._formulas.draw(shape, generator, log_rate=given)

    def at_design(self, given: Array, u: Array, workers: int) -> Array:
        return inside_unit(self._formulas.from_uniforms(u, log_rate=given))
