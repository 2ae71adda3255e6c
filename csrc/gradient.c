/* The log density with its six derivatives. Each is a mean over the nodes of the density: of the
 * log of a cell for a weight, and of the inverses of the cells for the point. */
#include <math.h>

#include "density.h"
#include "lattice.h"

#define LATTICE_POINTS 48 /* fewer do not pay for making one */
#define LIGHTEST 0.05     /* a smaller weight's tail rule has too noisy a derivative */

/* In w, p and q. The means of `over` are those of 1, then of t or 1 - t, over a cell's share of its
 * largest value. */
static void folded_slopes(const double weight[4], mvb_point at, const double over[4],
                          double out[3]) {
    double gap[2] = {at.p, at.q}, moving[2];
    out[0] = ((fmax(weight[0], weight[1]) - 1) + fmin(weight[0], weight[1])) / at.w;
    for (int i = 0; i < 2; i++) {
        double scale = (weight[2 + i] - 1) / (gap[i] + at.w);
        out[0] += moving[i] = scale * over[2 + i];
        out[1 + i] = scale * over[i];
    }
    /* On a diagonal that mean may be slow to converge, and parts give it from the other end's. */
    for (int i = 0; i < 2; i++) {
        double spare = (fmax(weight[i], weight[2 + i]) - 2) + fmin(weight[i], weight[2 + i]);
        if (gap[i] == 0 && weight[!i] > 0)
            out[1 + i] =
                spare > 0 && weight[i] > 0 && weight[2 + i] > 0
                    ? (weight[2 + i] - 1) / at.w * (1 + (weight[!i] + at.w * moving[!i]) / spare)
                    : NAN;
    }
}

/* `centre` is the mean log of each cell. */
static void finish(const double alpha[4], const double centre[4], mvb_point at,
                   const mvb_values *values, int k, double out[7]) {
    double weight[4], over[4], slope[3];
    out[0] = values->log_density[k];
    if (!(isfinite(out[0]) && at.w > 0)) {
        for (int i = 1; i < 7; i++)
            out[i] = NAN;
        return;
    }
    for (int i = 0; i < 4; i++) {
        int cell = mvb_cell(at.triangle, i);
        weight[i] = alpha[cell];
        over[i] = values->mean_over[i][k];
        out[3 + cell] = weight[i] > 0 ? values->mean_log[i][k] - centre[cell] : NAN;
    }
    folded_slopes(weight, at, over, slope);
    double low = slope[0] - slope[1] - slope[2], high = slope[2] - slope[1];
    if (at.triangle & MVB_SUM_HIGH) {
        high = slope[1] + slope[2] - slope[0];
        low = slope[1] - slope[2];
    }
    out[1] = at.triangle & MVB_X_HIGH ? high : low;
    out[2] = at.triangle & MVB_X_HIGH ? low : high;
}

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
    uint64_t left = mvb_kernel->lattice_slopes(model, slopes, &folded, out);
    return left ? mvb_mend(model, left, points, MVB_SLOPES, out) : MVB_OK;
}

/* Points from `first` to before `end`. Unless they vary, all have the first one's weights. */
static mvb_status run(size_t first, size_t end, int varying, const mvb_column in[6],
                      double *const out[7], const ptrdiff_t strides[7]) {
    mvb_model models[MVB_BATCH];
    mvb_lattice lattice;
    mvb_tail_slopes slopes[4];
    mvb_status status = MVB_OK;
    double centre[MVB_BATCH][4], alpha[4], row[7];
    if (!varying) {
        for (int i = 0; i < 4; i++)
            alpha[i] = mvb_at(in[2 + i], first);
        mvb_model_init(models, alpha);
        mean_logs(1, models, centre);
        if (fmin(fmin(alpha[0], alpha[1]), fmin(alpha[2], alpha[3])) >= LIGHTEST)
            models[0] = mvb_with_slopes(models, &lattice, slopes);
    }
    for (; first < end; first += MVB_BATCH) {
        mvb_point points[MVB_BATCH];
        mvb_values values;
        int count = mvb_batch_size(end - first);
        for (int k = 0; k < count; k++) {
            points[k] = mvb_fold(mvb_at(in[0], first + k), mvb_at(in[1], first + k));
            for (int i = 0; varying && i < 4; i++)
                alpha[i] = mvb_at(in[2 + i], first + k);
            if (varying)
                mvb_check_weights(models + k, alpha);
        }
        if (varying)
            mean_logs(count, models, centre);
        status |= !varying && models->lattice
                      ? by_lattice(models, slopes, count, points, &values)
                      : mvb_evaluate_each(models, varying, count, points, MVB_SLOPES, &values);
        for (int k = 0; k < count; k++) {
            finish(models[k * varying].alpha, centre[k * varying], points[k], &values, k, row);
            for (int i = 0; i < 7; i++)
                out[i][(ptrdiff_t)(first + k) * strides[i]] = row[i];
        }
    }
    return status;
}

/* Runs of equal weights are found here, so that groups of rows and batched chains are fast too. */
mvb_status mvb_gradient(size_t n, const mvb_column in[6], double *const out[7],
                        const ptrdiff_t strides[7]) {
    mvb_status status = MVB_OK;
    for (size_t first = 0, count; first < n; first += count) {
        count = run_length(in + 2, first, n);
        int varying = count < LATTICE_POINTS;
        if (varying)
            count = (size_t)mvb_batch_size(n - first);
        status |= run(first, first + count, varying, in, out, strides);
    }
    return status;
}
