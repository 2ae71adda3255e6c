"""The dictionary of a comparison's fits, which finishes a rough fit before it hands it out."""

from __future__ import annotations

import math
from collections.abc import ItemsView, Iterator, Mapping, MutableMapping, ValuesView
from typing import Any

from mvbeta._fitting._procedure import Attempt

_RANKED_IN_FULL = 20.0  # in AIC: no fit that is so near the first stays rough


def entry(attempt: Attempt) -> tuple[Any, str]:
    """What stands for an attempt among the fits, or None if nothing does; and a note, if any."""
    if attempt.failed:
        return None, str(attempt.outcome)
    if attempt.is_rough:
        return (attempt, "") if math.isfinite(attempt.outcome.loglik) else entry(attempt.again())
    fit = attempt.outcome
    if not math.isfinite(fit.loglik):
        return None, f"its log-likelihood is {fit.loglik}"
    return fit, "; ".join(dict.fromkeys(attempt.warnings + fit._limits_reached()))


class Standings(dict[str, Any]):
    """Fits by name, ranked by AIC, except that the best of those that converged comes first.

    A rough fit is held as its `Attempt`. To ask for it finishes it, which may move it in the order
    and add to the `notes`. The methods of `dict` would not ask, so each is replaced.
    """

    def __init__(self, entries: dict[str, Any], notes: dict[str, str]) -> None:
        super().__init__(entries)
        self._notes = notes
        self._rank()
        for name, behind in self.behind().items():
            if behind <= _RANKED_IN_FULL:
                self._finish(name)

    def is_rough(self, name: str) -> bool:
        """Whether this fit has yet to be finished."""
        return isinstance(super().__getitem__(name), Attempt)

    def so_far(self, name: str) -> Any:
        """The fit as it stands, which may be rough."""
        held = super().__getitem__(name)
        return held.outcome if isinstance(held, Attempt) else held

    def behind(self) -> dict[str, float]:
        """By how much each AIC, as it stands, exceeds the first."""
        aics = {name: self.so_far(name).aic for name in self}
        first = next(iter(aics.values()), 0)
        return {name: aic - first for name, aic in aics.items()}

    def finish_all(self) -> None:
        """Leave no fit rough."""
        for name in list(self):
            self._finish(name)

    def _rank(self) -> None:
        names = sorted(self, key=lambda name: self.so_far(name).aic)
        first_converged = [name for name in names if self.so_far(name).converged][:1]
        for name in dict.fromkeys(first_converged + names):
            self[name] = super().pop(name)  # which moves it to the end

    def _finish(self, name: str) -> None:
        if not self.is_rough(name):
            return
        fit, note = entry(super().__getitem__(name).again())
        if note:
            self._notes[name] = note
        if fit is None:
            del self[name]
        else:
            self[name] = fit
            self._rank()

    def pairs(self) -> Iterator[tuple[str, Any]]:
        """Names and fits in order. A rough fit's place is known only once all are finished."""
        given: set[str] = set()
        while waiting := [name for name in self if name not in given]:
            if self.is_rough(waiting[0]):
                self.finish_all()
            else:
                given.add(waiting[0])
                yield waiting[0], self[waiting[0]]

    def __getitem__(self, name: str) -> Any:
        self._finish(name)
        if name not in self:
            raise KeyError(f"{name} could not be fitted: {self._notes[name]}")
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:
        """Over the names as they stand now, since the loop may finish fits and so move them."""
        return iter(list(super().__iter__()))

    def __reversed__(self) -> Iterator[str]:
        return reversed(list(self))

    def keys(self) -> Any:
        return dict.fromkeys(self).keys()

    def values(self) -> Any:
        return _Values(self)

    def items(self) -> Any:
        return _Items(self)

    def get(self, name: str, default: Any = None) -> Any:
        return Mapping.get(self, name, default)

    def setdefault(self, name: str, default: Any = None) -> Any:
        return MutableMapping.setdefault(self, name, default)

    def pop(self, name: str, *default: Any) -> Any:
        if name in self:
            self._finish(name)
        return super().pop(name, *default)

    def popitem(self) -> tuple[str, Any]:
        self.finish_all()
        return super().popitem()

    def copy(self) -> dict[str, Any]:
        return dict(self.pairs())

    def __eq__(self, other: object) -> bool:
        return self.copy() == other

    def __ne__(self, other: object) -> bool:
        return self.copy() != other

    def __repr__(self) -> str:
        return repr(self.copy())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.copy(),)


class _Values(ValuesView[Any]):
    _mapping: Standings

    def __iter__(self) -> Iterator[Any]:
        return (fit for _, fit in self._mapping.pairs())

    def __reversed__(self) -> Iterator[Any]:
        return reversed(self._mapping.copy().values())


class _Items(ItemsView[str, Any]):
    _mapping: Standings

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return self._mapping.pairs()

    def __reversed__(self) -> Iterator[tuple[str, Any]]:
        return reversed(self._mapping.copy().items())
