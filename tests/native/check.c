/* Accuracy tests of the C core alone, for machines and sanitizers that have no Python.
 * Usage: check LOGPDF_TABLE CDF_TABLE. Every instruction set that can run is tested. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bivariate/folded.h"
#include "kernels/kernels.h"

#define BULK 3000 /* copies of a point: enough for it to get a tile */

enum { LOG = 1, LOWER_TAIL = 0, UPPER_TAIL = 1, NO_FLIPS = 0, NO_MOMENTS = 0, MOMENTS = 1 };

/* A status other than MVB_OK counts as a failure too. */
static int failures;

static mvb_column single(const double *value) { return (mvb_column){value, 0}; }

static void expect(const char *what, double error, double limit) {
    printf("  %-34s %9.2e (limit %.1e)%s\n", what, error, limit, error <= limit ? "" : "  FAILED");
    failures += !(error <= limit);
}

/* The larger error, or NaN if either is. */
static double worse(double a, double b) { return a >= b || isnan(a) ? a : b; }

static FILE *open_table(const char *path) {
    char header[200];
    FILE *file = fopen(path, "r");
    if (!file || !fgets(header, sizeof header, file))
        exit(2);
    return file;
}

/* A row is the four weights, x, y and the true value. */
static int read_numbers(FILE *file, double row[7]) {
    return fscanf(file, "%lf,%lf,%lf,%lf,%lf,%lf,%lf", row, row + 1, row + 2, row + 3, row + 4,
                  row + 5, row + 6) == 7;
}

static void check_density(const char *path) {
    FILE *file = open_table(path);
    double row[7], worst[2] = {0, 0}, values[BULK], alone;
    char weights[32];
    int rows = 0;
    for (; fscanf(file, " %31[^,],%*[^,],", weights) == 1 && read_numbers(file, row); rows++) {
        mvb_model model;
        mvb_column x = {row + 4, 0}, y = {row + 5, 0};
        mvb_model_init(&model, row);
        int wide = strcmp(weights, "moderate") != 0, bulk = !wide && rows % 4 == 0;
        failures += mvb_density(&model, 1, x, y, LOG, &alone) != MVB_OK;
        failures += bulk && mvb_density_bulk(&model, BULK, x, y, LOG, values) != MVB_OK;
        for (int i = 0; i <= bulk; i++) {
            double value = i ? values[BULK - 1] : alone;
            if (value != row[6])
                worst[wide] = worse(worst[wide], fabs(value - row[6]) / fmax(1, fabs(row[6])));
        }
    }
    fclose(file);
    failures += rows < 400;
    expect("logpdf, weights 0.01 to 100", worst[0], 1e-12);
    expect("logpdf, other weights", worst[1], 1e-10);
}

static void check_cdf(const char *path) {
    FILE *file = open_table(path);
    double row[7], absolute = 0, relative = 0, value;
    int rows = 0;
    for (; read_numbers(file, row); rows++) {
        mvb_model model;
        mvb_model_init(&model, row);
        failures += mvb_cdf(&model, 1, single(row + 4), single(row + 5), NO_FLIPS, &value);
        absolute = worse(absolute, fabs(value - row[6]));
        relative = worse(relative, fabs(value / row[6] - 1));
    }
    fclose(file);
    failures += rows < 80;
    expect("cdf, absolute", absolute, 1e-10);
    expect("cdf, relative", relative, 1e-6);
}

static double ulps(double value, long double truth) {
    double size = fabs((double)truth);
    return (double)(fabsl(value - truth) / (nextafter(size, INFINITY) - size));
}

static void check_elementary(void) {
    double worst[2] = {0, 0};
    for (int round = 0; round < 500; round++) {
        double x[MVB_BATCH], y[2][MVB_BATCH];
        for (int k = 0; k < MVB_BATCH; k++) {
            y[0][k] = x[k] = 700 * pow(sin(round * MVB_BATCH + k + 1), 9);
            y[1][k] = exp(x[k]);
        }
        mvb_kernel->exp(MVB_BATCH, y[0]);
        mvb_kernel->log(MVB_BATCH, y[1]);
        for (int k = 0; k < MVB_BATCH; k++) {
            worst[0] = worse(worst[0], ulps(y[0][k], expl(x[k])));
            worst[1] = worse(worst[1], ulps(y[1][k], logl(exp(x[k]))));
        }
    }
    expect("exp, ulps", worst[0], 1.5);
    expect("log, ulps", worst[1], 3);
}

