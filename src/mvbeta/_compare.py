"""Fitting every family to the same data."""

from __future__ import annotations

import copy
import textwrap
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, cast

from numpy.typing import ArrayLike

from mvbeta import families as others
from mvbeta._arguments import _counts, _samples, _tables
from mvbeta._base._distribution import Distribution
from mvbeta._dirichlet._bivariate import BivariateBeta
from mvbeta._dirichlet._multivariate import MultivariateBeta
from mvbeta._errors import collecting_warnings, warn
from mvbeta._fitting import _misfits, _summaries
from mvbeta._fitting._maxima import LikelihoodFit
from mvbeta._fitting._procedure import Attempt, fit_each
from mvbeta._fitting._race import Race
from mvbeta._fitting._standings import Standings, entry
from mvbeta._heaps._procedure import with_heaps
from mvbeta._numerics import counted
from mvbeta._pooling._count_fit import CountFit
from mvbeta._storage import Stored
from mvbeta._types import Data, Figure, NanPolicy

Family = str | type[Distribution]

_CLEAR_LEAD = 0.01  # in AIC: the last digit that a ranking prints
# These are quick and often win, so the others are measured against them. The slowest comes last.
_TURNS = {"GaussianCopula": -2, "Plackett": -2, "BivariateBeta": -1, "ArnoldNg": 1}
_ABOUT_ROUGH_FITS = (
    "A ~ marks a rough fit of a family that is far behind. It is finished when you take it from "
    "`fits`."
)


class Comparison(Stored):
    """Fits ranked by AIC, except that one which did not converge never comes before all that did.

    A fit's AIC is ``2 * parameters - 2 * loglik``, and lower is better. It is *behind* by the
    amount that its AIC exceeds the first one's.

    Attributes
    ----------
    fits : dict
        Each family's name and its fit, the best first. A family that is far behind may be ranked
        by a rough fit, which is finished when you take it from here. That may take some seconds,
        change its place among the last, and add a note. `to_frame`, ``==`` and pickling finish all.
    notes : dict
        Why a family could not be fitted, or what its fit warned of.

    Examples
    --------
    >>> from mvbeta import compare
    >>> x = [0.2, 0.4, 0.5, 0.7, 0.3, 0.6, 0.8, 0.45]
    >>> y = [0.3, 0.5, 0.35, 0.8, 0.15, 0.5, 0.65, 0.7]
    >>> ranking = compare((x, y), families=["FGM", "GaussianCopula", "OlkinLiu"])
    family ...
    >>> list(ranking.fits)[:2]
    ['OlkinLiu', 'GaussianCopula']
    """

    fits: dict[str, Any]  # each a LikelihoodFit, or each a CountFit
    notes: dict[str, str]
    _standings: Standings  # the same object as `fits`

    def __init__(self, fits: dict[str, Any], notes: dict[str, str]) -> None:
        own_notes = dict(notes)
        standings = Standings(fits, own_notes)
        self._set(fits=standings, _standings=standings, notes=own_notes)

    def _parameters(self) -> dict[str, Any]:
        return {"fits": self.fits.copy(), "notes": self.notes}

    def __hash__(self) -> int:
        return hash(frozenset([*self.fits, *self.notes]))  # which finishing a fit does not change

    def _spelled(self, show: Callable[[Any], str]) -> str:
        return f"<Comparison: {', '.join(self.fits) or 'no family could be fitted'}>"

    def _rows(self) -> list[tuple[str, int, float, float, float]]:
        """Each fit's name, number of parameters, log-likelihood, AIC, and how far it is behind."""
        rows = []
        for name, behind in self._standings.behind().items():
            fit = self._standings.so_far(name)
            rows.append((name, len(fit.names), fit.loglik, fit.aic, behind))
        return rows

    def __str__(self) -> str:
        rough = [name for name in self.fits if self._standings.is_rough(name)]
        rows = []
        for name, count, loglik, aic, behind in self._rows():
            show = "~{:.0f}".format if name in rough else "{:.2f}".format
            rows.append((name, count, show(loglik), show(aic), show(behind)))
        lines = [
            _summaries.table(("family", "parameters", "log-likelihood", "AIC", "behind"), rows)
        ]
        if rough:
            lines.append(_summaries.paragraph(_ABOUT_ROUGH_FITS))
        for name, note in self.notes.items():
            heading = name if name in self.fits else f"{name} could not be fitted"
            lines.append(
                textwrap.fill(f"{heading}: {note}", _summaries.WIDTH, subsequent_indent="  ")
            )
        if not self.fits:
            return "\n".join(lines)
        best = next(iter(self.fits.values()))
        return "\n\n".join(["\n".join(lines), *best._ranking_remarks()])

    def to_frame(self) -> Any:
        """The ranking as a table. Any rough fits are finished first.

        Returns
        -------
        pandas.DataFrame
            It has a row for each family, and the columns `parameters`, `loglik`, `aic`, `behind`
            and `converged`.

        Examples
        --------
        >>> from mvbeta import BivariateBeta, Comparison
        >>> fit = BivariateBeta.fit(BivariateBeta([4, 2, 1, 3]).rvs(50, 0))
        >>> Comparison({"BivariateBeta": fit}, {}).to_frame().shape  # doctest: +SKIP
        (1, 5)
        """
        self._standings.finish_all()
        rows = [(*row, self.fits[row[0]].converged) for row in self._rows()]
        columns = "family", "parameters", "loglik", "aic", "behind", "converged"
        return _tables.pandas("to_frame").DataFrame(rows, columns=columns).set_index("family")

    def plot(self) -> Figure:
        """Draw each fit over the data, the best first. Beyond k = 2, they share a grid of pairs.

        Returns
        -------
        The matplotlib figure.

        Examples
        --------
        >>> from mvbeta import BivariateBeta, Comparison
        >>> fit = BivariateBeta.fit(BivariateBeta([4, 2, 1, 3]).rvs(50, 0))
        >>> figure = Comparison({"BivariateBeta": fit}, {}).plot()
        """
        from mvbeta._plotting import _figures, _text

        if not self.fits:
            raise ValueError("no family could be fitted, so there is nothing to plot")
        best = next(iter(self.fits.values()))
        panels = {}
        for name, _, _, aic, behind in self._rows():
            fit = self._standings.so_far(name)
            if self._standings.is_rough(name):
                panels[f"{name}: ~{behind:.0f} behind\n(rough fit)"] = fit.dist
                continue
            doubt = "" if fit.converged else "\n(not converged)"
            title = f"{name}: {behind:.1f} behind" if behind else f"{name}: AIC {aic:.1f}"
            panels[title + doubt] = fit.dist
        if isinstance(best, CountFit):
            figure, axes = _figures.panel_grid(len(panels), most_columns=3, inches=4)
            for ax, title, fit in zip(axes.flat, panels, self.fits.values(), strict=False):
                fit.plot(ax)
                ax.set(title=_text.literal(title))
                ax.get_legend().set_visible(ax is axes[0, 0])
            return figure
        with collecting_warnings():  # the notes have them already
            return _figures.side_by_side(panels, best.data, best.columns)


