/* Integrals of the density times two binomial likelihoods, over the half of the square where X > Y.
 *
 * The outer variable c is a contrast, 0 on the diagonal and 1 at the corner (1, 0): X - Y, or
 * 1 - Y / X, or 1 - odds(Y) / odds(X). Its level curves cross x + y = 1 once. The inner variable r
 * runs along a curve from its end to that crossing, in each of the two triangles. So the ridges of
 * the density lie at c = 0 and r = 1, and a quantile of the contrast is a limit of the integral. */
#include <math.h>

#include "density.h"
#include "line.h"

#define TOLERANCE 1e-10
/* This far from a ridge, in logs, the density is a power of the distance. */
#define PURE_POWER 36.0
#define DEEPEST 280.0       /* in logs; two such factors are still a normal number */
#define DEEPEST_RIDGE 180.0 /* the density kernel resolves no nearer a diagonal */
#define LOPSIDED 0.04       /* a ratio of variances below which plain halving would be slow */
#define MOMENTS 6
#define LOG_PRIOR 5 /* the last of them */

typedef struct {
    const mvb_posterior *p;
    mvb_beta likelihood[2];
    double tolerance, log_floor, log_size, sharp_knee, budget;
    mvb_share low, high; /* the present piece of c */
    double c, rest;      /* where the outer integral is now */
    int upper, factors;  /* the triangle is that of x + y > 1 */
} integration;

typedef struct {
    double x, x_rest, y, y_rest, p, q, jacobian;
} place;

static place on_curve(const integration *in, double r, double u) {
    double c = in->c, k = in->rest;
    place at;
    if (in->p->contrast == MVB_RATIO) {
        double x = in->upper ? (1 + u * k) / (1 + k) : r / (1 + k);
        double x_rest = in->upper ? r * k / (1 + k) : (u + k) / (1 + k), side = in->upper ? k : 1;
        return (place){x, x_rest, k * x, x_rest + c * x, u * side, c * x, x * side / (1 + k)};
    }
    if (in->p->contrast == MVB_DIFFERENCE) {
        at = (place){c + r * k / 2, k * (1 + u) / 2, r * k / 2, c + k * (1 + u) / 2, u * k, c,
                     k / 2};
    } else {
        double root = sqrt(k), x = r / (1 + root), rest = (u + root) / (1 + root),
               sum = rest + k * x;
        at = (place){x,
                     rest,
                     k * x / sum,
                     rest / sum,
                     u * (rest + root * x) / sum,
                     x * rest * c / sum,
                     x / sum * (rest / sum) / (1 + root)};
    }
    return in->upper ? (place){at.y_rest, at.y, at.x_rest, at.x, at.p, at.q, at.jacobian} : at;
}

/* The power of the distance to the ridge between these two cells, plus 1, and at most 1. */
static double ridge_power(const mvb_model *prior, int cell) {
    double sum = prior->alpha[cell] + prior->alpha[3 - cell];
    int ridge = !prior->zeros || prior->alpha[cell] == 0 || prior->alpha[3 - cell] == 0;
    return ridge ? fmin(sum, 1) : 1;
}

/* The same for the edge where x (axis 0) or y is 0, or with `failures` where it is 1. */
static double edge_power(const mvb_posterior *p, int axis, int failures) {
    const double *a = p->prior.alpha;
    return (failures ? a[2 - axis] + a[3] : a[0] + a[1 + axis]) + p->counts[axis][failures];
}

/* The same for the mass within a distance of the corner that belongs to this cell. */
static double corner_power(const mvb_posterior *p, int cell) {
    double sum = p->counts[0][cell < 2] + p->counts[1][cell % 2 == 0];
    for (int i = 0; i < 4; i++)
        sum += i == cell ? 0 : p->prior.alpha[i];
    return sum;
}

static double diagonal_corners(const mvb_posterior *p) {
    return fmin(corner_power(p, 0), corner_power(p, 3));
}

static void inner_ends(const integration *in, mvb_end end[2], double depth[2]) {
    int upper = in->upper, contrast = in->p->contrast;
    double edge = edge_power(in->p, !upper, upper);
    if (contrast == MVB_ODDS_RATIO || (contrast == MVB_RATIO && !upper)) /* it ends in a corner */
        end[0] = (mvb_end){0, corner_power(in->p, upper ? 0 : 3)};
    else /* on an edge, at a distance c from the corner */
        end[0] = (mvb_end){edge < 1 ? log(in->c) : 0, edge};
    /* Near the corner (1, 0) the crossing is this close to the edge, as a power of 1 - c. */
    double closeness = contrast == MVB_ODDS_RATIO ? 0.5 : contrast == MVB_RATIO && !upper;
    end[1] = (mvb_end){closeness * log(in->rest), ridge_power(&in->p->prior, 0)};
    depth[0] = DEEPEST;
    depth[1] = PURE_POWER + in->log_size - end[1].knee;
}

