"""The search for cells when the target is on or near the boundary of what is possible.

There the plain search crawls, because cells that no solution holds keep giving small gains. This
one solves the same kind of least squares, with three differences.

- The moments of x = (1, z) are whitened, so that a direction with little variance counts as much
  as any other, and a rare component as much as a common one.
- Cells are kept off the patterns of two or three bits that the target leaves no room for.
- Each mean may move within its rounding, which near 1 is a large part of its distance from 1.

It works in passes, each of which resolves finer detail and starts from the cells of the last.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from mvbeta._dirichlet import _moments
from mvbeta._dirichlet._correlations import _sparse
from mvbeta._numerics import tick
from mvbeta._types import Array, Bits

# For each pass: the variance below which whitening stops, and the relative chance below which a
# pattern counts as empty.
_PASSES = [(3e-2, 1e-4), (3e-2, 1e-7), (3e-3, 1e-10), (3e-2, 1e-12), (3e-4, 0), (3e-2, 0)]
_IDLE_PASSES = len(_PASSES)  # the search ends when so many in a row have not halved the error
_EXACT = 1e-13
_NOISE = 1e-15  # in a sum of a few numbers, relative to the largest
_PROOF_MARGIN = 1e-12  # covers rounding in the target and in checking a certificate
_PATIENCE = 25  # a pass ends when so many rounds have not halved the residual
_RETRIES, _STUCK = 3, 0.999  # or when so few have left this much of it
_LAST_RESORT = 1e-2  # with every cell at hand, empty patterns enter once others gain this much less
_LEAP = 30  # how far the means may have to move, as a multiple of an error
_SLOW = 0.99  # after a round that leaves this much, cells are chosen with more care
_NEIGHBOURS = 2000  # the most cells that get that care
_WALKERS = 64  # of each of three kinds
_TENURE = 5  # steps for which a walker may not flip a bit back
_SHRINK = 2.0**-256  # z reaches 1e162, and its square must not overflow
_LOW_END, _HIGH_END = 2, 3  # in place of a bit, these name the columns that move a mean


@dataclass(frozen=True)
class Target:
    """Correlations, and means of at most 1/2 that may each be anywhere from `low` to `high`."""

    mean: Array
    corr: Array
    low: Array
    high: Array


def _forms(matrix: Array, rows: Array) -> Array:
    return np.asarray(np.einsum("ni,ni->n", rows @ matrix, rows))


def _spins(bits: Bits) -> Array:
    return np.column_stack([np.ones(len(bits)), 1 - 2.0 * bits])


def _empty_patterns(mean: Array, corr: Array, level: float) -> Array:
    """A quadratic form in a cell's spins, which counts its patterns of chance below `level`.

    For spins s and signs a and b, (1 + a s_i s_j) (1 + b s_i s_l) / 4 is 1 on one pattern and its
    complement, and it is quadratic. Spin 0 is constant, which makes patterns of two bits.
    """
    centre, deviation = np.append(1, 1 - 2 * mean), np.append(0, np.sqrt(mean * (1 - mean)))
    products = np.outer(centre, centre) + 4 * np.pad(corr, (1, 0)) * np.outer(deviation, deviation)
    room = level * np.append(1, mean) - _NOISE
    form = np.zeros_like(products)
    for i, a, b in itertools.product(range(len(mean) - 1), (1, -1), (1, -1)):
        rest = slice(i + 1, None)
        own, others = products[i, rest], products[rest, rest]
        chance = (1 + a * own[:, None] + b * own + a * b * others) / 4
        empty = np.triu(chance < np.minimum.outer(room[rest], room[rest]).clip(max=room[i]), 1)
        form[rest, rest] += a * b * empty
        form[i, rest] += a * empty.sum(axis=1) + b * empty.sum(axis=0)
        form[0, 0] += empty.sum()
    return np.asarray((form + form.T) / 8)


class _Whitened:
    """The problem of one pass, linearised at `mean`. A cell's column is w w' / w'w, for w = A x.

    Each mean that can move is a mixture of the two ends of its range. That adds two columns, and a
    row that fixes the sum of their weights.
    """

    def __init__(self, target: Target, mean: Array, floor: float, reach: float) -> None:
        self.mean, self.deviation = mean, np.sqrt(mean * (1 - mean))
        self.moments = np.pad(target.corr, (1, 0))
        self.moments[0, 0] = 1
        values, vectors = np.linalg.eigh(self.moments)
        self.whiten = (vectors / np.sqrt(abs(values) + floor)) @ vectors.T
        self.metric = self.whiten @ self.whiten
        self.upper = i, j = np.triu_indices(len(self.moments))
        self.multiplicity = np.where(i == j, 1, np.sqrt(2))

        self.leeway = np.array([mean - target.low, target.high - mean]) / mean
        self.movable = np.flatnonzero(self.leeway.sum(axis=0) > _EXACT)
        below, above = np.minimum(self.leeway[:, self.movable], reach)
        # Raising mean m by a small fraction adds that much of e v' + v e' to the moments.
        v = np.column_stack([self.deviation, (0.5 - mean)[:, None] * target.corr])
        v = (v / (1 - mean)[:, None]) @ self.whiten
        e, v = self.whiten[1 + self.movable], v[self.movable]
        slopes = self._products(e, v) + self._products(v, e)
        white = (self.whiten @ self.moments @ self.whiten)[i, j] * self.multiplicity
        self.goal = np.append(white - below @ slopes, below + above)
        sums, places = np.eye(len(slopes)), np.eye(len(mean), dtype=np.uint8)[self.movable]
        self.ends = np.vstack([_LOW_END * places, _HIGH_END * places])
        self.end_columns = np.block([[0 * slopes, sums], [-slopes, sums]])
        self.end_weights = np.append(above, below)

    def _products(self, left: Array, right: Array) -> Array:
        return np.asarray(left[:, self.upper[0]] * right[:, self.upper[1]] * self.multiplicity)

    def lift(self, bits: Bits) -> Array:
        """Rows of x, times `_SHRINK`."""
        z = (bits - self.mean) / self.deviation
        return np.asarray(_SHRINK * np.column_stack([np.ones(len(bits)), z]))

    def columns(self, bits: Bits) -> Array:
        """The matrix for these cells and ends."""
        w = self.lift(bits) @ self.whiten
        w /= np.linalg.norm(w, axis=1, keepdims=True)
        columns = np.pad(self._products(w, w), ((0, 0), (0, len(self.movable))))
        rows, ends = np.nonzero((bits[:, None] == self.ends).all(axis=2))
        columns[rows] = self.end_columns[ends]
        return columns.T

    def share_per_weight(self, bits: Bits) -> Array:
        """The probability that a unit of each column stands for."""
        return np.asarray(_SHRINK**2 / ((self.lift(bits) @ self.whiten) ** 2).sum(axis=1))

    def form(self, residual: Array) -> Array:
        """The R for which a column's product with `residual` is x'Rx / w'w."""
        half = np.zeros_like(self.metric)
        half[self.upper] = residual[: len(self.multiplicity)] * self.multiplicity / 2
        return np.asarray(self.whiten @ (half + half.T) @ self.whiten)

    def refutes(self, form: Array, best_gain: float) -> bool:
        """Whether a form that is at most 0 on every cell has a mean above 0 under the target."""
        certificate = form - best_gain * self.metric
        move = self.leeway.max(axis=0)
        stretch, shift = np.append(1, 1 + move), np.append(1, move * self.mean / self.deviation)
        doubt = abs(self.moments) * (np.outer(stretch, stretch) - 1) + np.outer(shift, shift)
        doubt[0, 0] = 0
        margin = (abs(certificate) * (doubt + _PROOF_MARGIN)).sum()
        return bool((certificate * self.moments).sum() > margin)


