"""From the arguments of `regress` to its result."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mvbeta._arguments import _covariates, _samples, _tables
from mvbeta._arguments._covariates import Term
from mvbeta._arguments._samples import Sample
from mvbeta._errors import collecting_warnings, warn
from mvbeta._fitting import _procedure
from mvbeta._fitting._procedure import Fitter
from mvbeta._fitting._rounding import Rounding
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import Peak, Progress, inverse_if_definite
from mvbeta._regression._design import Basis, Design, chosen_columns, require_variation
from mvbeta._regression._link import DEPENDENCE, Link
from mvbeta._regression._result import RegressionFit
from mvbeta._regression._search import Likelihood, first_predictors
from mvbeta._types import Array

# A constant dependence that passes the first of these is on its way to the end of its range, and is
# held at the second. The likelihood there is that at the end, but for rounding.
_LEAVING, _AT_THE_END = 12.0, 40.0
_SHAPES = 1e-3, 1e7  # the stated range of each row's marginals
_UNDETERMINED = 300.0  # a standard error of a covariate's whole effect on a predictor


class Choices(NamedTuple):
    """What the user asks the covariates to move, beside the means."""

    concentration: object
    dependence: object
    correlated: bool


class _Regression:
    """A family with a design, as `_fitting` asks for a way to fit."""

    def __init__(
        self,
        plain: Fitter,
        link: Link,
        terms: Sequence[Term],
        design: Design,
        parts: list[list[int]],
    ) -> None:
        self.name, self.lines = plain.name, plain.lines
        self._plain, self._link = plain, link
        self._terms, self._design, self._parts = terms, design, parts

    def _start(self, rows: Rows, likelihood: Likelihood) -> Array:
        """Without covariates, the family's own search knows where its likelihood has peaks."""
        if not self._terms and self._parts[DEPENDENCE]:
            with collecting_warnings():
                dist, optimum = self._plain.maximise(rows)
            if optimum.converged:
                eta = self._link.predictors(dist)
                eta[DEPENDENCE] = np.clip(eta[DEPENDENCE], -2 * _LEAVING, 2 * _LEAVING)
                return likelihood.nearest(eta[:, None])
        return likelihood.nearest(first_predictors(self._link, rows, likelihood.bases[0]))

    def _to_the_end(self, likelihood: Likelihood, peak: Peak) -> tuple[Peak, float]:
        """The peak with the dependence t held at its end, and the slope there in exp(-|t|)."""
        (basis,) = likelihood.bases[DEPENDENCE].T
        sign = math.copysign(1, basis[0] * peak.point[-1])
        likelihood.bases[DEPENDENCE] = np.empty((len(basis), 0))
        likelihood.offset[DEPENDENCE] = sign * _AT_THE_END
        peak = likelihood.peak(peak.point[:-1])
        at_end = likelihood.value(peak.point)
        likelihood.offset[DEPENDENCE] = sign * _LEAVING
        slope = (likelihood.value(peak.point) - at_end) * math.exp(_LEAVING)
        likelihood.offset[DEPENDENCE] = sign * _AT_THE_END
        return peak, slope

    def fit(self, sample: Sample, rounding: Rounding) -> RegressionFit[Any]:
        """By the likelihood of these boxes, or of the points if they have no widths."""
        rows = Rows.weighted(rounding.centres, rounding.widths, sample.used_weights)
        bases = [Basis.of(self._design.only(part), rows.counts) for part in self._parts if part]
        columns = [basis.values for basis in bases]
        if not self._parts[DEPENDENCE]:
            columns.append(np.empty((len(rows.counts), 0)))
        to_coefficients = scipy.linalg.block_diag(*(basis.to_coefficients for basis in bases))
        edge_slope = np.full(len(to_coefficients), np.nan)

        with np.errstate(all="ignore"), Progress(f"fitting {self.name}"):
            likelihood = Likelihood(self._link, rows, self.lines, columns)
            peak = likelihood.peak(self._start(rows, likelihood))
            may_end = self._link.closed and self._parts[DEPENDENCE] == [0]
            if may_end and abs(peak.point[-1]) > _LEAVING:
                peak, slope = self._to_the_end(likelihood, peak)
                edge_slope[-1] = slope * rows.scale
        eta = likelihood.predictors(peak.point)
        inverse = inverse_if_definite(-peak.hessian) if np.isfinite(peak.hessian).all() else None
        converged = peak.converged and inverse is not None

        free = slice(len(peak.point))
        change = to_coefficients[free, free]
        coefficients = np.full(len(edge_slope), likelihood.offset[DEPENDENCE])
        coefficients[free] = change @ peak.point
        cov = np.full(to_coefficients.shape, np.nan)
        if inverse is not None:
            cov[free, free] = change @ inverse @ change.T / rows.scale
        average = self._link.distribution(eta @ rows.counts / rows.counts.sum())
        result = RegressionFit(
            average._named(sample.columns),
            converged,
            peak.value * rows.scale,
            cov,
            edge_slope,
            coefficients,
            [tuple(term) for term in self._terms],
            self._parts,
            self._design.values,
            sample.used,
            None if sample.weights is None else sample.used_weights,
            rounding.steps,
            None if rounding.widths is None else rows.sides,
            columns=sample.columns,
            omitted=sample.omitted,
            assumptions=rounding.assumptions,
        )
        self._warn_of_doubts(result, eta, rows.scale)
        return result

    def _warn_of_doubts(self, fit: RegressionFit[Any], eta: Array, scale: float) -> None:
        if not fit.converged:
            warn(
                "the fit did not converge: the likelihood may keep rising, as it does if the "
                "covariates predict some rows exactly, or the dependence is perfect"
            )
            return
        shapes = np.array(self._link.shapes(eta))
        spreads = np.ptp(self._design.values, axis=0)[np.concatenate(self._parts).astype(int)]
        vague = fit.stderr * spreads * math.sqrt(scale) > _UNDETERMINED
        if vague.any():
            names = " and ".join(map(repr, np.compress(vague, fit.names).tolist()))
            warn(
                f"the data do not determine {names}, "
                "whose likelihood may be greatest at infinity; drop that covariate, or merge its "
                "levels"
            )
        elif not _SHAPES[0] <= shapes.min() <= shapes.max() <= _SHAPES[1]:
            warn(
                f"accuracy is assured for shapes from {_SHAPES[0]:g} to {_SHAPES[1]:g}, but the "
                f"fit gives its rows shapes from {shapes.min():.3g} to {shapes.max():.3g}"
            )


