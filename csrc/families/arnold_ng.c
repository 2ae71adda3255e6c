/* Arnold and Ng's five-gamma distribution. Let (V3, V4, V5) be the shares of the last three gammas
 * in their sum R. Then X = x when G1 / R is L1 = (x - V3) / (1 - x), and Y = y when G2 / R is
 * L2 = (y - V4) / (1 - y). The density and the cdf are integrals over V3 < x, V4 < y and V5 > 0: of
 * the density of (G1, G2) / R at (L1, L2), and of its cdf, which is one more integral. With the
 * shapes a1, ..., a5 and their sum A, the density times B(a) (1 - x)^2 (1 - y)^2 is the integral of
 *
 *     L1^(a1-1) L2^(a2-1) V3^(a3-1) V4^(a4-1) V5^(a5-1) (1 + L1 + L2)^-A (1 - V3) (1 - V4).
 *
 * V3 is the outer variable. If x + y > 1 its range is cut at 1 - y, where the limit of V4 changes
 * from y to 1 - V3. Within a piece, `done` and `left` are the distances of V3 from its two ends. */
#include <float.h>
#include <math.h>

#include "families/arnold_ng.h"

#define TOLERANCE 1e-10      /* relative */
#define ROUGH_TOLERANCE 1e-7 /* for MVB_AN_ROUGH */
#define CRUDE_TOLERANCE 1e-3 /* for MVB_AN_CRUDE */
/* In logs: the whole integral is taken to be at least this near its largest term. */
#define FLOOR_MARGIN 5.0
#define LEAST_DEPTH 40.0 /* in logs: even in a tiny piece, nodes come this near the ends */
#define DEEPEST 600.0    /* in logs: how near V3 comes to the ends of its pieces */
#define BUDGET 6e6       /* nodes: about a second */
#define SHAPES MVB_SHAPES
#define GENTLE 20.0           /* larger shapes put cliffs into the integrands */
#define AFFORDABLE 100.0      /* the largest shape at which a triple integral can resolve them */
#define LEAST_TOLERANCE 1e-17 /* the estimate is a square, so this asks for nine digits */

typedef struct {
    const double *shape;
    int cdf, factors;
    mvb_share x, y;
    double excess;                       /* x + y - 1 */
    double tolerance, log_floor, budget; /* as in mvb_rule */
    mvb_beta first, second;              /* of T = G1 / (G1 + R), and of G2 / (G1 + G2 + R) */

    /* The piece of V3. Past 1 - y it is `clipped`: V5 > 0 limits V4 before V4 < y does. */
    int clipped;
    double length;
    mvb_end end[2];

    /* At the present V3. */
    double l1, log_weight;
    double span, gap;    /* V4's range, and what its end leaves to V5 or to y - V4 */
    double logs[SHAPES]; /* of L1, L2, V3, V4 and V5 */

    /* For the cdf, a piece of T: from `start`, of this width, and ending `beyond` short of 1. */
    double start, width, log_width, beyond;
} state;

/* G1 / R <= L1 when T <= L1 / (1 + L1). Given T, G2 / R <= L2 when the second beta has odds of at
 * most L2 (1 - T). So the integrand is the density of T times that beta's cdf. */
static mvb_status over_t(void *context, mvb_nodes *nodes) {
    const state *s = context;
    double log_l2 = fmax(s->logs[G2], -DEEPEST), l2 = exp(log_l2);
    double x[MVB_BATCH] = {0}, rest[MVB_BATCH] = {0}, log_cdf[MVB_BATCH];
    for (int k = 0; k < nodes->count; k++) {
        double t = fmax(s->start + s->width * nodes->t[k], DBL_MIN);
        double t_rest = s->beyond + s->width * nodes->u[k];
        rest[k] = 1 / (1 + l2 * t_rest);
        x[k] = fmax(l2 * t_rest * rest[k], DBL_MIN);
        /* The kernel is a density in logit(T). Where T or L2 was held up, it goes on as a power. */
        double log_done = s->log_width + nodes->log_t[k], weight = 0;
        if (s->start > 0)
            weight = log_done - log(t);
        else if (!(t > DBL_MIN))
            weight = s->shape[G1] * (log_done - log(DBL_MIN));
        nodes->log_value[k] = mvb_beta_log_kernel(&s->first, t, t_rest) + weight +
                              s->shape[G2] * (s->logs[G2] - log_l2) + nodes->log_u[k] - log(t_rest);
    }
    mvb_status status = mvb_beta_log_cdf(&s->second, nodes->count, x, rest, log_cdf);
    for (int k = 0; k < nodes->count; k++)
        nodes->log_value[k] += log_cdf[k];
    return status;
}

