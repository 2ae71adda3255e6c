"""A simulation's table of inputs, joined by their normal scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Literal, Self, SupportsIndex, cast

import numpy as np
import scipy

from mvbeta import _core
from mvbeta._arguments import _labels, _resources, _values
from mvbeta._errors import warn
from mvbeta._numerics import Quantiles, fill_normal, rows_a_piece, run_pieces, scores_of
from mvbeta._simulation import _printing, _reading, _recipes, _requests
from mvbeta._simulation._curves import Curve
from mvbeta._simulation._marginals import Marginal
from mvbeta._simulation._pearson import CurvePearson
from mvbeta._simulation._ranks import Kendall, rank_curve
from mvbeta._types import Array, AxesGrid, Engine, Generator, Indices, component_names
from mvbeta._variate import Joint
from mvbeta.families._copulas._normal import _matching, _matrices
from mvbeta.families._copulas._normal._score_maps import Mixing

Kind = Literal["pearson", "spearman", "kendall"]

_PLOTTED_DRAWS = 2**14
_PRINTED_TAILS = np.array([0.025, 0.975])


def _linked(matrix: Array) -> Indices:
    """The inputs that have a correlation with another."""
    return np.flatnonzero(np.count_nonzero(matrix, axis=1) > 1)


def _entries(matrix: Array) -> list[tuple[int, int, float]]:
    """The row, the column and the value of each correlation that is not 0."""
    return [(i, j, float(matrix[i, j])) for i, j in np.argwhere(np.triu(matrix, 1)).tolist()]


def _matrix(entries: Sequence[tuple[int, int, float]], dim: int) -> Array:
    matrix = np.eye(dim)
    for i, j, value in entries:
        matrix[i, j] = matrix[j, i] = value
    return matrix


class Inputs(Joint[Array]):
    """The uncertain inputs of a simulation: any marginals, with the correlations that you ask for.

    Input j is its quantile function at a normal score, and the scores are jointly normal::

        x_j = F_j^-1(Phi(z_j))

    The correlations of the scores are found from those that you ask of the inputs themselves, as
    in `families.GaussianCopula.from_correlation`. It draws and describes, but has no density.

    The QMC engine of `rvs` may count the constants in its dimension, or leave them out. With a
    Latin hypercube every input has one draw in each stratum, and the correlations of n draws are
    weaker by about 1 part in n.

    Parameters
    ----------
    marginals : dict
        For each name, one of: the shapes ``(a, b)`` of a beta; a univariate distribution from
        SciPy, continuous or discrete and of its old kind or its new one; or a number.
    corr : dict, matrix or float, optional
        Named pairs, as in ``{("cure", "cost"): 0.3}``. Pairs that are left out are independent. A
        matrix may have one triangle blank or 0, and with labels it may cover only some inputs. One
        number stands for every pair that has no constant.
    kind : {"pearson", "spearman", "kendall"}
        With ties, the last two are what `scipy.stats.spearmanr` and `kendalltau` estimate.
    nearest : bool
        If the request cannot be met, keep the marginals, take the closest correlations in least
        squares and warn by how much they differ.

    Raises
    ------
    ValueError
        With the names of a pair that is out of its range, or of a smallest set of inputs whose
        correlations clash. A constant can have no correlation, and an input without a variance
        only one of ranks.

    Examples
    --------
    >>> from scipy import stats
    >>> from mvbeta import Inputs
    >>> table = {"cure": (41, 9), "cost": stats.gamma(3, scale=900), "discount": 0.035}
    >>> inputs = Inputs(table, corr={("cure", "cost"): 0.3})
    >>> inputs.rvs(1000, random_state=0).shape
    (1000, 3)
    >>> print(f"{inputs.corr()[0, 1]:.6f}")
    0.300000
    """

    _given: list[Any]  # each marginal as it came, once checked
    _marginals: list[Marginal]
    _target: Array
    _kind: str
    _nearest: bool
    _rho: Array  # the correlations of the scores

    def __init__(
        self,
        marginals: Mapping[Any, Any] | Sequence[Any],
        corr: Any = None,
        kind: Kind = "pearson",
        nearest: bool = False,
    ) -> None:
        items, labels = _reading.entries(marginals)
        chosen = _values.as_method(kind, _matching.KINDS, "Inputs", "kind")
        self._named(_labels.names(labels))
        self._take(items)
        target = _requests.target_of(corr, labels or range(self.dim), self._varies)
        self._set(_target=target, _kind=chosen, _nearest=bool(nearest))
        self._set(_rho=self._matched())

    def _take(self, items: Sequence[Any]) -> None:
        called = [f"input {name!r}" for name in self._names or range(len(items))]
        given = list(map(_reading.checked, items, called))
        self._set(_given=given, _marginals=list(map(_reading.marginal_of, given, called)))

    @property
    def dim(self) -> int:
        """The number of inputs, constants included."""
        return len(self._marginals)

    @property
    def _called(self) -> Sequence[str | int]:
        return self._names or range(self.dim)

    @cached_property
    def _varies(self) -> Any:
        return np.array([not marginal.is_constant for marginal in self._marginals])

    # Correlations. Only the inputs that have one are looked at.

    def _matched(self) -> Array:
        """The correlations of the scores that meet the request."""
        rho = np.eye(self.dim)
        places = _linked(self._target)
        if len(places) == 0:
            return rho
        for n in places:
            self._require_correlation(n)
        among = np.ix_(places, places)
        wording = _matching.Wording("Inputs", "inputs", tuple(self._called[n] for n in places))
        measure = self._measure(places, self._kind)
        rho[among] = _matching.match(
            lambda: measure, self._target[among], self._kind, self._nearest, wording
        )
        self._warn_of_doubts(measure, places, rho[among])
        return rho

    def _require_correlation(self, n: int) -> None:
        """Refuse a request for an input that can have no correlation of its kind."""
        partner = next(int(j) for j in np.flatnonzero(self._target[n]) if j != n)
        asked = f"corr asks for {self._target[n, partner]:g} with {self._called[partner]!r}"
        name, marginal = self._called[n], self._marginals[n]
        if marginal.is_constant:
            raise ValueError(f"input {name!r} is a constant and has no correlation, but {asked}")
        if self._kind == "pearson" and marginal.curve is None:
            raise ValueError(
                f"input {name!r} has no finite variance that can be found, and so no Pearson "
                f"correlation, but {asked}; use kind='spearman' or kind='kendall'"
            )

    def _measure(self, places: Indices, kind: str) -> CurvePearson | _matching.Ranks:
        """The correlations of these inputs, as functions of those of their scores."""
        marginals = [self._marginals[n] for n in places]
        if kind == "pearson":
            curves = [marginal.curve for marginal in marginals]
            if any(curve and curve.is_heavy for curve in curves):
                curves = [marginal.long_curve or marginal.curve for marginal in marginals]
        else:
            ties = [marginal.ties for marginal in marginals]
            if not any(map(len, ties)):
                return _matching.Ranks(kind)
            if kind == "kendall":
                return Kendall(ties)
            curves = list(map(rank_curve, ties))
        is_discrete = [marginal.is_discrete for marginal in marginals]
        return CurvePearson(cast("list[Curve]", curves), is_discrete)

    def _warn_of_doubts(self, measure: object, places: Indices, rho: Array) -> None:
        if not isinstance(measure, CurvePearson):
            return
        doubt, i, j = measure.worst_doubt(*np.nonzero(np.triu(rho, 1)))
        if doubt:
            first, second = self._called[places[i]], self._called[places[j]]
            warn(
                f"the Pearson correlation of inputs {first!r} and {second!r} may be wrong by up to "
                f"{min(doubt, 1):.1g}, since some of the variance lies where SciPy's quantiles "
                "are not accurate; a rank correlation does not depend on that"
            )

    def corr(self, kind: Kind = "pearson") -> Array:
        """The correlation matrix of the inputs.

        Parameters
        ----------
        kind : {"pearson", "spearman", "kendall"}
            It need not be the kind that was asked for.

        Returns
        -------
        ndarray of shape (k, k)
            It has 0 for independent inputs, and so for a constant. Any other Pearson correlation
            of an input without a variance is NaN.

        Examples
        --------
        >>> from scipy import stats
        >>> from mvbeta import Inputs
        >>> inputs = Inputs({"cost": stats.lognorm(1), "stay": stats.poisson(4)}, 0.5, "spearman")
        >>> print(f"{inputs.corr()[0, 1]:.3f} {inputs.corr('spearman')[0, 1]:.3f}")
        0.410 0.500
        """
        chosen = _values.as_method(kind, _matching.KINDS, "corr", "kind")
        out = np.where(self._rho == 0, 0, np.nan)
        np.fill_diagonal(out, 1)
        places = _linked(self._rho)
        if chosen == "pearson":
            places = np.array([n for n in places if self._marginals[n].curve], np.intp)
        rho = self._rho[np.ix_(places, places)]
        i, j = np.nonzero(np.triu(rho, 1))
        if len(i):
            measure = self._measure(places, chosen)
            found = measure.correlations(i, j, rho[i, j])
            out[places[i], places[j]] = out[places[j], places[i]] = found
            self._warn_of_doubts(measure, places, rho)
        return out

    # Moments.

    def mean(self) -> Array:
        """The mean of each input. It is infinite or NaN, as in SciPy, where there is none.

        Returns
        -------
        ndarray of shape (k,)

        Examples
        --------
        >>> from mvbeta import Inputs
        >>> Inputs({"cure": (41, 9), "discount": 0.035}).mean()
        array([0.82 , 0.035])
        """
        return np.array([marginal.mean() for marginal in self._marginals])

    def std(self) -> Array:
        """The standard deviation of each input. It is infinite or NaN where there is none.

        Returns
        -------
        ndarray of shape (k,)

        Examples
        --------
        >>> from mvbeta import Inputs
        >>> Inputs({"cure": (41, 9), "discount": 0.035}).std().round(4)
        array([0.0538, 0.    ])
        """
        return np.array([marginal.std() for marginal in self._marginals])

    def var(self) -> Array:
        """The variance of each input. It is infinite or NaN where there is none.

        Returns
        -------
        ndarray of shape (k,)

        Examples
        --------
        >>> from mvbeta import Inputs
        >>> Inputs({"cure": (41, 9), "discount": 0.035}).var().round(4)
        array([0.0029, 0.    ])
        """
        return self.std() ** 2

    def cov(self) -> Array:
        """The covariance matrix.

        Returns
        -------
        ndarray of shape (k, k)

        Examples
        --------
        >>> from mvbeta import Inputs
        >>> Inputs({"cure": (1, 1), "harm": (1, 1)}, corr=0.6).cov().round(4)
        array([[0.0833, 0.05  ],
               [0.05  , 0.0833]])
        """
        corr, std = self.corr(), self.std()
        with np.errstate(invalid="ignore"):  # 0 times an infinite std
            return np.where(corr == 0, 0, corr * np.outer(std, std))

    # Draws. A constant has a score too, so that fixing one input leaves the draws of the others.

    @cached_property
    def _factor(self) -> Array:
        places = _linked(self._rho)
        among = np.ix_(places, places)
        factor = np.eye(self.dim)
        if len(places):
            factor[among] = _matrices.factor(self._rho[among])
        return factor

    @cached_property
    def _quantiles(self) -> Quantiles:
        """Those of the betas. The other marginals make their tables now as well."""
        for marginal in self._marginals:
            marginal.prepare()
        return Quantiles([marginal.beta for marginal in self._marginals])

    def _to_values(self, quantiles: Quantiles, rows: Array) -> int:
        """Turn contiguous rows of scores into values, and return the core's status."""
        status = quantiles.replace(rows, _core.INSIDE)
        for marginal, column in zip(self._marginals, rows.T, strict=True):
            marginal.replace(column)
        return status

    def _draws(self, shape: tuple[int, ...], generator: Generator, workers: int) -> Array:
        out = _resources.empty_draws(shape, self.dim)
        fill_normal(
            out, self._factor, generator, workers, partial(self._to_values, self._quantiles)
        )
        return out.reshape(*shape, self.dim)

    def _uniforms(self, shape: tuple[int, ...], engine: Engine) -> Array:
        """The engine's points, with a column for each input whether or not it counts constants."""
        varying = int(self._varies.sum())
        if engine.d == self.dim or varying == self.dim:
            return _resources.design(engine, shape, self.dim)
        if engine.d != varying:
            raise ValueError(
                f"the QMC engine must have d={self.dim}, or d={varying} without the constants, "
                f"but it has {engine.d}"
            )
        rows = _resources.empty_draws(shape, self.dim)
        rows[:] = 0.5
        rows[:, self._varies] = _resources.design(engine, shape, varying)
        return rows

    def _designed(self, shape: tuple[int, ...], engine: Engine, workers: int) -> Array:
        quantiles = self._quantiles
        rows = self._uniforms(shape, engine)
        places = _linked(self._rho)
        mixing = Mixing(self._factor[np.ix_(places, places)])
        is_latin = isinstance(engine, scipy.stats.qmc.LatinHypercube)
        if is_latin:
            # Mixing would take the points out of their strata. So each input keeps its own points,
            # and they are only put in the order of the mixed scores.
            mixed = mixing(scores_of(rows[:, places]))
            for n, scores in zip(places, mixed.T, strict=True):
                rows[np.argsort(scores), n] = np.sort(rows[:, n])

        def task(first: int, last: int) -> int:
            part = rows[first:last]
            part[:] = scores_of(part)
            if not is_latin:
                part[:, places] = mixing(part[:, places])
            return self._to_values(quantiles, part)

        _core.report(run_pieces(task, len(rows), rows_a_piece(self.dim), workers), "")
        return rows.reshape(*shape, self.dim)

    # Pictures, text and pickles.

    def plot(self, names: Sequence[str | SupportsIndex] | None = None) -> AxesGrid:
        """Draw each input's distribution, and then draws of the most correlated pairs.

        Parameters
        ----------
        names : sequence, optional
            The inputs to show, by name or by position. The default is all of them.

        Returns
        -------
        ndarray of matplotlib's Axes, by row and column

        Examples
        --------
        >>> from mvbeta import Inputs
        >>> axes = Inputs({"cure": (41, 9), "harm": (2, 30)}, corr=0.5).plot()
        >>> axes[0, 0].get_title()
        'cure'
        """
        from mvbeta._plotting import _inputs

        every = range(self.dim)
        chosen = (
            list(every) if names is None else _values.as_components(names, self.dim, self._names)
        )
        draws = self.rvs(_PLOTTED_DRAWS, scipy.stats.qmc.LatinHypercube(self.dim, rng=0))
        called = component_names(self._names, self.dim)
        shown = [_inputs.Input(called[n], draws[:, n], self._marginals[n].density) for n in chosen]
        corr = self.corr(cast("Kind", self._kind))[np.ix_(chosen, chosen)]
        return _inputs.figure(shown, corr, self._kind)

    @cached_property
    def _plain(self) -> list[Any]:
        return list(map(_recipes.recipe_of, self._given))

    def _parameters(self) -> dict[str, Any]:
        """With `rho`, so that a pickle opens without a search and gives the same draws."""
        return {
            "marginals": self._plain,
            "corr": _entries(self._target),
            "kind": self._kind,
            "nearest": self._nearest,
            "rho": _entries(self._rho),
        }

    @classmethod
    def _restored(cls, parameters: dict[str, Any]) -> Self:
        inputs = object.__new__(cls)
        inputs._take(_recipes.made(parameters["marginals"]))
        inputs._set(
            _plain=parameters["marginals"],
            _target=_matrix(parameters["corr"], inputs.dim),
            _kind=parameters["kind"],
            _nearest=parameters["nearest"],
            _rho=_matrix(parameters["rho"], inputs.dim),
        )
        return inputs

    def __hash__(self) -> int:
        return hash((self.dim, self._kind, *_entries(self._target)))

    def __repr__(self) -> str:
        labels = self._called
        marginals = [_recipes.spelled(recipe, "stats.", repr) for recipe in self._plain]
        table = ", ".join(f"{name!r}: {text}" for name, text in zip(labels, marginals, strict=True))
        corr = {(labels[i], labels[j]): value for i, j, value in _entries(self._target)}
        options = f"corr={corr}, kind={self._kind!r}, nearest={self._nearest}"
        return f"{type(self).__name__}({{{table}}}, {options})"

    def __str__(self) -> str:
        limits = scores_of(_PRINTED_TAILS)[:, None].repeat(self.dim, axis=1)
        _core.report(self._to_values(self._quantiles, limits), "")
        numbers = np.column_stack([self.mean(), self.std(), limits.T])
        rows = [["input", "distribution", "mean", "std", "2.5%", "97.5%"]]
        for name, recipe, own in zip(self._called, self._plain, numbers, strict=True):
            rows.append([str(name), _printing.description(recipe), *map(_printing.figure, own)])
        lines = _printing.columns(rows, words=2)

        # Only a request that was out of reach can differ from what it was given.
        corr = self.corr(cast("Kind", self._kind)) if self._nearest else self._target
        pairs = [
            [f"  {self._called[i]}, {self._called[j]}", _printing.figure(value)]
            for i, j, value in _entries(corr)
        ]
        if pairs:
            lines += [f"{self._kind.title()} correlations:", *_printing.columns(pairs, words=1)]
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
