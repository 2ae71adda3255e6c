"""Families that are far behind: ranked by a rough fit, which never passes for a finished one."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import mvbeta
from mvbeta import BivariateBeta
from mvbeta.families import FGM, GaussianCopula, OlkinLiu, Plackett

FAMILIES = GaussianCopula, Plackett, FGM, OlkinLiu
DATA = GaussianCopula([(2, 3), (30, 20)], 0.8).rvs(300, 0).round(2)


def rough_in(ranking):
    """The families that print as rough."""
    return {line.split()[0] for line in str(ranking).splitlines() if line.count("~") == 3}


@pytest.fixture(scope="module")
def alone():
    fits = {family.__name__: family.fit(DATA, resolution=0.01) for family in FAMILIES}
    return dict(sorted(fits.items(), key=lambda item: item[1].aic))


@pytest.fixture
def ranking():
    found = mvbeta.compare(DATA, resolution=0.01, families=FAMILIES)
    assert rough_in(found) == {"FGM", "OlkinLiu"}
    return found


def test_only_the_fit_that_is_asked_for_is_finished(ranking, alone):
    assert isinstance(ranking.fits, dict)
    assert list(ranking.fits) == list(ranking.fits.keys()) == list(alone)
    assert next(iter(ranking.fits.values())) == alone["GaussianCopula"]
    assert "FGM" in ranking.fits
    assert "FGM" in repr(ranking)
    assert rough_in(ranking) == {"FGM", "OlkinLiu"}
    assert ranking.fits["FGM"] == alone["FGM"]
    assert ranking.notes == {"FGM": "theta at the end of its range"}
    assert rough_in(ranking) == {"OlkinLiu"}
    assert f"{alone['FGM'].aic:.2f}" in str(ranking)


@pytest.mark.parametrize(
    "read",
    [
        dict,
        copy.copy,
        lambda fits: {**fits},
        lambda fits: fits | {},
        lambda fits: {} | fits,
        lambda fits: fits.copy(),
        lambda fits: dict(fits.items()),
        lambda fits: dict(reversed(fits.items())),
        lambda fits: dict(zip(fits, fits.values(), strict=True)),
        lambda fits: {name: fits.get(name) for name in fits},
        lambda fits: {name: fits.setdefault(name) for name in fits},
        lambda fits: {name: fits.pop(name) for name in list(fits)},
        lambda fits: dict(fits.popitem() for _ in range(4)),
        lambda fits: pickle.loads(pickle.dumps(fits)),
    ],
)
def test_every_way_into_the_dictionary_gives_finished_fits(ranking, alone, read):
    found = read(ranking.fits)
    assert type(found) is dict
    assert found == alone


def test_equality_and_pickles(ranking, alone):
    finished = mvbeta.Comparison(alone, {"FGM": "theta at the end of its range"})
    assert hash(ranking) == hash(finished)
    assert pickle.loads(pickle.dumps(ranking)) == finished == ranking


def test_a_frame_has_finished_numbers(ranking, alone):
    pytest.importorskip("pandas")
    assert ranking.to_frame()["aic"].to_dict() == {name: fit.aic for name, fit in alone.items()}


def test_a_plot_says_which_fits_are_rough(ranking):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    figure = ranking.plot()
    titles = [ax.get_title() for ax in figure.axes]
    pyplot.close(figure)
    assert {title.split(":")[0] for title in titles if "rough" in title} == {"FGM", "OlkinLiu"}


def test_later_changes_to_the_data_do_not_reach_a_rough_fit(alone):
    data, step = DATA.copy(), np.array([0.01, 0.01])
    ranking = mvbeta.compare(data, resolution=step, families=FAMILIES)
    data[:], step[:] = 0.5, 0.1
    assert ranking.fits["FGM"] == alone["FGM"]


@pytest.mark.filterwarnings("ignore::mvbeta.AccuracyWarning")
@pytest.mark.parametrize("options", [{}, {"heaps": True}, {"weights": np.full(200, 50.0)}])
def test_rough_numbers_are_near_the_finished_ones(options):
    data = BivariateBeta([2, 0.1, 0.2, 0.4]).rvs(200, 1).round(2)
    ranking = mvbeta.compare(data, families=[BivariateBeta, FGM, OlkinLiu], **options)
    assert "FGM" in rough_in(ranking)
    printed = next(line for line in str(ranking).splitlines() if line.startswith("FGM"))
    behind = float(printed.split("~")[-1])
    fit = FGM.fit(data, resolution=0.01, **options)
    assert ranking.fits["FGM"].loglik == fit.loglik
    assert behind == pytest.approx(fit.aic - ranking.fits["BivariateBeta"].aic, rel=0.1)


@pytest.mark.filterwarnings("ignore::mvbeta.AccuracyWarning")
def test_attendance_finishes_just_the_close_families():
    path = Path(__file__).parents[1] / "examples/data/attendance.csv"
    data = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=(0, 1)) / 100
    ranking = mvbeta.compare(data, nan_policy="omit")
    assert list(ranking.fits)[:2] == ["GaussianCopula", "Plackett"]
    assert rough_in(ranking) == set(list(ranking.fits)[2:])
    assert ranking.fits["Plackett"] == Plackett.fit(data, nan_policy="omit")
