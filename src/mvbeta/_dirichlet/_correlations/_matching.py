"""Cell probabilities from means and correlations, or the reason that there are none."""

import itertools
from dataclasses import replace

import numpy as np

from mvbeta import _core
from mvbeta._arguments import _cells
from mvbeta._dirichlet import _moments
from mvbeta._dirichlet._correlations import _boundary, _interior, _max_entropy, _sparse
from mvbeta._errors import OTHER_FAMILIES, warn
from mvbeta._numerics import Progress
from mvbeta._types import Array, Bits, Names

_SLACK = 1e-12  # rounding may put a correlation this far outside its range
_MATCHED = 5e-10  # half of the documented 1e-9
MEAN_ROUNDING = 4 * float(np.finfo(float).eps)  # of a mean above 1/2; at most this is forgiven
_TOO_RARE = 1e-300  # the columns of the plain search grow as 1 / mean, and would overflow
_MEAN_WEIGHT = 1e3  # makes the nearest distribution keep its means; three passes make them exact
_RARE_DEVIATION = 0.1  # below this the weight rises, so as to hold a mean's relative error
_REMEDY = "pass nearest=True for the closest distribution that exists"


def _reflected(mean: Array, corr: Array) -> _boundary.Target:
    """The target with each mean above 1/2 taken from 1, since small numbers keep more digits."""
    flipped = mean > 0.5
    sign, small = np.where(flipped, -1, 1), np.where(flipped, 1 - mean, mean)
    rounding = MEAN_ROUNDING * flipped
    low = np.maximum(small - rounding, small / 4)  # any nearer, and the mean would have been 1
    return _boundary.Target(small, corr * np.outer(sign, sign), low, small + rounding)


def _within_range(x: float, y: float, corr: float) -> bool:
    low, high = _core.correlation_range(x, y)
    return bool(low - _SLACK <= corr <= high + _SLACK)


def _pair_is_possible(target: _boundary.Target, i: int, j: int) -> bool:
    """Whether some means within rounding allow the pair's correlation."""
    low, high = target.low, target.high
    if target.corr[i, j] < 0:
        return _within_range(high[i], high[j], target.corr[i, j])
    between = max(low[i], low[j])  # the nearer the means, the higher the limit
    return _within_range(min(between, high[i]), min(between, high[j]), target.corr[i, j])


