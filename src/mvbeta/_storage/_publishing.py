"""Giving public classes, their methods and functions the paths under which users import them.

Pickle stores these by `__module__` and `__qualname__`, which would otherwise be private paths.
"""

import inspect
import sys
import typing
from collections.abc import Callable, Iterable
from functools import wraps
from operator import attrgetter
from types import FunctionType, MethodType
from typing import Any

from mvbeta._storage._stored import Stored

_CHECK_THEMSELVES = "pdf", "logpdf"  # a wrapper would add a fifth to the time of a quick call


def publish(module: str, names: Iterable[str]) -> None:
    """Make pickles look in this module for the classes and functions that have these names."""
    items = [getattr(sys.modules[module], name) for name in names]
    for function in filter(inspect.isfunction, items):
        function.__module__ = module
    # Bases go first, so that a subclass still inherits from a public base, and copies nothing.
    for cls in sorted(filter(inspect.isclass, items), key=lambda cls: len(cls.__mro__)):
        if cls.__module__ != module:
            _resolve_annotations(cls)
            cls.__module__ = module
        _adopt_methods(cls)


def _resolve_annotations(cls: type) -> None:
    """Those that are text can be read only in the module that the class is about to leave."""
    if own := inspect.get_annotations(cls):
        resolved = typing.get_type_hints(cls)
        cls.__annotations__ = {name: resolved[name] for name in own}


def _adopt_methods(cls: type) -> None:
    """Give the class, under its own name, the public methods that it or a private base defines."""
    for name in dir(cls):
        if name.startswith("_"):
            continue
        owner = next(base for base in cls.__mro__ if name in vars(base))
        private = owner.__module__.startswith("mvbeta.") and "._" in owner.__module__
        if owner is not cls and not private:
            continue
        method = vars(owner)[name]
        if isinstance(method, FunctionType):
            function = _copied(method, cls, name)
            if issubclass(cls, Stored) and name not in _CHECK_THEMSELVES:
                function = _for_instances(function)
            setattr(cls, name, function)
        elif isinstance(method, staticmethod):
            setattr(cls, name, staticmethod(_copied(method.__func__, cls, name)))
        elif isinstance(method, classmethod):
            unbound = _ClassFunction(_copied(method.__func__, cls, name), cls)
            setattr(cls, name, classmethod(unbound))


def _copied(old: Any, cls: type, name: str) -> FunctionType:
    """A function has one path, but a private base serves several classes; so each gets a copy."""
    new = FunctionType(old.__code__, old.__globals__, name, old.__defaults__, old.__closure__)
    new.__kwdefaults__, new.__annotations__ = old.__kwdefaults__, old.__annotations__
    new.__doc__, new.__dict__ = old.__doc__, dict(vars(old))
    new.__module__, new.__qualname__ = cls.__module__, f"{cls.__qualname__}.{name}"
    return new


def unfrozen_call(method: str) -> TypeError:
    """The error for a method that was called on its class, as SciPy's distributions can be."""
    return TypeError(
        f"{method} was called on a class, which unlike scipy.stats.beta takes no parameters there; "
        "make the distribution first, as in BivariateBeta(alpha).pdf(x, y)"
    )


def _for_instances(method: FunctionType) -> Any:
    """The method, after a check that its first argument is not a point or a parameter."""

    @wraps(method)
    def checked(*args: Any, **kwargs: Any) -> Any:
        if not args or not isinstance(args[0], Stored):
            raise unfrozen_call(method.__name__)
        return method(*args, **kwargs)

    return checked


class _ClassFunction:
    """The function in a class method, which pickles as a reference to its class.

    cloudpickle stores a plain function there as bytecode, with every private name that it uses.
    """

    def __init__(self, function: FunctionType, cls: type) -> None:
        self.__wrapped__, self._cls = function, cls
        self.__module__, self.__doc__ = function.__module__, function.__doc__

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)

    def __get__(self, owner: object, kind: type | None = None) -> Any:
        """Bind as a function does, which is also how `inspect` and `doctest` recognise one."""
        return self if owner is None else MethodType(self, owner)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return attrgetter(f"{self.__wrapped__.__name__}.__func__"), (self._cls,)
