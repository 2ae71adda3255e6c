"""Values that rounding did not make: piles at one value, and ends that were moved inside."""

import math

import numpy as np
import scipy

from mvbeta._arguments._samples import Sample, sample_moments
from mvbeta._arguments._steps import FINEST, Tally
from mvbeta._errors import warn
from mvbeta._numerics import Beta
from mvbeta._types import Array, Mask

# A value is a pile if it has this share of the rows, and so many times what the two values on each
# side of it would lead one to expect, with less than this chance.
_PILE_SHARE, _PILE_RATIO, _PILE_CHANCE = 0.02, 3, 1e-4
_SMOOTH = 1 / 3  # in standard deviations: with a longer step, neighbours may well differ that much

# The usual stand-ins for a 0 are powers of ten up to this one, and the gap between doubles or
# singles. One is taken as such if it is so many times nearer to the end than any other value, and
# the column's other values would come as near with less than this chance.
_LARGEST_STAND_IN, _FAR_NEARER, _STAND_IN_CHANCE = 0.01, 10, 1e-3
_EPSILONS = 2.0**-23, 2.0**-24

_LAST_DOUBLES = 2.0**-1022, 1 - 2.0**-53  # where a sampler puts what would round to 0 or 1


def chance_so_near(gaps: Array, rows: Array, reach: float, count: float) -> float:
    """That `count` rows are within `reach` of an end, given all the rows' distances from it.

    The beta behind it comes from moments, which hardly notice how near to the end those rows are.
    """
    mean, cov = sample_moments(gaps[:, None], rows)
    share = scipy.special.betainc(*Beta.from_moments(mean[0], cov[0, 0]), reach)
    return float(scipy.special.gammainc(count, share * rows.sum()))  # Poisson's upper tail


def piles(values: Array, counts: Array, steps: Array) -> Mask:
    """Which of a column's distinct values, apart from the ends, have far too many rows."""
    large = (counts >= max(_PILE_RATIO, _PILE_SHARE * counts.sum())) & (
        np.minimum(values, 1 - values) > FINEST
    )
    if not large.any():
        return large
    spread = math.sqrt(sample_moments(values[:, None], counts)[1].item())
    # The counts of the four neighbours, as they would be with this value's step.
    around = np.array([np.pad(counts, 2)[i:][: len(values)] for i in (0, 1, 3, 4)])
    their_steps = np.array([np.pad(steps, 2, "edge")[i:][: len(values)] for i in (0, 1, 3, 4)])
    due = np.maximum((around * steps / their_steps).max(axis=0), 1)
    chance = scipy.special.gammainc(counts, due + np.sqrt(due))  # `due` is itself a noisy count
    smooth = steps < _SMOOTH * spread
    return np.asarray(large & smooth & (counts > _PILE_RATIO * due) & (chance < _PILE_CHANCE))


def is_stand_in(tally: Tally, end: int) -> bool:
    """Whether the value nearest to an end is one like 1e-10, which was put in that end's place."""
    gaps, rows = (
        (tally.values, tally.rows) if end == 0 else (1 - tally.values[::-1], tally.rows[::-1])
    )
    gap = gaps[0]
    if not 0 < gap <= min(_LARGEST_STAND_IN, gaps[1] / _FAR_NEARER) * (1 + 1e-6):
        return False
    noise = max(2.0**-52, 1e-6 * gap)  # of 1 - gap as a double, and of gap as a single
    usual = 10.0 ** round(math.log10(gap)), *_EPSILONS
    return any(abs(gap - one) <= noise for one in usual) and (
        chance_so_near(gaps, rows, gap, rows[0]) < _STAND_IN_CHANCE
    )


def warn_of_last_doubles(sample: Sample) -> None:
    """For an exact fit: draws that a sampler kept from being 0 or 1 are not where they fell."""
    piled = np.isin(sample.used, _LAST_DOUBLES).sum(axis=0)
    if piled.max() > 1:
        warn(
            f"{sample.column(int(piled.argmax()))} has {piled.max()} values as near to 0 or 1 as a "
            f"double can be, which biases an exact likelihood; pass resolution={FINEST:g}"
        )