def _parts(link: Link, terms: Sequence[Term], intercept: bool, choices: Choices) -> list[list[int]]:
    """For each predictor, the places of its columns in the design."""
    of_means = chosen_columns(terms, True, "covariates", intercept)
    of_concentrations = chosen_columns(terms, choices.concentration, "concentration", intercept)
    of_dependence = chosen_columns(terms, choices.dependence, "dependence", intercept)
    if not choices.correlated:
        if of_dependence != [0]:
            raise ValueError("correlated=False leaves no dependence for covariates to move")
        of_dependence = []
    return [of_means] * 2 + [of_concentrations] * link.concentrations + [of_dependence]


def regress(
    plain: Fitter,
    link: Link,
    data: Any,
    covariates: Any,
    weights: ArrayLike | None,
    resolution: ArrayLike | None,
    nan_policy: str,
    choices: Choices,
) -> RegressionFit[Any]:
    """`plain` is the family's fit without covariates."""
    table = _tables.read(data, "data")
    _samples.check_shape(table.values, dim=2)
    given, gaps = _covariates.beside(_covariates.read(covariates), table, nan_policy)
    sample = _samples.of_table(table, 2, weights, nan_policy, gaps)
    used = [one.at(sample.used_places) for one in given.columns]
    require_variation(used)
    terms = [one.term for one in used]
    parts = _parts(link, terms, given.intercept or not terms, choices)
    if len(parts[0]) + 2 > len(sample.used):
        widest = max(terms, key=lambda term: len(term.columns))
        levels = f"; {widest.name!r} has {len(widest.levels)} levels" if widest.levels else ""
        raise ValueError(
            f"data has too few rows: {len(sample.used)}, where each mean has {len(parts[0])} "
            f"coefficients{levels}"
        )
    design = Design.of(terms, used, len(sample.used))
    regression = _Regression(plain, link, terms, design, parts)
    return _procedure.fit(regression, sample, resolution)
