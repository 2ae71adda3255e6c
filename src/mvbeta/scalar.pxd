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