/* The chance of one quadrant, by counting draws and by the cdf. */
static void check_sampler(void) {
    enum { DRAWS = 40003 };
    static const double weights[2][4] = {{4.7, 0.5, 2.1, 3.7}, {0.05, 0.7, 0.4, 0.09}}, at = 0.45;
    static double draws[2 * DRAWS];
    for (int i = 0; i < 2; i++) {
        mvb_sampler *sampler =
            mvb_sampler_new(4, 2, weights[i], (uint8_t[]){1, 1, 1, 0, 0, 1, 0, 0}, NULL);
        failures += mvb_sample(sampler, (uint64_t[]){1, 2, 3, 4}, 0, DRAWS, draws);
        mvb_sampler_free(sampler);
        mvb_model model;
        double chance, count = 0, sum = 0;
        mvb_model_init(&model, weights[i]);
        mvb_cdf(&model, 1, single(&at), single(&at), NO_FLIPS, &chance);
        for (int k = 0; k < DRAWS; k++) {
            count += draws[2 * k] <= at && draws[2 * k + 1] <= at;
            sum += draws[2 * k];
        }
        expect("draws, standard errors", fabs(count - DRAWS * chance) / sqrt(DRAWS * chance), 4);
        printf("  %-34s %.17g\n", "sum of the draws", sum);
    }
}

/* The same with weights that take turns from row to row, and the place of an invalid row. */
static void check_row_sampler(void) {
    enum { KINDS = 3, EACH_KIND = 12001, ROWS = KINDS * EACH_KIND };
    static const double mixes[2][KINDS][4] = {
        {{4.7, 0.5, 2.1, 3.7}, {0.05, 0.7, 0.04, 0.09}, {2, 0, 1, 3}},
        {{0.2, 0.1, 0.05, 0.15}, {0.01, 0.02, 0.03, 0.04}, {0.2, 0, 0.1, 3}}};
    static double weights[ROWS][4], draws[ROWS][2];
    const double at = 0.45;
    const uint64_t key[4] = {1, 2, 3, 4};
    const ptrdiff_t strides[2] = {2, 1};
    mvb_column alpha[4];
    size_t valid;
    for (int cell = 0; cell < 4; cell++)
        alpha[cell] = (mvb_column){(double *)weights + 3 - cell, 4};
    for (int mix = 0; mix < 2; mix++) {
        for (int row = 0; row < ROWS; row++)
            memcpy(weights[row], mixes[mix][row % KINDS], sizeof *weights);
        failures += mvb_sample_rows(2, alpha, key, 0, ROWS, (double *)draws, strides, &valid);
        failures += valid != ROWS;
        for (int kind = 0; kind < KINDS; kind++) {
            mvb_model model;
            double chance, count = 0;
            mvb_model_init(&model, mixes[mix][kind]);
            mvb_cdf(&model, 1, single(&at), single(&at), NO_FLIPS, &chance);
            for (int row = kind; row < ROWS; row += KINDS)
                count += draws[row][0] <= at && draws[row][1] <= at;
            double mean = EACH_KIND * chance;
            expect("draws by rows, standard errors", fabs(count - mean) / sqrt(mean * (1 - chance)),
                   4);
        }
    }
    weights[777][2] = -1;
    failures += mvb_sample_rows(2, alpha, key, 0, ROWS, (double *)draws, strides, &valid);
    expect("draws by rows, the invalid one", fabs((double)valid - 777), 0);
}