/* The cdf of (G1, G2) / R. With large shapes the second beta's cdf is a cliff, which a rule would
 * miss where it holds little mass, so the integral is cut at that beta's mean. */
static mvb_status ratio_cdf(state *s, double log_floor, mvb_integral *total) {
    const double *second = s->second.weight;
    /* Both are values of 1 - T: at the end of the range, and at the cliff. */
    double last = 1 / (1 + s->l1), cut = second[0] / second[1] * exp(-s->logs[G2]);
    double least = fmin(second[0], second[1]);
    mvb_rule rule = {
        .integrand = over_t,
        .context = s,
        .end = {{.knee = 0, .power = s->shape[G1]}, {.knee = -s->logs[G1], .power = 1}},
        .tolerance = s->tolerance,
        .log_floor = log_floor,
        .budget = &s->budget};
    s->start = 0;
    if (!(least > GENTLE && last < cut && cut < 1)) {
        s->width = s->l1 * last;
        s->log_width = s->logs[G1] - log1p(s->l1);
        s->beyond = last;
        return mvb_integrate(&rule, total);
    }
    double log_cliff = log(cut) - log(least) / 2;
    s->width = 1 - cut;
    s->log_width = log(s->width);
    s->beyond = cut;
    rule.end[1].knee = log_cliff - s->log_width;
    mvb_status status = mvb_integrate(&rule, total);
    s->start = 1 - cut;
    s->width = cut - last;
    s->log_width = log(s->width);
    s->beyond = last;
    rule.end[0] = (mvb_end){fmin(log_cliff, log(s->start)) - s->log_width, 1};
    rule.end[1].knee = log(last) - s->log_width;
    return status | mvb_integrate(&rule, total);
}

/* A rule's estimate of its error is too low beside a cliff, the more so the steeper that is. */
static double tolerance_for(const double shape[SHAPES], int cdf) {
    double steepness = 1;
    for (int i = 0; i < SHAPES; i++)
        steepness = fmax(steepness, shape[i] / GENTLE);
    if (cdf && shape[G3] > 0 && shape[G4] > 0 && steepness > AFFORDABLE / GENTLE)
        steepness = 1; /* outside the stated range: a rougher answer is better than none */
    return fmax(mvb_tolerance(TOLERANCE, SHAPES, shape) / pow(steepness, 4), LEAST_TOLERANCE);
}

/* Completes node k from s->logs. `log_sum` is log(1 + L1 + L2), and `log_rest` is log(1 - V4). */
static mvb_status at_cells(state *s, double log_weight, double log_sum, double log_rest,
                           mvb_nodes *nodes, int k) {
    double share[SHAPES] = {
        0}; /* the logs of the five gammas' shares; for the cdf, of the last three in R */
    for (int i = s->cdf ? G3 : G1; i < SHAPES; i++)
        if (s->shape[i] > 0) {
            share[i] = s->cdf ? s->logs[i] : s->logs[i] - log_sum;
            log_weight += s->shape[i] * share[i] - s->logs[i];
        }
    if (s->cdf) {
        mvb_integral inner = MVB_EMPTY_INTEGRAL;
        mvb_status status = ratio_cdf(s, s->log_floor - s->log_weight - log_weight, &inner);
        nodes->log_value[k] = inner.log_value + log_weight;
        return status;
    }
    nodes->log_value[k] = log_weight + log_rest;
    if (s->factors)
        mvb_set_moments(nodes, k, SHAPES, share);
    return MVB_OK;
}

