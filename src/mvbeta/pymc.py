"""The bivariate beta distribution for PyMC."""

from typing import Any

import numpy as np

from mvbeta._dirichlet._sampler import KEY_LENGTH
from mvbeta._errors import needing
from mvbeta._storage import publish, stored_as

with needing("pymc"):
    from pymc.distributions.dist_math import check_parameters
    from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
    from pymc.distributions.shape_utils import rv_size_is_none
    from pymc.distributions.transforms import _default_transform
    from pymc.logprob.transforms import LogOddsTransform
    from pymc.pytensorf import normalize_rng_param
    from pytensor import tensor as pt
    from pytensor.tensor.random import basic as random
    from pytensor.tensor.random.utils import normalize_size_param

    from mvbeta._arguments import _cells, _labels
from mvbeta._interop._pytensor import Draws, LogDensity

__all__ = ["BivariateBeta"]

_UNIFORM = random.UniformRV(dtype="float64")


def _ending_in(length: int, value: Any, what: str) -> pt.TensorVariable:
    """The value as a tensor whose last axis has this length."""
    value = pt.as_tensor(value)
    if value.ndim == 0 or value.type.shape[-1] not in (None, length):
        raise ValueError(f"the last axis of {what}, got shape {value.type.shape}")
    any_lengths = [None] * (value.ndim - 1)
    return pt.specify_shape(value, (*any_lengths, length))


def _in_order(alpha: Any) -> Any:
    """Weights whose labels name cells, in the order a11, a10, a01, a00. Others stay as they are."""
    if _labels.along(alpha, -1) is None:
        return alpha
    weights, places = _cells.read_rows(alpha, "alpha")
    places = places[::-1]  # they come in binary order
    return np.where(places < 0, 0.0, weights[..., places])


def _proportions(cells: pt.TensorVariable) -> pt.TensorVariable:
    """The pair (x, y), from amounts in the cells 11, 10, 01 and 00."""
    u11, u10, u01 = cells[..., 0], cells[..., 1], cells[..., 2]
    return pt.stack([u11 + u10, u11 + u01], axis=-1) / cells.sum(axis=-1, keepdims=True)


def _for_each_draw(alpha: pt.TensorVariable, size: Any) -> pt.TensorVariable:
    """The weights, repeated to fill `size`."""
    return alpha if rv_size_is_none(size) else pt.broadcast_to(alpha, (*size, 4))


class BivariateBetaRV(SymbolicRandomVariable):  # type: ignore[misc]
    """The draws of `bivariate_rvs`, with a key from PyTensor's own uniform variates."""

    name = "bivariate_beta"
    extended_signature = "[rng],[size],(4)->[rng],(2)"
    _print_name = ("BivariateBeta", "\\operatorname{BivariateBeta}")

    @classmethod
    def rv_op(cls, alpha: Any, *, size: Any = None, rng: Any = None) -> pt.TensorVariable:
        alpha = pt.as_tensor(alpha)
        rng = normalize_rng_param(rng)
        size = normalize_size_param(size)
        valid = alpha >= 0, alpha < np.inf, alpha.sum(axis=-1) > 0
        message = "alpha >= 0, finite and not all zero"
        checked = check_parameters(alpha, *valid, msg=message, can_be_replaced_by_ninf=False)
        # A model may make a proportion constant, which `bivariate_rvs` refuses. The least positive
        # weight gives the same draws as 0 does.
        weights = pt.where(pt.eq(checked, 0), np.finfo(float).tiny, checked.astype("float64"))
        next_rng, key = _UNIFORM.make_node(rng, (KEY_LENGTH,), 0.0, 1.0).outputs
        draws = Draws()(key, _for_each_draw(weights, size)).astype(alpha.dtype)
        limits = np.finfo(draws.dtype)  # single precision may round a draw to 0 or 1
        draws = pt.clip(draws, limits.tiny, 1 - limits.epsneg)
        return cls(inputs=[rng, size, alpha], outputs=[next_rng, draws])(rng, size, alpha)


class BivariateBeta(Continuous):  # type: ignore[misc]
    """Two correlated proportions, along a last axis of length 2.

    They are the margins of a 2 x 2 table of Dirichlet probabilities::

        (U11, U10, U01, U00) ~ Dirichlet(a11, a10, a01, a00)
        X = U11 + U10,    Y = U11 + U01

    Parameters
    ----------
    name : str
    alpha : tensor_like, shape (..., 4)
        The weights a11, a10, a01 and a00: one set, or a set for each row. One may be 0.
    **kwargs
        As for any PyMC distribution, such as `observed`, `shape` and `dims`. Unobserved values
        are sampled as log odds.

    References
    ----------
    Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
    Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013

    Examples
    --------
    >>> import pymc as pm, mvbeta.pymc
    >>> pair = mvbeta.pymc.BivariateBeta.dist(alpha=[1, 1, 1, 1])
    >>> print(f"{pm.logp(pair, [0.25, 0.5]).exp().eval():.4f}")
    1.5000
    """

    rv_type = BivariateBetaRV
    rv_op = BivariateBetaRV.rv_op

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("observed") is not None:  # PyMC would leave its gaps without a transform
            kwargs.setdefault("default_transform", _LogOdds())
        return super().__new__(cls, *args, **kwargs)

    @classmethod
    def dist(cls, alpha: Any, **kwargs: Any) -> pt.TensorVariable:
        """The distribution outside a model, with the same arguments."""
        alpha = _ending_in(4, _in_order(alpha), "alpha must hold the weights a11, a10, a01 and a00")
        return super().dist([alpha.astype("floatX")], **kwargs)

    def support_point(rv: Any, size: Any, alpha: pt.TensorVariable) -> pt.TensorVariable:
        """The mean, moved off the diagonals, where the density may be infinite."""
        # The mean has x + y = 1 if a11 = a00, and x = y if a10 = a01. Raise the first of each tie.
        tied = pt.isclose(alpha, alpha[..., ::-1]) & np.array([True, True, False, False])
        return _proportions(_for_each_draw(pt.where(tied, alpha + alpha / 8, alpha), size))

    def logp(value: Any, alpha: pt.TensorVariable) -> pt.TensorVariable:
        """The log density of each row."""
        value = _ending_in(2, value, "a BivariateBeta's value must hold x and y")
        x, y = value[..., 0], value[..., 1]
        weights = [alpha[..., i] for i in range(4)]
        rows = pt.stack(pt.broadcast_arrays(x, y, *weights), axis=-1)
        logs, _ = LogDensity()(rows)
        valid = alpha >= 0, pt.eq(alpha, 0).sum(axis=-1) <= 1
        return check_parameters(
            logs.astype(rows.dtype), *valid, msg="alpha >= 0, with at most one zero"
        )


@stored_as("LogOdds")
class _LogOdds(LogOddsTransform):  # type: ignore[misc]
    """The log odds of both proportions, with one Jacobian for the pair."""

    ndim_supp = 1

    def log_jac_det(self, value: pt.TensorVariable, *inputs: Any) -> pt.TensorVariable:
        # For x = expit(z), log(dx / dz) = log x + log(1 - x) = -softplus(-z) - softplus(z).
        return -(pt.softplus(value) + pt.softplus(-value)).sum(axis=-1)


_default_transform.register(BivariateBetaRV)(lambda op, rv: _LogOdds())
publish(__name__, [*__all__, "BivariateBetaRV"])
