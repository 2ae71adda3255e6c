/* The Arnold-Ng density by one grid of nodes in (V3, V4), refined and pruned as a whole. That costs
 * two logs and an exp a node, a tenth of what an integral inside an integral does. It gives up
 * where the integrand has detail that one grid cannot hold. */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "families/arnold_ng.h"

#define SIDE (4 * MVB_BATCH)  /* the most nodes along an axis */
#define UNDERFLOW_DEPTH 700.0 /* in logs */
/* In logs: the mass that underflow would lose must be this far down. */
#define NEGLIGIBLE_DEPTH 25.0
#define MAX_LEVELS 12         /* of refinement */
#define COARSEST_STEP 0.51    /* that may be accepted, as in numerics/quadrature.c */
#define NEARLY_THERE 1e-4     /* from this error, less than halving the step will do: */
#define GENTLE_FACTOR 0.7     /* it is multiplied by this */
#define DEEPEST_KNEE 25.0     /* in logs of the mass: a knee with less beyond it is not followed */
#define LEAST_LOG_TERM -600.0 /* beside the largest; it keeps terms clear of the subnormals */
#define NEGLIGIBLE 1e-13      /* a share of the sum that never counts */

enum { LOG_L1, LOG_V3, LOG_SPAN };

typedef struct {
    mvb_axis axis;
    double t[SIDE], u[SIDE], log_t[SIDE], log_u[SIDE], log_stretch[SIDE], sum[SIDE];
} side;

/* Rows are V3 and columns V4. `other` is the log of whichever of V5 and y - V4 does not vanish at
 * the row's end, and `whole` is log(1 + L1 + L2). */
typedef struct {
    side rows, columns;
    double below_x[SIDE];         /* x - V3 */
    double span[SIDE], gap[SIDE]; /* V4's range, and what its end leaves to the other */
    double logs[3][SIDE];
    double term[SIDE * SIDE], other[SIDE * SIDE], whole[SIDE * SIDE];
    double top; /* terms are relative to exp(top) */
    int width;  /* of a row, with its padding */
} grid;

static void place(side *s) {
    for (int first = 0; first < s->axis.count; first += MVB_BATCH) {
        mvb_nodes nodes;
        mvb_place_nodes(&s->axis, first, 1, &nodes, s->log_stretch + first);
        for (int k = 0; k < nodes.count; k++) {
            s->t[first + k] = nodes.t[k];
            s->u[first + k] = nodes.u[k];
            s->log_t[first + k] = nodes.log_t[k];
            s->log_u[first + k] = nodes.log_u[k];
        }
    }
    for (int k = s->axis.count; k % MVB_WIDEST; k++)
        s->t[k] = s->u[k] = 0.5;
}

static void fill_rows(const mvb_an_piece *p, grid *g) {
    const side *r = &g->rows;
    const double log_l1_at_start = log(p->length) - log(p->x.rest);
    for (int i = 0; i < mvb_round_up(r->axis.count, MVB_WIDEST); i++) {
        double done = p->length * r->t[i], left = p->length * r->u[i];
        if (p->clipped) {
            g->below_x[i] = left;
            g->gap[i] = done;
            g->span[i] = p->x.rest + left;
        } else {
            g->below_x[i] = fmax(p->excess, 0) + left;
            g->gap[i] = fmax(-p->excess, 0) + left;
            g->span[i] = p->y.value;
        }
        g->logs[LOG_L1][i] = g->below_x[i] / p->x.rest + DBL_MIN;
        g->logs[LOG_V3][i] = (p->clipped ? p->y.rest : DBL_MIN) + done;
        g->logs[LOG_SPAN][i] = g->span[i];
    }
    for (int k = 0; k < 3; k++)
        mvb_kernel->log(r->axis.count, g->logs[k]);
    if (!p->clipped) /* V3 may underflow, but the node's log does not */
        for (int i = 0; i < r->axis.count; i++)
            g->logs[LOG_V3][i] = log(p->length) + r->log_t[i];
    if (p->clipped || p->excess <= 0) /* and so may L1, where it vanishes at the piece's end */
        for (int i = 0; i < r->axis.count; i++)
            g->logs[LOG_L1][i] = log_l1_at_start + r->log_u[i];
}

/* The two logs that depend on both row and column. */
static void fill_logs(const mvb_an_piece *p, grid *g) {
    const int n = g->rows.axis.count, width = g->width;
    const double per_y = 1 / p->y.rest, *u = g->columns.u;
    for (int i = 0; i < n; i++) {
        double *other = g->other + i * width, *whole = g->whole + i * width;
        double gap = g->gap[i] + DBL_MIN, span = g->span[i];
        double start = 1 + g->below_x[i] / p->x.rest + (p->clipped ? gap * per_y : 0);
        for (int j = 0; j < width; j++) {
            other[j] = gap + span * u[j];
            whole[j] = start + span * per_y * u[j];
        }
    }
    mvb_kernel->log(n * width, g->other);
    mvb_kernel->log(n * width, g->whole);
}

