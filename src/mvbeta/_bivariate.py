"""The distribution of two proportions."""

from functools import cached_property

from numpy.typing import ArrayLike

from mvbeta import _core, _data, _density, _inputs
from mvbeta._multivariate import MultivariateBeta
from mvbeta._parallel import as_workers
from mvbeta._types import Values


class BivariateBeta(MultivariateBeta):
    """The bivariate beta distribution of Olkin and Trikalinos.

    With U Dirichlet on the cells of a 2 x 2 table, X = U11 + U10 and Y = U11 + U01.

    Parameters
    ----------
    alpha : array_like or mapping
        The weights (a11, a10, a01, a00), or either other form that `MultivariateBeta` takes.

    Examples
    --------
    >>> from mvbeta import BivariateBeta
    >>> d = BivariateBeta([4.7, 3.5, 2.1, 3.7])
    >>> print(f"{d.pdf(0.6, 0.5):.6f} {d.corr()[0, 1]:.4f}")
    9.398360 0.2081
    """

    _fixed_dim = 2

    @cached_property
    def _model(self) -> _core.Model:
        return _core.Model(*self._alpha.tolist())

    @cached_property
    def _density_model(self) -> _core.Model:
        weights = self._alpha.tolist()
        if weights.count(0) > 1:
            line = "y = x" if weights[0] else "y = 1 - x"
            raise ValueError(f"{self!r} has no density: two weights are 0, so it lies on {line}")
        return self._model

    def _density(self, x: ArrayLike, y: ArrayLike | None, log: bool, workers: int) -> Values:
        if isinstance(x, float) and isinstance(y, float) and workers == 1:
            return self._density_model.density_at(x, y, log)
        x, y = _inputs.as_pair(x, y)
        return _density.density(self._density_model, x, y, log, as_workers(workers))[()]

    def pdf(self, x: ArrayLike, y: ArrayLike | None = None, *, workers: int = 1) -> Values:
        """The density.

        Parameters
        ----------
        x, y : array_like
            Either points of shape (..., 2), or two coordinates that broadcast.
        workers : int
            Threads to use, or -1 for every core. The result does not depend on it.

        Notes
        -----
        The density is 0 outside the unit square, its limit on an edge, and infinite on x = y if
        a10 + a01 <= 1 and on x + y = 1 if a11 + a00 <= 1.
        """
        return self._density(x, y, False, workers)

    def logpdf(self, x: ArrayLike, y: ArrayLike | None = None, *, workers: int = 1) -> Values:
        """The log density, accurate also where `pdf` underflows. Arguments as for `pdf`."""
        return self._density(x, y, True, workers)

    @staticmethod
    def correlation_range(mean: ArrayLike) -> tuple[float, float]:
        """The lowest and highest correlation possible with these two means."""
        return _core.correlation_range(*_data.as_means(mean, 2).tolist())


MultivariateBeta._bivariate = BivariateBeta