static mvb_status inner(void *context, mvb_nodes *nodes) {
    const integration *in = context;
    mvb_point points[MVB_BATCH];
    mvb_values values;
    mvb_end end[2];
    double depth[2], moved[2];
    inner_ends(in, end, depth);
    for (int k = 0; k < MVB_BATCH && k < nodes->count; k++) {
        double log_value = mvb_limit_depth(nodes, k, end, depth, moved);
        place at = on_curve(in, nodes->t[k], nodes->u[k]);
        points[k] = (mvb_point){in->upper ? at.x_rest : at.y, at.p, at.q,
                                MVB_X_HIGH | (in->upper ? MVB_SUM_HIGH : 0)};
        nodes->log_value[k] = log_value + mvb_beta_log_kernel(in->likelihood, at.x, at.x_rest) +
                              mvb_beta_log_kernel(in->likelihood + 1, at.y, at.y_rest) +
                              log(at.jacobian / (at.x * at.x_rest)) - log(at.y * at.y_rest);
        double dx = at.x - in->p->centre[0], dy = at.y - in->p->centre[1];
        double factors[MOMENTS] = {
            dx,      dy,      dx * dx,
            dy * dy, dx * dy, (1 - end[0].power) * moved[0] + (1 - end[1].power) * moved[1]};
        for (int j = 0; j < in->factors; j++)
            nodes->factor[j][k] = factors[j];
    }
    mvb_status status = mvb_evaluate(&in->p->prior, nodes->count, points, MVB_PLAIN, &values);
    for (int k = 0; k < nodes->count; k++) {
        nodes->log_value[k] += values.log_density[k];
        if (in->factors)
            nodes->factor[LOG_PRIOR][k] += values.log_density[k];
    }
    return status;
}

static mvb_status along_curve(integration *in, double log_floor, mvb_integral *total) {
    mvb_rule rule = {inner,         in,        in->factors, {{0, 0}, {0, 0}},
                     in->tolerance, log_floor, &in->budget};
    double depth[2];
    inner_ends(in, rule.end, depth);
    return mvb_integrate(&rule, total);
}

static void outer_ends(const integration *in, mvb_end end[2], double depth[2]) {
    double length = mvb_difference(in->high, in->low), gap[2] = {in->low.value, in->high.rest};
    double far = in->p->contrast == MVB_DIFFERENCE
                     ? corner_power(in->p, 1)
                     : fmin(edge_power(in->p, 1, 0), edge_power(in->p, 0, 1));
    double power[2] = {ridge_power(&in->p->prior, 1), far};
    for (int side = 0; side < 2; side++) {
        double knee = gap[side] > 0 ? fmin(log(gap[side] / length), 0) : 0;
        end[side] = (mvb_end){knee + in->sharp_knee, gap[side] > 0 ? 1 : power[side]};
        depth[side] = gap[side] > 0 ? PURE_POWER + in->log_size - knee : DEEPEST + log(length);
    }
    /* Next to the diagonal its two corners add powers of their own, which must have died out. */
    if (gap[0] == 0)
        depth[0] = fmin(PURE_POWER / fmin(diagonal_corners(in->p), 1) + in->log_size,
                        DEEPEST_RIDGE + log(length));
    depth[0] = fmax(depth[0], PURE_POWER);
    depth[1] = fmax(depth[1], PURE_POWER);
}

static mvb_status outer(void *context, mvb_nodes *nodes) {
    integration *in = context;
    mvb_status status = MVB_OK;
    mvb_end end[2];
    double depth[2], moved[2], length = mvb_difference(in->high, in->low), last[2] = {-1, -1};
    mvb_integral curve = MVB_EMPTY_INTEGRAL;
    outer_ends(in, end, depth);
    for (int k = 0; k < nodes->count; k++) {
        double log_weight = mvb_limit_depth(nodes, k, end, depth, moved) + log(length);
        in->c = in->low.value + length * nodes->t[k];
        in->rest = in->high.rest + length * nodes->u[k];
        if (in->c != last[0] || in->rest != last[1]) { /* the deepest nodes share one curve */
            curve = MVB_EMPTY_INTEGRAL;
            status |= along_curve(in, in->log_floor - log(length * nodes->t[k] * nodes->u[k]) - 8,
                                  &curve);
            last[0] = in->c;
            last[1] = in->rest;
        }
        mvb_set_node(nodes, k, &curve, in->factors, log_weight);
        if (in->factors)
            nodes->factor[LOG_PRIOR][k] +=
                (1 - end[0].power) * moved[0] + (2 - end[1].power) * moved[1];
        in->log_floor = fmax(in->log_floor, nodes->log_value[k] - 8);
    }
    return status;
}

