"""Probabilities, fits, posteriors and the other families."""

import contextlib
import importlib
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np
from common import ROOT, WORKLOADS, race, table
from scipy import integrate, optimize, stats

from mvbeta import BivariateBeta, MultivariateBeta, bivariate_logpdf, compare, families


def _data(name: str, columns: tuple[int, ...]) -> np.ndarray:
    return np.genfromtxt(
        ROOT / f"examples/data/{name}.csv", delimiter=",", skip_header=1, usecols=columns
    )


def _dblquad(alpha: tuple[float, ...], x: float, y: float) -> float:
    a, b, c, d = (weight - 1 for weight in alpha)
    constant = math.exp(math.lgamma(sum(alpha)) - sum(map(math.lgamma, alpha)))

    def density(t: float, s: float) -> float:
        def integrand(u: float) -> float:
            cells = u, s - u, t - u, 1 - s - t + u
            if min(cells) <= 0:
                return 0.0
            return constant * u**a * cells[1] ** b * cells[2] ** c * cells[3] ** d

        return integrate.quad(integrand, max(0, s + t - 1), min(s, t))[0]

    with warnings.catch_warnings(action="ignore"):
        return integrate.dblquad(density, 0, x, 0, y)[0]


def probabilities() -> Iterator[str]:
    """The cdf, and conditional quantiles."""
    rng, rows, ratios = np.random.default_rng(0), [], []
    normal, scores = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]), rng.normal(size=(500, 2))
    for alpha in WORKLOADS:
        d = BivariateBeta(alpha)
        for kind, points in (("drawn", d.rvs(500, rng)), ("uniform", rng.random((500, 2)))):
            *own, peer = race(
                partial(d.cdf, points),
                partial(d.tabulated().cdf, points),
                partial(d.conditional(0, points[:, 0]).ppf, rng.random(500)),
                partial(normal.cdf, scores),
                rounds=15,
            )
            ratios.append(np.divide(own, peer))
            rows.append([alpha, kind, f"{peer / 500 * 1e6:.0f} µs"])
            rows[-1] += [f"{ratio:.2f}" for ratio in ratios[-1]]
    rows.append(["geometric mean", "", "", *(f"**{r:.2f}**" for r in stats.gmean(ratios))])
    d = BivariateBeta(WORKLOADS[0])
    drawn = d.rvs(500, rng)
    slow = [race(partial(_dblquad, WORKLOADS[0], *p), rounds=1)[0] for p in drawn[:12].tolist()]
    yield "## Probabilities"
    yield (
        "The last three columns are times for `BivariateBeta`, as multiples of the time of "
        "SciPy's bivariate normal cdf. Each call has 500 points."
    )
    yield table(
        ["alpha", "points", "SciPy a point", "`cdf`", "tabulated", "conditional `ppf`"], rows
    )
    yield (
        "For the first weights, integrating the density with SciPy's `quad` inside its `dblquad` "
        f"takes {np.mean(slow) * 500 / race(partial(d.cdf, drawn))[0]:,.0f} times as long as "
        "`cdf`. That is at 12 drawn points, with SciPy's default tolerances of 1.5e-8."
    )


def _slsqp(moments: np.ndarray, **options: float) -> np.ndarray:
    def loss(alpha: np.ndarray) -> float:
        a, b, c, d = alpha
        total = a + b + c + d
        spread = np.array([(a + b) * (c + d), (a + c) * (b + d), a * d - b * c])
        fitted = np.append(np.array([a + b, a + c]) / total, spread / total**2 / (total + 1))
        return ((fitted - moments) ** 2).sum()

    bound = (moments[:2] * (1 - moments[:2]) / moments[2:4] - 1).max()
    limit = {"type": "ineq", "fun": lambda alpha: bound - alpha.sum()}
    settings = {"bounds": [(1e-9, None)] * 4, "constraints": limit, "options": options}
    return optimize.minimize(loss, np.ones(4), method="SLSQP", **settings).x


def _time(call: Callable[[], object]) -> str:
    return f"{race(call, rounds=1)[0]:.2g} s"


