"""`logpdf` as it is, as an objective for scipy.optimize and as a target for emcee."""

import emcee
import numpy as np
from scipy import optimize

from mvbeta import BivariateBeta

d = BivariateBeta([4.7, 3.5, 2.1, 3.7])
peak = optimize.minimize(lambda point: -d.logpdf(point), d.mean(), method="Nelder-Mead").x

sampler = emcee.EnsembleSampler(32, 2, d.logpdf, vectorize=True)
seed = np.random.RandomState(0).get_state()
sampler.run_mcmc(emcee.State(d.rvs(32, random_state=0), random_state=seed), 1000)
chain = sampler.get_chain(flat=True)
print("mode", peak.round(3), "mean", chain.mean(axis=0).round(3))
