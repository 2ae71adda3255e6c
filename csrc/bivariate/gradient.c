/* The log density with its six derivatives. Each is a mean over the nodes of the density: of the
 * log of a cell for a weight, and of the inverses of the cells for the point. */
#include <math.h>

#include "bivariate/density.h"
#include "bivariate/lattice.h"
#include "bivariate/model.h"
#include "bivariate/series.h"
#include "numerics/columns.h"

#define LATTICE_POINTS 64 /* fewer do not pay for making one */
#define LIGHTEST 0.1      /* a smaller weight's tail rule has too noisy a derivative */
#define CANCELLED 100.0   /* terms this many times their sum leave it too few digits */
#define BELOW_ONE 4e-3    /* to which a weight's slope can be continued from above 1 */
#define TERM_ERROR 1e-16  /* relative, of a term of a slope, for each unit of the total weight */
#define LEAST_TOTAL 1e3   /* below this total, that error falls no further */
#define MOST_EXCESS 0.5   /* over 1, of a weight whose slope is taken from a lowered weight */

enum { INPUTS = 6, OUTPUTS = 7 }; /* x, y and the weights; the value and a slope for each */

/* a + b - c, exact when it is small. */
static double sum_less(double a, double b, double c) { return (fmax(a, b) - c) + fmin(a, b); }

/* The slopes of the log density in w, p and q. From the integral in density.c, with u = 1 - t,
 *
 *     in w:  (a + b - 1) / w + (c - 1) E[t / (p + w t)] + (e - 1) E[u / (q + w u)],
 *     in p:  (c - 1) E[1 / (p + w t)],        in q:  (e - 1) E[1 / (q + w u)].
 *
 * `over` holds those means, for p, q and then w, each times its cell's largest value. */
static void folded_slopes(const double weight[4], mvb_point at, const double over[4],
                          double out[3]) {
    double gap[2] = {at.p, at.q}, moving[2]; /* `moving` is the last two terms in w */
    out[0] = sum_less(weight[0], weight[1], 1) / at.w;
    for (int i = 0; i < 2; i++) {
        double scale = (weight[2 + i] - 1) / (gap[i] + at.w);
        moving[i] = scale * over[2 + i];
        out[0] += moving[i];
        out[1 + i] = scale * over[i];
    }
    /* Where p = 0 its mean may be slow to converge. Integration by parts gives it instead:
     * E[1 / t] = 1 + (b + w (e - 1) E[u / (q + w u)]) / (a + c - 2). Likewise for q. */
    for (int i = 0; i < 2; i++) {
        int other = 1 - i;
        if (!(gap[i] == 0 && weight[other] > 0))
            continue;
        double spare = sum_less(weight[i], weight[2 + i], 2);
        if (spare > 0 && weight[i] > 0 && weight[2 + i] > 0)
            out[1 + i] =
                (weight[2 + i] - 1) / at.w * (1 + (weight[other] + at.w * moving[other]) / spare);
        else
            out[1 + i] = NAN;
    }
}

/* Adds `times` E[(weight - 1) / cell] to `out`, for a cell with the weight 1 + excess. That mean is
 * M - 1 times the density with this weight lowered by 1, over the density itself. Returns whether
 * both could be found. */
static int add_mean_inverse(const double alpha[4], int cell, double excess, mvb_point at,
                            double times, double *out) {
    double moved[4] = {alpha[0], alpha[1], alpha[2], alpha[3]}, logs[2];
    for (int whole = 0; whole < 2; whole++) {
        mvb_model model;
        mvb_values values;
        moved[cell] = whole + excess;
        mvb_model_init(&model, moved);
        if (mvb_evaluate(&model, 1, &at, MVB_PLAIN, &values) || model.zeros > 1)
            return 0;
        logs[whole] = values.log_density[0];
    }
    double total = moved[0] + moved[1] + moved[2] + moved[3];
    *out += times * (total - 1) * exp(logs[0] - logs[1]);
    return 1;
}

/* The slope away from the nearest edge, which is that in w less those in p and q. Near a corner it
 * is about (weight - 1) / w for one vanishing cell, but comes from terms as large as the other
 * weights over w. So if that weight is near 1, the mean of (weight - 1) / cell is taken by itself.
 * Below 1 it has no mean, and is continued by the quartic through five weights from 1 up. */
