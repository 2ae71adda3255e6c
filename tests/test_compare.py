import re
from pathlib import Path

import numpy as np
import pytest

import mvbeta
from mvbeta.families import FGM, GaussianCopula

DATA = Path(__file__).parents[1] / "examples/data"


def test_one_tie_puts_every_family_on_boxes(capsys):
    data = GaussianCopula([(2, 3), (30, 20)], 0.8).rvs(120, 0).round(3)
    data[5] = 0.6
    result = mvbeta.compare(data)
    aics = [fit.aic for fit in result.fits.values()]
    assert aics == sorted(aics)
    left_out = {"Mardia", "MultivariateLibbyNovick", "NestedProduct"}
    assert {*result.fits} == {"BivariateBeta", *mvbeta.families.__all__} - left_out
    assert "first column below the second" in result.notes["NestedProduct"]
    assert next(iter(result.fits)) == "GaussianCopula"
    assert result.fits["FGM"].at_boundary == ("theta",)
    assert {tuple(fit.resolution) for fit in result.fits.values()} == {(0.001, 0.001)}
    assert "boxes" in capsys.readouterr().out

    # The copulas have an exact likelihood on a tie.
    some = mvbeta.compare(data, families=[FGM, "Plackett"])
    assert [fit.resolution for fit in some.fits.values()] == [None, None]
    assert some.fits["FGM"] == FGM.fit(data)
    assert "exact" in capsys.readouterr().out
    with pytest.raises(ValueError, match=r"names among BivariateBeta.*'Gauss'"):
        mvbeta.compare(data, families=["Gauss"])


@pytest.mark.parametrize(
    ("name", "columns", "rows", "step", "best"),
    [
        ("occupations", ["income", "education"], 45, 0.01, "Plackett"),
        ("illiteracy", ["illiteracyMale", "illiteracyFemale"], 160, 1e-5, "GaussianCopula"),
    ],
)
def test_real_frames(name, columns, rows, step, best):
    pandas = pytest.importorskip("pandas")
    result = mvbeta.compare(pandas.read_csv(DATA / f"{name}.csv")[columns] / 100, nan_policy="omit")
    frame = result.to_frame()
    assert (len(frame), frame.index[0], frame["behind"].iloc[0]) == (10, best, 0)
    for fit in result.fits.values():
        assert (fit.nobs, fit.columns, fit.resolution.tolist()) == (rows, (*columns,), [step] * 2)
    axes = result.plot().axes
    assert [axes[0].get_xlabel(), axes[0].get_ylabel()] == columns
    assert [re.split(":", ax.get_title())[0] for ax in axes] == list(frame.index)


def test_a_heap_is_named():
    budgets = np.genfromtxt(DATA / "budgets.csv", delimiter=",", names=True)
    assert "alcohol has a heap at 0: 241" in str(mvbeta.compare(budgets, families="OlkinLiu"))
    assert "alcohol has a heap at 0" in str(mvbeta.BivariateBeta.fit(budgets, "mm"))
    natural = FGM([(0.3, 3), (2, 0.3)], 0.5).rvs(1500, 0).round(2)
    assert (natural[:, 0] == 0).sum() > 300
    assert "heap" not in str(FGM.fit(natural))
