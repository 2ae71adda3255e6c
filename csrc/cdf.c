/* Joint probabilities. With C(s) = P(Y <= y | X = s), integration by parts gives
 *
 *     F(x, y) = F_X(x) C(x) - (the integral of F_X(s) C'(s) from 0 to x),
 *     -C'(s) = f(s, y) E[U11 U00 - U10 U01 | s, y] / (s (1 - s) f_X(s)).
 *
 * So F is two integrals of the density along lines. When F_X(x) is at most 1/2 and at most F_Y(y),
 * which the symmetries arrange, the terms stay within a few digits of F however small it is.
 *
 * Writing C(x) as C(0) plus the integral of C' leaves one line only, and from the nearest edge that
 * crosses no diagonal. It is tried first, but it can cancel in the tails. */
#include <math.h>

#include "density.h"
#include "lattice.h"
#include "line.h"

#define CANCELLATION 1e-7 /* a result this far below its terms has lost its sixth digit */
#define LEAST_ASSURED 1e-30
/* One line is trusted while it loses less than this to cancellation, and for total weights that
 * keep the logs of f and f_X, which it divides, small. */
#define ONE_LINE_CANCELLATION 1e-4
#define ONE_LINE_ROUNDING 1e-5
#define ONE_LINE_TOTAL 500.0
#define ONE_LINE_EDGE 1e-100

mvb_status mvb_cdf_range(const mvb_model *model) {
    for (int i = 0; i < 4; i++)
        if (model->alpha[i] > MVB_CDF_MAX_WEIGHT ||
            (model->alpha[i] > 0 && model->alpha[i] < MVB_CDF_MIN_WEIGHT))
            return MVB_OUT_OF_RANGE;
    return MVB_OK;
}

static int is_proper(const mvb_model *model) {
    const double *a = model->alpha;
    return a[0] + a[1] > 0 && a[2] + a[3] > 0 && a[0] + a[2] > 0 && a[1] + a[3] > 0;
}

static mvb_beta marginal(const mvb_model *model, int axis) {
    const double *a = model->alpha;
    return mvb_beta_new(a[0] + a[1 + axis], a[2 - axis] + a[3]);
}

static double beta_cdf(mvb_beta beta, mvb_share x, mvb_status *status) {
    double log_cdf;
    *status |= mvb_beta_log_cdf(&beta, 1, &x.value, &x.rest, &log_cdf);
    return exp(log_cdf);
}

/* With Y = 1 - X, the chance that X lies between 1 - y and x. */
static double on_antidiagonal(const mvb_model *model, mvb_share x, mvb_share y, double below_x,
                              mvb_status *status) {
    double length = mvb_difference(x, mvb_reflect(y));
    if (length <= 0)
        return 0;
    mvb_beta beta = marginal(model, 0);
    double between = below_x - beta_cdf(beta, mvb_reflect(y), status);
    if (between > 1e-6 * below_x)
        return between;
    double s = x.value - length / 2, rest = x.rest + length / 2; /* the midpoint rule is closer */
    return exp(mvb_beta_log_kernel(&beta, s, rest) + log(length) - log(s) - log(rest));
}

/* F(x, y) along one line, or NaN where that is not trusted. `scale` is the size of its terms. */
static double by_one_line(const mvb_model *model, mvb_share x, mvb_share y, double below_x,
                          double *scale) {
    const double *a = model->alpha;
    if (model->zeros || a[0] + a[1] + a[2] + a[3] > ONE_LINE_TOTAL ||
        fmin(x.value, fmin(y.value, y.rest)) <= ONE_LINE_EDGE)
        return *scale = NAN;
    mvb_flux flux = {marginal(model, 0), log(below_x)};
    mvb_integral line;
    mvb_status status = MVB_OK;
    double start = below_x * beta_cdf(mvb_beta_new(a[2], a[3]), y, &status);
    status |= mvb_along_line(model, MVB_ZERO, x, y, &flux, log(start) - 4, NULL, &line);
    double size = exp(line.log_value);
    *scale = start + size;
    return status ? NAN : start - size * line.mean[0];
}

