/* The C core of mvbeta: all that the bindings call. CONTRIBUTING.md has a map of the folders.
 *
 * Weights are always in the order a11, a10, a01, a00, and strides count
 * doubles. After mvb_select_simd nothing here writes to shared state, so any thread may call it. */
#ifndef MVBETA_H
#define MVBETA_H

#include <stddef.h>
#include <stdint.h>

/* Flags, combined with |. A result comes with each of them except MVB_NO_MEMORY. */
typedef int mvb_status;
enum { MVB_OK = 0, MVB_NOT_CONVERGED = 1, MVB_OUT_OF_RANGE = 2, MVB_NO_MEMORY = 4 };

/* Entry i is data[i * stride], so a stride of 0 repeats one number. */
typedef struct {
    const double *data;
    ptrdiff_t stride;
} mvb_column;

/* kernels/dispatch.c */

/* The name of the i-th instruction set that this machine can run, best first, or NULL. */
const char *mvb_available_simd(int i);
void mvb_select_simd(int i);

/* bivariate/density_rows.c and density.c */

/* Outside this range of positive weights the density comes with MVB_OUT_OF_RANGE. */
#define MVB_MIN_WEIGHT 1e-200
#define MVB_MAX_WEIGHT 1e9

typedef struct mvb_lattice mvb_lattice;

/* The coordinate that a model is conditioned on. A cell's index, xor this, is that of the other
 * cell with the same value of that coordinate. */
enum { MVB_GIVEN_FIRST = 1, MVB_GIVEN_SECOND = 2 };

/* Four weights, with what follows from them. */

typedef struct {
    double alpha[4];
    double constant[4]; /* the kernel's normaliser in each triangle of the square */
    int zeros;          /* weights that are 0; invalid weights count as 4 */
    int given;          /* 0, MVB_GIVEN_FIRST or MVB_GIVEN_SECOND */
    mvb_status status;
    const mvb_lattice *lattice; /* or NULL; see bivariate/lattice.h */
    int tail[4];                /* which of the lattice's tails each weight has */
} mvb_model;

void mvb_model_init(mvb_model *model, const double alpha[4]);

/* The density, or with `log` its logarithm. NaN for weights that are invalid or have no density. */
mvb_status mvb_density(const mvb_model *model, size_t n, mvb_column x, mvb_column y, int log,
                       double *out);
mvb_status mvb_density_varying(const mvb_column alpha[4], size_t n, mvb_column x, mvb_column y,
                               int log, double *out);

/* The log density at folded points (see kernels/triangles.h), given as rows of w > 0, p, q and the
 * triangle. With `moments` it gives rows of 21: that, the conditional means of the four log cells,
 * and their 4 x 4 covariance, which are only meaningful where the log density is finite. */
mvb_status mvb_at_folded(const mvb_model *model, size_t n, const double *rows, int moments,
                         double *out);
/* The same, with a row of `alpha` for each point. */
mvb_status mvb_at_folded_varying(const double *alpha, size_t n, const double *rows, int moments,
                                 double *out);

/* bivariate/gradient.c */

/* Outside this range of positive weights the slopes come with MVB_OUT_OF_RANGE. */
#define MVB_SLOPE_MIN_WEIGHT 1e-6
#define MVB_SLOPE_MAX_WEIGHT 1e7

/* For columns x, y and the four weights: the log density, then its slope in each of the six, or NaN
 * where there is none. An output may be an input too. */
mvb_status mvb_gradient(size_t n, const mvb_column in[6], double *const out[7],
                        const ptrdiff_t strides[7]);

/* bivariate/lattice.c */

/* Whether the faster quadrature for fixed weights applies. The other functions choose it. */
int mvb_suits_lattice(const mvb_model *model);

/* bivariate/conditional.c */

/* Makes the model's density that of the other coordinate, given x (axis 0) or y strictly inside
 * (0, 1). The result is for densities only. */
void mvb_model_condition(mvb_model *model, int axis);

/* bivariate/tiles.c: polynomial patches of the log density where a large batch has many points. */

typedef struct mvb_tiles mvb_tiles;

#define MVB_FEWEST_TILED 2200 /* fewer points do not pay for planning tiles */

/* Plan from every step-th of n points; 0 means that tiles would not pay. */
size_t mvb_tiles_sample_step(const mvb_model *model, size_t n);
mvb_tiles *mvb_tiles_plan(const mvb_model *model, size_t samples, size_t step, mvb_column x,
                          mvb_column y);
