"""Immutable values, and how they are pickled.

A pickle is a call to `restore` with a format version, a class's name and its parameters as plain
Python values. Any names of its components go with those parameters.
"""

from collections.abc import Callable
from itertools import islice
from typing import Any, ClassVar, Self

FORMAT_VERSION = 3  # fits in formats 1 and 2 lack some parameters, which have defaults
_NAMES_KEY = "component names"  # which no argument of a constructor can be called
_LONGEST, _SHOWN = 16, 4  # a longer list or mapping is printed as its first few entries


def _brief(value: Any) -> str:
    if not isinstance(value, list | dict):
        return str(value) if isinstance(value, Stored) else repr(value)
    shown = _SHOWN if len(value) > _LONGEST else len(value)
    entries = [_brief(item) for item in islice(value, shown)]
    if isinstance(value, dict):
        entries = [f"{key}: {item!r}" for key, item in zip(entries, value.values(), strict=False)]
    if shown < len(value):
        entries.append(f"... {len(value) - shown} more")
    return ("[{}]" if isinstance(value, list) else "{{{}}}").format(", ".join(entries))


class Stored:
    """An object that cannot be changed, and is rebuilt from its parameters."""

    _classes: ClassVar[dict[str, type["Stored"]]] = {}
    _made_by: ClassVar[str] = ""  # the method of its first parameter, if users never call the class
    _names: tuple[str | int, ...] | None = None  # of its components; no part of its value

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("mvbeta."):
            Stored._classes[cls.__name__] = cls

    def _parameters(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this object: numbers, strings, lists, Stored."""
        raise NotImplementedError

    @classmethod
    def _restored(cls, parameters: dict[str, Any]) -> Self:
        """The object with these `_parameters`, for a class whose constructor takes others."""
        return cls(**parameters)

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def _named(self, names: tuple[str | int, ...] | None) -> Self:
        """Give names, if there are any, to the components of an object that was just made."""
        if names is not None:
            self._set(_names=names)
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one instead")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Callable[..., "Stored"], tuple[Any, ...]]:
        cls = type(self)
        kind = cls.__name__ if Stored._classes.get(cls.__name__) is cls else cls
        parameters = self._parameters()
        if self._names is not None:
            parameters = {**parameters, _NAMES_KEY: self._names}
        return restore, (FORMAT_VERSION, kind, parameters)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Stored) or type(other) is not type(self):
            return NotImplemented
        return self._parameters() == other._parameters()

    def __hash__(self) -> int:
        return hash(repr(self))

    def _spelled(self, show: Callable[[Any], str]) -> str:
        """The call that makes this object, with each argument as `show` writes it."""
        if self._made_by:
            owner, *rest = map(show, self._parameters().values())
            return f"{owner}.{self._made_by}({', '.join(rest)})"
        arguments = ", ".join(f"{name}={show(value)}" for name, value in self._parameters().items())
        return f"{type(self).__name__}({arguments})"

    def __repr__(self) -> str:
        return self._spelled(repr)

    def __str__(self) -> str:
        return self._spelled(_brief)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """For notebooks, which would pass over this if a subclass had its own `__repr__`."""
        printer.text(self._spelled(_brief))


def restore(version: int, kind: str | type[Stored], parameters: dict[str, Any]) -> Stored:
    """Rebuild a pickled object. `kind` is a class only for users' own subclasses."""
    if version > FORMAT_VERSION or (isinstance(kind, str) and kind not in Stored._classes):
        raise ValueError(
            f"this {kind} was stored in format {version} by a newer mvbeta; upgrade to open it"
        )
    cls = Stored._classes[kind] if isinstance(kind, str) else kind
    arguments = dict(parameters)
    names = arguments.pop(_NAMES_KEY, None)
    made = cls._restored(arguments)
    return made._named(names)
