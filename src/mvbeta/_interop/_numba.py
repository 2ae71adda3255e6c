"""Lets Numba compile calls to the scalar functions, and to a `BivariateBeta`'s methods.

Numba imports this through an entry point, and so `import mvbeta` does not. Numba's own objects
have no types to name here: a `kind` is a Numba type, and `c` its context for boxing and unboxing.
A `choose` function gets the types of a call's arguments, and returns the function to compile for
them, or None to refuse.
"""

from typing import Any

from llvmlite.binding import add_symbol
from numba import extending, types
from numba.core import cgutils, errors, imputils

import mvbeta
from mvbeta import scalar
from mvbeta._dirichlet._sampler import KEY_LENGTH
from mvbeta._storage import stored_as

_METHODS = "pdf", "logpdf", "cdf"  # the core's code for each is its place here
_CONSTANTS: list[scalar.Evaluator] = []  # compiled code refers to these, and is never freed
_ROW = 6  # the numbers x, y, a11, a10, a01 and a00


@stored_as("BivariateBetaType")
class BivariateBetaType(types.Type):  # type: ignore[misc]
    """The type of a `BivariateBeta` in compiled code. Numba's caches name this class."""


class _Layout(extending.models.StructModel):  # type: ignore[misc]
    """A counted reference to an `Evaluator`, which keeps the address of the tables valid."""

    def __init__(self, manager: Any, kind: Any) -> None:
        counted = types.MemInfoPointer(types.voidptr)
        fields = [("meminfo", counted), ("evaluator", types.pyobject), ("address", types.uintp)]
        super().__init__(manager, kind, fields)


_DISTRIBUTION = BivariateBetaType("BivariateBeta")


def _unbox(kind: Any, dist: Any, c: Any) -> Any:
    """Emit the code that makes an `Evaluator` of a distribution which Python passes in."""
    python = c.pyapi
    made = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    module = python.import_module(c.context.insert_const_string(c.builder.module, scalar.__name__))
    evaluator = python.call_method(module, "Evaluator", (dist,))
    python.decref(module)
    failed = cgutils.is_null(c.builder, evaluator)
    with c.builder.if_then(c.builder.not_(failed)):
        address = python.object_getattr_string(evaluator, "_address")
        pointer = python.long_as_voidptr(address)
        made.meminfo = python.nrt_meminfo_new_from_pyobject(pointer, evaluator)
        made.evaluator = evaluator
        made.address = c.builder.ptrtoint(pointer, cgutils.intp_t)
        python.decref(address)
        python.decref(evaluator)  # the meminfo has a reference of its own
    return extending.NativeValue(made._getvalue(), is_error=failed)


def _box(kind: Any, value: Any, c: Any) -> Any:
    """Emit the code that hands the distribution back to Python."""
    given = cgutils.create_struct_proxy(kind)(c.context, c.builder, value=value)
    dist = c.pyapi.object_getattr_string(given.evaluator, "dist")
    c.context.nrt.decref(c.builder, kind, value)
    return dist


def _constant(context: Any, builder: Any, kind: Any, dist: Any) -> Any:
    """Emit a distribution that compiled code reads from a global or a closure."""
    evaluator = scalar.Evaluator(dist)
    _CONSTANTS.append(evaluator)
    made = cgutils.create_struct_proxy(kind)(context, builder)
    # Declaring the addresses as dynamic stops Numba from caching the function.
    made.evaluator = context.add_dynamic_addr(builder, id(evaluator), info="mvbeta")
    pointer = context.add_dynamic_addr(builder, evaluator._address, info="mvbeta")
    made.address = builder.ptrtoint(pointer, cgutils.intp_t)
    return made._getvalue()


def _external(module: str, name: str, signature: Any) -> Any:
    """A function that a Cython module exports, for compiled code to call."""
    # Going by a symbol, not an address, lets Numba cache what it compiles.
    add_symbol(f"mvbeta_{name}", extending.get_cython_function_address(module, name))
    return types.ExternalFunction(f"mvbeta_{name}", signature)


def _are_numbers(*kinds: Any) -> bool:
    return all(isinstance(kind, types.Float | types.Integer) for kind in kinds)


def _register_function(name: str) -> None:
    # Cython gives a cpdef function one more argument, which only methods use.
    compiled = _external("mvbeta.scalar", name, types.float64(*[types.float64] * _ROW, types.intc))

    def choose(x: Any, y: Any, a11: Any, a10: Any, a01: Any, a00: Any) -> Any:
        def call(x: Any, y: Any, a11: Any, a10: Any, a01: Any, a00: Any) -> Any:
            return compiled(x, y, a11, a10, a01, a00, 0)

        return call if _are_numbers(x, y, a11, a10, a01, a00) else None

    for module in (mvbeta, scalar):
        extending.overload(getattr(module, name))(choose)


