"""The log density for JAX, with first derivatives. It runs on the host, as a callback."""

from typing import Any

import numpy as np

import mvbeta
from mvbeta._errors import FIRST_DERIVATIVES_ONLY, needing

with needing("jax"):
    import jax
    from jax import numpy as jnp
    from jax.custom_derivatives import SymbolicZero

__all__ = ["bivariate_logpdf"]


def _on_host(ufunc: np.ufunc, *numbers: Any) -> Any:
    """The ufunc's results, along a last axis."""
    rows = jnp.stack(numbers, axis=-1)
    rows = rows.astype(jnp.promote_types(rows.dtype, np.float32))
    kind, words = rows.dtype, rows.dtype.itemsize // 4

    def call(bits: Any) -> Any:
        given = np.ascontiguousarray(bits).view(kind)
        out = np.empty((*given.shape[:-1], ufunc.nout), kind)
        with np.errstate(over="ignore"):  # a slope may be beyond single precision
            ufunc(*np.moveaxis(given, -1, 0), out=tuple(out[..., i] for i in range(ufunc.nout)))
        out[..., 1:][out[..., 0] == -np.inf] = 0
        return out.view(np.uint32)

    # Numbers cross as bits. `jax.enable_x64` holds for one thread, and on the callback's JAX would
    # round doubles to single precision.
    shape = rows.shape[:-1]
    result = jax.ShapeDtypeStruct((*shape, ufunc.nout * words), np.uint32)
    bits = jax.pure_callback(call, result, rows.view(np.uint32), vmap_method="expand_dims")
    return bits.view(kind).astype(numbers[0].dtype)


def _refuse(primals: Any, tangents: Any) -> Any:
    raise NotImplementedError(FIRST_DERIVATIVES_ONLY)


def _push_forward(primals: Any, tangents: Any) -> Any:
    found = _with_slopes(*primals)
    # Leaving out the fixed arguments keeps a slope that does not exist out of the others.
    moving = (i for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero))
    value = found[..., 0]
    return value, sum((found[..., i + 1] * tangents[i] for i in moving), jnp.zeros_like(value))


_with_slopes = jax.custom_jvp(lambda *numbers: _on_host(mvbeta.bivariate_logpdf_grad, *numbers))
_with_slopes.defjvp(_refuse)
_value = jax.custom_jvp(lambda *numbers: _on_host(mvbeta.bivariate_logpdf, *numbers)[..., 0])
_value.defjvp(_push_forward, symbolic_zeros=True)


def _broadcast(*numbers: Any) -> Any:
    kind = jnp.result_type(float, *numbers)
    if not jnp.issubdtype(kind, jnp.floating):
        raise TypeError(f"bivariate_logpdf takes real numbers, got {kind}")
    return _value(*jnp.broadcast_arrays(*(number.astype(kind) for number in numbers)))


_compiled = jax.jit(_broadcast)  # or each call would compile its callback afresh


# It stands for the slopes' own derivative where that is traced but may never be used.
_unknown = jax.custom_jvp(lambda rows: jnp.zeros_like(rows))
_unknown.defjvp(lambda primals, tangents: (_unknown(*primals), np.nan * tangents[0]))


def _of_rows(rows: Any) -> Any:
    """For PyTensor: the values, which JAX can differentiate, and their slopes."""
    slopes = _with_slopes(*jnp.unstack(jax.lax.stop_gradient(rows), axis=-1))[..., 1:]
    return _value(*jnp.unstack(rows, axis=-1)), slopes + _unknown(rows)


def bivariate_logpdf(x: Any, y: Any, a11: Any, a10: Any, a01: Any, a00: Any) -> Any:
    """Log density of the bivariate beta distribution, for `jit`, `vmap`, `grad` and `jvp`.

    Parameters
    ----------
    x, y, a11, a10, a01, a00 : array_like
        The point and the four weights, broadcast together. Invalid weights give NaN.

    Returns
    -------
    jax.Array
        In the arguments' precision. Its derivatives are those of `mvbeta.bivariate_logpdf_grad`,
        but 0 where the value is -inf. A second derivative raises NotImplementedError.

    Examples
    --------
    >>> import jax, mvbeta.jax
    >>> print(f"{jax.grad(mvbeta.jax.bivariate_logpdf)(0.25, 0.5, 1, 1, 1, 1):.4f}")
    4.0000
    """
    return _compiled(*map(jnp.asarray, (x, y, a11, a10, a01, a00)))
