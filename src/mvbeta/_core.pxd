cdef enum:
    PDF
    LOGPDF
    CDF

# `numbers` is x, y and the four weights.
cdef double at_one_point(int kind, const double *numbers) noexcept nogil

# `address` is that of a `Model`, which the caller keeps alive.
cdef double law_at(const void *address, int kind, double x, double y) noexcept nogil
