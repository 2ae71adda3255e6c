"""Lets Numba compile calls to the scalar functions. Numba finds this through an entry point."""

from typing import Any

import mvbeta
from mvbeta import scalar


def _register(name: str) -> None:
    from llvmlite.binding import add_symbol
    from numba import extending, types

    # Going by a symbol, not an address, lets Numba cache what it compiles.
    add_symbol(f"mvbeta_{name}", extending.get_cython_function_address("mvbeta.scalar", name))
    # Cython gives a cpdef function one more argument, which only methods use.
    compiled = types.ExternalFunction(
        f"mvbeta_{name}", types.float64(*[types.float64] * 6, types.intc)
    )

    def choose(x: Any, y: Any, a11: Any, a10: Any, a01: Any, a00: Any) -> Any:
        if not all(isinstance(n, types.Float | types.Integer) for n in (x, y, a11, a10, a01, a00)):
            return None

        def call(x: Any, y: Any, a11: Any, a10: Any, a01: Any, a00: Any) -> Any:
            return compiled(x, y, a11, a10, a01, a00, 0)

        return call

    for module in (mvbeta, scalar):
        extending.overload(getattr(module, name))(choose)


def register() -> None:
    """Register the three functions, under both of their names."""
    for name in ("bivariate_pdf", "bivariate_logpdf", "bivariate_cdf"):
        _register(name)
