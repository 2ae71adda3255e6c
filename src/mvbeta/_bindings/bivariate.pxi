# The bivariate distribution for one set of weights.

cdef enum:
    QUICK_FEW = 65536  # the most that `few` takes on tiles or the lattice, deaf to Ctrl-C
    BRIEF = 16  # a call this short is not worth releasing the GIL, or a look at Ctrl-C


# What a `Model` holds, in a form that needs no GIL.
ctypedef struct Law:
    mvb_model model
    mvb_tiles *tiles  # or NULL


cdef inline int law_density(
    const Law *law, size_t n, mvb_column x, mvb_column y, bint log, double *out
) noexcept nogil:
    if law.tiles:
        return mvb_tiles_density(law.tiles, n, x, y, log, out)
    return mvb_density(&law.model, n, x, y, log, out)


cdef inline bint is_doubles(object value):
    """Whether this is a plain array of aligned, native doubles."""
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISBEHAVED_RO(value)
    )


cdef inline mvb_column column_of(cnp.ndarray array, Py_ssize_t offset):
    """The first axis of an array, starting this many bytes in."""
    cdef Py_ssize_t stride = cnp.PyArray_STRIDE(array, 0) // <Py_ssize_t>sizeof(double)
    return mvb_column(<double *>(cnp.PyArray_BYTES(array) + offset), stride)


cdef cnp.dtype DOUBLE = np.dtype(np.float64)


