/* Feeds any doubles to the entry points: none may crash, hang, or give a NaN without a status.
 * Usage: fuzz RUNS [SEED]. With -DLIBFUZZER and clang's -fsanitize=fuzzer it is coverage-guided. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bivariate/density.h"

#define NUMBERS 12
#define INPUT (1 + 9 * NUMBERS) /* bytes: one chooses the target, and nine make each number */
#define COPIES 2500             /* of a point: enough for it to get a tile */
#define FOR_LATTICE 19          /* and enough for a lattice */

enum { LOG = 1 };

/* The present input. Each target reads its arguments and its choices from here. */
static double v[NUMBERS];

#define REQUIRE(condition) require(condition, #condition, __LINE__)

static void require(int holds, const char *what, int line) {
    if (holds)
        return;
    fprintf(stderr, "line %d: %s fails for", line, what);
    for (int i = 0; i < NUMBERS; i++)
        fprintf(stderr, " %.17g", v[i]);
    fprintf(stderr, "\n");
    abort();
}

/* A tag byte says how to read the next eight, so that meaningful numbers are common. */
static double decode(const uint8_t *bytes, double previous) {
    static const double special[] = {
        0,         -0.0,         1,       0.5,    2,     1e308, NAN, INFINITY,
        -INFINITY, DBL_TRUE_MIN, DBL_MIN, 1e-300, 1e-16, -1,    1e9, 1 - DBL_EPSILON / 2};
    uint64_t word;
    double raw;
    memcpy(&word, bytes + 1, sizeof word);
    memcpy(&raw, &word, sizeof raw);
    double unit = (double)(word >> 11) * 0x1p-53;
    const double choices[16] = {raw,
                                special[word % 16],
                                previous,
                                1 - previous,
                                unit,
                                unit,
                                unit,
                                unit,
                                unit,
                                unit,
                                exp(-745 * unit),
                                1 - exp(-37 * unit),
                                exp(28 * unit - 14),
                                exp(8 * unit - 3),
                                exp(8 * unit - 3),
                                nextafter(previous, 0.5)};
    return choices[bytes[0] % 16];
}

/* Whether none is negative, their sum is finite, and at most so many are 0. */
static int are_weights(const double *weights, int n, int zeros) {
    double total = 0;
    for (int i = 0; i < n; i++) {
        total += weights[i] >= 0 ? weights[i] : NAN;
        zeros -= weights[i] == 0;
    }
    return isfinite(total) && zeros >= 0;
}

static int inside(const double *x, int n) {
    for (int i = 0; i < n; i++)
        if (!(x[i] > 0 && x[i] < 1))
            return 0;
    return 1;
}

static int agree(double value, double truth) {
    return value == truth || fabs(value - truth) <= 1e-10 * fmax(1, fabs(truth));
}

enum { DENSITY, EVERY_ROUTE, FOLDED, CDF, CONDITIONAL, BIVARIATE_TARGETS };

