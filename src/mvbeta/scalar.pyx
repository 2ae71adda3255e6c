# cython: language_level=3, freethreading_compatible=True
"""The ufuncs for one point, to cimport from Cython and to call inside Numba's njit.

Where accuracy is not assured they take the GIL to warn, and give NaN if that warning is an error.
"""

from mvbeta._core import Model

from libc.math cimport NAN

from mvbeta._core cimport CDF, LOGPDF, PDF, at_one_point, gradient_rows, law_at, one_pair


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


cpdef (double, double, double, double, double, double, double) bivariate_logpdf_grad(
    double x, double y, double a11, double a10, double a01, double a00
) noexcept nogil:
    """The log density, and its slopes in the six arguments."""
    cdef double[6] numbers = [x, y, a11, a10, a01, a00]
    cdef double[7] out
    gradient_rows(1, numbers, out, &out[1])
    return out[0], out[1], out[2], out[3], out[4], out[5], out[6]


cdef (double, double) bivariate_rvs(
    double a11, double a10, double a01, double a00, void *bit_generator
) noexcept nogil:
    """The draw that `mvbeta.bivariate_rvs` makes from a Generator in the same state."""
    cdef double[4] alpha = [a11, a10, a01, a00]
    cdef double[2] out
    if not one_pair(bit_generator, alpha, out):
        return NAN, NAN
    return out[0], out[1]


cdef class Evaluator:
    """A `BivariateBeta` for Cython, with `nogil` methods `pdf`, `logpdf` and `cdf` of (x, y).

    Parameters
    ----------
    dist : BivariateBeta
        Usually a tabulated one. Without a density, `pdf` and `logpdf` give NaN.

    Examples
    --------
    >>> from mvbeta import BivariateBeta, scalar
    >>> scalar.Evaluator(BivariateBeta([4, 2, 1, 3]).tabulated()).dist.mean()
    array([0.6, 0.5])
    """

    def __cinit__(self, dist):
        self._model = getattr(dist, "_model", None)
        if not isinstance(self._model, Model) or not hasattr(dist, "tabulated"):
            raise TypeError(f"Evaluator takes a BivariateBeta, got {type(dist).__name__}")
        self.dist = dist
        self._address = self._model.address

    def __reduce__(self):
        return Evaluator, (self.dist,)

    cdef double pdf(self, double x, double y) noexcept nogil:
        return law_at(<void *>self._address, PDF, x, y)

    cdef double logpdf(self, double x, double y) noexcept nogil:
        return law_at(<void *>self._address, LOGPDF, x, y)

    cdef double cdf(self, double x, double y) noexcept nogil:
        return law_at(<void *>self._address, CDF, x, y)
