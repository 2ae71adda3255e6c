cdef class Model:
    """Four weights, with the constants that follow from them. Array methods return a status."""

    cdef mvb_model model

    def __cinit__(self, double a11, double a10, double a01, double a00):
        cdef double[4] alpha = [a11, a10, a01, a00]
        mvb_model_init(&self.model, alpha)

    def given_x(self):
        """A model for the density of y given x, and for nothing else."""
        cdef Model conditioned = Model(0, 0, 0, 0)
        conditioned.model = self.model
        mvb_model_condition(&conditioned.model, 0)
        return conditioned

    def density_at(self, double x, double y, bint log):
        cdef double out
        cdef int flags = float_flags()
        cdef int status = mvb_density(&self.model, 1, single(&x), single(&y), log, &out)
        keep_float_flags(flags)
        if status:
            announce(status, DENSITY_RANGE)
        return np.float64(out)

    def density(self, bint log, const double[:] x, const double[:] y, double[::1] out):
        cdef int status
        with nogil:
            status = mvb_density(&self.model, x.shape[0], column(x), column(y), log, &out[0])
        return status

    def log_cell_moments(self, const double[:] x, const double[:] y, double[:, ::1] out):
        cdef int status
        with nogil:
            status = mvb_log_cell_moments(&self.model, x.shape[0], column(x), column(y), &out[0, 0])
        return status

    def cdf(self, int flips, const double[:] x, const double[:] y, double[::1] out):
        cdef int status
        with nogil:
            status = mvb_cdf(&self.model, x.shape[0], column(x), column(y), flips, &out[0])
        return status

    def conditional_cdf(self, bint upper, const double[:] x, const double[:] y, double[::1] out):
        cdef size_t n = x.shape[0]
        cdef int status
        with nogil:
            status = mvb_conditional_cdf(&self.model, n, column(x), column(y), upper, &out[0])
        return status

    def conditional_ppf(self, const double[:] x, const double[:] q, double[::1] out):
        cdef int status
        with nogil:
            status = mvb_conditional_ppf(&self.model, x.shape[0], column(x), column(q), &out[0])
        return status

    def boxes(self, const double[:, ::1] boxes, double[::1] out):
        cdef int status
        with nogil:
            status = mvb_boxes(&self.model, boxes.shape[0], &boxes[0, 0], &out[0])
        return status

    def posterior_integral(self, counts, int contrast, limits, centre, double log_floor):
        """The status and seven numbers. The moments are 0 if `centre` is None."""
        cdef mvb_posterior posterior
        cdef double[4] ends = limits
        cdef double[7] out
        cdef int status, moments = centre is not None
        posterior.prior = self.model
        posterior.counts = counts
        posterior.centre[0], posterior.centre[1] = centre or (0, 0)
        posterior.contrast = contrast
        with nogil:
            status = mvb_posterior_integral(&posterior, ends, moments, log_floor, out)
        return status, out

    def sample_step(self, size_t n):
        return mvb_tiles_sample_step(&self.model, n)


cdef class Tiles:
    """Polynomial patches planned from every step-th point. Build them all before use."""

    cdef mvb_tiles *tiles
    cdef readonly size_t count

    def __cinit__(self, Model model not None, const double[:] x, const double[:] y, size_t step):
        with nogil:
            self.tiles = mvb_tiles_plan(&model.model, x.shape[0], step, column(x), column(y))
        if self.tiles == NULL:
            raise MemoryError
        self.count = mvb_tiles_count(self.tiles)

    def __dealloc__(self):
        mvb_tiles_free(self.tiles)

    def build(self, size_t first, size_t last):
        with nogil:
            mvb_tiles_build(self.tiles, first, last)
        return MVB_OK

    def density(self, bint log, const double[:] x, const double[:] y, double[::1] out):
        cdef int status
        with nogil:
            status = mvb_tiles_density(self.tiles, x.shape[0], column(x), column(y), log, &out[0])
        return status
