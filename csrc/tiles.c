/* Large batches. In each triangle the log density is analytic in log(p / w) and log(q / w), so a
 * square tile of that plane that holds many points is worth replacing by one polynomial. The
 * polynomial interpolates the quadrature at the Padua points. A tile whose highest Chebyshev
 * coefficients are not negligible is dropped, and its points go to the quadrature. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "density.h"

#define DEGREE 22       /* even */
#define WIDEST_TILE 1.8 /* in log units: wider ones begin to miss the tolerance at this degree */
#define TERMS ((DEGREE + 1) * (DEGREE + 2) / 2)
#define TOLERANCE 4e-13 /* for the two highest degrees together, at moderate weights */
#define SAMPLES 16384   /* points looked at to plan */
#define FEWEST_POINTS (8 * TERMS)
#define MAX_TILES 1536 /* 3.4 MB, and 1.2 MB more for each thread */

typedef struct {
    int place, degree;
    double coefficients[TERMS];
} tile;

struct mvb_tiles {
    mvb_model model;
    mvb_grid grid;
    size_t count;
    tile *tile;
    int16_t number[MVB_OFF_GRID + 1];            /* from 1; 0 where there is no tile */
    double chebyshev[2][DEGREE + 1][DEGREE + 2]; /* T_k at the nodes of each axis */
    double powers[DEGREE + 1][DEGREE + 1];       /* T_k(2 u) in powers of u */
};

size_t mvb_tiles_sample_step(const mvb_model *model, size_t n) {
    if (n < FEWEST_POINTS || model->zeros || model->status)
        return 0;
    /* A step that shares a factor with the row length of a regular grid would see few columns. */
    size_t step = n / SAMPLES + 1;
    while (step > 1 && (step % 2 == 0 || step % 3 == 0 || step % 5 == 0))
        step++;
    return step;
}

static double total_weight(const mvb_model *model) {
    return model->alpha[0] + model->alpha[1] + model->alpha[2] + model->alpha[3];
}

static int locate(const mvb_grid *grid, size_t first, size_t n, mvb_column x, mvb_column y,
                  mvb_places *places) {
    int count = mvb_batch_size(n - first);
    for (int k = 0; k < count; k++) {
        places->u[k] = mvb_at(x, first + k);
        places->v[k] = mvb_at(y, first + k);
    }
    for (int k = count; k < MVB_BATCH; k++)
        places->u[k] = places->v[k] = 0.5;
    mvb_kernel->locate(grid, places);
    return count;
}

/* The grid is centred on a few of the points. Tiles shrink as the log density curves more, with the
 * total weight, and when the points lie close together, where a lower degree then does. */
static mvb_grid choose_grid(const mvb_model *model, size_t samples, mvb_column x, mvb_column y) {
    double mean[2] = {0, 0}, squares[2] = {0, 0}, count = 0;
    for (size_t i = 0; i < samples; i += samples / 127 + 1) {
        mvb_point point = mvb_fold(mvb_at(x, i), mvb_at(y, i));
        if (!(point.w > 1e-16 && point.p > 1e-16 && point.q > 1e-16))
            continue;
        count++;
        for (int axis = 0; axis < 2; axis++) {
            double gap = log((axis ? point.q : point.p) / point.w) - mean[axis];
            mean[axis] += gap / count;
            squares[axis] += gap * gap * (count - 1) / count;
        }
    }
    double deviation = sqrt(sqrt(squares[0] * squares[1]) / fmax(count, 1));
    double width = WIDEST_TILE * pow(fmax(total_weight(model), 16) / 16, -0.08);
    width = fmin(width, fmax(1.5 * deviation, fmin(0.1, 1 / sqrt(total_weight(model)))));
    return (mvb_grid){{exp(-mean[0]), exp(-mean[1])}, width};
}

static void fill_tables(mvb_tiles *tiles) {
    for (int axis = 0; axis < 2; axis++) {
        int half_turn = DEGREE + axis;
        double cosine[2 * DEGREE + 2];
        for (int j = 0; j <= half_turn; j++) /* a sine keeps the nodes symmetric */
            cosine[j] = cosine[(2 * half_turn - j) % (2 * half_turn)] =
                sin(MVB_TWO_PI * (half_turn - 2 * j) / (4 * half_turn));
        for (int k = 0; k <= DEGREE; k++)
            for (int j = 0; j <= half_turn; j++)
                tiles->chebyshev[axis][k][j] = cosine[k * j % (2 * half_turn)];
    }
    tiles->powers[0][0] = 1;
    tiles->powers[1][1] = 2;
    for (int k = 2; k <= DEGREE; k++)
        for (int j = 0; j <= k; j++)
            tiles->powers[k][j] =
                (j ? 4 * tiles->powers[k - 1][j - 1] : 0) - tiles->powers[k - 2][j];
}

