"""Fitting a family with heaps.

A row of the pattern k has the likelihood p[k] f[k](row), where f is the family inside, a beta along
an edge, and 1 at a corner. So the log-likelihood is a sum of parts with no parameter in common,

    sum(n[k] log p[k]) + (the family's, of the rows inside) + (each beta's, of its edge),

and each part is maximised alone. The first has its maximum at p[k] = n[k] / n, with the covariance
(diag(p) - p p') / n. An edge with too few rows borrows the family's marginal. Its rows count in the
likelihood, but do not move the family's estimates.

On a grid with the step h, a row inside is at least h / 2 from an end that has a heap. The family
and the betas are scaled onto the span that is left, so that the cells' probabilities sum to 1.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy

from mvbeta._arguments._samples import Sample, are_frequencies
from mvbeta._arguments._steps import COARSEST
from mvbeta._errors import warn
from mvbeta._fitting._likelihood import findings
from mvbeta._fitting._procedure import Fitter, Method
from mvbeta._fitting._rounding import Rounding, amount
from mvbeta._fitting._rows import Rows
from mvbeta._heaps import _edges
from mvbeta._heaps._distribution import Heaped
from mvbeta._heaps._patterns import (
    BOTH_INSIDE,
    EDGES,
    END_AT,
    INSIDE,
    PATTERNS,
    PLACE_OF_END,
    Pattern,
    Span,
    places_of,
)
from mvbeta._heaps._result import HeapedFit
from mvbeta._types import Array, Indices

_LEAST_INSIDE = 3  # rows, as for any fit to two columns
# An edge has a beta of its own from so many rows, below which its spread is hardly known, and so
# many distinct values, below which the likelihood of rounded ones has no peak.
_LEAST_ROWS, _LEAST_VALUES = 5, 3
_TOUCHING = 1e-6  # of its width: a box that comes so near to a heap's cell adjoins it


def _places(sample: Sample, rounding: Rounding) -> Indices:
    """Of each value. One that differs from a heap's end only by noise is in the heap."""
    places = places_of(sample.used)
    for end, place in PLACE_OF_END.items():
        has_heap = (places == place).any(axis=0)
        places[(rounding.centres == end) & has_heap] = place
    return places


def _span(places: Indices, rounding: Rounding) -> Span:
    """A heap takes its end's cell, as far as no other value's box reaches into that."""
    taken = np.zeros((2, 2))  # at each end, of each column
    if rounding.widths is not None:
        for (end, place), i in itertools.product(PLACE_OF_END.items(), range(2)):
            half, in_heap = rounding.widths[:, i] / 2, places[:, i] == place
            if in_heap.any():
                room = (abs(rounding.centres[:, i] - end) - half)[~in_heap].min()
                taken[end, i] = np.clip(room, 0, half[in_heap].min())
    return Span(taken[0], 1 - taken[1])


def _scaled(rounding: Rounding, span: Span) -> Rounding:
    """The boxes in z. Those of values in a heap have no meaning there."""
    if rounding.widths is None or rounding.steps is None or (span.length == 1).all():
        return rounding
    centres, widths = span.to_unit(rounding.centres), rounding.widths / span.length
    # A density may be infinite at an end, so a box must not miss that by a rounding error. One that
    # adjoins a heap is given as a box around the end, of which the outer half is cut off.
    for end, limit in ((0, span.low), (1, span.high)):
        gaps = abs(centres - end)
        adjoins = (limit != end) & (gaps < widths * (0.5 + _TOUCHING))
        centres[adjoins] = end
        widths[adjoins] += 2 * gaps[adjoins]
    return Rounding(centres, widths, np.minimum(rounding.steps / span.length, COARSEST))


def _require_rows_inside(sample: Sample, rows: Array) -> None:
    if len(rows) < _LEAST_INSIDE:
        raise ValueError(
            f"heaps=True fits the family to the rows that have no 0 or 1, and needs at least "
            f"{_LEAST_INSIDE} of them, but data has {len(rows)}"
        )
    for i, column in enumerate(rows.T):
        if column.min() == column.max():
            raise ValueError(
                f"heaps=True fits the family to the rows that have no 0 or 1, but in those "
                f"{sample.column(i)} is constant at {column[0]:g}"
            )


def _along(edge: Pattern, places: Indices, scaled: Rounding, weights: Array) -> Rows:
    """The values along an edge, as rows of one column."""
    chosen = edge.among(places)
    cells = chosen, slice(edge.free, edge.free + 1)
    widths = None if scaled.widths is None else scaled.widths[cells]
    return Rows.weighted(scaled.centres[cells], widths, weights[chosen]).distinct()


