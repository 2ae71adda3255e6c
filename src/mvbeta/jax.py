"""The log density for JAX, with first derivatives. It runs on the host, as a callback."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

import mvbeta
from mvbeta import _core
from mvbeta._errors import FIRST_DERIVATIVES_ONLY, needing

with needing("jax"):
    import jax
    from jax import numpy as jnp
    from jax.custom_batching import custom_vmap
    from jax.custom_derivatives import SymbolicZero

__all__ = ["bivariate_logpdf"]


# JAX copies a callback's operand of 100 KiB or more on the CPU's pool of threads. Under `pmap` each
# of those threads may be in a callback that waits for its copy, and then none ever goes on.
_OPERAND_BYTES = 96 * 1024


def _call_back(ufunc: np.ufunc, rows: jax.Array) -> jax.Array:
    """The ufunc's results for a matrix of rows, from one call to the host."""
    kind = rows.dtype
    words = kind.itemsize // 4  # of 32 bits, in a number

    def call(bits: jax.Array) -> NDArray[np.uint32]:
        given = np.ascontiguousarray(bits).view(kind)
        out = np.empty((len(given), ufunc.nout), kind)
        with np.errstate(over="ignore"):  # a slope may be beyond single precision
            ufunc(*given.T, out=tuple(out.T))
        values, slopes = out[:, 0], out[:, 1:]
        slopes[values == -np.inf] = 0
        return out.view(np.uint32)

    # Numbers cross as bits. `jax.enable_x64` holds for one thread, and on the callback's JAX would
    # round doubles to single precision.
    result = jax.ShapeDtypeStruct((len(rows), ufunc.nout * words), np.uint32)
    return jax.pure_callback(call, result, rows.view(np.uint32)).view(kind)


def _gathered(rows: jax.Array) -> jax.Array:
    """Rows that can be cut anywhere, which those that are sharded in their type cannot."""
    if not hasattr(jax.sharding, "reshard"):  # an older JAX
        return rows
    sharding = jax.typeof(rows).sharding
    if not any(sharding.spec):
        return rows
    return jax.sharding.reshard(rows, sharding.update(spec=jax.sharding.PartitionSpec()))


def _equal_pieces(rows: jax.Array) -> jax.Array:
    """A stack of matrices that are small enough for a callback. The last row repeats to fill it."""
    length, width = rows.shape
    most_rows = _OPERAND_BYTES // (width * rows.dtype.itemsize)
    count = math.ceil(length / most_rows)
    missing = -length % count
    return jnp.pad(rows, [(0, missing), (0, 0)], mode="edge").reshape(count, -1, width)


def _in_pieces(ufunc: np.ufunc, rows: jax.Array) -> jax.Array:
    """The ufunc's results for rows with any leading axes, from equal pieces that are small."""
    flat = _gathered(rows).reshape(-1, ufunc.nin)
    if flat.size * flat.dtype.itemsize <= _OPERAND_BYTES:
        found = _call_back(ufunc, flat)
    else:
        pieces = jax.lax.map(partial(_call_back, ufunc), _equal_pieces(flat))
        found = pieces.reshape(-1, ufunc.nout)[: len(flat)]
    # JAX takes a callback's result to be the same on every device, and `shard_map` would sum its
    # gradients accordingly. These zeros hand on the rows' sharding and their varying axes.
    return found.reshape(*rows.shape[:-1], ufunc.nout) + jnp.zeros_like(rows[..., :1])


