"""What a regression asks of a family: its density as a function of a few *predictors*.

A predictor is a real number that covariates move linearly. The first two are the log odds of the
two means, the last is the dependence, and any between are logs of concentrations. Arrays have the
predictors' axes first, and then one for the rows or the nodes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._numerics import Derivatives, Points, Share, log_sums
from mvbeta._types import Array, Indices, Model

MEANS, CONCENTRATIONS, DEPENDENCE = slice(0, 2), slice(2, -1), -1
_STEP = 1e-6  # of differences of a gradient; their error is about 1e-10
_ALIKE = 2.0**-40  # log odds that are nearer are one coordinate but for rounding


class Coordinates(NamedTuple):
    """The different pairs of a row and one coordinate, and the place of each node among them."""

    x: Share
    owner: Indices
    where: Indices


class Nodes:
    """Points at which rows need their density. A box has several, with weights, and a point one."""

    def __init__(self, points: Points, owner: Indices, log_weight: Array | None = None) -> None:
        self.points, self.owner = points, owner
        self._log_weight = log_weight

    @classmethod
    def at_rows(cls, rows: Array) -> "Nodes":
        """Those of exact rows, each of which is its own node."""
        x, y = np.ascontiguousarray(rows.T)
        return cls(Points.of(Share.of(x), Share.of(y)), np.arange(len(rows)))

    @cached_property
    def coordinates(self) -> list[Coordinates]:
        """Of x and of y. The nodes of a box lie on a grid, so that a marginal has far fewer."""
        found = []
        for x in self.points.x, self.points.y:
            keys = self.owner + 1j * np.round(x.logit / _ALIKE)
            _, first, where = np.unique(keys, return_index=True, return_inverse=True)
            found.append(Coordinates(x.at(first), self.owner[first], where))
        return found

    def logs_by_row(self, logs: Array, count: int) -> Array:
        """Each row's log-likelihood, from the log densities at the nodes."""
        if self._log_weight is None:
            return logs
        return log_sums(logs + self._log_weight, self.owner, count)

    def by_row(self, at_nodes: Derivatives, count: int) -> Derivatives:
        """The same with derivatives. If a node has the share s of its box, those of the box are

        G = sum(s g),    H = sum(s (h + g g')) - G G'.
        """
        if self._log_weight is None:
            return at_nodes
        logs, g, h = at_nodes
        value = self.logs_by_row(logs, count)
        shares = np.exp(logs + self._log_weight - value[self.owner])
        used = np.flatnonzero(shares > 0)  # the derivatives at other nodes may not be numbers
        average = scipy.sparse.csr_array(
            (shares[used], (self.owner[used], used)), shape=(count, len(logs))
        )
        gradient = (average @ g.T).T
        second = (average @ (h + outer(g)).reshape(-1, len(logs)).T).T.reshape(len(g), len(g), -1)
        return Derivatives(value, gradient, second - outer(gradient))


def beta_shapes(log_odds: Array, log_total: Array) -> tuple[Array, Array]:
    """The shapes a and b, from the log odds of the mean and the log of a + b."""
    mean, total = Share.from_logit(log_odds), np.exp(log_total)
    return total * mean.value, total * mean.rest


def outer(g: Array) -> Array:
    """The matrix g g' for each row or node."""
    return g[:, None] * g[None]


def slopes_of(function: Callable[[Array], Array], point: Array) -> Array:
    """The derivatives of a cheap formula in each coordinate of `point`, along a new first axis."""
    steps = _STEP * np.eye(len(point))[:, :, None]
    return np.array([function(point + step) - function(point - step) for step in steps]) / (
        2 * _STEP
    )


class Link(ABC):
    """A family of pairs, in terms of predictors. The dependence 0 makes them uncorrelated."""

    concentrations: int  # 1 if the marginals share theirs, and otherwise 2
    dependence: str  # its name in a table
    per_correlation: float  # roughly, the dependence over the atanh of the correlation
    closed = False  # whether an infinite dependence still has a density

    @abstractmethod
    def log_density(self, eta: Array, nodes: Nodes) -> Array:
        """At each node, where `eta` has the predictors of each row."""

    @abstractmethod
    def derivatives(self, eta: Array, nodes: Nodes) -> Derivatives:
        """Of each row's log-likelihood, in its predictors."""

    @abstractmethod
    def distribution(self, eta: Array) -> Model:
        """That of one row."""

    @abstractmethod
    def predictors(self, dist: Model) -> Array:
        """The inverse of `distribution`."""

    def shapes(self, eta: Array) -> tuple[Array, Array]:
        """The first and the second shapes of both marginals."""
        return beta_shapes(eta[MEANS], eta[CONCENTRATIONS])
