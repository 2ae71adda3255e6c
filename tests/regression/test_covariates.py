"""The forms in which covariates come, and those that are refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mvbeta.families import GaussianCopula

regress = GaussianCopula.regress
DATA = GaussianCopula([(4, 6), (7, 3)], 0.4).rvs(60, 0)
AGE = np.random.default_rng(1).uniform(20, 80, 60)
REGION = np.array(["west", "east", "north"] * 20)
NUMBERS = np.column_stack([AGE, REGION == "north", REGION == "west"])


@pytest.fixture(scope="module")
def expected():
    return regress(DATA, NUMBERS)


@pytest.fixture
def frame():
    pd = pytest.importorskip("pandas")
    columns = {"p": DATA[:, 0], "q": DATA[:, 1], "age": AGE, "region": REGION}
    return pd.DataFrame(columns, index=[f"r{i}" for i in range(60)])


def test_text_becomes_indicators(expected):
    rows = list(zip(AGE.tolist(), REGION.tolist(), strict=True))
    for covariates in rows, (AGE, REGION), {"age": AGE, "region": REGION}:
        fit = regress(DATA, covariates)
        assert_allclose(fit.params, expected.params, atol=1e-9)
    assert fit.names[2] == "logit mean x: region[north]"
    assert "The baseline of region is east" in str(fit)
    with pytest.raises(ValueError, match="has the level 'south', but the fit knows only 'east'"):
        fit.predict({"age": 30, "region": "south"})
    with pytest.raises(ValueError, match="lack the column 'age'"):
        fit.predict({"years": 30, "region": "east"})


@pytest.mark.parametrize("package", ["polars", "pyarrow"])
def test_other_frames(package, expected):
    module = pytest.importorskip(package)
    make = module.DataFrame if package == "polars" else module.table
    table = make({"age": AGE, "region": REGION.tolist()})
    fit = regress(DATA, table)
    assert_allclose(fit.params, expected.params, atol=1e-9)
    assert_allclose(fit.predict(table), expected.predict())


def test_rows_and_columns_go_by_label(frame, expected):
    shuffled = frame.sample(frac=1, random_state=0)
    for covariates in shuffled[["age", "region"]], {"age": shuffled.age, "region": frame.region}:
        fit = regress(frame[["p", "q"]], covariates)
        assert_allclose(fit.params, expected.params, atol=1e-9)
    assert_allclose(fit.predict(frame[["region", "q", "age"]]), expected.predict())
    assert_allclose(fit.predict(frame.iloc[4]), expected.predict()[[4]])
    assert list(fit.to_frame().index[:2]) == ["logit mean p: intercept", "logit mean p: age"]


def test_a_categorical_column_keeps_its_order(frame):
    order = {"west": 30, "east": 10, "north": 20}
    levels = frame.region.map(order).astype("category").cat.set_categories([40, 30, 20, 10])
    fit = regress(DATA, levels)
    assert fit.names[1:3] == ("logit mean x: region[20]", "logit mean x: region[10]")
    assert_allclose(fit.predict([30.0, 10, 20]), regress(DATA, REGION).predict()[:3])


def test_gaps(frame):
    frame.loc["r3", "age"], frame.loc["r8", "region"], frame.loc["r9", "p"] = np.nan, None, np.nan
    data, covariates, whole = frame[["p", "q"]], frame[["age", "region"]], frame.dropna()
    with pytest.raises(ValueError, match="'age' has no value for row 'r3'"):
        regress(data, covariates)
    truth = regress(whole[["p", "q"]], whole[["age", "region"]])
    for fit in (
        regress(data, covariates, nan_policy="omit"),
        regress(data, covariates.dropna(), nan_policy="omit"),
        regress(whole[["p", "q"]], covariates),
    ):
        assert fit == truth
    assert np.isnan(truth.predict(covariates)).any(axis=1).nonzero()[0].tolist() == [3, 8]


@pytest.mark.parametrize("package", ["formulaic", "patsy"])
@pytest.mark.parametrize("formula", ["age + region", "0 + region + age"])
def test_the_design_of_a_formula_is_taken_as_it_is(package, formula, frame, expected):
    module = pytest.importorskip(package)
    design = (module.model_matrix if package == "formulaic" else module.dmatrix)(formula, frame)
    fit = regress(frame[["p", "q"]], design)
    assert len(fit.names) == len(expected.names)
    assert_allclose(fit.loglik, expected.loglik, rtol=1e-11)
    assert_allclose(fit.predict(design), expected.predict(), rtol=1e-7)
    assert "logit mean p: age" in fit.names


def test_covariates_can_move_the_other_parameters():
    fit = regress(DATA, {"age": AGE, "region": REGION}, concentration="region", dependence=["age"])
    assert fit.names[-3:] == (
        "log concentration y: region[west]",
        "atanh rho: intercept",
        "atanh rho: age",
    )
    with pytest.raises(ValueError, match="some of the covariates 'age'; got 'sex'"):
        regress(DATA, {"age": AGE}, dependence=["sex"])


@pytest.mark.parametrize(
    ("covariates", "kind", "words"),
    [
        ({"age": AGE, "one": np.full(60, 0.1)}, ValueError, "'one' is constant"),
        ({"site": ["a"] * 60}, ValueError, "'site' is constant"),
        ({"age": AGE, "born": 2020 - AGE}, ValueError, "'born' is collinear with 'age'"),
        ({"r": REGION, "w": REGION == "west"}, ValueError, r"'w' is collinear with 'r\[west\]'"),
        ({"id": [f"n{i}" for i in range(60)]}, ValueError, "'id' has 60 levels"),
        ({"age": [np.inf, *AGE[1:]]}, ValueError, "'age' is infinite in row 0"),
        ({"age": ["old", *AGE[1:]]}, TypeError, "all numbers or all text"),
        ({"day": np.arange(60).astype("M8[D]")}, TypeError, "'day' has the type"),
        ("age + region", TypeError, "not a name or a formula"),
        (AGE[1:], ValueError, "each of the 60 rows of data, but they have 59"),
        (np.ones((60, 2, 2)), ValueError, r"shape \(n, p\)"),
    ],
)
def test_refusals(covariates, kind, words):
    with pytest.raises(kind, match=words):
        regress(DATA, covariates)


def test_numbers_that_were_read_as_text_warn():
    with pytest.warns(UserWarning, match="9 of them are numbers, unlike 'n/a'"):
        regress(DATA, {"dose": [*map(str, range(9)), "n/a"] * 6})
