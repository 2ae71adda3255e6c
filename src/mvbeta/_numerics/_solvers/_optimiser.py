"""Maximum likelihood over positive parameters, some of which may be 0.

One climb ends where the gradient vanishes. A fit needs more: to leave a boundary from which the
likelihood rises, to tell a peak from a plateau, to check the Hessian, and to try other starts.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mvbeta._numerics._solvers._climb import Peak, Remembered, Slopes, Step, Tolerance, climb
from mvbeta._numerics._solvers._curvature import (
    flattest_direction,
    inverse_if_definite,
    newton_step,
)
from mvbeta._numerics._solvers._in_logs import NOISE, DifferencesInLogs, InLogs
from mvbeta._types import Array

_PROBE = 1e-4  # how far from 0 to look for a slope, relative to the least positive parameter or 1
_RELEASED = 100  # probes from 0, where a parameter starts again if the likelihood rises that way
# Shorter steps for a ridge that bends, and then longer ones for a likelihood that is noisy.
_OTHER_SCALES = (1 / 3, 1 / 9, 1 / 27, 1 / 81, 27, 9, 3)
_LONGEST_CORRECTION = 0.1  # of a log, by a gradient from such other steps
_CONFIRMED = 1e-2  # between two variances, so half of it between the standard errors
_ADAPTATIONS = 6  # climbs, each on a likelihood that was refined where the last one ended
_FAR = 100.0  # a rough climb that grows by more was drawn to a flaw of its likelihood
_NEAR_ENOUGH = 1e-2  # a rough climb's last step promises less than this...
_SHARE_OF_LAG = 1 / 40  # ...or than this share of what it lacks to reach a rival
_GROWING = 0.5  # a move of a log that shows a parameter to be leaving 0
_REACH = 2.0  # such a parameter is taken to gain at most its slope over this distance


class Optimum(NamedTuple):
    """A maximum of a likelihood, with the covariance of the estimates.

    For a parameter on a boundary, `cov` is NaN and `edge_slope` is the likelihood's slope inwards.
    For the others `edge_slope` is NaN.
    """

    point: Array
    value: float
    cov: Array
    edge_slope: Array
    converged: bool

    @classmethod
    def unchecked(cls, point: Array, value: float) -> "Optimum":
        """A point at which a search was given up."""
        unknown = np.full((len(point), len(point)), np.nan)
        return cls(point, value, unknown, unknown[0].copy(), converged=False)


def _covariance(point: Array, hessian: Array) -> Array:
    """The covariance of the positive parameters p, or NaN if the Hessian is no peak's.

    H is in the logs, so by the delta method cov_ij = p_i p_j ((-H)^-1)_ij.
    """
    cov = np.full_like(hessian, np.nan)
    if not np.isfinite(hessian).all():
        return cov
    positive = point > 0
    block = np.ix_(positive, positive)
    inverse = inverse_if_definite(-hessian[block])
    if inverse is not None:
        inverse *= np.outer(point[positive], point[positive])
        cov[block] = inverse
    return cov


def _probe(point: Array) -> float:
    return float(_PROBE * min(1, point[point > 0].min()))


def _released(point: Array, index: int) -> Array:
    """The point, with one parameter moved off 0."""
    inside = point.copy()
    inside[index] = _RELEASED * _probe(point)
    return inside


class _Search:
    """The steps of a fit from one start."""

    def __init__(
        self,
        value: Callable[[Array], float],
        slopes: Callable[[Array], Slopes] | None,
        may_vanish: Sequence[int],
    ) -> None:
        self.value = Remembered(value)
        self.slopes = slopes or DifferencesInLogs(self.value)
        self.may_vanish = may_vanish

    def edge_slopes(self, point: Array) -> Array:
        """The slope of the likelihood in each parameter that is 0, and NaN in the others."""
        slopes, probe = np.full(len(point), np.nan), _probe(point)
        for index in np.flatnonzero(point == 0):
            inside = point.copy()
            inside[index] = probe
            slopes[index] = (self.value(inside) - self.value(point)) / probe
        return slopes

    def is_peak(self, point: Array, hessian: Array) -> bool:
        """Whether the likelihood falls both ways in its flattest direction, and as all shrink.

        A likelihood that levels off towards infinity has no gradient there either. One that levels
        off as a single small parameter falls is harmless where 0 is allowed, so that is not tested.
        """
        may_vanish = np.isin(np.arange(len(point)), self.may_vanish)
        tested = ~may_vanish | (point >= min(1, point.max()))
        flattest = np.zeros(len(point))
        flattest[tested] = flattest_direction(-hessian[np.ix_(tested, tested)])
        moves = [flattest, -flattest, -np.ones(len(point))]
        return all(self.value(point * np.exp(move)) < self.value(point) - NOISE for move in moves)

    def confirmed(self, peak: Peak, differences: DifferencesInLogs) -> Peak:
        """Take differences with other steps, until two in turn give the same standard errors."""
        point, free = peak.point, np.flatnonzero(peak.point)
        earlier = np.diag(_covariance(point, peak.hessian))
        for scale in _OTHER_SCALES:
            height, gradient, hessian = differences(point, scale)
            if not np.isfinite(hessian).all():
                continue
            move = newton_step(gradient, hessian, free)
            trial = point * np.exp(np.clip(move, -_LONGEST_CORRECTION, _LONGEST_CORRECTION))
            if self.value(trial) > height:
                point = trial
            # A Hessian in logs holds the gradient on its diagonal, and that is no information.
            hessian -= np.diag(gradient)
            variances = np.diag(_covariance(point, hessian))
            if (abs(variances / earlier - 1)[free] < _CONFIRMED).all():
                return Peak(point, self.value(point), hessian, converged=True)
            earlier = variances
        return Peak(point, self.value(point), peak.hessian, converged=False)

    def checked(self, peak: Peak, edge_slope: Array) -> Optimum:
        """The end of a climb, which has converged only if it is a peak with standard errors."""
        if peak.converged and not self.is_peak(peak.point, peak.hessian):
            peak = peak._replace(converged=False)
        if peak.converged and isinstance(self.slopes, DifferencesInLogs):
            peak = self.confirmed(peak, self.slopes)
        cov = _covariance(peak.point, peak.hessian)
        converged = peak.converged and bool(np.isfinite(np.diag(cov)[peak.point > 0]).all())
        return Optimum(peak.point, self.value(peak.point), cov, edge_slope, converged)

    def run(self, point: Array, rival: float) -> Optimum:
        """Climb, and leave any boundary from which the likelihood rises.

        A climb that ends below the value `rival` is of no use, so it is not checked.
        """
        may_vanish = list(self.may_vanish)
        while True:
            peak = climb(InLogs(self.value, self.slopes, may_vanish), point, rival)
            height = self.value(peak.point)
            if height < rival:
                return Optimum.unchecked(peak.point, height)
            edge_slope = self.edge_slopes(peak.point)
            rising = np.flatnonzero(edge_slope > 0)
            if not len(rising):
                return self.checked(peak, edge_slope)
            point = _released(peak.point, rising[0])
            may_vanish.remove(rising[0])  # so that the loop ends


class _Chase(InLogs):
    """A climb that only has to tell whether the value `rival` is within reach."""

    def __init__(self, search: _Search, rival: float) -> None:
        super().__init__(search.value, search.slopes, search.may_vanish)
        self._rival = rival

    def step(self, point: Array, gradient: Array, hessian: Array) -> Step:
        step = super().step(point, gradient, hessian)
        # In its log, a parameter that is leaving 0 promises far less than it may gain.
        lag = self._rival - self.value(point)
        if ((step.move > _GROWING) & (_REACH * gradient > lag * point)).any():
            return step._replace(gain=max(step.gain, lag))
        return step

    def tolerance(self, point: Array) -> Tolerance:
        lag = self._rival - self.value(point)
        enough = max(_NEAR_ENOUGH, _SHARE_OF_LAG * lag) if lag > 0 else np.inf
        return Tolerance(settled=enough, stalled=enough)


def chase(
    value: Callable[[Array], float],
    start: Array,
    slopes: Callable[[Array], Slopes] | None,
    may_vanish: Sequence[int],
    rival: float,
    earlier: float = -np.inf,
) -> Optimum:
    """A point whose value is above `rival`, or else a rough maximum.

    As in `maximise`, a climb that ends below an `earlier` one does not leave its boundary.
    """
    search = _Search(value, slopes, may_vanish)
    point = start
    while -np.inf < search.value(point) < rival:
        point = climb(_Chase(search, rival), point).point
        lag = rival - search.value(point)
        if lag <= 0 or search.value(point) < earlier:
            break
        rising = np.flatnonzero(_REACH * search.edge_slopes(point) > lag)
        if not len(rising):
            break
        point = _released(point, rising[0])
        search.may_vanish = [i for i in search.may_vanish if i != rising[0]]  # so the loop ends
    return Optimum.unchecked(point, search.value(point))


class _Approach(InLogs):
    """A climb that another will follow."""

    def tolerance(self, point: Array) -> Tolerance:
        return Tolerance(settled=_NEAR_ENOUGH, stalled=_NEAR_ENOUGH)


def approach(
    value: Callable[[Array], float],
    start: Array,
    slopes: Callable[[Array], Slopes] | None,
    may_vanish: Sequence[int],
) -> Array:
    """A start for `maximise`: where one unchecked climb ends, or `start` if that runs away."""
    search = _Search(value, slopes, may_vanish)
    point = climb(_Approach(search.value, search.slopes, may_vanish), start).point
    return point if point.max() < _FAR * start.max() else start


def maximise(
    value: Callable[[Array], float],
    start: Array,
    slopes: Callable[[Array], Slopes] | None = None,
    may_vanish: Sequence[int] = (),
    restarts: Callable[[Optimum], Iterable[Array]] = lambda _: (),
    adapt: Callable[[Array], bool] = lambda _: False,
) -> Optimum:
    """The maximum of a log-likelihood over positive parameters.

    Parameters
    ----------
    value : callable
        The log-likelihood, which is minus infinity or NaN where it has no meaning.
    start : ndarray
    slopes : callable, optional
        The value, the gradient and the Hessian in the logs. Without it, differences are taken.
    may_vanish : sequence of int
        The parameters that may be 0.
    restarts : callable
        Gives other places to start from, once the first optimum is known.
    adapt : callable
        May make `value` more accurate near a point, and says whether it did.
    """
    search = _Search(value, slopes, may_vanish)

    def refine(point: Array) -> bool:
        changed = adapt(point)
        if changed:
            search.value.forget()
        return changed

    def run(point: Array, rival: float) -> Optimum:
        for _ in range(_ADAPTATIONS):
            found = search.run(point, rival)
            point = found.point
            if not found.value >= rival or not refine(point):
                return found
        return found._replace(converged=False)

    refine(start)
    best = run(start, rival=-np.inf)
    for point in restarts(best):
        if not search.value(point) > -np.inf:
            continue
        if point.all():  # a restart on a boundary is seldom followed far
            refine(point)
        # A restart has to do clearly better, unless it converges where the best so far did not.
        level, better = best.value - NOISE, best.value + NOISE
        found = run(point, rival=better if best.converged else level)
        removes_doubt = found.converged and not best.converged
        if found.value > (level if removes_doubt else better):
            best = found
    return best
