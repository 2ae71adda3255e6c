"""Write the reference tables in this folder: ``python generate.py logpdf`` or ``cdf``.

The methods share nothing with the package's. They take some minutes.
"""

import csv
import itertools
import math
import sys
from pathlib import Path

import mpmath as mp
import numpy as np
from scipy import special

mp.mp.dps = 45
FAR = 130  # beyond this logit an integrand is a pure exponential to 30 digits


def logpdf(alpha, x, y):
    """The paper's integral over u11, by Gauss-Legendre pieces in the logit of its range."""
    with mp.workprec(2300):  # enough to add any two doubles exactly
        x, y = mp.mpf(x), mp.mpf(y)
        low, high = max(0, x + y - 1), min(x, y)
        starts, width = [low, x - high, y - high, 1 - x - y + low], high - low
    alpha = [mp.mpf(a) for a in alpha]
    slopes = [alpha[0 if not starts[0] else 3], alpha[1 if not starts[1] else 2]]
    for side, (i, j) in enumerate(((0, 3), (1, 2))):
        if not starts[i] and not starts[j]:
            slopes[side] = alpha[i] + alpha[j] - 1
    if min(slopes) <= 0:
        return mp.inf

    def log_integrand(z):
        t, u = 1 / (1 + mp.exp(-z)), 1 / (1 + mp.exp(z))
        cells = [start + width * part for start, part in zip(starts, (t, u, u, t), strict=True)]
        powers = sum((a - 1) * mp.log(cell) for a, cell in zip(alpha, cells, strict=True))
        return powers + mp.log(width * t * u)

    ends = mp.mpf(-FAR), mp.mpf(FAR)
    while True:  # close in on where the mass is
        grid = mp.linspace(*ends, 131)
        logs = [log_integrand(z) for z in grid]
        top = max(logs)
        live = [i for i, value in enumerate(logs) if value > top - 110]
        first, last = max(live[0] - 1, 0), min(live[-1] + 1, 130)
        if last - first > 40:
            break
        ends = grid[first], grid[last]
    grid = grid[first : last + 1]
    total = mp.quad(lambda z: mp.exp(log_integrand(z) - top), grid, method="gauss-legendre")
    for end, slope in zip((grid[0], grid[-1]), slopes, strict=True):
        if abs(end) > FAR - 1e-9:
            total += mp.exp(log_integrand(end) - top) / slope
    return top + mp.log(total) + mp.loggamma(sum(alpha)) - sum(map(mp.loggamma, alpha))


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def point(rng, alpha, place):
    x, y = rng.random(2)
    if place == "drawn":
        cells = rng.dirichlet(np.maximum(alpha, 0.05))
        x, y = cells[0] + cells[1], cells[0] + cells[2]
    elif place == "edge":
        x = log_uniform(rng, 1e-320, 1e-3) if x < 0.7 else 1 - log_uniform(rng, 1e-16, 1e-3)
    elif place == "corner":
        x = log_uniform(rng, 1e-300, 1e-3)
        y = x * log_uniform(rng, 1e-9, 2) if y < 0.6 else 1 - log_uniform(rng, 1e-16, 1e-3)
    elif place != "uniform":
        x = 0.5 if y < 0.25 else round(x * 2**20) / 2**20
        y = x if rng.random() < 0.5 else 1 - x
        if place == "ulp":
            y = np.nextafter(y, rng.integers(2))
        elif place == "near":
            y *= 1 + log_uniform(rng, 1e-15, 1e-3) * rng.choice([-1, 1])
    return np.clip(rng.permutation([x, y]), 5e-324, 1 - 2.0**-53).tolist()


