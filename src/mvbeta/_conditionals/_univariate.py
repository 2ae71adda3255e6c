"""The law of one proportion, given one number: everything from its tails and its density."""

import math
from collections.abc import Callable
from functools import partial
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
import scipy

from mvbeta import _core
from mvbeta._arguments import _resources
from mvbeta._conditionals._collapsed import (
    Limit,
    collapsed_logpdf,
    collapsed_probability,
    with_ends,
)
from mvbeta._conditionals._laws import ConditionalLaw
from mvbeta._numerics import (
    RootTolerance,
    Share,
    fill_normal,
    find_roots,
    inside_unit,
    integrals,
    limit_from_inside,
    map_points,
    run_pieces,
    scores_of,
)
from mvbeta._types import Array, Generator, Indices, Selection

_SCORE_CUTS = np.array([0.0, 2.0, 5.0, 12.0])  # first panels; beyond 12 is a mass of 2e-33
_MOMENT_TOLERANCE = 1e-10  # relative; a hundredth of the stated accuracy
_ROUNDING = 1e-13  # of a quantile, relative to its distance from the nearer end
_TINY = 1e-300  # keeps an allowed error above 0
_POINTS_A_MOMENT = 16  # a piece of moments has so many times fewer values, as each is an integral
_FURTHEST_LOGIT = 745.0  # beyond it a share is 0
_LAST_MISS = 1e-7  # of a log tail; one more of Newton's steps squares it
_IN_LOG_TAIL = RootTolerance(miss=_LAST_MISS**2, last_miss=_LAST_MISS, last_step=100 * _LAST_MISS)


class Numbers(Protocol):
    """What is given, as flat arrays: a `Share` of proportions, or `Scores`."""

    @property
    def value(self) -> Array: ...
    def at(self, index: Selection) -> Self: ...


Given = TypeVar("Given", bound=Numbers)