size_t mvb_tiles_count(const mvb_tiles *tiles);
/* Every tile must be built before evaluating; threads may share the work. */
void mvb_tiles_build(mvb_tiles *tiles, size_t first, size_t last);
mvb_status mvb_tiles_density(const mvb_tiles *tiles, size_t n, mvb_column x, mvb_column y, int log,
                             double *out);
void mvb_tiles_free(mvb_tiles *tiles);
/* mvb_density, through tiles where they pay. */
mvb_status mvb_density_bulk(const mvb_model *model, size_t n, mvb_column x, mvb_column y, int log,
                            double *out);

/* beta/beta.c */

void mvb_beta_logpdf(double a, double b, size_t n, mvb_column x, double *out);
/* For x strictly inside (0, 1). It is meant for tails in which the cdf itself underflows. */
mvb_status mvb_beta_logcdf(double a, double b, size_t n, mvb_column x, double *out);

/* beta/quantile.c */

/* Quantiles and tails take shapes in this range. */
#define MVB_QUANTILE_MIN_SHAPE 1e-3
#define MVB_QUANTILE_MAX_SHAPE 1e9

/* At log odds: the log of the cdf or, as a positive number, minus the log of the survival function;
 * and the log density of the log odds. Outside the range it writes nothing. */
mvb_status mvb_beta_tails(double a, double b, size_t n, mvb_column logit, double *log_tail,
                          double *log_kernel);

/* beta/marginals.c */

typedef struct mvb_marginals mvb_marginals;
/* The last is for draws, which are kept strictly inside (0, 1). */
typedef enum { MVB_LOG_ODDS, MVB_PROPORTIONS, MVB_INSIDE } mvb_scale;

/* `shapes` has a row (a, b) for each beta. Its table takes as long as a hundred quantiles. */
mvb_marginals *mvb_marginals_new(size_t dim, const double *shapes, int tabulated);
/* Replaces n rows of normal scores by quantiles, except where the shapes are out of range. */
mvb_status mvb_quantiles(const mvb_marginals *marginals, size_t n, mvb_scale scale, double *rows);
void mvb_marginals_free(mvb_marginals *marginals);

/* numerics/pieces.c */

#define MVB_PIECE_TERMS 10  /* of a piece's polynomial, unless all the pieces are constants */
#define MVB_GUIDE_CELLS 256 /* in each unit of the line; cell c starts at c over this */

typedef struct {
    size_t count, terms;        /* `terms` is 1 or MVB_PIECE_TERMS */
    const double *edges;        /* count + 1 of them, rising */
    const double *coefficients; /* by piece, of a polynomial on -1/2 to 1/2; NaN if it has none */
    /* For each cell from that of the first edge to the one after that of the last, the piece that
     * is nearest to its start. */
    const ptrdiff_t *guide;
    ptrdiff_t first_cell;
    double least, greatest; /* the values are kept between these */
} mvb_pieces;

/* Replaces n points by the function's values. A point beyond the edges, or in a piece without a
 * polynomial, stays as it is. Their places go in `missed`, and their number is returned. */
size_t mvb_replace_by_pieces(const mvb_pieces *pieces, size_t n, ptrdiff_t stride, double *column,
                             ptrdiff_t *missed);

/* random/normals.c */

#define MVB_NORMAL_BLOCK 128 /* rows that come from one stream */

/* Rows first, ..., first + n - 1 for this key: independent normal variates times a square, lower
 * triangular factor. `first` is a multiple of the block, and `dim` is below 2^26. */
mvb_status mvb_normal_rows(size_t dim, const double *factor, const uint64_t key[4], size_t first,
                           size_t n, double *out);

/* bivariate/cdf.c */

/* Outside this range of positive weights a probability comes with MVB_OUT_OF_RANGE. */
#define MVB_CDF_MIN_WEIGHT 1e-3
#define MVB_CDF_MAX_WEIGHT 1e5

/* P(X <= x, Y <= y), with the first inequality reversed if flips & 1 and the second if flips & 2.
 * NaN for invalid weights. */
mvb_status mvb_cdf(const mvb_model *model, size_t n, mvb_column x, mvb_column y, int flips,
                   double *out);
mvb_status mvb_cdf_varying(const mvb_column alpha[4], size_t n, mvb_column x, mvb_column y,
                           double *out);