def logpdf_rows(rng):
    yield "weights", "place", "a11", "a10", "a01", "a00", "x", "y", "logpdf"
    ranges = {"moderate": (0.01, 100), "wide": (1e-6, 1e6), "large": (1e3, 1e9)}
    ranges |= {"small": (1e-6, 0.6), "extreme": (1e-200, 1e9)}
    places = "uniform", "drawn", "edge", "corner", "diagonal", "ulp", "near"
    for name, place, _ in itertools.product(ranges, places, range(12)):
        alpha = log_uniform(rng, *ranges[name], 4)
        alpha = np.where(rng.random(4) < 0.15, rng.choice(ranges[name], 4), alpha)
        alpha = [float(f"{a:.4g}") for a in alpha]
        x, y = point(rng, alpha, place)
        yield name, place, *alpha, x, y, float(logpdf(alpha, x, y))


def cdf(alpha, x, y, step):
    """A tanh-sinh rule over (u11, u10) of an incomplete beta function; no term is negative."""
    a11, a10, a01, a00 = alpha
    v = np.arange(-7.5, 7.5, step)
    z = np.pi * np.sinh(v)
    log_t, log_u = special.log_expit(z), special.log_expit(-z)
    t, u, log_w = np.exp(log_t), np.exp(log_u), log_t + log_u + np.log(np.pi * np.cosh(v) * step)
    constant = float(mp.loggamma(mp.fsum(alpha)) - sum(map(mp.loggamma, (a11, a10, a01 + a00))))
    top, kink, total = min(x, y), math.fsum([x, y, -1]), 0.0
    for low, high in [(0, kink), (kink, top)] if kink > 0 else [(0, top)]:
        for i in np.flatnonzero(log_u > -100):
            done, left = (high - low) * t[i], (high - low) * u[i]
            log_a = np.log(low + done) if low else np.log(high) + log_t[i]
            below_x, below_y = (x - high) + left, (y - high) + left
            outer = constant + (a11 - 1) * log_a + log_w[i] + np.log(high - low)
            # Past u10 = 1 - y, the constraint on y holds by itself.
            span = 1 - y if high == kink else below_x
            spare = (0 if high == kink else done + low - kink) + span * u
            rest = below_y + spare
            inner = special.betainc(a01, a00, below_y / rest)
            near = (spare < 1e-3 * rest) & (inner > 1e-4)  # there the argument has lost digits
            inner[near] = 1 - special.betainc(a00, a01, (spare / rest)[near])
            logs = a10 * np.log(span) + (a10 - 1) * log_t + (a01 + a00 - 1) * np.log(rest)
            total += np.exp(outer + logs + log_w) @ inner
            if high == kink and left:
                logs = (a10 - 1) * np.log(1 - y + left * t)
                logs += (a01 + a00 - 1) * np.log(1 - x + left * u)
                total += np.exp(outer + logs + log_w + np.log(left)).sum()
    return total


def cdf_rows(rng):
    yield "a11", "a10", "a01", "a00", "x", "y", "cdf"
    for high, tail, _ in itertools.product((3, 100, 1e4), (False, True), range(20)):
        value = 0
        while not (1e-32 < value < 1e-8 if tail else 1e-3 < value < 0.999):
            alpha = [float(f"{a:.3g}") for a in log_uniform(rng, 0.01, high, 4)]
            x, y = point(rng, np.multiply(alpha, 0.05 if tail else 1), "drawn")
            if tail and rng.random() < 0.5:
                x, y = (log_uniform(rng, 1e-12, 1, 2) * [x, y]).tolist()
            y = rng.choice([y, y, y, x, 1 - x])
            if min(x, y) > 1e-40 and max(x, y) < 1 - 1e-9:
                value = cdf(alpha, x, y, 2.0**-3)
        value = cdf(alpha, x, y, 2.0**-5)
        step, before = 2.0**-5, np.inf
        while abs(value - before) > 2e-11 * value and step > 2.0**-8:
            step, before = step / 2, value
            value = cdf(alpha, x, y, step)
        if value > 0 and abs(value - before) <= 2e-11 * value:
            yield *alpha, x, float(y), float(value)


if __name__ == "__main__":
    table = {"logpdf": logpdf_rows, "cdf": cdf_rows}[sys.argv[1]]
    rows = list(table(np.random.default_rng(2014)))
    with Path(__file__).with_name(f"{sys.argv[1]}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
