"""A regression on income, and a fit with heaps. docs/analysis.md explains both."""

from pathlib import Path

import numpy as np
import pandas as pd

from mvbeta.families import Plackett

DATA = Path(__file__).parent / "data"

districts = pd.read_csv(DATA / "districts.csv")
rates = districts[["calworks", "lunch"]] / 100
regression = Plackett.regress(rates, {"log2_income": np.log2(districts.income)}, concentration=True)
print(regression)
regression.plot().savefig("districts-residuals.png", dpi=90)

students = pd.read_csv(DATA / "attendance.csv")[["attended", "homework"]] / 100
fit = Plackett.fit(students, nan_policy="omit", heaps=True)
print(fit)
fit.plot().savefig("attendance.png", dpi=90)