def _walk(problem: _Whitened, form: Array, empty: Array, bits: Bits, fines: Array) -> Bits:
    """Tabu search: the best cell on each walk. A walk may cross empty patterns, for a fine."""
    bits, best, rows = bits.copy(), bits.copy(), np.arange(len(bits))
    top, barred_until = np.full(len(bits), -np.inf), np.zeros(bits.shape)

    def now_and_flipped(matrix: Array, x: Array, change: Array) -> tuple[Array, Array]:
        slope = x @ matrix
        now = np.einsum("ni,ni->n", slope, x)
        return now, now[:, None] + change * (2 * slope[:, 1:] + change * np.diag(matrix)[1:])

    for step in range(bits.shape[1] // 2):
        x, spins = problem.lift(bits), _spins(bits)
        change = spins[:, 1:] * (_SHRINK / problem.deviation)
        gain, next_gain = now_and_flipped(form, x, change)
        length, next_length = now_and_flipped(problem.metric, x, change)
        faults, next_faults = now_and_flipped(empty, spins, -2 * spins[:, 1:])
        better = (gain / length > top) & (faults == 0)
        top[better], best[better] = (gain / length)[better], bits[better]
        next_length = np.maximum(next_length, _NOISE * length[:, None])  # it may have cancelled
        score = next_gain / next_length - fines[:, None] * next_faults
        flip = np.where(barred_until > step, -np.inf, score).argmax(axis=1)
        bits[rows, flip] ^= 1
        barred_until[rows, flip] = step + 1 + _TENURE
    return np.unique(best[top > -np.inf], axis=0)


def _starts(corr: Array, useful: Bits, held: Bits, rng: np.random.Generator) -> Bits:
    """Useful cells, cells in use, and those again with a group of similar components flipped."""
    if not len(held):
        return useful
    chosen = held[rng.choice(len(held), (2, _WALKERS))]
    likeness = abs(corr[rng.choice(len(corr), _WALKERS)])
    groups = likeness >= 1 - rng.random((_WALKERS, 1)) ** 2
    return np.vstack([useful, chosen[0], chosen[1] ^ groups])


def _is_cell(bits: Bits) -> np.ndarray:
    return np.asarray(bits.max(axis=1) <= 1)


def _one_pass(
    problem: _Whitened,
    empty: Array,
    pool: Bits,
    start: tuple[Array, Bits],
    rng: np.random.Generator,
) -> tuple[Array, Bits, float] | None:
    """Shares, their cells and the size of the residual; None if the target is proved impossible."""
    dim = len(problem.mean)
    complete = dim <= _sparse.ENUMERABLE
    active = _sparse.ActiveSet(problem.goal, problem.columns, dim)
    active.add(problem.ends, problem.end_weights)
    active.add(start[1], start[0] / problem.share_per_weight(start[1]))
    allowed = _forms(empty, _spins(pool)) == 0
    x = problem.lift(pool)
    lengths = _forms(problem.metric, x)
    residual, sizes = active.settle(), [np.inf] * _PATIENCE
    while _EXACT < (size := float(np.linalg.norm(residual))) < sizes[-_PATIENCE] / 2:
        tick()
        form = problem.form(residual)
        fresh, gains = pool, _forms(form, x) / lengths
        if complete and problem.refutes(form, gains.max()):
            return None
        if size > sizes[-_RETRIES] * _STUCK:
            break
        if complete:
            if gains.max(initial=0, where=allowed) > _LAST_RESORT * gains.max():
                gains = gains * allowed
        else:
            useful = np.argpartition(-gains + size * ~allowed, _WALKERS)[:_WALKERS]
            held = active.bits[_is_cell(active.bits)]
            starts = _starts(problem.moments[1:, 1:], pool[useful], held, rng)
            fines = size / dim * 10 ** rng.uniform(-1, 1, len(starts))
            fresh = _walk(problem, form, empty, starts, fines)
            if size > sizes[-1] * _SLOW:
                near = (held[:, None] ^ np.eye(dim, dtype=np.uint8)).reshape(-1, dim)
                near = near[_forms(empty, _spins(near)) == 0]
                fresh = np.vstack([fresh, rng.permutation(near)[:_NEIGHBOURS]])
            lifted = problem.lift(fresh)
            gains = _forms(form, lifted) / _forms(problem.metric, lifted)
        best = np.flatnonzero(gains > _NOISE * size)
        if size > sizes[-1] * _SLOW:
            # Steepest edge: a column nearly in the span of the others does much with a small gain.
            best = best[np.argsort(-gains[best])[:_NEIGHBOURS]]
            gains[best] /= np.maximum(active.distances(fresh[best]), _EXACT)
        best = best[np.argsort(-gains[best])[: _sparse.BLOCK]]
        ends = problem.ends[problem.end_columns @ residual > _NOISE * size]
        fresh = np.vstack([ends, fresh[best]])
        active.add(fresh, np.zeros(len(fresh)))
        residual = active.settle()
        sizes.append(size)
    cells = _is_cell(active.bits)
    bits = active.bits[cells]
    return active.weights[cells] * problem.share_per_weight(bits), bits, size


def _first_means(target: Target) -> Array:
    """Means within rounding at which no correlation is above its limit, if there are any.

    The limit is the root of the ratio of the two odds, so each odds bounds all the others.
    """
    ratio = np.maximum(target.corr, 0) ** 2
    odds, most = target.mean / (1 - target.mean), target.high / (1 - target.high)
    for _ in odds:
        most = (most / np.maximum(ratio, 1e-300)).min(axis=1)
    odds = np.minimum(odds, most)
    for _ in odds:
        odds = (ratio * odds).max(axis=1)
    return np.asarray(np.clip(odds / (1 + odds), target.low, target.high))


def is_impossible(target: Target) -> bool:
    """Whether one pass proves that no cells meet the target."""
    return solve(target, np.inf)[2]


def solve(target: Target, tolerance: float) -> tuple[Array, Bits, bool]:
    """The closest shares found, their cells, and whether the target is proved impossible."""
    rng = np.random.default_rng(0)  # the same request always gives the same cells
    mean, pool = _first_means(target), _sparse.candidates(target.mean, target.corr, rng)
    found = best = np.zeros(0), pool[:0]
    leeway = min(((target.high - target.low) / target.mean).max(), 1)
    least = miss = reach = np.inf
    idle = 0
    for floor, level in itertools.cycle(_PASSES):
        # Whitening finer than the means are known would magnify the error of linearising.
        problem = _Whitened(target, mean, max(floor, min(leeway, _LEAP * miss)), reach)
        outcome = _one_pass(problem, _empty_patterns(mean, target.corr, level), pool, found, rng)
        if outcome is None:
            return *best, True
        shares, bits, residual = outcome
        found, fitted = (shares, bits), shares @ bits / shares.sum()
        mean = np.clip(fitted, target.low, target.high)
        corr = _moments.table_correlation(shares, bits)
        miss = max(abs(corr - target.corr).max(), abs(fitted / mean - 1).max())
        idle = 0 if miss < least / 2 else idle + 1
        if miss < least:
            best, least = found, miss
        if least <= tolerance or idle == _IDLE_PASSES:
            break
        if residual < miss:
            # What is left is of second order in the step. Keep the means from leaping to
            # another solution of the linear problem.
            step = abs(mean / problem.mean - 1).max()
            reach = max(step * min(0.5, _LEAP * step), _EXACT)
        else:
            reach *= _LEAP
    return *best, False
