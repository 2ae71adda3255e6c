/* Many points. In each triangle the log density is analytic in log(p / w) and log(q / w), so a
 * square tile of that plane that holds many of them is worth replacing by one polynomial. Points
 * without a tile go to density_rows.c. */
#include "bivariate/tiles.h"

#include <math.h>
#include <stdlib.h>

#include "bivariate/series.h"

#define WIDEST_TILE 1.8 /* in log units: wider ones begin to miss the tolerance at this degree */
/* With this many points, narrower tiles repay their making: fewer fail, and degrees are lower. */
#define CROWD 40000
#define CROWDED_WIDTH 0.85 /* the factor on their width */
#define SAMPLES 16384      /* the most points looked at to plan */
#define LEAST_STEP 7       /* between them: the least with no factor 2, 3 or 5, other than 1 */
#define CENTRING 127       /* the most of those that place the grid */
#define OFF_SIDE 1e-16     /* a point nearer a side of its triangle does not help to place it */
/* Above this total weight, tiles narrow as this power of it. */
#define CURVED_TOTAL 16.0
#define NARROWING 0.08
/* The widest tile for a tight cloud, in deviations of its points, and the same for a crowd. */
#define DEVIATIONS 2.5
#define CROWDED_DEVIATIONS 1.5
#define TIGHTEST 0.1 /* that rule stops at this width, or at 1 / sqrt(M) if that is less */
/* What a tile costs with a lattice: in points of the lattice, and of the series. */
#define LATTICE_PRICE 55
#define SERIES_PRICE 110
#define HEAVY_TOTAL 64.0 /* below it, a failure at the mean is usually a diagonal there */
#define FEWEST_HEAVY 600 /* in place of MVB_FEWEST_TILED */
#define MAX_TILES 1536   /* 4.4 MB, and 1.2 MB more for each thread */

/* Whether the weights are too large for the series at their mean. Points then cost the most, and
 * usually lie close together, so that fewer of them pay for tiles. */
static int is_heavy(const mvb_model *model) {
    double total = mvb_total_weight(model);
    double x = mvb_marginal_shape(model, 0, 1) / total, y = mvb_marginal_shape(model, 1, 1) / total;
    return total > HEAVY_TOTAL && !mvb_series_tries(model, x, y);
}

size_t mvb_tiles_sample_step(const mvb_model *model, size_t n) {
    if (n < FEWEST_HEAVY || model->zeros > 1 || model->status)
        return 0;
    if (n < MVB_FEWEST_TILED && !(mvb_suits_lattice(model) && is_heavy(model)))
        return 0;
    /* A step that shares a factor with the row length of a regular grid would see few columns. */
    size_t step = n / SAMPLES + 1;
    while (step < LEAST_STEP || step % 2 == 0 || step % 3 == 0 || step % 5 == 0)
        step++;
    return step;
}

/* Finds the tiles of a batch from point `first` on, and returns its size. */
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
static mvb_grid choose_grid(const mvb_model *model, size_t samples, size_t step, mvb_column x,
                            mvb_column y) {
    double mean[2] = {0, 0}, squares[2] = {0, 0},
           count = 0; /* running, of log(p / w) and log(q / w) */
    for (size_t i = 0; i < samples; i += samples / CENTRING + 1) {
        mvb_point point = mvb_fold(mvb_at(x, i), mvb_at(y, i));
        if (!(point.w > OFF_SIDE && point.p > OFF_SIDE && point.q > OFF_SIDE))
            continue;
        count++;
        for (int axis = 0; axis < 2; axis++) {
            double gap = log((axis ? point.q : point.p) / point.w) - mean[axis];
            mean[axis] += gap / count;
            squares[axis] += gap * gap * (count - 1) / count;
        }
    }
    double deviation = sqrt(sqrt(squares[0] * squares[1]) / fmax(count, 1));
    double total = mvb_total_weight(model);
    double width = WIDEST_TILE * pow(fmax(total, CURVED_TOTAL) / CURVED_TOTAL, -NARROWING);
    int crowded = (double)samples * (double)step > CROWD;
    if (crowded && mvb_suits_lattice(model))
        width *= CROWDED_WIDTH;
    double cloud = (crowded ? CROWDED_DEVIATIONS : DEVIATIONS) * deviation;
    width = fmin(width, fmax(cloud, fmin(TIGHTEST, 1 / sqrt(total))));
    return (mvb_grid){.scale = {exp(-mean[0]), exp(-mean[1])}, .per_width = 1 / width};
}

/* Counts the samples at each place of the grid, and lists the places that have any. Returns their
 * number. */
static int count_hits(const mvb_grid *grid, size_t samples, mvb_column x, mvb_column y,
                      int16_t *hits, int16_t *visited) {
    int places = 0;
    hits[MVB_OFF_GRID] = 1; /* so that it is never listed */
    for (size_t first = 0; first < samples; first += MVB_BATCH) {
        mvb_places at;
        int count = locate(grid, first, samples, x, y, &at);
        for (int k = count - 1; k >= 0; k--) {
            int place = (int)at.tile[k];
            if (hits[place] == 0)
                visited[places++] = (int16_t)place;
            if (hits[place] < INT16_MAX)
                hits[place]++;
        }
    }
    hits[MVB_OFF_GRID] = 0;
    return places;
}

