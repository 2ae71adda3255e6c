"""A beta distribution from what a paper or an expert gives."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import scipy
from numpy.typing import ArrayLike

from mvbeta._arguments._values import as_floats, as_level, as_number, as_positive
from mvbeta._errors import warn
from mvbeta._numerics import Beta
from mvbeta._numerics._marginal._conditions import (
    MEAN,
    MODE,
    STD,
    Condition,
    closest,
    in_deviations,
    miss,
    through,
)

_PERT_WEIGHT = 4  # of the mode, against 1 for each bound
_FAR_OFF = 0.2  # in standard deviations; published figures are rounded by less than this
_WAYS = (
    "give two or more of mean, std, mode and quantiles; or an interval; or events and trials; or a "
    "mode alone, for the PERT distribution"
)


class _Bounds(NamedTuple):
    """The ends of the distribution, which conditions are measured from."""

    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def condition(self, kind: str | float, value: float, name: str) -> Condition:
        """That a mean, a mode or a quantile has this value."""
        allowed = self.low <= value <= self.high if kind == MODE else self.low < value < self.high
        if not allowed:
            hint = ""
            if self == (0, 1) and value > 1:
                hint = "; divide percentages by 100, or give bounds"
            elif value in self:
                hint = "; if it was rounded to that, give it as half of the last digit further in"
            raise ValueError(
                f"{name} must lie between the bounds {self.low:g} and {self.high:g}, got "
                f"{value:.12g}{hint}"
            )
        return Condition(kind, (value - self.low) / self.width, (self.high - value) / self.width)


def _as_ends(pair: ArrayLike, name: str) -> tuple[float, float]:
    ends = as_floats(pair, name)
    if ends.shape != (2,) or not -math.inf < ends[0] < ends[1] < math.inf:
        raise ValueError(f"{name} must be two finite numbers, the lower one first; got {pair!r}")
    return float(ends[0]), float(ends[1])


def _of_counts(events: float | None, trials: float | None) -> Beta:
    if events is None or trials is None:
        raise TypeError("events and trials must be given together")
    hits, total = as_number(events, "events"), as_positive(trials, "trials")
    if hits in (0, total):
        raise ValueError(
            f"{hits:g} events in {total:g} trials give a shape of 0, which no beta has; the usual "
            "remedy is to add 0.5 to the events and 1 to the trials"
        )
    if not 0 < hits < total:
        raise ValueError(f"events must lie between 0 and the {total:g} trials, got {hits:g}")
    return Beta(hits, total - hits)


def _points(
    quantiles: Mapping[float, float] | None, interval: ArrayLike | None, confidence: float
) -> list[tuple[float, float]]:
    """The pairs of a probability and a value that these arguments state, in ascending order."""
    points = []
    if quantiles is not None:
        if not hasattr(quantiles, "items"):
            raise TypeError(
                "quantiles must map probabilities to values, like {0.05: 0.1, 0.95: 0.4}"
            )
        for probability, value in quantiles.items():
            level = as_number(probability, "a probability in quantiles")
            if not 0 < level < 1:
                raise ValueError(
                    f"the keys of quantiles are probabilities between 0 and 1, like 0.05; got "
                    f"{level:g}"
                )
            points.append((level, as_number(value, f"the quantile at {level:g}")))
    if interval is not None:
        tail = (1 - as_level(confidence)) / 2
        points += zip((tail, 1 - tail), _as_ends(interval, "interval"), strict=True)
    points.sort()
    for (p, x), (q, y) in itertools.pairwise(points):
        if p == q or x >= y:
            raise ValueError(
                f"quantiles must rise with their probabilities, but that at {p:g} is {x:g} and "
                f"that at {q:g} is {y:g}"
            )
    return points


def _check_spread(std: float, mean: float | None, bounds: _Bounds) -> None:
    """All the mass at the two bounds would give the variance (mean - low)(high - mean)."""
    if mean is None:
        most, where = bounds.width / 2, ""
    else:
        most = math.sqrt(mean - bounds.low) * math.sqrt(bounds.high - mean)
        where = f" with a mean of {mean:g}"
    if std >= most:
        raise ValueError(
            f"std must be below {most:.6g}{where} between the bounds {bounds.low:g} and "
            f"{bounds.high:g}, got {std:g}"
        )


def _described(condition: Condition, bounds: _Bounds) -> tuple[str, float]:
    """Its name and its value, as the user gave them."""
    kind = condition.kind
    name = kind if isinstance(kind, str) else f"{100 * kind:.6g}% quantile"
    return name, (0 if kind == STD else bounds.low) + bounds.width * condition.value


def _of_two(conditions: Sequence[Condition], bounds: _Bounds) -> Beta:
    stated = " and ".join("a {} of {:g}".format(*_described(one, bounds)) for one in conditions)
    if all(one.kind in (MEAN, MODE, 0.5) and one.value == one.rest for one in conditions):
        raise ValueError(f"every symmetric beta has {stated}; give a std or another quantile too")
    found = through(*conditions)
    if not found:
        raise ValueError(
            f"no beta between {bounds.low:g} and {bounds.high:g} has {stated}, with shapes that "
            "sum to between 1e-6 and 1e24"
        )
    if len(found) > 1:
        others = " and ".join(f"({a:.4g}, {b:.4g})" for a, b in found[1:])
        warn(
            f"{len(found)} betas have {stated}. This is the narrowest, with the shapes "
            f"({found[0].a:.4g}, {found[0].b:.4g}); to get {others}, give other conditions",
            UserWarning,
        )
    return found[0]


def _of_many(conditions: Sequence[Condition], bounds: _Bounds) -> Beta:
    beta = closest(conditions)
    worst = max(conditions, key=lambda condition: in_deviations(beta, condition))
    if in_deviations(beta, worst) > _FAR_OFF:
        name, asked = _described(worst, bounds)
        warn(
            f"no beta meets all {len(conditions)} conditions. In the closest, the {name} is "
            f"{asked + miss(beta, worst) * bounds.width:.4g} where {asked:.4g} was asked for"
        )
    return beta


def beta_from(
    *,
    mean: float | None = None,
    std: float | None = None,
    interval: ArrayLike | None = None,
    confidence: float = 0.95,
    quantiles: Mapping[float, float] | None = None,
    events: float | None = None,
    trials: float | None = None,
    mode: float | None = None,
    bounds: ArrayLike = (0, 1),
) -> Any:
    """The beta distribution that has a given mean and spread, interval, quantiles, counts or mode.

    A mean, a standard deviation, a mode and each quantile count as one condition, and an interval
    as two. Any two are met to 1e-9. More are met as nearly as possible, with an `AccuracyWarning`
    if one is missed by over a fifth of a standard deviation.

    Parameters
    ----------
    mean, std : float, optional
    interval : (low, high), optional
        It holds the probability `confidence`, and leaves equal tails.
    confidence : float
    quantiles : mapping, optional
        From probabilities to values, such as ``{0.05: 0.1, 0.5: 0.2, 0.95: 0.4}``.
    events, trials : float, optional
        They give Beta(events, trials - events), and go with no other condition.
    mode : float, optional
        Alone it gives the PERT distribution, whose mean is (low + 4 mode + high) / 6.
    bounds : (low, high)
        The ends of the distribution. All values are on this scale.

    Returns
    -------
    A frozen `scipy.stats.beta`
        Its `args` are the two shapes. Other bounds than 0 and 1 are in its `loc` and `scale`.

    Raises
    ------
    ValueError
        If no beta meets the conditions. The message says why.

    Examples
    --------
    >>> from mvbeta import beta_from
    >>> print("{:.0f} {:.0f}".format(*beta_from(mean=0.2, std=0.1).args))
    3 12
    >>> print("{:.3g} {:.3g}".format(*beta_from(interval=(1e-6, 0.002)).interval(0.95)))
    1e-06 0.002
    >>> print(f"{beta_from(mode=5, bounds=(2, 14)).mean():g}")
    6
    """
    ends = _Bounds(*_as_ends(bounds, "bounds"))
    points = _points(quantiles, interval, confidence)
    conditions = [ends.condition(p, x, f"the quantile at {p:g}") for p, x in points]
    if mode is not None:
        conditions.append(ends.condition(MODE, as_number(mode, "mode"), "mode"))
    if mean is not None:
        mean = as_number(mean, "mean")
        conditions.append(ends.condition(MEAN, mean, "mean"))
    if std is not None:
        std = as_positive(std, "std")
        _check_spread(std, mean, ends)
        conditions.append(Condition(STD, std / ends.width, 1 - std / ends.width))

    if events is not None or trials is not None:
        if conditions:
            raise TypeError(
                "events and trials go with each other and with no other condition; for a mean m in "
                "n trials, give events=m * n"
            )
        beta = _of_counts(events, trials)
    elif len(conditions) > 2:
        beta = _of_many(conditions, ends)
    elif len(conditions) == 2:
        beta = _of_two(conditions, ends)
    elif mode is not None:
        beta = Beta(1 + _PERT_WEIGHT * conditions[0].value, 1 + _PERT_WEIGHT * conditions[0].rest)
    else:
        raise TypeError(f"a beta needs two conditions: {_WAYS}")

    a, b = map(float, beta)
    if ends == (0, 1):
        return scipy.stats.beta(a, b)
    return scipy.stats.beta(a, b, loc=ends.low, scale=ends.width)
