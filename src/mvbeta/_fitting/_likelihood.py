"""What every likelihood fit does before and after its optimisation."""

import math

import numpy as np

from mvbeta._arguments import _samples
from mvbeta._errors import warn
from mvbeta._numerics import Beta, Optimum, Share
from mvbeta._types import Array

_RUNAWAY = 1e4  # a fit that fails beyond this was on its way to a limit


def used_rows(sample: Array, weights: Array | None) -> tuple[Array, Array, float]:
    """The rows that count, their weights scaled to average 1, and the scale."""
    if weights is None:
        return sample, np.ones(len(sample)), 1.0
    scale = float(weights[weights > 0].mean())
    return sample[weights > 0], weights[weights > 0] / scale, scale


def boxes(sample: Array, counts: Array, widths: Array) -> tuple[Array, Array]:
    """The distinct rounding boxes (x0, x1, y0, y1) around the rows, and how often each occurs."""
    centres, group = np.unique(sample, axis=0, return_inverse=True)
    limits = (centres[:, :, None] + widths[:, None] * [-0.5, 0.5]).reshape(-1, 4)
    # Neighbouring boxes share their corners once rounding noise is gone.
    limits = np.clip(limits.round(7 - math.floor(math.log10(widths.min()))), 0, 1)
    return limits, np.bincount(group.ravel(), counts).astype(np.float64)


def starting_betas(x: Share, y: Share, counts: Array) -> tuple[Beta, Beta, float]:
    """Moment estimates of the marginals, and the sample correlation."""
    mean, cov = _samples.sample_moments(np.column_stack([x.value, y.value]), counts)
    first, second = map(Beta.from_moments, mean, np.diag(cov))
    return first, second, float(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]))


def findings(optimum: Optimum, scale: float = 1.0) -> tuple[bool, float, Array, Array]:
    """The arguments of a result that follow its distribution. Warns unless converged."""
    if not optimum.converged:
        cause = ": it found no clear peak, so the data may not determine every parameter"
        if optimum.point.max() > _RUNAWAY:
            cause = ": the likelihood keeps rising as a parameter goes to infinity"
        elif optimum.point.max() < 1 / _RUNAWAY:
            cause = ": the likelihood keeps rising as all parameters go to 0"
        warn(f"the fit did not converge{cause}")
    loglik = float(optimum.value * scale)
    return bool(optimum.converged), loglik, optimum.cov / scale, optimum.edge_slope * scale