static double inward_slope(const double alpha[4], mvb_point at, const double slope[3]) {
    static const double quartic[5] = {5, -10, 10, -5, 1};  /* f(-1) from f(0), ..., f(4) */
    int steeper = fabs(slope[1]) < fabs(slope[2]) ? 1 : 0; /* 0 for p, and 1 for q */
    int cell = mvb_cell(at.triangle, steeper);
    double steep = slope[1 + steeper], gentle = slope[2 - steeper];
    double plain = slope[0] - slope[1] - slope[2], excess = alpha[cell] - 1;
    double terms = fabs(slope[0]) + fabs(steep);
    int cancels = terms > CANCELLED * fmax(1, fabs(plain) + fabs(gentle));
    if (!cancels || excess < -BELOW_ONE || excess > MOST_EXCESS || fmin(at.p, at.q) == 0)
        return plain;

    double mean = 0;
    if (excess >= 0)
        return add_mean_inverse(alpha, cell, excess, at, 1, &mean) ? mean - gentle : plain;
    for (int n = 0; n < 5; n++)
        if (!add_mean_inverse(alpha, cell, -n * excess, at, quartic[n], &mean))
            return plain;
    /* Close to a diagonal the continuation can be the worse of the two. It is, if it lies further
     * from the plain slope than that one's own error. */
    double continued = mean - gentle, total = alpha[0] + alpha[1] + alpha[2] + alpha[3];
    double plain_error = TERM_ERROR * fmax(total, LEAST_TOTAL) * terms;
    return fabs(continued - plain) > plain_error ? plain : continued;
}

/* Fills in a row from the slopes in w, p and q, and in the folded weights. */
static mvb_status unfold(const double alpha[4], mvb_point at, const double slope[3],
                         const double in_weight[4], double out[OUTPUTS]) {
    mvb_status status = MVB_OK;
    for (int i = 0; i < 4; i++) {
        if (alpha[i] > MVB_SLOPE_MAX_WEIGHT || (alpha[i] > 0 && alpha[i] < MVB_SLOPE_MIN_WEIGHT))
            status = MVB_OUT_OF_RANGE;
        out[3 + mvb_cell(at.triangle, i)] = in_weight[i];
    }
    double inward = inward_slope(alpha, at, slope);
    double parallel = slope[2] - slope[1]; /* to the nearest edge */
    /* The slopes in the smaller coordinate and in the larger. */
    double low = at.triangle & MVB_SUM_HIGH ? -parallel : inward;
    double high = at.triangle & MVB_SUM_HIGH ? -inward : parallel;
    out[1] = at.triangle & MVB_X_HIGH ? high : low;
    out[2] = at.triangle & MVB_X_HIGH ? low : high;
    return status;
}

/* Turns entry k of a quadrature's means into a row. The slope in a weight is the mean log of its
 * cell at this point, less `centre`, which is that log's prior mean. */
static mvb_status row_of_means(const double alpha[4], const double centre[4], mvb_point at,
                               const mvb_values *values, int k, double out[OUTPUTS]) {
    double weight[4], over[4], slope[3], in_weight[4];
    out[0] = values->log_density[k];
    if (!(isfinite(out[0]) && at.w > 0)) {
        for (int i = 1; i < OUTPUTS; i++)
            out[i] = NAN;
        return MVB_OK;
    }
    for (int i = 0; i < 4; i++) {
        int cell = mvb_cell(at.triangle, i);
        weight[i] = alpha[cell];
        over[i] = values->mean_over[i][k];
        in_weight[i] = weight[i] > 0 ? values->mean_log[i][k] - centre[cell] : NAN;
    }
    folded_slopes(weight, at, over, slope);
    return unfold(alpha, at, slope, in_weight, out);
}

/* E log U = psi(weight) - psi(M), for each cell of n models. */
static void mean_logs(int n, const mvb_model *models, double (*centre)[4]) {
    double psi[5][MVB_BATCH];
    for (int k = 0; k < mvb_round_up(n, MVB_WIDEST); k++) {
        psi[4][k] = 0;
        for (int i = 0; i < 4; i++) {
            psi[i][k] = k < n ? fmax(models[k].alpha[i], MVB_MIN_WEIGHT) : 1;
            psi[4][k] += psi[i][k];
        }
    }
    for (int i = 0; i < 5; i++)
        mvb_kernel->digamma(n, psi[i]);
    for (int k = 0; k < n; k++)
        for (int i = 0; i < 4; i++)
            centre[k][i] = psi[i][k] - psi[4][k];
}

/* How many points, from this one on, have its weights. */
static size_t run_length(const mvb_column alpha[4], size_t first, size_t n) {
    for (size_t k = first + 1; k < n; k++)
        for (int i = 0; i < 4; i++)
            if (mvb_at(alpha[i], k) != mvb_at(alpha[i], first))
                return k - first;
    return n - first;
}

static mvb_status by_lattice(const mvb_model *model, const mvb_tail_slopes *slopes, int n,
                             const mvb_point *points, mvb_values *out) {
    mvb_folded folded;
    mvb_gather(n, points, &folded);
    uint64_t missed = mvb_kernel->lattice_slopes(model, slopes, &folded, out);
    return missed ? mvb_evaluate_missed(model, missed, points, MVB_SLOPES, out) : MVB_OK;
}

static void read_weights(const mvb_column in[INPUTS], size_t index, double alpha[4]) {
    for (int i = 0; i < 4; i++)
        alpha[i] = mvb_at(in[2 + i], index);
}

