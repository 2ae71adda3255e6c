"""The coefficients of greatest likelihood, by Newton's method.

Predictor k of the rows is X_k b_k, for the columns X_k of its `Basis`. With each row's gradient g
and Hessian h in its predictors, and its count c, those of the whole log-likelihood are

    X_k' (c g_k)    and    X_k' diag(c h_kl) X_l.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._errors import warn
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import (
    Boxes,
    Peak,
    Points,
    Problem,
    Share,
    Slopes,
    Step,
    Tolerance,
    climb,
    newton_step,
    tick,
)
from mvbeta._regression._link import CONCENTRATIONS, DEPENDENCE, MEANS, Link, Nodes
from mvbeta._types import Array, Indices

_ROWS_A_PIECE = 8192  # which bounds the memory of the derivatives
_BOXES_A_PIECE = 256
_TOLERANCE = 1e-6  # of a box's probability, as in a fit without covariates
_REFINEMENTS = 6  # of the boxes' rules, each followed by a climb; two is usual
_NEARBY = 1e-2  # in every coefficient: after so short a climb, the rules' errors stay alike
_LONGEST_MOVE = 1.5  # of any predictor in one step, as a root mean square over the rows
_LARGEST_LOG = math.log(1e9)  # of a concentration
_SCORING_STEPS = 8  # for the first means
_FURTHEST_ODDS = 30  # in logs, of those means; a group whose rows are all 0 has no others
_LEAST_TOTAL, _STRONGEST = 0.1, 0.95  # of the first concentrations and correlation


class _Piece:
    """Some consecutive rows, with the nodes that they need."""

    def __init__(self, rows: Rows, part: slice, lines: Sequence[int]) -> None:
        self.part, self.counts = part, rows.counts[part]
        self._boxes = None
        if rows.widths is None:
            self.nodes = Nodes.at_rows(rows.centres[part])
        else:
            own = Rows(rows.centres[part], rows.widths[part], self.counts, rows.scale)
            below, above = own.reach
            self._boxes = Boxes(own.centres - below, below + above, lines)
            self._use(self._boxes)

    def _use(self, boxes: Boxes) -> None:
        points, log_weight, owner = boxes.nodes
        self.nodes = Nodes(points, owner, log_weight)

    def refine(self, link: Link, eta: Array) -> tuple[float, bool, bool]:
        """The log-likelihood by finer rules, whether it is in doubt, and whether a rule changed."""
        assert self._boxes is not None

        def density(points: Points, box: Indices) -> Array:
            tick()
            return link.log_density(eta, Nodes(points, box))

        logs, doubtful, changed = self._boxes.refine_each(density, _TOLERANCE)
        if changed:
            self._use(self._boxes)
        return float(self.counts @ logs), bool(doubtful.any()), changed


class Likelihood(Problem):
    """As a function of all the coefficients. A predictor without columns is held at `offset`."""

    most_steps = 100
    lengths = (1, 0.5, 0.2, 0.05, 0.01, 0.001)

    def __init__(self, link: Link, rows: Rows, lines: Sequence[int], bases: list[Array]) -> None:
        self._link, self._rows = link, rows
        self.bases = bases
        self.offset = np.zeros(len(bases))
        size = _ROWS_A_PIECE if rows.widths is None else _BOXES_A_PIECE
        starts = range(0, len(rows.counts), size)
        self._pieces = [_Piece(rows, slice(first, first + size), lines) for first in starts]

    @property
    def places(self) -> list[slice]:
        """Of each predictor's coefficients in a point."""
        ends = np.cumsum([0, *(basis.shape[1] for basis in self.bases)]).tolist()
        return list(itertools.starmap(slice, itertools.pairwise(ends)))

    def predictors(self, point: Array) -> Array:
        """Those of every row."""
        moved = [basis @ point[place] for basis, place in zip(self.bases, self.places, strict=True)]
        return np.asarray(moved + self.offset[:, None])

    def nearest(self, eta: Array) -> Array:
        """The point whose predictors are nearest to these, in least squares."""
        shares = self._rows.counts / self._rows.counts.sum()
        return np.concatenate([(shares * own) @ x for own, x in zip(eta, self.bases, strict=True)])

    def value(self, point: Array) -> float:
        eta = self.predictors(point)
        if not eta[CONCENTRATIONS].max() < _LARGEST_LOG:
            return -math.inf
        total = 0.0
        for piece in self._pieces:
            tick()
            logs = self._link.log_density(eta[:, piece.part], piece.nodes)
            total += float(piece.counts @ piece.nodes.logs_by_row(logs, len(piece.counts)))
        return total if total < math.inf else -math.inf

    def slopes(self, point: Array) -> Slopes:
        eta, places = self.predictors(point), self.places
        total, gradient, hessian = 0.0, np.zeros(len(point)), np.zeros((len(point), len(point)))
        for piece in self._pieces:
            tick()
            value, g, h = self._link.derivatives(eta[:, piece.part], piece.nodes)
            total += float(piece.counts @ value)
            x = [basis[piece.part] for basis in self.bases]
            for k, place in enumerate(places):
                gradient[place] += (piece.counts * g[k]) @ x[k]
                for m, other in enumerate(places):
                    hessian[place, other] += (x[k].T * (piece.counts * h[k, m])) @ x[m]
        return total, gradient, (hessian + hessian.T) / 2

    def step(self, point: Array, gradient: Array, hessian: Array) -> Step:
        move = newton_step(gradient, hessian, np.arange(len(point)))
        longest = max(np.linalg.norm(move[place]) for place in self.places)
        shortened = move * min(1, _LONGEST_MOVE / longest) if longest else move
        return Step(shortened, float(gradient @ move) / 2)

    def tolerance(self, point: Array) -> Tolerance:
        return Tolerance(settled=1e-9, stalled=1e-5, last_fall=1e-8)

    def peak(self, start: Array) -> Peak:
        """Climb, and for boxes refine their rules and climb again, until those stay as they are."""
        peak = climb(self, start)
        if self._rows.widths is None:
            return peak
        for _ in range(_REFINEMENTS):
            eta = self.predictors(peak.point)
            found = [piece.refine(self._link, eta[:, piece.part]) for piece in self._pieces]
            values, doubts, changes = zip(*found, strict=True)
            if not any(changes):
                break
            before, peak = peak, climb(self, peak.point)
            if np.allclose(before.point, peak.point, rtol=0, atol=_NEARBY):
                return self._checked(peak, doubts)
        return self._checked(peak._replace(value=sum(values)), doubts)

    @staticmethod
    def _checked(peak: Peak, doubts: Sequence[bool]) -> Peak:
        if any(doubts) and peak.converged:
            warn(
                "accuracy is not assured: the probability of some boxes did not converge. The "
                "usual cause is rows at 0 or 1 whose fitted shape is below 0.02. If all the rows "
                "of a group are there, its coefficient is infinite"
            )
        return peak