/* v is x, y, the four weights, and trivariate choices. */
static void bivariate(int which) {
    static double out[COPIES];
    mvb_model model;
    mvb_column x = {v, 0}, y = {v + 1, 0};
    mvb_model_init(&model, v + 2);
    int valid = are_weights(v + 2, 4, 1) && !isnan(v[0]) && !isnan(v[1]);
    mvb_status status = MVB_OK;
    if (which == DENSITY) {
        status = mvb_density(&model, 1, x, y, LOG, out);
    } else if (which == EVERY_ROUTE && valid && !model.status) {
        status = mvb_density_bulk(&model, COPIES, x, y, LOG, out) |
                 mvb_density(&model, 1, x, y, LOG, out + 1);
        REQUIRE(status || agree(out[0], out[1]));
        status |= mvb_density(&model, FOR_LATTICE, x, y, LOG, out + 2);
        REQUIRE(status || agree(out[2], out[1]));
        mvb_point at = mvb_fold(v[0], v[1]);
        if (at.w > 0) { /* a folded point gets quadrature, and never the series */
            status |= mvb_at_folded(&model, 1, (double[]){at.w, at.p, at.q, at.triangle}, 0, out);
            REQUIRE(status || agree(out[0], out[1]));
        }
        mvb_tiles *tiles = mvb_tiles_plan(&model, 1, COPIES, x, y);
        REQUIRE(tiles != NULL);
        mvb_tiles_build(tiles, 0, mvb_tiles_count(tiles));
        status |= mvb_tiles_density(tiles, 1, x, y, LOG, out + 2) |
                  mvb_tiles_density(tiles, FOR_LATTICE, x, y, LOG, out + 3);
        mvb_tiles_free(tiles);
        REQUIRE(status || (agree(out[2], out[1]) && out[2] == out[3]));
    } else if (which == FOLDED) {
        mvb_point at = mvb_fold(v[0], v[1]);
        valid &= at.w > 0;
        double row[4] = {at.w, at.p, at.q, at.triangle};
        if (at.w > 0)
            status = v[7] > 0.5 ? mvb_at_folded_varying(v + 2, 1, row, v[6] > 0.5, out)
                                : mvb_at_folded(&model, 1, row, v[6] > 0.5, out);
    } else if (which == CDF) {
        status = mvb_cdf(&model, 1, x, y, (v[6] > 0.5) + 2 * (v[7] > 0.5), out);
        REQUIRE(!(out[0] < 0 || out[0] > 1));
    } else if (v[7] > 0.5 && inside(v, 1)) {
        mvb_model_condition(&model, 0);
        status = mvb_density(&model, 1, x, y, LOG, out);
    } else {
        valid &= inside(v, 1);
        valid &= v[8] < 0.5 || inside(v + 1, 1);
        if (v[8] < 0.5)
            status = mvb_conditional_cdf(&model, 1, x, y, v[6] > 0.5, out);
        else if (v[6] > 0.5)
            status = mvb_conditional_isf(&model, 1, x, y, out);
        else
            status = mvb_conditional_ppf(&model, 1, x, y, out);
        REQUIRE(!(out[0] < 0 || out[0] > 1));
    }
    REQUIRE(!valid || status || !isnan(out[0]));
}

static void gradient(void) {
    enum { SHARED = 50 };
    double out[2][7][SHARED], *columns[2][7];
    mvb_column in[6];
    for (int i = 0; i < 7; i++) {
        columns[0][i] = out[0][i];
        columns[1][i] = out[1][i];
    }
    for (int i = 0; i < 6; i++)
        in[i] = (mvb_column){v + i, 0};
    const ptrdiff_t strides[7] = {1, 1, 1, 1, 1, 1, 1};
    mvb_status status =
        mvb_gradient(1, in, columns[0], strides) | mvb_gradient(SHARED, in, columns[1], strides);
    if (status || !are_weights(v + 2, 4, 0) || !inside(v, 2))
        return;
    REQUIRE(agree(out[0][0][0], out[1][0][SHARED - 1]));
    REQUIRE(isinf(out[0][0][0]) || !isnan(out[0][3][0] + out[1][6][0]));
}

static void sampler(void) {
    double out[2 * 45];
    if (!are_weights(v, 4, 0))
        return;
    size_t n = v[4] > 0.5 ? 45 : 3;
    int scaled = inside(v + 5, 4) && v[5] > 0.5 && fmin(fmin(v[6], v[7]), v[8]) > 1e-9;
    mvb_sampler *s =
        mvb_sampler_new(4, 2, v, (uint8_t[]){1, 1, 1, 0, 0, 1, 0, 0}, scaled ? v + 5 : NULL);
    REQUIRE(s && !mvb_sample(s, (uint64_t[]){1, 2, 3, 4}, 0, n, out) && inside(out, 2 * (int)n));
    mvb_sampler_free(s);
}

/* Up to 11 variables, with weights that are some of the numbers, or all of them, in turn. */
static void row_sampler(int choice) {
    enum { MOST_DIM = 11, ROWS = 141 };
    static mvb_column alpha[1 << MOST_DIM];
    static double numbers[ROWS + NUMBERS], out[MOST_DIM * ROWS];
    size_t dim = (size_t[]){2, 3, 7, MOST_DIM}[choice % 4], used = 1 + (size_t)choice * 5 % NUMBERS;
    size_t n = (size_t[]){1, 11, ROWS}[choice % 3], valid;
    for (size_t i = 0; i < ROWS + NUMBERS; i++)
        numbers[i] = v[i % used];
    for (size_t cell = 0; cell < (size_t)1 << dim; cell++)
        alpha[cell] = (mvb_column){numbers + cell % NUMBERS, 1};
    const ptrdiff_t strides[2] = {(ptrdiff_t)dim, 1};
    REQUIRE(!mvb_sample_rows(dim, alpha, (uint64_t[]){1, 2, 3, 4}, 0, n, out, strides, &valid));
    REQUIRE(valid < n || inside(out, (int)(dim * n)));
    REQUIRE(valid == n || !inside(v, (int)used));
}