/* Cases with closed forms. With four weights of 1 the density is a pyramid. */
static void check_integrals(void) {
    const double ones[8] = {1, 1, 1, 1, 1, 1, 1, 1};
    double out[21], loss;
    failures += mvb_convolved_logpdf(ones, (double[]){0.31, 0.56, 0.43}, out);
    expect("trivariate, a polytope's volume", fabs(exp(out[0]) - 5.92100), 1e-5);

    mvb_posterior posterior = {.counts = {{1, 0}, {0, 1}}};
    mvb_model_init(&posterior.prior, ones);
    failures += mvb_posterior_integral(&posterior, (double[]){0, 1, 1, 0}, MOMENTS, -INFINITY, out);
    expect("posterior, a polynomial", fabs(exp(out[0]) - 0.1875), 1e-10);

    failures += mvb_boxes(&posterior.prior, 1, (double[]){0.25, 0.75, 0.25, 0.75}, out);
    expect("box, a pyramid", fabs(out[0] - 0.5), 1e-10);

    mvb_model lopsided;
    mvb_model_init(&lopsided, (double[]){9e4, 9e4, 5, 5});
    mvb_model_condition(&lopsided, 0);
    const double at[2] = {1e-60, 0.5};
    failures += mvb_density(&lopsided, 1, single(at), single(at + 1), !LOG, out);
    expect("conditional, a beta density", fabs(out[0] - 630.0 / 256), 1e-12);

    /* Given x = 1/2 and four weights of 1, y has a triangular law. */
    const double half = 0.5, quarter = 0.25, eighth = 0.125;
    mvb_column given = {&half, 0};
    failures += mvb_conditional_cdf(&posterior.prior, 1, given, single(&quarter), LOWER_TAIL, out);
    failures += mvb_conditional_ppf(&posterior.prior, 1, given, single(&eighth), out + 1);
    expect("conditional cdf and quantile", fabs(out[0] - eighth) + fabs(out[1] - quarter), 1e-11);
    failures += mvb_conditional_isf(&posterior.prior, 1, given, single(&eighth), out);
    expect("conditional quantile from above", fabs(out[0] - (1 - quarter)), 1e-11);

    failures += mvb_arnold_ng((double[]){1, 1, 0, 0, 1}, (double[]){0.5, 0.5, 0.5, 0.5, 0},
                              MVB_AN_CDF, out);
    expect("Arnold-Ng, three equal gammas", fabs(exp(out[0]) - 1.0 / 3), 1e-10);

    /* Raising each shape in turn multiplies by the shares, which sum to 1. */
    double sum_of_raised = 0, plain = 0;
    for (int i = 0; i < 6; i++) { /* the last turn raises none */
        double shape[5] = {2, 0.5, 3, 1.5, 4};
        if (i < 5)
            shape[i]++;
        failures +=
            mvb_arnold_ng(shape, (double[]){0.75, 0.25, 0.5, 0.5, 0.25}, MVB_AN_MOMENTS, out);
        if (i < 5)
            sum_of_raised += exp(out[0]);
        else
            plain = exp(out[0]);
    }
    expect("Arnold-Ng, raised shapes", fabs(sum_of_raised / plain - 1), 1e-9);

    failures += mvb_at_folded(&posterior.prior, 1, (double[]){0.25, 1e-200, 0.5, 0}, MOMENTS, out);
    expect("folded, a pyramid", fabs(exp(out[0]) - 1.5) + fabs(out[1] - log(0.25) + 1), 1e-9);

    failures += mvb_fit_moments((double[]){0.5738, 0.4647, 0.0151, 0.0170, 0.0035}, out, &loss);
    expect("moments, the paper's example", fabs(out[0] - 4.60153) + fabs(out[3] - 4.04846), 1e-5);
}

