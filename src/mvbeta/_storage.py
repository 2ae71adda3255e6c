"""Immutable values, and how they are pickled.

A pickle is a call to `restore` with a format version, a class's name and its parameters as plain
Python values. Stored pickles name this module and that function, so neither may move.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Self

FORMAT_VERSION = 1


class Stored:
    """An object that cannot be changed, and is rebuilt from its parameters."""

    _classes: ClassVar[dict[str, type["Stored"]]] = {}

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("mvbeta."):
            Stored._classes[cls.__name__] = cls

    def _parameters(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this object: numbers, strings, lists, Stored."""
        raise NotImplementedError

    @classmethod
    def _rebuild(cls, parameters: dict[str, Any]) -> Self:
        return cls(**parameters)

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one instead")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Callable[..., "Stored"], tuple[Any, ...]]:
        cls = type(self)
        kind = cls.__name__ if Stored._classes.get(cls.__name__) is cls else cls
        return restore, (FORMAT_VERSION, kind, self._parameters())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Stored) or type(other) is not type(self):
            return NotImplemented
        return self._parameters() == other._parameters()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"{type(self).__name__}({arguments})"


def restore(version: int, kind: str | type[Stored], parameters: dict[str, Any]) -> Stored:
    """Rebuild a pickled object. `kind` is a class only for users' own subclasses."""
    if version > FORMAT_VERSION or (isinstance(kind, str) and kind not in Stored._classes):
        raise ValueError(
            f"this {kind} was stored in format {version} by a newer mvbeta; upgrade to open it"
        )
    return (Stored._classes[kind] if isinstance(kind, str) else kind)._rebuild(parameters)
