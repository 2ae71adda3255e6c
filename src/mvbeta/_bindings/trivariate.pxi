# Three variables. A `table` has eight weights, indexed by their bits.

def contour_logpdf(
    const double[::1] table, double tolerance, double nodes, const double[:, ::1] points,
    double[:, ::1] out
):
    """Log densities and their errors. Rows of `out` have 2 numbers, or 74 with the moments."""
    cdef int status = MVB_OK
    cdef Py_ssize_t i
    with nogil:
        for i in range(points.shape[0]):
            status |= mvb_contour_logpdf(
                &table[0], &points[i, 0], tolerance, nodes, out.shape[1] > 2, &out[i, 0]
            )
    return status


def suits_antipodes(const double[::1] table):
    """Whether `Antipodes` takes these weights."""
    return bool(mvb_suits_antipodes(&table[0]))


cdef class Antipodes:
    """The tables of the density for small weights. Threads may share them."""

    cdef mvb_antipodes *model

    def __cinit__(self, const double[::1] table):
        if not mvb_suits_antipodes(&table[0]):
            raise ValueError("these weights do not suit the integral over antipodes")
        with nogil:
            self.model = mvb_antipodes_new(&table[0])
        if self.model == NULL:
            raise MemoryError

    def __dealloc__(self):
        mvb_antipodes_free(self.model)

    def logpdf(self, const double[:, ::1] points, double[::1] out):
        """Fill `out` with log densities, or NaN where they are not assured. Returns the status."""
        cdef int status = MVB_OK
        cdef Py_ssize_t i
        with nogil:
            for i in range(points.shape[0]):
                status |= mvb_antipodes_logpdf(self.model, &points[i, 0], &out[i])
        return status


def convolved_logpdf(const double[::1] table, const double[::1] point):
    """The log density by convolution, and the status."""
    cdef double out
    cdef int status
    with nogil:
        status = mvb_convolved_logpdf(&table[0], &point[0], &out)
    return out, status


def along_segment(const double[::1] weights, const double[::1] start, const double[::1] end):
    """For up to five cells: the log of their mean density between two ends, and the status."""
    cdef double out
    cdef int status, n = <int>weights.shape[0]
    with nogil:
        status = mvb_along_segment(n, &weights[0], &start[0], &end[0], &out)
    return out, status


def orthants(
    const double[::1] table, const double[:, ::1] points, const int[::1] flips, double[::1] out
):
    """Fill `out` with the cdf. The bits 4, 2 and 1 of a point's `flips` reverse its signs."""
    cdef int status = MVB_OK
    cdef Py_ssize_t i
    with nogil:
        for i in range(points.shape[0]):
            status |= mvb_orthant(&table[0], &points[i, 0], flips[i], &out[i])
    return status
