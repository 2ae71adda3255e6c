/* The bivariate density without the series: closed forms where there are any, else the lattice if
 * there is one and it reaches the point, else the general kernel. In the letters of
 * kernels/triangles.h it is
 *
 *     w^(a + b - 1) / B(alpha) * the integral over 0 < t < 1 of
 *         t^(a - 1) (1 - t)^(b - 1) (p + w t)^(c - 1) (q + w (1 - t))^(e - 1). */
#include "bivariate/density.h"

#include <math.h>
#include <string.h>

#include "beta/dirichlet.h"
#include "bivariate/conditional.h"
#include "bivariate/lattice.h"
#include "bivariate/model.h"
#include "numerics/columns.h"

#define MOMENT_ROW 21 /* the log density, 4 means and 16 covariances */

/* The limit along the diagonal through a corner: `full` is the cell that tends to 1, `alone` the
 * one opposite, and b and e the two that are equal there. The density goes as w^(alone + b + e -
 * 2). Where that power is 0, the limit is full (full + 1) Gamma(b + e - 1) / (Gamma(b)
 * Gamma(e)). */
static double at_corner(double alone, double full, double b, double e) {
    double power = alone + b + e - 2;
    if (power != 0)
        return power > 0 ? -INFINITY : INFINITY;
    return log(full) + log1p(full) + mvb_log_gamma(b + e - 1) - mvb_log_gamma(b) - mvb_log_gamma(e);
}

/* With one weight at 0, t is 0 or 1 and the other three cells are Dirichlet. */
static void with_zero_weight(const mvb_model *model, const double weight[4], mvb_point at,
                             mvb_values *out, int k) {
    int zero = 0, kept = 0;
    while (weight[zero] > 0)
        zero++;
    double t = zero % 2 ? 1 : 0; /* cells 0 and 2 are least at t = 0, and the others at 1 */
    double weights[3], cells[3];
    double cell[4] = {at.w * t, at.w * (1 - t), at.p + at.w * t, at.q + at.w * (1 - t)};
    for (int i = 0; i < 4; i++) {
        out->mean_log[i][k] = i == zero ? 0 : log(cell[i]);
        if (i != zero) {
            weights[kept] = weight[i];
            cells[kept++] = cell[i];
        }
    }
    for (int i = 0; i < 2; i++) {
        out->mean_over[i][k] = ((i ? at.q : at.p) + at.w) / cell[2 + i];
        out->mean_over[2 + i][k] = i != zero % 2 ? out->mean_over[i][k] : 0;
    }
    out->mean_t[k] = t;
    out->mean_u[k] = 1 - t;
    if (cell[zero] > 0)
        out->log_density[k] = -INFINITY;
    else if (model->given)
        out->log_density[k] = mvb_conditional_with_zero(model, at.triangle, zero, cell);
    else
        out->log_density[k] = mvb_log_dirichlet(3, weights, cells);
}

/* Whether the density is infinite on the diagonal between two opposite cells. The rounded sum is
 * meant, so that 0.1 + 0.9 is 1; but 1 and a tiny weight are more than 1. */
static int diverges(double a, double opposite) {
    return a + opposite <= 1 && fmax(a, opposite) < 1;
}

/* Fills entry k and returns 1 if the point needs no quadrature. */
static int closed_form(const mvb_model *model, const double weight[4], mvb_point at,
                       mvb_values *out, int k) {
    int zeros = model->zeros;
    double a = weight[0], b = weight[1], c = weight[2], e = weight[3];
    int ridge = (at.p == 0 && diverges(a, c)) || (at.q == 0 && diverges(b, e));
    if (!zeros && at.w > 0 && !ridge)
        return 0;
    out->mean_t[k] = out->mean_u[k] = 0;
    for (int i = 0; i < 4; i++)
        out->mean_log[i][k] = out->mean_over[i][k] = 0;
    for (int i = 0; i < 10; i++)
        out->cov_log[i][k] = 0;
    if (zeros > 1 || isnan(at.w))
        out->log_density[k] = NAN;
    else if (at.w < 0)
        out->log_density[k] = -INFINITY;
    else if (zeros)
        with_zero_weight(model, weight, at, out, k);
    else if (ridge)
        out->log_density[k] = INFINITY;
    else if (at.p == 0 || at.q == 0)
        out->log_density[k] = at.q == 0 ? at_corner(a, c, b, e) : at_corner(b, e, a, c);
    else if (model->given && a + b == 1)
        out->log_density[k] = mvb_conditional_on_edge(model, at);
    else /* on an edge the two vanishing cells merge */
        out->log_density[k] =
            mvb_log_dirichlet(3, (double[]){a + b, c, e}, (double[]){0, at.p, at.q});
    return 1;
}

