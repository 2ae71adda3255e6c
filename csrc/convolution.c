/* The trivariate density where the contour integral of trivariate.c is too slow to converge.
 *
 * Given Z = z, (X, Y) is z V1 + (1 - z) V0 with independent bivariate betas
 * V1 and V0, so the density is that of Z times a convolution over (A, B) = z V1. The diagonals of
 * V1 and V0 are four lines in that rectangle, and both integrals are cut wherever they matter. */
#include <float.h>
#include <math.h>

#include "beta.h"
#include "density.h"
#include "lattice.h"
#include "quadrature.h"

#define TOLERANCE 2e-9
/* Nodes are plain coordinates, so the mass within rounding of a diagonal is lost. That is
 * ROUNDING^power over the width of the peak, which can reach 1e-6 for powers below this. */
#define LEAST_POWER 0.6
#define ROUNDING (DBL_EPSILON / 2)
#define SLIVER 1e-14 /* a piece this short, beside its range, is rounding and not geometry */
#define LINES 4
#define SCAN 16 /* points along each side in the first look at the integrand */

typedef struct {
    mvb_model face[2];                  /* V1, then V0 */
    double scale[2], point[2], high[2]; /* A and B run from 0 to `high` */
    double offset[LINES], power; /* lines 0 and 1 are B = A + offset, the others B = offset - A */
    double a, from[2], to[2];    /* where the two integrals are now */
    double tolerance, log_floor, budget;
} convolution;

/* No distance is allowed to be smaller than the rounding error that it carries. */
static mvb_point on_face(const convolution *c, int face, double b) {
    double at[2] = {c->a, b}, coarsest = 0;
    for (int axis = 0; axis < 2; axis++) {
        double grain =
            fmax(ROUNDING * (face ? c->point[axis] : at[axis]) / c->scale[face], DBL_MIN);
        at[axis] = (face ? c->point[axis] - at[axis] : at[axis]) / c->scale[face];
        at[axis] = fmin(fmax(at[axis], grain), 1 - ROUNDING);
        coarsest = fmax(coarsest, grain);
    }
    mvb_point point = mvb_fold(at[0], at[1]);
    point.p = fmax(point.p, ROUNDING);
    point.q = fmax(point.q, coarsest);
    return point;
}

/* With `whole_piece`, rounding is not allowed to carry a node across the piece's diagonals. */
static mvb_status log_product(convolution *c, int n, const double *b, int whole_piece,
                              double *out) {
    mvb_status status = MVB_OK;
    for (int face = 0; face < 2; face++) {
        mvb_point points[MVB_BATCH];
        mvb_values values;
        int triangle = on_face(c, face, (c->from[1] + c->to[1]) / 2).triangle;
        for (int k = 0; k < n; k++) {
            points[k] = on_face(c, face, b[k]);
            points[k].triangle = whole_piece ? triangle : points[k].triangle;
        }
        status |= mvb_evaluate(c->face + face, n, points, MVB_PLAIN, &values);
        for (int k = 0; k < n; k++)
            out[k] = (face ? out[k] : 0) + values.log_density[k];
    }
    return status;
}

static double between(const convolution *c, int axis, const mvb_nodes *nodes, int k) {
    double length = c->to[axis] - c->from[axis];
    return nodes->t[k] < 0.5 ? c->from[axis] + length * nodes->t[k]
                             : c->to[axis] - length * nodes->u[k];
}

/* Integrates along one axis, a piece at a time between those of the cuts that lie inside. */
static mvb_status over_pieces(convolution *c, int axis, const double *cuts, int count,
                              mvb_status (*integrand)(void *, mvb_nodes *), double log_floor,
                              mvb_integral *total) {
    mvb_rule rule = {integrand,    c,         0,         {{0, c->power}, {0, c->power}},
                     c->tolerance, log_floor, &c->budget};
    mvb_status status = MVB_OK;
    *total = MVB_EMPTY_INTEGRAL;
    for (c->to[axis] = 0; c->to[axis] < c->high[axis];) {
        c->from[axis] = c->to[axis];
        c->to[axis] = c->high[axis];
        for (int i = 0; i < count; i++)
            if (cuts[i] > c->from[axis] && cuts[i] < c->to[axis])
                c->to[axis] = cuts[i];
        if (c->to[axis] - c->from[axis] > SLIVER * c->high[axis])
            status |= mvb_integrate(&rule, total);
    }
    return status;
}

static mvb_status inner(void *context, mvb_nodes *nodes) {
    convolution *c = context;
    double b[MVB_BATCH], log_length = log(c->to[1] - c->from[1]);
    for (int k = 0; k < MVB_BATCH; k++)
        b[k] = between(c, 1, nodes, k < nodes->count ? k : 0);
    mvb_status status = log_product(c, nodes->count, b, 1, nodes->log_value);
    for (int k = 0; k < nodes->count; k++)
        nodes->log_value[k] += log_length + nodes->log_t[k] + nodes->log_u[k];
    return status;
}