# gradient_rows(count, rows, values, slopes) fills its last two arguments.
_DOUBLES = types.CPointer(types.float64)
gradient_rows = _external(
    "mvbeta._core", "gradient_rows", types.void(types.uintp, _DOUBLES, _DOUBLES, _DOUBLES)
)


def _on_stack(typing_context: Any) -> Any:
    """An intrinsic that gives room for one row on the stack."""

    def make(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.float64), size=_ROW)

    return _DOUBLES(), make


_six_doubles = extending.intrinsic(_on_stack)


def _choose_gradient(x: Any, y: Any, a11: Any, a10: Any, a01: Any, a00: Any) -> Any:
    def call(x: Any, y: Any, a11: Any, a10: Any, a01: Any, a00: Any) -> Any:
        row = _six_doubles()
        value = _six_doubles()
        slopes = _six_doubles()
        row[0], row[1], row[2], row[3], row[4], row[5] = x, y, a11, a10, a01, a00
        gradient_rows(1, row, value, slopes)
        return value[0], slopes[0], slopes[1], slopes[2], slopes[3], slopes[4], slopes[5]

    return call if _are_numbers(x, y, a11, a10, a01, a00) else None


# pairs_for_key(key, count, rows, out) gives the number of rows before the first invalid one.
pairs_for_key = _external(
    "mvbeta._core", "pairs_for_key", types.uintp(_DOUBLES, types.uintp, _DOUBLES, _DOUBLES)
)
INVALID_WEIGHTS = (
    "the weights must be finite and not negative, with a finite sum, and either a11 and a00 or "
    "a10 and a01 must both be above 0"
)


@extending.register_jitable  # type: ignore[untyped-decorator]
def _draw(a11: Any, a10: Any, a01: Any, a00: Any, generator: Any) -> Any:
    key = _six_doubles()
    row = _six_doubles()
    out = _six_doubles()
    for i in range(KEY_LENGTH):
        key[i] = generator.random()
    row[0], row[1], row[2], row[3] = a11, a10, a01, a00
    if pairs_for_key(key, 1, row, out) == 0:
        raise ValueError(INVALID_WEIGHTS)
    return out[0], out[1]


def _choose_draw(
    a11: Any, a10: Any, a01: Any, a00: Any, random_state: Any = None, rng: Any = None
) -> Any:
    def by_random_state(
        a11: Any, a10: Any, a01: Any, a00: Any, random_state: Any = None, rng: Any = None
    ) -> Any:
        return _draw(a11, a10, a01, a00, random_state)

    def by_rng(
        a11: Any, a10: Any, a01: Any, a00: Any, random_state: Any = None, rng: Any = None
    ) -> Any:
        return _draw(a11, a10, a01, a00, rng)

    if _are_numbers(a11, a10, a01, a00):
        for call, given, other in (by_random_state, random_state, rng), (by_rng, rng, random_state):
            left_out = other is None or isinstance(other, types.Omitted | types.NoneType)
            if isinstance(given, types.NumPyRandomGeneratorType) and left_out:
                return call
    raise errors.TypingError(
        "in compiled code, bivariate_rvs takes four numbers and a numpy.random.Generator"
    )


def _register_method(code: int, name: str) -> None:
    signature = types.float64(types.uintp, types.intc, types.float64, types.float64)
    compiled = _external("mvbeta._core", "law_at", signature)

    def choose(dist: Any, x: Any, y: Any = None) -> Any:
        if not _are_numbers(x, y):
            raise errors.TypingError(f"in compiled code, {name} takes two numbers: {name}(x, y)")

        def call(dist: Any, x: Any, y: Any = None) -> Any:
            value = compiled(dist._address, code, x, y)
            _keep_alive(dist)
            return value

        return call

    extending.overload_method(BivariateBetaType, name, inline="always")(choose)


def _use(typing_context: Any, dist: Any) -> Any:
    """An intrinsic that does nothing, but counts as a use of its argument."""
    return types.none(dist), lambda context, *_: context.get_dummy_value()


# Numba drops a reference after its last use, which must not come before the call has ended.
_keep_alive = extending.intrinsic(_use)


def register() -> None:
    """Register the four functions under both of their names, the draws, and the distribution."""
    extending.typeof_impl.register(mvbeta.BivariateBeta)(lambda *_: _DISTRIBUTION)
    extending.register_model(BivariateBetaType)(_Layout)
    extending.make_attribute_wrapper(BivariateBetaType, "address", "_address")
    extending.unbox(BivariateBetaType)(_unbox)
    extending.box(BivariateBetaType)(_box)
    imputils.lower_constant(BivariateBetaType)(_constant)
    for code, name in enumerate(_METHODS):
        _register_function(f"bivariate_{name}")
        _register_method(code, name)
    for module in (mvbeta, scalar):
        extending.overload(module.bivariate_logpdf_grad)(_choose_gradient)
    extending.overload(mvbeta.bivariate_rvs)(_choose_draw)