static void check_antipodes(void) {
    double ones[8] = {1, 1, 1, 1, 1, 1, 1, 1}, mixed[8] = {0.6, 1.4, 0, 0.7, 3, 0.9, 1.1, 0.8};
    double point[3] = {0.31, 0.56, 0.43}, found[2], convolved;
    for (int i = 0; i < 2; i++) {
        const double *table = i ? mixed : ones;
        mvb_antipodes *model = mvb_suits_antipodes(table) ? mvb_antipodes_new(table) : NULL;
        found[i] = NAN;
        failures += !model || mvb_antipodes_logpdf(model, point, found + i);
        mvb_antipodes_free(model);
    }
    failures += mvb_convolved_logpdf(mixed, point, &convolved);
    expect("antipodes, a polytope's volume", fabs(exp(found[0]) - 5.92100), 1e-5);
    expect("antipodes, the convolution", fabs(found[1] - convolved), 1e-8);
}

static void check_contours(void) {
    double table[8] = {6, 2, 3, 4, 5, 2.5, 7, 3}, point[3] = {0.31, 0.56, 0.43}, out[74],
           ends[2][2];
    failures += mvb_contour_logpdf(table, point, 1e-8, 1e5, MOMENTS, out);
    failures += mvb_convolved_logpdf(table, point, ends[0]);
    expect("contour, the convolution", fabs(out[0] - ends[0][0]), 1e-8);
    for (int i = 0; i < 2; i++) {
        table[1] = i ? 2.003 : 1.997;
        failures += mvb_contour_logpdf(table, point, 1e-8, 1e5, NO_MOMENTS, ends[i]);
    }
    /* The moments leave out the slope of log((M - 1)(M - 2)(M - 3)), where M = 32.5. */
    double slope = out[3] + 1 / 31.5 + 1 / 30.5 + 1 / 29.5;
    expect("contour, a slope", fabs((ends[1][0] - ends[0][0]) / 0.006 - slope), 1e-6);
    /* Three cells of a Dirichlet vector with weights of 2, 2, 2 and 1. */
    failures +=
        mvb_orthant((double[]){1, 2, 2, 0, 2, 0, 0, 0}, (double[]){0.3, 0.3, 0.3}, NO_FLIPS, out);
    expect("orthant, a monomial", fabs(out[0] - 90 * pow(0.3, 6)), 1e-6);
    failures += mvb_shared_factor((double[]){1, 1, 2, 1}, 0.5, 0.5, 0.2, MOMENTS, out);
    expect("shared factor, a logarithm", fabs(exp(out[0]) - log(2)) + fabs(out[3] + log(2) / 2),
           1e-10);
}

/* The series, the lattice and the tiles against the general rule, which a lone folded point gets.
 */
static void check_shared_nodes(void) {
    enum { POINTS = 3000 };
    static const double weights[3][4] = {
        {4.7, 3.5, 2.1, 3.7}, {0.1, 10, 2, 0.3}, {40, 25, 60, 120}};
    static double at[2 * POINTS], a11[POINTS], folded[POINTS][4], truth[POINTS], found[4][POINTS];
    const mvb_column x = {at, 2}, y = {at + 1, 2};
    double worst[4] = {0, 0, 0, 0};
    for (int k = 0; k < 2 * POINTS; k++)
        at[k] = 0.5 + 0.499 * sin(k * (k + 0.5));
    for (int i = 0; i < 3; i++) {
        const double *a = weights[i];
        const mvb_column alpha[4] = {{a11, 1}, {a + 1, 0}, {a + 2, 0}, {a + 3, 0}};
        mvb_model model;
        mvb_model_init(&model, a);
        for (int k = 0; k < POINTS; k++) {
            mvb_point point = mvb_fold(at[2 * k], at[2 * k + 1]);
            memcpy(folded[k], (double[]){point.w, point.p, point.q, point.triangle},
                   sizeof *folded);
            failures += mvb_at_folded(&model, 1, folded[k], !MOMENTS, truth + k);
            a11[k] = a[0];
            double again;
            failures += mvb_at_folded_varying(a, 1, folded[k], !MOMENTS, &again);
            failures += again != truth[k];
        }
        failures += mvb_density_varying(alpha, POINTS, x, y, LOG, found[2]);
        failures += mvb_at_folded(&model, POINTS, (double *)folded, !MOMENTS, found[3]);
        failures += mvb_density(&model, POINTS, x, y, LOG, found[0]);
        mvb_tiles *tiles = mvb_tiles_plan(&model, 40, POINTS, x, y);
        mvb_tiles_build(tiles, 0, mvb_tiles_count(tiles));
        failures += mvb_tiles_count(tiles) == 0;
        failures += mvb_tiles_density(tiles, POINTS, x, y, LOG, found[1]);
        for (int k = 0; k < POINTS; k++) {
            double alone;
            mvb_tiles_density(tiles, 1, single(at + 2 * k), single(at + 2 * k + 1), LOG, &alone);
            failures += alone != found[1][k];
            for (int j = 0; j < 4; j++)
                worst[j] = worse(worst[j], fabs(found[j][k] - truth[k]) / fmax(1, fabs(truth[k])));
        }
        mvb_tiles_free(tiles);
    }
    expect("series, shared weights", worst[0], 3e-13);
    expect("series, weights by row", worst[2], 3e-13);
    expect("lattice", worst[3], 3e-13);
    expect("tiles", worst[1], 5e-13);
}