/* When one rate is known far better than the other, the mass lies along a thin strip, and the outer
 * integrand changes abruptly where that meets x + y = 1 and the edge. Finds those two cuts. */
static int find_cuts(integration *in, mvb_share cuts[2]) {
    double hits[2], misses[2], variance[2]; /* of the logit, roughly */
    for (int axis = 0; axis < 2; axis++) {
        hits[axis] = edge_power(in->p, axis, 0);
        misses[axis] = edge_power(in->p, axis, 1);
        variance[axis] = 1 / hits[axis] + 1 / misses[axis];
    }
    int sharp = variance[1] < variance[0], count = 0;
    if (variance[sharp] > LOPSIDED * fmin(variance[!sharp], 4))
        return 0;
    in->sharp_knee = log(variance[sharp]) / 2;
    /* The strip is at x = m or, by symmetry, at y = 1 - m. */
    double total = hits[sharp] + misses[sharp];
    double m = (sharp ? misses : hits)[sharp] / total,
           rest = (sharp ? hits : misses)[sharp] / total;
    double ratio = rest / m, crossing[3] = {2 * rest, ratio, ratio * ratio};
    if (m > 0.5)
        cuts[count++] = mvb_reflect(mvb_share_of(crossing[in->p->contrast]));
    if (in->p->contrast == MVB_DIFFERENCE || (in->p->contrast == MVB_RATIO && sharp))
        cuts[count++] = (mvb_share){m, rest};
    return count;
}

static mvb_status over_range(integration *in, mvb_share low, mvb_share high, mvb_integral *total) {
    mvb_share cuts[2];
    mvb_status status = MVB_OK;
    int count = find_cuts(in, cuts);
    for (in->high = low; mvb_difference(high, in->high) > 0;) {
        in->low = in->high;
        in->high = high;
        for (int i = 0; i < count; i++)
            if (mvb_difference(cuts[i], in->low) > 0 && mvb_difference(in->high, cuts[i]) > 0)
                in->high = cuts[i];
        mvb_rule rule = {outer,         in,         in->factors, {{0, 0}, {0, 0}}, in->tolerance,
                         in->log_floor, &in->budget};
        double depth[2];
        outer_ends(in, rule.end, depth);
        status |= mvb_integrate(&rule, total);
    }
    return status;
}

mvb_status mvb_posterior_integral(const mvb_posterior *p, const double range[4], int moments,
                                  double log_floor, double out[7]) {
    integration in = {.p = p, .c = range[0], .rest = range[1], .factors = moments ? MOMENTS : 0};
    double log_trials = 0, size = 1, least = INFINITY;
    for (int axis = 0; axis < 2; axis++) {
        const double *counts = p->counts[axis];
        in.likelihood[axis] = mvb_beta_new(counts[0] + 1, counts[1] + 1);
        log_trials += log1p(counts[0] + counts[1]);
        size += counts[0] + counts[1] + p->prior.alpha[axis] + p->prior.alpha[2 + axis];
        least = fmin(least, fmin(edge_power(p, axis, 0), edge_power(p, axis, 1)));
    }
    in.budget = mvb_density_budget(4, p->prior.alpha);
    in.log_size = log(size);
    in.log_floor = log_floor + log_trials;
    in.tolerance = mvb_tolerance(TOLERANCE, 4, p->prior.alpha);
    /* Past the greatest depths some tails are only estimated, which must not matter. */
    double decay = fmin(DEEPEST_RIDGE * diagonal_corners(p),
                        DEEPEST * (p->contrast == MVB_DIFFERENCE ? INFINITY : least));
    mvb_status status = decay < -log(TOLERANCE) ? MVB_OUT_OF_RANGE : MVB_OK;

    mvb_share low = {range[0], range[1]}, high = {range[2], range[3]};
    mvb_integral total = MVB_EMPTY_INTEGRAL;
    int first = edge_power(p, 0, 0) / (edge_power(p, 0, 0) + edge_power(p, 0, 1)) >
                edge_power(p, 1, 1) / (edge_power(p, 1, 0) + edge_power(p, 1, 1));
    for (int turn = 0; turn < 2; turn++) { /* the likelier triangle first, to set the floor */
        in.upper = first ^ turn;
        status |= mvb_difference(high, low) == 0 ? along_curve(&in, -INFINITY, &total)
                                                 : over_range(&in, low, high, &total);
    }
    out[0] = in.budget < 0 ? NAN : total.log_value - log_trials;
    for (int j = 0; j < MOMENTS; j++)
        out[1 + j] = total.mean[j];
    return status;
}