/* Of V5 and y - V4, one vanishes at the end of V4's range. `other` is the one that does not. */
static mvb_status over_v4(void *context, mvb_nodes *nodes) {
    state *s = context;
    double other[MVB_BATCH], sum[MVB_BATCH], rest[MVB_BATCH];
    double log_span = log(s->span), log_y_rest = log(s->y.rest);
    int padded = mvb_round_up(nodes->count, MVB_WIDEST);
    for (int k = 0; k < padded; k++) {
        double left = s->span * nodes->u[k < nodes->count ? k : 0];
        double below_y = s->clipped ? s->gap + left : left;
        other[k] = fmax(s->gap + left, DBL_MIN);
        sum[k] = 1 + s->l1 + below_y / s->y.rest;
        rest[k] = s->y.rest + below_y;
    }
    mvb_kernel->log(padded, other);
    mvb_kernel->log(padded, sum);
    mvb_kernel->log(padded, rest);
    mvb_status status = MVB_OK;
    for (int k = 0; k < nodes->count; k++) {
        double log_left = log_span + nodes->log_u[k];
        s->logs[G2] = (s->clipped ? other[k] : log_left) - log_y_rest;
        s->logs[G4] = log_span + nodes->log_t[k];
        s->logs[G5] = s->clipped ? log_left : other[k];
        double log_weight = s->shape[G4] > 0 ? log_left + nodes->log_t[k] : 0;
        status |= at_cells(s, log_weight, sum[k], rest[k], nodes, k);
    }
    return status;
}

/* A shape of 0 pins its share at 0, so the integral over it is the integrand there. */
static mvb_status integrate_or_pin(double shape, const mvb_rule *rule, mvb_integral *total) {
    if (shape > 0)
        return mvb_integrate(rule, total);
    mvb_nodes at_zero = {.count = 1, .u = {1}};
    mvb_status status = rule->integrand(rule->context, &at_zero);
    total->log_value = at_zero.log_value[0];
    for (int j = 0; j < rule->factors; j++)
        total->mean[j] = at_zero.factor[j][0];
    return status;
}

/* The powers with which the mass vanishes with L1, with L2, and with L2 and V5 together. The cdf of
 * a ratio has one more power than its density. */
static double l1_power(const state *s) { return s->shape[G1] + (s->cdf ? 1 : 0); }
static double l2_power(const state *s) { return s->shape[G2] + (s->cdf ? 1 : 0); }
static double corner_power(const state *s) {
    return s->shape[G2] + s->shape[G5] + (s->cdf ? 1 : 0);
}

/* Makes node k the present V3, and returns x - V3. */
static double move_to_v3(state *s, const mvb_nodes *nodes, int k, double depth) {
    double done = s->length * nodes->t[k], left = s->length * nodes->u[k], below_x;
    if (s->clipped) {
        below_x = left;
        s->span = s->x.rest + left;
        s->gap = done;
        s->logs[G3] = log(s->y.rest + done);
    } else {
        below_x = fmax(s->excess, 0) + left;
        s->span = s->y.value;
        s->gap = fmax(-s->excess, 0) + left;
        s->logs[G3] = log(s->length) + fmax(nodes->log_t[k], -depth);
    }
    s->l1 = below_x / s->x.rest;
    s->logs[G1] = log(fmax(below_x, DBL_TRUE_MIN)) - log(s->x.rest);
    return below_x;
}

static mvb_status over_v3(void *context, mvb_nodes *nodes) {
    state *s = context;
    mvb_status status = MVB_OK;
    double depth = fmax(DEEPEST + log(s->length), LEAST_DEPTH), moved[2];
    for (int k = 0; k < nodes->count; k++) {
        double log_weight = mvb_limit_depth(nodes, k, s->end, (double[]){depth, depth}, moved);
        double below_x = move_to_v3(s, nodes, k, depth);
        s->log_weight = (s->shape[G3] > 0 ? log_weight + log(s->length) : 0) +
                        (s->cdf ? 0 : log(s->x.rest + below_x));

        double power = s->clipped ? s->shape[G5] : l2_power(s);
        int pressed = corner_power(s) < MVB_PRESSED;
        double knee = log(fmin(pressed ? s->gap : 1, s->y.rest) / s->span);
        mvb_rule rule = {
            .integrand = over_v4,
            .context = s,
            .factors = s->factors,
            .end = {{.knee = 0, .power = s->shape[G4]}, {.knee = knee, .power = power}},
            .tolerance = s->tolerance,
            .log_floor = s->log_floor - s->log_weight,
            .budget = &s->budget};
        mvb_integral inner = MVB_EMPTY_INTEGRAL;
        status |= integrate_or_pin(s->shape[G4], &rule, &inner);
        mvb_set_node(nodes, k, &inner, s->factors, s->log_weight);
        s->log_floor = fmax(s->log_floor, nodes->log_value[k] - FLOOR_MARGIN);
    }
    return status;
}

