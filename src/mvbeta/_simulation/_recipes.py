"""SciPy's distributions as *recipes*: the public calls that make them, in plain values.

A recipe is ``{"call": name, "args": [...], "keywords": {...}}``, whose arguments may be recipes. It
opens in a later SciPy, and serves where SciPy's own object cannot be pickled. Anything that has no
recipe, such as an object of a user's own class, stands for itself.
"""

from collections.abc import Callable
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
import scipy

_PROBES = np.array([0.1, 0.45, 0.8])  # where the quantiles of two distributions are compared
_SAME = 1e-9  # relative
_PARAMETERS = {  # of the classes of the new kind
    "Normal": ("mu", "sigma"),
    "Uniform": ("a", "b"),
    "Binomial": ("n", "p"),
    "Logistic": (),
}


class Frozen(NamedTuple):
    """An `rv_continuous` or an `rv_discrete`, with its parameters."""

    family: Any
    shapes: list[Any]
    loc: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, dist: Any) -> "Frozen":
        """From a frozen distribution of the old kind."""
        shapes = shape_names(dist.dist)
        named = dict(zip([*shapes, "loc", "scale"], dist.args, strict=False)) | dist.kwds
        loc, scale = float(named.get("loc", 0)), float(named.get("scale", 1))
        return cls(dist.dist, [named[name] for name in shapes], loc, scale)


def shape_names(family: Any) -> list[str]:
    """The names of the shapes of a family of the old kind."""
    return (family.shapes or "").replace(",", " ").split()


def is_family(item: object) -> bool:
    """Whether it is of the old kind, and not frozen."""
    return isinstance(item, scipy.stats.rv_continuous | scipy.stats.rv_discrete)


def is_scipys(family: Any) -> bool:
    """Whether it is the family that `scipy.stats` has under its name."""
    own = getattr(scipy.stats, str(family.name), None)
    return own is not None and type(own) is type(family) and (own.a, own.b) == (family.a, family.b)


def is_beta(family: Any) -> bool:
    """Whether it is SciPy's beta, or the one that this package's marginals have."""
    return family.name == "beta" and (is_scipys(family) or type(family).__module__ == "mvbeta")


def is_listed(family: Any) -> bool:
    """Whether it comes from ``rv_discrete(values=...)``."""
    return isinstance(family, scipy.stats.rv_discrete) and hasattr(family, "xk")


def _class_name(dist: Any) -> str:
    """The name of its class, if that is one of SciPy's."""
    return type(dist).__name__ if type(dist).__module__.startswith("scipy.") else ""


def _made_from(dist: Any) -> Frozen | None:
    """What `make_distribution` was given. Its classes keep some of that family's methods."""
    owners = (getattr(method, "__self__", None) for method in vars(type(dist)).values())
    family = next(filter(is_family, owners), None)
    if family is None:
        return None
    return Frozen(family, [getattr(dist, name) for name in shape_names(family)])


def as_old_kind(dist: Any) -> Frozen | None:
    """The same distribution, if it is from `make_distribution` but for a shift and a scale."""
    inner, loc, scale = dist, 0.0, 1.0
    if _class_name(dist) == "ShiftedScaledDistribution":
        inner, loc, scale = getattr(dist, "_dist", None), float(dist.loc), float(dist.scale)
    source = _made_from(inner)
    if source is None or scale <= 0:
        return None
    quantiles = loc + scale * source.family.ppf(_PROBES, *source.shapes)
    is_same = inner is dist or np.allclose(quantiles, dist.icdf(_PROBES), rtol=_SAME, atol=0)
    return source._replace(loc=loc, scale=scale) if is_same else None


def _call(name: str, /, *args: Any, **keywords: Any) -> dict[str, Any]:
    return {"call": name, "args": list(args), "keywords": keywords}


def _plain(numbers: Any) -> Any:
    return np.asarray(numbers, dtype=float).tolist()


def _of_own_class(family: Any) -> Any:
    """A user's family as its class and its arguments, from which SciPy made it in freezing it."""
    arguments = getattr(family, "_ctor_param", None)
    plain = str | int | float | None
    if arguments is None or not all(isinstance(value, plain) for value in arguments.values()):
        return family
    # The defaults are left out. One is NaN, which would make the recipe differ from its copies.
    defaults = {name: own.default for name, own in signature(type(family)).parameters.items()}
    kept = {
        name: value
        for name, value in arguments.items()
        if value == value and (name not in defaults or value != defaults[name])
    }
    return _call("called", type(family), **kept)


