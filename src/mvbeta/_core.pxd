cdef enum:
    PDF
    LOGPDF
    CDF

# `numbers` is x, y and the four weights.
cdef double at_one_point(int kind, const double *numbers) noexcept nogil
