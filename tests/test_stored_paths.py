"""The import paths in pickles: released ones still open, and new ones are public."""

import copy
import inspect
import io
import pickle
import pickletools
import pydoc
import re
import runpy
import shutil
import subprocess
import sys
import typing
from importlib.util import find_spec
from inspect import unwrap
from pathlib import Path
from pkgutil import resolve_name
from types import SimpleNamespace

import numpy as np
import pytest

import mvbeta
from mvbeta import BivariateBeta, families

lzma = pytest.importorskip("lzma")  # a Python may be built without it
STORED = Path(__file__).with_name("stored")
everything = SimpleNamespace(**runpy.run_path(str(STORED / "everything.py")))
RELEASES = sorted(path.name for path in STORED.glob("everything-*.pickle.xz"))
PUBLIC = {"mvbeta", "mvbeta.families", "mvbeta.jax", "mvbeta.pymc", "mvbeta.scalar"}

# PyMC's own dependencies warn as they are imported.
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning:arviz", "ignore::UserWarning:pytensor"
)


def opened(opener, content):
    if opener == "joblib":
        return resolve_name("joblib:load")(io.BytesIO(content))
    return pickle.loads(content)


def public_class(name):
    return getattr(families if name in families.__all__ else mvbeta, name)


class Recorder:
    """An object with every method, each of which gives its own name."""

    def __getattr__(self, name):
        return lambda: name


def check_methods(cls, methods):
    assert methods or cls is mvbeta.Comparison  # which had none in 0.1.0
    for name, method in methods.items():
        if (cls.__name__, name, method.__name__) == ("MultivariateBeta", "sf", "cdf"):
            continue  # in 0.1.0 these were one function, which only raised an error
        if "<locals>" in method.__qualname__:  # of a base that is gone, so it asks its object
            assert getattr(method, "__func__", method)(Recorder()) == name
        else:
            assert unwrap(method).__code__ is unwrap(getattr(cls, name)).__code__, (cls, name)


def check(kind, item, expected):
    if kind == "exported":
        assert item is resolve_name(expected)
    elif kind == "class":
        assert item is public_class(expected)
    elif kind == "methods of a class":
        check_methods(public_class(expected), item)
    elif kind == "methods of an object":
        (owner, methods), (name, mean) = item, expected
        assert type(owner) is public_class(name)
        check_methods(type(owner), methods)
        if mean is not None:
            np.testing.assert_allclose(methods["mean"](), mean, rtol=1e-9)
    elif kind == "result":
        assert type(item) is public_class(expected[0])
        assert repr(tuple(item.args if isinstance(item, Exception) else item)) == expected[1]
    elif kind == "marginal":
        marginal, cdf = item
        np.testing.assert_allclose(everything.marginal_values(marginal), expected, rtol=1e-9)
        assert cdf(0.3) == marginal.cdf(0.3)
    else:
        assert kind == "part"
        assert item.__qualname__ == expected.lstrip("_")
        assert item is resolve_name(f"{item.__module__}:{item.__qualname__}")


def check_release(name):
    with lzma.open(STORED / name) as file:
        rows = pickle.load(file)
    rows = [row for row in rows if find_spec(row[1]) and find_spec(row[2])]
    assert len(rows) > 100
    for kind, _, opener, content, expected in rows:
        check(kind, opened(opener, content), expected)


@pytest.mark.parametrize("name", RELEASES)
def test_all_that_a_release_pickled_opens(name):
    check_release(name)


@pytest.mark.parametrize("module", ["_bivariate", "_dirichlet._bivariate"])
def test_a_pickle_may_be_what_first_imports_the_package(module):
    content = f"cmvbeta.{module}\nBivariateBeta\n.".encode()
    code = f"import pickle; print(pickle.loads({content!r}))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "<class 'mvbeta.BivariateBeta'>", done.stderr


