"""What a fit of any family leaves unexplained: heaps at the ends, and moments that it misses."""

import itertools
import math
from typing import Protocol

import numpy as np
import scipy

from mvbeta._arguments._samples import Sample, are_frequencies, sample_moments
from mvbeta._fitting import _reading, _rounding
from mvbeta._types import Array, Model, Names, Traits, component_names

_HEAP_CHANCE, _HEAP_RATIO = 1e-4, 1.5  # a heap is this unlikely, and this many times its due
# A heap is set against these shares of the other rows, the nearest first. A fit can bend a shape
# until it expects a large heap, but it then expects rows just beside it, too.
_HEAP_REACHES = 1.0, 0.25

# A fit misses a moment badly if it is out by this much, and by so many standard errors.
_FAR_MEAN = 0.2  # in standard deviations
_FAR_SPREAD = 1.25  # as a ratio
_FAR_CORRELATION = 0.15
_SURE = 4.0
_DRAWS = 20_000  # they give the fit's moments to a twentieth of those limits


class RowFit(Protocol):
    """A fit, with the rows that it was made from."""

    @property
    def dist(self) -> Model: ...
    @property
    def data(self) -> Array | None: ...
    @property
    def weights(self) -> Array | None: ...
    @property
    def resolution(self) -> Array | None: ...
    @property
    def assumptions(self) -> tuple[str, ...]: ...
    @property
    def columns(self) -> Names: ...
    @property
    def _traits(self) -> Traits: ...


def _sample_of(fit: RowFit) -> Sample:
    assert fit.data is not None
    return Sample(fit.data, fit.weights, fit.columns, float(np.finfo(float).eps), omitted=0)


def _rows_worth(weights: Array) -> Array:
    """Weights that sum to the number of rows that they are worth."""
    return weights if are_frequencies(weights) else weights * weights.sum() / (weights @ weights)


def _is_heap(traits: Traits, i: int, end: int, column: Array, worth: Array, step: float) -> bool:
    """Whether the rows at an end outnumber their neighbours by far more than the fit allows."""
    gaps = abs(column - end)
    seen, others = worth[gaps == 0].sum(), gaps[gaps > 0]
    if seen <= 1 or not len(others):
        return False
    for reach in _HEAP_REACHES:
        limit = 1.0 if reach == 1 else float(np.quantile(others, reach, method="higher"))
        near = worth[gaps <= limit].sum()
        edges = np.minimum([step / 2, limit + step / 2], 1)
        at_end, within = abs(traits.marginal_cdf(i, abs(end - edges)) - end)
        due = at_end / within if at_end > 0 else 0.0
        chance = scipy.special.betainc(seen, near - seen + 1, due)  # the binomial upper tail
        if seen > _HEAP_RATIO * due * near and chance < _HEAP_CHANCE:
            return True
    return False


def heaps(fit: RowFit) -> list[str]:
    """Sentences on rows at exactly 0 or 1 that far outnumber what the fit expects there."""
    if fit.data is None or not ((fit.data == 0) | (fit.data == 1)).any():
        return []
    if fit._traits.heaps is not None:  # it expects as many as there are
        return []
    sample = _sample_of(fit)
    rows, weights = sample.used, sample.used_weights
    steps = fit.resolution
    if steps is None or fit.assumptions:  # a column may have several steps
        steps = _reading.steps_at_ends(sample)
    found, worth, names = [], _rows_worth(weights), component_names(fit.columns, fit.dist.dim)
    for i, end in itertools.product(range(rows.shape[1]), (0, 1)):
        if _is_heap(fit._traits, i, end, rows[:, i], worth, steps[i]):
            count = weights[rows[:, i] == end].sum()
            found.append(
                f"{names[i]} has a heap at {end}: {count:.12g} of {weights.sum():.12g} "
                f"values are exactly {end}. No continuous distribution describes that; for two "
                "columns without covariates, fit and compare take heaps=True"
            )
    return found


def missed_moments(fit: RowFit) -> list[str]:
    """Phrases on each mean, spread and correlation of the data that the fit is far from."""
    sample, dist = _sample_of(fit), fit.dist
    rows, weights = sample.used, sample.used_weights
    draws = dist.rvs(_DRAWS, np.random.default_rng(0))
    if fit.resolution is not None:
        draws = _rounding.rounded_like(draws, rows, fit.resolution)
    (mean, cov), (fitted_mean, fitted_cov) = sample_moments(rows, weights), sample_moments(draws)
    std, fitted_std = np.sqrt(cov.diagonal()), np.sqrt(fitted_cov.diagonal())
    corr, fitted_corr = cov / np.outer(std, std), fitted_cov / np.outer(fitted_std, fitted_std)
    z, root = ((draws - fitted_mean) / fitted_std).T, math.sqrt(_rows_worth(weights).sum())

    def far(gap: float, limit: float, influence: Array) -> bool:
        """The standard error of a moment is the spread of one row's influence over sqrt(n)."""
        return bool(abs(gap) > max(limit, _SURE * influence.std() / root))

    missed, names = [], component_names(fit.columns, dist.dim)
    for i, name in enumerate(names):
        if far((mean[i] - fitted_mean[i]) / fitted_std[i], _FAR_MEAN, z[i]):
            missed.append((f"the mean of {name}", fitted_mean[i], mean[i]))
        if far(np.log(std[i] / fitted_std[i]), math.log(_FAR_SPREAD), z[i] ** 2 / 2):
            missed.append((f"the standard deviation of {name}", fitted_std[i], std[i]))
    for i, j in itertools.combinations(range(dist.dim), 2):
        influence = z[i] * z[j] - fitted_corr[i, j] * (z[i] ** 2 + z[j] ** 2) / 2
        if far(corr[i, j] - fitted_corr[i, j], _FAR_CORRELATION, influence):
            what = f"the correlation of {names[i]} and {names[j]}"
            missed.append((what, fitted_corr[i, j], corr[i, j]))
    return [f"{what} is {fitted:.2g} against {observed:.2g}" for what, fitted, observed in missed]
