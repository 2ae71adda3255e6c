"""The log density and the draws as PyTensor operations, for its C, Numba and JAX back ends."""

from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from pytensor import tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.c.op import COp

import mvbeta
from mvbeta._dirichlet import _row_draws
from mvbeta._dirichlet._sampler import KEY_LENGTH
from mvbeta._errors import FIRST_DERIVATIVES_ONLY
from mvbeta._storage import stored_as
from mvbeta._types import Array

Tensors: TypeAlias = list[pt.TensorVariable]

# Going through Cython's table of exported functions, this needs no header and no library.
_C_CODE = """
typedef void (*gradient_rows)(size_t, const double *, double *, double *);
static gradient_rows run = NULL;
if (!run) {
    PyObject *core = PyImport_ImportModule("mvbeta._core");
    PyObject *table = core ? PyObject_GetAttrString(core, "__pyx_capi__") : NULL;
    PyObject *entry = table ? PyMapping_GetItemString(table, "gradient_rows") : NULL;
    run = entry ? (gradient_rows)PyCapsule_GetPointer(entry, PyCapsule_GetName(entry)) : NULL;
    Py_XDECREF(core); Py_XDECREF(table); Py_XDECREF(entry);
    if (!run) { %(fail)s }
}
{
    int ndim = PyArray_NDIM(%(rows)s);
    Py_XDECREF(%(values)s); Py_XDECREF(%(slopes)s);
    %(values)s = (PyArrayObject *)PyArray_EMPTY(ndim - 1, PyArray_DIMS(%(rows)s), NPY_DOUBLE, 0);
    %(slopes)s = (PyArrayObject *)PyArray_EMPTY(ndim, PyArray_DIMS(%(rows)s), NPY_DOUBLE, 0);
    PyArrayObject *packed = %(values)s && %(slopes)s ? PyArray_GETCONTIGUOUS(%(rows)s) : NULL;
    if (!packed) { %(fail)s }
    run(PyArray_SIZE(%(values)s), (double *)PyArray_DATA(packed),
        (double *)PyArray_DATA(%(values)s), (double *)PyArray_DATA(%(slopes)s));
    Py_DECREF(packed);
}
"""


@stored_as("LogDensity")
class LogDensity(COp):  # type: ignore[misc]
    """From rows (x, y, a11, a10, a01, a00) to log densities, and to rows of their slopes."""

    __props__ = ()

    def make_node(self, rows: pt.TensorVariable) -> Apply:
        any_lengths = [None] * (rows.ndim - 1)
        rows = pt.specify_shape(pt.cast(rows, "float64"), (*any_lengths, 6))
        values = pt.tensor(dtype="float64", shape=rows.type.shape[:-1])
        slopes = rows.type()
        return Apply(self, [rows], [values, slopes])

    def infer_shape(self, *arguments: Any) -> Any:
        (shape,) = arguments[-1]  # what comes before differs between versions
        return [shape[:-1], shape]

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array | None]]) -> None:
        (rows,) = inputs
        values, *slopes = mvbeta.bivariate_logpdf_grad(*np.moveaxis(rows, -1, 0))
        for_values, for_slopes = outputs  # each is a list with room for one result
        for_values[0] = np.asarray(values)
        for_slopes[0] = np.stack(slopes, axis=-1)

    def c_code(
        self, node: Apply, name: str, inputs: list[str], outputs: list[str], sub: dict[str, str]
    ) -> str:
        return _C_CODE % {"rows": inputs[0], "values": outputs[0], "slopes": outputs[1], **sub}

    def c_code_cache_version(self) -> tuple[int]:
        return (1,)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        """The chain rule. The slopes count as 0 where the density is 0."""
        values, slopes = outputs
        of_values, of_slopes = cotangents
        if not isinstance(of_slopes.type, DisconnectedType):
            raise NotImplementedError(FIRST_DERIVATIVES_ONLY)
        impossible = pt.eq(values, -np.inf)
        return [of_values[..., None] * pt.where(impossible[..., None], 0, slopes)]

    if not hasattr(COp, "pullback"):  # its name before PyTensor 3
        L_op = pullback


# The operation takes any leading axes, so a batch of it is the operation itself.
_vectorize_node.register(LogDensity)(lambda op, node, rows: op.make_node(rows))


@stored_as("Draws")
class Draws(Op):  # type: ignore[misc]
    """From a key of four uniform variates and rows of weights, to a draw (x, y) for each row.

    The key holds all the randomness, so each back end looks after its own kind of generator.
    """

    __props__ = ()

    def make_node(self, key: pt.TensorVariable, alpha: pt.TensorVariable) -> Apply:
        any_lengths = [None] * (alpha.ndim - 1)
        key = pt.specify_shape(pt.cast(key, "float64"), KEY_LENGTH)
        alpha = pt.specify_shape(pt.cast(alpha, "float64"), (*any_lengths, 4))
        draws = pt.tensor(dtype="float64", shape=(*alpha.type.shape[:-1], 2))
        return Apply(self, [key, alpha], [draws])

    def infer_shape(self, *arguments: Any) -> Any:
        _, shape = arguments[-1]
        return [(*shape[:-1], 2)]

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array | None]]) -> None:
        key, alpha = inputs
        x, y = _row_draws.pairs([alpha[..., i] for i in range(4)], np.ascontiguousarray(key))
        outputs[0][0] = np.stack([x, y], axis=-1)


def _draws_for_numba(op: Draws, node: Apply, **_: Any) -> Any:
    def draw(key: Array, alpha: Array) -> Array:
        packed_key, packed = key.copy(), alpha.copy()  # which are contiguous
        out = np.empty((*alpha.shape[:-1], 2))
        count = out.size // 2
        if pairs_for_key(packed_key.ctypes, count, packed.ctypes, out.ctypes) < count:
            raise ValueError(INVALID_WEIGHTS)
        return out

    return dispatch.numba_njit(draw)


def _density_for_numba(op: LogDensity, node: Apply, **_: Any) -> Any:
    def log_density(rows: Array) -> tuple[Array, Array]:
        packed = rows.copy()  # which is contiguous
        values = np.empty(rows.shape[:-1])
        slopes = np.empty(rows.shape)
        gradient_rows(values.size, packed.ctypes, values.ctypes, slopes.ctypes)
        return values, slopes

    return dispatch.numba_njit(log_density)


with suppress(ImportError):  # older versions of PyTensor come without Numba
    from pytensor.link.numba.dispatch import basic as dispatch

    from mvbeta._interop._numba import INVALID_WEIGHTS, gradient_rows, pairs_for_key

    # The first of these lets PyTensor keep a compiled model on disk.
    _register = getattr(
        dispatch, "register_funcify_default_op_cache_key", dispatch.numba_funcify.register
    )
    _register(LogDensity)(_density_for_numba)
    _register(Draws)(_draws_for_numba)


def _register_with_jax(graph: Any, node: Apply) -> None:
    """A rewrite that only registers the operations. Importing earlier would set JAX's precision."""
    from pytensor.link.jax.dispatch import jax_funcify

    from mvbeta.jax import _draws, _of_rows

    jax_funcify.register(LogDensity)(lambda op, **_: _of_rows)
    jax_funcify.register(Draws)(lambda op, **_: _draws)


_rewrite = in2out(node_rewriter([LogDensity, Draws])(_register_with_jax))
optdb.register("mvbeta_jax", _rewrite, "jax", position=100)
