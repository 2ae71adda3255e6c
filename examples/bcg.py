"""Pool 13 trials of the BCG vaccine, and use the result as a prior. Writes bcg.png."""

from pathlib import Path

import numpy as np

from mvbeta import BivariateBeta

table = np.genfromtxt(Path(__file__).parent / "data/bcg.csv", delimiter=",", names=True)
cases = np.column_stack([table["BCGTB"], table["NoVaccTB"]])
subjects = np.column_stack([table["BCGVacc"], table["NoVacc"]])

fit = BivariateBeta.fit_counts(cases, subjects)
print(fit)
low, high = fit.dist.posterior([4, 12], [500, 500]).interval("ratio", 0.95)
print(f"\nA new trial with 4 and 12 cases in 500 each: risk ratio {low:.2f} to {high:.2f}.")

ax = fit.dist.plot(cases / subjects)
ax.set(xlabel="risk of tuberculosis with the vaccine", ylabel="risk without it")
ax.set(xscale="log", yscale="log", xlim=(5e-4, 0.5), ylim=(5e-4, 0.5))
for marginal in ax.child_axes:  # their heights are densities on the linear scale
    marginal.set_visible(False)
ax.get_legend().set_loc("lower right")
ax.figure.savefig("bcg.png", dpi=90)
