"""What distributions share with posteriors, predictives and conditionals: names, draws, moments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Generic, Literal, Self, SupportsIndex, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _resources, _tables, _values
from mvbeta._numerics import from_log
from mvbeta._storage import Stored, unfrozen_call
from mvbeta._types import Array, Columns, Data, Engine, Generator, Names, Seed, Size, Values

Draws = TypeVar("Draws")


class Variate(Stored, Generic[Draws]):
    """Anything that has draws and moments. Its maker names its components through `_named`."""

    names: Names = None
    """The names of the components as a tuple, or None. They are no part of equality."""

    def _named(self, names: Names) -> Self:
        # A user's subclass may have `names` of its own, so the package reads only `_names`.
        if names is not None and self.names is self._names:
            self._set(names=names)
        return super()._named(names)

    def _draws(self, shape: tuple[int, ...], generator: Generator, workers: int) -> Draws:
        raise NotImplementedError

    def _designed(self, shape: tuple[int, ...], engine: Engine, workers: int) -> Draws:
        raise TypeError(
            f"a {type(self).__name__} cannot be drawn from a QMC engine, since it has no map from "
            "uniforms to draws; give a seed or a Generator"
        )

    def _broadcast(self, wanted: tuple[int, ...]) -> tuple[int, ...]:
        """The leading shape of the draws, if this one is asked for."""
        return wanted

    def _row_labels(self, count: int) -> Any:
        """The index of a frame of so many draws, or None for the default."""
        return None

    @overload
    def rvs(
        self,
        size: Size = 1,
        random_state: Seed | Engine = None,
        *,
        rng: Seed | Engine = None,
        workers: SupportsIndex = 1,
        as_frame: Literal[False] = False,
    ) -> Draws: ...
    @overload
    def rvs(
        self,
        size: Size = 1,
        random_state: Seed | Engine = None,
        *,
        rng: Seed | Engine = None,
        workers: SupportsIndex = 1,
        as_frame: bool,
    ) -> Any: ...
    def rvs(
        self,
        size: Size = 1,
        random_state: Seed | Engine = None,
        *,
        rng: Seed | Engine = None,
        workers: SupportsIndex = 1,
        as_frame: bool = False,
    ) -> Any:
        """Exact random draws, independent or from a design.

        Parameters
        ----------
        size : int, tuple or None
            The leading shape of the result; None gives one draw. A conditional broadcasts it with
            the shape of its `value`.
        random_state, rng : None, int, SeedSequence, Generator, RandomState or QMCEngine
            The source of randomness, under either name, which is advanced. The points of an engine
            such as ``scipy.stats.qmc.Sobol(d.dim)`` go through `inverse_rosenblatt`.
        workers : int
            The most threads to use, or -1 for every core. The draws do not depend on it.
        as_frame : bool
            Whether to return a pandas data frame, with a row for each draw and `names` as its
            columns. The size may then have only one axis.

        Returns
        -------
        ndarray of shape ``(*size, k)``, or pandas.DataFrame
            Proportions are strictly inside (0, 1), except in the heaps of a `Heaped`. The
            conditional of a pair has no last axis.

        Examples
        --------
        >>> from mvbeta import BivariateBeta
        >>> BivariateBeta([4, 2, 1, 3]).rvs((5, 3), random_state=0).shape
        (5, 3, 2)
        """
        source = _values.as_source(random_state, rng)
        shape, threads = _values.as_shape(size), _resources.as_workers(workers)
        if as_frame:
            return self._frame_of_draws(shape, source, threads)
        if _values.is_engine(source):
            return self._designed(shape, source, threads)
        return self._draws(shape, source, threads)

    def _frame_of_draws(
        self, shape: tuple[int, ...], source: Generator | Engine, workers: int
    ) -> Any:
        """The draws as a data frame. A refusal comes before the source is advanced."""
        pandas = _tables.pandas("as_frame=True")
        leading = self._broadcast(shape)
        if len(leading) > 1:
            raise ValueError(
                f"as_frame=True gives one row a draw, but these draws have the shape {leading}; "
                "ask for one axis of them, or leave as_frame out"
            )
        rows = np.asarray(Variate.rvs(self, leading or 1, source, workers=workers))
        columns = None if self._names is None else list(self._names)
        return pandas.DataFrame(rows, self._row_labels(len(rows)), columns, copy=False)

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
        raise NotImplementedError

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
        std = self.std()
        return np.where(np.eye(self.dim, dtype=bool), 1.0, self.cov() / np.outer(std, std))


class Continuous(Joint[Array]):
    """Several proportions, with a density."""

    def _log_density(self, columns: Columns, workers: int) -> Array:
        raise NotImplementedError

    def _density(self, x: Data, y: ArrayLike | None, log: bool, workers: SupportsIndex) -> Values:
        columns = _values.as_columns(x, y, self.dim, self._names)
        logs = self._log_density(columns, _resources.as_workers(workers))[()]
        return logs if log else from_log(logs)

    @overload
    def pdf(self, x: float, y: float, *, workers: SupportsIndex = 1) -> np.float64: ...
    @overload
    def pdf(  # type: ignore[overload-overlap]
        self, x: Sequence[float], y: None = None, *, workers: SupportsIndex = 1
    ) -> np.float64: ...
    @overload
    def pdf(self, x: Data, y: ArrayLike | None = None, *, workers: SupportsIndex = 1) -> Array: ...
    def pdf(self, x: Data, y: ArrayLike | None = None, *, workers: SupportsIndex = 1) -> Values:
        """The density. For a `MultivariateBeta` of more than three variables, use `pdf_estimate`.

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
        if not isinstance(self, Stored):
            raise unfrozen_call("pdf")
        return self._density(x, y, log=False, workers=workers)

    @overload
    def logpdf(self, x: float, y: float, *, workers: SupportsIndex = 1) -> np.float64: ...
    @overload
    def logpdf(  # type: ignore[overload-overlap]
        self, x: Sequence[float], y: None = None, *, workers: SupportsIndex = 1
    ) -> np.float64: ...
    @overload
    def logpdf(
        self, x: Data, y: ArrayLike | None = None, *, workers: SupportsIndex = 1
    ) -> Array: ...
    def logpdf(self, x: Data, y: ArrayLike | None = None, *, workers: SupportsIndex = 1) -> Values:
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
        if not isinstance(self, Stored):
            raise unfrozen_call("logpdf")
        return self._density(x, y, log=True, workers=workers)
