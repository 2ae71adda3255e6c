"""Cell probabilities from means and correlations, or the reason that there are none."""

import itertools
import warnings
from dataclasses import replace

import numpy as np

from mvbeta import _cells, _core, _maxent, _moments, _sparse
from mvbeta._errors import OTHER_FAMILIES, AccuracyWarning
from mvbeta._types import Array, Bits

_SLACK = 1e-12  # rounding may put a correlation this far outside its range
_MATCHED = 5e-10  # half of the documented 1e-9
_MEAN_WEIGHT = 1e3  # makes the nearest distribution keep its means; three passes make them exact
_REMEDY = "pass nearest=True for the closest distribution that exists"


def _plain_obstacle(mean: Array, corr: Array) -> str | None:
    """A reason for infeasibility that needs no search."""
    dim = len(mean)
    for i, j in itertools.combinations(range(dim), 2):
        low, high = _core.correlation_range(mean[i], mean[j])
        if not low - _SLACK <= corr[i, j] <= high + _SLACK:
            near = min(abs(corr[i, j] - low), abs(corr[i, j] - high)) < 1e-3
            digits = ".12g" if near else ".3g"
            return (
                f"the correlation {corr[i, j]:.12g} of components {i} and {j} is impossible with "
                f"means {mean[i]:g} and {mean[j]:g}: the possible range is {low:{digits}} to "
                f"{high:{digits}}"
            )
    if (lowest := np.linalg.eigvalsh(corr)[0]) < -_SLACK * dim:
        return (
            f"corr is indefinite (not positive semidefinite): its least eigenvalue is "
            f"{lowest:.3g}, so no variables have these correlations"
        )
    # For three bits, the chances that pairs differ obey the triangle inequalities.
    deviation = np.sqrt(mean * (1 - mean))
    both = corr * np.outer(deviation, deviation) + np.outer(mean, mean)
    differ = mean[:, None] + mean - 2 * both
    for i in range(dim):
        around = differ[i, :, None] + differ[i]
        excess = np.maximum(differ - around, differ + around - 2)
        if excess.max() > 10 * _SLACK:
            others = np.unravel_index(excess.argmax(), excess.shape)
            return _jointly(sorted([i, *map(int, others)]))
    return None


def _jointly(components: list[int]) -> str:
    return (
        f"the means and correlations of components {components} are jointly infeasible: each "
        "pair is possible and corr is positive semidefinite, but no weights give them all at once"
    )


def _problem(mean: Array, corr: Array) -> _sparse.Problem:
    dim = len(mean)
    return _sparse.Problem(mean, corr, 1 - np.eye(dim), np.ones(dim), np.zeros(dim))


def _misses(shares: Array, bits: Bits, mean: Array, corr: Array) -> Array:
    """The error of each correlation, with that of each mean on the diagonal."""
    ones, zeros = _moments.margins(shares, bits)
    if not (ones * zeros).all():
        return np.ones_like(corr)
    relative = (ones / (ones + zeros) - mean) / np.sqrt(mean * (1 - mean))
    return np.asarray(abs(_moments.table_correlation(shares, bits) - corr + np.diag(relative)))


def _dense(mean: Array, corr: Array) -> tuple[Array, Bits] | None:
    flipped = mean > 0.5  # small numbers keep more digits than those near 1
    sign = np.where(flipped, -1, 1)
    table = _maxent.solve(np.where(flipped, 1 - mean, mean), corr * np.outer(sign, sign))
    if table is None:
        return None
    bits = _cells.all_cells(len(mean))
    return table[_cells.bits_to_codes(bits ^ flipped.astype(np.uint8))], bits


def tidy(shares: Array, bits: Bits) -> tuple[Array, Bits]:
    """The paper's order, with every cell present if there are few enough."""
    return (_cells.fill_in if bits.shape[1] <= _sparse.ENUMERABLE else _cells.merge)(shares, bits)


def exact(mean: Array, corr: Array) -> tuple[Array, Bits] | str:
    """Probabilities and their cells, or the reason that none were found."""
    _sparse.require_room(len(mean))
    if reason := _plain_obstacle(mean, corr):
        return reason
    dim = len(mean)
    if dim == 2:
        return _pair(mean, corr)
    if dim <= _sparse.ENUMERABLE and (dense := _dense(mean, corr)):
        return dense
    shares, bits, certain = _sparse.solve(_problem(mean, corr))
    misses = _misses(shares, bits, mean, corr)
    if misses.max() <= _MATCHED:
        return tidy(shares / shares.sum(), bits)
    if certain and dim <= _sparse.ENUMERABLE:
        return _jointly(list(range(dim)))
    if dim > _sparse.ENUMERABLE:  # the worst-fitted components may be infeasible by themselves
        worst = np.sort(np.argsort(-(misses**2).sum(axis=0))[: _sparse.ENUMERABLE])
        part = mean[worst], corr[np.ix_(worst, worst)]
        shares, bits, certain = _sparse.solve(_problem(*part))
        if certain and _misses(shares, bits, *part).max() > _MATCHED:
            return _jointly(worst.tolist())
    return (
        f"the search for cells gave up, still {misses.max():.2g} from the request; "
        "a solution may or may not exist"
    )


def _pair(mean: Array, corr: Array) -> tuple[Array, Bits]:
    return np.array(_core.table_from_correlation(mean[0], mean[1], corr[0, 1])), _cells.all_cells(2)


def _nearest(mean: Array, corr: Array) -> tuple[Array, Bits, bool]:
    if len(mean) == 2:
        return *_pair(mean, corr), True
    heavy = np.full(len(mean), _MEAN_WEIGHT)
    problem = replace(_problem(mean, corr), mean_scale=heavy, total_scale=_MEAN_WEIGHT)
    shares, bits, certain = _sparse.solve(problem)
    for _ in range(2):  # the method of multipliers: aim past the means by as much as they missed
        problem = replace(
            problem,
            mean_target=problem.mean_target - shares @ problem.standardise(bits),
            total=problem.total + 1 - shares.sum(),
        )
        shares, bits, certain = _sparse.solve(problem, (shares, bits))
    return *tidy(shares / shares.sum(), bits), certain


def match(mean: Array, corr: Array, nearest: bool) -> tuple[Array, Bits]:
    """Probabilities and their cells. With `nearest`, a refusal becomes a warning."""
    found = exact(mean, corr)
    if not isinstance(found, str):
        return found
    if not nearest:
        raise ValueError(f"{found}; {_REMEDY}" + f". {OTHER_FAMILIES}" * (len(mean) == 2))
    shares, bits, certain = _nearest(mean, corr)
    misses = _misses(shares, bits, mean, corr)
    i, j = sorted(map(int, np.unravel_index(misses.argmax(), misses.shape)))
    warnings.warn(
        f"{found}. The closest distribution {'' if certain else 'found '}differs by up to "
        f"{misses.max():.3g} in a correlation, that of components {i} and {j}",
        AccuracyWarning,
        stacklevel=3,
    )
    return shares, bits
