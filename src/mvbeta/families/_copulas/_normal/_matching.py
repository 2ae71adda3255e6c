"""The correlation matrix of the scores that gives the variables requested correlations."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._arguments import _resources
from mvbeta._errors import warn
from mvbeta._numerics import Progress, interruptible, tick
from mvbeta._types import Array, Indices, Names
from mvbeta.families._copulas._normal._clashes import smallest_clash
from mvbeta.families._copulas._normal._matrices import (
    ROUNDING,
    factor,
    from_pairs,
    least_eigenvalue,
    unit_rows,
)
from mvbeta.families._copulas._normal._series import Series

KINDS = "pearson", "spearman", "kendall"
_REPAIR_WORK = 1e7  # steps of the search for the nearest, times the entries of the matrix
_FEWEST_STEPS, _MOST_STEPS = 10, 500  # of that search, whatever the size
_MATCHING_MATRICES = 8  # held at once: the request, its ranges, the indexes, rho and its factor
_PERCENTAGE = 2  # a larger request is taken for one, and is refused even with `nearest`
_MOST_NAMED = 12  # of the variables that clash


class Ranks:
    """A rank correlation of variables without ties, with the methods of `Series`.

    It is asin(rho / c) / asin(1 / c), where c is 2 for Spearman's and 1 for Kendall's.
    """

    def __init__(self, kind: str) -> None:
        self._c = 2 if kind == "spearman" else 1
        self._angle = math.asin(1 / self._c)

    def ranges(self, i: Indices, j: Indices) -> tuple[Array, Array]:
        return np.full(len(i), -1.0), np.ones(len(i))

    def correlations(self, i: Indices, j: Indices, rho: Array) -> Array:
        return np.asarray(np.arcsin(rho / self._c) / self._angle)

    def with_slopes(self, i: Indices, j: Indices, rho: Array) -> tuple[Array, Array]:
        square = np.maximum(self._c**2 - rho**2, ROUNDING)  # Kendall's slope is infinite at 1
        return self.correlations(i, j, rho), 1 / (self._angle * np.sqrt(square))

    def rho_for(self, i: Indices, j: Indices, wanted: Array) -> Array:
        return np.where(abs(wanted) < 1, self._c * np.sin(self._angle * wanted), np.sign(wanted))


def _nearest(measure: Series | Ranks, wanted: Array, start: Array) -> Array:
    """The rho of each pair, in a valid matrix, whose correlations r(rho) are nearest to `wanted`.

    Any vectors p_i give a valid matrix, rho_ij = u_i . u_j with u_i = p_i / |p_i|. So the search is
    over those, without constraints. The loss and its gradient are

        sum over i < j of (r_ij - wanted_ij)^2 / 2,
        (g_i - (g_i . u_i) u_i) / |p_i|,   where g_i = sum_j (r_ij - wanted_ij) r'_ij u_j.
    """
    dim = len(start)
    first, _ = unit_rows(start)
    i, j = np.triu_indices(dim, 1)

    @interruptible
    def unpack(point: Array) -> tuple[Array, Array, Array]:
        p = point.reshape(first.shape)
        lengths = np.linalg.norm(p, axis=1, keepdims=True)
        u = p / lengths
        return u, lengths, np.clip((u @ u.T)[i, j], -1, 1)

    def loss(point: Array) -> tuple[float, Array]:
        tick()
        u, lengths, rho = unpack(point)
        found, slope = measure.with_slopes(i, j, rho)
        miss = found - wanted
        # The ones on the diagonal add u_i to g_i, which the next line takes out again.
        g = interruptible(np.matmul)(from_pairs(miss * slope, dim), u)
        g -= u * (g * u).sum(axis=1, keepdims=True)
        return float((miss**2).sum()) / 2, (g / lengths).ravel()

    steps = int(np.clip(_REPAIR_WORK / start.size, _FEWEST_STEPS, _MOST_STEPS))
    options = {"maxiter": steps, "ftol": 1e-14, "gtol": 1e-11}
    with Progress("seeking the nearest"):
        best = scipy.optimize.minimize(
            loss, first.ravel(), jac=True, method="L-BFGS-B", options=options
        )
    _, _, rho = unpack(best.x)
    return rho


class Wording(NamedTuple):
    """What messages call the class that was asked, its variables, and each of them."""

    owner: str
    variables: str
    names: Names

    def of(self, *places: int) -> str:
        """Two or more of the variables."""
        called = [repr(self.names[n] if self.names else int(n)) for n in places]
        if len(called) > _MOST_NAMED:
            called[_MOST_NAMED - 1 :] = [f"{len(called) - _MOST_NAMED + 1} more"]
        return f"{self.variables} {', '.join(called[:-1])} and {called[-1]}"


def _why_out_of_range(
    measure: Series | Ranks, i: Indices, j: Indices, wanted: Array, wording: Wording
) -> str | None:
    """A sentence on the pair that is furthest out of its range, if any is out."""
    low, high = measure.ranges(i, j)
    excess = np.maximum(low - wanted, wanted - high)
    count = int((excess > ROUNDING).sum())
    if count == 0:
        return None
    n = int(excess.argmax())
    others = f" (it is the worst of {count} such pairs)" if count > 1 else ""
    return (
        f"{wording.owner} cannot give the correlation {wanted[n]:.10g} to "
        f"{wording.of(i[n], j[n])}: with their marginals its range is {low[n]:.4g} to "
        f"{high[n]:.4g}{others}"
    )


def _why_indefinite(target: Array, rho: Array, kind: str) -> str:
    least = least_eigenvalue(target)
    if least < -ROUNDING:
        return (
            f"the requested matrix is indefinite, with an eigenvalue of {least:.3g}, so no "
            "variables at all have these correlations"
        )
    return (
        f"the requested matrix is valid, but these {kind.title()} correlations need a matrix of "
        "normal scores that is indefinite, with an eigenvalue of "
        f"{least_eigenvalue(rho):.3g}, so no Gaussian copula has them"
    )


def _what_clashes(target: Array, rho: Array, kind: str, wording: Wording) -> str:
    """A sentence on a smallest set of variables whose correlations cannot be met together."""
    places, is_smallest = smallest_clash(rho)
    among = np.ix_(places, places)
    how_few = "no fewer do" if is_smallest else "each is needed for that"
    return (
        f"the correlations of {wording.of(*places)} clash, and {how_few}. For these, "
        f"{_why_indefinite(target[among], rho[among], kind)}"
    )


def _refusal(reason: str) -> ValueError:
    return ValueError(f"{reason}; nearest=True takes the closest distribution instead")


def match(
    make_measure: Callable[[], Series | Ranks],
    target: Array,
    kind: str,
    nearest: bool,
    wording: Wording,
) -> Array:
    """The matrix of rho for a request. With `nearest`, a refusal becomes a warning.

    The measure, which gives correlations of this kind, is made once there is known to be room.
    """
    dim = len(target)
    _resources.require_matrices(dim, _MATCHING_MATRICES)
    i, j = np.triu_indices(dim, 1)
    wanted = target[i, j]
    if abs(wanted).max() > _PERCENTAGE:
        raise ValueError(
            f"a correlation lies between -1 and 1, got {abs(wanted).max():g}; divide percentages "
            "by 100"
        )

    measure = make_measure()
    asked = wanted != 0  # any other pair has rho = 0
    requests = i[asked], j[asked], wanted[asked]
    reason = _why_out_of_range(measure, *requests, wording)
    if reason and not nearest:
        raise _refusal(reason)

    of_pairs = np.zeros(len(wanted))
    of_pairs[asked] = measure.rho_for(*requests)
    rho = from_pairs(of_pairs, dim)
    if factor(rho) is None:
        if not nearest:
            raise _refusal(_what_clashes(target, rho, kind, wording))
        reason = reason or _why_indefinite(target, rho, kind)
        rho = from_pairs(_nearest(measure, wanted, rho), dim)

    if reason:
        misses = abs(measure.correlations(i, j, rho[i, j]) - wanted)
        worst = misses.argmax()
        warn(
            f"{reason}. The closest distribution found differs by up to {misses[worst]:.3g} in a "
            f"correlation, that of {wording.of(i[worst], j[worst])}"
        )
    return rho
