/* Quantiles of Y given X = x, by a bracketed search on conditional_cdf.c.
 *
 * Each value of the cdf is a whole integral, and the cdf has kinks on the diagonals, where it may
 * also leap between two doubles. So this search, unlike that of beta/quantile.c, has no derivatives
 * to use: it brackets the root between kinks, and interpolates in logits. */
#include <math.h>
#include <string.h>

#include "bivariate/conditional_cdf.h"
#include "bivariate/model.h"
#include "numerics/columns.h"

/* A rough value serves the search for a quantile while it misses by far more than its error. */
#define ROUGH_TOLERANCE 1e-5
#define ROUGH_MISS 3e-3
#define SHARP_POWER 2.0    /* the search for a quantile is cut at a kink with a lower power */
#define CLOSE_ENOUGH 1e-12 /* relative, in the probability at a quantile */
#define FAST_STEPS 10      /* after so many interpolations, every second step is a bisection */
/* In logits: after a first guess this far off, the second value is rough too. */
#define FAR_MISS 0.1
#define LOGISTIC_SCALE 0.6 /* of a logistic law, in its standard deviations, roughly */

typedef enum { FULL, ROUGH } accuracy;

/* The search for a quantile. A level is the cdf, or with `upper` the cdf less 1. */
typedef struct {
    const mvb_given *given;
    double x, target;
    double y[2], level[2]; /* the bracket */
    int upper;
    mvb_status status;
} search;

/* Moves one end of the bracket to y, or both if that is close enough. Returns the level at y. */
static double narrow(search *s, double y, accuracy wanted) {
    mvb_share x = mvb_share_of(s->x), at = mvb_share_of(y);
    double tail = wanted == ROUGH
                      ? mvb_given_cdf_within(s->given, x, at, s->upper, ROUGH_TOLERANCE, &s->status)
                      : mvb_given_cdf(s->given, x, at, s->upper, &s->status);
    double level = s->upper ? -tail : tail;
    if (wanted == ROUGH && fabs(level - s->target) < ROUGH_MISS * fabs(s->target))
        return narrow(s, y, FULL);
    int side = level >= s->target;
    s->y[side] = y;
    s->level[side] = level;
    if (fabs(level - s->target) <= CLOSE_ENOUGH * fabs(s->target))
        s->y[!side] = y;
    return level;
}

static double logit_between(const double ends[2], double x) {
    return log(x - ends[0]) - log(ends[1] - x);
}

static double from_logit(const double ends[2], double z) {
    double odds = exp(-fabs(z)), near = (ends[1] - ends[0]) * odds / (1 + odds);
    return z < 0 ? ends[0] + near : ends[1] - near;
}

/* Halves the number of doubles between two that are not negative. */
static double middle_double(const double ends[2]) {
    uint64_t bits[2];
    double middle;
    memcpy(bits, ends, sizeof bits);
    bits[0] += (bits[1] - bits[0]) / 2;
    memcpy(&middle, bits, sizeof middle);
    return middle;
}

/* The last three points, newest first: the logit of y, and by how much its level's logit missed. */
typedef struct {
    int known;
    double z[3], miss[3];
    double slope; /* of z in the miss */
} history;

/* Adds a point, and returns the z at which the miss would be 0: by the secant, and by the next term
 * of Newton's divided differences if that is the smaller. */
static double next_guess(history *h, double z, double miss) {
    for (int i = 2; i > 0; i--) {
        h->z[i] = h->z[i - 1];
        h->miss[i] = h->miss[i - 1];
    }
    h->z[0] = z;
    h->miss[0] = miss;
    h->known++;
    if (h->known > 1)
        h->slope = (z - h->z[1]) / (miss - h->miss[1]);
    double next = z - h->slope * miss;
    if (h->known > 2) {
        double slope_before = (h->z[1] - h->z[2]) / (h->miss[1] - h->miss[2]);
        double bend = (h->slope - slope_before) / (miss - h->miss[2]);
        if (fabs(bend * h->miss[1]) < fabs(h->slope))
            next += bend * miss * h->miss[1];
    }
    return next;
}