/* bivariate/conditional_cdf.c and conditional_ppf.c */

/* P(Y <= y | X = x), or with `upper` its complement, for 0 < x < 1. */
mvb_status mvb_conditional_cdf(const mvb_model *model, size_t n, mvb_column x, mvb_column y,
                               int upper, double *out);
/* Its quantiles, for 0 < q < 1. Where the cdf leaps past q between two doubles, the upper one. */
mvb_status mvb_conditional_ppf(const mvb_model *model, size_t n, mvb_column x, mvb_column q,
                               double *out);
/* The same, where q is the probability above. */
mvb_status mvb_conditional_isf(const mvb_model *model, size_t n, mvb_column x, mvb_column q,
                               double *out);

/* bivariate/box.c */

/* The probability of x0 < X < x1, y0 < Y < y1 to its own relative accuracy, by integrating the
 * density. Slower than four cdf values. Rows of `boxes` are x0, x1, y0, y1, within [0, 1]. A
 * failure gives NaN, and no status if a side, or the gap to a diagonal, is near rounding. */
mvb_status mvb_boxes(const mvb_model *model, size_t n, const double *boxes, double *out);

/* trivariate/trivariate.c, antipodes.c, convolution.c and segment.c: `table` has eight weights,
 * indexed by their bits. */

/* At a point strictly inside the cube: the log density or NaN, and an estimate of the density's
 * relative error, which it tries to bring below `tolerance` with rules of at most so many `nodes`.
 * `moments` adds the first and second derivatives in the weights, 8 and 64, of the log density less
 * log((M - 1)(M - 2)(M - 3)). */
mvb_status mvb_contour_logpdf(const double table[8], const double point[3], double tolerance,
                              double nodes, int moments, double *out);
/* For small weights: tables of 1.4 MB, which any number of threads may read. They are for weights
 * that suit them only, and NULL if there is no memory. */
typedef struct mvb_antipodes mvb_antipodes;
int mvb_suits_antipodes(const double table[8]);
mvb_antipodes *mvb_antipodes_new(const double table[8]);
void mvb_antipodes_free(mvb_antipodes *model);
/* The log density at any point, or NaN where this method cannot assure it. Returns MVB_OK or
 * MVB_NO_MEMORY. */
mvb_status mvb_antipodes_logpdf(const mvb_antipodes *model, const double point[3], double *out);
/* The log density again. It allows one zero among the even entries and one among the odd ones. */
mvb_status mvb_convolved_logpdf(const double table[8], const double point[3], double *out);
/* The log of the mean of a Dirichlet density between two vectors of n <= MVB_SEGMENT_CELLS cells.
 */
#define MVB_SEGMENT_CELLS 5
mvb_status mvb_along_segment(int n, const double *weight, const double *start, const double *end,
                             double *out);
/* P(X <= x, Y <= y, Z <= z) at any point, or NaN if it is far from converging. The bits 4, 2 and 1
 * of `flips` reverse the three signs. */
mvb_status mvb_orthant(const double table[8], const double point[3], int flips, double *out);

/* bivariate/posterior.c */

enum { MVB_DIFFERENCE, MVB_RATIO, MVB_ODDS_RATIO };

typedef struct {
    mvb_model prior;
    double counts[2][2]; /* successes and failures, for X and then Y */
    double centre[2];    /* of the moments */
    int contrast;
} mvb_posterior;

/* The log of the prior times the binomial probabilities, integrated over X > Y where the contrast c
 * lies in range = (low, 1 - low, high, 1 - high); if low = high, its density in c. Then, with
 * `moments`, the means there of dx, dy, dx^2, dy^2, dx dy and, for the difference, the log prior.
 * Errors below exp(log_floor) do not count. */
mvb_status mvb_posterior_integral(const mvb_posterior *posterior, const double range[4],
                                  int moments, double log_floor, double out[7]);

/* studies/study_coupled.c and study_cells.c: the marginal log-likelihoods of n studies, without
 * their binomial coefficients. A row of `counts` is the successes and failures of X, then of Y. For
 * each study, `points` has `draws` pairs of uniforms, which become draws from its posterior. */

enum { MVB_GAUSSIAN, MVB_PLACKETT, MVB_FGM, MVB_SARMANOV };
/* `how` is one of the first three, for errors of about 1e-9, 1e-7 and 1e-2. With the last added, a
 * row of counts starts with x and 1 - x instead, and the result is for Y's counts given that. */