static mvb_status outer(void *context, mvb_nodes *nodes) {
    convolution *c = context;
    mvb_status status = MVB_OK;
    for (int k = 0; k < nodes->count; k++) {
        double cuts[LINES];
        double log_weight = log(c->to[0] - c->from[0]) + nodes->log_t[k] + nodes->log_u[k];
        mvb_integral line;
        c->a = between(c, 0, nodes, k);
        for (int i = 0; i < LINES; i++)
            cuts[i] = c->offset[i] + (i < 2 ? c->a : -c->a);
        status |= over_pieces(c, 1, cuts, LINES, inner, c->log_floor - log_weight, &line);
        mvb_set_node(nodes, k, &line, 0, log_weight);
    }
    return status;
}

/* A rough value by the midpoint rule, on a grid that avoids the diagonals. */
static double scan(convolution *c) {
    double sum = -INFINITY, step[2], b[SCAN], values[SCAN];
    for (int axis = 0; axis < 2; axis++)
        step[axis] = c->high[axis] / SCAN;
    for (int k = 0; k < SCAN; k++)
        b[k] = (k + 0.382) * step[1];
    for (int i = 0; i < SCAN; i++) {
        c->a = (i + 0.5) * step[0];
        log_product(c, SCAN, b, 0, values);
        for (int k = 0; k < SCAN; k++)
            sum = mvb_log_add(sum, values[k]);
    }
    return sum + log(step[0]) + log(step[1]);
}

static mvb_status convolve(convolution *c, double *log_value) {
    double cuts[3 * LINES];
    for (int i = 0; i < LINES; i++) {
        double sign = i < 2 ? 1 : -1;
        cuts[3 * i] = -sign * c->offset[i];
        cuts[3 * i + 1] = sign * (c->high[1] - c->offset[i]);
        cuts[3 * i + 2] = (c->offset[2 + i % 2] - c->offset[i / 2]) / 2;
    }
    mvb_integral total;
    c->log_floor = scan(c) - 1;
    mvb_status status = over_pieces(c, 0, cuts, 3 * LINES, outer, c->log_floor, &total);
    if (total.log_value < c->log_floor - 1) { /* the first look was too high */
        c->log_floor = total.log_value;
        status = over_pieces(c, 0, cuts, 3 * LINES, outer, c->log_floor, &total);
    }
    *log_value = c->budget < 0 ? NAN : total.log_value;
    return status;
}

/* The density's power of the distance from each edge and diagonal of a face, plus 1. */
static double least_power(const mvb_model *face) {
    double least = 1;
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < i; j++)
            least = fmin(least, face->alpha[i] + face->alpha[j]);
    return least;
}

mvb_status mvb_convolved_logpdf(const double table[8], const double given[3], double *out) {
    /* Reflections bring the point to the half nearer 0, where doubles are finest. */
    double point[3], total[2] = {0, 0};
    int flip = 0;
    for (int axis = 0; axis < 3; axis++) {
        flip = 2 * flip + (given[axis] > 0.5);
        point[axis] = fmin(given[axis], 1 - given[axis]);
    }
    convolution c = {.scale = {point[2], 1 - point[2]}, .point = {point[0], point[1]}, .power = 1};
    mvb_lattice lattice[2];
    for (int face = 0; face < 2; face++) {
        double alpha[4];
        for (int i = 0; i < 4; i++)
            total[face] += alpha[i] = table[(7 - 2 * i - face) ^ flip];
        mvb_model_init(c.face + face, alpha);
        c.face[face] = mvb_with_lattice(c.face + face, MVB_FULL_PRECISION, lattice + face);
        c.power = fmin(c.power, least_power(c.face + face));
        c.high[face] = fmin(point[2], point[face]);
    }
    c.offset[1] = point[1] - point[0];
    c.offset[2] = point[2];
    c.offset[3] = point[0] + point[1] - c.scale[1];

    /* Where singular lines of the two faces coincide their powers add, and may diverge. */
    double apart = fmin(fabs(c.offset[1]), fabs(c.offset[2] - c.offset[3]));
    for (int axis = 0; axis < 2; axis++)
        apart = fmin(apart, fabs(point[2] - point[axis]));
    apart /= fmax(point[0], fmax(point[1], point[2]));
    double joint = 2 * c.power - 1;
    int assured =
        c.power >= LEAST_POWER &&
        (joint >= LEAST_POWER || pow(ROUNDING / apart, c.power) * pow(apart, joint) < 1e-7);

    /* A zero weight can confine the mass to a sliver as wide as the point is near an edge. */
    double thinness = fmin(c.high[0], c.high[1]) / fmax(point[0], fmax(point[1], point[2]));
    if (c.face[0].zeros || c.face[1].zeros)
        assured &= ROUNDING * (total[0] + total[1]) < 1e-7 * thinness;

    c.tolerance = fmin(fmax(TOLERANCE, pow(ROUNDING, c.power)), 1e-3);
    c.budget = mvb_density_budget(8, table) / 4;
    mvb_status status = convolve(&c, out);
    mvb_beta marginal = mvb_beta_new(total[0], total[1]);
    *out += mvb_beta_log_kernel(&marginal, c.scale[0], c.scale[1]) -
            3 * (log(c.scale[0]) + log(c.scale[1]));
    return status | (assured ? MVB_OK : MVB_OUT_OF_RANGE);
}