static void write_row(const double row[OUTPUTS], size_t index, double *const out[OUTPUTS],
                      const ptrdiff_t strides[OUTPUTS]) {
    for (int i = 0; i < OUTPUTS; i++)
        out[i][(ptrdiff_t)index * strides[i]] = row[i];
}

/* Points from `first` to before `end`, all with the first one's weights, which suit a lattice. */
static mvb_status with_shared_weights(size_t first, size_t end, const mvb_column in[INPUTS],
                                      double *const out[OUTPUTS],
                                      const ptrdiff_t strides[OUTPUTS]) {
    mvb_model model;
    mvb_lattice lattice;
    mvb_tail_slopes slopes[4];
    double alpha[4], centre[4], row[OUTPUTS];
    read_weights(in, first, alpha);
    mvb_model_init(&model, alpha);
    mean_logs(1, &model, &centre);
    model = mvb_with_slopes(&model, &lattice, slopes);

    mvb_status status = MVB_OK;
    for (; first < end; first += MVB_BATCH) {
        mvb_point points[MVB_BATCH];
        mvb_values values;
        int count = mvb_batch_size(end - first);
        for (int k = 0; k < count; k++)
            points[k] = mvb_fold(mvb_at(in[0], first + k), mvb_at(in[1], first + k));
        status |= by_lattice(&model, slopes, count, points, &values);
        for (int k = 0; k < count; k++) {
            status |= row_of_means(model.alpha, centre, points[k], &values, k, row);
            write_row(row, first + k, out, strides);
        }
    }
    return status;
}

/* Writes the rows of a chunk that the series reaches, and lists the others. */
static mvb_status by_series(const mvb_column in[INPUTS], size_t first, int count, int *missed,
                            int *misses, double *const out[OUTPUTS],
                            const ptrdiff_t strides[OUTPUTS]) {
    mvb_series_slopes slopes;
    double log_density[MVB_CHUNK];
    *misses = mvb_by_series(in, first, count, log_density, &slopes, missed);
    mvb_status status = MVB_OK;
    for (int k = 0, passed = 0; k < count; k++) {
        if (passed < *misses && missed[passed] == k) {
            passed++;
            continue;
        }
        double alpha[4], slope[3], in_weight[4], row[OUTPUTS] = {log_density[k]};
        read_weights(in, first + k, alpha);
        for (int i = 0; i < 3; i++)
            slope[i] = slopes.point[i][k];
        for (int i = 0; i < 4; i++)
            in_weight[i] = slopes.weight[i][k];
        mvb_point at = mvb_fold(mvb_at(in[0], first + k), mvb_at(in[1], first + k));
        status |= unfold(alpha, at, slope, in_weight, row);
        write_row(row, first + k, out, strides);
    }
    return status;
}

static mvb_status by_general_rule(const mvb_column in[INPUTS], size_t first, const int *missed,
                                  int misses, double *const out[OUTPUTS],
                                  const ptrdiff_t strides[OUTPUTS]) {
    mvb_status status = MVB_OK;
    for (int done = 0; done < misses; done += MVB_BATCH) {
        mvb_model models[MVB_BATCH];
        mvb_point points[MVB_BATCH];
        mvb_values values;
        double centre[MVB_BATCH][4], row[OUTPUTS];
        int count = mvb_read_missed(in, first, missed + done, misses - done, points, models);
        mean_logs(count, models, centre);
        status |= mvb_evaluate_each(models, /* varying */ 1, count, points, MVB_SLOPES, &values);
        for (int k = 0; k < count; k++) {
            status |= row_of_means(models[k].alpha, centre[k], points[k], &values, k, row);
            write_row(row, first + (size_t)missed[done + k], out, strides);
        }
    }
    return status;
}

static int suits_lattice(const mvb_column in[INPUTS], size_t index) {
    mvb_model model;
    double a[4];
    read_weights(in, index, a);
    mvb_check_weights(&model, a);
    return mvb_suits_lattice(&model) && fmin(fmin(a[0], a[1]), fmin(a[2], a[3])) >= LIGHTEST;
}

/* Long runs of equal weights are found here, so that groups of rows and batched chains get the
 * lattice too. Its slopes take little more than half the time of those of the series. */
mvb_status mvb_gradient(size_t n, const mvb_column in[6], double *const out[7],
                        const ptrdiff_t strides[7]) {
    mvb_status status = MVB_OK;
    for (size_t first = 0, count; first < n; first += count) {
        if (n - first >= LATTICE_POINTS && suits_lattice(in, first)) {
            count = run_length(in + 2, first, n);
            if (count >= LATTICE_POINTS) {
                status |= with_shared_weights(first, first + count, in, out, strides);
                continue;
            }
        }
        int missed[MVB_CHUNK], misses;
        count = (size_t)mvb_chunk_size(n - first);
        status |= by_series(in, first, (int)count, missed, &misses, out, strides);
        status |= by_general_rule(in, first, missed, misses, out, strides);
    }
    return status;
}
