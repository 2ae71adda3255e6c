"""Print csrc/kernels/coefficients.h: near-minimax polynomials, and a Gauss rule."""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 60


def emit(name: str, what: str, f: Callable, low: float, high: float, terms: int) -> None:
    """Print the Chebyshev fit of `f` in powers of its argument, lowest first."""
    half, middle = (high - low) / 2, (high + low) / 2
    nodes = [middle + half * mp.cospi((i + mp.mpf(0.5)) / terms) for i in range(terms)]
    powers = mp.matrix([[x**j for j in range(terms)] for x in nodes])
    fit = mp.lu_solve(powers, mp.matrix([f(x) for x in nodes]))
    grid = [low + (high - low) * (i + mp.mpf(0.5)) / 400 for i in range(400)]
    error = max(abs(sum(c * x**j for j, c in enumerate(fit)) - f(x)) for x in grid)
    print(f"/* {what}; error {mp.nstr(error, 2)} before rounding. */")
    print(f"static const double {name}[{terms}] = {{")
    print("".join(f"    {float(c)!r},\n" for c in fit) + "};\n")


def emit_legendre(count: int) -> None:
    """Print the Gauss-Legendre rule on (0, 1)."""
    nodes, weights = mp.gauss_quadrature(count, "legendre01")
    print("/* The Gauss-Legendre rule on (0, 1). */")
    for name, values in (("NODES", nodes), ("WEIGHTS", weights)):
        print(f"static const double LEGENDRE_{name}[{count}] = {{")
        print("".join(f"    {float(value)!r},\n" for value in values) + "};\n")


def main() -> None:
    """Print the whole header."""
    print("/* Written by csrc/tools/coefficients.py. */")
    print("#ifndef MVB_COEFFICIENTS_H\n#define MVB_COEFFICIENTS_H\n\n/* clang-format off */")
    reach = mp.log(2) / 2
    emit(
        "EXP_POLY",
        "(exp(r) - 1 - r) / r^2 for |r| <= log(2) / 2",
        lambda r: (mp.expm1(r) - r) / r**2,
        -reach,
        reach,
        10,
    )
    emit(
        "LOG_POLY",
        "(2 atanh(s) - 2 s) / s^3 in s^2, for |s| <= 3 - sqrt(8)",
        lambda z: 2 * (mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 1) / z,
        0,
        (3 - mp.sqrt(8)) ** 2,
        7,
    )
    emit(
        "SIN_POLY",
        "sin(pi x / 2) / x in x^2, for |x| <= 1 / 2",
        lambda z: mp.sinpi(mp.sqrt(z) / 2) / mp.sqrt(z),
        0,
        mp.mpf(0.25),
        7,
    )
    emit(
        "ATAN_POLY",
        "(atan(x) - x) / x^3 in x^2, for |x| <= tan(pi / 8)",
        lambda z: (mp.atan(mp.sqrt(z)) / mp.sqrt(z) - 1) / z,
        0,
        mp.tan(mp.pi / 8) ** 2,
        7,
    )
    emit_legendre(16)
    print("/* clang-format on */\n\n#endif")


if __name__ == "__main__":
    main()
