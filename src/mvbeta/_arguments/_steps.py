"""To what step a column of proportions was rounded, judged from its values.

A column is on a *grid* if its values are multiples of 1 / parts. Whole percents have 100 parts, and
scores out of seven have 7, even if they were then saved as 0.14, 0.29 and so on.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._arguments._values import even_picks
from mvbeta._types import Array, Mask

FINEST, COARSEST = 1e-10, 0.5  # steps
_SINGLE = 2.0**-23  # numbers that are doubles now may once have been float32
_MOST_NOISE, _MOST_SINGLE_NOISE = 1e-3, 0.2  # in steps; more would put any value on a fine grid
_MOST_PARTS = 10_000  # every grid up to here is tried; a finer one only if two values are adjacent
_AT_A_TIME = 2**14  # pairs of a value and a grid

# Bounds on the chance that values would lie on so coarse a grid by accident.
_EVIDENT, _LIKELY = 1e-3, 0.03
_HARMLESS = 0.05  # standard errors; a grid that is only likely is ignored if it moves less
_FILLED = 0.75  # the share of rows with a neighbour one step away, if rounding made them repeat

# Some of a column's values were rounded to a coarser grid if it holds...
_MIXED_SHARE = 0.3  # this share of the rows,
_MIXED_RATIO = 2  # this many times its due, so that most values on it are there by rounding,
_MIXED_CHANCE = 1e-4  # more than chance would put there,
_MIXED_POINTS = 3  # and this many points, so that it is not just a peak or two.
_MIXED_PARTS = 1000  # the finest such grid that is looked for, apart from powers of ten
_MIXED_SAMPLE = 300  # rows that are enough to choose it

# Repeats are unexplained if so many of them, and such a share of the rows, stand so many steps
# from their neighbours.
_LONELY_ROWS, _LONELY_SHARE, _LONELY_STEPS = 5, 0.2, 2.5


class Tally(NamedTuple):
    """A column's distinct values, in order, and how often each occurs."""

    values: Array
    rows: Array  # with a whole-number weight counted as so many rows
    distinct_rows: Array  # copies of a whole row, as in a resample, are no sign of rounding

    def where(self, chosen: Mask) -> "Tally":
        """Some of the values."""
        return Tally(self.values[chosen], self.rows[chosen], self.distinct_rows[chosen])


class Grid(NamedTuple):
    """The coarsest grid that holds a column."""

    step: float  # 1 / parts, or a multiple of that, as for the midpoints 0.1, 0.3, 0.5 and so on
    parts: int | None  # None if the values are not rounded at all
    evident: bool  # False if there is none, or if the rows are too few to be sure


def _noise(values: Array, epsilon: float) -> Array:
    """How far arithmetic, such as ``/ 100`` or ``1 - x``, may have moved each value."""
    return 2 * max(epsilon, _SINGLE) * values + 2 * epsilon


def _clear_of_ends(values: Array, epsilon: float) -> Mask:
    """Within noise of 0 or 1, a value is on every grid, and so is no sign of any."""
    return np.minimum(values, 1 - values) > _noise(values, epsilon)


def _on_grid(values: Array, parts: int | Array, epsilon: float, slack: Array | None = None) -> Mask:
    """Whether each value, the last axis, is within its noise and `slack` of each grid."""
    most_noise = _MOST_SINGLE_NOISE if epsilon >= _SINGLE else _MOST_NOISE
    allowed = np.minimum(np.multiply.outer(parts, _noise(values, epsilon)), most_noise)
    if slack is not None:
        allowed += np.multiply.outer(parts, slack)
    scaled = np.multiply.outer(parts, values)
    return np.asarray(abs(scaled - scaled.round()) <= allowed)