def _draws(key: jax.Array, alpha: jax.Array) -> jax.Array:
    """A pair for each row of weights, for PyTensor. Each small piece has a stream of its own."""
    flat = alpha.reshape(-1, 4)
    shape = (*alpha.shape[:-1], 2)
    if not len(flat):
        return jnp.zeros(shape, alpha.dtype)
    kind = alpha.dtype
    pieces = _equal_pieces(flat)

    def call(key_bits: jax.Array, stream: jax.Array, bits: jax.Array) -> NDArray[np.uint32]:
        uniforms = np.ascontiguousarray(key_bits).view(kind).astype(float)
        weights = np.ascontiguousarray(bits).view(kind).astype(float)
        out = np.empty((len(weights), 2))
        a11, a10, a01, a00 = weights.T
        valid = _core.draw_pairs(a11, a10, a01, a00, uniforms, int(stream), out)
        if valid < len(out):
            raise ValueError(f"no bivariate beta has the weights {weights[valid].tolist()}")
        return out.astype(kind).view(np.uint32)

    def draw(numbered: tuple[jax.Array, jax.Array]) -> jax.Array:
        stream, piece = numbered
        bits = piece.view(np.uint32)
        result = jax.ShapeDtypeStruct((len(piece), bits.shape[1] // 2), np.uint32)
        return jax.pure_callback(call, result, key.view(np.uint32), stream, bits).view(kind)

    found = jax.lax.map(draw, (jnp.arange(len(pieces)), pieces))
    return found.reshape(-1, 2)[: len(flat)].reshape(shape)


def _on_host(ufunc: np.ufunc, *numbers: jax.Array) -> jax.Array:
    """The ufunc's results for arguments of one shape, stacked on a last axis."""
    apply = custom_vmap(partial(_in_pieces, ufunc))
    # An axis of `vmap` is one more leading axis, so it counts towards the size of a piece.
    apply.def_vmap(lambda size, batched, rows: (apply(rows), batched[0]))
    rows = jnp.stack(numbers, axis=-1)
    at_least_single = jnp.promote_types(rows.dtype, np.float32)
    return apply(rows.astype(at_least_single)).astype(rows.dtype)


def _refuse(primals: object, tangents: object) -> NoReturn:
    raise NotImplementedError(FIRST_DERIVATIVES_ONLY)


def _push_forward(
    primals: Sequence[jax.Array], tangents: Sequence[jax.Array]
) -> tuple[jax.Array, jax.Array]:
    """The log density and its change: the sum of each slope times its argument's tangent."""
    found = _with_slopes(*primals)
    value, slopes = found[..., 0], found[..., 1:]
    change = jnp.zeros_like(value)
    for i, tangent in enumerate(tangents):
        # Leaving out the fixed arguments keeps a slope that does not exist out of the others.
        if not isinstance(tangent, SymbolicZero):
            change = change + slopes[..., i] * tangent
    return value, change


# The value with its six slopes, which has no derivative; and the value alone, which has one.
_with_slopes = jax.custom_jvp(lambda *numbers: _on_host(mvbeta.bivariate_logpdf_grad, *numbers))
_with_slopes.defjvp(_refuse)
_value = jax.custom_jvp(lambda *numbers: _on_host(mvbeta.bivariate_logpdf, *numbers)[..., 0])
_value.defjvp(_push_forward, symbolic_zeros=True)


def _broadcast(*numbers: jax.Array) -> jax.Array:
    kind = jnp.result_type(float, *numbers)
    if not jnp.issubdtype(kind, jnp.floating):
        raise TypeError(f"bivariate_logpdf takes real numbers, got {kind}")
    return _value(*jnp.broadcast_arrays(*(number.astype(kind) for number in numbers)))


_compiled = jax.jit(_broadcast)  # or each call would compile its callback afresh


# It stands for the slopes' own derivative where that is traced but may never be used.
_unknown = jax.custom_jvp(lambda rows: jnp.zeros_like(rows))
_unknown.defjvp(lambda primals, tangents: (_unknown(*primals), np.nan * tangents[0]))


def _of_rows(rows: jax.Array) -> tuple[jax.Array, jax.Array]:
    """For PyTensor: the values, which JAX can differentiate, and their slopes."""
    slopes = _with_slopes(*jnp.unstack(jax.lax.stop_gradient(rows), axis=-1))[..., 1:]
    return _value(*jnp.unstack(rows, axis=-1)), slopes + _unknown(rows)


def bivariate_logpdf(
    x: ArrayLike, y: ArrayLike, a11: ArrayLike, a10: ArrayLike, a01: ArrayLike, a00: ArrayLike
) -> jax.Array:
    """Log density of the bivariate beta distribution, for use under JAX's transformations.

    Parameters
    ----------
    x, y, a11, a10, a01, a00 : array_like
        The point and the four weights, broadcast together. Invalid weights give NaN.

    Returns
    -------
    jax.Array
        In the arguments' precision. Its derivatives are those of `mvbeta.bivariate_logpdf_grad`,
        but 0 where the value is -inf. A second derivative raises NotImplementedError.

    References
    ----------
    Olkin, I. and Trikalinos, T. A. (2015). Constructions for a bivariate beta distribution.
    Statistics and Probability Letters 96, 54-60. doi:10.1016/j.spl.2014.09.013

    Examples
    --------
    >>> import jax, mvbeta.jax
    >>> print(f"{jax.grad(mvbeta.jax.bivariate_logpdf)(0.25, 0.5, 1, 1, 1, 1):.4f}")
    4.0000
    """
    return _compiled(*map(jnp.asarray, (x, y, a11, a10, a01, a00)))
