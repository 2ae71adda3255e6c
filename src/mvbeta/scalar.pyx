# cython: language_level=3
"""The ufuncs for one point, to cimport from Cython and to call inside Numba's njit.

Where accuracy is not assured they take the GIL to warn, and give NaN if that warning is an error.
"""

from mvbeta._core cimport CDF, LOGPDF, PDF, at_one_point


cpdef double bivariate_pdf(
    double x, double y, double a11, double a10, double a01, double a00
) noexcept nogil:
    """The density."""
    cdef double[6] numbers = [x, y, a11, a10, a01, a00]
    return at_one_point(PDF, numbers)


cpdef double bivariate_logpdf(
    double x, double y, double a11, double a10, double a01, double a00
) noexcept nogil:
    """The log density."""
    cdef double[6] numbers = [x, y, a11, a10, a01, a00]
    return at_one_point(LOGPDF, numbers)


cpdef double bivariate_cdf(
    double x, double y, double a11, double a10, double a01, double a00
) noexcept nogil:
    """The cumulative distribution function."""
    cdef double[6] numbers = [x, y, a11, a10, a01, a00]
    return at_one_point(CDF, numbers)