/* F(x, y) from the nearest edge, or NaN. `below` holds the marginal cdfs, which are positive. */
static double from_nearest_edge(const mvb_model *model, const mvb_share at[2],
                                const double below[2]) {
    int axis = fmin(at[1].value, at[1].rest) < fmin(at[0].value, at[0].rest);
    int flip = at[axis].rest < at[axis].value;
    mvb_model turned = mvb_transformed(model, (flip ? MVB_FLIP_X << axis : 0) | axis * MVB_EXCHANGE);
    mvb_share edge = flip ? mvb_reflect(at[axis]) : at[axis];
    mvb_status status = MVB_OK;
    double tail = flip ? beta_cdf(marginal(&turned, 0), edge, &status) : below[axis], scale;
    /* The rounding of the other marginal, or of this one near 1, bounds the result's digits. */
    double least = ONE_LINE_ROUNDING * (tail > 0.5 ? 1 : flip * below[!axis]);
    if (status || !(tail > 0) || fmin(below[0], below[1]) < least)
        return NAN;
    double result = by_one_line(&turned, edge, at[!axis], tail, &scale);
    result = flip ? below[!axis] - result : result;
    return result > ONE_LINE_CANCELLATION * scale && result > least ? result : NAN;
}

/* F(x, y), where below_x = F_X(x) is positive and the smallest of the marginal tails. */
static double by_parts(const mvb_model *model, mvb_share x, mvb_share y, double below_x,
                       mvb_status *status) {
    if (model->zeros == 2)
        return model->alpha[0] > 0 ? below_x : on_antidiagonal(model, x, y, below_x, status);
    mvb_flux flux = {marginal(model, 0), -INFINITY};
    mvb_integral line;
    mvb_given given;
    mvb_given_init(&given, model);
    double boundary = below_x * mvb_given_cdf(&given, x, y, status);
    *status |= mvb_along_line(model, MVB_ZERO, x, y, &flux, log(boundary) - 4, NULL, &line);
    double size = exp(line.log_value), result = boundary + size * line.mean[0];
    if (!model->zeros && fmax(result, LEAST_ASSURED) < CANCELLATION * (boundary + size))
        *status |= MVB_NOT_CONVERGED;
    return fmin(fmax(result, 0), below_x);
}

static double quadrant(const mvb_model *given, double x, double y, int flips, mvb_status *status) {
    mvb_model model = flips ? mvb_transformed(given, flips) : *given;
    mvb_share at[2] = {mvb_clipped(x, flips & MVB_FLIP_X), mvb_clipped(y, flips & MVB_FLIP_Y)};
    double below[2], overlap = 0;
    for (int axis = 0; axis < 2; axis++)
        below[axis] = beta_cdf(marginal(&model, axis), at[axis], status);
    double most = fmin(below[0], below[1]);
    if (most == 0 || at[0].rest == 0 || at[1].rest == 0)
        return most;
    double quick = from_nearest_edge(&model, at, below);
    if (!isnan(quick))
        return fmin(quick, most);
    if (most > 0.5) { /* go by the opposite quadrant */
        model = mvb_transformed(&model, MVB_FLIP_X | MVB_FLIP_Y);
        overlap = below[0] + below[1] - 1;
        for (int axis = 0; axis < 2; axis++)
            below[axis] =
                beta_cdf(marginal(&model, axis), at[axis] = mvb_reflect(at[axis]), status);
    }
    int first = below[1] < below[0];
    if (overlap > 0 && below[first] < 1e-17)
        return most;
    if (first)
        model = mvb_transformed(&model, MVB_EXCHANGE);
    return fmin(overlap + by_parts(&model, at[first], at[!first], below[first], status), most);
}

mvb_status mvb_cdf(const mvb_model *given, size_t n, mvb_column x, mvb_column y, int flips,
                   double *out) {
    mvb_lattice lattice;
    const mvb_model fixed = mvb_with_lattice(given, &lattice), *model = &fixed;
    mvb_status status = mvb_cdf_range(model);
    for (size_t i = 0; i < n; i++) {
        double at_x = mvb_at(x, i), at_y = mvb_at(y, i);
        int valid = is_proper(model) && !isnan(at_x) && !isnan(at_y);
        out[i] = valid ? quadrant(model, at_x, at_y, flips, &status) : NAN;
    }
    return status;
}

mvb_status mvb_cdf_varying(const mvb_column alpha[4], size_t n, mvb_column x, mvb_column y,
                           double *out) {
    mvb_status status = MVB_OK;
    for (size_t i = 0; i < n; i++) {
        double weights[4], at[2] = {mvb_at(x, i), mvb_at(y, i)};
        for (int j = 0; j < 4; j++)
            weights[j] = mvb_at(alpha[j], i);
        mvb_model model;
        mvb_model_init(&model, weights);
        status |= mvb_cdf(&model, 1, (mvb_column){at, 0}, (mvb_column){at + 1, 0}, 0, out + i);
    }
    return status;
}
