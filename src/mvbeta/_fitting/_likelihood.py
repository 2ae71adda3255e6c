"""The likelihood of rows of proportions, exact or rounded, for any family's density."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments import _samples
from mvbeta._arguments._values import even_picks
from mvbeta._errors import warn
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import (
    Beta,
    Boxes,
    Optimum,
    Points,
    Remembered,
    Repeating,
    Share,
    Slopes,
    approach,
    chase,
    dirichlet_slopes,
    log_sums,
    maximise,
)
from mvbeta._types import Array

# The log density at some points, given the positive numbers that a family is built from.
Density = Callable[[Array, Points], Array]
# The same with, for a Dirichlet vector, its log shares' conditional means and covariances.
Moments = Callable[[Array, Points], tuple[Array, Array, Array]]
# From the numbers, the rows' count and those moments' sums: slopes in the numbers' logs.
FromMoments = Callable[[Array, float, Array, Array], tuple[Array, Array]]
Findings = tuple[bool, float, Array, Array]  # converged, loglik, cov_params and edge_slope

_RUNAWAY = 1e4  # a fit that fails beyond this was on its way to a limit
# Of a box's probability while searching. It moves an estimate by far less than its standard error.
_TOLERANCE = 1e-6
_SKETCHED = 300  # boxes for a first, rough search, which has one node a patch
_NODES, _NODES_A_BOX = 60_000, 1000  # a likelihood that needs more is on its way to a limit
# Over such changes in the log-likelihood and the parameters' logs, the rules' errors stay alike.
_NEAR_VALUE, _NEAR_POINT = 0.05, 0.01
# For a rough fit: the tolerances of all rows add up to this, and that of one is at most this.
_ROUGH_IN_ALL, _ROUGH_A_BOX = 20.0, 0.05
_ROUGH_CLIMBS = 4  # from one start, each on rules that were refined where the last one ended
_NO_GAIN = 1.0  # a rough climb that gains less leaves the rules as good as they were


class _Check(NamedTuple):
    """A point at which the rules for the boxes were refined, and the log-likelihood there."""

    point: Array
    value: float  # by those rules
    corrected: float  # by the next finer ones
    doubtful: bool  # whether some box did not converge

    def covers(self, point: Array, value: float) -> bool:
        """Whether another point is so near that the same rules and correction serve."""
        same_value = abs(value - self.value) < _NEAR_VALUE
        return same_value and np.allclose(point, self.point, rtol=_NEAR_POINT, atol=0)


class Likelihood:
    """The sum over pairs of count * log(p), where p is a density or the probability of a box.

    A box's probability is a weighted sum of the density at nodes inside it. The nodes are refined
    near the optimum, and are otherwise fixed, so that the likelihood is smooth in the parameters.
    `lines` are the diagonals on which the density is not smooth, as `Boxes` takes them.
    """

    points: Points  # where the density is needed: the rows, or the nodes of their boxes

    def __init__(self, rows: Rows, lines: Sequence[int]) -> None:
        self.mean, self.cov = _samples.sample_moments(rows.centres, rows.counts)
        self.given = rows if rows.widths is None else rows.distinct()
        self.rows, self.widths, self.counts, *_ = self.given
        below, above = self.given.reach
        self.low, self.width = self.rows - below, below + above  # each box's corner and size
        self._lines = lines
        self._boxes: Boxes | None = None
        if self.widths is None:
            x, y = np.ascontiguousarray(self.rows.T)
            self._use(Points.of(Share.of(x), Share.of(y)))
        else:
            self._boxes = Boxes(self.low, self.width, lines, _NODES + _NODES_A_BOX * len(self.rows))
            self._use_nodes(self._boxes)

    def _use(self, points: Points) -> None:
        self.points = points._replace(x=Repeating.among(points.x), y=Repeating.among(points.y))

    def _use_nodes(self, boxes: Boxes) -> None:
        points, self._log_weight, self._owner = boxes.nodes
        self._use(points)

    def _thinned(self) -> Array:
        """Counts on at most a few hundred of the rows, which are spread as all of them are."""
        if len(self.counts) <= _SKETCHED:
            return self.counts
        picks = even_picks(self.counts, _SKETCHED)
        return np.bincount(picks, minlength=len(self.counts)).astype(np.float64)

    def starting_betas(self) -> tuple[Beta, Beta, float]:
        """Moment estimates of the marginals, and the sample correlation."""
        first, second = map(Beta.from_moments, self.mean, np.diag(self.cov))
        return first, second, float(self.cov[0, 1] / np.sqrt(self.cov[0, 0] * self.cov[1, 1]))

    def _by_row(self, logs: Array) -> Array:
        """Each row's log(p), from the log densities at `points`."""
        if self._boxes is None:
            return logs
        return log_sums(logs + self._log_weight, self._owner, len(self.rows))

    def _value(self, density: Density, floor: Array, point: Array) -> float:
        try:
            return float(self.counts @ self._by_row(density(point + floor, self.points)))
        except ValueError:  # no member of the family has these parameters
            return -math.inf

    def _slopes(self, moments: Moments, finish: FromMoments, floor: Array, point: Array) -> Slopes:
        """The value, gradient and Hessian, from the moments of the log cells T behind each row.

        The density of the cells is an exponential family in T, so the gradient needs the sum of
        E[T | row] and the Hessian that of Cov[T | row]. Given only a box, each node has the
        probability s, its share of the box, and by the law of total covariance

            E[T | box] = sum(s E[T | node]),
            Cov[T | box] = sum(s Cov[T | node]) + sum(s g g'),  g = E[T | node] - E[T | box].
        """
        alpha = point + floor
        logs, mean, cov = moments(alpha, self.points)
        by_row = self._by_row(logs)
        weights, between_nodes = self.counts, np.zeros(1)
        if self._boxes is not None:
            s = np.exp(logs + self._log_weight - by_row[self._owner])
            used = s > 0
            s, mean, cov, owner = s[used], mean[used], cov[used], self._owner[used]
            box_means = [np.bincount(owner, s * column, len(by_row)) for column in mean.T]
            g = mean - np.transpose(box_means)[owner]
            weights = self.counts[owner] * s
            between_nodes = (g.T * weights) @ g
        total_cov = np.tensordot(weights, cov, 1) + between_nodes
        gradient, hessian = finish(alpha, self.counts.sum(), weights @ mean, total_cov)
        if floor.any():
            # From log(alpha) to log(point), whose slope is r = point / alpha:
            # G becomes r G, and H becomes r (H - diag G) r' + diag(r G).
            r = np.divide(point, alpha, out=np.zeros_like(point), where=point > 0)
            hessian = (hessian - np.diag(gradient)) * np.outer(r, r) + np.diag(gradient * r)
            gradient *= r
        return float(self.counts @ by_row), gradient, hessian

    def objective(
        self, density: Density, moments: Moments | None, finish: FromMoments, floor: Array
    ) -> tuple[Callable[[Array], float], Callable[[Array], Slopes] | None]:
        """The log-likelihood as a function of a point, and its slopes if there are `moments`."""
        slopes = None if moments is None else partial(self._slopes, moments, finish, floor)
        return partial(self._value, density, floor), slopes

    def maximise(
        self,
        density: Density,
        start: Array,
        moments: Moments | None = None,
        may_vanish: Sequence[int] = (),
        restarts: Callable[[Optimum], Iterable[Array]] = lambda _: (),
        floor: ArrayLike = 0,
        finish: FromMoments = dirichlet_slopes,
        *,
        costly: bool = False,
    ) -> Optimum:
        """The optimum over positive numbers, of which those in `may_vanish` can be 0.

        The family is given these numbers plus `floor`. Without `moments`, slopes come from
        differences. For boxes, a rough search on a few of them comes first, and the rules are
        refined wherever a search ends. Exact rows get that first search too if the density is
        `costly`. If the rows name a rival, the optimum is only rough.
        """
        least = np.asarray(floor, dtype=float)
        value, slopes = self.objective(density, moments, finish, least)
        many = len(self.rows) > _SKETCHED  # otherwise a sketch has them all
        if self._boxes is None and self.given.rival is None and not (costly and many):
            return maximise(value, start, slopes, may_vanish, restarts)
        sketch = Likelihood(Rows.weighted(self.rows, self.widths, self._thinned()), self._lines)
        rough_value, rough_slopes = sketch.objective(density, moments, finish, least)

        def sketched(point: Array) -> Array:
            """Where the rough search from this point ends."""
            near = approach(rough_value, point, rough_slopes, may_vanish)
            return near if value(near) > -math.inf else point

        def other_starts(first: Optimum) -> Iterable[Array]:
            return map(sketched, restarts(first)) if many else restarts(first)

        start = sketched(start)
        if (rival := self.given.rival) is not None:
            climb = partial(chase, value, slopes=slopes, may_vanish=may_vanish, rival=rival)
            return self._rough_optimum(
                lambda point, points: density(point + least, points), climb, start, other_starts
            )

        if (boxes := self._boxes) is None:
            return maximise(value, start, slopes, may_vanish, other_starts)
        checks: list[_Check] = []
        value = Remembered(value)  # since both the search and the checks ask for it

        def check_near(point: Array) -> _Check | None:
            return next((c for c in reversed(checks) if c.covers(point, value(point))), None)

        def adapt(point: Array) -> bool:
            """Refine the rules for this point, and say whether that changed the likelihood."""
            if check_near(point):
                return False
            logs, doubtful, changed = boxes.refine(partial(density, point + least), _TOLERANCE)
            if changed:
                self._use_nodes(boxes)
                checks.clear()
                value.forget()
            checks.append(
                _Check(point, value(point), float(self.counts @ logs), bool(doubtful.any()))
            )
            return changed

        if many:
            start = approach(value, start, slopes, may_vanish)
        best = maximise(value, start, slopes, may_vanish, other_starts, adapt)
        adapt(best.point)
        check = check_near(best.point) or checks[-1]
        if check.doubtful and best.converged:
            warn("accuracy is not assured: the probability of some boxes did not converge")
        return best._replace(value=value(best.point) + (check.corrected - check.value))

    def _rough_optimum(
        self,
        density: Density,
        climb: Callable[..., Optimum],
        start: Array,
        restarts: Callable[[Optimum], Iterable[Array]],
    ) -> Optimum:
        """The best of some rough climbs on coarse rules, or the first that reaches the rival."""
        rival = self.given.rival
        assert rival is not None
        tolerance = min(_ROUGH_IN_ALL / self.counts.sum(), _ROUGH_A_BOX)

        def refined(point: Array) -> tuple[float, bool]:
            """The value by rules that suit the point, and whether those are new."""
            assert self._boxes is not None
            logs, _, changed = self._boxes.refine(partial(density, point), tolerance)
            if changed:
                self._use_nodes(self._boxes)
            return float(self.counts @ logs), changed

        def climb_and_refine(point: Array, earlier: float) -> Optimum:
            found = climb(point, earlier=earlier)
            if found.value < earlier and not point.all():  # as in a full fit, it is given up
                return found
            for _ in range(_ROUGH_CLIMBS if self._boxes else 0):
                if not -math.inf < found.value < rival:
                    break
                before, changed = refined(found.point)
                if not changed:
                    break
                found = climb(found.point, earlier=earlier)
                if found.value < before + _NO_GAIN:
                    break
            return found

        best = climb_and_refine(start, -math.inf)
        if not best.value < rival:
            return best
        for point in restarts(best._replace(converged=bool(best.point.max() < _RUNAWAY))):
            found = climb_and_refine(point, best.value)
            if found.value > best.value:
                best = found
            if best.value >= rival:
                break
        return best


def findings(optimum: Optimum, scale: float = 1.0) -> Findings:
    """The arguments of a result that follow its distribution. Warns unless converged."""
    if not optimum.converged:
        cause = ": it found no clear peak, so the data may not determine every parameter"
        if optimum.point.max() > _RUNAWAY:
            cause = ": the likelihood keeps rising as a parameter goes to infinity"
        elif optimum.point.max() < 1 / _RUNAWAY:
            cause = ": the likelihood keeps rising as all parameters go to 0"
        warn(f"the fit did not converge{cause}")
    loglik = float(optimum.value * scale)
    return bool(optimum.converged), loglik, optimum.cov / scale, optimum.edge_slope * scale