static void put_in_batch(mvb_batch *batch, int at, const mvb_model *model, mvb_point point,
                         const double weight[4]) {
    batch->w[at] = point.w;
    batch->p[at] = point.p;
    batch->q[at] = point.q;
    batch->constant[at] = model->constant[point.triangle];
    for (int i = 0; i < 4; i++)
        batch->weight[i][at] = weight[i];
    batch->out.log_density[at] = batch->out.mean_t[at] = batch->out.mean_u[at] = 0;
    if (model->given)
        mvb_scale_to_pairs(model, point, batch, at);
}

static void copy_values(const mvb_values *from, int k, mvb_want what, mvb_values *to, int at) {
    to->log_density[at] = from->log_density[k];
    to->mean_t[at] = from->mean_t[k];
    to->mean_u[at] = from->mean_u[k];
    if (what == MVB_LOGS || what == MVB_SLOPES)
        for (int i = 0; i < 4; i++)
            to->mean_log[i][at] = from->mean_log[i][k];
    if (what == MVB_LOGS)
        for (int i = 0; i < 10; i++)
            to->cov_log[i][at] = from->cov_log[i][k];
    if (what == MVB_SLOPES)
        for (int i = 0; i < 4; i++)
            to->mean_over[i][at] = from->mean_over[i][k];
}

mvb_status mvb_evaluate_each(const mvb_model *models, int varying, int n, const mvb_point *points,
                             mvb_want what, mvb_values *out) {
    mvb_batch batch;
    mvb_status status = MVB_OK;
    int origin[MVB_BATCH], count = 0;
    for (int k = 0; k < n; k++) {
        const mvb_model *model = varying ? models + k : models;
        double weight[4];
        mvb_folded_weights(model, points[k].triangle, weight);
        status |= model->status;
        if (!closed_form(model, weight, points[k], out, k)) {
            put_in_batch(&batch, count, model, points[k], weight);
            origin[count++] = k;
        }
    }
    if (!count)
        return status;

    /* Spare lanes repeat the last point, so that they cost no extra nodes. */
    int last = origin[count - 1];
    const mvb_model *last_model = varying ? models + last : models;
    double weight[4];
    mvb_folded_weights(last_model, points[last].triangle, weight);
    for (int at = count; at % MVB_WIDEST; at++)
        put_in_batch(&batch, at, last_model, points[last], weight);
    batch.count = count;
    batch.scaled = models->given;
    if (what == MVB_LOGS || what == MVB_SLOPES)
        memset(&batch.out, 0, sizeof batch.out);
    if (varying)
        mvb_kernel->density_constants(&batch);
    status |= mvb_kernel->density(&batch, what);

    for (int at = 0; at < count; at++)
        copy_values(&batch.out, at, what, out, origin[at]);
    return status;
}

mvb_status mvb_evaluate_missed(const mvb_model *model, uint64_t missed, const mvb_point *points,
                               mvb_want what, mvb_values *out) {
    mvb_point few[MVB_BATCH];
    mvb_values values;
    int origin[MVB_BATCH], count = 0;
    for (int k = 0; k < MVB_BATCH; k++)
        if (missed >> k & 1) {
            origin[count] = k;
            few[count++] = points[k];
        }
    mvb_status status = mvb_evaluate_each(model, /* varying */ 0, count, few, what, &values);
    for (int k = 0; k < count; k++)
        copy_values(&values, k, what, out, origin[k]);
    return status;
}

mvb_status mvb_evaluate(const mvb_model *model, int n, const mvb_point *points, mvb_want what,
                        mvb_values *out) {
    if (!model->lattice || what == MVB_LOGS)
        return mvb_evaluate_each(model, /* varying */ 0, n, points, what, out);
    mvb_folded folded;
    mvb_gather(n, points, &folded);
    uint64_t missed = mvb_kernel->lattice_density(model, &folded, what, out);
    return missed ? mvb_evaluate_missed(model, missed, points, what, out) : MVB_OK;
}