enum { MVB_EXACTLY, MVB_CLOSELY, MVB_ROUGHLY, MVB_GIVEN_X = 4 };

/* `parameters` is the log odds of both means, the root of 1/a + 1/b for both betas, and a strength
 * of dependence from -1 to 1. Draws are log odds. */
mvb_status mvb_coupled_studies(int kind, const double parameters[5], int how, size_t n,
                               const double *counts, double *out, size_t draws, double *points);
/* Draws are the numbers of Y's successes and of its failures in the cells where X is 1. */
mvb_status mvb_cell_studies(const double alpha[4], int how, size_t n, const double *counts,
                            double *out, size_t draws, double *points);

/* families/arnold_ng.c */

/* One of the first three, with ROUGH if seven digits will do, or CRUDE if three. */
enum { MVB_AN_DENSITY = 0, MVB_AN_CDF = 1, MVB_AN_MOMENTS = 2, MVB_AN_ROUGH = 4, MVB_AN_CRUDE = 8 };

/* At point = (x, 1 - x, y, 1 - y, x + y - 1), the first four positive: the log density times
 * B(shape), or the log cdf times B(last three shapes). The third and fourth shapes may be 0, and
 * then count in neither. Moments add 20 numbers: the conditional means of the five log shares, then
 * of their products by rows. */
mvb_status mvb_arnold_ng(const double shape[5], const double point[5], int what, double *out);

/* families/arnold_ng_given.c */

/* P(Y <= y | X = x), or with `upper` its complement, at point = (x, 1 - x, y, 1 - y), none
 * negative. One of the third and fourth shapes may be 0. */
mvb_status mvb_arnold_ng_given(const double shape[5], const double point[4], int upper,
                               double *out);

/* families/shared_factor.c */

/* For shape = (b1, b2, c, d), the log of the integral of (w - x)^(b1 - 1) (w - y)^(b2 - 1) w^(1 -
 * c) (1 - w)^(d - 1) from the larger of x and y to 1. It takes that one, 1 less it, and x - y.
 * `moments` adds the means of the logs of those four factors, and their 4 x 4 covariance. */
mvb_status mvb_shared_factor(const double shape[4], double larger, double rest, double difference,
                             int moments, double *out);

/* random/sampler.c */

typedef struct mvb_sampler mvb_sampler;

/* `alpha` is positive, and `bits` has a row of `dim` zeros and ones for each cell. `scale` is
 * NULL, or a factor up to 1 for each cell's gamma variate. */
mvb_sampler *mvb_sampler_new(size_t cells, size_t dim, const double *alpha, const uint8_t *bits,
                             const double *scale);
/* Draws come in blocks of this size, each from a stream of its own. */
size_t mvb_sampler_block(const mvb_sampler *sampler);
/* Draws first, ..., first + n - 1 for this key, as rows. `first` is a multiple of the block. */
mvb_status mvb_sample(const mvb_sampler *sampler, const uint64_t key[4], size_t first, size_t n,
                      double *out);
void mvb_sampler_free(mvb_sampler *sampler);

/* random/rows.c */

/* A draw for each of n rows of weights, from the stream with this key and number. `alpha` has a
 * column for each of the 2^dim cells, indexed by their bits, and dim >= 2. Component j of row i
 * goes to out[i * strides[0] + j * strides[1]]. A row is invalid if a weight is negative, their sum
 * is not finite, or a component would be constant. `valid` gets the number of rows before the first
 * such row, and the draws are complete only if that is n. */
mvb_status mvb_sample_rows(size_t dim, const mvb_column *alpha, const uint64_t key[4],
                           uint64_t stream, size_t n, double *out, const ptrdiff_t strides[2],
                           size_t *valid);

/* bivariate/moments.c: means lie strictly between 0 and 1. */

void mvb_correlation_range(const double mean[2], double range[2]);
/* The cell probabilities, with `corr` clipped to its range. */
void mvb_table_from_correlation(const double mean[2], double corr, double table[4]);
/* Least squares on (mean x, mean y, var x, var y, cov), with 0 < var < mean (1 - mean).
 * MVB_OUT_OF_RANGE means that the loss falls all the way to a concentration of 0. */
mvb_status mvb_fit_moments(const double moments[5], double alpha[4], double *loss);

#endif
