"""Reproduce the paper: Table 1, both fitting examples and a gallery. Writes gallery.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from mvbeta import BivariateBeta

printed = np.loadtxt(Path(__file__).parent / "data/table1.csv", delimiter=",", skiprows=1)
last = (10, 5, 2, 1, 0.5, 0.1)
found = [[BivariateBeta([*row[:3], a00]).corr()[0, 1] for a00 in last] for row in printed]
print("Table 1\n  a11   a10   a01  a00=" + "".join(f"{a:8g}" for a in last)[3:])
for row, values in zip(printed, found, strict=True):
    print("".join(f"{a:5g} " for a in row[:3]) + "  " + "".join(f"{v:8.3f}" for v in values))
print(f"largest difference from the print: {abs(printed[:, 3:] - found).max():.5f}\n")

d = BivariateBeta([4.7, 3.5, 2.1, 3.7])
perturbed = [0.5738, 0.4647], [[0.0151, 0.0035], [0.0035, 0.0170]]
for name, moments in (("exact", (d.mean(), d.cov())), ("perturbed", perturbed)):
    fit = BivariateBeta.fit_moments(*moments)
    print(f"{name} moments give alpha = {fit.dist.alpha.round(5)}, L = {fit.loss:.6g}")

shapes = [
    *([1, 1, 1, 1], [4, 4, 4, 4], [10, 2, 2, 10]),
    *([2, 10, 10, 2], [10, 2, 5, 1], [5, 9, 0, 8]),
    *([0.5, 0.5, 0.5, 0.5], [2, 0.3, 0.3, 2], [0.1, 10, 2, 0.3]),
]
figure, axes = plt.subplots(3, 3, figsize=(11, 11), layout="constrained")
for alpha, ax in zip(shapes, axes.flat, strict=True):
    BivariateBeta(alpha).plot(ax=ax).set(xlabel=f"alpha = {alpha}", ylabel="")
    if alpha is not shapes[-2]:
        ax.get_legend().remove()
figure.savefig("gallery.png", dpi=75)