/* The series and the lattice against differences of the density. */
static void check_gradient(void) {
    enum { SHARED = 70 };
    double at[6] = {0.3, 0.55, 4.7, 0.5, 2.1, 0.2}, out[7][SHARED], *columns[7], worst = 0;
    mvb_column in[6];
    for (int i = 0; i < 7; i++)
        columns[i] = out[i];
    for (int i = 0; i < 6; i++)
        in[i] = single(at + i);
    for (size_t n = 1; n <= SHARED; n += SHARED - 1) {
        failures += mvb_gradient(n, in, columns, (ptrdiff_t[]){1, 1, 1, 1, 1, 1, 1});
        for (int i = 0; i < 6; i++) {
            double kept = at[i], ends[2];
            for (int j = 0; j < 2; j++) {
                at[i] = kept + (j ? 1e-6 : -1e-6);
                failures += mvb_density_varying(in + 2, 1, in[0], in[1], LOG, ends + j);
            }
            at[i] = kept;
            worst = worse(worst, fabs((ends[1] - ends[0]) / 2e-6 - out[i + 1][n - 1]));
        }
    }
    expect("gradient, differences", worst, 2e-8);
}

/* Beta(a, 1) has the cdf x^a, and Beta(1, a) is its mirror. */
static void check_copulas(void) {
    enum { ROWS = 3001 };
    static double rows[2 * ROWS];
    const double shapes[3] = {0.05, 2.5, 1e7};
    double worst = 0, tail, kernel;
    for (int i = 0; i < 6; i++) {
        double a = shapes[i / 2];
        int tabulated = i % 2;
        mvb_marginals *both = mvb_marginals_new(2, (double[]){a, 1, 1, a}, tabulated);
        for (int k = 0; k < ROWS; k++) {
            rows[2 * k] = 7 * sin(k);
            rows[2 * k + 1] = -rows[2 * k];
        }
        failures += mvb_quantiles(both, ROWS, MVB_LOG_ODDS, rows);
        mvb_marginals_free(both);
        for (int k = 0; k < ROWS; k++) {
            double z = 7 * sin(k), beyond = erfc(fabs(z) / sqrt(2)) / 2;
            double log_x = (z < 0 ? log(beyond) : log1p(-beyond)) / a;
            double truth = log_x - log(-expm1(log_x));
            for (int j = 0; j < 2; j++)
                worst = worse(worst,
                              fabs((j ? -1 : 1) * rows[2 * k + j] - truth) / fmax(1, fabs(truth)));
        }
    }
    expect("quantiles, powers", worst, 1e-12);
    failures += mvb_beta_tails(2, 1, 1, (mvb_column){&(double){0}, 0}, &tail, &kernel);
    expect("tails, a square", fabs(tail - log(0.25)) + fabs(kernel - log(0.25)), 1e-14);

    double product = 0;
    failures +=
        mvb_normal_rows(2, (double[]){1, 0, 0.6, 0.8}, (uint64_t[]){1, 2, 3, 4}, 0, ROWS, rows);
    for (int k = 0; k < ROWS; k++)
        product += rows[2 * k] * rows[2 * k + 1];
    expect("normal rows, standard errors", fabs(product - 0.6 * ROWS) / sqrt(1.36 * ROWS), 4);
    printf("  %-34s %.17g\n", "sum of their products", product);

    /* Three pieces in the two cells beside 0: s^2, none, and 2 + s up to a bound of 2.25. */
    const double cell = 1.0 / MVB_GUIDE_CELLS, edges[] = {-cell, -cell / 2, 0, cell};
    const double terms[3][MVB_PIECE_TERMS] = {{0, 0, 1}, {NAN}, {2, 1}};
    mvb_pieces pieces = {3,   MVB_PIECE_TERMS, edges, terms[0], (ptrdiff_t[]){0, 2, 2, 2}, -1, 0,
                         2.25};
    double points[] = {-cell, -cell / 4, 0, cell, 1, NAN};
    ptrdiff_t missed[6];
    size_t misses = mvb_replace_by_pieces(&pieces, 6, 1, points, missed);
    failures += misses != 3 || missed[0] != 1 || points[1] != -cell / 4;
    expect("pieces", fabs(points[0] - 0.25) + fabs(points[2] - 1.5) + fabs(points[3] - 2.25),
           1e-15);

    /* With these shapes the cdf is 1 - E (1 + L)^-3, where L is uniform on (1/2, 1) at this point.
     */
    failures += mvb_arnold_ng_given((double[]){1, 1, 1, 0, 1}, (double[]){0.5, 0.5, 0.5, 0.5},
                                    UPPER_TAIL, &tail);
    expect("Arnold-Ng, a conditional", fabs(tail - 7.0 / 36), 1e-10);
}

