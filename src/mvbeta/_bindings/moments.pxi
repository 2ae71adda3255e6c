# Bivariate weights from moments. In each function, x and y are the means.

from libc.float cimport DBL_MAX


def correlation_range(double x, double y):
    """The least and the greatest correlation that these means allow."""
    cdef double[2] mean = [x, y], ends
    mvb_correlation_range(mean, ends)
    return ends[0], ends[1]


def table_from_correlation(double x, double y, double corr):
    """The four cell probabilities, with the correlation clipped to its range."""
    cdef double[2] mean = [x, y]
    cdef double[4] table
    mvb_table_from_correlation(mean, corr, table)
    return table


cdef inline bint plain_weights(
    const double *mean, double corr, double total, double slack, double *alpha
) noexcept nogil:
    """Set the four weights, and give whether the request and the result are plainly valid."""
    cdef double[2] ends
    cdef int cell
    if not (0 < mean[0] < 1 and 0 < mean[1] < 1 and -1 <= corr <= 1 and 0 < total < DBL_MAX / 2):
        return False
    mvb_correlation_range(mean, ends)
    if not ends[0] - slack <= corr <= ends[1] + slack:
        return False
    mvb_table_from_correlation(mean, corr, alpha)
    for cell in range(4):
        alpha[cell] *= total
    # Both marginals are betas if two opposite cells have weight, which underflow may prevent.
    return (alpha[0] > 0 and alpha[3] > 0) or (alpha[1] > 0 and alpha[2] > 0)


def weights_from_correlations(
    const double[:] x,
    const double[:] y,
    const double[:] corr,
    const double[:] total,
    double slack,
    double[:, ::1] out,
):
    """Fill rows of weights, and give a list of the rows that need a closer look.

    A correlation may be `slack` outside its range.
    """
    cdef double[2] mean
    cdef Py_ssize_t row
    cdef int flags = float_flags()
    doubtful = []
    with nogil:
        for row in range(out.shape[0]):
            mean[0], mean[1] = x[row], y[row]
            if not plain_weights(mean, corr[row], total[row], slack, &out[row, 0]):
                with gil:
                    doubtful.append(row)
    keep_float_flags(flags)
    return doubtful


def fit_moments(double x, double y, double var_x, double var_y, double cov):
    """The weights, the loss, and whether the solver converged. The weights may all be 0."""
    cdef double[5] moments = [x, y, var_x, var_y, cov]
    cdef double[4] alpha
    cdef double loss
    cdef int status = mvb_fit_moments(moments, alpha, &loss)
    return alpha, loss, status == MVB_OK