def _coarsest(candidates: Array, values: Array, epsilon: float, slack: Array) -> int | None:
    """The fewest parts, among `candidates`, of a grid that holds all the values."""
    done = 0
    while len(candidates) and done < len(values):
        # The first few values rule out most candidates, so the blocks start small.
        block = slice(done, done + min(8 * done + 1, max(1, _AT_A_TIME // len(candidates))))
        holds = _on_grid(values[block], candidates, epsilon, slack[block]).all(axis=1)
        candidates, done = candidates[holds], block.stop
    for parts in candidates.tolist():
        points = (values * parts).round()
        # Values within noise of one point, or of the two ends, are on every grid.
        spread = points[0] < points[-1] and (points % parts).any()
        # A point is always saved in the same way.
        merged = (np.diff(points) == 0) & (np.diff(values) > 2 * _noise(values[1:], epsilon))
        if spread and not merged.any():
            return int(parts)
    return None


def _powers_of_ten(epsilon: float) -> Array:
    """The parts of every decimal grid that this precision can show."""
    digits = min(-math.log10(FINEST), -math.log10(epsilon))
    return np.array([10.0**count for count in range(1, int(digits) + 1)])


def _last_digits(values: Array, epsilon: float) -> tuple[int | None, Array]:
    """The parts of the decimal grid that holds the values, and the unit of each one's last digit.

    A file may keep a number of decimals or a number of significant digits, so this allows for both.
    """
    tens, none = _powers_of_ten(epsilon), np.zeros(len(values))
    decimal = _coarsest(tens, values, epsilon, none)
    if decimal is None:
        return None, none
    inside = (values > 0) & (values < 1)
    decimals = 1 + _on_grid(values[inside], tens, epsilon).argmax(axis=0)
    leading_zeros = np.ceil(-np.log10(values[inside])) - 1
    significant = (decimals - leading_zeros).max()
    units = np.full(len(values), 1 / decimal)
    units[inside] = np.maximum(1 / decimal, 10.0 ** -(leading_zeros + significant))
    return decimal, units


def _fraction(values: Array, decimal: int | None, units: Array, epsilon: float) -> int | None:
    """The parts of the coarsest grid that holds the values to within their last digits."""
    gaps, noise = np.diff(values), 2 * _noise(values[1:], epsilon)
    real = gaps > noise
    if not real.any():
        return None
    fewest = 1 / (gaps + noise + units[1:])[real].min()  # to keep the closest two values apart
    candidates = np.arange(max(2, math.floor(fewest)), _MOST_PARTS + 1, dtype=float)
    if _MOST_PARTS < (adjacent := round(1 / gaps[real].min())) < 1 / _SINGLE:
        candidates = np.append(candidates, adjacent)
    return _coarsest(candidates[candidates < (decimal or math.inf)], values, epsilon, units / 2)


def _by_accident(tally: Tally, steps: Array, places: Array) -> float:
    """The chance that rows which were not rounded to a grid would all lie on it.

    From each value to the next there are so many `places` for a row, of which only `steps` are on
    the grid. The rows at the rarer of the two values could as well have fallen on any of them.
    """
    apart = steps > 0
    rows = np.minimum(tally.rows[:-1], tally.rows[1:])[apart]
    if rows[steps[apart] == 1].sum() < _FILLED * rows.sum():
        rows = np.ones(len(rows))  # this grid does not explain the repeats either
    return math.exp(rows @ np.log(np.minimum(1, steps[apart] / places[apart])))


class _Candidate(NamedTuple):
    """A grid, and the chance that it or a coarser one of its kind would fit by accident."""

    chance: float
    step: float
    parts: int


def _as_fractions(tally: Tally, parts: int, units: Array, epsilon: float) -> _Candidate:
    """The values as multiples of 1 / parts, of which only some digits were kept."""
    units = np.maximum(units * _spellings(parts, units), 2 * _noise(tally.values, epsilon))
    if parts * units.min() >= 1 - _MOST_NOISE:  # any value would fit
        return _Candidate(1, 1 / parts, parts)
    steps, places = np.diff((tally.values * parts).round()), np.diff(tally.values) / units[1:]
    clear = _clear_of_ends(tally.values, epsilon)
    if not clear[0]:  # 0 is on every grid, so the whole way from there to 1 is no further evidence
        steps[~clear[1:]] = 0
    return _Candidate(parts * _by_accident(tally, steps, places), 1 / parts, parts)


def _spellings(parts: int, units: Array) -> float:
    """In how many ways a grid's points may be saved, on average: 1/8 is 0.12 or 0.13."""
    if not units.any():
        return 1.0
    period = parts // math.gcd(parts, round(1 / units.min()))
    return 1 + 1 / period if period % 2 == 0 else 1.0


def _with_stride(tally: Tally, parts: int) -> _Candidate:
    """The values as every second, third or further point of a grid."""
    places = np.diff((tally.values * parts).round())
    stride = int(np.gcd.reduce(places.astype(np.int64)))
    if np.count_nonzero(places) < 2:  # two values are always one stride apart
        return _Candidate(1, 1 / parts, parts)
    return _Candidate(stride * _by_accident(tally, places / stride, places), stride / parts, parts)


def _worth_a_guess(tally: Tally, step: float) -> bool:
    """Whether a step could move a fit: by the box of an end, or by step^2 / 12 in the variance."""
    if tally.values[0] == 0 or tally.values[-1] == 1:
        return True
    variance = np.cov(tally.values, aweights=tally.rows, bias=True)
    stderr = variance * math.sqrt(2 / tally.rows.sum())
    return bool(step**2 / 12 > _HARMLESS * stderr)


def grid_of(tally: Tally, epsilon: float) -> Grid:
    """The coarsest grid that holds a column, which came with the precision `epsilon`."""
    values, most_parts = tally.values, _powers_of_ten(epsilon)[-1]
    if not ((values > 0) & (values < 1)).any():
        return Grid(COARSEST, 2, False)
    decimal, units = _last_digits(values, epsilon)
    candidates = [] if decimal is None else [_with_stride(tally, decimal)]
    if (parts := _fraction(values, decimal, units, epsilon)) is not None:
        plain, strided = _as_fractions(tally, parts, units, epsilon), _with_stride(tally, parts)
        candidates.append(plain._replace(step=strided.step) if strided.chance < _EVIDENT else plain)
    best = min(candidates, key=lambda candidate: candidate.chance, default=None)
    if best is not None and best.chance < _EVIDENT:
        return Grid(best.step, best.parts, True)
    if best is not None and best.chance < _LIKELY and _worth_a_guess(tally, best.step):
        return Grid(best.step, best.parts, False)
    if decimal is None or decimal == most_parts:
        return Grid(1 / most_parts, None, False)
    return Grid(1 / decimal, decimal, True)


def without_noise(values: Array, parts: int, epsilon: float) -> Array:
    """Distinct values in order, with those that stand for points of a grid put on them."""
    near = _on_grid(values, parts, epsilon)
    if not near.all():
        saved = _on_grid(values, parts, epsilon, _last_digits(values, epsilon)[1] / 2)
        near = saved if saved.all() else near
    return np.where(near, (values * parts).round() / parts, values)


def _rounded_further(tally: Tally, grid: Grid, epsilon: float) -> int | None:
    """The parts of a coarser grid, if that holds far more of the values than it should."""
    inner = tally.where(_clear_of_ends(tally.values, epsilon))
    if len(inner.values) <= _MIXED_POINTS or inner.distinct_rows.max() < 2:
        return None
    candidates = np.union1d(np.arange(2, _MIXED_PARTS + 1), _powers_of_ten(epsilon))
    if grid.parts is not None:
        candidates = candidates[grid.parts % candidates == 0]
    due = candidates * max(grid.step, 4 * _SINGLE, 4 * epsilon)
    candidates, due = candidates[_MIXED_RATIO * due < 1], due[_MIXED_RATIO * due < 1]
    if not len(candidates):
        return None

    # One tall peak is no sign of a grid, so the commonest value counts as the next one does.
    rows = np.minimum(inner.rows, np.sort(inner.rows)[-2])
    sample = inner.values[even_picks(rows, _MIXED_SAMPLE)]
    shares = _on_grid(sample, candidates, epsilon).mean(axis=1)
    surprise = scipy.special.rel_entr(shares, due) + scipy.special.rel_entr(1 - shares, 1 - due)
    best = int(np.where(shares > due, surprise, 0).argmax())

    held = _on_grid(inner.values, candidates[best], epsilon)
    share = rows[held].sum() / rows.sum()
    seen, total = inner.distinct_rows[held].sum(), inner.distinct_rows.sum()
    if (
        _MIXED_POINTS <= held.sum() < len(held)
        and share >= max(_MIXED_SHARE, _MIXED_RATIO * due[best])
        and scipy.special.betainc(seen, total - seen + 1, due[best]) < _MIXED_CHANCE
    ):
        return int(candidates[best])
    return None


def steps_of(tally: Tally, grid: Grid, epsilon: float) -> tuple[Array, Array]:
    """Each value without its noise, and its step: the grid's, unless precisions are mixed."""
    centres, steps = tally.values.copy(), np.full(len(tally.values), grid.step)
    parts = _rounded_further(tally, grid, epsilon)
    if parts is None:
        return centres if grid.parts is None else without_noise(centres, grid.parts, epsilon), steps
    coarse = _on_grid(tally.values, parts, epsilon) & _clear_of_ends(tally.values, epsilon)
    coarse |= (tally.values == 0) | (tally.values == 1)
    own_grid = grid_of(tally.where(coarse), epsilon)  # such as sevenths among the whole percents
    if own_grid.step * parts < _MIXED_RATIO:  # it only dodges the holes where values were taken out
        own_grid = Grid(1 / parts, parts, False)
    centres[coarse], steps[coarse] = steps_of(tally.where(coarse), own_grid, epsilon)
    centres[~coarse], steps[~coarse] = steps_of(tally.where(~coarse), grid, epsilon)
    return centres, steps


def has_unexplained_repeats(tally: Tally, steps: Array) -> bool:
    """Whether values repeat while the places between them stay empty, which rounding cannot do."""
    lonely = np.diff(tally.values) > _LONELY_STEPS * np.maximum(steps[:-1], steps[1:])
    repeats = np.minimum(tally.distinct_rows[:-1], tally.distinct_rows[1:]) - 1
    return bool(
        repeats[lonely].sum() >= max(_LONELY_ROWS, _LONELY_SHARE * tally.distinct_rows.sum())
    )
