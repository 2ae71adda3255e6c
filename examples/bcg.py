"""Pool 13 trials of the BCG vaccine, whose risks span two orders of magnitude. Writes bcg.png."""

from pathlib import Path

import numpy as np

from mvbeta.families import GaussianCopula

table = np.genfromtxt(Path(__file__).parent / "data/bcg.csv", delimiter=",", names=True)
cases = {"vaccinated": table["BCGTB"], "unvaccinated": table["NoVaccTB"]}
subjects = np.column_stack([table["BCGVacc"], table["NoVacc"]])

fit = GaussianCopula.fit_counts(cases, subjects)
print(fit)
fit.forest("ratio").savefig("bcg.png", dpi=90)
