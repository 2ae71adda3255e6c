"""The Olkin-Trikalinos beta distribution: correlated proportions with beta marginals."""

from mvbeta import families
from mvbeta._bivariate import BivariateBeta
from mvbeta._compare import compare
from mvbeta._core import bivariate_cdf, bivariate_logpdf, bivariate_pdf
from mvbeta._counts import cell_counts
from mvbeta._errors import AccuracyWarning
from mvbeta._multivariate import MultivariateBeta
from mvbeta._simd import simd_info

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "BivariateBeta",
    "MultivariateBeta",
    "bivariate_cdf",
    "bivariate_logpdf",
    "bivariate_pdf",
    "cell_counts",
    "compare",
    "families",
    "simd_info",
]