def _with_ties_and_zeros() -> list[list[str]]:
    """Comparisons of real proportions, and single fits whose boxes reach an edge."""
    college = _data("college", (0, 1)) / 100
    tasks = {
        f"`compare` of {label}": partial(compare, data, nan_policy="omit")
        for label, data in {
            "4208 polls": _data("polls", (0, 1)) / 100,
            "1519 budgets": _data("budgets", (0, 1)),
            "776 colleges": college[college.max(axis=1) <= 1],
            "674 students' attendance": _data("attendance", (0, 1)) / 100,
            "420 districts": _data("districts", (0, 1)) / 100,
        }.items()
    }
    piled = BivariateBeta([0.1, 0.05, 0.05, 0.2]).rvs(200, 0)
    tasks["fit to 200 draws of (0.1, 0.05, 0.05, 0.2)"] = partial(BivariateBeta.fit, piled)
    rng = np.random.default_rng(0)
    wide = families.GaussianCopula([(2, 5)] * 24, 0.3 + 0.7 * np.eye(24)).rvs(1000, rng)
    wide[rng.random(wide.shape) < 0.01] = 0
    label = "`GaussianCopula` fit to 1000 rows of 24 columns, with 1% zeros"
    tasks[label] = partial(families.GaussianCopula.fit, wide)
    with contextlib.redirect_stdout(None), warnings.catch_warnings(action="ignore"):
        return [[label, _time(task)] for label, task in tasks.items()]


def fits() -> Iterator[str]:
    """Moments, likelihoods and correlation matrices."""
    moments = np.array([0.5738, 0.4647, 0.0151, 0.0170, 0.0035])
    solve = partial(BivariateBeta.fit_moments, moments[:2], moments[[[2, 4], [4, 3]]])
    peer = partial(_slsqp, moments, ftol=1e-16, maxiter=1000)
    own, other = race(lambda: [solve() for _ in range(100)], peer, rounds=20)
    gap = abs(peer() - solve().dist.alpha).max()
    rows = [
        [
            "`fit_moments`, the paper's second example",
            f"{own * 1e4:.0f} µs, {100 * other / own:.0f} times faster than SLSQP "
            f"run until it is within {gap:.0e}",
        ]
    ]
    passes = []
    for alpha in WORKLOADS:
        d = BivariateBeta(alpha)
        data = d.rvs(10**4, 0)
        fit, single = race(partial(BivariateBeta.fit, data), partial(d.logpdf, data), rounds=3)
        passes.append(f"{fit / single:.0f}")
    rows.append(
        [
            "likelihood fit to 10^4 points, for each alpha above",
            f"{', '.join(passes)} times one `logpdf` of the data",
        ]
    )
    college = _data("college", (0, 1)) / 100
    rounded = partial(BivariateBeta.fit, college[college.max(axis=1) <= 1], resolution=0.01)
    rows.append(["776 colleges with `resolution=0.01`", _time(rounded)])
    rows += _with_ties_and_zeros()
    for dim in (16, 50, 100):
        loading, lag = np.linspace(0.4, 0.65, dim), abs(np.subtract.outer(range(dim), range(dim)))
        for name, corr in (
            ("AR(1) at 0.4", 0.4**lag),
            ("one factor", np.where(lag, np.outer(loading, loading), 1)),
        ):
            match = partial(MultivariateBeta.from_correlation, np.linspace(0.3, 0.7, dim), corr, 10)
            rows.append([f"`from_correlation`, k = {dim}, {name}", _time(match)])
    yield "## Fitting"
    yield (
        "The rows for `from_correlation` are for `MultivariateBeta`. In AR(1), components i and j "
        "have the correlation 0.4^|i - j|. With one factor, it is the product of two loadings "
        "from 0.4 to 0.65. SLSQP is SciPy's general optimiser, and the real data are in "
        "`examples/data`."
    )
    yield table(["task", "cost"], rows)


@numba.njit
def _numba_loop(points: np.ndarray) -> float:
    total = 0.0
    for x, y in points:
        total += bivariate_logpdf(x, y, 4.7, 3.5, 2.1, 3.7)
    return total