/* The log of the integrand of arnold_ng.c, but for its Jacobian, times both nodes' weights. It is a
 * part for the row, a part for the column, and multiples of those two logs. */
static void fill_log_terms(const mvb_an_piece *p, grid *g) {
    const double *a = p->shape, total = a[G1] + a[G2] + a[G3] + a[G4] + a[G5];
    const side *r = &g->rows, *c = &g->columns;
    const int width = g->width;
    double at_end = p->clipped ? a[G5] : a[G2], other_power = (p->clipped ? a[G2] : a[G5]) - 1;
    double column[SIDE], top[MVB_WIDEST], log_length = log(p->length);
    for (int j = 0; j < c->axis.count; j++)
        column[j] = a[G4] * c->log_t[j] + at_end * c->log_u[j] + c->log_stretch[j];
    mvb_pad(column, c->axis.count, -INFINITY);
    for (int k = 0; k < MVB_WIDEST; k++)
        top[k] = -INFINITY;

    double shared = log_length + (a[G2] - 1) * log(1 / p->y.rest);
    for (int i = 0; i < r->axis.count; i++) {
        double log_v3 = g->logs[LOG_V3][i];
        double v3 = p->clipped ? (a[G3] - 1) * log_v3 + r->log_t[i] : a[G3] * log_v3 - log_length;
        double row = shared + (a[G1] - 1) * g->logs[LOG_L1][i] + v3 +
                     (at_end + a[G4] - 1) * g->logs[LOG_SPAN][i] + r->log_u[i] + r->log_stretch[i];
        for (int j = 0, at = i * width; j < width; j += MVB_WIDEST, at += MVB_WIDEST)
            for (int k = 0; k < MVB_WIDEST; k++) { /* by lanes, so that it vectorises */
                double value =
                    row + column[j + k] + other_power * g->other[at + k] - total * g->whole[at + k];
                g->term[at + k] = value;
                top[k] = value > top[k] ? value : top[k];
            }
    }
    g->top = -INFINITY;
    for (int k = 0; k < MVB_WIDEST; k++)
        g->top = fmax(g->top, top[k]);
}

/* Leaves logs, and multiplies by the Jacobian (1 - V3) (1 - V4). */
static void finish_terms(const mvb_an_piece *p, grid *g) {
    const int n = g->rows.axis.count, width = g->width;
    const double top = g->top, *u = g->columns.u;
    for (int at = 0; at < n * width; at++)
        g->term[at] = g->term[at] - top > LEAST_LOG_TERM ? g->term[at] - top : LEAST_LOG_TERM;
    mvb_kernel->exp(n * width, g->term);
    for (int i = 0; i < n; i++) {
        double *term = g->term + i * width, v3_rest = p->x.rest + g->below_x[i];
        double start = v3_rest * (p->y.rest + (p->clipped ? g->gap[i] : 0));
        double slope = v3_rest * g->span[i];
        for (int j = 0; j < width; j++)
            term[j] *= start + slope * u[j];
    }
}

static void fill(const mvb_an_piece *p, grid *g) {
    place(&g->rows);
    place(&g->columns);
    g->width = mvb_round_up(g->columns.axis.count, MVB_WIDEST);
    fill_rows(p, g);
    fill_logs(p, g);
    fill_log_terms(p, g);
    finish_terms(p, g);
}

/* Fills in the sums of rows and of columns. Returns the error that a checkerboard shows, scaled as
 * in mvb_trapezoid_error. A ridge along a diagonal of the grid shows in neither sum. */
static double add_up(grid *g, double *total) {
    double by_parity[2][SIDE] = {{0}}, alternating = 0;
    *total = 0;
    for (int i = 0; i < g->rows.axis.count; i++) {
        double part[2] = {0, 0}, *term = g->term + i * g->width, *sum = by_parity[i % 2];
        for (int j = 0; j < g->width; j += 2)
            for (int k = 0; k < 2; k++) {
                part[k] += term[j + k];
                sum[j + k] += term[j + k];
            }
        g->rows.sum[i] = part[0] + part[1];
        *total += g->rows.sum[i];
        alternating += part[i % 2] - part[1 - i % 2];
    }
    for (int j = 0; j < g->width; j++)
        g->columns.sum[j] = by_parity[0][j] + by_parity[1][j];
    return 10 * (alternating / *total) * (alternating / *total);
}

static double axis_error(const side *s) {
    double quarter[4] = {0, 0, 0, 0};
    for (int k = 0; k < s->axis.count; k++)
        quarter[k % 4] += s->sum[k];
    return s->axis.step > COARSEST_STEP ? 1 : mvb_trapezoid_error(quarter);
}

/* Keeps the nodes above `least` and their neighbours, at a step that is shorter by `factor`. */
static int narrow(side *s, double least, double factor) {
    int low = 0, high = s->axis.count - 1;
    while (s->sum[low] < least)
        low++;
    while (s->sum[high] < least)
        high--;
    s->axis.first += (low - 1) * s->axis.step;
    s->axis.step *= factor;
    s->axis.count = (int)ceil((high - low + 2) / factor) + 1;
    return s->axis.count <= SIDE;
}

