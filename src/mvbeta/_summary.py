"""The printed summaries of fits."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mvbeta import _core, _data
from mvbeta._errors import OTHER_FAMILIES
from mvbeta._types import Array

if TYPE_CHECKING:
    from mvbeta._results import CountFit, LikelihoodFit, MaximumFit, MomentFit

_MOST_ROWS = 16
_SIGNIFICANT = 1.96  # standard errors: at most 5% of sound fits are flagged by chance
_LARGE_RATIO = 1.5  # of two concentrations, when there are no rows to judge it by
_NOTABLE_RATIO = 1.2  # below this a difference is not worth a flag, however certain


def table(header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int = 5) -> str:
    """Names on the left and numbers on the right; long tables are cut short."""
    cells = [list(header)] + [
        [
            item if isinstance(item, str) else "-" if np.isnan(item) else f"{item:.{digits}g}"
            for item in row
        ]
        for row in rows[:_MOST_ROWS]
    ]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = [
        name.ljust(first) + "".join(v.rjust(w + 3) for v, w in zip(values, widths, strict=True))
        for name, *values in cells
    ]
    return "\n".join(lines + [f"... and {len(rows) - _MOST_ROWS} more"] * (len(rows) > _MOST_ROWS))


def _moment_table(dist: Any, mean: Array, cov: Array) -> str:
    names = ["x", "y"] if dist.dim == 2 else [f"x{i}" for i in range(dist.dim)]
    deviation, fitted_corr = np.sqrt(np.diag(cov)), dist.corr()
    rows = [
        (f"{label} {name}", observed, fitted)
        for label, *pair in (("mean", mean, dist.mean()), ("variance", np.diag(cov), dist.var()))
        for name, observed, fitted in zip(names, *pair, strict=True)
    ]
    for i, j in itertools.combinations(range(dist.dim), 2):
        observed = cov[i, j] / (deviation[i] * deviation[j])
        rows.append((f"correlation {names[i]}, {names[j]}", observed, fitted_corr[i, j]))
    return table(("moment", "observed", "fitted"), rows)


def _unequal_concentrations(
    mean: Array, cov: Array, sample: Array | None, weights: Array | None
) -> str | None:
    ratios = np.diag(cov) / (mean * (1 - mean))  # each is 1 / (concentration + 1)
    i, j = sorted((int(ratios.argmin()), int(ratios.argmax())))
    gap = abs(np.log(ratios[i] / ratios[j]))
    needed = np.log(_LARGE_RATIO)
    if sample is not None:
        centred = sample - mean
        influence = centred**2 / np.diag(cov) - centred * (1 - 2 * mean) / (mean * (1 - mean))
        spread = _data.sample_moments(influence[:, [i]] - influence[:, [j]], weights)[1].item()
        count = len(sample) if weights is None else weights.sum()
        needed = max(_SIGNIFICANT * np.sqrt(spread / count), np.log(_NOTABLE_RATIO))
    if gap <= needed:
        return None
    return (
        f"components {i} and {j} ask for different concentrations, {1 / ratios[i] - 1:.3g} and "
        f"{1 / ratios[j] - 1:.3g}, but this family gives all marginals the same one."
    )


def _unreachable_correlation(mean: Array, cov: Array) -> str | None:
    for i, j in itertools.combinations(range(len(mean)), 2):
        low, high = _core.correlation_range(mean[i], mean[j])
        observed = cov[i, j] / np.sqrt(cov[i, i] * cov[j, j])
        if not low - 1e-9 <= observed <= high + 1e-9:
            return (
                f"the correlation of components {i} and {j}, {observed:.3f}, is out of reach: "
                f"with their means this family allows {low:.3f} to {high:.3f}."
            )
    return None


def _comparison(
    dist: Any, mean: Array, cov: Array, sample: Array | None, weights: Array | None
) -> list[str]:
    parts = [_moment_table(dist, mean, cov)]
    if hasattr(dist, "concentration"):  # the flags concern the Dirichlet construction
        flags = (
            _unequal_concentrations(mean, cov, sample, weights),
            _unreachable_correlation(mean, cov),
        )
        parts += [textwrap.fill(f"Warning: {flag}", 88) for flag in flags if flag]
        if any(flags) and dist.dim == 2:
            parts.append(textwrap.fill(f"{OTHER_FAMILIES}.", 88))
    return parts


def _heading(fit: Any, method: str) -> str:
    return f"{type(fit.dist).__name__} fitted {method}" + " (NOT converged)" * (not fit.converged)


def _estimates(fit: "MaximumFit") -> list[str]:
    columns = fit.names, fit.params, fit.stderr, *fit.confidence_interval(0.95)
    header = "parameter", "estimate", "std. error", "95% from", "to"
    values = dict(zip(fit.names, fit.params, strict=True))
    return [
        table(header, list(zip(*columns, strict=True))),
        f"log-likelihood {fit.loglik:.5f}   AIC {fit.aic:.2f}   BIC {fit.bic:.2f}",
        *(
            f"Note: the optimum is on the boundary, at {name} = {values[name] or 'zero'}, "
            "so it has no standard error."
            for name in fit.at_boundary
        ),
    ]


def moment_fit(fit: "MomentFit") -> str:
    """The summary of a moment fit."""
    source = "by moments" + ("" if fit.data is None else f" to {len(fit.data)} rows")
    weights = [(f"a{cell}", a) for cell, a in zip(fit.dist.cells, fit.dist.alpha, strict=True)]
    parts = [_heading(fit, source), table(("weight", "estimate"), weights), f"loss {fit.loss:.6g}"]
    parts += _comparison(fit.dist, fit.observed_mean, fit.observed_cov, fit.data, fit.weights)
    return "\n\n".join(parts)


def likelihood_fit(fit: "LikelihoodFit") -> str:
    """The summary of a likelihood fit."""
    source = f"by maximum likelihood to {fit.nobs:g} observations"
    if fit.resolution is not None:
        source += " rounded to " + " and ".join(dict.fromkeys(f"{w:g}" for w in fit.resolution))
    moments = _data.sample_moments(fit.data, fit.weights)
    comparison = _comparison(fit.dist, *moments, fit.data, fit.weights)
    return "\n\n".join([_heading(fit, source), *_estimates(fit), *comparison])


def count_fit(fit: "CountFit") -> str:
    """The summary of a fit to counts."""
    rates = [
        (name, *pair) for name, *pair in zip("xy", fit.dist.mean(), fit.dist.std(), strict=True)
    ]
    return "\n\n".join(
        [
            _heading(fit, f"by maximum marginal likelihood to {fit.nobs:g} studies"),
            *_estimates(fit),
            table(("true rate", "mean", "std. deviation"), rates),
            f"correlation between studies {fit.dist.corr()[0, 1]:.4f}",
        ]
    )
