"""Store one object of every kind in the present format. Stored files are never rewritten.

With a class's name, it stores only the objects of that class, in a file of their own.
"""

import pickle
import sys
from pathlib import Path

from scipy import stats

from mvbeta import BivariateBeta, Inputs, MultivariateBeta, _compare, _storage, families


def inputs():
    """One with each way of writing a marginal that the oldest SciPy has."""
    normal = stats.Normal(mu=1, sigma=2)
    table = {
        "shapes": (41, 9),
        "constant": 0.035,
        "frozen": stats.gamma(3, scale=900),
        "count": stats.poisson(4),
        "values": stats.rv_discrete(values=([1, 2.5], [0.3, 0.7]))(loc=1),
        "histogram": stats.rv_histogram(([1, 2], [0, 1, 3]), density=False),
        "made": 2 * stats.make_distribution(stats.gamma)(a=3) + 1,
        "mixture": stats.Mixture([stats.exp(normal), stats.truncate(normal, lb=0)]),
    }
    return Inputs(table, {("shapes", "frozen"): 0.3, ("count", "made"): -0.4}, "spearman")


def objects():
    d, marginals = BivariateBeta([4.7, 3.5, 2.1, 3.7]), [(2, 3), (5, 1.5)]
    many = MultivariateBeta({"110": 2, "011": 1, "000": 0.5, "101": 1})
    data = d.rvs(12, 0).round(3)
    ends = d.rvs(40, 0).round(2)
    ends[:8, 0], ends[6:10, 1] = 0, 1
    fit = BivariateBeta.fit(data, weights=range(1, 13), resolution=0.001)
    return [
        *(d, many, MultivariateBeta(range(1, 9)), d.conditional(0, [0.2, 0.3])),
        *(many.conditional(1, 0.4), d.posterior([1, 2], [5, 6]), d.predictive([5, 6])),
        *(fit, BivariateBeta.fit(data, "mm"), BivariateBeta.fit_moments(d.mean(), d.cov())),
        BivariateBeta.fit_counts([[0, 1], [9, 7], [4, 8], [2, 2], [7, 3]], [[9, 9]] * 5),
        _compare.Comparison({"BivariateBeta": fit}, {"FGM": "a reason"}),
        *(families.OlkinLiu(1, 2, 3), families.LibbyNovick(1, 2, 3, 4, 5)),
        *(families.ArnoldNg([1, 2, 3, 4, 5]), families.Sarmanov(marginals, 1)),
        *(families.FGM(marginals, 0.5), families.Plackett(marginals, 4)),
        families.GaussianCopula(marginals, -0.5),
        families.FGM.fit(data),
        d.tabulated(),
        inputs(),
        *(families.Nadarajah(1, 2, 3, 0.5), families.NadarajahKotz(1, 2, 3, 4)),
        *(families.NestedProduct(1, 2, 3), families.Mardia(marginals, 0.5)),
        families.MultivariateLibbyNovick(1, [2, 3, 4], [5, 6, 7]),
        MultivariateBeta.fit(MultivariateBeta(range(5, 13)).rvs(12, 0), "mle"),
        families.GaussianCopula.fit_counts(
            {"a": {"p": 3, "q": 4}, "b": {"p": 5, "q": 4}}, [[9, 9]] * 2
        ),
        (three := families.GaussianCopula([*marginals, (1, 1)], 0.25)),
        *(three.conditional([2, 0], [0.1, 0.2]), families.GaussianCopula.fit(three.rvs(12, 0))),
        BivariateBeta.fit(
            {"a": [*data[:, 0], 0, None], "b": [*data[:, 1], 0.5, 0]}, nan_policy="omit"
        ),
        (named := families.GaussianCopula({"p": (2, 3), "q": (5, 1.5), 7: (1, 1)}, 0.25)),
        named.conditional("q", 0.4),
        BivariateBeta.from_correlation({"p": 0.3, "q": 0.4}, 0.2, 9).tabulated(),
        families.Plackett.regress(data, {"g": ["u", "v"] * 6}, resolution=0.001),
        (heaped := families.Plackett.fit({"p": ends[:, 0], "q": ends[:, 1]}, heaps=True)),
        heaped.dist,
        families.FGM.fit([*d.rvs(30, 0), (1, 0.5)]),  # it warns of an assumption
    ]


def snapshot(item):
    """An object's parameters as plain values, to store beside it."""
    if isinstance(item, _storage.Stored):
        return {"kind": type(item).__name__, **snapshot(item._parameters())}
    return {k: snapshot(v) for k, v in item.items()} if isinstance(item, dict) else repr(item)


if __name__ == "__main__":
    name = "-".join([f"format{_storage.FORMAT_VERSION}", *sys.argv[1:]])
    chosen = [item for item in objects() if sys.argv[1:] in ([], [type(item).__name__])]
    with Path(__file__).with_name(f"{name}.pickle").open("xb") as file:
        pickle.dump([(item, snapshot(item)) for item in chosen], file, protocol=4)