class _Moments(NamedTuple):
    log_odds: Array
    residuals: Array  # over the root of m (1 - m), so that their variance is 1 / (a + b + 1)


def _mean_of(column: Array, basis: Array, counts: Array) -> _Moments:
    """Logistic regression by Fisher's scoring, which needs no concentration and takes 0 and 1."""
    mean = counts @ column / counts.sum()
    log_odds = np.full(len(column), scipy.special.logit(mean))
    for _ in range(_SCORING_STEPS):
        mean = scipy.special.expit(log_odds)
        information = counts * mean * (1 - mean)
        working = information * log_odds + counts * (column - mean)
        slopes = np.linalg.lstsq((basis.T * information) @ basis, working @ basis)[0]
        log_odds = np.clip(basis @ slopes, -_FURTHEST_ODDS, _FURTHEST_ODDS)
    fitted = Share.from_logit(log_odds)
    return _Moments(log_odds, (column - fitted.value) / np.sqrt(fitted.value * fitted.rest))


def first_predictors(link: Link, rows: Rows, basis: Array) -> Array:
    """Estimates by moments, from the columns that move the means."""
    found = [_mean_of(column, basis, rows.counts) for column in rows.centres.T]
    residuals = np.array([one.residuals for one in found])
    cov = (residuals * rows.counts) @ residuals.T / rows.counts.sum()
    variances = np.maximum(np.diag(cov), math.exp(1 - _LARGEST_LOG))
    logs = np.log(np.maximum(1 / variances - 1, _LEAST_TOTAL))
    corr = np.clip(cov[0, 1] / math.sqrt(variances.prod()), -_STRONGEST, _STRONGEST)
    eta = np.empty((3 + link.concentrations, len(rows.counts)))
    eta[MEANS] = [one.log_odds for one in found]
    eta[CONCENTRATIONS] = logs[:, None] if link.concentrations == 2 else logs.mean()
    eta[DEPENDENCE] = link.per_correlation * math.atanh(corr)
    return eta
