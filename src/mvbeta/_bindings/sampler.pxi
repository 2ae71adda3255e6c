# Exact draws in any dimension.

cdef double MANTISSA = 2.0 ** 53  # a uniform variate times this is a whole number


cdef inline void key_words(const double *key, uint64_t *words) noexcept nogil:
    """A key is the bits of four uniform variates."""
    cdef int i
    for i in range(4):
        words[i] = <uint64_t>(key[i] * MANTISSA)


cdef class Sampler:
    """Draws for positive weights on the cells that are the rows of `bits`.

    `by` is None, or a factor up to 1 for each cell's gamma variate.
    """

    cdef mvb_sampler *sampler
    cdef readonly size_t block

    def __cinit__(self, const double[::1] alpha, const uint8_t[:, ::1] bits, const double[::1] by):
        cdef const double *scale = NULL
        if by is not None:
            scale = &by[0]
        with nogil:
            self.sampler = mvb_sampler_new(
                bits.shape[0], bits.shape[1], &alpha[0], &bits[0, 0], scale
            )
        if self.sampler == NULL:
            raise MemoryError
        self.block = mvb_sampler_block(self.sampler)

    def __dealloc__(self):
        mvb_sampler_free(self.sampler)

    def fill(self, const double[::1] key, double[:, ::1] out, size_t first, size_t last):
        """Fill the rows from `first`, a multiple of `block`, to before `last`."""
        cdef uint64_t[4] words
        cdef int status
        key_words(&key[0], words)
        with nogil:
            status = mvb_sample(self.sampler, words, first, last - first, &out[first, 0])
        return status


cdef Py_ssize_t draw_from_columns(
    const mvb_column *alpha, const double[::1] key, uint64_t stream, double[:, :] out
) except -1:
    """Fill `out`, and give the number of rows before the first with invalid weights."""
    cdef uint64_t[4] words
    cdef Py_ssize_t item = sizeof(double)
    cdef ptrdiff_t[2] strides = [out.strides[0] // item, out.strides[1] // item]
    cdef size_t valid = 0
    cdef int status, flags = float_flags()
    key_words(&key[0], words)
    with nogil:
        status = mvb_sample_rows(
            out.shape[1], alpha, words, stream, out.shape[0], &out[0, 0], strides, &valid
        )
    keep_float_flags(flags)
    announce(status, "")
    return valid


def draw_pairs(
    const double[:] a11,
    const double[:] a10,
    const double[:] a01,
    const double[:] a00,
    const double[::1] key,
    uint64_t stream,
    double[:, :] out,
):
    """Draw a pair for each row. Gives the number of rows before the first invalid one."""
    cdef mvb_column[4] alpha = [column(a00), column(a01), column(a10), column(a11)]
    return draw_from_columns(alpha, key, stream, out)


def draw_rows(
    const Py_ssize_t[::1] places,
    const double[:, :] weights,
    const double[::1] key,
    uint64_t stream,
    double[:, :] out,
):
    """As `draw_pairs`. By binary order, `places` has each cell's column, or -1 for no weight."""
    cdef double zero = 0
    cdef Py_ssize_t cell, stride = weights.strides[0] // <Py_ssize_t>sizeof(double)
    cdef mvb_column *alpha = <mvb_column *>malloc(places.shape[0] * sizeof(mvb_column))
    if alpha == NULL:
        raise MemoryError
    try:
        for cell in range(places.shape[0]):
            if places[cell] < 0:
                alpha[cell] = single(&zero)
            else:
                alpha[cell] = mvb_column(&weights[0, places[cell]], stride)
        return draw_from_columns(alpha, key, stream, out)
    finally:
        free(alpha)


cdef size_t pairs_for_key(
    const double *key, size_t n, const double *rows, double *out
) noexcept nogil:
    cdef uint64_t[4] words
    cdef mvb_column[4] alpha
    cdef ptrdiff_t[2] strides = [2, 1]
    cdef size_t valid = 0
    cdef int cell, flags = float_flags()
    key_words(key, words)
    for cell in range(4):  # binary order is the reverse of the paper's
        alpha[cell] = mvb_column(rows + 3 - cell, 4)
    mvb_sample_rows(2, alpha, words, 0, n, out, strides, &valid)  # pairs need no allocation
    keep_float_flags(flags)
    return valid


cdef bint one_pair(void *bit_generator, const double *alpha, double *out) noexcept nogil:
    cdef bitgen_t *source = <bitgen_t *>bit_generator
    cdef double[4] key
    cdef int i
    for i in range(4):
        key[i] = source.next_double(source.state)
    return pairs_for_key(key, 1, alpha, out) == 1