/* With no trials in one arm, the likelihood is a beta function of the other's counts. */
static void check_studies(void) {
    const double counts[8] = {0, 0, 1, 2, 3e5, 0, 0, 0}, uniform[5] = {0, 0, sqrt(2), sqrt(2), 0.9};
    double out[2], worst = 0, points[4] = {0.3, 0.6, 0.9, 0.1};
    for (int kind = MVB_GAUSSIAN; kind <= MVB_SARMANOV; kind++) {
        failures += mvb_coupled_studies(kind, uniform, MVB_EXACTLY, 2, counts, out, 0, NULL);
        worst = worse(worst, fabs(out[0] + log(12)) + fabs(out[1] + log(300001)));
    }
    expect("studies, coupled", worst, 1e-8);
    /* The same for an arm that is too large for every term; and E X (1 - Y). */
    const double large[8] = {0, 0, 2e5, 4e5, 1, 0, 0, 1}, halves[4] = {0.9, 0.1, 0.1, 0.9};
    failures += mvb_cell_studies(halves, MVB_EXACTLY, 2, large, out, 1, points);
    double truth = lgamma(2e5 + 1) + lgamma(4e5 + 1) - lgamma(6e5 + 2);
    expect("studies, cells", fabs(out[0] - truth) + fabs(exp(out[1]) - 1.1 / 6), 2e-8);
    failures += !(points[0] >= 0 && points[0] <= 2e5 && points[1] >= 0 && points[1] <= 4e5);
}

static void check_all(char **paths) {
    printf("%s\n", mvb_kernel->name);
    check_elementary();
    check_density(paths[0]);
    check_shared_nodes();
    check_gradient();
    check_cdf(paths[1]);
    check_sampler();
    check_row_sampler();
    check_integrals();
    check_antipodes();
    check_contours();
    check_copulas();
    check_studies();
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
#if defined(EMULATED_KERNELS)
    extern const mvb_kernels EMULATED_KERNELS;
    mvb_kernel = &EMULATED_KERNELS;
    check_all(argv + 1);
#else
    for (int i = 0; mvb_available_simd(i); i++) {
        mvb_select_simd(i);
        check_all(argv + 1);
    }
#endif
    printf("%s\n", failures ? "FAILED" : "ok");
    return failures != 0;
}