/* Between kinks, the logit of the level is close to a line in the logit of y, with a power's slope
 * at each end. Its root is found by inverse interpolation through the last three points. */
static double interpolate(search *s, double mean, double deviation) {
    double ends[2] = {s->y[0], s->y[1]}, levels[2] = {s->level[0], s->level[1]};
    double goal = logit_between(levels, s->target);
    /* The first guess is a logistic law with these moments, if they fit between the ends. Far out
     * it is drawn in, as a normal law would be. */
    double room = (mean - ends[0]) * (ends[1] - mean) / (ends[1] - ends[0]);
    double centre = room > deviation ? logit_between(ends, mean) : 0;
    history h = {.slope = room > deviation ? LOGISTIC_SCALE * deviation / room : 1};
    double next = centre + h.slope * goal / sqrt(1 + fabs(goal) / 8);
    for (int step = 0; nextafter(s->y[0], 1) < s->y[1]; step++) {
        double least = nextafter(s->y[0], 1), most = nextafter(s->y[1], 0);
        double y = from_logit(ends, next);
        if (step > FAST_STEPS && step % 2)
            y = middle_double(s->y);
        else if (!(s->y[0] <= y && y <= s->y[1]))
            y = from_logit(ends, (logit_between(ends, least) + logit_between(ends, most)) / 2);
        y = fmin(fmax(y, least), most);
        int far = step == 0 || (step == 1 && fabs(h.miss[0]) > FAR_MISS);
        double miss = logit_between(levels, narrow(s, y, far ? ROUGH : FULL)) - goal;
        next = isfinite(miss) ? next_guess(&h, logit_between(ends, y), miss) : NAN;
    }
    return s->y[1];
}

/* q is the probability below each quantile, or with `above` that above it. The search is always in
 * the smaller tail, and 1 - q is exact where that is the other one. */
static mvb_status quantiles(const mvb_model *model, size_t n, mvb_column x, mvb_column q, int above,
                            double *out) {
    const double *a = model->alpha;
    mvb_status status = mvb_cdf_range(model);
    mvb_given given;
    mvb_given_init(&given, model);
    for (size_t i = 0; i < n; i++) {
        double at = mvb_at(x, i), share = mvb_at(q, i);
        if (!(at > 0 && at < 1 && share > 0 && share < 1) || model->zeros > 1) {
            out[i] = NAN;
            continue;
        }
        int upper = above ? share < 0.5 : share > 0.5;
        double tail = fmin(share, 1 - share);
        double shift = upper ? 1 : 0;
        search s = {.given = &given,
                    .x = at,
                    .target = upper ? -tail : tail,
                    .y = {0, 1},
                    .level = {0 - shift, 1 - shift},
                    .upper = upper,
                    .status = MVB_OK};
        double kink[2] = {at, 1 - at}, power[2] = {a[MVB_10] + a[MVB_01], a[MVB_11] + a[MVB_00]};
        for (int j = 0; j < 2; j++)
            if ((power[j] < SHARP_POWER || model->zeros) && s.y[0] < kink[j] && kink[j] < s.y[1])
                narrow(&s, kink[j], ROUGH);
        double mean = mvb_given_mean(&given.lower, mvb_share_of(at));
        double variance = mvb_given_variance(&given.lower, mvb_share_of(at));
        out[i] = interpolate(&s, mean, sqrt(variance));
        status |= s.status;
    }
    return status;
}

mvb_status mvb_conditional_ppf(const mvb_model *model, size_t n, mvb_column x, mvb_column q,
                               double *out) {
    return quantiles(model, n, x, q, 0, out);
}

mvb_status mvb_conditional_isf(const mvb_model *model, size_t n, mvb_column x, mvb_column q,
                               double *out) {
    return quantiles(model, n, x, q, 1, out);
}
