# cython: boundscheck=False, wraparound=False
# The density and draws in a loop without the GIL. Build it with: cythonize -i in_cython.pyx
import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer

from mvbeta.scalar cimport (
    Evaluator, bivariate_cdf, bivariate_logpdf, bivariate_logpdf_grad, bivariate_pdf, bivariate_rvs
)


def log_likelihood(const double[:, :] data, double a11, double a10, double a01, double a00):
    cdef double total = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(data.shape[0]):
            total += bivariate_logpdf(data[i, 0], data[i, 1], a11, a10, a01, a00)
    return total


def densities(dist, const double[:, :] data):
    cdef Evaluator fixed = Evaluator(dist)  # dist is a BivariateBeta; tabulated is fastest
    cdef double[:] out = np.empty(data.shape[0])
    cdef Py_ssize_t i
    with nogil:
        for i in range(data.shape[0]):
            out[i] = fixed.pdf(data[i, 0], data[i, 1])
    return np.asarray(out)


def uniform_at(double x, double y):
    cdef double density, probability
    with nogil:
        density = bivariate_pdf(x, y, 1, 1, 1, 1)
        probability = bivariate_cdf(x, y, 1, 1, 1, 1)
    return density, probability


def slope_in_x(double x, double y, double a11, double a10, double a01, double a00):
    cdef double slope
    with nogil:
        # The log density comes first, and then its derivatives in the order of the arguments.
        slope = bivariate_logpdf_grad(x, y, a11, a10, a01, a00)[1]
    return slope


def draws(const double[:, :] alpha, rng):
    cdef void *source = PyCapsule_GetPointer(rng.bit_generator.capsule, "BitGenerator")
    cdef double[:, :] out = np.empty((alpha.shape[0], 2))
    cdef Py_ssize_t i
    with rng.bit_generator.lock, nogil:
        for i in range(alpha.shape[0]):
            out[i, 0], out[i, 1] = bivariate_rvs(
                alpha[i, 0], alpha[i, 1], alpha[i, 2], alpha[i, 3], source
            )
    return np.asarray(out)
