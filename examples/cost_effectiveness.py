"""A dozen inputs through a cost-effectiveness model. The figures are made up."""

import numpy as np
from scipy import stats

from mvbeta import Inputs, beta_from


def cost(mean: float, se: float) -> object:
    """The gamma distribution with this mean and standard error."""
    return stats.gamma((mean / se) ** 2, scale=se**2 / mean)


table = {
    "relapse risk": beta_from(events=54, trials=180),
    "side effects": beta_from(interval=(0.02, 0.09)),
    "utility well": beta_from(mean=0.85, std=0.03),
    "utility ill": beta_from(mean=0.55, std=0.06),
    "years ill": beta_from(mode=1.5, bounds=(0.5, 4)),
    "risk ratio": stats.lognorm(np.log(0.85 / 0.45) / 3.92, scale=0.62),  # 0.62 (0.45 to 0.85)
    "drug cost": cost(1900, 200),
    "day cost": cost(650, 130),
    "side effect cost": cost(1200, 500),
    "hospital days": stats.poisson(9),
    "discount": 0.035,
    "threshold": 30_000,
}
corr = {
    ("utility well", "utility ill"): 0.6,
    ("years ill", "hospital days"): 0.5,
    ("utility ill", "hospital days"): -0.3,
    ("risk ratio", "side effects"): -0.4,
}
inputs = Inputs(table, corr)
x = inputs.rvs(2**20, stats.qmc.Sobol(inputs.dim, rng=0), as_frame=True)

avoided = x["relapse risk"] * (1 - x["risk ratio"]) / (1 + x["discount"])
qalys = avoided * x["years ill"] * (x["utility well"] - x["utility ill"])
saved = avoided * x["hospital days"] * x["day cost"]
spent = x["drug cost"] + x["side effects"] * x["side effect cost"]
benefit = x["threshold"] * qalys + saved - spent

print(inputs)
print(f"net benefit {benefit.mean():.0f}, and above 0 with probability {(benefit > 0).mean():.3f}")
inputs.plot()[0, 0].figure.savefig("cost-effectiveness.png", dpi=80)