static void copulas(void) {
    double rows[2][2 * 37], tail, kernel;
    if (!are_weights(v, 4, 0))
        return;
    REQUIRE(!mvb_normal_rows(2, (double[]){1, 0, v[4], v[5]}, (uint64_t[]){1, 2, 3, 4}, 0, 37,
                             rows[0]));
    memcpy(rows[0], v + 6, 6 * sizeof *v);
    memcpy(rows[1], rows[0], sizeof *rows);
    int in_range = !mvb_beta_tails(v[0], v[1], 1, (mvb_column){v + 6, 0}, &tail, &kernel);
    REQUIRE(!in_range || isnan(v[6]) || (!isnan(tail) && tail != 0));
    for (int tabulated = 0; tabulated < 2; tabulated++) {
        mvb_marginals *both = mvb_marginals_new(2, v, tabulated);
        REQUIRE(both &&
                !mvb_quantiles(both, 37, v[11] > 0.5 ? MVB_INSIDE : MVB_LOG_ODDS, rows[tabulated]));
        mvb_marginals_free(both);
    }
    for (int k = 0; k < 37; k++)
        REQUIRE(agree(rows[1][2 * k], rows[0][2 * k]) ||
                (isnan(rows[0][2 * k]) && isnan(rows[1][2 * k])));
}

/* A kind beyond the coupled ones means the Dirichlet construction. */
static void studies(int kind) {
    double counts[4], out, points[2] = {v[9], v[10]};
    if (!inside(v + 5, 6))
        return;
    for (int i = 0; i < 4; i++)
        counts[i] = floor(fmin(pow(v[5 + i], -3) - 1, 1e9));
    int how = (v[11] > 0.3) + (v[11] > 0.6);
    double parameters[5] = {log(v[0]), -log(v[1]), v[2], v[3], 2 * v[4] - 1};
    if (kind > MVB_SARMANOV && v[4] > 0.7) {
        how |= MVB_GIVEN_X;
        counts[0] = v[5];
        counts[1] = 1 - v[5];
    }
    mvb_status status = kind > MVB_SARMANOV ? mvb_cell_studies(v, how, 1, counts, &out, 1, points)
                                            : mvb_coupled_studies(kind, parameters, MVB_ROUGHLY, 1,
                                                                  counts, &out, 1, points);
    REQUIRE(status || (out < 0.1 && !isnan(points[0] + points[1])));
}

static void moments(void) {
    double alpha[4], loss,
        target[5] = {v[0], v[1], v[2] * v[0] * (1 - v[0]), v[3] * v[1] * (1 - v[1]), 0};
    target[4] = (2 * v[4] - 1) * sqrt(target[2]) * sqrt(target[3]);
    if (inside(v, 5) && inside(target, 4))
        REQUIRE(mvb_fit_moments(target, alpha, &loss) || (are_weights(alpha, 4, 2) && loss >= 0));
}

/* Weights from 1/2 to 5/2 are made from the numbers, since few would suit as they come. */
static void antipodes(void) {
    double table[8], out;
    for (int i = 0; i < 8; i++)
        table[i] = v[4 + i] > 0 ? 0.5 + 2 / (1 + v[4 + i]) : v[4 + i];
    if (!mvb_suits_antipodes(table))
        return;
    mvb_antipodes *model = mvb_antipodes_new(table);
    REQUIRE(model && !mvb_antipodes_logpdf(model, v, &out));
    REQUIRE(isnan(out) || (out < INFINITY && inside(v, 3)));
    mvb_antipodes_free(model);
}