/* The means of the log shares and of their products. Every second node is enough for these
 * means. */
static void add_factors(const mvb_an_piece *p, const grid *g, double least, mvb_integral *out) {
    double total = 0, log_y_rest = log(p->y.rest);
    for (int i = 0; i < g->rows.axis.count; i++)
        for (int j = i % 2, at = i * g->width + j; j < g->columns.axis.count; j += 2, at += 2) {
            if (g->term[at] < least)
                continue;
            double left = g->logs[LOG_SPAN][i] + g->columns.log_u[j], other = g->other[at];
            double share[MVB_SHAPES] = {
                g->logs[LOG_L1][i], (p->clipped ? other : left) - log_y_rest, g->logs[LOG_V3][i],
                g->logs[LOG_SPAN][i] + g->columns.log_t[j], p->clipped ? left : other};
            for (int k = 0, next = MVB_SHAPES; k < MVB_SHAPES; k++) {
                share[k] -= g->whole[at];
                double weighted = g->term[at] * share[k];
                out->mean[k] += weighted;
                for (int l = 0; l <= k; l++)
                    out->mean[next++] += weighted * share[l];
            }
            total += g->term[at];
        }
    for (int k = 0; k < p->factors; k++)
        out->mean[k] /= total;
}

static int refine(const mvb_an_piece *p, grid *g, mvb_integral *total) {
    side *sides[2] = {&g->rows, &g->columns};
    for (int level = 0; level < MAX_LEVELS; level++) {
        double sum;

        fill(p, g);
        double diagonal_error = add_up(g, &sum);
        double error[2] = {axis_error(sides[0]), axis_error(sides[1])};
        if (!(sum > 0 && sum < INFINITY))
            return 0;
        mvb_integral found = {g->top + log(sum * sides[0]->axis.step * sides[1]->axis.step), {0}};
        double worst = fmax(diagonal_error, fmax(error[0], error[1])), at_ends = 0;
        /* A piece that is small beside the total so far needs fewer digits. */
        double share = worst < NEARLY_THERE ? exp(fmin(found.log_value - total->log_value, 0)) : 1;
        for (int k = 0; k < 2; k++)
            at_ends += (sides[k]->sum[0] + sides[k]->sum[sides[k]->axis.count - 1]) / sum;
        if (worst * share <= p->tolerance && at_ends <= fmax(p->tolerance, NEGLIGIBLE)) {
            if (p->factors)
                add_factors(p, g, NEGLIGIBLE * sum, &found);
            mvb_add_integral(total, &found, p->factors);
            return 1;
        }
        /* If each axis passes by itself, the checkerboard has failed, and both are refined. */
        int both = fmax(error[0], error[1]) * share <= p->tolerance;
        for (int k = 0; k < 2; k++) {
            double own = both ? diagonal_error : error[k];
            double factor = own < NEARLY_THERE ? GENTLE_FACTOR : 0.5;
            if (own * share <= p->tolerance)
                factor = 1;
            if (!narrow(sides[k], 0.1 * fmax(p->tolerance, NEGLIGIBLE) * sum, factor))
                return 0;
        }
    }
    return 0;
}

int mvb_arnold_ng_grid(const mvb_an_piece *p, mvb_integral *total) {
    const double *a = p->shape;
    /* A share that vanishes alone is taken in logs. L2 and V5 also vanish together, and must not
     * underflow there where it counts. */
    double nearest =
        fmin(fmin(p->length, fabs(p->excess)), fmin(p->y.value, fmin(p->x.rest, p->y.rest)));
    double depth = fmin((a[G2] + a[G5]) / 2, 1) * (UNDERFLOW_DEPTH + log(nearest));
    if (!(a[G3] > 0 && a[G4] > 0 && depth > NEGLIGIBLE_DEPTH))
        return 0;
    /* Rows whose gap is tiny count only if V5 and L2 are pressed against 0 together. */
    double pressed = a[G2] + a[G5], gap = p->excess < 0 ? -p->excess : 0;
    gap = pressed < MVB_PRESSED ? fmax(gap, exp(-DEEPEST_KNEE / fmax(pressed, 1))) : 1;
    double widest = p->clipped ? p->x.rest + p->length : p->y.value;
    mvb_end ends[2] = {{0, a[G4]},
                       {log(fmin(gap, p->y.rest) / widest), p->clipped ? a[G5] : a[G2]}};
    mvb_axis rows = mvb_first_axis(p->end, p->tolerance);
    mvb_axis columns = mvb_first_axis(ends, p->tolerance);
    grid *g = rows.count <= SIDE && columns.count <= SIDE ? malloc(sizeof *g) : NULL;
    if (!g)
        return 0;
    g->rows.axis = rows;
    g->columns.axis = columns;
    int done = refine(p, g, total);
    free(g);
    return done;
}
