"""What every likelihood fit does before and after its optimisation."""

import warnings
from typing import Any

import numpy as np

from mvbeta._errors import AccuracyWarning
from mvbeta._optimise import Optimum
from mvbeta._types import Array

_RUNAWAY = 1e4  # a fit that fails beyond this was on its way to a limit


def as_method(method: Any, allowed: tuple[str, ...], owner: str) -> str:
    """The name of a fitting method, in lower case."""
    if not isinstance(method, str) or method.lower() not in allowed:
        choices = " or ".join(map(repr, allowed))
        raise ValueError(f"method must be {choices} for {owner}, got {method!r}")
    return method.lower()


def used_rows(sample: Array, weights: Array | None) -> tuple[Array, Array, float]:
    """The rows that count, their weights scaled to average 1, and the scale."""
    if weights is None:
        return sample, np.ones(len(sample)), 1.0
    scale = float(weights[weights > 0].mean())
    return sample[weights > 0], weights[weights > 0] / scale, scale


def findings(optimum: Optimum, scale: float = 1.0) -> tuple[bool, float, Array, Array]:
    """The arguments of a result that follow its distribution. Warns unless converged."""
    if not optimum.converged:
        cause = ": it found no clear peak, so the data may not determine every parameter"
        if optimum.point.max() > _RUNAWAY:
            cause = ": the likelihood keeps rising as a parameter goes to infinity"
        elif optimum.point.max() < 1 / _RUNAWAY:
            cause = ": the likelihood keeps rising as all parameters go to 0"
        warnings.warn(f"the fit did not converge{cause}", AccuracyWarning, stacklevel=3)
    loglik = float(optimum.value * scale)
    return bool(optimum.converged), loglik, optimum.cov / scale, optimum.edge_slope * scale
