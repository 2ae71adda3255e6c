"""Fit the counties by maximum likelihood, and draw the fit. Writes two pictures."""

from pathlib import Path

import numpy as np

from mvbeta import BivariateBeta

table = np.genfromtxt(Path(__file__).parent / "data/midwest.csv", delimiter=",", names=True)
data = np.column_stack([table["perchsd"], table["percbelowpoverty"]]) / 100

fit = BivariateBeta.fit(data)
print(fit)
ax = fit.dist.plot(data)
ax.set(xlabel="share with a high-school diploma", ylabel="share below the poverty line")
ax.figure.savefig("counties.png", dpi=90)
fit.plot().savefig("counties-diagnostics.png", dpi=90)