static void trivariate(int orthant) {
    double out[74];
    if (!are_weights(v + 4, 8, 3))
        return;
    if (!orthant) {
        REQUIRE(!mvb_contour_logpdf(v + 4, v, 1e-6, 5e3, v[3] > 0.5, out));
        REQUIRE(out[1] >= 0 && (isinf(out[1]) || (isfinite(out[0]) && inside(v, 3))));
    } else if (fmin(fmin(v[4], v[7]), fmin(v[9], v[10])) > 0.9) { /* others can be slow */
        mvb_status status = mvb_orthant(v + 4, v, (v[3] > 0.3) + 6 * (v[3] > 0.6), out);
        REQUIRE(status || isnan(v[0] + v[1] + v[2]) || (out[0] >= 0 && out[0] <= 1));
    }
}

static void shared_factor(void) {
    double out[21];
    if (inside(v, 2) && are_weights(v + 2, 4, 0))
        REQUIRE(mvb_shared_factor(v + 2, fmax(v[0], v[1]), 1 - fmax(v[0], v[1]), v[0] - v[1],
                                  v[6] > 0.5, out) ||
                !isnan(out[0]));
}

enum { CONVOLUTION, POSTERIOR, BOX, ARNOLD_NG, ARNOLD_NG_GIVEN, NESTED_TARGETS };

/* These take what the Python layer has checked. */
static void nested(int which) {
    double out[21] = {0};
    mvb_posterior posterior = {.contrast = (v[10] > 0.3) + (v[10] > 0.6)};
    mvb_status status = MVB_OK;
    mvb_model_init(&posterior.prior, v + 4);
    if (!inside(v, 4) || !are_weights(v + 4, 8, 0))
        return;
    for (int i = 0; i < 4; i++)
        posterior.counts[i / 2][i % 2] = floor(fmin(1 / v[i] - 1, 1e15));
    if (which == CONVOLUTION)
        status = mvb_convolved_logpdf(v + 4, v, out);
    else if (which == POSTERIOR)
        status = mvb_posterior_integral(&posterior, (double[]){0, 1, 1, 0}, 1, -INFINITY, out);
    else if (which == BOX)
        status =
            mvb_boxes(&posterior.prior, 1, (double[]){v[0] * v[1], v[0], v[2] * v[3], v[2]}, out);
    else if (which == ARNOLD_NG_GIVEN)
        status =
            mvb_arnold_ng_given(v + 4, (double[]){v[0], 1 - v[0], v[1], 1 - v[1]}, v[2] > 0.5, out);
    else
        status = mvb_arnold_ng(
            v + 4, (double[]){v[0], 1 - v[0], v[1], 1 - v[1], (v[0] - 0.5) + (v[1] - 0.5)},
            v[2] < 0.2 ? MVB_AN_CDF : MVB_AN_MOMENTS | (v[3] < 0.5 ? MVB_AN_ROUGH : 0), out);
    REQUIRE(status || !isnan(out[0]));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < INPUT)
        return 0;
    for (int i = 0; i < NUMBERS; i++)
        v[i] = decode(data + 1 + 9 * i, i ? v[i - 1] : 0.25);
    mvb_select_simd(0);
    /* The two halves of the first byte choose the target, so that the slow ones are rare. */
    int low = data[0] % 16, high = data[0] / 16;
    if (low < 10 && high < 14)
        bivariate(low % BIVARIATE_TARGETS);
    else if (low < 6)
        trivariate(/* orthant */ low % 2);
    else if (low == 6)
        antipodes();
    else if (low < 10)
        shared_factor();
    else if (low == 10)
        gradient();
    else if (low == 11)
        sampler();
    else if (low == 13)
        row_sampler(high);
    else if (low == 12)
        moments();
    else if (low == 14 && high < NESTED_TARGETS)
        nested(high);
    else if (low == 14)
        studies(high % 6);
    else
        copulas();
    return 0;
}

#if !defined(LIBFUZZER)
int main(int argc, char **argv) {
    uint64_t state = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
    long runs = argc > 1 ? atol(argv[1]) : 1000;
    for (long run = 0; run < runs; run++) {
        uint8_t data[INPUT];
        for (int i = 0; i < INPUT; i++) { /* the top bytes of a linear congruential generator */
            state = state * 6364136223846793005u + 1442695040888963407u;
            data[i] = (uint8_t)(state >> 56);
        }
        LLVMFuzzerTestOneInput(data, INPUT);
    }
    printf("%ld fuzzed inputs ok\n", runs);
    return 0;
}
#endif