/* The power at V3 = 1 - y, where both V5 and L2 can vanish. */
static double kink_power(const state *s) { return s->shape[G4] > 0 ? fmin(corner_power(s), 1) : 1; }

/* The piece from V3 = 0 to the lesser of x and 1 - y. */
static void choose_first_piece(state *s) {
    s->clipped = 0;
    s->length = s->excess > 0 ? s->y.rest : s->x.value;
    s->end[0] = (mvb_end){.knee = 0, .power = s->shape[G3]};
    if (s->excess < 0)
        s->end[1].power = l1_power(s);
    else if (s->excess > 0)
        s->end[1].power = kink_power(s);
    else
        s->end[1].power = l1_power(s) + kink_power(s) - 1;
}

/* The piece from 1 - y to x. */
static void choose_clipped_piece(state *s) {
    s->clipped = 1;
    s->length = s->excess;
    s->end[0] = (mvb_end){.knee = log(s->y.rest / s->length), .power = kink_power(s)};
    s->end[1].power = l1_power(s);
}

/* Adds the chosen piece: on one grid if that works, and else by nested rules. */
static mvb_status add_piece(state *s, mvb_integral *total) {
    double near = fmin(s->excess == 0 ? 1 : fabs(s->excess), s->x.rest);
    s->end[1].knee = log(near / s->length);
    mvb_an_piece piece = {.shape = s->shape,
                          .x = s->x,
                          .y = s->y,
                          .excess = s->excess,
                          .length = s->length,
                          .tolerance = s->tolerance,
                          .clipped = s->clipped,
                          .factors = s->factors,
                          .end = {s->end[0], s->end[1]}};
    if (!s->cdf && mvb_arnold_ng_grid(&piece, total)) {
        s->log_floor = total->log_value - FLOOR_MARGIN;
        return MVB_OK;
    }
    mvb_rule rule = {.integrand = over_v3,
                     .context = s,
                     .factors = s->factors,
                     .end = {s->end[0], s->end[1]},
                     .tolerance = s->tolerance,
                     .log_floor = s->log_floor,
                     .budget = &s->budget};
    return integrate_or_pin(s->shape[G3], &rule, total);
}

mvb_status mvb_arnold_ng(const double shape[5], const double point[5], int what, double *out) {
    state s = {.shape = shape, .x = {point[0], point[1]}, .y = {point[2], point[3]}};
    s.cdf = what & MVB_AN_CDF;
    s.factors = what & MVB_AN_MOMENTS ? MVB_FACTORS : 0;
    s.tolerance = tolerance_for(shape, s.cdf);
    if (what & MVB_AN_CRUDE)
        s.tolerance *= CRUDE_TOLERANCE / TOLERANCE;
    else if (what & MVB_AN_ROUGH)
        s.tolerance *= ROUGH_TOLERANCE / TOLERANCE;
    s.log_floor = -INFINITY;
    s.budget = BUDGET;
    s.excess = point[4];
    s.first = mvb_beta_new(shape[G1], shape[G3] + shape[G4] + shape[G5]);
    s.second = mvb_beta_new(shape[G2], shape[G1] + shape[G3] + shape[G4] + shape[G5]);

    mvb_integral total = MVB_EMPTY_INTEGRAL;
    mvb_status status = MVB_OK;
    if (s.excess == 0 && shape[G3] > 0 && l1_power(&s) + kink_power(&s) <= 1) {
        total.log_value = INFINITY; /* on x + y = 1, L1 vanishes at the kink too */
    } else {
        choose_first_piece(&s);
        status |= add_piece(&s, &total);
        if (s.excess > 0 && shape[G3] > 0) {
            choose_clipped_piece(&s);
            status |= add_piece(&s, &total);
        }
    }
    out[0] = total.log_value - (s.cdf ? 0 : 2 * (log(s.x.rest) + log(s.y.rest)));
    if (s.budget < 0)
        out[0] = NAN;
    for (int j = 0; j < s.factors; j++)
        out[1 + j] = total.mean[j];
    return status;
}