def _chosen(wanted: Iterable[Family] | None) -> list[type[Distribution]]:
    """The classes that `families=` names, each once."""
    known: dict[str, type[Distribution]] = {"BivariateBeta": BivariateBeta}
    known |= {name: getattr(others, name) for name in others.__all__}
    if wanted is None:
        return list(known.values())

    def refusal(item: object) -> ValueError:
        return ValueError(
            f"families takes classes, or names among {', '.join(known)}; got {item!r}"
        )

    chosen: list[type[Distribution]] = []
    for item in [wanted] if isinstance(wanted, str | type) else wanted:
        family = known.get(item) if isinstance(item, str) else item
        if not (isinstance(family, type) and issubclass(family, Distribution)):
            raise refusal(item)
        chosen.append(BivariateBeta if family is MultivariateBeta else family)
    if not chosen:
        raise refusal(wanted)
    return list(dict.fromkeys(chosen))


def _ranked(attempts: dict[str, Attempt], notes: dict[str, str]) -> Comparison:
    """Print the ranking, and warn if its winner may not be the best."""
    fits = {}
    for name, attempt in attempts.items():
        fit, note = entry(attempt)
        if fit is not None:
            fits[name] = fit
        if note:
            notes[name] = note
    result = Comparison(fits, notes)
    print(result)
    for message in _doubts(cast("Standings", result.fits)):
        warn(message)
    return result


def _doubts(standings: Standings) -> Iterator[str]:
    """Why the first of a ranking should not be used without a look at it."""
    if not standings:
        return
    name, best = next(iter(standings.items()))
    if not best.converged:
        yield f"no fit converged, so {name} ranks first only by where its search stopped"
    elif ahead := [other for other, lag in standings.behind().items() if lag < -_CLEAR_LEAD]:
        yield f"{name} ranks first, but {' and '.join(ahead)} had a lower AIC and did not converge"
    if isinstance(best, LikelihoodFit):
        yield from _misfits.heaps(best)
        with collecting_warnings():  # the notes say if the fit is outside its stated range
            missed = _misfits.missed_moments(best)
        if missed:
            yield f"{name} ranks first, but it is far from the data: {'; '.join(missed)}"


