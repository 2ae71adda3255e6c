/* The trivariate density where neither trivariate.c nor antipodes.c can assure it.
 *
 * Given Z = z, (X, Y) is z V1 + (1 - z) V0 with independent bivariate betas V1 and V0, which have
 * the weights of the two faces z = 1 and z = 0 of the cube. So
 *
 *     f(x, y, z) = f(z) / (z (1 - z))^2 * integral of f1(V1) f0(V0) over (A, B) = z V1.
 *
 * A bivariate density is smooth inside each of the four triangles between its diagonals, where it
 * is a function of the distances w, p and q from the triangle's sides (kernels/triangles.h). So the
 * integral is cut into the overlaps of a triangle of V1 with one of V0, and those into trapezoids.
 *
 * A zero weight empties two triangles, and what is left may be a sliver far thinner than the
 * rounding of A and B. So those are never formed: the distances are exact at a trapezoid's corners,
 * and a node takes a weighted mean of them, in which nothing cancels. */
#include <float.h>
#include <math.h>

#include "beta/beta.h"
#include "bivariate/density.h"
#include "bivariate/lattice.h"
#include "numerics/quadrature.h"
#include "trivariate/polygons.h"

#define TOLERANCE 2e-9     /* relative */
#define ROUGH 1e-3         /* the tolerance of a first pass */
#define UNDERFLOWING 745.0 /* beyond this, the error that counts is relative to the log density */
#define LEAST_POWER 0.6    /* the stated range; from 0.5 down, coinciding diagonals diverge */
#define UNIT 0x1p500       /* the cube's side, so that no length underflows */
#define WIDEST_BEND 1e-3   /* as a share of an integral's range: wider ones are resolved unaided */
#define MOST_PIECES (16 * (MVB_SIDES - 1)) /* pairs of triangles, times the slices of each */

enum { OUTER, INNER }; /* the integrals along A and along B */

typedef struct {
    mvb_trapezoid shape; /* its sides are w, p and q of V1, then those of V0 */
    int triangle[2];
} piece;

typedef struct {
    mvb_model face[2];      /* V1, then V0 */
    double size[2];         /* z and 1 - z, times UNIT */
    double power;           /* with which the integrands fall at every end */
    double goal, tolerance; /* in the end, and for the present pass */
    double log_floor, budget;
    const piece *at;             /* where the two integrals are now: the piece, */
    double knee[2][2];           /* the knees of its outer integral and of its inner ones, */
    double height[MVB_SIDES][2]; /* and its sides' heights at the ends of a line along B */
} convolution;

/* The sides w, p and q of a triangle, times the face's size. On that scale the face's coordinates
 * are (A, B) for V1, and (x - A, y - B) for V0. */
static void triangle_sides(int face, int triangle, mvb_side out[3]) {
    static const mvb_side coordinates[2][2] = {{{1, 0, {{0, 0, 0, 0}}}, {0, 1, {{0, 0, 0, 0}}}},
                                               {{-1, 0, {{0, 1, 0, 0}}}, {0, -1, {{0, 0, 1, 0}}}}};
    static const mvb_length sizes[2] = {{{0, 0, 0, 1}}, {{1, 0, 0, -1}}};
    /* As multiples of the first coordinate, the second and the size, in the triangles' order. */
    static const int distances[4][3][3] = {{{1, 0, 0}, {-1, -1, 1}, {-1, 1, 0}},
                                           {{0, -1, 1}, {1, 1, -1}, {-1, 1, 0}},
                                           {{0, 1, 0}, {-1, -1, 1}, {1, -1, 0}},
                                           {{-1, 0, 1}, {1, 1, -1}, {1, -1, 0}}};
    for (int i = 0; i < 3; i++) {
        const int *times = distances[triangle][i];
        mvb_side side = {0, 0, {{0}}};
        for (int axis = 0; axis < 2; axis++) {
            const mvb_side *coordinate = &coordinates[face][axis];
            side.a += times[axis] * coordinate->a;
            side.b += times[axis] * coordinate->b;
            side.constant = mvb_add_lengths(side.constant, times[axis], coordinate->constant);
        }
        side.constant = mvb_add_lengths(side.constant, times[2], sizes[face]);
        out[i] = side;
    }
}