def _plain_obstacle(mean: Array, corr: Array) -> str | None:
    """A reason for infeasibility that needs no search."""
    dim, target = len(mean), _reflected(mean, corr)
    beyond = []
    for i, j in itertools.combinations(range(dim), 2):
        if not (_within_range(mean[i], mean[j], corr[i, j]) or _pair_is_possible(target, i, j)):
            low, high = _core.correlation_range(mean[i], mean[j])
            beyond.append((max(low - corr[i, j], corr[i, j] - high), i, j, low, high))
    if beyond:
        worst, i, j, low, high = max(beyond, key=lambda pair: pair[0])
        digits = ".12g" if worst < 1e-3 else ".3g"
        among = f", the worst of {len(beyond)} such pairs" if len(beyond) > 1 else ""
        return (
            f"the correlation {corr[i, j]:.12g} of components {{{i}}} and {{{j}}} is impossible "
            f"with means {_show(mean[i])} and {_show(mean[j])}: the possible range is "
            f"{low:{digits}} to {high:{digits}}{among}"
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


def _show(mean: float) -> str:
    """Six digits, or all of them where six would hide the distance from 1."""
    return f"{mean:g}" if mean < 0.9999 else str(float(mean))


def _jointly(components: list[int]) -> str:
    fields = ", ".join(f"{{{i}}}" for i in components)
    return (
        f"the means and correlations of components [{fields}] are jointly infeasible: each "
        "pair is possible and corr is positive semidefinite, but no weights give them all at once"
    )


def _problem(mean: Array, corr: Array) -> _sparse.Problem:
    dim = len(mean)
    return _sparse.Problem(mean, corr, 1 - np.eye(dim), np.ones(dim), np.zeros(dim))


def _misses(shares: Array, bits: Bits, mean: Array, corr: Array) -> Array:
    """The error of each correlation, with that of each mean on the diagonal."""
    ones, zeros = _moments.margins(shares, bits)
    if not (ones.all() and zeros.all()):
        return np.ones_like(corr)
    off = np.maximum(abs(ones / (ones + zeros) - mean) - 2 * MEAN_ROUNDING * (mean > 0.5), 0)
    relative = off / np.sqrt(mean * (1 - mean))
    return np.asarray(abs(_moments.table_correlation(shares, bits) - corr + np.diag(relative)))


def _dense(small: Array, corr: Array, flipped: Bits) -> tuple[Array, Bits] | None:
    """Maximum entropy, for a target that was reflected."""
    if len(small) > _sparse.ENUMERABLE or (table := _max_entropy.solve(small, corr)) is None:
        return None
    bits = _cells.all_cells(len(small))
    return table[_cells.bits_to_codes(bits ^ flipped)], bits


def tidy(shares: Array, bits: Bits) -> tuple[Array, Bits]:
    """The paper's order, with every cell present if there are few enough."""
    return (_cells.fill_in if bits.shape[1] <= _sparse.ENUMERABLE else _cells.merge)(shares, bits)


def exact(mean: Array, corr: Array) -> tuple[Array, Bits] | str:
    """Probabilities and their cells, or the reason that none were found, in which {i} is a name."""
    _sparse.require_room(len(mean))
    if reason := _plain_obstacle(mean, corr):
        return reason
    dim, target, flipped = len(mean), _reflected(mean, corr), (mean > 0.5).astype(np.uint8)
    if dim == 2 and _within_range(mean[0], mean[1], corr[0, 1]):
        return _pair(mean, corr)
    if dense := _dense(target.mean, target.corr, flipped):
        return dense
    if mean.min() >= _TOO_RARE:
        with np.errstate(all="ignore"):
            quick = _interior.solve(mean, corr) if dim >= _interior.FEWEST else None
        if quick and _misses(*quick, mean, corr).max() <= _MATCHED:
            return tidy(quick[0] / quick[0].sum(), quick[1])
        shares, bits, _ = _sparse.solve(_problem(mean, corr), patient=False)
        misses = _misses(shares, bits, mean, corr)
        if misses.max() <= _MATCHED:
            return tidy(shares / shares.sum(), bits)
        if reason := _impossible_part(mean, corr, misses):
            return reason
    shares, bits, impossible = _boundary.solve(target, _MATCHED)
    if impossible:
        return _jointly(list(range(dim)))
    misses = _misses(shares, bits ^ flipped, mean, corr)
    if misses.max() <= _MATCHED:
        shares = shares / shares.sum()
        # With the means that the search settled on, maximum entropy may be within reach.
        return _dense(shares @ bits, target.corr, flipped) or tidy(shares, bits ^ flipped)
    return _impossible_part(mean, corr, misses) or (
        f"the search for cells gave up, still {misses.max():.2g} from the request; "
        "a solution may or may not exist"
    )


def _impossible_part(mean: Array, corr: Array, misses: Array) -> str | None:
    """Where cells are too many for a proof, the worst-fitted components alone may give one."""
    if len(mean) <= _sparse.ENUMERABLE:
        return None
    worst = np.sort(np.argsort(-(misses**2).sum(axis=0))[: _sparse.ENUMERABLE])
    part = _reflected(mean[worst], corr[np.ix_(worst, worst)])
    return _jointly(worst.tolist()) if _boundary.is_impossible(part) else None


def _pair(mean: Array, corr: Array) -> tuple[Array, Bits]:
    return np.array(_core.table_from_correlation(mean[0], mean[1], corr[0, 1])), _cells.all_cells(2)


def _nearest(mean: Array, corr: Array) -> tuple[Array, Bits, bool]:
    if len(mean) == 2:
        return *_pair(mean, corr), True
    heavy = _MEAN_WEIGHT * np.maximum(1, _RARE_DEVIATION / np.sqrt(mean * (1 - mean)))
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


def match(mean: Array, corr: Array, nearest: bool, names: Names = None) -> tuple[Array, Bits]:
    """Probabilities and their cells. With `nearest`, a refusal becomes a warning."""
    with Progress("matching correlations"):
        found = exact(mean, corr)
    if not isinstance(found, str):
        return found
    shown = [repr(name) for name in names or range(len(mean))]
    found = found.format(*shown)
    if not nearest:
        raise ValueError(f"{found}; {_REMEDY}. {OTHER_FAMILIES}")
    if len(mean) > 2 and mean.min() < _TOO_RARE:
        raise ValueError(
            f"{found}; nearest=True needs means of at least {_TOO_RARE:g}. {OTHER_FAMILIES}"
        )
    with Progress("seeking the nearest"):
        shares, bits, certain = _nearest(mean, corr)
    misses = _misses(shares, bits, mean, corr)
    i, j = sorted(map(int, np.unravel_index(misses.argmax(), misses.shape)))
    warn(
        f"{found}. The closest distribution {'' if certain else 'found '}differs by up to "
        f"{misses.max():.3g} in a correlation, that of components {shown[i]} and {shown[j]}"
    )
    return shares, bits