def _deserves_a_beta(edge: Pattern, rows: Rows, sample: Sample, places: Indices) -> bool:
    weights, chosen = sample.used_weights, edge.among(places)
    count = weights[chosen].sum() if are_frequencies(weights) else chosen.sum()
    if count < _LEAST_ROWS:
        return False
    if len(rows.centres) < _LEAST_VALUES:
        heaped = 1 - edge.free
        warn(
            f"in the {count:.12g} rows where only {sample.column(heaped)} is "
            f"{END_AT[edge[heaped]]}, {sample.column(edge.free)} takes just "
            f"{amount(len(rows.centres), 'value')}, too few for a beta, so it follows the family's "
            "marginal there"
        )
        return False
    return True


def _by_marginal(dist: Any, index: int, rows: Rows) -> float:
    """The log-likelihood of an edge that follows the family's marginal."""
    marginal, tails = dist.marginal(index), partial(dist._marginal_tails, index)
    return rows.scale * _edges.log_likelihood(lambda z: marginal.logpdf(z.value), tails, rows)


class _WithHeaps:
    """A family with heaps, as `_fitting` asks for a way to fit."""

    def __init__(self, plain: Fitter) -> None:
        self.name, self.lines, self._plain = plain.name, plain.lines, plain

    def fit(self, sample: Sample, rounding: Rounding) -> HeapedFit:
        """By the likelihood of these boxes, or of the points if they have no widths."""
        places, weights = _places(sample, rounding), sample.used_weights
        inner = BOTH_INSIDE.among(places)
        _require_rows_inside(sample, sample.used[inner])
        span = _span(places, rounding)
        scaled = _scaled(rounding, span)
        inner_sample = Sample(
            span.to_unit(sample.used[inner]),
            None if sample.weights is None else weights[inner],
            sample.columns,
            sample.epsilon,
            omitted=0,
        )
        inner_widths = None if scaled.widths is None else scaled.widths[inner]
        inside = self._plain.fit(
            inner_sample, scaled._replace(centres=scaled.centres[inner], widths=inner_widths)
        )

        counts = np.array([weights[pattern.among(places)].sum() for pattern in PATTERNS])
        shares = (counts / counts.sum()).reshape(3, 3)
        loglik = inside.loglik + scipy.special.xlogy(counts, shares.ravel()).sum()
        converged, covs, edges = inside.converged, [inside.cov_params], {}
        for edge in (edge for edge in EDGES if shares[edge] > 0):
            rows = _along(edge, places, scaled, weights)
            with np.errstate(all="ignore"):
                if _deserves_a_beta(edge, rows, sample, places):
                    optimum = _edges.best_beta(rows)
                    has_peak, of_edge, cov, _ = findings(optimum, rows.scale)
                    converged = converged and has_peak
                    covs.append(cov)
                    edges[edge.name] = optimum.point.tolist()
                else:
                    of_edge = _by_marginal(inside.dist, edge.free, rows)
            loglik += of_edge

        p = np.array([shares[k] for k in PATTERNS if k != BOTH_INSIDE and shares[k] > 0])
        if len(p):
            covs.append((np.diag(p) - np.outer(p, p)) / counts.sum())
        cov_params = scipy.linalg.block_diag(*covs)
        edge_slope = np.full(len(cov_params), np.nan)
        edge_slope[: len(inside.names)] = inside.edge_slope
        return HeapedFit(
            Heaped(inside.dist, shares, edges, np.column_stack([span.low, span.high]))._named(
                sample.columns
            ),
            converged,
            float(loglik),
            cov_params,
            edge_slope,
            sample.values,
            sample.weights,
            rounding.steps,
            inside=inside,
            columns=sample.columns,
            omitted=sample.omitted,
            evident=rounding.evident,
            assumptions=rounding.assumptions,
        )


def with_heaps(
    heaps: object, fitters: Sequence[Fitter], sample: Sample
) -> tuple[Sequence[Method[Any]], Sample]:
    """The ways to fit and the sample, with heaps if the user's argument asks for them."""
    if not isinstance(heaps, bool | np.bool_):
        raise TypeError(f"heaps must be True or False, got {heaps!r}")
    if not heaps:
        return fitters, sample
    if (dim := sample.values.shape[1]) != 2:
        raise ValueError(f"heaps=True is for two columns, but data has {dim}; fit a pair of them")
    is_inside = (places_of(sample.used) == INSIDE).all(axis=1)
    _require_rows_inside(sample, sample.used[is_inside])
    heaped = dataclasses.replace(sample, has_heaps=not is_inside.all())
    return [_WithHeaps(fitter) for fitter in fitters], heaped