def _of_old_kind(frozen: Frozen, was_frozen: bool) -> Any:
    family, shapes = frozen.family, [np.asarray(shape).tolist() for shape in frozen.shapes]
    keywords = {}
    if frozen.loc != 0:
        keywords["loc"] = frozen.loc
    if frozen.scale != 1:
        keywords["scale"] = frozen.scale
    if is_scipys(family) or is_beta(family):
        return _call(family.name, *shapes, **keywords)
    if is_listed(family) and _class_name(family):
        family = _call("rv_discrete", values=(_plain(family.xk), _plain(family.pk)))
    elif _class_name(family) == "rv_histogram" and hasattr(family, "_histogram"):
        counts, edges = map(_plain, family._histogram)
        is_density = family._density is None or bool(family._density)
        family = _call("rv_histogram", (counts, edges), density=is_density)
    elif was_frozen:
        return _call("called", _of_own_class(family), *shapes, **keywords)
    return _call("called", family, *shapes, **keywords) if shapes or keywords else family


def _of_new_kind(dist: Any) -> Any:
    """A recipe that may be wrong, since SciPy does not say what a transformation was made from."""
    name = _class_name(dist)
    if name == "StandardNormal":
        return _call("Normal")
    if name in _PARAMETERS:
        return _call(name, **{key: float(getattr(dist, key)) for key in _PARAMETERS[name]})
    if name == "Mixture":
        return _call(name, list(map(_of_new_kind, dist.components)), weights=_plain(dist.weights))
    if (source := _made_from(dist)) and is_scipys(source.family):
        shapes = dict(zip(shape_names(source.family), _plain(source.shapes), strict=True))
        return _call("made", source.family.name, **shapes)
    if not name or not hasattr(dist, "_dist"):
        return dist

    inner = _of_new_kind(dist._dist)
    if name == "ShiftedScaledDistribution":
        return _call("moved", inner, float(dist.scale), float(dist.loc))
    if name == "TruncatedDistribution":
        limits = {"lb": float(dist.lb), "ub": float(dist.ub)}
        return _call("truncate", inner, **{key: x for key, x in limits.items() if np.isfinite(x)})
    if name == "OrderStatisticDistribution":
        return _call("order_statistic", inner, r=float(dist.r), n=float(dist.n))
    if name == "FoldedDistribution":
        return _call("abs", inner)
    function = getattr(dist, "_g", None)
    return _call(function.__name__, inner) if function in (np.exp, np.log) else dist


def recipe_of(item: Any) -> Any:
    """The recipe of a marginal that has been checked. Numbers and pairs of shapes are their own."""
    if isinstance(item, float | tuple):
        return item
    if is_family(item):
        return _of_old_kind(Frozen(item, []), was_frozen=False)
    if is_family(getattr(item, "dist", None)):
        return _of_old_kind(Frozen.of(item), was_frozen=True)
    try:
        recipe = _of_new_kind(item)
        is_same = np.allclose(made(recipe).icdf(_PROBES), item.icdf(_PROBES), rtol=_SAME, atol=0)
    except (AttributeError, TypeError, ValueError):
        return item
    return recipe if is_same else item


def _maker(call: str) -> Callable[..., Any]:
    """The function that a recipe names: one of `scipy.stats`, or an operation that has no name."""
    stats = scipy.stats
    operations: dict[str, Callable[..., Any]] = {
        "called": lambda maker, /, *args, **keywords: maker(*args, **keywords),
        "made": lambda name, /, **shapes: stats.make_distribution(getattr(stats, name))(**shapes),
        "moved": lambda dist, scale, loc: dist * scale + loc,
    }
    return operations.get(call) or getattr(stats, call)


def made(recipe: Any) -> Any:
    """The object that a recipe describes."""
    if isinstance(recipe, list):
        return list(map(made, recipe))
    if not isinstance(recipe, dict):
        return recipe
    return _maker(recipe["call"])(*made(recipe["args"]), **recipe["keywords"])


def spelled(recipe: Any, module: str, show: Callable[[Any], str]) -> str:
    """A recipe as code, with `module` before SciPy's names and other values as `show` has them."""
    if isinstance(recipe, list) and any(isinstance(item, dict) for item in recipe):
        return f"[{', '.join(spelled(item, module, show) for item in recipe)}]"
    if isinstance(recipe, type):
        return recipe.__name__
    if not isinstance(recipe, dict):
        return show(recipe)
    call = recipe["call"]
    args = [spelled(item, module, show) for item in recipe["args"]]
    if call == "moved":
        dist, scale, loc = args
        return f"({dist} * {scale} + {loc})"
    if call == "called":
        function = args.pop(0)
    elif call == "made":
        function, args = f"{module}make_distribution({module}{recipe['args'][0]})", []
    else:
        function = module + call
    args += [f"{name}={show(value)}" for name, value in recipe["keywords"].items()]
    return f"{function}({', '.join(args)})"
