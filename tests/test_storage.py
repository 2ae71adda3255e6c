import copy
import pickle
import pickletools
import runpy
from pathlib import Path

import pytest

import mvbeta
from mvbeta import BivariateBeta, _storage

STORED = Path(__file__).with_name("stored")
snapshot = runpy.run_path(str(STORED / "generate.py"))["snapshot"]


def stored(version):
    paths = [STORED / f"format{version}.pickle", *STORED.glob(f"format{version}-*.pickle")]
    return [pair for path in paths for pair in pickle.loads(path.read_bytes())]


def holds(found, stored):
    """Whether every stored parameter is there; a later format may have more."""
    if isinstance(stored, dict):
        return all(holds(found[name], value) for name, value in stored.items())
    return found == stored


class Mine(BivariateBeta):
    pass


@pytest.mark.parametrize("version", range(1, _storage.FORMAT_VERSION + 1))
def test_stored_objects_open_whole(version):
    assert stored(version)
    for item, parameters in stored(version):
        assert holds(snapshot(item), parameters)
        assert pickle.loads(pickle.dumps(item)) == copy.deepcopy(item) == item
        assert str(item)


def test_every_class_is_stored_and_only_as_parameters():
    items = [item for item, _ in stored(_storage.FORMAT_VERSION)]
    public = [cls for cls in _storage.Stored._classes.values() if "._" not in cls.__module__]
    leaves = {cls for cls in public if not cls.__subclasses__()}
    assert leaves <= set(map(type, items))
    items[0].pdf(0.3, 0.4)
    words = {arg for _, arg, _ in pickletools.genops(pickle.dumps(items)) if isinstance(arg, str)}
    assert {"mvbeta", "restore"} <= words
    names = {word for word in words if " " not in word}  # the others are sentences
    assert not {word for word in names if "." in word or word.startswith("_")}


def test_a_fit_keeps_its_labels_and_notes():
    fit = next(item for item, _ in stored(2) if getattr(item, "omitted", 0))
    assert (fit.columns, fit.omitted, fit.evident) == (("a", "b"), 1, (True, True))


def test_names_are_stored_and_released_formats_have_none():
    names = [getattr(item, "dist", item)._names for item, _ in stored(3)]
    assert {("p", "q", 7), ("p", 7), ("p", "q"), ("a", "b")} <= set(names)
    for item, _ in stored(1) + stored(2):
        assert getattr(item, "dist", item)._names is None


def test_a_fit_keeps_its_assumptions():
    (assumption,) = pickle.loads((STORED / "format3.pickle").read_bytes())[-1][0].assumptions
    assert "column 0 has 1 value of exactly 1" in assumption


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="newer mvbeta"):
        _storage.restore(_storage.FORMAT_VERSION + 1, "BivariateBeta", {"alpha": [1, 1, 1, 1]})


def test_subclasses_and_ufuncs_travel():
    assert type(pickle.loads(pickle.dumps(Mine([1, 2, 3, 4])))) is Mine
    assert pickle.loads(pickle.dumps(mvbeta.bivariate_cdf)) is mvbeta.bivariate_cdf
