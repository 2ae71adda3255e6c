/* The C core of mvbeta. Weights are always in the order a11, a10, a01, a00, and strides count
 * doubles. After mvb_select_simd nothing here writes to shared state, so any thread may call it. */
#ifndef MVBETA_H
#define MVBETA_H

#include <stddef.h>
#include <stdint.h>

/* Flags, combined with |. A result comes with each of them except MVB_NO_MEMORY. */
typedef int mvb_status;
enum { MVB_OK = 0, MVB_NOT_CONVERGED = 1, MVB_OUT_OF_RANGE = 2, MVB_NO_MEMORY = 4 };

typedef struct {
    const double *data;
    ptrdiff_t stride;
} mvb_column;

/* dispatch.c */

/* The name of the i-th instruction set that this machine can run, best first, or NULL. */
const char *mvb_available_simd(int i);
void mvb_select_simd(int i);

/* density.c */

/* Outside this range of positive weights the density comes with MVB_OUT_OF_RANGE. */
#define MVB_MIN_WEIGHT 1e-200
#define MVB_MAX_WEIGHT 1e9

typedef struct {
    double alpha[4];
    double constant[4]; /* the kernel's normaliser in each triangle of the square */
    int zeros;          /* weights that are 0; invalid weights count as 4 */
    mvb_status status;
} mvb_model;

void mvb_model_init(mvb_model *model, const double alpha[4]);

/* The density, or with `log` its logarithm. NaN for weights that are invalid or have no density. */
mvb_status mvb_density(const mvb_model *model, size_t n, mvb_column x, mvb_column y, int log,
                       double *out);
mvb_status mvb_density_varying(const mvb_column alpha[4], size_t n, mvb_column x, mvb_column y,
                               int log, double *out);

/* Rows of 21: the log density, the conditional means of the four log cells, and their 4 x 4
 * covariance. Rows are only meaningful where the log density is finite, inside the square. */
mvb_status mvb_log_cell_moments(const mvb_model *model, size_t n, mvb_column x, mvb_column y,
                                double *out);

/* tiles.c: polynomial patches of the log density where a large batch has many points. */

typedef struct mvb_tiles mvb_tiles;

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

/* sampler.c */

typedef struct mvb_sampler mvb_sampler;

/* `alpha` is positive, and `bits` has a row of `dim` zeros and ones for each cell. */
mvb_sampler *mvb_sampler_new(size_t cells, size_t dim, const double *alpha, const uint8_t *bits);
/* Draws come in blocks of this size, each from a stream of its own. */
size_t mvb_sampler_block(const mvb_sampler *sampler);
/* Draws first, ..., first + n - 1 for this key, as rows. `first` is a multiple of the block. */
mvb_status mvb_sample(const mvb_sampler *sampler, const uint64_t key[4], size_t first, size_t n,
                      double *out);
void mvb_sampler_free(mvb_sampler *sampler);

/* moments.c: means lie strictly between 0 and 1. */

void mvb_correlation_range(const double mean[2], double range[2]);
/* The cell probabilities, with `corr` clipped to its range. */
void mvb_table_from_correlation(const double mean[2], double corr, double table[4]);
/* Least squares on (mean x, mean y, var x, var y, cov), with 0 < var < mean (1 - mean).
 * MVB_OUT_OF_RANGE means that the loss falls all the way to a concentration of 0. */
mvb_status mvb_fit_moments(const double moments[5], double alpha[4], double *loss);

#endif
