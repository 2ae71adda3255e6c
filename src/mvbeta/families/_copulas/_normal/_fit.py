"""The Gaussian copula of greatest likelihood, for three or more columns."""

import math

import numpy as np

from mvbeta._arguments import _resources, _samples
from mvbeta._errors import warn
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import Beta, Optimum, Share, Slopes, maximise
from mvbeta._types import Array
from mvbeta.families._copulas._normal import _derivatives, _rounded
from mvbeta.families._copulas._normal._likelihood import (
    Nodes,
    Parameters,
    scores_and_kernels,
    search_point,
)

_SHRUNK = 1 - 1e-6  # keeps the first guess positive definite
_SAME = 1e-3  # new nodes that change the log-likelihood by less are not worth another search
_TOTAL_ERROR = 0.01  # a larger standard error of the log-likelihood gets a warning


def _first_guess(rows: Rows) -> Array:
    """The search point of the marginals' moment estimates, and their scores' correlations."""
    x = rows.centres
    if rows.widths is not None:  # the box of a 0 or a 1 is half as wide, and this is its middle
        x = np.clip(x, rows.widths / 4, 1 - rows.widths / 4)
    mean, cov = _samples.sample_moments(x, rows.counts)
    betas = list(map(Beta.from_moments, mean, cov.diagonal()))

    z, _ = scores_and_kernels(betas, Share.of(x.T).logit)
    _, cov = _samples.sample_moments(z.T, rows.counts)
    corr = cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    return search_point(betas, _SHRUNK * corr[np.triu_indices(len(betas), 1)])


def _exact_nodes(rows: Rows) -> Nodes:
    """One node for each row, whose weight is dt / dx, the product of 1 / (x (1 - x))."""
    x = rows.centres
    log_weight = -np.log(x * (1 - x)).sum(axis=1)
    return Nodes(Share.of(x.T).logit[..., None], log_weight[:, None], rows.counts)


def _total(groups: list[Nodes], parameters: Parameters) -> float:
    return sum(nodes.log_likelihood(parameters) for nodes in groups)


class _Objective:
    """The log-likelihood at search points, as `maximise` takes it."""

    def __init__(self, rows: Rows, start: Array) -> None:
        self._rows = rows
        self._dim = rows.centres.shape[1]
        if rows.widths is None:
            self._nodes = [_exact_nodes(rows)]
        else:
            self._nodes = _rounded.nodes_in_boxes(Parameters.at(start, self._dim), rows)

    def value(self, point: Array) -> float:
        try:
            return _total(self._nodes, Parameters.at(point, self._dim))
        except ValueError:  # no distribution has these parameters
            return -math.inf

    def slopes(self, point: Array) -> Slopes:
        return _derivatives.slopes(self._nodes, Parameters.at(point, self._dim))

    def adapt(self, point: Array) -> bool:
        """Draw the nodes of rounded rows anew for this point, and say whether that mattered."""
        if self._rows.widths is None:
            return False
        before = self.value(point)
        if not before > -math.inf:
            return False
        parameters = Parameters.at(point, self._dim)
        fresh = _rounded.nodes_in_boxes(parameters, self._rows)
        matters = abs(_total(fresh, parameters) - before) > _SAME
        if matters:
            self._nodes = fresh
        return matters


def fit(rows: Rows) -> tuple[Parameters, Optimum]:
    """The best parameters, and their optimum, whose covariances are of the shapes and each rho."""
    dim = rows.centres.shape[1]
    hessian_bytes = 2 * dim**4  # 8 for each of about (k^2 / 2)^2 entries
    _resources.require_memory(
        hessian_bytes, f"a fit of {dim} columns", "use from_moments, or fewer"
    )
    rows = rows.distinct()
    start = _first_guess(rows)
    objective = _Objective(rows, start)
    best = maximise(objective.value, start, objective.slopes, adapt=objective.adapt)
    parameters = Parameters.at(best.point, dim)

    if rows.widths is not None:
        value, error = _rounded.log_likelihood_of_boxes(parameters, rows)
        if best.converged and not error < _TOTAL_ERROR:
            warn(f"accuracy is not assured: the log-likelihood has an error of about {error:.1g}")
        best = best._replace(value=value)

    # The delta method: rho = (q - 1) / (q + 1) has the slope 2 / (1 + q)^2 in its searched ratio q.
    ratios = best.point[2 * dim :]
    jacobian = np.append(np.ones(2 * dim), 2 / (1 + ratios) ** 2)
    return parameters, best._replace(cov=best.cov * np.outer(jacobian, jacobian))