def compare(
    data: Data,
    weights: ArrayLike | None = None,
    resolution: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    families: Iterable[Family] | None = None,
    *,
    heaps: bool = False,
) -> Comparison:
    """Fit every family by maximum likelihood, and print them ranked by AIC.

    All are fitted to the same rows by the same kind of likelihood: that of the rounding boxes, if
    any of them needs it. It warns if the winner did not converge or is far from the data's moments.
    A family that is plainly far behind gets only a rough fit, until you take it from `fits`.

    Parameters
    ----------
    data : array_like of shape (n, k), data frame, or dict or tuple of columns
        Beyond two columns, only the families that have a likelihood there take part.
    weights : array_like of shape (n,), optional
        How many observations each row stands for.
    resolution : float, or one for each column, optional
        The step to which the data were rounded. As in `fit`, it is inferred by default, and 0
        asks for the exact likelihood.
    nan_policy : {"raise", "omit"}
        What to do about rows with gaps.
    families : sequence of classes or names, optional
        Those to fit, if not all.
    heaps : bool
        Whether exact zeros and ones get probabilities of their own, as in `fit`.

    Returns
    -------
    Comparison
        The ranking, with `fits` by name, the best first, and `notes` on any that had trouble.

    Examples
    --------
    >>> from mvbeta import compare
    >>> x = [0.2, 0.4, 0.5, 0.7, 0.3, 0.6, 0.8, 0.45]
    >>> y = [0.3, 0.5, 0.35, 0.8, 0.15, 0.5, 0.65, 0.7]
    >>> ranking = compare((x, y), families=["FGM", "OlkinLiu"])
    family     parameters   log-likelihood     AIC   behind
    OlkinLiu            3             6.28   -6.55     0.00
    ...
    """
    chosen = _chosen(families)
    sample, second = _samples.for_fit(data, weights, None, None, nan_policy)
    if second is not None:
        raise ValueError(f"weights must have one entry for each row of data, got {weights!r}")
    dim = sample.values.shape[1]
    if dim == 2 and families is None:  # it would only repeat LibbyNovick
        chosen.remove(others.MultivariateLibbyNovick)
    if dim > 2:
        chosen = [MultivariateBeta if family is BivariateBeta else family for family in chosen]
    notes = {}
    for family in chosen:
        # Unless it was asked for, only the paper's own family is missed enough to need a note.
        if not family._can_fit(dim) and (families is not None or family is MultivariateBeta):
            lack = "density" if family is others.Mardia else f"likelihood for {dim} columns"
            notes[family.__name__] = f"it has no {lack}"
    chosen = [family for family in chosen if family._can_fit(dim)]
    race = Race()
    fitters = [family._fitter() for family in chosen]
    entrants = [fitter._replace(maximise=race.enter(fitter.maximise)) for fitter in fitters]
    entrants.sort(key=lambda fitter: _TURNS.get(fitter.name, 0))
    # A rough fit is finished later, by when the caller may have changed these arrays.
    sample, resolution = copy.deepcopy((sample, resolution))
    methods, sample = with_heaps(heaps, entrants, sample)
    attempts = fit_each(methods, sample, resolution)
    race.end()
    found = {method.name: attempt for method, attempt in zip(methods, attempts, strict=True)}
    return _ranked({fitter.name: found[fitter.name] for fitter in fitters}, notes)


def compare_counts(
    successes: ArrayLike,
    trials: ArrayLike,
    families: Iterable[Family] | None = None,
) -> Comparison:
    """Fit the families to the counts of many studies, and print them ranked by AIC.

    Parameters
    ----------
    successes, trials : array_like of shape (n, 2), or data frames
        As `fit_counts` takes them.
    families : sequence of classes or names, optional
        Those to fit, if not all five that have a likelihood for counts.

    Returns
    -------
    Comparison
        The ranking, with `fits` by name, the best first, and `notes` on the limits they reached.

    Examples
    --------
    >>> from mvbeta import compare_counts
    >>> successes = [[2, 1], [9, 6], [5, 7], [1, 4], [8, 2], [10, 9], [3, 0]]
    >>> ranking = compare_counts(successes, [[12, 12]] * 7)
    family           parameters   log-likelihood     AIC   behind
    BivariateBeta             4 ...
    """
    everyday = "BivariateBeta", "GaussianCopula", "Plackett", "FGM", "Sarmanov"
    chosen = _chosen(everyday if families is None else families)
    _counts.as_studies(successes, trials)  # so that bad counts raise, and are not five notes
    attempts = {
        family.__name__: Attempt.of(partial(family.fit_counts, successes, trials))
        for family in counted(chosen, len(chosen), "families")
    }
    return _ranked(attempts, {})
