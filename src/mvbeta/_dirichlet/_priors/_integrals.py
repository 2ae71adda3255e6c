"""Integrals of a prior times two binomials, over one side of the diagonal at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta import _core
from mvbeta._types import Array

CONTRASTS = ("difference", "ratio", "odds_ratio")  # in the order of the C core
_MOST_TRIALS = 1e8  # beyond this, rounding in the likelihood passes 1e-8
_LEAST_WEIGHT = 0.05  # below this, tails may reach past the smallest double
_GREATEST_WEIGHT = 1e9  # that of the density
ASSURED = "prior weights that are 0 or from 0.05 to 1e9, and up to 1e8 trials an arm"
WHOLE = (0.0, 1.0, 1.0, 0.0)
_LEAST_LOGIT = -270.0  # a contrast nearer the diagonal than this is 0 to any accuracy
_GREATEST_LOGIT = 560.0  # leaves the C core room to integrate beyond it
_MAX_STEPS = 80


class Cut(NamedTuple):
    """A quantile of a contrast, as a logit, and the log of the mass per unit of that logit."""

    status: int
    logit: float
    log_density: float


class Half(NamedTuple):
    """The side where X > Y. The other side is the `exchanged` problem's."""

    alpha: Array
    hits: Array
    trials: Array

    @property
    def exchanged(self) -> "Half":
        """The same problem with X and Y exchanged."""
        return Half(self.alpha[[0, 2, 1, 3]], self.hits[::-1], self.trials[::-1])

    def integral(
        self,
        contrast: int = 0,
        limits: Sequence[float] = WHOLE,
        centre: Sequence[float] | None = None,
        log_floor: float = -math.inf,
    ) -> tuple[int, list[float]]:
        """The status, and the numbers that csrc/mvbeta.h describes."""
        counts = np.column_stack([self.hits, self.trials - self.hits]).tolist()
        model = _core.Model(*self.alpha)
        status, numbers = model.posterior_integral(counts, contrast, limits, centre, log_floor)
        if self.trials.max() > _MOST_TRIALS:
            status |= _core.OUT_OF_RANGE
        return status, numbers

    def in_range(self) -> bool:
        """Whether this is all that `ASSURED` asks for."""
        weights = self.alpha[self.alpha > 0]
        return bool(
            _LEAST_WEIGHT <= weights.min() <= weights.max() <= _GREATEST_WEIGHT
            and self.trials.max() <= _MOST_TRIALS
        )

    def rough_mean(self) -> Array:
        """The posterior means if the arms were independent."""
        ones = self.alpha[0] + self.alpha[1:3]
        return np.asarray((ones + self.hits) / (self.alpha.sum() + self.trials))

    def log_evidence(self) -> tuple[int, float]:
        """The status and the log of both sides together, the likelier side first."""
        x, y = self.rough_mean()
        first, second = (self, self.exchanged) if x > y else (self.exchanged, self)
        status, (major, *_) = first.integral()
        other, (minor, *_) = second.integral(log_floor=major)
        return status | other, float(np.logaddexp(major, minor))

    def cut(self, contrast: int, log_mass: float, near: bool, start: float) -> Cut:
        """Where the contrast has this mass on its near or far side.

        Newton's method on the log of the mass, within a shrinking bracket.
        """
        z, low, high, sign, reach = start, _LEAST_LOGIT, _GREATEST_LOGIT, 1 if near else -1, 4.0
        for _ in range(_MAX_STEPS):
            c, rest = scipy.special.expit(z), scipy.special.expit(-z)
            status, (mass, *_) = self.integral(
                contrast, (0, 1, c, rest) if near else (c, rest, 1, 0)
            )
            density = self.integral(contrast, (c, rest, c, rest))[1][0] + math.log(c * rest)
            if math.isnan(mass):
                return Cut(status, mass, density)
            error = mass - log_mass
            low, high = (low, z) if sign * error > 0 else (z, high)
            step = math.copysign(reach, -sign * error)
            if math.isfinite(mass - density):
                newton = -sign * error * math.exp(min(mass - density, 50))
                if (abs(error) < 1e-5 and abs(newton) < 1e-4) or status & _core.NOT_CONVERGED:
                    return Cut(status, z + newton, density)
                step = min(step, newton, key=abs)
            reach *= 2
            if high - low < 1e-13 * max(1, abs(z)):
                if z > _GREATEST_LOGIT - 1:
                    status |= _core.OUT_OF_RANGE
                return Cut(status, z, density)
            z = z + step if low < z + step < high else (low + high) / 2
        return Cut(status | _core.NOT_CONVERGED, z, density)


class Summary(NamedTuple):
    """Both sides of a posterior, integrated."""

    log_sides: Array  # X > Y, then X < Y
    mean: Array
    cov: Array
    mean_log_prior: float
    gaps: Array  # the mean of X - Y on each side
    status: int


def summarise(half: Half) -> Summary:
    """Integrate both sides. Moments are taken again if their first centre was far off."""
    centre = half.rough_mean()
    for _ in range(3):
        status, own = half.integral(centre=centre.tolist())
        more, other = half.exchanged.integral(centre=centre[::-1].tolist())
        sides = np.array([own, np.array(other)[[0, 2, 1, 4, 3, 5, 6]]])
        shares = np.array([math.exp(side - np.logaddexp(*sides[:, 0])) for side in sides[:, 0]])
        dx, dy, xx, yy, xy, log_prior = shares / shares.sum() @ sides[:, 1:]
        cov = np.array([[xx, xy], [xy, yy]]) - np.outer([dx, dy], [dx, dy])
        gaps = sides[:, 1] - sides[:, 2] + (centre[0] - centre[1])
        centre = centre + np.array([dx, dy])
        if (np.square([dx, dy]) < 100 * np.diag(cov)).all():
            break
    return Summary(sides[:, 0], centre, cov, float(log_prior), gaps, status | more)


def entropy(alpha: Array) -> np.float64:
    """The entropy of the prior alone."""
    if alpha.all():
        summary = summarise(Half(alpha, np.zeros(2), np.zeros(2)))
        _core.report(summary.status, ASSURED)
        return np.float64(-summary.mean_log_prior)
    # Three cells are Dirichlet. Through gamma entropies, large weights cancel nothing.
    with np.errstate(under="ignore"):
        *cells, whole = scipy.stats.gamma.entropy([*alpha[alpha > 0], alpha.sum()])
    return np.float64(sum(cells) - whole - 2 * scipy.special.digamma(alpha.sum()))