/* The last two folded cells are at least p and q, so they cannot do without weight. */
static int has_mass(const mvb_model *face, int triangle) {
    return face->alpha[mvb_cell(triangle, 2)] > 0 && face->alpha[mvb_cell(triangle, 3)] > 0;
}

/* Cuts the overlap of every two triangles into trapezoids. Returns their number, which is 0 outside
 * the support. */
static int find_pieces(const convolution *c, const double point[3], piece *out) {
    const double terms[MVB_LENGTH_TERMS] = {UNIT, UNIT * point[0], UNIT * point[1],
                                            UNIT * point[2]};
    int count = 0;
    for (int first = 0; first < 4; first++)
        for (int second = 0; second < 4; second++) {
            if (!has_mass(c->face, first) || !has_mass(c->face + 1, second))
                continue;
            mvb_side sides[MVB_SIDES];
            mvb_trapezoid slices[MVB_SIDES];
            triangle_sides(0, first, sides);
            triangle_sides(1, second, sides + 3);
            int n = mvb_slice_polygon(sides, terms, slices);
            for (int i = 0; i < n; i++)
                out[count++] = (piece){slices[i], {first, second}};
        }
    return count;
}

/* Moves to the line at the share t = 1 - u of the piece's width. Returns the log of that width
 * times the line's length. */
static double choose_line(convolution *c, double t, double u) {
    const mvb_trapezoid *shape = &c->at->shape;
    for (int i = 0; i < MVB_SIDES; i++)
        for (int top = 0; top < 2; top++)
            c->height[i][top] = u * shape->height[i][0][top] + t * shape->height[i][1][top];
    return log(shape->width) + log(u * shape->length[0] + t * shape->length[1]);
}

/* log(f1 f0), at the shares t = 1 - u of that line. */
static mvb_status log_product(const convolution *c, int n, const double *t, const double *u,
                              double *out) {
    mvb_status status = MVB_OK;
    for (int face = 0; face < 2; face++) {
        mvb_point points[MVB_BATCH];
        mvb_values values;
        for (int k = 0; k < n; k++) {
            double distance[3];
            for (int i = 0; i < 3; i++) {
                const double *ends = c->height[3 * face + i];
                double found = (u[k] * ends[0] + t[k] * ends[1]) / c->size[face];
                distance[i] = found > 0 ? found : DBL_TRUE_MIN; /* on a side it may be infinite */
            }
            points[k] = (mvb_point){distance[0], distance[1], distance[2], c->at->triangle[face]};
        }
        status |= mvb_evaluate(c->face + face, n, points, MVB_PLAIN, &values);
        for (int k = 0; k < n; k++)
            out[k] = (face ? out[k] : 0) + values.log_density[k];
    }
    return status;
}

static void lower_knee(double *knee, double height, double range) {
    if (height > 0 && height < WIDEST_BEND * range)
        *knee = fmin(*knee, log(height) - log(range));
}

/* Moves to a piece. A side that just misses one of its corners bends the integrand there, between
 * nodes so sparse that the estimate of the error would overlook it. */
static void choose_piece(convolution *c, const piece *chosen) {
    const mvb_trapezoid *shape = &chosen->shape;
    double longest = fmax(shape->length[0], shape->length[1]);
    c->at = chosen;
    for (int end = 0; end < 2; end++)
        c->knee[OUTER][end] = c->knee[INNER][end] = 0;
    for (int i = 0; i < MVB_SIDES; i++)
        for (int right = 0; right < 2; right++)
            for (int top = 0; top < 2; top++) {
                lower_knee(&c->knee[OUTER][right], shape->height[i][right][top], shape->width);
                lower_knee(&c->knee[INNER][top], shape->height[i][right][top], longest);
            }
}

static mvb_status integrate(convolution *c, mvb_status (*integrand)(void *, mvb_nodes *),
                            const double knee[2], double log_floor, mvb_integral *total) {
    mvb_rule rule = {
        .integrand = integrand,
        .context = c,
        .end = {{.knee = knee[0], .power = c->power}, {.knee = knee[1], .power = c->power}},
        .tolerance = c->tolerance,
        .log_floor = log_floor,
        .budget = &c->budget};
    return mvb_integrate(&rule, total);
}

