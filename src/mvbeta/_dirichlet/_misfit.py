"""What the Dirichlet construction cannot match in a sample, for the summaries of its fits."""

import itertools

import numpy as np

from mvbeta import _core
from mvbeta._arguments import _samples
from mvbeta._errors import OTHER_FAMILIES
from mvbeta._types import Array, Names

_SIGNIFICANT = 1.96  # standard errors: at most 5% of sound fits are flagged by chance
_LARGE_RATIO = 1.5  # of two concentrations, when there are no rows to judge it by
_NOTABLE_RATIO = 1.2  # below this a difference is not worth a flag, however certain


def _unequal_concentrations(
    mean: Array, cov: Array, sample: Array | None, weights: Array | None, names: list[str]
) -> str | None:
    ratios = np.diag(cov) / (mean * (1 - mean))  # each is 1 / (concentration + 1)
    i, j = sorted((int(ratios.argmin()), int(ratios.argmax())))
    gap = abs(np.log(ratios[i] / ratios[j]))
    needed = np.log(_LARGE_RATIO)
    if sample is not None:
        centred = sample - mean
        influence = centred**2 / np.diag(cov) - centred * (1 - 2 * mean) / (mean * (1 - mean))
        spread = _samples.sample_moments(influence[:, [i]] - influence[:, [j]], weights)[1].item()
        count = len(sample) if weights is None else weights.sum()
        needed = max(_SIGNIFICANT * np.sqrt(spread / count), np.log(_NOTABLE_RATIO))
    if gap <= needed:
        return None
    return (
        f"components {names[i]} and {names[j]} ask for different concentrations, "
        f"{1 / ratios[i] - 1:.3g} and "
        f"{1 / ratios[j] - 1:.3g}, but this family gives all marginals the same one."
    )


def _unreachable_correlation(mean: Array, cov: Array, names: list[str]) -> str | None:
    pairs = []
    for i, j in itertools.combinations(range(len(mean)), 2):
        low, high = _core.correlation_range(mean[i], mean[j])
        observed = cov[i, j] / np.sqrt(cov[i, i] * cov[j, j])
        pairs.append((max(low - observed, observed - high), i, j, observed, low, high))
    excess, i, j, observed, low, high = max(pairs)
    if excess <= 1e-9:
        return None
    return (
        f"the correlation of components {names[i]} and {names[j]}, {observed:.3f}, is out of "
        f"reach: with their means this family allows {low:.3f} to {high:.3f}."
    )


def misfits(
    mean: Array, cov: Array, sample: Array | None, weights: Array | None, columns: Names
) -> list[str]:
    """Paragraphs on each fault, and on where else to look."""
    names = [repr(name) for name in columns or range(len(mean))]
    flags = (
        _unequal_concentrations(mean, cov, sample, weights, names),
        _unreachable_correlation(mean, cov, names),
    )
    found = [f"Warning: {flag}" for flag in flags if flag]
    return [*found, f"{OTHER_FAMILIES}."] if found else []
