# What the copulas need: beta quantiles and tails, other quantiles by table, and normal scores.

LOG_ODDS = MVB_LOG_ODDS
PROPORTIONS = MVB_PROPORTIONS
INSIDE = MVB_INSIDE
NORMAL_BLOCK = MVB_NORMAL_BLOCK
PIECE_TERMS = MVB_PIECE_TERMS
GUIDE_CELLS = MVB_GUIDE_CELLS
QUANTILE_SHAPES = MVB_QUANTILE_MIN_SHAPE, MVB_QUANTILE_MAX_SHAPE


cdef class Marginals:
    """The quantile functions of the betas whose shapes are the rows of `shapes`."""

    cdef mvb_marginals *marginals

    def __cinit__(self, const double[:, ::1] shapes, bint tabulated):
        with nogil:
            self.marginals = mvb_marginals_new(shapes.shape[0], &shapes[0, 0], tabulated)
        if self.marginals == NULL:
            raise MemoryError

    def __dealloc__(self):
        mvb_marginals_free(self.marginals)

    def at_scores(self, int scale, double[:, ::1] rows):
        """Replace rows of normal scores by quantiles."""
        cdef int status
        with nogil:
            status = mvb_quantiles(self.marginals, rows.shape[0], <mvb_scale>scale, &rows[0, 0])
        return status


def replace_by_pieces(const double[::1] edges, const double[:, ::1] coefficients,
                      const Py_ssize_t[::1] guide, Py_ssize_t first_cell, double least,
                      double greatest, double[:] points, Py_ssize_t[::1] missed):
    """Replace points as `mvb_replace_by_pieces` does, and return the number that it missed."""
    cdef mvb_pieces pieces = mvb_pieces(
        coefficients.shape[0], coefficients.shape[1], &edges[0], &coefficients[0, 0],
        <const ptrdiff_t *>&guide[0], first_cell, least, greatest)
    cdef ptrdiff_t stride = points.strides[0] // <ptrdiff_t>sizeof(double)
    cdef size_t misses
    with nogil:
        misses = mvb_replace_by_pieces(&pieces, points.shape[0], stride, &points[0],
                                       <ptrdiff_t *>&missed[0])
    return misses


def normal_rows(const double[:, ::1] factor, const double[::1] key, size_t first,
                double[:, ::1] out):
    """Fill `out` with the rows from `first` on, for this lower triangular factor."""
    cdef uint64_t[4] words
    cdef int status
    key_words(&key[0], words)
    with nogil:
        status = mvb_normal_rows(out.shape[1], &factor[0, 0], words, first, out.shape[0],
                                 &out[0, 0])
    return status


def beta_tails(double a, double b, const double[:] logit, double[::1] tail, double[::1] kernel):
    """Fill `tail` and `kernel` as `mvb_beta_tails` does, at these log odds."""
    cdef int status
    with nogil:
        status = mvb_beta_tails(a, b, logit.shape[0], column(logit), &tail[0], &kernel[0])
    return status