int mvb_read_missed(const mvb_column in[6], size_t first, const int *missed, int left,
                    mvb_point *points, mvb_model *models) {
    int count = mvb_batch_size((size_t)left);
    for (int k = 0; k < count; k++) {
        size_t row = first + (size_t)missed[k];
        points[k] = mvb_fold(mvb_at(in[0], row), mvb_at(in[1], row));
        if (!models)
            continue;
        double alpha[4];
        for (int i = 0; i < 4; i++)
            alpha[i] = mvb_at(in[2 + i], row);
        mvb_check_weights(models + k, alpha);
    }
    return count;
}

mvb_status mvb_by_quadrature(const mvb_model *shared, const mvb_column in[6], size_t first,
                             const int *missed, int misses, double *out) {
    mvb_status status = MVB_OK;
    for (int done = 0; done < misses; done += MVB_BATCH) {
        mvb_point points[MVB_BATCH];
        mvb_model models[MVB_BATCH];
        mvb_values values;
        int count = mvb_read_missed(in, first, missed + done, misses - done, points,
                                    shared ? NULL : models);
        if (shared)
            status |= mvb_evaluate(shared, count, points, MVB_PLAIN, &values);
        else
            status |= mvb_evaluate_each(models, /* varying */ 1, count, points, MVB_PLAIN, &values);
        for (int k = 0; k < count; k++)
            out[missed[done + k]] = values.log_density[k];
    }
    return status;
}

/* Writes entry k as a row of moments, with the cells back in the order of alpha. */
static void store_moments(const mvb_values *values, int k, int triangle, double out[MOMENT_ROW]) {
    double *mean = out + 1, *cov = mean + 4;
    out[0] = values->log_density[k];
    for (int i = 0, entry = 0; i < 4; i++) {
        int row = mvb_cell(triangle, i);
        mean[row] = values->mean_log[i][k];
        for (int j = 0; j <= i; j++, entry++) {
            int column = mvb_cell(triangle, j);
            cov[4 * row + column] = cov[4 * column + row] = values->cov_log[entry][k];
        }
    }
}

/* With the `shared` model, or if that is NULL, with a row of `alpha` for each point. */
static mvb_status at_folded(const mvb_model *shared, const double *alpha, size_t n,
                            const double *rows, int moments, double *out) {
    mvb_want what = moments ? MVB_LOGS : MVB_PLAIN;
    mvb_status status = MVB_OK;
    for (size_t first = 0; first < n; first += MVB_BATCH) {
        mvb_point points[MVB_BATCH];
        mvb_model models[MVB_BATCH];
        mvb_values values;
        int count = mvb_batch_size(n - first);
        for (int k = 0; k < count; k++, rows += 4) {
            points[k] = (mvb_point){rows[0], rows[1], rows[2], (int)rows[3]};
            if (!shared)
                mvb_check_weights(models + k, alpha + 4 * (first + k));
        }
        if (shared)
            status |= mvb_evaluate(shared, count, points, what, &values);
        else
            status |= mvb_evaluate_each(models, /* varying */ 1, count, points, what, &values);
        if (moments)
            for (int k = 0; k < count; k++)
                store_moments(&values, k, points[k].triangle, out + MOMENT_ROW * (first + k));
        else
            memcpy(out + first, values.log_density, (size_t)count * sizeof *out);
    }
    return status;
}

mvb_status mvb_at_folded(const mvb_model *model, size_t n, const double *rows, int moments,
                         double *out) {
    mvb_lattice lattice;
    mvb_model fixed = *model;
    if (!moments && n >= MVB_LATTICE_POINTS)
        fixed = mvb_with_lattice(model, MVB_FULL_PRECISION, &lattice);
    return at_folded(&fixed, NULL, n, rows, moments, out);
}

mvb_status mvb_at_folded_varying(const double *alpha, size_t n, const double *rows, int moments,
                                 double *out) {
    return at_folded(NULL, alpha, n, rows, moments, out);
}
