"""`regress`, for the families that have a link from covariates to their parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from mvbeta._base._distribution import Distribution
from mvbeta._regression import _procedure
from mvbeta._regression._link import Link
from mvbeta._regression._result import RegressionFit
from mvbeta._types import Data, NanPolicy

Choice = bool | str | Sequence[str | int]


class Regressing(Distribution):
    """A family writes `_link`."""

    @classmethod
    def _link(cls) -> Link:
        raise NotImplementedError

    @classmethod
    def regress(
        cls,
        data: Data,
        covariates: Any,
        weights: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
        nan_policy: NanPolicy = "raise",
        *,
        concentration: Choice = False,
        dependence: Choice = False,
        correlated: bool = True,
    ) -> RegressionFit[Self]:
        """Fit two proportions whose means depend on covariates, by maximum likelihood.

        Parameters
        ----------
        data : array_like of shape (n, 2), data frame, or dict or tuple of columns
        covariates : array_like of shape (n,) or (n, p), data frame, dict, or None
            They move the log odds of both means. An intercept is added, and text and categorical
            columns become indicators. A design from formulaic or patsy is taken as it is.
        weights, resolution, nan_policy
            As in `fit`. A gap in a covariate counts as one in the data.
        concentration, dependence : bool, or the names or positions of some covariates
            Whether the covariates move these too, or which of them do.
        correlated : bool
            False holds the correlation at 0, which makes a copula two separate beta regressions.

        Returns
        -------
        RegressionFit
            Print it for a summary. It has `to_frame`, `predict`, `distributions` and `plot`.

        Examples
        --------
        >>> import numpy as np, mvbeta
        >>> dose = np.linspace(0, 1, 2000)
        >>> mean = np.column_stack([1 / (1 + np.exp(1 - 2 * dose)), np.full(2000, 0.5)])
        >>> x, y = mvbeta.bivariate_rvs(*mvbeta.bivariate_alpha(mean, 0.4, 80).T, random_state=0)
        >>> fit = mvbeta.BivariateBeta.regress((x, y), dose)
        >>> fit.params[:2].round(1)  # the intercept and the slope of the first log odds
        array([-1.,  2.])
        """
        choices = _procedure.Choices(concentration, dependence, correlated)
        return _procedure.regress(
            cls._fitter(), cls._link(), data, covariates, weights, resolution, nan_policy, choices
        )
