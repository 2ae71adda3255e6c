"""The examples in the docstrings, the manual and examples/ must run and give what they show."""

import doctest
import importlib
import importlib.metadata
import inspect
import pkgutil
import re
import runpy
import warnings
from pathlib import Path

import pytest

import mvbeta

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(mvbeta.__path__, "mvbeta.")]
    names = sorted(
        set(names)
        - {f"mvbeta.{name}" for name in ("_interop._numba", "_interop._pytensor", "jax", "pymc")}
    )
    modules = [mvbeta, *map(importlib.import_module, names)]
    # Public classes have copies of their private bases' methods, whose examples need run only once.
    tests = {t.docstring: t for module in modules for t in doctest.DocTestFinder().find(module)}
    own = {call.__doc__ for call in public_calls()} - {None}
    assert own <= tests.keys()
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    assert not [test.name for test in tests.values() if runner.run(test).failed]


def run_samplers(test):
    """They warn of their first, wild steps."""
    for package in ("jax", "pymc"):
        pytest.importorskip(package)
    with warnings.catch_warnings(action="ignore"):
        return doctest.DocTestRunner(optionflags=FLAGS).run(test)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = page.read_text(encoding="utf-8")
    if ">>> import pandas" in text:
        pytest.importorskip("pandas")
    test = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, page.name, str(page), 0)
    run = run_samplers if "pm.sample" in text else doctest.DocTestRunner(optionflags=FLAGS).run
    assert not run(test).failed
    for link in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"^   (mvbeta\.\S+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    names = {f"mvbeta.{name}" for name in mvbeta.__all__ if name != "families"}
    names |= {f"mvbeta.families.{name}" for name in mvbeta.families.__all__}
    assert names <= set(listed)


def test_the_built_description_links_to_no_file():
    description = importlib.metadata.metadata("mvbeta")["Description"]
    assert "BivariateBeta.from_correlation" in description
    assert re.findall(r"\]\((\w*)", description) == ["https"]


def test_the_citation_has_the_version():
    assert f"\nversion: {mvbeta.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:.*(calworks|lunch)")
@pytest.mark.filterwarnings("ignore:column 'illiteracy.*mixes precisions")
@pytest.mark.parametrize(
    ("name", "words", "pictures"),
    [
        ("demo", "37.581", 0),
        ("counties", "1420.08831", 2),
        ("paper", "[4.60153 3.63902 2.07216 4.04846]", 1),
        ("bcg", "to 13 studies\n", 1),
        ("screening", "net cures in 1,000: 9.", 1),
        ("cost_effectiveness", "net benefit 369,", 1),
        ("telomerase", "log-likelihood -51.12739", 2),
        ("countries", "gaps: 47", 1),
        ("analyses", "homework = 1", 2),
    ],
)
def test_examples(name, words, pictures, tmp_path, monkeypatch, capsys):
    if name in ("analyses", "cost_effectiveness", "countries", "telomerase"):
        pytest.importorskip("pandas")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / f"examples/{name}.py"))
    assert words in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == pictures


def public_calls():
    for module in (mvbeta, mvbeta.families):
        for item in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(item):
                yield item
            elif inspect.isclass(item) and issubclass(item, mvbeta._storage.Stored):
                members = inspect.getmembers(item, inspect.isroutine)
                yield from (member for name, member in members if name[0] != "_")


def test_help_is_readable_and_whole():
    calls = list(public_calls())
    assert len(calls) > 150
    for call in calls:
        signature, text = inspect.signature(call), inspect.getdoc(call)
        arguments = [p for name, p in signature.parameters.items() if name != "self"]
        assert max((len(str(p)) for p in arguments), default=0) < 70, call
        assert "Returns\n" in text and ">>> " in text, call
        described = text.partition("Parameters\n")[2].partition("Returns\n")[0]
        assert all(re.search(rf"\b{p.name}\b", described) for p in arguments), call
