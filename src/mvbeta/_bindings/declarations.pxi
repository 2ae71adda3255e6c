# What the bindings use from C. csrc/mvbeta.h says what each of our functions does.

cdef extern from "<fenv.h>" nogil:
    int FE_DIVBYZERO, FE_INVALID, FE_OVERFLOW, FE_UNDERFLOW
    int fetestexcept(int)
    int feclearexcept(int)


cdef extern from "numpy/arrayobject.h":
    object PyArray_Scalar(void *data, cnp.dtype descr, void *base)
    bint PyArray_ISBEHAVED_RO(cnp.ndarray)


cdef extern from "numpy/random/bitgen.h":
    ctypedef struct bitgen_t:
        void *state
        double (*next_double)(void *state) noexcept nogil


cdef extern from "mvbeta.h" nogil:
    enum:
        MVB_OK
        MVB_NOT_CONVERGED
        MVB_OUT_OF_RANGE
        MVB_NO_MEMORY
        MVB_FEWEST_TILED
        MVB_NORMAL_BLOCK
        MVB_GAUSSIAN
        MVB_PLACKETT
        MVB_FGM
        MVB_SARMANOV
        MVB_EXACTLY
        MVB_CLOSELY
        MVB_ROUGHLY
        MVB_GIVEN_X
    ctypedef enum mvb_scale:
        MVB_LOG_ODDS
        MVB_PROPORTIONS
        MVB_INSIDE
    const double MVB_QUANTILE_MIN_SHAPE
    const double MVB_QUANTILE_MAX_SHAPE
    const double MVB_MIN_WEIGHT
    const double MVB_MAX_WEIGHT
    const double MVB_CDF_MIN_WEIGHT
    const double MVB_CDF_MAX_WEIGHT
    const double MVB_SLOPE_MIN_WEIGHT, MVB_SLOPE_MAX_WEIGHT

    ctypedef struct mvb_column:
        const double *data
        Py_ssize_t stride

    ctypedef struct mvb_model:
        pass

    ctypedef struct mvb_posterior:
        mvb_model prior
        double counts[2][2]
        double centre[2]
        int contrast

    ctypedef struct mvb_tiles:
        pass

    ctypedef struct mvb_sampler:
        pass

    ctypedef struct mvb_marginals:
        pass

    const char *mvb_available_simd(int i)
    void mvb_select_simd(int i)

    void mvb_model_init(mvb_model *model, const double *alpha)
    int mvb_suits_lattice(const mvb_model *model)
    void mvb_model_condition(mvb_model *model, int axis)
    int mvb_density(const mvb_model *, size_t, mvb_column, mvb_column, int, double *)
    int mvb_density_bulk(const mvb_model *, size_t, mvb_column, mvb_column, int, double *)
    int mvb_density_varying(const mvb_column *, size_t, mvb_column, mvb_column, int, double *)
    int mvb_gradient(size_t, const mvb_column *, double **, const ptrdiff_t *)
    int mvb_at_folded_varying(const double *, size_t, const double *, int, double *)
    int mvb_at_folded(const mvb_model *, size_t, const double *, int, double *)

    size_t mvb_tiles_sample_step(const mvb_model *, size_t)
    mvb_tiles *mvb_tiles_plan(const mvb_model *, size_t, size_t, mvb_column, mvb_column)
    size_t mvb_tiles_count(const mvb_tiles *)
    void mvb_tiles_build(mvb_tiles *, size_t, size_t)
    int mvb_tiles_density(const mvb_tiles *, size_t, mvb_column, mvb_column, int, double *)
    void mvb_tiles_free(mvb_tiles *)

    void mvb_beta_logpdf(double, double, size_t, mvb_column, double *)
    int mvb_beta_logcdf(double, double, size_t, mvb_column, double *)
    int mvb_arnold_ng(const double *, const double *, int, double *)
    int mvb_arnold_ng_given(const double *, const double *, int, double *)
    int mvb_cdf(const mvb_model *, size_t, mvb_column, mvb_column, int, double *)
    int mvb_cdf_varying(const mvb_column *, size_t, mvb_column, mvb_column, double *)
    int mvb_conditional_cdf(const mvb_model *, size_t, mvb_column, mvb_column, int, double *)
    int mvb_conditional_ppf(const mvb_model *, size_t, mvb_column, mvb_column, double *)
    int mvb_conditional_isf(const mvb_model *, size_t, mvb_column, mvb_column, double *)
    int mvb_boxes(const mvb_model *, size_t, const double *, double *)
    int mvb_posterior_integral(const mvb_posterior *, const double *, int, double, double *)
    int mvb_coupled_studies(int, const double *, int, size_t, const double *, double *, size_t,
                            double *)
    int mvb_cell_studies(const double *, int, size_t, const double *, double *, size_t, double *)
    int mvb_shared_factor(const double *, double, double, double, int, double *)
    int mvb_contour_logpdf(const double *, const double *, double, double, int, double *)
    ctypedef struct mvb_antipodes:
        pass
    int mvb_suits_antipodes(const double *)
    mvb_antipodes *mvb_antipodes_new(const double *)
    void mvb_antipodes_free(mvb_antipodes *)
    int mvb_antipodes_logpdf(const mvb_antipodes *, const double *, double *)
    int mvb_convolved_logpdf(const double *, const double *, double *)
    int mvb_along_segment(int, const double *, const double *, const double *, double *)
    int mvb_orthant(const double *, const double *, int, double *)

    mvb_sampler *mvb_sampler_new(size_t, size_t, const double *, const uint8_t *, const double *)
    size_t mvb_sampler_block(const mvb_sampler *)
    int mvb_sample(const mvb_sampler *, const uint64_t *, size_t, size_t, double *)
    void mvb_sampler_free(mvb_sampler *)
    int mvb_sample_rows(size_t, const mvb_column *, const uint64_t *, uint64_t, size_t, double *,
                        const ptrdiff_t *, size_t *)

    int mvb_beta_tails(double, double, size_t, mvb_column, double *, double *)
    mvb_marginals *mvb_marginals_new(size_t, const double *, int)
    int mvb_quantiles(const mvb_marginals *, size_t, mvb_scale, double *)
    void mvb_marginals_free(mvb_marginals *)
    int mvb_normal_rows(size_t, const double *, const uint64_t *, size_t, size_t, double *)

    enum:
        MVB_PIECE_TERMS
        MVB_GUIDE_CELLS
    ctypedef struct mvb_pieces:
        size_t count, terms
        const double *edges
        const double *coefficients
        const ptrdiff_t *guide
        ptrdiff_t first_cell
        double least, greatest
    size_t mvb_replace_by_pieces(const mvb_pieces *, size_t, ptrdiff_t, double *, ptrdiff_t *)

    void mvb_correlation_range(const double *, double *)
    void mvb_table_from_correlation(const double *, double, double *)
    int mvb_fit_moments(const double *, double *, double *)