def the_rest() -> Iterator[str]:
    """Posteriors and Numba."""
    rng, rows = np.random.default_rng(0), []
    for prior, *counts in [
        ((2, 1, 1, 2), (12, 7), (40, 40)),
        ((10, 10, 10, 4970), (3, 500), (10, 1000)),
        ((0.1, 0.1, 0.1, 0.1), (0, 0), (10**7, 10**7)),
        ((0.1, 0.1, 0.1, 0.1), (5 * 10**6, 5 * 10**6), (10**7, 10**7)),
    ]:
        post = BivariateBeta(prior).posterior(*counts)
        times = (
            _time(post.mean),
            _time(partial(post.interval, "odds_ratio")),
            _time(partial(post.rvs, 10**4)),
        )
        rows.append(
            [
                f"posterior of {prior}, {counts[0]} in {counts[1]}",
                "moments {}, an interval {}, 10^4 draws {}".format(*times),
            ]
        )
    points = rng.random((5000, 2))
    client = cython_client()
    own, peer = race(
        partial(_numba_loop, points), partial(client.log_likelihood, points, *WORKLOADS[0])
    )
    rows.append(
        [
            "one `bivariate_logpdf` inside `@njit`",
            f"{own / 5000 * 1e6:.2f} µs, {own / peer:.2f} times the C call from Cython",
        ]
    )
    yield "## Other methods"
    yield (
        "A posterior is named by its prior's weights, and then by the successes in the trials of "
        "its two arms."
    )
    yield table(["task", "cost"], rows)


def cython_client() -> object:
    """The compiled example."""
    import pyximport

    pyximport.install(build_dir=str(ROOT / "build/client"), language_level=3)
    sys.path.append(str(ROOT / "examples"))
    return importlib.import_module("in_cython")


def reviews() -> Iterator[str]:
    """Fits to the counts of studies, and their summaries."""
    rng, bcg = np.random.default_rng(0), _data("bcg", (2, 4, 3, 5))
    rates = families.GaussianCopula([(6, 14), (8, 14)], 0.7).rvs(40, rng)
    cases, rows = {"13 BCG trials": (bcg[:, :2], bcg[:, 2:])}, []
    for low, high in ((30, 400), (100_000, 600_000)):
        trials = rng.integers(low, high, rates.shape)
        cases[f"40 studies, arms of {low:,} to {high:,}"] = rng.binomial(trials, rates), trials
    coupled = families.GaussianCopula, families.Plackett, families.FGM, families.Sarmanov
    for family in (BivariateBeta, *coupled):
        rows.append([family.__name__])
        for counts in cases.values():
            fit = partial(family.fit_counts, *counts)
            seconds = race(fit, lambda fit=fit: str(fit()), rounds=1)
            rows[-1].append("{:.2f}, {:.1f}".format(*seconds))
    yield "## Pooling"
    yield (
        "Each entry gives the seconds for `fit_counts` alone, and then for the fit and its "
        "printed summary."
    )
    yield table(["family", *cases], rows)


def constructions() -> Iterator[str]:
    """The other families."""
    marginals, rows = [(2, 3), (5, 1.5)], []
    for d in (
        families.OlkinLiu(2, 3, 1.5),
        families.LibbyNovick(2, 3, 1.5, 0.5, 2),
        families.ArnoldNg([2, 2.5, 3, 1.5, 3]),
        families.Sarmanov(marginals, 1),
        families.FGM(marginals, 0.5),
        families.Plackett(marginals, 6),
        families.GaussianCopula(marginals, 0.6),
        families.Nadarajah(2, 3, 1.5, 0.8),
        families.NadarajahKotz(2, 3, 5.5, 1.5),
        families.NestedProduct(2, 3, 1.5),
        families.Mardia(marginals, 0.7),
        families.MultivariateLibbyNovick(2, [3, 1.5, 4], [0.5, 2, 1]),
    ):
        points = d.rvs(10 if isinstance(d, families.ArnoldNg) else 10**4, 0)
        dense = not isinstance(d, families.Mardia)
        few = points[:200] if type(d).__name__.startswith(("N", "Multi")) else points
        seconds = race(
            partial(d.pdf if dense else len, points),
            partial(d.cdf, few),
            partial(d.rvs, 10**4),
            partial(d.inverse_rosenblatt, few),
            rounds=3,
        )
        each = np.array(seconds) / [len(points), len(few), 10**4, len(few)] * 1e6
        rows.append([type(d).__name__, *(f"{float(f'{t:.2g}'):,g}" for t in each)])
        rows[-1][1] = rows[-1][1] if dense else "none"
    yield "## Other constructions"
    yield ("The table gives microseconds a point. The last row has k = 3, and the others k = 2.")
    yield table(["family", "`pdf`", "`cdf`", "`rvs`", "`inverse_rosenblatt`"], rows)
