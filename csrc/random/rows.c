/* Exact draws with new weights in each row: a gamma variate a cell, as in sampler.c.
 *
 * A few rows at a time are copied into a table, at the places cell * rows + row. So the vectors run
 * along the table whatever the number of cells is. The cells are in binary order, so the second
 * half of the table is where the first component is 1.
 *
 * If a row's weights sum to M, the chance that all its variates underflow is about exp(-708 M). So
 * for M < 1, cell c is chosen with probability a_c / M, and an exponential variate is added to its
 * own, which makes that Gamma(a_c + 1). It is the cell that sampler.c does not shrink. The law is
 * the same, because the shares U_c sum to 1, and U_c times the Dirichlet density is a_c / M times
 * the density with a_c + 1 in place of a_c. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numerics/columns.h"
#include "random/row_gammas.h"

#define MOST_ROWS (MVB_DRAWS / 4) /* in a table, which has at least four cells */
#define LARGE_TABLE 32768         /* entries that stay in the second cache */

/* Each array is followed by a granule of padding. */
typedef struct {
    size_t cells, rows;
    double *weight, *gamma;
    double total[MOST_ROWS + MVB_GRANULE]; /* of each row's weights */
    double least;                          /* of 1 and all the weights */
} table;

static size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

/* As many as make one call to a kernel, but a whole vector of them unless that is a large table. */
static size_t rows_a_table(size_t cells) {
    if (cells * MVB_WIDEST <= MVB_DRAWS)
        return MVB_DRAWS / cells;
    return cells < LARGE_TABLE ? smaller(MVB_WIDEST, LARGE_TABLE / cells) : 1;
}

static void add(size_t n, const double *restrict x, double *restrict sum) {
    if (n % MVB_GRANULE == 0 && n <= LARGE_TABLE)
        mvb_kernel->accumulate((int)n, x, sum);
    else
        for (size_t i = 0; i < n; i++)
            sum[i] += x[i];
}

/* Adds the second half to the first until only the sum of each row is left, at the start. */
static void add_up(double *entry, size_t cells, size_t rows) {
    for (size_t half = cells / 2; half > 0; half /= 2)
        add(half * rows, entry + half * rows, entry);
}

/* Sets the weights, their totals and the least of them. */
static void read_weights(table *t, const mvb_column *alpha, size_t first) {
    size_t cells = t->cells, rows = t->rows, whole = rows - rows % MVB_WIDEST;
    for (size_t cell = 0; cell < cells; cell++) {
        double *weight = t->weight + cell * rows;
        for (size_t row = 0; row < whole; row += MVB_WIDEST)
            for (size_t i = 0; i < MVB_WIDEST; i++) /* a fixed length, which compilers unroll */
                weight[row + i] = mvb_at(alpha[cell], first + row + i);
        for (size_t row = whole; row < rows; row++)
            weight[row] = mvb_at(alpha[cell], first + row);
    }
    mvb_pad_granule(t->weight + cells * rows, NAN); /* which no comparison selects */
    t->least = mvb_kernel->least(cells * rows, t->weight);
    double *sums = memcpy(t->gamma, t->weight, cells * rows * sizeof *sums);
    add_up(sums, cells, rows);
    memcpy(t->total, sums, rows * sizeof *sums);
    mvb_pad_granule(t->total + rows, 1);
}

static int has_negative(const table *t, size_t row) {
    for (size_t cell = 0; cell < t->cells; cell++)
        if (t->weight[cell * t->rows + row] < 0)
            return 1;
    return 0;
}

/* Whether each component is 1 in some cell with weight, and 0 in another. */
static int has_betas(const table *t, size_t row) {
    const double *weight = t->weight + row;
    size_t rows = t->rows, all = t->cells - 1, ones = 0, zeros = 0; /* a bit for each component */
    /* Two opposite cells with weight are enough. One test of two such pairs settles most rows. */
    int first_pair = (weight[0] > 0) & (weight[all * rows] > 0);
    int second_pair = (weight[rows] > 0) & (weight[(all - 1) * rows] > 0);
    if (first_pair + second_pair)
        return 1;
    for (size_t cell = 0; cell <= all && (ones & zeros) != all; cell++)
        if (weight[cell * rows] > 0) {
            ones |= cell;
            zeros |= ~cell;
        }
    return (ones & zeros) == all;
}

