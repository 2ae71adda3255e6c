"""Store whatever a user can pickle: classes, functions, methods, marginals, results and errors.

`generate.py` is about the parameters in a pickle; this is about the import paths in it. Run it with
a release on the path, and with cloudpickle, joblib, Numba, JAX and PyMC installed:

    PYTHONPATH=<the release's src> python tests/stored/everything.py <a name for the release>

It runs under every release, and so it asks what each has. Stored files are never rewritten.
"""

import importlib
import inspect
import io
import lzma
import pickle
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mvbeta
from mvbeta import BivariateBeta, MultivariateBeta, families

ADAPTORS = {"mvbeta.jax": "jax", "mvbeta.pymc": "pymc"}  # and the package that each needs


def public_modules():
    yield from (mvbeta, families, importlib.import_module("mvbeta.scalar"))
    for name in ADAPTORS:
        with suppress(ImportError):
            yield importlib.import_module(name)


def exported():
    """The public classes and functions, by their paths."""
    found = {}
    for module in public_modules():
        scalar = [name for name in dir(module) if name.startswith(("bivariate_", "Evaluator"))]
        for name in getattr(module, "__all__", scalar):
            if callable(getattr(module, name)):
                found[f"{module.__name__}:{name}"] = getattr(module, name)
    return found


def instances():
    """An object of each class that has methods of ours."""
    d, many = BivariateBeta([4.7, 3.5, 2.1, 3.7]), MultivariateBeta(range(1, 9))
    data, betas = d.rvs(12, 0), [(2, 3), (5, 1.5)]
    arguments = {
        "ArnoldNg": ([1, 2, 3, 4, 5],),
        "FGM": (betas, 0.5),
        "GaussianCopula": (betas, -0.5),
        "LibbyNovick": (1, 2, 3, 4, 5),
        "Mardia": (betas, 0.5),
        "MultivariateLibbyNovick": (1, [2, 3, 4], [5, 6, 7]),
        "Nadarajah": (1, 2, 3, 0.5),
        "NadarajahKotz": (1, 2, 3, 4),
        "NestedProduct": (1, 2, 3),
        "OlkinLiu": (1, 2, 3),
        "Plackett": (betas, 4),
        "Sarmanov": (betas, 1),
    }
    made = [d, many, d.conditional(0, 0.3), many.conditional(1, 0.4)]
    made += [d.posterior([1, 2], [5, 6]), d.predictive([5, 6])]
    made += [BivariateBeta.fit(data), BivariateBeta.fit(data, "mm"), mvbeta.compare(data)]
    made += [BivariateBeta.fit_counts([[0, 1], [9, 7], [4, 8], [2, 2], [7, 3]], [[9, 9]] * 5)]
    made += [getattr(families, name)(*arguments[name]) for name in families.__all__]
    return {type(item).__name__: item for item in made}


def results(objects):
    """What methods return or raise, apart from the objects themselves."""
    d, fit = objects["BivariateBeta"], objects["LikelihoodFit"]
    found = {
        "Interval": objects["Posterior"].interval("ratio", 0.9),
        "Estimate": objects["MultivariateBeta"].cdf_estimate([0.5] * 3, 0),
        "GoodnessOfFit": fit.goodness_of_fit(19, 0),
        "SimdInfo": mvbeta.simd_info(),
        "AccuracyWarning": mvbeta.AccuracyWarning("a message"),
    }
    try:
        d.rvs(10**15)
    except MemoryError as error:
        found["TooLarge"] = type(error)("a message")  # its own tells of the machine
    if hasattr(mvbeta, "Pooled"):
        found["Pooled"] = objects["CountFit"].pooled("x")
    return found


def marginals(objects):
    owners = {name: item for name, item in objects.items() if isinstance(item, mvbeta.Distribution)}
    return {f"{name} {i}": item.marginal(i) for name, item in owners.items() for i in (0, 1)}


def parts_of_others(objects):
    """What of ours lies in other packages' objects, as (the package, the class).

    Those objects are not stored whole, since their own packages do not promise to open them.
    """
    d, found = objects["BivariateBeta"], []
    if hasattr(ax := d.plot(ax=Figure().subplots()), "mvbeta_drawn"):
        found.append(("matplotlib", type(ax.mvbeta_drawn)))
    if hasattr(d, "tabulated"):
        with suppress(ImportError):
            import numba

            numba.njit(lambda dist: dist.pdf(0.5, 0.4))(d)  # which makes Numba load its extensions
            found.append(("numba", type(numba.typeof(d))))
        with suppress(ImportError):
            import pymc

            with pymc.Model() as model:
                pair = importlib.import_module("mvbeta.pymc").BivariateBeta("pair", d.alpha)
            density = pymc.logp(pair, [0.5, 0.4]).owner.inputs[0]
            parts = pair.owner.op, model.rvs_to_transforms[pair], density.owner.op
            found += [("pymc", type(part)) for part in parts]
    return found


def methods(owner):
    """The public methods of an object or a class, by name."""
    cls = owner if inspect.isclass(owner) else type(owner)
    names = [name for name in dir(cls) if not name.startswith("_")]
    names = [name for name in names if callable(getattr(cls, name))]
    return {name: getattr(owner, name) for name in names}


def marginal_values(marginal):
    points = np.array([0.1, 0.5, 0.9])
    return np.concatenate([marginal.pdf(points), marginal.cdf(points), marginal.ppf(points)])


def cases():
    """Rows of (kind, the package that it needs, what to pickle, what to expect in plain values)."""
    objects = instances()
    for path, item in exported().items():
        yield "exported", ADAPTORS.get(path.split(":")[0], "mvbeta"), item, path
    for name, item in objects.items():
        yield "class", "mvbeta", type(item), name
        yield "methods of a class", "mvbeta", methods(type(item)), name
        mean = item.mean().tolist() if hasattr(item, "mean") else None
        yield "methods of an object", "mvbeta", (item, methods(item)), (name, mean)
    for name, item in results(objects).items():
        contents = item.args if isinstance(item, Exception) else item
        yield "result", "mvbeta", item, (name, repr(tuple(contents)))
    for item in marginals(objects).values():
        yield "marginal", "mvbeta", (item, item.cdf), marginal_values(item).tolist()
    for package, item in parts_of_others(objects):
        yield "part", package, item, item.__name__


def by_joblib(item):
    import joblib

    joblib.dump(item, file := io.BytesIO())
    return file.getvalue()


def writers():
    """Rows of (the package that opens its pickles, a function that writes one)."""
    found = [("pickle", partial(pickle.dumps, protocol=protocol)) for protocol in (2, 5)]
    with suppress(ImportError):
        found.append(("cloudpickle", importlib.import_module("cloudpickle").dumps))
    with suppress(ImportError):
        importlib.import_module("joblib")
        found.append(("joblib", by_joblib))
    return found


def without_bytecode(item, write):
    """Leave out the class methods that cloudpickle copies as code, which lasts for one release."""
    if isinstance(item, dict):
        return {name: call for name, call in item.items() if b"CodeType" not in write(call)}
    if type(item) is tuple and isinstance(item[1], dict):
        return item[0], without_bytecode(item[1], write)
    return item


if __name__ == "__main__":
    rows = [
        (kind, needed, opener, write(without_bytecode(item, write)), expected)
        for kind, needed, item, expected in cases()
        for opener, write in writers()
    ]
    with lzma.open(Path(__file__).with_name(f"everything-{sys.argv[1]}.pickle.xz"), "xb") as file:
        pickle.dump(rows, file, protocol=4)
