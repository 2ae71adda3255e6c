/* What the plain C files ask of the vector kernels. Arrays are padded to a multiple of MVB_WIDEST,
 * and a lane's result never depends on its neighbours. */
#ifndef MVB_KERNELS_H
#define MVB_KERNELS_H

#include "mvbeta.h"

#if defined(MVB_NO_FORCED_INLINE) /* instrumented builds would take minutes to compile */
#define MVB_INLINE static inline
#elif defined(_MSC_VER)
#define MVB_INLINE static __forceinline
#else
#define MVB_INLINE static inline __attribute__((always_inline))
#endif

#define MVB_TWO_PI 6.283185307179586
#define MVB_WIDEST 8 /* lanes in the widest vector */
#define MVB_BATCH 64 /* points in one call to a kernel; one bit each fits a uint64_t */
#define MVB_CELL_FLOOR 2.938735877055719e-39 /* 2^-128: smaller cells are scaled up to this */

/* What a density evaluation gives besides the log density. */
typedef enum {
    MVB_PLAIN,  /* nothing */
    MVB_MEAN_T, /* the means of t and 1 - t, which place the cells; see triangles.h */
    MVB_LOGS,   /* the means and covariances of the logs of the cells */
    MVB_SLOPES  /* what the gradient needs */
} mvb_want;

typedef struct {
    double log_density[MVB_BATCH];
    double mean_t[MVB_BATCH], mean_u[MVB_BATCH];           /* u = 1 - t, with its own digits */
    double mean_log[4][MVB_BATCH], cov_log[10][MVB_BATCH]; /* the lower triangle, by rows */
    /* MVB_SLOPES gives `mean_log` and these: the means of 1 over the last two cells, then of t over
     * the first of them and 1 - t over the second, with each cell relative to its largest value. */
    double mean_over[4][MVB_BATCH];
} mvb_values;

/* Folded points with w > 0 and a finite density, and their positive weights a, b, c, e. If
 * `scaled`, the caller gives each cell's `ratio` (see kernels/density.h), and `constant` is the
 * whole offset. */
typedef struct {
    int count, scaled;
    double w[MVB_BATCH], p[MVB_BATCH], q[MVB_BATCH], weight[4][MVB_BATCH], constant[MVB_BATCH];
    double ratio[4][MVB_BATCH];
    mvb_values out;
} mvb_batch;

/* Folded points by columns, with their triangles. */
typedef struct {
    int count;
    double w[MVB_BATCH], p[MVB_BATCH], q[MVB_BATCH], triangle[MVB_BATCH];
} mvb_folded;

/* The series sorts so many points together. More would not fit on a stack of 128 KiB. */
#define MVB_CHUNK 384
#define MVB_SERIES_TERMS 192 /* more cost as much as quadrature */
#define MVB_TERM_BLOCK 4     /* the number of terms is a multiple of this */

/* Folded points for the series, with p and q in `gap`, and those over w in `distance`. `terms` is 0
 * where it is not tried, and either side's recurrence may have fewer. `sum` is 0 where it failed.
 */
typedef struct {
    int count;
    double w[MVB_CHUNK], gap[2][MVB_CHUNK], triangle[MVB_CHUNK], weight[4][MVB_CHUNK];
    double distance[2][MVB_CHUNK], terms[MVB_CHUNK], side_terms[2][MVB_CHUNK], sum[MVB_CHUNK];
} mvb_series;

/* The slopes of the log density in w, p and q, and in the folded weights. */
typedef struct {
    double point[3][MVB_CHUNK], weight[4][MVB_CHUNK];
} mvb_series_slopes;

typedef struct mvb_tail_slopes mvb_tail_slopes;

#define MVB_ROW 24           /* nodes along a tile's longer axis */
#define MVB_MOST_FACTORS 128 /* quadrature nodes that a tile's points may share */
typedef double mvb_row[MVB_ROW];

/* Where a tile keeps its coefficient of u^i v^j. Eight powers of u lie side by side, and zeros fill
 * the places beyond the degree. */
#define MVB_TERMS (8 * (23 + 15 + 7))
static inline int mvb_term(int i, int j) {
    return 8 * (j + (i >= 8) * 23 + (i >= 16) * 15) + i % 8;
}

#define MVB_GRID 64 /* tiles along each axis of a triangle */
#define MVB_OFF_GRID (4 * MVB_GRID * MVB_GRID)
#define MVB_BUCKET 32 /* points that a tile evaluates together */

/* Tile (i, j) of a triangle is centred on log(scale[0] p / w) = i / per_width, and so for q and j.
 */
typedef struct {
    double scale[2], per_width;
} mvb_grid;

typedef struct {
    double u[MVB_BATCH], v[MVB_BATCH]; /* in: x and y; out: the place in the tile, -1/2 to 1/2 */
    uint64_t tile[MVB_BATCH];
} mvb_places;

/* Betas at log odds. `log_tail` is the log of the cdf, or where it is positive, minus the log of
 * the survival function; `hazard` is the kernel over that tail. The last two are the log kernel's
 * first derivative and minus its second. */
typedef struct {
    int count;
    double a[MVB_BATCH], b[MVB_BATCH], constant[MVB_BATCH], logit[MVB_BATCH];
    double log_tail[MVB_BATCH], hazard[MVB_BATCH], log_kernel[MVB_BATCH];
    double slope[MVB_BATCH], bend[MVB_BATCH];
} mvb_tails;

#define MVB_LINEAR 11 /* eight cells, and three poles for a probability */

/* Factors (1 + i t . slope)^-weight. The first two derivatives of their logs need `pull`, which is
 * weight times slope, and `bend`, which is that times slope again. `curvature` is t'' / t for the
 * stretch of the axes. */