def test_released_pickles_open_after_private_code_is_moved_and_renamed(tmp_path):
    """In a copy of the package, two folders move, and classes get other names where they are."""
    package = tmp_path / "mvbeta"
    shutil.copytree(
        mvbeta.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__", "*.c")
    )
    for folder in ("_dirichlet", "_fitting"):
        (package / folder).rename(package / f"{folder}_moved")
    for path in package.rglob("*.py"):
        text = re.sub(r"(mvbeta\._(dirichlet|fitting))\b", r"\1_moved", path.read_text("utf-8"))
        if path.name != "_paths.py":
            text = re.sub(r"\b(Variate|_CheckedBeta|_GeneralizedBeta)\b", r"\1Renamed", text)
        path.write_text(text, "utf-8")
    code = (
        "import sys, runpy; sys.modules.update(jax=None, numba=None, pymc=None); "  # for speed
        f"check = runpy.run_path({__file__!r})['check_release']; "
        f"[check(name) for name in {RELEASES}]; print(sys.modules['mvbeta'].__path__[0])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path
    )
    assert Path(done.stdout.strip()).resolve() == package.resolve(), done.stderr


def private_paths(content):
    """The texts in a pickle that name a module of the package other than the public ones."""
    texts = {text for _, text, _ in pickletools.genops(content) if isinstance(text, str)}
    modules = {text.split()[0] for text in texts if re.match(r"mvbeta\b", text)}
    return modules - PUBLIC


def test_the_scan_sees_a_private_path():
    for protocol in (2, 5):
        assert private_paths(pickle.dumps(mvbeta._storage.Stored, protocol))


def test_new_pickles_name_only_public_paths_and_open():
    writers = [(opener, write) for opener, write in everything.writers() if opener != "joblib"]
    for kind, _, item, expected in everything.cases():
        if kind != "methods of an object":  # whose copies are bound to copies
            check(kind, copy.deepcopy(item), expected)
        for opener, write in writers:
            content = write(item)
            check(kind, opened(opener, content), expected)
            # Before NumPy 2.2 a ufunc has no module, and pickle names the first that holds it.
            if not isinstance(item, np.ufunc) or hasattr(item, "__module__"):
                assert not private_paths(content), expected


@pytest.mark.filterwarnings("ignore:column .* which rounding does not explain")
def test_what_objects_hold_pickles_by_public_paths():
    objects = runpy.run_path(str(STORED / "generate.py"))["objects"]()
    d = BivariateBeta([4, 2, 1, 3])
    held = [d.plot(d.rvs(5, 0)).figure, resolve_name("mvbeta.scalar:Evaluator")(d)]
    for item in objects:
        for name in dir(item):
            if not name.startswith("_") and not callable(value := getattr(item, name)):
                held.append(value)
    for item in [*objects, *held]:
        assert not private_paths(pickle.dumps(item)), item


def test_a_class_method_travels_as_itself():
    cloudpickle = pytest.importorskip("cloudpickle")
    for method in (BivariateBeta.fit, families.Plackett.from_correlation):
        assert pickle.loads(cloudpickle.dumps(method)) == method


def test_published_names_keep_their_help_source_and_annotations():
    for method in (BivariateBeta.fit, BivariateBeta.pdf, families.FGM.fit, mvbeta.compare):
        assert f"def {method.__name__}(" in inspect.getsource(method)
        assert "Examples" in pydoc.render_doc(method)
        assert "return" in typing.get_type_hints(method)
    assert re.search(r"fit\([\s|]*data", pydoc.render_doc(BivariateBeta, renderer=pydoc.plaintext))
    assert "successes" in typing.get_type_hints(mvbeta.CountFit)
    with pytest.raises(TypeError, match=r"^Plackett\.from_correlation\(\) missing"):
        families.Plackett.from_correlation()


def test_unknown_names_are_still_unknown():
    assert not hasattr(mvbeta, "Family")
    assert not hasattr(sys.modules["mvbeta._bivariate"], "compare")
    assert not {"restore", "TooLarge", "CheckedBeta"} & set(mvbeta.__all__)
