"""Covariates from the forms in which they arrive, and the columns of a design that they become."""

import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvbeta._arguments import _labels, _tables
from mvbeta._arguments._labels import Labels, is_a
from mvbeta._arguments._tables import REAL_KINDS, Table
from mvbeta._errors import warn
from mvbeta._types import Array, Indices, Mask

_INTERCEPTS = "intercept", "(intercept)", "const"  # as formulas, R and statsmodels call theirs
_NUMERAL = re.compile(r"\s*[-+]?[\d,]*\.?\d+%?\s*")
_MOST_CODES = 5  # so many numerals may well be the codes of groups


class Term(NamedTuple):
    """A covariate as a fit keeps it. One with `levels` has an indicator for all but the first."""

    name: str
    levels: tuple[str, ...] | None

    @property
    def columns(self) -> list[str]:
        """The names of its columns in a design."""
        if self.levels is None:
            return [self.name]
        return [f"{self.name}[{level}]" for level in self.levels[1:]]


class Covariate(NamedTuple):
    """One column: numbers with NaN for a gap, or text with None for one."""

    name: str
    values: NDArray[Any]
    order: Sequence[str] = ()  # of its levels, if it came with one

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "O"

    @property
    def gaps(self) -> Mask:
        if self.is_text:
            return np.array([value is None for value in self.values], dtype=bool)
        return np.asarray(np.isnan(self.values))

    @property
    def term(self) -> Term:
        """With the levels that occur in it."""
        if not self.is_text:
            return Term(self.name, None)
        present = set(self.values.tolist()) - {None}
        return Term(self.name, tuple(filter(present.__contains__, self.order or sorted(present))))

    def at(self, rows: Indices | Mask) -> "Covariate":
        """Some of its rows. The index -1 gives a gap."""
        gap = np.array([None if self.is_text else np.nan], dtype=self.values.dtype)
        if rows.dtype == bool:
            return self._replace(values=self.values[rows])
        return self._replace(values=np.append(self.values, gap)[rows])

    def encoded(self, term: Term) -> Array:
        """Its columns in a design, with NaN in the row of a gap."""
        if term.levels is None:
            if self.is_text:
                raise TypeError(f"covariate {term.name!r} was numbers in the fit, but is text here")
            return self.values[:, None]
        gaps = self.gaps
        texts = np.array([_level(value) for value in self.values], dtype=object)
        if unknown := set(texts[~gaps].tolist()) - set(term.levels):
            raise ValueError(
                f"covariate {term.name!r} has the level {min(unknown)!r}, but the fit knows only "
                f"{', '.join(map(repr, term.levels))}"
            )
        indicators = texts[:, None] == np.array(term.levels[1:], dtype=object)
        return np.where(gaps[:, None], np.nan, indicators)


class Covariates(NamedTuple):
    """All the columns, without an intercept."""

    columns: list[Covariate]
    length: int
    row_labels: Labels
    named: bool  # whether the user gave the names
    intercept: bool  # false for the design of a formula that leaves it out


def _level(value: Any) -> str:
    """A level as text, in which 3 and 3.0 are alike."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.decode() if isinstance(value, bytes) else str(value)


def _declared_levels(column: Any) -> list[Any] | None:
    """Those of a column whose type says that it is categorical."""
    dtype = getattr(column, "dtype", None)
    if is_a(dtype, "pandas", "CategoricalDtype") or is_a(dtype, "polars", "Enum"):
        return list(dtype.categories)  # type: ignore[union-attr]
    return None


def _warn_of_numerals(name: str, levels: set[str]) -> None:
    """One stray word makes text of a file's whole column of numbers."""
    numerals = {level for level in levels if _NUMERAL.fullmatch(level)}
    if len(numerals) > _MOST_CODES:
        words = f", unlike {min(levels - numerals)!r}" if levels - numerals else ""
        warn(
            f"covariate {name!r} is text, so each of its {len(levels)} values is a level of its "
            f"own; but {len(numerals)} of them are numbers{words}. Convert it to numbers, or to a "
            "categorical type",
            UserWarning,
        )


def _covariate(name: str, column: Any) -> Covariate:
    levels = _declared_levels(column)
    if isinstance(column, list | tuple):  # NumPy would make text of numbers that are beside text
        values = np.array(column, dtype=object)
    else:
        values = np.atleast_1d(_tables.plain(column, "covariates"))
    if values.ndim != 1:
        raise ValueError(f"covariate {name!r} must be one column, but its shape is {values.shape}")
    if values.dtype.kind not in REAL_KINDS + _tables.TEXT_KINDS:
        raise TypeError(f"covariate {name!r} has the type {values.dtype}; make it numbers or text")
    if levels is None and values.dtype.kind in REAL_KINDS:
        return Covariate(name, values.astype(np.float64))

    items = [None if _labels.is_gap(item) else item for item in values.tolist()]
    present = [item for item in items if item is not None]
    are_numbers = [isinstance(item, numbers.Number | np.bool_) for item in present]
    if levels is None and all(are_numbers):
        return Covariate(name, np.array(items, dtype=np.float64))
    if levels is None and not all(isinstance(item, str | bytes) for item in present):
        kinds = " and ".join(sorted({type(item).__name__ for item in present}))
        raise TypeError(f"covariate {name!r} must be all numbers or all text, but it holds {kinds}")
    texts = np.array([None if item is None else _level(item) for item in items], dtype=object)
    if levels is None:
        _warn_of_numerals(name, set(texts.tolist()) - {None})
    return Covariate(name, texts, [_level(level) for level in levels or ()])