mvb_tiles *mvb_tiles_plan(const mvb_model *model, size_t samples, size_t step, mvb_column x,
                          mvb_column y) {
    mvb_tiles *tiles = calloc(1, sizeof *tiles);
    if (!tiles)
        return NULL;
    tiles->model = *model;
    tiles->grid = choose_grid(model, samples, x, y);
    int16_t *hits = tiles->number;
    for (size_t first = 0; first < samples; first += MVB_BATCH) {
        mvb_places places;
        for (int k = locate(&tiles->grid, first, samples, x, y, &places); k--;)
            hits[places.tile[k]] += hits[places.tile[k]] < INT16_MAX;
    }
    hits[MVB_OFF_GRID] = 0;

    /* A tile costs TERMS quadratures, so it must expect more points than that. */
    int fewest = (int)(TERMS / step);
    for (;; fewest += fewest / 2 + 1) {
        tiles->count = 0;
        for (int place = 0; place < MVB_OFF_GRID; place++)
            tiles->count += hits[place] > fewest;
        if (tiles->count <= MAX_TILES)
            break;
    }
    tiles->tile = malloc((tiles->count + 1) * sizeof(tile));
    if (!tiles->tile) {
        free(tiles);
        return NULL;
    }
    for (int place = 0, number = 0; place < MVB_OFF_GRID; place++) {
        int wanted = hits[place] > fewest;
        if (wanted)
            tiles->tile[number++].place = place;
        tiles->number[place] = (int16_t)(wanted ? number : 0);
    }
    fill_tables(tiles);
    return tiles;
}

size_t mvb_tiles_count(const mvb_tiles *tiles) { return tiles->count; }

void mvb_tiles_free(mvb_tiles *tiles) {
    if (tiles)
        free(tiles->tile);
    free(tiles);
}

/* The log density at the Padua points: node i of the first axis and j of the second, i + j even. */
static mvb_status sample_tile(const mvb_tiles *tiles, int place, double value[TERMS]) {
    int centre[2] = {place / MVB_GRID % MVB_GRID - MVB_GRID / 2, place % MVB_GRID - MVB_GRID / 2};
    double ratio[2][DEGREE + 2];
    for (int axis = 0; axis < 2; axis++)
        for (int j = 0; j <= DEGREE + axis; j++)
            ratio[axis][j] =
                exp((centre[axis] + tiles->chebyshev[axis][1][j] / 2) * tiles->grid.width) /
                tiles->grid.scale[axis];
    mvb_point points[TERMS], *next = points;
    for (int i = 0; i <= DEGREE; i++)
        for (int j = i % 2; j <= DEGREE + 1; j += 2) {
            double w = 1 / (2 + ratio[0][i] + ratio[1][j]);
            *next++ =
                (mvb_point){w, ratio[0][i] * w, ratio[1][j] * w, place / (MVB_GRID * MVB_GRID)};
        }
    mvb_status status = MVB_OK;
    for (int first = 0; first < TERMS; first += MVB_BATCH) {
        mvb_values values;
        int count = mvb_batch_size((size_t)(TERMS - first));
        status |= mvb_evaluate(&tiles->model, count, points + first, MVB_PLAIN, &values);
        memcpy(value + first, values.log_density, (size_t)count * sizeof *value);
    }
    return status;
}

typedef double square[DEGREE + 1][DEGREE + 1];

static void chebyshev_series(const mvb_tiles *tiles, const double value[TERMS], square series) {
    double middle = value[TERMS / 2]; /* taken out first, to keep the sums small */
    memset(series, 0, sizeof(square));
    for (int i = 0; i <= DEGREE; i++) {
        double row[DEGREE + 1] = {0};
        for (int j = i % 2; j <= DEGREE + 1; j += 2) {
            double weighted =
                (*value++ - middle) * (i % DEGREE ? 2 : 1) * (j % (DEGREE + 1) ? 2 : 1);
            for (int l = 0; l <= DEGREE; l++)
                row[l] += weighted * tiles->chebyshev[1][l][j];
        }
        for (int k = 0; k <= DEGREE; k++)
            for (int l = 0; k + l <= DEGREE; l++)
                series[k][l] += row[l] * tiles->chebyshev[0][k][i];
    }
    for (int k = 0; k <= DEGREE; k++)
        for (int l = 0; k + l <= DEGREE; l++)
            series[k][l] *= (k % DEGREE ? 2 : 1) * (l ? 2 : 1) / (2.0 * DEGREE * (DEGREE + 1));
    series[0][0] += middle;
}

/* The size of the terms of this degree and the one below. */
static double top_terms(square series, int degree) {
    double sum = fabs(series[degree][0]);
    for (int k = 0; k < degree; k++)
        sum += fabs(series[k][degree - k]) + fabs(series[k][degree - 1 - k]);
    return sum;
}