@cython.final
cdef class Model:
    """Four weights, with the constants that follow from them, and perhaps tiles.

    Array methods return a status. A model does not change once its tiles are built.
    """

    cdef Law law
    cdef readonly size_t tile_count

    def __cinit__(self, double a11, double a10, double a01, double a00):
        cdef double[4] alpha = [a11, a10, a01, a00]
        mvb_model_init(&self.law.model, alpha)

    def __dealloc__(self):
        mvb_tiles_free(self.law.tiles)

    @property
    def address(self):
        """For `law_at`, while this object lives."""
        return <uintptr_t>&self.law

    @property
    def suits_lattice(self):
        """Whether the faster quadrature for fixed weights applies."""
        return mvb_suits_lattice(&self.law.model) != 0

    cdef Model untiled(self):
        cdef Model copy = Model.__new__(Model, 0, 0, 0, 0)  # these weights are overwritten
        copy.law.model = self.law.model
        return copy

    def given_x(self):
        """A model for the density of y given x, and for nothing else."""
        cdef Model conditioned = self.untiled()
        mvb_model_condition(&conditioned.law.model, 0)
        return conditioned

    cpdef size_t sample_step(self, size_t n):
        """How far apart to take points for `tiled`; 0 if this model needs no more tiles."""
        return 0 if self.law.tiles else mvb_tiles_sample_step(&self.law.model, n)

    cpdef Model tiled(self, const double[:] x, const double[:] y, size_t step):
        """A model with tiles planned from every step-th point. Build them all before use."""
        cdef Model made = self.untiled()
        with nogil:
            made.law.tiles = mvb_tiles_plan(&self.law.model, x.shape[0], step, column(x), column(y))
        if made.law.tiles == NULL:
            raise MemoryError
        made.tile_count = mvb_tiles_count(made.law.tiles)
        return made

    cpdef int build(self, size_t first, size_t last):
        """Build the tiles from `first` to before `last`. Threads may share that work."""
        with nogil:
            mvb_tiles_build(self.law.tiles, first, last)
        return MVB_OK

    cdef object batch(self, cnp.npy_intp n, mvb_column x, mvb_column y, bint log):
        """The densities as a new array, or None if the call would be too long to go unbroken."""
        cdef bint quick = self.tile_count or mvb_suits_lattice(&self.law.model)
        if n >= (QUICK_FEW if quick else <int>MVB_FEWEST_TILED):
            return None
        cdef cnp.ndarray out = cnp.PyArray_EMPTY(1, &n, cnp.NPY_DOUBLE, 0)
        cdef double *data = <double *>cnp.PyArray_DATA(out)
        cdef int flags = float_flags()
        cdef int status
        if n <= BRIEF:
            status = law_density(&self.law, n, x, y, log, data)
        else:
            with nogil:
                if self.law.tiles:
                    status = law_density(&self.law, n, x, y, log, data)
                else:
                    status = mvb_density_bulk(&self.law.model, n, x, y, log, data)
        keep_float_flags(flags)
        announce(status, DENSITY_RANGE)
        return out

    cdef object point(self, double x, double y, bint log):
        """The density at one point, as a NumPy scalar."""
        cdef double out
        cdef int flags = float_flags()
        cdef int status = law_density(&self.law, 1, single(&x), single(&y), log, &out)
        keep_float_flags(flags)
        if status:
            announce(status, DENSITY_RANGE)
        return PyArray_Scalar(&out, DOUBLE, NULL)

    def few(self, x, y, bint log):
        """The density for the arguments that loops pass, with no conversion; None for others.

        Those are two floats, a pair of floats, an array of one or more pairs, and two vectors.
        """
        cdef mvb_column first
        if y is None and (type(x) is list or type(x) is tuple) and len(x) == 2:
            x, y = x
            if not isinstance(x, float) or not isinstance(y, float):
                return None
        if isinstance(x, float):
            return self.point(x, y, log) if isinstance(y, float) else None
        if not is_doubles(x):
            return None
        cdef int axes = cnp.PyArray_NDIM(x)
        if y is None and 1 <= axes <= 2 and cnp.PyArray_DIM(x, axes - 1) == 2:
            first = column_of(x, 0)
            if axes == 1:
                return self.point(first.data[0], first.data[first.stride], log)
            return self.batch(
                cnp.PyArray_DIM(x, 0), first, column_of(x, cnp.PyArray_STRIDE(x, 1)), log
            )
        if axes == 1 and is_doubles(y) and cnp.PyArray_SAMESHAPE(x, y):
            return self.batch(cnp.PyArray_DIM(x, 0), column_of(x, 0), column_of(y, 0), log)
        return None

    def density(self, bint log, const double[:] x, const double[:] y, double[::1] out):
        """Fill `out` with the density, or with its log."""
        cdef int status
        with nogil:
            status = law_density(&self.law, x.shape[0], column(x), column(y), log, &out[0])
        return status

    def at_folded(self, const double[:, ::1] rows, double[:, ::1] out):
        """Log densities in one column of `out`, or with the moments of the log cells in 21."""
        cdef bint moments = out.shape[1] > 1
        cdef int status
        with nogil:
            status = mvb_at_folded(&self.law.model, rows.shape[0], &rows[0, 0], moments, &out[0, 0])
        return status

    def cdf(self, int flips, const double[:] x, const double[:] y, double[::1] out):
        """Fill `out` with the cdf. The bits 1 and 2 of `flips` reverse x's and y's inequality."""
        cdef int status
        with nogil:
            status = mvb_cdf(&self.law.model, x.shape[0], column(x), column(y), flips, &out[0])
        return status

    def conditional_cdf(self, bint upper, const double[:] x, const double[:] y, double[::1] out):
        """Fill `out` with P(Y <= y | X = x), or with its complement."""
        cdef size_t n = x.shape[0]
        cdef int status
        with nogil:
            status = mvb_conditional_cdf(&self.law.model, n, column(x), column(y), upper, &out[0])
        return status

    def conditional_ppf(self, const double[:] x, const double[:] q, double[::1] out):
        """Fill `out` with the quantiles of Y given X = x."""
        cdef size_t n = x.shape[0]
        cdef int status
        with nogil:
            status = mvb_conditional_ppf(&self.law.model, n, column(x), column(q), &out[0])
        return status

    def conditional_isf(self, const double[:] x, const double[:] q, double[::1] out):
        """The same, where q is the probability above."""
        cdef size_t n = x.shape[0]
        cdef int status
        with nogil:
            status = mvb_conditional_isf(&self.law.model, n, column(x), column(q), &out[0])
        return status

    def boxes(self, const double[:, ::1] boxes, double[::1] out):
        """Fill `out` with the probabilities of boxes, whose rows are x0, x1, y0 and y1."""
        cdef int status
        with nogil:
            status = mvb_boxes(&self.law.model, boxes.shape[0], &boxes[0, 0], &out[0])
        return status

    def posterior_integral(self, counts, int contrast, limits, centre, double log_floor):
        """The status and seven numbers of `mvb_posterior_integral`.

        The moments are about `centre`, and are 0 if that is None.
        """
        cdef mvb_posterior posterior
        cdef double[4] ends = limits
        cdef double[7] out
        cdef bint moments = centre is not None
        cdef int status
        posterior.prior = self.law.model
        posterior.counts = counts
        posterior.centre[0], posterior.centre[1] = centre if moments else (0, 0)
        posterior.contrast = contrast
        with nogil:
            status = mvb_posterior_integral(&posterior, ends, moments, log_floor, out)
        return status, out


def at_folded_varying(const double[:, ::1] alpha, const double[:, ::1] rows, double[:, ::1] out):
    """As a model's `at_folded`, with a row of weights for each point."""
    cdef bint moments = out.shape[1] > 1
    cdef int status
    with nogil:
        status = mvb_at_folded_varying(&alpha[0, 0], len(rows), &rows[0, 0], moments, &out[0, 0])
    return status