def _columns_of(given: Any, width: int | None) -> tuple[list[Any], Labels]:
    """The columns and their names. A flat array is one column, unless a row has the `width`."""
    if by_columns := _tables.as_columns(given):
        return by_columns
    if _tables.is_series(given) and getattr(given, "ndim", 1) == 1 and width in (None, 1):
        name = getattr(given, "name", None)
        return [given], [name] if name else None
    names = _labels.along(given, -1)
    if info := getattr(given, "design_info", None):  # patsy's
        names = list(info.column_names)
    if isinstance(given, list | tuple):
        array = np.array(_tables.unmasked(given), dtype=object)
    else:
        array = _tables.as_array(given.toarray() if hasattr(given, "toarray") else given)
    if array.ndim > 2:
        raise ValueError(f"covariates must have shape (n, p), but their shape is {array.shape}")
    if array.ndim < 2:
        array = array.reshape(-1, 1) if width in (None, 1) else array.reshape(1, -1)
    return list(array.T), names


def _is_intercept(covariate: Covariate) -> bool:
    return covariate.name.lower() in _INTERCEPTS and bool((covariate.values == 1).all())


def read(given: Any, width: int | None = None) -> Covariates:
    """From an array, a frame, a mapping of columns, or the design that a formula has made."""
    if isinstance(given, str):
        raise TypeError(
            f"covariates takes columns, not a name or a formula; got {given!r}. For a formula, "
            "pass the design that formulaic or patsy makes of it"
        )
    columns, labels = ([], None) if given is None else _columns_of(given, width)
    if (spec := getattr(given, "model_spec", None)) and labels is None:  # formulaic's
        labels = list(spec.column_names)
    given_names = _labels.names(labels)
    names = [str(name) for name in given_names or (f"covariate {j}" for j in range(len(columns)))]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"covariates have two columns that are called {repeated!r}")
    found = list(map(_covariate, names, columns))

    lengths = {len(one.values) for one in found}
    count = max(lengths, default=0 if given is None else len(given))
    if not lengths <= {count, 1}:
        raise ValueError(f"the covariates must be equally long, but have {sorted(lengths)} rows")
    is_loose = isinstance(given, Mapping | list | tuple)  # then each column has its own labels
    indexes = [_labels.along(column, 0) for column in (columns if is_loose else [given])]
    row_labels = next((index for index in indexes if index is not None), None)
    for j, one in enumerate(found):
        order = np.arange(len(one.values))
        if is_loose:
            order = order[_labels.order(indexes[j], row_labels, repr(one.name), "covariates")]
        found[j] = one.at(np.broadcast_to(order, count))

    is_design = hasattr(given, "design_info") or spec is not None
    others = [one for one in found if not _is_intercept(one)]
    intercept = len(others) < len(found) or not is_design
    return Covariates(others, count, row_labels, given_names is not None, intercept)


def _places(covariates: Covariates, data: Table) -> Indices:
    """For each row of the data, its row among the covariates, or -1 if they lack it."""
    own, theirs, count = covariates.row_labels, data.row_labels, len(data.values)
    if covariates.length == count:
        return np.arange(count)[_labels.order(own, theirs, "covariates", "data")]
    # One side has lost rows, as a formula's design and `dropna` do where there are gaps. Labels
    # that count from 0 may have been made anew, and then say nothing.
    if own is not None and theirs is not None and len(set(own)) == len(own):
        fewer, more = sorted([own, theirs], key=len)
        if set(fewer) <= set(more) and not _labels.are_default(fewer):
            places = {label: i for i, label in enumerate(own)}
            return np.array([places.get(label, -1) for label in theirs])
    raise ValueError(
        f"covariates must have a row for each of the {count} rows of data, but they have "
        f"{covariates.length}"
    )


def beside(covariates: Covariates, data: Table, nan_policy: str) -> tuple[Covariates, Mask]:
    """The covariates in the order of the data's rows, and which of those rows have a gap."""
    gaps = np.zeros(len(data.values), bool)
    if not covariates.columns:
        return covariates, gaps
    places = _places(covariates, data)
    columns = [one.at(places) for one in covariates.columns]
    for one in columns:
        if nan_policy == "raise" and one.gaps.any():
            raise ValueError(
                f"covariate {one.name!r} has no value for "
                f"{data.rows(np.flatnonzero(one.gaps).tolist())}; drop or fill such rows, or pass "
                "nan_policy='omit'"
            )
        if not one.is_text and (infinite := np.isinf(one.values)).any():
            rows = data.rows(np.flatnonzero(infinite).tolist())
            raise ValueError(f"covariate {one.name!r} is infinite in {rows}")
        gaps |= one.gaps
    return covariates._replace(columns=columns), gaps


def for_terms(given: Any, terms: Sequence[Term]) -> tuple[list[Covariate], int]:
    """New covariates in the order of a fit's, by name if they have names, and their row count."""
    names = [term.name for term in terms]
    if is_a(given, "pandas", "DataFrame") and set(names) <= set(map(str, given)):
        given = given[[key for key in given if str(key) in names]]  # others may be of any type
    new = read(given, len(terms))
    by_name = {one.name: one for one in new.columns}
    if set(names) <= set(by_name):
        return [by_name[name] for name in names], new.length
    fit_has_names = names != [f"covariate {j}" for j in range(len(names))]
    if new.named and fit_has_names:
        missing = next(name for name in names if name not in by_name)
        raise ValueError(
            f"covariates lack the column {missing!r}, which the fit has. If that came from a "
            "formula, make the new rows with its model_spec.get_model_matrix, or with patsy's "
            "build_design_matrices"
        )
    if len(new.columns) != len(terms):
        raise ValueError(
            f"covariates must have a column for each of {', '.join(names)}, and none for the "
            f"intercept, but they have {len(new.columns)}"
        )
    return new.columns, new.length
