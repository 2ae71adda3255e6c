/* The trivariate density for small weights, as one integral over an inverse Laplace transform.
 *
 * The cells form four pairs of antipodes, which are opposite corners of the cube. Take the shares
 * of 111, 100, 010 and 001, each less that of its antipode. The point fixes these differences up to
 * one free variable d:
 *
 *     D = d,   d + 1 - y - z,   d + 1 - x - z,   d + 1 - x - y.
 *
 * A pair's shares are t and |D| + t for some t > 0; call their weights a and c. All eight add up to
 * 1, so the four t add up to W = (1 - the sum of |D|) / 2. The integral over them is therefore a
 * convolution at W, whose Laplace transform is a product. With H as in transforms.h,
 *
 *     f(x, y, z) = Gamma(M) * the integral over d of W^(M - 5) K,
 *     K = the inverse transform at 1 of the product over the pairs of H(s, |D| / W) / Gamma(c).
 *
 * The integral is cut where a D changes sign, into at most five pieces. As in convolution.c, the
 * lengths |D| and W are exact at a piece's ends, and a node takes a weighted mean of them. */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "beta/dirichlet.h"
#include "numerics/quadrature.h"
#include "trivariate/polygons.h"
#include "trivariate/transforms.h"

#define PAIRS 4
#define LENGTHS (PAIRS + 1) /* each |D|, and then 2 W */
#define TWICE_W PAIRS
#define TOLERANCE 1e-10 /* relative */
#define UNIT 0x1p500    /* the cube's side, so that no length underflows */
/* The stated range of the density. It keeps a + c >= 1 unless a = 0, as transforms.h needs. */
#define LEAST_WEIGHT 0.5
#define LEAST_WEIGHT_BESIDE_ZERO 0.6
#define LARGEST_TOTAL 20.0 /* then the product falls no faster than s^-19 */
#define LEAST_POWER 0.1    /* of the integrand at an end; at 0 the density is infinite */

static const int CELLS[PAIRS] = {7, 4, 2, 1}; /* the antipode of cell i is 7 - i */
/* D - d, as multiples of 1, x, y and z. */
static const mvb_length OFFSETS[PAIRS] = {
    {{0, 0, 0, 0}}, {{1, 0, -1, -1}}, {{1, -1, 0, -1}}, {{1, -1, -1, 0}}};

struct mvb_antipodes {
    double total;
    mvb_spectrum inversion;
    mvb_transform transform[PAIRS][2]; /* for a positive D, and for a negative one */
};

/* A range of d in which no D changes sign. */
typedef struct {
    const mvb_antipodes *model;
    const mvb_transform *transform[PAIRS];
    double width, length[LENGTHS][2]; /* times UNIT; the lengths are those at each end */
    double log_factor;                /* of all that is constant in the piece */
} piece;

int mvb_suits_antipodes(const double table[8]) {
    double total = 0, least = INFINITY, allowed = LEAST_WEIGHT;
    for (int i = 0; i < 8; i++) {
        total += table[i];
        if (table[i] != 0)
            least = fmin(least, table[i]);
        else if (table[7 - i] != 0)
            allowed = LEAST_WEIGHT_BESIDE_ZERO;
        else
            return 0; /* an empty pair fixes d */
    }
    int has_full_pair = 0; /* without one, W is 0 */
    for (int i = 0; i < PAIRS; i++)
        has_full_pair |= table[i] > 0 && table[7 - i] > 0;
    return has_full_pair && least >= allowed && total <= LARGEST_TOTAL;
}

mvb_antipodes *mvb_antipodes_new(const double table[8]) {
    mvb_antipodes *model = malloc(sizeof *model);
    if (!model)
        return NULL;
    mvb_spectrum s;
    mvb_inversion_rule(&s, &model->inversion);
    model->total = 0;
    for (int i = 0; i < PAIRS; i++) {
        double own = table[CELLS[i]], opposite = table[7 - CELLS[i]];
        mvb_transform_init(&model->transform[i][0], &s, opposite, own);
        mvb_transform_init(&model->transform[i][1], &s, own, opposite);
        model->total += own + opposite;
    }
    return model;
}

void mvb_antipodes_free(mvb_antipodes *model) { free(model); }

/* Finds the piece in which pair i has a negative D just if bit i of `signs` is set. Each length is
 * slope d + constant there, and must be positive. Returns whether any d is left. */
