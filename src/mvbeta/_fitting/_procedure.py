"""Fitting families to one sample: the choice between the exact likelihood and that of boxes."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mvbeta._arguments._samples import Sample
from mvbeta._arguments._steps import FINEST
from mvbeta._errors import collecting_warnings, warn
from mvbeta._fitting import _reading, _rounding
from mvbeta._fitting._likelihood import findings
from mvbeta._fitting._maxima import LikelihoodFit
from mvbeta._fitting._misfits import heaps
from mvbeta._fitting._piles import warn_of_last_doubles
from mvbeta._fitting._race import ROUGH
from mvbeta._fitting._rounding import Rounding
from mvbeta._fitting._rows import Rows
from mvbeta._numerics import Optimum, Progress, counted
from mvbeta._types import Array, Model

_NEGLIGIBLE = 0.1  # standard errors: if boxes move no estimate so far, the exact fit stands
_SURELY_NEGLIGIBLE = 0.05  # for `_rough_shift`, which may fall short of the true shift
_FINE = 1e-4  # of the spread and of the distance to an end; a step's effect is about its square


Result = TypeVar("Result", covariant=True)


class Method(Protocol[Result]):
    """A way to fit rows by maximum likelihood: a `Fitter`, or a regression that builds on one."""

    @property
    def name(self) -> str: ...
    @property
    def lines(self) -> tuple[int, ...]: ...
    def fit(self, sample: Sample, rounding: Rounding) -> Result: ...
    def __hash__(self) -> int: ...


class Fitter(NamedTuple):
    """How one family is fitted by maximum likelihood."""

    name: str
    lines: tuple[int, ...]  # the diagonals on which a pair's density may be singular
    maximise: Callable[[Rows], tuple[Model, Optimum]]  # the optimum is in the named parameters

    def fit(self, sample: Sample, rounding: Rounding) -> LikelihoodFit:
        """By the likelihood of these boxes, or of the points if they have no widths."""
        rows = Rows.weighted(rounding.centres, rounding.widths, sample.used_weights)
        with np.errstate(all="ignore"), Progress(f"fitting {self.name}"):
            dist, optimum = self.maximise(rows)
        return LikelihoodFit(
            dist._named(sample.columns),
            *findings(optimum, rows.scale),
            sample.values,
            sample.weights,
            rounding.steps,
            columns=sample.columns,
            omitted=sample.omitted,
            evident=rounding.evident,
            assumptions=rounding.assumptions,
        )


class Attempt(NamedTuple):
    """A fit or the reason why there is none, and the warnings that it has not yet issued."""

    outcome: Any
    warnings: list[str]
    task: Callable[[], Any] | None = None  # what gave a fit

    @classmethod
    def of(cls, task: Callable[[], Any]) -> "Attempt":
        """Run it."""
        with collecting_warnings() as messages:
            try:
                return cls(task(), messages, task)
            except ValueError as error:
                return cls(error, messages)

    @property
    def failed(self) -> bool:
        """Whether the outcome is an error."""
        return isinstance(self.outcome, ValueError)

    @property
    def is_rough(self) -> bool:
        """Whether a `Race` cut the fit short."""
        return ROUGH in self.warnings

    def again(self) -> "Attempt":
        """The same fit anew, which is in full if its race is over."""
        assert self.task is not None
        return self.of(self.task)


def _in_turn(fitters: Sequence[Method[Any]]) -> Iterable[Method[Any]]:
    """With a bar over several; one alone has a bar of its own."""
    return counted(fitters, len(fitters), "families") if len(fitters) > 1 else fitters


def _attempt(fitter: Method[Any], sample: Sample, rounding: Rounding) -> Attempt:
    return Attempt.of(lambda: fitter.fit(sample, rounding))


def _rough_shift(
    logpdf: Callable[[Array], Array], rows: Array, weights: Array, widths: Array
) -> float:
    """About how many standard errors boxes would move an exact fit, at most.

    A side of width h multiplies a row's density f by 1 + (h^2 / 24) (l'' + l'^2), with l = log f.
    The slope of that in a parameter, in units of a row's information, is of the size of its terms.
    A shape adds the curvature 1 / x^2 of log x, even where l is flat. The slopes of n rows move an
    estimate by their sum over sqrt(n) standard errors.
    """
    bends = (widths / np.minimum(rows, 1 - rows)) ** 2
    with collecting_warnings(), np.errstate(all="ignore"):
        centre = logpdf(rows)
        for i, unit in enumerate(np.eye(rows.shape[1])):
            below, above = (logpdf(rows + half * widths * unit) for half in (-0.5, 0.5))
            bends[:, i] += 4 * abs(below - 2 * centre + above) + (above - below) ** 2
    return float(weights @ bends.max(axis=1)) / 24 / math.sqrt(weights.sum())


def _differ(exact: Attempt, boxed: Attempt) -> bool:
    """Whether the boxes have moved an estimate."""
    if exact.failed or boxed.failed:
        return exact.failed != boxed.failed
    first, second = exact.outcome, boxed.outcome
    if not (first.converged and second.converged):
        return bool(first.converged != second.converged)
    # An estimate on the boundary has no standard error, and has not moved if both are there.
    stderr = np.fmin(first.stderr, second.stderr)
    return bool((abs(first.params - second.params) > _NEGLIGIBLE * stderr).any())


def _exact_by_request(fitter: Method[Any], sample: Sample) -> Attempt:
    if obstacle := _rounding.obstacle(sample, fitter.lines):
        message = (
            f"resolution=0 asks for the exact likelihood, but {obstacle}, which makes that of "
            f"{fitter.name} zero or unbounded; leave resolution out, or give the step"
        )
        return Attempt(ValueError(message), [])
    return _attempt(fitter, sample, Rounding(sample.used))


def _exact_if_as_good(
    fitters: Sequence[Method[Any]],
    sample: Sample,
    rounding: Rounding,
    boxed: Callable[[Method[Any]], Attempt],
) -> list[Attempt] | None:
    """The exact fits, or None as soon as the boxes are seen to move one of them."""
    assert rounding.widths is not None
    rows, weights = sample.used, sample.used_weights
    scales = np.minimum(np.minimum(rows, 1 - rows), rows.std(axis=0))
    too_fine_to_matter = (rounding.widths <= np.maximum(_FINE * scales, FINEST)).all()
    attempts = []
    for fitter in _in_turn(fitters):
        exact = _attempt(fitter, sample, Rounding(rows, doubts=rounding.doubts))
        if exact.is_rough:  # a hopeless family has no say in the choice
            attempts.append(exact)
            continue
        surely_as_good = too_fine_to_matter or (
            not exact.failed
            and _rough_shift(exact.outcome._log_density_of_rows, rows, weights, rounding.widths)
            < _SURELY_NEGLIGIBLE
        )
        if not surely_as_good and _differ(exact, boxed(fitter)):
            return None
        attempts.append(exact)
    return attempts


def _by_inference(fitters: Sequence[Method[Any]], sample: Sample) -> list[Attempt]:
    """By the boxes that the values show, unless exact fits are possible and as good."""
    lines = sorted({line for fitter in fitters for line in fitter.lines})
    rounding = _reading.inferred(sample, lines)
    boxed = cache(lambda fitter: _attempt(fitter, sample, rounding))
    for doubt in rounding.doubts:
        warn(doubt)
    # Rounded rows with heaps keep their boxes, so that their AIC compares with one without heaps.
    keeps_boxes = sample.has_heaps and rounding.is_coarser_than(FINEST)
    if not (keeps_boxes or _rounding.obstacle(sample, lines)):
        attempts = _exact_if_as_good(fitters, sample, rounding, boxed)
        if attempts is not None:
            warn_of_last_doubles(sample)
            return attempts
    for guess in rounding.guesses:
        warn(guess)
    return [boxed(fitter) for fitter in _in_turn(fitters)]


def fit_each(
    fitters: Sequence[Method[Any]], sample: Sample, resolution: ArrayLike | None
) -> list[Attempt]:
    """Fit them all by the same likelihood, and warn of any guess about the data."""
    if resolution is None:
        return _by_inference(fitters, sample)
    steps = _rounding.as_steps(resolution, sample)
    if not steps.any():
        warn_of_last_doubles(sample)
        return [_exact_by_request(fitter, sample) for fitter in _in_turn(fitters)]
    rounding = _rounding.given(sample, steps)
    return [_attempt(fitter, sample, rounding) for fitter in _in_turn(fitters)]


def fit(fitter: Method[Result], sample: Sample, resolution: ArrayLike | None) -> Result:
    """Fit one family, with all its warnings."""
    (attempt,) = fit_each([fitter], sample, resolution)
    if attempt.failed:
        raise attempt.outcome
    result: Result = attempt.outcome
    for message in attempt.warnings + heaps(attempt.outcome):
        warn(message)
    return result