static void store_powers(const mvb_tiles *tiles, square series, tile *out) {
    int degree = out->degree;
    double *next = out->coefficients;
    for (int i = degree; i >= 0; i--) {
        double row[DEGREE + 1] = {0};
        for (int k = i; k <= degree; k += 2)
            for (int l = 0; k + l <= degree; l++)
                row[l] += tiles->powers[k][i] * series[k][l];
        for (int j = degree - i; j >= 0; j--, next++) {
            *next = 0;
            for (int l = j; l <= degree - i; l += 2)
                *next += tiles->powers[l][j] * row[l];
        }
    }
}

static int build(const mvb_tiles *tiles, tile *out) {
    double value[TERMS], least = INFINITY, most = -INFINITY;
    if (sample_tile(tiles, out->place, value))
        return 0;
    for (int i = 0; i < TERMS; i++) {
        least = value[i] < least ? value[i] : least;
        most = value[i] > most ? value[i] : most;
    }
    /* Error counts against max(1, |log density|), and the quadrature's own rounding grows with the
     * root of the total weight once that passes 400. */
    double allowed =
        TOLERANCE * fmax(1, fmax(least, -most)) * fmax(1, sqrt(total_weight(&tiles->model) / 400));
    square series;
    chebyshev_series(tiles, value, series);
    double dropped = top_terms(series, DEGREE);
    if (!(dropped <= allowed))
        return 0;
    for (out->degree = DEGREE; out->degree > 2 && dropped <= allowed / 4;) {
        out->degree -= 2;
        dropped += top_terms(series, out->degree);
    }
    store_powers(tiles, series, out);
    return 1;
}

void mvb_tiles_build(mvb_tiles *tiles, size_t first, size_t last) {
    for (size_t i = first; i < last; i++)
        if (!build(tiles, tiles->tile + i))
            tiles->number[tiles->tile[i].place] = 0;
}

/* Points wait here until there are enough to fill the vectors. */
typedef struct {
    double u[MVB_BUCKET], v[MVB_BUCKET];
    size_t index[MVB_BUCKET];
} bucket;

/* Bucket 0 holds the points without a tile. */
static mvb_status empty(const mvb_tiles *tiles, int number, bucket *waiting, int count,
                        mvb_column x, mvb_column y, int log, double *out) {
    mvb_status status = MVB_OK;
    double result[MVB_BUCKET], *values = waiting->u;
    if (number) {
        const tile *patch = tiles->tile + number - 1;
        mvb_kernel->polynomial(patch->coefficients, patch->degree, count, values, waiting->v);
        if (!log)
            mvb_kernel->exp(count, values);
    } else {
        for (int k = 0; k < count; k++) {
            waiting->u[k] = mvb_at(x, waiting->index[k]);
            waiting->v[k] = mvb_at(y, waiting->index[k]);
        }
        status = mvb_density(&tiles->model, (size_t)count, (mvb_column){waiting->u, 1},
                             (mvb_column){waiting->v, 1}, log, values = result);
    }
    for (int k = 0; k < count; k++)
        out[waiting->index[k]] = values[k];
    return status;
}

mvb_status mvb_tiles_density(const mvb_tiles *tiles, size_t n, mvb_column x, mvb_column y, int log,
                             double *out) {
    bucket *buckets = calloc(tiles->count + 1, sizeof *buckets);
    if (!buckets)
        return MVB_NO_MEMORY;
    int filled[MAX_TILES + 1] = {0};
    mvb_status status = MVB_OK;
    for (size_t first = 0; first < n; first += MVB_BATCH) {
        mvb_places places;
        int count = locate(&tiles->grid, first, n, x, y, &places);
        for (int k = 0; k < count; k++) {
            int number = tiles->number[places.tile[k]], at = filled[number];
            bucket *waiting = buckets + number;
            waiting->u[at] = places.u[k];
            waiting->v[at] = places.v[k];
            waiting->index[at] = first + k;
            filled[number] = (at + 1) & (MVB_BUCKET - 1);
            if (at == MVB_BUCKET - 1)
                status |= empty(tiles, number, waiting, MVB_BUCKET, x, y, log, out);
        }
    }
    for (int number = 0; number <= (int)tiles->count; number++)
        status |= empty(tiles, number, buckets + number, filled[number], x, y, log, out);
    free(buckets);
    return status;
}

mvb_status mvb_density_bulk(const mvb_model *model, size_t n, mvb_column x, mvb_column y, int log,
                            double *out) {
    size_t step = mvb_tiles_sample_step(model, n);
    if (!step)
        return mvb_density(model, n, x, y, log, out);
    mvb_tiles *tiles = mvb_tiles_plan(model, (n - 1) / step + 1, step,
                                      (mvb_column){x.data, x.stride * (ptrdiff_t)step},
                                      (mvb_column){y.data, y.stride * (ptrdiff_t)step});
    if (!tiles)
        return MVB_NO_MEMORY;
    mvb_tiles_build(tiles, 0, tiles->count);
    mvb_status status = mvb_tiles_density(tiles, n, x, y, log, out);
    mvb_tiles_free(tiles);
    return status;
}