typedef struct {
    int count;
    double weight[MVB_LINEAR], slope[MVB_LINEAR][3], pull[MVB_LINEAR][3], bend[MVB_LINEAR][3];
    double curvature;
} mvb_contour;

/* Nodes t, with t' along each axis. `size` gets the modulus of each term. */
typedef struct {
    double t[3][MVB_BATCH], speed[3][MVB_BATCH], size[MVB_BATCH];
} mvb_block;

/* By lanes: the terms; their derivatives along each axis, first and second; and the terms times the
 * logs of the first eight factors, and times those logs' products, as a lower triangle by rows. */
typedef struct {
    double value[MVB_WIDEST], checks[6][MVB_WIDEST], logs[8][MVB_WIDEST], products[36][MVB_WIDEST];
} mvb_sums;

#define MVB_STREAMS 8  /* generators side by side, on every instruction set */
#define MVB_GRANULE 32 /* random arrays are filled in multiples of this */
#define MVB_DRAWS 512  /* and up to this length */

typedef struct {
    uint64_t state[4][MVB_STREAMS];
} mvb_rng;

/* Gamma variates whose acceptance the squeeze could not decide. */
typedef struct {
    int count, index[MVB_DRAWS];
    double root[MVB_DRAWS], uniform[MVB_DRAWS]; /* by variate, not by doubt */
} mvb_doubts;

/* Gamma variates by rejection. Each has two constants d and c, which kernels/random.h defines. */
typedef struct {
    void (*propose)(mvb_rng *rng, int n, const double *d, const double *c, int step, double *out,
                    mvb_doubts *doubts);
    void (*chances)(int n, const double *d, double *root);
} mvb_gamma_method;

typedef struct {
    const char *name;
    mvb_status (*density)(mvb_batch *batch, mvb_want what);
    void (*density_constants)(mvb_batch *batch);
    double (*gamma_rest)(double a);
    double (*exp_at)(double x);
    void (*exp)(int n, double *x);
    void (*log)(int n, double *x); /* of positive normal numbers */
    mvb_status (*beta_fraction)(double a, double b, int n, double *x);
    mvb_status (*beta_tails)(mvb_tails *at);
    void (*expit)(int n, int inside, double *t);
    /* Takes x and y in `gap` and alpha in `weight`, folds them in place, and plans the terms. */
    void (*plan_series)(mvb_series *points);
    /* These sum the points in `order`, which goes from the most terms down. The second is for
     * points whose folded weights are all alike. */
    void (*sum_series)(mvb_series *points, const int *order, int count);
    void (*sum_series_alike)(mvb_series *points, const int *order, int count);
    void (*sum_series_slopes)(mvb_series *points, const int *order, int count,
                              mvb_series_slopes *out);
    /* From sums to log densities. `shared_alpha` is NULL, or the weights of all the points. */
    void (*finish_series)(const mvb_series *points, const double *shared_alpha, double *out);
    /* Returns a bit for each point that the lattice cannot take. It gives no MVB_LOGS. */
    uint64_t (*lattice_density)(const mvb_model *model, const mvb_folded *at, mvb_want what,
                                mvb_values *out);
    uint64_t (*lattice_slopes)(const mvb_model *model, const mvb_tail_slopes *slopes,
                               const mvb_folded *at, mvb_values *out);
    void (*digamma)(int n, double *a);
    int (*lattice_factors)(const mvb_model *model, const mvb_folded *corners, const double *shares,
                           mvb_row *near, mvb_row *far);
    void (*finish_lattice)(const mvb_model *model, const mvb_folded *at, double *sum);
    void (*combine)(int count, const double *factor, int factor_step, mvb_row *rows, int row_step,
                    int width, double *out);
    void (*multiply_pair)(int count, const double *factor, mvb_row *rows, double *out);
    void (*locate)(const mvb_grid *grid, mvb_places *places);
    void (*locate_one)(const mvb_grid *grid, mvb_places *places);
    double (*polynomial_at)(const double *coefficients, int degree, double u, double v);
    void (*polynomial)(const double *coefficients, int degree, int n, double *u, const double *v);
    void (*contour_block)(const mvb_contour *contour, mvb_block *block, int moments,
                          mvb_sums *sums);
    void (*uniforms)(mvb_rng *rng, int n, double *out);
    void (*normals)(mvb_rng *rng, int n, double *out);
    void (*mix_rows)(size_t dim, const double *factor, int width, double *rows);
    int (*list_from)(int n, const double *x, double low, int *place);
    double (*least)(size_t n, const double *weight);
    void (*gamma_constants)(size_t n, const double *weight, double *d, double *c);
    size_t (*small_powers)(size_t n, const double *weight, double limit, double *power);
    mvb_gamma_method gammas, small_gammas;
    void (*shrink_gammas)(int n, double *uniform, const double *power, int step, double *out);
    void (*spare_chosen)(int n, const double *choice, const double fence[2], double *uniform);
    void (*raise_chosen)(size_t cells, int rows, const double *weight, const double *total,
                         const double *uniform, const double *extra, double *gamma);
    void (*accumulate)(int n, const double *x, double *sum);
    void (*shares)(int n, const double *total, double *part);
} mvb_kernels;

extern const mvb_kernels *mvb_kernel;

static inline int mvb_round_up(int n, int multiple) {
    return (n + multiple - 1) / multiple * multiple;
}

/* Fills the lanes after the first n with a harmless value. */
static inline void mvb_pad(double *values, int n, double harmless) {
    for (int k = n; k % MVB_WIDEST; k++)
        values[k] = harmless;
}

#endif
