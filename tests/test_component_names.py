"""Where names come from, and the forms of labelled points. See also test_distribution.py."""

import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mvbeta
from mvbeta import BivariateBeta, MultivariateBeta
from mvbeta.families import FGM, GaussianCopula, MultivariateLibbyNovick, Plackett, Sarmanov

pd = pytest.importorskip("pandas")

AB = ("a", "b")
PLAIN = BivariateBeta.from_correlation([0.3, 0.6], 0.2, 12)
NAMED = BivariateBeta.from_correlation({"a": 0.3, "b": 0.6}, 0.2, 12)
FRAME = NAMED.rvs(40, 0, as_frame=True)
SHAPES = {"a": (2, 3), "b": (5, 1.5)}
THREE = GaussianCopula({**SHAPES, "c": (4, 4)}, [[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
SUCCESSES = pd.DataFrame([[2, 1], [9, 6], [5, 7], [1, 4], [8, 2], [10, 9], [3, 0]], columns=AB)
OUTCOMES = pd.DataFrame([[1, 1], [1, 0], [1, 0], [1, 0], [0, 1], [0, 0], [0, 0]], columns=AB)


@pytest.mark.parametrize(
    "make",
    [
        lambda: BivariateBeta.fit(FRAME, "mm").dist,
        lambda: BivariateBeta.fit(FRAME.a, FRAME.b).dist,
        lambda: FGM.fit(FRAME.round(2)).dist,
        lambda: FGM.fit(FRAME)._refit(FRAME.to_numpy(), None),
        lambda: BivariateBeta.fit(FRAME, "mm")._refit(FRAME.to_numpy(), None),
        lambda: MultivariateBeta.fit_moments(FRAME.mean(), FRAME.cov().to_numpy()).dist,
        lambda: MultivariateBeta.fit_moments(FRAME.mean().to_numpy(), FRAME.cov()).dist,
        lambda: mvbeta.compare(FRAME, families=["FGM"]).fits["FGM"].dist,
        lambda: BivariateBeta.fit_counts(SUCCESSES, [[12, 12]] * 7).dist,
        lambda: GaussianCopula.fit_counts(SUCCESSES, [[12, 12]] * 7).dist,
        lambda: MultivariateBeta.from_correlation(pd.Series([0.3, 0.6]), FRAME.corr(), 9),
        lambda: BivariateBeta(OUTCOMES.value_counts()),
        lambda: BivariateBeta(pd.crosstab(OUTCOMES.a, OUTCOMES.b)),
        lambda: GaussianCopula(list(SHAPES.values()), FRAME.corr()),
        lambda: GaussianCopula(pd.Series(SHAPES), 0.2),
        lambda: GaussianCopula.from_correlation(SHAPES, 0.2, "kendall"),
        lambda: GaussianCopula.from_moments(FRAME.mean(), FRAME.cov().iloc[::-1, ::-1]),
        lambda: Plackett.from_correlation(SHAPES, 0.2),
        lambda: FGM.from_correlation(SHAPES, 0),
        lambda: Sarmanov(pd.DataFrame(SHAPES, index=["alpha", "beta"]).T, 0.2),
        lambda: MultivariateLibbyNovick(2, [3, 4], {"a": 1, "b": 2}),
        lambda: NAMED.tabulated(),
        lambda: NAMED.update([1, 2, 3, 4]),
        lambda: NAMED.posterior([1, 2], [5, 6]),
        lambda: NAMED.predictive([5, 6]),
        lambda: PLAIN.update(OUTCOMES.value_counts()),
        lambda: PLAIN.posterior({"a": 1, "b": 2}, [5, 6]),
        lambda: PLAIN.predictive({"a": 5, "b": 6}),
        lambda: MultivariateBeta.from_correlation(dict.fromkeys("bca", 0.4), 0.1, 9).marginal(AB),
    ],
)
def test_every_way_to_get_names(make):
    made = make()
    assert made.names == pickle.loads(pickle.dumps(made)).names == AB
    assert PLAIN.names is None


def test_default_labels_are_no_names():
    assert FGM.fit(pd.DataFrame(FRAME.to_numpy())).dist.names is None
    assert BivariateBeta(pd.crosstab(*OUTCOMES.to_numpy().T)).names is None
    assert_array_equal(NAMED.pdf(pd.DataFrame(FRAME.to_numpy())), PLAIN.pdf(FRAME))


@pytest.mark.parametrize("form", ["pandas", "numpy", "polars", "pyarrow", "xarray"])
def test_every_form_of_points(form):
    package, frame = pytest.importorskip(form), FRAME[["b", "a"]]
    points = {
        "pandas": lambda: frame,
        "numpy": lambda: frame.to_records(index=False),
        "polars": lambda: package.DataFrame(frame.to_dict("list")),
        "pyarrow": lambda: package.table(frame.to_dict("list")),
        "xarray": lambda: package.DataArray(frame),
    }[form]()
    rows = FRAME.to_numpy()
    assert_array_equal(NAMED.logpdf(points), PLAIN.logpdf(rows))
    assert_array_equal(NAMED.rosenblatt(points), PLAIN.rosenblatt(rows))
    assert_array_equal(PLAIN.logpdf(points), PLAIN.logpdf(rows[:, ::-1]))
    assert_array_equal(NAMED.plot(points).mvbeta_drawn.data, [rows])
    assert_array_equal(
        NAMED.cdf(rows + 0.1, lower_limit=points), PLAIN.cdf(rows + 0.1, lower_limit=rows)
    )
    given = THREE.conditional(["a", "b"], points)
    assert given == THREE.conditional([0, 1], rows)


def test_two_series_go_by_their_names():
    right, wrong = PLAIN.pdf(FRAME.a, FRAME.b), PLAIN.pdf(FRAME.b, FRAME.a)
    assert_array_equal(NAMED.pdf(FRAME.b, FRAME.a[::-1]), right)
    assert_array_equal(NAMED.pdf(FRAME.b.rename("a"), FRAME.a), wrong)
    assert_array_equal(NAMED.pdf(FRAME.a, FRAME.b.to_numpy()), right)
    for second in FRAME.a.rename("c"), FRAME.a.to_numpy():
        with pytest.warns(UserWarning, match="by position|other's name"):
            assert_array_equal(NAMED.pdf(FRAME.b, second), wrong)
    boxes = PLAIN.cdf(FRAME, lower_limit=[0.1, 0.2])
    for lower in [0.2, 0.1], {"a": 0.1, "b": 0.2}, {"b": 0.2, "a": 0.1}:
        assert_array_equal(NAMED.cdf(FRAME.b, FRAME.a, lower_limit=lower), boxes)


def test_estimates_moments_and_comparisons():
    point = pd.Series({"b": 0.6, "a": 0.2})
    assert NAMED.pdf_estimate(point, 0) == PLAIN.pdf_estimate([0.2, 0.6], 0)
    assert NAMED.cdf_estimate(point, 0, n=1024) == PLAIN.cdf_estimate([0.2, 0.6], 0, n=1024)
    for order in {"b": 1, "a": 3}, pd.Series({"b": 1, "a": 3}):
        assert NAMED.moment(order) == PLAIN.moment([3, 1])
    assert NAMED.prob_greater("b", "a") == PLAIN.prob_greater(1, 0)


def test_counts_are_aligned():
    post = PLAIN.posterior([1, 7], [5, 9])
    successes, trials = {"b": 7, "a": 1}, {"b": 9, "a": 5}
    for counts in (successes, {"a": 5, "b": 9}), (successes, [9, 5]), ([7, 1], trials):
        assert NAMED.posterior(*counts) == post
    named = NAMED.posterior(successes, trials)
    assert named.interval("b") == post.interval("y")
    assert named.pdf({"b": 0.6, "a": 0.2}) == post.pdf(0.2, 0.6)
    assert named.plot().get_ylabel() == "b"

    expected = NAMED.predictive(trials)
    assert expected.pmf(successes) == PLAIN.predictive([5, 9]).pmf(1, 7)
    assert expected.rvs(2, as_frame=True).dtypes.to_dict() == {"a": np.int64, "b": np.int64}
    for table in OUTCOMES[["b", "a"]].value_counts(), pd.crosstab(OUTCOMES.b, OUTCOMES.a):
        assert NAMED.update(table) == PLAIN.update([1, 3, 1, 2])


def test_an_integer_is_a_position_even_among_integer_names():
    d = FGM({1: (2, 3), 0: (5, 1.5)}, 0.5)
    assert d.names == (1, 0)
    assert d.marginal(0).args == (2, 3)
    assert d.conditional(0, 0.3).names == (0,)
    assert d.pdf({0: 0.7, 1: 0.2}) == d.pdf(0.2, 0.7)


def test_labels_that_are_not_text_still_align():
    frame = FRAME.set_axis(pd.MultiIndex.from_tuples([("rate", 1), ("rate", 2)]), axis=1)
    d = FGM.fit(frame).dist
    assert_array_equal(d.pdf(frame.iloc[:, ::-1]), d.pdf(frame.to_numpy()))


def test_a_repeated_name_is_no_index():
    with pytest.raises(ValueError, match="several components are named 'a'"):
        FGM.fit(FRAME.set_axis(["a", "a"], axis=1)).dist.marginal("a")


def test_a_conditional_keeps_the_rows_of_its_value():
    value = pd.Series([0.2, 0.7], ["Oslo", "Rome"])
    given = THREE.conditional("b", value)
    assert given.rvs(None, as_frame=True).index.tolist() == ["Oslo", "Rome"]
    one = given.marginal("c")
    assert_array_equal(one.isf(pd.Series({"Rome": 0.1, "Oslo": 0.4})), one.isf([0.4, 0.1]))
    with pytest.raises(ValueError, match="one row a draw"):
        given.rvs((5, 2), as_frame=True)


def test_a_frame_needs_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="as_frame=True needs pandas"):
        NAMED.rvs(3, as_frame=True)


def test_a_later_layer_leaves_the_names_of_a_grid():
    axes = eval(repr(THREE)).plot(ax=THREE.plot())
    with pytest.warns(UserWarning, match="drawn by position"):
        THREE.marginal(["c", "a", "b"]).plot(ax=axes)
    assert [ax.get_xlabel() for ax in axes[-1]] == ["a", "b", "c"]


class WithOwnNames(FGM):
    def __init__(self, marginals, theta):
        super().__init__(marginals, theta)
        object.__setattr__(self, "names", "mine")


def test_a_subclass_keeps_its_own_attribute():
    d = pickle.loads(pickle.dumps(WithOwnNames.fit(FRAME).dist))
    assert d.names == "mine"
    assert_array_equal(d.pdf(FRAME[["b", "a"]]), d.pdf(FRAME.to_numpy()))