class UnivariateLaw(ConditionalLaw, Generic[Given]):
    """A family writes `tails` and `log_density`, and may replace the methods after them.

    These take flat arrays, with y strictly inside (0, 1). What is given may stand for 0 or 1, and
    they must then give their limits, unless `collapse` has a point there.
    """

    piece = 2**13  # points that a thread takes at a time

    def as_given(self, state: Array) -> Given:
        """Flat values of `state`, in the type that the formulas take."""
        raise NotImplementedError

    def tails(self, given: Given, y: Share) -> Share:
        """The cdf and the survival function, each with its own digits."""
        raise NotImplementedError

    def log_density(self, given: Given, y: Share) -> Array:
        """The log density."""
        raise NotImplementedError

    def log_density_at_end(self, given: Given, y: Share) -> Array:
        """The same where y is 0 or 1, as the limit from inside."""
        return limit_from_inside(lambda near: self.log_density(given, near), y)

    def collapse(self, given: Given) -> Array:
        """The end, 0 or 1, to which an end that is given takes all the mass; otherwise NaN."""
        return np.full(len(given.value), np.nan)

    def check(self, density: bool) -> None:
        """Warn outside the stated range, and raise if a density is asked for that there is not."""

    def guess(self, given: Given, score: Array) -> Array:
        """Where the search for `logit_at` starts."""
        return np.zeros_like(score)

    def logit_at(self, given: Given, score: Array) -> Array:
        """The log odds t of the quantile at a normal score z, by Newton's method in a bracket.

        Let T be the tail on the side of z, with s = 1 for the lower tail and -1 for the upper.
        With the density p, and dy/dt = y (1 - y), the function to solve and its slope are

            f(t) = s (log T(y) - log Phi(-|z|)),    f'(t) = p(y) y (1 - y) / T(y).
        """
        side = np.where(score > 0, -1.0, 1.0)
        goal = scipy.special.log_ndtr(-abs(score))

        def miss_and_step(i: Indices, t: Array) -> tuple[Array, Array]:
            x = given.at(i)
            y = Share(*np.exp([scipy.special.log_expit(t), scipy.special.log_expit(-t)]))
            log_tail = np.log(np.where(side[i] > 0, *self.tails(x, y)))
            miss = side[i] * (log_tail - goal[i])
            inverse_slope = np.exp(log_tail - self.log_density(x, y) - np.log(y).sum(axis=0))
            return miss, -miss * inverse_slope

        start = np.clip(self.guess(given, score), -_FURTHEST_LOGIT, _FURTHEST_LOGIT)
        start = np.where(np.isfinite(given.value + score), start, np.nan)
        tail_underflows = goal < -_FURTHEST_LOGIT
        start = np.where(tail_underflows, -side * np.inf, start)
        found = find_roots(miss_and_step, start, -_FURTHEST_LOGIT, _FURTHEST_LOGIT, _IN_LOG_TAIL)
        if not found.converged:
            _core.report(_core.NOT_CONVERGED, "")
        return found.x

    def moments(self, given: Given) -> tuple[Array, Array]:
        """The mean and the variance, as integrals of the quantile Q over the normal score z.

        With the median m, and the normal density phi, let

            A_k = integral over z > 0 of (Q(z) - m)^k phi(z),
            B_k = integral over z > 0 of (m - Q(-z))^k phi(z).

        The mean is m + A_1 - B_1, and the variance A_2 + B_2 - (A_1 - B_1)^2. No integrand is
        negative, and however narrow the law is, it fills the range of z.
        """
        count = len(given.value)
        median = Share.from_logit(self.logit_at(given, np.zeros(count)))

        def integrands(integral: Indices, z: Array) -> Array:
            # The first `count` integrals are the B of each value, and the others its A.
            rows = integral.repeat(z.shape[1]) % count
            signed = z * np.where(integral < count, -1, 1)[:, None]
            y = Share.from_logit(self.logit_at(given.at(rows), signed.ravel()))
            centre = median.at(rows)
            gap = np.where(centre.value < 0.5, y.value - centre.value, y.rest - centre.rest)
            gap = abs(gap).reshape(z.shape)
            return np.multiply([gap, gap**2], np.exp(-(z**2) / 2) / math.sqrt(math.tau))

        noise = np.tile(_ROUNDING * np.minimum(median.value, median.rest), 2) + _TINY

        def rounding_errors(sums: Array) -> Array:
            return np.array([noise, noise * (sums[0] + noise) + _TINY])

        cuts = np.tile(_SCORE_CUTS, (2 * count, 1))
        first, second = integrals(integrands, cuts, _MOMENT_TOLERANCE, rounding_errors)
        (b1, a1), (b2, a2) = first.reshape(2, count), second.reshape(2, count)
        return median.value + (a1 - b1), np.maximum(a2 + b2 - (a1 - b1) ** 2, 0)

    # What a `BivariateConditional` calls: for any y, and arrays of one shape.

    def _unless_collapsed(
        self, formula: Callable[[Given, Array], Array], limit: Limit, given: Given, other: Array
    ) -> Array:
        """The formula's values, but the limit's where the law has collapsed to a point."""
        point = self.collapse(given)
        spread = np.isnan(point)
        if spread.all():
            return formula(given, other)
        out = np.array(limit(point, other), dtype=float)
        if spread.any():
            out[spread] = formula(given.at(spread), other[spread])
        return out

    def _map(
        self, formula: Callable[[Given, Array], Array], limit: Limit, *pair: Array, workers: int
    ) -> Array:
        def fill(given: Array, other: Array, out: Array) -> int:
            known = ~(np.isnan(given) | np.isnan(other))
            out[:] = np.nan
            with np.errstate(all="ignore"):
                known_values = self.as_given(given[known])
                out[known] = self._unless_collapsed(formula, limit, known_values, other[known])
            return 0

        return map_points(fill, pair, self.piece, workers)[0]

    def logpdf(self, given: Array, y: Array, workers: int) -> Array:
        """The log density."""

        def anywhere(given: Given, y: Array) -> Array:
            out = np.full(len(y), -np.inf)
            inside, edge = (y > 0) & (y < 1), (y == 0) | (y == 1)
            out[inside] = self.log_density(given.at(inside), Share.of(y[inside]))
            if edge.any():
                out[edge] = self.log_density_at_end(given.at(edge), Share.of(y[edge]))
            return out

        self.check(density=True)
        return self._map(anywhere, collapsed_logpdf, given, y, workers=workers)

    def probability(self, given: Array, y: Array, upper: bool, workers: int) -> Array:
        """The cdf, or with `upper` the survival function."""

        def anywhere(given: Given, y: Array) -> Array:
            out = (y < 1 if upper else y >= 1).astype(float)
            inside = (y > 0) & (y < 1)
            tails = self.tails(given.at(inside), Share.of(y[inside]))
            out[inside] = tails.rest if upper else tails.value
            return np.asarray(np.clip(out, 0, 1))

        self.check(density=False)
        return self._map(
            anywhere, partial(collapsed_probability, upper=upper), given, y, workers=workers
        )

    def _spread_quantile(self, given: Given, q: Array, upper: bool) -> Array:
        score = -scores_of(q) if upper else scores_of(q)
        return with_ends(Share.from_logit(self.logit_at(given, score)).value, q, upper)

    def _quantile_and_limit(self, upper: bool) -> tuple[Callable[[Given, Array], Array], Limit]:
        return partial(self._spread_quantile, upper=upper), partial(with_ends, upper=upper)

    def quantile(self, given: Given, q: Array) -> Array:
        """For flat arrays, with q in [0, 1]."""
        return self._unless_collapsed(*self._quantile_and_limit(upper=False), given, q)

    def at_tail(self, given: Array, q: Array, upper: bool, workers: int) -> Array:
        """The y with the probability q below it, or with `upper` above; NaN outside [0, 1]."""
        self.check(density=False)
        proper = np.where((q >= 0) & (q <= 1), q, np.nan)
        return self._map(*self._quantile_and_limit(upper), given, proper, workers=workers)

    def _moments(self, given: Array) -> Array:
        """The means and the variances, found once for each distinct value."""
        self.check(density=False)
        distinct, where = np.unique(given.ravel(), return_inverse=True)
        point = self.collapse(self.as_given(distinct))
        out = np.array([point, 0 * point])
        spread = np.flatnonzero(np.isnan(point) & ~np.isnan(distinct))

        def fill(first: int, last: int) -> int:
            with np.errstate(all="ignore"):
                out[:, spread[first:last]] = self.moments(
                    self.as_given(distinct[spread[first:last]])
                )
            return 0

        run_pieces(fill, len(spread), max(self.piece // _POINTS_A_MOMENT, 1), 1)
        return out[:, where].reshape(2, *given.shape, 1)

    def mean(self, given: Array) -> Array:
        return np.asarray(self._moments(given)[0])

    def cov(self, given: Array) -> Array:
        return self._moments(given)[1, ..., None]

    def draws(
        self, given: Array, shape: tuple[int, ...], generator: Generator, workers: int
    ) -> Array:
        scores = _resources.empty_draws(shape, 1)
        fill_normal(scores, np.ones((1, 1)), generator, workers, lambda _: 0)

        def at_scores(given: Given, score: Array) -> Array:
            return inside_unit(Share.from_logit(self.logit_at(given, score)).value)

        self.check(density=False)
        pair = np.broadcast_to(given, shape), scores.reshape(shape)
        found = self._map(at_scores, lambda point, _: inside_unit(point), *pair, workers=workers)
        return found[..., None]

    def at_design(self, given: Array, u: Array, workers: int) -> Array:
        found = self.at_tail(
            np.broadcast_to(given, u.shape[:-1]), u[..., 0], upper=False, workers=workers
        )
        return inside_unit(np.asarray(found)[..., None])


class ProportionLaw(UnivariateLaw[Share]):
    """The usual case, in which what is given is the other proportion of a pair."""

    def as_given(self, state: Array) -> Share:
        return Share.of(state)
