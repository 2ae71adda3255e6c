"""The gradient and the Hessian of the Gaussian copula's log-likelihood.

As in `_likelihood`, a node has the normal scores z and the kernels g, P is the inverse of the
correlation matrix R, and w = P z. Row r occurs N_r times, and its nodes s have the weights c_rs.

    l = sum_j g_j + z'(z - w) / 2 - log(det R) / 2,      L = sum_r N_r log sum_s c_rs exp l_rs.

**One node.** Let p and q be log shapes, of the components m and n. Only z_m and g_m depend on p;
write z_p, g_p, z_pq and g_pq for their derivatives, which alone are taken by differences. A change
in rho_ij = rho_ji changes P_uv at the rate -(P_ui P_jv + P_uj P_iv), and so w_u at the rate
-(P_ui w_j + P_uj w_i), and log(det R) at the rate 2 P_ij. With [m = n] for 1 or 0, and with
Q = P / 2 - w w',

    (1)  dl / dp               = g_p + (z_m - w_m) z_p
    (2)  dl / drho_ij          = w_i w_j - P_ij
    (3)  d2l / dp dq           = ([m = n] - P_mn) z_p z_q + [m = n] (g_pq + (z_m - w_m) z_pq)
    (4)  d2l / dp drho_ij      = z_p (P_mi w_j + P_mj w_i)
    (5)  d2l / drho_uv drho_ij = P_ui Q_vj + P_uj Q_vi + P_vi Q_uj + P_vj Q_ui

**All rows.** A node's share of its row is pi_rs = c_rs exp l_rs / sum_s c_rs exp l_rs. Write <f>
for the sum of N_r pi_rs f_rs over all nodes. Then the gradient of L is <dl>, and

    (6)  d2L = <d2l> + sum_r N_r (the covariance of dl over the nodes of row r, under pi).

An exact row has one node, and no covariance. P is the same at every node, so (1) to (5) need only
the few sums in `_Sums`, and no Hessian is ever formed for a single node.

**The optimiser's coordinates** are the logs of the numbers in `search_point`: the log shapes, and
eta = log((1 + rho) / (1 - rho)) for each pair. Since rho = tanh(eta / 2),

    (7)  drho / deta = (1 - rho^2) / 2,      d2rho / deta2 = -rho drho / deta.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mvbeta._numerics import Beta, Slopes, central_differences, log_sum, tick
from mvbeta._types import Array
from mvbeta.families._copulas._normal._likelihood import Nodes, Parameters

_STEP = 1e-3  # of the differences in a marginal, in units that change a score by about 1
_WORK = 2**30  # multiplications in a matrix product, between looks at Ctrl-C
_GATHERING = 2**10  # such multiplications take as long as one entry that is gathered by index
_OVERSIZE = 8  # the gradients of a piece's nodes may be this many times the usual size of an array


def slopes(groups: Sequence[Nodes], parameters: Parameters) -> Slopes:
    """L, with its gradient and its Hessian in the optimiser's coordinates."""
    dim = len(parameters.betas)
    size = 2 * dim + math.comb(dim, 2)
    shapes, pairs = slice(2 * dim), slice(2 * dim, size)

    value = 0.0
    sums = _Sums(dim)
    hessian = np.zeros((size, size))  # with many columns it is huge, so all is added in place
    for nodes in groups:
        rounded = nodes.per_row > 1
        for piece in nodes.pieces(values_a_node=max(dim, size // _OVERSIZE) if rounded else dim):
            terms = _terms(piece, parameters)
            value += terms.log_likelihood
            sums.add(terms)
            if rounded:
                _add_covariance_in_rows(hessian, terms)

    precision = parameters.precision
    i, j = np.triu_indices(dim, 1)
    gradient = np.empty(size)
    gradient[shapes] = sums.dl_dp  # (1)
    gradient[pairs] = (sums.w_w - sums.count * precision)[i, j]  # (2)
    hessian[shapes, shapes] += _shapes_by_shapes(sums, precision)
    hessian[shapes, pairs] += _shapes_by_pairs(sums, precision)
    hessian[pairs, shapes] = hessian[shapes, pairs].T
    _add_pairs_by_pairs(hessian[pairs, pairs], sums, precision)

    _change_to_eta(gradient, hessian, parameters.rho[i, j])
    return value, gradient, hessian


class _Varied(NamedTuple):
    """z or g at some nodes, with its derivatives in each component's own two log shapes."""

    value: Array  # by component and node
    first: Array  # by component, shape and node
    second: Array  # by component, shape, shape and node


def _steps(beta: Beta) -> Array:
    """Two steps in (log a, log b), as columns, each of which changes a score by about `_STEP`.

    One scales both shapes, and leaves the mean. The other moves the log odds of the mean by a share
    of their spread, which is about sqrt(1 / a + 1 / b), and is taken as no more than 1. Steps in
    one shape at a time would both move the mean, which at large shapes drowns the rest.
    """
    spread = 1 / math.sqrt(1 + 1 / (1 / beta.a + 1 / beta.b))
    scaling = [1, 1]
    shifting = [spread * beta.flipped.mean, -spread * beta.mean]
    return np.asarray(_STEP * np.column_stack([scaling, shifting]))


def _at_changed_shapes(beta: Beta, logits: Array, log_changes: Array) -> Array:
    """z and g of one component, for each row of changes to its log shapes."""
    shapes = np.array(beta) * np.exp(log_changes)
    return np.array([Beta(a, b).at_logit(logits) for a, b in shapes.tolist()])


def _varied(betas: Sequence[Beta], logits: Array) -> tuple[_Varied, _Varied]:
    """z and g with their derivatives, at log odds by component and node."""
    dim, count = logits.shape
    value = np.empty((dim, 2, count))  # in all three, the axis before the last is for z and g
    first = np.empty((dim, 2, 2, count))
    second = np.empty((dim, 2, 2, 2, count))
    for m, beta in enumerate(betas):
        z_and_g = partial(_at_changed_shapes, beta, logits[m])
        value[m], first[m], second[m] = central_differences(z_and_g, np.zeros(2), _steps(beta))
    z, g = (_Varied(value[..., n, :], first[..., n, :], second[..., n, :]) for n in range(2))
    return z, g


class _Terms(NamedTuple):
    """What the formulas need of some rows. The last axis of an array runs over all their nodes."""

    log_likelihood: float
    shares: Array  # pi, by row and node
    weights: Array  # n pi, so that <f> is f @ weights
    w: Array  # by component
    z_p: Array  # by shape: a and b of each component in turn
    dl_dp: Array  # (1), by shape
    own: Array  # g_pq + (z_m - w_m) z_pq, by component, shape and shape


def _terms(nodes: Nodes, parameters: Parameters) -> _Terms:
    dim = len(parameters.betas)
    z, g = _varied(parameters.betas, nodes.logits.reshape(dim, -1))

    log_density = parameters.log_density_from(z.value, g.value)
    by_node = log_density.reshape(nodes.log_weight.shape) + nodes.log_weight
    by_row = log_sum(by_node)
    shares = np.exp(by_node - by_row[:, None])

    w = parameters.precision @ z.value
    dl_dz = z.value - w
    return _Terms(
        log_likelihood=float(nodes.counts @ by_row),
        shares=shares,
        weights=(shares * nodes.counts[:, None]).ravel(),
        w=w,
        z_p=z.first.reshape(2 * dim, -1),
        dl_dp=(g.first + dl_dz[:, None] * z.first).reshape(2 * dim, -1),
        own=g.second + dl_dz[:, None, None] * z.second,
    )


class _Sums:
    """The sums over nodes that (1) to (5) are made of."""

    def __init__(self, dim: int) -> None:
        self.count = 0.0  # <1>
        self.dl_dp = np.zeros(2 * dim)  # <dl / dp>
        self.own = np.zeros((dim, 2, 2))  # <g_pq + (z_m - w_m) z_pq>
        self.zp_zq = np.zeros((2 * dim, 2 * dim))  # <z_p z_q>
        self.zp_w = np.zeros((2 * dim, dim))  # <z_p w_j>
        self.w_w = np.zeros((dim, dim))  # <w_i w_j>

    def add(self, terms: _Terms) -> None:
        weighted_z_p = terms.z_p * terms.weights
        self.count += terms.weights.sum()
        self.dl_dp += terms.dl_dp @ terms.weights
        self.own += terms.own @ terms.weights
        self.zp_zq += weighted_z_p @ terms.z_p.T
        self.zp_w += weighted_z_p @ terms.w.T
        self.w_w += (terms.w * terms.weights) @ terms.w.T


def _shapes_by_shapes(sums: _Sums, precision: Array) -> Array:
    """The sum of (3)."""
    dim = len(precision)
    for_each_shape = (np.eye(dim) - precision).repeat(2, axis=0).repeat(2, axis=1)
    block = for_each_shape * sums.zp_zq
    for m in range(dim):
        its_shapes = slice(2 * m, 2 * m + 2)
        block[its_shapes, its_shapes] += sums.own[m]
    return np.asarray(block)


def _shapes_by_pairs(sums: _Sums, precision: Array) -> Array:
    """The sum of (4)."""
    i, j = np.triu_indices(len(precision), 1)
    p_m = precision.repeat(2, axis=0)  # row m of P, for each shape of component m
    return np.asarray(p_m[:, i] * sums.zp_w[:, j] + p_m[:, j] * sums.zp_w[:, i])


def _add_pairs_by_pairs(block: Array, sums: _Sums, precision: Array) -> None:
    """Add the sum of (5) to a block with a row for each pair (u, v), and a column for (i, j)."""
    i, j = np.triu_indices(len(precision), 1)
    q = sums.count * precision / 2 - sums.w_w
    for rows in _few_rows(len(block), work_a_row=_GATHERING * len(block)):
        u, v = i[rows], j[rows]
        p_u, p_v, q_u, q_v = precision[u], precision[v], q[u], q[v]
        block[rows] += p_u[:, i] * q_v[:, j] + p_u[:, j] * q_v[:, i]
        block[rows] += p_v[:, i] * q_u[:, j] + p_v[:, j] * q_u[:, i]


def _add_covariance_in_rows(hessian: Array, terms: _Terms) -> None:
    """Add the last term of (6), which is the information that rounding has lost."""
    size = len(hessian)
    i, j = np.triu_indices(len(terms.w), 1)
    # (1) and (2) at each node, but for the constant P_ij, which has no covariance.
    dl = np.vstack([terms.dl_dp, terms.w[i] * terms.w[j]]).reshape(size, *terms.shares.shape)
    dl -= (dl * terms.shares).sum(axis=2, keepdims=True)
    scaled = dl.reshape(size, -1) * np.sqrt(terms.weights)
    for rows in _few_rows(size, work_a_row=scaled.size):
        hessian[rows] += scaled[rows] @ scaled.T  # NumPy halves the work if these are all rows


def _change_to_eta(gradient: Array, hessian: Array, rho: Array) -> None:
    """Apply the chain rule with (7) in place, to the last coordinates, which are these rho."""
    size = len(gradient)
    pairs = np.arange(size - len(rho), size)
    jacobian = np.ones(size)
    jacobian[pairs] = (1 - rho**2) / 2
    gradient *= jacobian
    for rows in _few_rows(size, work_a_row=_GATHERING * size):
        hessian[rows] *= np.outer(jacobian[rows], jacobian)
    hessian[pairs, pairs] -= rho * gradient[pairs]  # on the diagonal: dL / drho d2rho / deta2


def _few_rows(count: int, work_a_row: int) -> Iterator[slice]:
    """Rows of the Hessian, few enough at a time for Ctrl-C to be heard."""
    size = max(1, _WORK // work_a_row)
    for first in range(0, count, size):
        tick()
        yield slice(first, first + size)