static mvb_status inner(void *context, mvb_nodes *nodes) {
    mvb_status status = log_product(context, nodes->count, nodes->t, nodes->u, nodes->log_value);
    for (int k = 0; k < nodes->count; k++)
        nodes->log_value[k] += nodes->log_t[k] + nodes->log_u[k];
    return status;
}

static mvb_status outer(void *context, mvb_nodes *nodes) {
    convolution *c = context;
    mvb_status status = MVB_OK;
    for (int k = 0; k < nodes->count; k++) {
        mvb_integral line = MVB_EMPTY_INTEGRAL;
        double log_weight =
            choose_line(c, nodes->t[k], nodes->u[k]) + nodes->log_t[k] + nodes->log_u[k];
        if (log_weight > -INFINITY)
            status |= integrate(c, inner, c->knee[INNER], c->log_floor - log_weight, &line);
        mvb_set_node(nodes, k, &line, /* factors */ 0, log_weight);
    }
    return status;
}

static mvb_status over_pieces(convolution *c, const piece *pieces, int count, double log_floor,
                              double *log_value) {
    mvb_integral total = MVB_EMPTY_INTEGRAL;
    mvb_status status = MVB_OK;
    for (int i = 0; i < count; i++) {
        choose_piece(c, pieces + i);
        c->log_floor = fmax(log_floor, total.log_value);
        status |= integrate(c, outer, c->knee[OUTER], c->log_floor, &total);
    }
    *log_value = c->budget < 0 ? NAN : total.log_value;
    return status;
}

/* The log of the integral times a factor. A first pass finds its size. That spares the light
 * pieces, and says how many digits count: those of a huge log are lost in the integrand's noise. */
static mvb_status convolve(convolution *c, const double point[3], double log_factor, double *out) {
    piece pieces[MOST_PIECES];
    int count = find_pieces(c, point, pieces);
    double log_value;
    c->tolerance = ROUGH;
    mvb_status status = over_pieces(c, pieces, count, -INFINITY, &log_value);
    c->tolerance = fmin(c->goal * fmax(1, fabs(log_value + log_factor) / UNDERFLOWING), ROUGH);
    if (c->tolerance < ROUGH || status) /* what failed may be too light to count */
        status = over_pieces(c, pieces, count, log_value - 1, &log_value);
    *out = log_value + log_factor;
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

mvb_status mvb_convolved_logpdf(const double table[8], const double point[3], double *out) {
    const double z = point[2], rest = 1 - z;
    double total[2] = {0, 0}, power[2];
    convolution c = {.size = {UNIT * z, UNIT * rest}, .budget = mvb_density_budget(8, table)};
    mvb_lattice lattice[2];
    for (int face = 0; face < 2; face++) {
        double alpha[4];
        static const int cells[2][4] = {{7, 5, 3, 1}, {6, 4, 2, 0}}; /* 111, 101, 011, 001, ... */
        for (int i = 0; i < 4; i++) {
            alpha[i] = table[cells[face][i]];
            total[face] += alpha[i];
        }
        mvb_model_init(c.face + face, alpha);
        c.face[face] = mvb_with_lattice(c.face + face, MVB_FULL_PRECISION, lattice + face);
        power[face] = least_power(c.face + face);
    }
    /* Where a side of each face lies on one line, their powers add. Outside the stated range, a
     * rule that allowed for that would take long at every other point, as would the full
     * tolerance. */
    int in_range = fmin(power[0], power[1]) >= LEAST_POWER;
    c.power = in_range ? power[0] + power[1] - 1 : fmin(power[0], power[1]);
    c.goal = in_range ? TOLERANCE : fmax(TOLERANCE, pow(DBL_EPSILON, c.power));

    mvb_beta marginal = mvb_beta_new(total[0], total[1]);
    double log_factor =
        mvb_beta_log_kernel(&marginal, z, rest) - 3 * (log(z) + log(rest)) - 2 * log(UNIT);
    mvb_status status = convolve(&c, point, log_factor, out);

    /* A subnormal coordinate leaves the distances that it bounds with too few digits. */
    int assured = in_range && fmin(fmin(point[0], point[1]), point[2]) >= DBL_MIN;
    return status | (assured ? MVB_OK : MVB_OUT_OF_RANGE);
}