static int find_piece(const mvb_antipodes *model, const double terms[MVB_LENGTH_TERMS], int signs,
                      piece *out) {
    const mvb_length zero = {{0}};
    mvb_length constant[LENGTHS] = {[TWICE_W] = {{1, 0, 0, 0}}}, ends[2] = {zero, zero};
    double slope[LENGTHS] = {0};
    for (int i = 0; i < PAIRS; i++) {
        int negative = signs >> i & 1;
        out->transform[i] = &model->transform[i][negative];
        if (out->transform[i]->c == 0) /* the larger share cannot do without weight */
            return 0;
        slope[i] = negative ? -1 : 1;
        constant[i] = mvb_add_lengths(zero, slope[i], OFFSETS[i]);
        slope[TWICE_W] -= slope[i];
        constant[TWICE_W] = mvb_add_lengths(constant[TWICE_W], -1, constant[i]);
    }
    int bounded[2] = {0, 0};
    for (int i = 0; i < LENGTHS; i++) {
        if (slope[i] == 0) /* W is then a coordinate, or 1 less it */
            continue;
        int upper = slope[i] < 0;
        mvb_length root = mvb_add_lengths(zero, -1 / slope[i], constant[i]);
        if (!bounded[upper] || slope[i] * mvb_length_difference(root, ends[upper], terms) > 0)
            ends[upper] = root;
        bounded[upper] = 1;
    }
    out->width = mvb_length_difference(ends[1], ends[0], terms);
    if (out->width <= 0)
        return 0;
    for (int i = 0; i < LENGTHS; i++)
        for (int end = 0; end < 2; end++)
            out->length[i][end] =
                mvb_length_value(mvb_add_lengths(constant[i], slope[i], ends[end]), terms);
    out->model = model;
    out->log_factor = mvb_log_gamma(model->total) + log(out->width) - log(UNIT);
    for (int i = 0; i < PAIRS; i++)
        out->log_factor -= mvb_log_gamma(out->transform[i]->c);
    return 1;
}

/* How the integrand behaves at an end. If W vanishes there, each pair adds a to the power, or
 * a + c - 1 if its D vanishes too. Otherwise only a vanishing D with a = 0 counts, and adds c - 1.
 * The knee is where the least of the other lengths starts to change. */
static mvb_end describe_end(const piece *p, int end) {
    int closes = p->length[TWICE_W][end] == 0;
    mvb_end found = {.knee = 0, .power = closes ? 0 : 1};
    for (int i = 0; i < PAIRS; i++) {
        const mvb_transform *pair = p->transform[i];
        if (closes)
            found.power += pair->a;
        if (p->length[i][end] == 0 && (closes || pair->a == 0))
            found.power += pair->c - 1;
    }
    for (int i = 0; i < LENGTHS; i++)
        if (p->length[i][end] > 0)
            found.knee = fmin(found.knee, log(p->length[i][end]) - log(p->width));
    return found;
}

/* The log of a length at node k. Where it vanishes at an end, the node's share may underflow. */
static double log_length(const double ends[2], const mvb_nodes *nodes, int k) {
    if (ends[0] == 0)
        return log(ends[1]) - log(UNIT) + nodes->log_t[k];
    if (ends[1] == 0)
        return log(ends[0]) - log(UNIT) + nodes->log_u[k];
    return log(nodes->u[k] * ends[0] + nodes->t[k] * ends[1]) - log(UNIT);
}

static mvb_status integrand(void *context, mvb_nodes *nodes) {
    const piece *p = context;
    for (int k = 0; k < nodes->count; k++) {
        double log_w = log_length(p->length[TWICE_W], nodes, k) - log(2);
        double log_value = p->log_factor + (p->model->total - 5) * log_w, inverse = 0;
        mvb_spectrum product = p->model->inversion;
        for (int i = 0; i < PAIRS; i++) {
            double log_r = log_length(p->length[i], nodes, k) - log_w;
            log_value += mvb_apply_transform(p->transform[i], log_r, &product);
        }
        for (int j = 0; j < MVB_INVERSION_NODES; j++)
            inverse += product.real[j];
        nodes->log_value[k] = log_value + log(inverse) + nodes->log_t[k] + nodes->log_u[k];
    }
    return MVB_OK;
}

mvb_status mvb_antipodes_logpdf(const mvb_antipodes *model, const double point[3], double *out) {
    double terms[MVB_LENGTH_TERMS] = {UNIT};
    *out = NAN;
    for (int j = 0; j < 3; j++) {
        if (!(point[j] >= DBL_MIN && point[j] < 1))
            return MVB_OK;
        terms[1 + j] = UNIT * point[j];
    }
    mvb_integral total = MVB_EMPTY_INTEGRAL;
    for (int signs = 0; signs < 1 << PAIRS; signs++) {
        piece p;
        if (!find_piece(model, terms, signs, &p))
            continue;
        mvb_rule rule = {.integrand = integrand,
                         .context = &p,
                         .end = {describe_end(&p, 0), describe_end(&p, 1)},
                         .tolerance = TOLERANCE,
                         .log_floor = -INFINITY};
        if (fmin(rule.end[0].power, rule.end[1].power) < LEAST_POWER)
            return MVB_OK;
        mvb_status status = mvb_integrate(&rule, &total);
        if (status)
            return status & MVB_NO_MEMORY;
    }
    *out = total.log_value;
    return MVB_OK;
}
