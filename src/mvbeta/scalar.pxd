# The bivariate beta distribution at one point, without the GIL. Invalid weights give NaN.

cpdef double bivariate_pdf(
    double x, double y, double a11, double a10, double a01, double a00
) noexcept nogil

cpdef double bivariate_logpdf(
    double x, double y, double a11, double a10, double a01, double a00
) noexcept nogil

cpdef double bivariate_cdf(
    double x, double y, double a11, double a10, double a01, double a00
) noexcept nogil

# The log density, and its slopes in the six arguments.
cpdef (double, double, double, double, double, double, double) bivariate_logpdf_grad(
    double x, double y, double a11, double a10, double a01, double a00
) noexcept nogil

# A draw (x, y). `bit_generator` is NumPy's `bitgen_t *`, which no other thread may be using. Its
# type is left open so that this file needs none of NumPy's headers.
cdef (double, double) bivariate_rvs(
    double a11, double a10, double a01, double a00, void *bit_generator
) noexcept nogil


# One BivariateBeta, tabulated or not, which this keeps alive. Any number of threads may share it.
cdef class Evaluator:
    cdef readonly object dist
    cdef object _model
    cdef readonly size_t _address

    cdef double pdf(self, double x, double y) noexcept nogil
    cdef double logpdf(self, double x, double y) noexcept nogil
    cdef double cdf(self, double x, double y) noexcept nogil
