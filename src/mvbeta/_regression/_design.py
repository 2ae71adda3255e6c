"""The columns that move each predictor, and coordinates in which their scale does not matter."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mvbeta._arguments._covariates import Covariate, Term
from mvbeta._types import Array

INTERCEPT = "intercept"
# A column is collinear if less than this share of its spread is its own. Data in single precision
# are that far from an exact sum.
_COLLINEAR = 1e-6
_CONSTANT = 1e-14  # of its size: such a spread is the rounding of one number
_INVOLVED = 1e-4  # a column with a smaller part in a collinear one is not named


class Design(NamedTuple):
    """Rows of covariates as numbers."""

    values: Array
    names: list[str]

    @classmethod
    def of(cls, terms: Sequence[Term], covariates: Sequence[Covariate], count: int) -> "Design":
        """A column of ones, and then those of each term."""
        encoded = [one.encoded(term) for one, term in zip(covariates, terms, strict=True)]
        return cls(np.hstack([np.ones((count, 1)), *encoded]), column_names(terms))

    def only(self, places: Sequence[int]) -> "Design":
        """Some of the columns."""
        return Design(self.values[:, list(places)], [self.names[j] for j in places])


def column_names(terms: Sequence[Term]) -> list[str]:
    """Those of a whole design."""
    return [INTERCEPT, *(name for term in terms for name in term.columns)]


def chosen_columns(terms: Sequence[Term], choice: object, name: str, intercept: bool) -> list[int]:
    """The places of the columns that True, False, or some covariates' names or positions mean."""
    owners = [i for i, term in enumerate(terms) for _ in term.columns]
    if isinstance(choice, bool | np.bool_):
        return list(range(0 if intercept else 1, 1 + len(owners))) if choice else [0]
    wanted = set()
    names = [term.name for term in terms]
    is_list = isinstance(choice, Collection) and not isinstance(choice, str)
    for item in choice if is_list else [choice]:  # type: ignore[attr-defined]
        if isinstance(item, int | np.integer) and 0 <= item < len(terms):
            wanted.add(int(item))
        elif item in names:
            wanted.add(names.index(item))
        else:
            raise ValueError(
                f"{name} must be True, False, or some of the covariates "
                f"{', '.join(map(repr, names))}; got {item!r}"
            )
    return [0, *(1 + j for j, owner in enumerate(owners) if owner in wanted)]


def require_variation(covariates: Sequence[Covariate]) -> None:
    """Refuse a covariate that has one value."""
    for one in covariates:
        if one.is_text:
            constant = len(set(one.values.tolist())) == 1
        else:
            constant = np.ptp(one.values) <= _CONSTANT * abs(one.values).max()
        if constant:
            raise ValueError(
                f"covariate {one.name!r} is constant at {one.values[0]}, so it cannot be told from "
                "the intercept, which is added for you; drop it"
            )


class Basis(NamedTuple):
    """Columns that span a design's, are uncorrelated, and have a mean square of 1."""

    values: Array
    to_coefficients: Array  # from those of these columns to those of the design's own

    @classmethod
    def of(cls, design: Design, counts: Array) -> "Basis":
        """By the QR decomposition, after centring, which keeps the digits of a column of years."""
        shares = counts / counts.sum()
        change = np.diag(1 / abs(design.values).max(axis=0))
        if design.names[0] == INTERCEPT:
            change[0, 1:] = -(shares @ design.values @ change)[1:]
        centred = design.values @ change
        spread = np.sqrt(shares @ centred**2)
        centred, change = centred / spread, change / spread
        upper = np.asarray(np.linalg.qr(np.sqrt(shares)[:, None] * centred, mode="r"))
        _refuse_collinear(upper, design.names)
        inverse = scipy.linalg.solve_triangular(upper, np.eye(len(upper)))
        return cls(centred @ inverse, change @ inverse)


def _refuse_collinear(upper: Array, names: Sequence[str]) -> None:
    """The diagonal of R is the part of each column that those before it do not span."""
    for j in np.flatnonzero(abs(np.diag(upper)) < _COLLINEAR).tolist():
        parts = scipy.linalg.solve_triangular(upper[:j, :j], upper[:j, j])
        others = " and ".join(
            repr(names[i]) for i in np.flatnonzero(abs(parts) > _INVOLVED).tolist()
        )
        raise ValueError(
            f"covariate {names[j]!r} is collinear with {others}, so their effects cannot be told "
            "apart; drop one of them"
        )
