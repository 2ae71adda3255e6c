"""The Olkin-Trikalinos beta distribution: correlated proportions with beta marginals.

Start with `BivariateBeta` for two proportions and `MultivariateBeta` for more. `families` has other
constructions, and `compare` ranks them all on data.
"""

from mvbeta import _storage, families
from mvbeta._arguments._counts import cell_counts
from mvbeta._arguments._resources import TooLarge as TooLarge
from mvbeta._base._distribution import Distribution
from mvbeta._beta_from import beta_from
from mvbeta._compare import Comparison, compare, compare_counts
from mvbeta._conditionals._public import BivariateConditional, Conditional
from mvbeta._core import bivariate_cdf, bivariate_logpdf, bivariate_logpdf_grad, bivariate_pdf
from mvbeta._dirichlet._bivariate import BivariateBeta
from mvbeta._dirichlet._monte_carlo import Estimate
from mvbeta._dirichlet._multivariate import MultivariateBeta
from mvbeta._dirichlet._priors._posterior import Posterior
from mvbeta._dirichlet._priors._predictive import Predictive
from mvbeta._dirichlet._row_draws import bivariate_rvs, multivariate_rvs
from mvbeta._dirichlet._row_weights import bivariate_alpha
from mvbeta._errors import AccuracyWarning
from mvbeta._fitting._maxima import LikelihoodFit
from mvbeta._fitting._results import GoodnessOfFit, MomentFit
from mvbeta._heaps._distribution import Heaped
from mvbeta._heaps._result import HeapedFit
from mvbeta._numerics._running._simd import SimdInfo, simd_info
from mvbeta._pooling._count_fit import CountFit, Pooled
from mvbeta._regression._result import LikelihoodRatio, RegressionFit
from mvbeta._simulation._inputs import Inputs
from mvbeta._storage import restore as restore
from mvbeta._types import Interval

__version__ = "0.3.0"
__all__ = ["AccuracyWarning", "BivariateBeta", "MultivariateBeta", "compare", "families"]
__all__ += ["Inputs", "beta_from", "bivariate_logpdf_grad", "compare_counts"]
__all__ += ["bivariate_cdf", "bivariate_logpdf", "bivariate_pdf", "cell_counts", "simd_info"]
__all__ += ["bivariate_alpha", "bivariate_rvs", "multivariate_rvs"]
# What methods return, for annotations.
__all__ += ["BivariateConditional", "Conditional", "Distribution", "Posterior", "Predictive"]
__all__ += ["Comparison", "CountFit", "LikelihoodFit", "LikelihoodRatio", "MomentFit"]
__all__ += ["Heaped", "HeapedFit", "RegressionFit"]
__all__ += ["Estimate", "GoodnessOfFit", "Interval", "Pooled", "SimdInfo"]

# Pickles name only this module and the other public ones, so that private modules can move.
# `restore` and `TooLarge` are here for them alone.
_storage.publish(__name__, [*__all__, "restore", "TooLarge"])
_storage.lead_former_paths()