/* The number of rows before the first invalid one. A NaN shows in its row's total. */
static size_t valid_rows(const table *t) {
    for (size_t row = 0; row < t->rows; row++)
        if (!(t->total[row] <= DBL_MAX) || (t->least < 0 && has_negative(t, row)) ||
            (t->least <= 0 && !has_betas(t, row)))
            return row;
    return t->rows;
}

/* Adds an exponential variate to a chosen cell of each row whose total weight is below 1. */
static void raise_light_rows(table *t, mvb_rng *rng) {
    double uniform[MOST_ROWS], exponential[MOST_ROWS];
    int rows = (int)t->rows, padded = mvb_round_up(rows, MVB_WIDEST);
    if (mvb_kernel->least(t->rows, t->total) == 1)
        return;
    mvb_kernel->uniforms(rng, padded, uniform);
    mvb_kernel->uniforms(rng, padded, exponential);
    mvb_kernel->log(padded, exponential);
    for (int i = 0; i < padded; i++)
        exponential[i] = -exponential[i];
    mvb_pad_granule(t->gamma + t->cells * t->rows, 0);
    mvb_kernel->raise_chosen(t->cells, rows, t->weight, t->total, uniform, exponential, t->gamma);
}

/* Each component's share of the variates. Adding the second half of the table to the first leaves
 * there a table of the later components, so that all the sums take two additions a cell. */
static void write_shares(table *t, double *out, const ptrdiff_t strides[2]) {
    double total[MOST_ROWS], part[MOST_ROWS];
    size_t rows = t->rows;
    for (size_t half = t->cells / 2; half > 0; half /= 2) {
        add(half * rows, t->gamma + half * rows, t->gamma);
        add_up(t->gamma + half * rows, half, rows);
    }
    memcpy(total, t->gamma, rows * sizeof *total);
    mvb_pad(total, (int)rows, 1);
    ptrdiff_t component = 0;
    for (size_t half = t->cells / 2; half > 0; half /= 2, component++) {
        memcpy(part, t->gamma + half * rows, rows * sizeof *part);
        mvb_pad(part, (int)rows, 1);
        mvb_kernel->shares((int)rows, total, part);
        for (size_t row = 0; row < rows; row++)
            out[(ptrdiff_t)row * strides[0] + component * strides[1]] = part[row];
    }
}

mvb_status mvb_sample_rows(size_t dim, const mvb_column *alpha, const uint64_t key[4],
                           uint64_t stream, size_t n, double *out, const ptrdiff_t strides[2],
                           size_t *valid) {
    double on_stack[2 * (MVB_DRAWS + MVB_GRANULE)];
    size_t cells = (size_t)1 << dim, most_rows = smaller(n, rows_a_table(cells));
    size_t room = cells * most_rows + MVB_GRANULE;
    double *memory = cells * most_rows > MVB_DRAWS ? malloc(2 * room * sizeof *memory) : on_stack;
    if (!memory)
        return MVB_NO_MEMORY;
    table t;
    t.cells = cells;
    t.weight = memory;
    t.gamma = memory + room;
    mvb_rng rng;
    mvb_seed(&rng, key, stream);
    *valid = 0;
    for (size_t first = 0; first < n; first += t.rows) {
        t.rows = smaller(n - first, most_rows);
        read_weights(&t, alpha, first);
        *valid = first + valid_rows(&t);
        if (*valid < first + t.rows)
            break;
        for (size_t at = 0, entries = cells * t.rows; at < entries; at += MVB_DRAWS) {
            int count = (int)smaller(entries - at, MVB_DRAWS);
            mvb_row_gammas(&rng, count, t.weight + at, t.least, t.gamma + at);
        }
        raise_light_rows(&t, &rng);
        write_shares(&t, out + (ptrdiff_t)first * strides[0], strides);
    }
    if (memory != on_stack)
        free(memory);
    return MVB_OK;
}
