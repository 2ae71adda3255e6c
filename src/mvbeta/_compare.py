"""Fitting every family to the same data."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from mvbeta import families
from mvbeta._arguments import _samples
from mvbeta._dirichlet._bivariate import BivariateBeta
from mvbeta._distribution import Distribution
from mvbeta._errors import AccuracyWarning
from mvbeta._fitting import _summaries
from mvbeta._fitting._results import LikelihoodFit
from mvbeta._storage import Stored


class Comparison(Stored):
    """Fits ranked by AIC.

    Attributes
    ----------
    fits : dict
        Each family's name and its fit, the best first.
    notes : dict
        Why a family could not be fitted, or what its fit warned of.

    Examples
    --------
    >>> from mvbeta import compare
    >>> x = [0.2, 0.4, 0.5, 0.7, 0.3, 0.6, 0.8, 0.45]
    >>> y = [0.3, 0.5, 0.35, 0.8, 0.15, 0.5, 0.65, 0.7]
    >>> ranking = compare(list(zip(x, y)))
    family ...
    >>> list(ranking.fits)[:2]
    ['OlkinLiu', 'GaussianCopula']
    """

    fits: dict[str, LikelihoodFit[Distribution]]
    notes: dict[str, str]

    def __init__(self, fits: dict[str, LikelihoodFit], notes: dict[str, str]) -> None:
        self._set(fits=dict(sorted(fits.items(), key=lambda item: item[1].aic)), notes=dict(notes))

    def _parameters(self) -> dict[str, Any]:
        return {"fits": self.fits, "notes": self.notes}

    def _spelled(self, show: Callable[[Any], str]) -> str:
        return f"<Comparison: {', '.join(self.fits) or 'no family could be fitted'}>"

    def __str__(self) -> str:
        best = min((fit.aic for fit in self.fits.values()), default=0)
        rows = [
            (name, len(fit.names), *(f"{v:.2f}" for v in (fit.loglik, fit.aic, fit.aic - best)))
            for name, fit in self.fits.items()
        ]
        lines = [
            _summaries.table(("family", "parameters", "log-likelihood", "AIC", "behind"), rows)
        ]
        for name, note in self.notes.items():
            heading = name if name in self.fits else f"{name} could not be fitted"
            lines.append(textwrap.fill(f"{heading}: {note}", 88, subsequent_indent="  "))
        return "\n".join(lines)


def compare(data: ArrayLike, *, weights: ArrayLike | None = None) -> Comparison:
    """Fit every family by maximum likelihood, and print them ranked by AIC.

    Parameters
    ----------
    data : array_like of shape (n, 2)
    weights : array_like of shape (n,), optional
        How many observations each row stands for.

    Returns
    -------
    Comparison
        The ranking, with `fits` by name, the best first, and `notes` on any that had trouble.

    Examples
    --------
    >>> from mvbeta import compare
    >>> x = [0.2, 0.4, 0.5, 0.7, 0.3, 0.6, 0.8, 0.45]
    >>> y = [0.3, 0.5, 0.35, 0.8, 0.15, 0.5, 0.65, 0.7]
    >>> ranking = compare(list(zip(x, y)))
    family           parameters   log-likelihood     AIC   behind
    OlkinLiu                  3             6.28   -6.55     0.00
    ...
    """
    _samples.as_row_weights(weights, _samples.as_sample(data, 2))
    fits, notes = {}, {}
    for family in (BivariateBeta, *(getattr(families, name) for name in families.__all__)):
        name = family.__name__
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            try:
                fits[name] = family.fit(data, weights=weights)
            except ValueError as error:
                notes[name] = str(error)
        remarks = [str(warning.message) for warning in caught]
        if name in fits and (edge := fits[name].at_boundary):
            remarks.append(f"{' and '.join(edge)} at the end of its range")
        if remarks and name in fits:
            notes[name] = "; ".join(dict.fromkeys(remarks))
    result = Comparison(fits, notes)
    print(result)
    return result