mvb_tiles *mvb_tiles_plan(const mvb_model *model, size_t samples, size_t step, mvb_column x,
                          mvb_column y) {
    mvb_tiles *tiles = calloc(1, sizeof *tiles);
    if (!tiles)
        return NULL;
    tiles->model = mvb_with_lattice(model, MVB_FULL_PRECISION, &tiles->lattice);
    tiles->grid = choose_grid(model, samples, step, x, y);
    int16_t *hits = tiles->number; /* until the tiles are numbered */
    int16_t visited[MVB_OFF_GRID + 1];
    int places = count_hits(&tiles->grid, samples, x, y, hits, visited);

    /* A tile must expect more points than it costs, and the bar rises until few enough pass. */
    size_t price = MVB_PADUA;
    if (tiles->model.lattice)
        price = is_heavy(model) ? LATTICE_PRICE : SERIES_PRICE;
    int fewest = (int)(price / step);
    for (;; fewest += fewest / 2 + 1) {
        tiles->count = 0;
        for (int i = 0; i < places; i++)
            tiles->count += hits[visited[i]] > fewest;
        if (tiles->count <= MAX_TILES)
            break;
    }
    tiles->tile = malloc((tiles->count + 1) * sizeof *tiles->tile);
    if (!tiles->tile) {
        free(tiles);
        return NULL;
    }
    for (int i = 0, number = 0; i < places; i++) {
        int place = visited[i], wanted = hits[place] > fewest;
        if (wanted)
            tiles->tile[number++].place = place;
        tiles->number[place] = (int16_t)(wanted ? number : 0);
    }
    mvb_tiles_fill_tables(tiles);
    return tiles;
}

size_t mvb_tiles_count(const mvb_tiles *tiles) { return tiles->count; }

void mvb_tiles_free(mvb_tiles *tiles) {
    if (tiles)
        free(tiles->tile);
    free(tiles);
}

/* Points wait here until there are enough to fill the vectors. */
typedef struct {
    double u[MVB_BUCKET], v[MVB_BUCKET];
    size_t index[MVB_BUCKET];
} bucket;

static void flush(const mvb_tile *tile, bucket *waiting, int count, int log, double *out) {
    double *values = waiting->u;
    for (int k = count; k < MVB_BUCKET; k++)
        values[k] = waiting->v[k] = 0;
    mvb_kernel->polynomial(tile->coefficients, tile->degree, count, values, waiting->v);
    if (!log)
        mvb_kernel->exp(count, values);
    for (int k = 0; k < count; k++)
        out[waiting->index[k]] = values[k];
}

/* Points without a tile wait for longer, since the series sorts them. */
typedef struct {
    int count;
    size_t index[MVB_CHUNK];
} untiled;

static mvb_status flush_untiled(const mvb_model *model, untiled *waiting, mvb_column x,
                                mvb_column y, int log, double *out) {
    double values[MVB_CHUNK], second[MVB_CHUNK]; /* x, which the results then replace; and y */
    for (int k = 0; k < waiting->count; k++) {
        values[k] = mvb_at(x, waiting->index[k]);
        second[k] = mvb_at(y, waiting->index[k]);
    }
    mvb_status status = mvb_density(model, (size_t)waiting->count, (mvb_column){values, 1},
                                    (mvb_column){second, 1}, log, values);
    for (int k = 0; k < waiting->count; k++)
        out[waiting->index[k]] = values[k];
    waiting->count = 0;
    return status;
}

static mvb_status at_one_point(const mvb_tiles *tiles, mvb_column x, mvb_column y, int log,
                               double *out) {
    mvb_places place;
    place.u[0] = *x.data;
    place.v[0] = *y.data;
    mvb_kernel->locate_one(&tiles->grid, &place);
    int number = tiles->number[place.tile[0]];
    if (!number)
        return mvb_density(&tiles->model, 1, x, y, log, out);
    const mvb_tile *patch = tiles->tile + number - 1;
    *out = mvb_kernel->polynomial_at(patch->coefficients, patch->degree, place.u[0], place.v[0]);
    if (!log)
        *out = mvb_kernel->exp_at(*out);
    return MVB_OK;
}

mvb_status mvb_tiles_density(const mvb_tiles *tiles, size_t n, mvb_column x, mvb_column y, int log,
                             double *out) {
    if (n == 1)
        return at_one_point(tiles, x, y, log, out);
    if (!tiles->count)
        return mvb_density(&tiles->model, n, x, y, log, out);
    bucket *buckets = malloc(tiles->count * sizeof *buckets);
    if (!buckets)
        return MVB_NO_MEMORY;
    uint8_t filled[MAX_TILES] = {0};
    untiled others;
    others.count = 0;
    mvb_status status = MVB_OK;
    for (size_t first = 0; first < n; first += MVB_BATCH) {
        mvb_places places;
        int count = locate(&tiles->grid, first, n, x, y, &places);
        for (int k = 0; k < count; k++) {
            int tile = tiles->number[places.tile[k]] - 1;
            if (tile < 0) {
                others.index[others.count++] = first + k;
                if (others.count == MVB_CHUNK)
                    status |= flush_untiled(&tiles->model, &others, x, y, log, out);
                continue;
            }
            int at = filled[tile];
            buckets[tile].u[at] = places.u[k];
            buckets[tile].v[at] = places.v[k];
            buckets[tile].index[at] = first + k;
            filled[tile] = (uint8_t)((at + 1) % MVB_BUCKET);
            if (at == MVB_BUCKET - 1)
                flush(tiles->tile + tile, buckets + tile, MVB_BUCKET, log, out);
        }
    }
    for (size_t tile = 0; tile < tiles->count; tile++)
        if (filled[tile])
            flush(tiles->tile + tile, buckets + tile, filled[tile], log, out);
    if (others.count)
        status |= flush_untiled(&tiles->model, &others, x, y, log, out);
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
