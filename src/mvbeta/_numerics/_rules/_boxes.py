"""The probability of boxes from a density, with relative accuracy however small they are.

A box is cut into patches that have any singular line at their border (see `_patches`). A patch with
the vertices P_ab is the image of the unit square under

    P(s, t) = (1 - s) (1 - t) P_00 + (1 - s) t P_01 + s (1 - t) P_10 + s t P_11.

It gets the product of a rule in s and one in t, which is refined until the next finer one agrees.
The nodes then do not depend on the parameters, so a likelihood built on them is smooth.

A patch's rule is named by three *levels*. The first two count through Gauss's rules and then the
tanh-sinh rules, for s and for t. The third is the *depth*: how near tanh-sinh comes to the sides.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mvbeta._numerics._points import Points, Share
from mvbeta._numerics._rules._patches import DISTANCES, EDGES, OFFSETS, cut_into_patches
from mvbeta._types import Array, Indices, Mask

Density = Callable[[Points], Array]  # in logs
DensityOfBox = Callable[[Points, Indices], Array]  # the same, given the box of each point too

_GAUSS_NODES = 1, 2, 3, 5, 8, 14
_TANH_SINH_STEPS = 1 / 3, 1 / 6, 1 / 12, 1 / 24, 1 / 48
_DEPTHS = 21.0, 40.0, 90.0, 240.0, 650.0  # the outermost nodes are about e^-depth from the sides
_S, _T, _DEPTH = 0, 1, 2  # the places of the three levels
_FIRST_TANH_SINH = len(_GAUSS_NODES)
_RULES = len(_GAUSS_NODES) + len(_TANH_SINH_STEPS)
_FINEST = np.array([_RULES, _RULES, len(_DEPTHS)]) - 1

# Where rules converge slowly, the next one shows little of the error; so the change that it makes
# must be within this share of the tolerance.
_SLOW_SHARE = 3e-3
_CORNER_SHARE = 0.25  # the same where both rules are tanh-sinh, and one's error hides the other's
_RESOLVED = 0.02  # two rules whose logs differ by less have seen the same features
_NEAREST = 1e-300  # a node that is nearer to a line is about to lose its digits
_FURTHEST_LOGIT = 690  # a share of about that size
_MOST_NODES = 2**22  # for all boxes together; they take about 400 MB while in use

# For `light_masses`.
_BOXES_AT_A_TIME = 256  # which share those nodes
_TOLERANCE = 1e-7  # relative


@cache
def _rule(level: int, depth: int) -> tuple[Array, Array]:
    """A rule on (0, 1): its nodes s as the two rows 1 - s and s, and the logs of its weights.

    Tanh-sinh is the trapezoid rule in v, where logit(s) = pi sinh(v), so that
    ds = pi cosh(v) s (1 - s) dv.
    """
    if level < _FIRST_TANH_SINH:
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES[level])
        return np.array([1 - nodes, 1 + nodes]) / 2, np.log(weights / 2)
    step = _TANH_SINH_STEPS[level - _FIRST_TANH_SINH]
    steps_each_way = round(np.arcsinh(_DEPTHS[depth] / np.pi) / step)
    v = step * np.arange(-steps_each_way, steps_each_way + 1)
    s = Share.from_logit(np.clip(np.pi * np.sinh(v), -_FURTHEST_LOGIT, _FURTHEST_LOGIT))
    return np.array([s.rest, s.value]), np.log(step * np.pi * np.cosh(v) * s.value * s.rest)


@cache
def _rule_sizes() -> Indices:
    """The number of nodes of each rule, by level and depth."""
    depths = range(len(_DEPTHS))
    return np.array([[len(_rule(level, depth)[1]) for depth in depths] for level in range(_RULES)])


def _node_count(levels: Indices) -> int:
    """The number of nodes in all patches together, if they have these rows of levels."""
    s_level, t_level, depth = levels.T
    return int(_rule_sizes()[s_level, depth] @ _rule_sizes()[t_level, depth])


def _product_rule(patches: Array, s_level: int, t_level: int, depth: int) -> tuple[Array, Array]:
    """The nodes' six distances, and their log weights for a box of area 1; by patch, s and t.

    A weight includes the Jacobian of the offsets (u, v), |du/ds dv/dt - dv/ds du/dt|.
    """
    s, log_s_weights = _rule(s_level, depth)
    t, log_t_weights = _rule(t_level, depth)
    distances = np.einsum("pabf,ai->fpib", patches[..., DISTANCES], s) @ t

    offsets = patches[..., OFFSETS]
    du_ds, dv_ds = (offsets[:, 1] - offsets[:, 0]).transpose(2, 0, 1) @ t  # by patch and t
    du_dt, dv_dt = (offsets[:, :, 1] - offsets[:, :, 0]).transpose(2, 0, 1) @ s  # by patch and s
    jacobian = du_ds[:, None, :] * dv_dt[:, :, None] - dv_ds[:, None, :] * du_dt[:, :, None]
    return distances, np.log(abs(jacobian)) + log_s_weights[:, None] + log_t_weights


def _has_underflowed(distances: Array) -> Mask:
    """Which nodes are too near a line to be used.

    Exactly 0 from a diagonal is allowed: a rule's own node may lie on one that is not singular.
    """
    from_edges, from_diagonals = distances[: len(EDGES)], distances[len(EDGES) :]
    at_edge = from_edges.min(axis=0) < _NEAREST
    at_diagonal = ((from_diagonals != 0) & (abs(from_diagonals) < _NEAREST)).any(axis=0)
    return np.asarray(at_edge | at_diagonal)


def log_sums(terms: Array, group: Indices, count: int) -> Array:
    """The log of the sum of exp(terms) in each of `count` groups."""
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, group, terms)
    largest[largest == -np.inf] = 0
    return np.asarray(largest + np.log(np.bincount(group, np.exp(terms - largest[group]), count)))


class Nodes(NamedTuple):
    """Points, the logs of their weights, and the number of the box or patch that owns each."""

    points: Points
    log_weight: Array
    owner: Indices


class Boxes:
    """Rules for boxes of positive width in the square. Use it where NumPy's warnings are off.

    `lines` holds DIFFERENCE or EXCESS, if the density is not smooth where that is 0.
    """

    def __init__(
        self, low: Array, width: Array, lines: Sequence[int], most_nodes: int = _MOST_NODES
    ) -> None:
        self._most_nodes = min(most_nodes, _MOST_NODES)
        self._log_area = np.log(width).sum(axis=1)
        # The rest have an entry for each patch.
        self._patches, self._box = cut_into_patches(low, width, lines)
        self._meets_a_line = (self._patches[..., [*EDGES, *lines]] == 0).any(axis=(1, 2, 3))
        self._levels = np.zeros((len(self._box), 3), dtype=np.intp)

    def _nodes(self, chosen: Indices, levels: Indices) -> Nodes:
        """The nodes of the chosen patches at these levels. Their owners are places in `chosen`."""
        parts = []
        rules, rule_of_patch = np.unique(levels, axis=0, return_inverse=True)
        for number, rule in enumerate(rules.tolist()):
            places = np.flatnonzero(rule_of_patch.ravel() == number)
            distances, log_weight = _product_rule(self._patches[chosen[places]], *rule)
            log_weight += self._log_area[self._box[chosen[places]], None, None]
            owner = places.repeat(log_weight[0].size)
            parts.append((distances.reshape(len(distances), -1), log_weight.ravel(), owner))
        distances, log_weight, owner = (
            np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
        )
        kept = ~_has_underflowed(distances) & (log_weight > -np.inf)
        x, x_rest, y, y_rest, difference, excess = distances[:, kept]
        points = Points(Share(x, x_rest), Share(y, y_rest), difference, excess)
        return Nodes(points, log_weight[kept], owner[kept])

    @property
    def nodes(self) -> Nodes:
        """The nodes of the present rules. Their owners are boxes."""
        found = self._nodes(np.arange(len(self._box)), self._levels)
        return found._replace(owner=self._box[found.owner])

    def _log_masses(self, density: DensityOfBox, chosen: Indices, levels: Indices) -> Array:
        """The log probabilities of the chosen patches, by the rules at these levels."""
        points, log_weight, owner = self._nodes(chosen, levels)
        return log_sums(density(points, self._box[chosen[owner]]) + log_weight, owner, len(chosen))

    def _by_neighbouring_rules(
        self, density: DensityOfBox, chosen: Indices, present: Array
    ) -> Array:
        """Patches' log probabilities, in three columns that each have one level raised.

        A level that is already the finest is lowered, so that it is judged by the one before.
        """
        levels = self._levels[chosen]
        neighbours = np.column_stack([present, present, present])
        has_depth = levels[:, [_S, _T]].max(axis=1) >= _FIRST_TANH_SINH  # Gauss's rules have none
        for which in _S, _T, _DEPTH:
            changed = levels.copy()
            changed[:, which] += np.where(levels[:, which] < _FINEST[which], 1, -1)
            rows = np.flatnonzero(has_depth) if which == _DEPTH else np.arange(len(chosen))
            if len(rows):
                neighbours[rows, which] = self._log_masses(density, chosen[rows], changed[rows])
        return neighbours

    def _allowed_changes(self, tolerance: float) -> Array:
        """How much raising each level may change a patch, as a share of its box's probability."""
        slow = self._meets_a_line[:, None] & (self._levels < _FIRST_TANH_SINH)
        slow[:, _DEPTH] = True  # what a short rule leaves out would bias the other two changes
        in_corner = (self._levels[:, [_S, _T]] >= _FIRST_TANH_SINH).all(axis=1, keepdims=True)
        return np.where(slow, _SLOW_SHARE, np.where(in_corner, _CORNER_SHARE, 1)) * tolerance

    def refine(self, density: Density, tolerance: float) -> tuple[Array, Mask, bool]:
        """Refine the rules for this density, and never coarsen them.

        Returns each box's log probability, which is corrected by the finer rules and so is well
        within the relative tolerance; whether it is in doubt; and whether any rule has changed.
        """
        return self.refine_each(lambda points, _: density(points), tolerance)

    def refine_each(self, density: DensityOfBox, tolerance: float) -> tuple[Array, Mask, bool]:
        """`refine`, where each box has a density of its own."""
        box, boxes = self._box, len(self._log_area)
        levels_before = self._levels.copy()
        present = np.empty(len(box))
        neighbours = np.empty((len(box), 3))
        pending = unknown = np.arange(len(box))
        while len(pending):
            if len(unknown):
                present[unknown] = self._log_masses(density, unknown, self._levels[unknown])
            neighbours[pending] = self._by_neighbouring_rules(density, pending, present[pending])

            # Each box's unit is about its probability, and patches are measured in that.
            log_unit = log_sums(np.maximum(present, neighbours.max(axis=1)), box, boxes)
            finite_log_unit = np.where(log_unit > -np.inf, log_unit, 0)[box]
            shares = np.exp(present - finite_log_unit)
            changes = np.exp(neighbours - finite_log_unit[:, None]) - shares[:, None]

            inaccurate = ~(abs(changes) <= self._allowed_changes(tolerance))
            # A patch that looks negligible may hide a steep corner, until two rules agree on it.
            unresolved = ~(abs(np.nan_to_num(neighbours - present[:, None], nan=0)) < _RESOLVED)
            can_rise = self._levels < _FINEST
            rising = (inaccurate | unresolved) & can_rise & np.isfinite(changes)
            # A rule that is cut short changes with its step too, so its depth is settled first.
            cut_short = rising[:, [_DEPTH]] & (self._levels[:, :_DEPTH] >= _FIRST_TANH_SINH)
            rising[:, :_DEPTH] &= ~cut_short
            if _node_count(self._levels + rising) > self._most_nodes:
                break
            self._levels += rising
            pending = np.flatnonzero(rising.any(axis=1))
            # Where just one level rose, the new rule is the neighbour that was tried.
            one_rose = rising.sum(axis=1) == 1
            present[one_rose] = neighbours[rising & one_rose[:, None]]
            unknown = pending[~one_rose[pending]]

        corrected = shares + (changes * (can_rise & ~inaccurate)).sum(axis=1)
        logs = log_unit + np.log(np.bincount(box, corrected, boxes))
        doubtful = np.bincount(box, inaccurate.any(axis=1), boxes) > 0
        return logs, doubtful, not np.array_equal(levels_before, self._levels)


def light_masses(
    density: Density, limits: Array, lines: Sequence[int], by_corners: Array, corner_error: float
) -> Array:
    """The probabilities of boxes (x0, x1, y0, y1) that are too light for differences of the cdf.

    `by_corners` holds those differences. They are right to `corner_error`, and so expose a rule
    that has missed a narrow peak. The result is NaN there, and where the rules do not converge.
    """
    out = np.empty(len(limits))
    for first in range(0, len(limits), _BOXES_AT_A_TIME):
        part = slice(first, first + _BOXES_AT_A_TIME)
        low, high = limits[part, ::2], limits[part, 1::2]
        with np.errstate(all="ignore"):
            logs, doubtful, _ = Boxes(low, high - low, lines).refine(density, _TOLERANCE)
            masses = np.exp(logs)
            trusted = ~doubtful & (abs(masses - by_corners[part]) < corner_error)
        out[part] = np.where(trusted, masses, np.nan)
    return out
