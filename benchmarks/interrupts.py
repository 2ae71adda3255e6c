"""How long Ctrl-C can go unheard in long calls: `python benchmarks/interrupts.py [words]`.

A timer sends a signal after every 10 ms of CPU time. Python runs the handler only where it would
also raise KeyboardInterrupt, so the longest gap between two runs is the longest wait. Words on the
command line choose the calls whose names hold one of them. It needs a system with interval timers.
"""

import signal
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FrameType

import numpy as np

import mvbeta
from mvbeta import BivariateBeta, MultivariateBeta, families
from mvbeta.families import GaussianCopula

AIM = 0.5  # seconds
BUDGET = 4.0  # seconds, after which a call is interrupted

Call = Callable[[], object]
PAIR = BivariateBeta([4.7, 3.5, 2.1, 3.7])
TRIPLE = MultivariateBeta([2, 1.5, 1, 3, 2, 1.2, 2, 4])
ARNOLD_NG = families.ArnoldNg([2, 3, 1, 2, 4])


def copula(dim: int) -> GaussianCopula:
    """One with different marginals."""
    return GaussianCopula([(2 + i / dim, 5) for i in range(dim)], 0.3)


def at_draws(dist: mvbeta.Distribution, method: str, size: int) -> Call:
    """A method, at draws of its distribution."""
    return partial(getattr(dist, method), dist.rvs(size, 0))


def fit(dist: mvbeta.Distribution, size: int, decimals: int = 20) -> Call:
    """A fit of the distribution's family to its draws."""
    return partial(type(dist).fit, dist.rvs(size, 0).round(decimals))


def scattered(ufunc: np.ufunc, size: int) -> Call:
    """A ufunc at every other point."""
    where, out = np.arange(size) % 2 == 0, (np.empty(size),) * ufunc.nout
    return partial(ufunc, np.linspace(0, 1, size), 0.4, 1.5, 2, 3, 4, where=where, out=out)


def pooling(family: type, studies: int, trials: int) -> Call:
    """A fit to counts, with its pooled interval."""
    successes = np.random.default_rng(0).binomial(trials, PAIR.rvs(studies, 0))
    return lambda: family.fit_counts(successes, np.full((studies, 2), trials)).pooled()


# Each makes its data, which is not measured, and returns the call.
CALLS: dict[str, Callable[[], Call]] = {
    "ufunc, scattered where": lambda: scattered(mvbeta.bivariate_logpdf, 10**7),
    "ufunc of slopes, scattered where": lambda: scattered(mvbeta.bivariate_logpdf_grad, 10**7),
    "pair: draws": lambda: partial(PAIR.rvs, 3 * 10**7, 0),
    "rows: draws": lambda: partial(mvbeta.multivariate_rvs, np.ones(64), 10**7, 0),
    "rows: weights": lambda: partial(mvbeta.bivariate_alpha, [0.3, 0.4], np.zeros(10**7), 9),
    "pair: logpdf": lambda: at_draws(PAIR, "logpdf", 10**7),
    "pair: cdf": lambda: at_draws(PAIR, "cdf", 10**6),
    "pair: rosenblatt": lambda: at_draws(PAIR, "rosenblatt", 10**6),
    "pair: fit of 2e6 rows": lambda: fit(PAIR, 2 * 10**6),
    "pair: fit of rounded rows": lambda: fit(PAIR, 10**6, 3),
    "pair: fit by moments": lambda: partial(BivariateBeta.fit, PAIR.rvs(5 * 10**6, 0), "mm"),
    "pair: posterior": lambda: lambda: PAIR.posterior([4e6, 3e6], [1e7, 1e7]).interval("ratio"),
    "pair: predictive": lambda: lambda: PAIR.predictive([400, 400]).pmf(*np.ogrid[:401, :401]),
    "trivariate: pdf": lambda: at_draws(TRIPLE, "pdf", 10**4),
    "trivariate: cdf": lambda: at_draws(TRIPLE, "cdf", 10**4),
    "trivariate: fit": lambda: partial(MultivariateBeta.fit, TRIPLE.rvs(2000, 0), "mle"),
    "16 variables: draws": lambda: partial(MultivariateBeta(np.ones(2**16)).rvs, 10**5, 0),
    "6 variables: pdf_estimate": lambda: partial(
        MultivariateBeta(np.ones(64)).pdf_estimate, [0.45] * 6, 0, n=10**7
    ),
    "80 variables: from_correlation": lambda: partial(
        MultivariateBeta.from_correlation, [0.4] * 80, 0.2, 5
    ),
    "ArnoldNg: logpdf": lambda: at_draws(ARNOLD_NG, "logpdf", 10**6),
    "ArnoldNg: cdf": lambda: at_draws(ARNOLD_NG, "cdf", 10**5),
    "ArnoldNg: fit": lambda: fit(ARNOLD_NG, 10**5),
    "pooling: BivariateBeta": lambda: pooling(BivariateBeta, 2000, 10**4),
    "pooling: GaussianCopula": lambda: pooling(GaussianCopula, 2000, 10**4),
    "copula of 2: fit of 2e6 rows": lambda: fit(copula(2), 2 * 10**6),
    "copula of 10: fit of rounded rows": lambda: fit(copula(10), 10**4, 2),
    "copula of 100: fit": lambda: fit(copula(100), 1000),
    "copula of 30: cdf": lambda: partial(copula(30).cdf, [0.5] * 30),
    "copula of 500: draws": lambda: partial(copula(500).rvs, 10**5, 0),
    "copula of 3000: constructor": lambda: partial(copula, 3000),
    "copula of 3000: logpdf": lambda: at_draws(copula(3000), "logpdf", 100),
    "copula of 2000: from_correlation": lambda: partial(
        GaussianCopula.from_correlation, copula(2000).marginals, 0.2
    ),
    "copula of 2000: nearest": lambda: partial(
        GaussianCopula.from_correlation, copula(2000).marginals, -0.2, "spearman", nearest=True
    ),
}


def longest_gap(call: Call, budget: float) -> tuple[float, str]:
    """In seconds of CPU time, with the line at which it ended."""
    start = last = time.process_time()
    longest = 0.0, ""

    def heard(number: int, frame: FrameType | None) -> None:
        nonlocal last, longest
        now = time.process_time()
        if frame is not None and now - last > longest[0]:
            longest = now - last, f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"
        last = now
        if now - start > budget:
            signal.setitimer(signal.ITIMER_PROF, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGPROF, heard)
    signal.setitimer(signal.ITIMER_PROF, 0.01, 0.01)
    with suppress(KeyboardInterrupt):
        call()
    signal.setitimer(signal.ITIMER_PROF, 0)
    return max(longest, (time.process_time() - last, "the end"))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, prepare in CALLS.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            seconds, place = longest_gap(prepare(), BUDGET)
            mark = "  over the aim" if seconds > AIM else ""
            print(f"{name:40} {seconds:5.2f} s  {place}{mark}", flush=True)
