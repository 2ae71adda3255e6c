# What `scalar` takes from the core. A `kind` is one of these.
cdef enum:
    PDF
    LOGPDF
    CDF
    GRADIENT

# `numbers` is x, y and the four weights.
cdef double at_one_point(int kind, const double *numbers) noexcept nogil

# `address` is that of a `Model`, which the caller keeps alive.
cdef double law_at(const void *address, int kind, double x, double y) noexcept nogil

# At rows of those six numbers: the log densities, and rows of their slopes.
cdef void gradient_rows(size_t n, const double *rows, double *values, double *slopes) noexcept nogil

# Draws (x, y) for n rows of four weights, from a key of four uniform variates. Gives the number of
# rows before the first invalid one, and the draws are complete only if that is n.
cdef size_t pairs_for_key(
    const double *key, size_t n, const double *rows, double *out
) noexcept nogil

# One such draw, with a key from NumPy's `bitgen_t`. Gives whether the weights are valid.
cdef bint one_pair(void *bit_generator, const double *alpha, double *out) noexcept nogil
