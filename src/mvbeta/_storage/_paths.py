"""The paths in pickles that are no exported names: unexported classes, and former private paths.

A pickle asks a module for a name. Each module in the tables below answers for the names that it
lacks through a `__getattr__`, and one that no longer exists has a stand-in in `sys.modules`.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# Classes inside marginals, figures and models, which pickles name as attributes of `mvbeta`. They
# load late, from these modules. A name stays for good; change the module when its class moves.
_UNEXPORTED = {
    "BivariateBetaType": "mvbeta._interop._numba",
    "CheckedBeta": "mvbeta._numerics._marginal._scipy_beta",
    "Drawn": "mvbeta._plotting._layers",
    "Draws": "mvbeta._interop._pytensor",
    "GeneralizedBeta": "mvbeta.families._gamma_ratios._scipy_marginals",
    "LogDensity": "mvbeta._interop._pytensor",
    "LogOdds": "mvbeta.pymc",
    "TiltedBeta": "mvbeta.families._gamma_ratios._scipy_marginals",
}

# What the pickles of 0.1.0 and 0.2.0 name, by its module in the package. This is history, and does
# not change when code moves. Without any underscore, each name is one of `mvbeta`, of
# `mvbeta.families` or of _FORMER_BASES.
_FORMER = {
    "_arguments._counts": ["cell_counts"],
    "_arguments._resources": ["TooLarge"],
    "_bivariate": ["BivariateBeta"],
    "_compare": ["Comparison", "compare", "compare_counts"],
    "_conditional": ["BivariateConditional", "Conditional"],
    "_core": ["bivariate_cdf", "bivariate_logpdf", "bivariate_logpdf_grad", "bivariate_pdf"],
    "_counts": ["cell_counts"],
    "_dirichlet._bivariate": ["BivariateBeta"],
    "_dirichlet._cell_sums": ["CellSums"],
    "_dirichlet._multivariate": ["MultivariateBeta"],
    "_dirichlet._priors._posterior": ["Posterior"],
    "_dirichlet._priors._predictive": ["Predictive"],
    "_distribution": ["Distribution"],
    "_estimates": ["Estimate"],
    "_fitting._maxima": ["LikelihoodFit", "MaximumFit"],
    "_fitting._results": ["MomentFit", "SampleFit"],
    "_inputs": ["TooLarge"],
    "_multivariate": ["MultivariateBeta"],
    "_numba": ["BivariateBetaType"],
    "_numerics._scipy_beta": ["_CheckedBeta"],
    "_numerics._simd": ["simd_info"],
    "_plotting._figures": ["Drawn"],
    "_pooling._count_fit": ["CountFit"],
    "_posterior": ["Posterior"],
    "_predictive": ["Predictive"],
    "_pytensor": ["LogDensity"],
    "_results": [
        *("CountFit", "GoodnessOfFit", "Interval", "LikelihoodFit", "MomentFit"),
        *("MaximumFit", "SampleFit"),
    ],
    "_simd": ["SimdInfo", "simd_info"],
    "_storage": ["restore"],
    "_variate": ["Continuous", "Variate"],
    "families._arnold_ng": ["ArnoldNg"],
    "families._base": ["Family"],
    "families._fgm": ["FGM"],
    "families._gaussian": ["GaussianCopula"],
    "families._generalized_beta": ["_GeneralizedBeta", "_TiltedBeta"],
    "families._libby_novick": ["LibbyNovick"],
    "families._mardia": ["Mardia"],
    "families._multivariate_libby_novick": ["MultivariateLibbyNovick"],
    "families._nadarajah": ["Nadarajah"],
    "families._nadarajah_kotz": ["NadarajahKotz"],
    "families._nested_product": ["NestedProduct"],
    "families._olkin_liu": ["OlkinLiu"],
    "families._plackett": ["Plackett"],
    "families._sarmanov": ["Sarmanov"],
    "pymc": ["_LogOdds"],
}
# Private classes, which pickles name only on the way to a method: `Continuous.logpdf`.
_FORMER_BASES = {"CellSums", "Continuous", "Family", "MaximumFit", "SampleFit", "Variate"}

_loaded: dict[str, type] = {}  # of the unexported classes


def stored_as(name: str) -> Callable[[Class], Class]:
    """Make pickles name a class `mvbeta.<name>`, whatever it is called. See _UNEXPORTED."""

    def register(cls: Class) -> Class:
        cls.__module__, cls.__qualname__ = "mvbeta", name
        _loaded[name] = cls
        _answer_in_loaded_modules()  # which now include the class's own
        return cls

    return register


def lead_former_paths() -> None:
    """Make every path in the tables importable. The package calls this once it has loaded."""
    vars(sys.modules["mvbeta"])["__getattr__"] = _unexported
    for former in _FORMER:
        path = "mvbeta"
        for part in former.split("."):  # an import needs each package on the way
            path = f"{path}.{part}"
            if path not in sys.modules and not _exists(path):
                sys.modules[path] = ModuleType(path, "A former module, which old pickles name.")
    _answer_in_loaded_modules()


def _exists(path: str) -> bool:
    try:
        return importlib.util.find_spec(path) is not None
    except ModuleNotFoundError:  # its parent is no package
        return False


def _answer_in_loaded_modules() -> None:
    for former in _FORMER:
        if module := sys.modules.get(f"mvbeta.{former}"):
            vars(module)["__getattr__"] = partial(_successor, former)


def _unexported(name: str) -> type:
    if name not in _UNEXPORTED:
        raise AttributeError(f"module 'mvbeta' has no attribute {name!r}")
    importlib.import_module(_UNEXPORTED[name])
    return _loaded[name]


def _successor(former: str, name: str) -> Any:
    """What stands today for a name in a former module."""
    if name not in _FORMER[former]:
        raise AttributeError(f"module 'mvbeta.{former}' has no attribute {name!r}")
    if name in _FORMER_BASES:
        return _AnyMethods()
    families = importlib.import_module("mvbeta.families")
    home = families if name in families.__all__ else sys.modules["mvbeta"]
    return getattr(home, name.lstrip("_"))


class _AnyMethods:
    """A former base class. Each of its methods calls the one that its object has today."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def method(owner: object, /, *args: Any, **kwargs: Any) -> Any:
            return getattr(owner, name)(*args, **kwargs)

        method.__name__ = name
        return method
